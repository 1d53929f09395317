//! What holds for all of a subject's rows: covariates, and the reason for leaving.

use std::collections::HashMap;

use super::ledger::Fate;
use super::reading::Reading;
use super::suspicion;
use crate::io::cell::{Cell, Kind, fold, quoted};
use crate::io::numbers::is_number;
use crate::io::table_cell::TableCell;
use crate::trial::Covariate;
use crate::{Result, error};

impl Reading {
    /// Each subject's one value in a column. Only a subject with no measurement may lack it.
    pub(super) fn required<T: PartialEq>(
        &self,
        column: usize,
        what: &str,
        read: impl Fn(Cell<'_>) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        let values = self.subjects.one_value(&self.rows, column, |row| self.fate_of(row) > Fate::NoValue, read)?;
        let Some(lacking) = self.visits.iter().find(|visit| visit.value.is_some() && values[visit.subject].is_none())
        else {
            return Ok(values);
        };
        let cell = self.rows.cell(lacking.row, column);
        let as_level = if cell.text.is_empty() {
            String::new()
        } else {
            format!("; if {} is a value, say so (Table::not_missing)", quoted(cell.text))
        };
        let cause = error!(
            InvalidData,
            "the {what} {} is missing" | "fill it in, or filter the subject out, or do without the {what}{as_level}",
            quoted(cell.column)
        );
        Err(self.subjects.place(cause, &self.rows, lacking.row))
    }

    fn by_arm<T: Clone>(&self, values: &[Option<T>], missing: T) -> Vec<Vec<T>> {
        let value = |subject: usize| values[subject].clone().unwrap_or_else(|| missing.clone());
        (0..self.labels.len()).map(|arm| self.members(arm).map(value).collect()).collect()
    }

    /// Keeps the subjects' `levels` for the analysed data, each as the file first spells it.
    fn keep_levels(&mut self, name: &str, column: usize, levels: &[Option<String>]) {
        let mut spellings: HashMap<&String, &str> = HashMap::new();
        for (level, subject) in levels.iter().zip(&self.subjects.all) {
            let text = self.rows.cell(subject.row, column).text;
            if let Some(level) = level.as_ref().filter(|level| !spellings.contains_key(level) && **level == fold(text))
            {
                spellings.insert(level, text);
            }
        }
        let spelt =
            levels.iter().map(|level| level.as_ref().map(|level| spellings.get(level).copied().unwrap_or(level)));
        let cells = TableCell::column(spelt);
        self.attributes.push((name.into(), cells));
    }

    /// With a value for each of each arm's [`members`](Self::members).
    pub fn covariates(&mut self) -> Result<Vec<Covariate>> {
        let mut covariates = Vec::new();
        for (column, (name, is_factor)) in (self.columns.first_covariate..).zip(&self.layout.covariates.clone()) {
            let is_numeric = |cell: Cell<'_>| cell.kind != Kind::Missing && is_number(cell.text);
            if *is_factor || !self.rows.column(column).any(is_numeric) {
                self.rows.warn_of_twin_codes(column)?;
                let levels = self.required(column, "covariate", |cell| Ok(fold(cell.text)))?;
                covariates.push(Covariate::factor(name, self.by_arm(&levels, String::new()))?);
                self.keep_levels(name, column, &levels);
                continue;
            }
            let number = |cell: Cell<'_>| {
                cell.number(self.mark).map_err(|cause| {
                    cause.with_remedy("if the covariate is categorical, declare it as a factor (Layout::factor)")
                })
            };
            let values: Vec<Option<f64>> =
                self.required(column, "covariate", number)?.into_iter().map(Option::flatten).collect();
            let warnings = [
                suspicion::leading_zeros(self.rows.column(column)),
                suspicion::undeclared_codes(name, values.iter().flatten().copied().collect()),
            ];
            self.rows.report.notes.extend(warnings.into_iter().flatten());
            covariates.push(Covariate::numeric(name, self.by_arm(&values, f64::NAN)));
            self.attributes.push((name.clone(), TableCell::column(values)));
        }
        self.keep_described()?;
        self.account_for_lone_strata(&covariates);
        Ok(covariates)
    }

    fn keep_described(&mut self) -> Result<()> {
        let first = self.columns.first_covariate + self.layout.covariates.len();
        for (column, (name, is_factor)) in (first..).zip(&self.layout.described.clone()) {
            let is_used = |row: usize| self.fate_of(row) > Fate::NoValue;
            let is_word = |cell: Cell<'_>| cell.kind != Kind::Missing && !is_number(cell.text);
            if *is_factor || self.rows.column(column).all(|cell| cell.kind == Kind::Missing || is_word(cell)) {
                let levels = self.subjects.one_value(&self.rows, column, is_used, |cell| Ok(fold(cell.text)))?;
                self.keep_levels(name, column, &levels);
            } else {
                let values = self.subjects.one_value(&self.rows, column, is_used, |cell| cell.number(self.mark))?;
                self.attributes.push((name.clone(), TableCell::column(values.into_iter().map(Option::flatten))));
            }
        }
        Ok(())
    }

    /// Each arm's members' reasons for leaving, which are empty where none is given.
    #[cfg(feature = "curves")]
    pub fn dropout_reasons(&mut self) -> Result<Option<Vec<Vec<String>>>> {
        let Some(column) = self.columns.dropout_reason else { return Ok(None) };
        let is_kept = |row: usize| !self.rows.places[row].is_excluded();
        let reasons = self.subjects.one_value(&self.rows, column, is_kept, |cell| Ok(fold(cell.text)))?;
        self.keep_levels(&self.rows.names[column].clone(), column, &reasons);
        Ok(Some(self.by_arm(&reasons, String::new())))
    }
}
