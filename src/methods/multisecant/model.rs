//! A model of H that is exact along the steps that it remembers.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::{HessianOp, Remainder, relative_diagonal};
use crate::linalg::vector::{
    add_terms, assign, axpy, combine, dot, dots, reset, scale, update, weighted_square, zeros,
};
use crate::linalg::{Ldlt, Pivots, Random, Scratch, Woodbury};
use crate::scalar::{Scalar, ulps};
use crate::sets::{Activity, Constraints, Face};
use std::iter::zip;

/// The latest pairs are always kept: they do what the last direction does for conjugate gradients.
const LATEST: usize = 2;

/// Curvature within this many units of rounding of H counts as zero. A row is regularized by as many of its square.
const NOISE: f64 = 16.0;

/// A step that shrinks to this share as it is made conjugate has lost digits.
const CANCELLED: f64 = 0.05;

/// After a step without curvature, θ falls to this share.
const FLATTER: f64 = 0.1;

/// `B = YYᵀ + θ (D − DS (SᵀDS)⁻¹ SᵀD)` for steps S with `Y = HS` and `SᵀY = I`: the block form of BFGS.
///
/// `YYᵀ` is Nyström's approximation of H on those steps. θD stands for the rest, and D is H's diagonal if that is known.
#[derive(Default)]
pub struct Model<T> {
    diagonal: Vec<T>,
    inverse: Vec<T>,
    is_uniform: bool,
    theta: T,
    /// The largest curvature seen, relative to D.
    largest: T,
    /// The normals of the rows, and then y and `Ds` of each pair.
    system: Woodbury<T>,
    rows: usize,
    /// The face that its weights are for.
    face: Face,
    pairs: Vec<Pair<T>>,
    most: usize,
    count: usize,
    /// Those of `SᵀDS`.
    overlaps: Ldlt<T>,
    remainder: Remainder<T>,
    /// The part of the last step that is conjugate to S, and its product with H. They are empty if there was none.
    fresh: Vec<T>,
    image: Vec<T>,
    shares: Vec<T>,
    work: Scratch<Vec<T>>,
}

struct Pair<T> {
    /// Its number among all that were ever taken, and `yᵀD⁻¹y`.
    number: usize,
    weight: T,
    /// `sᵀDS`.
    overlaps: Vec<T>,
}

impl<T: Scalar> Model<T> {
    /// Knows nothing but the size of H, from one product. It will keep at `most` so many pairs.
    pub fn new(hessian: &dyn HessianOp<T>, c: &Constraints<T>, most: usize) -> Result<Self> {
        let diagonal = relative_diagonal(hessian);
        let remainder = Remainder::of(hessian, &diagonal, &mut Random::default());
        let (largest, inverse) = (remainder.size(), diagonal.iter().map(|d| d.recip()).collect());
        let theta = if largest.is_normal() { largest } else { T::one() };
        let (rows, most) = (c.row_count(), most.max(1));
        let is_uniform = diagonal.iter().all(|&d| d == T::one());
        let mut model = Self {
            is_uniform,
            diagonal,
            inverse,
            theta,
            largest,
            remainder,
            rows,
            most,
            ..Self::default()
        };
        model.forget(c).map(|()| model)
    }

    /// Drops all pairs.
    pub fn forget(&mut self, c: &Constraints<T>) -> Result<()> {
        self.pairs.clear();
        self.system.reset(c.dim());
        self.face = Face::free(c.dim(), 0);
        self.face.variables_mut().fill(Activity::Fixed);
        for i in 0..self.rows {
            let mut normal = zeros(c.dim());
            c.normals.add_column(i, T::one(), &mut normal);
            self.system.set_column(i, normal.into_iter())?;
        }
        Ok(())
    }

    pub fn pairs(&self) -> usize {
        self.pairs.len()
    }

    fn images(&self) -> impl Iterator<Item = &[T]> {
        images(&self.system, self.rows)
    }

    fn scaled_steps(&self) -> impl Iterator<Item = &[T]> {
        images(&self.system, self.rows + 1)
    }

    /// Writes the step to the model's minimizer on a face, from a point with this gradient. False if rounding prevents it.
    pub fn minimize_on(&mut self, face: &Face, gradient: &[T], step: &mut [T]) -> Result<bool> {
        let weight =
            |j: usize| (j, if face.variables()[j].is_free() { self.inverse[j] } else { T::zero() });
        self.system.reweigh(face.changed_variables(&self.face).map(weight));
        self.face.clone_from(face);
        let (m, theta, pairs) = (self.rows, self.theta, &self.pairs);
        // In this order the pivots are positive, negative and positive.
        let of_pairs =
            [0, 1].into_iter().flat_map(|half| (0..pairs.len()).map(move |k| m + 2 * k + half));
        let order = of_pairs.chain((0..m).filter(|&i| !face.rows()[i].is_free()));
        let is_step = |k: usize| k >= m && (k - m) % 2 == 1;
        let is_sound = self.system.factorize(order, |i, k, product| match () {
            () if is_step(i) && is_step(k) => product - pairs[(k - m) / 2].overlaps[(i - m) / 2],
            () if i != k => product,
            () if i >= m => product + theta,
            () if product > T::zero() => product + ulps::<T>(NOISE) * product,
            () => T::one(),
        })?;
        self.system.solve(gradient, -theta.recip(), step);
        Ok(is_sound)
    }

    /// Writes `H step`, for at most one product. That is with the part of the step that is new, so that a pair's y is
    /// always a product itself, and the errors of earlier ones do not add up.
    pub fn multiply(
        &mut self,
        hessian: &dyn HessianOp<T>,
        step: &[T],
        out: &mut [T],
        threads: usize,
    ) {
        assign(&mut self.fresh, step);
        reset(&mut self.shares, self.pairs.len());
        // Twice is enough: what shrinks in both passes is rounding error.
        let is_new = self.conjugate() || self.conjugate();
        self.image.resize(step.len(), T::zero());
        match is_new {
            true => hessian.apply_on(&self.fresh, &mut self.image, threads),
            false => self.image.fill(T::zero()),
        }
        out.copy_from_slice(&self.image);
        add_terms(out, zip(self.shares.iter().copied(), self.images()));
        if !is_new {
            self.fresh.clear();
        }
    }

    /// Takes the steps S out of `fresh`. False if it has all but cancelled.
    fn conjugate(&mut self) -> bool {
        let (before, mut shares) = (dot(&self.fresh, &self.fresh), self.work.borrow());
        dots(self.images(), &self.fresh, &mut shares);
        let rescale = |v: &mut [T], factors| {
            if !self.is_uniform {
                update(v, factors, |v, factor| v * factor)
            }
        };
        rescale(&mut self.fresh, &self.diagonal);
        add_terms(
            &mut self.fresh,
            zip(shares.iter().map(|&share| -share), images(&self.system, self.rows + 1)),
        );
        rescale(&mut self.fresh, &self.inverse);
        axpy(&mut self.shares, T::one(), &shares);
        dot(&self.fresh, &self.fresh) > T::of(CANCELLED).powi(2) * before
    }

    /// Whether this `vᵀHv` is nothing beside H, to half of the digits.
    pub fn is_flat(&self, v: &[T], curvature: T) -> bool {
        curvature <= T::epsilon().sqrt() * self.largest * weighted_square(v, &self.diagonal)
    }

    /// The new part of the last step, and its product with H.
    pub fn fresh(&self) -> Option<(&[T], &[T])> {
        (!self.fresh.is_empty()).then_some((&self.fresh, &self.image))
    }

    /// Takes that part in, unless H is flat along it or bends down. `along_face` is its product, projected onto the face.
    pub fn learn(&mut self, along_face: &[T]) -> Result<bool> {
        let square = |v: &[T], weights: &[T]| {
            if self.is_uniform { dot(v, v) } else { weighted_square(v, weights) }
        };
        let (curvature, length) =
            (dot(&self.fresh, &self.image), square(&self.fresh, &self.diagonal));
        let (weight, level) =
            (square(&self.image, &self.inverse), square(along_face, &self.inverse));
        self.largest = self.largest.max((weight / length).sqrt());
        let least = ulps::<T>(NOISE) * self.largest;
        if !(curvature > least * length && (weight / curvature).is_normal()) {
            self.theta =
                (T::of(FLATTER) * self.theta).max(least).max(T::min_positive_value().sqrt());
            return Ok(false);
        }
        self.theta = (level / curvature).max(curvature / length);
        let slot = self.slot();
        self.store(slot, curvature.sqrt().recip(), weight / curvature).map(|()| true)
    }

    /// That of the older pair with the least curvature, which θ best replaces. A further one while H's spectrum falls, or
    /// even that pair stands out from the rest of it.
    fn slot(&self) -> usize {
        let (held, weight) = (self.pairs.len(), |k: usize| self.pairs[k].weight);
        let older = (0..held).filter(|&k| self.pairs[k].number + LATEST.min(held) <= self.count);
        let least = older.min_by(|&a, &b| weight(a).wide().total_cmp(&weight(b).wide()));
        let pays = |least: usize| {
            let stands_out = || self.remainder.is_outdone_by(weight(least));
            self.diagonal.len() <= self.most
                || (self.remainder.fits_in(self.most)
                    && (!self.remainder.is_flat() || stands_out()))
        };
        let is_further = held < self.most && (held < LATEST || least.is_none_or(pays));
        if is_further { held } else { least.unwrap_or(0) }
    }

    fn store(&mut self, slot: usize, unit: T, weight: T) -> Result<()> {
        let (first, is_further) = (self.rows + 2 * slot, slot == self.pairs.len());
        self.system.set_column(first, self.image.iter().map(|&y| unit * y))?;
        self.system
            .set_column(first + 1, zip(&self.fresh, &self.diagonal).map(|(&s, &d)| unit * s * d))?;
        if is_further {
            self.remainder.subtract(self.system.column(first));
            self.pairs.push(Pair { number: 0, weight, overlaps: Vec::new() });
        }
        let held = self.pairs.len();
        self.pairs.iter_mut().for_each(|pair| pair.overlaps.resize(held, T::zero()));
        (self.pairs[slot].number, self.pairs[slot].weight) = (self.count, weight);
        self.count += 1;
        dots(images(&self.system, self.rows + 1), &self.fresh, &mut self.shares);
        for (k, &share) in self.shares.iter().enumerate() {
            let overlap = unit * share;
            (self.pairs[k].overlaps[slot], self.pairs[slot].overlaps[k]) = (overlap, overlap);
        }
        self.overlaps.clear_dense(held, Context::default())?;
        for (k, pair) in self.pairs.iter().enumerate() {
            self.overlaps.dense_column(k).copy_from_slice(&pair.overlaps[k..]);
        }
        self.overlaps.eliminate(Pivots::Natural, Context::default()).map(drop)
    }
}

/// Every second column, from this one on.
fn images<T: Scalar>(system: &Woodbury<T>, first: usize) -> impl Iterator<Item = &[T]> {
    system.columns().skip(first).step_by(2)
}

impl<T: Scalar> HessianOp<T> for Model<T> {
    fn dim(&self) -> usize {
        self.diagonal.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let mut shares = self.work.borrow();
        dots(self.scaled_steps(), v, &mut shares);
        scale(&mut shares, -self.theta);
        if !shares.is_empty() {
            self.overlaps.solve(&mut shares);
        }
        combine(out, v, &self.diagonal, |v, d| self.theta * d * v);
        add_terms(out, zip(shares.iter().copied(), self.scaled_steps()));
        dots(self.images(), v, &mut shares);
        add_terms(out, zip(shares.iter().copied(), self.images()));
    }
}
