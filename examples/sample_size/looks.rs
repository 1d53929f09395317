//! The flags of a sequential trial, and what they mean for its size.

use noninferiority::prelude::*;

use crate::common::set;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Interim looks (a plan takes them from its own keys alone)")]
pub struct LookFlags {
    /// Each look's share of the information, the last being 1, like 0.5,0.75,1
    #[arg(long, global = true, value_name = "T,T,...", value_delimiter = ',', allow_hyphen_values = true)]
    looks: Vec<f64>,
    /// How alpha is spent: obrien-fleming, pocock, hsd:G or power:R [default: obrien-fleming]
    #[arg(long, global = true, value_name = "NAME")]
    spending: Option<Spending>,
    /// The protocol's own z for efficacy at each look, in the place of --spending
    #[arg(long, global = true, value_name = "Z,Z,...", value_delimiter = ',', conflicts_with = "spending")]
    boundaries: Vec<f64>,
    /// Futility bounds that do not bind, spending beta by one of the same functions
    #[arg(long, global = true, value_name = "NAME")]
    futility: Option<Spending>,
}

impl LookFlags {
    pub fn boundaries(&self, alpha: f64, power: f64) -> Result<Option<SequentialBoundaries>> {
        if self.looks.is_empty() && self.is_any_given() {
            return Err(Error::new(ErrorKind::InvalidOption, "--spending, --boundaries and --futility need --looks"));
        }
        let design = match self.boundaries.is_empty() {
            true => SequentialDesign::new(&self.looks, self.spending.unwrap_or_default()),
            false => SequentialDesign::from_boundaries(&self.looks, &self.boundaries, &[]),
        };
        let design = design.alpha(alpha).power(power);
        (!self.looks.is_empty())
            .then(|| set(design, self.futility, SequentialDesign::futility).boundaries())
            .transpose()
    }

    pub fn is_any_given(&self) -> bool {
        !self.looks.is_empty() || self.spending.or(self.futility).is_some() || !self.boundaries.is_empty()
    }
}

/// As the library rounds it.
pub fn allocated(multiple: f64, subjects: usize) -> usize {
    (multiple * subjects as f64 - 1e-9).ceil() as usize
}

/// The subjects with complete follow-up at each look.
pub fn subjects_by_look(boundaries: &SequentialBoundaries, at_most: Arms<usize>) -> Vec<Arms<usize>> {
    boundaries.shares().iter().map(|&share| at_most.map(|all| allocated(share, all))).collect()
}

/// The mean size of the reference arm when the trial stops: under the planned effect, and on the margin.
pub fn expected_subjects(boundaries: &SequentialBoundaries, at_most: usize) -> Result<[f64; 2]> {
    let fixed = at_most as f64 / boundaries.inflation();
    Ok([fixed * boundaries.expected_size(1.0)?, fixed * boundaries.expected_size(0.0)?])
}
