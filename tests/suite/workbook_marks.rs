//! What a workbook holds beside its values: formats, hidden rows, and text that many cells share.

use std::io::{Cursor, Write};

use noninferiority::prelude::*;

use crate::support::*;

const ARMS: Arms<&str> = Arms { new: "A", reference: "B" };

fn warnings<Data>(loaded: &Loaded<Data>) -> String {
    loaded.report().notes().iter().map(Note::to_string).collect::<Vec<_>>().join("\n")
}

#[test]
fn percentages_hours_and_hidden_rows_are_seen_in_each_format() {
    for format in ["xlsx", "xls", "ods"] {
        let table = Table::open(format!("{}/tests/files/marked.{format}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let read = |table: Table| table.trial("arm", ARMS, &Layout::long("id", "time", "y")).unwrap();
        assert_mentions(
            &warnings(&read(table.clone())),
            &["as a percentage", "4 rows that the workbook hides, from line 14"],
        );
        let settled = read(table.percent_as_shown(true).use_hidden_rows(false));
        let (times, means): (Vec<f64>, Vec<f64>) = settled.data().visits().new.means().into_iter().unzip();
        assert_eq!((times, warnings(&settled)), (vec![8.0, 36.0], String::new()), "{format}");
        assert_all_near(&means, &[4.8, 7.6], 1e-12);
        let hidden = &settled.report().account()[0];
        assert_eq!((hidden.reason(), hidden.rows(), hidden.subjects()), ("hidden", 4, Arms::both(1)));
    }
}

fn zipped(parts: impl IntoIterator<Item = (String, String)>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Each sheet has these `rows`. Shared text 0 is `text`, and style 1 has the number `format`.
fn xlsx(sheets: usize, rows: &str, text: &str, format: &str) -> Vec<u8> {
    const OFFICE: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each = |entry: &dyn Fn(usize) -> String| (0..sheets).map(entry).collect::<String>();
    let names = each(&|n| format!(r#"<sheet name="s{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let links =
        each(&|n| format!(r#"<Relationship Id="r{n}" Type="{OFFICE}/worksheet" Target="worksheets/s{n}.xml"/>"#));
    let code = format.replace('"', "&quot;").replace('<', "&lt;");
    let parts = [
        ("[Content_Types].xml", "<Types/>".into()),
        (
            "_rels/.rels",
            format!(
                r#"<Relationships><Relationship Id="r" Type="{OFFICE}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{OFFICE}"><sheets>{names}</sheets><calcPr calcId="191029"/></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{text}</t></si></sst>")),
        (
            "xl/styles.xml",
            format!(
                r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{code}"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs></styleSheet>"#
            ),
        ),
    ];
    let sheet =
        |n| (format!("xl/worksheets/s{n}.xml"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"));
    zipped(parts.into_iter().map(|(name, text)| (name.into(), text)).chain((0..sheets).map(sheet)))
}

/// The columns `arm` and `y`, with `cell` as each arm's value.
fn two_values(cell: &str, format: &str) -> Result<Loaded<Arms<Vec<f64>>>> {
    let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let rows =
        format!("<row>{}{}</row><row>{}{cell}</row><row>{}{cell}</row>", text("arm"), text("y"), text("A"), text("B"));
    Table::from_reader(&xlsx(1, &rows, "", format)[..])?.values("arm", ARMS, "y")
}

#[test]
fn a_format_gets_a_warning_only_if_it_changes_what_a_number_means() {
    let plain = [
        "General",
        "0.00",
        "#,##0.0",
        "0.00E+00",
        "# ?/?",
        "000",
        "@",
        r#"0.0" mg""#,
        r#"0.0"%""#,
        r"0.0\%",
        "[Red]0.0",
        "[$€-407]#,##0.00",
        r#"_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)"#,
        "[Blue][<1]0.00;0.0",
        "0.0;-0.0;",
    ];
    let misleading = [
        ("0%", "percentage"),
        ("#,##0.00 %;[Red]-0.00 %", "percentage"),
        ("0.0,", "thousands"),
        ("[>=1]0;0%", "another scale"),
        (r#"#,##0,,"M""#, "thousands"),
        (r#""<"0.0"#, "as a limit"),
        (r#"[<1]"BLQ";0.0"#, "as a limit"),
        (";;;", "as a limit"),
        (r#"0.0;-0.0;"ND""#, "as a limit"),
    ];
    for (format, phrase) in plain.map(|format| (format, "")).into_iter().chain(misleading) {
        for formula in ["", "<f>1/2</f>"] {
            let loaded = two_values(&format!(r#"<c s="1">{formula}<v>0.5</v></c>"#), format).unwrap();
            assert_eq!((loaded.data().new[0], warnings(&loaded).is_empty()), (0.5, phrase.is_empty()), "{format}");
            assert_mentions(&warnings(&loaded), &[phrase]);
        }
    }
    let minutes = two_values(r#"<c s="1"><v>0.5</v></c>"#, "[mm]:ss").unwrap();
    assert_eq!(minutes.data().new, [12.0]);
    assert_mentions(&warnings(&minutes), &["as minutes or seconds", "in hours"]);
}

#[test]
fn a_formula_that_a_spreadsheet_worked_out_may_be_zero_or_an_empty_text() {
    let zero = two_values("<c><f>1-1</f><v>0</v></c>", "0").unwrap();
    assert_eq!((zero.data().new[0], warnings(&zero)), (0.0, String::new()));
    assert_eq!(two_values(r#"<c t="str"><f>T(1)</f><v></v></c>"#, "0").unwrap().report().missing_values(), 2);
}

/// One sheet, whose cells all share one text of 8,000 characters.
fn xls(rows: u16, columns: u16) -> Vec<u8> {
    let record = |kind: u16, data: &[u8]| [&kind.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), data].concat();
    let begin = |kind: u8| record(0x809, &[0, 6, kind, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let texts = record(0xFC, &[&[1, 0, 0, 0, 1, 0, 0, 0, 0x40, 0x1F, 0][..], &[b'x'; 8_000]].concat());
    let globals = |start: usize| {
        let sheet = record(0x85, &[&(start as u32).to_le_bytes()[..], &[0, 0, 1, 0, b's']].concat());
        [begin(5), sheet, texts.clone(), record(0x0A, &[])].concat()
    };
    let mut stream = [globals(globals(0).len()), begin(0x10)].concat();
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        stream.extend(record(0xFD, &[&row.to_le_bytes()[..], &column.to_le_bytes(), &[0; 6]].concat()));
    }
    stream.extend(record(0x0A, &[]));
    let mut file = cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
    file.create_stream("Workbook").unwrap().write_all(&stream).unwrap();
    file.into_inner().into_inner()
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="s">{rows}</table:table></office:document-content>"#
    );
    let parts = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml", "<m/>".into()),
        ("content.xml", content),
    ];
    zipped(parts.map(|(name, text)| (name.into(), text)))
}

/// An example's error when it may have 2 GB of memory.
#[cfg(target_os = "linux")]
fn error_under_a_memory_cap(name: &str, arguments: &str) -> String {
    let program = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples").join(name);
    let output = std::process::Command::new("sh")
        .args(["-c", r#"ulimit -v 2000000 && exec "$@""#, "sh"])
        .arg(program)
        .args(arguments.split(' '))
        .current_dir(env!("CARGO_TARGET_TMPDIR"))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn small_inputs_that_would_unfold_to_gigabytes_are_refused() {
    let row = |repeats: u32, cell: &str| {
        format!(r#"<table:table-row table:number-rows-repeated="{repeats}">{cell}</table:table-row>"#)
    };
    let ones = |repeats: u32| {
        format!(
            r#"<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{repeats}"/>"#
        )
    };
    let nested = [
        row(1, &ones(16_000)),
        row(1, "<table:table-cell><table:table></table:table></table:table-cell>"),
        row(6_000, &ones(1)),
    ];
    let long = "x".repeat(30_000);
    let long_cell =
        format!(r#"<table:table-cell office:value-type="string"><text:p>{long}</text:p></table:table-cell>"#);
    for (name, bytes, phrase) in [
        ("nested.ods", ods(&nested.concat()), "a table inside a table"),
        ("shared.ods", ods(&row(30_000, &long_cell)), "repeat too much text"),
        (
            "shared.xlsx",
            xlsx(30, &r#"<row><c t="s"><v>0</v></c></row>"#.repeat(4_000), &long, "0"),
            "repeat too much text",
        ),
        ("shared.xls", xls(40_000, 10), "repeat too much text"),
    ] {
        scratch(name, bytes);
        let arguments = format!("{name} --arm arm --value y --new A --reference B --margin 0.8 --better higher");
        assert_mentions(&error_under_a_memory_cap("analyze_lognormal", &arguments), &[phrase]);
    }
    let times: Vec<String> = (0..20_000).map(|time| time.to_string()).collect();
    let arguments = format!("curves --times {} --sd 1 --margin 1 --better lower", times.join(","));
    assert_mentions(&error_under_a_memory_cap("sample_size", &arguments), &["too many --times"]);
    // The same xls with few cells is sound, and fails only for want of the columns.
    assert_refused(
        Table::from_reader(&xls(2, 2)[..]).unwrap().values("arm", ARMS, "y"),
        ErrorKind::InvalidFile,
        &["no column"],
    );
}

#[test]
fn percentages_beside_plain_numbers_keep_a_warning() {
    let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let row = |arm: &str, style: u8| format!(r#"<row>{}<c s="{style}"><v>0.5</v></c></row>"#, text(arm));
    let rows = format!("<row>{}{}</row>{}{}", text("arm"), text("y"), row("A", 1), row("B", 0));
    let table = Table::from_reader(&xlsx(1, &rows, "", "0%")[..]).unwrap().percent_as_shown(true);
    assert_mentions(&warnings(&table.values("arm", ARMS, "y").unwrap()), &["line 2 was read as 50 and line 3 as 0.5"]);
}
