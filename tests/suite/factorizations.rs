//! Every `Factorization` against a dense solve and a dense inertia, and what becomes of one that fails.

use crate::support::backends::{Any, Elimination};
use crate::support::dense::{self, Matrix, sparse, times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow};
use orthant::kkt::*;
use orthant::linsolve::Fredholm;
use orthant::methods::{InteriorPoint, TrustRegion, WorkingSet};
use orthant::{Algorithm, Error, Method, Qp, Result, Scalar, Settings, Solver, Status, Triplets};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

in_both_precisions!(back_ends_conform, a_faulty_back_end_gives_an_error_or_a_true_status);

/// A matrix whose diagonal dominates. `convex` gives it the signs of its roles.
fn saddle(rng: &mut Rng, pattern: &Matrix, roles: &[Role], convex: bool) -> Matrix {
    let n = roles.len();
    let values =
        Matrix::from_fn(n, n, |i, j| if pattern[(i, j)] == 0.0 { 0.0 } else { rng.positive() });
    let mut k = &values + values.transpose();
    for j in 0..n {
        let sign = if convex || rng.chance(0.7) { roles[j].sign() } else { -roles[j].sign() };
        k[(j, j)] = f64::from(sign) * (1.0 + 2.0 * k.col(j).sum());
    }
    k
}

fn back_ends_conform<T: Scalar>() {
    for_seeds(12, |rng| {
        for mut backend in Any::<T>::all() {
            // One instance serves pattern after pattern, past the size of a dense block.
            for n in [rng.size(1, 9), 0, rng.size(60, 150)] {
                let (density, variables) = ([0.02, 0.2, 1.0][rng.size(0, 2)], rng.size(0, n));
                let pattern = rng.matrix(n, n, density);
                let roles: Vec<_> = (0..n)
                    .map(|k| if k < variables { Role::Variable } else { Role::Row })
                    .collect();
                let first = sparse::<T>(&saddle(rng, &pattern, &roles, true));
                let estimate = backend.estimate(&KktMatrix::new(&first, &roles).unwrap()).unwrap();
                let order = estimate.order.unwrap_or_else(|| (0..n).collect());
                assert!((0..n).all(|k| order.contains(&k)) && order.len() == n);
                let pattern = Matrix::from_fn(n, n, |i, j| pattern[(order[i], order[j])]);
                let roles: Vec<_> = order.iter().map(|&k| roles[k]).collect();
                for round in 0..3 {
                    let k = saddle(rng, &pattern, &roles, round < 2);
                    let entries = sparse::<T>(&k);
                    let matrix = KktMatrix::new(&entries, &roles).unwrap();
                    if round == 0 {
                        backend.analyse(&matrix).unwrap();
                    }
                    assert!(backend.factorize(&matrix, 1 + round % 2).unwrap());
                    let negative = dense::eigen(&k).0.iter().filter(|&&value| value < 0.0).count();
                    assert_eq!(
                        backend.negative_eigenvalues(),
                        backend.has_inertia().then_some(negative)
                    );
                    let b = rng.vector(n);
                    let mut x = narrow::<T>(&b);
                    backend.solve(&mut x);
                    assert_close(&x, &times(&dense::inverse(&k), &b), 64.0 * eps::<T>(1.0));
                    assert!(backend.solves_per_factorization() > 0.0);
                }
            }
            let singular = sparse::<T>(&Matrix::from_fn(2, 2, |_, _| 1.0));
            let matrix = KktMatrix::new(&singular, &[Role::Variable; 2]).unwrap();
            backend.analyse(&matrix).unwrap();
            assert!(!backend.factorize(&matrix, 1).unwrap());
        }
    });
}

#[test]
fn estimates_rank_the_back_ends_by_the_pattern() {
    let n = 400;
    let costs = |width: usize| {
        let k = sparse::<f64>(&Matrix::from_fn(n, n, |i, j| f64::from(i.abs_diff(j) <= width)));
        let roles = vec![Role::Variable; n];
        let matrix = KktMatrix::new(&k, &roles).unwrap();
        [
            SparseLdlt::default().estimate(&matrix).unwrap(),
            DenseLdlt::default().estimate(&matrix).unwrap(),
        ]
    };
    let ([banded, dense_of_band], [full, dense]) = (costs(2), costs(n));
    assert_eq!(dense_of_band, dense);
    assert_eq!(dense.memory, (4 * n * (n + 1)) as f64);
    assert!(20.0 * banded.factorize < dense.factorize && dense.factorize < full.factorize);
    assert!(20.0 * banded.solve < dense.solve && dense.solve < full.solve);
    assert!((8 * 3 * n) as f64 <= banded.memory && 10.0 * banded.memory < dense.memory);
}

#[test]
fn a_matrix_for_a_back_end_is_checked() {
    use orthant::IntoMatrix;
    let refusal = |entries: [[f64; 2]; 2], roles: &[Role]| {
        KktMatrix::new(&entries.to_matrix().unwrap(), roles).err().unwrap().to_string()
    };
    assert!(refusal([[1.0, 2.0], [0.0, 1.0]], &[Role::Variable; 2]).contains("not symmetric"));
    assert!(
        refusal([[1.0, 2.0], [2.0, 0.0]], &[Role::Variable; 2]).contains("(1, 1) is not stored")
    );
    assert!(refusal([[1.0, 0.0], [0.0, 1.0]], &[Role::Row]).contains("roles"));
}

fn staircase(n: usize, curvature: f64) -> Qp {
    let steps = (0..n - 1).flat_map(|i| [(i, i, -1.0), (i, i + 1, 1.0)]);
    let gradient: Vec<f64> = (0..n).map(|j| (j as f64).sin() - 0.01 * j as f64).collect();
    Qp::builder(Triplets::new(n, n, (0..n).map(|j| (j, j, curvature))), gradient)
        .rows(Triplets::new(n - 1, n, steps), 0.0, 1.0)
        .bounds(-9.0, 9.0)
        .build()
        .unwrap()
}

#[test]
fn the_settings_back_end_serves_every_direct_solve_and_a_parts_own_comes_first() {
    let (qp, [general, own]) = (staircase(40, 1.0), [(); 2].map(|()| Elimination::default()));
    let settings = Settings::default().factorization::<f64>(general.clone());
    let expected = orthant::solve(&qp).unwrap().x;
    for method in
        [Algorithm::Auto, Algorithm::InteriorPoint, Algorithm::WorkingSet, Algorithm::Barrier]
    {
        assert_close(
            &orthant::solve_with(&qp, &settings.clone().method(method)).unwrap().x,
            &expected,
            1e-7,
        );
        assert!(general.take_count() > 0, "{method}");
    }
    let mut method = InteriorPoint::new(&qp).unwrap();
    for (settings, uses) in [(&settings, true), (&Settings::default(), false), (&settings, true)] {
        assert!(method.solve(settings).unwrap().status.is_solved());
        assert_eq!(general.take_count() > 0, uses);
    }
    assert!(method.factorization(own.clone()).solve(&settings).unwrap().status.is_solved());
    assert!(general.take_count() == 0 && own.take_count() > 0);

    let mut solver = Solver::new(qp.clone());
    for (settings, uses) in
        [(Settings::default(), false), (settings, true), (Settings::default(), false)]
    {
        solver.update_settings(settings);
        solver.solve().unwrap();
        solver.derivatives().unwrap().adjoint(&[1.0; 40]).unwrap();
        assert_eq!(general.take_count() > 0, uses);
    }

    let single = Settings::default().factorization(DenseLdlt::<f32>::default());
    assert_eq!(
        orthant::solve_with(&qp, &single).unwrap_err().to_string(),
        "the factorization must be for f64, as the problem is"
    );
}

#[test]
fn without_inertia_an_indefinite_problem_is_refused_by_name() {
    let settings = Settings::default().factorization::<f64>(Elimination::pivoting());
    let qp = staircase(8, -1.0);
    let mut method = WorkingSet::new(&qp).unwrap();
    assert!(method.solve(&settings).unwrap_err().to_string().contains("use `SparseLdlt`"));
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Order,
    Analysis,
    Error,
    Stop,
    Singular,
    Fill(f64),
    Inertia,
}

/// Sound for a number of calls, and faulty from then on.
#[derive(Clone)]
struct Faulty<T> {
    sound: DenseLdlt<T>,
    fault: Fault,
    calls_left: Arc<AtomicUsize>,
}

impl<T> Faulty<T> {
    fn fault(&self) -> Option<Fault> {
        self.calls_left
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1))
            .is_err()
            .then_some(self.fault)
    }
}

impl<T: Scalar> Factorization<T> for Faulty<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        match self.fault() {
            Some(Fault::Order) => {
                Ok(Estimate::default().in_order(vec![matrix.dim(); matrix.dim()]))
            }
            _ => self.sound.estimate(matrix),
        }
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        match self.fault() {
            Some(Fault::Analysis) => Err(Error::TooLarge { what: "the band" }),
            _ => self.sound.analyse(matrix),
        }
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        match self.fault() {
            Some(Fault::Error) => Err(Error::Factorization("out of licences".into())),
            Some(Fault::Stop) => Err(Error::Stopped),
            Some(Fault::Singular) => Ok(false),
            _ => self.sound.factorize(matrix, threads),
        }
    }

    fn solve(&mut self, x: &mut [T]) {
        match self.fault() {
            Some(Fault::Fill(value)) => x.fill(T::of(value)),
            _ => self.sound.solve(x),
        }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        match self.fault() {
            Some(Fault::Inertia) => Some(usize::MAX),
            _ => self.sound.negative_eigenvalues(),
        }
    }

    fn solves_per_factorization(&self) -> f64 {
        if self.fault().is_some() { f64::NAN } else { 5.0 }
    }
}

fn a_faulty_back_end_gives_an_error_or_a_true_status<T: Scalar>() {
    use Fault::{Analysis, Fill, Inertia, Order, Singular, Stop};
    for_seeds(8, |rng| {
        let (n, m, shift) = (rng.size(2, 5), rng.size(0, 3), [0.5, 0.0, -0.5][rng.size(0, 2)]);
        let h = rng.gram(n, n - 1, shift);
        let feasible = Dense::feasible(rng, h, m);
        let problem = if rng.chance(0.25) { feasible.made_infeasible(rng) } else { feasible };
        let fills = [f64::NAN, f64::INFINITY, 0.0, 1.0].map(Fill);
        for fault in
            [Order, Analysis, Fault::Error, Stop, Singular, Inertia].into_iter().chain(fills)
        {
            for (&method, calls) in
                Algorithm::ALL.iter().flat_map(|m| [(m, 0), (m, rng.size(1, 60))])
            {
                let backend = Faulty {
                    sound: DenseLdlt::<T>::default(),
                    fault,
                    calls_left: Arc::new(calls.into()),
                };
                let settings =
                    Settings::default().method(method).max_iterations(3000).factorization(backend);
                let mut solver = Solver::with_settings(problem.qp::<T>(), settings.clone());
                for outcome in
                    [orthant::solve_with(&problem.qp::<T>(), &settings), solver.solve().cloned()]
                {
                    match outcome {
                        Ok(solution) => problem.assert_truthful(&solution),
                        Err(Error::Factorization(cause)) => {
                            assert_eq!(cause.to_string(), "out of licences")
                        }
                        Err(
                            Error::NotApplicable { .. }
                            | Error::NotPositiveDefinite { .. }
                            | Error::TooLarge { .. },
                        ) => {}
                        Err(other) => panic!("{fault:?} in {method}: {other}"),
                    }
                }
                if let Ok(Ok(gradients)) =
                    solver.derivatives().map(|mut d| d.adjoint(&vec![T::one(); n]))
                {
                    assert!(gradients.gradient.iter().all(|g| g.is_finite()), "{fault:?}");
                }
            }
        }
    });
    let nan = Faulty {
        sound: DenseLdlt::<f64>::default(),
        fault: Fill(f64::NAN),
        calls_left: Arc::default(),
    };
    let qp = staircase(5, 1.0);
    let stalled = InteriorPoint::new(&qp).unwrap().factorization(nan).solve(&Settings::default());
    assert_eq!(stalled.unwrap().status, Status::Stalled);

    let faulty =
        |fault| Faulty { sound: DenseLdlt::<f64>::default(), fault, calls_left: Arc::default() };
    let settings = Settings::default().factorization(faulty(Analysis));
    let (qp, direct) = (staircase(40, 0.0), settings.clone().method(Algorithm::InteriorPoint));
    let iterated = orthant::solve_with(&qp, &settings).unwrap();
    assert_eq!((iterated.status, iterated.method), (Status::Optimal, "augmented-lagrangian"));
    let refusal = orthant::solve_with(&qp, &direct).unwrap_err();
    assert!(refusal.to_string().starts_with("the band is too large"), "{refusal}");
    let line = orthant::sets::Affine::new([[1.0, 1.0]], 1.0).unwrap();
    let mut method = TrustRegion::new(line).face_solver(Fredholm::new(faulty(Singular)));
    let flat = |_: &[f64], gradient: &mut [f64]| {
        gradient.fill(0.0);
        0.0
    };
    let failure = orthant::minimize_by(&mut method, flat, &[3.0, 0.0], &Settings::default());
    assert!(matches!(failure, Err(Error::ProjectionFailed)), "{failure:?}");
}

/// Says that it has been asked for its order, and must get no further.
#[derive(Clone)]
struct Interrupting(Arc<AtomicBool>);

impl Factorization<f64> for Interrupting {
    fn estimate(&self, _: &KktMatrix<f64>) -> Result<Estimate> {
        self.0.store(true, Ordering::SeqCst);
        Ok(Estimate::default())
    }

    fn analyse(&mut self, _: &KktMatrix<f64>) -> Result<()> {
        panic!("the set-up went on after the interruption")
    }

    fn factorize(&mut self, _: &KktMatrix<f64>, _: usize) -> Result<bool> {
        Ok(false)
    }

    fn solve(&mut self, _: &mut [f64]) {}
}

#[test]
fn the_set_up_of_a_large_dense_matrix_can_be_stopped() {
    let (n, flag) = (1500, Arc::<AtomicBool>::default());
    let h = orthant::hessian::DenseHessian::from_fn(n, |i, j| if i == j { 2.0 } else { 1.0 });
    let qp =
        Qp::builder(h.unwrap(), vec![1.0; n]).bounds(-1.0, 1.0).assume_convex().build().unwrap();
    let mut method = InteriorPoint::new(&qp).unwrap().factorization(Interrupting(flag.clone()));
    let solution = method.solve(&Settings::default().interrupt_on(flag)).unwrap();
    assert_eq!(solution.status, Status::Interrupted);
}
