//! Iterative refinement of the last point. x has the rounding error of `Jᵀv`, which large multipliers make
//! far more than its own. Corrections are formed apart from v, and do not share that error.

use super::operator::DualHessian;
use super::sides::Sides;
use crate::error::Result;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{axpy, norm, norm_inf, zeros};
use crate::linsolve::{Cg, FaceStep, LinearSolver, Subproblem};
use crate::problem::Limits;
use crate::scalar::Scalar;
use crate::sets::{Activity, Face};
use std::iter::zip;

/// Each round runs conjugate gradients until the errors fall to a share, or for so many iterations.
const ROUNDS: usize = 5;
const SHARE: f64 = 0.01;
const ITERATIONS: usize = 30;

/// The longest correction beside v. Nearly dependent constraints need a long one, and dependent ones must
/// not get an endless one.
const REACH: f64 = 0.25;

/// Moves x onto the constraints whose v is not zero, and v with it. Both stay if that does not help.
pub fn refine<T: Scalar>(
    hessian: &DualHessian<T>,
    sides: &Sides<T>,
    v: &mut Vec<T>,
    x: &mut Vec<T>,
) -> Result<()> {
    let bounds: Vec<T> = sides.bounds().collect();
    let errors = |v: &[T], x: &[T]| {
        let (mut face, mut errors) = (Face::free(v.len(), 0), zeros(v.len()));
        for (activity, _) in zip(face.variables_mut(), v).filter(|(_, v)| **v == T::zero()) {
            *activity = Activity::Fixed;
        }
        hessian.normals.apply_transpose(x, &mut errors);
        axpy(&mut errors, -T::one(), &bounds);
        face.mask(&mut errors);
        (face, errors)
    };
    let radius = T::of(REACH) * norm(v);
    if !radius.is_normal() {
        return Ok(());
    }
    let (rows, limits) = (SparseMatrix::zeros(0, v.len()), Limits::default());
    let (mut new_v, mut new_x) = (v.clone(), x.clone());
    let (mut step, mut shift, no_gradient) = (FaceStep::default(), zeros(x.len()), zeros(x.len()));
    let mut cg = Cg::default().tolerance(T::of(SHARE)).max_iterations(ITERATIONS);
    for _ in 0..ROUNDS {
        let (face, left) = errors(&new_v, &new_x);
        let mut subproblem = Subproblem::new(hessian, &rows, &face, &left, &limits);
        subproblem.radius = Some(radius);
        cg.solve(&subproblem, &mut step)?;
        for (k, change) in
            step.direction.iter_mut().enumerate().filter(|(k, _)| sides.is_signed(*k))
        {
            *change = change.max(-new_v[k]);
        }
        hessian.primal(&step.direction, &no_gradient, &mut shift);
        axpy(&mut new_x, T::one(), &shift);
        axpy(&mut new_v, T::one(), &step.direction);
    }
    if norm_inf(&errors(&new_v, &new_x).1) < norm_inf(&errors(v, x).1) {
        (*v, *x) = (new_v, new_x);
    }
    Ok(())
}
