//! Quadratic rows, on planted problems and in files. `smooth_constraints` poses the same problems by functions.

use crate::bad_input::assert_says;
use crate::support::dense::{self, Matrix, dot, largest, plus, quadratic, times, transpose_times};
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, for_seeds_and, narrow, widen};
use orthant::hessian::{DiagonalHessian, LowRankHessian, SparseHessian};
use orthant::io::{Reader, write_lp, write_qps};
use orthant::{Algorithm, Certificate, Penalty, Qp, Scalar, Settings, Solution, Solver, Status};
use std::iter::zip;

in_both_precisions!(planted_optima_are_found, a_contradiction_is_never_solved);

const INF: f64 = f64::INFINITY;

/// `lower ≤ ½xᵀQx + qᵀx ≤ upper`.
#[derive(Clone, Debug)]
pub struct Row {
    pub square: Matrix,
    pub linear: Vec<f64>,
    pub sides: (f64, f64),
}

impl Row {
    /// A convex row with this slope and this slack at x, in either of its two forms.
    fn through(rng: &mut Rng, x: &[f64], slope: &[f64], slack: f64) -> Self {
        let rank = rng.size(0, x.len() + 1);
        let square = rng.gram(x.len(), rank, 0.0);
        let linear = plus(slope, -1.0, &times(&square, x));
        let row = Self { sides: (-INF, quadratic(&square, &linear, x) + slack), square, linear };
        row.times(if rng.chance(0.3) { -1.0 } else { 1.0 })
    }

    pub fn times(&self, factor: f64) -> Self {
        let (a, b) = (factor * self.sides.0, factor * self.sides.1);
        Self {
            square: faer::Scale(factor) * &self.square,
            linear: self.linear.iter().map(|q| factor * q).collect(),
            sides: (a.min(b), a.max(b)),
        }
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        quadratic(&self.square, &self.linear, x)
    }

    pub fn slope(&self, x: &[f64]) -> Vec<f64> {
        plus(&times(&self.square, x), 1.0, &self.linear)
    }
}

/// A convex problem with a known solution, where some rows are repeated and some are active without a multiplier.
#[derive(Clone, Debug)]
pub struct Planted {
    pub flat: Dense,
    pub rows: Vec<Row>,
    pub x: Vec<f64>,
}

impl Planted {
    pub fn new(rng: &mut Rng) -> Self {
        let (n, m) = (rng.size(1, 6), rng.size(0, 2));
        let rank = rng.size(0, n);
        let h = rng.gram(n, rank, 0.0);
        let (mut flat, x) = Dense::feasible(rng, h, m).with_planted_solution(rng);
        // Every quadratic row has room toward another feasible point, if there is one, so that multipliers exist.
        let other = Dense { h: Matrix::identity(n, n), g: rng.vector(n), ..flat.clone() }
            .enumerate()
            .unwrap();
        let (inward, mut rows) = (plus(&other, -1.0, &x), Vec::new());
        for _ in 0..rng.size(1, 3) {
            let slope = rng.vector(n);
            let lean = dot(&slope, &inward);
            let slope: Vec<f64> = slope.iter().map(|s| -s * lean.signum()).collect();
            let is_active = lean.abs() > 0.05 && rng.chance(0.8);
            let slack = if is_active { 0.0 } else { rng.positive() };
            rows.push(Row::through(rng, &x, &slope, slack));
            if is_active && rng.chance(0.8) {
                flat.g = plus(&flat.g, -rng.positive(), &slope);
            }
            if rng.chance(0.2) {
                rows.push(rows[rows.len() - 1].times(2.0));
            }
        }
        Self { flat, rows, x }
    }

    /// Adds a row that asks for less than the least objective.
    pub fn made_infeasible(mut self, rng: &mut Rng) -> Self {
        let Dense { h, g, .. } = &mut self.flat;
        self.rows.push(Row {
            square: h.clone(),
            linear: g.clone(),
            sides: (-INF, quadratic(h, g, &self.x) - rng.positive()),
        });
        (*h, *g) = (Matrix::identity(g.len(), g.len()), rng.vector(g.len()));
        self
    }

    fn qp<T: Scalar>(&self) -> Qp<T> {
        let add = |qp: orthant::QpBuilder<T, _>, row: &Row| {
            qp.quadratic_row(
                dense::sparse::<T>(&row.square),
                narrow::<T>(&row.linear),
                T::of(row.sides.0),
                T::of(row.sides.1),
            )
        };
        self.rows.iter().fold(self.flat.builder(self.flat.hessian()), add).build().unwrap()
    }

    /// The answer is feasible, has the least objective, and is balanced by multipliers of the right signs.
    #[track_caller]
    pub fn assert_solved<T: Scalar>(&self, solution: &Solution<T>) {
        assert!(solution.status.is_solved(), "{self:?} {solution:?}");
        let (x, y, z, m) =
            (widen(&solution.x), widen(&solution.y), widen(&solution.z), self.flat.a.nrows());
        let tolerance = 16.0 * eps::<T>(0.5) * (1.0 + largest(&x)).powi(2) * (1.0 + largest(&y));
        let mut rest = plus(
            &plus(&times(&self.flat.h, &x), 1.0, &self.flat.g),
            -1.0,
            &plus(&transpose_times(&self.flat.a, &y[..m]), 1.0, &z),
        );
        for (row, &y) in zip(&self.rows, &y[m..]) {
            let slacks = [row.value(&x) - row.sides.0, row.sides.1 - row.value(&x)];
            assert!(slacks.iter().all(|&slack| slack >= -tolerance), "{self:?} {solution:?}");
            assert!(
                y == 0.0 || y.abs() * slacks[usize::from(y < 0.0)] <= tolerance,
                "{self:?} {solution:?}"
            );
            rest = plus(&rest, -y, &row.slope(&x));
        }
        assert!(
            largest(&self.flat.violations(&x)).max(largest(&rest)) <= tolerance,
            "{self:?} {solution:?}"
        );
        assert_close(&[solution.objective], &[self.flat.objective(&self.x)], tolerance);
    }
}

fn planted_optima_are_found<T: Scalar>() {
    for_seeds(150, |rng| {
        let problem = Planted::new(rng);
        let solution = orthant::solve(&problem.qp::<T>()).unwrap();
        problem.assert_solved(&solution);
        assert_eq!(solution.status, Status::Optimal, "{problem:?}");
    });
}

fn a_contradiction_is_never_solved<T: Scalar>() {
    for_seeds(100, |rng| {
        let problem = Planted::new(rng).made_infeasible(rng);
        let status = orthant::solve(&problem.qp::<T>()).unwrap().status;
        assert!(!status.is_solved() && status != Status::Unbounded, "{problem:?}");
    });
}

#[test]
fn a_convex_contradiction_is_proved_on_the_tangents() {
    for_seeds(100, |rng| {
        let problem = Planted::new(rng).made_infeasible(rng);
        let solution = orthant::solve(&problem.qp::<f64>()).unwrap();
        let Some(Certificate::Infeasible { y, z }) = &solution.certificate else {
            panic!("{problem:?} {solution:?}")
        };
        let (x, m) = (&solution.x, problem.flat.a.nrows());
        let mut rest = plus(&transpose_times(&problem.flat.a, &y[..m]), 1.0, z);
        let mut margin = problem.flat.support(&[&y[..m], z].concat());
        for (row, &y) in zip(&problem.rows, &y[m..]).filter(|pair| *pair.1 != 0.0) {
            rest = plus(&rest, y, &row.slope(x));
            margin += y
                * (if y > 0.0 { row.sides.0 } else { row.sides.1 } - row.value(x)
                    + dot(&row.slope(x), x));
        }
        assert!(margin > 0.0 && largest(&rest) <= 1e-9 * margin, "{problem:?} {solution:?}");
    });
}

#[test]
fn the_units_of_rows_do_not_matter() {
    let hard = [319341771822398761];
    for_seeds_and(60, &hard, |rng| {
        let problem = Planted::new(rng);
        let rows = problem.rows.iter().map(|row| row.times(1e6_f64.powf(rng.signed()))).collect();
        let solution = orthant::solve(&Planted { rows, ..problem.clone() }.qp::<f64>()).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{problem:?} {solution:?}");
        assert_close(&[solution.objective], &[problem.flat.objective(&problem.x)], 1e-6);
    });
}

fn ring(lower: f64, upper: f64) -> orthant::QpBuilder<f64, SparseHessian<f64>> {
    Qp::builder(SparseHessian::zeros(2), [3.0, 4.0]).quadratic_row(
        [[2.0, 0.0], [0.0, 2.0]],
        [0.0, 0.0],
        lower,
        upper,
    )
}

#[test]
fn a_start_where_the_row_is_flat_sets_no_scale() {
    for radius in [1e-6, 1.0, 1e4, 1e10] {
        for near in [0.0, 1e-12 * radius] {
            let mut solver = Solver::new(ring(-INF, radius * radius).build().unwrap());
            let solution = solver.solve_from(&orthant::WarmStart::point(&[near, near])).unwrap();
            assert!(
                solution.status == Status::Optimal && solution.iterations < 40,
                "{radius} {solution:?}"
            );
            assert_close(&[solution.objective / radius], &[-5.0], 1e-7);
        }
    }
}

#[test]
fn a_claim_of_convexity_makes_no_row_concave() {
    let square = LowRankHessian::new(DiagonalHessian::identity(2), [[0.0]; 2]).unwrap();
    let qp = Qp::builder(SparseHessian::zeros(2), [-1.0, -1.0])
        .quadratic_row(square, [0.0; 2], 1.0, INF)
        .bounds(-2.0, 0.9);
    assert_ne!(
        orthant::solve(&qp.assume_convex().build().unwrap()).unwrap().status,
        Status::Infeasible
    );
}

#[test]
fn a_row_that_is_not_convex_gives_no_false_claim() {
    // The Lagrangian is convex at the lowest point of a circle, which is therefore the global one.
    let lowest = orthant::solve(&ring(25.0, 25.0).build().unwrap()).unwrap();
    assert_eq!(lowest.status, Status::Optimal);
    assert_close(&lowest.x, &[-3.0, -4.0], 1e-7);

    let outside = orthant::solve(&ring(1.0, INF).bounds(0.0, 2.0).build().unwrap()).unwrap();
    assert_eq!(outside.status, Status::LocallyOptimal);

    let boxed_in = orthant::solve(&ring(9.0, INF).bounds(-1.0, 1.0).build().unwrap()).unwrap();
    assert_eq!((boxed_in.status, &boxed_in.certificate), (Status::LocallyInfeasible, &None));
    assert_close(&boxed_in.misses, &[-7.0], 1e-12);
}

#[test]
fn a_solver_follows_the_limit_on_a_factor_model() {
    // The variance is 2‖x‖² + (Σx)², and the least of −Σx lies on the diagonal.
    let risk = LowRankHessian::new(DiagonalHessian::new([2.0; 4]).unwrap(), [[1.0]; 4]).unwrap();
    let qp =
        Qp::builder(SparseHessian::zeros(4), [-1.0; 4]).quadratic_row(risk, [0.0; 4], -INF, 1.0);
    let mut solver = Solver::new(qp.build().unwrap());
    for limit in [12.0_f64, 3.0, 48.0] {
        solver.update_row_bounds(-INF, limit).unwrap();
        assert_close(&solver.solve().unwrap().x, &[(limit / 12.0).sqrt(); 4], 1e-7);
    }
    assert_says(solver.derivatives().map(drop), "quadratic rows");
    assert_says(solver.remove_rows([0]), "quadratic rows");
}

#[test]
fn what_cannot_take_them_says_so() {
    let qp = ring(-INF, 1.0).build().unwrap();
    for algorithm in [Algorithm::InteriorPoint, Algorithm::TwoPhase, Algorithm::WorkingSet] {
        assert_says(
            orthant::solve_with(&qp, &Settings::default().method(algorithm)),
            "quadratic rows",
        );
    }
    assert_says(ring(-INF, 1.0).soft_rows(Penalty::L2(1.0)).build(), "quadratic rows");
    assert_says(ring(-INF, 1.0).quadratic_row([[1.0]], [0.0, 0.0], 0.0, 1.0).build(), "Q in row 1");
    assert_says(
        ring(-INF, 1.0).quadratic_row([[1.0, 0.0], [0.0, 1.0]], [0.0, f64::NAN], 0.0, 1.0).build(),
        "q in row 1",
    );
}

#[test]
fn written_and_stored_rows_come_back() {
    for_seeds(30, |rng| {
        let problem = Planted::new(rng);
        let (qp, mut qps, mut lp) = (problem.qp::<f64>(), Vec::new(), Vec::new());
        write_qps(&qp, &mut qps).unwrap();
        write_lp(&qp, &mut lp).unwrap();
        for text in [qps, lp] {
            problem.assert_solved(
                &orthant::solve(&Reader::default().read::<f64>(&text[..]).unwrap().qp).unwrap(),
            );
        }
        #[cfg(feature = "serde")]
        {
            let stored: Qp<f64> =
                serde_json::from_str(&serde_json::to_string(&qp).unwrap()).unwrap();
            problem.assert_solved(&orthant::solve(&stored).unwrap());
        }
    });
}

#[test]
fn each_format_has_its_own_factor() {
    // The largest x + y with x² + xy + y² ≤ 12.
    let qps = |section: &str| {
        format!(
            "NAME\nROWS\n N cost\n L oval\nCOLUMNS\n x cost -1\n y cost -1\nRHS\n r oval 12\n{section}\nENDATA\n"
        )
    };
    for text in [
        qps("QCMATRIX oval\n x x 1\n x y 0.5\n y x 0.5\n y y 1"),
        qps("QSECTION oval\n x x 2\n x y 1\n y y 2"),
        "min\n -x - y\nst\n oval: [ x^2 + x * y + y^2 ] <= 12\nend".to_owned(),
        "QPLIB_0\nLCQ\nminimize\n2\n1\n-1\n0\n0\n3\n1 1 1 2\n1 2 1 2\n1 2 2 2\n0\n1e20\n-1e20\n0\n12\n0\n0\n0\n1e20\n0\n0\n0\n0\n0\n0\n0\n0\n0\n".to_owned(),
    ] {
        let model = Reader::default().read::<f64>(text.as_bytes()).unwrap();
        assert_close(&orthant::solve(&model.qp).unwrap().x, &[2.0, 2.0], 1e-7);
        assert_eq!(model.warnings, [""; 0]);
    }
    let lopsided = Reader::default()
        .read::<f64>(qps("QCMATRIX oval\n x x 1\n x y 1\n y y 1").as_bytes())
        .unwrap();
    assert!(lopsided.warnings[0].contains("`oval` is not symmetric"));
}
