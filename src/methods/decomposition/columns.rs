//! The columns of H, whole or on the variables that a round has left.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::{ColumnCache, HessianOp, Structure};
use crate::scalar::Scalar;
use std::cell::RefCell;
use std::iter::zip;

/// Whole columns, and columns on some rows alone. Those are shorter, so that more of them fit and a pass reads less.
pub struct Columns<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    /// For the whole ones, unless the solve has a cache that the check shares.
    own: RefCell<ColumnCache<T>>,
    short: ColumnCache<T>,
    /// The rows of the short ones, unless they are all.
    rows: Option<Vec<usize>>,
    /// The numbers that both kinds may hold together.
    room: usize,
}

/// Sees some columns, each with its place in the list that was asked for.
pub type Visitor<'v, T> = &'v mut dyn FnMut(&mut dyn Iterator<Item = (usize, &[T])>);

impl<'a, T: Scalar> Columns<'a, T> {
    pub fn new(hessian: &'a dyn HessianOp<T>, room: usize) -> Self {
        let (own, short, rows) = Default::default();
        let columns = Self { hessian, own, short, rows, room };
        if columns.whole().borrow().is_empty() {
            columns.whole().replace(ColumnCache::new(hessian.dim(), hessian.dim(), room));
        }
        columns
    }

    fn whole(&self) -> &RefCell<ColumnCache<T>> {
        self.hessian.column_cache().unwrap_or(&self.own)
    }

    /// Makes the short columns those on these rows, for variables among the same. They get up to half of the room.
    pub fn shorten(&mut self, rows: &[usize]) {
        let n = self.hessian.dim();
        self.rows = (rows.len() < n).then(|| rows.to_vec());
        let taken = self
            .rows
            .as_ref()
            .map_or(0, |rows| rows.len().saturating_mul(2 * rows.len()).min(self.room / 2));
        self.short = ColumnCache::new(n, rows.len(), taken);
        self.whole().borrow_mut().limit(self.room - taken);
    }

    /// Shows these columns, whole or short, a few at a time. Those at hand come first, so that none is dropped before its turn.
    pub fn visit(
        &mut self,
        wanted: &[usize],
        is_short: bool,
        cx: Context,
        visitor: Visitor<T>,
    ) -> Result<()> {
        let (hessian, short, n) = (self.hessian, &mut self.short, self.hessian.dim());
        let whole = &mut *hessian.column_cache().unwrap_or(&self.own).borrow_mut();
        let rows = self.rows.as_ref().filter(|_| is_short);
        let dense = if let Structure::Dense(h) = hessian.structure() { Some(h) } else { None };
        let fetch = |whole: &mut ColumnCache<T>, indices: &mut dyn Iterator<Item = usize>| {
            if dense.is_some() { Ok(()) } else { whole.fetch_from(hessian, indices) }
        };
        let mut order: Vec<(usize, usize)> = wanted.iter().copied().enumerate().collect();
        order.sort_by_key(|&(_, j)| (!(rows.is_some() && short.holds(j)), !whole.holds(j)));
        for batch in order.chunks(whole.batch().min(rows.map_or(usize::MAX, |_| short.batch()))) {
            cx.go_on()?;
            let indices = &mut batch.iter().map(|&(_, j)| j);
            let Some(rows) = rows else {
                fetch(whole, indices)?;
                let column = |j: usize| dense.map_or_else(|| whole.column(j), |h| &h[j * n..][..n]);
                visitor(&mut batch.iter().map(|&(place, j)| (place, column(j))));
                continue;
            };
            short.fetch(indices, |missing, out| {
                fetch(whole, &mut missing.iter().copied())?;
                for (&j, out) in zip(missing, out.chunks_exact_mut(rows.len())) {
                    let column = dense.map_or_else(|| whole.column(j), |h| &h[j * n..][..n]);
                    zip(out, rows).for_each(|(out, &i)| *out = column[i]);
                }
                Ok(())
            })?;
            visitor(&mut batch.iter().map(|&(place, j)| (place, short.column(j))));
        }
        Ok(())
    }
}
