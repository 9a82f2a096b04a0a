//! The QR factors of a dense matrix, which shrink a fit to the size of its unknowns.

use super::frontal::{Frontal, PANEL, reflect};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{safe_norm, scale};
use crate::scalar::Scalar;
use std::ops::Range;

/// `M = Q R L`, where the diagonal L has the lengths of the columns. There is no pivoting, so R need not show the rank.
#[derive(Default)]
pub struct TallQr<T> {
    frontal: Frontal<T>,
    /// For each row of R: its first column, the rows of its reflection, and its first entry.
    steps: Vec<(usize, Range<usize>, T)>,
    lengths: Vec<T>,
}

impl<T: Scalar> TallQr<T> {
    /// Factorizes the matrix whose column j `fill` writes over zeros.
    pub fn factorize(
        &mut self,
        (height, width): (usize, usize),
        cx: Context,
        mut fill: impl FnMut(usize, &mut [T]),
    ) -> Result<()> {
        self.frontal.reset_dense(height, width, cx)?;
        self.lengths.clear();
        for j in 0..width {
            let column = &mut self.frontal.values[j * height..][..height];
            fill(j, column);
            let length = Some(safe_norm(column)).filter(|length| length.is_normal());
            scale(column, length.map_or(T::zero(), T::recip));
            self.lengths.push(length.unwrap_or_default());
        }
        self.steps.clear();
        let mut poll = cx.poll();
        for panel in (0..width).step_by(PANEL).map(|start| start..width.min(start + PANEL)) {
            self.frontal.reflect_panel(panel.clone(), self.steps.len(), |_| T::epsilon().powi(2));
            self.frontal.reflect_later(panel.end);
            self.steps.extend_from_slice(&self.frontal.steps);
            poll.after(PANEL * height * (width - panel.start))?;
        }
        Ok(())
    }

    pub fn lengths(&self) -> &[T] {
        &self.lengths
    }

    /// The number of rows of R.
    pub fn order(&self) -> usize {
        self.steps.len()
    }

    /// Writes row i of R over zeros.
    pub fn write_row(&self, i: usize, out: &mut [T]) {
        let (height, &(first, _, diagonal)) = (self.frontal.slots.len(), &self.steps[i]);
        out[first] = diagonal;
        (first + 1..out.len()).for_each(|j| out[j] = self.frontal.values[j * height + i]);
    }

    /// `v = Qᵀv`.
    pub fn apply_transpose(&self, v: &mut [T]) {
        let height = self.frontal.slots.len();
        for (j, rows, _) in self.steps.iter().filter(|step| step.1.len() > 1) {
            reflect(&self.frontal.values[j * height..][rows.clone()], &mut v[rows.clone()]);
        }
    }
}
