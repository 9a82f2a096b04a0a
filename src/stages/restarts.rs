//! Further starts of a problem that is not convex, and the best of their answers.
//!
//! They come in rounds of a fixed size. Half of a round are drawn anew, and half from the best answers of earlier
//! rounds, so the number of threads changes no bit.

use super::Chain;
use super::cache::Cache;
use crate::error::{Error, Result};
use crate::hessian::{DenseHessian, DiagonalHessian, HessianOp, SparseHessian, Structure};
use crate::linalg::Random;
use crate::linalg::vector::{clip, norm_inf};
use crate::methods::Driver;
use crate::problem::{QpRef, Solution, Starts, Status, WarmStart, definiteness};
use crate::scalar::{Scalar, eps_to};
use crate::threads::share;

const ROUND: usize = 8;

/// The number of best answers that are perturbed, and the least and the most share of their variables that is drawn anew.
const ELITE: usize = 4;
const REDRAWN: (f64, f64) = (0.1, 0.5);

/// Two objectives are the same if they agree to epsilon to this power, or to the tolerances.
const SAME: f64 = 0.45;

/// A start and the driver for it, and then what came of it.
pub struct Trial<T> {
    pub x: Vec<T>,
    pub driver: Driver<T>,
    pub answer: Option<Solution<T>>,
}

/// The best answer of as many starts as the settings ask for. `first` is that of the first, which `driver` ran.
/// `solve` runs a round.
pub fn best_of_starts<T: Scalar>(
    first: Solution<T>,
    driver: &Driver<T>,
    bounds: Option<(&[T], &[T])>,
    solve: &mut dyn FnMut(&mut [Trial<T>]) -> Result<()>,
) -> Result<Solution<T>> {
    let tolerances = driver.limits().tolerances;
    let is_same = |a: f64, b: f64| {
        let size = a.abs().max(b.abs());
        (a - b).abs() <= tolerances.allowance(size).max(eps_to::<T>(SAME).wide() * size)
    };
    let objective = |answer: &Solution<T>| answer.measures.objective;
    let (mut tried, mut iterations, mut random) = (1, first.iterations, Random::default());
    let mut reached = Vec::from_iter(first.status.is_solved().then(|| objective(&first)));
    let mut is_over = driver.exhausted().is_some() || rank(&first).0 == 0;
    let mut elite = vec![first];

    while tried < driver.starts() && !is_over {
        let count = ROUND.min(driver.starts() - tried);
        let trial = |k: usize| {
            let x = draw(&elite[k / 2 % elite.len()].x, bounds, k % 2 == 1, &mut random);
            Trial { x, driver: driver.beside(iterations, count), answer: None }
        };
        let mut trials: Vec<Trial<T>> = (0..count).map(trial).collect();
        solve(&mut trials)?;
        tried += count;
        for answer in trials.into_iter().filter_map(|trial| trial.answer) {
            iterations += answer.iterations;
            is_over |= rank(&answer).0 == 0
                || !(answer.status.is_solved() || answer.status == Status::Stalled);
            reached.extend(answer.status.is_solved().then(|| objective(&answer)));
            let is_twin = |other: &Solution<T>| {
                other.status.is_solved() && is_same(objective(other), objective(&answer))
            };
            if answer.certificate.is_some()
                || (answer.status.is_solved() && !elite.iter().any(is_twin))
            {
                elite.insert(elite.partition_point(|other| rank(other) <= rank(&answer)), answer);
                elite.truncate(ELITE);
            }
        }
    }
    let best = elite.swap_remove(0);
    let reached = match best.certificate {
        Some(_) => 1,
        None => reached.iter().filter(|&&other| is_same(other, objective(&best))).count(),
    };
    Ok(Solution { iterations, starts: Some(Starts { tried, reached }), ..best })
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
        let mut qp = cache.recall(qp);
        if first.status.is_solved()
            && first.status != Status::Optimal
            && driver.exhausted().is_none()
        {
            let _limits = driver.limits().enforce();
            qp.definiteness = definiteness(&qp).unwrap_or(qp.definiteness);
        }
        if qp.definiteness.is_convex() || first.rounding_curvature.is_some() {
            let reached = usize::from(first.status.is_conclusive());
            return Ok(Solution { starts: Some(Starts { tried: 1, reached }), ..first });
        }
        let run = |qp: QpRef<T>, Trial { x, driver, answer }: &mut Trial<T>| {
            match self.drive(driver, &mut Cache::default(), qp, &WarmStart::point(x)) {
                Err(error) if error.is_refusal() => {}
                ending => *answer = Some(driver.finish(ending?)),
            }
            Ok::<(), Error>(())
        };
        let QpRef { gradient, constant, constraints, penalty, definiteness, .. } = qp;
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
                            definiteness,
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
