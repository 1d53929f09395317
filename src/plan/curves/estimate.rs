//! The keys that say how a difference is estimated, and what is done about missing values.

use super::claim::CurveClaim;
use crate::curves::{Estimator, Imputation, ImputationStrategy, Trial};
use crate::options::check_share_to_keep;
use crate::plan::data::{DataOptions, further_arms};
use crate::plan::options::{Options, choice, number, numbers, set, switch, whole_number};
use crate::smoothing::{Amount, Grid, Smoother, Span, Visits};
use crate::{Arms, Result, ensure, error};

pub(super) fn estimator(options: &Options, claim: &CurveClaim) -> Result<Estimator> {
    let grid = options.read("grid", |text| {
        let grid = if text == "visits" { Grid::visits() } else { Grid::even(whole_number(text)?) };
        grid.times(Span::of(&[0.0, 1.0]), &[0.0, 1.0]).map(|_| grid)
    })?;
    let mut estimator = Estimator::new()
        .smoother(smoother(options)?)
        .grid(grid.unwrap_or_default().window(claim.window()))
        .structures(options.read_all("structure", str::parse)?)
        .knots(options.read_all("knots", number)?);
    estimator = switch(estimator, options.has("adjusted-std-errors"), Estimator::adjusted_std_errors);
    estimator = switch(estimator, options.has("observed-weights"), Estimator::observed_weights);
    estimator = set(estimator, options.named("covariance")?, Estimator::covariance);
    estimator = set(estimator, options.named("std-errors")?, Estimator::std_errors);
    estimator =
        set(estimator, options.each("main-covariate").chain(options.each("main-factor")), Estimator::main_effect);
    let share =
        options.read("retain", |text| number(text).and_then(|share| check_share_to_keep(share).map(|()| share)))?;
    estimator = set(estimator, share.filter(|_| options.has("placebo")), Estimator::retention_of_first_further_arm);
    ensure!(
        !claim.is_slope || options.texts("knots").len() == 2,
        Unsupported,
        "only straight lines have one slope"
            | "with parallel arms, fit them by two `knots`, at the first and the last time"
    );
    Ok(set(estimator, options.named("route")?, Estimator::route))
}

fn smoother(options: &Options) -> Result<Smoother> {
    let mut smoother = Smoother::new(options.named("smoother")?.unwrap_or_default());
    smoother = set(smoother, options.read("lambda", number)?.map(Amount::Lambda), Smoother::amount);
    smoother = set(smoother, options.read("bandwidth", number)?.map(Amount::Bandwidth), Smoother::amount);
    smoother = set(smoother, options.read("df", number)?.map(Amount::DegreesOfFreedom), Smoother::amount);
    smoother = set(smoother, options.has("cross-validation").then_some(Amount::CrossValidation), Smoother::amount);
    smoother = set(smoother, options.read("degree", whole_number)?, Smoother::degree);
    smoother = set(smoother, options.named("kernel")?, Smoother::kernel);
    Ok(set(smoother, options.read("segments", whole_number)?, Smoother::segments))
}

/// A shift or a reason with no strategy is on top of imputation at random.
pub(super) fn imputation(options: &Options, claim: &CurveClaim) -> Result<Option<Imputation>> {
    let for_reason = |text: &str| {
        let (reason, strategy) =
            text.rsplit_once('=').ok_or_else(|| error!(InvalidOption, "expected REASON=STRATEGY"))?;
        Ok((reason.to_owned(), strategy.parse()?))
    };
    let is_frequentist =
        options.read("variance", |text| choice(text, &[("anchored", false), ("frequentist", true)]))?;
    let shifts = options.read("delta", numbers)?.map(|[new, reference]| Arms { new, reference });
    if options.has("under-null") && claim.is_equivalence() {
        let cause = error!(Unsupported, "equivalence has two nulls" | "`sensitivity` imputes under each in turn");
        return Err(options.place("under-null", cause));
    }
    let mut imputation = Imputation::new(options.named("impute")?.unwrap_or_default());
    for (reason, strategy) in options.read_all("impute-for", for_reason)? {
        imputation = imputation.for_reason(&reason, strategy);
    }
    imputation = switch(imputation, is_frequentist == Some(true), Imputation::frequentist);
    imputation = set(imputation, shifts, Imputation::shifts);
    imputation = set(imputation, options.has("under-null").then_some(&claim.nulls[0].1), Imputation::under_null);
    Ok(["impute", "impute-for", "delta", "under-null"].iter().any(|key| options.has(key)).then_some(imputation))
}

/// The imputations that `sensitivity` asks for, each with its label.
pub(super) fn usual_imputations(claim: &CurveClaim) -> Vec<(String, Imputation)> {
    let at_random = Imputation::new(ImputationStrategy::AtRandom);
    let mut all = vec![("imputed at random".into(), at_random.clone())];
    for (side, null) in &claim.nulls {
        all.push((format!("imputed under the null{side}"), at_random.clone().under_null(null)));
    }
    all.push(("jump to reference".into(), Imputation::new(ImputationStrategy::JumpToReference)));
    all
}

/// A tiny trial with the design that `data` will give, against which options can be checked before any is read.
pub(super) fn stand_in(data: &DataOptions) -> Result<Trial> {
    let rows = [[1.0, 2.0], [3.0, 5.0], [4.0, 3.0]];
    let visits = if data.has_limits() || data.options.text("repeats") == Some("keep") {
        let cells = rows.map(|[first, second]| vec![(0.0, Some((first, false))), (1.0, Some((second, false)))]);
        Visits::from_measurements(Vec::new(), cells.into(), data.has_limits())?
    } else {
        Visits::from_rows([0.0, 1.0], rows)?
    };
    let mut trial = if data.is_paired() { Trial::paired } else { Trial::new }(Arms::both(visits))?;
    for name in data.covariates() {
        trial = trial.covariate(name, Arms::both([0.0, 1.0, 3.0]))?;
    }
    if data.options.has("baseline") && !data.options.has("change") {
        trial = trial.baseline_covariate(0.0)?;
    }
    let other = trial.clone();
    further_arms(&data.options).try_fold(trial.arm_labels(data.labels()), |trial, label| trial.also_arm(label, &other))
}
