//! Mehrotra's starting point, and one near a guess.

use super::form::{Form, Kind};
use super::newton::Newton;
use super::point::Point;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{axpy, norm_inf, update, zeros};
use crate::linalg::{ABSENT, Random};
use crate::problem::WarmStart;
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// The pull toward zero on a free variable, where that on a bounded one is one.
const FREE_WEIGHT: f64 = 1e-4;

/// The least shift of the slacks and multipliers, as a share of the activities' size.
const LEAST_SHIFT: f64 = 1e-2;

/// A side is far if its slack is this many times that size.
const FAR: f64 = 100.0;

/// With an indefinite H, x is moved by up to this share of its size. Symmetry would otherwise hold it on a saddle.
const NUDGE: f64 = 0.1;

/// One solve draws each bounded activity toward its feasible value nearest zero, which a far bound
/// cannot disturb. Shifts then make the slacks and the multipliers positive. The `deficits` make an
/// indefinite H convex.
pub fn starting_point<T: Scalar>(
    form: &Form<T>,
    newton: &mut Newton<T>,
    deficits: Option<&[T]>,
    cx: Context,
) -> Result<Point<T>> {
    let (mut point, mut anchors) = (Point::zeros(form), zeros(form.dim()));
    for (weight, &kind) in zip(&mut newton.barrier, &form.kinds) {
        *weight =
            T::of(if kind == Kind::Variable && !form.sides.is_empty() { FREE_WEIGHT } else { 0.0 });
    }
    for side in &form.sides {
        newton.barrier[side.index] = if side.is_row { -T::one() } else { T::one() };
        if side.sign * side.bound > T::zero() {
            anchors[side.index] = side.bound;
        }
    }
    deficits.inspect(|deficits| axpy(&mut newton.barrier, T::of(2.0), deficits));
    if newton.factorize(form, cx)? {
        let right_side: Vec<T> =
            zip(&anchors, &form.constant).map(|(&anchor, &constant)| anchor - constant).collect();
        newton.solve(&right_side, &mut point.u);
    }
    let mut size = form.size.max(norm_inf(&point.u) * eps_to::<T>(0.25));
    for (k, side) in form.sides.iter().enumerate() {
        let (u, anchor) = (point.u[side.index], anchors[side.index]);
        let activity = if side.is_row { anchor + u } else { u };
        point.slack[k] = side.sign * (activity - side.bound);
        point.multiplier[k] = side.sign * (anchor - activity);
        size = size.max(activity.abs()).max(anchor.abs());
    }
    shift_inside(&mut point, size);
    if deficits.is_some() {
        let mut random = Random::default();
        for &k in &form.groups[0] {
            point.u[k as usize] += T::of(NUDGE) * form.size * random.signed::<T>();
        }
    }
    point.tie_multipliers(form);
    Ok(point)
}

/// Mehrotra's shifts, for activities of about this `size`. A side much farther away takes no part
/// in them, and gets the multiplier that keeps its product like the others.
fn shift_inside<T: Scalar>(point: &mut Point<T>, size: T) {
    let size = if size.is_normal() { size } else { T::one() };
    let deficit = |v: &[T]| {
        T::of(-1.5) * v.iter().fold(T::zero(), |least, &v| least.min(v)) + T::of(LEAST_SHIFT) * size
    };
    let (primal, dual) = (deficit(&point.slack), deficit(&point.multiplier));
    let far = T::of(FAR) * size;
    let (mut products, mut slacks, mut multipliers) = (T::zero(), T::zero(), T::zero());
    for (&s, &lambda) in zip(&point.slack, &point.multiplier) {
        let (s, lambda) = (s.min(far) + primal, lambda + dual);
        (products, slacks, multipliers) = (products + s * lambda, slacks + s, multipliers + lambda);
    }
    let (primal, dual) =
        (primal + T::of(0.5) * products / multipliers, dual + T::of(0.5) * products / slacks);
    for (s, lambda) in zip(&mut point.slack, &mut point.multiplier) {
        *lambda = (*lambda + dual) * (s.min(far) + primal) / (*s + primal);
        *s += primal;
    }
}

/// Moves a cold start toward a guess, until this share of the way is left (Skajaa, Andersen and Ye). A guess without
/// multipliers gets those that keep that share of each product.
pub fn move_near<T: Scalar>(form: &Form<T>, point: &mut Point<T>, from: &WarmStart<T>, share: T) {
    let x = from.x.unwrap_or_default();
    let (y, z) = from.multipliers.unwrap_or_default();
    let (of_variables, of_rows) = form.saddle.position.split_at(x.len());
    // The guess in the terms of u, and the multiplier of each variable or row.
    let (mut u, mut pulls) = (zeros(form.dim()), zeros::<T>(form.dim()));
    let is_present = |entry: &(&u32, &T)| *entry.0 != ABSENT;
    for (&k, &x) in zip(of_variables, x).filter(is_present) {
        u[k as usize] = x * form.units[k as usize];
    }
    let mut activities = zeros(form.dim());
    form.coupling.add_product(&u, &mut activities);
    for (&k, &z) in zip(of_variables, z).filter(is_present) {
        pulls[k as usize] = z * form.cost * form.scales[k as usize];
    }
    for (&k, &y) in zip(of_rows, y).filter(is_present) {
        pulls[k as usize] = y * form.cost * form.units[k as usize];
        u[k as usize] = -pulls[k as usize];
    }

    let blend = |cold: T, warm: T| share * cold + (T::one() - share) * warm;
    update(&mut point.u, &u, blend);
    for (side, (s, lambda)) in zip(&form.sides, zip(&mut point.slack, &mut point.multiplier)) {
        let activity = if side.is_row { activities[side.index] } else { u[side.index] };
        let product = *s * *lambda;
        *s = blend(*s, (side.sign * (activity - side.bound)).abs());
        *lambda = match from.multipliers {
            Some(_) => blend(*lambda, (side.sign * pulls[side.index]).max(T::zero())),
            None => share * product / *s,
        };
    }
    point.tie_multipliers(form);
}
