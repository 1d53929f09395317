//! What is done to a trial's values before they are analysed: logs, and the baseline visit.

use super::{Covariate, Pairing, Trial, Visits};
use crate::wording::{Exact, list};
use crate::{Result, ensure, error, note};

/// The name of the covariate that a baseline visit becomes.
const BASELINE: &str = "baseline";

impl Trial {
    /// The same trial on the log scale, for an endpoint that is log-normal.
    ///
    /// Margins, claims, intervals and plots are then ratios of geometric means. Take the logs before you set a baseline
    /// visit aside, so that it is a log too.
    ///
    /// # Errors
    /// A value is zero or negative, or the logs were taken already.
    pub fn logarithms(mut self) -> Result<Self> {
        ensure!(!self.is_log, InvalidOption, "the trial is on the log scale already");
        self.is_log = true;
        self.map_arms(|visits| {
            visits.mapped(|_, time, value| match value {
                Some(value) if value <= 0.0 => Err(error!(
                    InvalidData,
                    "the value is {}, and only a positive one has a log, and no constant is ever added"
                        | "correct it; or if it stands for a value below a limit, give the limit (Layout::limit); or analyse the \
                           values themselves with the skew guard",
                    Exact(value)
                )),
                _ => Ok(Some((time, value.map(f64::ln)))),
            })
        })
    }

    /// Makes the visit at `time` a covariate called `baseline`, and keeps only the visits after it.
    ///
    /// Subjects who lack that visit are left with no value, and counted in a note.
    ///
    /// # Errors
    /// No subject has a value at that time, too few have a later one, or the trial is paired.
    pub fn baseline_covariate(self, time: f64) -> Result<Self> {
        ensure!(
            self.pairing == Pairing::Parallel,
            Unsupported,
            "paired curves take no covariate" | "use the change from baseline"
        );
        self.after_baseline(time, false)
    }

    /// As [`baseline_covariate`](Self::baseline_covariate), and each later value becomes its change from baseline.
    /// Paired curves get the change alone.
    ///
    /// # Errors
    /// No subject has a value at that time, or too few have a later one.
    pub fn change_from_baseline(self, time: f64) -> Result<Self> {
        self.after_baseline(time, true)
    }

    fn after_baseline(self, baseline: f64, is_change: bool) -> Result<Self> {
        let at_baseline = |visits: &Visits| -> Vec<f64> {
            let value = |subject| {
                visits.pairs(subject).find(|&(time, _)| time == baseline).map_or(f64::NAN, |(_, value)| value)
            };
            (0..visits.subjects()).map(value).collect()
        };
        let baselines: Vec<Vec<f64>> = self.arms().map(at_baseline).collect();
        let times = Visits::observed_times(&self.arms().collect::<Vec<_>>());
        if !times.contains(&baseline) {
            let cause = error!(
                InvalidOption,
                "no subject has a baseline visit here; the times are {}",
                list(times.into_iter().map(Exact))
            );
            return Err(cause.at_time(baseline));
        }
        let lacking =
            self.observed_subjects().into_iter().filter(|&(arm, subject)| baselines[arm][subject].is_nan()).count();
        let at_limit =
            self.arms().flat_map(Visits::measurements).filter(|own| own.is_below && own.time == baseline).count();
        let mut trial = self.map_arms(|visits| {
            let baselines = at_baseline(visits);
            visits.mapped(|subject, time, value| {
                let base = baselines.get(subject).copied().filter(|base| !base.is_nan());
                let value = value.zip(base).map(|(value, base)| if is_change { value - base } else { value });
                Ok((time > baseline).then_some((time, value)))
            })
        })?;
        if is_change {
            trial.names.endpoint = trial.names.endpoint.map(|endpoint| format!("{endpoint} (change from baseline)"));
        }
        if lacking > 0 {
            trial.notes.push(note!(LeftOut, "subjects whose values were left out for lack of a baseline: {lacking}"));
        }
        if at_limit > 0 {
            trial.notes.push(note!(
                Other,
                "baseline values that are below a limit, and stand at that limit in the covariate: {at_limit}"
            ));
        }
        if times[0] < baseline {
            let earlier = list(times.iter().take_while(|&&time| time < baseline).map(|&time| Exact(time)));
            trial.notes.push(note!(LeftOut, "visits left out for coming before the baseline: time {earlier}"));
        }
        if trial.pairing != Pairing::Parallel {
            return trial.rematched();
        }
        trial.check_sizes()?;
        trial.with_covariate(Covariate::numeric(BASELINE, baselines))
    }

    fn map_arms(mut self, change: impl Fn(&Visits) -> Result<Visits>) -> Result<Self> {
        self.visits = self.visits.as_ref().try_map(&change)?;
        self.further = self.further.iter().map(&change).collect::<Result<_>>()?;
        self.unmatched = self.unmatched.map(|unmatched| unmatched.mapped(change));
        Ok(self)
    }
}
