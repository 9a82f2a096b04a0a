//! What a `Preconditioner` is told, and what the built-in ones do.

use crate::support::dense::{self, Matrix, sparse, times};
use crate::support::operators::{Counted, factor_model};
use crate::support::problems::Dense;
use crate::support::{assert_close, eps, for_seeds, for_seeds_and, narrow};
use orthant::hessian::SparseHessian;
use orthant::linsolve::*;
use orthant::methods::AugmentedLagrangian;
use orthant::sets::{Activity, Face};
use orthant::{HessianOp, Limits, Method, Result, Scalar, Settings, SparseMatrix};
use std::sync::{Arc, Mutex};

in_both_precisions!(
    without_fill_each_kind_is_the_exact_inverse,
    incomplete_factors_are_definite_for_any_h,
    nystrom_is_definite_for_any_h,
);

fn random_face(rng: &mut crate::support::Rng, n: usize) -> Face {
    let mut face = Face::free(n, 0);
    face.variables_mut().iter_mut().filter(|_| rng.chance(0.3)).for_each(|a| *a = Activity::Lower);
    face
}

/// M⁻¹ on the free variables, with zeros elsewhere.
fn inverse_of<T: Scalar>(preconditioner: &mut dyn Preconditioner<T>, face: &Face) -> Matrix {
    let (n, is_free) = (face.variables().len(), |j: usize| face.variables()[j].is_free());
    let mut inverse = Matrix::zeros(n, n);
    for j in (0..n).filter(|&j| is_free(j)) {
        let (mut unit, mut out) = (vec![T::zero(); n], vec![T::nan(); n]);
        unit[j] = T::one();
        preconditioner.apply(&unit, &mut out);
        (0..n).filter(|&i| is_free(i)).for_each(|i| inverse[(i, j)] = out[i].wide());
    }
    inverse
}

fn without_fill_each_kind_is_the_exact_inverse<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 9);
        let kinds: [(Box<dyn Preconditioner<T>>, usize); 3] = [
            (Box::new(Jacobi::default()), 0),
            (Box::new(IncompleteCholesky::default()), 2),
            (Box::new(IncompleteCholesky::default()), n),
        ];
        for (mut preconditioner, width) in kinds {
            let half =
                Matrix::from_fn(
                    n,
                    n,
                    |i, j| if i.abs_diff(j) <= width { rng.positive() } else { 0.0 },
                );
            let h = &half + half.transpose() + faer::Scale(3.0 * n as f64) * Matrix::identity(n, n);
            let op = SparseHessian::full(sparse::<T>(&h)).unwrap();
            preconditioner.prepare(&op).unwrap();
            for _ in 0..3 {
                let (face, added): (_, Vec<f64>) =
                    (random_face(rng, n), (0..n).map(|_| 9.0 * rng.positive()).collect());
                preconditioner.update(&op, &face, Some(&narrow::<T>(&added))).unwrap();
                let is_free = |j: usize| f64::from(face.variables()[j].is_free());
                let part = Matrix::from_fn(n, n, |i, j| {
                    (h[(i, j)] + added[j] * f64::from(i == j)) * is_free(i) * is_free(j)
                });
                let v = rng.vector(n);
                let found = times(&inverse_of(&mut preconditioner, &face), &v);
                assert_close(&found, &times(&dense::inverse(&part), &v), 16.0 * eps::<T>(1.0));
            }
        }
    });
}

fn incomplete_factors_are_definite_for_any_h<T: Scalar>() {
    for_seeds(60, |rng| {
        let n = rng.size(1, 12);
        let root = rng.matrix(n, n, 0.3);
        let h = if rng.chance(0.5) { &root + root.transpose() } else { rng.gram(n, n / 2, 0.0) };
        let (op, face) = (SparseHessian::full(sparse::<T>(&h)).unwrap(), random_face(rng, n));
        let mut preconditioner = IncompleteCholesky::default();
        preconditioner.prepare(&op).and_then(|()| preconditioner.update(&op, &face, None)).unwrap();
        let (inverse, held) = (
            inverse_of(&mut preconditioner, &face),
            face.variables().iter().filter(|a| !a.is_free()).count(),
        );
        assert!((&inverse - inverse.transpose()).norm_max() <= eps::<T>(0.5) * inverse.norm_max());
        assert!(
            dense::eigen(&inverse).0[held..].iter().all(|&value| value > 1e-9 * inverse.norm_max())
        );
    });
}

/// Writes down each call but the products, and counts those.
#[derive(Clone, Default)]
struct Spy(Arc<Mutex<(Vec<String>, usize)>>, Option<IncompleteCholesky>);

impl Preconditioner<f64> for Spy {
    fn prepare(&mut self, hessian: &dyn HessianOp<f64>) -> Result<()> {
        self.0.lock().unwrap().0.push("prepare".to_owned());
        self.1.iter_mut().try_for_each(|inner| inner.prepare(hessian))
    }

    fn update(
        &mut self,
        hessian: &dyn HessianOp<f64>,
        face: &Face,
        diagonal: Option<&[f64]>,
    ) -> Result<()> {
        self.0.lock().unwrap().0.push(format!(
            "{:?} {:?}",
            face.variables()[0],
            diagonal.map(|d| d[0])
        ));
        self.1.iter_mut().try_for_each(|inner| inner.update(hessian, face, diagonal))
    }

    fn apply(&mut self, residual: &[f64], out: &mut [f64]) {
        self.0.lock().unwrap().1 += 1;
        out.copy_from_slice(residual);
        self.1.iter_mut().for_each(|inner| inner.apply(residual, out));
    }
}

fn grid(side: usize) -> SparseHessian {
    let distance =
        |i: usize, j: usize| (i / side).abs_diff(j / side) + (i % side).abs_diff(j % side);
    let entry = |i, j| *[4.0, -1.0].get(distance(i, j)).unwrap_or(&0.0);
    SparseHessian::full(sparse(&Matrix::from_fn(side * side, side * side, entry))).unwrap()
}

fn solve(cg: &mut Cg, h: &SparseHessian, first: Activity, added: Option<f64>) {
    let (n, limits) = (h.dim(), Limits::default());
    let (rows, mut face, added) =
        (SparseMatrix::zeros(0, n), Face::free(n, 0), added.map(|value| vec![value; n]));
    face.variables_mut()[0] = first;
    let gradient: Vec<f64> = (0..n).map(|j| (j as f64).sin()).collect();
    let mut sub = Subproblem::new(h, &rows, &face, &gradient, &limits);
    (sub.diagonal, sub.second_order) = (added.as_deref(), false);
    assert_eq!(cg.solve(&sub, &mut FaceStep::default()).unwrap(), Outcome::Minimizer);
}

#[test]
fn it_is_told_each_change_and_nothing_else() {
    let (spy, h) = (Spy::default(), grid(3));
    let mut cg = Cg::default().preconditioned_by(spy.clone());
    let (free, held) = (Activity::Free, Activity::Lower);
    for (first, added) in [
        (free, None),
        (free, None),
        (held, None),
        (held, Some(1.0)),
        (held, Some(1.0)),
        (held, Some(2.0)),
        (held, None),
    ] {
        solve(&mut cg, &h, first, added);
    }
    cg.hessian_changed(&h, &SparseMatrix::zeros(0, 9)).unwrap();
    solve(&mut cg, &h, held, None);
    let expected = [
        "prepare",
        "Free None",
        "Lower None",
        "Lower Some(1.0)",
        "Lower Some(2.0)",
        "Lower None",
        "prepare",
        "Lower None",
    ];
    assert_eq!(spy.0.lock().unwrap().0, expected);
}

#[test]
fn incomplete_factors_halve_the_iterations_on_a_grid() {
    let [plain, incomplete] = [None, Some(IncompleteCholesky::default())].map(|inner| {
        let spy = Spy(Arc::default(), inner);
        solve(&mut Cg::default().preconditioned_by(spy.clone()), &grid(24), Activity::Lower, None);
        spy.0.lock().unwrap().1
    });
    assert!(2 * incomplete < plain, "{incomplete} against {plain}");
}

fn nystrom_is_definite_for_any_h<T: Scalar>() {
    for_seeds(60, |rng| {
        let n = rng.size(1, 12);
        let (rank, shift) = (rng.size(0, n), [0.0, 0.25, -0.25][rng.size(0, 2)]);
        let (op, face) = (Counted::<T>::new(&rng.gram(n, rank, shift)), random_face(rng, n));
        let mut sketch = Nystrom::default().seed(rng.size(0, 9) as u64);
        sketch.prepare(&op).and_then(|()| sketch.update(&op, &face, None)).unwrap();
        let inverse = inverse_of(&mut sketch, &face);
        let held = face.variables().iter().filter(|a| !a.is_free()).count();
        assert!((&inverse - inverse.transpose()).norm_max() <= eps::<T>(0.25) * inverse.norm_max());
        let values = dense::eigen(&inverse).0;
        assert!(values[held..].iter().all(|&value| value > 0.0), "{values:?}");
    });
}

#[test]
fn nystrom_flattens_a_falling_spectrum_on_each_face_without_new_products() {
    let hard = [4457532765888178556, 10135645522489680297];
    for_seeds_and(5, &hard, |rng| {
        let h = factor_model(rng, 120, 10, 300.0).h;
        let (op, mut sketch) = (Counted::<f64>::new(&h), Nystrom::default());
        sketch.prepare(&op).unwrap();
        assert!(sketch.rank() >= 10 && op.products.take() <= 30, "{}", sketch.rank());
        for _ in 0..3 {
            let face = random_face(rng, 120);
            sketch.update(&op, &face, None).unwrap();
            let (values, vectors) = dense::eigen(&inverse_of(&mut sketch, &face));
            let root = Matrix::from_fn(120, 120, |i, k| vectors[(i, k)] * values[k].abs().sqrt());
            let held = face.variables().iter().filter(|a| !a.is_free()).count();
            let spectrum = dense::eigen(&(root.transpose() * &h * &root)).0;
            assert!(spectrum[119] < 30.0 * spectrum[held], "{spectrum:?}");
        }
        assert_eq!(op.products.get(), 0);

        let mut capped = Nystrom::default().max_rank(6);
        capped.prepare(&op).unwrap();
        assert!(capped.rank() <= 6, "{}", capped.rank());
    });
}

#[test]
fn nystrom_gives_up_after_one_product_where_the_spectrum_is_flat() {
    let op = Counted::<f64>::new(&dense::explicit(&grid(12)));
    let mut sketch = Nystrom::default();
    sketch.prepare(&op).unwrap();
    assert_eq!((sketch.rank(), op.products.get()), (0, 1));
}

#[test]
fn nystrom_saves_the_augmented_lagrangian_most_of_its_products() {
    let rng = &mut crate::support::Rng::new(1);
    let h = factor_model(rng, 300, 12, 4.0).h;
    let (problem, x) = Dense::feasible(rng, h, 1).with_planted_solution(rng);
    let qp = problem.builder(Counted::<f64>::new(&problem.h)).assume_convex().build().unwrap();
    let count = |mut method: AugmentedLagrangian<f64>| {
        problem.assert_optimal(&method.solve(&Settings::default()).unwrap(), &x);
        qp.hessian().products.take()
    };
    let new = || AugmentedLagrangian::new(&qp).unwrap();
    let (plain, sketched) = (count(new()), count(new().preconditioned_by(Nystrom::default())));
    assert!(3 * sketched < plain, "{sketched} against {plain}");
}
