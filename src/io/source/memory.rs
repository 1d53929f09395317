//! Named columns in memory. A record's number stands for a line.

use super::header::Header;
use super::rows::{Origin, Source, Visitor};
use crate::io::cell::{Cells, Kind, clean, quoted};
use crate::io::table_cell::TableCell;
use crate::{Note, Result, ensure, error, limits};

pub(crate) struct InMemory {
    header: Header,
    columns: Vec<Cells>,
}

fn push(column: &mut Cells, cell: &TableCell) {
    match cell {
        TableCell::Text(text) => column.push(clean(text), Kind::Text),
        TableCell::Number(number) if !number.is_nan() => column.push_number(*number, Kind::Number),
        _ => column.push("", Kind::Text),
    }
}

impl InMemory {
    fn new(names: &[String], columns: Vec<Cells>) -> Result<Self> {
        ensure!(columns.first().is_some_and(|first| first.count() > 0), InvalidData, "the table has no rows");
        Ok(InMemory { header: Header::new(0, names.iter())?, columns })
    }

    /// Each column's name, and then its cells.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let named = self.header.names.iter().zip(&self.columns);
        named.flat_map(|(name, cells)| [name.as_str()].into_iter().chain((0..cells.count()).map(|row| cells.text(row))))
    }

    pub fn from_columns(given: Vec<(String, Vec<TableCell>)>) -> Result<Self> {
        let (mut names, mut columns) = (Vec::<String>::new(), Vec::<Cells>::new());
        for (name, cells) in given {
            if let Some(first) = columns.first().filter(|first| first.count() != cells.len()) {
                let (name, first_name) = (quoted(&name), quoted(&names[0]));
                return Err(error!(
                    InvalidData,
                    "the column {name} has {} cells and {first_name} has {}" | "give each a cell for every row",
                    cells.len(),
                    first.count()
                ));
            }
            let mut column = Cells::default();
            cells.iter().for_each(|cell| push(&mut column, cell));
            names.push(name);
            columns.push(column);
        }
        InMemory::new(&names, columns)
    }

    pub fn from_records<Name: AsRef<str>>(
        records: impl IntoIterator<Item: IntoIterator<Item = (Name, TableCell)>>,
    ) -> Result<Self> {
        let (mut names, mut columns) = (Vec::<String>::new(), Vec::<Cells>::new());
        for (row, record) in records.into_iter().enumerate() {
            let refused = |name: &str, fault: &str| {
                error!(
                    InvalidData,
                    "the record {fault} {}" | "name the same columns in every record, each once",
                    quoted(name)
                )
                .on_line(row as u64 + 1)
            };
            for (name, cell) in record {
                let name = name.as_ref();
                let position = match names.iter().position(|known| known == name) {
                    Some(position) if columns[position].count() > row => {
                        return Err(refused(name, "has two cells for"));
                    }
                    Some(position) => position,
                    None if row > 0 => return Err(refused(name, "has the new column")),
                    None => {
                        limits::check_count("columns", names.len() + 1, limits::COLUMNS)?;
                        names.push(name.into());
                        columns.push(Cells::default());
                        names.len() - 1
                    }
                };
                push(&mut columns[position], &cell);
            }
            if let Some(position) = columns.iter().position(|column| column.count() == row) {
                return Err(refused(&names[position], "has no cell for"));
            }
        }
        InMemory::new(&names, columns)
    }
}

impl Source for &InMemory {
    fn header(&self) -> &Header {
        &self.header
    }

    fn origin(&self) -> Origin {
        Origin { format: "memory", sheet: None, encoding: None, delimiter: None, header_line: 0 }
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let mut cells = Cells::default();
        for row in 0..self.columns[0].count() {
            cells.clear();
            for column in positions.iter().map(|&position| &self.columns[position]) {
                cells.push(column.text(row), column.kind(row));
            }
            visit(row as u64 + 1, &cells)?;
        }
        Ok(Vec::new())
    }
}
