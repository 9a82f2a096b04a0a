//! The factors of Goldfarb and Idnani, *A numerically stable dual method for solving strictly convex
//! quadratic programs*: a basis J with `JᵀHJ = I` in which the held normals N are `JᵀN = [R; 0]`.
//!
//! With `c = Jᵀg` and `Rᵀt = targets`, the minimizer on the held set is `J [t; −c₂]`, and its multipliers are `R⁻¹(t + c₁)`. Holding or
//! releasing a normal changes one of those coordinates, so the minimizer is updated along one column.
//!
//! As with a [`Panel`], every kernel is inlined. Only `factorize` may allocate.

use super::SINGULAR;
use super::panel::{Block, Panel, WIDTH, reset_blocks};
use crate::context::{Context, Poll};
use crate::error::{Error, Result};
use crate::linalg::vector::{add_terms, assign, at_least, largest, reset, scale, vectorized};
use crate::scalar::{Scalar, eps_to};
use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;

/// A normal with fewer than one in this many entries reads its rows of J one by one.
const SPARSE: usize = 6;
/// The updated minimizer has lost digits once it has been this many times as large.
const WORN: f64 = 4.0;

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
    /// The gradient, the held part of the minimizer, and a normal, in the basis.
    gradient: Vec<T>,
    targets: Vec<T>,
    image: Vec<T>,
    /// The square of the normal's part that the held ones do not span.
    unspanned: T,
    padded: Vec<Block<T>>,
    /// The minimizer, its size, and the largest that this has been since it was last formed.
    point: Vec<Block<T>>,
    size: T,
    reach: T,
}

#[inline(always)]
fn product<T: Scalar>(a: &[T], b: &[T]) -> T {
    let ((fours, rest), mut sums) = (a.as_chunks::<4>(), [T::zero(); 4]);
    for (a, b) in zip(fours, b.as_chunks::<4>().0) {
        sums = from_fn(|i| sums[i] + a[i] * b[i]);
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    zip(rest, &b[4 * fours.len()..]).fold(sum, |sum, (&a, &b)| sum + a * b)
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
        reset_blocks(&mut self.point, n);
        self.origin.reset(n, n);
        vectorized(
            #[inline(always)]
            || self.invert(&mut poll),
        )?;
        reset(&mut self.inverses, n);
        reset(&mut self.gradient, n);
        reset(&mut self.targets, n);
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
            let first = k - self.image.len();
            for b in 0..=k / WIDTH {
                // Earlier columns end above this block.
                let start = first.max(b * WIDTH);
                *self.origin.block(b, k) =
                    self.origin.combine(b, start, &self.image[start - first..]);
            }
            *self.origin.entry(k, k) = inverse;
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
    pub fn transform(
        &mut self,
        normal: impl ExactSizeIterator<Item = (usize, T)>,
        least: T,
    ) -> bool {
        if SPARSE * normal.len() <= self.dim {
            self.image.fill(T::zero());
            for (j, a) in normal {
                self.basis.add_row(j, a, &mut self.image);
            }
        } else {
            self.padded.fill(Block::default());
            let padded = self.padded.as_flattened_mut();
            normal.for_each(|(j, a)| padded[j] = a);
            self.basis.products(&self.padded, &mut self.image);
        }
        let (inside, outside) = self.image.split_at(self.rank);
        self.unspanned = product(outside, outside);
        self.unspanned > least * (self.unspanned + product(inside, inside))
    }

    /// The weights by which the held normals make up the transformed one.
    #[inline(always)]
    pub fn weights(&self, weights: &mut Vec<T>) {
        assign(weights, &self.image[..self.rank]);
        self.back_substitute(0, weights);
    }

    /// Solves with the block of R that starts at this place on its diagonal.
    #[inline(always)]
    fn back_substitute(&self, first: usize, v: &mut [T]) {
        for k in (0..v.len()).rev() {
            let column = &self.triangle[(first + k) * self.dim + first..][..k];
            let solved = v[k] * self.inverses[first + k];
            v[k] = solved;
            zip(&mut v[..k], column).for_each(|(v, &r)| *v -= solved * r);
        }
    }

    /// Holds the transformed normal at this target, by one reflection of the columns that are not held.
    #[inline(always)]
    pub fn hold(&mut self, target: T) {
        let k = self.rank;
        let (inside, w) = self.image.split_at_mut(k);
        let diagonal = -self.unspanned.sqrt().copysign(w[0]);
        self.triangle[k * self.dim..][..k].copy_from_slice(inside);
        self.triangle[k * self.dim + k] = diagonal;
        self.inverses[k] = diagonal.recip();
        w[0] -= diagonal;
        let factor = (diagonal * w[0]).recip();
        self.basis.reflect(k, factor, w);
        let share = factor * product(&self.gradient[k..], w);
        zip(&mut self.gradient[k..], &*w).for_each(|(c, &w)| *c += share * w);
        self.rank += 1;
        self.reach_for(k, target);
        self.advance(k, self.targets[k] + self.gradient[k]);
    }

    /// Row k of `Rᵀt = targets`.
    #[inline(always)]
    fn reach_for(&mut self, k: usize, target: T) {
        let earlier = product(&self.triangle[k * self.dim..][..k], &self.targets[..k]);
        self.targets[k] = (target - earlier) * self.inverses[k];
    }

    /// Moves the minimizer along column k.
    #[inline(always)]
    fn advance(&mut self, k: usize, length: T) {
        for (b, x) in self.point.iter_mut().enumerate() {
            let column = self.basis.block(b, k);
            *x = from_fn(|i| x[i] + length * column[i]);
        }
        self.size = largest(self.point.as_flattened(), T::abs);
        self.reach = at_least(self.reach, self.size);
    }

    /// Releases the normal in this place, by Givens rotations.
    #[inline(always)]
    pub fn release(&mut self, place: usize) {
        let n = self.dim;
        self.rank -= 1;
        for k in place..self.rank {
            self.triangle.copy_within((k + 1) * n..(k + 1) * n + k + 2, k * n);
        }
        for k in place..self.rank {
            let (a, b) = (self.triangle[k * n + k], self.triangle[k * n + k + 1]);
            self.inverses[k] = (a * a + b * b).sqrt().recip();
            let (c, s) = (a * self.inverses[k], b * self.inverses[k]);
            let rotate =
                |v: &mut [T]| (v[k], v[k + 1]) = (c * v[k] + s * v[k + 1], c * v[k + 1] - s * v[k]);
            self.triangle[k * n..self.rank * n].chunks_exact_mut(n).for_each(rotate);
            rotate(&mut self.gradient);
            rotate(&mut self.targets);
            self.basis.rotate(k, (c, s));
        }
        self.advance(self.rank, -(self.targets[self.rank] + self.gradient[self.rank]));
    }

    /// Forms the minimizer anew, for these targets of the held normals.
    #[inline(always)]
    pub fn aim(&mut self, targets: impl Iterator<Item = T>) {
        for (k, target) in targets.enumerate() {
            self.reach_for(k, target);
        }
        zip(&mut self.image, &self.gradient).for_each(|(out, &c)| *out = -c);
        self.image[..self.rank].copy_from_slice(&self.targets[..self.rank]);
        for (b, x) in self.point.iter_mut().enumerate() {
            *x = self.basis.combine(b, 0, &self.image);
        }
        self.size = largest(self.point.as_flattened(), T::abs);
        self.reach = self.size;
    }

    /// Whether that is due, since the updates have cancelled.
    #[inline(always)]
    pub fn is_worn(&self) -> bool {
        self.reach > T::of(WORN) * self.size
    }

    #[inline(always)]
    pub fn point(&self) -> &[T] {
        &self.point.as_flattened()[..self.dim]
    }

    /// The objective at the minimizer.
    #[inline(always)]
    pub fn value(&self) -> T {
        let (t, (held, free)) = (&self.targets[..self.rank], self.gradient.split_at(self.rank));
        T::of(0.5) * (product(t, t) - product(free, free)) + product(t, held)
    }

    /// Makes `out` the multipliers in these places. Those of all `later` places must be given.
    #[inline(always)]
    pub fn multipliers(
        &self,
        places: Range<usize>,
        later: impl Iterator<Item = T>,
        out: &mut Vec<T>,
    ) {
        out.clear();
        out.extend(
            zip(&self.targets[places.clone()], &self.gradient[places.clone()])
                .map(|(&t, &c)| t + c),
        );
        for (k, known) in zip(places.end.., later) {
            zip(&mut *out, &self.triangle[k * self.dim + places.start..])
                .for_each(|(v, &r)| *v -= known * r);
        }
        self.back_substitute(places.start, out);
    }
}
