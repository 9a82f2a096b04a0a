//! The problem's own units: those in which its matrices have entries near one.
//!
//! They change with the user's units, so whatever is measured in them does not. The matrices fix them
//! up to two factors for each block of the problem that no entry joins to another: the size of x
//! there, and that of the gradient.

use super::{Equilibrium, QpRef};
use crate::hessian::probe::{READABLE, estimate_diagonal, visit_entries};
use crate::linalg::Balance;
use crate::linalg::vector::{at_least, reset};
use crate::scalar::{Scalar, ulps};

/// A row without entries has no unit. If it misses zero by no more than this many epsilons, that is taken for
/// the rounding of the model, and not for a contradiction in very small units.
const EMPTY_ROW: f64 = 32.0;

/// The sizes of a block's variables and of its gradient, in balanced units. Zero stands for a size
/// of which nothing is known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Level {
    pub primal: f64,
    pub dual: f64,
}

/// Bounds and rows are numbered together, in that order.
#[derive(Default)]
pub struct Units<T> {
    balance: Balance,
    /// The shape of the problem whose matrices were balanced.
    shape: Option<(usize, usize)>,
    /// For each block, the level that its data suggests.
    pub levels: Vec<Level>,
    /// For each block, its nearest bound that zero meets.
    nearest: Vec<f64>,
    diagonal: Vec<T>,
    work: Vec<T>,
}

impl<T: Scalar> Units<T> {
    /// To be called when H or A has changed.
    pub fn forget(&mut self) {
        self.shape = None;
    }

    /// Balances the matrices unless that has been done, and takes the levels from the vectors.
    pub fn fit(&mut self, qp: &QpRef<T>) {
        if self.shape.replace(qp.shape()) != Some(qp.shape()) {
            self.balance(qp);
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

    /// x is at least as large as the bounds force it to be. Beyond that the gradient pushes it, until
    /// curvature or a bound stops it.
    fn find_levels(&mut self, qp: &QpRef<T>) {
        let count = self.balance.block_count();
        self.levels.clear();
        self.levels.resize(count, Level::default());
        self.nearest.clear();
        self.nearest.resize(count, f64::INFINITY);
        let (n, m) = qp.shape();
        for k in 0..n + m {
            let (block, unit) = (self.block(k), self.unit(k));
            let (lower, upper) = qp.constraints.interval(k);
            let is_empty = || {
                !qp.constraints.operators.holds(k - n)
                    && qp.constraints.normals.column(k - n).all(|(_, a)| a == T::zero())
            };
            if k >= n && lower.max(-upper) <= ulps(EMPTY_ROW) && is_empty() {
                continue;
            }
            let (level, nearest) = (&mut self.levels[block], &mut self.nearest[block]);
            for beyond in [lower.wide() / unit, -upper.wide() / unit] {
                level.primal = at_least(level.primal, beyond);
                if beyond < 0.0 {
                    *nearest = nearest.min(-beyond);
                }
            }
            if k < n {
                level.dual = at_least(level.dual, qp.gradient[k].wide().abs() * unit);
            }
        }
        for (block, level) in self.levels.iter_mut().enumerate() {
            let stops = level.dual > 0.0 && self.balance.is_curved(block);
            let reach = self.nearest[block].min(if stops { level.dual } else { f64::INFINITY });
            if reach.is_finite() {
                level.primal = level.primal.max(reach);
            }
        }
    }

    /// The value of constraint k that is one in balanced units. That of its multiplier is the reciprocal.
    #[inline]
    pub fn unit(&self, k: usize) -> f64 {
        let scale = self.balance.scale(k);
        if self.shape.is_some_and(|(n, _)| k < n) { scale } else { scale.recip() }
    }

    #[inline]
    pub fn block(&self, k: usize) -> usize {
        self.balance.block(k)
    }

    /// Whether H has an entry in the block.
    pub fn is_curved(&self, block: usize) -> bool {
        self.balance.is_curved(block)
    }
}
