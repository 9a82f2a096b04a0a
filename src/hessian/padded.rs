//! A Hessian with further variables that it does not depend on.

use super::{Definiteness, HessianOp, Structure};
use crate::error::{Error, Result};
use crate::linalg::SparseMatrix;
use crate::linalg::dense::columns;
use crate::scalar::Scalar;
use std::iter::repeat_n;

/// H with zero rows and columns after its own.
pub struct Padded<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    definiteness: Definiteness,
    dim: usize,
    /// The padded [`parts`], unless there is no padding.
    parts: Option<(SparseMatrix<T>, Vec<T>)>,
}

/// The sparse part of H, or the coupling of a condensed one, and its low-rank factor, for `dim` variables.
pub fn parts<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    dim: usize,
) -> Result<(SparseMatrix<T>, Vec<T>)> {
    let (structure, n) = (hessian.structure(), hessian.dim());
    let height =
        if let Structure::Condensed { coupling, .. } = structure { coupling.nrows() } else { dim };
    let sparse = SparseMatrix::collect(height, dim, |emit| match structure {
        Structure::Diagonal(d) => d.iter().enumerate().for_each(|(j, &d)| emit(j, j, d)),
        Structure::Dense(h) => h.iter().enumerate().for_each(|(k, &h)| emit(k % n, k / n, h)),
        Structure::Sparse(sparse)
        | Structure::SparsePlusLowRank { sparse, .. }
        | Structure::Condensed { coupling: sparse, .. } => {
            sparse.entries().for_each(|(i, j, h)| emit(i, j, h));
        }
        Structure::Opaque => {}
    })?;
    let factor =
        if let Structure::SparsePlusLowRank { factor, .. } = structure { factor } else { &[] };
    let padded = columns(factor, n)
        .flat_map(|column| column.iter().copied().chain(repeat_n(T::zero(), dim - n)));
    Ok((sparse, padded.collect()))
}

/// The sparse part alone.
pub fn sparse_part<T: Scalar>(hessian: &dyn HessianOp<T>) -> Result<SparseMatrix<T>> {
    super::convert::ensure_consistent(hessian)?;
    parts(hessian, hessian.dim()).map(|(sparse, _)| sparse)
}

impl<'a, T: Scalar> Padded<'a, T> {
    /// `known` is what has been declared or verified of H.
    pub fn new(hessian: &'a dyn HessianOp<T>, known: Definiteness, dim: usize) -> Result<Self> {
        let parts = (dim > hessian.dim()).then(|| parts(hessian, dim)).transpose()?;
        Ok(Self {
            hessian,
            definiteness: if known.is_convex() { Definiteness::Semidefinite } else { known },
            dim,
            parts,
        })
    }
}

impl<T: Scalar> HessianOp<T> for Padded<'_, T> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.apply_on(v, out, 1);
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        let (own, padding) = out.split_at_mut(self.hessian.dim());
        self.hessian.apply_on(&v[..own.len()], own, threads);
        padding.fill(T::zero());
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        out.fill(T::zero());
        self.hessian.diagonal(&mut out[..self.hessian.dim()])
    }

    fn take_error(&self) -> Option<Error> {
        self.hessian.take_error()
    }

    fn definiteness(&self) -> Definiteness {
        self.definiteness
    }

    fn structure(&self) -> Structure<'_, T> {
        match (self.hessian.structure(), &self.parts) {
            (own, None) | (own @ Structure::Opaque, _) => own,
            (Structure::Condensed { inner, .. }, Some((coupling, _))) => {
                Structure::Condensed { coupling, inner }
            }
            (Structure::SparsePlusLowRank { middle, .. }, Some((sparse, factor))) => {
                Structure::SparsePlusLowRank { sparse, factor, middle }
            }
            (_, Some((sparse, _))) => Structure::Sparse(sparse),
        }
    }
}
