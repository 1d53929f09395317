//! A file's bytes, and the options for reading them.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::cell::clean;
use super::numbers::DecimalMark;
use crate::error::error;
use crate::{Result, limits};

/// A CSV file that is ready to be read as a trial or as two samples.
///
/// Column names and labels are matched without regard to letter case or stray spaces. A missing value is an empty
/// cell, `NA`, `N/A`, `NaN`, `.` or `#N/A`.
#[derive(Clone)]
pub struct Table {
    pub(super) bytes: Arc<Vec<u8>>,
    pub(super) encoding: Option<String>,
    pub(super) delimiter: Option<char>,
    pub(super) decimal_mark: Option<DecimalMark>,
    pub(super) filters: Vec<Filter>,
}

#[derive(Debug, Clone)]
pub(super) struct Filter {
    pub column: String,
    pub label: String,
    pub keeps: bool,
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("bytes", &self.bytes.len())
            .field("filters", &self.filters)
            .finish_non_exhaustive()
    }
}

impl Table {
    /// Loads the file at `path`.
    ///
    /// # Errors
    /// It cannot be read, or is larger than [`limits::FILE_BYTES`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let failure = |cause| error!(Io, "cannot read {}: {cause}", path.as_ref().display());
        let file = File::open(&path).map_err(failure)?;
        let length = usize::try_from(file.metadata().map_err(failure)?.len()).unwrap_or(usize::MAX);
        limits::check_count("bytes in the file", length, limits::FILE_BYTES)?;
        Table::load(file, failure)
    }

    /// Loads everything that `reader` gives.
    ///
    /// # Errors
    /// The reader fails, or gives more than [`limits::FILE_BYTES`].
    pub fn from_reader(reader: impl Read) -> Result<Self> {
        Table::load(reader, |cause| error!(Io, "cannot read the data: {cause}"))
    }

    fn load(mut reader: impl Read, failure: impl Fn(std::io::Error) -> crate::Error) -> Result<Self> {
        // Long enough for a line at the limit in any encoding, so a piece with no line ending can be refused at once.
        const PIECE: usize = 4 * limits::LINE_BYTES;
        let mut bytes = Vec::new();
        while reader.by_ref().take(PIECE as u64).read_to_end(&mut bytes).map_err(&failure)? == PIECE {
            if !bytes[bytes.len() - PIECE..].iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
                return Err(error!(TooLarge, "a line is too long: the limit is {} bytes", limits::LINE_BYTES));
            }
            limits::check_count("bytes in the file", bytes.len(), limits::FILE_BYTES)?;
        }
        limits::check_count("bytes in the file", bytes.len(), limits::FILE_BYTES)?;
        Ok(Table { bytes: Arc::new(bytes), encoding: None, delimiter: None, decimal_mark: None, filters: Vec::new() })
    }

    /// Keeps only the rows in which `column` holds `label`. An empty label stands for a missing value.
    ///
    /// A row must pass every filter.
    #[must_use]
    pub fn filter(self, column: &str, label: &str) -> Self {
        self.with_filter(column, label, true)
    }

    /// Leaves out the rows in which `column` holds `label`.
    #[must_use]
    pub fn exclude(self, column: &str, label: &str) -> Self {
        self.with_filter(column, label, false)
    }

    fn with_filter(mut self, column: &str, label: &str, keeps: bool) -> Self {
        self.filters.push(Filter { column: column.into(), label: clean(label).into(), keeps });
        self
    }

    /// Sets the encoding, by a label such as `"windows-1250"`. Without it, what is not Unicode is read as Windows-1252.
    #[must_use]
    pub fn encoding(mut self, label: &str) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Sets the delimiter. Without it, a comma, a semicolon, a tab or a bar is detected.
    #[must_use]
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.delimiter = Some(delimiter);
        self
    }

    /// Sets the decimal mark, for a file whose numbers do not show it.
    #[must_use]
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.decimal_mark = Some(mark);
        self
    }
}
