//! The user's problem as a [`Model`].
//!
//! Soft rows, an ℓ1 term and a term of low rank become variables and rows, as in a chain. Each on-or-off variable gets a binary, to
//! which rows tie it wherever it has a bound. The entries are widened to `f64`, so that a bound has digits to spare in any number type.

use super::NAME;
use super::domain::Domain;
use super::model::{Model, Place, Quadratic, Switch};
use crate::check::Units;
use crate::error::{Result, not_applicable};
use crate::hessian::probe::visit_triangle;
use crate::hessian::{Definiteness, SparseHessian, verify_definiteness};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::power_of_two;
use crate::problem::{Discrete, QpRef};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use crate::stages::{Restatement, harden, lift, split_l1};
use std::iter::zip;

/// A bound that is this many times a variable's least size, or its unit, gets no link. That would only spoil the scaling.
const FAR: f64 = 1e6;

pub struct Formulation {
    pub model: Model,
    /// The user's x over the model's. The user's variables come first.
    units: Vec<f64>,
    /// The binaries that were added, in their order.
    added: Vec<Switch>,
}

/// A point in the user's variables, with each choice made.
pub struct Choice {
    pub x: Vec<f64>,
    pub is_off: Vec<bool>,
}

/// A matrix and its rows' sides, as they are put together.
#[derive(Default)]
struct Rows {
    entries: Vec<(usize, usize, f64)>,
    sides: Vec<(f64, f64)>,
}

impl Rows {
    fn add(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, sides: (f64, f64)) {
        self.entries.extend(entries.into_iter().map(|(j, a)| (self.sides.len(), j, a)));
        self.sides.push(sides);
    }
}

/// All of a model, in the user's units.
#[derive(Default)]
struct Draft {
    /// The lower triangle.
    hessian: Vec<(usize, usize, f64)>,
    gradient: Vec<f64>,
    constant: f64,
    rows: Rows,
    bounds: Vec<(f64, f64)>,
    is_whole: Vec<bool>,
    switches: Vec<Switch>,
    epsilon: f64,
}

impl Formulation {
    /// # Errors
    /// If H is not known to be convex.
    pub fn of<T: Scalar>(qp: QpRef<T>) -> Result<Self> {
        let (discrete, mut hull) =
            (qp.discrete.cloned().unwrap_or_default(), qp.constraints.clone());
        discrete.widen(&mut hull.lower, &mut hull.upper);
        let relaxed = QpRef { constraints: &hull, discrete: None, ..qp }.verified()?;
        let (hard, stated) = (harden(relaxed)?, qp.constraints);
        let split = split_l1(inner(&hard, relaxed))?;
        let lifted = lift(inner(&split, inner(&hard, relaxed)))?;
        let draft = Draft::read(
            inner(&lifted, inner(&split, inner(&hard, relaxed))),
            relaxed.definiteness,
        )?;
        let bounds = |j: usize| (stated.lower[j].wide(), stated.upper[j].wide());
        Self::complete(draft, &discrete, &(0..qp.dim()).map(bounds).collect::<Vec<_>>())
    }

    fn complete(mut draft: Draft, discrete: &Discrete, stated: &[(f64, f64)]) -> Result<Self> {
        (0..stated.len()).for_each(|j| draft.is_whole[j] = discrete.kind(j).is_whole());
        let plain = draft.model(&vec![1.0; draft.bounds.len()])?;
        let mut implied = Domain::of(&plain);
        implied.propagate(&plain);
        let mut units = own_units(&plain, &implied)?;

        let mut is_grouped = vec![false; stated.len()];
        let limits = || discrete.limits.iter().filter(|limit| limit.most < limit.variables.len());
        limits().flat_map(|limit| &limit.variables).for_each(|&j| is_grouped[j] = true);
        let mut binaries: Vec<usize> = (0..stated.len()).collect();
        for (j, &(lower, upper)) in stated.iter().enumerate() {
            let has_hole = discrete.kind(j).is_semi() && (lower > 0.0 || upper < 0.0);
            if has_hole || (is_grouped[j] && !plain.is_binary(j)) {
                let reach = FAR * units[j].max(lower).max(-upper);
                let on = (lower.max(implied.lower[j]), upper.min(implied.upper[j]));
                binaries[j] = draft.add_switch(j, on, reach);
            }
        }
        for limit in limits() {
            draft.rows.add(
                limit.variables.iter().map(|&j| (binaries[j], 1.0)),
                (f64::NEG_INFINITY, limit.most as f64),
            );
        }
        units.resize(draft.bounds.len(), 1.0);
        let model = draft.model(&units)?;
        units.truncate(stated.len());
        Ok(Self { model, units, added: draft.switches })
    }

    /// The model's point for one of the user's. Of its further variables, only the binaries have a meaning.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> = zip(x, &self.units).map(|(x, unit)| x / unit).collect();
        point.resize(self.model.dim(), 0.0);
        self.added
            .iter()
            .for_each(|switch| point[switch.binary] = f64::from(x[switch.variable] != 0.0));
        point
    }

    /// The way back.
    pub fn choice(&self, point: &[f64]) -> Choice {
        let mut choice = Choice {
            x: zip(point, &self.units).map(|(x, unit)| x * unit).collect(),
            is_off: vec![false; self.units.len()],
        };
        for switch in self.added.iter().filter(|switch| point[switch.binary] < 0.5) {
            (choice.x[switch.variable], choice.is_off[switch.variable]) = (0.0, true);
        }
        choice
    }

    /// The user's variable that one of the model's integers stands for, and whether it is its switch.
    pub fn owner(&self, j: usize) -> (usize, bool) {
        let first = self.model.dim() - self.added.len();
        j.checked_sub(first).map_or((j, false), |k| (self.added[k].variable, true))
    }
}

fn inner<'a, T: Scalar>(restated: &'a Restatement<T>, outer: QpRef<'a, T>) -> QpRef<'a, T> {
    QpRef {
        context: outer.context,
        ..restated.as_ref().map_or(outer, |restated| restated.problem())
    }
}

/// The problem's own units, with one as that of the integers and of what is joined to them.
/// A big M says nothing of sizes, so a link counts only by the bound that it implies.
fn own_units(model: &Model, implied: &Domain) -> Result<Vec<f64>> {
    let rows: Vec<usize> =
        (0..model.constraints.row_count()).filter(|&i| model.link(i).is_none()).collect();
    let mut constraints = model.constraints.part(&rows, &model.place.variables)?;
    (constraints.lower, constraints.upper) = (implied.lower.clone(), implied.upper.clone());
    let Quadratic { hessian, gradient, .. } = &model.objective;
    let units = Units::of(&QpRef::of(hessian, gradient, &constraints));
    let mut logarithms = vec![(0.0, 0.0); units.levels.len()];
    for j in model.integers() {
        let (sum, count) = &mut logarithms[units.block(j)];
        (*sum, *count) = (*sum - units.unit(j).ln(), *count + 1.0);
    }
    let unit = |j: usize| {
        let ((sum, count), level) = (logarithms[units.block(j)], units.levels[units.block(j)]);
        let size =
            if count > 0.0 { (sum / count).exp() } else { level.forced.max(level.reach(false)) };
        Some(power_of_two(size * units.unit(j)))
            .filter(|unit| unit.is_normal() && !model.is_whole[j])
            .unwrap_or(1.0)
    };
    Ok((0..model.dim()).map(unit).collect())
}

impl Draft {
    /// An operator takes a product for each variable.
    fn read<T: Scalar>(qp: QpRef<T>, known: Definiteness) -> Result<Self> {
        let (c, (n, m), mut triangle, mut poll) =
            (qp.constraints, qp.shape(), Vec::new(), qp.context.poll());
        let read = visit_triangle(qp.hessian, "H", |i, j, h| {
            poll.after(1).map(|()| triangle.push((i, j, h)))
        });
        qp.hessian.take_error().map_or(read, Err)?;
        let entries = || SparseHessian::lower(crate::Triplets::new(n, n, triangle.iter().copied()));
        ensure_convex(if known == Definiteness::Unknown {
            verify_definiteness(&entries()?, qp.context)?
        } else {
            known
        })?;

        let interval = |k: usize| (c.interval(k).0.wide(), c.interval(k).1.wide());
        let mut rows = Rows { entries: Vec::new(), sides: (n..n + m).map(interval).collect() };
        c.visit_entries(|i, j, a| rows.entries.push((i, j, a.wide())));
        Ok(Self {
            hessian: triangle.into_iter().map(|(i, j, h)| (i, j, h.wide())).collect(),
            gradient: qp.gradient.iter().map(|g| g.wide()).collect(),
            constant: qp.constant.wide(),
            rows,
            bounds: (0..n).map(interval).collect(),
            is_whole: vec![false; n],
            switches: Vec::new(),
            epsilon: T::epsilon().wide(),
        })
    }

    /// Gives a variable its binary z, and the links `lower · z ≤ x ≤ upper · z` for those ends of its range that are within reach.
    fn add_switch(&mut self, variable: usize, (lower, upper): (f64, f64), reach: f64) -> usize {
        let binary = self.bounds.len();
        self.bounds.push((0.0, 1.0));
        self.gradient.push(0.0);
        self.is_whole.push(true);
        self.switches.push(Switch { variable, binary });
        for (end, sides) in [(lower, (0.0, f64::INFINITY)), (upper, (f64::NEG_INFINITY, 0.0))] {
            if end != 0.0 && end.abs() <= reach {
                self.rows.add([(variable, 1.0), (binary, -end)], sides);
            }
        }
        binary
    }

    fn model(&self, units: &[f64]) -> Result<Model> {
        let (n, m) = (units.len(), self.rows.sides.len());
        let hessian = SparseMatrix::collect(n, n, |emit| {
            for &(i, j, h) in &self.hessian {
                emit(i, j, h * units[i] * units[j]);
                if i != j {
                    emit(j, i, h * units[i] * units[j]);
                }
            }
        })?;
        let rows = SparseMatrix::collect(m, n, |emit| {
            self.rows
                .entries
                .iter()
                .filter(|entry| entry.2 != 0.0)
                .for_each(|&(i, j, a)| emit(i, j, a * units[j]));
        })?;
        let (lower, upper): (Vec<_>, Vec<_>) = zip(&self.bounds, units)
            .map(|(bounds, unit)| (bounds.0 / unit, bounds.1 / unit))
            .unzip();
        let (row_lower, row_upper): (Vec<_>, Vec<_>) = self.rows.sides.iter().copied().unzip();
        let gradient = zip(&self.gradient, units).map(|(g, unit)| g * unit).collect();
        let mut model = Model {
            objective: Quadratic {
                hessian: SparseHessian::mirrored(hessian)?,
                gradient,
                constant: self.constant,
                spare: Vec::new(),
            },
            constraints: Constraints::none(n)
                .with_bounds(lower, upper)?
                .with_rows(rows, row_lower, row_upper)?,
            is_whole: self.is_whole.clone(),
            place: Place { variables: (0..n).collect(), rest: vec![0.0; n] },
            lost_terms: vec![0.0; m],
            epsilon: self.epsilon,
            switches: Vec::new(),
            switches_of: vec![Vec::new(); n],
        };
        self.switches.iter().for_each(|&switch| model.add_switch(switch));
        Ok(model)
    }
}

fn ensure_convex(known: Definiteness) -> Result<()> {
    let reason = match known {
        _ if known.is_convex() => return Ok(()),
        Definiteness::Indefinite => {
            "H is indefinite, and integer or on-or-off variables need a convex one; `assume_convex` excuses only its rounding"
        }
        _ => {
            "H cannot be verified as convex in the time or the memory at hand; if it is so, use `assume_convex`"
        }
    };
    Err(not_applicable(NAME, reason))
}
