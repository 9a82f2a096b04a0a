//! The bounds of a node, and what the rows and the switches imply of them.

use super::model::{Model, Switch, divided};
use super::rounding::{Sum, inexact, margin};
use std::collections::VecDeque;

/// A continuous variable's bound moves only by more than this share of its range, or else two rows could trade small gains for ever.
const WORTHWHILE: f64 = 0.05;
/// The most visits in one propagation, for each row and switch.
const VISITS: usize = 20;

/// A box that holds every point of a node that is still of interest.
#[derive(Clone, Default)]
pub struct Domain {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The rows, and after them the switches, that have not been looked at since a bound of theirs changed.
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
    is_empty: bool,
}

impl Domain {
    /// The model's own bounds, not yet propagated.
    pub fn of(model: &Model) -> Self {
        let (c, count) = (&model.constraints, model.constraints.row_count() + model.switches.len());
        let (lower, upper) = (c.lower.clone(), c.upper.clone());
        let mut domain = Self {
            lower,
            upper,
            queue: (0..count).collect(),
            is_queued: vec![true; count],
            is_empty: false,
        };
        for j in model.integers() {
            (domain.lower[j], domain.upper[j]) = (f64::NEG_INFINITY, f64::INFINITY);
            domain.narrow(model, j, c.interval(j));
        }
        domain
    }

    /// Becomes a copy, in its own memory.
    pub fn reset_to(&mut self, other: &Self) {
        self.lower.clone_from(&other.lower);
        self.upper.clone_from(&other.upper);
        self.queue.clone_from(&other.queue);
        self.is_queued.clone_from(&other.is_queued);
        self.is_empty = other.is_empty;
    }

    pub fn is_fixed(&self, j: usize) -> bool {
        self.lower[j] == self.upper[j]
    }

    /// The nearest whole value in an integer's range.
    pub fn round(&self, j: usize, x: f64) -> f64 {
        x.round().max(self.lower[j]).min(self.upper[j]) + 0.0
    }

    /// The nearest point of the box whose integers are whole.
    pub fn nearest(&self, model: &Model, x: &[f64]) -> Vec<f64> {
        let entry = |j: usize| {
            if model.is_whole[j] {
                self.round(j, x[j])
            } else {
                x[j].max(self.lower[j]).min(self.upper[j])
            }
        };
        (0..x.len()).map(entry).collect()
    }

    /// Keeps variable j to these bounds as well.
    #[inline]
    pub fn narrow(&mut self, model: &Model, j: usize, (lower, upper): (f64, f64)) {
        let old = (self.lower[j], self.upper[j]);
        if !(lower > old.0 || upper < old.1) {
            return;
        }
        let new = match model.is_whole[j] {
            true => (lower.ceil().max(old.0) + 0.0, upper.floor().min(old.1) + 0.0),
            false => (lower.max(old.0), upper.min(old.1)),
        };
        let is_slight = !model.is_whole[j] && new.1 - new.0 > (1.0 - WORTHWHILE) * (old.1 - old.0);
        if new.0 > new.1 {
            self.is_empty = true;
        } else if new != old && !is_slight {
            (self.lower[j], self.upper[j]) = new;
            let switches = model.switches_of[j].iter().map(|k| model.constraints.row_count() + k);
            for k in model.constraints.rows.column(j).map(|(i, _)| i).chain(switches) {
                if !std::mem::replace(&mut self.is_queued[k], true) {
                    self.queue.push_back(k);
                }
            }
        }
    }

    /// Draws the consequences of all changes. False if the node has no feasible point.
    pub fn propagate(&mut self, model: &Model) -> bool {
        for _ in 0..VISITS * self.is_queued.len() {
            let Some(k) = self.queue.pop_front().filter(|_| !self.is_empty) else { break };
            self.is_queued[k] = false;
            match k.checked_sub(model.constraints.row_count()) {
                Some(k) => self.follow_switch(model, model.switches[k]),
                None => {
                    self.follow_side(model, k, 1.0, model.constraints.row_upper[k]);
                    self.follow_side(model, k, -1.0, -model.constraints.row_lower[k]);
                }
            }
        }
        !self.is_empty
    }

    fn follow_switch(&mut self, model: &Model, Switch { variable, binary }: Switch) {
        if self.upper[binary] == 0.0 {
            self.narrow(model, variable, (0.0, 0.0));
        } else if self.lower[variable] > 0.0 || self.upper[variable] < 0.0 {
            self.narrow(model, binary, (1.0, 1.0));
        }
    }

    /// In `sign · aᵀx ≤ side`, no term can rise above its least by more than the others leave to spare.
    fn follow_side(&mut self, model: &Model, i: usize, sign: f64, side: f64) {
        if side == f64::INFINITY {
            return;
        }
        let entries = model.constraints.normals.column(i).map(|(j, a)| (j, sign * a));
        let (mut excess, mut endless) = (Sum::default().plus(-side, 1.0, true), 0);
        for (j, a) in entries.clone() {
            let end = if a > 0.0 { self.lower[j] } else { self.upper[j] };
            match end.is_finite() {
                true => excess = excess.plus(a, end, model.is_whole[j]),
                false => endless += 1,
            }
        }
        let margin = margin(model.epsilon);
        let spare = margin * (excess.doubtful() + model.lost_terms[i]) - excess.value;
        self.is_empty |= endless == 0 && spare < 0.0;
        if self.is_empty || endless > 1 {
            return;
        }
        for (j, a) in entries {
            let most = match self.least_term(j, a) {
                _ if endless == 0 && a.abs() * (self.upper[j] - self.lower[j]) <= spare => continue,
                term if endless == 0 => term + spare,
                term if term.is_finite() => continue,
                _ => spare,
            };
            let doubt = margin * inexact(a, most / a, model.is_whole[j]);
            self.narrow(model, j, divided((f64::NEG_INFINITY, most + doubt), a));
        }
    }

    /// The least of `a xⱼ`.
    #[inline]
    pub fn least_term(&self, j: usize, a: f64) -> f64 {
        a * if a > 0.0 { self.lower[j] } else { self.upper[j] }
    }
}
