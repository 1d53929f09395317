//! The one place that knows whether there are threads. Callers fix the pieces, so threads never change a result.

#[cfg(feature = "parallel")]
use rayon::prelude::*;

/// `work(0)`, `work(1)` and so on, in order.
pub(crate) fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    #[cfg(feature = "parallel")]
    if count > 1 && rayon::current_num_threads() > 1 {
        return (0..count).into_par_iter().map(work).collect();
    }
    (0..count).map(work).collect()
}

/// Calls `work` on each numbered chunk of `output`, with scratch space that neighbouring chunks reuse.
pub(crate) fn fill_chunks<T: Send, Scratch>(
    output: &mut [T],
    chunk_length: usize,
    scratch: impl Fn() -> Scratch + Sync + Send,
    work: impl Fn(&mut Scratch, usize, &mut [T]) + Sync + Send,
) {
    #[cfg(feature = "parallel")]
    if output.len() > chunk_length && rayon::current_num_threads() > 1 {
        let chunks = output.par_chunks_mut(chunk_length).enumerate();
        return chunks.for_each_init(scratch, |scratch, (index, chunk)| work(scratch, index, chunk));
    }
    let mut scratch = scratch();
    output.chunks_mut(chunk_length).enumerate().for_each(|(index, chunk)| work(&mut scratch, index, chunk));
}
