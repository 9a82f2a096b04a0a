//! A user's operator, whose products are looked at as they come back.

use super::{ColumnCache, Definiteness, Factored, HessianOp, InvertibleHessian, Structure};
use crate::error::{Error, faulty, not_finite};
use crate::linalg::vector::{add_terms, first_not_finite, largest_difference, norm_inf, zeros};
use crate::linalg::{Random, SparseVector};
use crate::scalar::{Scalar, ulps};
use std::cell::{Cell, RefCell};

/// The columns that are compared with a product. They stand in for products if the two agree to so many units of rounding, and
/// are wrong if they differ by the last share.
const SAMPLE: usize = 16;
const ROUNDING: f64 = 64.0;
const WRONG: f64 = 1e-3;

/// Keeps the first error of an operator, or makes one of a product that is not finite. The operator is not called after that.
///
/// A product whose columns are all in the cache is made of those.
pub struct Watched<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    has_failed: Cell<bool>,
    error: Cell<Option<Error>>,
    cache: RefCell<ColumnCache<T>>,
    /// Whether the columns agree with a product, once that has been tried.
    do_agree: Cell<Option<bool>>,
}

/// The error for a product that is not finite, unless v is so large that it may have overflowed.
pub fn fault_of_product<T: Scalar>(v: &[T], product: &[T]) -> Option<Error> {
    let i = first_not_finite(product).filter(|_| norm_inf(v) < T::max_value().sqrt().sqrt())?;
    Some(not_finite(format!("entry {i} of a product with the operator H"), product[i]))
}

impl<'a, T: Scalar> Watched<'a, T> {
    pub fn new(hessian: &'a dyn HessianOp<T>) -> Self {
        let (has_failed, error, cache, do_agree) = Default::default();
        Self { hessian, has_failed, error, cache, do_agree }
    }

    /// `work` calls the operator, and gives what is wrong with the result. False after any failure.
    fn call(&self, work: impl FnOnce() -> Option<Error>) -> bool {
        if !self.has_failed.get() {
            let fault = work();
            let error = self.hessian.take_error().or(fault);
            self.has_failed.set(error.is_some());
            self.error.set(error);
        }
        !self.has_failed.get()
    }

    fn product(&self, v: &[T], out: &mut [T], work: impl FnOnce(&mut [T])) {
        let (cache, support) =
            (self.cache.borrow(), || (0..v.len()).filter(|&j| v[j] != T::zero()));
        let is_at_hand = !cache.is_empty() && support().all(|j| cache.holds(j));
        let is_sound = self.call(|| {
            if is_at_hand
                && self.do_agree.get().is_none()
                && let Some(fault) = self.compare(&cache)
            {
                return Some(fault);
            }
            if is_at_hand && self.do_agree.get() == Some(true) {
                out.fill(T::zero());
                add_terms(out, support().map(|j| (v[j], cache.column(j))));
            } else {
                work(out);
            }
            fault_of_product(v, out)
        });
        if !is_sound {
            out.fill(T::nan());
        }
    }

    /// Compares a random combination of some columns in the cache with the operator's own product.
    fn compare(&self, cache: &ColumnCache<T>) -> Option<Error> {
        let (n, mut random) = (self.dim(), Random::default());
        let kept: Vec<usize> = (0..n).filter(|&j| cache.holds(j)).collect();
        let sample = || kept.iter().copied().step_by(kept.len().div_ceil(SAMPLE));
        let [mut v, mut product, mut sum] = [(); 3].map(|()| zeros::<T>(n));
        sample().for_each(|j| v[j] = random.uneven_sign());
        self.hessian.apply(&v, &mut product);
        add_terms(&mut sum, sample().map(|j| (v[j], cache.column(j))));
        let size = sample().map(|j| norm_inf(cache.column(j))).fold(T::zero(), T::max);
        let difference = largest_difference(&product, &sum);
        self.do_agree.set(Some(difference <= ulps::<T>(ROUNDING) * size));
        let evidence = || {
            format!(
                "its columns and its product differ by {difference:.1e}, among entries of up to {size:.1e}"
            )
        };
        fault_of_product(&v, &product).or_else(|| {
            (difference > T::of(WRONG) * size).then(|| faulty("the operator H", evidence()))
        })
    }
}

impl<T: Scalar> HessianOp<T> for Watched<'_, T> {
    fn dim(&self) -> usize {
        self.hessian.dim()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.product(v, out, |out| self.hessian.apply(v, out));
    }

    fn apply_on(&self, v: &[T], out: &mut [T], threads: usize) {
        self.product(v, out, |out| self.hessian.apply_on(v, out, threads));
    }

    fn apply_sparse(&self, v: &SparseVector<T>, out: &mut SparseVector<T>) {
        self.call(|| {
            self.hessian.apply_sparse(v, out);
            out.iter()
                .any(|(_, h)| !h.is_finite())
                .then(|| fault_of_product(v.as_slice(), out.as_slice()))?
        });
    }

    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        self.hessian.columns(indices, out)
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        let mut is_known = false;
        let is_sound = self.call(|| {
            is_known = self.hessian.diagonal(out);
            let j = first_not_finite(out).filter(|_| is_known)?;
            Some(not_finite(format!("entry {j} of the diagonal of H"), out[j]))
        });
        if !is_sound {
            out.fill(T::zero());
        }
        is_known && is_sound
    }

    fn definiteness(&self) -> Definiteness {
        self.hessian.definiteness()
    }

    fn structure(&self) -> Structure<'_, T> {
        self.hessian.structure()
    }

    fn factored(&self) -> Option<&dyn Factored<T>> {
        self.hessian.factored()
    }

    fn invertible(&self) -> Option<&dyn InvertibleHessian<T>> {
        self.hessian.invertible()
    }

    fn column_cache(&self) -> Option<&RefCell<ColumnCache<T>>> {
        Some(&self.cache)
    }

    fn take_error(&self) -> Option<Error> {
        self.error.take().or_else(|| self.hessian.take_error())
    }
}
