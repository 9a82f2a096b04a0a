//! The recurrence of conjugate gradients. Each user brings its own products, preconditioner and ending.

use crate::linalg::vector::{axpy, dot, reset, update};
use crate::scalar::Scalar;

/// Minimizes a quadratic whose gradient is r.
#[derive(Default)]
pub struct Conjugate<T> {
    /// The gradient, and its preconditioned form. Without a preconditioner z is empty, and r stands for it.
    pub r: Vec<T>,
    pub z: Vec<T>,
    /// The direction, and the matrix times that.
    pub p: Vec<T>,
    pub hp: Vec<T>,
    /// `rᵀz`.
    pub rho: T,
}

impl<T: Scalar> Conjugate<T> {
    /// Starts from this gradient, without a preconditioner.
    pub fn from_gradient(r: Vec<T>) -> Self {
        let (mut this, rho) = (Self::default(), dot(&r, &r));
        this.r = r;
        this.restart(rho);
        this
    }

    /// Starts from r and z, whose product is given.
    pub fn restart(&mut self, rho: T) {
        reset(&mut self.p, self.r.len());
        self.hp.resize(self.r.len(), T::zero());
        self.rho = T::infinity();
        self.turn(rho);
    }

    /// Multiplies the direction, and gives its curvature.
    pub fn bend(&mut self, apply: impl FnOnce(&[T], &mut [T])) -> T {
        apply(&self.p, &mut self.hp);
        dot(&self.p, &self.hp)
    }

    /// Moves r to the minimizer along the direction, and gives the length of that step.
    pub fn descend(&mut self, curvature: T) -> T {
        axpy(&mut self.r, self.rho / curvature, &self.hp);
        self.rho / curvature
    }

    /// Takes the new `rᵀz`, and gives the β of the next direction, `βp − z`.
    pub fn turn(&mut self, rho: T) -> T {
        let beta = rho / std::mem::replace(&mut self.rho, rho);
        let z = if self.z.is_empty() { &self.r } else { &self.z };
        update(&mut self.p, z, |p, z| beta * p - z);
        beta
    }
}
