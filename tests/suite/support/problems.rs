//! Small random problems, and their solution by enumeration.

use super::dense::{self, Matrix, dot, largest, plus, times, transpose_times};
use super::{Rng, eps, narrow, widen};
use orthant::{Certificate, HessianOp, Qp, QpBuilder, Scalar, Solution, Status};
use std::iter::zip;

#[derive(Clone, Debug)]
pub struct Dense {
    pub h: Matrix,
    pub g: Vec<f64>,
    pub a: Matrix,
    /// The bounds of the rows, then those of the variables.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Dense {
    /// A feasible problem with every kind of constraint, often degenerate, at times with a repeated row.
    pub fn feasible(rng: &mut Rng, h: Matrix, m: usize) -> Self {
        let n = h.nrows();
        let mut a = rng.matrix(m, n, 0.7);
        if m > 1 && rng.chance(0.3) {
            (0..n).for_each(|j| a[(m - 1, j)] = -2.0 * a[(0, j)]);
        }
        let x = rng.vector(n);
        let (lower, upper) = rng.bounds_around(&[times(&a, &x), x].concat());
        Self { h, g: plus(&rng.vector(n), 3.0, &rng.vector(n)), a, lower, upper }
    }

    /// Small enough for [`enumerate`](Self::enumerate).
    pub fn strictly_convex(rng: &mut Rng) -> Self {
        let (n, m) = (rng.size(1, 4), rng.size(0, 3));
        let h = rng.gram(n, n, 0.5);
        Self::feasible(rng, h, m)
    }

    /// New bounds and a new gradient that make a random point optimal, often degenerately.
    pub fn with_planted_solution(mut self, rng: &mut Rng) -> (Self, Vec<f64>) {
        let (x, m) = (rng.vector(self.g.len()), self.a.nrows());
        let values = [times(&self.a, &x), x.clone()].concat();
        (self.lower, self.upper) = rng.bounds_around(&values);
        let multiplier = |k: usize| {
            let w = rng.signed();
            if values[k] == if w > 0.0 { self.lower[k] } else { self.upper[k] } { w } else { 0.0 }
        };
        let w: Vec<f64> = (0..values.len()).map(multiplier).collect();
        self.g = plus(
            &plus(&transpose_times(&self.a, &w[..m]), 1.0, &w[m..]),
            -1.0,
            &times(&self.h, &x),
        );
        (self, x)
    }

    /// Adds a row that contradicts the sum of two others.
    pub fn made_infeasible(&self, rng: &mut Rng) -> Self {
        let (m, n) = self.a.shape();
        let (p, q) = (rng.vector(n), rng.vector(n));
        let extra = [plus(&p, 1.0, &q), p, q];
        let a =
            Matrix::from_fn(m + 3, n, |i, j| if i < 3 { extra[i][j] } else { self.a[(i - 3, j)] });
        let lower = [&[rng.positive(), f64::NEG_INFINITY, -1.0], &self.lower[..]].concat();
        Self {
            a,
            lower,
            upper: [&[f64::INFINITY, 0.0, 0.0], &self.upper[..]].concat(),
            ..self.clone()
        }
    }

    pub fn builder<T: Scalar, H: HessianOp<T>>(&self, hessian: H) -> QpBuilder<T, H> {
        let m = self.a.nrows();
        Qp::builder(hessian, narrow::<T>(&self.g))
            .rows(
                dense::sparse(&self.a),
                narrow::<T>(&self.lower[..m]),
                narrow::<T>(&self.upper[..m]),
            )
            .bounds(narrow::<T>(&self.lower[m..]), narrow::<T>(&self.upper[m..]))
    }

    pub fn hessian<T: Scalar>(&self) -> orthant::hessian::SparseHessian<T> {
        orthant::hessian::SparseHessian::full(dense::sparse(&self.h)).unwrap()
    }

    pub fn qp<T: Scalar>(&self) -> Qp<T> {
        self.builder(self.hessian()).build().unwrap()
    }

    pub fn objective(&self, x: &[f64]) -> f64 {
        dense::quadratic(&self.h, &self.g, x)
    }

    /// How far each row, then each variable, is outside its bounds.
    pub fn violations(&self, x: &[f64]) -> Vec<f64> {
        let values = [times(&self.a, x), x.to_vec()].concat();
        (0..values.len())
            .map(|k| (self.lower[k] - values[k]).max(values[k] - self.upper[k]).max(0.0))
            .collect()
    }

    /// The lowest feasible point among the stationary points of all faces.
    pub fn enumerate(&self) -> Option<Vec<f64>> {
        let mut faces = vec![Vec::new()];
        for k in 0..self.lower.len() {
            let mut sides = vec![self.lower[k], self.upper[k]];
            sides.dedup();
            let with = |face: &Vec<(usize, f64)>, side: f64| [&face[..], &[(k, side)]].concat();
            let open = faces.iter().filter(|face| face.len() < self.g.len());
            let held: Vec<_> = open
                .flat_map(|f| sides.iter().filter(|s| s.is_finite()).map(|&s| with(f, s)))
                .collect();
            faces.extend(held);
        }
        let stationary = faces.into_iter().filter_map(|face| {
            let (indices, sides): (Vec<_>, Vec<_>) = face.into_iter().unzip();
            let b: Vec<f64> = self.g.iter().map(|g| -g).chain(sides).collect();
            let u = dense::solve(&dense::kkt(&self.h, &dense::normals(&self.a, &indices)), &b)?;
            Some(u[..self.g.len()].to_vec())
        });
        let feasible =
            stationary.filter(|x| largest(&self.violations(x)) <= 1e-10 * (1.0 + largest(x)));
        feasible.min_by(|a, b| self.objective(a).total_cmp(&self.objective(b)))
    }

    /// `Σ lower·w⁺ − upper·w⁻`.
    pub fn support(&self, w: &[f64]) -> f64 {
        let side = |k: usize| if w[k] > 0.0 { self.lower[k] } else { self.upper[k] };
        (0..w.len()).filter(|&k| w[k] != 0.0).map(|k| w[k] * side(k)).sum()
    }

    /// Verifies whatever the status claims, at a few times the default tolerances: each row and each entry of the gradient
    /// on its own terms, and on no more than the scale of its kind.
    #[track_caller]
    pub fn assert_truthful<T: Scalar>(&self, solution: &Solution<T>) {
        let (x, tolerance, m) = (widen(&solution.x), 4.0 * eps::<T>(0.5), self.a.nrows());
        let (hx, violations) = (times(&self.h, &x), self.violations(&x));
        assert_eq!(largest(&violations[m..]), 0.0, "x is outside its bounds");
        let magnitudes = |v: &[f64]| v.iter().map(|v| v.abs()).collect::<Vec<_>>();
        let [h, a] = [&self.h, &self.a]
            .map(|of| Matrix::from_fn(of.nrows(), of.ncols(), |i, j| of[(i, j)].abs()));
        let all_within = |errors: &[f64], terms: &[f64], scale: f64| {
            zip(errors, terms)
                .all(|(error, terms)| error.abs() <= tolerance * (1.0 + terms.min(scale)))
        };
        let scale = largest(&x).max(largest(&times(&self.a, &x)));
        let feasible = all_within(&violations[..m], &times(&a, &magnitudes(&x)), scale);
        match (solution.status, &solution.certificate) {
            (Status::Infeasible, Some(Certificate::Infeasible { y, z })) => {
                let (y, z) = (widen(y), widen(z));
                let error = largest(&plus(&transpose_times(&self.a, &y), 1.0, &z));
                let margin = self.support(&[y, z].concat());
                assert!(
                    margin > 0.0 && error <= eps::<T>(0.39) * margin,
                    "{error} beside {margin}"
                );
            }
            (Status::Unbounded, Some(Certificate::Unbounded { direction })) => {
                let d = widen(direction);
                let cone = |bounds: &[f64]| {
                    bounds.iter().map(|&b| if b.is_finite() { 0.0 } else { b }).collect()
                };
                let cone =
                    Self { lower: cone(&self.lower), upper: cone(&self.upper), ..self.clone() };
                let (curvature, slope) =
                    (dot(&d, &times(&self.h, &d)), dot(&plus(&hx, 1.0, &self.g), &d));
                assert!(feasible && largest(&cone.violations(&d)) <= tolerance);
                assert!(
                    curvature < 0.0 || (curvature <= tolerance && slope < 0.0),
                    "{curvature}, {slope}: {solution:?}"
                );
            }
            (status, None) if status.is_solved() => {
                let (y, z) = (widen(&solution.y), widen(&solution.z));
                let aty = transpose_times(&self.a, &y);
                let errors = plus(&plus(&hx, 1.0, &self.g), -1.0, &plus(&aty, 1.0, &z));
                let pulls = plus(&transpose_times(&a, &magnitudes(&y)), 1.0, &magnitudes(&z));
                let slopes = plus(&times(&h, &magnitudes(&x)), 1.0, &magnitudes(&self.g));
                let scale = largest(&[&hx, &self.g, &aty, &z].map(|v| largest(v)));
                let is_stationary = all_within(&errors, &plus(&pulls, 1.0, &slopes), scale);
                assert!(feasible && is_stationary, "{solution:?}");
                let (rows, bounds) =
                    ([&y[..], &vec![0.0; z.len()]].concat(), [&vec![0.0; m], &z[..]].concat());
                let terms =
                    [dot(&x, &hx), dot(&self.g, &x), -self.support(&rows), -self.support(&bounds)];
                let gap: f64 = terms.iter().sum();
                assert!(
                    gap.is_finite() && gap.abs() <= tolerance * (1.0 + largest(&terms)),
                    "{solution:?}"
                );
            }
            (status, certificate) => assert!(!status.is_conclusive() && certificate.is_none()),
        }
    }

    /// The solution is optimal, truthfully, with the objective of the expected point.
    #[track_caller]
    pub fn assert_optimal<T: Scalar>(&self, solution: &Solution<T>, expected: &[f64]) {
        assert_eq!(solution.status, Status::Optimal, "{self:?} {solution:?}");
        self.assert_truthful(solution);
        let multipliers: f64 = solution.y.iter().chain(&solution.z).map(|w| w.wide().abs()).sum();
        let tolerance = 8.0 * eps::<T>(0.5) * (1.0 + multipliers) * (1.0 + largest(expected));
        super::assert_close(&[solution.objective], &[self.objective(expected)], tolerance);
    }
}
