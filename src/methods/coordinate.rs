//! Exact minimization along each axis in turn, for bounds alone and any H with entries.
//!
//! A variable of negative curvature goes to the better of its two bounds, however far that is. So this leaves some
//! local minimizers for lower ones, and a sweep costs no more than a product.

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, not_applicable};
use crate::hessian::Structure;
use crate::hessian::probe::disc_deficits;
use crate::linalg::vector::{assign, axpy, clip, reset, zeros};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Activity, Face};

/// Without a guess, a spring draws each variable to the start. It is at first stiff enough to make the problem convex,
/// and fades by this factor in each of so many sweeps. Like a barrier, that leads to lower minimizers.
const FADING: f64 = 0.85;
const SPRUNG_SWEEPS: usize = 30;

/// Exact minimization along each axis in turn, for bounds alone and any H with plain entries. A step is one sweep.
pub struct CoordinateDescent<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    diagonal: Vec<T>,
    /// Each spring's stiffness and its resting place.
    springs: Vec<(T, T)>,
    sweeps: usize,
    x: Vec<T>,
    gradient: Vec<T>,
    z: Vec<T>,
    residual: Vec<T>,
    /// An axis along which the objective falls without end.
    ray: Option<(usize, T)>,
}

impl<'a, T: Scalar> CoordinateDescent<'a, T> {
    pub(crate) const NAME: &'static str = "coordinate-descent";

    /// The method for this problem.
    ///
    /// # Errors
    /// If there are rows, or H is not diagonal, dense or sparse.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_quadratic(Self::NAME)?;
        qp.constraints.ensure_entries(Self::NAME)?;
        if !qp.hessian.structure().has_plain_entries() || qp.constraints.row_count() > 0 {
            return Err(not_applicable(
                Self::NAME,
                "it takes bounds only, and needs the entries of H; use auto",
            ));
        }
        let [mut diagonal, x, gradient, z, residual] = std::array::from_fn(|_| zeros(qp.dim()));
        qp.hessian.diagonal(&mut diagonal);
        Ok(Self {
            qp,
            diagonal,
            springs: Vec::new(),
            sweeps: 0,
            x,
            gradient,
            z,
            residual,
            ray: None,
        })
    }

    /// The minimizer along axis j, which may be infinite.
    fn minimizer(&self, j: usize) -> T {
        let (lower, upper) = self.qp.constraints.interval(j);
        let (x, (stiffness, rest)) = (self.x[j], self.springs.get(j).copied().unwrap_or_default());
        let slope = self.gradient[j] + stiffness * (x - rest);
        let curvature = self.diagonal[j] + stiffness;
        if curvature > T::zero() {
            return clip(x - slope / curvature, lower, upper);
        }
        let change = |end: T| match curvature == T::zero() {
            true if slope == T::zero() => T::zero(),
            true => (end - x) * slope,
            false => (end - x) * (slope + T::of(0.5) * curvature * (end - x)),
        };
        let best = if change(lower) < change(upper) { lower } else { upper };
        if change(best) < T::zero() { best } else { x }
    }

    fn shift(&mut self, j: usize, step: T) {
        let n = self.x.len();
        match self.qp.hessian.structure() {
            Structure::Sparse(h) => h.add_column(j, step, &mut self.gradient),
            Structure::Dense(h) => axpy(&mut self.gradient, step, &h[j * n..][..n]),
            _ => self.gradient[j] += step * self.diagonal[j],
        }
    }

    fn activity(&self, j: usize) -> Activity {
        let (lower, upper) = self.qp.constraints.interval(j);
        Activity::at(self.x[j], lower, upper, T::zero())
    }

    /// Forms the gradient afresh, and splits it.
    fn evaluate(&mut self) {
        self.qp.hessian.apply(&self.x, &mut self.gradient);
        axpy(&mut self.gradient, T::one(), self.qp.gradient);
        for j in 0..self.x.len() {
            self.z[j] = self.activity(j).admissible(self.gradient[j]);
            self.residual[j] = self.gradient[j] - self.z[j];
        }
    }
}

impl<T: Scalar> Method<T> for CoordinateDescent<'_, T> {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    /// Without a guess, from the middle of each finite interval.
    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        from.ensure_shape(self.qp.shape())?;
        for j in 0..self.x.len() {
            let (lower, upper) = self.qp.constraints.interval(j);
            let middle =
                Some(T::of(0.5) * lower + T::of(0.5) * upper).filter(|middle| middle.is_finite());
            self.x[j] = clip(from.x.map_or(middle.unwrap_or(T::zero()), |x| x[j]), lower, upper);
        }
        let deficits = if from.x.is_none() { disc_deficits(self.qp.hessian) } else { None };
        self.springs = deficits.into_iter().flatten().zip(self.x.iter().copied()).collect();
        (self.sweeps, self.ray) = (0, None);
        self.evaluate();
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        if self.sweeps == SPRUNG_SWEEPS {
            self.springs.clear();
        }
        let mut has_moved = !self.springs.is_empty();
        for j in 0..self.x.len() {
            let target = self.minimizer(j);
            if target.is_infinite() {
                self.ray = Some((j, target.signum()));
                return Ok(Step::Last);
            }
            if target != self.x[j] {
                self.shift(j, target - self.x[j]);
                (self.x[j], has_moved) = (target, true);
            }
        }
        self.sweeps += 1;
        self.springs.iter_mut().for_each(|spring| spring.0 *= T::of(FADING));
        self.evaluate();
        Ok(if has_moved { Step::Continue } else { Step::Last })
    }

    /// It is unknown before the first sweep without springs, which may leave a stationary point.
    fn estimate(&self) -> Measures {
        let mut measures = Measures::at_feasible_point(
            &self.x,
            &self.gradient,
            self.qp.gradient,
            &self.z,
            &self.residual,
        );
        measures.objective += self.qp.constant.wide();
        if self.sweeps > 0 && self.springs.is_empty() {
            measures
        } else {
            Measures { gap: Measures::unknown().gap, ..measures }
        }
    }

    fn descends(&self) -> bool {
        self.springs.is_empty()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.x, &self.x);
        assign(&mut out.z, &self.z);
        if let Some((j, sign)) = self.ray {
            reset(&mut out.primal_ray, self.x.len());
            out.primal_ray[j] = sign;
        }
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        let mut face = Face::free(self.x.len(), 0);
        (0..self.x.len()).for_each(|j| face.variables_mut()[j] = self.activity(j));
        Some(face)
    }
}
