//! Every kind of `HessianOp` against the dense matrix that it stands for.

use crate::support::dense::{self, Matrix, dot, explicit, inverse, sparse, times};
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use faer::Scale;
use orthant::hessian::*;
use orthant::{IntoMatrix, Scalar, Triplets};

in_both_precisions!(every_kind_conforms, factors_give_the_inverse, limited_memory_is_bfgs);

pub type Kind<T> = (&'static str, Box<dyn HessianOp<T>>, Matrix);

/// `H₀⁻¹ + VWVᵀ` with terms of both signs, and H itself.
pub fn inverse_form<T: Scalar>(
    rng: &mut Rng,
    n: usize,
    diagonal: bool,
) -> (InverseForm<T>, Matrix) {
    let t = rng.size(0, 3);
    let base = if diagonal {
        Matrix::from_fn(n, n, |i, j| f64::from(i == j) * (0.75 + rng.positive()))
    } else {
        rng.gram(n, 2, 1.0)
    };
    let (v, w) = (
        rng.matrix(n, t, 1.0),
        rng.gram(t, 1, -1.0 / (2 * n * t.max(1)).next_power_of_two() as f64),
    );
    let h = inverse(&(&base + &v * &w * v.transpose()));
    (InverseForm::new(sparse(&base), sparse(&v), sparse(&w)).unwrap(), h)
}

/// A limited-memory matrix after some updates, and the dense recursion on the pairs that it keeps.
fn limited_memory<T: Scalar>(rng: &mut Rng, n: usize) -> (LimitedMemory<T>, Matrix) {
    let (memory, truth) = (rng.size(1, 4), rng.gram(n, 2, 1.0));
    let (mut op, mut pairs) = (LimitedMemory::new(n, memory), Vec::new());
    for _ in 0..rng.size(0, 7) {
        let s = rng.vector(n);
        let y = times(&truth, &s);
        assert_eq!(op.update(&narrow(&s), &narrow(&y)).unwrap(), dot(&s, &y) > 0.0);
        pairs.extend((dot(&s, &y) > 0.0).then_some((s, y)));
    }
    let gamma = pairs.last().map_or(1.0, |(s, y)| dot(y, y) / dot(s, y));
    let mut b = Scale(gamma) * Matrix::identity(n, n);
    for (s, y) in &pairs[pairs.len().saturating_sub(memory)..] {
        let bs = times(&b, s);
        b += Matrix::from_fn(n, n, |i, j| y[i] * y[j] / dot(s, y) - bs[i] * bs[j] / dot(s, &bs));
    }
    (op, b)
}

/// One positive definite operator of each kind, with its entries.
pub fn kinds<T: Scalar>(rng: &mut Rng, n: usize) -> Vec<Kind<T>> {
    let h = rng.gram(n, n, 0.5);
    let d: Vec<f64> = (0..n).map(|_| rng.positive()).collect();
    let matrix = SparseHessian::<T>::full(sparse(&h)).unwrap();
    let product = matrix.clone();
    let closure = FnHessian::new(n, move |v: &[T], out: &mut [T]| product.apply(v, out));
    let boxed = |name, (op, h): (InverseForm<T>, Matrix)| -> Kind<T> { (name, Box::new(op), h) };
    let (quasi_newton, b) = limited_memory(rng, n);
    let top = rng.matrix(2, n, 0.7);
    let tall =
        Matrix::from_fn(n + 2, n, |i, j| if i < 2 { top[(i, j)] } else { f64::from(i == j + 2) });
    let shifted = Shifted::new(Gram::new(sparse(&top)), T::one()).unwrap();
    let own = Matrix::from_fn(n, n, |i, j| f64::from(i == j) * d[i]);
    let middle = rng.gram(2, 2, 0.0);
    let low_rank = LowRankHessian::new(sparse::<T>(&own), sparse(&top.transpose().to_owned()));
    let low_rank = low_rank.unwrap().middle(sparse(&middle)).unwrap();
    let of_low_rank = own + top.transpose() * middle * &top;
    let sum = Sum::new(low_rank.clone(), Multiple::new(matrix.clone(), T::of(2.0)).unwrap());
    vec![
        ("low rank", Box::new(low_rank), of_low_rank.clone()),
        ("sum", Box::new(sum.unwrap()), of_low_rank + Scale(2.0) * &h),
        ("sparse", Box::new(matrix.clone()), h.clone()),
        ("dense", Box::new(DenseHessian::from_fn(n, |i, j| T::of(h[(i, j)])).unwrap()), h.clone()),
        (
            "diagonal",
            Box::new(DiagonalHessian::new(narrow(&d)).unwrap()),
            Matrix::from_fn(n, n, |i, j| f64::from(i == j) * d[i]),
        ),
        ("closure", Box::new(closure.assume(Definiteness::Positive)), h.clone()),
        ("factorized", Box::new(Factorized::new(matrix).unwrap()), h),
        ("limited memory", Box::new(quasi_newton), b),
        ("gram", Box::new(Gram::new(sparse(&tall))), tall.transpose() * &tall),
        ("shifted", Box::new(shifted), tall.transpose() * &tall),
        boxed("diagonal inverse form", inverse_form(rng, n, true)),
        boxed("sparse inverse form", inverse_form(rng, n, false)),
    ]
}

/// Whether the operator holds the entries of H itself, which a factorization of H needs.
pub fn has_entries<T: Scalar>(op: &dyn HessianOp<T>) -> bool {
    !matches!(op.structure(), Structure::Opaque | Structure::Condensed { .. })
}

fn sparse_vector<T: Scalar>(rng: &mut Rng, n: usize) -> SparseVector<T> {
    let mut v = SparseVector::zeros(n);
    (0..2).for_each(|_| v.add(rng.size(0, n - 1), T::of(rng.signed())));
    v
}

fn every_kind_conforms<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 9);
        for (name, op, h) in kinds::<T>(rng, n) {
            assert!((explicit(&op) - &h).norm_max() <= eps::<T>(0.7) * h.norm_max(), "{name}");
            let (v, mut out) = (sparse_vector::<T>(rng, n), SparseVector::zeros(n));
            op.apply_sparse(&v, &mut out);
            assert_close(out.as_slice(), &times(&h, &widen(v.as_slice())), eps::<T>(0.7));
            let (picked, mut columns) = ([n - 1, 0], vec![T::nan(); 2 * n]);
            if op.columns(&picked, &mut columns) {
                let expected = picked.map(|j| h.col_as_slice(j)).concat();
                assert_close(&columns, &expected, eps::<T>(0.7));
            }
            let mut diagonal = vec![T::nan(); n];
            let known = op.diagonal(&mut diagonal);
            assert_eq!(
                known,
                !["closure", "sparse inverse form"].contains(&name) || has_entries(&op),
                "{name}"
            );
            if known {
                assert_close(
                    &diagonal,
                    &(0..n).map(|j| h[(j, j)]).collect::<Vec<_>>(),
                    eps::<T>(0.7),
                );
            }
        }
    });
}

fn factors_give_the_inverse<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 9);
        for (name, op, h) in kinds::<T>(rng, n) {
            let factorized = Factorized::new(&op);
            assert_eq!(factorized.is_ok(), has_entries(&op), "{name}");
            for invertible in
                op.invertible().into_iter().chain(factorized.iter().flat_map(|f| f.invertible()))
            {
                let v = sparse_vector::<T>(rng, n);
                let (expected, mut solved) =
                    (times(&inverse(&h), &widen(v.as_slice())), vec![T::nan(); n]);
                invertible.solve(v.as_slice(), &mut solved);
                assert_close(&solved, &expected, eps::<T>(0.6));

                let form = invertible.inverse_factors();
                let (mut full, mut few) = (
                    vec![T::nan(); form.weights().len()],
                    SparseVector::zeros(form.weights().len()),
                );
                form.apply_factor(v.as_slice(), &mut full);
                form.apply_factor_sparse(&v, &mut few);
                assert_close(few.as_slice(), &widen(&full), eps::<T>(0.8));
                let square: T = form.weights().iter().zip(&full).map(|(&w, &f)| w * f * f).sum();
                assert_close(&[square], &[dot(&widen(v.as_slice()), &expected)], eps::<T>(0.6));
            }
        }
    });
}

fn limited_memory_is_bfgs<T: Scalar>() {
    let mut op = LimitedMemory::<T>::new(2, 3);
    assert!(!op.update(&narrow(&[1.0, 0.0]), &narrow(&[-1.0, 0.0])).unwrap());
    assert!(op.update(&narrow(&[1.0, 0.0]), &narrow(&[4.0, 0.0])).unwrap());
    assert_eq!((op.pairs(), explicit(&op)), (1, Scale(4.0) * Matrix::identity(2, 2)));
    op.clear();
    assert_eq!(explicit(&op), Matrix::identity(2, 2));
}

#[test]
fn every_source_gives_the_same_matrix() {
    let rows = [[1.0, 0.0, 2.0], [0.0, 0.0, 3.0]];
    let expected = rows.to_matrix().unwrap();
    let entries = [(1, 2, 3.0), (0, 2, 0.5), (0, 0, 1.0), (0, 2, 1.5)];
    let mut triplets = sprs::TriMat::new((2, 3));
    entries.iter().for_each(|&(i, j, v)| triplets.add_triplet(i, j, v));
    let (csc, csr): (sprs::CsMat<f64>, sprs::CsMat<f64>) = (triplets.to_csc(), triplets.to_csr());
    let for_faer = entries.map(|(i, j, v)| faer::sparse::Triplet::new(i, j, v));
    let by_columns =
        faer::sparse::SparseColMat::<usize, f64>::try_new_from_triplets(2, 3, &for_faer).unwrap();
    let sources: [&dyn IntoMatrix<f64>; 9] = [
        &Triplets::new(2, 3, entries),
        &rows.map(Vec::from).to_vec(),
        &triplets,
        &csc,
        &csr.view(),
        &by_columns,
        &by_columns.as_ref(),
        &by_columns.to_row_major().unwrap(),
        &by_columns.to_dense(),
    ];
    for source in sources {
        assert_eq!(source.to_matrix().unwrap(), expected);
    }
    assert_eq!(expected.transpose(), dense::sparse(&by_columns.to_dense().transpose().to_owned()));
}

#[test]
fn triangles_and_rounded_mirrors_give_a_symmetric_matrix() {
    let full = SparseHessian::full([[2.0, 1.0], [1.0, 3.0]]).unwrap();
    assert_eq!(SparseHessian::lower([[2.0, 0.0], [1.0, 3.0]]).unwrap(), full);
    assert_eq!(
        SparseHessian::full([[2.0, 1.0 + 2f64.powi(-50)], [1.0 - 2f64.powi(-50), 3.0]]).unwrap(),
        full
    );
}

/// Whether the sparse and the dense kind take a matrix, and then as its symmetric part.
fn is_taken<const N: usize>(h: [[f64; N]; N]) -> bool {
    let mean: [[f64; N]; N] =
        std::array::from_fn(|i| std::array::from_fn(|j| (h[i][j] + h[j][i]) / 2.0));
    let (sparse, full) = (SparseHessian::full(h), DenseHessian::full(N, h.concat()));
    assert_eq!(sparse.is_ok(), full.is_ok());
    let (Ok(sparse), Ok(full)) = (sparse, full) else { return false };
    assert_eq!(sparse, SparseHessian::full(mean).unwrap());
    assert_eq!(full, DenseHessian::full(N, mean.concat()).unwrap());
    true
}

#[test]
fn the_rounding_of_its_making_is_allowed_for_and_a_mistake_is_not() {
    let [single, double] = [-20, -52].map(|power| 2f64.powi(power));
    assert!(is_taken([[2.0, 1.0 + single], [1.0, 3.0]]));
    assert!(is_taken([[0.0, 1.0, single], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]), "no diagonal");
    assert!(
        is_taken([[1.0, 0.0, 0.0], [0.0, double, double], [0.0, -3.0 * double, 0.0]]),
        "cancelled"
    );
    assert!(is_taken([[1.0, double], [0.0, 1.0]]));

    assert!(!is_taken([[2.0, 1.01], [1.0, 3.0]]));
    assert!(!is_taken([[1e8, 0.0, 0.0], [0.0, 2.0, 1.0], [0.0, 0.5, 2.0]]), "beside a large entry");
    assert!(!is_taken([[1.0, single], [0.0, 1.0]]) && !is_taken([[1.0, 0.0], [single, 1.0]]));
}

#[test]
fn new_values_may_be_rounded_too() {
    let qp = orthant::Qp::builder([[2.0, 1.0], [1.0, 3.0]], [0.0; 2]).build().unwrap();
    let mut solver = orthant::Solver::new(qp);
    assert!(solver.update_hessian_values(&[2.0, 0.0, 1e-6, 3.0]).is_err());
    solver.update_hessian_values(&[2.0, 1.0 - 2f64.powi(-20), 1.0 + 2f64.powi(-20), 3.0]).unwrap();
    assert_eq!(solver.qp().hessian(), &SparseHessian::full([[2.0, 1.0], [1.0, 3.0]]).unwrap());
}
