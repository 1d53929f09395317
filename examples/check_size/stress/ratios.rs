//! Every design with one value a subject, with the tests of a ratio that take it.

use noninferiority::prelude::*;

use super::departure::Departure;
use super::method::{AnyMethod, Method};
use super::trials::{Draw, Mean};
use crate::two_looks::{TwoLooks, pocock};

type Samples = Arms<LogNormalSample>;

fn claim(better: Better) -> RatioHypothesis {
    RatioHypothesis::superiority(better)
}

fn samples(
    name: &'static str,
    trial: impl Fn(&mut Draw<'_>) -> Result<ScalarTrial> + Sync + 'static,
) -> Method<Samples> {
    Method::new(name, move |draw| trial(draw)?.samples())
}

impl Method<Samples> {
    fn generalized(self) -> Self {
        self.test("generalized p-value", |better| GeneralizedTest::new(claim(better)))
    }

    fn r_star(self) -> Self {
        self.test("r*", |better| RStarTest::new(claim(better)))
    }

    fn welch(self) -> Self {
        self.test("geometric, Welch", |better| GeometricMeanTest::new(claim(better)))
    }

    fn pooled(self) -> Self {
        self.test("geometric, pooled", |better| GeometricMeanTest::new(claim(better)).pooled())
    }
}

impl Method<ScalarTrial> {
    fn tail_guard(self) -> Self {
        self.test("tail guard", |better| MeanRatioTest::new(claim(better)).tail_guard())
    }
}

pub fn methods() -> Result<Vec<Box<dyn AnyMethod>>> {
    use Mean::{Arithmetic, Geometric};
    let plain = |mean| move |draw: &mut Draw<'_>| draw.scalars(mean)?.trial(1.0);
    let adjusted = |mean| move |draw: &mut Draw<'_>| draw.scalars(mean)?.adjusted_trial();
    let censored = |mean| move |draw: &mut Draw<'_>| draw.scalars(mean)?.censored_trial(mean);
    let paired = |mean, is_crossover| move |draw: &mut Draw<'_>| draw.paired_scalars(mean, is_crossover);
    let of_pairs = [Departure::SkewedTies];
    let log_normal = samples("scalar", plain(Arithmetic))
        .generalized()
        .r_star()
        .test("MOVER", |better| MoverTest::new(claim(better)))
        .test("Z", |better| ZTest::new(claim(better)))
        .test("Bayes", |better| BayesTest::new(claim(better)).chains(2).iterations(2_000).burn_in(100));
    let (boundaries, at_two_looks) = (pocock()?, |draw: &mut Draw<'_>| {
        let cohort = draw.scalars(Geometric)?;
        Ok([cohort.trial(0.5)?.samples()?, cohort.trial(1.0)?.samples()?])
    });
    let sequential = move |better| TwoLooks {
        test: GeometricMeanTest::new(claim(better)),
        boundaries: boundaries.clone(),
        max_information: None,
    };
    Ok(vec![
        Box::new(log_normal),
        Box::new(
            Method::new("scalar", plain(Arithmetic))
                .tail_guard()
                .test("mean ratio", |better| MeanRatioTest::new(claim(better))),
        ),
        Box::new(samples("scalar", plain(Geometric)).welch().pooled()),
        Box::new(samples("scalar, covariates", adjusted(Arithmetic)).generalized().r_star()),
        Box::new(Method::new("scalar, covariates", adjusted(Arithmetic)).tail_guard()),
        Box::new(samples("scalar, covariates", adjusted(Geometric)).welch().pooled()),
        Box::new(samples("scalar, below a limit", censored(Arithmetic)).r_star()),
        Box::new(samples("scalar, below a limit", censored(Geometric)).welch().pooled()),
        Box::new(samples("scalar, pairs", paired(Arithmetic, false)).also_meeting(of_pairs).generalized()),
        Box::new(Method::new("scalar, pairs", paired(Arithmetic, false)).also_meeting(of_pairs).tail_guard()),
        Box::new(samples("scalar, pairs", paired(Geometric, false)).also_meeting(of_pairs).pooled()),
        Box::new(samples("scalar, crossover", paired(Geometric, true)).also_meeting(of_pairs).pooled()),
        Box::new(Method::new("scalar, two looks", at_two_looks).test("geometric, Welch", sequential)),
    ])
}
