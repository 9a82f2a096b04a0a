//! The matrices and vectors of other crates, wherever ours go.

#[cfg(feature = "nalgebra")]
mod nalgebra;
#[cfg(feature = "ndarray")]
mod ndarray;

/// Makes types a side of bounds, and a vector to keep. `$slice` gives the entries if they are contiguous.
macro_rules! side {
    ($generics:tt $type:ty, $slice:expr) => {
        side!(@one $generics $type, $slice);
        side!(@one $generics &$type, $slice);
    };
    (@one [$($generics:tt)*] $type:ty, $slice:expr) => {
        impl<T: Scalar, $($generics)*> $crate::sets::Side<T> for $type {
            fn numbers(&self) -> &[T] {
                $slice(self).unwrap_or_default()
            }

            fn gathered(&self) -> std::borrow::Cow<'_, [T]> {
                $slice(self).map_or_else(|| self.iter().copied().collect(), Into::into)
            }
        }

        impl<T: Scalar, $($generics)*> $crate::IntoVector<T, $crate::Strided<T>> for $type {
            fn into_vector(self) -> Vec<T> {
                self.iter().copied().collect()
            }
        }
    };
}

/// Makes a side that is no `AsRef<[T]>` a vector to read.
macro_rules! strided {
    ($generics:tt $type:ty) => {
        strided!(@one $generics $type);
        strided!(@one $generics &$type);
    };
    (@one [$($generics:tt)*] $type:ty) => {
        impl<T: Scalar, $($generics)*> $crate::AsVector<T, $crate::Strided<T>> for $type {
            fn as_vector(&self) -> std::borrow::Cow<'_, [T]> {
                $crate::sets::Side::gathered(self)
            }
        }
    };
}
use {side, strided};
