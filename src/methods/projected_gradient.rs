//! Gradient projection on any convex set, with spectral steps (Birgin, Martínez and Raydan).

use super::watchdog::Watchdog;
use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, ensure_size, ensure_vector};
use crate::hessian::{Fault, HessianOp, MethodHessian};
use crate::linalg::AsVector;
use crate::linalg::vector::{assign, axpy, dot, norm, reset, scale, update};
use crate::problem::{Limits, Measures, OverSet, WarmStart};
use crate::scalar::Scalar;
use crate::search::{ArcSearch, Bend, Found, Line, SpectralStep};
use crate::sets::FeasibleSet;

/// Minimizes `½xᵀHx + gᵀx` over a set that has only a projection, such as a ball or a cone.
///
/// Its answers have no y. The dual residual is `‖x − P(x − t∇)‖∞ / t`, for a step `t∇` as long as x, and z
/// is the rest of the gradient ∇.
/// On a polyhedral set, [`TwoPhase`](super::TwoPhase) is faster.
///
/// ```
/// use orthant::{FeasibleSet, Method, Settings, hessian::DiagonalHessian, methods::ProjectedGradient};
///
/// struct Disc;
///
/// impl FeasibleSet<f64> for Disc {
///     fn dim(&self) -> usize {
///         2
///     }
///
///     fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
///         let radius = x[0].hypot(x[1]).max(1.0);
///         x.iter_mut().for_each(|x| *x /= radius);
///         Ok(())
///     }
/// }
///
/// let mut method = ProjectedGradient::new(DiagonalHessian::identity(2), [-3.0, -4.0], Disc);
/// assert!((method.solve(&Settings::default())?.x[0] - 0.6).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct ProjectedGradient<T, H, S> {
    hessian: H,
    fault: Fault,
    linear: Vec<T>,
    set: S,
    x: Vec<T>,
    gradient: Vec<T>,
    direction: Vec<T>,
    normal: Vec<T>,
    spectral: SpectralStep<T>,
    search: ArcSearch<T>,
    estimate: Measures,
    bend: Bend<T>,
    watchdog: Watchdog,
}

impl<T: Scalar, H: HessianOp<T>, S: FeasibleSet<T>> ProjectedGradient<T, H, S> {
    /// The method for this problem.
    pub fn new<Form, Kind>(
        hessian: impl MethodHessian<T, Form, Op = H>,
        gradient: impl AsVector<T, Kind>,
        set: S,
    ) -> Self {
        let (hessian, fault) = hessian.or_fault();
        Self {
            hessian,
            fault,
            linear: gradient.as_vector().into_owned(),
            set,
            x: Vec::new(),
            gradient: Vec::new(),
            direction: Vec::new(),
            normal: Vec::new(),
            spectral: SpectralStep::adaptive(),
            search: ArcSearch::default(),
            estimate: Measures::unknown(),
            bend: Bend::default(),
            watchdog: Watchdog::default(),
        }
    }

    /// H.
    pub fn hessian(&self) -> &H {
        &self.hessian
    }

    /// The set.
    pub fn set(&self) -> &S {
        &self.set
    }

    /// The set, to project with.
    pub fn set_mut(&mut self) -> &mut S {
        &mut self.set
    }

    /// The present point. Empty before [`Method::start`].
    pub fn x(&self) -> &[T] {
        &self.x
    }

    /// As [`TwoPhase::recentre`](super::TwoPhase::recentre).
    ///
    /// # Errors
    /// If a vector has the wrong length or is not finite, or the set fails.
    pub fn recentre(&mut self, x: &[T], gradient: &[T], change: impl FnOnce(&mut H)) -> Result<()> {
        change(&mut self.hessian);
        ensure_size("the dimension of H", self.linear.len(), self.hessian.dim())?;
        ensure_vector("the point", self.linear.len(), x)?;
        ensure_vector("the gradient", self.linear.len(), gradient)?;
        self.hessian.apply(x, &mut self.linear);
        update(&mut self.linear, gradient, |hx, g| g - hx);
        assign(&mut self.x, x);
        (self.spectral, self.watchdog) = (SpectralStep::adaptive(), Watchdog::default());
        self.measure()
    }

    fn measure(&mut self) -> Result<()> {
        let mut problem =
            OverSet { hessian: &self.hessian, gradient: &self.linear, set: &mut self.set };
        let point = (&self.x[..], T::zero());
        (self.estimate, _) =
            problem.measure(point, &mut self.gradient, &mut self.normal, &mut self.direction)?;
        Ok(())
    }

    /// Near a solution, the decrease along a curved boundary is lost in the rounding of the
    /// projection. A step within the curvature seen is safe without it, and is taken unchecked.
    fn step_blindly(&mut self) -> Result<()> {
        self.normal.resize(self.x.len(), T::zero());
        self.hessian.apply(&self.gradient, &mut self.normal);
        let length = self.spectral.shortest().min(norm(&self.gradient) / norm(&self.normal));
        if length.is_finite() {
            axpy(&mut self.x, -length, &self.gradient);
        }
        self.set.project(&mut self.x)
    }
}

impl<T: Scalar, H: HessianOp<T>, S: FeasibleSet<T>> Method<T> for ProjectedGradient<T, H, S> {
    fn name(&self) -> &'static str {
        "projected-gradient"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::OverSet(OverSet {
            hessian: &self.hessian,
            gradient: &self.linear,
            set: &mut self.set,
        })
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.fault.raise()?;
        self.set.work_within(limits.context());
        let n = self.hessian.dim();
        ensure_vector("the gradient", n, &self.linear)?;
        ensure_size("the dimension of the feasible set", n, self.set.dim())?;
        from.ensure_shape((n, 0))?;
        match from.x {
            Some(x) => assign(&mut self.x, x),
            None => reset(&mut self.x, n),
        }
        (self.spectral, self.watchdog) = (SpectralStep::adaptive(), Watchdog::default());
        self.bend = Bend::default();
        self.set.project(&mut self.x)?;
        self.measure()
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        assign(&mut self.direction, &self.gradient);
        scale(&mut self.direction, -T::one());
        let line = Line { origin: &self.x, direction: &self.direction, gradient: &self.gradient };
        let long =
            || norm(&self.x).max(T::one()) / norm(&self.gradient).max(T::min_positive_value());
        let lengths = (self.spectral.length().unwrap_or_else(long), T::zero());
        let mut gain = T::zero();
        match self
            .search
            .backtrack(&self.hessian, &line, lengths, |_, point| self.set.project(point))?
        {
            Found::Point { decrease, .. }
                if decrease.wide() > T::epsilon().wide() * self.estimate.gap.scale =>
            {
                let (s, y) = (self.search.step(), self.search.gradient_change());
                self.spectral.record(dot(s, s), dot(s, y), dot(y, y));
                self.bend.observe(s, y);
                self.x.copy_from_slice(self.search.point());
                gain = decrease;
            }
            _ => self.step_blindly()?,
        }
        self.measure()?;
        self.watchdog.observe(gain, &self.estimate, true);
        Ok(if self.watchdog.has_expired() { Step::Last } else { Step::Continue })
    }

    fn estimate(&self) -> Measures {
        self.estimate
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.x, &self.x);
        assign(&mut out.z, &self.normal);
        assign(&mut out.bend, &self.bend.direction);
        Ok(())
    }
}
