//! What the reader of a look must be told.

use super::design::{LEAST_GROWTH, Rule};
use super::look::Look;
use super::recursion::{Running, crossing};
use crate::outcome::{InterimDecision, InterimResult, TimeRecord};
use crate::wording::{Rounded, percent};
use crate::{Note, Verdict, note};

/// Stated boundaries get a warning where the observed information makes them spend this many times α.
const NOTABLE_EXCESS: f64 = 1.05;
/// A look gets a note if its information, or its subjects' variance, is more than this factor from what was foreseen.
const NOTABLE_MISS: f64 = 1.5;
/// If a shortfall of information by this factor is all due to a larger variance, Pocock spending reaches about 0.029.
const NOTABLE_SHORTFALL: f64 = 1.3;
/// With fewer degrees of freedom at the first look, spending by the observed information can pass 0.028.
const FEW_DEGREES_OF_FREEDOM: f64 = 30.0;

impl Look<'_> {
    /// `weakest` is the record of the time where the evidence is weakest.
    pub fn notes(&self, verdict: &Verdict, interim: &InterimResult, weakest: &TimeRecord) -> Vec<Note> {
        let passed_over = self.passed_over(verdict).filter(|_| interim.decision != InterimDecision::GoOn).map(|first| {
            note!(
                Other,
                "the boundary was crossed at look {first} and the trial went on, so this look is judged on its own boundary, \
                 and has the repeated interval and no adjusted one"
            )
        });
        let early_end = (self.shares.len() < self.planned.design.shares.len()).then(|| {
            note!(
                Superseded,
                "this look has {} of the planned information, so it is the last, and spends all of α that is left",
                percent(self.shares[self.index])
            )
        });
        let notes = [
            interim.path.contains(&None).then(|| self.no_record_note()),
            passed_over,
            self.growth_note(),
            self.drift_note(weakest),
            self.small_trial_warning(),
            early_end,
            self.stated_boundaries_warning(interim, weakest),
        ];
        notes.into_iter().flatten().collect()
    }

    fn has_stated_boundaries(&self) -> bool {
        matches!(self.planned.design.efficacy, Rule::Stated(_))
    }

    /// A look with less information is less correlated with this one. One that spends by its information spends more
    /// with more, and that matters most.
    fn no_record_note(&self) -> Note {
        note!(
            Liberal,
            "an earlier look is taken to have had its planned share of the information; if it had {}, or if the later \
             subjects vary more, the risk of a false claim is higher than stated"
                | "run the same analyses at every look, and give each the record of the one before (InterimTest::after)",
            if self.spends_by_information { "more, and so spent more of α" } else { "less" }
        ).warning(false)
    }

    /// The factor by which the plan has the information grow from the look before.
    fn planned_growth(&self) -> f64 {
        self.planned.design.shares[self.index] / self.planned.design.shares[self.index - 1]
    }

    fn growth_note(&self) -> Option<Note> {
        let growth = self.growth()?;
        let response = match (self.has_stated_boundaries(), growth < LEAST_GROWTH) {
            (true, _) => "the stated boundaries do not move with it",
            (false, true) => "the boundary takes it to have grown at least as planned",
            (false, false) => "the boundary allows for that",
        };
        if growth < LEAST_GROWTH {
            return Some(note!(
                SuspectData,
                "the information is only {} times that of the look before, and {response}"
                    | "check that the data hold every subject so far, and not just the new ones, and look for outliers",
                Rounded(growth)
            ));
        }
        ((growth / self.planned_growth()).ln().abs() > NOTABLE_MISS.ln()).then(|| {
            note!(
                Other,
                "the information is {} times that of the look before, where the plan foretold {}, and {response}"
                    | "check that these are the right data for this look",
                Rounded(growth),
                Rounded(self.planned_growth())
            )
        })
    }

    fn drift_note(&self, weakest: &TimeRecord) -> Option<Note> {
        let growth = self.growth().filter(|_| !self.has_stated_boundaries())?;
        if let Some(variance_growth) = weakest.variance_growth(self.index) {
            return (variance_growth > NOTABLE_MISS).then(|| {
                note!(
                    Other,
                    "the subjects' variance is {} times what it was at the look before, which lowers the correlation \
                     between the looks, and the boundary allows for that",
                    Rounded(variance_growth)
                )
            });
        }
        let remedy = match weakest.subject_variance(self.index) {
            Some(_) => "run the earlier look again on its own data, for a record that holds its variance",
            None => "analyse the subjects' own values at every look, or use the planned boundaries as stated ones",
        };
        (LEAST_GROWTH..self.planned_growth() / NOTABLE_SHORTFALL).contains(&growth).then(|| {
            note!(
                Liberal,
                "the information has grown less than planned, and nothing says whether the subjects are fewer or vary \
                 more; if they vary more, the risk of a false claim is higher than stated"
                    | "{remedy}"
            )
        })
    }

    /// A sample variance that is low by chance raises both the statistic and the α that is spent.
    fn small_trial_warning(&self) -> Option<Note> {
        let shares = &self.planned.design.shares;
        let first_df = self.df * shares[0] / shares[self.index];
        (self.spends_by_information && first_df < FEW_DEGREES_OF_FREEDOM).then(|| {
            note!(
                Liberal,
                "α is spent by an information that the first look estimates on only about {first_df:.0} degrees of \
                 freedom, so the risk of a false claim is higher than stated"
                    | "in so small a trial, leave out the planned information at every look, so that α is spent by the \
                       planned shares"
            )
        })
    }

    fn stated_boundaries_warning(&self, interim: &InterimResult, weakest: &TimeRecord) -> Option<Note> {
        let size = || crossing(Running::new(0.0), &self.scaled_information(weakest), &interim.boundaries, &[]);
        let size = self.has_stated_boundaries().then(size)?;
        (size > NOTABLE_EXCESS * self.planned.design.alpha).then(|| {
            note!(
                Liberal,
                "with the information that the looks really had, the stated boundaries make a false claim with a \
                 chance of {}",
                Rounded(size)
            )
        })
    }
}
