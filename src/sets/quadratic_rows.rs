//! The terms `½xᵀQx` that some rows have beside their entries in A.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::probe::visit_triangle;
use crate::hessian::{
    Combination, Definiteness, HessianOp, Multiple, SparseHessian, Structure, sparse_part,
    verify_definiteness,
};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// The Q of one row. A sparse one is kept on its own variables, so that many small ones take little room and time.
#[derive(Clone)]
pub struct Square<T> {
    pub row: usize,
    /// In increasing order.
    pub variables: Vec<usize>,
    pub hessian: Arc<dyn HessianOp<T> + Send + Sync>,
    /// The same, if it is sparse.
    pub entries: Option<Arc<SparseHessian<T>>>,
    /// Whether Q is known to be convex, and whether −Q is.
    is_convex: [OnceLock<bool>; 2],
}

impl<T: Scalar> Square<T> {
    pub fn new(row: usize, hessian: impl HessianOp<T> + Send + Sync + 'static) -> Result<Self> {
        if matches!(hessian.structure(), Structure::Sparse(_) | Structure::Diagonal(_)) {
            return Self::of_entries(row, &sparse_part(&hessian)?.entries().collect::<Vec<_>>());
        }
        let variables = (0..hessian.dim()).collect();
        Ok(Self {
            row,
            variables,
            hessian: Arc::new(hessian),
            entries: None,
            is_convex: Default::default(),
        })
    }

    /// From entries in both triangles, which must agree.
    fn of_entries(row: usize, entries: &[(usize, usize, T)]) -> Result<Self> {
        let stored = || entries.iter().filter(|entry| entry.2 != T::zero());
        let mut variables: Vec<usize> = stored().flat_map(|entry| [entry.0, entry.1]).collect();
        variables.sort_unstable();
        variables.dedup();
        let place = |j: usize| variables.partition_point(|&k| k < j);
        let matrix = SparseMatrix::collect(variables.len(), variables.len(), |emit| {
            stored().for_each(|&(i, j, q)| emit(place(i), place(j), q));
        })?;
        let hessian = Arc::new(SparseHessian::full(matrix)?);
        Ok(Self {
            row,
            variables,
            entries: Some(Arc::clone(&hessian)),
            hessian,
            is_convex: Default::default(),
        })
    }

    /// From entries that stand for their mirror images too.
    pub fn of_triangle(
        row: usize,
        entries: impl Iterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        let both = entries
            .flat_map(|(i, j, q)| [Some((i, j, q)), (i != j).then_some((j, i, q))])
            .flatten();
        Self::of_entries(row, &both.collect::<Vec<_>>())
    }

    /// The nonzero entries on and below the diagonal, column by column. An operator takes a product for each.
    pub fn triangle(&self) -> Result<Vec<(usize, usize, T)>> {
        let mut entries = Vec::new();
        visit_triangle(&self.hessian, &format!("Q in row {}", self.row), |i, j, q| {
            entries.push((self.variables[i], self.variables[j], q));
            Ok(())
        })?;
        Ok(entries)
    }

    /// The entries of x for its variables.
    pub fn gather(&self, x: &[T]) -> Vec<T> {
        self.variables.iter().map(|&j| x[j]).collect()
    }

    /// The entries of `Qx` for its variables.
    pub fn product(&self, x: &[T]) -> Result<Vec<T>> {
        let mut product = zeros(self.variables.len());
        self.hessian.apply(&self.gather(x), &mut product);
        self.hessian.take_error().map_or(Ok(product), Err)
    }

    /// Whether Q times this weight is known to be convex.
    pub fn is_convex_for(&self, weight: T) -> bool {
        let is_convex = |q: &dyn HessianOp<T>| {
            verify_definiteness(q, Context::default()).is_ok_and(Definiteness::is_convex)
        };
        *self.is_convex[usize::from(weight < T::zero())].get_or_init(|| match weight < T::zero() {
            true => {
                Multiple::new(&self.hessian, -T::one()).is_ok_and(|negative| is_convex(&negative))
            }
            false => is_convex(&self.hessian),
        })
    }
}

/// By increasing row.
#[derive(Clone, Default)]
pub struct QuadraticRows<T> {
    pub all: Vec<Square<T>>,
}

impl<T: Scalar> QuadraticRows<T> {
    /// That of a row, if it has one.
    pub fn of_row(&self, row: usize) -> Option<&Square<T>> {
        self.all.binary_search_by_key(&row, |square| square.row).ok().map(|k| &self.all[k])
    }

    /// Takes each opaque Q for convex, where its row has only an upper side.
    pub fn assume_convex(&mut self, (lower, upper): (&[T], &[T])) {
        for square in &mut self.all {
            let (has_lower, has_upper) =
                (lower[square.row].is_finite(), upper[square.row].is_finite());
            if has_upper && !has_lower && !crate::hessian::is_explicit(&square.hessian) {
                square.is_convex[0] = OnceLock::from(true);
            }
        }
    }

    /// `weight · H − Σ yᵢQᵢ`. It claims to be convex if each term is known to be. `y` gives the multiplier of each square by its place.
    pub fn lagrangian<'a>(
        &'a self,
        (weight, hessian, known): (T, &'a dyn HessianOp<T>, Definiteness),
        y: impl Fn(usize) -> T,
    ) -> Result<Combination<'a, T>> {
        let terms = || {
            self.all
                .iter()
                .enumerate()
                .map(|(k, square)| (-y(k), square))
                .filter(|term| term.0 != T::zero())
        };
        let sparse = SparseMatrix::collect(hessian.dim(), hessian.dim(), |emit| {
            for (weight, Square { variables, entries, .. }) in terms() {
                if let Some(q) = entries {
                    q.matrix()
                        .entries()
                        .for_each(|(i, j, q)| emit(variables[i], variables[j], weight * q));
                }
            }
        })?;
        let mut parts: Vec<(T, Box<dyn HessianOp<T>>)> =
            vec![(T::one(), Box::new(SparseHessian::mirrored(sparse)?))];
        let others = terms().filter(|term| term.1.entries.is_none());
        parts.extend(others.map(|(weight, square)| (weight, Box::new(&square.hessian) as _)));
        parts.extend((weight != T::zero()).then(|| (weight, Box::new(hessian) as _)));
        let is_convex = (weight == T::zero() || known.is_convex())
            && terms().all(|(weight, square)| square.is_convex_for(weight));
        Ok(Combination::new(parts)?.known_convex(is_convex))
    }
}

impl<T> fmt::Debug for QuadraticRows<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.all.iter().map(|square| square.row)).finish()
    }
}

/// Sparse matrices are compared by their entries, and anything else by its identity.
impl<T: PartialEq> PartialEq for QuadraticRows<T> {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Square<T>, &Square<T>)| {
            (a.row, &a.variables) == (b.row, &b.variables)
                && (Arc::ptr_eq(&a.hessian, &b.hessian)
                    || a.entries.is_some() && a.entries == b.entries)
        };
        self.all.len() == other.all.len() && std::iter::zip(&self.all, &other.all).all(is_same)
    }
}
