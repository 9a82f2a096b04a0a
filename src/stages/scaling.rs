//! Solving a problem in its own units, so that no method depends on the user's.
//!
//! Blocks that no entry joins are separate problems, and each gets a factor of its own on the objective.
//! All factors are powers of two, so the scaled problem is exactly the user's.

use super::cache::Kept;
use super::far_bounds;
use super::run::{Run, Stages, supervised};
use crate::check::Units;
use crate::error::Result;
use crate::hessian::Scaled;
use crate::linalg::vector::{norm_inf, power_of_two};
use crate::methods::{Candidate, Driver};
use crate::problem::{
    Certificate, Ending, L1Term, Penalty, QpRef, Solution, Standard, Terms, Tolerances, WarmStart,
};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use std::iter::zip;

/// A problem is scaled from the start if its factors span more than one over epsilon to this power: 8192 in `f64`. The
/// second is for stages that equilibrate by themselves. Above the last span, scaling is a second attempt.
const BADLY_SCALED: f64 = 0.25;
const BEYOND_EQUILIBRATION: f64 = 1.0;
const WORTH_A_TRY: f64 = 8.0;

/// An answer that falls short only in the user's units is improved to epsilon to this power.
const SHARPER: f64 = 0.8;

/// Runs the stages in the user's units, and before that in the problem's own if they are far apart. Tolerances that are given are
/// in the user's units, which then come first. If nothing is settled, the best point shows the sizes for a last attempt.
pub fn around<T: Scalar>(run: &mut Run<T>, equilibrates: bool, stages: Stages<T>) -> Result<()> {
    let widest = eps_to::<T>(if equilibrates { -BEYOND_EQUILIBRATION } else { -BADLY_SCALED });
    let early = run.driver.limits().standard().follows_data.then(|| Scales::of(run, None));
    let early = early.filter(|scales| scales.span > widest.wide());
    if let Some(scales) = &early {
        scales.solve(run, stages)?;
    }
    if run.is_open() {
        stages(run)?;
    }
    if !run.is_open() || run.driver.best().is_none() {
        return Ok(());
    }
    let sizes = run.scope.0.is_none().then(|| run.driver.sizes(&run.qp)).flatten();
    let late = Scales::of(run, sizes.as_deref());
    match late.span > WORTH_A_TRY && early.is_none_or(|early| early.values != late.values) {
        true => late.solve(run, stages),
        false => Ok(()),
    }
}

/// The user's values and multipliers over the scaled ones. Bounds and rows are numbered together.
struct Scales {
    values: Vec<f64>,
    multipliers: Vec<f64>,
    /// The ratio of the largest factor to the least, with one among them.
    span: f64,
}

impl Scales {
    /// With these `sizes` of x in each block, or else those that the data suggests. The check has the units of the original already.
    fn of<T: Scalar>(run: &mut Run<T>, sizes: Option<&[f64]>) -> Self {
        match run.scope.0 {
            None => Self::new(run.driver.units(&run.qp), &run.qp, sizes),
            Some(_) => Self::new(&Units::of(&run.qp), &run.qp, sizes),
        }
    }

    fn new<T: Scalar>(units: &Units<T>, qp: &QpRef<T>, sizes: Option<&[f64]>) -> Self {
        let (n, m) = qp.shape();
        let levels: Vec<(f64, f64)> = (units.levels.iter().enumerate())
            .map(|(block, level)| {
                let size = sizes.map_or(level.forced.max(level.reach(true)), |sizes| sizes[block]);
                let primal = if size.is_normal() { power_of_two(size) } else { 1.0 };
                let dual = level.slope.max(if level.is_curved { primal } else { 0.0 });
                // The root of the objective's factor goes on either side of H.
                let root = power_of_two((dual / primal).sqrt());
                (primal, if root.is_normal() { primal * root * root } else { primal })
            })
            .collect();
        let unit = |k: usize| units.unit(k);
        let values: Vec<f64> = (0..n + m).map(|k| levels[units.block(k)].0 * unit(k)).collect();
        let multipliers = (0..n + m).map(|k| levels[units.block(k)].1 / unit(k)).collect();
        let mut energies = levels.iter().map(|(primal, dual)| primal * dual);
        let span = |factors: &mut dyn Iterator<Item = f64>| {
            let (least, most) = factors.fold((1.0, 1.0), |(l, m), f| (f.min(l), f.max(m)));
            most / least
        };
        let spans = [span(&mut values.iter().copied()), span(&mut energies).sqrt()];
        Self { values, multipliers, span: spans[0].max(spans[1]) }
    }

    fn solve<T: Scalar>(&self, run: &mut Run<T>, stages: Stages<T>) -> Result<()> {
        let qp = run.qp;
        let Some(scaled) = ScaledQp::new(&qp, self)? else { return Ok(()) };
        let (mut guess, n) = (run.reduced(&run.guess)?, qp.dim());
        guess.x = guess.x.map(|x| divided(&x, &self.values));
        guess.multipliers = guess
            .multipliers
            .map(|(y, z)| (divided(&y, &self.multipliers[n..]), divided(&z, &self.multipliers)));
        let guess = Some(guess.view()).filter(WarmStart::is_finite).unwrap_or_default();

        let (standard, default) = (run.driver.limits().standard(), T::epsilon().wide().sqrt());
        let relative = if standard.follows_data { standard.tolerances.relative } else { default };
        let weights: Vec<f64> = (0..n).map(|j| self.values[j] * self.multipliers[j]).collect();
        let mut attempt = |run: &mut Run<T>, guess: &WarmStart<T>, tolerances| -> Result<_> {
            run.driver.report("own-units", Ending::Applied);
            let solve = |driver: &mut Driver<T>, _: &mut Kept<T>| {
                let frame = driver.frame.scaled(&self.values[..n], &weights, qp.constant.wide());
                let outer = std::mem::replace(&mut driver.frame, frame);
                let stages = &mut |run: &mut Run<T>| far_bounds::around(run, stages);
                let ending =
                    supervised(driver, (&mut Kept::default(), None), scaled.view(), guess, stages);
                driver.frame = outer;
                ending
            };
            run.solve_equivalent(Standard { tolerances, follows_data: true }, solve, |answer| {
                self.restore(answer)
            })
        };
        let answer = attempt(run, &guess, Tolerances { absolute: default, relative })?;
        if run.is_open() && answer.status.is_solved() {
            let sharper = eps_to::<T>(SHARPER).wide();
            attempt(
                run,
                &WarmStart::from(&answer),
                Tolerances { absolute: sharper, relative: sharper },
            )?;
        }
        Ok(())
    }

    fn restore<T: Scalar>(&self, answer: &Solution<T>) -> Candidate<T> {
        let (of_bounds, of_rows) = self.multipliers.split_at(answer.x.len());
        let mut candidate = Candidate {
            x: multiplied(&answer.x, &self.values),
            y: multiplied(&answer.y, of_rows),
            z: multiplied(&answer.z, of_bounds),
            ..Candidate::default()
        };
        // These factors keep each block's share of the margin, and of the slope.
        match &answer.certificate {
            Some(Certificate::Infeasible { y, .. }) => {
                candidate.dual_ray = divided(y, &self.values[answer.x.len()..])
            }
            Some(Certificate::Unbounded { direction }) => {
                candidate.primal_ray = divided(direction, of_bounds)
            }
            None => {}
        }
        candidate
    }
}

fn multiplied<T: Scalar>(v: &[T], factors: &[f64]) -> Vec<T> {
    zip(v, factors).map(|(v, factor)| T::of(v.wide() * factor)).collect()
}

fn divided<T: Scalar>(v: &[T], factors: &[f64]) -> Vec<T> {
    zip(v, factors).map(|(v, factor)| T::of(v.wide() / factor)).collect()
}

struct ScaledQp<'a, T: Scalar> {
    hessian: Scaled<'a, T>,
    gradient: Vec<T>,
    constraints: Constraints<T>,
    terms: Terms<T>,
}

impl<'a, T: Scalar> ScaledQp<'a, T> {
    /// Nothing if the factors are beyond the number type's range.
    fn new(qp: &QpRef<'a, T>, scales: &Scales) -> Result<Option<Self>> {
        let (Scales { values, multipliers, .. }, n) = (scales, qp.gradient.len());
        let sides: Vec<T> = (0..n).map(|j| T::of((values[j] / multipliers[j]).sqrt())).collect();
        let gradient = divided(qp.gradient, multipliers);
        let constraints = qp.constraints.in_units(values);
        let finite =
            norm_inf(&gradient) + norm_inf(constraints.rows.values()) + constraints.least_size();
        if !(finite.is_finite() && sides.iter().all(|side| side.is_normal())) {
            return Ok(None);
        }
        let price = |i: usize| {
            let length = if let Some(Penalty::L2(_)) = qp.penalty { values[n + i] } else { 1.0 };
            qp.price(i).wide() * length / multipliers[n + i]
        };
        // The variable that an ℓ∞ penalty shares gets the size of the rows' misses.
        let common = qp
            .soft_rows()
            .map(price)
            .filter(|price| price.is_normal())
            .reduce(f64::min)
            .map_or(1.0, power_of_two);
        let terms = Terms {
            penalty: qp.penalty.map(|penalty| penalty.with_weight(T::of(common))),
            row_weights: (0..qp.penalty.map_or(0, |_| qp.shape().1))
                .map(|i| T::of(price(i) / common))
                .collect(),
            l1: qp.l1.map(|l1| L1Term {
                weights: divided(&l1.weights, multipliers),
                centres: divided(&l1.centres, values),
            }),
        };
        if !terms.l1.iter().all(|l1| (norm_inf(&l1.weights) + norm_inf(&l1.centres)).is_finite())
            || !T::of(common).is_normal()
        {
            return Ok(None);
        }
        let hessian = Scaled::new(qp.hessian, qp.definiteness, sides)?;
        Ok(Some(Self { hessian, gradient, constraints, terms }))
    }

    fn view(&self) -> QpRef<'_, T> {
        self.terms.on(QpRef::of(&self.hessian, &self.gradient, &self.constraints))
    }
}
