//! The blocks' share of the solves with L and with Lᵀ.

use super::symbolic::{LANES, Node, Symbolic};
use crate::linalg::vector::vectorized;
use crate::scalar::Scalar;
use std::array::from_fn;
use std::iter::zip;

type Chunk<T> = [T; LANES];

/// Calls a kernel on the columns from `first` on: [`LANES`] of them, or as many as are left of `width`.
macro_rules! on_columns {
    ($kernel:ident, $first:expr, $width:expr, $($argument:expr),*) => {
        match $width - $first {
            1 => $kernel::<T, 1>($first, $($argument),*),
            2 => $kernel::<T, 2>($first, $($argument),*),
            3 => $kernel::<T, 3>($first, $($argument),*),
            _ => $kernel::<T, LANES>($first, $($argument),*),
        }
    };
}

/// Their part of `x = L⁻¹ x`.
pub fn forward<T: Scalar>(symbolic: &Symbolic, values: &[T], x: &mut [T], buffer: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for node in &symbolic.nodes[symbolic.thin..] {
                let (rows, block) =
                    (&symbolic.rows[node.row_span()], &values[node.values as usize..]);
                let width = node.width as usize;
                if width == 1 {
                    let known = x[rows[0] as usize];
                    zip(&rows[1..], &block[1..]).for_each(|(&i, &l)| x[i as usize] -= l * known);
                    continue;
                }
                let local = gather(node, rows, x, buffer);
                for first in (0..width).step_by(LANES) {
                    if node.is_bundle {
                        on_columns!(forward_bundle, first, width, block, (rows, x), local);
                    } else {
                        on_columns!(forward_panel, first, width, block, local);
                    }
                }
                // The first entry of a panel has not changed, and that of a bundle means nothing.
                zip(&rows[node.skipped() + 1..], &local[1..])
                    .for_each(|(&i, &value)| x[i as usize] = value);
            }
        },
    );
}

/// Their part of `x = L⁻ᵀ D⁻¹ x`.
pub fn backward<T: Scalar>(
    symbolic: &Symbolic,
    (values, inverses): (&[T], &[T]),
    x: &mut [T],
    buffer: &mut [T],
) {
    vectorized(
        #[inline(always)]
        || {
            for node in symbolic.nodes[symbolic.thin..].iter().rev() {
                let (rows, block) =
                    (&symbolic.rows[node.row_span()], &values[node.values as usize..]);
                let (width, own) = (node.width as usize, &rows[..node.width as usize]);
                own.iter().for_each(|&i| x[i as usize] *= inverses[i as usize]);
                let local = gather(node, rows, x, buffer);
                let firsts = (0..width.div_ceil(LANES)).rev().map(|k| k * LANES);
                if node.is_bundle {
                    local[0] = T::zero();
                    for first in firsts {
                        on_columns!(backward_bundle, first, width, block, (rows, x), local);
                    }
                    continue;
                }
                for first in firsts {
                    on_columns!(backward_panel, first, width, block, local);
                }
                zip(own, &*local).for_each(|(&i, &value)| x[i as usize] = value);
            }
        },
    );
}

/// x on the rows that a block stores, padded with zeros to the length of a column.
#[inline(always)]
fn gather<'a, T: Scalar>(node: &Node, rows: &[u32], x: &[T], buffer: &'a mut [T]) -> &'a mut [T] {
    let local = &mut buffer[..node.stride()];
    local[node.stride() - LANES..].fill(T::zero());
    zip(&mut *local, &rows[node.skipped()..]).for_each(|(local, &i)| *local = x[i as usize]);
    local
}

/// K columns from `first` on, and x, both from the row `top` down.
#[inline(always)]
fn columns<'a, T, const K: usize>(
    block: &'a [T],
    (first, top): (usize, usize),
    local: &'a mut [T],
) -> ([&'a [Chunk<T>]; K], &'a mut [Chunk<T>]) {
    let stride = local.len();
    let x = local[top..].as_chunks_mut().0;
    (from_fn(|k| &block[(first + k) * stride + top..].as_chunks().0[..x.len()]), x)
}

/// Subtracts a combination of the columns from x, but for its first `skipped` chunks.
#[inline(always)]
fn subtract<T: Scalar, const K: usize>(
    columns: [&[Chunk<T>]; K],
    weights: &[T],
    x: &mut [Chunk<T>],
    skipped: usize,
) {
    for (c, x) in x.iter_mut().enumerate().skip(skipped) {
        let mut rest = *x;
        for k in 0..K {
            rest = from_fn(|a| rest[a] - columns[k][c][a] * weights[k]);
        }
        *x = rest;
    }
}

/// The product of each column with x, but for its first `skipped` chunks.
#[inline(always)]
fn products<T: Scalar, const K: usize>(
    columns: [&[Chunk<T>]; K],
    x: &[Chunk<T>],
    skipped: usize,
) -> [T; K] {
    let mut sums = [[T::zero(); LANES]; K];
    for (c, x) in x.iter().enumerate().skip(skipped) {
        for k in 0..K {
            sums[k] = from_fn(|a| sums[k][a] + columns[k][c][a] * x[a]);
        }
    }
    from_fn(|k| (sums[k][0] + sums[k][2]) + (sums[k][1] + sums[k][3]))
}

#[inline(always)]
fn forward_panel<T: Scalar, const K: usize>(first: usize, panel: &[T], local: &mut [T]) {
    let (columns, x) = columns::<T, K>(panel, (first, first), local);
    let mut known = x[0];
    for k in 0..K {
        let solved = known[k];
        for a in k + 1..LANES {
            known[a] -= columns[k][0][a] * solved;
        }
    }
    x[0] = known;
    subtract(columns, &known, x, 1);
}

#[inline(always)]
fn backward_panel<T: Scalar, const K: usize>(first: usize, panel: &[T], local: &mut [T]) {
    let (columns, x) = columns::<T, K>(panel, (first, first), local);
    let (below, mut known) = (products(columns, x, 1), x[0]);
    for k in (0..K).rev() {
        known[k] =
            (k + 1..LANES).rfold(known[k] - below[k], |sum, a| sum - columns[k][0][a] * known[a]);
    }
    x[0] = known;
}

#[inline(always)]
fn forward_bundle<T: Scalar, const K: usize>(
    first: usize,
    bundle: &[T],
    (rows, x): (&[u32], &[T]),
    local: &mut [T],
) {
    let (columns, below) = columns::<T, K>(bundle, (first, 0), local);
    let known: [T; K] = from_fn(|k| x[rows[first + k] as usize]);
    subtract(columns, &known, below, 0);
}

#[inline(always)]
fn backward_bundle<T: Scalar, const K: usize>(
    first: usize,
    bundle: &[T],
    (rows, x): (&[u32], &mut [T]),
    local: &mut [T],
) {
    let (columns, below) = columns::<T, K>(bundle, (first, 0), local);
    zip(&rows[first..], products(columns, below, 0)).for_each(|(&i, sum)| x[i as usize] -= sum);
}
