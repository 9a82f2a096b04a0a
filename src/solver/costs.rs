//! About how many seconds each method would take, from the sizes of a problem alone. They are for the core of
//! [`Estimate`](crate::kkt::Estimate), and only their ratios are used. Like the choice, this needs public items only.

use crate::hessian::Structure;
use crate::{QpRef, Scalar};
use std::iter::zip;

/// The seconds of a flop in a dense factorization, and in a product of a matrix with a vector.
const BLOCKED: f64 = 4e-11;
const STREAMED: f64 = 1.5e-10;

pub struct Sizes {
    variables: f64,
    equalities: f64,
    inequalities: f64,
    /// The stored entries of H, if it has them in a plain form, and of A.
    curvature: Option<f64>,
    coupling: f64,
}

/// A method that may take many more steps than are expected.
pub struct Steps {
    each: f64,
    expected: f64,
}

impl Steps {
    pub fn total(&self) -> f64 {
        self.each * self.expected
    }

    /// The steps that these seconds pay for.
    pub fn within(&self, seconds: f64) -> usize {
        (seconds / self.each) as usize
    }
}

impl Sizes {
    pub fn of<T: Scalar>(qp: QpRef<T>) -> Self {
        let (rows, (lower, upper)) = (qp.constraints().rows(), qp.constraints().row_bounds());
        let equalities = zip(lower, upper).filter(|(lower, upper)| lower == upper).count();
        let curvature = match qp.hessian().structure() {
            Structure::Diagonal(h) | Structure::Dense(h) => Some(h.len() as f64),
            Structure::Sparse(h) => Some(h.nnz() as f64),
            _ => None,
        };
        Self {
            variables: qp.dim() as f64,
            equalities: equalities as f64,
            inequalities: (rows.nrows() - equalities) as f64,
            curvature,
            coupling: rows.nnz() as f64,
        }
    }

    /// At least: no order is known yet, so only the fill that the entries themselves force is counted.
    pub fn interior_point(&self) -> f64 {
        const ITERATIONS: f64 = 12.0;
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let curvature = self.curvature.unwrap_or(n);
        let flops = curvature * curvature.sqrt() / 3.0 + self.coupling.powi(2) / n.max(m).max(1.0);
        ITERATIONS
            * (5e-6 + 1.5e-7 * (n + m) + 8e-9 * (curvature + 2.0 * self.coupling) + BLOCKED * flops)
    }

    /// A step for each variable, each of a few passes over a dense basis and one over A.
    pub fn dual_active_set(&self) -> Steps {
        let n = self.variables;
        Steps { each: STREAMED * (12.0 * n * n + 2.0 * self.coupling), expected: n }
    }

    /// The seconds of one step, if H may be diagonal, and the number to expect.
    pub fn dual_newton(&self) -> Steps {
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let passes = 3e-6 + 3e-8 * (n + m) + 3e-9 * self.coupling;
        let each = passes + 2e-9 * m * m + BLOCKED * m.powi(3) / 3.0;
        let is_diagonal = self.curvature == Some(n) && m > 0.0;
        Steps {
            each: if is_diagonal { each } else { f64::INFINITY },
            expected: 20.0 + 40.0 * m / n,
        }
    }

    /// For a dense H. A step takes several products with it, and projections whose cost grows fast with the rows.
    pub fn two_phase(&self) -> Steps {
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let entries = self.curvature.filter(|&entries| entries >= 0.5 * n * n);
        let products = 16.0 * STREAMED * entries.unwrap_or(f64::INFINITY);
        Steps { each: products + 1e-5 + 1e-7 * n * (1.0 + m).powi(2), expected: 15.0 }
    }

    /// Half of the inequalities that could be active are taken to be. Where there are many more than variables,
    /// a step's guess is poor.
    pub fn dense_newton(&self) -> f64 {
        const STEPS: f64 = 6.0;
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let order = n + self.equalities + 0.5 * self.inequalities.min(n);
        let step = 3e-6 + 3e-8 * (n + m) + 2e-9 * order.powi(2) + BLOCKED * order.powi(3) / 3.0;
        let step = step + 2.0 * STREAMED * self.coupling;
        self.curvature.map_or(f64::INFINITY, |_| (STEPS + self.inequalities / n.max(1.0)) * step)
    }
}
