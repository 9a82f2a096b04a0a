//! The core of `solve_batch`, and of the PyTorch layer's backward pass.

use super::arrays::{Object, Real, any_array, numbers, refuse};
use super::matrices::{AnyHessian, Matrix};
use super::options::{Keywords, Terms, settings};
use super::problem::{AnyQp, assemble, hessian, with_rows};
use super::watch::{Watch, exception, message};
use crate::error::{Error, Result};
use crate::problem::{L1Term, Settings, WarmStart};
use crate::sets::Constraints;
use crate::solve::Solver;
use crate::solver::{Gradients, solve_batch_with};
use crate::threads::share;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use std::collections::BTreeMap;
use std::iter::zip;
use std::sync::Arc;

/// The problems whose whole answers are held at one time.
const PORTION: usize = 1 << 15;

/// An argument that all problems share, or one that has a leading axis.
enum Each<S, V> {
    Shared(S),
    Own(Vec<V>),
}

/// One vector, or one for each problem, end to end.
struct Vectors<T> {
    entries: Vec<T>,
    len: usize,
    is_shared: bool,
}

impl<T: Real> Vectors<T> {
    /// Python has settled whether it has a leading axis, and how long that is. None is `default` throughout.
    fn read(
        object: &Object,
        name: &str,
        (count, len): (usize, usize),
        default: f64,
    ) -> PyResult<Self> {
        if object.is_none() {
            return Ok(Self { entries: vec![T::of(default); len], len, is_shared: true });
        }
        let (entries, shape) = any_array::<T>(object, name)?;
        match shape[..] {
            [] | [_] => {
                Ok(Self { entries: numbers(object, name, Some(len), true)?, len, is_shared: true })
            }
            _ if shape == [count, len] => Ok(Self { entries, len, is_shared: false }),
            _ => refuse(format!(
                "{name} has shape {shape:?}, but must have [{len}] or [{count}, {len}]"
            )),
        }
    }

    fn get(&self, k: usize) -> &[T] {
        &self.entries[if self.is_shared { 0 } else { k * self.len }..][..self.len]
    }
}

/// The matrices of a list, or of an array with three axes.
fn matrices<T: Real>(
    object: &Object,
    name: &'static str,
    watch: &Arc<Watch>,
) -> PyResult<Vec<Matrix<T>>> {
    if let Ok(list) = object.cast::<PyList>() {
        return list.iter().map(|item| Matrix::read(&item, name, watch)).collect();
    }
    let (entries, shape) = any_array::<T>(object, name)?;
    let [count, m, n] = shape[..] else {
        return refuse(format!("{name} has shape {shape:?}, but must have three axes"));
    };
    let matrix = |k: usize| Matrix::Dense {
        entries: entries[k * m * n..][..m * n].to_vec(),
        shape: (m, n),
        by_rows: true,
    };
    Ok((0..count).map(matrix).collect())
}

struct Problems<T: Real> {
    count: usize,
    hessians: Each<AnyHessian<T>, Matrix<T>>,
    rows: Each<Constraints<T>, Matrix<T>>,
    gradients: Vectors<T>,
    row_sides: [Vectors<T>; 2],
    bounds: [Vectors<T>; 2],
    /// The weights and the centres.
    l1: Option<[Vectors<T>; 2]>,
    terms: Terms,
    settings: Settings,
    watch: Arc<Watch>,
}

impl<T: Real> Problems<T> {
    fn read(
        data: &[Object; 9],
        (count, n, m): (usize, usize, usize),
        stacked: [bool; 2],
        options: Keywords,
    ) -> PyResult<Self> {
        let (watch, mut terms) = (Arc::<Watch>::default(), Terms::default());
        let settings = settings(options, &watch, Some(&mut terms))?;
        if terms.quadratic_rows.is_some() || terms.discrete.is_given() {
            return refuse(
                "a batch takes no quadratic_rows, integrality or max_nonzeros; solve each problem by itself".to_owned(),
            );
        }
        let [h, g, a, row_lower, row_upper, lower, upper, weights, centres] = data;
        terms.soft_rows.iter().try_for_each(|soft| soft.ensure_count::<T>(m))?;
        let own = |object, name, shape: (usize, usize)| {
            let all = matrices::<T>(object, name, &watch)?;
            match all.iter().position(|matrix| matrix.shape() != shape) {
                Some(k) => refuse(format!(
                    "{name}[{k}] has shape {:?}, but must have {shape:?}",
                    all[k].shape()
                )),
                None if all.len() != count => {
                    refuse(format!("{name} has {} matrices, but must have {count}", all.len()))
                }
                None => Ok(all),
            }
        };
        let hessians = match stacked[0] {
            true => Each::Own(own(h, "H", (n, n))?),
            false => Each::Shared(hessian(Some(h).filter(|h| !h.is_none()), n, &watch)?.0),
        };
        let rows = match stacked[1] {
            true => Each::Own(own(a, "A", (m, n))?),
            false if a.is_none() => Each::Shared(Constraints::none(n)),
            false => {
                let rows = Matrix::read(a, "A", &watch)?.checked("A", Some(m), n)?;
                let free =
                    with_rows(Constraints::none(n), rows, (T::neg_infinity(), T::infinity()));
                Each::Shared(watch.finish(free.map_err(exception))?)
            }
        };
        let read = |object, name, len, default| Vectors::read(object, name, (count, len), default);
        Ok(Self {
            count,
            hessians,
            rows,
            gradients: read(g, "g", n, f64::NAN)?,
            row_sides: [
                read(row_lower, "row_lower", m, f64::NEG_INFINITY)?,
                read(row_upper, "row_upper", m, f64::INFINITY)?,
            ],
            bounds: [
                read(lower, "lower", n, f64::NEG_INFINITY)?,
                read(upper, "upper", n, f64::INFINITY)?,
            ],
            l1: if weights.is_none() {
                None
            } else {
                Some([read(weights, "l1", n, 0.0)?, read(centres, "l1_centre", n, 0.0)?])
            },
            terms,
            settings,
            watch,
        })
    }

    fn build(&self, k: usize) -> Result<AnyQp<T>> {
        let hessian = match &self.hessians {
            Each::Shared(hessian) => Arc::clone(hessian),
            Each::Own(all) => all[k].clone().into_hessian()?,
        };
        let ([row_lower, row_upper], [lower, upper]) =
            (self.row_sides.each_ref().map(|side| side.get(k)), &self.bounds);
        let constraints = match &self.rows {
            Each::Shared(free) => {
                let mut constraints = free.clone();
                constraints.set_row_bounds(row_lower, row_upper).map(|()| constraints)?
            }
            Each::Own(all) => {
                with_rows(Constraints::none(lower.len), all[k].clone(), (row_lower, row_upper))?
            }
        };
        let l1 = self
            .l1
            .as_ref()
            .map(|[weights, centres]| L1Term::new(lower.len, weights.get(k), centres.get(k)));
        assemble(
            hessian,
            self.gradients.get(k),
            constraints.with_bounds(lower.get(k), upper.get(k))?,
            (&self.terms, l1.transpose()?),
        )
        .build()
    }
}

/// A row for each problem: of NaN for one that failed.
struct Table<T> {
    entries: Vec<T>,
    missing: Vec<T>,
}

impl<T: Real> Table<T> {
    fn new(width: usize) -> Self {
        Self { entries: Vec::new(), missing: vec![T::nan(); width] }
    }

    fn extend<V>(&mut self, all: &[Result<V>], part: impl Fn(&V) -> &[T]) {
        for outcome in all {
            self.entries.extend_from_slice(outcome.as_ref().map_or(&self.missing[..], &part));
        }
    }

    fn into_array(self, py: Python, count: usize) -> PyResult<Object> {
        Ok(PyArray1::from_vec(py, self.entries).reshape([count, self.missing.len()])?.into_any())
    }
}

fn errors<V>(all: &[Result<V>]) -> impl Iterator<Item = (usize, String)> {
    all.iter().enumerate().filter_map(|(k, outcome)| Some((k, message(outcome.as_ref().err()?))))
}

trait AnyProblems: Send + Sync {
    fn solve(&self, out: &Bound<PyDict>) -> PyResult<()>;
    fn adjoint(&self, points: &[Object; 4], out: &Bound<PyDict>) -> PyResult<()>;
}

impl<T: Real> AnyProblems for Problems<T> {
    fn solve(&self, out: &Bound<PyDict>) -> PyResult<()> {
        let (py, n, m) = (out.py(), self.gradients.len, self.row_sides[0].len);
        let (mut tables, mut objective) = ([n, m, n].map(Table::new), Table::new(1));
        let mut misses = self.terms.soft_rows.as_ref().map(|_| Table::new(m));
        let (mut statuses, mut iterations, mut faults) = (Vec::new(), Vec::new(), BTreeMap::new());
        self.watch.run(py, self.settings.threads, || {
            for first in (0..self.count).step_by(PORTION) {
                // After Ctrl-C, what is left is passed over.
                let build =
                    |k| if self.watch.poll() { Err(Error::Stopped) } else { self.build(first + k) };
                let all = solve_batch_with(PORTION.min(self.count - first), build, &self.settings);
                if self.watch.poll() {
                    break;
                }
                tables[0].extend(&all, |s| &s.x);
                tables[1].extend(&all, |s| &s.y);
                tables[2].extend(&all, |s| &s.z);
                misses.iter_mut().for_each(|table| table.extend(&all, |s| &s.misses));
                objective.extend(&all, |s| std::slice::from_ref(&s.objective));
                statuses
                    .extend(all.iter().map(|s| s.as_ref().map_or("error", |s| s.status.name())));
                iterations
                    .extend(all.iter().map(|s| s.as_ref().map_or(0, |s| s.iterations as i64)));
                faults.extend(errors(&all).map(|(k, message)| (first + k, message)));
            }
            Ok(())
        })?;
        for (name, table) in zip(["x", "y", "z"], tables) {
            out.set_item(name, table.into_array(py, self.count)?)?;
        }
        out.set_item("misses", misses.map(|table| table.into_array(py, self.count)).transpose()?)?;
        out.set_item("objective", PyArray1::from_vec(py, objective.entries))?;
        out.set_item("iterations", PyArray1::from_vec(py, iterations))?;
        out.set_item("status", statuses)?;
        out.set_item("errors", faults)
    }

    fn adjoint(&self, [x, y, z, loss]: &[Object; 4], out: &Bound<PyDict>) -> PyResult<()> {
        let (py, n, m) = (out.py(), self.gradients.len, self.row_sides[0].len);
        let read =
            |object, len| Vectors::<T>::read(object, "a solution", (self.count, len), f64::NAN);
        let [x, y, z, loss] = [read(x, n)?, read(y, m)?, read(z, n)?, read(loss, n)?];
        let differentiate = |k: usize| {
            let mut solver =
                Solver::with_settings(self.build(k)?, self.settings.clone().threads(1).starts(1));
            solver.solve_from(&WarmStart::both(x.get(k), y.get(k), z.get(k)))?;
            solver.differentiate(true)?.adjoint(loss.get(k))
        };
        let mut all: Vec<Result<Gradients<T>>> =
            (0..self.count).map(|_| Err(Error::Stopped)).collect();
        let task = |(k, slot): (usize, &mut _), _: &mut ()| {
            *slot = differentiate(k);
            if self.watch.poll() { Err(Error::Stopped) } else { Ok(()) }
        };
        let threads = self.settings.threads;
        self.watch.run(py, threads, || share(threads, all.iter_mut().enumerate(), || (), task))?;
        let give = |name, width, part: fn(&Gradients<T>) -> &[T]| {
            let mut table = Table::new(width);
            table.extend(&all, part);
            out.set_item(name, table.into_array(py, self.count)?)
        };
        give("g", n, |d| &d.gradient)?;
        give("row_lower", m, |d| &d.row_lower)?;
        give("row_upper", m, |d| &d.row_upper)?;
        give("lower", n, |d| &d.lower)?;
        give("upper", n, |d| &d.upper)?;
        if self.l1.is_some() {
            give("l1", n, |d| &d.l1_weights)?;
            give("l1_centre", n, |d| &d.l1_centres)?;
        }
        out.set_item("errors", errors(&all).collect::<BTreeMap<_, _>>())
    }
}

/// Problems of one shape. `sizes` are their number, and those of the variables and the rows. `stacked` says whether H and
/// A have a leading axis.
#[pyclass(frozen, module = "orthant_qp._native")]
pub struct Batch(Box<dyn AnyProblems>);

#[pymethods]
impl Batch {
    #[new]
    #[pyo3(signature = (data, sizes, stacked, is_single, **options))]
    fn new(
        data: [Object; 9],
        sizes: (usize, usize, usize),
        stacked: [bool; 2],
        is_single: bool,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Self> {
        Ok(Self(match is_single {
            true => Box::new(Problems::<f32>::read(&data, sizes, stacked, options)?),
            false => Box::new(Problems::<f64>::read(&data, sizes, stacked, options)?),
        }))
    }

    /// The fields of a `BatchSolution`.
    fn solve<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let out = PyDict::new(py);
        self.0.solve(&out).map(|()| out)
    }

    /// From x, y, z and the gradient of a loss in x: its gradients in the vectors of the data, and any errors.
    fn adjoint<'py>(&self, points: [Object<'py>; 4]) -> PyResult<Bound<'py, PyDict>> {
        let out = PyDict::new(points[0].py());
        self.0.adjoint(&points, &out).map(|()| out)
    }
}
