//! How the sample size depends on what is assumed.

use std::fmt;

use super::sample_size::SampleSize;
use crate::wording::{Exact, list};
use crate::{ErrorKind, Result, ensure, limits};

/// Each costs a search.
const MOST_ROWS: usize = 1_000;

/// The sample size under every combination of some assumptions. It prints as a table.
///
#[cfg_attr(feature = "functional", doc = "```")]
#[cfg_attr(not(feature = "functional"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let test = ThroughoutTest::new(hypothesis.at(12.0));
/// let ranges = [("SD", &[5.0, 6.0][..]), ("dropout", &[0.1, 0.3]), ("difference", &[0.0, 1.0])];
/// let table = SampleSizeTable::new(ranges, |[sd, dropout, difference]| {
///     let mean = |arm, _week| if arm == Arm::New { difference } else { 0.0 };
///     let scenario = CurveScenario::new([4.0, 12.0], mean, Kernel::exponential(sd * sd, 8.0)?)?;
///     let study = Study::new(scenario.dropout(Arms::both(Dropout::new(dropout)?)));
///     study.trials(500).sample_size(&test, 0.9)
/// })?;
///
/// // The worst case needs over three times the subjects of the best.
/// let sizes: Vec<_> = table.rows().filter_map(|(_, size)| Some(size?.subjects().new)).collect();
/// assert!(sizes.len() == 8 && sizes[7] > 3 * sizes[0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SampleSizeTable {
    pub(crate) assumptions: Vec<String>,
    rows: Vec<Row>,
    /// Why the first row with no size has none.
    #[cfg_attr(feature = "serde", serde(skip))]
    out_of_reach: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
struct Row {
    values: Vec<f64>,
    sample_size: Option<SampleSize>,
}

impl SampleSizeTable {
    /// From each assumption's name and values, and the search for the size under one value of each.
    ///
    /// # Errors
    /// An assumption has no value, or one twice; there are over 1,000 combinations; no row's power can be reached; or a
    /// search fails in any other way.
    pub fn new<const N: usize>(
        assumptions: [(&str, &[f64]); N],
        mut sample_size: impl FnMut([f64; N]) -> Result<SampleSize>,
    ) -> Result<Self> {
        let count = assumptions.iter().fold(1_usize, |count, (_, values)| count.saturating_mul(values.len()));
        limits::check_count("rows in the table of sizes", count, MOST_ROWS)?;
        for (name, values) in assumptions {
            ensure!(!values.is_empty(), InvalidOption, "the {name} has no value");
            for (index, &value) in values.iter().enumerate() {
                limits::check_value(&format!("the {name}"), value)?;
                ensure!(!values[..index].contains(&value), InvalidOption, "the {name} has {value} twice");
            }
        }
        let (mut rows, mut unreachable) = (Vec::new(), None);
        for row in 0..count {
            // The last assumption changes fastest.
            let values: [f64; N] = std::array::from_fn(|own| {
                let later: usize = assumptions[own + 1..].iter().map(|(_, values)| values.len()).product();
                assumptions[own].1[row / later % assumptions[own].1.len()]
            });
            let place =
                || list(assumptions.iter().zip(values).map(|((name, _), own)| format!("{name} {}", Exact(own))));
            let sample_size =
                match sample_size(values).map_err(|cause| cause.with_context(&format!("with {}", place()))) {
                    Ok(size) => Some(size),
                    Err(cause) if cause.kind() == ErrorKind::Unreachable => {
                        unreachable.get_or_insert(cause);
                        None
                    }
                    Err(cause) => return Err(cause),
                };
            rows.push(Row { values: values.to_vec(), sample_size });
        }
        let out_of_reach = unreachable.as_ref().map(ToString::to_string);
        match unreachable.filter(|_| rows.iter().all(|row| row.sample_size.is_none())) {
            Some(cause) => Err(cause),
            None => {
                Ok(SampleSizeTable { assumptions: assumptions.map(|(name, _)| name.into()).into(), rows, out_of_reach })
            }
        }
    }

    /// Each combination's values and its size. There is no size where the power cannot be reached.
    pub fn rows(&self) -> impl Iterator<Item = (&[f64], Option<&SampleSize>)> {
        self.rows.iter().map(|row| (row.values.as_slice(), row.sample_size.as_ref()))
    }
}

impl fmt::Display for SampleSizeTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failure = self.rows().find_map(|(_, size)| size?.power().first_failure());
        let results = ["new", "reference", "Monte Carlo range", "power", "failed trials"];
        let results = &results[..results.len() - usize::from(failure.is_none())];
        let mut lines = vec![self.assumptions.iter().cloned().chain(results.iter().map(|&own| own.into())).collect()];
        lines.extend(self.rows().map(|(values, size)| {
            let found = size.map_or(vec!["-".into(), "-".into(), "out of reach".into(), "-".into()], |size| {
                let (subjects, range, power) = (size.subjects(), size.monte_carlo_range(), size.power());
                let range = format!("{} to {}", range.start(), range.end());
                let rate = format!("{:.3}", power.rate());
                vec![subjects.new.to_string(), subjects.reference.to_string(), range, rate, power.failed().to_string()]
            });
            let values = values.iter().map(|&value| Exact(value).to_string());
            values.chain(found.into_iter().take(results.len())).collect::<Vec<String>>()
        }));
        let width = |column: usize| lines.iter().filter_map(|line| Some(line.get(column)?.chars().count())).max();
        let aligned = |line: &Vec<String>| {
            let cells = line.iter().enumerate().map(|(column, cell)| format!("{cell:>0$}", width(column).unwrap_or(0)));
            cells.collect::<Vec<String>>().join("  ")
        };
        f.write_str(&lines.iter().map(aligned).collect::<Vec<String>>().join("\n"))?;
        self.out_of_reach.iter().try_for_each(|cause| write!(f, "\nOut of reach: {cause}"))?;
        failure.iter().try_for_each(|cause| write!(f, "\nFailed trials count as not shown. The first: {cause}"))
    }
}
