//! An objective whose slope may be infinite on a bound, as that of a root is at zero.

use crate::error::ObjectiveError;
use crate::problem::Objective;
use crate::scalar::Scalar;

/// The finite slope that stands in is this many times the largest of the others.
const STEEPER: f64 = 1e3;

/// Gives a finite slope for an infinite one that holds a variable on its bound. If a point is stationary with
/// the one, it is with the other. A slope that leads away from the bound stays outside the domain.
pub struct Steep<'a, T> {
    pub objective: &'a mut dyn Objective<T>,
    /// The variables' lower and upper bounds, or none.
    pub bounds: &'a [(T, T)],
    /// The gradient at the last point, or nothing.
    pub earlier: &'a [T],
}

impl<T: Scalar> Objective<T> for Steep<'_, T> {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let value = self.objective.evaluate(x, gradient)?;
        if gradient.iter().any(|g| g.is_infinite()) {
            let finite = gradient.iter().filter(|g| g.is_finite());
            let steep = T::of(STEEPER) * finite.fold(T::zero(), |most, g| most.max(g.abs()));
            for (j, (g, &(lower, upper))) in gradient.iter_mut().zip(self.bounds).enumerate() {
                if g.is_infinite() && x[j] == if *g > T::zero() { lower } else { upper } {
                    let size = steep.max(self.earlier.get(j).map_or(T::zero(), |g| g.abs()));
                    *g = if size.is_normal() { size } else { T::one() }.copysign(*g);
                }
            }
        }
        Ok(value)
    }
}
