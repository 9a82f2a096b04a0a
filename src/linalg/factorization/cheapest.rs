//! The default back end.

use super::{DenseLdlt, Estimate, Factorization, KktMatrix, SparseLdlt};
use crate::cost::Fill;
use crate::error::Result;
use crate::scalar::Scalar;

/// [`DenseLdlt`] for a pattern on which it is estimated to beat even sparse factors without fill, and else
/// [`SparseLdlt`].
pub struct Cheapest<T>(Box<dyn Factorization<T>>);

impl<T: Scalar> Default for Cheapest<T> {
    fn default() -> Self {
        Self(Box::new(SparseLdlt::default()))
    }
}

fn choose<T: Scalar>(matrix: &KktMatrix<T>) -> Box<dyn Factorization<T>> {
    let least_sparse = Fill::dense(matrix.nnz().isqrt()).sparse_seconds();
    match Fill::dense(matrix.dim()).dense_seconds() < least_sparse {
        true => Box::new(DenseLdlt::default()),
        false => Box::new(SparseLdlt::default()),
    }
}

impl<T: Scalar> Factorization<T> for Cheapest<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        choose(matrix).estimate(matrix)
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        self.0 = choose(matrix);
        self.0.analyse(matrix)
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        self.0.factorize(matrix, threads)
    }

    fn solve(&mut self, x: &mut [T]) {
        self.0.solve(x);
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.0.negative_eigenvalues()
    }

    fn solves_per_factorization(&self) -> f64 {
        self.0.solves_per_factorization()
    }
}
