//! The search for a proof that a problem has no solution.
//!
//! Two linear programs that always have a solution hold the proofs: the multipliers of the least
//! total violation, and the steepest ray in a unit box.

use super::elastic::Elastic;
use super::reformulation::{Offer, Reformulation};
use super::run::{Handover, Run, Stages};
use super::split::Split;
use crate::check::{refine_dual_ray, refine_recession};
use crate::error::Result;
use crate::hessian::SparseHessian;
use crate::hessian::probe::null_rows;
use crate::linalg::vector::{norm_inf, power_of_two, zeros};
use crate::methods::Candidate;
use crate::problem::{Ending, Penalty, QpRef, Solution, Standard, Status, Tolerances, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use std::iter::zip;

/// The linear programs are solved to epsilon to this power, and then polished.
const ACCURACY: f64 = 0.65;

/// Ends as infeasible or unbounded if the check accepts a proof. `solver` is for the linear programs.
pub fn run<T: Scalar>(run: &mut Run<T>, solver: Stages<T>) -> Result<()> {
    if run.driver.is_near_solution() {
        return Ok(());
    }
    let mark = run.driver.stage_count();
    let status = search(run, solver);
    run.driver.forget_stages_after(mark);
    run.end("proof", Ending::Status(*status.as_ref().unwrap_or(&Status::Stalled)));
    status.map(drop)
}

fn search<T: Scalar>(run: &mut Run<T>, solver: Stages<T>) -> Result<Status> {
    let last = run.last.take().map(|last| last.point);
    let (mut status, feasible) = infeasibility(run, solver)?;
    let Some(mut offer) = feasible.filter(|_| run.driver.can_go_on(status)) else {
        run.last = Some(Handover { has_diverged: true, ..Handover::default() });
        return Ok(status);
    };
    // A method's ray may have lacked only a feasible point to start from.
    if let Some(mut last) = last.filter(|last| !last.primal_ray.is_empty()) {
        run.scope.restore(&mut last)?;
        offer.candidate.primal_ray = last.primal_ray;
        status = run.driver.check(&mut offer)?.status;
    }
    if run.driver.can_go_on(status) {
        for ray in steepest_rays(run, solver)? {
            offer.candidate.primal_ray = ray;
            status = run.driver.check(&mut offer)?.status;
            if !run.driver.can_go_on(status) {
                break;
            }
        }
    }
    let x = run.reduced(&WarmStart::point(&offer.candidate.x))?.x.unwrap_or_default();
    let has_diverged = !WarmStart::point(&x).is_finite();
    run.last = Some(Handover {
        name: offer.name,
        point: Candidate { x, ..Candidate::default() },
        has_diverged,
        ..Handover::default()
    });
    Ok(status)
}

/// Looks for a proof of infeasibility alone, which takes no entries of H. Gives the status, and a
/// feasible point if it found one instead.
pub fn infeasibility<'a, T: Scalar>(
    run: &mut Run<'a, T>,
    solver: Stages<T>,
) -> Result<(Status, Option<Offer<'a, T>>)> {
    let (qp, c) = (run.original, &*run.original.hard_constraints());
    let (flat, nothing) = (SparseHessian::zeros(c.dim()), zeros(c.dim()));
    let (normalized, scales) = normalize(c.clone());
    let least_violation =
        QpRef { penalty: Some(Penalty::L1(T::one())), ..QpRef::of(&flat, &nothing, &normalized) };
    let nearest = solve_aside(run, least_violation, solver)?;

    let mut offer = Offer { qp, name: nearest.method, candidate: Candidate::zeros(qp.shape()) };
    offer.candidate.x = nearest.x;
    offer.candidate.dual_ray = zip(&nearest.y, &scales).map(|(&y, &scale)| y * scale).collect();
    refine_dual_ray(c, &mut offer.candidate.dual_ray, run.qp.context)?;
    let tolerances = run.driver.limits().tolerances;
    let checked = run.driver.check(&mut offer)?;
    Ok((checked.status, (checked.measures.primal.excess(tolerances) <= 1.0).then_some(offer)))
}

fn solve_aside<T: Scalar>(
    run: &mut Run<T>,
    lp: QpRef<T>,
    solver: Stages<T>,
) -> Result<Solution<T>> {
    let accuracy = eps_to::<T>(ACCURACY).wide();
    let standard = Standard::given(Tolerances { absolute: accuracy, relative: accuracy });
    Ok(run.aside(standard, (lp, true), solver)?.0)
}

/// The same constraints with the largest entry of each row near one, and the factors that did it.
pub fn normalize<T: Scalar>(mut c: Constraints<T>) -> (Constraints<T>, Vec<T>) {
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

/// Minimizes `gᵀd`, with any penalty and ℓ1 term, over the directions in a unit box that stay feasible and have
/// `Hd = 0`. Gives the ray refined, and as it was: a speck of noise in it can make the refinement shrink all of it to zero.
fn steepest_rays<T: Scalar>(run: &mut Run<T>, solver: Stages<T>) -> Result<Vec<Vec<T>>> {
    let qp = run.original;
    let elastic = qp.penalty.map(|penalty| Elastic::new(&qp, penalty)).transpose()?;
    let hard = elastic.as_ref().map_or(qp, Elastic::problem);
    let split = hard.l1.map(|l1| Split::new(&hard, l1)).transpose()?;
    let hard = split.as_ref().map_or(hard, Split::problem);
    let (c, (n, _)) = (hard.constraints, hard.shape());
    let recede = |bounds: &[T], open: T| -> Vec<T> {
        bounds
            .iter()
            .map(|&bound| if bound.is_finite() { T::zero() } else { open.copysign(bound) })
            .collect()
    };
    let Some(flat_rows) = null_rows(hard.hessian)? else { return Ok(Vec::new()) };
    let mut cone = Constraints::none(n)
        .with_bounds(recede(&c.lower, T::one()), recede(&c.upper, T::one()))?
        .with_rows(
            &c.rows,
            recede(&c.row_lower, T::infinity()),
            recede(&c.row_upper, T::infinity()),
        )?
        .with_rows(flat_rows, T::zero(), T::zero())?;
    cone.operators = c.operators.clone();
    let (flat, (cone, _)) = (SparseHessian::zeros(n), normalize(cone));
    let size = norm_inf(hard.gradient).max(T::min_positive_value());
    let gradient: Vec<T> = hard.gradient.iter().map(|&g| g / size).collect();

    let mut rays = vec![solve_aside(run, QpRef::of(&flat, &gradient, &cone), solver)?.x; 2];
    refine_recession(&cone, &mut rays[0], run.qp.context)?;
    rays.iter_mut().for_each(|ray| ray.truncate(qp.dim()));
    Ok(rays)
}
