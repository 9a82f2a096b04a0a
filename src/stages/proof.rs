//! The search for a proof that a convex problem has no solution.
//!
//! Two linear programs that always have a solution hold the proofs: the multipliers of the least
//! total violation, and the steepest ray in a unit box.

use super::elastic::Elastic;
use super::reformulation::Offer;
use crate::error::Result;
use crate::hessian::SparseHessian;
use crate::hessian::probe::null_rows;
use crate::linalg::vector::{norm_inf, power_of_two, zeros};
use crate::methods::{Candidate, Driver};
use crate::problem::{
    Penalty, QpRef, Solution, Standard, Status, Tolerances, refine_dual_ray, refine_ray,
};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use crate::solver::convex;
use std::iter::zip;

/// The linear programs are solved to epsilon to this power, and then polished.
const ACCURACY: f64 = 0.65;

/// Ends as infeasible or unbounded if the check accepts a proof, and as stalled otherwise.
pub fn solve<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>) -> Result<Status> {
    let (status, feasible) = infeasibility(driver, qp)?;
    let Some(mut offer) = feasible.filter(|_| driver.can_go_on(status)) else { return Ok(status) };
    offer.candidate.primal_ray = steepest_ray(driver, &qp)?;
    Ok(driver.check(&mut offer)?.status)
}

/// A projection's word that a set is empty is no proof, and its failure is no fault of the input. So
/// the last point x is recorded, if there is one, and a proof is sought.
pub fn after_failed_projection<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    name: &'static str,
    x: &[T],
) -> Result<Status> {
    let mut candidate = Candidate::zeros(qp.shape());
    zip(&mut candidate.x, x).for_each(|(out, &x)| *out = x);
    driver.check(&mut Offer { qp, name, candidate })?;
    infeasibility(driver, qp).map(|(status, _)| status)
}

/// Looks for a proof of infeasibility alone, which takes no entries of H. Gives the status, and a
/// feasible point if it found one instead.
pub fn infeasibility<'a, T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<'a, T>,
) -> Result<(Status, Option<Offer<'a, T>>)> {
    let (c, (n, _)) = (qp.constraints, qp.shape());
    let (flat, nothing, (normalized, scales)) =
        (SparseHessian::zeros(n), zeros(n), normalize(c.clone()));
    let least_violation =
        QpRef { penalty: Some(Penalty::L1(T::one())), ..QpRef::of(&flat, &nothing, &normalized) };
    let nearest = solve_aside(driver, least_violation)?;

    let mut offer = Offer { qp, name: nearest.method, candidate: Candidate::zeros(qp.shape()) };
    offer.candidate.x = nearest.x;
    offer.candidate.dual_ray = zip(&nearest.y, &scales).map(|(&y, &scale)| y * scale).collect();
    refine_dual_ray(c, &mut offer.candidate.dual_ray)?;
    let tolerances = driver.limits().tolerances;
    let checked = driver.check(&mut offer)?;
    Ok((checked.status, (checked.measures.primal.excess(tolerances) <= 1.0).then_some(offer)))
}

fn solve_aside<T: Scalar>(driver: &mut Driver<T>, lp: QpRef<T>) -> Result<Solution<T>> {
    let accuracy = eps_to::<T>(ACCURACY).wide();
    let standard = Standard::given(Tolerances { absolute: accuracy, relative: accuracy });
    driver.aside(standard, |driver| convex::attempt(driver, lp, convex::FIRST))
}

/// The same constraints with the largest entry of each row near one, and the factors that did it.
fn normalize<T: Scalar>(mut c: Constraints<T>) -> (Constraints<T>, Vec<T>) {
    let largest = |i| c.normals.column(i).fold(T::zero(), |most, (_, a)| most.max(a.abs()));
    let scale = |size: T| if size.is_normal() { power_of_two(size).recip() } else { T::one() };
    let scales: Vec<T> = (0..c.row_count()).map(largest).map(scale).collect();
    c.rows.map_entries(|i, _, a| a * scales[i]);
    c.normals.map_entries(|_, i, a| a * scales[i]);
    for bounds in [&mut c.row_lower, &mut c.row_upper] {
        zip(bounds, &scales).for_each(|(bound, &scale)| *bound *= scale);
    }
    (c, scales)
}

/// Minimizes `gᵀd`, with any penalty, over the directions in a unit box that stay feasible and have
/// `Hd = 0`.
fn steepest_ray<T: Scalar>(driver: &mut Driver<T>, qp: &QpRef<T>) -> Result<Vec<T>> {
    let elastic = qp.penalty.map(|penalty| Elastic::new(qp, penalty)).transpose()?;
    let hard = elastic.as_ref().map_or(*qp, Elastic::view);
    let (c, (n, _)) = (hard.constraints, hard.shape());
    let recede = |bounds: &[T], open: T| -> Vec<T> {
        bounds
            .iter()
            .map(|&bound| if bound.is_finite() { T::zero() } else { open.copysign(bound) })
            .collect()
    };
    let Some(flat_rows) = null_rows(hard.hessian)? else { return Ok(Vec::new()) };
    let cone = Constraints::none(n)
        .with_bounds(recede(&c.lower, T::one()), recede(&c.upper, T::one()))?
        .with_rows(
            &c.rows,
            recede(&c.row_lower, T::infinity()),
            recede(&c.row_upper, T::infinity()),
        )?
        .with_rows(flat_rows, T::zero(), T::zero())?;
    let (flat, (cone, _)) = (SparseHessian::zeros(n), normalize(cone));
    let size = norm_inf(hard.gradient).max(T::min_positive_value());
    let gradient: Vec<T> = hard.gradient.iter().map(|&g| g / size).collect();

    let mut ray = solve_aside(driver, QpRef::of(&flat, &gradient, &cone))?.x;
    let open = |i: usize, drift: f64| {
        if drift > 0.0 { cone.row_upper[i] } else { cone.row_lower[i] }.is_infinite()
    };
    refine_ray(&cone.normals, &mut ray, open)?;
    ray.truncate(qp.gradient.len());
    Ok(ray)
}
