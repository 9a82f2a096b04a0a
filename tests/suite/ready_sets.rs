//! Balls, the cone, products, and the simplex's own projection.

use crate::support::{assert_close, dense, eps, for_seeds, narrow, widen};
use orthant::hessian::DiagonalHessian;
use orthant::methods::TwoPhase;
use orthant::sets::{
    Ball, Bounds, BoxWithRow, L1Ball, Polyhedral, Product, SecondOrderCone, Simplex,
};
use orthant::{FeasibleSet, Method, Qp, Scalar, Settings, check_set, minimize, solve};
use std::iter::zip;

in_both_precisions!(each_passes_the_conformance_suite, the_simplex_agrees_with_sorting);

fn each_passes_the_conformance_suite<T: Scalar>() {
    for_seeds(6, |rng| {
        let n = rng.size(1, 6);
        let (centre, radius) =
            (narrow::<T>(&rng.vector(n)), T::of(rng.positive() * f64::from(rng.chance(0.8))));
        let (ball, diamond) =
            (Ball::new(n, &centre, radius).unwrap(), L1Ball::new(n, &centre, radius).unwrap());
        check_set(&mut ball.clone()).unwrap();
        check_set(&mut diamond.clone()).unwrap();
        check_set::<T>(&mut SecondOrderCone::new(n)).unwrap();
        let mut curved =
            Product::of(ball).unwrap().and(Simplex::unit(2)).unwrap().and(diamond).unwrap();
        check_set(&mut curved).unwrap();
        let simplices =
            Product::new([Simplex::<T>::unit(n), Simplex::with_sum_at_most(2, T::one()).unwrap()])
                .unwrap();
        let mut flat = Product::of(Bounds::nonnegative(2)).unwrap().and(simplices).unwrap();
        check_set(&mut flat).unwrap();
        assert!(
            curved.polyhedral().is_none()
                && flat.polyhedral().unwrap().constraints().row_count() == 2
        );
    });
}

/// Onto `x ≥ 0`, `Σ x = sum`, as Held, Wolfe and Crowder have it.
fn by_sorting(v: &[f64], sum: f64) -> Vec<f64> {
    let mut sorted = v.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let (top, mut total, mut level) = (sorted[0], 0.0, f64::NEG_INFINITY);
    for (count, v) in zip(1.., sorted) {
        total += v - top;
        level = level.max((total - sum) / f64::from(count));
    }
    v.iter().map(|v| (v - top - level).max(0.0)).collect()
}

fn the_simplex_agrees_with_sorting<T: Scalar>() {
    for_seeds(300, |rng| {
        let (n, sum) =
            (rng.size(1, 3) * [1, 10, 300][rng.size(0, 2)], [0.0, 1.0, 1.0, 64.0][rng.size(0, 3)]);
        let (spread, offset) =
            ([1e-4, 1e-2, 1.0, 1e30][rng.size(0, 3)], [0.0, 0.0, 3.0, -1e4, 1e20][rng.size(0, 4)]);
        let mut v: Vec<f64> =
            (0..n).map(|_| offset + spread * (rng.signed() + rng.signed() / 100.0)).collect();
        if rng.chance(0.3) {
            v.sort_by(f64::total_cmp);
        }
        let (mut x, mut y) = (narrow::<T>(&v), narrow::<T>(&v));
        let v = widen(&x);
        Simplex::with_sum(n, T::of(sum)).unwrap().project(&mut x).unwrap();
        assert_close(&x, &by_sorting(&v, sum), eps::<T>(0.8) * sum.max(1.0));
        // In whole units of 2⁻¹⁰⁰ the test's own sum is exact.
        let excess = x
            .iter()
            .map(|x| x.wide())
            .chain([-sum])
            .map(|x| (x * 2f64.powi(100)) as i128)
            .sum::<i128>() as f64
            / 2f64.powi(100);
        assert!(excess.abs() <= 4.0 * eps::<T>(1.0) * sum, "{excess} in {v:?}");

        L1Ball::new(n, T::zero(), T::of(sum)).unwrap().project(&mut y).unwrap();
        let sizes: Vec<f64> = v.iter().map(|v| v.abs()).collect();
        let sizes = if sizes.iter().sum::<f64>() > sum { by_sorting(&sizes, sum) } else { sizes };
        assert_close(
            &y,
            &zip(sizes, &v).map(|(size, &v)| size.copysign(v)).collect::<Vec<_>>(),
            eps::<T>(0.8) * sum.max(1.0),
        );
    });
}

#[test]
fn a_simplex_with_a_range_of_sums_moves_to_the_nearer() {
    let mut set = BoxWithRow::new([1.0; 2], (1.0, 2.0), 0.0, 5.0).unwrap();
    for (mut x, right) in
        [([0.0, -0.5], [0.75, 0.25]), ([1.5, -1.0], [1.5, 0.0]), ([3.0, 2.0], [1.5, 0.5])]
    {
        set.project(&mut x).unwrap();
        assert_eq!(x, right);
    }
}

#[test]
fn the_nearest_point_is_found_over_each() {
    for_seeds(20, |rng| {
        let target: Vec<f64> = rng.vector(6).iter().map(|v| 3.0 * v).collect();
        let set = || {
            Product::of(Ball::new(2, 0.5, 1.0)?)?
                .and(SecondOrderCone::new(2))?
                .and(L1Ball::new(2, 0.0, 1.0)?)
        };
        let mut right = target.clone();
        set().unwrap().project(&mut right).unwrap();
        let objective = |x: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&dense::plus(x, -1.0, &target));
            0.5 * dense::dot(gradient, gradient)
        };
        let pull: Vec<f64> = target.iter().map(|v| -v).collect();
        let qp =
            Qp::builder(DiagonalHessian::identity(6), &pull).set(set().unwrap()).build().unwrap();
        for found in [minimize(objective, set().unwrap(), &[]).unwrap(), solve(&qp).unwrap()] {
            assert!(found.status.is_solved(), "{found}");
            assert_close(&found.x, &right, 1e-6);
        }

        let simplices = Product::new(vec![Simplex::unit(3); 2]).unwrap();
        assert_eq!(simplices.constraints().row_count(), 2);
        let found = TwoPhase::new(DiagonalHessian::identity(6), &pull, simplices)
            .solve(&Settings::default())
            .unwrap();
        assert_close(
            &found.x,
            &[by_sorting(&target[..3], 1.0), by_sorting(&target[3..], 1.0)].concat(),
            1e-8,
        );
    });
}

#[test]
fn bad_sets_are_refused() {
    let message = |error: orthant::Error| error.to_string();
    assert!(message(Ball::new(2, 0.0, -1.0).unwrap_err()).contains("radius"));
    assert!(
        message(L1Ball::new(2, [0.0, f64::NAN], 1.0).unwrap_err())
            .contains("entry 1 of a ball's centre")
    );
    assert!(
        message(SecondOrderCone::new(3).project(&mut [0.0; 2]).unwrap_err())
            .contains("is 2, but must be 3")
    );
    assert!(Product::of(Ball::new(2, 0.0, 1.0).unwrap()).unwrap().project(&mut [0.0]).is_err());
}

#[cfg(feature = "serde")]
#[test]
fn each_survives_storing() {
    fn survives<S: FeasibleSet<f64> + serde::Serialize + serde::de::DeserializeOwned>(mut set: S) {
        let mut copy: S = serde_json::from_str(&serde_json::to_string(&set).unwrap()).unwrap();
        let mut points = [[1.0, -7.0, 3.0, 2.0]; 2];
        set.project(&mut points[0]).unwrap();
        copy.project(&mut points[1]).unwrap();
        assert_eq!(points[0], points[1]);
    }
    survives(Ball::new(4, 0.5, 2.0).unwrap());
    survives(L1Ball::new(4, 0.5, 2.0).unwrap());
    survives(Product::<f64, _>::new([SecondOrderCone::new(2); 2]).unwrap());
}
