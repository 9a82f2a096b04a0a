//! A smooth method that starts again in other units if it is slow and its variables are of unlike scale.
//!
//! A limited-memory model has one number for the curvature that its pairs do not show, and so cannot make
//! up for units. The diagonal of the Hessian can, and differences of the gradient give it roughly.

use super::{QuasiNewton, SmoothMethod, TrustRegion, inform_set};
use crate::error::{Error, ObjectiveError, Result};
use crate::hessian::FnHessian;
use crate::hessian::probe::estimate_diagonal;
use crate::linalg::vector::{assign, distance, norm_inf, power_of_two, update};
use crate::methods::{Candidate, Evaluation, Region, Smooth, Step};
use crate::problem::{Limits, Measures, Objective, Residual};
use crate::scalar::Scalar;
use crate::sets::{Affine, Constraints, FeasibleSet, Polyhedral, polyhedral_set};
use std::cell::RefCell;
use std::iter::zip;

/// The units are reviewed after this many steps, and then whenever the count has grown by the factor.
const FIRST_REVIEW: usize = 32;
const REVIEW_GROWTH: usize = 3;

/// No review is brought forward from beyond this step.
const LAST_EARLY_REVIEW: usize = 3000;

/// New units are taken if they differ among the variables by more than this factor.
const WORTH_A_RESTART: f64 = 64.0;

/// A probe outside the objective's domain is shortened by this factor, up to this often.
const SHORTENING: f64 = 1e-3;
const TRIALS: usize = 6;

/// Makes the method for a set in the present units.
type Factory<T> = fn(Constraints<T>) -> Result<Box<dyn SmoothMethod<T>>>;

pub struct Rescaled<'a, T: Scalar> {
    /// The method in the user's units, which holds the user's set.
    first: &'a mut dyn SmoothMethod<T>,
    factory: Factory<T>,
    /// The method in other units, and its point in the user's.
    scaled: Option<(Box<dyn SmoothMethod<T>>, Evaluation<T>)>,
    /// The user's variables over the scaled ones.
    units: Vec<T>,
    steps: usize,
    review: usize,
    /// The point some steps before the next review, and the objective there.
    landmark: (Vec<T>, T),
}

/// An objective as a function of the scaled variables.
struct InUnits<'a, T> {
    objective: &'a mut dyn Objective<T>,
    units: &'a [T],
    x: Vec<T>,
}

impl<T: Scalar> Objective<T> for InUnits<'_, T> {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        assign(&mut self.x, x);
        update(&mut self.x, self.units, |x, unit| x * unit);
        let value = self.objective.evaluate(&self.x, gradient)?;
        update(gradient, self.units, |g, unit| g * unit);
        Ok(value)
    }

    fn has_hessian(&self) -> bool {
        self.objective.has_hessian()
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        let given = |v: &[T]| zip(v, self.units).map(|(&v, &unit)| v * unit).collect::<Vec<_>>();
        self.objective.hessian_product(&given(x), &given(v), out)?;
        update(out, self.units, |product, unit| product * unit);
        Ok(())
    }
}

impl<'a, T: Scalar> Rescaled<'a, T> {
    /// Around a quasi-Newton method.
    pub fn quasi_newton(first: &'a mut dyn SmoothMethod<T>) -> Self {
        Self::new(first, |c| Ok(Box::new(QuasiNewton::new(polyhedral_set(c)))))
    }

    /// Around a trust-region method.
    pub fn trust_region(first: &'a mut dyn SmoothMethod<T>) -> Self {
        Self::new(first, |c| Ok(Box::new(TrustRegion::new(Affine::from_constraints(c)?))))
    }

    fn new(first: &'a mut dyn SmoothMethod<T>, factory: Factory<T>) -> Self {
        let (units, landmark) = Default::default();
        Self { first, factory, scaled: None, units, steps: 0, review: FIRST_REVIEW, landmark }
    }

    /// Starts again if other units are much better. True if it has.
    fn reconsider(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<bool> {
        let Smooth { point, region: Region::Linear(c) } = self.first.problem() else {
            return Ok(false);
        };
        let point = self.scaled.as_ref().map_or(point, |(_, point)| point);
        let (x, value) = &self.landmark;
        let gain = (*value - point.value()).max(T::epsilon().sqrt() * point.value().abs());
        let in_units =
            |x: &[T]| zip(x, &self.units).map(|(&x, &unit)| x / unit).collect::<Vec<_>>();
        let here = in_units(point.x());
        let length = distance(&in_units(x), &here).max(T::epsilon().sqrt() * norm_inf(&here));
        // A step of one in these units is about as long as the last ones together, and gains as much.
        let steps: Vec<T> = self.units.iter().map(|&unit| unit * length).collect();
        let Some(factors) = unit_factors(objective, c, point, (&steps, gain), limits)? else {
            return Ok(false);
        };

        let units: Vec<T> = zip(&steps, factors).map(|(&step, f)| power_of_two(step * f)).collect();
        if !units.iter().all(|unit| unit.is_normal()) {
            return Ok(false);
        }
        let x: Vec<T> = zip(point.x(), &units).map(|(&x, &unit)| x / unit).collect();
        let mut method = (self.factory)(with_variables_in(c, &units))?;
        inform_set(&mut *method, limits);
        match method.start(&mut InUnits { objective, units: &units, x: Vec::new() }, Some(&x)) {
            Err(Error::EmptySet | Error::ProjectionFailed | Error::NotFinite { .. }) => {
                return Ok(false);
            }
            started => started?,
        }
        let mut point = Evaluation::default();
        point.copy_in_units(method.problem().point, &units);
        (self.scaled, self.units) = (Some((method, point)), units);
        Ok(true)
    }
}

fn with_variables_in<T: Scalar>(c: &Constraints<T>, units: &[T]) -> Constraints<T> {
    let of_rows = std::iter::repeat_n(1.0, c.row_count());
    c.in_units(&units.iter().map(|unit| unit.wide()).chain(of_rows).collect::<Vec<_>>())
}

/// The factors on `steps` that give each variable about the same curvature, unless they are all alike. One
/// that shows no curvature gets the step that gains as much as the others' do.
fn unit_factors<T: Scalar>(
    objective: &mut dyn Objective<T>,
    c: &Constraints<T>,
    point: &Evaluation<T>,
    (steps, gain): (&[T], T),
    limits: &Limits,
) -> Result<Option<Vec<T>>> {
    let shared = RefCell::new((objective, Ok(())));
    let hessian = FnHessian::new(steps.len(), |v: &[T], out: &mut [T]| {
        let (objective, outcome) = &mut *shared.borrow_mut();
        let step: Vec<T> = zip(v, steps).map(|(&v, &step)| v * step).collect();
        out.fill(T::zero());
        if outcome.is_ok() {
            *outcome = gradient_change(&mut **objective, c, point, &step, out, limits);
        }
        update(out, steps, |change, step| change * step / gain);
    });
    let diagonal = estimate_diagonal(&hessian);
    shared.into_inner().1?;
    let factor = |j: usize| match diagonal[j].is_normal() {
        true => diagonal[j].sqrt().recip(),
        false => (gain / point.gradient()[j].abs()).min(c.upper[j] - c.lower[j]) / steps[j],
    };
    let can_move = |&j: &usize| c.lower[j] < point.x()[j] && point.x()[j] < c.upper[j];
    let known: Vec<T> =
        (0..steps.len()).filter(can_move).map(factor).filter(|f| f.is_normal()).collect();
    let (least, most) = (known.iter().fold(T::infinity(), |a, &b| a.min(b)), norm_inf(&known));
    let typical = least.sqrt() * most.sqrt();
    let factors = (0..steps.len()).map(factor).map(|f| if f.is_normal() { f } else { typical });
    Ok((most > T::of(WORTH_A_RESTART) * least).then(|| factors.collect()))
}

/// The change of the gradient for a whole `step`, from a share of it that is projected in its own units.
fn gradient_change<T: Scalar>(
    objective: &mut dyn Objective<T>,
    c: &Constraints<T>,
    point: &Evaluation<T>,
    step: &[T],
    out: &mut [T],
    limits: &Limits,
) -> Result<()> {
    let units: Vec<T> = step.iter().map(|step| power_of_two(step.abs())).collect();
    if !units.iter().all(|unit| unit.is_normal()) {
        return Ok(());
    }
    let mut set: Box<dyn Polyhedral<T>> = polyhedral_set(with_variables_in(c, &units));
    set.work_within(limits.context());
    let (mut there, mut share) = (Evaluation::default(), T::of(step.len() as f64).sqrt().recip());
    for _ in 0..TRIALS {
        let mut x: Vec<T> =
            (0..step.len()).map(|j| (point.x()[j] + share * step[j]) / units[j]).collect();
        match set.project(&mut x) {
            Err(Error::EmptySet | Error::ProjectionFailed) => break,
            projected => projected?,
        }
        update(&mut x, &units, |x, unit| x * unit);
        if there.evaluate(objective, &x)? {
            out.copy_from_slice(there.gradient());
            update(out, point.gradient(), |there, here| (there - here) / share);
            break;
        }
        share *= T::of(SHORTENING);
    }
    Ok(())
}

impl<T: Scalar> SmoothMethod<T> for Rescaled<'_, T> {
    fn name(&self) -> &'static str {
        self.first.name()
    }

    fn problem(&mut self) -> Smooth<'_, T> {
        let own = self.first.problem();
        Smooth { point: self.scaled.as_ref().map_or(own.point, |(_, point)| point), ..own }
    }

    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()> {
        (self.scaled, self.steps, self.review) = (None, 0, FIRST_REVIEW);
        self.first.start(objective, x)?;
        let point = self.first.problem().point;
        self.units = vec![T::one(); point.x().len()];
        self.landmark = (point.x().to_vec(), point.value());
        Ok(())
    }

    /// A method that has stalled gets its next review at once.
    fn step(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Step> {
        let step = match &mut self.scaled {
            None => self.first.step(objective, limits)?,
            Some((method, point)) => {
                let objective = &mut InUnits { objective, units: &self.units, x: Vec::new() };
                let step = method.step(objective, limits)?;
                point.copy_in_units(method.problem().point, &self.units);
                step
            }
        };
        self.steps += 1;
        if self.steps + FIRST_REVIEW / 4 == self.review {
            let point = self.problem().point;
            self.landmark = (point.x().to_vec(), point.value());
        }
        let early = step == Step::Last && self.review <= LAST_EARLY_REVIEW;
        if self.steps == self.review || early {
            self.review = self.review.saturating_mul(REVIEW_GROWTH);
            if self.reconsider(objective, limits)? {
                return Ok(Step::Check);
            }
        }
        Ok(step)
    }

    /// From other units, the dual residual is a lower bound. It only tells when to check.
    fn estimate(&self) -> Measures {
        let Some((method, point)) = &self.scaled else { return self.first.estimate() };
        let own = method.estimate();
        let value = own.dual.value / norm_inf(&self.units).wide();
        let dual = Residual { value, scale: norm_inf(point.gradient()).wide() };
        Measures { dual, ..own }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let Some((method, _)) = &mut self.scaled else { return self.first.candidate(out) };
        method.candidate(out)?;
        update(&mut out.x, &self.units, |x, unit| x * unit);
        update(&mut out.z, &self.units, |z, unit| z / unit);
        zip(&mut out.primal_ray, &self.units).for_each(|(d, &unit)| *d *= unit);
        Ok(())
    }

    fn feasible_set(&mut self) -> Option<&mut dyn FeasibleSet<T>> {
        self.first.feasible_set()
    }
}
