use noninferiority::limits;
use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;
use ErrorKind::{Ambiguous, InvalidData, InvalidFile, TooLarge};

const ARMS: Arms<&str> = Arms { new: "A", reference: "B" };

fn table(text: impl AsRef<[u8]>) -> Table {
    Table::from_reader(text.as_ref()).unwrap()
}

/// The new arm's values, from a file that has these cells for it.
fn values(delimiter: char, cells: &[&str], mark: Option<DecimalMark>) -> Result<Vec<f64>> {
    let file = cells
        .iter()
        .fold(format!("arm{delimiter}y\nB{delimiter}NA\n"), |file, cell| format!("{file}A{delimiter}\"{cell}\"\n"));
    Ok(mark.into_iter().fold(table(file), Table::decimal_mark).values("arm", ARMS, "y")?.into_data().new)
}

/// A long file with two complete subjects an arm, followed by `extra` rows from line 10.
fn long(extra: &str, layout: fn(Layout) -> Layout) -> Result<Loaded<Trial>> {
    let file = "id,arm,t,y,x\na,A,0,1,5\na,A,1,2,5\nb,A,0,2,6\nb,A,1,4,6\nc,B,0,3,7\nc,B,1,3,7\nd,B,0,1,9\nd,B,1,5,9\n";
    table(format!("{file}{extra}")).trial("arm", ARMS, &layout(Layout::long("id", "t", "y")))
}

#[test]
fn numbers_are_read_only_where_the_file_shows_its_decimal_mark() {
    assert_eq!(values(';', &["1,234", "0,5"], None), Ok(vec![1.234, 0.5]));
    assert_eq!(
        values(';', &["1.234", "1.202,6", "\u{2212}1,5e-3", "12 345"], None),
        Ok(vec![1234.0, 1202.6, -0.0015, 12345.0])
    );
    assert_eq!(values(',', &["1,234", "1,202.6", "+.5"], None), Ok(vec![1234.0, 1202.6, 0.5]));
    assert_eq!(values(',', &["1.234", "7"], None), Ok(vec![1.234, 7.0]));
    assert_eq!(values(',', &["1,234", "7"], Some(DecimalMark::Point)), Ok(vec![1234.0, 7.0]));
    assert_eq!(values(',', &["1,234", "7"], Some(DecimalMark::Comma)), Ok(vec![1.234, 7.0]));
    for (delimiter, cells) in [
        (',', ["1,234", "7"]),
        (',', ["1,234", "7.5"]),
        (';', ["1.234", "7"]),
        (';', ["1.234", "7,5"]),
        ('\t', ["1.234", "7"]),
    ] {
        assert_refused(values(delimiter, &cells, None), Ambiguous, &["line 3", cells[0], "Table::decimal_mark"]);
    }
    assert_refused(values(';', &["1.5", "2,5"], None), InvalidData, &["line 4", "line 3", "use one mark"]);
    assert_refused(values(';', &["2,5"], Some(DecimalMark::Point)), InvalidData, &["decimal point"]);
    for cell in ["<0.5", "inf", "1e999", "12%", "1,23,4", "1 2", "--1", "5-"] {
        assert_refused(values(';', &["1", cell], None), InvalidData, &["line 4, new arm", cell, "not a finite number"]);
    }
}

#[test]
fn row_15_values_that_are_not_positive_are_listed_by_line() {
    let samples = table("title\n\narm,y\nA,1\nA,2\n\n\nB,0\nB,3\r\nB,-1\n").samples("arm", ARMS, "y");
    assert_refused(samples, InvalidData, &["line 8, reference arm", "not: 8, 10"]);
}

#[test]
fn unknown_columns_and_labels_list_the_ones_that_exist() {
    let file = table("Trial 7\nid,arm,y\n1,A,2\n2,Placebo,3\n");
    assert_refused(
        file.values("arm", ARMS, "score"),
        InvalidFile,
        &["no column \"score\"", "line 2", "\"id\", \"arm\", \"y\""],
    );
    assert_refused(file.values("arm", ARMS, "y"), InvalidFile, &["no row has \"B\"", "\"A\", \"Placebo\""]);
    assert_refused(file.filter("id", "9").values("arm", ARMS, "y"), InvalidFile, &["no row has \"9\"", "\"1\", \"2\""]);
    assert_refused(table("arm,y,Y \nA,1,2\n").values("arm", ARMS, " y"), Ambiguous, &["2 columns"]);
    assert_refused(table("").values("arm", ARMS, "y"), InvalidFile, &["no header"]);
    assert_refused(table("arm,y\n").values("arm", ARMS, "y"), InvalidFile, &["no rows"]);
    assert_refused(table(b"PK\x03\x04").values("arm", ARMS, "y"), InvalidFile, &["Excel"]);
    assert_refused(Table::open("no/such/file.csv"), ErrorKind::Io, &["no/such/file.csv"]);
}

#[test]
fn every_row_is_accounted_for() {
    let file = table("arm,y,flag\nA,1,Y\nA,.,y\nA,9,\nC,2,Y\nC,3,Y\n,,\nB,4,Y\nB,0.0,Y\n")
        .filter("flag", "Y")
        .exclude("y", "0");
    let loaded = file.values("arm", ARMS, "y").unwrap();
    let report = loaded.report();
    assert_eq!(
        [report.rows_read(), report.rows_filtered_out(), report.rows_in_other_arms(), report.missing_values()],
        [7, 2, 2, 1]
    );
    assert_eq!(loaded.data(), &Arms { new: vec![1.0], reference: vec![4.0] });
    assert_mentions(&report.to_string(), &["\"C\": 2"]);
}

#[test]
fn rows_that_would_be_lost_or_misplaced_are_refused() {
    let plain = |layout| layout;
    assert_refused(long("b,A,1,4,6\n", plain), InvalidData, &["line 10, new arm, subject b, time 1", "lines 5, 10"]);
    assert_refused(long("b,B,2,4,6\n", plain), InvalidData, &["line 10, subject b", "both arms", "line 4"]);
    assert_refused(long("b,AA,2,4,6\n", plain), InvalidData, &["subject b", "\"AA\" on line 10"]);
    assert_refused(long("B,A,2,4,6\n", plain), Ambiguous, &["line 10", "only in case"]);
    assert_refused(long(",A,2,4,6\n", plain), InvalidData, &["line 10", "id"]);
    assert_refused(long("e,,2,4,6\n", plain), InvalidData, &["line 10", "no arm"]);
    assert_refused(long("e,A,NA,4,6\n", plain), InvalidData, &["line 10", "no time"]);
    assert_refused(long("e,A,0,4,5,6\n", plain), InvalidFile, &["line 10", "6 cells", "decimal comma"]);
    assert_refused(long("e,A,0\n", plain), InvalidFile, &["line 10", "3 cells"]);
    assert_refused(long("e,A,0,4,\"6\ne,A,1,4,6\n", plain), InvalidFile, &["line 10", "quote"]);
    assert_eq!(long("e,A,0,4,\"two\nlines\"\n", plain).unwrap().data().visits().new.subjects(), 3);
}

#[test]
fn covariates_are_one_value_for_each_subject() {
    let numeric = |layout: Layout| layout.covariate("x");
    assert_refused(long("e,A,0,4,\n", numeric), InvalidData, &["line 10, subject e", "\"x\" is missing"]);
    assert_refused(long("b,A,2,4,7\n", numeric), InvalidData, &["line 10, subject b", "changes"]);
    assert_refused(long("e,A,0,4,3+\n", numeric), InvalidData, &["line 10", "factor"]);
    let by_hand = |trial: Loaded<Trial>| {
        trial.into_data().covariate("x", Arms { new: vec![5.0, 6.0, f64::NAN], reference: vec![7.0, 9.0] }).unwrap()
    };
    assert_eq!(
        long("e,A,0,NA,NA\n", numeric).unwrap().into_data(),
        by_hand(long("e,A,0,NA,NA\n", |layout| layout).unwrap())
    );
    assert_ne!(long("", |layout| layout.factor("x")).unwrap().data(), long("", numeric).unwrap().data());
}

#[test]
fn visit_labels_give_times_only_on_one_scale() {
    let times = |labels: [&str; 3], layout: Layout| {
        let rows = ["a,A", "b,A", "c,B", "d,B"]
            .into_iter()
            .flat_map(|start| labels.map(|label| format!("{start},{label},1\n")));
        let loaded = table("id,arm,t,y\n".to_owned() + &rows.collect::<String>()).trial("arm", ARMS, &layout)?;
        Ok(loaded.data().visits().new.times().to_vec())
    };
    let layout = || Layout::long("id", "t", "y");
    assert_eq!(times(["Baseline", "WEEK 16", "week 8"], layout()), Ok(vec![0.0, 8.0, 16.0]));
    assert_eq!(times(["Day -1", "Day 0.5", "2 days"], layout()), Ok(vec![-1.0, 0.5, 2.0]));
    assert_eq!(
        times(["Day 7", "Week 2", "End"], layout().time_label("day 7", 1.0).time_label("End", 9.0)),
        Ok(vec![1.0, 2.0, 9.0])
    );
    assert_refused(
        times(["Day 7", "Week 2", "Week 3"], layout()),
        Ambiguous,
        &["line 3", "same unit as \"Day 7\"", "Layout::time_label"],
    );
    for label in ["End", "2024-01-02", "Week 2 Day 3", "<1 week", "Week .5"] {
        assert_refused(times(["Week 1", "Week 9", label], layout()), InvalidData, &["line 4", "not a time"]);
    }
}

#[test]
fn limits_are_refused_quickly() {
    assert_refused(Table::from_reader(std::io::repeat(b'x')), TooLarge, &["line is too long"]);
    assert_refused(
        table(format!("arm,y\n{}\n", "x".repeat(limits::LINE_BYTES + 1))).values("arm", ARMS, "y"),
        TooLarge,
        &["line 2"],
    );
    assert_refused(table("x,".repeat(limits::COLUMNS + 1)).values("arm", ARMS, "y"), TooLarge, &["columns", "20000"]);
    let path = scratch("sparse.csv", "");
    std::fs::File::options().write(true).open(&path).unwrap().set_len(limits::FILE_BYTES as u64 + 1).unwrap();
    assert_refused(Table::open(&path), TooLarge, &["bytes in the file"]);
    std::fs::remove_file(path).unwrap();
}

fn read_every_way(bytes: &[u8]) {
    let (table, labels) = (table(bytes), Arms { new: "Nové", reference: "Old" });
    for layout in [
        Layout::long("id", "week", "score").covariate("age"),
        Layout::wide([("week", 1.0), ("score", 2.0)]).factor("age"),
    ] {
        if let Ok(loaded) = table.trial("arm", labels, &layout) {
            assert!(
                loaded
                    .data()
                    .visits()
                    .new
                    .observations()
                    .flatten()
                    .all(|(time, value)| time.is_finite() && value.is_finite())
            );
        }
    }
    if let Ok(loaded) = table.samples("arm", labels, "score") {
        let (report, used) = (loaded.report(), loaded.data().new.subjects() + loaded.data().reference.subjects());
        assert_eq!(report.rows_read(), used + report.missing_values() + report.rows_in_other_arms());
    }
}

proptest! {
    #![proptest_config(cases(600))]

    #[test]
    fn arbitrary_bytes_never_panic(bytes in prop::collection::vec(any::<u8>(), 0..200), has_header: bool) {
        read_every_way(&[if has_header { &b"id,arm,week,score,age\n"[..] } else { b"" }, &bytes].concat());
    }

    #[test]
    fn damaged_files_never_panic(damage in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\",;.\n\r -e0"[..])]), 1..4)) {
        let mut bytes = curve_file(true).into_bytes();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        read_every_way(&bytes);
    }
}
