//! Numbers that survive any format.

use crate::scalar::Scalar;
use serde::de::{Error, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An `f64`, which holds any `f32` exactly. A format for people gets `"inf"`, `"-inf"` and `"nan"`, which JSON has no
/// number for.
#[derive(Clone, Copy)]
pub struct Number(pub f64);

impl Number {
    pub fn of<T: Scalar>(value: T) -> Self {
        Self(value.wide())
    }

    pub fn read<T: Scalar>(self) -> T {
        T::of(self.0)
    }
}

pub fn numbers<T: Scalar>(values: &[T]) -> Vec<Number> {
    values.iter().copied().map(Number::of).collect()
}

pub fn values<T: Scalar>(numbers: &[Number]) -> Vec<T> {
    numbers.iter().copied().map(Number::read).collect()
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            value if value.is_finite() || !serializer.is_human_readable() => {
                serializer.serialize_f64(value)
            }
            value if value.is_nan() => serializer.serialize_str("nan"),
            value => serializer.serialize_str(if value > 0.0 { "inf" } else { "-inf" }),
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(Spellings),
            false => deserializer.deserialize_f64(Spellings),
        }
        .map(Self)
    }
}

struct Spellings;

impl Visitor<'_> for Spellings {
    type Value = f64;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(r#"a number, "inf", "-inf" or "nan""#)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<f64, E> {
        Ok(value)
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<f64, E> {
        match text {
            "inf" => Ok(f64::INFINITY),
            "-inf" => Ok(f64::NEG_INFINITY),
            "nan" => Ok(f64::NAN),
            _ => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }
}
