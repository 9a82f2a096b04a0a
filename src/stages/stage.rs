//! One method in a chain: how it is made, where it starts, and when it ends.

use super::Chain;
use crate::error::Result;
use crate::methods::Method;
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::switch::PhaseSwitch;
use std::fmt;
use std::sync::Arc;

/// One method in a [`Chain`]. It is made when its turn comes, for the problem as earlier stages have restated it.
///
/// ```
/// use orthant::linsolve::SchurUpdated;
/// use orthant::{Stage, methods::WorkingSet};
///
/// let stage: Stage = Stage::new(|qp| Ok(Box::new(WorkingSet::new(qp)?.face_solver(SchurUpdated::default())))).budget(50);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Stage<T: Scalar = f64> {
    pub(super) maker: Maker<T>,
    pub(super) budget: usize,
    pub(super) rule: Option<Arc<RuleMaker<T>>>,
    pub(super) start: Start,
    pub(super) opening: Chain<T>,
    pub(super) interlude: Chain<T>,
    pub(super) credit: Option<&'static str>,
}

type RuleMaker<T> = dyn Fn() -> Box<dyn PhaseSwitch<T>> + Send + Sync;
type MethodMaker<T> = dyn for<'a> Fn(QpRef<'a, T>) -> Result<Box<dyn Method<T> + 'a>> + Send + Sync;

/// The built-in methods are only named here, so that a program which chains them does not compile them again.
#[derive(Clone)]
pub(super) enum Maker<T: Scalar> {
    Own(Arc<MethodMaker<T>>),
    InteriorPoint,
    DualGradient,
    SemismoothNewton,
    TwoPhase,
    WorkingSet,
    Barrier,
    TrustRegion,
    IndefiniteInteriorPoint,
    CoordinateDescent,
    AugmentedLagrangian(f64),
    DualActiveSet,
    ResumedDualActiveSet,
    DenseNewton,
    DualNewton,
    FaceNewton,
}

/// Where a [`Stage`] starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// From the best checked answer so far, or else from the solve's guess.
    #[default]
    Best,
    /// From the point and the face at which the last method stopped, or else as `Best`. If that method ran off
    /// along a ray, the stage is skipped.
    Last,
    /// From the solve's guess.
    Guess,
    /// From nothing.
    Cold,
}

impl<T: Scalar> Stage<T> {
    /// Any method. Its variables and rows must be those of the problem that `make` is given.
    pub fn new(
        make: impl for<'a> Fn(QpRef<'a, T>) -> Result<Box<dyn Method<T> + 'a>> + Send + Sync + 'static,
    ) -> Self {
        Self::of(Maker::Own(Arc::new(make)))
    }

    fn of(maker: Maker<T>) -> Self {
        let (rule, start, opening, interlude, credit) = Default::default();
        Self { maker, budget: usize::MAX, rule, start, opening, interlude, credit }
    }

    /// [`InteriorPoint`](crate::methods::InteriorPoint).
    pub fn interior_point() -> Self {
        Self::of(Maker::InteriorPoint)
    }

    /// [`DualGradient`](crate::methods::DualGradient).
    pub fn dual_gradient() -> Self {
        Self::of(Maker::DualGradient)
    }

    /// [`SemismoothNewton`](crate::methods::SemismoothNewton), for a problem without rows.
    pub fn semismooth_newton() -> Self {
        Self::of(Maker::SemismoothNewton)
    }

    /// [`TwoPhase`](crate::methods::TwoPhase) with Jacobi's preconditioner, on the set that suits the constraints.
    pub fn two_phase() -> Self {
        Self::of(Maker::TwoPhase)
    }

    /// [`WorkingSet`](crate::methods::WorkingSet).
    pub fn working_set() -> Self {
        Self::of(Maker::WorkingSet)
    }

    /// [`Barrier`](crate::methods::Barrier).
    pub fn barrier() -> Self {
        Self::of(Maker::Barrier)
    }

    /// [`TrustRegion`](crate::methods::TrustRegion), for a problem with only equalities.
    pub fn trust_region() -> Self {
        Self::of(Maker::TrustRegion)
    }

    /// [`InteriorPoint::indefinite`](crate::methods::InteriorPoint::indefinite).
    pub fn indefinite_interior_point() -> Self {
        Self::of(Maker::IndefiniteInteriorPoint)
    }

    /// Exact minimization along each axis in turn, for bounds alone and any H with entries. A step is one sweep.
    pub fn coordinate_descent() -> Self {
        Self::of(Maker::CoordinateDescent)
    }

    /// [`AugmentedLagrangian`](crate::methods::AugmentedLagrangian).
    pub fn augmented_lagrangian() -> Self {
        Self::augmented_lagrangian_to_beat(f64::INFINITY)
    }

    /// The same, as the rival of a method that would take [these seconds](crate::methods::AugmentedLagrangian::to_beat).
    pub fn augmented_lagrangian_to_beat(seconds: f64) -> Self {
        Self::of(Maker::AugmentedLagrangian(seconds))
    }

    /// [`DualActiveSet`](crate::methods::DualActiveSet).
    pub fn dual_active_set() -> Self {
        Self::of(Maker::DualActiveSet)
    }

    /// The same with the factors and the active set that a [`Solver`](crate::Solver) keeps, so that it allocates
    /// nothing. It also takes a singular convex H, by proximal steps.
    pub fn resumed_dual_active_set() -> Self {
        Self::of(Maker::ResumedDualActiveSet)
    }

    /// A primal-dual active-set method for a positive definite H with plain entries. A step changes many
    /// constraints, and factorizes only the free variables and the held rows, in dense matrices of its own. It
    /// gives up after about the work of an interior-point solve on dense data.
    pub fn dense_newton() -> Self {
        Self::of(Maker::DenseNewton)
    }

    /// Newton's method on the rows' multipliers, for a positive diagonal H. A step factorizes only the active rows on
    /// the free variables, in matrices of its own. It suits few rows. The nearer the problem is to a linear program,
    /// the more steps it takes, so give it a budget.
    pub fn dual_newton() -> Self {
        Self::of(Maker::DualNewton)
    }

    /// Newton steps on the optimality conditions, as in a [polish](Chain::polish), from the face of the start. It
    /// has no safeguards, so give it a small budget. A [`Solver`](crate::Solver) keeps its factors.
    pub fn face_newton() -> Self {
        Self::of(Maker::FaceNewton)
    }

    /// Ends the stage after this many steps.
    pub fn budget(self, steps: usize) -> Self {
        Self { budget: steps, ..self }
    }

    /// Ends the stage when the rule says so. It sees each step's changes of the
    /// [predicted face](Method::predicted_face), and as its decrease the size of the objective's change, since a
    /// method that is not feasible may approach from below.
    pub fn until(self, rule: impl PhaseSwitch<T> + Clone + Send + Sync + 'static) -> Self {
        Self { rule: Some(Arc::new(move || Box::new(rule.clone()))), ..self }
    }

    /// Where the method starts.
    pub fn start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// If the method applies but has nothing to start from, it starts where `chain` gets at a quarter of the digits.
    pub fn opening(self, chain: impl Into<Chain<T>>) -> Self {
        Self { opening: chain.into(), ..self }
    }

    /// If the method crawls, as along a ray, `chain` has one chance to conclude before the method goes on. That is
    /// after 500 steps, and 8 more for each variable and row.
    pub fn interlude(self, chain: impl Into<Chain<T>>) -> Self {
        Self { interlude: chain.into(), ..self }
    }

    /// Its answers go out under this name in [`Solution::method`](crate::Solution::method), as when it only finishes
    /// another method's work.
    pub fn credited_to(self, name: &'static str) -> Self {
        Self { credit: Some(name), ..self }
    }
}

impl<T: Scalar> fmt::Debug for Stage<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage")
            .field("budget", &self.budget)
            .field("start", &self.start)
            .finish_non_exhaustive()
    }
}
