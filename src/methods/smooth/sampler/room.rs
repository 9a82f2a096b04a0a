//! Where the steps of a difference may go.

use crate::linalg::vector::clip;
use crate::scalar::{Scalar, ulps};
use crate::sets::Constraints;

/// A direction: that of one variable, and perhaps a multiple of another that keeps a row as it is.
#[derive(Clone, Copy)]
pub struct Axis {
    pub variable: usize,
    pub partner: Option<(usize, f64)>,
}

impl Axis {
    pub fn of(variable: usize) -> Self {
        Self { variable, partner: None }
    }

    fn entries(self) -> impl Iterator<Item = (usize, f64)> + Clone {
        std::iter::once((self.variable, 1.0)).chain(self.partner)
    }
}

/// The bounds and the inequality rows around a feasible point. No step along an axis can keep to an equality.
pub struct Room<'a, T> {
    constraints: Option<&'a Constraints<T>>,
    x: &'a [T],
    values: Vec<T>,
}

impl<'a, T: Scalar> Room<'a, T> {
    pub fn new(constraints: Option<&'a Constraints<T>>, x: &'a [T]) -> Self {
        let mut values = vec![T::zero(); constraints.map_or(0, Constraints::row_count)];
        constraints.inspect(|c| c.apply(x, &mut values));
        Self { constraints, x, values }
    }

    pub fn has_rows(&self) -> bool {
        !self.values.is_empty()
    }

    pub fn size(&self, axis: Axis) -> f64 {
        self.x[axis.variable].wide().abs()
    }

    /// How far one can go back and ahead within the bounds.
    pub fn in_bounds(&self, axis: Axis) -> [f64; 2] {
        let Some(c) = self.constraints else { return [f64::INFINITY; 2] };
        axis.entries().fold([f64::INFINITY; 2], |room, (j, rate)| {
            narrowed(room, self.x[j], rate, c.interval(j))
        })
    }

    /// The same within the rows too.
    pub fn in_rows(&self, axis: Axis) -> [f64; 2] {
        let rows = axis.entries().flat_map(|(j, _)| self.inequalities(j));
        rows.fold(self.in_bounds(axis), |room, (i, _)| self.in_row(room, i, axis))
    }

    fn inequalities(&self, j: usize) -> impl Iterator<Item = (usize, T)> + use<'a, T> {
        let of = move |c: &'a Constraints<T>| {
            c.rows.column(j).filter(|&(i, _)| c.row_lower[i] < c.row_upper[i])
        };
        self.constraints.into_iter().flat_map(of)
    }

    fn in_row(&self, room: [f64; 2], i: usize, axis: Axis) -> [f64; 2] {
        let Some(c) = self.constraints else { return room };
        let terms = axis.entries().map(|(j, share)| share * c.rows.get(i, j).wide());
        let (rate, size) = terms.fold((0.0, 0.0), |sum, term| (sum.0 + term, sum.1 + term.abs()));
        let has_cancelled = rate.abs() <= ulps::<T>(4.0).wide() * size;
        if has_cancelled {
            room
        } else {
            narrowed(room, self.values[i], rate, c.interval(c.dim() + i))
        }
    }

    /// For a variable in a corner: an axis with this much room, by a partner that `can_help`.
    pub fn way_out(&self, j: usize, length: f64, can_help: impl Fn(usize) -> bool) -> Option<Axis> {
        let (c, alone) = (self.constraints?, Axis::of(j));
        let has_room = |room: [f64; 2]| room[0].max(room[1]) >= length;
        let blocking = self
            .inequalities(j)
            .filter(|&(i, _)| !has_room(self.in_row(self.in_bounds(alone), i, alone)));
        let partners = |(i, entry): (usize, T)| {
            let others = c
                .normals
                .column(i)
                .filter(|&(k, other)| k != j && other != T::zero() && can_help(k));
            others.map(move |(k, other)| Axis {
                variable: j,
                partner: Some((k, -entry.wide() / other.wide())),
            })
        };
        blocking.flat_map(partners).find(|&axis| has_room(self.in_rows(axis)))
    }

    /// Moves a copy of the point about so far along an axis, and gives how far exactly. A length of zero moves it back.
    pub fn place(&self, copy: &mut [T], axis: Axis, length: f64) -> f64 {
        for (j, rate) in axis.entries() {
            copy[j] = self.clipped(j, self.x[j] + T::of(length * rate));
        }
        copy[axis.variable].wide() - self.x[axis.variable].wide()
    }

    pub fn clipped(&self, j: usize, value: T) -> T {
        self.constraints.map_or(value, |c| clip(value, c.lower[j], c.upper[j]))
    }
}

/// What is left of the room back and ahead, if a value that changes at this rate must stay in an interval.
fn narrowed<T: Scalar>(room: [f64; 2], value: T, rate: f64, (lower, upper): (T, T)) -> [f64; 2] {
    let [down, up] = [value - lower, upper - value].map(|slack| slack.wide().max(0.0) / rate.abs());
    let [back, ahead] = if rate > 0.0 { [down, up] } else { [up, down] };
    [room[0].min(back), room[1].min(ahead)]
}
