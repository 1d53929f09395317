//! Simulated trials in which the treatments have the same mean, and the new arm has one departure.

use noninferiority::prelude::*;

use super::departure::{Departure, centred, coarsened, draw_is_rare};
use crate::laws::Law;

pub const VISITS: [f64; 3] = [1.0, 2.0, 3.0];
pub const LAST_VISIT: f64 = 3.0;
/// The times of the continuous-time model, which has no baseline covariate.
pub const DAYS: [f64; 5] = [0.0, 1.0, 2.0, 3.0, 4.0];
/// The mean falls by this much a day, so that a quarter of the values are below the limit.
const DAILY_FALL: f64 = 0.6;
const LIMIT: f64 = -2.1;
/// The standard deviation of the logs that skewed errors have.
const SKEWED_LOG_SD: f64 = 0.75;

/// What holds for a subject whichever treatment they have.
pub struct Person {
    /// Their place in the order of entry.
    index: usize,
    level: f64,
    baseline: f64,
    is_rare: bool,
}

impl Person {
    fn new(index: usize, random: &mut Random) -> Self {
        let level = random.normal();
        Person { index, level, baseline: 0.8 * level + 0.6 * random.normal(), is_rare: draw_is_rare(random) }
    }

    /// Errors with a mean of zero, from a random intercept and slope. With no departure their variance is about 1.
    fn errors(&self, times: &[f64], departure: Departure, random: &mut Random) -> Result<Vec<f64>> {
        let (intercept, slope) = (0.6 * self.level + 0.35 * random.normal(), 0.15 * random.normal());
        let tail = if departure == Departure::HeavyTail { (2.0 / random.chi_squared(4.0)?).sqrt() } else { 1.0 };
        let shift = if departure == Departure::RareStratum { 4.0 * centred(self.is_rare) } else { 0.0 };
        let error = |&time: &f64| {
            let mut error = intercept + slope * time + 0.65 * random.normal();
            if matches!(departure, Departure::Skew | Departure::SkewedTies) {
                let std_dev = (0.905 + (0.15 * time).powi(2)).sqrt();
                let variance = SKEWED_LOG_SD.powi(2);
                error =
                    std_dev * (SKEWED_LOG_SD * error / std_dev - variance / 2.0).exp_m1() / variance.exp_m1().sqrt();
            }
            departure.spread(self.index) * tail * error + shift
        };
        Ok(times.iter().map(error).collect())
    }

    /// A cost with a mean of 1, which is log-normal if there is no departure.
    fn cost(&self, departure: Departure, random: &mut Random) -> Result<f64> {
        let std_dev = departure.spread(self.index);
        let law = match departure {
            Departure::Skew => Law::Gamma(1.5),
            Departure::HeavyTail => Law::Mixture(0.25),
            Departure::SkewedTies => Law::LogNormal(1.0),
            _ => Law::LogNormal(0.25 * std_dev * std_dev),
        };
        let factor = if departure == Departure::RareStratum { 1.0 + 5.0 * centred(self.is_rare) } else { 1.0 };
        Ok((0.5 * self.level - 0.125).exp() * law.draw(random)? * factor)
    }
}

/// Which of a value's means is the same under both treatments.
#[derive(Clone, Copy, PartialEq)]
pub enum Mean {
    Arithmetic,
    Geometric,
}

fn scalar_value(person: &Person, mean: Mean, departure: Departure, random: &mut Random) -> Result<f64> {
    match mean {
        Mean::Arithmetic => person.cost(departure, random),
        Mean::Geometric => Ok((0.7 * person.errors(&[0.0], departure, random)?[0]).exp()),
    }
}

/// The values up to the visit after which the subject leaves.
fn until_leaving(errors: Vec<f64>, departure: Departure, random: &mut Random) -> Vec<Option<f64>> {
    let mut has_left = false;
    let observe = |error: f64| {
        let value = (!has_left).then_some(error);
        has_left |= random.uniform() < departure.chance_of_leaving(error);
        value
    };
    errors.into_iter().map(observe).collect()
}

/// One simulated trial, before it is given a design.
pub struct Draw<'a> {
    pub departure: Departure,
    /// The direction of the claim, for a trial whose null hypothesis depends on it.
    pub better: Better,
    pub random: &'a mut Random,
}

/// Each subject of each arm, with what was measured.
pub struct Cohort<Values> {
    arms: Arms<Vec<(Person, Values)>>,
    has_strata: bool,
}

impl<Values> Cohort<Values> {
    /// With the reference's subjects as the new arm.
    pub fn swapped(self) -> Self {
        Cohort { arms: Arms { new: self.arms.reference, reference: self.arms.new }, ..self }
    }

    /// For each arm, something of each of the first `share` of its subjects.
    fn each<T>(&self, share: f64, of: impl Fn(&Person, &Values) -> T) -> Arms<Vec<T>> {
        self.arms.as_ref().map(|arm| {
            arm[..(share * arm.len() as f64) as usize].iter().map(|(person, values)| of(person, values)).collect()
        })
    }
}

impl Cohort<Vec<Option<f64>>> {
    /// Of the first `share` of the subjects, with the new arm's values raised by `shift`.
    pub fn trial(&self, share: f64, shift: f64) -> Result<Trial> {
        let mut rows = self.each(share, |_, values| values.clone());
        rows.new.iter_mut().flatten().flatten().for_each(|value| *value += shift);
        Trial::new(rows.try_map(|rows| Visits::from_rows_with_gaps(VISITS, rows))?)
    }

    /// The same, adjusted for the baseline and any strata.
    pub fn adjusted_trial(&self, share: f64, shift: f64) -> Result<Trial> {
        let trial = self.trial(share, shift)?.covariate("baseline", self.each(share, |person, _| person.baseline))?;
        if self.has_strata { trial.factor("rare", self.each(share, |person, _| person.is_rare)) } else { Ok(trial) }
    }
}

impl Cohort<f64> {
    /// Of the first `share` of the subjects.
    pub fn trial(&self, share: f64) -> Result<ScalarTrial> {
        ScalarTrial::new(self.each(share, |_, &value| value))
    }

    /// Adjusted for the baseline and any strata.
    pub fn adjusted_trial(&self) -> Result<ScalarTrial> {
        let trial = self.trial(1.0)?.covariate("baseline", self.each(1.0, |person, _| person.baseline))?;
        if self.has_strata { trial.factor("rare", self.each(1.0, |person, _| person.is_rare)) } else { Ok(trial) }
    }

    /// With about a quarter of the reference's values below a limit.
    pub fn censored_trial(&self, mean: Mean) -> Result<ScalarTrial> {
        let limit = if mean == Mean::Arithmetic { 0.48 } else { 0.64 };
        ScalarTrial::new(self.each(1.0, |_, value| value.max(limit)))?
            .below_limit(self.each(1.0, |_, &value| value < limit))
    }
}

impl Draw<'_> {
    fn cohort<Values>(
        &mut self,
        measure: impl Fn(&Person, Departure, &mut Random) -> Result<Values>,
    ) -> Result<Cohort<Values>> {
        let arms = Arms::from_fn(|arm| {
            let departure = self.departure.in_arm(arm);
            let subject = |index| {
                let person = Person::new(index, self.random);
                measure(&person, departure, self.random).map(|values| (person, values))
            };
            (0..departure.subjects()).map(subject).collect::<Result<Vec<_>>>()
        });
        Ok(Cohort { arms: arms.try_map(|arm| arm)?, has_strata: self.departure == Departure::RareStratum })
    }

    /// Parallel arms at the [`VISITS`].
    pub fn curves(&mut self, has_dropout: bool) -> Result<Cohort<Vec<Option<f64>>>> {
        self.cohort(|person, departure, random| {
            let mut errors = person.errors(&VISITS, departure, random)?;
            if departure == Departure::Ties {
                errors.iter_mut().for_each(|error| *error = coarsened(*error, 2.0, random));
            }
            Ok(if has_dropout {
                until_leaving(errors, departure, random)
            } else {
                errors.into_iter().map(Some).collect()
            })
        })
    }

    /// Parallel arms whose means fall in a straight line, on the [`DAYS`] or else at times near them.
    pub fn lines(&mut self, has_limit: bool) -> Result<Trial> {
        let cohort = self.cohort(|person, departure, random| {
            let times = DAYS.map(|day| if has_limit { day } else { 0.8 * (day + random.uniform()) });
            let errors = until_leaving(person.errors(&times, departure, random)?, departure, random);
            let records = times.into_iter().zip(errors).filter_map(|(time, error)| {
                let value = error? - DAILY_FALL * time;
                Some((time, if departure == Departure::Ties { coarsened(value, 1.0, random) } else { value }))
            });
            Ok(records.collect::<Vec<(f64, f64)>>())
        })?;
        let visits = Arms::from_fn(|arm| {
            let records = cohort.arms[arm].iter().flat_map(|(person, records)| {
                records.iter().map(move |&(time, value)| (2 * person.index + arm as usize, time, value))
            });
            match has_limit {
                true => Visits::from_censored_records(
                    records.map(|(id, time, value)| (id, time, value.max(LIMIT), value < LIMIT)),
                ),
                false => Visits::from_records(records),
            }
        });
        let trial = Trial::new(visits.try_map(|visits| visits)?)?;
        if cohort.has_strata { trial.factor("rare", cohort.each(1.0, |person, _| person.is_rare)) } else { Ok(trial) }
    }

    /// Parallel arms with one value a subject.
    pub fn scalars(&mut self, mean: Mean) -> Result<Cohort<f64>> {
        self.cohort(|person, departure, random| {
            let value = scalar_value(person, mean, departure, random)?;
            Ok(match mean {
                _ if departure != Departure::Ties => value,
                // The least value stays above zero, which the log-normal tests need.
                Mean::Arithmetic => {
                    if value < 0.25 {
                        value
                    } else {
                        0.25 + coarsened(value - 0.25, 1.0, random)
                    }
                }
                Mean::Geometric => coarsened(value.ln(), 1.0, random).exp(),
            })
        })
    }

    /// The subjects of a paired trial, each with whether they have the new treatment first. In a crossover, the sequence
    /// that starts with the new treatment is the one that may have a third of the subjects.
    fn paired_people(&mut self, is_crossover: bool) -> Vec<(Person, bool)> {
        let new_first = if is_crossover { self.departure.subjects() / 2 } else { 0 };
        let count = if is_crossover { new_first + Departure::Alike.subjects() / 2 } else { self.departure.subjects() };
        (0..count).map(|index| (Person::new(index, self.random), index % 2 == 0 && index < 2 * new_first)).collect()
    }

    /// Pairs at the [`VISITS`]. A crossover's second period is higher by 1.
    pub fn paired_curves(&mut self, is_crossover: bool) -> Result<Trial> {
        let (people, mut rows) = (self.paired_people(is_crossover), Arms::<Vec<Vec<Option<f64>>>>::default());
        for (person, is_new_first) in &people {
            let mut errors = Arms::from_fn(|arm| person.errors(&VISITS, self.departure.in_arm(arm), self.random))
                .try_map(|errors| errors)?;
            if self.random.uniform() < self.departure.tied_share() {
                errors.new.clone_from(&errors.reference);
            }
            for arm in Arm::BOTH {
                let period = f64::from(is_crossover && *is_new_first != (arm == Arm::New));
                let values = until_leaving(errors[arm].clone(), self.departure.in_arm(arm), self.random);
                rows[arm].push(values.into_iter().map(|value| Some(value? + period)).collect());
            }
        }
        let visits = rows.try_map(|rows| Visits::from_rows_with_gaps(VISITS, rows))?;
        if is_crossover {
            Trial::crossover(visits, people.iter().map(|&(_, is_new_first)| is_new_first))
        } else {
            Trial::paired(visits)
        }
    }

    /// Pairs with one value under each treatment. A crossover's second period is higher by a half.
    pub fn paired_scalars(&mut self, mean: Mean, is_crossover: bool) -> Result<ScalarTrial> {
        let (people, mut values) = (self.paired_people(is_crossover), Arms::<Vec<f64>>::default());
        for (person, is_new_first) in &people {
            let mut pair = Arms::from_fn(|arm| scalar_value(person, mean, self.departure.in_arm(arm), self.random))
                .try_map(|value| value)?;
            if self.random.uniform() < self.departure.tied_share() {
                pair.new = pair.reference;
            }
            for arm in Arm::BOTH {
                values[arm]
                    .push(pair[arm] * if is_crossover && *is_new_first != (arm == Arm::New) { 1.5 } else { 1.0 });
            }
        }
        if is_crossover {
            ScalarTrial::crossover(values, people.iter().map(|&(_, is_new_first)| is_new_first))
        } else {
            ScalarTrial::paired(values)
        }
    }
}
