//! What keeps active-set Newton steps from cycling.
//!
//! A *bold* step releases every multiplier of the wrong sign, and holds many of the violated constraints. A few such steps
//! mostly find the face. Once they stop making fewer changes, as Júdice and Pires test it, the steps are *cautious*: they
//! release only by a ratio test, and so raise the dual objective as Goldfarb and Idnani's do.

use super::point::Point;
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::sets::Activity;
use crate::sets::ratio_test::{first_blocking, step_to_bound};

/// The bold steps that may fail to make the fewest changes so far.
const PATIENCE: usize = 3;
/// A bold step holds new constraints for at most this share of the dimensions that are left, and a cautious one for the second.
const FILLED: (f64, f64) = (0.75, 0.1875);

/// A constraint to hold, its side, and how far x is beyond that.
pub struct Change<T> {
    pub index: usize,
    pub side: Activity,
    pub distance: T,
}

#[derive(Default)]
pub struct Guard<T> {
    /// Whether every step is cautious, and holds one constraint.
    pub is_single: bool,
    pub setbacks: usize,
    /// The multipliers of the last step, which have the right signs.
    pub signed: Vec<T>,
}

impl<T: Scalar> Guard<T> {
    pub fn is_bold(&self) -> bool {
        !self.is_single && self.setbacks < PATIENCE
    }

    /// Takes the point's multipliers as far as their signs are right.
    pub fn remember(&mut self, qp: &QpRef<T>, point: &Point<T>) {
        self.signed.clear();
        self.signed.extend((0..point.multipliers.len()).map(|k| point.admissible(qp, k)));
    }

    /// Keeps the changes that are safe, and moves the multipliers no further than those allow.
    pub fn restrain(
        &mut self,
        qp: &QpRef<T>,
        point: &mut Point<T>,
        releases: &mut Vec<usize>,
        holds: &mut Vec<Change<T>>,
    ) {
        let is_bold = self.is_bold();
        let (face, signed) = (&point.face, &self.signed);
        if !is_bold && !releases.is_empty() {
            let reach = |k: usize| {
                let rate = point.multipliers[k] - signed[k];
                step_to_bound(signed[k], rate, point.allowed(qp, k)).min(T::one())
            };
            let length = first_blocking(releases.iter().map(|&k| reach(k)), T::one()).0;
            releases.retain(|&k| reach(k) <= length);
            let partway = |(&new, &old): (&T, &T)| (T::one() - length) * old + length * new;
            point.multipliers = std::iter::zip(&point.multipliers, signed).map(partway).collect();
            holds.clear();
        }
        self.remember(qp, point);
        releases.iter().for_each(|&k| self.signed[k] = T::zero());

        let held = face.variables().iter().chain(face.rows()).filter(|a| !a.is_free()).count();
        let left = (face.variables().len() + releases.len()).saturating_sub(held);
        let share = if is_bold { FILLED.0 } else { FILLED.1 };
        let room = if self.is_single { 1 } else { ((share * left as f64) as usize).max(1) };
        if holds.len() > room {
            holds.select_nth_unstable_by(room, |a, b| {
                b.distance.wide().total_cmp(&a.distance.wide())
            });
            holds.truncate(room);
        }
    }
}
