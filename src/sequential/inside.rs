//! A start well inside the bounds, since many objectives have no value or no slope on them.

use crate::error::{Error, Result};
use crate::linalg::vector::{largest_difference, update};
use crate::scalar::Scalar;
use crate::sets::Constraints;

/// A variable is pushed off its bound by this share of the way that it has come.
const SHARE: f64 = 0.1;

/// The most pushes. Each frees some variables, or shows that the rows hold the rest.
const ROUNDS: usize = 8;

/// Moves x, which is the projection of the `given` point, off the bounds. It stays feasible, as the mean of feasible points.
pub fn move_inside<T: Scalar>(
    c: &Constraints<T>,
    given: &[T],
    x: &mut [T],
    mut project: impl FnMut(&mut [T]) -> Result<()>,
) -> Result<()> {
    // Rows may have kept a variable on a bound that it started on.
    let shared = if c.row_count() == 0 { T::zero() } else { largest_difference(given, x) };
    let push = |j: usize, x: T| {
        let (lower, upper) = c.interval(j);
        let way = if given[j] == x { shared } else { (given[j] - x).abs() };
        let length = T::of(SHARE) * way.min(upper - lower).min(x.abs().max(T::one()));
        if x == lower {
            length
        } else if x == upper {
            -length
        } else {
            T::zero()
        }
    };
    let held = |x: &[T]| (0..x.len()).filter(|&j| push(j, x[j]) != T::zero()).count();
    for _ in 0..ROUNDS {
        let before = held(x);
        if before == 0 {
            break;
        }
        let mut pushed: Vec<T> = x.iter().enumerate().map(|(j, &x)| x + push(j, x)).collect();
        match project(&mut pushed) {
            Err(Error::EmptySet | Error::ProjectionFailed) => break,
            projected => projected?,
        }
        update(x, &pushed, |x, pushed| x + T::of(0.5) * (pushed - x));
        if held(x) == before {
            break;
        }
    }
    Ok(())
}
