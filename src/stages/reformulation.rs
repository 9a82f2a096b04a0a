//! Methods that work on one problem and answer another.

use crate::error::{Result, faulty};
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// A problem that is equivalent to another, with the way there and back. [`Chain::restate`](super::Chain::restate) takes one.
///
/// Answers are checked against the user's own problem, so a faulty one can cost time, but cannot make a status false.
///
/// ```
/// use orthant::stages::{Guess, Reformulation};
/// use orthant::{QpRef, methods::Candidate, prelude::*};
///
/// /// Leaves the rows out, in the hope that none is active.
/// struct BoundsAlone<'a>(QpRef<'a, f64>, Constraints);
///
/// impl Reformulation<f64> for BoundsAlone<'_> {
///     fn problem(&self) -> QpRef<'_, f64> {
///         self.0.with_constraints(&self.1).expect("the variables are the same")
///     }
///
///     fn reduce(&self, guess: &mut Guess<f64>) {
///         guess.multipliers = None;
///     }
///
///     fn restore(&self, candidate: &mut Candidate<f64>) {
///         candidate.y = vec![0.0; self.0.constraints().row_count()];
///     }
/// }
///
/// let relaxed = Chain::new().restate("bounds-alone", |qp| {
///     let (lower, upper) = qp.constraints().bounds();
///     Ok(Some(Box::new(BoundsAlone(qp, Constraints::none(qp.dim()).with_bounds(lower, upper)?))))
/// });
/// let chain = Chain::new().then(relaxed.then(Stage::semismooth_newton())).then(Stage::interior_point());
///
/// for (most, method) in [(5.0, "semismooth-newton"), (1.0, "interior-point")] {
///     let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-1.0, -3.0]).rows([[1.0, 1.0]], 0.0, most).bounds(0.0, 2.0).build()?;
///     let solution = chain.solve(&qp, &Settings::default())?;
///     assert_eq!((solution.status, solution.method), (Status::Optimal, method));
/// }
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Reformulation<T: Scalar> {
    /// The inner problem, which the later stages work on.
    fn problem(&self) -> QpRef<'_, T>;

    /// Turns a guess for the outer problem into one for the inner. A part that it cannot translate becomes `None`.
    fn reduce(&self, guess: &mut Guess<T>);

    /// Turns an answer to the inner problem into one to the outer. A ray that it cannot translate becomes empty. So may the `bend`.
    fn restore(&self, candidate: &mut Candidate<T>);

    /// Whether the inner problem has the outer one's H and A, so that a stage's [kept](super::Stage::keeping) factors stay valid.
    fn keeps_matrices(&self) -> bool {
        false
    }

    /// A number that is the same whenever the outer H and A lead to the same inner ones, if there is one. Kept factors then stay valid too.
    #[doc(hidden)]
    fn form(&self) -> Option<u64> {
        None
    }
}

pub(super) fn fingerprint(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// A reformulation, or nothing if the problem is to stay as it is.
pub type Restatement<'a, T> = Option<Box<dyn Reformulation<T> + 'a>>;

/// The reformulations that are in force, from the innermost out, each with the shape of its outer problem.
#[derive(Clone, Copy, Default)]
pub struct Scope<'a, T>(pub Option<(&'a dyn Reformulation<T>, Shape, &'a Scope<'a, T>)>);

type Shape = (usize, usize);

impl<T: Scalar> Scope<'_, T> {
    pub fn reduce(&self, guess: &mut Guess<T>) -> Result<()> {
        let Some((innermost, _, outer)) = self.0 else { return Ok(()) };
        outer.reduce(guess)?;
        innermost.reduce(guess);
        guess.view().ensure_lengths("a restated guess", innermost.problem().shape())
    }

    pub fn restore(&self, candidate: &mut Candidate<T>) -> Result<()> {
        let Some((innermost, shape, outer)) = self.0 else { return Ok(()) };
        innermost.restore(candidate);
        if candidate.bend.len() != shape.0 {
            candidate.bend.clear();
        }
        candidate
            .ensure_shape(shape)
            .map_err(|error| faulty("a reformulation's `restore`", error.to_string()))?;
        outer.restore(candidate)
    }
}

/// A [`WarmStart`] that owns its vectors.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Guess<T> {
    /// The variables.
    pub x: Option<Vec<T>>,
    /// The multipliers y of the rows and z of the bounds.
    pub multipliers: Option<(Vec<T>, Vec<T>)>,
}

impl<T: Scalar> Guess<T> {
    pub(super) fn of(from: &WarmStart<T>) -> Self {
        let multipliers = from.multipliers.map(|(y, z)| (y.to_vec(), z.to_vec()));
        Self { x: from.x.map(<[T]>::to_vec), multipliers }
    }

    pub(super) fn view(&self) -> WarmStart<'_, T> {
        let multipliers = self.multipliers.as_ref().map(|(y, z)| (&y[..], &z[..]));
        WarmStart { x: self.x.as_deref(), multipliers, face: None }
    }
}

/// A method whose answers are restored, and checked against the user's problem.
pub struct Restated<'a, T: Scalar> {
    pub method: &'a mut dyn Method<T>,
    /// In place of its own.
    pub name: Option<&'static str>,
    /// Where it starts, in its own terms.
    pub from: WarmStart<'a, T>,
    pub scope: Scope<'a, T>,
    pub original: QpRef<'a, T>,
}

impl<T: Scalar> Method<T> for Restated<'_, T> {
    fn name(&self) -> &'static str {
        self.name.unwrap_or_else(|| self.method.name())
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.original)
    }

    fn start(&mut self, _: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.method.start(&self.from, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.method.step(limits)
    }

    fn estimate(&self) -> Measures {
        self.method.estimate()
    }

    fn descends(&self) -> bool {
        self.method.descends()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let shape = self.method.problem().shape();
        out.reset(shape);
        let written = self.method.candidate(out);
        out.ensure_shape(shape)?;
        self.scope.restore(out)?;
        written
    }
}

/// A candidate that was found by other means, to be checked as it is.
pub struct Offer<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub name: &'static str,
    pub candidate: Candidate<T>,
}

impl<T: Scalar> Method<T> for Offer<'_, T> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, _: &WarmStart<T>, _: &Limits) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        Ok(Step::Last)
    }

    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        out.copy_from(&self.candidate);
        Ok(())
    }
}
