//! Checks of a user's derivatives, and Newton steps from them.

use crate::support::dense::times;
use crate::support::{assert_close, for_seeds, narrow, widen};
use orthant::hessian::FnHessian;
use orthant::sets::{Affine, Bounds};
use orthant::{
    Objective, ObjectiveError, Scalar, Settings, Status, Suspect, WithHessian, check_gradient,
    check_hessian, check_hessian_product, minimize,
};
use std::sync::{Arc, Mutex};

/// A chain of Rosenbrock's valleys in variables of these units. It can get one entry of each derivative wrong.
struct Valleys {
    units: Vec<f64>,
    wrong: Option<usize>,
    evaluations: usize,
}

impl Valleys {
    fn new(units: Vec<f64>, wrong: Option<usize>) -> Self {
        Self { units, wrong, evaluations: 0 }
    }

    fn inside<T: Scalar>(&self, v: &[T]) -> Vec<f64> {
        v.iter().zip(&self.units).map(|(v, unit)| v.wide() / unit).collect()
    }

    fn outside<T: Scalar>(&self, v: &[f64], out: &mut [T]) {
        (0..v.len()).for_each(|j| {
            out[j] = T::of((v[j] + 40.0 * f64::from(self.wrong == Some(j))) / self.units[j])
        });
    }
}

impl<T: Scalar> Objective<T> for Valleys {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        self.evaluations += 1;
        let (u, mut g, mut value) = (self.inside(x), vec![0.0; x.len()], 0.0);
        for j in 1..x.len() {
            let valley = u[j] - u[j - 1] * u[j - 1];
            value += 10.0 * valley * valley + (u[j - 1] - 1.0).powi(2);
            g[j - 1] += 2.0 * (u[j - 1] - 1.0) - 40.0 * u[j - 1] * valley;
            g[j] += 20.0 * valley;
        }
        self.outside(&g, gradient);
        Ok(T::of(value))
    }

    fn has_hessian(&self) -> bool {
        true
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        let (u, v, mut product) = (self.inside(x), self.inside(v), vec![0.0; x.len()]);
        for j in 1..x.len() {
            product[j - 1] += (2.0 - 40.0 * u[j] + 120.0 * u[j - 1] * u[j - 1]) * v[j - 1]
                - 40.0 * u[j - 1] * v[j];
            product[j] += 20.0 * v[j] - 40.0 * u[j - 1] * v[j - 1];
        }
        self.outside(&product, out);
        Ok(())
    }
}

fn the_wrong_entry_is_named_in_any_units<T: Scalar>() {
    for_seeds(200, |rng| {
        let n = rng.size(2, 6);
        let units: Vec<f64> = (0..n).map(|_| 10.0_f64.powf(4.0 * rng.signed())).collect();
        let x = narrow::<T>(
            &units.iter().map(|unit| unit * (1.0 + 0.7 * rng.signed())).collect::<Vec<_>>(),
        );
        let (right, j) = (&mut Valleys::new(units.clone(), None), rng.size(0, n - 1));
        for check in [check_gradient(right.by_ref(), &x), check_hessian_product(right.by_ref(), &x)]
        {
            assert!(check.as_ref().unwrap().passes(), "{}", check.unwrap());
        }
        let check = check_gradient(Valleys::new(units.clone(), Some(j)), &x).unwrap();
        assert!(!check.passes() && (check.row, check.column) == (j, None), "{check}");
        let check =
            check_hessian_product(Valleys::new(vec![1.0; n], Some(j)), &vec![T::one(); n]).unwrap();
        assert!(!check.passes() && check.row == j, "{check}");
    });
}

fn an_asymmetric_entry_is_named<T: Scalar>() {
    for_seeds(30, |rng| {
        let n = rng.size(2, 9);
        let (mut h, i) = (rng.gram(n, n, -0.2), rng.size(1, n - 1));
        for error in [0.0, 0.05] {
            h[(i, 0)] += error;
            let product =
                |v: &[T], out: &mut [T]| out.copy_from_slice(&narrow::<T>(&times(&h, &widen(v))));
            let check = check_hessian(&FnHessian::new(n, product));
            assert!(
                check.passes() == (error == 0.0)
                    && (check.passes() || (check.row, check.column) == (i, Some(0)))
            );
        }
    });
}

fn values_that_cancel_raise_no_alarm_and_hide_no_error<T: Scalar>() {
    let functions: [fn(T) -> [T; 2]; 7] = [
        |x| [x.exp() - T::one(), x.exp()],
        |x| [(T::one() + x).ln(), (T::one() + x).recip()],
        |x| [T::one() - x.cos(), x.sin()],
        |x| [x.cosh().ln(), x.tanh()],
        |x| [(T::one() + (-x).exp()).ln(), -(T::one() + x.exp()).recip()],
        |x| [x * x + T::epsilon().powf(T::of(-0.7)), x + x],
        |x| [(T::of(1e3) * x).sin(), T::of(1e3) * (T::of(1e3) * x).cos()],
    ];
    for (k, function) in functions.into_iter().enumerate() {
        for x in
            [0.0, 1e-30, 1e-17, 1e-14, 1e-12, 1e-8, 1e-6, 1e-4, 1e-3, 0.3, 1.0, 10.0, 30.0, 40.0]
                .map(T::of)
        {
            let check = |sign: T| {
                let objective = |x: &[T], gradient: &mut [T]| {
                    gradient[0] = sign * function(x[0])[1];
                    function(x[0])[0]
                };
                check_gradient(objective, &[x]).unwrap()
            };
            assert!(check(T::one()).passes(), "{k} at {x}: {}", check(T::one()));
            assert!(x != T::one() || !check(-T::one()).passes(), "{k}: {}", check(-T::one()));
        }
    }
}

#[test]
fn a_hessian_does_no_harm_in_unlike_units() {
    let scales = [0.01, 1.0, 100.0];
    let wells = |x: &[f64], gradient: &mut [f64]| {
        let height = |j: usize| (scales[j] * x[j]).powi(2) - 1.0;
        (0..3).for_each(|j| gradient[j] = 4.0 * height(j) * scales[j].powi(2) * x[j]);
        (0..3).map(|j| height(j).powi(2)).sum::<f64>()
    };
    let both = WithHessian(wells, |x: &[f64], v: &[f64], out: &mut [f64]| {
        (0..3).for_each(|j| {
            out[j] = (12.0 * (scales[j] * x[j]).powi(2) - 4.0) * scales[j].powi(2) * v[j]
        });
    });
    let (free, start) = (
        Bounds::new(3, f64::NEG_INFINITY, f64::INFINITY).unwrap(),
        scales.map(|scale| 0.3 / scale),
    );
    let answer =
        orthant::minimize_with(both, free, &start, &Settings::default().max_iterations(100))
            .unwrap();
    assert!(answer.status.is_solved() && answer.objective < 1e-12, "{answer}");
}

in_both_precisions!(
    values_that_cancel_raise_no_alarm_and_hide_no_error,
    the_wrong_entry_is_named_in_any_units,
    an_asymmetric_entry_is_named
);

#[test]
fn large_operators_and_outputs_that_are_added_to() {
    let n = 50_000;
    for error in [0.0, 1e-3] {
        let check = check_hessian(&FnHessian::new(n, |v: &[f64], out: &mut [f64]| {
            (0..n).for_each(|i| out[i] = 2.1 * v[i] - v[(i + 1) % n] - v[(i + n - 1) % n]);
            out[123] += error * v[40_000];
        }));
        assert!(
            check.passes() == (error == 0.0)
                && (check.passes() || (check.row, check.column) == (40_000, Some(123)))
        );
    }
    type Fault = fn(&[f64], &mut [f64]);
    let faults: [Fault; 3] = [
        |v, out| (out[0], out[1]) = (v[0], out[1] + v[1]),
        |v, out| out[0] = v[0],
        |v, out| (out[0], out[1]) = (v[0] + v[0] * v[1], v[1]),
    ];
    for n in [2, 3000] {
        for fault in faults {
            let product = |v: &[f64], out: &mut [f64]| {
                out[2..].copy_from_slice(&v[2..]);
                fault(v, out);
            };
            assert!(!check_hessian(&FnHessian::new(n, product)).passes());
        }
    }
}

#[test]
fn a_false_claim_of_convexity_and_a_constant_term_are_named() {
    for n in [40, 3000] {
        // The eigenvalues on a ring run from `middle − 2` to `middle + 2`.
        let ring = |middle: f64, constant: f64| {
            FnHessian::new(n, move |v: &[f64], out: &mut [f64]| {
                (0..n).for_each(|i| {
                    out[i] =
                        middle * v[i] - v[(i + 1) % n] - v[(i + n - 1) % n] + constant * i as f64
                });
            })
        };
        let claimed = |middle| {
            check_hessian(&ring(middle, 0.0).assume(orthant::hessian::Definiteness::Semidefinite))
        };
        assert!(claimed(2.0).passes() && check_hessian(&ring(-2.0, 0.0)).passes());
        for middle in [-2.0, 1.9] {
            let found = claimed(middle);
            assert!(!found.passes() && found.to_string().contains("`definiteness`"), "{found}");
            assert!(middle - 2.0 <= found.given && found.given < 0.0, "{found}");
        }
        let affine = check_hessian(&ring(3.0, 1.0));
        assert!(!affine.passes() && affine.to_string().contains("with zero"), "{affine}");
    }
}

#[test]
fn the_edge_of_a_domain_is_checked_from_one_side() {
    let power = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = 3.0 + 2.5 * x[0].powf(1.5);
        3.0 * x[0] + x[0].powf(2.5)
    };
    assert!(check_gradient(power, &[0.0]).unwrap().passes());
    assert!(
        check_gradient(power, &[-1.0]).is_err() && check_hessian_product(power, &[1.0]).is_err()
    );
}

#[test]
fn a_stall_points_to_the_check() {
    let wrong_sign = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = -2.0 * x[0];
        x[0] * x[0]
    };
    let answer = minimize(wrong_sign, Bounds::new(1, 0.0, 9.0).unwrap(), &[3.0]).unwrap();
    assert_eq!(
        (answer.status, answer.shortfall.unwrap().suspect),
        (Status::Stalled, Some(Suspect::Gradient))
    );
    assert!(answer.to_string().contains("check_gradient"));
}

#[test]
fn newton_steps_save_iterations() -> orthant::Result<()> {
    let (n, mut newton, mut plain) =
        (12, Valleys::new(vec![1.0; 12], None), Valleys::new(vec![1.0; 12], None));
    let (start, square) = (vec![0.1; n], Bounds::new(n, -0.5, 2.0)?);
    let with = minimize(newton.by_ref(), square.clone(), &start)?;
    let without =
        minimize(|x: &[f64], g: &mut [f64]| plain.evaluate(x, g), square.clone(), &start)?;
    assert_close(&with.x, &vec![1.0; n], 1e-6);
    assert!(
        2 * with.iterations < without.iterations && newton.evaluations < plain.evaluations,
        "{with}\n{without}"
    );

    let boxed: Box<dyn Objective<f64>> = Box::new(newton);
    assert_close(
        &minimize(boxed, Affine::new([vec![1.0; n]], n as f64)?, &start)?.x,
        &vec![1.0; n],
        1e-6,
    );
    // A Hessian that says nothing costs only its products.
    for useless in [f64::NAN, 0.0, -1.0] {
        let both = WithHessian(plain.by_ref(), |_: &[f64], v: &[f64], out: &mut [f64]| {
            (0..n).for_each(|j| out[j] = useless * v[j]);
        });
        assert_close(&minimize(both, square.clone(), &start)?.x, &vec![1.0; n], 1e-6);
    }
    Ok(())
}

#[test]
fn the_table_of_steps_has_a_line_for_each() {
    #[derive(Clone, Default)]
    struct Shared(Arc<Mutex<Vec<u8>>>);

    impl std::io::Write for Shared {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.lock().unwrap().write(bytes)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }

    let (page, objective) = (Shared::default(), Valleys::new(vec![1.0; 2], None));
    let settings = Settings::default().callback(orthant::print_steps(page.clone()));
    let answer =
        orthant::minimize_with(objective, Bounds::<f64>::nonnegative(2), &[], &settings).unwrap();
    let text = String::from_utf8(page.0.lock().unwrap().clone()).unwrap();
    assert_eq!(text.lines().count(), answer.iterations + 1);
    assert!(text.lines().all(|line| line.split_whitespace().count() == 6), "{text}");
}
