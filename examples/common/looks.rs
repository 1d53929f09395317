//! The files by which one look of a sequential trial tells the next what it did.

use std::path::{Path, PathBuf};

use noninferiority::plan::{AnalysisPlan, PlanOutcome};

use super::Fallible;
use super::files::spare;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Interim looks")]
pub struct LookFiles {
    /// The record of the look before, from --save-look. Its boundaries are kept, and this look's allow for the
    /// information that each fit had
    #[arg(long, value_name = "FILE.json")]
    earlier: Option<PathBuf>,
    /// Save this look's record, for the next. It holds the unblinded estimates
    #[arg(long, value_name = "FILE.json")]
    save_look: Option<PathBuf>,
}

impl LookFiles {
    pub fn is_any_given(&self) -> bool {
        self.earlier.is_some() || self.save_look.is_some()
    }

    /// The `plan` with the earlier record. The new one may not replace that, or any of the other files that are `read`.
    pub fn applied(&self, plan: AnalysisPlan, read: &[&Path]) -> Fallible<AnalysisPlan> {
        if let Some(path) = &self.save_look {
            read.iter()
                .copied()
                .chain(self.earlier.as_deref())
                .try_for_each(|read| spare(read, "--save-look", path))?;
        }
        let Some(path) = &self.earlier else { return Ok(plan) };
        let record =
            std::fs::read_to_string(path).map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
        Ok(plan.after_look(&record).map_err(|cause| format!("{}: {cause}", path.display()))?)
    }

    pub fn save(&self, outcome: &PlanOutcome) -> Fallible<()> {
        let Some(path) = &self.save_look else { return Ok(()) };
        Ok(std::fs::write(path, outcome.look_record()?)
            .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?)
    }
}
