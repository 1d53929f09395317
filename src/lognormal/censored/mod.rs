//! Tests by maximum likelihood, for covariates and for values below a limit.

mod likelihood;
mod square;

use std::collections::BTreeSet;

use self::likelihood::{Likelihood, Point, Subject};
use self::square::{leading, log_determinant, solve_definite};
use super::design::Regression;
use super::pivot::{Analysis, Pivot};
use crate::error::{ensure, error};
use crate::model::least_squares::{Solution, dot};
use crate::note::note;
use crate::numerics::distributions::normal_tail;
use crate::numerics::summary::mean;
use crate::trial::{CovariateValues, ScalarTrial};
use crate::{Arm, Arms, Note, Result};

/// Within this many standard errors of the estimate ln(u/r)/r is 0/0, and is interpolated instead.
const NEAR_ESTIMATE: f64 = 0.05;
/// Beyond this many the p-value is not followed further: it is tiny, and the fit is slow to find.
const FARTHEST: f64 = 1e3;
/// H₀ is scanned in steps of a tenth of the distance from the estimate, out to over twice the margin's.
const SCAN_STEP: f64 = 0.1;
const SCAN_POINTS: u32 = 8;
/// An arm's likelihood is concave until it has lost more deviance than this for each of its values.
const ONE_PEAK: f64 = 0.2;
/// The sizes in `docs/validation.md` start from 20 subjects an arm with 30% below a limit.
const FEW_OBSERVED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Means {
    /// One variance, and the signed root r.
    Geometric,
    /// A variance for each arm, and r*.
    Arithmetic,
}

pub(super) struct Censored {
    likelihood: Likelihood,
    fitted: Point,
    means: Means,
    std_error: f64,
    fewest_observed: f64,
}

impl Censored {
    pub fn analysis(trial: &ScalarTrial, means: Means) -> Result<Analysis<'static>> {
        let (fit, notes) = Censored::new(trial, means)?;
        let log_variance = (means == Means::Geometric).then(|| (2.0 * fit.fitted.parameters[fit.theta() - 1]).exp());
        let method = match (means, trial.is_censored()) {
            (Means::Geometric, _) => "the likelihood ratio, for left-censored logs with one variance",
            (Means::Arithmetic, true) => "modified signed likelihood root r*, for left-censored values",
            (Means::Arithmetic, false) => "modified signed likelihood root r*",
        };
        Ok(Analysis { log_variance, notes, ..Analysis::new(fit, method) })
    }

    fn new(trial: &ScalarTrial, means: Means) -> Result<(Self, Vec<Note>)> {
        let sigmas = if means == Means::Arithmetic { 2 } else { 1 };
        let observed = Arms::try_from_fn(|arm| {
            let count = trial.arms[arm].iter().filter(|own| !own.is_below).count();
            ensure!(
                count >= sigmas,
                NotEstimable,
                "only {count} values are not below a limit, and this test needs {sigmas}"
            );
            Ok(count)
        })?;
        let is_kept = outside_wholly_censored_levels(trial);
        let regression = Regression::new(trial, |arm, subject| is_kept[arm][subject])?;
        let is_below = Arm::BOTH.into_iter().flat_map(|arm| {
            trial.arms[arm].iter().zip(&is_kept[arm]).filter(|(_, is_kept)| **is_kept).map(|(own, _)| own.is_below)
        });
        let (likelihood, start) = with_least_squares_start(&regression, is_below, sigmas);
        let size = start.len();
        let fitted = likelihood.maximise(start, size);
        let last: Vec<f64> = (0..size).map(|index| f64::from(index == size - 1)).collect();
        let variance = fitted.as_ref().and_then(|fitted| solve_definite(fitted.information.clone(), last)?.pop());
        let (fitted, variance) = fitted.zip(variance).ok_or_else(|| {
            error!(
                NotEstimable,
                "the likelihood has no maximum: too few different values are above their limits for the model; use \
                 fewer covariates, or compare the shares that are below the limit instead"
            )
        })?;

        let mut notes: Vec<Note> = regression.dropped_note().into_iter().collect();
        let unused = trial.arms.new.len() + trial.arms.reference.len() - likelihood.subjects.len();
        if unused > 0 {
            notes.push(note!(
                LeftOut,
                "subjects who say nothing of the ratio, as their whole stratum is below a limit: {unused}"
            ));
        }
        let fewest = observed.new.min(observed.reference);
        if trial.is_censored() && fewest < FEW_OBSERVED {
            notes.push(note!(
                SmallSample,
                "an arm has only {fewest} values above their limits, too few for the test's level to be accurate"
            ));
        }
        Ok((Censored { likelihood, fitted, means, std_error: variance.sqrt(), fewest_observed: fewest as f64 }, notes))
    }

    /// The position of θ, which is also the number of the other parameters.
    fn theta(&self) -> usize {
        self.fitted.parameters.len() - 1
    }

    /// The best fit with θ held `gap` below its estimate.
    fn constrained(&self, gap: f64) -> Option<Point> {
        // Either arm's mean may take up the gap, and the likelihood can have a peak for each.
        let fits = [0.0, gap].into_iter().filter_map(|of_reference| {
            let mut start = self.fitted.parameters.clone();
            start[self.theta()] -= gap;
            start[0] += of_reference;
            self.likelihood.maximise(start, self.theta())
        });
        fits.take(self.likelihood.sigmas).max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))
    }

    /// r = ±√(2(ℓ̂ − ℓ̃)).
    fn root(&self, held: &Point, gap: f64) -> f64 {
        (2.0 * (self.fitted.log_likelihood - held.log_likelihood)).max(0.0).sqrt().copysign(gap)
    }

    /// ln|u|, where u = |φ̂ − φ̃, φ̃_λ| / |φ̂_θ| × √(|ĵ| / |j̃_λλ|), and λ is every parameter but θ.
    fn log_departure(&self, held: &Point) -> f64 {
        let (fitted_phi, fitted_slopes) = self.likelihood.canonical(&self.fitted.parameters, &self.fitted.parameters);
        let (held_phi, mut held_slopes) = self.likelihood.canonical(&held.parameters, &self.fitted.parameters);
        held_slopes[self.theta()] = fitted_phi.iter().zip(held_phi).map(|(fitted, held)| fitted - held).collect();
        let informations = log_determinant(self.fitted.information.clone())
            - log_determinant(leading(&held.information, self.theta()));
        log_determinant(held_slopes) - log_determinant(fitted_slopes) + informations / 2.0
    }

    fn statistic(&self, gap: f64) -> f64 {
        let Some(held) = self.constrained(gap) else { return f64::NAN };
        let root = self.root(&held, gap);
        match self.means {
            Means::Arithmetic => root + (self.log_departure(&held) - root.abs().ln()) / root,
            // Maximum likelihood spends no degrees of freedom on the covariates, so give theirs back.
            Means::Geometric => {
                let subjects = self.likelihood.subjects.len() as f64;
                root * ((subjects - self.theta() as f64) / (subjects - 2.0)).sqrt()
            }
        }
    }

    /// The statistic against a ratio that is `distance` standard errors from the estimate, on the side that `sign` rules out.
    fn evidence(&self, sign: f64, mut distance: f64) -> f64 {
        let at = |distance: f64| sign * self.statistic(sign * distance * self.std_error);
        if distance.abs() < NEAR_ESTIMATE {
            let share = (1.0 + distance / NEAR_ESTIMATE) / 2.0;
            return share * at(NEAR_ESTIMATE) + (1.0 - share) * at(-NEAR_ESTIMATE);
        }
        // Where the fit cannot be found, a nearer ratio gives a p-value that is nearer to a half.
        let mut evidence = at(distance);
        while !evidence.is_finite() && distance.abs() > NEAR_ESTIMATE {
            distance /= 2.0;
            evidence = at(distance);
        }
        evidence
    }
}

impl Pivot for Censored {
    fn estimate(&self) -> (f64, f64) {
        (self.fitted.parameters[self.theta()], self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let distance = (sign * (self.estimate().0 - log_margin) / self.std_error).clamp(-FARTHEST, FARTHEST);
        let mut least = self.evidence(sign, distance);
        // r* has a spike where the constrained fit passes from one peak to the other, so look over the rest of H₀ too.
        if self.means == Means::Arithmetic && distance > 0.0 && least * least > ONE_PEAK * self.fewest_observed {
            let first = (distance.ln() / SCAN_STEP).floor() + 1.0;
            for step in 0..SCAN_POINTS {
                least = least.min(self.evidence(sign, ((first + f64::from(step)) * SCAN_STEP).exp()));
            }
        }
        normal_tail(least)
    }
}

/// A level whose values are all below a limit has a coefficient of −∞, and so a likelihood of 1.
fn outside_wholly_censored_levels(trial: &ScalarTrial) -> Arms<Vec<bool>> {
    let mut is_kept = trial.arms.as_ref().map(|own| vec![true; own.len()]);
    let subjects =
        || Arm::BOTH.into_iter().flat_map(|arm| (0..trial.arms[arm].len()).map(move |subject| (arm, subject)));
    for covariate in &trial.covariates {
        let CovariateValues::Levels(levels) = &covariate.values else { continue };
        let observed = subjects().filter(|&(arm, subject)| !trial.arms[arm][subject].is_below);
        let observed: BTreeSet<&String> = observed.map(|(arm, subject)| &levels[arm as usize][subject]).collect();
        for (arm, subject) in subjects() {
            is_kept[arm][subject] &= observed.contains(&levels[arm as usize][subject]);
        }
    }
    is_kept
}

/// The start takes each limit for a value.
fn with_least_squares_start(
    regression: &Regression,
    is_below: impl Iterator<Item = bool>,
    sigmas: usize,
) -> (Likelihood, Vec<f64>) {
    let Regression { regressors, factored, .. } = regression;
    let centre = mean(&regression.logs);
    let logs: Vec<f64> = regression.logs.iter().map(|log| log - centre).collect();
    let is_aliased = |column: usize| factored.aliases.iter().any(|alias| alias.column == column);
    let columns: Vec<usize> = (0..regressors.treatment()).filter(|&column| !is_aliased(column)).collect();
    let subjects = is_below.enumerate().map(|(index, is_below)| Subject {
        log: logs[index],
        is_below,
        is_new: regressors.arms[index] == Arm::New as usize,
        row: columns.iter().map(|&column| regressors.columns[column].values[index]).collect(),
    });
    let likelihood = Likelihood { subjects: subjects.collect(), sigmas };
    let Solution { coefficients, residuals } = factored.solve(logs);
    let mut start: Vec<f64> = columns.iter().map(|&column| coefficients[column]).collect();
    start.extend(vec![(dot(&residuals, &residuals) / residuals.len() as f64).ln() / 2.0; sigmas]);
    start.push(coefficients[regressors.treatment()]);
    (likelihood, start)
}

#[cfg(all(test, feature = "csv"))]
mod tests {
    use super::*;
    use crate::numerics::{distributions::normal_critical, roots};

    /// The published analysis is of one sample, so it is set against a reference whose mean is 1 almost exactly.
    #[test]
    #[ignore = "needs NONINFERIORITY_DATA"]
    fn the_manganese_fit_and_its_profile_interval_match_envstats() {
        let published: serde_json::Value =
            serde_json::from_str(include_str!("../../../tests/expected/published.json")).unwrap();
        let theirs = &published["censored"]["manganese_arithmetic_mean"];
        let file =
            std::fs::read_to_string(std::env::var("NONINFERIORITY_DATA").unwrap() + "/epa_manganese.csv").unwrap();
        let cells: Vec<&str> = file.lines().skip(1).map(|line| line.split(',').nth(2).unwrap()).collect();
        let values = cells.iter().map(|cell| cell.trim_start_matches('<').parse().unwrap()).collect();
        let trial = ScalarTrial::new(Arms { new: values, reference: [0.9999, 1.0001].repeat(50) }).unwrap();
        let flags = Arms { new: cells.iter().map(|cell| cell.starts_with('<')).collect(), reference: vec![false; 100] };
        let (fit, _) = Censored::new(&trial.below_limit(flags).unwrap(), Means::Arithmetic).unwrap();

        let (log_mean, sigma) = (fit.estimate().0, fit.fitted.parameters[1].exp());
        let bound = |sign: f64| {
            let excess = |gap| fit.root(&fit.constrained(gap).unwrap(), gap) - sign * normal_critical(0.025);
            (log_mean - roots::of_increasing(excess, sign * 0.5, 0.2)).exp()
        };
        for (ours, theirs) in [
            (log_mean - sigma * sigma / 2.0, &theirs["meanlog"]),
            (sigma, &theirs["sdlog"]),
            (log_mean.exp(), &theirs["mean"]),
            (bound(1.0), &theirs["mean_profile_likelihood_ci95"][0]),
            (bound(-1.0), &theirs["mean_profile_likelihood_ci95"][1]),
        ] {
            approx::assert_relative_eq!(ours, theirs.as_f64().unwrap(), max_relative = 1e-5);
        }
    }
}
