//! Matrices and operators from Python, and back.

use super::arrays::{
    Object, Real, any_array, contiguous, helper, numbers, offers, refuse, to_array,
};
use super::operator::Operator;
use super::watch::{Watch, exception, message};
use crate::error::{Error, Result};
use crate::hessian::{DenseHessian, HessianOp, LowRankHessian, SparseHessian};
use crate::linalg::vector::norm_inf;
use crate::linalg::{SparseMatrix, from_columns, from_rows};
use numpy::{PyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use std::sync::Arc;

pub type AnyHessian<T> = Arc<dyn HessianOp<T> + Send + Sync>;

#[derive(Clone)]
pub enum Matrix<T> {
    Dense { entries: Vec<T>, shape: (usize, usize), by_rows: bool },
    Sparse(SparseMatrix<T>),
    Operator(Operator),
}

impl<T: Real> Matrix<T> {
    /// A vector counts as one row. The entries are not yet checked.
    pub fn read(object: &Object, name: &'static str, watch: &Arc<Watch>) -> PyResult<Self> {
        if let Some((entries, array)) = contiguous::<T>(object)
            && let &[m, n] = array.shape()
        {
            return Ok(Self::Dense { entries, shape: (m, n), by_rows: array.is_c_contiguous() });
        }
        let py = object.py();
        if !object.is_instance_of::<PyUntypedArray>() {
            if offers(object, intern!(py, "tocsc"))? {
                return compressed(object, name).map(Self::Sparse);
            }
            if offers(object, intern!(py, "matvec"))? {
                return Operator::new(object, name, watch).map(Self::Operator);
            }
        }
        let (entries, shape) = any_array(object, name)?;
        match shape[..] {
            [0] => Ok(Self::Dense { entries, shape: (0, 0), by_rows: true }),
            [n] => Ok(Self::Dense { entries, shape: (1, n), by_rows: true }),
            [m, n] => Ok(Self::Dense { entries, shape: (m, n), by_rows: true }),
            _ => refuse(format!("{name} must be a matrix, but has shape {shape:?}")),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense { shape, .. } | Self::Operator(Operator { shape, .. }) => *shape,
            Self::Sparse(matrix) => (matrix.nrows(), matrix.ncols()),
        }
    }

    /// The same, if it is finite and has so many columns, and so many rows if those are given.
    pub fn checked(self, name: &str, rows: Option<usize>, columns: usize) -> PyResult<Self> {
        let (m, n) = self.shape();
        if (m, n) == (0, 0) && rows.is_none_or(|rows| rows == 0) {
            return Ok(Self::Sparse(SparseMatrix::zeros(0, columns)));
        }
        if (m, n) != (rows.unwrap_or(m), columns) {
            return refuse(format!(
                "{name} has shape ({m}, {n}), but must have ({}, {columns})",
                rows.unwrap_or(m)
            ));
        }
        let values = match &self {
            Self::Dense { entries, .. } => entries,
            Self::Sparse(matrix) => matrix.values(),
            Self::Operator(_) => &[],
        };
        let stray = match &self {
            _ if norm_inf(values).is_finite() => None,
            Self::Dense { entries, by_rows, .. } => {
                entries.iter().position(|entry| !entry.is_finite()).map(|k| {
                    if *by_rows { (k / n, k % n, entries[k]) } else { (k % m, k / m, entries[k]) }
                })
            }
            Self::Sparse(matrix) => matrix.entries().find(|entry| !entry.2.is_finite()),
            Self::Operator(_) => None,
        };
        stray.map_or(Ok(self), |(i, j, value)| {
            refuse(format!("{name}[{i}, {j}] is {value}, but must be finite"))
        })
    }

    /// The entries, or the operator that has none.
    pub fn into_rows(self) -> Result<Result<SparseMatrix<T>, Operator>> {
        Ok(match self {
            Self::Dense { entries, shape, by_rows: true } => Ok(from_rows(shape, &entries)?),
            Self::Dense { entries, shape, .. } => Ok(from_columns(shape, &entries)?),
            Self::Sparse(matrix) => Ok(matrix),
            Self::Operator(operator) => Err(operator),
        })
    }

    /// The same with the transpose, which an array by rows gives first.
    pub fn into_both(self) -> Result<Result<[SparseMatrix<T>; 2], Operator>> {
        if let Self::Dense { entries, shape: (m, n), by_rows: true } = &self {
            return from_columns((*n, *m), entries)
                .map(|normals| Ok([normals.transpose(), normals]));
        }
        Ok(self.into_rows()?.map(|rows| {
            let normals = rows.transpose();
            [rows, normals]
        }))
    }

    /// An array that is mostly zeros is taken as the sparse matrix that it is.
    pub fn into_hessian(self) -> Result<AnyHessian<T>> {
        let (entries, n, by_rows) = match self {
            Self::Dense { entries, shape: (n, _), by_rows } => (entries, n, by_rows),
            Self::Sparse(matrix) => return Ok(Arc::new(SparseHessian::full(matrix)?)),
            Self::Operator(operator) => return Ok(Arc::new(operator)),
        };
        let is_dense = 2 * entries.iter().filter(|&&entry| entry != T::zero()).count() > n * n;
        let hessian: Result<AnyHessian<T>> = match is_dense {
            true => DenseHessian::full(n, entries).map(|h| Arc::new(h) as _),
            false => SparseHessian::full(from_columns((n, n), &entries)?).map(|h| Arc::new(h) as _),
        };
        // It may have been read as its transpose, which matters only to this message.
        hessian.map_err(|error| match error {
            Error::Asymmetric { row, column, value, mirror } if by_rows != is_dense => {
                Error::Asymmetric { row: column, column: row, value, mirror }
            }
            other => other,
        })
    }

    /// The user's object, if this is an operator.
    pub fn operator(&self) -> Option<Arc<Py<PyAny>>> {
        if let Self::Operator(operator) = self { Some(Arc::clone(&operator.object)) } else { None }
    }
}

/// A SciPy matrix of any format. Its arrays are not trusted.
fn compressed<T: Real>(object: &Object, name: &str) -> PyResult<SparseMatrix<T>> {
    let py = object.py();
    let is_format = |format| {
        object.getattr(intern!(py, "format")).and_then(|own| own.eq(format)).unwrap_or(false)
    };
    let by_rows = is_format(intern!(py, "csr"));
    let shape = object.getattr(intern!(py, "shape"))?.extract::<(usize, usize)>();
    let (true, Ok((m, n))) = (by_rows || is_format(intern!(py, "csc")), shape) else {
        return compressed(&helper(py, "csc", (object, name))?, name);
    };
    let (starts, indices) = (
        integers(&object.getattr(intern!(py, "indptr"))?)?,
        integers(&object.getattr(intern!(py, "indices"))?)?,
    );
    let values = numbers::<T>(&object.getattr(intern!(py, "data"))?, name, None, false)?;
    let is_whole = starts.len() == 1 + if by_rows { m } else { n }
        && starts.is_sorted()
        && starts.last().is_some_and(|&end| end <= indices.len().min(values.len()));
    if !is_whole {
        return refuse(format!(
            "{name} is a damaged sparse matrix: its indptr does not fit its shape and its data"
        ));
    }
    if !by_rows && let Some(matrix) = SparseMatrix::of_sorted_columns(m, &starts, &indices, &values)
    {
        return Ok(matrix);
    }
    let matrix = SparseMatrix::collect(m, n, |emit| {
        for (outer, span) in starts.windows(2).enumerate() {
            for k in span[0]..span[1] {
                if by_rows {
                    emit(outer, indices[k], values[k])
                } else {
                    emit(indices[k], outer, values[k])
                }
            }
        }
    });
    matrix.or_else(|error| refuse(format!("{name}: {error}")))
}

/// A negative one becomes too large for any matrix.
fn integers(object: &Object) -> PyResult<Vec<usize>> {
    match (contiguous::<i32>(object), contiguous::<i64>(object)) {
        (Some((narrow, _)), _) => Ok(narrow.into_iter().map(|k| k as usize).collect()),
        (_, Some((wide, _))) => Ok(wide.into_iter().map(|k| k as usize).collect()),
        _ => object.call_method0("tolist")?.extract(),
    }
}

/// As a SciPy `csc_array`.
pub fn to_sparse<'py, T: Real>(py: Python<'py>, matrix: &SparseMatrix<T>) -> PyResult<Object<'py>> {
    let ((starts, indices), shape) = (matrix.pattern(), (matrix.nrows(), matrix.ncols()));
    let [starts, indices] =
        [starts, indices].map(|all| PyArray1::from_iter(py, all.iter().map(|&k| k as i32)));
    py.import("scipy.sparse")?
        .call_method1("csc_array", ((to_array(py, matrix.values()), indices, starts), shape))
}

/// The package's `LowRankHessian`, if this is one.
pub fn low_rank<T: Real>(object: &Object, n: usize) -> PyResult<Option<AnyHessian<T>>> {
    if !object.get_type().hasattr(intern!(object.py(), "_low_rank_parts"))? {
        return Ok(None);
    }
    let (base, factor, middle): (Object, Object, Object) =
        object.call_method0("_low_rank_parts")?.extract()?;
    let factor = Matrix::<T>::read(&factor, "F", &Arc::default())?;
    let rank = factor.shape().1;
    let (base, middle) =
        (explicit::<T>(&base, "D", Some(n), n)?, explicit::<T>(&middle, "S", Some(rank), rank)?);
    let factor = match factor.checked("F", Some(n), rank)? {
        Matrix::Dense { entries, by_rows: false, .. } => entries,
        other => other.into_rows().map_err(exception)?.map_or(Vec::new(), |rows| rows.to_dense()),
    };
    let named =
        |name: &'static str| move |error| PyValueError::new_err(message(&error).replace('H', name));
    let base = SparseHessian::full(base).map_err(named("D"))?;
    let whole = LowRankHessian::of_columns(&base, factor, rank).map_err(exception)?;
    Ok(Some(Arc::new(whole.middle(middle).map_err(named("S"))?)))
}

/// A finite matrix with entries.
pub fn explicit<T: Real>(
    object: &Object,
    name: &'static str,
    rows: Option<usize>,
    columns: usize,
) -> PyResult<SparseMatrix<T>> {
    let matrix = Matrix::read(object, name, &Arc::default())?.checked(name, rows, columns)?;
    matrix
        .into_rows()
        .map_err(exception)?
        .or_else(|_| refuse(format!("{name} must have entries here, and be no operator")))
}
