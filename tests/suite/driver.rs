//! Limits, the callback, and the check that no method can get past.

use crate::support::Rng;
use crate::support::problems::Dense;
use orthant::methods::{Candidate, Problem, Step};
use orthant::{
    Algorithm, Condition, Limits, Measures, Method, Qp, Settings, Solution, Status, Triplets,
    WarmStart,
};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

fn solve(settings: &Settings) -> Solution {
    let rng = &mut Rng::new(5);
    let h = rng.gram(30, 30, 0.5);
    let qp = Dense::feasible(rng, h, 20).qp();
    let solution = orthant::solve_with(&qp, settings).unwrap();
    assert_eq!(qp.measure(&solution.x, &solution.y, &solution.z).unwrap(), solution.measures);
    solution
}

#[test]
fn each_limit_gives_its_status_and_the_true_residuals() {
    let ending = |settings: Settings| {
        let solution = solve(&settings);
        (solution.status, solution.iterations)
    };
    let new = Settings::default;
    assert_eq!(ending(new().max_iterations(2)), (Status::IterationLimit, 2));
    assert_eq!(ending(new().time_limit(Duration::ZERO)), (Status::TimeLimit, 0));
    assert_eq!(
        ending(new().interrupt_on(Arc::new(AtomicBool::new(true)))),
        (Status::Interrupted, 0)
    );
    let second = new().callback(|p| {
        if p.iteration == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(ending(second), (Status::Interrupted, 2));
    assert_eq!(ending(new().abs_tol(0.0).rel_tol(0.0)).0, Status::Stalled);
    assert_eq!(ending(new().time_limit(Duration::MAX)).0, Status::Optimal);
}

#[test]
fn the_callback_sees_every_step_and_results_repeat() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&calls);
    let solution = solve(&Settings::default().callback(move |progress| {
        assert_eq!(progress.iteration, 1 + counter.fetch_add(1, Ordering::Relaxed));
        ControlFlow::Continue(())
    }));
    assert_eq!(calls.load(Ordering::Relaxed), solution.iterations);
    assert_eq!(solution, solve(&Settings::default()));
}

/// A method that claims whatever it is told to.
pub struct Boaster<'a>(pub &'a Qp, pub &'a dyn Fn(&mut Candidate<f64>));

impl Method<f64> for Boaster<'_> {
    fn name(&self) -> &'static str {
        "boaster"
    }

    fn problem(&mut self) -> Problem<'_, f64> {
        Problem::Quadratic(self.0.view())
    }

    fn start(&mut self, _: &WarmStart<f64>, _: &Limits) -> orthant::Result<()> {
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> orthant::Result<Step> {
        Ok(Step::Last)
    }

    fn estimate(&self) -> Measures {
        Measures::default()
    }

    fn candidate(&mut self, out: &mut Candidate<f64>) -> orthant::Result<()> {
        self.1(out);
        Ok(())
    }
}

fn status_of(qp: &Qp, claim: impl Fn(&mut Candidate<f64>)) -> Status {
    Boaster(qp, &claim).solve(&Settings::default()).unwrap().status
}

#[test]
fn only_a_true_solution_is_called_one() {
    let qp = Qp::builder([[1.0]], [-3.0]).rows([[1.0]], 0.0, 1.0).build().unwrap();
    assert_eq!(status_of(&qp, |c| (c.x[0], c.y[0]) = (1.0, -2.0)), Status::Optimal);
    assert_eq!(status_of(&qp, |c| c.x[0] = 3.0), Status::Stalled, "infeasible");
    assert_eq!(status_of(&qp, |c| (c.x[0], c.y[0]) = (0.0, -3.0)), Status::Stalled, "wrong side");
    assert_eq!(
        status_of(&qp, |c| (c.x[0], c.z[0]) = (1.0, -2.0)),
        Status::Stalled,
        "no such bound"
    );
    assert_eq!(status_of(&qp, |c| (c.x[0], c.y[0]) = (1.0, f64::NAN)), Status::Stalled);
}

#[test]
fn a_saddle_is_no_solution_and_a_local_minimizer_is_local() {
    let qp = Qp::builder([[1.0, 0.0], [0.0, -1.0]], [0.0, 0.0]).bounds(-1.0, 2.0).build().unwrap();
    assert_eq!(status_of(&qp, |_| {}), Status::Stalled);
    assert_eq!(status_of(&qp, |c| (c.x[1], c.z[1]) = (-1.0, 1.0)), Status::LocallyOptimal);
}

#[test]
fn only_true_rays_are_certificates() {
    let lp = |gradient: [f64; 2], upper: f64| {
        let builder = Qp::builder([[0.0; 2]; 2], gradient).rows([[1.0, -1.0]], 1.0, f64::INFINITY);
        builder.bounds(0.0, [upper, f64::INFINITY]).build().unwrap()
    };
    assert_eq!(status_of(&lp([1.0, 1.0], 0.5), |c| c.dual_ray = vec![1.0]), Status::Infeasible);
    assert_eq!(status_of(&lp([1.0, 1.0], 1.5), |c| c.dual_ray = vec![1.0]), Status::Stalled);
    let along = |gradient, x: f64, ray: [f64; 2]| {
        status_of(&lp(gradient, f64::INFINITY), |c| (c.x[0], c.primal_ray) = (x, ray.to_vec()))
    };
    assert_eq!(along([1.0, -2.0], 1.0, [1.0, 1.0]), Status::Unbounded);
    assert_eq!(along([1.0, -2.0], 0.0, [1.0, 1.0]), Status::Stalled, "from an infeasible point");
    assert_eq!(along([1.0, -2.0], 1.0, [0.0, 1.0]), Status::Stalled, "leaves the set");
    assert_eq!(along([2.0, -1.0], 1.0, [1.0, 1.0]), Status::Stalled, "uphill");
    let shallow = Qp::builder([[1e-30]], [-1.0]).build().unwrap();
    assert_eq!(status_of(&shallow, |c| c.primal_ray = vec![1.0]), Status::Stalled);
}

#[test]
fn a_stalled_answer_names_what_is_short() {
    let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-1e9, -3.0]).rows(
        [[1.0, 0.0], [0.0, 1.0]],
        [1.0, 0.0],
        [2e9, 1.0],
    );
    let qp = qp.build().unwrap();
    let short = |x: f64, y: f64| {
        let claim = |c: &mut Candidate<f64>| (c.x, c.y[1]) = (vec![1e9, x], y);
        let settings = Settings::default().abs_tol(1e-6).rel_tol(1e-6);
        Boaster(&qp, &claim).solve(&settings).unwrap().shortfall.map(|s| (s.condition, s.error))
    };
    assert_eq!(short(1.0, -2.0), None);
    assert_eq!(short(3.0, 0.0), Some((Condition::Row(1), 2.0)));
    assert_eq!(short(1.0, -1.5), Some((Condition::Gradient(1), 0.5)));
    let inside = |c: &mut Candidate<f64>| (c.x, c.y[1]) = (vec![1e9, 0.5], -2.5);
    let shortfall = Boaster(&qp, &inside).solve(&Settings::default()).unwrap().shortfall.unwrap();
    assert!(
        matches!(shortfall.condition, Condition::RowMultiplier(1) | Condition::Gap),
        "{shortfall}"
    );
}

/// The flag is up before the first factorization, which is far too large to be left alone.
#[test]
fn a_solve_that_is_stopped_in_its_set_up_gives_a_point_and_its_residuals() {
    let (rng, n) = (&mut Rng::new(3), 3000);
    let mut entries = |nrows: usize| -> Vec<_> {
        (0..5 * n).map(|k| (rng.size(0, nrows - 1), k % n, rng.positive())).collect()
    };
    let root = entries(n)
        .into_iter()
        .flat_map(|(i, j, v)| [(i, j, v), (j, i, v), (i, i, 0.9 * v), (j, j, 0.9 * v)]);
    let hessian = Triplets::new(n, n, root.chain((0..n).map(|j| (j, j, 0.5))));
    let builder =
        Qp::builder(hessian, vec![1.0; n]).rows(Triplets::new(n / 2, n, entries(n / 2)), 9.0, 12.0);
    let qp = builder.bounds(0.25, 2.0).build().unwrap();
    let stopped = Settings::default().interrupt_on(Arc::new(AtomicBool::new(true)));
    let refuses = [Algorithm::SemismoothNewton, Algorithm::TrustRegion, Algorithm::Multisecant];
    for &method in Algorithm::ALL.iter().filter(|method| !refuses.contains(method)) {
        let solution = orthant::solve_with(&qp, &stopped.clone().method(method)).unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::Interrupted, 0), "{method}");
        assert_eq!(qp.measure(&solution.x, &solution.y, &solution.z).unwrap(), solution.measures);
        assert!(solution.x.iter().all(|&x| x >= 0.25) && solution.shortfall.is_some());
    }
}

#[test]
fn a_side_of_ordinary_size_is_no_rounding_error_of_a_huge_variable() {
    let identity = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let builder = Qp::builder(identity, [-1e17, 0.0, 0.0]).equalities([[0.0, 1.0, 1.0]], 1.0);
    let qp = builder.rows([[1.0, 1.0, 0.0]], 0.0, f64::INFINITY).build().unwrap();
    let status = |half: f64| {
        let claim =
            |out: &mut Candidate<f64>| (out.x, out.y) = (vec![1e17, half, half], vec![half, 0.0]);
        Boaster(&qp, &claim).solve(&Settings::default().max_iterations(3)).unwrap().status
    };
    assert!(status(0.5).is_solved() && !status(0.25).is_solved());
}
