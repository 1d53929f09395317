//! Sources, which turn a file's bytes into a header and rows of cells.

mod blinded;
mod decode;
mod file;
mod header;
mod memory;
mod parsed;
mod rows;
#[cfg(feature = "sas")]
mod sas_formats;
mod text;
#[cfg(feature = "sas")]
mod transport;
#[cfg(feature = "workbook")]
mod workbook;

use self::file::no_header;
use super::cell::quoted;
use crate::wording::list;
use crate::{Result, ensure, error};

pub(super) use self::blinded::{Allocation, Blinded};
pub(super) use self::file::{Format, SourceFile};
pub(super) use self::memory::InMemory;
pub(crate) use self::parsed::Parsed;
pub(super) use self::rows::{Origin, Source, Visitor};

/// The table in the file that has the `wanted` columns, or else the likeliest, whose header can say which it lacks.
pub(super) fn open<'a>(
    file: &'a SourceFile,
    in_memory: Option<&'a InMemory>,
    wanted: &[&str],
) -> Result<Box<dyn Source + 'a>> {
    if let Some(columns) = in_memory {
        ensure!(
            file.sheet.is_none() && file.encoding.is_none() && file.delimiter.is_none(),
            InvalidOption,
            "a table in memory has no sheet, encoding or delimiter" | "leave them unset"
        );
        return Ok(Box::new(columns));
    }
    match Format::of(&file.bytes) {
        Format::Text => match &file.sheet {
            Some(sheet) => Err(error!(
                InvalidOption,
                "the file is text, and has no sheet {}" | "leave the sheet unset",
                quoted(sheet)
            )),
            None => Ok(Box::new(text::Text::new(file, wanted)?)),
        },
        #[cfg(feature = "workbook")]
        format @ (Format::Zip | Format::Xls) => chosen(workbook::sheets(file, format, wanted)?, wanted),
        #[cfg(feature = "sas")]
        Format::Transport => chosen(transport::datasets(file)?, wanted),
        #[cfg(not(feature = "workbook"))]
        Format::Zip | Format::Xls => Err(error!(
            Unsupported,
            "the file is an Excel or OpenDocument workbook" | "turn on the crate's workbook feature"
        )),
        #[cfg(not(feature = "sas"))]
        Format::Transport => {
            Err(error!(Unsupported, "the file is a SAS transport file" | "turn on the crate's sas feature"))
        }
    }
}

/// As [`open`], from columns that were parsed already.
pub(super) fn open_parsed<'a>(file: &'a SourceFile, parsed: &'a Parsed, wanted: Vec<&'a str>) -> Box<dyn Source + 'a> {
    Box::new(parsed::ParsedSource { parsed, reopen: move || open(file, None, &wanted) })
}

/// The one sheet that could hold the data.
fn chosen<'a>(sheets: Vec<impl Source + 'a>, wanted: &[&str]) -> Result<Box<dyn Source + 'a>> {
    let able: Vec<String> =
        sheets.iter().filter(|sheet| sheet.header().has_all(wanted)).filter_map(|sheet| sheet.origin().sheet).collect();
    if able.len() > 1 {
        let names = list(able.iter().map(|name| quoted(name)));
        return Err(error!(Ambiguous, "the sheets {names} could each hold the data" | "choose one (Table::sheet)"));
    }
    let best = sheets.into_iter().rev().max_by_key(|sheet| sheet.header().likeness(wanted));
    Ok(Box::new(best.ok_or_else(no_header)?))
}
