//! Every kind of `LinearSolver` against a dense solve.

use crate::hessians::kinds;
use crate::support::dense::{self, Matrix, dot, largest, plus, sparse, times, transpose_times};
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::hessian::{DiagonalHessian, FnHessian, SparseHessian, Structure};
use orthant::linsolve::*;
use orthant::sets::{Activity, Face};
use orthant::{HessianOp, Limits, Scalar};

in_both_precisions!(
    definite_faces_have_the_dense_minimizer,
    singular_faces_give_a_minimizer_or_linear_descent,
    indefinite_faces_give_negative_curvature,
    row_targets_are_met_or_refuted,
    many_sparse_rows_and_supernodes_are_solved,
    a_saddle_is_left,
    steps_within_a_radius_are_optimal_or_truncated,
    an_added_diagonal_is_part_of_h,
    direct_steps_within_a_radius_are_global_minimizers,
);

pub type Op<T> = Box<dyn HessianOp<T>>;

/// The direct solvers, then the iterative ones.
pub fn solvers<T: Scalar, H: HessianOp<T>>() -> [Box<dyn LinearSolver<T, H>>; 9] {
    [
        Box::new(Fredholm::default()),
        Box::new(SchurUpdated::default()),
        Box::new(SchurUpdated::default().limit(2)),
        Box::new(Adaptive::default()),
        Box::new(Cg::default()),
        Box::new(Cg::default().jacobi()),
        Box::new(Cg::default().constraint_preconditioner(Metric::Identity)),
        Box::new(Cg::default().constraint_preconditioner(Metric::Diagonal)),
        Box::new(Cg::default().constraint_preconditioner(Metric::Hessian)),
    ]
}

pub const DIRECT: usize = 3;

/// A sequence of faces of one problem, each a few changes from the last.
struct Faces {
    h: Matrix,
    a: Matrix,
    face: Face,
}

impl Faces {
    fn new(rng: &mut Rng, h: Matrix) -> Self {
        let (n, m) = (h.nrows(), rng.size(0, 4));
        let mut a = Matrix::from_fn(m, n, |_, _| (2.0 * rng.signed()).round());
        if m > 2 {
            (0..n).for_each(|j| a[(2, j)] = a[(0, j)] - a[(1, j)]);
        }
        Self { h, a, face: Face::free(n, m) }
    }

    fn change(&mut self, rng: &mut Rng) {
        let flip =
            |a: &mut Activity| *a = if a.is_free() { Activity::Lower } else { Activity::Free };
        self.face.variables_mut().iter_mut().filter(|_| rng.chance(0.15)).for_each(flip);
        self.face.rows_mut().iter_mut().filter(|_| rng.chance(0.4)).for_each(flip);
    }

    fn active(&self) -> Vec<usize> {
        let all = self.face.rows().iter().chain(self.face.variables());
        all.enumerate().filter(|(_, a)| !a.is_free()).map(|(k, _)| k).collect()
    }

    fn normals(&self) -> Matrix {
        dense::normals(&self.a, &self.active())
    }

    /// The minimizer by the pseudoinverse, if there is one.
    fn minimizer(&self, g: &[f64], targets: &[f64]) -> Option<Vec<f64>> {
        let sides = self.active().into_iter().map(|k| targets.get(k).copied().unwrap_or(0.0));
        let b: Vec<f64> = g.iter().map(|g| -g).chain(sides).collect();
        dense::solve(&dense::kkt(&self.h, &self.normals()), &b).map(|u| u[..g.len()].to_vec())
    }

    /// The eigenvalues of H on the face, with zeros for the directions off it.
    fn spectrum(&self) -> Vec<f64> {
        let (normals, n) = (self.normals(), self.h.nrows());
        let p = Matrix::identity(n, n)
            - normals.transpose() * dense::inverse(&(&normals * normals.transpose())) * &normals;
        dense::eigen(&(&p * &self.h * &p)).0
    }

    fn solve<T: Scalar>(
        &self,
        solver: &mut dyn LinearSolver<T, Op<T>>,
        op: &Op<T>,
        g: &[f64],
        targets: Option<&[f64]>,
    ) -> (Outcome, Vec<f64>, Vec<f64>) {
        let (a, g, limits, targets) =
            (sparse(&self.a), narrow(g), Limits::default(), targets.map(narrow));
        let (mut subproblem, mut step) =
            (Subproblem::new(op, &a, &self.face, &g, &limits), FaceStep::default());
        subproblem.row_targets = targets.as_deref();
        subproblem.negligible = T::of(eps::<T>(0.85));
        let outcome = solver.solve(&subproblem, &mut step).unwrap();
        (outcome, widen(&step.direction), widen(&step.multipliers))
    }

    fn on_free(&self, v: Vec<f64>) -> Vec<f64> {
        v.into_iter()
            .zip(self.face.variables())
            .filter(|(_, a)| a.is_free())
            .map(|(v, _)| v)
            .collect()
    }

    fn assert_stationary(&self, g: &[f64], d: &[f64], y: &[f64], tolerance: f64) {
        let error = plus(&plus(&times(&self.h, d), 1.0, g), -1.0, &transpose_times(&self.a, y));
        assert!(largest(&self.on_free(error)) <= tolerance * (1.0 + largest(d) + largest(y)));
    }

    fn assert_on_face(&self, d: &[f64], tolerance: f64) {
        assert!(largest(&times(&self.normals(), d)) <= tolerance * largest(d).max(1.0), "{d:?}");
    }
}

fn explicit<T: Scalar>(h: &Matrix) -> Op<T> {
    Box::new(SparseHessian::full(sparse(h)).unwrap())
}

/// `Σ signs[k] · bₖbₖᵀ` with small integers, so that the eigenvalues are zero or well away from it.
fn integer_hessian(rng: &mut Rng, n: usize, signs: &[f64]) -> Matrix {
    let b = Matrix::from_fn(signs.len(), n, |_, _| (1.4 * rng.signed()).round());
    b.transpose() * Matrix::from_fn(signs.len(), n, |k, j| signs[k] * b[(k, j)])
}

fn definite_faces_have_the_dense_minimizer<T: Scalar>() {
    for_seeds(12, |rng| {
        let n = rng.size(1, 9);
        for (name, op, h) in kinds::<T>(rng, n) {
            let skipped = if matches!(op.structure(), Structure::Opaque) { DIRECT } else { 0 };
            let (mut faces, mut solvers) = (Faces::new(rng, h), solvers());
            for _ in 0..6 {
                faces.change(rng);
                let g = rng.vector(n);
                for (k, solver) in solvers.iter_mut().enumerate().skip(skipped) {
                    let (outcome, d, y) = faces.solve(solver, &op, &g, None);
                    assert_eq!(outcome, Outcome::Minimizer, "solver {k} on {name}");
                    assert_close(&d, &faces.minimizer(&g, &[]).unwrap(), eps::<T>(0.45));
                    faces.assert_stationary(&g, &d, &y, eps::<T>(0.45));
                }
            }
        }
    });
}

fn singular_faces_give_a_minimizer_or_linear_descent<T: Scalar>() {
    for_seeds(80, |rng| {
        let (n, rank, tolerance) = (rng.size(2, 6), rng.size(0, 3), eps::<T>(0.4));
        let h = integer_hessian(rng, n, &vec![1.0; rank]);
        let (op, mut faces, mut solvers) = (explicit::<T>(&h), Faces::new(rng, h), solvers());
        for _ in 0..4 {
            faces.change(rng);
            let g: Vec<f64> = rng.vector(n).iter().map(|g| (2.0 * g).round()).collect();
            let g = if rng.chance(0.5) { times(&faces.h, &g) } else { g };
            for (k, solver) in solvers.iter_mut().enumerate() {
                let (outcome, d, y) = faces.solve(solver, &op, &g, None);
                faces.assert_on_face(&d, tolerance);
                if faces.minimizer(&g, &[]).is_some() {
                    assert_eq!(outcome, Outcome::Minimizer, "solver {k}");
                    faces.assert_stationary(&g, &d, &y, tolerance);
                } else {
                    assert_eq!(outcome, Outcome::LinearDescent, "solver {k}");
                    assert!(
                        dot(&g, &d) < 0.0
                            && dot(&d, &times(&faces.h, &d)) <= tolerance * dot(&d, &d)
                    );
                }
            }
        }
    });
}

fn indefinite_faces_give_negative_curvature<T: Scalar>() {
    for_seeds(80, |rng| {
        let n = rng.size(2, 6);
        let h = integer_hessian(rng, n, &[1.0, 1.0, 1.0, -1.0, -1.0]);
        let (op, mut faces, mut solvers) = (explicit::<T>(&h), Faces::new(rng, h), solvers());
        for _ in 0..4 {
            faces.change(rng);
            let (g, least) = (rng.vector(n), faces.spectrum()[0]);
            for (k, solver) in solvers.iter_mut().enumerate() {
                let (outcome, d, _) = faces.solve(solver, &op, &g, None);
                faces.assert_on_face(&d, eps::<T>(0.4));
                if outcome == Outcome::NegativeCurvature {
                    assert!(least < -1e-9 && dot(&d, &times(&faces.h, &d)) < 0.0, "solver {k}");
                    assert!(dot(&g, &d) <= eps::<T>(0.8) * largest(&d));
                } else if k < DIRECT {
                    assert!(
                        least > -40.0 * eps::<T>(0.42),
                        "solver {k} missed the curvature {least}"
                    );
                }
            }
        }
    });
}

fn row_targets_are_met_or_refuted<T: Scalar>() {
    for_seeds(80, |rng| {
        let (n, tolerance) = (rng.size(1, 6), eps::<T>(0.4));
        let h = rng.gram(n, n, 1.0);
        let (op, mut faces, mut solvers) = (explicit::<T>(&h), Faces::new(rng, h), solvers());
        for _ in 0..4 {
            faces.change(rng);
            let (g, c) = (rng.vector(n), times(&faces.a, &rng.vector(n)));
            let c = if rng.chance(0.5) { c.iter().map(|c| c + 1.0).collect() } else { c };
            for solver in &mut solvers[..DIRECT] {
                let (outcome, d, y) = faces.solve(solver, &op, &g, Some(&c));
                if let Some(expected) = faces.minimizer(&g, &c) {
                    assert_eq!(outcome, Outcome::Minimizer);
                    assert_close(&d, &expected, tolerance);
                } else {
                    assert_eq!(outcome, Outcome::Inconsistent);
                    assert!(dot(&c, &y) > 0.0);
                    assert!(
                        largest(&faces.on_free(transpose_times(&faces.a, &y)))
                            <= tolerance * largest(&y)
                    );
                }
            }
        }
    });
}

fn many_sparse_rows_and_supernodes_are_solved<T: Scalar>() {
    let (rng, n, m) = (&mut Rng::new(1), 130, 50);
    let h = rng.gram(n, 8, 1.0);
    let a = Matrix::from_fn(m, n, |i, j| {
        f64::from(j == 2 * (i % 45)) - f64::from(j == 2 * (i % 45) + 3)
    });
    let (op, mut faces, mut solvers) =
        (explicit::<T>(&h), Faces { h, a, face: Face::free(n, m) }, solvers());
    faces.face.rows_mut().fill(Activity::Fixed);
    for _ in 0..3 {
        let g = rng.vector(n);
        let expected = faces.minimizer(&g, &[]).unwrap();
        for solver in &mut solvers {
            let (outcome, d, y) = faces.solve(solver, &op, &g, None);
            assert_eq!(outcome, Outcome::Minimizer);
            assert_close(&d, &expected, eps::<T>(0.45));
            faces.assert_stationary(&g, &d, &y, eps::<T>(0.45));
        }
        faces.change(rng);
    }
}

#[test]
fn schur_updates_end_at_the_limit_and_on_rank_loss() {
    let h = DiagonalHessian::new([1.0, 2.0, 3.0, 4.0]).unwrap();
    let a = sparse(&faer::mat![
        [1.0, 1.0, 1.0, 0.0],
        [2.0, 2.0, 2.0, 0.0],
        [0.0, 1.0, 0.0, 1.0],
        [1.0, 0.0, 3.0, 1.0]
    ]);
    let (mut solver, limits) = (SchurUpdated::default().limit(2), Limits::default());
    let mut order_after = |active: &[usize]| {
        let mut face = Face::free(4, 4);
        active.iter().for_each(|&i| face.rows_mut()[i] = Activity::Lower);
        let outcome = solver
            .solve(&Subproblem::new(&h, &a, &face, &[1.0; 4], &limits), &mut FaceStep::default());
        assert_eq!(outcome.unwrap(), Outcome::Minimizer);
        solver.order()
    };
    assert_eq!(
        [order_after(&[]), order_after(&[0]), order_after(&[0, 2]), order_after(&[1, 2])],
        [0, 1, 2, 2]
    );
    assert_eq!(order_after(&[1, 2, 3]), 0, "past the limit");
    assert_eq!(order_after(&[1, 3]), 1);
    assert_eq!(order_after(&[0, 1, 3]), 0, "rows 0 and 1 are dependent");
}

/// With little regularization, rounding gives this face's factors the signs of a convex problem.
#[test]
fn inertia_that_rounding_made_is_not_trusted() {
    let h = faer::mat![
        [1.0, 0.0, 1.0, 1.0, 0.0],
        [0.0, 0.0, 0.0, 2.0, -1.0],
        [1.0, 0.0, -1.0, -1.0, 0.0],
        [1.0, 2.0, -1.0, -1.0, 0.0],
        [0.0, -1.0, 0.0, 0.0, 2.0]
    ];
    let a = faer::mat![
        [1.0, -2.0, 1.0, -1.0, -1.0],
        [1.0, 0.0, 0.0, -1.0, 1.0],
        [0.0, -2.0, 1.0, 0.0, -2.0]
    ];
    let (op, mut faces) = (explicit::<f64>(&h), Faces { h, a, face: Face::free(5, 3) });
    faces.face.rows_mut()[..2].fill(Activity::Lower);
    [0, 2].into_iter().for_each(|j| faces.face.variables_mut()[j] = Activity::Lower);
    assert!(faces.spectrum()[0] < -0.3);
    let outcome = faces.solve(&mut Fredholm::default(), &op, &[1.0; 5], None).0;
    assert_eq!(outcome, Outcome::NegativeCurvature);
}

#[test]
fn resumed_conjugate_gradients_keep_their_directions() {
    let diagonal = [1.0, 10.0, 100.0, 1000.0];
    let (h, a, face, limits) = (
        DiagonalHessian::new(diagonal).unwrap(),
        sparse(&Matrix::zeros(0, 4)),
        Face::free(4, 0),
        Limits::default(),
    );
    let (mut solver, mut g, mut step) =
        (Cg::default().max_iterations(1), vec![1.0; 4], FaceStep::default());
    for _ in 0..4 {
        let mut subproblem = Subproblem::new(&h, &a, &face, &g, &limits);
        subproblem.resumed = true;
        solver.solve(&subproblem, &mut step).unwrap();
        (0..4).for_each(|j| g[j] += diagonal[j] * step.direction[j]);
    }
    assert!(largest(&g) < 1e-8);
}

#[test]
fn a_direct_solver_names_the_one_that_takes_an_opaque_operator() {
    let opaque = FnHessian::new(1, |v: &[f64], out: &mut [f64]| out.copy_from_slice(v));
    let error = Fredholm::default().prepare(&opaque, &sparse(&Matrix::zeros(0, 1))).unwrap_err();
    assert!(error.to_string().contains("`Cg`"), "{error}");
}

fn a_saddle_is_left<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(2, 6);
        let h =
            integer_hessian(rng, n, &[1.0, 1.0, -1.0]) + faer::Scale(0.3) * Matrix::identity(n, n);
        let (op, mut faces) = (explicit::<T>(&h), Faces::new(rng, h));
        faces.change(rng);
        let least = faces.spectrum()[0];
        for (k, solver) in
            solvers().iter_mut().enumerate().filter(|_| !(-0.05..-1e-9).contains(&least))
        {
            let expected =
                if least < -1e-9 { Outcome::NegativeCurvature } else { Outcome::Minimizer };
            assert_eq!(faces.solve(solver, &op, &vec![0.0; n], None).0, expected, "solver {k}");
        }
    });
}

/// The global minimizer within a ball has `(H + λI)d = −g` on the face, with λ ≥ 0 and `H + λI ⪰ 0`.
fn steps_within_a_radius_are_optimal_or_truncated<T: Scalar>() {
    for_seeds(60, |rng| {
        let (n, tolerance) = (rng.size(2, 7), 4.0 * eps::<T>(0.3));
        let root = rng.matrix(n, n, 1.0);
        let mut faces = Faces::new(rng, &root + root.transpose());
        faces.change(rng);
        let (op, a, g, radius) =
            (explicit::<T>(&faces.h), sparse::<T>(&faces.a), rng.vector(n), 2.0 * rng.positive());
        let (narrow_g, limits, mut step) =
            (narrow::<T>(&g), Limits::default(), FaceStep::default());
        let mut subproblem = Subproblem::new(&op, &a, &faces.face, &narrow_g, &limits);
        subproblem.radius = Some(T::of(radius));
        let [truncated, best] = [0, n].map(|more| {
            let mut cg =
                Cg::default().constraint_preconditioner(Metric::Identity).boundary_iterations(more);
            let outcome = cg.solve(&subproblem, &mut step).unwrap();
            let d = widen(&step.direction);
            faces.assert_on_face(&d, tolerance);
            assert_close(&[step.region.unwrap().length], &[dot(&d, &d).sqrt()], tolerance);
            assert_eq!(
                outcome == Outcome::Boundary,
                (dot(&d, &d).sqrt() - radius).abs() <= tolerance
            );
            d
        });
        let value = |d: &[f64]| dense::quadratic(&faces.h, &g, d);
        assert!(value(&best) <= value(&truncated) + tolerance && value(&truncated) <= 0.0);
        let lambda = -dot(&best, &plus(&times(&faces.h, &best), 1.0, &g)) / (radius * radius);
        faces.assert_stationary(
            &plus(&g, lambda, &best),
            &best,
            &widen(&step.multipliers),
            tolerance,
        );
        let least = faces.spectrum()[0];
        assert!(lambda.min(lambda + least) >= -tolerance);
        if least < -0.05 {
            let estimate = step.region.unwrap().leftmost.wide();
            assert!(least - tolerance <= estimate && estimate < 0.0);
        }
    });
}

fn an_added_diagonal_is_part_of_h<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 6);
        let h = rng.gram(n, n / 2, 0.25);
        let (op, mut faces, mut solvers) =
            (explicit::<T>(&h), Faces::new(rng, h.clone()), solvers());
        for round in 0..5 {
            faces.change(rng);
            // The second round keeps the diagonal of the first, and the fourth has none.
            let rng = &mut Rng::new([1, 1, 2, 0, 3][round] * n as u64);
            let size = if round == 3 { 0.0 } else { 1.0 };
            let added: Vec<f64> =
                (0..n).map(|_| size * 256f64.powi(rng.size(0, 2) as i32 - 1)).collect();
            faces.h = Matrix::from_fn(n, n, |i, j| h[(i, j)] + added[j] * f64::from(i == j));
            let (g, c) = (rng.vector(n), times(&faces.a, &rng.vector(n)));
            let c = if faces.minimizer(&g, &c).is_some() { c } else { vec![0.0; c.len()] };
            let (a, limits, [added, gradient, targets]) =
                (sparse(&faces.a), Limits::default(), [&added, &g, &c].map(|v| narrow::<T>(v)));
            let (mut sub, mut step) =
                (Subproblem::new(&op, &a, &faces.face, &gradient, &limits), FaceStep::default());
            (sub.diagonal, sub.row_targets) =
                ((round != 3).then_some(&added[..]), Some(&targets[..]));
            for solver in &mut solvers {
                assert_eq!(solver.solve(&sub, &mut step).unwrap(), Outcome::Minimizer);
                assert_close(
                    &step.direction,
                    &faces.minimizer(&g, &c).unwrap(),
                    4.0 * eps::<T>(0.3),
                );
            }
        }
    });
}

/// With W the weights, they have `(H + λW)d = −g` on the face, λ ≥ 0 and `H + λW ⪰ 0`. A gradient of zero, or one
/// without a share in the leftmost eigenvector, is the hard case.
fn direct_steps_within_a_radius_are_global_minimizers<T: Scalar>() {
    for_seeds(150, |rng| {
        let (n, tolerance) = (rng.size(1, 7), 4.0 * eps::<T>(0.3));
        let root = rng.matrix(n, n, 1.0);
        let (h, mut g) = match rng.size(0, 3) {
            0 => (rng.gram(n, n / 2, 0.0), rng.vector(n)),
            1 => {
                (Matrix::from_fn(n, n, |i, j| f64::from(i == j) * (i as f64 - 1.0)), rng.vector(n))
            }
            _ => (&root + root.transpose(), rng.vector(n)),
        };
        g[..[0, 0, 1, n][rng.size(0, 3)]].fill(0.0);
        let (op, mut faces) = (explicit::<T>(&h), Faces::new(rng, h.clone()));
        faces.change(rng);
        let w: Vec<f64> = (0..n).map(|_| 4f64.powi(rng.size(0, 2) as i32 - 1)).collect();
        let (a, limits, radius) =
            (sparse::<T>(&faces.a), Limits::default(), 4.0 * rng.positive().powi(2));
        let [gradient, weights] = [&g, &w].map(|v| narrow::<T>(v));
        let (mut sub, mut step) =
            (Subproblem::new(&op, &a, &faces.face, &gradient, &limits), FaceStep::default());
        (sub.radius, sub.weights) = (Some(T::of(radius)), Some(&weights[..]));
        for solver in &mut solvers()[..=DIRECT] {
            let outcome = solver.solve(&sub, &mut step).unwrap();
            let d = widen(&step.direction);
            let wd: Vec<f64> = d.iter().zip(&w).map(|(d, w)| d * w).collect();
            let (length, slope) = (dot(&d, &wd).sqrt(), plus(&times(&h, &d), 1.0, &g));
            faces.assert_on_face(&d, tolerance);
            assert_close(&[step.region.unwrap().length], &[length], tolerance);
            let lambda = match outcome {
                Outcome::Minimizer if length <= radius + tolerance => 0.0,
                Outcome::Boundary if (length - radius).abs() <= tolerance => {
                    -dot(&d, &slope) / (radius * radius)
                }
                other => panic!("{other:?} at {length} of {radius}"),
            };
            faces.h = h.clone();
            let is_indefinite = faces.spectrum()[0] < -0.05;
            assert!(!is_indefinite || step.region.unwrap().leftmost < T::zero());
            faces.assert_stationary(
                &plus(&g, lambda, &wd),
                &d,
                &widen(&step.multipliers),
                tolerance,
            );
            faces.h = Matrix::from_fn(n, n, |i, j| h[(i, j)] + lambda * w[j] * f64::from(i == j));
            assert!(lambda.min(faces.spectrum()[0]) >= -tolerance);
        }
    });
}
