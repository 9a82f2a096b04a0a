//! The systems `(A_WF A_WFᵀ + δ D) Δ = r` of the active rows W on the free variables F, where D holds
//! the rows' squared lengths.

use crate::deadline::Poll;
use crate::error::Result;
use crate::linalg::vector::{axpy, dot, reset, zeros};
use crate::linalg::{FaceSystem, Preconditioned, SparseMatrix, least_squares_system};
use crate::scalar::Scalar;
use std::iter::{repeat_n, zip};

/// Up to this many rows the dense form is used however sparse they are. So it is for rows that hold
/// this share of their possible entries, unless they outnumber the variables.
const FEW_ROWS: usize = 32;
const DENSE_SHARE: f64 = 0.25;

pub enum NormalEquations<T> {
    Dense(Dense<T>),
    /// `[I Aᵀ; A −δ]`, once it is needed, and its right-hand side.
    Sparse(Option<Box<FaceSystem<T>>>, Vec<T>, T),
}

impl<T: Scalar> NormalEquations<T> {
    pub fn new(rows: &SparseMatrix<T>) -> Self {
        let (m, n) = (rows.nrows(), rows.ncols());
        let full = m <= n && rows.nnz() as f64 >= DENSE_SHARE * m as f64 * n as f64;
        if m <= FEW_ROWS || full {
            Self::Dense(Dense::default())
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
    /// The upper triangle, by columns.
    gram: Vec<T>,
    free: Vec<bool>,
    /// The updates since it was last formed whole, whose rounding errors add up.
    updates: usize,
    active: Vec<usize>,
    cholesky: Vec<T>,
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
        self.compact.resize(m, T::zero());
        for (j, (was, &is)) in
            zip(&mut self.free, free).enumerate().filter(|(_, (was, is))| was != is)
        {
            self.compact.fill(T::zero());
            for (i, a) in rows.column(j) {
                self.compact[i] = a;
                axpy(&mut self.gram[i * m..][..=i], if is { a } else { -a }, &self.compact[..=i]);
            }
            *was = is;
            poll.after(rows.column(j).len() * m)?;
        }
        Ok(())
    }

    /// Cholesky by rows. No pivot is let below its regularization, which rounding could do.
    fn solve(&mut self, lengths: &[T], active: &[bool], delta: T, r: &mut [T]) -> Result<()> {
        let mut poll = Poll::default();
        self.active.clear();
        self.active.extend((0..r.len()).filter(|&i| active[i]));
        let (m, k, x) = (r.len(), self.active.len(), &mut self.compact);
        if self.cholesky.len() != m * m {
            self.cholesky = zeros(m * m);
        }
        for (p, &i) in self.active.iter().enumerate() {
            let (earlier, row) = self.cholesky.split_at_mut(p * k);
            for (q, &other) in self.active[..p].iter().enumerate() {
                let above = &earlier[q * k..][..=q];
                row[q] = (self.gram[i * m + other] - dot(&row[..q], &above[..q])) / above[q];
            }
            let shift = delta * lengths[i] * lengths[i];
            row[p] = ((self.gram[i * m + i] - dot(&row[..p], &row[..p])).abs() + shift).sqrt();
            x[p] = (r[i] - dot(&row[..p], &x[..p])) / row[p];
            poll.after(p * p)?;
        }
        for (p, &i) in self.active.iter().enumerate().rev() {
            let row = &self.cholesky[p * k..][..=p];
            r[i] = x[p] / row[p];
            axpy(&mut x[..p], -r[i], &row[..p]);
        }
        Ok(())
    }
}
