//! The residuals of a point in the working precision, with bounds on their rounding errors.
//!
//! A sum of k products, in any order, errs by less than `k · ε` times the sum of their magnitudes (Higham, *Accuracy
//! and Stability of Numerical Algorithms*, section 3.1). The tests add these bounds to each error. So a point that
//! passes them also passes in twice the precision, and only one that fails has to be measured again.

use super::Meter;
use super::residuals::Uncertainty;
use crate::hessian::Structure;
use crate::linalg::dense::add_combination;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{at_least, dot, largest, norm_inf, reset, update};
use crate::problem::{Measures, QpRef, Residual};
use crate::scalar::Scalar;
use std::iter::zip;

/// The additions in a residual besides those of its products with H and A.
const FURTHER_TERMS: usize = 6;

/// The bound on the rounding of a sum holds while it is a small share.
const MOST_SHARE: f64 = 0.01;

#[derive(Default)]
pub(super) struct PlainSums<T> {
    /// The largest magnitudes in H and in A, once they have been looked for.
    largest: Option<[f64; 2]>,
    hx: Vec<T>,
    aty: Vec<T>,
    ax: Vec<T>,
}

/// The support `Σ lower·w⁺ − upper·w⁻` and the sum of its terms' magnitudes, and the sum of those of w.
#[derive(Default)]
struct Support {
    value: f64,
    size: f64,
    weight: f64,
}

impl Support {
    /// It is not finite if a multiplier presses on an infinite bound.
    #[inline(always)]
    fn of<T: Scalar>(w: &[T], lower: &[T], upper: &[T]) -> Self {
        let mut sum = Self::default();
        for (&w, (&lower, &upper)) in zip(w, zip(lower, upper)).filter(|side| *side.0 != T::zero())
        {
            let term = w.wide() * if w > T::zero() { lower } else { upper }.wide();
            sum.value += term;
            sum.size += term.abs();
            sum.weight += w.wide().abs();
        }
        sum
    }
}

impl<T: Scalar> PlainSums<T> {
    /// To be called when H or A has changed.
    pub fn forget(&mut self) {
        self.largest = None;
    }

    /// Takes the memory that a measurement of this problem needs.
    pub fn reserve(&mut self, (n, m): (usize, usize)) {
        self.hx.resize(n, T::zero());
        self.aty.resize(n, T::zero());
        self.ax.resize(m, T::zero());
    }

    /// As [`Meter::measure`], for an x within its bounds. Nothing if there is no bound on the rounding. Call it
    /// inside [`vectorized`](crate::linalg::vector::vectorized).
    #[inline(always)]
    pub fn measure(
        &mut self,
        qp: &QpRef<T>,
        [x, y, z]: [&[T]; 3],
        meter: &mut Meter<T>,
    ) -> Option<Measures> {
        let terms = x.len() + y.len() + FURTHER_TERMS;
        let share = terms as f64 * T::epsilon().wide();
        if share > MOST_SHARE || qp.penalty.is_some() || !qp.constraints.has_explicit_rows() {
            return None;
        }
        let [h, a] = self.multiply(qp, x, y)?;
        let c = qp.constraints;
        let rows = Support::of(y, &c.row_lower, &c.row_upper);
        let bounds = Support::of(z, &c.lower, &c.upper);
        let length: f64 = x.iter().map(|x| x.wide().abs()).sum();
        let given = largest(qp.gradient, T::abs).wide() + bounds.weight;

        // The errors reach the scales too, and through them what is allowed: hence twice the bound.
        let underflow = terms as f64 * T::min_positive_value().wide();
        let bound = |size: f64| 2.0 * (share * size + underflow);
        let primal = bound(a * length);
        let dual = bound(h * length + a * rows.weight + 2.0 * given);
        let gap = primal * rows.weight + 2.0 * dual * length + bound(rows.size + bounds.size);
        // Then no sum can overflow, and no term is NaN.
        if !((primal + dual + gap) / share < T::max_value().wide()) {
            return None;
        }
        meter.uncertainty = Uncertainty { primal, dual, gap };

        let (quadratic, linear) = (dot(x, &self.hx).wide(), dot(x, qp.gradient).wide());
        meter.signed_gap = quadratic + linear - rows.value - bounds.value;
        meter.objective_terms = [quadratic, linear];
        let mut gap = Residual::default();
        gap.include(meter.signed_gap.abs(), [quadratic, linear, rows.value, bounds.value]);
        let primal = self.violation(qp, x, meter);
        let dual = self.stationarity(qp, z, meter);
        Some(Measures::new(0.5 * quadratic + linear + qp.constant.wide(), primal, dual, gap))
    }

    /// Forms the three products, and gives the largest magnitudes in H and A. Nothing unless H has plain entries.
    #[inline(always)]
    fn multiply(&mut self, qp: &QpRef<T>, x: &[T], y: &[T]) -> Option<[f64; 2]> {
        let normals = &qp.constraints.normals;
        reset(&mut self.hx, x.len());
        let entries = match qp.hessian.structure() {
            Structure::Diagonal(h) => {
                self.hx.copy_from_slice(h);
                update(&mut self.hx, x, |h, x| h * x);
                h
            }
            Structure::Dense(h) => {
                add_combination(&mut self.hx, h, x);
                h
            }
            Structure::Sparse(h) => {
                h.apply_symmetric(x, &mut self.hx, 1);
                h.values()
            }
            _ => return None,
        };
        self.reserve(qp.shape());
        normals.apply(y, &mut self.aty);
        normals.apply_transpose(x, &mut self.ax);
        let find = || [entries, normals.values()].map(|values| norm_inf(values).wide());
        Some(*self.largest.get_or_insert_with(find))
    }

    #[inline(always)]
    fn violation(&self, qp: &QpRef<T>, x: &[T], meter: &mut Meter<T>) -> Residual {
        let (lower, upper) = qp.constraints.row_bounds();
        meter.activities.clear();
        meter.activities.extend(self.ax.iter().map(|&value| Sum::of(value)));
        let outside = zip(&self.ax, zip(lower, upper)).map(|(ax, (lower, upper))| {
            at_least(lower.wide() - ax.wide(), ax.wide() - upper.wide())
        });
        let scale = at_least(largest(&self.ax, T::abs), largest(x, T::abs)).wide();
        Residual { value: outside.fold(0.0, at_least), scale }
    }

    /// The largest terms are given as the least that they can be.
    #[inline(always)]
    fn stationarity(&self, qp: &QpRef<T>, z: &[T], meter: &mut Meter<T>) -> Residual {
        let terms = || zip(zip(&self.hx, &self.aty), zip(qp.gradient, z));
        let uncertainty = meter.uncertainty.dual;
        meter.stationarity.clear();
        meter.stationarity.extend(terms().map(|((&hx, &aty), (&g, &z))| hx + g - aty - z));
        meter.largest_terms.clear();
        meter.largest_terms.extend(terms().map(|((hx, aty), (g, z))| {
            let computed = at_least(hx.abs(), aty.abs()).wide();
            at_least(at_least(g.abs(), z.abs()).wide(), computed - uncertainty)
        }));
        meter.hx.clear();
        meter.hx.extend(self.hx.iter().map(|hx| hx.wide()));
        let value = largest(&meter.stationarity, T::abs).wide();
        Residual { value, scale: largest(&meter.largest_terms, f64::abs) }
    }
}
