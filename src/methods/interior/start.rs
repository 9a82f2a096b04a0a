//! Mehrotra's starting point, and those near a guess.

use super::form::{Form, Kind};
use super::newton::Newton;
use super::point::{Point, Residuals};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{at_least, axpy, combine, norm_inf, update};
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
/// A recentred point keeps this share of its largest residual from the boundary, and at least the second share of the size of x.
/// Nearer starts jam.
const CLEARANCE: (f64, f64) = (0.5, 0.1);

/// One solve draws each bounded activity toward its feasible value nearest zero, which a far bound
/// cannot disturb. Shifts then make the slacks and the multipliers positive. The `deficits` make an
/// indefinite H convex. The two vectors are workspace.
pub fn starting_point<T: Scalar>(
    form: &Form<T>,
    newton: &mut Newton<T>,
    deficits: Option<&[T]>,
    (point, [anchors, right_side]): (&mut Point<T>, [&mut [T]; 2]),
    cx: Context,
) -> Result<()> {
    point.clear();
    anchors.fill(T::zero());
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
        combine(right_side, anchors, &form.constant, |anchor, constant| anchor - constant);
        newton.solve(right_side, &mut point.u);
    }
    let mut size = form.size.max(norm_inf(&point.u) * eps_to::<T>(0.25));
    for (k, side) in form.sides.iter().enumerate() {
        let (u, anchor) = (point.u[side.index], anchors[side.index]);
        let activity = if side.is_row { anchor + u } else { u };
        point.slack[k] = side.sign * (activity - side.bound);
        point.multiplier[k] = side.sign * (anchor - activity);
        size = size.max(activity.abs()).max(anchor.abs());
    }
    shift_inside(point, size);
    if deficits.is_some() {
        let mut random = Random::default();
        for &k in &form.groups[0] {
            point.u[k as usize] += T::of(NUDGE) * form.size * random.signed::<T>();
        }
    }
    point.tie_multipliers(form);
    Ok(())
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

/// Writes a guess as a point. A side's slack is negative where the guess violates it. `activities` is workspace.
pub fn read_guess<T: Scalar>(
    form: &Form<T>,
    from: &WarmStart<T>,
    point: &mut Point<T>,
    activities: &mut [T],
) {
    let (x, (y, z)) = (from.x.unwrap_or_default(), from.multipliers.unwrap_or_default());
    let (of_variables, of_rows) = form.saddle.position.split_at(form.fixed.len());
    let is_present = |entry: &(&u32, &T)| *entry.0 != ABSENT;
    point.clear();
    for (&k, &x) in zip(of_variables, x).filter(is_present) {
        point.u[k as usize] = x * form.units[k as usize];
    }
    activities.fill(T::zero());
    if form.bound_count < form.sides.len() {
        form.coupling.add_product(&point.u, activities);
    }
    for (&k, &y) in zip(of_rows, y).filter(is_present) {
        point.u[k as usize] = -y * form.cost * form.units[k as usize];
    }
    for (side, (s, lambda)) in zip(&form.sides, zip(&mut point.slack, &mut point.multiplier)) {
        let (k, z) = (side.index, z.get(side.origin as usize).copied().unwrap_or_default());
        let (activity, pull) = if side.is_row {
            (activities[k], -point.u[k])
        } else {
            (point.u[k], z * form.cost * form.scales[k])
        };
        (*s, *lambda) =
            (side.sign * (activity - side.bound), at_least(T::zero(), side.sign * pull));
    }
}

/// Moves a cold start toward a guess, until this share of the way is left (Skajaa, Andersen and Ye). A guess without
/// multipliers gets those that keep that share of each product.
pub fn move_near<T: Scalar>(
    form: &Form<T>,
    point: &mut Point<T>,
    (guess, has_multipliers): (&Point<T>, bool),
    share: T,
) {
    let blend = |cold: T, warm: T| share * cold + (T::one() - share) * warm;
    update(&mut point.u, &guess.u, blend);
    for (k, (s, lambda)) in zip(&mut point.slack, &mut point.multiplier).enumerate() {
        let product = *s * *lambda;
        *s = blend(*s, guess.slack[k].abs());
        *lambda = if has_multipliers {
            blend(*lambda, guess.multiplier[k])
        } else {
            share * product / *s
        };
    }
    point.tie_multipliers(form);
}

/// Moves an earlier point away from the boundary, the further the more it misses the present data. Each product of a slack and
/// its multiplier that is too small is raised, and their difference is kept. One that `is_interior` already keeps its progress.
pub fn recentre<T: Scalar>(
    form: &Form<T>,
    point: &mut Point<T>,
    residuals: &mut Residuals<T>,
    is_interior: bool,
) {
    point.slack.iter_mut().for_each(|s| *s = at_least(T::zero(), *s));
    point.tie_multipliers(form);
    residuals.evaluate(form, point);
    let errors =
        zip(&residuals.equations, &form.kinds).filter(|(_, kind)| **kind != Kind::Inequality);
    let miss =
        errors.fold(norm_inf(&residuals.sides), |most, (error, _)| at_least(most, error.abs()));
    let least = if is_interior { T::epsilon() } else { T::of(CLEARANCE.1) };
    let root = (T::of(CLEARANCE.0) * miss).max(least * form.size);
    for (s, lambda) in zip(&mut point.slack, &mut point.multiplier)
        .filter(|(s, lambda)| **s * **lambda < root * root)
    {
        let half = T::of(0.5) * (*s - *lambda);
        let larger = half.abs() + (half * half + root * root).sqrt();
        let smaller = root * root / larger;
        (*s, *lambda) = if half > T::zero() { (larger, smaller) } else { (smaller, larger) };
    }
    point.tie_multipliers(form);
}
