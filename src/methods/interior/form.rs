//! The problem as the interior-point method sees it: one scaled matrix, in pivot order.
//!
//! With `K = [H Aᵀ; A 0]` and `u = [x; −y]`, the product `Ku` holds both `Hx − Aᵀy` and `Ax`. Every
//! vector is kept in the order of the factorization, so that an iteration permutes nothing. The
//! unknowns of low-rank terms are simply further equations. Fixed variables and free rows are left out.

use crate::context::Context;
use crate::error::Result;
use crate::linalg::scaling::ruiz;
use crate::linalg::vector::{at_least, power_of_two, update, zeros};
use crate::linalg::{Pairs, Saddle};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::sets::Constraints;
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
    /// Its number among the user's bounds and rows.
    pub origin: u32,
    pub is_row: bool,
    pub sign: T,
    pub bound: T,
}

impl<T: Scalar> Side<T> {
    /// Its bound in the user's terms.
    #[inline(always)]
    pub fn of(&self, c: &Constraints<T>) -> T {
        let (lower, upper) = c.interval(self.origin as usize);
        if self.sign > T::zero() { lower } else { upper }
    }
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
    /// That of the user's bound or row k, unless it is left out.
    #[inline(always)]
    pub fn of<T: Scalar>(c: &Constraints<T>, k: usize) -> Option<Self> {
        let (lower, upper) = c.interval(k);
        match () {
            () if k < c.dim() => (lower < upper).then_some(Self::Variable),
            () if lower == upper => Some(Self::Equality),
            () => (lower.is_finite() || upper.is_finite()).then_some(Self::Inequality),
        }
    }

    #[inline(always)]
    pub fn has_sides(self) -> bool {
        matches!(self, Self::Variable | Self::Inequality)
    }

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
    /// Their share of `Hx` and of `Ax`.
    pub(super) offsets: Vec<T>,
    /// By how much A's largest entry has grown since the scales were chosen.
    pub(super) drift: T,
}

impl<T: Scalar> Form<T> {
    pub fn new(
        qp: &QpRef<T>,
        saddle: Saddle<T>,
        scaling: Equilibration,
        cx: Context,
    ) -> Result<Self> {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let (mut kinds, mut origins) = (vec![Kind::Hidden; saddle.dim()], vec![0; saddle.dim()]);
        for (k, &place) in saddle.position[..n + m].iter().enumerate() {
            if let Some(kind) = Kind::of(c, k) {
                (kinds[place as usize], origins[place as usize]) = (kind, k as u32);
            }
        }
        let (mut groups, mut sides) = ([Vec::new(), Vec::new()], Vec::with_capacity(saddle.dim()));
        zip(0.., &kinds).for_each(|(k, kind)| groups[usize::from(kind.is_row())].push(k));
        for index in groups.iter().flatten().map(|&k| k as usize).filter(|&k| kinds[k].has_sides())
        {
            let (origin, is_row) = (origins[index], kinds[index].is_row());
            let (lower, upper) = c.interval(origin as usize);
            for (sign, bound) in [(T::one(), lower), (-T::one(), upper)] {
                if bound.is_finite() {
                    sides.push(Side { index, origin, is_row, sign, bound });
                }
            }
        }
        let [coupling, curvature] =
            Pairs::split(&saddle.matrix, |i, j| kinds[i].is_row() || kinds[j].is_row());
        let diagonal = (0..saddle.dim())
            .map(|k| if kinds[k].is_row() { T::zero() } else { saddle.matrix.get(k, k) })
            .collect();
        let (scales, constant) = (vec![T::one(); saddle.dim()], zeros(saddle.dim()));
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
            units: scales.clone(),
            scales,
            cost: T::one(),
            size: T::one(),
            fixed: zeros(n),
            fixed_objective: 0.0,
            offsets: zeros(n + m),
            drift: T::one(),
        };
        form.take_vectors(qp);
        form.equilibrate(scaling, cx)?;
        Ok(form)
    }

    pub fn dim(&self) -> usize {
        self.kinds.len()
    }

    /// Writes the values of the scaled matrix.
    pub fn write_values(&self, values: &mut Vec<T>) {
        let matrix = &self.saddle.matrix;
        values.clear();
        values.reserve_exact(matrix.nnz());
        for (j, kind) in self.kinds.iter().enumerate() {
            let weights = [
                if kind.is_row() { self.scales[j] } else { self.cost * self.scales[j] },
                self.scales[j],
            ];
            values.extend(matrix.column(j).map(|(i, value)| {
                value * weights[usize::from(self.kinds[i].is_row())] * self.scales[i]
            }));
        }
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
        let mut cost = self.balancing_cost(false);
        let mut poll = cx.poll();
        for pass in 0..PASSES {
            poll.after(self.saddle.matrix.nnz())?;
            if pass == geometric && pass > 0 {
                cost = self.balancing_cost(false);
            }
            self.scaling_pass(pass < geometric, cost);
        }
        poll.after(self.saddle.matrix.nnz())?;
        self.scales.iter_mut().for_each(|s| *s = power_of_two(*s));
        self.cost = power_of_two(self.balancing_cost(false));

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
        update(&mut self.units, &scales, |_, scale| scale.recip());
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
    /// constraints suggest. The data may have been scaled already.
    pub(super) fn balancing_cost(&mut self, is_scaled: bool) -> T {
        let scale = |k: usize| if is_scaled { 1.0 } else { self.scales[k].wide() };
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
