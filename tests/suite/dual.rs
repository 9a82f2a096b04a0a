//! Dual gradient projection.

use crate::hessians::{has_entries, inverse_form, kinds};
use crate::linear_solvers::{DIRECT, solvers};
use crate::support::dense::{Matrix, largest};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, widen};
use orthant::methods::{DualGradient, DualStart};
use orthant::search::{Reach, Search};
use orthant::switch::StepCount;
use orthant::{Method, Penalty, Scalar, Settings, Status, WarmStart};

in_both_precisions!(
    every_variant_agrees_with_enumeration,
    every_kind_of_hessian_agrees_with_enumeration,
    the_inverse_form_agrees_with_the_explicit_matrix,
    infeasible_problems_get_a_certificate,
    penalties_agree_with_the_elastic_problem,
    every_start_and_reach_agrees_with_enumeration,
);

fn every_variant_agrees_with_enumeration<T: Scalar>() {
    for_seeds(60, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (qp, expected, settings) =
            (problem.qp::<T>(), problem.enumerate().unwrap(), Settings::default());
        for search in [Search::Exact, Search::Backtracking] {
            for (solver, again) in solvers().into_iter().zip(solvers()) {
                let method = || DualGradient::new(&qp).unwrap().search(search);
                problem.assert_optimal(
                    &method().face_solver(solver).solve(&settings).unwrap(),
                    &expected,
                );
                let mut alternating = method().face_solver(again).leave_face(StepCount(1));
                problem.assert_optimal(&alternating.solve(&settings).unwrap(), &expected);
            }
        }
    });
}

fn every_kind_of_hessian_agrees_with_enumeration<T: Scalar>() {
    for_seeds(30, |rng| {
        let (n, m) = (rng.size(1, 4), rng.size(0, 3));
        let solves = |op: &dyn orthant::HessianOp<T>| has_entries(op) || op.invertible().is_some();
        for (_, op, h) in kinds::<T>(rng, n).into_iter().filter(|kind| solves(&kind.1)) {
            let problem = Dense::feasible(rng, h, m);
            let qp = problem.builder(op).build().unwrap();
            let solution = DualGradient::new(&qp).unwrap().solve(&Settings::default()).unwrap();
            problem.assert_optimal(&solution, &problem.enumerate().unwrap());
        }
    });
}

fn the_inverse_form_agrees_with_the_explicit_matrix<T: Scalar>() {
    for_seeds(30, |rng| {
        let (n, m, diagonal) = (rng.size(2, 25), rng.size(1, 12), rng.chance(0.7));
        let (op, h) = inverse_form::<T>(rng, n, diagonal);
        let problem = Dense::feasible(rng, h, m);
        let explicit =
            DualGradient::new(&problem.qp::<f64>()).unwrap().solve(&Settings::default()).unwrap();
        let qp = problem.builder(op).build().unwrap();
        for solver in solvers().into_iter().skip(if diagonal { 0 } else { DIRECT }) {
            let solution =
                DualGradient::new(&qp).unwrap().face_solver(solver).solve(&Settings::default());
            problem.assert_optimal(&solution.unwrap(), &explicit.x);
        }
    });
}

fn infeasible_problems_get_a_certificate<T: Scalar>() {
    for_seeds(100, |rng| {
        let (n, m) = (rng.size(1, 8), rng.size(0, 5));
        let h = rng.gram(n, n, 0.5);
        let problem = Dense::feasible(rng, h, m).made_infeasible(rng);
        let solution =
            DualGradient::new(&problem.qp::<T>()).unwrap().solve(&Settings::default()).unwrap();
        assert_eq!(solution.status, Status::Infeasible, "{problem:?}");
        problem.assert_truthful(&solution);
    });
}

/// The penalty problem as a QP, with a variable for each violation, or one for the largest.
fn elastic(problem: &Dense, weight: f64, each: bool) -> Dense {
    let (m, n) = problem.a.shape();
    let (extra, slack) = (if each { m } else { 1 }, |i: usize| n + if each { i } else { 0 });
    let entry = |i: usize, j: usize| match j < n {
        true => problem.a[(i % m, j)],
        false => f64::from(j == slack(i % m)) * if i < m { 1.0 } else { -1.0 },
    };
    let (below, above) = (vec![f64::NEG_INFINITY; m], vec![f64::INFINITY; m]);
    Dense {
        h: Matrix::from_fn(n + extra, n + extra, |i, j| {
            if i < n && j < n { problem.h[(i, j)] } else { 0.0 }
        }),
        g: [problem.g.clone(), vec![weight; extra]].concat(),
        a: Matrix::from_fn(2 * m, n + extra, entry),
        lower: [&problem.lower[..m], &below, &problem.lower[m..], &vec![0.0; extra]].concat(),
        upper: [&above, &problem.upper[..m], &problem.upper[m..], &vec![f64::INFINITY; extra]]
            .concat(),
    }
}

/// A penalty, with the solution and the value that it gives.
type Optimum<T> = (Penalty<T>, Vec<f64>, f64);

/// A problem whose rows are one-sided, equalities or mixed, with each penalty and its optimal value.
pub fn soft_problem<T: Scalar>(rng: &mut Rng, h: Matrix) -> (Dense, [Optimum<T>; 2]) {
    let (m, weight) = (rng.size(1, 3), 4.0 * rng.positive());
    let mut problem = Dense::feasible(rng, h, m);
    let shape = rng.size(0, 2);
    for i in (0..m).filter(|_| shape < 2) {
        problem.lower[i] = 2.0 * rng.signed();
        problem.upper[i] = if shape == 0 { f64::INFINITY } else { problem.lower[i] };
    }
    let answers = [(Penalty::L1(T::of(weight)), true), (Penalty::LInfinity(T::of(weight)), false)]
        .map(|(penalty, each)| {
            let elastic = elastic(&problem, weight, each);
            let x = elastic.enumerate().unwrap();
            (penalty, x[..problem.g.len()].to_vec(), elastic.objective(&x))
        });
    (problem, answers)
}

fn penalties_agree_with_the_elastic_problem<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 3);
        let h = rng.gram(n, n, 0.5);
        let (problem, answers) = soft_problem::<T>(rng, h);
        for (penalty, x, objective) in answers {
            let qp = problem.builder(problem.hessian()).soft_rows(penalty).build().unwrap();
            for solver in solvers() {
                let solution = DualGradient::new(&qp)
                    .unwrap()
                    .face_solver(solver)
                    .solve(&Settings::default())
                    .unwrap();
                assert_eq!(solution.status, Status::Optimal, "{problem:?} {solution:?}");
                assert_close(&[solution.objective], &[objective], 20.0 * eps::<T>(0.5));
                assert_close(&solution.x, &x, 4.0 * eps::<T>(0.25));
            }
        }
    });
}

#[test]
fn optimal_multipliers_need_no_step() {
    let rng = &mut Rng::new(3);
    let h = rng.gram(30, 30, 0.5);
    let qp = Dense::feasible(rng, h, 20).qp::<f64>();
    let mut method = DualGradient::new(&qp).unwrap();
    let cold = method.solve(&Settings::default()).unwrap();
    let warm =
        method.solve_from(&WarmStart::multipliers(&cold.y, &cold.z), &Settings::default()).unwrap();
    assert!(cold.iterations > 2);
    assert_eq!((warm.status, warm.iterations, &warm.x), (Status::Optimal, 0, &cold.x));
}

#[test]
fn large_feasible_points_are_not_called_infeasible() {
    let rows = [[1.0, 0.0, 0.0], [-1e5, 1.0, 0.0], [0.0, -1e5, 1.0]];
    let hessian = orthant::hessian::DiagonalHessian::identity(3);
    let qp = orthant::Qp::builder(hessian, [0.0; 3])
        .rows(rows, [1.0, 0.0, 0.0], f64::INFINITY)
        .build()
        .unwrap();
    for limit in 0..20 {
        let solution = DualGradient::new(&qp)
            .unwrap()
            .solve(&Settings::default().max_iterations(limit))
            .unwrap();
        assert_ne!(solution.status, Status::Infeasible);
        assert!(largest(&widen(&solution.x)).is_finite());
    }
}

fn every_start_and_reach_agrees_with_enumeration<T: Scalar>() {
    for_seeds(40, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (qp, expected) = (problem.qp::<T>(), problem.enumerate().unwrap());
        for start in [DualStart::Zero, DualStart::Free, DualStart::Linear, DualStart::Separable] {
            for reach in
                [Reach::Unlimited, Reach::AtMost(0.5), Reach::AtMost(2.0), Reach::FirstBound]
            {
                let search = if rng.chance(0.5) { Search::Exact } else { Search::Backtracking };
                let method = DualGradient::new(&qp).unwrap().search(search);
                let solution = method.cold_start(start).reach(reach).solve(&Settings::default());
                problem.assert_optimal(&solution.unwrap(), &expected);
            }
        }
    });
}

/// With H and A the identity, the dual is `½‖v‖² − (2, −1)ᵀv` for v ≥ 0.
#[test]
fn each_start_is_the_point_that_it_names() {
    let identity = [[1.0, 0.0], [0.0, 1.0]];
    let qp = orthant::Qp::builder(identity, [0.0; 2])
        .rows(identity, [2.0, -1.0], f64::INFINITY)
        .build()
        .unwrap();
    let first = |start| {
        let mut method = DualGradient::new(&qp).unwrap().cold_start(start);
        method.solve(&Settings::default().max_iterations(0)).unwrap().y
    };
    assert_eq!([DualStart::Zero, DualStart::Free].map(first), [[0.0, 0.0], [2.0, 2.0]]);
    assert_eq!([DualStart::Linear, DualStart::Separable].map(first), [[2.0, 0.0]; 2]);
}

/// From (1, 1, 1), a step of gradient projection stays inside, and the face's minimizer is beyond two bounds.
#[test]
fn a_face_step_goes_as_far_as_its_reach() {
    use orthant::{hessian::DiagonalHessian, linsolve::Cg, methods::TwoPhase, sets::Bounds};
    let hessian = DiagonalHessian::new([1.0, 1.0, 100.0]).unwrap();
    let on_bounds = |reach| {
        let set = Bounds::new(3, 0.0, f64::INFINITY).unwrap();
        let method = TwoPhase::new(&hessian, [1.0, 3.0, -200.0], set).face_solver(Cg::default());
        let mut method =
            method.search(Search::Exact).leave_identification(StepCount(1)).reach(reach);
        let settings = Settings::default().max_iterations(2);
        method.solve_from(&WarmStart::point(&[1.0; 3]), &settings)?;
        orthant::Result::Ok(method.x().iter().filter(|&&x| x == 0.0).count())
    };
    let counts =
        [Reach::AtMost(0.1), Reach::FirstBound, Reach::Unlimited].map(|r| on_bounds(r).unwrap());
    assert_eq!(counts, [0, 1, 2]);
    crate::bad_input::assert_says(on_bounds(Reach::AtMost(0.0)), "must be positive");
}
