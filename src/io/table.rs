//! A file's bytes or columns in memory, and the options for reading them.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;

use super::cell::{MissingCodes, clean};
use super::filter::{Condition, Filter};
use super::numbers::DecimalMark;
use super::source::{Format, InMemory, Parsed, SourceFile};
use super::table_cell::TableCell;
use crate::{Result, error, limits};

/// Data that are ready to be read as a trial: delimited text, a workbook (xlsx, xls or ods), a SAS transport file, or
/// named columns in memory.
///
/// Workbooks need the feature `workbook`, and transport files the feature `sas`. An error's line is a sheet's row, or
/// the number of a SAS observation or of a record in memory, from 1.
///
/// Column names and labels are matched without regard to letter case or stray spaces. A missing value is an empty
/// cell, `NA`, `N/A`, `NaN`, `.`, `.a` to `.z`, `._`, `#N/A` or `#NULL!`, or a code that you declare.
#[derive(Clone)]
pub struct Table {
    pub(super) file: SourceFile,
    pub(super) in_memory: Option<Arc<InMemory>>,
    pub(super) decimal_mark: Option<DecimalMark>,
    pub(super) is_day_first: Option<bool>,
    pub(super) missing: MissingCodes,
    pub(super) filters: Vec<Filter>,
    pub(super) visit_flags: Vec<String>,
    pub(super) is_percent_as_shown: Option<bool>,
    pub(super) uses_hidden_rows: Option<bool>,
    /// Where a plan has parsed the file for several analyses.
    pub(crate) parsed: Option<Arc<Parsed>>,
    /// In a blinded rehearsal, the labels that are shuffled among the subjects.
    pub(crate) shuffled_arms: Option<Vec<String>>,
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("bytes", &self.file.bytes.len())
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
            let has_line_ending = bytes[bytes.len() - PIECE..].iter().any(|byte| matches!(byte, b'\n' | b'\r'));
            // The JSON of a supplied estimate may be one line.
            if !has_line_ending && Format::of(&bytes) == Format::Text && !bytes.starts_with(b"{") {
                return Err(error!(TooLarge, "a line is too long: the limit is {} bytes", limits::LINE_BYTES));
            }
            limits::check_count("bytes in the file", bytes.len(), limits::FILE_BYTES)?;
        }
        limits::check_count("bytes in the file", bytes.len(), limits::FILE_BYTES)?;
        Ok(Table::new(bytes, None))
    }

    fn new(bytes: Vec<u8>, in_memory: Option<InMemory>) -> Self {
        Table {
            file: SourceFile { bytes: Arc::new(bytes), ..SourceFile::default() },
            in_memory: in_memory.map(Arc::new),
            decimal_mark: None,
            is_day_first: None,
            missing: MissingCodes::default(),
            filters: Vec::new(),
            visit_flags: Vec::new(),
            is_percent_as_shown: None,
            uses_hidden_rows: None,
            parsed: None,
            shuffled_arms: None,
        }
    }

    /// Takes named columns, such as a data frame's.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let table = Table::from_columns([
    ///     ("arm", TableCell::column(["T", "T", "R", "R"])),
    ///     ("auc", TableCell::column([Some(2.5), Some(8.9), None, Some(5.1)])),
    /// ])?;
    /// let loaded = table.values("arm", Arms { new: "T", reference: "R" }, "auc")?;
    /// assert_eq!(loaded.data().reference, [5.1]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The columns differ in length, or there are none or too many.
    pub fn from_columns(columns: impl IntoIterator<Item = (impl Into<String>, Vec<TableCell>)>) -> Result<Self> {
        let columns = columns.into_iter().take(limits::COLUMNS + 1).map(|(name, cells)| (name.into(), cells));
        Ok(Table::new(Vec::new(), Some(InMemory::from_columns(columns.collect())?)))
    }

    /// Takes records, each a list of (column, cell) pairs in any order. The crate's tour has an example.
    ///
    /// # Errors
    /// There are no records, or one does not name the same columns as the first, each once.
    pub fn from_records<Name: AsRef<str>>(
        records: impl IntoIterator<Item: IntoIterator<Item = (Name, TableCell)>>,
    ) -> Result<Self> {
        Ok(Table::new(Vec::new(), Some(InMemory::from_records(records)?)))
    }

    /// The file's own bytes. A table in memory has none.
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.file.bytes
    }

    /// The file's bytes, or the names and cells in memory, piece by piece.
    pub(crate) fn for_each_piece(&self, mut take: impl FnMut(&[u8])) {
        match &self.in_memory {
            Some(columns) => columns.texts().for_each(|text| take(format!("{text:?}\n").as_bytes())),
            None => take(&self.file.bytes),
        }
    }

    /// What each filter asks of a row, such as `SEX = "F"`.
    pub(crate) fn filters_in_words(&self) -> Vec<String> {
        self.filters.iter().map(Filter::to_string).collect()
    }

    /// Keeps only the rows in which `column` holds `label`. An empty label stands for a missing value.
    ///
    /// A row must pass every filter.
    #[must_use]
    pub fn filter(self, column: &str, label: &str) -> Self {
        self.with_filter(column, Condition::Is(clean(label).into()))
    }

    /// Leaves out the rows in which `column` holds `label`.
    #[must_use]
    pub fn exclude(self, column: &str, label: &str) -> Self {
        self.with_filter(column, Condition::IsNot(clean(label).into()))
    }

    /// Keeps only the rows in which `column` holds a number in the range, such as `..=12.0` or `18.0..65.0`.
    #[must_use]
    pub fn filter_range(self, column: &str, range: impl RangeBounds<f64>) -> Self {
        self.with_filter(column, Condition::Within(range.start_bound().cloned(), range.end_bound().cloned()))
    }

    fn with_filter(mut self, column: &str, condition: Condition) -> Self {
        self.filters.push(Filter { column: column.into(), condition });
        self
    }

    /// Says that the filters on `column` choose among a subject's rows, as ADaM's `ANL01FL` does, and not among subjects.
    ///
    /// A subject with no row that passes them still counts as randomised, and an imputation includes them.
    #[must_use]
    pub fn visit_flag(mut self, column: &str) -> Self {
        self.visit_flags.push(column.into());
        self
    }

    /// Says whether to use the rows that a workbook hides, by hand or by a filter. Without it they are used, with a
    /// warning.
    #[must_use]
    pub fn use_hidden_rows(self, are_used: bool) -> Self {
        Self { uses_hidden_rows: Some(are_used), ..self }
    }

    /// Says whether a cell that shows 49% is 49, as shown, or 0.49, as stored. Without it, it is 0.49, with a warning.
    #[must_use]
    pub fn percent_as_shown(self, is_as_shown: bool) -> Self {
        Self { is_percent_as_shown: Some(is_as_shown), ..self }
    }

    /// Picks a workbook's sheet, or a transport file's data set. Without it, only one may have the named columns.
    #[must_use]
    pub fn sheet(mut self, name: &str) -> Self {
        self.file.sheet = Some(name.into());
        self
    }

    /// Declares a code for a missing value, such as `"999"` or `"not done"`.
    ///
    /// A number matches however it is written, but only among the values and the numeric covariates.
    #[must_use]
    pub fn missing(mut self, code: &str) -> Self {
        self.missing.codes.push((clean(code).into(), None));
        self
    }

    /// Declares a code for a missing value in one column alone, which the file must have.
    #[must_use]
    pub fn missing_in(mut self, column: &str, code: &str) -> Self {
        self.missing.codes.push((clean(code).into(), Some(column.into())));
        self
    }

    /// Makes a name of a text that is missing by default, as `"NA"` may be North America. Among numbers it stays missing.
    #[must_use]
    pub fn not_missing(mut self, text: &str) -> Self {
        self.missing.exceptions.push(clean(text).into());
        self
    }

    /// Says whether 01/02/2024 has the day or the month first, for a file whose dates do not show it.
    #[must_use]
    pub fn day_first(self, is_day_first: bool) -> Self {
        Self { is_day_first: Some(is_day_first), ..self }
    }

    /// Sets the encoding, by a label such as `"windows-1250"`. Without it, what is not Unicode is read as Windows-1252.
    #[must_use]
    pub fn encoding(mut self, label: &str) -> Self {
        self.file.encoding = Some(label.into());
        self
    }

    /// Sets the delimiter. Without it, a comma, a semicolon, a tab, a bar or a run of spaces is detected.
    #[must_use]
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.file.delimiter = Some(delimiter);
        self
    }

    /// Sets the decimal mark, for a file whose numbers do not show it.
    #[must_use]
    pub fn decimal_mark(self, mark: DecimalMark) -> Self {
        Self { decimal_mark: Some(mark), ..self }
    }
}
