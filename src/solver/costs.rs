//! About how many seconds each method would take, from the sizes of a problem and the [kernels' costs](crate::cost). Like the
//! choice, this needs public items only.

use crate::cost::{Fill, blocked, streamed};
use crate::hessian::Structure;
use crate::{QpRef, Scalar};
use std::iter::zip;

pub struct Sizes {
    variables: f64,
    equalities: f64,
    inequalities: f64,
    /// The stored entries of H, if it has them in a plain form, and of A.
    curvature: Option<f64>,
    coupling: f64,
    /// Whether there is an ℓ1 term, which the interior-point method must split and the dual methods do not take.
    has_kinks: bool,
}

/// A method that may take many more steps than are expected.
#[derive(Clone, Copy)]
pub struct Steps {
    /// The seconds of a step's factorization, which counts itself in a trial, and of the rest of it.
    factors: f64,
    pub each: f64,
    expected: f64,
}

impl Steps {
    const NEVER: Self = Self { factors: 0.0, each: f64::INFINITY, expected: 1.0 };

    pub fn total(self) -> f64 {
        (self.factors + self.each) * self.expected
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
            has_kinks: qp.l1().is_some(),
        }
    }

    /// Whether there are rows and curvature, and each variable and row has few entries.
    pub fn is_thin(&self) -> bool {
        const ENTRIES: f64 = 32.0;
        let order = self.variables + self.equalities + self.inequalities;
        self.coupling > 0.0
            && self.curvature.is_some_and(|curvature| {
                curvature > 0.0 && curvature + 2.0 * self.coupling <= ENTRIES * order
            })
    }

    /// At least: no order is known yet, so only the fill that the entries themselves force is counted.
    pub fn interior_point(&self) -> f64 {
        const ITERATIONS: f64 = 12.0;
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let curvature = self.curvature.unwrap_or(n);
        let flops = curvature * curvature.sqrt() / 3.0 + self.coupling.powi(2) / n.max(m).max(1.0);
        let split = if self.has_kinks { 3.0 * n } else { 0.0 };
        ITERATIONS
            * (5e-6
                + 1.5e-7 * (n + m + split)
                + 4e-9 * (curvature + 2.0 * self.coupling)
                + blocked(flops))
    }

    /// A step for each variable, each of a few passes over a dense basis and one over A.
    pub fn dual_active_set(&self) -> Steps {
        let n = self.variables;
        if self.has_kinks {
            return Steps::NEVER;
        }
        Steps { factors: 0.0, each: streamed(8.0 * n * n + 2.0 * self.coupling), expected: n }
    }

    /// What an active-set Newton step spends on its vectors.
    pub fn passes(&self) -> f64 {
        3e-6 + 3e-8 * (self.variables + self.equalities + self.inequalities)
    }

    /// For an H that may be diagonal.
    pub fn dual_newton(&self) -> Steps {
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let (factors, each) = (dense(m), self.passes() + 3e-9 * self.coupling);
        let is_diagonal = self.curvature == Some(n) && m > 0.0 && !self.has_kinks;
        if is_diagonal {
            Steps { factors, each, expected: 20.0 + 40.0 * m / n }
        } else {
            Steps::NEVER
        }
    }

    /// For a dense H. A step takes several products with it, and projections whose cost grows fast with the rows.
    pub fn two_phase(&self) -> Steps {
        let (n, m) = (self.variables, self.equalities + self.inequalities);
        let Some(entries) = self.curvature.filter(|&entries| entries >= 0.5 * n * n) else {
            return Steps::NEVER;
        };
        Steps {
            factors: 0.0,
            each: streamed(16.0 * entries) + 1e-5 + 1e-7 * n * (1.0 + m).powi(2),
            expected: 15.0,
        }
    }

    /// For a dense H. Each variable is taken to be in a few blocks, which read its column.
    pub fn decomposition(&self) -> f64 {
        let n = self.variables;
        4.0 * n * (2e-6 + streamed(2.0 * n))
    }

    /// Half of the inequalities that could be active are taken to be. Where there are many more than variables,
    /// a step's guess is poor.
    pub fn dense_newton(&self) -> Steps {
        let n = self.variables;
        let factors = dense(n + self.equalities + 0.5 * self.inequalities.min(n));
        let (each, expected) =
            (self.passes() + streamed(2.0 * self.coupling), 6.0 + self.inequalities / n.max(1.0));
        self.curvature.map_or(Steps::NEVER, |_| Steps { factors, each, expected })
    }
}

fn dense(order: f64) -> f64 {
    Fill::dense(order as usize).dense_seconds()
}
