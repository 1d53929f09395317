//! Some of a file's columns, parsed once for the several analyses that read them.

use std::collections::HashSet;

use super::header::Header;
use super::rows::{Origin, Source, Visitor};
use crate::io::cell::Cells;
use crate::{Note, Result, limits};

pub(crate) struct Parsed {
    header: Header,
    origin: Origin,
    has_ragged_rows: bool,
    /// Where the kept columns are in the file.
    positions: Vec<usize>,
    lines: Vec<u64>,
    hidden: HashSet<u64>,
    /// Row by row.
    cells: Cells,
}

impl Parsed {
    /// There is none if the source has a fault or a warning, which each analysis must then meet in its own columns.
    pub(in crate::io) fn new(source: &dyn Source, positions: Vec<usize>) -> Option<Self> {
        let (mut lines, mut cells) = (Vec::new(), Cells::default());
        let warnings = source.for_each_row(&positions, &mut |line, row| {
            lines.push(line);
            (0..row.count()).for_each(|index| cells.push(row.text(index), row.kind(index)));
            limits::check_count("cells", cells.count(), limits::SHEET_CELLS)?;
            limits::check_count("bytes of text", cells.bytes(), limits::FILE_BYTES)
        });
        let hidden = lines.iter().copied().filter(|&line| source.is_hidden(line)).collect();
        let (header, origin, has_ragged_rows) = (source.header().clone(), source.origin(), source.has_ragged_rows());
        warnings.ok()?.is_empty().then_some(Parsed { header, origin, has_ragged_rows, positions, lines, hidden, cells })
    }
}

/// The parsed columns, and a way back to the file for a check that wants others.
pub(super) struct ParsedSource<'a, Reopen> {
    pub parsed: &'a Parsed,
    pub reopen: Reopen,
}

impl<'a, Reopen: Fn() -> Result<Box<dyn Source + 'a>>> Source for ParsedSource<'a, Reopen> {
    fn header(&self) -> &Header {
        &self.parsed.header
    }

    fn origin(&self) -> Origin {
        self.parsed.origin.clone()
    }

    fn is_hidden(&self, line: u64) -> bool {
        self.parsed.hidden.contains(&line)
    }

    fn has_ragged_rows(&self) -> bool {
        self.parsed.has_ragged_rows
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let Parsed { positions: kept, lines, cells, .. } = self.parsed;
        let columns: Option<Vec<usize>> = positions.iter().map(|position| kept.binary_search(position).ok()).collect();
        let Some(columns) = columns else { return (self.reopen)()?.for_each_row(positions, visit) };
        let mut row = Cells::default();
        for (number, &line) in lines.iter().enumerate() {
            row.clear();
            for index in columns.iter().map(|column| number * kept.len() + column) {
                row.push(cells.text(index), cells.kind(index));
            }
            visit(line, &row)?;
        }
        Ok(Vec::new())
    }
}
