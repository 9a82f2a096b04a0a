//! The dense Newton method, and its choice by cost.

use crate::support::dense::Matrix;
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, for_seeds};
use orthant::hessian::{DenseHessian, DiagonalHessian};
use orthant::stages::Ending;
use orthant::*;

in_both_precisions!(
    it_agrees_with_enumeration_or_gives_up,
    it_finds_planted_solutions_cold_and_warm
);

fn alone<T: Scalar>() -> Chain<T> {
    Stage::dense_newton().into()
}

fn it_agrees_with_enumeration_or_gives_up<T: Scalar>() {
    let (solved, all) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    for_seeds(150, |rng| {
        let problem = Dense::strictly_convex(rng);
        let solution = alone::<T>().solve(&problem.qp::<T>(), &Settings::default()).unwrap();
        if solution.status != Status::Stalled {
            problem.assert_optimal(&solution, &problem.enumerate().unwrap());
            solved.set(solved.get() + 1);
        }
        all.set(all.get() + 1);
        let infeasible = problem.made_infeasible(rng);
        let solution = alone::<T>().solve(&infeasible.qp::<T>(), &Settings::default()).unwrap();
        assert!(matches!(solution.status, Status::Stalled | Status::Infeasible));
        infeasible.assert_truthful(&solution);
    });
    assert!(10 * solved.get() >= 9 * all.get(), "{solved:?} of {all:?}");
}

fn it_finds_planted_solutions_cold_and_warm<T: Scalar>() {
    for_seeds(6, |rng| {
        // Past the width of a panel.
        let (n, m) = (rng.size(90, 130), rng.size(0, 12));
        let h = rng.gram(n, n / 2, 4.0);
        let (problem, expected) = Dense::feasible(rng, h.clone(), m).with_planted_solution(rng);
        let dense = DenseHessian::from_fn(n, |i, j| T::of(h[(i, j)])).unwrap();
        let (qp, settings) = (problem.builder(dense).build().unwrap(), Settings::default());
        problem.assert_optimal(&alone().solve(&problem.qp::<T>(), &settings).unwrap(), &expected);
        let cold = solve(&qp).unwrap();
        problem.assert_optimal(&cold, &expected);
        assert_eq!(cold.method, "dense-newton");
        let warm = alone().solve_from(&qp, &WarmStart::from(&cold), &settings).unwrap();
        problem.assert_optimal(&warm, &expected);
        assert!(warm.iterations < cold.iterations, "{} {}", warm.iterations, cold.iterations);
    });
}

/// Bold steps alone cycle on some of these.
#[test]
fn it_ends_on_portfolios_with_caps() {
    for_seeds(40, |rng| {
        let n = rng.size(40, 80);
        let h = rng.gram(n, 5, 2.0) * faer::Scale(0.03);
        let sectors = Matrix::from_fn(10, n, |i, j| f64::from(j % 10 == i));
        let qp =
            Qp::builder(h.as_ref(), rng.vector(n).iter().map(|g| 0.02 * g).collect::<Vec<_>>())
                .equalities([vec![1.0; n]], 1.0)
                .rows(sectors.as_ref(), f64::NEG_INFINITY, 0.15)
                .bounds(0.0, 0.1)
                .build()
                .unwrap();
        let solution = alone().solve(&qp, &Settings::default()).unwrap();
        let other = solve_with(&qp, &Settings::default().method(Algorithm::InteriorPoint)).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert_close(&solution.x, &other.x, 1e-9);
    });
}

#[test]
fn it_refuses_a_hessian_that_is_not_definite() {
    for last in [0.0, -1.0] {
        let hessian = DiagonalHessian::new([1.0, last]).unwrap();
        let qp = Qp::builder(hessian, [1.0, 1.0]).bounds(0.0, 1.0).build().unwrap();
        let refusal = alone().solve(&qp, &Settings::default());
        assert!(matches!(refusal, Err(Error::NotPositiveDefinite { .. })), "{refusal:?}");
    }
}

#[test]
fn the_first_method_follows_the_shape() {
    let first = |n: usize, m: usize, density: f64| {
        let rng = &mut Rng::new(1);
        let h = if density < 1.0 { Matrix::identity(n, n) } else { rng.gram(n, n, 1.0) };
        let a = crate::support::dense::sparse::<f64>(&rng.matrix(m, n, density));
        let hessian = crate::support::dense::sparse::<f64>(&h);
        let qp = Qp::builder(hessian, rng.vector(n)).rows(a, -1.0, 1.0).build().unwrap();
        let stages = solve(&qp).unwrap().stages;
        stages.into_iter().find(|stage| stage.ending != Ending::Applied).unwrap().name
    };
    assert_eq!(first(10, 300, 1.0), "dual-active-set");
    assert_eq!(first(150, 100, 1.0), "dense-newton");
    assert_eq!(first(600, 300, 0.01), "interior-point");
}
