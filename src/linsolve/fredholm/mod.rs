//! The direct solver: Gould and Robinson's section 2.3.2, without delayed pivots.

mod alternative;
mod region;

pub(super) use alternative::State;

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::Result;
use crate::hessian::{HessianOp, saddle};
use crate::kkt::{Factorization, Prototype, System};
use crate::linalg::{Saddle, SparseMatrix};
use crate::scalar::Scalar;
use region::Region;

/// A direct solver that returns a minimizer or, if there is none, a direction that proves so.
///
/// It factorizes the face's regularized saddle-point matrix, and refines against the true one. The matrix is
/// ordered once for all faces. H may be singular or indefinite and rows may be dependent, but H must have an
/// explicit [`Structure`](crate::hessian::Structure).
///
/// Within a radius it gives the global minimizer, by Moré and Sorensen's method. That takes several
/// factorizations.
#[derive(Default)]
pub struct Fredholm<T = f64> {
    backend: Prototype<T>,
    /// The matrix that the next solve starts afresh from.
    next: Option<Next<T>>,
    /// With the back end that it was made for.
    state: Option<(State<T>, Prototype<T>)>,
    region: Region<T>,
}

/// Ordering waits for the first solve, whose limits say which back end it is for.
enum Next<T> {
    Assembled(Saddle<T>),
    Sparse(Saddle<T>),
    Ordered(System<T>),
}

impl<T: Scalar> Fredholm<T> {
    /// With this back end. By default it has that of the [settings](crate::Settings::factorization).
    pub fn new(factorization: impl Factorization<T> + Clone + 'static) -> Self {
        Self { backend: Prototype::new(factorization), ..Self::default() }
    }

    /// A solver that shares an ordering made earlier for this H and A. Its faces must hold the
    /// variables, and leave free the rows, that `system` leaves out.
    pub(crate) fn ordered(system: System<T>) -> Self {
        Self { next: Some(Next::Ordered(system)), ..Self::default() }
    }

    /// The same for a matrix in the order of the sparse LDLᵀ, which a back end that the settings name does not get.
    pub(crate) fn ordered_by_default(saddle: Saddle<T>) -> Self {
        Self { next: Some(Next::Sparse(saddle)), ..Self::default() }
    }

    /// Forgets the matrix and its factors.
    pub(super) fn clear(&mut self) {
        (self.next, self.state) = (None, None);
    }

    pub(super) fn border_len(&self) -> usize {
        self.state.as_ref().map_or(0, |(state, _)| state.system.border_len())
    }

    /// The state for the subproblem's H and A. It inherits the last one's symbolic analysis where it can.
    fn state<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<&mut State<T>> {
        let backend = sub.limits.backend(&self.backend)?.clone();
        let earlier = self.state.take_if(|_| self.next.is_some()).filter(|e| e.1.is(&backend));
        Ok(match &mut self.state {
            Some((state, _)) => state,
            none => {
                let system = match self.next.take() {
                    Some(Next::Ordered(system)) => system,
                    Some(Next::Assembled(saddle)) => {
                        System::order(saddle, &self.backend, sub.limits)?
                    }
                    Some(Next::Sparse(saddle)) if !sub.limits.names_backend() => {
                        System::new(saddle, backend.instance())
                    }
                    _ => System::order(saddle(sub.hessian, sub.rows)?, &self.backend, sub.limits)?,
                };
                let mut state = State::new(system, sub.hessian, sub.rows);
                earlier.into_iter().for_each(|(earlier, _)| state.system.inherit(earlier.system));
                &mut none.insert((state, backend)).0
            }
        })
    }

    /// That state, set to the face and the added diagonal of a subproblem without a radius.
    pub(super) fn select<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Result<&mut State<T>> {
        sub.begin(step)?;
        let state = self.state(sub)?;
        state.select(sub.face, sub.diagonal);
        Ok(state)
    }
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for Fredholm<T> {
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        if !matches!(self.next, Some(Next::Ordered(_) | Next::Sparse(_))) {
            let assembled = saddle(hessian, rows).inspect_err(|_| self.clear())?;
            self.next = Some(Next::Assembled(assembled));
        }
        Ok(())
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        let Some(radius) = sub.radius else {
            return self.select(sub, step)?.solve_afresh(sub, step);
        };
        sub.begin(step)?;
        let mut region = std::mem::take(&mut self.region);
        let outcome = region.minimize(self.state(sub)?, sub, radius, step);
        self.region = region;
        outcome
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::hessian::DiagonalHessian;
    use crate::sets::{Activity, Face};
    use crate::{Limits, Qp};

    /// The energy `∫ (u² − load·x²)/2 − x` of a beam that is clamped at one end, with `x' = v` and `v' = u`. It is convex for a load up to
    /// the cantilever's first eigenvalue, 1.875⁴ = 12.36.
    pub fn beam(stages: usize, load: f64) -> Qp<f64, DiagonalHessian> {
        let h = 1.0 / stages as f64;
        let rows = SparseMatrix::collect(2 * stages, 3 * stages, |emit| {
            for (i, j) in (0..2 * stages).map(|i| (i, 3 * (i / 2) + i % 2)) {
                (j >= 3).then(|| emit(i, j - 3, -1.0));
                emit(i, j, 1.0);
                emit(i, j + 1, -h);
            }
        });
        let energy = DiagonalHessian::new([-load * h, 0.0, h].repeat(stages)).unwrap();
        Qp::builder(energy, [-h, 0.0, 0.0].repeat(stages))
            .equalities(rows.unwrap(), 0.0)
            .build()
            .unwrap()
    }

    #[test]
    fn a_long_chain_of_equations_is_shifted_only_if_it_bends_down() {
        for (load, expected) in [(12.0, Outcome::Minimizer), (20.0, Outcome::NegativeCurvature)] {
            let (qp, limits, mut solver) =
                (beam(20_000, load), Limits::default(), Fredholm::default());
            let (rows, mut face) = (qp.constraints().rows(), Face::free(qp.dim(), 40_000));
            face.rows_mut().fill(Activity::Fixed);
            let sub = Subproblem::new(qp.hessian(), rows, &face, qp.gradient(), &limits);
            assert_eq!(solver.solve(&sub, &mut FaceStep::default()).unwrap(), expected);
            assert_eq!(solver.state(&sub).unwrap().is_unshifted(), expected == Outcome::Minimizer);
        }
    }
}
