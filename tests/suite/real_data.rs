//! The examples on real trials. The files belong to others: set `NONINFERIORITY_DATA` to their folder, and run with
//! `--include-ignored`.

use serde_json::Value;

use crate::support::*;

fn on(example: &str, file: &str, flags: &str) -> Result<Value, String> {
    analyze(example, &real(file), flags)
}

fn reference_case(example: &str, case: &Value, extra: &str) -> Value {
    let flags: Vec<String> = items(&case["args"]).iter().map(|flag| flag.as_str().unwrap().replace(' ', "~")).collect();
    on(example, case["file"].as_str().unwrap(), &format!("{} {extra}", flags.join(" "))).unwrap()
}

fn column(report: &Value, key: &str) -> Vec<f64> {
    items(&report["visits"]).iter().map(|visit| number(&visit[key])).collect()
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn complete_visits_match_the_reference() {
    for case in items(&expected("complete_visits.json")) {
        let report = reference_case("analyze_curves", case, "--grid visits");
        for key in ["time", "estimate", "std_error", "df"] {
            assert_eq!(column(&report, key).len(), column(case, key).len());
            column(&report, key)
                .into_iter()
                .zip(column(case, key))
                .for_each(|(ours, theirs)| assert_relative(ours, theirs, 1e-9));
        }
        assert_relative(
            number(&report["tests"]["throughout"]["p_value"]),
            number(&case["largest_visit_p_value"]),
            1e-9,
        );
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn dropout_matches_the_reference() {
    for case in items(&expected("dropout.json")) {
        let report = reference_case("analyze_curves", case, "--grid visits");
        ["time", "estimate", "std_error"]
            .into_iter()
            .for_each(|key| assert_all_near(&column(&report, key), &column(case, key), 1e-4));
        column(&report, "df")
            .into_iter()
            .zip(column(case, "df"))
            .for_each(|(ours, theirs)| assert_relative(ours, theirs, 0.01));
        assert_relative(
            number(&report["tests"]["throughout"]["p_value"]),
            number(&case["largest_visit_p_value"]),
            1e-3,
        );
        assert_eq!(report["tests"].as_object().unwrap().len(), 5);
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn adam_visit_labels_give_the_numeric_columns_result() {
    let mut case = expected("dropout.json")[2].clone();
    let by_number = reference_case("analyze_curves", &case, "");
    case["args"][5] = "AVISIT".into();
    assert_eq!(reference_case("analyze_curves", &case, "--time-name AVISITN")["tests"], by_number["tests"]);
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn aids_and_btheb_match_gls() {
    let aids = (
        "aids_ddi_ddc.csv",
        "--subject patient --arm drug --time obstime --value CD4 --new ddI --reference ddC --margin 1 --better higher",
    );
    let btheb = (
        "btheb.csv",
        "--arm treatment --wide bdi.2m=2 --wide bdi.3m=3 --wide bdi.5m=5 --wide bdi.8m=8 --new BtheB --reference \
         TAU --margin 3 --better lower",
    );
    let cases = [
        (aids, "", "aids_by_arm"),
        (aids, "--covariance common", "aids_common"),
        (aids, "--covariance common --covariate gender", "aids_gender"),
        (btheb, "", "btheb_by_arm"),
        (btheb, "--covariance common --covariate bdi.pre", "btheb_adjusted"),
    ];
    for ((file, flags), options, name) in cases {
        let (report, gls) =
            (on("analyze_curves", file, &format!("{flags} {options}")).unwrap(), &expected("r.json")["mixed"][name]);
        ["estimate", "std_error"]
            .into_iter()
            .for_each(|key| assert_all_near(&column(&report, key), &vector(&gls[key]), 1e-4));
    }
    assert_eq!(
        on("analyze_curves", btheb.0, &format!("{} --covariate bdi.pre", btheb.1)).unwrap()["mixed_model"]["covariance"],
        "by-arm"
    );
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn actual_days_are_refused_with_advice() {
    let flags = "--subject PATIENT --arm THERAPY --time RELDAYS --value CHANGE --new DRUG --reference PLACEBO --margin 2 --better lower";
    assert_mentions(&on("analyze_curves", "antidepressant_hamd17.csv", flags).unwrap_err(), &["nominal"]);
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn more_points_than_subjects_run_with_every_smoother() {
    for smoother in
        ["linear", "natural-spline", "smoothing-spline", "p-spline", "regression-spline", "local-polynomial"]
    {
        let flags = format!(
            "--subject subject --arm GROUP --time node --value Y --new 1 --reference 0 --margin 15 --better lower \
             --smoother {smoother}"
        );
        let report = on("analyze_curves", "besier_knee_flexion.csv", &flags).unwrap();
        assert_eq!(
            (column(&report, "time").len(), &report["subjects"]["new"], &report["tests"]["band"]["share"]),
            (100, &26.into(), &1.0.into())
        );
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn lognormal_files_match_the_reference() {
    let cases = expected("lognormal.json");
    let with_files: Vec<&Value> = items(&cases).iter().filter(|case| case.get("file").is_some()).collect();
    assert_eq!(with_files.len(), 3);
    for case in with_files {
        let tests = &reference_case("analyze_lognormal", case, "")["tests"];
        for (name, key, tolerance) in
            [("z", "p_value", 1e-12), ("gpv", "p_value", 1e-7), ("bayes", "null_probability", 1e-7)]
        {
            assert_near(number(&tests[name][key]), number(&case["p_value"][name]), tolerance);
        }
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn fuglsang_gives_the_published_geometric_interval() {
    let flags = "--arm Treat --value Var --new T --reference R --equivalence 0.8,1.25 --alpha 0.05 --test welch";
    let welch = &on("analyze_lognormal", "fuglsang_p1_auc.csv", flags).unwrap()["tests"]["welch"];
    assert_all_near(
        &[&welch["estimate"], &welch["interval"]["lower"], &welch["interval"]["upper"]].map(number),
        &[0.4858, 0.2678, 0.8814],
        5e-5,
    );
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn costs_of_zero_are_refused_by_line_and_the_rest_are_not_log_normal() {
    let flags = "--arm trt --value c --new 2 --reference 1 --margin 1.25 --better lower --where time=3";
    let message = on("analyze_lognormal", "pbs_costs.csv", &format!("{flags} --test gpv")).unwrap_err();
    assert_mentions(&message, &["reference arm", "is 0", "not: 542, 620, 658)"]);
    let report = on("analyze_lognormal", "pbs_costs.csv", &format!("{flags} --where c!=0")).unwrap();
    assert_mentions(&report["tests"]["gpv"]["notes"].to_string(), &["not_log_normal", "the new arm"]);
}
