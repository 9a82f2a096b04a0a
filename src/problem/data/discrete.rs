//! Variables that are whole, or on or off.

use crate::error::{Error, Result, ensure_setting};
use crate::scalar::Scalar;
use std::iter::zip;

/// The values that a variable may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrality {
    /// Any within its bounds.
    #[default]
    Continuous,
    /// A whole number within its bounds.
    Integer,
    /// Zero or one, within its bounds.
    Binary,
    /// Zero, or any value within its bounds.
    SemiContinuous,
    /// Zero, or a whole number within its bounds.
    SemiInteger,
}

impl Integrality {
    /// Whether only whole numbers are allowed.
    pub fn is_whole(self) -> bool {
        matches!(self, Self::Integer | Self::Binary | Self::SemiInteger)
    }

    /// Whether zero is allowed even outside the bounds.
    pub fn is_semi(self) -> bool {
        matches!(self, Self::SemiContinuous | Self::SemiInteger)
    }

    /// The kind of a variable that is declared as both.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self.is_whole() || other.is_whole(), self.is_semi() || other.is_semi()) {
            _ if self == Self::Binary || other == Self::Binary => Self::Binary,
            (true, true) => Self::SemiInteger,
            (true, false) => Self::Integer,
            (false, true) => Self::SemiContinuous,
            (false, false) => Self::Continuous,
        }
    }
}

/// A group of variables of which [only some may be nonzero](crate::QpBuilder::max_nonzeros).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NonzeroLimit {
    /// The group, in increasing order.
    pub variables: Vec<usize>,
    /// How many of them may be nonzero.
    pub most: usize,
}

/// All that is not continuous in a problem.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Discrete {
    /// One for each variable, or none if all are continuous.
    pub kinds: Vec<Integrality>,
    pub limits: Vec<NonzeroLimit>,
}

impl Discrete {
    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty() && self.limits.is_empty()
    }

    pub fn kind(&self, j: usize) -> Integrality {
        self.kinds.get(j).copied().unwrap_or_default()
    }

    /// Declares one of `count` variables, beside what it is already.
    pub fn declare(&mut self, (j, count): (usize, usize), kind: Integrality) -> Result<()> {
        ensure_variable(j, count)?;
        let both = self.kind(j).and(kind);
        if !both.is_semi() && (kind.is_semi() || self.kind(j).is_semi()) {
            return ensure_setting(
                false,
                "a binary",
                &format!("left without the mark semicontinuous, which variable {j} has"),
            );
        }
        if both != Integrality::Continuous {
            self.kinds.resize(count, Integrality::Continuous);
            self.kinds[j] = both;
        }
        Ok(())
    }

    pub fn limit(&mut self, mut variables: Vec<usize>, most: usize, count: usize) -> Result<()> {
        variables.sort_unstable();
        variables.last().map_or(Ok(()), |&j| ensure_variable(j, count))?;
        if let Some(pair) = variables.windows(2).find(|pair| pair[0] == pair[1]) {
            return ensure_setting(
                false,
                "the group of `max_nonzeros`",
                &format!("free of repeats, but has variable {} twice", pair[0]),
            );
        }
        self.limits.push(NonzeroLimit { variables, most });
        Ok(())
    }

    /// Cuts the bounds of the binaries to zero and one. A NaN stays, for the check of the bounds to find.
    pub fn confine<T: Scalar>(&self, lower: &mut [T], upper: &mut [T]) {
        for (_, (lower, upper)) in
            zip(&self.kinds, zip(lower, upper)).filter(|(kind, _)| **kind == Integrality::Binary)
        {
            *lower = if *lower < T::zero() { T::zero() } else { *lower };
            *upper = if *upper > T::one() { T::one() } else { *upper };
        }
    }

    /// Widens the bounds of the semicontinuous variables to hold zero.
    pub fn widen<T: Scalar>(&self, lower: &mut [T], upper: &mut [T]) {
        for (_, (lower, upper)) in
            zip(&self.kinds, zip(lower, upper)).filter(|(kind, _)| kind.is_semi())
        {
            (*lower, *upper) = (lower.min(T::zero()), upper.max(T::zero()));
        }
    }
}

fn ensure_variable(variable: usize, count: usize) -> Result<()> {
    if variable < count { Ok(()) } else { Err(Error::NoSuchVariable { variable, count }) }
}
