//! What a file's author may not have meant.

use crate::printable::printable_words;
use std::fmt;

/// Something that was read or written in a way that may surprise. All of one kind make one warning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The line of the first case, if it has one.
    pub line: Option<usize>,
    /// The first case, how it was taken, and what to do.
    pub message: String,
    /// The number of cases.
    pub count: usize,
}

/// The kinds of [`Warning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// The objective's sense was taken from a comment.
    SenseFromComment,
    /// Of several objectives, only those of the highest priority were read.
    SeveralObjectives,
    /// Of several sets of right-hand sides, ranges or bounds, only the first was read.
    IgnoredSet,
    /// A right-hand side, a range or a bound was given twice. The last holds.
    RepeatedValue,
    /// A cost or an entry of a matrix was given twice. They are summed.
    RepeatedEntry,
    /// A column first appears among the bounds or the quadratic terms, as a misspelt one would.
    LateColumn,
    /// A negative upper bound has no lower one. In MPS it frees that, and in LP it makes the problem infeasible.
    NegativeUpperBound,
    /// An integer column with no bound lies between 0 and 1.
    ImplicitBinary,
    /// The file leaves doubt about the factor of quadratic terms.
    QuadraticConvention,
    /// The objective's constant was read or written in a way that programs disagree on.
    ConstantConvention,
    /// A name looks like an expression, or like a remark.
    AmbiguousName,
    /// There is more after the end of the problem.
    DataAfterEnd,
    /// A name that the target format cannot hold was changed.
    Renamed,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line.map_or(Ok(()), |line| write!(f, "line {line}: "))?;
        f.write_str(&self.message)?;
        if self.count > 1 {
            write!(f, " (and {} more of this kind)", self.count - 1)
        } else {
            Ok(())
        }
    }
}

#[derive(Default)]
pub struct Warnings(pub Vec<Warning>);

impl Warnings {
    /// Only the first of a kind has its message made.
    pub fn add(
        &mut self,
        kind: WarningKind,
        line: impl Into<Option<usize>>,
        message: impl FnOnce() -> String,
    ) {
        match self.0.iter_mut().find(|warning| warning.kind == kind) {
            Some(first) => first.count += 1,
            None => {
                let message = printable_words(&message());
                self.0.push(Warning { kind, line: line.into(), message, count: 1 });
            }
        }
    }

    pub fn count(&self, kind: WarningKind) -> usize {
        self.0.iter().find(|warning| warning.kind == kind).map_or(0, |warning| warning.count)
    }
}
