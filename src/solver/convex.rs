//! The interior-point method, with presolve before it, and polish or a proof after it.

use super::elastic::Elastic;
use super::last_digits;
use super::polish::Polish;
use super::presolve::Presolve;
use super::refute;
use super::restated::{Offer, Original};
use crate::error::Result;
use crate::linsolve::Fredholm;
use crate::methods::{Candidate, Driver, Equilibration, InteriorPoint, Method};
use crate::problem::{QpRef, Status, WarmStart, definiteness, refine_dual_ray};
use crate::scalar::Scalar;

/// The most rounds of polish for a point that is already within tolerance, and for one that is not.
const ROUNDS_IF_SOLVED: usize = 3;
const ROUNDS_IF_NOT: usize = 12;

/// The choices that a second attempt makes differently.
#[derive(Clone, Copy)]
pub struct Recipe {
    presolve: bool,
    scaling: Equilibration,
}

pub const FIRST: Recipe = Recipe { presolve: true, scaling: Equilibration::Geometric };
const SECOND: Recipe = Recipe { presolve: false, scaling: Equilibration::Largest };

/// If the method stalls, looks for a proof that there is no solution, and then tries once more.
pub fn solve<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>) -> Result<Status> {
    let qp = QpRef { definiteness: definiteness(&qp)?, ..qp };
    let mut ending = attempt(driver, qp, FIRST)?;
    if driver.can_go_on(ending) && !driver.is_near_solution() {
        ending = refute::solve(driver, qp)?;
    }
    if driver.can_go_on(ending) {
        ending = attempt(driver, qp, SECOND)?;
    }
    Ok(ending)
}

pub fn attempt<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>, recipe: Recipe) -> Result<Status> {
    let elastic = qp.penalty.map(|penalty| Elastic::new(&qp, penalty)).transpose()?;
    let hard = elastic.as_ref().map_or(qp, Elastic::view);
    let presolve =
        if recipe.presolve { Presolve::new(hard.constraints) } else { Presolve::default() };
    let restore = |candidate: &mut Candidate<T>| {
        presolve.restore(candidate);
        elastic.iter().for_each(|elastic| elastic.restore(candidate));
    };
    let reduced = QpRef { constraints: presolve.constraints(hard.constraints), ..hard };
    let ending =
        solve_reduced(driver, reduced, Original { qp, restore: &restore }, recipe.scaling)?;
    if driver.can_go_on(ending) { last_digits::settle(driver, qp, ending) } else { Ok(ending) }
}

fn solve_reduced<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    original: Original<T>,
    scaling: Equilibration,
) -> Result<Status> {
    let (mut interior, cold) =
        (InteriorPoint::new(qp)?.equilibration(scaling), WarmStart::default());
    let ending = driver.run(&mut original.via(&mut interior), &cold)?;
    if driver.exhausted().is_some() || !(ending.is_solved() || ending == Status::Stalled) {
        return Ok(ending);
    }

    let (name, mut candidate) = (interior.name(), Candidate::of(&mut interior)?);
    if !ending.is_solved() && !candidate.dual_ray.is_empty() {
        refine_dual_ray(qp.constraints, &mut candidate.dual_ray)?;
        return Ok(driver.check(&mut original.via(&mut Offer { qp, name, candidate }))?.status);
    }

    let (Some(face), Some(saddle)) = (interior.predicted_face(), interior.take_system()) else {
        return Ok(ending);
    };
    let solver = &mut Fredholm::ordered(saddle);
    let mut polish = Polish::new(qp, name, solver, face, candidate);
    let rounds = if ending.is_solved() { ROUNDS_IF_SOLVED } else { ROUNDS_IF_NOT };
    let polished = driver.run_for(&mut original.via(&mut polish), &cold, rounds)?;
    Ok(if ending.is_solved() { ending } else { polished })
}
