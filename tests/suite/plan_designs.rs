//! Looks, a placebo arm and earlier trials in plans, and through the examples.

use std::path::PathBuf;

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const COLUMNS: &str = "--subject subject --arm arm --time week --value score --covariate baseline --new new \
                       --reference standard --better lower";
const DEFAULTS: &str = "[defaults]\nsubject = 'subject'\narm = 'arm'\ntime = 'week'\nvalue = 'score'\n\
                        covariate = ['baseline']\nnew = 'new'\nreference = 'standard'\nbetter = 'lower'\nat = 12\n";

fn file() -> PathBuf {
    bundled("examples/data/simulated_three_arms.csv")
}

fn by_week(week: f64) -> Table {
    Table::open(file()).unwrap().filter_range("calendar", ..=week)
}

fn curves_with(flags: &str) -> Result<Value, String> {
    analyze("analyze_curves", &file(), &format!("{COLUMNS} {flags}"))
}

fn plan(top: &str, rest: &str) -> Result<AnalysisPlan> {
    AnalysisPlan::from_toml(&format!("format = 1\n{top}\n{DEFAULTS}{rest}"))
}

fn json(outcome: &PlanOutcome) -> Value {
    serde_json::to_value(outcome).unwrap()
}

#[test]
fn a_claim_that_passes_at_alpha_and_not_at_its_boundary_is_shown_nowhere() {
    let keys = "[[primary]]\nmargin = 4.5\nplot-kind = 'throughout'\n";
    assert!(plan("", keys).unwrap().run(&by_week(24.0)).unwrap().shown());
    let outcome = plan("", &format!("{keys}looks = [0.4, 0.7, 1]\nsensitivity = true"))
        .unwrap()
        .at_look(1)
        .run(&by_week(24.0))
        .unwrap();
    let only = &outcome.analyses()[0];
    assert!(!outcome.shown() && only.conclusion() == Some(Conclusion::Inconclusive));
    assert!(only.verdict().estimate().unwrap().1.contains(4.5));
    let pages = [format!("{outcome:#}"), outcome.to_html().unwrap(), only.report().unwrap().to_html().unwrap()];
    for page in &pages {
        assert_mentions(page, &["look 1 of 3", "go on", "99.92%"]);
    }
    for text in pages.into_iter().chain([outcome.to_csv().unwrap(), only.figure().unwrap().to_svg().unwrap()]) {
        let text = text.to_lowercase();
        assert!(!text.contains("non-inferior") && !text.contains(": shown") && !text.contains("95%"), "{text}");
    }
    assert!(!json(&outcome).to_string().contains("\"shown\":true"));
    assert_eq!(json(&outcome)["interim"]["decision"], "go_on");
}

#[test]
fn the_record_of_a_look_gives_the_next_the_boundaries_of_mvtnorm() {
    let keys = "[[primary]]\nmargin = 1\ncovariance = 'common'\nlooks = [0.4, 0.7, 1]\nspending = 'pocock'";
    let plan = plan("", keys).unwrap();
    let mut outcome = plan.clone().at_look(1).run(&by_week(24.0)).unwrap();
    let fingerprint = json(&outcome)["sha256"]["plan"].clone();
    for (look, week) in [(2, 36.0), (3, 52.0)] {
        outcome = plan
            .clone()
            .at_look(look)
            .after_look(&outcome.look_record().unwrap())
            .unwrap()
            .run(&by_week(week))
            .unwrap();
    }
    let (values, verdict) = (&expected("confirmatory.json")["looks"], outcome.analyses()[0].verdict());
    assert_all_near(
        verdict.interim().unwrap().boundaries(),
        &vector(&expected("unlike_arms.json")["three_looks"]),
        1e-5,
    );
    assert_relative(verdict.interim().unwrap().information(), number(&values["information"][2][2]), 1e-4);
    assert!(!verdict.notes().iter().any(|note| note.finding().contains("planned share")));
    assert_eq!(json(&outcome)["sha256"]["plan"], fingerprint);

    let record = outcome.look_record().unwrap();
    for (from, to, phrase) in
        [("\"look_format\": 1", "\"look_format\": 2", "format 2"), ("\"look\": 3", "\"look\": 2", "impossible")]
    {
        assert_refused(plan.clone().after_look(&record.replace(from, to)), ErrorKind::InvalidFile, &[phrase]);
    }
    assert_refused(plan.run(&by_week(24.0)), ErrorKind::InvalidOption, &["which this is"]);
    assert!(plan.rehearse(&by_week(52.0)).unwrap().analyses()[0].verdict().interim().is_none());
}

#[test]
fn a_record_of_format_1_still_opens() {
    let record = std::fs::read_to_string(bundled("tests/pinned/look.json")).unwrap();
    let plan = AnalysisPlan::open(bundled("examples/data/simulated_looks.toml")).unwrap();
    let fresh = plan.clone().at_look(1).run(&by_week(24.0)).unwrap().look_record().unwrap();
    let [stored, fresh] = [record, fresh].map(|record| {
        let outcome = plan.clone().at_look(2).after_look(&record).unwrap().run(&by_week(36.0)).unwrap();
        outcome.analyses()[0].verdict().interim().unwrap().boundaries().to_vec()
    });
    // The stored record has no variance, so it keeps the boundary that it led to when it was made.
    assert_near(stored[1], 2.445309, 1e-6);
    assert_all_near(&stored, &fresh, 0.01);
}

#[test]
fn several_claims_at_a_look_follow_their_rule() {
    // The first fails its strict boundary with a p-value that the second's lenient one would pass.
    let claims = "looks = [0.5, 1]\nlook = 1\n[[primary]]\nname = 'A'\nmargin = 2.7\n\
                  [[primary]]\nname = 'B'\nmargin = 5\nspending = 'pocock'";
    for rule in ["all", "fixed-sequence"] {
        let outcome = plan(&format!("multiplicity = '{rule}'"), claims).unwrap().run(&by_week(36.0)).unwrap();
        let [first, second] = [0, 1].map(|claim| outcome.analyses()[claim].unadjusted());
        assert!(!first.shown() && second.shown() && first.evidence().probability() < second.alpha(), "{first}");
        assert!(!outcome.shown() && json(&outcome)["analyses"][1]["claimed"] == false);
        assert_mentions(&outcome.to_string(), &["the trial goes on"]);
        assert!(!outcome.to_html().unwrap().contains(": stop"));
        assert_eq!(json(&outcome)["analyses"][1]["verdict"]["interim"]["decision"], "go_on");
    }
    assert_refused(plan("multiplicity = 'holm'", claims), ErrorKind::Unsupported, &["looks", "fixed-sequence"]);
    assert_refused(
        plan("", &format!("{claims}\nlooks = [0.3, 0.6, 1]")),
        ErrorKind::InvalidOption,
        &["number of looks"],
    );
}

#[test]
fn the_flags_give_the_stated_boundaries_and_refuse_other_tests_by_name() {
    let report = curves_with("--margin 3 --looks 0.2,0.4,1 --look 2 --spending hsd:0 --alpha 0.03").unwrap();
    let published = &expected("published_designs.json")["group_sequential"]["designs"][0]["published"];
    assert_all_near(&vector(&report["interim"]["boundaries"]), &vector(&published["efficacy_z"]), 3.2e-7);
    assert_eq!(report["interim"]["nominal_alpha"], report["tests"]["throughout"]["alpha"]);
    for test in ["band", "supremum", "pointwise"] {
        let refusal = curves_with(&format!("--margin 3 --looks 0.5,1 --look 1 --test {test}")).unwrap_err();
        assert_mentions(&refusal, &[&format!("the {test} test"), "--looks"]);
    }
    let scalar = |flags: &str| {
        let columns =
            "--arm arm --value score --where week=12 --new new --reference standard --margin 1.1 --better lower";
        analyze("analyze_lognormal", &file(), &format!("{columns} --looks 0.5,1 --look 1 {flags}"))
    };
    let tests = scalar("").unwrap()["tests"].as_object().unwrap().clone();
    assert!(tests.len() == 8 && tests.values().all(|test| number(&test["alpha"]) < 0.0016));
    assert_mentions(&scalar("--test bayes").unwrap_err(), &["the bayes test"]);
}

#[test]
fn a_plans_margin_is_derived_shown_and_kept_within_its_grounds() {
    let outcome = AnalysisPlan::open(bundled("examples/data/simulated_looks.toml"))
        .unwrap()
        .at_look(3)
        .run(&by_week(52.0))
        .unwrap();
    let trials = [
        ("A", -6.1, 0.9),
        ("B", -5.2, 2.3 / 1.959963984540054),
        ("C", -6.7, (49.0 / 120.0 + 54.76 / 118.0_f64).sqrt()),
    ];
    let margin = HistoricalEffect::of_differences(trials, Pooling::Reml).unwrap().margin(0.5, Better::Lower).unwrap();
    assert_near(number(&json(&outcome)["analyses"][0]["verdict"]["effect"]["upper_margin"]), margin, 1e-9);
    assert_mentions(&outcome.to_html().unwrap(), &["Trial C", "M1", "M2 is 2.5.", "limit that gives M1"]);

    let history = "--at 12 --history A=-6,1 --retain 0.5";
    assert_mentions(&curves_with(&format!("{history} --margin 2.1")).unwrap_err(), &["wider", "M2 is 2.020018"]);
    assert_eq!(curves_with(&format!("{history} --margin 2")).unwrap()["history"]["margin"], 2.0);
    assert_mentions(&curves_with("--history A=-1,1 --retain 0.5").unwrap_err(), &["no effect"]);
    assert_mentions(&curves_with("--history A=-6,-7,-1 --retain 0.5").unwrap_err(), &["middle"]);
    let ratio = "history = 'A=-6,1'\nretain = 0.5\n[[primary]]\nlog = true";
    assert_refused(plan("", ratio), ErrorKind::InvalidOption, &["`history`", "a ratio"]);
}

#[test]
fn retention_in_a_plan_has_subgroups_a_rehearsal_and_geometric_means() {
    let keys = "[[primary]]\nname = 'A'\nplacebo = 'placebo'\nretain = 0.5\n\
                [[sensitivity]]\nname = 'B'\nwhere = 'sex=F'\n[[sensitivity]]\nname = 'C'\nmargin = 3\n[[subgroups]]\nby = 'sex'";
    let (plan, table) = (plan("", keys).unwrap(), by_week(52.0));
    let outcome = plan.run(&table).unwrap();
    let women = &json(&outcome)["subgroups"][0]["subgroups"][0];
    assert_near(number(&women["estimate"]), outcome.analyses()[1].verdict().estimate().unwrap().0, 1e-9);
    assert!(outcome.shown() && outcome.analyses()[2].verdict().share_kept().is_none());
    assert_mentions(&outcome.to_html().unwrap(), &["Fieller", "standard beats placebo"]);
    assert!(!plan.rehearse(&table).unwrap().to_html().unwrap().contains("beats"));

    let report = curves_with("--placebo placebo --retain 0.6 --log --at 12").unwrap();
    let means: Vec<f64> = items(&report["ls_means"])
        .iter()
        .filter(|own| own["time"] == 12.0)
        .map(|own| number(&own["estimate"]))
        .collect();
    let estimate = number(&report["tests"]["throughout"]["effect"]["estimate"]);
    assert_near(estimate.ln(), means[0] - 0.6 * means[1] - 0.4 * means[2], 1e-9);
}

#[test]
fn one_share_of_the_planned_information_times_every_test_and_claim() {
    // Week 4 and the average have all of the planned information by the second look, and week 12 has two thirds.
    let claims = "looks = [0.4, 0.7, 1]\nmax-information = 1.3\nmargin = 2\n[[primary]]\nname = 'Late'\nfrom = 4\nto = 12\n\
                  test = ['throughout', 'integral']\n[[primary]]\nname = 'Early'\nat = 4\n";
    let both = plan("", claims).unwrap();
    let mut record = both.clone().at_look(1).run(&by_week(24.0)).unwrap().look_record().unwrap();
    for (look, week) in [(2, 36.0), (3, 52.0)] {
        record =
            both.clone().at_look(look).after_look(&record).unwrap().run(&by_week(week)).unwrap().look_record().unwrap();
        let analyses = &serde_json::from_str::<Value>(&record).unwrap()["analyses"];
        let shares = |analysis: &str, test: &str| vector(&analyses[analysis][test]["interim"]["shares"]);
        assert!(shares("Late", "throughout").len() == 3 && shares("Late", "throughout")[1] < 0.7);
        assert_eq!(
            [shares("Late", "integral"), shares("Early", "throughout")],
            [0, 1].map(|_| shares("Late", "throughout"))
        );
    }
    assert_refused(plan("", &format!("{claims}max-information = 2.5")), ErrorKind::InvalidOption, &["first primary"]);
    let one_claim = claims.split("[[primary]]\nname = 'Early'").next().unwrap();
    for changed in [plan("", one_claim), plan("multiplicity = 'fixed-sequence'", claims)] {
        let changed = changed.unwrap().at_look(3).after_look(&record).unwrap();
        assert_refused(changed.check(), ErrorKind::InvalidOption, &["was decided by", "one plan"]);
    }
}

#[test]
fn synthesis_has_its_own_margin_and_imputes_under_that_null() {
    let flags = "--at 12 --history A=-5.6,1.1 --retain 0.5 --test synthesis";
    assert_mentions(&curves_with(&format!("{flags} --margin 1")).unwrap_err(), &["would not test --margin"]);
    let [null, by_hand] =
        ["--under-null", "--delta 2.8,0"].map(|shift| curves_with(&format!("{flags} {shift}")).unwrap());
    assert_near(
        number(&null["tests"]["synthesis"]["p_value"]),
        number(&by_hand["tests"]["synthesis"]["p_value"]),
        1e-10,
    );
    assert_eq!(null["history"]["synthesis_margin"], null["tests"]["synthesis"]["effect"]["upper_margin"]);
}
