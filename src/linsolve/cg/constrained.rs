//! The constraint preconditioner `[M Aᵀ; A 0]`: (2.12) of Gould and Toint.
//!
//! One solve both projects and preconditions. A nearby face is reached by a Schur update, whose
//! inertia control keeps M second-order sufficient.

use crate::error::Result;
use crate::hessian::{DiagonalHessian, HessianOp, Structure, saddle};
use crate::kkt::{Prototype, System, ensure_telling};
use crate::linalg::scaling::largest_scaled;
use crate::linalg::vector::{axpy, dot, norm, norm_inf, power_of_two, update, zeros};
use crate::linalg::{FaceSystem, Preconditioned, Random, Refiner, Role, Saddle};
use crate::linsolve::Subproblem;
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// The paper's limit on the order of the Schur complement.
const BORDER_LIMIT: usize = 75;
/// M's diagonal always gains epsilon to this power of each row's size, and the rows lose the next.
/// With a product below epsilon, a singular H would leave the factors no digits.
const LEAST_SHIFT: f64 = 0.48;
const ROW_SHIFT: f64 = 0.52;
/// The first shift against wrong inertia, as a power of epsilon, and its growth without and with an
/// earlier shift to go by.
const FIRST_SHIFT: f64 = 0.4;
const GROWTH: (f64, f64) = (16.0, 4.0);
/// Up to this order, the factors with H itself cost no more than a few iterations.
const SMALL: usize = 100;
/// A variable without curvature is scaled as if it had the typical one, times epsilon to this power.
const FLOOR: f64 = 0.25;
/// Solves are refined to a backward error of epsilon to this power, in at most this many steps.
const ACCURACY: f64 = 0.87;
const REFINEMENTS: usize = 30;
/// Refinement that has more to gain than epsilon to this power loses track of its residual, and is repeated.
const NEAR: f64 = 0.4;
const ROUNDS: usize = 3;

/// The matrix M of a constraint preconditioner. A subproblem's added diagonal is added to it too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The identity.
    Identity,
    /// The diagonal of H. A random product's size stands in for an entry that is unknown or not positive.
    Diagonal,
    /// H itself, with its diagonal raised until it is positive definite on the face. Without the entries
    /// of H, the same as `Diagonal`.
    Hessian,
    /// `Diagonal`, whose factors are the sparsest, until a solve takes many iterations. Then `Hessian`.
    #[default]
    Adaptive,
}

/// A variable's place in the pivot order and among the values, its diagonal entry, and its row's 1-norm.
struct Variable<T> {
    place: usize,
    stored_at: usize,
    diagonal: T,
    size: T,
}

pub struct Constrained<T> {
    system: FaceSystem<T>,
    values: Vec<T>,
    variables: Vec<Variable<T>>,
    /// The typical size of a row of H, if any has one.
    typical: Option<T>,
    /// Whether M is H but for its shift.
    faithful: bool,
    /// Whether H has been verified as convex, for a back end without inertia.
    is_verified: bool,
    /// Whether H itself should replace M if a solve is slow.
    pub on_trial: bool,
    /// Whether the factors hold a subproblem's added diagonal.
    has_diagonal: bool,
    shift: T,
    /// Whether the last solve met negative curvature, so that the next will need a shift as well.
    pub indefinite: bool,
    refiner: Refiner<T>,
    b: Vec<T>,
    u: Vec<T>,
    residual: Vec<T>,
    /// The multipliers of the last solve.
    pub multipliers: Vec<T>,
}

fn positive_diagonal<T: Scalar>(hessian: &dyn HessianOp<T>) -> Vec<T> {
    let (n, mut random) = (hessian.dim(), Random::default());
    let (mut diagonal, mut product) = (zeros(n), zeros(n));
    let known = hessian.diagonal(&mut diagonal);
    hessian.apply(&(0..n).map(|_| random.signed::<T>().signum()).collect::<Vec<_>>(), &mut product);
    let mean = norm(&product) / T::of(n as f64).sqrt();
    update(&mut diagonal, &product, |d, p| {
        if !known {
            mean
        } else if d > T::zero() {
            d
        } else {
            p.abs().max(-d)
        }
    });
    diagonal.iter_mut().filter(|d| !d.is_finite()).for_each(|d| *d = T::one());
    diagonal
}

fn geometric_mean<T: Scalar>(values: impl Iterator<Item = T>) -> Option<T> {
    let (logs, count) = values
        .filter(|v| v.is_normal())
        .fold((0.0, 0.0), |(sum, n), v| (sum + v.wide().ln(), n + 1.0));
    (count > 0.0).then(|| T::of(f64::exp(logs / count)))
}

impl<T: Scalar> Constrained<T> {
    pub fn new<H: HessianOp<T>>(
        metric: Metric,
        backend: &Prototype<T>,
        sub: &Subproblem<T, H>,
    ) -> Result<Self> {
        let (hessian, rows) = (sub.hessian, sub.rows);
        let explicit =
            !matches!(hessian.structure(), Structure::Opaque | Structure::Condensed { .. });
        let small = hessian.dim() + rows.nrows() <= SMALL;
        let faithful =
            explicit && (metric == Metric::Hessian || (metric == Metric::Adaptive && small));
        let saddle = match metric {
            _ if faithful => saddle(hessian, rows)?,
            Metric::Identity => saddle(&DiagonalHessian::identity(hessian.dim()), rows)?,
            _ => saddle(&DiagonalHessian::new(positive_diagonal(hessian))?, rows)?,
        };
        let system = System::order(saddle, backend, sub.limits)?;
        let saddle = &system.saddle;
        let variable = |&place: &u32| {
            let (place, matrix) = (place as usize, &saddle.matrix);
            let share = |(i, v): (usize, T)| match saddle.roles[i] {
                Role::Variable => v.abs(),
                Role::Term { .. } => v * v,
                _ => T::zero(),
            };
            let stored_at = matrix.locate(place, place).unwrap_or(0);
            Variable {
                place,
                stored_at,
                diagonal: matrix.values()[stored_at],
                size: matrix.column(place).map(share).sum(),
            }
        };
        let variables: Vec<_> = saddle.position[..hessian.dim()].iter().map(variable).collect();
        let [b, u, residual] = std::array::from_fn(|_| zeros(saddle.dim()));
        Ok(Self {
            values: saddle.matrix.values().to_vec(),
            system: system.into_faces().without_pairs(),
            typical: geometric_mean(variables.iter().map(|v| v.size)),
            variables,
            faithful,
            is_verified: !faithful,
            on_trial: metric == Metric::Adaptive && explicit && !small,
            has_diagonal: false,
            shift: T::zero(),
            indefinite: false,
            refiner: Refiner::default(),
            b,
            u,
            residual,
            multipliers: zeros(rows.nrows()),
        })
    }

    /// The largest size of a row of M. Directions that M makes long would hide it from the iteration.
    pub fn norm(&self) -> T {
        self.variables.iter().fold(T::zero(), |most, v| most.max(v.size))
    }

    /// Whether the factors' inertia has shown that the subproblem is convex.
    pub fn proves_convex(&self) -> bool {
        self.faithful && self.shift == T::zero() && !self.system.is_corrected()
    }

    /// Moves to the subproblem's face and diagonal. False if nothing changed.
    pub fn select<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<bool> {
        self.system.select(sub.face.unknowns());
        let changed = std::mem::replace(&mut self.has_diagonal, sub.diagonal.is_some())
            || sub.diagonal.is_some();
        if !changed && self.system.is_factorized() {
            return Ok(false);
        }
        let affordable = self.system.solves_per_factorization() as usize;
        if changed || !self.system.update(BORDER_LIMIT, affordable) {
            self.factorize(sub)?;
            ensure_telling(&self.system, sub.hessian, &mut self.is_verified, sub.limits.context())?;
        }
        Ok(true)
    }

    /// Finds a shift that gives the right inertia, near the last one.
    fn factorize<H>(&mut self, sub: &Subproblem<T, H>) -> Result<()> {
        let (last, first) = (self.shift, eps_to::<T>(FIRST_SHIFT));
        let growth = T::of(if last > T::zero() { GROWTH.1 } else { GROWTH.0 });
        let typical = self.typical.or_else(|| geometric_mean(sub.diagonal?.iter().copied()));
        let typical = typical.unwrap_or(T::one());
        self.shift = if self.indefinite { last } else { T::zero() };
        let mut failed = false;
        while !self.factorize_shifted(sub, typical)? {
            self.shift = if self.shift > T::zero() {
                growth * self.shift
            } else {
                first.max(last / (growth * growth))
            };
            failed = true;
        }
        // A barely definite M would give a region that is long in one direction alone.
        if failed && sub.radius.is_some() {
            self.shift *= T::of(GROWTH.1);
            self.factorize_shifted(sub, typical)?;
        }
        Ok(())
    }

    /// Past a shift of one, M is diagonally dominant, and only rounding in the rows can be at fault. True if
    /// the inertia is right, or nothing is left to try.
    fn factorize_shifted<H>(&mut self, sub: &Subproblem<T, H>, typical: T) -> Result<bool> {
        self.load(sub, typical);
        let delta = eps_to::<T>(ROW_SHIFT) * self.shift.max(T::one()).powi(2);
        Ok(self.system.factorize(T::zero(), delta, sub.limits.context())? || !(delta < T::one()))
    }

    /// Forms M, and scales each variable by its curvature and each row by its largest free entry.
    fn load<H>(&mut self, sub: &Subproblem<T, H>, typical: T) {
        let added = |j: usize| sub.diagonal.map_or(T::zero(), |d| d[j]);
        let (shift, floor) = (self.shift + eps_to::<T>(LEAST_SHIFT), eps_to::<T>(FLOOR) * typical);
        for (j, v) in self.variables.iter().enumerate() {
            // Only H itself, or a barrier, can say that a direction is worth a long step.
            let blank = !self.faithful && sub.diagonal.is_none() && v.size == T::zero();
            self.values[v.stored_at] = v.diagonal
                + added(j)
                + if blank { floor.sqrt() * typical.sqrt() } else { shift * (v.size + floor) };
        }
        let (variables, free_scales) = (&self.variables, &mut self.b);
        self.system.reload(&self.values, |saddle: &Saddle<T>, scales| {
            scales.fill(T::one());
            free_scales.fill(T::zero());
            for (j, (v, activity)) in zip(variables, sub.face.variables()).enumerate() {
                scales[v.place] = power_of_two((v.size + added(j) + floor).sqrt().recip());
                free_scales[v.place] = if activity.is_free() { scales[v.place] } else { T::zero() };
            }
            for k in (0..scales.len()).filter(|&k| saddle.roles[k] == Role::Row) {
                let largest = |scales: &[T]| largest_scaled(&saddle.matrix, k, |i| scales[i]);
                let size = Some(largest(free_scales))
                    .filter(|size| size.is_normal())
                    .unwrap_or_else(|| largest(scales));
                scales[k] = if size.is_normal() { power_of_two(size).recip() } else { T::one() };
            }
        });
    }

    /// Solves with the right-hand side `side` on the indices from `first` on.
    fn solve(&mut self, first: usize, side: &[T], v: &mut Vec<T>) {
        let Self { system, b, u, residual, .. } = self;
        b.fill(T::zero());
        system.load(first, side.iter().copied(), b);
        u.copy_from_slice(b);
        system.precondition(u);
        for _ in 0..ROUNDS {
            system.multiply(u, residual);
            update(residual, b, |product, b| b - product);
            let target = eps_to::<T>(ACCURACY) * (norm(b) + norm(u));
            let is_near = norm(residual) * eps_to::<T>(NEAR) <= target;
            self.refiner.improve(system, residual, u, target, REFINEMENTS);
            if is_near {
                break;
            }
        }
        v.resize(self.variables.len(), T::zero());
        system.unload(0, u, T::one(), v);
        system.unload(v.len(), u, T::one(), &mut self.multipliers);
    }

    /// The shortest step that meets the row targets.
    pub fn reach(&mut self, targets: &[T], step: &mut Vec<T>) {
        self.solve(self.variables.len(), targets, step);
    }

    /// Takes from d the shortest step that puts it back on the face, if it is off by more than `share` of
    /// the rows' largest term. True if it was.
    pub fn return_to_face<H>(&mut self, sub: &Subproblem<T, H>, d: &mut [T], share: T) -> bool {
        let (mut values, mut largest) = (zeros::<T>(sub.rows.nrows()), T::zero());
        for (j, &d) in d.iter().enumerate().filter(|(_, d)| **d != T::zero()) {
            for (i, entry) in sub.rows.column(j).filter(|e| !sub.face.rows()[e.0].is_free()) {
                (values[i], largest) = (values[i] + entry * d, largest.max((entry * d).abs()));
            }
        }
        let is_off = norm_inf(&values) > share * largest;
        if is_off {
            let mut step = Vec::new();
            self.reach(&values, &mut step);
            axpy(d, -T::one(), &step);
        }
        is_off
    }

    /// Forms `z = P[r]`, and gives `rᵀz`. The residual update of Gould, Hribar and Nocedal takes the
    /// normal part out of r, whose rounding error would otherwise swamp later solves.
    pub fn apply<H>(&mut self, sub: &Subproblem<T, H>, r: &mut [T], z: &mut Vec<T>) -> T {
        self.solve(0, r, z);
        self.system.charge(sub.limits.context());
        let normal = &mut self.b[..r.len()];
        sub.rows.apply_transpose(&self.multipliers, normal);
        axpy(r, -T::one(), normal);
        sub.face.mask(r);
        dot(r, z)
    }
}
