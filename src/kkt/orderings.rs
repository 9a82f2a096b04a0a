//! The orders of the latest few patterns, for a sequence of problems.

use crate::error::Result;
use crate::linalg::{Saddle, Scratch};
use crate::scalar::Scalar;

const KEPT: usize = 4;

#[derive(Default)]
pub struct Orderings(Scratch<Vec<Known>>);

struct Known {
    starts: Vec<u32>,
    indices: Vec<u32>,
    order: Vec<u32>,
}

impl Orderings {
    /// The order that was kept for this pattern, or else the one that `find` gives.
    pub fn get<T: Scalar>(
        &self,
        saddle: &Saddle<T>,
        find: impl FnOnce() -> Result<Vec<u32>>,
    ) -> Result<Vec<u32>> {
        let ((starts, indices), mut known) = (saddle.matrix.pattern(), self.0.borrow());
        if let Some(same) = known.iter().find(|k| k.starts == starts && k.indices == indices) {
            return Ok(same.order.clone());
        }
        let new = Known { starts: starts.to_vec(), indices: indices.to_vec(), order: find()? };
        known.truncate(KEPT - 1);
        known.insert(0, new);
        Ok(known[0].order.clone())
    }
}
