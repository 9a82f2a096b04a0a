//! The optimality conditions on one face, as a dense matrix of its free variables and held rows alone.

use crate::error::Result;
use crate::hessian::Structure;
use crate::linalg::vector::zeros;
use crate::linalg::{ABSENT, DENSE_RATE, Fill, Ldlt, Pivots, SparseMatrix};
use crate::problem::QpRef;
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use std::iter::zip;

/// A pivot below its diagonal entry times epsilon to this power would leave too few digits.
const SINGULAR: f64 = 0.65;
/// A row is regularized by its own curvature times epsilon to this power. If it contradicts others, their
/// multipliers then become huge along that conflict.
const DEPENDENT: f64 = 0.72;

pub struct FaceFactors<T> {
    ldlt: Ldlt<T>,
    /// The free variables, and then the held rows, numbered together.
    pub unknowns: Vec<u32>,
    pub free: usize,
    places: Vec<u32>,
    /// The least pivot of each variable and row, with its sign, and those of the unknowns.
    floors: Vec<T>,
    own_floors: Vec<T>,
}

impl<T: Scalar> FaceFactors<T> {
    pub fn new(qp: &QpRef<T>) -> Self {
        let ((n, m), normals) = (qp.shape(), &qp.constraints.normals);
        let mut floors = zeros(n);
        qp.hessian.diagonal(&mut floors);
        let inverses: Vec<T> =
            floors.iter().map(|&h| if h > T::zero() { h.recip() } else { h }).collect();
        let (singular, dependent) = (eps_to::<T>(SINGULAR), eps_to::<T>(DEPENDENT));
        let least = T::min_positive_value().sqrt();
        floors.iter_mut().for_each(|h| *h = (singular * *h).max(least));
        let curvature =
            |i| normals.column(i).fold(T::zero(), |sum, (j, a)| sum + a * a * inverses[j]);
        floors.extend((0..m).map(|i| -(dependent * curvature(i)).max(least)));
        let (ldlt, unknowns, own_floors) = Default::default();
        Self { ldlt, unknowns, free: 0, places: vec![ABSENT; n + m], floors, own_floors }
    }

    /// The seconds of a factorization of this order.
    pub fn cost(order: usize) -> f64 {
        const PER_ENTRY: f64 = 4e-9;
        let fill = Fill::dense(order);
        PER_ENTRY * fill.entries + fill.flops / DENSE_RATE
    }

    /// False unless H is safely positive definite on the free variables.
    pub fn factorize(&mut self, qp: &QpRef<T>, face: &Face, threads: usize) -> Result<bool> {
        let n = qp.dim();
        self.unknowns.clear();
        self.unknowns.extend(zip(0.., face.unknowns()).filter(|k| k.1).map(|k| k.0));
        self.free = self.unknowns.partition_point(|&k| (k as usize) < n);
        self.places.fill(ABSENT);
        zip(&self.unknowns, 0..).for_each(|(&k, place)| self.places[k as usize] = place);
        self.own_floors.clear();
        self.own_floors.extend(self.unknowns.iter().map(|&k| self.floors[k as usize]));

        self.ldlt.clear_dense(self.unknowns.len())?;
        let (variables, rows) = self.unknowns.split_at(self.free);
        for (place, &j) in variables.iter().enumerate() {
            let (of_h, of_a) = self.ldlt.dense_column(place).split_at_mut(self.free - place);
            let (j, later) = (j as usize, &variables[place..]);
            match qp.hessian.structure() {
                Structure::Dense(h) => {
                    zip(of_h, later).for_each(|(out, &i)| *out = h[j * n + i as usize])
                }
                Structure::Sparse(h) => gather(h, j, (later, 0), &self.places, of_h),
                Structure::Diagonal(h) => of_h[0] = h[j],
                _ => return Ok(false),
            }
            gather(&qp.constraints.rows, j, (rows, n), &self.places, of_a);
        }
        (self.free..self.unknowns.len())
            .for_each(|k| self.ldlt.dense_column(k)[0] = self.own_floors[k]);
        let is_finite = self.ldlt.eliminate(Pivots::Floored(&self.own_floors), threads)?;
        let mut pivots = zip(self.ldlt.inverse_pivots(), &self.own_floors[..self.free]);
        Ok(is_finite && pivots.all(|(&inverse, floor)| inverse < floor.recip()))
    }

    pub fn solve(&self, x: &mut [T]) {
        self.ldlt.solve(x);
    }
}

/// Writes column j on some consecutive unknowns, whose numbers are the matrix's rows plus an offset.
fn gather<T: Scalar>(
    matrix: &SparseMatrix<T>,
    j: usize,
    (wanted, offset): (&[u32], usize),
    places: &[u32],
    out: &mut [T],
) {
    let Some(first) = wanted.first().map(|&k| places[k as usize]) else { return };
    if let Some((top, run)) = matrix.run(j) {
        let entry =
            |k: u32| run.get((k as usize).wrapping_sub(offset + top)).copied().unwrap_or(T::zero());
        return zip(out, wanted).for_each(|(out, &k)| *out = entry(k));
    }
    for (i, value) in matrix.column(j) {
        if let Some(out) = out.get_mut(places[offset + i].wrapping_sub(first) as usize) {
            *out = value;
        }
    }
}
