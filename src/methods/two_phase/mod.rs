//! The two-phase loop: gradient projection identifies a face, and a linear solver minimizes on it.
//!
//! This is Algorithm 2 of di Serafino, Hager, Toraldo and Viola, *On the stationarity for nonlinear
//! optimization problems with polyhedral constraints*, and with other parts Algorithm 1 of Gould and
//! Robinson, *A dual gradient-projection method for large-scale strictly convex quadratic problems*.

mod phases;

use super::watchdog::Watchdog;
use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, ensure_setting, ensure_vector, not_applicable};
use crate::hessian::{HessianOp, MethodHessian};
use crate::linalg::AsVector;
use crate::linalg::vector::assign;
use crate::linsolve::{Cg, LinearSolver};
use crate::problem::{L1Term, Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::search::{Found, Reach, Search, SpectralStep};
use crate::sets::{Face, FeasibleSet, Polyhedral};
use crate::switch::{
    GradientSplit, Never, PhaseSwitch, Proportionality, Stagnation, StepCount, View,
};
use phases::Core;

/// On a set with rows, stationarity is measured at least once in this many steps.
const MEASURE_EVERY: usize = 4;

/// The two phases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Gradient projection, which may free and hold constraints.
    Identification,
    /// Minimization on the face, which may only hold more.
    Face,
}

/// Minimizes `½xᵀHx + gᵀx` over a polyhedral set, from four parts that can each be replaced.
///
/// ```
/// use orthant::linsolve::Cg;
/// use orthant::switch::{Proportionality, Stagnation, StepCount};
/// use orthant::{Method, Settings, hessian::DiagonalHessian, methods::TwoPhase, sets::Simplex};
///
/// let hessian = DiagonalHessian::new([1.0_f64, 2.0, 4.0])?;
/// let mut method = TwoPhase::new(&hessian, &[0.0, 0.0, 1.0], Simplex::unit(3))
///     .face_solver(Cg::default())
///     .leave_identification(Stagnation::default())
///     .leave_face(Proportionality::adaptive().or(StepCount(20)));
/// let solution = method.solve(&Settings::default())?;
/// assert!((solution.x[0] - 2.0 / 3.0).abs() < 1e-7 && solution.x[2] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct TwoPhase<T, H, S, L = Cg<T>, I = Stagnation, F = Proportionality> {
    core: Core<T, H, S>,
    face_solver: L,
    leave_identification: I,
    leave_face: F,
    progress: PhaseProgress<T>,
    watchdog: Watchdog,
}

#[derive(Clone, Copy)]
struct PhaseProgress<T> {
    phase: Phase,
    steps: usize,
    best_decrease: T,
}

impl<T: Scalar> PhaseProgress<T> {
    fn enter(phase: Phase) -> Self {
        Self { phase, steps: 0, best_decrease: T::zero() }
    }
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>> TwoPhase<T, H, S> {
    /// PSAQP: spectral steps until they stagnate, then conjugate gradients while the point stays
    /// proportional. It needs only products with H, which may be any operator or matrix that
    /// [`Qp::builder`](crate::Qp::builder) takes.
    pub fn new<Form, Kind>(
        hessian: impl MethodHessian<T, Form, Op = H>,
        gradient: impl AsVector<T, Kind>,
        set: S,
    ) -> Self {
        Self {
            core: Core::new(hessian.or_fault(), gradient.as_vector().into_owned(), set),
            face_solver: Cg::brief(),
            leave_identification: Stagnation::default(),
            leave_face: Proportionality::adaptive(),
            progress: PhaseProgress::enter(Phase::Identification),
            watchdog: Watchdog::default(),
        }
    }
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>> TwoPhase<T, H, S, Cg<T>, Never, StepCount> {
    /// Plain gradient projection with adaptive spectral steps. It turns to the face only for one step
    /// at a time, when a search finds no lower point.
    pub fn gradient_projection<Form, Kind>(
        hessian: impl MethodHessian<T, Form, Op = H>,
        gradient: impl AsVector<T, Kind>,
        set: S,
    ) -> Self {
        TwoPhase::new(hessian, gradient, set)
            .leave_identification(Never)
            .leave_face(StepCount(1))
            .step_length(SpectralStep::adaptive())
    }
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>, L, I, F> TwoPhase<T, H, S, L, I, F> {
    /// The solver for the face phase.
    pub fn face_solver<New: LinearSolver<T, H>>(
        self,
        face_solver: New,
    ) -> TwoPhase<T, H, S, New, I, F> {
        let Self { core, leave_identification, leave_face, progress, watchdog, .. } = self;
        TwoPhase { core, face_solver, leave_identification, leave_face, progress, watchdog }
    }

    /// The rule that ends the identification phase.
    pub fn leave_identification<New: PhaseSwitch<T>>(
        self,
        rule: New,
    ) -> TwoPhase<T, H, S, L, New, F> {
        let Self { core, face_solver, leave_face, progress, watchdog, .. } = self;
        TwoPhase { core, face_solver, leave_identification: rule, leave_face, progress, watchdog }
    }

    /// The rule that ends the face phase.
    pub fn leave_face<New: PhaseSwitch<T>>(self, rule: New) -> TwoPhase<T, H, S, L, I, New> {
        let Self { core, face_solver, leave_identification, progress, watchdog, .. } = self;
        TwoPhase { core, face_solver, leave_identification, leave_face: rule, progress, watchdog }
    }

    /// Adds an ℓ1 term to the objective. Its kinks are further places for a variable to rest. The projections are then ours, for the
    /// set's constraints. A wrong dimension is an error at the start.
    #[must_use]
    pub fn l1(mut self, term: L1Term<T>) -> Self {
        self.core.set.set_l1(term);
        self
    }

    /// The search along the projected arc, in both phases.
    #[must_use]
    pub fn search(mut self, search: Search) -> Self {
        self.core.search = search;
        self
    }

    /// How far the search goes in the face phase.
    #[must_use]
    pub fn reach(mut self, reach: Reach) -> Self {
        self.core.reach = reach;
        self
    }

    /// The rule for the first trial of a backtracking search in the identification phase.
    #[must_use]
    pub fn step_length(mut self, rule: SpectralStep<T>) -> Self {
        self.core.spectral = rule;
        self
    }

    /// H.
    pub fn hessian(&self) -> &H {
        &self.core.hessian
    }

    /// The set.
    pub fn set(&self) -> &S {
        &self.core.set.given
    }

    /// The set, to project with.
    pub fn set_mut(&mut self) -> &mut S {
        &mut self.core.set.given
    }

    /// The present point. Empty before [`Method::start`].
    pub fn x(&self) -> &[T] {
        &self.core.iterate.x
    }

    /// The gradient there, with the slope of any ℓ1 term.
    pub fn gradient(&self) -> &[T] {
        &self.core.iterate.gradient
    }

    /// The face that it lies on.
    pub fn face(&self) -> &Face {
        &self.core.iterate.face
    }

    /// The phase of the next step.
    pub fn phase(&self) -> Phase {
        self.progress.phase
    }

    /// The direction of endless descent that the last step met, if it met one.
    pub fn ray(&self) -> Option<&[T]> {
        Some(self.core.ray.as_slice()).filter(|ray| !ray.is_empty())
    }

    /// Moves to the projection of x, and stays in the present phase.
    ///
    /// # Errors
    /// If x has the wrong length or is not finite, or the set is empty.
    pub fn move_to(&mut self, x: &[T]) -> Result<()> {
        ensure_vector("the point", self.core.linear.len(), x)?;
        assign(&mut self.core.iterate.x, x);
        self.core.settle()
    }
}

impl<T, H, S, L, I, F> TwoPhase<T, H, S, L, I, F>
where
    T: Scalar,
    H: HessianOp<T>,
    S: Polyhedral<T>,
    I: PhaseSwitch<T>,
    F: PhaseSwitch<T>,
{
    /// Lets `change` alter H, and goes on from the feasible x with the linear term that makes
    /// `gradient` the gradient there. This is how a sequence of models shares one loop.
    ///
    /// # Errors
    /// If a vector has the wrong length or is not finite, or a part fails.
    pub fn recentre(&mut self, x: &[T], gradient: &[T], change: impl FnOnce(&mut H)) -> Result<()>
    where
        L: LinearSolver<T, H>,
    {
        let core = &mut self.core;
        change(&mut core.hessian);
        QpRef::new(&core.hessian, &core.linear, core.set.constraints())?;
        ensure_vector("the point", core.linear.len(), x)?;
        ensure_vector("the gradient", core.linear.len(), gradient)?;
        core.set.l1().map_or(Ok(()), |l1| l1.ensure_dim(x.len()))?;
        self.face_solver.hessian_changed(&core.hessian, core.set.constraints().rows())?;
        self.restart();
        self.core.recentre(x, gradient)
    }

    fn restart(&mut self) {
        (self.progress, self.watchdog) =
            (PhaseProgress::enter(Phase::Identification), Watchdog::default());
        self.leave_identification.reset();
        self.leave_face.reset();
        self.core.restart();
    }

    /// Asks the phase's rule whether to leave after a step.
    fn should_leave(&mut self, decrease: T, changes: usize) -> Result<bool> {
        let (core, progress, mut failure) = (&mut self.core, &mut self.progress, None);
        let mut split = || {
            core.split().unwrap_or_else(|error| {
                failure = Some(error);
                GradientSplit { free: T::nan(), chopped: T::nan() }
            })
        };
        progress.steps += 1;
        let mut view = View::new(&mut split);
        (view.steps, view.best_decrease) = (progress.steps, progress.best_decrease);
        (view.decrease, view.changes) = (decrease, changes);
        progress.best_decrease = progress.best_decrease.max(decrease);
        let leave = match progress.phase {
            Phase::Identification => self.leave_identification.leave(&mut view),
            Phase::Face => self.leave_face.leave(&mut view),
        };
        failure.map_or(Ok(leave), Err)
    }
}

impl<T, H, S, L, I, F> Method<T> for TwoPhase<T, H, S, L, I, F>
where
    T: Scalar,
    H: HessianOp<T>,
    S: Polyhedral<T>,
    L: LinearSolver<T, H>,
    I: PhaseSwitch<T>,
    F: PhaseSwitch<T>,
{
    fn name(&self) -> &'static str {
        "two-phase"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        let core = &self.core;
        Problem::Quadratic(core.set.problem(&core.hessian, &core.linear))
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let core = &mut self.core;
        core.fault.raise()?;
        core.set.work_within(limits.context());
        let qp = QpRef::new(&core.hessian, &core.linear, core.set.constraints())?;
        from.ensure_shape(qp.shape())?;
        if core.search == Search::Exact && qp.shape().1 > 0 {
            let reason =
                "it walks the breakpoints of a box; use `Search::Backtracking` on a set with rows";
            return Err(not_applicable("the exact search", reason));
        }
        let is_usable = !matches!(core.reach, Reach::AtMost(longest) if !(longest > 0.0));
        ensure_setting(is_usable, "`Reach::AtMost`", "positive")?;
        self.leave_identification.validate()?;
        self.leave_face.validate()?;
        self.face_solver.work_within(limits.context());
        self.face_solver.prepare(&core.hessian, qp.constraints.rows())?;
        core.iterate.x = core.set.start(from.x)?;
        self.core.bend = Default::default();
        self.restart();
        self.core.settle()
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let phase = self.progress.phase;
        let taken = match phase {
            Phase::Identification => self.core.identify()?,
            Phase::Face => self.core.minimize_on_face(&mut self.face_solver, limits)?,
        };
        let (leave, decrease) = match taken.found {
            Found::Point { decrease, .. } => {
                (self.should_leave(decrease, taken.changes)?, decrease)
            }
            _ => (true, T::zero()),
        };
        if leave || self.core.is_box() || self.progress.steps.is_multiple_of(MEASURE_EVERY) {
            self.core.measure()?;
        }
        let idle = self.watchdog.observe(decrease, &self.estimate(), taken.truncated);
        if idle {
            self.core.close_gaps()?;
        }
        // A phase that only stirs rounding error is left whatever its rule says.
        if leave || (idle && !taken.truncated && taken.changes == 0 && phase == Phase::Face) {
            let next = if phase == Phase::Face { Phase::Identification } else { Phase::Face };
            self.progress = PhaseProgress::enter(next);
        }
        Ok(match self.ray() {
            _ if self.watchdog.has_expired() => Step::Last,
            Some(_) => Step::Check,
            None => Step::Continue,
        })
    }

    fn estimate(&self) -> Measures {
        self.core.iterate.estimate
    }

    fn descends(&self) -> bool {
        true
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.x, &self.core.iterate.x);
        self.core.refresh();
        self.core.measure()?;
        self.core.iterate.write(&self.core.set, out);
        assign(&mut out.primal_ray, &self.core.ray);
        assign(&mut out.bend, &self.core.bend.direction);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.face().clone())
    }
}
