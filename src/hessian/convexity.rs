//! Whether an explicit Hessian is positive semidefinite.

use super::dense_inertia::DenseInertia;
use super::spectrum::SpectrumProbe;
use super::{Definiteness, HessianOp, Structure, is_explicit, saddle_of_part};
use crate::context::Context;
use crate::cost::{self, Fill};
use crate::error::{Error, Result};
use crate::linalg::vector::{norm_inf, zeros};
use crate::linalg::{FaceSystem, Saddle, SparseMatrix};
use crate::scalar::{Scalar, eps_to};

/// With H scaled to a unit diagonal, an eigenvalue above `−ε` to this power counts as rounding
/// error: 4e-10 in `f64`.
const CONVEX: f64 = 0.6;

/// A factorization is preferred while it costs no more than this many products.
const PRODUCTS: f64 = 200.0;

/// Once products have failed, it may cost this many times as much as they did.
const LAST_RESORT: f64 = 3.0;

/// What is declared of H or, failing that, what its entries show.
pub fn verify_definiteness<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    cx: Context,
) -> Result<Definiteness> {
    let declared = hessian.definiteness();
    if declared != Definiteness::Unknown || !is_explicit(hessian) {
        return Ok(declared);
    }
    let Structure::Sparse(h) = hessian.structure() else {
        return match by_inertia(hessian, Context { seconds: f64::INFINITY, ..cx }) {
            Err(Error::TooLarge { .. }) => Ok(Definiteness::Undecided),
            known => known,
        };
    };
    if let Some(evident) = by_inspection(h) {
        return Ok(evident);
    }
    // Factors and products take turns, each with as much time as the other is then known to need.
    let step = cost::product(h.nnz(), h.ncols());
    let (mut seconds, mut probe) = (PRODUCTS * step, None);
    let most = LAST_RESORT * SpectrumProbe::most_steps(h.ncols()) as f64 * step;
    loop {
        seconds = match by_inertia(hessian, Context { seconds, ..cx }) {
            Err(Error::TooCostly { seconds }) => seconds,
            Err(Error::TooLarge { .. }) => f64::INFINITY,
            known => return known,
        };
        let probe = probe.get_or_insert_with(|| SpectrumProbe::new(h, eps_to::<T>(CONVEX).wide()));
        match probe.advance((seconds / step) as usize, cx)? {
            Definiteness::Unknown if seconds > most => return Ok(Definiteness::Undecided),
            Definiteness::Unknown => {}
            known => return Ok(known),
        }
    }
}

fn by_inertia<T: Scalar>(hessian: &dyn HessianOp<T>, cx: Context) -> Result<Definiteness> {
    let convex = match DenseInertia::of(hessian) {
        Some(mut dense) => {
            cx.ensure_time(Fill::dense(hessian.dim()).dense_seconds())?;
            dense.negative_pivots(eps_to(CONVEX), cx)? == 0
        }
        None => {
            FaceSystem::for_inertia(alone(hessian, cx)?).factorize(eps_to(CONVEX), T::zero(), cx)?
        }
    };
    Ok(if convex { Definiteness::Semidefinite } else { Definiteness::Indefinite })
}

/// Whether an explicit H, scaled as for a solve, has no eigenvalue below `−shift`.
pub fn is_nearly_convex<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    shift: T,
    cx: Context,
) -> Result<bool> {
    if let Some(mut dense) = DenseInertia::of(hessian) {
        // A solve scales H so that its largest entries are about one, as these are.
        return Ok(dense.negative_pivots(shift, cx)? == 0);
    }
    if has_indefinite_pair(hessian) {
        return Ok(false);
    }
    FaceSystem::new(alone(hessian, cx)?).factorize(shift, T::zero(), cx)
}

/// Whether two variables of a sparse H, or one, show negative curvature beyond any rounding.
pub(super) fn has_indefinite_pair<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    const CLEARLY: f64 = 1.01;
    let Structure::Sparse(h) = hessian.structure() else { return false };
    let mut diagonal = zeros(h.ncols());
    hessian.diagonal(&mut diagonal);
    let noise = eps_to::<T>(0.25) * norm_inf(&diagonal);
    diagonal.iter_mut().for_each(|entry| *entry = (*entry + noise + noise).sqrt());
    h.entries().any(|(i, j, entry)| !(entry.abs() <= T::of(CLEARLY) * diagonal[i] * diagonal[j]))
}

/// Whether the diagonal of H, or a pair of variables of a sparse one, contradicts a claim that it is convex.
pub fn is_plainly_indefinite<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    let mut diagonal = zeros(hessian.dim());
    let least = if hessian.diagonal(&mut diagonal) {
        -eps_to::<T>(CONVEX) * norm_inf(&diagonal)
    } else {
        T::neg_infinity()
    };
    diagonal.iter().any(|&entry| entry < least) || has_indefinite_pair(hessian)
}

/// H without rows, and without the variables that it does not depend on.
pub(super) fn alone<T: Scalar>(hessian: &dyn HessianOp<T>, cx: Context) -> Result<Saddle<T>> {
    let none = SparseMatrix::zeros(0, hessian.dim());
    let involved =
        |j: usize| !matches!(hessian.structure(), Structure::Sparse(h) if h.column(j).len() == 0);
    saddle_of_part(hessian, &none, involved)?.ordered(cx)
}

/// Whether every chosen row is diagonally dominant, and is linked by entries to one that is strictly
/// so. Such a matrix is positive definite (Taussky), and discrete Laplacians are of this kind.
pub(super) fn is_chained_dominant<T: Scalar>(
    h: &SparseMatrix<T>,
    chosen: impl Fn(usize) -> bool,
) -> bool {
    let neighbours = |j: usize| h.column(j).filter(|&(i, v)| chosen(i) && v != T::zero());
    let (mut reached, mut frontier, clearly) =
        (vec![true; h.ncols()], Vec::new(), T::one() + T::epsilon().sqrt());
    for j in (0..h.ncols()).filter(|&j| chosen(j)) {
        let (twice, total) =
            (T::of(2.0) * h.get(j, j), neighbours(j).map(|(_, v)| v.abs()).sum::<T>());
        if twice < total {
            return false;
        }
        reached[j] = twice > clearly * total;
        frontier.extend(reached[j].then_some(j));
    }
    while let Some(j) = frontier.pop() {
        let firm = neighbours(j).filter(|&(i, v)| v.abs() > T::epsilon().sqrt() * h.get(i, i));
        frontier
            .extend(firm.map(|(i, _)| i).filter(|&i| !std::mem::replace(&mut reached[i], true)));
    }
    !reached.contains(&false)
}

/// Gershgorin's discs, and the signs on the diagonal.
fn by_inspection<T: Scalar>(h: &SparseMatrix<T>) -> Option<Definiteness> {
    let mut dominant = true;
    for j in 0..h.ncols() {
        let (diagonal, total) = (h.get(j, j), h.column(j).map(|(_, v)| v.abs()).sum::<T>());
        if diagonal <= T::zero() && total > T::zero() {
            return Some(Definiteness::Indefinite);
        }
        dominant &= diagonal + diagonal >= total;
    }
    dominant.then_some(Definiteness::Semidefinite)
}
