//! Both `analyze_` examples give the clean file's result for a file as people and programs really save it.

use crate::support::*;

fn by_line(file: &str, change: impl Fn(usize, &str) -> String) -> Vec<u8> {
    file.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect::<String>().into()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn continental(file: &str) -> String {
    file.replace(',', ";").replace('.', ",")
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

fn check(form: &str, save: fn(&str) -> Vec<u8>) {
    let runs = [
        ("analyze_curves", curve_file(true), format!("{CURVE_FLAGS} --covariate age")),
        ("analyze_lognormal", ratio_file(), format!("{RATIO_FLAGS} --test gpv")),
    ];
    for (example, clean, flags) in runs {
        let report = |name: &str, bytes: Vec<u8>| {
            let mut report =
                analyze(example, &scratch(&format!("{example}-{form}-{name}.csv"), bytes), &flags).unwrap();
            for detected in ["encoding", "delimiter", "decimal_mark", "header_line"] {
                report["file"][detected].take();
            }
            report
        };
        assert_ne!(save(&clean), clean.as_bytes());
        assert_eq!(report("saved", save(&clean)), report("clean", clean.into()));
    }
}

macro_rules! forms {
    ($($form:ident: $save:expr,)+) => {
        $(#[test]
        fn $form() {
            check(stringify!($form), $save);
        })+
    };
}

forms! {
    byte_order_mark: |file| format!("\u{feff}{file}").into(),
    utf16_little_endian: |file| utf16(&format!("\u{feff}{file}"), u16::to_le_bytes),
    utf16_big_endian: |file| utf16(&format!("\u{feff}{file}"), u16::to_be_bytes),
    utf16_without_a_mark: |file| utf16(file, u16::to_le_bytes),
    code_page_1252: windows_1252,
    decomposed_accents: |file| file.replacen('é', "e\u{301}", 4).into(),
    semicolons: |file| file.replace(',', ";").into(),
    tabs: |file| file.replace(',', "\t").into(),
    decimal_commas: |file| continental(file).into(),
    quoted_decimal_commas: |file| by_line(file, |_, line| format!("\"{}\"", line.replace(',', "\";\"").replace(['.', ';'], ","))),
    windows_line_endings: |file| file.replace('\n', "\r\n").into(),
    old_mac_line_endings: |file| file.replace('\n', "\r").into(),
    no_last_line_ending: |file| file.trim_end().into(),
    sep_line: |file| format!("sep=:\n{}", file.replace(',', ":")).into(),
    title_rows: |file| format!("Trial 7, \"final\" export\n\"score\",by arm\n\n{file}").into(),
    empty_rows: |file| by_line(file, |index, line| if index % 5 == 0 { format!("\n{line}\n,,\n ") } else { line.into() }),
    empty_columns: |file| by_line(file, |_, line| format!(",{},,", line.replacen(',', ",,", 1))),
    stray_spaces: |file| by_line(file, |_, line| format!(" {}\u{a0}", line.replace(',', " , "))),
    spaces_before_quotes: |file| by_line(file, |_, line| format!("\"{}\"", line.replace(',', "\", \""))),
    letter_case: |file| by_line(file, |index, line| if index == 0 { line.to_uppercase() } else if index % 2 == 0 { line.replace("Nové", "NOVÉ").replace("Old", "old") } else { line.into() }),
    missing_as_empty: |file| file.replace("NA", "").into(),
    missing_as_n_slash_a: |file| file.replace("NA", "N/A").into(),
    missing_as_nan: |file| file.replace("NA", "NaN").into(),
    missing_as_a_dot: |file| file.replace("NA", ".").into(),
    missing_as_excels_error: |file| file.replace("NA", "#N/A").into(),
    continental_excel: |file| windows_1252(&format!("sep=;\nTitre;;\n{};;\n", continental(file).replace("NA", ".")).replace('\n', "\r\n")),
}

#[test]
fn an_ambiguous_number_names_the_flag_that_settles_it() {
    for (example, file, flags) in
        [("analyze_curves", curve_file(true), CURVE_FLAGS), ("analyze_lognormal", ratio_file(), RATIO_FLAGS)]
    {
        let with = |cell: &str, flag: &str| {
            analyze(
                example,
                &scratch(&format!("{example}-thousands.csv"), file.replace("NA", cell)),
                &format!("{flags} {flag}"),
            )
        };
        assert_mentions(&with("\"1,234\"", "").unwrap_err(), &["\"1,234\"", "ambiguous", "--decimal-mark"]);
        assert_eq!(with("\"1,234\"", "--decimal-mark point").unwrap(), with("1234", "").unwrap());
    }
}
