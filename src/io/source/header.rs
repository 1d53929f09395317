//! A table's column names.

use std::collections::HashMap;

use crate::error::{ensure, error};
use crate::io::cell::{clean, fold, quoted};
use crate::text::list;
use crate::{Result, limits};

/// Rows with text that are searched for the header.
pub(super) const MOST_TITLE_LINES: usize = 100;

pub(in crate::io) struct Header {
    pub line: u64,
    /// Without the empty ones at the end.
    pub names: Vec<String>,
    /// The positions of each name, whatever its case and spacing.
    positions: HashMap<String, Vec<usize>>,
}

impl Header {
    pub fn new(line: u64, names: impl ExactSizeIterator<Item: AsRef<str>>) -> Result<Self> {
        limits::check_count("columns", names.len(), limits::COLUMNS).map_err(|cause| cause.on_line(line))?;
        let mut names: Vec<String> = names.map(|name| clean(name.as_ref()).to_owned()).collect();
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        let mut positions: HashMap<String, Vec<usize>> = HashMap::new();
        for (position, name) in names.iter().enumerate() {
            positions.entry(fold(name)).or_default().push(position);
        }
        Ok(Header { line, names, positions })
    }

    pub fn has_all(&self, wanted: &[&str]) -> bool {
        wanted.iter().all(|name| self.positions.contains_key(&fold(name)))
    }

    /// How much it looks like the header: the wanted names that it has, and then its names with a letter.
    pub fn likeness(&self, wanted: &[&str]) -> (usize, usize) {
        let found = wanted.iter().filter(|name| self.positions.contains_key(&fold(name))).count();
        (found, self.names.iter().filter(|name| name.contains(char::is_alphabetic)).count())
    }

    pub fn position(&self, name: &str) -> Result<usize> {
        let alike = self.positions.get(&fold(name)).ok_or_else(|| {
            let columns = list(self.names.iter().filter(|name| !name.is_empty()).map(|name| quoted(name)));
            error!(InvalidFile, "there is no column {}; the columns on line {} are {columns}", quoted(name), self.line)
        })?;
        let exact: Vec<usize> = alike.iter().copied().filter(|&position| self.names[position] == name).collect();
        let found = if exact.is_empty() { alike } else { &exact };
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

/// The first of `candidates` that has all the `wanted` names, or else the likeliest. Each comes with a tag.
pub(super) fn search<Tag>(
    candidates: impl Iterator<Item = Result<(Header, Tag)>>,
    wanted: &[&str],
) -> Result<Option<(Header, Tag)>> {
    let mut best: Option<((usize, usize), (Header, Tag))> = None;
    for candidate in candidates {
        let (header, tag) = candidate?;
        if header.has_all(wanted) {
            return Ok(Some((header, tag)));
        }
        // Among thousands of wanted names, a few tell the header from a row of data.
        let likeness = header.likeness(&wanted[..wanted.len().min(MOST_TITLE_LINES)]);
        if best.as_ref().is_none_or(|(best, _)| likeness > *best) {
            best = Some((likeness, (header, tag)));
        }
    }
    Ok(best.map(|(_, candidate)| candidate))
}
