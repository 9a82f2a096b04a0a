//! Vectors as users hold them.
//!
//! Any `AsRef<[T]>` is a vector, and Rust allows no second implementation for a foreign type that might one day become
//! one too. So each trait has a parameter `Kind` that keeps the two apart. It is always inferred.

use crate::scalar::Scalar;
use std::borrow::Cow;
use std::marker::PhantomData;

/// Anything that can be read as a vector: every `AsRef<[T]>`, and with their features the vectors and views of
/// ndarray and nalgebra. `Kind` is always inferred.
pub trait AsVector<T: Scalar, Kind> {
    /// The entries, which are copied only if they are not contiguous.
    fn as_vector(&self) -> Cow<'_, [T]>;
}

/// The same for a vector that is kept: every `Into<Vec<T>>`, and those of ndarray and nalgebra.
pub trait IntoVector<T: Scalar, Kind> {
    /// The entries.
    fn into_vector(self) -> Vec<T>;
}

/// The `Kind` of a vector whose entries may lie apart. That of any other is its number type.
#[derive(Debug)]
pub struct Strided<T>(PhantomData<T>);

/// A `Kind` of vector, which also says its number type.
pub trait VectorKind {
    /// `f32` or `f64`.
    type Scalar: Scalar;
}

impl<T: Scalar> VectorKind for T {
    type Scalar = T;
}

impl<T: Scalar> VectorKind for Strided<T> {
    type Scalar = T;
}

impl<T: Scalar, V: AsRef<[T]>> AsVector<T, T> for V {
    fn as_vector(&self) -> Cow<'_, [T]> {
        Cow::Borrowed(self.as_ref())
    }
}

impl<T: Scalar, V: Into<Vec<T>>> IntoVector<T, T> for V {
    fn into_vector(self) -> Vec<T> {
        self.into()
    }
}
