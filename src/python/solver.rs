//! The core of the class `Solver`, whose Python side has the signatures.

use super::answer::Answer;
use super::arrays::{
    BOUNDS, Object, ROW_SIDES, Real, may_have_labels, numbers, refuse, sides, to_array, vector,
};
use super::matrices::{AnyHessian, explicit, to_sparse};
use super::options::{Guess, Keywords, Terms, settings};
use super::problem::{Arguments, Linear, Operators, hessian, row_sides};
use super::terms::{SoftRows, l1_term};
use super::watch::{Watch, exception};
use crate::hessian::{Structure, sparse_part};
use crate::solve::Solver;
use crate::solver::{Change, Degeneracy};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use pyo3::{IntoPyObjectExt, PyTraverseError, PyVisit};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

/// H, g, A, the four sides, l1 and l1_centre.
type Data<'py> = [Option<Object<'py>>; 9];

/// The keywords `constant` and `soft_rows`.
type NewTerms<'py> = (Option<f64>, Option<Object<'py>>);

struct Typed<T: Real> {
    solver: Solver<T, AnyHessian<T>>,
    operators: Operators,
    threads: usize,
    watch: Arc<Watch>,
}

trait AnySolver: Send {
    fn update(&mut self, data: &Data, terms: NewTerms, options: Keywords) -> PyResult<()>;
    fn add_rows(&mut self, rows: &Object, sides: [Option<&Object>; 2]) -> PyResult<()>;
    fn remove_rows(&mut self, rows: &[usize]) -> PyResult<()>;
    fn shift(&mut self, variables: &[(usize, usize)], rows: &[(usize, usize)]) -> PyResult<()>;
    fn solve(&mut self, py: Python, warm_start: Option<&Object>) -> PyResult<Answer>;
    fn forward<'py>(&mut self, py: Python<'py>, change: &Data) -> PyResult<Object<'py>>;
    fn adjoint<'py>(&mut self, loss: &Object<'py>) -> PyResult<Object<'py>>;
    fn conflict<'py>(&mut self, py: Python<'py>, names: [Vec<String>; 2]) -> PyResult<Object<'py>>;
    fn data<'py>(&self, py: Python<'py>) -> PyResult<Vec<Object<'py>>>;
    fn row_weights<'py>(&self, py: Python<'py>) -> Option<Object<'py>>;
    fn traverse(&self, visit: &PyVisit) -> Result<(), PyTraverseError>;
}

fn name(degeneracy: Degeneracy) -> &'static str {
    match degeneracy {
        Degeneracy::Flat => "flat",
        Degeneracy::Dependent => "dependent",
        Degeneracy::WeaklyActive => "weakly_active",
    }
}

impl<T: Real> Typed<T> {
    fn boxed(arguments: Arguments, options: Keywords) -> PyResult<Box<dyn AnySolver>> {
        let (watch, mut terms) = (Arc::<Watch>::default(), Terms::default());
        let settings = settings(options, &watch, Some(&mut terms))?;
        let (qp, operators) = arguments.build::<T>(terms, &watch)?;
        Ok(Box::new(Self {
            threads: settings.threads,
            solver: Solver::with_settings(qp, settings),
            operators,
            watch,
        }))
    }

    fn shape(&self) -> (usize, usize) {
        self.solver.qp().view().shape()
    }
}

impl<T: Real> AnySolver for Typed<T> {
    /// All is checked before anything is changed.
    fn update(
        &mut self,
        data: &Data,
        (constant, soft_rows): NewTerms,
        options: Keywords,
    ) -> PyResult<()> {
        let [h, g, a, row_lower, row_upper, lower, upper, weights, centres] =
            data.each_ref().map(Option::as_ref);
        let ((n, m), c) = (self.shape(), self.solver.qp().constraints());
        let settings =
            options.map(|options| settings(Some(options), &self.watch, None)).transpose()?;
        let hessian = h.map(|h| hessian::<T>(Some(h), n, &self.watch)).transpose()?;
        let gradient = g.map(|g| vector::<T>(g, "g", Some(n))).transpose()?;
        let rows = a.map(|a| explicit::<T>(a, "A", Some(m), n)).transpose()?;
        let pair = |given: [Option<&Object>; 2], names, len, now| {
            given
                .iter()
                .any(Option::is_some)
                .then(|| sides::<T>(given, names, len, Some(now)))
                .transpose()
        };
        let row_sides = pair([row_lower, row_upper], ROW_SIDES, m, c.row_bounds())?;
        let bounds = pair([lower, upper], BOUNDS, n, c.bounds())?;
        if constant.is_some_and(|constant| !T::of(constant).is_finite()) {
            return refuse("constant must be finite".to_owned());
        }
        let l1 = l1_term([weights, centres], n, self.solver.qp().l1())?;
        let soft_rows = soft_rows.as_ref().map(SoftRows::read).transpose()?;
        soft_rows.iter().try_for_each(|soft| soft.ensure_count::<T>(m))?;
        if bounds.is_some() || l1.is_some() || soft_rows.is_some() {
            c.ensure_linear("this update").map_err(exception)?;
        }
        let apply = || {
            // Only this one can still be refused.
            rows.map_or(Ok(()), |rows| self.solver.update_rows(rows))?;
            if let Some((hessian, operator)) = hessian {
                (*self.solver.hessian_mut(), self.operators[0]) = (hessian, operator);
            }
            if let Some(settings) = settings {
                self.threads = settings.threads;
                self.solver.update_settings(settings);
            }
            gradient.map_or(Ok(()), |gradient| self.solver.update_gradient(gradient))?;
            row_sides
                .map_or(Ok(()), |(lower, upper)| self.solver.update_row_bounds(lower, upper))?;
            bounds.map_or(Ok(()), |(lower, upper)| self.solver.update_bounds(lower, upper))?;
            l1.map_or(Ok(()), |l1| self.solver.update_l1(l1.weights, l1.centres))?;
            soft_rows.map_or(Ok(()), |soft| match soft.parts() {
                (penalty, Some(weights)) => self.solver.update_soft_rows(penalty, weights),
                (penalty, None) => self.solver.update_soft_rows(penalty, T::one()),
            })?;
            constant.map_or(Ok(()), |constant| self.solver.update_constant(T::of(constant)))
        };
        apply().map_err(exception)
    }

    fn add_rows(&mut self, rows: &Object, given: [Option<&Object>; 2]) -> PyResult<()> {
        if self.operators[1].is_some() {
            return refuse("rows cannot be added to an operator A".to_owned());
        }
        let rows = explicit::<T>(rows, "A", None, self.shape().0)?;
        let (lower, upper) = row_sides::<T>(given, rows.nrows())?;
        self.solver.add_rows(rows, lower, upper).map_err(exception)
    }

    fn remove_rows(&mut self, rows: &[usize]) -> PyResult<()> {
        self.solver.remove_rows(rows).map_err(exception)
    }

    fn shift(&mut self, variables: &[(usize, usize)], rows: &[(usize, usize)]) -> PyResult<()> {
        self.solver.shift(variables, rows).map_err(exception)
    }

    fn solve(&mut self, py: Python, warm_start: Option<&Object>) -> PyResult<Answer> {
        // False asks for a cold start.
        let is_given = |object: &&Object| !object.is(&*pyo3::types::PyBool::new(py, false));
        let guess = warm_start
            .map(|object| Guess::read(Some(object).filter(is_given), self.shape()))
            .transpose()?;
        self.watch.expect(self.solver.qp().view());
        let solve = || match &guess {
            Some(guess) => self.solver.solve_from(&guess.view()).cloned(),
            None => self.solver.solve().cloned(),
        };
        self.watch.run(py, self.threads, solve).map(Answer::new)
    }

    fn forward<'py>(&mut self, py: Python<'py>, change: &Data) -> PyResult<Object<'py>> {
        let ([h, g, a, row_lower, row_upper, lower, upper, weights, centres], (n, m)) =
            (change.each_ref().map(Option::as_ref), self.shape());
        let read = |object: Option<&Object>, name, len| {
            object.map_or_else(
                || Ok(vec![T::zero(); len]),
                |object| numbers::<T>(object, name, Some(len), true),
            )
        };
        let (gradient, hessian) = (read(g, "g", n)?, hessian::<T>(h, n, &self.watch)?.0);
        let row_sides = (read(row_lower, "row_lower", m)?, read(row_upper, "row_upper", m)?);
        let bounds = (read(lower, "lower", n)?, read(upper, "upper", n)?);
        let rows = a.map(|a| explicit::<T>(a, "A", Some(m), n)).transpose()?;
        let l1 = weights
            .or(centres)
            .map(|_| PyResult::Ok((read(weights, "l1", n)?, read(centres, "l1_centre", n)?)))
            .transpose()?;
        let (moved, degeneracy) = self.watch.run(py, 1, || {
            let change = Change::default().gradient(&gradient).hessian(&hessian);
            let change = change.row_bounds(&row_sides.0, &row_sides.1).bounds(&bounds.0, &bounds.1);
            let change =
                l1.iter().fold(change, |change, (weights, centres)| change.l1(weights, centres));
            let mut derivatives = self.solver.differentiate(true)?;
            Ok((
                derivatives.forward(&rows.iter().fold(change, Change::rows))?,
                derivatives.degeneracy(),
            ))
        })?;
        let [x, y, z] = [moved.x, moved.y, moved.z].map(|values| to_array(py, &values));
        (x, y, z, degeneracy.map(name)).into_bound_py_any(py)
    }

    fn adjoint<'py>(&mut self, loss: &Object<'py>) -> PyResult<Object<'py>> {
        let (py, loss) = (loss.py(), vector::<T>(loss, "loss_gradient", Some(self.shape().0))?);
        let (d, degeneracy) = self.watch.run(py, 1, || {
            let mut derivatives = self.solver.differentiate(true)?;
            Ok((derivatives.adjoint(&loss)?, derivatives.degeneracy()))
        })?;
        let parts = [
            &d.gradient,
            &d.row_lower,
            &d.row_upper,
            &d.lower,
            &d.upper,
            &d.x,
            &d.y,
            &d.l1_weights,
            &d.l1_centres,
        ];
        (parts.map(|values| to_array(py, values)), degeneracy.map(name)).into_bound_py_any(py)
    }

    fn conflict<'py>(
        &mut self,
        py: Python<'py>,
        [rows, columns]: [Vec<String>; 2],
    ) -> PyResult<Object<'py>> {
        let solver = &mut self.solver;
        let conflict = self.watch.run(py, 1, move || solver.conflict())?;
        let (text, y, z) = (
            conflict.describe(&rows, &columns),
            to_array(py, &conflict.y),
            to_array(py, &conflict.z),
        );
        (conflict.rows, conflict.bounds, conflict.is_minimal, y, z, text).into_bound_py_any(py)
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<Vec<Object<'py>>> {
        let (qp, c) = (self.solver.qp(), self.solver.qp().constraints());
        let [of_hessian, of_rows] = self
            .operators
            .each_ref()
            .map(|object| object.as_ref().map(|object| object.bind(py).clone()));
        let hessian = match (of_hessian, qp.hessian().structure()) {
            (Some(operator), _) => operator,
            (_, Structure::Dense(h)) => {
                to_array(py, h).call_method1("reshape", (qp.dim(), qp.dim()))?
            }
            _ => to_sparse(py, &sparse_part(qp.hessian()).map_err(exception)?)?,
        };
        let rows = of_rows.map_or_else(|| to_sparse(py, c.rows()), Ok)?;
        let sides =
            [&c.row_lower, &c.row_upper, &c.lower, &c.upper].map(|values| to_array(py, values));
        let l1 = qp
            .l1()
            .into_iter()
            .flat_map(|l1| [l1.weights(), l1.centres()].map(|values| to_array(py, values)));
        Ok([hessian, to_array(py, qp.gradient()), rows]
            .into_iter()
            .chain(sides)
            .chain(l1)
            .collect())
    }

    fn row_weights<'py>(&self, py: Python<'py>) -> Option<Object<'py>> {
        self.solver.qp().row_weights().map(|weights| to_array(py, weights))
    }

    fn traverse(&self, visit: &PyVisit) -> Result<(), PyTraverseError> {
        let callback = self.watch.callback.borrow();
        self.operators.iter().chain([&*callback]).flatten().try_for_each(|held| visit.call(&**held))
    }
}

#[pyclass(frozen, name = "Solver", module = "orthant_qp._native")]
pub struct Reusable(Mutex<Box<dyn AnySolver>>);

impl Reusable {
    /// Waiting would hold the interpreter's lock, which the other solve may need.
    fn inner(&self) -> PyResult<MutexGuard<'_, Box<dyn AnySolver>>> {
        match self.0.try_lock() {
            Ok(inner) => Ok(inner),
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(PyRuntimeError::new_err(
                "this Solver is in use; give each thread a copy of its own",
            )),
        }
    }
}

#[pymethods]
impl Reusable {
    #[new]
    fn new<'py>(data: Data<'py>, set: Option<&Object<'py>>, options: Keywords) -> PyResult<Self> {
        let [hessian, gradient, rows, row_lower, row_upper, lower, upper, weights, centres] =
            data.each_ref().map(Option::as_ref);
        let Some(gradient) = gradient else {
            return refuse("g must be a vector, but is None".to_owned());
        };
        let linear = Linear { rows, row_sides: [row_lower, row_upper], bounds: [lower, upper] };
        let arguments = Arguments { hessian, gradient, linear, l1: [weights, centres], set };
        let boxed = if arguments.is_single()? { Typed::<f32>::boxed } else { Typed::<f64>::boxed };
        boxed(arguments, options).map(|inner| Self(Mutex::new(inner)))
    }

    fn update(&self, data: Data, terms: NewTerms, options: Keywords) -> PyResult<()> {
        self.inner()?.update(&data, terms, options)
    }

    /// The same for data alone. False, and nothing is changed, if some of it may have labels.
    fn update_unlabelled(&self, data: &Bound<PyTuple>) -> PyResult<bool> {
        let mut given = data.iter().map(|object| Some(object).filter(|object| !object.is_none()));
        let data: Data = std::array::from_fn(|_| given.next().flatten());
        let is_plain = !data.iter().flatten().any(may_have_labels);
        if is_plain {
            self.update(data, (None, None), None)?;
        }
        Ok(is_plain)
    }

    fn add_rows(
        &self,
        rows: &Object,
        lower: Option<&Object>,
        upper: Option<&Object>,
    ) -> PyResult<()> {
        self.inner()?.add_rows(rows, [lower, upper])
    }

    fn remove_rows(&self, rows: Vec<usize>) -> PyResult<()> {
        self.inner()?.remove_rows(&rows)
    }

    fn shift(&self, variables: Vec<(usize, usize)>, rows: Vec<(usize, usize)>) -> PyResult<()> {
        self.inner()?.shift(&variables, &rows)
    }

    fn solve(&self, py: Python, warm_start: Option<&Object>) -> PyResult<Answer> {
        self.inner()?.solve(py, warm_start)
    }

    fn forward<'py>(&self, py: Python<'py>, change: Data) -> PyResult<Object<'py>> {
        self.inner()?.forward(py, &change)
    }

    fn adjoint<'py>(&self, loss: &Object<'py>) -> PyResult<Object<'py>> {
        self.inner()?.adjoint(loss)
    }

    fn conflict<'py>(&self, py: Python<'py>, names: [Vec<String>; 2]) -> PyResult<Object<'py>> {
        self.inner()?.conflict(py, names)
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<Vec<Object<'py>>> {
        self.inner()?.data(py)
    }

    fn row_weights<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        Ok(self.inner()?.row_weights(py))
    }

    /// A callback or an operator is often a method of the Solver's owner. One that is in use is no garbage.
    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        self.0.try_lock().map_or(Ok(()), |inner| inner.traverse(&visit))
    }
}
