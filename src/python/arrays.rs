//! Vectors from Python. An array of the right type is read here, and anything else goes through `_convert.py` first.

use crate::scalar::Scalar;
use numpy::{Element, PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyString, PyTuple};

pyo3::import_exception!(orthant_qp._convert, EmptyInterval);

pub type Object<'py> = Bound<'py, PyAny>;

/// `f32` or `f64`.
pub trait Real: Scalar + Element {}

impl<T: Scalar + Element> Real for T {}

/// Calls a function of `_convert.py`.
pub fn helper<'py>(
    py: Python<'py>,
    name: &str,
    arguments: impl PyCallArgs<'py>,
) -> PyResult<Object<'py>> {
    py.import("orthant_qp._convert")?.call_method1(name, arguments)
}

pub fn refuse<R>(message: String) -> PyResult<R> {
    Err(PyValueError::new_err(message))
}

/// Whether an object has this attribute. An array's labels, which pandas and xarray offer as attributes, do not count.
pub fn offers(object: &Object, name: &Bound<PyString>) -> PyResult<bool> {
    let class = object.get_type();
    Ok(object.hasattr(name)?
        && (class.hasattr(name)? || !class.hasattr(intern!(object.py(), "__array__"))?))
}

/// Whether this is of pandas, or is a list and so may hold what is.
pub fn may_have_labels(object: &Object) -> bool {
    !(object.is_instance_of::<PyUntypedArray>() || object.is_instance_of::<PyFloat>())
        && (object.is_instance_of::<PyList>()
            || object.is_instance_of::<PyTuple>()
            || object.hasattr(intern!(object.py(), "iloc")).unwrap_or(false))
}

/// Whether all of these that are arrays or matrices are float32, and some are.
pub fn is_single(first: &Object, others: &[Option<&Object>]) -> PyResult<bool> {
    if first.cast_exact::<PyArray1<f64>>().is_ok() {
        return Ok(false);
    }
    helper(first.py(), "is_single", (first, others.to_vec()))?.extract()
}

/// The entries of an array of this type in the order of its memory, unless they lie apart.
pub fn contiguous<'a, 'py, T: Element>(
    object: &'a Object<'py>,
) -> Option<(Vec<T>, &'a Bound<'py, PyArrayDyn<T>>)> {
    let array =
        object.cast_exact::<PyArrayDyn<T>>().ok().filter(|array| array.data().is_aligned())?;
    Some((array.to_vec().ok()?, array))
}

/// The entries and the shape of any array, by rows.
pub fn any_array<T: Real>(object: &Object, name: &str) -> PyResult<(Vec<T>, Vec<usize>)> {
    let array = helper(object.py(), "array", (object, name, numpy::dtype::<T>(object.py())))?;
    let array = array.cast::<PyArrayDyn<T>>()?;
    Ok((array.to_vec()?, array.shape().to_vec()))
}

/// A row or a column counts as a vector. With a length given, one number counts for all if `repeats`.
pub fn numbers<T: Real>(
    object: &Object,
    name: &str,
    len: Option<usize>,
    repeats: bool,
) -> PyResult<Vec<T>> {
    let (values, is_scalar) = match contiguous::<T>(object) {
        Some((values, array)) if array.ndim() == 1 => (values, false),
        _ if object.is_exact_instance_of::<PyFloat>() => (vec![T::of(object.extract()?)], true),
        _ => {
            let (values, shape) = any_array::<T>(object, name)?;
            if shape.len() > 2 || shape.iter().filter(|&&size| size != 1).count() > 1 {
                return refuse(format!("{name} must be a vector, but has shape {shape:?}"));
            }
            (values, shape.is_empty())
        }
    };
    match len {
        Some(len) if is_scalar && repeats => Ok(vec![values[0]; len]),
        Some(len) if len != values.len() => {
            refuse(format!("{name} has length {}, but must have {len}", values.len()))
        }
        _ => Ok(values),
    }
}

/// A finite vector.
pub fn vector<T: Real>(object: &Object, name: &str, len: Option<usize>) -> PyResult<Vec<T>> {
    let values = numbers::<T>(object, name, len, false)?;
    match values.iter().position(|value| !value.is_finite()) {
        Some(k) => refuse(format!("{name}[{k}] is {}, but must be finite", values[k])),
        None => Ok(values),
    }
}

pub const ROW_SIDES: [&str; 2] = ["row_lower", "row_upper"];
pub const BOUNDS: [&str; 2] = ["lower", "upper"];

/// A lower and an upper side. One that is left out stays as it is `now`, or is infinite.
pub fn sides<T: Real>(
    given: [Option<&Object>; 2],
    names: [&str; 2],
    len: usize,
    now: Option<(&[T], &[T])>,
) -> PyResult<(Vec<T>, Vec<T>)> {
    let side = |k: usize, now: Option<&[T]>, open: T| -> PyResult<Vec<T>> {
        let Some(object) = given[k] else {
            return Ok(now.map_or_else(|| vec![open; len], <[T]>::to_vec));
        };
        let values = numbers::<T>(object, names[k], Some(len), true)?;
        match values.iter().position(|value| value.is_nan()) {
            Some(i) => refuse(format!("{}[{i}] is NaN; for no bound, give {open}", names[k])),
            None => Ok(values),
        }
    };
    let (inf, [low, high]) = (T::infinity(), names);
    let (lower, upper) =
        (side(0, now.map(|now| now.0), -inf)?, side(1, now.map(|now| now.1), inf)?);
    let is_empty = |&i: &usize| lower[i] > upper[i] || lower[i] == inf || upper[i] == -inf;
    let Some(i) = (0..len).find(is_empty) else { return Ok((lower, upper)) };
    Err(EmptyInterval::new_err(match (lower[i], upper[i]) {
        (lower, _) if lower == inf => format!("{low}[{i}] is inf; for no bound, give -inf"),
        (_, upper) if upper == -inf => format!("{high}[{i}] is -inf; for no bound, give inf"),
        (lower, upper) => format!("{low}[{i}] is {lower}, which is above {high}[{i}], {upper}"),
    }))
}

pub fn to_array<'py, T: Real>(py: Python<'py>, values: &[T]) -> Object<'py> {
    PyArray1::from_slice(py, values).into_any()
}
