//! A linear fit, by refinement: each step fits what is left of the residual, which is summed in twice the precision.

use super::active_set::least_independence;
use super::damped::{Damped, Solvers};
use crate::error::{Error, Result};
use crate::hessian::LinearMap;
use crate::linalg::vector::{assign, clip, combine, reset, safe_norm, update, zeros};
use crate::linalg::{SparseMatrix, SparseQr};
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{L1Term, Limits, LinearFit, Measures, QpRef, Residual, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sequential::step_problem::{Target, project};
use crate::sets::{FeasibleSet, Polyhedral};
use std::iter::zip;

/// Damping by epsilon to this power leaves a step's part in the null space as small as its bias. Columns within the factor of the shortest
/// get the same.
const GENTLE: f64 = 0.25;
const ALIKE: f64 = 1e3;

/// It needs a square of the number of variables, which is afforded up to this multiple of the matrix, or so many.
const SQUARE: usize = 4;
const SMALL: usize = 2000;

/// The steps that may fail to halve what is left.
const PATIENCE: usize = 3;

pub struct Refinement<'a, T: Scalar> {
    /// The problem in terms of `BᵀB`. Tolerances that a user gives are meant for it.
    qp: QpRef<'a, T>,
    has_given_tolerances: bool,
    matrix: &'a SparseMatrix<T>,
    target: &'a [T],
    set: &'a mut dyn Polyhedral<T>,
    is_dense: bool,
    solvers: Solvers<T>,
    x: Vec<T>,
    residual: Vec<T>,
    /// The minimizer as seen from x, the step to it, and that step's image.
    next: Target<T>,
    correction: Vec<T>,
    change: Vec<T>,
    idle: usize,
}

impl<'a, T: Scalar> Refinement<'a, T> {
    pub fn new(
        qp: QpRef<'a, T>,
        (matrix, target): (&'a SparseMatrix<T>, &'a [T]),
        set: &'a mut dyn Polyhedral<T>,
        is_dense: bool,
    ) -> Self {
        let (solvers, x, residual, next, change) = Default::default();
        let correction = zeros(matrix.ncols());
        Self {
            qp,
            has_given_tolerances: false,
            matrix,
            target,
            set,
            is_dense,
            solvers,
            x,
            residual,
            next,
            correction,
            change,
            idle: 0,
        }
    }

    fn plan(&mut self, damping: &[T], limits: &Limits) -> Result<()> {
        self.residual = self.matrix.precise_residual(&self.x, self.target);
        if !self.solvers.is_factorized && self.qp.l1.is_none() && self.plan_on_face(limits)? {
            return Ok(());
        }
        let fit = Damped {
            jacobian: self.matrix,
            x: &self.x,
            residual: &self.residual,
            damping,
            l1: self.qp.l1,
        };
        self.solvers.solve(self.set as &mut dyn FeasibleSet<T>, fit, limits, &mut self.next)?;
        // What rounding takes from the step is part of the proof.
        match self
            .solvers
            .general
            .as_ref()
            .and_then(|general| general.step())
            .filter(|_| !self.next.z.is_empty())
        {
            Some(step) => assign(&mut self.correction, step),
            None if self.solvers.is_factorized => {
                self.correction = self.solvers.dense.step().collect()
            }
            None => combine(&mut self.correction, &self.next.x, &self.x, |to, from| to - from),
        }
        reset(&mut self.change, self.target.len());
        self.matrix.apply(&self.correction, &mut self.change);
        Ok(())
    }

    /// Tries the step that keeps x's bounds, by a sparse QR factorization. True if that is the minimizer.
    fn plan_on_face(&mut self, limits: &Limits) -> Result<bool> {
        let (b, c, n) = (self.matrix, self.qp.constraints, self.x.len());
        let is_held = |j: usize, slope: T| {
            self.x[j] == if slope > T::zero() { c.lower[j] } else { c.upper[j] }
        };
        let unit = |j: usize| {
            Some(safe_norm(&b.values()[b.span(j)]).recip())
                .filter(|unit| unit.is_normal() && !is_held(j, b.column_dot(j, &self.residual)))
        };
        let (units, mut scaled): (Vec<T>, _) =
            ((0..n).map(|j| unit(j).unwrap_or_default()).collect(), b.clone());
        scaled.map_entries(|_, j, entry| entry * units[j]);
        let mut qr = match (c.row_count() == 0)
            .then(|| SparseQr::new(&scaled, least_independence(), true, limits.context()))
        {
            None | Some(Err(Error::TooLarge { .. })) => return Ok(false),
            Some(qr) => qr?,
        };
        let mut left = self.residual.clone();
        qr.split(&mut left, &mut self.correction);
        update(&mut self.correction, &units, |weight, unit| -weight * unit);
        self.next = Target {
            x: zip(&self.x, &self.correction).map(|(&x, &step)| x + step).collect(),
            ..Target::default()
        };
        self.change = zip(&left, &self.residual).map(|(&left, &r)| left - r).collect();
        let stays = |j: usize| {
            units[j] > T::zero()
                || Some(b.column_dot(j, &left))
                    .is_some_and(|slope| slope == T::zero() || is_held(j, slope))
        };
        Ok((0..n).all(|j| (c.lower[j]..=c.upper[j]).contains(&self.next.x[j]) && stays(j)))
    }
}

impl<T: Scalar> Method<T> for Refinement<'_, T> {
    fn name(&self) -> &'static str {
        if self.is_dense && self.qp.l1.is_none() { "active-set-qr" } else { "refinement" }
    }

    fn problem(&mut self) -> Problem<'_, T> {
        let Self { matrix, target, ref correction, .. } = *self;
        match self.has_given_tolerances {
            true => Problem::Quadratic(self.qp),
            false => Problem::Fit(LinearFit {
                matrix,
                target,
                constraints: self.qp.constraints,
                correction,
                l1: self.qp.l1,
            }),
        }
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let (m, n) = self.matrix.shape();
        self.has_given_tolerances = !limits.standard().follows_data;
        self.x = from.x.map_or_else(|| L1Term::resting_point(self.qp.l1, n), <[T]>::to_vec);
        project(self.set as &mut dyn FeasibleSet<T>, &mut self.x, |c| {
            self.solvers.general(c, limits)
        })?;
        if self.is_dense {
            self.solvers.factorize(
                ((m, n), self.qp.l1.is_some()),
                limits.context(),
                |j, column| self.matrix.add_column(j, T::one(), column),
            )?;
        }
        self.plan(&[], limits)?;
        if self.solvers.is_factorized
            && self.solvers.dense.is_undetermined()
            && n <= SMALL.max(SQUARE * m)
        {
            // Of many minimizers, this leads to about the shortest.
            let lengths = self.solvers.dense.qr.lengths();
            let shortest = lengths
                .iter()
                .copied()
                .filter(|length| length.is_normal())
                .reduce(T::min)
                .unwrap_or(T::one());
            let damping: Vec<T> = lengths
                .iter()
                .map(|&length| eps_to::<T>(GENTLE) * shortest.max(length / T::of(ALIKE)))
                .collect();
            self.plan(&damping, limits)?;
        }
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let before = safe_norm(&self.change);
        assign(&mut self.x, &self.next.x);
        self.plan(&[], limits)?;
        self.idle += usize::from(!(safe_norm(&self.change) < T::of(0.5) * before));
        Ok(if self.idle < PATIENCE { Step::Check } else { Step::Last })
    }

    /// No point is offered before its step has been taken.
    fn estimate(&self) -> Measures {
        let [cost, left] =
            [&self.residual, &self.change].map(|v| 0.5 * safe_norm(v).wide().powi(2));
        Measures::new(
            cost,
            Residual::default(),
            Residual { value: f64::INFINITY, scale: 0.0 },
            Residual { value: left, scale: cost },
        )
        .with_l1(self.qp.l1, &self.x)
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let c = self.qp.constraints;
        assign(&mut out.x, &self.x);
        if self.next.y.len() == out.y.len() {
            assign(&mut out.y, &self.next.y);
        }
        let mut after = zeros(self.residual.len());
        combine(&mut after, &self.residual, &self.change, |r, change| r + change);
        self.matrix.apply_transpose(&after, &mut out.z);
        c.normals.add_product(-T::one(), &out.y, &mut out.z);
        for (j, z) in out.z.iter_mut().enumerate() {
            if let Some(l1) = self.qp.l1 {
                let [here, there] =
                    [self.x[j], self.next.x[j]].map(|x| l1.multipliers(j, x, c.interval(j)));
                *z = clip(*z, here.0.min(there.0), here.1.max(there.1));
                continue;
            }
            let side = if *z > T::zero() { c.lower[j] } else { c.upper[j] };
            *z = if self.next.x[j] == side || self.x[j] == side { *z } else { T::zero() };
        }
        Ok(())
    }

    fn descends(&self) -> bool {
        true
    }
}
