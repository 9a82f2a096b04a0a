//! Further starts of a problem that is not convex, and the best of their answers.
//!
//! They come in rounds of a fixed size. Half of a round are drawn anew, and half from the best answers of earlier
//! rounds, so the number of threads changes no bit.

use super::Chain;
use super::cache::Cache;

use crate::error::Result;
use crate::hessian::{DenseHessian, DiagonalHessian, HessianOp, SparseHessian, Structure};
use crate::linalg::Random;
use crate::linalg::vector::{clip, largest_difference, norm_inf};
use crate::methods::Driver;
use crate::problem::{Measures, QpRef, Solution, Starts, Status, WarmStart};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::threads::share;
use std::sync::atomic::{AtomicBool, Ordering};

const ROUND: usize = 8;

/// The number of best answers that are perturbed, and the least and the most share of their variables that is drawn anew.
const ELITE: usize = 4;
const REDRAWN: (f64, f64) = (0.1, 0.5);

/// Two answers are the same if their objectives agree to epsilon to this power of the terms that vary, or their points
/// to the second power.
const SAME: (f64, f64) = (0.45, 0.25);

/// A start and the driver for it, and then what came of it.
pub struct Trial<'a, T> {
    x: Vec<T>,
    driver: Driver<T>,
    /// Set once the time is up, or any start was asked to stop.
    halt: &'a AtomicBool,
    has_run: bool,
    answer: Option<Solution<T>>,
}

impl<T: Scalar> Trial<'_, T> {
    /// `solve` gives nothing for a start that is of no use.
    pub fn run(
        &mut self,
        solve: impl FnOnce(&mut Driver<T>, &WarmStart<T>) -> Result<Option<Status>>,
    ) -> Result<()> {
        if !self.halt.load(Ordering::Relaxed) {
            let ending = solve(&mut self.driver, &WarmStart::point(&self.x))?;
            let limit = self.driver.exhausted().filter(|&limit| limit != Status::IterationLimit);
            self.halt.fetch_or(limit.is_some(), Ordering::Relaxed);
            (self.has_run, self.answer) = (true, ending.map(|ending| self.driver.finish(ending)));
        }
        Ok(())
    }
}

/// The best answer of as many starts as the settings ask for. `first` is that of the first, which `driver` ran.
/// `solve` runs a round.
pub fn best_of_starts<T: Scalar>(
    first: Solution<T>,
    driver: &Driver<T>,
    bounds: Option<(&[T], &[T])>,
    solve: &mut dyn FnMut(&mut [Trial<T>]) -> Result<()>,
) -> Result<Solution<T>> {
    let (mut tried, mut iterations, mut random) = (1, first.iterations, Random::default());
    let mut is_over = driver.exhausted().is_some();
    // Each with the number of starts that ended there.
    let mut elite = vec![(usize::from(first.status.is_conclusive()), first)];

    while tried < driver.starts() && !is_over && rank(&elite[0].1).0 > 0 {
        let (count, halt) = (ROUND.min(driver.starts() - tried), &AtomicBool::new(false));
        let trial = |k: usize| Trial {
            x: draw(&elite[k / 2 % elite.len()].1.x, bounds, k % 2 == 1, &mut random),
            driver: driver.beside(iterations, count),
            halt,
            has_run: false,
            answer: None,
        };
        let mut trials: Vec<Trial<T>> = (0..count).map(trial).collect();
        solve(&mut trials)?;
        for trial in trials.into_iter().filter(|trial| trial.has_run) {
            (tried, iterations) = (tried + 1, iterations + trial.driver.iterations());
            is_over |= trial.driver.exhausted().is_some();
            if let Some(answer) = trial.answer.filter(|answer| answer.status.is_conclusive()) {
                admit(&mut elite, answer);
            }
        }
        is_over |= halt.load(Ordering::Relaxed);
    }
    let (reached, best) = elite.swap_remove(0);
    Ok(Solution { iterations, starts: Some(Starts { tried, reached }), ..best })
}

/// Puts an answer in its place among the best. Of two that are the same, the lower stays.
fn admit<T: Scalar>(elite: &mut Vec<(usize, Solution<T>)>, answer: Solution<T>) {
    let entry = match elite.iter().position(|(_, other)| is_same(other, &answer)) {
        Some(place) => {
            let (count, twin) = elite.remove(place);
            (count + 1, if rank(&answer) < rank(&twin) { answer } else { twin })
        }
        None => (1, answer),
    };
    elite.insert(elite.partition_point(|(_, other)| rank(other) <= rank(&entry.1)), entry);
    elite.truncate(ELITE);
}

fn is_same<T: Scalar>(a: &Solution<T>, b: &Solution<T>) -> bool {
    let allowance = |Measures { objective, gap, .. }: Measures| {
        ulps::<T>(8.0).wide() * objective.abs() + gap.value + eps_to::<T>(SAME.0).wide() * gap.scale
    };
    let is_level = (a.measures.objective - b.measures.objective).abs()
        <= allowance(a.measures) + allowance(b.measures);
    let is_near = largest_difference(&a.x, &b.x) <= eps_to::<T>(SAME.1) * norm_inf(&a.x);
    a.status.is_solved() && b.status.is_solved() && (is_level || is_near)
}

/// Lower is better. No other start can improve on the first class.
fn rank<T>(answer: &Solution<T>) -> (u8, f64) {
    match answer.status {
        Status::Optimal | Status::Infeasible | Status::Unbounded => (0, 0.0),
        status if status.is_solved() => (1, answer.measures.objective),
        _ => (2, 0.0),
    }
}

/// A point within the bounds, or where they are infinite or far, within a few sizes of `around`. A perturbation keeps most of that.
fn draw<T: Scalar>(
    around: &[T],
    bounds: Option<(&[T], &[T])>,
    perturbs: bool,
    random: &mut Random,
) -> Vec<T> {
    /// An interval that is this many times as wide as the point is large stands for none.
    const FAR: f64 = 1e4;
    let uniform = |random: &mut Random| 0.5 + 0.5 * random.signed::<f64>();
    let share = if perturbs { REDRAWN.0 + (REDRAWN.1 - REDRAWN.0) * uniform(random) } else { 1.0 };
    let certain = random.below(around.len());
    let size = Some(norm_inf(around))
        .filter(|size| size.is_finite())
        .map_or(T::one(), |size| size.max(T::one()));
    let entry = |(j, &x): (usize, &T)| {
        let x = if x.is_finite() { x } else { T::zero() };
        let (lower, upper) =
            bounds.map_or((T::neg_infinity(), T::infinity()), |b| (b.0[j], b.1[j]));
        let (low, high) = match upper - lower <= T::of(FAR) * size {
            true => (lower, upper),
            false => (lower.max(x - T::of(3.0) * size), upper.min(x + T::of(3.0) * size)),
        };
        let drawn = low + T::of(uniform(random)) * (high - low);
        clip(if j == certain || uniform(random) < share { drawn } else { x }, lower, upper)
    };
    around.iter().enumerate().map(entry).collect()
}

impl<T: Scalar> Chain<T> {
    /// Runs again from further starts, if the settings ask for any.
    pub(crate) fn restart(
        &self,
        first: Solution<T>,
        driver: &Driver<T>,
        cache: &Cache<T>,
        qp: QpRef<T>,
    ) -> Result<Solution<T>> {
        if driver.starts() == 1 {
            return Ok(first);
        }
        let mut qp = QpRef { context: driver.limits().context(), ..cache.hand_out(qp).recalled() };
        if first.status.is_solved()
            && first.status != Status::Optimal
            && driver.exhausted().is_none()
        {
            qp = qp.verified().unwrap_or(qp);
        }
        if qp.definiteness.is_convex() {
            let reached = usize::from(first.status.is_conclusive());
            return Ok(Solution { starts: Some(Starts { tried: 1, reached }), ..first });
        }
        let run = |qp: QpRef<T>, trial: &mut Trial<T>| {
            trial.run(|driver, from| match self.drive(driver, &mut Cache::default(), qp, from) {
                Err(error) if error.is_refusal() => Ok(None),
                ending => ending.map(Some),
            })
        };
        let QpRef {
            gradient, constant, constraints, penalty, row_weights, l1, definiteness, ..
        } = qp;
        let (copy, threads) = (shareable(qp.hessian)?, driver.limits().threads);
        best_of_starts(first, driver, Some(constraints.bounds()), &mut |trials| match &copy {
            Some(hessian) => share(
                threads,
                trials.iter_mut(),
                || (),
                |trial, ()| {
                    run(
                        QpRef {
                            hessian: &**hessian,
                            gradient,
                            constant,
                            constraints,
                            penalty,
                            row_weights,
                            l1,
                            definiteness,
                            discrete: None,
                            findings: None,
                            context: Default::default(),
                        },
                        trial,
                    )
                },
            ),
            None => trials.iter_mut().try_for_each(|trial| run(qp, trial)),
        })
    }
}

/// A copy of H that threads can share, if it has plain entries.
fn shareable<T: Scalar>(
    hessian: &dyn HessianOp<T>,
) -> Result<Option<Box<dyn HessianOp<T> + Sync>>> {
    let n = hessian.dim();
    Ok(Some(match hessian.structure() {
        Structure::Diagonal(h) => Box::new(DiagonalHessian::new(h)?),
        Structure::Dense(h) => Box::new(DenseHessian::full(n, h)?),
        Structure::Sparse(h) => Box::new(SparseHessian::full(h)?),
        _ => return Ok(None),
    }))
}
