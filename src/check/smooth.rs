//! The check of a point of a smooth objective.

use super::Meter;
use super::conditions::{Gauges, Grade, Measured};
use super::observed::Observed;
use super::over_set::{add_narrow_part, grade_split, split_by_projection};
use super::rule::{Gauge, Rule};
use super::verdict::on_piece;
use crate::error::{Result, ensure_size};
use crate::hessian::FnHessian;
use crate::hessian::probe::ProductSizes;
use crate::linalg::vector::{assign, at_least, dot, larger, norm_inf};
use crate::problem::{
    Condition, Evaluation, Linearization, Measures, QpRef, Region, Residual, Smooth, Solution,
    Status,
};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::zip;

/// A variable is coming to rest once its step is below this share of its size.
const RESTING: f64 = 0.03;

impl<T: Scalar> Smooth<'_, T> {
    /// Measures the point as a solution of the problem linearized there. There is no dual function,
    /// so the gap is complementarity alone. If the `weights` of the rows show a least violation, that is the status.
    pub(super) fn grade(
        self,
        meter: &mut Meter<T>,
        observed: &mut Observed,
        (rule, weights): (Rule, &[T]),
        out: &mut Solution<T>,
    ) -> Result<Grade> {
        let (x, gradient) = (self.point.x(), self.point.gradient());
        ensure_size("the length of the evaluated point", out.x.len(), x.len())?;
        assign(&mut out.x, x);
        observed.follow(self.point, rule.relative);
        let mut seen = Seen::new(observed, self.point, &rule);
        let l1 = self.region.l1();
        let curved = if let Region::Curved(rows, _) = self.region { Some(rows) } else { None };
        let mut grade = match self.region {
            Region::Linear(c)
            | Region::Kinked(c, _)
            | Region::Curved(Linearization { constraints: c, .. }, _) => {
                seen.size_rows(c);
                let flat = FnHessian::new(x.len(), |_: &[T], out: &mut [T]| out.fill(T::zero()));
                on_piece(&QpRef { l1, ..QpRef::of(&flat, gradient, c) }, out, |qp, out| {
                    out.measures = meter.measure(qp, x, &out.y, &out.z);
                    curved.inspect(|rows| meter.restate(rows, &out.y, &mut out.measures));
                    out.measures.gap.value =
                        (meter.signed_gap - dot(x, &meter.stationarity).wide()).abs();
                    seen.add_doubt(&mut meter.stationarity, &out.z);
                    // A Jacobian has rounding errors, which multipliers that have run away would magnify.
                    for (j, error) in
                        meter.stationarity.iter_mut().enumerate().filter(|_| curved.is_some())
                    {
                        *error =
                            error.abs() + T::epsilon() * c.rows.column_dot_with_size(j, &out.y).1;
                    }
                    out.measures.dual.value =
                        larger(out.measures.dual.value, norm_inf(&meter.stationarity).wide());
                    let probes = &mut ProductSizes::default();
                    let measured = Measured::new(qp, out, (meter, probes), rule);
                    let grade = measured.grade(&seen);
                    if curved.is_some()
                        && !grade.is_feasible
                        && let Some(misses) = measured.least_misses(weights, &seen)
                    {
                        (out.status, out.misses) = (Status::LocallyInfeasible, misses);
                    }
                    grade
                })
            }
            Region::Set(set) => {
                let (point, residual) = ((x, T::of(seen.x)), &mut meter.stationarity);
                let (furthest, outside) =
                    split_by_projection(set, point, gradient, &mut out.z, residual)?;
                add_narrow_part(set, point, gradient, residual)?;
                seen.add_doubt(residual, &out.z);
                let primal = Residual { value: outside.wide(), scale: norm_inf(x).wide() };
                let scale = larger(norm_inf(gradient), norm_inf(&out.z)).wide();
                let dual = Residual { value: norm_inf(residual).wide(), scale };
                out.measures = Measures::new(0.0, primal, dual, Residual::default());
                let entry = |j: usize| {
                    let terms = (gradient[j].abs() + out.z[j].abs()).wide();
                    (seen.entry(&rule, scale, j, out.z[j] != T::zero()), terms)
                };
                grade_split(&rule, out, (furthest, seen.x), residual, entry)
            }
        };
        out.objective = l1.iter().fold(self.point.value(), |value, l1| value + l1.value(x));
        out.measures.objective = out.objective.wide();
        if !out.objective.is_finite() {
            grade.worst.include(Condition::Gap, f64::NAN, 0.0);
        }
        Ok(grade)
    }
}

/// The sizes that the solve has seen, which stand in for those of the data.
struct Seen<'a, T> {
    observed: &'a Observed,
    point: &'a Evaluation<T>,
    /// Whether differences show all that the values can: those have their digits, and are not all the same.
    is_sharp: bool,
    x: f64,
    /// The largest entry of any gradient so far, and the largest of the terms that a probe has shown.
    earlier: f64,
    terms: f64,
    /// The largest product of either with its variable's size, which the variables' units do not bear on.
    works: [f64; 2],
    /// The size of what each row is solved together with.
    rows: Vec<f64>,
}

impl<'a, T: Scalar> Seen<'a, T> {
    fn new(observed: &'a Observed, point: &'a Evaluation<T>, rule: &Rule) -> Self {
        let (accuracy, value) = (&point.accuracy, point.value().wide().abs());
        let tolerance = rule.relative.max(accuracy.tolerance::<T>());
        let has_digits = accuracy.noise <= tolerance * tolerance.sqrt() * value;
        let is_sharp = rule.follows_data && has_digits && !accuracy.is_flat;
        let [earlier, terms] = [&observed.largest_gradient, &observed.terms].map(|v| norm_inf(v));
        let works = [&observed.largest_gradient, &observed.terms]
            .map(|v| v.iter().enumerate().map(|(j, v)| v * observed.size(j)).fold(0.0, at_least));
        Self {
            observed,
            point,
            is_sharp,
            x: observed.size_of_x(),
            earlier,
            terms,
            works,
            rows: Vec::new(),
        }
    }

    fn size_rows(&mut self, c: &Constraints<T>) {
        if c.row_count() > 0 {
            let sizes: Vec<T> = (0..c.dim()).map(|j| T::of(self.observed.size(j))).collect();
            self.rows = (0..c.row_count()).map(c.surroundings(&sizes)).map(T::wide).collect();
        }
    }

    /// The slope up to which the objective has levelled off in variable j: a step like its last then gains nothing beside the value, or
    /// the rounding of the fall so far. If it is still running off, nor must a step of its own size, since `−ln x` flattens too.
    fn level(&self, rule: &Rule, j: usize) -> f64 {
        let (path, value) = (&self.observed.path, self.point.value().wide());
        // Differences loosen the default tolerance of a slope, but not that of the value.
        let is_asked = rule.relative > self.point.accuracy.tolerance::<T>();
        let share = if is_asked { rule.relative } else { T::epsilon().wide().sqrt() };
        let (fall, size) =
            (path.highest.map_or(0.0, |highest| highest - value), self.observed.size(j));
        let step = path.step.get(j).copied().unwrap_or(0.0);
        share * (value.abs() + share * share * fall)
            / if step <= RESTING * size { step } else { size }
    }

    /// Otherwise their errors count against the point, where no multiplier z makes up for them.
    fn add_doubt(&self, residual: &mut [T], z: &[T]) {
        let errors = self.point.accuracy.errors.iter().filter(|_| !self.is_sharp);
        for (&error, (residual, z)) in zip(errors, zip(residual, z)) {
            *residual = residual.abs() + (T::of(error) - z.abs()).max(T::zero());
        }
    }

    /// The terms of the gradient cannot be seen, so by default they are in the floor. Those that a probe has shown count in
    /// full. The largest size that the entry has had may be far too large, and counts only up to the absolute tolerance, and
    /// once the objective is [level](Self::level). An
    /// entry that an active row or a projection `couples` to the others has some of their error.
    fn entry(&self, rule: &Rule, scale: f64, j: usize, couples: bool) -> Gauge {
        let gauge = rule.gauge(scale, self.earlier.max(self.terms));
        if !rule.follows_data {
            return gauge;
        }
        let shared = if couples { rule.floor.max(rule.noise) } else { 0.0 };
        let own = |sizes: &[f64]| rule.relative.max(rule.noise) * sizes.get(j).unwrap_or(&0.0);
        let lent = |largest: f64, work: f64| shared * largest.min(work / self.observed.size(j));
        let remembered = (own(&self.observed.largest_gradient) + lent(self.earlier, self.works[0]))
            .min(self.level(rule, j));
        let probed = own(&self.observed.terms)
            + own(&self.point.accuracy.terms)
            + lent(self.terms, self.works[1]);
        let unresolved = if self.is_sharp { self.point.accuracy.resolution(j) } else { 0.0 };
        Gauge { floor: remembered.min(rule.absolute) + probed + unresolved, noise: 0.0, ..gauge }
    }
}

impl<T: Scalar> Gauges<T> for Seen<'_, T> {
    fn primal(&self, point: &Measured<T>, k: usize) -> Gauge {
        let size = k.checked_sub(point.qp.dim()).map_or(self.x, |i| self.rows[i]);
        point.rule.gauge(point.measures.primal.scale, size)
    }

    fn dual(&self, point: &Measured<T>, k: usize) -> Gauge {
        let (c, scale) = (point.qp.constraints, point.measures.dual.scale);
        let Some(i) = k.checked_sub(c.dim()) else {
            let couples = c.rows.column(k).any(|(i, _)| point.multiplier(c.dim() + i) != 0.0);
            return self.entry(&point.rule, scale, k, couples);
        };
        let length = c.row_length(i).wide().max(f64::MIN_POSITIVE.sqrt());
        let by_work = self.works[0].max(self.works[1]) / self.rows[i];
        point.rule.gauge(scale, (self.earlier.max(self.terms) / length).min(by_work))
    }

    /// Each product of a slack and a multiplier has been judged at its own sizes.
    fn gap(&self, point: &Measured<T>) -> Gauge {
        let gauge = point.rule.gauge(point.measures.gap.scale, f64::MAX);
        Gauge { floor: point.rule.absolute, noise: 0.0, ..gauge }
    }
}
