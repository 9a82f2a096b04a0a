//! The quadratic program.

use crate::hessian::{Definiteness, HessianOp, SparseHessian, is_plainly_indefinite};
use crate::problem::{Discrete, Integrality, L1Term, NonzeroLimit, Penalty, QpRef, Terms};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::marker::PhantomData;
use std::sync::OnceLock;

/// Minimize `½xᵀHx + gᵀx + f` subject to `cl ≤ Ax ≤ cu` and `xl ≤ x ≤ xu`. The objective may also have
/// [an ℓ1 term](crate::QpBuilder::l1), and rows may be [soft](crate::QpBuilder::soft_rows) or [quadratic](crate::QpBuilder::quadratic_row).
/// Variables may be [whole](crate::QpBuilder::integers), or [on or off](crate::QpBuilder::semicontinuous).
///
/// ```
/// use orthant::Qp;
///
/// let qp = Qp::builder([[2.0, 0.0], [0.0, 2.0]], [-2.0, -5.0])
///     .rows([[1.0, 1.0]], f64::NEG_INFINITY, 1.0)
///     .bounds(0.0, f64::INFINITY)
///     .build()?;
/// let solution = orthant::solve(&qp)?;
/// assert!(solution.status.is_solved() && (solution.x[1] - 1.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// `Vector` serves only to infer the [kind](crate::AsVector) of the gradient in [`builder`](Self::builder). Leave it out.
#[derive(Clone, Debug)]
pub struct Qp<T = f64, H = SparseHessian<T>, Vector = T> {
    pub(crate) hessian: H,
    pub(crate) gradient: Vec<T>,
    pub(crate) constant: T,
    pub(crate) constraints: Constraints<T>,
    pub(crate) terms: Terms<T>,
    pub(crate) discrete: Discrete,
    pub(in crate::problem) convex: bool,
    /// Whether the entries of H contradict a claim that it is convex, once they have been looked at.
    pub(crate) is_contradicted: OnceLock<bool>,
    pub(super) vector: PhantomData<Vector>,
}

impl<T: Scalar, H: HessianOp<T>> Qp<T, H> {
    /// The number of variables.
    pub fn dim(&self) -> usize {
        self.gradient.len()
    }

    /// H.
    pub fn hessian(&self) -> &H {
        &self.hessian
    }

    /// g.
    pub fn gradient(&self) -> &[T] {
        &self.gradient
    }

    /// f.
    pub fn constant(&self) -> T {
        self.constant
    }

    /// The rows and the bounds.
    pub fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    /// The penalty, if rows are soft.
    pub fn penalty(&self) -> Option<Penalty<T>> {
        self.terms.penalty
    }

    /// The [weight of each row](crate::QpBuilder::row_weights), if any were given.
    pub fn row_weights(&self) -> Option<&[T]> {
        Some(&self.terms.row_weights[..]).filter(|weights| !weights.is_empty())
    }

    /// The ℓ1 term of the objective, if it has one.
    pub fn l1(&self) -> Option<&L1Term<T>> {
        self.terms.l1.as_ref()
    }

    /// Whether some variables are whole, or on or off.
    pub fn is_discrete(&self) -> bool {
        !self.discrete.is_empty()
    }

    /// The kind of each variable. It is empty if all are continuous.
    pub fn integrality(&self) -> &[Integrality] {
        &self.discrete.kinds
    }

    /// The groups of [`max_nonzeros`](crate::QpBuilder::max_nonzeros).
    pub fn nonzero_limits(&self) -> &[NonzeroLimit] {
        &self.discrete.limits
    }

    /// The same problem with every variable continuous, and no limit on the nonzeros. The bounds of a semicontinuous one are
    /// widened to hold zero.
    #[must_use]
    pub fn relaxed(mut self) -> Self {
        std::mem::take(&mut self.discrete)
            .widen(&mut self.constraints.lower, &mut self.constraints.upper);
        self
    }

    /// The same problem, [declared convex](crate::QpBuilder::assume_convex).
    #[must_use]
    pub fn assume_convex(mut self) -> Self {
        let Constraints { quadratics, row_lower, row_upper, .. } = &mut self.constraints;
        quadratics.assume_convex((row_lower, row_upper));
        Self { convex: true, ..self }
    }

    /// The same problem, borrowed, as methods take it.
    pub fn view(&self) -> QpRef<'_, T> {
        let mut view = self.terms.on(QpRef::of(&self.hessian, &self.gradient, &self.constraints));
        (view.constant, view.discrete) =
            (self.constant, self.is_discrete().then_some(&self.discrete));
        if self.convex && !view.definiteness.is_convex() {
            view.definiteness = Definiteness::Semidefinite;
        }
        let is_claimed =
            view.definiteness.is_convex() && (self.convex || !view.has_explicit_hessian());
        if is_claimed && *self.is_contradicted.get_or_init(|| is_plainly_indefinite(&self.hessian))
        {
            view.definiteness = Definiteness::Indefinite;
        }
        view
    }
}

impl<'a, T: Scalar, H: HessianOp<T>> From<&'a Qp<T, H>> for QpRef<'a, T> {
    fn from(qp: &'a Qp<T, H>) -> Self {
        qp.view()
    }
}

impl<T, H> AsRef<Constraints<T>> for Qp<T, H> {
    fn as_ref(&self) -> &Constraints<T> {
        &self.constraints
    }
}
