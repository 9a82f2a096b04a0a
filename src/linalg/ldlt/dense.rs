//! Dense LDLᵀ without pivoting, by blocks of columns, on faer's products and triangular solves.
//!
//! faer's own LDLᵀ cannot be stopped at a deadline.

use super::{Pivots, refill, too_large};
use crate::deadline::Poll;
use crate::error::Result;
use crate::linalg::vector::{axpy, dot, norm_inf, scale, update};
use crate::scalar::Scalar;
use crate::threads::share;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};
use std::iter::zip;

/// The columns of a block: enough for a product at full speed, and few enough for the triangle to cost little.
const BLOCK: usize = 64;
/// The multiplications of a product from which threads pay.
const THREADED: usize = 10_000_000;
/// The columns of the rest that a thread updates at a time.
const STRIP: usize = 256;

#[derive(Clone, Default)]
pub struct DenseFactors<T> {
    /// By columns: the lower triangle of the matrix, and then L.
    values: Vec<T>,
    inverse_pivots: Vec<T>,
    /// One block of L, times D.
    weighted: Vec<T>,
}

impl<T: Scalar> DenseFactors<T> {
    /// Makes the matrix zero, of this order. Gives its entries by columns, to write the lower triangle into.
    pub fn clear(&mut self, order: usize) -> Result<&mut [T]> {
        refill(
            &mut self.values,
            order.checked_mul(order).ok_or_else(|| too_large(()))?,
            T::zero(),
        )?;
        self.inverse_pivots.resize(order, T::one());
        self.weighted.resize(order.saturating_sub(BLOCK) * BLOCK, T::zero());
        Ok(&mut self.values)
    }

    pub fn order(&self) -> usize {
        self.inverse_pivots.len()
    }

    /// False if a pivot is zero or not finite.
    pub fn factorize(&mut self, pivots: Pivots<T>, threads: usize) -> Result<bool> {
        let (n, mut poll) = (self.order(), Poll::default());
        for first in (0..n).step_by(BLOCK) {
            let end = n.min(first + BLOCK);
            self.factorize_triangle(first, end, pivots);
            if end < n {
                let work = (n - end) * (n - end) * BLOCK / 2;
                self.update_trailing(first, end, if work >= THREADED { threads } else { 1 })?;
                poll.after(work)?;
            }
        }
        Ok(norm_inf(&self.inverse_pivots).is_finite() && !self.inverse_pivots.contains(&T::zero()))
    }

    fn factorize_triangle(&mut self, first: usize, end: usize, pivots: Pivots<T>) {
        let n = self.order();
        for j in first..end {
            let (column, later) = self.values[j * n..].split_at_mut(n);
            let inverse = pivots.guard(j, column[j]).recip();
            for (k, other) in zip(j + 1..end, later.chunks_exact_mut(n)) {
                axpy(&mut other[k..end], -column[k] * inverse, &column[k..end]);
            }
            scale(&mut column[j + 1..end], inverse);
            self.inverse_pivots[j] = inverse;
        }
    }

    /// Forms the block's rows below its triangle, and subtracts their product from the rest.
    fn update_trailing(&mut self, first: usize, end: usize, threads: usize) -> Result<()> {
        let (n, width) = (self.order(), end - first);
        let rest =
            MatMut::from_column_major_slice_mut(&mut self.values, n, n).get_mut(first.., first..);
        let (triangle, _, mut below, trailing) = rest.split_at_mut(width, width);
        solve_unit_lower_triangular_in_place(
            triangle.rb(),
            below.rb_mut().transpose_mut(),
            Par::Seq,
        );
        let weighted = &mut self.weighted[..(n - end) * width];
        let mut weighted = MatMut::from_column_major_slice_mut(weighted, n - end, width);
        weighted.copy_from(below.rb());
        for (column, &inverse) in zip(below.rb_mut().col_iter_mut(), &self.inverse_pivots[first..])
        {
            column.iter_mut().for_each(|l| *l *= inverse);
        }
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        let (left, right, mut rest) = (below.rb(), weighted.rb().transpose(), Some(trailing));
        let strips = (0..n - end).step_by(STRIP).map(|at| {
            let (strip, later) = rest.take()?.split_at_col_mut(STRIP.min(n - end - at));
            rest = Some(later);
            Some((at, strip))
        });
        share(
            threads,
            strips,
            || (),
            |strip, ()| {
                let Some((at, strip)) = strip else { return Ok(()) };
                let (count, minus) = (strip.ncols(), -T::one());
                let (square, tail) = strip.get_mut(at.., ..).split_at_row_mut(count);
                let ((top, bottom), right) =
                    (left.get(at.., ..).split_at_row(count), right.subcols(at, count));
                matmul(square, lower, Accum::Add, top, full, right, full, minus, Par::Seq);
                matmul(tail, full, Accum::Add, bottom, full, right, full, minus, Par::Seq);
                Ok(())
            },
        )
    }

    pub fn negative_pivots(&self) -> usize {
        self.inverse_pivots.iter().filter(|&&d| d < T::zero()).count()
    }

    /// `x = (LDLᵀ)⁻¹ x`.
    pub fn solve(&self, x: &mut [T]) {
        let n = self.order();
        let below = |j: usize| &self.values[j * n..][j + 1..n];
        for j in 0..n {
            let known = x[j];
            axpy(&mut x[j + 1..], -known, below(j));
        }
        update(x, &self.inverse_pivots, |x, d| x * d);
        for j in (0..n).rev() {
            x[j] = x[j] - dot(below(j), &x[j + 1..]);
        }
    }
}
