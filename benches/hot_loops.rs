//! Criterion benchmarks of every hot loop, on one thread: `cargo bench --features full --bench hot_loops`.

mod workloads;

use std::time::Duration;

use criterion::Criterion;

fn main() -> noninferiority::Result<()> {
    workloads::on_threads(1, || {
        let quick = Criterion::default()
            .sample_size(20)
            .warm_up_time(Duration::from_millis(500))
            .measurement_time(Duration::from_secs(2));
        let mut criterion = quick.configure_from_args();
        for (name, work) in workloads::hot_loops()? {
            work()?;
            criterion.bench_function(&name, |bencher| bencher.iter(&work));
        }
        criterion.final_summary();
        Ok(())
    })
}
