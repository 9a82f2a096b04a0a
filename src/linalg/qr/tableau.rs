//! The factor of a fit `‖Mv + r‖` while its unknowns are freed and held.
//!
//! The unknowns are n of the variables and the values of some linear rows, and the others depend on them, as in the simplex method.
//! So to hold a row is to make its value an unknown, and to hold that. The free unknowns stand first, where M is triangular.

use super::tall::TallQr;
use crate::linalg::vector::{add_terms, axpy, dot, norm, reset, vectorized};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// A difference below epsilon to this power of its terms is zero, so that dependent rows stay dependent.
const CANCELLED: f64 = 0.8;

#[derive(Default)]
pub struct Tableau<T> {
    /// The rows of M, each with its entry of r last. Then each dependent's row, in terms of the unknowns.
    entries: Vec<T>,
    height: usize,
    width: usize,
    /// The numbers of the unknowns, and then of the dependents. Variables are numbered before rows.
    pub members: Vec<usize>,
    pub free: usize,
    work: [Vec<T>; 2],
}

/// Rotates two rows, so that the second's entry in this column vanishes.
#[inline(always)]
fn rotate<T: Scalar>(upper: &mut [T], lower: &mut [T], column: usize) {
    let (a, b) = (upper[column], lower[column]);
    if b != T::zero() {
        let length = Some(a * a + b * b)
            .filter(|square| square.is_normal())
            .map_or_else(|| a.hypot(b), T::sqrt);
        let (cosine, sine) = (a / length, b / length);
        for (p, q) in zip(&mut *upper, &mut *lower) {
            (*p, *q) = (cosine * *p + sine * *q, cosine * *q - sine * *p);
        }
        lower[column] = T::zero();
    }
}

impl<T: Scalar> Tableau<T> {
    /// Starts with all variables as held unknowns, and with so many rows of zeros. Each variable is multiplied by its `unit`. The
    /// fit has the factors `qr` and the `rotated` residual, and a term `‖damping · v‖` too unless that is empty.
    pub fn reset(
        &mut self,
        (qr, rotated): (&TallQr<T>, &[T]),
        [units, damping]: [&[T]; 2],
        rows: usize,
    ) {
        let (n, [shares, extra]) = (units.len(), &mut self.work);
        (self.width, self.height, self.free) =
            (n, if damping.is_empty() { qr.order() } else { n }, 0);
        reset(&mut self.entries, (self.height + rows) * (n + 1));
        self.members.clear();
        self.members.extend(0..n + rows);
        shares.clear();
        shares.extend(zip(qr.lengths(), units).map(|(&length, &unit)| length / unit));
        for (i, row) in self.entries.chunks_exact_mut(n + 1).enumerate().take(qr.order()) {
            qr.write_row(i, &mut row[..n]);
            zip(&mut *row, &*shares).for_each(|(entry, &share)| *entry *= share);
            row[n] = rotated[i];
        }
        for (j, (&damping, &unit)) in zip(damping, units).enumerate() {
            reset(extra, n + 1);
            extra[j] = damping / unit;
            let rows = self.entries.chunks_exact_mut(n + 1).enumerate().take(n).skip(j);
            vectorized(
                #[inline(always)]
                || rows.for_each(|(i, row)| rotate(&mut row[i..], &mut extra[i..], 0)),
            );
        }
    }

    fn row(&self, i: usize) -> &[T] {
        &self.entries[i * (self.width + 1)..][..self.width + 1]
    }

    /// How dependent l follows from the unknowns.
    pub fn dependent(&self, l: usize) -> &[T] {
        &self.row(self.height + l)[..self.width]
    }

    pub fn dependent_mut(&mut self, l: usize) -> &mut [T] {
        &mut self.entries[(self.height + l) * (self.width + 1)..][..self.width]
    }

    /// Rotates rows i and i + 1 of M, which are zero before column `first`, to clear the lower one's entry there.
    fn clear_below(&mut self, i: usize, first: usize) {
        let stride = self.width + 1;
        let (upper, lower) = self.entries[i * stride..][..2 * stride].split_at_mut(stride);
        vectorized(
            #[inline(always)]
            || rotate(&mut upper[first..], &mut lower[first..], 0),
        );
    }

    /// The length of what the free columns cannot make of column p.
    pub fn remaining(&self, p: usize) -> T {
        (self.free..self.height).map(|i| self.row(i)[p].powi(2)).sum::<T>().sqrt()
    }

    /// `v = R⁻¹v`, for the triangle R of the first unknowns.
    pub fn solve(&self, v: &mut [T]) {
        for i in (0..v.len()).rev() {
            let row = &self.row(i)[..v.len()];
            v[i] = (v[i] - dot(&row[i + 1..], &v[i + 1..])) / row[i];
        }
    }

    /// The combination of the free columns that is nearest to column p. Column n is the residual.
    pub fn combination(&self, p: usize, out: &mut Vec<T>) {
        out.clear();
        out.extend((0..self.free).map(|i| self.row(i)[p]));
        self.solve(out);
    }

    /// Records that the free unknowns have gone this share of the way to their minimizer.
    pub fn advance(&mut self, share: T) {
        let residuals = self.entries.iter_mut().skip(self.width).step_by(self.width + 1);
        residuals.take(self.free).for_each(|r| *r *= T::one() - share);
    }

    /// The slopes of the held unknowns at that minimizer. Gives the length of the residual that they could lessen.
    pub fn slopes(&self, out: &mut Vec<T>) -> T {
        let (k, n) = (self.free, self.width);
        reset(out, n + 1 - k);
        add_terms(out, (k..self.height).map(|i| (self.row(i)[n], &self.row(i)[k..])));
        out.pop().unwrap_or_default().sqrt()
    }

    /// Frees unknown p, whose column must be independent of the free ones.
    pub fn release(&mut self, p: usize) {
        let (k, stride) = (self.free, self.width + 1);
        self.free += 1;
        if p != k {
            self.members.swap(k, p);
            self.entries.chunks_exact_mut(stride).for_each(|row| row.swap(k, p));
        }
        let end =
            (k + 1..self.height).rfind(|&i| self.row(i)[k] != T::zero()).map_or(k, |last| last + 1);
        let (block, [w, shares]) = (&mut self.entries[k * stride..end * stride], &mut self.work);
        w.clear();
        w.extend(block.iter_mut().skip(k).step_by(stride).map(std::mem::take));
        let Some(&first) = w.first() else { return };
        let diagonal = -norm(w).copysign(first);
        (w[0], block[k]) = (first - diagonal, diagonal);
        reset(shares, stride - k - 1);
        add_terms(shares, zip(&*w, block.chunks_exact(stride)).map(|(&w, row)| (w, &row[k + 1..])));
        let factor = (diagonal * w[0]).recip();
        zip(&*w, block.chunks_exact_mut(stride))
            .for_each(|(&w, row)| axpy(&mut row[k + 1..], factor * w, shares));
    }

    /// Moves the unknowns in these places round by one: the first to the end, or else the last to the front.
    fn cycle(&mut self, places: std::ops::Range<usize>, is_leftward: bool) {
        fn turn<V>(v: &mut [V], is_leftward: bool) {
            if is_leftward { v.rotate_left(1) } else { v.rotate_right(1) }
        }
        turn(&mut self.members[places.clone()], is_leftward);
        let rows = self.entries.chunks_exact_mut(self.width + 1).enumerate();
        rows.filter(|(i, _)| *i < places.end || *i >= self.height)
            .for_each(|(_, row)| turn(&mut row[places.clone()], is_leftward));
    }

    /// Holds the free unknown p.
    pub fn hold(&mut self, p: usize) {
        self.cycle(p..self.free, true);
        self.free -= 1;
        (p..self.free).for_each(|i| self.clear_below(i, i));
    }

    /// Holds dependent l, in exchange for the free unknown p.
    pub fn hold_dependent(&mut self, l: usize, p: usize) {
        // In the first place, its column has one entry, and so the exchange leaves M triangular.
        self.cycle(0..p + 1, false);
        (0..p).rev().for_each(|i| self.clear_below(i, 0));
        self.exchange(l, 0);
        self.hold(0);
    }

    /// Makes dependent l the unknown in place p.
    pub fn exchange(&mut self, l: usize, p: usize) {
        let (n, own, pivot_row) = (self.width, self.height + l, &mut self.work[0]);
        pivot_row.clear();
        pivot_row.extend_from_slice(&self.entries[own * (n + 1)..][..n]);
        self.entries[own * (n + 1)..][..n].fill(T::zero());
        self.entries[own * (n + 1) + p] = T::one();
        let cancelled = eps_to::<T>(CANCELLED);
        for row in self.entries.chunks_exact_mut(n + 1).filter(|row| row[p] != T::zero()) {
            let share = row[p] / pivot_row[p];
            for (entry, &t) in zip(&mut *row, &*pivot_row) {
                let left = *entry - share * t;
                *entry = if left.abs() > cancelled * entry.abs() { left } else { T::zero() };
            }
            row[p] = share;
        }
        self.members.swap(p, n + l);
    }
}
