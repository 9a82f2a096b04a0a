//! Proofs that a problem has no solution, and their verification.
//!
//! A sum that should vanish must do so to the rounding of its own terms. The proof is then exact for a
//! problem whose every entry is within a few units in the last place of the user's, in whatever units.
//! A ray that is merely near to that is refined first. A test against the margin alone would accept
//! any problem whose feasible points are merely large.

use super::ray_refinement::{
    AddProduct, OPAQUE_ROUNDING, PROMISING, Sums, flatten, is_open, refine_dual_ray, refine_ray,
    takes_up,
};
use super::residuals::support;
use super::units::Units;
use crate::context::Context;
use crate::error::Result;
use crate::hessian::probe::{Bending, has_rows, null_rows};
use crate::hessian::{ROUNDING, SparseHessian};
use crate::linalg::SparseMatrix;
use crate::linalg::scaling::{largest_scaled, ruiz};
use crate::linalg::vector::{
    axpy, dot, larger, norm_inf, power_of_two, scale, sum_of_sizes, zeros,
};
use crate::problem::{Certificate, Penalty, QpRef};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Constraints;
use std::cell::LazyCell;
use std::iter::zip;
use std::ops::Deref;

/// A sum vanishes if it is below this many units of rounding in its terms.
pub(super) const VANISHING: f64 = 16.0;

/// The margin of a proof must exceed its own terms times epsilon to this power.
pub(super) const MARGIN: f64 = 0.6;

/// In the user's units, what is left of `Aᵀy + z` should be below the margin times epsilon to this power: 5e-7.
const DECISIVE: f64 = 0.4;

/// Entries of a ray below its largest times epsilon to these powers are tried as zeros, in turn.
const NOISE_LEVELS: [f64; 6] = [f64::INFINITY, 0.9, 0.75, 0.6, 0.45, 0.3];

/// The passes of Ruiz's iteration, each of which halves the exponents that are left.
const RUIZ_PASSES: usize = 8;

/// A certificate that holds on its own terms, and whether its errors are small in the user's units too.
type Proof<T> = (Certificate<T>, bool);

/// Tries the ray at each level of noise removal. One that is promising is refined if it must be. `test` takes the share
/// of its terms at which a sum vanishes. A proof that is decisive is preferred, or else required.
fn prove<T: Scalar>(
    (mut ray, must_be_decisive): (Vec<T>, bool),
    test: impl Fn(&[T], f64) -> Option<Proof<T>>,
    refine_ray: impl Fn(&mut [T]) -> Result<()>,
) -> Result<Option<Certificate<T>>> {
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
        if !matches!(proof, Some((_, true))) {
            let mut refined = ray.clone();
            refine_ray(&mut refined)?;
            proof = test(&refined, vanishing).or(proof);
        }
        match proof {
            Some((certificate, true)) => return Ok(Some(certificate)),
            proof => fallback = fallback.or(proof.map(|proof| proof.0)),
        }
    }
    Ok(fallback.filter(|_| !must_be_decisive))
}

/// What the rounding of a ray's large entries could add to its margin, by way of the largest datum that it meets. Without
/// this, weights that cancel exactly would make a proof of any speck of noise beside them. Each entry comes as its block,
/// its weight and its datum, in the problem's own units.
fn doubt<T: Scalar>(
    (units, has_entries): (&Units<T>, bool),
    entries: impl Iterator<Item = (usize, f64, f64)>,
) -> f64 {
    let mut blocks = vec![(0.0, 0.0); units.levels.len()];
    for (k, weight, datum) in entries.filter(|entry| entry.1 != 0.0) {
        let (weights, largest) = &mut blocks[units.block(k)];
        (*weights, *largest) = (*weights + weight.abs(), larger(*largest, datum.abs()));
    }
    let hidden: T = if has_entries { ulps(VANISHING) } else { eps_to(OPAQUE_ROUNDING) };
    VANISHING * hidden.wide() * blocks.iter().map(|(weights, data)| weights * data).sum::<f64>()
}

/// The units nearest to the user's in which the largest entry of each row and column is about one. Along a chain of stages the problem's
/// own units drift without bound, since they raise the small entries of the dynamics too.
fn units_by_largest<T: Scalar>(c: &Constraints<T>) -> Vec<f64> {
    let (n, mut scales) = (c.dim(), vec![1.0_f64; c.dim() + c.row_count()]);
    for _ in 0..RUIZ_PASSES {
        let largest = |k: usize| match k.checked_sub(n) {
            None => largest_scaled(&c.rows, k, |i| scales[n + i]),
            Some(i) => largest_scaled(&c.normals, i, |j| scales[j]),
        };
        scales = (0..scales.len()).map(|k| ruiz(scales[k], largest(k))).collect();
    }
    scales[n..].iter_mut().for_each(|scale| *scale = scale.recip());
    scales
}

/// The side of a constraint that a weight of this sign presses on.
fn side<T: Scalar>(weight: T, (lower, upper): (T, T)) -> T {
    if weight > T::zero() { lower } else { upper }
}

/// The certificate that the row weights y lead to, if they do. z follows from them.
pub(crate) fn prove_infeasible<T: Scalar>(
    c: &Constraints<T>,
    y: &[T],
    must_be_decisive: bool,
    cx: Context,
) -> Result<Option<Certificate<T>>> {
    let backed = |(k, &y)| if side(y, c.interval(k)).is_finite() { y } else { T::zero() };
    let units =
        LazyCell::new(|| Units::of(&QpRef::of(&SparseHessian::zeros(c.dim()), &zeros(c.dim()), c)));
    let test = |y: &[T], vanishing| farkas(c, y, vanishing, &units);
    let y = zip(c.dim().., y).map(backed).collect();
    prove((y, must_be_decisive), test, |y| refine_dual_ray(c, y, cx))
}

/// A direction without curvature that is a proof from any feasible point, and is near to one that is right to a few digits.
pub(crate) fn exact_primal_ray<T: Scalar>(qp: &QpRef<T>, rough: &[T]) -> Result<Option<Vec<T>>> {
    let mut d = within_bounds(qp.constraints, rough);
    keep_to_rows(qp, &mut d, true)?;
    Ok(prove_unbounded(qp, (&zeros(d.len()), &d), false)?.map(|_| d))
}

/// Each sum of `Aᵀy` is taken up by a bound, or else must vanish.
fn farkas<T: Scalar>(
    c: &Constraints<T>,
    y: &[T],
    vanishing: f64,
    units: &impl Deref<Target = Units<T>>,
) -> Option<Proof<T>> {
    let (mut z, mut error, mut is_exact) = (zeros::<T>(c.dim()), 0.0, c.has_explicit_rows());
    let (sums, vanishing) = Sums::of_columns(c, |sums| (sums.at(y), sums.vanishing(vanishing)));
    for (j, (z, (sum, size))) in zip(&mut z, sums).enumerate() {
        if takes_up(c, j, (sum, size), vanishing) {
            *z = T::of(-sum);
        } else if sum.abs() <= vanishing * size {
            is_exact &= sum == 0.0;
        } else {
            return None;
        }
        error = larger(error, (sum + z.wide()).abs().max(0.5 * (T::epsilon() * *z).wide().abs()));
    }
    let mut margin = support(y, &c.row_lower, &c.row_upper).0;
    margin.add_scaled(1.0, support(&z, &c.lower, &c.upper).0);
    let weights = || z.iter().chain(y).enumerate().filter(|(_, w)| **w != T::zero());
    let pressed = || weights().map(|(k, &w)| (k, w.wide(), side(w, c.interval(k)).wide()));
    let terms: f64 = pressed().map(|(_, w, side)| (w * side).abs()).sum();
    let spare = margin.value() - eps_to::<T>(MARGIN).wide() * terms;
    let is_sure_in = |unit: &dyn Fn(usize) -> f64| {
        let entries = pressed().map(|(k, w, side)| (k, w * unit(k), side / unit(k)));
        spare > doubt((units, c.has_explicit_rows()), entries)
    };
    let is_sure = || {
        is_exact
            || is_sure_in(&|k| units.unit(k))
            || (c.has_explicit_rows() && {
                let units = units_by_largest(c);
                is_sure_in(&|k| units[k])
            })
    };

    (spare > 0.0 && is_sure()).then(|| {
        let is_decisive = error <= eps_to::<T>(DECISIVE).wide() * margin.value();
        (Certificate::Infeasible { y: y.to_vec(), z: z.clone() }, is_decisive)
    })
}

/// The certificate that `direction` leads to from x, if it does. x must be feasible.
pub(super) fn prove_unbounded<T: Scalar>(
    qp: &QpRef<T>,
    (x, direction): (&[T], &[T]),
    must_be_decisive: bool,
) -> Result<Option<Certificate<T>>> {
    let refine = |d: &mut [T]| {
        let bending = Bending::along(qp.hessian, d);
        keep_to_rows(qp, d, bending.curvature.abs() <= eps_to::<T>(MARGIN) * bending.terms)
    };
    let units = LazyCell::new(|| Units::of(qp));
    let test = |d: &[T], vanishing| {
        let drift @ Drift { error, .. } = drift(qp, d, vanishing)?;
        falls_without_end(qp, (x, d), (drift, vanishing), &units).then(|| {
            (Certificate::Unbounded { direction: d.to_vec() }, error <= T::epsilon().wide().sqrt())
        })
    };
    prove((within_bounds(qp.constraints, direction), must_be_decisive), test, refine)
}

/// Without the entries that lead to a bound.
fn within_bounds<T: Scalar>(c: &Constraints<T>, direction: &[T]) -> Vec<T> {
    let inside = |(j, &d): (usize, &T)| if is_open(c, j, d.wide()) { d } else { T::zero() };
    direction.iter().enumerate().map(inside).collect()
}

/// Makes the ray keep to the hard rows and, if it `is_flat`, to the springs and the null space of H.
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
    refine_ray(sums, d, qp.context, |i, (drift, _)| {
        i < m && ((qp.is_soft(i) && !(is_flat && qp.is_spring(i))) || is_open(c, n + i, drift))
    })
}

/// What the rows and the ℓ1 term make of a direction, far along it.
#[derive(Clone, Copy)]
struct Drift<T> {
    /// The slope and the curvature that they add.
    price: T,
    stiffness: T,
    /// The largest rate at which it leaves a row that it is taken to keep.
    error: f64,
}

/// Nothing unless the rates at which d leaves the hard rows vanish.
fn drift<T: Scalar>(qp: &QpRef<T>, d: &[T], vanishing: f64) -> Option<Drift<T>> {
    let c = qp.constraints;
    let (mut price, mut stiffness, mut error) = (0.0, 0.0, 0.0);
    let (drifts, share) = Sums::of_rows(c, |sums| (sums.at(d), sums.vanishing(vanishing)));
    for (i, (drift, size)) in drifts.into_iter().enumerate() {
        let rate = qp.price(i).wide() * drift.abs();
        match qp.penalty.filter(|_| qp.is_soft(i)) {
            _ if is_open(c, c.dim() + i, drift) => {}
            Some(Penalty::L1(_)) => price += rate,
            Some(Penalty::LInfinity(_)) => price = larger(price, rate),
            _ if drift.abs() <= share * size => error = larger(error, drift.abs()),
            Some(Penalty::L2(_)) => stiffness += rate * drift.abs(),
            None => return None,
        }
    }
    let of_kinks = qp.l1.map_or(T::zero(), |l1| sum_of_sizes(l1.weights(), d));
    Some(Drift { price: T::of(price) + of_kinks, stiffness: T::of(stiffness), error })
}

/// Whether the curvature along d is negative, or zero with a slope below `−price`.
fn falls_without_end<T: Scalar>(
    qp: &QpRef<T>,
    (x, d): (&[T], &[T]),
    (Drift { price, stiffness, .. }, vanishing): (Drift<T>, f64),
    units: &impl Deref<Target = Units<T>>,
) -> bool {
    let (bending, margin) = (Bending::along(qp.hessian, d), eps_to::<T>(MARGIN));
    let Bending { curvature, terms, .. } = bending;
    // One who declares H convex has disowned the curvature that rounding explains.
    let is_noise = qp.definiteness.is_convex() && !bending.is_below(ROUNDING);
    if curvature + stiffness < -margin * terms && !is_noise {
        return true;
    }
    if stiffness > T::zero() {
        return false;
    }
    // Zero curvature of a convex H means `Hd = 0`, which can be tested to more digits.
    let has_entries = has_rows(qp.hessian) && qp.constraints.has_explicit_rows();
    let share = match has_entries {
        true => vanishing,
        false => vanishing.max(eps_to::<T>(OPAQUE_ROUNDING).wide()),
    };
    let annihilated = zip(&bending.product, &bending.sizes)
        .all(|(hd, size)| hd.wide().abs() <= share * size.wide());
    // The curvature is second order in the error of d, and so shows a promising ray first.
    let is_trial = vanishing > ulps::<T>(VANISHING).wide();
    if is_trial
        && curvature <= eps_to::<T>(OPAQUE_ROUNDING) * terms
        && dot(qp.gradient, d) + price < T::zero()
    {
        return true;
    }
    let convex = || qp.verified().map_or(true, |qp| qp.definiteness.is_convex());
    let flat = annihilated || (curvature <= ulps::<T>(4.0) * terms && !convex());
    let linear: T = zip(qp.gradient, d).map(|(&g, &d)| (g * d).abs()).sum();
    let coupling = dot(x, &bending.product);
    let slope =
        dot(qp.gradient, d) + price + if annihilated { coupling.max(T::zero()) } else { coupling };
    // Whoever forms the gradient at x in `f64` must find the slope too, however far along the ray x is.
    let blur = f64::EPSILON * sum_of_sizes(&bending.sizes, x).wide();
    let spare = (-slope - margin * (linear + coupling.abs())).wide() - blur;
    let in_own_units = zip(d, qp.gradient)
        .enumerate()
        .map(|(j, (d, g))| (j, d.wide() / units.unit(j), g.wide() * units.unit(j)));
    flat && spare > 0.0 && spare > doubt((units, has_entries), in_own_units)
}
