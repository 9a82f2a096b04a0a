//! The iteration, which is compiled once whatever the set.

use super::chord::{Searcher, Way};
use super::domain::Domain;
use super::plan::{Plan, Planner};
use super::second_order::newton_target;
use crate::error::{Result, ensure_size};
use crate::linalg::vector::{assign, at_least, reset, update};
use crate::methods::{
    Candidate, Evaluation, FORWARD_LOSS, Finding, Region, Runaway, Sampler, Sampling, Step,
    given_start,
};
use crate::problem::{L1Term, Limits, Objective, Suspect};
use crate::scalar::Scalar;
use crate::sequential::inside::move_inside;
use crate::sequential::multipliers::{ensure_l1, split};
use crate::sequential::secant::model::Model;
use crate::sequential::secant::pair::Pair;
use crate::sequential::secant::units::{by_steepest, ensure_sizes, guess_sizes, into_diagonal};
use crate::sequential::step_problem::project;
use std::iter::zip;

/// A step is idle unless the value shows it, or the projected gradient falls to this share of its least since one did.
const IMPROVEMENT: f64 = 0.9;
/// Idle steps in a row may take so many evaluations, and one more for so many steps in all, up to the number of variables.
const PATIENCE: usize = 8;
const STEPS_PER_IDLE: usize = 4;
/// A step that not even the slopes could judge counts for so many.
const ON_TRUST: usize = 4;

/// Forward differences serve while their errors are below this share of a step's promise.
const DOUBTFUL: f64 = 0.05;

/// What the units of a new model come from.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    Guess,
    Steepest,
    Alike,
}

/// A model that fails starts again in each of these ways.
const RESTARTS: [Basis; 2] = [Basis::Steepest, Basis::Alike];

/// With the set and the model, all that the next step depends on.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State<T> {
    pub point: Evaluation<T>,
    pub plan: Plan<T>,
    /// The user's, if any were given.
    pub sizes: Option<Vec<T>>,
    /// The largest size of each entry of the gradient.
    pub steepest: Vec<T>,
    /// The last pair that the model has learnt.
    taught: Pair<T>,
    sampler: Sampler<T>,
    runaway: Runaway,
    /// The fall of the objective so far, and the least projected gradient since it last showed.
    fall: T,
    least: f64,
    /// The steps in all, and since the last progress: those that were idle, and the restarts.
    steps: usize,
    idle: usize,
    restarts: usize,
    /// Whether the point has forward differences, and whether those have ever failed.
    is_rough: bool,
    stays_central: bool,
}

impl<T: Scalar> State<T> {
    /// At a first point, with no step planned.
    pub fn at(point: Evaluation<T>) -> Self {
        let steepest = point.gradient().iter().map(|g| g.abs()).collect();
        Self { runaway: Runaway::from(&point), least: f64::MAX, steepest, point, ..Self::default() }
    }
}

#[derive(Default)]
pub struct Engine<T> {
    pub state: State<T>,
    pub model: Model<T>,
    /// The values and gradients of the points leave it out.
    pub l1: Option<L1Term<T>>,
    suspect: Option<Suspect>,
    planner: Planner<T>,
    searcher: Searcher<T>,
    pair: Pair<T>,
}

/// What each call lends the engine.
pub struct Call<'a, T> {
    pub domain: &'a mut dyn Domain<T>,
    pub objective: &'a mut dyn Objective<T>,
    pub limits: &'a Limits,
}

impl<T: Scalar> Engine<T> {
    pub fn start(&mut self, call: &mut Call<T>, x: Option<&[T]>) -> Result<()> {
        let (n, sizes) = (call.domain.set().dim(), self.state.sizes.take());
        (self.state, self.suspect, self.planner) =
            (State { sizes, ..State::default() }, None, Planner::default());
        self.state.sizes.iter().try_for_each(|sizes| ensure_sizes(sizes, n))?;
        if let Region::Linear(c) = call.domain.region() {
            ensure_size("the dimension of the set's constraints", n, c.dim())?;
            c.ensure_entries("a smooth objective")?;
        }
        ensure_l1(self.l1.as_ref(), call.domain.region().constraints())?;
        ensure_size("the dimension of the model", n, self.model.get(n).dim())?;
        let point = self.enter(call, &given_start(x, n)?)?;
        let State { sizes, sampler, .. } = std::mem::take(&mut self.state);
        self.state = State { sizes, sampler, ..State::at(point) };
        self.restart(call, Basis::Guess)?;
        self.choose_differences(call)
    }

    /// Evaluates the given point if it is feasible. Otherwise one inside the bounds, or failing that the nearest.
    fn enter(&mut self, call: &mut Call<T>, given: &[T]) -> Result<Evaluation<T>> {
        let (mut nearest, mut point) = (given.to_vec(), Evaluation::default());
        self.project(call.domain, &mut nearest, Some(call.limits))?;
        if let Some(c) =
            call.domain.faces().filter(|_| nearest != given).map(|set| set.constraints().clone())
        {
            let mut inside = nearest.clone();
            move_inside(&c, given, &mut inside, |x| {
                self.project(call.domain, x, Some(call.limits))
            })?;
            if inside != nearest && self.evaluate(call, &inside, &mut point)? {
                return Ok(point);
            }
        }
        self.evaluate(call, &nearest, &mut point)?;
        point.ensure_usable(given.len()).map(|()| point)
    }

    pub fn project(
        &mut self,
        domain: &mut dyn Domain<T>,
        x: &mut [T],
        limits: Option<&Limits>,
    ) -> Result<()> {
        project(domain.set(), x, |c| self.planner.general(c, limits))
    }

    fn evaluate(&mut self, call: &mut Call<T>, x: &[T], out: &mut Evaluation<T>) -> Result<bool> {
        let (State { sampler, point: origin, .. }, faces) = (&mut self.state, call.domain.faces());
        let constraints = faces.as_ref().map(|set| set.constraints());
        out.evaluate(
            &mut Sampling {
                sampler,
                objective: call.objective,
                constraints,
                origin,
                l1: self.l1.as_ref(),
            },
            x,
        )
    }

    fn plan(&mut self, call: &mut Call<T>) -> Result<()> {
        let State { point, plan, .. } = &mut self.state;
        self.planner.plan(
            call.domain,
            (&mut self.model, self.l1.as_ref()),
            point,
            call.limits,
            plan,
        )
    }

    /// Makes the model a diagonal, and plans.
    fn restart(&mut self, call: &mut Call<T>, basis: Basis) -> Result<()> {
        let n = self.state.point.x().len();
        self.state.taught.clear();
        if basis == Basis::Steepest
            && let Some(diagonal) = by_steepest(&self.state.steepest, self.state.fall)
        {
            self.model.get(n).restart(&diagonal);
            return self.plan(call);
        }
        // Only a plan shows how much of the gradient the rows take up.
        let has_rows = call.domain.faces().is_some_and(|set| set.constraints().row_count() > 0);
        for _ in 0..1 + usize::from(has_rows) {
            let (State { point, plan, sizes, .. }, slopes) = (&self.state, &mut Vec::new());
            let faces = call.domain.faces();
            let c = faces.as_ref().map(|set| set.constraints());
            assign(slopes, point.gradient());
            c.inspect(|c| {
                split((c, self.l1.as_ref()), point, &plan.target.y, slopes, |_, rest| rest)
            });
            let width = |j: usize| c.map_or(T::infinity(), |c| c.upper[j] - c.lower[j]);
            let mut diagonal = match (sizes, basis) {
                (Some(given), _) => given.clone(),
                (None, Basis::Alike) => vec![T::one(); n],
                (None, _) => guess_sizes(point.x(), point.gradient(), width),
            };
            // What rounding leaves of the gradient is no guide.
            update(slopes, point.gradient(), |rest, g| {
                if has_rows { rest.abs().max(T::epsilon().sqrt() * g.abs()) } else { rest }
            });
            into_diagonal(&mut diagonal, point.x(), slopes);
            self.model.get(n).restart(&diagonal);
            self.plan(call)?;
        }
        Ok(())
    }

    pub fn step(&mut self, call: &mut Call<T>) -> Result<Step> {
        if self.state.plan.target.x.is_empty() {
            ensure_size(
                "the length of the started method's point",
                call.domain.set().dim(),
                self.state.point.x().len(),
            )?;
            self.plan(call)?;
        }
        self.suspect = None;
        let found = self.descend(call)?;
        let Some(decrease) = found else { return self.recover(call) };
        let fall = self.accept()?;
        self.plan(call)?;
        self.note_progress(
            fall,
            if decrease > T::zero() { self.searcher.trials } else { ON_TRUST },
        );
        self.choose_differences(call)?;
        let State { point, plan, runaway, steps, idle, .. } = &self.state;
        let patience = if point.accuracy.is_by_differences() {
            1
        } else {
            PATIENCE + point.x().len().min(steps / STEPS_PER_IDLE)
        };
        match () {
            () if runaway.is_endless(point) => Ok(self.give_up()),
            () if *idle > patience => self.recover(call),
            () if point.accuracy.hides(&plan.projected) => self.recover(call),
            () => Ok(Step::Continue),
        }
    }

    /// Searches toward the minimizer of the model, or of Newton's if that gains as much.
    fn descend(&mut self, call: &mut Call<T>) -> Result<Option<T>> {
        let State { point, plan, sampler, .. } = &mut self.state;
        let newton =
            newton_target(call.domain, (call.objective, self.l1.as_ref()), point, call.limits)?;
        let mut search = |searcher: &mut Searcher<T>, target: &[T]| {
            let way = Way {
                region: call.domain.region().with_l1(self.l1.as_ref()),
                point,
                y: &plan.y,
                target,
            };
            searcher.search(way, sampler, call.objective, call.limits)
        };
        let by_newton = newton.map_or(Ok(None), |target| search(&mut self.searcher, &target))?;
        let Some(gain) = by_newton else { return search(&mut self.searcher, &plan.target.x) };

        // Far from a solution, or in unlike units, Newton's model can gain little for ever.
        if gain.wide() >= 0.5 * plan.promise(point.x()) {
            return Ok(by_newton);
        }
        let reached = self.searcher.wolfe.found().clone();
        let better =
            search(&mut self.searcher, &plan.target.x)?.filter(|&decrease| decrease > gain);
        if better.is_none() {
            *self.searcher.wolfe.found() = reached;
        }
        Ok(better.or(by_newton))
    }

    /// Moves to the point found, and learns from the step. Gives the fall of the value.
    fn accept(&mut self) -> Result<T> {
        let State { point: new, plan, steepest, sampler, is_rough, taught, .. } = &mut self.state;
        let old = self.searcher.wolfe.found();
        std::mem::swap(old, new);
        *is_rough = sampler.is_forward;
        update(steepest, new.gradient(), |most, g| at_least(most, g.abs()));
        self.pair.teach(self.model.get(steepest.len()), [old, new], &plan.target.x, taught)?;
        std::mem::swap(&mut self.pair, taught);
        Ok(old.value()
            - new.value()
            - self.l1.as_ref().map_or(T::zero(), |l1| l1.rise(old.x(), new.x())))
    }

    /// Records a step that has lowered the value by this much, and whose cost in patience is given.
    fn note_progress(&mut self, decrease: T, cost: usize) {
        let State { point, plan, fall, least, steps, idle, restarts, .. } = &mut self.state;
        let visible = (T::epsilon() * point.value().abs()).max(T::of(point.accuracy.noise));
        (*fall, *steps, *idle) = (*fall + decrease, *steps + 1, *idle + cost);
        if decrease > visible || plan.projected_size() < IMPROVEMENT * *least {
            (*least, *idle) = (plan.projected_size(), 0);
        }
        if decrease > point.blur() {
            *restarts = 0;
        }
    }

    /// Takes central differences at the point if its forward ones cannot guide the step or pass the check, and chooses those for the next.
    fn choose_differences(&mut self, call: &mut Call<T>) -> Result<()> {
        if !self.state.point.accuracy.is_by_differences() {
            return Ok(());
        }
        let tolerances = call.limits.tolerances;
        let is_doubtful = |State { point, plan, idle, .. }: &State<T>, loss: f64| {
            let moves = zip(point.x(), &plan.target.x).map(|(&from, &to)| (to - from).wide().abs());
            let doubt: f64 =
                zip(&point.accuracy.errors, moves).map(|(error, step)| error * step).sum();
            *idle > 0
                || !(loss * doubt < DOUBTFUL * plan.promise(point.x()))
                || plan.estimate(point).within(tolerances)
        };
        if self.state.is_rough && is_doubtful(&self.state, 1.0) {
            self.sharpen(call)?;
        }
        // What looks like a solution may be noise that has not been seen yet.
        let State { point, plan, sampler, .. } = &mut self.state;
        if plan.estimate(point).within(tolerances) {
            let (faces, origin) = (call.domain.faces(), &*point);
            let constraints = faces.as_ref().map(|set| set.constraints());
            let mut sampling = Sampling {
                sampler,
                objective: call.objective,
                constraints,
                origin,
                l1: self.l1.as_ref(),
            };
            if sampling.measure_around(origin.x(), origin.value().wide())? {
                self.sharpen(call)?;
            }
        }
        let state = &mut self.state;
        state.sampler.is_forward =
            state.is_rough || !(state.stays_central || is_doubtful(state, 4.0 * FORWARD_LOSS));
        Ok(())
    }

    /// Finds the gradient again, by central differences.
    fn sharpen(&mut self, call: &mut Call<T>) -> Result<()> {
        (self.state.sampler.is_forward, self.state.is_rough) = (false, false);
        let (x, mut again) = (self.state.point.x().to_vec(), Evaluation::default());
        if self.evaluate(call, &x, &mut again)? {
            self.state.point = again;
        }
        self.plan(call)
    }

    /// After a failure: allows for the noise if there is more than was known, and else starts the model again.
    fn recover(&mut self, call: &mut Call<T>) -> Result<Step> {
        call.limits.context().go_on()?;
        let State { point, plan, sampler, .. } = &mut self.state;
        let way = Way { region: call.domain.region(), point, y: &plan.y, target: &plan.target.x };
        let (finding, noise) = self.searcher.examine(way, sampler, call.objective)?;
        let state = &mut self.state;
        (state.idle, state.stays_central, state.sampler.is_forward) = (0, true, false);
        match finding {
            Finding::WrongGradient => self.suspect = Some(Suspect::Gradient),
            Finding::MoreNoise if call.objective.has_gradient() => {
                state.point.accuracy.noise = noise
            }
            Finding::MoreNoise => self.sharpen(call)?,
            Finding::Nothing if state.is_rough => self.sharpen(call)?,
            Finding::Nothing
                if state.restarts >= RESTARTS.len()
                    || state.point.accuracy.hides(&state.plan.projected) =>
            {
                return Ok(self.give_up());
            }
            Finding::Nothing => {
                state.restarts += 1;
                let basis = RESTARTS[state.restarts - 1];
                self.restart(call, basis)?;
            }
        }
        Ok(if self.suspect.is_some() { self.give_up() } else { Step::Continue })
    }

    /// Ends the method, with the cause if one is known.
    fn give_up(&mut self) -> Step {
        let State { point, sampler, runaway, .. } = &self.state;
        let noise = sampler.is_noisy(point).then_some(Suspect::Noise);
        self.suspect =
            runaway.explains_stall(point).then_some(Suspect::Unbounded).or(self.suspect).or(noise);
        Step::Last
    }

    pub fn candidate(&mut self, domain: &mut dyn Domain<T>, out: &mut Candidate<T>) -> Result<()> {
        let State { point, plan, .. } = &mut self.state;
        assign(&mut out.x, point.x());
        out.suspect = self.suspect;
        let Some(set) = domain.faces() else { return Ok(()) };
        if plan.y.len() != out.y.len() {
            // A checkpoint of the first version has no plan.
            let mut face = Default::default();
            set.face_at(point.x(), &mut face);
            reset(&mut plan.y, out.y.len());
            set.row_multipliers(&face, point.gradient(), &mut plan.y)?;
        }
        assign(&mut out.y, &plan.y);
        split((set.constraints(), self.l1.as_ref()), point, &plan.y, &mut out.z, |z, _| z);
        Ok(())
    }
}
