//! The version of what the feature `serde` stores.

use serde::de::{DeserializeSeed, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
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

/// Reads a struct that has gained fields, each of which has a default. A format that stores only their values does not say how many
/// there are, so this is given their number in each version.
pub struct Grown<Inner>(pub Inner, pub &'static [usize]);

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Grown<D> {
    type Error = D::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
        self.0.deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, D::Error> {
        self.0.deserialize_struct(name, fields, Grown(visitor, self.1))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Grown<V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.expecting(f)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<V::Value, A::Error> {
        self.0.visit_map(fields)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rest: A) -> Result<V::Value, A::Error> {
        let version: u32 = next_field(&mut rest)?;
        let count = self.1.get((version as usize).wrapping_sub(1));
        self.0.visit_seq(Stored {
            version: Some(version),
            left: count.map_or(usize::MAX, |count| count - 1),
            rest,
        })
    }
}

/// The fields of one version.
struct Stored<A> {
    version: Option<u32>,
    left: usize,
    rest: A,
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Stored<A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        match self.version.take() {
            Some(version) => seed.deserialize(version.into_deserializer()).map(Some),
            None if self.left == 0 => Ok(None),
            None => {
                self.left -= 1;
                self.rest.next_element_seed(seed)
            }
        }
    }
}
