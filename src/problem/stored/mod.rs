//! Problems, settings and answers under serde. Each has a form of its own here, which starts with its version, so that
//! the types may change and their stored data not.

mod answer;
mod number;
mod problem;
mod settings;

/// Stores a type as its form, by `Form::of(&value)` and `form.read()`. One that has grown gives its number of fields in each version.
macro_rules! store_as {
    ($form:ty, [$($generics:tt)*] $type:ty $(, $counts:expr)?) => {
        impl<$($generics)*> serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$form>::of(self).serialize(serializer)
            }
        }

        impl<'de, $($generics)*> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $(let deserializer = $crate::version::Grown(deserializer, $counts);)?
                <$form>::deserialize(deserializer)?.read().map_err(serde::de::Error::custom)
            }
        }
    };
}
use store_as;
