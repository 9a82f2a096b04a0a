//! The two loops that can minimize a limited-memory model over a set.

use crate::error::Result;
use crate::hessian::{HessianOp, LimitedMemory};
use crate::linalg::vector::zeros;
use crate::linsolve::{Cg, LinearSolver};
use crate::methods::{Evaluation, Method, ProjectedGradient, Region, Step, TwoPhase};
use crate::problem::Limits;
use crate::scalar::Scalar;
use crate::sets::{FeasibleSet, Polyhedral};

/// What [`QuasiNewton`](super::QuasiNewton) needs of the loop inside it.
pub trait ModelLoop<T: Scalar>: Method<T> {
    /// The feasible set.
    type Set: FeasibleSet<T>;

    /// The most steps spent on one model.
    const STEPS: usize;

    /// The model's Hessian, the set, and the loop's point.
    fn parts(&self) -> (&LimitedMemory<T>, &Self::Set, &[T]);
    /// The model's Hessian, to replace before a start.
    fn model_mut(&mut self) -> &mut LimitedMemory<T>;
    /// The set, to project with.
    fn set_mut(&mut self) -> &mut Self::Set;
    /// The set, for the check.
    fn region(&mut self) -> Region<'_, T>;
    /// As [`TwoPhase::recentre`].
    fn recentre(
        &mut self,
        x: &[T],
        gradient: &[T],
        change: impl FnOnce(&mut LimitedMemory<T>),
    ) -> Result<()>;
    /// Where a loop of this kind goes from the point, on a model with another Hessian.
    fn minimize_other(
        &mut self,
        hessian: &dyn HessianOp<T>,
        point: &Evaluation<T>,
        limits: &Limits,
    ) -> Result<Vec<T>>;
}

/// A model is minimized until its projected gradient has fallen to this share.
const ACCURACY: f64 = 1e-3;

/// Takes at most so many steps on a model.
pub fn minimize<T: Scalar>(model: &mut dyn Method<T>, steps: usize, limits: &Limits) -> Result<()> {
    let enough = ACCURACY * model.estimate().dual.value;
    for _ in 0..steps {
        if model.step(limits)? != Step::Continue
            || model.estimate().dual.value <= enough
            || limits.reached().is_some()
        {
            break;
        }
    }
    Ok(())
}

/// A loop with its default parts, which is all that a checkpoint can give back.
pub trait DefaultLoop<T: Scalar>: ModelLoop<T> {
    /// The loop for this model and set.
    fn with(model: LimitedMemory<T>, set: Self::Set) -> Self;
}

/// With l pairs, conjugate gradients end within 2l + 1 iterations, so they are let run.
impl<T: Scalar, S: Polyhedral<T>> DefaultLoop<T> for TwoPhase<T, LimitedMemory<T>, S> {
    fn with(model: LimitedMemory<T>, set: S) -> Self {
        TwoPhase::new(model, zeros(set.dim()), set).face_solver(Cg::default())
    }
}

impl<T: Scalar, S: FeasibleSet<T>> DefaultLoop<T> for ProjectedGradient<T, LimitedMemory<T>, S> {
    fn with(model: LimitedMemory<T>, set: S) -> Self {
        ProjectedGradient::new(model, zeros(set.dim()), set)
    }
}

macro_rules! same_calls {
    ($other:expr) => {
        type Set = S;

        fn minimize_other(
            &mut self,
            hessian: &dyn HessianOp<T>,
            point: &Evaluation<T>,
            limits: &Limits,
        ) -> Result<Vec<T>> {
            let mut other = $other(hessian, point.gradient(), Self::set_mut(self));
            other.recentre(point.x(), point.gradient(), |_| {})?;
            minimize(&mut other, Self::STEPS, limits)?;
            Ok(other.x().to_vec())
        }

        fn parts(&self) -> (&LimitedMemory<T>, &S, &[T]) {
            (self.hessian(), self.set(), self.x())
        }

        fn model_mut(&mut self) -> &mut LimitedMemory<T> {
            self.hessian_mut()
        }

        fn set_mut(&mut self) -> &mut S {
            Self::set_mut(self)
        }

        fn recentre(
            &mut self,
            x: &[T],
            gradient: &[T],
            change: impl FnOnce(&mut LimitedMemory<T>),
        ) -> Result<()> {
            Self::recentre(self, x, gradient, change)
        }
    };
}

impl<T: Scalar, S: Polyhedral<T>, L> ModelLoop<T> for TwoPhase<T, LimitedMemory<T>, S, L>
where
    L: LinearSolver<T, LimitedMemory<T>>,
{
    const STEPS: usize = 20;

    same_calls!(
        |h, g, set| TwoPhase::new(h, g, set).face_solver(Cg::default().tolerance(T::of(ACCURACY)))
    );

    fn region(&mut self) -> Region<'_, T> {
        Region::Linear(self.set().constraints())
    }
}

impl<T: Scalar, S: FeasibleSet<T>> ModelLoop<T> for ProjectedGradient<T, LimitedMemory<T>, S> {
    const STEPS: usize = 40;

    same_calls!(ProjectedGradient::new);

    fn region(&mut self) -> Region<'_, T> {
        Region::Set(Self::set_mut(self))
    }
}
