//! A sparse Hessian.

use super::symmetry::check_symmetry;
use super::{HessianOp, Structure};
use crate::error::{Error, Result, ensure_size};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;

/// A sparse symmetric matrix. It keeps its own copy, with both triangles and 32-bit indices.
///
/// ```
/// # use orthant::hessian::SparseHessian;
/// let h = SparseHessian::upper([[2.0, 1.0], [0.0, 3.0]])?;
/// assert_eq!(h, SparseHessian::full([[2.0, 1.0], [1.0, 3.0]])?);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SparseHessian<T = f64>(SparseMatrix<T>);

impl<T: Scalar> SparseHessian<T> {
    /// The zero matrix: the Hessian of a linear program.
    pub fn zeros(dim: usize) -> Self {
        Self(SparseMatrix::zeros(dim, dim))
    }

    /// From a matrix that holds both triangles. Mirror entries that differ by rounding are averaged: they may
    /// differ by 3.5e-4 of the largest entries in their columns, as those of an inverse or of a product in `f32` do.
    ///
    /// # Errors
    /// If it is not square, finite and symmetric.
    pub fn full(matrix: impl IntoMatrix<T>) -> Result<Self> {
        let matrix = square(matrix)?;
        let mirror = matrix.transpose();
        if mirror == matrix {
            return Ok(Self(matrix));
        }
        let n = matrix.ncols();
        check_symmetry(n, || matrix.entries().map(|(i, j, v)| (i, j, v, mirror.get(i, j))))?;
        let halves = || matrix.entries().chain(mirror.entries());
        SparseMatrix::collect(n, n, |emit| {
            halves().for_each(|(i, j, v)| emit(i, j, T::of(0.5) * v))
        })
        .map(Self)
    }

    /// From the upper triangle with the diagonal.
    ///
    /// # Errors
    /// If it is not square and finite, or has a nonzero below the diagonal.
    pub fn upper(matrix: impl IntoMatrix<T>) -> Result<Self> {
        Self::from_triangle(&square(matrix)?, "upper", |i, j| i <= j)
    }

    /// From the lower triangle with the diagonal.
    ///
    /// # Errors
    /// If it is not square and finite, or has a nonzero above the diagonal.
    pub fn lower(matrix: impl IntoMatrix<T>) -> Result<Self> {
        Self::from_triangle(&square(matrix)?, "lower", |i, j| i >= j)
    }

    /// From a matrix that is symmetric by its construction.
    pub(crate) fn mirrored(matrix: SparseMatrix<T>) -> Result<Self> {
        square(matrix).map(Self)
    }

    fn from_triangle(
        half: &SparseMatrix<T>,
        triangle: &'static str,
        inside: fn(usize, usize) -> bool,
    ) -> Result<Self> {
        let stray = half.entries().find(|&(i, j, v)| !inside(i, j) && v != T::zero());
        if let Some((row, column, _)) = stray {
            return Err(Error::WrongTriangle { row, column, triangle });
        }
        let both = SparseMatrix::collect(half.nrows(), half.ncols(), |emit| {
            for (i, j, value) in half.entries().filter(|&(i, j, _)| inside(i, j)) {
                emit(i, j, value);
                if i != j {
                    emit(j, i, value);
                }
            }
        });
        both.map(Self)
    }

    /// Replaces the stored entries, or changes nothing.
    pub(crate) fn set_values(&mut self, values: &[T]) -> Result<()> {
        let matrix = &self.0;
        crate::error::ensure_vector("the values of H", matrix.nnz(), values)?;
        let new = |i: usize, j: usize| matrix.locate(i, j).map_or(T::zero(), |k| values[k]);
        let pairs = || matrix.entries().map(|(i, j, _)| (i, j, new(i, j), new(j, i)));
        check_symmetry(self.dim(), pairs)?;
        for j in 0..self.dim() {
            for k in self.0.span(j) {
                let mirror = self
                    .0
                    .locate(j, self.0.pattern().1[k] as usize)
                    .map_or(T::zero(), |k| values[k]);
                self.0.values_mut()[k] = T::of(0.5) * values[k] + T::of(0.5) * mirror;
            }
        }
        Ok(())
    }

    /// The matrix, with both triangles.
    pub fn matrix(&self) -> &SparseMatrix<T> {
        &self.0
    }
}

fn square<T: Scalar>(matrix: impl IntoMatrix<T>) -> Result<SparseMatrix<T>> {
    let matrix = matrix.into_matrix()?;
    ensure_size("the number of columns of H", matrix.nrows(), matrix.ncols())?;
    matrix.ensure_finite("H")?;
    Ok(matrix)
}

impl<T: Scalar> HessianOp<T> for SparseHessian<T> {
    fn dim(&self) -> usize {
        self.0.ncols()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.apply_on(v, out, 1);
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        self.0.apply_symmetric(v, out, threads);
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Sparse(&self.0)
    }
}
