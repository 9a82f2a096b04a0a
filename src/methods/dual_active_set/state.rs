//! The held set, its multipliers and its factors.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::{HessianOp, Structure};
use crate::linalg::ConjugateBasis;
use crate::linalg::dense::panel::{Panel, WIDTH};
use crate::linalg::vector::{at_least, axpy, largest, norm_inf, reset};
use crate::problem::QpRef;
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Constraints;
use crate::sets::ratio_test::{first_blocking, step_to_bound};
use std::iter::zip;

/// As powers of epsilon: the square of the share of a normal that is dependent, a weight that is noise,
/// and the shift of a singular H beside each entry of its diagonal, or beside the largest where that is zero.
const DEPENDENT: f64 = 1.4;
const NOISE: f64 = 0.7;
const SHIFT: f64 = 0.45;
/// A constraint is violated beyond this many units of rounding in its terms.
const ROUNDING: f64 = 16.0;
/// A dense product with A is the slower one if fewer than one in this many entries are stored.
const SPARSE: usize = 12;

/// Bounds and rows are numbered together, in that order.
#[derive(Clone, Copy)]
pub(super) struct Held<T> {
    pub(super) index: usize,
    /// One at a lower bound, and minus one at an upper.
    pub(super) sign: T,
    pub(super) multiplier: T,
}

/// All that one solve leaves to the next.
#[derive(Default)]
pub struct DenseState<T> {
    pub(super) basis: ConjugateBasis<T>,
    pub(super) shifted: bool,
    /// The updates of the basis, unless it is not that of the held set.
    pub(super) updates: Option<usize>,
    pub(super) held: Vec<Held<T>>,
    pub(super) spare: Vec<Held<T>>,
    /// The equalities at the head of the held set. They never leave, so their multipliers are wanted only for an answer.
    pub(super) settled: usize,
    /// Whether each constraint is held, or is to be overlooked in this solve.
    pub(super) is_held: Vec<bool>,
    /// The length of each normal, and its reciprocal.
    lengths: Vec<T>,
    per_length: Vec<T>,
    pub(super) distances: Vec<T>,
    /// x and `Ax` at the point that is being corrected, and now.
    pub(super) centre: Vec<T>,
    pub(super) values: Vec<T>,
    pub(super) short: Vec<T>,
    work: Vec<T>,
    /// A, unless it is too sparse.
    rows: Panel<T>,
    has_dense_rows: bool,
    pub(super) corrections: usize,
    pub(super) finished: bool,
    /// A constraint, and its sign, that contradicts the held ones with the weights in `short`.
    pub(super) conflict: Option<(usize, T)>,
    pub(super) noise: [T; 2],
}

impl<T: Scalar> Held<T> {
    #[inline(always)]
    pub(super) fn bound(&self, c: &Constraints<T>) -> T {
        let (lower, upper) = c.interval(self.index);
        if self.sign > T::zero() { lower } else { upper }
    }

    /// The step at which the multiplier, moving at this rate, reaches zero.
    #[inline(always)]
    pub(super) fn step_to_zero(&self, c: &Constraints<T>, rate: T) -> T {
        let (lower, upper) = c.interval(self.index);
        let least = if lower < upper { T::zero() } else { T::neg_infinity() };
        step_to_bound(self.sign * self.multiplier, self.sign * rate, (least, T::infinity()))
    }
}

impl<T: Scalar> DenseState<T> {
    /// Factorizes H or, with `shifted`, H plus a small diagonal. False if that is not definite.
    pub fn factorize(
        &mut self,
        hessian: &dyn HessianOp<T>,
        shifted: bool,
        cx: Context,
    ) -> Result<bool> {
        reset(&mut self.short, hessian.dim());
        hessian.diagonal(&mut self.short);
        let size = Some(norm_inf(&self.short)).filter(|size| size.is_normal()).unwrap_or(T::one());
        let share = if shifted { eps_to::<T>(SHIFT) } else { T::zero() };
        self.shifted = shifted;
        self.factorize_plus(
            hessian,
            |_, entry| share * if entry > T::zero() { entry } else { size },
            cx,
        )
    }

    /// The same with this addition to each entry of the diagonal.
    pub(super) fn factorize_plus(
        &mut self,
        hessian: &dyn HessianOp<T>,
        shift: impl Fn(usize, T) -> T,
        cx: Context,
    ) -> Result<bool> {
        let (n, unit) = (hessian.dim(), &mut self.short);
        reset(unit, n);
        reset(&mut self.work, n);
        (self.updates, self.noise) = (None, [eps_to(DEPENDENT), eps_to(NOISE)]);
        self.basis.factorize(n, cx, |j, column| {
            match hessian.structure() {
                Structure::Sparse(h) => h.column(j).for_each(|(i, h)| column[i] = h),
                Structure::Dense(h) => column.copy_from_slice(&h[j * n..][..n]),
                _ => {
                    unit[j] = T::one();
                    hessian.apply(unit, column);
                    unit[j] = T::zero();
                }
            }
            column[j] = column[j] + shift(j, column[j]);
        })
    }

    /// To be called after `factorize`, and when A has changed.
    pub fn take_rows(&mut self, c: &Constraints<T>) {
        let (n, count) = (c.dim(), c.dim() + c.row_count());
        self.lengths.clear();
        self.lengths
            .extend((0..count).map(|k| k.checked_sub(n).map_or(T::one(), |i| c.row_length(i))));
        self.per_length.clear();
        self.per_length.extend(self.lengths.iter().map(|length| length.recip()));
        self.distances.resize(count, T::zero());
        self.has_dense_rows = c.rows.nnz() * SPARSE >= n * c.row_count();
        if self.has_dense_rows {
            self.rows.reset(c.row_count(), n);
            c.rows.entries().for_each(|(i, j, a)| *self.rows.entry(i, j) = a);
        }
        self.is_held.resize(count, false);
        self.values.resize(count, T::zero());
        self.centre.resize(count, T::zero());
        for list in [&mut self.held, &mut self.spare] {
            list.reserve((count + 1).saturating_sub(list.len()));
        }
        self.updates = None;
    }

    /// Takes constraint k's normal into the basis. True if the held ones leave more than the `least` of its square.
    #[inline(always)]
    pub(super) fn transform(&mut self, c: &Constraints<T>, k: usize, least: T) -> bool {
        match k.checked_sub(c.dim()) {
            None => self.basis.transform(std::iter::once((k, T::one())), least),
            Some(i) => self.basis.transform(c.normals.column(i), least),
        }
    }

    #[inline(always)]
    pub(super) fn hold(&mut self, c: &Constraints<T>, held: Held<T>) {
        self.basis.hold(held.bound(c) - self.centre[held.index]);
        self.held.push(held);
        (self.is_held[held.index], self.updates) = (true, self.updates.map(|count| count + 1));
    }

    #[inline(always)]
    pub(super) fn release(&mut self, place: usize) {
        self.basis.release(place);
        self.is_held[self.held.remove(place).index] = false;
    }

    /// Poses the problem of the step from the present x, or from zero.
    #[inline(always)]
    pub(super) fn recentre(&mut self, qp: &QpRef<T>, at_zero: bool) {
        if at_zero {
            self.centre.fill(T::zero());
            self.basis.set_gradient(qp.gradient);
            return self.aim(qp.constraints);
        }
        let (x, activities) = self.centre.split_at_mut(qp.gradient.len());
        x.copy_from_slice(&self.values[..x.len()]);
        qp.constraints.normals.apply_transpose(x, activities);
        reset(&mut self.short, x.len());
        qp.hessian.apply(x, &mut self.short);
        axpy(&mut self.short, T::one(), qp.gradient);
        self.basis.set_gradient(&self.short);
        self.aim(qp.constraints);
    }

    #[inline(always)]
    pub(super) fn aim(&mut self, c: &Constraints<T>) {
        self.basis.aim(self.held.iter().map(|held| held.bound(c) - self.centre[held.index]));
    }

    /// Gives the settled equalities the multipliers that go with the others'.
    #[inline(always)]
    pub(super) fn complete_multipliers(&mut self) {
        let (settled, others) = self.held.split_at_mut(self.settled);
        self.basis.multipliers(
            0..settled.len(),
            others.iter().map(|held| held.multiplier),
            &mut self.work,
        );
        zip(settled, &self.work).for_each(|(held, &multiplier)| held.multiplier = multiplier);
    }

    /// Gives `ray` the weights of the rows in the conflict, if there is one.
    pub(super) fn write_conflict(&self, c: &Constraints<T>, ray: &mut Vec<T>) {
        let Some(last) = self.conflict else { return };
        reset(ray, c.row_count());
        let weights = zip(&self.held, &self.short).map(|(held, &weight)| (held.index, weight));
        weights
            .chain([last])
            .filter(|&(k, _)| k >= c.dim())
            .for_each(|(k, weight)| ray[k - c.dim()] = weight);
    }

    /// Moves the last multipliers at the rates in `short` until one reaches zero, but no further than `most`.
    #[inline(always)]
    fn move_multipliers(&mut self, c: &Constraints<T>, most: T) -> (T, Option<usize>) {
        let first = self.held.len() - self.short.len();
        let moving = &mut self.held[first..];
        // Few get as far as zero, and the others need no division.
        let step = |(held, &rate): (&Held<T>, &T)| match held.sign * (held.multiplier + most * rate)
            > T::zero()
        {
            true => T::infinity(),
            false => held.step_to_zero(c, rate),
        };
        let (length, place) = first_blocking(zip(&*moving, &self.short).map(step), most);
        if length.is_finite() {
            zip(moving, &self.short).for_each(|(held, &rate)| held.multiplier += length * rate);
        }
        (length, place.map(|place| first + place))
    }

    #[inline(always)]
    pub(super) fn minimize(&mut self, c: &Constraints<T>) {
        loop {
            if self.basis.is_worn() {
                self.aim(c);
            }
            self.basis.multipliers(
                self.settled..self.held.len(),
                std::iter::empty(),
                &mut self.short,
            );
            zip(&mut self.short, &self.held[self.settled..])
                .for_each(|(target, held)| *target -= held.multiplier);
            match self.move_multipliers(c, T::one()).1 {
                Some(place) => self.release(place),
                None => break,
            }
        }
        self.survey(c);
    }

    /// Forms x and `Ax`.
    #[inline(always)]
    fn survey(&mut self, c: &Constraints<T>) {
        let (x, activities) = self.values.split_at_mut(c.dim());
        zip(&mut *x, zip(self.basis.point(), &self.centre))
            .for_each(|(x, (&step, &centre))| *x = centre + step);
        // The rows that are held need no look.
        let is_held = &self.is_held[x.len()..];
        if !self.has_dense_rows {
            for i in (0..is_held.len()).filter(|&i| !is_held[i]) {
                activities[i] = c.normals.column_dot(i, x);
            }
            return;
        }
        for (b, (out, is_held)) in
            zip(activities.chunks_mut(WIDTH), is_held.chunks(WIDTH)).enumerate()
        {
            if is_held.contains(&false) {
                out.copy_from_slice(&self.rows.combine(b, 0, x)[..out.len()]);
            }
        }
    }

    /// The constraint that x is furthest from, and the sign of its side. A slight violation may be the error of the updates, and at a
    /// degenerate vertex would start a cycle. So it counts only at a point that has been formed anew.
    #[inline(always)]
    pub(super) fn most_violated(&mut self, c: &Constraints<T>) -> Option<(usize, T)> {
        let (mut furthest, mut size) = self.measure(c);
        if furthest > ulps::<T>(ROUNDING) * size && furthest < self.noise[1] * size {
            self.aim(c);
            self.survey(c);
            (furthest, size) = self.measure(c);
        }
        if !(furthest > ulps::<T>(ROUNDING) * size) {
            return None;
        }
        let k = self.distances.iter().position(|&distance| distance == furthest)?;
        Some((k, if self.values[k] < c.interval(k).0 { T::one() } else { -T::one() }))
    }

    /// Finds the distance to each constraint that is not held. Gives the largest, and the size of x.
    #[inline(always)]
    fn measure(&mut self, c: &Constraints<T>) -> (T, T) {
        let n = c.dim();
        for (first, lower, upper) in [(0, &c.lower, &c.upper), (n, &c.row_lower, &c.row_upper)] {
            let rows = zip(&self.values[first..], &self.per_length[first..]);
            let sides = zip(zip(lower, upper), &self.is_held[first..]);
            for (distance, ((&value, &per_length), ((&lower, &upper), &is_held))) in
                zip(&mut self.distances[first..], zip(rows, sides))
            {
                let outside = at_least(lower - value, value - upper) * per_length;
                *distance = if is_held { T::zero() } else { outside };
            }
        }
        (largest(&self.distances, |distance| distance), largest(&self.values[..n], T::abs))
    }

    /// Holds a constraint, in exchange for others if it depends on them. False if none can give way.
    #[inline(always)]
    pub(super) fn admit(&mut self, c: &Constraints<T>, index: usize, sign: T) -> bool {
        let mut multiplier = T::zero();
        while !self.transform(c, index, self.noise[0]) {
            self.basis.weights(&mut self.short);
            for (rate, held) in zip(&mut self.short, &self.held) {
                let matters =
                    rate.abs() * self.lengths[held.index] > self.noise[1] * self.lengths[index];
                *rate = if matters { -sign * *rate } else { T::zero() };
            }
            let (length, Some(place)) = self.move_multipliers(c, T::infinity()) else {
                return false;
            };
            multiplier += sign * length;
            self.release(place);
        }
        self.hold(c, Held { index, sign, multiplier });
        true
    }
}
