//! The dual active-set method of Goldfarb and Idnani, for small problems. It allocates nothing once it
//! has factorized H.
//!
//! The multipliers of a held set always have the right signs. Each step moves them to the set's own,
//! releasing any that reach zero, and then holds the most violated constraint. If the check refuses the
//! result, the method runs again for the correction to it. That refines it or, with a shift that makes a
//! singular H definite, is the next proximal step.

mod ascent;
mod start;
mod state;

use super::active_set_newton::{ActiveSetNewton, PATIENCE};
use super::{Candidate, Method, Problem, Runner, Step, Unchanged};
use crate::error::{Error, Result};
use crate::hessian::{Definiteness, HessianOp};
use crate::linalg::vector::{assign, largest, vectorized};
use crate::linsolve::LinearSolver;
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, ulps};
pub use ascent::{Climb, DualAscent};
use state::{DenseState, Held};
use std::iter::zip;

/// The most corrections to one answer.
const CORRECTIONS: usize = 12;

/// Goldfarb and Idnani's dual method on dense factors, for a small problem with a positive definite H. A step
/// changes one constraint, and costs about n² and a product with A. It starts from the face of a warm start.
///
/// ```
/// use orthant::{Method, Qp, Settings, methods::DualActiveSet};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let solution = DualActiveSet::new(&qp)?.solve(&Settings::default())?;
/// assert!(solution.x[0] == 0.0 && (solution.x[1] - 1.0).abs() < 1e-12);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct DualActiveSet<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    state: Box<DenseState<T>>,
    /// Whether to correct the answer once even if the check would accept it.
    refined: bool,
    /// Whether to go on from the state's held set, whatever the guess, and with its count of corrections.
    unchanged: Unchanged,
    steps: usize,
}

impl<'a, T: Scalar> DualActiveSet<'a, T> {
    pub(crate) const NAME: &'static str = "dual-active-set";

    /// Forms H, from n products if it has no entries, and factorizes it.
    ///
    /// # Errors
    /// If H is not positive definite or too large for dense factors, or the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let (qp, mut state) =
            (qp.into().ensure_plain(Self::NAME)?, Box::<DenseState<T>>::default());
        if !state.factorize(qp.hessian, false, qp.context)? {
            return Err(not_definite());
        }
        state.take_rows(qp.constraints);
        Ok(Self {
            qp: qp.shown(Definiteness::Positive),
            state,
            refined: true,
            unchanged: Unchanged::default(),
            steps: 0,
        })
    }

    /// The same steps with this solver for each face, which must take row targets, in place of the updated basis.
    ///
    /// # Errors
    /// As [`ActiveSetNewton::new`].
    pub fn with_solver<L: LinearSolver<T, &'a dyn HessianOp<T>>>(
        qp: impl Into<QpRef<'a, T>>,
        solver: L,
    ) -> Result<ActiveSetNewton<'a, T, L>> {
        Ok(ActiveSetNewton::new(qp)?.face_solver(solver).one_at_a_time(Self::NAME))
    }
}

fn not_definite() -> Error {
    let evidence =
        "its dense factorization fails; use the interior-point or the working-set method";
    Error::NotPositiveDefinite { what: "H", evidence: evidence.to_owned() }
}

/// The factors and the held set of the method, from one solve to the next.
#[derive(Default)]
pub struct KeptBasis<T> {
    state: Option<Box<DenseState<T>>>,
    /// What its factors have shown of H.
    shown: Definiteness,
}

impl<T: Scalar> KeptBasis<T> {
    /// Lends the method to `run`. A singular H is shifted, which takes knowing that it is convex.
    pub fn lend(&mut self, qp: QpRef<T>, unchanged: Unchanged, run: Runner<T>) -> Result<()> {
        let qp = qp.ensure_plain(DualActiveSet::<T>::NAME)?;
        let has_factors = unchanged.hessian && self.state.is_some();
        let mut state = self.state.take().unwrap_or_default();
        if !has_factors {
            self.shown = Definiteness::Positive;
            if !state.factorize(qp.hessian, false, qp.context)? {
                self.shown = qp.verified()?.definiteness;
                if !(self.shown.is_convex() && state.factorize(qp.hessian, true, qp.context)?) {
                    return Err(not_definite());
                }
            }
        }
        if !(has_factors && unchanged.rows) {
            state.take_rows(qp.constraints);
        }
        let qp = if qp.definiteness == Definiteness::Unknown { qp.shown(self.shown) } else { qp };
        let mut method = DualActiveSet { qp, state, refined: false, unchanged, steps: 0 };
        let outcome = run(&mut method);
        self.state = Some(method.state);
        outcome
    }
}

impl<T: Scalar> Method<T> for DualActiveSet<'_, T> {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, _: &Limits) -> Result<()> {
        let (qp, state, c) = (&self.qp, &mut *self.state, self.qp.constraints);
        from.ensure_shape(qp.shape())?;
        self.steps = 0;
        vectorized(
            #[inline(always)]
            || {
                state.begin(c, (!self.unchanged.answer).then_some(from));
                if !self.unchanged.was_stopped {
                    state.corrections = 0;
                }
                state.recentre(qp, !state.shifted);
            },
        );
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let (qp, state, c) = (&self.qp, &mut *self.state, self.qp.constraints);
        let refined = self.refined;
        let step = vectorized(
            #[inline(always)]
            || {
                if std::mem::take(&mut state.finished) {
                    state.corrections += 1;
                    state.recentre(qp, false);
                }
                state.minimize(c);
                let Some((index, sign)) = state.most_violated(c) else {
                    state.finished = true;
                    return match state.corrections {
                        0 if refined => Step::Continue,
                        ..CORRECTIONS => Step::Check,
                        _ => Step::Last,
                    };
                };
                if state.admit(c, index, sign) {
                    return Step::Continue;
                }
                // Data that is inconsistent by rounding still has a solution within the tolerance.
                let bound = Held { index, sign, multiplier: T::zero() }.bound(c);
                if (bound - state.values[index]).abs().wide()
                    <= 0.5 * limits.tolerances.allowance(bound.abs().wide())
                {
                    state.is_held[index] = true;
                    return Step::Continue;
                }
                state.conflict = Some((index, sign));
                Step::Last
            },
        );
        self.steps += 1;
        Ok(if self.steps < PATIENCE.0 + PATIENCE.1 * c.dim() { step } else { Step::Last })
    }

    /// The method asks for the check itself.
    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let (state, c, n) = (&mut *self.state, self.qp.constraints, self.qp.gradient.len());
        vectorized(
            #[inline(always)]
            || state.complete_multipliers(),
        );
        assign(&mut out.x, &state.values[..n]);
        // At a degenerate vertex, bounds that are not held are met too.
        let near = ulps::<T>(2.0) * largest(&out.x, T::abs);
        for (x, (&lower, &upper)) in zip(&mut out.x, zip(&c.lower, &c.upper)) {
            *x = if *x - lower <= near {
                lower
            } else if upper - *x <= near {
                upper
            } else {
                *x
            };
        }
        for held in &state.held {
            let multiplier = if held.step_to_zero(c, held.multiplier).is_finite() {
                T::zero()
            } else {
                held.multiplier
            };
            match held.index.checked_sub(n) {
                None => (out.x[held.index], out.z[held.index]) = (held.bound(c), multiplier),
                Some(i) => out.y[i] = multiplier,
            }
        }
        state.write_conflict(c, &mut out.dual_ray);
        Ok(())
    }
}
