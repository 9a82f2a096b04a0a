//! Newton's method on the dual, for a diagonal H.

use crate::support::dense::Matrix;
use crate::support::problems::Dense;
use crate::support::{Rng, for_seeds};
use orthant::*;

in_both_precisions!(it_agrees_with_enumeration, it_finds_planted_solutions_cold_and_warm);

fn alone<T: Scalar>() -> Chain<T> {
    Stage::dual_newton().budget(200).into()
}

fn problem(rng: &mut Rng, n: usize, m: usize) -> Dense {
    let h = Matrix::from_fn(n, n, |i, j| if i == j { rng.positive().powi(2) } else { 0.0 });
    Dense::feasible(rng, h, m)
}

fn it_agrees_with_enumeration<T: Scalar>() {
    for_seeds(150, |rng| {
        let (n, m) = (rng.size(1, 4), rng.size(0, 3));
        let problem = problem(rng, n, m);
        let solution = alone::<T>().solve(&problem.qp::<T>(), &Settings::default()).unwrap();
        problem.assert_optimal(&solution, &problem.enumerate().unwrap());
    });
}

fn it_finds_planted_solutions_cold_and_warm<T: Scalar>() {
    for_seeds(10, |rng| {
        let (n, m) = (rng.size(200, 400), rng.size(1, 12));
        let (problem, expected) = problem(rng, n, m).with_planted_solution(rng);
        let (qp, settings) = (problem.qp::<T>(), Settings::default());
        let cold = solve(&qp).unwrap();
        problem.assert_optimal(&cold, &expected);
        let warm = alone().solve_from(&qp, &WarmStart::from(&cold), &settings).unwrap();
        problem.assert_optimal(&warm, &expected);
        assert!(warm.iterations <= 2, "{}", warm.iterations);
    });
}

#[test]
fn auto_takes_it_for_few_rows_and_still_proves_infeasibility() {
    for_seeds(10, |rng| {
        let feasible = problem(rng, 300, 5);
        assert_eq!(solve(&feasible.qp::<f64>()).unwrap().method, "dual-newton");
        let infeasible = feasible.made_infeasible(rng);
        let solution = solve(&infeasible.qp::<f64>()).unwrap();
        assert_eq!(solution.status, Status::Infeasible);
        infeasible.assert_truthful(&solution);
    });
}

#[test]
fn it_refuses_any_other_hessian() {
    for hessian in [[[1.0, 0.0], [0.0, 0.0]], [[1.0, 0.0], [0.0, -1.0]], [[2.0, 1.0], [1.0, 2.0]]] {
        let qp = Qp::builder(hessian, [1.0, 1.0]).rows([[1.0, 1.0]], 0.0, 1.0).build().unwrap();
        let refusal = alone().solve(&qp, &Settings::default()).unwrap_err();
        assert!(refusal.to_string().contains("diagonal and positive"), "{refusal}");
    }
}
