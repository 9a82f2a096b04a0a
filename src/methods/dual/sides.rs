//! The dual variables of the general problem: Gould and Robinson's (43), and the sets of section 4.

use crate::error::Result;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{clip, power_of_two};
use crate::problem::{Penalty, QpRef};
use crate::scalar::Scalar;
use crate::sets::{Bounds, BoxWithRow, Polyhedral};
use std::iter::zip;

/// One finite side of a constraint, an equality, or a kink. Its multiplier is `scale` times its dual
/// variable. An upper side has a negative scale, so that every one-sided variable is nonnegative.
#[derive(Clone, Copy)]
struct Side<T> {
    /// A row's index, or the number of rows plus a variable's.
    source: usize,
    scale: T,
    bound: T,
    signed: bool,
    /// The most that its multiplier can be in size.
    price: T,
}

/// The dual variables, those of one constraint next to each other.
pub struct Sides<T> {
    sides: Vec<Side<T>>,
    rows: usize,
}

impl<T: Scalar> Sides<T> {
    /// Scales each variable so that the dual Hessian has a diagonal near one, were H diagonal.
    pub fn new(qp: &QpRef<T>) -> Self {
        let (c, (n, rows)) = (qp.constraints, qp.shape());
        let mut diagonal = vec![T::one(); n];
        qp.hessian.diagonal(&mut diagonal);
        let mut sides = Vec::new();
        let intervals = zip(&c.row_lower, &c.row_upper).chain(zip(&c.lower, &c.upper));
        for (source, (&lower, &upper)) in intervals.enumerate() {
            let square = match source.checked_sub(rows) {
                Some(j) => diagonal[j].recip(),
                None => c.normals.column(source).map(|(j, a)| a * a / diagonal[j]).sum(),
            };
            let scale =
                if square.is_normal() { power_of_two(square.sqrt().recip()) } else { T::one() };
            // The simplex of (56) needs both signs of an equality's multiplier apart.
            let price = if source < rows { qp.price(source) } else { T::infinity() };
            let split = price.is_finite() && matches!(qp.penalty, Some(Penalty::LInfinity(_)));
            // A kink is the equality `x = c`, soft at the term's weight.
            if let Some((j, l1)) =
                source.checked_sub(rows).zip(qp.l1).filter(|(j, l1)| l1.weights[*j] > T::zero())
            {
                sides.push(Side {
                    source,
                    scale,
                    bound: l1.centres[j],
                    signed: false,
                    price: l1.weights[j],
                });
            }
            if lower == upper && !split {
                sides.push(Side { source, scale, bound: lower, signed: false, price });
                continue;
            }
            let finite = [(scale, lower), (-scale, upper)].into_iter().filter(|s| s.1.is_finite());
            sides.extend(finite.map(|(scale, bound)| Side {
                source,
                scale,
                bound,
                signed: true,
                price,
            }));
        }
        Self { sides, rows }
    }

    pub fn len(&self) -> usize {
        self.sides.len()
    }

    /// Whether any multiplier has a price.
    pub fn has_prices(&self) -> bool {
        self.sides.iter().any(|side| side.price.is_finite())
    }

    /// Whether dual variable k must not be negative.
    pub fn is_signed(&self, k: usize) -> bool {
        self.sides[k].signed
    }

    /// Jᵀ.
    pub fn normals(&self, qp: &QpRef<T>) -> Result<SparseMatrix<T>> {
        SparseMatrix::collect(qp.gradient.len(), self.len(), |emit| {
            for (k, side) in self.sides.iter().enumerate() {
                match side.source.checked_sub(self.rows) {
                    Some(j) => emit(j, k, side.scale),
                    None => qp
                        .constraints
                        .normals
                        .column(side.source)
                        .for_each(|(j, a)| emit(j, k, side.scale * a)),
                }
            }
        })
    }

    /// The scaled bounds b.
    pub fn bounds(&self) -> impl Iterator<Item = T> {
        self.sides.iter().map(|side| side.scale * side.bound)
    }

    /// The dual feasible set: (44) for hard rows, (49) and (51) for ℓ1, (54) and (56) for ℓ∞.
    pub fn set(&self, penalty: Option<Penalty<T>>) -> Result<Box<dyn Polyhedral<T> + Send>> {
        let is_shared = |side: &Side<T>| {
            matches!(penalty, Some(Penalty::LInfinity(_)))
                && side.source < self.rows
                && side.price.is_normal()
        };
        let most = |side: &Side<T>| {
            if is_shared(side) { T::infinity() } else { side.price / side.scale.abs() }
        };
        let upper: Vec<T> = self.sides.iter().map(most).collect();
        let lower: Vec<T> =
            self.sides.iter().map(|s| if s.signed { T::zero() } else { -most(s) }).collect();
        Ok(match penalty {
            Some(Penalty::LInfinity(sigma)) => {
                let weight = |side| {
                    if is_shared(side) {
                        side.scale.abs() * (sigma / side.price)
                    } else {
                        T::zero()
                    }
                };
                let row: Vec<T> = self.sides.iter().map(weight).collect();
                Box::new(BoxWithRow::new(row, (T::neg_infinity(), sigma), lower, upper)?)
            }
            _ => Box::new(Bounds::new(self.len(), lower, upper)?),
        })
    }

    /// The dual variables of these multipliers. One of the wrong sign is left to the projection.
    pub fn variables(&self, y: &[T], z: &[T]) -> Vec<T> {
        let multiplier =
            |source: usize| source.checked_sub(self.rows).map_or_else(|| y[source], |j| z[j]);
        let mut kink = None;
        let variable = |side: &Side<T>| {
            let taken = kink
                .filter(|&(source, _)| source == side.source)
                .map_or(T::zero(), |(_, taken)| taken);
            let own = clip(multiplier(side.source) - taken, -side.price, side.price);
            kink = if self.is_kink(side) { Some((side.source, own)) } else { kink };
            own / side.scale
        };
        self.sides.iter().map(variable).collect()
    }

    fn is_kink(&self, side: &Side<T>) -> bool {
        side.source >= self.rows && side.price.is_finite()
    }

    /// Puts each variable on the bound or the kink that the dual variables v hold it at.
    pub fn place(&self, v: &[T], x: &mut [T]) {
        for (side, &v) in zip(&self.sides, v).filter(|(side, _)| side.source >= self.rows) {
            if if self.is_kink(side) { (v * side.scale).abs() < side.price } else { v != T::zero() }
            {
                x[side.source - self.rows] = side.bound;
            }
        }
    }

    /// Adds the multipliers of the dual variables v into y and, unless it is empty, z.
    pub fn add_multipliers(&self, v: &[T], y: &mut [T], z: &mut [T]) {
        for (side, &v) in zip(&self.sides, v) {
            let slot = match side.source.checked_sub(self.rows) {
                Some(j) => z.get_mut(j),
                None => y.get_mut(side.source),
            };
            slot.into_iter().for_each(|w| *w += side.scale * v);
        }
    }

    /// Whether some constraint has both of its variables positive. Both can then fall by the lesser,
    /// which changes no multiplier and raises no objective; `netted` receives the result.
    pub fn net(&self, v: &[T], netted: &mut Vec<T>) -> bool {
        netted.clear();
        for k in 1..v.len() {
            let common = v[k - 1].min(v[k]);
            if common > T::zero()
                && self.sides[k - 1].signed
                && self.sides[k - 1].source == self.sides[k].source
            {
                if netted.is_empty() {
                    netted.extend_from_slice(v);
                }
                netted[k - 1] -= common;
                netted[k] -= common;
            }
        }
        !netted.is_empty()
    }

    /// From the dual gradient `Jx − b`: the largest violation of a hard constraint, and the largest
    /// value of any.
    pub fn violation(&self, gradient: &[T]) -> (T, T) {
        zip(&self.sides, gradient).fold(
            (T::zero(), T::zero()),
            |(worst, largest), (side, &slack)| {
                let outside = if side.signed { -slack } else { slack.abs() } / side.scale.abs();

                (
                    if side.price.is_infinite() { worst.max(outside) } else { worst },
                    largest.max((slack / side.scale + side.bound).abs()),
                )
            },
        )
    }
}
