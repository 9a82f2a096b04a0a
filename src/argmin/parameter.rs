//! The types that argmin's state may hold.

use crate::error::{Result, ensure_size};
use crate::scalar::Scalar;
use ::argmin::core::IterState;
use std::borrow::Cow;

/// A type for argmin's parameter and gradient: `Vec<T>`, and with their features `Array1`, `DVector` and `SVector`.
///
/// ```
/// use orthant::argmin::Parameter;
/// use std::borrow::Cow;
///
/// #[derive(Clone)]
/// struct Weights(Vec<f64>);
///
/// impl Parameter<f64> for Weights {
///     fn entries(&self) -> Cow<'_, [f64]> {
///         Cow::Borrowed(&self.0)
///     }
///
///     fn from_entries(entries: &[f64]) -> orthant::Result<Self> {
///         Ok(Self(entries.to_vec()))
///     }
/// }
/// ```
pub trait Parameter<T: Scalar>: Clone {
    /// The numbers, in the order of the variables.
    fn entries(&self) -> Cow<'_, [T]>;

    /// The inverse of [`entries`](Self::entries).
    ///
    /// # Errors
    /// [`Error::Dimension`](crate::Error::Dimension), if the type cannot hold so many numbers.
    fn from_entries(entries: &[T]) -> Result<Self>;
}

impl<T: Scalar> Parameter<T> for Vec<T> {
    fn entries(&self) -> Cow<'_, [T]> {
        Cow::Borrowed(self)
    }

    fn from_entries(entries: &[T]) -> Result<Self> {
        Ok(entries.to_vec())
    }
}

/// The argmin state of our solvers, with a [`Parameter`] P.
pub type ParameterState<P, T> = IterState<P, P, (), (), (), T>;

/// The same with `Vec<T>`.
pub type VecState<T> = ParameterState<Vec<T>, T>;

/// Copies what a user's function gave, which `what` calls the length of.
pub(super) fn unpack<T: Scalar>(
    what: &str,
    given: &impl Parameter<T>,
    out: &mut [T],
) -> Result<()> {
    let given = given.entries();
    ensure_size(what, out.len(), given.len()).map(|()| out.copy_from_slice(&given))
}
