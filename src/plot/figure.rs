//! A plot that is ready to be labelled and saved.

use std::path::Path;

use super::panel::{BLUE, Label, Layer, Mark, Panel, VERMILION, rectangle};
use super::render;
use crate::error::{ensure, error};
use crate::numerics::summary::{quantile, sorted};
use crate::{Arms, Result};

/// A plot. Make one by a constructor, relabel it if you wish, and save it as SVG.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let replicates: Vec<f64> = (0..500).map(|k| f64::from(k).sin()).collect();
/// let svg = Figure::null_distribution(&replicates, 0.9)?.title("Week <8>").to_svg()?;
/// assert!(svg.contains("Week &lt;8&gt;"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Figure {
    title: String,
    arms: Arms<String>,
    panels: Vec<Panel>,
}

impl Figure {
    pub(super) fn new(title: impl Into<String>, panels: Vec<Panel>) -> Self {
        Figure { title: title.into(), arms: Arms::from_fn(|arm| arm.to_string()), panels }
    }

    /// A histogram of a statistic's resampled null distribution, with the observed value.
    ///
    /// # Errors
    /// There are no finite replicates, as for a calibration that does not resample, or `observed` is NaN.
    pub fn null_distribution(replicates: &[f64], observed: f64) -> Result<Self> {
        const BINS: usize = 40;
        let finite = sorted(replicates.iter().copied().filter(|replicate| replicate.abs() < 1e300).collect());
        ensure!(
            !finite.is_empty(),
            Unsupported,
            "there are no finite replicates to plot; use a calibration that resamples"
        );
        ensure!(!observed.is_nan(), InvalidData, "the observed statistic is NaN");
        let (least, most) = (quantile(&finite, 0.0005), quantile(&finite, 0.9995));
        let width = if most > least { (most - least) / BINS as f64 } else { 1.0 };
        let edge = |bin: usize| least + bin as f64 * width;
        let below = |bin| finite.partition_point(|&replicate| replicate < edge(bin)) as f64 / replicates.len() as f64;
        let bars =
            (0..=BINS).map(|bin| rectangle((edge(bin), edge(bin + 1)), (0.0, below(bin + 1) - below(bin)))).collect();
        let label = match replicates.len() - finite.len() {
            0 => "replicates".into(),
            infinite => format!("replicates ({infinite} more are infinite)"),
        };
        let panel = Panel::new("statistic", "share of replicates").with(Mark::Areas(bars), BLUE, &label).with(
            Mark::vertical(observed),
            VERMILION,
            "observed",
        );
        Ok(Figure::new("Null distribution of the statistic", vec![panel]))
    }

    /// Replaces the title.
    #[must_use]
    pub fn title(mut self, title: &str) -> Self {
        self.title = title.into();
        self
    }

    /// Replaces the title of the horizontal axis.
    #[must_use]
    pub fn x_label(mut self, label: &str) -> Self {
        self.panels.iter_mut().for_each(|panel| panel.x.title = label.into());
        self
    }

    /// Replaces the title of the vertical axis.
    #[must_use]
    pub fn y_label(mut self, label: &str) -> Self {
        self.panels.iter_mut().for_each(|panel| panel.y.title = label.into());
        self
    }

    /// Names the arms, where the plot shows them. Any text is safe; a very long one is cut short.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.arms = labels.map(String::from);
        self
    }

    /// The plot as an SVG document.
    ///
    /// # Errors
    /// The drawing back end fails.
    pub fn to_svg(&self) -> Result<String> {
        let text = |label: &Label| match label {
            Label::Text(text) => text.clone(),
            Label::Arm(arm) => self.arms[*arm].clone(),
        };
        let mut legend: Vec<(String, &Layer)> = Vec::new();
        for layer in self.panels.iter().flat_map(|panel| &panel.layers) {
            let is_new = legend.iter().all(|(_, earlier)| earlier.label != layer.label);
            legend.extend(layer.label.iter().filter(|_| is_new).map(|label| (text(label), layer)));
        }
        let panels: Vec<(Option<String>, &Panel)> =
            self.panels.iter().map(|panel| (panel.heading.as_ref().map(text), panel)).collect();
        render::svg(&self.title, &legend, &panels).map_err(|cause| error!(Io, "cannot draw the plot: {cause}"))
    }

    /// Writes the plot to `path` as SVG.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        std::fs::write(&path, self.to_svg()?)
            .map_err(|cause| error!(Io, "cannot write {}: {cause}", path.as_ref().display()))
    }
}
