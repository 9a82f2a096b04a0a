//! The part of a model that a domain leaves open, in a form whose relaxation is tighter.

use super::domain::Domain;
use super::model::{Model, Place, Quadratic, Switch, divided};
use super::rounding::{Sum, common_divisor, inexact, margin};
use crate::error::Result;
use crate::hessian::SparseHessian;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{clip, dot, zeros};
use crate::sets::Constraints;

/// A row in the variables of the part.
struct Row {
    entries: Vec<(usize, f64)>,
    sides: (f64, f64),
    lost_terms: f64,
}

impl Model {
    /// Takes out the fixed variables of a propagated domain, and the rows that are then bounds or say nothing. Gives the rows that are
    /// left too, or nothing if one cannot be met.
    pub fn part(&self, domain: &Domain) -> Result<Option<(Self, Vec<usize>)>> {
        let c = &self.constraints;
        let open: Vec<usize> = (0..self.dim()).filter(|&j| !domain.is_fixed(j)).collect();
        let fixed: Vec<f64> = (0..self.dim())
            .map(|j| if domain.is_fixed(j) { domain.lower[j] } else { 0.0 })
            .collect();
        let mut renamed = vec![None; self.dim()];
        open.iter().enumerate().for_each(|(new, &j)| renamed[j] = Some(new));

        // What is implied of a continuous variable would only make vertices degenerate.
        let own = |&j: &usize| {
            if self.is_whole[j] { (domain.lower[j], domain.upper[j]) } else { c.interval(j) }
        };
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) = open.iter().map(own).unzip();
        let (mut rows, mut kept) = (Vec::new(), Vec::new());
        for i in 0..c.row_count() {
            let taken = c
                .normals
                .column(i)
                .fold(Sum::default(), |sum, (j, a)| sum.plus(a, fixed[j], self.is_whole[j]));
            let sides = [c.row_lower[i], c.row_upper[i]].map(|side| taken.plus(-side, 1.0, true));
            let terms = sides
                .iter()
                .filter(|side| side.value.is_finite())
                .map(|side| side.doubtful())
                .fold(0.0, f64::max);
            let entries = c.normals.column(i).filter(|entry| !domain.is_fixed(entry.0)).collect();
            let mut row = Row {
                entries,
                sides: (-sides[0].value, -sides[1].value),
                lost_terms: self.lost_terms[i]
                    + if taken.value == 0.0 { taken.doubtful() } else { terms },
            };
            match row.entries[..] {
                [(j, a)] if !self.is_whole[j] => {
                    // A bound counts as exact, so it takes in the row's doubt.
                    let doubt = margin(self.epsilon) * row.lost_terms;
                    let (k, (least, most)) = (
                        renamed[j].unwrap_or_default(),
                        divided((row.sides.0 - doubt, row.sides.1 + doubt), a),
                    );
                    (lower[k], upper[k]) =
                        (clip(least, lower[k], upper[k]), clip(most, lower[k], upper[k]));
                }
                [] | [_] => {}
                _ => {
                    if !row.round_sides(self) {
                        return Ok(None);
                    }
                    row.tighten(self, domain);
                    row.entries
                        .iter_mut()
                        .for_each(|entry| entry.0 = renamed[entry.0].unwrap_or_default());
                    if row.sides != (f64::NEG_INFINITY, f64::INFINITY) {
                        rows.push(row);
                        kept.push(i);
                    }
                }
            }
        }
        let matrix = SparseMatrix::collect(rows.len(), open.len(), |emit| {
            rows.iter()
                .enumerate()
                .for_each(|(i, row)| row.entries.iter().for_each(|&(j, a)| emit(i, j, a)));
        })?;
        let (row_lower, row_upper): (Vec<_>, Vec<_>) = rows.iter().map(|row| row.sides).unzip();
        let mut part = Self {
            objective: self.objective.part(&open, &fixed)?,
            constraints: Constraints::none(open.len())
                .with_bounds(lower, upper)?
                .with_rows(matrix, row_lower, row_upper)?,
            is_whole: open.iter().map(|&j| self.is_whole[j]).collect(),
            place: Place {
                variables: open.iter().map(|&j| self.place.variables[j]).collect(),
                rest: self.place.expand(&fixed),
            },
            lost_terms: rows.iter().map(|row| row.lost_terms).collect(),
            epsilon: self.epsilon,
            switches: Vec::new(),
            switches_of: vec![Vec::new(); open.len()],
        };
        for switch in &self.switches {
            renamed[switch.variable]
                .zip(renamed[switch.binary])
                .inspect(|&(variable, binary)| part.add_switch(Switch { variable, binary }));
        }
        part.find_switches();
        Ok(Some((part, kept)))
    }

    /// Those that the user has written as rows, with a big M.
    fn find_switches(&mut self) {
        for i in 0..self.constraints.row_count() {
            if let Some([(variable, _), (binary, _)]) = self.link(i)
                && self.switches_of[variable].is_empty()
                && self.range(Switch { variable, binary }, 0.0) == (0.0, 0.0)
            {
                self.add_switch(Switch { variable, binary });
            }
        }
    }
}

impl Quadratic {
    fn part(&self, open: &[usize], fixed: &[f64]) -> Result<Self> {
        let (h, mut pull) = (self.hessian.matrix(), zeros(fixed.len()));
        h.apply(fixed, &mut pull);
        let narrow: Vec<u32> = open.iter().map(|&j| j as u32).collect();
        Ok(Self {
            hessian: SparseHessian::mirrored(h.select(&narrow, &narrow))?,
            gradient: open.iter().map(|&j| self.gradient[j] + pull[j]).collect(),
            constant: self.constant + dot(&self.gradient, fixed) + 0.5 * dot(&pull, fixed),
            spare: Vec::new(),
        })
    }
}

impl Row {
    /// A row of integers with whole entries takes only multiples of their greatest common divisor. False if none is between its sides.
    fn round_sides(&mut self, model: &Model) -> bool {
        let entries =
            self.entries.iter().map(|&(j, a)| if model.is_whole[j] { a } else { f64::NAN });
        if let Some(divisor) = common_divisor(entries) {
            let inward = |side: f64| {
                let doubt = if side.is_finite() {
                    margin(model.epsilon) * (self.lost_terms + inexact(side, 1.0, true))
                } else {
                    0.0
                };
                divisor * ((side + doubt) / divisor).floor()
            };
            (self.sides, self.lost_terms) = ((-inward(-self.sides.0), inward(self.sides.1)), 0.0);
        }
        self.sides.0 <= self.sides.1
    }

    /// Savelsbergh's reduction of coefficients. If a row with one side says nothing at one value of a binary, the binary's entry
    /// shrinks until it only just says nothing there. That makes a big M as small as the other rows allow.
    fn tighten(&mut self, model: &Model, domain: &Domain) {
        let (sign, side) = match self.sides {
            (f64::NEG_INFINITY, upper) if upper.is_finite() => (1.0, &mut self.sides.1),
            (lower, f64::INFINITY) if lower.is_finite() => (-1.0, &mut self.sides.0),
            _ => return,
        };
        let is_binary =
            |j: usize| model.is_whole[j] && (domain.lower[j], domain.upper[j]) == (0.0, 1.0);
        // No point is lost, since the domain holds them all. None is gained, since the row only gets tighter.
        let most: Vec<f64> =
            self.entries.iter().map(|&(j, a)| -domain.least_term(j, -sign * a)).collect();
        let terms = most.iter().map(|term| term.abs()).sum::<f64>() + side.abs();
        let excess = most.iter().sum::<f64>() - sign * *side + 4.0 * f64::EPSILON * terms;
        if !(excess > margin(model.epsilon) * terms) {
            return;
        }
        for (_, a) in
            self.entries.iter_mut().filter(|(j, a)| is_binary(*j) && a.abs() > 2.0 * excess)
        {
            let reduced = excess.copysign(*a);
            if sign * *a > 0.0 {
                self.lost_terms += inexact(*side, 1.0, true) + inexact(*a, 1.0, true);
                *side = (*side - *a) + reduced;
            }
            *a = reduced;
        }
    }
}
