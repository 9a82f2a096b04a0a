//! The time of a whole solve on cheap objectives within bounds, beside the L-BFGS-B of the `basin` crate.
//!
//!     cargo bench --bench smooth_speed [-- SIZE...]
//!
//! First both stop at a projected gradient of 1e-6, and then each at its defaults. `families/chains.py` has the same problems.

mod support;

use orthant::Settings;
use orthant::sets::Bounds;
use std::cell::Cell;
use std::convert::Infallible;
use support::{Outcome, geometric_mean, timed};

const TOLERANCE: f64 = 1e-6;
const ROUNDS: usize = 5;

/// A sum of terms in two adjacent variables and a number that is drawn for the first.
#[derive(Clone, Copy)]
struct Family {
    name: &'static str,
    /// The value and its two slopes.
    term: fn(f64, f64, f64) -> [f64; 3],
    sum: fn(&[f64], &[f64], &mut [f64]) -> f64,
    /// The start for that number, and the bounds.
    start: fn(f64) -> f64,
    bounds: (f64, f64),
}

macro_rules! family {
    ($name:literal, $start:expr, $bounds:expr, $term:expr) => {{
        const TERM: fn(f64, f64, f64) -> [f64; 3] = $term;
        let sum = |x: &[f64], drawn: &[f64], g: &mut [f64]| {
            let (mut sum, mut carried) = (0.0, 0.0);
            for ((pair, &r), g) in x.windows(2).zip(drawn).zip(&mut *g) {
                let [value, first, second] = TERM(pair[0], pair[1], r);
                (sum, *g, carried) = (sum + value, carried + first, second);
            }
            g[x.len() - 1] = carried;
            sum
        };
        Family { name: $name, term: TERM, sum, start: $start, bounds: $bounds }
    }};
}

const FAMILIES: [Family; 5] = [
    family!("quartic", |r| (40.0 * r).sin(), (-0.6, 0.6), |a, b, r| {
        let (d, e) = (a - r, b - a);
        [0.5 * d * d + 0.25 * d.powi(4) + 0.5 * e * e, d + d.powi(3) - e, e]
    }),
    family!("membrane", |_| 0.0, (0.0, 1.0), |a, b, r| {
        let e = b - a;
        [0.5 * a * a - 4.0 * r * a + 25.0 * e * e, a - 4.0 * r - 50.0 * e, 50.0 * e]
    }),
    family!("valleys", |_| 3.0, (0.7, 100.0), |a, b, r| {
        let (d, e) = (a - 1.0 - 0.2 * r, b - a * a);
        [d * d + 4.0 * e * e, 2.0 * d - 16.0 * a * e, 8.0 * e]
    }),
    family!("weighted", |_| 1.0, (-0.5, 2.0), |a, b, r| {
        let (weight, e) = (1.0 + 1e3 * r.powi(4), b - a);
        let d = a - (r + r);
        [0.5 * weight * d * d + 0.5 * e * e, weight * d - e, e]
    }),
    family!("robust", |_| 0.5, (0.0, 1.0), |a, b, r| {
        let (d, e) = (a - r, b - a);
        let root = (0.01 + e * e).sqrt();
        [0.5 * d * d + 0.3 * root, d - 0.3 * e / root, 0.3 * e / root]
    }),
];

struct Problem {
    family: Family,
    drawn: Vec<f64>,
    sides: [Vec<f64>; 2],
    evaluations: Cell<usize>,
}

impl Problem {
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.evaluations.set(self.evaluations.get() + 1);
        (self.family.sum)(x, &self.drawn, gradient)
    }

    /// The seconds of a solve, its evaluations, and the largest projected slope at its end.
    fn measure(&self, solve: &dyn Fn() -> Outcome<Vec<f64>>) -> Outcome<(f64, usize, f64)> {
        let repeats = 1 + 20_000 / self.drawn.len();
        self.evaluations.set(0);
        let (x, seconds) = timed(|| (1..repeats).fold(solve(), |_, _| solve()));
        let (x, evaluations) = (x?, self.evaluations.get() / repeats);
        let mut gradient = vec![0.0; x.len()];
        self.evaluate(&x, &mut gradient);
        let (lower, upper) = self.family.bounds;
        let slopes = x.iter().zip(gradient).map(|(x, g)| ((x - g).clamp(lower, upper) - x).abs());
        Ok((seconds / repeats as f64, evaluations, slopes.fold(0.0, f64::max)))
    }
}

impl basin::CostFunction for &Problem {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(x.windows(2)
            .zip(&self.drawn)
            .map(|(pair, &r)| (self.family.term)(pair[0], pair[1], r)[0])
            .sum())
    }
}

impl basin::Gradient for &Problem {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        self.cost_and_gradient(x).map(|both| both.1)
    }

    fn cost_and_gradient(&self, x: &Vec<f64>) -> Result<(f64, Vec<f64>), Infallible> {
        let mut gradient = vec![0.0; x.len()];
        Ok((self.evaluate(x, &mut gradient), gradient))
    }

    fn cost_and_gradient_into(
        &self,
        x: &Vec<f64>,
        gradient: &mut Vec<f64>,
    ) -> Result<f64, Infallible> {
        gradient.resize(x.len(), 0.0);
        Ok(self.evaluate(x, gradient))
    }
}

impl basin::Constraints for &Problem {
    type Set = basin::ConstraintSet<basin::BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as basin::ConstraintDescription>::Borrowed<'_> {
        let [lower, upper] = &self.sides;
        basin::ConstraintSet::new().with_bounds(basin::BoxBounds::new(Some(lower), Some(upper)))
    }
}

/// basin's time over ours.
fn compare(family: Family, n: usize, tolerance: Option<f64>) -> Outcome<f64> {
    let drawn: Vec<f64> = (0..n).map(|j| ((j * j) as f64).sin()).collect();
    let start: Vec<f64> =
        drawn.iter().map(|&r| (family.start)(r).clamp(family.bounds.0, family.bounds.1)).collect();
    let sides = [vec![family.bounds.0; n], vec![family.bounds.1; n]];
    let problem = &Problem { family, drawn, sides, evaluations: Cell::new(0) };
    let settings = tolerance
        .map_or(Settings::default(), |most| Settings::default().abs_tol(most).rel_tol(0.0));
    let ours = || {
        let set = Bounds::new(n, &problem.sides[0], &problem.sides[1])?;
        let objective = |x: &[f64], g: &mut [f64]| problem.evaluate(x, g);
        let solution = orthant::minimize_with(objective, set, &start, &settings)?;
        if solution.status.is_solved() { Ok(solution.x) } else { Err(solution.to_string().into()) }
    };
    let theirs = || {
        let solver = tolerance.into_iter().fold(basin::Lbfgsb::new(), |solver, most| {
            solver.with_absolute_projected_gradient_tolerance(most)
        });
        let executor =
            basin::Executor::new(problem, solver, basin::FirstOrderState::new(start.clone()));
        Ok(executor.max_iter(10_000).run()?.param().clone())
    };
    let mut best = [(f64::INFINITY, 0, 0.0); 2];
    for _ in 0..if n > 10_000 { 2 } else { ROUNDS } {
        for (best, now) in best.iter_mut().zip([problem.measure(&ours)?, problem.measure(&theirs)?])
        {
            *best = if now.0 < best.0 { now } else { *best };
        }
    }
    let figures = best
        .map(|(seconds, count, slope)| format!("{:11.4} ms{count:6}{slope:8.0e}", 1e3 * seconds));
    println!("{:10}{n:7}{}{}{:8.2}", family.name, figures[0], figures[1], best[1].0 / best[0].0);
    Ok(best[1].0 / best[0].0)
}

fn main() -> Outcome {
    let given: Vec<usize> = std::env::args().filter_map(|word| word.parse().ok()).collect();
    println!("Time, evaluations and final slope: ours, basin's, and its time over ours");
    for n in if given.is_empty() { vec![10, 1000, 100_000] } else { given } {
        for (tolerance, name) in [(Some(TOLERANCE), "the same tolerance"), (None, "the defaults")] {
            let ratios = FAMILIES.iter().map(|&family| compare(family, n, tolerance));
            println!("With {name}: {:.2}", geometric_mean(&ratios.collect::<Outcome<Vec<_>>>()?));
        }
    }
    Ok(())
}
