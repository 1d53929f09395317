//! A table's column names.

use std::collections::{HashMap, VecDeque};

use crate::io::cell::{clean, fold, quoted};
use crate::wording::list;
use crate::{Result, ensure, error, limits};

/// Rows with text that are searched for the header.
pub(super) const MOST_TITLE_LINES: usize = 100;

#[derive(Clone)]
pub(crate) struct Header {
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

    fn place(&self) -> String {
        if self.line > 0 { format!(" on line {}", self.line) } else { String::new() }
    }

    /// Whether it could be one row of a header that was typed in two.
    fn is_short(&self) -> bool {
        self.names.len() <= 1_000 && self.names.iter().all(|name| name.len() <= 200)
    }

    /// As the second row of a header, whose gaps are filled from the first.
    fn under(&self, above: &Header) -> Result<Header> {
        fn name(header: &Header, position: usize) -> Option<&String> {
            header.names.get(position).filter(|name| !name.is_empty())
        }
        let width = self.names.len().max(above.names.len());
        let names =
            (0..width).map(|position| name(self, position).or(name(above, position)).map_or("", String::as_str));
        Header::new(self.line, names)
    }

    /// The same, with each name after the one that heads its group of columns, as in "CHG Week 4".
    fn joined_to(&self, above: &Header) -> Result<Header> {
        let mut group = "";
        let names = (0..self.names.len().max(above.names.len())).map(|position| {
            let [upper, own] = [above, self].map(|header| header.names.get(position).map_or("", String::as_str));
            group = if upper.is_empty() { group } else { upper };
            if own == group { own.into() } else { format!("{group} {own}") }
        });
        Header::new(self.line, names.collect::<Vec<String>>().iter())
    }

    /// The first column with this name, if there is one.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(&fold(name)).map(|positions| positions[0])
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
            error!(InvalidFile, "there is no column {}; the columns{} are {columns}", quoted(name), self.place())
        })?;
        let exact: Vec<usize> = alike.iter().copied().filter(|&position| self.names[position] == name).collect();
        let found = if exact.is_empty() { alike } else { &exact };
        ensure!(
            found.len() == 1,
            Ambiguous,
            "{} columns{} are called {}"
                | "rename all but one, or under a header of two rows give both, the upper first",
            found.len(),
            self.place(),
            quoted(name)
        );
        Ok(found[0])
    }
}

/// The first of `candidates` that has all the `wanted` names, alone or else with the row above; failing that, the
/// likeliest. Each comes with a tag, and each row gives `per_row` of them.
pub(super) fn search<Tag: Copy>(
    candidates: impl Iterator<Item = Result<(Header, Tag)>>,
    per_row: usize,
    wanted: &[&str],
) -> Result<Option<(Header, Tag)>> {
    let (mut best, mut of_two_rows) = (None::<((usize, usize), (Header, Tag))>, None);
    let mut above = VecDeque::<Header>::new();
    for candidate in candidates {
        let (header, tag) = candidate?;
        if header.has_all(wanted) {
            return Ok(Some((header, tag)));
        }
        // Among thousands of wanted names, a few tell the header from a row of data.
        let likeness = header.likeness(&wanted[..wanted.len().min(MOST_TITLE_LINES)]);
        let first_row = if above.len() == per_row { above.pop_front() } else { None };
        if let Some(first_row) =
            first_row.filter(|first_row| of_two_rows.is_none() && first_row.is_short() && header.is_short())
        {
            let readings = [header.under(&first_row)?, header.joined_to(&first_row)?];
            of_two_rows = readings.into_iter().find(|both| both.has_all(wanted)).map(|both| (both, tag));
        }
        if best.as_ref().is_none_or(|(best, _)| likeness > *best) {
            best = Some((likeness, (header.clone(), tag)));
        }
        above.push_back(header);
    }
    Ok(of_two_rows.or(best.map(|(_, candidate)| candidate)))
}
