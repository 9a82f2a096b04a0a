//! What a limit returns: nothing worse than an earlier limit did, or than a feasible start.

use crate::support::dense::{Matrix, largest, quadratic};
use crate::support::problems::Dense;
use crate::support::{Rng, for_seeds};
use orthant::hessian::{Definiteness, FnHessian};
use orthant::{Algorithm, HessianOp, Qp, Settings, Solution, WarmStart, least_squares, solve_from};

/// Raises the limit step by step. `start` is the objective at a feasible start.
fn assert_only_improves(problem: &Dense, start: f64, solve: impl Fn(usize) -> Option<Solution>) {
    let mut best = start;
    for limit in 0..60 {
        let Some(solution) = solve(limit) else { return };
        let context = format!("after {limit} steps: {problem:?} {solution:?}");
        assert!(largest(&problem.violations(&solution.x)) <= 1e-6, "{context}");
        let objective = quadratic(&problem.h, &problem.g, &solution.x);
        assert!(objective <= best + 1e-6 * (1.0 + best.abs()), "above {best} {context}");
        best = best.min(objective);
        if solution.status.is_conclusive() {
            return;
        }
    }
}

/// Zero is feasible, and H is badly conditioned, so that Newton steps overshoot the bounds.
fn around_zero(rng: &mut Rng, m: usize) -> Dense {
    let n = rng.size(4, 12);
    let (lower, upper) = rng.bounds_around(&vec![0.0; m + n]);
    Dense { h: rng.gram(n, n / 2, 1e-3), g: rng.vector(n), a: rng.matrix(m, n, 0.6), lower, upper }
}

#[test]
fn one_more_step_never_gives_a_worse_point() {
    fn by_each_method(problem: &Dense, qp: &Qp<f64, impl HessianOp<f64>>, from: &WarmStart<f64>) {
        for &method in Algorithm::ALL {
            let settings = |limit| Settings::default().method(method).max_iterations(limit);
            assert_only_improves(problem, 0.0, |limit| solve_from(qp, from, &settings(limit)).ok());
        }
    }
    for_seeds(25, |rng| {
        let m = rng.size(0, 1) * rng.size(1, 5);
        let problem = around_zero(rng, m);
        let (matrix, zero) = (problem.hessian::<f64>(), vec![0.0; problem.g.len()]);
        let from = if rng.chance(0.5) { WarmStart::point(&zero) } else { WarmStart::default() };
        by_each_method(&problem, &problem.qp(), &from);
        let product = FnHessian::new(zero.len(), |v: &[f64], out: &mut [f64]| matrix.apply(v, out));
        let opaque = problem.builder(product.assume(Definiteness::Positive)).build().unwrap();
        by_each_method(&problem, &opaque, &from);
    });
}

/// A blur is so badly conditioned that the Newton steps after the opening land far outside the bounds.
#[test]
fn a_fit_keeps_what_its_opening_gained() {
    let (n, rng) = (120, &mut Rng::new(4));
    let blur = |i: usize, j: usize| (-(i.abs_diff(j).pow(2) as f64) / 18.0).exp();
    let rows: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| blur(i, j)).collect()).collect();
    let image: Vec<f64> = (0..n)
        .map(|i| 3.0 * blur(i, 30) + blur(i, 37) + blur(i, 90) + 0.01 * rng.signed())
        .collect();
    let mut best = f64::INFINITY;
    for limit in 0..60 {
        let settings = Settings::default().max_iterations(limit);
        let cost = least_squares(&rows, &image, 0.0, f64::INFINITY, &settings).unwrap().objective;
        assert!(cost <= best + 1e-7, "{cost} after {limit} steps, and {best} before");
        best = cost;
    }
}

/// An indefinite box, on which the first sweeps are damped, and a singular one that is solved without its far bounds first.
#[test]
fn a_damped_or_a_relaxed_stage_keeps_its_lowest_point() {
    let problem = |h: &[&[f64]], g: &[f64], lower: &[f64], upper: &[f64]| Dense {
        h: Matrix::from_fn(g.len(), g.len(), |i, j| h[i][j]),
        g: g.to_vec(),
        a: Matrix::zeros(0, g.len()),
        lower: lower.to_vec(),
        upper: upper.to_vec(),
    };
    let saddle = problem(&[&[3.0, -4.0], &[-4.0, 3.0]], &[-11.0, 16.0], &[-10.0, -3.0], &[10.0; 2]);
    let h: [&[f64]; 4] =
        [&[2.0, 0.0, 3.0, 1.0], &[0.0; 4], &[3.0, 0.0, 9.0, 3.0], &[1.0, 0.0, 3.0, 1.0]];
    let far = problem(&h, &[17.0, 0.0, 30.0, 8.0], &[-1e11; 4], &[-3.0, 1.0, -3.0, 1e11]);
    for (problem, method) in [(saddle, Algorithm::Auto), (far, Algorithm::AugmentedLagrangian)] {
        assert_only_improves(&problem, f64::MAX, |limit| {
            let settings = Settings::default().method(method).max_iterations(limit);
            orthant::solve_with(&problem.qp(), &settings).ok()
        });
    }
}
