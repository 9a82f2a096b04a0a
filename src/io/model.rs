//! A problem with its names.

use super::warning::Warning;
use crate::problem::Qp;
use crate::scalar::Scalar;

/// A problem as a file gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model<T = f64> {
    /// The problem, as a minimization: a file that maximizes has had its objective negated.
    pub qp: Qp<T>,
    /// The name in the file.
    pub name: String,
    /// The names of the variables, in order of first appearance.
    pub column_names: Vec<String>,
    /// The names of the rows, in file order and without those of type N.
    pub row_names: Vec<String>,
    /// Whether the file maximizes.
    pub maximize: bool,
    /// What was read in a way that the file's author may not have meant, as sentences.
    pub warnings: Vec<String>,
    /// The same, with their kinds, lines and counts.
    pub diagnostics: Vec<Warning>,
}

impl<T: Scalar> Model<T> {
    /// A problem with no names yet, to write. A variable or a row without one gets `x0`, `x1`, … or `r0`, `r1`, ….
    pub fn new(qp: Qp<T>) -> Self {
        let (column_names, row_names, warnings, diagnostics) = Default::default();
        Self {
            qp,
            name: "problem".to_owned(),
            column_names,
            row_names,
            maximize: false,
            warnings,
            diagnostics,
        }
    }

    /// An objective value of [`qp`](Self::qp), in the file's own sense.
    pub fn objective_in_file(&self, objective: T) -> T {
        if self.maximize { T::zero() - objective } else { objective }
    }
}
