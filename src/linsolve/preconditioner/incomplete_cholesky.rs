//! Meijerink and van der Vorst's factorization without fill, with Manteuffel's shift against breakdown.

use super::Preconditioner;
use crate::context::{Context, Lease};
use crate::error::{Result, not_applicable};
use crate::hessian::{HessianOp, Structure, sparse_part};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{norm_inf, reset, zeros};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use std::iter::zip;

/// The first shift after a breakdown, as a share of each row's size, and its growth. From one on, the matrix is
/// diagonally dominant and cannot break down.
const FIRST_SHIFT: f64 = 1e-3;
const GROWTH: f64 = 4.0;
/// A pivot has broken down below its row's size times epsilon to this power.
const LEAST_PIVOT: f64 = 0.4;

/// LDLᵀ on the pattern of H, of its free part and with the added diagonal. It is computed anew for each face,
/// at the cost of a few products. If H is singular or indefinite there, its diagonal is raised.
///
/// H must be diagonal, dense or sparse. Of a low-rank term, only the diagonal is used.
#[derive(Clone, Debug)]
pub struct IncompleteCholesky<T = f64> {
    /// H below its diagonal, and that diagonal.
    lower: SparseMatrix<T>,
    diagonal: Vec<T>,
    /// The 1-norm of each row, or the largest in place of zero.
    sizes: Vec<T>,
    /// `LD` on the pattern of `lower`, and D⁻¹, which is zero on the held variables.
    factor: SparseMatrix<T>,
    inverse_pivots: Vec<T>,
    column: Vec<T>,
    lease: Lease,
}

impl<T: Scalar> Default for IncompleteCholesky<T> {
    fn default() -> Self {
        let [lower, factor] = std::array::from_fn(|_| SparseMatrix::zeros(0, 0));
        let (diagonal, sizes, inverse_pivots, column, lease) = Default::default();
        Self { lower, diagonal, sizes, factor, inverse_pivots, column, lease }
    }
}

impl<T: Scalar> IncompleteCholesky<T> {
    /// False if a pivot breaks down.
    fn factorize(
        &mut self,
        face: &Face,
        added: Option<&[T]>,
        shift: T,
        cx: Context,
    ) -> Result<bool> {
        let (is_free, least) = (|j: usize| face.variables()[j].is_free(), eps_to::<T>(LEAST_PIVOT));
        self.factor.values_mut().copy_from_slice(self.lower.values());
        self.factor.map_entries(|i, j, h| if is_free(i) && is_free(j) { h } else { T::zero() });
        let (pivots, mut poll) = (&mut self.inverse_pivots, cx.poll());
        for (j, pivot) in pivots.iter_mut().enumerate() {
            *pivot = self.diagonal[j] + added.map_or(T::zero(), |d| d[j]) + shift * self.sizes[j];
        }
        for j in 0..pivots.len() {
            if !is_free(j) {
                pivots[j] = T::zero();
                continue;
            }
            if !(pivots[j] > least * self.sizes[j]) {
                return Ok(false);
            }
            pivots[j] = pivots[j].recip();
            let (starts, rows, values) = self.factor.parts_mut();
            let span = |j: usize| starts[j] as usize..starts[j + 1] as usize;
            span(j).for_each(|at| self.column[rows[at] as usize] = values[at]);
            for k in rows[span(j)].iter().map(|&k| k as usize) {
                let multiple = self.column[k] * pivots[j];
                pivots[k] -= multiple * self.column[k];
                span(k).for_each(|at| values[at] -= multiple * self.column[rows[at] as usize]);
                poll.after(span(k).len())?;
            }
            rows[span(j)].iter().for_each(|&k| self.column[k as usize] = T::zero());
        }
        Ok(true)
    }
}

impl<T: Scalar> Preconditioner<T> for IncompleteCholesky<T> {
    fn prepare(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        if matches!(hessian.structure(), Structure::Opaque | Structure::Condensed { .. }) {
            let reason =
                "it needs the entries of H itself; use `Jacobi`, or a `Preconditioner` of your own";
            return Err(not_applicable("`IncompleteCholesky`", reason));
        }
        let (h, n) = (sparse_part(hessian)?, hessian.dim());
        self.lower = SparseMatrix::collect(n, n, |emit| {
            h.entries()
                .filter(|&(i, j, h)| i > j && h != T::zero())
                .for_each(|(i, j, h)| emit(i, j, h));
        })?;
        reset(&mut self.diagonal, n);
        hessian.diagonal(&mut self.diagonal);
        self.sizes = self.diagonal.iter().map(|d| d.abs()).collect();
        for (i, j, h) in self.lower.entries() {
            [i, j].into_iter().for_each(|k| self.sizes[k] += h.abs());
        }
        let largest = Some(norm_inf(&self.sizes)).filter(|s| s.is_normal()).unwrap_or(T::one());
        self.sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = largest);
        (self.factor, self.inverse_pivots) = (self.lower.clone(), zeros(n));
        Ok(())
    }

    fn update(
        &mut self,
        hessian: &dyn HessianOp<T>,
        face: &Face,
        diagonal: Option<&[T]>,
    ) -> Result<()> {
        if self.diagonal.len() != hessian.dim() {
            self.prepare(hessian)?;
        }
        reset(&mut self.column, hessian.dim());
        let (mut shift, lease) = (T::zero(), self.lease.clone());
        while !lease.with(|cx| self.factorize(face, diagonal, shift, cx))? && shift < T::of(GROWTH)
        {
            shift = (T::of(GROWTH) * shift).max(T::of(FIRST_SHIFT));
        }
        Ok(())
    }

    fn work_within(&mut self, context: Context) {
        self.lease = context.lease();
    }

    fn apply(&mut self, residual: &[T], out: &mut [T]) {
        out.copy_from_slice(residual);
        for (j, &inverse) in zip(0..out.len(), &self.inverse_pivots) {
            self.factor.add_column(j, -out[j] * inverse, out);
        }
        for (j, &inverse) in zip(0..out.len(), &self.inverse_pivots).rev() {
            out[j] = (out[j] - self.factor.column_dot(j, out)) * inverse;
        }
    }
}
