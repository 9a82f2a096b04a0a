//! Bounds as users give them, and their check.

use crate::error::{Error, Result, ensure_setting, not_finite};
use crate::scalar::Scalar;
use std::borrow::Cow;

/// One side of some bounds, or some weights: a number for all of them, or a number for each. A bound may be infinite.
///
/// ```
/// // One number for both lower bounds, and a list for the upper ones.
/// let bounds = orthant::sets::Constraints::none(2).with_bounds(0.0, [1.0, f64::INFINITY])?;
/// assert_eq!(bounds.bounds().0, [0.0, 0.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Side<T> {
    /// The numbers: one for each bound, or the only one. A type that has no slice of them gives none here.
    fn numbers(&self) -> &[T];

    /// The same, copied together if they must be. This is what is read.
    fn gathered(&self) -> Cow<'_, [T]>
    where
        T: Clone,
    {
        Cow::Borrowed(self.numbers())
    }

    /// Whether one number stands for all.
    fn is_shared(&self) -> bool {
        false
    }
}

impl<T: Scalar> Side<T> for T {
    fn numbers(&self) -> &[T] {
        std::slice::from_ref(self)
    }

    fn is_shared(&self) -> bool {
        true
    }
}

macro_rules! side_from_sequence {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        impl<T: Scalar, $($generics)*> Side<T> for $type {
            fn numbers(&self) -> &[T] {
                &self[..]
            }
        }
    )*};
}

side_from_sequence!([] Vec<T>, [] &Vec<T>, [] &[T], [const N: usize] [T; N], [const N: usize] &[T; N]);

pub type Sides<'a, T> = (&'a dyn Side<T>, &'a dyn Side<T>);

/// The numbers, with one that stands for all repeated so often. The length of a list is not checked.
pub fn spread<T: Scalar>(side: &dyn Side<T>, len: usize) -> Vec<T> {
    match &*side.gathered() {
        &[shared] if side.is_shared() => vec![shared; len],
        each => each.to_vec(),
    }
}

/// An error that names the first weight which is negative or NaN.
pub fn ensure_weights<T: Scalar>(name: &'static str, weights: &[T]) -> Result<()> {
    let Some(k) = weights.iter().position(|&weight| !(weight >= T::zero())) else { return Ok(()) };
    ensure_setting(false, name, &format!("zero or more, but entry {k} is {}", weights[k]))
}

/// Checks new bounds, and only then writes them.
pub fn overwrite<T: Scalar>(
    kind: &str,
    (lower, upper): (&mut [T], &mut [T]),
    sides: Sides<T>,
) -> Result<()> {
    let len = lower.len();
    let (new_lower, new_upper) = (sides.0.gathered(), sides.1.gathered());
    for (name, side, numbers, wrong) in [
        ("lower", sides.0, &new_lower, T::infinity()),
        ("upper", sides.1, &new_upper, -T::infinity()),
    ] {
        if numbers.len() != if side.is_shared() { 1 } else { len } {
            return Err(Error::Dimension {
                what: format!("the number of {name} bounds on {kind}s"),
                expected: len,
                found: numbers.len(),
            });
        }
        if let Some(i) = numbers.iter().position(|&v| v.is_nan() || v == wrong) {
            return Err(not_finite(format!("the {name} bound of {kind} {i}"), numbers[i]));
        }
    }
    let interval =
        |i: usize| (new_lower[i.min(new_lower.len() - 1)], new_upper[i.min(new_upper.len() - 1)]);
    if let Some((i, (lower, upper))) =
        (0..len).map(interval).enumerate().find(|(_, (lower, upper))| lower > upper)
    {
        return Err(Error::CrossedBounds {
            entry: format!("{kind} {i}"),
            lower: lower.wide(),
            upper: upper.wide(),
        });
    }
    (0..len).for_each(|i| (lower[i], upper[i]) = interval(i));
    Ok(())
}
