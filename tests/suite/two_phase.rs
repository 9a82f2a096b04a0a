//! PSAQP and gradient projection on polyhedra.

use crate::support::dense::{Matrix, plus};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, for_seeds, narrow};
use orthant::hessian::{Definiteness, DenseHessian, DiagonalHessian, FnHessian};
use orthant::linsolve::Cg;
use orthant::methods::TwoPhase;
use orthant::sets::{Bounds, Polyhedron};
use orthant::{Algorithm, HessianOp, Method, Qp, Scalar, Settings, Status, WarmStart};

in_both_precisions!(
    both_presets_find_planted_solutions_from_infeasible_starts,
    any_curvature_ends_truthfully,
    an_empty_set_gets_a_certificate,
);

fn by_name() -> Settings {
    Settings::default().method(Algorithm::TwoPhase)
}

fn opaque<T: Scalar>(problem: &Dense) -> FnHessian<impl Fn(&[T], &mut [T]) + use<T>> {
    let hessian = problem.hessian::<T>();
    FnHessian::new(problem.g.len(), move |v: &[T], out: &mut [T]| hessian.apply(v, out))
}

fn both_presets_find_planted_solutions_from_infeasible_starts<T: Scalar>() {
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(1, 20), rng.size(0, 6));
        let (rank, shift) = (rng.size(1, n), if rng.chance(0.5) { 0.0 } else { 0.25 });
        let h = rng.gram(n, rank, shift);
        let (problem, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        let (qp, far) = (problem.qp::<T>(), narrow::<T>(&plus(&x, 8.0, &rng.vector(n))));
        let (start, set) = (WarmStart::point(&far), || Polyhedron::new(qp.constraints().clone()));
        let mut psaqp = TwoPhase::new(qp.hessian(), qp.gradient(), set());
        problem.assert_optimal(&psaqp.solve_from(&start, &by_name()).unwrap(), &x);
        if shift > 0.0 {
            let mut plain = TwoPhase::gradient_projection(qp.hessian(), qp.gradient(), set());
            problem.assert_optimal(&plain.solve_from(&start, &by_name()).unwrap(), &x);
        }
    });
}

fn any_curvature_ends_truthfully<T: Scalar>() {
    let counts = std::cell::RefCell::new(std::collections::HashMap::<Status, usize>::new());
    for_seeds(200, |rng| {
        let (n, m) = (rng.size(1, 6), rng.size(0, 3));
        let (rank, shift) = (rng.size(0, n), if rng.chance(0.5) { 0.0 } else { -0.25 });
        let h = rng.gram(n, rank, shift);
        let problem = Dense::feasible(rng, h, m);
        let qp = problem.builder(opaque::<T>(&problem)).build().unwrap();
        let solution = orthant::solve_with(&qp, &by_name().max_iterations(5000)).unwrap();
        problem.assert_truthful(&solution);
        *counts.borrow_mut().entry(solution.status).or_default() += 1;
    });
    let counts = counts.into_inner();
    let (stationary, unbounded) = (counts[&Status::Stationary], counts[&Status::Unbounded]);
    let total: usize = counts.values().sum();
    assert!(unbounded >= total / 10 && stationary + unbounded >= total - total / 50, "{counts:?}");
}

fn an_empty_set_gets_a_certificate<T: Scalar>() {
    for_seeds(40, |rng| {
        let (n, m) = (rng.size(2, 8), rng.size(0, 5));
        let problem = Dense::feasible(rng, Matrix::identity(n, n), m).made_infeasible(rng);
        let solution =
            orthant::solve(&problem.builder(opaque::<T>(&problem)).build().unwrap()).unwrap();
        assert_eq!(solution.status, Status::Infeasible);
        problem.assert_truthful(&solution);
    });
}

#[test]
fn an_opaque_hessian_takes_many_sparse_rows() {
    for_seeds(3, |rng| {
        let (n, m) = (200, 120);
        let h = rng.gram(n, 10, 0.5);
        let mut problem = Dense::feasible(rng, h, m);
        problem.a = rng.matrix(m, n, 0.02);
        let (problem, x) = problem.with_planted_solution(rng);
        let qp = problem
            .builder(opaque::<f64>(&problem).assume(Definiteness::Positive))
            .build()
            .unwrap();
        let solution = orthant::solve(&qp).unwrap();
        problem.assert_optimal(&solution, &x);
        assert_eq!(solution.method, "two-phase");
    });
}

#[test]
fn auto_takes_it_for_a_singular_dense_hessian_with_few_rows() {
    let (rng, n) = (&mut Rng::new(5), 400);
    // The last two variables are twins.
    let apart = |i: usize, j: usize| (i.min(n - 2) - j.min(n - 2)).min(60) as i32;
    let hessian = DenseHessian::from_fn(n, |i, j| 0.5f64.powi(apart(i, j))).unwrap();
    let qp = Qp::builder(hessian, rng.vector(n))
        .equalities([vec![1.0; n]], 1.0)
        .bounds(-1.0, 1.0)
        .build()
        .unwrap();
    let solution = orthant::solve(&qp).unwrap();
    assert_eq!((solution.status, solution.method), (Status::Optimal, "two-phase"));
}

#[test]
fn a_preconditioner_saves_products() {
    let diagonal: Vec<f64> = (0..300).map(|j| 1.03f64.powi(j)).collect();
    let (exact, products) =
        (DiagonalHessian::new(diagonal.clone()).unwrap(), std::cell::Cell::new(0));
    let counted = FnHessian::new(300, |v: &[f64], out: &mut [f64]| {
        products.set(products.get() + 1);
        exact.apply(v, out);
    });
    let inverse: Vec<f64> = diagonal.iter().map(|d| d.recip()).collect();
    let count = |solver: Cg| {
        let method = TwoPhase::new(&counted, vec![-1.0; 300], Bounds::nonnegative(300));
        assert_close(&method.face_solver(solver).solve(&by_name()).unwrap().x, &inverse, 1e-7);
        products.take()
    };
    let preconditioned = Cg::brief().preconditioner(DiagonalHessian::new(inverse.clone()).unwrap());
    assert!(10 * count(preconditioned) < count(Cg::brief()));
}
