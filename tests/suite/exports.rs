//! Files as trials export them. Each refusal's advice is followed, and must lead to the right result.

use std::path::Path;

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const CLEAN: [(f64, f64); 3] = [(-0.16, 1.0044), (0.9, 1.2671), (-1.0306, 1.3114)];
const ARMS: Arms<&str> = Arms { new: "A", reference: "B" };

/// `flags`, and the usual ones for any that they lack.
fn with_defaults(flags: &str, defaults: &str) -> String {
    let defaults: Vec<&str> = defaults.split(' ').collect();
    let lacking = defaults.chunks(2).filter(|pair| !flags.split(' ').any(|flag| flag == pair[0]));
    format!("{flags} {}", lacking.flatten().copied().collect::<Vec<_>>().join(" "))
}

pub fn curves(file: &Path, flags: &str) -> Result<Value, String> {
    let defaults = "--subject id --arm arm --time week --value y --new A --reference B --margin 5 --better lower --test throughout";
    analyze("analyze_curves", file, &with_defaults(flags, defaults))
}

fn run(file: &str, flags: &str) -> Result<Value, String> {
    curves(&fault(file), flags)
}

fn ratios(file: &str, flags: &str) -> Result<Value, String> {
    analyze(
        "analyze_lognormal",
        &fault(file),
        &with_defaults(flags, "--new T --reference R --margin 0.8 --better higher --test gpv"),
    )
}

#[track_caller]
pub fn assert_visits(report: &Value, expected: &[(f64, f64)]) {
    let found: Vec<f64> = items(&report["visits"])
        .iter()
        .flat_map(|visit| [number(&visit["estimate"]), number(&visit["std_error"])])
        .collect();
    assert_all_near(
        &found,
        &expected.iter().flat_map(|&(estimate, error)| [estimate, error]).collect::<Vec<_>>(),
        1e-4,
    );
}

#[track_caller]
pub fn assert_clean(report: &Value) {
    assert_visits(report, &CLEAN);
    assert!(!report.to_string().contains("suspect_data"), "{}", report["notes"]);
}

/// `file` is refused with this advice, and is clean once `remedy` follows it.
#[track_caller]
fn assert_remedied(file: &Path, flags: &str, advice: &str, remedy: &str) -> Value {
    assert_mentions(&curves(file, flags).unwrap_err(), &[advice]);
    let report = curves(file, &format!("{flags} {remedy}")).unwrap();
    assert_clean(&report);
    report
}

/// A fault file with its text changed.
fn changed(name: &str, file: &str, change: impl Fn(String) -> String) -> std::path::PathBuf {
    scratch(name, change(std::fs::read_to_string(fault(file)).unwrap()))
}

fn times(report: &Value) -> Vec<f64> {
    items(&report["visits"]).iter().map(|visit| number(&visit["time"])).collect()
}

#[test]
fn an_undeclared_missing_code_is_named_in_every_outcome() {
    let undeclared =
        run("code_999.csv", "--test throughout --test band --test pointwise --test integral --test supremum").unwrap();
    for outcome in undeclared["tests"].as_object().unwrap().values() {
        assert_mentions(&outcome["notes"].to_string(), &["suspect_data", "999", "--missing"]);
    }
    for code in ["999", "999.0", "y=999"] {
        let declared = run("code_999.csv", &format!("--missing {code} --covariance common")).unwrap();
        assert_all_near(
            &["estimate", "std_error"].map(|key| number(&declared["visits"][1][key])),
            &[8.0658, 0.9789],
            1e-4,
        );
        assert!(!declared.to_string().contains("suspect_data"));
    }
    // A code is never taken for an id or a time.
    assert_clean(&run("clean.csv", "--missing 4 --missing 8").unwrap());
}

#[test]
fn warnings_reach_outcomes_by_every_way_through_the_library() {
    let table = Table::open(fault("code_999.csv")).unwrap();
    let trial = table.trial("arm", ARMS, &Layout::long("id", "week", "y")).unwrap().into_data();
    let smoothed = Smoother::linear().smooth_arms(trial.visits()).unwrap();
    for difference in [
        MeanDifference::from_samples(&smoothed, &Grid::default()),
        MeanDifference::from_trial(&Trial::new(trial.visits().clone()).unwrap()),
        MeanDifference::from_trial(&trial.change_from_baseline(4.0).unwrap()),
    ] {
        assert_eq!(difference.unwrap().notes().iter().filter(|note| note.kind() == NoteKind::SuspectData).count(), 1);
    }
    let samples = table.filter("week", "12").samples("arm", ARMS, "y").unwrap().into_data();
    for (name, method) in ratio_methods() {
        assert!(
            method(RatioHypothesis::superiority(Better::Lower), 0.025, &samples)
                .unwrap()
                .0
                .has_note(NoteKind::SuspectData),
            "{name}"
        );
    }
}

#[test]
fn codes_are_suspected_only_where_they_stand_apart() {
    let suspects = |extra: &[f64]| {
        let values = (0..40).map(|index| f64::from(index % 25)).chain(extra.iter().copied());
        let file: String =
            values.enumerate().map(|(row, value)| format!("{},{value}\n", ["A", "B"][row % 2])).collect();
        Table::from_reader(format!("arm,y\n{file}").as_bytes())
            .unwrap()
            .values("arm", ARMS, "y")
            .unwrap()
            .report()
            .notes()
            .len()
    };
    let codes: [&[f64]; 6] = [&[99.0], &[-9.0], &[888.0, 999.0], &[-99.0, 9998.0], &[500.0, 500.0], &[999.9]];
    let values: [&[f64]; 4] = [&[], &[500.0], &[30.0, 30.0], &[-3.0, -3.0]];
    assert_eq!((codes.map(suspects), values.map(suspects)), ([1; 6], [0; 4]));
}

#[test]
fn repeated_rows_are_not_subjects() {
    let flags = "--arm arm --value auc";
    assert_mentions(
        &ratios("repeated_rows.csv", flags).unwrap()["tests"]["gpv"]["notes"].to_string(),
        &["repeats as ids", "--subject"],
    );
    assert_mentions(
        &ratios("repeated_rows.csv", &format!("{flags} --subject id")).unwrap_err(),
        &["line 3", "--repeats mean"],
    );
    let combined = ratios("repeated_rows.csv", &format!("{flags} --subject id --repeats mean --test welch")).unwrap();
    assert_eq!((&combined["samples"]["new"]["subjects"], &combined["file"]["rows_combined"]), (&9.into(), &48.into()));
    let by_column = ratios("column_per_group.csv", "--column-per-arm --new Test --reference Ref --test welch").unwrap();
    for test in [&combined["tests"]["welch"], &by_column["tests"]["welch"]] {
        assert_all_near(
            &[&test["estimate"], &test["interval"]["lower"], &test["interval"]["upper"]].map(number),
            &[0.9354, 0.7078, 1.2363],
            1e-4,
        );
        assert!(!test.to_string().contains("suspect_data"));
    }
}

#[test]
fn a_label_whose_number_is_in_doubt_is_an_error() {
    let flags = "--time visit --new new --reference ref";
    assert_mentions(&run("label_day_minus.csv", flags).unwrap_err(), &["\"Day-7\"", "minus sign", "--time-label"]);
    assert_eq!(
        times(&run("label_day_minus.csv", &format!("{flags} --time-label Day-7=-7")).unwrap()),
        [-7.0, 1.0, 14.0]
    );
    assert_mentions(&run("label_thousands.csv", flags).unwrap_err(), &["\"Day 1,000\"", "--decimal-mark"]);
    assert_eq!(
        times(&run("label_thousands.csv", &format!("{flags} --decimal-mark point")).unwrap()),
        [500.0, 1_000.0, 1_500.0]
    );
    let dashed = changed("dashed.csv", "unscheduled.csv", |file| file.replace("Week ", "week-"));
    assert_clean(&curves(&dashed, "--visits 4,8,12").unwrap());
}

#[test]
fn redcap_exports_need_no_options() {
    let flags = "--subject record_id --time redcap_event_name";
    assert_clean(&run("redcap.csv", flags).unwrap());
    let labelled = changed("redcap-labels.csv", "redcap.csv", |file| {
        file.replace("_arm_1", " (Arm 1: All)").replace("week_", "Week ")
    });
    assert_clean(&curves(&labelled, flags).unwrap());
    // A covariate, and a filter on one, reach the rows that do not repeat it.
    for options in ["--covariate base", "--where base>15", "--covariate base --visits 4,8,12"] {
        let (once, always) =
            (run("redcap.csv", &format!("{flags} {options}")).unwrap(), run("clean.csv", options).unwrap());
        assert_eq!(once["visits"], always["visits"]);
    }

    let by_hand = "--time-label week_4_arm_1=4 --time-label week_8_arm_1=8 --time-label week_12_arm_1=12";
    let mixed = run("redcap_baseline.csv", &format!("{flags} {by_hand}")).unwrap();
    assert_eq!(times(&mixed), [0.0, 4.0, 8.0, 12.0]);
    assert_mentions(&mixed["tests"]["throughout"]["notes"].to_string(), &["baseline_arm_1", "as 0"]);
    let all = run("redcap_baseline.csv", &format!("{flags} {by_hand} --time-label baseline_arm_1=0")).unwrap();
    assert!(!all.to_string().contains("suspect_data"));
}

#[test]
fn the_baseline_visit_becomes_a_covariate() {
    let flags = "--subject record_id --time redcap_event_name --baseline 0";
    let (value, change) =
        (run("redcap_baseline.csv", flags).unwrap(), run("redcap_baseline.csv", &format!("{flags} --change")).unwrap());
    let column = run("clean.csv", "--covariate base").unwrap();
    let expected: Vec<(f64, f64)> = items(&column["visits"])
        .iter()
        .map(|visit| (number(&visit["estimate"]), number(&visit["std_error"])))
        .collect();
    assert_visits(&value, &expected);
    assert_visits(&change, &expected);
    assert!(number(&value["ls_means"][0]["estimate"]) - number(&change["ls_means"][0]["estimate"]) > 15.0);

    let lacking = changed("no-baseline.csv", "redcap_baseline.csv", |file| file.replacen("A,21,21", "A,21,", 1));
    assert_mentions(&curves(&lacking, flags).unwrap()["notes"].to_string(), &["lack of a baseline: 1"]);
    assert_mentions(&run("clean.csv", "--baseline 0").unwrap_err(), &["time 0", "4, 8, 12"]);
}

#[test]
fn unscheduled_visits_are_counted() {
    for file in ["unscheduled.csv", "unscheduled_num.csv"] {
        let file = &assert_remedied(&fault(file), "", "--visits", "--visits 4,8,12")["file"];
        assert_eq!(file["rows_unscheduled"], 2);
        let used = 60.0 - number(&file["absent_visits"]);
        assert_eq!(number(&file["rows_read"]), used + 2.0);
    }
    let early = changed("early-exit.csv", "unscheduled.csv", |file| {
        file.replace("Unscheduled 4.1", "Early exit").replace("Unscheduled 8.1", "Unscheduled 8")
    });
    assert_remedied(&early, "", "--visits", "--visits 4,8,12");
    assert_mentions(&run("clean.csv", "--visits 4,8,16").unwrap_err(), &["time 16", "4, 8", "rows are at other times"]);
}

const WINDOWS: &str = "--visit-window 14,41=28 --visit-window 42,69=56 --visit-window 70,inf=84";

#[test]
fn actual_days_and_dates_fall_into_windows() {
    assert_eq!(
        times(&assert_remedied(&fault("actual_days.csv"), "--time day", "--visit-window", WINDOWS)),
        [28.0, 56.0, 84.0]
    );
    let origin = format!("--time-origin randomised {WINDOWS}");
    assert_remedied(&fault("dates.csv"), "--time date", "--time-origin", &origin);
    const MONTHS: [&str; 6] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN"];
    let forms: [fn(usize, usize) -> String; 5] = [
        |month, day| format!("{day}/{month}/2024"),
        |month, day| format!("{month:02}/{day:02}/24 9:30 AM"),
        |month, day| format!("{day:02}.{month:02}.2024"),
        |month, day| format!("{day:02}{}2024:08:00:00", MONTHS[month - 1]),
        |month, day| format!("2024-{month:02}-{day:02}T08:15"),
    ];
    for form in forms {
        let rewrite = |file| {
            (1..=6).flat_map(|month| (1..=31).map(move |day| (month, day))).fold(file, |file: String, (month, day)| {
                file.replace(&format!(",2024-{month:02}-{day:02},"), &format!(",{},", form(month, day)))
            })
        };
        assert_clean(
            &curves(&changed("date-forms.csv", "dates.csv", rewrite), &format!("--time date {origin}")).unwrap(),
        );
    }
    assert_mentions(
        &run("actual_days.csv", "--time day --visit-window 1,42=28 --visit-window 42,99=56").unwrap_err(),
        &["overlaps"],
    );
}

fn first_subject(rows: &str, table: fn(Table) -> Table, layout: Layout) -> Result<Vec<(f64, f64)>> {
    let others = rows.lines().next().unwrap().strip_prefix("a,A").unwrap();
    let file = format!("id,arm,t,y,start\n{rows}b,A{others}\nc,B{others}\nd,B{others}\n");
    let loaded = table(Table::from_reader(file.as_bytes())?).trial("arm", ARMS, &layout)?;
    Ok(loaded.data().visits().new.observations().next().unwrap())
}

#[test]
fn a_window_takes_the_nearest_value_and_the_later_of_two() {
    let rows = "a,A,30,1,\na,A,26,2,\na,A,28,NA,\na,A,35,3,\na,A,35,5,\na,A,99,4,\n";
    let within = |window, time| {
        first_subject(rows, |table| table, Layout::long("id", "t", "y").visit_window(window, time).mean_of_repeats())
    };
    assert_eq!(within(20.0..=40.0, 28.0), Ok(vec![(28.0, 1.0)]));
    assert_eq!(within(20.0..=40.0, 34.0), Ok(vec![(34.0, 4.0)]));
    // Week 4 is not in the window, so its middle, day 26, is the target.
    assert_eq!(within(20.0..=32.0, 4.0), Ok(vec![(4.0, 2.0)]));
}

#[test]
fn dates_that_could_have_either_order_need_the_option() {
    let read = |table| {
        first_subject("a,A,03/02/2024,1,02/02/2024\n", table, Layout::long("id", "t", "y").time_origin("start"))
    };
    assert_refused(read(|table| table), ErrorKind::Ambiguous, &["line 2", "Table::day_first"]);
    assert_eq!(
        (read(|table| table.day_first(true)), read(|table| table.day_first(false))),
        (Ok(vec![(1.0, 1.0)]), Ok(vec![(29.0, 1.0)]))
    );
}

#[test]
fn times_that_differ_by_rounding_are_one_visit() {
    let single_precision =
        changed("float32.csv", "float_time.csv", |file| file.replace("0.30000000000000004", "0.300000011920929"));
    for file in [fault("float_time.csv"), single_precision] {
        let report = curves(&file, "").unwrap();
        assert_eq!(times(&report), [0.1, 0.3, 0.5]);
        assert_all_near(&["estimate", "std_error"].map(|key| number(&report["visits"][2][key])), &[-1.2, 1.199], 1e-3);
    }
    let visits =
        Arms { new: 0.1 + 0.2, reference: 0.3 }.try_map(|time| Visits::from_rows([time], [[1.0], [2.0]])).unwrap();
    assert_eq!(Trial::new(visits).unwrap().visits().new.times(), [0.3]);
}

#[test]
fn other_programs_text_files_are_read_as_they_are() {
    for file in ["stata_missing.csv", "spss_null.csv", "write_table.csv", "spaces.csv"] {
        assert_clean(&run(file, "").unwrap());
    }
    for delimiter in [" ", ","] {
        assert_clean(
            &curves(&changed("write-table.txt", "write_table.csv", |file| file.replace('\t', delimiter)), "").unwrap(),
        );
    }
    // Decimal commas without quotes also give each row one cell too many.
    let commas = Table::from_reader("id,arm,y\n1,A,2,5\n2,A,3,5\n3,B,1,5\n".as_bytes()).unwrap();
    assert_refused(commas.values("arm", ARMS, "y"), ErrorKind::InvalidFile, &["decimal comma"]);

    let comment = ratios("two_line_comment.csv", "--arm arm --value y --new new --reference ref").unwrap();
    assert_eq!(
        (&comment["samples"]["new"]["subjects"], &comment["file"]["notes"]),
        (&3.into(), &Value::Array(Vec::new()))
    );
    let dittos =
        Table::from_reader("arm,y,note\nA,1,\"\nA,2,\"\nB,3,\n".as_bytes()).unwrap().values("arm", ARMS, "y").unwrap();
    assert_mentions(&dittos.report().to_string(), &["line 2", "look like rows"]);
}

#[test]
fn na_can_be_north_america() {
    let flags = "--factor region --covariance common";
    assert_mentions(&run("region_na.csv", flags).unwrap_err(), &["--not-missing"]);
    assert_visits(
        &run("region_na.csv", &format!("{flags} --not-missing NA")).unwrap(),
        &[(-0.16, 0.9827), (0.9, 1.252), (-1.0113, 1.3168)],
    );
}

#[test]
fn the_advice_on_ids_values_and_repeats_works() {
    assert_remedied(&fault("ids_per_arm.csv"), "", "--ids-per-arm", "--ids-per-arm");
    let with_row = |name: &str, row: &'static str| changed(name, "clean.csv", |file| file + row);
    assert_remedied(&with_row("word.csv", "21,A,4,ND,20\n"), "", "--missing", "--missing nd");
    assert_remedied(&with_row("twice.csv", "1,A,4,23.2,21\n"), "", "--repeats mean", "--repeats mean");
    assert_remedied(&with_row("no-arm.csv", "21,,4,20,20\n"), "", "filter the row out", "--where arm!=");
    assert_remedied(&with_row("no-time.csv", "1,A,,20,21\n"), "", "filter the row out", "--where week!=");
    assert_remedied(&with_row("no-id.csv", ",A,4,20,21\n"), "", "id", "--where id!=");
    assert_remedied(&with_row("day-zero.csv", "1,A,Screening,,21\n"), "", "--visits", "--visits 4,8,12");
    let coded = changed("coded.csv", "clean.csv", |file| file.replace(",21\n", ",21+\n"));
    assert_mentions(&curves(&coded, "--covariate base").unwrap_err(), &["factor"]);
    assert!(curves(&coded, "--main-factor base").is_ok());
    let unknown = with_row("no-base.csv", "21,A,4,20,\n");
    assert_mentions(&curves(&unknown, "--covariate base").unwrap_err(), &["filter the subject out"]);
    assert_eq!(
        curves(&unknown, "--covariate base --where base!=").unwrap()["visits"],
        run("clean.csv", "--covariate base").unwrap()["visits"]
    );
}

#[test]
fn filters_compare_numbers() {
    for (filters, expected) in [
        ("--where week<=8", &[4.0, 8.0][..]),
        ("--where week<8", &[4.0]),
        ("--where week>4 --where week<=1e3", &[8.0, 12.0]),
    ] {
        assert_eq!(times(&run("clean.csv", filters).unwrap()), expected);
    }
    assert_mentions(&run("clean.csv", "--where arm>1").unwrap_err(), &["line 2", "\"A\" in column \"arm\""]);
}

#[test]
fn a_subject_whose_rows_all_go_still_counts_as_randomised() {
    for (row, flags) in
        [("21,A,0,20,20\n", "--where week>0"), ("21,A,0,20,20\n", "--visits 4,8,12"), ("21,A,,,20\n", "")]
    {
        let report = curves(&changed("only-baseline.csv", "clean.csv", |file| file + row), flags).unwrap();
        assert_mentions(&report["notes"].to_string(), &["no value: 1 new, 0 reference"]);
    }
}

#[test]
fn ten_thousand_wide_columns_are_found_in_any_letter_case() {
    let names = |prefix: &'static str| (0..10_000).map(move |column| format!("{prefix}{column}"));
    let row = |arm: &str, first: u32| {
        format!("{arm},{}\n", (first..first + 10_000).map(|value| value.to_string()).collect::<Vec<_>>().join(","))
    };
    let file = format!(
        "arm,{}\n{}{}{}{}",
        names("p").collect::<Vec<_>>().join(","),
        row("A", 0),
        row("A", 2),
        row("B", 0),
        row("B", 1)
    );
    let layout = Layout::wide(names("P").zip((0..).map(f64::from)));
    let trial = Table::from_reader(file.as_bytes()).unwrap().trial("arm", ARMS, &layout).unwrap().into_data();
    assert_eq!(trial.visits().new.means()[9_999], (9_999.0, 10_000.0));
}
