//! Gould and Robinson, *A dual gradient-projection method for large-scale strictly convex quadratic
//! problems*: Algorithm 10.
//!
//! The dual of a strictly convex QP is to minimize `½vᵀ(JH⁻¹Jᵀ)v − (JH⁻¹g + b)ᵀv` over a box. The
//! two-phase loop solves that, and `Hx = Jᵀv − g` gives x.

mod operator;
mod refine;
mod sides;
mod start;

pub use operator::DualHessian;
pub use start::DualStart;

use super::{Candidate, Method, Problem, Step, TwoPhase};
use crate::error::Result;
use crate::hessian::{Definiteness, HessianOp};
use crate::linalg::vector::{dot, reset, zeros};
use crate::linsolve::{Adaptive, LinearSolver};
use crate::problem::{Limits, Measures, Penalty, QpRef, Residual, WarmStart};
use crate::scalar::Scalar;
use crate::search::{Reach, Search};
use crate::sets::{Face, Polyhedral};
use crate::switch::{PhaseSwitch, Proportionality, StepCount};
use operator::Inverse;
use refine::refine;
use sides::Sides;
use std::iter::zip;

type DualLoop<'a, T, L, F> =
    TwoPhase<T, DualHessian<'a, T>, Box<dyn Polyhedral<T> + Send>, L, StepCount, F>;

/// Gradient projection on the dual of a QP whose H is positive definite. It starts well from given
/// multipliers, and takes an ℓ1 term, and soft rows at an ℓ1 or ℓ∞ price.
///
/// H must have explicit entries or be an [`InvertibleHessian`](crate::hessian::InvertibleHessian).
///
/// ```
/// use orthant::{Method, Qp, Settings, linsolve::Cg, methods::DualGradient, search::Search};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [0.0, 0.0]).equalities([[1.0, 1.0]], 2.0).build()?;
/// let mut method = DualGradient::new(&qp)?.face_solver(Cg::default()).search(Search::Backtracking);
/// let solution = method.solve(&Settings::default())?;
/// assert!((solution.x[0] - 1.0).abs() < 1e-7 && (solution.y[0] - 2.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct DualGradient<'a, T: Scalar, L = Adaptive<T>, F = Proportionality> {
    dual: DualLoop<'a, T, L, F>,
    primal: Primal<'a, T>,
}

struct Primal<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    sides: Sides<T>,
    /// The objective's minimum without constraints.
    unconstrained: f64,
    netted: Vec<T>,
    cold_start: DualStart,
    /// Whether the dual loop can do no more.
    has_ended: bool,
}

impl<'a, T: Scalar> DualGradient<'a, T> {
    /// Factorizes H, unless it can solve by itself.
    ///
    /// # Errors
    /// If H is opaque or not positive definite, or the penalty is quadratic.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into();
        qp.constraints.ensure_entries("dual-gradient")?;
        if let Some(Penalty::L2(_)) = qp.penalty {
            qp.ensure_hard("dual-gradient")?;
        }
        let (inverse, sides) = (Inverse::of(qp.hessian, qp.context)?, Sides::new(&qp));
        let qp = qp.shown(Definiteness::Positive);
        let hessian = DualHessian::new(inverse, sides.normals(&qp)?);

        let (mut x, mut linear) = (zeros(qp.gradient.len()), zeros(hessian.dim()));
        hessian.primal(&linear, qp.gradient, &mut x);
        hessian.normals.apply_transpose(&x, &mut linear);
        zip(&mut linear, sides.bounds()).for_each(|(linear, b)| *linear -= b);
        let unconstrained = 0.5 * dot(qp.gradient, &x).wide();

        let on_simplex = matches!(qp.penalty, Some(Penalty::LInfinity(_)));
        let dual = TwoPhase::new(hessian, linear, sides.set(qp.penalty)?)
            .search(if on_simplex { Search::Backtracking } else { Search::Exact })
            .face_solver(Adaptive::default())
            .leave_identification(StepCount(1));
        Ok(Self {
            dual,
            primal: Primal {
                qp,
                sides,
                unconstrained,
                netted: Vec::new(),
                cold_start: DualStart::default(),
                has_ended: false,
            },
        })
    }
}

impl<'a, T: Scalar, L, F> DualGradient<'a, T, L, F> {
    /// The solver for the subspace steps.
    pub fn face_solver<New: LinearSolver<T, DualHessian<'a, T>>>(
        self,
        solver: New,
    ) -> DualGradient<'a, T, New, F> {
        DualGradient { dual: self.dual.face_solver(solver), primal: self.primal }
    }

    /// The rule that ends a run of subspace steps. `StepCount(1)` gives the paper's strict
    /// alternation with the Cauchy point.
    pub fn leave_face<New: PhaseSwitch<T>>(self, rule: New) -> DualGradient<'a, T, L, New> {
        DualGradient { dual: self.dual.leave_face(rule), primal: self.primal }
    }

    /// The Hessian of the dual problem.
    pub fn dual_hessian(&self) -> &DualHessian<'a, T> {
        self.dual.hessian()
    }

    /// The search along the projected arc. It is exact by default, except with an ℓ∞ penalty, whose
    /// dual set is no box.
    #[must_use]
    pub fn search(self, search: Search) -> Self {
        Self { dual: self.dual.search(search), primal: self.primal }
    }

    /// How far that goes along a subspace step.
    #[must_use]
    pub fn reach(self, reach: Reach) -> Self {
        Self { dual: self.dual.reach(reach), primal: self.primal }
    }

    /// The first dual point, unless a warm start has multipliers.
    #[must_use]
    pub fn cold_start(mut self, start: DualStart) -> Self {
        self.primal.cold_start = start;
        self
    }
}

impl<'a, T, L, F> Method<T> for DualGradient<'a, T, L, F>
where
    T: Scalar,
    L: LinearSolver<T, DualHessian<'a, T>>,
    F: PhaseSwitch<T>,
{
    fn name(&self) -> &'static str {
        "dual-gradient"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.primal.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        from.ensure_shape(self.primal.qp.shape())?;
        self.primal.has_ended = false;
        let v = from.multipliers.map(|(y, z)| self.primal.sides.variables(y, z));
        self.dual.start(&v.as_deref().map(WarmStart::point).unwrap_or_default(), limits)?;
        let (slopes, bounds) = (self.dual.gradient(), self.dual.set().constraints().bounds());
        match v.is_none().then(|| self.primal.cold_start.point(slopes, bounds)).flatten() {
            Some(point) => self.dual.move_to(&point),
            None => Ok(()),
        }
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let step = self.dual.step(limits)?;
        let Primal { sides, netted, has_ended, .. } = &mut self.primal;
        *has_ended = step == Step::Last;
        if sides.net(self.dual.x(), netted) {
            self.dual.move_to(netted)?;
        }
        Ok(step)
    }

    /// The dual gradient is `Jx − b`, so it holds the violations and the complementarity.
    fn estimate(&self) -> Measures {
        let (Primal { qp, sides, unconstrained, .. }, dual) = (&self.primal, self.dual.estimate());
        let (violation, size) = sides.violation(self.dual.gradient());
        let objective = unconstrained - dual.objective;
        let support: T = zip(sides.bounds(), self.dual.x()).map(|(b, &v)| b * v).sum();
        // With soft rows, the dual's own stationarity stands for the gap.
        let gap = dual.gap.value.max(if sides.has_prices() { dual.dual.value } else { 0.0 });
        Measures::new(
            objective + qp.constant.wide(),
            Residual { value: violation.wide(), scale: size.wide() },
            Residual::default(),
            Residual { value: gap, scale: (2.0 * objective.abs()).max(support.abs().wide()) },
        )
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let (Primal { qp, sides, .. }, v) = (&self.primal, self.dual.x());
        self.dual.hessian().primal(v, qp.gradient, &mut out.x);
        let mut refined = v.to_vec();
        if self.primal.has_ended && !sides.has_prices() {
            refine(self.dual.hessian(), sides, &mut refined, &mut out.x)?;
        }
        sides.add_multipliers(&refined, &mut out.y, &mut out.z);
        sides.place(&refined, &mut out.x);
        // Without a ray, multipliers that have run off along one may serve as well.
        reset(&mut out.dual_ray, out.y.len());
        sides.add_multipliers(self.dual.ray().unwrap_or(v), &mut out.dual_ray, &mut []);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        let Primal { qp, sides, .. } = &self.primal;
        let Candidate { mut y, mut z, .. } = Candidate::zeros(qp.shape());
        sides.add_multipliers(self.dual.x(), &mut y, &mut z);
        qp.l1.is_none().then(|| WarmStart::multipliers(&y, &z).face(qp.constraints))
    }
}
