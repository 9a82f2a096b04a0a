//! The core of `minimize`.

use super::answer::Answer;
use super::arrays::{Object, numbers, to_array, vector};
use super::options::settings;
use super::problem::Linear;
use super::watch::Watch;
use crate::error::ObjectiveError;
use crate::problem::Objective;
use crate::sets::polyhedral_set;
use crate::solver::minimize_with;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

/// The watch keeps the exception itself.
const RAISED: &str = "the callback raised an exception";

struct Callbacks<'a> {
    evaluate: Py<PyAny>,
    product: Option<Py<PyAny>>,
    watch: &'a Watch,
}

impl Objective<f64> for Callbacks<'_> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, ObjectiveError> {
        let value = self.watch.call(|py| {
            let (value, slopes): (f64, Object) =
                self.evaluate.bind(py).call1((to_array(py, x),))?.extract()?;
            gradient.copy_from_slice(&numbers(&slopes, "the result of jac", Some(x.len()), false)?);
            Ok(value)
        });
        Ok(value.ok_or(RAISED)?)
    }

    fn has_hessian(&self) -> bool {
        self.product.is_some()
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), ObjectiveError> {
        let callback = self.product.as_ref().ok_or("no Hessian was given")?;
        let product = self.watch.call(|py| {
            let product = callback.bind(py).call1((to_array(py, x), to_array(py, v)))?;
            numbers(&product, "the product with the Hessian", Some(x.len()), false)
        });
        out.copy_from_slice(&product.ok_or(RAISED)?);
        Ok(())
    }
}

/// `evaluate(x)` gives the value and the gradient, and `product(x, v)` the Hessian times v. `linear` is A and the four sides.
#[pyfunction]
#[pyo3(signature = (evaluate, product, x0, linear, **options))]
pub fn minimize<'py>(
    evaluate: Py<PyAny>,
    product: Option<Py<PyAny>>,
    x0: &Object<'py>,
    linear: [Option<Object<'py>>; 5],
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Answer> {
    let (watch, start) = (Arc::<Watch>::default(), vector::<f64>(x0, "x0", None)?);
    let settings = settings(options, &watch, None)?;
    let [rows, row_lower, row_upper, lower, upper] = linear.each_ref().map(Option::as_ref);
    let linear = Linear { rows, row_sides: [row_lower, row_upper], bounds: [lower, upper] };
    let (constraints, _) = linear.constraints(start.len(), &watch)?;
    let objective = Callbacks { evaluate, product, watch: &watch };
    let solve = || minimize_with(objective, polyhedral_set(constraints), &start, &settings);
    watch.run(x0.py(), settings.threads, solve).map(Answer::new)
}
