//! Smooth constraints `lower ≤ c(x) ≤ upper`.

use super::{Jacobian, Residuals};
use crate::error::{ObjectiveError, Result};
use crate::hessian::{HessianOp, SparseHessian};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;
use crate::sets::{Side, overwrite};

/// A Hessian of the Lagrangian, if there is one.
pub type Curvature<'a, T> = Option<Box<dyn HessianOp<T> + 'a>>;

/// Differentiable functions c, each to be kept between two sides. Unlike bounds and linear rows, they may be violated on the way.
///
/// [`Between`] makes them of a closure. A type of your own looks like this:
///
/// ```
/// use orthant::{Jacobian, ObjectiveError, SmoothConstraints, sets::Bounds};
///
/// /// The outside of the unit circle.
/// struct Outside;
///
/// impl SmoothConstraints<f64> for Outside {
///     fn values(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
///         out.push(x[0] * x[0] + x[1] * x[1]);
///         Ok(())
///     }
///
///     fn sides(&self, lower: &mut [f64], _upper: &mut [f64]) -> orthant::Result<()> {
///         lower[0] = 1.0;
///         Ok(())
///     }
///
///     fn jacobian(&mut self, x: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
///         Ok(out.set([[2.0 * x[0], 2.0 * x[1]]])?)
///     }
/// }
///
/// let cost = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[1.0, 2.0]);
///     x[0] + 2.0 * x[1]
/// };
/// let solution = orthant::minimize_subject_to(cost, Outside, Bounds::nonnegative(2), &[2.0, 0.5])?;
/// assert!(solution.status.is_solved() && (solution.objective - 1.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait SmoothConstraints<T: Scalar> {
    /// Appends c(x) to `out`, which is empty. There must always be as many. NaN or infinity says that x lies outside their
    /// domain, and the step is shortened.
    ///
    /// # Errors
    /// Any error ends the solve, and comes back as [`Error::Objective`](crate::Error::Objective).
    fn values(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError>;

    /// Writes the sides over the infinities that they arrive as. An equation has two equal ones.
    ///
    /// # Errors
    /// If their number is not that of the values.
    fn sides(&self, lower: &mut [T], upper: &mut [T]) -> Result<()>;

    /// Writes the Jacobian at x, where the values have been evaluated. By default it writes none, and differences stand in.
    ///
    /// # Errors
    /// As [`values`](Self::values).
    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        let _ = (x, out);
        Ok(())
    }

    /// A matrix with an entry wherever the Jacobian may have one. Differences then move several variables at once.
    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        None
    }

    /// The Hessian of the Lagrangian, `weight · ∇²f(x) − Σ yᵢ ∇²cᵢ(x)`, where f is the objective. The weight is one or zero, and for
    /// a fit always zero. By default there is none, and a quasi-Newton model stands in.
    ///
    /// # Errors
    /// As [`values`](Self::values).
    fn lagrangian(
        &mut self,
        x: &[T],
        weight: T,
        y: &[T],
    ) -> Result<Curvature<'_, T>, ObjectiveError> {
        let _ = (x, weight, y);
        Ok(None)
    }

    /// These constraints, lent.
    fn by_ref(&mut self) -> &mut dyn SmoothConstraints<T>
    where
        Self: Sized,
    {
        self
    }
}

/// Implements all but the Hessian by those of another.
macro_rules! forward_first_order {
    ($this:ident => $inner:expr) => {
        fn values(&mut $this, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
            $inner.values(x, out)
        }

        fn sides(&$this, lower: &mut [T], upper: &mut [T]) -> Result<()> {
            $inner.sides(lower, upper)
        }

        fn jacobian(&mut $this, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
            $inner.jacobian(x, out)
        }

        fn pattern(&$this) -> Option<&SparseMatrix<T>> {
            $inner.pattern()
        }
    };
}

impl<T: Scalar, C: SmoothConstraints<T> + ?Sized> SmoothConstraints<T> for &mut C {
    forward_first_order!(self => (**self));

    fn lagrangian(
        &mut self,
        x: &[T],
        weight: T,
        y: &[T],
    ) -> Result<Curvature<'_, T>, ObjectiveError> {
        (**self).lagrangian(x, weight, y)
    }
}

/// `Between(lower, c, upper)`. c is anything that gives a fit its [`Residuals`]: a closure, perhaps [`WithJacobian`](crate::WithJacobian),
/// [`WithPattern`](crate::WithPattern) or [`WithProducts`](crate::WithProducts). One number may stand for a whole side.
///
/// ```
/// use orthant::{Between, WithoutGradient, sets::Bounds};
///
/// // The can of unit volume with the least surface is as high as it is wide.
/// let surface = WithoutGradient(|x: &[f64]| 6.28 * x[0] * (x[0] + x[1]));
/// let volume = Between(1.0, |x: &[f64]| [3.14 * x[0] * x[0] * x[1]], 1.0);
/// let can = orthant::minimize_subject_to(surface, volume, Bounds::nonnegative(2), &[1.0, 1.0])?;
/// assert!(can.status.is_solved() && (can.x[1] - 2.0 * can.x[0]).abs() < 1e-5);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Between<L, R, U>(pub L, pub R, pub U);

impl<T: Scalar, L: Side<T>, R: Residuals<T>, U: Side<T>> SmoothConstraints<T> for Between<L, R, U> {
    fn values(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.1.residuals(x, out)
    }

    fn sides(&self, lower: &mut [T], upper: &mut [T]) -> Result<()> {
        overwrite("constraint", (lower, upper), (&self.0, &self.2))
    }

    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        self.1.jacobian(x, out)
    }

    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        self.1.pattern()
    }
}

/// Constraints, and a closure `|x, weight, y|` that returns [the Hessian of the Lagrangian](SmoothConstraints::lagrangian) as any
/// [matrix](IntoMatrix) with both triangles.
///
/// ```
/// use orthant::{Between, WithJacobian, WithLagrangian, sets::Bounds};
///
/// let height = |x: &[f64], gradient: &mut [f64]| {
///     gradient[1] = 1.0;
///     x[1]
/// };
/// let circle = WithJacobian(|x: &[f64]| [x[0] * x[0] + x[1] * x[1]], |x: &[f64]| [[2.0 * x[0], 2.0 * x[1]]]);
/// let both = WithLagrangian(Between(1.0, circle, 1.0), |_: &[f64], _, y: &[f64]| [[-2.0 * y[0], 0.0], [0.0, -2.0 * y[0]]]);
/// let lowest = orthant::minimize_subject_to(height, both, Bounds::new(2, -2.0, 2.0)?, &[1.0, 0.0])?;
/// assert!((lowest.x[1] + 1.0).abs() < 1e-8 && (lowest.y[0] + 0.5).abs() < 1e-8);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct WithLagrangian<C, F>(pub C, pub F);

impl<T: Scalar, C: SmoothConstraints<T>, M: IntoMatrix<T>, F: FnMut(&[T], T, &[T]) -> M>
    SmoothConstraints<T> for WithLagrangian<C, F>
{
    forward_first_order!(self => self.0);

    fn lagrangian(
        &mut self,
        x: &[T],
        weight: T,
        y: &[T],
    ) -> Result<Curvature<'_, T>, ObjectiveError> {
        Ok(Some(Box::new(SparseHessian::full(self.1(x, weight, y))?)))
    }
}
