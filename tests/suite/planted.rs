//! Problems in whole numbers, whose status is known exactly. Rows repeat, many sides are zero, and sides that play no
//! part may be huge instead of infinite.

use crate::support::dense::{Matrix, dot, largest, plus, times, transpose_times};
use crate::support::problems::Dense;
use crate::support::{Rng, for_seeds, for_seeds_and};
use orthant::{Algorithm, Error, Settings, Solution, Status, solve_with};

const INF: f64 = f64::INFINITY;

/// From `−most` to `most`, and zero at least a third of the time.
fn whole(rng: &mut Rng, len: usize, most: usize) -> Vec<f64> {
    let mut draw =
        || if rng.chance(0.33) { 0.0 } else { rng.size(0, 2 * most) as f64 - most as f64 };
    (0..len).map(|_| draw()).collect()
}

fn stack(rows: &[Vec<f64>], n: usize) -> Matrix {
    Matrix::from_fn(rows.len(), n, |i, j| rows[i][j])
}

/// A point, and the rows of A and of a root of H. The last row of A is a multiple of the one before, which the point makes
/// zero. Unless `ray` is empty, its first entry is one, and the root and the repeated row annihilate it.
struct Frame {
    x: Vec<f64>,
    rows: Vec<Vec<f64>>,
    root: Vec<Vec<f64>>,
}

impl Frame {
    fn new(rng: &mut Rng, n: usize, ray: &[f64]) -> Self {
        let (m, rank) = (rng.size(2, n + 2), rng.size(0, n));
        let mut rows: Vec<_> = (0..m).map(|_| whole(rng, n, 5)).collect();
        let mut root: Vec<_> = (0..rank).map(|_| whole(rng, n, 2)).collect();
        let mut x = whole(rng, n, 6);
        rows[m - 1][n - 1] = 1.0;
        if !ray.is_empty() {
            let along = rows.iter_mut().enumerate().filter(|(i, _)| (m - 1 - i) % 2 == 0);
            along.map(|(_, row)| row).chain(&mut root).for_each(|row| row[0] -= dot(row, ray));
        }
        x[n - 1] -= dot(&rows[m - 1], &x);
        let factor = [-1.0, 1.0, 3.0][rng.size(0, 2)];
        rows.push(rows[m - 1].iter().map(|a| factor * a).collect());
        Self { x, rows, root }
    }

    /// The problem that x solves, with the repeated row as an equality.
    fn solved(&self, rng: &mut Rng) -> Dense {
        let (n, m) = (self.x.len(), self.rows.len());
        let (a, root) = (stack(&self.rows, n), stack(&self.root, n));
        let values = [times(&a, &self.x), self.x.clone()].concat();
        let mut room = |k: usize| match rng.size(0, 4) {
            _ if (m - 2..m).contains(&k) => 0.0,
            0 | 1 => INF,
            2 => rng.size(1, 7) as f64,
            _ => 0.0,
        };
        let (lower, upper): (Vec<_>, Vec<_>) =
            (0..m + n).map(|k| (values[k] - room(k), values[k] + room(k))).unzip();
        let mut w = whole(rng, m + n, 3);
        for (k, w) in w.iter_mut().enumerate() {
            *w *= f64::from(values[k] == if *w > 0.0 { lower[k] } else { upper[k] });
        }
        let (h, pull) =
            (root.transpose() * &root, plus(&transpose_times(&a, &w[..m]), 1.0, &w[m..]));
        Dense { g: plus(&pull, -1.0, &times(&h, &self.x)), h, a, lower, upper }
    }
}

/// The answer of each method that applies, `auto`'s first.
fn answers(problem: &Dense) -> Vec<Solution> {
    let qp = problem.qp::<f64>().assume_convex();
    let solve =
        |&method| match solve_with(&qp, &Settings::default().method(method).max_iterations(20_000))
        {
            Err(Error::NotApplicable { .. } | Error::NotPositiveDefinite { .. }) => None,
            outcome => Some(outcome.unwrap()),
        };
    Algorithm::ALL.iter().filter_map(solve).collect()
}

/// `auto` finds the planted status, and no method claims another. Huge sides in place of infinite ones change nothing.
fn assert_status(rng: &mut Rng, problem: &Dense, status: Status) -> Vec<Solution> {
    let found = answers(problem);
    assert_eq!(found[0].status, status, "{problem:?} {:?}", found[0]);
    for solution in found.iter().filter(|solution| solution.status.is_conclusive()) {
        assert_eq!(solution.status, status, "{problem:?} {solution:?}");
        problem.assert_truthful(solution);
    }
    if status != Status::Unbounded {
        let far = [1e12, 1e15, 1e20][rng.size(0, 2)];
        let cut = |sides: &[f64]| sides.iter().map(|side| side.clamp(-far, far)).collect();
        let boxed =
            Dense { lower: cut(&problem.lower), upper: cut(&problem.upper), ..problem.clone() };
        let (first, plain) = (&answers(&boxed)[0], &found[0]);
        assert_eq!((first.status, &first.certificate), (status, &plain.certificate), "{boxed:?}");
        assert!(first.x == plain.x || status == Status::Infeasible, "{boxed:?}");
        let is_truthful =
            |other: &Solution| other.status == status || !other.status.is_conclusive();
        assert!(answers(&boxed).iter().all(is_truthful), "{boxed:?}");
    }
    found
}

#[test]
fn a_planted_minimum_is_reached() {
    for_seeds(300, |rng| {
        let n = rng.size(2, 7);
        let frame = Frame::new(rng, n, &[]);
        let problem = frame.solved(rng);
        let least = problem.objective(&frame.x);
        for solution in assert_status(rng, &problem, Status::Optimal) {
            let error =
                (solution.objective - least).abs().max(largest(&problem.violations(&solution.x)));
            let is_right = error <= 1e-6 * (1.0 + least.abs() + largest(&problem.g));
            assert!(is_right || !solution.status.is_solved(), "{problem:?} {solution:?}");
        }
    });
}

/// The first row is made the negative of a combination of the others, whose sides then miss its own by one.
#[test]
fn a_planted_contradiction_is_proved() {
    for_seeds(300, |rng| {
        let n = rng.size(2, 7);
        let mut frame = Frame::new(rng, n, &[]);
        let m = frame.rows.len();
        let mut w = whole(rng, m + n, 2);
        w[0] = 0.0;
        let sum = plus(&transpose_times(&stack(&frame.rows, n), &w[..m]), 1.0, &w[m..]);
        (frame.rows[0], w[0]) = (sum.iter().map(|a| -a).collect(), 1.0);
        let mut problem = frame.solved(rng);
        let values = [times(&problem.a, &frame.x), frame.x].concat();
        for k in (0..m + n).filter(|&k| w[k] != 0.0) {
            (if w[k] > 0.0 { &mut problem.lower } else { &mut problem.upper })[k] = values[k];
        }
        problem.lower[0] += 1.0;
        problem.upper[0] += 1.0;
        problem.g = whole(rng, n, 9);
        assert_status(rng, &problem, Status::Infeasible);
    });
}

#[test]
fn a_planted_ray_is_found() {
    let hard = [8094014559186717899, 13136748157544138215, 2260493401178769321];
    for_seeds_and(300, &hard, |rng| {
        let n = rng.size(2, 7);
        let ray = [vec![1.0], whole(rng, n - 1, 3)].concat();
        let mut problem = Frame::new(rng, n, &ray).solved(rng);
        for (k, rate) in [times(&problem.a, &ray), ray.clone()].concat().into_iter().enumerate() {
            problem.lower[k] = if rate < 0.0 { -INF } else { problem.lower[k] };
            problem.upper[k] = if rate > 0.0 { INF } else { problem.upper[k] };
        }
        problem.g[0] -= dot(&problem.g, &ray) + 1.0;
        assert_status(rng, &problem, Status::Unbounded);
    });
}
