//! The choice of a variable to branch on.

/// A variable that a node of branch and bound could be split on. Of each pair, the first is for the part below and the second
/// for the part above. For a variable that is on or off, those are off and on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Branch {
    /// Its index in your problem.
    pub variable: usize,
    /// Whether the split decides if it is on, and not its whole value.
    pub is_switch: bool,
    /// How far the relaxed solution is from each part.
    pub distances: [f64; 2],
    /// By how much the bound is expected to rise in each part, from earlier splits on this variable: its pseudocosts.
    pub gains: [f64; 2],
}

/// Chooses where [branch and bound](crate::QpBuilder::integers) splits a node. Any rule gives a true answer, but a good one needs fewer nodes.
/// A closure is one.
///
/// ```
/// use orthant::{Branch, Qp, Settings};
///
/// // A controller decides its early stages first.
/// let settings = Settings::default().branching(|branch: &Branch| -(branch.variable as f64));
/// let qp = Qp::builder([[2.0, 1.0], [1.0, 2.0]], [-4.4, -2.2]).integers(0..2).build()?;
/// assert_eq!(orthant::solve_with(&qp, &settings)?.x, [2.0, 0.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait BranchingRule: Send + Sync {
    /// The branch with the highest score is taken.
    fn score(&self, branch: &Branch) -> f64;
}

impl<F: Fn(&Branch) -> f64 + Send + Sync> BranchingRule for F {
    fn score(&self, branch: &Branch) -> f64 {
        self(branch)
    }
}

/// The default rule: the product of the two expected gains, which favours a split that raises the bound on both sides.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProductOfGains;

impl BranchingRule for ProductOfGains {
    fn score(&self, branch: &Branch) -> f64 {
        /// A side that gains nothing counts for this share of the other, which then still decides.
        const LEAST: f64 = 1e-6;
        let [down, up] = branch.gains;
        down.max(LEAST * up) * up.max(LEAST * down)
    }
}
