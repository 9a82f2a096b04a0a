//! The version of what the feature `serde` stores.

use serde::de::{Error, SeqAccess};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The first field of every stored form. A later version is refused before anything else is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Version<const CURRENT: u32 = 1>;

impl<const CURRENT: u32> Serialize for Version<CURRENT> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        CURRENT.serialize(serializer)
    }
}

impl<'de, const CURRENT: u32> Deserialize<'de> for Version<CURRENT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        refuse_later(u32::deserialize(deserializer)?, CURRENT).map(|()| Self)
    }
}

/// An error unless `found` is one of the versions up to `current`.
pub fn refuse_later<E: Error>(found: u32, current: u32) -> Result<(), E> {
    if (1..=current).contains(&found) {
        return Ok(());
    }
    let advice = if found > current { "upgrade it" } else { "the data is damaged" };
    Err(E::custom(format!("format version {found} is not one that this orthant reads; {advice}")))
}

/// The next field of a stored tuple, whose length may depend on its version.
pub fn next_field<'de, V: Deserialize<'de>, A: SeqAccess<'de>>(
    fields: &mut A,
) -> Result<V, A::Error> {
    fields
        .next_element()?
        .ok_or_else(|| A::Error::custom("a field is missing; the data is damaged"))
}
