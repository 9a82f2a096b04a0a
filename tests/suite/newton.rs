//! The semismooth Newton method, on the examples of Hungerländer and Rendl and against enumeration.

use crate::bad_input::assert_says;
use crate::hessians::kinds;
use crate::support::dense::{Matrix, dot, sparse, transpose_times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow};
use orthant::hessian::{DenseHessian, FnHessian, Gram, LinearMap};
use orthant::linsolve::{Cg, Fredholm, Lsqr};
use orthant::methods::{SemismoothNewton, Variant};
use orthant::sets::{Activity, Bounds, Face};
use orthant::{Algorithm, Method, Qp, Scalar, Settings, SparseMatrix, Status, WarmStart};

in_both_precisions!(
    boxes_agree_with_enumeration_from_any_active_set,
    every_kind_of_hessian_finds_a_planted_solution,
    least_squares_finds_a_planted_solution_at_any_rank,
);

const SAFEGUARDED: [Variant; 3] =
    [Variant::Safeguarded, Variant::Combinatorial, Variant::Continuous];

/// `min ½xᵀQx + qᵀx` with `x ≤ b`.
struct Example {
    hessian: DenseHessian,
    gradient: Vec<f64>,
    upper: Vec<f64>,
}

impl Example {
    fn new(entries: &[f64], gradient: &[f64], upper: &[f64]) -> Self {
        let hessian = DenseHessian::full(gradient.len(), entries).unwrap();
        Self { hessian, gradient: gradient.to_vec(), upper: upper.to_vec() }
    }

    fn method(
        &self,
        variant: Variant,
        active: impl Fn(usize) -> bool,
    ) -> SemismoothNewton<f64, &DenseHessian, Fredholm> {
        let n = self.gradient.len();
        let mut face = Face::free(n, 0);
        (0..n).filter(|&j| active(j)).for_each(|j| face.variables_mut()[j] = Activity::Upper);
        let bounds = Bounds::new(n, f64::NEG_INFINITY, &self.upper).unwrap();
        let method = SemismoothNewton::new(&self.hessian, &self.gradient, bounds);
        method.face_solver(Fredholm::default()).variant(variant).active_set(face)
    }

    /// The number of starting sets from which a variant finds `expected`. From the others it cycles.
    fn successes(&self, variant: Variant, expected: &[f64]) -> usize {
        let succeeds = |set: &usize| {
            let mut method = self.method(variant, |j| set >> j & 1 == 1);
            let solution = method.solve(&Settings::default()).unwrap();
            assert_eq!(
                solution.status,
                if method.has_cycled() { Status::Stalled } else { Status::Optimal }
            );
            if !method.has_cycled() {
                assert_close(&solution.x, expected, 1e-10);
            }
            !method.has_cycled()
        };
        (0..1 << expected.len()).filter(succeeds).count()
    }
}

/// The active variables, counted from one as in the paper.
fn active(face: &Face) -> Vec<usize> {
    (1..).zip(face.variables()).filter(|(_, a)| !a.is_free()).map(|(j, _)| j).collect()
}

#[test]
fn example_1_converges_from_every_start() {
    let third = 1.0 / 3.0;
    let example = Example::new(
        &[1.0, 1.0, 0.5, 1.0, 2.0, third, 0.5, third, 3.0],
        &[-2.0; 3],
        &[1.0, 0.4, 1.0],
    );
    for variant in SAFEGUARDED.into_iter().chain([Variant::Plain]) {
        assert_eq!(example.successes(variant, &[1.0, 0.4, 41.0 / 90.0]), 8, "{variant:?}");
    }
}

#[test]
fn example_2_cycles_from_six_starts_unless_safeguarded() {
    let example = Example::new(
        &[4.0, 5.0, -5.0, 5.0, 9.0, -5.0, -5.0, -5.0, 7.0],
        &[2.0, 1.0, -3.0],
        &[0.0; 3],
    );
    assert_eq!(example.successes(Variant::Plain, &[-0.5, 0.0, 0.0]), 2);
    assert_eq!(SAFEGUARDED.map(|variant| example.successes(variant, &[-0.5, 0.0, 0.0])), [8; 3]);
}

#[rustfmt::skip]
fn example_3() -> Example {
    let hundredths = [
         102,   1, -105,  -1,  182,   -2,  -1,  -23,   1,   0,   0,   0,
           1,  92,    1,  16,   56,  -27, -16,    3, -13,   1,  10,  -2,
        -105,   1,  114,   0, -196,   -4,   1,   25,   0,   1,   1,   0,
          -1,  16,    0,  36,    1,   -2,   5,   -5, -26,   1,   1,  -3,
         182,  56, -196,   1,  541,  206, -53, -121,  14,  -5,   9,  -1,
          -2, -27,   -4,  -2,  206,  427, -43, -123,   4,   0,   5,  -4,
          -1, -16,    1,   5,  -53,  -43, 130,   12,  -2,   1,  14,   3,
         -23,   3,   25,  -5, -121, -123,  12,  218, -13,  -9,   4,   8,
           1, -13,    0, -26,   14,    4,  -2,  -13, 339,  11,  15,  -6,
           0,   1,    1,   1,   -5,    0,   1,   -9,  11, 590,  82,  -3,
           0,  10,    1,   1,    9,    5,  14,    4,  15,  82, 685, -13,
           0,  -2,    0,  -3,   -1,   -4,   3,    8,  -6,  -3, -13, 457,
    ];
    let gradient = [1698, 9728, -8768, 1601, 26494, 11490, -3940, -5555, -527, -18, 968, -83];
    Example::new(&hundredths.map(|h| f64::from(h) / 100.0), &gradient.map(f64::from), &[1.0; 12])
}

#[test]
fn example_3_has_the_printed_cycle() {
    let cycle = [
        &[1, 2, 3, 6, 9, 11, 12][..],
        &[1, 7, 9],
        &[1, 3, 4, 5, 7, 8, 10, 11],
        &[3, 4, 7, 8, 10, 11],
    ];
    let (example, limits) = (example_3(), orthant::Limits::default());
    let mut method = example.method(Variant::Plain, |j| cycle[0].contains(&(j + 1)));
    method.start(&WarmStart::default(), &limits).unwrap();
    for set in cycle.iter().cycle().take(9) {
        assert_eq!(&active(method.face()), set);
        method.step(&limits).unwrap();
    }
    assert!(
        method.solve(&Settings::default()).unwrap().status == Status::Stalled
            && method.has_cycled()
    );
}

#[test]
fn example_3_is_solved_from_every_start() {
    let example = example_3();
    let mut method = example.method(Variant::default(), |_| false);
    let solution = method.solve(&Settings::default()).unwrap();
    assert_eq!(active(method.face()), [1, 3, 7, 11]);
    assert!((solution.objective + 97_655_199.239).abs() < 1e-3);
    assert_eq!(SAFEGUARDED.map(|variant| example.successes(variant, &solution.x)), [4096; 3]);
    assert!((1024..3072).contains(&example.successes(Variant::Plain, &solution.x)), "about half");
}

/// `LLᵀ`, where L has ones on its diagonal and twos below.
fn example_15(n: usize) -> Example {
    let entry = |i: usize, j: usize| (4 * j + if i == j { 1 } else { 2 }) as f64;
    Example {
        hessian: DenseHessian::from_fn(n, entry).unwrap(),
        gradient: vec![1.0; n],
        upper: vec![0.0; n],
    }
}

#[test]
fn example_15_takes_the_solves_of_table_5() {
    let plain = (50, Variant::Plain, 50);
    for (n, variant, solves) in
        SAFEGUARDED.map(|variant| (1000, variant, 2)).into_iter().chain([plain])
    {
        let example = example_15(n);
        let mut method = example.method(variant, |_| true).assume_definite();
        let x = method.solve(&Settings::default()).unwrap().x;
        assert!((x[0] + 1.0).abs() < 1e-12 && x[1..].iter().all(|&x| x == 0.0));
        assert_eq!(method.solves(), solves, "{variant:?}");
    }
}

fn bounds<T: Scalar>(problem: &Dense) -> Bounds<T> {
    Bounds::new(problem.g.len(), narrow::<T>(&problem.lower), narrow::<T>(&problem.upper)).unwrap()
}

fn boxes_agree_with_enumeration_from_any_active_set<T: Scalar>() {
    for_seeds(100, |rng| {
        let n = rng.size(1, 5);
        let h = rng.gram(n, n, 1.0 / 64.0);
        let problem = Dense::feasible(rng, h, 0);
        let (expected, mut face) = (problem.enumerate().unwrap(), Face::free(n, 0));
        face.variables_mut()
            .fill_with(|| [Activity::Free, Activity::Lower, Activity::Upper][rng.size(0, 2)]);
        for variant in SAFEGUARDED {
            let method = SemismoothNewton::new(
                problem.hessian::<T>(),
                narrow::<T>(&problem.g),
                bounds(&problem),
            );
            let solution =
                method.variant(variant).active_set(face.clone()).solve(&Settings::default());
            problem.assert_optimal(&solution.unwrap(), &expected);
        }
    });
}

fn every_kind_of_hessian_finds_a_planted_solution<T: Scalar>() {
    for_seeds(15, |rng| {
        let (n, by_name) =
            (rng.size(1, 30), Settings::default().method(Algorithm::SemismoothNewton));
        for (_, op, h) in kinds::<T>(rng, n) {
            let (problem, x) = Dense::feasible(rng, h, 0).with_planted_solution(rng);
            let new = || SemismoothNewton::new(&op, narrow::<T>(&problem.g), bounds(&problem));
            problem.assert_optimal(&new().solve(&by_name).unwrap(), &x);
            problem.assert_optimal(&new().face_solver(Cg::default()).solve(&by_name).unwrap(), &x);
            let qp = problem.builder(&op).build().unwrap();
            problem.assert_optimal(&orthant::solve_with(&qp, &by_name).unwrap(), &x);
        }
    });
}

#[test]
fn a_start_at_the_solution_or_its_multipliers_takes_one_solve() {
    let rng = &mut Rng::new(3);
    let h = rng.gram(40, 40, 0.5);
    let problem = Dense::feasible(rng, h, 0);
    let mut method = SemismoothNewton::new(problem.hessian::<f64>(), &problem.g, bounds(&problem));
    let cold = method.solve(&Settings::default()).unwrap();
    assert!(method.solves() > 1);
    for start in [WarmStart::point(&cold.x), WarmStart::multipliers(&[], &cold.z)] {
        problem.assert_optimal(&method.solve_from(&start, &Settings::default()).unwrap(), &cold.x);
        assert_eq!(method.solves(), 1);
    }
}

#[test]
fn by_name_it_refuses_what_auto_hands_on() {
    let by_name = Settings::default().method(Algorithm::SemismoothNewton);
    let new = |h: [[f64; 2]; 2]| Qp::builder(h, [1.0, -1.0]).bounds(0.0, 1.0);
    let definite = [[2.0, 1.0], [1.0, 2.0]];
    for (qp, words) in [
        (new([[1.0, 1.0], [1.0, 1.0]]), "not positive definite"),
        (new([[1.0, 2.0], [2.0, 1.0]]), "not positive definite"),
        (new(definite).rows([[1.0, 1.0]], 1.0, 2.0), "bounds only"),
    ] {
        let qp = qp.build().unwrap();
        assert_says(orthant::solve_with(&qp, &by_name), words);
        let solution = orthant::solve(&qp).unwrap();
        assert!(solution.status.is_solved() && solution.method != "semismooth-newton");
    }
    assert_eq!(
        orthant::solve_with(&new(definite).build().unwrap(), &by_name).unwrap().status,
        Status::Optimal
    );

    let only_fixed =
        new([[1.0, 2.0], [2.0, -1.0]]).bounds([-5.0, 1.0], [5.0, 1.0]).build().unwrap();
    assert_close(&orthant::solve_with(&only_fixed, &by_name).unwrap().x, &[-3.0, 1.0], 1e-12);
    let concave = FnHessian::new(1, |v: &[f64], out: &mut [f64]| out[0] = -v[0]);
    let mut opaque = SemismoothNewton::new(concave, [1.0], Bounds::new(1, -1.0, 1.0).unwrap());
    assert_says(opaque.solve(&by_name), "not positive definite");
}

/// Hides the entries of a matrix.
pub struct ProductsOnly<T>(pub SparseMatrix<T>);

impl<T: Scalar> LinearMap<T> for ProductsOnly<T> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.0.apply(v, out);
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        self.0.apply_transpose(u, out);
    }
}

fn least_squares_finds_a_planted_solution_at_any_rank<T: Scalar>() {
    for_seeds(60, |rng| {
        let (m, n) = (rng.size(1, 30), rng.size(1, 20));
        let (b, d) = (rng.matrix(m, n, 0.6), rng.vector(m));
        let mut problem = Dense::feasible(rng, b.transpose() * &b, 0);
        problem.g = transpose_times(&b, &d).iter().map(|g| -g).collect();
        let interior = Settings::default().method(Algorithm::InteriorPoint);
        let reference = orthant::solve_with(&problem.qp::<f64>(), &interior).unwrap();
        let (lower, upper, target) =
            (narrow::<T>(&problem.lower), narrow::<T>(&problem.upper), narrow::<T>(&d));
        let settings = Settings::default();
        for fit in [
            orthant::least_squares(sparse(&b), &target, &lower, &upper, &settings),
            orthant::least_squares_matrix_free(
                ProductsOnly(sparse(&b)),
                &target,
                &lower,
                &upper,
                &settings,
            ),
        ] {
            let mut fit = fit.unwrap();
            fit.objective -= T::of(0.5 * dot(&d, &d));
            problem.assert_optimal(&fit, &reference.x);
        }
    });
}

/// B has a condition of 1e5, so that the normal equations would leave six digits.
#[test]
fn lsqr_keeps_digits_that_the_gram_matrix_loses() {
    let b = Matrix::from_fn(3, 2, |i, j| [[1.0, 1.0], [1e-5, 0.0], [0.0, 1e-5]][i][j]);
    let (gram, d) = (Gram::new(sparse::<f64>(&b)), [3.0, 1e-5, 2e-5]);
    let gradient: Vec<f64> = transpose_times(&b, &d).iter().map(|g| -g).collect();
    let mut method =
        SemismoothNewton::new(&gram, gradient, Bounds::nonnegative(2)).face_solver(Lsqr::new(d));
    let solution = method.solve(&Settings::default().abs_tol(1e-15).rel_tol(1e-15)).unwrap();
    assert_close(&solution.x, &[1.0, 2.0], eps::<f64>(0.55));
}
