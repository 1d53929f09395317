//! From each subject's values at some times to the difference there, with residuals that can be resampled.

use ndarray::Array2;

use crate::curves::difference::{Coefficients, PointEstimate, SamplingCovariance, SubjectDf, divisor};
use crate::model::least_squares::{LeastSquares, dot};
use crate::model::regressors::Regressors;
use crate::numerics::summary::{largest, mean, smallest};
use crate::{Arm, Arms, Result, ensure};

/// Each subject's values, in the order of their arm's observed subjects.
pub(crate) type Rows<'a> = Arms<Vec<&'a [f64]>>;

/// How the subjects are compared.
pub(crate) enum Comparison {
    /// Two independent arms, each with its own variance.
    Welch,
    /// Least squares at each time.
    Adjusted(Box<Adjustment>),
    /// The same subjects in both arms. A crossover says whether each had the new treatment first.
    ///
    /// Where some pairs lack a visit, it also has each visit's degrees of freedom.
    Paired(Option<Vec<bool>>, Option<Vec<f64>>),
}

pub(crate) struct Compared {
    pub difference: Coefficients,
    /// Each arm's mean at each time, where the data determine it.
    pub means: Arms<Vec<PointEstimate>>,
}

impl Comparison {
    pub fn compare(&self, times: &[f64], rows: Rows<'_>) -> Result<Compared> {
        let magnitude = largest(rows.each().into_iter().flatten().flat_map(|row| row.iter()).map(|value| value.abs()));
        // Smoothing mixes the times, so the noise of the largest value can reach any of them.
        let rounding = 32.0 * f64::EPSILON * magnitude;
        match self {
            Comparison::Welch => welch(times, rows, rounding),
            Comparison::Paired(new_first, df) => paired(times, &rows, new_first.as_deref(), df.as_deref(), rounding),
            Comparison::Adjusted(adjustment) => adjustment.compare(times, &rows, rounding),
        }
    }
}

fn welch(times: &[f64], rows: Rows<'_>, rounding: f64) -> Result<Compared> {
    let arms = rows.try_map(|rows| Centred::new(rows, rounding).varying())?;
    let (mut estimates, mut resolutions) = (Vec::new(), Vec::new());
    for time in 0..times.len() {
        let Arms { new, reference } = &arms;
        let estimate = (new.origins[time] - reference.origins[time]) + (new.means[time] - reference.means[time]);
        estimates.push(if estimate.abs() <= rounding && new.is_flat(time) { 0.0 } else { estimate });
        resolutions.push(if new.is_flat(time) || reference.is_flat(time) { rounding } else { 0.0 });
    }
    let means = arms.as_ref().map(|arm| arm.points(times));
    let df = SubjectDf::Welch(arms.as_ref().map(|arm| (arm.residuals.ncols() - 1) as f64));
    let covariance = SamplingCovariance::Subjects { residuals: arms.map(|arm| arm.residuals), df };
    Ok(Compared {
        difference: Coefficients { resolutions, ..Coefficients::new(times.to_vec(), estimates, covariance) },
        means,
    })
}

/// Within-subject differences, as one sample. In a crossover each order of treatments counts for a half, which takes out
/// the period effect, and the variance is pooled within the orders.
fn paired(
    times: &[f64],
    rows: &Rows<'_>,
    new_first: Option<&[bool]>,
    df: Option<&[f64]>,
    rounding: f64,
) -> Result<Compared> {
    let subtract = |(new, reference): (&&[f64], &&[f64])| new.iter().zip(*reference).map(|(a, b)| a - b).collect();
    let differences: Vec<Vec<f64>> = rows.new.iter().zip(&rows.reference).map(subtract).collect();
    let one_sample = |rows: &[&[f64]]| {
        let in_order = |order: bool| {
            rows.iter().enumerate().filter(move |&(subject, _)| new_first.is_none_or(|all| all[subject] == order))
        };
        let orders = if new_first.is_some() { &[true, false][..] } else { &[true] };
        let groups: Vec<Centred> = orders
            .iter()
            .map(|&order| Centred::new(in_order(order).map(|(_, &row)| row).collect(), rounding))
            .collect();
        averaged_groups(times, &groups, df, rounding)
    };
    let difference = one_sample(&differences.iter().map(Vec::as_slice).collect::<Vec<_>>());
    ensure!(
        difference.std_errors.iter().any(|&std_error| std_error > 0.0),
        InvalidData,
        "every subject has the same difference between the treatments, so it has no variance" | "check the data"
    );
    Ok(Compared { difference, means: rows.as_ref().map(|rows| one_sample(rows).points()) })
}

/// The plain average of the groups' means, with one variance for all.
fn averaged_groups(times: &[f64], groups: &[Centred], df_of_visits: Option<&[f64]>, rounding: f64) -> Coefficients {
    let (count, sizes) = (groups.len() as f64, groups.iter().map(|group| group.residuals.ncols()));
    let subjects: usize = sizes.clone().sum();
    let df = subjects as f64 - count;
    let variance_factor = sizes.map(|size| 1.0 / size as f64).sum::<f64>() / (count * count) / df;
    let scale = (variance_factor * subjects as f64 * (subjects - 1) as f64).sqrt();
    let mut residuals = Array2::zeros((times.len(), subjects));
    let (mut estimates, mut resolutions) = (Vec::new(), Vec::new());
    for (time, mut row) in residuals.rows_mut().into_iter().enumerate() {
        let all = groups.iter().flat_map(|group| group.residuals.row(time));
        row.iter_mut().zip(all).for_each(|(scaled, residual)| *scaled = scale * residual);
        estimates.push(groups.iter().map(|group| group.origins[time] + group.means[time]).sum::<f64>() / count);
        resolutions.push(if groups.iter().all(|group| group.is_flat(time)) { rounding } else { 0.0 });
    }
    // Resampling takes one group from another, so the other is two subjects who are always zero.
    let residuals = Arms { new: residuals, reference: Array2::zeros((times.len(), 2)) };
    let df = match df_of_visits {
        Some(each) if each.len() == times.len() => SubjectDf::EachTime(each.to_vec()),
        // Smoothed values between the visits draw on them all.
        Some(each) => SubjectDf::Pooled(smallest(each.iter().copied())),
        None => SubjectDf::Pooled(df),
    };
    let covariance = SamplingCovariance::Subjects { residuals, df };
    Coefficients { resolutions, ..Coefficients::new(times.to_vec(), estimates, covariance) }
}

/// One group's values, as a mean and residuals at each time.
struct Centred {
    /// A row for each time, and a column for each subject.
    residuals: Array2<f64>,
    /// One subject's values. The means are measured from them, which keeps a large offset out of the sums.
    origins: Vec<f64>,
    means: Vec<f64>,
}

impl Centred {
    fn new(mut rows: Vec<&[f64]>, rounding: f64) -> Self {
        // Sorting by value makes seeded results independent of the subjects' order and names.
        let varies = |&time: &usize| rows.iter().any(|row| (row[time] - rows[0][time]).abs() > rounding);
        let first = (0..rows[0].len()).find(varies).unwrap_or(0);
        rows.sort_unstable_by(|a, b| a[first..].partial_cmp(&b[first..]).unwrap_or(std::cmp::Ordering::Equal));
        let mut residuals =
            Array2::from_shape_fn((rows[0].len(), rows.len()), |(time, subject)| rows[subject][time] - rows[0][time]);
        let mut means = Vec::with_capacity(residuals.nrows());
        for mut row in residuals.rows_mut() {
            if row.iter().all(|offset| offset.abs() <= rounding) {
                row.fill(0.0);
            }
            let mean = row.sum() / rows.len() as f64;
            row -= mean;
            means.push(mean);
        }
        Centred { residuals, origins: rows[0].to_vec(), means }
    }

    fn varying(self) -> Result<Self> {
        let varies = self.residuals.iter().any(|&residual| residual != 0.0);
        ensure!(
            varies,
            InvalidData,
            "every subject has the same values, so the arm has no variance" | "check the data"
        );
        Ok(self)
    }

    fn is_flat(&self, time: usize) -> bool {
        self.residuals.row(time).iter().all(|&residual| residual == 0.0)
    }

    fn points(&self, times: &[f64]) -> Vec<PointEstimate> {
        let point = |(index, &time): (usize, &f64)| {
            let row = self.residuals.row(index);
            let std_error = (row.dot(&row) / divisor(&self.residuals)).sqrt();
            let df = if std_error > 0.0 { (row.len() - 1) as f64 } else { f64::NAN };
            PointEstimate { time, estimate: self.origins[index] + self.means[index], std_error, df }
        };
        times.iter().enumerate().map(point).collect()
    }
}

/// The analysis of covariance at each time.
pub(crate) struct Adjustment {
    pub regressors: Regressors,
    pub factored: LeastSquares,
    leverages: Vec<f64>,
    is_pooled: bool,
    has_observed_weights: bool,
}

impl Adjustment {
    /// The `regressors` list the new arm's subjects, and then the reference's.
    pub fn new(regressors: Regressors, is_pooled: bool, has_observed_weights: bool) -> Result<Self> {
        let factored = regressors.factored()?;
        let (subjects, rank) = (regressors.arms.len(), factored.rank());
        ensure!(
            subjects > rank,
            NotEstimable,
            "{subjects} subjects are too few for {rank} coefficients" | "use fewer covariates"
        );
        Ok(Adjustment { leverages: factored.leverages(), regressors, factored, is_pooled, has_observed_weights })
    }

    fn compare(&self, times: &[f64], rows: &Rows<'_>, rounding: f64) -> Result<Compared> {
        rows.clone().try_map(|rows| Centred::new(rows, rounding).varying())?;
        let mut residuals = Array2::zeros((times.len(), self.leverages.len()));
        let (mut fits, mut resolutions) = (Vec::new(), Vec::new());
        for (time, mut own) in residuals.rows_mut().into_iter().enumerate() {
            let origin = rows.new[0][time];
            let values: Vec<f64> = rows.each().into_iter().flatten().map(|row| row[time] - origin).collect();
            let noise = rounding + 1e-10 * largest(values.iter().map(|value| value.abs()));
            let mut solution = self.factored.solve(values);
            let is_exact = solution.residuals.iter().all(|residual| residual.abs() <= noise);
            if !is_exact {
                own.iter_mut().zip(solution.residuals).for_each(|(own, residual)| *own = residual);
            }
            solution.coefficients[0] += origin;
            fits.push(solution.coefficients);
            resolutions.push(if is_exact { noise } else { 0.0 });
        }
        let estimate = |contrast: &[f64]| {
            let estimates = fits.iter().map(|coefficients| dot(coefficients, contrast)).collect();
            Coefficients::new(times.to_vec(), estimates, self.covariance(contrast, &residuals, rows.new.len()))
        };
        let means = Arms::from_fn(|arm| {
            let row =
                self.regressors.average_row(arm as usize, &vec![1.0; self.leverages.len()], self.has_observed_weights);
            if self.factored.is_estimable(&row) { estimate(&row).points() } else { Vec::new() }
        });
        let difference = estimate(&self.regressors.unit(self.regressors.treatment()));
        Ok(Compared { difference: Coefficients { resolutions, ..difference }, means })
    }

    /// Residuals that are scaled so that the difference of the arms' means has the variance of the estimate Σaᵢyᵢ.
    ///
    /// Pooled, that variance is Σaᵢ²·RSS/(n − q). By arm it is Σaᵢ²eᵢ²/(1 − hᵢ), for the leverages h, which is Welch's
    /// where there are no covariates.
    fn covariance(&self, contrast: &[f64], residuals: &Array2<f64>, new_subjects: usize) -> SamplingCovariance {
        let weights = self.factored.weights(contrast);
        let members = Arms { new: 0..new_subjects, reference: new_subjects..weights.len() };
        let pooled_df = (weights.len() - self.factored.rank()) as f64;
        let pooled_scale = (dot(&weights, &weights) / pooled_df).sqrt();
        let scaled = Arms::from_fn(|arm| {
            let (size, sign) = (members[arm].len() as f64, if arm == Arm::New { 1.0 } else { -1.0 });
            let scale = |subject: usize| match 1.0 - self.leverages[subject] {
                _ if self.is_pooled => pooled_scale,
                // A subject who has a coefficient to themselves has no residual.
                ..1e-9 => 0.0,
                free => sign * weights[subject] / free.sqrt(),
            };
            let scales: Vec<f64> =
                members[arm].clone().map(|subject| scale(subject) * (size * (size - 1.0)).sqrt()).collect();
            let table = Array2::from_shape_fn((residuals.nrows(), scales.len()), |(time, subject)| {
                scales[subject] * residuals[[time, members[arm].start + subject]]
            });
            ready_to_resample(table)
        });
        // An arm's effective size under its unequal weights, times its share of free residuals.
        let df = members.map(|members| {
            let power_sum = |power: i32| weights[members.clone()].iter().map(|weight| weight.powi(power)).sum::<f64>();
            (power_sum(2).powi(2) / power_sum(4) * (1.0 - mean(&self.leverages[members.clone()]))).max(1.0)
        });
        let df = if self.is_pooled { SubjectDf::Pooled(pooled_df) } else { SubjectDf::Welch(df) };
        SamplingCovariance::Subjects { residuals: scaled, df }
    }
}

/// Centres each row but keeps its sum of squares, and puts the subjects in an order that their own does not affect.
fn ready_to_resample(mut residuals: Array2<f64>) -> Array2<f64> {
    for mut row in residuals.rows_mut() {
        let before = row.dot(&row);
        row -= row.sum() / row.len() as f64;
        let after = row.dot(&row);
        if after > 0.0 {
            row *= (before / after).sqrt();
        }
    }
    let sizes: Vec<f64> = residuals.columns().into_iter().map(|subject| subject.sum()).collect();
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    Array2::from_shape_fn(residuals.dim(), |(time, subject)| residuals[[time, order[subject]]])
}
