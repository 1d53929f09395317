//! A warning of rows of summaries, such as a mean under a column, that were taken for subjects.

use std::collections::HashMap;

use super::reader::Reader;
use super::reading::Reading;
use crate::io::cell::quoted;
use crate::io::summary_words::is_surely_summary;
use crate::wording::list;
use crate::{Note, note};

/// In a file with no ids the label may be in any column. Summaries are typed under small tables.
const MOST_ROWS: usize = 20_000;
const MOST_COLUMNS: usize = 60;

/// What one column says of its subjects.
#[derive(Default)]
struct LabelEvidence {
    /// Each label that may be a summary's, with its arm and whether it surely is.
    suspects: Vec<(String, usize, bool)>,
    /// Whether several subjects of one arm share one, as they may share a total knee replacement.
    is_category: bool,
    /// The other entries that are words, and those that are numbers or codes.
    words: usize,
    codes: usize,
}

impl LabelEvidence {
    fn add(&mut self, text: &str, arm: usize) {
        // A label may go on with a count, as "Mean (n=12)" does.
        let head = text.split(['(', '[', '=']).next().unwrap_or(text);
        let digits = head.bytes().filter(u8::is_ascii_digit).count();
        match (digits < head.len().min(2) && !self.is_category).then(|| is_surely_summary(head)).flatten() {
            Some(is_sure) => {
                self.is_category = self.suspects.len() > MOST_COLUMNS
                    || self.suspects.iter().any(|(label, own, _)| (label.as_str(), *own) == (text, arm));
                self.suspects.push((text.into(), arm, is_sure));
            }
            None if digits > 0 => self.codes += 1,
            None => self.words += usize::from(!text.is_empty()),
        }
    }

    fn warning(&self, column: &str) -> Option<Note> {
        // Among numbered ids, SD is not somebody's initials.
        let is_sure = self.suspects.iter().any(|&(.., is_sure)| is_sure) || (self.codes > 0 && self.words == 0);
        let mut names: Vec<&str> = Vec::new();
        self.suspects
            .iter()
            .for_each(|(label, ..)| names.extend((!names.contains(&label.as_str())).then_some(label.as_str())));
        let filters: Vec<String> = names.iter().map(|label| format!("exclude({column:?}, {label:?})")).collect();
        let remedy = match column {
            "" => "name the column of their labels, and filter them out".into(),
            _ => format!("leave them out (Table::{})", filters.join(".")),
        };
        (is_sure && !self.is_category && !names.is_empty()).then(|| {
            let names = list(names.iter().map(|label| quoted(label)));
            note!(
                SuspectData,
                "the rows labelled {names} look like summaries, and were analysed as subjects"
                    | "if they are, {remedy}"
            )
        })
    }
}

impl Reading {
    pub(super) fn summary_rows(&self, reader: &Reader<'_>) -> Option<Note> {
        let measured = self.subjects.all.iter().enumerate().filter(|&(subject, _)| self.is_measured(subject));
        if reader.has_ids() {
            let mut labels = LabelEvidence::default();
            measured.for_each(|(_, own)| labels.add(self.rows.cell(own.row, 0).text, own.arm));
            return labels.warning(&self.rows.names[0]);
        }
        (self.rows.report.rows_read <= MOST_ROWS).then_some(())?;
        let arms: HashMap<u64, usize> = measured.map(|(_, own)| (self.rows.places[own.row].line, own.arm)).collect();
        let (names, taken) = (&reader.source.header().names, &reader.positions[reader.arm_cell()..]);
        // A sheet may have its labels to the right of the last column that has a name.
        let width = names.len() + if reader.source.has_ragged_rows() { 2 } else { 0 };
        let others: Vec<usize> = (0..width).filter(|position| !taken.contains(position)).take(MOST_COLUMNS).collect();
        let mut columns: Vec<LabelEvidence> = others.iter().map(|_| LabelEvidence::default()).collect();
        let pass = reader.source.for_each_row(&others, &mut |line, cells| {
            if let Some(&arm) = arms.get(&line) {
                columns.iter_mut().enumerate().for_each(|(column, labels)| labels.add(cells.text(column), arm));
            }
            Ok(())
        });
        pass.ok()?;
        columns
            .iter()
            .zip(others)
            .find_map(|(labels, position)| labels.warning(names.get(position).map_or("", String::as_str)))
    }
}
