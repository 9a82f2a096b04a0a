//! The quasi-Newton method: its models, its units, its start and its endings.

use crate::smooth::rosenbrock;
use crate::support::dense::{self, largest, plus};
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::hessian::{FullMemory, LimitedMemory, SecantModel};
use orthant::methods::QuasiNewton;
use orthant::sets::{Bounds, Constraints, Polyhedron, Simplex};
use orthant::{Scalar, Settings, Solution, Status, Suspect, minimize, minimize_by};

const INF: f64 = f64::INFINITY;

in_both_precisions!(each_model_meets_its_secant_and_solves_on_a_face);

pub fn suspect<T: Scalar>(solution: &Solution<T>) -> Option<Suspect> {
    solution.shortfall.and_then(|shortfall| shortfall.suspect)
}

fn each_model_meets_its_secant_and_solves_on_a_face<T: Scalar>() {
    for_seeds(40, |rng| {
        let n = rng.size(1, 9);
        let (h, tolerance) = (rng.gram(n, n, 1.0), eps::<T>(0.5));
        let models: [&mut dyn SecantModel<T>; 2] =
            [&mut FullMemory::new(n), &mut LimitedMemory::new(n, 3)];
        for model in models {
            let (mut d, mut out) = (vec![T::zero(); n], vec![T::zero(); n]);
            for _ in 0..8 {
                let s = rng.vector(n);
                let y = dense::times(&h, &s);
                assert_eq!(model.learn(&narrow(&s), &narrow(&y)).unwrap(), largest(&s) > 0.0);
                model.apply(&narrow(&s), &mut out);
                assert_close(&out, &y, tolerance);

                let (is_free, r): (Vec<bool>, _) =
                    ((0..n).map(|_| rng.chance(0.7)).collect(), rng.vector(n));
                assert!(model.solve_on(&is_free, &narrow(&r), &mut d).unwrap());
                model.apply(&d, &mut out);
                let errors =
                    (0..n).map(|j| if is_free[j] { widen(&out)[j] - r[j] } else { widen(&d)[j] });
                assert!(largest(&errors.collect::<Vec<_>>()) <= tolerance);
            }
        }
    });
}

/// The evaluations that a chain of springs takes in these units, whose minimizer is planted on some of its bounds.
fn evaluations_in(units: &[f64], is_told: bool) -> usize {
    let (n, mut count) = (units.len(), 0);
    let planted: Vec<f64> = Rng::new(3).vector(n).iter().map(|r| (1.0 + r).max(0.5)).collect();
    let springs = |z: &[f64], g: &mut [f64]| {
        count += 1;
        let (mut sum, mut before) = (0.0, 0.0);
        for j in 0..n {
            let (d, load) = (z[j] / units[j] - planted[j], f64::from(planted[j] == 0.5));
            sum += d.cosh() + load * d + 0.5 * (d - before).powi(2);
            g[j] += (d.sinh() + load + d - before) / units[j];
            if j > 0 {
                g[j - 1] -= (d - before) / units[j - 1];
            }
            before = d;
        }
        sum
    };
    let times = |factor: f64| units.iter().map(|unit| factor * unit).collect::<Vec<_>>();
    let method = QuasiNewton::new(Bounds::new(n, times(0.5), INF).unwrap());
    let mut method = if is_told { method.sizes(units) } else { method };
    let solution = minimize_by(&mut method, springs, &times(2.5), &Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Stationary, "{solution}");
    assert_close(&(0..n).map(|j| solution.x[j] / units[j]).collect::<Vec<_>>(), &planted, 1e-5);
    count
}

#[test]
fn units_cost_few_evaluations() {
    for n in [8, 200, 400] {
        let plain = evaluations_in(&vec![1.0; n], false);
        for_seeds(4, |rng| {
            let units: Vec<f64> = rng.vector(n).iter().map(|r| 10_f64.powf(4.0 * r)).collect();
            assert!(evaluations_in(&units, true) <= plain + 3);
            assert!(evaluations_in(&units, false) <= 5 * plain);
        });
    }
}

/// The planted minimizer has a multiplier on each row, and a fixed variable. Neither may hide behind a variable in larger units.
#[test]
fn rows_are_held_to_in_any_units() {
    for_seeds(200, |rng| {
        let (n, m, offset) =
            (rng.size(3, 8), rng.size(1, 3), if rng.chance(0.5) { 1e3 } else { 0.0 });
        let units: Vec<f64> = rng.vector(n).iter().map(|r| 10_f64.powf(7.0 * r)).collect();
        let (a, planted) = (rng.matrix(m, n, 1.0), plus(&vec![offset; n], 1.0, &rng.vector(n)));
        let (sides, pull) = (dense::times(&a, &planted), dense::transpose_times(&a, &vec![0.5; m]));
        let rows: Vec<Vec<f64>> =
            (0..m).map(|i| (0..n).map(|j| a[(i, j)] / units[j]).collect()).collect();
        let side = |open: f64| {
            (0..n).map(|j| if j == 0 { planted[0] * units[0] } else { open }).collect::<Vec<_>>()
        };
        let c = Constraints::none(n)
            .with_bounds(side(-INF), side(INF))
            .unwrap()
            .with_rows(rows, &sides, INF)
            .unwrap();
        let plain = |z: &[f64]| (0..n).map(|j| z[j] / units[j]).collect::<Vec<_>>();
        let bowl = |z: &[f64], g: &mut [f64]| {
            let d = plus(&plain(z), -1.0, &planted);
            assert!(
                dense::times(&a, &d)
                    .iter()
                    .all(|&slack| slack >= -1e-8 * (1.0 + offset + largest(&d)))
            );
            (0..n).for_each(|j| g[j] = (d[j] + pull[j]) / units[j]);
            0.5 * dense::dot(&d, &d) + dense::dot(&pull, &d)
        };
        let start: Vec<f64> =
            (0..n).map(|j| (planted[j] + 3.0 * rng.signed()) * units[j]).collect();
        let solution = minimize(bowl, Polyhedron::new(c), &start).unwrap();
        assert_eq!(solution.status, Status::Stationary, "{solution}");
        assert!(largest(&plus(&plain(&solution.x), -1.0, &planted)) <= 1e-3);
    });
}

/// The slopes are tiny long before the fit is right, and beside a first value of 1e20.
#[test]
fn a_long_fall_is_no_solution() {
    let times = plus(&[1.7e9; 50], 30.0, &Rng::new(1).vector(50));
    let likelihood = |p: &[f64]| {
        times.iter().map(|t| 0.5 * ((t - p[0]) / p[1]).powi(2) + p[1].ln()).sum::<f64>()
    };
    let set = Bounds::new(2, [-INF, 1e-15], INF).unwrap();
    let solution = minimize(orthant::WithoutGradient(likelihood), set, &[0.0, 1.0]).unwrap();
    assert!(
        !solution.status.is_solved()
            || (solution.x[0] - times.iter().sum::<f64>() / 50.0).abs() < 0.1,
        "{solution}"
    );
    assert!(solution.x[1] < 30.0, "{solution}");
}

/// Elastic torsion starts on its bounds, which let go one layer in a step. All its variables have the same units.
#[test]
fn a_front_of_freed_variables_is_not_held_back() {
    const SIDE: usize = 70;
    let (load, mut count) = (5.0 / ((SIDE + 1) as f64).powi(2), 0);
    let torsion = |x: &[f64], g: &mut [f64]| {
        count += 1;
        let at = |i: usize, j: usize| if i < SIDE && j < SIDE { x[i * SIDE + j] } else { 0.0 };
        for (i, j) in (0..SIDE * SIDE).map(|k| (k / SIDE, k % SIDE)) {
            let around =
                at(i + 1, j) + at(i.wrapping_sub(1), j) + at(i, j + 1) + at(i, j.wrapping_sub(1));
            g[i * SIDE + j] = 4.0 * at(i, j) - around - load;
        }
        (0..x.len()).map(|k| 0.5 * x[k] * (g[k] - load)).sum::<f64>()
    };
    let depth = |i: usize| (i + 1).min(SIDE - i) as f64 / (SIDE + 1) as f64;
    let upper: Vec<f64> = (0..SIDE * SIDE).map(|k| depth(k / SIDE).min(depth(k % SIDE))).collect();
    let settings = Settings::default().abs_tol(1e-5).rel_tol(0.0);
    let solution = orthant::minimize_with(
        torsion,
        Bounds::new(SIDE * SIDE, 0.0, &upper).unwrap(),
        &upper,
        &settings,
    )
    .unwrap();
    assert!(solution.status.is_solved() && count < 3 * SIDE, "{count}");
}

#[test]
fn sizes_are_checked() {
    for (sizes, cause) in
        [(&[1.0][..], "the number of sizes"), (&[1.0, 0.0], "positive and finite")]
    {
        let mut method = QuasiNewton::new(Simplex::unit(2)).sizes(sizes);
        let error = minimize_by(&mut method, rosenbrock, &[], &Settings::default()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

/// The entropy is NaN on the bounds, where the nearest feasible point to the second start lies.
#[test]
fn a_hundred_terms_of_entropy_give_the_softmax() {
    for_seeds(5, |rng| {
        let costs = plus(&[0.0; 100], 5.0, &rng.vector(100));
        let total: f64 = costs.iter().map(|c| (-c).exp()).sum();
        let softmax: Vec<f64> = costs.iter().map(|c| (-c).exp() / total).collect();
        let entropy = |x: &[f64], g: &mut [f64]| {
            (0..100).for_each(|j| g[j] = x[j].ln() + 1.0 + costs[j]);
            (0..100).map(|j| x[j] * (x[j].ln() + costs[j])).sum::<f64>()
        };
        for start in [vec![0.01; 100], rng.vector(100)] {
            let solution = minimize(entropy, Simplex::unit(100), &start).unwrap();
            assert_eq!(solution.status, Status::Stationary, "{solution}");
            assert_close(&solution.x, &softmax, 1e-6);
        }
    });
}

#[test]
fn cosh_comes_down_from_two_hundred() {
    for n in [1, 3] {
        let cosh = |x: &[f64], g: &mut [f64]| {
            (0..n).for_each(|j| g[j] = (x[j] - 1.0).sinh());
            x.iter().map(|x| (x - 1.0).cosh()).sum::<f64>()
        };
        let solution =
            minimize(cosh, Bounds::new(n, -INF, INF).unwrap(), &[200.0, 150.0, -30.0][..n])
                .unwrap();
        assert_eq!(solution.status, Status::Stationary, "{solution}");
        assert_close(&solution.x, &vec![1.0; n], 1e-6);
    }
}

#[test]
fn robust_losses_fit_at_any_scale() {
    let log_cosh = |r: f64| (r.abs() + (-2.0 * r.abs()).exp().ln_1p() - 2_f64.ln(), r.tanh());
    let cauchy = |r: f64| ((r * r).ln_1p(), 2.0 * r / (1.0 + r * r));
    for_seeds(10, |rng| {
        let (a, truth) = (rng.matrix(30, 4, 1.0), rng.vector(4));
        for (loss, scale) in [log_cosh, cauchy]
            .into_iter()
            .flat_map(|loss: fn(f64) -> (f64, f64)| [(loss, 1e-4), (loss, 1e4)])
        {
            let fit = |x: &[f64], g: &mut [f64]| {
                let residuals =
                    dense::times(&a, &(0..4).map(|j| x[j] / scale - truth[j]).collect::<Vec<_>>());
                (0..4).for_each(|j| {
                    g[j] = (0..30).map(|i| a[(i, j)] * loss(residuals[i]).1 / scale).sum()
                });
                residuals.iter().map(|&r| loss(r).0).sum::<f64>()
            };
            let solution = minimize(fit, Bounds::new(4, -INF, INF).unwrap(), &[]).unwrap();
            assert_eq!(solution.status, Status::Stationary, "{solution}");
            assert_close(&plus(&[0.0; 4], scale.recip(), &solution.x), &truth, 1e-6);
        }
    });
}

/// With 400 variables the model has limited memory.
#[test]
fn rows_hold_at_every_evaluation_and_at_any_ending() {
    for (n, steps) in [(12, 2), (12, 500), (400, 2), (400, 500)] {
        let entries = (0..n - 1).flat_map(|i| [(i, i, 1.0), (i, i + 1, -1.0)]);
        let rows = orthant::Triplets::new(n - 1, n, entries);
        let set = Polyhedron::new(
            Constraints::none(n)
                .with_bounds(-0.5, 0.5)
                .unwrap()
                .with_rows(rows, -0.1, 0.1)
                .unwrap(),
        );
        let is_feasible = |x: &[f64]| {
            largest(x) <= 0.5 && x.windows(2).all(|x| (x[0] - x[1]).abs() <= 0.1 + 1e-9)
        };
        // Neighbours pull apart equally hard, so they end as far apart as the rows let them.
        let sign = |j: usize| if j.is_multiple_of(2) { 1.0 } else { -1.0 };
        let apart = |x: &[f64], g: &mut [f64]| {
            assert!(is_feasible(x));
            (0..n).for_each(|j| g[j] = (x[j] - sign(j)).sinh());
            (0..n).map(|j| (x[j] - sign(j)).cosh()).sum::<f64>()
        };
        let settings = Settings::default().max_iterations(steps);
        let solution =
            orthant::minimize_with(apart, set, &Rng::new(1).vector(n), &settings).unwrap();
        assert!(is_feasible(&solution.x));
        if steps > 2 {
            assert_eq!(solution.status, Status::Stationary, "{solution}");
            assert_close(&solution.x, &(0..n).map(|j| 0.05 * sign(j)).collect::<Vec<_>>(), 1e-7);
        }
    }
}

#[test]
fn a_fall_without_end_appears_unbounded() {
    let falls: [fn(f64) -> (f64, f64); 3] =
        [|x| (-x, -1.0), |x| (-x * x, -2.0 * x), |x| (-x.exp(), -x.exp())];
    for fall in falls {
        let objective = |x: &[f64], g: &mut [f64]| {
            g.copy_from_slice(&[fall(x[0]).1, 2.0 * x[1]]);
            fall(x[0]).0 + x[1] * x[1]
        };
        let solution = minimize(objective, Bounds::new(2, 0.0, INF).unwrap(), &[1.0, 1.0]).unwrap();
        assert_eq!(
            (solution.status, suspect(&solution)),
            (Status::Stalled, Some(Suspect::Unbounded))
        );
    }
}
