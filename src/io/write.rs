//! What the writers share.

use super::names::{Register, Spelling, shortened};
use super::warning::Warnings;
use crate::error::{Result, not_applicable};
use crate::hessian::probe::visit_triangle;
use crate::problem::{Integrality, QpRef};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use crate::stages::{Reformulation, Split};

/// A problem to write, with the names that it came with.
#[derive(Clone, Copy)]
pub struct Source<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub name: &'a str,
    pub column_names: &'a [String],
    pub row_names: &'a [String],
    pub maximize: bool,
}

/// The same, with names that a format can hold.
pub struct Named<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub name: String,
    pub columns: Vec<String>,
    pub rows: Vec<String>,
    pub objective: String,
    /// The names that rows have taken.
    pub register: Register,
    /// The factor of the objective in the file.
    pub sense: f64,
}

impl<'a, T: Scalar> Source<'a, T> {
    pub fn unnamed(qp: QpRef<'a, T>) -> Self {
        Self { qp, name: "problem", column_names: &[], row_names: &[], maximize: false }
    }

    /// Lets `write` see the problem with any ℓ1 term split, and with names for what that adds.
    pub fn split<R>(self, write: impl FnOnce(Source<T>) -> Result<R>) -> Result<R> {
        let Some(l1) = self.qp.l1 else { return write(self) };
        // Whether a kink is within reach depends on all values of its variable, and zero may be one.
        let mut hull = self.qp.constraints.clone();
        self.qp.discrete.inspect(|discrete| discrete.widen(&mut hull.lower, &mut hull.upper));
        let (split, (n, m)) =
            (Split::new(&QpRef { constraints: &hull, ..self.qp }, l1)?, self.qp.shape());
        let complete = |names: &[String], prefix: char, count: usize| -> Vec<String> {
            (0..count)
                .map(|k| names.get(k).cloned().unwrap_or_else(|| format!("{prefix}{k}")))
                .collect()
        };
        let (mut columns, mut rows) =
            (complete(self.column_names, 'x', n), complete(self.row_names, 'r', m));
        for &j in &split.kinks {
            rows.push(format!("{}_centre", columns[j]));
            columns.extend(["above", "below"].map(|part| format!("{}_{part}", columns[j])));
        }
        let mut constraints = Constraints {
            quadratics: self.qp.constraints.quadratics.clone(),
            ..split.problem().constraints.clone()
        };
        constraints.lower[..n].copy_from_slice(&self.qp.constraints.lower);
        constraints.upper[..n].copy_from_slice(&self.qp.constraints.upper);
        write(Source {
            qp: QpRef {
                discrete: self.qp.discrete,
                ..split.problem().with_constraints(&constraints)?
            },
            column_names: &columns,
            row_names: &rows,
            ..self
        })
    }

    /// Refuses what no format holds.
    pub fn named(
        self,
        format: &'static str,
        spelling: Spelling,
        warnings: &mut Warnings,
    ) -> Result<Named<'a, T>> {
        self.qp.constraints.ensure_stored(format)?;
        if self.qp.penalty.is_some() {
            return Err(not_applicable(
                format,
                "it has no soft rows; build the problem without them",
            ));
        }
        if self.qp.discrete.is_some_and(|discrete| !discrete.limits.is_empty()) {
            return Err(not_applicable(
                format,
                "it has no limit on nonzeros; state that by binaries and rows, or leave it out",
            ));
        }
        let ((n, m), mut register) = (self.qp.shape(), Register::default());
        Ok(Named {
            qp: self.qp,
            name: shortened(self.name).replace(char::is_control, " "),
            columns: Register::default().adapt(
                self.column_names,
                ('x', n),
                spelling.column,
                warnings,
            ),
            rows: register.adapt(self.row_names, ('r', m), spelling.row, warnings),
            objective: register.unique("objective"),
            register,
            sense: if self.maximize { -1.0 } else { 1.0 },
        })
    }
}

impl<T: Scalar> Named<'_, T> {
    pub fn kind(&self, j: usize) -> Integrality {
        self.qp.discrete.map(|discrete| discrete.kind(j)).unwrap_or_default()
    }

    /// Shows the nonzero entries of H on and below its diagonal, column by column, in the file's sense.
    pub fn visit_hessian(
        &self,
        mut visit: impl FnMut(usize, usize, f64) -> Result<()>,
    ) -> Result<()> {
        visit_triangle(self.qp.hessian, "H", |i, j, h| visit(i, j, self.sense * h.wide()))
    }
}
