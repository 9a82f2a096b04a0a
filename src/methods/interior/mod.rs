//! A primal-dual interior-point method for convex quadratic and linear programs.
//!
//! It follows Mehrotra, *On the implementation of a primal-dual interior point method*, with the
//! correctors of Gondzio, *Multiple centrality corrections in a primal-dual method for linear
//! programming*, and the regularization of Friedlander and Orban, *A primal-dual regularized
//! interior-point method for convex quadratic programs*.

mod form;
mod inertia;
mod newton;
mod path;
mod point;
mod progress;
mod reload;
mod resumed;
mod start;
mod termination;

pub use form::Equilibration;
pub(crate) use resumed::KeptPath;

use super::{Candidate, Method, Problem, Step};

use crate::error::{Result, not_applicable};
use crate::hessian::{Definiteness, is_explicit, is_nearly_convex, saddle_of_part};
use crate::kkt::{Factorization, Prototype, System};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use form::{Form, Kind};
use path::Path;
use progress::Iterates;

const NAME: &str = "interior-point";

/// Data rounded to a few digits leaves a convex H slightly indefinite. Up to epsilon to this power
/// the barrier makes up for it, and the check then looks at the curvature on the final face.
const NEARLY_CONVEX: f64 = 0.25;

/// The interior-point method on its own. [`Algorithm::InteriorPoint`](crate::Algorithm) adds
/// presolve, polish and the search for certificates around it.
///
/// It takes any convex H with an explicit [`Structure`](crate::hessian::Structure), and A may have
/// dependent rows. It scales the problem itself, ends exactly on its face if that is plain, and makes no use of a
/// warm start. [`Stage::resumed_interior_point`](crate::Stage::resumed_interior_point) does.
///
/// ```
/// use orthant::{Method, Qp, Settings, hessian::SparseHessian, methods::InteriorPoint};
///
/// let lp = Qp::builder(SparseHessian::zeros(2), [-1.0_f64, -2.0]).rows([[1.0, 1.0]], 0.0, 3.0).bounds(0.0, 2.0).build()?;
/// let solution = InteriorPoint::new(&lp)?.solve(&Settings::default())?;
/// assert!((solution.objective + 5.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct InteriorPoint<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    equilibration: Equilibration,
    backend: Prototype<T>,
    is_indefinite: bool,
    /// `None` until a start has ordered the matrix for a back end.
    started: Option<(Iterates<T>, Prototype<T>)>,
}

impl<'a, T: Scalar> InteriorPoint<'a, T> {
    /// Verifies convexity. The first start scales, orders and analyses the problem.
    ///
    /// # Errors
    /// If H is opaque or not convex, or the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_plain(NAME)?;
        if !is_explicit(qp.hessian) {
            return Err(not_applicable(
                NAME,
                "it needs the entries of H; use the two-phase method or augmented-lagrangian",
            ));
        }
        let qp = qp.verified()?;
        if !qp.definiteness.is_convex()
            && !is_nearly_convex(qp.hessian, eps_to(NEARLY_CONVEX), qp.context)?
        {
            return Err(not_applicable(
                NAME,
                "H is not positive semidefinite; use the barrier or the working-set method",
            ));
        }
        let (equilibration, backend) = Default::default();
        Ok(Self { qp, equilibration, backend, is_indefinite: false, started: None })
    }

    /// The same for any H with entries. The Newton systems are made convex where their inertia is wrong, and the
    /// answer is local. It starts near a guess, if there is one. It finds no ray of negative curvature, and may end on a saddle.
    ///
    /// # Errors
    /// If H is opaque, or the rows are soft.
    pub fn indefinite(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into();
        let convex = Self::new(QpRef { definiteness: Definiteness::Semidefinite, ..qp })?;
        Ok(Self { qp, is_indefinite: true, ..convex })
    }

    /// The back end for the Newton systems. By default that of the [settings](crate::Settings::factorization).
    #[must_use]
    pub fn factorization(self, backend: impl Factorization<T> + Clone + 'static) -> Self {
        Self { backend: Prototype::new(backend), ..self }
    }

    /// How rows and columns are scaled.
    #[must_use]
    pub fn equilibration(self, equilibration: Equilibration) -> Self {
        Self { equilibration, started: None, ..self }
    }

    /// Fixed variables and free rows are left out of the matrix.
    fn set_up(&self, limits: &Limits) -> Result<Iterates<T>> {
        let c = self.qp.constraints;
        let saddle = saddle_of_part(self.qp.hessian, c.rows(), |k| Kind::of(c, k).is_some())?;
        let System { saddle, factorization, .. } = System::order(saddle, &self.backend, limits)?;
        Path::new(
            Form::new(&self.qp, saddle, self.equilibration, limits.context())?,
            factorization.0,
            self.is_indefinite,
            limits.context(),
        )
        .map(Iterates::new)
    }

    /// The iterates for the back end in use, and whether they are new.
    fn prepared(
        &mut self,
        from: &WarmStart<T>,
        limits: &Limits,
    ) -> Result<(&mut Iterates<T>, bool)> {
        from.ensure_shape(self.qp.shape())?;
        let backend = limits.backend(&self.backend)?.clone();
        let earlier = self.started.take().filter(|earlier| earlier.1.is(&backend));
        let is_new = earlier.is_none();
        let iterates = earlier.map_or_else(|| self.set_up(limits), |earlier| Ok(earlier.0))?;
        Ok((&mut self.started.insert((iterates, backend)).0, is_new))
    }

    fn iterates(&self) -> Option<&Iterates<T>> {
        self.started.as_ref().map(|(iterates, _)| iterates)
    }
}

impl<T: Scalar> Method<T> for InteriorPoint<'_, T> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.prepared(from, limits)?.0.start(from, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.started.as_mut().map_or(Ok(Step::Last), |(iterates, _)| iterates.step(limits))
    }

    fn estimate(&self) -> Measures {
        self.iterates().map_or(Measures::unknown(), Iterates::estimate)
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.iterates().inspect(|iterates| iterates.candidate(&self.qp, out));
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        self.iterates().map(|iterates| iterates.face(&self.qp))
    }

    fn take_system(&mut self) -> Option<System<T>> {
        self.started.take().map(|(iterates, _)| iterates.path.into_system())
    }
}
