//! One face's Fredholm alternative: a minimizer, or a direction that proves that there is none.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::{Definiteness, HessianOp, Structure};
use crate::kkt::{System, ensure_telling};
use crate::linalg::vector::{assign, dot, norm, scale, zeros};
use crate::linalg::{Alternative, FaceSystem, Refiner, SparseMatrix};
use crate::linsolve::{FaceStep, Outcome, Subproblem};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use std::iter::{repeat, zip};

/// Regularization starts at epsilon to one of these powers. Without constraints in the system it
/// only has to outweigh rounding. With them, a pivot δ costs the curvature `ε/δ` of its digits, and
/// if the curvature is itself only regularization, that must survive too.
const UNCONSTRAINED: f64 = 0.85;
const DEFINITE: f64 = 0.7;
const SEMIDEFINITE: f64 = 0.55;

/// Wrong inertia with this much regularization is not rounding error but negative curvature.
const MOST: f64 = 0.42;

pub struct State<T> {
    pub system: FaceSystem<T>,
    refiner: Refiner<T>,
    /// The regularization that last gave the right inertia.
    shift: T,
    /// The shift of H that the factors needed, if it was more than that.
    convexified: Option<T>,
    /// The diagonal that the system holds besides H, or nothing.
    added: Vec<T>,
    /// Whether H has been verified as convex, for a back end without inertia.
    is_verified: bool,
    b: Vec<T>,
    u: Vec<T>,
}

impl<T: Scalar> State<T> {
    pub fn new(system: System<T>, hessian: &dyn HessianOp<T>, rows: &SparseMatrix<T>) -> Self {
        let system = system.into_faces();
        let power = match hessian.structure() {
            Structure::Condensed { .. } => DEFINITE,
            _ if rows.nrows() == 0 => UNCONSTRAINED,
            _ if hessian.definiteness() == Definiteness::Positive => DEFINITE,
            _ => SEMIDEFINITE,
        };
        Self {
            refiner: Refiner::default(),
            shift: eps_to(power),
            convexified: None,
            added: Vec::new(),
            is_verified: false,
            b: zeros(system.dim()),
            u: zeros(system.dim()),
            system,
        }
    }

    /// Moves to a face, and to the diagonal that is added to H.
    pub fn select(&mut self, face: &Face, diagonal: Option<&[T]>) {
        let diagonal = diagonal.unwrap_or(&[]);
        if self.added != diagonal {
            assign(&mut self.added, diagonal);
            self.system.add_diagonal(diagonal);
        }
        self.system.select(face.unknowns());
    }

    /// Solves with factors of the selected face itself.
    pub fn solve_afresh<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        // Bad factors of a convex problem show in the solve. A wrong inertia would not.
        let convex = sub.hessian.definiteness().is_convex();
        if !self.system.is_factorized() && !self.factorize(!convex, sub.limits.context())? {
            return Ok(Outcome::Truncated);
        }
        ensure_telling(&self.system, sub.hessian, &mut self.is_verified, sub.limits.context())?;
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
            let is_mended = self.factorize(true, sub.limits.context())?;
            self.shift = shift;
            return Ok(if is_mended { self.decide(sub, step) } else { outcome });
        }
        Ok(outcome)
    }

    /// Factorizes the selected face, and says whether it is convex. Other diagonals may need less regularization.
    pub fn is_convex<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<bool> {
        let shift = self.shift;
        let is_convex = self.regularize(true, sub.limits.context())?;
        self.shift = shift;
        if is_convex {
            ensure_telling(&self.system, sub.hessian, &mut self.is_verified, sub.limits.context())?;
        }
        Ok(is_convex)
    }

    /// Raises the regularization, within what rounding explains, until the inertia is that of a convex problem.
    fn regularize(&mut self, verifies: bool, cx: Context) -> Result<bool> {
        let (most, mut shift) = (eps_to::<T>(MOST), self.shift);
        self.convexified = None;
        while shift <= most {
            if self.system.factorize(shift, shift, cx)? && (!verifies || self.system.is_faithful())
            {
                self.shift = shift;
                return Ok(true);
            }
            shift *= eps_to::<T>(-0.1);
        }
        // Each regularized row gives a little. Along a chain of them that adds up, and passes for negative curvature.
        Ok(self.system.factorize(most, eps_to(DEFINITE), cx)? && self.system.is_faithful())
    }

    /// The same, and then shifts H if it must. False if nothing gives that inertia.
    fn factorize(&mut self, verifies: bool, cx: Context) -> Result<bool> {
        if self.regularize(verifies, cx)? {
            return Ok(true);
        }
        let (mut rho, delta) = (eps_to::<T>(MOST), T::epsilon().sqrt());
        while rho < T::epsilon().recip() {
            rho *= T::of(4.0);
            self.convexified = Some(rho);
            // Past a shift of one, no more of it makes the factors better.
            let is_last = !verifies || rho > T::one();
            if self.system.factorize(rho, delta, cx)? && (is_last || self.system.is_faithful()) {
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
        sub.apply(d, &mut self.b[..d.len()]);
        let curvature = dot(d, &self.b[..d.len()]);
        let least = least + T::epsilon().sqrt() * norm(d) * norm(&self.b[..d.len()]);
        self.b.truncate(self.u.len());
        sub.point_downhill(d);
        solved == Alternative::Solution && curvature < -least
    }

    /// Refines the solution of `[H Aᵀ; A 0] [d; −y] = [−r; c]` into u. `enough` is an accuracy, and the
    /// rounding error of the data.
    fn refine(&mut self, (r, c): (&[T], &[T]), enough: (T, T), m: usize) -> Alternative {
        let sides = r.iter().map(|&r| -r).chain(c.iter().copied());
        let sides = sides.chain(repeat(T::zero())).take(r.len() + m);
        let magnification = self.system.load(0, sides, &mut self.b);
        let enough = (enough.0, enough.1 * magnification);
        self.refiner.decide(&mut self.system, &self.b, enough, &mut self.u)
    }

    fn unload(&self, u: &[T], step: &mut FaceStep<T>) {
        self.system.unload(0, u, T::one(), &mut step.direction);
        self.system.unload(step.direction.len(), u, -T::one(), &mut step.multipliers);
    }

    /// Solves for a gradient and row targets, as nearly as can be. True if that is a solution.
    pub fn solve_for(
        &mut self,
        sides: (&[T], &[T]),
        negligible: T,
        step: &mut FaceStep<T>,
    ) -> bool {
        let alternative = self.refine(sides, (T::zero(), negligible), step.multipliers.len());
        self.unload(&self.u, step);
        alternative == Alternative::Solution
    }

    /// The subproblem's alternative, with the present factors.
    pub fn decide<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Outcome {
        let (targets, enough) = (sub.row_targets.unwrap_or(&[]), (sub.accuracy, sub.negligible));
        let alternative = self.refine((sub.gradient, targets), enough, step.multipliers.len());
        self.system.charge(sub.limits.context());
        let is_null = alternative == Alternative::NullVector;
        self.unload(if is_null { self.refiner.null_vector() } else { &self.u }, step);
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
