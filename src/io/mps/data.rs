//! The lines within each section of an MPS file.

use super::{Parser, Section};
use crate::io::columns::same;
use crate::io::fields::{Fault, accumulate, bound, coefficient, number, unsupported};
use crate::io::tables::{Relation, Row, Tables, warn_of_repeated_entry, warn_of_repeated_value};
use crate::io::warning::WarningKind;
use crate::problem::Integrality;

#[derive(Clone, Copy)]
pub enum RowKind {
    /// With its weight.
    Objective(f64),
    /// A further row of type N.
    Ignored,
    Constraint(usize),
}

impl<'a> Parser<'a> {
    /// A comment of [`write_qps`](crate::io::write_qps), with bounds that the format cannot hold exactly.
    pub(super) fn exact_bounds(&mut self, words: &str) -> Result<(), Fault> {
        let [kind, name, lower, upper] = words.split_ascii_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err("the exact bounds are malformed; remove this comment".to_owned());
        };
        let (lower, upper) = (number(lower)?, number(upper)?);
        if kind == "column" {
            let j = self.tables.columns.find(name)?;
            let column = &mut self.tables.columns.all[j];
            (column.lower, column.upper) = (Some(lower), Some(upper));
        } else if let RowKind::Constraint(i) = self.find_row(name)? {
            self.tables.rows[i].relation = Relation::Between(lower, upper);
        }
        Ok(())
    }

    pub(super) fn row(&mut self, kind: &str, name: &'a str) -> Result<(), Fault> {
        let mut constraint = |relation| {
            self.tables.rows.push(Row::new(name, relation, self.line));
            RowKind::Constraint(self.tables.rows.len() - 1)
        };
        // Gurobi puts a level of laziness after the type.
        let kind = match kind.strip_suffix(['1', '2', '3']).unwrap_or(kind) {
            "E" | "e" => constraint(Relation::Equal),
            "L" | "l" => constraint(Relation::AtMost),
            "G" | "g" => constraint(Relation::AtLeast),
            "N" | "n" if *self.objective.get_or_insert(name) == name => RowKind::Objective(1.0),
            "N" | "n" => RowKind::Ignored,
            _ => return Err(format!("`{kind}` is no row type; write N, E, L or G")),
        };
        match self.rows.insert(name, kind) {
            None => Ok(()),
            Some(_) => Err(format!("the row `{name}` is declared twice; rename one of them")),
        }
    }

    /// An objective with its priority, its weight and two tolerances, as CPLEX and Gurobi write one of several.
    pub(super) fn ranked_row(
        &mut self,
        kind: &str,
        name: &'a str,
        ranks: &[&str],
    ) -> Result<(), Fault> {
        let ranks = ranks.iter().map(|field| coefficient(field)).collect::<Result<Vec<_>, _>>()?;
        self.ranked.push((name, ranks[0], ranks.get(1).copied().unwrap_or(1.0)));
        self.row(kind, name)
    }

    /// Those of the highest priority are summed with their weights, unless OBJNAME names one.
    pub(super) fn blend_objectives(&mut self) {
        let highest = self.ranked.iter().fold(f64::NEG_INFINITY, |most, row| most.max(row.1));
        if self.objective_line.is_some() || self.ranked.is_empty() {
            return;
        }
        self.objective.map(|first| self.rows.insert(first, RowKind::Ignored));
        for &(name, priority, weight) in &self.ranked {
            if priority == highest {
                self.rows.insert(name, RowKind::Objective(weight));
            } else {
                let message = || {
                    format!(
                        "the objective `{name}` is ignored, since another has a higher priority"
                    )
                };
                self.tables.warnings.add(WarningKind::SeveralObjectives, None, message);
            }
        }
    }

    pub(super) fn marker(&mut self, kind: &str) -> Result<(), Fault> {
        self.is_integer = match kind.trim_matches('\'').to_ascii_uppercase().as_str() {
            "INTORG" => true,
            "INTEND" => false,
            "SOSORG" | "SOSEND" => return Err(unsupported("special ordered sets (SOS)")),
            _ => return Err(format!("{kind} is no marker; write 'INTORG' or 'INTEND'")),
        };
        Ok(())
    }

    pub(super) fn find_row(&self, name: &str) -> Result<RowKind, Fault> {
        let last = self.last_row.get();
        let near = (last..last + 2)
            .find(|&i| self.tables.rows.get(i).is_some_and(|row| same(row.name, name)));
        let kind = near.map(RowKind::Constraint).or_else(|| self.rows.get(name).copied());
        if let Some(RowKind::Constraint(i)) = kind {
            self.last_row.set(i);
        }
        kind.ok_or_else(|| format!("the row `{name}` is unknown; declare it under ROWS"))
    }

    /// A column outside COLUMNS. Some programs leave one out there if it has no entries.
    fn late_column(&mut self, name: &'a str, is_far: bool) -> usize {
        let cursor = if is_far { &self.last_far_column } else { &self.last_column };
        let (j, is_new) = self.tables.columns.find_or_add(cursor, name, self.line);
        if is_new {
            self.tables.warn_of_late_column(j, "not listed under COLUMNS");
        }
        j
    }

    pub(super) fn column(&mut self, name: &'a str, pairs: &[&str]) -> Result<(), Fault> {
        let (j, is_new) = self.tables.columns.find_or_add(&self.last_column, name, self.line);
        if self.is_integer {
            self.tables.columns.all[j].declare(Integrality::Integer);
            self.integers.extend(is_new.then_some(j));
        }
        for &[row, value] in pairs.as_chunks().0 {
            match (self.find_row(row)?, coefficient(value)?) {
                (RowKind::Objective(weight), value) => {
                    let Tables { columns, warnings, .. } = &mut self.tables;
                    if columns.all[j].cost.is_some() && self.ranked.len() < 2 {
                        warn_of_repeated_entry(warnings, Some(self.line), name, row);
                    }
                    columns.all[j].add_cost(weight * value);
                }
                (RowKind::Constraint(i), value) if value != 0.0 => {
                    self.tables.entries.push((i as u32, j as u32, value))
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether a line of this set is to be read.
    fn is_first_set(&mut self, name: Option<&'a str>) -> bool {
        let Some(name) = name else { return true };
        let first = *self.set.get_or_insert(name);
        if first != name && !std::mem::replace(&mut self.skipped_set, true) {
            let message = || format!("only the set `{first}` is read; `{name}` is ignored");
            self.tables.warnings.add(WarningKind::IgnoredSet, self.line, message);
        }
        first == name
    }

    pub(super) fn sides(&mut self, fields: &[&'a str], section: Section) -> Result<(), Fault> {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        if set.is_empty() && !self.rows.contains_key(pairs[0]) && self.rows.contains_key(pairs[1]) {
            return Err(format!("the row `{}` has no value; add one", pairs[pairs.len() - 1]));
        }
        if !self.is_first_set(set.first().copied()) {
            return Ok(());
        }
        for &[row, value] in pairs.as_chunks().0 {
            let (what, is_repeated) = match self.find_row(row)? {
                RowKind::Objective(weight) if section == Section::Sides => {
                    let is_repeated =
                        std::mem::replace(&mut self.has_constant, true) && self.ranked.len() < 2;
                    if is_repeated {
                        self.tables.constant = 0.0;
                    }
                    accumulate(&mut self.tables.constant, -weight * coefficient(value)?);
                    ("the right-hand side", is_repeated)
                }
                RowKind::Constraint(i) => {
                    let (row, value) = (&mut self.tables.rows[i], bound(value)?);
                    row.line = self.line;
                    match section {
                        Section::Sides => {
                            ("the right-hand side", row.side.replace(value).is_some())
                        }
                        _ => ("the range", row.range.replace(value).is_some()),
                    }
                }
                _ => continue,
            };
            if is_repeated {
                warn_of_repeated_value(&mut self.tables.warnings, self.line, what, row);
            }
        }
        Ok(())
    }

    pub(super) fn bound(&mut self, kind: &str, rest: &[&'a str]) -> Result<(), Fault> {
        let code: [u8; 2] = kind.as_bytes().try_into().unwrap_or_default();
        let code = &code.map(|letter| letter.to_ascii_uppercase());
        let takes_value = match code {
            b"LO" | b"UP" | b"FX" | b"LI" | b"UI" | b"SC" | b"SI" => true,
            b"FR" | b"MI" | b"PL" | b"BV" => false,
            _ => {
                return Err(format!(
                    "`{kind}` is no bound type; write LO, UP, FX, FR, MI, PL, BV, LI, UI, SC or SI"
                ));
            }
        };
        let known = |name: &str| self.tables.columns.contains(name);
        let (set, name, value) = match *rest {
            [set, name, value] => (Some(set), name, Some(value)),
            [set, name] if known(name) && !(takes_value && known(set)) => (Some(set), name, None),
            [name, value] if takes_value || known(name) => (None, name, Some(value)),
            [set, name] => (Some(set), name, None),
            [name] => (None, name, None),
            _ => return Err("the line has too many fields for a bound".to_owned()),
        };
        let value = match value {
            _ if !takes_value => 0.0,
            Some(value) => bound(value)?,
            None if code[0] == b'S' => 0.0,
            None => return Err(format!("the {kind} bound of `{name}` has no value; add one")),
        };
        if !self.is_first_set(set) {
            return Ok(());
        }
        let (lower, upper) = match code {
            b"LO" | b"LI" => (Some(value), None),
            b"UP" | b"UI" => (None, Some(value)),
            b"FX" => (Some(value), Some(value)),
            b"FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            b"MI" => (Some(f64::NEG_INFINITY), None),
            b"PL" => (None, Some(f64::INFINITY)),
            b"BV" => (Some(0.0), Some(1.0)),
            // For a semicontinuous column, zero stands for no bound.
            _ => (None, Some(if value == 0.0 { f64::INFINITY } else { value })),
        };
        let j = self.late_column(name, false);
        let Tables { columns, warnings, .. } = &mut self.tables;
        let column = &mut columns.all[j];
        let differs = |old: Option<f64>, new: Option<f64>| {
            old.zip(new).is_some_and(|(old, new)| old != new && old.is_finite())
        };
        if takes_value && (differs(column.lower, lower) || differs(column.upper, upper)) {
            warn_of_repeated_value(warnings, self.line, "a bound", name);
        }
        (column.lower, column.upper, column.line) =
            (lower.or(column.lower), upper.or(column.upper), self.line);
        column.declare(match code {
            b"LI" | b"UI" | b"BV" => Integrality::Integer,
            b"SC" => Integrality::SemiContinuous,
            b"SI" => Integrality::SemiInteger,
            _ => Integrality::Continuous,
        });
        Ok(())
    }

    pub(super) fn quadratic(
        &mut self,
        name: &'a str,
        pairs: &[&'a str],
        section: Section,
    ) -> Result<(), Fault> {
        let j = self.late_column(name, false) as u32;
        for &[other, value] in pairs.as_chunks().0 {
            let near = self.tables.columns.near(&self.last_column, other);
            let i = near.unwrap_or_else(|| self.late_column(other, true));
            let entry = (i as u32, j, coefficient(value)?);
            match section {
                _ if entry.2 == 0.0 => {}
                Section::Triangle => self.tables.triangle.push(entry),
                // QCMATRIX has all of M in `xᵀMx`.
                Section::Square(row, is_triangle) => {
                    let factor = if entry.0 == j && !is_triangle { 2.0 } else { 1.0 };
                    if let Some(row) = row.filter(|_| entry.0 != j && !is_triangle) {
                        self.skew.push((
                            (row, entry.0.min(j), entry.0.max(j)),
                            if entry.0 < j { -entry.2 } else { entry.2 },
                        ));
                    }
                    self.tables
                        .squares
                        .extend(row.map(|row| (row as u32, (entry.0, j, factor * entry.2))));
                }
                _ => self.tables.full.push(entry),
            }
        }
        Ok(())
    }

    /// Who lists one triangle of QCMATRIX may mean both.
    pub(super) fn warn_of_skew(&mut self) {
        self.skew.sort_by_key(|entry| entry.0);
        for pair in self.skew.chunk_by(|a, b| a.0 == b.0) {
            if pair.iter().map(|entry| entry.1).sum::<f64>().abs() > 1e-9 * pair[0].1.abs() {
                let row = &self.tables.rows[pair[0].0.0];
                self.tables.warnings.add(WarningKind::QuadraticConvention, row.line, || {
                    format!("the QCMATRIX of `{}` is not symmetric; each entry counts once, so list both of a pair", row.name)
                });
            }
        }
    }
}
