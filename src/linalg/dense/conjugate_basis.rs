//! The factors of Goldfarb and Idnani, *A numerically stable dual method for solving strictly convex
//! quadratic programs*: a basis J with `JᵀHJ = I` in which the held normals N are `JᵀN = [R; 0]`.
//!
//! As with a [`Panel`], every kernel is inlined. Only `factorize` may allocate.

use super::panel::{Block, Panel, reset_blocks};
use crate::deadline::Poll;
use crate::error::{Error, Result};
use crate::linalg::vector::{assign, axpy, reset, scale};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// A pivot below its diagonal entry times epsilon to this power would leave J too few digits.
const SINGULAR: f64 = 0.65;

#[derive(Default)]
pub struct ConjugateBasis<T> {
    dim: usize,
    rank: usize,
    /// J, and `L⁻ᵀ`, which it is when nothing is held.
    basis: Panel<T>,
    origin: Panel<T>,
    /// R by columns.
    triangle: Vec<T>,
    /// The gradient, and a normal or a point, in the basis.
    gradient: Vec<T>,
    image: Vec<T>,
    padded: Vec<Block<T>>,
}

#[inline(always)]
fn product<T: Scalar>(a: &[T], b: &[T]) -> T {
    zip(a, b).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
}

impl<T: Scalar> ConjugateBasis<T> {
    /// Factorizes the H whose columns `column` writes. False unless it is safely positive definite.
    pub fn factorize(&mut self, n: usize, mut column: impl FnMut(usize, &mut [T])) -> Result<bool> {
        // The triangle and the two bases are asked for at once, since only this request can fail gently.
        let (too_large, mut poll) =
            (|| Error::TooLarge { what: "a dense factorization" }, Poll::default());
        if self.triangle.capacity() / n.max(1) < n {
            let all = n.checked_mul(3 * n).ok_or_else(too_large)?;
            Vec::<T>::new().try_reserve_exact(all).map_err(|_| too_large())?;
        }
        self.dim = n;
        self.triangle.clear();
        self.triangle.reserve_exact(n * n);
        for j in 0..n {
            poll.after(n * (j + 1))?;
            self.triangle.resize((j + 1) * n, T::zero());
            let (earlier, rest) = self.triangle.split_at_mut(j * n);
            column(j, &mut rest[..n]);
            let (l, least) = (&mut rest[j..n], eps_to::<T>(SINGULAR));
            let least = least * l[0].abs();
            earlier
                .chunks_exact(n)
                .filter(|other| other[j] != T::zero())
                .for_each(|other| axpy(l, -other[j], &other[j..]));
            if !(l[0] > least && l[0].is_normal()) {
                return Ok(false);
            }
            scale(l, l[0].sqrt().recip());
        }
        self.origin.reset(n, n);
        for j in 0..n {
            poll.after((n - j) * (n - j))?;
            let row = &mut self.image;
            reset(row, n);
            row[j] = T::one();
            for (k, l) in self.triangle.chunks_exact(n).enumerate().skip(j) {
                let solved = row[k] / l[k];
                *self.origin.entry(j, k) = solved;
                if solved != T::zero() {
                    axpy(&mut row[k + 1..], -solved, &l[k + 1..]);
                }
            }
        }
        reset(&mut self.gradient, n);
        reset(&mut self.image, n);
        reset_blocks(&mut self.padded, n);
        self.clear();
        Ok(true)
    }

    /// Holds nothing. The gradient must be set again.
    pub fn clear(&mut self) {
        self.basis.copy_from(&self.origin);
        self.rank = 0;
    }

    #[inline(always)]
    pub fn set_gradient(&mut self, gradient: &[T]) {
        self.padded.as_flattened_mut()[..self.dim].copy_from_slice(gradient);
        self.basis.products(&self.padded, &mut self.gradient);
    }

    /// Takes a normal into the basis. Gives the square of the share of it that the held ones do not span.
    #[inline(always)]
    pub fn transform(&mut self, normal: impl Iterator<Item = (usize, T)>) -> T {
        let padded = self.padded.as_flattened_mut();
        padded.fill(T::zero());
        normal.for_each(|(j, a)| padded[j] = a);
        self.basis.products(&self.padded, &mut self.image);
        let (inside, outside) = self.image.split_at(self.rank);
        let outside = product(outside, outside);
        outside / (outside + product(inside, inside))
    }

    /// The weights by which the held normals make up the transformed one.
    #[inline(always)]
    pub fn weights(&self, weights: &mut Vec<T>) {
        assign(weights, &self.image[..self.rank]);
        self.back_substitute(weights);
    }

    #[inline(always)]
    fn back_substitute(&self, v: &mut [T]) {
        for k in (0..self.rank).rev() {
            let column = &self.triangle[k * self.dim..][..=k];
            let solved = v[k] / column[k];
            v[k] = solved;
            zip(&mut v[..k], column).for_each(|(v, &r)| *v -= solved * r);
        }
    }

    /// Holds the transformed normal, by one reflection of the columns that are not held.
    #[inline(always)]
    pub fn hold(&mut self) {
        let k = self.rank;
        let (inside, w) = self.image.split_at_mut(k);
        let diagonal = -product(w, w).sqrt().copysign(w[0]);
        self.triangle[k * self.dim..][..k].copy_from_slice(inside);
        self.triangle[k * self.dim + k] = diagonal;
        w[0] -= diagonal;
        let factor = (diagonal * w[0]).recip();
        self.basis.combine(k, w, &mut self.padded);
        self.basis.add_outer(k, factor, w, &self.padded);
        let share = factor * product(&self.gradient[k..], w);
        zip(&mut self.gradient[k..], &*w).for_each(|(c, &w)| *c += share * w);
        self.rank += 1;
    }

    /// Releases the normal in this place, by Givens rotations.
    #[inline(always)]
    pub fn release(&mut self, place: usize) {
        let n = self.dim;
        self.triangle.copy_within((place + 1) * n..self.rank * n, place * n);
        self.rank -= 1;
        for k in place..self.rank {
            let (a, b) = (self.triangle[k * n + k], self.triangle[k * n + k + 1]);
            let length = (a * a + b * b).sqrt();
            let (c, s) = (a / length, b / length);
            let rotate =
                |v: &mut [T]| (v[k], v[k + 1]) = (c * v[k] + s * v[k + 1], c * v[k + 1] - s * v[k]);
            self.triangle[k * n..self.rank * n].chunks_exact_mut(n).for_each(rotate);
            rotate(&mut self.gradient);
            self.basis.rotate(k, (c, s));
        }
    }

    /// Minimizes with `Nᵀx = targets`, and replaces the targets by the multipliers.
    #[inline(always)]
    pub fn solve(&mut self, targets: &mut [T]) {
        let gradient = &self.gradient;
        zip(&mut self.image, gradient).for_each(|(out, &c)| *out = -c);
        for (k, target) in targets.iter_mut().enumerate() {
            let column = &self.triangle[k * self.dim..][..=k];
            self.image[k] = zip(&column[..k], &self.image)
                .fold(*target, |sum, (&r, &t)| sum - r * t)
                / column[k];
            *target = self.image[k] + gradient[k];
        }
        self.back_substitute(targets);
    }

    /// The minimizer of the last solve.
    #[inline(always)]
    pub fn point(&mut self) -> &[T] {
        self.basis.combine(0, &self.image, &mut self.padded);
        &self.padded.as_flattened()[..self.dim]
    }
}
