//! What makes pairs a poorer sample than their number says: ties, and subjects who were lost for their first value.

use crate::numerics::risk_sets::RiskSets;
use crate::numerics::summary::{quantile, sorted, variance};
use crate::trial::{Pairing, ScalarTrial};
use crate::{Arm, Arms, Note, note};

/// Up to this share of tied pairs, as rounding or zeros give, changes little.
const HARMLESS_TIES: f64 = 0.2;
/// Fewer than this can meet by chance.
const FEWEST_TIES: usize = 5;
/// A tie's relative gap is within this many standard deviations of them all, and its ratio within 1%.
const NEGLIGIBLE_GAP: f64 = 0.03;
const WIDEST_TIE: f64 = 0.005;
/// The type I errors in `docs/validation.md` start from this many pairs.
const FEW_UNTIED: usize = 30;
/// The share of trials with random dropout that get the warning of selective dropout, at most.
const FALSE_ALARMS: f64 = 0.02;

/// The positions of the pairs whose two values differ, if many others are tied.
///
/// A pair is as good as tied if its ratio is within rounding of 1, or of the ratio that most pairs have.
pub(super) fn untied_if_few(trial: &ScalarTrial) -> Option<Vec<usize>> {
    let Arms { new, reference } = trial.values();
    // This is about half of the ratio's log, and is finite where a value is zero.
    let relative_gap =
        |(new, reference): (&f64, &f64)| if new == reference { 0.0 } else { (new - reference) / (new + reference) };
    let gaps: Vec<f64> = new.iter().zip(&reference).map(relative_gap).collect();
    let tolerance = (NEGLIGIBLE_GAP * variance(&gaps).sqrt()).min(WIDEST_TIE);
    let apart_from =
        |tie: f64| (0..gaps.len()).filter(|&pair| (gaps[pair] - tie).abs() > tolerance).collect::<Vec<usize>>();
    let untied = [0.0, quantile(&sorted(gaps.clone()), 0.5)].map(apart_from).into_iter().min_by_key(Vec::len)?;
    let tied = gaps.len() - untied.len();
    (tied >= FEWEST_TIES && tied as f64 > HARMLESS_TIES * gaps.len() as f64).then_some(untied)
}

fn ties_warning(trial: &ScalarTrial) -> Option<Note> {
    let untied = untied_if_few(trial).filter(|untied| untied.len() < FEW_UNTIED)?;
    Some(note!(
        SmallSample,
        "all but {} of the {} pairs are tied or nearly so, and only the untied ones are the sample: too few to rely on the stated risk \
         of a false claim with skewed data",
        untied.len(),
        trial.arms.new.len()
    ))
}

/// In a crossover, a subject with one value is taken to have had it in the first period.
fn dropout_warning(trial: &ScalarTrial) -> Option<Note> {
    let tests = Arm::BOTH.map(|arm| {
        let is_comparable = |&pair: &usize| match &trial.pairing {
            Pairing::Crossover(new_first) => new_first[pair] == (arm == Arm::New),
            _ => true,
        };
        let stayed = (0..trial.arms[arm].len()).filter(is_comparable).map(|pair| (trial.arms[arm][pair].value, false));
        let mut test = RiskSets::default();
        test.add(stayed.chain(trial.unpaired[arm].iter().map(|&value| (value, true))));
        test
    });
    RiskSets::any_selective(&tests, FALSE_ALARMS).then(|| {
        note!(
            Liberal,
            "the subjects who lack one treatment had other values under the other than those who had both, so the pairs \
             that remain give a biased estimate, and the risk of a false claim may be far higher than stated"
                | "analyse the values as curves with one visit (Layout::wide), by the mixed model (Route::MixedModel), and for geometric \
                   means take their logs (Trial::logarithms)"
        )
    })
}

impl ScalarTrial {
    /// What every test of it must say: its own notes, and the warnings about its strata and its pairs.
    pub(super) fn notes_for_tests(&self) -> Vec<Note> {
        let mut notes = self.notes.clone();
        notes.extend(self.lone_strata().warnings(&Arm::BOTH.map(|arm| self.names.0.label(arm))));
        if self.pairing != Pairing::Parallel {
            notes.extend(ties_warning(self).into_iter().chain(dropout_warning(self)));
        }
        notes
    }
}
