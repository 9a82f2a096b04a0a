//! Rows and bounds that cannot hold together.

use super::summary::{Names, number};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::fmt;

/// What [`conflict`](crate::conflict) finds. Indices count from zero, and increase.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conflict<T = f64> {
    /// The rows.
    pub rows: Vec<usize>,
    /// The variables whose bounds take part. All others count as free.
    pub bounds: Vec<usize>,
    /// Whether each was shown to be needed: without it, the rest are independent, or a point was found that meets them. Otherwise a limit came
    /// first, or a solve was not conclusive.
    pub is_minimal: bool,
    /// The weights of a [certificate](crate::Certificate::Infeasible) that uses no other row.
    pub y: Vec<T>,
    /// Those of the bounds. In both, a positive weight is on the lower side, and a negative one on the upper.
    pub z: Vec<T>,
    /// The interval of each of `bounds`, and then of each of `rows`.
    intervals: Vec<(T, T)>,
}

impl<T: Scalar> Conflict<T> {
    /// The constraints that have a weight in a certificate.
    pub(crate) fn of(c: &Constraints<T>, y: Vec<T>, z: Vec<T>) -> Self {
        let support = |w: &[T]| (0..w.len()).filter(|&k| w[k] != T::zero()).collect::<Vec<_>>();
        let (rows, bounds) = (support(&y), support(&z));
        let members = bounds.iter().copied().chain(rows.iter().map(|i| c.dim() + i));
        let intervals = members.map(|k| c.interval(k)).collect();
        Self { rows, bounds, is_minimal: false, y, z, intervals }
    }

    /// A line for each row and each bound, with the side that takes part. One without a name gets its index.
    pub fn describe(&self, row_names: &[String], variable_names: &[String]) -> String {
        let (of_bounds, of_rows) =
            self.intervals.split_at(self.bounds.len().min(self.intervals.len()));
        let count =
            |count: usize, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let mut text = format!(
            "{} and {} cannot hold together; {}",
            count(self.rows.len(), "row"),
            count(self.bounds.len(), "bound"),
            if self.is_minimal {
                "none is spare"
            } else {
                "the set is not minimal: some may be spare"
            }
        );
        for (kind, names, members, weights, intervals) in [
            ("row  ", Names(row_names, ""), &self.rows, &self.y, of_rows),
            ("bound", Names(variable_names, "x"), &self.bounds, &self.z, of_bounds),
        ] {
            for (&k, &(lower, upper)) in members.iter().zip(intervals) {
                let (relation, side) = match weights.get(k) {
                    _ if lower == upper => ("=", lower),
                    Some(&weight) if weight > T::zero() => (">=", lower),
                    _ => ("<=", upper),
                };
                text += &format!("\n  {kind} {} {relation} {}", names.of(k), number(side));
            }
        }
        text
    }
}

impl<T: Scalar> fmt::Display for Conflict<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(&[], &[]))
    }
}
