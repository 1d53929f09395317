//! Sizing one of a plan's primary analyses, as it is written.

mod assumptions;
mod curves;
mod ratios;
mod simulation;

pub use assumptions::TrialAssumptions;
use ndarray::Array2;
pub use simulation::PlanSimulation;

use super::analysis_plan::{AnalysisPlan, MultiplicityRule};
use super::checked::{CheckedAnalysis, Method};
use super::dunnett::LargestT;
use super::options::number;
use crate::numerics::distributions::normal_tail;
use crate::wording::{Rounded, list};
use crate::{Note, Result, ensure, error, note};

impl AnalysisPlan {
    /// Simulated trials for the primary analysis of this `name`, or else the first: with its design, model, claim, test,
    /// α and looks.
    ///
    /// The power is that of the one claim. Under Holm's or Dunnett's rule it is tested at the level that it has when no
    /// other is shown.
    ///
    #[cfg_attr(feature = "plan", doc = "```")]
    #[cfg_attr(not(feature = "plan"), doc = "```ignore")]
    /// use noninferiority::prelude::*;
    ///
    /// let plan = AnalysisPlan::open("examples/data/simulated_trial.toml")?;
    /// let assumptions = TrialAssumptions::new(6.0).times([4.0, 8.0, 12.0]).dropout(0.2);
    /// let simulation = plan.simulation(Some("No worse at week 12"), &assumptions)?;
    /// let size = simulation.study().trials(2_000).sample_size(&simulation, 0.9)?;
    ///
    /// // A t test needs 85 an arm with no dropout, and 106 if those who leave tell it nothing.
    /// assert!((95..=112).contains(&size.subjects().reference));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The plan fails its [`check`](Self::check), or has no such primary analysis; an assumption is missing, invalid or
    /// of no use; or the analysis has a supplied estimate, limits, kept repeats or an imputation by reason.
    pub fn simulation(&self, name: Option<&str>, assumptions: &TrialAssumptions) -> Result<PlanSimulation> {
        let checked = self.checked()?;
        let primaries = &checked.analyses[..self.primaries.len()];
        let position = primaries.iter().position(|own| name.is_none_or(|name| own.name.trim() == name.trim()));
        let position = position.ok_or_else(|| {
            let names = list(primaries.iter().map(|own| format!("{:?}", own.name)));
            error!(InvalidOption, "no primary analysis is named {:?}; they are {names}", name.unwrap_or_default())
        })?;
        let analysis = &primaries[position];
        let data = analysis.data.as_ref();
        let data = data.ok_or_else(|| error!(Unsupported, "a supplied estimate has no design to simulate"))?;
        check_can_be_simulated(analysis, data.has_limits())?;

        let allocation = assumptions.allocation.unwrap_or(1.0 / curves::balanced_share(analysis)?.unwrap_or(1.0));
        crate::simulation::check_allocation("the allocation", allocation)?;
        let alpha = self.rule.least_level(analysis.options.alpha()?, primaries.len(), allocation)?;
        let mut simulation = match &analysis.method {
            Method::Curves(own) => curves::simulation((analysis, own, data), assumptions, alpha, allocation)?,
            Method::Ratios(own) => ratios::simulation((own, data), assumptions, alpha)?,
        };
        (simulation.allocation, simulation.is_paired) = (allocation, data.is_paired());
        simulation.notes.extend(analysis.options.read("max-information", number)?.map(information_note));
        simulation.power = analysis.options.read("power", number)?;
        simulation.assumptions.insert(0, format!("the analysis {:?}", analysis.name));
        simulation
            .assumptions
            .extend(analysis.options.has("where").then(|| "subjects and visits that all pass its filters".into()));
        simulation.assumptions.extend((primaries.len() > 1).then(|| self.rule.for_one_claim(position, alpha)));
        Ok(simulation)
    }
}

fn information_note(planned: f64) -> Note {
    note!(
        Other,
        "the looks are simulated at their shares of the subjects, so this power holds only if the plan's maximum \
         information, {planned}, is near that of the trial at its full size"
            | "set `max-information` to that"
    )
}

fn check_can_be_simulated(CheckedAnalysis { options, .. }: &CheckedAnalysis, has_limits: bool) -> Result<()> {
    let unknown = [
        (has_limits, "values below a limit"),
        (options.text("repeats") == Some("keep"), "repeats that are kept"),
        (options.has("impute-for"), "an imputation that depends on why subjects left"),
    ];
    for (is_needed, what) in unknown {
        ensure!(
            !is_needed,
            Unsupported,
            "a trial with {what} cannot be simulated from its plan" | "size a copy of the plan without that key"
        );
    }
    Ok(())
}

impl MultiplicityRule {
    /// The level of one of several `claims`, if no other is shown.
    fn least_level(self, alpha: f64, claims: usize, allocation: f64) -> Result<f64> {
        Ok(match self {
            MultiplicityRule::Holm => alpha / claims as f64,
            MultiplicityRule::Dunnett if claims > 1 => {
                // Doses of one size share the reference's error.
                let correlation = |(i, j)| if i == j { 1.0 } else { allocation / (1.0 + allocation) };
                let largest = LargestT::new(&Array2::from_shape_fn((claims, claims), correlation))?;
                normal_tail(largest.critical_value(alpha, f64::INFINITY))
            }
            _ => alpha,
        })
    }

    fn for_one_claim(self, position: usize, alpha: f64) -> String {
        let caveat = match self {
            MultiplicityRule::All => "the trial needs the other primary claims too, so its power is less".into(),
            MultiplicityRule::FixedSequence if position == 0 => "it is the first of a fixed sequence".into(),
            MultiplicityRule::FixedSequence => {
                "it is tested only if those before it are shown, so its power is less".into()
            }
            MultiplicityRule::Holm => format!("Holm's rule gives it an α of at least {}", Rounded(alpha)),
            MultiplicityRule::Dunnett => format!("Dunnett's rule gives it an α of about {}", Rounded(alpha)),
        };
        format!("this claim alone: {caveat}")
    }
}
