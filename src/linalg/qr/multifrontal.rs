//! A multifrontal Householder QR factorization that reveals rank by Heath's test.
//!
//! faer's sparse QR neither reveals rank nor applies Q, and projections need both. A column whose part
//! outside the span of the earlier ones is negligible gets no pivot. Each reflection works in place:
//! a row of R stands in the slot of one row of M, and the other slots span the orthogonal complement.

use super::frontal::{Frontal, PANEL, Remainder, reflect};
use super::fronts::{Front, fronts};
use crate::context::{Context, Poll};
use crate::error::Result;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;
use std::iter::zip;
use std::ops::Range;

/// `M Π = Q R`, for a matrix whose columns have unit length or are zero.
pub struct SparseQr<T> {
    /// The independent columns, in pivot order.
    pivots: Vec<Pivot<T>>,
    /// The entries of R beside its diagonal, by the columns of M.
    r_columns: Vec<u32>,
    r_values: Vec<T>,
    /// For each front, its rows' slots and its reflections.
    blocks: Vec<(Vec<u32>, Range<usize>)>,
    /// The rows of its front that each reflection `I − wwᵀ` acts on, and all the w in turn.
    reflections: Vec<Range<u32>>,
    vectors: Vec<T>,
    gathered: Vec<T>,
}

struct Pivot<T> {
    column: usize,
    slot: usize,
    diagonal: T,
    entries: Range<usize>,
}

impl<T: Scalar> SparseQr<T> {
    /// A column is dependent if at most `tolerance` of it remains. Without `keep_q`, only the solves
    /// with R may be used.
    pub fn new(matrix: &SparseMatrix<T>, tolerance: T, keep_q: bool, cx: Context) -> Result<Self> {
        let by_rows = matrix.transpose();
        let fronts = fronts(matrix, &by_rows, cx)?;
        let mut qr = Self {
            pivots: Vec::new(),
            r_columns: Vec::new(),
            r_values: Vec::new(),
            blocks: Vec::new(),
            reflections: Vec::new(),
            vectors: Vec::new(),
            gathered: Vec::new(),
        };
        let (mut frontal, mut places) = (Frontal::default(), vec![0; matrix.ncols()]);
        let mut remainders: Vec<Remainder<T>> = Vec::with_capacity(fronts.len());
        let mut poll = cx.poll();
        for front in &fronts {
            front.columns.iter().enumerate().for_each(|(c, &j)| places[j as usize] = c);
            let children: Vec<_> = front
                .children
                .iter()
                .map(|&k| (&fronts[k].columns[..], std::mem::take(&mut remainders[k])))
                .collect();
            frontal.assemble(front, &places, &by_rows, &children, cx)?;
            remainders.push(qr.eliminate(front, &mut frontal, tolerance, keep_q, &mut poll)?);
        }
        Ok(qr)
    }

    /// Makes the front triangular. Its first rows join R, and the next are the remainder.
    fn eliminate(
        &mut self,
        front: &Front,
        frontal: &mut Frontal<T>,
        tolerance: T,
        keep_q: bool,
        poll: &mut Poll,
    ) -> Result<Remainder<T>> {
        let (width, first) = (front.columns.len(), self.reflections.len());
        let (mut remainder, mut row) = (Remainder::default(), 0);
        for start in (0..width).step_by(PANEL) {
            let panel = start..width.min(start + PANEL);
            frontal.reflect_panel(panel.clone(), row, |c| {
                if c < front.pivots { tolerance } else { T::min_positive_value().sqrt() }
            });
            frontal.reflect_later(panel.end);
            poll.after(panel.len() * (width - start) * frontal.slots.len())?;
            for (c, rows, diagonal) in &frontal.steps {
                let (height, slot) = (frontal.slots.len(), frontal.slots[row]);
                let (column, later) = frontal.values[c * height..].split_at(height);
                if keep_q && rows.len() > 1 {
                    self.reflections.push(rows.start as u32..rows.end as u32);
                    self.vectors.extend_from_slice(&column[rows.clone()]);
                }
                let beside = later.iter().skip(row).step_by(height);
                if *c < front.pivots {
                    self.add_row(&front.columns[*c..], slot, *diagonal, beside);
                } else {
                    remainder.rows.push((slot, *c));
                    remainder.values.push(*diagonal);
                    remainder.values.extend(beside);
                }
                row += 1;
            }
        }
        if self.reflections.len() > first {
            self.blocks.push((frontal.slots.clone(), first..self.reflections.len()));
        }
        Ok(remainder)
    }

    /// Stores a row of R. The first of `columns` is its pivot.
    fn add_row<'a>(
        &mut self,
        columns: &[u32],
        slot: u32,
        diagonal: T,
        beside: impl Iterator<Item = &'a T>,
    ) {
        let start = self.r_values.len();
        for (&j, &value) in zip(&columns[1..], beside).filter(|e| *e.1 != T::zero()) {
            self.r_columns.push(j);
            self.r_values.push(value);
        }
        self.pivots.push(Pivot {
            column: columns[0] as usize,
            slot: slot as usize,
            diagonal,
            entries: start..self.r_values.len(),
        });
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// The columns that got a pivot.
    pub fn independent(&self) -> impl Iterator<Item = usize> {
        self.pivots.iter().map(|pivot| pivot.column)
    }

    /// `v = Qᵀv`, or with `back`, `v = Qv`.
    fn apply(&mut self, v: &mut [T], back: bool) {
        let mut vectors = self.vectors.as_slice();
        for k in 0..self.blocks.len() {
            let (slots, reflections) =
                &self.blocks[if back { self.blocks.len() - 1 - k } else { k }];
            self.gathered.clear();
            self.gathered.extend(slots.iter().map(|&slot| v[slot as usize]));
            let mut one = |rows: &Range<u32>| {
                let w;
                if back {
                    (vectors, w) = vectors.split_at(vectors.len() - rows.len());
                } else {
                    (w, vectors) = vectors.split_at(rows.len());
                }
                reflect(w, &mut self.gathered[rows.start as usize..rows.end as usize]);
            };
            let reflections = self.reflections[reflections.clone()].iter();
            if back {
                reflections.rev().for_each(&mut one)
            } else {
                reflections.for_each(&mut one)
            }
            zip(slots, &self.gathered).for_each(|(&slot, &value)| v[slot as usize] = value);
        }
    }

    /// Replaces v by its part orthogonal to the columns. Unless `weights` is empty, it receives the
    /// combination of independent columns that makes up the rest.
    pub fn split(&mut self, v: &mut [T], weights: &mut [T]) {
        self.apply(v, false);
        if !weights.is_empty() {
            weights.fill(T::zero());
            self.pivots.iter().for_each(|pivot| weights[pivot.column] = v[pivot.slot]);
            self.solve(weights);
        }
        self.pivots.iter().for_each(|pivot| v[pivot.slot] = T::zero());
        self.apply(v, true);
    }

    /// The shortest p whose products with the independent columns are `targets`, which is overwritten.
    pub fn shortest(&mut self, targets: &mut [T], p: &mut [T]) {
        self.solve_transpose(targets);
        p.fill(T::zero());
        self.pivots.iter().for_each(|pivot| p[pivot.slot] = targets[pivot.column]);
        self.apply(p, true);
    }

    fn beside(&self, pivot: &Pivot<T>) -> impl Iterator<Item = (usize, T)> {
        zip(&self.r_columns[pivot.entries.clone()], &self.r_values[pivot.entries.clone()])
            .map(|(&j, &r)| (j as usize, r))
    }

    /// `w = R⁻¹w`, indexed by the columns of M. A dependent column has a unit row in R.
    pub fn solve(&self, w: &mut [T]) {
        for pivot in self.pivots.iter().rev() {
            w[pivot.column] =
                self.beside(pivot).fold(w[pivot.column], |sum, (j, r)| sum - r * w[j])
                    / pivot.diagonal;
        }
    }

    /// `w = R⁻ᵀw`, likewise.
    pub fn solve_transpose(&self, w: &mut [T]) {
        for pivot in &self.pivots {
            let solved = w[pivot.column] / pivot.diagonal;
            w[pivot.column] = solved;
            self.beside(pivot).for_each(|(j, r)| w[j] -= r * solved);
        }
    }
}
