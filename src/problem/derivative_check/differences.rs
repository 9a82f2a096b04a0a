//! Difference quotients, with estimates of their errors.

use crate::error::{Result, ensure_vector, not_finite};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// An entry may differ by this many times the estimated error of its difference quotient.
const SAFETY: f64 = 10.0;
/// Two quotients exclude each other beyond this many.
const LIKELY: f64 = 3.0;
/// Multiples of the textbook's step, which is the variable's scale times the cube root of epsilon. Long ones outweigh
/// a large constant or cancellation in the value, and short ones follow a fast oscillation.
const LADDER: [f64; 5] = [1.0, 1e2, 1e-2, 1e4, 1e-4];
/// Each is tried at these multiples again, whose spread shows its error. Their ratios are no powers of two, so that their
/// rounding errors differ.
const NEIGHBOURS: [f64; 3] = [1.0, 0.61, 0.37];
/// A derivative is settled by a quotient that confirms it to epsilon to this power.
const SETTLED: f64 = 0.25;

/// A slope, and how far a right derivative may be from it.
#[derive(Clone, Copy)]
pub struct Slope {
    pub value: f64,
    pub allowed: f64,
}

impl Slope {
    fn admits<T: Scalar>(self, given: T) -> bool {
        (self.value - given.wide()).abs() <= self.allowed
    }

    fn settles<T: Scalar>(self, given: T) -> bool {
        self.admits(given) && self.allowed <= (eps_to::<T>(SETTLED) * given.abs()).wide()
    }

    /// The sharper is believed. But if the two exclude each other, one has misjudged its error, as a step over whole
    /// periods does, and `given` decides which.
    fn outweighs<T: Scalar>(self, other: Self, given: T) -> bool {
        let [a, b] = [self, other].map(|s| Self { allowed: s.allowed * LIKELY / SAFETY, ..s });
        match (a.value - b.value).abs() > a.allowed + b.allowed
            && a.admits(given) != b.admits(given)
        {
            true => a.admits(given),
            false => !(self.allowed >= other.allowed),
        }
    }
}

/// Gives some numbers at a point, or nothing outside their domain.
pub type Read<'a, T> = &'a mut dyn FnMut(&[T]) -> Result<Option<Vec<f64>>>;

/// Differences of those numbers.
pub struct Probe<'a, T> {
    read: Read<'a, T>,
    x: &'a [T],
    centre: Vec<f64>,
}

impl<'a, T: Scalar> Probe<'a, T> {
    pub fn new(read: Read<'a, T>, x: &'a [T]) -> Result<Self> {
        ensure_vector("the point", x.len(), x)?;
        let centre = read(x)?
            .ok_or_else(|| not_finite("the objective at the point".to_owned(), T::nan()))?;
        Ok(Self { read, x, centre })
    }

    /// The slope of each number along variable j: the first that settles the `given` one, or else the sharpest. The
    /// variable's scale may be its size, or one.
    pub fn slopes(&mut self, j: usize, given: &[T]) -> Result<Vec<Slope>> {
        let (size, mut best) = (self.x[j].abs().wide(), None::<Vec<Slope>>);
        let textbook = eps_to::<T>(1.0 / 3.0).wide();
        let shares = LADDER.iter().map(|factor| factor * textbook).filter(|&share| share < 1.0);
        for step in shares.flat_map(|share| [share * size, share]) {
            let Some(found) = self.slopes_by(j, step)? else { continue };
            let best = best.get_or_insert_with(|| found.clone());
            for (best, (found, &given)) in zip(&mut *best, zip(found, given)) {
                if !best.settles(given) && (found.settles(given) || found.outweighs(*best, given)) {
                    *best = found;
                }
            }
            if zip(best, given).all(|(best, &given)| {
                best.settles(given) || (best.value == 0.0 && given == T::zero())
            }) {
                break;
            }
        }
        best.ok_or_else(|| {
            not_finite(format!("the objective on both sides of variable {j}"), T::nan())
        })
    }

    fn slopes_by(&mut self, j: usize, step: f64) -> Result<Option<Vec<Slope>>> {
        let mut quotients = Vec::new();
        for factor in NEIGHBOURS {
            let Some(quotient) = self.quotients(j, T::of(factor * step))? else { return Ok(None) };
            quotients.push(quotient);
        }
        let entry = |(k, &Slope { value, .. }): (usize, &Slope)| {
            let error = |other: &Vec<Slope>| other[k].allowed.max((other[k].value - value).abs());
            let allowed = SAFETY * quotients.iter().map(error).fold(0.0, f64::max)
                + eps_to::<T>(0.5).wide() * value.abs();
            Slope { value, allowed: if value.is_finite() { allowed } else { f64::INFINITY } }
        };
        Ok(Some(quotients[0].iter().enumerate().map(entry).collect()))
    }

    /// The quotients over one step to each side that has a finite value, each with its rounding error.
    fn quotients(&mut self, j: usize, step: T) -> Result<Option<Vec<Slope>>> {
        let mut x = self.x.to_vec();
        let mut ends = [(x[j] - step, Vec::new()), (x[j] + step, Vec::new())];
        for (place, numbers) in &mut ends {
            x[j] = *place;
            (*place, *numbers) = (self.read)(&x)?
                .map_or_else(|| (self.x[j], self.centre.clone()), |near| (x[j], near));
        }
        let [(left, before), (right, after)] = ends;
        let width = (right - left).wide();
        let quotient = |(before, after): (f64, f64)| {
            // Equal values may be what is left of terms that cancel, which are taken to be of size one.
            let terms = before.abs() + after.abs() + f64::from(before == after);
            let value = (after - before) / width;
            // The objective rounds its argument too.
            Slope {
                value,
                allowed: T::epsilon().wide() * (terms + (value * right.wide()).abs()) / width,
            }
        };
        Ok(width.is_normal().then(|| zip(before, after).map(quotient).collect()))
    }
}
