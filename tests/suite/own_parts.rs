//! A user's part can do what a built-in one does: keep factors, restate the problem, read a face, be chosen by its cost.

use crate::support::dense::{Matrix, sparse, times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, for_seeds, for_seeds_and};
use orthant::hessian::{DenseHessian, DiagonalHessian, FnHessian};
use orthant::kkt::{Estimate, Factorization, KktMatrix, Remembering, Role, SparseLdlt};
use orthant::linsolve::*;
use orthant::methods::*;
use orthant::sets::{Activity, Bounds, Constraints, Simplex};
use orthant::stages::{Guess, Reformulation, Start};
use orthant::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

const INF: f64 = f64::INFINITY;

/// Strictly convex, with a known solution.
fn planted(rng: &mut Rng, n: usize, m: usize) -> (Dense, Vec<f64>) {
    let h = rng.gram(n, n, 0.5);
    Dense::feasible(rng, h, m).with_planted_solution(rng)
}

fn names(solution: &Solution) -> Vec<&'static str> {
    solution.stages.iter().map(|stage| stage.name).collect()
}

type Observer = dyn Fn(&KktMatrix<f64>) + Send + Sync;

/// The sparse back end, which shows each matrix that it analyses to a closure and counts its factorizations.
#[derive(Clone)]
struct Watched {
    inner: SparseLdlt,
    sees: Arc<Observer>,
    counts: Arc<[AtomicUsize; 2]>,
    seconds: Option<f64>,
}

impl Watched {
    fn new(sees: impl Fn(&KktMatrix<f64>) + Send + Sync + 'static) -> Self {
        Self {
            inner: SparseLdlt::default(),
            sees: Arc::new(sees),
            counts: Arc::default(),
            seconds: None,
        }
    }

    /// The analyses and the factorizations of all its clones, since the last call.
    fn take_counts(&self) -> [usize; 2] {
        self.counts.each_ref().map(|count| count.swap(0, Relaxed))
    }
}

impl Factorization<f64> for Watched {
    fn estimate(&self, matrix: &KktMatrix<f64>) -> Result<Estimate> {
        let mut estimate = self.inner.estimate(matrix)?;
        estimate.factorize = self.seconds.unwrap_or(estimate.factorize);
        Ok(estimate)
    }

    fn analyse(&mut self, matrix: &KktMatrix<f64>) -> Result<()> {
        self.counts[0].fetch_add(1, Relaxed);
        (self.sees)(matrix);
        self.inner.analyse(matrix)
    }

    fn factorize(&mut self, matrix: &KktMatrix<f64>, threads: usize) -> Result<bool> {
        self.counts[1].fetch_add(1, Relaxed);
        self.inner.factorize(matrix, threads)
    }

    fn solve(&mut self, x: &mut [f64]) {
        self.inner.solve(x);
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.inner.negative_eigenvalues()
    }
}

#[test]
fn the_newton_loop_takes_every_solver_and_its_solver_serves_other_methods() {
    let hard = [11815649579920567293, 2806532455161236253, 11159282304283175953];
    for_seeds_and(150, &hard, |rng| {
        let problem = Dense::strictly_convex(rng);
        let (qp, expected, settings) =
            (problem.qp::<f64>(), problem.enumerate().unwrap(), Settings::default());
        let newton = || ActiveSetNewton::new(&qp).unwrap();
        let methods: [Box<dyn Method<f64>>; 7] = [
            Box::new(newton()),
            Box::new(ActiveSetNewton::dense(&qp).unwrap()),
            Box::new(newton().face_solver(Fredholm::new(kkt::DenseLdlt::default()))),
            Box::new(
                newton().face_solver(Cg::default().constraint_preconditioner(Metric::Diagonal)),
            ),
            Box::new(DualActiveSet::with_solver(&qp, SchurUpdated::default()).unwrap()),
            Box::new(WorkingSet::new(&qp).unwrap().face_solver(RangeSpace::default())),
            Box::new(WorkingSet::new(&qp).unwrap().face_solver(Fredholm::default())),
        ];
        for (k, mut method) in methods.into_iter().enumerate() {
            let solution = method.solve(&settings).unwrap();
            assert_eq!(solution.status, Status::Optimal, "method {k} on {problem:?}: {solution:?}");
            problem.assert_optimal(&solution, &expected);
        }
    });
}

#[test]
fn the_dual_newton_method_takes_a_back_end() {
    let rng = &mut Rng::new(5);
    let h = Matrix::from_fn(30, 30, |i, j| if i == j { 1.0 + i as f64 } else { 0.0 });
    let (problem, expected) = Dense::feasible(rng, h, 4).with_planted_solution(rng);
    let (qp, backend) = (problem.qp(), Watched::new(|_| ()));
    let mut method = DualNewton::new(&qp).unwrap().factorization(backend.clone());
    problem.assert_optimal(&method.solve(&Settings::default()).unwrap(), &expected);
    assert!(backend.take_counts()[1] > 0);
}

/// Solves for 20 nearby gradients, and gives the counts of all solves but the first.
fn counts_over_a_sequence(mut solver: Solver, mut problem: Dense, backend: &Watched) -> [usize; 2] {
    solver.solve().unwrap();
    assert!(backend.take_counts()[1] > 0);
    for _ in 0..20 {
        problem.g[0] += 1e-4;
        solver.update_gradient(&problem.g).unwrap();
        let solution = solver.solve().unwrap();
        assert_eq!(solution.status, Status::Optimal);
        problem.assert_truthful(solution);
    }
    backend.take_counts()
}

#[test]
fn a_users_analysis_and_factors_last_through_a_sequence() {
    let rng = &mut Rng::new(2);
    let h = rng.gram(12, 12, 0.5);
    let (problem, backend) = (Dense::feasible(rng, h, 5), Watched::new(|_| ()));
    let solver = || Solver::new(problem.qp());

    let own = backend.clone();
    let keeping = Stage::keeping(
        "kept",
        move || SchurUpdated::new(Fredholm::new(own.clone())),
        |solver, qp, unchanged, run| {
            let solver = unchanged.prepare(solver, qp)?;
            run(&mut ActiveSetNewton::new(qp)?.face_solver(solver))
        },
    );
    assert_eq!(counts_over_a_sequence(solver().chain(keeping), problem.clone(), &backend), [0, 0]);

    let own = Remembering::new(backend.clone());
    let anew =
        Stage::new(move |qp| Ok(Box::new(InteriorPoint::new(qp)?.factorization(own.clone()))));
    let [analyses, factorizations] =
        counts_over_a_sequence(solver().chain(anew), problem.clone(), &backend);
    assert!(analyses == 0 && factorizations >= 20);

    let settings =
        Settings::default().method(Algorithm::InteriorPoint).factorization(backend.clone());
    let named = Solver::with_settings(problem.qp(), settings).chain(Stage::interior_point());
    assert_eq!(counts_over_a_sequence(named, problem.clone(), &backend)[0], 0);
}

#[test]
fn a_kept_part_is_told_what_has_changed() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let stage = Stage::keeping("kept", Fredholm::default, move |solver, qp, unchanged, run| {
        log.lock().unwrap().push((unchanged.hessian, unchanged.rows));
        run(&mut ActiveSetNewton::new(qp)?.face_solver(unchanged.prepare(solver, qp)?))
    });
    let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [0.0; 2])
        .equalities([[1.0, 1.0]], 3.0)
        .build()
        .unwrap();
    let mut solver = Solver::new(qp).chain(stage);
    assert_close(&solver.solve().unwrap().x, &[1.5, 1.5], 1e-12);
    solver.update_gradient([1.0, 0.0]).unwrap();
    assert_close(&solver.solve().unwrap().x, &[1.0, 2.0], 1e-12);
    solver.update_hessian([[3.0, 0.0], [0.0, 1.0]]).unwrap();
    assert_close(&solver.solve().unwrap().x, &[0.5, 2.5], 1e-12);
    solver.update_rows([[1.0, 0.0]]).unwrap();
    assert_close(&solver.solve().unwrap().x, &[3.0, 0.0], 1e-12);
    assert_eq!(*seen.lock().unwrap(), [(false, false), (true, true), (false, true), (true, false)]);
}

/// Each entry of A names its own row and column, so the pattern of any reordered face shows whether the places are true.
#[test]
fn a_matrix_tells_where_its_unknowns_are_in_the_problem() {
    for_seeds(20, |rng| {
        let (problem, expected) = planted(rng, 9, 5);
        let (h, a) = (problem.h.clone(), problem.a.clone());
        let backend = Watched::new(move |matrix| {
            for (i, j, _) in matrix.lower_triangle().filter(|(i, j, _)| i != j) {
                let (p, q) = (matrix.place(i), matrix.place(j));
                let entry = match (matrix.roles()[i], matrix.roles()[j]) {
                    (Role::Variable, Role::Variable) => h[(p, q)],
                    (Role::Row, Role::Variable) => a[(p, q)],
                    (Role::Variable, Role::Row) => a[(q, p)],
                    roles => panic!("{roles:?}"),
                };
                assert_ne!(entry, 0.0);
            }
        });
        let chain: Chain = Chain::from(Stage::interior_point()).polish();
        for chain in [chain, Stage::working_set().into()] {
            let solution =
                chain.solve(&problem.qp(), &Settings::default().factorization(backend.clone()));
            problem.assert_optimal(&solution.unwrap(), &expected);
            assert!(backend.take_counts()[0] > 0);
        }
    });
}

#[test]
fn auto_iterates_first_if_a_users_back_end_is_estimated_to_be_slow() {
    let (problem, expected) = planted(&mut Rng::new(3), 40, 10);
    for (seconds, method) in [(1e-6, "interior-point"), (1e3, "augmented-lagrangian")] {
        let backend = Watched { seconds: Some(seconds), ..Watched::new(|_| ()) };
        let solution =
            solve_with(&problem.qp::<f64>(), &Settings::default().factorization(backend)).unwrap();
        problem.assert_optimal(&solution, &expected);
        assert_eq!(solution.method, method);
    }
}

/// The problem in `u = x − 1`.
struct Shift<'a> {
    outer: QpRef<'a, f64>,
    gradient: Vec<f64>,
    bounds: Constraints,
    /// What `restore` adds.
    back: f64,
}

impl Reformulation<f64> for Shift<'_> {
    fn problem(&self) -> QpRef<'_, f64> {
        QpRef::new(self.outer.hessian(), &self.gradient, &self.bounds).unwrap()
    }

    fn reduce(&self, guess: &mut Guess<f64>) {
        guess.x.iter_mut().flatten().for_each(|x| *x -= 1.0);
    }

    fn restore(&self, candidate: &mut Candidate<f64>) {
        candidate.x.iter_mut().for_each(|u| *u += self.back);
    }
}

fn shifted(back: f64) -> Chain {
    Chain::new().restate("shift", move |outer| {
        let (n, (lower, upper)) = (outer.dim(), outer.constraints().bounds());
        let less = |sides: &[f64]| sides.iter().map(|side| side - 1.0).collect::<Vec<_>>();
        let mut gradient = vec![0.0; n];
        outer.hessian().apply(&vec![1.0; n], &mut gradient);
        std::iter::zip(&mut gradient, outer.gradient()).for_each(|(new, old)| *new += old);
        let bounds = Constraints::none(n).with_bounds(less(lower), less(upper))?;
        Ok(Some(Box::new(Shift { outer, gradient, bounds, back })))
    })
}

#[test]
fn a_users_reformulation_is_undone_and_checked() {
    let qp = Qp::builder([[2.0, 1.0], [1.0, 2.0]], [-8.0, 3.0]).bounds(0.0, 5.0).build().unwrap();
    let solve = |back, from: &WarmStart<f64>| {
        shifted(back)
            .then(Stage::working_set())
            .solve_from(&qp, from, &Settings::default())
            .unwrap()
    };
    let solution = solve(1.0, &WarmStart::default());
    assert_eq!(
        (solution.status, names(&solution)),
        (Status::Optimal, vec!["shift", "working-set"])
    );
    assert_close(&solution.x, &[4.0, 0.0], 1e-12);
    let reader = Stage::lending("reader", |qp, run| {
        run(&mut Reader(qp, |from: &WarmStart<f64>| assert_eq!(from.x.unwrap(), [1.0, 2.0])))
    });
    let guess = WarmStart::point(&[2.0, 3.0]);
    let read = shifted(1.0).then(reader.budget(1)).solve_from(&qp, &guess, &Settings::default());
    assert_eq!(names(&read.unwrap()), ["shift", "reader"]);
    assert!(!solve(1.5, &WarmStart::default()).status.is_solved());
}

/// Takes no step, and shows its start to a closure.
struct Reader<'a, F>(QpRef<'a, f64>, F);

impl<F: FnMut(&WarmStart<f64>)> Method<f64> for Reader<'_, F> {
    fn name(&self) -> &'static str {
        "reader"
    }

    fn problem(&mut self) -> Problem<'_, f64> {
        Problem::Quadratic(self.0)
    }

    fn start(&mut self, from: &WarmStart<f64>, _: &Limits) -> Result<()> {
        (self.1)(from);
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        Ok(Step::Continue)
    }

    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, _: &mut Candidate<f64>) -> Result<()> {
        Ok(())
    }
}

fn corner() -> Qp {
    let builder =
        Qp::builder([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], [4.0, -0.5, -4.0]);
    builder.rows([[1.0, 1.0, 1.0]], -INF, 9.0).bounds(0.0, 1.0).build().unwrap()
}

#[test]
fn a_users_method_reads_the_face_that_is_handed_over() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let reader = Stage::lending("reader", move |qp, run| {
        run(&mut Reader(qp, |from: &WarmStart<f64>| {
            log.lock().unwrap().extend_from_slice(from.face(qp.constraints()).variables());
        }))
    });
    let chain =
        Chain::from(Stage::interior_point().budget(2)).then(reader.start(Start::Last).budget(1));
    chain.solve(&corner(), &Settings::default().abs_tol(0.0).rel_tol(0.0)).unwrap();
    assert_eq!(*seen.lock().unwrap(), [Activity::Lower, Activity::Free, Activity::Upper]);
}

#[test]
fn stages_on_trial_share_one_budget() {
    let idle = |step| {
        Stage::lending("reader", |qp, run| run(&mut Reader(qp, |_: &WarmStart<f64>| ())))
            .on_trial(10.0, step)
    };
    let chain = Chain::from(idle(1.0).budget(4))
        .then(idle(2.0))
        .then(idle(1.0))
        .then(Stage::interior_point());
    let solution = chain.solve(&corner(), &Settings::default()).unwrap();
    assert_eq!(names(&solution), ["reader", "reader", "interior-point"]);
    assert_eq!((solution.stages[0].steps, solution.stages[1].steps), (4, 3));
}

/// The Newton step for a diagonal H, which only that type can give.
struct Divide(Fault);

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    MovesHeldVariables,
    IgnoresTheDiagonal,
    IsTooShort,
    HoldsOnlyFixedVariables,
}

impl LinearSolver<f64, DiagonalHessian> for Divide {
    fn prepare(&mut self, _: &DiagonalHessian, _: &SparseMatrix) -> Result<()> {
        Ok(())
    }

    fn solve(
        &mut self,
        sub: &Subproblem<f64, DiagonalHessian>,
        step: &mut FaceStep<f64>,
    ) -> Result<Outcome> {
        let mut h = vec![0.0; sub.gradient.len()];
        sub.hessian.diagonal(&mut h);
        let added = |j| {
            sub.diagonal
                .filter(|_| self.0 != Fault::IgnoresTheDiagonal)
                .map_or(0.0, |d: &[f64]| d[j])
        };
        let moves = |j: usize| match self.0 {
            Fault::MovesHeldVariables => true,
            Fault::HoldsOnlyFixedVariables => sub.face.variables()[j] != Activity::Fixed,
            _ => sub.face.variables()[j].is_free(),
        };
        let entry = |j| if moves(j) { -sub.gradient[j] / (h[j] + added(j)) } else { 0.0 };
        step.direction = (usize::from(self.0 == Fault::IsTooShort)..h.len()).map(entry).collect();
        Ok(Outcome::Minimizer)
    }
}

#[test]
fn a_solver_for_one_type_of_hessian_works_in_a_stage() {
    let hessian = Arc::new(DiagonalHessian::new([1.0, 2.0, 4.0]).unwrap());
    let own = hessian.clone();
    let chain = Chain::from(Stage::new(move |qp| {
        Ok(Box::new(
            WorkingSet::new(qp)?.face_solver(ForHessian::new(own.clone(), Divide(Fault::None))),
        ))
    }));
    let qp = Qp::builder(hessian, [1.0, -1.0, -8.0]).bounds(0.0, 1.0).build().unwrap();
    assert_close(&chain.solve(&qp, &Settings::default()).unwrap().x, &[0.0, 0.5, 1.0], 1e-12);
    let error = chain.solve(&corner(), &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("is not the one that it holds"), "{error}");
}

#[test]
fn the_built_in_solvers_pass_their_check_and_faulty_ones_do_not() {
    for_seeds(30, |rng| {
        let (n, m) = (rng.size(2, 9), rng.size(0, 3));
        let hessian = hessian::SparseHessian::<f64>::full(sparse(&rng.gram(n, n, 0.5))).unwrap();
        let rows = sparse(&rng.matrix(m, n, 0.7));
        for mut solver in crate::linear_solvers::solvers() {
            check_linear_solver(&mut solver, &hessian, &rows).unwrap();
        }
        check_linear_solver(&mut RangeSpace::default(), &hessian, &rows).unwrap();
        let diagonal =
            DiagonalHessian::new((0..n).map(|_| rng.positive()).collect::<Vec<_>>()).unwrap();
        check_linear_solver(&mut RangeSpace::default(), &diagonal, &rows).unwrap();
    });
    let hessian = DiagonalHessian::new([1.0, 2.0, 4.0, 8.0]).unwrap();
    let check =
        |fault| check_linear_solver(&mut Divide(fault), &hessian, SparseMatrix::zeros(0, 4));
    check(Fault::None).unwrap();
    for (fault, words) in [
        (Fault::MovesHeldVariables, "held variables"),
        (Fault::HoldsOnlyFixedVariables, "held variables"),
        (Fault::IgnoresTheDiagonal, "added diagonal"),
        (Fault::IsTooShort, "length of the face step"),
    ] {
        let error = check(fault).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

/// The unit ball. With a factor other than one, the projection misses its boundary.
struct Ball(usize, f64);

impl FeasibleSet<f64> for Ball {
    fn dim(&self) -> usize {
        self.0
    }

    fn project(&mut self, x: &mut [f64]) -> Result<()> {
        let length = x.iter().map(|x| x * x).sum::<f64>().sqrt();
        x.iter_mut().filter(|_| length > 1.0).for_each(|x| *x *= self.1 / length);
        Ok(())
    }
}

#[test]
fn the_built_in_sets_pass_their_check_and_a_faulty_one_does_not() {
    check_set(&mut Ball(3, 1.0)).unwrap();
    check_set(&mut Simplex::<f32>::unit(7)).unwrap();
    check_set(&mut Bounds::new(3, [0.0, -INF, 1.0], [1.0, 2.0, 1.0]).unwrap()).unwrap();
    for_seeds(30, |rng| {
        let qp = Dense::strictly_convex(rng).qp::<f64>();
        check_set(&mut sets::Polyhedron::new(qp.constraints().clone())).unwrap();
    });
    assert!(matches!(check_set(&mut Ball(3, 0.9)), Err(Error::Faulty { .. })));
}

#[test]
fn a_chain_and_a_solver_keep_to_a_users_set() {
    let builder = || Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-3.0, -4.0]);
    let qp = builder().set(Ball(2, 1.0)).build().unwrap();
    assert_close(&solve(&qp).unwrap().x, &[0.6, 0.8], 1e-7);
    for &method in Algorithm::ALL.iter().filter(|&&method| method != Algorithm::Auto) {
        let outcome = solve_with(&qp, &Settings::default().method(method));
        assert!(matches!(outcome, Err(Error::NotApplicable { .. })), "{method}: {outcome:?}");
    }
    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    solver.update_gradient([0.0, 2.0]).unwrap();
    let solution = solver.solve().unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert_close(&solution.x, &[0.0, -1.0], 1e-7);

    let on_simplex = builder().set(Simplex::unit(2)).build().unwrap();
    let settings = Settings::default().method(Algorithm::InteriorPoint);
    assert_close(&solve_with(&on_simplex, &settings).unwrap().x, &[0.0, 1.0], 1e-7);

    let smuggler = Stage::new(|qp| {
        Ok(Box::new(ProjectedGradient::new(qp.hessian(), qp.gradient(), Ball(2, 1.0))))
    });
    let error =
        Chain::from(smuggler).solve(&builder().build().unwrap(), &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("set"), "{error}");
}

#[test]
fn constructors_take_what_the_builder_takes() {
    let (h, g, bounds) =
        ([[2.0, 0.0], [0.0, 2.0]], [-1.0, -4.0], || Bounds::new(2, 0.0, 1.0).unwrap());
    let dense = DenseHessian::full(2, h.concat()).unwrap();
    let methods: [Box<dyn Method<f64>>; 4] = [
        Box::new(TwoPhase::new(h, g, bounds())),
        Box::new(ProjectedGradient::new(h.to_matrix().unwrap(), g.to_vec(), bounds())),
        Box::new(SemismoothNewton::new(h, &g, bounds())),
        Box::new(TwoPhase::new(&dense, g, bounds())),
    ];
    for mut method in methods {
        assert_close(&method.solve(&Settings::default()).unwrap().x, &[0.5, 1.0], 1e-7);
    }
    let lopsided = TwoPhase::new([[2.0, 1.0], [0.0, 2.0]], g, bounds()).solve(&Settings::default());
    assert!(lopsided.unwrap_err().to_string().contains("symmetric"));
}

#[test]
fn a_refusal_carries_its_reason() {
    let chain = Chain::new().optional(Stage::semismooth_newton()).then(Stage::interior_point());
    let solution = chain.solve(&corner(), &Settings::default()).unwrap();
    assert_eq!(names(&solution), ["semismooth-newton", "interior-point"]);
    assert!(
        solution.refusal(0).unwrap().reason.contains("there are rows")
            && solution.refusal(1).is_none()
    );

    let unwilling = Chain::new()
        .restate("shift", |_| Err(Error::NotApplicable { part: "it", reason: "too odd".into() }));
    let solution = Chain::new()
        .optional(unwilling)
        .then(chain)
        .solve(&corner(), &Settings::default())
        .unwrap();
    assert!(
        solution.stages[0].name == "shift"
            && solution.refusal(0).unwrap().reason.contains("too odd")
    );
}

#[test]
fn auto_lists_no_stage_that_could_not_apply_and_names_the_one_that_found_the_answer() {
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(2, 12), rng.size(0, 4));
        let (problem, _) = planted(rng, n, m);
        let matrix = problem.hessian::<f64>();
        let opaque = FnHessian::new(n, |v: &[f64], out: &mut [f64]| matrix.apply(v, out));
        let cold = solve(&problem.qp::<f64>()).unwrap();
        let warm =
            solve_from(&problem.qp(), &WarmStart::from(&cold), &Settings::default()).unwrap();
        for solution in [solve(&problem.builder(opaque).build().unwrap()).unwrap(), cold, warm] {
            assert!(solution.refusals.is_empty(), "{solution:?}");
            assert!(names(&solution).contains(&solution.method), "{solution:?}");
        }
    });
}

#[test]
fn a_callback_sees_x_in_the_users_own_terms() {
    let (problem, expected) = planted(&mut Rng::new(8), 6, 3);
    for method in [Algorithm::InteriorPoint, Algorithm::WorkingSet, Algorithm::TwoPhase] {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let settings = Settings::default().method(method).callback_with_point(move |_, x| {
            log.lock().unwrap().push(x.to_vec());
            ControlFlow::Continue(())
        });
        let solution = solve_with(&problem.qp::<f64>(), &settings).unwrap();
        let seen = seen.lock().unwrap();
        assert_eq!(seen.len(), solution.iterations);
        assert_close(seen.last().unwrap(), &expected, 1e-3);
    }
}

#[test]
fn nothing_replaces_or_softens_a_set() {
    let builder = || Qp::builder([[1.0, 0.0], [0.0, 1.0]], [3.0, -4.0]);
    let (simplex, price) = (|| Simplex::unit(2), Penalty::L1(0.1));
    for spoilt in [
        builder().set(simplex()).bounds(-INF, 10.0),
        builder().bounds(-INF, 10.0).set(simplex()),
        builder().set(simplex()).soft_rows(price),
        builder().soft_rows(price).set(Ball(2, 1.0)),
        builder().set(Ball(2, 1.0)).rows([[1.0, 1.0]], 0.0, 1.0),
    ] {
        assert!(
            spoilt.build().unwrap_err().to_string().contains("a set must be given in place of")
        );
    }
}

#[test]
fn a_small_cost_is_no_noise_beside_a_large_one_over_a_set() {
    struct Orthant;
    impl FeasibleSet<f64> for Orthant {
        fn dim(&self) -> usize {
            2
        }

        fn project(&mut self, x: &mut [f64]) -> Result<()> {
            x.iter_mut().for_each(|x| *x = x.max(0.0));
            Ok(())
        }
    }
    let unbounded =
        Qp::builder([[1e13, 0.0], [0.0, 0.0]], [-1e13, -1e-3]).set(Orthant).build().unwrap();
    assert!(
        !solve_with(&unbounded, &Settings::default().max_iterations(200))
            .unwrap()
            .status
            .is_solved()
    );
}

#[test]
fn a_kept_solver_refuses_a_method_with_other_matrices() {
    let dual = Stage::keeping("kept", Fredholm::default, |solver, qp, unchanged, run| {
        run(&mut DualGradient::new(qp)?.face_solver(unchanged.prepare(solver, qp)?))
    });
    let barrier = Stage::keeping("kept", Fredholm::default, |solver, qp, unchanged, run| {
        run(&mut Barrier::new(qp)?.face_solver(unchanged.prepare(solver, qp)?))
    });
    for stage in [dual, barrier] {
        let error = Chain::from(stage).solve(&corner(), &Settings::default()).unwrap_err();
        assert!(error.to_string().contains("other matrices"), "{error}");
    }
}

#[test]
fn a_change_is_not_lost_on_a_turn_that_fails() {
    let turns = AtomicUsize::new(0);
    let stage = Stage::keeping("kept", RangeSpace::default, move |solver, qp, unchanged, run| {
        if turns.fetch_add(1, Relaxed) == 1 {
            return Err(Error::NotApplicable { part: "the stage", reason: "not now".into() });
        }
        run(&mut ActiveSetNewton::new(qp)?.face_solver(unchanged.prepare(solver, qp)?))
    });
    let mut solver = Solver::new(corner()).chain(stage);
    solver.solve().unwrap();
    solver.add_rows([[0.0, 1.0, 0.0]], -INF, 0.25).unwrap();
    solver.solve().unwrap_err();
    assert_close(&solver.solve().unwrap().x, &[0.0, 0.25, 1.0], 1e-9);
}

/// Whole numbers make many constraints meet at the solution, and many guessed faces empty.
#[test]
fn the_newton_loop_solves_degenerate_problems_by_itself() {
    let hard = [14738269538951739649, 12467451797972749280, 817902895108425723];
    for_seeds_and(1000, &hard, |rng| {
        let (n, m) = (rng.size(1, 6), rng.size(1, 5));
        let mut whole = |rows| {
            Matrix::from_fn(rows, n, |_, _| {
                (2.4 * rng.signed()).round() * f64::from(rng.chance(0.6))
            })
        };
        let (root, a, x) = (whole(n), whole(m), whole(1));
        let x: Vec<f64> = (0..n).map(|j| x[(0, j)]).collect();
        let values = [times(&a, &x), x].concat();
        let mut sides = |sign: f64| {
            values.iter().map(|v| v + sign * [0.0, 1.0, 2.0, INF][rng.size(0, 3)]).collect()
        };
        let (lower, upper) = (sides(-1.0), sides(1.0));
        let g = (0..n).map(|_| (9.0 * rng.signed()).round()).collect();
        let problem =
            Dense { h: root.transpose() * &root + Matrix::identity(n, n), g, a, lower, upper };
        for stage in
            [Stage::dense_newton(), Stage::new(|qp| Ok(Box::new(ActiveSetNewton::new(qp)?)))]
        {
            let solution =
                Chain::from(stage).solve(&problem.qp::<f64>(), &Settings::default()).unwrap();
            assert_eq!(solution.status, Status::Optimal, "{problem:?} {solution:?}");
            problem.assert_truthful(&solution);
        }
    });
}

/// Scales onto the ℓ1 ball, which does not give its nearest point.
struct Diamond(usize, f64);

impl FeasibleSet<f64> for Diamond {
    fn dim(&self) -> usize {
        self.0
    }

    fn project(&mut self, x: &mut [f64]) -> Result<()> {
        let excess = (x.iter().map(|x| x.abs()).sum::<f64>() / self.1).max(1.0);
        x.iter_mut().for_each(|x| *x /= excess);
        Ok(())
    }
}

#[test]
fn a_faulty_set_is_found_at_any_size() {
    for (dim, radius) in [(2, 1e-5), (2, 1e4), (50, 1.0), (50, 1e3)] {
        assert!(
            matches!(check_set(&mut Diamond(dim, radius)), Err(Error::Faulty { .. })),
            "{dim} {radius}"
        );
    }
}

#[test]
fn a_stage_can_credit_its_answer_to_another() {
    let chain = Chain::from(Stage::working_set().credited_to("mine"));
    let solution = chain.solve(&corner(), &Settings::default()).unwrap();
    assert_eq!((solution.method, names(&solution)), ("mine", vec!["working-set"]));
}

/// The least value is −13/24, on the boundary. The saddle inside has −1/16.
#[test]
fn a_saddle_inside_a_users_set_is_left() {
    let builder = Qp::builder([[-1.0, 0.0], [0.0, 2.0]], [0.0, -0.5]).set(Ball(2, 1.0));
    let solution = solve(&builder.build().unwrap()).unwrap();
    assert_eq!(solution.status, Status::Stationary);
    assert_close(&[solution.objective], &[-13.0 / 24.0], 1e-7);
}

#[test]
fn a_borrowed_problem_takes_a_constant() {
    let qp = corner();
    let mut method = ActiveSetNewton::new(QpRef::from(&qp).with_constant(10.0)).unwrap();
    assert_close(&[method.solve(&Settings::default()).unwrap().objective], &[10.0 - 3.625], 1e-7);
}

#[test]
fn the_quasi_newton_method_goes_by_its_own_name() {
    let objective = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = x[0].sinh();
        x[0].cosh()
    };
    let bounds = Bounds::new(1, -1.0, 2.0).unwrap();
    assert_eq!(minimize(objective, bounds, &[1.0]).unwrap().method, "quasi-newton");
}
