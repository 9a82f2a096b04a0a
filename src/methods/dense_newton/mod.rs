//! A primal-dual active-set method on dense factors of each face, for a positive definite H.
//!
//! A *bold* step is the semismooth Newton step: it releases every multiplier of the wrong sign, and holds the
//! violated constraints. A few such steps mostly find the face, and each factorizes only the free variables and the
//! held rows. They can cycle, though. So once they stop making fewer changes, as Júdice and Pires test it, the steps
//! are *cautious*: they release only by a ratio test, and so raise the dual objective as Goldfarb and Idnani's do.

mod system;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Error, Result};
use crate::hessian::Definiteness;
use crate::linalg::vector::{assign, axpy, norm_inf, zeros};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, ulps};
use crate::sets::ratio_test::{first_blocking, step_to_bound};
use crate::sets::{Activity, Face};
use std::iter::zip;
use system::FaceFactors;

/// The bold steps that may fail to make the fewest changes so far.
const PATIENCE: usize = 3;
/// A step holds new constraints for at most this share of the dimensions that are left.
const FILLED: f64 = 0.75;
/// A violation or a wrong sign within this many units of rounding changes nothing.
const NOISE: f64 = 16.0;
/// The most corrections on the last face.
const CORRECTIONS: usize = 4;
/// The method gives up once it has spent as much as this many steps on its largest face, which is about what
/// an interior-point solve costs.
const AFFORDABLE: f64 = 20.0;
/// The seconds of a step for each variable and row, and for each entry of A.
const PER_INDEX: f64 = 3e-8;
const PER_ENTRY: f64 = 5e-10;

/// Bounds and rows are numbered together, in that order.
pub struct DenseNewton<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    factors: FaceFactors<T>,
    face: Face,
    /// x and `Ax`.
    values: Vec<T>,
    /// The multipliers, which have the right signs, and those of the last solve. For a free variable that is its
    /// entry of the Lagrangian's gradient.
    multipliers: Vec<T>,
    targets: Vec<T>,
    lengths: Vec<T>,
    correction: Vec<T>,
    violated: Vec<(T, usize)>,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    is_factorized: bool,
    fewest_changes: Option<usize>,
    setbacks: usize,
    corrections: usize,
    spent: f64,
    dearest: f64,
}

impl<'a, T: Scalar> DenseNewton<'a, T> {
    pub const NAME: &'static str = "dense-newton";

    /// Factorizes the face of the equalities, which proves H definite.
    pub fn new(qp: QpRef<'a, T>, threads: usize) -> Result<Self> {
        let (qp, (n, m), c) = (qp.ensure_plain(Self::NAME)?, qp.shape(), qp.constraints);
        let mut face = Face::free(n, m);
        (0..n + m)
            .filter(|&k| c.interval(k).0 == c.interval(k).1)
            .for_each(|k| *face.activity_mut(k) = Activity::Fixed);
        let mut factors = FaceFactors::new(&qp);
        if !factors.factorize(&qp, &face, threads)? {
            let evidence =
                "its dense factorization fails; use the interior-point method".to_owned();
            return Err(Error::NotPositiveDefinite { what: "H", evidence });
        }
        // Only the variables that can move bear on convexity.
        let definiteness = if factors.variables.len() == n {
            Definiteness::Positive
        } else {
            Definiteness::Semidefinite
        };
        Ok(Self {
            qp: QpRef { definiteness, ..qp },
            factors,
            face,
            values: zeros(n + m),
            multipliers: zeros(n + m),
            targets: zeros(n + m),
            lengths: zeros(m),
            correction: Vec::new(),
            violated: Vec::new(),
            progress: Progress { is_factorized: true, ..Progress::default() },
        })
    }

    /// The side at which constraint k is held.
    fn side(&self, k: usize) -> T {
        let (lower, upper) = self.qp.constraints.interval(k);
        self.face.activity(k).restrict(lower, upper).0
    }

    /// Writes `Hx + g − Aᵀy` for the targets' y.
    fn find_gradient(&mut self) {
        let (qp, (gradient, y)) = (&self.qp, self.targets.split_at_mut(self.qp.dim()));
        qp.hessian.apply(&self.values[..qp.dim()], gradient);
        axpy(gradient, T::one(), qp.gradient);
        qp.constraints.normals.add_product(-T::one(), y, gradient);
    }

    /// Moves x to the face's minimizer, and the targets to its multipliers.
    fn solve(&mut self) {
        let (n, normals) = (self.qp.dim(), &self.qp.constraints.normals);
        if self.progress.corrections == 0 {
            for j in (0..n).filter(|&j| !self.face.variables()[j].is_free()) {
                self.values[j] = self.side(j);
            }
            self.targets.copy_from_slice(&self.multipliers);
            self.find_gradient();
        }
        let mut correction = std::mem::take(&mut self.correction);
        correction.clear();
        let FaceFactors { variables, rows, .. } = &self.factors;
        let missing = |i: usize| self.side(n + i) - normals.column_dot(i, &self.values[..n]);
        correction.extend(variables.iter().map(|&j| -self.targets[j as usize]));
        correction.extend(rows.iter().map(|&i| missing(i as usize)));
        let (dx, minus_dy) = correction.split_at_mut(variables.len());
        self.factors.solve(dx, minus_dy);
        zip(variables, dx).for_each(|(&j, change)| self.values[j as usize] += *change);
        zip(rows, minus_dy).for_each(|(&i, change)| self.targets[n + i as usize] -= *change);
        self.correction = correction;
        self.find_gradient();
    }

    /// Moves the multipliers toward their targets, and releases those that reach zero. Gives their number.
    fn release(&mut self, is_bold: bool) -> usize {
        let n = self.qp.dim();
        let noise = ulps::<T>(NOISE) * norm_inf(&self.targets[..n]).max(norm_inf(self.qp.gradient));
        let reach = |this: &Self, k: usize| {
            let (activity, target) = (this.face.activity(k), this.targets[k]);
            if activity.is_free()
                || (k < n && target.abs() <= noise)
                || activity.admissible(target) == target
            {
                return T::infinity();
            }
            step_to_bound(this.multipliers[k], target - this.multipliers[k], activity.multipliers())
                .min(T::one())
        };
        let count = self.targets.len();
        let length = if is_bold {
            T::one()
        } else {
            first_blocking((0..count).map(|k| reach(self, k)), T::one()).0
        };
        let mut released = 0;
        for k in 0..count {
            if reach(self, k) <= length {
                *self.face.activity_mut(k) = Activity::Free;
                released += 1;
            }
            let moved = (T::one() - length) * self.multipliers[k] + length * self.targets[k];
            self.multipliers[k] = self.face.activity(k).admissible(moved);
        }
        released
    }

    /// Lists the free constraints that x violates, with their distances.
    fn find_violated(&mut self) {
        let (c, n) = (self.qp.constraints, self.qp.dim());
        let (x, activities) = self.values.split_at_mut(n);
        c.normals.apply_transpose(x, activities);
        let noise = ulps::<T>(NOISE) * norm_inf(x);
        self.violated.clear();
        for (k, &value) in
            self.values.iter().enumerate().filter(|(k, _)| self.face.activity(*k).is_free())
        {
            let (lower, upper) = c.interval(k);
            let mut distance = (lower - value).max(value - upper);
            if let (true, Some(i)) = (distance > T::zero(), k.checked_sub(n)) {
                if self.lengths[i] == T::zero() {
                    self.lengths[i] = c.row_length(i);
                }
                distance /= self.lengths[i];
            }
            self.violated.extend((distance > noise).then_some((distance, k)));
        }
    }

    /// Holds the furthest of them, of which a cautious step takes fewer.
    fn hold(&mut self, is_bold: bool) {
        let held = (0..self.values.len()).filter(|&k| !self.face.activity(k).is_free()).count();
        let share = if is_bold { FILLED } else { FILLED / 4.0 };
        let room = ((share * self.qp.dim().saturating_sub(held) as f64) as usize).max(1);
        if self.violated.len() > room {
            self.violated.select_nth_unstable_by(room, |a, b| b.0.wide().total_cmp(&a.0.wide()));
        }
        for &(_, k) in self.violated.iter().take(room) {
            let is_below = self.values[k] < self.qp.constraints.interval(k).0;
            *self.face.activity_mut(k) = if is_below { Activity::Lower } else { Activity::Upper };
        }
    }

    /// Counts a step's cost. False once there has been too much.
    fn can_afford_step(&mut self) -> bool {
        let cost = self.factors.cost()
            + PER_INDEX * self.values.len() as f64
            + PER_ENTRY * self.qp.constraints.rows.nnz() as f64;
        let Progress { spent, dearest, .. } = &mut self.progress;
        (*spent, *dearest) = (*spent + cost, dearest.max(cost));
        *spent < AFFORDABLE * *dearest
    }
}

impl<T: Scalar> Method<T> for DenseNewton<'_, T> {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        if from.is_given() {
            self.face = from.face(self.qp.constraints);
            self.progress = Progress::default();
            from.x.inspect(|x| self.values[..x.len()].copy_from_slice(x));
            let given = from.multipliers.into_iter().flat_map(|(y, z)| z.iter().chain(y));
            for (k, &multiplier) in given.enumerate() {
                self.multipliers[k] = self.face.activity(k).admissible(multiplier);
            }
        }
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        if !self.progress.is_factorized
            && !self.factors.factorize(&self.qp, &self.face, limits.threads)?
        {
            return Ok(Step::Last);
        }
        self.solve();
        if !norm_inf(&self.correction).is_finite() {
            return Ok(Step::Last);
        }
        self.find_violated();
        let is_bold = self.progress.setbacks < PATIENCE;
        let released = self.release(is_bold);
        let changes = released + self.violated.len();
        let progress = &mut self.progress;
        progress.is_factorized = changes == 0;
        if changes == 0 {
            progress.corrections += 1;
            return Ok(match progress.corrections {
                1 => Step::Continue,
                ..=CORRECTIONS => Step::Check,
                _ => Step::Last,
            });
        }
        progress.corrections = 0;
        match progress.fewest_changes {
            Some(fewest) if fewest <= changes => progress.setbacks += 1,
            _ => progress.fewest_changes = Some(changes),
        }
        if is_bold || released == 0 {
            self.hold(is_bold);
        }
        Ok(if self.can_afford_step() { Step::Continue } else { Step::Last })
    }

    /// The method asks for the check itself.
    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let (z, y) = self.multipliers.split_at(self.qp.dim());
        assign(&mut out.x, &self.values[..z.len()]);
        assign(&mut out.y, y);
        assign(&mut out.z, z);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.face.clone())
    }
}
