//! The check of a point of a smooth objective.

use super::accuracy::{Grade, Measured, Workspace};
use super::error_scales::{ErrorScales, Gauge, Nominal};
use super::observed::Observed;
use super::over_set::{Split, add_narrow_part, split_by_projection};
use super::standard::Standard;
use super::{Condition, Evaluation, Measures, Meter, QpRef, Residual, Solution, Tolerances};
use crate::error::{Result, ensure_size};
use crate::hessian::FnHessian;
use crate::linalg::vector::{assign, dot, larger, norm_inf};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};

/// A smooth objective at one point, and where it is minimized.
pub struct Smooth<'a, T: Scalar> {
    /// The point.
    pub point: &'a Evaluation<T>,
    /// The feasible set.
    pub region: Region<'a, T>,
}

/// The feasible set of a [`Smooth`] problem.
#[non_exhaustive]
pub enum Region<'a, T: Scalar> {
    /// Linear constraints, for which the candidate holds multipliers.
    Linear(&'a Constraints<T>),
    /// A set that has only a projection. The check computes z itself.
    Set(&'a mut dyn FeasibleSet<T>),
}

impl<T: Scalar> Smooth<'_, T> {
    pub(super) fn shape(&self) -> (usize, usize) {
        match &self.region {
            Region::Linear(c) => (c.dim(), c.row_count()),
            Region::Set(set) => (set.dim(), 0),
        }
    }

    /// Measures the point as a solution of the problem linearized there. There is no dual function,
    /// so the gap is complementarity alone.
    ///
    /// The terms of the gradient cannot be seen. By default an entry is held to the largest size that it
    /// has had, or to the terms that a probe has shown. Only the second is sure not to be far too large.
    pub(super) fn grade(
        self,
        meter: &mut Meter<T>,
        observed: &mut Observed,
        standard: Standard,
        out: &mut Solution<T>,
    ) -> Result<Grade> {
        let (x, gradient) = (self.point.x(), self.point.gradient());
        ensure_size("the length of the evaluated point", self.shape().0, x.len())?;
        assign(&mut out.x, x);
        observed.observe(x, gradient);
        let Tolerances { absolute, relative } = standard.tolerances;
        let sizes = [true, false].map(|remembers| Sizes::new(observed, standard, remembers));
        let (nominal, [remembered, probed]) = match self.region {
            Region::Linear(c) => {
                let flat = FnHessian::new(x.len(), |_: &[T], out: &mut [T]| out.fill(T::zero()));
                let qp = &QpRef::of(&flat, gradient, c);
                out.measures = meter.measure(qp, x, &out.y, &out.z);
                out.measures.gap.value =
                    (meter.signed_gap - dot(x, &meter.stationarity).wide()).abs();
                let workspace = &mut Workspace::default();
                let mut measured = Measured::new(qp, out, meter, standard, workspace);
                let nominal = measured.worst(&Nominal { absolute, measures: out.measures });
                (nominal, sizes.map(|sizes| measured.worst(&(c, sizes))))
            }
            Region::Set(set) => {
                let (point, residual) = ((x, T::of(observed.size_of_x())), &mut meter.stationarity);
                let (furthest, outside) =
                    split_by_projection(set, point, gradient, &mut out.z, residual)?;
                add_narrow_part(set, point, gradient, residual)?;
                let primal = Residual { value: outside.wide(), scale: norm_inf(x).wide() };
                let scale = larger(norm_inf(gradient), norm_inf(&out.z)).wide();
                let dual = Residual { value: norm_inf(residual).wide(), scale };
                out.measures = Measures::new(0.0, primal, dual, Residual::default());
                let split = Split {
                    gradient,
                    z: &out.z,
                    residual,
                    furthest,
                    measures: out.measures,
                    standard,
                };
                let own = |s: Sizes, slack: f64| {
                    let floor = |j| s.gradient_floor(j, split.is_tied(j)) + slack * split.slack(j);
                    split.worst(relative * s.x, floor, 0.0)
                };
                (split.worst(absolute, |_| absolute, 0.0), [own(sizes[0], 0.0), own(sizes[1], 1.0)])
            }
        };
        out.objective = self.point.value();
        out.measures.objective = out.objective.wide();
        let mut grade = Grade::new(standard, nominal, remembered, probed.is_met());
        if !out.objective.is_finite() {
            grade.worst.include(Condition::Gap, f64::NAN, 0.0);
            grade.in_own_units = false;
        }
        grade.could_probe = standard.follows_data && observed.terms.is_empty();
        Ok(grade)
    }
}

/// The observed sizes, with or without those that the gradient had at earlier points.
#[derive(Clone, Copy)]
struct Sizes<'a> {
    earlier: &'a [f64],
    terms: &'a [f64],
    x: f64,
    /// The largest of the earlier sizes and the terms.
    gradient: f64,
    standard: Standard,
}

impl<'a> Sizes<'a> {
    fn new(observed: &'a Observed, standard: Standard, remembers: bool) -> Self {
        let earlier = if remembers { &observed.largest_gradient[..] } else { &[] };
        let gradient = norm_inf(earlier).max(norm_inf(&observed.terms));
        Self { earlier, terms: &observed.terms, x: observed.size_of_x(), gradient, standard }
    }

    /// An entry that a row or a projection `couples` to the others has some of their rounding error.
    fn gradient_floor(&self, j: usize, couples: bool) -> f64 {
        let own: f64 = [self.earlier, self.terms].iter().filter_map(|v| v.get(j)).sum();
        let shared = if couples { self.standard.floor_share() * self.gradient } else { 0.0 };
        self.standard.tolerances.relative.max(self.standard.floor_share()) * own + shared
    }
}

impl<T: Scalar> ErrorScales for (&Constraints<T>, Sizes<'_>) {
    fn primal(&self, k: usize) -> Gauge {
        let (c, sizes) = self;
        let unit = sizes.x * k.checked_sub(c.dim()).map_or(1.0, |i| c.row_length(i).wide());
        Gauge::new(sizes.standard.floor_share() * unit, f64::MAX, unit)
    }

    fn dual(&self, k: usize) -> Gauge {
        let (c, sizes) = self;
        let Some(i) = k.checked_sub(c.dim()) else {
            let floor = sizes.gradient_floor(k, c.rows.column(k).len() > 0);
            return Gauge::new(floor, f64::MAX, sizes.gradient);
        };
        let unit = sizes.gradient / c.row_length(i).wide().max(f64::MIN_POSITIVE.sqrt());
        Gauge::new(sizes.standard.floor_share() * unit, unit, unit)
    }

    /// Each product of a slack and a multiplier is tested by itself.
    fn gap_floor(&self, _: usize) -> f64 {
        f64::MAX / 2.0
    }
}
