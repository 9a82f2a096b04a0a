//! `solve` on convex problems: the interior-point method, presolve, polish and certificates.

use crate::bad_input::assert_says;
use crate::dual::soft_problem;
use crate::hessians::kinds;
use crate::support::dense::{Matrix, largest};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds};
use orthant::hessian::{SparseHessian, Structure};
use orthant::methods::InteriorPoint;
use orthant::{Algorithm, Limits, Method, Qp, Scalar, Settings, Status, Triplets, WarmStart};

in_both_precisions!(
    small_problems_agree_with_enumeration,
    planted_solutions_are_found,
    every_explicit_hessian_is_taken,
    every_ending_is_conclusive_and_true,
    infeasible_problems_get_a_certificate,
    presolve_recovers_the_multipliers,
    soft_rows_need_no_definite_hessian,
);

const INF: f64 = f64::INFINITY;

fn interior() -> Settings {
    Settings::default().method(Algorithm::InteriorPoint)
}

/// Of any rank, zero included, and with dependent rows.
fn semidefinite(rng: &mut Rng, most: usize) -> Dense {
    let (n, m) = (rng.size(1, most), rng.size(0, most));
    let rank = if rng.chance(0.3) { 0 } else { rng.size(0, n) };
    let h = rng.gram(n, rank, 0.0);
    Dense::feasible(rng, h, m)
}

fn small_problems_agree_with_enumeration<T: Scalar>() {
    for_seeds(100, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (qp, expected) = (problem.qp::<T>(), problem.enumerate().unwrap());
        problem.assert_optimal(&orthant::solve(&qp).unwrap(), &expected);
        problem.assert_optimal(&orthant::solve_with(&qp, &interior()).unwrap(), &expected);
    });
}

fn planted_solutions_are_found<T: Scalar>() {
    for_seeds(150, |rng| {
        let (problem, x) = semidefinite(rng, 25).with_planted_solution(rng);
        problem.assert_optimal(&orthant::solve(&problem.qp::<T>()).unwrap(), &x);
    });
}

fn every_explicit_hessian_is_taken<T: Scalar>() {
    for_seeds(25, |rng| {
        let (n, m) = (rng.size(1, 15), rng.size(0, 8));
        for (_, op, h) in kinds::<T>(rng, n) {
            let (problem, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
            let opaque = matches!(op.structure(), Structure::Opaque);
            let outcome = orthant::solve_with(&problem.builder(op).build().unwrap(), &interior());
            if opaque {
                assert_says(outcome, "entries of H")
            } else {
                problem.assert_optimal(&outcome.unwrap(), &x)
            }
        }
    });
}

fn every_ending_is_conclusive_and_true<T: Scalar>() {
    let unbounded = std::cell::Cell::new(0);
    for_seeds(300, |rng| {
        let problem = semidefinite(rng, 8);
        let solution = orthant::solve(&problem.qp::<T>()).unwrap();
        assert!(
            matches!(solution.status, Status::Optimal | Status::Unbounded),
            "{problem:?} {solution:?}"
        );
        problem.assert_truthful(&solution);
        unbounded.set(unbounded.get() + usize::from(solution.status == Status::Unbounded));
    });
    assert!(unbounded.get() >= 10);
}

fn infeasible_problems_get_a_certificate<T: Scalar>() {
    for_seeds(150, |rng| {
        let problem = semidefinite(rng, 10).made_infeasible(rng);
        let solution = orthant::solve(&problem.qp::<T>()).unwrap();
        assert_eq!(solution.status, Status::Infeasible, "{problem:?}");
        problem.assert_truthful(&solution);
    });
}

/// Rows with no entry, one entry or two, so that fixing one variable fixes the next.
fn presolve_recovers_the_multipliers<T: Scalar>() {
    for_seeds(200, |rng| {
        let mut problem = semidefinite(rng, 8);
        let density = 1.5 / problem.g.len() as f64;
        problem.a = rng.matrix(problem.a.nrows(), problem.g.len(), density);
        let (problem, x) = problem.with_planted_solution(rng);
        problem.assert_optimal(&orthant::solve_with(&problem.qp::<T>(), &interior()).unwrap(), &x);
    });
}

fn soft_rows_need_no_definite_hessian<T: Scalar>() {
    for_seeds(30, |rng| {
        let n = rng.size(1, 3);
        let h = rng.gram(n, n, 0.5);
        let (problem, answers) = soft_problem::<T>(rng, h);
        for (penalty, _, objective) in answers {
            let qp = problem.builder(problem.hessian()).soft_rows(penalty).build().unwrap();
            let solution = orthant::solve_with(&qp, &interior()).unwrap();
            assert_eq!(solution.status, Status::Optimal);
            assert_close(&[solution.objective], &[objective], 20.0 * eps::<T>(0.5));
        }
    });
    let priced = |weight: f64| {
        let lp = Qp::builder(SparseHessian::zeros(1), [-T::one()]).rows(
            [[T::one()]],
            T::zero(),
            T::one(),
        );
        orthant::solve(&lp.soft_rows(orthant::Penalty::L1(T::of(weight))).build().unwrap())
            .unwrap()
            .status
    };
    assert_eq!([priced(2.0), priced(0.5)], [Status::Optimal, Status::Unbounded]);
}

/// The problem with its rows, variables and objective in other units and another order.
fn disguised(rng: &mut Rng, problem: &Dense) -> (Dense, f64) {
    let (m, n) = problem.a.shape();
    let mut shuffled = |len: usize| {
        let mut order: Vec<(usize, f64)> =
            (0..len).map(|k| (k, 2f64.powi((10.0 * rng.signed()) as i32))).collect();
        (1..len).for_each(|k| order.swap(k, rng.size(0, k)));
        order
    };
    let (rows, columns, cost) = (shuffled(m), shuffled(n), shuffled(1)[0].1);
    let bounds = |old: &[f64]| {
        let of_rows = rows.iter().map(|&(i, unit)| old[i] * unit);
        of_rows.chain(columns.iter().map(|&(j, unit)| old[m + j] / unit)).collect()
    };
    let (c, r) = (&columns, &rows);
    let disguised = Dense {
        h: Matrix::from_fn(n, n, |i, j| cost * c[i].1 * problem.h[(c[i].0, c[j].0)] * c[j].1),
        g: c.iter().map(|&(j, unit)| cost * problem.g[j] * unit).collect(),
        a: Matrix::from_fn(m, n, |i, j| r[i].1 * problem.a[(r[i].0, c[j].0)] * c[j].1),
        lower: bounds(&problem.lower),
        upper: bounds(&problem.upper),
    };
    (disguised, cost)
}

#[test]
fn units_and_order_change_neither_status_nor_objective() {
    for_seeds(300, |rng| {
        let problem = semidefinite(rng, 12);
        let problem = if rng.chance(0.2) { problem.made_infeasible(rng) } else { problem };
        let (other, cost) = disguised(rng, &problem);
        let [plain, scaled] = [&problem, &other].map(|p| orthant::solve(&p.qp::<f64>()).unwrap());
        assert!(
            plain.status.is_conclusive() && scaled.status == plain.status,
            "{other:?} {scaled:?}"
        );
        other.assert_truthful(&scaled);
        if plain.status == Status::Optimal {
            assert_close(&[scaled.objective / cost], &[plain.objective], 1e-7 * (1.0 + 1.0 / cost));
        }
    });
}

#[test]
fn polish_gives_exact_bounds_and_residuals_near_rounding() {
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(2, 30), rng.size(0, 10));
        let h = rng.gram(n, n, 0.5);
        let problem = Dense::feasible(rng, h, m);
        let solution = orthant::solve_with(&problem.qp::<f64>(), &interior()).unwrap();
        let r = solution.measures;
        assert!(
            [r.primal, r.dual, r.gap].iter().all(|r| r.value <= 1e-13 * (1.0 + r.scale)),
            "{r:?}"
        );
        for (j, &z) in solution.z.iter().enumerate().filter(|(_, z)| **z != 0.0) {
            assert_eq!(
                solution.x[j],
                if z > 0.0 { problem.lower[m + j] } else { problem.upper[m + j] }
            );
        }
    });
}

#[test]
fn a_degenerate_vertex_is_exact() {
    let qp = Qp::builder([[2.0, 0.0], [0.0, 6.0]], [-4.0, 0.0])
        .equalities([[1.0, 1.0]], 2.0)
        .bounds(0.0, INF);
    assert_eq!(orthant::solve(&qp.build().unwrap()).unwrap().x, [2.0, 0.0]);
}

/// Each row fixes the next variable, and passes on ten times its multiplier; the last row repeats them.
#[test]
fn a_long_chain_of_singletons_keeps_its_multipliers_small() {
    let n = 40;
    let chain = (0..n).flat_map(|i| [(i, i, 1.0), (n + i, i, 1.0), (n + i, n, 1.0)]);
    let rows = Triplets::new(2 * n, n + 1, chain.chain((1..n).map(|i| (i, i - 1, -10.0))));
    let hessian = orthant::hessian::DiagonalHessian::identity(n + 1);
    let qp = Qp::builder(hessian, vec![1.0; n + 1])
        .equalities(rows, 0.0)
        .bounds(-1.0, 1.0)
        .build()
        .unwrap();
    let solution = orthant::solve(&qp).unwrap();
    assert!(solution.status == Status::Optimal && largest(&solution.y) < 1e8, "{solution:?}");
}

/// The objective is near 1e12, so that one unit in its last place is far above the tolerance.
#[test]
fn a_gap_of_pure_rounding_does_not_cost_the_status() {
    let (rng, n) = (&mut Rng::new(4), 300);
    let diagonal: Vec<f64> = (0..n).map(|_| rng.positive() / 3.0).collect();
    let gradient: Vec<f64> = (0..n).map(|_| 1e5 * rng.signed() / 3.0).collect();
    let hessian = orthant::hessian::DiagonalHessian::new(diagonal).unwrap();
    let qp = Qp::builder(hessian, gradient)
        .equalities([vec![1.0; n]], 2e7)
        .bounds(0.0, INF)
        .build()
        .unwrap();
    let solution = orthant::solve_with(&qp, &interior().abs_tol(1e-7).rel_tol(0.0)).unwrap();
    assert!(
        solution.status == Status::Optimal && solution.measures.gap.scale > 1e11,
        "{:?}",
        solution.measures
    );
    assert!(solution.measures.dual.value < 1e-9 && solution.measures.primal.value < 1e-7);
}

#[test]
fn far_bounds_do_not_disturb_the_start() {
    for far in [1e6, 1e12, 1e19, 1e30] {
        let qp = Qp::builder([[1.0, 0.0], [0.0, 0.0]], [1.0, 1.0])
            .rows([[1.0, 1.0]], 1.0, far)
            .bounds([-far, 0.0], far);
        let solution = orthant::solve_with(&qp.build().unwrap(), &interior()).unwrap();
        assert!(solution.status == Status::Optimal && solution.iterations < 30, "{solution:?}");
        assert_close(&solution.x, &[0.0, 1.0], 1e-7);
    }
}

#[test]
fn auto_chooses_by_structure_and_says_which() {
    let new = |n: usize, curvature: f64| {
        Qp::builder(
            orthant::hessian::DiagonalHessian::new(vec![curvature; n]).unwrap(),
            vec![1.0; n],
        )
    };
    let (ones, method) = ([[1.0; 300]], |qp: orthant::QpBuilder<_, _>| {
        orthant::solve(&qp.build().unwrap()).unwrap().method
    });
    assert_eq!(method(new(3, 2.0).bounds(0.0, 1.0)), "dual-active-set");
    assert_eq!(method(new(300, 2.0).bounds(0.0, 1.0)), "semismooth-newton");
    assert_eq!(method(new(300, 2.0).equalities(ones, 1.0)), "face-newton");
    assert_eq!(method(new(3, 0.0).bounds(0.0, 1.0)), "interior-point");
    assert_eq!(method(new(3, -2.0).bounds(0.0, 1.0)), "coordinate-descent");
    let general = new(300, 2.0).rows(ones, 0.0, 1.0).build().unwrap();
    let cold = orthant::solve(&general).unwrap();
    let warm =
        orthant::solve_from(&general, &WarmStart::from(&cold), &Settings::default()).unwrap();
    assert_eq!([cold.method, warm.method], ["dual-newton", "dual-newton"]);

    let singular = Qp::builder([[0.0]], [1.0]).rows([[1.0]], 1.0, 2.0).build().unwrap();
    let guess = WarmStart::multipliers(&[1.0], &[0.0]);
    let resumed = orthant::solve_from(&singular, &guess, &Settings::default()).unwrap();
    assert_eq!((resumed.status, resumed.method), (Status::Optimal, "face-newton"));
    let indefinite = Qp::builder([[-1.0]], [1.0]).bounds(0.0, 1.0).build().unwrap();
    assert_says(orthant::solve_with(&indefinite, &interior()), "not positive semidefinite");
}

#[test]
fn an_iteration_allocates_nothing() {
    let rng = &mut Rng::new(2);
    let h = rng.gram(30, 10, 0.0);
    let qp = Dense::feasible(rng, h, 20).with_planted_solution(rng).0.qp::<f64>();
    let (mut method, limits) = (InteriorPoint::new(&qp).unwrap(), Limits::default());
    method.start(&WarmStart::default(), &limits).unwrap();
    let counts = allocation_counter::measure(|| (0..20).for_each(|_| drop(method.step(&limits))));
    assert_eq!(counts.count_total, 0);
    assert!(method.estimate().gap.value < 1e-9);
}

#[test]
fn the_interior_point_method_alone_ends_exactly_on_a_plain_face() {
    use orthant::{Method, methods::InteriorPoint};
    for_seeds(20, |rng| {
        // The nearest point of a box is the clipped one, and no entry is close to a bound.
        let target: Vec<f64> = (0..60).map(|_| 3.0 * (3.0 * rng.signed()).round() / 4.0).collect();
        let gradient: Vec<f64> = target.iter().map(|t| -t).collect();
        let identity = orthant::hessian::DiagonalHessian::new(vec![1.0; 60]).unwrap();
        let qp = orthant::Qp::builder(identity, gradient).bounds(-1.0, 1.0).build().unwrap();
        let solution = InteriorPoint::new(&qp).unwrap().solve(&Settings::default()).unwrap();
        for (x, t) in solution.x.iter().zip(target) {
            assert!(
                if t.abs() > 1.0 { *x == t.signum() } else { (x - t).abs() < 1e-15 },
                "{x} for {t}"
            );
        }
    });
}
