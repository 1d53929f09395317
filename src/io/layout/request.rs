//! The columns that a layout asks for, once its options are known to agree.

use super::rows::{Request, Role};
use super::{Layout, TimeLayout};
use crate::trial::checked_times;
use crate::{Arms, Result, ensure, limits};

pub(super) const ONE_VALUE_EACH: &str = "only the continuous-time model can keep a subject's repeats apart";
pub(super) const TAKE_THE_MEAN: &str = "take their mean (Layout::mean_of_repeats)";

/// Where the layout's columns are in the [`Rows`].
pub(super) struct Columns {
    pub time: Option<usize>,
    pub first_value: usize,
    pub first_covariate: usize,
    pub time_origin: Option<usize>,
    pub sequence: Option<usize>,
    pub period: Option<usize>,
    #[cfg_attr(not(feature = "curves"), expect(dead_code))]
    pub dropout_reason: Option<usize>,
    pub limit: Option<usize>,
    pub limit_flag: Option<usize>,
}

impl Layout {
    pub(super) fn request<'a>(&'a self, arm: &'a str, labels: Arms<&'a str>) -> (Request<'a>, Columns) {
        let mut columns = Vec::new();
        let mut add = |name: Option<&'a String>, role| {
            columns.push((name?.as_str(), role));
            Some(columns.len() - 1)
        };
        add(self.subject.as_ref(), Role::Id);
        let time = add(if let TimeLayout::Column(name) = &self.time { Some(name) } else { None }, Role::Time);
        let time_origin = add(self.time_origin.as_ref(), Role::Label);
        let period = add(self.period.as_ref(), Role::Other);
        let sequence = add(self.sequence.as_ref(), Role::Label);
        let limit = add(self.limit_column.as_ref(), Role::Time);
        let dropout_reason = add(self.dropout_reason.as_ref(), Role::Label);
        let limit_flag = add(self.limit_flag.as_ref(), Role::Time);
        let first_value = columns.len();
        columns.extend(self.values.iter().map(|name| (name.as_str(), Role::Value)));
        let first_covariate = columns.len();
        let role = |is_factor: bool| if is_factor { Role::Label } else { Role::Covariate };
        columns.extend(
            self.covariates.iter().chain(&self.described).map(|(name, is_factor)| (name.as_str(), role(*is_factor))),
        );
        let labels =
            [labels.new, labels.reference].into_iter().chain(self.also_arms.iter().map(String::as_str)).collect();
        let (arm_column, is_paired) = ((!self.has_column_per_arm).then_some(arm), self.is_paired);
        let request =
            Request { arm_column, labels, columns, sequence, is_paired, has_ids_per_arm: self.has_ids_per_arm };
        let positions = Columns {
            time,
            first_value,
            first_covariate,
            time_origin,
            sequence,
            period,
            dropout_reason,
            limit,
            limit_flag,
        };
        (request, positions)
    }

    pub(super) fn check(&self) -> Result<()> {
        if let TimeLayout::Wide(times) = &self.time {
            checked_times(times)?;
            ensure!(self.time_origin.is_none(), InvalidOption, "a time origin needs a column of times");
        }
        ensure!(
            !self.has_column_per_arm || self.values.len() == 1,
            InvalidOption,
            "a column for each arm cannot also be a column for each time"
        );
        ensure!(
            !self.is_paired || self.subject.is_some() || self.has_column_per_arm,
            InvalidOption,
            "pairs need a column of the subjects' ids" | "name it (Layout::subject)"
        );
        ensure!(
            !(self.is_paired && self.has_ids_per_arm),
            InvalidOption,
            "paired subjects have one id in both arms, so ids cannot restart in each"
        );
        ensure!(
            !(self.averages_repeats || self.keeps_repeats) || self.subject.is_some(),
            InvalidOption,
            "repeats need a column of the subjects' ids" | "name it (Layout::subject)"
        );
        ensure!(!(self.averages_repeats && self.keeps_repeats), InvalidOption, "repeats are either averaged or kept");
        ensure!(
            !self.keeps_repeats || self.values.len() > 1 || matches!(self.time, TimeLayout::Column(_)),
            Unsupported,
            "{ONE_VALUE_EACH}" | "{TAKE_THE_MEAN}"
        );
        ensure!(
            self.limit_flag.is_none() || self.values.len() == 1,
            InvalidOption,
            "one column of flags cannot say which of a row's values are limits"
                | "write those values like <0.5 (Layout::censored), or give the limit (Layout::limit)"
        );
        ensure!(
            !self.counts_study_days || self.time_origin.is_some(),
            InvalidOption,
            "study days are counted from a column of first days" | "name it (Layout::time_origin)"
        );
        ensure!(
            self.limit.is_none() || self.limit_column.is_none(),
            InvalidOption,
            "give either one limit or a column of limits"
        );
        self.limit.map_or(Ok(()), |limit| limits::check_value("the limit", limit).map(drop))
    }
}
