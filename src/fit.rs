//! `fit`: nonlinear least squares over a set.

use crate::compiled::compiled;
use crate::error::{Result, not_applicable};
use crate::linalg::AsVector;
use crate::methods::{Fitting, LevenbergMarquardt};
use crate::minimize::from_starts;
use crate::problem::{Algorithm, Residuals, Settings};
use crate::scalar::Scalar;
use crate::sequential::Fit;
use crate::sets::FeasibleSet;
use crate::threads::share;

/// Finds the parameters in a set that make the sum of the residuals' squares least, from `x0`. An empty `x0` stands for zero, and an
/// infeasible one is moved into the set. For a linear model, [`least_squares`](crate::least_squares) needs no start.
///
/// A solution has the status `stationary`. An empty polyhedral set gives `infeasible`, with its certificate.
///
/// ```
/// let (times, counts) = ([0.0, 1.0, 2.0, 3.0, 4.0], [100.0, 62.0, 36.0, 23.0, 13.0]);
/// let decay = |p: &[f64]| [0, 1, 2, 3, 4].map(|i| p[0] * (-p[1] * times[i]).exp() - counts[i]);
/// let fit = orthant::fit(decay, orthant::sets::Bounds::nonnegative(2), &[1.0, 1.0])?;
/// let (rate, error) = (fit.solution.x[1], fit.uncertainty()?.errors[1]);
/// assert!(fit.solution.status.is_solved() && (rate - 0.5).abs() < error && error < 0.01);
/// println!("{}", fit.named(["count", "rate"]));
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If `x0` has a wrong length, it or the residuals or the Jacobian there are not finite, their sizes are wrong or change, or they
/// return an error.
pub fn fit<T: Scalar>(
    residuals: impl Residuals<T>,
    set: impl FeasibleSet<T>,
    x0: &[T],
) -> Result<Fit<T>> {
    fit_by(&mut LevenbergMarquardt::new(set), residuals, x0, &Settings::default())
}

/// The same as [`fit`], with settings, and by a method that you have set up.
///
/// ```
/// use orthant::{Loss, methods::LevenbergMarquardt, prelude::*};
///
/// // One outlier hardly moves a robust mean.
/// let residuals = |mean: &[f64]| [0.9, 1.0, 1.1, 50.0].map(|seen| mean[0] - seen);
/// let mut method = LevenbergMarquardt::new(Bounds::nonnegative(1)).loss(Loss::Cauchy(0.5));
/// assert!((orthant::fit_by(&mut method, residuals, &[2.0], &Settings::default())?.solution.x[0] - 1.0).abs() < 0.01);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`fit`], or if a setting is out of range or names a method.
pub fn fit_by<T: Scalar>(
    method: &mut LevenbergMarquardt<T, impl FeasibleSet<T>>,
    mut residuals: impl Residuals<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Fit<T>> {
    type Run<T> = fn(Fitting<T>, &[T], &Settings) -> Result<Fit<T>>;
    compiled!(run, Run<T>)(method.on(&mut residuals), x0, settings)
}

/// Runs many fits, each given as its residuals and its start, on [`Settings::threads`] threads. `method` is called once for each thread. One
/// fit's error leaves the others alone.
///
/// ```
/// use orthant::{Settings, methods::LevenbergMarquardt, sets::Bounds};
///
/// let roots = [4.0, 9.0, 16.0].map(|y| (move |x: &[f64]| [x[0] * x[0] - y], [1.0]));
/// let fits = orthant::fit_batch(|| LevenbergMarquardt::new(Bounds::nonnegative(1)), roots, &Settings::default().threads(2));
/// assert!(fits[1].as_ref().is_ok_and(|fit| (fit.solution.x[0] - 3.0).abs() < 1e-7));
/// ```
pub fn fit_batch<T: Scalar, S: FeasibleSet<T>, Kind>(
    method: impl Fn() -> LevenbergMarquardt<T, S> + Sync,
    problems: impl IntoIterator<
        Item = (impl Residuals<T>, impl AsVector<T, Kind>),
        IntoIter: ExactSizeIterator + Send,
    >,
    settings: &Settings,
) -> Vec<Result<Fit<T>>> {
    let (problems, each) = (problems.into_iter(), settings.clone().threads(1));
    let mut fits: Vec<_> = (0..problems.len()).map(|_| None).collect();
    let _never_fails = share(
        settings.threads,
        problems.zip(&mut fits),
        method,
        |((residuals, x0), out), method| {
            *out = Some(fit_by(method, residuals, &x0.as_vector(), &each));
            Ok(())
        },
    );
    fits.into_iter().flatten().collect()
}

fn run<T: Scalar>(mut fitting: Fitting<T>, x0: &[T], settings: &Settings) -> Result<Fit<T>> {
    if settings.algorithm != Algorithm::Auto {
        return Err(not_applicable(
            settings.algorithm.name(),
            "it does not take residuals; use auto",
        ));
    }
    let solution = from_starts(&mut fitting, x0, settings)?;
    fitting.answer(solution)
}
