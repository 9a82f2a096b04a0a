//! The arguments of a quadratic program.

use super::arrays::{BOUNDS, Object, ROW_SIDES, Real, is_single, refuse, sides, vector};
use super::constraints::with_quadratic_rows;
use super::matrices::{AnyHessian, Matrix, low_rank};
use super::options::Terms;
use super::terms::l1_term;
use super::watch::{Watch, exception, message};
use crate::error::{Error, Result};
use crate::hessian::SparseHessian;
use crate::hessian::probe::shows_asymmetry;
use crate::linalg::SparseMatrix;
use crate::problem::{L1Term, Qp, QpBuilder};
use crate::sets::{Constraints, Side};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::sync::Arc;

pub type AnyQp<T> = Qp<T, AnyHessian<T>>;

/// The user's object for a matrix, if that is an operator.
type Original = Option<Arc<Py<PyAny>>>;

/// Those for H and A.
pub type Operators = [Original; 2];

/// A and all four sides. None is an argument that was left out.
#[derive(Clone, Copy)]
pub struct Linear<'a, 'py> {
    pub rows: Option<&'a Object<'py>>,
    pub row_sides: [Option<&'a Object<'py>>; 2],
    pub bounds: [Option<&'a Object<'py>>; 2],
}

#[derive(Clone, Copy)]
pub struct Arguments<'a, 'py> {
    pub hessian: Option<&'a Object<'py>>,
    pub gradient: &'a Object<'py>,
    pub linear: Linear<'a, 'py>,
    /// The weights and the centres.
    pub l1: [Option<&'a Object<'py>>; 2],
    pub set: Option<&'a Object<'py>>,
}

impl<'a, 'py> Linear<'a, 'py> {
    /// From A and the four sides.
    pub fn of(all: &'a [Option<Object<'py>>; 5]) -> Self {
        let [rows, row_lower, row_upper, lower, upper] = all.each_ref().map(Option::as_ref);
        Self { rows, row_sides: [row_lower, row_upper], bounds: [lower, upper] }
    }

    pub fn constraints<T: Real>(
        &self,
        n: usize,
        watch: &Arc<Watch>,
    ) -> PyResult<(Constraints<T>, Original)> {
        let rows = match self.rows {
            Some(rows) => Matrix::read(rows, "A", watch)?.checked("A", None, n)?,
            None if self
                .row_sides
                .iter()
                .flatten()
                .any(|side| !side.is_empty().unwrap_or(false)) =>
            {
                return refuse(
                    "a side of the rows is given, but no A; the bounds on x are lower and upper"
                        .to_owned(),
                );
            }
            None => Matrix::Sparse(SparseMatrix::zeros(0, n)),
        };
        let (row_lower, row_upper) = row_sides(self.row_sides, rows.shape().0)?;
        let ((lower, upper), operator) = (sides(self.bounds, BOUNDS, n, None)?, rows.operator());
        let constraints = match rows.into_both().map_err(exception)? {
            // All of it has been checked, in Python's terms.
            Ok([rows, normals]) => {
                let operators = Default::default();
                Constraints {
                    rows,
                    normals,
                    operators,
                    row_lower,
                    row_upper,
                    lower,
                    upper,
                    set: None,
                    quadratics: Default::default(),
                }
            }
            Err(map) => {
                let bounded = Constraints::none(n).with_bounds(lower, upper);
                let whole = bounded.and_then(|c| c.with_operator_rows(map, row_lower, row_upper));
                watch.finish(whole.map_err(exception))?
            }
        };
        Ok((constraints, operator))
    }
}

/// The sides of so many new rows.
pub fn row_sides<T: Real>(given: [Option<&Object>; 2], count: usize) -> PyResult<(Vec<T>, Vec<T>)> {
    if count > 0 && given.iter().all(Option::is_none) {
        return refuse("A is given, but neither row_lower nor row_upper".to_owned());
    }
    sides(given, ROW_SIDES, count, None)
}

pub fn with_rows<T: Real>(
    c: Constraints<T>,
    rows: Matrix<T>,
    (lower, upper): (impl Side<T>, impl Side<T>),
) -> Result<Constraints<T>> {
    match rows.into_rows()? {
        Ok(matrix) => c.with_rows(matrix, lower, upper),
        Err(operator) => c.with_operator_rows(operator, lower, upper),
    }
}

pub fn hessian<T: Real>(
    object: Option<&Object>,
    n: usize,
    watch: &Arc<Watch>,
) -> PyResult<(AnyHessian<T>, Original)> {
    hessian_named(object, "H", n, watch)
}

/// The same for any symmetric matrix.
pub fn hessian_named<T: Real>(
    object: Option<&Object>,
    name: &'static str,
    n: usize,
    watch: &Arc<Watch>,
) -> PyResult<(AnyHessian<T>, Original)> {
    let (letter, other) = if name.len() == 1 { (name, "g") } else { ("hess", "x") };
    let renamed = |error: Error| match error {
        Error::Asymmetric { .. } => PyValueError::new_err(message(&error).replace('H', letter)),
        other => exception(other),
    };
    let Some(object) = object else { return Ok((Arc::new(SparseHessian::zeros(n)), None)) };
    let matrix = Matrix::read(object, name, watch)?;
    if matrix.shape().0 == matrix.shape().1 && matrix.shape().0 != n {
        return refuse(format!(
            "{name} has shape {:?}, but {other} has length {n}",
            matrix.shape()
        ));
    }
    let operator = matrix.operator();
    if operator.is_some()
        && let Some(hessian) = low_rank(object, n)?
    {
        return Ok((hessian, operator));
    }
    let hessian = matrix.checked(name, Some(n), n)?.into_hessian().map_err(renamed)?;
    if operator.is_some() && watch.finish(Ok(shows_asymmetry(&hessian)))? {
        let evidence = match hessian.columns(&[], &mut []) {
            true => "mirror entries of H.columns differ",
            false => "u @ H @ v and v @ H @ u differ",
        };
        return refuse(format!("H is not symmetric: {evidence}").replace('H', letter));
    }
    Ok((hessian, operator))
}

pub fn assemble<T: Real>(
    hessian: AnyHessian<T>,
    gradient: &[T],
    constraints: Constraints<T>,
    (terms, l1): (&Terms, Option<L1Term<T>>),
) -> QpBuilder<T, AnyHessian<T>> {
    let builder =
        Qp::with_constraints(hessian, gradient, constraints).constant(T::of(terms.constant));
    let builder = l1.into_iter().fold(builder, |builder, l1| builder.l1(l1.weights, l1.centres));
    let builder = match terms.soft_rows.as_ref().map(|soft| soft.parts()) {
        Some((penalty, Some(weights))) => builder.soft_rows(penalty).row_weights(weights),
        Some((penalty, None)) => builder.soft_rows(penalty),
        None => builder,
    };
    if terms.assume_convex { builder.assume_convex() } else { builder }
}

impl Arguments<'_, '_> {
    pub fn is_single(&self) -> PyResult<bool> {
        let Linear { rows, row_sides: [a, b], bounds: [c, d] } = self.linear;
        is_single(self.gradient, &[self.hessian, rows, a, b, c, d, self.l1[0], self.l1[1]])
    }

    pub fn build<T: Real>(
        &self,
        terms: Terms,
        watch: &Arc<Watch>,
    ) -> PyResult<(AnyQp<T>, Operators)> {
        let gradient = vector::<T>(self.gradient, "g", None)?;
        let (hessian, of_hessian) = hessian(self.hessian, gradient.len(), watch)?;
        let (mut constraints, of_rows) = self.linear.constraints(gradient.len(), watch)?;
        if let Some(set) = self.set {
            if terms.soft_rows.is_some() {
                return refuse("a set cannot give way, so it takes no soft_rows".to_owned());
            }
            constraints =
                Constraints::of_set(gradient.len(), super::sets::alone(set, &constraints)?)
                    .map_err(exception)?;
        }
        terms
            .soft_rows
            .iter()
            .try_for_each(|soft| soft.ensure_count::<T>(constraints.row_count()))?;
        let l1 = l1_term(self.l1, gradient.len(), None)?;
        let mut builder = assemble(hessian, &gradient, constraints, (&terms, l1));
        if let Some(rows) = &terms.quadratic_rows {
            builder =
                with_quadratic_rows(builder, rows.bind(self.gradient.py()), gradient.len(), watch)?;
        }
        let builder = terms.discrete.declare(self.gradient.py(), builder, gradient.len())?;
        Ok((builder.build().map_err(exception)?, [of_hessian, of_rows]))
    }
}
