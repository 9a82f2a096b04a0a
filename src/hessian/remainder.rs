//! Whether a model of low rank is worth a further column, from one product with a random vector.

use super::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{axpy, dot, norm_inf, zeros};
use crate::scalar::Scalar;
use std::iter::zip;

/// A spectrum is flat once its stable rank is this share of the order. The second difference has two thirds.
const FLAT: f64 = 0.5;

/// A term stands out with this multiple of the curvature that is typical of the rest.
const OUTLIER: f64 = 4.0;

/// What is left of a convex H after some terms `llᵀ`: `E = H − Σ llᵀ`, in the units that a diagonal D gives.
///
/// For a vector ω of random signs, `(ωᵀEω)² / ‖Eω‖²` estimates the *stable rank* `tr(E)² / tr(E²)`: about how many
/// eigenvalues are near the largest.
#[derive(Clone, Debug, Default)]
pub struct Remainder<T> {
    /// ω and `Eω`.
    probe: Vec<T>,
    rest: Vec<T>,
    /// The [`traces`] of H and of E.
    of_whole: [f64; 2],
    of_rest: [f64; 2],
}

/// The diagonal of H over its largest entry, with one for any that is not positive or not known.
pub fn relative_diagonal<T: Scalar>(hessian: &dyn HessianOp<T>) -> Vec<T> {
    let mut diagonal = zeros(hessian.dim());
    let is_known = hessian.diagonal(&mut diagonal);
    let largest = if is_known { norm_inf(&diagonal) } else { T::nan() };
    let share = |h: T| Some(h / largest).filter(|&share| share > T::epsilon().powi(2));
    diagonal.into_iter().map(|h| share(h).unwrap_or(T::one())).collect()
}

impl<T: Scalar> Remainder<T> {
    /// H itself, for one product.
    pub fn of(hessian: &dyn HessianOp<T>, diagonal: &[T], random: &mut Random) -> Self {
        let probe: Vec<T> =
            diagonal.iter().map(|d| d.sqrt().recip().copysign(random.signed())).collect();
        let mut rest = zeros(probe.len());
        hessian.apply(&probe, &mut rest);
        let of_whole = traces(&probe, &rest);
        Self { probe, rest, of_whole, of_rest: of_whole }
    }

    /// Takes away `llᵀ`.
    pub fn subtract(&mut self, l: &[T]) {
        axpy(&mut self.rest, -dot(l, &self.probe), l);
        self.of_rest = traces(&self.probe, &self.rest);
    }

    /// `Eω`.
    pub fn image(&self) -> &[T] {
        &self.rest
    }

    /// The mean of E's eigenvalues, weighted by their size. The probe may all but miss the trace.
    pub fn level(&self) -> T {
        let [trace, squares] = self.of_rest;
        T::of(squares / trace.max(squares.sqrt()))
    }

    /// Whether a term with this `lᵀD⁻¹l` belongs to the top of the spectrum.
    pub fn is_outdone_by(&self, weight: T) -> bool {
        weight > T::of(OUTLIER) * self.level()
    }

    /// The root of the mean square of H's eigenvalues.
    pub fn size(&self) -> T {
        T::of((self.of_whole[1] / self.probe.len() as f64).sqrt())
    }

    /// Whether so many terms can hold the top of H's spectrum.
    pub fn fits_in(&self, terms: usize) -> bool {
        stable_rank(self.of_whole) < terms as f64
    }

    /// Whether nothing of that top seems to be left in E.
    pub fn is_flat(&self) -> bool {
        !(stable_rank(self.of_rest) < FLAT * self.probe.len() as f64)
    }
}

fn stable_rank([trace, squares]: [f64; 2]) -> f64 {
    trace * trace / squares
}

/// Estimates of the traces of a matrix and of its square, from its product with the probe.
fn traces<T: Scalar>(probe: &[T], image: &[T]) -> [f64; 2] {
    let terms = zip(probe, image).map(|(omega, image)| omega.wide() * image.wide());
    terms.fold([0.0; 2], |[trace, squares], term| [trace + term, squares + term * term])
}
