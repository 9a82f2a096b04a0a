//! Problems on which a norm, a fixed unit or a nearly exact proof would mislead.

use crate::bad_input::assert_says;
use crate::support::dense::{self, dot, largest, times};
use crate::support::{assert_close, for_seeds};
use orthant::hessian::{Definiteness, DiagonalHessian, FnHessian, SparseHessian};
use orthant::methods::{ProjectedGradient, TwoPhase};
use orthant::sets::{Affine, Bounds, Constraints, Polyhedron, Simplex};
use orthant::switch::{Proportionality, Stagnation, StepCount};
use orthant::{
    Algorithm, Certificate, Change, FeasibleSet, HessianOp, Method, Qp, Settings, Solution, Solver,
    Status, Triplets, minimize, solve_with,
};

const INF: f64 = f64::INFINITY;

/// The answers of all methods that take the problem, `auto`'s first.
fn answers(qp: &Qp<f64, impl HessianOp<f64>>, settings: &Settings) -> Vec<Solution> {
    let solve = |&method| solve_with(qp, &settings.clone().method(method));
    let first = solve(&Algorithm::Auto).unwrap();
    [first].into_iter().chain(Algorithm::ALL[1..].iter().filter_map(|m| solve(m).ok())).collect()
}

fn given() -> Settings {
    Settings::default().abs_tol(1e-8).rel_tol(1e-8)
}

#[test]
fn a_large_variable_in_the_same_block_hides_no_row() {
    let with_least = |least: f64| {
        let rows = [[1.0, 1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 0.0, 1.0]];
        let builder = Qp::builder(SparseHessian::zeros(3), [-1.0, -2.0, 1.0]);
        let builder = builder.rows(rows, [-INF, least, 3e9], [2.0, INF, INF]);
        builder.bounds(0.0, [4.0, 4.0, INF]).build().unwrap()
    };
    for settings in [Settings::default(), given()] {
        for solution in answers(&with_least(1.0), &settings) {
            assert_eq!(solution.status, Status::Optimal, "{solution:?}");
            assert!(
                solution.x[0] + solution.x[1] <= 2.0 + 1e-7
                    && solution.x[0] - solution.x[1] >= 1.0 - 1e-7
            );
        }
        assert!(
            answers(&with_least(2.001), &settings).iter().all(|s| s.status == Status::Infeasible)
        );
    }
}

#[test]
fn a_thin_wedge_has_a_tip_and_a_strip_has_none() {
    for width in [0.0, 2f64.powi(-28), 2f64.powi(-34), 2f64.powi(-40)] {
        let builder = Qp::builder(SparseHessian::zeros(2), [0.0, -1.0]);
        let builder = builder.rows([[-1.0, 1.0], [1.0, width - 1.0]], -INF, [3.0, 0.0]);
        for solution in answers(&builder.bounds(0.0, INF).build().unwrap(), &Settings::default()) {
            assert_eq!(solution.status == Status::Unbounded, width == 0.0, "{solution:?}");
            assert!(
                !solution.status.is_solved() || (solution.x[1] * width / 3.0 - 1.0).abs() < 1e-3
            );
        }
    }
}

#[test]
fn the_tip_of_a_thin_wedge_is_found_to_full_accuracy() {
    for slope in [1.0 - 3e-9, 1.0 - 7e-10, 1.0 - 2e-10] {
        let builder = Qp::builder(SparseHessian::zeros(2), [0.0, -1.0]);
        let builder = builder.rows([[-1.0, 1.0], [1.0, -slope]], -INF, [3.0, 0.0]);
        let solution = orthant::solve(&builder.bounds(0.0, INF).build().unwrap()).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{solution:?}");
        assert_close(&[solution.x[1] * (1.0 - slope)], &[3.0], 1e-7);
    }
}

#[test]
fn a_schedule_in_clock_times_is_held_to_its_own_intervals() {
    for (start, span) in [(0.0, 15.0), (1.7e9, 15.0), (1.7e9, 21.0)] {
        let builder = Qp::builder(SparseHessian::zeros(3), [0.0, 0.0, 1.0]);
        let builder = builder.rows([[-1.0, 1.0, 0.0], [0.0, -1.0, 1.0]], 10.0, INF);
        let solution =
            orthant::solve(&builder.bounds(start, start + span).build().unwrap()).unwrap();
        assert_eq!(solution.status == Status::Infeasible, span < 20.0, "{solution:?}");
    }
    let hill = Qp::builder([[-1.0]], [1.7e9]).bounds(1.7e9 - 1.0, 1.7e9 + 1.0).build().unwrap();
    assert_eq!((orthant::solve(&hill).unwrap().x[0] - 1.7e9_f64).abs(), 1.0);
}

#[test]
fn a_steep_start_leaves_no_error_behind() {
    let objective = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = x[0].exp() - 2.0;
        x[0].exp() - 2.0 * x[0]
    };
    for start in [20.0, 50.0, 100.0] {
        let solution = minimize(objective, Bounds::new(1, -INF, INF).unwrap(), &[start]).unwrap();
        assert!(solution.status.is_solved(), "{solution:?}");
        assert_close(&solution.x, &[2f64.ln()], 1e-6);
    }
}

/// `0 ≤ x₀ ≤ 1`, by its projection alone.
struct Strip;

impl FeasibleSet<f64> for Strip {
    fn dim(&self) -> usize {
        2
    }

    fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
        x[0] = x[0].clamp(0.0, 1.0);
        Ok(())
    }
}

#[test]
fn a_large_variable_does_not_hide_a_narrow_set() {
    let objective = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[x[0] - 0.5, x[1] - 1e8]);
        0.5 * dot(gradient, gradient)
    };
    let solution = minimize(objective, Strip, &[0.0, 1e8]).unwrap();
    assert_close(&solution.x[..1], &[0.5], 1e-6);
}

#[test]
fn a_line_is_fitted_to_data_with_a_large_offset() {
    for_seeds(20, |rng| {
        let count = rng.size(4, 12);
        let (steps, values): (Vec<f64>, _) =
            ((0..count).map(|k| 30.0 * k as f64).collect(), rng.vector(count));
        let centred: Vec<f64> = steps.iter().map(|t| t - 0.5 * steps[count - 1]).collect();
        let slope = dot(&centred, &values) / dot(&centred, &centred);
        let entries =
            (0..count).flat_map(|i| [(i, 0, 1.7e9 + steps[i]), (i, 1, 1.0), (i, 2 + i, -1.0)]);
        let weights = DiagonalHessian::new([vec![0.0; 2], vec![1.0; count]].concat()).unwrap();
        let builder = Qp::builder(weights, vec![0.0; count + 2]);
        let qp =
            builder.equalities(Triplets::new(count, count + 2, entries), &values).build().unwrap();
        let solution = orthant::solve(&qp).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{solution:?}");
        assert_close(&[solution.x[0]], &[slope], 1e-8);
    });
}

#[test]
fn a_saddle_beside_a_stiff_variable_is_no_solution() {
    for (stiffness, link) in [(1e9, 0.0), (1e14, 0.0), (1e12, 1.0)] {
        let hessian = [[stiffness, link, 0.0], [link, 0.0, 1.0], [0.0, 1.0, 0.0]];
        let builder = Qp::builder(hessian, [0.0; 3]).equalities([[0.0, 1.0, 1.0]], 0.0);
        let qp = builder.bounds([-INF, -2.0, -2.0], [INF, 2.0, 2.0]).build().unwrap();
        for settings in [Settings::default(), given()] {
            for solution in answers(&qp, &settings) {
                assert_eq!(solution.status, Status::LocallyOptimal, "{solution:?}");
                assert_close(&[solution.objective], &[-4.0], 1e-7);
            }
        }
    }
}

/// Zero is stationary, with no multiplier. It is a minimizer just if H is copositive, which a grid decides.
#[test]
fn the_origin_of_an_orthant_is_left_unless_the_hessian_is_copositive() {
    for_seeds(150, |rng| {
        let root = rng.matrix(3, 3, 1.0);
        let h = &root + root.transpose() + dense::Matrix::identity(3, 3);
        let grid = (0..=40).flat_map(|a| {
            (0..=40 - a).map(move |b| [a, b, 40 - a - b].map(|k| f64::from(k) / 40.0))
        });
        let least = grid.map(|d| dot(&d, &times(&h, &d))).fold(INF, f64::min);
        let hessian = SparseHessian::full(dense::sparse(&h)).unwrap();
        let open = Qp::builder(&hessian, [0.0; 3]).bounds(0.0, INF).build().unwrap();
        let boxed =
            TwoPhase::new(&hessian, [0.0; 3], Bounds::new(3, 0.0, 1.0).unwrap()).solve(&given());
        let boxed = boxed.unwrap();
        assert!(boxed.status.is_solved() && (least >= 0.0 || boxed.objective < 0.0), "{boxed:?}");
        for solution in
            answers(&open, &Settings::default()).iter().filter(|_| !(0.0..0.01).contains(&least))
        {
            assert_eq!(solution.status.is_solved(), least > 0.0, "{h:?} {solution:?}");
            assert_eq!(solution.status == Status::Unbounded, least < 0.0, "{h:?} {solution:?}");
        }
    });
}

/// The second difference on a ring annihilates the constants, and is too large to be read off.
#[test]
fn a_large_operator_has_its_ray_and_its_units_found() {
    let n = 300;
    for spread in [0.0, 6.0] {
        let units: Vec<f64> = (0..n).map(|j| 10f64.powf(spread * (j as f64).sin())).collect();
        let ring = |shift: f64| {
            let units = &units;
            let product = move |v: &[f64], out: &mut [f64]| {
                let at = |j: usize| v[j % n] / units[j % n];
                (0..n).for_each(|j| {
                    out[j] = ((2.0 + shift) * at(j) - at(j + 1) - at(j + n - 1)) / units[j]
                });
            };
            FnHessian::new(n, product).assume(Definiteness::Semidefinite)
        };
        let load: Vec<f64> = (0..n).map(|j| ((j as f64).cos() - 0.25) / units[j]).collect();
        let solution =
            orthant::solve(&Qp::builder(ring(0.0), &load).bounds(0.0, INF).build().unwrap())
                .unwrap();
        let Some(Certificate::Unbounded { direction }) = &solution.certificate else {
            panic!("{} {:?}", solution.status, solution.shortfall)
        };
        assert!(
            (0..n).all(|j| (direction[j] / units[j] * units[0] / direction[0] - 1.0).abs() < 1e-6)
        );

        let load: Vec<f64> = units.iter().map(|unit| -0.5 / unit).collect();
        let solution =
            orthant::solve(&Qp::builder(ring(0.5), load).bounds(0.0, INF).build().unwrap())
                .unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert!((0..n).all(|j| (solution.x[j] / units[j] - 1.0).abs() < 1e-6));
    }
}

/// Of this radius, about zero.
struct Ball(f64);

impl FeasibleSet<f64> for Ball {
    fn dim(&self) -> usize {
        3
    }

    fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
        let excess = (dot(x, x).sqrt() / self.0).max(1.0);
        x.iter_mut().for_each(|x| *x /= excess);
        Ok(())
    }
}

#[test]
fn a_ball_of_any_size_under_a_slope_of_any_size_has_its_lowest_point() {
    for_seeds(60, |rng| {
        let [radius, slope] = [0; 2].map(|_| 1e10f64.powf(rng.signed()));
        let gradient = [slope * rng.positive(), slope * rng.signed(), 0.0];
        let lowest = gradient.map(|g| -g / dot(&gradient, &gradient).sqrt());
        let linear = |x: &[f64], out: &mut [f64]| {
            out.copy_from_slice(&gradient);
            dot(x, &gradient)
        };
        let start: Vec<f64> = rng.vector(3).iter().map(|x| radius * x).collect();
        let bowl = DiagonalHessian::new([0.125 * slope / radius; 3]).unwrap();
        let quadratic =
            ProjectedGradient::new(bowl, gradient, Ball(radius)).solve(&Settings::default());
        for solution in [minimize(linear, Ball(radius), &start).unwrap(), quadratic.unwrap()] {
            assert!(solution.status.is_solved(), "{solution:?}");
            assert_close(&solution.x.iter().map(|x| x / radius).collect::<Vec<_>>(), &lowest, 1e-6);
        }
    });
}

/// `Σ cosh(tⱼ) + (t₀ − tⱼ)²` with `t = x/u − 1`, whose minimizer u lies in each of the sets.
#[test]
fn a_smooth_objective_is_minimized_in_any_units() {
    for_seeds(30, |rng| {
        let (n, cost) = (rng.size(2, 8), 1e9f64.powf(rng.signed()));
        let units: Vec<f64> = (0..n).map(|_| 1e6f64.powf(rng.signed())).collect();
        let objective = |x: &[f64], gradient: &mut [f64]| {
            let t = |j: usize| x[j] / units[j] - 1.0;
            for j in 0..n {
                gradient[j] += cost * (t(j).sinh() - 2.0 * (t(0) - t(j))) / units[j];
                gradient[0] += cost * 2.0 * (t(0) - t(j)) / units[0];
            }
            cost * (0..n).map(|j| t(j).cosh() + (t(0) - t(j)).powi(2)).sum::<f64>()
        };
        let start: Vec<f64> = units.iter().map(|unit| unit * 2.0 * rng.signed().abs()).collect();
        let upper: Vec<f64> = units.iter().map(|unit| 4.0 * unit).collect();
        let free = Affine::from_constraints(Constraints::none(n)).unwrap();
        let row: Vec<f64> = units.iter().map(|unit| unit.recip()).collect();
        let cut = Constraints::none(n).with_bounds(0.0, INF).unwrap().with_rows(
            [&row],
            0.0,
            2.0 * n as f64,
        );
        let sets: [Box<dyn FeasibleSet<f64>>; 3] = [
            Box::new(Bounds::new(n, 0.0, upper).unwrap()),
            Box::new(free),
            Box::new(Polyhedron::new(cut.unwrap())),
        ];
        for (k, set) in sets.into_iter().enumerate() {
            let solution = minimize(objective, set, &start).unwrap();
            let errors: Vec<f64> = (0..n).map(|j| solution.x[j] / units[j] - 1.0).collect();
            assert_eq!(solution.status, Status::Stationary, "set {k}: {units:?} {solution:?}");
            assert!(largest(&errors) < 1e-6 && solution.iterations < 2000, "set {k}: {solution:?}");
        }
    });
}

#[test]
fn a_start_at_the_minimizer_is_accepted_in_any_units() {
    for cost in [1e-12, 1.0, 1e12] {
        let objective = |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = cost * (x[0].exp() - 3.0);
            cost * (x[0].exp() - 3.0 * x[0])
        };
        let solution = minimize(objective, Bounds::nonnegative(1), &[3f64.ln()]).unwrap();
        assert_eq!(solution.status, Status::Stationary);
        assert_close(&solution.x, &[3f64.ln()], 1e-8);
    }
}

#[test]
fn a_gradient_of_the_wrong_sign_stalls_at_once_and_at_the_start() {
    for lower in [-50.0, -INF] {
        let mut evaluations = 0;
        let wrong = |x: &[f64], gradient: &mut [f64]| {
            evaluations += 1;
            gradient.copy_from_slice(&[-x[0].sinh(), -2.0 * x[1]]);
            x[0].cosh() + x[1] * x[1]
        };
        let solution = minimize(wrong, Bounds::new(2, lower, INF).unwrap(), &[1.0, -2.0]).unwrap();
        assert_eq!((solution.status, solution.x), (Status::Stalled, vec![1.0, -2.0]));
        assert!(evaluations < 100, "{evaluations}");
    }
}

#[test]
fn an_infinite_slope_may_hold_a_variable_on_its_bound() {
    let objective = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[0.5 / x[0].sqrt(), 2.0 * (x[1] - 0.75), 2.0 * (x[2] - 0.25)]);
        x[0].sqrt() + (x[1] - 0.75).powi(2) + (x[2] - 0.25).powi(2)
    };
    for start in [[0.25, 0.25, 0.5], [0.0, 0.0, 1.0]] {
        let sets: [Box<dyn FeasibleSet<f64>>; 2] =
            [Box::new(Bounds::nonnegative(3)), Box::new(Simplex::unit(3))];
        for solution in sets.map(|set| minimize(objective, set, &start).unwrap()) {
            assert!(solution.status == Status::Stationary && solution.x[0] == 0.0, "{solution:?}");
            assert_close(&solution.x, &[0.0, 0.75, 0.25], 1e-7);
        }
    }
}

/// The upper bounds are implied by the rest, so that the multipliers of a vertex or an edge are not unique.
#[test]
fn derivatives_on_a_simplex_with_spare_bounds_are_the_differences() {
    for_seeds(40, |rng| {
        let n = rng.size(2, 6);
        let gradient: Vec<f64> =
            (0..n).map(|j| 4.0 * rng.signed() + 1e-3 * (j as f64).sqrt()).collect();
        let solver = |gradient: &[f64]| {
            let builder = Qp::builder(DiagonalHessian::identity(n), gradient);
            Solver::new(builder.equalities([vec![1.0; n]], 1.0).bounds(0.0, 1.0).build().unwrap())
        };
        let (change, mut here) = (rng.vector(n), solver(&gradient));
        let x = here.solve().unwrap().x.clone();
        let moved = solver(&dense::plus(&gradient, 1e-6, &change)).solve().unwrap().x.clone();
        let differences: Vec<f64> = (0..n).map(|j| (moved[j] - x[j]) / 1e-6).collect();
        let mut derivatives = here.derivatives().unwrap();
        assert_close(
            &derivatives.forward(&Change::default().gradient(&change)).unwrap().x,
            &differences,
            1e-6,
        );
        assert_close(&derivatives.adjoint(&change).unwrap().gradient, &differences, 1e-6);
    });
}

#[test]
fn a_rule_with_nan_is_refused() {
    let method = || TwoPhase::new(DiagonalHessian::identity(1), [1.0], Bounds::nonnegative(1));
    let settings = Settings::default();
    assert_says(
        method().leave_identification(Stagnation::below(f64::NAN)).solve(&settings),
        "`Stagnation`",
    );
    let rule = StepCount(3).or(Proportionality::fixed(f64::NAN));
    assert_says(method().leave_face(rule).solve(&settings), "`Proportionality`");
}

#[test]
fn a_polynomial_in_years_is_not_unbounded() {
    for degree in 2..6 {
        let years = || (2000..2021).map(f64::from);
        let powers: Vec<Vec<f64>> =
            years().map(|t| (0..=degree).map(|k| t.powi(k)).collect()).collect();
        let target: Vec<f64> = years().map(|t| (t / 3.0).sin()).collect();
        let open = f64::INFINITY;
        let fit =
            orthant::least_squares(powers, &target, -open, open, &Settings::default()).unwrap();
        assert!(matches!(fit.status, Status::Optimal | Status::Stalled), "degree {degree}: {fit}");
    }
}
