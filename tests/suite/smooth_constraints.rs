//! Smooth constraints on objectives and fits, also under argmin.

use crate::bad_input::assert_says;
use crate::quadratic_rows::Planted;
use crate::support::dense::{self, Matrix, largest, plus, times};
use crate::support::{assert_close, eps, for_seeds, narrow, widen};
use orthant::methods::Sqp;
use orthant::sets::{Ball, Bounds, Polyhedron};
use orthant::{
    Between, L1Term, Scalar, Settings, Solution, Stage, Status, Suspect, WithJacobian,
    WithLagrangian, WithoutGradient, minimize_subject_to,
};
use std::cell::Cell;

in_both_precisions!(planted_optima_are_found, a_contradiction_is_never_solved);

const INF: f64 = f64::INFINITY;

/// Solves by functions, which must be evaluated only where the linear constraints hold.
fn solved<T: Scalar>(problem: &Planted, start: &[f64], has_hessian: bool) -> Solution<T> {
    let Planted { flat, rows, .. } = problem;
    let inside = |x: &[T]| {
        let x = widen(x);
        assert!(
            largest(&flat.violations(&x)) <= eps::<T>(0.5) * (1.0 + largest(&x)),
            "{problem:?} {x:?}"
        );
        x
    };
    let objective = |x: &[T], gradient: &mut [T]| {
        gradient.copy_from_slice(&narrow(&plus(&times(&flat.h, &inside(x)), 1.0, &flat.g)));
        T::of(flat.objective(&widen(x)))
    };
    let values = |x: &[T]| rows.iter().map(|row| T::of(row.value(&inside(x)))).collect::<Vec<_>>();
    let jacobian =
        |x: &[T]| rows.iter().map(|row| narrow(&row.slope(&inside(x)))).collect::<Vec<Vec<T>>>();
    let lagrangian = |_: &[T], weight: T, y: &[T]| {
        let entry = |i, j| {
            weight.wide() * flat.h[(i, j)]
                - rows.iter().zip(y).map(|(row, y)| y.wide() * row.square[(i, j)]).sum::<f64>()
        };
        dense::sparse::<T>(&Matrix::from_fn(start.len(), start.len(), entry))
    };
    let (lower, upper): (Vec<T>, Vec<T>) =
        rows.iter().map(|row| (T::of(row.sides.0), T::of(row.sides.1))).unzip();
    let (constraints, set) = (
        Between(lower, WithJacobian(values, jacobian), upper),
        Polyhedron::new(flat.qp::<T>().constraints().clone()),
    );
    match has_hessian {
        true => minimize_subject_to(
            objective,
            WithLagrangian(constraints, lagrangian),
            set,
            &narrow(start),
        ),
        false => minimize_subject_to(objective, constraints, set, &narrow(start)),
    }
    .unwrap()
}

fn planted_optima_are_found<T: Scalar>() {
    for_seeds(150, |rng| {
        let problem = Planted::new(rng);
        problem.assert_solved(&solved::<T>(
            &problem,
            &rng.vector(problem.x.len()),
            rng.chance(0.3),
        ));
    });
}

fn a_contradiction_is_never_solved<T: Scalar>() {
    for_seeds(60, |rng| {
        let problem = Planted::new(rng).made_infeasible(rng);
        let solution = solved::<T>(&problem, &rng.vector(problem.x.len()), rng.chance(0.3));
        assert!(!solution.status.is_solved() && solution.certificate.is_none(), "{problem:?}");
        assert_eq!(solution.status == Status::LocallyInfeasible, solution.gave_way().count() > 0);
    });
}

fn free(n: usize) -> Bounds<f64> {
    Bounds::new(n, -INF, INF).unwrap()
}

fn first(x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.fill(0.0);
    gradient[0] = 1.0;
    x[0]
}

#[test]
fn the_least_violation_names_the_constraints_that_are_missed() {
    let discs =
        |x: &[f64]| [(x[0] - 2.0).powi(2) + x[1] * x[1], x[1], (x[0] + 2.0).powi(2) + x[1] * x[1]];
    let solution =
        minimize_subject_to(first, Between(-INF, discs, [1.0, 9.0, 1.0]), free(2), &[0.3, 1.0])
            .unwrap();
    assert_eq!(solution.status, Status::LocallyInfeasible);
    assert_eq!(solution.gave_way().collect::<Vec<_>>(), [0, 2]);
}

#[test]
fn a_point_without_multipliers_is_no_success_unless_it_is_the_minimum() {
    // The first has a vanishing gradient all along x = 0, where the objective y could still fall. The second is a cusp at (1, 0).
    let height = WithoutGradient(|x: &[f64]| x[0] + (x[1] - 3.0).powi(2));
    let flat = minimize_subject_to(
        height,
        Between(0.0, |x: &[f64]| [x[0] * x[0]], 0.0),
        free(2),
        &[1.0, 0.0],
    )
    .unwrap();
    assert!(!flat.status.is_solved() || flat.objective.abs() < 1e-3, "{flat:?}");

    let gap = |x: &[f64]| (x[0] - 2.0).powi(2) + x[1] * x[1];
    let with_slope = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[2.0 * (x[0] - 2.0), 2.0 * x[1]]);
        gap(x)
    };
    let cusp = || {
        let jacobian = |x: &[f64]| [[-3.0 * (1.0 - x[0]).powi(2), -1.0]];
        Between(0.0, WithJacobian(|x: &[f64]| [(1.0 - x[0]).powi(3) - x[1]], jacobian), INF)
    };
    let by_differences =
        minimize_subject_to(WithoutGradient(gap), cusp(), Bounds::nonnegative(2), &[0.0, 0.0]);
    // From outside, the objective pulls against the violation all the way, and the solve must still end.
    let exact = [[0.0, 0.0], [3.0, 3.0], [1.5, 0.0], [9.0, 1.0]]
        .map(|start| minimize_subject_to(with_slope, cusp(), Bounds::nonnegative(2), &start));
    for tip in exact.into_iter().chain([by_differences]).map(Result::unwrap) {
        assert!(!tip.status.is_solved() || (tip.objective - 1.0).abs() < 1e-3, "{tip:?}");
        assert!(tip.iterations < 1000, "{tip:?}");
        assert_close(&tip.x, &[1.0, 0.0], 1e-2);
    }
}

#[test]
fn a_start_at_zero_or_near_it_is_left() {
    for near in [0.0, 1e-16, 1e-12, 1e-6] {
        let cost = WithoutGradient(|x: &[f64]| 3.0 * x[0] + 4.0 * x[1]);
        let solution =
            minimize_subject_to(cost, Between(25.0, disc, 25.0), free(2), &[near; 2]).unwrap();
        assert!(solution.status.is_solved());
        assert_close(&solution.x, &[-3.0, -4.0], 1e-4);

        // One step of rounding in the value is no edge of a plateau.
        let bowl = WithoutGradient(|x: &[f64]| (x[0] - 3.0).powi(2) + (x[1] - 3.0).powi(2));
        assert_close(&orthant::minimize(bowl, free(2), &[near; 2]).unwrap().x, &[3.0, 3.0], 1e-4);
    }
}

#[test]
fn a_variable_that_has_far_to_go_is_no_infeasibility() {
    // The square of the radius of the least circle around three points.
    let room = |x: &[f64]| {
        [(1e6, 0.0), (-1e6, 0.0), (2e5, 5e5)]
            .map(|(a, b)| x[0] - (x[1] - a).powi(2) - (x[2] - b).powi(2))
    };
    let solution =
        minimize_subject_to(first, Between(0.0, room, INF), free(3), &[0.0, 1e5, 1e5]).unwrap();
    assert!(solution.status.is_solved(), "{solution:?}");
    assert_close(&[solution.objective], &[1e12], 1e-5);
}

#[test]
fn a_constant_objective_leaves_only_the_equations() {
    let root = minimize_subject_to(
        WithoutGradient(|_: &[f64]| 0.0),
        Between(2.0, |x: &[f64]| [x[0] * x[0]], 2.0),
        free(1),
        &[1.0],
    )
    .unwrap();
    assert!(root.status.is_solved());
    assert_close(&root.x, &[2.0_f64.sqrt()], 1e-7);
}

#[test]
fn nan_at_a_trial_shortens_the_step() {
    let strays = Cell::new(0);
    let logarithm = |x: &[f64]| {
        strays.set(strays.get() + usize::from(x[0] < 0.0));
        [x[0].ln()]
    };
    let solution =
        minimize_subject_to(first, Between(-5.0, logarithm, INF), free(1), &[1.0]).unwrap();
    assert!(solution.status.is_solved() && strays.get() > 0);
    assert_close(&solution.x, &[(-5.0_f64).exp()], 1e-8);
}

#[test]
fn units_do_not_matter() {
    for_seeds(40, |rng| {
        let [a, b, c, f] = [(); 4].map(|()| 1e4_f64.powf(rng.signed()));
        let cost = |x: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&[f / a, 4.0 * f / b]);
            f * (x[0] / a + 4.0 * x[1] / b)
        };
        let area = WithJacobian(
            |x: &[f64]| [c * x[0] * x[1] / (a * b)],
            |x: &[f64]| [[x[1], x[0]].map(|v| c * v / (a * b))],
        );
        let solution = minimize_subject_to(
            cost,
            Between(c, area, INF),
            Bounds::nonnegative(2),
            &[3.0 * a, 3.0 * b],
        )
        .unwrap();
        assert!(solution.status.is_solved() && solution.iterations < 30, "{solution:?}");
        assert_close(&[solution.x[0] / a, solution.x[1] / b], &[2.0, 0.5], 1e-6);
    });
}

fn disc(x: &[f64]) -> [f64; 1] {
    [x[0] * x[0] + x[1] * x[1]]
}

#[test]
fn a_fit_with_a_kink_and_a_chain_of_ones_own() {
    // Shrinking (7, 1) gives (5, 0), which is then brought into the disc.
    let mut method =
        Sqp::new(free(2)).l1(L1Term::new(2, 2.0, 0.0).unwrap()).chain(Stage::interior_point());
    let fit = method
        .fit(
            |x: &[f64]| [x[0] - 7.0, x[1] - 1.0],
            Between(-INF, disc, 4.0),
            &[1.0, 1.0],
            &Settings::default(),
        )
        .unwrap();
    assert!(fit.solution.status.is_solved());
    assert_close(
        &[fit.solution.x[0], fit.solution.x[1], fit.solution.y[0]],
        &[2.0, 0.0, -0.75],
        1e-6,
    );
}

#[test]
fn faults_are_named() {
    let start = [0.5, 0.5];
    assert_says(
        minimize_subject_to(first, Between([0.0, 0.0], disc, 1.0), free(2), &start),
        "constraint",
    );
    assert_says(minimize_subject_to(first, Between(2.0, disc, 1.0), free(2), &start), "constraint");
    assert_says(
        minimize_subject_to(first, Between(0.0, |_: &[f64]| [f64::NAN], 1.0), free(2), &start),
        "starting point",
    );
    assert_says(
        minimize_subject_to(
            first,
            Between(0.0, disc, 1.0),
            Ball::new(2, 0.0, 1.0).unwrap(),
            &start,
        ),
        "polyhedral",
    );

    let wrong = WithJacobian(disc, |x: &[f64]| [[-2.0 * x[0], x[1]]]);
    let solution = minimize_subject_to(first, Between(1.0, wrong, 1.0), free(2), &start).unwrap();
    assert_eq!(solution.shortfall.unwrap().suspect, Some(Suspect::Jacobian));
}

#[cfg(all(feature = "argmin", feature = "serde"))]
mod under_argmin {
    use super::*;
    use argmin::core::checkpointing::CheckpointingFrequency;
    use argmin::core::{CostFunction, Error, Executor, Gradient, Operator, State};
    use argmin_checkpointing_file::FileCheckpoint;
    use orthant::SmoothConstraints;
    use orthant::argmin::{SqpSolver, SubjectTo};

    /// Rosenbrock's valley within the unit disc. It fails after so many evaluations.
    struct Valley(Cell<u64>);

    impl CostFunction for Valley {
        type Param = Vec<f64>;
        type Output = f64;

        fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
            self.0.set(self.0.get().checked_sub(1).ok_or_else(|| Error::msg("spent"))?);
            Ok((1.0 - x[0]).powi(2) + 100.0 * (x[1] - x[0] * x[0]).powi(2))
        }
    }

    impl Gradient for Valley {
        type Param = Vec<f64>;
        type Gradient = Vec<f64>;

        fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
            let wall = 200.0 * (x[1] - x[0] * x[0]);
            Ok(vec![2.0 * (x[0] - 1.0 - x[0] * wall), wall])
        }
    }

    impl SubjectTo<f64> for Valley {
        fn constraints(&self) -> Box<dyn SmoothConstraints<f64>> {
            Box::new(Between(-INF, WithJacobian(disc, |x: &[f64]| [[2.0 * x[0], 2.0 * x[1]]]), 1.0))
        }
    }

    impl Operator for Valley {
        type Param = Vec<f64>;
        type Output = Vec<f64>;

        fn apply(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
            Ok(vec![1.0 - x[0], 10.0 * (x[1] - x[0] * x[0])])
        }
    }

    #[test]
    fn a_fit_ends_on_the_edge_of_the_disc() {
        let solver = SqpSolver::new(Sqp::new(free(2))).for_fit().without_jacobian();
        let executor = Executor::new(Valley(Cell::new(0)), solver);
        let result = executor.configure(|state| state.param(vec![0.0, 0.0])).run().unwrap();
        let fit = result.solver().fit().unwrap();
        assert!(fit.solution.status.is_solved());
        assert_close(&fit.solution.x, &[0.786415, 0.617698], 1e-5);
    }

    #[test]
    fn an_infeasible_iterate_is_never_the_best() {
        let mut outside = 0;
        for steps in 1..30 {
            let executor =
                Executor::new(Valley(Cell::new(1000)), SqpSolver::new(Sqp::new(free(2))));
            let state = executor
                .configure(|state| state.param(vec![0.0, 0.0]).max_iters(steps))
                .run()
                .unwrap()
                .state;
            outside += usize::from(disc(state.get_param().unwrap())[0] > 1.0 + 1e-6);
            assert!(disc(state.get_best_param().unwrap())[0] <= 1.0 + 1e-7);
        }
        assert!(outside > 0);
    }

    #[test]
    fn a_resumed_run_ends_where_an_unbroken_one_does() {
        let run = |evaluations, folder: &tempfile::TempDir| {
            let checkpoint = FileCheckpoint::new(
                folder.path().to_str().unwrap(),
                "run",
                CheckpointingFrequency::Always,
            );
            let executor =
                Executor::new(Valley(Cell::new(evaluations)), SqpSolver::new(Sqp::new(free(2))));
            executor
                .configure(|state| state.param(vec![-1.2, 1.0]).counting(true))
                .checkpointing(checkpoint)
                .run()
        };
        let (first, second) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let unbroken = run(1000, &first).unwrap();
        let needed = unbroken.state().get_func_counts()["cost_count"];
        assert!(needed > 20 && run(12, &second).is_err());
        // Too few evaluations to start again.
        let resumed = run(needed - 5, &second).unwrap();
        let [resumed, unbroken] =
            [&resumed, &unbroken].map(|result| result.solver().solution().unwrap());
        assert!(resumed.status.is_solved() && resumed.iterations == unbroken.iterations);
        assert_close(&resumed.x, &unbroken.x, 1e-9);
        assert_eq!(run(0, &first).unwrap().solver().solution(), Some(unbroken));
    }
}
