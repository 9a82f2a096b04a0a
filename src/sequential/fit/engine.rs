//! The iteration, which is compiled once whatever the set. A step is one trial. It changes nothing until all of its evaluations have
//! succeeded, so one that has failed can be taken again.

use super::differences::{Differences, Memory, Origin};
use super::model::{Cost, Model, Sample, scaled_length};
use super::plan::{Around, Planner, Proposal};
use super::region::{GOOD, POOR, TrustRegion};
use super::standing::Standing;
use crate::error::{Error, Result, ensure_vector, not_finite};
use crate::linalg::vector::{assign, distance, update};
use crate::methods::{Step, given_start};
use crate::problem::{L1Term, Limits, Residuals, Suspect};
use crate::scalar::Scalar;
use crate::sequential::inside::move_inside;
use crate::sequential::multipliers::ensure_l1;
use crate::sequential::step_problem::project;
use crate::sets::{Constraints, FeasibleSet};
use std::iter::zip;

/// A step is taken if it keeps this share of its promise.
const SUFFICIENT: f64 = 1e-4;

/// A correction for the residuals' curvature is tried if it is at most this share of the step.
const BENT: f64 = 0.75;

/// The steps that the cost cannot judge, and that bring the solution no nearer than this share.
const PATIENCE: usize = 2;
const NEARER: f64 = 0.9;

/// The least [share](Model::complete) of curvature that an outlier keeps, and the factor by which a step changes it.
const LEAST_SHARE: f64 = 1e-4;
const SHARE_CHANGE: f64 = 4.0;

/// Forward differences serve until the Gauss–Newton step is as short as epsilon to this power, or so many trials in a row have failed.
const ROUGH: f64 = 0.25;
const FAILURES: usize = 3;

/// With the set and the cost, all that the next step depends on.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State<T> {
    pub x: Vec<T>,
    pub region: TrustRegion<T>,
    /// The largest size of each parameter, and the first of the residuals.
    pub largest: Vec<T>,
    pub first_size: f64,
    /// The noise of the residuals, if trials have shown more than rounding.
    pub noise: f64,
    share: f64,
    pub differences: Memory,
    /// Whether the model is by forward differences, and whether the next may be.
    is_rough: bool,
    may_be_rough: bool,
    /// Since the last progress: the trials that failed, and those that the cost could not judge.
    failures: usize,
    idle: usize,
}

#[derive(Default)]
pub struct Engine<T: Scalar> {
    pub cost: Cost<T>,
    /// The costs and gradients of the points leave it out.
    pub l1: Option<L1Term<T>>,
    /// Those of the set, if it has any.
    pub constraints: Option<Constraints<T>>,
    pub state: State<T>,
    pub point: Sample<T>,
    pub model: Model<T>,
    pub planner: Planner<T>,
    pub standing: Standing<T>,
    /// The length of each column's error, if the model is by differences.
    pub errors: Vec<f64>,
    pub suspect: Option<Suspect>,
    /// Whether the model must be made before the next trial.
    pub is_stale: bool,
    differences: Differences<T>,
    trials: [Sample<T>; 2],
    next: Model<T>,
    corrected: Proposal<T>,
    bent: Vec<T>,
    /// What the last trial has missed its model by, and the change that the model gave it, if it failed.
    missed: Option<[f64; 2]>,
}

/// What each call lends the engine.
pub struct Call<'a, T> {
    pub set: &'a mut dyn FeasibleSet<T>,
    pub residuals: &'a mut dyn Residuals<T>,
    pub limits: &'a Limits,
}

impl<T: Scalar> Engine<T> {
    pub fn start(&mut self, call: &mut Call<T>, x: Option<&[T]>) -> Result<()> {
        let given = given_start(x, call.set.dim())?;
        ensure_l1(self.l1.as_ref(), self.constraints.as_ref())?;
        self.state = State { share: 1.0, may_be_rough: true, ..State::default() };
        (self.differences, self.standing, self.suspect, self.missed) = Default::default();
        self.point.residuals.clear();
        self.planner.solvers.general = None;
        let mut nearest = given.clone();
        call.set.polyhedral().map_or(Ok(()), |set| set.constraints().ensure_entries("a fit"))?;
        self.project(call, &mut nearest)?;
        // Many models have no value or no slope on their bounds.
        if let Some(c) =
            call.set.polyhedral().filter(|_| nearest != given).map(|set| set.constraints().clone())
        {
            let mut inside = nearest.clone();
            move_inside(&c, &given, &mut inside, |x| self.project(call, x))?;
            match self.begin_at(call, &inside) {
                Err(Error::NotFinite { .. }) => {}
                other => return other,
            }
        }
        self.begin_at(call, &nearest)
    }

    pub fn project(&mut self, call: &mut Call<T>, x: &mut [T]) -> Result<()> {
        project(call.set, x, |c| self.planner.solvers.general(c, call.limits))
    }

    /// Makes the model at a point from which no step could be shortened.
    fn begin_at(&mut self, call: &mut Call<T>, x: &[T]) -> Result<()> {
        let trial = &mut self.trials[0];
        trial.evaluate(call.residuals, x, &self.cost, self.point.residuals.len())?;
        ensure_vector(
            "the residuals at the starting point",
            trial.residuals.len(),
            &trial.residuals,
        )?;
        if !T::of(trial.cost).is_finite() {
            return Err(not_finite("the cost at the starting point".to_owned(), T::of(trial.cost)));
        }
        if !self.linearize(call, self.state.share)? {
            let j = zip(&self.next.lengths, &self.next.gradient)
                .position(|(length, g)| !(*length * *g).is_finite())
                .unwrap_or(0);
            return Err(not_finite(
                format!("column {j} of the Jacobian at the starting point"),
                self.next.lengths[j] * self.next.gradient[j],
            ));
        }
        self.adopt(call)?;
        self.plan(call)
    }

    /// Evaluates the end of the proposal, or of its correction. Gives the fall of the cost.
    fn try_step(&mut self, call: &mut Call<T>, is_corrected: bool) -> Result<f64> {
        let (trial, proposal) = (
            &mut self.trials[usize::from(is_corrected)],
            if is_corrected { &self.corrected } else { self.planner.proposal() },
        );
        trial
            .evaluate(call.residuals, &proposal.target.x, &self.cost, self.point.residuals.len())
            .map(|cost| self.point.cost - cost - proposal.rise)
    }

    /// Makes the next model, at the trial. False unless it is finite.
    fn linearize(&mut self, call: &mut Call<T>, share: f64) -> Result<bool> {
        let (Sample { x, residuals, .. }, jacobian) = (&self.trials[0], &mut self.next.jacobian);
        call.residuals.write_jacobian(x, residuals.len(), jacobian)?;
        if jacobian.is_known() {
            self.differences.recall(&self.state.differences, residuals);
        } else {
            let faces = call.set.polyhedral();
            let origin = Origin {
                x,
                residuals,
                constraints: faces.as_ref().map(|set| set.constraints()),
                is_rough: self.state.may_be_rough,
            };
            self.differences.write(call.residuals, &origin, &self.state.differences, jacobian)?;
        }
        Ok(self.next.complete(&self.trials[0], &self.cost, share))
    }

    /// Writes the gradient at another point. False unless it is finite.
    pub fn gradient_at(&mut self, call: &mut Call<T>, x: &[T], out: &mut [T]) -> Result<bool> {
        let is_finite = self.trials[0]
            .evaluate(call.residuals, x, &self.cost, self.point.residuals.len())?
            .is_finite()
            && self.linearize(call, self.state.share)?;
        Ok(is_finite.then(|| out.copy_from_slice(&self.next.gradient)).is_some())
    }

    /// Moves to the trial and its model.
    fn adopt(&mut self, call: &mut Call<T>) -> Result<()> {
        std::mem::swap(&mut self.point, &mut self.trials[0]);
        std::mem::swap(&mut self.model, &mut self.next);
        let (state, x, rows) = (
            &mut self.state,
            &self.point.x,
            call.set.polyhedral().map_or(0, |set| set.constraints().row_count()),
        );
        let is_dense = self.model.jacobian.suits_dense(rows);
        assign(&mut self.errors, &self.differences.errors);
        state.is_rough = state.may_be_rough && !self.errors.is_empty() && !state.x.is_empty();
        state.differences.clone_from(&self.differences.memory);
        state.region.rescale(&self.model.lengths);
        if state.x.is_empty() {
            (state.first_size, state.region.radius) =
                (self.model.size, self.model.terms.max(self.model.size));
        }
        assign(&mut state.x, x);
        state.largest.resize(x.len(), T::zero());
        update(&mut state.largest, x, |largest, x| largest.max(x.abs()));
        self.is_stale = false;
        self.standing.move_to(&self.point, &self.model, state, (&self.errors, &self.cost))?;
        let around = &mut Around {
            set: call.set,
            x,
            model: &self.model,
            l1: self.l1.as_ref(),
            limits: call.limits,
        };
        self.planner.survey(around, is_dense, &state.region.scales)
    }

    fn plan(&mut self, call: &mut Call<T>) -> Result<()> {
        let around = &mut Around {
            set: call.set,
            x: &self.point.x,
            model: &self.model,
            l1: self.l1.as_ref(),
            limits: call.limits,
        };
        self.planner.plan(around, &mut self.state.region)?;
        self.standing.measure(
            (call.set, self.l1.as_ref()),
            &self.planner,
            (&self.model, &self.state),
        );
        self.state.may_be_rough &= self.standing.distance > T::epsilon().wide().powf(ROUGH)
            && self.state.failures < FAILURES;
        if self.state.is_rough
            && !self.state.may_be_rough
            && (self.state.failures > 0 || self.standing.estimate().within(call.limits.tolerances))
        {
            (self.is_stale, self.standing.distance) = (true, 1.0);
        }
        Ok(())
    }

    pub fn step(&mut self, call: &mut Call<T>) -> Result<Step> {
        if self.is_stale {
            return self.begin_at(call, &self.state.x.clone()).map(|()| Step::Continue);
        }
        let &Proposal { promise, slope, length, change, rise, .. } = self.planner.proposal();
        let (blur, distance) = (self.standing.blur, self.standing.distance);
        let is_blind = promise <= blur;
        if (length == 0.0 && rise == 0.0)
            || !promise.is_finite()
            || (is_blind && (self.planner.is_damped || self.state.idle >= PATIENCE))
        {
            return Ok(self.give_up());
        }
        let mut fall = self.try_step(call, false)?;
        let missed = self.compare_trial();
        if !is_blind && fall.is_finite() && fall < GOOD * promise {
            fall = self.correct(call, fall)?;
        }
        let change_of_share = if fall >= GOOD * promise {
            SHARE_CHANGE.recip()
        } else if fall < POOR * promise {
            SHARE_CHANGE
        } else {
            1.0
        };
        let share = (self.state.share * change_of_share).clamp(LEAST_SHARE, 1.0);
        let is_lower = if is_blind { fall >= -blur } else { fall > SUFFICIENT * promise };
        let is_taken = is_lower && self.linearize(call, share)?;

        if !(is_blind && is_taken) && length > 0.0 {
            self.state.region.resize(
                length,
                [if is_lower && !is_taken { f64::NAN } else { fall }, promise.max(blur), slope],
            );
        }
        if is_taken {
            (self.state.share, self.state.failures, self.missed, self.suspect) =
                (share, 0, None, None);
            self.adopt(call)?;
        } else {
            self.state.failures += 1;
            self.explain_failure([missed, change], length);
        }
        self.plan(call)?;
        self.state.idle = if is_blind && !(self.standing.distance < NEARER * distance) {
            self.state.idle + 1
        } else {
            0
        };
        Ok(Step::Continue)
    }

    /// Writes the residual that the model must start from to be right at the trial. Gives how far that is from its own.
    fn compare_trial(&mut self) -> f64 {
        assign(&mut self.bent, &self.trials[0].residuals);
        self.model.restate(&mut self.bent, &self.point.residuals);
        update(&mut self.bent, &self.planner.proposal().image, |there, change| there - change);
        distance(&self.bent, &self.model.residual).wide()
    }

    /// Solves again from that residual, which bends the step along a curved valley. This is Transtrum and Sethna's geodesic acceleration,
    /// with the trial for its extra evaluation. Keeps the lower point, and gives its fall.
    fn correct(&mut self, call: &mut Call<T>, fall: f64) -> Result<f64> {
        let (scales, damping) = (&self.state.region.scales, self.planner.proposal().damping);
        let around = &mut Around {
            set: call.set,
            x: &self.point.x,
            model: &self.model,
            l1: self.l1.as_ref(),
            limits: call.limits,
        };
        self.planner.propose(around, &self.bent, (damping, scales), &mut self.corrected)?;
        let (first, second) = (self.planner.proposal(), &self.corrected);
        let turn = scaled_length(scales, zip(&first.step, &second.step).map(|(&a, &b)| a - b));
        let square = |image: &[T]| {
            zip(&self.bent, image).map(|(&r, &change)| (r + change).wide().powi(2)).sum::<f64>()
        };
        let gain = 0.5 * (square(&first.image) - square(&second.image)) + first.rise - second.rise;
        if !(turn <= BENT * first.length && gain > 0.5 * (first.promise - fall)) {
            return Ok(fall);
        }
        let other = self.try_step(call, true)?;
        if other > fall {
            self.trials.swap(0, 1);
        }
        Ok(fall.max(other))
    }

    /// What a model misses a trial by falls with the square of a short step. If the Jacobian is wrong it falls only with the step, and
    /// noise does not fall.
    fn explain_failure(&mut self, [missed, change]: [f64; 2], length: f64) {
        let is_short = length
            <= T::epsilon().wide().powf(ROUGH)
                * scaled_length(&self.state.region.scales, self.state.largest.iter().copied())
                    .max(self.model.size);
        let Some([earlier, longer]) = self.missed.replace([missed, change]).filter(|_| is_short)
        else {
            return;
        };
        let order = (missed / earlier).ln() / (change / longer).ln();
        if (order - 1.0).abs() < 0.02
            && missed > 0.1 * change
            && missed != change
            && self.errors.is_empty()
        {
            self.suspect = Some(Suspect::Jacobian);
        } else if order < 0.5
            && missed > 4.0 * self.standing.noise
            && missed < T::epsilon().wide().powf(0.1) * self.model.terms
        {
            self.state.noise = missed.min(earlier);
            self.standing.allow_for(self.state.noise, &self.model);
        }
    }

    /// Ends the method, unless sharper differences may help.
    fn give_up(&mut self) -> Step {
        if self.state.is_rough {
            (self.is_stale, self.state.may_be_rough, self.state.idle) = (true, false, 0);
            self.state.region.radius = self.state.region.radius.max(self.model.size);
            return Step::Continue;
        }
        let is_noisy = self.state.noise.max(self.state.differences.noise())
            > T::epsilon().wide().powf(0.75) * self.model.terms;
        self.suspect = self.suspect.or(is_noisy.then_some(Suspect::Noise));
        Step::Last
    }
}
