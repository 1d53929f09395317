//! Finding the header: the first line that, split by some delimiter, has all the columns that the user named.

use super::cell::{clean, fold, quoted};
use crate::error::{ensure, error};
use crate::text::list;
use crate::{Result, limits};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// Lines with text that are searched for the header.
const MOST_TITLE_LINES: usize = 100;

pub(super) struct Header {
    pub delimiter: u8,
    /// Where the header starts, in bytes and in lines.
    pub offset: usize,
    pub line: u64,
    /// Without the empty ones at the end.
    pub names: Vec<String>,
}

pub(super) fn reader(text: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

impl Header {
    pub fn find(text: &str, delimiter: Option<u8>, wanted: &[&str]) -> Result<Self> {
        let delimiters =
            delimiter.or_else(|| announced_delimiter(text)).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let wanted: Vec<String> = wanted.iter().map(|name| fold(name)).collect();
        let starts = text
            .split_inclusive('\n')
            .scan(0, |offset, line| Some((std::mem::replace(offset, *offset + line.len()), line)));
        let lines = (1..).zip(starts).filter(|(_, (_, line))| line.contains(char::is_alphanumeric));
        let mut best: Option<((usize, usize), Header)> = None;
        for (line, (offset, _)) in lines.take(MOST_TITLE_LINES) {
            for &delimiter in &delimiters {
                let ahead = &text.as_bytes()[offset..text.len().min(offset + limits::LINE_BYTES + 1)];
                let record =
                    reader(ahead, delimiter).into_byte_records().next().and_then(Result::ok).unwrap_or_default();
                limits::check_count("columns", record.len(), limits::COLUMNS).map_err(|cause| cause.on_line(line))?;
                let mut names: Vec<String> =
                    record.iter().map(|name| clean(&String::from_utf8_lossy(name)).to_owned()).collect();
                names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
                let folded: Vec<String> = names.iter().map(|name| fold(name)).collect();
                let found = wanted.iter().filter(|name| folded.contains(name)).count();
                let score = (found, names.iter().filter(|name| name.contains(char::is_alphabetic)).count());
                let header = Header { delimiter, offset, line, names };
                if found == wanted.len() {
                    return Ok(header);
                } else if best.as_ref().is_none_or(|best| score > best.0) {
                    best = Some((score, header));
                }
            }
        }
        // The likeliest header, so that `position` can say which column it lacks.
        best.map(|best| best.1).ok_or_else(|| error!(InvalidFile, "the file has no header and no data"))
    }

    pub fn position(&self, name: &str) -> Result<usize> {
        let positions = |is_it: &dyn Fn(&str) -> bool| {
            (0..self.names.len()).filter(|&index| is_it(&self.names[index])).collect::<Vec<_>>()
        };
        let (exact, folded) = (positions(&|other| other == name), fold(name));
        let found = if exact.is_empty() { positions(&|other| fold(other) == folded) } else { exact };
        let columns = || list(self.names.iter().filter(|name| !name.is_empty()).map(|name| quoted(name)));
        ensure!(
            !found.is_empty(),
            InvalidFile,
            "there is no column {}; the columns on line {} are {}",
            quoted(name),
            self.line,
            columns()
        );
        ensure!(
            found.len() == 1,
            Ambiguous,
            "{} columns on line {} are called {}; rename all but one",
            found.len(),
            self.line,
            quoted(name)
        );
        Ok(found[0])
    }
}

/// The delimiter in Excel's `sep=;` first line.
fn announced_delimiter(text: &str) -> Option<u8> {
    let (key, rest) = text.trim_start_matches('"').as_bytes().split_at_checked(4)?;
    rest.first().copied().filter(|delimiter| key.eq_ignore_ascii_case(b"sep=") && is_delimiter(*delimiter))
}

pub(super) fn is_delimiter(byte: u8) -> bool {
    byte != b'"' && (byte.is_ascii_punctuation() || byte == b'\t' || byte == b' ')
}
