//! A table, before it is set as HTML.

/// A table for the page. What follows a line break in a cell is set smaller, and so is a row of one cell, which is
/// a remark on the row above.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PageTable {
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// The columns after these hold numbers, which never wrap.
    pub text_columns: usize,
    /// If this column and the rest are each of one arm, a table of many arms is split.
    pub first_arm: Option<usize>,
}

impl PageTable {
    /// With names in its first column, and numbers in the rest.
    pub fn new(caption: String, header: Vec<String>, rows: Vec<Vec<String>>) -> Self {
        PageTable { caption, header, rows, text_columns: 1, first_arm: None }
    }

    pub fn with_arms_from(self, column: usize) -> Self {
        PageTable { first_arm: Some(column), ..self }
    }
}
