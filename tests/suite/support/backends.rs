//! Back ends as a user would write them.

use orthant::kkt::{DenseLdlt, Estimate, Factorization, KktMatrix, SparseLdlt};
use orthant::{Result, Scalar, Settings};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Dense elimination in `f64`, in the reverse order. With `pivots` it exchanges rows, and so has no inertia.
#[derive(Clone, Default)]
pub struct Elimination {
    pivots: bool,
    /// By rows, each with its original index.
    rows: Vec<(usize, Vec<f64>)>,
    factorizations: Arc<AtomicUsize>,
}

impl Elimination {
    pub fn pivoting() -> Self {
        Self { pivots: true, ..Self::default() }
    }

    /// Of all its clones, since the last call.
    pub fn take_count(&self) -> usize {
        self.factorizations.swap(0, Ordering::Relaxed)
    }
}

impl<T: Scalar> Factorization<T> for Elimination {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        Ok(Estimate::default().in_order((0..matrix.dim()).rev().collect()))
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        self.rows = vec![(0, vec![0.0; matrix.dim()]); matrix.dim()];
        Ok(())
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, _: usize) -> Result<bool> {
        self.factorizations.fetch_add(1, Ordering::Relaxed);
        assert_eq!(self.rows.len(), matrix.dim(), "the pattern was not analysed");
        for (i, (index, row)) in self.rows.iter_mut().enumerate() {
            *index = i;
            row.fill(0.0);
            matrix.column(i).for_each(|(j, value)| row[j] = value.wide());
        }
        for k in 0..matrix.dim() {
            let size = |i: usize| self.rows[i].1[k].abs();
            let best = (k..matrix.dim()).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap();
            self.rows.swap(k, if self.pivots { best } else { k });
            let ((_, top), below) = self.rows[k..].split_first_mut().unwrap();
            if !self.pivots {
                top[k] = matrix.guard_pivot(k, T::of(top[k])).wide();
            }
            for (_, row) in below {
                row[k] /= top[k];
                (k + 1..top.len()).for_each(|j| row[j] -= row[k] * top[j]);
            }
        }
        Ok(self.rows.iter().enumerate().all(|(k, (_, row))| row[k].is_normal()))
    }

    fn solve(&mut self, x: &mut [T]) {
        let mut u: Vec<f64> = self.rows.iter().map(|(i, _)| x[*i].wide()).collect();
        for (k, (_, row)) in self.rows.iter().enumerate() {
            u[k] -= super::dense::dot(&row[..k], &u[..k]);
        }
        for (k, (_, row)) in self.rows.iter().enumerate().rev() {
            u[k] = (u[k] - super::dense::dot(&row[k + 1..], &u[k + 1..])) / row[k];
            x[k] = T::of(u[k]);
        }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        (!self.pivots)
            .then(|| self.rows.iter().enumerate().filter(|(k, (_, row))| row[*k] < 0.0).count())
    }
}

/// Any back end, behind one type.
#[derive(Clone)]
pub enum Any<T> {
    Sparse(SparseLdlt<T>),
    Dense(DenseLdlt<T>),
    Own(Elimination),
}

impl<T: Scalar> Any<T> {
    /// The last has no inertia.
    pub fn all() -> [Self; 4] {
        let [own, pivoting] = [Elimination::default(), Elimination::pivoting()].map(Self::Own);
        [Self::Sparse(SparseLdlt::default()), Self::Dense(DenseLdlt::default()), own, pivoting]
    }

    pub fn has_inertia(&self) -> bool {
        !matches!(self, Self::Own(Elimination { pivots: true, .. }))
    }

    pub fn settings(&self) -> Settings {
        Settings::default().factorization(self.clone())
    }
}

macro_rules! each {
    ($any:expr, $backend:ident => $call:expr) => {
        match $any {
            Any::Sparse($backend) => $call,
            Any::Dense($backend) => $call,
            Any::Own($backend) => $call,
        }
    };
}

impl<T: Scalar> Factorization<T> for Any<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        each!(self, backend => backend.estimate(matrix))
    }

    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        each!(self, backend => backend.analyse(matrix))
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        each!(self, backend => backend.factorize(matrix, threads))
    }

    fn solve(&mut self, x: &mut [T]) {
        each!(self, backend => backend.solve(x))
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        each!(self, backend => Factorization::<T>::negative_eigenvalues(backend))
    }

    fn solves_per_factorization(&self) -> f64 {
        each!(self, backend => Factorization::<T>::solves_per_factorization(backend))
    }
}
