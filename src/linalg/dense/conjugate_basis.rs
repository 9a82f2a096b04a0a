//! The factors of Goldfarb and Idnani, *A numerically stable dual method for solving strictly convex
//! quadratic programs*: a basis J with `JᵀHJ = I` in which the held normals N are `JᵀN = [R; 0]`.
//!
//! As with a [`Panel`], every kernel is inlined. Only `factorize` may allocate.

use super::SINGULAR;
use super::panel::{Block, Panel, WIDTH, reset_blocks};
use crate::context::{Context, Poll};
use crate::error::{Error, Result};
use crate::linalg::vector::{add_terms, assign, reset, scale, vectorized};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

#[derive(Default)]
pub struct ConjugateBasis<T> {
    dim: usize,
    rank: usize,
    /// J, and `L⁻ᵀ`, which it is when nothing is held.
    basis: Panel<T>,
    origin: Panel<T>,
    /// R by columns, and the reciprocals of its diagonal.
    triangle: Vec<T>,
    inverses: Vec<T>,
    /// The gradient, and a normal or a point, in the basis.
    gradient: Vec<T>,
    image: Vec<T>,
    /// The square of the normal's part that the held ones do not span.
    unspanned: T,
    padded: Vec<Block<T>>,
}

#[inline(always)]
fn product<T: Scalar>(a: &[T], b: &[T]) -> T {
    zip(a, b).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
}

impl<T: Scalar> ConjugateBasis<T> {
    /// Factorizes the H whose columns `column` writes over zeros. False unless it is safely positive definite.
    pub fn factorize(
        &mut self,
        n: usize,
        cx: Context,
        mut column: impl FnMut(usize, &mut [T]),
    ) -> Result<bool> {
        // The triangle and the two bases are asked for at once, since only this request can fail gently.
        let (too_large, mut poll) =
            (|| Error::TooLarge { what: "a dense factorization" }, cx.poll());
        if self.triangle.capacity() / n.max(1) < n {
            let all = n.checked_mul(3 * n).ok_or_else(too_large)?;
            cx.ensure_room(size_of::<T>() as f64 * all as f64)?;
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
            add_terms(l, earlier.chunks_exact(n).map(|other| (-other[j], &other[j..])));
            if !(l[0] > least && l[0].is_normal()) {
                return Ok(false);
            }
            scale(l, l[0].sqrt().recip());
        }
        reset_blocks(&mut self.padded, n);
        self.origin.reset(n, n);
        vectorized(
            #[inline(always)]
            || self.invert(&mut poll),
        )?;
        reset(&mut self.inverses, n);
        reset(&mut self.gradient, n);
        reset(&mut self.image, n);
        self.clear();
        Ok(true)
    }

    /// Column k of `L⁻ᵀ` combines the earlier ones by row k of L.
    #[inline(always)]
    fn invert(&mut self, poll: &mut Poll) -> Result<()> {
        let n = self.dim;
        for k in 0..n {
            poll.after(k * k)?;
            let inverse = self.triangle[k * n + k].recip();
            let row = self.triangle[k..].iter().step_by(n).take(k);
            self.image.clear();
            self.image.extend(row.skip_while(|&&l| l == T::zero()).map(|&l| -inverse * l));
            let column = &mut self.padded[..=k / WIDTH];
            self.origin.combine(k - self.image.len(), &self.image, column);
            column.as_flattened_mut()[k] = inverse;
            self.origin.column(k)[..column.len()].copy_from_slice(column);
        }
        Ok(())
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

    /// Takes a normal into the basis. True if the square of the share of it that the held ones do not span is above
    /// `least`.
    #[inline(always)]
    pub fn transform(&mut self, normal: impl Iterator<Item = (usize, T)>, least: T) -> bool {
        self.padded.fill(Block::default());
        let padded = self.padded.as_flattened_mut();
        normal.for_each(|(j, a)| padded[j] = a);
        self.basis.products(&self.padded, &mut self.image);
        let (inside, outside) = self.image.split_at(self.rank);
        self.unspanned = product(outside, outside);
        self.unspanned > least * (self.unspanned + product(inside, inside))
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
            let solved = v[k] * self.inverses[k];
            v[k] = solved;
            zip(&mut v[..k], column).for_each(|(v, &r)| *v -= solved * r);
        }
    }

    /// Holds the transformed normal, by one reflection of the columns that are not held.
    #[inline(always)]
    pub fn hold(&mut self) {
        let k = self.rank;
        let (inside, w) = self.image.split_at_mut(k);
        let diagonal = -self.unspanned.sqrt().copysign(w[0]);
        self.triangle[k * self.dim..][..k].copy_from_slice(inside);
        self.triangle[k * self.dim + k] = diagonal;
        self.inverses[k] = diagonal.recip();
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
            self.inverses[k] = (a * a + b * b).sqrt().recip();
            let (c, s) = (a * self.inverses[k], b * self.inverses[k]);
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
                * self.inverses[k];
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
