//! From a point near a solution to the solution of its face.

use super::attempt::steps;
use super::reformulation::Restated;
use super::run::{Handover, Run};
use crate::check::refine_dual_ray;
use crate::error::Result;
use crate::hessian::is_explicit;
use crate::linsolve::Fredholm;
use crate::methods::{ActiveSetNewton, Method, WorkingSet};
use crate::problem::{Ending, Solution, Tolerances, WarmStart};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

const NAME: &str = "polish";

/// An answer has nothing to gain if its relative residuals are within epsilon to this power.
const EXACT: f64 = 0.8;

/// The most rounds for a point that is already within tolerance, and for any other.
const ROUNDS_IF_SOLVED: usize = 6;
const ROUNDS_IF_NOT: usize = 12;
/// The working-set steps that stand in for them if H is opaque.
const OPAQUE_STEPS: usize = 20;

/// Starts where the last method stopped, or else from the best answer or the guess.
pub fn run<T: Scalar>(run: &mut Run<T>) -> Result<()> {
    if !run.qp.constraints.has_explicit_rows() {
        return Ok(());
    }
    // Where all terms vanish, a tolerance that the user gave tells what is small.
    let (standard, relative) = (run.driver.limits().standard(), eps_to::<T>(EXACT).wide());
    let unit = if standard.follows_data { 0.0 } else { standard.tolerances.absolute };
    let rounding = Tolerances { absolute: relative * unit, relative };
    // By default a large block must not hide a small one that has yet to reach its face.
    let is_exact = |best: &Solution<T>| {
        let is_held = |j: usize| {
            let (lower, upper) = run.original.constraints.interval(j);
            if let Some(l1) = run.original.l1 {
                let (least, most) = l1.multipliers(j, best.x[j], (lower, upper));
                return (least..=most).contains(&best.z[j]);
            }
            best.z[j] == T::zero() || best.x[j] == lower || best.x[j] == upper
        };
        let is_on_face = || (0..best.x.len()).all(is_held) && !run.last.iter().any(is_interior);
        best.measures.within(rounding) && (!standard.follows_data || is_on_face())
    };
    if run.ending.is_solved() && run.driver.best().is_some_and(is_exact) {
        return Ok(());
    }
    let Some(mut last) = run.last.take() else {
        let name = run.driver.best().map_or(NAME, |best| best.method);
        let from = run.reduced(&run.best().unwrap_or(run.guess))?;
        return if from.view().is_given() {
            solve(run, name, from.view(), Fredholm::default())
        } else {
            Ok(())
        };
    };
    let solver = last.system.take().map_or_else(Fredholm::default, Fredholm::ordered);
    let outcome = if last.has_diverged {
        refine_ray(run, &last)
    } else {
        solve(run, last.name, last.as_start(), solver)
    };
    run.last = Some(last);
    outcome
}

/// Whether a constraint that the method takes for inactive still has a multiplier.
fn is_interior<T: Scalar>(last: &Handover<T>) -> bool {
    let multipliers = last.point.z.iter().chain(&last.point.y);
    let activities = last.face.iter().flat_map(|face| face.variables().iter().chain(face.rows()));
    zip(activities, multipliers).any(|(activity, &w)| activity.is_free() && w != T::zero())
}

fn solve<T: Scalar>(
    run: &mut Run<T>,
    name: &'static str,
    from: WarmStart<T>,
    solver: Fredholm<T>,
) -> Result<()> {
    let qp = run.qp;
    let rounds = if run.ending.is_solved() { ROUNDS_IF_SOLVED } else { ROUNDS_IF_NOT };
    let (method, budget): (&mut dyn Method<T>, _) = match is_explicit(qp.hessian) {
        true => (&mut ActiveSetNewton::new(qp)?.near_solution().face_solver(solver), rounds),
        false => (&mut WorkingSet::new(qp)?, OPAQUE_STEPS),
    };
    let restated =
        &mut Restated { method, name: Some(name), from, scope: run.scope, original: run.original };
    let outcome = run.driver.start(restated, &run.guess).and_then(|ended| match ended {
        Some(status) => Ok(Ending::Status(status)),
        None => steps(run, restated, budget, &mut |_, _| Ok(None)),
    });
    // A polish that cannot be done takes nothing from the answer before it.
    match outcome {
        Err(error) if error.is_refusal() && run.driver.best().is_some() => {
            run.driver.report_refusal(NAME, &error)
        }
        ending => run.end(NAME, ending?),
    }
    Ok(())
}

/// Multipliers that have run off may be a proof of infeasibility but for their last digits.
fn refine_ray<T: Scalar>(run: &mut Run<T>, last: &Handover<T>) -> Result<()> {
    if !last.point.dual_ray.is_empty() {
        let mut point = last.point.clone();
        refine_dual_ray(run.qp.constraints, &mut point.dual_ray, run.qp.context)?;
        let status = run.offer(last.name, point)?;
        run.end(NAME, Ending::Status(status));
    }
    Ok(())
}
