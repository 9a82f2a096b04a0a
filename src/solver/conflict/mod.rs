//! Why a problem is infeasible: an irreducible infeasible subsystem, by the deletion filter of Chinneck and Dravnieks.
//!
//! A certificate from an interior point has a weight on every constraint that can have one. The multipliers of the least
//! largest violation are instead a vertex of the set of certificates, which is a small conflict (Gleeson and Ryan). What
//! rounding and ties leave of other conflicts is removed by [linear algebra](purify). If that fails, constraints are left out
//! in groups for as long as a solve proves the rest infeasible.

mod purify;

use crate::check::prove_infeasible;
use crate::compiled::compiled;
use crate::error::{Result, ensure_size, not_applicable};
use crate::hessian::SparseHessian;
use crate::linalg::vector::{norm_inf, zeros};
use crate::methods::Driver;
use crate::problem::{
    Algorithm, Certificate, Conflict, Penalty, QpRef, Settings, Solution, Standard, Status,
    Tolerances, WarmStart,
};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use crate::stages::{Cache, Chain, normalize};
use std::iter::zip;

const PART: &str = "a search for a conflict";

/// Multipliers below the largest times epsilon to these powers are tried as zeros, in turn.
const NOISE_LEVELS: [f64; 2] = [0.35, 0.6];

/// Reduces the proof in an infeasible answer to rows and bounds that cannot hold together, with none to spare. `problem`
/// is a [`Qp`](crate::Qp), or [`Constraints`]. There may be other conflicts, which show once this one is mended.
///
/// That takes one linear program and some factorizations, or at worst a small program for each member of the result. The limits in `settings` cover them all. If
/// one comes first, the result is still a conflict, but is not marked as minimal.
///
/// ```
/// use orthant::{Qp, Settings, hessian::SparseHessian};
///
/// let qp = Qp::builder(SparseHessian::zeros(2), [0.0; 2])
///     .rows([[1.0, -1.0], [1.0, 1.0]], [0.0, 3.0], f64::INFINITY)
///     .bounds(0.0, 1.0)
///     .build()?;
/// let conflict = orthant::conflict(&qp, &orthant::solve(&qp)?, &Settings::default())?;
/// assert!(conflict.is_minimal && conflict.rows.contains(&1));
/// println!("{conflict}");
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If the answer holds no proof that this problem is infeasible, or rows are given by an operator.
pub fn conflict<T: Scalar>(
    problem: &(impl AsRef<Constraints<T>> + ?Sized),
    answer: &Solution<T>,
    settings: &Settings,
) -> Result<Conflict<T>> {
    type Reduce<T> = fn(&Constraints<T>, &Solution<T>, &Settings) -> Result<Conflict<T>>;
    compiled!(reduce, Reduce<T>)(problem.as_ref(), answer, settings)
}

fn reduce<T: Scalar>(
    c: &Constraints<T>,
    answer: &Solution<T>,
    settings: &Settings,
) -> Result<Conflict<T>> {
    c.ensure_entries(PART)?;
    if answer.search.is_some()
        && answer.status == Status::Infeasible
        && answer.certificate.is_none()
    {
        return Err(not_applicable(
            PART,
            "the proof rests on integer or on-or-off variables, and not on rows and bounds alone",
        ));
    }
    let Some(Certificate::Infeasible { y, .. }) = &answer.certificate else {
        return Err(not_applicable(
            PART,
            &format!("the status is {}, and not infeasible", answer.status),
        ));
    };
    ensure_size("the length of the certificate's y", c.row_count(), y.len())?;
    let Some(Certificate::Infeasible { y, z }) = prove_infeasible(c, y, false, Default::default())?
    else {
        return Err(not_applicable(PART, "the answer's certificate is not one for this problem"));
    };
    let mut filter = Filter {
        c,
        conflict: Conflict::of(c, y, z),
        clock: Driver::new(&settings.clone().method(Algorithm::Auto).starts(1))?,
        iterations: 0,
        has_changed: true,
        is_circuit: false,
        chain: Chain::named(Algorithm::Auto),
    };
    filter.go_to_vertex()?;
    // Leaving out bounds cannot make a needed row spare, so each kind takes one pass.
    let is_minimal = filter.leave_out(Kind::Rows)? & filter.leave_out(Kind::Bounds)?;
    filter.conflict.is_minimal = is_minimal || filter.is_circuit;
    Ok(filter.conflict)
}

#[derive(Clone, Copy)]
enum Kind {
    Rows,
    Bounds,
}

enum Finding {
    Infeasible,
    Feasible,
    Undecided,
}

struct Filter<'a, T: Scalar> {
    c: &'a Constraints<T>,
    conflict: Conflict<T>,
    /// Whether the conflict has changed since it was last tested for being a circuit, and what that gave.
    has_changed: bool,
    is_circuit: bool,
    /// Holds the limits of all solves together.
    clock: Driver<T>,
    iterations: usize,
    chain: Chain<T>,
}

impl<T: Scalar> Filter<'_, T> {
    /// The rows are normalized, so the program has tolerances of its own.
    fn go_to_vertex(&mut self) -> Result<()> {
        let (rows, bounds) = (self.conflict.rows.clone(), self.conflict.bounds.clone());
        let (part, scales) = normalize(self.part(&rows, &bounds)?.0);
        let Some(nearest) = self.solve(&part, Some(Penalty::LInfinity(T::one())))? else {
            return Ok(());
        };
        for power in NOISE_LEVELS {
            let (noise, mut y) =
                (eps_to::<T>(power) * norm_inf(&nearest.y), zeros(self.c.row_count()));
            let heavy = zip(&rows, zip(&nearest.y, &scales))
                .filter(|(_, (weight, _))| weight.abs() > noise);
            heavy.for_each(|(&i, (&weight, &scale))| y[i] = weight * scale);
            if self.adopt(y, &bounds)? {
                break;
            }
        }
        Ok(())
    }

    /// Tries to do without each member of one kind. A group doubles after a success, and halves after a failure. Gives
    /// whether each that is left was shown to be needed.
    fn leave_out(&mut self, kind: Kind) -> Result<bool> {
        let (mut next, mut size, mut is_certain) = (0, 1, true);
        loop {
            if std::mem::take(&mut self.has_changed) {
                self.is_circuit = self.purify()?;
            }
            if self.is_circuit {
                return Ok(true);
            }
            let (mut rows, mut bounds) = (self.conflict.rows.clone(), self.conflict.bounds.clone());
            let members = if let Kind::Rows = kind { &mut rows } else { &mut bounds };
            let first = members.partition_point(|&k| k < next);
            let group: Vec<usize> = members.drain(first..members.len().min(first + size)).collect();
            if group.is_empty() {
                return Ok(is_certain);
            }

            if self.clock.beside(self.iterations, 1).exhausted().is_some() {
                return Ok(false);
            }
            match self.test(&rows, &bounds)? {
                Finding::Infeasible => size *= 2,
                _ if group.len() > 1 => size = group.len() / 2,
                finding => {
                    is_certain &= matches!(finding, Finding::Feasible);
                    (next, size) = (group[0] + 1, 1);
                }
            }
        }
    }

    /// Whether these can hold together. If they cannot, those that the proof uses become the conflict.
    fn test(&mut self, rows: &[usize], bounds: &[usize]) -> Result<Finding> {
        let (part, variables) = self.part(rows, bounds)?;
        Ok(match self.solve(&part, None)? {
            Some(Solution { certificate: Some(Certificate::Infeasible { y, z }), .. }) => {
                let spread = |weights: Vec<T>, places: &[usize], len: usize| {
                    let mut all = zeros(len);
                    zip(places, weights).for_each(|(&k, weight)| all[k] = weight);
                    all
                };
                let (y, z) =
                    (spread(y, rows, self.c.row_count()), spread(z, &variables, self.c.dim()));
                (self.conflict, self.has_changed) = (Conflict::of(self.c, y, z), true);
                Finding::Infeasible
            }
            Some(answer) if answer.status.is_solved() => Finding::Feasible,
            _ => Finding::Undecided,
        })
    }

    /// These rows on the variables that they have, which are given too, and are free unless they are among `bounds`.
    fn part(&self, rows: &[usize], bounds: &[usize]) -> Result<(Constraints<T>, Vec<usize>)> {
        let mut variables: Vec<usize> =
            rows.iter().flat_map(|&i| self.c.normals.column(i).map(|e| e.0)).collect();
        variables.sort_unstable();
        variables.dedup();
        let mut part = self.c.part(rows, &variables)?;
        for (place, _) in
            variables.iter().enumerate().filter(|(_, j)| bounds.binary_search(j).is_err())
        {
            (part.lower[place], part.upper[place]) = (T::neg_infinity(), T::infinity());
        }
        Ok((part, variables))
    }

    /// The answer with no objective but the penalty, unless no method applies.
    fn solve(
        &mut self,
        part: &Constraints<T>,
        penalty: Option<Penalty<T>>,
    ) -> Result<Option<Solution<T>>> {
        let (flat, nothing) = (SparseHessian::zeros(part.dim()), zeros(part.dim()));
        let lp = QpRef { penalty, ..QpRef::of(&flat, &nothing, part) };
        let mut driver = self.clock.beside(self.iterations, 1);
        if penalty.is_some() {
            let accuracy = eps_to::<T>(NOISE_LEVELS[1]).wide();
            driver.hold_to(Standard::given(Tolerances { absolute: accuracy, relative: accuracy }));
        }
        let ending =
            self.chain.drive(&mut driver, &mut Cache::default(), lp, &WarmStart::default());
        self.iterations += driver.iterations();
        match ending {
            Err(error) if error.is_refusal() => Ok(None),
            ending => Ok(Some(driver.finish(ending?))),
        }
    }
}
