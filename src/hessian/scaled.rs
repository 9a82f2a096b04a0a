//! A Hessian in other units.

use super::{Definiteness, Factored, HessianOp, InvertibleHessian, Structure, parts};
use crate::error::{Error, Result};
use crate::linalg::vector::{assign, update};
use crate::linalg::{Scratch, SparseMatrix, SparseVector};
use crate::scalar::Scalar;
use std::iter::zip;

/// `E H E` for a positive diagonal E, with all that H offers.
pub struct Scaled<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    definiteness: Definiteness,
    scales: Vec<T>,
    /// The scaled [`parts`].
    sparse: SparseMatrix<T>,
    factor: Vec<T>,
    dense: Scratch<Vec<T>>,
    thin: Scratch<SparseVector<T>>,
}

impl<'a, T: Scalar> Scaled<'a, T> {
    /// `known` is what has been declared or verified of H.
    pub fn new(hessian: &'a dyn HessianOp<T>, known: Definiteness, scales: Vec<T>) -> Result<Self> {
        let (mut sparse, mut factor) = parts(hessian, scales.len())?;
        let condensed = matches!(hessian.structure(), Structure::Condensed { .. });
        sparse.map_entries(|i, j, h| h * scales[j] * if condensed { T::one() } else { scales[i] });
        zip(&mut factor, scales.iter().cycle()).for_each(|(z, &scale)| *z *= scale);
        let (dense, thin) = Default::default();
        Ok(Self { hessian, definiteness: known, scales, sparse, factor, dense, thin })
    }

    /// Calls `then` with `E⁻¹ v`.
    fn with_unscaled(&self, v: &[T], then: impl FnOnce(&[T], &dyn InvertibleHessian<T>)) {
        let mut unscaled = self.dense.borrow();
        assign(&mut unscaled, v);
        update(&mut unscaled, &self.scales, |v, scale| v / scale);
        self.hessian.invertible().into_iter().zip([then]).for_each(|(h, then)| then(&unscaled, h));
    }
}

impl<T: Scalar> HessianOp<T> for Scaled<'_, T> {
    fn dim(&self) -> usize {
        self.scales.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.apply_on(v, out, 1);
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        if let Structure::Sparse(h) = self.structure() {
            return h.apply_symmetric(v, out, threads);
        }
        let mut scaled = self.dense.borrow();
        assign(&mut scaled, v);
        update(&mut scaled, &self.scales, |v, scale| v * scale);
        self.hessian.apply_on(&scaled, out, threads);
        update(out, &self.scales, |out, scale| out * scale);
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        let known = self.hessian.diagonal(out);
        if known {
            update(out, &self.scales, |out, scale| out * scale * scale);
        }
        known
    }

    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        let is_written = self.hessian.columns(indices, out);
        for (&j, column) in zip(indices, out.chunks_exact_mut(self.dim().max(1))) {
            update(column, &self.scales, |h, scale| h * scale * self.scales[j]);
        }
        is_written
    }

    fn take_error(&self) -> Option<Error> {
        self.hessian.take_error()
    }

    fn definiteness(&self) -> Definiteness {
        self.definiteness
    }

    fn structure(&self) -> Structure<'_, T> {
        match self.hessian.structure() {
            Structure::Opaque => Structure::Opaque,
            Structure::Condensed { inner, .. } => {
                Structure::Condensed { coupling: &self.sparse, inner }
            }
            Structure::SparsePlusLowRank { middle, .. } => {
                Structure::SparsePlusLowRank { sparse: &self.sparse, factor: &self.factor, middle }
            }
            _ => Structure::Sparse(&self.sparse),
        }
    }

    fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
        self.hessian.invertible().and(Some(self))
    }
}

/// Reached only through [`HessianOp::invertible`], and so only if H can solve.
impl<T: Scalar> InvertibleHessian<T> for Scaled<'_, T> {
    fn solve(&self, v: &[T], out: &mut [T]) {
        self.with_unscaled(v, |v, hessian| hessian.solve(v, out));
        update(out, &self.scales, |out, scale| out / scale);
    }

    fn inverse_factors(&self) -> &dyn Factored<T> {
        self
    }
}

/// The factors of the inverse.
impl<T: Scalar> Factored<T> for Scaled<'_, T> {
    fn weights(&self) -> &[T] {
        self.hessian.invertible().map_or(&[], |hessian| hessian.inverse_factors().weights())
    }

    fn apply_factor(&self, v: &[T], out: &mut [T]) {
        self.with_unscaled(v, |v, hessian| hessian.inverse_factors().apply_factor(v, out));
    }

    fn apply_factor_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        let mut unscaled = self.thin.borrow();
        unscaled.reset(self.scales.len());
        v.iter().for_each(|(j, v)| unscaled.add(j, v / self.scales[j]));
        if let Some(hessian) = self.hessian.invertible() {
            hessian.inverse_factors().apply_factor_sparse(&unscaled, out);
        }
    }
}
