//! Where a table's rows went.

use std::fmt;

use crate::Arms;

/// The rows that were left out for one reason, or those that were used.
///
/// A row with several values, or a subject with several rows, is counted in the last group that any of them reached.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct RowGroup {
    pub(super) reason: String,
    pub(super) rows: usize,
    /// For the new arm, the reference, and any further arms.
    pub(crate) subjects: Vec<usize>,
    pub(super) values: Vec<usize>,
}

impl RowGroup {
    /// Why the rows were left out, or `"used"`.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// The rows, of any arm.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The subjects who have no row in a later group.
    pub fn subjects(&self) -> Arms<usize> {
        Arms::from_fn(|arm| self.subjects[arm as usize])
    }

    /// The values that are not missing.
    pub fn values(&self) -> Arms<usize> {
        Arms::from_fn(|arm| self.values[arm as usize])
    }
}

#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct Account {
    pub arms: Vec<String>,
    pub groups: Vec<RowGroup>,
}

impl Account {
    /// Puts a part of the rows that were used in a `group` of its own, before the rest.
    pub fn take_from_used(&mut self, group: RowGroup) {
        let Some(mut used) = self.groups.pop() else { return };
        used.rows -= group.rows;
        for (totals, parts) in [(&mut used.subjects, &group.subjects), (&mut used.values, &group.values)] {
            totals.iter_mut().zip(parts).for_each(|(total, part)| *total -= part);
        }
        self.groups.extend([group, used]);
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.groups.iter().map(|group| group.reason.chars().count()).max().unwrap_or(0);
        let headings: Vec<String> = self.arms.iter().map(|arm| format!("{arm}: subjects")).collect();
        write!(f, "Account:  {:width$} {:>7}", "", "rows")?;
        headings.iter().try_for_each(|heading| write!(f, "   {heading} {:>7}", "values"))?;
        for group in &self.groups {
            write!(f, "\n          {:width$} {:>7}", group.reason, group.rows)?;
            for ((heading, subjects), values) in headings.iter().zip(&group.subjects).zip(&group.values) {
                write!(f, "   {subjects:>0$} {values:>7}", heading.chars().count())?;
            }
        }
        Ok(())
    }
}
