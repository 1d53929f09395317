//! Sample sizes over a range of assumptions.

use noninferiority::ndarray::array;
use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

fn size([std_dev, dropout, difference]: [f64; 3]) -> Result<SampleSize> {
    let mean = |arm, _| if arm == Arm::New { difference } else { 0.0 };
    let scenario = CurveScenario::from_covariance([1.0], mean, &array![[std_dev * std_dev]])?;
    let study = Study::new(scenario.dropout(Arms::both(Dropout::new(dropout)?))).trials(2_000);
    study.sample_size(&ThroughoutTest::new(within(1.0, Better::Lower)), 0.8)
}

fn table(std_devs: &[f64], dropouts: &[f64], differences: &[f64]) -> Result<SampleSizeTable> {
    SampleSizeTable::new([("SD", std_devs), ("dropout", dropouts), ("difference", differences)], size)
}

#[test]
fn each_row_has_the_size_of_the_t_test_or_is_out_of_reach() {
    let table = table(&[2.0, 3.0, 4.0], &[0.0, 0.3], &[0.25, 1.5]).unwrap();
    assert_eq!(table.rows().count(), 12);
    for (values, size) in table.rows() {
        let &[std_dev, dropout, difference] = values else { panic!("{values:?}") };
        assert_eq!(size.is_some(), difference < 1.0);
        let Some(size) = size else { continue };
        let formula = (2.0 * (2.8016 * std_dev / (1.0 - difference)).powi(2) + 1.0) / (1.0 - dropout);
        // The range is of two Monte Carlo errors either way.
        assert_near(size.subjects().reference as f64, formula, size.monte_carlo_range().count() as f64);
    }
    assert_eq!(table.to_string().lines().filter(|line| line.contains("out of reach")).count(), 6);
    let plot = Figure::sample_sizes(&table).unwrap().to_svg().unwrap();
    assert_mentions(&plot, &["power of 0.8", "SD", "dropout 0.3", "difference 0.25", "difference 1.5: out of reach"]);
}

#[test]
fn a_table_that_makes_no_sense_is_refused() {
    assert_refused(table(&[], &[0.0], &[0.0]), ErrorKind::InvalidOption, &["SD has no value"]);
    assert_refused(table(&[2.0, 2.0], &[0.0], &[0.0]), ErrorKind::InvalidOption, &["SD has 2 twice"]);
    assert_refused(table(&[2.0], &[0.1, 20.0], &[0.0]), ErrorKind::InvalidOption, &["dropout 20", "0.95"]);
    assert_refused(table(&[2.0], &[0.0], &[1.5, 2.0]), ErrorKind::Unreachable, &["difference 1.5"]);
    assert_refused(table(&[1.0; 40], &[0.0; 40], &[0.0]), ErrorKind::TooLarge, &["1600"]);
    assert_refused(
        Figure::sample_sizes(&table(&[2.0], &[0.0], &[0.0]).unwrap()),
        ErrorKind::InvalidOption,
        &["varies"],
    );
}

#[test]
fn a_row_of_the_example_is_the_size_of_that_row_alone() {
    let run = |flags: &str| -> Value {
        let flags = format!("curves --times 0,4,8 --baseline --margin 3 --better lower --trials 400 --json {flags}");
        serde_json::from_str(&example("sample_size", &flags.split(' ').collect::<Vec<_>>()).unwrap()).unwrap()
    };
    let table = &run("--sd 5,6 --dropout 0.2 --difference -0.5,0,0.5")["table"];
    assert_eq!(table["assumptions"], serde_json::json!(["SD", "dropout", "difference"]));
    assert_eq!(vector(&table["rows"][3]["values"]), [6.0, 0.2, -0.5]);
    assert_eq!(table["rows"][3]["sample_size"], run("--sd 6 --dropout 0.2 --difference -0.5")["sample_size"]);
}

#[test]
fn the_example_says_what_it_sized() {
    let run = |flags: &str| {
        example("sample_size", &format!("{flags} --better lower --trials 400").split(' ').collect::<Vec<_>>())
    };
    let curves = "curves --times 4,8,16 --sd 6 --margin 3";
    let between = run(&format!("{curves} --at 12 --covariance common --std-errors kenward-roger")).unwrap();
    assert_mentions(&between, &["time 12 is not a visit", "common unstructured covariance, with Kenward-Roger"]);
    assert_mentions(&run(&format!("{curves} --at 20")).unwrap_err(), &["add it to --times"]);
    assert_mentions(&run(&format!("{curves} --crossover 0.5")).unwrap(), &["subjects in all, each on both"]);
    assert_mentions(
        &run(&format!("{curves} --sd 60 --most-subjects 200")).unwrap(),
        &["Out of reach: with SD 60", "--most-subjects"],
    );
    assert_mentions(&run(&format!("{curves} --plot sizes.png")).unwrap_err(), &["ends in .svg"]);
    let geometric = run("lognormal --log-variance 0.3 --log-variance-new 0.8 --margin 1.25 --geometric").unwrap();
    assert_mentions(&geometric, &["0.7788 in the geometric means"]);

    let json: Value =
        serde_json::from_str(&run(&format!("{curves} --at 4 --looks 0.5,1 --alpha 0.05 --json")).unwrap()).unwrap();
    assert_eq!(
        (number(&json["alpha"]), number(&json["total_subjects"])),
        (0.05, 2.0 * number(&json["subjects"]["new"]))
    );
    assert_relative(number(&json["interim"]["information"]), number(&json["subjects"]["new"]) / 72.0, 0.08);
}

#[test]
fn a_plot_does_not_replace_the_pilot() {
    let text = std::fs::read_to_string(bundled("examples/data/simulated_trial.csv")).unwrap();
    let file = scratch("spared_pilot.csv", &text);
    let columns = "--subject subject --arm arm --time week --value change --new new --reference standard --margin 3 --better lower";
    let flags =
        ["pilot", file.to_str().unwrap(), "--plot", file.to_str().unwrap()].into_iter().chain(columns.split(' '));
    assert_mentions(&example("sample_size", &flags.collect::<Vec<_>>()).unwrap_err(), &["overwrite"]);
    assert_eq!(std::fs::read_to_string(file).unwrap(), text);
}
