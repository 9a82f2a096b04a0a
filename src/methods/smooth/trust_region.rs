//! Brust, Marcia, Petra and Saunders, *Large-scale optimization with linear equality constraints using
//! reduced compact representation*: Algorithms 6.1 and 8.1.
//!
//! Minimize f(x) subject to `Ax = b`. Each iteration projects one gradient; the rest is done with the
//! few vectors of the reduced compact representation.

use super::reduced::Reduced;
use super::subproblem::{self, Norm, Prediction, Spectrum};
use super::{Runaway, Sampler, Sampling, SmoothMethod, estimate_at, first_length, given_start};
use crate::error::ensure_size;
use crate::error::{Result, not_applicable};
use crate::hessian::{DiagonalHessian, History};
use crate::linalg::vector::{assign, axpy, distance, dot, norm, norm_inf, reset, update};
use crate::linsolve::{LinearSolver, ProjectedBy};
use crate::methods::watchdog::Watchdog;
use crate::methods::{Candidate, Evaluation, Region, Smooth, Step};
use crate::problem::{Limits, Measures, Objective, Suspect};
use crate::scalar::{Scalar, ulps};
use crate::search::{Contradiction, rise};
use crate::sets::{Face, FeasibleSet, Polyhedral};

const NAME: &str = "trust-region";
/// The paper's l.
const MEMORY: usize = 5;
/// Its c₂ to c₄: a step on the boundary whose ratio is at most `POOR` shrinks the radius.
const POOR: f64 = 0.75;
const SHARE_OF_STEP: f64 = 0.5;
const SHARE_OF_RADIUS: f64 = 0.25;
/// Its c₅ to c₇: a step of `LONG` times the radius whose ratio is at least `GOOD` enlarges it.
const LONG: f64 = 0.8;
const GOOD: f64 = 0.25;
const GROWTH: f64 = 2.0;
/// Enough rejections to exhaust the digits of any step.
const TRIALS: usize = 40;
/// A trial point is projected once it has drifted from the equations by this many units of rounding.
const DRIFT: f64 = 8.0;
/// A gradient is mostly normal to the set if its projection and its change are below this share of it.
const MOSTLY_NORMAL: f64 = 0.01;

/// The limited-memory trust-region method for a smooth objective on an [`Affine`](crate::sets::Affine)
/// set, or on any other that has only equalities.
///
/// ```
/// use orthant::methods::{Norm, TrustRegion};
/// use orthant::{Settings, sets::Affine};
///
/// let exponentials = |x: &[f64], gradient: &mut [f64]| {
///     gradient.iter_mut().zip(x).for_each(|(g, x)| *g = x.exp());
///     gradient.iter().sum::<f64>()
/// };
/// let mut method = TrustRegion::new(Affine::new([[1.0, 1.0]], 2.0)?).norm(Norm::ShapeChanging);
/// let solution = orthant::minimize_by(&mut method, exponentials, &[5.0, 0.0], &Settings::default())?;
/// assert!((solution.x[0] - 1.0).abs() < 1e-7 && (solution.y[0] - 1f64.exp()).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct TrustRegion<T, S> {
    set: S,
    state: State<T>,
    model: Reduced<T>,
    face: Face,
    trial: Evaluation<T>,
    step: Vec<T>,
    scratch: Vec<T>,
    change: Vec<T>,
    /// A checkpoint leaves these to be learnt again.
    sampler: Sampler<T>,
    runaway: Option<Runaway>,
    suspect: Option<Suspect>,
}

/// With the set and the model, all that the next step depends on.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct State<T> {
    norm: Norm,
    point: Evaluation<T>,
    /// `Pg`.
    projected: Vec<T>,
    radius: T,
    /// The drift that the last correction left.
    drift: T,
    /// The pairs in a row that had no positive curvature.
    skipped: usize,
    watchdog: Watchdog,
}

impl<T: Scalar, S: Polyhedral<T>> TrustRegion<T, S> {
    /// With the ℓ2 norm and five pairs.
    pub fn new(set: S) -> Self {
        let c = set.constraints();
        Self {
            state: State::default(),
            model: Reduced::new(History::new(c.dim(), MEMORY), T::one()),
            face: c.only_face().unwrap_or_default(),
            trial: Evaluation::default(),
            step: vec![T::zero(); c.dim()],
            scratch: Vec::new(),
            change: vec![T::zero(); c.dim()],
            sampler: Sampler::default(),
            runaway: None,
            suspect: None,
            set,
        }
    }

    /// The norm of the region.
    #[must_use]
    pub fn norm(mut self, norm: Norm) -> Self {
        self.state.norm = norm;
        self
    }

    /// The number of pairs to keep, and at least one.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        self.model.history = History::new(self.set.dim(), pairs);
        self
    }

    /// The solver for the projections onto the equations, which are the method's only large systems. It sees
    /// `H = I`, and must take row targets. By default the set projects, as `Affine` does by sparse QR.
    pub fn face_solver<L>(self, solver: L) -> TrustRegion<T, ProjectedBy<T, S, L>>
    where
        L: LinearSolver<T, DiagonalHessian<T>>,
    {
        let Self { set, state, model, .. } = self;
        TrustRegion { state, model, ..TrustRegion::new(ProjectedBy::new(set, solver)) }
    }

    /// `Pg` at the present point.
    pub fn projected_gradient(&self) -> &[T] {
        &self.state.projected
    }

    /// Tries steps until one lowers the objective: lines 2 to 29. Gives the decrease.
    fn find_step(
        &mut self,
        objective: &mut dyn Objective<T>,
        limits: &Limits,
    ) -> Result<Option<T>> {
        let (mut spectrum, mut on_boundary) = (None, false);
        let mut contradiction = Contradiction::default();
        let mut prediction =
            subproblem::unconstrained(&mut self.model, &self.state.projected, &mut self.step);
        for _ in 0..TRIALS {
            on_boundary |= !(prediction.length <= self.state.radius);
            if on_boundary {
                prediction = self.boundary_step(&mut spectrum)?;
            }
            if !(prediction.decrease > T::zero()) {
                break;
            }
            let decrease = self.try_step(objective)?;
            let (ratio, radius) = (decrease / prediction.decrease, &mut self.state.radius);
            let accepted = ratio > T::epsilon();
            if !accepted || (on_boundary && ratio <= T::of(POOR)) {
                let by_radius =
                    if on_boundary { T::of(SHARE_OF_RADIUS) * *radius } else { *radius };
                *radius = by_radius.min(T::of(SHARE_OF_STEP) * prediction.length);
            }
            if accepted {
                if prediction.length >= T::of(LONG) * *radius && ratio >= T::of(GOOD) {
                    *radius *= T::of(GROWTH);
                }
                return Ok(Some(decrease));
            }
            let is_wrong = contradiction.is_shown_by(-decrease, self.rise_by_slopes());
            self.suspect = is_wrong.then_some(Suspect::Gradient);
            if is_wrong || self.trial.x() == self.state.point.x() || limits.reached().is_some() {
                break;
            }
        }
        Ok(None)
    }

    fn boundary_step(&mut self, spectrum: &mut Option<Spectrum<T>>) -> Result<Prediction<T>> {
        let (State { projected, radius, norm, .. }, model, s) =
            (&self.state, &mut self.model, &mut self.step);
        Ok(match (norm, spectrum) {
            (Norm::Euclidean, _) => {
                subproblem::euclidean(model, projected, *radius, s, &mut self.scratch)
            }
            (_, Some(spectrum)) => spectrum.step(model, projected, *radius, s),
            (_, none) => none.insert(Spectrum::new(model)?).step(model, projected, *radius, s),
        })
    }

    /// Evaluates the end of the step. Gives the decrease, which is NaN outside the objective's domain.
    fn try_step(&mut self, objective: &mut dyn Objective<T>) -> Result<T> {
        assign(&mut self.scratch, self.state.point.x());
        axpy(&mut self.scratch, T::one(), &self.step);
        if self.drift() > ulps::<T>(DRIFT).max(T::of(4.0) * self.state.drift) {
            self.set.project(&mut self.scratch)?;
            self.state.drift = self.drift();
        }
        if !self.evaluate(objective)? {
            return Ok(T::nan());
        }
        assign(&mut self.change, self.trial.gradient());
        axpy(&mut self.change, -T::one(), self.state.point.gradient());
        Ok(-rise([&self.state.point, &self.trial], T::zero(), || self.rise_by_slopes()))
    }

    /// Makes the point in `scratch` the trial. False outside the objective's domain.
    fn evaluate(&mut self, objective: &mut dyn Objective<T>) -> Result<bool> {
        let (sampler, constraints, origin) =
            (&mut self.sampler, Some(self.set.constraints()), &self.state.point);
        self.trial.evaluate(
            &mut Sampling { sampler, objective, constraints, origin, l1: None },
            &self.scratch,
        )
    }

    /// Ends the method, with the cause if one is known.
    fn give_up(&mut self) -> Step {
        let point = &self.state.point;
        let has_run_off = self.runaway.is_some_and(|start| start.explains_stall(point));
        let noise = self.sampler.is_noisy(point).then_some(Suspect::Noise);
        self.suspect = has_run_off.then_some(Suspect::Unbounded).or(self.suspect).or(noise);
        Step::Last
    }

    /// The trapezoidal rule along the step that was last tried.
    fn rise_by_slopes(&self) -> T {
        dot(&self.state.projected, &self.step) + T::of(0.5) * dot(&self.change, &self.step)
    }

    /// The largest error of the point in `scratch` in an equation, relative to its terms.
    fn drift(&self) -> T {
        self.set.constraints().equation_error(&self.scratch, norm_inf(&self.scratch), |_, _| {})
    }

    /// Moves to the trial point and learns from the step: lines 30 and 31. `Pg + y` has the projection
    /// of the new gradient, without the rounding error of its large normal part.
    fn accept(&mut self) -> Result<()> {
        let (state, square) = (&mut self.state, dot(&self.change, &self.change));
        axpy(&mut self.change, T::one(), &state.projected);
        // But it keeps the rounding error of earlier gradients, which may have been far larger.
        let gradient = self.trial.gradient();
        let largest = square.sqrt().max(norm_inf(&state.projected));
        if largest > T::of(MOSTLY_NORMAL) * norm_inf(gradient) {
            self.change.copy_from_slice(gradient);
        }
        self.set.free_gradient(&self.face, &self.change, &mut self.scratch)?;
        std::mem::swap(&mut state.projected, &mut self.scratch);
        std::mem::swap(&mut state.point, &mut self.trial);
        let z = &mut self.scratch;
        update(z, &state.projected, |old, new| new - old);
        if self.model.history.push(&self.step, z) {
            (self.model.delta, state.skipped) = (dot(&self.step, z) / square, 0);
        } else {
            // Where the objective is concave, old pairs would keep the steps short for ever.
            state.skipped += 1;
            if state.skipped > 1 || self.model.history.len() == 0 {
                self.forget(self.state.radius);
            }
        }
        Ok(())
    }

    /// Makes the next step one of steepest descent, of this length.
    fn forget(&mut self, length: T) {
        self.model.history.clear();
        (self.state.radius, self.model.delta) = (length, length / norm(&self.state.projected));
    }
}

impl<T: Scalar, S: Polyhedral<T>> SmoothMethod<T> for TrustRegion<T, S> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Smooth<'_, T> {
        Smooth { point: &self.state.point, region: Region::Linear(self.set.constraints()) }
    }

    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()> {
        ensure_size(
            "the dimension of the set's constraints",
            self.set.dim(),
            self.set.constraints().dim(),
        )?;
        if self.set.constraints().only_face().is_none() {
            return Err(not_applicable(
                NAME,
                "it takes only equalities, and there are inequalities; use `QuasiNewton`",
            ));
        }
        // The nearest feasible point: the paper's section 9.
        self.scratch = given_start(x, self.set.dim())?;
        self.set.project(&mut self.scratch)?;
        self.state = State { norm: self.state.norm, ..State::default() };
        (self.sampler, self.runaway, self.suspect) = Default::default();
        self.evaluate(objective)?;
        self.trial.ensure_usable(self.set.dim())?;
        std::mem::swap(&mut self.state.point, &mut self.trial);
        reset(&mut self.state.projected, self.step.len());
        // Twice, because the first projection's rounding error may dwarf its result.
        self.set.free_gradient(&self.face, self.state.point.gradient(), &mut self.step)?;
        self.set.free_gradient(&self.face, &self.step, &mut self.state.projected)?;
        self.forget(first_length(self.state.point.x()));
        Ok(())
    }

    fn step(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Step> {
        let (radius, start) = (
            self.state.radius,
            *self.runaway.get_or_insert_with(|| Runaway::from(&self.state.point)),
        );
        let Some(decrease) = self.find_step(objective, limits)? else {
            let informed = self.model.history.len() > 0;
            self.forget(radius);
            return Ok(if informed { Step::Continue } else { self.give_up() });
        };
        let moved = distance(self.trial.x(), self.state.point.x()) > T::zero();
        self.accept()?;
        let estimate = self.estimate();
        self.state.watchdog.observe(decrease, &estimate, moved);
        self.suspect = None;
        let State { point, projected, watchdog, skipped, .. } = &self.state;
        Ok(match skipped {
            _ if watchdog.has_expired()
                || start.is_endless(point)
                || point.accuracy.hides(projected) =>
            {
                self.give_up()
            }
            0 => Step::Continue,
            _ => Step::Check,
        })
    }

    fn estimate(&self) -> Measures {
        estimate_at(&self.state.point, norm_inf(&self.state.projected).wide())
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.x, self.state.point.x());
        out.suspect = self.suspect;
        if self.state.skipped > 0 {
            assign(&mut out.primal_ray, &self.step);
        }
        reset(&mut self.scratch, out.x.len());
        self.set.projected_gradient(
            &self.face,
            self.state.point.gradient(),
            (&mut out.y, &mut out.z),
            &mut self.scratch,
        )
    }

    fn feasible_set(&mut self) -> Option<&mut dyn FeasibleSet<T>> {
        Some(&mut self.set)
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::version::Version;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    impl<T: Scalar + Serialize, S: Serialize> Serialize for TrustRegion<T, S> {
        fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
            (Version::<1>, &self.set, &self.state, &self.model.history, self.model.delta)
                .serialize(serializer)
        }
    }

    impl<'de, T: Scalar + Deserialize<'de>, S: Polyhedral<T> + Deserialize<'de>> Deserialize<'de>
        for TrustRegion<T, S>
    {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let (Version::<1>, set, state, history, delta): (_, S, State<T>, History<T>, T) =
                Deserialize::deserialize(deserializer)?;
            let lengths =
                [state.point.x(), state.point.gradient(), &state.projected].map(<[T]>::len);
            if !history.fits(set.dim()) || (lengths != [set.dim(); 3] && lengths != [0; 3]) {
                return Err(D::Error::custom("the stored sizes disagree"));
            }
            Ok(Self { state, model: Reduced::new(history, delta), ..Self::new(set) })
        }
    }
}
