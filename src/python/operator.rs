//! Operators whose products, and perhaps columns, are Python's.

use super::arrays::{Object, Real, any_array, contiguous, numbers, refuse, to_array};
use super::watch::Watch;
use crate::hessian::{HessianOp, LinearMap};
use numpy::{PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::iter::zip;
use std::sync::Arc;

/// The rows of an array that are turned into columns together, so that they stay in the nearest cache.
const STRIP: usize = 32;

/// A `LinearOperator`. A call that raises gives NaN, and the watch then ends the solve.
#[derive(Clone)]
pub struct Operator {
    pub object: Arc<Py<PyAny>>,
    pub shape: (usize, usize),
    name: &'static str,
    has_columns: bool,
    has_diagonal: bool,
    watch: Arc<Watch>,
}

impl Operator {
    pub fn new(object: &Object, name: &'static str, watch: &Arc<Watch>) -> PyResult<Self> {
        let has = |method: &str| object.getattr(method).is_ok_and(|method| method.is_callable());
        Ok(Self {
            object: Arc::new(object.clone().unbind()),
            shape: object.getattr("shape")?.extract()?,
            name,
            has_columns: has("columns"),
            has_diagonal: has("diagonal"),
            watch: Arc::clone(watch),
        })
    }

    /// Writes the vector that a method gives, for v if it takes one.
    fn vector<T: Real>(&self, method: &str, v: Option<&[T]>, out: &mut [T]) {
        let result = self.watch.call(|py| {
            let result = match v {
                Some(v) => self.object.bind(py).call_method1(method, (to_array(py, v),))?,
                None => self.object.bind(py).call_method0(method)?,
            };
            numbers::<T>(
                &result,
                &format!("the result of {}.{method}", self.name),
                Some(out.len()),
                false,
            )
        });
        match result {
            Some(result) => out.copy_from_slice(&result),
            None => out.fill(T::nan()),
        }
    }

    fn write_columns<T: Real>(&self, py: Python, indices: &[usize], out: &mut [T]) -> PyResult<()> {
        let (n, count, name) =
            (self.shape.0, indices.len(), format!("the result of {}.columns", self.name));
        let indices = PyArray1::from_iter(py, indices.iter().map(|&j| j as isize));
        let result = self.object.bind(py).call_method1("columns", (indices,))?;
        let ((entries, shape), by_rows) = match contiguous::<T>(&result) {
            Some((entries, array)) => ((entries, array.shape().to_vec()), array.is_c_contiguous()),
            None => (any_array(&result, &name)?, true),
        };
        if shape != [n, count] && (count, &shape[..]) != (1, &[n]) {
            return refuse(format!(
                "{name} has shape {shape:?}, but must have [{n}, {count}]: a column for each index"
            ));
        }
        if !by_rows {
            out.copy_from_slice(&entries);
            return Ok(());
        }
        for (top, strip) in zip((0..n).step_by(STRIP), entries.chunks(STRIP * count)) {
            for (k, column) in out.chunks_exact_mut(n).enumerate() {
                zip(&mut column[top..], strip.chunks_exact(count))
                    .for_each(|(out, row)| *out = row[k]);
            }
        }
        Ok(())
    }
}

impl<T: Real> HessianOp<T> for Operator {
    fn dim(&self) -> usize {
        self.shape.0
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.vector("matvec", Some(v), out);
    }

    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        let is_asked = self.has_columns && !indices.is_empty();
        if is_asked && self.watch.call(|py| self.write_columns(py, indices, out)).is_none() {
            out.fill(T::nan());
        }
        self.has_columns
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        if self.has_diagonal {
            self.vector("diagonal", None, out);
        }
        self.has_diagonal
    }
}

impl<T: Real> LinearMap<T> for Operator {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.vector("matvec", Some(v), out);
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        self.vector("rmatvec", Some(u), out);
    }
}
