//! What a factorization would cost.

/// A back end's forecast for one pattern, in the seconds of [`cost`](crate::cost). `auto` weighs it against iterating,
/// and against the memory limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The seconds of one factorization.
    pub factorize: f64,
    /// The seconds of one solve.
    pub solve: f64,
    /// The bytes of the factors.
    pub memory: f64,
    /// The unknowns in the order in which the back end wants them from now on, if not in the present one.
    /// Low-rank terms stay last in any case.
    pub order: Option<Vec<usize>>,
}

impl Estimate {
    /// With the unknowns in their present order.
    pub fn new(factorize: f64, solve: f64, memory: f64) -> Self {
        Self { factorize, solve, memory, order: None }
    }

    /// With the unknowns in this order.
    #[must_use]
    pub fn in_order(self, order: Vec<usize>) -> Self {
        Self { order: Some(order), ..self }
    }
}

/// Nothing is known: every cost is infinite.
impl Default for Estimate {
    fn default() -> Self {
        Self::new(f64::INFINITY, f64::INFINITY, f64::INFINITY)
    }
}
