//! The factors of one face's regularized system.

use super::{Role, Saddle};
use crate::error::Result;
use crate::linalg::ldlt::{Ldlt, Pivots};
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use std::iter::zip;

/// A symbolic analysis is reused for every face inside it that has this share of its indices.
const REUSE_SHARE: f64 = 0.6;

/// Up to this size the whole matrix is analysed once, since a smaller analysis saves nothing.
const SMALL: usize = 48;

/// What factorizes the faces. The solvers put their back end behind this. The check and the sets keep to
/// [`Ldlt`], so that no status rests on a user's part.
pub trait Kernel<T> {
    fn analyse(&mut self, pattern: SparseMatrix<T>, roles: Vec<Role>) -> Result<()>;
    /// False if the factors are of no use.
    fn factorize(&mut self, values: &[T], threads: usize) -> Result<bool>;
    fn negative_eigenvalues(&self) -> Option<usize>;
    fn solve(&mut self, x: &mut [T]);
    fn solves_per_factorization(&self) -> f64;
}

impl<T: Scalar> Kernel<T> for Ldlt<T> {
    fn analyse(&mut self, pattern: SparseMatrix<T>, _: Vec<Role>) -> Result<()> {
        self.reanalyse(&pattern)
    }

    fn factorize(&mut self, values: &[T], threads: usize) -> Result<bool> {
        Ldlt::factorize(self, values, Pivots::Natural, threads)
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        Some(self.negative_pivots())
    }

    fn solve(&mut self, x: &mut [T]) {
        Ldlt::solve(self, x);
    }

    fn solves_per_factorization(&self) -> f64 {
        Ldlt::solves_per_factorization(self)
    }
}

pub struct Factors<T, K> {
    pub kernel: K,
    /// The indices that the kernel has analysed, as a list and as a mask. The mask is empty if it has not.
    pub support: Vec<u32>,
    analysed: Vec<bool>,
    values: Vec<T>,
    compact: Vec<T>,
    /// The indices that were factorized, of all.
    pub face: Vec<bool>,
    /// The shifts of the variables and of the rows.
    pub shifts: (T, T),
    /// Whether they are sound, and those of the present values.
    pub current: bool,
}

impl<T: Scalar, K: Kernel<T>> Factors<T, K> {
    pub fn new(kernel: K) -> Self {
        let (support, analysed, values, compact, face, shifts) = Default::default();
        Self { kernel, support, analysed, values, compact, face, shifts, current: false }
    }

    pub fn is_analysed(&self) -> bool {
        !self.analysed.is_empty()
    }

    /// Keeps the last symbolic analysis if it suits the face, or else makes a new one in the same order.
    fn analyse(&mut self, saddle: &Saddle<T>, face: &[bool]) -> Result<()> {
        let size = face.iter().filter(|&&on| on).count();
        let fills = |total: usize| total <= SMALL || size as f64 >= REUSE_SHARE * total as f64;
        let covered = self.support.iter().filter(|&&i| face[i as usize]).count();
        if self.is_analysed() && fills(self.support.len()) && covered == size {
            return Ok(());
        }
        let whole = fills(face.len());
        self.analysed.clear();
        self.support = (0..face.len() as u32).filter(|&i| whole || face[i as usize]).collect();
        let pattern = saddle.matrix.select(&self.support, &self.support);
        self.values = Vec::with_capacity(pattern.nnz());
        self.compact = zeros(self.support.len());
        let roles = self.support.iter().map(|&i| saddle.roles[i as usize]).collect();
        self.kernel.analyse(pattern, roles)?;
        self.analysed.extend(face.iter().map(|&on| whole || on));
        Ok(())
    }

    /// Factorizes a face with these shifts. An analysed index that is not on it gets a unit pivot of its
    /// sign. True unless the factors fail, or show an inertia that is not that of a convex problem.
    pub fn factorize(
        &mut self,
        saddle: &Saddle<T>,
        face: &[bool],
        shifts: (T, T),
        threads: usize,
    ) -> Result<bool> {
        (self.current, self.shifts) = (false, shifts);
        self.face.clear();
        self.face.extend_from_slice(face);
        self.analyse(saddle, face)?;
        self.values.clear();
        let mut negative = 0;
        for k in self.support.iter().map(|&k| k as usize) {
            let (role, shift) = (saddle.roles[k], self.shift(saddle.roles[k]));
            negative += usize::from(role.sign() < 0);
            let column = saddle.matrix.column(k).filter(|&(i, _)| self.analysed[i]);
            self.values.extend(column.map(|(i, entry)| match (i == k, face[k] && face[i]) {
                (true, true) => entry + shift,
                (true, false) => T::of(role.sign().into()),
                (false, true) => entry,
                (false, false) => T::zero(),
            }));
        }
        self.current = self.kernel.factorize(&self.values, threads)?
            && self.kernel.negative_eigenvalues().is_none_or(|count| count == negative);
        Ok(self.current)
    }

    /// What regularization adds to the diagonal entry of an index.
    pub fn shift(&self, role: Role) -> T {
        match role {
            Role::Variable => self.shifts.0,
            Role::Row => -self.shifts.1,
            Role::Inner | Role::Term { .. } => T::zero(),
        }
    }

    /// Solves in place on the factorized indices, and zeroes the others.
    pub fn solve(&mut self, x: &mut [T]) {
        for (c, &i) in zip(&mut self.compact, &self.support) {
            *c = if self.face[i as usize] { x[i as usize] } else { T::zero() };
        }
        self.kernel.solve(&mut self.compact);
        x.fill(T::zero());
        for (&c, i) in zip(&self.compact, self.support.iter().map(|&i| i as usize)) {
            x[i] = if self.face[i] { c } else { T::zero() };
        }
    }
}
