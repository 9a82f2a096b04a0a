//! Negative curvature of H on a face, from the inertia of a factorization.

use crate::context::Context;
use crate::error::Result;
use crate::hessian::saddle_of_part;
use crate::linalg::vector::{axpy, dot, norm, scale, zeros};
use crate::linalg::{FaceSystem, Saddle, drop_dependent};
use crate::problem::{Condition, QpRef, Shortfall};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Constraints, Face, FeasibleSet};
use std::iter::zip;

/// With each variable scaled by its own curvature, curvature on a face above `−ε` to this power counts as
/// rounding error: 1.5e-8 in `f64`.
const CONVEX_ON_FACE: f64 = 0.5;

/// The search across constraints with zero multipliers tries this many faces divided by the number of
/// variables and rows, within these limits. Up to six such constraints, that is all faces of a small problem.
const EFFORT: usize = 16_384;
const FACES: (usize, usize) = (4, 256);

/// A direction is parallel to a constraint if their product is below its terms times epsilon to this power.
const PARALLEL: f64 = 0.5;

/// Negative curvature at a stationary point.
pub(super) struct Saddlepoint<T> {
    /// `dᵀHd / dᵀd`, or NaN if the inertia was wrong but no direction d was found.
    pub curvature: f64,
    /// d, which is feasible, or nothing.
    pub direction: Vec<T>,
    /// The constraints that d keeps.
    pub face: Face,
}

/// Looks for a feasible direction of zero slope and negative curvature of an explicit H. The point meets
/// the constraints of `face`, and those listed as `weak` have a zero multiplier.
///
/// On the face itself the answer is exact. Across the weak constraints it is a test of copositivity, which
/// is NP-hard: if there is such a direction, the leftmost eigenvector of some face between the two is one.
pub(super) fn find_saddle<T: Scalar>(
    qp: &QpRef<T>,
    face: &Face,
    weak: &[usize],
) -> Result<Option<Saddlepoint<T>>> {
    let (n, m) = qp.shape();
    let widest = released(face, weak);
    let mut pending = Vec::new();
    if !weak.is_empty() {
        if matches!(bend(qp, &widest, false)?, Bend::Convex) {
            return Ok(None);
        }
        pending.push(widest);
    }
    if let Bend::Negative(direction) = bend(qp, face, true)? {
        return Ok(Some(Saddlepoint::new(qp, direction, face.clone())));
    }
    if let Some(saddle) = along_an_axis(qp, face, weak) {
        return Ok(Some(saddle));
    }
    let (mut tried, most) = (vec![face.clone()], (EFFORT / (n + m).max(1)).clamp(FACES.0, FACES.1));
    while let Some(wider) = pending.pop().filter(|_| tried.len() <= most) {
        if tried.contains(&wider) {
            continue;
        }
        tried.push(wider.clone());
        let Bend::Negative(mut d) = bend(qp, &wider, true)? else { continue };
        if d.is_empty() {
            continue;
        }
        let open: Vec<usize> =
            weak.iter().copied().filter(|&k| wider.activity(k).is_free()).collect();
        let blockers = |sign: T| -> Vec<usize> {
            open.iter().copied().filter(|&k| blocks(qp, face, k, sign, &d)).collect()
        };
        let (forward, backward) = (blockers(T::one()), blockers(-T::one()));
        if forward.is_empty() || backward.is_empty() {
            scale(&mut d, if forward.is_empty() { T::one() } else { -T::one() });
            return Ok(Some(Saddlepoint::new(qp, d, wider)));
        }
        let holding = |held: &[usize]| {
            let mut narrower = wider.clone();
            held.iter().for_each(|&k| *narrower.activity_mut(k) = face.activity(k));
            narrower
        };
        // The last is tried first: it holds all that stand in the way on the side that has fewer.
        pending.extend(open.iter().take(most).map(|&k| holding(&[k])));
        pending.push(holding(if forward.len() <= backward.len() { &forward } else { &backward }));
    }
    Ok(None)
}

/// A lower point of a set that has only a projection, if a short step along the leftmost eigenvector of H leads to one.
pub(super) fn below_saddle<T: Scalar>(
    qp: &QpRef<T>,
    set: &mut dyn FeasibleSet<T>,
    x: &[T],
) -> Result<Option<(Shortfall, Vec<T>)>> {
    let (free, none) = (Face::free(x.len(), 0), Constraints::none(x.len()));
    let Some(saddle) = find_saddle(&QpRef { constraints: &none, ..*qp }, &free, &[])? else {
        return Ok(None);
    };
    let length =
        eps_to::<T>(0.25) * Some(norm(x)).filter(|size| size.is_normal()).unwrap_or(T::one());
    for step in [length, -length] {
        let (mut point, mut slopes) = (x.to_vec(), zeros(x.len()));
        zip(&mut point, &saddle.direction).for_each(|(x, &d)| *x += step * d);
        set.project(&mut point)?;
        let middle: Vec<T> = zip(&point, x).map(|(&p, &x)| T::of(0.5) * (p + x)).collect();
        qp.hessian.apply(&middle, &mut slopes);
        let rise: T = (0..x.len()).map(|j| (point[j] - x[j]) * (slopes[j] + qp.gradient[j])).sum();
        if rise < T::of(0.1 * saddle.curvature) * length * length {
            return Ok(Some((saddle.shortfall(), point)));
        }
    }
    Ok(None)
}

/// Whether H is convex on a face, even with the `weak` constraints released. It is not if it has more `negatives`
/// among its eigenvalues than the face has constraints.
pub(super) fn is_convex_on<T: Scalar>(
    qp: &QpRef<T>,
    face: &Face,
    weak: &[usize],
    negatives: usize,
) -> Result<bool> {
    let widest = released(face, weak);
    let held = widest.variables().iter().chain(widest.rows()).filter(|a| !a.is_free()).count();
    Ok(negatives <= held && matches!(bend(qp, &widest, false)?, Bend::Convex))
}

fn released(face: &Face, weak: &[usize]) -> Face {
    let mut wider = face.clone();
    weak.iter().for_each(|&k| *wider.activity_mut(k) = Activity::Free);
    wider
}

/// Whether `sign · d` crosses constraint k, which is held on `face`.
fn blocks<T: Scalar>(qp: &QpRef<T>, face: &Face, k: usize, sign: T, d: &[T]) -> bool {
    let (rate, size) = match k.checked_sub(d.len()) {
        None => (d[k], T::zero()),
        Some(i) => qp.constraints.normals.column_dot_with_size(i, d),
    };
    face.activity(k).admissible(-sign * rate).abs() > eps_to::<T>(PARALLEL) * size
}

/// A variable of negative curvature that can leave its bound alone. This costs no factorization.
fn along_an_axis<T: Scalar>(qp: &QpRef<T>, face: &Face, weak: &[usize]) -> Option<Saddlepoint<T>> {
    let n = qp.gradient.len();
    let (mut diagonal, mut d) = (zeros(n), zeros(n));
    qp.hessian.diagonal(&mut diagonal);
    weak.iter().filter(|&&j| j < n && diagonal[j] < T::zero()).find_map(|&j| {
        let sign = if face.activity(j) == Activity::Lower { T::one() } else { -T::one() };
        let rows = || qp.constraints.rows.column(j).filter(|e| e.1 != T::zero());
        let yields = |(i, a): (usize, T)| match face.activity(n + i) {
            Activity::Free => true,
            held => weak.binary_search(&(n + i)).is_ok() && held.admissible(-sign * a) == T::zero(),
        };
        rows().all(yields).then(|| {
            let mut wider = face.clone();
            rows()
                .map(|(i, _)| n + i)
                .chain([j])
                .for_each(|k| *wider.activity_mut(k) = Activity::Free);
            d[j] = sign;
            Saddlepoint::new(qp, std::mem::take(&mut d), wider)
        })
    })
}

impl<T: Scalar> Saddlepoint<T> {
    fn new(qp: &QpRef<T>, direction: Vec<T>, face: Face) -> Self {
        let mut product = zeros(direction.len());
        if !direction.is_empty() {
            qp.hessian.apply(&direction, &mut product);
        }
        let curvature = dot(&direction, &product).wide() / dot(&direction, &direction).wide();
        Self { curvature, direction, face }
    }

    pub fn shortfall(&self) -> Shortfall {
        Shortfall {
            condition: Condition::Curvature,
            error: -self.curvature,
            allowed: 0.0,
            suspect: None,
        }
    }

    /// The point at which the first constraint stops the way down from x, or else a long step along it.
    /// Nothing if that is no lower than x, as when a small multiplier outweighs the curvature.
    pub fn way_down(&self, qp: &QpRef<T>, x: &[T]) -> Option<Vec<T>> {
        let (c, d) = (qp.constraints, &self.direction);
        if !(self.curvature < 0.0) {
            return None;
        }
        let mut gradient = zeros(x.len());
        qp.hessian.apply(x, &mut gradient);
        axpy(&mut gradient, T::one(), qp.gradient);
        let (slope, bend) = (dot(&gradient, d), T::of(self.curvature) * dot(d, d));
        let length = Some(c.longest_step(&self.face, x, d))
            .filter(|length| length.is_finite())
            .unwrap_or_else(|| {
                (norm(x) / norm(d)).max(T::of(4.0) * (slope / bend).abs()).max(T::one())
            });
        let mut point = x.to_vec();
        axpy(&mut point, length, d);
        c.clip(&mut point);
        (length * (slope + T::of(0.5) * length * bend) < T::zero() && point != x).then_some(point)
    }
}

enum Bend<T> {
    Convex,
    /// With a direction, unless none was asked for or found.
    Negative(Vec<T>),
}

/// The sign of the least curvature along a face, by the inertia of its saddle-point matrix.
fn bend<T: Scalar>(qp: &QpRef<T>, face: &Face, with_direction: bool) -> Result<Bend<T>> {
    let (c, free) = (qp.constraints, |j: usize| face.variables()[j].is_free());
    let mut active: Vec<bool> = face.active_rows().collect();
    let (n, freedom) = (c.dim(), (0..c.dim()).filter(|&j| free(j)).count());
    let keep = |k: usize| if k < n { free(k) } else { active[k - n] };
    let Saddle { matrix, roles, places, position } =
        saddle_of_part(qp.hessian, c.rows(), keep)?.ordered(qp.context)?;
    // In `f32`, no regularization of the rows would be both stable and telling.
    let mut system =
        FaceSystem::for_inertia(Saddle { matrix: matrix.widened(), roles, places, position });
    let least = eps_to::<T>(CONVEX_ON_FACE).wide();
    // A row regularized by δ acts as a penalty 1/δ, so the right inertia is proof for any δ. A
    // large one is the most stable, and a small one the most telling.
    let mut seems_convex = false;
    for power in [0.3, 0.5, 0.65] {
        if system.factorize(least, eps_to(power), qp.context)? {
            if system.is_faithful() {
                return Ok(Bend::Convex);
            }
            seems_convex = true;
        }
    }
    // A vertex has no direction to curve along, however badly its rows are conditioned.
    let count = |active: &[bool]| active.iter().filter(|&&active| active).count();
    if count(&active) >= freedom {
        drop_dependent((&c.rows, &c.normals), free, &mut active, qp.context)?;
    }
    if count(&active) == freedom {
        return Ok(Bend::Convex);
    }
    let direction = match with_direction || seems_convex {
        true => leftmost(&mut system, least, n, qp.context)?,
        false => Vec::new(),
    };
    if seems_convex && direction.is_empty() {
        return Ok(Bend::Convex);
    }
    let size = crate::linalg::vector::norm_inf(&direction);
    Ok(Bend::Negative(direction.iter().map(|&d| T::of(d / size)).collect()))
}

/// About the leftmost eigenvector on the face, by inverse iteration with a shift that is found by bisection.
fn leftmost(
    system: &mut FaceSystem<f64>,
    mut wrong: f64,
    n: usize,
    cx: Context,
) -> Result<Vec<f64>> {
    let (delta, mut right) = (eps_to(0.5), 16.0 * system.dim() as f64);
    while right > 1.25 * wrong {
        let middle = (wrong * right).sqrt();
        *if system.factorize(middle, delta, cx)? { &mut right } else { &mut wrong } = middle;
    }
    let (mut u, mut b, mut direction) = (zeros(system.dim()), zeros(system.dim()), zeros(n));
    let found = system.factorize(right, delta, cx)?
        && system.find_negative_curvature(right, [&mut u, &mut b], &mut direction);
    Ok(if found { direction } else { Vec::new() })
}
