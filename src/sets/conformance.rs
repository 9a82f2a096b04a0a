//! A test of a user's set.

use super::{Face, FeasibleSet, Polyhedral, Polyhedron};
use crate::error::{Result, ensure_size, faulty};
use crate::linalg::Random;
use crate::linalg::vector::{distance, norm, zeros};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;
use std::ops::RangeInclusive;

/// Points are drawn at these powers of two from the set's point nearest to zero, times its size if it has one.
const DISTANCES: RangeInclusive<i32> = -24..=24;

/// Each has two neighbours, at this share of that distance.
const NEAR: f64 = 0.03;

/// An error counts beyond epsilon to this power of the point.
const ALLOWED: f64 = 0.4;

/// Tests on seeded points that a set's projection is one: it gives the same from further along its way, and no point of the set lies
/// beyond it. If the set says that it is [polyhedral](FeasibleSet::polyhedral), all its answers are also compared with those
/// for its own constraints.
///
/// ```
/// use orthant::{FeasibleSet, check_set};
///
/// /// Scales onto `|x₀| + |x₁| ≤ 1`, which gives a point of that set but not the nearest.
/// struct Diamond;
///
/// impl FeasibleSet<f64> for Diamond {
///     fn dim(&self) -> usize {
///         2
///     }
///
///     fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
///         let size = (x[0].abs() + x[1].abs()).max(1.0);
///         x.iter_mut().for_each(|x| *x /= size);
///         Ok(())
///     }
/// }
///
/// assert!(check_set(&mut Diamond).is_err());
/// ```
///
/// # Errors
/// [`Error::Faulty`](crate::Error) for the first fault that is found, or the set's own error.
pub fn check_set<T: Scalar>(set: &mut impl FeasibleSet<T>) -> Result<()> {
    let (mut random, mut centre) = (Random::default(), zeros(set.dim()));
    set.project(&mut centre)?;
    let size = Some(norm(&centre)).filter(|size| size.is_normal()).unwrap_or(T::one());
    let mut pairs: Vec<[Vec<T>; 2]> = Vec::new();
    let points = DISTANCES.flat_map(|power| {
        let reach = T::of(2f64.powi(power)) * size;
        let draws: Vec<[T; 2]> =
            centre.iter().map(|_| [random.signed(), random.signed()]).collect();
        let point = |aside: T| {
            zip(&centre, &draws)
                .map(|(&x, &[a, b])| x + reach * (a + aside * b))
                .collect::<Vec<T>>()
        };
        [0.0, NEAR, -NEAR].map(T::of).map(point)
    });
    for v in points {
        let mut nearest = v.clone();
        set.project(&mut nearest)?;
        let allowed = eps_to::<T>(ALLOWED) * (norm(&v) + norm(&centre));
        for share in [0.0, 1e-2].map(T::of) {
            let mut again: Vec<T> = zip(&nearest, &v).map(|(&p, &v)| p + share * (v - p)).collect();
            set.project(&mut again)?;
            agree("a second projection, from the way to the first,", &again, &nearest, allowed)?;
        }
        // Very near to a vertex, which constraints are met is a matter of rounding.
        if let Some(set) = set.polyhedral().filter(|_| distance(&v, &centre) > T::of(NEAR) * size) {
            compare(set, &v, &nearest, allowed)?;
        }
        pairs.push([v, nearest]);
    }
    for ([v, nearest], [_, other]) in pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b))) {
        let beyond: T = zip(v, zip(nearest, other)).map(|(&v, (&p, &w))| (v - p) * (w - p)).sum();
        let lengths = distance(v, nearest) + distance(other, nearest);
        if beyond > eps_to::<T>(ALLOWED) * (norm(v) + norm(other)) * lengths {
            let evidence = "a point between two of its results is nearer than the projection, so either that is not the nearest point or the set is not convex";
            return Err(faulty("the set", evidence.to_owned()));
        }
    }
    Ok(())
}

/// Compares each answer at the projection of v with that of a [`Polyhedron`].
fn compare<T: Scalar>(
    set: &mut dyn Polyhedral<T>,
    v: &[T],
    nearest: &[T],
    allowed: T,
) -> Result<()> {
    let (n, m, mut face) = (set.dim(), set.constraints().row_count(), Face::default());
    ensure_size("the dimension of the set's constraints", n, set.constraints().dim())?;
    set.face_at(nearest, &mut face);
    face.ensure_shape((n, m))?;
    let mut twin = Polyhedron::new(set.constraints().clone());
    let answers = |set: &mut dyn Polyhedral<T>| -> Result<[Vec<T>; 4]> {
        let [mut point, mut on_face, mut free, mut projected, mut z] = [(); 5].map(|()| v.to_vec());
        set.project(&mut point)?;
        set.project_onto_face(&face, &mut on_face)?;
        set.free_gradient(&face, v, &mut free)?;
        set.projected_gradient(&face, v, (&mut zeros(m), &mut z), &mut projected)?;
        Ok([point, on_face, free, projected])
    };
    let names = [
        "`project`",
        "`project_onto_face`",
        "`free_gradient`",
        "what `row_multipliers` leaves of a gradient",
    ];
    zip(names, zip(answers(set)?, answers(&mut twin)?))
        .try_for_each(|(name, (given, right))| agree(name, &given, &right, allowed))
}

fn agree<T: Scalar>(what: &str, given: &[T], right: &[T], allowed: T) -> Result<()> {
    match zip(given, right).position(|(&a, &b)| !((a - b).abs() <= allowed)) {
        None => Ok(()),
        Some(j) => Err(faulty(
            "the set",
            format!("entry {j} of {what} is {:e}, but should be {:e}", given[j], right[j]),
        )),
    }
}
