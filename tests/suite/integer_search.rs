//! Branch and bound on larger problems: limits, starts, rules, and the parts that only size calls for.

use crate::support::dense::{self, Matrix};
use crate::support::{Rng, for_seeds};
use orthant::hessian::DiagonalHessian;
use orthant::{Branch, Progress, Qp, Settings, Solver, Status, WarmStart};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

/// Whole numbers near a point, in a skewed metric. Its search takes some hundred nodes.
fn lattice(rng: &mut Rng) -> Qp {
    let h = rng.gram(14, 14, 1.0 / 64.0);
    let centre: Vec<f64> = rng.vector(14).iter().map(|c| 5.0 * c).collect();
    let g: Vec<f64> = dense::times(&h, &centre).iter().map(|g| -g).collect();
    let constant = -dense::quadratic(&h, &g, &centre);
    Qp::builder(dense::sparse::<f64>(&h), g).constant(constant).integers(0..14).build().unwrap()
}

#[test]
fn every_limit_gives_a_true_bound() {
    for_seeds(6, |rng| {
        let qp = lattice(rng);
        let best = orthant::solve(&qp).unwrap();
        assert!(
            best.status == Status::Optimal
                && best.iterations > 20
                && best == orthant::solve(&qp).unwrap()
        );
        let stop = |at: usize| {
            move |p: &Progress| {
                if p.iteration < at { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            }
        };
        for (settings, status, nodes) in [
            (Settings::default().max_iterations(0), Status::IterationLimit, Some(0)),
            (Settings::default().max_iterations(9), Status::IterationLimit, Some(9)),
            (Settings::default().callback(stop(5)), Status::Interrupted, Some(5)),
            (Settings::default().time_limit(std::time::Duration::ZERO), Status::TimeLimit, None),
            (Settings::default().memory_limit(0), Status::Stalled, None),
        ] {
            let cut = orthant::solve_with(&qp, &settings).unwrap();
            let search = cut.search.unwrap();
            assert!(
                cut.status == status
                    && nodes.is_none_or(|nodes| search.nodes == nodes)
                    && cut.shortfall.is_some(),
                "{cut}"
            );
            assert!(
                search.bound <= best.objective
                    && best.objective <= search.best * 1.0001
                    && search.gap > 1e-4
            );
            assert!(
                cut.x.iter().all(|x| x.fract() == 0.0)
                    && (!search.has_point() || search.best == cut.objective)
            );
        }
        // There is room for a dive, but not for all open nodes.
        let deep = orthant::solve_with(&qp, &Settings::default().memory_limit(24_000)).unwrap();
        assert!(
            deep.status == Status::Optimal
                && (deep.objective - best.objective).abs() <= 1e-4 * best.objective,
            "{deep}"
        );
    });
}

#[test]
fn the_callback_sees_the_two_ends_close_in() {
    let (seen, qp) = (Arc::new(Mutex::new(Vec::new())), lattice(&mut Rng::new(1)));
    let record = Arc::clone(&seen);
    let settings = Settings::default().callback(move |progress| {
        record.lock().unwrap().push(progress.search.unwrap());
        ControlFlow::Continue(())
    });
    let (answer, seen) = (orthant::solve_with(&qp, &settings).unwrap(), seen.lock().unwrap());
    assert!(seen.windows(2).all(|w| w[1].nodes == w[0].nodes + 1
        && w[1].bound >= w[0].bound
        && w[1].best <= w[0].best));
    assert_eq!(seen.last().copied(), answer.search);
}

#[test]
fn a_start_is_the_first_incumbent() {
    let qp = lattice(&mut Rng::new(2));
    let (best, none) = (orthant::solve(&qp).unwrap(), Settings::default().max_iterations(0));
    let blurred: Vec<f64> = best.x.iter().map(|x| x + 0.25).collect();
    let started = orthant::solve_from(&qp, &WarmStart::point(&blurred), &none).unwrap();
    assert!(started.x == best.x && started.search.unwrap().has_point());

    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    solver.update_settings(none);
    assert_eq!(solver.solve().unwrap().search.unwrap().best, best.objective);
    solver.add_rows([vec![1.0; 14]], best.x.iter().sum::<f64>() + 1.0, f64::INFINITY).unwrap();
    assert!(!solver.solve().unwrap().search.unwrap().has_point());
}

#[test]
fn any_rule_gives_the_answer() {
    let qp = lattice(&mut Rng::new(3));
    let best = orthant::solve(&qp).unwrap();
    let rules: [fn(&Branch) -> f64; 3] =
        [|b| b.variable as f64, |b| b.distances[0].min(b.distances[1]), |_| f64::NAN];
    for rule in rules {
        let other = orthant::solve_with(&qp, &Settings::default().branching(rule)).unwrap();
        assert!(
            other.status == Status::Optimal
                && other.x == best.x
                && other.iterations != best.iterations
        );
    }
}

/// Without rows, each variable's gain is its own, so the best few are known. The tree of the plain relaxation would be vast.
#[test]
fn the_perspective_settles_a_separable_choice() {
    for_seeds(4, |rng| {
        let n = rng.size(100, 400);
        let (h, g): (Vec<f64>, Vec<f64>) =
            (0..n).map(|_| (rng.positive(), -rng.positive())).unzip();
        let gain = |j: usize| {
            Some((-g[j] / h[j]).clamp(1.0, 3.0)).map_or(0.0, |x| x * (0.5 * h[j] * x + g[j]))
        };
        let mut gains: Vec<f64> = (0..n).map(gain).collect();
        gains.sort_by(f64::total_cmp);
        let least: f64 = gains[..30].iter().sum();
        let qp = Qp::builder(DiagonalHessian::new(h).unwrap(), g)
            .bounds(1.0, 3.0)
            .semicontinuous(0..n)
            .max_nonzeros(0..n, 30);
        let answer =
            orthant::solve_with(&qp.build().unwrap(), &Settings::default().max_iterations(2000))
                .unwrap();
        assert!(
            answer.status == Status::Optimal && (answer.objective - least).abs() <= -1e-4 * least,
            "{least}: {answer}"
        );
    });
}

/// So many integers call for swaps and new starts. Every three of them are tried by the normal equations.
#[test]
fn the_best_three_of_a_hundred_are_found() {
    for_seeds(2, |rng| {
        let (n, b) = (100, rng.matrix(200, 100, 1.0));
        let (h, g) = (b.transpose() * &b, dense::transpose_times(&b, &rng.vector(200)));
        let mut least = 0.0;
        for i in 0..n {
            for j in 0..i {
                for k in 0..j {
                    least = f64::min(least, least_on(&h, &g, [i, j, k]));
                }
            }
        }
        let answer = orthant::solve(
            &Qp::builder(dense::sparse::<f64>(&h), g).max_nonzeros(0..n, 3).build().unwrap(),
        )
        .unwrap();
        assert!(
            answer.status == Status::Optimal && (answer.objective - least).abs() <= -1e-4 * least,
            "{least}: {answer}"
        );
        assert!(answer.search.unwrap().bound <= least + 1e-9);
    });
}

/// By elimination, one variable after another.
fn least_on(h: &Matrix, g: &[f64], chosen: [usize; 3]) -> f64 {
    let (mut h, mut g, mut least) =
        (chosen.map(|i| chosen.map(|j| h[(i, j)])), chosen.map(|j| g[j]), 0.0);
    for k in 0..3 {
        least -= 0.5 * g[k] * g[k] / h[k][k];
        for i in k + 1..3 {
            let factor = h[i][k] / h[k][k];
            (g[i], h[i]) = (g[i] - factor * g[k], [0, 1, 2].map(|j| h[i][j] - factor * h[k][j]));
        }
    }
    least
}

/// Each of these would take an endless or a vast tree by the relaxation's bound alone.
#[test]
fn what_whole_numbers_imply_needs_no_search() {
    let few = Settings::default().max_iterations(100);
    let least = |builder: orthant::QpBuilder<f64, _>| {
        let answer = orthant::solve_with(&builder.build().unwrap(), &few).unwrap();
        assert!(answer.status == Status::Optimal && answer.search.unwrap().gap <= 1e-4, "{answer}");
        answer.objective
    };
    let start = |curvature: f64, g: Vec<f64>| {
        Qp::builder(DiagonalHessian::new(vec![curvature; g.len()]).unwrap(), &g)
            .integers(0..g.len())
    };
    let centres: Vec<f64> = Rng::new(4).vector(200).iter().map(|c| 7.3 * c).collect();
    let nearest: f64 = centres.iter().map(|c| 0.5 * (c - c.round()).powi(2)).sum();
    let found = least(
        start(1.0, centres.iter().map(|c| -c).collect())
            .constant(0.5 * dense::dot(&centres, &centres)),
    );
    assert!((found - nearest).abs() < 1e-9);
    assert_eq!(
        least(
            start(0.0, vec![1.1, -1.1])
                .rows([[1.0, -1.0]], 0.5, f64::INFINITY)
                .bounds(0.0, f64::INFINITY)
        ),
        1.1
    );
    assert_eq!(
        least(start(0.0, vec![-1.0; 31]).rows([vec![2.1; 31]], 0.0, 32.0).bounds(0.0, 1.0)),
        -15.0
    );
}
