//! The columns of a file, by name.

use super::fields::Fault;
use crate::problem::Integrality;
use rustc_hash::FxHashMap;
use std::cell::Cell;

#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub name: &'a str,
    /// `None` until one is given.
    pub cost: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// A binary counts as an integer, whose bounds say the rest.
    pub kind: Integrality,
    /// The last line that set one of its bounds.
    pub line: usize,
}

impl<'a> Column<'a> {
    pub fn new(name: &'a str, line: usize) -> Self {
        Self { name, cost: None, lower: None, upper: None, kind: Integrality::Continuous, line }
    }

    /// Repeated costs are summed. A lone one keeps its bits, even as a negative zero.
    #[inline]
    pub fn add_cost(&mut self, cost: f64) {
        super::fields::accumulate(self.cost.get_or_insert(0.0), cost);
    }

    /// Makes it this as well.
    pub fn declare(&mut self, kind: Integrality) {
        self.kind = self.kind.and(kind);
    }

    /// Makes it an integer, and narrows its bounds.
    pub fn make_binary(&mut self) {
        self.declare(Integrality::Integer);
        self.lower = Some(self.lower.map_or(0.0, |lower| lower.max(0.0)));
        self.upper = Some(self.upper.map_or(1.0, |upper| upper.min(1.0)));
    }
}

/// Files mostly list names in order, and a large table misses the cache. So a search starts from the place of the last.
#[derive(Default)]
pub struct Cursor(Cell<usize>);

#[derive(Default)]
pub struct Columns<'a> {
    pub all: Vec<Column<'a>>,
    places: FxHashMap<&'a str, u32>,
}

impl<'a> Columns<'a> {
    /// With room for as many as a large sparse problem of this text has.
    pub fn for_text(text: &str) -> Self {
        const BYTES_PER_COLUMN: usize = 128;
        let mut columns = Self::default();
        columns.places.reserve(text.len() / BYTES_PER_COLUMN);
        columns
    }

    /// Columns that will not be looked up.
    pub fn listed(all: Vec<Column<'a>>) -> Self {
        Self { all, ..Self::default() }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.places.contains_key(name)
    }

    /// The column at the cursor or the next, if it has this name.
    #[inline]
    pub fn near(&self, cursor: &Cursor, name: &str) -> Option<usize> {
        let last = cursor.0.get();
        (last..last + 2).find(|&j| self.all.get(j).is_some_and(|column| same(column.name, name)))
    }

    pub fn find(&self, name: &str) -> Result<usize, Fault> {
        let unknown = || format!("the column `{name}` is unknown");
        self.places.get(name).map(|&j| j as usize).ok_or_else(unknown)
    }

    /// The column of this name, and whether it is new.
    #[inline]
    pub fn find_or_add(&mut self, cursor: &Cursor, name: &'a str, line: usize) -> (usize, bool) {
        let count = self.all.len();
        let j = self
            .near(cursor, name)
            .unwrap_or_else(|| *self.places.entry(name).or_insert(count as u32) as usize);
        if j == count {
            self.all.push(Column::new(name, line));
        }
        cursor.0.set(j);
        (j, j == count)
    }
}

/// Names that are listed together mostly differ in their last character.
#[inline]
pub fn same(a: &str, b: &str) -> bool {
    a.as_bytes().last() == b.as_bytes().last() && a == b
}
