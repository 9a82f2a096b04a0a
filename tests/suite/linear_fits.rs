//! Linear fits, whose digits the normal equations would lose.

use crate::support::dense::{self, Matrix, dot, plus, times, transpose_times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::sets::Constraints;
use orthant::{IntoMatrix, Scalar, Settings, Status, Triplets, least_squares, least_squares_under};

const INF: f64 = f64::INFINITY;

in_both_precisions!(
    rows_give_the_minimizer_of_all_faces,
    nearly_parallel_columns_reach_the_least_cost
);

fn rows_give_the_minimizer_of_all_faces<T: Scalar>() {
    for_seeds(200, |rng| {
        let (n, rows) = (rng.size(1, 4), rng.size(0, 3));
        let b =
            rng.matrix(n + 3, n, 0.7) + Matrix::from_fn(n + 3, n, |i, j| 2.0 * f64::from(i == j));
        let d = plus(&rng.vector(n + 3), 3.0, &rng.vector(n + 3));
        let mut problem = Dense::feasible(rng, b.transpose() * &b, rows);
        problem.g = transpose_times(&b, &d).iter().map(|g| -g).collect();
        let qp = problem.qp::<T>();
        let mut fit = least_squares_under(
            dense::sparse::<T>(&b),
            narrow::<T>(&d),
            qp.constraints(),
            &Settings::default(),
        )
        .unwrap();
        assert_eq!(fit.method, "active-set-qr");
        fit.objective -= T::of(0.5 * dot(&d, &d));
        problem.assert_optimal(&fit, &problem.enumerate().unwrap());
    });
}

/// The planted residual alternates in sign, and each row comes twice, so that it is orthogonal to every column.
fn nearly_parallel_columns_reach_the_least_cost<T: Scalar>() {
    for_seeds(50, |rng| {
        let (n, apart) = (rng.size(2, 5), 2_f64.powi(eps::<T>(0.5).log2() as i32));
        let half = rng.matrix(12, n, 1.0);
        let b = Matrix::from_fn(24, n, |i, j| 1.0 + apart * half[(i / 2, j)]);
        let planted: Vec<f64> = (0..n).map(|_| rng.positive()).collect();
        let misfit: Vec<f64> =
            (0..24_usize).map(|i| if i.is_multiple_of(2) { apart } else { -apart }).collect();
        let d = narrow::<T>(&plus(&times(&b, &planted), 0.125, &misfit));
        let fit = least_squares(
            dense::sparse::<T>(&b),
            &d,
            T::zero(),
            T::infinity(),
            &Settings::default(),
        )
        .unwrap();
        assert_eq!(fit.status, Status::Optimal, "{fit}");
        let cost =
            |x: &[f64]| Some(plus(&times(&b, x), -1.0, &widen(&d))).map(|r| dot(&r, &r)).unwrap();
        assert!(cost(&widen(&fit.x)) <= 1.01 * cost(&planted));
    });
}

/// Many lines together make a matrix that is too large and sparse for dense factors.
#[test]
fn lines_through_clock_times_have_their_slope() {
    for lines in [1, 200] {
        let entries = (0..20 * lines)
            .flat_map(|i| [(i, i / 20 * 2, 1.0), (i, i / 20 * 2 + 1, 1.7e9 + (i % 20) as f64)]);
        let data: Vec<f64> = (0..20 * lines)
            .map(|i| 3.0 + 0.25 * (i % 20) as f64 + [0.01, -0.01, -0.01, 0.01][i % 4])
            .collect();
        let fit = least_squares(
            Triplets::new(20 * lines, 2 * lines, entries),
            &data,
            -INF,
            INF,
            &Settings::default(),
        )
        .unwrap();
        assert_eq!(fit.status, Status::Optimal, "{fit}");
        assert_close(&[fit.x[2 * lines - 1], fit.objective / lines as f64], &[0.25, 1e-3], 1e-7);
    }
}

#[test]
fn of_many_minimizers_about_the_shortest_comes() {
    let row = Rng::new(1).vector(6);
    let fit = least_squares([&row], [dot(&row, &row)], -INF, INF, &Settings::default()).unwrap();
    assert_close(&fit.x, &row, 1e-6);
}

#[test]
fn rows_that_cannot_hold_are_proved_so() {
    let c = Constraints::none(2)
        .with_bounds(0.0, 1.0)
        .unwrap()
        .with_rows([[1.0, 1.0]], 3.0, INF)
        .unwrap();
    let fit =
        least_squares_under([[1.0, 2.0]].to_matrix().unwrap(), [1.0], &c, &Settings::default())
            .unwrap();
    assert!(fit.status == Status::Infeasible && fit.certificate.is_some());
}
