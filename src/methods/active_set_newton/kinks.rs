//! A variable with a kink: free on one side of it, where the ℓ1 term has a slope, or held on it.
//!
//! A held one is `Fixed` with no slope, and is released once its multiplier exceeds the weight. A free one without a slope has
//! not been given a side yet: the first step from a cold start ignores the term.

use super::point::Point;
use crate::linalg::vector::{clip, reset};
use crate::problem::{L1Term, QpRef};
use crate::scalar::Scalar;
use crate::sets::Activity;

impl<T: Scalar> Point<T> {
    /// The term, if constraint k is the bounds of a variable that has a weight and can move.
    #[inline(always)]
    fn term<'a>(qp: &QpRef<'a, T>, k: usize) -> Option<&'a L1Term<T>> {
        qp.l1.filter(|l1| {
            k < qp.dim()
                && l1.weights[k] > T::zero()
                && qp.constraints.lower[k] < qp.constraints.upper[k]
        })
    }

    /// The same if it is held on its kink.
    #[inline(always)]
    pub fn kink<'a>(&self, qp: &QpRef<'a, T>, k: usize) -> Option<&'a L1Term<T>> {
        Self::term(qp, k).filter(|_| self.face.activity(k) == Activity::Fixed)
    }

    /// The interval of constraint k, as far as the term's slope holds.
    #[inline(always)]
    pub fn interval(&self, qp: &QpRef<T>, k: usize) -> (T, T) {
        let bounds = qp.constraints.interval(k);
        let term = Self::term(qp, k)
            .filter(|_| self.slopes[k] != T::zero() || !self.face.activity(k).is_free());
        term.map_or(bounds, |l1| l1.piece(k, self.slopes[k], bounds))
    }

    /// The interval of its multiplier.
    #[inline(always)]
    pub fn allowed(&self, qp: &QpRef<T>, k: usize) -> (T, T) {
        match self.kink(qp, k) {
            Some(l1) => l1.multipliers(k, l1.centres[k], qp.constraints.interval(k)),
            None => self.face.activity(k).multipliers(),
        }
    }

    /// The multiplier nearest to its own in that interval.
    #[inline(always)]
    pub fn admissible(&self, qp: &QpRef<T>, k: usize) -> T {
        match self.kink(qp, k).map(|_| self.allowed(qp, k)) {
            Some((least, most)) => clip(self.multipliers[k], least, most),
            None => self.face.activity(k).admissible(self.multipliers[k]),
        }
    }

    /// Puts each variable where a guess has it, if there is one. The multipliers are the guess's own.
    pub fn enter_kinks(&mut self, qp: &QpRef<T>, x: Option<&[T]>) {
        reset(&mut self.slopes, qp.l1.map_or(0, |_| qp.dim()));
        for j in 0..self.slopes.len() {
            let (Some(l1), (lower, upper)) = (Self::term(qp, j), qp.constraints.interval(j)) else {
                continue;
            };
            *self.face.activity_mut(j) = Activity::Free;
            let Some(x) = x.map(|x| clip(x[j], lower, upper)) else { continue };
            self.slopes[j] = l1.slope(j, x);
            self.multipliers[j] += self.slopes[j];
            let (lower, upper) = l1.piece(j, self.slopes[j], (lower, upper));
            *self.face.activity_mut(j) = Activity::at(x, lower, upper, T::zero());
        }
    }

    /// Gives each free variable that has no side the one that it is on. Says how many there were.
    pub fn take_sides(&mut self, qp: &QpRef<T>) -> usize {
        let mut count = 0;
        for j in 0..self.slopes.len() {
            if let Some(l1) = Self::term(qp, j)
                .filter(|_| self.slopes[j] == T::zero() && self.face.activity(j).is_free())
            {
                let (lower, upper) = qp.constraints.interval(j);
                let inward = if l1.centres[j] < upper { T::one() } else { -T::one() };
                self.slopes[j] = l1.slope_toward(j, clip(self.values[j], lower, upper), inward);
                count += 1;
            }
        }
        count
    }

    /// Puts each free variable on its kink that only rounding keeps off it, as at a degenerate vertex: it is within `noise`, or the
    /// held rows would have it there.
    pub fn rest_on_kinks(&self, qp: &QpRef<T>, x: &mut [T], noise: T) {
        for (j, x) in x.iter_mut().enumerate().take(self.slopes.len()) {
            let Some(l1) = Self::term(qp, j) else { continue };
            let way = l1.centres[j] - *x;
            let mut held = qp
                .constraints
                .rows
                .column(j)
                .filter(|&(i, a)| a != T::zero() && !self.face.rows()[i].is_free())
                .peekable();
            let is_mended = |(i, a): (usize, T)| {
                (self.targets[i] - a * way).abs() < T::of(0.5) * self.targets[i].abs()
            };
            if way.abs() <= noise || (held.peek().is_some() && held.all(is_mended)) {
                *x = l1.centres[j];
            }
        }
    }

    /// Frees a constraint. A variable leaves its kink against its multiplier.
    pub fn release(&mut self, qp: &QpRef<T>, k: usize) {
        if let Some(l1) = self.kink(qp, k) {
            self.slopes[k] = l1.weights[k].copysign(-self.multipliers[k]);
        }
        *self.face.activity_mut(k) = Activity::Free;
    }

    /// Holds a constraint at one side of its interval. Gives the multiplier that it has in its new state, where it had none.
    pub fn hold(&mut self, qp: &QpRef<T>, k: usize, side: Activity) -> T {
        let (lower, upper) = self.interval(qp, k);
        let is_kink =
            Self::term(qp, k).is_some_and(|l1| side.restrict(lower, upper).0 == l1.centres[k]);
        *self.face.activity_mut(k) = if is_kink { Activity::Fixed } else { side };
        if is_kink { -std::mem::take(&mut self.slopes[k]) } else { T::zero() }
    }
}
