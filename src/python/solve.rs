//! One solve.

use super::answer::Answer;
use super::arrays::{Object, Real, is_single, may_have_labels, vector};
use super::matrices::Matrix;
use super::options::{Guess, Keywords, Terms, settings};
use super::problem::{Arguments, Linear};
use super::terms::l1_term;
use super::watch::Watch;
use crate::compiled::either_mut;
use crate::error::Result;
use crate::hessian::LinearMap;
use crate::least_squares::{lasso, least_squares_under};
use crate::problem::{Algorithm, QpRef, Settings, Solution};
use crate::solve::{engine, solve_from};
use crate::solver::Worker;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::cell::Cell;
use std::sync::Arc;

/// Up to this many variables and rows, a thread keeps its workspace, whose set-up would be much of a solve.
const SMALL: (usize, usize) = (100, 1000);

type Kept<T> = Option<Box<Worker<T>>>;

thread_local! {
    /// It is taken out for a solve, so that a callback may solve too.
    static WORKER: Cell<(Kept<f32>, Kept<f64>)> = const { Cell::new((None, None)) };
}

/// Minimizes x.T H x / 2 + g.T x subject to row_lower <= A x <= row_upper and lower <= x <= upper.
///
/// H and A are arrays, sparse matrices or LinearOperators. H has both triangles, and is None for a linear program. A side
/// is a vector, one number, or None for no bound. If all the data is float32, so are the solve and the answer.
///
/// l1 and l1_centre add sum(l1 * abs(x - l1_centre)) to the objective. set is a Ball or another of the package's sets, in place of
/// rows and bounds.
///
/// quadratic_rows is a list of (Q, q, lower, upper), each for lower <= x.T Q x / 2 + q.T x <= upper. Their multipliers follow those
/// of A in y.
///
/// integrality is as in scipy.optimize.milp: 0 for a continuous variable, 1 for a whole one, 2 for one that is zero or within its
/// bounds, and 3 for both. max_nonzeros lets at most so many variables be nonzero; for a group, give (count, indices), or a list of
/// such pairs. H must then be convex, and the Solution has a bound, a gap and a count of nodes.
///
/// soft_rows=("l2", weights) lets the rows give way, at a quadratic price; "l1" and "linf" are the other prices. A row whose weight is
/// infinite stays hard, and one weight serves all rows.
///
/// warm_start is an earlier Solution, or an x. The other keywords are the fields of `Options`: constant, assume_convex,
/// soft_rows, method, abs_tol, rel_tol, rel_gap, max_iterations, time_limit, threads, starts, memory_limit, verbose and callback.
///
/// Bad input raises ValueError or TypeError. Failure to converge is a status of the Solution, so look at its is_solved.
///
/// >>> s = solve([[4, 1], [1, 2]], [1, 1], A=[[1, 1]], row_lower=1, row_upper=1, lower=0, upper=0.7)
/// >>> s.status, s.x.round(6)
/// ('optimal', array([0.3, 0.7]))
#[pyfunction]
#[pyo3(signature = (H, g, A=None, row_lower=None, row_upper=None, lower=None, upper=None, *, l1=None, l1_centre=None, set=None, warm_start=None, **options))]
#[allow(non_snake_case, clippy::too_many_arguments, reason = "this is Python's signature")]
pub fn solve<'py>(
    H: Option<&Object<'py>>,
    g: &Object<'py>,
    A: Option<&Object<'py>>,
    row_lower: Option<&Object<'py>>,
    row_upper: Option<&Object<'py>>,
    lower: Option<&Object<'py>>,
    upper: Option<&Object<'py>>,
    l1: Option<&Object<'py>>,
    l1_centre: Option<&Object<'py>>,
    set: Option<&Object<'py>>,
    warm_start: Option<&Object<'py>>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Answer> {
    let all = [H, Some(g), A, row_lower, row_upper, lower, upper, l1, l1_centre, warm_start];
    let keyword =
        |name| options.map(|options| options.get_item(name)).transpose().map(Option::flatten);
    let (soft_rows, integrality) = (keyword("soft_rows")?, keyword("integrality")?);
    if set.is_some()
        || all
            .into_iter()
            .chain([soft_rows.as_ref(), integrality.as_ref()])
            .flatten()
            .any(may_have_labels)
    {
        let labels = g.py().import("orthant_qp._labels")?;
        labels.call_method1("of_problem", (all, (), soft_rows, set, integrality))?;
    }
    let linear = Linear { rows: A, row_sides: [row_lower, row_upper], bounds: [lower, upper] };
    let arguments = Arguments { hessian: H, gradient: g, linear, l1: [l1, l1_centre], set };
    if arguments.is_single()? {
        solve_as::<f32>(arguments, warm_start, options)
    } else {
        solve_as::<f64>(arguments, warm_start, options)
    }
}

fn solve_as<T: Real>(
    arguments: Arguments,
    warm_start: Option<&Object>,
    options: Keywords,
) -> PyResult<Answer> {
    let (watch, mut terms) = (Arc::<Watch>::default(), Terms::default());
    let settings = settings(options, &watch, Some(&mut terms))?;
    let (qp, _) = arguments.build::<T>(terms, &watch)?;
    let (n, m) = qp.view().shape();
    let guess = Guess::read(warm_start, (n, m))?;
    let is_plain = warm_start.is_none()
        && settings.algorithm == Algorithm::Auto
        && settings.callback.is_none();
    watch.expect(qp.view());
    let solution = watch.run(arguments.gradient.py(), settings.threads, || {
        match is_plain && engine(qp.view()).is_none() && n <= SMALL.0 && m <= SMALL.1 {
            true => solve_small(qp.view(), settings),
            false => solve_from(&qp, &guess.view(), &settings),
        }
    });
    solution.map(Answer::new)
}

fn solve_small<T: Real>(qp: QpRef<T>, settings: Settings) -> Result<Solution<T>> {
    let mut both = WORKER.take();
    let kept: &mut Kept<T> = either_mut(&mut both.0, &mut both.1);
    let worker = kept.get_or_insert_with(|| Box::new(Worker::new(&settings)));
    worker.set_settings(settings);
    let solution = worker.solve(qp, None);
    WORKER.set(both);
    solution
}

/// The core of `lsq_linear`, whose names the messages have. `linear` is the matrix of the rows, and the four sides.
#[pyfunction]
#[pyo3(signature = (A, b, linear, l1, **options))]
#[allow(non_snake_case, reason = "this is Python's signature")]
pub fn least_squares<'py>(
    A: &Object<'py>,
    b: &Object<'py>,
    linear: [Option<Object<'py>>; 5],
    l1: [Option<Object<'py>>; 2],
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Answer> {
    fn fit<T: Real>(
        matrix: &Object,
        target: &Object,
        (linear, l1): (Linear, [Option<&Object>; 2]),
        options: Keywords,
    ) -> PyResult<Answer> {
        let watch = Arc::<Watch>::default();
        let (settings, py) = (settings(options, &watch, None)?, matrix.py());
        let matrix = Matrix::<T>::read(matrix, "A", &watch)?;
        let (m, n) = matrix.shape();
        let (matrix, target) = (matrix.checked("A", None, n)?, vector::<T>(target, "b", Some(m))?);
        let (c, _) = linear.constraints::<T>(n, &watch)?;
        let l1 = l1_term(l1, n, None)?;
        let fit = |map: &dyn LinearMap<T>| match &l1 {
            Some(l1) => lasso::<T>(map, &target, l1, &c, &settings),
            None => least_squares_under::<T>(map, &target, &c, &settings),
        };
        let solution = watch.run(py, settings.threads, || match matrix.into_rows()? {
            Ok(matrix) => fit(&matrix),
            Err(operator) => fit(&operator),
        });
        solution.map(Answer::new)
    }
    let (linear, l1) = (Linear::of(&linear), l1.each_ref().map(Option::as_ref));
    match is_single(b, &[Some(A), linear.bounds[0], linear.bounds[1], l1[0], l1[1]])? {
        true => fit::<f32>(A, b, (linear, l1), options),
        false => fit::<f64>(A, b, (linear, l1), options),
    }
}
