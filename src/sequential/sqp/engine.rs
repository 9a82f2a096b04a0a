//! The iteration, which is compiled once whatever the functions.
//!
//! A step solves a quadratic program, and searches along its solution for a point that the funnel admits. Where the linearized constraints
//! cannot hold they turn elastic, and only the violation counts until they can: that is the restoration phase.

use super::curvature::{Lagrangian, Secant, anticipate};
use super::functions::{Call, Evaluator, Point};
use super::funnel::{Funnel, WIDTH};
use super::recovery::Recovery;
use super::scales::Scales;
use super::subproblem::{Aim, Proposal, Request, Subproblem};
use crate::error::{Error, Result, ensure_vector, not_finite};
use crate::linalg::Scratch;
use crate::linalg::vector::{assign, scale, zeros};
use crate::methods::{Step, given_start};
use crate::problem::{L1Term, Suspect};
use crate::scalar::{Scalar, eps_to};
use crate::sequential::inside::move_inside;
use crate::sequential::multipliers::ensure_l1;
use crate::sequential::secant::units::into_diagonal;
use crate::sets::Constraints;
use crate::stages::Chain;

/// The first radius of the box around a step, in the variables' sizes. It only keeps a poor model in check.
const RADIUS: f64 = 10.0;

/// The first model of a fit's further curvature, beside that of an objective of which nothing is known.
const BESIDE_GAUSS_NEWTON: f64 = 1e-3;

/// An elastic step that is one size long in each variable costs this share of θ².
const ELASTIC_DAMPING: f64 = 1e-4;

/// Restoration is slow if a step leaves this share of θ. Its model then gets the constraints' curvature, as in Fletcher and Xu's hybrid.
const SLOW: f64 = 0.8;

/// The linearized constraints are tried again once the elastic step would leave this share of θ, or the second if restoration is slow.
const CONSISTENT: [f64; 2] = [0.1, 0.5];

/// Forward differences serve while the step is longer than epsilon to this power.
const ROUGH: f64 = 0.2;

/// With the models, all that the next step depends on.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(bound(deserialize = "T: Default + serde::Deserialize<'de>")))]
pub struct State<T> {
    pub x: Vec<T>,
    /// The multipliers that the next Hessian is for. They are empty until a step has shown some.
    pub y: Vec<T>,
    pub scales: Scales<T>,
    pub evaluator: Evaluator<T>,
    pub recovery: Recovery<T>,
    /// The most that the objective has changed by over the size of one variable.
    pub largest_gain: f64,
    pub radius: f64,
    pub funnel: Funnel,
    pub is_restoring: bool,
    pub is_slow: bool,
    /// Whether the point has forward differences.
    pub is_rough: bool,
}

/// How far the work at the point has come.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Plan {
    /// The proposal is still the step that led here.
    #[default]
    Due,
    Ready,
    /// No step has been found, or none that is taken.
    Failed,
}

pub struct Engine<T: Scalar> {
    pub state: State<T>,
    pub point: Point<T>,
    /// For the Lagrangian, and for the violation.
    pub secants: [Secant<T>; 2],
    /// The last steps, likewise.
    pub proposals: [Proposal<T>; 2],
    pub plan: Plan,
    pub l1: Option<L1Term<T>>,
    pub sizes: Option<Vec<T>>,
    pub chain: Option<Chain<T>>,
    pub suspect: Option<Suspect>,
    /// Whether the user gives the Hessian.
    is_exact: bool,
    /// The lock is never taken. It lets threads share the method.
    subproblem: Scratch<Subproblem<T>>,
}

impl<T: Scalar> Engine<T> {
    pub fn new(linear: &Constraints<T>) -> Self {
        let (state, secants, proposals, plan, l1, sizes, chain, suspect, is_exact, subproblem) =
            Default::default();
        Self {
            state,
            point: Point::none(linear),
            secants,
            proposals,
            plan,
            l1,
            sizes,
            chain,
            suspect,
            is_exact,
            subproblem,
        }
    }

    /// Goes to the given point if it meets the linear constraints. Otherwise to one inside the bounds, or failing that to the nearest.
    pub fn start(&mut self, call: &mut Call<T>, x: Option<&[T]>, y: Option<&[T]>) -> Result<()> {
        let given = given_start(x, call.linear.dim())?;
        ensure_l1(self.l1.as_ref(), Some(call.linear))?;
        (self.state, self.suspect, self.proposals, self.subproblem) = Default::default();
        self.point = Point::none(call.linear);
        let mut nearest = given.clone();
        call.move_into_set(&mut nearest)?;
        let mut inside = nearest.clone();
        if nearest != given {
            move_inside(call.linear, &given, &mut inside, |x| call.move_into_set(x))?;
        }
        match self.begin_at(call, &inside) {
            Err(Error::NotFinite { .. }) if inside != nearest => self.begin_at(call, &nearest)?,
            begun => begun?,
        }
        let state = &mut self.state;
        (state.scales, state.recovery) =
            (Scales::guess(&self.point, self.sizes.as_deref()), Recovery::at(&self.point));
        (state.evaluator.is_rough, state.y) = (true, y.unwrap_or_default().to_vec());
        self.restart(call, WIDTH)
    }

    /// Makes x the point. No step to it could be shortened, so what is not finite there is an error.
    pub fn begin_at(&mut self, call: &mut Call<T>, x: &[T]) -> Result<()> {
        let State { evaluator, scales, .. } = &mut self.state;
        let mut trial = evaluator.sample(call, &self.point, x.to_vec())?;
        ensure_vector("the constraints at the starting point", trial.values.len(), &trial.values)?;
        let objective = evaluator.objective(call, &self.point, &mut trial)?;
        objective.ensure_usable(x.len())?;
        let point = evaluator.linearize(call, objective, trial.values, &scales.rows)?;
        self.adopt(point.ok_or_else(|| {
            not_finite("an entry of the Jacobian at the starting point".to_owned(), T::nan())
        })?);
        Ok(())
    }

    /// Gives the last point.
    fn adopt(&mut self, point: Point<T>) -> Point<T> {
        assign(&mut self.state.x, point.x());
        (self.state.is_rough, self.plan) =
            (self.state.evaluator.is_rough && point.is_by_differences(), Plan::Due);
        self.subproblem.get_mut().forget_rows();
        std::mem::replace(&mut self.point, point)
    }

    /// Forgets the model and the box, and plans within a funnel of this width.
    pub fn restart(&mut self, call: &mut Call<T>, width: f64) -> Result<()> {
        let mut diagonal = self.state.scales.sizes(self.point.x());
        into_diagonal(&mut diagonal, self.point.x(), self.point.objective.gradient());
        scale(&mut diagonal, T::of(if call.is_fit() { BESIDE_GAUSS_NEWTON } else { 1.0 }));
        self.secants[0].restart(&diagonal);
        self.rescale();
        (self.state.funnel, self.state.radius, self.state.is_restoring) =
            (Funnel::around(self.violation(), width), RADIUS, false);
        self.plan(call)
    }

    /// Takes the scales of the rows from the point. The funnel keeps its width beside the violation.
    fn rescale(&mut self) {
        let before = self.violation();
        self.state.scales.renew(&self.point);
        self.state.funnel.width *= if before > 0.0 { self.violation() / before } else { 1.0 };
        self.subproblem.get_mut().forget_rows();
    }

    pub fn step(&mut self, call: &mut Call<T>) -> Result<Step> {
        let needs_sharpening = self.state.is_rough && !self.state.evaluator.is_rough;
        // A checkpoint holds no evaluation.
        if needs_sharpening || self.point.x() != self.state.x {
            self.begin_at(call, &self.state.x.clone())?;
        }
        if self.plan == Plan::Due {
            self.plan(call)?;
        }
        if needs_sharpening {
            return Ok(Step::Check);
        }
        while self.plan == Plan::Ready && !self.state.recovery.is_idle() {
            if let Some(point) = self.search(call)? {
                return self.accept(call, point);
            }
        }
        self.recover(call)
    }

    /// Moves to a point, and learns from the step.
    fn accept(&mut self, call: &mut Call<T>, point: Point<T>) -> Result<Step> {
        let (before, blurs, length) =
            (self.violation(), self.blurs(), self.length(&self.proposal().step));
        let old = self.adopt(point);
        let (after, pulls) = (self.violation(), self.state.scales.pulls(&self.point.rows));
        let Self { state, point, secants, proposals, .. } = self;
        if state.is_restoring {
            secants[1].learn(
                &call.goal,
                Lagrangian { weight: T::zero(), y: &pulls },
                [&old, point],
                &proposals[1].end,
            )?;
        } else {
            state.recovery.note_multipliers(&proposals[0].y[point.rows.first()..], &state.scales);
            state.y.clone_from(&proposals[0].y);
            match self.is_exact {
                true => anticipate([&old, point], &mut state.y),
                false => secants[0].learn(
                    &call.goal,
                    Lagrangian { weight: T::one(), y: &state.y },
                    [&old, point],
                    &proposals[0].end,
                )?,
            }
        }
        let fall = if state.is_restoring {
            0.0
        } else {
            (old.objective.value() - point.objective.value()).wide()
        };
        state.is_slow = after > SLOW * before;
        let is_visible = fall.abs() > blurs[0]
            || (before - after).abs() > blurs[1].max(eps_to::<T>(0.5).wide() * before);
        state.recovery.note(point, &state.scales, is_visible, length);
        state.largest_gain = state.largest_gain.max(state.scales.gain(&old, self.l1.as_ref()));
        self.suspect = state.recovery.reason_to_end(point).filter(|_| !state.is_restoring);
        if self.suspect.is_some() {
            return Ok(Step::Last);
        }
        // Scales only grow here, so the funnel opens anew only so often.
        if !self.state.is_restoring && self.state.scales.catch_up(&self.point) {
            self.state.funnel = Funnel::around(self.violation(), WIDTH);
        }
        // Newton's multipliers are as good as its point. Those of a model lag behind, and the next program gives better ones.
        if !self.is_exact || self.state.is_restoring || self.point.is_by_differences() {
            self.plan(call)?;
        }
        self.state.evaluator.is_rough &=
            self.length(&self.proposal().step) > eps_to::<T>(ROUGH).wide() && !self.may_be_done();
        Ok(if !self.state.is_rough && self.may_be_done() { Step::Check } else { Step::Continue })
    }

    /// Chooses the phase, and finds its step. That costs no evaluation.
    pub fn plan(&mut self, call: &mut Call<T>) -> Result<()> {
        let (values, violation) = (self.point.rows.values.clone(), self.violation());
        self.plan = Plan::Failed;
        let mut may_hold = !self.state.is_restoring;
        if self.state.is_restoring && self.adopt_step(call, true, &values)? {
            may_hold = self.left_by(&self.proposals[1], &values)
                <= CONSISTENT[usize::from(self.state.is_slow)] * violation + self.blurs()[1]
                && self.state.funnel.is_well_within(violation);
        }
        if may_hold && !self.adopt_step(call, false, &values)? && !self.state.is_restoring {
            self.rescale();
            let (violation, state) = (self.violation(), &mut self.state);
            (state.funnel, state.is_restoring, state.is_slow) =
                (state.funnel.narrowed_to(violation), true, false);
            self.secants[1].restart(&state.scales.diagonal(self.point.x(), violation));
            self.adopt_step(call, true, &values)?;
        }
        // A funnel can get narrower than the program's tolerance. Steps would then creep along its edge for ever.
        if self.plan == Plan::Ready
            && !self.state.is_restoring
            && self.left_by(self.proposal(), &values) > self.state.funnel.width + self.blurs()[1]
        {
            self.plan = Plan::Failed;
        }
        self.point.weigh_errors(&self.multipliers(), &self.state.scales.rows);
        Ok(())
    }

    /// Makes this the phase, if it has a step.
    fn adopt_step(&mut self, call: &mut Call<T>, is_restoring: bool, values: &[T]) -> Result<bool> {
        let Some(proposal) = self.propose(call, is_restoring, values)? else { return Ok(false) };
        (self.proposals[usize::from(is_restoring)], self.plan, self.state.is_restoring) =
            (proposal, Plan::Ready, is_restoring);
        Ok(true)
    }

    /// Solves the program of a phase, for smooth constraints that have these values.
    pub fn propose(
        &mut self,
        call: &mut Call<T>,
        is_restoring: bool,
        values: &[T],
    ) -> Result<Option<Proposal<T>>> {
        match self.solve_program(call, is_restoring, values) {
            // Far down an endless fall, the model overflows.
            Err(Error::NotFinite { .. }) if self.state.recovery.last_length > 0.0 => Ok(None),
            outcome => outcome,
        }
    }

    fn solve_program(
        &mut self,
        call: &mut Call<T>,
        is_restoring: bool,
        values: &[T],
    ) -> Result<Option<Proposal<T>>> {
        let (violation, limits) = (self.violation(), call.limits);
        let Self { state, point, secants: [of_objective, of_violation], .. } = self;
        let (none, pulls) =
            (zeros(point.rows.constraints.row_count()), state.scales.pulls(&point.rows));
        let (aim, gain, terms, damping);
        if is_restoring {
            terms = if state.is_slow {
                vec![of_violation.convex_term(call, point, &pulls)?]
            } else {
                Vec::new()
            };
            // A crawl may be the damping's own doing, if the sizes were guessed too small.
            let share = if state.is_slow { state.recovery.last_length.min(1.0) } else { 1.0 };
            (aim, gain, damping) = (
                Aim::Violation,
                violation,
                Some(ELASTIC_DAMPING * share * violation / point.x().len() as f64),
            );
        } else {
            (terms, self.is_exact) = of_objective.terms(
                call,
                point,
                if state.y.is_empty() { &none } else { &state.y },
            )?;
            (aim, gain) =
                (Aim::Objective(self.l1.as_ref()), state.scales.gain(point, self.l1.as_ref()));
            // Without multipliers, or without a slope, the Hessian says nothing of how far to go.
            damping =
                self.is_exact.then_some(if state.y.is_empty() || gain == 0.0 { 1.0 } else { 0.0 });
        }
        let (scales, radius, last) =
            (&state.scales, state.radius, &self.proposals[usize::from(is_restoring)]);
        // Without a slope, only the curvature tells the objective's units.
        let is_usable = |gain: &f64| T::of(gain * gain).is_normal();
        let gain = Some(gain)
            .filter(is_usable)
            .or_else(|| Some(scales.bend(point.x(), &terms)).filter(is_usable))
            .unwrap_or(1.0);
        let request =
            Request { point, scales, values, aim, gain, terms: &terms, damping, radius, last };
        self.subproblem.get_mut().solve(&request, self.chain.as_ref(), limits)
    }

    /// That of the present phase.
    pub fn proposal(&self) -> &Proposal<T> {
        &self.proposals[usize::from(self.state.is_restoring)]
    }

    pub fn violation(&self) -> f64 {
        self.state.scales.violation(&self.point.rows, &self.point.rows.values)
    }

    /// The violation of the tangents at the end of a step.
    fn left_by(&self, proposal: &Proposal<T>, values: &[T]) -> f64 {
        self.state.scales.violation(&self.point.rows, &proposal.expected(values, T::one()))
    }

    pub fn length(&self, step: &[T]) -> f64 {
        self.state.scales.length(self.point.x(), step)
    }

    pub fn blurs(&self) -> [f64; 2] {
        self.state.scales.blurs(&self.point)
    }
}
