//! Every word and number in a text, a figure or a report is that of the analysis it describes.

use std::path::Path;

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::plots::texts;
use crate::support::*;

const BUNDLED: &str = "--subject subject --arm arm --time week --value change --covariate baseline --new new \
                       --reference standard --better lower";

fn printed(name: &str, file: &Path, flags: &str) -> String {
    let flags: Vec<String> = flags.split_whitespace().map(|flag| flag.replace('~', " ")).collect();
    example(name, &[file.to_str().unwrap()].into_iter().chain(flags.iter().map(String::as_str)).collect::<Vec<_>>())
        .unwrap()
}

/// The text that an example prints, and the file `saved` that it writes for the last of the `flags`.
fn with_file(name: &str, file: &Path, flags: &str, saved: &str) -> (String, String) {
    let path = scratch(saved, "");
    let text = printed(name, file, &format!("{flags} {}", path.to_str().unwrap().replace(' ', "~")));
    (text, std::fs::read_to_string(path).unwrap())
}

fn of_curves(file: &str, flags: &str, saved: &str) -> (String, String) {
    with_file("analyze_curves", &fault(file), &format!("{FAULT_COLUMNS} {flags}"), saved)
}

fn bundled() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data/simulated_trial.csv")
}

#[test]
fn on_the_log_scale_a_shift_is_told_as_a_factor() {
    const FLAGS: &str = "--baseline 0 --log --margin 1.25 --better lower --at 12 --tipping-point";
    let text =
        |flags: &str| printed("analyze_curves", &fault("trial.csv"), &format!("{FAULT_COLUMNS} {FLAGS} {flags}"));
    assert_mentions(&text("--impute at-random"), &["are 1.383 times what is imputed"]);
    assert_mentions(
        &text("--under-null"),
        &["1.383 times what is imputed before any margin", "1.106 times what the analysis"],
    );
    assert_mentions(&text("--delta 1.1,1"), &["3.004 times that (+1.1 on the log scale)", "2.718 times that"]);

    let point = &curves("trial.csv", &format!("{FLAGS} --under-null")).unwrap()["tests"]["throughout"]["tipping_point"];
    assert_eq!(point["log_scale"], true);
    assert_all_near(&[number(&point["total"]), number(&point["delta"])], &[0.3241, 0.3241 - 1.25_f64.ln()], 1e-4);

    let flags = format!("{FLAGS} --impute at-random --tipping-grid -1,1 --plot-kind tipping --plot");
    let (text, figure) = of_curves("trial.csv", &flags, "log-tipping.svg");
    assert_mentions(&text, &["pairs of factors", "reference factor", "0.3679"]);
    assert!(texts(&figure).iter().any(|text| text.starts_with("factor on")) && !texts(&figure).contains(&"-1".into()));
}

#[test]
fn a_tipping_point_counts_the_margin_that_was_applied_before_it() {
    let total = |flags: &str| {
        let report =
            curves("trial.csv", &format!("--baseline 0 --margin 4 --better higher --at 12 --tipping-point {flags}"));
        number(&report.unwrap()["tests"]["throughout"]["tipping_point"]["total"])
    };
    assert_all_near(&[total("--under-null"), total("--delta 1,0")], &[total("--impute at-random"); 2], 1e-6);
}

#[test]
fn the_tipping_figure_is_the_primary_tests() {
    let flags = format!("{BUNDLED} --margin 2 --test integral --tipping-grid -2,2 --report");
    let (text, page) = with_file("analyze_curves", &bundled(), &flags, "integral-tipping.html");
    assert_mentions(&text, &["shown at 1681 of 1681"]);
    let labels = texts(page.rsplit("<figure>").next().unwrap().split("</figure>").next().unwrap());
    assert!(labels.contains(&"claim shown".into()) && !labels.contains(&"not shown".into()), "{labels:?}");
    assert!(!page.contains("Within the margin throughout"));
}

#[test]
fn a_plot_is_of_the_test_that_was_named() {
    let plot = |flags: &str| {
        with_file("analyze_curves", &bundled(), &format!("{BUNDLED} --margin 2 {flags} --plot"), "named.svg").1
    };
    assert_mentions(&plot("--test throughout --calibration skew-guard"), &["Within the margin throughout"]);
    assert_ne!(plot("--test supremum"), plot("--test band"));
    assert_eq!(plot(""), plot("--test band"));
}

#[test]
fn a_superior_result_gives_the_p_value_of_superiority_too() {
    let better =
        Arms { new: mapped(&rows(30, 30, 3, 1), |value| value - 1.0).new, reference: rows(30, 30, 3, 2).reference };
    let difference = MeanDifference::from_trial(&trial(&[1.0, 2.0, 3.0], &better)).unwrap();
    let of_superiority = |verdict: &Verdict| serde_json::json!(verdict)["superiority"]["p_value"].as_f64();
    for calibration in [Calibration::Analytic, Calibration::SkewGuard, Calibration::BootstrapT] {
        let run = |hypothesis| ThroughoutTest::new(hypothesis).calibration(calibration).test(&difference).unwrap();
        let (with_margin, alone) = (run(within(1.0, Better::Lower)), run(CurveHypothesis::superiority(Better::Lower)));
        assert_eq!(
            [of_superiority(with_margin.verdict()), of_superiority(alone.verdict())],
            [Some(alone.p_value()), None]
        );
        assert_mentions(&with_margin.to_string(), &["is better (for superiority, p = "]);
    }
    let run = |hypothesis| GeneralizedTest::new(hypothesis).test(&summaries((40, 0.0, 0.3), (40, 0.4, 0.3))).unwrap();
    let with_margin = run(RatioHypothesis::non_inferiority(1.25, Better::Lower).unwrap());
    assert_eq!(of_superiority(with_margin.verdict()), Some(run(RatioHypothesis::superiority(Better::Lower)).p_value()));
}

#[test]
fn slopes_are_called_slopes_and_belong_to_no_time() {
    const FLAGS: &str = "--knots 0,12 --slope --margin 0.2 --better lower --time-name week --report";
    let (text, table) = of_curves("knots_inside_data.csv", FLAGS, "slopes.csv");
    assert_mentions(&text, &["-0.02333 per week", "difference of slopes"]);
    let kinds: Vec<&str> = table.lines().skip(1).map(|row| row.split(',').next().unwrap()).collect();
    assert_eq!(
        kinds,
        ["\"test\"", "\"slope\"", "\"slope\"", "\"difference of slopes\"", "\"share of the reference's slope\""]
    );
    assert!(table.lines().skip(1).all(|row| row.split(',').nth(2) == Some("\"\"")), "{table}");
    assert!(!of_curves("knots_inside_data.csv", FLAGS, "slopes.html").1.contains("Least-squares"));
}

#[test]
fn intervals_have_the_analysiss_level_and_law() {
    const FLAGS: &str = "--baseline 0 --margin 3 --better lower --at 12 --alpha 0.0125";
    let (text, page) = of_curves("trial.csv", &format!("{FLAGS} --report"), "level.html");
    assert_mentions(&page, &["97.5% intervals by Student's t", "Least-squares means, with 97.5% intervals"]);
    assert!(!text.contains("95%") && !page.contains("95%"));
    let (_, imputed) = of_curves("trial.csv", &format!("{FLAGS} --impute at-random --report"), "law.html");
    assert!(imputed.contains("by the normal law") && !imputed.contains("Student") && !imputed.contains(" t test"));
}

#[test]
fn a_forest_plot_names_each_rows_own_arms_and_endpoint() {
    let verdict = |new: &str, endpoint: &str, time: f64| {
        let difference = MeanDifference::from_estimate([time], [0.1], &Array2::eye(1), [50.0]).unwrap();
        let difference = difference.arm_labels(Arms { new, reference: "Old" }).endpoint(endpoint, "");
        ThroughoutTest::new(within(3.0, Better::Lower)).test(&difference).unwrap().verdict().clone()
    };
    let labels = |second: Verdict| {
        texts(&Figure::forest([("A", &verdict("High", "pain", 8.0)), ("B", &second)]).unwrap().to_svg().unwrap())
            .join("|")
    };
    assert_mentions(&labels(verdict("High", "pain", 8.0)), &["|A|", "pain: High - Old", "favours High", "at time 8"]);
    let doses = labels(verdict("Low", "pain", 8.0));
    assert_mentions(&doses, &["A: High - Old", "B: Low - Old", "pain: new - Old", "favours new"]);
    assert_mentions(&labels(verdict("High", "sleep", 4.0)), &["A: pain, time 8", "B: sleep, time 4", "|High - Old"]);
}

#[test]
fn a_third_arm_is_counted() {
    let file = std::fs::read_to_string(fault("trial.csv")).unwrap();
    let third: String = file
        .lines()
        .filter(|line| line.contains(",N,"))
        .map(|line| format!("x{}\n", line.replace(",N,", ",Low,")))
        .collect();
    let flags = format!("{FAULT_COLUMNS} --also-arm Low --baseline 0 --margin 3 --better lower --at 12 --report");
    let (text, page) =
        with_file("analyze_curves", &scratch("three-arms.csv", file + &third), &flags, "three-arms.html");
    assert_mentions(&text, &["Subjects: 20 N, 20 R, 20 Low"]);
    assert_mentions(&page, &["<th>Low (20 subjects)</th>"]);
    let means = page.split("<figure>").nth(2).unwrap().split("</figure>").next().unwrap();
    assert_eq!(texts(means).iter().filter(|text| *text == "Low").count(), 2, "in the legend, and beside its counts");
}

#[test]
fn a_crossovers_least_squares_means_give_its_ratio() {
    let flags =
        "--subject id --arm arm --period period --value y --new T --reference R --equivalence 0.8,1.25 --report";
    let (_, table) = with_file("analyze_lognormal", &fault("pilot_cross_16_4.csv"), flags, "crossover.csv");
    let estimates = |kind: &str| -> Vec<f64> {
        let rows = csv::Reader::from_reader(table.as_bytes()).into_records().map(Result::unwrap);
        rows.filter(|row| &row[0] == kind).map(|row| row[3].parse().unwrap()).collect()
    };
    let means = estimates("least-squares geometric mean");
    assert_relative(means[0] / means[1], estimates("test")[0], 1e-12);
}

#[test]
fn a_report_lists_the_regions_that_its_claims_speak_of() {
    let flags = format!("{BUNDLED} --margin 2 --test pointwise --test band --report");
    let (text, page) = with_file("analyze_curves", &bundled(), &flags, "regions.html");
    let regions = text.lines().find_map(|line| line.strip_prefix("Regions:")).unwrap().trim();
    assert_mentions(&page, &[&format!("Regions. </strong>{regions}"), "<td>Regions: "]);
    assert!(!page.contains("regions below"));
}

#[test]
fn a_supplied_estimate_honours_or_refuses_each_flag() {
    let file =
        scratch("supplied-logs.json", r#"{"times": [4], "estimates": [-0.5], "covariance": [[0.01]], "df": [90]}"#);
    let run = |flags: &str| analyze("analyze_curves", &file, &format!("--supplied --better lower --at 4 {flags}"));
    let named =
        run("--margin 1 --new-name Gel --reference Tablets --endpoint pain --unit mm --time-name week").unwrap();
    let statement = named["tests"]["throughout"]["statement"].as_str().unwrap();
    assert_mentions(statement, &["Gel is no worse than Tablets by more than 1 mm in pain", "at week 4"]);
    let ratio = run("--log --superiority").unwrap();
    assert_eq!(ratio["log_scale"], true);
    assert_near(number(&ratio["tests"]["throughout"]["band"]["estimate"][0]), (-0.5_f64).exp(), 1e-12);
    for flag in
        ["--covariance common", "--observed-weights", "--attendance", "--tipping-point", "--missing 9", "--arm a"]
    {
        assert_mentions(&run(&format!("--margin 1 {flag}")).unwrap_err(), &["cannot be used with"]);
    }
    let slope = analyze("analyze_curves", &file, "--supplied --better lower --margin 1 --slope");
    assert_mentions(&slope.unwrap_err(), &["cannot be used with", "--slope"]);
}

#[test]
fn a_flag_of_a_test_that_is_not_run_is_refused() {
    let run = |flags: &str| curves("trial.csv", &format!("--margin 3 --better lower --at 12 --replicates 99 {flags}"));
    for (flag, test) in [("--two-sided", "band"), ("--monte-carlo", "pointwise"), ("--prior constant:9", "pointwise")] {
        assert_mentions(&run(flag).unwrap_err(), &[&format!("add --test {test}")]);
        assert!(run(&format!("{flag} --test {test}")).is_ok());
    }
    assert_mentions(&run("--test pointwise --calibration analytic").unwrap_err(), &["takes no --calibration"]);
    assert_mentions(
        &run("--test band --test supremum --calibration skew-guard").unwrap_err(),
        &["throughout and integral"],
    );
    let file = scratch("unused.csv", ratio_file());
    for flag in ["--monte-carlo", "--prior-new 3,1,2,1", "--chains 3"] {
        let refusal = analyze("analyze_lognormal", &file, &format!("{RATIO_FLAGS} --test z {flag}")).unwrap_err();
        assert_mentions(&refusal, &["not run here"]);
    }
}
