//! The cores of `read` and `write`.

use super::arrays::{Object, refuse, to_array};
use super::discrete::{Discrete, code};
use super::matrices::to_sparse;
use super::options::Terms;
use super::problem::{Arguments, Linear};
use super::watch::{Watch, exception};
use crate::hessian::{SparseHessian, sparse_part};
use crate::io::{Format, Model, Reader};
use crate::linalg::Triplets;
use crate::problem::Qp;
use crate::sets::Square;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};
use std::path::PathBuf;
use std::sync::Arc;

/// The fields of a `Problem`, in their order.
#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf, relax: bool) -> PyResult<Bound<'_, PyTuple>> {
    let model: Model =
        Watch::default().run(py, 1, || Reader::default().integers(true).relax(relax).open(path))?;
    let (qp, whole) = (&model.qp, model.qp.constraints());
    let (n, squares) = (qp.dim(), &whole.quadratics);
    // In Python the quadratic rows come last.
    let (linear, c) = whole.linear_part().map_err(exception)?;
    let order = linear.iter().copied().chain(squares.all.iter().map(|square| square.row));
    let row_names: Vec<&String> = order.map(|i| &model.row_names[i]).collect();
    let quadratic_row = |square: &Square<f64>| {
        let (i, mut q, triangle) =
            (square.row, vec![0.0; n], square.triangle().map_err(exception)?);
        whole.normals.add_column(i, 1.0, &mut q);
        let matrix = SparseHessian::lower(Triplets::new(n, n, triangle)).map_err(exception)?;
        Ok((
            to_sparse(py, matrix.matrix())?,
            to_array(py, &q),
            whole.row_lower[i],
            whole.row_upper[i],
        ))
    };
    let quadratic_rows = squares.all.iter().map(quadratic_row).collect::<PyResult<Vec<_>>>()?;
    let [g, row_lower, row_upper, lower, upper] =
        [qp.gradient(), &c.row_lower, &c.row_upper, &c.lower, &c.upper]
            .map(|values| to_array(py, values));
    let data = (
        to_sparse(py, qp.hessian().matrix())?,
        g,
        to_sparse(py, c.rows())?,
        row_lower,
        row_upper,
        lower,
        upper,
    );
    let rest = (
        qp.constant(),
        model.maximize,
        model.name,
        model.column_names,
        row_names,
        model.warnings,
        py.None(),
        py.None(),
        quadratic_rows,
        qp.is_discrete()
            .then(|| PyArray1::from_iter(py, qp.integrality().iter().copied().map(code))),
    );
    let (data, rest) = (data.into_pyobject(py)?, rest.into_pyobject(py)?);
    PyTuple::new(py, data.iter().chain(&rest).collect::<Vec<_>>())
}

/// The text of a `Problem` for a file of this name, and the warnings.
#[pyfunction]
pub fn write<'py>(
    problem: &Object<'py>,
    path: PathBuf,
) -> PyResult<(Bound<'py, PyBytes>, Vec<String>)> {
    let Some(format) = Format::of_path(path) else {
        return refuse(
            "path must end in .lp, .qps or .mps, and perhaps in .gz after that".to_owned(),
        );
    };
    let fields = ["H", "A", "row_lower", "row_upper", "lower", "upper", "l1", "l1_centre"]
        .map(|name| problem.getattr(name));
    let fields = fields.into_iter().collect::<PyResult<Vec<_>>>()?;
    let given = |k: usize| Some(&fields[k]).filter(|field| !field.is_none());
    let linear =
        Linear { rows: given(1), row_sides: [given(2), given(3)], bounds: [given(4), given(5)] };
    let arguments = Arguments {
        hessian: given(0),
        gradient: &problem.getattr("g")?,
        linear,
        l1: [given(6), given(7)],
        set: None,
    };
    let keyword = |name| {
        problem.getattr(name).map(|value| (!value.is_none()).then(|| Arc::new(value.unbind())))
    };
    let terms = Terms {
        constant: problem.getattr("constant")?.extract()?,
        quadratic_rows: keyword("quadratic_rows")?,
        discrete: Discrete {
            integrality: keyword("integrality")?,
            max_nonzeros: keyword("max_nonzeros")?,
        },
        ..Terms::default()
    };
    let (qp, [None, None]) = arguments.build::<f64>(terms, &Arc::default())? else {
        return refuse("H and A must have entries to be written, and be no operators".to_owned());
    };
    let hessian = sparse_part(qp.hessian()).and_then(SparseHessian::full);
    let builder =
        Qp::with_constraints(hessian.map_err(exception)?, qp.gradient(), qp.constraints().clone());
    let builder =
        qp.l1().iter().fold(builder, |builder, l1| builder.l1(l1.weights(), l1.centres()));
    let mut model = Model::new(builder.constant(qp.constant()).build().map_err(exception)?);
    model.qp.discrete = qp.discrete.clone();
    model.name = problem.getattr("name")?.extract()?;
    model.maximize = problem.getattr("maximize")?.is_truthy()?;
    model.column_names = problem.getattr("column_names")?.extract()?;
    model.row_names = problem.getattr("row_names")?.extract()?;
    let mut text = Vec::new();
    let warnings = Watch::default().run(problem.py(), 1, || model.write(format, &mut text))?;
    Ok((PyBytes::new(problem.py(), &text), warnings.iter().map(ToString::to_string).collect()))
}
