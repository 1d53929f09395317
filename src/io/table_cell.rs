//! A cell of a table in memory.

/// A cell of a table in memory. It converts from texts, numbers and `bool`, and from an `Option` of any of them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum TableCell {
    /// It is read as the same text in a CSV file would be.
    Text(String),
    /// NaN is a missing value.
    Number(f64),
    /// No value.
    Missing,
}

impl TableCell {
    /// A column for [`Table::from_columns`](super::Table::from_columns).
    pub fn column(cells: impl IntoIterator<Item: Into<TableCell>>) -> Vec<TableCell> {
        cells.into_iter().map(Into::into).collect()
    }
}

impl From<&str> for TableCell {
    fn from(text: &str) -> Self {
        TableCell::Text(text.into())
    }
}

impl From<String> for TableCell {
    fn from(text: String) -> Self {
        TableCell::Text(text)
    }
}

impl From<f64> for TableCell {
    fn from(number: f64) -> Self {
        TableCell::Number(number)
    }
}

impl From<f32> for TableCell {
    /// By its shortest digits, so that 1.2 stays 1.2.
    fn from(number: f32) -> Self {
        TableCell::Number(number.to_string().parse().unwrap_or(f64::NAN))
    }
}

impl From<bool> for TableCell {
    fn from(is_true: bool) -> Self {
        if is_true { "TRUE" } else { "FALSE" }.into()
    }
}

impl<T: Into<TableCell>> From<Option<T>> for TableCell {
    fn from(cell: Option<T>) -> Self {
        cell.map_or(TableCell::Missing, Into::into)
    }
}

impl<T: Clone + Into<TableCell>> From<&T> for TableCell {
    fn from(cell: &T) -> Self {
        cell.clone().into()
    }
}

macro_rules! from_integers {
    ($($integer:ty),+) => {$(
        impl From<$integer> for TableCell {
            /// One with more digits than an `f64` holds becomes text, so that long ids stay distinct.
            fn from(integer: $integer) -> Self {
                let number = integer as f64;
                if number.abs() < 1e14 { TableCell::Number(number) } else { TableCell::Text(integer.to_string()) }
            }
        }
    )+};
}

from_integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
