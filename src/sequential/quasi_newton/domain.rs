//! The set, and the loop that the user may have named for the model, as the compiled method sees them.

use crate::error::Result;
use crate::hessian::{HessianOp, LimitedMemory};
use crate::linalg::vector::assign;
use crate::linsolve::LinearSolver;
use crate::methods::{Candidate, Evaluation, Method, ProjectedGradient, Region, TwoPhase};
use crate::problem::Limits;
use crate::scalar::Scalar;
use crate::sequential::inexact::descend;
use crate::sequential::step_problem::Target;
use crate::sets::{FeasibleSet, Polyhedral};

/// A loop minimizes a model in at most so many two-phase or projected steps.
pub const TWO_PHASE_STEPS: usize = 20;
pub const PROJECTED_STEPS: usize = 40;

/// The loop that holds the set of a [`QuasiNewton`](super::QuasiNewton).
pub trait ModelLoop<T: Scalar> {
    /// The feasible set.
    type Set: FeasibleSet<T>;

    /// The set.
    fn set(&self) -> &Self::Set;
    /// The set, to project with.
    fn set_mut(&mut self) -> &mut Self::Set;
    /// The same, if it has faces.
    fn faces(&mut self) -> Option<&mut dyn Polyhedral<T>>;
    /// The set, for the check.
    fn region(&mut self) -> Region<'_, T>;
}

/// A loop with its default parts, which is all that a checkpoint can give back.
pub trait DefaultLoop<T: Scalar>: ModelLoop<T> {
    /// The loop for this set. It gets its model when it runs.
    fn with(set: Self::Set) -> Self;
}

impl<T: Scalar, S: Polyhedral<T>> DefaultLoop<T> for TwoPhase<T, LimitedMemory<T>, S> {
    fn with(set: S) -> Self {
        TwoPhase::new(LimitedMemory::new(0, 1), vec![T::zero(); set.dim()], set)
    }
}

impl<T: Scalar, S: FeasibleSet<T>> DefaultLoop<T> for ProjectedGradient<T, LimitedMemory<T>, S> {
    fn with(set: S) -> Self {
        ProjectedGradient::new(LimitedMemory::new(0, 1), Vec::new(), set)
    }
}

impl<T: Scalar, S: Polyhedral<T>, L> ModelLoop<T> for TwoPhase<T, LimitedMemory<T>, S, L> {
    type Set = S;

    fn set(&self) -> &S {
        Self::set(self)
    }

    fn set_mut(&mut self) -> &mut S {
        Self::set_mut(self)
    }

    fn faces(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(Self::set_mut(self))
    }

    fn region(&mut self) -> Region<'_, T> {
        Region::Linear(Self::set(self).constraints())
    }
}

impl<T: Scalar, S: FeasibleSet<T>> ModelLoop<T> for ProjectedGradient<T, LimitedMemory<T>, S> {
    type Set = S;

    fn set(&self) -> &S {
        Self::set(self)
    }

    fn set_mut(&mut self) -> &mut S {
        Self::set_mut(self)
    }

    fn faces(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        None
    }

    fn region(&mut self) -> Region<'_, T> {
        Region::Set(Self::set_mut(self))
    }
}

/// Minimizes a model around a point, by the loop M.
pub type Run<T, M> =
    fn(&mut M, &LimitedMemory<T>, &Evaluation<T>, &Limits, &mut Target<T>) -> Result<()>;

/// A loop, and how to run it if the user has asked for that. No other program then compiles it.
pub struct Holder<T, M> {
    pub inner: M,
    pub run: Option<Run<T, M>>,
}

/// A [`Holder`] without its types.
pub trait Domain<T: Scalar> {
    fn set(&mut self) -> &mut dyn FeasibleSet<T>;
    fn faces(&mut self) -> Option<&mut dyn Polyhedral<T>>;
    fn region(&mut self) -> Region<'_, T>;
    /// False unless the user has named a loop.
    fn run(
        &mut self,
        model: &LimitedMemory<T>,
        point: &Evaluation<T>,
        limits: &Limits,
        target: &mut Target<T>,
    ) -> Result<bool>;
}

impl<T: Scalar, M: ModelLoop<T>> Domain<T> for Holder<T, M> {
    fn set(&mut self) -> &mut dyn FeasibleSet<T> {
        self.inner.set_mut()
    }

    fn faces(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        self.inner.faces()
    }

    fn region(&mut self) -> Region<'_, T> {
        self.inner.region()
    }

    fn run(
        &mut self,
        model: &LimitedMemory<T>,
        point: &Evaluation<T>,
        limits: &Limits,
        target: &mut Target<T>,
    ) -> Result<bool> {
        self.run.map_or(Ok(false), |run| {
            run(&mut self.inner, model, point, limits, target).map(|()| true)
        })
    }
}

pub fn by_face_solver<T: Scalar, S: Polyhedral<T>, L: LinearSolver<T, LimitedMemory<T>>>(
    inner: &mut TwoPhase<T, LimitedMemory<T>, S, L>,
    model: &LimitedMemory<T>,
    point: &Evaluation<T>,
    limits: &Limits,
    target: &mut Target<T>,
) -> Result<()> {
    inner.recentre(point.x(), point.gradient(), |own| own.clone_from(model))?;
    descend(inner, TWO_PHASE_STEPS, limits)?;
    let Candidate { x, y, z, .. } = Candidate::of(inner)?;
    *target = Target { x, y, z };
    Ok(())
}

/// Minimizes a model by gradient projection. Gives the size of the projected gradient at the point.
pub fn by_projection<T: Scalar>(
    set: &mut dyn FeasibleSet<T>,
    model: &dyn HessianOp<T>,
    point: &Evaluation<T>,
    limits: &Limits,
    target: &mut Vec<T>,
) -> Result<f64> {
    let mut inner = ProjectedGradient::new(model, point.gradient(), set);
    inner.recentre(point.x(), point.gradient(), |_| {})?;
    let projected = inner.estimate().dual.value;
    descend(&mut inner, PROJECTED_STEPS, limits)?;
    assign(target, inner.x());
    Ok(projected)
}
