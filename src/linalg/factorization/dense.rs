//! The dense back end.

use super::{Estimate, Factorization, KktMatrix};
use crate::context::Context;
use crate::cost::Fill;
use crate::error::Result;
use crate::linalg::Ldlt;
use crate::scalar::Scalar;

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
        fill.dense_solve_seconds(),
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
        self.factors.clear_dense(matrix.dim(), matrix.context)?;
        for j in 0..matrix.dim() {
            let column = self.factors.dense_column(j);
            matrix
                .column(j)
                .filter(|entry| entry.0 >= j)
                .for_each(|(i, value)| column[i - j] = value);
        }
        self.factors.eliminate(matrix.pivots, Context { threads, ..matrix.context })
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
