//! The direct solver: Gould and Robinson's section 2.3.2, without delayed pivots.

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::Result;
use crate::hessian::{Definiteness, HessianOp, Structure, saddle};
use crate::linalg::vector::{dot, norm, scale, zeros};
use crate::linalg::{Alternative, FaceSystem, Refiner, Saddle, SparseMatrix};
use crate::scalar::{Scalar, eps_to};
use std::iter::{repeat, zip};

/// Regularization starts at epsilon to one of these powers. Without constraints in the system it
/// only has to outweigh rounding. With them, a pivot δ costs the curvature `ε/δ` of its digits, and
/// if the curvature is itself only regularization, that must survive too.
const UNCONSTRAINED: f64 = 0.85;
const DEFINITE: f64 = 0.7;
const SEMIDEFINITE: f64 = 0.55;

/// Wrong inertia with this much regularization is not rounding error but negative curvature.
const MOST: f64 = 0.42;

/// A direct solver that returns a minimizer or, if there is none, a direction that proves so.
///
/// It factorizes the face's regularized saddle-point matrix by sparse LDLᵀ, and refines against the
/// true one. The matrix is ordered once for all faces. H may be singular or indefinite and rows may
/// be dependent, but H must have an explicit [`Structure`].
#[derive(Default)]
pub struct Fredholm<T = f64> {
    pub(super) state: Option<State<T>>,
    /// An ordering made earlier for the H and A that come next.
    pub(super) ordering: Option<Saddle<T>>,
}

pub(super) struct State<T> {
    pub system: FaceSystem<T>,
    refiner: Refiner<T>,
    /// The regularization that last gave the right inertia.
    shift: T,
    /// The shift of H that the factors needed, if it was more than that.
    convexified: Option<T>,
    b: Vec<T>,
    u: Vec<T>,
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for Fredholm<T> {
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        let earlier = self.state.take();
        let state = self.state.insert(State::new(self.ordering.take(), hessian, rows)?);
        earlier.into_iter().for_each(|earlier| state.system.inherit(earlier.system));
        Ok(())
    }

    fn solve(&mut self, subproblem: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        self.select(subproblem, step)?.solve_afresh(subproblem, step)
    }
}

impl<T: Scalar> Fredholm<T> {
    /// A solver that shares an ordering made earlier for this H and A. Its faces must hold the
    /// variables, and leave free the rows, that `saddle` leaves out.
    pub(crate) fn ordered(saddle: Saddle<T>) -> Self {
        Self { state: None, ordering: Some(saddle) }
    }

    /// The state, prepared and set to the subproblem's face.
    pub(super) fn select<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Result<&mut State<T>> {
        sub.begin_plain(step)?;
        let state = match &mut self.state {
            Some(state) => state,
            none => none.insert(State::new(self.ordering.take(), sub.hessian, sub.rows)?),
        };
        state.system.select(sub.face.unknowns());
        Ok(state)
    }
}

impl<T: Scalar> State<T> {
    fn new(
        ordering: Option<Saddle<T>>,
        hessian: &dyn HessianOp<T>,
        rows: &SparseMatrix<T>,
    ) -> Result<Self> {
        let system = FaceSystem::new(ordering.map_or_else(|| saddle(hessian, rows), Ok)?);
        let power = match hessian.structure() {
            Structure::Condensed { .. } => DEFINITE,
            _ if rows.nrows() == 0 => UNCONSTRAINED,
            _ if hessian.definiteness() == Definiteness::Positive => DEFINITE,
            _ => SEMIDEFINITE,
        };
        let (b, u) = (zeros(system.dim()), zeros(system.dim()));
        Ok(Self {
            system,
            refiner: Refiner::default(),
            shift: eps_to(power),
            convexified: None,
            b,
            u,
        })
    }

    /// Solves with factors of the selected face itself.
    pub fn solve_afresh<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        // Bad factors of a convex problem show in the solve. A wrong inertia would not.
        let convex = sub.hessian.definiteness().is_convex();
        if !self.system.is_factorized() && !self.factorize(!convex, sub.limits.threads)? {
            return Ok(Outcome::Truncated);
        }
        let suspect = self.convexified.filter(|_| !convex);
        let work = [&mut self.u[..], &mut self.b];
        if suspect
            .is_some_and(|rho| self.system.find_negative_curvature(rho, work, &mut step.direction))
        {
            sub.point_downhill(&mut step.direction);
            return Ok(Outcome::NegativeCurvature);
        }
        let outcome = self.decide(sub, step);
        if outcome == Outcome::Truncated && convex && !self.system.is_faithful() {
            let shift = self.shift;
            let is_mended = self.factorize(true, sub.limits.threads)?;
            self.shift = shift;
            return Ok(if is_mended { self.decide(sub, step) } else { outcome });
        }
        Ok(outcome)
    }

    /// Regularizes until the inertia is that of a convex problem. False if nothing achieves that.
    fn factorize(&mut self, verifies: bool, threads: usize) -> Result<bool> {
        let (most, mut shift) = (eps_to::<T>(MOST), self.shift);
        self.convexified = None;
        while shift <= most {
            if self.system.factorize(shift, shift, threads)?
                && (!verifies || self.system.is_faithful())
            {
                self.shift = shift;
                return Ok(true);
            }
            shift *= eps_to::<T>(-0.1);
        }
        let (mut rho, delta) = (most, T::epsilon().sqrt());
        while rho < T::epsilon().recip() {
            rho *= T::of(4.0);
            self.convexified = Some(rho);
            // Past a shift of one, no more of it makes the factors better.
            let is_last = !verifies || rho > T::one();
            if self.system.factorize(rho, delta, threads)? && (is_last || self.system.is_faithful())
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the factors are those of H itself, and not of a shifted one.
    pub fn is_unshifted(&self) -> bool {
        self.convexified.is_none()
    }

    /// The direction that leaves the constraint whose deletion needed a σ, and is conjugate to the face
    /// before. True if its curvature is negative.
    pub fn follow_correction<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        d: &mut [T],
    ) -> bool {
        self.system.corrected_normal(&mut self.b);
        let solved =
            self.refiner.decide(&mut self.system, &self.b, (T::zero(), T::zero()), &mut self.u);
        self.system.unload(0, &self.u, T::one(), d);
        // Constraints added since may have pinned the direction, and left only rounding error of it.
        let least = T::epsilon().sqrt() * dot(&self.b, &self.b);
        self.b.resize(self.b.len().max(d.len()), T::zero());
        sub.hessian.apply(d, &mut self.b[..d.len()]);
        let curvature = dot(d, &self.b[..d.len()]);
        let least = least + T::epsilon().sqrt() * norm(d) * norm(&self.b[..d.len()]);
        self.b.truncate(self.u.len());
        sub.point_downhill(d);
        solved == Alternative::Solution && curvature < -least
    }

    /// The Fredholm alternative of `[H Aᵀ; A 0] [d; −y] = [−r; c]`, with the present factors.
    pub fn decide<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Outcome {
        let (n, targets) = (sub.gradient.len(), sub.row_targets.unwrap_or(&[]));
        let sides = sub.gradient.iter().map(|&r| -r).chain(targets.iter().copied());
        let sides = sides.chain(repeat(T::zero())).take(n + step.multipliers.len());
        let magnification = self.system.load(0, sides, &mut self.b);
        let enough = (sub.accuracy, sub.negligible * magnification);
        let alternative = self.refiner.decide(&mut self.system, &self.b, enough, &mut self.u);

        let vector = if alternative == Alternative::NullVector {
            self.refiner.null_vector()
        } else {
            &self.u
        };
        self.system.unload(0, vector, T::one(), &mut step.direction);
        self.system.unload(n, vector, -T::one(), &mut step.multipliers);
        match alternative {
            Alternative::Solution => Outcome::Minimizer,
            Alternative::Undecided => Outcome::Truncated,
            Alternative::NullVector => {
                let conflict: T = zip(targets, &step.multipliers).map(|(&c, &y)| c * y).sum();
                if conflict.abs() > dot(sub.gradient, &step.direction).abs() {
                    scale(&mut step.multipliers, conflict.signum());
                    return Outcome::Inconsistent;
                }
                sub.point_downhill(&mut step.direction);
                Outcome::LinearDescent
            }
        }
    }
}
