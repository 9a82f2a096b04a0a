//! Compressed sparse columns with 32-bit indices.

pub(super) mod into_matrix;
pub(super) mod pairs;
pub(super) mod products;
pub(super) mod vector;

use crate::error::{Error, Result, not_finite};
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use std::iter::zip;
use std::ops::Range;

/// faer's 32-bit kernels use the sign bit.
const MAX_INDEX: usize = i32::MAX as usize;

/// Receives `(row, column, value)`.
pub type Emit<'a, T> = &'a mut dyn FnMut(usize, usize, T);

/// Gives `(row, column, value)` with no call through a pointer.
pub trait Entries<T> {
    fn visit(&self, emit: impl FnMut(usize, usize, T));
}

/// A sparse matrix, stored by columns, each sorted and free of duplicates.
///
/// Make one from any [`IntoMatrix`](crate::IntoMatrix).
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T = f64> {
    nrows: usize,
    starts: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> SparseMatrix<T> {
    /// A matrix with no entries.
    pub fn zeros(nrows: usize, ncols: usize) -> Self {
        Self { nrows, starts: vec![0; ncols + 1], indices: Vec::new(), values: Vec::new() }
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.nrows
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored entries.
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// The `(row, value)` pairs of column `j`, by increasing row.
    ///
    /// # Panics
    /// If there is no such column.
    #[inline(always)]
    pub fn column(&self, j: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let span = self.span(j);
        zip(&self.indices[span.clone()], &self.values[span]).map(|(&i, &v)| (i as usize, v))
    }

    /// Every stored `(row, column, value)`, column by column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        (0..self.ncols()).flat_map(|j| self.column(j).map(move |(i, v)| (i, j, v)))
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        let counts = self.indices.iter().map(|&i| i as usize);
        let mut filler = Filler::new(self.ncols(), self.nrows, counts);
        self.entries().for_each(|(i, j, v)| filler.push(j, i, v));
        filler.finish()
    }

    /// Builds a matrix from the entries that `visit` emits, in any order, summing duplicates.
    /// `visit` runs twice: once to count, once to fill.
    pub(crate) fn collect(nrows: usize, ncols: usize, visit: impl Fn(Emit<T>)) -> Result<Self> {
        let too_large = Error::TooLarge { what: "a sparse matrix" };
        if nrows.max(ncols) > MAX_INDEX {
            return Err(too_large);
        }
        let (mut counts, mut total, mut stray) = (vec![0u32; ncols + 2], 0usize, None);
        visit(&mut |row, column, _| {
            if row < nrows && column < ncols {
                counts[column + 2] = counts[column + 2].wrapping_add(1);
                total += 1;
            } else {
                stray.get_or_insert(Error::OutOfRange { row, column, nrows, ncols });
            }
        });
        if let Some(error) = stray.or((total > MAX_INDEX).then_some(too_large)) {
            return Err(error);
        }
        let mut filler = Filler::from_counts(nrows, counts);
        visit(&mut |i, j, v| filler.push(i, j, v));
        let mut matrix = filler.finish();
        if !(0..ncols).all(|j| matrix.indices[matrix.span(j)].is_sorted_by(|a, b| a < b)) {
            matrix = matrix.transpose().transpose();
            matrix.sum_duplicates();
        }
        Ok(matrix)
    }

    /// The same for a square matrix whose entries come once each, and each column's by increasing row.
    pub(crate) fn collect_sorted(order: usize, entries: &impl Entries<T>) -> Result<Self> {
        let (mut counts, mut total) = (vec![0u32; order + 2], 0usize);
        entries
            .visit(|_, j, _| (counts[j + 2], total) = (counts[j + 2].wrapping_add(1), total + 1));
        if total.max(order) > MAX_INDEX {
            return Err(Error::TooLarge { what: "a sparse matrix" });
        }
        let mut filler = Filler::from_counts(order, counts);
        entries.visit(|i, j, v| filler.push(i, j, v));
        Ok(filler.finish())
    }

    /// From compressed columns, unless one is out of order or of range.
    #[cfg(feature = "python")]
    pub(crate) fn of_sorted_columns(
        nrows: usize,
        starts: &[usize],
        indices: &[usize],
        values: &[T],
    ) -> Option<Self> {
        let is_sound = |span: &[usize]| {
            indices.get(span[0]..span[1]).is_some_and(|rows| {
                rows.is_sorted_by(|a, b| a < b) && rows.last().is_none_or(|&i| i < nrows)
            })
        };
        let is_whole = starts.first() == Some(&0)
            && starts.last() == Some(&indices.len())
            && values.len() == indices.len();
        let narrow = |all: &[usize]| all.iter().map(|&k| k as u32).collect();
        (is_whole
            && nrows.max(indices.len()).max(starts.len()) <= MAX_INDEX
            && starts.windows(2).all(is_sound))
        .then(|| Self {
            nrows,
            starts: narrow(starts),
            indices: narrow(indices),
            values: values.to_vec(),
        })
    }

    fn sum_duplicates(&mut self) {
        let (mut kept, mut next) = (0, 0);
        for j in 0..self.ncols() {
            let first = kept;
            for k in next..self.starts[j + 1] as usize {
                if kept > first && self.indices[kept - 1] == self.indices[k] {
                    self.values[kept - 1] = self.values[kept - 1] + self.values[k];
                } else {
                    (self.indices[kept], self.values[kept]) = (self.indices[k], self.values[k]);
                    kept += 1;
                }
            }
            next = std::mem::replace(&mut self.starts[j + 1], kept as u32) as usize;
        }
        self.indices.truncate(kept);
        self.values.truncate(kept);
    }

    /// All entries, by columns.
    pub(crate) fn to_dense(&self) -> Vec<T> {
        let mut entries = vec![T::zero(); self.nrows() * self.ncols()];
        self.entries().for_each(|(i, j, value)| entries[j * self.nrows() + i] = value);
        entries
    }

    pub(crate) fn from_diagonal(diagonal: &[T]) -> Self {
        let n = diagonal.len() as u32;
        let (starts, indices) = ((0..=n).collect(), (0..n).collect());
        Self { nrows: diagonal.len(), starts, indices, values: diagonal.to_vec() }
    }

    pub(crate) fn from_column(column: &[T]) -> Self {
        let n = column.len() as u32;
        Self {
            nrows: column.len(),
            starts: vec![0, n],
            indices: (0..n).collect(),
            values: column.to_vec(),
        }
    }

    /// The submatrix on the given rows and columns. `rows` must increase.
    pub(crate) fn select(&self, rows: &[u32], columns: &[u32]) -> Self {
        let mut renamed = vec![u32::MAX; self.nrows];
        zip(rows, 0..).for_each(|(&i, new)| renamed[i as usize] = new);
        let mut part = Self::zeros(rows.len(), 0);
        let most = columns.iter().map(|&j| self.span(j as usize).len()).sum();
        part.starts.reserve(columns.len());
        part.indices.reserve(most);
        part.values.reserve(most);
        for &j in columns {
            for (i, v) in self.column(j as usize).filter(|&(i, _)| renamed[i] != u32::MAX) {
                part.indices.push(renamed[i]);
                part.values.push(v);
            }
            part.starts.push(part.values.len() as u32);
        }
        part
    }

    /// `P A Pᵀ` for a symmetric matrix, where index `order[k]` moves to `k = position[order[k]]`.
    pub(crate) fn permute_symmetric(&self, order: &[u32], position: &[u32]) -> Self {
        let mut counts = vec![0; order.len() + 2];
        zip(&mut counts[2..], order).for_each(|(c, &j)| *c = self.span(j as usize).len() as u32);
        let mut filler = Filler::from_counts(self.nrows, counts);
        for (k, &j) in order.iter().enumerate() {
            self.column(j as usize).for_each(|(i, v)| filler.push(k, position[i] as usize, v));
        }
        filler.finish()
    }

    /// Replaces every value by `rule(row, column, value)`.
    #[inline]
    pub(crate) fn map_entries(&mut self, mut rule: impl FnMut(usize, usize, T) -> T) {
        for j in 0..self.ncols() {
            let span = self.span(j);
            for (&i, v) in zip(&self.indices[span.clone()], &mut self.values[span]) {
                *v = rule(i as usize, j, *v);
            }
        }
    }

    pub(crate) fn ensure_finite(&self, name: &str) -> Result<()> {
        if self.values.iter().all(|v| v.is_finite()) {
            return Ok(());
        }
        let fault = self.entries().find(|(_, _, v)| !v.is_finite());
        fault.map_or(Ok(()), |(i, j, v)| Err(not_finite(format!("entry ({i}, {j}) of {name}"), v)))
    }

    /// Where entry (i, j) is stored among the values.
    pub(crate) fn locate(&self, i: usize, j: usize) -> Option<usize> {
        let span = self.span(j);
        self.indices[span.clone()].binary_search(&(i as u32)).ok().map(|k| span.start + k)
    }

    pub(crate) fn get(&self, i: usize, j: usize) -> T {
        self.locate(i, j).map_or(T::zero(), |k| self.values[k])
    }

    #[inline(always)]
    pub(crate) fn span(&self, j: usize) -> Range<usize> {
        self.starts[j] as usize..self.starts[j + 1] as usize
    }

    pub(crate) fn pattern(&self) -> (&[u32], &[u32]) {
        (&self.starts, &self.indices)
    }

    pub(crate) fn values(&self) -> &[T] {
        &self.values
    }

    pub(crate) fn widened(self) -> SparseMatrix<f64> {
        let Self { nrows, starts, indices, values } = self;
        SparseMatrix { nrows, starts, indices, values: values.into_iter().map(T::wide).collect() }
    }

    /// The pattern, with the values to change.
    pub(crate) fn parts_mut(&mut self) -> (&[u32], &[u32], &mut [T]) {
        (&self.starts, &self.indices, &mut self.values)
    }

    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }
}

/// Counting sort of entries into columns. `starts[j + 1]` is the next free place of column j, so
/// that it ends as the start of column j + 1.
struct Filler<T>(SparseMatrix<T>);

impl<T: Scalar> Filler<T> {
    fn new(nrows: usize, ncols: usize, columns: impl Iterator<Item = usize>) -> Self {
        let mut counts = vec![0; ncols + 2];
        columns.for_each(|j| counts[j + 2] += 1);
        Self::from_counts(nrows, counts)
    }

    /// `counts[j + 2]` is the length of column j.
    fn from_counts(nrows: usize, mut counts: Vec<u32>) -> Self {
        (1..counts.len()).for_each(|j| counts[j] += counts[j - 1]);
        let nnz = counts.pop().unwrap_or(0) as usize;
        Self(SparseMatrix { nrows, starts: counts, indices: vec![0; nnz], values: zeros(nnz) })
    }

    #[inline(always)]
    fn push(&mut self, i: usize, j: usize, value: T) {
        let next = &mut self.0.starts[j + 1];
        (self.0.indices[*next as usize], self.0.values[*next as usize]) = (i as u32, value);
        *next += 1;
    }

    fn finish(self) -> SparseMatrix<T> {
        self.0
    }
}
