//! The damping that makes an indefinite program convex on its equations.

use crate::error::Result;
use crate::hessian::{HessianOp, saddle};
use crate::kkt::{Prototype, System};
use crate::problem::Limits;
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;

/// The first damping, and the factor by which it rises. They are near those of Wächter and Biegler's inertia correction.
const FIRST: f64 = 1e-4;
const RISE: f64 = 5.0;

/// The regularization of the variables and of the rows, as a power of epsilon. It makes the factors exist in any order.
const REGULAR: f64 = 0.45;

/// A multiple of the identity that will do with some room, by the inertia of the saddle-point matrix.
pub fn convexifying_damping<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    c: &Constraints<T>,
    limits: &Limits,
) -> Result<f64> {
    let mut system =
        System::order(saddle(hessian, &c.rows)?, &Prototype::default(), limits)?.into_faces();
    let is_equation = |k: usize| c.interval(k).0 == c.interval(k).1;
    let (regular, mut damping) = (eps_to::<T>(REGULAR), FIRST);
    loop {
        system.add_diagonal(&vec![T::of(damping); c.dim()]);
        system.select((0..c.dim() + c.row_count()).map(|k| is_equation(k) == (k >= c.dim())));
        if system.factorize(regular, regular, limits.context())?
            || !T::of(RISE * RISE * damping).is_finite()
        {
            return Ok(2.0 * damping);
        }
        damping *= RISE;
    }
}
