//! The QR factors of a small symmetric matrix that gains and loses a row with its column.

use crate::linalg::vector::{assign, dot};
use crate::scalar::Scalar;
use std::iter::zip;

/// `Qᵀ S = R`, both stored by rows, so that a Givens rotation works on two contiguous rows.
#[derive(Default)]
pub struct UpdatedQr<T> {
    order: usize,
    /// Rows past `order` are spare memory.
    rows: Vec<Row<T>>,
    scratch: Vec<T>,
}

#[derive(Default)]
struct Row<T> {
    qt: Vec<T>,
    r: Vec<T>,
}

impl<T: Scalar> UpdatedQr<T> {
    pub fn clear(&mut self) {
        self.order = 0;
    }

    /// Adds a last row and column, both equal to `column`.
    pub fn append(&mut self, column: &[T]) {
        let k = self.order;
        for row in &mut self.rows[..k] {
            row.r.push(dot(&row.qt, &column[..k]));
            row.qt.push(T::zero());
        }
        if self.rows.len() == k {
            self.rows.push(Row::default());
        }
        let last = &mut self.rows[k];
        assign(&mut last.r, column);
        last.qt.clear();
        last.qt.extend((0..=k).map(|i| if i == k { T::one() } else { T::zero() }));
        self.order += 1;
        for i in 0..k {
            self.rotate(i, k, |row| row.r[i]);
        }
    }

    /// Removes row and column `k`.
    pub fn remove(&mut self, k: usize) {
        let last = self.order - 1;
        for row in &mut self.rows[..=last] {
            row.r.remove(k);
        }
        for i in k..last {
            self.rotate(i, i + 1, |row| row.r[i]);
        }
        // Column k of Qᵀ is turned into the first unit vector. R becomes Hessenberg, and triangular
        // again without its first row, which is the one that leaves.
        for i in (0..last).rev() {
            self.rotate(i, i + 1, |row| row.qt[k]);
        }
        self.rows[..=last].rotate_left(1);
        self.order = last;
        for row in &mut self.rows[..last] {
            row.qt.remove(k);
        }
    }

    /// Rotates rows `upper < lower` so that `entry` of the lower one vanishes.
    fn rotate(&mut self, upper: usize, lower: usize, entry: impl Fn(&Row<T>) -> T) {
        let (head, tail) = self.rows.split_at_mut(lower);
        let (upper, lower) = (&mut head[upper], &mut tail[0]);
        let (a, b) = (entry(upper), entry(lower));
        if b == T::zero() {
            return;
        }
        let length = a.hypot(b);
        let (c, s) = (a / length, b / length);
        for (u, l) in zip(&mut upper.qt, &mut lower.qt).chain(zip(&mut upper.r, &mut lower.r)) {
            (*u, *l) = (c * *u + s * *l, c * *l - s * *u);
        }
    }

    fn pivots(&self) -> impl Iterator<Item = T> {
        (0..self.order).map(|i| self.rows[i].r[i].abs())
    }

    pub fn least_pivot(&self) -> T {
        self.pivots().fold(T::infinity(), T::min)
    }

    pub fn largest_pivot(&self) -> T {
        self.pivots().fold(T::zero(), crate::linalg::vector::larger)
    }

    /// `x = S⁻¹ x`.
    pub fn solve(&mut self, x: &mut [T]) {
        assign(&mut self.scratch, x);
        for (i, row) in self.rows[..self.order].iter().enumerate().rev() {
            x[i] = (dot(&row.qt, &self.scratch) - dot(&row.r[i + 1..], &x[i + 1..])) / row.r[i];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_after_every_update() {
        let entry = |i: usize, j: usize| ((i * j + i + j) as f64).sin() + f64::from(i == j) * 3.0;
        let (mut qr, mut members) = (UpdatedQr::default(), Vec::new());
        for step in 0..40 {
            if step % 3 == 2 {
                let k = step * 7 % members.len();
                members.remove(k);
                qr.remove(k);
            } else {
                members.push(step);
                qr.append(&members.iter().map(|&i| entry(i, step)).collect::<Vec<_>>());
            }
            let row_sum = |&i: &usize| members.iter().map(|&j| entry(i, j)).sum::<f64>();
            let mut x: Vec<f64> = members.iter().map(row_sum).collect();
            qr.solve(&mut x);
            assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-10), "{x:?}");
        }
    }
}
