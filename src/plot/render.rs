//! Laying a figure out on its page.

use plotters::style::text_anchor::HPos;

use super::canvas::{self, Canvas, Drawn, FONT_SIZE, fitted, text_width, wrapped};
use super::panel::{AxisScale, Label, Layer, Mark, Panel, Point};
use super::ruler::Ruler;
use crate::Arms;
use crate::numerics::summary::largest;

const WIDTH: f64 = 860.0;
const ROW: f64 = 22.0;
const TITLE_SIZE: f64 = FONT_SIZE + 5.0;
const GRID: u8 = 222;
const FRAME: u8 = 110;

pub(super) struct Page<'a> {
    pub title: &'a str,
    pub arms: &'a Arms<String>,
    pub panels: &'a [Panel],
    pub size: Option<Point>,
}

/// A rectangle on the page, in pixels from the top left.
#[derive(Clone, Copy)]
struct Frame {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl Page<'_> {
    fn text<'a>(&'a self, label: &'a Label) -> &'a str {
        match label {
            Label::Text(text) => text,
            Label::Arm(arm) => &self.arms[*arm],
        }
    }

    pub fn svg(&self) -> Drawn<String> {
        let width = self.size.map_or(WIDTH, |(width, _)| width);
        let title = wrapped(self.title, (width - 20.0) * FONT_SIZE / TITLE_SIZE);
        let (mut legend, mut x, mut y) =
            (Vec::<(&Layer, String, Point)>::new(), 30.0, 30.0 + 26.0 * title.len() as f64);
        for layer in self.panels.iter().flat_map(|panel| &panel.layers) {
            let is_new = legend.iter().all(|(earlier, ..)| earlier.label != layer.label);
            let Some(label) = layer.label.as_ref().filter(|_| is_new) else { continue };
            let label = fitted(self.text(label), width - 70.0);
            if x > 30.0 && x + 33.0 + text_width(&label) > width {
                (x, y) = (30.0, y + ROW);
            }
            let next = x + 50.0 + text_width(&label);
            legend.push((layer, label, (x, y)));
            x = next;
        }
        let (top, columns) = (y + ROW, self.panels.len().clamp(1, 2));
        let rows = self.panels.len().div_ceil(columns) as f64;
        let usual = if rows > 1.0 { 300.0 * rows } else { largest(self.panels.iter().map(Panel::usual_height)) };
        let height = self.size.map_or(top + usual, |(_, height)| height);
        canvas::page(width, height, |canvas| {
            for (line, text) in title.iter().enumerate() {
                canvas.heading(text, TITLE_SIZE, (width / 2.0, 24.0 + 26.0 * line as f64))?;
            }
            for &(layer, ref label, (x, y)) in &legend {
                let key = match layer.mark {
                    Mark::Dots(_) => vec![(x + 13.0, y)],
                    Mark::Areas(_) => super::panel::rectangle((x, x + 26.0), (y - 7.0, y + 7.0)),
                    _ => vec![(x, y), (x + 26.0, y)],
                };
                canvas.mark(layer, key)?;
                canvas.text(label, HPos::Left, (x + 33.0, y))?;
            }
            let (across, down) = (width / columns as f64, (height - top) / rows);
            self.panels.iter().enumerate().try_for_each(|(index, panel)| {
                let (left, top) = (across * (index % columns) as f64, top + down * (index / columns) as f64);
                self.draw_panel(canvas, panel, Frame { left, right: left + across, top, bottom: top + down })
            })
        })
    }

    fn draw_panel(&self, canvas: &Canvas<'_>, panel: &Panel, cell: Frame) -> Drawn {
        let (width, points) =
            (cell.right - cell.left, panel.layers.iter().flat_map(|layer| layer.mark.paths()).flatten());
        let (xs, ys): (Vec<f64>, Vec<f64>) = points.chain(&panel.extent).copied().unzip();
        let below = 56.0 + ROW * (usize::from(panel.favoured.is_some()) + panel.count_rows()) as f64;
        let top = cell.top + if panel.heading.is_some() { 30.0 } else { 8.0 };
        let bottom = (cell.bottom - below).max(top + 20.0);

        let y = Ruler::new(&ys, &panel.y.scale, ((bottom - top) / 40.0).max(3.0) as usize);
        let y_title = if panel.y.title.is_empty() { Vec::new() } else { wrapped(&panel.y.title, bottom - top + 30.0) };
        let widest = |texts: &mut dyn Iterator<Item = &str>, share: f64| {
            largest(texts.map(text_width).chain([0.0])).min(share * width)
        };
        let tick_room = widest(&mut y.ticks.iter().map(|(_, label)| label.as_str()), 0.3);
        let count_room = widest(&mut panel.counts.iter().map(|(arm, _)| self.text(arm)), 0.2);
        let left = cell.left + (20.0 + 20.0 * y_title.len() as f64 + tick_room).max(count_room + 16.0);
        let right = cell.right - 28.0 - widest(&mut panel.row_notes.iter().map(String::as_str), 0.4);
        let frame = Frame { left, right: right.max(left + 20.0), top, bottom };
        let x = Ruler::new(&xs, &panel.x.scale, ((frame.right - left) / 70.0).max(3.0) as usize);
        let (across, up) = (|value| x.place(value, left, frame.right), |value| y.place(value, bottom, top));

        let draw_layers = |are_areas: bool| {
            let layers = panel.layers.iter().filter(|layer| matches!(layer.mark, Mark::Areas(_)) == are_areas);
            layers.into_iter().try_for_each(|layer| {
                let lift = if matches!(layer.mark, Mark::Strips(_)) { 5.0 } else { 0.0 };
                let mut paths = layer.mark.paths().iter().filter(|path| !path.is_empty());
                paths.try_for_each(|path| canvas.mark(layer, path.iter().map(|&(x, y)| (across(x), up(y) - lift))))
            })
        };
        draw_layers(true)?;
        for (value, label) in &y.ticks {
            canvas.rule(&[(left, up(*value)), (frame.right, up(*value))], GRID)?;
            let lines = wrapped(label, tick_room);
            for (line, text) in lines.iter().enumerate() {
                let offset = 16.0 * (line as f64 - (lines.len() - 1) as f64 / 2.0);
                canvas.text(text, HPos::Right, (left - 7.0, up(*value) + offset))?;
            }
        }
        self.draw_x_axis(canvas, panel, &x, frame, cell)?;
        draw_layers(false)?;
        canvas.rule(&[(left, top), (frame.right, top), (frame.right, bottom), (left, bottom), (left, top)], FRAME)?;
        for (row, note) in panel.row_notes.iter().enumerate() {
            canvas.text(&fitted(note, 0.4 * width), HPos::Left, (frame.right + 12.0, up(row as f64)))?;
        }
        for (line, text) in y_title.iter().enumerate() {
            canvas.upright_text(text, (cell.left + 16.0 + 19.0 * line as f64, top.midpoint(bottom)))?;
        }
        match &panel.heading {
            Some(heading) => {
                let text = fitted(self.text(heading), frame.right - left - 20.0);
                canvas.heading(&text, FONT_SIZE + 1.0, (left.midpoint(frame.right), cell.top + 15.0))
            }
            None => Ok(()),
        }
    }

    /// The ticks, and below them the title, whom each side favours, and the numbers observed.
    fn draw_x_axis(&self, canvas: &Canvas<'_>, panel: &Panel, x: &Ruler, frame: Frame, cell: Frame) -> Drawn {
        let Frame { left, right, top, bottom } = frame;
        let (middle, mut free_from) = (left.midpoint(right), f64::NEG_INFINITY);
        let title_row = bottom + 38.0 + if panel.favoured.is_some() { ROW } else { 0.0 };
        let count_row = |row: usize| title_row + ROW * (row + 2) as f64;
        for (tick, (value, label)) in x.ticks.iter().enumerate() {
            let at = x.place(*value, left, right);
            let counts = || panel.counts.iter().filter_map(|(_, counts)| counts.get(tick));
            let reach = largest(counts().chain([label]).map(|text| text_width(text))) / 2.0 + 6.0;
            let is_crowded = at - reach < free_from;
            if matches!(panel.x.scale, AxisScale::Visits(_)) {
                canvas.rule(&[(at, bottom), (at, bottom + 4.0)], FRAME)?;
            }
            if !is_crowded {
                free_from = at + reach;
                canvas.rule(&[(at, top), (at, bottom)], GRID)?;
                canvas.text(label, HPos::Center, (at, bottom + 16.0))?;
                counts()
                    .enumerate()
                    .try_for_each(|(row, count)| canvas.text(count, HPos::Center, (at, count_row(row))))?;
            }
        }
        let room = 2.0 * (middle - cell.left).min(cell.right - middle) - 10.0;
        canvas.text(&fitted(&panel.x.title, room), HPos::Center, (middle, title_row))?;
        if let Some([on_left, on_right]) = panel.favoured {
            let centre = x.place(0.0, left, right);
            let favours = |arm, room: f64| fitted(&format!("favours {}", self.arms[arm]), room - 40.0);
            let label = &format!("← {}", favours(on_left, centre - cell.left));
            canvas.text(label, HPos::Right, (centre - 8.0, bottom + 38.0))?;
            let label = &format!("{} →", favours(on_right, cell.right - centre));
            canvas.text(label, HPos::Left, (centre + 8.0, bottom + 38.0))?;
        }
        for (row, (arm, _)) in panel.counts.iter().enumerate() {
            if row == 0 {
                canvas.text("Subjects observed", HPos::Left, (cell.left + 8.0, title_row + ROW))?;
            }
            let label = fitted(self.text(arm), left - cell.left - 12.0);
            canvas.text(&label, HPos::Left, (cell.left + 8.0, count_row(row)))?;
        }
        Ok(())
    }
}
