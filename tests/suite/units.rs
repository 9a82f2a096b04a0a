//! Planted problems in other units, and beside a huge block, through every method.
//!
//! Answers are brought back to the planted units, and judged there by what was planted.

use crate::support::dense::{self, Matrix, dot, largest, plus, times};
use crate::support::problems::Dense;
use crate::support::{Rng, eps, for_seeds, for_seeds_and, widen};
use orthant::hessian::{Definiteness, FnHessian};
use orthant::{
    Algorithm, Certificate, Error, HessianOp, Qp, Scalar, Settings, Solution, Status, solve_with,
};

in_both_precisions!(
    a_unique_solution_is_found_in_any_units,
    a_singular_problem_reaches_its_objective_in_any_units,
    an_infeasible_problem_is_refuted_in_any_units,
    an_unbounded_problem_gets_its_ray_in_any_units,
    a_saddle_is_left_in_any_units,
);

const INF: f64 = f64::INFINITY;

/// A problem whose rows, variables and objective are those of another, times these factors.
struct Disguise {
    problem: Dense,
    rows: Vec<f64>,
    variables: Vec<f64>,
}

/// Units reach 1e±9 in `f64`. In `f32` they reach 1e±4, since H holds products of three of them.
fn widest<T: Scalar>() -> usize {
    if eps::<T>(1.0) < 1e-10 { 9 } else { 4 }
}

/// With a block of two variables after the others, whose minimizer is `(huge, huge)`. It has a row unless
/// the problem has none, and a bound only if the problem has an inequality, so that the same methods apply.
fn beside_a_huge_block(p: &Dense, huge: f64) -> Dense {
    let (m, n) = p.a.shape();
    let extra = usize::from(m > 0);
    let inequality =
        (0..m + n).any(|k| p.lower[k] < p.upper[k] && (p.lower[k] > -INF || p.upper[k] < INF));
    let h = Matrix::from_fn(n + 2, n + 2, |i, j| match (i < n, j < n) {
        (true, true) => p.h[(i, j)],
        (false, false) => 1.0 + f64::from(i == j),
        _ => 0.0,
    });
    let a = Matrix::from_fn(m + extra, n + 2, |i, j| match (i < m, j < n) {
        (true, true) => p.a[(i, j)],
        (same, other) => f64::from(same == other),
    });
    let sides =
        |old: &[f64], own: [f64; 2]| [&old[..m], &[2.0 * huge][..extra], &old[m..], &own].concat();
    let bound = if inequality { huge } else { -INF };
    let g = [&p.g[..], &[if inequality { -2.0 } else { -3.0 } * huge, -3.0 * huge]].concat();
    Dense { h, g, a, lower: sides(&p.lower, [bound, -INF]), upper: sides(&p.upper, [INF, INF]) }
}

impl Disguise {
    fn new<T: Scalar>(rng: &mut Rng, plain: &Dense) -> Self {
        let widest = widest::<T>();
        let p = match rng.chance(0.5) {
            true => beside_a_huge_block(plain, 10f64.powi(widest as i32)),
            false => plain.clone(),
        };
        let ((m, n), reach) = (p.a.shape(), [0, widest / 3, widest, widest][rng.size(0, 3)]);
        let mut unit = || 10f64.powi(rng.size(0, 2 * reach) as i32 - reach as i32);
        let cost = unit();
        let units: Vec<f64> = (0..m + n).map(|_| unit()).collect();
        let (rows, variables) = units.split_at(m);
        let scaled = |sides: &[f64]| (0..m + n).map(|k| sides[k] * units[k]).collect();
        let problem = Dense {
            h: Matrix::from_fn(n, n, |i, j| cost * p.h[(i, j)] / (variables[i] * variables[j])),
            g: (0..n).map(|j| cost * p.g[j] / variables[j]).collect(),
            a: Matrix::from_fn(m, n, |i, j| rows[i] * p.a[(i, j)] / variables[j]),
            lower: scaled(&p.lower),
            upper: scaled(&p.upper),
        };
        let (m, n) = plain.a.shape();
        Self { problem, rows: rows[..m].to_vec(), variables: variables[..n].to_vec() }
    }

    /// The planted variables of a point or a direction, in the planted units.
    fn undo<T: Scalar>(&self, x: &[T]) -> Vec<f64> {
        widen(x).iter().zip(&self.variables).map(|(x, unit)| x / unit).collect()
    }

    /// Calls `judge` with the answer of each method that applies, for H explicit and as a bare product.
    fn solve<T: Scalar>(&self, declared: Definiteness, judge: impl Fn(&Solution<T>, &str)) {
        fn all<T: Scalar>(qp: &Qp<T, impl HessianOp<T>>, judge: impl Fn(&Solution<T>, Algorithm)) {
            for &method in Algorithm::ALL {
                match solve_with(qp, &Settings::default().method(method).max_iterations(50_000)) {
                    Err(Error::NotApplicable { .. } | Error::NotPositiveDefinite { .. })
                        if method != Algorithm::Auto => {}
                    outcome => judge(&outcome.unwrap(), method),
                }
            }
        }
        let (p, matrix) = (&self.problem, self.problem.hessian::<T>());
        all(&p.qp(), |s, method| judge(s, &format!("{method} on {p:?}: {s:?}")));
        let product = FnHessian::new(matrix.dim(), |v: &[T], out: &mut [T]| matrix.apply(v, out));
        all(&p.builder(product.assume(declared)).build().unwrap(), |s, method| {
            // This method takes an operator's word that it is definite.
            if method != Algorithm::SemismoothNewton || declared == Definiteness::Positive {
                judge(s, &format!("opaque {method} on {p:?}: {s:?}"));
            }
        });
    }
}

/// Often degenerate, and at times with bounds alone or equalities alone.
fn planted(rng: &mut Rng, hessian: impl FnOnce(&mut Rng, usize) -> Matrix) -> (Dense, Vec<f64>) {
    let n = rng.size(1, 7);
    let (h, shape) = (hessian(rng, n), rng.size(0, 5));
    let m = if shape == 0 { 0 } else { rng.size(1, 6) };
    let (mut p, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
    if shape == 1 {
        let (target, y) = (times(&p.a, &x), rng.vector(m));
        p.lower = [target.clone(), vec![-INF; n]].concat();
        p.upper = [target, vec![INF; n]].concat();
        p.g = plus(&dense::transpose_times(&p.a, &y), -1.0, &times(&p.h, &x));
    }
    (p, x)
}

fn a_unique_solution_is_found_in_any_units<T: Scalar>() {
    for_seeds(100, |rng| {
        let (plain, x) = planted(rng, |rng, n| rng.gram(n, n, 0.5));
        let disguise = Disguise::new::<T>(rng, &plain);
        disguise.solve::<T>(Definiteness::Positive, |solution, context| {
            assert_eq!(solution.status, Status::Optimal, "{context}");
            let error = largest(&plus(&disguise.undo(&solution.x), -1.0, &x));
            assert!(error <= 100.0 * eps::<T>(0.5), "off by {error:e}: {context}");
        });
    });
}

fn a_singular_problem_reaches_its_objective_in_any_units<T: Scalar>() {
    for_seeds(100, |rng| {
        let (plain, x) = planted(rng, |rng, n| {
            let rank = rng.size(0, n);
            rng.gram(n, rank, 0.0)
        });
        let disguise = Disguise::new::<T>(rng, &plain);
        disguise.solve::<T>(Definiteness::Semidefinite, |solution, context| {
            assert_eq!(solution.status, Status::Optimal, "{context}");
            let found = disguise.undo(&solution.x);
            let error = (plain.objective(&found) - plain.objective(&x)).abs();
            let error = error.max(largest(&plain.violations(&found))) / (1.0 + largest(&found));
            assert!(error <= 30.0 * eps::<T>(0.5), "off by {error:e}: {context}");
        });
    });
}

fn an_infeasible_problem_is_refuted_in_any_units<T: Scalar>() {
    for_seeds(60, |rng| {
        let plain = planted(rng, |rng, n| rng.gram(n, n, 0.5)).0.made_infeasible(rng);
        let disguise = Disguise::new::<T>(rng, &plain);
        disguise.solve::<T>(Definiteness::Positive, |solution, context| {
            let Some(Certificate::Infeasible { y, z }) = &solution.certificate else {
                panic!("{context}")
            };
            let weights = |w: &[T], units: &[f64]| -> Vec<f64> {
                widen(w).iter().zip(units).map(|(w, unit)| w * unit).collect()
            };
            let (y, z) = (weights(y, &disguise.rows), weights(z, &disguise.variables));
            let error = largest(&plus(&dense::transpose_times(&plain.a, &y), 1.0, &z));
            assert_eq!(solution.status, Status::Infeasible);
            assert!(error < eps::<T>(0.3) * plain.support(&[y, z].concat()), "{context}");
        });
    });
}

/// H has a null vector along which g falls, and each side that it would cross is taken away.
fn an_unbounded_problem_gets_its_ray_in_any_units<T: Scalar>() {
    let hard = [2807461794811800853, 13908182539722734232, 2918686846987794348];
    for_seeds_and(60, &hard, |rng| {
        let n = rng.size(1, 6);
        let ray: Vec<f64> =
            (0..n).map(|j| if j == 0 { 1.0 } else { rng.size(0, 2) as f64 - 1.0 }).collect();
        let mut b = rng.matrix(n, n, 0.7);
        let drift = times(&b, &ray);
        (0..n).for_each(|i| b[(i, 0)] -= drift[i]);
        let m = rng.size(0, 4);
        let mut plain = Dense::feasible(rng, b.transpose() * &b, m);
        plain.g[0] -= dot(&plain.g, &ray) + rng.positive();
        for (k, rate) in [times(&plain.a, &ray), ray].concat().into_iter().enumerate() {
            plain.lower[k] = if rate < 0.0 { -INF } else { plain.lower[k] };
            plain.upper[k] = if rate > 0.0 { INF } else { plain.upper[k] };
        }
        let disguise = Disguise::new::<T>(rng, &plain);
        disguise.solve::<T>(Definiteness::Semidefinite, |solution, context| {
            let Some(Certificate::Unbounded { direction }) = &solution.certificate else {
                panic!("{context}")
            };
            let (x, d) = (disguise.undo(&solution.x), disguise.undo(direction));
            let far = plus(&x, (1.0 + largest(&x)) / largest(&d), &d);
            let tolerance = 30.0 * eps::<T>(0.5) * (1.0 + largest(&far));
            assert_eq!(solution.status, Status::Unbounded);
            assert!(
                largest(&plain.violations(&x)).max(largest(&plain.violations(&far))) <= tolerance
            );
            assert!(largest(&times(&plain.h, &d)) <= eps::<T>(0.5) * largest(&d), "{context}");
            assert!(dot(&plain.g, &d) < 0.0, "{context}");
        });
    });
}

/// On its box, `−x₀² + (x₁ − x₂)² − x₁ x₃` has a saddle at zero, where each method starts. Zero is on a bound
/// of some variables, with no multiplier. Every local minimizer has the objective −2.
fn a_saddle_is_left_in_any_units<T: Scalar>() {
    for_seeds(40, |rng| {
        let entries = [[-2., 0., 0., 0.], [0., 2., -2., -1.], [0., -2., 2., 0.], [0., -1., 0., 0.]];
        let lower = [0, 1].map(|_| if rng.chance(0.5) { 0.0 } else { -1.0 });
        let plain = Dense {
            h: Matrix::from_fn(4, 4, |i, j| entries[i][j]),
            g: vec![0.0; 4],
            a: Matrix::zeros(0, 4),
            lower: vec![lower[0], lower[1], -INF, lower[1]],
            upper: vec![1.0, 1.0, INF, 1.0],
        };
        let disguise = Disguise::new::<T>(rng, &plain);
        disguise.solve::<T>(Definiteness::Unknown, |solution, context| {
            assert!(solution.status.is_solved(), "{context}");
            let error = (plain.objective(&disguise.undo(&solution.x)) + 2.0).abs();
            assert!(error <= 30.0 * eps::<T>(0.5), "off by {error:e}: {context}");
        });
    });
}
