//! Making a stage's method for a problem.

use super::attempt::Then;
use super::run::Run;
use super::stage::{Maker, Stage};
use crate::error::{Error, Result, not_applicable};
use crate::hessian::{Definiteness, Proof, prove_definite_on};
use crate::kkt::{SparseLdlt, System};
use crate::linalg::vector::{axpy, dot};
use crate::linsolve::{Cg, Fredholm, SchurUpdated};
use crate::methods::{
    AugmentedLagrangian, Barrier, CoordinateDescent, DenseNewton, DualActiveSet, DualGradient,
    DualNewton, FaceNewton, InteriorPoint, Minimization, SemismoothNewton, TrustRegion, TwoPhase,
    WorkingSet,
};
use crate::problem::{Algorithm, Ending};
use crate::scalar::Scalar;
use crate::sets::{Affine, Bounds, polyhedral_set};

/// Calls `then` with the method, which may borrow from this frame and from the cache.
pub fn with_method<T: Scalar>(stage: &Stage<T>, run: &mut Run<T>, then: Then<T>) -> Result<()> {
    let mut is_made = false;
    let outcome = make(&stage.maker, run, &mut |run, method| {
        is_made = true;
        then(run, method)
    });
    if !is_made && outcome.as_ref().is_err_and(Error::is_refusal) {
        run.driver.report(name(&stage.maker), Ending::Refused);
    }
    outcome
}

fn name<T: Scalar>(maker: &Maker<T>) -> &'static str {
    match maker {
        Maker::Own(_) => "custom",
        Maker::InteriorPoint => Algorithm::InteriorPoint.name(),
        Maker::DualGradient => Algorithm::DualGradient.name(),
        Maker::SemismoothNewton => Algorithm::SemismoothNewton.name(),
        Maker::TwoPhase => Algorithm::TwoPhase.name(),
        Maker::WorkingSet => Algorithm::WorkingSet.name(),
        Maker::Barrier => Algorithm::Barrier.name(),
        Maker::IndefiniteInteriorPoint => Algorithm::InteriorPoint.name(),
        Maker::CoordinateDescent => CoordinateDescent::<T>::NAME,
        Maker::TrustRegion => Algorithm::TrustRegion.name(),
        Maker::AugmentedLagrangian(_) => Algorithm::AugmentedLagrangian.name(),
        Maker::DualActiveSet | Maker::ResumedDualActiveSet => DualActiveSet::<T>::NAME,
        Maker::DenseNewton => DenseNewton::<T>::NAME,
        Maker::DualNewton => DualNewton::<T>::NAME,
        Maker::FaceNewton => FaceNewton::<T>::NAME,
    }
}

fn make<T: Scalar>(maker: &Maker<T>, run: &mut Run<T>, then: Then<T>) -> Result<()> {
    let qp = run.qp;
    match maker {
        Maker::Own(make) => then(run, &mut *make(qp)?),
        Maker::InteriorPoint => then(run, &mut InteriorPoint::new(qp)?),
        Maker::DualGradient => then(run, &mut DualGradient::new(qp)?),
        Maker::SemismoothNewton => semismooth_newton(run, then),
        Maker::TwoPhase => {
            let set = polyhedral_set(qp.ensure_plain(name(maker))?.constraints.clone());
            then(
                run,
                &mut TwoPhase::new(qp.hessian, qp.gradient, set).face_solver(Cg::brief().jacobi()),
            )
        }
        Maker::WorkingSet => then(run, &mut WorkingSet::new(qp)?),
        Maker::Barrier => then(run, &mut Barrier::new(qp)?),
        Maker::IndefiniteInteriorPoint => then(run, &mut InteriorPoint::indefinite(qp)?),
        Maker::CoordinateDescent => then(run, &mut CoordinateDescent::new(qp)?),
        Maker::TrustRegion => trust_region(run, then),
        &Maker::AugmentedLagrangian(seconds) => {
            then(run, &mut AugmentedLagrangian::new(qp)?.to_beat(seconds))
        }
        Maker::DualActiveSet => then(run, &mut DualActiveSet::new(qp)?),
        Maker::ResumedDualActiveSet => {
            let mut method = run.cache.lend_dense(qp, run.driver.best().is_none())?;
            let outcome = then(run, &mut method);
            run.cache.take_back_dense(method, run.ending.is_solved());
            outcome
        }
        Maker::DenseNewton => then(run, &mut DenseNewton::new(qp, run.driver.limits().threads)?),
        Maker::DualNewton => then(run, &mut DualNewton::new(qp)?),
        Maker::FaceNewton => {
            let mut solver = run.cache.lend_face_solver(&qp.ensure_plain(name(maker))?)?;
            let outcome = then(run, &mut FaceNewton::new(qp, &mut *solver));
            run.cache.take_back_face_solver(solver);
            outcome
        }
    }
}

/// The factorization that proves H definite lends its ordering to the faces.
fn semismooth_newton<T: Scalar>(run: &mut Run<T>, then: Then<T>) -> Result<()> {
    let (qp, c) = (run.qp, run.qp.constraints);
    c.ensure_entries(Algorithm::SemismoothNewton.name())?;
    if c.row_count() > 0 {
        let reason = "it takes bounds only, and there are rows; use the interior-point method";
        return Err(not_applicable(Algorithm::SemismoothNewton.name(), reason));
    }
    let mut newton =
        SemismoothNewton::new(qp.hessian, qp.gradient, Bounds::new(c.dim(), &c.lower, &c.upper)?);
    let proof = prove_definite_on(qp.hessian, |j| c.lower[j] < c.upper[j])?;
    if !matches!(proof, Proof::None) {
        // Only the variables that can move bear on convexity.
        run.learn(Definiteness::Semidefinite);
        newton = newton.assume_definite();
    }
    if let (Proof::Factors(saddle), true) = (proof, run.driver.limits().backend.is_empty()) {
        let direct = Fredholm::ordered(System::new(saddle, Box::new(SparseLdlt::default())));
        newton = newton.face_solver(Box::new(SchurUpdated::new(direct).when_cheaper()) as _);
    }
    then(run, &mut newton)
}

fn trust_region<T: Scalar>(run: &mut Run<T>, then: Then<T>) -> Result<()> {
    let qp = run.qp;
    qp.constraints.ensure_entries(Algorithm::TrustRegion.name())?;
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
    then(run, &mut Minimization { method: &mut TrustRegion::new(set), objective })
}
