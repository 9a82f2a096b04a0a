//! The problem's own units: those in which its matrices have entries near one.
//!
//! They change with the user's units, so whatever is measured in them does not. The matrices fix them
//! up to two factors for each block of the problem that no entry joins to another: the size of x
//! there, and that of the gradient.

use super::rule::NOISE;
use crate::hessian::probe::{READABLE, estimate_diagonal, visit_entries};
use crate::linalg::scaling::Balance;
use crate::linalg::vector::{at_least, reset};
use crate::problem::{Equilibrium, QpRef};
use crate::scalar::{Scalar, ulps};

/// Modellers write numbers from this one up for a bound that they do not mean to reach.
const FAR: f64 = 1e10;

/// Whether a side that zero meets may stand for infinity.
pub fn is_far(side: f64) -> bool {
    side.abs() >= FAR
}

/// What the vectors of one block say of its sizes, in its own units.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// The furthest side that zero violates.
    pub forced: f64,
    /// The nearest side that zero meets with room to spare: of those that do not stand for infinity, and of all that are needed.
    nearest: [f64; 2],
    /// The least side that zero violates, and the least entry of g, of those beyond the default absolute tolerance.
    pub(super) finest: [f64; 2],
    /// The largest entry of g.
    pub slope: f64,
    /// Whether H has an entry in the block.
    pub is_curved: bool,
    /// Of its constraints. Where the data gives no size, one in the user's units stands in.
    pub least_unit: f64,
    largest_unit: f64,
}

impl Level {
    /// How far g pushes x before curvature or a side can stop it: zero if nothing does.
    pub fn reach(&self, with_far_sides: bool) -> f64 {
        let curved = if self.is_curved && self.slope > 0.0 { self.slope } else { f64::INFINITY };
        Some(self.nearest[usize::from(with_far_sides)].min(curved))
            .filter(|reach| reach.is_finite())
            .unwrap_or(0.0)
    }

    /// The least size of x that the data means: a big M can make the sides that zero violates far larger than where g leads.
    pub(super) fn least_meant(&self) -> f64 {
        let reach = self.reach(false);
        if reach > 0.0 { self.finest[0].min(reach) } else { self.finest[0] }
    }

    /// The size of x that the data vouches for. A side that may not be reached counts only if nothing else does.
    pub(super) fn least_size(&self) -> f64 {
        let counts = self.forced == 0.0 || (self.is_curved && self.slope > 0.0);
        let size = self.forced.max(if counts { self.reach(false) } else { 0.0 });
        if size > 0.0 { size } else { self.largest_unit.recip() }
    }
}

/// Bounds and rows are numbered together, in that order.
#[derive(Default)]
pub struct Units<T> {
    balance: Balance,
    /// The shape of the problem whose matrices were balanced.
    shape: Option<(usize, usize)>,
    /// Whether the user's units are taken instead, with the whole problem as one block.
    are_given: bool,
    pub levels: Vec<Level>,
    /// Whether the other constraints have been met without the far bounds, but these are needed for an answer.
    pub(super) needs_far_bounds: bool,
    /// The block of each constraint, its unit, and the reciprocal of that, as of the last fit.
    places: Vec<(usize, f64, f64)>,
    diagonal: Vec<T>,
    work: Vec<T>,
}

impl<T: Scalar> Units<T> {
    pub fn of(qp: &QpRef<T>) -> Self {
        let mut units = Self::default();
        units.fit(qp, false);
        units
    }

    /// To be called when H or A has changed.
    pub fn forget(&mut self) {
        self.shape = None;
        self.forget_vectors();
    }

    /// To be called when g or a side has changed.
    pub fn forget_vectors(&mut self) {
        self.levels.clear();
        self.needs_far_bounds = false;
    }

    /// To be called for each piece of a problem that has an ℓ1 term.
    pub(super) fn forget_levels(&mut self) {
        self.levels.clear();
    }

    /// To be called when a point has met the constraints without the far bounds, but was no answer with them.
    pub fn accept_far_bounds(&mut self) {
        self.levels.clear();
        self.needs_far_bounds = true;
    }

    /// Takes the memory of a fit, in the units that are given, for so many constraints.
    pub fn reserve(&mut self, count: usize) {
        self.levels.reserve(usize::from(self.levels.is_empty()));
        self.places.reserve(count.saturating_sub(self.places.len()));
    }

    /// Balances the matrices unless the units `are_given`, and takes the levels from the vectors. Each is done once.
    pub fn fit(&mut self, qp: &QpRef<T>, are_given: bool) {
        let (are_alike, (n, m)) =
            (std::mem::replace(&mut self.are_given, are_given) == are_given, qp.shape());
        if are_alike && !self.levels.is_empty() {
            return;
        }
        let is_new = !are_given && self.shape.replace((n, m)) != Some((n, m));
        if is_new {
            self.balance(qp);
        }
        if is_new || !are_alike || self.places.len() != n + m {
            let place = |k: usize| match self.balance.scale(k) {
                scale if k < n => (self.balance.block(k), scale, scale.recip()),
                scale => (self.balance.block(k), scale.recip(), scale),
            };
            self.places.clear();
            self.places
                .extend((0..n + m).map(|k| if are_given { (0, 1.0, 1.0) } else { place(k) }));
        }
        self.find_levels(qp);
    }

    /// An entry beside the diagonal of H counts only if it outweighs the two on it, as none of a convex
    /// H does. Smaller ones say nothing of the units.
    fn balance(&mut self, qp: &QpRef<T>) {
        let Self { balance, diagonal, work, .. } = self;
        let (n, m) = qp.shape();
        if !qp.constraints.has_explicit_rows() && n > READABLE {
            let Equilibrium { scales, curvatures } = Equilibrium::of(qp);
            return balance.adopt(&scales, curvatures.iter().any(|&h| h != T::zero()));
        }
        balance.reset(n + m);
        qp.constraints.visit_entries(|i, j, a| balance.add(n + i, j, a));
        reset(diagonal, n);
        let known = qp.hessian.diagonal(diagonal);
        // The entries come column by column, so both of the diagonal are known at one above it.
        let visited = visit_entries(qp.hessian, work, |i, j, h, corner| {
            diagonal[j] = corner;
            if i <= j {
                balance.link(i, j);
                if i == j || h.wide().powi(2) > (diagonal[i].wide() * corner.wide()).abs() {
                    balance.add(i, j, h);
                }
            }
        });
        if !visited {
            if !known {
                *diagonal = estimate_diagonal(qp.hessian);
            }
            for j in (0..n).filter(|&j| diagonal[j] != T::zero()) {
                balance.add(j, j, diagonal[j]);
            }
            (1..n).for_each(|j| balance.link(0, j));
        }
        if qp.penalty.is_some() {
            (1..n + m).for_each(|k| balance.link(0, k));
        }
        balance.fit(|k| k >= n);
    }

    fn find_levels(&mut self, qp: &QpRef<T>) {
        let (Self { balance, levels, are_given, .. }, n) = (&mut *self, qp.dim());
        let blank = |block: usize| Level {
            forced: 0.0,
            nearest: [f64::INFINITY; 2],
            finest: [f64::INFINITY; 2],
            slope: 0.0,
            is_curved: !*are_given && balance.is_curved(block),
            least_unit: f64::INFINITY,
            largest_unit: 0.0,
        };
        let lessen = |so_far: &mut f64, value: f64, counts: bool| {
            *so_far = if counts && value < *so_far { value } else { *so_far }
        };
        let least = T::epsilon().wide().sqrt();
        levels.clear();
        levels.extend((0..if *are_given { 1 } else { balance.block_count() }).map(blank));
        let c = qp.constraints;
        for (k, &(block, unit, per_unit)) in self.places.iter().enumerate() {
            let (level, (lower, upper)) = (&mut self.levels[block], c.interval(k));
            // An ℓ1 term pulls x from zero toward its kink.
            let pull = qp.l1.filter(|_| k < n).map_or(0.0, |l1| {
                let room = (l1.centres[k].wide() * per_unit).abs();
                level
                    .nearest
                    .iter_mut()
                    .for_each(|nearest| lessen(nearest, room, l1.slope(k, T::zero()) != T::zero()));
                l1.slope(k, T::zero()).wide()
            });
            lessen(&mut level.least_unit, unit, true);
            level.largest_unit = at_least(level.largest_unit, unit);
            // In a row without entries, so small a miss is the rounding of the model, and no contradiction in tiny units.
            let is_empty =
                |i| !c.operators.holds(i) && c.normals.column(i).all(|(_, a)| a == T::zero());
            if k >= n && lower.max(-upper) <= ulps(NOISE) && is_empty(k - n) {
                continue;
            }
            for beyond in [lower.wide(), -upper.wide()] {
                let size = beyond.abs() * per_unit;
                if beyond > 0.0 {
                    level.forced = at_least(level.forced, size);
                    lessen(&mut level.finest[0], size, beyond > least);
                } else if beyond < 0.0 {
                    lessen(&mut level.nearest[0], size, !is_far(beyond));
                    lessen(&mut level.nearest[1], size, self.needs_far_bounds || !is_far(beyond));
                }
            }
            if k < n {
                let cost = (qp.gradient[k].wide() + pull).abs();
                level.slope = at_least(level.slope, cost * unit);
                lessen(&mut level.finest[1], cost * unit, cost > least);
            }
        }
    }

    /// The value of constraint k that is one in these units. That of its multiplier is the reciprocal.
    #[inline]
    pub fn unit(&self, k: usize) -> f64 {
        self.places[k].1
    }

    #[inline]
    pub fn per_unit(&self, k: usize) -> f64 {
        self.places[k].2
    }

    #[inline]
    pub fn block(&self, k: usize) -> usize {
        self.places[k].0
    }
}
