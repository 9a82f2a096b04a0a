//! The updates of a configuration: the cases of the paper's Tables 14, 3 and 4.

use super::Variant;
use super::configuration::Configuration;
use super::line_search::{Minima, search};
use crate::error::{Error, Result};
use crate::hessian::{Fault, HessianOp};
use crate::linalg::vector::{assign, axpy, norm_inf, reset};
use crate::linsolve::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::methods::Step;
use crate::methods::watchdog::Watchdog;
use crate::problem::{Limits, Measures};
use crate::scalar::{Scalar, ulps};
use crate::search::{BoxArc, BreakpointWalk, Line};
use crate::sets::{Activity, Bounds, Face, Polyhedral};
use std::mem::swap;

/// The paper's limit on searched updates in a row, which keeps termination finite.
const MOST_SEARCHED: usize = 500;

/// The spacing of the paper's grid in case 1b. From a feasible point, a shorter step gives way to
/// the dual update, which is sure to gain.
const SHORTEST: f64 = 0.01;

type Solver<'a, T, H> = &'a mut dyn LinearSolver<T, H>;

pub struct Updates<T, H> {
    pub hessian: H,
    pub fault: Fault,
    pub linear: Vec<T>,
    pub bounds: Bounds<T>,
    pub variant: Variant,
    /// Whether H is known to be positive definite on the variables that can move.
    pub definite: bool,
    pub current: Configuration<T>,
    pub solves: usize,
    pub cycled: bool,
    /// The multipliers and the residuals at u.
    pub multipliers: Vec<T>,
    pub estimate: Measures,
    trial: Configuration<T>,
    step: FaceStep<T>,
    walk: BreakpointWalk<T>,
    searched: usize,
    /// Brent's test for a cycle: the active set of the last step whose number was a power of two.
    landmark: Face,
    steps: usize,
    watchdog: Watchdog,
    projected: Vec<T>,
}

impl<T: Scalar, H: HessianOp<T>> Updates<T, H> {
    pub fn new((hessian, fault): (H, Fault), linear: Vec<T>, bounds: Bounds<T>) -> Self {
        Self {
            definite: false,
            hessian,
            fault,
            linear,
            bounds,
            variant: Variant::default(),
            current: Configuration::default(),
            solves: 0,
            cycled: false,
            multipliers: Vec::new(),
            estimate: Measures::unknown(),
            trial: Configuration::default(),
            step: FaceStep::default(),
            walk: BreakpointWalk::default(),
            searched: 0,
            landmark: Face::default(),
            steps: 0,
            watchdog: Watchdog::default(),
            projected: Vec::new(),
        }
    }

    /// Solves on the first active set, on which the current x lies.
    pub fn start(&mut self, solver: Solver<T, H>, limits: &Limits) -> Result<()> {
        (self.solves, self.cycled, self.searched, self.steps) = (0, false, 0, 0);
        (self.landmark, self.watchdog) = (self.current.face.clone(), Watchdog::default());
        self.current.complete(&self.hessian, &self.linear, self.bounds.constraints());
        self.trial.face.clone_from(&self.current.face);
        self.solve_trial(solver, limits)?;
        self.solves += usize::from(self.trial.face.variables().contains(&Activity::Free));
        self.accept();
        Ok(())
    }

    pub fn step(&mut self, solver: Solver<T, H>, limits: &Limits) -> Result<Step> {
        let plain = self.variant == Variant::Plain;
        self.current.predict(self.bounds.constraints(), true, plain, &mut self.trial.face);
        let repeated = self.trial.face == self.current.face;
        let rise = self.solve_trial(solver, limits)?;
        // The same active set again needs no test: its solve has only been refined.
        if plain || repeated || rise < T::zero() {
            self.searched = 0;
        } else if !self.search_toward_trial() {
            self.safeguard(solver, limits)?;
        }
        let change = self.trial.rise_from(&self.current).abs();
        self.accept();
        self.cycled = plain && !repeated && self.has_come_round();
        self.watchdog.observe(change, &self.estimate, !repeated);
        Ok(if self.cycled || self.watchdog.has_expired() { Step::Last } else { Step::Continue })
    }

    /// Cases 1a and 1b. True if the trial has been moved back to a lower point.
    fn search_toward_trial(&mut self) -> bool {
        if self.variant == Variant::Safeguarded || self.searched >= MOST_SEARCHED {
            return false;
        }
        let Minima { combinatorial, continuous } = self.search();
        let long_enough = continuous.length >= T::of(SHORTEST) || self.current.x != self.current.u;
        let length = match self.variant {
            _ if combinatorial.rise < T::zero() => combinatorial.length,
            Variant::Continuous if continuous.rise < T::zero() && long_enough => continuous.length,
            _ => return false,
        };
        self.searched += 1;
        self.move_trial(length);
        true
    }

    /// Case 2. The primal update holds every variable that has reached a bound; if there is none, the
    /// dual update releases one.
    fn safeguard(&mut self, solver: Solver<T, H>, limits: &Limits) -> Result<()> {
        self.searched = 0;
        self.current.predict(self.bounds.constraints(), false, false, &mut self.trial.face);
        if self.trial.face == self.current.face
            && let Some(j) = self.current.most_wrongly_held()
        {
            self.trial.face.variables_mut()[j] = Activity::Free;
        }
        self.solve_trial(solver, limits)?;
        if self.trial.x != self.trial.u {
            let length = self.search().combinatorial.length;
            self.move_trial(length);
        }
        Ok(())
    }

    /// Makes the trial `KKT` of its active set, by a step from u. Gives the objective's rise.
    fn solve_trial(&mut self, solver: Solver<T, H>, limits: &Limits) -> Result<T> {
        let (Configuration { u, u_gradient, .. }, face) = (&self.current, &self.trial.face);
        if face.variables().contains(&Activity::Free) {
            self.solves += usize::from(*face != self.current.face);
            let mut subproblem = Subproblem::new(
                &self.hessian,
                self.bounds.constraints().rows(),
                face,
                u_gradient,
                limits,
            );
            (subproblem.origin, subproblem.accuracy) = (Some(u.as_slice()), T::epsilon().sqrt());
            subproblem.second_order = false;
            subproblem.negligible = ulps::<T>(0.25) * norm_inf(&self.linear);
            let outcome = subproblem.direction_by(solver, &mut self.step)?;
            if !self.definite
                && matches!(outcome, Outcome::LinearDescent | Outcome::NegativeCurvature)
            {
                let evidence =
                    "a face has a direction of descent without positive curvature".to_owned();
                return Err(Error::NotPositiveDefinite { what: "H", evidence });
            }
        } else {
            reset(&mut self.step.direction, u.len());
        }
        self.move_trial(T::one());
        Ok(self.trial.rise_from(&self.current))
    }

    fn arc<'a>(
        bounds: &'a Bounds<T>,
        from: &'a Configuration<T>,
        direction: &'a [T],
    ) -> BoxArc<'a, T> {
        let (lower, upper) = bounds.constraints().bounds();
        BoxArc {
            line: Line { origin: &from.u, direction, gradient: &from.u_gradient },
            lower,
            upper,
        }
    }

    fn search(&mut self) -> Minima<T> {
        search(
            &mut self.walk,
            &self.hessian,
            &Self::arc(&self.bounds, &self.current, &self.step.direction),
        )
    }

    /// Puts the trial's x at this share of the step from u: the paper's `z(λ)`.
    fn move_trial(&mut self, length: T) {
        let (arc, x) =
            (Self::arc(&self.bounds, &self.current, &self.step.direction), &mut self.trial.x);
        assign(x, &self.current.u);
        axpy(x, length, &self.step.direction);
        // Rounding must not leave the variable of this very breakpoint short of its bound.
        for (j, &d) in self
            .step
            .direction
            .iter()
            .enumerate()
            .filter(|&(j, &d)| d != T::zero() && arc.breakpoint(j) == length)
        {
            x[j] = if d > T::zero() { arc.upper[j] } else { arc.lower[j] };
        }
        self.trial.complete(&self.hessian, &self.linear, self.bounds.constraints());
    }

    fn accept(&mut self) {
        swap(&mut self.current, &mut self.trial);
        let (c, Configuration { u, u_gradient, .. }) = (self.bounds.constraints(), &self.current);
        let at = |j: usize| Activity::at(u[j], c.lower[j], c.upper[j], T::zero());
        self.multipliers.clear();
        self.multipliers.extend((0..u.len()).map(|j| at(j).admissible(u_gradient[j])));
        assign(&mut self.projected, u_gradient);
        axpy(&mut self.projected, -T::one(), &self.multipliers);
        self.estimate = Measures::at_feasible_point(
            u,
            u_gradient,
            &self.linear,
            &self.multipliers,
            &self.projected,
        );
    }

    fn has_come_round(&mut self) -> bool {
        let again = self.current.face == self.landmark;
        self.steps += 1;
        if self.steps.is_power_of_two() {
            self.landmark.clone_from(&self.current.face);
        }
        again
    }
}
