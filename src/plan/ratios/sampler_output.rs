//! An analysis's draws and figures, for which the sampler runs again with the same seed.

use super::analysis::RatioAnalysis;
use crate::lognormal::{Parameter, ScalarTrial};
use crate::{Arm, Result};

impl RatioAnalysis {
    pub fn draws_as_csv(&self, trial: &ScalarTrial) -> Result<String> {
        let draws = self.bayes.sample(&trial.samples()?)?;
        let (mut names, mut columns) = (vec!["chain".to_owned()], Vec::new());
        let chains = draws.chains(Parameter::LogRatio);
        let numbers: Vec<u32> =
            (1..).zip(chains.draws()).flat_map(|(number, chain)| vec![number; chain.len()]).collect();
        let predicted = draws.predictive_logs(numbers.len(), self.seed)?;
        for arm in Arm::BOTH {
            let kinds = ["log_mean", "log_variance", "predictive_log", "prior_predictive_log"];
            names.extend(kinds.map(|kind| format!("{kind}_{arm}")));
            let parameters = [Parameter::LogMean(arm), Parameter::LogVariance(arm)];
            columns.extend(parameters.map(|parameter| draws.chains(parameter).draws().concat()));
            columns.push(predicted[arm].clone());
            columns.push(self.priors[arm].predictive_logs(numbers.len(), self.seed.wrapping_add(1 + arm as u64))?);
        }
        let row = |index: usize| {
            columns.iter().fold(numbers[index].to_string(), |row, column| format!("{row},{:?}", column[index])) + "\n"
        };
        Ok(names.join(",") + "\n" + &(0..numbers.len()).map(row).collect::<String>())
    }
}

#[cfg(feature = "plot")]
mod figures {
    use crate::lognormal::{Parameter, ScalarTrial};
    use crate::plan::ratios::analysis::{PREDICTIVE_REPLICATES, PlotKind, RatioAnalysis};
    use crate::plan::ratios::results::RatioResults;
    use crate::plan::test_run::{boundaries, forest};
    use crate::plot::Figure;
    use crate::{Arms, Result};

    impl RatioAnalysis {
        /// The one that `plot-kind` names, or else the forest plot of the tests.
        pub fn figure(&self, results: &RatioResults, trial: &ScalarTrial) -> Result<Figure> {
            let draws = || self.bayes.sample(&trial.samples()?);
            let figure = match self.plot_kind {
                PlotKind::Ratios => forest(results.tests.iter())?,
                PlotKind::Boundaries => boundaries(&results.tests[0])?,
                PlotKind::History => return self.protocol.history_figure(),
                PlotKind::Qq => Figure::qq(&trial.samples()?)?,
                PlotKind::Trace => Figure::trace(&draws()?.chains(Parameter::LogRatio)),
                PlotKind::Autocorrelation => Figure::autocorrelation(&draws()?.chains(Parameter::LogRatio)),
                PlotKind::BrooksGelman => Figure::brooks_gelman(&draws()?.chains_with_burn_in(Parameter::LogRatio)),
                PlotKind::Posterior => Figure::posterior(&draws()?),
                PlotKind::Predictive => Figure::predictive(&draws()?.predictive_check(
                    &trial.samples()?,
                    PREDICTIVE_REPLICATES,
                    self.seed,
                )?),
            };
            Ok(figure.arm_labels(Arms::from_fn(|arm| trial.names.0.label(arm)).as_ref().map(String::as_str)))
        }

        /// Any that a report adds to its own forest plot.
        pub fn figures_for_report(&self, results: &RatioResults, trial: &ScalarTrial) -> Result<Vec<Figure>> {
            let is_new = !matches!(self.plot_kind, PlotKind::Ratios | PlotKind::Boundaries | PlotKind::History);
            is_new.then(|| self.figure(results, trial)).into_iter().collect()
        }
    }
}
