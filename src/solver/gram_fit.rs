//! A linear fit as the quadratic program in `BᵀB`, which is never formed.

use super::choice;
use crate::error::Result;
use crate::hessian::{Gram, LinearMap};
use crate::linsolve::Lsqr;
use crate::methods::{Driver, SemismoothNewton};
use crate::problem::{Algorithm, Qp, QpRef, Settings, Solution};
use crate::scalar::Scalar;
use crate::sets::Bounds;
use crate::stages::{Chain, solve_after};

/// The Newton steps before another method is tried.
const NEWTON_STEPS: usize = 50;

/// `qp` is that program, for B's Gram operator and this target.
pub fn fit_through_gram<T: Scalar>(
    (gram, target): (&Gram<T, &dyn LinearMap<T>>, &[T]),
    qp: QpRef<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let c = qp.constraints;
    let builder = Qp::builder(gram, qp.gradient).constant(qp.constant).constraints(c.clone());
    let problem =
        qp.l1.iter().fold(builder, |builder, l1| builder.l1(l1.weights(), l1.centres())).build()?;
    let (budget, fallback) = match settings.algorithm {
        _ if c.row_count() > 0 || qp.l1.is_some() => {
            return Chain::named(settings.algorithm).solve(&problem, settings);
        }
        Algorithm::Auto if gram.map().matrix().is_some() => {
            (NEWTON_STEPS, Chain::named(Algorithm::Auto))
        }
        Algorithm::SemismoothNewton => (usize::MAX, Chain::new()),
        _ => return Chain::named(settings.algorithm).solve(&problem, settings),
    };
    let bounds = Bounds::new(c.dim(), &c.lower, &c.upper)?;
    let newton =
        &mut SemismoothNewton::new(gram, qp.gradient, bounds).face_solver(Lsqr::new(target));
    let (mut driver, stage) = (Driver::new(settings)?, choice::semismooth_newton().budget(budget));
    let ending = solve_after(&mut driver, problem.view(), (newton, &stage), &fallback)?;
    Ok(driver.finish(ending))
}
