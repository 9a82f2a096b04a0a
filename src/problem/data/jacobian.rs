//! The derivative of a vector of functions.

use crate::error::{Result, ensure_size, not_applicable};
use crate::hessian::LinearMap;
use crate::linalg::dense::{add_combination, columns};
use crate::linalg::vector::{assign, combine, dot, reset, safe_norm, update, zeros};
use crate::linalg::{IntoMatrix, Random, SparseMatrix, from_columns};
use crate::scalar::Scalar;
use std::fmt;
use std::iter::zip;
use std::slice::ChunksExactMut;
use std::sync::Arc;

/// The products from which the lengths of an operator's columns are estimated.
const PROBES: usize = 8;

/// A matrix is factorized as a dense one if that takes fewer multiplications than the first number, or if it has this share of its
/// entries. An operator is if it has at most so many columns.
const CHEAP: f64 = 3e7;
const DENSE: f64 = 0.1;
const NARROW: usize = 32;

/// Where [`Residuals`](crate::Residuals) or [`SmoothConstraints`](crate::SmoothConstraints) write their Jacobian, which has a row for
/// each function and a column for each variable.
/// If none is written, differences stand in.
#[derive(Clone, Default)]
pub struct Jacobian<T: Scalar = f64> {
    shape: (usize, usize),
    form: Form<T>,
    /// The entries of a dense one, by columns.
    dense: Vec<T>,
}

#[derive(Clone, Default)]
enum Form<T: Scalar> {
    #[default]
    Unknown,
    Dense,
    Sparse(SparseMatrix<T>),
    /// With a factor for each row, or none.
    Products(Arc<dyn LinearMap<T> + Send + Sync>, Vec<T>),
}

impl<T: Scalar> Jacobian<T> {
    /// Makes it a dense matrix of zeros, and gives its entries to write into, column by column. This way takes no allocation.
    pub fn entries(&mut self) -> &mut [T] {
        self.form = Form::Dense;
        reset(&mut self.dense, self.shape.0 * self.shape.1);
        &mut self.dense
    }

    /// The same as its columns.
    pub fn columns(&mut self) -> ChunksExactMut<'_, T> {
        let rows = self.shape.0.max(1);
        self.entries().chunks_exact_mut(rows)
    }

    /// Makes it this matrix, which may be dense or sparse.
    ///
    /// # Errors
    /// If its shape is wrong.
    pub fn set(&mut self, matrix: impl IntoMatrix<T>) -> Result<()> {
        let matrix = matrix.into_matrix()?;
        self.ensure_shape(matrix.shape()).map(|()| self.form = Form::Sparse(matrix))
    }

    /// Makes it a pair of products.
    ///
    /// # Errors
    /// If its shape is wrong.
    pub fn set_products(&mut self, map: impl LinearMap<T> + Send + Sync + 'static) -> Result<()> {
        self.ensure_shape(map.shape())
            .map(|()| self.form = Form::Products(Arc::new(map), Vec::new()))
    }

    pub(crate) fn ensure_shape(&self, (rows, columns): (usize, usize)) -> Result<()> {
        ensure_size("the number of rows of the Jacobian", self.shape.0, rows)?;
        ensure_size("the number of columns of the Jacobian", self.shape.1, columns)
    }

    pub(crate) fn reset(&mut self, shape: (usize, usize)) {
        (self.shape, self.form) = (shape, Form::Unknown);
    }

    /// The entries, column by column, if it is dense.
    pub fn dense(&self) -> Option<&[T]> {
        matches!(self.form, Form::Dense).then_some(&self.dense)
    }

    pub(crate) fn is_known(&self) -> bool {
        !matches!(self.form, Form::Unknown)
    }

    /// The entries of column j that are stored.
    pub(crate) fn stored_mut(&mut self, j: usize) -> &mut [T] {
        match &mut self.form {
            Form::Sparse(matrix) => {
                let span = matrix.span(j);
                &mut matrix.values_mut()[span]
            }
            _ => &mut self.dense[j * self.shape.0..][..self.shape.0],
        }
    }

    /// Writes column j over zeros.
    pub(crate) fn write_column(&self, j: usize, out: &mut [T]) {
        match &self.form {
            Form::Dense => out.copy_from_slice(&self.dense[j * out.len()..][..out.len()]),
            Form::Sparse(matrix) => matrix.add_column(j, T::one(), out),
            _ => {
                let mut axis = zeros(self.shape.1);
                axis[j] = T::one();
                self.apply(&axis, out);
            }
        }
    }

    /// The entries. Zeros are kept only in a sparse one. An operator takes a product for each row.
    pub(crate) fn to_sparse(&self) -> Result<SparseMatrix<T>> {
        let (m, n) = self.shape;
        let mut entries = Vec::new();
        match &self.form {
            Form::Sparse(matrix) => return Ok(matrix.clone()),
            Form::Dense => return from_columns(self.shape, &self.dense),
            Form::Unknown => {
                return Err(not_applicable("a linearization", "the functions give no Jacobian"));
            }
            Form::Products(..) => {}
        }
        let (mut axis, mut row) = (zeros(m), zeros(n));
        for i in 0..m {
            axis[i] = T::one();
            self.apply_transpose(&axis, &mut row);
            axis[i] = T::zero();
            entries.extend(
                row.iter()
                    .enumerate()
                    .filter(|entry| *entry.1 != T::zero())
                    .map(|(j, &entry)| (i, j, entry)),
            );
        }
        SparseMatrix::collect(m, n, |emit| {
            entries.iter().for_each(|&(i, j, entry)| emit(i, j, entry))
        })
    }

    /// Whether a dense factorization is the better, beside so many rows of constraints. A narrow operator is made dense.
    pub(crate) fn suits_dense(&mut self, rows: usize) -> bool {
        let (m, n) = self.shape;
        if matches!(self.form, Form::Products(..)) && n <= NARROW {
            let mut dense = zeros(m * n);
            dense
                .chunks_exact_mut(m.max(1))
                .enumerate()
                .for_each(|(j, column)| self.write_column(j, column));
            (self.form, self.dense) = (Form::Dense, dense);
        }
        match &self.form {
            Form::Dense => suits_dense(self.shape, m * n, rows),
            Form::Sparse(matrix) => suits_dense(self.shape, matrix.nnz(), rows),
            _ => false,
        }
    }

    /// Multiplies each row by its factor.
    pub(crate) fn scale_rows(&mut self, factors: &[T]) {
        match &mut self.form {
            Form::Sparse(matrix) => matrix.map_entries(|i, _, entry| factors[i] * entry),
            Form::Products(_, own) => assign(own, factors),
            _ => self
                .dense
                .chunks_exact_mut(factors.len())
                .for_each(|column| update(column, factors, |entry, factor| factor * entry)),
        }
    }

    /// The length of each column. Those of an operator are estimates.
    pub(crate) fn lengths(&self, out: &mut Vec<T>) {
        let (m, n) = self.shape;
        out.clear();
        match &self.form {
            Form::Dense => out.extend(columns(&self.dense, m).map(safe_norm)),
            Form::Sparse(matrix) => {
                out.extend((0..n).map(|j| safe_norm(&matrix.values()[matrix.span(j)])))
            }
            _ => {
                let (mut random, mut product, share) =
                    (Random::default(), zeros(n), T::of((3.0 / PROBES as f64).sqrt()));
                reset(out, n);
                for _ in 0..PROBES {
                    self.apply_transpose(
                        &(0..m).map(|_| random.signed()).collect::<Vec<T>>(),
                        &mut product,
                    );
                    update(out, &product, |length, entry| length.hypot(share * entry));
                }
            }
        }
    }
}

/// Whether a matrix with so many entries is better factorized as a dense one, beside so many rows of constraints.
pub(crate) fn suits_dense((m, n): (usize, usize), entries: usize, rows: usize) -> bool {
    let size = (m + rows) as f64 * n as f64;
    size * m.min(n) as f64 <= CHEAP || entries as f64 >= DENSE * size
}

impl<T: Scalar> LinearMap<T> for Jacobian<T> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        match &self.form {
            Form::Unknown => out.fill(T::nan()),
            Form::Dense => {
                out.fill(T::zero());
                add_combination(out, &self.dense, v);
            }
            Form::Sparse(matrix) => matrix.apply(v, out),
            Form::Products(map, factors) => {
                map.apply(v, out);
                zip(out, factors).for_each(|(out, &factor)| *out *= factor);
            }
        }
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        match &self.form {
            Form::Unknown => out.fill(T::nan()),
            Form::Dense => zip(out, columns(&self.dense, u.len()))
                .for_each(|(out, column)| *out = dot(column, u)),
            Form::Sparse(matrix) => matrix.apply_transpose(u, out),
            Form::Products(map, factors) if factors.is_empty() => map.apply_transpose(u, out),
            Form::Products(map, factors) => {
                let mut scaled = zeros(u.len());
                combine(&mut scaled, u, factors, |u, factor| factor * u);
                map.apply_transpose(&scaled, out);
            }
        }
    }

    fn matrix(&self) -> Option<&SparseMatrix<T>> {
        if let Form::Sparse(matrix) = &self.form { Some(matrix) } else { None }
    }
}

impl<T: Scalar> fmt::Debug for Jacobian<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jacobian").field("shape", &self.shape).finish_non_exhaustive()
    }
}
