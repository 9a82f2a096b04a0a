//! Solving a model without its integrality, again and again within other bounds.

use super::domain::Domain;
use super::dual_bound::DualBound;
use super::ledger::Ledger;
use super::model::{Model, Quadratic};
use crate::error::Result;
use crate::hessian::{DiagonalHessian, HessianOp};
use crate::linalg::vector::{assign, zeros};
use crate::methods::{Climb, DualAscent};
use crate::problem::{Certificate, Qp, Status, WarmStart};
use crate::solve::{Solver, solve_with};
use std::rc::Rc;

/// The steps of a usual solve by either method, and the solves that are sure to come.
const USUAL_STEPS: usize = 7;
const FORESEEN: f64 = 3.0;
/// The shifts that make H definite, as shares of a variable's curvature or slope. The later ones are tried if the first will not do.
const SHIFTS: [f64; 3] = [1e-7, 1e-7, 1e-5];
/// The most proximal steps. They end once the bound is within these shares of the objective and of its terms.
const PASSES: usize = 8;
const TIGHT: (f64, f64) = (1e-6, 1e-11);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// x is the solution.
    Solved,
    /// The bound has reached the cutoff. It is infinite if there is no feasible point.
    CutOff,
    /// x is feasible, and the objective falls along the ray.
    Unbounded,
    /// x is only a guess.
    Undecided,
}

/// The nonzero multipliers of a solution, which give its face. Bounds and rows are numbered together.
pub type Start = Rc<[(usize, f64)]>;

pub struct Relaxation<'a> {
    model: &'a Model,
    /// The model's own, or one that agrees with it wherever the integers are whole.
    pub objective: Quadratic,
    dense: Option<DualAscent>,
    /// For larger models, and where the dense method fails.
    general: Option<Solver>,
    /// The work that it has taken. It is `−∞` once dense factors have been tried.
    spent: f64,
    bounds: [Vec<f64>; 2],
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    z: Vec<f64>,
    pub ray: Vec<f64>,
    pub dual: DualBound,
    /// No feasible point of the domain has a lower objective.
    pub bound: f64,
}

impl<'a> Relaxation<'a> {
    pub fn new(model: &'a Model, objective: Quadratic) -> Self {
        let (n, c) = (model.dim(), &model.constraints);
        let (x, y, z, bounds) =
            (zeros(n), zeros(c.row_count()), zeros(n), [c.lower.clone(), c.upper.clone()]);
        let (dense, general, ray, dual, spent) = Default::default();
        Self {
            model,
            objective,
            dense,
            general,
            spent,
            bounds,
            x,
            y,
            z,
            ray,
            dual,
            bound: f64::NEG_INFINITY,
        }
    }

    /// The work of a solve of so many steps: by the dense method, and by the general solver. A unit is about half a nanosecond.
    fn work(&self, steps: usize) -> [f64; 2] {
        let (n, c) = (self.model.dim() as f64, &self.model.constraints);
        let general = 180.0 * (n + (c.row_count() + c.rows.nnz()) as f64)
            + 27.0 * self.objective.hessian.matrix().nnz() as f64;
        [n * n, general].map(|each| (2 + steps) as f64 * (each + 1000.0))
    }

    /// Whether the dense method has cheaper steps, and the general solver has by now cost as much as its factors and first solve would.
    fn is_dense_due(&self) -> bool {
        let ([dense, general], first) = (self.work(USUAL_STEPS), self.work(self.model.dim())[0]);
        self.model.dim() > 0 && dense < general && first <= self.spent + FORESEEN * general
    }

    fn problem(&self) -> Result<Qp> {
        let Quadratic { hessian, gradient, constant, .. } = &self.objective;
        Qp::with_constraints(hessian.clone(), gradient, self.model.constraints.clone())
            .constant(*constant)
            .assume_convex()
            .build()
    }

    /// A variable with little curvature gets a shift that pulls with a small share of a usual slope, across its range.
    fn factorize(&self, ledger: &Ledger) -> Result<Option<DualAscent>> {
        let (c, mut diagonal) = (&self.model.constraints, zeros(self.model.dim()));
        self.objective.hessian.diagonal(&mut diagonal);
        let mut sizes: Vec<f64> = diagonal
            .iter()
            .zip(&self.objective.gradient)
            .map(|(h, g)| h.max(g.abs()))
            .filter(|&size| size > 0.0)
            .collect();
        sizes.sort_by(f64::total_cmp);
        let usual = sizes.get(sizes.len() / 2).copied().unwrap_or(1.0);
        for (attempt, share) in SHIFTS.into_iter().enumerate() {
            let shift = |(j, &h): (usize, &f64)| {
                let least = share * usual.max(self.objective.gradient[j].abs())
                    / (c.upper[j] - c.lower[j]).clamp(1.0, 1e3);
                if attempt == 0 { (least - h).max(0.0) } else { least.max(share * h) }
            };
            match DualAscent::new(
                self.problem()?,
                &diagonal.iter().enumerate().map(shift).collect::<Vec<_>>(),
                ledger.context(),
            ) {
                Err(error) if error.is_refusal() => {}
                Err(error) => return Err(error),
                Ok(mut ascent) => {
                    return ascent
                        .restart(&c.lower, &c.upper, Some(&WarmStart::default()))
                        .map(|()| Some(ascent));
                }
            }
        }
        Ok(None)
    }

    /// From the face of `start`, or else from the last.
    pub fn solve(
        &mut self,
        domain: &Domain,
        start: Option<&Start>,
        cutoff: f64,
        ledger: &mut Ledger,
    ) -> Result<Outcome> {
        ledger.context().go_on()?;
        let (model, [lower, upper]) = (self.model, &mut self.bounds);
        for j in 0..model.dim() {
            let is_decided = model.is_whole[j] || domain.is_fixed(j);
            (lower[j], upper[j]) = if is_decided {
                (domain.lower[j], domain.upper[j])
            } else {
                model.constraints.interval(j)
            };
        }
        if let Some(start) = start {
            [&mut self.z, &mut self.y].into_iter().for_each(|multipliers| multipliers.fill(0.0));
            start.iter().for_each(|&(k, w)| {
                *k.checked_sub(model.dim()).map_or_else(|| &mut self.z[k], |i| &mut self.y[i]) = w
            });
        }
        self.ray.clear();
        let mut has_start = start.is_some();
        if self.is_dense_due() {
            has_start |= self.general.take().is_some();
            (self.dense, self.spent) = (self.factorize(ledger)?, f64::NEG_INFINITY);
            ledger.work += self.work(self.model.dim() / 4)[0];
        }
        if let Some(mut ascent) = self.dense.take() {
            let [lower, upper] = &self.bounds;
            ascent.restart(
                lower,
                upper,
                has_start.then(|| WarmStart::multipliers(&self.y, &self.z)).as_ref(),
            )?;
            let mut outcome = self.ascend(&mut ascent, domain, cutoff, ledger)?;
            if outcome.is_none() {
                ascent.restart(&self.bounds[0], &self.bounds[1], Some(&WarmStart::default()))?;
                outcome = self.ascend(&mut ascent, domain, cutoff, ledger)?;
            }
            self.dense = Some(ascent);
            if let Some(outcome) = outcome {
                return Ok(outcome);
            }
        }
        self.solve_in_general(domain, start.is_some() && self.dense.is_none(), cutoff, ledger)
    }

    /// Nothing, if the dense method does not settle the domain.
    fn ascend(
        &mut self,
        ascent: &mut DualAscent,
        domain: &Domain,
        cutoff: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<Outcome>> {
        let tolerance = (4.0 * self.model.epsilon).max(TIGHT.1);
        let (mut stop_at, mut passes, mut outcome) = (cutoff, 0, None);
        while passes < PASSES && outcome.is_none() {
            let climb = ascent.climb(stop_at, tolerance, ledger.context())?;
            let point = ascent.candidate();
            match climb {
                Climb::Stalled => break,
                Climb::Conflict if self.dual.proves_empty(&point.dual_ray, self.model, domain) => {
                    (self.bound, outcome) = (f64::INFINITY, Some(Outcome::CutOff))
                }
                // It may be by rounding alone. The bound is valid without that constraint too.
                Climb::Conflict => {}
                Climb::Cutoff | Climb::Top => {
                    self.take((&point.x, &point.y, &point.z), domain);
                    let DualBound { value, objective, terms, .. } = self.dual;
                    if self.bound >= cutoff {
                        outcome = Some(Outcome::CutOff);
                    } else if climb == Climb::Cutoff {
                        stop_at = f64::INFINITY;
                    } else if terms.is_finite()
                        && (objective - value).abs() <= TIGHT.0 * objective.abs() + TIGHT.1 * terms
                    {
                        outcome = Some(Outcome::Solved);
                    } else {
                        passes += 1;
                        ascent.recentre();
                    }
                }
            }
        }
        ledger.work += self.work(ascent.steps())[0];
        Ok(outcome)
    }

    fn take(&mut self, (x, y, z): (&[f64], &[f64], &[f64]), domain: &Domain) {
        assign(&mut self.x, x);
        assign(&mut self.y, y);
        assign(&mut self.z, z);
        self.dual.evaluate(&self.objective, (x, y), self.model, domain);
        self.bound = self.dual.total();
    }

    fn solve_in_general(
        &mut self,
        domain: &Domain,
        has_start: bool,
        cutoff: f64,
        ledger: &mut Ledger,
    ) -> Result<Outcome> {
        let mut solver = match self.general.take() {
            Some(solver) => solver,
            None => Solver::with_settings(self.problem()?, ledger.inner_settings()),
        };
        solver.update_bounds(&self.bounds[0], &self.bounds[1])?;
        let solution = if has_start {
            solver.solve_from(&WarmStart::multipliers(&self.y, &self.z))?
        } else {
            solver.solve()?
        };
        ledger.context().go_on()?;
        let work = self.work(solution.iterations)[1];
        (ledger.work, self.spent) = (ledger.work + work, self.spent + work);
        let is_empty = matches!(&solution.certificate, Some(Certificate::Infeasible { y, .. }) if self.dual.proves_empty(y, self.model, domain));
        self.take((&solution.x, &solution.y, &solution.z), domain);
        if let Some(Certificate::Unbounded { direction }) = &solution.certificate {
            assign(&mut self.ray, direction);
            self.x = self.nearest_to_zero(ledger)?;
        }
        if is_empty {
            self.bound = f64::INFINITY;
        } else if solution.status == Status::Optimal {
            self.bound = self.bound.max(solution.measures.objective - solution.measures.gap.value);
        }
        let outcome = match solution.status {
            _ if self.bound >= cutoff => Outcome::CutOff,
            Status::Optimal => Outcome::Solved,
            Status::Unbounded => Outcome::Unbounded,
            _ => Outcome::Undecided,
        };
        self.general = Some(solver);
        Ok(outcome)
    }

    /// A feasible point to branch on. One that has run along a ray would take the search ever further out.
    fn nearest_to_zero(&self, ledger: &Ledger) -> Result<Vec<f64>> {
        let (n, constraints) = (
            self.model.dim(),
            self.model.constraints.clone().with_bounds(&self.bounds[0], &self.bounds[1])?,
        );
        let qp =
            Qp::with_constraints(DiagonalHessian::identity(n), &zeros(n), constraints).build()?;
        Ok(solve_with(&qp, &ledger.inner_settings())?.x)
    }

    /// The bound without the integers' surcharge, which a split would mostly just take over.
    pub fn level(&self) -> f64 {
        if self.bound == self.dual.total() { self.dual.value } else { self.bound }
    }

    /// The face of the last solution.
    pub fn start(&self) -> Start {
        self.z
            .iter()
            .chain(&self.y)
            .copied()
            .enumerate()
            .filter(|(_, w)| *w != 0.0 && w.is_finite())
            .collect()
    }
}
