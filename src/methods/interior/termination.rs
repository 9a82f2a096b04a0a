//! Ending on the face that the iterates approach: Ye, *On the finite convergence of interior-point algorithms for
//! linear programming*.
//!
//! A held side gets an infinite barrier and any other none, so the Newton system is that of the face and needs no new
//! analysis. A guess with a few faults is repaired, as by the semismooth Newton method. The iterates stay as they are.

use super::form::{Form, Kind};
use super::newton::Newton;
use super::point::Point;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{axpy, norm_inf, vectorized, zeros};
use crate::scalar::{Scalar, eps_to, ulps};
use std::iter::zip;

/// The most solves on one face, each of which must leave at most this share of the error.
const SOLVES: usize = 5;
const CONVERGING: f64 = 0.05;
/// An error, a violation or a wrong sign within this many units of rounding is none.
const NOISE: f64 = 4.0;
/// Nor is one within this many times the error of the equations.
const AMPLIFIED: f64 = 100.0;
/// A first repair may change this many sides, and one in so many more. Each later one must change half as many.
const REPAIRS: (usize, usize) = (4, 20);

/// Takes a side for active if its slack was shrinking faster than its multiplier (Tapia's indicator), or else by
/// their sizes. Gives the number of changes.
pub fn guess<T: Scalar>(held: &mut [bool], point: &Point<T>, direction: &Point<T>) -> usize {
    let (states, steps) =
        (zip(&point.slack, &point.multiplier), zip(&direction.slack, &direction.multiplier));
    let mut changes = 0;
    for (held, ((&s, &lambda), (&ds, &dl))) in zip(held, zip(states, steps)) {
        let lead = dl * s - ds * lambda;
        let is_active = if lead.abs() > s * lambda { lead > T::zero() } else { s < lambda };
        changes += usize::from(std::mem::replace(held, is_active) != is_active);
    }
    changes
}

/// Releases the further of an interval's two sides, if both are held.
pub fn keep_nearer<T: Scalar>(held: &mut [bool], form: &Form<T>, point: &Point<T>) {
    for k in 1..held.len() {
        if held[k - 1] && held[k] && form.sides[k - 1].index == form.sides[k].index {
            held[if point.slack[k] < point.slack[k - 1] { k - 1 } else { k }] = false;
        }
    }
}

pub struct Termination<T> {
    /// Whether each side is taken for active.
    pub held: Vec<bool>,
    pub point: Point<T>,
    /// `Ku`, with the constants; and the right-hand side, and then the solution.
    equations: Vec<T>,
    correction: Vec<T>,
    sums: Vec<Sum>,
    /// Whether the present factors are those of a face, and that face.
    pub has_factors: bool,
    factorized: Vec<bool>,
}

impl<T: Scalar> Termination<T> {
    pub fn new(form: &Form<T>) -> Self {
        let held = vec![false; form.sides.len()];
        Self {
            held,
            point: Point::zeros(form),
            equations: zeros(form.dim()),
            correction: zeros(form.dim()),
            sums: Vec::with_capacity(form.dim()),
            has_factors: false,
            factorized: vec![false; form.sides.len()],
        }
    }

    /// Goes from a point to the solution of the guessed face. False unless that has the right signs.
    pub fn solve(
        &mut self,
        form: &Form<T>,
        newton: &mut Newton<T>,
        from: &Point<T>,
        (is_indefinite, cx): (bool, Context),
    ) -> Result<bool> {
        keep_nearer(&mut self.held, form, from);
        self.point.u.copy_from_slice(&from.u);
        let mut most_changes = REPAIRS.0 + form.sides.len() / REPAIRS.1;
        loop {
            match self.step(form, newton, true, (is_indefinite, cx))? {
                Some(0) => return Ok(true),
                Some(changes) if changes <= most_changes => most_changes = changes / 2,
                _ => return Ok(false),
            }
        }
    }

    /// Solves on the held face, and repairs it. Gives the number of repairs, unless the face has no solution.
    pub fn step(
        &mut self,
        form: &Form<T>,
        newton: &mut Newton<T>,
        is_precise: bool,
        (is_indefinite, cx): (bool, Context),
    ) -> Result<Option<usize>> {
        self.pin(form, &mut newton.barrier);
        if !(self.has_factors && self.factorized == self.held) {
            self.has_factors = false;
            if !newton.factorize_checked(form, is_indefinite, cx)? {
                return Ok(None);
            }
            self.has_factors = true;
            self.factorized.copy_from_slice(&self.held);
        }
        Ok(self.refine(form, newton, is_precise))
    }

    /// Puts the point on the face, and pins the held variables and the multipliers of the free rows.
    fn pin(&mut self, form: &Form<T>, barrier: &mut [T]) {
        let (infinite, u) = (eps_to::<T>(-2.0), &mut self.point.u);
        for (barrier, &kind) in zip(&mut *barrier, &form.kinds) {
            *barrier = if kind == Kind::Inequality { -infinite } else { T::zero() };
        }
        for (side, _) in zip(&form.sides, &self.held).filter(|side| *side.1) {
            barrier[side.index] = if side.is_row { T::zero() } else { infinite };
            u[side.index] = if side.is_row { u[side.index] } else { side.bound };
        }
        zip(u, barrier)
            .filter(|(_, barrier)| **barrier < T::zero())
            .for_each(|(y, _)| *y = T::zero());
    }

    /// Solves until the face needs repairs, and gives their number, or until the error is rounding. Nothing if it
    /// falls too slowly.
    fn refine(
        &mut self,
        form: &Form<T>,
        newton: &mut Newton<T>,
        is_precise: bool,
    ) -> Option<usize> {
        let mut error = self.measure(form, &newton.barrier, false);
        for earlier in 0..SOLVES {
            newton.factors.solve(&mut self.correction);
            for (u, (&change, &barrier)) in
                zip(&mut self.point.u, zip(&self.correction, &newton.barrier))
            {
                *u += if barrier == T::zero() { change } else { T::zero() };
            }
            let before = std::mem::replace(
                &mut error,
                self.measure(form, &newton.barrier, is_precise && earlier == 0),
            );
            let rounding = ulps::<T>(NOISE) * norm_inf(&self.point.u).max(norm_inf(&form.constant));
            let is_converging = error <= T::of(CONVERGING) * before;
            if !(is_converging || error <= T::of(NOISE * NOISE) * rounding) {
                return None;
            }
            let changes = self.repair(form, rounding + T::of(AMPLIFIED) * error);
            // The second solve, from a precise residual, settles the last bit: a vertex of whole numbers is exact.
            let is_exact = error == T::zero() || (error <= rounding && earlier > 0);
            if changes > 0 || is_exact || !is_converging {
                return Some(changes);
            }
        }
        None
    }

    /// Writes the right-hand side of the face's equations, and gives its size.
    fn measure(&mut self, form: &Form<T>, barrier: &[T], is_precise: bool) -> T {
        let Self { held, point: Point { u, .. }, equations, correction, sums, .. } = self;
        correction.fill(T::zero());
        if is_precise {
            vectorized(
                #[inline(always)]
                || {
                    sums.clear();
                    sums.resize(u.len(), Sum::default());
                    for (k, sum) in sums.iter_mut().enumerate() {
                        sum.add(form.constant[k]);
                        sum.add_product(form.diagonal[k], u[k]);
                    }
                    form.curvature.add_precise_product(u, sums);
                    form.coupling.add_precise_product(u, sums);
                },
            );
            zip(&mut *equations, &*sums).for_each(|(out, sum)| *out = T::of(sum.value()));
        } else {
            form.multiply(correction, u, equations);
            axpy(equations, T::one(), &form.constant);
        }
        for (side, (&error, &barrier)) in zip(&mut *correction, zip(&*equations, barrier)) {
            *side = if barrier == T::zero() { -error } else { T::zero() };
        }
        for (side, _) in zip(&form.sides, &*held).skip(form.bound_count).filter(|side| *side.1) {
            let k = side.index;
            correction[k] = if is_precise {
                T::of(-sums[k].minus(side.bound))
            } else {
                side.bound - equations[k]
            };
        }
        norm_inf(correction)
    }

    /// Writes each side's slack and multiplier. Holds those that are violated by more than `noise`, releases those
    /// that pull the wrong way, and gives their number.
    fn repair(&mut self, form: &Form<T>, noise: T) -> usize {
        let (Point { u, slack, multiplier }, mut changes) = (&mut self.point, 0);
        for ((side, held), (s, lambda)) in
            zip(zip(&form.sides, &mut self.held), zip(slack, multiplier))
        {
            let (unknown, equation) = (u[side.index], self.equations[side.index]);
            let (activity, pull) =
                if side.is_row { (equation, -unknown) } else { (unknown, equation) };
            let margin = side.sign * if *held { pull } else { activity - side.bound };
            (*s, *lambda) = if *held {
                (T::zero(), margin.max(T::zero()))
            } else {
                (margin.max(T::zero()), T::zero())
            };
            *held ^= margin < -noise;
            changes += usize::from(margin < -noise);
        }
        changes
    }
}
