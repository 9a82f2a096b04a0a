//! The stages of the built-in methods. They are made as a user's are, but compiled once, in this crate.

use super::stage::Stage;
use crate::compiled::compiled;
use crate::error::{Result, not_applicable};
use crate::hessian::{Proof, prove_definite_on};

use crate::linalg::vector::{axpy, dot};
use crate::linsolve::{Cg, Fredholm, Nystrom, SchurUpdated};
use crate::methods::{
    ActiveSetNewton, AugmentedLagrangian, Barrier, CoordinateDescent, Decomposition, DualActiveSet,
    DualGradient, DualNewton, InteriorPoint, KeptBasis, KeptPath, KeptSolver, Minimization,
    Multisecant, ProjectedGradient, Runner, SemismoothNewton, TrustRegion, TwoPhase, WorkingSet,
};
use crate::problem::{Algorithm, QpRef};
use crate::scalar::Scalar;
use crate::sets::{Affine, Bounds, polyhedral_set};

/// Declares a stage's constructor, whose body is compiled here.
macro_rules! stages {
    ($($(#[$doc:meta])* $name:ident($($argument:ident: $kind:ty)?) = $body:expr;)*) => {
        impl<T: Scalar> Stage<T> {$(
            $(#[$doc])*
            pub fn $name($($argument: $kind)?) -> Self {
                type Make<T> = fn($($kind)?) -> Stage<T>;
                fn make<T: Scalar>($($argument: $kind)?) -> Stage<T> {
                    $body
                }
                compiled!(make, Make<T>)($($argument)?)
            }
        )*}
    };
}

stages! {
    /// [`InteriorPoint`].
    interior_point() = Stage::lending("interior-point", |qp, run| run(&mut InteriorPoint::new(qp)?));

    /// The same from a start with x and multipliers, and with the scaled and analysed matrix that a [`Solver`](crate::Solver) keeps, so that it
    /// allocates nothing. It first takes active-set Newton steps on those factors, at most this many, and no more than it last needed
    /// iterations. As soon as too many constraints are wrong for the steps that are left, it follows the path from the recentred start.
    /// If the Newton steps find the answer, it is reported as `face-newton`.
    resumed_interior_point(most_faces: usize) = Stage::keeping("interior-point", KeptPath::default, move |kept, qp, unchanged, run| {
        kept.lend(qp, (unchanged, most_faces), run)
    });
    /// [`InteriorPoint::indefinite`].
    indefinite_interior_point() =
        Stage::lending("interior-point", |qp, run| run(&mut InteriorPoint::indefinite(qp)?));

    /// [`DualGradient`].
    dual_gradient() = Stage::lending("dual-gradient", |qp, run| run(&mut DualGradient::new(qp)?));

    /// [`SemismoothNewton`], for a problem without rows.
    semismooth_newton() = Stage::lending("semismooth-newton", semismooth_newton);

    /// [`TwoPhase`] with Jacobi's preconditioner, on the set that suits the constraints.
    two_phase() = Stage::lending("two-phase", two_phase);

    /// [`Multisecant`], on the set that suits the constraints.
    multisecant() = Stage::lending("multisecant", |qp, run| {
        let set = polyhedral_set(qp.ensure_hard("multisecant")?.constraints.clone());
        let method = Multisecant::new(qp.hessian, qp.gradient, set);
        run(&mut qp.l1.cloned().into_iter().fold(method, Multisecant::l1))
    });

    /// [`Decomposition`].
    decomposition() = Stage::lending("decomposition", |qp, run| run(&mut Decomposition::new(qp)?));

    /// [`ProjectedGradient`], for a problem over [a set](crate::QpBuilder::set) that has only a projection, or with bounds alone.
    projected_gradient() = Stage::lending("projected-gradient", projected_gradient);

    /// [`WorkingSet`].
    working_set() = Stage::lending("working-set", |qp, run| run(&mut WorkingSet::new(qp)?));

    /// [`Barrier`].
    barrier() = Stage::lending("barrier", |qp, run| run(&mut Barrier::new(qp)?));

    /// [`TrustRegion`], for a problem with only equalities.
    trust_region() = Stage::lending("trust-region", trust_region);

    /// [`CoordinateDescent`].
    coordinate_descent() =
        Stage::lending("coordinate-descent", |qp, run| run(&mut CoordinateDescent::new(qp)?));

    /// [`AugmentedLagrangian`], with [`Nystrom`]'s preconditioner unless H has plain entries.
    augmented_lagrangian() = Stage::augmented_lagrangian_to_beat(f64::INFINITY);

    /// The same, as the rival of a method that would take [these seconds](AugmentedLagrangian::to_beat).
    augmented_lagrangian_to_beat(seconds: f64) =
        Stage::lending("augmented-lagrangian", move |qp, run| {
            let method = AugmentedLagrangian::new(qp)?.to_beat(seconds);
            match qp.hessian.structure().has_plain_entries() {
                true => run(&mut { method }),
                false => run(&mut method.preconditioned_by(Nystrom::default())),
            }
        });

    /// [`DualActiveSet`].
    dual_active_set() = Stage::lending("dual-active-set", |qp, run| run(&mut DualActiveSet::new(qp)?));

    /// The same with the factors and the active set that a [`Solver`](crate::Solver) keeps, so that it allocates
    /// nothing. It also takes a singular convex H, by proximal steps.
    resumed_dual_active_set() = Stage::keeping("dual-active-set", KeptBasis::default, KeptBasis::lend);

    /// [`ActiveSetNewton`].
    active_set_newton() = Stage::lending("active-set-newton", |qp, run| run(&mut ActiveSetNewton::new(qp)?));
    /// [`ActiveSetNewton::dense`].
    dense_newton() = Stage::lending("dense-newton", |qp, run| run(&mut ActiveSetNewton::dense(qp)?));

    /// [`DualNewton`].
    dual_newton() = Stage::lending("dual-newton", |qp, run| run(&mut DualNewton::new(qp)?));

    /// [`ActiveSetNewton::near_solution`], from the face of the start, as in a [polish](crate::Chain::polish). It
    /// has no safeguards, so give it a small budget. A [`Solver`](crate::Solver) keeps its factors.
    face_newton() = Stage::keeping("face-newton", KeptSolver::default, |kept, qp, unchanged, run| {
        let solver = kept.prepare(qp, unchanged)?;
        run(&mut ActiveSetNewton::new(qp)?.near_solution().face_solver(solver))
    });
}

fn two_phase<T: Scalar>(qp: QpRef<T>, run: Runner<T>) -> Result<()> {
    let set = polyhedral_set(qp.ensure_hard(Algorithm::TwoPhase.name())?.constraints.clone());
    let method = TwoPhase::new(qp.hessian, qp.gradient, set).face_solver(Cg::brief().jacobi());
    run(&mut qp.l1.cloned().into_iter().fold(method, TwoPhase::l1))
}

fn projected_gradient<T: Scalar>(qp: QpRef<T>, run: Runner<T>) -> Result<()> {
    match qp.constraints.set() {
        Some(set) => run(&mut ProjectedGradient::new(qp.hessian, qp.gradient, set)),
        None => run(&mut ProjectedGradient::new(
            qp.hessian,
            qp.gradient,
            box_of(qp, "projected-gradient")?,
        )),
    }
}

/// The bounds of a problem that has nothing else.
fn box_of<T: Scalar>(qp: QpRef<T>, method: &'static str) -> Result<Bounds<T>> {
    let c = qp.constraints;
    c.ensure_entries(method)?;
    match c.row_count() {
        0 => qp.ensure_quadratic(method).and_then(|_| Bounds::new(c.dim(), &c.lower, &c.upper)),
        _ => Err(not_applicable(
            method,
            "it takes bounds only, and there are rows; use the interior-point method",
        )),
    }
}

/// The factorization that proves H definite lends its ordering to the faces.
fn semismooth_newton<T: Scalar>(qp: QpRef<T>, run: Runner<T>) -> Result<()> {
    let (c, bounds) = (qp.constraints, box_of(qp, Algorithm::SemismoothNewton.name())?);
    let mut newton = SemismoothNewton::new(qp.hessian, qp.gradient, bounds);
    let proof = prove_definite_on(qp.hessian, |j| c.lower[j] < c.upper[j], qp.context)?;
    if !matches!(proof, Proof::None) {
        qp.convex_where_free();
        newton = newton.assume_definite();
    }
    if let Proof::Factors(saddle) = proof {
        let direct = Fredholm::ordered_by_default(saddle);
        newton = newton.face_solver(Box::new(SchurUpdated::new(direct).when_cheaper()) as _);
    }
    run(&mut newton)
}

fn trust_region<T: Scalar>(qp: QpRef<T>, run: Runner<T>) -> Result<()> {
    qp.ensure_quadratic(Algorithm::TrustRegion.name())?
        .constraints
        .ensure_entries(Algorithm::TrustRegion.name())?;
    let (None, Ok(set)) = (qp.penalty, Affine::from_constraints(qp.constraints.clone())) else {
        let reason = "it takes only hard equalities, and no bounds; use auto";
        return Err(not_applicable(Algorithm::TrustRegion.name(), reason));
    };
    let objective = &mut |x: &[T], gradient: &mut [T]| {
        qp.hessian.apply(x, gradient);
        let value = T::of(0.5) * dot(x, gradient) + dot(x, qp.gradient) + qp.constant;
        axpy(gradient, T::one(), qp.gradient);
        value
    };
    run(&mut Minimization { method: &mut TrustRegion::new(set), objective })
}
