//! What soft rows pay, and what their multipliers must keep to.
//!
//! Under an ℓ1 or ℓ∞ penalty a multiplier is bounded by its price, and a row is missed only as far as it pays that. Under
//! a quadratic one a row is a *spring*: its multiplier y has stretched it by `y / price`, and with that it must hold as a hard row does.

use super::Meter;
use super::conditions::{Gauges, Measured};
use super::rule::Worst;
use crate::linalg::vector::{larger, reset};
use crate::problem::{Condition, Measures, Penalty, QpRef};
use crate::scalar::Scalar;

impl<T: Scalar> Meter<T> {
    /// Finds the misses and stretches the springs. Gives the penalty, and its part in the gap.
    pub(super) fn price_soft_rows(
        &mut self,
        qp: &QpRef<T>,
        penalty: Penalty<T>,
        y: &[T],
        m: &mut Measures,
    ) -> (f64, f64) {
        let (c, mut paid, mut stored) = (qp.constraints, 0.0, 0.0);
        reset(&mut self.misses, y.len());
        for i in qp.soft_rows() {
            let (activity, price, y) = (&mut self.activities[i], qp.price(i).wide(), y[i].wide());
            let miss = larger(0.0, activity.minus(c.row_upper[i]))
                - larger(0.0, -activity.minus(c.row_lower[i]));
            self.misses[i] = miss;
            paid = match penalty {
                Penalty::L1(_) => paid + price * miss.abs(),
                Penalty::LInfinity(_) => larger(paid, price * miss.abs()),
                Penalty::L2(_) => paid + 0.5 * price * miss * miss,
            };
            if qp.is_spring(i) {
                activity.add(y / price);
                stored += y * y / price;
                // A stiff spring's error is one of x, and a slack one's is one of y.
                let outside =
                    larger(-activity.minus(c.row_lower[i]), activity.minus(c.row_upper[i]));
                m.dual.include(outside * price.min(1.0), []);
            } else {
                m.dual.include(y.abs() - price, []);
            }
        }
        self.shared_payment = if let Penalty::LInfinity(_) = penalty { paid } else { 0.0 };
        m.dual.include(shared_excess(qp, |i| y[i].wide()), []);
        (paid, if let Penalty::L2(_) = penalty { stored } else { paid })
    }
}

/// By how much the multipliers together exceed the price of an ℓ∞ penalty.
fn shared_excess<T: Scalar>(qp: &QpRef<T>, y: impl Fn(usize) -> f64) -> f64 {
    let Some(Penalty::LInfinity(price)) = qp.penalty else { return 0.0 };
    let shares = qp
        .soft_rows()
        .filter(|&i| qp.price(i) > T::zero())
        .map(|i| y(i).abs() / qp.row_weight(i).wide());
    shares.sum::<f64>() - price.wide()
}

impl<T: Scalar> Measured<'_, T> {
    pub(super) fn soft_rows(&self, gauges: &impl Gauges<T>, worst: &mut Worst) {
        let (qp, rule, n) = (self.qp, &self.rule, self.qp.dim());
        let Some(penalty) = qp.penalty else { return };
        let y = |i: usize| self.multiplier(n + i);
        let allowed = |price: f64| rule.allowed(rule.gauge(price, price), price);
        let shared = shared_excess(qp, y);
        for i in qp.soft_rows() {
            let price = qp.price(i).wide();
            if qp.is_spring(i) {
                let stiffness =
                    price * gauges.primal(self, n + i).data / gauges.dual(self, n + i).data;
                self.hold((n + i, stiffness.min(1.0)), gauges, rule, worst);
                continue;
            }
            worst.include(Condition::RowMultiplier(i), y(i).abs() - price, allowed(price));
            // A large objective hides a miss in the gap. So by default the share of it that is not paid for counts as a hard row's.
            if rule.follows_data && price > 0.0 {
                let dual = gauges.dual(self, n + i);
                let unpaid = match penalty {
                    Penalty::LInfinity(total) => -shared / total.wide(),
                    _ => 1.0 + y(i) * self.meter.misses[i].signum() / price,
                };
                let share = unpaid - allowed(price).max(rule.allowed(dual, dual.scale)) / price;
                if share > 0.0 {
                    self.hold((n + i, share), gauges, rule, worst);
                }
            }
        }
        if let Some(i) = qp.soft_rows().max_by(|&a, &b| y(a).abs().total_cmp(&y(b).abs())) {
            worst.include(Condition::RowMultiplier(i), shared, allowed(penalty.weight().wide()));
        }
    }

    /// How far an ℓ∞ penalty's worst miss has moved the sides of constraint k apart, at no further cost.
    #[inline(always)]
    pub(super) fn leeway(&self, k: usize) -> f64 {
        match k
            .checked_sub(self.qp.dim())
            .filter(|&i| self.qp.is_soft(i) && self.qp.price(i) > T::zero())
        {
            Some(i) => self.meter.shared_payment / self.qp.price(i).wide(),
            None => 0.0,
        }
    }

    /// Writes the misses that would count against a hard row, and zero for the others.
    pub(super) fn write_misses(&self, gauges: &impl Gauges<T>, out: &mut Vec<T>) {
        let n = self.qp.dim();
        out.extend(self.meter.misses.iter().enumerate().map(|(i, &miss)| {
            let side = self.violation(n + i).1;
            let is_met = miss == 0.0
                || miss.abs()
                    <= self
                        .rule
                        .allowed(self.gauge_of_side(gauges, n + i, side), self.terms(n + i));
            T::of(if is_met { 0.0 } else { miss })
        }));
    }
}
