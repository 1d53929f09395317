//! What a simulation draws from.

use rand::{Rng, RngExt};

use crate::outcome::DecisionReads;
use crate::random::{self, Stream};
use crate::{Arms, Result, ensure};

/// A way to draw one trial's data. Implement it for a design of your own.
///
/// ```
/// use noninferiority::prelude::*;
///
/// /// Exponential values with mean 1 in both arms.
/// struct Waiting;
///
/// impl Scenario for Waiting {
///     type Data = Arms<Vec<f64>>;
///
///     fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
///         Ok(Arms::from_fn(|arm| (0..subjects[arm]).map(|_| -random[arm].uniform().ln()).collect()))
///     }
/// }
///
/// // A larger trial with the same number begins with the smaller one's subjects.
/// let study = Study::new(Waiting);
/// let (small, large) = (study.draw(0, Arms::both(5))?, study.draw(0, Arms::both(9))?);
/// assert_eq!(small.reference, large.reference[..5]);
/// # Ok::<(), Error>(())
/// ```
pub trait Scenario: Sync {
    /// What the tests read.
    type Data;

    /// Draws a trial with this many subjects, using no randomness but `random`.
    ///
    /// Draw each arm from its own stream, a subject at a time. A larger trial then extends a smaller one, and these
    /// common random numbers keep a power curve smooth.
    ///
    /// # Errors
    /// The trial cannot be drawn or prepared. It is then counted as failed.
    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data>;

    /// Not part of the API: a trial with no more than a decision reads.
    #[doc(hidden)]
    fn draw_for_decision(&self, subjects: Arms<usize>, random: &mut Arms<Random>, _: Request) -> Result<Self::Data> {
        self.draw(subjects, random)
    }

    /// Not part of the API: one trial as it stands at each of these growing sizes.
    #[doc(hidden)]
    fn draw_at_looks(&self, sizes: &[Arms<usize>], random: &Arms<Random>, request: Request) -> Vec<Result<Self::Data>> {
        by_subject_at_looks(self, sizes, random, request)
    }
}

/// What a study needs of each trial.
#[derive(Debug, Clone, Copy)]
#[allow(unnameable_types)]
pub struct Request {
    pub(super) reads: DecisionReads,
    /// Whether any trial with the same law will do, and not only the one that [`Scenario::draw`] gives.
    pub(super) may_draw_sums: bool,
}

/// For a scenario whose larger trials extend its smaller ones.
pub(super) fn by_subject_at_looks<S: Scenario + ?Sized>(
    scenario: &S,
    sizes: &[Arms<usize>],
    random: &Arms<Random>,
    request: Request,
) -> Vec<Result<S::Data>> {
    let request = Request { may_draw_sums: false, ..request };
    sizes.iter().map(|&subjects| scenario.draw_for_decision(subjects, &mut random.clone(), request)).collect()
}

/// This share or multiple of some `subjects`, rounded up.
pub(super) fn allocated(multiple: f64, subjects: usize) -> usize {
    (multiple * subjects as f64 - 1e-9).ceil() as usize
}

pub(crate) fn check_allocation(what: &str, allocation: f64) -> Result<()> {
    ensure!(
        (0.01..=100.0).contains(&allocation),
        InvalidOption,
        "{what} is {allocation:?}; it is that arm's subjects over the reference's, from 0.01 to 100"
    );
    Ok(())
}

/// A seeded stream of random numbers, from xoshiro256++.
#[derive(Debug, Clone)]
pub struct Random(Stream);

impl Random {
    /// The stream for `seed`.
    pub fn new(seed: u64) -> Self {
        // Not a stream that a test with the same seed would use.
        Random(random::stream(seed, u64::MAX))
    }

    /// 64 random bits, such as to seed another generator.
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A uniform draw, above 0 and below 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.0.sample(rand::distr::Open01)
    }

    /// Another stream, which leaves this one as it is.
    #[cfg(feature = "curves")]
    pub(super) fn fork(&self, index: u64) -> Random {
        Random(random::stream(self.clone().bits(), index))
    }

    /// A whole number below `bound`. No bound that is used here gives a bias that can be seen.
    pub(super) fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    pub(super) fn normals(&mut self, count: usize) -> Vec<f64> {
        let mut normals = vec![0.0; count];
        random::fill_normals(&mut self.0, &mut normals);
        normals
    }

    #[cfg(feature = "curves")]
    pub(super) fn fill_normals(&mut self, normals: &mut [f64]) {
        random::fill_normals(&mut self.0, normals);
    }

    /// A χ draw, made from a standard `normal` one. `df` must be positive.
    #[cfg(feature = "curves")]
    #[inline]
    pub(super) fn chi(&mut self, df: f64, normal: f64) -> f64 {
        let mut draw = [normal];
        random::Gamma::new(df / 2.0).replace_normals(&mut self.0, &mut draw);
        (2.0 * draw[0]).sqrt()
    }

    /// A `chance` that rounding has taken past 1 is certain.
    #[cfg(feature = "curves")]
    pub(super) fn binomial(&mut self, trials: usize, chance: f64) -> usize {
        /// Up to this mean, inverting the distribution function is quicker than rand_distr's rejection. It also moves
        /// the count by little when the trials change by little, which keeps a power curve smooth.
        const LARGEST_INVERTED: f64 = 50.0;
        if chance > 0.5 || trials as f64 * chance > LARGEST_INVERTED {
            return rand_distr::Binomial::new(trials as u64, chance).map_or(trials, |law| self.0.sample(law) as usize);
        }
        let (odds, mut left) = (chance / (1.0 - chance), self.uniform());
        let (mut count, mut mass) = (0, (trials as f64 * (-chance).ln_1p()).exp());
        while left > mass && count < trials && mass > 0.0 {
            left -= mass;
            count += 1;
            mass *= odds * (trials + 1 - count) as f64 / count as f64;
        }
        count
    }

    /// A standard normal draw.
    pub fn normal(&mut self) -> f64 {
        random::normal(&mut self.0)
    }

    /// A χ² draw.
    ///
    /// # Errors
    /// `df` is not positive and finite.
    pub fn chi_squared(&mut self, df: f64) -> Result<f64> {
        Ok(2.0
            * random::Gamma::new(crate::limits::check_positive("the degrees of freedom", df)? / 2.0)
                .sample(&mut self.0))
    }
}

pub(crate) fn check_correlation(correlation: f64) -> Result<f64> {
    ensure!(correlation.abs() < 1.0, InvalidOption, "the correlation is {correlation:?}, and must be between -1 and 1");
    Ok(correlation)
}

/// A standard normal that has this `correlation` with `shared`.
pub(super) fn correlated(shared: f64, own: f64, correlation: f64) -> f64 {
    correlation * shared + (1.0 - correlation * correlation).sqrt() * own
}

/// A design in which every subject has both treatments.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Pairs {
    pub correlation: f64,
    pub is_crossover: bool,
}

impl Pairs {
    pub fn new(correlation: f64, is_crossover: bool) -> Result<Self> {
        Ok(Pairs { correlation: check_correlation(correlation)?, is_crossover })
    }

    /// Gives the reference's normal `scores` their correlation with the new arm's.
    pub fn correlate(self, scores: Arms<&mut [f64]>) -> Result<()> {
        ensure!(
            scores.new.len() == scores.reference.len(),
            InvalidOption,
            "pairs need arms of one size" | "leave the allocation at 1"
        );
        for (own, &new) in scores.reference.iter_mut().zip(&*scores.new) {
            *own = correlated(new, *own, self.correlation);
        }
        Ok(())
    }

    /// Whether each subject of a crossover has the new treatment first. They take the two orders in turn.
    pub fn new_first(self, subjects: usize) -> Option<impl Iterator<Item = bool>> {
        self.is_crossover.then(|| (0..subjects).map(|subject| subject.is_multiple_of(2)))
    }
}

#[cfg(all(test, feature = "curves"))]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;

    #[test]
    fn binomial_counts_have_their_distribution_function() {
        const DRAWS: usize = 100_000;
        for (trials, chance) in [(1, 0.5), (8, 0.2), (100, 0.5), (600, 0.03), (600, 0.2), (9, 0.9)] {
            let (mut random, law) = (Random::new(trials), Binomial::new(chance, trials).unwrap());
            let counts: Vec<u64> = (0..DRAWS).map(|_| random.binomial(trials as usize, chance) as u64).collect();
            for count in (0..trials).filter(|&count| (0.001..0.999).contains(&law.cdf(count))) {
                let (share, exact) =
                    (counts.iter().filter(|&&own| own <= count).count() as f64 / DRAWS as f64, law.cdf(count));
                assert!(
                    (share - exact).abs() < 4.0 * (exact * (1.0 - exact) / DRAWS as f64).sqrt(),
                    "{count} of {trials}"
                );
            }
        }
    }
}
