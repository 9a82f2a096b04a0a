//! Several starts, against the enumeration of all vertices; and Hessians that only rounding makes indefinite.

use crate::bad_input::assert_says;
use crate::support::dense::{Matrix, sparse};
use crate::support::{Rng, for_seeds};
use orthant::hessian::{DiagonalHessian, SparseHessian};
use orthant::sets::Bounds;
use orthant::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

/// Concave along each axis, so that some vertex of the unit cube is a global minimizer.
fn cube(rng: &mut Rng, n: usize) -> (QpBuilder<f64, SparseHessian>, Vec<(usize, f64)>) {
    let root = rng.matrix(n, n, 1.0);
    let h = Matrix::from_fn(n, n, |i, j| if i == j { -0.1 } else { root[(i, j)] + root[(j, i)] });
    let g = rng.vector(n);
    let value = |vertex: usize| {
        let ones = || (0..n).filter(move |j| vertex >> j & 1 == 1);
        (ones().count(), ones().map(|i| g[i] + ones().map(|j| 0.5 * h[(i, j)]).sum::<f64>()).sum())
    };
    let values = (0..1 << n).map(value).collect();
    (Qp::builder(SparseHessian::full(sparse::<f64>(&h)).unwrap(), g).bounds(0.0, 1.0), values)
}

#[test]
fn several_starts_find_the_global_minimum_that_one_misses() {
    let misses = std::cell::Cell::new(0);
    for_seeds(12, |rng| {
        let (builder, values) = cube(rng, 11);
        let has_row = rng.size(0, 1) == 1;
        let most = if has_row { 10 } else { 11 };
        let builder = if has_row { builder.rows([[1.0; 11]], 0.0, 10.0) } else { builder };
        let least = values.iter().filter(|v| v.0 <= most).map(|v| v.1).fold(0.0, f64::min);
        let (qp, settings) = (builder.build().unwrap(), Settings::default().starts(150));
        let (one, many) = (solve(&qp).unwrap(), solve_with(&qp, &settings).unwrap());
        assert!(
            many.status == Status::LocallyOptimal && many.objective <= least + 1e-7,
            "{many:?} {least}"
        );
        let starts = many.starts.unwrap();
        assert!(one.starts.is_none() && starts.tried == 150 && (1..=150).contains(&starts.reached));
        assert_eq!(many, solve_with(&qp, &settings.clone().threads(3)).unwrap());
        assert_eq!(many.x, Solver::with_settings(qp, settings).solve().unwrap().x);
        misses.set(misses.get() + usize::from(one.objective > least + 1e-6));
    });
    assert!(misses.get() > 0);
}

#[test]
fn starts_obey_the_limits_and_leave_a_convex_problem_alone() {
    let qp = cube(&mut Rng::new(3), 11).0.build().unwrap();
    let cut = solve_with(&qp, &Settings::default().starts(100_000).max_iterations(200)).unwrap();
    assert!(
        cut.status.is_solved() && cut.iterations <= 208 && cut.starts.unwrap().tried < 300,
        "{cut:?}"
    );
    let calls = std::sync::Arc::new(AtomicUsize::new(0));
    let seen = calls.clone();
    let once = move |_: &Progress| match seen.fetch_add(1, Ordering::Relaxed) {
        30 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    solve_with(&qp, &Settings::default().starts(1000).callback(once)).unwrap();
    assert_eq!(calls.load(Ordering::Relaxed), 31);
    let brief = Settings::default()
        .starts(usize::MAX)
        .max_iterations(usize::MAX)
        .time_limit(Duration::from_millis(20));
    let flat = minimize_with(
        |_: &[f64], g: &mut [f64]| {
            g[0] = 0.0;
            1.0
        },
        Bounds::new(1, 0.0, 1.0).unwrap(),
        &[],
        &brief,
    );
    assert!(flat.unwrap().starts.unwrap().tried < usize::MAX);
    let convex = Qp::builder(DiagonalHessian::identity(2), [1.0, -1.0]).build().unwrap();
    let once = solve_with(&convex, &Settings::default().starts(50)).unwrap().starts.unwrap();
    assert_eq!((once.tried, once.reached), (1, 1));
    assert_says(solve_with(&qp, &Settings::default().starts(0)), "number of starts");
}

/// The least of Rastrigin's many minima is at zero. Part of the box is outside the domain.
#[test]
fn minimize_takes_starts_too() {
    let waves = |x: &[f64], gradient: &mut [f64]| {
        let pace = 3.0;
        gradient[0] = 2.0 * x[0] + 10.0 * pace * (pace * x[0]).sin();
        if x[0] < -4.0 { f64::NAN } else { x[0] * x[0] + 10.0 - 10.0 * (pace * x[0]).cos() }
    };
    let run = |starts| {
        minimize_with(
            waves,
            Bounds::new(1, -5.0, 5.0).unwrap(),
            &[3.98],
            &Settings::default().starts(starts),
        )
        .unwrap()
    };
    assert!(run(1).objective > 0.9);
    let best = run(80);
    assert!(
        best.status == Status::Stationary
            && best.x[0].abs() < 1e-7
            && best.starts.unwrap().tried == 80
    );
}

/// A covariance of rank 6 in single precision, less `defect` on its diagonal, with weights that sum to one.
fn portfolio(rng: &mut Rng, defect: f64, limit: f64) -> QpBuilder<f64, SparseHessian> {
    let exact = rng.gram(24, 6, 0.0);
    let entry = |i: usize, j: usize| {
        f64::from((0.37 * exact[(i.min(j), i.max(j))]) as f32)
            * if i == j { 1.0 - defect } else { 1.0 }
    };
    let hessian = SparseHessian::full(sparse::<f64>(&Matrix::from_fn(24, 24, entry))).unwrap();
    Qp::builder(hessian, [0.0; 24]).equalities([[1.0; 24]], 1.0).bounds(-limit, limit)
}

#[test]
fn rounding_is_reported_and_not_followed_but_a_saddle_is() {
    let settings = Settings::default().abs_tol(1e-6);
    for_seeds(10, |rng| {
        let qp = portfolio(rng, 0.0, 1.0).build().unwrap();
        let rounded = solve_with(&qp, &settings).unwrap();
        assert!(rounded.status == Status::Stationary && rounded.iterations < 15, "{rounded:?}");
        assert!((-1e-6..0.0).contains(&rounded.rounding_curvature.unwrap()), "{rounded:?}");
        let declared = qp.assume_convex();
        let convex = solve_with(&declared, &settings.clone().method(Algorithm::InteriorPoint));
        assert_eq!(rounded.stages.last().unwrap().name, "interior-point");
        assert!(rounded.iterations <= convex.unwrap().iterations, "{rounded:?}");
        let bent = solve_with(&portfolio(rng, 5e-5, 1.0).build().unwrap(), &settings).unwrap();
        assert_eq!((bent.status, bent.rounding_curvature), (Status::LocallyOptimal, None));
        assert!(bent.x.iter().filter(|x| x.abs() > 0.99).count() > 8, "{bent:?}");
    });
}

#[test]
fn a_hessian_that_is_declared_convex_has_no_ray_of_rounding() {
    for_seeds(4, |rng| {
        let qp = portfolio(rng, 0.0, f64::INFINITY).build().unwrap();
        let by_noise = solve_with(&qp, &Settings::default().method(Algorithm::WorkingSet)).unwrap();
        assert!(
            by_noise.status == Status::Unbounded && by_noise.rounding_curvature.is_some(),
            "{by_noise:?}"
        );
        let qp = qp.assume_convex();
        let needs_definite = [Algorithm::DualGradient, Algorithm::SemismoothNewton];
        for &method in Algorithm::ALL.iter().filter(|method| !needs_definite.contains(method)) {
            let answer =
                solve_with(&qp, &Settings::default().abs_tol(1e-6).method(method)).unwrap();
            assert_eq!(answer.status, Status::Optimal, "{method} {:?}", answer.stages);
        }
    });
}

#[test]
fn a_large_constant_hides_no_lower_answer() {
    for_seeds(10, |rng| {
        let (builder, values) = cube(rng, 11);
        let least = values.iter().map(|v| v.1).fold(0.0, f64::min);
        let best =
            solve_with(&builder.constant(1e9).build().unwrap(), &Settings::default().starts(150))
                .unwrap();
        assert!(best.objective - 1e9 < least + 1e-5, "{best:?} {least}");
    });
}
