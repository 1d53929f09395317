//! The tables of results and of subgroups.

use crate::outcome::Effect;
use crate::plan::plan_outcome::ResultRow;
use crate::plan::subgroups::SubgroupAnalysis;
use crate::report::PageTable;
use crate::report::page::at_time;
use crate::wording::{Decimals, percent, probability};
use crate::{Arm, Arms, Evidence, Verdict};

const NONE: &str = "–";
const ESTIMATE_HEADINGS: [&str; 4] = ["Estimate", "SE", "df", "Interval"];

/// The four columns of an estimate, each with its one number of decimals.
struct EstimateColumns {
    of_estimates: Decimals,
    of_errors: Decimals,
    has_ratios: bool,
}

impl EstimateColumns {
    fn new(effects: impl Iterator<Item = Effect> + Clone) -> Self {
        EstimateColumns {
            of_estimates: Decimals::for_errors(effects.clone().map(|effect| effect.precision())),
            of_errors: Decimals::for_errors(effects.clone().filter_map(|effect| effect.std_error)),
            has_ratios: effects.clone().any(|effect| effect.is_ratio && effect.std_error.is_some()),
        }
    }

    fn cells(&self, effect: Option<&Effect>) -> [String; 4] {
        let cells = effect.map_or_else(Default::default, |effect| {
            [
                Some(self.of_estimates.of(effect.estimate)),
                effect.std_error.map(|std_error| self.of_errors.of(std_error)),
                effect.df.map(|df| format!("{df:.1}")),
                Some(self.of_estimates.between(effect.interval.lower, effect.interval.upper)),
            ]
        });
        cells.map(|cell| cell.unwrap_or(NONE.into()))
    }

    fn remark(&self) -> &'static str {
        match self.has_ratios {
            true => ". SE is the standard error, for a ratio of its log, and df its degrees of freedom",
            false => ". SE is the standard error, and df its degrees of freedom",
        }
    }
}

/// A row's claim, and what its estimate is of.
fn described(verdict: &Verdict) -> String {
    let (claim, names) = (format!("Claim: {}.", verdict.statement), &verdict.names);
    match (&verdict.effect, &verdict.regions) {
        (Some(effect), _) => {
            let weakest = if effect.is_weakest { ", where the evidence is weakest" } else { "" };
            format!(
                "{claim} Estimate: {}{}{}{weakest}.",
                names.contrast(effect.is_ratio),
                names.per_time(),
                at_time(verdict, effect)
            )
        }
        (None, Some(regions)) => format!("{claim} Regions: {regions}."),
        (None, None) => claim,
    }
}

pub(super) fn results(rows: &[&ResultRow], is_adjusted: bool, remark: &str) -> PageTable {
    let columns = EstimateColumns::new(rows.iter().filter_map(|row| row.verdict.effect));
    let level = |alpha: f64| {
        format!("one-sided α = {}, with {} intervals", crate::wording::level(alpha), percent(1.0 - 2.0 * alpha))
    };
    let alpha = rows[0].verdict.alpha;
    let cells = |ResultRow { label, verdict, own, result, .. }: &&ResultRow| {
        let own_level =
            if verdict.alpha == alpha { String::new() } else { format!(" It has {}.", level(verdict.alpha)) };
        let mut cells = vec![label.clone(), result.clone()];
        cells.extend(columns.cells(verdict.effect.as_ref()));
        let kind = if matches!(verdict.evidence, Evidence::PValue(_)) { "" } else { "\nposterior" };
        cells.push(probability(*own) + kind);
        cells.extend(is_adjusted.then(|| probability(verdict.evidence.probability())));
        [cells, vec![described(verdict) + &own_level]]
    };
    let header = ["Analysis", "Result"]
        .into_iter()
        .chain(ESTIMATE_HEADINGS)
        .chain(["p"])
        .chain(is_adjusted.then_some("Adjusted p"));
    let unless = if rows.iter().all(|row| row.verdict.alpha == alpha) { "" } else { ", unless stated" };
    let remark = if remark.is_empty() { String::new() } else { format!(". {remark}") };
    PageTable {
        caption: format!("Tests against the margin, at {}{unless}{remark}{}", level(alpha), columns.remark()),
        header: header.map(String::from).collect(),
        rows: rows.iter().flat_map(cells).collect(),
        text_columns: 2,
        first_arm: None,
    }
}

pub(super) fn subgroups(analysis: &SubgroupAnalysis, parent: &Verdict) -> PageTable {
    let effects = analysis.subgroups.iter().filter_map(|own| own.effect.clone().ok());
    let (columns, names) = (EstimateColumns::new(effects.chain([analysis.overall])), &parent.names);
    let row = |label: String, subjects: Arms<usize>, effect: Option<&Effect>| {
        [label, subjects.new.to_string(), subjects.reference.to_string()]
            .into_iter()
            .chain(columns.cells(effect))
            .collect()
    };
    let all = Arms::from_fn(|arm| {
        analysis.subgroups.iter().map(|own| own.subjects[arm]).sum::<usize>() + analysis.unclassified[arm]
    });
    let mut rows = vec![row("All subjects".into(), all, Some(&analysis.overall))];
    for own in &analysis.subgroups {
        let reason = own.effect.as_ref().err().map_or(String::new(), |reason| format!("\nNo estimate: {reason}"));
        rows.push(row(own.level.clone() + &reason, own.subjects, own.effect.as_ref().ok()));
    }
    rows.extend(
        (analysis.unclassified != Arms::both(0)).then(|| row("Not recorded".into(), analysis.unclassified, None)),
    );
    let counts = Arm::BOTH.map(|arm| format!("{}\nsubjects", names.label(arm)));
    let caption = format!(
        "{}{}, with unadjusted {} intervals{}",
        names.contrast(analysis.overall.is_ratio) + &names.in_endpoint(),
        analysis.when,
        percent(1.0 - 2.0 * parent.alpha),
        columns.remark()
    );
    PageTable::new(
        caption,
        [analysis.by.clone()].into_iter().chain(counts).chain(ESTIMATE_HEADINGS.map(String::from)).collect(),
        rows,
    )
}

pub(super) fn interaction(analysis: &SubgroupAnalysis) -> String {
    let Some((test, p_value)) = analysis.interaction.zip(analysis.interaction_p_value()) else {
        return "There is no test of interaction: it needs two subgroups with an estimate and a finite interval."
            .into();
    };
    let denominator =
        if test.denominator_df.is_finite() { format!("{:.1}", test.denominator_df) } else { "∞".into() };
    let p_value = if p_value < 1e-4 { "< 0.0001".into() } else { format!("= {p_value:.4}") };
    format!(
        "The test that the effect differs among the subgroups has p {p_value} (F = {:.2}, on {} and {denominator} degrees of freedom).",
        test.f, test.numerator_df
    )
}
