//! Drawing panels with plotters. With no fonts to measure, the layout allows a generous width for each character.

use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::panel::{Colour, Layer, Mark, Panel, Point, Scale};
use crate::numerics::summary::{largest, smallest};
use crate::text::{Exact, Rounded};

const WIDTH: i32 = 860;
const FONT_SIZE: i32 = 16;
const CHARACTER: i32 = 8;
const ROW: i32 = 22;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;
type Pixel = (i32, i32);

pub(super) fn svg(title: &str, legend: &[(String, &Layer)], panels: &[(Option<String>, &Panel)]) -> Drawn<String> {
    let (mut places, mut next) = (Vec::new(), (30, 56));
    for (label, _) in legend {
        let width = 56 + CHARACTER * fitted(label, 48).chars().count() as i32;
        next = if next.0 + width > WIDTH { (30, next.1 + ROW) } else { next };
        places.push(next);
        next.0 += width;
    }
    let (top, columns) = (next.1 + ROW, panels.len().clamp(1, 2));
    let rows = panels.len().div_ceil(columns);
    let height = top + if rows > 1 { 300 * rows as i32 } else { 420 };
    let mut document = String::new();
    let root = SVGBackend::with_string(&mut document, (WIDTH as u32, height as u32)).into_drawing_area();
    root.fill(&WHITE)?;
    root.draw_text(&fitted(title, 78), &font(FONT_SIZE + 5, HPos::Center), (WIDTH / 2, 24))?;
    for ((label, layer), (x, y)) in legend.iter().zip(places) {
        let key = match layer.mark {
            Mark::Dots(_) => vec![(x + 13, y)],
            Mark::Areas(_) => vec![(x, y - 7), (x + 26, y - 7), (x + 26, y + 7), (x, y + 7)],
            _ => vec![(x, y), (x + 26, y)],
        };
        draw_path(&root, layer, key)?;
        root.draw_text(&fitted(label, 48), &font(FONT_SIZE, HPos::Left), (x + 33, y))?;
    }
    for (area, (heading, panel)) in root.split_vertically(top).1.split_evenly((rows, columns)).iter().zip(panels) {
        draw_panel(area, heading.as_deref(), panel)?;
    }
    root.present()?;
    drop(root);
    Ok(document)
}

/// At most `most` characters, none of which XML forbids.
fn fitted(text: &str, most: usize) -> String {
    let is_allowed = |character: char| !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}');
    let characters = text.chars().map(|character| if is_allowed(character) { character } else { ' ' });
    if text.chars().count() <= most { characters.collect() } else { characters.take(most - 1).chain(['…']).collect() }
}

fn font(size: i32, side: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", size).into_font()).pos(Pos::new(side, VPos::Center))
}

/// One axis: the stretch of values that it shows, and its labelled ticks.
struct Ruler {
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
}

impl Ruler {
    fn new(panel: &Panel, scale: &Scale, coordinate: fn(&Point) -> f64, most_ticks: usize) -> Self {
        let values = || {
            panel
                .layers
                .iter()
                .flat_map(|layer| layer.mark.paths())
                .flatten()
                .map(coordinate)
                .filter(|value| value.abs() < 1e300)
        };
        let (low, high) =
            Some((smallest(values()), largest(values()))).filter(|(low, high)| low <= high).unwrap_or((0.0, 1.0));
        let padding =
            if high - low > 1e-12 * high.abs().max(1e-280) { 0.04 * (high - low) } else { high.abs().max(1.0) / 2.0 };
        let (low, high) = (low - padding, high + padding);
        let round_values = |low: f64, high: f64| {
            let unit = 10_f64.powf((high - low).log10().floor());
            let points = RangedCoordf64::from(low / unit..high / unit).key_points(most_ticks);
            points.into_iter().map(move |point| {
                format!("{:.12e}", (point * 1e6).round() / 1e6 * unit).parse().unwrap_or(point * unit)
            })
        };
        let ticks = match scale {
            Scale::Linear => round_values(low, high).map(|value| (value, Exact(value).to_string())).collect(),
            Scale::Names(names) => {
                let ticks = names.iter().enumerate().map(|(index, name)| (index as f64, fitted(name, 30))).collect();
                return Ruler { low: -0.6, high: names.len() as f64 - 0.4, ticks };
            }
            Scale::Log => {
                let decades = (low / std::f64::consts::LN_10, high / std::f64::consts::LN_10);
                let values: Vec<f64> = if high - low < 1.5 {
                    round_values(low.clamp(-600.0, 600.0).exp(), high.clamp(-599.0, 601.0).exp()).collect()
                } else if decades.1 - decades.0 < 3.0 {
                    (decades.0.floor() as i32..=decades.1 as i32)
                        .flat_map(|power| [1.0, 2.0, 5.0].map(|lead| lead * 10_f64.powi(power)))
                        .collect()
                } else {
                    round_values(decades.0, decades.1)
                        .filter(|power| power.fract() == 0.0)
                        .map(|power| 10_f64.powf(power))
                        .collect()
                };
                values
                    .into_iter()
                    .map(|value| (value.ln(), Rounded(value).to_string()))
                    .filter(|tick| (low..=high).contains(&tick.0))
                    .collect()
            }
        };
        Ruler { low, high, ticks }
    }

    fn pixel(&self, value: f64, from: i32, to: i32) -> i32 {
        from + (((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }
}

fn draw_panel(area: &Area<'_>, heading: Option<&str>, panel: &Panel) -> Drawn {
    let (width, height) = (area.dim_in_pixel().0 as i32, area.dim_in_pixel().1 as i32);
    let x = Ruler::new(panel, &panel.x.scale, |point| point.0, width as usize / 80);
    let y = Ruler::new(panel, &panel.y.scale, |point| point.1, height as usize / 45);
    let widest = y.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0) as i32;
    let (left, right, top, bottom) =
        (44 + CHARACTER * widest, width - 28, if heading.is_some() { 30 } else { 8 }, height - 56);
    let pixel = |&(across, up): &Point| (x.pixel(across, left, right), y.pixel(up, bottom, top));

    let grid = RGBColor(228, 228, 228);
    for (value, label) in &x.ticks {
        let at = x.pixel(*value, left, right);
        area.draw(&PathElement::new([(at, top), (at, bottom)], grid))?;
        area.draw_text(label, &font(FONT_SIZE, HPos::Center), (at, bottom + 14))?;
    }
    for (value, label) in &y.ticks {
        let at = y.pixel(*value, bottom, top);
        area.draw(&PathElement::new([(left, at), (right, at)], grid))?;
        area.draw_text(label, &font(FONT_SIZE, HPos::Right), (left - 7, at))?;
    }
    for layer in &panel.layers {
        layer.mark.paths().iter().try_for_each(|path| draw_path(area, layer, path.iter().map(pixel).collect()))?;
    }
    area.draw(&Rectangle::new([(left, top), (right, bottom)], RGBColor(110, 110, 110)))?;

    let (across, down) = (((right - left) / CHARACTER).max(8) as usize, ((bottom - top) / CHARACTER) as usize);
    area.draw_text(&fitted(&panel.x.title, across), &font(FONT_SIZE, HPos::Center), ((left + right) / 2, bottom + 38))?;
    let upright = font(FONT_SIZE, HPos::Center).transform(FontTransform::Rotate270);
    area.draw_text(&fitted(&panel.y.title, down), &upright, (18, (top + bottom) / 2))?;
    heading.iter().try_for_each(|heading| {
        area.draw_text(&fitted(heading, across), &font(FONT_SIZE + 1, HPos::Center), ((left + right) / 2, 15))
    })
}

fn draw_path(area: &Area<'_>, layer: &Layer, mut path: Vec<Pixel>) -> Drawn {
    let Colour(red, green, blue) = layer.colour;
    let colour = RGBColor(red, green, blue);
    path.dedup();
    match layer.mark {
        Mark::Line(_) | Mark::Bold(_) | Mark::Dashes(_) if path.len() == 1 => {
            area.draw(&Circle::new(path[0], 4, colour.filled()))
        }
        Mark::Line(_) | Mark::Strokes(_) => area.draw(&PathElement::new(path, colour.stroke_width(2))),
        Mark::Dashes(_) => area.draw(&plotters::element::DashedPathElement::new(path, 8, 5, colour.stroke_width(2))),
        Mark::Bold(_) => {
            area.draw(&PathElement::new(path.clone(), WHITE.stroke_width(8)))?;
            area.draw(&PathElement::new(path, colour.stroke_width(4)))
        }
        Mark::Traces(_) => area.draw(&PathElement::new(path, colour.mix(0.4))),
        Mark::Dots(_) => path.into_iter().try_for_each(|centre| area.draw(&Circle::new(centre, 4, colour.filled()))),
        Mark::Areas(_) => area.draw(&Polygon::new(path, colour.mix(0.25))),
    }
}
