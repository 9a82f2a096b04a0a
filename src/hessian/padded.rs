//! A Hessian with further variables that it does not join to its own.

use super::{Definiteness, Factored, HessianOp, InvertibleHessian, Structure};
use crate::error::{Error, Result};
use crate::linalg::SparseMatrix;
use crate::linalg::dense::columns;
use crate::linalg::vector::combine;
use crate::scalar::Scalar;
use std::iter::{repeat_n, zip};

/// H, and after it a diagonal that is not negative.
pub struct Padded<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    definiteness: Definiteness,
    tail: Vec<T>,
    /// The weights of the inverse's factors, if it has one.
    weights: Option<Vec<T>>,
    /// The padded [`parts`], unless there is no padding or no such form holds it.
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
    pub fn new(hessian: &'a dyn HessianOp<T>, known: Definiteness, tail: Vec<T>) -> Result<Self> {
        let (n, dim) = (hessian.dim(), hessian.dim() + tail.len());
        let mut parts = (dim > n).then(|| parts(hessian, dim)).transpose()?;
        let curved = || zip(n.., &tail).filter(|(_, h)| **h > T::zero());
        if curved().count() > 0 && matches!(hessian.structure(), Structure::Condensed { .. }) {
            parts = None;
        } else if let Some((sparse, _)) = parts.as_mut().filter(|_| curved().count() > 0) {
            *sparse = SparseMatrix::collect(dim, dim, |emit| {
                sparse.entries().for_each(|(i, j, h)| emit(i, j, h));
                curved().for_each(|(j, &h)| emit(j, j, h));
            })?;
        }
        let is_regular = curved().count() == tail.len();
        let weights = hessian.invertible().filter(|_| is_regular).map(|own| {
            own.inverse_factors()
                .weights()
                .iter()
                .copied()
                .chain(tail.iter().map(|h| h.recip()))
                .collect()
        });
        let definiteness =
            if known.is_convex() && !is_regular { Definiteness::Semidefinite } else { known };
        Ok(Self { hessian, definiteness, tail, weights, parts })
    }
}

impl<T: Scalar> HessianOp<T> for Padded<'_, T> {
    fn dim(&self) -> usize {
        self.hessian.dim() + self.tail.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.apply_on(v, out, 1);
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        let (own, padding) = out.split_at_mut(self.hessian.dim());
        self.hessian.apply_on(&v[..own.len()], own, threads);
        combine(padding, &self.tail, &v[own.len()..], |h, v| h * v);
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        let (own, padding) = out.split_at_mut(self.hessian.dim());
        own.fill(T::zero());
        padding.copy_from_slice(&self.tail);
        self.hessian.diagonal(own)
    }

    fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
        self.weights.as_ref().and(Some(self))
    }

    fn take_error(&self) -> Option<Error> {
        self.hessian.take_error()
    }

    fn definiteness(&self) -> Definiteness {
        self.definiteness
    }

    fn structure(&self) -> Structure<'_, T> {
        match (self.hessian.structure(), &self.parts) {
            (own, None) if self.tail.is_empty() => own,
            (_, None) | (Structure::Opaque, _) => Structure::Opaque,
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

/// Reached only through [`HessianOp::invertible`], and so only if H can solve.
impl<T: Scalar> InvertibleHessian<T> for Padded<'_, T> {
    fn solve(&self, v: &[T], out: &mut [T]) {
        let (own, padding) = out.split_at_mut(self.hessian.dim());
        combine(padding, &v[own.len()..], &self.tail, |v, h| v / h);
        self.hessian.invertible().inspect(|hessian| hessian.solve(&v[..own.len()], own));
    }

    fn inverse_factors(&self) -> &dyn Factored<T> {
        self
    }
}

/// The factors of the inverse.
impl<T: Scalar> Factored<T> for Padded<'_, T> {
    fn weights(&self) -> &[T] {
        self.weights.as_deref().unwrap_or_default()
    }

    fn apply_factor(&self, v: &[T], out: &mut [T]) {
        let ((v, tail), (own, padding)) =
            (v.split_at(self.hessian.dim()), out.split_at_mut(out.len() - self.tail.len()));
        padding.copy_from_slice(tail);
        self.hessian.invertible().inspect(|hessian| hessian.inverse_factors().apply_factor(v, own));
    }
}
