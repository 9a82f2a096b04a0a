//! The choice of a method from a problem's structure, and of another when one stalls.

use super::{convex, finish, nonconvex, warm};
use crate::error::{Error, Result};
use crate::hessian::{Definiteness, HessianOp, Structure, is_explicit};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::linsolve::{Cg, FaceStep, Fredholm, LinearSolver, Outcome, SchurUpdated, Subproblem};
use crate::methods::{DenseDual, DenseState, Driver, DualGradient};
use crate::problem::{Limits, QpRef, Status, WarmStart, definiteness};
use crate::scalar::Scalar;
use crate::sets::Face;

/// The steps that a warm start gets to pay off: about what an interior-point solve costs.
const WARM_STEPS: usize = 40;

/// The same for the working-set method, whose steps are only updates of a factorization.
const WARM_WORKING_STEPS: usize = 200;
/// The products spent on looking for negative curvature in an opaque H.
const PROBE_STEPS: usize = 30;
/// The steps of a method that is tried only because a better suited one has stalled.
const FALLBACK_STEPS: usize = 200;

/// The Newton steps, each a factorization, after which the interior-point method is the better bet.
const NEWTON_STEPS: usize = 30;

/// A dense H suits the two-phase method from this many variables for each row. It then gets a step
/// for every few variables, which costs about as much as an interior-point solve.
const VARIABLES_PER_ROW: usize = 100;
const VARIABLES_PER_STEP: usize = 4;

#[derive(Clone, Copy)]
enum Attempt {
    /// One solve of the optimality conditions, which are linear if every constraint is an equality.
    Equalities,
    InteriorPoint,
    /// With a budget of steps.
    DualGradient(usize),
    Newton(usize),
    TwoPhase(usize),
    WorkingSet(usize),
    Barrier,
    DenseDual,
    FromFace,
}

/// Tries the methods that suit the problem, in turn, until one is conclusive or a limit is reached.
pub fn solve<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
) -> Result<Status> {
    // The first two methods prove H definite for themselves, which saves a factorization if they succeed.
    let has_bounds_only = qp.shape().1 == 0 && is_explicit(qp.hessian) && !has_only_equalities(&qp);
    let mut outcome = Ok(Status::Stalled);
    if warm::suits_dense_factors(&qp, from.is_given())
        && let Some(ending) = conclude(Attempt::DenseDual, driver, qp, from, &mut outcome)?
    {
        return Ok(ending);
    }
    if has_bounds_only
        && let Some(ending) =
            conclude(Attempt::Newton(NEWTON_STEPS), driver, qp, from, &mut outcome)?
    {
        return Ok(ending);
    }
    let qp = QpRef { definiteness: definiteness(&qp)?, ..qp };
    for attempt in plan(&qp, from) {
        if let Some(ending) = conclude(attempt, driver, qp, from, &mut outcome)? {
            return Ok(ending);
        }
    }
    if driver.best().is_some() { Ok(Status::Stalled) } else { outcome }
}

/// The ending of an attempt, if nothing should follow it. If its method does not apply, `refusal`
/// receives the reason.
fn conclude<T: Scalar>(
    attempt: Attempt,
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
    refusal: &mut Result<Status>,
) -> Result<Option<Status>> {
    match run(attempt, driver, qp, from) {
        Ok(ending) => Ok((!driver.can_go_on(ending)).then_some(ending)),
        Err(
            error @ (Error::NotApplicable { .. }
            | Error::NotPositiveDefinite { .. }
            | Error::TooLarge { .. }),
        ) => {
            *refusal = Err(error);
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

fn plan<T: Scalar>(qp: &QpRef<T>, from: &WarmStart<T>) -> Vec<Attempt> {
    let explicit = is_explicit(qp.hessian);
    if qp.definiteness == Definiteness::Indefinite
        || (!explicit && !qp.definiteness.is_convex() && shows_negative_curvature(qp.hessian))
    {
        // The interior-point method takes an H that is indefinite by the rounding of its data alone.
        let warm = from.is_given().then_some(Attempt::WorkingSet(WARM_WORKING_STEPS));
        return warm
            .into_iter()
            .chain([Attempt::InteriorPoint, Attempt::Barrier, Attempt::WorkingSet(usize::MAX)])
            .collect();
    }
    if !explicit {
        let last =
            if qp.penalty.is_some() { Attempt::Barrier } else { Attempt::TwoPhase(usize::MAX) };
        return vec![Attempt::DualGradient(usize::MAX), last];
    }
    let mut plan = Vec::new();
    if has_only_equalities(qp) {
        plan.push(Attempt::Equalities);
    } else if from.is_given() && qp.penalty.is_none() {
        plan.push(Attempt::FromFace);
    } else if from.multipliers.is_some() {
        plan.push(Attempt::DualGradient(WARM_STEPS));
    } else if is_dense_with_few_rows(qp) {
        plan.push(Attempt::TwoPhase(qp.shape().0 / VARIABLES_PER_STEP));
    }
    plan.extend([Attempt::InteriorPoint, Attempt::DualGradient(FALLBACK_STEPS)]);
    plan
}

fn run<T: Scalar>(
    attempt: Attempt,
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
) -> Result<Status> {
    // A method that follows another goes on from the best answer so far.
    let is_usable = |v: &[T]| v.iter().all(|v| v.is_finite());
    let earlier =
        driver.best().filter(|s| is_usable(&s.x) && is_usable(&s.y) && is_usable(&s.z)).cloned();
    let from = earlier.as_ref().map_or(*from, WarmStart::from);
    match attempt {
        Attempt::Equalities => {
            warm::from_face(driver, qp, "fredholm", &mut Fredholm::default(), &WarmStart::default())
        }
        Attempt::FromFace => {
            warm::resume(driver, qp, &mut SchurUpdated::default().when_cheaper(), &from)
        }
        Attempt::DenseDual => {
            let state = &mut DenseState::default();
            if !state.factorize(qp.hessian, false) {
                return Ok(Status::Stalled);
            }
            state.take_rows(qp.constraints);
            let qp = QpRef { definiteness: Definiteness::Positive, ..qp };
            warm::dense(driver, DenseDual { qp, state, refined: true }, &from)
        }
        Attempt::Newton(steps) => super::bounded::solve(driver, qp, &from, steps),
        Attempt::WorkingSet(steps) => nonconvex::working_set(driver, qp, &from, steps),
        Attempt::Barrier => nonconvex::barrier(driver, qp, &WarmStart::default()),
        Attempt::InteriorPoint => convex::solve(driver, qp),
        Attempt::DualGradient(steps) => dual(driver, qp, &from, steps),
        Attempt::TwoPhase(steps) => super::matrix_free::solve(driver, qp, &from, steps),
    }
}

/// Dual gradient projection, which proves H definite by factorizing it.
pub fn dual<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
    steps: usize,
) -> Result<Status> {
    let method = &mut DualGradient::new(qp)?;
    finish::run(driver, QpRef { definiteness: Definiteness::Positive, ..qp }, method, from, steps)
}

/// Whether products with H are far cheaper than its factorization, and projections than either.
fn is_dense_with_few_rows<T: Scalar>(qp: &QpRef<T>) -> bool {
    let (n, m) = qp.shape();
    let entries = match qp.hessian.structure() {
        Structure::Dense(h) => h.len(),
        Structure::Sparse(h) => h.nnz(),
        _ => 0,
    };
    entries >= n * n / 2 && n >= VARIABLES_PER_ROW * (m + 1)
}

/// Whether every constraint is a hard equality or no constraint at all.
fn has_only_equalities<T: Scalar>(qp: &QpRef<T>) -> bool {
    qp.penalty.is_none() && qp.constraints.only_face().is_some()
}

/// Whether a few conjugate-gradient steps from a random vector prove an operator indefinite.
fn shows_negative_curvature<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    let n = hessian.dim();
    let (rows, face, flat, limits) =
        (SparseMatrix::zeros(0, n), Face::free(n, 0), zeros(n), Limits::default());
    let saddle = Subproblem::new(&hessian, &rows, &face, &flat, &limits);
    matches!(
        Cg::default().max_iterations(PROBE_STEPS).solve(&saddle, &mut FaceStep::default()),
        Ok(Outcome::NegativeCurvature)
    )
}
