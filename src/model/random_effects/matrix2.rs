//! The 2 × 2 matrices of a subject's intercept and slope.

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Matrix2(pub [[f64; 2]; 2]);

impl Matrix2 {
    pub const IDENTITY: Matrix2 = Matrix2([[1.0, 0.0], [0.0, 1.0]]);

    pub fn from_fn(entry: impl Fn(usize, usize) -> f64) -> Self {
        Matrix2([[entry(0, 0), entry(0, 1)], [entry(1, 0), entry(1, 1)]])
    }

    pub fn times(self, other: Matrix2) -> Self {
        Matrix2::from_fn(|i, j| self.0[i][0] * other.0[0][j] + self.0[i][1] * other.0[1][j])
    }

    pub fn transposed(self) -> Self {
        Matrix2::from_fn(|i, j| self.0[j][i])
    }

    pub fn plus(self, factor: f64, other: Matrix2) -> Self {
        Matrix2::from_fn(|i, j| self.0[i][j] + factor * other.0[i][j])
    }

    pub fn apply(self, vector: [f64; 2]) -> [f64; 2] {
        self.0.map(|row| row[0] * vector[0] + row[1] * vector[1])
    }

    pub fn determinant(self) -> f64 {
        self.0[0][0] * self.0[1][1] - self.0[0][1] * self.0[1][0]
    }

    /// tr(self·other).
    pub fn trace_with(self, other: Matrix2) -> f64 {
        let Matrix2([[a, b], [c, d]]) = self;
        a * other.0[0][0] + b * other.0[1][0] + c * other.0[0][1] + d * other.0[1][1]
    }
}
