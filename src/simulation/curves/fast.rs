//! The same draws, taken straight to the sums that the closed form reads.

use super::closed_form::ClosedForm;
use super::{CurveScenario, Design};
use crate::curves::MeanDifference;
use crate::model::repeated::MonotoneSums;
use crate::outcome::DecisionReads;
use crate::simulation::Random;
use crate::{Arm, Arms};

/// Beyond these sizes of a mean in standard deviations, and of a standard deviation, the full analysis's rules on
/// rounding may matter.
const LARGEST_MEAN: f64 = 1e6;
const STD_DEVS: std::ops::Range<f64> = 1e-30..1e30;

impl CurveScenario {
    /// `None` where only the full analysis will do.
    pub(super) fn quick_difference(
        &self,
        subjects: Arms<usize>,
        mut random: Arms<Random>,
        reads: DecisionReads,
    ) -> Option<MeanDifference> {
        let first = usize::from(self.design == Design::Baseline);
        let closed_form = self
            .closed_form
            .get_or_init(|| {
                self.allows_closed_form().then(|| ClosedForm::new(&self.estimator, &self.times[first..]))?
            })
            .as_ref()?;
        // Complete curves take the subjects route, where some tests resample by default.
        let takes_complete = reads == DecisionReads::Estimates;
        let has_dropout = self.hazards.each().into_iter().any(Option::is_some);
        if (closed_form.is_by_arm && first > 0) || !(has_dropout || takes_complete) {
            return None;
        }
        // By arm, the one regressor is 1, and the reference's values are negated. Otherwise the regressors are an
        // intercept, any baseline, and the arm.
        let (visits, regressors) = (self.times.len() - first, if closed_form.is_by_arm { 1 } else { 2 + first });
        let mut groups: Vec<MonotoneSums> =
            (0..1 + usize::from(closed_form.is_by_arm)).map(|_| MonotoneSums::new(regressors, visits)).collect();
        let (mut row, mut is_complete) = (vec![1.0; regressors + visits], true);
        for arm in Arm::BOTH {
            let (scores, mut leaving) = self.scores(arm, subjects[arm], &mut random[arm]).ok()?;
            let (sign, group) = if closed_form.is_by_arm && arm == Arm::Reference { (-1.0, 1) } else { (1.0, 0) };
            row[regressors - 1] = f64::from(closed_form.is_by_arm || arm == Arm::New);
            let units: Vec<f64> =
                self.processes[arm].std_devs.iter().map(|std_dev| sign * self.scales[arm] * std_dev).collect();
            let mut completers = 0;
            for scores in scores.as_slice()?.chunks_exact(self.times.len()) {
                let seen = self.attended(arm, scores, &mut leaving).saturating_sub(first);
                if first > 0 {
                    row[1] = self.means[arm][0] - self.means.reference[0] + units[0] * self.skew.error(scores[0]);
                }
                for ((value, &score), unit) in row[regressors..].iter_mut().zip(&scores[first..]).zip(&units[first..]) {
                    *value = unit * self.skew.error(score);
                }
                groups[group].add(&row[..regressors + seen]);
                completers += usize::from(seen == visits);
                is_complete &= seen == visits || seen == 0;
            }
            if completers < 2 {
                return None;
            }
        }
        if is_complete && !takes_complete {
            return None;
        }
        let fits: Vec<_> = groups.into_iter().map(MonotoneSums::fit).collect::<Option<_>>()?;
        closed_form.difference(
            &fits,
            (first..self.times.len()).map(|visit| self.means.new[visit] - self.means.reference[visit]).collect(),
        )
    }

    fn allows_closed_form(&self) -> bool {
        let is_ordinary = |arm: Arm| {
            let std_devs = self.processes[arm].std_devs.iter().map(|std_dev| self.scales[arm] * std_dev);
            std_devs
                .zip(&self.means[arm])
                .all(|(std_dev, mean)| STD_DEVS.contains(&std_dev) && mean.abs() < LARGEST_MEAN * std_dev)
        };
        self.pilot.is_none()
            && self.placebo.is_none()
            && !matches!(self.design, Design::Paired(_))
            && Arm::BOTH.into_iter().all(is_ordinary)
    }
}
