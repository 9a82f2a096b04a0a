//! The semismooth Newton method, and a start for it.
//!
//! A Newton step moves the boundary of the active set by about one coupling of H, so from a poor
//! start their number grows with the problem. Steps of the two-phase method move it far, and cost
//! only products.

use super::restated::{Offer, Original};
use super::{finish, matrix_free};
use crate::error::{Result, not_applicable};
use crate::hessian::{Definiteness, Proof, prove_definite_on};
use crate::kkt::{SparseLdlt, System};
use crate::linsolve::{Fredholm, SchurUpdated};
use crate::methods::{Candidate, Driver, SemismoothNewton};
use crate::problem::{QpRef, Standard, Status, Tolerances, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Bounds;

/// The opening ends after this many steps, or at a relative accuracy of epsilon to this power.
const OPENING_STEPS: usize = 40;
const OPENING_ACCURACY: f64 = 0.25;

pub fn solve<T: Scalar>(
    driver: &mut Driver<T>,
    mut qp: QpRef<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<Status> {
    let c = qp.constraints;
    if c.row_count() > 0 {
        return Err(not_applicable(
            "semismooth-newton",
            "it takes bounds only, and there are rows; use the interior-point method",
        ));
    }
    let mut newton =
        SemismoothNewton::new(qp.hessian, qp.gradient, Bounds::new(c.dim(), &c.lower, &c.upper)?);
    let proof = prove_definite_on(qp.hessian, |j| c.lower[j] < c.upper[j])?;
    if !matches!(proof, Proof::None) {
        (newton, qp.definiteness) = (newton.assume_definite(), Definiteness::Semidefinite);
    }
    if let (Proof::Factors(saddle), true) = (proof, driver.limits().backend.is_empty()) {
        newton = newton.face_solver(Box::new(
            SchurUpdated::new(Fredholm::ordered(System::new(
                saddle,
                Box::new(SparseLdlt::default()),
            )))
            .when_cheaper(),
        ) as _);
    }
    let opening = match (from.x, from.multipliers) {
        (None, None) => Some(opening(driver, qp)?),
        _ => None,
    };
    if let (Some(ending), Some(x)) = (driver.exhausted(), &opening) {
        let mut offer = Offer { qp, name: "two-phase", candidate: Candidate::zeros(qp.shape()) };
        offer.candidate.x.clone_from(x);
        let status = driver.check(&mut offer)?.status;
        return Ok(if status.is_conclusive() { status } else { ending });
    }
    let from = opening.as_deref().map_or(*from, WarmStart::point);
    finish::run(driver, qp, &mut Original::same(qp).via(&mut newton), &from, steps)
}

/// A point with about the right active set.
pub fn opening<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>) -> Result<Vec<T>> {
    let rough = Tolerances { absolute: 0.0, relative: eps_to::<T>(OPENING_ACCURACY).wide() };
    let mut x = driver
        .aside(Standard::given(rough), |driver| {
            matrix_free::solve(driver, qp, &WarmStart::default(), OPENING_STEPS)
        })?
        .x;
    x.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = T::zero());
    Ok(x)
}
