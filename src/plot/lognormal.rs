//! Plots of log-normal data, the ratio's intervals and the sampler.

use super::figure::Figure;
use super::panel::{
    BLACK, BLUE, Colour, GREEN, Label, Mark, ORANGE, PURPLE, Panel, Point, SKY, Scale, VERMILION, rectangle,
};
use crate::lognormal::{Chains, Description, Draws, LogNormalSample, Parameter, PredictiveCheck, RatioHypothesis};
use crate::{Arm, Arms, Interval, Result};

/// A trace or a Q-Q plot is thinned to about this many points.
const MOST_POINTS: usize = 1_000;
const BOXES: usize = 10;

/// Every so many of the points, and the last.
fn thinned(points: Vec<Point>) -> Vec<Point> {
    points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).chain(points.last()).copied().collect()
}

fn for_arm(arm: Arm, x: &str, y: &str) -> Panel {
    Panel { heading: Some(Label::Arm(arm)), ..Panel::new(x, y) }
}

/// Adds a box plot on the log scale for each (position, description).
fn with_boxes(panel: Panel, boxes: &[(f64, Description)], colour: Colour, label: &str) -> Panel {
    let (mut areas, mut strokes) = (Vec::new(), Vec::new());
    for &(x, description) in boxes {
        let [least, lower, median, upper, most] = description.five_numbers().map(f64::ln);
        areas.push(rectangle((x - 0.35, x + 0.35), (lower, upper)));
        strokes.extend([
            vec![(x, least), (x, lower)],
            vec![(x, upper), (x, most)],
            vec![(x - 0.35, median), (x + 0.35, median)],
        ]);
    }
    panel.with(Mark::Areas(areas), colour, label).with(Mark::Strokes(strokes), colour, "")
}

impl Figure {
    /// Each method's (name, estimate, interval) for the ratio, against the margins.
    pub fn ratios<'a>(
        hypothesis: &RatioHypothesis,
        methods: impl IntoIterator<Item = (&'a str, f64, Interval)>,
    ) -> Self {
        let mut methods: Vec<_> = methods.into_iter().collect();
        methods.reverse();
        let rows = || methods.iter().enumerate().map(|(row, method)| (row as f64, method));
        let intervals = rows()
            .map(|(row, (_, _, interval))| vec![(interval.lower().ln(), row), (interval.upper().ln(), row)])
            .collect();
        let mut panel = Panel::new("new / reference (log scale)", "method")
            .with(Mark::Traces(vec![Mark::vertical(0.0).paths().concat()]), BLACK, "no difference")
            .with(Mark::Strokes(intervals), BLUE, "interval")
            .with(Mark::Dots(rows().map(|(row, (_, estimate, _))| (estimate.ln(), row)).collect()), BLUE, "estimate");
        for margin in hypothesis.lower_margin().into_iter().chain(hypothesis.upper_margin()) {
            panel = panel.with(Mark::vertical(margin.ln()), VERMILION, "margin");
        }
        (panel.x.scale, panel.y.scale) =
            (Scale::Log, Scale::Names(methods.iter().map(|method| method.0.into()).collect()));
        Figure::new("The ratio of the means, by method", vec![panel])
    }

    /// Each arm's logs against normal quantiles. Log-normal data follow the line.
    ///
    /// # Errors
    /// A sample is a summary, with no values.
    pub fn qq(samples: &Arms<LogNormalSample>) -> Result<Self> {
        let Arms { new, reference } = Arms::try_from_fn(|arm| {
            let (sample, points) = (&samples[arm], thinned(samples[arm].qq_points()?));
            let fitted = [points[0].0, -points[0].0].map(|z| (z, sample.log_mean() + z * sample.log_variance().sqrt()));
            Ok(for_arm(arm, "normal quantile", "log of the value")
                .with(Mark::Dashes(fitted.into()), BLACK, "log-normal fit")
                .with_arm(Mark::Dots(points), arm))
        })?;
        Ok(Figure::new("Q-Q plots of the logs", vec![new, reference]))
    }

    /// Each chain's draws in order, thinned to 1,000.
    pub fn trace(chains: &Chains) -> Self {
        let colours = [BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION].into_iter().cycle();
        let mut panel = Panel::new("draw", "value");
        for (index, (draws, colour)) in chains.draws().iter().zip(colours).enumerate() {
            let points = draws.iter().enumerate().map(|(draw, &value)| (draw as f64 + 1.0, value)).collect();
            panel = panel.with(
                Mark::Traces(vec![thinned(points)]),
                colour,
                &if index < 6 { format!("chain {}", index + 1) } else { String::new() },
            );
        }
        Figure::new("Trace of the chains", vec![panel])
    }

    /// The chains' mean autocorrelation at lags 0 to 40. It is empty if a chain is stuck.
    pub fn autocorrelation(chains: &Chains) -> Self {
        let tips: Vec<Point> = chains
            .autocorrelations(40)
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(lag, value)| (lag as f64, value))
            .collect();
        let stems = Mark::Strokes(tips.iter().map(|&tip| vec![(tip.0, 0.0), tip]).collect());
        let panel = Panel::new("lag", "autocorrelation").with(stems, BLUE, "").with(
            Mark::Dots(tips),
            BLUE,
            "mean over the chains",
        );
        Figure::new("Autocorrelation of the chains", vec![panel])
    }

    /// The Brooks-Gelman statistic as the chains grow. It should settle at 1.
    pub fn brooks_gelman(chains: &Chains) -> Self {
        let path =
            chains.brooks_gelman_path().into_iter().map(|(draws, statistic)| (draws as f64, statistic)).collect();
        let panel = Panel::new("draws so far", "scale reduction")
            .with(Mark::horizontal(1.0), VERMILION, "converged")
            .with(Mark::Line(path), BLUE, "Brooks-Gelman statistic");
        Figure::new("Convergence along the chains", vec![panel])
    }

    /// The posterior densities of both arms' μ, σ² and η, and of the log ratio.
    pub fn posterior(draws: &Draws) -> Self {
        let density = |parameter| Mark::Line(draws.chains(parameter).density());
        let both = |name, parameter: fn(Arm) -> Parameter| {
            Arm::BOTH
                .into_iter()
                .fold(Panel::new(name, "density"), |panel, arm| panel.with_arm(density(parameter(arm)), arm))
        };
        let panels = vec![
            both("μ, the mean of the logs", Parameter::LogMean),
            both("σ², the variance of the logs", Parameter::LogVariance),
            both("η, the log of the arithmetic mean", Parameter::LogArithmeticMean),
            Panel::new("log of new / reference", "density").with(density(Parameter::LogRatio), BLACK, "log ratio"),
        ];
        Figure::new("Posterior densities", panels)
    }

    /// Box plots of each arm and of ten of its posterior predictive replicates. The whiskers reach the extremes.
    pub fn predictive(checks: &Arms<PredictiveCheck>) -> Self {
        let panel = |arm: Arm| {
            let replicates = checks[arm].replicates();
            let chosen = replicates.iter().step_by((replicates.len() / BOXES).max(1)).take(BOXES);
            let boxes: Vec<(f64, Description)> = (1..).map(f64::from).zip(chosen.copied()).collect();
            let mut panel = for_arm(arm, "sample", "value (log scale)");
            let names = ["data".into()].into_iter().chain((1..=boxes.len()).map(|number| number.to_string()));
            (panel.x.scale, panel.y.scale) = (Scale::Names(names.collect()), Scale::Log);
            with_boxes(
                with_boxes(panel, &[(0.0, checks[arm].observed())], VERMILION, "observed"),
                &boxes,
                BLUE,
                "predicted",
            )
        };
        Figure::new("Posterior predictive check", Arm::BOTH.map(panel).into())
    }
}
