//! A plot that is ready to be labelled and saved.

use std::path::Path;

use super::panel::{AxisScale, BLACK, BLUE, Mark, Panel, VERMILION, rectangle};
use super::render::Page;
use crate::numerics::summary::{quantile, sorted};
use crate::wording::Names;
use crate::{Arms, Result, Verdict, ensure, error};

/// A plot. Make one by a constructor, relabel it if you wish, and save it as SVG.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let replicates = [-1.2, -0.4, -0.1, 0.3, 0.5, 1.1];
/// let figure = Figure::null_distribution(&replicates, 0.9)?.title("Week <8>");
///
/// // The title stays text in the SVG.
/// assert!(figure.to_svg()?.contains("Week &lt;8&gt;"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Figure {
    title: String,
    /// It follows the title, as in ": shown".
    verdict: String,
    arms: Arms<String>,
    panels: Vec<Panel>,
    size: Option<(u32, u32)>,
}

impl Figure {
    pub(super) fn new(title: impl Into<String>, panels: Vec<Panel>) -> Self {
        Figure {
            title: title.into(),
            verdict: String::new(),
            arms: Arms::from_fn(|arm| arm.to_string()),
            panels,
            size: None,
        }
    }

    pub(super) fn named(self, names: &Names) -> Self {
        Figure { arms: Arms::from_fn(|arm| names.label(arm)), ..self }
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
            "there are no finite replicates to plot" | "use a calibration that resamples"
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
        let panel = Panel::new("statistic", "share of replicates").with(Mark::Areas(bars), BLUE, &label);
        let panel = panel.with(Mark::vertical(observed), VERMILION, "observed");
        Ok(Figure::new("Null distribution of the statistic", vec![panel]))
    }

    /// Replaces the title.
    #[must_use]
    pub fn title(self, title: &str) -> Self {
        Self { title: title.into(), verdict: String::new(), ..self }
    }

    pub(super) fn with_verdict(self, verdict: &Verdict) -> Self {
        if verdict.retention.is_some_and(|retention| !retention.beats_placebo) {
            return self.with_finding("no claim, as the reference is not shown to beat placebo");
        }
        let conclusion = verdict.conclusion.map_or(String::new(), |conclusion| format!(" ({conclusion})"));
        Self { verdict: format!(": {}{conclusion}", if verdict.shown { "shown" } else { "not shown" }), ..self }
    }

    pub(super) fn with_finding(self, finding: &str) -> Self {
        Self { verdict: format!(": {finding}"), ..self }
    }

    /// A title that had one becomes a question.
    pub(crate) fn without_verdict(self) -> Self {
        Self { verdict: if self.verdict.is_empty() { "" } else { "?" }.into(), ..self }
    }

    pub(crate) fn with_title_prefix(self, prefix: &str) -> Self {
        Self { title: format!("{prefix}{}", self.title), ..self }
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
    pub fn arm_labels(self, labels: Arms<&str>) -> Self {
        Self { arms: labels.map(String::from), ..self }
    }

    /// Adds a vertical line at `x` to the last panel, such as for a critical value or for the size that was chosen.
    #[must_use]
    pub fn line_at(mut self, x: f64, label: &str) -> Self {
        if let Some(panel) = self.panels.pop_if(|_| !x.is_nan()) {
            let x = if panel.x.scale == AxisScale::Log { x.max(0.0).ln() } else { x };
            self.panels.push(panel.with(Mark::vertical(x), BLACK, label));
        }
        self
    }

    /// Sets the size in pixels, from 400 by 300 to 10,000 by 10,000. Text keeps its size. The default is 860 wide.
    #[must_use]
    pub fn size(self, width: u32, height: u32) -> Self {
        Self { size: Some((width, height)), ..self }
    }

    /// The plot as an SVG document.
    ///
    /// # Errors
    /// The size is out of range, or the drawing back end fails.
    pub fn to_svg(&self) -> Result<String> {
        if let Some((width, height)) = self.size {
            ensure!(
                (400..=10_000).contains(&width) && (300..=10_000).contains(&height),
                InvalidOption,
                "the size is {width} by {height}, and must be from 400 by 300 to 10,000 by 10,000 pixels"
            );
        }
        let size = self.size.map(|(width, height)| (width.into(), height.into()));
        let page = Page { title: &(self.title.clone() + &self.verdict), arms: &self.arms, panels: &self.panels, size };
        page.svg().map_err(|cause| error!(Io, "cannot draw the plot: {cause}"))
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
