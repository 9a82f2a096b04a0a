//! The Newton systems: one symbolic analysis, regularized factors, and refinement on demand.
//!
//! Regularizing the matrix and not the right-hand side makes each step that of a proximal
//! subproblem centred on the present point (Friedlander and Orban). That step errs by the
//! regularization times itself, and by rounding that grows as the regularization shrinks. Both errors
//! are measured after each solve; the larger one moves the regularization, and Krylov steps remove
//! what would spoil the next residuals.

use super::form::{Form, Kind};
use crate::context::Context;
use crate::error::Result;
use crate::kkt::Factorization;
use crate::linalg::vector::{assign, clip, dot, update, zeros};
use crate::linalg::{Pivots, Preconditioned, Refiner};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// The regularization's level, as powers of epsilon: at first, at least and at most.
const FIRST_LEVEL: f64 = 0.58;
const LEAST_LEVEL: f64 = 0.95;
const MOST_LEVEL: f64 = 0.45;

/// The level and the tilt move by at most this factor in one iteration.
const MOVE: f64 = 10.0;

/// The tilt stays within epsilon to this power of one.
const MOST_TILT: f64 = 0.25;

/// A proximal error matters from this share of the allowed error on.
const NOTICEABLE: f64 = 0.1;

/// After an error below this share of the allowed one, the next solve is not examined.
const TRUSTED: f64 = 1e-3;

/// A pivot below this share of the regularization is all rounding error. It becomes epsilon to the
/// power [`REPLACEMENT`], and refinement makes up for the difference.
const LOST_PIVOT: f64 = 0.01;
const REPLACEMENT: f64 = 0.38;

const KRYLOV_STEPS: usize = 8;

/// The variables get `level · tilt` and the rows `level / tilt`. Stability depends on the level alone.
#[derive(Clone, Copy)]
struct Regularization<T> {
    level: T,
    tilt: T,
}

impl<T: Scalar> Regularization<T> {
    fn first() -> Self {
        Self { level: eps_to(FIRST_LEVEL), tilt: T::one() }
    }

    /// The shift of the diagonal, indexed by [`Kind`].
    fn shifts(self) -> [T; 4] {
        let mut shifts = [-self.level / self.tilt; 4];
        shifts[Kind::Variable as usize] = self.level * self.tilt;
        shifts[Kind::Hidden as usize] = T::zero();
        shifts
    }

    /// The tilt evens out the two proximal errors, and the level weighs them against rounding. All
    /// three are given as multiples of the allowed error.
    fn adapted(self, primal: T, dual: T, rounding: T) -> Self {
        let (Self { mut level, mut tilt }, proximal, step) = (self, primal.max(dual), T::of(MOVE));
        if proximal > T::of(NOTICEABLE) && proximal.is_finite() {
            tilt *= clip((primal / dual).sqrt(), step.recip(), step);
            tilt = clip(tilt, eps_to(MOST_TILT), eps_to(-MOST_TILT));
        }
        if proximal > T::of(NOTICEABLE).max(step * rounding) {
            level = (level / step).max(eps_to(LEAST_LEVEL));
        } else if rounding > T::one().max(step * proximal) && level < eps_to(MOST_LEVEL) {
            level *= step;
        }
        Self { level, tilt }
    }
}

pub struct Newton<T> {
    pub factors: Box<dyn Factorization<T>>,
    /// The values of the regularized matrix, and where its diagonal is among them.
    values: Vec<T>,
    diagonal_at: Vec<u32>,
    /// What the barrier adds to the diagonal.
    pub barrier: Vec<T>,
    signs: Vec<i8>,
    /// The regularization of the present factors, and that of the next.
    present: Regularization<T>,
    next: Regularization<T>,
    /// One over the error allowed in each equation.
    weights: Vec<T>,
    error: Vec<T>,
    refiner: Refiner<T>,
    /// Whether the last solve that was examined needed refinement.
    pub inexact: bool,
    /// Whether its error was so far within what is allowed that the next needs no look.
    is_trusted: bool,
}

impl<T: Scalar> Newton<T> {
    pub fn new(
        form: &Form<T>,
        mut factors: Box<dyn Factorization<T>>,
        cx: Context,
    ) -> Result<Self> {
        let matrix = &form.saddle.matrix;
        factors.analyse(&form.saddle.view(cx))?;
        let mut values = Vec::new();
        form.write_values(&mut values);
        Ok(Self {
            factors,
            values,
            diagonal_at: (0..form.dim()).map(|k| matrix.locate(k, k).unwrap_or(0) as u32).collect(),
            barrier: zeros(form.dim()),
            signs: form.saddle.roles.iter().map(|role| role.sign()).collect(),
            present: Regularization::first(),
            next: Regularization::first(),
            weights: zeros(form.dim()),
            error: zeros(form.dim()),
            refiner: Refiner::with_capacity(form.dim(), KRYLOV_STEPS),
            inexact: false,
            is_trusted: false,
        })
    }

    /// To be called when the form's matrix has changed.
    pub fn take_values(&mut self, form: &Form<T>) {
        form.write_values(&mut self.values);
    }

    /// Forgets what earlier solves have shown.
    pub fn restart(&mut self) {
        (self.next, self.inexact, self.is_trusted) = (Regularization::first(), false, false);
    }

    /// Regularizes the next factors far more than the present ones.
    pub fn stabilize(&mut self) {
        self.next =
            Regularization { level: self.present.level * T::of(MOVE * MOVE), ..self.present };
    }

    pub fn solves_per_factorization(&self) -> f64 {
        self.factors.solves_per_factorization()
    }

    /// Factorizes with the present barrier. False if no regularization gives finite factors.
    pub fn factorize(&mut self, form: &Form<T>, cx: Context) -> Result<bool> {
        self.factorize_checked(form, false, cx)
    }

    /// The same. With `checks_inertia` no pivot is forced to its sign, and it is false unless the system is convex.
    pub fn factorize_checked(
        &mut self,
        form: &Form<T>,
        checks_inertia: bool,
        cx: Context,
    ) -> Result<bool> {
        while self.next.level < T::one() {
            self.present = self.next;
            let shifts = self.present.shifts();
            for (k, &at) in self.diagonal_at.iter().enumerate() {
                self.values[at as usize] =
                    form.diagonal[k] + self.barrier[k] + shifts[form.kinds[k] as usize];
            }
            let Regularization { level, tilt } = self.present;
            let least = T::of(LOST_PIVOT) * level * tilt.min(tilt.recip());
            let pivots = match checks_inertia {
                true => Pivots::Natural,
                false => {
                    Pivots::Signed { signs: &self.signs, least, replacement: eps_to(REPLACEMENT) }
                }
            };
            let matrix = form.saddle.view(cx).with(&self.values, pivots);
            let is_sound = self.factors.factorize(&matrix, cx.threads)?;
            if checks_inertia {
                let negative = self.signs.iter().filter(|&&sign| sign < 0).count();
                return Ok(is_sound && self.factors.negative_eigenvalues() == Some(negative));
            } else if is_sound {
                return Ok(true);
            }
            self.next.level *= T::of(MOVE);
        }
        Ok(false)
    }

    /// Solves with the regularized factors alone.
    pub fn solve(&mut self, b: &[T], u: &mut Vec<T>) {
        assign(u, b);
        self.factors.solve(u);
    }

    /// Sets the error, in the Euclidean norm, that the rows' equations and the others may keep.
    pub fn allow(&mut self, form: &Form<T>, primal: T, dual: T) {
        let (primal, dual) = (primal.recip(), dual.recip());
        zip(&mut self.weights, &form.kinds)
            .for_each(|(w, kind)| *w = if kind.is_row() { primal } else { dual });
    }

    /// Improves the solution u until its error is allowed, or no longer falls.
    pub fn refine(&mut self, form: &Form<T>, b: &[T], u: &mut [T]) {
        if std::mem::take(&mut self.is_trusted) {
            return;
        }
        form.multiply(&self.barrier, u, &mut self.error);
        zip(&mut self.error, zip(b, &self.weights))
            .for_each(|(error, (&b, &weight))| *error = weight * (b - *error));
        let (shifts, mut rounding, total) =
            (self.present.shifts(), T::zero(), dot(&self.error, &self.error));
        let [dual, primal] = form.groups.each_ref().map(|group| {
            let mut square = T::zero();
            for k in group.iter().map(|&k| k as usize) {
                let proximal = self.weights[k] * shifts[form.kinds[k] as usize] * u[k];
                square += proximal * proximal;
                rounding += (self.error[k] - proximal) * (self.error[k] - proximal);
            }
            square.sqrt()
        });
        self.next = self.present.adapted(primal, dual, rounding.sqrt());
        self.inexact = total > T::one();
        self.is_trusted = total < T::of(TRUSTED * TRUSTED);
        if self.inexact {
            let mut system = Weighted {
                form,
                barrier: &self.barrier,
                weights: &self.weights,
                factors: &mut *self.factors,
            };
            self.refiner.improve(&mut system, &self.error, u, T::one(), KRYLOV_STEPS);
        }
    }
}

/// The unregularized system, with each equation divided by the error that it may keep.
struct Weighted<'a, T> {
    form: &'a Form<T>,
    barrier: &'a [T],
    weights: &'a [T],
    factors: &'a mut dyn Factorization<T>,
}

impl<T: Scalar> Preconditioned<T> for Weighted<'_, T> {
    fn multiply(&mut self, u: &[T], out: &mut [T]) {
        self.form.multiply(self.barrier, u, out);
        update(out, self.weights, |out, weight| out * weight);
    }

    fn precondition(&mut self, r: &mut [T]) {
        update(r, self.weights, |r, weight| r / weight);
        self.factors.solve(r);
    }
}
