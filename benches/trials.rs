//! Our side of `trials.py`: the best times of what a real trial needs, as JSON. Its argument is a folder of inputs.

mod workloads;

use std::path::Path;

use noninferiority::prelude::*;
use workloads::{Work, time, trial_with_dropout};

fn fitting(trial: Trial, estimator: Estimator) -> Work {
    let estimator = estimator.grid(Grid::visits());
    Box::new(move || Ok(estimator.estimate(&trial)?.visits().last().map_or(0.0, PointEstimate::std_error)))
}

fn read(path: &Path, arm: &str, [new, reference]: [&str; 2], layout: Layout) -> Result<Trial> {
    Ok(Table::open(path)?.trial(arm, Arms { new, reference }, &layout)?.into_data())
}

fn on_real_data(data: &Path) -> Result<Vec<(&'static str, Work)>> {
    let common = Estimator::new().covariance(Covariance::Common);
    let layout = Layout::long("USUBJID", "AVISIT", "FEV1").factor("RACE").factor("SEX");
    let fev = read(&data.join("fev_data.csv"), "ARMCD", ["TRT", "PBO"], layout)?;
    let layout = Layout::long("USUBJID", "VISITN", "BCVA_CHG").factor("RACE").covariate("BCVA_BL");
    let bcva = read(&data.join("bcva_data.csv"), "ARMCD", ["TRT", "CTL"], layout)?;
    let layout = Layout::long("PATIENT", "VISIT", "CHANGE").covariate("BASVAL");
    let hamd = read(&data.join("antidepressant_hamd17.csv"), "THERAPY", ["DRUG", "PLACEBO"], layout)?;

    let (by_race, jumping) = (common.clone().main_effect("RACE"), jumping());
    let kenward_roger = |estimator: Estimator| estimator.std_errors(StdErrorMethod::KenwardRoger);
    let (for_grid, trial) = (jumping.clone(), hamd.clone());
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower).at(7.0));
    let grid = move || {
        let shifts = Arms::both((-20..=20).map(|step| f64::from(step) / 2.0));
        Ok(for_grid.estimate(&trial)?.tipping_grid(&test, shifts)?.boundary().len() as f64)
    };
    Ok(vec![
        ("fev kenward-roger", fitting(fev, kenward_roger(by_race.clone().main_effect("SEX")))),
        ("bcva", fitting(bcva.clone(), by_race.clone().main_effect("BCVA_BL"))),
        ("bcva kenward-roger", fitting(bcva, kenward_roger(by_race.main_effect("BCVA_BL")))),
        ("hamd jackknife", fitting(hamd, jumping)),
        ("hamd jackknife and grid", Box::new(grid)),
    ])
}

fn jumping() -> Estimator {
    Estimator::new().covariance(Covariance::Common).imputation(Imputation::new(ImputationStrategy::JumpToReference))
}

fn throughout(visits: usize) -> Result<Work> {
    let mut random = Random::new(1);
    let times: Vec<f64> = (0..visits).map(|visit| visit as f64).collect();
    let mut arm =
        |_| Visits::from_rows(&times, (0..100).map(|_| times.iter().map(|_| random.normal()).collect::<Vec<f64>>()));
    let trial = Trial::new(Arms::from_fn(&mut arm).try_map(|visits| visits)?)?;
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower)).calibration(Calibration::BootstrapT);
    Ok(Box::new(move || Ok(test.test(&MeanDifference::from_trial(&trial)?)?.p_value())))
}

fn main() -> Result<()> {
    let (Some(inputs), Ok(data)) = (std::env::args().nth(1), std::env::var("NONINFERIORITY_DATA")) else {
        eprintln!("run benches/trials.py, which drives this program");
        return Ok(());
    };
    let (inputs, layout) = (Path::new(&inputs), || Layout::long("id", "time", "y"));
    let mut works: Vec<(String, Work)> =
        on_real_data(Path::new(&data))?.into_iter().map(|(name, work)| (name.into(), work)).collect();
    for subjects in [1_000, 10_000] {
        let sparse = read(&inputs.join(format!("sparse-{subjects}.csv")), "arm", ["A", "B"], layout())?;
        let line = Estimator::new().knots([0.0, 10.0]).std_errors(StdErrorMethod::Model);
        works.push((format!("sparse {subjects}"), fitting(sparse.clone(), line)));
        works.push((
            format!("sparse default {subjects}"),
            fitting(sparse, Estimator::new().route(Route::ContinuousTime)),
        ));
        works.push((format!("jackknife {}", subjects / 5), fitting(trial_with_dropout(subjects / 10, 4)?, jumping())));
    }
    for name in ["csv", "xlsx", "ods", "xpt"]
        .into_iter()
        .flat_map(|format| [100_000, 1_000_000].map(|rows| format!("{rows}.{format}")))
        .chain(["6500.xls".into(), "65000.xls".into()])
    {
        let path = inputs.join(&name);
        works.push((
            name,
            Box::new(move || Ok(read(&path, "arm", ["A", "B"], layout())?.visits().new.subjects() as f64)),
        ));
    }
    works.extend([("throughout 1000".into(), throughout(1_000)?), ("throughout 8000".into(), throughout(8_000)?)]);
    let works: Vec<_> = works.into_iter().map(|(name, work)| (name, 1, work)).collect();
    println!("{}", serde_json::Value::Object(time(&works, 2)?));
    Ok(())
}
