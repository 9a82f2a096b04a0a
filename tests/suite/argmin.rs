//! Methods under argmin's `Executor`.

use crate::smooth::rosenbrock;
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, dense};
use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{
    CostFunction, Error, Executor, Gradient, KV, Operator, State, TerminationReason,
};
use orthant::argmin::{FitSolver, MethodSolver, OperatorHessian, SmoothSolver, VecState};
use orthant::methods::{DualGradient, LevenbergMarquardt, QuasiNewton, TrustRegion};
use orthant::sets::{Affine, Bounds, Constraints, Polyhedron};
use orthant::{Method, Objective, Scalar, Settings, Status, WithoutGradient};
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

fn problem() -> Dense {
    let rng = &mut Rng::new(11);
    let h = rng.gram(20, 20, 0.5);
    Dense::feasible(rng, h, 12)
}

/// Records the cost and the primal residual of each iteration.
struct Recorder(Arc<Mutex<Vec<(f64, f64)>>>);

impl Observe<VecState<f64>> for Recorder {
    fn observe_iter(&mut self, state: &VecState<f64>, values: &KV) -> Result<(), Error> {
        let residual = values.get("primal_residual").and_then(|value| value.get_float()).unwrap();
        self.0.lock().unwrap().push((state.get_cost(), residual));
        Ok(())
    }
}

#[test]
fn the_executor_takes_the_drivers_steps() {
    let (qp, seen) = (problem().qp::<f64>(), Arc::default());
    let direct = DualGradient::new(&qp).unwrap().solve(&Settings::default()).unwrap();
    let executor = Executor::new(DualGradient::new(&qp).unwrap(), MethodSolver::default());
    let result =
        executor.add_observer(Recorder(Arc::clone(&seen)), ObserverMode::Always).run().unwrap();

    let state = result.state();
    assert_eq!(state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
    assert_eq!(result.solver().solution(), Some(&direct));
    assert_eq!(
        (state.get_best_param(), state.get_best_cost()),
        (Some(&direct.x), direct.objective)
    );
    let seen = seen.lock().unwrap();
    assert_eq!(seen.len(), direct.iterations);
    assert!(seen[0].1 > 1e-3 && seen[0].0.is_infinite(), "an infeasible point has no cost");
}

#[test]
fn limits_and_certificates_reach_the_state() {
    let qp = problem().qp::<f32>();
    let executor = Executor::new(DualGradient::new(&qp).unwrap(), MethodSolver::default());
    let result = executor.configure(|state| state.max_iters(1)).run().unwrap();
    assert_eq!(result.state().get_termination_reason(), Some(&TerminationReason::MaxItersReached));
    assert_eq!(result.solver().solution().unwrap().status, Status::IterationLimit);

    let qp = problem().made_infeasible(&mut Rng::new(1)).qp::<f64>();
    let result =
        Executor::new(DualGradient::new(&qp).unwrap(), MethodSolver::default()).run().unwrap();
    let reason = TerminationReason::SolverExit("infeasible".to_owned());
    assert_eq!(result.state().get_termination_reason(), Some(&reason));
}

/// Rosenbrock's function as argmin's users write it. It fails once its evaluations are spent.
struct Valley<T> {
    left: Cell<u64>,
    number: PhantomData<T>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("no evaluation is left")]
struct Spent;

fn valley<T>(evaluations: u64) -> Valley<T> {
    Valley { left: Cell::new(evaluations), number: PhantomData }
}

impl<T: Scalar> CostFunction for Valley<T> {
    type Param = Vec<T>;
    type Output = T;

    fn cost(&self, x: &Vec<T>) -> Result<T, Error> {
        self.left.set(self.left.get().checked_sub(1).ok_or(Spent)?);
        Ok(rosenbrock(x, &mut vec![T::zero(); x.len()]))
    }
}

impl<T: Scalar> Gradient for Valley<T> {
    type Param = Vec<T>;
    type Gradient = Vec<T>;

    fn gradient(&self, x: &Vec<T>) -> Result<Vec<T>, Error> {
        let mut gradient = vec![T::zero(); x.len()];
        rosenbrock(x, &mut gradient);
        Ok(gradient)
    }
}

fn plane<T: Scalar>() -> Affine<T> {
    Affine::new([[1.0, 2.0, -1.0, 0.5, 1.0, 1.0].map(T::of)], T::of(3.0)).unwrap()
}

#[test]
fn a_smooth_run_reports_its_counts_and_its_best_point() {
    let (start, square) = (vec![-1.0f32, 2.0, 0.0, 9.0], Bounds::new(4, -2.0, 0.75).unwrap());
    let direct = orthant::minimize(rosenbrock, square.clone(), &start).unwrap();
    let executor = Executor::new(valley(1000), SmoothSolver::new(QuasiNewton::new(square)));
    let result = executor.configure(|state| state.param(start).counting(true)).run().unwrap();
    let (state, used) =
        (result.state(), 1000 - result.problem.problem.as_ref().unwrap().left.get());
    assert_eq!(state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
    assert_eq!(
        (state.get_best_param(), state.get_best_cost()),
        (Some(&direct.x), direct.objective)
    );
    assert_eq!(state.get_iter(), direct.iterations as u64);
    assert_eq!(["cost_count", "gradient_count"].map(|key| state.get_func_counts()[key]), [used; 2]);
}

/// Rosenbrock's function in very unlike units. It keeps the points that it is asked for.
#[derive(Default)]
struct Skewed(RefCell<Vec<Vec<f64>>>);

impl Skewed {
    fn unit(j: usize) -> f64 {
        [1e-4, 1.0, 1e3][j % 3]
    }

    fn both(x: &[f64], gradient: &mut [f64]) -> f64 {
        let value =
            rosenbrock(&(0..x.len()).map(|j| x[j] / Self::unit(j)).collect::<Vec<_>>(), gradient);
        (0..x.len()).for_each(|j| gradient[j] /= Self::unit(j));
        value
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.0.borrow_mut().push(x.to_vec());
        Self::both(x, gradient)
    }
}

impl CostFunction for &Skewed {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.evaluate(x, &mut vec![0.0; x.len()]))
    }
}

impl Gradient for &Skewed {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let mut gradient = vec![0.0; x.len()];
        Skewed::both(x, &mut gradient);
        Ok(gradient)
    }
}

#[test]
fn three_entry_points_take_the_same_steps() -> Result<(), Error> {
    for (n, rows, has_gradient) in [(6, 0, true), (6, 2, true), (6, 0, false), (303, 0, true)] {
        let times = |factor: f64| (0..n).map(|j| factor * Skewed::unit(j)).collect::<Vec<_>>();
        let row =
            |i: usize| (0..n).map(|j| ((i + j) % 2) as f64 / Skewed::unit(j)).collect::<Vec<_>>();
        let mut constraints = Constraints::none(n).with_bounds(times(0.0), times(0.9))?;
        for i in 0..rows {
            constraints = constraints.with_rows(vec![row(i)], 0.0, 1.0)?;
        }
        let (set, start, seen) =
            (Polyhedron::new(constraints), times(0.5), [(); 3].map(|()| Skewed::default()));
        let objective = |k: usize| -> Box<dyn Objective<f64>> {
            let seen = &seen[k];
            match has_gradient {
                true => Box::new(|x: &[f64], g: &mut [f64]| seen.evaluate(x, g)),
                false => {
                    Box::new(WithoutGradient(|x: &[f64]| seen.evaluate(x, &mut vec![0.0; x.len()])))
                }
            }
        };
        let first = orthant::minimize(objective(0), set.clone(), &start)?;
        let second = orthant::minimize_by(
            &mut QuasiNewton::new(set.clone()),
            objective(1),
            &start,
            &Settings::default(),
        )?;
        let solver = SmoothSolver::new(QuasiNewton::new(set));
        let third = match has_gradient {
            true => Executor::new(&seen[2], solver)
                .configure(|s| s.param(start))
                .run()?
                .solver()
                .solution()
                .cloned(),
            false => Executor::new(&seen[2], solver.without_gradient())
                .configure(|s| s.param(start))
                .run()?
                .solver()
                .solution()
                .cloned(),
        };
        assert_eq!(first.status, Status::Stationary, "{first}");
        assert!(first == second && Some(first) == third);
        assert!(seen[0].0 == seen[1].0 && seen[0].0 == seen[2].0);
    }
    Ok(())
}

#[test]
fn a_users_error_and_an_empty_set_come_through() {
    let failed =
        Executor::new(valley::<f64>(4), SmoothSolver::new(TrustRegion::new(plane()))).run();
    assert_eq!(failed.err().unwrap().downcast_ref(), Some(&Spent));

    let empty = Affine::new([[1.0, 1.0], [2.0, 2.0]], [1.0, 3.0]).unwrap();
    let result =
        Executor::new(valley::<f64>(0), SmoothSolver::new(TrustRegion::new(empty))).run().unwrap();
    assert_eq!(result.solver().solution().unwrap().status, Status::Infeasible);
}

/// Rosenbrock's residuals, and one that does not vanish.
struct Bent(Cell<u64>);

impl Operator for Bent {
    type Param = Vec<f64>;
    type Output = Vec<f64>;

    fn apply(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        self.0.set(self.0.get().checked_sub(1).ok_or(Spent)?);
        Ok(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0], 0.1 * x[1]])
    }
}

impl argmin::core::Jacobian for Bent {
    type Param = Vec<f64>;
    type Jacobian = [[f64; 2]; 3];

    fn jacobian(&self, x: &Vec<f64>) -> Result<Self::Jacobian, Error> {
        Ok([[-20.0 * x[0], 10.0], [-1.0, 0.0], [0.0, 0.1]])
    }
}

fn bent_solver() -> FitSolver<f64, Bounds> {
    FitSolver::new(LevenbergMarquardt::new(Bounds::new(2, -2.0, [0.9, 2.0]).unwrap()))
}

#[test]
fn a_fit_takes_the_steps_of_its_entry_point() -> Result<(), Error> {
    let (bent, start) = (Bent(Cell::new(1000)), vec![-1.2, 1.0]);
    let residuals = orthant::WithJacobian(
        |x: &[f64]| bent.apply(&x.to_vec()),
        |x: &[f64]| argmin::core::Jacobian::jacobian(&bent, &x.to_vec()).unwrap(),
    );
    let direct = orthant::fit(residuals, Bounds::new(2, -2.0, [0.9, 2.0])?, &start)?;
    let result = Executor::new(Bent(Cell::new(1000)), bent_solver())
        .configure(|state| state.param(start.clone()).counting(true))
        .run()?;
    let fit = result.solver().fit().unwrap();
    assert_eq!(
        (&fit.solution, fit.uncertainty()?.errors),
        (&direct.solution, direct.uncertainty()?.errors)
    );
    assert_eq!(result.state().get_func_counts()["operator_count"], 1000 - bent.0.get());
    assert_close(&fit.solution.x, &[0.9, 81.0 / 100.01], 1e-8);
    let failed = Executor::new(Bent(Cell::new(3)), bent_solver())
        .configure(|state| state.param(start))
        .run();
    assert_eq!(failed.err().unwrap().downcast_ref(), Some(&Spent));
    Ok(())
}

#[test]
fn an_operator_serves_as_a_hessian() {
    struct Product(dense::Matrix);
    impl Operator for Product {
        type Param = Vec<f64>;
        type Output = Vec<f64>;

        fn apply(&self, v: &Vec<f64>) -> Result<Vec<f64>, Error> {
            if v.len() == self.0.ncols() { Ok(dense::times(&self.0, v)) } else { Err(Spent.into()) }
        }
    }
    let problem = problem();
    let qp = problem
        .builder(OperatorHessian::new(Product(problem.h.clone()), 20))
        .assume_convex()
        .build()
        .unwrap();
    assert_close(
        &orthant::solve::<f64, _>(&qp).unwrap().x,
        &orthant::solve(&problem.qp::<f64>()).unwrap().x,
        1e-6,
    );

    let failing = OperatorHessian::new(Product(dense::Matrix::zeros(1, 1)), 20);
    let outcome = orthant::solve::<f64, _>(&problem.builder(&failing).build().unwrap());
    assert!(!outcome.is_ok_and(|solution| solution.status.is_conclusive()));
    assert_eq!(failing.take_error().unwrap().downcast_ref(), Some(&Spent));
}

#[cfg(feature = "serde")]
mod checkpoints {
    use super::*;
    use argmin::core::checkpointing::CheckpointingFrequency;
    use argmin_checkpointing_file::FileCheckpoint;
    use orthant::methods::{Norm, SmoothMethod};
    use serde::{Serialize, de::DeserializeOwned};

    fn resumes<M: SmoothMethod<f64> + Serialize + DeserializeOwned>(method: impl Fn() -> M) {
        let run = |evaluations, folder: &std::path::Path| {
            let checkpoint = FileCheckpoint::new(
                folder.to_str().unwrap(),
                "run",
                CheckpointingFrequency::Always,
            );
            let executor = Executor::new(valley(evaluations), SmoothSolver::new(method()));
            executor
                .configure(|state| state.param(vec![-1.0; 6]).counting(true))
                .checkpointing(checkpoint)
                .run()
        };
        let (first, second) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let unbroken = run(1000, first.path()).unwrap();
        let needed = unbroken.state().get_func_counts()["cost_count"];
        assert!(needed > 20 && run(12, second.path()).is_err());
        // Too few evaluations to start again.
        let resumed = run(needed - 5, second.path()).unwrap();
        assert_eq!(resumed.solver().solution(), unbroken.solver().solution());
        assert_eq!(resumed.state().get_best_param(), unbroken.state().get_best_param());
        assert_eq!(resumed.state().get_func_counts(), unbroken.state().get_func_counts());
        let finished = run(0, first.path()).unwrap();
        assert_eq!(finished.solver().solution(), unbroken.solver().solution());
    }

    #[test]
    fn a_resumed_run_ends_where_an_unbroken_one_does() {
        resumes(|| TrustRegion::new(plane()));
        resumes(|| TrustRegion::new(plane()).norm(Norm::ShapeChanging));
        let below = || QuasiNewton::new(Bounds::new(6, f64::NEG_INFINITY, 0.9).unwrap());
        resumes(below);
        resumes(|| below().memory(3).sizes([1.0, 1e3, 1.0, 1e-3, 1.0, 1.0]));
        resumes(|| QuasiNewton::new(plane()));
    }

    #[test]
    fn a_fit_resumes() {
        let run = |evaluations, folder: &std::path::Path| {
            let checkpoint = FileCheckpoint::new(
                folder.to_str().unwrap(),
                "run",
                CheckpointingFrequency::Always,
            );
            let executor = Executor::new(Bent(Cell::new(evaluations)), bent_solver());
            executor
                .configure(|state| state.param(vec![-1.2, 1.0]).counting(true))
                .checkpointing(checkpoint)
                .run()
        };
        let (first, second) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let unbroken = run(1000, first.path()).unwrap();
        let needed = unbroken.state().get_func_counts()["operator_count"];
        assert!(run(needed - 1, second.path()).is_err());
        // Too few evaluations to start again.
        let resumed = run(needed - 2, second.path()).unwrap();
        assert_close(
            &resumed.solver().fit().unwrap().solution.x,
            &unbroken.solver().solution().unwrap().x,
            1e-8,
        );
        assert_eq!(run(0, first.path()).unwrap().solver().solution(), unbroken.solver().solution());
    }

    #[test]
    fn a_quadratic_program_resumes_from_its_last_point() {
        struct StopAt(u64);
        impl Observe<VecState<f64>> for StopAt {
            fn observe_iter(&mut self, state: &VecState<f64>, _: &KV) -> Result<(), Error> {
                if state.get_iter() == self.0 { Err(Spent.into()) } else { Ok(()) }
            }
        }
        let (qp, folder) = (problem().qp::<f64>(), tempfile::tempdir().unwrap());
        let run = |stop| {
            let checkpoint = FileCheckpoint::new(
                folder.path().to_str().unwrap(),
                "run",
                CheckpointingFrequency::Always,
            );
            let executor = Executor::new(DualGradient::new(&qp).unwrap(), MethodSolver::default());
            executor
                .add_observer(StopAt(stop), ObserverMode::Always)
                .checkpointing(checkpoint)
                .run()
        };
        assert!(run(3).is_err());
        // A run from the start would pass iteration 0.
        assert_close(
            &run(0).unwrap().solver().solution().unwrap().x,
            &orthant::solve(&qp).unwrap().x,
            1e-7,
        );
    }

    #[test]
    fn a_later_format_is_refused() {
        let stored = serde_json::to_string(&plane::<f64>()).unwrap();
        assert!(serde_json::from_str::<Affine>(&stored).is_ok());
        let later =
            serde_json::from_str::<Affine>(&stored.replace("\"version\":1", "\"version\":2"));
        assert!(later.err().unwrap().to_string().contains("upgrade"));
    }
}
