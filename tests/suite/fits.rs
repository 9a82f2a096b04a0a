//! Nonlinear fits, against planted solutions and textbook formulas.

use crate::quasi_newton::suspect;
use crate::sets::{kinds, over};
use crate::support::dense::{self, Matrix, largest, plus};
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::linsolve::Cg;
use orthant::methods::LevenbergMarquardt;
use orthant::sets::{Affine, Bounds, Constraints, Polyhedron};
use orthant::{
    Error, FeasibleSet, Fit, IntoMatrix, Loss, Residuals, Scalar, Settings, SettledBy, Status,
    Suspect, Triplets, WithJacobian, WithPattern, WithProducts, check_jacobian, fit, fit_batch,
    fit_by,
};
use std::cell::Cell;

const INF: f64 = f64::INFINITY;

in_both_precisions!(
    every_set_gives_the_nearest_point_from_feasible_ones,
    a_peak_is_found_in_any_units
);

fn open(n: usize) -> Bounds {
    Bounds::new(n, -INF, INF).unwrap()
}

fn solved<T: Scalar>(fit: orthant::Result<Fit<T>>) -> Fit<T> {
    let fit = fit.unwrap();
    assert_eq!(fit.solution.status, Status::Stationary, "{fit}");
    fit
}

fn normal(rng: &mut Rng) -> f64 {
    (0..12).map(|_| 0.5 * rng.signed()).sum()
}

/// The last residuals vanish, with their slopes, at the projection p of v.
fn every_set_gives_the_nearest_point_from_feasible_ones<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 4);
        for set in kinds::<T>(rng, n) {
            let v = rng.vector(n);
            let nearest = over(&set, Matrix::identity(n, n), plus(&vec![0.0; n], -1.0, &v));
            let p = nearest.enumerate().unwrap();
            let residuals = |x: &[T]| {
                let x = widen(x);
                assert!(largest(&nearest.violations(&x)) <= eps::<T>(0.6) * (1.0 + largest(&x)));
                narrow::<T>(
                    &[plus(&x, -1.0, &v), (0..n).map(|j| (x[j] - p[j]).powi(2)).collect()].concat(),
                )
            };
            let slopes = |x: &[T]| {
                let entries = (0..n).flat_map(|j| {
                    [(j, j, T::one()), (n + j, j, T::of(2.0) * (x[j] - T::of(p[j])))]
                });
                Triplets::new(2 * n, n, entries)
            };
            let found = solved(fit(
                WithJacobian(residuals, slopes),
                set,
                &narrow(&plus(&rng.vector(n), 2.0, &rng.vector(n))),
            ));
            assert_close(&found.solution.x, &p, 20.0 * eps::<T>(0.5));
        }
    });
}

fn a_peak_is_found_in_any_units<T: Scalar>() {
    let peak = |p: &[f64], t: f64| p[0] * (-((t - p[1]) / p[2]).powi(2)).exp() + p[3];
    for_seeds(40, |rng| {
        let (truth, units) = (
            plus(&[3.0, 5.0, 2.0, 1.0], 0.5, &rng.vector(4)),
            rng.vector(4).iter().map(|r| 10_f64.powf(8.0 * r)).collect::<Vec<_>>(),
        );
        let plain = |x: &[T]| (0..4).map(|j| widen(x)[j] / units[j]).collect::<Vec<_>>();
        let residuals = |x: &[T]| {
            (0..30)
                .map(|i| T::of(peak(&plain(x), i as f64 / 3.0) - peak(&truth, i as f64 / 3.0)))
                .collect::<Vec<_>>()
        };
        let start: Vec<f64> = (0..4).map(|j| [2.0, 4.5, 2.5, 0.0][j] * units[j]).collect();
        let found = solved(fit(residuals, Bounds::nonnegative(4), &narrow(&start)));
        assert_close(&plain(&found.solution.x), &truth, 20.0 * eps::<T>(0.5));
    });
}

/// A chain whose planted solution rests on some bounds. It is too long for dense factors.
#[test]
fn every_form_of_jacobian_gives_the_planted_solution() {
    const N: usize = 400;
    let planted: Vec<f64> = Rng::new(2).vector(N).iter().map(|r| r.max(-0.5)).collect();
    let calls = Cell::new(0);
    let chain = |x: &[f64]| {
        calls.set(calls.get() + 1);
        let pulled = (0..N).map(|j| x[j].exp() - planted[j].exp() + f64::from(planted[j] == -0.5));
        pulled
            .chain((1..N).map(|j| x[j] * x[j - 1] - planted[j] * planted[j - 1]))
            .collect::<Vec<_>>()
    };
    let slopes = |x: &[f64]| {
        let links = (1..N).flat_map(|j| [(N + j - 1, j, x[j - 1]), (N + j - 1, j - 1, x[j])]);
        Triplets::new(2 * N - 1, N, (0..N).map(|j| (j, j, x[j].exp())).chain(links))
            .to_matrix()
            .unwrap()
    };
    let products = |x: &[f64]| crate::newton::ProductsOnly(slopes(x));
    let method = || LevenbergMarquardt::new(Bounds::new(N, -0.5, INF).unwrap());
    let forms: [(&mut dyn Residuals<f64>, _); 4] = [
        (&mut WithJacobian(chain, slopes), method()),
        (&mut WithJacobian(chain, slopes), method().face_solver(Cg::default())),
        (&mut WithProducts(chain, products), method()),
        (&mut WithPattern(chain, slopes(&[1.0; N])), method()),
    ];
    for (residuals, mut method) in forms {
        assert_close(
            &solved(fit_by(&mut method, residuals, &[], &Settings::default())).solution.x,
            &planted,
            1e-6,
        );
        assert!(calls.take() < N / 2);
    }
}

#[test]
fn a_set_needs_only_a_projection() {
    struct Disc;
    impl FeasibleSet<f64> for Disc {
        fn dim(&self) -> usize {
            2
        }

        fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
            let radius = x[0].hypot(x[1]).max(1.0);
            x.iter_mut().for_each(|x| *x /= radius);
            Ok(())
        }
    }
    for (target, expected) in [([3.0, 4.0], [0.6, 0.8]), ([0.3, 0.4], [0.3, 0.4])] {
        let residuals =
            |x: &[f64]| [x[0] - target[0], x[1] - target[1], (4.0 * x[0] - 3.0 * x[1]).sinh()];
        assert_close(&solved(fit(residuals, Disc, &[-0.5, 0.1])).solution.x, &expected, 1e-5);
    }
}

/// For a location, the minimizer of each loss is where its weighted slopes cancel.
#[test]
fn losses_and_weights_are_minimized() {
    type Slope = fn(f64) -> f64;
    let losses: [(Loss, Slope); 5] = [
        (Loss::Squares, |r| r),
        (Loss::Huber(0.5), |r| r.clamp(-0.5, 0.5)),
        (Loss::SoftL1(0.5), |r| r / (1.0 + 4.0 * r * r).sqrt()),
        (Loss::Cauchy(0.5), |r| r / (1.0 + 4.0 * r * r)),
        (Loss::Arctan(0.5), |r| r / (1.0 + 16.0 * r.powi(4))),
    ];
    for_seeds(20, |rng| {
        let data: Vec<f64> =
            (0..20).map(|i| 2.0 + if i < 3 { 30.0 } else { 0.3 * rng.signed() }).collect();
        let weights: Vec<f64> =
            (0..20).map(|i| if i == 5 { 0.0 } else { rng.positive() }).collect();
        for (loss, slope) in losses {
            let residuals = |x: &[f64]| data.iter().map(|y| x[0].exp() - y).collect::<Vec<_>>();
            let mut method = LevenbergMarquardt::new(open(1)).loss(loss).weights(&weights);
            let level =
                solved(fit_by(&mut method, residuals, &[0.0], &Settings::default())).solution.x[0]
                    .exp();
            assert!(
                (0..20)
                    .map(|i| weights[i] * slope(weights[i] * (level - data[i])))
                    .sum::<f64>()
                    .abs()
                    < 1e-5
            );
            assert!(loss == Loss::Squares || (level - 2.0).abs() < 0.6);
        }
    });
}

#[test]
fn a_line_has_the_textbook_errors_even_through_clock_times() {
    let data = plus(&(0..50).map(f64::from).collect::<Vec<_>>(), 1.0, &Rng::new(5).vector(50));
    let spread: f64 = (0..50).map(|i| (f64::from(i) - 24.5).powi(2)).sum();
    let slope = (0..50).map(|i| (i as f64 - 24.5) * data[i]).sum::<f64>() / spread;
    let mean = data.iter().sum::<f64>() / 50.0;
    let variance =
        (0..50).map(|i| (data[i] - mean - slope * (i as f64 - 24.5)).powi(2)).sum::<f64>() / 48.0;
    for first in [0.0, 1.7e9] {
        let residuals = |x: &[f64]| {
            (0..50).map(|i| x[0] + x[1] * (first + i as f64) - data[i]).collect::<Vec<_>>()
        };
        let slopes = |_: &[f64]| (0..50).map(|i| [1.0, first + f64::from(i)]).collect::<Vec<_>>();
        let found = solved(fit(WithJacobian(residuals, slopes), open(2), &[1.0, 1.0]));
        let (relative, absolute) =
            (found.uncertainty().unwrap(), found.absolute_uncertainty().unwrap());
        let ratios = [
            found.solution.x[1] / slope,
            relative.errors[1] / (variance / spread).sqrt(),
            absolute.errors[1] * spread.sqrt(),
        ];
        assert_close(&ratios, &[1.0; 3], 1e-5);
        assert_eq!(relative.degrees_of_freedom, 48);
        if first == 0.0 {
            assert_close(
                &[relative.error_of(&[1.0, 24.5]).unwrap()],
                &[(variance / 50.0).sqrt()],
                1e-9,
            );
        }
    }
}

#[test]
fn each_parameter_says_what_settles_it() {
    let noise = Rng::new(3).vector(20);
    let residuals = |p: &[f64]| {
        let model = |t: f64| p[0] * p[1] * (-p[2] * t).exp() + p[3] * t + p[4] * t.sin();
        (0..20)
            .map(|i| {
                model(0.2 * i as f64) - 3.0 * (-0.2 * i as f64).exp()
                    + 0.1 * i as f64
                    + 0.01 * noise[i]
            })
            .collect::<Vec<_>>()
    };
    let c = Constraints::none(6)
        .with_bounds(0.0, INF)
        .unwrap()
        .with_rows([[0.0, 0.0, 0.0, 0.0, 2.0, 0.0]], 0.02, 0.02)
        .unwrap();
    let found = solved(fit(residuals, Polyhedron::new(c), &[1.0; 6]));
    let uncertainty = found.uncertainty().unwrap();
    use SettledBy::{Bound, Data, Nothing, Rows};
    assert_eq!(uncertainty.settled_by, [Nothing, Nothing, Data, Bound, Rows, Nothing]);
    assert_eq!([0, 1, 3, 4, 5].map(|j| uncertainty.errors[j]), [INF, INF, 0.0, 0.0, INF]);
    let table = found.named(["gain", "size", "rate", "drift"]).to_string();
    let line = |name: &str| table.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(
        line("gain").ends_with("not determined by the data")
            && line("drift").ends_with("on a bound"),
        "{table}"
    );
}

/// Two shares sum to one, and a decay has its rate. Of 3000 intervals, the share that covers has a deviation of about 0.006.
#[test]
fn intervals_under_a_constraint_cover_as_often_as_they_say() {
    let (truth, rng) = ([0.3, 0.7, 1.5], &mut Rng::new(7));
    let model = |p: &[f64], i: usize| {
        p[0] * (0.1 * i as f64).cos() + p[1] * (-p[2] * 0.05 * i as f64).exp()
    };
    let problems: Vec<_> = (0..1000)
        .map(|_| {
            let data: Vec<f64> = (0..62).map(|i| model(&truth, i) + 0.02 * normal(rng)).collect();
            (
                move |p: &[f64]| (0..62).map(|i| model(p, i) - data[i]).collect::<Vec<_>>(),
                [0.5, 0.5, 1.0],
            )
        })
        .collect();
    let method = || LevenbergMarquardt::new(Affine::new([[1.0, 1.0, 0.0]], 1.0).unwrap());
    let covered = fit_batch(method, problems, &Settings::default().threads(2))
        .into_iter()
        .map(solved)
        .map(|fit| {
            // Student's quantile for 60 degrees of freedom is 2.000.
            let errors = fit.uncertainty().unwrap().errors;
            (0..3).filter(|&j| (fit.solution.x[j] - truth[j]).abs() <= 2.0 * errors[j]).count()
        });
    let share = covered.sum::<usize>() as f64 / 3000.0;
    assert!((0.935..=0.965).contains(&share), "{share}");
}

#[test]
fn differences_find_a_narrow_peak_far_from_zero() {
    let peak = |p: &[f64], t: f64| p[0] * (-0.5 * ((t - p[1]) / p[2]).powi(2)).exp() + p[3];
    for_seeds(30, |rng| {
        let offset = 10_f64.powf(8.0 + 2.5 * rng.signed()).round();
        let times = || (-60..60).map(|i| offset + f64::from(i));
        let residuals = |p: &[f64]| {
            times()
                .map(|t| peak(p, t) - peak(&[3.0, offset + 3.0, 5.0, 1.0], t))
                .collect::<Vec<_>>()
        };
        let x = solved(fit(residuals, open(4), &[1.0, offset, 10.0, 0.0])).solution.x;
        assert_close(&[x[0], x[1] - offset, x[2].abs()], &[3.0, 3.0, 5.0], 1e-4);
    });
}

#[test]
fn fixed_parameters_need_no_differences() {
    assert_eq!(
        solved(fit(|x: &[f64]| [x[0] - 2.0], Bounds::new(1, 1.0, 1.0).unwrap(), &[1.0]))
            .solution
            .objective,
        0.5
    );
}

#[test]
fn a_step_out_of_the_domain_is_shortened() {
    let outside = Cell::new(0);
    let logarithm = |x: &[f64]| {
        outside.set(outside.get() + usize::from(x[0] <= 0.0));
        [x[0].ln() + 9.0]
    };
    assert_close(&[solved(fit(logarithm, open(1), &[5.0])).solution.x[0].ln()], &[-9.0], 1e-6);
    assert!(outside.get() > 0);
}

#[test]
fn a_wrong_jacobian_is_suspected_and_found() {
    let mut wrong =
        WithJacobian(|x: &[f64]| [x[0] - 1.0, x[1] - 2.0], |_: &[f64]| [[1.0, 0.0], [0.0, -1.0]]);
    let solution = fit(wrong.by_ref(), open(2), &[1.0, 5.0]).unwrap().solution;
    assert_eq!((solution.status, suspect(&solution)), (Status::Stalled, Some(Suspect::Jacobian)));
    assert!(
        check_jacobian(wrong, &[1.0, 5.0])
            .unwrap()
            .to_string()
            .starts_with("wrong: entry (1, 1) of the Jacobian")
    );
    assert!(
        check_jacobian(WithJacobian(|x: &[f64]| [x[0].exp()], |x: &[f64]| [[x[0].exp()]]), &[2.0])
            .unwrap()
            .passes()
    );
}

#[test]
fn bad_input_is_named() {
    let says = |outcome: orthant::Result<Fit>, cause: &str| {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    };
    let (line, settings) = (|x: &[f64]| [x[0] - 1.0, x[0]], &Settings::default());
    says(
        fit(|x: &[f64]| vec![x[0] - 1.0; if x[0] == 3.0 { 2 } else { 3 }], open(1), &[3.0]),
        "the number of residuals at a later point is 3, but must be 2",
    );
    says(
        fit(WithJacobian(line, |_: &[f64]| [[1.0, 1.0]]), open(1), &[3.0]),
        "rows of the Jacobian is 1, but must be 2",
    );
    says(
        fit(WithJacobian(line, |_: &[f64]| [[1.0], [f64::NAN]]), open(1), &[3.0]),
        "column 0 of the Jacobian at the starting point",
    );
    says(fit(line, open(1), &[f64::NAN]), "entry 0 of the starting x");
    says(
        fit(|x: &[f64]| [1.0, x[0].ln()], open(1), &[-1.0]),
        "entry 1 of the residuals at the starting point",
    );
    says(fit(|_: &[f64]| Vec::new(), open(1), &[1.0]), "at least one");
    says(
        fit_by(&mut LevenbergMarquardt::new(open(1)).weights([1.0, -1.0]), line, &[], settings),
        "weight 1 is -1",
    );
    says(
        fit_by(&mut LevenbergMarquardt::new(open(1)).weights([1.0]), line, &[], settings),
        "the number of weights",
    );
    says(
        fit_by(&mut LevenbergMarquardt::new(open(1)).loss(Loss::Huber(0.0)), line, &[], settings),
        "the scale of the loss",
    );
    let failed = fit(|_: &[f64]| Err::<Vec<f64>, _>(std::fmt::Error), open(1), &[]);
    assert!(matches!(failed, Err(Error::Objective(own)) if own.is::<std::fmt::Error>()));
    let apart =
        fit(line, Affine::new(dense::sparse(&Matrix::ones(2, 1)), [1.0, 3.0]).unwrap(), &[])
            .unwrap();
    assert!(apart.solution.status == Status::Infeasible && apart.uncertainty().is_err());
}
