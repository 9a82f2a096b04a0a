//! What is known of the curvature of H, and the status that it gives to a stationary point.

use super::Meter;
use super::saddles::{find_saddle, is_convex_on};
use crate::error::{Error, Result};
use crate::hessian::probe::{Bending, read_entries};
use crate::hessian::{Definiteness, HessianOp, Rounding, is_explicit, is_nearly_convex};
use crate::linalg::vector::zeros;
use crate::problem::{Penalty, QpRef, Shortfall, Status};
use crate::scalar::Scalar;
use crate::sets::Face;

/// Negative curvature contradicts a claim of convexity beyond this share of its terms. Less may come from entries that were
/// written with five or six decimals, which is what such a claim is often for.
const CONTRADICTION: f64 = 1e-4;

/// What has been learnt of one H.
#[derive(Default)]
pub(crate) struct Curvature {
    /// Whether a method has met negative curvature that contradicts a claim of convexity.
    is_bent: bool,
    is_doubted: bool,
    /// Once it is known: whether only rounding makes H indefinite.
    rounding: Option<Option<Rounding>>,
}

/// What the curvature makes of a stationary point. A saddle has no status.
#[derive(Default)]
pub(super) struct Shape<T> {
    pub status: Option<Status>,
    pub saddle: Option<Shortfall>,
    /// A feasible direction of negative curvature, which may be a ray, and a lower point along it.
    pub direction: Vec<T>,
    pub way_down: Option<Vec<T>>,
}

impl Curvature {
    /// Tries a claim that H is convex on a direction in which it may bend down.
    pub(super) fn meet<T: Scalar>(
        &mut self,
        hessian: &dyn HessianOp<T>,
        claim: Definiteness,
        direction: &[T],
    ) {
        self.is_bent |= self.trust(claim).is_convex()
            && !direction.is_empty()
            && Bending::along(hessian, direction).is_below(CONTRADICTION);
    }

    /// To be called when a method could not factorize an H that is only claimed to be convex. It may be merely singular, which
    /// one more factorization tells. Gives what is then known.
    pub fn doubt<T: Scalar>(&mut self, qp: &QpRef<T>) -> Definiteness {
        let (h, shift) = (qp.hessian, T::of(CONTRADICTION * (qp.dim() as f64).sqrt()));
        let is_claim =
            qp.definiteness.is_convex() && !h.definiteness().is_convex() && is_explicit(h);
        if is_claim && !std::mem::replace(&mut self.is_doubted, true) {
            self.is_bent |= matches!(is_nearly_convex(h, shift, qp.context), Ok(false));
        }
        self.trust(qp.definiteness)
    }

    /// A claim of convexity stands until it is contradicted.
    pub(super) fn trust(&self, claim: Definiteness) -> Definiteness {
        if self.is_bent && claim.is_convex() { Definiteness::Indefinite } else { claim }
    }

    /// The negative curvature of an H that has been found indefinite by rounding alone.
    pub(super) fn of_rounding(&self) -> Option<f64> {
        self.rounding.flatten().map(|rounding| rounding.curvature)
    }

    pub(super) fn look_for_rounding<T: Scalar>(&mut self, qp: &QpRef<T>) -> Result<()> {
        let is_due = qp.definiteness == Definiteness::Indefinite && is_explicit(qp.hessian);
        if is_due && self.rounding.is_none() {
            self.rounding = Some(match Rounding::of(qp.hessian, qp.context) {
                Err(Error::TooLarge { .. }) => None,
                found => found?,
            });
        }
        Ok(())
    }

    /// `face` gives the constraints that x meets, and those among them that have no multiplier.
    pub(super) fn examine<T: Scalar>(
        &mut self,
        qp: &QpRef<T>,
        x: &[T],
        face: impl FnOnce() -> (Face, Vec<usize>),
    ) -> Result<Shape<T>> {
        let with = |status| Shape { status: Some(status), ..Shape::default() };
        let (known, is_explicit) =
            (self.trust(qp.verified()?.definiteness), is_explicit(qp.hessian));
        if known.is_convex() {
            return Ok(with(Status::Optimal));
        }
        let read = if is_explicit { None } else { read_entries(qp.hessian)? };
        let has_entries = (is_explicit || read.is_some()) && qp.constraints.has_explicit_rows();
        if known == Definiteness::Undecided || !has_entries {
            return Ok(with(Status::Stationary));
        }
        self.look_for_rounding(&QpRef { definiteness: Definiteness::Indefinite, ..*qp })?;
        let (qp, (face, weak)) =
            (&QpRef { hessian: read.as_ref().map_or(qp.hessian, |h| h), ..*qp }, face());
        let found = match self.rounding.flatten().map(|rounding| rounding.negatives) {
            // Curvature that is only noise is not followed.
            Some(negatives) => is_convex_on(qp, &face, &weak, negatives).map(|is_convex| {
                with(if is_convex { Status::LocallyOptimal } else { Status::Stationary })
            }),
            None => search(qp, x, &face, &weak),
        };
        match found {
            Err(Error::TooLarge { .. }) => Ok(with(Status::Stationary)),
            // An operator is not sure to be the matrix that its products suggest. They can only lead on.
            Ok(shape) if !is_explicit && shape.way_down.is_none() => Ok(with(Status::Stationary)),
            found => found,
        }
    }
}

fn search<T: Scalar>(qp: &QpRef<T>, x: &[T], face: &Face, weak: &[usize]) -> Result<Shape<T>> {
    let minimizer = Shape { status: Some(Status::LocallyOptimal), ..Shape::default() };
    let Some(saddle) = find_saddle(qp, face, weak)? else { return Ok(minimizer) };
    let way_down = saddle.way_down(qp, x);
    // Neither a spring nor the tie between rows under ℓ∞ is part of the face, and either may outweigh the curvature.
    if matches!(qp.penalty, Some(Penalty::L2(_) | Penalty::LInfinity(_))) {
        let objective = |x: &[T]| {
            Meter::default().measure(qp, x, &zeros(qp.shape().1), &zeros(x.len())).objective
        };
        let is_lower = |point: &Vec<T>| objective(point) < objective(x);
        if !way_down.as_ref().is_some_and(is_lower) {
            return Ok(Shape { status: Some(Status::Stationary), ..Shape::default() });
        }
    }
    // Across a constraint whose multiplier is merely small, the way may end before it leads down.
    if way_down.is_none() && saddle.face != *face {
        return Ok(minimizer);
    }
    let shortfall = saddle.shortfall();
    Ok(Shape { status: None, saddle: Some(shortfall), direction: saddle.direction, way_down })
}
