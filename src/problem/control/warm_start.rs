//! A guess of the solution, and the face that it points to.

use crate::error::{Result, ensure_size, ensure_vector};
use crate::linalg::vector::norm_inf;
use crate::problem::Solution;
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Constraints, Face};

/// A guess of the solution. Each method uses the parts that it can.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WarmStart<'a, T> {
    /// The variables.
    pub x: Option<&'a [T]>,
    /// The multipliers y of the rows and z of the bounds.
    pub multipliers: Option<(&'a [T], &'a [T])>,
    /// The face that the last method was on, for a stage that goes on from [there](crate::stages::Start::Last).
    pub face: Option<&'a Face>,
}

impl<'a, T: Scalar> WarmStart<'a, T> {
    /// A guess of the variables.
    pub fn point(x: &'a [T]) -> Self {
        Self { x: Some(x), multipliers: None, face: None }
    }

    /// A guess of the multipliers.
    pub fn multipliers(y: &'a [T], z: &'a [T]) -> Self {
        Self { x: None, multipliers: Some((y, z)), face: None }
    }

    /// A guess of both.
    pub fn both(x: &'a [T], y: &'a [T], z: &'a [T]) -> Self {
        Self { x: Some(x), multipliers: Some((y, z)), face: None }
    }

    /// Whether it holds anything.
    pub fn is_given(&self) -> bool {
        self.x.is_some() || self.multipliers.is_some()
    }

    pub(crate) fn is_finite(&self) -> bool {
        let (y, z) = self.multipliers.unwrap_or_default();
        [self.x.unwrap_or_default(), y, z].iter().all(|v| norm_inf(v).is_finite())
    }

    /// The activity and the multiplier that the guess suggests for each bound, and then for each row. Without
    /// multipliers, what x meets is active. With them, one counts if it outweighs its slack, as near an
    /// interior point's answer, or if the guess has exact zeros, as a face's solution has.
    pub(crate) fn activities(&self, c: &Constraints<T>) -> impl Iterator<Item = (Activity, T)> {
        let (n, x, near) = (c.dim(), self.x, eps_to::<T>(0.7));
        let idle = |w: &[T], lower: &[T], upper: &[T]| {
            (0..w.len()).any(|k| {
                w[k] == T::zero()
                    && lower[k] < upper[k]
                    && (lower[k].is_finite() || upper[k].is_finite())
            })
        };
        let exact = self.multipliers.is_some_and(|(y, z)| {
            idle(z, &c.lower, &c.upper) || idle(y, &c.row_lower, &c.row_upper)
        });
        (0..n + c.row_count()).map(move |k| {
            let (lower, upper) = c.interval(k);
            let (value, w) = match k.checked_sub(n) {
                None => (x.map(|x| (x[k], T::zero())), self.multipliers.map(|(_, z)| z[k])),
                Some(i) => (
                    x.map(|x| c.normals.column_dot_with_size(i, x)),
                    self.multipliers.map(|(y, _)| y[i]),
                ),
            };
            let activity = match (w, value) {
                _ if lower == upper => Activity::Fixed,
                _ if self.face.is_some() => {
                    let is_possible = |side: &Activity| side.restrict(lower, upper).0.is_finite();
                    self.face.map(|face| face.activity(k)).filter(is_possible).unwrap_or_default()
                }
                (Some(w), _) => {
                    let (side, bound) = if w > T::zero() {
                        (Activity::Lower, lower)
                    } else {
                        (Activity::Upper, upper)
                    };
                    let slack = value.filter(|_| !exact).map_or(T::zero(), |(value, _)| {
                        ((value - bound) * w.signum()).max(T::zero())
                    });
                    if bound.is_finite() && w.abs() > slack { side } else { Activity::Free }
                }
                (None, Some((value, size))) => match Activity::at(value, lower, upper, near * size)
                {
                    Activity::Fixed => Activity::Lower,
                    side => side,
                },
                (None, None) => Activity::Free,
            };
            (activity, w.unwrap_or(T::zero()))
        })
    }

    /// The face that the guess points to: that which a stage has handed over, or else the constraints that have a multiplier, or
    /// else those that x meets. Equalities are always on it.
    ///
    /// # Panics
    /// If the guess does not have the size of the constraints.
    pub fn face(&self, c: &Constraints<T>) -> Face {
        let (mut face, mut activities) =
            (Face::free(c.dim(), c.row_count()), self.activities(c).map(|(activity, _)| activity));
        face.variables_mut().fill_with(|| activities.next().unwrap_or_default());
        face.rows_mut().fill_with(|| activities.next().unwrap_or_default());
        face
    }

    pub(crate) fn ensure_lengths(&self, what: &str, (n, m): (usize, usize)) -> Result<()> {
        let (x, (y, z)) = (self.x, self.multipliers.unzip());
        let wrong =
            [("x", x, n), ("y", y, m), ("z", z, n)].into_iter().find_map(|(name, v, len)| {
                v.filter(|v| v.len() != len)
                    .map(|v| (format!("the length of {name} in {what}"), len, v.len()))
            });
        wrong.map_or(Ok(()), |(what, expected, found)| ensure_size(&what, expected, found))
    }

    pub(crate) fn ensure_shape(&self, (n, m): (usize, usize)) -> Result<()> {
        self.face.map_or(Ok(()), |face| face.ensure_shape((n, m)))?;
        self.x.map_or(Ok(()), |x| ensure_vector("the starting x", n, x))?;
        self.multipliers.map_or(Ok(()), |(y, z)| {
            ensure_vector("the starting y", m, y)?;
            ensure_vector("the starting z", n, z)
        })
    }
}

impl<'a, T: Scalar> From<&'a Solution<T>> for WarmStart<'a, T> {
    fn from(earlier: &'a Solution<T>) -> Self {
        Self::both(&earlier.x, &earlier.y, &earlier.z)
    }
}
