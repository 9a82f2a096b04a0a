//! [`Preconditioner`] and its kinds.

mod incomplete_cholesky;
mod jacobi;
mod nystrom;

pub use incomplete_cholesky::IncompleteCholesky;
pub use jacobi::Jacobi;
pub use nystrom::Nystrom;

use crate::context::Context;
use crate::error::{Result, ensure_size};
use crate::hessian::HessianOp;
use crate::scalar::Scalar;
use crate::sets::Face;

/// A positive definite M that approximates H, with any added diagonal, on the free variables of a face.
///
/// [`Cg::preconditioned_by`](super::Cg::preconditioned_by) takes one, and projects each result onto the face.
/// With many active rows, a [constraint preconditioner](super::Cg::constraint_preconditioner) does better.
///
/// ```
/// use orthant::linsolve::{Cg, Preconditioner};
/// use orthant::{HessianOp, Result, sets::Face};
///
/// /// Knows that H is about twice the identity.
/// struct Twos(Vec<f64>);
///
/// impl Preconditioner<f64> for Twos {
///     fn update(&mut self, h: &dyn HessianOp<f64>, _: &Face, added: Option<&[f64]>) -> Result<()> {
///         self.0 = (0..h.dim()).map(|j| 2.0 + added.map_or(0.0, |d| d[j])).collect();
///         Ok(())
///     }
///
///     fn apply(&mut self, residual: &[f64], out: &mut [f64]) {
///         (0..out.len()).for_each(|j| out[j] = residual[j] / self.0[j]);
///     }
/// }
///
/// let solver = Cg::default().preconditioned_by(Twos(Vec::new()));
/// ```
pub trait Preconditioner<T: Scalar> {
    /// Called first, and whenever H has changed. An [`update`](Self::update) follows.
    ///
    /// # Errors
    /// If it cannot work with this H. The message should name a preconditioner that can.
    fn prepare(&mut self, _hessian: &dyn HessianOp<T>) -> Result<()> {
        Ok(())
    }

    /// Called before a solve whose face or added diagonal is not that of the last.
    ///
    /// # Errors
    /// Any error ends the solve.
    fn update(
        &mut self,
        _hessian: &dyn HessianOp<T>,
        _face: &Face,
        _diagonal: Option<&[T]>,
    ) -> Result<()> {
        Ok(())
    }

    /// Called before each update, as [`FeasibleSet::work_within`](crate::FeasibleSet::work_within) is.
    fn work_within(&mut self, _context: Context) {}

    /// Called before an update if H has grown since [`prepare`](Self::prepare) by a matrix with this diagonal, as that of
    /// the augmented Lagrangian does by its rows.
    fn hessian_grew(&mut self, _diagonal: &[T]) {}

    /// Overwrites `out` with `M⁻¹ residual`. The residual is zero on the held variables, and `out` is ignored there.
    fn apply(&mut self, residual: &[T], out: &mut [T]);

    /// Whether M is the identity at present, so that `apply` and its projection can be skipped.
    fn is_identity(&self) -> bool {
        false
    }
}

impl<T: Scalar, P: Preconditioner<T> + ?Sized> Preconditioner<T> for Box<P> {
    fn prepare(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        (**self).prepare(hessian)
    }

    fn update(
        &mut self,
        hessian: &dyn HessianOp<T>,
        face: &Face,
        diagonal: Option<&[T]>,
    ) -> Result<()> {
        (**self).update(hessian, face, diagonal)
    }

    fn apply(&mut self, residual: &[T], out: &mut [T]) {
        (**self).apply(residual, out);
    }

    fn work_within(&mut self, context: Context) {
        (**self).work_within(context);
    }

    fn hessian_grew(&mut self, diagonal: &[T]) {
        (**self).hessian_grew(diagonal);
    }

    fn is_identity(&self) -> bool {
        (**self).is_identity()
    }
}

/// An operator that is M⁻¹ for every face.
pub(super) struct Fixed<P>(pub P);

impl<T: Scalar, P: HessianOp<T>> Preconditioner<T> for Fixed<P> {
    fn prepare(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        ensure_size("the dimension of the preconditioner", hessian.dim(), self.0.dim())
    }

    fn apply(&mut self, residual: &[T], out: &mut [T]) {
        self.0.apply(residual, out);
    }
}
