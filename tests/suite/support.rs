//! Expected values, simulated data and assertions. Each set of features uses a part of this.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;

use noninferiority::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};
use serde_json::Value;

pub const SWAY: Arms<[f64; 17]> = Arms {
    new: [14., 41., 18., 11., 16., 24., 18., 21., 37., 17., 10., 16., 22., 12., 14., 12., 18.],
    reference: [19., 30., 20., 19., 29., 25., 21., 24., 50., 25., 21., 17., 15., 14., 14., 22., 17.],
};

pub fn expected(file: &str) -> Value {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/expected").join(file);
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    value.as_array().filter(|items| !items.is_empty()).unwrap_or_else(|| panic!("{value} is not a list with items"))
}

pub fn vector(value: &Value) -> Vec<f64> {
    items(value).iter().map(number).collect()
}

pub fn matrix(value: &Value) -> Vec<Vec<f64>> {
    items(value).iter().map(vector).collect()
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        actual == expected || (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance:e} of {expected}"
    );
}

#[track_caller]
pub fn assert_relative(actual: f64, expected: f64, tolerance: f64) {
    assert_near(actual, expected, tolerance * expected.abs());
}

#[track_caller]
pub fn assert_all_near(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (&actual, &expected) in actual.iter().zip(expected) {
        assert_near(actual, expected, tolerance);
    }
}

/// A simulated share is within 4 Monte Carlo errors of `expected`, for these numbers of draws on either side.
#[track_caller]
pub fn assert_share(actual: f64, expected: f64, draws: &[usize]) {
    let per_draw: f64 = draws.iter().map(|&count| 1.0 / count as f64).sum();
    assert_near(actual, expected, 4.0 * (expected * (1.0 - expected) * per_draw).sqrt() + per_draw);
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, phrases: &[&str]) {
    let error = result.expect_err("this should be refused");
    assert_eq!(error.kind(), kind, "{error}");
    assert_mentions(&error.to_string(), phrases);
}

#[track_caller]
pub fn assert_mentions(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is not in: {text}");
    }
}

pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn normals(seed: u64) -> impl FnMut() -> f64 {
    let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || StandardNormal.sample(&mut stream)
}

pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

pub type Rows = Arms<Vec<Vec<f64>>>;

/// Simulated subjects whose visits have a correlation of one half.
pub fn rows(new: usize, reference: usize, visits: usize, seed: u64) -> Rows {
    let mut normal = normals(seed);
    let mut subject = move || {
        let level = normal();
        (0..visits).map(|_| (level + normal()) / 2_f64.sqrt()).collect()
    };
    Arms { new, reference }.map(|count| (0..count).map(|_| subject()).collect())
}

pub fn mapped(rows: &Rows, change: impl Fn(f64) -> f64) -> Rows {
    rows.as_ref().map(|rows| rows.iter().map(|row| row.iter().map(|&value| change(value)).collect()).collect())
}

#[cfg(feature = "curves")]
pub fn trial(times: &[f64], rows: &Rows) -> Trial {
    Trial::new(rows.as_ref().try_map(|rows| Visits::from_rows(times, rows)).unwrap()).unwrap()
}

/// The same trial without the visits at which `is_missing(arm, subject, visit)`.
#[cfg(feature = "curves")]
pub fn with_gaps(times: &[f64], rows: &Rows, is_missing: impl Fn(Arm, usize, usize) -> bool) -> Trial {
    let is_missing = &is_missing;
    let visits = Arms::from_fn(|arm| {
        let row = |(subject, row): (usize, &Vec<f64>)| -> Vec<Option<f64>> {
            row.iter().enumerate().map(|(visit, &value)| (!is_missing(arm, subject, visit)).then_some(value)).collect()
        };
        Visits::from_rows_with_gaps(times, rows[arm].iter().enumerate().map(row)).unwrap()
    });
    Trial::new(visits).unwrap()
}

#[cfg(feature = "curves")]
pub fn within(margin: f64, better: Better) -> CurveHypothesis {
    CurveHypothesis::non_inferiority(Margin::constant(margin).unwrap(), better)
}

/// Every curve test and calibration that applies to the difference, by its verdict.
#[cfg(all(feature = "functional", feature = "global"))]
pub fn curve_verdicts(
    hypothesis: &CurveHypothesis,
    difference: &MeanDifference,
    alpha: f64,
    replicates: usize,
) -> Vec<Result<Verdict>> {
    use Calibration::*;
    macro_rules! verdict {
        ($test:ident $($option:tt)*) => {
            $test::new(hypothesis.clone())$($option)*.alpha(alpha).replicates(replicates).test(difference).map(|outcome| outcome.verdict().clone())
        };
    }
    let prior = CurvePrior::Flat;
    let mut verdicts = vec![
        verdict!(PointwiseTest.prior(prior)),
        verdict!(PointwiseTest.computation(Computation::MonteCarlo)),
        verdict!(BandTest.two_sided()),
    ];
    let calibrations = [Analytic, Gaussian, SimulatedT, BootstrapT, MultiplierT, Bootstrap];
    for &way in &calibrations[..if difference.route() == Route::Subjects { 6 } else { 3 }] {
        verdicts.extend([
            verdict!(ThroughoutTest.calibration(way)),
            verdict!(BandTest.calibration(way)),
            verdict!(IntegralTest.calibration(way)),
        ]);
        verdicts.extend(SupremumTest::accepts(way).then(|| verdict!(SupremumTest.calibration(way))));
    }
    verdicts
}

#[cfg(feature = "lognormal")]
pub fn summaries(new: (usize, f64, f64), reference: (usize, f64, f64)) -> Arms<LogNormalSample> {
    Arms { new, reference }.try_map(|(n, mean, variance)| LogNormalSample::from_summary(n, mean, variance)).unwrap()
}

#[cfg(feature = "lognormal")]
pub fn sway() -> Arms<LogNormalSample> {
    SWAY.try_map(LogNormalSample::from_values).unwrap()
}

#[cfg(feature = "lognormal")]
pub fn sway_hypothesis() -> RatioHypothesis {
    RatioHypothesis::non_inferiority((-0.01_f64).exp(), Better::Higher).unwrap()
}

#[cfg(feature = "lognormal")]
pub fn sway_priors() -> Arms<LogNormalPrior> {
    Arms {
        new: LogNormalPrior::new(3.04, 0.01, 4.3, 0.5).unwrap(),
        reference: LogNormalPrior::new(3.06, 0.01, 3.0, 0.2).unwrap(),
    }
}

#[cfg(feature = "lognormal")]
pub type RatioMethod = fn(RatioHypothesis, f64, &Arms<LogNormalSample>) -> Result<(Verdict, Interval)>;

/// Every log-normal test, by its verdict and its interval for the log ratio. Only the last one is simulated.
#[cfg(feature = "lognormal")]
pub fn ratio_methods() -> [(&'static str, RatioMethod); 7] {
    macro_rules! method {
        ($test:ident $($option:tt)*) => {
            |hypothesis, alpha, samples| $test::new(hypothesis)$($option)*.alpha(alpha).test(samples).map(|outcome| (outcome.verdict().clone(), outcome.log_interval()))
        };
    }
    [
        ("gpv", method!(GeneralizedTest)),
        ("z", method!(ZTest)),
        ("mover", method!(MoverTest)),
        ("r_star", method!(RStarTest)),
        ("welch", method!(GeometricMeanTest)),
        ("bayes", method!(BayesTest.iterations(300).burn_in(100))),
        ("simulated", method!(GeneralizedTest.computation(Computation::MonteCarlo))),
    ]
}

/// Runs an example. It gives the standard output, or the standard error of a run that failed without a panic.
pub fn example(name: &str, arguments: &[&str]) -> Result<String, String> {
    let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples");
    let output = Command::new(folder.join(name))
        .args(arguments)
        .current_dir(if arguments.is_empty() { env!("CARGO_TARGET_TMPDIR") } else { "." })
        .output()
        .expect("`cargo test` builds the examples, unless a target is named");
    let (stdout, stderr) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert!(matches!(output.status.code(), Some(0..=2)), "{name} crashed: {stderr}");
    if output.status.success() { Ok(stdout) } else { Err(stderr) }
}

/// An example's JSON report on `file`. `flags` are split at spaces, and a `~` in one stands for a space.
pub fn analyze(name: &str, file: &Path, flags: &str) -> Result<Value, String> {
    let flags: Vec<String> = flags.split_whitespace().map(|flag| flag.replace('~', " ")).collect();
    let arguments: Vec<&str> =
        [file.to_str().unwrap(), "--json"].into_iter().chain(flags.iter().map(String::as_str)).collect();
    example(name, &arguments).map(|json| serde_json::from_str(&json).unwrap())
}

/// A simulated file on which a careless analysis goes wrong.
pub fn fault(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/faults").join(name)
}

pub const FAULT_COLUMNS: &str = "--subject id --arm arm --time t --value y --new N --reference R";

/// `analyze_curves` on one of those files that has the usual columns.
pub fn curves(file: &str, flags: &str) -> Result<Value, String> {
    analyze("analyze_curves", &fault(file), &format!("{FAULT_COLUMNS} {flags}"))
}

/// The messages of the notes in an outcome's JSON.
pub fn notes_of(outcome: &Value) -> String {
    outcome["notes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|note| note["message"].as_str().unwrap())
        .collect::<Vec<_>>()
        .join("\n")
}

/// The messages of its warnings alone.
pub fn warnings_of(outcome: &Value) -> String {
    let warnings = outcome["notes"].as_array().unwrap().iter().filter(|note| note["warning"] == true);
    warnings.map(|note| note["message"].as_str().unwrap()).collect::<Vec<_>>().join("\n")
}

/// The same for a typed outcome.
pub fn warnings(outcome: &impl Outcome) -> String {
    outcome.notes().iter().filter(|note| note.is_warning()).map(Note::to_string).collect::<Vec<_>>().join("\n")
}

/// The part of an example's HTML report that has the conclusion. `name` is for the scratch file.
pub fn conclusion_of_report(example: &str, file: &Path, flags: &str, name: &str) -> String {
    let page = scratch(name, "");
    analyze(example, file, &format!("{flags} --report {}", page.to_str().unwrap().replace(' ', "~"))).unwrap();
    let html = std::fs::read_to_string(page).unwrap();
    html.split_once("<div class=\"answer\">").unwrap().1.split_once("<h2").unwrap().0.into()
}

/// A file of real data, which belongs to others.
pub fn real(name: &str) -> PathBuf {
    Path::new(&std::env::var("NONINFERIORITY_DATA").expect("NONINFERIORITY_DATA names the folder of the real data"))
        .join(name)
}

/// Writes a file in cargo's scratch folder.
pub fn scratch(name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, contents).unwrap();
    path
}

pub const CURVE_FLAGS: &str = "--subject id --arm arm --time week --value score --new Nové --reference Old --margin 2 --better lower --replicates 999";
pub const RATIO_FLAGS: &str = "--arm arm --value score --new Nové --reference Old --margin 1.25 --better lower";

/// A simulated long file with 8 subjects an arm. The last subject's last score is `NA` if `has_gap`.
pub fn curve_file(has_gap: bool) -> String {
    let (scores, mut file) = (rows(8, 8, 3, 9), String::from("id,arm,week,score,age\n"));
    for (id, row) in (1..).zip(scores.new.iter().chain(&scores.reference)) {
        for (week, score) in [0.0, 1.5, 8.0].into_iter().zip(row) {
            let score =
                if has_gap && id == 16 && week == 8.0 { "NA".into() } else { format!("{:.2}", 10.0 + 2.0 * score) };
            file += &format!("s{id},{},{week},{score},{}\n", if id <= 8 { "Nové" } else { "Old" }, 30 + id * 7 % 23);
        }
    }
    file
}

/// A simulated log-normal file with 8 subjects an arm, the last of whom has `NA`.
pub fn ratio_file() -> String {
    let mut normal = normals(4);
    let row = |id: u32| {
        let score = if id == 16 { "NA".into() } else { format!("{:.2}", 20.0 * (0.4 * normal()).exp()) };
        format!("s{id},{},{score}\n", if id <= 8 { "Nové" } else { "Old" })
    };
    "id,arm,score\n".to_owned() + &(1..=16).map(row).collect::<String>()
}

/// A file of the project's own, by its path from the root.
pub fn bundled(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}
