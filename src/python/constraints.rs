//! Smooth constraints whose functions are Python's, and the argument `quadratic_rows`.

use super::arrays::{Object, Real, numbers, refuse, to_array};
use super::fit::Callbacks;
use super::matrices::explicit;
use super::problem::hessian_named;
use super::watch::{RAISED, Watch};
use crate::error::{ObjectiveError, Result};
use crate::linalg::SparseMatrix;
use crate::problem::{Curvature, Jacobian, QpBuilder, Residuals, SmoothConstraints};
use crate::sets::overwrite;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use std::sync::Arc;

/// The package's `_constraints.Stack`: all of a user's smooth constraints as one.
pub struct Stack {
    functions: Callbacks,
    object: Py<PyAny>,
    has_lagrangian: bool,
    sides: [Vec<f64>; 2],
    watch: Arc<Watch>,
}

impl Stack {
    pub fn read(object: &Object, watch: &Arc<Watch>) -> PyResult<Self> {
        let jacobian = object
            .getattr("has_jacobian")?
            .is_truthy()?
            .then(|| object.getattr("jacobian"))
            .transpose()?;
        let functions =
            Callbacks::new(object.getattr("values")?.unbind(), jacobian.map(Bound::unbind), watch);
        let has_lagrangian = object.getattr("has_lagrangian")?.is_truthy()?;
        Ok(Self {
            functions,
            object: object.clone().unbind(),
            has_lagrangian,
            sides: Default::default(),
            watch: Arc::clone(watch),
        })
    }
}

impl SmoothConstraints<f64> for Stack {
    /// Only the first values show how many constraints there are.
    fn values(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
        self.functions.residuals(x, out)?;
        if self.sides[0].is_empty() {
            let read = |py: Python| {
                let (lower, upper, pattern): (Object, Object, Option<Object>) =
                    self.object.bind(py).call_method0("layout")?.extract()?;
                self.functions.pattern = pattern
                    .map(|pattern| explicit(&pattern, "finite_diff_jac_sparsity", None, x.len()))
                    .transpose()?;
                Ok([numbers(&lower, "lb", None, false)?, numbers(&upper, "ub", None, false)?])
            };
            self.sides = self.watch.call(read).ok_or(RAISED)?;
        }
        Ok(())
    }

    fn sides(&self, lower: &mut [f64], upper: &mut [f64]) -> Result<()> {
        overwrite("constraint", (lower, upper), (&self.sides[0], &self.sides[1]))
    }

    fn jacobian(&mut self, x: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
        self.functions.jacobian(x, out)
    }

    fn pattern(&self) -> Option<&SparseMatrix<f64>> {
        self.functions.pattern()
    }

    fn lagrangian(
        &mut self,
        x: &[f64],
        weight: f64,
        y: &[f64],
    ) -> Result<Curvature<'_, f64>, ObjectiveError> {
        if !self.has_lagrangian {
            return Ok(None);
        }
        let call = |py: Python| {
            let matrix = self
                .object
                .bind(py)
                .call_method1("lagrangian", (to_array(py, x), weight, to_array(py, y)))?;
            Ok(hessian_named(Some(&matrix), "the result of hess", x.len(), &self.watch)?.0)
        };
        Ok(Some(Box::new(self.watch.call(call).ok_or(RAISED)?)))
    }
}

/// Adds each of a list of `(Q, q, lower, upper)`.
pub fn with_quadratic_rows<T: Real, H>(
    mut builder: QpBuilder<T, H>,
    rows: &Object,
    n: usize,
    watch: &Arc<Watch>,
) -> PyResult<QpBuilder<T, H>> {
    for (k, row) in rows.try_iter()?.enumerate() {
        let name = format!("quadratic_rows[{k}]");
        let parts: Vec<Option<Object>> = row?.extract().unwrap_or_default();
        let [square, linear, lower, upper] = &parts[..] else {
            return Err(PyTypeError::new_err(format!("{name} must be (Q, q, lower, upper)")));
        };
        let square = hessian_named::<T>(square.as_ref(), "Q", n, watch)
            .map_err(|error| prefixed(rows.py(), &name, error))?
            .0;
        let read = |given: &Option<Object>, part: &str, len: usize, default: T| {
            given.as_ref().map_or(Ok(vec![default; len]), |given| {
                numbers::<T>(given, &format!("{part} of {name}"), Some(len), part != "q")
            })
        };
        let linear = read(linear, "q", n, T::zero())?;
        let (lower, upper) = (
            read(lower, "lower", 1, T::neg_infinity())?[0],
            read(upper, "upper", 1, T::infinity())?[0],
        );
        if !(lower <= upper && lower < T::infinity() && upper > T::neg_infinity()) {
            return refuse(format!(
                "no number lies between the sides {lower} and {upper} of {name}"
            ));
        }
        builder = builder.quadratic_row(square, linear, lower, upper);
    }
    Ok(builder)
}

/// One of our own messages, with the argument that it is about.
fn prefixed(py: Python, name: &str, error: PyErr) -> PyErr {
    match error.traceback(py) {
        None => PyErr::from_type(error.get_type(py), format!("{name}: {}", error.value(py))),
        Some(_) => error,
    }
}
