//! The reusable `Solver` against fresh solves.

use crate::support::dense::{self, Matrix, plus, times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::{
    Algorithm, Chain, Scalar, Settings, Solver, Stage, Status, WarmStart, solve, solve_from,
    solve_with,
};
use std::ops::ControlFlow;

in_both_precisions!(each_answer_is_that_of_a_fresh_solve, small_re_solves_allocate_nothing);

fn hessian(rng: &mut Rng, n: usize, singular: bool) -> Matrix {
    match n {
        ..50 if singular => rng.gram(n, n / 2, 0.0),
        ..50 => rng.gram(n, n, 0.5),
        _ => Matrix::from_fn(n, n, |i, j| {
            if i == j { 2.0 + rng.positive() } else { -f64::from(i.abs_diff(j) == 1) }
        }),
    }
}

fn send_bounds<T: Scalar>(problem: &Dense, solver: &mut Solver<T>) {
    let (m, lower, upper) =
        (problem.a.nrows(), narrow::<T>(&problem.lower), narrow::<T>(&problem.upper));
    solver.update_row_bounds(&lower[..m], &upper[..m]).unwrap();
    solver.update_bounds(&lower[m..], &upper[m..]).unwrap();
}

/// Makes one random change to both the problem and the solver, or lets a solve or an update fail.
fn change<T: Scalar>(rng: &mut Rng, problem: &mut Dense, solver: &mut Solver<T>) {
    let (m, n) = problem.a.shape();
    let density = 4.0 / n as f64;
    match rng.size(0, 9) {
        0 | 1 => {
            problem.g = plus(&problem.g, 0.25, &rng.vector(n));
            solver.update_gradient(narrow::<T>(&problem.g)).unwrap();
        }
        2 => {
            let x = rng.vector(n);
            (problem.lower, problem.upper) =
                rng.bounds_around(&[times(&problem.a, &x), x].concat());
            send_bounds(problem, solver);
        }
        3 => {
            let singular = rng.chance(0.3);
            problem.h = hessian(rng, n, singular);
            solver.update_hessian(problem.hessian()).unwrap();
        }
        4 => {
            (problem.h, problem.a) = (faer::Scale(0.5) * &problem.h, -&problem.a);
            let values = |matrix: &Matrix| {
                dense::sparse::<T>(matrix).entries().map(|e| e.2).collect::<Vec<_>>()
            };
            solver.update_hessian_values(&values(&problem.h)).unwrap();
            solver.update_row_values(&values(&problem.a)).unwrap();
        }
        5 => {
            problem.a = rng.matrix(m, n, density);
            solver.update_rows(dense::sparse(&problem.a)).unwrap();
        }
        6 => {
            let row = rng.matrix(1, n, density);
            problem.a =
                Matrix::from_fn(
                    m + 1,
                    n,
                    |i, j| if i < m { problem.a[(i, j)] } else { row[(0, j)] },
                );
            problem.lower.insert(m, -0.5);
            problem.upper.insert(m, 1.0);
            solver.add_rows(dense::sparse(&row), T::of(-0.5), T::one()).unwrap();
        }
        7 => {
            assert!(
                solver.update_gradient(vec![T::nan(); n]).is_err()
                    && solver.update_bounds(T::one(), T::zero()).is_err()
            );
            assert!(solver.add_rows([vec![T::infinity(); n]], T::zero(), T::one()).is_err());
            assert!(solver.update_hessian([[T::one(), T::one()], [T::zero(), T::one()]]).is_err());
            assert!(solver.solve_from(&WarmStart::point(&[])).is_err());
        }
        kind => {
            let stopped = Settings::default().callback(|_| ControlFlow::Break(()));
            solver.update_settings(if kind == 8 {
                stopped
            } else {
                Settings::default().method(Algorithm::TrustRegion)
            });
            solver
                .solve_from(&WarmStart::default())
                .into_iter()
                .for_each(|solution| problem.assert_truthful(solution));
            solver.update_settings(Settings::default());
        }
    }
}

fn each_answer_is_that_of_a_fresh_solve<T: Scalar>() {
    for_seeds(70, |rng| {
        let (n, m) = if rng.chance(0.85) { (rng.size(2, 10), rng.size(0, 6)) } else { (220, 20) };
        let h = hessian(rng, n, false);
        let mut problem = Dense::feasible(rng, h, m);
        let mut solver = Solver::new(problem.qp::<T>());
        if rng.chance(0.4) {
            // The path of large problems, which small ones try in more shapes.
            let resumed = Stage::resumed_interior_point(rng.size(0, 8));
            solver = solver.chain(
                Chain::new()
                    .then(resumed)
                    .then(Chain::new().polish())
                    .cold()
                    .then(Chain::named(Algorithm::Auto)),
            );
        }
        for _ in 0..12 {
            change(rng, &mut problem, &mut solver);
            assert_eq!(solver.qp().constraints(), problem.qp::<T>().constraints());
            let fresh = solve_with(
                &problem.qp::<T>(),
                &Settings::default().method(Algorithm::InteriorPoint),
            )
            .unwrap();
            let answer = solver.solve().unwrap().clone();
            problem.assert_truthful(&answer);
            assert!(
                answer.status == fresh.status || fresh.status == Status::Stalled,
                "{problem:?} {answer:?} {fresh:?}"
            );
            if fresh.status == Status::Optimal {
                problem.assert_optimal(&answer, &widen(&fresh.x));
                if T::epsilon().wide() < 1e-10
                    && solver.derivatives().unwrap().degeneracy().is_none()
                {
                    assert_close(
                        &[answer.x.clone(), answer.y.clone(), answer.z.clone()].concat(),
                        &widen(&[fresh.x, fresh.y, fresh.z].concat()),
                        eps::<T>(0.3),
                    );
                }
                let again = solver.solve().unwrap();
                assert_eq!((&again.x, &again.y, &again.z), (&answer.x, &answer.y, &answer.z));
            }
        }
    });
}

fn small_re_solves_allocate_nothing<T: Scalar>() {
    let rng = &mut Rng::new(3);
    let (h, a) = (rng.gram(12, 12, 0.5), rng.matrix(20, 12, 1.0));
    let problem = Dense { h, g: rng.vector(12), a, lower: vec![-0.25; 32], upper: vec![0.25; 32] };
    let mut solver = Solver::new(problem.qp::<T>());
    let [h, a] = [solver.qp().hessian().matrix(), solver.qp().constraints().rows()]
        .map(|m| m.entries().map(|e| e.2).collect::<Vec<T>>());
    let gradients: Vec<Vec<T>> =
        (0..300).map(|_| narrow(&plus(&[0.0; 12], 8.0, &rng.vector(12)))).collect();
    solver.solve().unwrap();
    let mut steps = 0;
    let counted = allocation_counter::measure(|| {
        for (k, gradient) in gradients.iter().enumerate() {
            solver.update_gradient(gradient).unwrap();
            solver.update_bounds(T::of(-0.25), gradient[0].abs()).unwrap();
            solver.update_row_bounds(-gradient[1].abs(), T::of(0.25)).unwrap();
            if k % 100 == 99 {
                solver.update_hessian_values(&h).unwrap();
                solver.update_row_values(&a).unwrap();
            }
            steps += solver.solve().unwrap().iterations;
            assert_eq!(solver.solve().unwrap().status, Status::Optimal);
        }
    });
    assert!(counted.count_total == 0 && steps > 1000, "{counted:?}, {steps}");
}

#[test]
fn a_large_problem_goes_on_from_its_last_face() {
    let rng = &mut Rng::new(8);
    let h = hessian(rng, 400, false);
    let mut problem = Dense::feasible(rng, h, 10);
    let mut solver = Solver::new(problem.qp::<f64>());
    let first = solver.solve().unwrap().clone();
    problem.g = plus(&problem.g, 0.01, &rng.vector(400));
    solver.update_gradient(&problem.g).unwrap();
    let moved = std::thread::spawn(move || solver.solve().cloned()).join().unwrap().unwrap();
    let (qp, settings) = (problem.qp(), Settings::default());
    let guesses = [
        WarmStart::point(&first.x),
        WarmStart::multipliers(&first.y, &first.z),
        WarmStart::from(&first),
    ];
    for warm in
        guesses.map(|guess| solve_from(&qp, &guess, &settings).unwrap()).into_iter().chain([moved])
    {
        assert!(
            warm.method == "face-newton" && warm.iterations <= 5,
            "{} {}",
            warm.method,
            warm.iterations
        );
        assert_close(&warm.x, &solve(&qp).unwrap().x, 1e-9);
    }
}

#[test]
fn a_row_that_is_inconsistent_by_rounding_is_no_obstacle() {
    let qp = orthant::Qp::builder([[2.0]], [-4.0])
        .rows([[0.0], [1.0]], f64::NEG_INFINITY, [-1e-17, 1.0])
        .build()
        .unwrap();
    assert_eq!(Solver::new(qp).solve().unwrap().status, Status::Optimal);
}

#[test]
fn a_dense_method_that_keeps_stalling_is_paused() {
    // One stiff variable sets the shift of all the flat ones, whose proximal steps then crawl.
    let widths: Vec<f64> = (0..20).map(|j| 1e4_f64.powf(f64::from(j) / 19.0)).collect();
    let h = Matrix::from_fn(20, 20, |i, j| 1e4 * f64::from(i + j == 0));
    let costs = |sign: f64| widths.iter().map(|width| sign / width).collect::<Vec<_>>();
    let qp = orthant::Qp::builder(dense::sparse::<f64>(&h), costs(-1.0)).bounds(0.0, &widths);
    let (mut solver, mut stalls) = (Solver::new(qp.build().unwrap()), 0);
    for k in 0..20 {
        solver.update_gradient(costs((-1.0_f64).powi(k))).unwrap();
        let answer = solver.solve().unwrap();
        assert_eq!(answer.status, Status::Optimal);
        stalls +=
            usize::from(answer.stages[0].name == "dual-active-set" && answer.stages.len() > 1);
    }
    assert!((1..=8).contains(&stalls), "{stalls}");
}
