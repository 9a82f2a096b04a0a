//! A term of low rank as further variables and rows, so that H is as sparse as its other part.

use super::reformulation::{Guess, Reformulation, Restatement};
use crate::error::Result;
use crate::hessian::{Definiteness, SparseHessian, Structure, root, verify_definiteness};
use crate::linalg::SparseMatrix;
use crate::linalg::dense::{add_combination, columns};
use crate::linalg::vector::{dot, zeros};
use crate::methods::Candidate;
use crate::problem::{QpRef, Terms};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::{repeat_n, zip};

/// For `H = D + QQᵀ`, the problem in x and `t = Qᵀx` with the Hessian `[D 0; 0 I]`.
struct Lifted<T: Scalar> {
    hessian: SparseHessian<T>,
    gradient: Vec<T>,
    constraints: Constraints<T>,
    constant: T,
    terms: Terms<T>,
    factor: Vec<T>,
    shape: (usize, usize),
}

/// Nothing unless the term is convex, D is plainly so too, and the rows have entries.
pub fn restate<T: Scalar>(qp: QpRef<T>) -> Result<Restatement<T>> {
    let (c, (n, m)) = (qp.constraints, qp.shape());
    let Structure::SparsePlusLowRank { sparse, factor: z, middle } = qp.hessian.structure() else {
        return Ok(None);
    };

    let Some(root) = root(middle)?.filter(|_| c.has_explicit_rows()) else { return Ok(None) };
    let roots = columns(&root, middle.len().isqrt());
    let (rank, mut factor) = (roots.len(), zeros(n * roots.len()));
    zip(factor.chunks_exact_mut(n.max(1)), roots).for_each(|(q, root)| add_combination(q, z, root));

    let hessian = SparseHessian::mirrored(SparseMatrix::collect(n + rank, n + rank, |emit| {
        sparse.entries().for_each(|(i, j, h)| emit(i, j, h));
        (n..n + rank).for_each(|j| emit(j, j, T::one()));
    })?)?;
    if !verify_definiteness(&hessian, qp.context)?.is_convex() {
        return Ok(None);
    }
    qp.shown(Definiteness::Semidefinite);
    let normals = SparseMatrix::collect(n + rank, m + rank, |emit| {
        c.normals.entries().for_each(|(j, i, a)| emit(j, i, a));
        for (k, q) in columns(&factor, n).enumerate() {
            q.iter()
                .enumerate()
                .filter(|q| *q.1 != T::zero())
                .for_each(|(j, &q)| emit(j, m + k, q));
            emit(n + k, m + k, -T::one());
        }
    })?;
    let padded = |values: &[T], with: T| {
        values.iter().copied().chain(repeat_n(with, rank)).collect::<Vec<_>>()
    };
    let constraints = Constraints {
        rows: normals.transpose(),
        normals,
        row_lower: padded(&c.row_lower, T::zero()),
        row_upper: padded(&c.row_upper, T::zero()),
        lower: padded(&c.lower, T::neg_infinity()),
        upper: padded(&c.upper, T::infinity()),
        ..Constraints::none(0)
    };
    let (gradient, constant) = (padded(qp.gradient, T::zero()), qp.constant);
    let terms = Terms::padded(&qp, (n + rank, m + rank));
    Ok(Some(Box::new(Lifted {
        hessian,
        gradient,
        constraints,
        constant,
        terms,
        factor,
        shape: (n, m),
    })))
}

impl<T: Scalar> Reformulation<T> for Lifted<T> {
    fn problem(&self) -> QpRef<'_, T> {
        let qp = self.terms.on(QpRef::of(&self.hessian, &self.gradient, &self.constraints));
        QpRef { constant: self.constant, definiteness: Definiteness::Semidefinite, ..qp }
    }

    /// The multipliers of the new rows are `−t`.
    fn reduce(&self, guess: &mut Guess<T>) {
        let Some(x) = &mut guess.x else { return guess.multipliers = None };
        let t: Vec<T> = columns(&self.factor, x.len()).map(|q| dot(q, x)).collect();
        if let Some((y, z)) = &mut guess.multipliers {
            y.extend(t.iter().map(|&t| -t));
            z.resize(self.gradient.len(), T::zero());
        }
        x.extend(t);
    }

    fn restore(&self, candidate: &mut Candidate<T>) {
        let (Candidate { x, y, z, primal_ray, dual_ray, bend, .. }, (n, m)) =
            (candidate, self.shape);
        [x, z, primal_ray, bend].into_iter().for_each(|vector| vector.truncate(n));
        [y, dual_ray].into_iter().for_each(|vector| vector.truncate(m));
    }
}
