//! Products of a sparse matrix with a dense vector.

use super::SparseMatrix;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{add_terms, axpy, dot, vectorized};
use crate::scalar::Scalar;
use crate::threads::share;
use std::iter::zip;

/// A column of this many entries takes four partial sums, and one of the second number the dense kernels if it has no gaps.
const LONG: usize = 8;
const RUN: usize = 16;

/// The entries of a thread's task. A product with less than four of those does not repay the start of a thread.
const TASK: usize = 1 << 16;

impl<T: Scalar> SparseMatrix<T> {
    /// `out = A x`.
    ///
    /// # Panics
    /// If a length does not match the matrix.
    pub fn apply(&self, x: &[T], out: &mut [T]) {
        assert!(x.len() == self.ncols() && out.len() == self.nrows, "lengths must match A");
        out.fill(T::zero());
        self.add_product(T::one(), x, out);
    }

    /// `out += factor · A x`, which skips the columns of zeros in x.
    pub(crate) fn add_product(&self, factor: T, x: &[T], out: &mut [T]) {
        if self.is_full() {
            let columns = self.values.chunks_exact(self.nrows.max(1));
            return add_terms(out, zip(x.iter().map(|&x| factor * x), columns));
        }
        for (j, &x) in x.iter().enumerate() {
            if x != T::zero() {
                self.add_column(j, factor * x, out);
            }
        }
    }

    /// `out = Aᵀ y`.
    ///
    /// # Panics
    /// If a length does not match the matrix.
    pub fn apply_transpose(&self, y: &[T], out: &mut [T]) {
        self.apply_transpose_on(y, out, 1);
    }

    /// The same. A large product is shared among so many threads.
    pub(crate) fn apply_transpose_on(&self, y: &[T], out: &mut [T], threads: usize) {
        assert!(y.len() == self.nrows && out.len() == self.ncols(), "lengths must match A");
        self.map_columns(out, threads, |_, _, rows, values| gathered_dot(rows, values, y));
    }

    /// `out += Aᵀ y`.
    pub(crate) fn add_transposed(&self, y: &[T], out: &mut [T], threads: usize) {
        self.map_columns(out, threads, |_, old, rows, values| old + gathered_dot(rows, values, y));
    }

    /// `out = diag(weights) Aᵀ y`, which skips the columns of zero weights.
    pub(crate) fn apply_weighted(&self, weights: &[T], y: &[T], out: &mut [T], threads: usize) {
        self.map_columns(out, threads, |j, _, rows, values| match weights[j] {
            weight if weight == T::zero() => weight,
            weight => weight * gathered_dot(rows, values, y),
        });
    }

    /// The diagonal of `Aᵀ diag(weights) A`.
    pub(crate) fn weighted_squares(&self, weights: &[T], out: &mut [T], threads: usize) {
        self.map_columns(out, threads, |_, _, rows, values| {
            zip(rows, values).map(|(&i, &a)| weights[i as usize] * a * a).sum()
        });
    }

    /// Replaces entry j of `out` by a function of j, itself, and the rows and the values of column j.
    #[inline(always)]
    fn map_columns(
        &self,
        out: &mut [T],
        threads: usize,
        rule: impl Fn(usize, T, &[u32], &[T]) -> T + Sync,
    ) {
        let stretch = |first: usize, out: &mut [T]| {
            let (mut start, rows) = (self.starts[first] as usize, &self.indices[..self.nnz()]);
            for (j, (out, &end)) in zip(first.., zip(out, &self.starts[first + 1..])) {
                let span = std::mem::replace(&mut start, end as usize)..end as usize;
                *out = rule(j, *out, &rows[span.clone()], &self.values[span]);
            }
        };
        if !self.is_large() || threads == 1 {
            return stretch(0, out);
        }
        let width = out.len().div_ceil(self.nnz() / TASK);
        let task = |(k, out): (usize, &mut [T]), _: &mut ()| {
            stretch(k * width, out);
            Ok(())
        };
        // No task fails.
        _ = share(threads, out.chunks_mut(width).enumerate(), || (), task);
    }

    /// Whether threads would share a product with the transpose.
    pub(crate) fn is_large(&self) -> bool {
        self.nnz() >= 4 * TASK
    }

    /// `out = A x` for a symmetric matrix. Dense columns are combined, which skips those of zeros
    /// in x; sparse ones are faster read as rows.
    pub(crate) fn apply_symmetric(&self, x: &[T], out: &mut [T], threads: usize) {
        if self.is_full() { self.apply(x, out) } else { self.apply_transpose_on(x, out, threads) }
    }

    fn is_full(&self) -> bool {
        self.nrows.checked_mul(self.ncols()) == Some(self.nnz())
    }

    #[inline(always)]
    pub(crate) fn column_dot(&self, j: usize, v: &[T]) -> T {
        gathered_dot(&self.indices[self.span(j)], &self.values[self.span(j)], v)
    }

    /// The product of column j with v, and the sum of the magnitudes of its terms.
    #[inline(always)]
    pub(crate) fn column_dot_with_size(&self, j: usize, v: &[T]) -> (T, T) {
        let terms = self.column(j).map(|(i, a)| a * v[i]);
        terms.fold((T::zero(), T::zero()), |(sum, size), term| (sum + term, size + term.abs()))
    }

    #[inline(always)]
    pub(crate) fn precise_column_dot(&self, j: usize, v: &[T]) -> Sum {
        if let Some((top, run)) = self.run(j) {
            return Sum::of_products(run, &v[top..][..run.len()]);
        }
        let mut sum = Sum::default();
        for (i, a) in self.column(j) {
            sum.add_product(a, v[i]);
        }
        sum
    }

    /// `Bx − d`, summed in twice the precision.
    pub(crate) fn precise_residual(&self, x: &[T], d: &[T]) -> Vec<T> {
        let mut sums = vec![Sum::default(); d.len()];
        vectorized(
            #[inline(always)]
            || {
                for (j, &x) in x.iter().enumerate().filter(|(_, x)| **x != T::zero()) {
                    self.column(j).for_each(|(i, entry)| sums[i].add_product(entry, x));
                }
            },
        );
        sums.iter().zip(d).map(|(sum, &d)| T::of(sum.minus(d))).collect()
    }

    /// `out += factor · A[:, j]`.
    #[inline(always)]
    pub(crate) fn add_column(&self, j: usize, factor: T, out: &mut [T]) {
        match self.run(j) {
            Some((top, run)) => axpy(&mut out[top..][..run.len()], factor, run),
            None => self.column(j).for_each(|(i, a)| out[i] += factor * a),
        }
    }

    /// A long column with no gaps needs no indices, and takes the dense kernels: its first row, and its values.
    #[inline(always)]
    pub(crate) fn run(&self, j: usize) -> Option<(usize, &[T])> {
        top_of_run(&self.indices[self.span(j)]).map(|top| (top, &self.values[self.span(j)]))
    }
}

#[inline(always)]
fn top_of_run(rows: &[u32]) -> Option<usize> {
    let is_run = rows.len() >= RUN && (rows[rows.len() - 1] - rows[0]) as usize == rows.len() - 1;
    is_run.then(|| rows[0] as usize)
}

/// `Σ values[k] · v[rows[k]]`.
#[inline(always)]
fn gathered_dot<T: Scalar>(rows: &[u32], values: &[T], v: &[T]) -> T {
    let in_turn = |rows: &[u32], values: &[T]| {
        zip(rows, values).fold(T::zero(), |sum, (&i, &a)| sum + a * v[i as usize])
    };
    if rows.len() < LONG {
        return in_turn(rows, values);
    }
    if let Some(top) = top_of_run(rows) {
        return dot(values, &v[top..][..values.len()]);
    }
    // The additions of four partial sums need not wait for each other.
    let ((rows, last_rows), (values, last_values)) =
        (rows.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [T::zero(); 4];
    for (rows, values) in zip(rows, values) {
        (0..4).for_each(|k| sums[k] += values[k] * v[rows[k] as usize]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + in_turn(last_rows, last_values)
}
