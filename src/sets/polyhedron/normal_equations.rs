//! The systems `(A_WF A_WFᵀ + δ D) Δ = r` of the active rows W on the free variables F, where D holds
//! the rows' squared lengths.

use crate::deadline::Poll;
use crate::error::Result;
use crate::linalg::vector::{axpy, reset};
use crate::linalg::{
    FaceSystem, Fill, Ldlt, Pivots, Preconditioned, SparseMatrix, least_squares_system,
};
use crate::scalar::Scalar;
use std::iter::{repeat_n, zip};

/// The seconds of a sparse factorization for each variable and row, and for each entry of A, before any fill.
const PER_INDEX: f64 = 5e-8;
const PER_ENTRY: f64 = 2e-8;

/// The dense factors have a multiple of this many rows, or all, so that they keep their memory while a few come and go.
const GRAIN: usize = 32;

/// A column is short if it has an entry in fewer than one of this many rows.
const SHORT: usize = 6;

pub enum NormalEquations<T> {
    Dense(Box<Dense<T>>),
    /// `[I Aᵀ; A −δ]`, once it is needed, and its right-hand side.
    Sparse(Option<Box<FaceSystem<T>>>, Vec<T>, T),
}

impl<T: Scalar> NormalEquations<T> {
    pub fn new(rows: &SparseMatrix<T>) -> Self {
        let (m, n) = (rows.nrows(), rows.ncols());
        let sparse = PER_INDEX * (n + m) as f64 + PER_ENTRY * rows.nnz() as f64;
        // Where the columns are long, the sparse factors fill in too.
        let fill = (0..n).map(|j| (rows.column(j).len() as f64).powi(2)).sum::<f64>();
        let is_filled = m <= n && fill >= 8.0 * (m * m) as f64;
        if m <= GRAIN || is_filled || Fill::dense(m).dense_seconds() <= sparse {
            Self::Dense(Box::default())
        } else {
            Self::Sparse(None, Vec::new(), T::zero())
        }
    }

    /// Replaces r by Δ. Both are zero on the inactive rows.
    pub fn solve(
        &mut self,
        rows: &SparseMatrix<T>,
        lengths: &[T],
        (free, active): (&[bool], &[bool]),
        delta: T,
        r: &mut [T],
    ) -> Result<()> {
        let (system, side, factorized) = match self {
            Self::Dense(dense) => {
                dense.update(rows, free)?;
                return dense.solve(lengths, active, delta, r);
            }
            Self::Sparse(Some(system), side, factorized) => (system, side, factorized),
            Self::Sparse(none, side, factorized) => (
                none.insert(Box::new(least_squares_system(rows)?.without_pairs())),
                side,
                factorized,
            ),
        };
        system.select(free.iter().chain(active).copied());
        if !system.is_factorized() || *factorized != delta {
            system.factorize_rows(delta)?;
            *factorized = delta;
        }
        reset(side, system.dim());
        system.load(0, repeat_n(T::zero(), free.len()).chain(r.iter().copied()), side);
        system.precondition(side);
        system.unload(free.len(), side, -T::one(), r);
        Ok(())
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
    fn update(&mut self, rows: &SparseMatrix<T>, free: &[bool]) -> Result<()> {
        let (m, mut poll) = (rows.nrows(), Poll::default());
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
    fn solve(&mut self, lengths: &[T], active: &[bool], delta: T, r: &mut [T]) -> Result<()> {
        let m = r.len();
        self.active.clear();
        self.active.extend((0..m).filter(|&i| active[i]));
        let order = self.active.len().max(1).next_multiple_of(GRAIN).min(m);
        self.factors.clear_dense(order)?;
        self.shifts.clear();
        self.shifts.extend(self.active.iter().map(|&i| delta * lengths[i] * lengths[i]));
        self.shifts.resize(order, T::one());
        reset(&mut self.compact, order);
        for (place, &i) in self.active.iter().enumerate() {
            let (out, products) = (self.factors.dense_column(place), &self.gram[i * m..][..m]);
            zip(&mut *out, &self.active[place..]).for_each(|(out, &other)| *out = products[other]);
            out[0] += self.shifts[place];
            self.compact[place] = r[i];
        }
        self.factors.eliminate(Pivots::Floored(&self.shifts), 1)?;
        self.factors.solve(&mut self.compact);
        zip(&self.active, &self.compact).for_each(|(&i, &change)| r[i] = change);
        Ok(())
    }
}
