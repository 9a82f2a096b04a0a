//! The semismooth Newton method on the whole optimality conditions, also known as the primal-dual active-set method.
//!
//! Each step solves for the correction that makes the guessed constraints hold and the Lagrangian stationary. Where the
//! face leaves x or y undetermined, a direct solver's correction is the least one, so an interior point's margins are
//! kept. The guess is then repaired: violated constraints join, and those with a multiplier of the wrong sign leave.

mod guard;
mod kinks;
mod point;

use super::{Candidate, Method, Problem, Step};
use crate::check::Meter;
use crate::error::Result;
use crate::hessian::{Definiteness, DiagonalHessian, HessianOp};
use crate::linalg::vector::{assign, clip, norm, norm_inf, zeros};
use crate::linsolve::{
    FaceStep, Fredholm, LinearSolver, Outcome, RangeSpace, SchurUpdated, Subproblem,
};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::ratio_test::{first_blocking, step_to_bound};
use crate::sets::{Activity, Face};
use guard::{Change, Guard};
use point::Point;

/// A violation or a wrong sign within this many units of rounding is no reason to change the face.
const NOISE: f64 = 8.0;

/// Violations within epsilon to this power of x may be the noise of a solve at a degenerate solution, so the check is asked.
const SLIGHT: f64 = 0.6;

/// Steps on one face go on while each leaves at most this share of the error.
const CONVERGING: f64 = 0.5;

/// Without a guard, the repairs are going astray once one makes this many changes more than twice the fewest.
const STRAYING: usize = 10;

/// With one, a solve that takes this many steps, and the second number more for each variable, is cycling.
pub(super) const PATIENCE: (usize, usize) = (50, 8);

/// A precise correction is computed to this share of a unit in the last place of the answer.
const BEYOND_ROUNDING: f64 = 0.1;

/// On an ill-conditioned face, residuals as small as rounding may leave the gap large. If the check refuses
/// such a point, this many more steps take no residual for negligible.
const LATE_ROUNDS: usize = 2;
const LATE_ACCURACY: f64 = 1e-4;

/// The active-set Newton method: it solves on a guessed face, and changes many constraints in each step. It starts from the
/// face of a warm start, or else from the equalities. It takes an ℓ1 term as it is.
///
/// Its guard against cycling is meant for a positive definite H. It mostly ends in five to ten steps, but may take many on
/// a problem that is near a linear program, so give it a budget.
///
/// ```
/// use orthant::{Method, Qp, Settings, linsolve::Fredholm, methods::ActiveSetNewton};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let solution = ActiveSetNewton::new(&qp)?.face_solver(Fredholm::default()).solve(&Settings::default())?;
/// assert!(solution.x[0] == 0.0 && (solution.x[1] - 1.0).abs() < 1e-12);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct ActiveSetNewton<'a, T: Scalar, L = SchurUpdated<T>> {
    state: State<'a, T>,
    solver: L,
    is_prepared: bool,
}

struct State<'a, T> {
    name: &'static str,
    qp: QpRef<'a, T>,
    point: Point<T>,
    guard: Option<Guard<T>>,
    step: FaceStep<T>,
    /// What the last step's direction may prove, if nothing stopped it.
    ray: Option<Outcome>,
    releases: Vec<usize>,
    holds: Vec<Change<T>>,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    steps: usize,
    fewest_changes: Option<usize>,
    /// The error left by the last step, if that was on this face.
    error: Option<f64>,
    /// The steps since the residuals fell to the rounding of their terms.
    late_rounds: usize,
    /// Under a guard, the largest value of a constraint so far. Its error outlasts it, also where the solution is zero.
    reach: f64,
}

impl<'a, T: Scalar> ActiveSetNewton<'a, T> {
    /// With sparse factors, which are updated where that is cheaper.
    ///
    /// # Errors
    /// If the rows are soft, or those of an operator.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let name = "active-set-newton";
        let qp = qp.into().ensure_hard(name)?;
        let (point, guard) = (Point::new(qp.shape()), Some(Guard::default()));
        let (step, ray, releases, holds, progress) = Default::default();
        let state = State { name, qp, point, guard, step, ray, releases, holds, progress };
        Ok(Self { state, solver: SchurUpdated::default().when_cheaper(), is_prepared: false })
    }

    /// With [`RangeSpace`], as `dense-newton`. Its first factors prove H definite, which saves the check a factorization.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if H is not positive definite with plain entries.
    pub fn dense(qp: impl Into<QpRef<'a, T>>) -> Result<ActiveSetNewton<'a, T, RangeSpace<T>>> {
        let (state, mut solver) = (Self::new(qp)?.state, RangeSpace::default());
        let (qp, limits) = (state.qp, Limits::within(state.qp.context));
        let face = WarmStart::default().face(qp.constraints);
        solver.factorize(&Subproblem::new(
            &qp.hessian,
            qp.constraints.rows(),
            &face,
            qp.gradient,
            &limits,
        ))?;
        let qp = match face.variables().contains(&Activity::Fixed) {
            true => qp.convex_where_free(),
            false => qp.shown(Definiteness::Positive),
        };
        Ok(ActiveSetNewton {
            state: State { name: "dense-newton", qp, ..state },
            solver,
            is_prepared: true,
        })
    }
}

impl<'a, T: Scalar, L> ActiveSetNewton<'a, T, L> {
    /// The solver for the faces. It must take row targets.
    pub fn face_solver<New: LinearSolver<T, &'a dyn HessianOp<T>>>(
        self,
        solver: New,
    ) -> ActiveSetNewton<'a, T, New> {
        ActiveSetNewton { state: self.state, solver, is_prepared: false }
    }

    /// For a start near a solution, as `face-newton`. It then takes every change, gives up when they grow in number, and
    /// forms its residuals in twice the precision. H may be singular or indefinite.
    #[must_use]
    pub fn near_solution(mut self) -> Self {
        let state = &mut self.state;
        (state.name, state.guard) = ("face-newton", None);
        state.point.meter = Some((Meter::default(), zeros(state.qp.dim())));
        self
    }

    /// Takes Goldfarb and Idnani's steps, under this name.
    pub(super) fn one_at_a_time(mut self, name: &'static str) -> Self {
        (self.state.name, self.state.guard) =
            (name, Some(Guard { is_single: true, ..Guard::default() }));
        self
    }
}

impl<'a, T: Scalar> State<'a, T> {
    fn negligible(&self) -> T {
        ulps::<T>(NOISE) * self.point.primal_scale.max(self.point.dual_scale)
    }

    /// Solves for the correction. While a guard is still looking for the face, half of the digits are enough.
    fn solve(
        &mut self,
        solver: &mut impl LinearSolver<T, &'a dyn HessianOp<T>>,
        limits: &Limits,
    ) -> Result<Outcome> {
        let (qp, point) = (&self.qp, &self.point);
        let gradient = &point.multipliers[..qp.dim()];
        let mut sub =
            Subproblem::new(&qp.hessian, qp.constraints.rows(), &point.face, gradient, limits);
        sub.row_targets = Some(&point.targets);
        let share = || {
            (BEYOND_ROUNDING * T::epsilon().wide() / point.error(T::zero())).min(BEYOND_ROUNDING)
        };
        (sub.accuracy, sub.negligible) = match self.guard {
            _ if self.progress.late_rounds > 0 => (T::of(LATE_ACCURACY), T::zero()),
            Some(_) => (T::epsilon().sqrt(), self.negligible()),
            None => (T::of(share()), self.negligible()),
        };
        sub.step_by(solver, &mut self.step)
    }

    /// Takes the step. On a face with no minimizer it goes a little past the first constraint, and on one with no point until a
    /// multiplier plainly has the wrong sign, for the repair to find. False if nothing stops it.
    fn follow(&mut self, outcome: Outcome) -> bool {
        let (c, point, n) = (self.qp.constraints, &mut self.point, self.qp.dim());
        let FaceStep { direction: d, multipliers: dy, .. } = &self.step;
        let past = ulps::<T>(64.0 * NOISE);
        let (primal, dual) = match outcome {
            Outcome::LinearDescent | Outcome::NegativeCurvature => {
                let length = c.longest_step(&point.face, &point.values[..n], d);
                let length = self
                    .qp
                    .l1
                    .map_or(length, |l1| length.min(l1.longest_step(&point.values[..n], d)));
                (length + past * point.primal_scale / norm_inf(d), T::zero())
            }
            Outcome::Inconsistent => {
                let rate = |k: usize| {
                    k.checked_sub(n).map_or_else(|| -c.rows.column_dot(k, dy), |i| dy[i])
                };
                // The ray's noise must not stop one that proves the problem infeasible.
                let (noise, margin) = (ulps::<T>(NOISE) * norm_inf(dy), past * point.dual_scale);
                let held = (0..point.values.len())
                    .filter(|&k| !point.face.activity(k).is_free() && rate(k).abs() > noise);
                let steps = held.map(|k| {
                    let (least, most) = point.allowed(&self.qp, k);
                    step_to_bound(point.multipliers[k], rate(k), (least - margin, most + margin))
                });
                (T::zero(), first_blocking(steps, T::infinity()).0)
            }
            Outcome::Minimizer | Outcome::Truncated | Outcome::Boundary => (T::one(), T::one()),
        };
        let is_stopped = (primal + dual + norm_inf(d) + norm_inf(dy)).is_finite();
        match is_stopped {
            true => point.advance((primal, d), (dual, dy)),
            false => self.ray = Some(outcome),
        }
        is_stopped
    }

    /// A solver may meet conflicting rows as nearly as it can, in a norm of its own. If much is left of the length that they `missed`,
    /// and no multiplier's sign shows a way out, the shortest step to them shows the conflict.
    fn follow_conflict(&mut self, missed: T, limits: &Limits) -> Result<()> {
        self.progress.reach = self.progress.reach.max(self.point.primal_scale.wide());
        let noise = T::epsilon().sqrt() * missed.max(T::of(self.progress.reach));
        if !(missed > noise && norm(&self.point.targets) > noise) {
            return Ok(());
        }
        self.find_changes();
        if !self.releases.is_empty() {
            return Ok(());
        }
        let (Point { face, targets, .. }, n) = (&self.point, self.qp.dim());
        let (identity, level) = (DiagonalHessian::identity(n), zeros(n));
        let mut shortest =
            Subproblem::new(&identity, self.qp.constraints.rows(), face, &level, limits);
        shortest.row_targets = Some(targets);
        if shortest.step_by(&mut Fredholm::default(), &mut self.step)? == Outcome::Inconsistent {
            self.follow(Outcome::Inconsistent);
            self.point.settle(&self.qp, true);
        }
        Ok(())
    }

    /// Regularized factors meet conflicting rows with huge multipliers. Once their signs have told a bold step what to release, they
    /// would only cost the next solve its digits.
    fn forget_multipliers(&mut self) {
        if let Some(guard) = self.guard.as_mut().filter(|guard| guard.is_bold()) {
            self.point.multipliers.fill(T::zero());
            guard.signed.fill(T::zero());
        }
    }

    /// Lists what is violated, and what pulls the wrong way.
    fn find_changes(&mut self) {
        let (c, point, n) = (self.qp.constraints, &self.point, self.qp.dim());
        let noise = ulps::<T>(NOISE) * norm_inf(&point.values[..n]);
        let margins = (T::zero(), ulps::<T>(NOISE) * point.dual_scale);
        self.releases.clear();
        self.holds.clear();
        for (index, &activity) in point.face.variables().iter().chain(point.face.rows()).enumerate()
        {
            let (value, (lower, upper)) = (point.values[index], point.interval(&self.qp, index));
            let excess = || (point.multipliers[index] - point.admissible(&self.qp, index)).abs();
            match activity.repaired((value, point.multipliers[index]), (lower, upper), margins) {
                Activity::Fixed
                    if point.kink(&self.qp, index).is_some() && excess() > margins.1 =>
                {
                    self.releases.push(index)
                }
                same if same == activity => {}
                Activity::Free => self.releases.push(index),
                side => {
                    let length = index.checked_sub(n).map_or(T::one(), |i| c.row_length(i));
                    let distance = (lower - value).max(value - upper) / length;
                    self.holds.extend((distance > noise).then_some(Change {
                        index,
                        side,
                        distance,
                    }));
                }
            }
        }
    }

    /// Makes those changes, or as many as the guard allows. Gives their number.
    fn repair(&mut self) -> usize {
        let placed = self.point.take_sides(&self.qp);
        self.find_changes();
        let violated = self.holds.len();
        if let Some(guard) = &mut self.guard {
            guard.restrain(&self.qp, &mut self.point, &mut self.releases, &mut self.holds);
        }
        self.releases.iter().for_each(|&k| self.point.release(&self.qp, k));
        for change in &self.holds {
            let multiplier = self.point.hold(&self.qp, change.index, change.side);
            self.guard.iter_mut().for_each(|guard| guard.signed[change.index] = multiplier);
        }
        self.releases.len() + violated + placed
    }

    /// Moves to the new face, unless the steps are going astray.
    fn change_face(&mut self, changes: usize) -> Step {
        self.point.settle(&self.qp, false);
        let progress = &mut self.progress;
        let is_fewest = progress.fewest_changes.is_none_or(|fewest| changes < fewest);
        let fewest = progress.fewest_changes.map_or(changes, |fewest| fewest.min(changes));
        (progress.fewest_changes, progress.error) = (Some(fewest), None);
        let goes_on = match &mut self.guard {
            Some(guard) => {
                guard.setbacks += usize::from(!is_fewest);
                progress.steps < PATIENCE.0 + PATIENCE.1 * self.qp.dim()
            }
            None => changes <= 2 * fewest + STRAYING,
        };
        let slight = eps_to::<T>(SLIGHT) * norm_inf(&self.point.values[..self.qp.dim()]);
        let is_near =
            self.releases.is_empty() && self.holds.iter().all(|hold| hold.distance <= slight);
        match goes_on {
            true if is_near && self.guard.is_some() => Step::Check,
            true => Step::Continue,
            false => Step::Last,
        }
    }

    /// On a face that needs no repair, the steps refine the point for as long as they gain.
    fn refine(&mut self, has_moved: bool, negligible: T) -> Step {
        let error = self.point.error(T::of(self.progress.reach));
        let earlier = self.progress.error.replace(error);
        if has_moved && error > 0.0 && error < CONVERGING * earlier.unwrap_or(f64::INFINITY) {
            // Plain residuals may never fall to a few units of rounding.
            let can_gain = earlier.is_none() || self.point.meter.is_some();
            let is_rough = can_gain && error > NOISE * T::epsilon().wide();
            return if is_rough { Step::Continue } else { Step::Check };
        }
        self.progress.late_rounds += 1;
        let missed = norm_inf(&self.point.targets);
        let is_late = missed > T::zero() && missed <= negligible;
        if has_moved && is_late && self.progress.late_rounds <= LATE_ROUNDS {
            Step::Check
        } else {
            Step::Last
        }
    }
}

impl<'a, T: Scalar, L: LinearSolver<T, &'a dyn HessianOp<T>>> Method<T>
    for ActiveSetNewton<'a, T, L>
{
    fn name(&self) -> &'static str {
        self.state.name
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.state.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        let State { qp, point, guard, ray, progress, .. } = &mut self.state;
        from.ensure_shape(qp.shape())?;
        if !std::mem::take(&mut self.is_prepared) {
            self.solver.prepare(&qp.hessian, qp.constraints.rows())?;
        }
        (point.face, *ray, *progress) = (from.face(qp.constraints), None, Progress::default());
        point.values.fill(T::zero());
        point.multipliers.fill(T::zero());
        from.x.inspect(|x| point.values[..x.len()].copy_from_slice(x));
        from.multipliers.inspect(|&(y, z)| point.multipliers = [z, y].concat());
        point.enter_kinks(qp, from.x);
        if let Some(guard) = guard {
            guard.remember(qp, point);
            guard.setbacks = 0;
        }
        point.settle(qp, false);
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let state = &mut self.state;
        let (negligible, outcome) = (state.negligible(), state.solve(&mut self.solver, limits)?);
        let is_endless = matches!(outcome, Outcome::LinearDescent | Outcome::Inconsistent);
        if is_endless && state.progress.late_rounds > 0 {
            return Ok(Step::Last);
        }
        (state.progress.steps, state.ray) = (state.progress.steps + 1, None);
        let missed = norm(&state.point.targets);
        let has_moved = state.follow(outcome);
        state.point.settle(&state.qp, true);
        if state.guard.is_some() && matches!(outcome, Outcome::Minimizer | Outcome::Truncated) {
            state.follow_conflict(missed, limits)?;
        }
        let changes = state.repair();
        if changes == 0 {
            return Ok(state.refine(has_moved, negligible));
        }
        if outcome == Outcome::Truncated {
            state.forget_multipliers();
        }
        Ok(state.change_face(changes))
    }

    /// The method asks for the check itself.
    fn estimate(&self) -> Measures {
        Measures { objective: self.state.point.objective, ..Measures::unknown() }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let State { qp, point, step, ray, .. } = &self.state;
        for (j, x) in out.x.iter_mut().enumerate() {
            let (lower, upper) = point.interval(qp, j);
            *x = clip(point.values[j], lower, upper);
        }
        let noise = ulps::<T>(NOISE) * norm_inf(&out.x);
        point.rest_on_kinks(qp, &mut out.x, noise);
        for (k, w) in out.z.iter_mut().chain(&mut out.y).enumerate() {
            *w = point.admissible(qp, k) - point.slopes.get(k).copied().unwrap_or_default();
        }
        match ray {
            Some(Outcome::Inconsistent) => assign(&mut out.dual_ray, &step.multipliers),
            Some(Outcome::LinearDescent | Outcome::NegativeCurvature) => {
                assign(&mut out.primal_ray, &step.direction)
            }
            _ => {}
        }
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.state.point.face.clone())
    }
}
