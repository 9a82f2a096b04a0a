//! The damping that makes an indefinite program convex on its equations.
//!
//! The free variables get only what their face needs, so that a step along it stays near Newton's. The rest falls on the variables that
//! are on a bound, and costs nothing while they stay there.

use crate::error::Result;
use crate::hessian::{HessianOp, saddle};
use crate::kkt::{Prototype, System};
use crate::problem::Limits;
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;

/// The first damping, and the factor by which it rises. They are near those of Wächter and Biegler's inertia correction.
const FIRST: f64 = 1e-4;
const RISE: f64 = 5.0;

/// The regularization of the variables and of the rows, as powers of epsilon. It makes the factors exist in any order. That of the rows
/// also lets each of them give a little, which adds up along a trajectory and would pass for negative curvature.
const REGULAR: (f64, f64) = (0.45, 0.7);

/// For each variable of a step, a damping that will do with some room, by the inertia of the saddle-point matrix.
pub fn convexifying_damping<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    c: &Constraints<T>,
    limits: &Limits,
) -> Result<Vec<f64>> {
    let mut system =
        System::order(saddle(hessian, &c.rows)?, &Prototype::default(), limits)?.into_faces();
    let (n, is_equation) = (c.dim(), |k: usize| c.interval(k).0 == c.interval(k).1);
    let is_held = |k: usize| k < n && (c.lower[k] == T::zero() || c.upper[k] == T::zero());
    let spread = |free: f64, held: f64| (0..n).map(move |j| if is_held(j) { held } else { free });
    let mut is_convex = |free: f64, held: Option<f64>| {
        system.add_diagonal(&spread(free, held.unwrap_or(free)).map(T::of).collect::<Vec<_>>());
        let is_kept = |k: usize| is_equation(k) == (k >= n) && (held.is_some() || !is_held(k));
        system.select((0..n + c.row_count()).map(is_kept));
        system.factorize(eps_to(REGULAR.0), eps_to(REGULAR.1), limits.context())
    };
    let free = least(0.0, T::max_value().sqrt().wide(), |free| is_convex(free, None))?;
    // Beyond this a variable is as good as fixed.
    let most = free.max(1.0) * eps_to::<T>(-0.5).wide();
    let held = least(free, most, |held| is_convex(free, Some(held)))?;
    Ok(spread(free, held).collect())
}

/// Twice the first rising damping that is enough, or that exceeds the most.
fn least(
    mut damping: f64,
    most: f64,
    mut is_enough: impl FnMut(f64) -> Result<bool>,
) -> Result<f64> {
    while damping <= most && !is_enough(damping)? {
        damping = FIRST.max(RISE * damping);
    }
    Ok(2.0 * damping)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Qp;
    use crate::hessian::DiagonalHessian;
    use crate::linsolve::beam;

    fn damping<H: HessianOp<f64>>(qp: &Qp<f64, H>) -> Vec<f64> {
        convexifying_damping(qp.hessian(), qp.constraints(), &Limits::default()).unwrap()
    }

    #[test]
    fn a_long_chain_of_equations_is_damped_only_if_it_bends_down() {
        assert_eq!(damping(&beam(2000, 12.0))[0], 0.0);
        assert!(damping(&beam(2000, 13.0))[0] > 0.0);
    }

    #[test]
    fn curvature_that_a_bound_holds_damps_no_free_variable() {
        let h = DiagonalHessian::new([1.0, -3.0]).unwrap();
        let damping = damping(&Qp::builder(h, [0.0; 2]).bounds([-1.0, 0.0], 1.0).build().unwrap());
        assert!(damping[0] == 0.0 && (3.0..30.0).contains(&damping[1]), "{damping:?}");
    }
}
