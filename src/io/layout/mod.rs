//! Layouts, which turn a source's cells into trials.

mod accounting;
mod appearance;
mod covariates;
mod crossover;
mod dates;
mod elapsed;
mod for_plans;
mod ledger;
mod limit_warnings;
mod loaded;
#[cfg(feature = "curves")]
mod longitudinal;
mod reader;
mod reading;
mod request;
mod rows;
mod scalar;
mod selection;
mod subjects;
mod summaries;
mod suspicion;
mod times;
mod unobserved;
mod values;
mod visit_choice;
mod window;

use std::ops::RangeInclusive;

pub(crate) use for_plans::{Characteristic, ReadingOf};
pub use loaded::Loaded;
pub(crate) use selection::NO_ROW_PASSES;
use window::VisitWindow;

/// Which columns of a file hold a trial's subjects, times, values and covariates.
///
/// A subject's arm, covariates and time origin may stand on all of their rows or on one.
///
/// ```
/// # #[cfg(feature = "curves")] {
/// use noninferiority::prelude::*;
///
/// let file = "arm,pre,m2,m8\nA,29,12,NA\nA,32,16,20\nB,25,20,15\nB,21,17,9\n";
/// let layout = Layout::wide([("m2", 2.0), ("m8", 8.0)]).covariate("pre");
/// let table = Table::from_reader(file.as_bytes())?;
/// let loaded = table.trial("arm", Arms { new: "A", reference: "B" }, &layout)?;
/// assert_eq!(loaded.data().visits().new.means(), [(2.0, 14.0), (8.0, 20.0)]);
/// # }
/// # Ok::<(), noninferiority::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    subject: Option<String>,
    time: TimeLayout,
    /// One column, or one for each of the wide times.
    values: Vec<String>,
    /// Each with whether it is declared categorical.
    covariates: Vec<(String, bool)>,
    /// Further columns of that kind, which no model has. They may have gaps.
    described: Vec<(String, bool)>,
    /// For each arm, which of its subjects make the trial, where not all do.
    subgroup: Option<Vec<Vec<bool>>>,
    time_labels: Vec<(String, f64)>,
    time_origin: Option<String>,
    visits: Option<Vec<f64>>,
    windows: Vec<VisitWindow>,
    also_arms: Vec<String>,
    period: Option<String>,
    sequence: Option<String>,
    dropout_reason: Option<String>,
    limit_flag: Option<String>,
    limit: Option<f64>,
    limit_column: Option<String>,
    is_censored: bool,
    counts_study_days: bool,
    is_paired: bool,
    /// Whether the account counts a subject who had only one of the treatments as used.
    uses_unpaired: bool,
    averages_repeats: bool,
    keeps_repeats: bool,
    has_ids_per_arm: bool,
    has_column_per_arm: bool,
}

#[derive(Debug, Clone, PartialEq)]
enum TimeLayout {
    Column(String),
    Wide(Vec<f64>),
}

impl Layout {
    fn new(time: TimeLayout, values: Vec<String>) -> Self {
        Layout {
            subject: None,
            time,
            values,
            covariates: Vec::new(),
            described: Vec::new(),
            subgroup: None,
            time_labels: Vec::new(),
            time_origin: None,
            visits: None,
            windows: Vec::new(),
            also_arms: Vec::new(),
            period: None,
            sequence: None,
            dropout_reason: None,
            limit_flag: None,
            limit: None,
            limit_column: None,
            is_censored: false,
            counts_study_days: false,
            is_paired: false,
            uses_unpaired: false,
            averages_repeats: false,
            keeps_repeats: false,
            has_ids_per_arm: false,
            has_column_per_arm: false,
        }
    }

    /// A row for each subject and visit.
    ///
    /// A time is a number, or a label with one number in it, such as `Week 8`. `Baseline` is time 0.
    pub fn long(subject: &str, time: &str, value: &str) -> Self {
        Layout::new(TimeLayout::Column(time.into()), vec![value.into()]).subject(subject)
    }

    /// A row for each subject, and these (column, time) pairs. Subjects are known by their line, unless
    /// [`subject`](Self::subject) names a column.
    pub fn wide(columns: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Self {
        let (values, times) = columns.into_iter().map(|(column, time)| (column.into(), time)).unzip();
        Layout::new(TimeLayout::Wide(times), values)
    }

    /// One value for each subject, as for a cost or an area under a curve.
    pub fn single(value: &str) -> Self {
        Layout::wide([(value, 0.0)])
    }

    /// Sets the column of the subjects' ids.
    #[must_use]
    pub fn subject(self, column: &str) -> Self {
        Self { subject: Some(column.into()), ..self }
    }

    /// Says that ids restart in each arm, so that one id in two arms is two subjects.
    #[must_use]
    pub fn ids_per_arm(self) -> Self {
        Self { has_ids_per_arm: true, ..self }
    }

    /// Says that each arm's values are in a column of their own. The arms' labels then name those columns, and the
    /// names of the arm's column and the value's are not looked for.
    #[must_use]
    pub fn column_per_arm(self) -> Self {
        Self { has_column_per_arm: true, ..self }
    }

    /// Reads a further arm, which the mixed model fits along with the two that it compares.
    #[must_use]
    pub fn also_arm(mut self, label: &str) -> Self {
        self.also_arms.push(label.into());
        self
    }

    /// Says that each subject had both treatments. Those who lack one are left out, and counted in a note.
    #[must_use]
    pub fn paired(self) -> Self {
        Self { is_paired: true, ..self }
    }

    /// Sets the column of a 2 × 2 crossover's periods. It implies [`paired`](Self::paired).
    #[must_use]
    pub fn period(mut self, column: &str) -> Self {
        self.period = Some(column.into());
        self.paired()
    }

    /// Sets the column of a 2 × 2 crossover's sequences, such as `TR` and `RT`. It implies [`paired`](Self::paired).
    ///
    /// It gives the order of the treatments where there is no [`period`](Self::period), and ids may restart in each.
    #[must_use]
    pub fn sequence(mut self, column: &str) -> Self {
        self.sequence = Some(column.into());
        self.paired()
    }

    /// Adds a baseline covariate. It is numeric if its cells are numbers, and categorical if none is.
    #[must_use]
    pub fn covariate(mut self, column: &str) -> Self {
        self.covariates.push((column.into(), false));
        self
    }

    /// Adds a categorical baseline covariate, even if its levels are numbers, as site codes are.
    #[must_use]
    pub fn factor(mut self, column: &str) -> Self {
        self.covariates.push((column.into(), true));
        self
    }

    /// Sets the column that says why a subject left, for an imputation that depends on it.
    #[must_use]
    pub fn dropout_reason(self, column: &str) -> Self {
        Self { dropout_reason: Some(column.into()), ..self }
    }

    /// Gives a visit label its time, such as `("Screening", -2.0)`.
    #[must_use]
    pub fn time_label(mut self, label: &str, time: f64) -> Self {
        self.time_labels.push((label.into(), time));
        self
    }

    /// Counts each time from the subject's entry in this column. From dates, that gives days, and the origin is day 0.
    ///
    /// They are calendar days unless both have times of day, or the analysis tells apart times within a day.
    #[must_use]
    pub fn time_origin(self, column: &str) -> Self {
        Self { time_origin: Some(column.into()), ..self }
    }

    /// Counts calendar days as CDISC does: the [`time_origin`](Self::time_origin) is day 1, and there is no day 0.
    #[must_use]
    pub fn study_days(self) -> Self {
        Self { counts_study_days: true, ..self }
    }

    /// Lists the scheduled visits. Rows at any other time, or with a label that is no time, are left out and counted.
    /// A subject who is left with no value still counts as randomised.
    #[must_use]
    pub fn visits(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { visits: Some(times.into_iter().collect()), ..self }
    }

    /// Makes a visit at `time` of each subject's value in the `window` that is nearest to `time`; of two, the later.
    /// If `time` is in another unit, and so outside the window, the window's middle is the target.
    ///
    /// The other rows, in a window or in none, are left out and counted.
    #[must_use]
    pub fn visit_window(mut self, window: RangeInclusive<f64>, time: f64) -> Self {
        self.windows.push(VisitWindow { range: window, time, given_target: None });
        self
    }

    /// As [`visit_window`](Self::visit_window), with a `target` in the window's unit: days 2 to 84 may make week 8, and
    /// aim at day 56.
    #[must_use]
    pub fn visit_window_with_target(mut self, window: RangeInclusive<f64>, time: f64, target: f64) -> Self {
        self.windows.push(VisitWindow { range: window, time, given_target: Some(target) });
        self
    }

    /// Combines a subject's values at one time by their mean. Without it, they are an error.
    #[must_use]
    pub fn mean_of_repeats(self) -> Self {
        Self { averages_repeats: true, ..self }
    }

    /// Keeps each of a subject's values at one time, such as two swabs. Only the continuous-time model takes them, as
    /// measurements whose errors are independent.
    #[must_use]
    pub fn keep_repeats(self) -> Self {
        Self { keeps_repeats: true, ..self }
    }

    /// The endpoint's and time's, where one column holds each. Days from an origin are no longer what their column is.
    fn names(&self) -> (&str, &str) {
        let endpoint = if let ([column], false) = (&self.values[..], self.has_column_per_arm) { column } else { "" };
        match &self.time {
            TimeLayout::Column(column) if self.time_origin.is_none() => (endpoint, column),
            _ => (endpoint, ""),
        }
    }

    /// Reads a value such as `<0.5` as one that is below that limit. Of the models for curves, only the one in
    /// continuous time takes such a trial.
    #[must_use]
    pub fn censored(self) -> Self {
        Self { is_censored: true, ..self }
    }

    /// Sets a column that is `1`, `true`, `yes` or `<` where the value is a limit that the true one is below.
    #[must_use]
    pub fn censored_flag(mut self, column: &str) -> Self {
        self.limit_flag = Some(column.into());
        self.censored()
    }

    /// Sets the limit for values that do not state their own: words such as `BLQ`, `<LLOQ` or `ND`, flagged values, and
    /// numbers below it, such as a 0 that stands for one. It implies [`censored`](Self::censored).
    #[must_use]
    pub fn limit(mut self, limit: f64) -> Self {
        self.limit = Some(limit);
        self.censored()
    }

    /// As [`limit`](Self::limit), with each row's limit in this column.
    #[must_use]
    pub fn limit_column(mut self, column: &str) -> Self {
        self.limit_column = Some(column.into());
        self.censored()
    }
}
