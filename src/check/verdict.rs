//! The one place where an answer gets its status.

use super::Meter;
use super::conditions::{Grade, Measured};
use super::curvature::{Curvature, Shape};
use super::curved::Tangent;
use super::observed::Observed;
use super::plain_sums::PlainSums;
use super::proofs::{prove_infeasible, prove_unbounded};
use super::rule::{Rule, Worst};
use super::saddles::below_saddle;
use super::sizes::{Block, Sizes};
use super::units::Units;
use crate::error::{Error, Result};
use crate::hessian::probe::ProductSizes;
use crate::hessian::{Definiteness, is_explicit};
use crate::linalg::vector::{assign, vectorized};
use crate::problem::{
    Candidate, Certificate, Condition, Limits, OverSet, Piece, Problem, QpRef, Solution, Standard,
    Status,
};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};
use std::iter::zip;

/// What the check has found, besides the status.
pub(crate) struct Verdict<T> {
    /// The worst error, as a multiple of what is allowed.
    pub excess: f64,
    /// Whether the point meets the constraints within tolerance, or to the rounding of their terms.
    pub is_feasible: bool,
    /// A lower point, if this one is a saddle.
    pub way_down: Option<Vec<T>>,
}

impl<T> Verdict<T> {
    /// Of a point that has been measured at most.
    pub fn undecided(excess: f64) -> Self {
        Self { excess, is_feasible: false, way_down: None }
    }
}

/// Checks candidates against the user's unscaled data. All that it sees must be for one problem.
#[derive(Default)]
pub(crate) struct Checker<T> {
    pub units: Units<T>,
    pub observed: Observed,
    pub curvature: Curvature,
    /// Whether the curvature is left unexamined where H is known to be indefinite.
    pub is_first_order: bool,
    /// Whether to try plain sums first. That pays where nearly every candidate is exact, as in a re-solve.
    tries_plain_sums: bool,
    /// Whether a point has met the constraints exactly, which refutes any proof that none can.
    has_witness: bool,
    plain_sums: PlainSums<T>,
    meter: Meter<T>,
    blocks: Vec<Block>,
    probes: ProductSizes<T>,
}

impl<T: Scalar> Checker<T> {
    /// To be called before another solve with the same H and A.
    pub fn restart(&mut self) {
        (self.tries_plain_sums, self.has_witness) = (true, false);
        self.units.forget_vectors();
    }

    /// To be called when H or A has changed.
    pub fn forget_matrices(&mut self) {
        self.units.forget();
        self.plain_sums.forget();
        self.curvature = Curvature::default();
    }

    /// Takes the memory that later checks may need, though the last did not.
    pub fn reserve(&mut self, shape: (usize, usize)) {
        self.plain_sums.reserve(shape);
        self.meter.reserve(shape.0);
        self.units.reserve(shape.0 + shape.1);
        self.blocks.clear();
        self.blocks.reserve(self.units.levels.capacity());
    }

    /// Writes the candidate into `out` with its measures and its status, which is `Stalled` unless
    /// it is a solution or a proof. x is first moved into its bounds.
    pub fn check(
        &mut self,
        problem: Problem<T>,
        candidate: &Candidate<T>,
        limits: &Limits,
        out: &mut Solution<T>,
    ) -> Result<Verdict<T>> {
        let (standard, context) = (limits.standard(), limits.context());
        candidate.ensure_shape(problem.shape())?;
        assign(&mut out.x, &candidate.x);
        assign(&mut out.y, &candidate.y);
        assign(&mut out.z, &candidate.z);
        (out.status, out.certificate, out.shortfall) = (Status::Stalled, None, None);
        out.misses.clear();
        let (rule, mut way_down) = (Rule::new::<T>(standard), None);
        let Grade { worst, is_feasible } = match problem {
            Problem::Quadratic(qp) => {
                let qp = &QpRef { context, ..qp.recalled() };
                match qp.constraints.set() {
                    Some(mut set) => {
                        self.over_set(qp, &mut set, candidate, rule, (out, &mut way_down))?
                    }
                    None => {
                        qp.constraints.clip(&mut out.x);
                        qp.l1.inspect(|_| self.units.forget_levels());
                        on_piece(qp, out, |piece, out| {
                            self.examine([qp, piece], candidate, rule, (out, &mut way_down))
                        })?
                    }
                }
            }
            Problem::OverSet(OverSet { hessian, gradient, set }) => {
                let none = Constraints::none(0);
                let qp = &QpRef { context, ..QpRef::of(hessian, gradient, &none) };
                self.over_set(qp, set, candidate, rule, (out, &mut way_down))?
            }
            Problem::Fit(problem) => {
                let grade = problem.grade(&mut self.meter, rule, out);
                out.status = if grade.worst.is_met() { Status::Optimal } else { Status::Stalled };
                grade
            }
            Problem::Smooth(problem) => {
                let grade = problem.grade(
                    &mut self.meter,
                    &mut self.observed,
                    (rule, &candidate.dual_ray),
                    out,
                )?;
                out.status = if grade.worst.is_met() { Status::Stationary } else { out.status };
                grade
            }
            Problem::QuadraticRows(qp) => {
                self.on_tangents(&QpRef { context, ..qp }, candidate, rule, (out, &mut way_down))?
            }
        };
        out.shortfall = out.shortfall.or(worst.shortfall).filter(|_| !out.status.is_conclusive());
        out.rounding_curvature = self.curvature.of_rounding();
        // Of two answers the better is nearer to its face, which the norms do not show beside a larger block.
        let excess = match worst.is_met() {
            true => (out.measures.excess(standard.tolerances) + worst.slackness).min(1.0),
            false => worst.excess,
        };
        Ok(Verdict { excess, is_feasible, way_down })
    }

    /// Judges a point as a solution of its tangent program, whose rays are none of the whole problem's.
    fn on_tangents(
        &mut self,
        qp: &QpRef<T>,
        candidate: &Candidate<T>,
        rule: Rule,
        (out, way_down): (&mut Solution<T>, &mut Option<Vec<T>>),
    ) -> Result<Grade> {
        qp.constraints.clip(&mut out.x);
        let tangent = match Tangent::at(qp, &out.x, &out.y) {
            Err(Error::NotFinite { .. }) => {
                let mut worst = Worst::default();
                worst.include(Condition::Gap, f64::NAN, 0.0);
                return Ok(Grade { worst, is_feasible: false });
            }
            tangent => tangent?,
        };
        let (whole, weights, mut misses) = (&tangent.view(qp), &candidate.dual_ray, None);
        self.forget_matrices();
        let grade = on_piece(whole, out, |piece, out| -> Result<Grade> {
            let grade =
                self.examine([whole, piece], &Candidate::default(), rule, (out, way_down))?;
            if !grade.is_feasible && !weights.is_empty() {
                let measured = Measured::new(piece, out, (&self.meter, &mut self.probes), rule);
                misses = measured.least_misses(
                    weights,
                    &Sizes::new(&self.units, Some(&measured), &mut self.blocks),
                );
            }
            Ok(grade)
        })?;
        if let Some(Certificate::Unbounded { direction }) = out.certificate.take() {
            (out.status, *way_down) = (
                Status::Stalled,
                way_down.take().or(Some(zip(&out.x, direction).map(|(&x, d)| x + d).collect())),
            );
        }
        if !grade.is_feasible && !weights.is_empty() {
            out.certificate = tangent.prove_infeasible(qp, &out.x, weights, !rule.follows_data)?;
            match (&out.certificate, misses) {
                (Some(_), _) => out.status = Status::Infeasible,
                (None, Some(misses)) => {
                    (out.status, out.misses) = (Status::LocallyInfeasible, misses)
                }
                (None, None) => {}
            }
        }
        Ok(grade)
    }

    /// Without the set's faces, a minimizer is known only if H is convex, and a saddle only if a short step leads down.
    fn over_set(
        &mut self,
        qp: &QpRef<T>,
        set: &mut dyn FeasibleSet<T>,
        candidate: &Candidate<T>,
        rule: Rule,
        (out, way_down): (&mut Solution<T>, &mut Option<Vec<T>>),
    ) -> Result<Grade> {
        let mut problem = OverSet { hessian: qp.hessian, gradient: qp.gradient, set };
        let grade = problem.grade(&mut self.meter, &mut self.observed, &rule, out)?;
        out.measures.objective += qp.constant.wide();
        out.objective = T::of(out.measures.objective);
        self.curvature.meet(qp.hessian, qp.definiteness, &candidate.bend);
        if grade.worst.is_met() {
            let known = self.curvature.trust(qp.verified()?.definiteness);
            if known == Definiteness::Indefinite && is_explicit(qp.hessian) {
                (out.shortfall, *way_down) = below_saddle(qp, set, &out.x)?.unzip();
            }
            let status = if known.is_convex() { Status::Optimal } else { Status::Stationary };
            out.status = if way_down.is_none() { status } else { Status::Stalled };
        }
        Ok(grade)
    }

    /// The size of x that a point is judged at, in each block of the problem's own units.
    pub fn sizes_at(&mut self, qp: &QpRef<T>, point: &Solution<T>, standard: Standard) -> Vec<f64> {
        qp.l1.inspect(|_| self.units.forget_levels());
        on_piece(qp, &mut point.clone(), |qp, point| {
            self.meter.measure(qp, &point.x, &point.y, &point.z);
            self.units.fit(qp, false);
            let measured =
                Measured::new(qp, point, (&self.meter, &mut self.probes), Rule::new::<T>(standard));
            Sizes::new(&self.units, Some(&measured), &mut self.blocks);
        });
        self.blocks.iter().map(|block| block.primal).collect()
    }

    /// A solution if the point is one of its piece `qp`, and otherwise a proof if a ray leads to one for the `whole` problem.
    fn examine(
        &mut self,
        [whole, qp]: [&QpRef<T>; 2],
        candidate: &Candidate<T>,
        rule: Rule,
        (out, way_down): (&mut Solution<T>, &mut Option<Vec<T>>),
    ) -> Result<Grade> {
        self.curvature.meet(qp.hessian, qp.definiteness, &candidate.bend);
        if let Some(grade) = self.pass_by_plain_sums(qp, rule, out) {
            out.status = Status::Optimal;
            return Ok(grade);
        }
        out.measures = self.meter.measure(qp, &out.x, &out.y, &out.z);
        out.objective = T::of(out.measures.objective);
        if self.meter.bends_down(&out.measures) {
            self.curvature.meet(qp.hessian, qp.definiteness, &out.x);
        }
        let qp = &QpRef { definiteness: self.curvature.trust(qp.definiteness), ..*qp };
        self.has_witness |= out.measures.primal.value == 0.0 && qp.constraints.has_explicit_rows();
        let mut misses = std::mem::take(&mut out.misses);
        let measured = Measured::new(qp, out, (&self.meter, &mut self.probes), rule);
        let grade = grade(&measured, &mut self.units, &mut self.blocks);
        if qp.penalty.is_some() {
            self.units.fit(qp, !rule.follows_data);
            measured.write_misses(
                &Sizes::new(&self.units, Some(&measured), &mut self.blocks),
                &mut misses,
            );
        }

        let mut shape = Shape::default();
        if grade.worst.is_met()
            && self.is_first_order
            && qp.definiteness == Definiteness::Indefinite
        {
            shape.status = Some(Status::Stationary);
        } else if grade.worst.is_met() {
            let face = || {
                self.units.fit(qp, !rule.follows_data);
                measured.face(&Sizes::new(&self.units, Some(&measured), &mut self.blocks))
            };
            shape = self.curvature.examine(qp, &out.x, face)?;
        }
        let (mut status, mut certificate) = (shape.status, None);

        if status.is_none() && !self.has_witness && !candidate.dual_ray.is_empty() {
            certificate = prove_infeasible(
                &whole.hard_constraints(),
                &candidate.dual_ray,
                !rule.follows_data,
                qp.context,
            )?;
            status = certificate.as_ref().map(|_| Status::Infeasible);
        }
        for ray in [&candidate.primal_ray, &shape.direction] {
            if status.is_some() || ray.is_empty() {
                continue;
            }
            self.units.fit(qp, !rule.follows_data);
            let of_data = Sizes::new(&self.units, None, &mut self.blocks);
            if measured.is_origin(&of_data) {
                let whole = &QpRef { definiteness: qp.definiteness, ..*whole };
                certificate = prove_unbounded(whole, (&out.x, ray), !rule.follows_data)?;
                status = certificate.as_ref().map(|_| Status::Unbounded);
            }
        }
        if status == Some(Status::Unbounded) {
            self.curvature.look_for_rounding(qp)?;
        }
        (out.status, out.certificate) = (status.unwrap_or(Status::Stalled), certificate);
        (out.shortfall, out.misses, *way_down) = (shape.saddle, misses, shape.way_down);
        Ok(grade)
    }

    /// The grade of a convex problem's solution, if plain sums are enough to show that it is one.
    fn pass_by_plain_sums(
        &mut self,
        qp: &QpRef<T>,
        rule: Rule,
        out: &mut Solution<T>,
    ) -> Option<Grade> {
        if !self.tries_plain_sums
            || !self.curvature.trust(qp.definiteness).is_convex()
            || rule.relative > 0.25
        {
            return None;
        }
        out.measures = vectorized(
            #[inline(always)]
            || self.plain_sums.measure(qp, [&out.x, &out.y, &out.z], &mut self.meter),
        )
        .filter(|measures| !self.meter.bends_down(measures))?;
        out.objective = T::of(out.measures.objective);
        let measured = Measured::new(qp, out, (&self.meter, &mut self.probes), rule);
        Some(grade(&measured, &mut self.units, &mut self.blocks))
            .filter(|grade| grade.worst.is_met())
    }
}

/// Lets `judge` measure a point in the terms of its [`Piece`], if the problem has an ℓ1 term.
#[inline(always)]
pub(super) fn on_piece<T: Scalar, R>(
    qp: &QpRef<T>,
    point: &mut Solution<T>,
    judge: impl FnOnce(&QpRef<T>, &mut Solution<T>) -> R,
) -> R {
    let mut piece = qp.l1.map(|l1| Piece::at(qp, l1, &point.x, &point.z));
    piece.iter_mut().for_each(|piece| std::mem::swap(&mut piece.z, &mut point.z));
    let outcome = judge(&piece.as_ref().map_or(*qp, |piece| piece.view(qp)), point);
    if let Some(piece) = piece {
        point.measures.objective += piece.offset;
        (point.z, point.objective) = (piece.z, T::of(point.measures.objective));
    }
    outcome
}

/// Holds a point to the first-order conditions. The data is sized in the units that the tolerances are meant in.
fn grade<T: Scalar>(point: &Measured<T>, units: &mut Units<T>, blocks: &mut Vec<Block>) -> Grade {
    if point.is_within_absolute() {
        return Grade { worst: Worst::default(), is_feasible: true };
    }
    units.fit(point.qp, !point.rule.follows_data);
    point.grade(&Sizes::new(units, Some(point), blocks))
}
