//! The file that an example reads, and the copy of its values that it may save.

use std::path::{Path, PathBuf};

use noninferiority::plan::PlannedAnalysis;
use noninferiority::prelude::*;

use super::Fallible;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct DataFile {
    /// A CSV file, a workbook (xlsx, xls or ods) or a SAS transport file
    pub file: PathBuf,
    /// Save the values that were read, each with its subject, arm, time, covariates and line in the file
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    save_data: Option<PathBuf>,
}

impl DataFile {
    /// The values are saved before any test is run, so that they can help to explain one that fails.
    pub fn open(&self, analysis: &PlannedAnalysis) -> Fallible<Table> {
        let table = Table::open(&self.file)?;
        if let Some(path) = &self.save_data {
            spare(&self.file, "--save-data", path)?;
            let ending = path.extension().unwrap_or_default();
            if ["xlsx", "xls", "ods", "xpt"].iter().any(|other| ending.eq_ignore_ascii_case(other)) {
                Err("--save-data writes CSV; give it a name that ends in .csv")?;
            }
            analysis.save_data(&table, path)?;
        }
        Ok(table)
    }
}

/// Refuses to write over a file that is `read`.
pub fn spare(read: &Path, flag: &str, written: &Path) -> Fallible<()> {
    if written.canonicalize().is_ok_and(|written| read.canonicalize().is_ok_and(|read| read == written)) {
        Err(format!("{flag} would overwrite the file that was read; give it another name"))?;
    }
    Ok(())
}
