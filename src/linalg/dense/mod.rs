//! Small dense matrices, stored by columns in slices.

pub(super) mod conjugate_basis;
pub mod panel;
pub(super) mod tridiagonal;
pub(super) mod woodbury;

use crate::error::{Result, not_applicable};
use crate::linalg::vector::{add_terms, axpy, dot, norm, scale, zeros};
use crate::scalar::{Scalar, ulps};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{ColMut, MatMut, MatRef, Par};
use std::iter::zip;

/// A pivot below its diagonal entry times epsilon to this power would leave a solve too few digits.
pub const SINGULAR: f64 = 0.65;

/// The columns of a matrix with `nrows` rows.
pub fn columns<T>(matrix: &[T], nrows: usize) -> std::slice::ChunksExact<'_, T> {
    matrix.chunks_exact(nrows.max(1))
}

/// `out += M c`, which skips the columns of zeros in c.
pub fn add_combination<T: Scalar>(out: &mut [T], matrix: &[T], c: &[T]) {
    let columns = columns(matrix, out.len());
    add_terms(out, zip(c.iter().copied(), columns));
}

/// `out += Z W Zᵀ v`, for a symmetric W.
pub fn add_low_rank<T: Scalar>(out: &mut [T], z: &[T], w: &[T], v: &[T]) {
    /// Ranks up to this take no allocation: 32 quasi-Newton pairs.
    const ON_STACK: usize = 64;
    let rank = w.len().isqrt();
    let (mut small, mut large) = ([T::zero(); ON_STACK], Vec::new());
    if rank > ON_STACK {
        large = zeros(rank);
    }
    let c = small.get_mut(..rank).unwrap_or(&mut large);
    zip(columns(z, v.len()), columns(w, rank)).for_each(|(z, w)| axpy(c, dot(z, v), w));
    add_combination(out, z, c);
}

/// Gaussian elimination with partial pivoting, for matrices so small that a call to faer would cost more.
#[derive(Default)]
pub struct Lu<T> {
    /// By rows.
    entries: Vec<T>,
    swaps: Vec<usize>,
}

impl<T: Scalar> Lu<T> {
    /// Factorizes the matrix whose entries `fill` emits.
    pub fn factorize(&mut self, order: usize, fill: impl FnOnce(crate::linalg::Emit<T>)) {
        crate::linalg::vector::reset(&mut self.entries, order * order);
        fill(&mut |i, j, value| self.entries[i * order + j] = value);
        self.swaps.clear();
        for k in 0..order {
            let size = |i: usize| self.entries[i * order + k].abs();
            let pivot = (k..order).fold(k, |best, i| if size(i) > size(best) { i } else { best });
            self.swaps.push(pivot);
            (0..order).for_each(|j| self.entries.swap(k * order + j, pivot * order + j));
            let (top, below) = self.entries[k * order..].split_at_mut(order);
            for row in below.chunks_exact_mut(order) {
                let factor = row[k] / top[k];
                row[k] = factor;
                axpy(&mut row[k + 1..], -factor, &top[k + 1..]);
            }
        }
    }

    /// `x = M⁻¹ x`.
    pub fn solve(&self, x: &mut [T]) {
        self.swaps.iter().enumerate().for_each(|(k, &pivot)| x.swap(k, pivot));
        for (k, row) in columns(&self.entries, x.len()).enumerate() {
            let known = dot(&row[..k], &x[..k]);
            x[k] -= known;
        }
        for (k, row) in columns(&self.entries, x.len()).enumerate().rev() {
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
    }
}

/// Eigenvalues and eigenvectors of a symmetric `order × order` matrix.
pub fn eigen<T: Scalar>(matrix: &[T], order: usize) -> Result<(Vec<T>, Vec<T>)> {
    let (mut values, mut vectors) = (zeros(order), zeros(order * order));
    if order > 0 {
        let with = ComputeEigenvectors::Yes;
        let scratch = self_adjoint_evd_scratch::<T>(order, with, Par::Seq, Default::default());
        self_adjoint_evd(
            MatRef::from_column_major_slice(matrix, order, order),
            ColMut::from_slice_mut(&mut values).as_diagonal_mut(),
            Some(MatMut::from_column_major_slice_mut(&mut vectors, order, order)),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
        .map_err(|_| not_applicable("the low-rank form", "its entries overflow; rescale them"))?;
    }
    Ok((values, vectors))
}

/// `Z W Zᵀ = Σ signs[k] · qₖ qₖᵀ`, with orthogonal columns qₖ and the positive terms first.
#[derive(Clone, Debug, Default)]
pub struct SignedTerms<T> {
    pub columns: Vec<T>,
    pub signs: Vec<T>,
}

impl<T: Scalar> SignedTerms<T> {
    /// Orthogonalizes Z first, so that the terms cannot cancel each other.
    pub fn new(z: &[T], w: &[T], n: usize) -> Result<Self> {
        let (q, r) = orthonormalize(z, n);
        let rank = q.len() / n.max(1);
        let t = w.len().isqrt();
        let r: Vec<T> = columns(&r, t).flat_map(|column| &column[..rank]).copied().collect();
        let (mut middle, mut unit) = (zeros(rank * rank), zeros(rank));
        for k in 0..rank {
            unit[k] = T::one();
            add_low_rank(&mut middle[k * rank..][..rank], &r, w, &unit);
            unit[k] = T::zero();
        }
        let (values, vectors) = eigen(&middle, rank)?;
        let negligible = ulps::<T>(1.0) * crate::linalg::vector::norm_inf(&values);
        let mut terms = Self::default();
        for (&value, vector) in zip(&values, columns(&vectors, rank)).rev() {
            if value.abs() > negligible {
                let mut column = zeros(n);
                add_combination(&mut column, &q, vector);
                scale(&mut column, value.abs().sqrt());
                terms.columns.extend(column);
                terms.signs.push(value.signum());
            }
        }
        Ok(terms)
    }
}

/// `Z = Q R` by Gram–Schmidt, twice over. Q has a column for each independent column of Z; R is
/// square, with zero rows after as many.
fn orthonormalize<T: Scalar>(z: &[T], n: usize) -> (Vec<T>, Vec<T>) {
    let t = z.len() / n.max(1);
    let (mut q, mut r) = (Vec::new(), zeros(t * t));
    for (k, original) in columns(z, n).enumerate() {
        let mut column = original.to_vec();
        for _ in 0..2 {
            for (i, earlier) in columns(&q, n).enumerate() {
                let share = dot(earlier, &column);
                axpy(&mut column, -share, earlier);
                r[k * t + i] += share;
            }
        }
        let length = norm(&column);
        if length > ulps::<T>(4.0) * norm(original) && q.len() < n * n {
            r[k * t + q.len() / n] = length;
            q.extend(column.iter().map(|&c| c / length));
        }
    }
    (q, r)
}
