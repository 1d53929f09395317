//! A trial that is drawn subject by subject. A released seed must always give the same one.

use ndarray::Array2;

use super::further_arms::like;
use super::{CurveScenario, Design};
use crate::curves::Trial;
use crate::simulation::Random;
use crate::smoothing::Visits;
use crate::{Arm, Arms, Result, error, limits, linalg};

impl CurveScenario {
    /// Draws a trial's visits, before any estimation.
    ///
    /// # Errors
    /// An arm has fewer than two subjects, or too many; or there are pairs, and the arms differ in size.
    pub fn trial(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Trial> {
        let mut drawn = Arms::try_from_fn(|arm| self.scores(arm as usize, subjects[arm], &mut random[arm]))?;
        let others = drawn.as_ref().map(|(_, leaving)| Random::new(leaving.clone().bits()));
        if let Design::Paired(pairs) = self.design {
            let Arms { new: (new, leaving), reference: (reference, its_leaving) } = &mut drawn;
            pairs.correlate(Arms { new, reference }.map(|scores| scores.as_slice_mut().unwrap_or_default()))?;
            // A subject leaves the trial, and not one treatment, so the same draws decide it for both.
            *its_leaving = leaving.clone();
        }
        let Arms { new, reference } = Arms::try_from_fn(|arm| {
            let (scores, leaving) = &mut drawn[arm];
            self.visits(arm as usize, scores, leaving)
        })?;
        let mut arms = vec![new, reference];
        // The other streams owe nothing to the sizes of the two arms.
        for arm in 2..self.arms() {
            let random = &mut if arm == 2 { others.reference.clone() } else { others.reference.fork(arm as u64) };
            let (scores, mut leaving) = self.scores(arm, self.subjects_in(arm, subjects), random)?;
            arms.push(self.visits(arm, &scores, &mut leaving)?);
        }
        let mut donors = Vec::new();
        for (count, (arm, visits)) in self.donors.iter().map(|own| own.count).cycle().zip(arms.iter().enumerate()) {
            let mut random = match Arm::BOTH.get(arm) {
                Some(&arm) if self.further_arms.is_empty() => others[arm].clone(),
                _ => others.new.fork(arm as u64),
            };
            donors.push((0..visits.subjects()).map(|_| random.below(count)).collect());
        }
        let new_first = match self.design {
            Design::Paired(pairs) => pairs.new_first(subjects.new).into_iter().flatten().collect(),
            _ => Vec::new(),
        };
        self.assembled(arms, new_first, &donors)
    }

    /// From each of the `arms`' visits, the order of a crossover's subjects, and each arm's subjects' `donors`.
    pub(super) fn assembled(
        &self,
        mut arms: Vec<Visits>,
        new_first: Vec<bool>,
        donors: &[Vec<usize>],
    ) -> Result<Trial> {
        let (further, reference) = (arms.split_off(2), arms.swap_remove(1));
        let visits = Arms { new: arms.swap_remove(0), reference };
        let mut trial = match self.design {
            Design::Parallel | Design::Baseline => Trial::new(visits)?,
            Design::Paired(pairs) if pairs.is_crossover => Trial::crossover(visits, new_first)?,
            Design::Paired(_) => Trial::paired(visits)?,
        };
        if let Some(labels) = &self.arm_labels {
            trial = trial.arm_labels(labels.as_ref().map(String::as_str));
        }
        self.further_arms.iter().zip(further).try_for_each(|(arm, visits)| trial.push_arm(&arm.label, visits))?;
        if self.design == Design::Baseline {
            trial = trial.baseline_covariate(self.times[0])?;
        }
        for covariate in self.donors.iter().flat_map(|own| &own.covariates) {
            trial = trial.with_covariate(covariate.selected(&donors.iter().map(Vec::as_slice).collect::<Vec<_>>()))?;
        }
        trial.is_log = self.is_log;
        Ok(trial)
    }

    /// A row of normal scores for each subject, and a stream for dropout, which then does not disturb the values.
    pub(super) fn scores(&self, arm: usize, subjects: usize, random: &mut Random) -> Result<(Array2<f64>, Random)> {
        limits::check_count("subjects times visits", subjects.saturating_mul(self.times.len()), limits::CURVE_VALUES)?;
        let leaving = Random::new(random.bits());
        let normals = Array2::from_shape_vec((subjects, self.times.len()), random.normals(subjects * self.times.len()))
            .map_err(|cause| error!(TooLarge, "{cause}"))?;
        Ok((linalg::product(normals.view(), self.process_of(arm).factor.view()), leaving))
    }

    #[inline]
    pub(super) fn attended(&self, arm: usize, scores: &[f64], leaving: &mut Random) -> usize {
        self.hazards[like(arm)].as_ref().map_or(scores.len(), |hazard| hazard.visits(scores, leaving))
    }

    fn visits(&self, arm: usize, scores: &Array2<f64>, leaving: &mut Random) -> Result<Visits> {
        let (means, borrowed) = (self.means_of(arm), self.borrowed_attendance(arm));
        let std_devs: Vec<f64> = (0..means.len()).map(|visit| self.std_dev(arm, visit)).collect();
        let std_devs = &std_devs;
        let rows = scores.as_slice().unwrap_or_default().chunks_exact(self.times.len()).map(|scores| {
            let attended = self.attended(arm, scores, leaving);
            let has = borrowed.map(|all| &all[leaving.below(all.len())]);
            (0..scores.len()).map(move |visit| {
                let error = std_devs[visit] * self.skew.error(scores[visit]);
                (visit < attended && has.is_none_or(|has| has[visit])).then_some(means[visit] + error)
            })
        });
        Visits::from_rows_with_gaps(&self.times, rows)
    }
}
