//! A look at an ods file's content, for its size and its marks.

use std::io::BufRead;

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::marks::Marks;
use super::refusals::{check_size, check_text, most_dense_cells, unreadable};
use crate::Result;
use crate::io::cell::Kind;

/// Where the reading of a sheet has got to. An element may claim to repeat any number of times.
#[derive(Default)]
struct SheetCursor {
    name: String,
    row: u64,
    row_repeats: u64,
    column: u64,
    /// How many copies the parser makes of the text in hand.
    copies: u64,
    /// The rows and the columns up to the last cell with a value.
    used: (u64, u64),
    /// Whether the last of the marks is of a formula that has shown no value so far.
    is_in_bare_formula: bool,
    marks: Marks,
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    element.try_get_attribute(name).ok().flatten().map(|attribute| attribute.value.into_owned())
}

fn count(element: &BytesStart<'_>, name: &str) -> u64 {
    attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1)
}

fn index(position: u64) -> u32 {
    u32::try_from(position).unwrap_or(u32::MAX)
}

impl SheetCursor {
    fn rows(&self) -> std::ops::Range<u32> {
        index(self.row)..index(self.row.saturating_add(self.row_repeats.max(1)))
    }

    fn start_row(&mut self, element: &BytesStart<'_>) {
        self.row = self.row.saturating_add(self.row_repeats);
        (self.row_repeats, self.column) = (count(element, "table:number-rows-repeated"), 0);
        if attribute(element, "table:visibility").is_some_and(|visibility| visibility != "visible") {
            self.marks.hidden_rows.push(self.rows());
        }
    }

    fn start_cell(&mut self, element: &BytesStart<'_>, cells_left: usize) -> Result<()> {
        let (mut repeats, mut rows_spanned) = (1_u64, 1_u64);
        let (mut has_value, mut is_formula, mut is_percent) = (false, false, false);
        for attribute in element.attributes().with_checks(false).flatten() {
            match attribute.key.as_ref() {
                // Of two such attributes, the parser may take either.
                "table:number-columns-repeated" => repeats = repeats.max(attribute.value.parse().unwrap_or(1)),
                "table:number-rows-spanned" => rows_spanned = attribute.value.parse().unwrap_or(1),
                "table:formula" => is_formula = true,
                key if key.starts_with("office:") || key.ends_with("value-type") => {
                    has_value = true;
                    is_percent |= key.ends_with("value-type") && attribute.value == "percentage";
                }
                _ => {}
            }
        }
        let first = self.column;
        self.column = first.saturating_add(repeats);
        self.is_in_bare_formula = is_formula && !has_value;
        self.copies = if has_value || is_formula { repeats.saturating_mul(self.row_repeats) } else { 0 };
        if !has_value && !is_formula {
            return Ok(());
        }
        self.used = (self.row.saturating_add(self.row_repeats.max(1)), self.used.1.max(self.column));
        check_size(&self.name, self.used.0, self.used.1, cells_left)?;
        if rows_spanned > 1 {
            let corner = |row: u64| (index(row), index(first));
            self.marks
                .merges
                .push(Dimensions::new(corner(self.row), corner(self.row.saturating_add(rows_spanned - 1))));
        }
        if is_percent || self.is_in_bare_formula {
            let kind = if is_percent { Kind::Percent } else { Kind::UnsavedFormula };
            self.marks.kinds.push((self.rows(), index(first)..index(self.column), kind));
        }
        Ok(())
    }
}

/// Each sheet's marks. It refuses sheets that would unfold to far more than the file's `unpacked` bytes.
pub(super) fn inspect(content: impl BufRead, unpacked: usize) -> Result<Vec<Marks>> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut sheets, mut open) = (Vec::new(), None::<SheetCursor>);
    let (mut cells_left, mut unfolded_bytes) = (most_dense_cells(unpacked), 0_u64);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(unreadable)?;
        let length = event.len() as u64;
        match (event, &mut open) {
            (Event::Start(element), None) if element.name().as_ref() == "table:table" => {
                open = Some(SheetCursor {
                    name: attribute(&element, "table:name").unwrap_or_default(),
                    ..SheetCursor::default()
                });
            }
            (Event::Start(element), Some(sheet)) => match element.name().as_ref() {
                // The parser would lose its place in one, and with it the size of the sheet.
                "table:table" => return Err(unreadable("it has a table inside a table")),
                "table:table-row" => sheet.start_row(&element),
                "table:table-cell" | "table:covered-table-cell" => sheet.start_cell(&element, cells_left)?,
                // LibreOffice saves a formula's empty text as a paragraph with no value.
                "text:p" if std::mem::take(&mut sheet.is_in_bare_formula) => drop(sheet.marks.kinds.pop()),
                "text:s" => {
                    unfolded_bytes =
                        unfolded_bytes.saturating_add(count(&element, "text:c").saturating_mul(sheet.copies))
                }
                _ => {}
            },
            (Event::End(element), Some(sheet)) if element.name().as_ref() == "table:table" => {
                cells_left -= (sheet.used.0 * sheet.used.1) as usize;
                sheets.extend(open.take().map(|sheet| Marks { trusts_zeros: true, ..sheet.marks }));
            }
            (Event::Eof, _) => return Ok(sheets),
            _ => {}
        }
        let copies = open.as_ref().map_or(0, |sheet| sheet.copies);
        unfolded_bytes = unfolded_bytes.saturating_add(length.saturating_mul(copies.saturating_sub(1)));
        check_text(usize::try_from(unfolded_bytes).unwrap_or(usize::MAX), unpacked)?;
    }
}
