//! Published analyses of skewed endpoints, through `analyze_lognormal`. Most need `NONINFERIORITY_DATA`.

use serde_json::Value;

use crate::support::*;

fn ratios(file: &str, flags: &str) -> Value {
    analyze("analyze_lognormal", &real(file.trim_start_matches("data/")), flags).unwrap()["tests"].clone()
}

fn in_percent(test: &Value) -> Vec<f64> {
    [&test["estimate"], &test["interval"]["lower"], &test["interval"]["upper"]]
        .map(|ratio| 100.0 * number(ratio))
        .to_vec()
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_reference_sets_for_bioequivalence_match_to_two_decimals() {
    let (published, flags) = (
        &expected("published.json")["paired_and_crossover"],
        "--value Var --new T --reference R --equivalence 0.8,1.25 --alpha 0.05",
    );
    for (source, design, test, interval) in [
        ("schuetz_2014", "--arm Trt --subject Subj --period Per", "geometric", "ci90"),
        ("fuglsang_2015", "--arm Treat", "geometric", "pooled_ci90"),
        ("fuglsang_2015", "--arm Treat", "welch", "welch_ci90"),
    ] {
        for set in items(&published[source]["sets"]) {
            let ours = &ratios(set["data"].as_str().unwrap(), &format!("{flags} {design} --test {test}"))[test];
            assert_all_near(
                &in_percent(ours),
                &[vec![number(&set["gmr_percent"])], vector(&set[interval])].concat(),
                0.0051,
            );
        }
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn censored_samples_match_nada2() {
    let published = &expected("published.json")["censored"];
    for (key, means, flags) in [
        (
            "zinc_two_groups",
            ["basin", "alluvial"],
            "--arm Zone --new Basin.Trough --reference Alluvial.Fan --value Zn.orig --censored",
        ),
        (
            "zinc_two_groups",
            ["basin", "alluvial"],
            "--arm Zone --new Basin.Trough --reference Alluvial.Fan --value Zn --censored-flag Zn.censored",
        ),
        (
            "heron_two_groups",
            ["high", "low"],
            "--arm DosageGroup --new High --reference Low --value Liver --censored-flag LiverCen",
        ),
    ] {
        let theirs = &published[key];
        let tests = ratios(theirs["data"].as_str().unwrap(), &format!("{flags} --superiority --better higher"));
        assert_eq!(tests.as_object().unwrap().keys().collect::<Vec<_>>(), ["r_star", "geometric"]);
        let [new, reference] = means.map(|arm| number(&theirs[format!("geometric_mean_{arm}")]));
        assert_relative(number(&tests["geometric"]["estimate"]), new / reference, 5e-4);
        assert_relative(2.0 * number(&tests["geometric"]["p_value"]), number(&theirs["p"]), 5e-3);
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn real_costs_and_earnings_run_with_their_zeros_by_the_errors_advice() {
    for (file, flags, ratio) in [
        (
            "pbs_costs.csv",
            "--arm trt --value c --new 2 --reference 1 --where time=3 --margin 1.25 --better lower",
            2866.96635 / 1438.21923,
        ),
        (
            "nsw_earnings.csv",
            "--arm treat --value re78 --new 1 --reference 0 --margin 0.8 --better higher",
            6349.145 / 4554.802,
        ),
    ] {
        assert_mentions(
            &analyze("analyze_lognormal", &real(file), &format!("{flags} --test gpv")).unwrap_err(),
            &["--test tail_guard"],
        );
        let [estimate, lower, upper] =
            in_percent(&ratios(file, &format!("{flags} --test mean_ratio"))["mean_ratio"])[..]
        else {
            unreachable!()
        };
        assert_relative(estimate, 100.0 * ratio, 1e-6);
        assert!(0.0 < lower && lower < estimate && estimate < upper && upper < 4.0 * estimate);
    }
}

#[test]
fn a_limit_is_an_error_until_it_is_declared_and_is_never_called_missing() {
    let file = scratch("limits.csv", ratio_file() + "s17,Old,<12\n");
    let error = analyze("analyze_lognormal", &file, RATIO_FLAGS).unwrap_err();
    assert_mentions(&error, &["line 18", "--censored"]);
    assert!(!error.contains("missing"), "{error}");
    let censored = format!("{RATIO_FLAGS} --censored");
    assert!(analyze("analyze_lognormal", &file, &censored).is_ok());
    for test in ["gpv", "z", "bayes", "mover", "mean_ratio"] {
        let error = analyze("analyze_lognormal", &file, &format!("{censored} --test {test}")).unwrap_err();
        assert_mentions(&error, &["cannot take values below a limit", "--test r_star", "--test geometric"]);
    }
}
