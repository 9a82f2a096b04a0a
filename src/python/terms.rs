//! The arguments for an ℓ1 term and for soft rows.

use super::arrays::{Object, Real, numbers, refuse};
use crate::problem::{L1Term, Penalty};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

/// The term of `l1` and `l1_centre`, unless both are left out. One that is left out stays as it is `now`, or is zero.
pub fn l1_term<T: Real>(
    [weights, centres]: [Option<&Object>; 2],
    n: usize,
    now: Option<&L1Term<T>>,
) -> PyResult<Option<L1Term<T>>> {
    match (weights, centres, now) {
        (None, None, _) => return Ok(None),
        (None, _, None) => return refuse("l1_centre is given, but no l1".to_owned()),
        _ => {}
    }
    let read =
        |given: Option<&Object>, name: &str, now: Option<&[T]>, least: T| -> PyResult<Vec<T>> {
            let Some(given) = given else {
                return Ok(now.map_or_else(|| vec![T::zero(); n], <[T]>::to_vec));
            };
            let values = numbers::<T>(given, name, Some(n), true)?;
            let requirement = if least == T::zero() { "finite and not negative" } else { "finite" };
            match values.iter().position(|&value| !(value.is_finite() && value >= least)) {
                Some(j) => {
                    refuse(format!("{name}[{j}] is {}, but must be {requirement}", values[j]))
                }
                None => Ok(values),
            }
        };
    let weights = read(weights, "l1", now.map(L1Term::weights), T::zero())?;
    Ok(Some(L1Term {
        weights,
        centres: read(centres, "l1_centre", now.map(L1Term::centres), T::neg_infinity())?,
    }))
}

/// The argument `soft_rows`.
#[derive(Clone)]
pub struct SoftRows {
    penalty: Penalty,
    /// Unless one number stands for all. That is then the penalty's.
    weights: Option<Vec<f64>>,
}

impl SoftRows {
    pub fn read(value: &Object) -> PyResult<Self> {
        let wrong = || {
            PyTypeError::new_err(format!(
                "soft_rows must be a pair of 'l1', 'l2' or 'linf' and the weights, but is {value:?}"
            ))
        };
        let (kind, weights): (String, Object) = value.extract().map_err(|_| wrong())?;
        let kind = KINDS.into_iter().find(|known| known.0 == kind).ok_or_else(wrong)?.1;
        let is_shared = weights.len().is_err();
        let weights = numbers::<f64>(&weights, "the weights of soft_rows", None, false)?;
        if let Some(i) = weights.iter().position(|&weight| !(weight >= 0.0)).filter(|_| !is_shared)
        {
            return refuse(format!(
                "the weight of row {i} in soft_rows is {}, but must be zero or more; a hard row has inf",
                weights[i]
            ));
        }
        Ok(match weights[..] {
            [shared] if is_shared => Self { penalty: kind.with_weight(shared), weights: None },
            _ => Self { penalty: kind, weights: Some(weights) },
        })
    }

    pub fn parts<T: Real>(&self) -> (Penalty<T>, Option<Vec<T>>) {
        let weights =
            self.weights.as_ref().map(|weights| weights.iter().copied().map(T::of).collect());
        (self.penalty.with_weight(T::of(self.penalty.weight())), weights)
    }

    /// An error unless it suits so many rows.
    pub fn ensure_count<T: Real>(&self, count: usize) -> PyResult<()> {
        match (self.parts::<T>().0.weight(), self.weights.as_ref().map_or(count, Vec::len)) {
            (weight, _) if !(weight > T::zero() && weight.is_finite()) => refuse(format!(
                "one weight for all soft_rows must be positive and finite, but is {weight}"
            )),
            (_, len) if len != count => {
                refuse(format!("soft_rows has {len} weights, but A has {count} rows"))
            }
            _ => Ok(()),
        }
    }
}

const KINDS: [(&str, Penalty); 3] =
    [("l1", Penalty::L1(1.0)), ("l2", Penalty::L2(1.0)), ("linf", Penalty::LInfinity(1.0))];
