//! The worked plans, and their reports.

use noninferiority::prelude::*;
use serde_json::json;

use crate::plan_rules::{DOSES, assert_subgroups_match, doses};
use crate::plots::texts;
use crate::support::*;

fn figures(page: &str) -> Vec<&str> {
    page.split("<figure>").skip(1).map(|rest| rest.split("</figure>").next().unwrap()).collect()
}

/// It has no Rust and no flag outside the plan, and each column of a table has one number of decimals.
fn assert_readable(page: &str) {
    let body = page.split_once("<body>").unwrap().1.split_once("<pre>").unwrap().0;
    for code in ["::", "--", "`", "Rust", "NaN", "Some("] {
        assert!(!body.contains(code), "{code} is in the report");
    }
    for table in body.split("<tbody>").skip(1).map(|rest| rest.split_once("</tbody>").unwrap().0) {
        let mut decimals = std::collections::BTreeMap::new();
        for row in table.split("<tr>") {
            for (column, cell) in row.split("<td").enumerate().filter(|(_, cell)| cell.starts_with(" class=\"number")) {
                for fraction in cell.split('.').skip(1) {
                    let count = fraction.chars().take_while(char::is_ascii_digit).count();
                    assert_eq!(*decimals.entry(column).or_insert(count), count, "{table}");
                }
            }
        }
    }
}

#[test]
fn a_crossover_with_one_failed_endpoint_does_not_succeed() {
    let plan = AnalysisPlan::open(bundled("tests/plans/crossover.toml")).unwrap();
    let outcome = plan.run(&Table::open(bundled("tests/files/two_endpoints.csv")).unwrap()).unwrap();
    let page = outcome.to_html().unwrap();
    for (analysis, endpoint) in outcome.analyses().iter().zip(["AUC", "Cmax"]) {
        let (r, (ratio, interval)) =
            (&expected("plans.json")["bioequivalence"][endpoint], analysis.verdict().estimate().unwrap());
        assert_near(ratio, number(&r["ratio"]), 1e-10);
        assert_all_near(&[interval.lower(), interval.upper()], &vector(&r["interval"]), 1e-10);
        assert_mentions(&page, &[&format!("coefficient of variation is {:.1}%", 100.0 * number(&r["cv"]))]);
    }
    assert!(!outcome.shown() && outcome.analyses()[0].shown() && !outcome.analyses()[1].shown());
    assert_mentions(&page, &["The trial does not succeed.", "Exposure: met, but not claimed", "Peak: inconclusive"]);
    assert_mentions(
        &page,
        &["Least-squares geometric means", "judged at α = 0.05, by a 90% interval. So is this", "sex: F"],
    );
    assert!(!page.to_lowercase().contains("equivalent"));
    assert_readable(&page);
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_cdisc_plan_has_both_doses_a_second_population_and_subgroups() {
    let (text, table) = (
        std::fs::read_to_string(bundled("tests/plans/cdisc.toml")).unwrap(),
        Table::open(real("cdisc_adqsadas.csv")).unwrap(),
    );
    let run = |text: &str| AnalysisPlan::from_toml(text).unwrap().run(&table).unwrap();
    // gls has only the model's own standard errors.
    let (ours, r) = (json!(run(&text.replace("kenward-roger", "model"))), &expected("plans.json")["cdisc"]);
    for (analysis, population) in [(0, "all"), (2, "completers")] {
        for key in ["estimate", "std_error"] {
            assert_near(
                number(&ours["analyses"][analysis]["verdict"]["effect"][key]),
                number(&r[population][key]),
                1e-4,
            );
        }
    }
    assert_subgroups_match(&ours["subgroups"][0], &r["by_sex"]);

    let page = run(&text).to_html().unwrap();
    assert_mentions(&page, &["Where the margin came from", "<h3>High dose; Low dose</h3>", "COMP24FL = &quot;Y&quot;"]);
    assert_mentions(
        &page,
        &["AGE: mean (SD)", "are simultaneous", "Tipping point of “High dose”", "High dose by AGEGR1"],
    );
    assert_readable(&page);
}

#[test]
fn the_bundled_plan_runs_and_its_fingerprints_are_those_of_the_files() {
    let [plan, file] = ["toml", "csv"].map(|ending| bundled(&format!("examples/data/simulated_trial.{ending}")));
    let page = scratch("bundled-plan.html", "");
    let paths = [&plan, &file, &page].map(|path| path.to_str().unwrap());
    let printed = example("run_plan", &[paths[0], paths[1], "--report", paths[2]]).unwrap();
    assert_mentions(&printed, &["Decision: the trial succeeds", "Dropouts worse by the margin"]);
    assert_readable(&std::fs::read_to_string(page).unwrap());

    // From Python's hashlib.
    let plan = "format = 1\n[[primary]]\nsupplied = true\nmargin = 3\nbetter = 'lower'\n";
    let estimate = r#"{"times":[1],"estimates":[0],"covariance":[[1]],"df":[9]}"#;
    let outcome =
        AnalysisPlan::from_toml(plan).unwrap().run(&Table::from_reader(estimate.as_bytes()).unwrap()).unwrap();
    assert_mentions(
        &outcome.to_html().unwrap(),
        &[
            "623924b8a97a5f387d1a8ec75945c9fb8faccc6bb8090817fc98124b8a5960b1",
            "7316a9e394e58563a021db8b8ef5bf0bd4dbb3fccca4c91652cf74b42eedc455",
        ],
    );
}

#[test]
fn the_flow_and_the_baseline_table_count_the_file() {
    let plan =
        DOSES.replace("RULE", "holm").replace("at = 12", "at = 12\nwhere = 'id>10'\ndescribe = ['region', 'age']");
    let page = AnalysisPlan::from_toml(&plan).unwrap().run(&doses()).unwrap().to_html().unwrap();
    let cells = |label: &str| -> Vec<String> {
        let row = page.split_once(label).unwrap().1.split_once("</tr>").unwrap().0;
        row.split("<td class=\"number\">").skip(1).map(|cell| cell.replace("</td>", "")).collect()
    };
    // The arms are High, Low and then the reference, whose first 10 subjects are left out.
    assert_eq!(cells("In the file")[1..], ["60", "50", "70"]);
    assert_eq!(cells("Left out: fails the filter id")[1..], ["0", "0", "10"]);
    assert_eq!(cells("Analysed, with a value")[1..], ["60", "50", "60"]);
    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let rows = file.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let low: Vec<Vec<&str>> = rows.filter(|row| row[1] == "Low" && row[5] == "4").collect();
    let (east, age) = (
        low.iter().filter(|row| row[3] == "East").count(),
        low.iter().map(|row| row[4].parse::<f64>().unwrap()).sum::<f64>() / 50.0,
    );
    assert_eq!(cells("region: East")[1], format!("{east} ({}%)", 2 * east));
    assert_near(cells("age: mean (SD)")[1].split(' ').next().unwrap().parse().unwrap(), age, 0.051);
}

#[test]
fn costs_get_their_difference_in_money() {
    let costs = Arms { new: [0.0, 500.0, 700.0, 1_200.0], reference: [100.0, 300.0, 600.0, 1_000.0] };
    let trial = ScalarTrial::new(costs).unwrap().endpoint("cost", "€");
    let outcome =
        MeanRatioTest::new(RatioHypothesis::non_inferiority(1.5, Better::Lower).unwrap()).test(&trial).unwrap();
    let page = TrialReport::scalar(&trial, &outcome).to_html().unwrap();
    assert_mentions(
        &page,
        &["the observed means are 100 € apart", "amounts to 100 € a subject", "the margin to 250 €"],
    );
}

#[test]
fn every_figure_and_table_of_a_rehearsal_says_so() {
    let plan = AnalysisPlan::from_toml(
        &DOSES.replace("RULE", "dunnett").replace("at = 12", "at = 12\nsensitivity = true\ntipping-point = true"),
    )
    .unwrap();
    let outcome = plan.subgroups("Low", "region").rehearse(&doses()).unwrap();
    let (page, lone) = (outcome.to_html().unwrap(), outcome.analyses()[0].figure().unwrap().to_svg().unwrap());
    assert!(figures(&page).len() >= 4);
    for svg in figures(&page).into_iter().chain([lone.as_str()]) {
        assert!(texts(svg)[0].starts_with("Blinded rehearsal"));
    }
    assert_mentions(&page, &["<title>Blinded rehearsal", "@top-center", "No decision.", "High (shuffled)"]);
    assert!(!page.contains("non-inferior") && !outcome.to_string().contains("non-inferior") && !outcome.shown());
    assert!(
        outcome.to_csv().unwrap().lines().skip(1).all(|row| row.contains("Blinded rehearsal") && !row.contains("true"))
    );
    assert!(!format!("{outcome:#}").contains("Verdict:") && !page.contains("no longer shown"));
    assert!(!json!(outcome).to_string().contains("\"shown\":true"));
}

#[test]
fn hostile_text_in_any_key_stays_text() {
    let hostile = |name: &str| format!("=</pre></style></title><script src=x>&'{name}");
    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let mut plan = DOSES.replace("RULE", "holm") + "[[subgroups]]\nof = \"High\"\nby = \"region\"\n";
    let named = ["margin-source", "endpoint", "unit", "time-name", "time-unit", "reference-name"]
        .map(|key| format!("{key} = \"{}\"\n", hostile(key)));
    plan = plan.replace(
        "[defaults]\n",
        &format!(
            "title = \"{}\"\n[defaults]\nwhere = \"age!={}\"\n{}",
            hostile("title"),
            hostile("filter"),
            named.concat()
        ),
    );
    let names = ["High", "Low", "Standard", "region", "East", "base"];
    let plan =
        names.iter().fold(plan, |plan, name| plan.replace(&format!("\"{name}\""), &format!("\"{}\"", hostile(name))));
    let file = names.iter().fold(file, |file, name| file.replace(name, &hostile(name)));
    let outcome = AnalysisPlan::from_toml(&plan).unwrap().run(&Table::from_reader(file.as_bytes()).unwrap()).unwrap();

    let page = outcome.to_html().unwrap();
    assert!(
        !page.contains("<script")
            && ["</pre>", "</style>", "</title>"].iter().all(|end| page.matches(end).count() == 1)
    );
    for name in ["title", "margin-source", "unit", "filter", "East", "base"] {
        assert_mentions(page.split_once("<pre>").unwrap().0, &[&format!("&lt;script src=x&gt;&amp;'{name}")]);
    }
    assert!(figures(&page).into_iter().all(|svg| texts(svg).iter().any(|text| text.contains("</pre>"))));
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_reader(outcome.to_csv().unwrap().as_bytes()).records().map(Result::unwrap).collect();
    assert!(rows.len() == 6 && rows.iter().flatten().all(|cell| !cell.starts_with('=')));
}

#[test]
fn nothing_reads_as_a_claim_that_the_rule_does_not_make() {
    // The first claim fails. The second is far inside its margin, and is not tested.
    let plan =
        DOSES.replace("RULE", "fixed-sequence").replace("at = 12", "tipping-point = true\ntipping-grid = [-5, 5]");
    let plan = plan
        .replace("new = \"High\"", "new = \"High\"\nmargin = 0.1")
        .replace("new = \"Low\"", "new = \"Low\"\nmargin = 9");
    let more = "[[sensitivity]]\nname = 'Shifted'\nof = 'Low'\ndelta = [2, 0]";
    let outcome = AnalysisPlan::from_toml(&(plan + more)).unwrap().run(&doses()).unwrap();
    let (page, table) = (outcome.to_html().unwrap(), outcome.to_csv().unwrap());
    assert!(outcome.analyses()[1].unadjusted().shown() && outcome.analyses()[2].shown());
    for text in [&page, &outcome.to_string(), &table] {
        assert_mentions(text, &["not tested", "met, but not claimed"]);
        assert!(
            !["non-inferior", "superior", "no longer shown", ": shown"].iter().any(|words| text.contains(words)),
            "{text}"
        );
    }
    assert_mentions(&page, &["Within the margin throughout?", "There is no tipping point of “Low”", ", if "]);
    assert!(!table.contains("true"));
    let shifted = &serde_json::json!(outcome)["analyses"][2];
    assert!(shifted["shown"] == true && shifted["claimed"] == false);
    assert_mentions(&shifted["verdict"]["notes"].to_string(), &["is not made"]);
    assert_refused(outcome.save_report("report.pdf"), ErrorKind::Unsupported, &[".html"]);
}

#[test]
fn populations_with_the_same_counts_and_other_subjects_have_their_own_tables() {
    let row = |id: usize| {
        let value = |lost: usize| if id / 4 == lost { String::new() } else { (10 + id * 7 % 5).to_string() };
        format!("{id},{},{},{},{}\n", ["A", "B"][id % 2], value(0), value(2), if id < 4 { "old" } else { "young" })
    };
    let file = "id,arm,auc,cmax,age\n".to_owned() + &(0..12).map(row).collect::<String>();
    let plan = "format = 1\nprimary = [{name = 'AUC', value = 'auc'}, {name = 'Cmax', value = 'cmax'}]\n[defaults]\nsubject = 'id'\n\
                arm = 'arm'\nnew = 'A'\nreference = 'B'\nequivalence = [0.8, 1.25]\ntest = 'geometric'\ndescribe = 'age'";
    let outcome = AnalysisPlan::from_toml(plan).unwrap().run(&Table::from_reader(file.as_bytes()).unwrap()).unwrap();
    assert_mentions(
        &outcome.to_html().unwrap(),
        &["<h3>AUC</h3>", "4 (100%)", "<h3>Cmax</h3>", "2 (50%)", "is stricter"],
    );
}

#[test]
fn a_table_of_many_arms_is_split_to_fit_a_page() {
    let mut normal = normals(1);
    let file: String = (0..70).map(|id| format!("{},{:.2},{:.1}\n", id % 7, normal(), normal())).collect();
    let plan = "format = 1\n[[primary]]\narm = 'arm'\nwide = 'y=1'\ndescribe = 'x'\nnew = 1\nreference = 0\n\
                also-arm = [1, 2, 3, 4, 5, 6]\nmargin = 1\nbetter = 'lower'";
    let table = Table::from_reader(format!("arm,y,x\n{file}").as_bytes()).unwrap();
    let page = AnalysisPlan::from_toml(plan).unwrap().run(&table).unwrap().to_html().unwrap();
    assert_eq!(page.matches("The same, for further arms").count(), 4);
    assert_readable(&page);
}
