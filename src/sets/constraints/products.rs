//! Products with A, whether its rows have entries or are operators.

use super::Constraints;
use crate::linalg::vector::update;
use crate::scalar::Scalar;

impl<T: Scalar> Constraints<T> {
    /// `out = A x`, whether A has entries or not.
    ///
    /// # Panics
    /// If a length does not match A.
    pub fn apply(&self, x: &[T], out: &mut [T]) {
        self.apply_on(x, out, 1);
    }

    pub(crate) fn apply_on(&self, x: &[T], out: &mut [T], threads: usize) {
        self.normals.apply_transpose_on(x, out, threads);
        self.operators.add_product(x, out);
    }

    /// `out = Aᵀ y`, likewise.
    ///
    /// # Panics
    /// If a length does not match A.
    pub fn apply_transpose(&self, y: &[T], out: &mut [T]) {
        self.apply_transpose_on(y, out, 1);
    }

    pub(crate) fn apply_transpose_on(&self, y: &[T], out: &mut [T], threads: usize) {
        self.rows.apply_transpose_on(y, out, threads);
        self.operators.add_transposed(y, out);
    }

    /// Shows the entries of A. With an operator, that takes a product for each column.
    pub(crate) fn visit_entries(&self, mut visit: impl FnMut(usize, usize, T)) {
        if self.has_explicit_rows() {
            return self.rows.entries().for_each(|(i, j, a)| visit(i, j, a));
        }
        let (mut axis, mut column) =
            (vec![T::zero(); self.dim()], vec![T::zero(); self.row_count()]);
        for j in 0..self.dim() {
            axis[j] = T::one();
            self.apply(&axis, &mut column);
            axis[j] = T::zero();
            column
                .iter()
                .enumerate()
                .filter(|e| *e.1 != T::zero())
                .for_each(|(i, &a)| visit(i, j, a));
        }
    }

    /// `out = diag(weights) A x`.
    pub(crate) fn weighted_product(&self, weights: &[T], x: &[T], out: &mut [T], threads: usize) {
        if self.has_explicit_rows() {
            return self.normals.apply_weighted(weights, x, out, threads);
        }
        match self.operators.only((out.len(), x.len())).filter(|_| self.rows.nnz() == 0) {
            Some(map) => map.apply(x, out),
            None => self.apply_on(x, out, threads),
        }
        update(out, weights, |ax, weight| weight * ax);
    }

    /// `out += Aᵀ y`. Row by row skips the zeros of y, but only column by column can use threads.
    pub(crate) fn add_transposed(&self, y: &[T], out: &mut [T], threads: usize) {
        let is_mostly_zero = || 2 * y.iter().filter(|&&y| y == T::zero()).count() > y.len();
        match self.rows.nnz() {
            0 => {}
            _ if self.rows.is_large() && !is_mostly_zero() => {
                self.rows.add_transposed(y, out, threads)
            }
            _ => self.normals.add_product(T::one(), y, out),
        }
        self.operators.add_transposed(y, out);
    }
}
