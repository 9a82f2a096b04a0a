//! Whether a stage's method works on the chain's problem. Answers are checked against that alone, so a constraint that only
//! the method knows would be lost.

use crate::error::{Error, Result, ensure_size};
use crate::linalg::Random;
use crate::linalg::vector::{largest_difference, norm_inf, scale};
use crate::methods::{LinearFit, OverSet, Problem, Region, Smooth};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};

pub fn ensure_fit<T: Scalar>(qp: &QpRef<T>, own: Problem<T>) -> Result<()> {
    let ((n, m), c) = (own.shape(), qp.constraints);
    ensure_size("the number of variables of a stage's method", qp.dim(), n)?;
    ensure_size("the number of rows of a stage's method", c.row_count(), m)?;
    let keeps_all = match own {
        // Only a chain can hand that out.
        Problem::Quadratic(own) if own.findings.is_some() => true,
        Problem::Smooth(Smooth { region: Region::Curved(..), .. }) => false,
        Problem::Quadratic(QpRef { constraints: own, .. })
        | Problem::QuadraticRows(QpRef { constraints: own, .. })
        | Problem::Fit(LinearFit { constraints: own, .. })
        | Problem::Smooth(Smooth {
            region: Region::Linear(own) | Region::Kinked(own, _), ..
        }) => is_no_tighter(own, c),
        Problem::OverSet(OverSet { set, .. })
        | Problem::Smooth(Smooth { region: Region::Set(set), .. }) => holds_corners(set, c)?,
    };
    let requirement =
        "that of the problem, against which answers are checked; give it to `QpBuilder::set`";
    match keeps_all {
        true => Ok(()),
        false => Err(Error::InvalidSetting {
            name: "the set of a stage's method",
            requirement: requirement.to_owned(),
        }),
    }
}

fn is_no_tighter<T: Scalar>(own: &Constraints<T>, c: &Constraints<T>) -> bool {
    let is_wider =
        |k: usize| own.interval(k).0 <= c.interval(k).0 && c.interval(k).1 <= own.interval(k).1;
    let has_same_rows = own.rows.entries().all(|(i, j, a)| c.rows.get(i, j) == a)
        && c.rows.entries().all(|(i, j, a)| own.rows.get(i, j) == a);
    has_same_rows && (0..c.dim() + c.row_count()).all(is_wider)
}

/// Whether a few far and opposite points of the problem's set, which has no rows, lie in the method's.
fn holds_corners<T: Scalar>(set: &mut dyn FeasibleSet<T>, c: &Constraints<T>) -> Result<bool> {
    const PAIRS: usize = 4;
    if c.set().is_none() && set.polyhedral().is_some_and(|own| own.constraints().row_count() > 0) {
        return Ok(false);
    }
    let (mut random, mut far) = (Random::default(), Vec::new());
    for trial in 0..2 * PAIRS {
        match trial % 2 {
            0 => far = (0..c.dim()).map(|_| random.signed::<T>() / T::epsilon()).collect(),
            _ => scale(&mut far, -T::one()),
        }
        let mut corner = far.clone();
        c.clip(&mut corner);
        c.set().map_or(Ok(()), |mut given| given.project(&mut corner))?;
        let mut nearest = corner.clone();
        set.project(&mut nearest)?;
        if largest_difference(&nearest, &corner) > T::epsilon().sqrt() * norm_inf(&corner) {
            return Ok(false);
        }
    }
    Ok(true)
}
