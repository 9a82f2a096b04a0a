//! The problem as the interior-point method sees it: one scaled matrix, in pivot order.
//!
//! With `K = [H Aᵀ; A 0]` and `u = [x; −y]`, the product `Ku` holds both `Hx − Aᵀy` and `Ax`. Every
//! vector is kept in the order of the factorization, so that an iteration permutes nothing. The
//! unknowns of low-rank terms are simply further equations. Fixed variables and free rows are left out.

use crate::context::Context;
use crate::error::Result;
use crate::linalg::scaling::ruiz;
use crate::linalg::vector::{at_least, power_of_two, zeros};
use crate::linalg::{ABSENT, Pairs, Saddle};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use std::iter::zip;

/// The passes by geometric means, and all passes.
const GEOMETRIC_PASSES: usize = 1;
const PASSES: usize = 2;

/// In a geometric mean, an entry counts as at least this share of the largest beside it.
const WIDEST_SPAN: f64 = 1e-6;

/// The size of the scaled gradient over that of x. Multipliers tend to be smaller than the gradient.
const MULTIPLIER_SIZE: f64 = 4.0;

/// A bound beyond this says nothing of the size of x.
const AS_IF_INFINITE: f64 = 1e10;

/// One finite bound of a variable or an inequality row: `sign · (activity − bound) ≥ 0`.
#[derive(Clone, Copy)]
pub struct Side<T> {
    pub index: usize,
    pub is_row: bool,
    pub sign: T,
    pub bound: T,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Variable,
    /// An unknown that keeps H sparse. It moves with the variables.
    Hidden,
    Equality,
    Inequality,
}

impl Kind {
    #[inline(always)]
    pub fn is_row(self) -> bool {
        matches!(self, Self::Equality | Self::Inequality)
    }
}

/// How the [`InteriorPoint`](super::InteriorPoint) method scales rows and columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equilibration {
    /// By the geometric mean of their extreme entries, and then by their largest.
    #[default]
    Geometric,
    /// By their largest entries alone.
    Largest,
}

pub struct Form<T> {
    /// In the user's units.
    pub saddle: Saddle<T>,
    /// The scaled K in three parts: A, and H beside and on its diagonal.
    pub coupling: Pairs<T>,
    pub curvature: Pairs<T>,
    pub diagonal: Vec<T>,
    /// The indices of the variables, and those of the rows.
    pub groups: [Vec<u32>; 2],
    pub kinds: Vec<Kind>,
    /// g for a variable, and minus the target for an equality.
    pub constant: Vec<T>,
    /// Those of the variables, of which there are `bound_count`, come first.
    pub sides: Vec<Side<T>>,
    pub bound_count: usize,
    /// The user's x is `scale · u`, and the user's y is `−scale · u / cost`.
    pub scales: Vec<T>,
    /// Their reciprocals.
    pub units: Vec<T>,
    /// The factor on the objective.
    pub cost: T,
    /// The size of x that the constraints suggest.
    pub size: T,
    /// The fixed variables' values, with zeros for the others, and the objective there.
    pub fixed: Vec<T>,
    pub fixed_objective: f64,
}

impl<T: Scalar> Form<T> {
    pub fn new(
        qp: &QpRef<T>,
        saddle: Saddle<T>,
        scaling: Equilibration,
        cx: Context,
    ) -> Result<Self> {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let value = |(&lower, &upper): (&T, &T)| if lower == upper { lower } else { T::zero() };
        let fixed: Vec<T> = zip(&c.lower, &c.upper).map(value).collect();
        let (mut offsets, mut fixed_objective) = (zeros(n + m), qp.constant.wide());
        if fixed.iter().any(|&x| x != T::zero()) {
            let (hx, ax) = offsets.split_at_mut(n);
            qp.hessian.apply(&fixed, hx);
            c.rows.apply(&fixed, ax);
            fixed_objective += (0..n)
                .map(|j| (fixed[j] * (qp.gradient[j] + T::of(0.5) * hx[j])).wide())
                .sum::<f64>();
        }

        let (mut kinds, mut constant) = (vec![Kind::Hidden; saddle.dim()], zeros(saddle.dim()));
        let mut intervals = vec![(T::neg_infinity(), T::infinity()); saddle.dim()];
        for (k, &place) in
            saddle.position[..n + m].iter().enumerate().filter(|(_, p)| **p != ABSENT)
        {
            let (place, (lower, upper)) = (place as usize, c.interval(k));
            if k < n {
                (kinds[place], constant[place]) = (Kind::Variable, qp.gradient[k] + offsets[k]);
                intervals[place] = (lower, upper);
            } else if lower == upper {
                (kinds[place], constant[place]) = (Kind::Equality, offsets[k] - lower);
            } else {
                (kinds[place], intervals[place]) =
                    (Kind::Inequality, (lower - offsets[k], upper - offsets[k]));
            }
        }
        let (mut groups, mut sides) = ([Vec::new(), Vec::new()], Vec::with_capacity(saddle.dim()));
        zip(0.., &kinds).for_each(|(k, kind)| groups[usize::from(kind.is_row())].push(k));
        for index in groups.iter().flatten().map(|&k| k as usize) {
            for (sign, bound) in [(T::one(), intervals[index].0), (-T::one(), intervals[index].1)] {
                if bound.is_finite() {
                    sides.push(Side { index, is_row: kinds[index].is_row(), sign, bound });
                }
            }
        }
        let [coupling, curvature] =
            Pairs::split(&saddle.matrix, |i, j| kinds[i].is_row() || kinds[j].is_row());
        let diagonal = (0..saddle.dim())
            .map(|k| if kinds[k].is_row() { T::zero() } else { saddle.matrix.get(k, k) })
            .collect();
        let scales = vec![T::one(); saddle.dim()];
        let mut form = Self {
            saddle,
            coupling,
            curvature,
            diagonal,
            groups,
            kinds,
            constant,
            bound_count: sides.partition_point(|side| !side.is_row),
            sides,
            scales,
            units: Vec::new(),
            cost: T::one(),
            size: T::one(),
            fixed,
            fixed_objective,
        };
        form.equilibrate(scaling, cx)?;
        Ok(form)
    }

    pub fn dim(&self) -> usize {
        self.kinds.len()
    }

    /// The values of the scaled matrix.
    pub fn scaled_values(&self) -> Vec<T> {
        let (matrix, mut values) =
            (&self.saddle.matrix, Vec::with_capacity(self.saddle.matrix.nnz()));
        for (j, kind) in self.kinds.iter().enumerate() {
            let weights = [
                if kind.is_row() { self.scales[j] } else { self.cost * self.scales[j] },
                self.scales[j],
            ];
            values.extend(matrix.column(j).map(|(i, value)| {
                value * weights[usize::from(self.kinds[i].is_row())] * self.scales[i]
            }));
        }
        values
    }

    /// `out = (K + diag(added)) u`.
    pub fn multiply(&self, added: &[T], u: &[T], out: &mut [T]) {
        zip(&mut *out, zip(u, zip(added, &self.diagonal)))
            .for_each(|(out, (&u, (&added, &own)))| *out = (added + own) * u);
        self.curvature.add_product(u, out);
        self.coupling.add_product(u, out);
    }

    /// Scales rows and columns by Ruiz's iteration, and the objective so that the multipliers will
    /// be about as large as the variables. Powers of two keep all of it exact.
    fn equilibrate(&mut self, scaling: Equilibration, cx: Context) -> Result<()> {
        let geometric = if scaling == Equilibration::Geometric { GEOMETRIC_PASSES } else { 0 };
        let mut cost = self.balancing_cost();
        let mut poll = cx.poll();
        for pass in 0..PASSES {
            poll.after(self.saddle.matrix.nnz())?;
            if pass == geometric && pass > 0 {
                cost = self.balancing_cost();
            }
            self.scaling_pass(pass < geometric, cost);
        }
        poll.after(self.saddle.matrix.nnz())?;
        self.scales.iter_mut().for_each(|s| *s = power_of_two(*s));
        self.cost = power_of_two(self.balancing_cost());

        let (scales, cost) = (std::mem::take(&mut self.scales), self.cost);
        self.coupling.scale(T::one(), &scales);
        self.curvature.scale(cost, &scales);
        zip(&mut self.diagonal, &scales).for_each(|(entry, &scale)| *entry *= cost * scale * scale);
        for (k, constant) in self.constant.iter_mut().enumerate() {
            *constant *= if self.kinds[k].is_row() { scales[k] } else { cost * scales[k] };
        }
        for side in &mut self.sides {
            side.bound *= if side.is_row { scales[side.index] } else { scales[side.index].recip() };
        }
        self.units = scales.iter().map(|scale| scale.recip()).collect();
        self.scales = scales;
        Ok(())
    }

    /// Brings the largest entry of each row and column toward one. A geometric pass instead centres
    /// the entries of A on one, which undoes a choice of units as the largest alone cannot.
    fn scaling_pass(&mut self, is_geometric: bool, cost: T) {
        // An H with no zero on its diagonal gives every variable a unit, which tiny entries of A must not undo.
        let is_curved = self.groups[0].iter().all(|&k| self.diagonal[k as usize] != T::zero());
        let metric = if is_curved { cost.sqrt() } else { T::zero() };
        let mut extremes = vec![(T::infinity(), T::zero()); self.dim()];
        for rows in [true, false] {
            for &(i, j, value) in &self.coupling.entries {
                let (own, other) =
                    if self.kinds[i as usize].is_row() == rows { (i, j) } else { (j, i) };
                let (size, (least, most)) =
                    (value.abs() * self.scales[other as usize], extremes[own as usize]);
                extremes[own as usize] = (-at_least(-least, -size), at_least(most, size));
            }
            for k in self.groups[usize::from(rows)].iter().map(|&k| k as usize) {
                let ((least, most), curvature) = (extremes[k], self.diagonal[k].abs());
                let mean = || {
                    (least.max(most * T::of(WIDEST_SPAN)) * most)
                        .sqrt()
                        .max(metric * curvature.sqrt())
                };
                self.scales[k] = match is_geometric {
                    true => {
                        Some(mean().recip()).filter(|new| new.is_normal()).unwrap_or(self.scales[k])
                    }
                    false => ruiz(self.scales[k], most.max((cost * curvature).sqrt())),
                };
            }
        }
    }

    /// The factor on the objective that makes its gradient as large as x, at the size of x that the
    /// constraints suggest.
    fn balancing_cost(&mut self) -> T {
        let scale = |k: usize| self.scales[k].wide();
        let (mut needed, mut allowed, mut linear, mut curvature) =
            (Mean::default(), Mean::default(), Mean::default(), Mean::default());
        for (k, kind) in self.kinds.iter().enumerate() {
            match kind {
                Kind::Equality => needed.add(self.constant[k].wide() * scale(k)),
                Kind::Variable => {
                    linear.add(self.constant[k].wide() * scale(k));
                    curvature.add(self.diagonal[k].wide() * scale(k) * scale(k));
                }
                _ => {}
            }
        }
        for side in &self.sides {
            let bound = side.bound.wide()
                * if side.is_row { scale(side.index) } else { scale(side.index).recip() };
            if side.sign.wide() * bound > 0.0 {
                needed.add(bound)
            } else if bound.abs() < AS_IF_INFINITE {
                allowed.add(bound)
            }
        }
        let x = needed.value().or(allowed.value()).unwrap_or(1.0);
        let gradient = linear.value().unwrap_or(0.0).max(curvature.value().unwrap_or(0.0) * x);
        let cost = T::of(MULTIPLIER_SIZE * x / gradient);
        self.size = T::of(x);
        if cost.is_normal() { cost } else { T::one() }
    }
}

/// A typical magnitude among the numbers that are not zero.
#[derive(Default)]
struct Mean {
    roots: f64,
    count: f64,
}

impl Mean {
    /// The mean of the square roots is moved little by either tiny numbers or a few huge ones.
    fn add(&mut self, value: f64) {
        self.roots += value.abs().sqrt();
        self.count += f64::from(value != 0.0);
    }

    fn value(&self) -> Option<f64> {
        (self.count > 0.0).then(|| (self.roots / self.count).powi(2))
    }
}
