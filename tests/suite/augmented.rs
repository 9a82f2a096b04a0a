//! The augmented Lagrangian, rows as an operator, and the choice between factors and products.

use crate::bad_input::assert_says;
use crate::newton::ProductsOnly;
use crate::support::dense::{self, Matrix};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::hessian::{Definiteness, DiagonalHessian, FnHessian, SparseHessian};
use orthant::linsolve::Cg;
use orthant::methods::AugmentedLagrangian;
use orthant::stages::Ending;
use orthant::*;

in_both_precisions!(
    an_operator_and_its_matrix_agree_with_enumeration,
    both_get_a_proof_of_infeasibility,
    both_get_a_ray,
    the_units_of_an_operator_row_or_of_the_objective_change_no_answer,
    both_solve_singular_problems_in_any_units,
    soft_rows_of_an_operator_agree_with_those_of_its_matrix,
);

const INF: f64 = f64::INFINITY;

fn named() -> Settings {
    Settings::default().method(Algorithm::AugmentedLagrangian)
}

/// With the rows from `first` on as an operator.
fn hidden<T: Scalar>(problem: &Dense, first: usize) -> QpBuilder<T, SparseHessian<T>> {
    let (m, lower, upper) =
        (problem.a.nrows(), narrow::<T>(&problem.lower), narrow(&problem.upper));
    let part = |top, count| dense::sparse::<T>(&problem.a.subrows(top, count).to_owned());
    Qp::builder(problem.hessian(), narrow::<T>(&problem.g))
        .rows(part(0, first), &lower[..first], &upper[..first])
        .operator_rows(ProductsOnly(part(first, m - first)), &lower[first..m], &upper[first..m])
        .bounds(&lower[m..], &upper[m..])
}

/// For the matrix, the operator, and a mixture.
fn answers<T: Scalar>(problem: &Dense) -> [Solution<T>; 3] {
    let of_operator = |first| solve(&hidden::<T>(problem, first).build().unwrap()).unwrap();
    [
        solve_with(&problem.qp(), &named()).unwrap(),
        of_operator(0),
        of_operator(problem.a.nrows() / 2),
    ]
}

fn an_operator_and_its_matrix_agree_with_enumeration<T: Scalar>() {
    for_seeds(120, |rng| {
        let problem = Dense::strictly_convex(rng);
        let expected = problem.enumerate().unwrap();
        answers::<T>(&problem).iter().for_each(|answer| problem.assert_optimal(answer, &expected));
    });
}

fn both_get_a_proof_of_infeasibility<T: Scalar>() {
    for_seeds(100, |rng| {
        let (n, m) = (rng.size(1, 12), rng.size(0, 8));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, 0.0);
        let problem = Dense::feasible(rng, h, m).made_infeasible(rng);
        for answer in answers::<T>(&problem) {
            assert_eq!(answer.status, Status::Infeasible, "{problem:?} {answer:?}");
            problem.assert_truthful(&answer);
        }
    });
}

/// The last two variables have opposite columns, and no bound stops them from growing together.
fn both_get_a_ray<T: Scalar>() {
    for_seeds(100, |rng| {
        let (n, m) = (rng.size(1, 10), rng.size(0, 6));
        let h = rng.gram(n, n, 0.5);
        let mut problem = Dense::feasible(rng, h, m);
        let twin = |j: usize| if j < n { (j, 1.0) } else { (n - 1, -1.0) };
        let (h, a) = (&problem.h, &problem.a);
        (problem.h, problem.a) = (
            Matrix::from_fn(n + 1, n + 1, |i, j| h[(twin(i).0, twin(j).0)] * twin(i).1 * twin(j).1),
            Matrix::from_fn(m, n + 1, |i, j| a[(i, twin(j).0)] * twin(j).1),
        );
        problem.g.push(-problem.g[n - 1] - rng.positive());
        problem.upper[m + n - 1] = INF;
        problem.lower.push(0.0);
        problem.upper.push(INF);
        for answer in answers::<T>(&problem) {
            assert_eq!(answer.status, Status::Unbounded, "{problem:?} {answer:?}");
            problem.assert_truthful(&answer);
        }
    });
}

fn both_solve_singular_problems_in_any_units<T: Scalar>() {
    for_seeds(40, |rng| {
        let (n, m) = (rng.size(2, 30), rng.size(1, 20));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, 0.0);
        let (mut problem, expected) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        for i in 0..m {
            let unit = (4.0 * rng.signed()).round().exp2();
            (0..n).for_each(|j| problem.a[(i, j)] *= unit);
            (problem.lower[i], problem.upper[i]) =
                (unit * problem.lower[i], unit * problem.upper[i]);
        }
        answers::<T>(&problem).iter().for_each(|answer| problem.assert_optimal(answer, &expected));
    });
}

fn soft_rows_of_an_operator_agree_with_those_of_its_matrix<T: Scalar>() {
    for_seeds(40, |rng| {
        let problem = Dense::strictly_convex(rng).made_infeasible(rng);
        let weight = rng.positive();
        for penalty in [Penalty::L1, Penalty::LInfinity as fn(T) -> Penalty<T>] {
            let explicit =
                problem.builder(problem.hessian::<T>()).soft_rows(penalty(T::of(weight)));
            let expected = solve(&explicit.build().unwrap()).unwrap();
            let qp = hidden(&problem, 0).soft_rows(penalty(T::of(weight))).build().unwrap();
            let answer = solve(&qp).unwrap();
            assert_eq!(answer.status, Status::Optimal, "{problem:?} {answer:?}");
            assert_close(&answer.x, &widen(&expected.x), 4.0 * eps::<T>(0.3));
        }
    });
}

/// Sparse with no structure. H is `MMᵀ + shift · I`, which no diagonal dominates.
fn scattered(n: usize, shift: f64) -> (SparseHessian, Vec<f64>, SparseMatrix) {
    let rng = &mut Rng::new(5);
    let mut h = Triplets::new(n, n, (0..n).map(|j| (j, j, shift)));
    for _ in 0..n {
        let column = [(); 3].map(|()| (rng.size(0, n - 1), 2.0 * rng.signed()));
        column.iter().for_each(|&(i, a)| column.iter().for_each(|&(j, b)| h.push(i, j, a * b)));
    }
    let entries: Vec<_> = (0..4 * n).map(|k| (k / 8, rng.size(0, n - 1), rng.signed())).collect();
    (
        SparseHessian::full(h).unwrap(),
        rng.vector(n),
        Triplets::new(n / 2, n, entries).to_matrix().unwrap(),
    )
}

fn scattered_qp(n: usize, shift: f64) -> Qp {
    let (h, g, a) = scattered(n, shift);
    Qp::builder(h, g).rows(a, -0.1, 0.2).bounds(-0.3, 0.3).build().unwrap()
}

#[test]
fn auto_iterates_where_factors_would_fill_in_and_ends_on_a_face() {
    let qp = scattered_qp(5000, 1.0);
    let solution = solve(&qp).unwrap();
    assert_eq!((solution.status, solution.method), (Status::Optimal, "augmented-lagrangian"));
    let direct = solution.stages.iter().filter(|stage| stage.name == "interior-point");
    assert!(direct.map(|stage| stage.ending).eq([Ending::Refused]), "{:?}", solution.stages);
    let held: Vec<_> = (0..5000).filter(|&j| solution.z[j] != 0.0).collect();
    assert!(
        held.len() > 100 && held.iter().all(|&j| solution.x[j] == -0.3f64.copysign(solution.z[j]))
    );
    assert!(solution.y.iter().filter(|&&y| y == 0.0).count() > 100);
}

#[test]
fn a_memory_limit_rules_out_factors_and_changes_no_answer() {
    let (qp, small) = (scattered_qp(400, 1.0), Settings::default().memory_limit(20_000));
    let (direct, iterated) = (solve(&qp).unwrap(), solve_with(&qp, &small).unwrap());
    assert_eq!([direct.method, iterated.method], ["interior-point", "augmented-lagrangian"]);
    assert_eq!(iterated.status, Status::Optimal);
    assert_close(&iterated.x, &direct.x, 1e-6);
    assert_says(solve_with(&qp, &small.method(Algorithm::InteriorPoint)), "memory limit");
}

/// Most variables are in no column of M, or in too few, so the least eigenvalue is the shift.
#[test]
fn products_alone_tell_a_convex_hessian_from_one_that_barely_is_not() {
    let settings = named().memory_limit(0);
    let with_shift = |shift: f64| {
        let (h, g, a) = scattered(300, 0.0);
        let n = g.len();
        let shifted =
            (0..n).map(|j| (j, j, shift * h.matrix().column(j).find(|e| e.0 == j).unwrap().1));
        let h = Triplets::new(n, n, h.matrix().entries().chain(shifted));
        solve_with(&Qp::builder(h, g).rows(a, -0.1, 0.2).bounds(-0.3, 0.3).build()?, &settings)
    };
    assert_eq!(with_shift(1e-3).unwrap().status, Status::Optimal);
    assert_says(with_shift(-1e-3), "not positive semidefinite");
}

/// A chain of second differences is too ill-conditioned for products.
#[test]
fn a_slow_iteration_gives_way_to_factors() {
    let n = 1500;
    let rows = Triplets::new(
        n - 2,
        n,
        (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]),
    );
    let g: Vec<f64> = (0..n).map(|j| -(j as f64 / n as f64).sqrt()).collect();
    let qp = Qp::builder(DiagonalHessian::identity(n), g).rows(rows, 0.0, INF).build().unwrap();
    let race = Chain::new().unless_costly(0.0, Stage::interior_point(), |seconds| {
        assert!(0.0 < seconds && seconds < 1e-2);
        Chain::new()
            .then(Stage::augmented_lagrangian_to_beat(15.0 * seconds))
            .then(Stage::interior_point())
            .polish()
    });
    let solution = race.solve(&qp, &Settings::default()).unwrap();
    assert_eq!((solution.status, solution.method), (Status::Optimal, "interior-point"));
    assert_eq!(solution.stages[0].ending, Ending::Refused);
    assert!(solution.stages[1].steps < 100, "{:?}", solution.stages);
}

#[test]
fn a_warm_start_pays_and_a_solver_keeps_it() {
    let (h, mut g, a) = scattered(600, 1.0);
    let qp = Qp::builder(h, &g)
        .operator_rows(ProductsOnly(a), -0.1, 0.2)
        .bounds(-0.3, 0.3)
        .build()
        .unwrap();
    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    g[0] += 1e-4;
    solver.update_gradient(&g).unwrap();
    let (warm, cold) = (solver.solve().unwrap().clone(), solve(solver.qp()).unwrap());
    assert_close(&warm.x, &cold.x, 1e-6);
    assert!(
        warm.status == Status::Optimal && 3 * warm.iterations < 2 * cold.iterations,
        "{:?} {:?}",
        warm.stages,
        cold.stages
    );
}

#[test]
fn both_matrices_may_be_operators_and_the_solver_may_be_replaced() {
    let (h, g, a) = scattered(300, 1.0);
    let expected = solve(&scattered_qp(300, 1.0)).unwrap().x;
    let build = |known| {
        let h = FnHessian::new(300, |v: &[f64], out: &mut [f64]| h.apply(v, out)).assume(known);
        Qp::builder(h, &g)
            .operator_rows(ProductsOnly(a.clone()), -0.1, 0.2)
            .bounds(-0.3, 0.3)
            .build()
            .unwrap()
    };
    assert_eq!(solve(&build(Definiteness::Unknown)).unwrap().status, Status::Stationary);
    let qp = build(Definiteness::Positive);
    let mut method =
        AugmentedLagrangian::new(&qp).unwrap().face_solver(Cg::default().max_iterations(5));
    let solution = method.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert_close(&solution.x, &expected, 1e-6);
}

#[test]
fn threads_change_no_bit_of_the_products() {
    let (qp, settings) = (scattered_qp(70_000, 1.0), named().max_iterations(3));
    let qp = Qp::builder(qp.hessian(), qp.gradient())
        .equalities(qp.constraints().rows(), 1.0)
        .assume_convex()
        .build()
        .unwrap();
    let [one, three] = [1, 3].map(|n| solve_with(&qp, &settings.clone().threads(n)).unwrap().x);
    assert!(one == three && one.iter().any(|&x| x != 0.0));
}

#[test]
fn whatever_needs_entries_refuses_an_operator_and_names_the_method() {
    let problem = Dense::strictly_convex(&mut Rng::new(1)).made_infeasible(&mut Rng::new(2));
    let qp = hidden::<f64>(&problem, 0).build().unwrap();
    let takes = [Algorithm::Auto, Algorithm::AugmentedLagrangian];
    for &method in Algorithm::ALL.iter().filter(|method| !takes.contains(method)) {
        assert_says(solve_with(&qp, &Settings::default().method(method)), "augmented-lagrangian");
    }
    assert_says(io::write_qps(&qp, Vec::new()), "entries of A");
    assert_says(
        sets::Polyhedron::new(qp.constraints().clone()).project(&mut problem.g.clone()),
        "entries of A",
    );
    assert_says(Solver::new(qp).update_rows(&problem.a), "entries of A");
}

#[test]
fn a_faulty_operator_is_caught_when_it_is_given() {
    struct Faulty(fn(&[f64], &mut [f64]));
    impl LinearMap<f64> for Faulty {
        fn shape(&self) -> (usize, usize) {
            (2, 2)
        }
        fn apply(&self, v: &[f64], out: &mut [f64]) {
            out.copy_from_slice(&[1e9 * v[0], v[0] - v[1]]);
        }
        fn apply_transpose(&self, u: &[f64], out: &mut [f64]) {
            self.0(u, out);
        }
    }
    let build = |n, map| {
        Qp::builder(DiagonalHessian::identity(n), vec![0.0; n]).operator_rows(map, 0.0, 1.0).build()
    };
    let right: fn(&[f64], &mut [f64]) = |u, out| out.copy_from_slice(&[1e9 * u[0] + u[1], -u[1]]);
    assert!(build(2, Faulty(right)).is_ok());
    assert_says(build(3, Faulty(right)), "columns of A");
    assert_says(
        build(2, Faulty(|u, out| out.copy_from_slice(&[1e9 * u[0] + u[1], u[1]]))),
        "not the adjoint",
    );
    assert_says(build(2, Faulty(|u, out| out[0] += u[0])), "must overwrite");
}

fn the_units_of_an_operator_row_or_of_the_objective_change_no_answer<T: Scalar>() {
    let extreme = T::max_value().wide().powf(0.52);
    for (h, v) in
        [(1e-7, 1.0), (1e9, 1.0), (1.0, 1e7), (1.0, 1e14), (1.0, extreme), (1.0, 1.0 / extreme)]
    {
        for n in [2, 200] {
            let row = ProductsOnly(
                Triplets::new(1, n, [(0, 0, T::of(v)), (0, 1, T::of(v))]).to_matrix().unwrap(),
            );
            let diagonal: Vec<T> =
                (0..n).map(|j| T::of(if j == 1 { 100.0 * h } else { h })).collect();
            let qp = Qp::builder(DiagonalHessian::new(diagonal).unwrap(), vec![T::zero(); n]);
            let answer =
                solve(&qp.operator_rows(row, T::of(2.0 * v), T::infinity()).build().unwrap())
                    .unwrap();
            assert_eq!(answer.status, Status::Optimal, "{h} {v} {n}");
            assert_close(&answer.x[..2], &[200.0 / 101.0, 2.0 / 101.0], 8.0 * eps::<T>(0.5));
        }
    }
}

#[test]
fn an_indefinite_box_is_solved_without_room_for_factors() {
    let (h, g, _) = scattered(300, -1.0);
    let qp = Qp::builder(h, g).bounds(-1.0, 1.0).build().unwrap();
    let answer = solve_with(&qp, &Settings::default().memory_limit(0)).unwrap();
    assert!(answer.status.is_solved() && answer.measures.dual.value < 1e-6, "{:?}", answer.stages);
}
