//! The two-phase method on the feasible set that suits a problem's constraints.

use super::restated::Original;
use super::{finish, refute};
use crate::error::{Error, Result, not_applicable};
use crate::linsolve::Cg;
use crate::methods::{Driver, TwoPhase};
use crate::problem::{Algorithm, QpRef, Status, WarmStart};
use crate::scalar::Scalar;
use crate::sets::polyhedral_set;

pub fn solve<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<Status> {
    let (c, name) = (qp.constraints, Algorithm::TwoPhase.name());
    if qp.penalty.is_some() {
        return Err(not_applicable(
            name,
            "the rows are soft; use the dual or the interior-point method",
        ));
    }
    let set = polyhedral_set(c.clone());
    let mut method = TwoPhase::new(qp.hessian, qp.gradient, set).face_solver(Cg::brief().jacobi());
    match finish::run(driver, qp, &mut Original::same(qp).via(&mut method), from, steps) {
        Err(Error::EmptySet | Error::ProjectionFailed) => {
            match refute::after_failed_projection(driver, qp, name, method.x())? {
                ending if driver.can_go_on(ending) && steps == usize::MAX => {
                    finish::finish(driver, qp, name)
                }
                ending => Ok(ending),
            }
        }
        other => other,
    }
}
