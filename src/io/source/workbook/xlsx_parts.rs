//! A look at an xlsx file's parts, for the styles of its cells and its hidden rows.

use std::collections::HashMap;
use std::io::BufReader;

use quick_xml::events::{BytesStart, Event};

use super::marks::Marks;
use super::package::Archive;
use super::refusals::unreadable;
use crate::Result;
use crate::io::cell::Kind;

/// The value of an attribute, whatever its prefix.
fn attribute<T>(element: &BytesStart<'_>, name: &str, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let mut attributes = element.attributes();
    let found =
        attributes.with_checks(false).flatten().find(|attribute| attribute.key.local_name().as_ref() == name)?;
    read(&found.value)
}

fn is_set(element: &BytesStart<'_>, name: &str) -> bool {
    attribute(element, name, |value| Some(matches!(value, "1" | "true"))).unwrap_or(false)
}

/// Each part's place in the archive, by its file name in lower case. A worksheet's is unique among the worksheets.
fn parts_by_name(archive: &Archive<'_>) -> HashMap<String, usize> {
    let named = (0..archive.len()).filter_map(|part| Some((archive.name_for_index(part)?.ok()?.to_lowercase(), part)));
    let (sheets, others): (Vec<_>, Vec<_>) = named.partition(|(path, _)| path.contains("worksheets"));
    others.into_iter().chain(sheets).map(|(path, part)| (file_name(&path), part)).collect()
}

fn file_name(path: &str) -> String {
    path.rsplit(['/', '\\']).next().unwrap_or(path).to_lowercase()
}

fn for_each_element(archive: &mut Archive<'_>, part: usize, mut visit: impl FnMut(&BytesStart<'_>)) -> Result<()> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_index(part).map_err(unreadable)?));
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(unreadable)? {
            Event::Start(element) | Event::Empty(element) => visit(&element),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

pub(super) struct Parts {
    /// Each sheet's place in the archive, in the workbook's order.
    pub sheets: Vec<Option<usize>>,
    /// A spreadsheet program saves how it worked the formulas out. Other writers say nothing, or ask for it to be done.
    pub was_calculated: bool,
}

impl Parts {
    pub fn new(archive: &mut Archive<'_>) -> Result<Self> {
        let text = |element: &BytesStart<'_>, name| attribute(element, name, |value| Some(value.to_owned()));
        let (mut ids, mut targets, mut was_calculated) = (Vec::new(), HashMap::new(), false);
        let parts = parts_by_name(archive);
        if let Some(&part) = parts.get("workbook.xml") {
            for_each_element(archive, part, |element| match element.local_name().as_ref() {
                "sheet" => ids.push(text(element, "id")),
                "calcPr" => was_calculated = !is_set(element, "fullCalcOnLoad"),
                _ => {}
            })?;
        }
        if let Some(&part) = parts.get("workbook.xml.rels") {
            for_each_element(archive, part, |element| {
                targets.extend(text(element, "Id").zip(text(element, "Target")))
            })?;
        }
        let part = |id: Option<String>| parts.get(&file_name(targets.get(&id?)?)).copied();
        Ok(Parts { sheets: ids.into_iter().map(part).collect(), was_calculated })
    }
}

/// The column, from 0, of a reference such as `AB12`.
fn column_of(reference: &str) -> Option<u32> {
    let letters = reference.bytes().take_while(u8::is_ascii_alphabetic).take(4);
    letters.fold(0_u32, |column, letter| 26 * column + u32::from(letter.to_ascii_uppercase() - b'A') + 1).checked_sub(1)
}

/// `styles` has the kind of a number in each of the workbook's styles.
pub(super) fn marks(archive: &mut Archive<'_>, part: usize, styles: &[Kind]) -> Result<Marks> {
    let mut marks = Marks::default();
    let has_unusual_styles = styles.iter().any(|&kind| kind != Kind::Number);
    // A row or a cell that does not give its place follows the one before.
    let (mut row, mut next_row, mut next_column) = (0_u32, 0_u32, 0_u32);
    for_each_element(archive, part, |element| match element.local_name().as_ref() {
        "row" => {
            row = attribute(element, "r", |number| number.parse::<u32>().ok()?.checked_sub(1)).unwrap_or(next_row);
            (next_row, next_column) = (row.saturating_add(1), 0);
            if is_set(element, "hidden") {
                marks.hidden_rows.push(row..next_row);
            }
        }
        "c" if has_unusual_styles => {
            let column = attribute(element, "r", column_of).unwrap_or(next_column);
            next_column = column.saturating_add(1);
            let style = attribute(element, "s", |style| style.parse().ok()).unwrap_or(0);
            marks.mark_cell(row, column, styles.get::<usize>(style).copied().unwrap_or(Kind::Number));
        }
        _ => {}
    })?;
    Ok(marks)
}
