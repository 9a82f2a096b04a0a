//! The dual Hessian.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::{Definiteness, Factored, Factorized, HessianOp, InvertibleHessian, Structure};
use crate::linalg::{Scratch, SparseMatrix, SparseVector};
use crate::scalar::Scalar;

/// Solves with H: its own if it has them, else those of a factorization.
pub(super) enum Inverse<'a, T: Scalar> {
    Given(&'a dyn InvertibleHessian<T>),
    Factorized(Box<Factorized<T, &'a dyn HessianOp<T>>>),
}

impl<'a, T: Scalar> Inverse<'a, T> {
    pub fn of(hessian: &'a dyn HessianOp<T>, cx: Context) -> Result<Self> {
        Ok(match hessian.invertible() {
            Some(given) => Self::Given(given),
            None => Self::Factorized(Box::new(Factorized::within(hessian, cx)?)),
        })
    }

    pub fn get(&self) -> &dyn InvertibleHessian<T> {
        match self {
            Self::Given(given) => *given,
            Self::Factorized(factorized) => &**factorized,
        }
    }
}

/// `J H⁻¹ Jᵀ`, the Hessian of the dual problem, which is never formed. J has a scaled row for each
/// finite side of a constraint.
pub struct DualHessian<'a, T: Scalar> {
    pub(super) inverse: Inverse<'a, T>,
    /// Jᵀ.
    pub(super) normals: SparseMatrix<T>,
    dense: Scratch<[Vec<T>; 2]>,
    sparse: Scratch<SparseVector<T>>,
}

impl<'a, T: Scalar> DualHessian<'a, T> {
    pub(super) fn new(inverse: Inverse<'a, T>, normals: SparseMatrix<T>) -> Self {
        Self { inverse, normals, dense: Scratch::default(), sparse: Scratch::default() }
    }

    /// Calls `then` with `Jᵀv` and a spare vector of that length.
    fn with_combination(&self, v: &[T], then: impl FnOnce(&mut [T], &mut [T])) {
        let [combination, spare] = &mut *self.dense.borrow();
        combination.resize(self.normals.nrows(), T::zero());
        spare.resize(self.normals.nrows(), T::zero());
        self.normals.apply(v, combination);
        then(combination, spare);
    }

    /// The primal point of the multipliers v: `H x = Jᵀv − g`.
    pub(super) fn primal(&self, v: &[T], gradient: &[T], x: &mut [T]) {
        self.with_combination(v, |combination, _| {
            crate::linalg::vector::axpy(combination, -T::one(), gradient);
            self.inverse.get().solve(combination, x);
        });
    }
}

impl<T: Scalar> HessianOp<T> for DualHessian<'_, T> {
    fn dim(&self) -> usize {
        self.normals.ncols()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.with_combination(v, |combination, x| {
            self.inverse.get().solve(combination, x);
            self.normals.apply_transpose(x, out);
        });
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Semidefinite
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Condensed { coupling: &self.normals, inner: self.inverse.get() }
    }

    fn factored(&self) -> Option<&dyn Factored<T>> {
        Some(self)
    }
}

/// With `H⁻¹ = Fᵀ diag(w) F`, the factor is `F Jᵀ`.
impl<T: Scalar> Factored<T> for DualHessian<'_, T> {
    fn weights(&self) -> &[T] {
        self.inverse.get().inverse_factors().weights()
    }

    fn apply_factor(&self, v: &[T], out: &mut [T]) {
        let factors = self.inverse.get().inverse_factors();
        self.with_combination(v, |combination, _| factors.apply_factor(combination, out));
    }

    fn apply_factor_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        let mut combination = self.sparse.borrow();
        combination.reset(self.normals.nrows());
        combination.add_product(&self.normals, v);
        self.inverse.get().inverse_factors().apply_factor_sparse(&combination, out);
    }
}
