//! How far branch and bound has come.

/// What branch and bound has established. The least objective lies between `bound` and `best`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TreeSearch {
    /// The objective of the best feasible point. It is infinite if none has been found, and `−∞` if the problem is unbounded.
    pub best: f64,
    /// No feasible point has a lower objective. It is infinite if there is none, and `−∞` if nothing is known.
    pub bound: f64,
    /// `(best − bound) / |best|`. It is zero if the two differ only by rounding, and infinite without a feasible point.
    pub gap: f64,
    /// The subproblems that were examined.
    pub nodes: usize,
}

impl TreeSearch {
    /// Whether a feasible point has been found. If not, the answer's x is only a rounded guess.
    pub fn has_point(&self) -> bool {
        self.best < f64::INFINITY
    }
}
