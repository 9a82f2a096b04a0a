//! A value that the settings carry for a layer below them, whatever its number type.

use std::any::Any;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub(crate) struct Attachment(Option<Arc<dyn Any + Send + Sync>>);

// Nothing that is attached can be seen half changed.
impl UnwindSafe for Attachment {}
impl RefUnwindSafe for Attachment {}

impl Attachment {
    pub fn new(value: impl Any + Send + Sync) -> Self {
        Self(Some(Arc::new(value)))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The value, if it has this type.
    pub fn get<V: Any>(&self) -> Option<&V> {
        self.0.as_deref()?.downcast_ref()
    }

    /// The same, after attaching a new one if there is none.
    pub fn get_or_insert_with<V: Any + Send + Sync>(&mut self, make: impl FnOnce() -> V) -> &V {
        if self.get::<V>().is_none() {
            *self = Self::new(make());
        }
        self.get().unwrap_or_else(|| unreachable!("it has just been attached"))
    }

    /// Whether both are empty, or are clones of one.
    pub fn is(&self, other: &Self) -> bool {
        let address = |a: &Self| a.0.as_ref().map(|value| Arc::as_ptr(value).cast::<()>());
        address(self) == address(other)
    }
}
