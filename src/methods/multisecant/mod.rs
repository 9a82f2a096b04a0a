//! A projected quasi-Newton method for a quadratic, at one product a step.
//!
//! A product with H tells all that there is to know of H along one direction, on any face. The [`Model`] keeps that, and each
//! step goes to its minimizer. While the face stays, the steps span what conjugate gradients' would.

mod model;

use super::iterate::Iterate;
use super::terrain::Terrain;
use super::watchdog::Watchdog;
use super::{Candidate, Method, Problem, Step};
use crate::cost;
use crate::error::{Result, ensure_setting, not_applicable};
use crate::hessian::{Fault, HessianOp, MethodHessian};
use crate::linalg::AsVector;
use crate::linalg::vector::{assign, axpy, combine, dot, norm_inf, reset, scale};
use crate::problem::{L1Term, Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, ulps};
use crate::search::{ArcSearch, Bend, Found, Line};
use crate::sets::{Activity, Face, FeasibleSet, Polyhedral};
use model::Model;
use std::iter::zip;

const NAME: &str = "multisecant";

/// The most pairs by default. A step's work grows with the cube of their number.
const PAIRS: usize = 128;

/// Each row is a dense column beside the pairs.
const MOST_ROWS: usize = 64;

/// The times that a step may be solved for again, with the constraints held that it would cross at once.
const REPAIRS: usize = 4;

/// The most legs of one search.
const LEGS: usize = 4;

/// The whole step lands on its constraints. It is taken unless the minimizer along it is short of this share.
const NEARLY_HALF: f64 = 0.52;

/// A point that runs off is offered as a ray each time it has grown by this factor. After so many offers the method ends.
const RUNAWAY: f64 = 8.0;
const OFFERS: usize = 6;

/// The gradient is updated by each step, and computed afresh after this many.
const REFRESH_EVERY: usize = 200;

/// Minimizes `½xᵀHx + gᵀx` over bounds and a few rows, with few products: one a step, which it remembers when the face changes.
///
/// It is meant for a convex H that is an operator. Where a few eigenvalues stand out, as with kernels, factor models and
/// smoothing operators, it learns them, and then needs about as many products as there are of those.
///
/// ```
/// use orthant::hessian::{Definiteness, FnHessian};
/// use orthant::{Method, Settings, Status, methods::Multisecant, sets::Bounds};
///
/// // The identity, and a large term of rank one.
/// let hessian = FnHessian::new(1000, |v: &[f64], out: &mut [f64]| {
///     let sum: f64 = v.iter().sum();
///     out.iter_mut().zip(v).for_each(|(out, v)| *out = v + sum);
/// });
/// let gradient: Vec<f64> = (0..1000).map(|j| f64::from(j).sin()).collect();
/// let mut method = Multisecant::new(hessian.assume(Definiteness::Positive), gradient, Bounds::new(1000, -0.5, 0.5)?);
/// let solution = method.solve(&Settings::default())?;
/// assert!(solution.status == Status::Optimal && solution.iterations < 50);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Multisecant<T, H, S> {
    hessian: H,
    fault: Fault,
    linear: Vec<T>,
    set: Terrain<T, S>,
    pairs: usize,
    state: State<T>,
}

#[derive(Default)]
struct State<T> {
    iterate: Iterate<T>,
    model: Model<T>,
    /// The constraints that the step keeps.
    held: Face,
    /// The variables that it frees.
    released: Vec<usize>,
    /// The step, the point at its end if that is on new constraints, and its product with H.
    step: Vec<T>,
    point: Vec<T>,
    product: Vec<T>,
    /// The model's gradient at the end of a leg of the search.
    slope: Vec<T>,
    search: ArcSearch<T>,
    watchdog: Watchdog,
    bend: Bend<T>,
    /// A ray goes out with the first point. The check cannot read one that has run off, nor a later method return from it.
    ray: Vec<T>,
    origin: Vec<T>,
    /// The length of x when it was last offered as a ray, and how often it has been.
    offered: (T, usize),
    steps_since_refresh: usize,
    /// Whether an estimate within tolerance has led to a fresh gradient.
    has_doubted: bool,
}

impl<T: Scalar> State<T> {
    /// Holds the constraints that have a multiplier.
    fn hold_binding(&mut self) {
        let release = |(activity, &multiplier): (&mut Activity, &T)| {
            let is_idle = (multiplier == T::zero()) & (*activity != Activity::Fixed);
            *activity = if is_idle { Activity::Free } else { *activity };
        };
        self.held.clone_from(&self.iterate.face);
        zip(self.held.variables_mut(), &self.iterate.z).for_each(release);
        zip(self.held.rows_mut(), &self.iterate.y).for_each(release);
        self.released.clear();
        self.released.extend(self.held.changed_variables(&self.iterate.face));
    }
}

/// Writes the model's step on a face, without what rounding has left of it across the rows. False if it has none.
fn minimize_on<T: Scalar>(
    model: &mut Model<T>,
    (set, face): (&mut impl Polyhedral<T>, &Face),
    gradient: &[T],
    (step, spare): (&mut [T], &mut Vec<T>),
) -> Result<bool> {
    let is_sound = model.minimize_on(face, gradient, step)?;
    if is_sound && !face.rows().is_empty() {
        assign(spare, step);
        set.free_gradient(face, spare, step)?;
    }
    Ok(is_sound)
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>> Multisecant<T, H, S> {
    /// H may be any operator or matrix that [`Qp::builder`](crate::Qp::builder) takes. Its diagonal is used if it is known.
    pub fn new<Form, Kind>(
        hessian: impl MethodHessian<T, Form, Op = H>,
        gradient: impl AsVector<T, Kind>,
        set: S,
    ) -> Self {
        let ((hessian, fault), linear) = (hessian.or_fault(), gradient.as_vector().into_owned());
        Self {
            hessian,
            fault,
            linear,
            set: Terrain::new(set),
            pairs: PAIRS,
            state: State::default(),
        }
    }

    /// The most steps to remember, at two vectors each: by default 128, or as many as fit in the
    /// [memory limit](crate::Settings::memory_limit) or else in 1 GiB. It keeps only two unless the spectrum of H falls.
    #[must_use]
    pub fn memory(self, pairs: usize) -> Self {
        Self { pairs, ..self }
    }

    /// Adds an ℓ1 term to the objective. Its kinks are further places for a variable to rest. The projections are then ours, for the
    /// set's constraints. A wrong dimension is an error at the start.
    #[must_use]
    pub fn l1(mut self, term: L1Term<T>) -> Self {
        self.set.set_l1(term);
        self
    }

    /// Computes the gradient afresh.
    fn refresh(&mut self) -> Result<()> {
        let iterate = &mut self.state.iterate;
        reset(&mut iterate.gradient, iterate.x.len());
        if iterate.x.iter().any(|&x| x != T::zero()) {
            self.hessian.apply(&iterate.x, &mut iterate.gradient);
        }
        axpy(&mut iterate.gradient, T::one(), &self.linear);
        self.set.add_slopes(T::one(), &mut iterate.gradient);
        self.state.steps_since_refresh = 0;
        self.measure()
    }

    fn measure(&mut self) -> Result<()> {
        let iterate = &mut self.state.iterate;
        self.set.face_at(&iterate.x, &mut iterate.face);
        iterate.face.ensure_shape((self.linear.len(), self.set.constraints().row_count()))?;
        iterate.invalidate();
        iterate.measure(&mut self.set, &self.linear)
    }

    /// Finds the model's step on the face of the constraints that have a multiplier. False if it is no way down.
    fn find_direction(&mut self) -> Result<bool> {
        self.state.hold_binding();
        let State { iterate, model, held, released, step, product, .. } = &mut self.state;
        for repairs in 0.. {
            if !minimize_on(model, (&mut self.set, held), &iterate.projected, (step, product))? {
                return Ok(false);
            }
            let (c, mut has_changed) = (self.set.constraints(), false);
            let mut hold = |kept: &mut Activity, met: Activity, rate: T| {
                if *kept != met && met.admissible(-rate) != T::zero() {
                    (*kept, has_changed) = (met, true);
                }
            };
            if repairs < REPAIRS {
                released.iter().for_each(|&j| {
                    hold(&mut held.variables_mut()[j], iterate.face.variables()[j], step[j])
                });
                for (i, (kept, &met)) in zip(held.rows_mut(), iterate.face.rows()).enumerate() {
                    hold(kept, met, c.normals.column_dot(i, step));
                }
            }
            if !has_changed {
                break;
            }
        }
        Ok(dot(step, &iterate.projected) < T::zero())
    }

    /// Searches the model along the projected direction, and leaves the result in `step`. False if it finds nothing lower.
    ///
    /// Bending a step at a bound may wake H's largest eigenvalues, so that no point beyond the bound is lower. The model then
    /// gives a further leg on the smaller face, or else each bound would cost a product.
    fn search(&mut self) -> Result<bool> {
        let (State { iterate, model, held, step, point, slope, product, search, .. }, set) =
            (&mut self.state, &mut self.set);
        point.clear();
        for leg in 1..=LEGS {
            // On the face the multipliers change nothing but the rounding error.
            let (origin, gradient) =
                if leg == 1 { (&iterate.x, &iterate.projected) } else { (&*point, &*slope) };
            // A little beyond the first constraint, so that rounding cannot stop short of it.
            let straight =
                set.constraints().longest_step(held, origin, step) * (T::one() + ulps::<T>(8.0));
            if leg == 1 && straight > T::one() {
                return Ok(true);
            }
            let line = Line { origin, direction: step, gradient };
            let project = |_, point: &mut [T]| set.project_onto_face(held, point);
            let Found::Point { alpha, .. } =
                search.backtrack(model, &line, (T::one(), straight), project)?
            else {
                break;
            };
            assign(point, search.point());
            if alpha == T::one() || alpha > straight || leg == LEGS {
                break;
            }
            if leg == 1 {
                assign(slope, &iterate.projected);
            }
            axpy(slope, T::one(), search.gradient_change());
            set.face_at(point, held);
            if !minimize_on(model, (set, held), slope, (step, product))? {
                break;
            }
        }
        if !point.is_empty() {
            combine(step, point, &iterate.x, |end, x| end - x);
        }
        Ok(!point.is_empty())
    }

    /// Finds the model's step along the projected gradient, which always leads down. The model has misled, and is forgotten.
    fn find_steepest(&mut self) -> Result<bool> {
        self.state.hold_binding();
        let State { iterate, model, step, product, .. } = &mut self.state;
        model.forget(self.set.constraints())?;
        assign(step, &iterate.projected);
        model.apply(step, product);
        let length = dot(step, step) / dot(step, product);
        scale(step, -length);
        Ok(length.is_normal())
    }

    /// Takes the step, for its one product. Gives the decrease.
    fn advance(&mut self, limits: &Limits) -> T {
        let State { iterate, model, step, point, product, .. } = &mut self.state;
        let (n, entries) = (step.len(), self.hessian.structure().product_entries(step.len()));
        limits
            .context()
            .charge(cost::product(entries, n) + cost::streamed((30 * model.pairs() * n) as f64));
        model.multiply(&self.hessian, step, product, limits.threads);
        let (descent, curvature) = (-dot(step, &iterate.projected), dot(step, product));
        let length = match () {
            () if !(descent > T::zero()) => return T::zero(),
            () if descent < T::of(NEARLY_HALF) * curvature => descent / curvature,
            () => T::one(),
        };
        if length == T::one() && !point.is_empty() {
            std::mem::swap(&mut iterate.x, point);
        } else {
            axpy(&mut iterate.x, length, step);
            self.set.constraints().clip(&mut iterate.x);
        }
        axpy(&mut iterate.gradient, length, product);
        length * (descent - T::of(0.5) * length * curvature)
    }

    /// Gives the model the new part of the step. If H has no curvature along that and nothing stops it, it may be a ray.
    fn learn(&mut self) -> Result<()> {
        let State { iterate, model, product: along_face, bend, ray, .. } = &mut self.state;
        let Some((step, product)) = model.fresh() else { return Ok(()) };
        bend.observe(step, product);
        self.set.free_gradient(&iterate.face, product, along_face)?;
        if model.learn(along_face)? {
            return Ok(());
        }
        let (c, Some((step, _))) = (self.set.constraints(), model.fresh()) else { return Ok(()) };
        let everywhere = Face::free(c.dim(), c.row_count());
        if dot(step, &iterate.gradient) < T::zero()
            && c.longest_step(&everywhere, &iterate.x, step).is_infinite()
        {
            assign(ray, step);
        }
        Ok(())
    }

    /// Whether x has run far along a direction of descent in which H is flat. It then is a ray but for its bounded part.
    fn has_run_off(&self) -> bool {
        let (State { iterate, model, .. }, c) = (&self.state, self.set.constraints());
        let (x, slope) =
            (&iterate.x, dot(&iterate.x, &self.linear) + self.set.slope_along(&iterate.x));
        let side = |j: usize| if x[j] > T::zero() { c.upper[j] } else { c.lower[j] };
        slope < T::zero() && model.is_flat(x, dot(x, &iterate.gradient) - slope) && {
            let length = norm_inf(x);
            (0..x.len()).any(|j| x[j].abs() == length && side(j).is_infinite())
        }
    }

    /// Ends the method, or has a point that runs off checked as a ray.
    fn conclude(&mut self, is_last: bool, limits: &Limits) -> Step {
        let has_run_off = self.has_run_off();
        let State { iterate, ray, offered: (length, count), .. } = &mut self.state;
        let is_last = is_last || !ray.is_empty() || *count == OFFERS;
        let is_due = || is_last || norm_inf(&iterate.x) > T::of(RUNAWAY) * *length;
        if has_run_off && ray.is_empty() && is_due() && !iterate.estimate.within(limits.tolerances)
        {
            assign(ray, &iterate.x);
            (*length, *count) = (norm_inf(ray), *count + 1);
        }
        match () {
            () if is_last => Step::Last,
            () if ray.is_empty() => Step::Continue,
            () => Step::Check,
        }
    }
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>> Method<T> for Multisecant<T, H, S> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.set.problem(&self.hessian, &self.linear))
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.fault.raise()?;
        self.set.work_within(limits.context());
        let qp = QpRef::new(&self.hessian, &self.linear, self.set.constraints())?;
        let (n, m) = qp.shape();
        from.ensure_shape((n, m))?;
        ensure_setting(self.pairs > 0, "`Multisecant::memory`", "positive")?;
        if m > MOST_ROWS {
            let reason = format!("it takes at most {MOST_ROWS} rows; use the two-phase method");
            return Err(not_applicable(NAME, &reason));
        }
        let pairs = self.pairs.min(limits.context().room_for::<T>(2 * n));
        let model = Model::new(&self.hessian, qp.constraints, pairs)?;
        self.state = State { model, ..State::default() };
        let State { iterate, step, product, .. } = &mut self.state;
        [step, product].into_iter().for_each(|v| reset(v, n));
        iterate.x = self.set.start(from.x)?;
        iterate.enter(&mut self.set)?;
        self.state.origin = iterate.x.clone();
        self.refresh()
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.state.ray.clear();
        // If the method goes on from within its tolerances, the check has not seen the gradient that it has.
        let is_doubted = self.estimate().within(limits.tolerances) && !self.state.has_doubted;
        self.state.has_doubted |= is_doubted;
        if is_doubted || self.state.steps_since_refresh >= REFRESH_EVERY {
            self.refresh()?;
        }
        let has_point = (self.find_direction()? && self.search()?)
            || (self.find_steepest()? && self.search()?);
        let decrease = if has_point { self.advance(limits) } else { T::zero() };
        if !(decrease > T::zero()) {
            let is_spent = self.state.steps_since_refresh == 0 && self.state.model.pairs() == 0;
            self.state.model.forget(self.set.constraints())?;
            self.refresh()?;
            if is_spent {
                return Ok(self.conclude(true, limits));
            }
        } else {
            self.state.steps_since_refresh += 1;
            self.measure()?;
            self.learn()?;
        }
        let State { watchdog, iterate, .. } = &mut self.state;
        watchdog.observe(decrease, &iterate.estimate, decrease > T::zero());
        Ok(self.conclude(self.state.watchdog.has_expired(), limits))
    }

    fn estimate(&self) -> Measures {
        self.state.iterate.estimate
    }

    fn descends(&self) -> bool {
        true
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        match self.state.ray.is_empty() {
            true => self.state.iterate.write(&self.set, out),
            false => assign(&mut out.x, &self.state.origin),
        }
        assign(&mut out.primal_ray, &self.state.ray);
        assign(&mut out.bend, &self.state.bend.direction);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.state.iterate.face.clone())
    }
}
