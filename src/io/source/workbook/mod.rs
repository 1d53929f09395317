//! Workbooks: xlsx, xls and ods. A row's number stands for a line.

mod marks;
mod number_format;
mod ods_content;
mod package;
mod refusals;
mod sheet;
mod xls_records;
mod xlsx_parts;

use std::io::{BufReader, Cursor};

use calamine::{Data, Ods, Range, Reader, SheetType, Style, Xls, XlsOptions, Xlsx};

use self::marks::Marks;
use self::package::Package;
use self::refusals::{FORMAT, check_size, check_text, most_dense_cells, unreadable};
use self::sheet::{ParsedSheet, Sheet};
use super::file::{Format, SourceFile, parsed};
use crate::io::cell::Kind;
use crate::{Result, error, limits};

/// The sheets that have any text, among those that the user asked for.
pub(super) fn sheets(file: &SourceFile, format: Format, wanted: &[&str]) -> Result<Vec<Sheet>> {
    let sheets = parsed(FORMAT, || match format {
        Format::Xls => xls(file),
        _ => {
            let bytes = package::with_one_clock(&file.bytes)?;
            let package = package::inspect(&bytes)?;
            if package.is_ods { ods(file, &bytes, package) } else { xlsx(file, &bytes, package) }
        }
    })?;
    sheets.into_iter().filter_map(|sheet| Sheet::new(sheet, wanted).transpose()).collect()
}

/// The position and name of each worksheet to read.
fn worksheets<'a>(file: &SourceFile, book: &impl Reader<Cursor<&'a [u8]>>) -> Result<Vec<(usize, String)>> {
    let (all, names) = (book.sheets_metadata(), book.sheet_names());
    let kept = file.selected(&names)?.into_iter().filter(|&position| all[position].typ == SheetType::WorkSheet);
    Ok(kept.map(|position| (position, names[position].clone())).collect())
}

fn kind_of_numbers(style: &Style) -> Kind {
    let Some(format) = &style.number_format else { return Kind::Number };
    match format.format_id.map(number_format::of_built_in) {
        Some(Kind::Percent) if format.format_code == "General" => Kind::Percent,
        _ => number_format::of_code(&format.format_code),
    }
}

fn xlsx(file: &SourceFile, bytes: &[u8], mut package: Package<'_>) -> Result<Vec<ParsedSheet>> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let parts = xlsx_parts::Parts::new(&mut package.archive)?;
    let (mut sheets, mut earlier_text) = (Vec::new(), 0);
    for (position, name) in worksheets(file, &book)? {
        let mut sheet = ParsedSheet::new("xlsx", &name);
        let mut reader = book.worksheet_cells_reader(&name).map_err(unreadable)?;
        let check = |(row, column): (u32, u32)| {
            check_size(&name, u64::from(row) + 1, u64::from(column) + 1, limits::SHEET_CELLS)
        };
        check(reader.dimensions().end)?;
        let part = parts.sheets.get(position).copied().flatten();
        let hints = part.map(|part| package.hints[part]);
        // The parser gives a cell's formula or its style, and not both. Whatever it leaves out takes another pass.
        let mut styles: Vec<Kind> = reader.styles().iter().map(kind_of_numbers).collect();
        let kind_of = |style: usize| styles.get(style).copied().unwrap_or(Kind::Number);
        let has_formulas = hints.is_none_or(|hints| hints.of_formulas);
        loop {
            if has_formulas {
                let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? else { break };
                sheet.push(cell.pos, &cell.value.into(), cell.formula.is_some())?;
            } else {
                let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? else { break };
                sheet.push_formatted(cell.get_position(), &cell.get_value().clone().into(), kind_of(style))?;
            }
            check_text(earlier_text + sheet.text_bytes(), package.unpacked_bytes)?;
        }
        drop(reader);
        earlier_text += sheet.text_bytes();
        check(sheet.end())?;
        styles.retain(|_| has_formulas);
        let is_marked =
            hints.is_some_and(|hints| hints.of_hidden_rows) || styles.iter().any(|&kind| kind != Kind::Number);
        let mut marks = match part.filter(|_| is_marked) {
            Some(part) => xlsx_parts::marks(&mut package.archive, part, &styles)?,
            None => Marks::default(),
        };
        if sheet.has_gaps() {
            marks.merges = book.merge_cells_by_sheet_name(&name).map_err(unreadable)?;
        }
        sheets.push(sheet.finish(Marks { trusts_zeros: parts.was_calculated, ..marks }));
    }
    Ok(sheets)
}

fn xls(file: &SourceFile) -> Result<Vec<ParsedSheet>> {
    let mut marks = xls_records::inspect(&file.bytes)?;
    let mut options = XlsOptions::default();
    options.max_cells = most_dense_cells(file.bytes.len());
    let mut book = Xls::new_with_options(Cursor::new(&file.bytes[..]), options).map_err(|cause| match cause {
        calamine::XlsError::CellLimitExceeded { .. } => {
            error!(
                TooLarge,
                "a sheet spans more cells than the limit for a file of this size"
                    | "copy the data alone to a new workbook"
            )
        }
        cause => unreadable(cause),
    })?;
    let mut sheets = Vec::new();
    for (position, name) in worksheets(file, &book)? {
        let merges = book.merge_cells_by_sheet_name(&name).map_err(unreadable)?;
        let marks = marks.get_mut(position).map(std::mem::take).unwrap_or_default();
        sheets.push(dense("xls", &name, &mut book)?.finish(Marks { merges, ..marks }));
    }
    Ok(sheets)
}

fn ods(file: &SourceFile, bytes: &[u8], mut package: Package<'_>) -> Result<Vec<ParsedSheet>> {
    let content = BufReader::new(package.archive.by_name("content.xml").map_err(unreadable)?);
    let mut marks = ods_content::inspect(content, package.unpacked_bytes)?;
    let mut book = Ods::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut sheets = Vec::new();
    for (position, name) in worksheets(file, &book)? {
        let marks = marks.get_mut(position).map(std::mem::take).unwrap_or_default();
        sheets.push(dense("ods", &name, &mut book)?.finish(marks));
    }
    Ok(sheets)
}

fn dense<'a>(
    format: &'static str,
    name: &str,
    book: &mut impl Reader<Cursor<&'a [u8]>, Error: std::fmt::Display>,
) -> Result<ParsedSheet> {
    let values: Range<Data> = book.worksheet_range(name).map_err(unreadable)?;
    let formulas = book.worksheet_formula(name).map_err(unreadable)?;
    let mut sheet = ParsedSheet::new(format, name);
    // A formula with no saved value may lie outside the values.
    let ends = [values.end(), formulas.end()].map(Option::unwrap_or_default);
    let starts = [values.start(), formulas.start()].map(|start| start.unwrap_or((u32::MAX, u32::MAX)));
    let (rows, columns) = (
        starts[0].0.min(starts[1].0)..=ends[0].0.max(ends[1].0),
        starts[0].1.min(starts[1].1)..=ends[0].1.max(ends[1].1),
    );
    check_size(name, rows.clone().count() as u64, columns.clone().count() as u64, limits::SHEET_CELLS)?;
    for position in rows.flat_map(|row| columns.clone().map(move |column| (row, column))) {
        let is_formula = formulas.get_value(position).is_some_and(|formula| !formula.is_empty());
        sheet.push(position, values.get_value(position).unwrap_or(&Data::Empty), is_formula)?;
    }
    Ok(sheet)
}
