//! The residuals of a point, in twice the working precision.

use super::curved::Tangent;
use crate::error::Result;
use crate::hessian::probe::ProductSizes;
use crate::hessian::{HessianOp, Structure};
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{at_least, larger, reset, vectorized};
use crate::problem::{Candidate, Linearization, Measures, Piece, Qp, QpRef};
use crate::scalar::Scalar;
use std::iter::zip;

/// The support `Σ lower·w⁺ − upper·w⁻`, and the largest multiplier on an infinite bound.
#[inline(always)]
pub(super) fn support<T: Scalar>(w: &[T], lower: &[T], upper: &[T]) -> (Sum, f64) {
    let (mut sum, mut stray) = (Sum::default(), 0.0);
    for (&w, (&lower, &upper)) in zip(w, zip(lower, upper)) {
        match if w > T::zero() { lower } else { upper } {
            _ if w == T::zero() => {}
            bound if bound.is_finite() => sum.add_product(w, bound),
            _ => stray = larger(stray, w.abs().wide()),
        }
    }
    (sum, stray)
}

/// By how much rounding may have changed a row's value, an entry of the gradient, and the gap.
#[derive(Clone, Copy, Default)]
pub(super) struct Uncertainty {
    pub primal: f64,
    pub dual: f64,
    pub gap: f64,
}

/// Measures answers in twice the working precision, so that its own rounding decides nothing.
#[derive(Default)]
pub(crate) struct Meter<T> {
    /// `Hx`, for an operator whose entries are not at hand.
    product: Vec<T>,
    /// `−Aᵀy`.
    pulls: Vec<Sum>,
    /// `Hx + g − Aᵀy − z` of the last point.
    pub stationarity: Vec<T>,
    /// The largest of those four terms, and the first.
    pub largest_terms: Vec<f64>,
    pub(super) hx: Vec<f64>,
    /// `xᵀHx` and `gᵀx`.
    pub(super) objective_terms: [f64; 2],
    /// `Ax` of the last point.
    pub activities: Vec<Sum>,
    /// Its duality gap, with the sign.
    pub signed_gap: f64,
    /// By how much each soft row is beyond its sides, with the sign.
    pub(super) misses: Vec<f64>,
    /// What an ℓ∞ penalty adds to the objective. Under another it is zero.
    pub(super) shared_payment: f64,
    /// Lower bounds on the operators' parts of `|A| |x|` and `|Aᵀ| |y|`. Without operators they are empty.
    pub(super) operator_sizes: [ProductSizes<T>; 2],
    /// Their parts of `Ax` and `Aᵀy`.
    operator_products: [Vec<T>; 2],
    /// Zero, unless all this is from [plain sums](super::plain_sums).
    pub(super) uncertainty: Uncertainty,
}

impl<T: Scalar> Meter<T> {
    /// An ℓ1 term counts only in the objective. The residuals of such a problem are those of its [`Piece`].
    pub fn measure(&mut self, qp: &QpRef<T>, x: &[T], y: &[T], z: &[T]) -> Measures {
        let structure = qp.hessian.structure();
        self.uncertainty = Uncertainty::default();
        reset(&mut self.stationarity, x.len());
        self.largest_terms.resize(x.len(), 0.0);
        self.hx.resize(x.len(), 0.0);
        self.activities.resize(y.len(), Sum::default());
        if !structure.has_plain_entries() {
            reset(&mut self.product, x.len());
            qp.hessian.apply(x, &mut self.product);
        }
        let (operators, [ax, aty]) = (&qp.constraints.operators, &mut self.operator_products);
        if operators.is_empty() {
            (self.operator_sizes, self.operator_products) = Default::default();
        } else {
            ax.resize(y.len(), T::zero());
            aty.resize(x.len(), T::zero());
            self.operator_sizes[0].measure(&|v, out| operators.add_product(v, out), x, ax);
            self.operator_sizes[1].measure(&|u, out| operators.add_transposed(u, out), y, aty);
        }
        vectorized(
            #[inline(always)]
            || self.accumulate(qp, structure, x, y, z),
        )
    }

    /// Gives the rows of smooth constraints their true values, after a measurement that took them for linear.
    pub(super) fn restate(&mut self, rows: &Linearization<T>, y: &[T], measures: &mut Measures) {
        for (i, &value) in zip(rows.first().., &rows.values) {
            self.signed_gap -= y[i].wide() * self.activities[i].minus(value);
            self.activities[i] = Sum::of(value);
        }
        let (lower, upper) = rows.constraints.row_bounds();
        measures.primal.value = 0.0;
        for (activity, (&lower, &upper)) in zip(&self.activities, zip(lower, upper)) {
            measures
                .primal
                .include(larger(-activity.minus(lower), activity.minus(upper)), [activity.value()]);
        }
    }

    /// Takes the memory that a measurement needs beyond one by plain sums.
    pub(super) fn reserve(&mut self, n: usize) {
        self.pulls.reserve(n.saturating_sub(self.pulls.len()));
    }

    /// Whether `xᵀHx` is negative at the last point, and not merely by the rounding of the objective.
    pub(super) fn bends_down(&self, measures: &Measures) -> bool {
        self.objective_terms[0] < -T::epsilon().wide().sqrt() * measures.gap.scale
    }

    #[inline(always)]
    fn accumulate(
        &mut self,
        qp: &QpRef<T>,
        h: Structure<T>,
        x: &[T],
        y: &[T],
        z: &[T],
    ) -> Measures {
        let (c, mut m) = (qp.constraints, Measures::default());
        let (mut quadratic, mut linear) = (Sum::default(), Sum::default());
        self.pulls.clear();
        self.pulls.resize(x.len(), Sum::default());
        zip(&mut self.pulls, &self.operator_products[1]).for_each(|(pull, &aty)| pull.add(-aty));
        for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != T::zero()) {
            for (j, a) in c.normals.column(i) {
                self.pulls[j].add_product(a, -y);
            }
        }
        for (j, &g) in qp.gradient.iter().enumerate() {
            let (hx, aty) = (self.hessian_row(h, j, x), self.pulls[j]);
            let mut error = hx;
            error.add(g);
            error.add_sum(aty);
            error.add(-z[j]);
            self.stationarity[j] = T::of(error.value());
            let terms = [hx.value(), g.wide(), aty.value(), z[j].wide()];
            self.largest_terms[j] = terms.map(f64::abs).into_iter().fold(0.0, at_least);
            self.hx[j] = terms[0];
            m.dual.include(error.value().abs(), [self.largest_terms[j]]);
            m.primal.include(larger(c.lower[j] - x[j], x[j] - c.upper[j]).wide(), [x[j].wide()]);
            quadratic.add_scaled(x[j], hx);
            linear.add_product(g, x[j]);
        }

        for (i, activity) in self.activities.iter_mut().enumerate() {
            *activity = c.normals.precise_column_dot(i, x);
            self.operator_products[0].get(i).inspect(|&&ax| activity.add(ax));
            let outside = larger(-activity.minus(c.row_lower[i]), activity.minus(c.row_upper[i]));
            m.primal.include(if qp.is_soft(i) { 0.0 } else { outside }, [activity.value()]);
        }
        let (paid, price) =
            qp.penalty.map_or((0.0, 0.0), |penalty| self.price_soft_rows(qp, penalty, y, &mut m));
        let (rows, stray_y) = support(y, &c.row_lower, &c.row_upper);
        let (bounds, stray_z) = support(z, &c.lower, &c.upper);
        m.dual.include(larger(stray_y, stray_z), []);
        let mut gap = quadratic;
        gap.add_scaled(1.0, linear);
        gap.add_scaled(-1.0, rows);
        gap.add_scaled(-1.0, bounds);
        gap.add(price);
        let terms = [quadratic.value(), linear.value(), rows.value(), bounds.value(), price];
        self.signed_gap = gap.value();
        self.objective_terms = [terms[0], terms[1]];
        m.gap.include(gap.value().abs(), terms);
        linear.add_scaled(0.5, quadratic);
        linear.add(qp.constant);
        m.objective = linear.value() + paid + qp.l1.map_or(0.0, |l1| l1.wide_value(x));
        m
    }

    #[inline(always)]
    fn hessian_row(&self, hessian: Structure<T>, j: usize, x: &[T]) -> Sum {
        let mut sum = Sum::default();
        match hessian {
            Structure::Diagonal(d) => sum.add_product(d[j], x[j]),
            Structure::Dense(h) => return Sum::of_products(&h[j * x.len()..][..x.len()], x),
            Structure::Sparse(h) => return h.precise_column_dot(j, x),
            _ => sum.add(self.product[j]),
        }
        sum
    }
}

impl<T: Scalar, H: HessianOp<T>> Qp<T, H> {
    /// The objective and the residuals of any point with multipliers, as the check computes them.
    ///
    /// # Errors
    /// If a vector has the wrong length.
    pub fn measure(&self, x: &[T], y: &[T], z: &[T]) -> Result<Measures> {
        let (x, y, z) = (x.to_vec(), y.to_vec(), z.to_vec());
        let point = Candidate { x, y, z, ..Candidate::default() };
        point.ensure_shape(self.view().shape())?;
        let (qp, Candidate { x, y, z, .. }) = (&self.view(), &point);
        let tangent =
            qp.constraints.has_quadratic_rows().then(|| Tangent::at(qp, x, y)).transpose()?;
        let qp = &tangent.as_ref().map_or(*qp, |tangent| tangent.view(qp));
        let Some(l1) = qp.l1 else { return Ok(Meter::default().measure(qp, x, y, z)) };
        let piece = Piece::at(qp, l1, x, z);
        let measures = Meter::default().measure(&piece.view(qp), x, y, &piece.z);
        Ok(Measures { objective: measures.objective + piece.offset, ..measures })
    }
}
