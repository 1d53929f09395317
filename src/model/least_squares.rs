//! Ordinary least squares by modified Gram-Schmidt, which finds the aliased columns on the way.

/// A column is aliased if the earlier ones leave less than this share of its length.
pub(crate) const ALIASED: f64 = 1e-5;

/// A column that is a combination of earlier ones.
#[derive(Debug, Clone)]
pub(crate) struct Alias {
    pub column: usize,
    /// A weight for every column, 1 for this one, such that the weighted sum vanishes.
    pub null_vector: Vec<f64>,
}

impl Alias {
    /// The other columns in the combination.
    pub fn partners(&self) -> impl Iterator<Item = usize> {
        (0..self.null_vector.len())
            .filter(|&other| other != self.column && self.null_vector[other].abs() > 10.0 * ALIASED)
    }

    /// Whether dropping this column leaves `contrast`, a weight for every column, as it was.
    pub fn spares(&self, contrast: &[f64]) -> bool {
        dot(contrast, &self.null_vector).abs() < ALIASED
    }
}

/// A factored design X. Aliased columns are dropped: their coefficients are zero.
#[derive(Debug, Clone)]
pub(crate) struct LeastSquares {
    /// An orthonormal basis Q of the columns.
    basis: Vec<Vec<f64>>,
    /// Each basis vector as a combination of the columns: R⁻¹, where X = QR.
    recipes: Vec<Vec<f64>>,
    pub aliases: Vec<Alias>,
    columns: usize,
}

pub(crate) struct Solution {
    pub coefficients: Vec<f64>,
    pub residuals: Vec<f64>,
}

pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Four running sums, so that each addition need not wait for the last.
    let ((fours, rest), (other_fours, other_rest)) = (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (four, others) in fours.iter().zip(other_fours) {
        for lane in 0..4 {
            sums[lane] += four[lane] * others[lane];
        }
    }
    sums.iter().sum::<f64>() + rest.iter().zip(other_rest).map(|(x, y)| x * y).sum::<f64>()
}

pub(crate) fn add_scaled(total: &mut [f64], factor: f64, values: &[f64]) {
    for (total, value) in total.iter_mut().zip(values) {
        *total += factor * value;
    }
}

impl LeastSquares {
    pub fn new(columns: Vec<Vec<f64>>) -> Self {
        let mut factored =
            LeastSquares { basis: Vec::new(), recipes: Vec::new(), aliases: Vec::new(), columns: columns.len() };
        for (column, values) in columns.into_iter().enumerate() {
            let length = dot(&values, &values).sqrt();
            let Solution { coefficients, residuals } = factored.solve(values);
            let mut recipe: Vec<f64> = coefficients.iter().map(|coefficient| -coefficient).collect();
            recipe[column] = 1.0;
            let rest = dot(&residuals, &residuals).sqrt();
            if rest <= ALIASED * length {
                factored.aliases.push(Alias { column, null_vector: recipe });
            } else {
                factored.basis.push(residuals.iter().map(|residual| residual / rest).collect());
                factored.recipes.push(recipe.iter().map(|weight| weight / rest).collect());
            }
        }
        factored
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    pub fn solve(&self, values: Vec<f64>) -> Solution {
        let (mut coefficients, mut residuals) = (vec![0.0; self.columns], values);
        for (direction, recipe) in self.basis.iter().zip(&self.recipes) {
            let length = dot(&residuals, direction);
            add_scaled(&mut residuals, -length, direction);
            add_scaled(&mut coefficients, length, recipe);
        }
        Solution { coefficients, residuals }
    }

    pub fn is_estimable(&self, contrast: &[f64]) -> bool {
        self.aliases.iter().all(|alias| alias.spares(contrast))
    }

    /// The weight of each row's value in the estimate of `contrast`: X(XᵀX)⁻¹c.
    pub fn weights(&self, contrast: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; self.rows()];
        for (direction, recipe) in self.basis.iter().zip(&self.recipes) {
            add_scaled(&mut weights, dot(contrast, recipe), direction);
        }
        weights
    }

    /// The diagonal of X(XᵀX)⁻¹Xᵀ.
    pub fn leverages(&self) -> Vec<f64> {
        (0..self.rows()).map(|row| self.basis.iter().map(|direction| direction[row].powi(2)).sum()).collect()
    }

    fn rows(&self) -> usize {
        self.basis.first().map_or(0, Vec::len)
    }
}
