//! Reading trial data from CSV files, as Excel, SAS and R save them.
//!
//! The encoding, the delimiter, the decimal mark and the header's line are detected. Whatever could be read in two
//! ways is an error that names the option which settles it, and every row is accounted for in a [`ReadReport`].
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
mod decode;
mod header;
#[cfg(feature = "curves")]
mod longitudinal;
mod numbers;
mod report;
mod rows;
mod scalar;
mod table;
#[cfg(feature = "curves")]
mod times;

#[cfg(feature = "curves")]
pub use longitudinal::Layout;
pub use numbers::DecimalMark;
pub use report::{Loaded, ReadReport};
pub use table::Table;
