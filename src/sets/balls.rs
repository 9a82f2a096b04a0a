//! The points within a distance of a centre.

use super::threshold::Threshold;
use super::{FeasibleSet, Side, spread};
use crate::error::{Result, ensure_setting, ensure_size, ensure_vector};
use crate::linalg::vector::{combine, safe_norm, zeros};
use crate::scalar::Scalar;
use std::iter::zip;

/// A checked centre and radius, and room for a point's offset.
#[derive(Clone, Debug)]
pub(super) struct Around<T> {
    pub centre: Vec<T>,
    pub radius: T,
    offset: Vec<T>,
}

impl<T: Scalar> Around<T> {
    fn new(dim: usize, centre: &dyn Side<T>, radius: T) -> Result<Self> {
        let centre = spread(centre, dim);
        ensure_vector("a ball's centre", dim, &centre)?;
        ensure_setting(
            radius >= T::zero() && radius.is_finite(),
            "a ball's radius",
            "finite and not negative",
        )?;
        Ok(Self { centre, radius, offset: zeros(dim) })
    }

    /// Makes the offset that of x from the centre, as `measure` has it.
    fn locate(&mut self, x: &[T], measure: impl Fn(T) -> T) -> Result<()> {
        ensure_size("the length of a vector given to the set", self.centre.len(), x.len())?;
        combine(&mut self.offset, x, &self.centre, |x, centre| measure(x - centre));
        Ok(())
    }
}

/// The Euclidean ball `‖x − centre‖₂ ≤ radius`.
///
/// ```
/// # use orthant::{FeasibleSet, sets::Ball};
/// let mut x = [6.0, 8.0];
/// Ball::new(2, 0.0, 5.0)?.project(&mut x)?;
/// assert_eq!(x, [3.0, 4.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ball<T = f64>(pub(super) Around<T>);

impl<T: Scalar> Ball<T> {
    /// In `dim` variables. One number may stand for each entry of the centre.
    ///
    /// # Errors
    /// If the centre has a wrong length, a number is not finite, or the radius is negative.
    pub fn new(dim: usize, centre: impl Side<T>, radius: T) -> Result<Self> {
        Around::new(dim, &centre, radius).map(Self)
    }
}

impl<T: Scalar> FeasibleSet<T> for Ball<T> {
    fn dim(&self) -> usize {
        self.0.centre.len()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.0.locate(x, |offset| offset)?;
        let (Around { centre, radius, offset }, distance) = (&self.0, safe_norm(&self.0.offset));
        if distance > *radius {
            combine(x, centre, offset, |centre, offset| centre + offset / distance * *radius);
        }
        Ok(())
    }
}

/// The ball `Σ |xⱼ − centreⱼ| ≤ radius`. It has too many faces to be [`Polyhedral`](super::Polyhedral). A variable that the projection
/// takes to its centre equals that exactly.
///
/// ```
/// # use orthant::{FeasibleSet, sets::L1Ball};
/// let mut x = [1.0, -0.5, 0.125];
/// L1Ball::new(3, 0.0, 1.0)?.project(&mut x)?;
/// assert_eq!(x, [0.75, -0.25, 0.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct L1Ball<T = f64>(pub(super) Around<T>, Threshold<T>);

impl<T: Scalar> L1Ball<T> {
    /// As [`Ball::new`].
    ///
    /// # Errors
    /// As there.
    pub fn new(dim: usize, centre: impl Side<T>, radius: T) -> Result<Self> {
        Ok(Self(Around::new(dim, &centre, radius)?, Threshold::default()))
    }
}

impl<T: Scalar> FeasibleSet<T> for L1Ball<T> {
    fn dim(&self) -> usize {
        self.0.centre.len()
    }

    /// The sizes of the offsets go onto a simplex, and keep their signs.
    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.0.locate(x, T::abs)?;
        let Around { centre, radius, offset } = &mut self.0;
        if offset.iter().map(|size| size.wide()).sum::<f64>() > radius.wide()
            && self.1.project(offset, (*radius, *radius))
        {
            zip(x, zip(&*centre, &*offset))
                .for_each(|(x, (&centre, size))| *x = centre + size.copysign(*x - centre));
        }
        Ok(())
    }
}
