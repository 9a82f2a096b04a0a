//! A re-solve checks with plain sums first, and must give the verdict of a first solve, which does not.

use crate::support::problems::Dense;
use crate::support::{Rng, for_seeds};
use orthant::methods::{Candidate, Problem, Step};
use orthant::*;
use std::cell::Cell;

in_both_precisions!(the_verdict_is_that_of_twice_the_precision);

/// Offers its guess as it is.
struct Echo<'a, T: Scalar>(QpRef<'a, T>, Candidate<T>);

impl<T: Scalar> Method<T> for Echo<'_, T> {
    fn name(&self) -> &'static str {
        "echo"
    }
    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.0)
    }
    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        let (y, z) = from.multipliers.unwrap();
        (self.1.x, self.1.y, self.1.z) = (from.x.unwrap().to_vec(), y.to_vec(), z.to_vec());
        Ok(())
    }
    fn step(&mut self, _: &Limits) -> Result<Step> {
        Ok(Step::Last)
    }
    fn estimate(&self) -> Measures {
        Measures::unknown()
    }
    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        out.clone_from(&self.1);
        Ok(())
    }
}

fn settings<T: Scalar>(rng: &mut Rng) -> Settings {
    let tolerance = T::epsilon().wide() * 2f64.powi(rng.size(0, 12) as i32);
    match rng.size(0, 2) {
        0 => Settings::default(),
        1 => Settings::default().abs_tol(tolerance).rel_tol(0.0),
        _ => Settings::default().abs_tol(0.0).rel_tol(tolerance),
    }
}

/// Bisection finds errors on both sides of the tolerance, as near to it as rounding allows.
fn the_verdict_is_that_of_twice_the_precision<T: Scalar>() {
    let counts = [Cell::new(0), Cell::new(0)];
    for_seeds(150, |rng| {
        let (n, m) = (rng.size(1, 8), rng.size(0, 6));
        let h = rng.gram(n, n, 0.5);
        let problem = Dense::feasible(rng, h, m);
        let (qp, settings) = (problem.qp::<T>(), settings::<T>(rng));
        let echo = Stage::new(|qp| Ok(Box::new(Echo(qp, Candidate::default()))));
        let chain = Chain::new().verify_convexity().then(echo);
        let mut solver = Solver::with_settings(qp.clone(), settings.clone()).chain(chain.clone());
        let (exact, noise) = (solve(&qp).unwrap(), rng.vector(n + m));
        solver.solve_from(&WarmStart::from(&exact)).unwrap();

        let (mut low, mut high) = (-60.0, 0.0);
        for _ in 0..30 {
            let (exponent, mut point): (f64, _) = (0.5 * (low + high), exact.clone());
            for (value, noise) in point.x.iter_mut().chain(&mut point.y).zip(&noise) {
                *value *= T::of(1.0 + exponent.exp2() * noise);
            }
            let guess = WarmStart::from(&point);
            let precise = chain.solve_from(&qp, &guess, &settings).unwrap().status;
            assert_eq!(solver.solve_from(&guess).unwrap().status, precise, "{problem:?} {point:?}");
            *(if precise.is_solved() { &mut low } else { &mut high }) = exponent;
            let count = &counts[usize::from(precise.is_solved())];
            count.set(count.get() + 1);
        }
    });
    assert!(counts.iter().all(|count| count.get() > 500), "{counts:?}");
}
