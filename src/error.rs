//! The one error type, and the checks of input that raise it.

use crate::scalar::Scalar;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any error of an [`Objective`](crate::Objective). `downcast` gives back its own type.
pub type ObjectiveError = Box<dyn std::error::Error + Send + Sync>;

/// Bad input, or parts that do not go together. Indices count from zero, lines from one.
///
/// A solve that fails to converge is no error: see [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its fields")]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} is {found}, but must be {expected}")]
    Dimension { what: String, expected: usize, found: usize },

    /// A NaN, or an infinity where none can stand.
    #[error("{entry} is {value}, which is not allowed there")]
    NotFinite { entry: String, value: f64 },

    /// A sparse entry lies outside its matrix.
    #[error("entry ({row}, {column}) lies outside a {nrows} × {ncols} matrix")]
    OutOfRange { row: usize, column: usize, nrows: usize, ncols: usize },

    /// An index names no row.
    #[error("there is no row {row}: the problem has {count} rows, counted from zero")]
    NoSuchRow { row: usize, count: usize },

    /// An index names no variable.
    #[error(
        "there is no variable {variable}: the problem has {count} variables, counted from zero"
    )]
    NoSuchVariable { variable: usize, count: usize },

    /// A list names one row twice.
    #[error("row {row} is named twice")]
    RepeatedRow { row: usize },

    /// A lower bound exceeds its upper bound.
    #[error("{entry} has lower bound {lower} above its upper bound {upper}")]
    CrossedBounds { entry: String, lower: f64, upper: f64 },

    /// A matrix given in full is not symmetric.
    #[error(
        "the matrix is not symmetric: entry ({row}, {column}) is {value}, but ({column}, {row}) \
         is {mirror}; if only one triangle is stored, use the `upper` or `lower` constructor"
    )]
    Asymmetric { row: usize, column: usize, value: f64, mirror: f64 },

    /// A matrix given as one triangle has an entry in the other.
    #[error("entry ({row}, {column}) lies outside the {triangle} triangle that was named")]
    WrongTriangle { row: usize, column: usize, triangle: &'static str },

    /// The two products of an operator are not those of one matrix.
    #[error(
        "`apply_transpose` is not the adjoint of `apply`: for random u and v, uᵀ(Av) is {forward}, but (Aᵀu)ᵀv is \
         {backward}"
    )]
    NotAdjoint { forward: f64, backward: f64 },

    /// A matrix that must be positive definite is not.
    #[error("{what} is not positive definite: {evidence}")]
    NotPositiveDefinite { what: &'static str, evidence: String },

    /// A method or a part cannot serve this problem. The reason names one that can.
    #[error("{part} does not apply: {reason}")]
    NotApplicable { part: &'static str, reason: String },

    /// A test has found that a part does not keep its promises.
    #[error("{part} is faulty: {evidence}")]
    Faulty { part: &'static str, evidence: String },

    /// A setting or a parameter is outside its range.
    #[error("{name} must be {requirement}")]
    InvalidSetting { name: &'static str, requirement: String },

    /// A projection met a set with no point in it.
    #[error("the feasible set is empty")]
    EmptySet,

    /// An iterative projection did not converge. The set may be empty, or nearly so.
    #[error(
        "the projection onto the feasible set did not converge; the set may be empty or badly scaled, or its solver at fault"
    )]
    ProjectionFailed,

    /// The error that an [`Objective`](crate::Objective) returned, as it was.
    #[error("the objective failed: {0}")]
    Objective(#[source] ObjectiveError),

    /// The error that an operator gave by [`take_error`](crate::HessianOp::take_error), as it was.
    #[error("the operator H failed: {0}")]
    Operator(#[source] ObjectiveError),

    /// The error of a user's [`Factorization`](crate::kkt::Factorization).
    #[error("the factorization failed: {0}")]
    Factorization(#[source] Box<dyn std::error::Error + Send + Sync>),

    /// A matrix or its factors exceed the memory or the 32-bit indices.
    #[error("{what} is too large for the available memory, the memory limit or 32-bit indices")]
    TooLarge { what: &'static str },

    /// A factorization would take longer than [`Chain::unless_costly`](crate::Chain::unless_costly) allows. A part
    /// that gets this from another passes it on, and that link then goes another way.
    #[error(
        "a factorization would take about {seconds:.1e} s, which is more than its chain allows"
    )]
    TooCostly { seconds: f64 },

    /// The time limit or an interruption has cut a part's work short. A part that gets this from another
    /// passes it on, and the solve then ends with a [`Status`](crate::Status) and not with an error.
    #[error("the solve has reached its time limit or was interrupted")]
    Stopped,

    /// A file is malformed.
    #[error("line {line}: {message}")]
    Parse { line: usize, message: String },

    /// A file could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Error {
    /// The error of a user's function. One of ours that it has only passed on, as of a wrong shape, is ours again.
    pub(crate) fn of_user(error: ObjectiveError) -> Self {
        error.downcast().map_or_else(Self::Objective, |ours| *ours)
    }

    /// The reverse, to pass an error through a user's trait.
    pub(crate) fn into_user(self) -> ObjectiveError {
        if let Self::Objective(own) = self { own } else { self.into() }
    }

    /// Whether another method may serve where one has raised this.
    pub(crate) fn is_refusal(&self) -> bool {
        matches!(self, Self::NotApplicable { .. } | Self::NotPositiveDefinite { .. })
            || self.is_unaffordable()
    }

    /// Whether it is for the memory or the time of a factorization.
    pub(crate) fn is_unaffordable(&self) -> bool {
        matches!(self, Self::TooLarge { .. } | Self::TooCostly { .. })
    }
}

pub(crate) fn ensure_size(what: &str, expected: usize, found: usize) -> Result<()> {
    if expected == found {
        return Ok(());
    }
    Err(Error::Dimension { what: what.to_owned(), expected, found })
}

/// Checks that the vector called `name` has `expected` entries, all finite.
pub(crate) fn ensure_vector<T: Scalar>(name: &str, expected: usize, values: &[T]) -> Result<()> {
    if values.len() != expected {
        return ensure_size(&format!("the length of {name}"), expected, values.len());
    }
    match values.iter().position(|v| !v.is_finite()) {
        None => Ok(()),
        Some(i) => Err(not_finite(format!("entry {i} of {name}"), values[i])),
    }
}

pub(crate) fn ensure_setting(holds: bool, name: &'static str, requirement: &str) -> Result<()> {
    if holds {
        return Ok(());
    }
    Err(Error::InvalidSetting { name, requirement: requirement.to_owned() })
}

pub(crate) fn not_finite<T: Scalar>(entry: String, value: T) -> Error {
    Error::NotFinite { entry, value: value.wide() }
}

pub(crate) fn faulty(part: &'static str, evidence: String) -> Error {
    Error::Faulty { part, evidence }
}

pub(crate) fn not_applicable(part: &'static str, reason: &str) -> Error {
    Error::NotApplicable { part, reason: reason.to_owned() }
}
