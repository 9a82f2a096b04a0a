//! The barrier and the working-set method, against enumeration and dense eigenvalues.

use crate::support::dense::{self, Matrix, largest, plus, times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::hessian::FnHessian;
use orthant::linsolve::{Cg, Metric, SchurUpdated};
use orthant::methods::{Barrier, WorkingSet};
use orthant::sets::{Activity, Face};
use orthant::{
    Algorithm, Chain, HessianOp, Method, Penalty, Qp, Scalar, Settings, Solution, Stage, Status,
    WarmStart, solve_from, solve_with,
};

in_both_precisions!(
    indefinite_problems_end_at_second_order_points_or_on_rays,
    saddles_and_maximizers_are_left,
    convex_problems_reach_their_minimum,
    infeasible_problems_are_refuted,
    an_opaque_hessian_ends_at_a_second_order_point,
    each_first_choice_of_auto_solves_most_problems_alone,
    every_solver_serves_from_any_working_set,
);

const METHODS: [Algorithm; 3] = [Algorithm::Barrier, Algorithm::WorkingSet, Algorithm::Auto];

fn named(method: Algorithm) -> Settings {
    Settings::default().method(method).max_iterations(20_000)
}

fn indefinite(rng: &mut Rng, most: usize) -> Dense {
    let (n, m) = (rng.size(1, most), rng.size(0, most - 1));
    let root = rng.matrix(n, n, 0.6);
    Dense::feasible(rng, &root + root.transpose(), m)
}

fn boxed(mut problem: Dense) -> Dense {
    let m = problem.a.nrows();
    problem.lower[m..].iter_mut().for_each(|lower| *lower = lower.max(-3.0));
    problem.upper[m..].iter_mut().for_each(|upper| *upper = upper.min(3.0));
    problem
}

/// H has no negative curvature on the constraints that x meets.
#[track_caller]
fn assert_second_order<T: Scalar>(problem: &Dense, solution: &Solution<T>) {
    assert!(solution.status.is_solved(), "{problem:?} {solution:?}");
    problem.assert_truthful(solution);
    let (x, n) = (widen(&solution.x), problem.g.len());
    let (values, near) =
        ([times(&problem.a, &x), x.clone()].concat(), 10.0 * eps::<T>(0.5) * (1.0 + largest(&x)));
    let active: Vec<usize> = (0..values.len())
        .filter(|&k| (values[k] - problem.lower[k]).min(problem.upper[k] - values[k]) <= near)
        .collect();
    let normals = dense::normals(&problem.a, &active);
    let p = Matrix::identity(n, n)
        - normals.transpose() * dense::inverse(&(&normals * normals.transpose())) * &normals;
    assert!(
        dense::eigen(&(&p * &problem.h * &p)).0[0] >= -10.0 * eps::<T>(0.4),
        "{problem:?} {solution:?}"
    );
}

fn indefinite_problems_end_at_second_order_points_or_on_rays<T: Scalar>() {
    for_seeds(150, |rng| {
        let most = if rng.chance(0.7) { 4 } else { 12 };
        let open = indefinite(rng, most);
        let closed = boxed(open.clone());
        for method in METHODS {
            let solution = solve_with(&open.qp::<T>(), &named(method)).unwrap();
            match solution.status {
                Status::Unbounded => open.assert_truthful(&solution),
                _ => assert_second_order(&open, &solution),
            }
            let solution = solve_with(&closed.qp::<T>(), &named(method)).unwrap();
            assert_second_order(&closed, &solution);
            if most == 4 {
                assert!(
                    solution.objective.wide()
                        >= closed.objective(&closed.enumerate().unwrap()) - 100.0 * eps::<T>(0.5)
                );
            }
        }
    });
}

/// The start is a stationary point by construction, often a degenerate one.
fn saddles_and_maximizers_are_left<T: Scalar>() {
    for_seeds(100, |rng| {
        let mut problem = indefinite(rng, 5);
        if rng.chance(0.3) {
            problem.h = -rng.gram(problem.g.len(), 5, 0.25);
        }
        let (problem, start) = problem.with_planted_solution(rng);
        let problem = boxed(problem);
        for method in METHODS {
            assert_second_order(
                &problem,
                &solve_from(&problem.qp::<T>(), &WarmStart::point(&narrow(&start)), &named(method))
                    .unwrap(),
            );
        }
    });
}

fn convex_problems_reach_their_minimum<T: Scalar>() {
    for_seeds(80, |rng| {
        let (n, m) = (rng.size(1, 10), rng.size(0, 10));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, 0.0);
        let (problem, expected) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        for method in &METHODS[..2] {
            problem.assert_optimal(
                &solve_with(&problem.qp::<T>(), &named(*method)).unwrap(),
                &expected,
            );
        }
    });
}

fn infeasible_problems_are_refuted<T: Scalar>() {
    for_seeds(40, |rng| {
        let problem = indefinite(rng, 6).made_infeasible(rng);
        for method in METHODS {
            let solution = solve_with(&problem.qp::<T>(), &named(method)).unwrap();
            assert_eq!(solution.status, Status::Infeasible, "{method} {problem:?}");
            problem.assert_truthful(&solution);
        }
    });
}

fn an_opaque_hessian_ends_at_a_second_order_point<T: Scalar>() {
    for_seeds(60, |rng| {
        let problem = boxed(indefinite(rng, 8).with_planted_solution(rng).0);
        let matrix = problem.hessian::<T>();
        let qp = problem
            .builder(FnHessian::new(matrix.dim(), |v: &[T], out: &mut [T]| matrix.apply(v, out)))
            .build()
            .unwrap();
        for method in METHODS {
            let solution = solve_with(&qp, &named(method)).unwrap();
            assert_eq!(solution.status, Status::Stationary, "{method} {problem:?} {solution:?}");
            assert_second_order(&problem, &solution);
        }
    });
}

fn every_solver_serves_from_any_working_set<T: Scalar>() {
    for_seeds(60, |rng| {
        let problem = boxed(indefinite(rng, 6));
        let (qp, settings) = (problem.qp::<T>(), named(Algorithm::Auto));
        let mut face = Face::free(problem.g.len(), problem.a.nrows());
        face.variables_mut()
            .fill_with(|| [Activity::Free, Activity::Lower, Activity::Upper][rng.size(0, 2)]);
        face.rows_mut()
            .fill_with(|| [Activity::Free, Activity::Lower, Activity::Upper][rng.size(0, 2)]);
        let method = || WorkingSet::new(&qp).unwrap().working_set(face.clone());
        assert_second_order(&problem, &method().solve(&settings).unwrap());
        assert_second_order(
            &problem,
            &method().face_solver(SchurUpdated::default()).solve(&settings).unwrap(),
        );
        assert_second_order(
            &problem,
            &method().face_solver(Cg::default()).solve(&settings).unwrap(),
        );
        let cg = Cg::default().constraint_preconditioner(Metric::Diagonal).boundary_iterations(5);
        let solution = Barrier::new(&qp).unwrap().face_solver(cg).solve(&settings).unwrap();
        problem.assert_truthful(&solution);
        assert!(largest(&problem.violations(&widen(&solution.x))) <= 10.0 * eps::<T>(0.5));
    });
}

#[test]
fn a_warm_start_at_a_solution_takes_two_solves() {
    let rng = &mut Rng::new(5);
    let root = rng.matrix(40, 40, 0.2);
    let mut problem = boxed(Dense::feasible(rng, &root + root.transpose(), 15));
    let first = solve_with(&problem.qp::<f64>(), &named(Algorithm::Barrier)).unwrap();
    problem.g = plus(&problem.g, 1e-6, &rng.vector(40));
    let warm =
        |method| solve_from(&problem.qp(), &WarmStart::from(&first), &named(method)).unwrap();
    let (second, by_auto) = (warm(Algorithm::WorkingSet), warm(Algorithm::Auto));
    assert_eq!((by_auto.status, by_auto.iterations), (Status::LocallyOptimal, 1));
    assert_close(&by_auto.x, &second.x, 1e-9);
    assert_eq!(
        (second.status, second.method, second.iterations),
        (Status::LocallyOptimal, "working-set", 2)
    );
}

/// The two rows leave only the segment `x₀ + x₁ = 1`, on which `x₀x₁` is least at the ends.
#[test]
fn a_set_without_an_interior_is_no_obstacle() {
    let qp = Qp::builder([[0.0, 1.0], [1.0, 0.0]], [3.0, 3.0])
        .rows([[1.0, 1.0], [-2.0, -2.0]], [1.0, -2.0], f64::INFINITY)
        .bounds(0.0, 5.0)
        .build()
        .unwrap();
    let solution = Barrier::new(&qp).unwrap().solve(&Settings::default()).unwrap();
    assert!(solution.status == Status::LocallyOptimal && (solution.objective - 3.0).abs() < 1e-7);
}

#[test]
fn soft_rows_are_paid_for() {
    let qp = Qp::builder([[-2.0]], [0.0])
        .rows([[1.0]], f64::NEG_INFINITY, 1.0)
        .bounds(0.5, 4.0)
        .soft_rows(Penalty::L1(0.5))
        .build()
        .unwrap();
    for method in METHODS {
        let solution = solve_with(&qp, &named(method)).unwrap();
        assert_eq!(
            (solution.status, solution.x[0], solution.objective),
            (Status::LocallyOptimal, 4.0, -14.5)
        );
    }
}

/// None is sure to, and what follows it in `auto` would hide a fault.
fn each_first_choice_of_auto_solves_most_problems_alone<T: Scalar>() {
    let tally = std::cell::Cell::new([0; 5]);
    for_seeds(60, |rng| {
        let (with_rows, n) = (boxed(indefinite(rng, 10)), rng.size(1, 10));
        let root = rng.matrix(n, n, 0.6);
        let without = boxed(Dense::feasible(rng, &root + root.transpose(), 0));
        let (guess, settings) =
            (narrow::<T>(&rng.vector(with_rows.g.len())), named(Algorithm::Auto));
        let (qp, interior) =
            (with_rows.qp::<T>(), Chain::new().then(Stage::indefinite_interior_point()).polish());
        let answers = [
            (&with_rows, interior.solve(&qp, &settings)),
            (&with_rows, interior.solve_from(&qp, &WarmStart::point(&guess), &settings)),
            (&with_rows, Barrier::as_printed(&qp).unwrap().solve(&settings)),
            (
                &without,
                Chain::new()
                    .then(Stage::coordinate_descent().budget(100))
                    .polish()
                    .solve(&without.qp::<T>(), &settings),
            ),
        ];
        let mut counts = tally.get();
        for (count, (problem, answer)) in counts.iter_mut().zip(answers) {
            let answer = answer.unwrap();
            problem.assert_truthful(&answer);
            *count += usize::from(answer.status.is_solved());
        }
        counts[4] += 1;
        tally.set(counts);
    });
    let [solved @ .., all] = tally.get();
    assert!(solved.iter().all(|&count| 4 * count >= 3 * all), "{solved:?} of {all}");
}
