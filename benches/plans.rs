//! A plan of 20 analyses, against one reading of its file and the same 20 fits made by hand. The data are simulated.

use std::fmt::Write;
use std::hint::black_box;
use std::time::Instant;

use noninferiority::prelude::*;

const SUBJECTS: usize = 600;
const ANALYSES: usize = 20;
const ROUNDS: usize = 15;
const LABELS: Arms<&str> = Arms { new: "new", reference: "standard" };
const STRUCTURES: [&str; 5] = ["unstructured", "heterogeneous-toeplitz", "toeplitz", "heterogeneous-ar1", "ar1"];
const STD_ERRORS: [&str; 4] = ["kenward-roger", "adjusted", "model", "corrected-sandwich"];

/// Like an ADaM export: a row for each endpoint and visit, a flag for each population, and 20 columns that are not used.
fn export(endpoints: usize) -> String {
    let further = |name: &str| (0..20).map(|column| format!(",{name}{column}")).collect::<String>();
    let (mut text, mut random) =
        (format!("id,arm,endpoint,week,y,baseline,centre{}\n", further("other")), Random::new(1));
    for (subject, endpoint) in (0..SUBJECTS).flat_map(|subject| (0..endpoints).map(move |endpoint| (subject, endpoint)))
    {
        let (arm, baseline, level) = ([LABELS.new, LABELS.reference][subject % 2], random.normal(), random.normal());
        for week in [2, 4, 8, 12, 16, 24] {
            let value = 0.5 * baseline + level + random.normal();
            if random.uniform() > 0.1 {
                let centre = subject / 2 % ANALYSES;
                let _ = writeln!(
                    text,
                    "s{subject},{arm},{endpoint},{week},{value:.3},{baseline:.3},{centre}{}",
                    further("text")
                );
            }
        }
    }
    text
}

fn model(analysis: usize) -> (&'static str, &'static str) {
    (STRUCTURES[analysis % STRUCTURES.len()], STD_ERRORS[analysis / STRUCTURES.len()])
}

/// Each analysis has its own model, and the rows that `filter` gives it.
fn plan(filter: fn(usize) -> (&'static str, &'static str, usize)) -> AnalysisPlan {
    let keys = "subject=id arm=arm time=week value=y covariate=baseline new=new reference=standard margin=0.3 \
                better=lower at=24 covariance=common";
    let defaults = keys.split(' ').filter_map(|pair| pair.split_once('='));
    let defaults = defaults.fold(PlannedAnalysis::new(""), |own, (key, value)| own.set(key, value));
    let analysis = |number: usize| {
        let ((structure, std_errors), (column, sign, label)) = (model(number), filter(number));
        let analysis = PlannedAnalysis::new(&number.to_string()).set("where", format!("{column}{sign}{label}"));
        analysis.set("structure", structure).set("std-errors", std_errors)
    };
    (0..ANALYSES).map(analysis).fold(AnalysisPlan::new().defaults(defaults), AnalysisPlan::primary)
}

fn read(table: &Table, (column, sign, label): (&str, &str, usize)) -> Result<Trial> {
    let filter = if sign == "=" { Table::filter } else { Table::exclude };
    let layout = Layout::long("id", "week", "y").covariate("baseline");
    Ok(filter(table.clone(), column, &label.to_string()).trial("arm", LABELS, &layout)?.into_data())
}

fn fit(trial: &Trial, analysis: usize) -> Result<f64> {
    let (structure, std_errors) = model(analysis);
    let estimator = Estimator::new().covariance(Covariance::Common).grid(Grid::default().window(24.0..=24.0));
    let difference = estimator.structures([structure.parse()?]).std_errors(std_errors.parse()?).estimate(trial)?;
    let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(0.3)?, Better::Lower);
    Ok(ThroughoutTest::new(hypothesis).test(&difference)?.p_value())
}

fn milliseconds<T>(work: impl Fn() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    black_box(work()?);
    Ok(1e3 * start.elapsed().as_secs_f64())
}

fn row(name: &str, endpoints: usize, filter: fn(usize) -> (&'static str, &'static str, usize)) -> Result<String> {
    let (text, plan) = (export(endpoints), plan(filter));
    let table = Table::from_reader(text.as_bytes())?;
    let trials: Vec<Trial> = (0..ANALYSES).map(|analysis| read(&table, filter(analysis))).collect::<Result<_>>()?;
    let fits = || trials.iter().enumerate().map(|(analysis, trial)| fit(trial, analysis)).collect::<Result<Vec<f64>>>();
    let planned: Vec<f64> = plan.run(&table)?.analyses().iter().map(|own| own.evidence().probability()).collect();
    assert_eq!(planned, fits()?, "the plan and the fits by hand must be the same work");
    // They take turns, so that a busy spell slows them all.
    let mut least = [f64::INFINITY; 3];
    for _ in 0..ROUNDS {
        let times =
            [milliseconds(|| read(&table, filter(0)))?, milliseconds(fits)?, milliseconds(|| plan.run(&table))?];
        least = std::array::from_fn(|work| least[work].min(times[work]));
    }
    let ([reading, fits, plan], rows) = (least, text.lines().count() - 1);
    Ok(format!("| {name} | {rows} | {reading:.1} | {fits:.1} | {plan:.1} | {:.2} |", plan / (reading + fits)))
}

fn main() -> Result<()> {
    println!("| The 20 analyses | Rows | One reading, ms | 20 fits, ms | The plan, ms | Plan / (reading + fits) |");
    println!("|---|---|---|---|---|---|");
    println!("{}", row("20 models of one population", 4, |_| ("endpoint", "=", 0))?);
    println!("{}", row("5 models of each of 4 endpoints", 4, |analysis| ("endpoint", "=", analysis % 4))?);
    println!("{}", row("20 populations", 1, |analysis| ("centre", "!=", analysis))?);
    Ok(())
}
