//! The paper's form (1.2): equations and bounds, with a slack variable for each inequality row.

use crate::error::Result;
use crate::hessian::Padded;
use crate::hessian::probe::{disc_deficits, product_sizes};
use crate::linalg::vector::{norm_inf, power_of_two, zeros};
use crate::linalg::{Random, SparseMatrix};
use crate::problem::QpRef;
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use std::iter::zip;

/// No row of H counts as smaller than the largest, times epsilon to this power.
const LEAST_SIZE: f64 = 0.75;

pub struct Standard<'a, T: Scalar> {
    pub hessian: Padded<'a, T>,
    /// A diagonal whose sum with H is about convex.
    pub concavity: Vec<T>,
    /// The size of each row of H. With the barrier, they weigh the norm of a step.
    pub sizes: Vec<T>,
    pub gradient: Vec<T>,
    pub constant: T,
    pub constraints: Constraints<T>,
    /// Each slack's row, which reads `aᵀx = unit · slack`. The unit gives the slack the size of x.
    pub slacks: Vec<(usize, T)>,
}

impl<'a, T: Scalar> Standard<'a, T> {
    pub fn new(qp: &QpRef<'a, T>) -> Result<Self> {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let (mut lower, mut upper) = (c.lower.clone(), c.upper.clone());
        let (mut row_lower, mut row_upper, mut slacks) =
            (c.row_lower.clone(), c.row_upper.clone(), Vec::new());
        for (i, (low, high)) in zip(&mut row_lower, &mut row_upper).enumerate() {
            if low < high && (low.is_finite() || high.is_finite()) {
                let unit = Some(c.row_length(i))
                    .filter(|length| length.is_normal())
                    .map_or(T::one(), power_of_two);
                lower.push(std::mem::take(low) / unit);
                upper.push(std::mem::take(high) / unit);
                slacks.push((i, unit));
            }
        }
        let dim = lower.len();
        let rows = SparseMatrix::collect(m, dim, |emit| {
            c.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
            zip(n.., &slacks).for_each(|(j, &(i, unit))| emit(i, j, -unit));
        })?;
        let mut gradient = qp.gradient.to_vec();
        gradient.resize(dim, T::zero());
        Ok(Self {
            hessian: Padded::new(qp.hessian, qp.definiteness, vec![T::zero(); dim - qp.dim()])?,
            concavity: concavity(qp, dim),
            sizes: row_sizes(qp, dim),
            gradient,
            constant: qp.constant,
            constraints: Constraints {
                operators: Default::default(),
                set: None,
                quadratics: Default::default(),
                normals: rows.transpose(),
                rows,
                row_lower,
                row_upper,
                lower,
                upper,
            },
            slacks,
        })
    }

    /// The user's x with its slacks.
    pub fn extend(&self, original: &Constraints<T>, x: &[T]) -> Vec<T> {
        let slacks = self.slacks.iter().map(|&(i, unit)| original.normals.column_dot(i, x) / unit);
        x.iter().copied().chain(slacks).collect()
    }
}

fn row_sizes<T: Scalar>(qp: &QpRef<T>, dim: usize) -> Vec<T> {
    let mut sizes = product_sizes(qp.hessian, &vec![T::one(); qp.gradient.len()]);
    sizes.resize(dim, T::zero());
    let largest = Some(norm_inf(&sizes)).filter(|size| size.is_normal()).unwrap_or(T::one());
    sizes.into_iter().map(|size| size.max(eps_to::<T>(LEAST_SIZE) * largest)).collect()
}

/// How far each of Gershgorin's discs reaches below zero. Without the entries, ‖H‖ stands in for all.
fn concavity<T: Scalar>(qp: &QpRef<T>, dim: usize) -> Vec<T> {
    if qp.definiteness.is_convex() {
        return zeros(dim);
    }
    let mut reach = disc_deficits(qp.hessian).unwrap_or_else(|| {
        let (n, mut random) = (qp.dim(), Random::default());
        let mut product = zeros(n);
        qp.hessian.apply(&(0..n).map(|_| random.signed()).collect::<Vec<_>>(), &mut product);
        vec![norm_inf(&product).max(T::zero()); n]
    });
    reach.resize(dim, T::zero());
    reach
}
