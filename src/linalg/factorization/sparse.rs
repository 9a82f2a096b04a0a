//! The sparse back end.

use super::{Estimate, Factorization, KktMatrix};
use crate::context::Context;
use crate::error::{Result, ensure_size};
use crate::linalg::{Ldlt, fill_reducing_order};
use crate::scalar::Scalar;

/// The bytes of indices and padding for each entry of L, and of tables for each of the matrix.
const INDEX_BYTES: (f64, f64) = (4.0, 16.0);

/// The factorizations that an order is expected to serve: those of an interior-point solve.
const USES: f64 = 12.0;

/// A supernodal LDLᵀ without pivoting. Its estimate finds an order, by minimum degree,
/// nested dissection or condensing onto a dense block, and counts the fill on the way.
#[derive(Clone, Default)]
pub struct SparseLdlt<T = f64> {
    ldlt: Ldlt<T>,
    stored: usize,
    is_factorized: bool,
}

impl<T: Scalar> Factorization<T> for SparseLdlt<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        let (order, fill) = fill_reducing_order(matrix.pattern, USES, matrix.context)?;
        let bytes = size_of::<T>() as f64 + INDEX_BYTES.0;
        let estimate = Estimate::new(
            fill.sparse_seconds(),
            fill.sparse_solve_seconds(),
            bytes * fill.entries + INDEX_BYTES.1 * matrix.nnz() as f64,
        );
        Ok(estimate.in_order(order.into_iter().map(|i| i as usize).collect()))
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        // The old factors are freed first.
        *self = Self::default();
        (self.ldlt, self.stored) = (Ldlt::analyse(matrix.pattern, matrix.context)?, matrix.nnz());
        Ok(())
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        ensure_size(
            "the number of entries, against the analysed pattern,",
            self.stored,
            matrix.nnz(),
        )?;
        self.is_factorized = false;
        let is_sound = self.ldlt.factorize(
            matrix.values,
            matrix.pivots,
            Context { threads, ..matrix.context },
        )?;
        self.is_factorized = true;
        Ok(is_sound)
    }

    fn solve(&mut self, x: &mut [T]) {
        if self.is_factorized && x.len() == self.ldlt.dim() {
            self.ldlt.solve(x)
        } else {
            x.fill(T::nan())
        }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        Some(self.ldlt.negative_pivots())
    }

    fn solves_per_factorization(&self) -> f64 {
        self.ldlt.solves_per_factorization()
    }
}
