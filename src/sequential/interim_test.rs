//! A test at one look of a sequential trial.

use super::boundaries::SequentialBoundaries;
use super::design::Rule;
use super::look::{Look, interpolated};
use crate::numerics::distributions::normal_tail;
use crate::numerics::summary::smallest;
use crate::outcome::{InterimDecision, InterimResult, NormalLaw, StageWise};
use crate::wording::{Exact, Rounded};
use crate::{NonInferiorityTest, Outcome, Result, Verdict, ensure, error, limits};

/// A fit whose information is this factor away from the planned one means that the plan is in other units.
const MOST_MISS: f64 = 10.0;

/// A test that can be run at the looks of a sequential trial: the throughout and integral tests, and every test of a
/// ratio but the Bayesian one. A band and a posterior probability have no law that boundaries could be found from.
pub trait NormalLawTest<Data: ?Sized>: NormalLaw<Data> {}

impl<Data: ?Sized, Test: NormalLaw<Data>> NormalLawTest<Data> for Test {}

/// A test at one look of a group-sequential trial. It gives the test's own outcome, at that look's nominal level.
///
/// - **Method.** The test's p-value is turned into a z, and the claim is shown if that reaches the boundary. The α spent
///   by a look follows its planned share, unless there is a [`max_information`](Self::max_information). The last look
///   spends all that is left.
/// - **Earlier looks.** Given the verdict that it comes [`after`](Self::after), the earlier boundaries stay as they were
///   used, and the looks' correlation is from the information in each fit. It is lowered if the later subjects vary
///   more than the earlier ones. A claim throughout then has a boundary for
///   each visit, from that visit's own information. Without it the earlier looks are taken to have been at their planned
///   shares, and a note says so.
/// - **Defaults.** The integral test uses Student's t here, since an early level is too small to resample.
/// - **Source.** Lan and DeMets (1983); Jennison and Turnbull (2000), chapters 7 to 10.
///
#[cfg_attr(feature = "functional", doc = "```")]
#[cfg_attr(not(feature = "functional"), doc = "```ignore")]
/// use noninferiority::{ndarray::array, prelude::*};
///
/// let boundaries = SequentialDesign::new([0.5, 1.0], Spending::OBrienFleming).boundaries()?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let test = ThroughoutTest::new(hypothesis);
/// let at_week_12 = |estimate, variance, df| {
///     MeanDifference::from_estimate([12.0], [estimate], &array![[variance]], [df])
/// };
///
/// // Halfway, a p-value of 0.01 is not enough.
/// let first = InterimTest::new(test.clone(), &boundaries, 1).test(&at_week_12(0.2, 1.4, 60.0)?)?;
/// assert_eq!(format!("{:.2}", first.p_value()), "0.01");
/// assert_eq!(first.verdict().interim().map(InterimResult::decision), Some(InterimDecision::GoOn));
///
/// let second = InterimTest::new(test, &boundaries, 2).after(&first);
/// let last = second.test(&at_week_12(0.6, 0.75, 125.0)?)?;
/// assert!(last.shown());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct InterimTest<Test> {
    test: Test,
    planned: SequentialBoundaries,
    look: usize,
    earlier: Option<Box<Verdict>>,
    max_information: Option<f64>,
    /// The share of the information that another of the trial's tests has found.
    share: Option<f64>,
}

impl Verdict {
    /// What its look adds, if it is from an [`InterimTest`].
    #[cfg_attr(docsrs, doc(cfg(feature = "sequential")))]
    pub fn interim(&self) -> Option<&InterimResult> {
        self.interim.as_deref()
    }
}

impl SequentialBoundaries {
    pub(crate) fn check_look(&self, look: usize) -> Result<()> {
        let looks = self.design.shares.len();
        ensure!(look >= 1, InvalidOption, "there is no look 0: looks are counted from 1");
        ensure!(look <= looks, InvalidOption, "look {look} is past the last: the design has {looks} looks");
        Ok(())
    }

    pub(crate) fn check_level(&self, alpha: f64) -> Result<()> {
        ensure!(
            alpha == self.design.alpha,
            InvalidOption,
            "the test has an α of {}, and the sequential design {}" | "give both the trial's overall α",
            Exact(alpha),
            Exact(self.design.alpha)
        );
        Ok(())
    }

    pub(crate) fn check_max_information(&self, information: f64) -> Result<()> {
        limits::check_positive("the planned information", information)?;
        ensure!(
            matches!(self.design.efficacy, Rule::Spent(_)),
            InvalidOption,
            "stated boundaries do not move with the information" | "leave out the planned information"
        );
        Ok(())
    }
}

impl<Test> InterimTest<Test> {
    /// The `test` at this `look`, counted from 1. Its α must be the design's.
    pub fn new(test: Test, boundaries: &SequentialBoundaries, look: usize) -> Self {
        InterimTest { test, planned: boundaries.clone(), look, earlier: None, max_information: None, share: None }
    }

    /// Gives it the outcome of the look before, or that outcome's saved [`Verdict`].
    #[must_use]
    pub fn after(self, earlier: &impl Outcome) -> Self {
        Self { earlier: Some(Box::new(earlier.verdict().clone())), ..self }
    }

    /// Sets the information, 1/se², that the protocol plans for the last look. A look's share is then the fit's
    /// information over this, and not the planned share. For a claim throughout it is the least informed visit's.
    ///
    /// A look that reaches 99% of it is the last.
    #[must_use]
    pub fn max_information(self, information: f64) -> Self {
        Self { max_information: Some(information), ..self }
    }

    /// Spends α by the `share` that the trial's deciding test had.
    pub(crate) fn at_share(self, share: f64) -> Self {
        Self { share: Some(share), ..self }
    }

    fn earlier_look(&self) -> Result<Option<&InterimResult>> {
        let Some(verdict) = &self.earlier else { return Ok(None) };
        let earlier =
            verdict.interim().ok_or_else(|| error!(InvalidOption, "the earlier verdict is not from a look"))?;
        ensure!(!earlier.is_last(), InvalidOption, "this look is past the last: {} spent all of α", earlier.place());
        ensure!(
            earlier.look + 1 == self.look,
            InvalidOption,
            "the looks are out of order: this is look {}, and the earlier record is of look {}"
                | "give the record of the look just before; if a look was skipped, take its share out of the design",
            self.look,
            earlier.look
        );
        let design = self.planned.design.efficacy_in_words();
        ensure!(
            earlier.design == design,
            InvalidOption,
            "the earlier look used {}, and this one {design}" | "keep the design that the trial began with",
            earlier.design
        );
        let planned = |information: Option<f64>| information.map_or("none".into(), |own| Exact(own).to_string());
        ensure!(
            earlier.max_information == self.max_information,
            InvalidOption,
            "the planned information was {} at the earlier look, and is now {}"
                | "keep the design that the trial began with",
            planned(earlier.max_information),
            planned(self.max_information)
        );
        Ok(Some(earlier))
    }

    fn look<Data: ?Sized>(&self, data: &Data) -> Result<Look<'_>>
    where
        Test: NormalLaw<Data>,
    {
        self.planned.check_level(self.test.level())?;
        self.planned.check_look(self.look)?;
        self.max_information.map(|information| self.planned.check_max_information(information)).transpose()?;
        let earlier = self.earlier_look()?;
        let (claimed, planned_share) = (self.test.claimed_times(data)?, self.planned.design.shares[self.look - 1]);
        let least = smallest(claimed.iter().map(|own| own.std_error.powi(-2)));
        let share = self.max_information.map(|planned| least / planned);
        ensure!(
            share.is_none_or(|share| (planned_share / MOST_MISS..=planned_share * MOST_MISS).contains(&share)),
            InvalidOption,
            "the fit's information is {}, which is far from the {} that is planned for this look"
                | "the planned information is 1/se² at the last look, for a ratio that of its log, and not a number of subjects",
            Rounded(least),
            Rounded(planned_share * self.max_information.unwrap_or(0.0))
        );
        Look::new((&self.planned, self.look - 1), earlier, &claimed, share.or(self.share))
    }

    /// The outcome at the look's levels, with nothing of the look in it yet.
    fn outcome<Data: ?Sized>(&self, look: &Look<'_>, data: &Data) -> Result<Test::Outcome>
    where
        Test: NormalLaw<Data>,
    {
        let level = |time: f64| normal_tail(interpolated(&look.by_time, time, |own| own.boundaries[look.index]));
        let outcome = self.test.test_at(data, &level)?;
        // A sensitivity analysis adds its assumption to the end of the claim.
        let claim = |verdict: &Verdict| verdict.statement.split(", if ").next().unwrap_or_default().to_owned();
        if let Some(earlier) = self.earlier.as_deref().map(claim).filter(|earlier| *earlier != claim(outcome.verdict()))
        {
            return Err(error!(
                InvalidOption,
                "the earlier look's claim was that {earlier}, and this one's is that {}"
                    | "every look must make one claim, so keep its margin, its times and its names as they were",
                claim(outcome.verdict())
            ));
        }
        Ok(outcome)
    }
}

impl<Data: ?Sized, Test: NormalLawTest<Data>> NonInferiorityTest<Data> for InterimTest<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, data: &Data) -> Result<Test::Outcome> {
        let look = self.look(data)?;
        let mut outcome = self.outcome(&look, data)?;
        let verdict = Test::verdict_mut(&mut outcome);
        let (mut interim, weakest) = look.result(verdict, self.max_information)?;
        if interim.decision != InterimDecision::GoOn && look.passed_over(verdict).is_none() {
            let time = verdict.effect.and_then(|effect| effect.time).unwrap_or(look.by_time[0].time);
            // Nothing comes before the first look, so there the ordering is the test's own.
            let adjusted = match self.look {
                1 => own_inference(self.test.test_at(data, &|_| interim.overall_alpha)?.verdict()),
                _ => {
                    let (information, for_means) =
                        (look.scaled_information(&weakest), look.information_for_means(&weakest));
                    Some(interim.stage_wise(&information, &for_means, &self.test.bound(data, time)?))
                }
            };
            interim.adjusted = adjusted.filter(|adjusted| {
                let is_found = adjusted.estimate.is_finite() && adjusted.interval.contains(adjusted.estimate);
                is_found && (adjusted.p_value <= interim.overall_alpha) == verdict.shown
            });
        }
        verdict.notes.extend(look.notes(verdict, &interim, &weakest));
        verdict.method += &format!("; {} of a sequential design with {}", interim.place(), interim.design);
        verdict.interim = Some(Box::new(interim));
        Ok(outcome)
    }

    fn shows(&self, data: &Data, _: u64) -> Result<bool> {
        Ok(self.outcome(&self.look(data)?, data)?.shown())
    }
}

fn own_inference(verdict: &Verdict) -> Option<StageWise> {
    let (estimate, interval) = verdict.estimate()?;
    Some(StageWise { p_value: verdict.evidence.probability(), estimate, interval })
}
