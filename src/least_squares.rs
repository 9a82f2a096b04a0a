//! `least_squares`: a linear fit.

use crate::compiled::compiled;
use crate::error::{Error, Result, ensure_size, ensure_vector};
use crate::hessian::{Gram, LinearMap};
use crate::linalg::vector::{combine, dot, norm, safe_norm, scale, update, zeros};
use crate::linalg::{AsVector, IntoMatrix, LsqrIteration, Products, SparseMatrix, VectorKind};
use crate::methods::Driver;
use crate::problem::{Algorithm, L1Term, QpRef, Settings, Solution, WarmStart, suits_dense};
use crate::scalar::Scalar;
use crate::sequential::Refinement;
use crate::sets::{Constraints, Side, polyhedral_set};
use crate::solver::fit_through_gram;

/// The iterations that look for a fall that the gradient has hidden.
const LOOKS: usize = 50;

/// A refinement that proves nothing still overrules the first answer if it leaves less than this share of its cost.
const LOWER: f64 = 0.99;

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
    least_squares_matrix_free(matrix.into_matrix()?, target, lower, upper, settings)
}

/// The same as [`least_squares`], under bounds and linear rows. Rows that cannot hold give `infeasible`, with a certificate.
///
/// ```
/// use orthant::{IntoMatrix, sets::Constraints};
///
/// let b = [[1.0_f64, 0.0], [1.0, 1.0], [1.0, 2.0]].to_matrix()?;
/// let summing_to_one = Constraints::none(2).with_rows([[1.0, 1.0]], 1.0, 1.0)?;
/// let fit = orthant::least_squares_under(b, [3.0, 2.0, 1.0], &summing_to_one, &Default::default())?;
/// assert!((fit.x[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`least_squares`].
pub fn least_squares_under<K: VectorKind>(
    map: impl LinearMap<K::Scalar>,
    target: impl AsVector<K::Scalar, K>,
    constraints: &Constraints<K::Scalar>,
    settings: &Settings,
) -> Result<Solution<K::Scalar>> {
    compiled!(fit, Fit<K::Scalar>)(&map, &target.as_vector(), None, constraints, settings)
}

/// The same as [`least_squares_under`], with an ℓ1 term in the cost. For a path over many weights, give `BᵀB` to a
/// [`Solver`](crate::Solver).
///
/// ```
/// use orthant::{IntoMatrix, L1Term, sets::Constraints};
///
/// let b = [[1.0_f64, 0.0], [1.0, 1.0], [1.0, 2.0]].to_matrix()?;
/// let fit = orthant::lasso(b, [3.0, 2.0, 1.0], &L1Term::new(2, 3.0, 0.0)?, &Constraints::none(2), &Default::default())?;
/// assert!((fit.x[0] - 1.0).abs() < 1e-12 && fit.x[1] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`least_squares`].
pub fn lasso<K: VectorKind>(
    map: impl LinearMap<K::Scalar>,
    target: impl AsVector<K::Scalar, K>,
    l1: &L1Term<K::Scalar>,
    constraints: &Constraints<K::Scalar>,
    settings: &Settings,
) -> Result<Solution<K::Scalar>> {
    compiled!(fit, Fit<K::Scalar>)(&map, &target.as_vector(), Some(l1), constraints, settings)
}

/// The same as [`least_squares`], for a B that is known by its products.
///
/// It is [`least_squares_under`] with bounds alone.
///
/// ```
/// use orthant::{IntoMatrix, Settings};
///
/// // Any `LinearMap` serves. A sparse matrix is one too.
/// let map = [[1.0_f64, 0.0], [1.0, 1.0]].to_matrix()?;
/// let fit = orthant::least_squares_matrix_free(map, [2.0, 1.0], 0.0, f64::INFINITY, &Settings::default())?;
/// assert!((fit.x[0] - 1.5).abs() < 1e-6 && fit.x[1] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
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
    let bounds = Constraints::none(map.shape().1).with_bounds(lower, upper)?;
    least_squares_under(map, target, &bounds, settings)
}

type Fit<T> = fn(
    &dyn LinearMap<T>,
    &[T],
    Option<&L1Term<T>>,
    &Constraints<T>,
    &Settings,
) -> Result<Solution<T>>;

fn fit<T: Scalar>(
    map: &dyn LinearMap<T>,
    target: &[T],
    l1: Option<&L1Term<T>>,
    c: &Constraints<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let ((m, n), mut settings) = (map.shape(), settings.clone());
    map.matrix().map_or(Ok(()), |b| b.ensure_finite("B"))?;
    ensure_vector("the target", m, target)?;
    ensure_size("the dimension of the constraints", n, c.dim())?;
    l1.map_or(Ok(()), |l1| l1.ensure_dim(n))?;
    settings.is_bounded = true;
    let (gram, mut gradient) = (Gram::new(map), zeros(n));
    map.apply_transpose(target, &mut gradient);
    scale(&mut gradient, -T::one());
    let qp =
        QpRef { constant: T::of(0.5) * dot(target, target), l1, ..QpRef::of(&gram, &gradient, c) };
    let through_gram = || fit_through_gram((&gram, target), qp, &settings);
    let Some(b) = map.matrix() else { return through_gram() };

    let mut driver = Driver::new(&settings)?;
    let follows_data = driver.limits().standard().follows_data;
    let mut refine = |from: &WarmStart<T>, is_dense: bool| {
        let set = &mut *polyhedral_set(c.clone());
        match driver.run(&mut Refinement::new(qp, (b, target), set, is_dense), from) {
            Err(Error::EmptySet | Error::ProjectionFailed) => Ok(None),
            ending => ending.map(|ending| Some(driver.finish(ending))),
        }
    };
    let with_cost = |solution: Solution<T>| {
        let objective = T::of(0.5) * norm(&b.precise_residual(&solution.x, target)).powi(2)
            + l1.map_or(T::zero(), |l1| l1.value(&solution.x));
        if solution.objective.is_finite() { Solution { objective, ..solution } } else { solution }
    };
    let is_ours = settings.algorithm == Algorithm::Auto && c.has_explicit_rows() && m > 0 && n > 0;
    if is_ours && suits_dense((m, n), b.nnz(), c.row_count()) {
        return refine(&WarmStart::default(), true)?.map_or_else(through_gram, Ok).map(with_cost);
    }
    let first = with_cost(through_gram()?);
    if !(is_ours && first.status.is_solved() && follows_data && may_fall((b, target, l1), &first)) {
        return Ok(first);
    }
    let second = refine(&WarmStart::point(&first.x), false)?;
    Ok(second
        .filter(|second| {
            second.status.is_solved() || second.objective < T::of(LOWER) * first.objective
        })
        .unwrap_or(first))
}

/// Whether some steps of LSQR on the variables without a multiplier lower the cost by more than its tolerance and its rounding.
fn may_fall<T: Scalar>(
    (b, target, l1): (&SparseMatrix<T>, &[T], Option<&L1Term<T>>),
    at: &Solution<T>,
) -> bool {
    struct Scaled<'a, T>(&'a SparseMatrix<T>, Vec<T>, Vec<T>);

    impl<T: Scalar> Products<T> for Scaled<'_, T> {
        fn forward(&mut self, v: &[T], out: &mut [T]) {
            combine(&mut self.2, v, &self.1, |v, scale| scale * v);
            self.0.apply(&self.2, out);
        }

        fn backward(&mut self, u: &[T], out: &mut [T]) {
            self.0.apply_transpose(u, out);
            update(out, &self.1, |slope, scale| scale * slope);
        }
    }
    let n = b.ncols();
    let scale = |j: usize| {
        Some(safe_norm(&b.values()[b.span(j)]).recip())
            .filter(|scale| scale.is_normal() && at.z[j] == T::zero())
    };
    let matrix = &mut Scaled(b, (0..n).map(|j| scale(j).unwrap_or_default()).collect(), zeros(n));
    let (mut iteration, mut step) = (LsqrIteration::default(), zeros(n));
    let mut slope = iteration.start(matrix, &b.precise_residual(&at.x, target), n);
    for _ in 0..LOOKS {
        slope = if slope > T::zero() { iteration.step(matrix, &mut step) } else { slope };
    }
    let fall = at.objective
        - l1.map_or(T::zero(), |l1| l1.value(&at.x))
        - T::of(0.5) * iteration.residual().powi(2);
    fall > T::epsilon().sqrt() * at.objective
        + (T::epsilon().powf(T::of(0.7)) * norm(target)).powi(2)
}
