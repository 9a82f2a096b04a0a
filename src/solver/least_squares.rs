//! Least squares with bounds.

use crate::error::{Result, ensure_vector};
use crate::hessian::{Gram, LinearMap};
use crate::linalg::IntoMatrix;
use crate::linalg::vector::{dot, scale, zeros};
use crate::linsolve::Lsqr;
use crate::methods::{Driver, SemismoothNewton};
use crate::problem::{Algorithm, Qp, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Bounds, Side};

use super::restated::Original;

/// The Newton steps before another method is tried.
const NEWTON_STEPS: usize = 50;

/// Minimizes `½‖Bx − d‖²` subject to `lower ≤ x ≤ upper`, without forming `BᵀB`. B need not have
/// full rank.
///
/// ```
/// let b = [[1.0_f64, 0.0], [1.0, 1.0], [1.0, 2.0]];
/// let fit = orthant::least_squares(b, [3.0, 2.0, 1.0], 0.0, f64::INFINITY, &Default::default())?;
/// assert!((fit.x[0] - 2.0).abs() < 1e-9 && fit.x[1] == 0.0 && (fit.objective - 1.0).abs() < 1e-9);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If a size is wrong, a number is NaN, bounds cross, or the method named in `settings` does not apply.
pub fn least_squares<T: Scalar>(
    matrix: impl IntoMatrix<T>,
    target: impl AsRef<[T]>,
    lower: impl Side<T>,
    upper: impl Side<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let matrix = matrix.into_matrix()?;
    matrix.ensure_finite("B")?;
    least_squares_matrix_free(matrix, target, lower, upper, settings)
}

/// The same as [`least_squares`], for a B that is known by its products.
///
/// # Errors
/// As [`least_squares`].
pub fn least_squares_matrix_free<T: Scalar>(
    map: impl LinearMap<T>,
    target: impl AsRef<[T]>,
    lower: impl Side<T>,
    upper: impl Side<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let (target, (m, n)) = (target.as_ref(), map.shape());
    ensure_vector("the target", m, target)?;
    let (mut gradient, bounds) = (zeros(n), Bounds::new(n, lower, upper)?);
    map.apply_transpose(target, &mut gradient);
    scale(&mut gradient, -T::one());
    let (gram, (lower, upper)) =
        (Gram::new(map), crate::sets::Polyhedral::constraints(&bounds).bounds());
    let problem = Qp::builder(&gram, &gradient)
        .constant(T::of(0.5) * dot(target, target))
        .bounds(lower, upper)
        .build()?;
    if !matches!(settings.algorithm, Algorithm::Auto | Algorithm::SemismoothNewton) {
        return super::solve_with(&problem, settings);
    }

    let (qp, mut driver) = (problem.view(), Driver::new(settings)?);
    let cold = WarmStart::default();
    let ending = driver.supervise(qp, &cold, |driver| {
        let start = super::bounded::opening(driver, qp)?;
        let mut newton =
            SemismoothNewton::new(&gram, &gradient, bounds).face_solver(Lsqr::new(target));
        let auto = settings.algorithm == Algorithm::Auto;
        let ending = driver.run_for(
            &mut Original::same(qp).via(&mut newton),
            &WarmStart::point(&start),
            if auto { NEWTON_STEPS } else { usize::MAX },
        )?;
        if auto && driver.can_go_on(ending) {
            super::dispatch(driver, qp, &cold)
        } else {
            Ok(ending)
        }
    })?;
    Ok(driver.finish(ending))
}
