//! Sources, which turn a file's bytes into a header and rows of cells.

mod decode;
mod header;
mod memory;
#[cfg(feature = "sas")]
mod sas_formats;
mod text;
#[cfg(feature = "sas")]
mod transport;
#[cfg(feature = "workbook")]
mod workbook;

pub(super) use self::header::Header;
pub(super) use self::memory::InMemory;
use super::cell::{Cells, quoted};
use super::table::Table;
use crate::error::error;
use crate::text::list;
use crate::{Error, Note, Result};

/// Called with a row's line, and its cells in the columns that were asked for.
pub(super) type Visitor<'a> = dyn FnMut(u64, &Cells) -> Result<()> + 'a;

/// A table with a header.
pub(super) trait Source {
    fn header(&self) -> &Header;

    fn origin(&self) -> Origin;

    /// Whether a spreadsheet would not show this line.
    fn is_hidden(&self, _line: u64) -> bool {
        false
    }

    /// Whether a row may have cells beyond the header's last.
    fn has_ragged_rows(&self) -> bool {
        false
    }

    /// Visits each row below the header that is not empty. It gives any warnings about the file.
    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>>;
}

/// How a file was read.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct Origin {
    pub format: &'static str,
    pub sheet: Option<String>,
    pub encoding: Option<&'static str>,
    pub delimiter: Option<char>,
    pub header_line: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Format {
    Text,
    /// xlsx or ods.
    Zip,
    Xls,
    Transport,
}

impl Format {
    pub fn of(bytes: &[u8]) -> Format {
        let starts = [
            (&b"PK\x03\x04"[..], Format::Zip),
            (b"\xd0\xcf\x11\xe0", Format::Xls),
            (b"HEADER RECORD*******", Format::Transport),
        ];
        starts.into_iter().find(|(start, _)| bytes.starts_with(start)).map_or(Format::Text, |(_, format)| format)
    }
}

/// The table in the file that has the `wanted` columns, or else the likeliest, whose header can say which it lacks.
pub(super) fn open<'a>(table: &'a Table, wanted: &[&str]) -> Result<Box<dyn Source + 'a>> {
    if let Some(columns) = &table.in_memory {
        crate::error::ensure!(
            table.sheet.is_none() && table.encoding.is_none() && table.delimiter.is_none(),
            InvalidOption,
            "a table in memory has no sheet, encoding or delimiter; leave them unset"
        );
        return Ok(Box::new(&**columns));
    }
    match Format::of(&table.bytes) {
        Format::Text => match &table.sheet {
            Some(sheet) => Err(error!(
                InvalidOption,
                "the file is text, and has no sheet {}; leave the sheet unset",
                quoted(sheet)
            )),
            None => Ok(Box::new(text::Text::new(table, wanted)?)),
        },
        #[cfg(feature = "workbook")]
        format @ (Format::Zip | Format::Xls) => chosen(workbook::sheets(table, format, wanted)?, wanted),
        #[cfg(feature = "sas")]
        Format::Transport => chosen(transport::datasets(table)?, wanted),
        #[cfg(not(feature = "workbook"))]
        Format::Zip | Format::Xls => Err(error!(
            Unsupported,
            "the file is an Excel or OpenDocument workbook; turn on the crate's workbook feature"
        )),
        #[cfg(not(feature = "sas"))]
        Format::Transport => {
            Err(error!(Unsupported, "the file is a SAS transport file; turn on the crate's sas feature"))
        }
    }
}

/// The one sheet that could hold the data.
fn chosen<'a>(sheets: Vec<impl Source + 'a>, wanted: &[&str]) -> Result<Box<dyn Source + 'a>> {
    let able: Vec<String> =
        sheets.iter().filter(|sheet| sheet.header().has_all(wanted)).filter_map(|sheet| sheet.origin().sheet).collect();
    if able.len() > 1 {
        let names = list(able.iter().map(|name| quoted(name)));
        return Err(error!(
            Ambiguous,
            "the sheets {names} could each hold the data; choose one (Table::sheet, or --sheet)"
        ));
    }
    let best = sheets.into_iter().rev().max_by_key(|sheet| sheet.header().likeness(wanted));
    Ok(Box::new(best.ok_or_else(no_header)?))
}

/// Which of the file's sheets to read: the one that the user named, or else all.
fn selected(table: &Table, names: &[String]) -> Result<Vec<usize>> {
    let Some(sheet) = &table.sheet else { return Ok((0..names.len()).collect()) };
    let exact = names.iter().position(|name| name == sheet);
    match exact.or_else(|| names.iter().position(|name| super::cell::fold(name) == super::cell::fold(sheet))) {
        Some(position) => Ok(vec![position]),
        None => Err(error!(
            InvalidFile,
            "there is no sheet {}; the sheets are {}",
            quoted(sheet),
            list(names.iter().map(|name| quoted(name)))
        )),
    }
}

fn no_header() -> Error {
    error!(InvalidFile, "the file has no header and no data")
}

/// Runs another crate's parser. A damaged file can make one panic, and that must reach the user as an error.
fn parsed<T>(format: &str, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse));
    outcome.unwrap_or_else(|_| Err(damaged(format, "its parser gave up")))
}

fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    let cause: String = cause.to_string().chars().filter(|character| !character.is_control()).take(200).collect();
    error!(InvalidFile, "the file cannot be read as {format} ({cause}); export it again, with no password")
}
