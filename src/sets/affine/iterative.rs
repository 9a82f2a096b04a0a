//! Projections by preconditioned LSQR: the paper's section 5.2.
//!
//! With R from the sparse columns of A alone, `AᵀR⁻¹` is orthonormal but for a term whose rank is
//! about the number of dense columns, and LSQR takes about as many steps.

use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{assign, axpy, norm, zeros};
use crate::linalg::{LsqrIteration, Products, SparseMatrix, SparseQr};
use crate::scalar::{Scalar, eps_to};

/// A column of A is dense with entries in more than this share of the rows, as in the paper, and in
/// more than this many. Below that its fill is cheaper than further steps.
const DENSE_SHARE: f64 = 0.1;
const DENSE_COUNT: usize = 200;
/// Steps end at an error of epsilon to this power, or after a few in a row that do not lower it.
const ACCURACY: f64 = 0.85;
const PATIENCE: usize = 10;
/// Solves with R cost digits in proportion to its condition. Each further pass regains them.
const PASSES: usize = 4;

/// Which rows of `normals`, that is columns of A, are dense. None is, if splitting them all off would
/// leave more steps than it saves.
pub fn dense_columns<T: Scalar>(normals: &SparseMatrix<T>) -> Vec<bool> {
    let (mut counts, m) = (vec![0; normals.nrows()], normals.ncols());
    normals.entries().for_each(|(j, ..)| counts[j] += 1);
    let most = DENSE_COUNT.max((DENSE_SHARE * m as f64) as usize);
    let few = counts.iter().filter(|&&count| count > most).count() as f64 <= DENSE_SHARE * m as f64;
    counts.into_iter().map(|count| few && count > most).collect()
}

pub struct Iterative<T> {
    operator: Preconditioned<T>,
    lsqr: LsqrIteration<T>,
    most_steps: usize,
    weights: Vec<T>,
    combination: Vec<T>,
}

/// `AᵀR⁻¹`.
struct Preconditioned<T> {
    normals: SparseMatrix<T>,
    qr: SparseQr<T>,
    scratch: Vec<T>,
}

struct Transposed<'a, T>(&'a mut Preconditioned<T>);

impl<T: Scalar> Products<T> for Preconditioned<T> {
    fn forward(&mut self, v: &[T], out: &mut [T]) {
        assign(&mut self.scratch, v);
        self.qr.solve(&mut self.scratch);
        self.normals.apply(&self.scratch, out);
    }

    fn backward(&mut self, u: &[T], out: &mut [T]) {
        self.normals.apply_transpose(u, out);
        self.qr.solve_transpose(out);
    }
}

impl<T: Scalar> Products<T> for Transposed<'_, T> {
    fn forward(&mut self, v: &[T], out: &mut [T]) {
        self.0.backward(v, out);
    }

    fn backward(&mut self, u: &[T], out: &mut [T]) {
        self.0.forward(u, out);
    }
}

/// Minimizes `‖Mx − b‖` from zero.
fn least_squares<T: Scalar>(
    lsqr: &mut LsqrIteration<T>,
    matrix: &mut impl Products<T>,
    b: &[T],
    x: &mut [T],
    most_steps: usize,
) {
    x.fill(T::zero());
    let first = lsqr.start(matrix, b, x.len());
    let (target, mut least, mut idle) = (eps_to::<T>(ACCURACY) * norm(b), first, 0);
    for _ in 0..most_steps {
        if !(least > target) || idle > PATIENCE + most_steps / 8 {
            break;
        }
        let gradient = lsqr.step(matrix, x);
        (least, idle) = if gradient < least { (gradient, 0) } else { (least, idle + 1) };
    }
}

impl<T: Scalar> Iterative<T> {
    pub fn new(
        normals: SparseMatrix<T>,
        dense: &[bool],
        tolerance: T,
        cx: Context,
    ) -> Result<Self> {
        let (n, m) = (normals.nrows(), normals.ncols());
        let sparse: Vec<u32> = (0..n as u32).filter(|&j| !dense[j as usize]).collect();
        let qr = SparseQr::new(
            &normals.select(&sparse, &(0..m as u32).collect::<Vec<_>>()),
            tolerance,
            false,
            cx,
        )?;
        Ok(Self {
            operator: Preconditioned { normals, qr, scratch: Vec::new() },
            lsqr: LsqrIteration::default(),
            most_steps: 2 * PATIENCE + 8 * (n - sparse.len()),
            weights: zeros(m),
            combination: zeros(n),
        })
    }

    /// As [`SparseQr::split`].
    pub fn split(&mut self, v: &mut [T], y: &mut [T]) {
        y.fill(T::zero());
        let size = norm(v);
        for _ in 0..PASSES {
            least_squares(
                &mut self.lsqr,
                &mut self.operator,
                v,
                &mut self.weights,
                self.most_steps,
            );
            self.operator.forward(&self.weights, &mut self.combination);
            axpy(v, -T::one(), &self.combination);
            let step = &self.operator.scratch;
            axpy(y, T::one(), &step[..y.len()]);
            // The combination's own rounding error is in proportion to its weights.
            if T::epsilon() * norm(step) <= eps_to::<T>(ACCURACY) * size {
                break;
            }
        }
    }

    /// As [`SparseQr::shortest`].
    pub fn shortest(&mut self, targets: &mut [T], p: &mut [T]) {
        self.operator.qr.solve_transpose(targets);
        least_squares(
            &mut self.lsqr,
            &mut Transposed(&mut self.operator),
            targets,
            p,
            self.most_steps,
        );
    }
}
