//! The built-in sets in checkpoints. Only their data is stored, and it is checked again when read.

use super::{
    Affine, Ball, Bounds, BoxWithRow, Constraints, FeasibleSet, L1Ball, Polyhedral, Polyhedron,
    Product, Projector, SecondOrderCone, Simplex,
};
use crate::error::{Result, ensure_size};
use crate::linalg::Triplets;
use crate::scalar::Scalar;
use crate::version::Version;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

/// An infinite bound is `None`, since not every format holds infinities.
type Intervals<T> = Vec<(Option<T>, Option<T>)>;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: Version,
    variables: Intervals<T>,
    rows: Intervals<T>,
    entries: Vec<(usize, usize, T)>,
    projector: Projector,
}

impl<T: Scalar> Stored<T> {
    fn new(c: &Constraints<T>, projector: Projector) -> Self {
        let finite = |bound: &T| bound.is_finite().then_some(*bound);
        let intervals = |(lower, upper): (&[T], &[T])| {
            lower.iter().map(finite).zip(upper.iter().map(finite)).collect()
        };
        let (variables, rows) = (intervals(c.bounds()), intervals(c.row_bounds()));
        Self { version: Version, variables, rows, entries: c.rows.entries().collect(), projector }
    }

    /// The constraints, which must have this many rows if a number is given.
    fn constraints(&self, rows: Option<usize>) -> Result<Constraints<T>> {
        let sides = |intervals: &Intervals<T>| -> (Vec<T>, Vec<T>) {
            intervals
                .iter()
                .map(|(l, u)| (l.unwrap_or(T::neg_infinity()), u.unwrap_or(T::infinity())))
                .unzip()
        };
        let ((n, m), (lower, upper), (row_lower, row_upper)) =
            ((self.variables.len(), self.rows.len()), sides(&self.variables), sides(&self.rows));
        ensure_size("the number of stored rows", rows.unwrap_or(m), m)?;
        let matrix = Triplets::new(m, n, self.entries.iter().copied());
        Constraints::none(n).with_bounds(lower, upper)?.with_rows(matrix, row_lower, row_upper)
    }
}

macro_rules! store {
    ($($set:ident: $projector:expr, $read:expr;)*) => {$(
        impl<T: Scalar + Serialize> Serialize for $set<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.constraints().ensure_entries("storing a set").map_err(serde::ser::Error::custom)?;
                let projector: fn(&Self) -> Projector = $projector;
                Stored::new(self.constraints(), projector(self)).serialize(serializer)
            }
        }

        impl<'de, T: Scalar + Deserialize<'de>> Deserialize<'de> for $set<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let read: fn(Stored<T>) -> Result<Self> = $read;
                read(Stored::deserialize(deserializer)?).map_err(D::Error::custom)
            }
        }
    )*};
}

store! {
    Bounds: |_| Projector::Auto, |stored| stored.constraints(Some(0)).map(Bounds);
    BoxWithRow: |_| Projector::Auto, |stored| stored.constraints(Some(1)).map(BoxWithRow::from_constraints);
    Simplex: |_| Projector::Auto, |stored| stored.constraints(Some(1)).map(BoxWithRow::from_constraints).map(Simplex);
    Polyhedron: |_| Projector::Auto, |stored| stored.constraints(None).map(Polyhedron::new);
    Affine: |set| set.projector, |stored| Ok(Affine::from_constraints(stored.constraints(None)?)?.projector(stored.projector));
}

/// Stores a set as a version and the arguments that make it.
macro_rules! store_arguments {
    ($([$($number:ident)?; $($part:ident)?] $set:ty: |$this:ident| $arguments:expr, $make:expr;)*) => {$(
        impl<$($number: Scalar + Serialize,)? $($part: Serialize)?> Serialize for $set {
            fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
                let $this = self;
                (Version::<1>, $arguments).serialize(serializer)
            }
        }

        impl<'de, $($number: Scalar + Deserialize<'de>,)? $($part: FeasibleSet<T> + Deserialize<'de>)?> Deserialize<'de> for $set {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let (_, arguments): (Version, _) = Deserialize::deserialize(deserializer)?;
                let make: fn(_) -> Result<Self> = $make;
                make(arguments).map_err(D::Error::custom)
            }
        }
    )*};
}

store_arguments! {
    [T;] Ball<T>: |set| (&set.0.centre, set.0.radius), |(centre, radius): (Vec<T>, T)| Ball::new(centre.len(), centre, radius);
    [T;] L1Ball<T>: |set| (&set.0.centre, set.0.radius), |(centre, radius): (Vec<T>, T)| L1Ball::new(centre.len(), centre, radius);
    [;] SecondOrderCone: |set| set.0, |dim| Ok(SecondOrderCone::new(dim));
    [T; S] Product<T, S>: |set| &set.0.sets, |sets: Vec<S>| Product::new(sets);
}
