//! The diagonal preconditioner.

use super::Preconditioner;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::vector::{norm_inf, reset, update};
use crate::scalar::Scalar;
use crate::sets::Face;

/// The diagonal of H, with the added one. If the operator does not know its diagonal, there is no preconditioner.
#[derive(Clone, Debug, Default)]
pub struct Jacobi<T = f64> {
    /// H's own, with the largest entry in place of any that is not positive. Empty if none is known.
    diagonal: Vec<T>,
    inverse: Vec<T>,
    has_added: bool,
}

impl<T: Scalar> Jacobi<T> {
    /// Without an added diagonal, the largest entry of M is one.
    fn invert(&mut self, added: Option<&[T]>) {
        let unit = norm_inf(&self.diagonal).recip();
        self.inverse.clear();
        let sum = |(j, &own): (usize, &T)| added.map_or(own * unit, |added| own + added[j]);
        self.inverse.extend(self.diagonal.iter().enumerate().map(sum).map(T::recip));
        self.has_added = added.is_some();
    }
}

impl<T: Scalar> Preconditioner<T> for Jacobi<T> {
    fn prepare(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        reset(&mut self.diagonal, hessian.dim());
        hessian.diagonal(&mut self.diagonal);
        let largest = norm_inf(&self.diagonal);
        if !largest.is_normal() {
            self.diagonal.clear();
        }
        let is_poor = |d: &&mut T| !(**d > T::epsilon() * largest);
        self.diagonal.iter_mut().filter(is_poor).for_each(|d| *d = largest);
        self.invert(None);
        Ok(())
    }

    fn update(&mut self, _: &dyn HessianOp<T>, _: &Face, diagonal: Option<&[T]>) -> Result<()> {
        if diagonal.is_some() || self.has_added {
            self.invert(diagonal);
        }
        Ok(())
    }

    fn apply(&mut self, residual: &[T], out: &mut [T]) {
        out.copy_from_slice(residual);
        if !self.is_identity() {
            update(out, &self.inverse, |r, inverse| r * inverse);
        }
    }

    fn is_identity(&self) -> bool {
        self.inverse.is_empty()
    }
}
