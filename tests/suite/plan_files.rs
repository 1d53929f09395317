//! A plan's file: what is refused and where, how it may be saved, and the examples' flags as plans.

use std::path::Path;

use noninferiority::limits;
use noninferiority::prelude::*;
use serde_json::{Value, json};

use crate::plan_rules::{DOSES, doses};
use crate::remedies::examples_remedies::put_flags_in;
use crate::support::*;

/// The JSON of an `analyze_` example, from the plan that it saved.
pub fn through_saved_plan(plan: &Path, file: &Path) -> Value {
    let outcome = AnalysisPlan::open(plan).unwrap().run(&Table::open(file).unwrap()).unwrap();
    let mut json = json!(outcome.analyses()[0])["unadjusted"].take();
    put_flags_in(&mut json);
    json
}

/// A saved plan names the tests that ran, so it has none that could not.
pub fn without_refusals(mut json: Value) -> Value {
    json.as_object_mut().unwrap().shift_remove("not_run");
    json
}

#[test]
fn a_mistake_is_refused_with_its_line_before_any_data_are_read() {
    let scalar = "time = false\nalso-arm = []\nmargin = 1.25";
    #[rustfmt::skip]
    let mistakes = [
        ("format = 1", "format = 2", 1, "format \"2\""),
        ("format = 1", "", 1, "format = 1"),
        ("\"dunnett\"", "\"hochberg\"", 2, "all, fixed-sequence, holm, dunnett"),
        ("[defaults]", "[default]", 4, "the nearest is `defaults`"),
        ("[defaults]", "alpha = 0.05\n[defaults]", 4, "under [defaults]"),
        ("covariate =", "covarate =", 9, "the nearest is `covariate`"),
        ("margin = 2", "margin = 2,5", 11, "not valid TOML"),
        ("margin = 2", "margin = \"two\"", 11, "is not a number"),
        ("margin = 2", "margin = [2, 3]", 11, "one value"),
        ("margin = 2", "margin = -2", 11, "zero or more"),
        ("margin = 2", "margin = 0.8\nlog = true", 17, "wrong side of 1"),
        ("margin = 2", "margin = 2\nsuperiority = true", 11, "cannot be used with"),
        ("margin = 2", "", 16, "`margin` is required"),
        ("margin = 2", "equivalence = [2, 2]", 16, "use Holm's rule"),
        ("\"lower\"", "\"less\"", 12, "higher, lower"),
        ("at = 12", "at = 12\nalpha = 0.95", 14, "one-sided"),
        ("at = 12", "from = 12\nto = 4", 17, "after its end"),
        ("at = 12", "", 16, "give `at`"),
        ("at = 12", "at = 12\nreport = \"a.html\"", 14, "no part of a plan"),
        ("at = 12", "at = 12\nchains = 4", 14, "no analysis is of that kind"),
        ("at = 12", "at = 12\ntwo-sided = true", 14, "band test"),
        ("at = 12", "at = 12\nchange = true", 14, "needs `baseline`"),
        ("at = 12", "at = 12\npaired = \"yes\"", 14, "true or false"),
        ("at = 12", "at = 12\npaired = true", 17, "pairs take no covariate"),
        ("at = 12", "at = 12\nwhere = [\"region\"]", 14, "COL=VALUE"),
        ("at = 12", "at = 12\nknots = [4, 12]\nimpute = \"at-random\"", 18, "knots are for"),
        ("at = 12", "at = 12\nsmoother = \"p-spline\"", 17, "fix it with `df`"),
        ("name = \"Low\"", "name = \"Low\"\nof = \"High\"", 23, "only sensitivity analyses and subgroups"),
        ("also-arm = [\"High\"]", "time = false\nalso-arm = []\ntest = \"gpv\"", 21, "is for a difference, and its own claim is about a ratio"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\n[[sensitivity]]\nname = \"x\"\nof = \"Low\"\nlog = true", 25, "a `margin` of its own"),
        ("also-arm = [\"High\"]", "knots = [4, 12]\nslope = true", 21, "a difference of slopes"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\n[[secondary]]", 25, "is a [[sensitivity]]"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\n[[subgroups]]\nwhere = \"age<65\"", 26, "in a [[sensitivity]] table"),
        ("at = 12", "at = 12\ntest = \"geometric\"", 14, "for curves"),
        ("name = \"Low\"", "name = \"High\"", 21, "two analyses have the name"),
        ("also-arm = [\"High\"]", "", 21, "`also-arm`"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\nalpha = 0.01", 21, "one α"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\nfactor = \"region\"", 21, "`factor` is not as in"),
        ("also-arm = [\"High\"]", scalar, 21, "must name its `test`"),
        ("also-arm = [\"High\"]", &format!("{scalar}\ntest = \"all\""), 21, "must name its `test`"),
        ("also-arm = [\"High\"]", &format!("{scalar}\ntest = \"mover\""), 27, "cannot take covariates"),
        ("also-arm = [\"High\"]", &format!("{scalar}\nat = 4"), 27, "is for curves"),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\n[[subgroups]]\nof = \"high\"\nby = \"age\"", 26, "\"High\", \"Low\""),
        ("also-arm = [\"High\"]", "also-arm = [\"High\"]\n[[sensitivity]]\nname = \"x\"", 25, "`of` must name"),
    ];
    for (right, wrong, line, phrase) in mistakes {
        let error = AnalysisPlan::from_toml(&DOSES.replace("RULE", "dunnett").replace(right, wrong)).expect_err(wrong);
        assert_mentions(&error.to_string(), &[&format!("line {line}: "), phrase]);
    }
}

#[test]
fn a_huge_long_or_deep_plan_is_refused() {
    let plan = DOSES.replace("RULE", "holm");
    let padded = scratch("huge.toml", format!("{plan}#{}", "x".repeat(1 << 20)));
    assert_refused(AnalysisPlan::open(padded), ErrorKind::TooLarge, &["too large"]);
    let many: String = (0..10_000).map(|name| format!("[[primary]]\nname = '{name}'\nnew = 'Low'\n")).collect();
    assert!(many.len() < limits::PLAN_BYTES);
    assert_refused(AnalysisPlan::from_toml(&(plan.clone() + &many)), ErrorKind::TooLarge, &["10002", "limit is 500"]);
    for [start, open, middle, close] in
        [["where = ", "[", "", "]"], ["where = ", "{a=", "1", "}"], ["", "a.", "a = 1", ""]]
    {
        let nested = format!("{plan}{start}{}{middle}{}", open.repeat(100_000), close.repeat(100_000));
        assert_refused(AnalysisPlan::from_toml(&nested), ErrorKind::InvalidFile, &["not valid TOML"]);
    }
    let shallow = format!("{plan}where = [[['a=1']]]");
    assert_refused(AnalysisPlan::from_toml(&shallow), ErrorKind::InvalidOption, &["line 25", "`where` takes"]);
}

#[test]
fn a_plan_runs_however_windows_saves_it() {
    let plan = DOSES.replace("RULE", "holm");
    let windows = format!("\u{feff}{}", plan.replace('\n', "\r\n"));
    let run =
        |bytes: Vec<u8>| json!(AnalysisPlan::open(scratch("windows.toml", bytes)).unwrap().run(&doses()).unwrap());
    let plain = run(plan.into());
    for other in [run(windows.encode_utf16().flat_map(u16::to_le_bytes).collect()), run(windows.into())] {
        assert!(other["analyses"] == plain["analyses"] && other["sha256"]["plan"] != plain["sha256"]["plan"]);
    }
    let legacy = scratch("legacy.toml", b"format = 1\ntitle = 'caf\xe9'");
    assert_refused(AnalysisPlan::open(legacy), ErrorKind::InvalidFile, &["line 2", "UTF-8"]);
}

#[test]
fn a_plan_built_in_rust_opens_again_as_it_was() {
    let keys = [
        ("subject", "id"),
        ("arm", "arm"),
        ("time", "time"),
        ("value", "y"),
        ("reference", "Standard"),
        ("new", "High"),
    ];
    let defaults = keys.into_iter().fold(PlannedAnalysis::new(""), |own, (key, value)| own.set(key, value));
    let defaults =
        defaults.set("better", Better::Lower).set("covariate", "base").set("where", "age>40").set("log", false);
    let plan = AnalysisPlan::new()
        .title("\"Quoted\" \\ and\nbroken")
        .multiplicity(MultiplicityRule::Holm)
        .defaults(defaults.set("seed", u64::MAX).set("margin", 0.1 + 0.2).set("new-name", "Much"))
        .primary(PlannedAnalysis::new("a").set("margin-at", "4,1").set("margin-at", "12,2.5").set("test", "band"))
        .primary(PlannedAnalysis::new("b").set("equivalence", "2,3").unset("covariate").set("new", "Low"))
        .sensitivity("b", PlannedAnalysis::new("c").unset("where").set("where", "age<60").set("knots", "4,12"))
        .subgroups("c", "region");
    let [built, opened] =
        [AnalysisPlan::from_toml(&plan.to_toml().unwrap()).unwrap(), plan].map(|plan| plan.run(&doses()).unwrap());
    assert_eq!(json!(built), json!(opened));
    // The other dose does not take the first one's name, and the last analysis has only its own filter.
    assert!(built.analyses()[1].verdict().statement().starts_with("Low is less than 2 below"));
    assert_eq!(built.analyses()[2].read_report().unwrap().account()[0].reason(), "fails the filter age < 60");
}

/// The words of each `analyze_` command in the README and the docs, from the example's name on.
fn documented_commands() -> Vec<Vec<String>> {
    let pages =
        std::fs::read_dir(bundled("docs")).unwrap().map(|page| page.unwrap().path()).chain([bundled("README.md")]);
    let text: String =
        pages.filter_map(|page| std::fs::read_to_string(page).ok()).collect::<String>().replace("\\\n", "");
    let words = |command: &str| -> Vec<String> {
        let parts = command.split('\'').enumerate();
        let words =
            parts.flat_map(|(part, text)| if part % 2 == 1 { vec![text] } else { text.split_whitespace().collect() });
        words.filter(|&word| word != "--").map(String::from).collect()
    };
    let commands = text.lines().filter_map(|line| line.split_once("--example ")).map(|(_, command)| command);
    // One page wraps its command in the shell function `curves`.
    let calls = || text.lines().filter_map(|line| line.strip_prefix("curves --"));
    let expanded = |command: &str| match command.strip_suffix("\"$@\"") {
        Some(start) => calls().map(|flags| words(&format!("{start} --{flags}"))).collect(),
        None => vec![words(command)],
    };
    commands.filter(|command| command.starts_with("analyze_")).flat_map(expanded).collect()
}

fn check_documented_commands(are_bundled: bool) {
    let commands = documented_commands().into_iter().filter(|words| words[1].starts_with("examples/") == are_bundled);
    let check = |mut words: Vec<String>| {
        let file = if are_bundled { bundled(&words[1]) } else { real(&words[1].replace("adqsadas", "cdisc_adqsadas")) };
        let [plan, page] = ["toml", "html"].map(|ending| scratch(&format!("documented-{are_bundled}.{ending}"), ""));
        let [plan, page] = [&plan, &page].map(|path| path.to_str().unwrap());
        words[1] = file.to_str().unwrap().into();
        if let Some(position) = words.iter().position(|word| word == "--save-plan") {
            words.drain(position..position + 2);
        }
        let flags = words[1..].iter().map(|word| if word.ends_with(".html") { page } else { word });
        let by_flags = example(&words[0], &flags.chain(["--json", "--save-plan", plan]).collect::<Vec<_>>()).unwrap();
        let by_flags = without_refusals(serde_json::from_str(&by_flags).unwrap());
        assert_eq!(through_saved_plan(Path::new(plan), &file), by_flags);
        let by_plan: Value = serde_json::from_str(&example("run_plan", &[plan, &words[1], "--json"]).unwrap()).unwrap();
        let first = by_flags["tests"].as_object().unwrap().values().next().unwrap();
        assert_eq!((&by_plan["shown"], &by_plan["analyses"][0]["p_value"]), (&first["shown"], &first["p_value"]));
    };
    assert!(commands.map(check).count() >= 2);
}

#[test]
fn each_documented_command_saves_a_plan_with_its_numbers() {
    check_documented_commands(true);
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn each_documented_command_on_real_data_saves_a_plan_with_its_numbers() {
    check_documented_commands(false);
}

#[test]
fn a_plans_advice_names_keys_that_work() {
    let file = scratch("plan-advice.csv", "id,arm,y\n1,A,4\n2,A,6\n3,A,5\nMean,A,5\n4,B,7\n5,B,5\n6,B,9\nMean,B,7\n");
    let run = |more: &str| {
        let keys = "subject='id'\narm='arm'\nvalue='y'\nnew='A'\nreference='B'\nbetter='lower'\nmargin=1.25\ntest='z'";
        let plan = scratch("plan-advice.toml", format!("format = 1\n[[primary]]\n{keys}\n{more}"));
        example("run_plan", &[plan.to_str().unwrap(), file.to_str().unwrap()])
    };
    assert_mentions(&run("").unwrap_err(), &["plan-advice.csv: line 9", "(where = [\"id!=Mean\"])", "(`paired`)"]);
    assert_mentions(&run("where = [\"id!=Mean\"]").unwrap(), &["Decision:", "(test = \"gpv\")"]);
    assert_mentions(&run("wher = 1").unwrap_err(), &["plan-advice.toml: line 11", "`where`"]);
}

#[test]
fn a_shared_parse_of_any_format_changes_nothing() {
    let mut formats = 0;
    for file in std::fs::read_dir(bundled("tests/files")).unwrap().map(|file| file.unwrap().path()) {
        let keys = "subject='id'\narm='arm'\ntime='week'\nvalue='y'\nnew='A'\nreference='B'\nbetter='lower'\nmargin=2";
        let plan = AnalysisPlan::from_toml(&format!("format = 1\n[[primary]]\nname='a'\n{keys}")).unwrap();
        let table = Table::open(&file).unwrap();
        let Ok(alone) = plan.run(&table) else { continue };
        let shared = plan.sensitivity("a", PlannedAnalysis::new("b").set("where", "week>0")).run(&table).unwrap();
        assert_eq!(json!(shared.analyses()[0]), json!(alone.analyses()[0]), "{}", file.display());
        formats += 1;
    }
    assert!(formats >= 4, "{formats}");
}

#[test]
fn no_amount_passes_from_one_scale_to_another() {
    let plan = |defaults: &str, own: &str| {
        let shared = "subject = 'id'\narm = 'arm'\nvalue = 'y'\nnew = 'High'\nreference = 'Standard'\nbetter = 'lower'";
        AnalysisPlan::from_toml(&format!("format = 1\n[defaults]\n{shared}\n{defaults}\n[[primary]]\n{own}"))
    };
    for (key, value) in [("margin-slope", "0.1"), ("delta", "[-1, 0]"), ("tipping-grid", "[-5, 5]")] {
        let (defaults, own) = (format!("time = 'time'\nmargin = 0.5\n{key} = {value}"), "log = true\nmargin = 1.1");
        let phrase = format!("the `{key}` that it starts from is for a difference");
        assert_refused(plan(&defaults, own), ErrorKind::InvalidOption, &[&phrase, "take it away with false"]);
        plan(&defaults, &format!("{own}\n{key} = false")).unwrap();
    }
    // These defaults have no time, and still say what their margin is of.
    for (default, own) in
        [("log = true", "log = false"), ("log = false", "log = true"), ("slope = true", "slope = false")]
    {
        let plan = plan(&format!("{default}\nmargin = 1.25"), &format!("time = 'time'\n{own}"));
        assert_refused(plan, ErrorKind::InvalidOption, &["a `margin` of its own"]);
    }
}

#[test]
fn another_column_does_not_keep_the_endpoints_name() {
    let plan = "format = 1\n[defaults]\narm = 'arm'\nwhere = 'time=4'\nnew = 'High'\nreference = 'Standard'\nbetter = 'lower'\n\
                margin = 2\nwide = 'y=4'\nendpoint = 'pain'\n[[primary]]\n[[sensitivity]]\nname = 'Other'\nwide = 'base=4'";
    let outcome = AnalysisPlan::from_toml(plan).unwrap().run(&doses()).unwrap();
    let is_of_pain = |own: &AnalysisOutcome| own.verdict().statement().contains("pain");
    assert_eq!(outcome.analyses().iter().map(is_of_pain).collect::<Vec<bool>>(), [true, false]);
}

#[test]
fn saving_flags_spares_a_plan_that_has_been_added_to() {
    let save =
        |plan: &Path| curves("trial.csv", &format!("--margin 6 --better lower --at 12 --save-plan {}", plan.display()));
    let plan = scratch("added-to.toml", DOSES);
    assert_mentions(&save(&plan).unwrap_err(), &["would overwrite"]);
    assert_eq!(std::fs::read_to_string(plan).unwrap(), DOSES);
    let plan = scratch("saved-twice.toml", "");
    assert_eq!(save(&plan).unwrap(), save(&plan).unwrap());
}
