//! The systems `(A_WF A_WFᵀ + δ D) Δ = r` of the active rows W on the free variables F, where D holds
//! the rows' squared lengths.

use super::face_system::FaceSystem;
use super::null_space::least_squares_system;
use crate::context::Context;
use crate::cost::{self, Fill};
use crate::error::Result;
use crate::linalg::iterative::refinement::Preconditioned;
use crate::linalg::ldlt::{Ldlt, Pivots};
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::{axpy, reset};
use crate::scalar::Scalar;
use std::iter::zip;

/// The dense factors have a multiple of this many rows, or all, so that they keep their memory while a few come and go.
const GRAIN: usize = 32;

/// A column is short if it has an entry in fewer than one of this many rows.
const SHORT: usize = 6;

pub enum NormalEquations<T> {
    Dense(Box<Dense<T>>),
    /// `[I Aᵀ; A −δ]` once it is needed, its right-hand side, and δ.
    Sparse(Option<Box<FaceSystem<T>>>, Vec<T>, T),
}

impl<T: Scalar> NormalEquations<T> {
    pub fn new(rows: &SparseMatrix<T>) -> Self {
        let (m, n) = (rows.nrows(), rows.ncols());
        let sparse = cost::unfilled(n + m, rows.nnz());
        // Where the columns are long, the sparse factors fill in too.
        let fill = (0..n).map(|j| (rows.column(j).len() as f64).powi(2)).sum::<f64>();
        let is_filled = m <= n && fill >= 8.0 * (m * m) as f64;
        if m <= GRAIN || is_filled || Fill::dense(m).dense_seconds() <= sparse {
            Self::Dense(Box::default())
        } else {
            Self::Sparse(None, Vec::new(), T::zero())
        }
    }

    /// By this `[I Aᵀ; A 0]`, which has a back end of the caller's choice.
    pub fn by(system: FaceSystem<T>) -> Self {
        Self::Sparse(Some(Box::new(system.without_pairs())), Vec::new(), T::zero())
    }

    pub fn factorize(
        &mut self,
        (rows, lengths): (&SparseMatrix<T>, &[T]),
        (free, active): (&[bool], &[bool]),
        delta: T,
        cx: Context,
    ) -> Result<()> {
        let (system, factorized) = match self {
            Self::Dense(dense) => {
                dense.update(rows, free, cx)?;
                return dense.factorize(lengths, active, delta, cx);
            }
            Self::Sparse(Some(system), _, factorized) => (system, factorized),
            Self::Sparse(none, _, factorized) => {
                (none.insert(Box::new(least_squares_system(rows, cx)?.without_pairs())), factorized)
            }
        };
        system.select(free.iter().chain(active).copied());
        if !system.is_factorized() || *factorized != delta {
            system.factorize_rows(delta, cx)?;
            *factorized = delta;
        }
        Ok(())
    }

    /// Replaces r by Δ. Both are zero on the inactive rows.
    pub fn solve(&mut self, r: &mut [T]) {
        match self {
            Self::Dense(dense) => dense.solve(r),
            Self::Sparse(None, ..) => {}
            Self::Sparse(Some(system), side, _) => {
                let variables = system.dim() - r.len();
                reset(side, system.dim());
                system.load(variables, r.iter().copied(), side);
                system.precondition(side);
                system.unload(variables, side, -T::one(), r);
            }
        }
    }
}

/// `A_F A_Fᵀ` for all rows, kept up to date as variables join and leave F.
#[derive(Default)]
pub struct Dense<T> {
    /// The lower triangle, by columns.
    gram: Vec<T>,
    free: Vec<bool>,
    /// The updates since it was last formed whole, whose rounding errors add up.
    updates: usize,
    active: Vec<usize>,
    factors: Ldlt<T>,
    shifts: Vec<T>,
    compact: Vec<T>,
}

impl<T: Scalar> Dense<T> {
    fn update(&mut self, rows: &SparseMatrix<T>, free: &[bool], cx: Context) -> Result<()> {
        let (m, mut poll) = (rows.nrows(), cx.poll());
        self.updates += zip(&self.free, free).filter(|(was, is)| was != is).count();
        if self.gram.len() != m * m || self.updates > free.iter().filter(|&&free| free).count() {
            reset(&mut self.gram, m * m);
            self.free.clear();
            self.free.resize(free.len(), false);
            self.updates = 0;
        }
        reset(&mut self.compact, m);
        for (j, (was, &is)) in
            zip(&mut self.free, free).enumerate().filter(|(_, (was, is))| was != is)
        {
            let (column, sign) = (rows.column(j), if is { T::one() } else { -T::one() });
            let is_long = column.len() * SHORT >= m;
            if is_long {
                column.clone().for_each(|(i, a)| self.compact[i] = a);
            }
            for (k, (i, a)) in column.clone().enumerate() {
                let out = &mut self.gram[i * m..][..m];
                if is_long {
                    axpy(&mut out[i..], sign * a, &self.compact[i..]);
                    self.compact[i] = T::zero();
                } else {
                    column.clone().skip(k).for_each(|(other, b)| out[other] += sign * a * b);
                }
            }
            *was = is;
            poll.after(column.len() * m)?;
        }
        Ok(())
    }

    /// No pivot is let below its regularization, which rounding could do.
    fn factorize(&mut self, lengths: &[T], active: &[bool], delta: T, cx: Context) -> Result<()> {
        let m = active.len();
        self.active.clear();
        self.active.extend((0..m).filter(|&i| active[i]));
        let order = self.active.len().max(1).next_multiple_of(GRAIN).min(m);
        self.factors.clear_dense(order, cx)?;
        self.shifts.clear();
        self.shifts.extend(self.active.iter().map(|&i| delta * lengths[i] * lengths[i]));
        self.shifts.resize(order, T::one());

        for (place, &i) in self.active.iter().enumerate() {
            let (out, products) = (self.factors.dense_column(place), &self.gram[i * m..][..m]);
            zip(&mut *out, &self.active[place..]).for_each(|(out, &other)| *out = products[other]);
            out[0] += self.shifts[place];
        }
        self.factors.eliminate(Pivots::Floored(&self.shifts), cx).map(drop)
    }

    fn solve(&mut self, r: &mut [T]) {
        reset(&mut self.compact, self.factors.dim());
        zip(&self.active, &mut self.compact).for_each(|(&i, side)| *side = r[i]);
        self.factors.solve(&mut self.compact);
        zip(&self.active, &self.compact).for_each(|(&i, &change)| r[i] = change);
    }
}
