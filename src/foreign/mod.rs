//! The matrices and vectors of other crates, wherever ours go.
//!
//! Two versions of a crate have types that are strangers to each other, so its file is compiled for each, with that as `library`.

#![allow(clippy::duplicate_mod)]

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

#[cfg(feature = "nalgebra")]
#[path = "."]
mod nalgebra_0_34 {
    use ::nalgebra as library;
    mod nalgebra;
}

#[cfg(feature = "nalgebra_0_35")]
#[path = "."]
mod nalgebra_0_35 {
    use ::nalgebra_0_35 as library;
    mod nalgebra;
}

#[cfg(feature = "ndarray")]
#[path = "."]
mod ndarray_0_16 {
    use ::ndarray as library;
    mod ndarray;
}

#[cfg(feature = "ndarray_0_17")]
#[path = "."]
mod ndarray_0_17 {
    use ::ndarray_0_17 as library;
    mod ndarray;
}
