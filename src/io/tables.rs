//! What a file said, and the problem that follows from it.

use super::columns::{Column, Columns};
use super::model::Model;
use super::names::Register;
use super::warning::{WarningKind, Warnings};
use crate::error::{Error, Result};
use crate::hessian::SparseHessian;
use crate::linalg::SparseMatrix;
use crate::problem::{Integrality, Qp};
use crate::scalar::Scalar;
use crate::sets::Square;
use std::collections::HashSet;
use std::iter::zip;

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    Equal,
    AtMost,
    AtLeast,
    /// Both bounds, whatever the side and the range.
    Between(f64, f64),
}

pub struct Row<'a> {
    /// Empty if the file gives none.
    pub name: &'a str,
    pub relation: Relation,
    pub side: Option<f64>,
    pub range: Option<f64>,
    /// The last line that set its side or range.
    pub line: usize,
}

/// `(row, column, value)`.
pub type Entry = (u32, u32, f64);

#[derive(Default)]
pub struct Tables<'a> {
    pub name: &'a str,
    pub maximize: bool,
    pub constant: f64,
    pub rows: Vec<Row<'a>>,
    pub columns: Columns<'a>,
    pub entries: Vec<Entry>,
    /// Entries of H that stand for their mirror image too.
    pub triangle: Vec<Entry>,
    /// Entries of H that stand for themselves, and the line of the section that holds them.
    pub full: Vec<Entry>,
    pub full_line: usize,
    /// Each with its row: entries of a Q in `½xᵀQx` that stand for their mirror image too.
    pub squares: Vec<(u32, Entry)>,
    /// Whether the format lists each entry once, so that a second is suspect.
    pub lists_once: bool,
    pub warnings: Warnings,
}

impl<'a> Row<'a> {
    pub fn new(name: &'a str, relation: Relation, line: usize) -> Self {
        Self { name, relation, side: None, range: None, line }
    }

    pub fn interval(&self) -> (f64, f64) {
        let (side, width) = (self.side.unwrap_or(0.0), self.range.map_or(f64::INFINITY, f64::abs));
        let beyond = |sign: f64| if width.is_finite() { side + sign * width } else { sign * width };
        match (self.relation, self.range) {
            (Relation::Between(lower, upper), _) => (lower, upper),
            (Relation::Equal, None) => (side, side),
            (Relation::AtMost, _) | (Relation::Equal, Some(..0.0)) => (beyond(-1.0), side),
            _ => (side, beyond(1.0)),
        }
    }
}

impl Tables<'_> {
    /// `earlier` are the warnings from before the text was parsed.
    pub fn into_model<T: Scalar>(
        mut self,
        reader: super::Reader,
        earlier: Warnings,
    ) -> Result<Model<T>> {
        let (relax, is_refused) = (reader.relax, !reader.relax && !reader.integers);
        if let Some(column) = self
            .columns
            .all
            .iter()
            .find(|column| is_refused && column.kind != Integrality::Continuous)
        {
            let message = format!(
                "{} is an integer or semicontinuous variable; keep such by `Reader::integers`, or make them continuous by `Reader::relax`",
                column.name
            );
            return Err(Error::Parse { line: column.line, message });
        }
        let (n, sense) = (self.columns.all.len(), if self.maximize { -1.0 } else { 1.0 });
        let bounds =
            self.columns.all.iter().map(|column| bounds::<T>(column, relax, &mut self.warnings));
        let bounds: (Vec<T>, Vec<T>) = bounds.collect::<Result<_>>()?;
        let row_names = self.row_names();
        let sides = zip(&self.rows, &row_names)
            .map(|(row, name)| interval::<T>(name, row.interval(), row.line));
        let sides: (Vec<T>, Vec<T>) = sides.collect::<Result<_>>()?;
        let rows = SparseMatrix::collect(self.rows.len(), n, |emit| {
            self.entries.iter().for_each(|&(i, j, a)| emit(i as usize, j as usize, T::of(a)));
        })?;
        if self.lists_once && rows.nnz() < self.entries.len() {
            for (i, j) in repeated(self.entries.iter()) {
                warn_of_repeated_entry(
                    &mut self.warnings,
                    None,
                    self.columns.all[j].name,
                    &row_names[i],
                );
            }
        }
        let gradient: Vec<T> =
            self.columns.all.iter().map(|c| T::of(sense * c.cost.unwrap_or(0.0))).collect();
        if let Some((column, _)) =
            zip(&self.columns.all, &gradient).find(|(_, cost)| !cost.is_finite())
        {
            let message = format!(
                "the cost of `{}` is too large for the number type; scale the objective",
                column.name
            );
            return Err(Error::Parse { line: column.line, message });
        }
        let mut squares = Vec::new();
        self.squares.sort_by_key(|entry| entry.0);
        for entries in self.squares.chunk_by(|a, b| a.0 == b.0) {
            let (row, triangle) = (
                entries[0].0 as usize,
                entries.iter().map(|&(_, (i, j, q))| (i as usize, j as usize, T::of(q))),
            );
            let too_large = |_| Error::Parse {
                line: self.rows[row].line,
                message: format!(
                    "a quadratic term of `{}` is too large for the number type; scale the row",
                    row_names[row]
                ),
            };
            squares.push(Square::of_triangle(row, triangle).map_err(too_large)?);
        }
        let kind = |column: &Column| if relax { Integrality::Continuous } else { column.kind };
        let kinds: Vec<Integrality> = self.columns.all.iter().map(kind).collect();
        let qp = Qp::builder(self.hessian(sense)?, gradient)
            .constant(T::of(sense * self.constant))
            .rows(rows, sides.0, sides.1)
            .squares(squares)
            .bounds(bounds.0, bounds.1)
            .integrality(kinds)
            .build()?;
        let diagnostics = [earlier.0, self.warnings.0].concat();
        Ok(Model {
            qp,
            name: self.name.to_owned(),
            column_names: self.columns.all.iter().map(|c| c.name.to_owned()).collect(),
            row_names,
            maximize: self.maximize,
            warnings: diagnostics.iter().map(ToString::to_string).collect(),
            diagnostics,
        })
    }

    /// A row without a name is called by its number, from one.
    fn row_names(&self) -> Vec<String> {
        let mut register = Register::default();
        if self.rows.iter().any(|row| row.name.is_empty()) {
            self.rows.iter().for_each(|row| _ = register.take(row.name));
        }
        let name = |(row, number): (&Row, usize)| match row.name {
            "" => register.unique(&format!("c{number}")),
            name => name.to_owned(),
        };
        zip(&self.rows, 1..).map(name).collect()
    }

    pub fn warn_of_late_column(&mut self, j: usize, place: &str) {
        let Column { name, line, .. } = self.columns.all[j];
        let message =
            || format!("`{name}` is {place}, so it is taken as a new variable; check its spelling");
        self.warnings.add(WarningKind::LateColumn, line, message);
    }

    fn hessian<T: Scalar>(&mut self, sense: f64) -> Result<SparseHessian<T>> {
        let n = self.columns.all.len();
        let matrix = SparseMatrix::collect(n, n, |emit| {
            for &(i, j, value) in &self.triangle {
                emit(i as usize, j as usize, T::of(sense * value));
                if i != j {
                    emit(j as usize, i as usize, T::of(sense * value));
                }
            }
            self.full.iter().for_each(|&(i, j, v)| emit(i as usize, j as usize, T::of(sense * v)));
        })?;
        let mirrored = self.triangle.iter().filter(|entry| entry.0 != entry.1).count();
        if self.lists_once && matrix.nnz() < self.triangle.len() + mirrored + self.full.len() {
            self.warn_of_repeats_in_hessian();
        }
        if self.full.is_empty() {
            return SparseHessian::mirrored(matrix);
        }
        SparseHessian::full(matrix).map_err(|error| match error {
            Error::Asymmetric { row, column, value, mirror } => {
                let (a, b) = (self.columns.all[row].name, self.columns.all[column].name);
                let (value, mirror) = (sense * value, sense * mirror);
                let message = format!(
                    "QMATRIX is not symmetric: `{a} {b}` is {value} but `{b} {a}` is {mirror}; list both \
                     entries of each pair, or name the section QUADOBJ and list one"
                );
                Error::Parse { line: self.full_line, message }
            }
            other => other,
        })
    }

    fn warn_of_repeats_in_hessian(&mut self) {
        let name = |j: usize| self.columns.all[j].name;
        for (i, j) in repeated(self.triangle.iter().chain(&self.full)) {
            warn_of_repeated_entry(&mut self.warnings, None, name(j), name(i));
        }
        let below: HashSet<_> =
            self.triangle.iter().filter(|e| e.0 > e.1).map(|e| (e.1, e.0)).collect();
        for &(i, j, _) in self.triangle.iter().filter(|e| below.contains(&(e.0, e.1))) {
            let (a, b) = (name(i as usize), name(j as usize));
            self.warnings.add(WarningKind::QuadraticConvention, None, || {
                format!(
                    "QUADOBJ lists both `{a} {b}` and `{b} {a}`, which are summed; if the section holds \
                     the whole matrix, name it QMATRIX"
                )
            });
        }
    }
}

/// The places of the entries that repeat an earlier one.
fn repeated<'e>(entries: impl Iterator<Item = &'e Entry>) -> impl Iterator<Item = (usize, usize)> {
    let mut seen = HashSet::new();
    entries
        .filter(move |entry| !seen.insert((entry.0, entry.1)))
        .map(|entry| (entry.0 as usize, entry.1 as usize))
}

pub fn warn_of_repeated_entry(
    warnings: &mut Warnings,
    line: Option<usize>,
    column: &str,
    other: &str,
) {
    warnings.add(WarningKind::RepeatedEntry, line, || {
        format!("the entry `{column} {other}` is given twice, and the two are summed; check whether two columns have one name")
    });
}

pub fn warn_of_repeated_value(warnings: &mut Warnings, line: usize, what: &str, name: &str) {
    let message =
        || format!("{what} of `{name}` is given twice, and the last one holds; remove the other");
    warnings.add(WarningKind::RepeatedValue, line, message);
}

fn bounds<T: Scalar>(column: &Column, relax: bool, warnings: &mut Warnings) -> Result<(T, T)> {
    let (Column { name, line, .. }, upper) = (*column, column.upper.unwrap_or(f64::INFINITY));
    let lower = column.lower.unwrap_or_else(|| {
        if upper >= 0.0 {
            return 0.0;
        }
        warnings.add(WarningKind::NegativeUpperBound, line, || {
            format!(
                "`{name}` has a negative upper bound and no lower one, so its lower bound is taken as -inf; give one \
                 to say what is meant"
            )
        });
        f64::NEG_INFINITY
    });
    interval(
        name,
        if relax && column.kind.is_semi() {
            (lower.min(0.0), upper.max(0.0))
        } else {
            (lower, upper)
        },
        line,
    )
}

fn interval<T: Scalar>(name: &str, (lower, upper): (f64, f64), line: usize) -> Result<(T, T)> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok((T::of(lower), T::of(upper)));
    }
    let message = format!(
        "no value of `{name}` lies between its bounds {lower} and {upper}; correct one of them"
    );
    Err(Error::Parse { line, message })
}
