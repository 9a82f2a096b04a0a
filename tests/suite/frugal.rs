//! The multisecant and decomposition methods: their answers, and what they ask of an operator.

use crate::bad_input::assert_says;
use crate::support::dense::{Matrix, largest, plus, times};
use crate::support::operators::{Counted, factor_model, kernel_machine};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, for_seeds_and, narrow};
use orthant::methods::{Decomposition, Multisecant};
use orthant::sets::{Bounds, Polyhedron};
use orthant::*;

in_both_precisions!(
    each_alone_finds_planted_solutions_from_infeasible_starts,
    a_convex_operator_always_gets_its_verdict,
    any_curvature_ends_truthfully,
    a_kernel_machine_agrees_with_the_interior_point_method,
);

const BOTH: [Algorithm; 2] = [Algorithm::Multisecant, Algorithm::Decomposition];

fn each_alone_finds_planted_solutions_from_infeasible_starts<T: Scalar>() {
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(1, 40), rng.size(0, 3));
        let rank = rng.size(1, n);
        let h = rng.gram(n, rank, 0.25);
        let (problem, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        let (qp, far) = (problem.qp::<T>(), narrow::<T>(&plus(&x, 8.0, &rng.vector(n))));
        let (start, settings) = (WarmStart::point(&far), Settings::default());
        let set = Polyhedron::new(qp.constraints().clone());
        let mut secant = Multisecant::new(qp.hessian(), qp.gradient(), set).memory(rng.size(1, 50));
        problem.assert_optimal(&secant.solve_from(&start, &settings).unwrap(), &x);
        let mut blocks = Decomposition::new(&qp).unwrap().block_size(rng.size(2, 12));
        problem.assert_optimal(&blocks.solve_from(&start, &settings).unwrap(), &x);
    });
}

fn a_convex_operator_always_gets_its_verdict<T: Scalar>() {
    let hard = [1745497486437353102, 13697159007536245448, 2097564095292031246];
    for_seeds_and(150, &hard, |rng| {
        let (n, m) = (rng.size(2, 8), rng.size(0, 3));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, 0.0);
        let mut problem = Dense::feasible(rng, h, m);
        if rng.chance(0.2) {
            problem = problem.made_infeasible(rng);
        }
        let expected = solve(&problem.qp::<f64>()).unwrap();
        // So far out, the rounding of a product is as large as the gradient, and no answer could be verified.
        let is_illegible =
            expected.status.is_solved() && eps::<T>(1.0) * largest(&expected.x) > 1.0;
        let qp = problem.builder(Counted::<T>::new(&problem.h).with_columns());
        let qp = qp.assume_convex().build().unwrap();
        for method in BOTH {
            let settings = Settings::default().method(method).max_iterations(20_000);
            let solution = solve_with(&qp, &settings).unwrap();
            problem.assert_truthful(&solution);
            let verdict = Some(solution.status).filter(|status| status.is_conclusive());
            assert_eq!(
                verdict,
                (!is_illegible).then_some(expected.status),
                "{method} on {problem:?}: {solution:?}"
            );
        }
    });
}

fn any_curvature_ends_truthfully<T: Scalar>() {
    for_seeds(150, |rng| {
        let (n, m) = (rng.size(1, 6), rng.size(0, 3));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, -0.25);
        let problem = Dense::feasible(rng, h, m);
        let qp = problem.builder(Counted::<T>::new(&problem.h).with_columns()).build().unwrap();
        for method in [Algorithm::Auto, Algorithm::Multisecant] {
            let settings = Settings::default().method(method).max_iterations(5000);
            let solution = solve_with(&qp, &settings).unwrap();
            problem.assert_truthful(&solution);
            assert_ne!(solution.status, Status::Optimal);
        }
    });
}

fn a_kernel_machine_agrees_with_the_interior_point_method<T: Scalar>() {
    for_seeds(4, |rng| {
        let price = [1.0, 16.0][rng.size(0, 1)];
        let problem = kernel_machine(rng, 200, price);
        let direct = Settings::default().method(Algorithm::InteriorPoint);
        let builder = problem.builder(problem.hessian::<f64>()).assume_convex();
        let expected = solve_with(&builder.build().unwrap(), &direct).unwrap();
        let qp = problem.builder(Counted::<T>::new(&problem.h).with_columns());
        let solution = solve(&qp.assume_convex().build().unwrap()).unwrap();
        problem.assert_optimal(&solution, &expected.x);
        assert_eq!(solution.method, "decomposition");
    });
}

#[test]
fn the_products_follow_the_number_of_factors_and_not_the_condition() {
    let hard = [16764433640893258190, 17650136677460656647];
    for_seeds_and(4, &hard, |rng| {
        let (problem, x) = factor_model(rng, 300, 12, 64.0).with_planted_solution(rng);
        let count = |method| {
            let qp = problem.builder(Counted::<f64>::new(&problem.h)).assume_convex();
            let qp = qp.build().unwrap();
            let solution = solve_with(&qp, &Settings::default().method(method)).unwrap();
            problem.assert_optimal(&solution, &x);
            qp.hessian().products.get()
        };
        let (auto, two_phase) = (count(Algorithm::Auto), count(Algorithm::TwoPhase));
        assert!(auto <= 100 && 3 * auto < two_phase, "{auto} against {two_phase}");
    });
}

#[test]
fn a_step_takes_one_product() {
    let (rng, n) = (&mut Rng::new(1), 200);
    let h = Matrix::from_fn(n, n, |i, j| *[2.0, -1.0].get(i.abs_diff(j)).unwrap_or(&0.0));
    let hessian = Counted::<f64>::new(&h);
    let mut method = Multisecant::new(&hessian, rng.vector(n), Bounds::new(n, -9.0, 9.0).unwrap());
    let mut count = |steps| {
        let solution = method.solve(&Settings::default().max_iterations(steps)).unwrap();
        assert_eq!(solution.status, Status::IterationLimit);
        hessian.products.take()
    };
    assert_eq!(count(40) - count(10), 30);
}

#[test]
fn a_column_is_computed_once_if_it_fits_and_never_for_most_variables() {
    let problem = kernel_machine(&mut Rng::new(2), 600, 16.0);
    let qp = problem.builder(Counted::<f64>::new(&problem.h).with_columns()).assume_convex();
    let qp = qp.build().unwrap();
    let roomy = solve(&qp).unwrap();
    let asked = qp.hessian().asked.take();
    let distinct = asked.iter().collect::<std::collections::HashSet<_>>().len();
    assert!(asked.len() == distinct && 2 * distinct < 600, "{} for {distinct}", asked.len());
    assert!(qp.hessian().products.take() <= 3);

    let (limit, mut tight) = (40 * 600 * 8, None);
    let memory = allocation_counter::measure(|| {
        tight = solve_with(&qp, &Settings::default().memory_limit(limit)).ok();
    });
    problem.assert_optimal(&tight.unwrap(), &roomy.x);
    let (asked, vectors) = (qp.hessian().asked.take(), 70 * 600 * 8);
    assert!(asked.len() > distinct);
    assert!(memory.bytes_max as usize <= limit + vectors + 8 * asked.capacity(), "{memory:?}");
}

#[test]
fn the_pairs_keep_to_the_memory_limit() {
    let rng = &mut Rng::new(3);
    let (problem, x) = factor_model(rng, 400, 40, 4.0).with_planted_solution(rng);
    let qp = problem.builder(Counted::<f64>::new(&problem.h)).assume_convex().build().unwrap();
    let [least, limited, free] = [4, 16, 1000].map(|vectors| {
        let mut solution = None;
        let settings = Settings::default().memory_limit(vectors * 400 * 8);
        let memory = allocation_counter::measure(|| solution = solve_with(&qp, &settings).ok());
        problem.assert_optimal(&solution.unwrap(), &x);
        memory.bytes_max / (400 * 8)
    });
    assert!(
        least < 100 && limited <= least + 16 && free > least + 80,
        "{least}, {limited}, {free}"
    );
}

#[test]
fn a_dense_kernel_takes_the_same_road() {
    let problem = kernel_machine(&mut Rng::new(4), 600, 1.0);
    let dense = hessian::DenseHessian::from_fn(600, |i, j| problem.h[(i, j)]).unwrap();
    let solution = solve(&problem.builder(dense).assume_convex().build().unwrap()).unwrap();
    problem.assert_truthful(&solution);
    assert_eq!((solution.status, solution.method), (Status::Optimal, "decomposition"));
}

#[test]
fn a_warm_start_at_the_answer_takes_no_step() {
    let problem = kernel_machine(&mut Rng::new(5), 150, 1.0);
    for hessian in [Counted::<f64>::new(&problem.h), Counted::new(&problem.h).with_columns()] {
        let mut solver = Solver::new(problem.builder(hessian).assume_convex().build().unwrap());
        let (cold, warm) = (solver.solve().unwrap().clone(), solver.solve().unwrap().clone());
        assert!(cold.iterations > 0 && warm.iterations == 0 && warm.status == Status::Optimal);
        assert_close(&warm.x, &cold.x, 1e-9);
    }
}

#[test]
fn each_says_what_it_cannot_take() {
    let rng = &mut Rng::new(6);
    let problem = Dense::feasible(rng, Matrix::identity(70, 70), 65);
    let qp = problem.builder(Counted::<f64>::new(&problem.h)).build().unwrap();
    let [many_rows, no_columns] =
        BOTH.map(|name| solve_with(&qp, &Settings::default().method(name)));
    assert_says(many_rows, "at most 64 rows; use the two-phase");
    assert_says(no_columns, "the `columns` of H; use the multisecant");
}

/// The dual of a linear machine on labels that no plane separates.
fn linear_machine(rng: &mut Rng, n: usize, features: usize, price: f64) -> Dense {
    let mut problem = kernel_machine(rng, n, price);
    let signed = Matrix::from_fn(n, features, |i, _| problem.a[(0, i)] * rng.signed());
    problem.h = &signed * signed.transpose();
    problem
}

#[test]
fn a_hard_margin_that_does_not_exist_is_soon_unbounded() {
    for_seeds(6, |rng| {
        let problem = linear_machine(rng, 200, 5, f64::INFINITY);
        let qp = problem.builder(Counted::<f64>::new(&problem.h)).assume_convex().build().unwrap();
        let solution = solve_with(&qp, &Settings::default().max_iterations(1000)).unwrap();
        problem.assert_truthful(&solution);
        assert_eq!(solution.status, Status::Unbounded);
    });
}

#[test]
fn a_kernel_of_higher_rank_than_a_block_takes_few_steps() {
    let problem = linear_machine(&mut Rng::new(7), 400, 60, 64.0);
    let qp = problem.builder(Counted::<f64>::new(&problem.h).with_columns()).assume_convex();
    let solution = solve_with(&qp.build().unwrap(), &Settings::default().max_iterations(1500));
    assert_eq!(solution.unwrap().status, Status::Optimal);
}

#[test]
fn a_dense_problem_whose_variables_come_free_goes_on_to_factors() {
    let (rng, n) = (&mut Rng::new(8), 600);
    let h = rng.gram(n, n, 1.0 / 64.0);
    let g = plus(&vec![0.0; n], -1.0, &times(&h, &vec![1.0; n]));
    let dense = hessian::DenseHessian::from_fn(n, |i, j| h[(i, j)]).unwrap();
    let solution =
        solve(&Qp::builder(dense, g).bounds(0.0, f64::INFINITY).build().unwrap()).unwrap();
    assert_close(&solution.x, &vec![1.0; n], 1e-6);
    assert!(solution.method == "dense-newton" && solution.iterations < 100, "{solution}");
}
