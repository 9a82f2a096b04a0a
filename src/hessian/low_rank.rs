//! A diagonal or sparse matrix plus a term of low rank.

use super::{Definiteness, DenseHessian, HessianOp, IntoHessian, SparseHessian, Structure, parts};
use crate::context::Context;
use crate::error::{Result, ensure_size, not_applicable};
use crate::linalg::dense::{add_combination, add_low_rank, columns, eigen};
use crate::linalg::vector::{norm_inf, update, zeros};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::{Scalar, ulps};
use std::iter::zip;

/// `D + F S Fᵀ`, as the covariance of a factor model is: D is diagonal or sparse, F has few columns, and S is small and
/// symmetric. It is never formed.
///
/// ```
/// use orthant::Qp;
/// use orthant::hessian::{DiagonalHessian, LowRankHessian};
///
/// let own_risk = DiagonalHessian::new([0.1_f64, 0.2, 0.3])?;
/// let exposures = [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]];
/// let covariance = LowRankHessian::new(own_risk, exposures)?.middle([[0.04, 0.01], [0.01, 0.09]])?;
/// let qp = Qp::builder(covariance, [0.0; 3]).equalities([[1.0; 3]], 1.0).bounds(0.0, 1.0).build()?;
/// assert!(orthant::solve(&qp)?.status.is_solved());
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LowRankHessian<T = f64> {
    sparse: SparseMatrix<T>,
    factor: Vec<T>,
    middle: Vec<T>,
    diagonal: Vec<T>,
    /// That of D, and whether S is semidefinite.
    of_sparse: Definiteness,
    is_middle_convex: bool,
}

impl<T: Scalar> LowRankHessian<T> {
    /// `D + FFᵀ`. F has a row for each variable.
    ///
    /// # Errors
    /// If D has no entries or is not symmetric, F has another number of rows, or an entry is not finite.
    pub fn new<Kind>(base: impl IntoHessian<T, Kind>, factor: impl IntoMatrix<T>) -> Result<Self> {
        let (base, factor) = (base.into_hessian()?, factor.into_matrix()?);
        factor.ensure_finite("F")?;
        ensure_size("the number of rows of F", base.dim(), factor.nrows())?;
        Self::of_columns(&base, factor.to_dense(), factor.ncols())
    }

    /// From the finite entries of F by columns.
    pub(crate) fn of_columns(base: &dyn HessianOp<T>, factor: Vec<T>, rank: usize) -> Result<Self> {
        if !base.structure().has_plain_entries() {
            return Err(not_applicable(
                "`LowRankHessian`",
                "D must have entries; add operators by `Sum`",
            ));
        }
        let sparse = SparseHessian::mirrored(parts(base, base.dim())?.0)?;
        let of_sparse = match base.definiteness() {
            Definiteness::Unknown if sparse.structure().is_diagonal() => {
                super::verify_definiteness(&sparse, Context::default())?
            }
            known => known,
        };
        let mut middle = zeros(rank * rank);
        middle.iter_mut().step_by(rank + 1).for_each(|one| *one = T::one());
        Ok(Self::of((sparse.matrix().clone(), of_sparse), factor, (middle, true)))
    }

    /// The same with this S in place of the identity. It may be singular or indefinite.
    ///
    /// # Errors
    /// If S is not finite and symmetric, with a row for each column of F.
    pub fn middle(self, middle: impl IntoMatrix<T>) -> Result<Self> {
        let (middle, rank) = (middle.into_matrix()?, self.middle.len().isqrt());
        middle.ensure_finite("S")?;
        ensure_size("the number of rows of S", rank, middle.nrows())?;
        ensure_size("the number of columns of S", rank, middle.ncols())?;
        let middle = parts(&DenseHessian::full(rank, middle.to_dense())?, rank)?.0.to_dense();
        let is_convex = root(&middle)?.is_some();
        Ok(Self::of((self.sparse, self.of_sparse), self.factor, (middle, is_convex)))
    }

    fn of(
        (sparse, of_sparse): (SparseMatrix<T>, Definiteness),
        factor: Vec<T>,
        (middle, is_middle_convex): (Vec<T>, bool),
    ) -> Self {
        let mut diagonal = zeros(sparse.ncols());
        low_rank_diagonal(&sparse, &factor, &middle, &mut diagonal);
        Self { sparse, factor, middle, diagonal, of_sparse, is_middle_convex }
    }
}

/// Writes the diagonal of `S + Z W Zᵀ`.
pub(super) fn low_rank_diagonal<T: Scalar>(
    sparse: &SparseMatrix<T>,
    z: &[T],
    w: &[T],
    out: &mut [T],
) {
    let mut mixed = zeros(out.len());
    out.iter_mut().enumerate().for_each(|(j, out)| *out = sparse.get(j, j));
    for (column, w) in zip(columns(z, out.len()), columns(w, w.len().isqrt())) {
        mixed.fill(T::zero());
        add_combination(&mut mixed, z, w);
        update(&mut mixed, column, |mixed, z| mixed * z);
        update(out, &mixed, |out, term| out + term);
    }
}

/// Adds column j of `Z W Zᵀ`.
pub(super) fn add_low_rank_column<T: Scalar>(z: &[T], w: &[T], j: usize, out: &mut [T]) {
    let row: Vec<T> = columns(z, out.len()).map(|column| column[j]).collect();
    let mut mixed = zeros(row.len());
    add_combination(&mut mixed, w, &row);
    add_combination(out, z, &mixed);
}

/// The columns of an R with `RRᵀ = W`, unless W is indefinite. W is scaled first, so that no factor is lost to its units.
pub fn root<T: Scalar>(middle: &[T]) -> Result<Option<Vec<T>>> {
    let rank = middle.len().isqrt();
    let unit = |k: usize| {
        Some(middle[k * rank + k].abs().sqrt()).filter(|unit| unit.is_normal()).unwrap_or(T::one())
    };
    let scaled: Vec<T> =
        (0..middle.len()).map(|k| middle[k] / (unit(k % rank) * unit(k / rank))).collect();
    let is_diagonal =
        scaled.iter().enumerate().all(|(k, &w)| k % (rank + 1) == 0 || w == T::zero());
    let (values, vectors) = match is_diagonal {
        true => (
            scaled.iter().copied().step_by(rank + 1).collect(),
            scaled.iter().map(|w| w.abs()).collect(),
        ),
        false => eigen(&scaled, rank)?,
    };
    let noise = ulps::<T>(4.0 * rank as f64) * norm_inf(&values);
    let kept = zip(&values, columns(&vectors, rank)).filter(|(value, _)| **value > noise);
    let root = kept.flat_map(|(&value, vector)| {
        vector.iter().enumerate().map(move |(k, &v)| unit(k) * v * value.sqrt())
    });
    Ok(values.iter().all(|&value| value >= -noise).then(|| root.collect()))
}

impl<T: Scalar> HessianOp<T> for LowRankHessian<T> {
    fn dim(&self) -> usize {
        self.diagonal.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.sparse.apply_symmetric(v, out, 1);
        add_low_rank(out, &self.factor, &self.middle, v);
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        out.copy_from_slice(&self.diagonal);
        true
    }

    fn definiteness(&self) -> Definiteness {
        Some(self.of_sparse)
            .filter(|known| known.is_convex() && self.is_middle_convex)
            .unwrap_or_default()
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::SparsePlusLowRank {
            sparse: &self.sparse,
            factor: &self.factor,
            middle: &self.middle,
        }
    }
}
