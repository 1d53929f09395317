//! The errors for a workbook that is damaged, or that claims more than a file of its size may.

use crate::io::cell::quoted;
use crate::io::source::file::damaged;
use crate::{Error, Result, ensure, limits};

pub(super) const FORMAT: &str = "an Excel or OpenDocument workbook";

pub(super) fn unreadable(cause: impl std::fmt::Display) -> Error {
    damaged(FORMAT, cause)
}

/// The parser holds every cell of an xls or ods sheet, the empty ones too, so a small file may claim only so many.
pub(super) fn most_dense_cells(bytes: usize) -> usize {
    limits::SHEET_CELLS.min(1_000_000 + bytes)
}

pub(super) fn check_size(name: &str, rows: u64, columns: u64, most: usize) -> Result<()> {
    ensure!(
        rows.saturating_mul(columns) <= most as u64,
        TooLarge,
        "the sheet {} spans {rows} rows and {columns} columns, and the limit for this file is {most} cells"
            | "copy the data alone to a new workbook",
        quoted(name)
    );
    Ok(())
}

/// Many cells can share one long text, and each gets a copy.
pub(super) fn check_text(text_bytes: usize, file_bytes: usize) -> Result<()> {
    let most = limits::REPEATED_TEXT_BYTES + file_bytes;
    ensure!(
        text_bytes <= most,
        TooLarge,
        "the cells repeat too much text: the limit for this file is {most} bytes"
            | "copy the data alone to a new workbook"
    );
    Ok(())
}
