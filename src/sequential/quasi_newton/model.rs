//! Which model the method keeps.

use crate::hessian::{FullMemory, LimitedMemory, SecantModel};
use crate::linalg::Scratch;
use crate::scalar::Scalar;

/// Up to so many variables, the full matrix costs little beside most objectives, and saves evaluations.
pub const MOST_FOR_FULL: usize = 300;

/// The pairs that are kept otherwise.
pub const MEMORY: usize = 10;

#[derive(Default)]
pub enum Model<T> {
    /// The start chooses by the size.
    #[default]
    Unchosen,
    Full(Box<FullMemory<T>>),
    Limited(Box<LimitedMemory<T>>),
    /// The lock is never taken. It lets threads share the method, whatever the model.
    Own(Scratch<Box<dyn SecantModel<T> + Send>>),
}

impl<T: Scalar> Model<T> {
    pub fn limited(dim: usize, pairs: usize) -> Self {
        Self::Limited(Box::new(LimitedMemory::new(dim, pairs)))
    }

    pub fn get(&mut self, dim: usize) -> &mut dyn SecantModel<T> {
        match self {
            Self::Full(model) => &mut **model,
            Self::Limited(model) => &mut **model,
            Self::Own(model) => &mut **model.get_mut(),
            Self::Unchosen => {
                *self = if dim <= MOST_FOR_FULL {
                    Self::Full(Box::new(FullMemory::new(dim)))
                } else {
                    Self::limited(dim, MEMORY)
                };
                self.get(dim)
            }
        }
    }
}
