//! The Hessian as an operator: [`HessianOp`] and its kinds.

mod assemble;
mod closure;
mod column_cache;
mod composed;
mod convert;
mod convexity;
mod dense;
mod dense_inertia;
mod diagonal;
mod factorized;
mod full_memory;
mod gram;
mod history;
mod inverse_form;
mod learnt_diagonal;
mod limited_memory;
mod low_rank;
mod padded;
pub(crate) mod probe;
mod remainder;
mod rounding;
mod scaled;
mod secant;
mod shifted;
mod sparse;
mod spectrum;
mod symmetry;
mod watched;

pub(crate) use assemble::{is_explicit, saddle, saddle_of_part};
pub use closure::{FallibleHessian, FnHessian};
pub(crate) use column_cache::ColumnCache;
pub(crate) use composed::Combination;
pub use composed::{BlockDiagonal, Multiple, Sum};
pub(crate) use convert::Fault;
pub use convert::{AsMatrix, AsOperator, IntoHessian, MethodHessian};
pub(crate) use convexity::{is_nearly_convex, is_plainly_indefinite, verify_definiteness};
pub use dense::DenseHessian;
pub use diagonal::DiagonalHessian;
pub use factorized::Factorized;
pub(crate) use factorized::{Proof, prove_definite_on};
pub use full_memory::FullMemory;
#[cfg(feature = "serde")]
pub(crate) use full_memory::Root;
pub use gram::{Gram, LinearMap};
pub(crate) use history::History;
pub use inverse_form::InverseForm;
pub use limited_memory::LimitedMemory;
#[cfg(feature = "serde")]
pub(crate) use limited_memory::Pairs;
pub use low_rank::LowRankHessian;
pub(crate) use low_rank::root;
use padded::parts;
pub(crate) use padded::{Padded, sparse_part};
pub(crate) use remainder::{Remainder, relative_diagonal};
pub(crate) use rounding::{ROUNDING, Rounding};
pub(crate) use scaled::Scaled;
pub use secant::SecantModel;
pub use shifted::Shifted;
pub use sparse::SparseHessian;
pub(crate) use watched::{Watched, fault_of_product};

pub use crate::linalg::SparseVector;

use crate::error::Error;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::axpy;
use crate::scalar::Scalar;
use std::cell::RefCell;
use std::iter::zip;

/// A symmetric matrix H, known by its products.
///
/// [`dim`](Self::dim) and [`apply`](Self::apply) are enough for every matrix-free method. The
/// provided methods let a type offer more.
///
/// ```
/// use orthant::HessianOp;
///
/// /// The second difference on a line of points.
/// struct Laplacian(usize);
///
/// impl HessianOp<f64> for Laplacian {
///     fn dim(&self) -> usize {
///         self.0
///     }
///
///     fn apply(&self, v: &[f64], out: &mut [f64]) {
///         for i in 0..self.0 {
///             let left = if i > 0 { v[i - 1] } else { 0.0 };
///             out[i] = 2.0 * v[i] - left - v.get(i + 1).unwrap_or(&0.0);
///         }
///     }
/// }
/// ```
pub trait HessianOp<T: Scalar> {
    /// The number of rows and of columns.
    fn dim(&self) -> usize;

    /// Overwrites `out` with `H v`. Both have length [`dim`](Self::dim).
    fn apply(&self, v: &[T], out: &mut [T]);

    /// The same on at most this many threads, with the same result. Conjugate gradients call this.
    fn apply_on(&self, v: &[T], out: &mut [T], _threads: usize) {
        self.apply(v, out);
    }

    /// Writes `H v` into `out`, which arrives as zero. Arc searches call this for each breakpoint.
    fn apply_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        match self.structure() {
            Structure::Diagonal(d) => v.iter().for_each(|(j, v)| out.add(j, d[j] * v)),
            Structure::Dense(h) => {
                let (n, out) = (self.dim(), out.as_mut_slice());
                v.iter().for_each(|(j, v)| axpy(out, v, &h[j * n..][..n]));
            }
            Structure::Sparse(h) => out.add_product(h, v),
            _ => self.apply(v.as_slice(), out.as_mut_slice()),
        }
    }

    /// Writes these columns of H into `out`, one after another, and returns true, if a column is much cheaper than a product.
    /// [`Decomposition`](crate::methods::Decomposition) then needs nothing else. It is called with no indices to ask that.
    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        let (n, structure) = (self.dim(), self.structure());
        for (&j, out) in zip(indices, out.chunks_exact_mut(n.max(1))) {
            out.fill(T::zero());
            match structure {
                Structure::Diagonal(d) => out[j] = d[j],
                Structure::Dense(h) => out.copy_from_slice(&h[j * n..][..n]),
                Structure::Sparse(h) => h.add_column(j, T::one(), out),
                Structure::SparsePlusLowRank { sparse, factor, middle } => {
                    sparse.add_column(j, T::one(), out);
                    low_rank::add_low_rank_column(factor, middle, j, out);
                }
                _ => {}
            }
        }
        !matches!(structure, Structure::Opaque | Structure::Condensed { .. })
    }

    /// Writes the diagonal of H into `out` and returns true, if it is known.
    fn diagonal(&self, out: &mut [T]) -> bool {
        let n = self.dim();
        match self.structure() {
            Structure::Diagonal(d) => out.copy_from_slice(d),
            Structure::Dense(h) => (0..n).for_each(|j| out[j] = h[j * n + j]),
            Structure::Sparse(h) => (0..n).for_each(|j| out[j] = h.get(j, j)),
            Structure::SparsePlusLowRank { sparse, factor, middle } => {
                low_rank::low_rank_diagonal(sparse, factor, middle, out)
            }
            Structure::Condensed { .. } | Structure::Opaque => return false,
        }
        true
    }

    /// What is known of the eigenvalues without computing. A claim made here is trusted, unless the
    /// diagonal or a step of a method shows negative curvature.
    fn definiteness(&self) -> Definiteness {
        Definiteness::Unknown
    }

    /// The entries, for the solvers that factorize.
    fn structure(&self) -> Structure<'_, T> {
        Structure::Opaque
    }

    /// H as a weighted product of a factor with itself, if a column of that factor is cheaper than
    /// one of H.
    fn factored(&self) -> Option<&dyn Factored<T>> {
        None
    }

    /// `Some(self)`, if this type implements [`InvertibleHessian`].
    fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
        None
    }

    /// For an operator that can fail: gives up the error that it has kept, as an [`Error::Operator`]. The solve ends with
    /// that. [`FnHessian::fallible`] does this for a closure.
    fn take_error(&self) -> Option<Error> {
        None
    }

    /// Where a solve keeps the columns that it has read.
    #[doc(hidden)]
    fn column_cache(&self) -> Option<&RefCell<ColumnCache<T>>> {
        None
    }
}

/// A positive definite Hessian that can also solve. The dual method needs no more of H than this.
///
/// ```
/// use orthant::hessian::{Factorized, InvertibleHessian};
///
/// let mut x = [0.0_f64; 2];
/// Factorized::new([[2.0, 1.0], [1.0, 2.0]])?.solve(&[3.0, 3.0], &mut x);
/// assert!((x[0] - 1.0).abs() < 1e-14);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait InvertibleHessian<T: Scalar>: HessianOp<T> {
    /// Overwrites `out` with `H⁻¹ v`.
    fn solve(&self, v: &[T], out: &mut [T]);

    /// The factored form of `H⁻¹`.
    fn inverse_factors(&self) -> &dyn Factored<T>;
}

/// A symmetric matrix written as `Fᵀ diag(w) F`. The weights may have either sign.
///
/// ```
/// use orthant::hessian::{Factorized, InvertibleHessian};
///
/// let hessian = Factorized::new([[4.0_f64]])?;
/// let (factors, mut image) = (hessian.inverse_factors(), [0.0]);
/// factors.apply_factor(&[2.0], &mut image);
/// assert_eq!(factors.weights()[0] * image[0] * image[0], 1.0); // vᵀH⁻¹v
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Factored<T: Scalar> {
    /// The weights w, one for each row of F.
    fn weights(&self) -> &[T];

    /// Overwrites `out` with `F v`.
    fn apply_factor(&self, v: &[T], out: &mut [T]);

    /// Writes `F v` into `out`, which arrives as zero.
    fn apply_factor_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        self.apply_factor(v.as_slice(), out.as_mut_slice());
    }
}

/// What an operator knows of its eigenvalues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Definiteness {
    /// Nothing.
    #[default]
    Unknown,
    /// All are positive.
    Positive,
    /// None is negative.
    Semidefinite,
    /// At least one is negative.
    Indefinite,
    /// Nothing, although its entries were examined: products did not decide, and its factors would cost too much.
    Undecided,
}

impl Definiteness {
    /// Whether a quadratic with this Hessian is known to be convex.
    pub fn is_convex(self) -> bool {
        matches!(self, Self::Positive | Self::Semidefinite)
    }
}

/// The explicit form of a Hessian. Symmetric matrices hold both triangles; dense ones are stored by
/// columns.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Structure<'a, T: Scalar> {
    /// Only products are available.
    Opaque,
    /// The diagonal entries.
    Diagonal(&'a [T]),
    /// All n × n entries.
    Dense(&'a [T]),
    /// A sparse matrix.
    Sparse(&'a SparseMatrix<T>),
    /// `S + Z W Zᵀ`.
    SparsePlusLowRank {
        /// S.
        sparse: &'a SparseMatrix<T>,
        /// Z, n × t.
        factor: &'a [T],
        /// W, t × t and symmetric.
        middle: &'a [T],
    },
    /// `Bᵀ C⁻¹ B`, which is never formed: a direct solver works on `[0 Bᵀ; B −C]`.
    Condensed {
        /// B, with n columns.
        coupling: &'a SparseMatrix<T>,
        /// C, positive definite.
        inner: &'a dyn HessianOp<T>,
    },
}

/// The entries that a row of an operator is taken to have.
pub(crate) const STENCIL: usize = 5;

impl<T: Scalar> Structure<'_, T> {
    /// The entries that a product reads, if H has this order.
    pub(crate) fn product_entries(&self, order: usize) -> usize {
        match self {
            Self::Diagonal(h) | Self::Dense(h) => h.len(),
            Self::Sparse(h) => h.nnz(),
            Self::SparsePlusLowRank { sparse, factor, .. } => sparse.nnz() + 2 * factor.len(),
            Self::Condensed { coupling, .. } => 2 * coupling.nnz(),
            Self::Opaque => STENCIL * order,
        }
    }

    /// Whether H has its whole diagonal stored, and nothing else.
    pub(crate) fn is_diagonal(&self) -> bool {
        match self {
            Self::Diagonal(_) => true,
            Self::Sparse(h) => h.nnz() == h.ncols() && h.entries().all(|(i, j, _)| i == j),
            _ => false,
        }
    }

    /// Whether each entry of H is stored.
    pub(crate) fn has_plain_entries(&self) -> bool {
        matches!(self, Self::Diagonal(_) | Self::Dense(_) | Self::Sparse(_))
    }
}

macro_rules! forward_hessian_op {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, H: HessianOp<T> + ?Sized> HessianOp<T> for $pointer {
            fn dim(&self) -> usize {
                (**self).dim()
            }
            fn apply(&self, v: &[T], out: &mut [T]) {
                (**self).apply(v, out);
            }
            fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
                (**self).apply_on(v, out, threads);
            }
            fn apply_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
                (**self).apply_sparse(v, out);
            }
            fn diagonal(&self, out: &mut [T]) -> bool {
                (**self).diagonal(out)
            }
            fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
                (**self).columns(indices, out)
            }
            fn take_error(&self) -> Option<Error> {
                (**self).take_error()
            }
            fn definiteness(&self) -> Definiteness {
                (**self).definiteness()
            }
            fn structure(&self) -> Structure<'_, T> {
                (**self).structure()
            }
            fn factored(&self) -> Option<&dyn Factored<T>> {
                (**self).factored()
            }
            fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
                (**self).invertible()
            }
        }
    )*};
}

forward_hessian_op!(&H, Box<H>, std::sync::Arc<H>);
