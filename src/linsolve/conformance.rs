//! A test of a user's linear solver.

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::{Error, Result, ensure_size, faulty};
use crate::hessian::HessianOp;
use crate::linalg::vector::{axpy, dot, norm, zeros};
use crate::linalg::{IntoMatrix, Random};
use crate::problem::Limits;
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Face};

const FACES: usize = 30;

/// An error counts beyond epsilon to this power of its terms.
const ALLOWED: f64 = 0.3;

/// Tests on seeded faces of your H and A that each step is what its [`Outcome`] says, by products alone. Some subproblems have
/// row targets or an added diagonal, which a solver must either take or refuse with [`Error::NotApplicable`]. None has a radius.
///
/// ```
/// use orthant::{check_linear_solver, hessian::DiagonalHessian, linsolve::Cg};
///
/// check_linear_solver(&mut Cg::default(), &DiagonalHessian::new([1.0, 2.0, 3.0])?, [[1.0, 1.0, 0.0]])?;
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// [`Error::Faulty`] for the first fault that is found, or the solver's own error.
pub fn check_linear_solver<T: Scalar, H: HessianOp<T>>(
    solver: &mut impl LinearSolver<T, H>,
    hessian: &H,
    rows: impl IntoMatrix<T>,
) -> Result<()> {
    let (rows, limits, mut random) = (&rows.into_matrix()?, Limits::default(), Random::default());
    let (n, m) = (hessian.dim(), rows.nrows());
    ensure_size("the number of columns of A", n, rows.ncols())?;
    // What it keeps of other rows must not outlast the next call. It need not take them.
    let (mut other, ones) = (rows.clone(), vec![T::one(); n]);
    other.map_entries(|_, j, a| a * T::of(1.0 + (j % 3) as f64));
    let mut face = Face::free(n, m);
    face.rows_mut().fill(Activity::Fixed);
    _ = solver.prepare(hessian, &other).and_then(|()| {
        solver.solve(
            &Subproblem::new(hessian, &other, &face, &ones, &limits),
            &mut FaceStep::default(),
        )
    });
    solver.prepare(hessian, rows)?;
    for trial in 0..FACES {
        let held = [Activity::Lower, Activity::Upper, Activity::Fixed][trial % 3];
        for k in (0..n + m).filter(|_| trial > 0) {
            *face.activity_mut(k) = if random.below(3) == 0 { held } else { Activity::Free };
        }
        let [gradient, mut reachable] =
            [(); 2].map(|()| (0..n).map(|_| random.signed()).collect::<Vec<T>>());
        let (mut targets, mut product) = (zeros(m), zeros(n));
        hessian.apply(&reachable, &mut product);
        let size = norm(&product) / norm(&reachable);
        let diagonal: Vec<T> = reachable.iter().map(|v| size * v.abs()).collect();
        face.mask(&mut reachable);
        rows.apply(&reachable, &mut targets);
        let mut sub = Subproblem::new(hessian, rows, &face, &gradient, &limits);
        sub.row_targets = (matches!(trial % 5, 2 | 4) && m > 0).then_some(&targets);
        sub.diagonal = (trial % 5 >= 3).then_some(&diagonal);
        let (mut step, is_plain) = (FaceStep::default(), trial % 5 < 2);
        match sub.step_by(solver, &mut step) {
            Err(Error::NotApplicable { .. }) if !is_plain => {}
            outcome => verify(&sub, &step, outcome?, size)?,
        }
    }
    Ok(())
}

/// `size` is about the norm of H.
fn verify<T: Scalar, H: HessianOp<T>>(
    sub: &Subproblem<T, H>,
    step: &FaceStep<T>,
    outcome: Outcome,
    size: T,
) -> Result<()> {
    let (d, y, share) = (&step.direction, &step.multipliers, eps_to::<T>(ALLOWED));
    let (mut left, mut pull, mut missed, mut free) =
        (zeros(d.len()), zeros(d.len()), zeros(y.len()), d.clone());
    sub.face.mask(&mut free);
    sub.rows.apply(d, &mut missed);
    let is_ray = matches!(outcome, Outcome::LinearDescent | Outcome::NegativeCurvature);
    sub.row_targets.filter(|_| !is_ray).inspect(|targets| axpy(&mut missed, -T::one(), targets));
    sub.face.mask_rows(&mut missed);
    sub.apply(d, &mut left);
    sub.rows.apply_transpose(y, &mut pull);
    let (slope, curvature, flat) = (dot(sub.gradient, d), dot(d, &left), share * size * dot(d, d));
    let terms = size * norm(d) + norm(sub.gradient) + norm(&pull);
    axpy(&mut left, T::one(), sub.gradient);
    axpy(&mut left, -T::one(), &pull);
    sub.face.mask(&mut left);
    let promised = match outcome {
        Outcome::Minimizer => {
            (norm(&left) <= share * terms, "`Hd + r − Aᵀy` is not zero on the free variables")
        }
        Outcome::Truncated | Outcome::Boundary => {
            let gains = slope + slope + curvature < T::zero() || norm(&left) <= share * terms;
            (sub.row_targets.is_some() || gains, "the objective does not fall")
        }
        Outcome::LinearDescent => {
            (slope < T::zero() && curvature.abs() <= flat, "it does not descend without curvature")
        }
        Outcome::NegativeCurvature => {
            (slope <= T::zero() && curvature < T::zero(), "it does not descend and bend down")
        }
        Outcome::Inconsistent => (false, "the row targets can be met"),
    };
    let is_on_rows = norm(&missed)
        <= share * norm(sub.rows.values()) * (norm(d) + norm(sub.gradient) / size.max(T::one()));
    let on_face = [
        (free == *d, "it is not zero on the held variables, or is not finite"),
        (is_on_rows, "it misses an active row"),
    ];
    let Some((_, fault)) = on_face.into_iter().chain([promised]).find(|(holds, _)| !holds) else {
        return Ok(());
    };
    let given = sub
        .row_targets
        .map(|_| " with row targets")
        .or(sub.diagonal.map(|_| " with an added diagonal"));
    Err(faulty(
        "the linear solver",
        format!("it calls a step{} {outcome:?}, but {fault}", given.unwrap_or_default()),
    ))
}
