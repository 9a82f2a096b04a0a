//! Watching for the lowest feasible point, which a solve returns if it finds no answer.

use super::Driver;
use crate::check::Verdict;
use crate::error::Result;
use crate::linalg::vector::assign;
use crate::methods::Method;
use crate::problem::{Candidate, Problem, QpRef, Solution, Tolerances, WarmStart};
use crate::scalar::Scalar;

impl<T: Scalar> Driver<T> {
    /// Once a limit may end the solve, each point is noted, unless the next is sure to be lower. Under smooth constraints it always
    /// is, since that costs little and the method may never come back to them.
    pub(super) fn watch(&mut self, method: &mut dyn Method<T>) -> Result<()> {
        let is_limited = self.settings.limits_steps() || self.limits.is_late();
        let descends = method.descends() && self.frame.weights.is_empty();
        let may_stray =
            matches!(method.problem(), Problem::Smooth(_)) && method.problem().is_curved();
        if (is_limited || may_stray) && !descends { self.note(method) } else { Ok(()) }
    }

    /// Keeps the method's point if it is the lowest feasible one, in case no answer is found. The solve goes on as without it.
    pub fn note(&mut self, method: &mut dyn Method<T>) -> Result<()> {
        if method.problem().is_curved() {
            self.fetch(method)?;
            self.candidate.dual_ray.clear();
            let (name, verdict) = (method.name(), self.judge(method.problem())?);
            self.note_latest(method.problem(), &verdict, name);
        }
        if !matches!(method.problem(), Problem::Quadratic(_)) {
            return Ok(());
        }
        self.fetch(method)?;
        let (name, Problem::Quadratic(qp)) = (method.name(), method.problem()) else {
            return Ok(());
        };
        self.candidate.ensure_shape(qp.shape())?;
        self.candidate.dual_ray.clear();
        self.candidate.primal_ray.clear();
        qp.constraints.clip(&mut self.candidate.x);
        if qp.shape().1 == 0 {
            let height = self.record.height(&qp, &self.candidate.x, &self.frame.weights);
            self.record.set_aside(&self.candidate, height, name);
        } else if !is_plainly_infeasible(&qp, &self.candidate.x, self.limits.tolerances) {
            self.judge_for_lowest(qp, name)?;
        }
        Ok(())
    }

    fn judge_for_lowest(&mut self, qp: QpRef<T>, name: &'static str) -> Result<Verdict<T>> {
        let verdict = self.judge(Problem::Quadratic(qp))?;
        self.note_latest(Problem::Quadratic(qp), &verdict, name);
        Ok(verdict)
    }

    pub(super) fn note_latest(
        &mut self,
        problem: Problem<T>,
        verdict: &Verdict<T>,
        name: &'static str,
    ) {
        self.latest.method = name;
        let height = match problem {
            _ if !verdict.is_feasible => return,
            Problem::Quadratic(qp) if !self.frame.weights.is_empty() => {
                self.record.height(&qp, &self.latest.x, &self.frame.weights)
            }
            _ => self.latest.measures.objective,
        };
        self.record.note(&self.latest, height);
    }

    /// Unless a solve has an answer, makes sure that it returns a point, and none that is worse than its start.
    pub fn fall_back_on(
        &mut self,
        from: &WarmStart<T>,
        problem: Problem<T>,
        name: &'static str,
    ) -> Result<()> {
        let is_quadratic = matches!(problem, Problem::Quadratic(_));
        if self.best().is_some_and(|best| best.status.is_solved() || !is_quadratic) {
            return Ok(());
        }
        if let (Problem::Quadratic(qp), Some(name)) =
            (&problem, self.record.take_aside(&mut self.candidate))
        {
            self.judge_for_lowest(*qp, name)?;
        }
        // A proof may be for a relaxed problem, whose lowest point is then still wanted.
        if self.best().is_some_and(|best| best.status.is_conclusive()) {
            return Ok(());
        }
        self.candidate.reset(problem.shape());
        from.x.inspect(|x| assign(&mut self.candidate.x, x));
        if let Some((y, z)) = from.multipliers {
            assign(&mut self.candidate.y, y);
            assign(&mut self.candidate.z, z);
        }
        let verdict = match problem {
            Problem::Quadratic(qp) => self.judge_for_lowest(qp, name)?,
            Problem::OverSet(_) | Problem::Fit(_) | Problem::QuadraticRows(_) => {
                self.judge(problem)?
            }
            // The objective has not been evaluated, and may be only at a feasible point.
            Problem::Smooth(_) => {
                let Candidate { x, y, z, .. } = self.candidate.clone();
                self.latest = Solution { x, y, z, ..Solution::blank() };
                Verdict::undecided(f64::INFINITY)
            }
        };
        if self.best().is_none() || self.latest.status.is_conclusive() {
            self.keep(name, verdict, true);
        }
        Ok(())
    }
}

/// Whether x misses a hard row by more than the check could allow. That mostly takes only the first few rows.
fn is_plainly_infeasible<T: Scalar>(qp: &QpRef<T>, x: &[T], tolerances: Tolerances) -> bool {
    let (c, rough) = (qp.constraints, T::epsilon().sqrt());
    let is_missed = |i: usize| {
        let (value, terms) = c.normals.column_dot_with_size(i, x);
        let error = (c.row_lower[i] - value).max(value - c.row_upper[i]) - rough * terms;
        !c.operators.holds(i) && error.wide() > tolerances.allowance(terms.wide())
    };
    (0..c.row_count()).filter(|&i| !qp.is_soft(i)).any(is_missed)
}
