//! Newton's method on the dual, for a positive diagonal H.
//!
//! In the units `u = √H x` the solution is the projection of `−g/√H` onto the feasible set, so the steps are those
//! of a [`Polyhedron`](crate::sets::Polyhedron)'s projection. Each solves for the active rows' multipliers, and a
//! variable on a bound has no part in that system.

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, not_applicable};
use crate::hessian::Definiteness;
use crate::kkt::{Factorization, Prototype, System};
use crate::linalg::vector::{assign, clip, norm_inf, zeros};
use crate::linalg::{NormalEquations, least_squares_saddle};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Constraints, Precision, Projection};
use std::iter::zip;

/// A point is offered once its rows are met to epsilon to this power, a step or two after the face has been found.
const EXACT: f64 = 0.8;

/// Newton's method on the rows' multipliers with an exact search, for a positive diagonal H. A step factorizes only the
/// active rows on the free variables, so it suits few rows. The nearer the problem is to a linear program, the more
/// steps it takes, so give it a budget.
pub struct DualNewton<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    /// The x for which u is one, and then a one for each row.
    units: Vec<f64>,
    constraints: Constraints<T>,
    projection: Projection<T>,
    u: Vec<T>,
    has_arrived: bool,
    backend: Prototype<T>,
}

impl<'a, T: Scalar> DualNewton<'a, T> {
    pub(crate) const NAME: &'static str = "dual-newton";

    /// The method for this problem.
    ///
    /// # Errors
    /// If H is not diagonal and positive, or the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_plain(Self::NAME)?;
        let ((n, m), is_diagonal) = (qp.shape(), qp.hessian.structure().is_diagonal());
        let mut diagonal = zeros(n);
        let is_positive = |h: &T| *h > T::zero() && h.is_normal();
        if !(is_diagonal && qp.hessian.diagonal(&mut diagonal) && diagonal.iter().all(is_positive))
        {
            let reason = "H must be diagonal and positive; use the interior-point method";
            return Err(not_applicable(Self::NAME, reason));
        }
        let mut units: Vec<f64> = diagonal.iter().map(|h| h.wide().sqrt().recip()).collect();
        units.resize(n + m, 1.0);
        let constraints = qp.constraints.in_units(&units);
        if !(norm_inf(constraints.rows.values()) + constraints.least_size()).is_finite() {
            return Err(not_applicable(Self::NAME, "its units overflow; rescale the problem"));
        }
        Ok(Self {
            qp: qp.shown(Definiteness::Positive),
            units,
            projection: Projection::new(&constraints, Precision::OfResult),
            constraints,
            u: diagonal,
            has_arrived: false,
            backend: Prototype::default(),
        })
    }

    /// The back end for its systems `[I Aᵀ; A −δ]`. By default it is that of the [settings](crate::Settings::factorization) if
    /// they name one, and else dense factors of the rows' products where those are cheaper than sparse ones.
    #[must_use]
    pub fn factorization(self, backend: impl Factorization<T> + Clone + 'static) -> Self {
        Self { backend: Prototype::new(backend), ..self }
    }
}

impl<T: Scalar> Method<T> for DualNewton<'_, T> {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        from.ensure_shape(self.qp.shape())?;
        if limits.names_backend() || !self.backend.is_default() {
            let system = System::order(
                least_squares_saddle(&self.constraints.rows)?,
                &self.backend,
                limits,
            )?;
            self.projection.equations = NormalEquations::by(system.into_faces());
        }
        for (u, (g, unit)) in zip(&mut self.u, zip(self.qp.gradient, &self.units)) {
            *u = T::of(-g.wide() * unit);
        }
        from.multipliers.inspect(|(y, _)| self.projection.guess(y));
        let c = &self.constraints;
        self.projection.begin(c, |j| c.interval(j), |i| c.interval(c.dim() + i), &self.u);
        self.has_arrived = self.projection.has_arrived(c, &mut self.u);
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        if !self.has_arrived {
            self.projection.step(&self.constraints, limits.context())?;
            self.has_arrived = self.projection.has_arrived(&self.constraints, &mut self.u);
        }
        Ok(match self.projection.error() <= eps_to(EXACT) {
            _ if self.has_arrived => Step::Last,
            true => Step::Check,
            false => Step::Continue,
        })
    }

    /// The method asks for the check itself.
    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.y, self.projection.multipliers());
        for (j, (&free, &unit)) in zip(self.projection.unclipped(), &self.units).enumerate() {
            let (lower, upper) = self.constraints.interval(j);
            let u = clip(free, lower, upper);
            out.z[j] = T::of((u - free).wide() / unit);
            out.x[j] = match u {
                _ if u == lower => self.qp.constraints.lower[j],
                _ if u == upper => self.qp.constraints.upper[j],
                _ => T::of(u.wide() * unit),
            };
        }
        Ok(())
    }
}
