//! An analysis's estimate in each level of a baseline column, and the test that they differ.

use super::analysis_outcome::{AnalysisOutcome, scalar_trial};
use super::checked::Method;
use super::curves::CurveAnalysis;
use super::data::{Data, DataOptions};
use crate::curves::inference::HypothesisFamily;
use crate::curves::routes::{Interaction, Subgrouping};
use crate::curves::{MeanDifference, Route, Trial};
use crate::io::{Characteristic, Table, TableCell};
use crate::numerics::distributions::{f_tail, normal_critical};
use crate::outcome::Effect;
use crate::wording::{Exact, list, precise};
use crate::{Arm, Arms, Interval, Note, NoteKind, Result, ensure, error, note};

const MOST_LEVELS: usize = 40;
const TOO_FEW: &str = "an arm has fewer than 2 subjects";

/// One subgroup's estimate. It has no verdict: a trial is not sized for its subgroups, and some will differ by chance.
#[derive(Debug, Clone, PartialEq)]
pub struct SubgroupEstimate {
    pub(super) level: String,
    pub(super) subjects: Arms<usize>,
    /// Or why there is none.
    pub(super) effect: Result<Effect, String>,
}

impl SubgroupEstimate {
    /// Its value in the column.
    pub fn level(&self) -> &str {
        &self.level
    }

    /// Its subjects who have a value.
    pub fn subjects(&self) -> Arms<usize> {
        self.subjects
    }

    /// The difference or the ratio, and its own 1 − 2α interval, unless the subgroup is too small to give them.
    pub fn estimate(&self) -> Option<(f64, Interval)> {
        self.effect.as_ref().ok().map(|effect| (effect.estimate, effect.interval))
    }
}

/// An analysis's estimate in each level of a baseline column: at the claim's one time, or on average over its window.
///
/// Where the analysis is by the mixed model for repeated measures, they come from that model with the subgroup and its
/// interaction with the arm added at each visit, and the test of interaction is Wald's F. Any other analysis is repeated
/// in each subgroup, and the test is Welch's F for independent estimates.
#[derive(Debug, Clone, PartialEq)]
pub struct SubgroupAnalysis {
    pub(super) of: String,
    pub(super) by: String,
    pub(super) subgroups: Vec<SubgroupEstimate>,
    /// Those who have no value in the column.
    pub(super) unclassified: Arms<usize>,
    pub(super) overall: Effect,
    pub(super) interaction: Option<Interaction>,
    /// Such as " at week 24".
    pub(super) when: String,
    pub(super) method: &'static str,
    pub(super) notes: Vec<Note>,
}

/// For each subject of an arm, the position of their level if they have one.
type LevelsInArm = Vec<Option<usize>>;

/// The levels in order, and each subject's among them.
fn levels(column: &Characteristic, analysed: &[(usize, usize)]) -> Result<(Vec<String>, Vec<LevelsInArm>)> {
    let levels = levels_of(analysed.iter().map(|&(arm, subject)| &column.cells[arm][subject]));
    ensure!(!levels.is_empty(), NotEstimable, "none of its subjects has a value in the column");
    ensure!(
        levels.len() <= MOST_LEVELS,
        InvalidData,
        "the column has {} values among the subjects, and subgroups take at most {MOST_LEVELS}"
            | "give `by` a column of categories",
        levels.len()
    );
    let position = |cell: &TableCell| level(cell).and_then(|own| levels.iter().position(|level| *level == own));
    let of_subject = column.cells.iter().map(|cells| cells.iter().map(position).collect()).collect();
    Ok((levels, of_subject))
}

pub(super) fn level(cell: &TableCell) -> Option<String> {
    match cell {
        TableCell::Text(text) => Some(text.clone()),
        TableCell::Number(number) => Some(Exact(*number).to_string()),
        TableCell::Missing => None,
    }
}

/// Each once. Numbers come first, in their own order.
pub(super) fn levels_of<'a>(cells: impl Iterator<Item = &'a TableCell>) -> Vec<String> {
    let number = |text: &str| text.parse().unwrap_or(f64::INFINITY);
    let mut levels: Vec<String> = cells.filter_map(level).collect();
    levels.sort_by(|a, b| number(a).total_cmp(&number(b)).then_with(|| a.cmp(b)));
    levels.dedup();
    levels
}

impl SubgroupAnalysis {
    /// `table` has the analysis's own options.
    pub(super) fn run(parent: &AnalysisOutcome, by: &str, table: &Table) -> Result<Self> {
        let no_subjects = || error!(Unsupported, "the analysis has no subjects to divide by {by}");
        let (data, options) = parent.data.as_deref().zip(parent.checked.data.as_ref()).ok_or_else(no_subjects)?;
        let column = data.characteristics(options).into_iter().find(|own| own.is_column(by)).ok_or_else(no_subjects)?;
        let analysed = data.analysed_subjects();
        let (levels, of_subject) = levels(&column, &analysed)?;
        let count = |level: Option<usize>| {
            let is_in =
                |arm: usize| analysed.iter().filter(|own| own.0 == arm && of_subject[arm][own.1] == level).count();
            Arms::from_fn(|arm| is_in(arm as usize))
        };
        let unestimated =
            |(index, level)| SubgroupEstimate { level, subjects: count(Some(index)), effect: Err(TOO_FEW.into()) };
        let curves = if let Method::Curves(analysis) = &parent.checked.method {
            parent.difference().map(|own| (&**analysis, own))
        } else {
            None
        };
        let mut analysis = SubgroupAnalysis {
            of: parent.name().into(),
            by: by.into(),
            subgroups: levels.into_iter().enumerate().map(unestimated).collect(),
            unclassified: count(None),
            overall: match curves {
                Some((analysis, difference)) => analysis.average(difference, parent.verdict.alpha)?,
                None => repeated(parent, data)?.0,
            },
            interaction: None,
            when: curves.map(|(analysis, difference)| when(analysis, difference)).transpose()?.unwrap_or_default(),
            method: "",
            notes: Vec::new(),
        };
        // The model with the interaction compares two parallel arms alone.
        let is_one_model = |own: &MeanDifference| own.route() == Route::MixedModel && own.names.retained.is_none();
        let parallel_trial = data.trial().filter(|_| !options.is_paired());
        match curves.zip(parallel_trial).filter(|((_, difference), _)| is_one_model(difference)) {
            Some((curves, trial)) => {
                analysis.fit_together(curves, trial, (&column.name, &of_subject), parent.verdict.alpha)?
            }
            None => analysis.fit_apart(parent, (options, table), &of_subject),
        }
        let unclassified = analysis.unclassified.new + analysis.unclassified.reference;
        analysis.notes.extend((unclassified > 0).then(|| {
            note!(
                LeftOut,
                "subjects who are in no subgroup, since their value is missing: {unclassified}"
                    | "if a text such as NA is a value, say so (Table::not_missing)"
            )
        }));
        Ok(analysis)
    }

    /// The subgroups that are large enough, the largest first.
    fn estimable(&self) -> Vec<usize> {
        let size = |level: usize| self.subgroups[level].subjects.new.min(self.subgroups[level].subjects.reference);
        let mut levels: Vec<usize> = (0..self.subgroups.len()).filter(|&level| size(level) >= 2).collect();
        levels.sort_by_key(|&level| std::cmp::Reverse(size(level)));
        levels
    }

    fn fit_together(
        &mut self,
        (analysis, difference): (&CurveAnalysis, &MeanDifference),
        trial: &Trial,
        (name, of_subject): (&str, &[LevelsInArm]),
        alpha: f64,
    ) -> Result<()> {
        self.method = "the analysis's mixed model, with the subgroup and its interaction with the arm added at each visit; \
                       intervals by Student's t, and Wald's F test of the interaction";
        let levels = self.estimable();
        if levels.is_empty() {
            return Ok(());
        }
        let renumbered = |own: &Option<usize>| levels.iter().position(|&level| Some(level) == *own);
        let of_subject = of_subject.iter().map(|subjects| subjects.iter().map(renumbered).collect()).collect();
        let subgrouping = Subgrouping { name, of_subject, count: levels.len() };
        let family = HypothesisFamily::new(difference, &analysis.claim.hypothesis)?.averaged()?;
        let contrast = (&family.coefficients.times[..], &family.contrasts[0].weights);
        let fit = match analysis.estimator.model_for(trial)?.by_subgroup(trial, &subgrouping, contrast) {
            Ok(fit) => fit,
            Err(cause) => {
                let reason = format!("the model with the interaction cannot be fitted: {}", cause.quoted().0);
                levels.iter().for_each(|&level| self.subgroups[level].effect = Err(reason.clone()));
                return Ok(());
            }
        };
        for (&level, point) in levels.iter().zip(fit.effects) {
            self.subgroups[level].effect = match point {
                Some(point) => Ok(Effect {
                    estimate: family.scale.value(point.estimate),
                    interval: family.scale.interval(point.interval(alpha)?),
                    std_error: Some(point.std_error),
                    df: point.df().filter(|df| df.is_finite()),
                    ..self.overall
                }),
                None => Err("an arm has no value at a visit of the claim".into()),
            };
        }
        (self.interaction, self.notes) = (fit.interaction, fit.notes);
        Ok(())
    }

    fn fit_apart(
        &mut self,
        parent: &AnalysisOutcome,
        (options, table): (&DataOptions, &Table),
        of_subject: &[LevelsInArm],
    ) {
        self.method = "the analysis, repeated in each subgroup; Welch's F test that their estimates differ";
        let mut small = Vec::new();
        for level in self.estimable() {
            let is_kept = of_subject.iter().map(|subjects| subjects.iter().map(|&own| own == Some(level)).collect());
            let data = options.read(table, &options.layout.clone().subgroup(is_kept.collect()));
            if let Ok(data) = &data {
                self.leave_out_lone_strata(level, data, parent);
            }
            let (own, found) = (&mut self.subgroups[level], data.and_then(|data| repeated(parent, &data)));
            small.extend(matches!(found, Ok((_, true))).then(|| own.level.clone()));
            own.effect = found.map(|(effect, _)| effect).map_err(|cause| cause.quoted().0);
        }
        self.notes.extend((!small.is_empty()).then(|| {
            note!(SmallSample, "these subgroups have too few subjects to rely on their intervals: {}", list(&small))
        }));
        let effects: Vec<Effect> = self.subgroups.iter().filter_map(|subgroup| subgroup.effect.clone().ok()).collect();
        self.interaction = welch(&effects, parent.verdict.alpha);
    }

    /// A stratum that both arms have in the whole trial may have only one in a subgroup, whose `data` these are.
    fn leave_out_lone_strata(&mut self, level: usize, data: &Data, parent: &AnalysisOutcome) {
        let (lone, subgroup) = (data.lone_strata(), &mut self.subgroups[level]);
        if lone.subjects.is_empty() {
            return;
        }
        let analysed = data.analysed_subjects();
        subgroup.subjects = Arms::from_fn(|arm| analysed.iter().filter(|member| member.0 == arm as usize).count());
        let labels = data.trial().map_or_else(
            || Arm::BOTH.map(|arm| parent.verdict.names.label(arm)).into(),
            |trial| trial.arm_labels.clone(),
        );
        let context = format!("in the subgroup {}", subgroup.level);
        self.notes.extend(lone.warnings(&labels).into_iter().map(|note| note.with_context(&context)));
    }

    /// The name of the analysis.
    pub fn of(&self) -> &str {
        &self.of
    }

    /// The column.
    pub fn by(&self) -> &str {
        &self.by
    }

    /// A subgroup for each of the column's values. A subject with none is in no subgroup.
    pub fn subgroups(&self) -> &[SubgroupEstimate] {
        &self.subgroups
    }

    /// The p-value against one effect in all the subgroups that have an estimate, if at least two do.
    pub fn interaction_p_value(&self) -> Option<f64> {
        self.interaction.map(|test| f_tail(test.f, test.numerator_df, test.denominator_df)).filter(|p| !p.is_nan())
    }
}

fn when(analysis: &CurveAnalysis, difference: &MeanDifference) -> Result<String> {
    let (span, names) = (HypothesisFamily::new(difference, &analysis.claim.hypothesis)?.span, &difference.names);
    let (start, end) = (precise(span.start), precise(span.end));
    Ok(match span.length() {
        _ if names.is_slope => names.per_time(),
        0.0 => format!(" at {}", names.when(start)),
        _ => format!(" on average from {}", names.when(format_args!("{start} to {end}"))),
    })
}

/// The estimate, and whether its test warns that the subjects are too few.
fn repeated(parent: &AnalysisOutcome, data: &Data) -> Result<(Effect, bool)> {
    let no_estimate = || error!(NotEstimable, "the test gives no estimate");
    match &parent.checked.method {
        Method::Curves(analysis) => {
            let own = analysis.estimate(data.trial().ok_or_else(no_estimate)?)?;
            let whole = parent.difference().ok_or_else(no_estimate)?;
            let [span, whole_span] =
                [&own, whole].map(|own| HypothesisFamily::new(own, &analysis.claim.hypothesis).map(|own| own.span));
            let (span, whole_span) = (span?, whole_span?);
            let visits = |of: &MeanDifference| of.visits().iter().filter(|visit| whole_span.covers(visit.time)).count();
            let lacks_a_visit = whole.route() == Route::Imputation && visits(&own) < visits(whole);
            let is_alike = own.names.is_slope || (span.start, span.end) == (whole_span.start, whole_span.end);
            ensure!(is_alike && !lacks_a_visit, NotEstimable, "its values do not cover the times of the claim");
            Ok((analysis.average(&own, parent.verdict.alpha)?, false))
        }
        Method::Ratios(analysis) => {
            let run = analysis.repeat(parent.first_run(), scalar_trial(Some(data))?)?;
            let is_small = run.verdict().notes.iter().any(|note| note.kind() == NoteKind::SmallSample);
            Ok((run.verdict().effect.ok_or_else(no_estimate)?, is_small))
        }
    }
}

/// Welch's (1951) test. An interval that rests on no standard error is taken for a normal one, to give it one.
fn welch(effects: &[Effect], alpha: f64) -> Option<Interaction> {
    let parts = |effect: &Effect| {
        let link = |value: f64| if effect.is_ratio { value.ln() } else { value };
        let width = link(effect.interval.upper) - link(effect.interval.lower);
        let std_error = effect.std_error.unwrap_or(width / (2.0 * normal_critical(alpha)));
        (link(effect.estimate), std_error.powi(-2), effect.df.unwrap_or(f64::INFINITY))
    };
    let parts: Vec<(f64, f64, f64)> = effects.iter().map(parts).collect();
    let (count, total) = (parts.len() as f64, parts.iter().map(|&(_, weight, _)| weight).sum::<f64>());
    let mean = parts.iter().map(|&(estimate, weight, _)| weight * estimate).sum::<f64>() / total;
    let squares: f64 = parts.iter().map(|&(estimate, weight, _)| weight * (estimate - mean).powi(2)).sum();
    let noise =
        parts.iter().map(|&(_, weight, df)| (1.0 - weight / total).powi(2) / df).sum::<f64>() / (count * count - 1.0);
    let f = squares / (count - 1.0) / (1.0 + 2.0 * (count - 2.0) * noise);
    (parts.len() > 1 && f.is_finite()).then_some(Interaction {
        f,
        numerator_df: count - 1.0,
        denominator_df: 1.0 / (3.0 * noise),
    })
}

#[cfg(feature = "serde")]
impl serde::Serialize for SubgroupAnalysis {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let subgroup = |SubgroupEstimate { level, subjects, effect }: &SubgroupEstimate| {
            let (found, reason) = (effect.as_ref().ok(), effect.as_ref().err());
            serde_json::json!({
                "level": level, "subjects": subjects, "estimate": found.map(|own| own.estimate),
                "interval": found.map(|own| own.interval), "std_error": found.and_then(|own| own.std_error),
                "df": found.and_then(|own| own.df), "not_estimated": reason,
            })
        };
        let interaction = self.interaction.map(|Interaction { f, numerator_df, denominator_df }| {
            serde_json::json!({
                "f": f, "numerator_df": numerator_df, "denominator_df": denominator_df,
                "p_value": self.interaction_p_value(),
            })
        });
        let subgroups: Vec<_> = self.subgroups.iter().map(subgroup).collect();
        let written = serde_json::json!({
            "of": self.of, "by": self.by, "subgroups": subgroups, "unclassified": self.unclassified,
            "interaction": interaction, "method": self.method, "notes": self.notes,
        });
        written.serialize(serializer)
    }
}
