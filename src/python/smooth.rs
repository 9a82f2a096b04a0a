//! The core of `minimize`.

use super::answer::Answer;
use super::arrays::{Object, numbers, refuse, to_array, vector};
use super::constraints::Stack;
use super::options::settings;
use super::sets::region;
use super::terms::l1_term;
use super::watch::{RAISED, Watch};
use crate::error::{ObjectiveError, Result};
use crate::hessian::{SecantModel, Structure};
use crate::methods::{QuasiNewton, SmoothMethod, Sqp, TrustRegion};
use crate::minimize::{minimize_by, refusal};
use crate::problem::{Algorithm, Objective, Settings, Solution};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

struct Callbacks<'a> {
    evaluate: Py<PyAny>,
    has_gradient: bool,
    product: Option<Py<PyAny>>,
    /// The user's steps for differences, and whether they are relative.
    steps: Option<(Vec<f64>, bool)>,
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

    fn has_gradient(&self) -> bool {
        self.has_gradient
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, ObjectiveError> {
        if self.has_gradient {
            return self.evaluate(x, &mut vec![0.0; x.len()]);
        }
        let value =
            self.watch.call(|py| self.evaluate.bind(py).call1((to_array(py, x),))?.extract());
        Ok(value.ok_or(RAISED)?)
    }

    fn difference_step(&self, j: usize, x: f64) -> Option<f64> {
        self.steps
            .as_ref()
            .map(|(steps, is_relative)| steps[j] * if *is_relative { x } else { 1.0 })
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

/// Up to so many variables, `hess_inv` is an array.
const MOST_FOR_ARRAY: usize = 300;

/// The entries of a small model's inverse. Of a large one, its own diagonal, factor and middle.
fn parts_for_inverse(model: &mut dyn SecantModel<f64>) -> Result<Vec<Vec<f64>>> {
    let n = model.dim();
    if n > MOST_FOR_ARRAY
        && let Structure::SparsePlusLowRank { sparse, factor, middle } = model.structure()
    {
        return Ok([sparse.values(), factor, middle].map(<[f64]>::to_vec).into());
    }
    let (is_free, mut axis, mut inverse) = (vec![true; n], vec![0.0; n], vec![0.0; n * n]);
    for j in 0..n {
        axis[j] = 1.0;
        model.solve_on(&is_free, &axis, &mut inverse[j * n..][..n])?;
        axis[j] = 0.0;
    }
    Ok(vec![inverse])
}

/// What SciPy's options ask of the method.
#[derive(FromPyObject)]
pub struct Choices<'py> {
    has_gradient: bool,
    eps: Option<Object<'py>>,
    finite_diff_rel_step: Option<Object<'py>>,
    x_scale: Option<Object<'py>>,
    maxcor: Option<usize>,
    l1: Option<Object<'py>>,
    l1_centre: Option<Object<'py>>,
    set: Option<Object<'py>>,
    smooth: Option<Object<'py>>,
}

fn positive(given: &Option<Object>, name: &str, n: usize) -> PyResult<Option<Vec<f64>>> {
    let Some(given) = given else { return Ok(None) };
    let values = numbers::<f64>(given, name, Some(n), true)?;
    match values.iter().find(|value| !(value.is_normal() && **value > 0.0)) {
        Some(value) => refuse(format!("{name} must be positive and finite, but has {value}")),
        None => Ok(Some(values)),
    }
}

/// The solution, and the gradient there if there is a point.
fn run(
    method: &mut impl SmoothMethod<f64>,
    objective: &mut Callbacks,
    x0: &[f64],
    settings: &Settings,
) -> Result<(Solution<f64>, Vec<f64>)> {
    let solution = minimize_by(method, objective.by_ref(), x0, settings)?;
    // The best of several starts need not be the last.
    if solution.objective.is_finite() && method.problem().point.x() != solution.x {
        method.start(objective, Some(&solution.x))?;
    }
    Ok((solution, method.problem().point.gradient().to_vec()))
}

/// `evaluate(x)` gives the value, and the gradient if it has one; `product(x, v)` the Hessian times v. `linear` is A and the four sides.
#[pyfunction]
#[pyo3(signature = (evaluate, product, x0, linear, choices, **options))]
pub fn minimize<'py>(
    evaluate: Py<PyAny>,
    product: Option<Py<PyAny>>,
    x0: &Object<'py>,
    linear: [Option<Object<'py>>; 5],
    choices: Choices<'py>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<(Answer, Object<'py>, Vec<Object<'py>>)> {
    let (watch, start) = (Arc::<Watch>::default(), vector::<f64>(x0, "x0", None)?);
    let (settings, n) = (settings(options, &watch, None)?, start.len());

    let Choices {
        has_gradient,
        eps,
        finite_diff_rel_step,
        x_scale,
        maxcor,
        l1,
        l1_centre,
        set,
        smooth,
    } = choices;
    let (mut set, l1) = (
        region(&linear, set.as_ref(), n, &watch)?,
        l1_term([l1.as_ref(), l1_centre.as_ref()], n, None)?,
    );
    let relative =
        positive(&finite_diff_rel_step, "finite_diff_rel_step", n)?.map(|steps| (steps, true));
    let steps = relative.or(positive(&eps, "eps", n)?.map(|steps| (steps, false)));
    let sizes = positive(&x_scale, "x_scale", n)?;
    let mut objective = Callbacks { evaluate, has_gradient, product, steps, watch: &watch };
    if let Some(smooth) = smooth {
        let (smooth, method) =
            (Stack::read(&smooth, &watch)?, maxcor.into_iter().fold(Sqp::new(set), Sqp::memory));
        let mut method = l1.into_iter().fold(sizes.iter().fold(method, Sqp::sizes), Sqp::l1);
        let solution = watch.run(x0.py(), settings.threads, || {
            method.minimize(objective, smooth, &start, &settings)
        })?;
        return Ok((Answer::new(solution), to_array(x0.py(), method.gradient()), Vec::new()));
    }
    macro_rules! quasi_newton {
        ($method:expr) => {{
            let method = maxcor.into_iter().fold($method, QuasiNewton::memory);
            let mut method =
                l1.into_iter().fold(sizes.iter().fold(method, QuasiNewton::sizes), QuasiNewton::l1);
            Ok((
                run(&mut method, &mut objective, &start, &settings)?,
                parts_for_inverse(method.current_model())?,
            ))
        }};
    }
    let solve = || match (settings.algorithm, set.polyhedral()) {
        (Algorithm::TrustRegion, Some(set)) if l1.is_none() => {
            Ok((run(&mut TrustRegion::new(set), &mut objective, &start, &settings)?, Vec::new()))
        }
        (Algorithm::Auto | Algorithm::TwoPhase, Some(set)) => quasi_newton!(QuasiNewton::new(set)),
        (Algorithm::Auto, None) => quasi_newton!(QuasiNewton::by_projection(set)),
        (named, _) => Err(refusal(named)),
    };
    let ((solution, gradient), inverse) = watch.run(x0.py(), settings.threads, solve)?;
    let handed = |v| PyArray1::from_vec(x0.py(), v).into_any();
    Ok((Answer::new(solution), handed(gradient), inverse.into_iter().map(handed).collect()))
}
