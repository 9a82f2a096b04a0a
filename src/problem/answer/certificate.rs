//! Proofs that a problem has no solution.

use crate::scalar::Scalar;

/// A proof that a problem has no solution. Its largest entry is about one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Certificate<T = f64> {
    /// Farkas's: `Aᵀy + z = 0`, while `Σ lower·w⁺ − upper·w⁻` over w = y and z is positive. A quadratic
    /// row stands for its tangent at the answer's x, and the weights are then such that `−Σ yᵢQᵢ` is convex.
    Infeasible {
        /// A weight for each row.
        y: Vec<T>,
        /// A weight for each variable's bound.
        z: Vec<T>,
    },
    /// A ray from the feasible x that stays feasible, and on which the objective falls without end.
    Unbounded {
        /// The direction of the ray.
        direction: Vec<T>,
    },
}

impl<T: Scalar> Certificate<T> {
    /// The variables that a ray takes to infinity, the fastest first. A proof of infeasibility has none.
    pub fn runaway(&self) -> Vec<usize> {
        let Self::Unbounded { direction } = self else { return Vec::new() };
        let mut moving: Vec<usize> =
            (0..direction.len()).filter(|&j| direction[j] != T::zero()).collect();
        moving.sort_by(|&a, &b| direction[b].abs().wide().total_cmp(&direction[a].abs().wide()));
        moving
    }
}
