//! What the parser does not report of a sheet.

use std::ops::Range;

use calamine::Dimensions;

use crate::io::cell::Kind;

#[derive(Default)]
pub(super) struct Marks {
    pub merges: Vec<Dimensions>,
    /// Counted from 0.
    pub hidden_rows: Vec<Range<u32>>,
    /// The rows and columns of cells that are not plain numbers or texts.
    pub kinds: Vec<(Range<u32>, Range<u32>, Kind)>,
    /// Whether a formula's saved 0 is known to have been worked out.
    pub trusts_zeros: bool,
}

impl Marks {
    pub fn mark_cell(&mut self, row: u32, column: u32, kind: Kind) {
        if kind != Kind::Number {
            self.kinds.push((row..row.saturating_add(1), column..column.saturating_add(1), kind));
        }
    }
}
