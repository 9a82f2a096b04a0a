//! What follows a method that has stalled, or that crawls as it would along a ray.

use super::refute;
use crate::error::Result;
use crate::linalg::vector::norm_inf;
use crate::methods::{Driver, Method, WorkingSet};
use crate::problem::{QpRef, Solution, Status, WarmStart};
use crate::scalar::Scalar;

/// The working-set steps that go on from another method's answer.
const FINISHING_STEPS: usize = 60;

/// A method crawls after this many steps, and the second number more for each variable and row. Beside those,
/// the search for a proof costs little.
const PATIENCE: (usize, usize) = (500, 8);

/// Runs a method for at most `steps`. Without such a budget it is the last resort, and is [`finish`]ed.
pub fn run<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    method: &mut dyn Method<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<Status> {
    if steps < usize::MAX || qp.penalty.is_some() {
        return driver.run_for(method, from, steps);
    }
    let name = method.name();
    let ending = with_interlude(driver, method, from, |driver| finish(driver, qp, name))?;
    if driver.can_go_on(ending) { finish(driver, qp, name) } else { Ok(ending) }
}

/// Runs a method to its end. If it crawls, `interlude` has one chance to conclude in its place.
pub fn with_interlude<T: Scalar>(
    driver: &mut Driver<T>,
    method: &mut dyn Method<T>,
    from: &WarmStart<T>,
    interlude: impl FnOnce(&mut Driver<T>) -> Result<Status>,
) -> Result<Status> {
    let (n, m) = method.problem().shape();
    let ending = match driver.start(method, from)? {
        None => driver.advance_for(method, PATIENCE.0 + PATIENCE.1 * (n + m))?,
        ended => ended,
    };
    if let Some(ending) = ending {
        return Ok(ending);
    }
    let mut ending = driver.check(method)?.status;
    if driver.can_go_on(ending) {
        ending = interlude(driver)?;
    }
    if driver.can_go_on(ending) && !driver.is_provisional() {
        ending = driver.advance_for(method, usize::MAX)?.unwrap_or(ending);
    }
    Ok(ending)
}

/// Goes on from the best answer by a few working-set steps, which need only products too and are not misled
/// by degeneracy, and then by a search for a proof.
pub fn finish<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    name: &'static str,
) -> Result<Status> {
    let is_finite =
        |s: &&Solution<T>| (norm_inf(&s.x) + norm_inf(&s.y) + norm_inf(&s.z)).is_finite();
    let best = driver.best().filter(is_finite).cloned();
    let from = best.as_ref().map_or_else(WarmStart::default, WarmStart::from);
    let ending = driver.run_for(&mut WorkingSet::new(qp)?.named(name), &from, FINISHING_STEPS)?;
    if driver.can_go_on(ending) && !driver.is_near_solution() {
        return refute::solve(driver, qp);
    }
    Ok(ending)
}
