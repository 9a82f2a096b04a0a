//! The perspective bound of Frangioni and Gentile, as a quadratic of the same size.
//!
//! Let x have the switch z, and let `H − diag(d)` be convex. The term `d p x (1 − z) − ½ d p² z (1 − z)` vanishes wherever z is whole,
//! and adding it keeps the objective convex. Its largest value over the pivot p turns `½ d x²` into the perspective `½ d x² / z`. With
//! the pivots that are best at the root, the whole tree has one H, and its root has the perspective's bound: the approximated
//! projected reformulation of Frangioni, Furini and Gentile. A binary with curvature is its own switch, with a pivot of one.

use super::model::{Model, Quadratic, Switch};
use crate::context::Context;
use crate::error::Result;
use crate::hessian::{Factorized, InvertibleHessian, SparseHessian, verify_definiteness};
use crate::linalg::vector::{clip, norm, zeros};
use crate::linalg::{Random, SparseMatrix};

/// The largest block of H that is examined for curvature to spare, which takes a solve for each variable.
const LARGEST_BLOCK: usize = 2000;
const POWER_STEPS: usize = 25;
/// The shares of the estimated curvature that are tried, until what is left is convex.
const SHARES: [f64; 4] = [0.99, 0.9, 0.7, 0.4];

struct Term {
    switch: Switch,
    /// The variable's range when it is on.
    range: (f64, f64),
    curvature: f64,
    pivot: f64,
}

pub struct Perspective<'a> {
    model: &'a Model,
    terms: Vec<Term>,
    /// The diagonal d.
    pub curvatures: Vec<f64>,
    /// Its entries for the integers without a switch, which go into their [dual bound](super::dual_bound).
    pub spare: Vec<f64>,
}

impl<'a> Perspective<'a> {
    pub fn of(model: &'a Model, context: Context) -> Result<Self> {
        let mut switches: Vec<Option<Switch>> = (0..model.dim())
            .map(|j| model.is_binary(j).then_some(Switch { variable: j, binary: j }))
            .collect();
        model
            .switches
            .iter()
            .for_each(|&switch| _ = switches[switch.variable].get_or_insert(switch));
        let curvatures = own_curvatures(
            model.objective.hessian.matrix(),
            |j| switches[j].is_some() || model.is_whole[j],
            context,
        )?;
        let spare = (0..model.dim())
            .map(|j| if switches[j].is_some() { 0.0 } else { curvatures[j] })
            .collect();
        let term = |switch: Switch| {
            let range = if switch.variable == switch.binary {
                (1.0, 1.0)
            } else {
                model.range(switch, 1.0)
            };
            Term { switch, range, curvature: curvatures[switch.variable], pivot: 0.0 }
        };
        let terms: Vec<Term> = switches
            .into_iter()
            .flatten()
            .map(term)
            .filter(|term| term.curvature > 0.0 && term.range.0 <= term.range.1)
            .collect();
        Ok(Self { model, terms, curvatures, spare })
    }

    /// Moves each pivot to the value that its variable would take if it were on, at the prices of this solution. False if none has moved.
    pub fn aim(&mut self, x: &[f64], y: &[f64]) -> bool {
        let (prices, mut has_moved) = (self.model.reduced_gradient(x, y), false);
        for Term { switch: Switch { variable, .. }, range, curvature, pivot } in &mut self.terms {
            let best = clip(x[*variable] - prices[*variable] / *curvature, range.0, range.1);
            has_moved |= std::mem::replace(pivot, best) != best;
        }
        has_moved
    }

    pub fn objective(&self) -> Result<Quadratic> {
        let (Quadratic { hessian, gradient, constant, .. }, n) =
            (&self.model.objective, self.model.dim());
        let matrix = SparseMatrix::collect(n, n, |emit| {
            hessian.matrix().entries().for_each(|(i, j, h)| emit(i, j, h));
            for &Term {
                switch: Switch { variable: x, binary: z }, curvature: d, pivot: p, ..
            } in &self.terms
            {
                [(x, z, -d * p), (z, x, -d * p), (z, z, d * p * p)]
                    .into_iter()
                    .for_each(|(i, j, h)| emit(i, j, h));
            }
        })?;
        let mut gradient = gradient.clone();
        for &Term { switch: Switch { variable: x, binary: z }, curvature: d, pivot: p, .. } in
            &self.terms
        {
            gradient[x] += d * p;
            gradient[z] -= 0.5 * d * p * p;
        }
        Ok(Quadratic {
            hessian: SparseHessian::mirrored(matrix)?,
            gradient,
            constant: *constant,
            spare: self.spare.clone(),
        })
    }
}

/// A diagonal on the wanted variables that can be taken from H and leave it convex.
fn own_curvatures(
    h: &SparseMatrix,
    is_wanted: impl Fn(usize) -> bool,
    context: Context,
) -> Result<Vec<f64>> {
    let (mut curvatures, mut is_seen) = (zeros(h.ncols()), vec![false; h.ncols()]);
    for first in (0..h.ncols()).filter(|&j| is_wanted(j) && h.get(j, j) > 0.0) {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        let (mut block, mut visited) = (vec![first as u32], 0);
        while let Some(&j) = block.get(visited) {
            block.extend(
                h.column(j as usize)
                    .filter(|&(i, _)| !std::mem::replace(&mut is_seen[i], true))
                    .map(|(i, _)| i as u32),
            );
            visited += 1;
        }
        block.sort_unstable();
        if block.len() == 1 {
            // The rest keeps the sum with the term definite.
            curvatures[first] = (1.0 - 1e-5) * h.get(first, first);
        } else if block.len() <= LARGEST_BLOCK {
            let found = spare_diagonal(
                h.select(&block, &block),
                |k| is_wanted(block[k] as usize),
                context,
            )?;
            block.iter().zip(found).for_each(|(&j, d)| curvatures[j as usize] = d);
        }
    }
    Ok(curvatures)
}

/// Alone, variable j could give up `1 / (H⁻¹)ⱼⱼ`. All together give up one share of that, which the power method estimates.
fn spare_diagonal(
    h: SparseMatrix,
    is_wanted: impl Fn(usize) -> bool,
    context: Context,
) -> Result<Vec<f64>> {
    let n = h.ncols();
    let factors = match Factorized::within(SparseHessian::mirrored(h.clone())?, context) {
        Err(error) if error.is_refusal() => return Ok(zeros(n)),
        factors => factors?,
    };
    let (mut roots, mut v, mut image, mut random) =
        (zeros(n), zeros(n), zeros(n), Random::default());
    for j in (0..n).filter(|&j| is_wanted(j)) {
        context.go_on()?;
        v[j] = 1.0;
        factors.solve(&v, &mut image);
        (v[j], roots[j]) = (0.0, image[j].sqrt().recip());
    }
    v.fill_with(|| random.signed());
    for _ in 0..POWER_STEPS {
        let length = norm(&v);
        v.iter_mut().zip(&roots).for_each(|(v, root)| *v *= root / length);
        factors.solve(&v, &mut image);
        v.iter_mut().zip(image.iter().zip(&roots)).for_each(|(v, (image, root))| *v = image * root);
    }
    for share in SHARES.map(|share| share / norm(&v)) {
        let (diagonal, mut rest): (Vec<f64>, _) =
            (roots.iter().map(|root| share * root * root).collect(), h.clone());
        rest.map_entries(|i, j, h| if i == j { h - diagonal[j] } else { h });
        if SparseHessian::mirrored(rest)
            .and_then(|rest| verify_definiteness(&rest, context))
            .is_ok_and(|known| known.is_convex())
        {
            return Ok(diagonal);
        }
    }
    Ok(zeros(n))
}
