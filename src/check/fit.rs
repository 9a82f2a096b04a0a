//! The check of a linear fit in terms of B, which keeps the digits that `BᵀB` loses.
//!
//! A small gradient says little where columns are nearly dependent. So the proof is that of the dual problem: a vector u that the
//! multipliers balance, `Bᵀu = Aᵀy + z`, nearly to rounding. The cost is then above the least by at most `½‖r − u‖²`, and the products of
//! slacks and multipliers. A method gives u as the residual after a small correction of x.

use super::Meter;
use super::conditions::{Gauges, Grade, Measured};
use super::rule::{Gauge, ROUNDING, Rule};
use super::verdict::on_piece;
use crate::hessian::FnHessian;
use crate::hessian::probe::ProductSizes;
use crate::linalg::vector::{at_least, dot, safe_norm, update, zeros};
use crate::problem::{LinearFit, QpRef, Solution};
use crate::scalar::Scalar;

impl<T: Scalar> LinearFit<'_, T> {
    pub(super) fn grade(self, meter: &mut Meter<T>, rule: Rule, out: &mut Solution<T>) -> Grade {
        let (b, c) = (self.matrix, self.constraints);
        c.clip(&mut out.x);
        let (mut dual, mut change, mut gradient) =
            (b.precise_residual(&out.x, self.target), zeros(b.nrows()), zeros(b.ncols()));
        b.apply(self.correction, &mut change);
        let [residual, left, target] =
            [&dual[..], &change, self.target].map(|v| safe_norm(v).wide());
        update(&mut dual, &change, |r, change| r + change);
        b.apply_transpose(&dual, &mut gradient);

        let flat = FnHessian::new(b.ncols(), |_: &[T], out: &mut [T]| out.fill(T::zero()));
        let cost = 0.5 * residual * residual + self.l1.map_or(0.0, |l1| l1.wide_value(&out.x));
        let qp = &QpRef { l1: self.l1, ..QpRef::of(&flat, &gradient, c) };
        let grade = on_piece(qp, out, |qp, out| {
            self.judge(qp, [residual, left, target, cost], (meter, rule), out)
        });
        (out.measures.objective, out.objective) = (cost, T::of(cost));
        grade
    }

    /// `qp` has the gradient `Bᵀu`. The first three numbers are the lengths of r, `r − u` and d.
    fn judge(
        self,
        qp: &QpRef<T>,
        [residual, left, target, cost]: [f64; 4],
        (meter, rule): (&mut Meter<T>, Rule),
        out: &mut Solution<T>,
    ) -> Grade {
        let (b, c) = (self.matrix, self.constraints);
        out.measures = meter.measure(qp, &out.x, &out.y, &out.z);
        let slackness = meter.signed_gap - dot(&out.x, &meter.stationarity).wide();

        (out.measures.gap.value, out.measures.gap.scale) =
            (slackness.abs() + 0.5 * left * left, cost);

        let lengths: Vec<f64> =
            (0..b.ncols()).map(|j| safe_norm(&b.values()[b.span(j)]).wide()).collect();
        let terms = |x: &[T]| {
            lengths.iter().zip(x).fold(0.0, |sum: f64, (length, x)| sum.hypot(length * x.wide()))
        };
        let data = target.max(residual);
        // Numbers near x cannot do better than this, unless x has run so far that its rounding hides the data.
        let places = if c.row_count() == 0 { 1.0 } else { ROUNDING };
        let rounding = (places * T::epsilon().wide() * terms(&out.x)).min(rule.ceiling * data);
        let slope =
            rule.floor.max(rule.noise) * (residual + terms(self.correction)) + rule.relative * left;
        let reach: Vec<T> = lengths
            .iter()
            .zip(&out.x)
            .map(|(length, x)| {
                x.abs().max(
                    Some(T::of(data / length)).filter(|size| size.is_finite()).unwrap_or_default(),
                )
            })
            .collect();
        let rows: Vec<f64> = (0..c.row_count()).map(c.surroundings(&reach)).map(T::wide).collect();
        let pull = (0..c.row_count())
            .map(|i| (out.y[i] * c.normals.column_dot_with_size(i, &reach).1).abs().wide())
            .fold(0.0, at_least);
        let gap = rule.relative * cost + rounding * rounding + rule.floor.max(rule.noise) * pull;
        out.measures.dual.scale = lengths
            .iter()
            .fold(out.measures.dual.scale, |most, length| at_least(most, length * target));
        // A variable without a column still has the rounding of its rows' multipliers.
        let lent = |j: usize| {
            c.rows
                .column(j)
                .map(|(i, a)| data * a.wide().abs() / rows[i])
                .filter(|lent| lent.is_finite())
                .fold(0.0, at_least)
        };
        let lengths = lengths
            .iter()
            .enumerate()
            .map(|(j, &length)| if length > 0.0 { length } else { lent(j) })
            .collect();
        let sizes = Sizes { lengths, reach, rows, data, slope, gap };
        Measured::new(qp, out, (meter, &mut ProductSizes::default()), rule).grade(&sizes)
    }
}

struct Sizes<T> {
    /// Of each column, of each variable as far as the data could take it, and of each row there.
    lengths: Vec<f64>,
    reach: Vec<T>,
    rows: Vec<f64>,
    data: f64,
    /// What is allowed of a slope along a column of unit length, and of the gap.
    slope: f64,
    gap: f64,
}

impl<T: Scalar> Sizes<T> {
    fn of(&self, k: usize) -> f64 {
        self.reach.get(k).map_or_else(|| self.rows[k - self.reach.len()], |size| size.wide())
    }
}

impl<T: Scalar> Gauges<T> for Sizes<T> {
    fn primal(&self, point: &Measured<T>, k: usize) -> Gauge {
        point.rule.gauge(point.measures.primal.scale, self.of(k))
    }

    fn dual(&self, point: &Measured<T>, k: usize) -> Gauge {
        let data = self.data * (self.data / self.of(k).max(f64::MIN_POSITIVE.sqrt()));
        let floor = self.lengths.get(k).map_or(0.0, |length| length * self.slope);
        Gauge { floor, noise: 0.0, ..point.rule.gauge(f64::MAX, data) }
    }

    fn gap(&self, _: &Measured<T>) -> Gauge {
        Gauge { floor: self.gap, noise: 0.0, data: 0.0, scale: 0.0 }
    }
}
