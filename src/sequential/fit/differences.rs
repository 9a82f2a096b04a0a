//! A Jacobian by differences.

use super::groups::groups;
use super::stride::{Seen, Stride};
use crate::error::{Result, ensure_size};
use crate::hessian::LinearMap;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{assign, axpy, reset};
use crate::methods::{Axis, Digits, Room};
use crate::problem::{Jacobian, Residuals};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::zip;

/// The most central differences of one column at one point.
const TRIALS: usize = 8;

/// What has been learnt from one point to the next.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Memory {
    pub strides: Vec<Stride>,
    digits: Digits,
}

impl Memory {
    pub fn is_single(&self) -> bool {
        self.digits.is_single()
    }

    /// The largest noise that was found.
    pub fn noise(&self) -> f64 {
        self.strides.iter().fold(0.0, |most, stride| stride.noise.max(most))
    }
}

/// The workspace.
#[derive(Default)]
pub struct Differences<T> {
    /// The memory after the last Jacobian, and the length of each column's error.
    pub memory: Memory,
    pub errors: Vec<f64>,
    pattern: Option<SparseMatrix<T>>,
    groups: Vec<Vec<usize>>,
    /// The size of the terms of each residual.
    terms: Vec<T>,
    moves: Vec<Move>,
    copy: Vec<T>,
    sides: [Vec<T>; 2],
}

/// One column's two steps, and what its last ones have shown.
struct Move {
    axis: Axis,
    room: [f64; 2],
    steps: [f64; 2],
    earlier: Option<Seen>,
}

/// A point, and its residuals.
pub struct Origin<'a, T> {
    pub x: &'a [T],
    pub residuals: &'a [T],
    pub constraints: Option<&'a Constraints<T>>,
    /// Whether forward differences may serve.
    pub is_rough: bool,
}

impl<T: Scalar> Differences<T> {
    /// Starts a new point. If the user gives its Jacobian, this is all.
    pub fn recall(&mut self, memory: &Memory, residuals: &[T]) {
        self.memory.clone_from(memory);
        self.memory.digits.observe(residuals.iter().map(|r| r.wide()));
        self.errors.clear();
    }

    /// Writes the Jacobian. A column that cannot be found is NaN.
    pub fn write(
        &mut self,
        function: &mut dyn Residuals<T>,
        at: &Origin<T>,
        memory: &Memory,
        out: &mut Jacobian<T>,
    ) -> Result<()> {
        let (n, room) = (at.x.len(), Room::new(at.constraints, at.x));
        self.prepare(function.pattern(), out)?;
        self.recall(memory, at.residuals);
        self.memory.strides.resize(n, Stride::default());
        assign(&mut self.copy, at.x);
        reset(&mut self.errors, n);
        self.terms.clear();
        self.terms.extend(at.residuals.iter().map(|r| r.abs()));

        // A parameter in a corner comes last, and moves together with one whose column is known by then.
        let needed =
            |j: usize| 2.0 * self.memory.strides[j].central(at.x[j].wide().abs(), self.epsilon());
        let widest = |room: [f64; 2]| room[0].max(room[1]);
        let is_cornered = |&j: &usize| {
            widest(room.in_rows(Axis::of(j))) < widest(room.in_bounds(Axis::of(j))).min(needed(j))
        };
        let cornered: Vec<usize> =
            (0..if room.has_rows() && self.pattern.is_none() { n } else { 0 })
                .filter(is_cornered)
                .collect();
        let is_open = |j: usize| cornered.binary_search(&j).is_err();
        let ways: Vec<Axis> = cornered
            .iter()
            .map(|&j| room.way_out(j, needed(j), is_open).unwrap_or(Axis::of(j)))
            .collect();
        for group in 0..self.groups.len() {
            let axes = self.groups[group].iter().filter(|&&j| is_open(j)).map(|&j| Axis::of(j));
            let (share, moves) = (self.groups[group].len() as f64, &mut self.moves);
            moves.clear();
            moves.extend(axes.map(|axis| Move::new(axis, &room, share)));
            self.write_group(function, (at, &room), out)?;
        }
        for axis in ways {
            self.moves = vec![Move::new(axis, &room, 1.0)];
            self.write_group(function, (at, &room), out)?;
            if let Some((k, share)) = axis.partner {
                assign(&mut self.sides[0], out.stored_mut(k));
                axpy(out.stored_mut(axis.variable), T::of(-share), &self.sides[0]);
                self.errors[axis.variable] += share.abs() * self.errors[k];
            }
        }
        Ok(())
    }

    /// Gives the Jacobian its form, and finds the groups once.
    fn prepare(&mut self, pattern: Option<&SparseMatrix<T>>, out: &mut Jacobian<T>) -> Result<()> {
        let (m, n) = out.shape();
        if self.groups.is_empty() {
            let (rows, columns) = pattern.map_or((m, n), LinearMap::shape);
            ensure_size("the number of rows of the Jacobian's pattern", m, rows)?;
            ensure_size("the number of columns of the Jacobian's pattern", n, columns)?;
            self.groups = pattern.map_or_else(|| (0..n).map(|j| vec![j]).collect(), groups);
            self.pattern = pattern.cloned();
            self.pattern.iter_mut().for_each(|pattern| pattern.values_mut().fill(T::zero()));
        }
        match &self.pattern {
            Some(pattern) => out.set(pattern)?,
            None => _ = out.entries(),
        }
        Ok(())
    }

    fn epsilon(&self) -> f64 {
        T::epsilon().wide().max(if self.memory.is_single() { f32::EPSILON.wide() } else { 0.0 })
    }

    /// Takes differences until each of the moves has given its column.
    fn write_group(
        &mut self,
        function: &mut dyn Residuals<T>,
        (at, room): (&Origin<T>, &Room<T>),
        out: &mut Jacobian<T>,
    ) -> Result<()> {
        let epsilon = self.epsilon();
        self.moves.retain(|step| step.room != [0.0; 2]);
        let is_rough = at.is_rough
            && self.moves.iter().all(|step| self.memory.strides[step.axis.variable].is_known());
        for trial in usize::from(!is_rough)..=TRIALS {
            if self.moves.is_empty() {
                break;
            }
            for step in &mut self.moves {
                let (stride, size) = (
                    self.memory.strides[step.axis.variable],
                    at.x[step.axis.variable].wide().abs(),
                );
                step.choose(
                    if trial == 0 {
                        stride.forward(size, epsilon)
                    } else {
                        stride.central(size, epsilon)
                    },
                    trial == 0,
                );
            }
            for side in 0..if trial == 0 { 1 } else { 2 } {
                self.moves.iter_mut().for_each(|step| {
                    step.steps[side] = room.place(&mut self.copy, step.axis, step.steps[side])
                });
                function.write(&self.copy, Some(at.residuals.len()), &mut self.sides[side])?;
                self.moves.iter().for_each(|step| _ = room.place(&mut self.copy, step.axis, 0.0));
            }
            let mut moves = std::mem::take(&mut self.moves);
            moves.retain_mut(|step| self.read(step, at, trial == 0, out));
            self.moves = moves;
        }
        Ok(())
    }

    /// Writes a move's column from the residuals at its ends. True if it should be tried again.
    fn read(
        &mut self,
        step: &mut Move,
        at: &Origin<T>,
        is_forward: bool,
        out: &mut Jacobian<T>,
    ) -> bool {
        let (j, [a, b], epsilon) = (step.axis.variable, step.steps, self.epsilon());
        if a == 0.0 || (a == b && !is_forward) {
            return false;
        }
        let rows = self.pattern.as_ref().map(|pattern| &pattern.pattern().1[pattern.span(j)]);
        let (size, mut squares, mut ends) = (at.x[j].wide().abs(), [0.0; 4], [0.0; 2]);
        for (k, slope) in out.stored_mut(j).iter_mut().enumerate() {
            let i = rows.map_or(k, |rows| rows[k] as usize);
            let rise = |side: usize| (self.sides[side][i] - at.residuals[i]).wide();
            let rises = [rise(0), if is_forward { 0.0 } else { rise(1) }];
            let bend = if is_forward { 0.0 } else { (rises[1] / b - rises[0] / a) / (b - a) * a };
            let found = rises[0] / a - bend;
            *slope = T::of(found);
            let terms = self.terms[i].wide().max(size * found.abs());
            zip(&mut squares, [found * a, 2.0 * bend * a, terms, self.terms[i].wide()])
                .for_each(|(sum, term)| *sum += term * term);
            zip(&mut ends, rises).for_each(|(sum, rise)| *sum += rise.abs());
            self.terms[i] = if terms.is_finite() && (a * found).abs() > bend.abs() * a.abs() {
                T::of(terms)
            } else {
                self.terms[i]
            };
        }
        let ([rise, bend, terms, beside], stride) =
            (squares.map(f64::sqrt), &mut self.memory.strides[j]);
        if is_forward {
            self.errors[j] = 4.0 * (epsilon * terms).max(stride.noise) / a.abs();
            return !stride.serves(rise, epsilon * terms, epsilon);
        }
        if !(rise + bend).is_finite() {
            match ends.map(f64::is_finite) {
                [true, false] if a * b < 0.0 => step.room[0] = 0.0,
                [false, true] if a * b < 0.0 => step.room[1] = 0.0,
                _ => stride.retreat(a.abs()),
            }
            return true;
        }
        let now = Seen {
            length: a.abs(),
            rise,
            bend,
            beside,
            is_lopsided: (ends[0] == 0.0) != (ends[1] == 0.0),
        };
        let (error, is_poor) =
            stride.review(now, step.earlier.replace(now), [size, epsilon * terms, epsilon]);
        // A parameter that changes nothing over a long way plays no part.
        self.errors[j] = if now.is_flat() { 0.0 } else { error };
        is_poor
            && stride.central(size, epsilon).min(0.5 * step.room[0].max(step.room[1])) != a.abs()
    }
}

impl Move {
    /// So many that move together share the room in the rows. Where those leave none, only the bounds count.
    fn new<T: Scalar>(axis: Axis, room: &Room<T>, count: f64) -> Self {
        let [in_rows, in_bounds] = [room.in_rows(axis), room.in_bounds(axis)];
        let is_shut = in_rows[0].max(in_rows[1])
            <= T::epsilon().wide().powf(0.4) * room.size(axis).min(in_bounds[0].max(in_bounds[1]));
        let shared = [0, 1].map(|side| {
            if in_rows[side] < in_bounds[side] || room.has_rows() {
                in_rows[side] / count
            } else {
                in_rows[side]
            }
        });
        Self {
            axis,
            room: if is_shut { in_bounds } else { shared },
            steps: [0.0; 2],
            earlier: None,
        }
    }

    /// A step to each side if there is room, and otherwise two to the wider.
    fn choose(&mut self, length: f64, is_forward: bool) {
        let [back, ahead] = self.room;
        let one_sided = |length: f64| {
            if ahead >= length.min(back) { length.min(ahead) } else { -length.min(back) }
        };
        self.steps = match is_forward {
            true => [one_sided(length), 0.0],
            false if length <= back.min(ahead) => [length, -length],
            false => [0.5 * one_sided(2.0 * length), one_sided(2.0 * length)],
        };
    }
}
