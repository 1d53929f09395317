//! Every route to a difference of curves, with its tests.

use noninferiority::prelude::*;

use super::departure::{Departure, OF_DROPOUT, SUBJECTS};
use super::method::{AnyMethod, Method};
use super::trials::{DAYS, Draw, LAST_VISIT};
use crate::limits::OfSlope;
use crate::two_looks::{TwoLooks, pocock};

type Methods = Vec<Box<dyn AnyMethod>>;

/// The reference's gain over placebo, of which the new treatment keeps just half.
const REFERENCE_EFFECT: f64 = 2.0;

fn on_visits() -> Estimator {
    Estimator::new().grid(Grid::visits())
}

fn at_last_visit(better: Better) -> ThroughoutTest {
    ThroughoutTest::new(CurveHypothesis::superiority(better).at(LAST_VISIT))
}

fn on_average(better: Better) -> IntegralTest {
    IntegralTest::new(CurveHypothesis::superiority(better))
}

/// The sign of a change for the better.
fn gain(better: Better) -> f64 {
    if better == Better::Higher { 1.0 } else { -1.0 }
}

impl Method<MeanDifference> {
    fn at_last_visit(self) -> Self {
        self.test("throughout", at_last_visit)
    }

    fn guarded(self) -> Self {
        self.test("throughout, skew guard", |better| at_last_visit(better).calibration(Calibration::SkewGuard))
    }

    fn with_every_test(self, replicates: usize) -> Self {
        let claim = CurveHypothesis::superiority;
        self.at_last_visit()
            .guarded()
            .test("integral", move |better| on_average(better).replicates(replicates))
            .test("integral, skew guard", |better| on_average(better).calibration(Calibration::SkewGuard))
            .test("band", move |better| BandTest::new(claim(better)).replicates(replicates))
            .test("supremum", move |better| SupremumTest::new(claim(better)).replicates(replicates))
            .test("pointwise", move |better| PointwiseTest::new(claim(better)))
    }
}

fn complete(replicates: usize) -> Methods {
    let mut subjects = Method::new("subjects", |draw| on_visits().estimate(&draw.curves(false)?.trial(1.0, 0.0)?))
        .with_every_test(replicates)
        .test("throughout, bootstrap-t", move |better| {
            at_last_visit(better).calibration(Calibration::BootstrapT).replicates(replicates)
        });
    for calibration in [
        Calibration::MultiplierT,
        Calibration::Analytic,
        Calibration::SimulatedT,
        Calibration::Gaussian,
        Calibration::Bootstrap,
    ] {
        let band = move |better| {
            BandTest::new(CurveHypothesis::superiority(better)).calibration(calibration).replicates(replicates)
        };
        subjects = subjects.test(format!("band, {calibration}"), band);
    }
    let ancova = |name, covariance| {
        let estimator = on_visits().route(Route::Subjects).covariance(covariance);
        Method::new(name, move |draw| estimator.estimate(&draw.curves(false)?.adjusted_trial(1.0, 0.0)?))
            .at_last_visit()
    };
    vec![
        Box::new(subjects),
        Box::new(ancova("subjects, ANCOVA", Covariance::ByArm).guarded()),
        Box::new(ancova("subjects, ANCOVA, common", Covariance::Common)),
    ]
}

/// With a baseline covariate and dropout.
fn mixed(name: &'static str, estimator: Estimator) -> Method<MeanDifference> {
    Method::new(name, move |draw| estimator.estimate(&draw.curves(true)?.adjusted_trial(1.0, 0.0)?))
        .also_meeting(OF_DROPOUT)
}

fn mixed_models(replicates: usize) -> Methods {
    let (with, common) =
        (|errors| on_visits().std_errors(errors), |estimator: Estimator| estimator.covariance(Covariance::Common));
    let imputed = |strategy| on_visits().imputation(Imputation::new(strategy));
    let others = [
        ("mixed model, Kenward-Roger", with(StdErrorMethod::KenwardRoger)),
        ("mixed model, sandwich", with(StdErrorMethod::Sandwich)),
        ("mixed model, corrected sandwich", with(StdErrorMethod::CorrectedSandwich)),
        ("mixed model, common, Kenward-Roger", common(with(StdErrorMethod::KenwardRoger))),
        (
            "mixed model, common ar1, corrected sandwich",
            common(with(StdErrorMethod::CorrectedSandwich)).structures([CovarianceStructure::Ar1]),
        ),
        ("imputation, at random", common(imputed(ImputationStrategy::AtRandom))),
        ("imputation, jump to reference", common(imputed(ImputationStrategy::JumpToReference))),
        ("imputation, copy reference", common(imputed(ImputationStrategy::CopyReference))),
        ("imputation, copy increments", common(imputed(ImputationStrategy::CopyIncrements))),
    ];
    let mut routes: Methods = vec![
        Box::new(mixed("mixed model", on_visits()).with_every_test(replicates)),
        Box::new(mixed("mixed model, adjusted", with(StdErrorMethod::Adjusted)).at_last_visit().guarded()),
    ];
    routes.extend(others.map(|(name, estimator)| Box::new(mixed(name, estimator).at_last_visit()) as _));
    routes
}

fn pairs(replicates: usize) -> Methods {
    let paired = |name, is_crossover, estimator: Estimator| {
        Method::new(name, move |draw| estimator.estimate(&draw.paired_curves(is_crossover)?))
            .also_meeting(OF_DROPOUT)
            .also_meeting([Departure::SkewedTies])
    };
    let model = || on_visits().route(Route::MixedModel);
    let kronecker =
        model().structures([CovarianceStructure::HeterogeneousAr1]).std_errors(StdErrorMethod::CorrectedSandwich);
    vec![
        Box::new(paired("pairs", false, on_visits()).with_every_test(replicates)),
        Box::new(paired("crossover", true, on_visits()).at_last_visit().guarded()),
        Box::new(paired("pairs, mixed model", false, model()).at_last_visit().guarded()),
        Box::new(
            paired("crossover, mixed model, Kenward-Roger", true, model().std_errors(StdErrorMethod::KenwardRoger))
                .at_last_visit(),
        ),
        Box::new(paired("pairs, Kronecker, corrected sandwich", false, kronecker).at_last_visit()),
    ]
}

fn continuous_time() -> Methods {
    let lines = |name, has_limit, covariance| {
        let estimator = on_visits().knots([DAYS[0], DAYS[4]]).covariance(covariance);
        let route = Method::new(name, move |draw| estimator.estimate(&draw.lines(has_limit)?)).also_meeting(OF_DROPOUT);
        let throughout = |better| ThroughoutTest::new(CurveHypothesis::superiority(better));
        Box::new(route.test("slope", move |better| OfSlope(throughout(better))).at_last_visit()) as _
    };
    vec![
        lines("continuous time", false, Covariance::Common),
        lines("continuous time, by arm", false, Covariance::ByArm),
        lines("below a limit", true, Covariance::ByArm),
        lines("below a limit, common", true, Covariance::Common),
    ]
}

/// The synthesis test of a trial, with the one earlier trial that it draws on.
struct Synthesis(Better);

impl NonInferiorityTest<(MeanDifference, HistoricalEffect)> for Synthesis {
    type Outcome = Verdict;

    fn test(&self, (difference, history): &(MeanDifference, HistoricalEffect)) -> Result<Verdict> {
        SynthesisTest::new(history.clone(), 0.5, self.0).test(at_last_visit(self.0).test(difference)?.verdict())
    }
}

/// The new arm has lost just half of the reference's effect.
fn with_half_the_effect(draw: &mut Draw<'_>) -> Result<Trial> {
    draw.curves(true)?.adjusted_trial(1.0, -gain(draw.better) * REFERENCE_EFFECT / 2.0)
}

fn retention() -> Methods {
    let against_placebo = |name, covariance| {
        let estimator = on_visits().adjusted_std_errors().covariance(covariance).retention("placebo", 0.5);
        let route = Method::new(name, move |draw| {
            let trial = with_half_the_effect(draw)?;
            // The placebo arm is like the reference, and has the same covariates as the trial.
            let departure =
                if draw.departure == Departure::RareStratum { Departure::RareStratum } else { Departure::Alike };
            let placebo = Draw { departure, better: draw.better, random: draw.random }.curves(true)?.swapped();
            estimator.estimate(
                &trial.also_arm("placebo", &placebo.adjusted_trial(1.0, -gain(draw.better) * REFERENCE_EFFECT)?)?,
            )
        });
        let test = |better| ThroughoutTest::new(CurveHypothesis::retention(better).at(LAST_VISIT));
        Box::new(route.also_meeting(OF_DROPOUT).directed().test("throughout", test)) as _
    };
    let synthesis = Method::new("mixed model, adjusted", |draw| {
        let earlier = ("earlier", gain(draw.better) * REFERENCE_EFFECT + 0.2 * draw.random.normal(), 0.2);
        let difference = on_visits().adjusted_std_errors().estimate(&with_half_the_effect(draw)?)?;
        Ok((difference, HistoricalEffect::of_differences([earlier], Pooling::Fixed)?))
    });
    vec![
        against_placebo("retention, adjusted", Covariance::ByArm),
        against_placebo("retention, common, adjusted", Covariance::Common),
        Box::new(synthesis.also_meeting(OF_DROPOUT).directed().test("synthesis", Synthesis)),
    ]
}

fn looks() -> Result<Methods> {
    /// About 1/se² at the last visit, with no departure.
    const INFORMATION: f64 = SUBJECTS as f64 / 2.0;
    let mut route = Method::new("mixed model, Kenward-Roger, two looks", |draw| {
        let (cohort, estimator) = (draw.curves(true)?, on_visits().std_errors(StdErrorMethod::KenwardRoger));
        let at = |share| estimator.estimate(&cohort.adjusted_trial(share, 0.0)?);
        Ok([at(0.5)?, at(1.0)?])
    });
    for (name, max_information) in [("throughout", None), ("throughout, by information", Some(INFORMATION))] {
        let boundaries = pocock()?;
        route = route.test(name, move |better| TwoLooks {
            test: at_last_visit(better),
            boundaries: boundaries.clone(),
            max_information,
        });
    }
    Ok(vec![Box::new(route.also_meeting(OF_DROPOUT))])
}

pub fn methods(replicates: usize) -> Result<Methods> {
    let groups =
        [complete(replicates), mixed_models(replicates), pairs(replicates), continuous_time(), retention(), looks()?];
    Ok(groups.into_iter().flatten().collect())
}
