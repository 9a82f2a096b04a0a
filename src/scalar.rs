//! The number type.

use std::fmt::{Display, LowerExp};
use std::iter::Sum;

/// A floating-point type that the solvers work in: `f32` or `f64`.
///
/// ```
/// use orthant::{Qp, Scalar};
///
/// fn least<T: Scalar>() -> orthant::Result<f64> {
///     Ok(orthant::solve(&Qp::builder([[T::of(2.0)]], [T::of(-3.0)]).build()?)?.x[0].wide())
/// }
/// assert!((least::<f32>()? - least::<f64>()?).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Scalar:
    faer::traits::RealField
    + num_traits::Float
    + Default
    + Display
    + LowerExp
    + Sum
    + Send
    + Sync
    + sealed::Sealed
    + 'static
{
    /// The nearest value of this type.
    fn of(value: f64) -> Self;

    /// The same value as an `f64`.
    fn wide(self) -> f64;
}

impl Scalar for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        f64::from(self)
    }
}

impl Scalar for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
}

/// The type's epsilon raised to `power`, so that one threshold serves both precisions.
#[inline(always)]
pub(crate) fn eps_to<T: Scalar>(power: f64) -> T {
    T::of(T::epsilon().wide().powf(power))
}

/// `count` units of rounding error.
#[inline(always)]
pub(crate) fn ulps<T: Scalar>(count: f64) -> T {
    T::of(count) * T::epsilon()
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}
