//! The maximum-likelihood fit, where some values are known only to be below a limit.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Slice};

use super::censored_search::{Estimates, Maximum, Point, Search};
use super::common_covariance;
use super::fit::{Fit, Specification};
use super::observations::Observations;
use crate::linalg;
use crate::model::inference::{GroupVariance, Inference, StdErrorMethod};

/// The information is raised by this share before a subject's is taken from it, so that one who has a coefficient to
/// themselves leaves a matrix that can be inverted.
const LEVERAGE_RIDGE: f64 = 1e-4;

fn leading(matrix: ArrayView2<f64>, size: usize) -> Array2<f64> {
    matrix.slice_each_axis(|_| Slice::from(..size)).to_owned()
}

/// The maximum, with what tells each subject's parameters from the others.
struct Found<'a> {
    search: Search<'a>,
    maximum: Maximum,
    /// The number of coefficients.
    size: usize,
}

impl Found<'_> {
    /// How the coefficients respond to a `subject`'s score.
    fn response(&self, subject: usize) -> Array2<f64> {
        let positions: Vec<usize> = self.search.positions(subject).collect();
        self.maximum.covariance.slice_axis(Axis(0), Slice::from(..self.size)).select(Axis(1), &positions)
    }

    fn information_of(&self, subject: usize) -> Option<ArrayView2<'_, f64>> {
        let term = &self.maximum.point.subjects[subject];
        ArrayView2::from_shape((term.score.len(), term.score.len()), &term.information).ok()
    }

    /// How far each subject moves the coefficients: the covariance times their score. The correction for leverage is
    /// Mancl and DeRouen's, on the coefficients' part of the score.
    fn influences(&self, is_corrected: bool) -> Option<Array2<f64>> {
        let (Point { information, subjects, .. }, size) = (&self.maximum.point, self.size);
        let (whole, mut influences) = (leading(information.view(), size), Array2::zeros((subjects.len(), size)));
        for (subject, mut influence) in influences.rows_mut().into_iter().enumerate() {
            let mut score = subjects[subject].score.clone();
            if is_corrected {
                let others = &whole * (1.0 + LEVERAGE_RIDGE) - leading(self.information_of(subject)?, size);
                let others = linalg::invert(&others)?.matrix;
                let corrected = whole.dot(&others.dot(&ArrayView1::from(&score[..size]))) * (1.0 + LEVERAGE_RIDGE);
                score[..size].copy_from_slice(corrected.as_slice()?);
            }
            influence.assign(&self.response(subject).dot(&Array1::from(score)));
        }
        Some(influences)
    }

    /// What one group's `members` add to the coefficients' covariance from the observed information.
    fn model_covariance(&self, members: &[usize]) -> Option<Array2<f64>> {
        let response = self.response(members[0]);
        let mut information = Array2::zeros((response.ncols(), response.ncols()));
        for &subject in members {
            information += &self.information_of(subject)?;
        }
        Some(response.dot(&information).dot(&response.t()))
    }
}

impl Observations {
    /// It takes each limit for a value.
    fn censored_start(&self, groups: &[Vec<usize>], has_slope: bool) -> Option<Estimates> {
        let (_, optimum) = self
            .restricted_optimum(groups, has_slope)
            .or_else(|| (groups.len() > 1).then(|| self.restricted_optimum(&self.groups(false), has_slope))?)?;
        let components = optimum.point.components().into_iter().cycle().take(groups.len()).collect();
        Some(Estimates { coefficients: optimum.point.coefficients.to_vec(), components })
    }

    /// There is none if the search does not converge.
    ///
    /// The `Model` errors are from the observed information of all the parameters. The groups share the between-subject
    /// degrees of freedom by their sizes, and Welch's formula joins them again.
    pub fn fit_censored(
        &self,
        Specification { has_slope, is_by_arm, std_errors, between_df }: Specification,
    ) -> Option<Fit> {
        let groups = self.groups(is_by_arm);
        // A subject's own line fits this many values exactly, and leaves nothing to tell the noise by.
        let tells_noise = |&subject: &usize| self.subjects[subject].len() > if has_slope { 2 } else { 1 };
        groups.iter().all(|members| members.iter().any(tells_noise)).then_some(())?;
        let mut search = Search::new(self, has_slope, is_by_arm);
        let maximum = search.maximise(self.censored_start(&groups, has_slope)?)?;
        let found = Found { search, maximum, size: self.design.ncols() };
        let influences = found.influences(std_errors == StdErrorMethod::CorrectedSandwich)?;
        let of_group = |members: &Vec<usize>| {
            let influences = influences.select(Axis(0), members);
            let covariance = if std_errors.is_sandwich() {
                influences.t().dot(&influences)
            } else {
                found.model_covariance(members)?
            };
            Some(GroupVariance { covariance, df: between_df * (members.len() as f64 / self.subjects.len() as f64) })
        };
        let parts: Vec<GroupVariance> = groups.iter().map(of_group).collect::<Option<_>>()?;
        let scores: Vec<&[f64]> =
            found.maximum.point.subjects.iter().map(|subject| &subject.score[found.size..]).collect();
        let common_covariance_p_value = (!is_by_arm).then(|| common_covariance::p_value(&scores, &self.groups(true)));
        let Found { search, maximum: Maximum { point, remaining_gain, .. }, .. } = found;
        let Estimates { coefficients, components } = search.estimates(&point.parameters);
        Some(Fit {
            inference: Inference::of_groups(coefficients.into(), &parts),
            deviance: -2.0 * point.log_likelihood,
            parameters: point.parameters.len(),
            steps: search.steps.max(1),
            remaining_gain,
            influences,
            noise: point.subjects.into_iter().flat_map(|subject| subject.noise).collect(),
            common_covariance_p_value,
            components,
        })
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    /// One group, with a mean for each visit and a random intercept. Values above an upper limit are taken as measured.
    #[test]
    #[ignore = "needs NONINFERIORITY_DATA"]
    fn viral_loads_after_an_interruption_match_lmec() {
        const MONTHS: [&str; 8] = ["0", "1", "3", "6", "9", "12", "18", "24"];
        let text =
            std::fs::read_to_string(std::env::var("NONINFERIORITY_DATA").unwrap() + "/uti_viral_load.csv").unwrap();
        let rows = text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
        let mut rows: Vec<Vec<&str>> = rows.filter(|row| row[3].parse::<f64>().is_ok()).collect();
        rows.sort_by_key(|row| row[0]);
        let lengths = rows.chunk_by(|a, b| a[0] == b[0]).map(<[_]>::len);
        let observations = Observations {
            design: Array2::from_shape_fn((rows.len(), 8), |(row, visit)| f64::from(rows[row][2] == MONTHS[visit])),
            values: rows.iter().map(|row| row[3].parse::<f64>().unwrap().log10()).collect(),
            times: rows.iter().map(|row| row[2].parse::<f64>().unwrap() / 24.0).collect(),
            is_below: rows.iter().map(|row| row[4] == "1").collect(),
            arms: vec![0; lengths.clone().count()],
            subjects: lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)).collect(),
        };
        let std_errors = StdErrorMethod::Model;
        let fit = observations
            .fit_censored(Specification { has_slope: false, is_by_arm: false, std_errors, between_df: 71.0 })
            .unwrap();

        let expected: serde_json::Value =
            serde_json::from_str(include_str!("../../../tests/expected/detection_limits.json")).unwrap();
        for (source, tolerance) in [("recomputed", 1e-5), ("lmec", 3e-4)] {
            let number = |pointer: String| expected["uti"][source].pointer(&pointer).unwrap().as_f64().unwrap();
            for visit in 0..8 {
                assert_abs_diff_eq!(
                    fit.inference.coefficients[visit],
                    number(format!("/beta/{visit}")),
                    epsilon = tolerance
                );
                let std_error = fit.inference.reported[[visit, visit]].sqrt();
                assert_abs_diff_eq!(std_error, number(format!("/se/{visit}")), epsilon = tolerance);
            }
            assert_abs_diff_eq!(
                fit.covariance(0, [0.0; 2], false),
                number("/between_variance".into()),
                epsilon = tolerance
            );
            assert_abs_diff_eq!(fit.components[0].variance, number("/within_variance".into()), epsilon = tolerance);
        }
        assert_abs_diff_eq!(
            -fit.deviance / 2.0,
            expected["uti"]["recomputed"]["loglik"].as_f64().unwrap(),
            epsilon = 1e-4
        );
    }
}
