//! The REML deviance of a model with a random intercept and slope, as a sum over groups that each have a covariance.
//!
//! The groups share the coefficients. Their parameters follow one another.

use ndarray::{Array1, Array2, Axis, Slice};

use super::group::{Group, GroupDerivatives, GroupPoint};
use crate::linalg;
use crate::model::inference::Curvature;
use crate::model::newton::Deviance;

pub(super) struct Likelihood {
    pub groups: Vec<Group>,
}

pub(super) struct Point {
    parameters: Array1<f64>,
    pub groups: Vec<GroupPoint>,
    pub deviance: f64,
    pub coefficients: Array1<f64>,
    pub phi: Array2<f64>,
    pub information: Array2<f64>,
}

pub(super) struct Derivatives {
    gradient: Array1<f64>,
    groups: Vec<GroupDerivatives>,
}

impl Likelihood {
    pub fn parameter_count(&self) -> usize {
        self.groups.iter().map(|group| group.parameters).sum()
    }

    /// Where a group's parameters are among them all.
    fn place(&self, group: usize) -> Slice {
        let count = self.groups[group].parameters;
        Slice::from(group * count..(group + 1) * count)
    }

    pub fn start(&self) -> Option<Point> {
        self.evaluate(self.groups.iter().flat_map(Group::start).collect())
    }

    /// The `point`, with a singular G in each group that `is_moved`.
    pub fn on_boundary(&self, point: &Point, is_moved: impl Fn(usize) -> bool) -> Option<Point> {
        let mut parameters = point.parameters.clone();
        for group in (0..self.groups.len()).filter(|&group| is_moved(group)) {
            let moved = point.groups[group].on_boundary()?;
            parameters
                .slice_axis_mut(Axis(0), self.place(group))
                .iter_mut()
                .zip(moved)
                .for_each(|(old, new)| *old = new);
        }
        self.evaluate(parameters)
    }

    /// ΣWₕⱼQₕⱼ, for Kenward and Roger's correction. Qₕⱼ is zero for parameters of different groups.
    pub fn weighted_q(
        &self,
        point: &Point,
        derivatives: &Derivatives,
        parameter_covariance: &Array2<f64>,
    ) -> Array2<f64> {
        let mut total = Array2::zeros(point.phi.dim());
        for (index, group) in self.groups.iter().enumerate() {
            let block = parameter_covariance.slice_each_axis(|_| self.place(index));
            total += &group.weighted_q(&point.groups[index], &derivatives.groups[index], block);
        }
        total
    }
}

impl Deviance for Likelihood {
    type Point = Point;
    type Derivatives = Derivatives;

    /// The groups' deviances, less log|Φ|.
    fn evaluate(&self, parameters: Array1<f64>) -> Option<Point> {
        let size = self.groups[0].xy.len();
        let (mut information, mut score) = (Array2::zeros((size, size)), Array1::zeros(size));
        let at = |(index, group): (usize, &Group)| {
            group.at(parameters.slice_axis(Axis(0), self.place(index)), &mut information, &mut score)
        };
        let groups: Vec<GroupPoint> = self.groups.iter().enumerate().map(at).collect::<Option<_>>()?;
        let linalg::Inverse { matrix: phi, log_determinant } = linalg::invert(&information)?;
        let coefficients = phi.dot(&score);
        let deviances = self.groups.iter().zip(&groups).map(|(group, point)| group.deviance(point, &coefficients));
        let deviance = log_determinant + deviances.sum::<f64>();
        deviance.is_finite().then_some(Point { parameters, groups, deviance, coefficients, phi, information })
    }

    fn value(point: &Point) -> f64 {
        point.deviance
    }

    fn derivatives(&self, point: &Point) -> Derivatives {
        let of_group = |(group, at): (&Group, &GroupPoint)| group.derivatives(at, &point.coefficients, &point.phi);
        let groups: Vec<GroupDerivatives> = self.groups.iter().zip(&point.groups).map(of_group).collect();
        Derivatives { gradient: groups.iter().flat_map(|group| &group.gradient).copied().collect(), groups }
    }

    fn gradient(derivatives: &Derivatives) -> &Array1<f64> {
        &derivatives.gradient
    }

    fn scoring_hessian(&self, point: &Point, derivatives: &Derivatives) -> Array2<f64> {
        let mut hessian = Array2::zeros((self.parameter_count(), self.parameter_count()));
        for (index, group) in self.groups.iter().enumerate() {
            let block = group.scoring_hessian(&point.groups[index], &derivatives.groups[index]);
            hessian.slice_each_axis_mut(|_| self.place(index)).assign(&block);
        }
        hessian
    }

    fn curvature(&self, point: &Point, derivatives: &Derivatives) -> Curvature {
        let (count, size) = (self.parameter_count(), point.coefficients.len());
        let [mut direct, mut p, mut u] = [count, size * size, size].map(|columns| Array2::zeros((count, columns)));
        for (index, group) in self.groups.iter().enumerate() {
            let part = group.curvature(&point.groups[index], &derivatives.groups[index], &point.coefficients);
            direct.slice_each_axis_mut(|_| self.place(index)).assign(&part.direct);
            p.slice_axis_mut(Axis(0), self.place(index)).assign(&part.p);
            u.slice_axis_mut(Axis(0), self.place(index)).assign(&part.u);
        }
        Curvature::new(direct, p, &u, &point.phi)
    }

    fn advance(&self, point: &Point, _: &Derivatives, step: &Array1<f64>) -> Array1<f64> {
        &point.parameters + step
    }
}
