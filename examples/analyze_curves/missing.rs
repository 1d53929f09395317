//! The flags about missing data.

use noninferiority::prelude::*;

use crate::common::{numbers, set, switch};

#[derive(clap::Args)]
#[command(next_help_heading = "Missing data")]
#[command(group = clap::ArgGroup::new("imputes").args(["impute", "impute_for", "delta", "under_null"]).multiple(true))]
pub struct MissingFlags {
    /// Impute them: at-random, jump-to-reference, copy-reference or copy-increments
    #[arg(long, value_name = "STRATEGY")]
    impute: Option<ImputationStrategy>,
    /// The column that says why a subject left
    #[arg(long, value_name = "COL", requires = "impute_for")]
    pub reason: Option<String>,
    /// Another strategy for those who left for one reason
    #[arg(long, value_name = "REASON=STRATEGY", value_parser = for_reason, requires = "reason")]
    impute_for: Vec<(String, ImputationStrategy)>,
    /// The jackknife's variance [default: anchored]
    #[arg(long, value_name = "KIND", value_parser = ["anchored", "frequentist"], requires = "imputes")]
    variance: Option<String>,
    /// Add these to the imputed values of each arm; with --log, to their logs, so 0.1 multiplies by 1.105
    #[arg(long, value_name = "NEW,REFERENCE", value_parser = numbers::<2>, allow_hyphen_values = true)]
    delta: Option<[f64; 2]>,
    /// Make the new arm's imputed values worse by the margin
    #[arg(long)]
    under_null: bool,
    /// Repeat the primary test after imputing at random, under the null, and by a jump to the reference; each imputes
    /// from the same model, and has the jackknife's standard errors
    #[arg(long, conflicts_with_all = ["slope", "knots"])]
    sensitivity: bool,
    /// Find how much worse the new arm's missing values must be to undo each claim; for equivalence, both ways
    #[arg(long)]
    pub tipping_point: bool,
    /// Find where each claim tips, over 41 shifts of each arm from LOW to HIGH; with --log, these are logs of factors
    #[arg(long, value_name = "LOW,HIGH", value_parser = numbers::<2>, allow_hyphen_values = true)]
    tipping_grid: Option<[f64; 2]>,
    /// Print who is missing when
    #[arg(long)]
    pub attendance: bool,
}

fn for_reason(text: &str) -> Result<(String, ImputationStrategy), String> {
    let (reason, strategy) = text.rsplit_once('=').ok_or("expected REASON=STRATEGY")?;
    Ok((reason.into(), strategy.parse().map_err(|cause: Error| cause.to_string())?))
}

impl MissingFlags {
    /// A shift or a reason with no strategy is on top of imputation at random.
    pub fn imputation(&self, hypothesis: &CurveHypothesis) -> Option<Imputation> {
        let is_wanted = self.impute.is_some() || self.delta.is_some() || self.under_null || !self.impute_for.is_empty();
        let mut imputation = Imputation::new(self.impute.unwrap_or_default());
        for (reason, strategy) in &self.impute_for {
            imputation = imputation.for_reason(reason, *strategy);
        }
        imputation = switch(imputation, self.variance.as_deref() == Some("frequentist"), Imputation::frequentist);
        imputation = set(imputation, self.delta.map(|[new, reference]| Arms { new, reference }), Imputation::shifts);
        is_wanted.then(|| set(imputation, self.under_null.then_some(hypothesis), Imputation::under_null))
    }

    /// `nulls` are the one-sided hypotheses that make up the claim, each with what to add to its label.
    pub fn sensitivity_analyses(&self, nulls: &[(&str, CurveHypothesis)]) -> Vec<(String, Imputation)> {
        let at_random = Imputation::new(ImputationStrategy::AtRandom);
        let mut all = vec![("imputed at random".into(), at_random.clone())];
        all.extend(
            nulls
                .iter()
                .map(|(side, null)| (format!("imputed under the null{side}"), at_random.clone().under_null(null))),
        );
        all.push(("jump to reference".into(), Imputation::new(ImputationStrategy::JumpToReference)));
        if self.sensitivity { all } else { Vec::new() }
    }

    pub fn shifts(&self) -> Option<Arms<Vec<f64>>> {
        let [low, high] = self.tipping_grid?;
        Some(Arms::both((0..=40).map(|step| low + (high - low) * f64::from(step) / 40.0).collect()))
    }
}
