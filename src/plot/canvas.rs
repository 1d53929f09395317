//! Text and marks on an SVG page, through plotters.
//!
//! Plotters draws on whole units, which makes straight lines wobble. So a unit here is a tenth of a pixel.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::panel::{Colour, Layer, Mark, Point};

const UNITS: f64 = 10.0;
pub(super) const FONT_SIZE: f64 = 16.0;
/// With no fonts to measure, each character is allowed this generous share of the font's size.
const CHARACTER: f64 = 0.5;

pub(super) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

pub(super) struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

/// The document that `draw` makes on a white page of this size in pixels.
pub(super) fn page(width: f64, height: f64, draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> Drawn<String> {
    let (mut document, (across, down)) = (String::new(), units((width, height)));
    let canvas = Canvas(SVGBackend::with_string(&mut document, (across as u32, down as u32)).into_drawing_area());
    canvas.0.fill(&WHITE)?;
    draw(&canvas)?;
    canvas.0.present()?;
    drop(canvas);
    let size = |width: f64, height: f64| format!(r#"width="{width}" height="{height}""#);
    Ok(document.replacen(&size(across.into(), down.into()), &size(width, height), 1))
}

fn units((x, y): Point) -> (i32, i32) {
    ((UNITS * x).round() as i32, (UNITS * y).round() as i32)
}

fn character_width(character: char) -> f64 {
    let relative = match character {
        'W' | 'M' | 'm' | 'w' | '%' | '@' => 1.5,
        'A'..='Z' => 1.2,
        '\u{1100}'.. if character != '…' => 1.7,
        _ => 1.0,
    };
    relative * CHARACTER * FONT_SIZE
}

pub(super) fn text_width(text: &str) -> f64 {
    text.chars().map(character_width).sum()
}

/// Cut short to fit in `room` pixels, and with no character that XML forbids.
pub(super) fn fitted(text: &str, room: f64) -> String {
    let is_allowed = |character: char| !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}');
    let characters = text.chars().map(|character| if is_allowed(character) { character } else { ' ' });
    if text_width(text) <= room + 0.5 {
        return characters.collect();
    }
    let mut used = character_width('…');
    let fits = |&character: &char| {
        used += character_width(character);
        used <= room
    };
    characters.take_while(fits).chain(['…']).collect()
}

/// In at most two lines of `room` pixels.
pub(super) fn wrapped(text: &str, room: f64) -> Vec<String> {
    let breaks = text.match_indices(' ').map(|(at, _)| at).take_while(|&at| text_width(&text[..at]) <= room);
    match breaks.last().filter(|_| text_width(text) > room + 0.5) {
        Some(at) => vec![fitted(&text[..at], room), fitted(&text[at + 1..], room)],
        None => vec![fitted(text, room)],
    }
}

fn font(size: f64, side: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", UNITS * size).into_font()).pos(Pos::new(side, VPos::Center))
}

fn stroke(colour: impl Color, pixels: f64) -> ShapeStyle {
    colour.stroke_width((UNITS * pixels) as u32)
}

impl Canvas<'_> {
    pub fn text(&self, text: &str, side: HPos, at: Point) -> Drawn {
        self.0.draw_text(text, &font(FONT_SIZE, side), units(at))
    }

    pub fn heading(&self, text: &str, size: f64, at: Point) -> Drawn {
        self.0.draw_text(text, &font(size, HPos::Center), units(at))
    }

    pub fn upright_text(&self, text: &str, at: Point) -> Drawn {
        self.0.draw_text(text, &font(FONT_SIZE, HPos::Center).transform(FontTransform::Rotate270), units(at))
    }

    /// A thin line of this shade of grey.
    pub fn rule(&self, path: &[Point], shade: u8) -> Drawn {
        let path: Vec<(i32, i32)> = path.iter().copied().map(units).collect();
        self.0.draw(&PathElement::new(path, stroke(RGBColor(shade, shade, shade), 1.0)))
    }

    /// One of a layer's paths, in pixels.
    pub fn mark(&self, layer: &Layer, path: impl IntoIterator<Item = Point>) -> Drawn {
        let (area, Colour(red, green, blue)) = (&self.0, layer.colour);
        let (colour, mut path): (_, Vec<(i32, i32)>) =
            (RGBColor(red, green, blue), path.into_iter().map(units).collect());
        path.dedup();
        let dot = |centre| area.draw(&Circle::new(centre, (4.0 * UNITS) as i32, colour.filled()));
        match layer.mark {
            Mark::Line(_) | Mark::Bold(_) | Mark::Dashes(_) | Mark::Strips(_) if path.len() == 1 => dot(path[0]),
            Mark::Line(_) | Mark::Strokes(_) => area.draw(&PathElement::new(path, stroke(colour, 2.0))),
            Mark::Dashes(_) => area.draw(&DashedPathElement::new(path, 8.0 * UNITS, 5.0 * UNITS, stroke(colour, 2.0))),
            Mark::Bold(_) => {
                area.draw(&PathElement::new(path.clone(), stroke(WHITE, 8.0)))?;
                area.draw(&PathElement::new(path, stroke(colour, 4.0)))
            }
            Mark::Strips(_) => area.draw(&PathElement::new(path, stroke(colour, 8.0))),
            Mark::Traces(_) if path.len() == 1 => {
                area.draw(&Circle::new(path[0], (2.0 * UNITS) as i32, tint(colour, 0.55).filled()))
            }
            Mark::Traces(_) => area.draw(&PathElement::new(path, stroke(tint(colour, 0.55), 1.0))),
            Mark::Dots(_) => path.into_iter().try_for_each(dot),
            Mark::Areas(_) => {
                // The outline closes the hairline that viewers leave between neighbours.
                area.draw(&PathElement::new(
                    [&path[..], &path[..path.len().min(1)]].concat(),
                    stroke(tint(colour, 0.25), 0.6),
                ))?;
                area.draw(&Polygon::new(path, tint(colour, 0.25)))
            }
        }
    }
}

/// The colour thinned with white. Nothing is translucent, so no overlap can make a colour that the legend lacks.
fn tint(RGBColor(red, green, blue): RGBColor, strength: f64) -> RGBColor {
    let [red, green, blue] = [red, green, blue].map(|level| (255.0 - strength * f64::from(255 - level)) as u8);
    RGBColor(red, green, blue)
}
