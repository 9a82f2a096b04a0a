//! A smooth objective over any feasible set.
//!
//! Each iteration minimizes a BFGS model over the set, which costs no evaluation, and searches along the chord to that point.
//! With a full matrix and rows this is Han and Powell's method; with few pairs on a box, the plan of Byrd, Lu, Nocedal and Zhu's
//! L-BFGS-B; with a projection alone, that of Schmidt, van den Berg, Friedlander and Murphy. If the objective has
//! products with its Hessian, Newton's model competes with that one.

mod chord;
mod domain;
mod engine;
mod in_box;
mod plan;
mod second_order;
#[cfg(feature = "serde")]
mod stored;

use crate::compiled::compiled;
use crate::error::Result;
use crate::hessian::{LimitedMemory, SecantModel};
use crate::linalg::{AsVector, Scratch};
use crate::linsolve::LinearSolver;
use crate::methods::{Candidate, ProjectedGradient, Smooth, SmoothMethod, Step, TwoPhase};
use crate::problem::{L1Term, Limits, Measures, Objective};
use crate::scalar::Scalar;
use crate::sequential::secant::model::{MEMORY, Model};
use crate::sets::{FeasibleSet, Polyhedral};
use domain::{DefaultLoop, Domain, Holder, ModelLoop, by_face_solver};
use engine::{Call, Engine};

/// A quasi-Newton method over a box, a simplex, a polyhedron or any other convex set. It is the method behind
/// [`minimize`](crate::minimize), and takes the same steps under [`minimize_by`](crate::minimize_by) and argmin.
/// `M` holds the set.
///
/// ```
/// use orthant::{Settings, methods::QuasiNewton, sets::Simplex};
///
/// let entropy = |x: &[f64], gradient: &mut [f64]| {
///     gradient.iter_mut().zip(x).for_each(|(g, x)| *g = x.ln() + 1.0);
///     x.iter().map(|x| x * x.ln()).sum::<f64>()
/// };
/// let mut method = QuasiNewton::new(Simplex::unit(3));
/// let solution = orthant::minimize_by(&mut method, entropy, &[0.8, 0.1, 0.1], &Settings::default())?;
/// assert!((solution.x[0] - 1.0 / 3.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct QuasiNewton<T, M> {
    holder: Holder<T, M>,
    engine: Engine<T>,
}

impl<T: Scalar, S: Polyhedral<T>> QuasiNewton<T, TwoPhase<T, LimitedMemory<T>, S>> {
    /// On a polyhedral set. The model is a [`FullMemory`](crate::hessian::FullMemory) for up to 300 variables, and beyond that
    /// a [`LimitedMemory`] of ten pairs.
    pub fn new(set: S) -> Self {
        Self::around(DefaultLoop::with(set))
    }

    /// Minimizes a [`LimitedMemory`] by the two-phase loop, with this solver for its faces. The model is a diagonal plus a
    /// low-rank term, so direct solvers take it too.
    pub fn face_solver<L>(self, solver: L) -> QuasiNewton<T, TwoPhase<T, LimitedMemory<T>, S, L>>
    where
        L: LinearSolver<T, LimitedMemory<T>>,
    {
        let holder =
            Holder { inner: self.holder.inner.face_solver(solver), run: Some(by_face_solver) };
        let method = QuasiNewton { holder, engine: self.engine };
        if matches!(method.engine.model, Model::Limited(_)) {
            method
        } else {
            method.memory(MEMORY)
        }
    }
}

impl<T: Scalar, S: FeasibleSet<T>> QuasiNewton<T, ProjectedGradient<T, LimitedMemory<T>, S>> {
    /// On a set that has only a projection, with ten pairs, and gradient projection for the models.
    pub fn by_projection(set: S) -> Self {
        Self::around(DefaultLoop::with(set)).memory(MEMORY)
    }
}

impl<T: Scalar, M: ModelLoop<T>> QuasiNewton<T, M> {
    fn around(inner: M) -> Self {
        Self { holder: Holder { inner, run: None }, engine: Engine::default() }
    }

    /// Makes the model a [`LimitedMemory`] of this many pairs, and at least one.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        self.engine.model = Model::limited(self.holder.inner.set().dim(), pairs);
        self
    }

    /// Your own model, or one of ours at any size. No checkpoint can hold it, and no [`face_solver`](Self::face_solver) is used with it.
    #[must_use]
    pub fn model(mut self, model: impl SecantModel<T> + Send + 'static) -> Self {
        self.engine.model = Model::Own(Scratch::new(Box::new(model)));
        self
    }

    /// Adds an ℓ1 term to the objective, which is still evaluated without it. A wrong dimension, or a set that is not polyhedral,
    /// is an error at the start. No [`face_solver`](Self::face_solver) is used with it.
    ///
    /// ```
    /// use orthant::{L1Term, Settings, methods::QuasiNewton, sets::Bounds};
    ///
    /// let objective = |x: &[f64], gradient: &mut [f64]| {
    ///     gradient.copy_from_slice(&[x[0].exp() - 3.0, x[1].exp() - 1.5]);
    ///     x[0].exp() - 3.0 * x[0] + x[1].exp() - 1.5 * x[1]
    /// };
    /// let mut method = QuasiNewton::new(Bounds::new(2, -5.0, 5.0)?).l1(L1Term::new(2, 1.0, 0.0)?);
    /// let solution = orthant::minimize_by(&mut method, objective, &[2.0, 2.0], &Settings::default())?;
    /// assert!((solution.x[0] - 2f64.ln()).abs() < 1e-7 && solution.x[1] == 0.0);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    #[must_use]
    pub fn l1(mut self, term: L1Term<T>) -> Self {
        self.engine.l1 = Some(term);
        self
    }

    /// About how far each variable may have to move. By default that is guessed from the start, its gradient and the bounds.
    /// A wrong length, or a size that is not positive, is an error at the start.
    #[must_use]
    pub fn sizes<Kind>(mut self, sizes: impl AsVector<T, Kind>) -> Self {
        self.engine.state.sizes = Some(sizes.as_vector().into_owned());
        self
    }

    /// The model of the Hessian, as the steps so far have left it.
    pub fn current_model(&mut self) -> &mut dyn SecantModel<T> {
        type Get<T> = fn(&mut Model<T>, usize) -> &mut dyn SecantModel<T>;
        compiled!(Model::get, Get<T>)(&mut self.engine.model, self.holder.inner.set().dim())
    }
}

impl<T: Scalar, M: ModelLoop<T>> SmoothMethod<T> for QuasiNewton<T, M> {
    fn name(&self) -> &'static str {
        "quasi-newton"
    }

    fn problem(&mut self) -> Smooth<'_, T> {
        Smooth {
            point: &self.engine.state.point,
            region: self.holder.inner.region().with_l1(self.engine.l1.as_ref()),
        }
    }

    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()> {
        self.start_within(objective, x, &Limits::default())
    }

    fn start_within(
        &mut self,
        objective: &mut dyn Objective<T>,
        x: Option<&[T]>,
        limits: &Limits,
    ) -> Result<()> {
        type Start<T> = fn(&mut Engine<T>, &mut Call<T>, Option<&[T]>) -> Result<()>;
        compiled!(Engine::start, Start<T>)(
            &mut self.engine,
            &mut Call { domain: &mut self.holder, objective, limits },
            x,
        )
    }

    fn step(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Step> {
        type Advance<T> = fn(&mut Engine<T>, &mut Call<T>) -> Result<Step>;
        compiled!(Engine::step, Advance<T>)(
            &mut self.engine,
            &mut Call { domain: &mut self.holder, objective, limits },
        )
    }

    fn estimate(&self) -> Measures {
        let Engine { state, l1, .. } = &self.engine;
        state.plan.estimate(&state.point).with_l1(l1.as_ref(), state.point.x())
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        type Write<T> = fn(&mut Engine<T>, &mut dyn Domain<T>, &mut Candidate<T>) -> Result<()>;
        compiled!(Engine::candidate, Write<T>)(&mut self.engine, &mut self.holder, out)
    }

    fn feasible_set(&mut self) -> Option<&mut dyn FeasibleSet<T>> {
        Some(self.holder.inner.set_mut())
    }

    fn move_into_set(&mut self, x: &mut [T]) -> Result<bool> {
        type Project<T> =
            fn(&mut Engine<T>, &mut dyn Domain<T>, &mut [T], Option<&Limits>) -> Result<()>;
        compiled!(Engine::project, Project<T>)(&mut self.engine, &mut self.holder, x, None)
            .map(|()| true)
    }
}
