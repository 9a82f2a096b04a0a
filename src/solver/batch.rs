//! Many problems in one call.

use super::choice;
use crate::compiled::compiled;
use crate::error::Result;
use crate::hessian::{HessianOp, Structure};

use crate::methods::{Driver, DualActiveSet};
use crate::problem::{Qp, QpRef, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::stages::{Cache, Chain};
use crate::threads::share;
use std::borrow::Borrow;

/// Problems go to the threads in runs: at least so many runs if there are enough problems, and none longer than this.
const RUNS: usize = 64;
const LONGEST_RUN: usize = 128;

/// Solves many problems, and gives each its own answer or error, in their order.
///
/// Problems of one pattern share one ordering, and each thread keeps its workspace. Neighbours with the same H, or the
/// same H and A, share the dense factors of a small problem. Each is solved cold, so its answer depends neither on
/// the others nor on the number of [threads](Settings::threads). The limits in `settings` apply to each afresh.
///
/// ```
/// use orthant::{Qp, Settings};
///
/// let problem = |price: f64| Qp::builder([[2.0]], [-price]).bounds(0.0, 1.0).build();
/// let answers = orthant::solve_batch(&[problem(1.0)?, problem(5.0)?], &Settings::default().threads(2));
/// assert_eq!(answers[1].as_ref().unwrap().x, [1.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
pub fn solve_batch<T: Scalar, H: HessianOp<T> + Sync>(
    problems: &[Qp<T, H>],
    settings: &Settings,
) -> Vec<Result<Solution<T>>> {
    solve_all::<T, H, _>(problems.len(), |k| Ok(&problems[k]), settings)
}

/// The same as [`solve_batch`], for problems `0..count` that are built on the threads as they are needed. An error of
/// `build` is that problem's own.
///
/// ```
/// use orthant::{Qp, Settings};
///
/// let prices = [1.0, f64::NAN, 5.0];
/// let build = |k: usize| Qp::builder([[2.0]], [-prices[k]]).bounds(0.0, 1.0).build();
/// let answers = orthant::solve_batch_with(3, build, &Settings::default());
/// assert!(answers[0].is_ok() && answers[1].is_err() && answers[2].is_ok());
/// ```
pub fn solve_batch_with<T: Scalar, H: HessianOp<T>>(
    count: usize,
    build: impl Fn(usize) -> Result<Qp<T, H>> + Sync,
    settings: &Settings,
) -> Vec<Result<Solution<T>>> {
    solve_all::<T, H, _>(count, build, settings)
}

fn solve_all<T: Scalar, H: HessianOp<T>, Q: Borrow<Qp<T, H>>>(
    count: usize,
    problem: impl Fn(usize) -> Result<Q> + Sync,
    settings: &Settings,
) -> Vec<Result<Solution<T>>> {
    type Solve<T> = fn(&mut Worker<T>, QpRef<T>, Option<QpRef<T>>) -> Result<Solution<T>>;
    let solve = compiled!(Worker::solve, Solve<T>);
    // Threads that no problem needs go to the factorizations. Zero stays, to be refused.
    let spare = (settings.threads / count.max(1)).max(settings.threads.min(1));
    let mut each = settings.clone().threads(spare);
    each.backends = each.backends.remembering();
    let length = (count / RUNS).clamp(1, LONGEST_RUN);
    let mut answers: Vec<Option<Result<Solution<T>>>> = (0..count).map(|_| None).collect();
    let shared = share(
        settings.threads,
        answers.chunks_mut(length).enumerate(),
        || (Worker::new(&each), None::<Q>),
        |(run, answers), (worker, last)| {
            for (k, answer) in (run * length..).zip(answers) {
                *answer = Some(problem(k).and_then(|qp| {
                    let solution = solve(
                        worker,
                        qp.borrow().view(),
                        last.as_ref().map(|last| last.borrow().view()),
                    );
                    *last = Some(qp);
                    solution
                }));
            }
            Ok(())
        },
    );
    debug_assert!(shared.is_ok());
    answers.into_iter().flatten().collect()
}

/// What one thread keeps from problem to problem.
pub struct Worker<T: Scalar> {
    settings: Settings,
    chain: Chain<T>,
    driver: Option<Driver<T>>,
    cache: Cache<T>,
}

impl<T: Scalar> Worker<T> {
    pub fn new(settings: &Settings) -> Self {
        type Choice<T> = fn(crate::problem::Algorithm) -> Chain<T>;
        let chain = compiled!(choice::for_batches, Choice<T>)(settings.algorithm);
        Self { settings: settings.clone(), chain, driver: None, cache: Cache::default() }
    }

    /// They must name the same method as before.
    #[cfg(feature = "python")]
    pub fn set_settings(&mut self, settings: Settings) {
        match &mut self.driver {
            Some(driver) => driver.settings = settings,
            None => self.settings = settings,
        }
    }

    /// `last` is the problem of the last call, if it may have the same matrices.
    pub fn solve(&mut self, qp: QpRef<T>, last: Option<QpRef<T>>) -> Result<Solution<T>> {
        let driver = match &mut self.driver {
            Some(driver) => driver,
            none => none.insert(Driver::new(&self.settings)?),
        };
        if !last.is_some_and(|last| has_same_hessian(qp, last)) {
            self.cache.hessian_changed();
            driver.forget_matrices();
        } else if !last.is_some_and(|last| has_same_rows(qp, last)) {
            self.cache.rows_changed();
            driver.forget_matrices();
        }
        // Only the dense factors give the same bits whatever came before.
        self.cache.forget_all_but(DualActiveSet::<T>::NAME);
        driver.restart()?;
        let ending = self.chain.drive(driver, &mut self.cache, qp, &WarmStart::default())?;
        self.chain.restart(driver.finish(ending), driver, &self.cache, qp)
    }
}

fn has_same_hessian<T: Scalar>(a: QpRef<T>, b: QpRef<T>) -> bool {
    let has_same_entries = match (a.hessian.structure(), b.hessian.structure()) {
        (Structure::Diagonal(a), Structure::Diagonal(b))
        | (Structure::Dense(a), Structure::Dense(b)) => a == b,
        (Structure::Sparse(a), Structure::Sparse(b)) => std::ptr::eq(a, b) || a == b,
        _ => false,
    };
    has_same_entries && a.definiteness == b.definiteness
}

/// A penalty ties the units of the rows together.
fn has_same_rows<T: Scalar>(a: QpRef<T>, b: QpRef<T>) -> bool {
    let (is_alike, a, b) =
        (a.penalty.is_some() == b.penalty.is_some(), a.constraints, b.constraints);
    is_alike && a.has_explicit_rows() && b.has_explicit_rows() && a.rows == b.rows
}
