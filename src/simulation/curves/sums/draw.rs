//! A scenario's trial, by either way to its sums.

use super::BySums;
use super::analysis::SumsAnalysis;
use super::cell::Cell;
use super::law::{Batch, SumsLaw};
use crate::curves::MeanDifference;
use crate::linalg::{Triangle, product};
use crate::outcome::DecisionReads;
use crate::simulation::Random;
use crate::simulation::curves::further_arms::like;
use crate::simulation::curves::{CurveScenario, Design};
use crate::{Arm, Arms, Result, limits};

/// Beyond these sizes of a mean in standard deviations, and of a standard deviation, the full analysis's rules on
/// rounding may matter.
const LARGEST_MEAN: f64 = 1e6;
const STD_DEVS: std::ops::Range<f64> = 1e-30..1e30;

impl CurveScenario {
    pub(super) fn by_sums(&self) -> Option<&BySums> {
        let work_out = || {
            let analysis = self.has_ordinary_magnitudes().then(|| SumsAnalysis::new(self, false))??;
            Some(BySums { analysis, at_visits: SumsAnalysis::new(self, true)?, law: SumsLaw::new(self) }.into())
        };
        self.by_sums.get_or_init(work_out).as_deref()
    }

    fn has_ordinary_magnitudes(&self) -> bool {
        (0..self.arms()).all(|arm| {
            self.means_of(arm).iter().enumerate().all(|(visit, mean)| {
                let std_dev = self.std_dev(arm, visit);
                STD_DEVS.contains(&std_dev) && mean.abs() < LARGEST_MEAN * std_dev
            })
        })
    }

    pub(super) fn unit(&self) -> f64 {
        self.std_dev(Arm::Reference as usize, self.times.len() - 1)
    }

    /// What an arm's baseline has beyond its error, in a [`Cell`].
    pub(super) fn baseline_offset(&self, arm: usize) -> f64 {
        f64::from(self.design == Design::Baseline) * (self.means_of(arm)[0] - self.means.reference[0]) / self.unit()
    }

    /// The trial at each of these growing `sizes`, from sums that are drawn. There are none if they have no exact law, or
    /// the test `reads` more.
    pub(in crate::simulation::curves) fn drawn_as_sums(
        &self,
        sizes: &[Arms<usize>],
        random: &mut Arms<Random>,
        reads: DecisionReads,
    ) -> Option<Vec<Result<MeanDifference>>> {
        let (analysis, law) = self.by_sums().map(|own| (own.analysis_for(reads), &own.law))?;
        let law = law.as_ref().filter(|law| analysis.serves(reads, law.is_always_complete()))?;
        let (mut batches, mut cells, mut before) = (Vec::<Batch>::new(), Vec::new(), Vec::new());
        let at_size = |&subjects: &Arms<usize>| {
            let strata = self.strata(subjects)?;
            before.resize(strata.len(), 0);
            for (stratum, (&size, before)) in strata.iter().zip(&mut before).enumerate() {
                law.add_batches(&mut batches, stratum, size.checked_sub(*before)?, &mut random[like(stratum)]);
                *before = size;
            }
            cells.extend(batches[cells.len()..].iter().map(|batch| law.cell(batch)));
            let from_subjects = || self.estimator.estimate(&self.trial_with_sums(law, &batches)?);
            Some(analysis.difference(&cells, reads).map_or_else(from_subjects, Ok))
        };
        sizes.iter().map(at_size).collect()
    }

    /// Each stratum's subjects. There are none for a trial that [`trial`](Self::trial) refuses to draw.
    pub(super) fn strata(&self, subjects: Arms<usize>) -> Option<Vec<usize>> {
        let strata = match self.design {
            Design::Paired(_) if subjects.new != subjects.reference => return None,
            Design::Paired(pairs) if pairs.is_crossover => vec![subjects.new.div_ceil(2), subjects.new / 2],
            Design::Paired(_) => vec![subjects.new],
            _ => (0..self.arms()).map(|arm| self.subjects_in(arm, subjects)).collect(),
        };
        strata.iter().all(|size| size.saturating_mul(self.times.len()) <= limits::CURVE_VALUES).then_some(strata)
    }

    /// What [`trial`](Self::trial) and the estimator would give, but for rounding. `None` where only they will do.
    pub(in crate::simulation::curves) fn summed(
        &self,
        subjects: Arms<usize>,
        mut random: Arms<Random>,
        reads: DecisionReads,
    ) -> Option<MeanDifference> {
        let is_plain =
            self.donors.is_none() && self.further_arms.is_empty() && !matches!(self.design, Design::Paired(_));
        let analysis = is_plain.then(|| self.by_sums())??.analysis_for(reads);
        analysis.serves(reads, self.hazards.each().into_iter().all(Option::is_none)).then_some(())?;
        let (visits, mut cells) = (self.times.len(), Vec::new());
        for arm in Arm::BOTH {
            let (scores, mut leaving) = self.scores(arm as usize, subjects[arm], &mut random[arm]).ok()?;
            let units: Vec<f64> = (0..visits).map(|visit| self.std_dev(arm as usize, visit) / self.unit()).collect();
            let (offset, first) = (self.baseline_offset(arm as usize), cells.len());
            cells.extend((0..=visits).map(|seen| Cell {
                stratum: arm as usize,
                seen: (1 << seen) - 1,
                subjects: 0,
                products: Triangle::zeros(1 + seen),
            }));
            // Most have every visit, and one matrix product sums them more quickly.
            let (mut row, mut complete) = (vec![1.0; 1 + visits], Vec::with_capacity(subjects[arm] * (1 + visits)));
            for scores in scores.as_slice()?.chunks_exact(visits) {
                for ((value, &score), unit) in row[1..].iter_mut().zip(scores).zip(&units) {
                    *value = unit * self.skew.error(score);
                }
                row[1] += offset;
                let seen = self.attended(arm as usize, scores, &mut leaving);
                cells[first + seen].subjects += 1;
                if seen == visits {
                    complete.extend_from_slice(&row);
                } else {
                    cells[first + seen].products.add_products(&row[..=seen]);
                }
            }
            let rows = ndarray::ArrayView2::from_shape((complete.len() / row.len(), row.len()), &complete).ok()?;
            let products = product(rows.t(), rows);
            cells[first + visits].products = Triangle::from_fn(row.len(), |i, j| products[[i, j]]);
        }
        cells.retain(|cell| cell.subjects > 0);
        analysis.difference(&cells, reads)
    }
}
