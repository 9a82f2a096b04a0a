//! The thin columns' share of a factorization and of a solve, run by run.

use super::Pivots;
use super::partition::THIN;
use super::symbolic::Symbolic;
use crate::scalar::Scalar;
use std::iter::zip;

/// Runs the body with `height` a constant if it is small, so that its loops unroll.
macro_rules! with_known {
    ($height:ident = $value:expr, $body:expr) => {
        with_known!($height = $value, $body, 1 2 3 4 5 6 7 8 9)
    };
    ($height:ident = $value:expr, $body:expr, $($known:literal)*) => {
        match $value as usize {
            $($known => {
                let $height: usize = $known;
                $body
            })*
            $height => $body,
        }
    };
}

/// Pushes each column's products ahead, and leaves the inverse of its pivot in the pivot's place too.
pub fn factorize<T: Scalar>(
    symbolic: &Symbolic,
    values: &mut [T],
    inverses: &mut [T],
    pivots: Pivots<T>,
) {
    let mut destinations = &symbolic.destinations[..];
    for (height, span) in &symbolic.runs {
        with_known!(height = *height, {
            let rows = symbolic.rows[span.start as usize..span.end as usize].chunks_exact(height);
            for (k, rows) in rows.enumerate() {
                let column = &mut values[span.start as usize + k * height..][..height];
                let inverse = pivots.guard(rows[0] as usize, column[0]).recip();
                let mut unscaled = [T::zero(); THIN + 1];
                (column[0], inverses[rows[0] as usize]) = (inverse, inverse);
                for (entry, kept) in zip(&mut column[1..], &mut unscaled[1..]) {
                    (*kept, *entry) = (*entry, *entry * inverse);
                }
                let own;
                (own, destinations) = destinations.split_at(height * (height - 1) / 2);
                let mut next = 0;
                for a in 1..height {
                    let factor = unscaled[a] * inverse;
                    for (&to, &entry) in zip(&own[next..][..height - a], &unscaled[a..height]) {
                        values[to as usize] -= factor * entry;
                    }
                    next += height - a;
                }
            }
        });
    }
}

/// Their part of `x = L⁻¹ x`.
pub fn forward<T: Scalar>(symbolic: &Symbolic, values: &[T], x: &mut [T]) {
    for (height, span) in &symbolic.runs {
        let span = span.start as usize..span.end as usize;
        let (rows, values) = (&symbolic.rows[span.clone()], &values[span]);
        with_known!(height = *height, {
            for (rows, column) in zip(rows.chunks_exact(height), values.chunks_exact(height)) {
                let known = x[rows[0] as usize];
                (1..height).for_each(|a| x[rows[a] as usize] -= column[a] * known);
            }
        });
    }
}

/// Their part of `x = L⁻ᵀ D⁻¹ x`.
pub fn backward<T: Scalar>(symbolic: &Symbolic, values: &[T], x: &mut [T]) {
    for (height, span) in symbolic.runs.iter().rev() {
        let span = span.start as usize..span.end as usize;
        let (rows, values) = (&symbolic.rows[span.clone()], &values[span]);
        with_known!(height = *height, {
            for (rows, column) in zip(rows.rchunks_exact(height), values.rchunks_exact(height)) {
                // The nearest row comes last: it is the one that was computed just before.
                let own = column[0] * x[rows[0] as usize];
                x[rows[0] as usize] =
                    (1..height).rfold(own, |sum, a| sum - column[a] * x[rows[a] as usize]);
            }
        });
    }
}
