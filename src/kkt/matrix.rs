//! The matrix as a back end sees it.

use super::Role;
use crate::error::{Error, Result, ensure_size, not_applicable};
use crate::linalg::{Pivots, SparseMatrix};
use crate::scalar::Scalar;
use std::iter::zip;

/// A symmetric saddle-point matrix, with both triangles and the whole diagonal stored. Stored entries may be
/// zero.
#[derive(Clone, Copy)]
pub struct KktMatrix<'a, T = f64> {
    pub(crate) pattern: &'a SparseMatrix<T>,
    pub(crate) values: &'a [T],
    roles: &'a [Role],
    pub(crate) pivots: Pivots<'a, T>,
    /// The most threads for finding an order.
    pub(crate) threads: usize,
}

impl<'a, T: Scalar> KktMatrix<'a, T> {
    /// From its entries and the role of each unknown, to try a back end on.
    ///
    /// # Errors
    /// If the sizes disagree, the matrix is not symmetric, or a diagonal entry is not stored.
    pub fn new(matrix: &'a SparseMatrix<T>, roles: &'a [Role]) -> Result<Self> {
        ensure_size("the number of columns of the matrix", matrix.nrows(), matrix.ncols())?;
        ensure_size("the number of roles", matrix.nrows(), roles.len())?;
        matrix.ensure_finite("the matrix")?;
        if let Some(j) = (0..roles.len()).find(|&j| matrix.locate(j, j).is_none()) {
            let reason = format!("entry ({j}, {j}) is not stored; regularize it");
            return Err(not_applicable("a factorization", &reason));
        }
        let is_lone = |&(i, j, v): &_| matrix.locate(j, i).is_none() || matrix.get(j, i) != v;
        match matrix.entries().find(is_lone) {
            Some((row, column, value)) => {
                let (value, mirror) = (value.wide(), matrix.get(column, row).wide());
                Err(Error::Asymmetric { row, column, value, mirror })
            }
            None => Ok(Self::of(matrix, roles)),
        }
    }

    pub(crate) fn of(pattern: &'a SparseMatrix<T>, roles: &'a [Role]) -> Self {
        Self { pattern, values: pattern.values(), roles, pivots: Pivots::Natural, threads: 1 }
    }

    /// The same pattern with other values.
    pub(crate) fn with(self, values: &'a [T], pivots: Pivots<'a, T>) -> Self {
        Self { values, pivots, ..self }
    }

    /// The number of unknowns.
    pub fn dim(&self) -> usize {
        self.roles.len()
    }

    /// The number of stored entries.
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// What each unknown stands for.
    pub fn roles(&self) -> &'a [Role] {
        self.roles
    }

    /// The `(row, value)` pairs of column `j`, by increasing row.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn column(
        &self,
        j: usize,
    ) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + use<'a, T> {
        let (span, rows) = (self.pattern.span(j), self.pattern.pattern().1);
        zip(&rows[span.clone()], &self.values[span]).map(|(&i, &v)| (i as usize, v))
    }

    /// Every stored `(row, column, value)` on and below the diagonal, column by column.
    pub fn lower_triangle(&self) -> impl Iterator<Item = (usize, usize, T)> + use<'a, T> {
        let matrix = *self;
        let below =
            move |j| matrix.column(j).filter(move |e| e.0 >= j).map(move |(i, v)| (i, j, v));
        (0..self.dim()).flat_map(below)
    }

    /// The pivot to use for unknown `j`, given the one that elimination has left. Where the caller knows the
    /// signs, one that rounding has swamped is replaced, and refinement makes up for it. A back end that does
    /// not pivot should ask this.
    ///
    /// # Panics
    /// If there is no such unknown.
    #[inline]
    pub fn guard_pivot(&self, j: usize, pivot: T) -> T {
        self.pivots.guard(j, pivot)
    }
}
