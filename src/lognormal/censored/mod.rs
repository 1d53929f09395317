//! Tests by maximum likelihood, for covariates and for values below a limit.

mod likelihood;
mod square;

use std::cell::OnceCell;

use self::likelihood::{Likelihood, Point, Subject};
use self::square::{leading, log_determinant, solve_definite};
use super::design::Regression;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Pivot};
use super::sample::COMPARE_SHARES;
use crate::model::least_squares::{Solution, dot};
use crate::model::{censored_shape, separation};
use crate::numerics::distributions::normal_tail;
use crate::numerics::summary::mean;
use crate::options::check_alpha;
use crate::trial::ScalarTrial;
use crate::wording::counted;
use crate::{Arm, Arms, Note, Result, ensure, error, note};

/// Within this many standard errors of the estimate ln(u/r)/r is 0/0, and is interpolated instead.
const NEAR_ESTIMATE: f64 = 0.05;
/// Beyond this many the p-value is not followed further: it is tiny, and the fit is slow to find.
const FARTHEST: f64 = 1e3;
/// H₀ is scanned at distances from the estimate whose logs are this far apart.
const SCAN_STEP: f64 = 0.1;
/// The scan ends at this r. No correction has been seen to bring r* back from there to a usual critical value.
const DECISIVE_ROOT: f64 = 8.0;
/// An arm's likelihood is concave until it has lost well over this much deviance for each of its values.
const ONE_PEAK: f64 = 0.05;
/// The sizes in `docs/validation.md` start from 20 subjects an arm with 30% below a limit.
const FEW_OBSERVED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Means {
    /// One variance, and the signed root r.
    Pooled,
    /// A variance for each arm, and r*.
    Geometric,
    /// The same.
    Arithmetic,
}

impl Means {
    fn sigmas(self) -> usize {
        if self == Means::Pooled { 1 } else { 2 }
    }
}

pub(super) struct Censored {
    likelihood: Likelihood,
    fitted: Point,
    means: Means,
    std_error: f64,
    fewest_observed: f64,
    /// Below and above the estimate: each scanned distance, with the least evidence at it or beyond.
    scans: [OnceCell<Vec<(f64, f64)>>; 2],
}

impl Censored {
    pub fn analysis(trial: &ScalarTrial, means: Means) -> Result<Analysis<'static>> {
        let (fit, mut notes) = Censored::new(trial, means)?;
        notes.extend(trial.is_censored().then(|| fit.shape_warning(trial)).flatten());
        let log_variance = (means == Means::Pooled).then(|| (2.0 * fit.fitted.parameters[fit.theta() - 1]).exp());
        let method = match (means, trial.is_censored()) {
            (Means::Pooled, _) => "the likelihood ratio, for left-censored logs with one variance",
            (Means::Geometric, _) => {
                "modified signed likelihood root r*, for left-censored logs with a variance for each arm"
            }
            (Means::Arithmetic, true) => "modified signed likelihood root r*, for left-censored values",
            (Means::Arithmetic, false) => "modified signed likelihood root r*",
        };
        Ok(Analysis { log_variance, notes, ..Analysis::new(fit, method) })
    }

    fn new(trial: &ScalarTrial, means: Means) -> Result<(Self, Vec<Note>)> {
        let observed = Arms::try_from_fn(|arm| {
            let count = trial.arms[arm].iter().filter(|own| !own.is_below).count();
            ensure!(
                count > 0,
                NotEstimable,
                "every value is below a limit, so the arm's mean has no estimate" | "{COMPARE_SHARES}"
            );
            ensure!(
                count >= means.sigmas(),
                NotEstimable,
                "only 1 value is above its limit, and this test needs 2 for the arm's variance"
                    | "the test of geometric means with one variance needs only 1 (GeometricMeanTest::pooled)"
            );
            Ok(count)
        })?;
        let (regression, is_below) = without_separated(trial)?;
        let (likelihood, start) = with_least_squares_start(&regression, &is_below, means);
        let size = start.len();
        let fitted = likelihood.maximise(start, size);
        let last: Vec<f64> = (0..size).map(|index| f64::from(index == size - 1)).collect();
        let variance = fitted.as_ref().and_then(|fitted| solve_definite(fitted.information.clone(), last)?.pop());
        let (fitted, variance) = fitted.zip(variance).ok_or_else(|| {
            error!(
                NotEstimable,
                "the likelihood has no maximum: too few different values are above their limits for the model"
                    | "use fewer covariates, or compare the shares that are below the limit instead"
            )
        })?;

        let mut notes: Vec<Note> = regression.dropped_note().into_iter().collect();
        let unused = trial.arms.new.len() + trial.arms.reference.len() - likelihood.subjects.len();
        if unused > 0 {
            notes.push(note!(
                LeftOut,
                "subjects who say nothing of the ratio, as the covariates put them in a stratum that is wholly below a \
                 limit: {unused}"
            ));
        }
        let fewest = observed.new.min(observed.reference);
        if trial.is_censored() && fewest < FEW_OBSERVED {
            notes.push(note!(
                SmallSample,
                "an arm has only {} above the limit, too few to rely on the stated risk of a false claim",
                counted(fewest, "value")
            ));
        }
        let (std_error, fewest_observed) = (variance.sqrt(), fewest as f64);
        Ok((Censored { likelihood, fitted, means, std_error, fewest_observed, scans: Default::default() }, notes))
    }

    /// The likelihood-ratio test that the arms' logs have one variance. There is none if either model cannot be fitted.
    pub fn one_variance_p_value(trial: &ScalarTrial) -> Option<f64> {
        let log_likelihood = |means| Censored::new(trial, means).ok().map(|(fit, _)| fit.fitted.log_likelihood);
        let gain = log_likelihood(Means::Geometric)? - log_likelihood(Means::Pooled)?;
        Some(2.0 * normal_tail((2.0 * gain.max(0.0)).sqrt()))
    }

    fn shape_warning(&self, trial: &ScalarTrial) -> Option<Note> {
        let remedy = match self.means {
            Means::Arithmetic => {
                "give each value below a limit 0 or the limit, whichever is against the claim, and use the tail guard \
                 (MeanRatioTest::tail_guard)"
            }
            Means::Geometric | Means::Pooled => COMPARE_SHARES,
        };
        let labels = Arm::BOTH.map(|arm| trial.names.0.label(arm));
        censored_shape::warning(&self.likelihood.residuals(&self.fitted.parameters), &labels, remedy)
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

    /// r, and the statistic that is referred to the normal law.
    fn statistics(&self, gap: f64) -> Option<[f64; 2]> {
        let held = self.constrained(gap)?;
        let root = self.root(&held, gap);
        let statistic = match self.means {
            // The ratio that is held fits as well as the estimate, so nothing speaks against it.
            _ if root == 0.0 => 0.0,
            Means::Arithmetic | Means::Geometric => root + (self.log_departure(&held) - root.abs().ln()) / root,
            // Maximum likelihood spends no degrees of freedom on the covariates, so give theirs back.
            Means::Pooled => {
                let subjects = self.likelihood.subjects.len() as f64;
                root * ((subjects - self.theta() as f64) / (subjects - 2.0)).sqrt()
            }
        };
        statistic.is_finite().then_some([root, statistic])
    }

    /// The statistic against a ratio that is `distance` standard errors from the estimate, on the side that `sign` rules out.
    fn evidence(&self, sign: f64, mut distance: f64) -> f64 {
        let at = |distance: f64| {
            self.statistics(sign * distance * self.std_error).map_or(f64::NAN, |[_, statistic]| sign * statistic)
        };
        if distance.abs() < NEAR_ESTIMATE {
            let share = (1.0 + distance / NEAR_ESTIMATE) / 2.0;
            return share * at(NEAR_ESTIMATE) + (1.0 - share) * at(-NEAR_ESTIMATE);
        }
        // Where the fit cannot be found, a nearer ratio gives a p-value that is nearer to a half.
        let mut evidence = at(distance);
        while evidence.is_nan() && distance.abs() > NEAR_ESTIMATE {
            distance /= 2.0;
            evidence = at(distance);
        }
        evidence
    }

    /// r* can fall back where the constrained fit passes from one peak to another, and a p-value must cover all of H₀.
    /// The scan does not depend on the margin, so the p-value and the bound read the same one.
    fn scan(&self, sign: f64) -> &[(f64, f64)] {
        self.scans[usize::from(sign < 0.0)].get_or_init(|| {
            let nearest = (ONE_PEAK * self.fewest_observed).sqrt();
            let distances = (0..).map(|step| nearest * (SCAN_STEP * f64::from(step)).exp());
            let mut scan = Vec::new();
            for distance in distances.take_while(|&distance| distance < FARTHEST) {
                match self.statistics(sign * distance * self.std_error) {
                    Some([root, _]) if root.abs() > DECISIVE_ROOT => break,
                    Some([_, statistic]) => scan.push((distance, sign * statistic)),
                    None => {}
                }
            }
            for index in (1..scan.len()).rev() {
                scan[index - 1].1 = scan[index - 1].1.min(scan[index].1);
            }
            scan
        })
    }

    fn distance(&self, sign: f64, log_margin: f64) -> f64 {
        (sign * (self.estimate().0 - log_margin) / self.std_error).clamp(-FARTHEST, FARTHEST)
    }
}

impl Pivot for Censored {
    fn estimate(&self) -> (f64, f64) {
        (self.fitted.parameters[self.theta()], self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let distance = self.distance(sign, log_margin);
        let own = self.evidence(sign, distance);
        // With one variance the likelihood has one peak, and r only rises.
        if self.means == Means::Pooled {
            return normal_tail(own);
        }
        let scan = self.scan(sign);
        let (nearer, farther) = scan.split_at(scan.partition_point(|point| point.0 <= distance));
        let least = nearer.last().map_or(f64::NEG_INFINITY, |point| point.1);
        normal_tail(own.clamp(least, farther.first().map_or(f64::INFINITY, |point| point.1)))
    }

    fn shows(&self, hypothesis: &RatioHypothesis, alpha: f64) -> Result<bool> {
        check_alpha(alpha)?;
        // The scan costs most, and a margin that plainly fails on its own needs none.
        let fails =
            |(sign, log_margin)| normal_tail(self.evidence(sign, self.distance(sign, log_margin))) > 2.0 * alpha;
        Ok(!hypothesis.sides().any(fails) && self.checked_p_value(hypothesis)? <= alpha)
    }
}

/// The regression of the subjects who bear on the ratio, and whether each is below a limit.
fn without_separated(trial: &ScalarTrial) -> Result<(Regression, Vec<bool>)> {
    let everyone = Regression::of_all(trial)?;
    let is_below: Vec<bool> = trial.arms.each().into_iter().flatten().map(|own| own.is_below).collect();
    let is_separated = separation::separated(&everyone.regressors, &is_below);
    if !is_separated.contains(&true) {
        return Ok((everyone, is_below));
    }
    let first = Arms { new: 0, reference: trial.arms.new.len() };
    let regression = Regression::new(trial, |arm, subject| !is_separated[first[arm] + subject]).map_err(|_| {
        error!(
            NotEstimable,
            "the ratio has no finite estimate: wherever the covariates let the arms be compared, one arm is wholly \
             below its limit"
                | "use fewer covariates or coarser strata, or compare the shares that are below the limit instead"
        )
    })?;
    let kept = is_below.into_iter().zip(is_separated).filter(|(_, is_separated)| !is_separated);
    Ok((regression, kept.map(|(is_below, _)| is_below).collect()))
}

/// The start takes each limit for a value.
fn with_least_squares_start(regression: &Regression, is_below: &[bool], means: Means) -> (Likelihood, Vec<f64>) {
    let Regression { regressors, factored, .. } = regression;
    let centre = mean(&regression.logs);
    let logs: Vec<f64> = regression.logs.iter().map(|log| log - centre).collect();
    let is_aliased = |column: usize| factored.aliases.iter().any(|alias| alias.column == column);
    let columns: Vec<usize> = (0..regressors.treatment()).filter(|&column| !is_aliased(column)).collect();
    let subjects = is_below.iter().enumerate().map(|(index, &is_below)| Subject {
        log: logs[index],
        is_below,
        is_new: regressors.arms[index] == Arm::New as usize,
        row: columns.iter().map(|&column| regressors.columns[column].values[index]).collect(),
    });
    let (sigmas, is_arithmetic) = (means.sigmas(), means == Means::Arithmetic);
    let likelihood = Likelihood { subjects: subjects.collect(), sigmas, is_arithmetic };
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
