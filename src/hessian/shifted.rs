//! A Hessian plus a multiple of the identity.

use super::IntoHessian;
use super::{Definiteness, HessianOp};
use crate::error::{Error, Result, ensure_setting};
use crate::linalg::SparseVector;
use crate::linalg::vector::axpy;
use crate::scalar::Scalar;

/// `H + σI`, as a ridge or a proximal term gives. It is opaque, whatever H is.
#[derive(Clone, Copy, Debug)]
pub struct Shifted<T, H> {
    hessian: H,
    shift: T,
}

impl<T: Scalar, H: HessianOp<T>> Shifted<T, H> {
    /// H with `shift` added to its diagonal.
    ///
    /// # Errors
    /// If the shift is not finite, or as [`IntoHessian`].
    pub fn new<Kind>(hessian: impl IntoHessian<T, Kind, Op = H>, shift: T) -> Result<Self> {
        let hessian = hessian.into_hessian()?;
        ensure_setting(shift.is_finite(), "the shift", "finite").map(|()| Self { hessian, shift })
    }
}

impl<T: Scalar, H: HessianOp<T>> HessianOp<T> for Shifted<T, H> {
    fn dim(&self) -> usize {
        self.hessian.dim()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.hessian.apply(v, out);
        axpy(out, self.shift, v);
    }

    fn apply_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        self.hessian.apply_sparse(v, out);
        v.iter().for_each(|(j, v)| out.add(j, self.shift * v));
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        let known = self.hessian.diagonal(out);
        out.iter_mut().filter(|_| known).for_each(|out| *out += self.shift);
        known
    }

    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        let is_written = self.hessian.columns(indices, out);
        indices.iter().enumerate().for_each(|(k, &j)| out[k * self.dim() + j] += self.shift);
        is_written
    }

    fn take_error(&self) -> Option<Error> {
        self.hessian.take_error()
    }

    fn definiteness(&self) -> Definiteness {
        match self.hessian.definiteness() {
            known if self.shift == T::zero() => known,
            known if known.is_convex() && self.shift > T::zero() => Definiteness::Positive,
            _ => Definiteness::Unknown,
        }
    }
}
