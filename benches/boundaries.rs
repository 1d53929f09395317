//! Our side of `boundaries.R`: the best time of a design with five looks and futility, as JSON.

use std::hint::black_box;
use std::time::{Duration, Instant};

use noninferiority::sequential::{SequentialDesign, Spending};

fn main() -> noninferiority::Result<()> {
    let design = SequentialDesign::new([0.2, 0.4, 0.6, 0.8, 1.0], Spending::OBrienFleming);
    let (design, mut best) = (design.futility(Spending::OBrienFleming).power(0.9), Duration::MAX);
    for _ in 0..200 {
        let start = Instant::now();
        black_box(black_box(&design).boundaries()?);
        best = best.min(start.elapsed());
    }
    println!(r#"{{"seconds": {}, "answer": {}}}"#, best.as_secs_f64(), design.boundaries()?.futility()[3]);
    Ok(())
}
