//! Reading trial data as it is exported: CSV files, workbooks and SAS transport files, or columns in memory.
//!
//! A [`Table`] is the file, whose format is told by its content, and a [`Layout`] says what its columns hold. Whatever
//! could be read in two ways is an error that names the option which settles it. Every row is accounted for in a
//! [`ReadReport`], and a warning about the data is repeated in the notes of every outcome. [`Loaded`] also gives the
//! values that were used, each with its line.
//!
//! ```
//! use noninferiority::prelude::*;
//!
//! // A title line, semicolons, decimal commas and a missing value.
//! let file = "Exported 2026\nGroup;AUC\nT;2,52\nT;8,87\nR;3,37\nR;NA\nR;5,1\n";
//! let table = Table::from_reader(file.as_bytes())?;
//! let loaded = table.values("group", Arms { new: "T", reference: "R" }, "auc")?;
//! assert_eq!(loaded.data().new, [2.52, 8.87]);
//! assert_eq!(loaded.report().missing_values(), 1);
//! # Ok::<(), Error>(())
//! ```

mod account;
mod cell;
mod filter;
mod layout;
mod limit_words;
mod numbers;
mod read_report;
mod source;
mod summary_words;
mod table;
mod table_cell;

pub use account::RowGroup;
pub(crate) use layout::{Characteristic, NO_ROW_PASSES, ReadingOf};
pub use layout::{Layout, Loaded};
pub use numbers::DecimalMark;
pub use read_report::ReadReport;
pub use table::Table;
pub use table_cell::TableCell;
