//! `minimize_subject_to` and `fit_subject_to`: the same as `minimize` and `fit`, under smooth constraints.

use crate::compiled::compiled;
use crate::error::{Result, not_applicable};
use crate::methods::{Constrained, Sqp};
use crate::minimize::from_starts;
use crate::problem::{Algorithm, Objective, Residuals, Settings, SmoothConstraints, Solution};
use crate::scalar::Scalar;
use crate::sequential::Fit;
use crate::sets::FeasibleSet;

/// Minimizes a smooth objective under smooth constraints, within a polyhedral set, by [`Sqp`] from `x0`. The functions are evaluated only
/// in the set. The constraints need not hold at `x0`.
///
/// A solution has the status `stationary`. Its y has the multipliers of the set's rows, and then those of the constraints. If no
/// feasible point is found, the status is `locally_infeasible`, and [`misses`](Solution::misses) says what fails.
///
/// ```
/// use orthant::{Between, WithJacobian, sets::Bounds};
///
/// // The point of the unit circle that is nearest to (3, 4).
/// let distance = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0] - 3.0, x[1] - 4.0]);
///     0.5 * (gradient[0].powi(2) + gradient[1].powi(2))
/// };
/// let radius = WithJacobian(|x: &[f64]| [x[0].hypot(x[1])], |x: &[f64]| [[x[0], x[1]].map(|v| v / x[0].hypot(x[1]))]);
/// let solution = orthant::minimize_subject_to(distance, Between(1.0, radius, 1.0), Bounds::nonnegative(2), &[1.0, 0.0])?;
/// assert!(solution.status.is_solved() && (solution.x[0] - 0.6).abs() < 1e-7 && (solution.y[0] + 4.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`minimize`](crate::minimize), or if the set is not polyhedral, a side or a size is wrong, or the constraints or their Jacobian are not
/// finite at the start.
pub fn minimize_subject_to<T: Scalar>(
    objective: impl Objective<T>,
    constraints: impl SmoothConstraints<T>,
    set: impl FeasibleSet<T>,
    x0: &[T],
) -> Result<Solution<T>> {
    Sqp::new(set).minimize(objective, constraints, x0, &Settings::default())
}

/// The same for a [`fit`](crate::fit). Its uncertainty is that with the active constraints held.
///
/// ```
/// use orthant::{Between, sets::Bounds};
///
/// // A direction from three noisy readings: its length is known to be one.
/// let misfit = |v: &[f64]| [v[0] - 0.62, v[1] - 0.81, v[0] + v[1] - 1.43];
/// let fit = orthant::fit_subject_to(misfit, Between(1.0, |v: &[f64]| [v[0].hypot(v[1])], 1.0), Bounds::nonnegative(2), &[1.0, 1.0])?;
/// assert!(fit.solution.status.is_solved() && fit.uncertainty()?.degrees_of_freedom == 2);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`fit`](crate::fit) and [`minimize_subject_to`].
pub fn fit_subject_to<T: Scalar>(
    residuals: impl Residuals<T>,
    constraints: impl SmoothConstraints<T>,
    set: impl FeasibleSet<T>,
    x0: &[T],
) -> Result<Fit<T>> {
    Sqp::new(set).fit(residuals, constraints, x0, &Settings::default())
}

type Run<T> = fn(Constrained<T>, &[T], &Settings) -> Result<Solution<T>>;

impl<T: Scalar> Sqp<T> {
    /// As [`minimize_subject_to`], with settings.
    ///
    /// # Errors
    /// As that, or if a setting is out of range or names a method.
    pub fn minimize(
        &mut self,
        mut objective: impl Objective<T>,
        mut constraints: impl SmoothConstraints<T>,
        x0: &[T],
        settings: &Settings,
    ) -> Result<Solution<T>> {
        compiled!(run, Run<T>)(self.on(&mut objective, &mut constraints), x0, settings)
    }

    /// As [`fit_subject_to`], with settings.
    ///
    /// # Errors
    /// As that, or if a setting is out of range or names a method.
    pub fn fit(
        &mut self,
        mut residuals: impl Residuals<T>,
        mut constraints: impl SmoothConstraints<T>,
        x0: &[T],
        settings: &Settings,
    ) -> Result<Fit<T>> {
        let solution = compiled!(run, Run<T>)(
            self.on_residuals(&mut residuals, &mut constraints),
            x0,
            settings,
        )?;
        Ok(self.answer(solution))
    }
}

/// Leaves the method at the point of its answer.
fn run<T: Scalar>(
    mut method: Constrained<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    if settings.algorithm != Algorithm::Auto {
        return Err(not_applicable(
            settings.algorithm.name(),
            "it does not take smooth constraints; use auto",
        ));
    }
    let solution = from_starts(&mut method, x0, settings)?;
    method.return_to(&solution).map(|()| solution)
}
