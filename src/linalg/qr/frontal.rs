//! The dense matrix of one front of a multifrontal QR factorization.

use super::fronts::Front;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::ldlt::too_large;
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::{axpy, dot, norm, reset, scale};
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;
use std::ops::Range;

/// Reflections are formed this many columns at a time. From this many multiplications on, they reach the
/// later columns together, by matrix products.
pub const PANEL: usize = 16;
const BLOCKED: usize = 4000;

/// What a front leaves to its parent: upper trapezoidal rows over its later columns.
#[derive(Default)]
pub struct Remainder<T> {
    /// Each row's slot, and the place of its first entry among the front's columns.
    pub rows: Vec<(u32, usize)>,
    pub values: Vec<T>,
}

/// A front's dense matrix, by columns. Its rows are sorted by their first entry, so that column c is
/// zero from `stairs[c]` down.
#[derive(Default)]
pub struct Frontal<T> {
    pub values: Vec<T>,
    pub slots: Vec<u32>,
    stairs: Vec<usize>,
    /// The last panel's independent columns, each with the rows of its reflection and its entry of R.
    pub steps: Vec<(usize, Range<usize>, T)>,
    scratch: Vec<T>,
}

/// `v = (I − wwᵀ) v`.
#[inline(always)]
pub fn reflect<T: Scalar>(w: &[T], v: &mut [T]) {
    let share = dot(w, v);
    axpy(v, -share, w);
}

impl<T: Scalar> Frontal<T> {
    /// Makes some columns triangular from `row` down, and leaves each reflection's vector in its column. A
    /// column with no more than `least` of it left is passed over.
    pub fn reflect_panel(
        &mut self,
        panel: Range<usize>,
        mut row: usize,
        least: impl Fn(usize) -> T,
    ) {
        let height = self.slots.len();
        self.steps.clear();
        for c in panel.clone() {
            let rows = row..self.stairs[c].max(row);
            let (column, later) = self.values[c * height..panel.end * height].split_at_mut(height);
            let w = &mut column[rows.clone()];
            let length = norm(w);
            if !(length > least(c)) {
                continue;
            }
            let diagonal = if w.len() > 1 { -length.copysign(w[0]) } else { w[0] };
            w[0] -= diagonal;
            if w.len() > 1 {
                scale(w, (length * w[0].abs()).sqrt().recip());
                later
                    .chunks_exact_mut(height)
                    .for_each(|column| reflect(w, &mut column[rows.clone()]));
            }
            self.steps.push((c, rows, diagonal));
            row += 1;
        }
    }

    /// Applies that panel's reflections to the columns from `first` on. With their vectors in W, that is
    /// `C − W L⁻¹ WᵀC`, where L is the unit lower triangle of `WᵀW`.
    pub fn reflect_later(&mut self, first: usize) {
        let (Some(top), Some(bottom)) = (self.steps.first(), self.steps.last()) else { return };
        let (height, span, k) = (self.slots.len(), top.1.start..bottom.1.end, self.steps.len());
        let (done, later) = self.values.split_at_mut(first * height);
        let (width, steps) = (
            later.len() / height,
            self.steps.iter().enumerate().filter(|(_, step)| step.1.len() > 1),
        );
        if steps.clone().map(|(_, step)| step.1.len() * width).sum::<usize>() < BLOCKED || k < 3 {
            for (_, (c, rows, _)) in steps {
                later.chunks_exact_mut(height).for_each(|column| {
                    reflect(&done[c * height..][rows.clone()], &mut column[rows.clone()])
                });
            }
            return;
        }
        reset(&mut self.scratch, k * (span.len() + k + width));
        let (w, rest) = self.scratch.split_at_mut(k * span.len());
        for (p, (c, rows, _)) in steps {
            w[p * span.len() + rows.start - span.start..][..rows.len()]
                .copy_from_slice(&done[c * height..][rows.clone()]);
        }
        let w = MatRef::from_column_major_slice(w, span.len(), k);
        let (mut gram, mut shares) =
            MatMut::from_column_major_slice_mut(rest, k, k + width).split_at_col_mut(k);
        let later = MatMut::from_column_major_slice_mut(later, height, width)
            .subrows_mut(span.start, span.len());
        matmul(gram.rb_mut(), Accum::Replace, w.transpose(), w, T::one(), Par::Seq);
        matmul(shares.rb_mut(), Accum::Replace, w.transpose(), later.rb(), T::one(), Par::Seq);
        solve_unit_lower_triangular_in_place(gram.rb(), shares.rb_mut(), Par::Seq);
        matmul(later, Accum::Add, w, shares.rb(), -T::one(), Par::Seq);
    }

    /// Becomes a matrix of zeros that may fill up entirely.
    pub fn reset_dense(&mut self, height: usize, width: usize, cx: Context) -> Result<()> {
        self.stairs.clear();
        self.stairs.resize(width, height);
        self.allocate(height, cx)
    }

    fn allocate(&mut self, height: usize, cx: Context) -> Result<()> {
        let len = height * self.stairs.len();
        self.slots.resize(height, 0);
        self.values.clear();
        cx.ensure_room(size_of::<T>() as f64 * len as f64)?;
        self.values.try_reserve(len).map_err(too_large)?;
        self.values.resize(len, T::zero());
        Ok(())
    }

    /// Stacks the front's own rows and its children's remainders. `places` locates a column of M.
    pub fn assemble(
        &mut self,
        front: &Front,
        places: &[usize],
        by_rows: &SparseMatrix<T>,
        children: &[(&[u32], Remainder<T>)],
        cx: Context,
    ) -> Result<()> {
        let own_start =
            |&i: &u32| by_rows.column(i as usize).map(|(j, _)| places[j]).min().unwrap_or(0);
        let inherited = children.iter().flat_map(|(columns, rest)| {
            rest.rows.iter().map(|&(_, c)| places[columns[c] as usize])
        });
        self.stairs.clear();
        self.stairs.resize(front.columns.len(), 0);
        front.rows.iter().map(own_start).chain(inherited).for_each(|start| self.stairs[start] += 1);
        let height =
            self.stairs.iter_mut().fold(0, |above, stair| above + std::mem::replace(stair, above));
        self.allocate(height, cx)?;

        let mut put = |slot: u32, start: usize, entries: &mut dyn Iterator<Item = (usize, T)>| {
            let row = self.stairs[start];
            (self.stairs[start], self.slots[row]) = (row + 1, slot);
            entries.for_each(|(j, value)| self.values[places[j] * height + row] = value);
        };
        front.rows.iter().for_each(|i| put(*i, own_start(i), &mut by_rows.column(*i as usize)));
        for (columns, rest) in children {
            let mut values = rest.values.iter().copied();
            for &(slot, c) in &rest.rows {
                put(
                    slot,
                    places[columns[c] as usize],
                    &mut zip(columns[c..].iter().map(|&j| j as usize), &mut values),
                );
            }
        }
        Ok(())
    }
}
