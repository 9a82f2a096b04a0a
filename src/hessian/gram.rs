//! The Hessian of least squares.

use super::{Definiteness, DiagonalHessian, Factored, HessianOp, Structure};
use crate::linalg::{Scratch, SparseMatrix, SparseVector};
use crate::scalar::Scalar;

/// A rectangular matrix B, known by its products: the factor of a [`Gram`] Hessian, or some
/// [rows of A](crate::QpBuilder::operator_rows).
///
/// ```
/// use orthant::{LinearMap, Settings};
///
/// /// The running sums of a vector.
/// struct Sums(usize);
///
/// impl LinearMap<f64> for Sums {
///     fn shape(&self) -> (usize, usize) {
///         (self.0, self.0)
///     }
///
///     fn apply(&self, v: &[f64], out: &mut [f64]) {
///         (0..self.0).for_each(|i| out[i] = v[..=i].iter().sum());
///     }
///
///     fn apply_transpose(&self, u: &[f64], out: &mut [f64]) {
///         (0..self.0).for_each(|j| out[j] = u[j..].iter().sum());
///     }
/// }
///
/// let steps = orthant::least_squares_matrix_free(Sums(3), [1.0, 3.0, 2.0], 0.0, f64::INFINITY, &Settings::default())?.x;
/// assert!((steps[1] - 1.5).abs() < 1e-6 && steps[2] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait LinearMap<T: Scalar> {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Overwrites `out` with `B v`.
    fn apply(&self, v: &[T], out: &mut [T]);

    /// Overwrites `out` with `Bᵀ u`.
    fn apply_transpose(&self, u: &[T], out: &mut [T]);

    /// The entries, if they are at hand.
    fn matrix(&self) -> Option<&SparseMatrix<T>> {
        None
    }

    /// Writes the Euclidean length of each row and returns true, if they are known. Otherwise scaling estimates them.
    fn row_norms(&self, _out: &mut [T]) -> bool {
        false
    }
}

impl<T: Scalar> LinearMap<T> for SparseMatrix<T> {
    fn shape(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        SparseMatrix::apply(self, v, out);
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        SparseMatrix::apply_transpose(self, u, out);
    }

    fn matrix(&self) -> Option<&SparseMatrix<T>> {
        Some(self)
    }
}

macro_rules! forward_linear_map {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, B: LinearMap<T> + ?Sized> LinearMap<T> for $pointer {
            fn shape(&self) -> (usize, usize) {
                (**self).shape()
            }
            fn apply(&self, v: &[T], out: &mut [T]) {
                (**self).apply(v, out);
            }
            fn apply_transpose(&self, u: &[T], out: &mut [T]) {
                (**self).apply_transpose(u, out);
            }
            fn matrix(&self) -> Option<&SparseMatrix<T>> {
                (**self).matrix()
            }
            fn row_norms(&self, out: &mut [T]) -> bool {
                (**self).row_norms(out)
            }
        }
    )*};
}

// Not `Box`, for which a user's crate may have implemented the trait.
forward_linear_map!(&B, std::sync::Arc<B>);

/// `BᵀB`, which is never formed. If B has explicit entries, direct solvers take it too.
#[derive(Clone, Debug)]
pub struct Gram<T = f64, B = SparseMatrix<T>> {
    map: B,
    identity: DiagonalHessian<T>,
    image: Scratch<Vec<T>>,
}

impl<T: Scalar, B: LinearMap<T>> Gram<T, B> {
    /// The Gram operator of B.
    pub fn new(map: B) -> Self {
        Self { identity: DiagonalHessian::identity(map.shape().0), map, image: Scratch::default() }
    }

    /// B.
    pub fn map(&self) -> &B {
        &self.map
    }
}

impl<T: Scalar, B: LinearMap<T>> HessianOp<T> for Gram<T, B> {
    fn dim(&self) -> usize {
        self.map.shape().1
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let mut image = self.image.borrow();
        image.resize(self.identity.dim(), T::zero());
        self.map.apply(v, &mut image);
        self.map.apply_transpose(&image, out);
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        let Some(b) = self.map.matrix() else { return false };
        out.iter_mut()
            .enumerate()
            .for_each(|(j, out)| *out = b.column(j).map(|(_, b)| b * b).sum());
        true
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Semidefinite
    }

    fn structure(&self) -> Structure<'_, T> {
        self.map.matrix().map_or(Structure::Opaque, |coupling| Structure::Condensed {
            coupling,
            inner: &self.identity,
        })
    }

    fn factored(&self) -> Option<&dyn Factored<T>> {
        self.map.matrix().and(Some(self))
    }
}

impl<T: Scalar, B: LinearMap<T>> Factored<T> for Gram<T, B> {
    fn weights(&self) -> &[T] {
        self.identity.entries()
    }

    fn apply_factor(&self, v: &[T], out: &mut [T]) {
        self.map.apply(v, out);
    }

    fn apply_factor_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        match self.map.matrix() {
            Some(b) => out.add_product(b, v),
            None => self.map.apply(v.as_slice(), out.as_mut_slice()),
        }
    }
}
