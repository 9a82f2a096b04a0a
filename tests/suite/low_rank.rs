//! `LowRankHessian` and the composed operators, against the dense matrix that they stand for.

use crate::bad_input::assert_says;
use crate::support::dense::{Matrix, dot, explicit, sparse, transpose_times};
use crate::support::operators::Counted;
use crate::support::problems::Dense;
use crate::support::{Rng, eps, for_seeds, for_seeds_and};
use faer::Scale;
use orthant::hessian::*;
use orthant::*;

in_both_precisions!(a_factor_model_gets_the_verdict_of_its_matrix, parts_keep_what_they_all_offer);

/// D may be singular or sparse, and S singular or indefinite.
fn model<T: Scalar>(rng: &mut Rng, n: usize, shift: f64) -> (LowRankHessian<T>, Matrix) {
    let d = match rng.size(0, 2) {
        0 => rng.gram(n, 1, 0.25),
        _ => Matrix::from_fn(n, n, |i, j| f64::from(i == j && rng.chance(0.7)) * rng.positive()),
    };
    let rank = rng.size(0, 3);
    let coarse = |m: Matrix| Matrix::from_fn(n, rank, |i, k| (4.0 * m[(i, k)]).round() / 4.0);
    let (f, s) = (coarse(rng.matrix(n, rank, 0.8)), rng.gram(rank, 2, shift));
    let op = LowRankHessian::new(sparse::<T>(&d), sparse(&f)).unwrap().middle(sparse(&s));
    (op.unwrap(), d + &f * s * f.transpose())
}

fn a_factor_model_gets_the_verdict_of_its_matrix<T: Scalar>() {
    let hard = [1996975141877975668, 11987772932052496255, 17019951089733663436];
    for_seeds_and(200, &hard, |rng| {
        let (n, m, is_convex) = (rng.size(2, 12), rng.size(0, 3), rng.chance(0.8));
        let (op, h) = model::<T>(rng, n, if is_convex { 0.0 } else { -0.5 });
        let mut problem = Dense::feasible(rng, h, m);
        if rng.chance(0.15) {
            problem = problem.made_infeasible(rng);
        }
        let expected = solve(&problem.qp::<f64>()).unwrap();
        let mut solver = Solver::new(problem.builder(op).build().unwrap());
        for solution in [solve(solver.qp()).unwrap(), solver.solve().unwrap().clone()] {
            problem.assert_truthful(&solution);
            match expected.status {
                Status::Optimal if is_convex => problem.assert_optimal(&solution, &expected.x),
                status if is_convex => {
                    assert_eq!(solution.status, status, "{problem:?} {solution:?}")
                }
                _ => assert!(solution.status.is_conclusive()),
            }
        }
    });
}

/// Either F or S annihilates the ray. S has rank one but for its rounding.
#[test]
fn a_ray_is_found_through_a_singular_middle() {
    for_seeds(400, |rng| {
        let (n, rank) = (rng.size(3, 8), rng.size(2, 4));
        let ray = [vec![1.0], rng.vector(n - 1)].concat();
        let (mut f, b) = (rng.matrix(n, rank, 1.0), [vec![1.0], rng.vector(rank - 1)].concat());
        let drift = transpose_times(&f, &ray);
        match rng.chance(0.5) {
            true => (0..rank).for_each(|k| f[(0, k)] -= drift[k]),
            false => f[(0, 0)] -= dot(&drift, &b),
        }
        let s = Matrix::from_fn(rank, rank, |i, k| 0.1 * (b[i] * b[k]));
        let mut g = rng.vector(n);
        g[0] -= dot(&g, &ray) + 1.0;
        let op = LowRankHessian::new(SparseHessian::zeros(n), sparse::<f64>(&f)).unwrap();
        let qp = Qp::builder(op.middle(sparse(&s)).unwrap(), &g).build().unwrap();
        let solution = solve(&qp).unwrap();
        let Some(Certificate::Unbounded { direction: d }) = &solution.certificate else {
            panic!("{f:?} {b:?} {solution:?}")
        };
        assert!(dot(&g, d) < 0.0 && dot(&transpose_times(&f, d), &b).abs() <= 1e-9, "{solution:?}");
    });
}

fn parts_keep_what_they_all_offer<T: Scalar>() {
    for_seeds(40, |rng| {
        let (n, k) = (rng.size(1, 6), rng.size(1, 4));
        let ((a, ha), (b, hb)) = (model::<T>(rng, n, 0.0), model::<T>(rng, n, 0.0));
        let hc = rng.gram(k, k, 0.5);
        let upper = &ha + Scale(3.0) * &hb;
        let h = Matrix::from_fn(n + k, n + k, |i, j| match (i < n, j < n) {
            (true, true) => upper[(i, j)],
            (false, false) => hc[(i - n, j - n)],
            _ => 0.0,
        });
        let sum = Sum::new(a, Multiple::new(b, T::of(3.0)).unwrap()).unwrap();
        let whole = BlockDiagonal::new(&sum, sparse::<T>(&hc)).unwrap();
        let hidden = BlockDiagonal::new(&sum, Counted::<T>::new(&hc)).unwrap();
        for op in [&whole as &dyn HessianOp<T>, &hidden] {
            assert!((explicit(op) - &h).norm_max() <= eps::<T>(0.7) * h.norm_max());
            assert!(check_hessian(&op).passes());
        }
        assert!(!matches!(whole.structure(), Structure::Opaque));
        assert!(matches!(hidden.structure(), Structure::Opaque));
        assert!(!hidden.columns(&[], &mut []) && !hidden.definiteness().is_convex());
    });
}

#[test]
fn convexity_follows_from_the_parts() {
    let unit = || FnHessian::new(1, |v: &[f64], out: &mut [f64]| out[0] = v[0]);
    let positive = || unit().assume(Definiteness::Positive);
    let flat = || Multiple::new(unit(), 0.0).unwrap();
    assert_eq!(Sum::new(flat(), positive()).unwrap().definiteness(), Definiteness::Positive);
    assert_eq!(Sum::new(unit(), positive()).unwrap().definiteness(), Definiteness::Unknown);
    assert_eq!(Multiple::new(positive(), -1.0).unwrap().definiteness(), Definiteness::Unknown);
    let padded = BlockDiagonal::new(positive(), flat()).unwrap();
    assert_eq!(padded.definiteness(), Definiteness::Semidefinite);
}

#[test]
fn bad_parts_are_named() {
    let own = || DiagonalHessian::new([1.0, 1.0]).unwrap();
    let model = || LowRankHessian::new(own(), [[1.0, 0.0], [0.0, 1.0]]).unwrap();
    assert_says(LowRankHessian::new(own(), [[1.0]]), "rows of F");
    assert_says(LowRankHessian::new(own(), [[1.0], [f64::NAN]]), "of F is NaN");
    assert_says(model().middle([[1.0]]), "rows of S");
    assert_says(model().middle([[1.0, 2.0], [0.0, 1.0]]), "symmetric");
    assert_says(Sum::new(own(), [[1.0]]), "second term");
    assert_says(Multiple::new(own(), f64::INFINITY), "the factor must be finite");
}
