//! Every method with every `LinearSolver` and `Factorization` that it takes, a user's own among them.

use crate::support::backends::Any;
use crate::support::dense::{self, Matrix, plus, sparse, times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::hessian::Gram;
use orthant::linsolve::*;
use orthant::methods::*;
use orthant::sets::{Affine, Bounds, Polyhedron};
use orthant::{
    Algorithm, Chain, Error, HessianOp, Qp, Result, Scalar, Settings, Solution, SparseMatrix,
    Stage, Status,
};

in_both_precisions!(
    convex_methods_take_every_solver,
    nonconvex_methods_take_every_solver,
    smooth_methods_take_every_solver,
    every_chain_takes_every_back_end,
);

/// A user's solver for convex faces, by the pseudoinverse. It ignores a radius.
struct Pseudoinverse;

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for Pseudoinverse {
    fn prepare(&mut self, _: &H, _: &SparseMatrix<T>) -> Result<()> {
        Ok(())
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        let (n, m) = (sub.gradient.len(), sub.rows.nrows());
        let (h, mut a) = (dense::explicit(sub.hessian), Matrix::zeros(m, n));
        sub.rows.entries().for_each(|(i, j, value)| a[(i, j)] = value.wide());
        let is_unknown = |k: usize| {
            if k < n {
                sub.face.variables()[k].is_free()
            } else {
                !sub.face.rows()[k - n].is_free()
            }
        };
        let whole = dense::kkt(&h, &a);
        let k = Matrix::from_fn(n + m, n + m, |i, j| {
            whole[(i, j)] * f64::from(is_unknown(i) && is_unknown(j))
        });
        let side = |k: usize| {
            if k < n {
                -sub.gradient[k].wide()
            } else {
                sub.row_targets.map_or(0.0, |c| c[k - n].wide())
            }
        };
        let b: Vec<f64> = (0..n + m).map(|k| side(k) * f64::from(is_unknown(k))).collect();
        let (values, vectors) = dense::eigen(&k);
        let (mut u, mut rest) = (vec![0.0; n + m], b.clone());
        for (index, value) in values
            .iter()
            .enumerate()
            .filter(|v| v.1.abs() > eps::<T>(0.75) * dense::largest(&values))
        {
            let vector: Vec<f64> = vectors.col(index).iter().copied().collect();
            let share = dense::dot(&vector, &b);
            (u, rest) = (plus(&u, share / value, &vector), plus(&rest, -share, &vector));
        }
        let is_flat =
            dense::largest(&rest[..n]) > eps::<T>(0.4) * dense::largest(&b) + sub.negligible.wide();
        let d = if is_flat { &rest } else { &u };
        step.direction = (0..n).map(|j| T::of(d[j] * f64::from(is_unknown(j)))).collect();
        step.multipliers = (n..n + m).map(|k| T::of(-u[k] * f64::from(is_unknown(k)))).collect();
        Ok(if is_flat { Outcome::LinearDescent } else { Outcome::Minimizer })
    }
}

/// Makes each built-in solver with each back end, then those that need none, and last the user's.
macro_rules! solvers {
    ($type:ty, $with_inertia:expr) => {{
        let mut all: Vec<Box<$type>> = Vec::new();
        for backend in Any::<T>::all().into_iter().filter(|b| b.has_inertia() || !$with_inertia) {
            let direct = || Fredholm::new(backend.clone());
            all.push(Box::new(direct()));
            all.push(Box::new(SchurUpdated::new(direct())));
            all.push(Box::new(Adaptive::new(direct())));
            for metric in [Metric::Identity, Metric::Diagonal, Metric::Hessian] {
                all.push(Box::new(
                    Cg::default().constraint_preconditioner(metric).factorization(backend.clone()),
                ));
            }
        }
        all.push(Box::new(Cg::default()));
        all.push(Box::new(Cg::default().jacobi()));
        all.push(Box::new(Cg::default().preconditioned_by(IncompleteCholesky::default())));
        all.push(Box::new(Pseudoinverse));
        all
    }};
}

type ForAny<T> = dyn for<'h> LinearSolver<T, &'h dyn HessianOp<T>>;

/// Checks each outcome but those at the places in `refused`, counted from the end, which must name what works.
#[track_caller]
fn check_all<T: Scalar>(
    what: &str,
    outcomes: impl Iterator<Item = Result<Solution<T>>>,
    refused: &[(usize, &str)],
    check: impl Fn(&Solution<T>),
) {
    let outcomes: Vec<_> = outcomes.collect();
    for (k, outcome) in outcomes.iter().rev().enumerate() {
        match (outcome, refused.iter().find(|refusal| refusal.0 == k)) {
            (Err(error @ Error::NotApplicable { .. }), Some((_, advice))) => {
                assert!(error.to_string().contains(advice))
            }
            // A start that is the answer asks nothing of the solver.
            (Ok(solution), refusal) if refusal.is_none() || solution.stages[0].steps == 0 => {
                assert!(
                    solution.status.is_solved(),
                    "{what}, solver {k} from the end: {solution:?}"
                );
                check(solution);
            }
            _ => panic!("{what}, solver {k} from the end: {outcome:?}"),
        }
    }
}

fn convex_methods_take_every_solver<T: Scalar>() {
    for_seeds(10, |rng| {
        let (problem, settings) = (Dense::strictly_convex(rng), &Settings::default());
        let (qp, expected) = (problem.qp::<T>(), problem.enumerate().unwrap());
        let optimal = |solution: &Solution<T>| problem.assert_optimal(solution, &expected);

        let two_phase = |solver| {
            let set = Polyhedron::new(qp.constraints().clone());
            TwoPhase::new(qp.hessian(), qp.gradient(), set).face_solver(solver).solve(settings)
        };
        check_all(
            "two-phase",
            solvers!(dyn LinearSolver<T, _>, false).into_iter().map(two_phase),
            &[],
            optimal,
        );
        let working_set = |solver| WorkingSet::new(&qp)?.face_solver(solver).solve(settings);
        check_all(
            "working-set",
            solvers!(ForAny<T>, false).into_iter().map(working_set),
            &[],
            optimal,
        );
        let dual = |solver| DualGradient::new(&qp)?.face_solver(solver).solve(settings);
        check_all(
            "dual",
            solvers!(dyn LinearSolver<T, _>, false).into_iter().map(dual),
            &[(1, "use `Jacobi`")],
            optimal,
        );
        let interior = |backend| InteriorPoint::new(&qp)?.factorization(backend).solve(settings);
        check_all("interior-point", Any::<T>::all().into_iter().map(interior), &[], optimal);
        check_all(
            "dual-active-set",
            [DualActiveSet::new(&qp).unwrap().solve(settings)].into_iter(),
            &[],
            optimal,
        );

        let (n, m) = (problem.g.len(), problem.a.nrows());
        let boxed = Dense {
            a: Matrix::zeros(0, n),
            lower: problem.lower[m..].to_vec(),
            upper: problem.upper[m..].to_vec(),
            ..problem.clone()
        };
        let newton = |solver| {
            let (lower, upper) = qp.constraints().bounds();
            SemismoothNewton::new(qp.hessian(), qp.gradient(), Bounds::new(n, lower, upper)?)
                .face_solver(solver)
                .solve(settings)
        };
        let expected = boxed.enumerate().unwrap();
        let outcomes = solvers!(dyn LinearSolver<T, _>, false).into_iter().map(newton);
        check_all("semismooth-newton", outcomes, &[], |solution| {
            boxed.assert_optimal(solution, &expected)
        });
    });
}

/// In a box, with rows that a random point meets.
fn indefinite(rng: &mut Rng) -> Dense {
    let (n, m) = (rng.size(2, 5), rng.size(0, 2));
    let root = rng.matrix(n, n, 1.0);
    let mut problem = Dense::feasible(rng, &root + root.transpose(), m);
    problem.lower[m..].iter_mut().for_each(|lower| *lower = lower.max(-3.0));
    problem.upper[m..].iter_mut().for_each(|upper| *upper = upper.min(3.0));
    problem
}

fn nonconvex_methods_take_every_solver<T: Scalar>() {
    for_seeds(10, |rng| {
        let settings = &Settings::default();
        for (problem, is_convex) in [(indefinite(rng), false), (Dense::strictly_convex(rng), true)]
        {
            let (qp, truthful) =
                (problem.qp::<T>(), |solution: &Solution<T>| problem.assert_truthful(solution));
            let mut built_in = solvers!(ForAny<T>, !is_convex);
            built_in.pop();
            let working_set = |solver| WorkingSet::new(&qp)?.face_solver(solver).solve(settings);
            check_all("working-set", built_in.into_iter().map(working_set), &[], truthful);

            // The barrier only approaches its face, and leaves the rest to a polish.
            let barrier = |k: usize| {
                let stage = Stage::new(move |qp| {
                    let solver = solvers!(ForAny<T>, !is_convex).swap_remove(k);
                    Ok(Box::new(Barrier::new(qp)?.face_solver(solver)))
                });
                Chain::new().then(stage).polish().solve(&qp, settings)
            };
            let outcomes = (0..solvers!(ForAny<T>, !is_convex).len()).map(barrier);
            check_all("barrier", outcomes, &[(0, "ignores the radius; use `Cg`")], truthful);
        }
    });
}

fn smooth_methods_take_every_solver<T: Scalar>() {
    for_seeds(6, |rng| {
        let (n, m, settings) = (rng.size(3, 6), rng.size(1, 2), &Settings::default());
        let (a, x, y) = (rng.matrix(m, n, 1.0), rng.vector(n), rng.vector(m));
        // Σ cosh(xⱼ) + cᵀx has the planted x as its minimizer on the equations, which lies within the bounds.
        let slopes: Vec<f64> = x.iter().map(|x| x.sinh()).collect();
        let c = plus(&dense::transpose_times(&a, &y), -1.0, &slopes);
        let objective = |x: &[T], gradient: &mut [T]| {
            (0..n).for_each(|j| gradient[j] = x[j].sinh() + T::of(c[j]));
            T::of(widen(x).iter().map(|x| x.cosh()).sum::<f64>() + dense::dot(&c, &widen(x)))
        };
        let affine = || Affine::new(sparse::<T>(&a), narrow::<T>(&times(&a, &x))).unwrap();
        let planted = |solution: &Solution<T>| assert_close(&solution.x, &x, 40.0 * eps::<T>(0.5));

        let trust_region = |solver| {
            orthant::minimize_by(
                &mut TrustRegion::new(affine()).face_solver(solver),
                objective,
                &[],
                settings,
            )
        };
        check_all(
            "trust-region",
            solvers!(dyn LinearSolver<T, _>, false).into_iter().map(trust_region),
            &[],
            planted,
        );
        let quasi_newton = |solver| {
            let rows = orthant::sets::Polyhedral::constraints(&affine()).clone();
            let set = Polyhedron::new(rows.with_bounds(T::of(-1.0), T::of(1.5))?);
            orthant::minimize_by(
                &mut QuasiNewton::new(set).face_solver(solver).memory(4),
                objective,
                &[],
                settings,
            )
        };
        check_all(
            "quasi-Newton",
            solvers!(dyn LinearSolver<T, _>, false).into_iter().map(quasi_newton),
            &[],
            planted,
        );
    });
}

fn every_chain_takes_every_back_end<T: Scalar>() {
    for_seeds(10, |rng| {
        let (n, m) = (rng.size(2, 5), rng.size(1, 3));
        let h = rng.gram(n, n - 1, 0.0);
        let (singular, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        let (infeasible, nonconvex) = (singular.made_infeasible(rng), indefinite(rng));
        for backend in Any::<T>::all() {
            for method in [
                Algorithm::Auto,
                Algorithm::InteriorPoint,
                Algorithm::WorkingSet,
                Algorithm::Barrier,
            ] {
                let solve = |problem: &Dense| {
                    orthant::solve_with(&problem.qp::<T>(), &backend.settings().method(method))
                };
                singular.assert_optimal(&solve(&singular).unwrap(), &x);
                let proof = solve(&infeasible).unwrap();
                assert_eq!(proof.status, Status::Infeasible);
                infeasible.assert_truthful(&proof);
                if backend.has_inertia() && method != Algorithm::InteriorPoint {
                    let local = solve(&nonconvex).unwrap();
                    assert!(local.status.is_solved(), "{local:?}");
                    nonconvex.assert_truthful(&local);
                }
            }
        }
    });
}

#[test]
fn a_pairing_without_sense_names_one_that_works() {
    let (gram, settings) =
        (Gram::new(sparse::<f64>(&Matrix::identity(2, 2))), &Settings::default());
    let opaque =
        orthant::hessian::FnHessian::new(2, |v: &[f64], out: &mut [f64]| out.copy_from_slice(v));
    let qp = Qp::builder(&opaque, [1.0, 1.0]).bounds(-3.0, 3.0).build().unwrap();
    let incomplete = || Cg::default().preconditioned_by(IncompleteCholesky::default());
    let (rows, face, limits) =
        (SparseMatrix::zeros(0, 2), orthant::sets::Face::free(2, 0), orthant::Limits::default());
    let gram = &gram;
    let mut within_radius = Subproblem::new(&gram, &rows, &face, &[1.0, 1.0], &limits);
    within_radius.radius = Some(1.0);
    let refusals = [
        (
            Barrier::new(&qp).unwrap().face_solver(Fredholm::default()).solve(settings).err(),
            "use `Cg`",
        ),
        (
            WorkingSet::new(&qp).unwrap().face_solver(incomplete()).solve(settings).err(),
            "use `Jacobi`",
        ),
        (InteriorPoint::new(&qp).err(), "use the two-phase method"),
        (
            Lsqr::new([0.0; 2]).solve(&within_radius, &mut FaceStep::default()).err(),
            "use `Cg` or `Fredholm`",
        ),
    ];
    for (error, advice) in refusals {
        assert!(error.unwrap().to_string().contains(advice), "{advice}");
    }
}
