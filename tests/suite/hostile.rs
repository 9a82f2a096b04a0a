//! Odd shapes, extreme scales and broken operators, through every method.

use crate::support::dense::{self, Matrix};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow};
use orthant::hessian::FnHessian;
use orthant::{Algorithm, Error, Qp, Scalar, Settings, Solver, Status, Tolerances, solve_with};

in_both_precisions!(
    no_status_is_contradicted,
    a_broken_operator_proves_nothing,
    every_method_solves_a_plain_problem
);

fn named(method: Algorithm) -> Settings {
    Settings::default().method(method).max_iterations(1000)
}

/// A problem, and whether it is feasible by construction.
fn odd(rng: &mut Rng, widest: usize) -> (Dense, bool) {
    let (n, m) = (rng.size(0, 5), rng.size(0, 4));
    let (rank, root) = (rng.size(0, n), rng.matrix(n, n, 0.7));
    let h = [rng.gram(n, rank, 0.0), rng.gram(n, n, 0.5), &root + root.transpose()][rng.size(0, 2)]
        .clone();
    let (mut p, mut feasible) = (Dense::feasible(rng, h, m), true);
    if m > 0 && rng.chance(0.3) {
        (0..n).for_each(|j| p.a[(0, j)] = 0.0);
        feasible = false;
    }
    match rng.size(0, 5) {
        0 => (m..m + n).for_each(|k| (p.lower[k], p.upper[k], feasible) = (0.5, 0.5, false)),
        1 => (0..m + n)
            .for_each(|k| (p.lower[k], p.upper[k]) = (p.lower[k].max(-1e19), p.upper[k].min(1e30))),
        2 => (0..m + n).for_each(|k| {
            (p.lower[k], p.upper[k], feasible) =
                if k < m { (0.5, 0.5, false) } else { (f64::NEG_INFINITY, f64::INFINITY, feasible) }
        }),
        _ => {}
    }
    // Powers of two keep the problem exactly what it was, in other units.
    let (scaled, shared) = (rng.chance(0.6), rng.chance(0.5));
    let mut unit =
        || if scaled { 2f64.powi(rng.size(0, 2 * widest) as i32 - widest as i32) } else { 1.0 };
    let (cost, common) = (unit(), unit());
    let units: Vec<f64> = (0..m + n).map(|_| if shared { common } else { unit() }).collect();
    p.h = Matrix::from_fn(n, n, |i, j| cost * p.h[(i, j)] / (units[m + i] * units[m + j]));
    p.a = Matrix::from_fn(m, n, |i, j| units[i] * p.a[(i, j)] / units[m + j]);
    (0..n).for_each(|j| p.g[j] *= cost / units[m + j]);
    (0..m + n)
        .for_each(|k| (p.lower[k], p.upper[k]) = (p.lower[k] * units[k], p.upper[k] * units[k]));
    (p, feasible)
}

fn is_refusal(error: &Error) -> bool {
    matches!(error, Error::NotApplicable { .. } | Error::NotPositiveDefinite { .. })
}

/// Units reach 1e±20 in `f64`, and what its range allows in `f32`. Only tolerances that are given are in them.
fn no_status_is_contradicted<T: Scalar>() {
    for_seeds(300, |rng| {
        let (problem, feasible) = odd(rng, if eps::<T>(1.0) < 1e-10 { 67 } else { 20 });
        let (qp, tolerances) =
            (problem.qp::<T>(), Tolerances { absolute: eps::<T>(0.5), relative: eps::<T>(0.5) });
        let reused = Solver::with_settings(qp.clone(), named(Algorithm::Auto)).solve().cloned();
        let given =
            |method| named(method).abs_tol(tolerances.absolute).rel_tol(tolerances.relative);
        let outcomes = Algorithm::ALL.iter().flat_map(|&method| {
            [(solve_with(&qp, &named(method)), false), (solve_with(&qp, &given(method)), true)]
        });
        for (outcome, is_given) in outcomes.chain([(reused, false)]) {
            let solution = match outcome {
                Ok(solution) => solution,
                Err(error) if is_refusal(&error) => continue,
                Err(error) => panic!("{error} on {problem:?}"),
            };
            assert!(
                !(feasible && solution.status == Status::Infeasible),
                "{problem:?} {solution:?}"
            );
            assert_eq!(
                solution.certificate.is_some(),
                matches!(solution.status, Status::Infeasible | Status::Unbounded)
            );
            if solution.status.is_solved() {
                let (lower, upper) = qp.constraints().bounds();
                assert!(
                    (0..qp.dim()).all(|j| lower[j] <= solution.x[j] && solution.x[j] <= upper[j])
                );
                assert!(
                    !is_given
                        || qp
                            .measure(&solution.x, &solution.y, &solution.z)
                            .unwrap()
                            .within(tolerances),
                    "{problem:?} {solution:?}"
                );
            }
        }
    });
}

fn a_broken_operator_proves_nothing<T: Scalar>() {
    for_seeds(60, |rng| {
        let (problem, feasible) = odd(rng, 0);
        let (n, poison) = (problem.g.len(), [0.0, f64::NAN, f64::INFINITY][rng.size(0, 2)]);
        let lopsided = dense::sparse::<T>(&rng.matrix(n, n, 1.0));
        let product = |v: &[T], out: &mut [T]| {
            lopsided.apply(v, out);
            out.iter_mut().take(1).for_each(|out| *out += T::of(poison));
        };
        let qp = problem.builder(FnHessian::new(n, product)).build().unwrap();
        for solution in
            Algorithm::ALL.iter().filter_map(|&method| solve_with(&qp, &named(method)).ok())
        {
            let possible = match solution.status {
                Status::Optimal | Status::LocallyOptimal => n == 0,
                Status::Stationary | Status::Unbounded => poison == 0.0 || n == 0,
                Status::Infeasible => !feasible,
                _ => true,
            };
            assert!(possible, "{problem:?} {solution:?}");
        }
    });
}

fn every_method_solves_a_plain_problem<T: Scalar>() {
    for_seeds(15, |rng| {
        let n = rng.size(5, 40);
        let (h, g, a) = (rng.gram(n, n, n as f64 / 4.0), rng.vector(n), rng.matrix(3, n, 1.0));
        fn shapes<T: Scalar>(h: &Matrix, g: &[f64], a: &Matrix) -> [Qp<T>; 3] {
            let (new, small) =
                (|| Qp::builder(dense::sparse::<T>(h), narrow::<T>(g)), T::of(1.0 / 32.0));
            let general = new().rows(dense::sparse(a), -small, small).bounds(-small, small);
            [new().bounds(-small, small), new().equalities(dense::sparse(a), small), general]
                .map(|qp| qp.build().unwrap())
        }
        for (shape, (qp, wide)) in
            shapes::<T>(&h, &g, &a).iter().zip(shapes::<f64>(&h, &g, &a)).enumerate()
        {
            let applies = |method: &&Algorithm| match method {
                Algorithm::SemismoothNewton => shape == 0,
                Algorithm::TrustRegion => shape == 1,
                _ => true,
            };
            for &method in Algorithm::ALL.iter().filter(applies) {
                let solution = solve_with(qp, &named(method)).unwrap();
                assert_eq!(solution.status, Status::Optimal, "{method} on shape {shape}");
                assert_close(&solution.x, &orthant::solve(&wide).unwrap().x, 30.0 * eps::<T>(0.5));
            }
        }
    });
}
