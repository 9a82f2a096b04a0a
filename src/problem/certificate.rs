//! Proofs that a problem has no solution, and their verification.
//!
//! A sum that should vanish must do so to the rounding of its own terms. The proof is then exact for a
//! problem whose every entry is within a few units in the last place of the user's, in whatever units.
//! A ray that is merely near to that is refined first. A test against the margin alone would accept
//! any problem whose feasible points are merely large.

use super::ray_refinement::{
    AddProduct, OPAQUE_ROUNDING, Sums, flatten, refine_dual_ray, refine_ray,
};
use super::residuals::support;
use super::{Penalty, QpRef};
use crate::error::Result;
use crate::hessian::ROUNDING;
use crate::hessian::probe::{has_rows, null_rows, product_sizes};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{axpy, dot, larger, norm_inf, power_of_two, scale, zeros};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Constraints;
use std::iter::zip;

/// A sum vanishes if it is below this many units of rounding in its terms.
const VANISHING: f64 = 16.0;

/// As powers of epsilon, and relative to the terms: the sums of a ray that is worth refining, and the
/// least margin of a proof.
const PROMISING: f64 = 0.6;
const MARGIN: f64 = 0.6;

/// In the user's units, what is left of `Aᵀy + z` should be below the margin times epsilon to this power:
/// 5e-7. The drift of a ray from a row should be below epsilon to the next.
const DECISIVE: f64 = 0.4;
const DRIFT: f64 = 0.5;

/// Entries of a ray below its largest times epsilon to these powers are tried as zeros, in turn.
const NOISE_LEVELS: [f64; 6] = [f64::INFINITY, 0.9, 0.75, 0.6, 0.45, 0.3];

/// A proof that a problem has no solution. Its largest entry is about one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Certificate<T = f64> {
    /// Farkas's: `Aᵀy + z = 0`, while `Σ lower·w⁺ − upper·w⁻` over w = y and z is positive.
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

/// A certificate that holds on its own terms.
pub(super) struct Proof<T> {
    pub certificate: Certificate<T>,
    /// Whether its errors are small in the user's units too.
    pub decisive: bool,
}

/// Tries the ray at each level of noise removal. The first that is promising is refined if it must be.
/// `test` takes the share of its terms at which a sum vanishes.
fn prove<T: Scalar>(
    mut ray: Vec<T>,
    test: impl Fn(&[T], f64) -> Option<Proof<T>>,
    refine_ray: impl Fn(&mut [T]) -> Result<()>,
) -> Result<Option<Proof<T>>> {
    let size = norm_inf(&ray);
    if !size.is_normal() {
        return Ok(None);
    }
    scale(&mut ray, power_of_two(size).recip());
    let (vanishing, mut fallback) = (ulps::<T>(VANISHING).wide(), None);
    for (attempt, &power) in NOISE_LEVELS.iter().enumerate() {
        let noise = eps_to::<T>(power);
        let small = ray.iter_mut().filter(|v| **v != T::zero() && v.abs() < noise);
        let dropped = small.map(|v| *v = T::zero()).count();
        if (attempt > 0 && dropped == 0) || test(&ray, eps_to::<T>(PROMISING).wide()).is_none() {
            continue;
        }
        let mut proof = test(&ray, vanishing);
        if !proof.as_ref().is_some_and(|proof| proof.decisive) {
            let mut refined = ray.clone();
            refine_ray(&mut refined)?;
            proof = test(&refined, vanishing).or(proof);
        }
        match proof {
            Some(proof) if proof.decisive => return Ok(Some(proof)),
            proof => fallback = fallback.or(proof),
        }
    }
    Ok(fallback)
}

/// The side of a constraint that a weight of this sign presses on.
fn side<T: Scalar>(weight: T, (lower, upper): (T, T)) -> T {
    if weight > T::zero() { lower } else { upper }
}

/// The certificate that the row weights y lead to, if they do. z follows from them.
pub(super) fn prove_infeasible<T: Scalar>(c: &Constraints<T>, y: &[T]) -> Result<Option<Proof<T>>> {
    let backed = |(k, &y)| if side(y, c.interval(k)).is_finite() { y } else { T::zero() };
    let y = zip(c.dim().., y).map(backed).collect();
    prove(y, |y, vanishing| farkas(c, y, vanishing), |y| refine_dual_ray(c, y))
}

/// The weights of a certificate that is near to these, which need be right to a few digits only.
pub(crate) fn exact_dual_ray<T: Scalar>(c: &Constraints<T>, rough: &[T]) -> Result<Option<Vec<T>>> {
    let mut y = rough.to_vec();
    refine_dual_ray(c, &mut y)?;
    Ok(prove_infeasible(c, &y)?.map(|_| y))
}

/// The weights y and z of the certificate that these weights of the rows lead to, if they do.
pub(crate) fn verified_farkas<T: Scalar>(
    c: &Constraints<T>,
    y: &[T],
) -> Result<Option<(Vec<T>, Vec<T>)>> {
    Ok(prove_infeasible(c, y)?.and_then(|proof| match proof.certificate {
        Certificate::Infeasible { y, z } => Some((y, z)),
        Certificate::Unbounded { .. } => None,
    }))
}

/// The same for a direction without curvature, which is a proof from any feasible point.
pub(crate) fn exact_primal_ray<T: Scalar>(qp: &QpRef<T>, rough: &[T]) -> Result<Option<Vec<T>>> {
    let mut d = within_bounds(qp.constraints, rough);
    keep_to_rows(qp, &mut d, true)?;
    Ok(prove_unbounded(qp, &zeros(d.len()), &d)?.map(|_| d))
}

fn farkas<T: Scalar>(c: &Constraints<T>, y: &[T], vanishing: f64) -> Option<Proof<T>> {
    let (mut z, mut error) = (zeros::<T>(c.dim()), 0.0);
    let (sums, vanishing) = Sums::of_columns(c, |sums| (sums.at(y), sums.vanishing(vanishing)));
    for (j, (z, (sum, size))) in zip(&mut z, sums).enumerate() {
        if side(T::of(-sum), c.interval(j)).is_finite() {
            *z = T::of(-sum);
        } else if !(sum.abs() <= vanishing * size) {
            return None;
        }
        error = larger(error, (sum + z.wide()).abs().max(0.5 * (T::epsilon() * *z).wide().abs()));
    }
    let weights = z.iter().chain(y).enumerate().filter(|(_, w)| **w != T::zero());
    let terms: f64 = weights.map(|(k, &w)| (w.wide() * side(w, c.interval(k)).wide()).abs()).sum();
    let mut margin = support(y, &c.row_lower, &c.row_upper).0;
    margin.add_scaled(1.0, support(&z, &c.lower, &c.upper).0);
    let margin = margin.value();
    (margin > eps_to::<T>(MARGIN).wide() * terms).then(|| Proof {
        certificate: Certificate::Infeasible { y: y.to_vec(), z },
        decisive: error <= eps_to::<T>(DECISIVE).wide() * margin,
    })
}

/// Whether constraint k lets its value go on for ever at this rate.
fn is_open<T: Scalar>(c: &Constraints<T>, k: usize, rate: f64) -> bool {
    let (lower, upper) = c.interval(k);
    if rate > 0.0 { upper } else { lower }.is_infinite()
}

/// The certificate that `direction` leads to from x, if it does. x must be feasible.
pub(super) fn prove_unbounded<T: Scalar>(
    qp: &QpRef<T>,
    x: &[T],
    direction: &[T],
) -> Result<Option<Proof<T>>> {
    let refine = |d: &mut [T]| {
        let bending = Bending::along(qp, d);
        keep_to_rows(qp, d, bending.curvature.abs() <= eps_to::<T>(MARGIN) * bending.terms)
    };
    prove(
        within_bounds(qp.constraints, direction),
        |d, vanishing| recession(qp, x, d, vanishing),
        refine,
    )
}

/// Without the entries that lead to a bound.
fn within_bounds<T: Scalar>(c: &Constraints<T>, direction: &[T]) -> Vec<T> {
    let inside = |(j, &d): (usize, &T)| if is_open(c, j, d.wide()) { d } else { T::zero() };
    direction.iter().enumerate().map(inside).collect()
}

/// Makes the ray keep to the hard rows and, if it `is_flat`, to the null space of H.
fn keep_to_rows<T: Scalar>(qp: &QpRef<T>, d: &mut [T], is_flat: bool) -> Result<()> {
    let (c, (n, m)) = (qp.constraints, qp.shape());
    let flat = if is_flat { null_rows(qp.hessian)? } else { None };
    let mut is_opaque = is_flat && flat.is_none();
    if is_opaque && c.has_explicit_rows() {
        flatten(qp, d)?;
        is_opaque = false;
    }
    let count = m + flat.as_ref().map_or(if is_opaque { n } else { 0 }, SparseMatrix::nrows);
    let matrix = &SparseMatrix::collect(n, count, |emit| {
        c.normals.entries().for_each(|(j, i, a)| emit(j, i, a));
        flat.iter().flat_map(SparseMatrix::entries).for_each(|(i, j, h)| emit(j, m + i, h));
    })?;
    let add_curvature = |v: &[T], out: &mut [T]| {
        if is_opaque {
            let mut product = zeros(n);
            qp.hessian.apply(v, &mut product);
            axpy(out, T::one(), &product);
        }
    };
    let forward: AddProduct<T> = &|v, out| {
        c.operators.add_product(v, out);
        add_curvature(v, &mut out[m..]);
    };
    let backward: AddProduct<T> = &|u, out| {
        c.operators.add_transposed(u, out);
        add_curvature(&u[m..], out);
    };
    let sums = Sums { matrix, operator: (!c.has_explicit_rows()).then_some([forward, backward]) };
    refine_ray(sums, d, |i, drift| i < m && (qp.penalty.is_some() || is_open(c, n + i, drift)))
}

fn recession<T: Scalar>(qp: &QpRef<T>, x: &[T], d: &[T], vanishing: f64) -> Option<Proof<T>> {
    let c = qp.constraints;
    let (mut total, mut worst, mut error) = (0.0, 0.0, 0.0);
    let (drifts, share) = Sums::of_rows(c, |sums| (sums.at(d), sums.vanishing(vanishing)));
    for (i, (drift, size)) in drifts.into_iter().enumerate() {
        if is_open(c, c.dim() + i, drift) {
            continue;
        }
        if qp.penalty.is_some() {
            (total, worst) = (total + drift.abs(), larger(worst, drift.abs()));
        } else if drift.abs() <= share * size {
            error = larger(error, drift.abs());
        } else {
            return None;
        }
    }
    let price = qp.penalty.map_or(T::zero(), |penalty| match penalty {
        Penalty::L1(sigma) => sigma * T::of(total),
        Penalty::LInfinity(sigma) => sigma * T::of(worst),
    });
    falls_without_end(qp, (x, d), price, vanishing).then(|| Proof {
        certificate: Certificate::Unbounded { direction: d.to_vec() },
        decisive: error <= eps_to::<T>(DRIFT).wide(),
    })
}

/// `Hd` and `|H| |d|`, and their products with d and |d|.
struct Bending<T> {
    product: Vec<T>,
    sizes: Vec<T>,
    curvature: T,
    terms: T,
}

impl<T: Scalar> Bending<T> {
    fn along(qp: &QpRef<T>, d: &[T]) -> Self {
        let mut product = zeros(d.len());
        qp.hessian.apply(d, &mut product);
        let sizes = product_sizes(qp.hessian, d);
        let terms = zip(d, &sizes).map(|(&d, &size)| d.abs() * size).sum();
        Self { curvature: dot(d, &product), product, sizes, terms }
    }

    fn is_annihilated(&self, share: f64) -> bool {
        zip(&self.product, &self.sizes).all(|(hd, size)| hd.wide().abs() <= share * size.wide())
    }
}

/// Whether the curvature along d is negative, or zero with a slope below `−price`.
fn falls_without_end<T: Scalar>(
    qp: &QpRef<T>,
    (x, d): (&[T], &[T]),
    price: T,
    vanishing: f64,
) -> bool {
    let (bending, margin) = (Bending::along(qp, d), eps_to::<T>(MARGIN));
    let Bending { curvature, terms, .. } = bending;
    // One who declares H convex has disowned the curvature that rounding explains.
    let noise = if qp.definiteness.is_convex() { margin.max(T::of(ROUNDING)) } else { margin };
    if curvature < -noise * terms {
        return true;
    }
    // Zero curvature of a convex H means `Hd = 0`, which can be tested to more digits.
    let annihilated =
        bending.is_annihilated(match has_rows(qp.hessian) && qp.constraints.has_explicit_rows() {
            true => vanishing,
            false => vanishing.max(eps_to::<T>(OPAQUE_ROUNDING).wide()),
        });
    // The curvature is second order in the error of d, and so shows a promising ray first.
    let is_trial = vanishing > ulps::<T>(VANISHING).wide();
    if is_trial
        && curvature <= eps_to::<T>(OPAQUE_ROUNDING) * terms
        && dot(qp.gradient, d) + price < T::zero()
    {
        return true;
    }
    let convex = || super::curvature::definiteness(qp).map_or(true, |known| known.is_convex());
    let flat = annihilated || (curvature <= ulps::<T>(4.0) * terms && !convex());
    let linear: T = zip(qp.gradient, d).map(|(&g, &d)| (g * d).abs()).sum();
    let coupling = dot(x, &bending.product);
    let slope =
        dot(qp.gradient, d) + price + if annihilated { coupling.max(T::zero()) } else { coupling };
    flat && slope < -margin * (linear + coupling.abs())
}
