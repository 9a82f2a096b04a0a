//! The core of `curve_fit_batch`. Many fits go in lockstep, so that one call of Python serves them all.
//!
//! A fit's step fails at the first value that is not known yet, and asks for it. Once all have asked and been answered, each takes its
//! step again.

use super::arrays::{Object, any_array, refuse};
use super::fit::{loss, write_dense};
use super::options::settings;
use super::problem::Linear;
use super::watch::{Watch, exception};
use crate::error::{ObjectiveError, Result};
use crate::methods::{Driver, LevenbergMarquardt};
use crate::problem::{Jacobian, Residuals, WarmStart};
use crate::sequential::Fit;
use crate::sets::{Polyhedral, polyhedral_set};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::iter::zip;
use std::sync::Arc;

/// Whether it is for the Jacobian, and the point.
type Question = (bool, Vec<f64>);

/// The answers that the present step has had, and its next question.
struct Tape {
    has_jacobian: bool,
    known: Vec<(Question, Vec<f64>)>,
    question: Option<Question>,
}

impl Tape {
    fn look_up(&mut self, is_jacobian: bool, x: &[f64]) -> Result<&[f64], ObjectiveError> {
        let found = self.known.iter().find(|((kind, at), _)| *kind == is_jacobian && at == x);
        self.question = found.is_none().then(|| (is_jacobian, x.to_vec()));
        Ok(&found.ok_or(std::fmt::Error)?.1)
    }
}

impl Residuals<f64> for Tape {
    fn residuals(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
        self.look_up(false, x).map(|values| out.extend_from_slice(values))
    }

    fn jacobian(&mut self, x: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
        if self.has_jacobian {
            self.look_up(true, x).map(|entries| write_dense(entries, true, out))
        } else {
            Ok(())
        }
    }
}

struct Member {
    method: LevenbergMarquardt<f64, Box<dyn Polyhedral<f64>>>,
    driver: Driver<f64>,
    tape: Tape,
    /// Until it has started.
    start: Option<Vec<f64>>,
    fit: Option<Fit>,
}

impl Member {
    /// Goes on until it has a question or an answer. With neither it has failed, or its check needs values of its own.
    fn advance(&mut self) {
        loop {
            let (steps, fitting) = (self.driver.iterations(), &mut self.method.on(&mut self.tape));
            let outcome = match &self.start {
                Some(x) => self.driver.start(fitting, &WarmStart::point(x)),
                None => self.driver.advance(fitting),
            };
            match outcome {
                Ok(None) => self.start = None,
                Ok(Some(status)) => {
                    return self.fit = Some(self.method.answer(self.driver.finish(status)));
                }
                Err(_) => {
                    return self.tape.question =
                        self.tape.question.take().filter(|_| self.driver.iterations() == steps);
                }
            }
            self.tape.known.clear();
        }
    }
}

/// `evaluate(is_jacobian, indices, points)` gives so many values for each of those fits. The result has a row for each fit: its
/// parameters, its cost and its covariance. It is NaN for one that is not solved.
#[pyfunction]
#[pyo3(signature = (evaluate, starts, count, linear, cost, flags, **options))]
pub fn fit_batch<'py>(
    evaluate: &Object<'py>,
    starts: &Object<'py>,
    count: usize,
    linear: [Option<Object<'py>>; 5],
    cost: (String, f64),
    flags: (bool, bool),
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Object<'py>> {
    let (py, watch, (has_jacobian, is_absolute)) = (evaluate.py(), Arc::<Watch>::default(), flags);
    let (starts, shape) = any_array::<f64>(starts, "p0")?;
    let &[_, n @ (1..)] = &shape[..] else { return refuse("p0 must have a parameter".to_owned()) };
    let (settings, loss, constraints) = (
        settings(options, &watch, None)?,
        loss(&cost.0, cost.1)?,
        Linear::of(&linear).constraints::<f64>(n, &watch)?.0,
    );
    let member = |start: &[f64]| {
        let (method, tape) = (
            LevenbergMarquardt::new(polyhedral_set(constraints.clone())).loss(loss),
            Tape { has_jacobian, known: Vec::new(), question: None },
        );
        Ok(Member {
            method,
            driver: Driver::new(&settings)?,
            tape,
            start: Some(start.to_vec()),
            fit: None,
        })
    };
    let mut members =
        starts.chunks(n).map(member).collect::<Result<Vec<_>>>().map_err(exception)?;
    members.iter_mut().for_each(Member::advance);
    while members.iter().any(|member| member.tape.question.is_some()) {
        for is_jacobian in [false, true] {
            let asks = |member: &Member| {
                member.tape.question.as_ref().is_some_and(|question| question.0 == is_jacobian)
            };
            let indices: Vec<usize> = (0..members.len()).filter(|&k| asks(&members[k])).collect();
            if indices.is_empty() {
                continue;
            }
            let questions: Vec<Question> =
                indices.iter().filter_map(|&k| members[k].tape.question.take()).collect();
            let points = PyArray1::from_iter(
                py,
                questions.iter().flat_map(|question| question.1.iter().copied()),
            )
            .reshape([indices.len(), n])?;
            let (values, _) = any_array::<f64>(
                &evaluate.call1((is_jacobian, PyArray1::from_slice(py, &indices), points))?,
                "the model's values",
            )?;
            let each = count * if is_jacobian { n } else { 1 };
            if values.len() != each * indices.len() || each == 0 {
                return refuse(format!(
                    "the model has given {} values for {} fits of {each} each",
                    values.len(),
                    indices.len()
                ));
            }
            for (&k, (question, values)) in zip(&indices, zip(questions, values.chunks(each))) {
                members[k].tape.known.push((question, values.to_vec()));
                members[k].advance();
            }
        }
    }
    let row = |fit: &Fit| {
        let found =
            if is_absolute { fit.absolute_uncertainty() } else { fit.uncertainty() }.ok()?;
        Some(
            [fit.solution.x.clone(), vec![fit.solution.objective], found.covariance.concat()]
                .concat(),
        )
    };
    let solved = members
        .iter()
        .map(|member| member.fit.as_ref().filter(|fit| fit.solution.status.is_solved()));
    let rows =
        solved.flat_map(|fit| fit.and_then(row).unwrap_or_else(|| vec![f64::NAN; n + 1 + n * n]));
    Ok(watch
        .finish(PyArray1::from_iter(py, rows).reshape([members.len(), n + 1 + n * n]))?
        .into_any())
}
