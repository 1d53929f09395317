//! What every source gives: a header, and rows of cells.

use super::header::Header;
use crate::io::cell::Cells;
use crate::{Note, Result};

/// Called with a row's line, and its cells in the columns that were asked for.
pub(in crate::io) type Visitor<'a> = dyn FnMut(u64, &Cells) -> Result<()> + 'a;

/// A table with a header.
pub(in crate::io) trait Source {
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
pub(crate) struct Origin {
    pub format: &'static str,
    pub sheet: Option<String>,
    pub encoding: Option<&'static str>,
    pub delimiter: Option<char>,
    pub header_line: u64,
}
