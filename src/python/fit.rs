//! The core of `least_squares` and `curve_fit`.

use super::answer::Answer;
use super::arrays::{Object, numbers, refuse, to_array, vector};
use super::constraints::Stack;
use super::matrices::{Matrix, explicit, to_sparse};
use super::options::settings;
use super::sets::region;
use super::terms::l1_term;
use super::watch::{RAISED, Watch, exception};
use crate::error::{ObjectiveError, Result};
use crate::fit::fit_by;
use crate::hessian::LinearMap;
use crate::linalg::SparseMatrix;
use crate::methods::{LevenbergMarquardt, Sqp};
use crate::problem::{Jacobian, Loss, Residuals};
use crate::sequential::{Fit, SettledBy};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::iter::zip;
use std::sync::Arc;

pub struct Callbacks {
    residuals: Py<PyAny>,
    jacobian: Option<Py<PyAny>>,
    pub pattern: Option<SparseMatrix<f64>>,
    watch: Arc<Watch>,
}

impl Callbacks {
    pub fn new(residuals: Py<PyAny>, jacobian: Option<Py<PyAny>>, watch: &Arc<Watch>) -> Self {
        Self { residuals, jacobian, pattern: None, watch: Arc::clone(watch) }
    }
}

/// Writes a dense matrix, whose entries lie row by row or column by column.
pub fn write_dense(entries: &[f64], by_rows: bool, out: &mut Jacobian) {
    let (m, n) = out.shape();
    for (j, column) in out.columns().enumerate() {
        match by_rows {
            true => {
                zip(column, entries[j..].iter().step_by(n)).for_each(|(out, &entry)| *out = entry)
            }
            false => column.copy_from_slice(&entries[j * m..][..m]),
        }
    }
}

impl Residuals<f64> for Callbacks {
    fn residuals(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
        let call = |py: Python| {
            numbers(
                &self.residuals.bind(py).call1((to_array(py, x),))?,
                "the result of fun",
                None,
                false,
            )
        };
        *out = self.watch.call(call).ok_or(RAISED)?;
        Ok(())
    }

    fn jacobian(&mut self, x: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
        let Some(jacobian) = &self.jacobian else { return Ok(()) };
        let call = |py: Python| {
            Matrix::read(
                &jacobian.bind(py).call1((to_array(py, x),))?,
                "the result of jac",
                &self.watch,
            )
        };
        match self.watch.call(call).ok_or(RAISED)? {
            Matrix::Dense { entries, shape, by_rows } => {
                // A vector is read as a row, and may be the one column.
                out.ensure_shape(if shape.0 == 1 && x.len() == 1 { (shape.1, 1) } else { shape })?;
                write_dense(&entries, by_rows, out);
            }
            Matrix::Sparse(matrix) => out.set(matrix)?,
            Matrix::Operator(operator) => out.set_products(operator)?,
        }
        Ok(())
    }

    fn pattern(&self) -> Option<&SparseMatrix<f64>> {
        self.pattern.as_ref()
    }
}

/// By SciPy's name.
pub fn loss(name: &str, scale: f64) -> PyResult<Loss> {
    Ok(match name {
        "linear" => Loss::Squares,
        "huber" => Loss::Huber(scale),
        "soft_l1" => Loss::SoftL1(scale),
        "cauchy" => Loss::Cauchy(scale),
        "arctan" => Loss::Arctan(scale),
        _ => {
            return refuse(format!(
                "loss must be 'linear', 'huber', 'soft_l1', 'cauchy' or 'arctan', but is '{name}'"
            ));
        }
    })
}

/// What a fit has found, from which the package makes its result.
#[pyclass(frozen, module = "orthant_qp._native")]
pub struct Fitted(Fit);

#[pymethods]
impl Fitted {
    fn solution(&self) -> Answer {
        Answer::new(self.0.solution.clone())
    }

    fn residuals<'py>(&self, py: Python<'py>) -> Object<'py> {
        to_array(py, &self.0.residuals)
    }

    fn gradient<'py>(&self, py: Python<'py>) -> Object<'py> {
        to_array(py, &self.0.gradient)
    }

    /// Sparse if it was, and otherwise an array. None without a point, or for a large operator.
    fn jacobian<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        let Some(jacobian) = self.0.jacobian() else { return Ok(None) };
        let (m, n) = jacobian.shape();
        match (jacobian.matrix(), jacobian.dense()) {
            (Some(matrix), _) => to_sparse(py, matrix).map(Some),
            (_, Some(entries)) => {
                PyArray1::from_slice(py, entries).reshape([n, m])?.getattr("T").map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The errors, the covariance, what settles each parameter, and the degrees of freedom.
    fn uncertainty<'py>(
        &self,
        py: Python<'py>,
        is_absolute: bool,
    ) -> PyResult<(Object<'py>, Object<'py>, Vec<&'static str>, usize)> {
        let found = py
            .detach(
                || if is_absolute { self.0.absolute_uncertainty() } else { self.0.uncertainty() },
            )
            .map_err(exception)?;
        let name = |by: &SettledBy| match by {
            SettledBy::Data => "data",
            SettledBy::Bound => "bound",
            SettledBy::Kink => "kink",
            SettledBy::Rows => "rows",
            SettledBy::Nothing => "nothing",
        };
        let covariance = PyArray1::from_vec(py, found.covariance.concat())
            .reshape([found.errors.len(); 2])?
            .into_any();
        Ok((
            to_array(py, &found.errors),
            covariance,
            found.settled_by.iter().map(name).collect(),
            found.degrees_of_freedom,
        ))
    }
}

/// `functions` are those for the residuals and the Jacobian, `cost` is the loss with its scale, and `more` is l1, l1_centre, the set and the smooth constraints.
#[pyfunction]
#[pyo3(signature = (functions, x0, linear, cost, pattern, more, **options))]
pub fn fit<'py>(
    functions: (Py<PyAny>, Option<Py<PyAny>>),
    x0: &Object<'py>,
    linear: [Option<Object<'py>>; 5],
    cost: (String, f64),
    pattern: Option<&Object<'py>>,
    more: [Option<Object<'py>>; 4],
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Fitted> {
    let (watch, start) = (Arc::<Watch>::default(), vector::<f64>(x0, "x0", None)?);
    let (settings, n, loss) =
        (settings(options, &watch, None)?, start.len(), loss(&cost.0, cost.1)?);
    let [weights, centres, set, smooth] = more.each_ref().map(Option::as_ref);
    let (set, l1) = (region(&linear, set, n, &watch)?, l1_term([weights, centres], n, None)?);
    let pattern = pattern.map(|pattern| explicit(pattern, "jac_sparsity", None, n)).transpose()?;
    let callbacks = Callbacks { pattern, ..Callbacks::new(functions.0, functions.1, &watch) };
    if let Some(smooth) = smooth {
        let (mut method, smooth) =
            (l1.into_iter().fold(Sqp::new(set).loss(loss), Sqp::l1), Stack::read(smooth, &watch)?);
        return watch
            .run(x0.py(), settings.threads, move || {
                method.fit(callbacks, smooth, &start, &settings)
            })
            .map(Fitted);
    }
    let solve = || {
        fit_by(
            &mut l1
                .into_iter()
                .fold(LevenbergMarquardt::new(set).loss(loss), LevenbergMarquardt::l1),
            callbacks,
            &start,
            &settings,
        )
    };
    watch.run(x0.py(), settings.threads, solve).map(Fitted)
}
