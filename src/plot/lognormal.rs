//! Plots of log-normal data, the ratio's intervals and the sampler.

use super::figure::Figure;
use super::forest;
use super::panel::{
    Axis, AxisScale, BLACK, BLUE, Colour, GREEN, Label, Mark, ORANGE, PURPLE, Panel, Point, SKY, VERMILION,
    on_shared_scales, rectangle,
};
use crate::lognormal::{
    Chains, Description, Draws, LogNormalSample, Parameter, PredictiveCheck, RatioHypothesis, names_of,
};
use crate::outcome::Effect;
use crate::wording::{Names, percent};
use crate::{Arm, Arms, Interval, Result};

/// A trace or a Q-Q plot is thinned to about this many points.
const MOST_POINTS: usize = 1_000;
const BOXES: usize = 10;

/// Every so many of the points, and the last.
fn thinned(points: Vec<Point>) -> Vec<Point> {
    points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).chain(points.last()).copied().collect()
}

fn in_words(parameter: Parameter) -> String {
    match parameter {
        Parameter::LogMean(arm) => format!("μ in the {arm} arm"),
        Parameter::LogVariance(arm) => format!("σ² in the {arm} arm"),
        Parameter::LogArithmeticMean(arm) => format!("η in the {arm} arm"),
        Parameter::LogRatio => "log ratio".into(),
    }
}

fn titled(title: &str, chains: &Chains) -> String {
    chains.1.0.map_or(title.into(), |parameter| format!("{title}: {}", in_words(parameter)))
}

/// The log ratio's density, with the test's margins and its interval from the draws.
fn ratio_posterior(draws: &Draws) -> Panel {
    let (chains, mut panel) = (draws.chains(Parameter::LogRatio), Panel::new("log of the ratio", "density"));
    let density = chains.density();
    if let Some((hypothesis, alpha, names)) = &draws.question.0 {
        panel.x = Axis { title: names.contrast(true) + " (log scale)", scale: AxisScale::Log };
        if let (Ok(lower), Ok(upper)) = (chains.quantile(*alpha), chains.quantile(1.0 - alpha)) {
            let inside: Vec<Point> = density.iter().copied().filter(|(x, _)| (lower..=upper).contains(x)).collect();
            let feet = inside.last().into_iter().chain(inside.first()).map(|&(x, _)| (x, 0.0));
            let label = format!("{} credible interval", percent(1.0 - 2.0 * alpha));
            panel = panel.with(Mark::Areas(vec![inside.iter().copied().chain(feet).collect()]), GREEN, &label);
        }
        for margin in hypothesis.lower_margin().into_iter().chain(hypothesis.upper_margin()) {
            panel = panel.with(Mark::vertical(margin.ln()), VERMILION, "margin");
        }
    }
    panel.with(Mark::Line(density), BLACK, "ratio")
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
        let margins = [hypothesis.lower_margin(), hypothesis.upper_margin()];
        let row = |(name, estimate, interval)| (name, Effect::of_ratio(estimate, interval, margins));
        let rows: Vec<(&str, Effect)> = methods.into_iter().map(row).collect();
        Figure::new(
            "The ratio of the means, by method",
            vec![forest::panel(&rows, &Names::default(), true, "interval")],
        )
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
        Ok(Figure::new("Q-Q plots of the logs", on_shared_scales(vec![new, reference])).named(&names_of(samples)))
    }

    /// Each chain's draws in order, thinned to 1,000.
    pub fn trace(chains: &Chains) -> Self {
        let colours = [BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION].into_iter().cycle();
        let mut panel = Panel::new("draw", &chains.1.0.map_or("value".into(), in_words));
        for (index, (draws, colour)) in chains.draws().iter().zip(colours).enumerate() {
            let points = draws.iter().enumerate().map(|(draw, &value)| (draw as f64 + 1.0, value)).collect();
            let label = if index < 6 { format!("chain {}", index + 1) } else { String::new() };
            panel = panel.with(Mark::Traces(vec![thinned(points)]), colour, &label);
        }
        Figure::new(titled("Trace of the chains", chains), vec![panel])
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
        let panel = Panel::new("lag", "autocorrelation").with(stems, BLUE, "");
        let panel = panel.with(Mark::Dots(tips), BLUE, "mean over the chains");
        Figure::new(titled("Autocorrelation of the chains", chains), vec![panel])
    }

    /// The Brooks-Gelman statistic as the chains grow. It should settle at 1.
    pub fn brooks_gelman(chains: &Chains) -> Self {
        let path =
            chains.brooks_gelman_path().into_iter().map(|(draws, statistic)| (draws as f64, statistic)).collect();
        let panel = Panel::new("draws so far", "scale reduction")
            .with(Mark::horizontal(1.0), VERMILION, "converged")
            .with(Mark::Line(path), BLUE, "Brooks-Gelman statistic");
        Figure::new(titled("Convergence along the chains", chains), vec![panel])
    }

    /// The posterior densities of both arms' μ, σ² and η, and of the ratio, with its margin and interval.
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
            ratio_posterior(draws),
        ];
        let names = draws.question.0.as_ref().map_or_else(Names::default, |(.., names)| names.clone());
        Figure::new("Posterior densities", panels).named(&names)
    }

    /// Box plots of each arm and of ten of its posterior predictive replicates. The whiskers reach the extremes.
    pub fn predictive(checks: &Arms<PredictiveCheck>) -> Self {
        let panel = |arm: Arm| {
            let replicates = checks[arm].replicates();
            let chosen = replicates.iter().step_by((replicates.len() / BOXES).max(1)).take(BOXES);
            let boxes: Vec<(f64, Description)> = (1..).map(f64::from).zip(chosen.copied()).collect();
            let mut panel = for_arm(arm, "sample", "value (log scale)");
            let names = ["data".into()].into_iter().chain((1..=boxes.len()).map(|number| number.to_string()));
            (panel.x.scale, panel.y.scale) = (AxisScale::Names(names.collect()), AxisScale::Log);
            let panel = with_boxes(panel, &[(0.0, checks[arm].observed())], VERMILION, "observed");
            with_boxes(panel, &boxes, BLUE, "predicted")
        };
        Figure::new("Posterior predictive check", on_shared_scales(Arm::BOTH.map(panel).into()))
    }
}
