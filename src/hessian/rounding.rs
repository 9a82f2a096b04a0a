//! A Hessian that is indefinite only by the rounding of its entries, as a singular covariance in single precision is.

use super::HessianOp;
use super::convexity::{alone, has_indefinite_pair};
use super::dense_inertia::DenseInertia;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{dot, norm, update, zeros};
use crate::linalg::{FaceSystem, Preconditioned, Random, inverse_iteration};
use crate::scalar::Scalar;

/// Rounding to single precision moves an eigenvalue by about 0.4 of this share of a column's length.
pub const ROUNDING: f64 = f32::EPSILON as f64;

const INVERSE_ITERATIONS: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct Rounding {
    /// About the least eigenvalue: the `dᵀHd / dᵀd` of a direction that inverse iteration finds.
    pub curvature: f64,
    /// About how many eigenvalues of the scaled H are below −√ε, or zero if that is not known.
    pub negatives: usize,
}

impl Rounding {
    /// For an explicit H that is not convex. Nothing if rounding does not explain that. In `f32` the test of convexity
    /// allows for more already.
    pub fn of<T: Scalar>(hessian: &dyn HessianOp<T>, cx: Context) -> Result<Option<Self>> {
        if T::epsilon().wide() > f64::EPSILON {
            return Ok(None);
        }
        let (mut d, mut negatives) = (zeros(hessian.dim()), 0);
        if let Some(mut dense) = DenseInertia::of(hessian) {
            if dense.negative_pivots(T::of(ROUNDING) * dense.longest_column(), cx)? > 0 {
                return Ok(None);
            }
            d = leftmost(d.len(), |u| dense.factors.solve(u));
            update(&mut d, &dense.scales, |u, scale| u * scale);
            negatives = dense.negative_pivots(T::epsilon().sqrt(), cx)?;
        } else if has_indefinite_pair(hessian) {
            return Ok(None);
        } else {
            let mut system = FaceSystem::for_inertia(alone(hessian, cx)?);
            if !system.factorize(T::of(ROUNDING) * system.longest_column(), T::zero(), cx)? {
                return Ok(None);
            }
            let u = leftmost(system.dim(), |u| system.precondition(u));
            system.unload(0, &u, T::one(), &mut d);
        }
        let mut product = zeros(d.len());
        hessian.apply(&d, &mut product);
        Ok(Some(Self { curvature: (dot(&d, &product) / dot(&d, &d)).wide().min(0.0), negatives }))
    }
}

fn leftmost<T: Scalar>(len: usize, mut solve: impl FnMut(&mut [T])) -> Vec<T> {
    let mut random = Random::default();
    let mut u: Vec<T> = (0..len).map(|_| random.signed()).collect();
    inverse_iteration(&mut u, INVERSE_ITERATIONS, |u| {
        solve(u);
        Some(norm(u))
    });
    u
}
