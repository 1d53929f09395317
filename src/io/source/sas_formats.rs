//! What a SAS format says of a variable's numbers.

use crate::io::cell::Kind;

/// Formats by their whole names, without a width.
const NAMED: [(Kind, &[&str]); 4] = [
    (
        Kind::SasDatetime,
        &["DTDATE", "DTMONYY", "DTWEEKV", "DTWKDATX", "DTYEAR", "DTYYQC", "EURDFDT", "JDATEDT", "MDYAMPM", "TWMDY"],
    ),
    (
        Kind::SasDate,
        &[
            "DAY", "DOWNAME", "HDATE", "HEBDATE", "JULDAY", "JULIAN", "MINGUO", "MONNAME", "MONTH", "MONYY", "NENGO",
            "PDJULG", "PDJULI", "QTR", "QTRR", "WEEKDATX", "WEEKDAY", "WEEKU", "WEEKV", "WEEKW", "WORDDATX", "YEAR",
            "YYMON", "YYWEEKU", "YYWEEKV", "YYWEEKW",
        ],
    ),
    (Kind::SasClock, &["HHMM", "HOUR", "MMSS", "TIME", "TIMEAMPM", "TOD"]),
    (Kind::Percent, &["PERCENT", "PERCENTN"]),
];

/// Families of formats, by how their names start. The first that fits holds.
const FAMILIES: [(Kind, &[&str]); 4] = [
    (Kind::SasDatetime, &["DATETIME", "DATEAMPM", "NLDATM"]),
    (
        Kind::SasDate,
        &["DATE", "DDMMYY", "EURDF", "JDATE", "MMDDYY", "MMYY", "NLDATE", "WEEKDATE", "WORDDATE", "YYMM", "YYQ"],
    ),
    (Kind::SasClock, &["NLTIM"]),
    (Kind::Percent, &["NLPCT"]),
];

/// ISO 8601's formats, by what follows the number in names such as E8601DA, B8601DA and IS8601DA.
const ISO: [(Kind, &[&str]); 3] = [
    (Kind::SasDate, &["DA"]),
    (Kind::SasDatetime, &["DN", "DT", "DX", "DZ", "LX"]),
    (Kind::SasClock, &["LZ", "TM", "TX", "TZ"]),
];

pub(super) fn kind_of_numbers(format: &str) -> Kind {
    let format = format.to_uppercase();
    let name = format.trim().trim_end_matches(|character: char| character.is_ascii_digit() || character == '.');
    let find = |table: &[(Kind, &[&str])], fits: &dyn Fn(&str) -> bool| {
        table.iter().find(|(_, names)| names.iter().any(|name| fits(name))).map(|&(kind, _)| kind)
    };
    find(&NAMED, &|whole| name == whole)
        .or_else(|| find(&FAMILIES, &|start| name.starts_with(start)))
        .or_else(|| find(&ISO, &|end| name.split_once("8601").is_some_and(|(_, own)| own == end)))
        .unwrap_or(Kind::Number)
}
