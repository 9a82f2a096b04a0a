//! Whether a sparse H is convex, by products alone.
//!
//! Conjugate gradients run on H, scaled to a unit diagonal and shifted, from a random vector r. While all curvatures
//! are positive, the residual's polynomial has only positive roots, and so shrinks no component of r whose eigenvalue
//! is not positive. Once the residual is below δ, there is thus no such eigenvalue, unless r happens to lie within δ of
//! the plane normal to its eigenvector. The chance of that is at most `√2 δ`, by Ball's bound on the sections of a cube.

use super::Definiteness;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::dot;
use crate::linalg::{Conjugate, Random, SparseMatrix};
use crate::scalar::Scalar;

/// δ.
const CHANCE: f64 = 1e-12;

/// The most steps in all, and the second number more for the root of the order.
const STEPS: (usize, usize) = (2000, 20);

pub struct SpectrumProbe {
    matrix: SparseMatrix<f64>,
    cg: Conjugate<f64>,
    steps_left: usize,
}

impl SpectrumProbe {
    /// A variable with a zero on the diagonal must have no other entry.
    pub fn new<T: Scalar>(h: &SparseMatrix<T>, shift: f64) -> Self {
        let (n, mut matrix, mut random) = (h.ncols(), h.clone().widened(), Random::default());
        let scales: Vec<f64> = (0..n)
            .map(|j| matrix.get(j, j).sqrt().recip())
            .map(|s| if s.is_finite() { s } else { 0.0 })
            .collect();
        matrix.map_entries(|i, j, h| if i == j { 1.0 + shift } else { scales[i] * h * scales[j] });
        let start = |&scale: &f64| if scale > 0.0 { random.signed() } else { 0.0 };
        let cg = Conjugate::from_gradient(scales.iter().map(start).collect());
        Self { matrix, cg, steps_left: Self::most_steps(n) }
    }

    pub fn most_steps(order: usize) -> usize {
        STEPS.0 + STEPS.1 * order.isqrt()
    }

    /// Takes up to so many more steps.
    pub fn advance(&mut self, steps: usize, cx: Context) -> Result<Definiteness> {
        let (cg, mut poll) = (&mut self.cg, cx.poll());
        for _ in 0..steps.min(self.steps_left) {
            let curvature = cg.bend(|p, out| self.matrix.apply_symmetric(p, out, cx.threads));
            if !(curvature > 0.0) {
                return Ok(Definiteness::Indefinite);
            }
            cg.descend(curvature);
            cg.turn(dot(&cg.r, &cg.r));
            if cg.rho.sqrt() <= CHANCE {
                return Ok(Definiteness::Semidefinite);
            }
            self.steps_left -= 1;
            poll.after(self.matrix.nnz())?;
        }
        Ok(Definiteness::Unknown)
    }
}
