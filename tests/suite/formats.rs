//! Workbooks and SAS transport files, which `tests/expected/make_files.py` made.

use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};

use noninferiority::prelude::*;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::exports::{assert_clean, curves};
use crate::support::*;

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)
}

fn read(bytes: &[u8]) -> Result<Loaded<Trial>> {
    Table::from_reader(bytes)?.trial(
        "arm",
        Arms { new: "A", reference: "B" },
        &Layout::long("id", "week", "y").covariate("base"),
    )
}

#[test]
fn one_trial_gives_one_result_in_every_format() {
    let saved = [
        "trial.xlsx",
        "trial.xls",
        "trial.ods",
        "trial_v5.xpt",
        "trial_v8.xpt",
        "decorated.xlsx",
        "formulas.xlsx",
        "numbers_as_text.xlsx",
    ];
    let expected = curves(&file("trial.csv"), "--covariate base").unwrap();
    for name in saved {
        // The format is told by the content.
        let renamed = scratch(&format!("{name}.dat"), std::fs::read(file(name)).unwrap());
        // That workbook hides a row of data.
        let hidden = if name == "decorated.xlsx" { "--hidden-rows use" } else { "" };
        let report = curves(&renamed, &format!("--covariate base {hidden}")).unwrap();
        assert_eq!(
            (&report["tests"], &report["file"]["rows_read"]),
            (&expected["tests"], &expected["file"]["rows_read"]),
            "{name}"
        );

        assert_mentions(&curves(&renamed, "--time date").unwrap_err(), &["--time-origin"]);
        let origin = if name == "trial_v5.xpt" { "randdt" } else { "randomised" };
        let by_date =
            curves(&renamed, &format!("--time date --time-origin {origin} --where id<=020 {hidden}")).unwrap();
        assert_clean(&by_date);
        assert_eq!(by_date["visits"][2]["time"], 84.0, "{name}");
    }
}

#[test]
fn several_sheets_that_could_hold_the_data_are_listed() {
    let run = |flags| curves(&file("two_sheets.xlsx"), flags);
    assert_mentions(&run("").unwrap_err(), &["\"Data\", \"Data Copy\"", "--sheet"]);
    assert_mentions(&run("--sheet Other").unwrap_err(), &["no sheet \"Other\"", "\"Data\", \"Data Copy\""]);
    assert_clean(&run("--sheet data~copy").unwrap());
    assert_mentions(&curves(&file("decorated.xlsx"), "--value score").unwrap_err(), &["line 4", "\"id\", \"arm\""]);
    assert_mentions(&curves(&file("trial.csv"), "--sheet Data").unwrap_err(), &["is text"]);

    // A transport file's data sets follow one another, after three cards that describe the library.
    let one = std::fs::read(file("trial_v5.xpt")).unwrap();
    let mut second = one[240..].to_vec();
    let name = second.windows(5).position(|bytes| bytes == b"TRIAL").unwrap();
    second[name..name + 5].copy_from_slice(b"OTHER");
    let both = scratch("two-sets.xpt", [one, second].concat());
    assert_mentions(&curves(&both, "").unwrap_err(), &["\"TRIAL\", \"OTHER\""]);
    assert_clean(&curves(&both, "--sheet other").unwrap());
}

#[test]
fn cells_that_only_look_like_values_are_refused() {
    for (name, phrases) in [
        ("unsaved_formulas.xlsx", ["line 2", "never worked out"]),
        ("zero_formulas.xlsx", ["line 2", "never worked out"]),
        ("error_cell.xlsx", ["line 5", "#DIV/0!"]),
        ("value_as_date.xlsx", ["line 5", "is a date"]),
    ] {
        assert_mentions(&curves(&file(name), "").unwrap_err(), &phrases);
    }
    assert_eq!(curves(&file("error_cell.xlsx"), "--missing #DIV/0!").unwrap()["file"]["missing_values"], 1);
}

#[test]
fn sas_special_missing_values_are_missing() {
    let mut bytes = std::fs::read(file("trial_v5.xpt")).unwrap();
    // 23.2, the first value, in IBM's floating point.
    let first = bytes.windows(4).position(|start| start == [0x42, 0x17, 0x33, 0x33]).unwrap();
    for code in *b"._AZ" {
        bytes[first..first + 8].copy_from_slice(&[code, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(read(&bytes).unwrap().report().missing_values(), 1);
    }
    for cut in [40, 160] {
        assert_refused(read(&bytes[..bytes.len() - cut]), ErrorKind::InvalidFile, &["cut short"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_workbook_that_claims_a_vast_sheet_is_refused_within_200_megabytes() {
    let program = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples/analyze_lognormal");
    for name in ["vast.xlsx", "claims_vast.xlsx", "vast.xls", "vast.ods"] {
        let script =
            "ulimit -v 200000; exec \"$0\" \"$1\" --arm arm --value y --new A --reference B --margin 2 --better lower";
        let output =
            std::process::Command::new("sh").args(["-c", script]).args([&program, &file(name)]).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{name}");
        assert_mentions(&String::from_utf8(output.stderr).unwrap(), &["spans", "limit"]);
    }
}

/// The archive with one part changed, and its checksums made right again.
fn repacked(bytes: &[u8], part: usize, change: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let (mut archive, mut copy) =
        (zip::ZipArchive::new(Cursor::new(bytes)).unwrap(), zip::ZipWriter::new(Cursor::new(Vec::new())));
    let mut order: Vec<usize> = (0..archive.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(archive.by_index(index).unwrap().size()));
    for index in 0..archive.len() {
        let (mut entry, mut contents) = (archive.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut contents).unwrap();
        if index == order[part % order.len()] && !contents.is_empty() {
            change(&mut contents);
        }
        let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        copy.start_file(entry.name().unwrap(), stored).unwrap();
        copy.write_all(&contents).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_is_refused_by_its_unpacked_size() {
    let mut bytes = std::fs::read(file("trial.xlsx")).unwrap();
    // The size of the first part, in the archive's directory.
    let size = 24 + bytes.windows(4).position(|start| start == b"PK\x01\x02").unwrap();
    bytes[size..size + 4].copy_from_slice(&(1_u32 << 31).to_le_bytes());
    assert_refused(read(&bytes), ErrorKind::TooLarge, &["unpacked workbook"]);
    bytes[size..size + 4].copy_from_slice(&9_u32.to_le_bytes());
    assert_refused(read(&bytes), ErrorKind::InvalidFile, &["cannot be read"]);
}

proptest! {
    #![proptest_config(cases(3_000))]

    #[test]
    fn damaged_files_give_an_error_or_a_result(
        name in select(vec!["trial.xlsx", "decorated.xlsx", "formulas.xlsx", "trial.ods", "trial.xls", "trial_v5.xpt", "trial_v8.xpt"]),
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(&b"\0\xff09<>\"/"[..])]), 1..6),
        (part, cut) in (prop::option::weighted(0.8, prop_oneof![0..2_usize, 0..12_usize]), prop::option::weighted(0.1, any::<Index>())),
    ) {
        let harm = |bytes: &mut Vec<u8>| {
            damage.iter().for_each(|(place, byte)| *place.get_mut(bytes) = *byte);
            bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        };
        let mut bytes = std::fs::read(file(name)).unwrap();
        match part.filter(|_| bytes.starts_with(b"PK")) {
            Some(part) => bytes = repacked(&bytes, part, harm),
            None => harm(&mut bytes),
        }
        if let Ok(loaded) = read(&bytes) {
            prop_assert!(loaded.data().visits().new.observations().flatten().all(|(time, value)| (time + value).is_finite()));
        }
    }
}
