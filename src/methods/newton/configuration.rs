//! The paper's configuration `(A, (x, α), u)`.

use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy};
use crate::scalar::Scalar;
use crate::sets::{Activity, Constraints, Face};
use std::iter::zip;

/// An active set, a point on it that may lie outside the box, and that point's projection.
#[derive(Default)]
pub struct Configuration<T> {
    pub face: Face,
    pub x: Vec<T>,
    /// The gradient at x, which is the multiplier on the active set.
    pub x_gradient: Vec<T>,
    pub u: Vec<T>,
    pub u_gradient: Vec<T>,
}

impl<T: Scalar> Configuration<T> {
    /// Derives the rest from x.
    pub fn complete(&mut self, hessian: &dyn HessianOp<T>, linear: &[T], bounds: &Constraints<T>) {
        let gradient = |x: &[T], out: &mut Vec<T>| {
            out.resize(x.len(), T::zero());
            hessian.apply(x, out);
            axpy(out, T::one(), linear);
        };
        gradient(&self.x, &mut self.x_gradient);
        assign(&mut self.u, &self.x);
        bounds.clip(&mut self.u);
        if self.u == self.x {
            assign(&mut self.u_gradient, &self.x_gradient)
        } else {
            gradient(&self.u, &mut self.u_gradient)
        }
    }

    /// `J(u) − J(earlier u)`, without the cancellation of two whole objectives.
    pub fn rise_from(&self, earlier: &Self) -> T {
        let (steps, slopes) =
            (zip(&self.u, &earlier.u), zip(&self.u_gradient, &earlier.u_gradient));
        T::of(0.5)
            * zip(steps, slopes).map(|((&new, &old), (&g, &h))| (new - old) * (g + h)).sum::<T>()
    }

    /// The next active set, by (20). With `release` false nothing leaves it, as in (25). With `strict`
    /// a tie is inactive, as in the plain method's (4).
    pub fn predict(&self, bounds: &Constraints<T>, release: bool, strict: bool, next: &mut Face) {
        let tie = T::min_positive_value() * T::epsilon();
        let (primal, dual) = if strict { (T::zero(), -tie) } else { (-tie, T::zero()) };
        let margins = (primal, if release { dual } else { T::infinity() });
        next.clone_from(&self.face);
        for (j, activity) in next.variables_mut().iter_mut().enumerate() {
            *activity =
                activity.repaired((self.x[j], self.x_gradient[j]), bounds.interval(j), margins);
        }
    }

    /// The active variable whose multiplier has the wrong sign by most, as in (24).
    pub fn most_wrongly_held(&self) -> Option<usize> {
        let wrong = |(activity, &g): (&Activity, &T)| {
            if activity.is_free() { T::zero() } else { (g - activity.admissible(g)).abs() }
        };
        let errors = zip(self.face.variables(), &self.x_gradient).map(wrong).enumerate();
        errors
            .fold(
                (None, T::zero()),
                |most, (j, error)| if error > most.1 { (Some(j), error) } else { most },
            )
            .0
    }
}
