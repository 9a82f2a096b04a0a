//! A quadratic program as methods take it, with what the solve knows of it.

use crate::context::Context;
use crate::cost;
use crate::error::{Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::{
    Definiteness, HessianOp, Rounding, STENCIL, is_explicit, verify_definiteness,
};
use crate::problem::{Discrete, L1Term, Penalty};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::borrow::Cow;
use std::cell::Cell;

/// What the stages have found out about one H.
#[derive(Clone, Default)]
pub(crate) struct Findings {
    pub whole: Cell<Definiteness>,
    /// Whether it is convex on the variables that can move, which holds only for the present bounds.
    pub is_convex_where_free: Cell<bool>,
}

/// A borrowed quadratic program, whatever the type of its Hessian.
#[derive(Clone, Copy)]
pub struct QpRef<'a, T> {
    pub(crate) hessian: &'a dyn HessianOp<T>,
    pub(crate) gradient: &'a [T],
    pub(crate) constant: T,
    pub(crate) constraints: &'a Constraints<T>,
    pub(crate) penalty: Option<Penalty<T>>,
    /// Empty if all are one.
    pub(crate) row_weights: &'a [T],
    pub(crate) l1: Option<&'a L1Term<T>>,
    /// Never empty.
    pub(crate) discrete: Option<&'a Discrete>,
    /// What has been declared or verified so far.
    pub(crate) definiteness: Definiteness,
    /// Where the chain that has handed out this problem collects that.
    pub(crate) findings: Option<&'a Findings>,
    pub(crate) context: Context<'a>,
}

impl<'a, T: Scalar> QpRef<'a, T> {
    /// The problem made of these parts.
    ///
    /// # Errors
    /// If their sizes disagree, or the gradient is not finite.
    pub fn new(
        hessian: &'a dyn HessianOp<T>,
        gradient: &'a [T],
        constraints: &'a Constraints<T>,
    ) -> Result<Self> {
        ensure_vector("the gradient", hessian.dim(), gradient)?;
        ensure_size("the dimension of the feasible set", hessian.dim(), constraints.dim())?;
        Ok(Self::of(hessian, gradient, constraints))
    }

    /// The same problem with this constant in its objective.
    #[must_use]
    pub fn with_constant(self, constant: T) -> Self {
        Self { constant, ..self }
    }

    /// The same objective under other constraints, as a [`Reformulation`](crate::stages::Reformulation) may need.
    ///
    /// # Errors
    /// If they are for another number of variables.
    pub fn with_constraints(self, constraints: &'a Constraints<T>) -> Result<Self> {
        ensure_size("the dimension of the feasible set", self.dim(), constraints.dim())?;
        Ok(Self { constraints, findings: None, ..self })
    }

    /// The number of variables.
    pub fn dim(&self) -> usize {
        self.gradient.len()
    }

    /// H.
    pub fn hessian(&self) -> &'a dyn HessianOp<T> {
        self.hessian
    }

    /// g.
    pub fn gradient(&self) -> &'a [T] {
        self.gradient
    }

    /// f.
    pub fn constant(&self) -> T {
        self.constant
    }

    /// The rows and the bounds.
    pub fn constraints(&self) -> &'a Constraints<T> {
        self.constraints
    }

    /// The penalty, if rows are soft.
    pub fn penalty(&self) -> Option<Penalty<T>> {
        self.penalty
    }

    /// The price of row i: the penalty's weight times the row's own. It is infinite for a hard row.
    ///
    /// # Panics
    /// It may, if there is no such row.
    #[inline]
    pub fn price(&self, i: usize) -> T {
        self.penalty.map_or(T::infinity(), |penalty| penalty.weight() * self.row_weight(i))
    }

    /// The ℓ1 term of the objective, if it has one.
    pub fn l1(&self) -> Option<&'a L1Term<T>> {
        self.l1
    }

    /// What has been declared of H, or verified so far. Variables that are fixed may not count.
    pub fn definiteness(&self) -> Definiteness {
        self.definiteness
    }

    /// The deadline, the threads and the memory of the solve, if a chain has handed out this problem.
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    /// Whether H has the entries that a direct solver needs.
    pub fn has_explicit_hessian(&self) -> bool {
        is_explicit(self.hessian)
    }

    /// Whether H is indefinite, but by no more than rounding to single precision explains, whatever has been declared.
    /// That may take two factorizations.
    pub fn has_rounded_hessian(&self) -> bool {
        self.has_explicit_hessian()
            && verify_definiteness(self.hessian, self.context)
                .is_ok_and(|known| known == Definiteness::Indefinite)
            && Rounding::of(self.hessian, self.context).is_ok_and(|rounding| rounding.is_some())
    }

    /// About the [seconds](cost) of one step of conjugate gradients, with a product by each of H, A and Aᵀ.
    /// An operator is taken for a stencil.
    pub fn product_seconds(&self) -> f64 {
        let ((n, m), c) = (self.shape(), self.constraints);
        let coupling = c.rows.nnz() + if c.has_explicit_rows() { 0 } else { STENCIL * m };
        cost::product(self.hessian.structure().product_entries(n) + 2 * coupling, n + m)
    }

    pub(crate) fn of(
        hessian: &'a dyn HessianOp<T>,
        gradient: &'a [T],
        constraints: &'a Constraints<T>,
    ) -> Self {
        let (definiteness, (constant, penalty, row_weights, l1, discrete, findings, context)) =
            (hessian.definiteness(), Default::default());
        Self {
            hessian,
            gradient,
            constant,
            constraints,
            penalty,
            row_weights,
            l1,
            discrete,
            definiteness,
            findings,
            context,
        }
    }

    /// With what has been found of H since this was handed out.
    pub(crate) fn recalled(self) -> Self {
        let definiteness = match self.findings.filter(|_| !self.definiteness.is_convex()) {
            Some(found) if found.whole.get().is_convex() => found.whole.get(),
            Some(found) if found.is_convex_where_free.get() => Definiteness::Semidefinite,
            Some(found) if self.definiteness == Definiteness::Unknown => found.whole.get(),
            _ => self.definiteness,
        };
        Self { definiteness, ..self }
    }

    /// The same, after examining the entries of H if nothing is known.
    pub(crate) fn verified(self) -> Result<Self> {
        match self.recalled() {
            qp if qp.definiteness != Definiteness::Unknown => Ok(qp),
            qp => Ok(qp.shown(verify_definiteness(qp.hessian, qp.context)?)),
        }
    }

    /// With this shown of H, which later stages and the check then know too.
    pub(crate) fn shown(self, definiteness: Definiteness) -> Self {
        self.findings.inspect(|found| found.whole.set(definiteness));
        Self { definiteness, ..self }
    }

    /// The same for an H that is convex on the variables that can move. Only those bear on convexity.
    pub(crate) fn convex_where_free(self) -> Self {
        self.findings.inspect(|found| found.is_convex_where_free.set(true));
        Self { definiteness: Definiteness::Semidefinite, ..self }
    }

    /// Refuses soft rows, those of an operator, and an ℓ1 term, in the name of a method.
    pub(crate) fn ensure_plain(self, method: &'static str) -> Result<Self> {
        self.ensure_hard(method)?.ensure_quadratic(method)
    }

    /// Refuses the rows alone.
    pub(crate) fn ensure_hard(self, method: &'static str) -> Result<Self> {
        self.constraints.ensure_entries(method)?;
        let reason =
            "the rows are soft; use auto, or `Chain::soft_rows`, which give them elastic variables";
        self.penalty.map_or(Ok(self), |_| Err(not_applicable(method, reason)))
    }

    /// Refuses quadratic rows and variables that are not continuous, which only `solve` and a `Solver` take.
    pub(crate) fn ensure_polyhedral(self, part: &'static str) -> Result<()> {
        self.constraints.ensure_flat(part).and_then(|()| self.ensure_continuous(part))
    }

    /// Refuses such variables alone.
    pub(crate) fn ensure_continuous(self, part: &'static str) -> Result<()> {
        let reason = "the problem has integer or on-or-off variables, which only `solve` and a `Solver` take; fix them by their bounds, or relax them";
        self.discrete.map_or(Ok(()), |_| Err(not_applicable(part, reason)))
    }

    /// Refuses the term alone.
    pub(crate) fn ensure_quadratic(self, method: &'static str) -> Result<Self> {
        let reason = "the objective has an ℓ1 term; use auto, or `Chain::split_l1`, which splits its variables";
        self.l1.map_or(Ok(self), |_| Err(not_applicable(method, reason)))
    }

    #[inline]
    pub(crate) fn row_weight(&self, i: usize) -> T {
        if self.row_weights.is_empty() { T::one() } else { self.row_weights[i] }
    }

    #[inline]
    pub(crate) fn is_soft(&self, i: usize) -> bool {
        self.penalty.is_some() && self.price(i).is_finite()
    }

    pub(crate) fn soft_rows(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.penalty.map_or(0, |_| self.shape().1)).filter(|&i| self.is_soft(i))
    }

    /// Whether row i pays for the square of its miss, as a spring does.
    #[inline]
    pub(crate) fn is_spring(&self, i: usize) -> bool {
        matches!(self.penalty, Some(Penalty::L2(_))) && self.is_soft(i) && self.price(i) > T::zero()
    }

    /// The constraints with the soft rows made free.
    pub(crate) fn hard_constraints(&self) -> Cow<'a, Constraints<T>> {
        let mut hard = Cow::Borrowed(self.constraints);
        for i in self.soft_rows() {
            let c = hard.to_mut();
            (c.row_lower[i], c.row_upper[i]) = (T::neg_infinity(), T::infinity());
        }
        hard
    }

    /// The numbers of variables and of rows.
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.gradient.len(), self.constraints.row_count())
    }
}
