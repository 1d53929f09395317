//! Files that can be misread. Each gets an error or a warning, whose advice leads to the right value.
//!
//! The intervals are from `tests/expected/make_misread.py`. A value of four digits is from R.

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const WEEK_12: &str = "--time week --at 12";
const FROM_START: &str = "--time date --time-origin start";
const ADAM: &str = "--subject USUBJID --arm TRTP --time AVISIT --value CHG --new T --reference R --better lower \
                    --covariance common --where ANL01FL=Y --at 12";

fn curve(file: &str, flags: &str) -> Result<Value, String> {
    let usual = "--subject id --arm arm --new T --reference R --value y --margin 3 --better lower --test throughout";
    analyze("analyze_curves", &fault(file), &format!("{usual} {flags}"))
        .map(|report| report["tests"]["throughout"].clone())
}

fn ratio_report(file: &str, flags: &str) -> Result<Value, String> {
    let arms = if flags.contains("--new") { "" } else { "--new T --reference R" };
    analyze("analyze_lognormal", &fault(file), &format!("{arms} --margin 0.8 --better higher --test geometric {flags}"))
}

fn ratio(file: &str, flags: &str) -> Result<Value, String> {
    ratio_report(file, flags).map(|report| report["tests"]["geometric"].clone())
}

fn interval_of(outcome: &Value) -> [f64; 2] {
    ["lower", "upper"].map(|end| number(&outcome["interval"][end]))
}

/// It has the expected interval, and no doubt of the data is left.
#[track_caller]
fn assert_right(outcome: Result<Value, String>, key: &str) {
    let outcome = outcome.unwrap();
    assert_all_near(&interval_of(&outcome), &vector(&expected("misread.json")[key]), 1e-8);
    assert!(!outcome["notes"].to_string().contains("suspect_data"), "{}", outcome["notes"]);
}

#[track_caller]
fn assert_warned(outcome: Result<Value, String>, phrases: &[&str]) {
    assert_mentions(&notes_of(&outcome.unwrap()), phrases);
}

fn table(text: &str) -> Table {
    Table::from_reader(text.as_bytes()).unwrap()
}

const ARMS: Arms<&str> = Arms { new: "T", reference: "R" };

fn warnings<Data>(loaded: &Loaded<Data>) -> String {
    loaded.report().notes().iter().map(Note::to_string).collect::<Vec<_>>().join("\n")
}

fn column<Data>(loaded: &Loaded<Data>, name: &str) -> Vec<TableCell> {
    loaded.analysed_columns().into_iter().find(|(own, _)| own == name).unwrap().1
}

#[test]
fn a_cell_that_shows_one_thing_and_stores_another_is_not_misread_in_silence() {
    assert_warned(curve("percent.xlsx", WEEK_12), &["as a percentage", "0.49 on line 2", "--percent shown"]);
    assert_right(curve("percent.xlsx", &format!("{WEEK_12} --percent shown")), "percent");
    assert!(!notes_of(&curve("percent.xlsx", &format!("{WEEK_12} --percent stored")).unwrap()).contains("percent"));
    assert_mentions(
        &curve("padded_ids.xlsx", WEEK_12).unwrap_err(),
        &["line 4", "\"001\"", "as a number and one as text"],
    );
    assert_right(curve("elapsed.xlsx", "--time time --at 12"), "base");
    assert_right(curve("elapsed.xlsx", "--time time --time-origin dose --at 12"), "base");

    let typed = table("arm;y\nT;49,5%\nR;7 %\n");
    assert_refused(typed.values("arm", ARMS, "y"), ErrorKind::InvalidData, &["Table::percent_as_shown(true)"]);
    let read = |is_as_shown| typed.clone().percent_as_shown(is_as_shown).values("arm", ARMS, "y").unwrap().into_data();
    assert_eq!([read(true).new, read(false).new, read(false).reference], [[49.5], [0.495], [0.07]]);
}

#[test]
fn rows_that_are_not_observations_get_a_warning_that_names_their_remedy() {
    let adam = |flags: &str| {
        analyze("analyze_curves", &fault("adam_locf.csv"), &format!("{ADAM} --margin 3 {flags}")).unwrap()
    };
    assert_mentions(&notes_of(&adam("")["tests"]["throughout"]), &["22 of \"LOCF\"", "--where DTYPE=)"]);
    let observed = &adam("--where DTYPE=")["tests"]["throughout"];
    assert_all_near(&interval_of(observed), &[1.35, 3.87], 5e-3);
    assert!(!notes_of(observed).contains("DTYPE"));

    let pairs = "--column-per-arm --new Test --reference Ref --paired";
    let remedy = "--where 'Subject!=Mean' --where 'Subject!=Median' --where 'Subject!=Geometric mean'";
    for ids in ["", "--subject Subject"] {
        assert_warned(ratio("summary_rows.xlsx", &format!("{pairs} {ids}")), &[remedy]);
    }
    assert_right(
        ratio("summary_rows.xlsx", &format!("{pairs} {}", remedy.replace("c m", "c~m").replace('\'', ""))),
        "summary",
    );

    assert_warned(
        ratio("filtered.xlsx", "--arm arm --value auc"),
        &["16 rows that the workbook hides", "--hidden-rows skip"],
    );
    assert_right(ratio("filtered.xlsx", "--arm arm --value auc --hidden-rows skip"), "visible");
}

#[test]
fn initials_and_categories_are_not_taken_for_summaries() {
    for labels in [
        ["SD", "SE", "CV", "N"],
        ["Total", "Total", "Partial", "Total"],
        ["Meany", "Max", "Sum", "Min"],
        ["N1", "N2", "Q3", "SE4"],
    ] {
        let [a, b, c, d] = labels;
        let loaded =
            table(&format!("who,arm,y\n{a},T,1\n{b},T,2\n{c},R,3\n{d},R,4\n")).values("arm", ARMS, "y").unwrap();
        assert_eq!(warnings(&loaded), "", "{labels:?}");
    }
}

#[test]
fn words_for_a_limit_need_the_limit() {
    let flags = "--arm arm --value conc";
    let stated = ratio("limit_lt.csv", &format!("{flags} --censored")).unwrap();
    assert_all_near(&interval_of(&stated), &[0.5073, 1.172], 5e-4);
    for file in ["limit_BLQ.csv", "limit_LLOQ.csv", "bare_limit.csv"] {
        for censored in ["", "--censored"] {
            let error = ratio(file, &format!("{flags} {censored}")).unwrap_err();
            assert!(error.contains("--limit") || censored.is_empty() && error.contains("--censored"), "{error}");
            assert!(!error.contains("--missing"), "{error}");
        }
    }
    for file in ["limit_BLQ.csv", "limit_LLOQ.csv"] {
        assert_eq!(ratio(file, &format!("{flags} --limit 1")).unwrap(), stated);
    }
    assert_warned(ratio("limit_BLQ.csv", &format!("{flags} --missing blq")), &["11 of \"BLQ\"", "--limit"]);
}

#[test]
fn each_way_of_writing_a_limit_is_read() {
    let own = ["<0.25", "<= 0.25", "≤0.25", "BLQ<0.25", "BLQ (<0.25)", "LT 0.25", "<.25", "<0.25 ng/mL"];
    let given = ["BLQ", "bql", "<LLOQ", "< LOD", "<", "N.D.", "not detected", "Below LOQ", "TND", "0", "0.4"];
    for (cell, limit) in own.map(|cell| (cell, 0.25)).into_iter().chain(given.map(|cell| (cell, 0.5))) {
        let file = table(&format!("arm,y,lloq\nT,{cell},0.5\nT,0.5,0.5\nR,2,\nR,,0.5\nR,3,0.1\n"));
        for layout in [Layout::single("y").limit(0.5), Layout::single("y").limit_column("lloq")] {
            let loaded = file.scalar_trial("arm", ARMS, &layout).unwrap();
            assert_eq!(column(&loaded, "value"), TableCell::column([limit, 0.5, 2.0, 3.0]), "{cell}");
            assert_eq!(column(&loaded, "below_limit"), TableCell::column([1, 0, 0, 0]), "{cell}");
        }
    }
    for (cell, phrase) in [
        ("ALQ", "upper limit"),
        (">ULOQ", "upper limit"),
        ("<NA>", "Table::missing"),
        ("<1-2", "not a number"),
        ("BLQ*2", "not plainly"),
        ("<LOQ (x10)", "not plainly"),
    ] {
        let read = table(&format!("arm,y\nT,{cell}\nR,2\n")).scalar_trial("arm", ARMS, &Layout::single("y").limit(0.5));
        assert_refused(read, ErrorKind::InvalidData, &["line 2", phrase]);
    }
}

#[test]
fn dates_give_days() {
    let windows = "--visit-window 14,41=28 --visit-window 42,69=56 --visit-window 70,98=84 --at 84";
    assert_right(curve("compact_dates.csv", &format!("{FROM_START} {windows}")), "compact");
    assert_mentions(
        &curve("compact_dates.csv", "--time date").unwrap_err(),
        &["is not a time but a date", "--time-origin"],
    );
    for file in ["sas_dtdate.xpt", "date_isotz.csv"] {
        assert_right(curve(file, &format!("{FROM_START} --at 84")), "base");
    }
    assert_warned(curve("clock_midnight.xlsx", "--time time --time-origin dose"), &["line 4", "after midnight"]);
}

fn days_between(start: &str, date: &str, layout: Layout) -> Result<Loaded<Trial>> {
    let rows = ["1,T", "2,T", "3,R", "4,R"].map(|who| format!("{who},\"{start}\",\"{date}\",{}\n", &who[..1]));
    table(&format!("id,arm,start,date,y\n{}", rows.concat())).trial("arm", ARMS, &layout.time_origin("start"))
}

#[test]
fn the_forms_of_iso_8601_are_read() {
    let long = || Layout::long("id", "date", "y");
    let time = |start, date, layout| days_between(start, date, layout).unwrap().data().visits().new.times()[0];
    for date in [
        "20240205",
        "2024-036",
        "2024-W06-1",
        "2024W061",
        "2024-02-05T10",
        "20240205T1030",
        "20240205103000",
        "2024-02-05T23:30:00,5-05:00",
        "2024-02-05 10:30:00 UTC",
        "2024-02-04T24:00",
        "2024-02-05T00:10+0530",
    ] {
        assert_eq!(time("2024-01-08", date, long()), 28.0, "{date}");
    }
    // The clocks went forward in between. That shortens the time, and leaves the calendar alone.
    assert_eq!(time("2024-03-18T12:00+01:00", "2024-04-15T13:00+02:00", long()), 28.0);
    assert_eq!(time("2024-03-18T00:00+01:00", "2024-04-15T00:00+02:00", long()), 28.0);
    assert_eq!(time("2024-01-08T06:00", "2024-01-09T18:00", long()), 1.5);
    let study_day = |date| time("2024-01-08T09:00", date, long().study_days());
    assert_eq!(["2024-01-07T23:00", "2024-01-08T08:00", "2024-02-05"].map(study_day), [-1.0, 1.0, 29.0]);
    for date in ["2024-02", "20240231", "2024-02-05T25:00"] {
        assert_refused(days_between("20240108", date, long()), ErrorKind::InvalidData, &["line 2"]);
    }
    assert_mentions(&warnings(&days_between("08012024", "15022024", long()).unwrap()), &["subtracted as numbers"]);
    assert_mentions(&warnings(&days_between("0830", "0900", long()).unwrap()), &["subtracted as numbers"]);
    assert_eq!(warnings(&days_between("45299", "45327", long()).unwrap()), "");
}

#[test]
fn each_of_sas_date_formats_is_known() {
    let file = Table::open(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files/date_formats.xpt")).unwrap();
    for column in (0..17).map(|index| format!("D{index}")) {
        let layout = Layout::long("ID", &column, "Y").time_origin("START");
        let loaded = file.trial("ARM", Arms { new: "A", reference: "B" }, &layout).unwrap();
        assert_eq!(loaded.data().visits().new.times(), [28.0, 56.0], "{column}");
    }
}

#[test]
fn windows_count_calendar_days_and_say_what_they_aim_at() {
    let windows = format!("{FROM_START} --visit-window 21,35=28 --visit-window 49,63=56 --at 56");
    assert_right(curve("window_time_of_day.csv", &windows), "calendar");
    let from_day_1 = format!("{FROM_START} --visit-window 22,36=29 --visit-window 50,64=57 --at 57");
    assert_warned(curve("study_day.csv", &from_day_1), &["the origin is day 0", "--study-days"]);
    assert_right(curve("study_day.csv", &format!("{from_day_1} --study-days")), "calendar");

    let weeks = |target: &str| {
        curve("window_weeks.csv", &format!("--time ADY --visit-window 2,84=8{target} --visit-window 85,140=16 --at 8"))
    };
    assert_warned(weeks(""), &["--visit-window 2,84=8@TARGET"]);
    assert_right(weeks("@56"), "target");
    assert_warned(weeks("@56"), &["values were left out", "24 at time 8"]);
    assert_mentions(&weeks("@90").unwrap_err(), &["does not hold its target"]);

    let layout = Layout::long("id", "date", "y").visit_window_with_target(2.0..=84.0, 8.0, 56.0);
    let printed = days_between("2024-01-08", "2024-02-05", layout).unwrap().report().to_string();
    assert_mentions(
        &printed,
        &["calendar days from \"start\", which is day 0", "time 8 is the value from 2 to 84 that is nearest to 56"],
    );
}

#[test]
fn people_are_told_apart() {
    let once = ratio("arm_once.csv", "--arm arm --subject id --ids-per-arm --repeats mean --value cost").unwrap();
    assert_near(number(&once["estimate"]), 1.343, 5e-4);
    let late = table("arm,id,y\n,1,5\nT,1,6\n,1,7\nR,1,8\n");
    let layout = Layout::single("y").subject("id").ids_per_arm().mean_of_repeats();
    assert_refused(late.scalar_trial("arm", ARMS, &layout), ErrorKind::Ambiguous, &["line 2", "its id has several"]);

    let restart = |flags: &str| ratio("x_restart.csv", &format!("--arm trt --subject id --value auc {flags}"));
    for flags in ["--period period", "--period period --repeats mean", "--paired", "--ids-per-arm"] {
        assert_mentions(&restart(flags).unwrap_err(), &["--sequence"]);
    }
    assert_warned(restart("--paired --repeats mean"), &["--sequence"]);
    for right in [
        restart("--period period --sequence seq"),
        restart("--sequence seq"),
        ratio("x_wide.csv", "--column-per-arm --sequence seq"),
    ] {
        assert_all_near(&interval_of(&right.unwrap()), &[0.7444, 0.8403], 5e-5);
    }

    let pairs = "--subject id --value auc --paired";
    assert_mentions(
        &ratio("pair_case.csv", &format!("--arm arm {pairs}")).unwrap_err(),
        &["line 7", "differs only in case"],
    );
    assert_warned(ratio("pairs_count.csv", &format!("--arm trt {pairs}")), &["treatments: 2; 16 have both"]);
    let doses = ratio_report("dose_case.csv", "--arm arm --value auc --new 2.5~mg --reference 5~mg").unwrap();
    assert_eq!(doses["file"]["account"]["groups"][0]["values"], serde_json::json!([5, 4]));

    let twins = table("id,arm,y\n01,T 1,5\n1,T 1,6\n2,T1,7\n3,R,8\n4,R,9\n");
    let loaded =
        twins.scalar_trial("arm", Arms { new: "T 1", reference: "R" }, &Layout::single("y").subject("id")).unwrap();
    assert_mentions(&warnings(&loaded), &["\"01\" on line 2 and \"1\" on line 3", "the arm \"T1\" has 1 row"]);
}

#[test]
fn subjects_whom_a_filter_removes_are_counted_and_an_imputation_warns_of_them() {
    let run = |flags: &str| {
        analyze("analyze_curves", &fault("adam_flag.csv"), &format!("{ADAM} --covariate BASE --margin 3.2 {flags}"))
            .unwrap()
    };
    let (lost, kept) = (run("--under-null"), run("--under-null --visit-flag ANL01FL"));
    assert_eq!(lost["file"]["account"]["groups"][0]["subjects"], serde_json::json!([3, 3]));
    assert_mentions(&notes_of(&lost["tests"]["throughout"]), &["3 in T, 3 in R", "--visit-flag ANL01FL"]);
    assert_near(number(&kept["tests"]["throughout"]["weakest"]["estimate"]), -0.8064, 5e-5);
    // A filter that chooses a population loses nobody by mistake.
    for quiet in [kept, run(""), run("--under-null --visit-flag ANL01FL --where USUBJID!=S03")] {
        assert!(!notes_of(&quiet["tests"]["throughout"]).contains("not imputed"));
    }
}

#[test]
fn a_formula_with_no_value_is_refused_and_one_that_is_zero_is_read() {
    assert_mentions(
        &ratio("unsaved_mixed.xlsx", "--arm arm --value ratio").unwrap_err(),
        &["line 8", "never worked out"],
    );
    let flagged = ratio("all_zero_formulas.xlsx", "--arm arm --value auc --censored-flag blq").unwrap();
    assert_eq!(flagged["interval"], ratio("all_zero_formulas.xlsx", "--arm arm --value auc").unwrap()["interval"]);
}

#[test]
fn filters_and_codes_use_the_files_decimal_mark() {
    let used = |table: Table| table.values("arm", ARMS, "auc").unwrap().into_data().new;
    let open = |name| Table::open(fault(name)).unwrap();
    assert_eq!(used(open("thousands_filter.tsv").filter_range("dose", ..1000.0)), [10.5, 11.5]);
    assert_eq!(used(open("thousands_filter.tsv").filter_range("dose", 1000.0..)), [30.5]);
    assert_eq!(used(open("thousands_filter.tsv").exclude("dose", "1200")), [10.5, 11.5]);
    assert_eq!(used(open("code_9999.csv").missing("9999")), [8.512, 9.999, 10.25, 9.1]);
    assert_eq!(used(table("arm;auc\nT;9.999\nT;9,999\nT;1,5\nR;1.000,5\n").missing("9999")), [9.999, 1.5]);
    let unsettled = table("arm;dose;auc\nT;1.200;3\nR;800;4\n").filter_range("dose", ..1000.0);
    assert_refused(unsettled.values("arm", ARMS, "auc"), ErrorKind::Ambiguous, &["1.200", "Table::decimal_mark"]);
    assert_eq!(used(unsettled.decimal_mark(DecimalMark::Point)), [3.0]);

    assert_mentions(
        &ratio("missing_typo.csv", "--arm arm --value cost --missing cots=99").unwrap_err(),
        &["no column \"cots\""],
    );
    assert_warned(ratio("shifted.csv", "--column-per-arm"), &["give each column a name"]);
}

#[test]
fn ordinary_files_are_not_refused() {
    assert_right(curve("zip_time.xlsx", WEEK_12), "base");
    assert_right(curve("short_time.xpt", "--time week --at 1.2"), "base");
    let usual = "--subject id --arm arm --margin 3 --better lower --at 12";
    let run = |file, flags: &str| {
        analyze("analyze_curves", &fault(file), &format!("{usual} {flags}"))
            .map(|report| report["tests"]["throughout"].clone())
    };
    assert_right(
        run("two_row_header.xlsx", "--new T --reference R --wide Week~4=4 --wide Week~8=8 --wide Week~12=12"),
        "base",
    );
    let chinese = "--time week --value y --new 试验组 --reference 对照组";
    assert_mentions(&run("gbk.xpt", chinese).unwrap_err(), &["gbk", "--encoding"]);
    assert_right(run("gbk.xpt", &format!("{chinese} --encoding gbk")), "base");

    let two_rows = table("id,arm,Score,\n,,w4,w8\n1,T,1,2\n2,T,3,4\n3,R,5,6\n4,R,7,8\n");
    let loaded = two_rows.trial("arm", ARMS, &Layout::wide([("w4", 4.0), ("w8", 8.0)]).subject("id")).unwrap();
    assert_eq!(loaded.data().visits().new.means(), [(4.0, 2.0), (8.0, 3.0)]);
}

#[test]
fn summaries_are_found_in_any_column_and_by_their_short_names() {
    let found = |text: &str| warnings(&table(text).values("arm", ARMS, "y").unwrap());
    let rows = "site,arm,y,id\n1,T,1,s1\n1,T,2,s2\n2,R,3,s3\n2,R,4,s4\n";
    assert_mentions(&found(&format!("{rows},T,1.5,Mean\n,R,3.5,Mean\n")), &[r#"Table::exclude("id", "Mean")"#]);
    assert_mentions(&found(&format!("{rows},T,1.5,Mean (n=12)\n")), &[r#"exclude("id", "Mean (n=12)")"#]);
    assert_mentions(&found(&format!("{rows},T,0.7,SD\n,R,20,CV%\n")), &[r#"("id", "SD").exclude("id", "CV%")"#]);
}

#[test]
fn cdiscs_ways_of_marking_a_limit_lead_to_the_limit() {
    let file = table("arm,AVAL,AVALC,DTYPE\nT,5,<10,HALFLLOQ\nT,12,12,\nT,14,14,\nR,,<10,\nR,13,13,\nR,15,15,\n");
    let read = |layout: Layout| file.scalar_trial("arm", ARMS, &layout).unwrap();
    let plain = warnings(&read(Layout::single("AVAL")));
    assert_mentions(
        &plain,
        &["1 of \"HALFLLOQ\"", "(Layout::limit;", "AVALC as the column of values (Layout::censored"],
    );
    assert!(!plain.contains("Table::"), "{plain}");
    assert!(!warnings(&read(Layout::single("AVAL").limit(10.0))).contains("HALFLLOQ"));
    let right = read(Layout::single("AVALC").censored());
    assert_eq!(
        (warnings(&right), column(&right, "below_limit")),
        (String::new(), TableCell::column([1, 0, 0, 1, 0, 0]))
    );
}

#[test]
fn parameters_coded_visits_and_late_baselines_get_a_warning() {
    let each = |rows: &dyn Fn(&str) -> String| ["1,T", "2,T", "3,R", "4,R"].map(rows).concat();
    let read = |text: String, layout: Layout| table(&text).trial("arm", ARMS, &layout);
    let long = || Layout::long("id", "t", "y");
    let two = || format!("id,arm,t,y,PARAMCD\n{}", each(&|who| format!("{who},4,1,TOT\n{who},4,2,SUB\n")));
    assert_refused(read(two(), long()), ErrorKind::InvalidData, &["differ in column \"PARAMCD\""]);
    assert_mentions(&warnings(&read(two(), long().mean_of_repeats()).unwrap()), &["differ in column \"PARAMCD\""]);

    let coded = || format!("id,arm,t,y\n{}", each(&|who| format!("{who},4,1\n{who},12,2\n{who},99,2\n")));
    assert_mentions(&warnings(&read(coded(), long()).unwrap()), &["time 99", "Layout::visits"]);
    assert_eq!(warnings(&read(coded(), long().visits([4.0, 12.0])).unwrap()), "");

    let baseline = Layout::long("id", "date", "y").study_days().visit_window_with_target(-30.0..=1.0, 0.0, 1.0);
    let at = |date| warnings(&days_between("2024-01-08T09:30", date, baseline.clone()).unwrap());
    assert_mentions(&at("2024-01-08T13:30"), &["later on day 1 than the origin"]);
    assert_eq!(at("2024-01-08T08:30"), "");
}

#[test]
fn clock_times_short_years_and_joined_headers_are_read() {
    let time = |start, date| {
        days_between(start, date, Layout::long("id", "date", "y")).unwrap().data().visits().new.times()[0]
    };
    assert_eq!([time("08:30:00", "10:00"), time("05.01.24", "02.02.24")], [1.5, 28.0]);
    let file = table("id,arm,AVAL,,CHG,\n,,w4,w8,w4,w8\n1,T,9,9,1,2\n2,T,9,9,3,4\n3,R,9,9,5,6\n4,R,9,9,7,8\n");
    let loaded = file.trial("arm", ARMS, &Layout::wide([("CHG w4", 4.0), ("CHG w8", 8.0)])).unwrap();
    assert_eq!(loaded.data().visits().new.means(), [(4.0, 2.0), (8.0, 3.0)]);
}

#[test]
fn a_text_with_a_point_among_stored_hundreds_is_ambiguous() {
    let values = vec![980.into(), "1.210".into(), 890.into()];
    let mixed = Table::from_columns([("arm", TableCell::column(["T", "T", "R"])), ("y", values)]).unwrap();
    assert_refused(mixed.values("arm", ARMS, "y"), ErrorKind::Ambiguous, &["1.210", "Table::decimal_mark"]);
}

#[test]
fn a_limit_leaves_a_higher_flagged_one_alone_and_doubts_negative_numbers() {
    let file = table("arm,y,f\nT,8,1\nT,0.5,1\nT,BLQ,\nR,-99,0\nR,3,0\n");
    let loaded = file.scalar_trial("arm", ARMS, &Layout::single("y").censored_flag("f").limit(1.0)).unwrap();
    assert_eq!(column(&loaded, "value"), TableCell::column([8, 1, 1, 1, 3]));
    assert_mentions(&warnings(&loaded), &["-99 on line 5", "Table::missing(\"-99\")"]);
}

#[test]
fn the_account_tells_apart_ids_that_restart_in_each_sequence() {
    let report =
        ratio_report("x_restart.csv", "--arm trt --subject id --value auc --sequence seq --where id!=1").unwrap();
    let subjects: Vec<&Value> =
        items(&report["file"]["account"]["groups"]).iter().map(|group| &group["subjects"][0]).collect();
    assert_eq!(subjects, [2, 16]);
}
