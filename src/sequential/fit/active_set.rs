//! A dense linear fit under bounds and rows, by a primal active-set method that updates a QR factor.
//!
//! With bounds alone it is Lawson and Hanson's method, in Stark and Parker's form for two sides. It minimizes `‖Jd + r‖² + ‖Δd‖²` over
//! the feasible steps d from a feasible point, for a diagonal Δ. J may lack full rank, since only independent columns are freed.

use crate::context::Context;
use crate::linalg::vector::{assign, dot, norm, norm_inf, reset};
use crate::linalg::{Tableau, TallQr};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sequential::step_problem::{Target, end_of_step};
use crate::sets::Constraints;
use std::iter::zip;

/// At the start, a variable is freed unasked if the factor's condition stays below epsilon to minus this power.
const SAFE: f64 = 0.4;

/// The most changes of the face, for each variable and row. Degenerate rows can make it cycle.
const CHANGES: usize = 10;

/// The share of a column that must be independent of the others for it to count: a little less than the check can tell.
pub fn least_independence<T: Scalar>() -> T {
    eps_to::<T>(0.72).max(ulps(16.0))
}

#[derive(Default)]
pub struct ActiveSet<T> {
    pub qr: TallQr<T>,
    pub tableau: Tableau<T>,
    /// For each variable and each row: the factor that gives its column or row unit length, and then its change with the limits on that.
    pub units: Vec<T>,
    changes: Vec<T>,
    limits: Vec<(T, T)>,
    rotated: Vec<T>,
    /// The reverse of the step to the face's minimizer, for the free unknowns and for the dependents.
    ascent: [Vec<T>; 2],
    slopes: Vec<T>,
}

impl<T: Scalar> ActiveSet<T> {
    /// Fills the tableau for the matrix that has been factorized. An empty `damping` is none.
    pub fn reset(&mut self, c: &Constraints<T>, residual: &[T], damping: &[T]) {
        assign(&mut self.rotated, residual);
        self.qr.apply_transpose(&mut self.rotated);
        assign(&mut self.units, self.qr.lengths());
        zip(&mut self.units, damping).for_each(|(unit, &damping)| *unit = unit.max(damping));
        self.units.iter_mut().filter(|unit| !unit.is_normal()).for_each(|unit| *unit = T::one());
        self.tableau.reset((&self.qr, &self.rotated), [&self.units, damping], c.row_count());
        for i in 0..c.row_count() {
            let row = self.tableau.dependent_mut(i);
            c.normals
                .column(i)
                .filter(|&(j, _)| c.lower[j] < c.upper[j])
                .for_each(|(j, a)| row[j] = a / self.units[j]);
            let unit =
                Some(norm_inf(row).recip()).filter(|unit| unit.is_normal()).unwrap_or(T::one());
            row.iter_mut().for_each(|a| *a *= unit);
            self.units.push(unit);
        }
    }

    /// Writes the minimizer and its multipliers. If a limit of the solve is reached first, the target is only a lower point.
    pub fn solve(
        &mut self,
        c: &Constraints<T>,
        x: &[T],
        [residual, damping]: [&[T]; 2],
        cx: Context,
        target: &mut Target<T>,
    ) {
        let n = x.len();
        self.reset(c, residual, damping);
        self.begin(c, x);
        let (mut poll, noise) =
            (cx.poll(), ulps::<T>(4.0) * norm(&self.rotated[..self.qr.order()]));
        for _ in 0..=CHANGES * self.units.len() {
            if (self.advance() && !self.release(noise)) || poll.after(n * self.qr.order()).is_err()
            {
                break;
            }
        }
        self.tableau.slopes(&mut self.slopes);
        target.x.clear();
        target.x.extend((0..n).map(|j| match (self.changes[j], self.limits[j]) {
            (change, (lower, _)) if change <= lower => c.lower[j],
            (change, (_, upper)) if change >= upper => c.upper[j],
            (change, _) => end_of_step(x[j], change / self.units[j], c.interval(j)),
        }));
        reset(&mut target.y, c.row_count());
        target.z.clear();
        for (&k, &slope) in zip(&self.tableau.members[self.tableau.free..], &self.slopes) {
            if k >= n && !self.can_descend(k, slope) {
                target.y[k - n] = slope * self.units[k];
            }
        }
    }

    /// The step that was found, before its end was rounded.
    pub fn step(&self) -> impl Iterator<Item = T> {
        zip(&self.changes, &self.units)
            .take(self.qr.lengths().len())
            .map(|(&change, &unit)| change / unit)
    }

    /// Whether an unknown has stayed where it was only because others can do its work.
    pub fn is_undetermined(&self) -> bool {
        self.tableau.members[self.tableau.free..self.qr.lengths().len()]
            .iter()
            .any(|&k| self.is_inside(k))
    }

    fn is_inside(&self, k: usize) -> bool {
        self.limits[k].0 < self.changes[k] && self.changes[k] < self.limits[k].1
    }

    fn can_descend(&self, k: usize, slope: T) -> bool {
        if slope > T::zero() {
            self.changes[k] > self.limits[k].0
        } else {
            self.changes[k] < self.limits[k].1
        }
    }

    /// Starts at x, with its own bounds held. A row that it misses by rounding is left as it is.
    fn begin(&mut self, c: &Constraints<T>, x: &[T]) {
        reset(&mut self.changes, self.units.len());
        self.limits.clear();
        for (k, &unit) in self.units.iter().enumerate() {
            let (value, (lower, upper)) = (
                x.get(k).copied().unwrap_or_else(|| c.normals.column_dot(k - x.len(), x)),
                c.interval(k),
            );
            let room = |side: T| if lower == upper { T::zero() } else { unit * (side - value) };
            self.limits.push((room(lower).min(T::zero()), room(upper).max(T::zero())));
        }
        let safe = eps_to::<T>(SAFE);
        for p in 0..x.len() {
            if self.is_inside(p) {
                self.tableau.combination(p, &mut self.slopes);
                if self.tableau.remaining(p) > safe * (T::one() + norm_inf(&self.slopes)) {
                    self.tableau.release(p);
                }
            }
        }
    }

    /// Moves toward the minimizer on the face. True if it is reached, and otherwise holds what was in the way.
    fn advance(&mut self) -> bool {
        let (n, k, [free, dependent]) =
            (self.qr.lengths().len(), self.tableau.free, &mut self.ascent);
        self.tableau.combination(n, free);
        dependent.clear();
        dependent
            .extend((0..self.units.len() - n).map(|l| dot(&self.tableau.dependent(l)[..k], free)));
        let moving = || {
            zip(0.., &*free).chain(zip(n.., &*dependent)).filter(|(_, rate)| **rate != T::zero())
        };
        let (mut length, mut blocker) = (T::one(), None::<(usize, T, T)>);
        for (place, &rate) in moving() {
            let member = self.tableau.members[place];
            let limit =
                if rate > T::zero() { self.limits[member].0 } else { self.limits[member].1 };
            let reach = ((self.changes[member] - limit) / rate).max(T::zero());
            if reach < length
                || (reach == length && blocker.is_some_and(|other| rate.abs() > other.2))
            {
                (length, blocker) = (reach, Some((place, limit, rate.abs())));
            }
        }
        moving()
            .for_each(|(place, &rate)| self.changes[self.tableau.members[place]] -= length * rate);
        self.tableau.advance(length);
        let Some((place, limit, _)) = blocker else { return true };
        self.changes[self.tableau.members[place]] = limit;
        match place.checked_sub(n) {
            None => self.tableau.hold(place),
            Some(l) => {
                let row = self.tableau.dependent(l);
                let pivot =
                    (0..k).fold(0, |best, p| if row[p].abs() > row[best].abs() { p } else { best });
                self.tableau.hold_dependent(l, pivot);
            }
        }
        false
    }

    /// Frees the unknown with the steepest way down. False if none has one, or no more of the residual is left than `noise`.
    fn release(&mut self, noise: T) -> bool {
        let left = self.tableau.slopes(&mut self.slopes);
        let (mut best, mut steepest) = (None, least_independence::<T>() * left);
        for (p, &slope) in zip(self.tableau.free.., &self.slopes) {
            if slope.abs() > steepest
                && left > noise
                && self.can_descend(self.tableau.members[p], slope)
            {
                (best, steepest) = (Some(p), slope.abs());
            }
        }
        best.map(|p| self.tableau.release(p)).is_some()
    }
}
