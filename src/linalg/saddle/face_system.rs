//! Principal submatrices of one saddle-point matrix: the systems of a problem's faces.
//!
//! The matrix is ordered and scaled once. A face keeps some of its indices. Its system is
//! regularized to a quasi-definite one, whose factors serve as a preconditioner for the true system.
//! Vectors have the full length and the pivot order, and are zero outside the face.

use super::factors::Factors;
use super::scales::{by_own_curvature, for_solves};
use super::schur::Border;
use super::{ABSENT, Role, Saddle};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::factorization::{Factorization, SparseLdlt};
use crate::linalg::iterative::inverse::inverse_iteration;
use crate::linalg::iterative::refinement::Preconditioned;
use crate::linalg::vector::random::Random;
use crate::linalg::vector::{axpy, dot, norm, scale};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// Inverse iterations in search of negative curvature. Each shrinks the rest by a quarter or more.
const INVERSE_ITERATIONS: usize = 60;

/// The most solves that bring one of its iterates back to the face.
const RETURNS: usize = 8;

/// A random vector with entries of order one has a larger share than this in almost any direction.
const CONVERGED: f64 = 1e-4;

pub struct FaceSystem<T> {
    saddle: Saddle<T>,
    scales: Vec<T>,
    /// Indices with a zero diagonal and one neighbour, and that neighbour with its entry.
    singletons: Vec<(usize, usize, T)>,
    /// The singletons of the face, each of which fixes its neighbour.
    pairs: Vec<(usize, usize, T)>,
    /// The neighbour's right-hand side and solution, for each pair.
    held: Vec<(T, T)>,
    kept: Vec<bool>,
    /// The face without its pairs: what needs factors.
    reduced: Vec<bool>,
    factors: Factors<T>,
    /// The unscaled values, once a diagonal has been added to them.
    plain: Vec<T>,
    border: Border<T>,
    probe: [Vec<T>; 2],
}

impl<T: Scalar> FaceSystem<T> {
    /// Scaled for solving. The check and the sets keep to the sparse LDLᵀ, so that no status rests on a user's back end.
    pub fn new(saddle: Saddle<T>) -> Self {
        Self::with_backend(saddle, Box::new(SparseLdlt::default()), false)
    }

    /// Scaled for telling the sign of the curvature, in whatever units.
    pub fn for_inertia(saddle: Saddle<T>) -> Self {
        let factors = Factors::new(Box::new(SparseLdlt::default()), false);
        Self::scaled(by_own_curvature(&saddle), saddle, factors)
    }

    /// Scaled for solving, with a back end that may have analysed the whole matrix.
    pub fn with_backend(
        saddle: Saddle<T>,
        backend: Box<dyn Factorization<T>>,
        is_analysed: bool,
    ) -> Self {
        Self::scaled(for_solves(&saddle), saddle, Factors::new(backend, is_analysed))
    }

    fn scaled(scales: Vec<T>, mut saddle: Saddle<T>, factors: Factors<T>) -> Self {
        saddle.matrix.map_entries(|i, j, v| v * scales[i] * scales[j]);
        let singleton = |i: usize| {
            let mut entries = saddle.matrix.column(i).filter(|&(_, v)| v != T::zero());
            let (j, value) = entries.next()?;
            let opposed = saddle.roles[i].sign() != saddle.roles[j].sign();
            (opposed && entries.next().is_none()).then_some((i, j, value))
        };
        let singletons: Vec<_> = (0..saddle.dim()).filter_map(singleton).collect();
        Self {
            pairs: Vec::with_capacity(singletons.len()),
            held: Vec::with_capacity(singletons.len()),
            kept: vec![true; saddle.dim()],
            reduced: vec![true; saddle.dim()],
            factors,
            plain: Vec::new(),
            border: Border::default(),
            probe: Default::default(),
            singletons,
            scales,
            saddle,
        }
    }

    /// Takes over the symbolic analysis of an earlier system, if that had this pattern.
    pub fn inherit(&mut self, earlier: Self) {
        if earlier.saddle.matrix.pattern() == self.saddle.matrix.pattern() {
            self.factors = earlier.factors;
            self.factors.current = false;
        }
    }

    /// Eliminates no singleton exactly, so that regularization reaches every index.
    pub fn without_pairs(self) -> Self {
        Self { singletons: Vec::new(), ..self }
    }

    /// Takes new values for the same pattern, and the scales that `scale` writes for them. The ordering
    /// and the symbolic analysis stay. The system must be [`without_pairs`](Self::without_pairs).
    pub fn reload(&mut self, values: &[T], scale: impl FnOnce(&Saddle<T>, &mut [T])) {
        self.saddle.matrix.values_mut().copy_from_slice(values);
        scale(&self.saddle, &mut self.scales);
        self.apply_scales();
    }

    fn apply_scales(&mut self) {
        let scales = &self.scales;
        self.saddle.matrix.map_entries(|i, j, v| v * scales[i] * scales[j]);
        self.border.clear();
        self.factors.current = false;
    }

    /// Adds a diagonal to the leading original indices, in place of any earlier one, and scales anew.
    pub fn add_diagonal(&mut self, diagonal: &[T]) {
        self.singletons.clear();
        let mut values = std::mem::take(&mut self.plain);
        if values.is_empty() {
            let unscaled = |(i, j, v): (usize, usize, T)| v / self.scales[i] / self.scales[j];
            values.extend(self.saddle.matrix.entries().map(unscaled));
        }
        let Saddle { matrix, position, .. } = &mut self.saddle;
        matrix.values_mut().copy_from_slice(&values);
        for (k, &added) in zip(position.iter().map(|&k| k as usize), diagonal) {
            if let Some(at) = (k < matrix.ncols()).then(|| matrix.locate(k, k)).flatten() {
                matrix.values_mut()[at] += added;
            }
        }
        (self.scales, self.plain) = (for_solves(&self.saddle), values);
        self.apply_scales();
    }

    pub fn dim(&self) -> usize {
        self.saddle.dim()
    }

    /// The greatest length of a column of the scaled matrix.
    pub fn longest_column(&self) -> T {
        let square = |j| self.saddle.matrix.column(j).map(|(_, v)| v * v).sum::<T>();
        (0..self.dim()).map(square).fold(T::zero(), T::max).sqrt()
    }

    /// Chooses the face: `keep` says which of the leading original indices are in it. The others
    /// always are.
    pub fn select(&mut self, keep: impl Iterator<Item = bool>) {
        for (&k, keep) in zip(&self.saddle.position, keep).filter(|(k, _)| **k != ABSENT) {
            self.kept[k as usize] = keep;
        }
        self.reduced.copy_from_slice(&self.kept);
        self.pairs.clear();
        for &(i, j, value) in &self.singletons {
            if self.reduced[i] && self.reduced[j] {
                (self.reduced[i], self.reduced[j]) = (false, false);
                self.pairs.push((i, j, value));
            }
        }
    }

    /// Whether the factors belong to the selected face, with no border.
    pub fn is_factorized(&self) -> bool {
        self.border.is_empty() && self.factors.current && self.factors.face == self.reduced
    }

    /// Factorizes the selected face, with `rho` added for the variables and `delta` subtracted for
    /// the rows. True if the inertia is that of a convex problem, or is not known; the factors are void otherwise.
    pub fn factorize(&mut self, rho: T, delta: T, cx: Context) -> Result<bool> {
        self.border.clear();
        self.factors.factorize(&self.saddle, &self.reduced, (rho, delta), cx)
    }

    /// Counts the solves since the last call.
    pub fn charge(&mut self, cx: Context) {
        cx.charge(std::mem::take(&mut self.factors.uncharged));
    }

    /// Whether the back end gave the inertia of its last factors.
    pub fn knows_inertia(&self) -> bool {
        self.factors.backend.negative_eigenvalues().is_some()
    }

    /// Whether refinement with the last factors converges on the regularized matrix. Only then is their inertia
    /// its own: after small pivots, a later one may be all rounding error.
    pub fn is_faithful(&mut self) -> bool {
        let factors = &mut self.factors;
        if !factors.current {
            return false;
        }
        let ([error, image], mut random) = (&mut self.probe, Random::default());
        error.clear();
        error.extend(factors.face.iter().map(|&on| if on { random.signed() } else { T::zero() }));
        image.resize(error.len(), T::zero());
        let mut before = T::infinity();
        loop {
            for k in factors.support.iter().map(|&k| k as usize) {
                let shift = factors.shift(self.saddle.roles[k]);
                image[k] = self.saddle.matrix.column_dot(k, error) + shift * error[k];
            }
            factors.solve(image);
            axpy(error, -T::one(), image);
            let left = norm(error);
            if left <= T::of(CONVERGED) || !(left < T::of(0.5) * before) {
                return left <= T::of(CONVERGED);
            }
            before = left;
        }
    }

    /// Factorizes a system whose variables have positive curvature, raising `delta` if it must.
    pub fn factorize_rows(&mut self, mut delta: T, cx: Context) -> Result<()> {
        while !self.factorize(T::zero(), delta, cx)? && delta < T::one() {
            delta *= T::of(100.0);
        }
        Ok(())
    }

    /// Reaches the selected face by bordering the factors of an earlier one, with at most `limit`
    /// rows in all and `budget` new ones. False if that cannot be done: factorize instead.
    pub fn update(&mut self, limit: usize, budget: usize) -> bool {
        let factors = &mut self.factors;
        if !factors.current {
            return false;
        }
        let shift = factors.shifts.0.max(factors.shifts.1);
        let reached = self.border.reach(&self.saddle, factors, &self.reduced, limit, budget);
        let sound =
            reached && (self.border.least_pivot() > shift.sqrt() || !self.is_singular(shift));
        self.factors.current = sound;
        sound
    }

    /// Whether an eigenvalue is within the regularization of zero, by inverse iteration. The border's pivots
    /// cannot tell: that of a dependent row is the regularization times the squares of its weights.
    fn is_singular(&mut self, shift: T) -> bool {
        let ([mut u, mut image], mut random) = (std::mem::take(&mut self.probe), Random::default());
        u.clear();
        u.extend(self.kept.iter().map(|&kept| if kept { random.signed() } else { T::zero() }));
        image.resize(u.len(), T::zero());
        inverse_iteration(&mut u, 2, |u| {
            self.precondition(u);
            Some(norm(u))
        });
        self.multiply(&u, &mut image);
        let singular = !(norm(&image) > shift);
        self.probe = [u, image];
        singular
    }

    /// Whether the border has had to add curvature along a deleted constraint's normal. Products and
    /// solves are then those of the corrected matrix.
    pub fn is_corrected(&self) -> bool {
        self.border.corrections().next().is_some()
    }

    /// Writes the latest such normal into `b`.
    pub fn corrected_normal(&self, b: &mut [T]) {
        b.fill(T::zero());
        if let Some((i, _)) = self.border.corrections().last() {
            add_normal(&self.saddle, i, T::one(), b);
            self.keep(b, Role::Variable);
        }
    }

    /// The number of rows that border the factors.
    pub fn border_len(&self) -> usize {
        self.border.len()
    }

    pub fn solves_per_factorization(&self) -> f64 {
        if self.factors.is_analysed() {
            self.factors.backend.solves_per_factorization()
        } else {
            0.0
        }
    }

    /// Writes `values`, the right-hand side of the original indices from `first` on, into `b`.
    /// Returns the factor by which scaling changed its size.
    pub fn load(&self, first: usize, values: impl Iterator<Item = T>, b: &mut [T]) -> T {
        let (mut before, mut after) = (T::min_positive_value(), T::zero());
        for (&k, value) in
            zip(&self.saddle.position[first..], values).filter(|(k, _)| **k != ABSENT)
        {
            let value = if self.kept[k as usize] { value } else { T::zero() };
            b[k as usize] = value * self.scales[k as usize];
            (before, after) = (before + value.abs(), after + b[k as usize].abs());
        }
        after / before
    }

    /// Reads the unknowns of the original indices from `first` on out of `u`, times `factor`.
    pub fn unload(&self, first: usize, u: &[T], factor: T, out: &mut [T]) {
        for (&k, out) in zip(&self.saddle.position[first..], out) {
            *out = if k == ABSENT {
                T::zero()
            } else {
                factor * u[k as usize] * self.scales[k as usize]
            };
        }
    }

    /// Inverse iteration with factors whose shift `rho` is within four times the least eigenvalue on
    /// the face. u and b are workspace.
    pub fn find_negative_curvature(
        &mut self,
        rho: T,
        [u, b]: [&mut [T]; 2],
        direction: &mut [T],
    ) -> bool {
        let mut random = Random::default();
        u.fill_with(|| random.signed());
        self.keep(u, Role::Variable);
        scale(u, norm(u).recip());
        let is_found = !inverse_iteration(u, INVERSE_ITERATIONS, |u| {
            scale(u, rho);
            self.precondition(u);
            // The regularized rows let the iterate leave the face a little.
            for _ in 0..RETURNS {
                self.multiply(u, b);
                self.keep(b, Role::Row);
                if norm(b) <= eps_to::<T>(0.75) * norm(u) {
                    break;
                }
                self.precondition(b);
                axpy(u, -T::one(), b);
            }
            self.multiply(u, b);
            let curvature = dot(u, b);
            self.keep(u, Role::Variable);
            // Only a negative eigenvalue makes the iterate grow; one that shrinks may be all rounding.
            let square = dot(u, u);
            let is_negative = square > T::one() && curvature < -T::epsilon().sqrt() * square;
            (!is_negative).then(|| square.sqrt())
        });
        if is_found {
            self.unload(0, u, norm(u).recip(), direction);
        }
        is_found
    }

    /// Zeroes all but the face's indices of one role.
    pub fn keep(&self, u: &mut [T], role: Role) {
        for (k, u) in u.iter_mut().enumerate() {
            if !self.kept[k] || self.saddle.roles[k] != role {
                *u = T::zero();
            }
        }
    }
}

impl<T: Scalar> Preconditioned<T> for FaceSystem<T> {
    fn multiply(&mut self, u: &[T], out: &mut [T]) {
        for (k, out) in out.iter_mut().enumerate() {
            *out = if self.kept[k] { self.saddle.matrix.column_dot(k, u) } else { T::zero() };
        }
        for (i, sigma) in self.border.corrections() {
            let along = if self.saddle.roles[i] == Role::Variable {
                u[i]
            } else {
                self.saddle.matrix.column_dot(i, u)
            };
            add_normal(&self.saddle, i, sigma * along, out);
        }
        if self.is_corrected() {
            zip(out, &self.kept).filter(|(_, kept)| !**kept).for_each(|(out, _)| *out = T::zero());
        }
    }

    /// Each pair is eliminated exactly: Gould and Robinson's step from (46) to (47), in which the
    /// multiplier of a bound fixes its variable, and is recovered from that variable's equation.
    fn precondition(&mut self, r: &mut [T]) {
        let (factors, matrix) = (&mut self.factors, &self.saddle.matrix);
        if !factors.is_analysed() {
            return;
        }
        self.held.clear();
        self.held.extend(self.pairs.iter().map(|&(i, j, entry)| (r[j], r[i] / entry)));
        for (&(_, j, _), &(_, fixed)) in zip(&self.pairs, &self.held) {
            matrix.add_column(j, -fixed, r);
        }
        self.border.solve(&self.saddle, factors, r);
        zip(&self.pairs, &self.held).for_each(|(&(_, j, _), &(_, fixed))| r[j] = fixed);
        for (&(i, j, entry), &(side, _)) in zip(&self.pairs, &self.held) {
            r[i] = (side - matrix.column_dot(j, r)) / entry;
        }
    }
}

/// Adds a multiple of the normal of a variable's bound, or of a row.
fn add_normal<T: Scalar>(saddle: &Saddle<T>, i: usize, factor: T, out: &mut [T]) {
    if saddle.roles[i] == Role::Variable {
        out[i] += factor
    } else {
        saddle.matrix.add_column(i, factor, out)
    }
}
