//! The rules by which several primary claims decide a trial.

use std::collections::BTreeSet;
use std::sync::Arc;

use ndarray::Array2;

use super::analysis_outcome::{AnalysisOutcome, Standing};
use super::analysis_plan::MultiplicityRule;
use super::checked::{CheckedAnalysis, Method};
use super::curves::{CurveAnalysis, TestName};
use super::data::{Data, further_arms};
use super::dunnett::{LargestT, MOST_STATISTICS};
use super::options::placed;
use crate::curves::Calibration;
use crate::outcome::Effect;
use crate::smoothing::SmootherKind;
use crate::{Arms, Conclusion, Interval, Result, Verdict, ensure, error, limits};

/// The keys in which doses may differ, and still share one fit.
const OWN_TO_A_DOSE: &str = "new new-name also-arm margin margin-at margin-slope margin-source superiority describe \
                             sensitivity tipping-point tipping-grid attendance plot-kind";

impl MultiplicityRule {
    pub(super) fn in_words(self) -> &'static str {
        match self {
            MultiplicityRule::All => "every primary claim is needed",
            MultiplicityRule::FixedSequence => {
                "the claims are tested in a fixed sequence, up to the first that is not shown"
            }
            MultiplicityRule::Holm => "any primary claim is enough, after Holm's adjustment",
            MultiplicityRule::Dunnett => "any primary claim is enough, after Dunnett's adjustment",
        }
    }

    /// Refuses `primaries` that the rule cannot adjust.
    pub(super) fn check(self, primaries: &[Arc<CheckedAnalysis>]) -> Result<()> {
        let [first, _, ..] = primaries else { return Ok(()) };
        for (position, own) in primaries.iter().enumerate() {
            let checked = self.check_one(own, first).and_then(|()| match self {
                MultiplicityRule::Dunnett => check_dose(own, &primaries[..position]),
                _ => Ok(()),
            });
            checked
                .map_err(|cause| placed(cause.with_context(&format!("in the analysis {:?}", own.name)), own.line))?;
        }
        Ok(())
    }

    fn check_one(self, own: &CheckedAnalysis, first: &CheckedAnalysis) -> Result<()> {
        let (is_exploratory, has_p_value) = match &own.method {
            Method::Curves(analysis) => (analysis.tests.names[0] == TestName::Pointwise, true),
            Method::Ratios(analysis) => (false, analysis.has_p_value()),
        };
        ensure!(
            !is_exploratory,
            Unsupported,
            "the pointwise test does not hold the risk of a false claim, so no rule can" | "name the band test"
        );
        if self == MultiplicityRule::All {
            return Ok(());
        }
        ensure!(
            own.protocol().looks.is_none() || self == MultiplicityRule::FixedSequence,
            Unsupported,
            "the {self} rule cannot share α among the claims and the `looks` at once"
                | "use the fixed-sequence rule; or give each claim a plan of its own, with `alpha` divided among them"
        );
        ensure!(
            has_p_value,
            Unsupported,
            "the {self} rule adjusts p-values, and this test has none" | "name another `test`"
        );
        ensure!(
            own.options.alpha()? == first.options.alpha()?,
            InvalidOption,
            "the {self} rule shares one α among the claims, and this one's differs"
                | "set `alpha` once, in the defaults"
        );
        Ok(())
    }

    /// Gives each of the `primaries` its verdict under the rule, and says whether the trial succeeds.
    pub(super) fn decide(self, primaries: &mut [AnalysisOutcome]) -> Result<bool> {
        if let [only] = primaries {
            return Ok(only.verdict.shown);
        }
        let own: Vec<f64> = primaries.iter().map(|primary| primary.verdict.deciding_probability()).collect();
        // At a look each claim has a level of its own, so their p-values cannot be compared.
        let is_at_look = primaries[0].verdict.interim.is_some();
        let unadjusted = primaries.iter().map(|primary| primary.verdict.evidence.probability()).collect();
        let adjusted = match self {
            MultiplicityRule::All => unadjusted,
            _ if is_at_look => unadjusted,
            MultiplicityRule::FixedSequence => largest_so_far(own.iter().copied()),
            MultiplicityRule::Holm => holm(&own),
            MultiplicityRule::Dunnett => dunnett(primaries)?,
        };
        for (primary, adjusted) in primaries.iter_mut().zip(adjusted) {
            self.adjust(&mut primary.verdict, adjusted, primary.has_adjusted_interval);
        }
        let first_failure = primaries.iter().position(|primary| !primary.verdict.shown);
        match (self, first_failure) {
            (MultiplicityRule::All, Some(_)) => {
                for primary in primaries.iter_mut().filter(|primary| primary.verdict.shown) {
                    primary.standing = Standing::NotClaimed;
                }
                return Ok(false);
            }
            (MultiplicityRule::FixedSequence, Some(failure)) => {
                for primary in &mut primaries[failure + 1..] {
                    primary.standing = Standing::NotTested;
                    primary.verdict.conclusion.take_if(|_| primary.verdict.shown);
                    primary.verdict.shown = false;
                }
            }
            _ => {}
        }
        Ok(primaries.iter().any(|primary| primary.verdict.shown))
    }

    fn adjust(self, verdict: &mut Verdict, adjusted: f64, has_adjusted_interval: bool) {
        let is_shown = verdict.shown && adjusted <= verdict.alpha;
        verdict.conclusion = match verdict.conclusion {
            _ if is_shown != verdict.shown => None,
            Some(Conclusion::WorseThanMargin) if verdict.effect.is_some_and(holds_margin) => {
                Some(Conclusion::Inconclusive)
            }
            other => other,
        };
        verdict.shown = is_shown;
        // A band's regions are further claims at the whole of α, which the rule has not allowed for.
        verdict.regions = None;
        verdict.evidence = verdict.evidence.with_probability(adjusted);
        if self != MultiplicityRule::All && verdict.interim.is_none() {
            let interval = if has_adjusted_interval { "and so is its interval" } else { "and any interval is not" };
            let rule = match self {
                MultiplicityRule::Holm => "Holm's",
                MultiplicityRule::Dunnett => "Dunnett's",
                _ => "the fixed-sequence",
            };
            verdict.method += &format!("; its p-value is adjusted by {rule} rule, {interval}");
        }
    }
}

fn holds_margin(effect: Effect) -> bool {
    [effect.lower_margin, effect.upper_margin].into_iter().flatten().any(|margin| effect.interval.contains(margin))
}

fn largest_so_far(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let running = |largest: &mut f64, value: f64| {
        *largest = largest.max(value);
        Some(*largest)
    };
    values.scan(0.0, running).collect()
}

fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let scaled =
        order.iter().enumerate().map(|(rank, &claim)| (p_values[claim] * (order.len() - rank) as f64).min(1.0));
    let mut adjusted = vec![1.0; order.len()];
    order.iter().zip(largest_so_far(scaled)).for_each(|(&claim, value)| adjusted[claim] = value);
    adjusted
}

fn curves_of(analysis: &CheckedAnalysis) -> Result<&CurveAnalysis> {
    match (&analysis.method, &analysis.data) {
        (Method::Curves(curves), Some(_)) => Ok(curves),
        _ => Err(error!(
            Unsupported,
            "Dunnett's rule needs all the doses in one model of curves"
                | "use Holm's rule; or for one value a subject, give its column as `wide` with its time, such as \
                   \"AUC=12\", and `log` for a ratio"
        )),
    }
}

fn check_dose(own: &CheckedAnalysis, earlier: &[Arc<CheckedAnalysis>]) -> Result<()> {
    limits::check_count("doses for Dunnett's rule", earlier.len() + 1, MOST_STATISTICS)?;
    let curves = curves_of(own)?;
    let is_one_contrast = match curves.tests.names[0] {
        TestName::Throughout => curves.claim.is_one_time || own.options.texts("wide").len() == 1,
        test => test == TestName::Integral,
    };
    ensure!(
        is_one_contrast,
        Unsupported,
        "Dunnett's rule needs a claim at one time or on average"
            | "give `at`, or name the integral test, or use Holm's rule"
    );
    ensure!(
        !own.options.has("placebo"),
        Unsupported,
        "Dunnett's rule is not for claims of retention" | "use Holm's rule"
    );
    let is_student = curves.tests.calibration.is_none_or(|calibration| calibration == Calibration::Analytic);
    ensure!(
        is_student && !curves.is_imputed && !curves.claim.is_equivalence(),
        Unsupported,
        "Dunnett's rule is for one-sided t tests from one fit, so it takes no equivalence, imputation or other calibration"
            | "use Holm's rule"
    );
    // The variance between two doses would be found with another amount than theirs against the reference.
    let smoother: SmootherKind = own.options.named("smoother")?.unwrap_or_default();
    ensure!(
        matches!(smoother, SmootherKind::Linear | SmootherKind::NaturalSpline)
            || ["lambda", "bandwidth", "df"].iter().any(|key| own.options.has(key)),
        Unsupported,
        "Dunnett's rule needs the same smoothing for every dose, so the data cannot choose its amount"
            | "fix it with `df`, or use Holm's rule"
    );
    for other in earlier {
        let is_shared = |key: &&str| !OWN_TO_A_DOSE.split(' ').any(|own| own == *key);
        if let Some(key) = own.options.differences(&other.options).map(|key| key.name).find(is_shared) {
            return Err(error!(
                Unsupported,
                "Dunnett's rule needs one fit, and `{key}` is not as in {:?}"
                    | "make them the same, or use Holm's rule",
                other.name
            ));
        }
        let arms = |analysis: &CheckedAnalysis| -> BTreeSet<String> {
            analysis.data.iter().flat_map(|data| data.all_labels()).map(String::from).collect()
        };
        ensure!(
            arms(own) == arms(other) && own.options.text("new") != other.options.text("new"),
            Unsupported,
            "Dunnett's rule needs another dose than {:?} has, from a fit of the same arms"
                | "give each its own `new`, and the other doses as `also-arm`",
            other.name
        );
    }
    Ok(())
}

/// Gives the adjusted p-values, and makes the doses' intervals simultaneous.
fn dunnett(doses: &mut [AnalysisOutcome]) -> Result<Vec<f64>> {
    let no_variance = || error!(NotEstimable, "a dose's estimate has no variance, so Dunnett's rule cannot be applied");
    let effects: Vec<Effect> =
        doses.iter().map(|dose| dose.verdict.effect.ok_or_else(no_variance)).collect::<Result<_>>()?;
    let std_errors: Vec<f64> =
        effects.iter().filter_map(|effect| effect.std_error.filter(|&error| error > 0.0)).collect();
    (std_errors.len() == doses.len()).then_some(()).ok_or_else(no_variance)?;
    let law = LargestT::new(&correlations(doses, &std_errors)?)?;
    let mut adjusted = Vec::new();
    for ((dose, effect), std_error) in doses.iter_mut().zip(effects).zip(std_errors) {
        let (df, link) =
            (effect.df.unwrap_or(f64::INFINITY), |value: f64| if effect.is_ratio { value.ln() } else { value });
        let slack = match effect.lower_margin {
            Some(margin) => link(effect.estimate) - link(margin),
            None => link(effect.upper_margin.ok_or_else(no_variance)?) - link(effect.estimate),
        };
        adjusted.push(law.tail(slack / std_error, df).max(dose.verdict.evidence.probability()));
        let reach = law.critical_value(dose.verdict.alpha, df) * std_error;
        let moved = |by: f64| if effect.is_ratio { effect.estimate * by.exp() } else { effect.estimate + by };
        dose.verdict.effect =
            Some(Effect { interval: Interval { lower: moved(-reach), upper: moved(reach) }, ..effect });
        dose.has_adjusted_interval = true;
        for note in dose.verdict.notes.iter_mut().filter(|note| note.message.remedy.contains(" calibration")) {
            note.message.remedy += ", under Holm's rule, since Dunnett's takes no other calibration";
        }
    }
    Ok(adjusted)
}

/// In one model, the variance of one dose against another gives the covariance of their contrasts with the reference.
fn correlations(doses: &[AnalysisOutcome], std_errors: &[f64]) -> Result<Array2<f64>> {
    let mut correlations = Array2::eye(doses.len());
    for (first, dose) in doses.iter().enumerate() {
        let analysis = curves_of(&dose.checked)?;
        let trial =
            dose.data.as_deref().and_then(Data::trial).ok_or_else(|| error!(Unsupported, "the dose has no trial"))?;
        for (second, other) in doses.iter().enumerate().skip(first + 1) {
            let further =
                further_arms(&dose.checked.options).position(|arm| Some(arm) == other.checked.options.text("new"));
            let labels = Arms { new: 0, reference: 2 + further.unwrap_or(0) }.map(|arm| trial.arm_labels[arm].as_str());
            let between = analysis
                .average(&analysis.estimate(&trial.comparing(labels)?)?, dose.verdict.alpha)?
                .std_error
                .unwrap_or(0.0);
            let [own, other] = [std_errors[first], std_errors[second]];
            correlations[[first, second]] = (own / other + other / own - (between / own) * (between / other)) / 2.0;
            correlations[[second, first]] = correlations[[first, second]];
        }
    }
    Ok(correlations)
}
