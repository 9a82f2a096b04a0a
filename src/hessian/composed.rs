//! Sums, multiples and block diagonals of operators.

use super::probe::visit_entries;
use super::{Definiteness, HessianOp, IntoHessian, Structure, parts};
use crate::error::{Error, Result, ensure_setting, ensure_size};
use crate::linalg::dense::columns;
use crate::linalg::vector::{axpy, norm_inf, reset, zeros};
use crate::linalg::{Scratch, SparseMatrix};
use crate::scalar::Scalar;
use std::iter::zip;

/// `A + B`. Like [`Multiple`] and [`BlockDiagonal`], it offers what all its parts do: entries for the direct methods, columns,
/// a diagonal, and convexity.
///
/// ```
/// use orthant::HessianOp;
/// use orthant::hessian::{BlockDiagonal, DiagonalHessian, FnHessian, Multiple, Sum};
///
/// let ones = FnHessian::new(2, |v: &[f64], out: &mut [f64]| out.fill(v.iter().sum()));
/// let ridged = Sum::new(Multiple::new(ones, 3.0)?, DiagonalHessian::identity(2))?;
/// let whole = BlockDiagonal::new(ridged, [[5.0]])?;
/// let mut out = [0.0; 3];
/// whole.apply(&[1.0, 0.0, 1.0], &mut out);
/// assert_eq!(out, [4.0, 3.0, 5.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sum<T, A, B>(A, B, Common<T>);

/// `cH`. See [`Sum`].
#[derive(Clone, Debug)]
pub struct Multiple<T, H>(H, T, Common<T>);

/// A on the first variables and B on the rest. Nest it for more blocks. See [`Sum`].
#[derive(Clone, Debug)]
pub struct BlockDiagonal<T, A, B>(A, B, Common<T>);

impl<T: Scalar, A: HessianOp<T>, B: HessianOp<T>> Sum<T, A, B> {
    /// The sum of two operators or matrices.
    ///
    /// # Errors
    /// If their dimensions differ, or as [`IntoHessian`].
    pub fn new<K, L>(
        a: impl IntoHessian<T, K, Op = A>,
        b: impl IntoHessian<T, L, Op = B>,
    ) -> Result<Self> {
        let mut sum = Self(a.into_hessian()?, b.into_hessian()?, Common::default());
        ensure_size("the dimension of the second term", sum.0.dim(), sum.1.dim())?;
        sum.2.entries = assemble(&sum.terms())?;
        Ok(sum)
    }

    fn terms(&self) -> [Term<'_, T>; 2] {
        [Term::of(&self.0), Term::of(&self.1)]
    }
}

impl<T: Scalar, H: HessianOp<T>> Multiple<T, H> {
    /// H times `factor`.
    ///
    /// # Errors
    /// If the factor is not finite, or as [`IntoHessian`].
    pub fn new<Kind>(hessian: impl IntoHessian<T, Kind, Op = H>, factor: T) -> Result<Self> {
        ensure_setting(factor.is_finite(), "the factor", "finite")?;
        let mut multiple = Self(hessian.into_hessian()?, factor, Common::default());
        multiple.2.entries = assemble(&multiple.terms())?;
        Ok(multiple)
    }

    fn terms(&self) -> [Term<'_, T>; 1] {
        [Term { weight: self.1, ..Term::of(&self.0) }]
    }
}

impl<T: Scalar, A: HessianOp<T>, B: HessianOp<T>> BlockDiagonal<T, A, B> {
    /// From two operators or matrices.
    ///
    /// # Errors
    /// As [`IntoHessian`].
    pub fn new<K, L>(
        a: impl IntoHessian<T, K, Op = A>,
        b: impl IntoHessian<T, L, Op = B>,
    ) -> Result<Self> {
        let mut blocks = Self(a.into_hessian()?, b.into_hessian()?, Common::default());
        blocks.2.entries = assemble(&blocks.terms())?;
        Ok(blocks)
    }

    fn terms(&self) -> [Term<'_, T>; 2] {
        [Term::of(&self.0), Term { first: self.0.dim(), ..Term::of(&self.1) }]
    }
}

/// Any number of operators of one dimension, each times a weight.
pub struct Combination<'a, T>(Vec<(T, Box<dyn HessianOp<T> + 'a>)>, (), Common<T>);

impl<'a, T: Scalar> Combination<'a, T> {
    pub fn new(parts: Vec<(T, Box<dyn HessianOp<T> + 'a>)>) -> Result<Self> {
        let mut whole = Self(parts, (), Common::default());
        whole.2.entries = assemble(&whole.terms())?;
        Ok(whole)
    }

    /// With what is known of the whole, beyond what its terms claim.
    pub fn known_convex(mut self, is_convex: bool) -> Self {
        self.2.is_convex = is_convex;
        self
    }

    fn terms(&self) -> Vec<Term<'_, T>> {
        self.0.iter().map(|(weight, part)| Term { weight: *weight, ..Term::of(part) }).collect()
    }
}

/// An operator times a weight, on the variables from `first` on.
struct Term<'a, T> {
    hessian: &'a dyn HessianOp<T>,
    weight: T,
    first: usize,
}

impl<'a, T: Scalar> Term<'a, T> {
    fn of(hessian: &'a dyn HessianOp<T>) -> Self {
        Self { hessian, weight: T::one(), first: 0 }
    }

    fn span(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.hessian.dim()
    }
}

#[derive(Clone, Debug, Default)]
struct Common<T> {
    entries: Option<Entries<T>>,
    is_convex: bool,
    part: Scratch<Vec<T>>,
}

#[derive(Clone, Debug)]
enum Entries<T> {
    Dense(Vec<T>),
    /// With a factor and a middle, which may be empty.
    Sparse(SparseMatrix<T>, Vec<T>, Vec<T>),
}

fn dim<T: Scalar>(terms: &[Term<T>]) -> usize {
    terms.iter().map(|term| term.span().end).max().unwrap_or(0)
}

/// The entries of the whole, if each term has some.
fn assemble<T: Scalar>(terms: &[Term<T>]) -> Result<Option<Entries<T>>> {
    let is_opaque = |term: &Term<T>| {
        matches!(term.hessian.structure(), Structure::Opaque | Structure::Condensed { .. })
    };
    if terms.iter().any(is_opaque) {
        return Ok(None);
    }
    if let Some(entries) = dense_sum(terms) {
        return Ok(Some(Entries::Dense(entries)));
    }
    let own = terms
        .iter()
        .map(|term| parts(term.hessian, term.hessian.dim()))
        .collect::<Result<Vec<_>>>()?;
    let n = dim(terms);
    let sparse = SparseMatrix::collect(n, n, |emit| {
        for (term, (sparse, _)) in zip(terms, &own) {
            sparse
                .entries()
                .for_each(|(i, j, h)| emit(term.first + i, term.first + j, term.weight * h));
        }
    })?;
    sparse.ensure_finite("H")?;
    let rank: usize =
        zip(terms, &own).map(|(term, own)| columns(&own.1, term.hessian.dim()).len()).sum();
    if rank == 0 && n > 1 && 2 * sparse.nnz() > n * n {
        return Ok(Some(Entries::Dense(sparse.to_dense())));
    }
    let (mut factor, mut middle, mut k) = (zeros(n * rank), zeros(rank * rank), 0);
    for term in terms {
        if let Structure::SparsePlusLowRank { factor: z, middle: w, .. } = term.hessian.structure()
        {
            let first = k;
            for (z, w) in zip(columns(z, term.hessian.dim()), columns(w, w.len().isqrt())) {
                factor[k * n..][term.span()].copy_from_slice(z);
                axpy(&mut middle[k * rank + first..][..w.len()], term.weight, w);
                k += 1;
            }
        }
    }
    Ok(Some(Entries::Sparse(sparse, factor, middle)))
}

/// The entries, if they are finite, one term is dense on all variables, and the others have plain entries too.
fn dense_sum<T: Scalar>(terms: &[Term<T>]) -> Option<Vec<T>> {
    let n = dim(terms);
    let is_plain =
        |term: &Term<T>| term.hessian.dim() == n && term.hessian.structure().has_plain_entries();
    let is_dense = |term: &Term<T>| matches!(term.hessian.structure(), Structure::Dense(_));
    let mut sum =
        (terms.iter().all(is_plain) && terms.iter().any(is_dense)).then(|| zeros(n * n))?;
    for &Term { hessian, weight, .. } in terms {
        match hessian.structure() {
            Structure::Dense(h) => axpy(&mut sum, weight, h),
            _ => {
                _ = visit_entries(hessian, &mut Vec::new(), |i, j, h, _| {
                    sum[j * n + i] += weight * h
                })
            }
        }
    }
    norm_inf(&sum).is_finite().then_some(sum)
}

impl<T: Scalar> Common<T> {
    /// Adds up a vector that each term writes for its own variables. False if one cannot.
    fn add_up(
        &self,
        terms: &[Term<T>],
        out: &mut [T],
        write: impl Fn(&Term<T>, &mut [T]) -> bool,
    ) -> bool {
        let mut part = self.part.borrow();
        out.fill(T::zero());
        let is_whole = terms.iter().all(|term| {
            reset(&mut part, term.hessian.dim());
            let is_written = write(term, &mut part);
            axpy(&mut out[term.span()], term.weight, &part);
            is_written
        });
        if !is_whole {
            out.fill(T::zero());
        }
        is_whole
    }

    fn columns(&self, terms: &[Term<T>], indices: &[usize], out: &mut [T]) -> bool {
        let (n, mut part) = (dim(terms), self.part.borrow());
        out.fill(T::zero());
        terms.iter().all(|term| {
            let inside = indices.iter().enumerate().filter(|(_, j)| term.span().contains(j));
            let (places, own): (Vec<usize>, Vec<usize>) =
                inside.map(|(place, j)| (place, j - term.first)).unzip();
            reset(&mut part, own.len() * term.hessian.dim());
            let is_written = term.hessian.columns(&own, &mut part);
            for (place, column) in zip(places, columns(&part, term.hessian.dim())) {
                axpy(&mut out[place * n..][term.span()], term.weight, column);
            }
            is_written
        })
    }

    fn structure(&self) -> Structure<'_, T> {
        match &self.entries {
            None => Structure::Opaque,
            Some(Entries::Dense(entries)) => Structure::Dense(entries),
            Some(Entries::Sparse(sparse, _, middle)) if middle.is_empty() => {
                Structure::Sparse(sparse)
            }
            Some(Entries::Sparse(sparse, factor, middle)) => {
                Structure::SparsePlusLowRank { sparse, factor, middle }
            }
        }
    }
}

fn definiteness<T: Scalar>(terms: &[Term<T>]) -> Definiteness {
    let is_convex = |term: &Term<T>| {
        term.weight == T::zero()
            || (term.weight > T::zero() && term.hessian.definiteness().is_convex())
    };
    let is_positive = |term: &&Term<T>| {
        term.weight > T::zero() && term.hessian.definiteness() == Definiteness::Positive
    };
    let covered = terms
        .iter()
        .filter(is_positive)
        .fold(0, |end, term| if term.first <= end { end.max(term.span().end) } else { end });
    match terms.iter().all(is_convex) {
        true if covered == dim(terms) => Definiteness::Positive,
        true => Definiteness::Semidefinite,
        false => Definiteness::Unknown,
    }
}

macro_rules! from_terms {
    ($($whole:ty: [$($part:ident),*]),*) => {$(
        impl<T: Scalar, $($part: HessianOp<T>),*> HessianOp<T> for $whole {
            fn dim(&self) -> usize {
                dim(&self.terms())
            }
            fn apply(&self, v: &[T], out: &mut [T]) {
                self.apply_on(v, out, 1);
            }
            fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
                self.2.add_up(&self.terms(), out, |term, part| {
                    term.hessian.apply_on(&v[term.span()], part, threads);
                    true
                });
            }
            fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
                self.2.columns(&self.terms(), indices, out)
            }
            fn diagonal(&self, out: &mut [T]) -> bool {
                self.2.add_up(&self.terms(), out, |term, part| term.hessian.diagonal(part))
            }
            fn definiteness(&self) -> Definiteness {
                Some(definiteness(&self.terms())).filter(|known| known.is_convex() || !self.2.is_convex).unwrap_or(Definiteness::Semidefinite)
            }
            fn structure(&self) -> Structure<'_, T> {
                self.2.structure()
            }
            fn take_error(&self) -> Option<Error> {
                self.terms().iter().fold(None, |first, term| first.or(term.hessian.take_error()))
            }
        }
    )*};
}

from_terms!(Sum<T, A, B>: [A, B], Multiple<T, H>: [H], BlockDiagonal<T, A, B>: [A, B], Combination<'_, T>: []);
