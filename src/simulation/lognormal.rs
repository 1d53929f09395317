//! Simulated log-normal trials.

use super::scenario::{Pairs, Random, Request, Scenario, by_subject_at_looks, check_correlation, correlated};
use crate::lognormal::{LogNormalSample, ScalarTrial};
use crate::numerics::summary::{mean, variance};
use crate::{Arm, Arms, Result, ensure, limits};

/// A subject who is drawn takes as much memory as about 25 values of a curve.
const MOST_DRAWN: usize = limits::CURVE_VALUES / 25;

/// Two log-normal arms, perhaps with a covariate or in pairs.
///
/// Plain arms are drawn as sufficient statistics, so a trial's cost does not depend on its size.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LogNormalScenario {
    log_means: Arms<f64>,
    log_variances: Arms<f64>,
    design: Design,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Design {
    Parallel,
    /// With this slope of the logs on a standard normal covariate.
    Adjusted(f64),
    Paired(Pairs),
}

impl LogNormalScenario {
    /// From each arm's μ and σ².
    ///
    /// # Errors
    /// They are outside the ranges of [`LogNormalSample::from_summary`].
    pub fn new(log_means: Arms<f64>, log_variances: Arms<f64>) -> Result<Self> {
        Arms::try_from_fn(|arm| LogNormalSample::from_summary(2, log_means[arm], log_variances[arm]))?;
        Ok(LogNormalScenario { log_means, log_variances, design: Design::Parallel })
    }

    /// From the true ratio of arithmetic means, new/reference, and each arm's σ².
    ///
    /// A coefficient of variation c means σ² = ln(1 + c²).
    ///
    /// # Errors
    /// The ratio or a variance is not positive and finite.
    pub fn from_ratio(ratio: f64, log_variances: Arms<f64>) -> Result<Self> {
        log_variances.try_map(|variance| limits::check_positive("the variance of the logs", variance))?;
        let new =
            limits::check_positive("the ratio", ratio)?.ln() + (log_variances.reference - log_variances.new) / 2.0;
        LogNormalScenario::new(Arms { new, reference: 0.0 }, log_variances)
    }

    /// Adds a baseline covariate that has this `correlation` with the reference's logs, and the same slope in both arms.
    ///
    /// # Errors
    /// The correlation is not between −1 and 1, it leaves the new arm no variance, or the scenario has a design already.
    pub fn covariate(self, correlation: f64) -> Result<Self> {
        let slope = check_correlation(correlation)? * self.log_variances.reference.sqrt();
        ensure!(
            slope * slope < self.log_variances.new,
            InvalidOption,
            "the covariate explains more than the new arm's whole variance"
        );
        self.with_design(Design::Adjusted(slope))
    }

    /// Gives every subject both treatments, with this `correlation` between their logs.
    ///
    /// Each arm's size is then the number of subjects. With a correlation of 0, the variances are those within a subject.
    ///
    /// # Errors
    /// The correlation is not between −1 and 1, or the scenario has a design already.
    pub fn paired(self, correlation: f64) -> Result<Self> {
        self.with_design(Design::Paired(Pairs::new(correlation, false)?))
    }

    /// As [`paired`](Self::paired), in a 2 × 2 crossover. The subjects take the two orders in turn.
    ///
    /// # Errors
    /// As for [`paired`](Self::paired).
    pub fn crossover(self, correlation: f64) -> Result<Self> {
        self.with_design(Design::Paired(Pairs::new(correlation, true)?))
    }

    /// Makes this `share` of each arm zero, which leaves the ratio of the means as it is. The trials are then for the
    /// [`MeanRatioTest`](crate::lognormal::MeanRatioTest). Zeros fall at random, whatever a covariate or a pair's other value is.
    ///
    /// # Errors
    /// The share is not from 0 to 0.95, or the scenario is a crossover.
    pub fn with_zeros(self, share: f64) -> Result<impl Scenario<Data = ScalarTrial> + Clone + std::fmt::Debug> {
        ensure!(
            (0.0..=0.95).contains(&share),
            InvalidOption,
            "the share of zeros is {share:?}, and must be from 0 to 0.95"
        );
        let is_crossover = matches!(self.design, Design::Paired(pairs) if pairs.new_first(0).is_some());
        ensure!(!is_crossover, InvalidOption, "no test takes a crossover with zeros");
        Ok(WithZeros { positive: self, share })
    }

    fn with_design(self, design: Design) -> Result<Self> {
        ensure!(
            self.design == Design::Parallel,
            InvalidOption,
            "a scenario can have one of a covariate, pairs and a crossover"
        );
        Ok(LogNormalScenario { design, ..self })
    }

    fn value(&self, arm: Arm, score: f64) -> f64 {
        (self.log_means[arm] + self.log_variances[arm].sqrt() * score).exp()
    }

    fn adjusted(&self, slope: f64, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<ScalarTrial> {
        let normals = Arms::from_fn(|arm| random[arm].normals(2 * subjects[arm]));
        let values = Arms::from_fn(|arm| {
            let correlation = slope / self.log_variances[arm].sqrt();
            normals[arm].chunks(2).map(move |pair| self.value(arm, correlated(pair[0], pair[1], correlation)))
        });
        ScalarTrial::new(values)?.covariate("baseline", normals.as_ref().map(|normals| normals.iter().step_by(2)))
    }

    fn pairs(&self, pairs: Pairs, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<ScalarTrial> {
        let mut scores = Arms::from_fn(|arm| random[arm].normals(subjects[arm]));
        pairs.correlate(Arms { new: &mut scores.new, reference: &mut scores.reference })?;
        let values = Arms::from_fn(|arm| scores[arm].iter().map(move |&score| self.value(arm, score)));
        match pairs.new_first(subjects.new) {
            Some(new_first) => ScalarTrial::crossover(values, new_first),
            None => ScalarTrial::paired(values),
        }
    }
}

/// Refuses a trial that is too large to be drawn subject by subject.
fn check_drawable(subjects: Arms<usize>) -> Result<()> {
    limits::check_count("subjects to draw one by one", subjects.new.saturating_add(subjects.reference), MOST_DRAWN)
}

#[derive(Debug, Clone)]
struct WithZeros {
    positive: LogNormalScenario,
    share: f64,
}

impl Scenario for WithZeros {
    type Data = ScalarTrial;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<ScalarTrial> {
        check_drawable(subjects)?;
        let mut trial = match self.positive.design {
            Design::Parallel => return self.parallel(subjects, random),
            Design::Adjusted(slope) => self.positive.adjusted(slope, subjects, random)?,
            Design::Paired(pairs) => self.positive.pairs(pairs, subjects, random)?,
        };
        for arm in Arm::BOTH {
            trial.arms[arm].iter_mut().for_each(|own| own.value *= f64::from(random[arm].uniform() > self.share));
        }
        Ok(trial)
    }
}

impl WithZeros {
    fn parallel(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<ScalarTrial> {
        ScalarTrial::new(Arms::from_fn(|arm| {
            let mut value =
                || self.positive.value(arm, random[arm].normal()) * f64::from(random[arm].uniform() > self.share);
            (0..subjects[arm]).map(|_| value()).collect::<Vec<f64>>()
        }))
    }
}

impl Scenario for LogNormalScenario {
    type Data = Arms<LogNormalSample>;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
        let trial = match self.design {
            Design::Parallel => return self.summaries(subjects, random),
            Design::Adjusted(slope) => check_drawable(subjects).and_then(|()| self.adjusted(slope, subjects, random)),
            Design::Paired(pairs) => check_drawable(subjects).and_then(|()| self.pairs(pairs, subjects, random)),
        };
        trial?.samples()
    }

    fn draw_at_looks(&self, sizes: &[Arms<usize>], random: &Arms<Random>, request: Request) -> Vec<Result<Self::Data>> {
        match self.design {
            Design::Parallel => sizes.iter().map(|&subjects| self.by_subject(subjects, &mut random.clone())).collect(),
            _ => by_subject_at_looks(self, sizes, random, request),
        }
    }
}

impl LogNormalScenario {
    fn by_subject(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Arms<LogNormalSample>> {
        check_drawable(subjects)?;
        Arms::try_from_fn(|arm| {
            let (scores, scale) = (random[arm].normals(subjects[arm]), self.log_variances[arm]);
            let log_mean = self.log_means[arm] + scale.sqrt() * mean(&scores);
            LogNormalSample::from_summary(subjects[arm], log_mean, scale * variance(&scores))
        })
    }

    fn summaries(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Arms<LogNormalSample>> {
        Arms::try_from_fn(|arm| {
            let (size, variance, random) = (subjects[arm] as f64, self.log_variances[arm], &mut random[arm]);
            let log_mean = self.log_means[arm] + random.normal() * (variance / size).sqrt();
            let df = (size - 1.0).max(1.0);
            LogNormalSample::from_summary(subjects[arm], log_mean, variance * random.chi_squared(df)? / df)
        })
    }
}
