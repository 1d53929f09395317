//! Workbooks: xlsx, xls and ods. A row's number stands for a line.

mod package;
mod sheet;

use std::io::Cursor;

use calamine::{Data, Dimensions, Ods, Range, Reader, SheetType, Xls, XlsOptions, Xlsx};

use self::package::Package;
use self::sheet::{Grid, Sheet};
use super::{Format, damaged, parsed, selected};
use crate::error::{ensure, error};
use crate::io::cell::quoted;
use crate::io::table::Table;
use crate::{Error, Result, limits};

const FORMAT: &str = "an Excel or OpenDocument workbook";

fn unreadable(cause: impl std::fmt::Display) -> Error {
    damaged(FORMAT, cause)
}

/// The parser holds every cell of an xls or ods sheet, the empty ones too, so a small file may claim only so many.
fn most_dense_cells(bytes: usize) -> usize {
    limits::SHEET_CELLS.min(1_000_000 + bytes)
}

fn check_size(name: &str, rows: u64, columns: u64, most: usize) -> Result<()> {
    ensure!(
        rows.saturating_mul(columns) <= most as u64,
        TooLarge,
        "the sheet {} spans {rows} rows and {columns} columns, and the limit for this file is {most} cells; \
         copy the data alone to a new workbook",
        quoted(name)
    );
    Ok(())
}

/// The sheets that have any text, among those that the user asked for.
pub(super) fn sheets(table: &Table, format: Format, wanted: &[&str]) -> Result<Vec<Sheet>> {
    let grids = parsed(FORMAT, || match format {
        Format::Xls => xls(table),
        _ => match package::inspect(&table.bytes)? {
            Package::Xlsx => xlsx(table),
            Package::Ods { merges } => ods(table, merges),
        },
    })?;
    grids.into_iter().filter_map(|grid| Sheet::new(grid, wanted).transpose()).collect()
}

/// The position and name of each worksheet to read.
fn worksheets<'a>(table: &Table, book: &impl Reader<Cursor<&'a [u8]>>) -> Result<Vec<(usize, String)>> {
    let (all, names) = (book.sheets_metadata(), book.sheet_names());
    let kept = selected(table, &names)?.into_iter().filter(|&position| all[position].typ == SheetType::WorkSheet);
    Ok(kept.map(|position| (position, names[position].clone())).collect())
}

fn xlsx(table: &Table) -> Result<Vec<Grid>> {
    let mut book = Xlsx::new(Cursor::new(&table.bytes[..])).map_err(unreadable)?;
    let mut grids = Vec::new();
    for (_, name) in worksheets(table, &book)? {
        let mut grid = Grid::new("xlsx", &name);
        let mut reader = book.worksheet_cells_reader(&name).map_err(unreadable)?;
        let check = |(row, column): (u32, u32)| {
            check_size(&name, u64::from(row) + 1, u64::from(column) + 1, limits::SHEET_CELLS)
        };
        check(reader.dimensions().end)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            grid.push(cell.pos, &cell.value.into(), cell.formula.is_some())?;
        }
        check(grid.end())?;
        drop(reader);
        // Finding merged cells takes a second pass, and they matter only where a cell is empty.
        let merges =
            if grid.has_gaps() { book.merge_cells_by_sheet_name(&name).map_err(unreadable)? } else { Vec::new() };
        grids.push(grid.finish(merges));
    }
    Ok(grids)
}

fn xls(table: &Table) -> Result<Vec<Grid>> {
    let mut options = XlsOptions::default();
    options.max_cells = most_dense_cells(table.bytes.len());
    let mut book = Xls::new_with_options(Cursor::new(&table.bytes[..]), options).map_err(|cause| match cause {
        calamine::XlsError::CellLimitExceeded { .. } => {
            error!(
                TooLarge,
                "a sheet spans more cells than the limit for a file of this size; copy the data alone to a new workbook"
            )
        }
        cause => unreadable(cause),
    })?;
    let mut grids = Vec::new();
    for (_, name) in worksheets(table, &book)? {
        let (values, formulas) =
            (book.worksheet_range(&name).map_err(unreadable)?, book.worksheet_formula(&name).map_err(unreadable)?);
        grids.push(
            dense("xls", &name, &values, &formulas)?.finish(book.merge_cells_by_sheet_name(&name).map_err(unreadable)?),
        );
    }
    Ok(grids)
}

fn ods(table: &Table, mut merges: Vec<Vec<Dimensions>>) -> Result<Vec<Grid>> {
    let mut book = Ods::new(Cursor::new(&table.bytes[..])).map_err(unreadable)?;
    let mut grids = Vec::new();
    for (position, name) in worksheets(table, &book)? {
        let (values, formulas) =
            (book.worksheet_range(&name).map_err(unreadable)?, book.worksheet_formula(&name).map_err(unreadable)?);
        grids.push(
            dense("ods", &name, &values, &formulas)?
                .finish(merges.get_mut(position).map(std::mem::take).unwrap_or_default()),
        );
    }
    Ok(grids)
}

fn dense(format: &'static str, name: &str, values: &Range<Data>, formulas: &Range<String>) -> Result<Grid> {
    let mut grid = Grid::new(format, name);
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
        grid.push(position, values.get_value(position).unwrap_or(&Data::Empty), is_formula)?;
    }
    Ok(grid)
}
