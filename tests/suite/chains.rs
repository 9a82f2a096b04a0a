//! Chains of stages, with a user's method among them.

use crate::support::dense::Matrix;
use crate::support::problems::Dense;
use crate::support::{assert_close, eps, for_seeds, narrow, widen};
use orthant::methods::*;
use orthant::stages::{Ending, Start};
use orthant::switch::{FnSwitch, Proportionality, SettledFace, Stagnation, StepCount, View};
use orthant::*;
use std::sync::{Arc, Mutex};

in_both_precisions!(
    a_rule_hands_over_from_any_method_to_any_other,
    a_users_method_gains_presolve_soft_rows_polish_and_proofs,
    a_guess_passes_through_presolve_and_soft_rows,
);

/// Never moves: it offers its start, and keeps a copy of each.
struct Idle<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    point: Candidate<T>,
    starts: Starts<T>,
}

type Starts<T> = Arc<Mutex<Vec<Option<Vec<T>>>>>;

fn idle<T: Scalar>(starts: &Starts<T>) -> Stage<T> {
    let starts = Arc::clone(starts);
    Stage::new(move |qp| {
        Ok(Box::new(Idle { qp, point: Candidate::default(), starts: Arc::clone(&starts) }))
    })
    .budget(2)
}

impl<T: Scalar> Method<T> for Idle<'_, T> {
    fn name(&self) -> &'static str {
        "idle"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        self.starts.lock().unwrap().push(from.x.map(<[T]>::to_vec));
        self.point.x = from.x.unwrap_or_default().to_vec();
        let (y, z) = from.multipliers.unwrap_or_default();
        (self.point.y, self.point.z) = (y.to_vec(), z.to_vec());
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        Ok(Step::Continue)
    }

    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        for (out, own) in
            [(&mut out.x, &self.point.x), (&mut out.y, &self.point.y), (&mut out.z, &self.point.z)]
        {
            out[..own.len()].copy_from_slice(own);
        }
        Ok(())
    }
}

fn names<T>(solution: &Solution<T>) -> Vec<(&'static str, Ending)> {
    assert_eq!(solution.stages.iter().map(|stage| stage.steps).sum::<usize>(), solution.iterations);
    solution.stages.iter().map(|stage| (stage.name, stage.ending)).collect()
}

fn a_rule_hands_over_from_any_method_to_any_other<T: Scalar>() {
    let stages = || -> [Stage<T>; 6] {
        [
            Stage::interior_point(),
            Stage::barrier(),
            Stage::two_phase(),
            Stage::dual_gradient(),
            Stage::working_set(),
            Stage::dual_active_set(),
        ]
    };
    for_seeds(12, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (qp, expected) = (problem.qp::<T>(), problem.enumerate().unwrap());
        for (k, first) in stages().into_iter().enumerate() {
            let first = match rng.size(0, 2) {
                0 => first.until(Stagnation::default()),
                1 => first.until(Proportionality::fixed(0.5).or(StepCount(3))),
                _ => first.budget(k % 3),
            };
            for (second, start) in stages()
                .into_iter()
                .flat_map(|stage| [(stage.clone(), Start::Best), (stage, Start::Last)])
            {
                let chain = Chain::new().then(first.clone()).then(second.start(start)).polish();
                let solution = chain.solve(&qp, &Settings::default()).unwrap();
                problem.assert_optimal(&solution, &expected);
                assert!(names(&solution).len() <= 3);
            }
        }
    });
}

fn a_users_method_gains_presolve_soft_rows_polish_and_proofs<T: Scalar>() {
    let (settings, own) = (Settings::default(), idle::<T>(&Arc::default()));
    let chain = Chain::new().soft_rows().presolve().then(own.clone()).polish().prove();
    for_seeds(40, |rng| {
        let problem = Dense::strictly_convex(rng);
        let exact = solve(&problem.qp::<T>()).unwrap();
        let near: Vec<T> = exact.x.iter().map(|&x| x + T::of(1e-2 * rng.signed())).collect();
        let polished = chain
            .solve_from(&problem.qp::<T>(), &WarmStart::both(&near, &exact.y, &exact.z), &settings)
            .unwrap();
        problem.assert_optimal(&polished, &problem.enumerate().unwrap());
        assert_eq!(polished.method, "idle");

        let infeasible = problem.made_infeasible(rng);
        let proof = chain.solve(&infeasible.qp::<T>(), &settings).unwrap();
        assert_eq!(proof.status, Status::Infeasible);
        infeasible.assert_truthful(&proof);
        assert_eq!(
            Chain::from(own.clone()).solve(&infeasible.qp::<T>(), &settings).unwrap().status,
            Status::Stalled
        );
    });
    let (zero, one, inf) = (T::zero(), T::one(), T::infinity());
    let ray = Qp::builder([[one, zero], [zero, zero]], [zero, -one])
        .rows([[one, one]], one, inf)
        .build()
        .unwrap();
    let solution = Chain::new().then(own).prove().solve(&ray, &settings).unwrap();
    assert_eq!(
        names(&solution),
        [("idle", Ending::Budget), ("proof", Ending::Status(Status::Unbounded))]
    );
}

/// A solution that is mapped in and out again is still one.
fn a_guess_passes_through_presolve_and_soft_rows<T: Scalar>() {
    let chain = Chain::new().soft_rows().presolve().then(idle::<T>(&Arc::default()));
    let restated = Mutex::new(std::collections::BTreeSet::new());
    for_seeds(60, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (hard, price) = (|| problem.builder::<T, _>(problem.hessian()), T::of(rng.positive()));
        for builder in [
            hard(),
            hard().soft_rows(Penalty::L1(price)),
            hard().soft_rows(Penalty::LInfinity(price)),
        ] {
            let qp = builder.build().unwrap();
            let exact = solve(&qp).unwrap();
            let again = chain
                .solve_from(
                    &qp,
                    &WarmStart::from(&exact),
                    &Settings::default().abs_tol(eps::<T>(0.4)),
                )
                .unwrap();
            assert_eq!(again.status, Status::Optimal, "{again:?} from {exact:?}");
            assert_close(&again.x, &widen(&exact.x), eps::<T>(0.9));
            restated.lock().unwrap().extend(again.stages.iter().map(|stage| stage.name));
        }
    });
    assert_eq!(Vec::from_iter(restated.into_inner().unwrap()), ["idle", "presolve", "soft-rows"]);
}

/// Its solution is (0, 1).
fn corner() -> Qp {
    Qp::builder([[2.0, 0.0], [0.0, 2.0]], [-2.0, -6.0])
        .rows([[1.0, 1.0]], 0.0, 1.0)
        .bounds(0.0, 2.0)
        .build()
        .unwrap()
}

#[test]
fn each_start_is_where_it_says() {
    let (starts, guess) = (Starts::default(), [0.25, 0.25]);
    let stage = |start| idle(&starts).start(start);
    // Zero is a worse point than the guess, and it is the last when the third stage starts.
    let chain = Chain::new()
        .then(stage(Start::Best))
        .then(stage(Start::Cold))
        .then(stage(Start::Last))
        .then(stage(Start::Best));
    let chain = chain.then(Chain::new().cold().then(stage(Start::Guess))).then(stage(Start::Guess));
    let solution =
        chain.solve_from(&corner(), &WarmStart::point(&guess), &Settings::default()).unwrap();
    let (guess, zero) = (Some(guess.to_vec()), Some(vec![0.0; 2]));
    assert_eq!(*starts.lock().unwrap(), [guess.clone(), None, zero, guess.clone(), None, guess]);
    assert_eq!(
        (solution.status, names(&solution)),
        (Status::Stalled, vec![("idle", Ending::Budget); 6])
    );
}

#[test]
fn a_rule_sees_each_step() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let rule = FnSwitch::new(move |view: &mut View<f64>| {
        log.lock().unwrap().push((view.steps, view.decrease, view.changes, view.split().free));
        view.steps == 1
    });
    // From (0.25, 0.25), the way to the free minimizer (1, 3) meets the row after a seventh.
    let chain = Chain::new().then(Stage::working_set().until(rule)).then(Stage::working_set());
    let solution = chain
        .solve_from(
            &corner(),
            &WarmStart::point(&[0.25, 0.25]),
            &Settings::default().max_iterations(50),
        )
        .unwrap();
    assert_eq!(
        names(&solution),
        [("working-set", Ending::Rule), ("working-set", Ending::Status(Status::Optimal))]
    );
    let [(steps, decrease, changes, free)] = seen.lock().unwrap()[..] else { panic!() };
    let (distance, left) = (0.75f64.hypot(2.75), 6.0 / 7.0);
    assert_eq!((steps, changes), (1, 1));
    assert_close(
        &[decrease, free],
        &[distance * distance * (1.0 - left * left), 2.0 * distance * left],
        1e-9,
    );

    let invalid = Chain::from(Stage::working_set().until(Stagnation::below(f64::NAN)));
    assert!(matches!(
        invalid.solve(&corner(), &Settings::default()),
        Err(Error::InvalidSetting { .. })
    ));
}

#[test]
fn a_method_that_does_not_apply_is_an_error_unless_it_is_optional() {
    let (qp, settings) = (corner(), Settings::default());
    let message = |chain: Chain| chain.solve(&qp, &settings).unwrap_err().to_string();
    assert!(
        message(Chain::new().then(Stage::semismooth_newton()).then(Stage::working_set()))
            .contains("bounds only")
    );
    assert!(message(Chain::new().optional(Stage::trust_region())).contains("only hard equalities"));
    assert!(message(Chain::new().presolve().polish()).contains("none of its methods ran"));
    let other = Stage::new(|_| {
        Ok(Box::new(TwoPhase::new(
            hessian::DiagonalHessian::identity(2),
            [0.0; 2],
            sets::Bounds::nonnegative(2),
        )))
    });
    assert!(message(other.into()).contains("rows of a stage's method is 0, but must be 1"));

    let solution = Chain::new()
        .optional(Stage::semismooth_newton())
        .then(Stage::working_set())
        .solve(&qp, &settings)
        .unwrap();
    assert_eq!(
        names(&solution),
        [("semismooth-newton", Ending::Refused), ("working-set", Ending::Status(Status::Optimal))]
    );
}

#[test]
fn a_method_that_solves_another_problem_is_not_believed() {
    let qp = Qp::builder([[-2.0]], [0.0]).bounds(-1.0, 1.0).build().unwrap();
    let convex = Stage::new(|_| {
        let method = SemismoothNewton::new(
            hessian::DiagonalHessian::identity(1),
            [0.0],
            sets::Bounds::new(1, -1.0, 1.0)?,
        );
        Ok(Box::new(method.assume_definite()))
    });
    let settings = Settings::default();
    assert_eq!(Chain::from(convex.clone()).solve(&qp, &settings).unwrap().status, Status::Stalled);
    let solution =
        Chain::from(convex).leave_saddles(Stage::working_set()).solve(&qp, &settings).unwrap();
    assert_eq!((solution.status, solution.objective), (Status::LocallyOptimal, -1.0));
}

#[test]
fn an_interlude_comes_once_and_the_limits_cover_all_stages() {
    let (crawling, aside) = (Starts::default(), Starts::default());
    let chain = Chain::new()
        .then(idle(&crawling).budget(2000).interlude(idle(&aside)))
        .then(Stage::working_set());
    let solution = chain.solve(&corner(), &Settings::default()).unwrap();
    assert_eq!(
        solution.stages[..3].iter().map(|stage| stage.steps).collect::<Vec<_>>(),
        [524, 2, 1476]
    );
    assert_eq!((solution.status, crawling.lock().unwrap().len()), (Status::Optimal, 1));
    for limit in [0, 525, 2002] {
        let solution = chain.solve(&corner(), &Settings::default().max_iterations(limit)).unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, limit));
        assert!(names(&solution).iter().all(|stage| stage.0 == "idle"));
    }
}

#[test]
fn a_solver_runs_its_chain_from_the_last_answer_and_pauses_a_failing_shortcut() {
    let starts = Starts::default();
    let mut solver = Solver::new(corner())
        .chain(Chain::new().shortcut(idle(&starts)).then(Stage::dual_active_set()));
    let tried: Vec<usize> = (0..12)
        .filter(|&k| {
            solver.update_row_bounds(0.0, 1.0 + 0.05 * k as f64).unwrap();
            let solution = solver.solve().unwrap();
            assert_close(&solution.x, &[0.0, 1.0 + 0.05 * k as f64], 1e-12);
            solution.stages[0].name == "idle"
        })
        .collect();
    assert_eq!(tried, [0, 1, 3, 7]);
    assert_close(starts.lock().unwrap()[1].as_ref().unwrap(), &[0.0, 1.0], 1e-12);
}

#[test]
fn a_boxed_method_is_a_method_and_the_only_stage() {
    let problem = Dense {
        h: Matrix::identity(1, 1),
        g: vec![-3.0],
        a: Matrix::zeros(0, 1),
        lower: vec![0.0],
        upper: vec![2.0],
    };
    let qp = problem.qp::<f64>();
    let methods: [Box<dyn Method<f64>>; 2] =
        [Box::new(DualActiveSet::new(&qp).unwrap()), Box::new(WorkingSet::new(&qp).unwrap())];
    for mut method in methods {
        let solution = method.solve(&Settings::default()).unwrap();
        assert_eq!(
            (names(&solution), solution.x),
            (vec![(method.name(), Ending::Status(Status::Optimal))], narrow(&[2.0]))
        );
    }
}

#[test]
fn chains_and_settings_can_be_shared() {
    fn shareable<S: Send + Sync + Clone + 'static>(_: S) {}
    shareable(Chain::<f64>::named(Algorithm::Auto));
    shareable(Settings::default().factorization(kkt::DenseLdlt::<f32>::default()));
}

#[test]
fn the_interior_point_method_hands_over_a_settled_face() {
    for_seeds(8, |rng| {
        let (n, m) = (100, 50);
        let a = crate::support::dense::sparse::<f64>(&rng.matrix(m, n, 0.3));
        let lp = Qp::builder(hessian::SparseHessian::zeros(n), rng.vector(n)).rows(a, -1.0, 1.0);
        let lp = lp.bounds(-9.0, 9.0).build().unwrap();
        let hybrid = Chain::new()
            .then(Stage::interior_point().until(SettledFace::default()))
            .then(Stage::working_set().start(Start::Last).budget(1000))
            .polish();
        let solution = hybrid.solve(&lp, &Settings::default()).unwrap();
        assert!(solution.stages[0].steps > 3, "{:?}", solution.stages);
        assert_eq!(solution.status, Status::Optimal, "{:?}", solution.stages);
        assert_close(&[solution.objective], &[solve(&lp).unwrap().objective], 1e-6);
    });
}
