//! Notes and errors have a finding and a remedy. The library names its methods, the examples name their flags, and a
//! report has neither.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};

use crate::source;

/// Each string in the code, doc comments and other attributes aside.
fn strings(tokens: TokenStream) -> Vec<String> {
    let (mut found, mut is_attribute) = (Vec::new(), false);
    for token in tokens {
        match &token {
            TokenTree::Group(group) if !is_attribute => found.extend(strings(group.stream())),
            TokenTree::Literal(literal) => found.extend(Some(literal.to_string()).filter(|text| text.starts_with('"'))),
            _ => {}
        }
        is_attribute = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == '#' || (is_attribute && mark.as_char() == '!'));
    }
    found
}

fn library_strings() -> Vec<String> {
    source::files().values().flat_map(|text| strings(text.parse().unwrap())).collect()
}

/// Such as `Layout::visits` or `RStarTest`.
fn api_names(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|character: char| !(character.is_alphanumeric() || "_:".contains(character)));
    words.filter(|word| word.starts_with(char::is_uppercase) && (word.contains("::") || word.ends_with("Test")))
}

fn flags(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|character: char| !(character.is_alphanumeric() || character == '-'));
    words.filter(|word| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_lowercase)))
}

#[test]
fn the_library_names_no_flag_and_only_methods_that_it_has() {
    let (strings, code) = (library_strings(), source::files().into_values().collect::<String>());
    assert_eq!(strings.iter().find(|text| flags(text).next().is_some()), None);
    let named: BTreeSet<&str> = strings.iter().flat_map(|text| api_names(text)).collect();
    assert!(named.len() > 30);
    for name in named.into_iter().filter(|name| !name.ends_with("::")) {
        let item = match name.split_once("::") {
            Some((_, variant)) if variant.starts_with(char::is_uppercase) => format!("\n    {variant},\n"),
            Some((_, method)) => format!("pub fn {method}("),
            None => format!("pub struct {name} "),
        };
        assert!(code.contains(&item), "{name} is not in the API");
    }
}

#[cfg(feature = "full")]
#[path = "../../examples/common/remedies.rs"]
#[allow(dead_code)]
pub mod examples_remedies;

#[cfg(feature = "full")]
mod with_examples {
    use noninferiority::prelude::*;

    use super::examples_remedies::with_flags;
    use super::{api_names, flags, library_strings};
    use crate::support::*;

    #[test]
    fn every_method_in_a_remedy_has_a_flag_that_exists() {
        let help = ["analyze_curves", "analyze_lognormal", "sample_size"]
            .map(|name| example(name, &["--help"]).unwrap())
            .concat()
            + &example("sample_size", &["plan", "--help"]).unwrap();
        // No example smooths its arms apart, and the rest of these calls is made at run time.
        let has_no_flag = |name: &&str| ["Smoother::smooth_arms", "Table::", "Table::exclude"].contains(name);
        for text in library_strings().iter().map(|text| with_flags(text)) {
            assert_eq!(api_names(&text).find(|name| !has_no_flag(name)), None, "in {text}");
            // Only a plan's file has these keys.
            let of_plans = ["--of", "--name", "--by"];
            for flag in flags(&text).filter(|flag| !of_plans.contains(flag)) {
                assert!(flags(&help).any(|known| known == flag), "{flag} in {text}");
            }
        }
    }

    #[test]
    fn a_call_becomes_flags_that_a_shell_passes_on_unchanged() {
        let (column, label) = ("it's \"id\"", "Mean\u{a0}(RStarTest)");
        let remedy = format!("leave them out (Table::exclude({column:?}, {label:?}).exclude(\"id\", \"n\")), or not");
        let expected = "leave them out (--where 'it'\\''s \"id\"!=Mean\u{a0}(RStarTest)' --where 'id!=n'), or not";
        assert_eq!(with_flags(&remedy), expected);
        assert_eq!(
            with_flags("(Table::filter(\"DTYPE\", \"\")) (Table::missing(\"-9\"))"),
            "(--where DTYPE=) (--missing=-9)"
        );
    }

    const CODED: &str = "arm,cost\nN,4\nN,6\nN,5\nN,999\nN,7\nN,3\nR,5\nR,4\nR,8\nR,6\nR,5\nR,7\n";

    #[test]
    fn a_note_has_its_remedy_in_text_and_json_and_not_in_a_report() {
        let table = Table::from_reader(CODED.as_bytes()).unwrap();
        let loaded = table.values("arm", Arms { new: "N", reference: "R" }, "cost").unwrap();
        let note = &loaded.report().notes()[0];
        assert_mentions(note.finding(), &["999", "the result is wrong"]);
        assert_eq!(note.remedy(), Some("if so, declare them (Table::missing)"));
        assert_eq!(note.to_string(), format!("{}; {}", note.finding(), note.remedy().unwrap()));

        let [file, page, results] = [("csv", CODED), ("html", ""), ("results.csv", "")]
            .map(|(ending, text)| scratch(&format!("remedies.{ending}"), text).to_str().unwrap().to_owned());
        let mut arguments = vec![&*file, "--report", &page, "--report", &results];
        arguments.extend("--arm arm --value cost --new N --reference R --margin 2 --better lower".split(' '));
        for format in ["--details", "--json"] {
            let printed = example("analyze_lognormal", &[&arguments[..], &[format]].concat()).unwrap();
            assert_mentions(&printed, &["if so, declare them (--missing)"]);
            assert_eq!(api_names(&printed).next(), None);
        }
        assert_mentions(
            &std::fs::read_to_string(&page).unwrap(),
            &["Check the data. </strong>In column", "12 rows were used"],
        );
        for path in [page, results] {
            let report = std::fs::read_to_string(path).unwrap();
            assert_mentions(&report, &["the result is wrong"]);
            assert!(!report.contains("declare them") && api_names(&report).next().is_none());
        }
    }

    #[test]
    fn an_error_has_its_place_finding_and_remedy_apart() {
        let table = Table::from_reader(CODED.replace("999", "lost").as_bytes()).unwrap();
        let error = table.values("arm", Arms { new: "N", reference: "R" }, "cost").unwrap_err();
        assert_eq!((error.line(), error.finding()), (Some(5), "\"lost\" in column \"cost\" is not a finite number"));
        assert_eq!(error.remedy(), Some("correct it, or declare it if it means a missing value (Table::missing)"));
        assert!(error.to_string().ends_with(&format!(": {}; {}", error.finding(), error.remedy().unwrap())));

        let own = Error::new(ErrorKind::InvalidData, "too few; use more");
        assert_eq!((own.finding(), own.remedy()), ("too few; use more", None));
    }

    const RATIO: &str = "--arm arm --value y --new A --reference B --better lower --margin 1.25";

    fn printed(name: &str, file: &str, contents: &str, flags: &str) -> Result<String, String> {
        let path = scratch(file, contents);
        example(name, &[path.to_str().unwrap()].into_iter().chain(flags.split(' ')).collect::<Vec<_>>())
    }

    #[test]
    fn a_test_that_was_not_run_names_a_flag() {
        for format in ["--details", "--json"] {
            let zeros = "arm,y\nA,0\nA,2\nA,5\nB,1\nB,3\nB,4\n";
            let text = printed("analyze_lognormal", "remedies-zeros.csv", zeros, &format!("{RATIO} {format}")).unwrap();
            assert_mentions(&text, &["takes zeros (--test tail_guard)"]);
            assert_eq!(api_names(&text).next(), None);
        }
    }

    #[test]
    fn summaries_under_both_arms_are_not_taken_for_pairs() {
        let file = "id,arm,y\n1,A,4\n2,A,6\n3,A,5\nMean,A,5\n4,B,7\n5,B,5\n6,B,9\nMean,B,7\n";
        let run = |flags: &str| {
            printed("analyze_lognormal", "remedies-means.csv", file, &format!("{RATIO} --subject id{flags}"))
        };
        assert_mentions(
            &run("").unwrap_err(),
            &["; if these rows are summaries, leave them out (--where 'id!=Mean'); otherwise"],
        );
        let json: serde_json::Value =
            serde_json::from_str(&run(" --where id!=Mean --test geometric --json").unwrap()).unwrap();
        assert_near(number(&json["tests"]["geometric"]["estimate"]), (120.0_f64 / 315.0).cbrt(), 1e-12);
    }

    #[test]
    fn advice_on_curves_names_what_can_take_a_limit_or_missing_pairs() {
        let (file, flags) =
            ("id,arm,t,y\n1,A,1,<2\n2,A,1,6\n3,A,1,4\n1,B,1,5\n2,B,1,9\n3,B,1,4\n", "--subject id --time t --paired");
        let curves = |file: &str, more: &str| {
            printed("analyze_curves", "remedies-limit.csv", file, &format!("{RATIO} {flags}{more}"))
        };
        assert_mentions(&curves(file, "").unwrap_err(), &["(--censored)"]);
        assert_mentions(&curves(file, " --limit 2").unwrap_err(), &["it needs parallel arms"]);
        let one_visit = format!("{RATIO} --where t=1 --censored");
        assert_mentions(&printed("analyze_lognormal", "remedies-limit.csv", file, &one_visit).unwrap(), &["Verdict:"]);

        let lost = file.replace("<2", "2") + "4,A,1,3\n";
        assert_mentions(&curves(&lost, " --sensitivity").unwrap_err(), &["parallel arms", "(--tipping-point)"]);
        assert_mentions(&curves(&lost, " --tipping-point").unwrap(), &["Tipping point"]);
        assert_mentions(&curves(&file.replace("<2", "2"), " --impute at-random").unwrap_err(), &["; leave it out"]);
        assert_mentions(&curves(&lost, " --slope").unwrap_err(), &["with parallel arms"]);
    }

    #[test]
    fn a_failed_simulated_trial_names_flags_in_json() {
        let flags = "curves --times 0,4,8 --sd 3 --better lower --margin 12 --dropout 0.6 --trials 100 --json";
        let json = example("sample_size", &flags.split(' ').collect::<Vec<_>>()).unwrap();
        assert_mentions(&json, &["\"cause\"", "(--covariance common)"]);
        assert_eq!(api_names(&json).next(), None);
    }

    #[test]
    fn a_pilot_that_gives_no_size_still_gives_its_warnings() {
        let rows = CODED.lines().skip(1).enumerate().map(|(id, row)| format!("{id},4,{row}\n"));
        let path = scratch("remedies-pilot.csv", "id,t,arm,y\n".to_owned() + &rows.collect::<String>());
        let flags = format!("{FAULT_COLUMNS} --margin 1 --better lower --trials 50 --most-subjects 50");
        let arguments: Vec<&str> = ["pilot", path.to_str().unwrap()].into_iter().chain(flags.split(' ')).collect();
        assert_mentions(&example("sample_size", &arguments).unwrap_err(), &["cannot be reached", "999", "(--missing)"]);
    }
}
