//! From bytes to text with one kind of line ending.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Result, ensure, error, limits};

/// The starts of files that users mistake for CSV.
const NOT_TEXT: [(&[u8], &str, &str); 6] = [
    (
        b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60",
        "a SAS data set (sas7bdat)",
        "export it as a transport file or as CSV",
    ),
    (b"**COMPRESSED**", "from SAS's PROC CPORT", "export it with the XPORT engine or as CSV"),
    (b"$FL", "an SPSS data set", "export it as CSV or as a workbook"),
    (b"<stata_dta>", "a Stata data set", "export it as CSV or as a workbook"),
    (b"\x1f\x8b", "a gzip archive", "unpack it"),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it in UTF-8"),
];

pub(super) fn encoding_for(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        error!(InvalidOption, "unknown encoding {label:?}" | "use a label such as utf-8 or windows-1250")
    })
}

/// The text, and the name of its encoding. A byte-order mark outranks `declared`.
pub(super) fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<(Cow<'a, str>, &'static str)> {
    if let Some((_, kind, remedy)) = NOT_TEXT.iter().find(|(start, ..)| bytes.starts_with(start)) {
        return Err(error!(InvalidFile, "the file is {kind}" | "{remedy}"));
    }
    let (text, encoding, has_errors) = declared.map_or_else(|| Ok(guess(bytes)), encoding_for)?.decode(bytes);
    let bad = text.find(|character| character == '\0' || (has_errors && character == char::REPLACEMENT_CHARACTER));
    if let Some(position) = bad {
        let cause = error!(
            InvalidFile,
            "the file is not {} text" | "save it as CSV in UTF-8, or set the encoding (Table::encoding)",
            encoding.name()
        );
        return Err(cause.on_line(1 + text[..position].matches('\n').count() as u64));
    }
    // The old end-of-file mark goes too.
    let text = if text.contains(['\r', '\u{1a}']) {
        text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text
    };
    for (index, line) in text.split('\n').enumerate() {
        ensure!(
            line.len() <= limits::LINE_BYTES,
            TooLarge,
            "line {} is too long: the limit is {} bytes",
            index + 1,
            limits::LINE_BYTES
        );
    }
    Ok((text, encoding.name()))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Text in UTF-16 that is mostly ASCII has a zero in every other byte.
    let sample = &bytes[..bytes.len().min(400)];
    let is_mostly_zero =
        |first: usize| 4 * sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > sample.len();
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
