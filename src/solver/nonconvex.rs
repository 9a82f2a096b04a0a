//! The barrier and the working-set method, with polish or a proof after them.

use super::elastic::Elastic;
use super::finish;
use super::polish::Polish;
use super::refute;
use super::restated::{Offer, Original};
use crate::error::Result;
use crate::hessian::is_explicit;
use crate::linalg::vector::norm_inf;
use crate::linsolve::{Cg, Fredholm};
use crate::methods::{Barrier, Candidate, Driver, Method, WorkingSet};
use crate::problem::{QpRef, Status, WarmStart, definiteness};
use crate::scalar::Scalar;
use crate::sets::Face;

const POLISH_ROUNDS: usize = 6;
/// The working-set steps that polish a solution whose H is opaque.
const POLISH_STEPS: usize = 20;
/// Those of a last try, without a preconditioner.
const PLAIN_STEPS: usize = 100;

/// Runs `solve` on the problem with hard rows that this one stands for.
fn hardened<T: Scalar>(
    qp: QpRef<T>,
    solve: impl FnOnce(QpRef<T>, Original<T>) -> Result<Status>,
) -> Result<Status> {
    let qp = QpRef { definiteness: definiteness(&qp)?, ..qp };
    let elastic = qp.penalty.map(|penalty| Elastic::new(&qp, penalty)).transpose()?;
    let restore = |candidate: &mut Candidate<T>| {
        elastic.iter().for_each(|elastic| elastic.restore(candidate))
    };
    solve(elastic.as_ref().map_or(qp, Elastic::view), Original { qp, restore: &restore })
}

/// A guess is of no use once elastic variables have changed the problem's shape.
fn usable<'a, T: Scalar>(qp: &QpRef<T>, from: &WarmStart<'a, T>) -> WarmStart<'a, T> {
    if qp.penalty.is_some() { WarmStart::default() } else { *from }
}

fn polish<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    original: Original<T>,
    name: &'static str,
    (face, point): (Face, Candidate<T>),
) -> Result<Status> {
    let solver = &mut Fredholm::default();
    let mut polish = Polish::new(qp, name, solver, face, point);
    driver.run_for(&mut original.via(&mut polish), &WarmStart::default(), POLISH_ROUNDS)
}

/// The barrier method. Its answer is polished, and the working-set method finishes it if that fails.
pub fn barrier<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
) -> Result<Status> {
    hardened(qp, |hard, original| {
        let mut barrier = Barrier::new(hard)?;
        let mut ending = driver.run(&mut original.via(&mut barrier), &usable(&qp, from))?;
        if driver.exhausted().is_some() || !(ending.is_solved() || ending == Status::Stalled) {
            return Ok(ending);
        }
        let (name, face, point) = (barrier.name(), barrier.face(), Candidate::of(&mut barrier)?);
        drop(barrier);
        let is_finite = [&point.x, &point.y, &point.z].iter().all(|v| norm_inf(v).is_finite());
        let Some(face) = face.filter(|_| is_finite && point.primal_ray.is_empty()) else {
            return recover(driver, hard, original, name, Vec::new());
        };
        if is_explicit(hard.hessian) {
            let polished = polish(driver, hard, original, name, (face.clone(), point.clone()))?;
            ending = if ending.is_solved() { ending } else { polished };
            if !driver.can_go_on(ending) {
                return Ok(ending);
            }
        }
        let (method, from) = (
            WorkingSet::new(hard)?.working_set(face).named(name),
            WarmStart::both(&point.x, &point.y, &point.z),
        );
        let finished = descend(
            driver,
            hard,
            original,
            method,
            &from,
            if ending.is_solved() { POLISH_STEPS } else { usize::MAX },
        )?
        .0;
        match ending.is_solved() {
            true => Ok(ending),
            false if driver.can_go_on(finished) && !driver.is_near_solution() => {
                recover(driver, hard, original, name, Vec::new())
            }
            false => Ok(finished),
        }
    })
}

/// The working-set method, for at most this many steps.
pub fn working_set<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<Status> {
    hardened(qp, |hard, original| {
        let method = WorkingSet::new(hard)?;
        let name = method.name();
        match descend(driver, hard, original, method, &usable(&qp, from), steps)? {
            (ending, ray) if driver.can_go_on(ending) && steps == usize::MAX => {
                recover(driver, hard, original, name, ray)
            }
            (ending, _) => Ok(ending),
        }
    })
}

/// Runs the method, and polishes a point that it could not finish. Also gives the ray that it ended on.
fn descend<T: Scalar>(
    driver: &mut Driver<T>,
    hard: QpRef<T>,
    original: Original<T>,
    mut method: WorkingSet<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<(Status, Vec<T>)> {
    let seek_proof = |driver: &mut Driver<T>| refute::solve(driver, original.qp);
    let ending = match steps {
        usize::MAX => {
            finish::with_interlude(driver, &mut original.via(&mut method), from, seek_proof)
        }
        _ => driver.run_for(&mut original.via(&mut method), from, steps),
    }?;
    let point = Candidate::of(&mut method)?;
    let on_face = point.primal_ray.is_empty() && point.dual_ray.is_empty();
    if driver.can_go_on(ending) && on_face && is_explicit(hard.hessian) && steps == usize::MAX {
        return Ok((
            polish(driver, hard, original, method.name(), (method.face().clone(), point))?,
            Vec::new(),
        ));
    }
    Ok((ending, point.primal_ray))
}

/// Proves the problem infeasible, or else finds a feasible point. From there the ray may prove it
/// unbounded, and the working-set method has a second try.
fn recover<T: Scalar>(
    driver: &mut Driver<T>,
    hard: QpRef<T>,
    original: Original<T>,
    name: &'static str,
    ray: Vec<T>,
) -> Result<Status> {
    let mut candidate = Candidate::zeros(hard.shape());
    if original.qp.penalty.is_none() {
        match refute::infeasibility(driver, original.qp)? {
            (status, Some(feasible))
                if driver.can_go_on(status) && norm_inf(&feasible.candidate.x).is_finite() =>
            {
                candidate.x = feasible.candidate.x
            }
            (status, _) => return Ok(status),
        }
    }
    candidate.primal_ray = ray;
    let mut offer = Offer { qp: hard, name, candidate };
    let mut ending = driver.check(&mut original.via(&mut offer))?.status;
    if driver.can_go_on(ending) {
        let method = WorkingSet::new(hard)?.named(name);
        ending = descend(
            driver,
            hard,
            original,
            method,
            &WarmStart::point(&offer.candidate.x),
            usize::MAX,
        )?
        .0;
    }
    if driver.can_go_on(ending) {
        ending = refute::solve(driver, original.qp)?;
    }
    if driver.can_go_on(ending) {
        // A singular H can leave the preconditioner no digits, or lead it far along flat directions.
        let mut plain = WorkingSet::new(hard)?.face_solver(Cg::default()).named(name);
        ending =
            driver.run_for(&mut original.via(&mut plain), &WarmStart::default(), PLAIN_STEPS)?;
    }
    Ok(ending)
}
