//! The one place where an answer gets its status.

use super::accuracy::{Grade, Measured, Workspace};
use super::certificate::{Proof, prove_infeasible, prove_unbounded};
use super::curvature::{definiteness, find_saddle, is_convex_on};
use super::error_scales::{Balanced, Gauge, Nominal};
use super::observed::Observed;
use super::over_set::{Split, add_narrow_part};
use super::plain_sums::PlainSums;
use super::shortfall::Worst;
use super::standard::Standard;
use super::units::Units;
use super::{
    Candidate, Certificate, Condition, Meter, OverSet, Problem, QpRef, Shortfall, Solution, Status,
};
use crate::error::{Error, Result, ensure_size};
use crate::hessian::probe::{product_sizes, read_entries};
use crate::hessian::{Definiteness, Rounding, is_explicit, verify_definiteness};
use crate::linalg::vector::{assign, norm_inf, vectorized};
use crate::scalar::Scalar;
use crate::sets::Face;

/// What the check has found, besides the status.
pub(crate) struct Verdict<T> {
    /// The worst error, as a multiple of what is allowed.
    pub excess: f64,
    /// A conclusion that holds in the problem's own units but not in the user's, where it may be out of
    /// reach. It stands if nothing better is found.
    pub provisional: Option<(Status, Option<Certificate<T>>)>,
    /// A lower point, if this one is a saddle.
    pub way_down: Option<Vec<T>>,
    /// For a smooth objective: whether the point is within tolerance in the user's units, and whether a
    /// probe of the gradient could show more.
    pub in_given_units: bool,
    pub could_probe: bool,
}

impl<T> Verdict<T> {
    /// Of a point that has been measured at most.
    pub fn undecided(excess: f64) -> Self {
        Self {
            excess,
            provisional: None,
            way_down: None,
            in_given_units: false,
            could_probe: false,
        }
    }
}

/// Checks candidates against the user's unscaled data. All that it sees must be for one problem.
#[derive(Default)]
pub(crate) struct Checker<T> {
    pub units: Units<T>,
    pub observed: Observed,
    /// Whether to try plain sums first. That pays where nearly every candidate is exact, as in a re-solve.
    pub tries_plain_sums: bool,
    plain_sums: PlainSums<T>,
    /// Once it is known: whether only rounding makes H indefinite.
    rounding: Option<Option<Rounding>>,
    meter: Meter<T>,
    gauges: Vec<[Gauge; 2]>,
    workspace: Workspace<T>,
}

/// A status, with its proof if it needs one.
struct Conclusion<T> {
    status: Status,
    certificate: Option<Certificate<T>>,
    provisional: bool,
}

impl<T> Conclusion<T> {
    fn solved(status: Status, grade: &Grade) -> Self {
        Self { status, certificate: None, provisional: !grade.worst.is_met() }
    }

    /// `decisive` says whether all else that the proof rests on holds in the user's units.
    fn proven(proof: Proof<T>, decisive: bool, standard: Standard) -> Option<Self> {
        let status = match proof.certificate {
            Certificate::Infeasible { .. } => Status::Infeasible,
            Certificate::Unbounded { .. } => Status::Unbounded,
        };
        let provisional = !(proof.decisive && decisive);
        let conclusion = Self { status, certificate: Some(proof.certificate), provisional };
        (standard.follows_data || !provisional).then_some(conclusion)
    }
}

/// What is known of a candidate.
struct Findings<T> {
    grade: Grade,
    conclusion: Option<Conclusion<T>>,
    saddle: Option<Shortfall>,
    way_down: Option<Vec<T>>,
}

impl<T> Findings<T> {
    /// Without the faces, a point within tolerance has this status.
    fn of_first_order(grade: Grade, status: Status) -> Self {
        let conclusion = grade.is_acceptable().then(|| Conclusion::solved(status, &grade));
        Self { grade, conclusion, saddle: None, way_down: None }
    }
}

impl<T: Scalar> Checker<T> {
    /// To be called when H or A has changed.
    pub fn forget_matrices(&mut self) {
        self.units.forget();
        self.plain_sums.forget();
        self.rounding = None;
    }

    /// Takes the memory that later checks may need, though the last did not.
    pub fn reserve(&mut self, shape: (usize, usize)) {
        self.plain_sums.reserve(shape);
        self.workspace.reserve(self.units.levels.len().max(1));
    }

    /// Writes the candidate into `out` with its measures and its status, which is `Stalled` unless
    /// it is a solution or a proof. x is first moved into its bounds.
    pub fn check(
        &mut self,
        problem: Problem<T>,
        candidate: &Candidate<T>,
        standard: Standard,
        out: &mut Solution<T>,
    ) -> Result<Verdict<T>> {
        candidate.ensure_shape(problem.shape())?;
        assign(&mut out.x, &candidate.x);
        assign(&mut out.y, &candidate.y);
        assign(&mut out.z, &candidate.z);
        let Findings { grade, conclusion, saddle, way_down } = match problem {
            Problem::Quadratic(qp) => self.examine(&qp, candidate, standard, out)?,
            Problem::OverSet(problem) => self.examine_over_set(problem, standard, out)?,
            Problem::Smooth(problem) => {
                let grade = problem.grade(&mut self.meter, &mut self.observed, standard, out)?;
                Findings::of_first_order(grade, Status::Stationary)
            }
        };
        (out.status, out.certificate) = (Status::Stalled, None);
        out.shortfall = saddle.or(grade.worst.shortfall);
        out.rounding_curvature = self.rounding.flatten().map(|rounding| rounding.curvature);
        let mut provisional = None;
        match conclusion {
            Some(found) if found.provisional => {
                provisional = Some((found.status, found.certificate))
            }
            Some(found) => {
                (out.status, out.certificate, out.shortfall) =
                    (found.status, found.certificate, None)
            }
            None => {}
        }
        let excess = match grade.worst.is_met() {
            true => out.measures.excess(standard.tolerances).min(1.0),
            false => grade.worst.excess,
        };
        let Grade { in_given_units, could_probe, .. } = grade;
        Ok(Verdict { excess, provisional, way_down, in_given_units, could_probe })
    }

    fn examine(
        &mut self,
        qp: &QpRef<T>,
        candidate: &Candidate<T>,
        standard: Standard,
        out: &mut Solution<T>,
    ) -> Result<Findings<T>> {
        qp.constraints.clip(&mut out.x);
        if standard.follows_data {
            self.units.fit(qp);
        }
        if let Some(grade) = self.pass_by_plain_sums(qp, standard, out) {
            return Ok(Findings::of_first_order(grade, Status::Optimal));
        }
        out.measures = self.meter.measure(qp, &out.x, &out.y, &out.z);
        out.objective = T::of(out.measures.objective);
        let mut measured = Measured::new(qp, out, &self.meter, standard, &mut self.workspace);
        let (grade, nominal, own) = grade(&mut measured, &self.units, &mut self.gauges);

        let mut findings = Findings { grade, conclusion: None, saddle: None, way_down: None };
        let mut bent_ray = Vec::new();
        if findings.grade.is_acceptable() {
            let known = definiteness(qp)?;
            let convex = known.is_convex();
            let explicit = is_explicit(qp.hessian);
            let read = if convex || explicit { None } else { read_entries(qp.hessian)? };
            let mut is_examined = !convex
                && known != Definiteness::Undecided
                && (explicit || read.is_some())
                && qp.constraints.has_explicit_rows();
            if is_examined {
                let (face, weak) = match &own {
                    Some(own) => measured.face(&nominal, own),
                    None => measured.face(&nominal, &nominal),
                };
                let qp = QpRef { hessian: read.as_ref().map_or(qp.hessian, |h| h), ..*qp };
                let outcome =
                    match if explicit { find_rounding(&mut self.rounding, &qp)? } else { None } {
                        // Curvature that is only noise is not followed.
                        Some(rounding) => is_convex_on(&qp, &face, &weak, rounding.negatives)
                            .map(|is_convex| is_examined = is_convex),
                        None => findings
                            .look_for_saddle(&qp, &out.x, &face, &weak)
                            .map(|ray| bent_ray = ray),
                    };
                match outcome {
                    Err(Error::TooLarge { .. }) => is_examined = false,
                    outcome => outcome?,
                }
            }
            // An operator is not sure to be the matrix that its products suggest. They can only lead on.
            findings.saddle = findings.saddle.filter(|_| explicit || findings.way_down.is_some());
            let status = match () {
                () if convex => Status::Optimal,
                () if explicit && is_examined => Status::LocallyOptimal,
                () => Status::Stationary,
            };
            findings.conclusion =
                findings.saddle.is_none().then(|| Conclusion::solved(status, &findings.grade));
        }
        if findings.conclusion.as_ref().is_some_and(|found| !found.provisional) {
            return Ok(findings);
        }

        let mut proven = None;
        if !candidate.dual_ray.is_empty() && qp.penalty.is_none() {
            let proof = prove_infeasible(qp.constraints, &candidate.dual_ray)?;
            proven = proof.and_then(|proof| Conclusion::proven(proof, true, standard));
        }
        for ray in [&candidate.primal_ray, &bent_ray].into_iter().filter(|ray| !ray.is_empty()) {
            let mut of_data = Nominal { ..nominal };
            of_data.measures.primal.scale = qp.constraints.least_size().wide();
            let feasible = measured.worst_violation_on_ray(&of_data).is_met();
            let feasible_in_own_units = match standard.follows_data {
                true => {
                    let own =
                        Balanced::new(&self.units, None, (standard, feasible), &mut self.gauges);
                    measured.worst_violation_on_ray(&own).is_met()
                }
                false => feasible,
            };
            if feasible_in_own_units && proven.is_none() {
                let proof = prove_unbounded(qp, &out.x, ray)?;
                proven = proof.and_then(|proof| Conclusion::proven(proof, feasible, standard));
                if proven.is_some()
                    && qp.definiteness == Definiteness::Indefinite
                    && is_explicit(qp.hessian)
                {
                    find_rounding(&mut self.rounding, qp)?;
                }
            }
        }
        findings.conclusion = proven.or(findings.conclusion);
        Ok(findings)
    }

    /// The grade of a convex problem's solution, if plain sums are enough to show that it is one.
    fn pass_by_plain_sums(
        &mut self,
        qp: &QpRef<T>,
        standard: Standard,
        out: &mut Solution<T>,
    ) -> Option<Grade> {
        if !self.tries_plain_sums
            || !qp.definiteness.is_convex()
            || standard.tolerances.relative > 0.25
        {
            return None;
        }
        out.measures = vectorized(
            #[inline(always)]
            || self.plain_sums.measure(qp, [&out.x, &out.y, &out.z], &mut self.meter),
        )?;
        out.objective = T::of(out.measures.objective);
        let mut measured = Measured::new(qp, out, &self.meter, standard, &mut self.workspace);
        Some(grade(&mut measured, &self.units, &mut self.gauges).0)
            .filter(|grade| grade.worst.is_met())
    }

    /// Without the set's faces, curvature is known only if H is convex.
    fn examine_over_set(
        &mut self,
        mut problem: OverSet<T>,
        standard: Standard,
        out: &mut Solution<T>,
    ) -> Result<Findings<T>> {
        ensure_size("the length of the gradient", out.x.len(), problem.gradient.len())?;
        let (mut gradient, residual) = (Vec::new(), &mut self.meter.stationarity);
        let point = (&out.x[..], T::of(self.observed.size_of_x()));
        let (measures, furthest) = problem.measure(point, &mut gradient, &mut out.z, residual)?;
        (out.measures, out.objective) = (measures, T::of(measures.objective));
        self.observed.observe(&out.x, &gradient);
        add_narrow_part(problem.set, point, &gradient, residual)?;

        let split =
            Split { gradient: &gradient, z: &out.z, residual, furthest, measures, standard };
        let (absolute, relative) = (standard.tolerances.absolute, standard.tolerances.relative);
        let terms = product_sizes(problem.hessian, &out.x);
        let floor = |floor: f64| {
            let (terms, linear) = (&terms, problem.gradient);
            move |j: usize| {
                let size = (terms[j] + linear[j].abs()).wide();
                floor + relative * size.min(measures.dual.scale) + standard.rounding::<T>() * size
            }
        };
        let (size, share) = (self.observed.size_of_x(), standard.floor_share());
        let own = |level: f64, slack: f64| {
            let floor = |j| floor(share * level)(j) + slack * split.slack(j);
            split.worst(relative * size, floor, share * level * size)
        };
        let earlier = norm_inf(&self.observed.largest_gradient);
        let grade = Grade::new(
            standard,
            split.worst(absolute, floor(absolute), absolute),
            own(measures.dual.scale.max(earlier), 0.0),
            own(measures.dual.scale, 1.0).is_met(),
        );
        let convex = grade.is_acceptable() && verify_definiteness(problem.hessian)?.is_convex();
        Ok(Findings::of_first_order(
            grade,
            if convex { Status::Optimal } else { Status::Stationary },
        ))
    }
}

/// Whether an explicit H that is not convex is so by rounding alone. `known` keeps the answer.
fn find_rounding<T: Scalar>(
    known: &mut Option<Option<Rounding>>,
    qp: &QpRef<T>,
) -> Result<Option<Rounding>> {
    if known.is_none() {
        *known = Some(match Rounding::of(qp.hessian) {
            Err(Error::TooLarge { .. }) => None,
            found => found?,
        });
    }
    Ok(known.flatten())
}

/// Holds a point to the first-order conditions. Also gives the scales in the user's units and, by default, in the
/// problem's own.
fn grade<'a, T: Scalar>(
    measured: &mut Measured<T>,
    units: &'a Units<T>,
    gauges: &'a mut Vec<[Gauge; 2]>,
) -> (Grade, Nominal, Option<Balanced<'a, T>>) {
    let Measured { point, meter, standard, .. } = *measured;
    let nominal = Nominal { absolute: standard.tolerances.absolute, measures: point.measures };
    let residuals = match measured.is_within_absolute() {
        true => Worst::default(),
        false => measured.worst_residual(&nominal),
    };
    let in_given_units =
        residuals.or(measured.worst_product(&nominal)).or(measured.worst_beside_offset(&nominal));
    let own = standard.follows_data.then(|| {
        Balanced::new(units, Some((&point.x, meter)), (standard, residuals.is_met()), gauges)
    });
    let own_worst = own.as_ref().map_or_else(Worst::default, |own| measured.worst(own));
    (Grade::new(standard, in_given_units, own_worst, own_worst.is_met()), nominal, own)
}

impl<T: Scalar> Findings<T> {
    /// Records a saddle and the way down from it. Gives its direction, which may be a ray.
    fn look_for_saddle(
        &mut self,
        qp: &QpRef<T>,
        x: &[T],
        face: &Face,
        weak: &[usize],
    ) -> Result<Vec<T>> {
        let Some(saddle) = find_saddle(qp, face, weak)? else { return Ok(Vec::new()) };
        self.way_down = saddle.way_down(qp, x);
        // Across a constraint whose multiplier is merely small, the way may end before it leads down.
        if self.way_down.is_some() || saddle.face == *face {
            let error = -saddle.curvature;
            self.saddle = Some(Shortfall {
                condition: Condition::Curvature,
                error,
                allowed: 0.0,
                suspect: None,
            });
        }
        Ok(saddle.direction)
    }
}
