//! A linear solver for one type of Hessian: Thomas's elimination for a string that lies on an obstacle.
//! It is checked, and then kept by a `Solver` while the load grows.
//!
//!     cargo run --release --example custom_linear_solver

use orthant::hessian::Definiteness;
use orthant::linsolve::{FaceStep, ForHessian, LinearSolver, Outcome, Subproblem};
use orthant::methods::ActiveSetNewton;
use orthant::{Error, HessianOp, Qp, Result, Solver, SparseMatrix, Stage, check_linear_solver};
use std::sync::Arc;

/// Spring k joins the points k − 1 and k. The first and the last hang from the walls.
struct Springs(Vec<f64>);

impl HessianOp<f64> for Springs {
    fn dim(&self) -> usize {
        self.0.len() - 1
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let at = |j: usize| v.get(j).copied().unwrap_or(0.0);
        let tension = |k: usize| self.0[k] * (at(k) - at(k.wrapping_sub(1)));
        out.iter_mut().enumerate().for_each(|(j, out)| *out = tension(j) - tension(j + 1));
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Positive
    }
}

/// How much of each point's step follows that of the next.
#[derive(Default)]
struct Thomas(Vec<f64>);

impl LinearSolver<f64, Springs> for Thomas {
    fn prepare(&mut self, springs: &Springs, rows: &SparseMatrix) -> Result<()> {
        self.0.resize(springs.dim(), 0.0);
        match rows.nrows() {
            0 => Ok(()),
            _ => Err(Error::NotApplicable { part: "Thomas", reason: "it takes no rows".into() }),
        }
    }

    fn solve(
        &mut self,
        sub: &Subproblem<f64, Springs>,
        step: &mut FaceStep<f64>,
    ) -> Result<Outcome> {
        if sub.radius.is_some() {
            return Err(Error::NotApplicable {
                part: "Thomas",
                reason: "it takes no radius".into(),
            });
        }
        let (stiffness, d, mut before) = (&sub.hessian.0, &mut step.direction, (0.0, 0.0));
        d.resize(self.0.len(), 0.0);
        for (j, activity) in sub.face.variables().iter().enumerate() {
            let added = sub.diagonal.map_or(0.0, |diagonal| diagonal[j]);
            let pivot = stiffness[j] * (1.0 - before.0) + stiffness[j + 1] + added;
            before = match activity.is_free() {
                true => {
                    (stiffness[j + 1] / pivot, (stiffness[j] * before.1 - sub.gradient[j]) / pivot)
                }
                false => (0.0, 0.0),
            };
            (self.0[j], d[j]) = before;
        }
        (1..d.len()).rev().for_each(|j| d[j - 1] += self.0[j - 1] * d[j]);
        Ok(Outcome::Minimizer)
    }
}

fn main() -> Result<()> {
    let n = 400;
    let springs = Arc::new(Springs((0..=n).map(|k| 1.0 + (k % 3) as f64).collect()));
    check_linear_solver(&mut Thomas::default(), &*springs, SparseMatrix::zeros(0, n))?;

    let qp = Qp::builder(springs.clone(), vec![0.0; n]).bounds(-1.0, f64::INFINITY).build()?;
    let new = move || ForHessian::new(springs.clone(), Thomas::default());
    let stage = Stage::keeping("thomas", new, |thomas, qp, unchanged, run| {
        run(&mut ActiveSetNewton::new(qp)?.face_solver(unchanged.prepare(thomas, qp)?))
    });
    let mut solver = Solver::new(qp).chain(stage);
    for load in [5e-5, 1e-4, 1.1e-4, 1.2e-4] {
        solver.update_gradient(vec![load; n])?;
        let solution = solver.solve()?;
        let touching = solution.x.iter().filter(|&&x| x == -1.0).count();
        println!(
            "load {load:.1e}: {} in {} steps, {touching} points touch",
            solution.status, solution.iterations
        );
    }
    Ok(())
}
