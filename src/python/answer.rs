//! The class `Solution`.

use super::arrays::{Object, Real, refuse, to_array};
use crate::compiled::either_mut;
use crate::problem::{Certificate, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::OnceLock;

enum Either {
    Single(Solution<f32>),
    Double(Solution<f64>),
}

/// Evaluates an expression on the solution of either type.
macro_rules! with {
    ($answer:expr, $solution:ident => $body:expr) => {
        match &$answer.solution {
            Either::Single($solution) => $body,
            Either::Double($solution) => $body,
        }
    };
}

/// A checked answer: a solution, a proof that there is none, or the best point so far.
///
/// Multipliers satisfy `H x + g = A.T y + z`: positive at a lower bound, negative at an upper one.
#[pyclass(frozen, name = "Solution", module = "orthant_qp")]
pub struct Answer {
    solution: Either,
    /// x, y and z, once they have been asked for.
    arrays: [OnceLock<Py<PyAny>>; 3],
}

impl Answer {
    pub fn new<T: Real>(solution: Solution<T>) -> Self {
        let (mut single, mut double) = (None, None);
        *either_mut(&mut single, &mut double) = Some(solution);
        let solution = single.map(Either::Single).or(double.map(Either::Double));
        let arrays = [(); 3].map(|()| OnceLock::new());
        Self { solution: solution.unwrap_or_else(|| unreachable!("one has been set")), arrays }
    }

    fn array(&self, py: Python, k: usize) -> &Py<PyAny> {
        // The array is made outside the lock, which so never waits for the interpreter.
        self.arrays[k].get().unwrap_or_else(|| {
            let array = with!(self, s => to_array(py, [&s.x, &s.y, &s.z][k])).unbind();
            self.arrays[k].get_or_init(|| array)
        })
    }
}

fn certificate<'py, T: Real>(
    py: Python<'py>,
    certificate: &Certificate<T>,
) -> PyResult<Bound<'py, PyDict>> {
    let parts = PyDict::new(py);
    match certificate {
        Certificate::Infeasible { y, z } => {
            parts.set_item("y", to_array(py, y))?;
            parts.set_item("z", to_array(py, z))?;
        }
        Certificate::Unbounded { direction } => {
            parts.set_item("direction", to_array(py, direction))?
        }
    }
    Ok(parts)
}

#[pymethods]
impl Answer {
    /// optimal, locally_optimal, stationary, infeasible, unbounded, iteration_limit, time_limit, interrupted, stalled or
    /// locally_infeasible.
    #[getter]
    fn status(&self) -> &'static str {
        with!(self, s => s.status.name())
    }

    /// Whether the status is one of the first three: x is a solution within tolerance.
    #[getter]
    fn is_solved(&self) -> bool {
        with!(self, s => s.status.is_solved())
    }

    /// The variables, exactly within their bounds.
    #[getter]
    fn x(&self, py: Python) -> &Py<PyAny> {
        self.array(py, 0)
    }

    /// The multipliers of the rows: those of A, and then those of any quadratic rows or nonlinear constraints.
    #[getter]
    fn y(&self, py: Python) -> &Py<PyAny> {
        self.array(py, 1)
    }

    /// The multipliers of the bounds, together with the slopes of an l1 term.
    #[getter]
    fn z(&self, py: Python) -> &Py<PyAny> {
        self.array(py, 2)
    }

    /// By how much each soft row has given way: negative below its lower side, and positive above its upper one. It is zero for a
    /// row that is met within tolerance, and for a hard row, unless the status is locally_infeasible.
    #[getter]
    fn misses<'py>(&self, py: Python<'py>) -> Object<'py> {
        with!(self, s => {
            let mut misses = s.misses.clone();
            misses.resize(s.y.len(), 0.0);
            to_array(py, &misses)
        })
    }

    /// The indices of the rows that have a miss.
    #[getter]
    fn gave_way(&self) -> Vec<usize> {
        with!(self, s => s.gave_way().collect())
    }

    /// The objective at x, with its constant, any l1 term and any penalty.
    #[getter]
    fn objective(&self) -> f64 {
        with!(self, s => crate::Scalar::wide(s.objective))
    }

    /// The steps taken.
    #[getter]
    fn iterations(&self) -> usize {
        with!(self, s => s.iterations)
    }

    /// With integrality or max_nonzeros: no feasible point has a lower objective than this. Otherwise None.
    #[getter]
    fn bound(&self) -> Option<f64> {
        with!(self, s => s.search).map(|search| search.bound)
    }

    /// With those: (objective - bound) / abs(objective). Otherwise None.
    #[getter]
    fn gap(&self) -> Option<f64> {
        with!(self, s => s.search).map(|search| search.gap)
    }

    /// With those: the nodes of branch and bound. Otherwise None.
    #[getter]
    fn nodes(&self) -> Option<usize> {
        with!(self, s => s.search).map(|search| search.nodes)
    }

    /// With those: whether x is feasible, as it may be at a limit. If not, it is only a rounded guess. Otherwise None.
    #[getter]
    fn has_point(&self) -> Option<bool> {
        with!(self, s => s.search).map(|search| search.has_point())
    }

    /// The method that gave this answer.
    #[getter]
    fn method(&self) -> &'static str {
        with!(self, s => s.method)
    }

    /// The true residuals, by the keys primal, dual and gap.
    #[getter]
    fn residuals(&self) -> std::collections::BTreeMap<&str, f64> {
        let m = with!(self, s => s.measures);
        [("primal", m.primal.value), ("dual", m.dual.value), ("gap", m.gap.value)].into()
    }

    /// The proof: y and z if the problem is infeasible, direction if it is unbounded, and else None. It is None too if only
    /// the search over the integers shows the problem infeasible.
    #[getter]
    fn certificate<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        with!(self, s => s.certificate.as_ref().map(|proof| certificate(py, proof)).transpose())
    }

    /// What keeps x from being a solution, or None if the status is conclusive.
    #[getter]
    fn shortfall(&self) -> Option<String> {
        with!(self, s => s.shortfall).map(|shortfall| in_python_terms(&shortfall.to_string()))
    }

    /// The name, the steps and the ending of each stage that ran.
    #[getter]
    fn stages(&self) -> Vec<(&'static str, usize, &'static str)> {
        with!(self, s => &s.stages)
            .iter()
            .map(|stage| (stage.name, stage.steps, stage.ending.name()))
            .collect()
    }

    /// The name and the reason of each stage that was refused.
    #[getter]
    fn refusals(&self) -> Vec<(&'static str, String)> {
        let (stages, refusals) = with!(self, s => (&s.stages, &s.refusals));
        refusals
            .iter()
            .map(|refusal| (stages[refusal.stage].name, refusal.reason.clone()))
            .collect()
    }

    /// With several starts: how many were tried, and how many reached this objective.
    #[getter]
    fn starts(&self) -> Option<(usize, usize)> {
        with!(self, s => s.starts).map(|starts| (starts.tried, starts.reached))
    }

    /// About the least eigenvalue of an H that only rounding has made indefinite. See assume_convex.
    #[getter]
    fn rounding_curvature(&self) -> Option<f64> {
        with!(self, s => s.rounding_curvature)
    }

    fn __repr__(&self) -> String {
        in_python_terms(&with!(self, s => s.to_string()))
    }

    /// The stored form is serde's, which has a version.
    #[new]
    fn restore(stored: &str, is_single: bool) -> PyResult<Self> {
        match is_single {
            true => serde_json::from_str(stored).map(Self::new::<f32>),
            false => serde_json::from_str(stored).map(Self::new::<f64>),
        }
        .or_else(|error| refuse(format!("not a stored solution: {error}")))
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<(Object<'py>, (String, bool))> {
        let stored = with!(this.get(), s => serde_json::to_string(s))
            .or_else(|error| refuse(error.to_string()))?;
        Ok((this.get_type().into_any(), (stored, matches!(this.get().solution, Either::Single(_)))))
    }
}

/// The checks that a stall points to are Rust's.
fn in_python_terms(text: &str) -> String {
    text.replace("`check_gradient`", "`scipy.optimize.check_grad`")
        .replace("`check_jacobian`", "leaving out jac")
        .replace("try `check_hessian`", "check that it is linear and symmetric")
}
