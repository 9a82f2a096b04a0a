//! Which model the method keeps.

use crate::hessian::{FullMemory, LimitedMemory, SecantModel};
#[cfg(feature = "serde")]
use crate::hessian::{Pairs, Root};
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

/// A model in a checkpoint.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
pub enum ModelForm<F, L> {
    Unchosen,
    Full(F),
    Limited(L),
}

#[cfg(feature = "serde")]
pub type StoredModel<T> = ModelForm<Root<T>, Pairs<T>>;

#[cfg(feature = "serde")]
impl<T: Scalar> Model<T> {
    pub fn stored(&self) -> Result<ModelForm<&Root<T>, &Pairs<T>>, &'static str> {
        match self {
            Self::Unchosen => Ok(ModelForm::Unchosen),
            Self::Full(model) => Ok(ModelForm::Full(model.stored())),
            Self::Limited(model) => Ok(ModelForm::Limited(model.stored())),
            Self::Own(_) => Err("a model that was given to `QuasiNewton::model` cannot be stored"),
        }
    }

    /// `None` unless it has this dimension.
    pub fn read(form: StoredModel<T>, dim: usize) -> Option<Self> {
        match form {
            ModelForm::Unchosen => Some(Self::Unchosen),
            ModelForm::Full(root) => {
                FullMemory::from_stored(root, dim).map(Box::new).map(Self::Full)
            }
            ModelForm::Limited(pairs) => {
                LimitedMemory::from_stored(pairs, dim).map(Box::new).map(Self::Limited)
            }
        }
    }
}
