//! Least squares with bounds.

use super::choice;
use crate::compiled::compiled;
use crate::error::{Result, ensure_vector};
use crate::hessian::{Gram, LinearMap};
use crate::linalg::vector::{dot, scale, zeros};
use crate::linalg::{AsVector, IntoMatrix, VectorKind};
use crate::linsolve::Lsqr;
use crate::methods::{Driver, SemismoothNewton};
use crate::problem::{Algorithm, Qp, Settings, Solution};
use crate::scalar::Scalar;
use crate::sets::{Bounds, Polyhedral, Side};
use crate::stages::{Chain, solve_after};

/// The Newton steps before another method is tried.
const NEWTON_STEPS: usize = 50;

/// Minimizes `½‖Bx − d‖²` subject to `lower ≤ x ≤ upper`, without forming `BᵀB`. B need not have
/// full rank. K is inferred. For slices, arrays and `Vec`s it is the number type.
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
pub fn least_squares<K: VectorKind>(
    matrix: impl IntoMatrix<K::Scalar>,
    target: impl AsVector<K::Scalar, K>,
    lower: impl Side<K::Scalar>,
    upper: impl Side<K::Scalar>,
    settings: &Settings,
) -> Result<Solution<K::Scalar>> {
    let matrix = matrix.into_matrix()?;
    matrix.ensure_finite("B")?;
    least_squares_matrix_free(matrix, target, lower, upper, settings)
}

/// The same as [`least_squares`], for a B that is known by its products.
///
/// # Errors
/// As [`least_squares`].
pub fn least_squares_matrix_free<K: VectorKind>(
    map: impl LinearMap<K::Scalar>,
    target: impl AsVector<K::Scalar, K>,
    lower: impl Side<K::Scalar>,
    upper: impl Side<K::Scalar>,
    settings: &Settings,
) -> Result<Solution<K::Scalar>> {
    type Fit<T> = fn(&dyn LinearMap<T>, &[T], Bounds<T>, &Settings) -> Result<Solution<T>>;
    let target = target.as_vector();
    ensure_vector("the target", map.shape().0, &target)?;
    compiled!(fit, Fit<K::Scalar>)(
        &map,
        &target,
        Bounds::new(map.shape().1, lower, upper)?,
        settings,
    )
}

fn fit<T: Scalar>(
    map: &dyn LinearMap<T>,
    target: &[T],
    bounds: Bounds<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let (mut settings, mut gradient) = (settings.clone(), zeros(map.shape().1));
    settings.is_bounded = true;
    let settings = &settings;
    map.apply_transpose(target, &mut gradient);
    scale(&mut gradient, -T::one());
    let (gram, (lower, upper)) = (Gram::new(map), bounds.constraints().bounds());
    let problem = Qp::builder(&gram, &gradient)
        .constant(T::of(0.5) * dot(target, target))
        .bounds(lower, upper)
        .build()?;
    let (budget, fallback) = match settings.algorithm {
        Algorithm::Auto if map.matrix().is_some() => (NEWTON_STEPS, Chain::named(Algorithm::Auto)),
        Algorithm::SemismoothNewton => (usize::MAX, Chain::new()),
        _ => return super::solve_with(&problem, settings),
    };
    let newton =
        &mut SemismoothNewton::new(&gram, &gradient, bounds).face_solver(Lsqr::new(target));
    let (mut driver, stage) = (Driver::new(settings)?, choice::semismooth_newton().budget(budget));
    let ending = solve_after(&mut driver, problem.view(), (newton, &stage), &fallback)?;
    Ok(driver.finish(ending))
}
