//! The dual method without a driver, for a loop that changes bounds thousands of times and judges the results itself.

use super::state::DenseState;
use super::{PATIENCE, not_definite};
use crate::context::Context;
use crate::error::{Result, ensure_vector};
use crate::hessian::{HessianOp, SparseHessian};
use crate::linalg::vector::{assign, dot, reset, vectorized};
use crate::problem::{Candidate, Qp, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Side;

/// Why [`DualAscent::climb`] has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Climb {
    /// x meets every constraint.
    Top,
    /// The objective, which only rises, has reached the cutoff.
    Cutoff,
    /// A constraint contradicts the active ones, by the weights in the candidate's `dual_ray`. A further climb overlooks it.
    Conflict,
    /// It has taken more steps than the method should need.
    Stalled,
}

/// The steps of [`DualActiveSet`](super::DualActiveSet) on factors that it keeps, as branch and bound takes them. Nothing that it
/// gives is checked. It minimizes the objective plus `½ Σ shiftⱼ (xⱼ − cⱼ)²`, which makes a singular H definite. The centre c is
/// zero at first.
///
/// ```
/// use orthant::{Context, Qp, methods::{Climb, DualAscent}};
///
/// let qp = Qp::builder([[2.0_f64]], [-3.0]).build()?;
/// let mut ascent = DualAscent::new(qp, &[0.0], Context::default())?;
/// ascent.restart(2.0, 5.0, None)?;
/// assert_eq!(ascent.climb(f64::INFINITY, 0.0, Context::default())?, Climb::Top);
/// assert_eq!(ascent.candidate().x, [2.0]);
/// ascent.restart(4.0, 5.0, None)?;
/// assert_eq!(ascent.climb(0.0, 0.0, Context::default())?, Climb::Cutoff);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct DualAscent<T = f64, H = SparseHessian<T>> {
    qp: Qp<T, H>,
    state: Box<DenseState<T>>,
    /// The objective at the centre.
    level: T,
    steps: usize,
    candidate: Candidate<T>,
}

impl<T: Scalar, H: HessianOp<T>> DualAscent<T, H> {
    /// Factorizes H with the shifts on its diagonal.
    ///
    /// # Errors
    /// If that is not positive definite or is too large, or the problem is no plain one.
    pub fn new(qp: Qp<T, H>, shifts: &[T], context: Context) -> Result<Self> {
        const NAME: &str = "the dual ascent";
        qp.view().ensure_plain(NAME)?.ensure_continuous(NAME)?;
        ensure_vector("the shifts", qp.dim(), shifts)?;
        let mut state = Box::<DenseState<T>>::default();
        if !state.factorize_plus(&qp.hessian, |j, _| shifts[j], context)? {
            return Err(not_definite());
        }
        state.take_rows(&qp.constraints);
        state.begin(&qp.constraints, None);
        let mut ascent =
            Self { qp, state, level: T::zero(), steps: 0, candidate: Candidate::default() };
        ascent.recentre();
        Ok(ascent)
    }

    /// Replaces the bounds on the variables. The next climb starts from the face of the guess, or else from the last. An empty guess
    /// also rids the factors of the errors of their updates, and puts the centre back at zero.
    ///
    /// # Errors
    /// If a length is wrong, a number is NaN, or bounds cross.
    pub fn restart(
        &mut self,
        lower: impl Side<T>,
        upper: impl Side<T>,
        from: Option<&WarmStart<T>>,
    ) -> Result<()> {
        from.map_or(Ok(()), |from| {
            from.ensure_shape((self.qp.dim(), self.qp.constraints.row_count()))
        })?;
        self.qp.constraints.set_bounds(lower, upper)?;
        let (state, c) = (&mut *self.state, &self.qp.constraints);
        self.steps = 0;
        let is_ready = vectorized(
            #[inline(always)]
            || state.begin(c, from).then(|| state.aim(c)).is_some(),
        );
        if !is_ready {
            state.values.fill(T::zero());
            self.recentre();
        }
        Ok(())
    }

    /// Moves the centre to the present x. The next climb then refines that, or is a proximal step.
    pub fn recentre(&mut self) {
        let (state, qp) = (&mut *self.state, self.qp.view());
        vectorized(
            #[inline(always)]
            || state.recentre(&qp, false),
        );
        let x = &state.centre[..qp.dim()];
        self.level = qp.constant + T::of(0.5) * (dot(x, &state.short) + dot(x, qp.gradient));
    }

    /// Takes steps until the objective reaches the cutoff, or x is within this distance of every constraint.
    ///
    /// # Errors
    /// [`Error::Stopped`](crate::Error::Stopped), at a limit of the context.
    pub fn climb(&mut self, cutoff: T, tolerance: T, context: Context) -> Result<Climb> {
        let (state, c, n, mut poll) =
            (&mut *self.state, &self.qp.constraints, self.qp.gradient.len(), context.poll());
        state.conflict.take().inspect(|&(index, _)| state.is_held[index] = true);
        vectorized(
            #[inline(always)]
            || {
                while self.steps < PATIENCE.0 + PATIENCE.1 * n {
                    self.steps += 1;
                    poll.after(n * n)?;
                    state.minimize(c);
                    if self.level + state.basis.value() >= cutoff {
                        return Ok(Climb::Cutoff);
                    }
                    let worst = state.most_violated(c);

                    let Some((index, sign)) =
                        worst.filter(|&(k, _)| state.distances[k] > tolerance)
                    else {
                        return Ok(Climb::Top);
                    };
                    if !state.admit(c, index, sign) {
                        state.conflict = Some((index, sign));
                        return Ok(Climb::Conflict);
                    }
                }
                Ok(Climb::Stalled)
            },
        )
    }

    /// The steps since the last restart.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Where the last climb has stopped. Short of the top, x is not feasible, but the multipliers still give a lower bound.
    pub fn candidate(&mut self) -> &Candidate<T> {
        let (state, c, out) = (&mut *self.state, &self.qp.constraints, &mut self.candidate);
        vectorized(
            #[inline(always)]
            || state.complete_multipliers(),
        );
        assign(&mut out.x, &state.values[..c.dim()]);
        reset(&mut out.y, c.row_count());
        reset(&mut out.z, c.dim());
        for held in &state.held {
            match held.index.checked_sub(c.dim()) {
                None => (out.x[held.index], out.z[held.index]) = (held.bound(c), held.multiplier),
                Some(i) => out.y[i] = held.multiplier,
            }
        }
        out.dual_ray.clear();
        state.write_conflict(c, &mut out.dual_ray);
        out
    }
}
