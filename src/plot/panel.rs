//! What a plot shows, apart from how it is drawn.

use crate::Arm;

pub(super) type Point = (f64, f64);

/// From the Okabe-Ito palette.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Colour(pub u8, pub u8, pub u8);

pub(super) const BLUE: Colour = Colour(0, 114, 178);
pub(super) const ORANGE: Colour = Colour(230, 159, 0);
pub(super) const GREEN: Colour = Colour(0, 158, 115);
pub(super) const VERMILION: Colour = Colour(213, 94, 0);
pub(super) const PURPLE: Colour = Colour(204, 121, 167);
pub(super) const SKY: Colour = Colour(86, 180, 233);
pub(super) const BLACK: Colour = Colour(0, 0, 0);

impl Colour {
    pub fn of(arm: Arm) -> Self {
        if arm == Arm::New { BLUE } else { ORANGE }
    }
}

/// Infinite coordinates run to the panel's edge.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Mark {
    Line(Vec<Point>),
    /// Thick, on a white ground that lifts it off the traces.
    Bold(Vec<Point>),
    Dashes(Vec<Point>),
    /// Thin and faint, for many at once.
    Traces(Vec<Vec<Point>>),
    Dots(Vec<Point>),
    /// Pale polygons, under everything else.
    Areas(Vec<Vec<Point>>),
    /// Separate pieces of line.
    Strokes(Vec<Vec<Point>>),
    /// Thick pieces of line, to lie along the panel's foot.
    Strips(Vec<Vec<Point>>),
}

impl Mark {
    pub fn vertical(x: f64) -> Self {
        Mark::Dashes(vec![(x, f64::NEG_INFINITY), (x, f64::INFINITY)])
    }

    pub fn horizontal(y: f64) -> Self {
        Mark::Dashes(vec![(f64::NEG_INFINITY, y), (f64::INFINITY, y)])
    }

    pub fn paths(&self) -> &[Vec<Point>] {
        match self {
            Mark::Line(path) | Mark::Bold(path) | Mark::Dashes(path) | Mark::Dots(path) => std::slice::from_ref(path),
            Mark::Traces(paths) | Mark::Areas(paths) | Mark::Strokes(paths) | Mark::Strips(paths) => paths,
        }
    }
}

pub(super) fn rectangle((left, right): (f64, f64), (bottom, top): (f64, f64)) -> Vec<Point> {
    vec![(left, bottom), (right, bottom), (right, top), (left, top)]
}

/// Text that may stand for an arm, whose name the user can still change.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Label {
    Text(String),
    Arm(Arm),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Layer {
    pub mark: Mark,
    pub colour: Colour,
    pub label: Option<Label>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub(super) enum AxisScale {
    #[default]
    Linear,
    /// The coordinates are natural logs, and the ticks show their exponentials.
    Log,
    /// Linear, with a tick at each of these times.
    Visits(Vec<f64>),
    /// Names at 0, 1, 2 and so on.
    Names(Vec<String>),
}

#[derive(Debug, Clone, PartialEq, Default)]
pub(super) struct Axis {
    pub title: String,
    pub scale: AxisScale,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub(super) struct Panel {
    pub heading: Option<Label>,
    pub x: Axis,
    pub y: Axis,
    pub layers: Vec<Layer>,
    /// Points that the axes must reach, though nothing is drawn there.
    pub extent: Vec<Point>,
    /// Under the panel: an arm's subjects at each of the visits.
    pub counts: Vec<(Label, Vec<String>)>,
    /// To the right of the panel: a text for each named row.
    pub row_notes: Vec<String>,
    /// The arms that the left and the right of zero favour.
    pub favoured: Option<[Arm; 2]>,
}

impl Panel {
    pub fn new(x: &str, y: &str) -> Self {
        let axis = |title: &str| Axis { title: title.into(), scale: AxisScale::Linear };
        Panel { x: axis(x), y: axis(y), ..Panel::default() }
    }

    /// Adds a layer. It is in the legend unless `label` is empty.
    pub fn with(self, mark: Mark, colour: Colour, label: &str) -> Self {
        self.with_layer(Layer { mark, colour, label: (!label.is_empty()).then(|| Label::Text(label.into())) })
    }

    /// Adds a thin grey line along a [`Mark::vertical`] or a [`Mark::horizontal`].
    pub fn with_no_difference(self, line: Mark) -> Self {
        self.with(Mark::Traces(line.paths().to_vec()), BLACK, "no difference")
    }

    /// The rows that the counts take, with their heading.
    pub fn count_rows(&self) -> usize {
        if self.counts.is_empty() { 0 } else { self.counts.len() + 1 }
    }

    pub fn usual_height(&self) -> f64 {
        match &self.y.scale {
            AxisScale::Names(names) => 110.0 + 38.0 * names.len() as f64,
            _ => 400.0 + 22.0 * self.count_rows() as f64,
        }
    }

    pub fn with_arm(self, mark: Mark, arm: Arm) -> Self {
        self.with_layer(Layer { mark, colour: Colour::of(arm), label: Some(Label::Arm(arm)) })
    }

    fn with_layer(mut self, layer: Layer) -> Self {
        self.layers.extend(layer.mark.paths().iter().any(|path| !path.is_empty()).then_some(layer));
        self
    }
}

/// Gives every panel the scales of all.
pub(super) fn on_shared_scales(mut panels: Vec<Panel>) -> Vec<Panel> {
    let layers = panels.iter().flat_map(|panel| &panel.layers);
    let extent: Vec<Point> = layers.flat_map(|layer| layer.mark.paths().concat()).collect();
    panels.iter_mut().for_each(|panel| panel.extent.clone_from(&extent));
    panels
}
