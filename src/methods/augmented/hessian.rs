//! The generalized Hessian of the augmented Lagrangian.

use super::subproblem::Subproblem;
use crate::hessian::{Definiteness, HessianOp};
use crate::linalg::Scratch;
use crate::linalg::vector::{axpy, update, zeros};
use crate::problem::QpRef;
use crate::problem::operator_column_lengths;
use crate::scalar::Scalar;
use std::cell::Cell;

/// `H + AᵀΣA`, which is never formed. Σ holds the penalties of the active rows, and zeros for the others.
pub struct AugmentedHessian<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    penalties: Vec<T>,
    /// The diagonal of the proximal term and the active bounds, which the solver adds.
    pub(super) added: Vec<T>,
    /// The diagonal of all together. Of its parts, H's may be an estimate. That of operator rows is one, which is
    /// kept through a subproblem.
    pub(super) whole_diagonal: Vec<T>,
    /// That of `AᵀΣA` alone.
    pub(super) of_rows: Vec<T>,
    curvatures: Vec<T>,
    of_operators: Option<Vec<T>>,
    products: Cell<usize>,
    image: Scratch<Vec<T>>,
}

impl<'a, T: Scalar> AugmentedHessian<'a, T> {
    pub(super) fn new(qp: QpRef<'a, T>, curvatures: Vec<T>) -> Self {
        let (n, m) = qp.shape();
        Self {
            qp,
            penalties: zeros(m),
            added: zeros(n),
            whole_diagonal: zeros(n),
            of_rows: zeros(n),
            curvatures,
            of_operators: None,
            products: Cell::new(0),
            image: Scratch::default(),
        }
    }

    /// The diagonal of Σ.
    pub fn penalties(&self) -> &[T] {
        &self.penalties
    }

    /// Takes the constraints that are active now. False if the matrix is the same as before.
    pub(super) fn follow(&mut self, sub: &Subproblem<T>) -> bool {
        let (c, n) = (self.qp.constraints, self.qp.dim());
        let mut has_changed = false;
        let mut set =
            |entry: &mut T, value: T| has_changed |= std::mem::replace(entry, value) != value;
        for (j, added) in self.added.iter_mut().enumerate() {
            set(added, sub.proximity * sub.metric[j] + sub.stiffness(j));
        }
        for (i, penalty) in self.penalties.iter_mut().enumerate() {
            set(penalty, sub.stiffness(n + i));
        }
        if has_changed {
            let diagonal = &mut self.of_rows;
            c.rows().weighted_squares(&self.penalties, diagonal, sub.threads);
            if !c.has_explicit_rows() {
                let roots = self.penalties.iter().map(|penalty| penalty.sqrt());
                let estimate = || operator_column_lengths(c, &roots.collect::<Vec<T>>());
                let lengths = self.of_operators.get_or_insert_with(estimate);
                update(diagonal, lengths, |sum, length| sum + length * length);
            }
            self.whole_diagonal.copy_from_slice(diagonal);
            axpy(&mut self.whole_diagonal, T::one(), &self.curvatures);
            axpy(&mut self.whole_diagonal, T::one(), &self.added);
        }
        has_changed
    }

    pub(super) fn forget_estimates(&mut self) {
        self.of_operators = None;
    }

    pub(super) fn reset(&mut self) {
        self.added.fill(T::zero());
        self.penalties.fill(T::zero());
        self.products.set(0);
        self.forget_estimates();
    }

    pub(super) fn products(&self) -> usize {
        self.products.get()
    }

    pub(super) fn count_products(&self, count: usize) {
        self.products.set(self.products.get() + count);
    }
}

impl<T: Scalar> HessianOp<T> for AugmentedHessian<'_, T> {
    fn dim(&self) -> usize {
        self.qp.dim()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.apply_on(v, out, 1);
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        let (c, mut image) = (self.qp.constraints, self.image.borrow());
        self.count_products(1);
        self.qp.hessian.apply_on(v, out, threads);
        image.resize(self.penalties.len(), T::zero());
        c.weighted_product(&self.penalties, v, &mut image, threads);
        c.add_transposed(&image, out, threads);
    }

    fn definiteness(&self) -> Definiteness {
        if self.qp.definiteness.is_convex() {
            Definiteness::Semidefinite
        } else {
            Definiteness::Unknown
        }
    }
}
