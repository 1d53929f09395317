//! What the user chooses about the mixed model, and is told about its fit.

use std::fmt;

use ndarray::Array2;

use crate::model::inference::StdErrorMethod;
use crate::model::repeated::CovarianceStructure;
use crate::options::named;
use crate::wording::{Rounded, list};
use crate::{Arm, Arms};

/// Whether the arms share one covariance between visits. It parses from its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Covariance {
    /// One matrix for each arm. With no gaps and no covariates this is Welch's test at each visit. The default.
    #[default]
    ByArm,
    /// One matrix for all arms, as in SAS. It needs fewer subjects.
    Common,
}

named!(Covariance, "covariance", { ByArm => "by-arm", Common => "common" });

/// One of the mixed model's fixed effects.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ModelCoefficient {
    term: String,
    estimate: f64,
    std_error: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    df: f64,
}

impl ModelCoefficient {
    /// From the estimate, standard error and degrees of freedom of `divisor` times the coefficient.
    pub(crate) fn new(term: String, (estimate, std_error, df): (f64, f64, f64), divisor: f64) -> Self {
        let df = if df.is_nan() { f64::INFINITY } else { df };
        ModelCoefficient { term, estimate: estimate / divisor, std_error: std_error / divisor, df }
    }

    /// Its name, such as `intercept`, `time=8`, `arm=drug:time=8`, `site=north` or `baseline:time=8`.
    ///
    /// As in R, the reference arm, the first visit and a factor's first level are the baseline. A covariate that is not
    /// a main effect has its own slope at each visit.
    pub fn term(&self) -> &str {
        &self.term
    }

    /// The estimate.
    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// The standard error.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The degrees of freedom.
    pub fn df(&self) -> f64 {
        self.df
    }
}

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct FailedStructure {
    pub structure: CovarianceStructure,
    pub reason: String,
}

impl FailedStructure {
    pub fn new((structure, cause): &(CovarianceStructure, crate::Error)) -> Self {
        FailedStructure { structure: *structure, reason: cause.to_string() }
    }
}

/// The kind of trial that a mixed model is of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ModelDesign {
    ParallelArms,
    Pairs,
    Crossover,
}

/// How many of an arm's values are below a limit.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct BelowLimit {
    pub below: usize,
    pub values: usize,
}

/// A converged fit of the mixed model for repeated measures, or of the one in continuous time. A fit that does not converge is an error.
///
/// The model has a mean for each arm and visit, and for each covariate a slope at each visit or one for all. It is fitted
/// by REML, with Satterthwaite degrees of freedom from the observed information. It is valid when values are missing at
/// random. `Display` gives one line, and its alternate form, `{:#}`, adds the tables.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct MixedModelFit {
    pub(crate) covariance: Covariance,
    pub(crate) structure: CovarianceStructure,
    pub(crate) failed_structures: Vec<FailedStructure>,
    pub(crate) covariates: Vec<String>,
    pub(crate) main_effects: Vec<String>,
    pub(crate) std_errors: StdErrorMethod,
    pub(crate) adjusted_std_errors: bool,
    pub(crate) iterations: usize,
    pub(crate) remaining_gain: f64,
    pub(crate) observed: Vec<Arms<usize>>,
    /// There is none unless the trial has limits, and so is fitted by maximum likelihood.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub(crate) below_limit: Option<Arms<BelowLimit>>,
    pub(crate) deviance: f64,
    pub(crate) aic: f64,
    pub(crate) bic: f64,
    pub(crate) coefficients: Vec<ModelCoefficient>,
    pub(crate) covariance_matrix: Arms<Vec<Vec<Option<f64>>>>,
    /// The arms' matrices, averaged by their weights in the difference's variance. For pairs it is half the covariance
    /// of a subject's differences. An unknown entry is zero.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) subject_covariance: Array2<f64>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) design: ModelDesign,
}

impl MixedModelFit {
    /// Whether the arms share the covariance.
    pub fn covariance(&self) -> Covariance {
        self.covariance
    }

    /// The structure that was fitted.
    pub fn structure(&self) -> CovarianceStructure {
        self.structure
    }

    /// The structures that came before it on the list, each with why it failed.
    pub fn failed_structures(&self) -> impl Iterator<Item = (CovarianceStructure, &str)> {
        self.failed_structures.iter().map(|failure| (failure.structure, failure.reason.as_str()))
    }

    /// The covariates' names. A categorical one appears as `name=level` for each level but the first.
    pub fn covariates(&self) -> &[String] {
        &self.covariates
    }

    /// The steps that the search took. The closed form, for monotone dropout, takes none.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// What one more Newton step would add to the log-likelihood. The fit stops below 1e-13 (with limits, 1e-11), or
    /// below 1e-7 where rounding allows no better.
    pub fn remaining_gain(&self) -> f64 {
        self.remaining_gain
    }

    /// The subjects with a value in each arm, at each of the difference's visits. In continuous time, those with a
    /// value that is nearer to that knot than to any other.
    pub fn observed(&self) -> &[Arms<usize>] {
        &self.observed
    }

    /// −2 times the restricted log-likelihood, as SAS prints it. It compares covariances, never models for the mean.
    ///
    /// With limits it is of the full likelihood, and the AIC and BIC count the coefficients too.
    pub fn deviance(&self) -> f64 {
        self.deviance
    }

    /// The deviance, plus 2 for each covariance parameter.
    pub fn aic(&self) -> f64 {
        self.aic
    }

    /// The deviance, plus the log of the number of subjects for each covariance parameter.
    pub fn bic(&self) -> f64 {
        self.bic
    }

    /// The fixed effects, without those that were dropped.
    pub fn coefficients(&self) -> &[ModelCoefficient] {
        &self.coefficients
    }

    /// The fitted covariance of a subject's values at the difference's visits. An entry is `None` if no subject has
    /// both of its visits and the structure does not imply it.
    pub fn covariance_matrix(&self, arm: Arm) -> &[Vec<Option<f64>>] {
        &self.covariance_matrix[arm]
    }

    fn likelihood(&self) -> &'static str {
        if self.below_limit.is_some() { "maximum likelihood" } else { "REML" }
    }

    fn write_tables(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n-2 log L ({}) {:.2}, AIC {:.2}, BIC {:.2}", self.likelihood(), self.deviance, self.aic, self.bic)?;
        let width = self.coefficients.iter().map(|row| row.term.chars().count()).max().unwrap_or(0);
        write!(f, "\n{:<width$} {:>11} {:>11} {:>8}", "term", "estimate", "std. error", "df")?;
        for ModelCoefficient { term, estimate, std_error, df } in &self.coefficients {
            write!(f, "\n{term:<width$} {:>11} {:>11} {:>8}", Rounded(*estimate), Rounded(*std_error), Rounded(*df))?;
        }
        for &arm in if self.covariance == Covariance::Common { &Arm::BOTH[..1] } else { &Arm::BOTH } {
            let whose =
                if self.covariance == Covariance::Common { String::new() } else { format!(" in the {arm} arm") };
            write!(f, "\nCovariance of the visits{whose}:")?;
            for row in self.covariance_matrix(arm) {
                writeln!(f)?;
                for entry in row {
                    write!(f, " {:>10}", entry.map_or("-".into(), |entry| Rounded(entry).to_string()))?;
                }
            }
        }
        Ok(())
    }
}

impl fmt::Display for MixedModelFit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.structure.is_in_continuous_time() {
            let shape = match self.observed.len() {
                2 => "a straight line".into(),
                knots => format!("a natural cubic spline with {knots} knots"),
            };
            let (likelihood, structure) = (self.likelihood(), self.structure);
            let covariance = self.covariance;
            write!(
                f,
                "mixed model in continuous time, {likelihood}, {shape} for each arm, {covariance} {structure} covariance"
            )?;
        } else if self.design == ModelDesign::ParallelArms {
            write!(f, "mixed model for repeated measures, REML, {} {} covariance", self.covariance, self.structure)?;
        } else {
            let design = match self.design {
                ModelDesign::Crossover => "a 2 × 2 crossover, with a period effect at each visit",
                _ => "pairs",
            };
            write!(f, "mixed model for {design}, REML, ")?;
            match self.structure {
                CovarianceStructure::Unstructured => write!(f, "unstructured covariance of both treatments' visits")?,
                structure => write!(
                    f,
                    "Kronecker covariance, unstructured between the treatments and {structure} between the visits"
                )?,
            }
        }
        let mut names: Vec<&str> = self.covariates.iter().map(|name| name.split('=').next().unwrap_or(name)).collect();
        names.dedup();
        if !names.is_empty() {
            let is_main = |name: &str| self.main_effects.iter().any(|main| main == name);
            let term = |name: &str| if is_main(name) { name.into() } else { format!("{name} by visit") };
            write!(f, ", adjusted for {}", list(names.into_iter().map(term)))?;
        }
        match self.std_errors {
            StdErrorMethod::Model => {}
            StdErrorMethod::KenwardRoger => write!(f, ", with Kenward-Roger standard errors")?,
            method => write!(f, ", with {method} standard errors")?,
        }
        if let Some(Arms { new, reference }) = self.below_limit {
            write!(
                f,
                "; {} of {} new and {} of {} reference values are below a limit",
                new.below, new.values, reference.below, reference.values
            )?;
        }
        match self.iterations {
            0 => write!(f, "; solved in closed form")?,
            1 => write!(f, "; converged in 1 iteration")?,
            steps => write!(f, "; converged in {steps} iterations")?,
        }
        if f.alternate() { self.write_tables(f) } else { Ok(()) }
    }
}
