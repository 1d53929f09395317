//! What values below a limit cost the continuous-time fit, on PLATCOV's two active arms, and with ten times the subjects.

mod workloads;

use noninferiority::prelude::*;
use workloads::{Work, time};

const ARMS: Arms<&str> = Arms { new: "Molnupiravir", reference: "Nirmatrelvir + Ritonavir" };

/// The file with each subject this many times, under new ids.
fn repeated(text: &str, copies: usize) -> String {
    let (header, rows) = text.split_once('\n').unwrap_or_default();
    let copy = |copy: usize| rows.lines().map(move |row| format!("\n{copy}-{row}"));
    header.to_owned() + &(0..copies).flat_map(copy).collect::<String>()
}

fn fitting(text: &str, layout: &Layout) -> Result<Work> {
    let trial = Table::from_reader(text.as_bytes())?.trial("Trt", ARMS, layout)?.into_data();
    // The default covariance differs with and without limits, which would confound the comparison.
    let estimator = Estimator::new().knots([0.0, 8.0]).grid(Grid::visits()).covariance(Covariance::Common);
    Ok(Box::new(move || Ok(estimator.estimate(&trial)?.slope()?.visits()[0].estimate())))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let text = std::fs::read_to_string(std::env::var("NONINFERIORITY_DATA")? + "/platcov_viral_load.csv")?;
    let plain = Layout::long("ID", "Time", "log10_viral_load").keep_repeats();
    let censored = plain.clone().censored_flag("censored");
    let works = [
        ("plain".into(), 1, fitting(&text, &plain)?),
        ("censored".into(), 1, fitting(&text, &censored)?),
        ("censored, ten times the subjects".into(), 1, fitting(&repeated(&text, 10), &censored)?),
    ];
    println!("{:#}", serde_json::Value::Object(time(&works, 5)?));
    Ok(())
}
