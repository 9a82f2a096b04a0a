//! The semismooth Newton method on the whole optimality conditions, without safeguards. It takes a point near a
//! solution to the solution of its face.
//!
//! Each round solves for the correction that makes the guessed constraints hold and the Lagrangian
//! stationary, from residuals in twice the working precision. Where the face leaves x or y
//! undetermined the correction is the least one, so an interior point's margins are kept. The guess
//! is then repaired: violated constraints join, and those with a multiplier of the wrong sign leave.

use crate::check::Meter;
use crate::error::Result;
use crate::linalg::vector::{assign, axpy, clip, norm_inf, reset, zeros};
use crate::linsolve::{AnySolver, FaceStep, Outcome, Subproblem};
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, ulps};
use crate::sets::ratio_test::{first_blocking, step_to_bound};
use crate::sets::{Activity, Face};
use std::iter::zip;

/// A violation or a wrong sign within this many units of rounding is no reason to change the face.
const NOISE: f64 = 8.0;

/// Rounds on one face go on while each leaves at most this share of the error.
const CONVERGING: f64 = 0.5;

/// The repairs are going astray once one makes this many changes more than twice the fewest.
const STRAYING: usize = 10;

/// A correction is computed to this share of a unit in the last place of the answer.
const BEYOND_ROUNDING: f64 = 0.1;

/// On an ill-conditioned face, residuals as small as rounding may leave the gap large. If the check refuses
/// such a point, this many more rounds take no residual for negligible.
const LATE_ROUNDS: usize = 2;
const LATE_ACCURACY: f64 = 1e-4;

pub struct FaceNewton<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    solver: &'a mut AnySolver<T>,
    face: Face,
    point: Candidate<T>,
    meter: Meter<T>,
    step: FaceStep<T>,
    targets: Vec<T>,
    measures: Measures,
    /// The error left by the last round on this face, and the fewest changes of any repair.
    error: f64,
    changes: usize,
    /// The rounds since the residuals fell to the rounding of their terms.
    late_rounds: usize,
}

impl<'a, T: Scalar> FaceNewton<'a, T> {
    pub const NAME: &'static str = "face-newton";

    pub fn new(qp: QpRef<'a, T>, solver: &'a mut AnySolver<T>) -> Self {
        let (face, point, meter, step) = Default::default();
        Self {
            qp,
            solver,
            face,
            point,
            meter,
            step,
            targets: zeros(qp.constraints.row_count()),
            measures: Measures::unknown(),
            error: f64::INFINITY,
            changes: usize::MAX,
            late_rounds: 0,
        }
    }

    /// Puts the point on the face, and measures it with z = 0. The meter then holds `Hx + g − Aᵀy`,
    /// which is z itself on the held variables.
    fn settle(&mut self) {
        let (c, Candidate { x, y, z, .. }) = (self.qp.constraints, &mut self.point);
        for (j, activity) in self.face.variables().iter().enumerate().filter(|(_, a)| !a.is_free())
        {
            x[j] = activity.restrict(c.lower[j], c.upper[j]).0;
        }
        zip(&mut *y, self.face.rows())
            .filter(|(_, a)| a.is_free())
            .for_each(|(y, _)| *y = T::zero());
        z.fill(T::zero());
        self.measures = self.meter.measure(&self.qp, x, y, z);
        for (i, activity) in self.face.rows().iter().enumerate() {
            let side = activity.restrict(c.row_lower[i], c.row_upper[i]).0;
            self.targets[i] = if activity.is_free() {
                T::zero()
            } else {
                T::of(-self.meter.activities[i].minus(side))
            };
        }
    }

    /// Holds what is violated and releases what pulls the wrong way. Gives the number of changes.
    fn repair(&mut self) -> usize {
        let (c, point, mut changes) = (self.qp.constraints, &self.point, 0);
        let noise = |scale: f64| ulps::<T>(NOISE) * T::of(scale);
        let (primal, dual) = (noise(self.measures.primal.scale), noise(self.measures.dual.scale));
        let mut revise =
            |activity: &mut Activity, value: T, (lower, upper): (T, T), multiplier: T| {
                let revised = match *activity {
                    Activity::Free if value < lower - primal => Activity::Lower,
                    Activity::Free if value > upper + primal => Activity::Upper,
                    Activity::Lower if multiplier < -dual => Activity::Free,
                    Activity::Upper if multiplier > dual => Activity::Free,
                    same => same,
                };
                changes += usize::from(std::mem::replace(activity, revised) != revised);
            };
        for (j, activity) in self.face.variables_mut().iter_mut().enumerate() {
            revise(activity, point.x[j], (c.lower[j], c.upper[j]), self.meter.stationarity[j]);
        }
        for (i, activity) in self.face.rows_mut().iter_mut().enumerate() {
            revise(
                activity,
                T::of(self.meter.activities[i].value()),
                (c.row_lower[i], c.row_upper[i]),
                point.y[i],
            );
        }
        changes
    }

    /// On a face with no minimizer: follows the descent a little past the first constraint, which the
    /// repair then holds. False if there is none.
    fn follow_descent(&mut self) -> bool {
        let (d, x) = (&self.step.direction, &mut self.point.x);
        let length = self.qp.constraints.longest_step(&self.face, x, d);
        if length.is_infinite() {
            assign(&mut self.point.primal_ray, d);
            return false;
        }
        axpy(
            x,
            length + ulps::<T>(64.0 * NOISE) * T::of(self.measures.primal.scale) / norm_inf(d),
            d,
        );
        true
    }

    /// On a face with no point: follows the dual ray a little past the first change of sign, which
    /// the repair then releases. False if there is none.
    fn follow_conflict(&mut self) -> bool {
        let (ray, rows) = (&self.step.multipliers, self.qp.constraints.rows());
        let of_rows =
            zip(self.face.rows(), zip(&self.point.y, ray)).map(|(&a, (&y, &rate))| (a, y, rate));
        let of_bounds = zip(self.face.variables(), &self.meter.stationarity).enumerate();
        let of_bounds = of_bounds.map(|(j, (&a, &z))| (a, z, -rows.column_dot(j, ray)));
        let held = of_rows.chain(of_bounds).filter(|(activity, ..)| !activity.is_free());
        let steps = held.map(|(a, w, rate)| step_to_bound(w, rate, a.multipliers()));
        let (length, _) = first_blocking(steps, T::infinity());
        if length.is_infinite() {
            assign(&mut self.point.dual_ray, ray);
            return false;
        }
        axpy(
            &mut self.point.y,
            length + ulps::<T>(64.0 * NOISE) * T::of(self.measures.dual.scale) / norm_inf(ray),
            ray,
        );
        true
    }

    /// The largest error in the face's own equations, relative to their terms.
    fn face_error(&self) -> f64 {
        let free =
            zip(self.face.variables(), &self.meter.stationarity).filter(|(a, _)| a.is_free());
        let dual = free.fold(0.0, |most, (_, r)| r.wide().abs().max(most));
        let relative = |error: f64, scale: f64| if error == 0.0 { 0.0 } else { error / scale };
        relative(dual, self.measures.dual.scale)
            .max(relative(norm_inf(&self.targets).wide(), self.measures.primal.scale))
    }
}

impl<T: Scalar> Method<T> for FaceNewton<'_, T> {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        self.point.reset(self.qp.shape());
        from.x.inspect(|x| assign(&mut self.point.x, x));
        from.multipliers.inspect(|(y, _)| assign(&mut self.point.y, y));
        self.face = from.face(self.qp.constraints);
        self.settle();
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let rows = self.qp.constraints.rows();
        let mut subproblem =
            Subproblem::new(&self.qp.hessian, rows, &self.face, &self.meter.stationarity, limits);
        subproblem.row_targets = Some(&self.targets);
        subproblem.accuracy =
            T::of((BEYOND_ROUNDING * T::epsilon().wide() / self.face_error()).min(BEYOND_ROUNDING));
        subproblem.negligible =
            ulps::<T>(NOISE) * T::of(self.measures.primal.scale.max(self.measures.dual.scale));
        let negligible = subproblem.negligible;
        let is_late = self.late_rounds > 0;
        if is_late {
            (subproblem.accuracy, subproblem.negligible) = (T::of(LATE_ACCURACY), T::zero());
        }
        let outcome = self.solver.solve(&subproblem, &mut self.step)?;
        let moved = match outcome {
            Outcome::LinearDescent | Outcome::Inconsistent if is_late => return Ok(Step::Last),
            Outcome::LinearDescent | Outcome::NegativeCurvature => self.follow_descent(),
            Outcome::Inconsistent => self.follow_conflict(),
            Outcome::Minimizer | Outcome::Truncated | Outcome::Boundary => {
                axpy(&mut self.point.x, T::one(), &self.step.direction);
                axpy(&mut self.point.y, T::one(), &self.step.multipliers);
                true
            }
        };
        self.settle();
        let error = self.face_error();
        let changes = self.repair();
        if changes > 0 {
            (self.error, self.changes) = (f64::INFINITY, self.changes.min(changes));
            self.settle();
            return Ok(if changes > 2 * self.changes + STRAYING {
                Step::Last
            } else {
                Step::Continue
            });
        }
        let converging =
            error < CONVERGING * std::mem::replace(&mut self.error, error) && error > 0.0;
        let rough = error > NOISE * T::epsilon().wide();
        if moved && converging {
            return Ok(if rough { Step::Continue } else { Step::Check });
        }
        self.late_rounds += 1;
        let missed = norm_inf(&self.targets);
        let goes_on =
            moved && missed > T::zero() && missed <= negligible && self.late_rounds <= LATE_ROUNDS;
        Ok(if goes_on { Step::Check } else { Step::Last })
    }

    fn estimate(&self) -> Measures {
        Measures { objective: self.measures.objective, ..Measures::unknown() }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let c = self.qp.constraints;
        out.copy_from(&self.point);
        reset(&mut out.z, out.x.len());
        for (j, activity) in self.face.variables().iter().enumerate() {
            out.x[j] = clip(out.x[j], c.lower[j], c.upper[j]);
            out.z[j] = activity.admissible(self.meter.stationarity[j]);
        }
        zip(&mut out.y, self.face.rows()).for_each(|(y, activity)| *y = activity.admissible(*y));
        Ok(())
    }
}
