//! A look at an xls file's records, for its number formats, its hidden rows, and how much text its cells share.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use super::marks::Marks;
use super::number_format;
use super::refusals::{check_text, unreadable};
use crate::Result;
use crate::io::cell::Kind;

// The records' types, as [MS-XLS] numbers them.
const FORMULA: usize = 0x06;
const END: usize = 0x0A;
const CONTINUE: usize = 0x3C;
const SHEET: usize = 0x85;
const SHORT_NUMBERS: usize = 0xBD;
const CELL_STYLE: usize = 0xE0;
const SHARED_TEXTS: usize = 0xFC;
const SHARED_TEXT_CELL: usize = 0xFD;
const NUMBER: usize = 0x203;
const ROW: usize = 0x208;
const SHORT_NUMBER: usize = 0x27E;
const FORMAT: usize = 0x41E;
const BEGIN: usize = 0x809;
const EXCEL_97: usize = 0x600;
const ROW_IS_HIDDEN: usize = 0x20;

/// A little-endian integer. Bytes past the end count as 0, and the parser refuses such a record later.
fn integer(data: &[u8], start: usize, length: usize) -> usize {
    data.iter().skip(start).take(length).rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// The type and data of each record, from here to the end of the stream.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    std::iter::from_fn(move || {
        let (record, rest) = stream.split_at_checked(4 + integer(stream, 2, 2))?;
        stream = rest;
        Some((integer(record, 0, 2), &record[4..]))
    })
}

fn format_code(data: &[u8], is_unicode: bool) -> String {
    let (start, width) = if is_unicode { (5, 1 + (integer(data, 4, 1) & 1)) } else { (3, 1) };
    let units = data.get(start..).unwrap_or_default().chunks_exact(width);
    units.filter_map(|unit| char::from_u32(integer(unit, 0, width) as u32)).collect()
}

/// The most bytes that each shared text can take in UTF-8. A text may run on from one of the `parts` into the next.
fn text_sizes<'a>(mut parts: impl Iterator<Item = &'a [u8]>) -> Vec<usize> {
    let (mut sizes, mut part) = (Vec::new(), parts.next().and_then(|first| first.get(8..)).unwrap_or_default());
    loop {
        if part.is_empty() {
            let Some(next) = parts.next() else { return sizes };
            part = next;
            continue;
        }
        let (mut characters, mut flags) = (integer(part, 0, 2), integer(part, 2, 1));
        let (runs_length, phonetic_length) = (if flags & 8 > 0 { 2 } else { 0 }, if flags & 4 > 0 { 4 } else { 0 });
        let mut trailing = 4 * integer(part, 3, runs_length) + integer(part, 3 + runs_length, phonetic_length);
        sizes.push(characters * if flags & 1 > 0 { 3 } else { 1 });
        part = part.get(3 + runs_length + phonetic_length..).unwrap_or_default();
        loop {
            let width = 1 + (flags & 1);
            let taken = characters.min(part.len() / width);
            (characters, part) = (characters - taken, &part[taken * width..]);
            if characters == 0 {
                break;
            }
            let Some([own_flags, next @ ..]) = parts.next() else { return sizes };
            (flags, part) = (usize::from(*own_flags), next);
        }
        while trailing > part.len() {
            let Some(next) = parts.next() else { return sizes };
            (trailing, part) = (trailing - part.len(), next);
        }
        part = &part[trailing..];
    }
}

fn workbook_stream(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).ok()?;
    let name = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name))?;
    let mut stream = Vec::new();
    file.open_stream(name).ok()?.take(bytes.len() as u64).read_to_end(&mut stream).ok()?;
    Some(stream)
}

/// Each sheet's marks. It refuses a file whose cells would repeat too much text, which the parser copies into each.
pub(super) fn inspect(bytes: &[u8]) -> Result<Vec<Marks>> {
    // The parser says better what is wrong with a file that has no such stream.
    let Some(stream) = workbook_stream(bytes) else { return Ok(Vec::new()) };
    let globals = || records(&stream).take_while(|&(kind, _)| kind != END);
    let all = |wanted: usize| globals().filter(move |&(kind, _)| kind == wanted).map(|(_, data)| data);
    let is_unicode = all(BEGIN).next().is_none_or(|data| integer(data, 0, 2) == EXCEL_97);
    let formats: HashMap<usize, Kind> =
        all(FORMAT).map(|data| (integer(data, 0, 2), number_format::of_code(&format_code(data, is_unicode)))).collect();
    let kind_of_format = |id: usize| formats.get(&id).copied().unwrap_or(number_format::of_built_in(id as u32));
    let styles: Vec<Kind> = all(CELL_STYLE).map(|data| kind_of_format(integer(data, 2, 2))).collect();
    let texts = globals().skip_while(|&(kind, _)| kind != SHARED_TEXTS).enumerate();
    let sizes =
        text_sizes(texts.take_while(|&(index, (kind, _))| index == 0 || kind == CONTINUE).map(|(_, (_, data))| data));

    let (mut sheets, mut text_bytes, mut bytes_seen) = (Vec::new(), 0_usize, 0);
    for start in all(SHEET).map(|data| integer(data, 0, 4)) {
        let (mut marks, mut depth) = (Marks::default(), 0);
        for (kind, data) in records(stream.get(start..).unwrap_or_default()) {
            bytes_seen += 4 + data.len();
            let (row, column) = (integer(data, 0, 2) as u32, integer(data, 2, 2) as u32);
            let style = |start: usize| styles.get(integer(data, start, 2)).copied().unwrap_or(Kind::Number);
            match kind {
                BEGIN => depth += 1,
                END if depth <= 1 => break,
                END => depth -= 1,
                // A chart's records stand within its sheet's.
                _ if depth > 1 => {}
                ROW if integer(data, 12, 1) & ROW_IS_HIDDEN > 0 => marks.hidden_rows.push(row..row + 1),
                NUMBER | SHORT_NUMBER | FORMULA => marks.mark_cell(row, column, style(4)),
                SHORT_NUMBERS => (0..data.len().saturating_sub(6) / 6)
                    .for_each(|offset| marks.mark_cell(row, column + offset as u32, style(4 + 6 * offset))),
                SHARED_TEXT_CELL => {
                    text_bytes = text_bytes.saturating_add(*sizes.get(integer(data, 6, 4)).unwrap_or(&0))
                }
                _ => {}
            }
        }
        if bytes_seen > stream.len() {
            return Err(unreadable("its sheets overlap"));
        }
        sheets.push(marks);
    }
    check_text(text_bytes, bytes.len())?;
    Ok(sheets)
}
