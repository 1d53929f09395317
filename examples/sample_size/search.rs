//! The search for a size, whatever the types of its scenario and its test.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, progress};

/// What there is to say of a design, beside what the search finds.
pub struct Setting {
    pub assumptions: String,
    /// Such as those of a pilot's own analysis.
    pub notes: Vec<Note>,
    /// What goes before each of them.
    pub notes_are: &'static str,
    pub is_paired: bool,
    pub alpha: f64,
    pub power: f64,
    pub boundaries: Option<SequentialBoundaries>,
    /// New subjects for each reference subject.
    pub allocation: f64,
    /// The same for each further arm, with its label.
    pub further_arms: Vec<(String, f64)>,
}

impl Setting {
    pub fn new(assumptions: String, flags: &Flags) -> Result<Self> {
        let (alpha, power) = (flags.alpha(), flags.power.unwrap_or(crate::POWER));
        let (boundaries, allocation) = (flags.looks.boundaries(alpha, power)?, flags.allocation.unwrap_or(1.0));
        Ok(Setting {
            assumptions,
            notes: Vec::new(),
            notes_are: "",
            is_paired: false,
            alpha,
            power,
            boundaries,
            allocation,
            further_arms: Vec::new(),
        })
    }
}

pub struct Search {
    pub setting: Setting,
    trials: Box<dyn Trials>,
}

trait Trials {
    fn sample_size(&self, power: f64) -> Result<SampleSize>;
    fn power_curve(&self, sizes: &[usize]) -> Result<Vec<Tally>>;
    fn verdicts(&self, subjects: Arms<usize>, count: usize) -> Vec<Verdict>;
}

impl<S: Scenario, Test: NonInferiorityTest<S::Data> + Sync> Trials for (Study<S>, Test) {
    fn sample_size(&self, power: f64) -> Result<SampleSize> {
        self.0.sample_size(&self.1, power)
    }

    fn power_curve(&self, sizes: &[usize]) -> Result<Vec<Tally>> {
        self.0.power_curve(&self.1, sizes.iter().copied())
    }

    fn verdicts(&self, subjects: Arms<usize>, count: usize) -> Vec<Verdict> {
        let outcomes = (0..4 * count).filter_map(|trial| self.1.test(&self.0.draw(trial, subjects).ok()?).ok());
        outcomes.take(count).map(|outcome| outcome.verdict().clone()).collect()
    }
}

impl Search {
    /// For a scenario and a test that hold any looks already.
    pub fn new<S: Scenario + 'static>(
        scenario: S,
        test: impl NonInferiorityTest<S::Data> + Sync + 'static,
        setting: Setting,
        flags: &Flags,
    ) -> Self {
        let study = progress::study(scenario, "Simulating")
            .trials(flags.trials)
            .seed(flags.seed)
            .allocation(setting.allocation)
            .most_subjects(flags.most_subjects);
        Search { setting, trials: Box::new((study, test)) }
    }

    pub fn at_any_looks<S: Scenario + 'static>(
        scenario: S,
        test: impl NormalLawTest<S::Data> + Clone + Sync + 'static,
        setting: Setting,
        flags: &Flags,
    ) -> Self {
        let Some(boundaries) = &setting.boundaries else { return Search::new(scenario, test, setting, flags) };
        Search::new(
            SequentialScenario::new(scenario, boundaries),
            SequentialTest::new(test, boundaries),
            setting,
            flags,
        )
    }

    /// For a test, of this `name`, that has no boundaries.
    pub fn without_looks<S: Scenario + 'static>(
        scenario: S,
        (name, test): (&str, impl NonInferiorityTest<S::Data> + Sync + 'static),
        setting: Setting,
        flags: &Flags,
    ) -> Fallible<Self> {
        if setting.boundaries.is_some() {
            Err(format!("the {name} test cannot be run at --looks; use the throughout or the integral test"))?;
        }
        Ok(Search::new(scenario, test, setting, flags))
    }

    pub fn sample_size(&self) -> Result<SampleSize> {
        self.trials.sample_size(self.setting.power)
    }

    /// From half of the `size` to half as much again.
    pub fn power_curve(&self, size: &SampleSize) -> Result<Vec<Tally>> {
        let sizes = [2, 3, 5, 6].map(|quarters| (size.subjects().reference * quarters).div_ceil(4).max(2));
        let mut curve = self.trials.power_curve(&sizes)?;
        curve.insert(2, size.power().clone());
        Ok(curve)
    }

    pub fn planned(&self, size: &SampleSize) -> Planned {
        let shares = self.setting.boundaries.as_ref().map(SequentialBoundaries::shares);
        let verdicts = self.trials.verdicts(size.subjects(), if shares.is_some() { 200 } else { 5 });
        let Some(usual) = verdicts.iter().min_by_key(|own| own.has_note(NoteKind::Fallback)) else {
            return Planned::default();
        };
        // The rest is of that one trial's look and fit.
        let in_general = |text: &str| {
            let parts = text.split("; ").take_while(|part| !part.starts_with("look "));
            parts
                .filter(|part| !["converged", "solved", "no fallback"].iter().any(|start| part.starts_with(start)))
                .collect::<Vec<_>>()
                .join("; ")
        };
        let is_of_design =
            |note: &&Note| note.kind() == NoteKind::WeakClaim && verdicts.iter().all(|own| own.notes().contains(note));
        let at_full_size = |own: &Verdict| {
            own.interim().zip(shares).map(|(look, shares)| shares[look.look() - 1] / look.information())
        };
        let variance: Option<f64> = verdicts.iter().map(at_full_size).sum();
        Planned {
            claim: usual.statement().into(),
            method: in_general(usual.method()),
            model: usual.estimated_by().map(in_general),
            notes: usual.notes().iter().filter(is_of_design).cloned().collect(),
            information: variance.map(|sum| verdicts.len() as f64 / sum),
        }
    }
}

/// What some simulated trials' own outcomes say of the analysis.
#[derive(Default)]
pub struct Planned {
    pub claim: String,
    pub method: String,
    pub model: Option<String>,
    /// The cautions on the claim that every one of them has.
    pub notes: Vec<Note>,
    /// Of a trial with looks, at its full size.
    pub information: Option<f64>,
}
