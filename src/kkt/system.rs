//! An ordered matrix with its back end.

use super::{Factorization, KktMatrix, Role};
use crate::error::{Result, not_applicable};
use crate::hessian::{HessianOp, verify_definiteness};
use crate::linalg::{FaceSystem, Kernel, Pivots, Saddle, SparseMatrix};
use crate::scalar::Scalar;
use std::panic::AssertUnwindSafe;

/// What one stage hands to the next, so that the matrix is ordered and analysed once.
pub struct System<T> {
    pub(crate) saddle: Saddle<T>,
    pub(crate) factorization: AssertUnwindSafe<Box<dyn Factorization<T>>>,
    /// Whether the back end holds the analysis of the whole matrix.
    pub(crate) is_analysed: bool,
}

/// The systems of its faces.
pub type Faces<T> = FaceSystem<T, OnFaces<T>>;

impl<T: Scalar> System<T> {
    pub(crate) fn new(saddle: Saddle<T>, factorization: Box<dyn Factorization<T>>) -> Self {
        Self { saddle, factorization: AssertUnwindSafe(factorization), is_analysed: false }
    }

    pub(crate) fn into_faces(self) -> Faces<T> {
        let kernel = OnFaces {
            factorization: self.factorization,
            pattern: SparseMatrix::zeros(0, 0),
            roles: Vec::new(),
            analysed: self.is_analysed.then_some(self.saddle.dim()),
            is_factorized: false,
        };
        FaceSystem::with_kernel(self.saddle, kernel)
    }
}

impl<T: Scalar> Faces<T> {
    /// Without the inertia, factors cannot tell a minimizer from a saddle. So then H must be convex, which
    /// is verified unless `is_verified` says that it has been.
    pub fn ensure_telling(&self, hessian: &dyn HessianOp<T>, is_verified: &mut bool) -> Result<()> {
        if *is_verified || self.knows_inertia() {
            return Ok(());
        }
        *is_verified = verify_definiteness(hessian)?.is_convex();
        let reason = "it gives no inertia, and H is not convex; use `SparseLdlt` or `DenseLdlt`";
        if *is_verified { Ok(()) } else { Err(not_applicable("this factorization", reason)) }
    }
}

pub struct OnFaces<T> {
    factorization: AssertUnwindSafe<Box<dyn Factorization<T>>>,
    pattern: SparseMatrix<T>,
    roles: Vec<Role>,
    /// The size of the whole matrix, while the back end still holds its analysis.
    analysed: Option<usize>,
    is_factorized: bool,
}

impl<T: Scalar> Kernel<T> for OnFaces<T> {
    fn analyse(&mut self, pattern: SparseMatrix<T>, roles: Vec<Role>) -> Result<()> {
        (self.pattern, self.roles, self.is_factorized) = (pattern, roles, false);
        if self.analysed.take() == Some(self.roles.len()) {
            return Ok(());
        }
        self.factorization.analyse(&KktMatrix::of(&self.pattern, &self.roles))
    }

    fn factorize(&mut self, values: &[T], threads: usize) -> Result<bool> {
        let matrix = KktMatrix::of(&self.pattern, &self.roles).with(values, Pivots::Natural);
        self.is_factorized = false;
        self.is_factorized = self.factorization.factorize(&matrix, threads)?;
        Ok(self.is_factorized)
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.factorization.negative_eigenvalues()
    }

    fn solve(&mut self, x: &mut [T]) {
        if self.is_factorized { self.factorization.solve(x) } else { x.fill(T::nan()) }
    }

    fn solves_per_factorization(&self) -> f64 {
        self.factorization.solves_per_factorization()
    }
}
