//! Analyses that a protocol may well ask for, and that must not be refused.

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const AT_12: &str = "--baseline 0 --margin 3 --better lower --at 12";

fn interval_of(outcome: &Value) -> [f64; 2] {
    ["lower", "upper"].map(|end| number(&outcome["interval"][end]))
}

#[test]
fn the_sensitivity_analyses_keep_the_protocols_model_and_take_the_jackknife() {
    let model = format!("{AT_12} --covariance common --structure ar1");
    let imputed = curves("trial.csv", &format!("{model} --under-null")).unwrap();
    for method in ["kenward-roger", "adjusted", "sandwich", "corrected-sandwich"] {
        let flags = format!("{model} --std-errors {method}");
        let report = curves("trial.csv", &format!("{flags} --sensitivity")).unwrap();
        assert_eq!(report["tests"], curves("trial.csv", &flags).unwrap()["tests"]);
        let under_null = &report["sensitivity"]["imputed under the null"];
        assert_eq!(interval_of(under_null), interval_of(&imputed["tests"]["throughout"]));
        assert_mentions(&notes_of(under_null), &[&format!("the jackknife's, in the place of {method}")]);
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_recommended_model_runs_on_the_antidepressant_trial_with_its_sensitivity_analyses() {
    for method in ["kenward-roger", "adjusted"] {
        let page = scratch(&format!("antidepressant-{method}.html"), "");
        let flags = format!(
            "--subject PATIENT --arm THERAPY --time VISIT --value CHANGE --covariate BASVAL --new DRUG --reference PLACEBO \
             --margin 3 --better lower --at 7 --covariance common --structure unstructured --structure ar1 \
             --std-errors {method} --sensitivity --report {}",
            page.to_str().unwrap().replace(' ', "~")
        );
        let report = analyze("analyze_curves", &real("antidepressant_hamd17.csv"), &flags).unwrap();
        assert_near(number(&report["tests"]["throughout"]["weakest"]["estimate"]), -2.8018, 1e-4);
        assert_near(number(&report["sensitivity"]["jump to reference"]["estimate"]), -2.1255, 1e-3);
        assert_near(number(&report["tests"]["throughout"]["superiority"]["p_value"]), 0.0065, 2e-4);
        let page = std::fs::read_to_string(page).unwrap();
        assert_mentions(
            &page,
            &["For the claim, p &lt; 0.0001; for superiority, p = 0.006", "mputed under the null", method],
        );
    }
}

#[test]
fn a_margin_need_only_cover_the_claim_to_be_imputed_under() {
    let run = |margin: &str| {
        let flags = format!("--baseline 0 --from 8 --better lower --under-null --test throughout {margin}");
        interval_of(&curves("trial.csv", &flags).unwrap()["tests"]["throughout"])
    };
    assert_eq!(run("--margin-at 8,3 --margin-at 12,4"), run("--margin-at 4,0 --margin-at 8,3 --margin-at 12,4"));
    assert_all_near(&run("--margin -5 --margin-slope 1"), &run("--margin-at 8,3 --margin-at 12,7"), 1e-12);
}

#[test]
fn a_refit_that_fails_moves_the_whole_imputation_to_the_next_structure() {
    let run = |flags: &str| {
        curves("jackknife_fallback.csv", &format!("--covariate base --margin 1.5 --better lower --at 4 {flags}"))
    };
    assert_mentions(&run("--sensitivity").unwrap_err(), &["jackknife cannot do without", "such as ar1"]);
    let report = run("--structure unstructured --structure ar1 --sensitivity").unwrap();
    assert_eq!(report["mixed_model"]["structure"], "unstructured");
    let (at_random, by_ar1) =
        (&report["sensitivity"]["imputed at random"], run("--structure ar1 --impute at-random").unwrap());
    assert_eq!(interval_of(at_random), interval_of(&by_ar1["tests"]["throughout"]));
    assert_mentions(&notes_of(at_random), &["the ar1 covariance was used, because the unstructured one failed"]);
}

#[test]
fn a_subject_with_no_baseline_is_left_out_of_an_imputation_and_counted() {
    let flags = format!("{AT_12} --sensitivity");
    let report = curves("one_missing_baseline.csv", &flags).unwrap();
    let file = std::fs::read_to_string(fault("one_missing_baseline.csv")).unwrap();
    let id = |line: &str| line.split(',').next().unwrap().to_owned();
    let has_baseline =
        |line: &&str| file.lines().any(|other| id(other) == id(line) && other.split(',').nth(2) == Some("0"));
    let others: Vec<&str> = file.lines().take(1).chain(file.lines().filter(has_baseline)).collect();
    let without = analyze(
        "analyze_curves",
        &scratch("with-baselines.csv", others.join("\n")),
        &format!("{FAULT_COLUMNS} {flags}"),
    );
    for (name, outcome) in without.unwrap()["sensitivity"].as_object().unwrap() {
        assert_all_near(&interval_of(&report["sensitivity"][name]), &interval_of(outcome), 1e-9);
        assert_mentions(&notes_of(&report["sensitivity"][name]), &["to impute one from: 0 new, 1 reference"]);
    }
}

#[test]
fn with_no_test_named_those_that_take_the_values_run() {
    const FLAGS: &str = "--arm arm --value y --new N --reference R --margin 1.25 --better lower";
    let run = |file: &std::path::Path, flags: &str| analyze("analyze_lognormal", file, &format!("{FLAGS} {flags}"));
    let ran = |report: &Value| report["tests"].as_object().unwrap().keys().cloned().collect::<Vec<String>>();
    assert_mentions(
        &run(&fault("new_all_below.csv"), "--censored").unwrap_err(),
        &["new arm: every value is below a limit"],
    );

    let one_above = run(&fault("new_one_above.csv"), "--censored").unwrap();
    assert_eq!(ran(&one_above), ["geometric"]);
    assert_mentions(one_above["not_run"]["r_star"].as_str().unwrap(), &["only 1 value is above its limit"]);
    assert!(run(&fault("new_one_above.csv"), "--censored --test r_star").is_err());

    let row = |id: u32| format!("{},{},{}\n", ["N", "R"][id as usize % 2], id * id % 17 * (id % 5), id % 7);
    let costs = scratch("zeros.csv", "arm,y,x\n".to_owned() + &(0..80).map(row).collect::<String>());
    let with_zeros = run(&costs, "").unwrap();
    assert_eq!(ran(&with_zeros), ["mean_ratio", "tail_guard"]);
    assert_mentions(with_zeros["not_run"]["gpv"].as_str().unwrap(), &["the value is 0"]);
    assert_eq!(ran(&run(&costs, "--covariate x").unwrap()), ["tail_guard"]);
    for test in ["gpv", "mean_ratio"] {
        assert_mentions(&run(&costs, &format!("--covariate x --test {test}")).unwrap_err(), &["(--test tail_guard)"]);
    }
}

#[test]
fn pairs_that_lack_a_claimed_time_are_left_out_and_counted() {
    let run = |window: &str| {
        curves("crossover_one_dropout.csv", &format!("--period per --log --equivalence 0.8,1.25 {window}")).unwrap()
    };
    let at_3 = run("--at 3");
    assert_all_near(
        &interval_of(&at_3["tests"]["throughout"]),
        &vector(&expected("faults.json")["crossover_interval"]),
        1e-9,
    );
    assert_mentions(&notes_of(&at_3["tests"]["throughout"]), &["lack time 3: 1; 9 remain"]);
    assert_eq!([at_3, run("--at 1"), run("")].map(|report| number(&report["subjects"]["new"])), [9.0, 10.0, 10.0]);
}

#[test]
fn a_claim_at_one_visit_takes_no_pairs_value_from_its_neighbours() {
    let times = [0.0, 1.0, 2.0];
    let mut visits =
        with_gaps(&times, &rows(9, 9, 3, 2), |arm, subject, visit| (arm, subject, visit) == (Arm::New, 0, 1))
            .visits()
            .clone();
    let subjects = |visits: &Arms<Visits>, grid: Grid| {
        Estimator::new().grid(grid).estimate(&Trial::paired(visits.clone()).unwrap()).unwrap().subjects().unwrap().new
    };
    assert_eq!([subjects(&visits, Grid::at([1.0])), subjects(&visits, Grid::default())], [8, 9]);

    visits = with_gaps(&times, &rows(9, 9, 3, 2), |_, subject, visit| subject > 0 && visit == 2).visits().clone();
    let too_few = Estimator::new().estimate(&Trial::paired(visits.clone()).unwrap());
    assert_refused(too_few, ErrorKind::InvalidData, &["at time 2", "narrow the window"]);
    assert_eq!(subjects(&visits, Grid::default().window(..=1.0)), 9);
}

#[test]
fn spatial_power_is_fitted_on_its_boundary() {
    let flags =
        "--baseline 0 --main-factor site --structure spatial-power --margin 1.5 --better lower --at 12 --sensitivity";
    let (report, theirs) =
        (curves("spatial_power_boundary.csv", flags).unwrap(), &expected("faults.json")["spatial_power"]);
    assert_eq!(number(&theirs["least_correlation"]), 0.0);
    for key in ["estimate", "std_error"] {
        assert_near(number(&report["tests"]["throughout"]["weakest"][key]), number(&theirs[key]), 1e-5);
    }
    assert_mentions(
        &notes_of(&report["tests"]["throughout"]),
        &["in arm R are fitted as independent", "its boundary of 0"],
    );
}

#[test]
fn every_structure_fits_visits_that_are_independent() {
    use CovarianceStructure::*;
    let mut normal = normals(8);
    for _ in 0..300 {
        let values = Arms::both(20).map(|count| (0..count).map(|_| (0..4).map(|_| normal()).collect()).collect());
        let trial = with_gaps(&[1.0, 2.0, 3.5, 8.0], &values, |_, subject, visit| subject % 7 == 0 && visit > 1);
        for structure in [SpatialPower, Ar1, CompoundSymmetry, Toeplitz, AnteDependence, RandomIntercept, RandomSlope] {
            let fitted = Estimator::new().structures([structure]).estimate(&trial);
            assert!(fitted.is_ok(), "{structure}: {fitted:?}");
        }
    }
}

#[test]
fn a_claim_that_rests_on_one_late_value_says_so() {
    let report = curves("one_late.csv", "--knots 0,12 --at 12 --margin 2 --better lower").unwrap();
    assert_mentions(&notes_of(&report["tests"]["throughout"]), &["only 1 subject near or beyond time 12"]);
}

#[test]
fn the_tipping_point_of_equivalence_looks_both_ways_and_reaches_the_report() {
    let page = scratch("tipping.html", "");
    let flags = format!("--baseline 0 --at 12 --equivalence 6,6 --tipping-point --report {}", page.display());
    let outcome = &curves("trial.csv", &flags).unwrap()["tests"]["throughout"];
    assert!(number(&outcome["tipping_point"]["delta"]) < number(&outcome["opposite_tipping_point"]["delta"]));
    assert_mentions(
        &std::fs::read_to_string(page).unwrap(),
        &[
            "upwards, of the primary analysis: the claim is no",
            "downwards, of the primary analysis: the claim is no",
            "higher than what",
            "lower than what",
        ],
    );
}

#[test]
fn an_imputation_says_that_a_main_effect_varies_by_visit_and_attendance_has_every_arm() {
    let flags = "--baseline 0 --main-factor site --margin 1.5 --better lower --at 12 --impute at-random";
    let report = curves("spatial_power_boundary.csv", flags).unwrap();
    assert_mentions(&notes_of(&report["tests"]["throughout"]), &["site has one effect in the model that imputes"]);

    let file = "id,arm,t,y\n1,N,1,1\n2,N,1,2\n3,R,1,3\n4,R,1,5\n5,P,1,1\n6,P,1,2\n7,P,1,NA\n";
    let layout = Layout::long("id", "t", "y").also_arm("P");
    let loaded =
        Table::from_reader(file.as_bytes()).unwrap().trial("arm", Arms { new: "N", reference: "R" }, &layout).unwrap();
    assert_mentions(&loaded.data().attendance().to_string(), &["P, of 3", "2         1      0"]);
}
