//! The keyword arguments.

use super::arrays::to_array;
use super::arrays::{Object, Real, helper, offers, refuse, vector};
use super::discrete::Discrete;
use super::terms::SoftRows;
use super::watch::{Watch, exception};
use crate::problem::{Progress, Settings, Thinning, WarmStart};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

pub type Keywords<'a, 'py> = Option<&'a Bound<'py, PyDict>>;

const SETTINGS: &str = "method, abs_tol, rel_tol, rel_gap, max_iterations, time_limit, threads, starts, memory_limit, verbose, callback";

/// The keywords that belong to the problem, and not to its solve.
#[derive(Clone, Default)]
pub struct Terms {
    pub constant: f64,
    pub assume_convex: bool,
    pub soft_rows: Option<SoftRows>,
    pub quadratic_rows: Option<Arc<Py<PyAny>>>,
    pub discrete: Discrete,
}

/// The settings, which stop for the watch. `terms` takes the problem's own keywords, where those are allowed. None is
/// always the default.
pub fn settings(
    keywords: Keywords,
    watch: &Arc<Watch>,
    mut terms: Option<&mut Terms>,
) -> PyResult<Settings> {
    let (mut settings, mut is_verbose, mut callback) = (Settings::default(), false, None);
    for (key, value) in keywords.into_iter().flatten() {
        let key = key.cast_into::<PyString>()?;
        let key = &*key.to_cow()?;
        let wrong =
            |kind: &str| PyTypeError::new_err(format!("{key} must be {kind}, but is {value:?}"));
        let number = || value.extract::<f64>().map_err(|_| wrong("a number"));
        let count = || match number()? {
            count if count >= 0.0 && count == count.floor() => Ok(count as usize),
            _ => {
                refuse(format!("{key} must be a whole number that is not negative, but is {value}"))
            }
        };
        match (key, terms.as_deref_mut()) {
            _ if value.is_none() && SETTINGS.split(", ").any(|known| known == key) => {}
            ("method", _) => {
                let name = value.extract::<String>().map_err(|_| wrong("a string"))?;
                settings = settings.method(name.replace('_', "-").parse().map_err(exception)?);
            }
            ("abs_tol", _) => settings = settings.abs_tol(number()?),
            ("rel_tol", _) => settings = settings.rel_tol(number()?),
            ("rel_gap", _) => settings = settings.rel_gap(number()?),
            ("max_iterations", _) => settings = settings.max_iterations(count()?),
            ("threads", _) => settings = settings.threads(count()?),
            ("starts", _) => settings = settings.starts(count()?),
            ("memory_limit", _) => settings = settings.memory_limit(count()?),
            ("time_limit", _) if number()? >= 0.0 => {
                settings = settings
                    .time_limit(Duration::try_from_secs_f64(number()?).unwrap_or(Duration::MAX));
            }
            ("time_limit", _) => {
                return refuse(format!("time_limit must be a number of seconds, but is {value}"));
            }
            ("verbose", _) => is_verbose = value.is_truthy()?,
            ("callback", _) if value.is_callable() => {
                callback = Some(Arc::new(value.clone().unbind()))
            }
            ("callback", _) => return Err(wrong("callable")),
            (
                "constant" | "assume_convex" | "soft_rows" | "quadratic_rows" | "integrality"
                | "max_nonzeros",
                Some(_),
            ) if value.is_none() => {}
            ("constant", Some(terms)) => terms.constant = number()?,
            ("assume_convex", Some(terms)) => terms.assume_convex = value.is_truthy()?,
            ("soft_rows", Some(terms)) => terms.soft_rows = Some(SoftRows::read(&value)?),
            ("quadratic_rows", Some(terms)) => {
                terms.quadratic_rows = Some(Arc::new(value.clone().unbind()))
            }
            ("integrality", Some(terms)) => {
                terms.discrete.integrality = Some(Arc::new(value.clone().unbind()))
            }
            ("max_nonzeros", Some(terms)) => {
                terms.discrete.max_nonzeros = Some(Arc::new(value.clone().unbind()))
            }
            (_, terms) => {
                let more = if terms.is_some() {
                    ", constant, assume_convex, soft_rows, quadratic_rows, integrality, max_nonzeros, l1, l1_centre"
                } else {
                    ""
                };
                return Err(PyTypeError::new_err(format!(
                    "`{key}` is no keyword here. Besides the arguments that help() shows, there are {SETTINGS}{more}"
                )));
            }
        }
    }
    if keywords.is_some() {
        settings.start::<f64>(None).map_err(exception)?;
    }
    if is_verbose || callback.is_some() {
        watch.callback.borrow().clone_from(&callback);
        let (watch, shows_point) = (Arc::clone(watch), callback.is_some());
        let thinning = Thinning::default();
        settings = settings.callback_with_point(move |progress, x| {
            let is_verbose = is_verbose && thinning.shows(progress);
            if !is_verbose && callback.is_none() {
                return ControlFlow::Continue(());
            }
            match watch.call(|py| report(py, (progress, x), is_verbose, callback.as_deref())) {
                Some(false) => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        });
        settings.shows_point = shows_point;
    }
    let watch = Arc::clone(watch);
    Ok(settings.interrupt_when(move || watch.poll()))
}

/// Gives whether to stop. It prints through Python, so that a notebook shows it.
fn report(
    py: Python,
    (progress, x): (&Progress, &[f64]),
    is_verbose: bool,
    callback: Option<&Py<PyAny>>,
) -> PyResult<bool> {
    if is_verbose {
        let heading = if progress.iteration == 1 {
            format!("{}\n", Progress::HEADING)
        } else {
            String::new()
        };
        helper(py, "show", (format!("{heading}{progress}"),))?;
    }
    let (Some(callback), m) = (callback, progress.estimate) else { return Ok(false) };
    let fields = (
        progress.iteration,
        progress.method,
        m.objective,
        m.primal.value,
        m.dual.value,
        m.gap.value,
    );
    let step = helper(py, "Step", fields)?;
    step.setattr("x", to_array(py, x))?;
    step.setattr("bound", progress.search.map(|search| search.bound))?;
    callback.bind(py).call1((step,))?.is_truthy()
}

/// The argument `warm_start`: an x, or anything with the attributes x, y and z.
#[derive(Default)]
pub struct Guess<T> {
    x: Option<Vec<T>>,
    multipliers: Option<(Vec<T>, Vec<T>)>,
}

impl<T: Real> Guess<T> {
    pub fn read(object: Option<&Object>, (n, m): (usize, usize)) -> PyResult<Self> {
        let Some(object) = object else { return Ok(Self::default()) };
        if !offers(object, pyo3::intern!(object.py(), "z"))? {
            return Ok(Self { x: Some(vector(object, "warm_start", Some(n))?), multipliers: None });
        }
        let part = |name: &str, len| {
            vector(&object.getattr(name)?, &format!("warm_start.{name}"), Some(len))
        };
        Ok(Self { x: Some(part("x", n)?), multipliers: Some((part("y", m)?, part("z", n)?)) })
    }

    pub fn view(&self) -> WarmStart<'_, T> {
        let multipliers = self.multipliers.as_ref().map(|(y, z)| (y.as_slice(), z.as_slice()));
        WarmStart { x: self.x.as_deref(), multipliers, face: None }
    }
}
