//! The held set that a solve starts with: the last one, or that of a guess.

use super::state::{DenseState, Held};
use crate::problem::WarmStart;
use crate::scalar::Scalar;
use crate::sets::{Activity, Constraints};

/// The rounding errors of updates add up, so J is formed anew after this many if the last answer needed a correction, and after the
/// second number in any case.
const UPDATES: (usize, usize) = (1000, 100_000);

impl<T: Scalar> DenseState<T> {
    /// Goes on with the held set as it is, or else turns it into that of the `guess`. Without any guess, nothing of earlier solves
    /// has a bearing on this one. False if the basis was formed anew, and so has lost its gradient.
    #[inline(always)]
    pub(super) fn begin(&mut self, c: &Constraints<T>, guess: Option<&WarmStart<T>>) -> bool {
        let most = if self.corrections > 0 { UPDATES.0 } else { UPDATES.1 };
        let is_sound =
            self.updates.is_some_and(|count| count < most) && guess.is_none_or(WarmStart::is_given);
        self.spare.clear();
        match guess {
            Some(guess) => self.wish_for(c, guess),
            None if is_sound => {}
            None => self.spare.extend_from_slice(&self.held),
        }
        if !is_sound {
            self.basis.clear();
            self.held.clear();
            self.updates = Some(0);
        }
        self.is_held.fill(false);
        for place in (0..self.held.len()).rev() {
            let held = self.held[place];
            let wished = || {
                self.spare
                    .binary_search_by_key(&held.index, |wish| wish.index)
                    .ok()
                    .map(|k| self.spare[k])
            };
            match guess.map_or(Some(held), |_| wished()).and_then(|held| held.fitted(c)) {
                Some(held) => (self.held[place], self.is_held[held.index]) = (held, true),
                None => self.release(place),
            }
        }
        self.hold_wishes(c);
        self.settled = self.held.iter().take_while(|held| held.is_equality(c)).count();
        (self.finished, self.conflict) = (false, None);
        is_sound
    }

    /// Lists the constraints that a guess points to, in their order.
    fn wish_for(&mut self, c: &Constraints<T>, guess: &WarmStart<T>) {
        self.values.fill(T::zero());
        if !guess.is_given() {
            let all = (0..self.values.len()).map(|index| Held {
                index,
                sign: T::one(),
                multiplier: T::zero(),
            });
            return self.spare.extend(all.filter(|wish| wish.is_equality(c)));
        }
        guess.x.inspect(|x| self.values[..x.len()].copy_from_slice(x));
        for (index, (activity, multiplier)) in guess.activities(c).enumerate() {
            let sign = if activity == Activity::Upper { -T::one() } else { T::one() };
            self.spare.extend((!activity.is_free()).then_some(Held { index, sign, multiplier }));
        }
    }

    /// The equalities come first. One that is nearly spanned waits until it is violated, unless it has a multiplier.
    #[inline(always)]
    fn hold_wishes(&mut self, c: &Constraints<T>) {
        for is_first in [true, false] {
            let least = if is_first { T::epsilon().sqrt() } else { self.noise[0] };
            for k in 0..self.spare.len() {
                let Some(wish) = self.spare[k].fitted(c).filter(|wish| !self.is_held[wish.index])
                else {
                    continue;
                };
                let is_due = match wish.is_equality(c) {
                    true => is_first || wish.multiplier != T::zero(),
                    false => !is_first,
                };
                if is_due && self.transform(c, wish.index, least) {
                    self.hold(c, wish);
                }
            }
        }
    }
}

impl<T: Scalar> Held<T> {
    #[inline(always)]
    fn is_equality(&self, c: &Constraints<T>) -> bool {
        let (lower, upper) = c.interval(self.index);
        lower == upper
    }

    /// On the side that its multiplier presses on, if that is still there.
    #[inline(always)]
    fn fitted(self, c: &Constraints<T>) -> Option<Self> {
        let sign = if self.multiplier == T::zero() { self.sign } else { self.multiplier.signum() };
        Some(Self { sign, ..self }).filter(|held| held.bound(c).is_finite())
    }
}
