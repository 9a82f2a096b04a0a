//! Our own comments, by which a written file reads back as it was. Other programs skip them.
//!
//! Each holds only if what it speaks of is as it was written, since somebody may have edited the file.

use crate::io::fields::{accumulate, finite};
use crate::io::tables::{Relation, Tables};
use std::mem::take;

/// The number is the version of the form.
pub const JOINED: &str = " orthant 1 the last two rows are one range";
pub const FREE: &str = " orthant 1 the last row is free";
pub const ALL_FINITE: &str = " orthant 1 only inf is infinite";
pub const CONSTANT: &str = " orthant 1 the last column is the constant";

/// What the comments so far have said.
#[derive(Default)]
pub struct Notes {
    /// These two are taken by the row that they follow.
    joins_rows: bool,
    frees_row: bool,
    pub is_all_finite: bool,
    has_constant: bool,
}

impl Notes {
    pub fn read(&mut self, comment: &str) {
        match comment.trim_ascii_end() {
            JOINED => self.joins_rows = true,
            FREE => self.frees_row = true,
            ALL_FINITE => self.is_all_finite = true,
            CONSTANT => self.has_constant = true,
            _ => {}
        }
    }

    /// The entries of the last row start at `first`.
    pub fn apply_to_row(&mut self, tables: &mut Tables, first: usize) {
        if take(&mut self.joins_rows) {
            join_rows(tables, first);
        }
        if take(&mut self.frees_row)
            && let Some(row) = tables.rows.last_mut()
            && row.interval() == (finite(f64::NEG_INFINITY), f64::INFINITY)
        {
            row.relation = Relation::Between(f64::NEG_INFINITY, f64::INFINITY);
        }
    }

    pub fn apply_at_end(&self, tables: &mut Tables) {
        let Tables { columns, entries, triangle, squares, constant, .. } = tables;
        let last = columns.all.len().saturating_sub(1) as u32;
        if self.has_constant
            && entries.iter().all(|entry| entry.1 != last)
            && triangle
                .iter()
                .chain(squares.iter().map(|square| &square.1))
                .all(|entry| entry.0 != last && entry.1 != last)
            && let Some(column) = columns.all.pop_if(|column| {
                (column.lower, column.upper) == (Some(1.0), Some(1.0)) && !column.kind.is_semi()
            })
        {
            accumulate(constant, column.cost.unwrap_or(0.0));
        }
    }
}

fn join_rows(Tables { rows, entries, squares, .. }: &mut Tables, first: usize) {
    let (count, (earlier, last)) = (rows.len(), entries.split_at(first));
    let twin = &earlier[earlier.partition_point(|entry| entry.0 as usize + 2 < count)..];
    let [of_twin, of_last] =
        [2, 1].map(|back| squares.partition_point(|square| square.0 as usize + back < count));
    if let [.., lower, upper] = &mut rows[..]
        && let ((least, f64::INFINITY), (f64::NEG_INFINITY, most)) =
            (lower.interval(), upper.interval())
        && least <= most
        && squares[of_twin..of_last]
            .iter()
            .map(|square| square.1)
            .eq(squares[of_last..].iter().map(|square| square.1))
        && twin
            .iter()
            .map(|entry| (entry.1, entry.2))
            .eq(last.iter().map(|entry| (entry.1, entry.2)))
    {
        lower.relation = Relation::Between(least, most);
        rows.pop();
        entries.truncate(first);
        squares.truncate(of_last);
    }
}
