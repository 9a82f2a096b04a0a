//! Which variables a block gets.

use crate::scalar::Scalar;
use crate::sets::Constraints;

/// A variable's place among the active ones, and how fast the objective falls as it moves, in the units of H's diagonal.
type Gain<T> = (T, usize);

/// A row lets a variable move only as another makes up for it. So the moves are sorted into those that raise a row and those
/// that lower it, and a block takes the best of either kind. With one row its multiplier then plays no part, and the first of each
/// are the pair that Keerthi and others call the most violating.
#[derive(Default)]
pub struct Selection<T> {
    sides: [Vec<Gain<T>>; 2],
    /// The best gain of each kind.
    best: [T; 2],
}

/// A point on some of the variables.
pub struct Part<'p, T> {
    pub constraints: &'p Constraints<T>,
    pub x: &'p [T],
    pub y: &'p [T],
    /// One over the root of H's diagonal.
    pub scales: &'p [T],
    pub active: &'p [usize],
    /// On the active variables alone.
    pub gradient: &'p [T],
}

impl<T: Scalar> Part<'_, T> {
    pub fn is_free(&self, place: usize) -> bool {
        let (j, c) = (self.active[place], self.constraints);
        c.lower[j] < self.x[j] && self.x[j] < c.upper[j]
    }
}

impl<T: Scalar> Selection<T> {
    /// Rates each feasible move, and sorts them by this row if there is one. Gives the mean of the two best gains.
    pub fn rate(&mut self, part: &Part<T>, row: Option<usize>) -> T {
        let c = part.constraints;
        self.sides.iter_mut().for_each(Vec::clear);
        for (place, (&j, &gradient)) in std::iter::zip(part.active, part.gradient).enumerate() {
            let (mut reduced, mut entry) = (gradient, T::zero());
            for (i, a) in c.rows.column(j) {
                reduced -= a * part.y[i];
                entry = if Some(i) == row { a } else { entry };
            }
            let (slope, x) = (reduced * part.scales[j], part.x[j]);
            for (is_open, gain, rate) in
                [(x < c.upper[j], -slope, entry), (x > c.lower[j], slope, -entry)]
            {
                if is_open && (rate != T::zero() || gain > T::zero()) {
                    let side =
                        if rate == T::zero() { place % 2 } else { usize::from(rate > T::zero()) };
                    self.sides[side].push((gain, place));
                }
            }
        }
        let best = |side: &Vec<Gain<T>>| {
            side.iter().map(|gain| gain.0).reduce(T::max).unwrap_or(T::zero())
        };
        self.best = self.sides.each_ref().map(best);
        T::of(0.5) * (self.best[0] + self.best[1])
    }

    /// Adds up to `count` of the places that `is_wanted`, whose moves would gain with the best of the other kind.
    pub fn choose(
        &mut self,
        count: usize,
        is_wanted: impl Fn(usize) -> bool,
        places: &mut Vec<usize>,
    ) {
        for (side, other) in std::iter::zip(&mut self.sides, [self.best[1], self.best[0]]) {
            side.retain(|&(gain, place)| {
                gain + other.max(T::zero()) > T::zero() && is_wanted(place)
            });
        }
        let fewer = self.sides[0].len().min(self.sides[1].len()).min(count / 2);
        for side in &mut self.sides {
            let taken = count - fewer;
            if side.len() > taken {
                side.select_nth_unstable_by(taken, |a, b| b.0.wide().total_cmp(&a.0.wide()));
            }
            places.extend(side.iter().take(taken).map(|gain| gain.1));
        }
        places.sort_unstable();
        places.dedup();
    }
}
