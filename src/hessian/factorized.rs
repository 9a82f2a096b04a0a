//! Solves with an explicit positive definite Hessian.

use super::convexity::is_chained_dominant;
use super::{
    Definiteness, Factored, HessianOp, IntoHessian, InvertibleHessian, Structure, saddle,
    saddle_of_part,
};
use crate::context::Context;
use crate::error::{Error, Result, not_applicable};
use crate::linalg::vector::reset;
use crate::linalg::{Ldlt, Pivots, Role, Saddle, Scratch, SparseMatrix, SparseVector};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// A pivot below its diagonal entry times epsilon to this power is rounding error.
const SINGULAR: f64 = 0.85;

/// A Hessian with its sparse LDLᵀ factors, which make it an [`InvertibleHessian`].
///
/// Low-rank terms border the sparse part, so that `H⁻¹ = Fᵀ D⁻¹ F` with F the leading columns of
/// `L⁻¹`. A sparse vector then costs one forward solve along its paths in the elimination tree.
pub struct Factorized<T, H> {
    hessian: H,
    /// The place of each variable in the pivot order.
    pub(super) position: Vec<u32>,
    pub(super) ldlt: Ldlt<T>,
    scratch: Scratch<Vec<T>>,
}

impl<T: Scalar, H: HessianOp<T>> Factorized<T, H> {
    /// Factorizes a diagonal, dense, sparse or sparse-plus-low-rank Hessian.
    ///
    /// # Errors
    /// If H has none of these structures, or it or its sparse part is not positive definite.
    pub fn new<Kind>(hessian: impl IntoHessian<T, Kind, Op = H>) -> Result<Self> {
        Self::within(hessian.into_hessian()?, Context::default())
    }

    pub(crate) fn within(hessian: H, cx: Context) -> Result<Self> {
        let n = hessian.dim();
        if matches!(hessian.structure(), Structure::Opaque | Structure::Condensed { .. }) {
            let reason =
                "it needs the entries of H or an `InvertibleHessian`; use the two-phase method";
            return Err(not_applicable("a solve with H", reason));
        }
        let mut saddle = saddle(&hessian, &SparseMatrix::zeros(0, n))?.ordered(cx)?;
        let ldlt = definite_factors(&saddle, cx)?;
        saddle.position.truncate(n);
        Ok(Self { hessian, position: saddle.position, ldlt, scratch: Scratch::default() })
    }
}

/// Why a Hessian is known to be positive definite.
pub enum Proof<T> {
    /// It is not known: there are no entries to show it by.
    None,
    /// By its own word, or by diagonal dominance.
    Evident,
    /// By a factorization, whose ordering can serve again.
    Factors(Saddle<T>),
}

/// Proves H positive definite on the variables that `moves` picks. It is an error if it is not.
pub fn prove_definite_on<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    moves: impl Fn(usize) -> bool,
    cx: Context,
) -> Result<Proof<T>> {
    match hessian.structure() {
        _ if hessian.definiteness() == Definiteness::Positive => Ok(Proof::Evident),
        Structure::Opaque | Structure::Condensed { .. } => Ok(Proof::None),
        Structure::Sparse(h) if is_chained_dominant(h, &moves) => Ok(Proof::Evident),
        _ => {
            let saddle = saddle_of_part(hessian, &SparseMatrix::zeros(0, hessian.dim()), moves)?
                .ordered(cx)?;
            definite_factors(&saddle, cx).map(|_| Proof::Factors(saddle))
        }
    }
}

fn definite_factors<T: Scalar>(saddle: &Saddle<T>, cx: Context) -> Result<Ldlt<T>> {
    let mut ldlt = Ldlt::analyse(&saddle.matrix, cx)?;
    // A replaced pivot lets the factorization finish, and is found below with the rest.
    let guard = Pivots::Signed {
        signs: &saddle.roles.iter().map(|role| role.sign()).collect::<Vec<_>>(),
        least: T::min_positive_value(),
        replacement: T::min_positive_value(),
    };
    ldlt.factorize(saddle.matrix.values(), guard, cx)?;
    let singular = eps_to::<T>(SINGULAR);
    for (k, (&inverse, role)) in zip(ldlt.inverse_pivots(), &saddle.roles).enumerate() {
        let pivot = inverse.recip().abs();
        let least = singular * saddle.matrix.get(k, k).abs() + T::of(2.0) * T::min_positive_value();
        if !(pivot > least && pivot.is_finite()) {
            let variable = saddle.position.iter().position(|&p| p as usize == k).unwrap_or(k);
            let evidence = match role {
                Role::Variable => format!("the pivot of variable {variable} is not positive"),
                _ => "its low-rank term outweighs its sparse part".to_owned(),
            };
            return Err(Error::NotPositiveDefinite { what: "H", evidence });
        }
    }
    Ok(ldlt)
}

impl<T: Scalar, H: HessianOp<T>> HessianOp<T> for Factorized<T, H> {
    fn dim(&self) -> usize {
        self.position.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.hessian.apply(v, out);
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Positive
    }

    fn structure(&self) -> Structure<'_, T> {
        self.hessian.structure()
    }

    fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
        Some(self)
    }
}

impl<T: Scalar, H: HessianOp<T>> InvertibleHessian<T> for Factorized<T, H> {
    fn solve(&self, v: &[T], out: &mut [T]) {
        let mut work = self.scratch.borrow();
        reset(&mut work, self.ldlt.dim());
        zip(&self.position, v).for_each(|(&k, &v)| work[k as usize] = v);
        self.ldlt.solve(&mut work);
        zip(&self.position, out).for_each(|(&k, out)| *out = work[k as usize]);
    }

    fn inverse_factors(&self) -> &dyn Factored<T> {
        self
    }
}

/// The factors of the inverse.
impl<T: Scalar, H> Factored<T> for Factorized<T, H> {
    fn weights(&self) -> &[T] {
        self.ldlt.inverse_pivots()
    }

    fn apply_factor(&self, v: &[T], out: &mut [T]) {
        out.fill(T::zero());
        zip(&self.position, v).for_each(|(&k, &v)| out[k as usize] = v);
        self.ldlt.forward(out);
    }

    fn apply_factor_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        v.iter().for_each(|(j, v)| out.add(self.position[j] as usize, v));
        self.ldlt.forward_sparse(out);
    }
}
