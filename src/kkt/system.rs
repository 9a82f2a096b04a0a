//! A matrix in the order that its back end wants.

use super::heap::announce;
use super::{Factorization, Prototype};
use crate::context::Context;
use crate::error::{Result, not_applicable};
use crate::hessian::{HessianOp, verify_definiteness};
use crate::linalg::{FaceSystem, Saddle};
use crate::problem::Limits;
use crate::scalar::Scalar;
use std::panic::AssertUnwindSafe;

/// What one stage hands to the next, so that the matrix is ordered and analysed once.
pub struct System<T> {
    pub(crate) saddle: Saddle<T>,
    pub(crate) factorization: AssertUnwindSafe<Box<dyn Factorization<T>>>,
    /// Whether the back end holds the analysis of the whole matrix.
    pub(crate) is_analysed: bool,
}

impl<T: Scalar> System<T> {
    pub(crate) fn new(saddle: Saddle<T>, factorization: Box<dyn Factorization<T>>) -> Self {
        Self { saddle, factorization: AssertUnwindSafe(factorization), is_analysed: false }
    }

    /// Orders a matrix for a part's `own` back end, or else for that of the settings. This is where its estimate is held
    /// to the chain's limit on time. One that it does not give passes.
    pub(crate) fn order(saddle: Saddle<T>, own: &Prototype<T>, limits: &Limits) -> Result<Self> {
        // Assembling a dense matrix takes a while, and so does permuting it.
        let (cx, mut poll) = (limits.context(), limits.context().poll());
        poll.after(saddle.matrix.nnz())?;
        let factorization = limits.backend(own)?.instance();
        let estimate = factorization.estimate(&saddle.view(cx))?;
        if estimate.factorize.is_finite() {
            cx.ensure_time(estimate.factorize)?;
        }
        // The built-in back ends know their memory exactly once they have analysed the pattern.
        if estimate.memory.is_finite() && (limits.names_backend() || !own.is_default()) {
            cx.ensure_room(estimate.memory)?;
        }
        poll.after(saddle.matrix.nnz())?;
        announce::<T>(saddle.dim(), saddle.matrix.nnz());
        let order = estimate.order.unwrap_or_else(|| (0..saddle.dim()).collect());
        let order = checked(&order, saddle.dim())?;
        let saddle = saddle.permuted(order);
        poll.after(saddle.matrix.nnz())?;
        Ok(Self::new(saddle, factorization))
    }

    pub(crate) fn into_faces(self) -> FaceSystem<T> {
        FaceSystem::with_backend(self.saddle, self.factorization.0, self.is_analysed)
    }
}

fn checked(order: &[usize], dim: usize) -> Result<Vec<u32>> {
    let mut seen = vec![false; dim];
    let is_new = |&i: &usize| seen.get_mut(i).is_some_and(|seen| !std::mem::replace(seen, true));
    if order.len() == dim && order.iter().all(is_new) {
        return Ok(order.iter().map(|&i| i as u32).collect());
    }
    let reason = format!("its order must name each of the {dim} unknowns once");
    Err(not_applicable("this factorization", &reason))
}

/// Without the inertia, factors cannot tell a minimizer from a saddle. So then H must be convex, which
/// is verified unless `is_verified` says that it has been.
pub fn ensure_telling<T: Scalar>(
    system: &FaceSystem<T>,
    hessian: &dyn HessianOp<T>,
    is_verified: &mut bool,
    cx: Context,
) -> Result<()> {
    if *is_verified || system.knows_inertia() {
        return Ok(());
    }
    *is_verified = verify_definiteness(hessian, cx)?.is_convex();
    let reason = "it gives no inertia, and H is not convex; use `SparseLdlt` or `DenseLdlt`";
    if *is_verified { Ok(()) } else { Err(not_applicable("this factorization", reason)) }
}
