//! The traits that every test and every outcome implements.

use crate::{Claim, Conclusion, Evidence, Note, NoteKind, Result, Verdict};

/// A test of non-inferiority, superiority or equivalence on data of type `Data`.
///
/// Implement it, and simulation gives your test its power and sample size.
///
/// ```
/// use noninferiority::prelude::*;
///
/// /// Are all of `n` paired differences above -1? Under the null that has a chance of at most 2⁻ⁿ.
/// struct SignTest;
///
/// impl NonInferiorityTest<[f64]> for SignTest {
///     type Outcome = Verdict;
///
///     fn test(&self, differences: &[f64]) -> Result<Verdict> {
///         let all_above = differences.iter().all(|&difference| difference > -1.0);
///         let p_value = if all_above { 0.5_f64.powi(differences.len() as i32) } else { 1.0 };
///         Verdict::new(Claim::Other, Evidence::PValue(p_value), 0.025)
///     }
/// }
///
/// assert!(SignTest.test(&[0.3, -0.2, 0.1, 0.8, -0.6, 0.0])?.shown());
/// # Ok::<(), Error>(())
/// ```
pub trait NonInferiorityTest<Data: ?Sized> {
    /// What the test reports.
    type Outcome: Outcome;

    /// Runs the test.
    ///
    /// # Errors
    /// An option is out of range, or the test cannot be applied to these data.
    fn test(&self, data: &Data) -> Result<Self::Outcome>;

    /// Whether the claim is shown, and nothing else. Simulation calls this once a trial.
    ///
    /// A test that draws random numbers must use `seed` in place of its own, so that its Monte Carlo error
    /// averages out over the trials. It may stop as soon as the answer is certain.
    ///
    /// # Errors
    /// As for [`test`](Self::test).
    fn shows(&self, data: &Data, seed: u64) -> Result<bool> {
        let _ = seed;
        Ok(self.test(data)?.shown())
    }

    /// Not part of the API: only this crate's tests can name the answer.
    #[doc(hidden)]
    fn decision_reads(&self) -> DecisionReads {
        DecisionReads::Everything
    }
}

/// How much of the data [`NonInferiorityTest::shows`] reads, so that a simulation can leave the rest out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(unnameable_types)]
pub enum DecisionReads {
    /// As `Estimates`, for a claim at every time whose margin is straight between its knots.
    EstimatesAtVisits,
    /// The estimates, their covariance and their degrees of freedom.
    Estimates,
    /// The same, provided that they are from a model.
    ModelEstimates,
    Everything,
}

/// What every test reports. An implementation only has to hand out its [`Verdict`].
pub trait Outcome {
    /// The shared part of the outcome.
    fn verdict(&self) -> &Verdict;

    /// What the test set out to show.
    fn claim(&self) -> Claim {
        self.verdict().claim
    }

    /// Whether the claim is shown at level α. "Not shown" does not mean "inferior": the trial may be too small.
    fn shown(&self) -> bool {
        self.verdict().shown
    }

    /// What the test's interval says. A test that has none, such as the band test, gives no conclusion.
    fn conclusion(&self) -> Option<Conclusion> {
        self.verdict().conclusion
    }

    /// The p-value, or the posterior probability that the claim is false.
    fn evidence(&self) -> Evidence {
        self.verdict().evidence
    }

    /// What the reader needs to know besides.
    fn notes(&self) -> &[Note] {
        &self.verdict().notes
    }

    /// Whether a note of this kind is present.
    fn has_note(&self, kind: NoteKind) -> bool {
        self.notes().iter().any(|note| note.kind() == kind)
    }
}

impl Outcome for Verdict {
    fn verdict(&self) -> &Verdict {
        self
    }
}

/// Implements [`Outcome`] and `p_value` for a type with a `verdict` field.
macro_rules! outcome_with_p_value {
    ($type:ty) => {
        impl $crate::Outcome for $type {
            fn verdict(&self) -> &$crate::Verdict {
                &self.verdict
            }
        }

        impl $type {
            /// The one-sided p-value. For equivalence it is the larger of the two.
            pub fn p_value(&self) -> f64 {
                self.verdict.evidence.probability()
            }
        }
    };
}

pub(crate) use outcome_with_p_value;
