//! Reading trial data as it is exported: CSV files, workbooks and SAS transport files.
//!
//! A [`Table`] is the file, whose format is told by its content, and a [`Layout`] says what its columns hold. Whatever
//! could be read in two ways is an error that names the option which settles it. Every row is accounted for in a
//! [`ReadReport`], and a warning about the data is repeated in the notes of every outcome.
//!
//! ```
//! use noninferiority::prelude::*;
//!
//! let file = "Exported 2026\nGroup;AUC\nT;2,52\nT;8,87\nR;3,37\nR;NA\nR;5,1\n";
//! let loaded = Table::from_reader(file.as_bytes())?.values("group", Arms { new: "T", reference: "R" }, "auc")?;
//! assert_eq!(loaded.data().new, [2.52, 8.87]);
//! assert_eq!(loaded.report().missing_values(), 1);
//! # Ok::<(), Error>(())
//! ```

mod cell;
mod filter;
mod layout;
mod numbers;
mod report;
mod source;
mod table;

pub use layout::Layout;
pub use numbers::DecimalMark;
pub use report::{Loaded, ReadReport};
pub use table::Table;
