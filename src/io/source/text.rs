//! Delimited text.

use std::borrow::Cow;
use std::collections::HashSet;

use csv::StringRecord;

use super::decode::decode;
use super::file::{SourceFile, no_header};
use super::header::{self, Header, MOST_TITLE_LINES};
use super::rows::{Origin, Source, Visitor};
use crate::io::cell::{Cells, Kind, clean};
use crate::io::numbers::is_number;
use crate::{Note, Result, ensure, error, limits, note};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The rows that decide whether the first column holds row names.
const ROWS_SAMPLED: usize = 100;

pub(super) struct Text<'a> {
    text: Cow<'a, str>,
    encoding: &'static str,
    header: Header,
    delimiter: u8,
    /// Where the header starts.
    offset: usize,
    /// R's `write.table` starts each row with a name that the header has no cell for.
    has_row_names: bool,
}

fn reader(text: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

/// The header, with its delimiter and its offset.
fn find_header(text: &str, delimiters: &[u8], wanted: &[&str]) -> Result<Option<(Header, (u8, usize))>> {
    let starts = text
        .split_inclusive('\n')
        .scan(0, |offset, line| Some((std::mem::replace(offset, *offset + line.len()), line)));
    let lines = (1..).zip(starts).filter(|(_, (_, line))| line.contains(char::is_alphanumeric)).take(MOST_TITLE_LINES);
    let candidate = |line: u64, offset: usize, delimiter: u8| {
        let ahead = &text.as_bytes()[offset..text.len().min(offset + limits::LINE_BYTES + 1)];
        let record = reader(ahead, delimiter).into_byte_records().next().and_then(Result::ok).unwrap_or_default();
        Ok((Header::new(line, record.iter().map(String::from_utf8_lossy))?, (delimiter, offset)))
    };
    header::search(
        lines.flat_map(|(line, (offset, _))| {
            delimiters.iter().map(move |&delimiter| candidate(line, offset, delimiter))
        }),
        delimiters.len(),
        wanted,
    )
}

impl<'a> Text<'a> {
    pub fn new(file: &'a SourceFile, wanted: &[&str]) -> Result<Self> {
        let given = file.delimiter.map(|delimiter| {
            let byte = u8::try_from(delimiter).ok().filter(|&byte| is_delimiter(byte));
            byte.ok_or_else(|| {
                error!(InvalidOption, "{delimiter:?} cannot be a delimiter" | "use a tab, a space or ASCII punctuation")
            })
        });
        let (mut text, encoding) = decode(&file.bytes, file.encoding.as_deref())?;
        let given = given.transpose()?.or_else(|| announced_delimiter(&text));
        let mut found = find_header(&text, &given.map_or(DELIMITERS.to_vec(), |given| vec![given]), wanted)?
            .ok_or_else(no_header)?;
        let is_spaced = given == Some(b' ') && found.0.names.iter().filter(|name| name.is_empty()).count() > 1;
        if is_spaced || (given.is_none() && !found.0.has_all(wanted)) {
            let single = single_spaced(&text);
            // A long title has many words, and need not be taken for a header that is too wide.
            let by_spaces = find_header(&single, b" ", wanted).ok().flatten();
            if let Some(by_spaces) = by_spaces
                .filter(|(header, _)| header.has_all(wanted) || header.likeness(wanted).0 > found.0.likeness(wanted).0)
            {
                (text, found) = (single.into(), by_spaces);
            }
        }
        let (header, (delimiter, offset)) = found;
        let has_row_names = has_row_names(&text.as_bytes()[offset..], delimiter);
        Ok(Text { text, encoding, header, delimiter, offset, has_row_names })
    }

    /// Checks a record that spans lines, whose `raw` text may be one cell with line breaks or a quote left open.
    fn check_quotes(&self, record: &StringRecord, raw: &[u8], line: u64) -> Result<Option<Note>> {
        let (width, delimiter) = (self.header.names.len(), char::from(self.delimiter));
        let inner_lines = || record.iter().flat_map(|cell| cell.split('\n').skip(1));
        if !inner_lines().any(|inner| inner.matches(delimiter).count() + 1 >= width) {
            return Ok(None);
        }
        ensure!(
            is_well_quoted(raw, self.delimiter),
            InvalidFile,
            "a quote opens here and takes in the rows below" | "close or remove it"
        );
        let is_like_row = |inner: &str| {
            inner.split(delimiter).zip(record).any(|(own, other)| is_number(clean(own)) && is_number(clean(other)))
        };
        Ok(inner_lines().any(is_like_row).then(|| {
            note!(
                SuspectData,
                "a quoted cell on line {line} holds lines that look like rows; if its quotes are stray, those rows \
                 were lost"
            )
        }))
    }
}

impl Source for Text<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn origin(&self) -> Origin {
        let (encoding, delimiter) = (Some(self.encoding), Some(self.delimiter.into()));
        Origin { format: "text", sheet: None, encoding, delimiter, header_line: self.header.line }
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let body = &self.text.as_bytes()[self.offset..];
        let (mut reader, mut record, mut cells) = (reader(body, self.delimiter), StringRecord::new(), Cells::default());
        let (skipped, mut warning) = (usize::from(self.has_row_names), None);
        let width = self.header.names.len() + skipped;
        while reader
            .read_record(&mut record)
            .map_err(|cause| error!(InvalidFile, "the file is not valid CSV: {cause}"))?
        {
            let (start, lines_before) =
                record.position().map_or((0, 0), |position| (position.byte() as usize, position.line() - 1));
            // The parser places a record at the first of the empty lines that it skipped.
            let line = self.header.line
                + lines_before
                + body[start..].iter().take_while(|&&byte| byte == b'\n').count() as u64;
            if record.as_slice().contains('\n') {
                let raw = &body[start..reader.position().byte() as usize];
                warning = warning.or(self.check_quotes(&record, raw, line).map_err(|cause| cause.on_line(line))?);
            }
            let filled =
                (0..record.len()).rposition(|cell| !clean(&record[cell]).is_empty()).map_or(0, |last| last + 1);
            if start == 0 || filled == 0 {
                continue;
            }
            if record.len() < width || filled > width {
                let delimiter = char::from(self.delimiter);
                let example =
                    if delimiter == ',' && filled > width { ", such as a decimal comma without quotes" } else { "" };
                let cause = error!(
                    InvalidFile,
                    "the row has {} cells and the header has {width}"
                        | "look for a stray or missing {delimiter:?}{example}, or remove the row if it is a footnote",
                    record.len()
                );
                return Err(cause.on_line(line));
            }
            cells.clear();
            positions.iter().for_each(|&position| cells.push(clean(&record[position + skipped]), Kind::Text));
            visit(line, &cells)?;
        }
        // R quotes the names of rows unless it is told not to, and little else has this shape by design.
        let shifted = (self.has_row_names && !body.starts_with(b"\"")).then(|| {
            note!(
                SuspectData,
                "every row has one cell more than the header, and its first cell was taken for the row's name; if it \
                 is the last column that has no name, every column was misread"
                    | "give each column a name"
            )
        });
        Ok(warning.into_iter().chain(shifted).collect())
    }
}

/// Whether every row has one cell more than the header, and starts with a name of its own.
fn has_row_names(body: &[u8], delimiter: u8) -> bool {
    let records: Vec<StringRecord> =
        reader(body, delimiter).into_records().take(ROWS_SAMPLED).filter_map(Result::ok).collect();
    let [header, rows @ ..] = &records[..] else { return false };
    let names: HashSet<&str> = rows.iter().filter_map(|row| row.get(0)).filter(|name| !name.is_empty()).collect();
    let is_quoted =
        |row: &StringRecord| row.position().is_some_and(|start| body.get(start.byte() as usize) == Some(&b'"'));
    // Decimal commas without quotes also make a cell too many.
    rows.iter().all(|row| row.len() == header.len() + 1 && (delimiter != b',' || is_quoted(row)))
        && rows.iter().any(|row| !clean(&row[header.len()]).is_empty())
        && names.len() == rows.len()
}

/// Whether every quoted cell is closed, and ends there, as RFC 4180 requires.
fn is_well_quoted(raw: &[u8], delimiter: u8) -> bool {
    let (mut is_inside, mut previous) = (false, b'\n');
    let mut bytes = raw.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        if byte == b'"' && !is_inside {
            is_inside = previous == delimiter || previous == b'\n';
        } else if byte == b'"' && bytes.next_if_eq(&b'"').is_none() {
            is_inside = false;
            if bytes.peek().is_some_and(|&next| next != delimiter && next != b'\n') {
                return false;
            }
        }
        previous = byte;
    }
    !is_inside
}

/// Columns that are aligned by spaces, with one space between them.
fn single_spaced(text: &str) -> String {
    let mut single = String::with_capacity(text.len());
    for line in text.split('\n') {
        let (mut is_quoted, mut previous) = (false, ' ');
        for character in line.trim().chars() {
            is_quoted ^= character == '"';
            if is_quoted || character != ' ' || previous != ' ' {
                single.push(character);
            }
            previous = character;
        }
        single.push('\n');
    }
    single
}

/// The delimiter in Excel's `sep=;` first line.
fn announced_delimiter(text: &str) -> Option<u8> {
    let (key, rest) = text.trim_start_matches('"').as_bytes().split_at_checked(4)?;
    rest.first().copied().filter(|delimiter| key.eq_ignore_ascii_case(b"sep=") && is_delimiter(*delimiter))
}

fn is_delimiter(byte: u8) -> bool {
    byte != b'"' && (byte.is_ascii_punctuation() || byte == b'\t' || byte == b' ')
}
