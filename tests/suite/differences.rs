//! Objectives that have only values, or few digits.

use crate::quasi_newton::suspect;
use crate::smooth::rosenbrock;
use crate::support::dense::plus;
use crate::support::{assert_close, eps, for_seeds, narrow, widen};
use orthant::sets::{Bounds, Constraints, Polyhedron};
use orthant::{Scalar, Status, Suspect, WithoutGradient, minimize};

in_both_precisions!(values_alone_find_variables_of_any_size);

fn values_alone_find_variables_of_any_size<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 5);
        let units: Vec<f64> = rng.vector(n).iter().map(|r| 10_f64.powf(5.0 * r)).collect();
        let in_units =
            |v: &[f64]| narrow::<T>(&(0..n).map(|j| v[j] * units[j]).collect::<Vec<_>>());
        let (centre, lower) = (plus(&vec![2.0; n], 1.0, &rng.vector(n)), in_units(&vec![1.5; n]));
        let bowl = |x: &[T]| {
            assert!((0..n).all(|j| x[j] >= lower[j]));
            (0..n).map(|j| (x[j] / T::of(units[j]) - T::of(centre[j])).cosh()).sum::<T>()
        };
        let set = Bounds::new(n, &lower, T::infinity()).unwrap();
        let solution = minimize(WithoutGradient(bowl), set, &in_units(&vec![4.0; n])).unwrap();
        assert_eq!(solution.status, Status::Stationary, "{solution}");
        let found: Vec<f64> = (0..n).map(|j| widen(&solution.x)[j] / units[j]).collect();
        assert_close(
            &found,
            &centre.iter().map(|c| c.max(1.5)).collect::<Vec<_>>(),
            20.0 * eps::<T>(0.385),
        );
    });
}

#[test]
fn differences_keep_to_inequality_rows() {
    let set = Polyhedron::new(
        Constraints::none(3)
            .with_bounds(0.0, 1.0)
            .unwrap()
            .with_rows([[1.0; 3]], f64::NEG_INFINITY, 1.0)
            .unwrap(),
    );
    let distance = |x: &[f64]| {
        assert!(x.iter().sum::<f64>() <= 1.0 + 1e-12 && x.iter().all(|&x| x >= 0.0));
        (x[0] - 1.0).powi(2) + (x[1] - 0.8).powi(2) + (x[2] + 1.0).powi(2)
    };
    let solution = minimize(WithoutGradient(distance), set, &[0.1; 3]).unwrap();
    assert_eq!(solution.status, Status::Stationary, "{solution}");
    assert_close(&solution.x, &[0.6, 0.4, 0.0], 1e-6);
}

#[test]
fn noise_ends_a_solve_soon_and_near() {
    for_seeds(10, |rng| {
        let mut count = 0;
        let noisy = |x: &[f64]| {
            count += 1;
            1.0 + x.iter().map(|x| (x - 1.0).powi(2)).sum::<f64>() + 1e-4 * rng.signed()
        };
        let solution =
            minimize(WithoutGradient(noisy), Bounds::new(3, -9.0, 9.0).unwrap(), &[3.0, -2.0, 0.0])
                .unwrap();
        assert_eq!((solution.status, suspect(&solution)), (Status::Stalled, Some(Suspect::Noise)));
        assert_close(&solution.x, &[1.0; 3], 0.02);
        assert!(count < 1000, "{count}");
    });
}

#[test]
fn single_precision_is_seen_in_doubles() {
    let single = |x: &[f64], g: &mut [f64]| {
        let mut slopes = [0.0_f32; 3];
        let value = 1.0 + rosenbrock(&narrow(&plus(x, -1.0, &[0.1; 3])), &mut slopes);
        g.copy_from_slice(&widen(&slopes));
        f64::from(value)
    };
    let (cube, start) = (|| Bounds::new(3, -2.0, 2.0).unwrap(), [0.3, -0.7, 0.2]);
    let values = WithoutGradient(|x: &[f64]| single(x, &mut [0.0; 3]));
    for solution in
        [minimize(single, cube(), &start).unwrap(), minimize(values, cube(), &start).unwrap()]
    {
        assert_eq!(solution.status, Status::Stationary, "{solution}");
        assert_close(&solution.x, &[1.1; 3], 0.02);
    }
}

#[test]
fn a_flat_difference_proves_nothing() {
    let far_well = |x: &[f64]| 1.0 - (-(x[0] - 1e3).powi(2)).exp();
    let solution =
        minimize(WithoutGradient(far_well), Bounds::new(1, -1e4, 1e4).unwrap(), &[1.0]).unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert_ne!(suspect(&solution), Some(Suspect::Gradient));
}
