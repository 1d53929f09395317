//! The keys that state a claim about curves.

use std::ops::Bound;

use crate::curves::{CurveHypothesis, Margin};
use crate::plan::options::{Options, missing, number, numbers, switch};
use crate::plan::protocol::Protocol;
use crate::{Better, Result};

#[derive(Debug, Clone)]
pub(in crate::plan) struct CurveClaim {
    /// Its window is the estimator's grid.
    pub hypothesis: CurveHypothesis,
    /// The one-sided hypotheses of its deciding test. Equivalence has two, each with what to add to its label.
    pub nulls: Vec<(&'static str, CurveHypothesis)>,
    /// Equivalence may have one too, for the way that its tipping point looks first.
    pub better: Option<Better>,
    pub is_slope: bool,
    /// Whether it is made at a stated visit, or of the slopes.
    pub is_one_time: bool,
    pub ends: [Option<f64>; 2],
}

impl CurveClaim {
    pub fn new(options: &Options, protocol: &Protocol) -> Result<Self> {
        let better = options.named("better")?;
        let on_scale = |margin| switch(margin, options.has("log"), Margin::into_ratios);
        let bounds = options.read("equivalence", |text| {
            let [lower, upper] = numbers(text)?;
            Ok([on_scale(Margin::constant(lower)?), on_scale(Margin::constant(upper)?)])
        })?;
        let (hypothesis, nulls) = if let Some([lower, upper]) = bounds {
            let nulls = vec![
                (", lower", CurveHypothesis::non_inferiority(lower.clone(), Better::Higher)),
                (", upper", CurveHypothesis::non_inferiority(upper.clone(), Better::Lower)),
            ];
            (CurveHypothesis::equivalence(lower, upper), nulls)
        } else {
            let better = better.ok_or_else(|| missing("better"))?;
            let hypothesis = match options.has("superiority") {
                true => CurveHypothesis::superiority(better),
                false if options.has("placebo") => CurveHypothesis::retention(better),
                false => CurveHypothesis::non_inferiority(on_scale(margin(options, protocol)?), better),
            };
            let is_by_synthesis = options.each("test").next() == Some("synthesis");
            let null = match protocol.history.as_ref().and_then(|own| own.synthesis_margin).filter(|_| is_by_synthesis)
            {
                Some(margin) => CurveHypothesis::non_inferiority(on_scale(Margin::constant(margin)?), better),
                None => hypothesis.clone(),
            };
            (hypothesis, vec![("", null)])
        };
        let at = options.read("at", number)?;
        let ends = [options.read("from", number)?.or(at), options.read("to", number)?.or(at)];
        hypothesis.check(ends)?;
        let is_slope = options.has("slope");
        Ok(CurveClaim { hypothesis, nulls, better, is_slope, is_one_time: at.is_some() || is_slope, ends })
    }

    pub fn is_equivalence(&self) -> bool {
        self.nulls.len() == 2
    }

    /// Whether it runs to the last time in the data, whichever that is.
    pub fn is_open_ended(&self) -> bool {
        self.ends[1].is_none() && !self.is_slope
    }

    pub fn window(&self) -> (Bound<f64>, Bound<f64>) {
        self.ends.map(|end| end.map_or(Bound::Unbounded, Bound::Included)).into()
    }
}

fn margin(options: &Options, protocol: &Protocol) -> Result<Margin> {
    let points = options.read_all("margin-at", numbers)?;
    if !points.is_empty() {
        let margin = Margin::points(points.into_iter().map(|[time, amount]| (time, amount)));
        return margin.map_err(|cause| options.place("margin-at", cause));
    }
    let amount = protocol.margin(options)?;
    let margin = match options.read("margin-slope", number)? {
        Some(slope) => Margin::line(amount, slope),
        None => Margin::constant(amount),
    };
    margin.map_err(|cause| options.place("margin", cause))
}
