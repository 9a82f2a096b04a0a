//! The ready-made sets of `_sets.py`.

use super::arrays::{Object, Real, numbers, refuse, to_array, vector};
use super::problem::Linear;
use super::watch::{Watch, exception};
use crate::error::Result;
use crate::sets::{
    Ball, Bounds, Constraints, FeasibleSet, L1Ball, Product, SecondOrderCone, Simplex, own_set,
};
use pyo3::prelude::*;
use std::sync::Arc;

pub type AnySet<T> = Box<dyn FeasibleSet<T> + Send>;

/// Products within products, up to this depth.
const DEEPEST: usize = 32;

/// The set of one of the package's classes.
pub fn read<T: Real>(object: &Object, depth: usize) -> PyResult<AnySet<T>> {
    if !object.hasattr("_arguments")? || depth > DEEPEST {
        return refuse(format!(
            "a set must be a Ball, an L1Ball, a SecondOrderCone, a Simplex, a Box or a Product of those, but is {object:?}"
        ));
    }
    let (kind, dim, arguments): (String, usize, Vec<Object>) =
        object.call_method0("_arguments")?.extract()?;
    let each = |given: &Object, name: &str| numbers::<T>(given, name, Some(dim), true);
    let number = |given: &Object| given.extract().map(T::of);
    fn boxed<T: Real>(set: Result<impl FeasibleSet<T> + Send + 'static>) -> PyResult<AnySet<T>> {
        Ok(Box::new(set.map_err(exception)?))
    }
    match (&kind[..], &arguments[..]) {
        ("ball", [centre, radius]) => {
            boxed(Ball::new(dim, each(centre, "centre")?, number(radius)?))
        }
        ("l1_ball", [centre, radius]) => {
            boxed(L1Ball::new(dim, each(centre, "centre")?, number(radius)?))
        }
        ("cone", []) => boxed(Ok(SecondOrderCone::new(dim))),
        ("simplex", [sum]) => boxed(Simplex::with_sum(dim, number(sum)?)),
        ("full_simplex", [sum]) => boxed(Simplex::with_sum_at_most(dim, number(sum)?)),
        ("box", [lower, upper]) => {
            boxed(Bounds::new(dim, each(lower, "lower")?, each(upper, "upper")?))
        }
        ("product", parts) => boxed(Product::new(
            parts.iter().map(|part| read(part, depth + 1)).collect::<PyResult<Vec<_>>>()?,
        )),
        _ => refuse(format!("{kind} is no kind of set")),
    }
}

/// The set of a smooth problem: that which is given, or else that of A and the four sides.
pub fn region(
    linear: &[Option<Object>; 5],
    set: Option<&Object>,
    n: usize,
    watch: &Arc<Watch>,
) -> PyResult<AnySet<f64>> {
    let (constraints, _) = Linear::of(linear).constraints(n, watch)?;
    Ok(match set {
        Some(set) => alone(set, &constraints)?,
        None => Box::new(own_set(constraints)),
    })
}

/// The given set, which must have the dimension of these constraints, and none of them beside it.
pub fn alone<T: Real>(set: &Object, others: &Constraints<T>) -> PyResult<AnySet<T>> {
    let (set, n) = (read(set, 0)?, others.dim());
    match set.dim() {
        dim if dim != n => refuse(format!("the set has {dim} variables, but the problem has {n}")),
        _ if *others != Constraints::none(n) => refuse(
            "a set stands in place of bounds and rows; make those parts of a Product".to_owned(),
        ),
        _ => Ok(set),
    }
}

/// The point of a set that is nearest to x.
#[pyfunction]
pub fn project<'py>(set: &Object<'py>, x: &Object<'py>) -> PyResult<Object<'py>> {
    let mut set = read::<f64>(set, 0)?;
    let mut point = vector(x, "x", Some(set.dim()))?;
    set.project(&mut point).map_err(exception)?;
    Ok(to_array(x.py(), &point))
}
