//! The dense back end.

use super::{Estimate, Factorization, KktMatrix};
use crate::error::Result;
use crate::linalg::{Fill, Ldlt};
use crate::scalar::Scalar;

/// The seconds of a solve for each entry of L.
const PER_ENTRY: f64 = 0.6e-9;

/// LDLᵀ of the whole matrix as a dense one, without pivoting. It needs no ordering and no analysis, and suits
/// problems whose factors would fill in anyway.
#[derive(Clone, Default)]
pub struct DenseLdlt<T = f64> {
    factors: Ldlt<T>,
    dim: usize,
}

fn cost<T>(dim: usize) -> Estimate {
    let fill = Fill::dense(dim);
    Estimate::new(
        fill.dense_seconds(),
        PER_ENTRY * fill.entries,
        size_of::<T>() as f64 * fill.entries,
    )
}

impl<T: Scalar> Factorization<T> for DenseLdlt<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        Ok(cost::<T>(matrix.dim()))
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        self.dim = matrix.dim();
        Ok(())
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        self.factors.clear_dense(matrix.dim())?;
        for j in 0..matrix.dim() {
            let column = self.factors.dense_column(j);
            matrix
                .column(j)
                .filter(|entry| entry.0 >= j)
                .for_each(|(i, value)| column[i - j] = value);
        }
        self.factors.eliminate(matrix.pivots, threads)
    }

    fn solve(&mut self, x: &mut [T]) {
        if x.len() == self.factors.dim() { self.factors.solve(x) } else { x.fill(T::nan()) }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        Some(self.factors.negative_pivots())
    }

    fn solves_per_factorization(&self) -> f64 {
        let cost = cost::<T>(self.dim.max(1));
        cost.factorize / cost.solve
    }
}
