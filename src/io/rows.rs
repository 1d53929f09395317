//! The rows of the two arms, cut down to the columns that are wanted.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use csv::StringRecord;

use super::cell::{self, clean, is_missing, quoted};
use super::decode::decode;
use super::header::{self, Header};
use super::numbers::{self, Cell, DecimalMark};
use super::report::ReadReport;
use super::table::{Filter, Table};
use crate::error::{ensure, error};
use crate::text::list;
use crate::{Arm, Arms, Result};

pub(super) struct Rows {
    columns: Vec<String>,
    /// Each row's line and arm.
    pub places: Vec<(u64, Arm)>,
    /// All rows' cells, end to end.
    cells: StringRecord,
    /// For each first cell among the rows of other arms: a line that has it, and that row's label.
    pub strays: HashMap<String, (u64, String)>,
    pub report: ReadReport,
}

/// Remembers the answer for each distinct label, since folding one is slow and a column has few.
#[derive(Default)]
struct Labels<T>(BTreeMap<String, T>);

impl<T: Copy> Labels<T> {
    fn classify(&mut self, label: &str, classify: impl FnOnce() -> T) -> T {
        self.0.get(label).copied().unwrap_or_else(|| *self.0.entry(label.into()).or_insert(classify()))
    }

    fn in_words(&self) -> String {
        list(self.0.keys().map(|label| quoted(label)))
    }
}

impl Rows {
    pub fn read(table: &Table, arm_column: &str, labels: Arms<&str>, columns: &[&str]) -> Result<Self> {
        let labels = labels.map(clean);
        ensure!(
            !cell::matches(labels.new, labels.reference),
            InvalidOption,
            "both arms have the label {}",
            quoted(labels.new)
        );
        let delimiter = table.delimiter.map(|delimiter| {
            let byte = u8::try_from(delimiter).ok().filter(|&byte| header::is_delimiter(byte));
            byte.ok_or_else(|| {
                error!(InvalidOption, "{delimiter:?} cannot be a delimiter; use a tab, a space or ASCII punctuation")
            })
        });
        let (text, encoding) = decode(&table.bytes, table.encoding.as_deref())?;
        let wanted: Vec<&str> = [arm_column]
            .into_iter()
            .chain(columns.iter().copied())
            .chain(table.filters.iter().map(|filter| &*filter.column))
            .collect();
        let header = Header::find(&text, delimiter.transpose()?, &wanted)?;
        let positions = wanted.iter().map(|name| header.position(name)).collect::<Result<Vec<usize>>>()?;
        let (kept, filtered) = positions[1..].split_at(columns.len());

        let report = ReadReport {
            rows_read: 0,
            rows_filtered_out: 0,
            rows_in_other_arms: BTreeMap::new(),
            missing_values: 0,
            time_labels: BTreeMap::new(),
            encoding,
            delimiter: header.delimiter.into(),
            decimal_mark: table.decimal_mark.unwrap_or(DecimalMark::Point),
            header_line: header.line,
        };
        let columns = kept.iter().map(|&position| header.names[position].clone()).collect();
        let mut rows = Rows { columns, places: Vec::new(), cells: StringRecord::new(), strays: HashMap::new(), report };
        let mut filters: Vec<(&Filter, usize, Labels<bool>)> =
            table.filters.iter().zip(filtered).map(|(filter, &at)| (filter, at, Labels::default())).collect();
        let mut arms = Labels::<Option<Arm>>::default();
        for_each_row(&text, &header, |line, record| {
            let at = |position: usize| clean(&record[position]);
            rows.report.rows_read += 1;
            let mut passes = true;
            for (filter, position, seen) in &mut filters {
                passes &= seen.classify(at(*position), || cell::matches(at(*position), &filter.label)) == filter.keeps;
            }
            if !passes {
                rows.report.rows_filtered_out += 1;
                return Ok(());
            }
            let label = at(positions[0]);
            if let Some(arm) =
                arms.classify(label, || Arm::BOTH.into_iter().find(|&arm| cell::matches(label, labels[arm])))
            {
                rows.places.push((line, arm));
                rows.cells.extend(kept.iter().map(|&position| at(position)));
                return Ok(());
            }
            ensure!(
                !is_missing(label),
                InvalidData,
                "the row has no arm in column {}; fill it in, or filter the row out",
                quoted(arm_column)
            );
            *rows.report.rows_in_other_arms.entry(label.into()).or_default() += 1;
            rows.strays.entry(at(kept[0]).into()).or_insert_with(|| (line, label.into()));
            Ok(())
        })?;

        ensure!(rows.report.rows_read > 0, InvalidFile, "there are no rows below the header on line {}", header.line);
        for (Filter { column, label, keeps }, _, seen) in &filters {
            let is_found = !keeps || seen.0.values().any(|&matches| matches);
            ensure!(
                is_found,
                InvalidFile,
                "no row has {} in column {}; its values are {}",
                quoted(label),
                quoted(column),
                seen.in_words()
            );
        }
        ensure!(!arms.0.is_empty(), InvalidFile, "no row passes all of the filters");
        let present: BTreeSet<Arm> = arms.0.values().flatten().copied().collect();
        if let Some(arm) = Arm::BOTH.into_iter().find(|arm| !present.contains(arm)) {
            let advice = if encoding == "windows-1252" {
                "; the file was read as Windows-1252, so set the encoding if that is wrong"
            } else {
                ""
            };
            let (label, column) = (quoted(labels[arm]), quoted(arm_column));
            return Err(error!(
                InvalidFile,
                "no row has {label} in column {column}; its labels are {}{advice}",
                arms.in_words()
            )
            .in_arm(arm));
        }
        Ok(rows)
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        Cell {
            text: &self.cells[row * self.columns.len() + column],
            column: &self.columns[column],
            line: self.places[row].0,
        }
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell<'_>> + Clone {
        (0..self.places.len()).map(move |row| self.cell(row, column))
    }

    /// Detects the decimal mark from the numeric `columns`, unless the user gave it.
    pub fn settle_decimal_mark(&mut self, table: &Table, columns: &[usize]) -> Result<DecimalMark> {
        if table.decimal_mark.is_none() {
            self.report.decimal_mark =
                numbers::detect(columns.iter().flat_map(|&column| self.column(column)), self.report.delimiter as u8)?;
        }
        Ok(self.report.decimal_mark)
    }
}

/// Visits each row below the header that is not empty, once it is known to have the header's shape.
fn for_each_row(text: &str, header: &Header, mut visit: impl FnMut(u64, &StringRecord) -> Result<()>) -> Result<()> {
    let body = &text.as_bytes()[header.offset..];
    let (mut reader, mut record) = (header::reader(body, header.delimiter), StringRecord::new());
    let (width, delimiter) = (header.names.len(), char::from(header.delimiter));
    while reader.read_record(&mut record).map_err(|cause| error!(InvalidFile, "the file is not valid CSV: {cause}"))? {
        let (start, lines_before) =
            record.position().map_or((0, 0), |position| (position.byte() as usize, position.line() - 1));
        // The parser places a record at the first of the empty lines that it skipped.
        let line = header.line + lines_before + body[start..].iter().take_while(|&&byte| byte == b'\n').count() as u64;
        let filled = (0..record.len()).rposition(|cell| !clean(&record[cell]).is_empty()).map_or(0, |last| last + 1);
        let swallows_rows =
            |cell: &str| cell.split('\n').skip(1).any(|part| part.matches(delimiter).count() + 1 >= width);
        let mut check = || {
            ensure!(
                !record.iter().any(swallows_rows),
                InvalidFile,
                "a quote opens here and takes in the rows below; close or remove it"
            );
            if start == 0 || filled == 0 {
                return Ok(());
            }
            ensure!(
                record.len() >= width && filled <= width,
                InvalidFile,
                "the row has {} cells and the header has {width}; look for a stray or missing {delimiter:?}, such as a \
                 decimal comma without quotes, or remove the row if it is a footnote",
                record.len()
            );
            visit(line, &record)
        };
        check().map_err(|cause| cause.on_line(line))?;
    }
    Ok(())
}
