//! A method of your own, which gains presolve, polish and a proof of infeasibility from a chain.
//!
//!     cargo run --release --example custom_chain

use orthant::methods::{Candidate, Problem, Step};
use orthant::{Chain, Limits, Measures, Method, Qp, QpRef, Result, Settings, Stage, WarmStart};

/// Condat and Vũ's primal-dual splitting. It needs only products, and gains digits slowly.
struct Splitting<'a> {
    qp: QpRef<'a, f64>,
    x: Vec<f64>,
    y: Vec<f64>,
}

/// Short enough for the small entries below.
const STEP: f64 = 0.1;

impl Splitting<'_> {
    /// `Hx + g − Aᵀy`.
    fn reduced_gradient(&self) -> Vec<f64> {
        let (mut hx, mut aty) = (vec![0.0; self.x.len()], vec![0.0; self.x.len()]);
        self.qp.hessian().apply(&self.x, &mut hx);
        self.qp.constraints().rows().apply_transpose(&self.y, &mut aty);
        (0..hx.len()).map(|j| hx[j] + self.qp.gradient()[j] - aty[j]).collect()
    }
}

impl Method<f64> for Splitting<'_> {
    fn name(&self) -> &'static str {
        "splitting"
    }

    fn problem(&mut self) -> Problem<'_, f64> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<f64>, _: &Limits) -> Result<()> {
        self.x = from.x.map_or(vec![0.0; self.qp.dim()], <[f64]>::to_vec);
        self.y = vec![0.0; self.qp.constraints().row_count()];
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        let (c, mut ahead) = (self.qp.constraints(), self.reduced_gradient());
        let (lower, upper) = c.bounds();
        for (j, x) in self.x.iter_mut().enumerate() {
            let next = (*x - STEP * ahead[j]).clamp(lower[j], upper[j]);
            (ahead[j], *x) = (2.0 * next - *x, next);
        }
        let ((lower, upper), mut values) = (c.row_bounds(), vec![0.0; self.y.len()]);
        c.rows().apply(&ahead, &mut values);
        for (i, y) in self.y.iter_mut().enumerate() {
            let shifted = values[i] - *y / STEP;
            *y = STEP * (shifted.clamp(lower[i], upper[i]) - shifted);
        }
        Ok(Step::Continue)
    }

    /// With no estimate, the candidate is checked only when the stage ends.
    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<f64>) -> Result<()> {
        let (lower, upper) = self.qp.constraints().bounds();
        for (j, (&x, slope)) in self.x.iter().zip(self.reduced_gradient()).enumerate() {
            let presses = if slope > 0.0 { x == lower[j] } else { x == upper[j] };
            (out.x[j], out.z[j]) = (x, if presses { slope } else { 0.0 });
        }
        out.y.clone_from(&self.y);
        Ok(())
    }
}

/// Three shares that sum to one. The second row only caps the first share, and the third caps the others.
fn blend(cap: f64) -> Result<Qp> {
    Qp::builder([[2.0, 0.5, 0.0], [0.5, 1.0, 0.2], [0.0, 0.2, 3.0]], [-3.0, -1.0, -1.0])
        .rows([[1.0, 1.0, 1.0], [2.0, 0.0, 0.0], [0.0, 1.0, 1.0]], [1.0, 0.0, 0.0], [1.0, 0.8, cap])
        .bounds(0.0, 1.0)
        .build()
}

fn main() -> Result<()> {
    let splitting = Stage::new(|qp| Ok(Box::new(Splitting { qp, x: Vec::new(), y: Vec::new() })));
    let alone = Chain::new().then(splitting.clone().budget(100));
    let helped = Chain::new().presolve().then(splitting.budget(100)).polish().prove();

    for (title, qp) in [("feasible", blend(0.9)?), ("infeasible", blend(0.5)?)] {
        for (name, chain) in [("alone", &alone), ("in a chain", &helped)] {
            let solution = chain.solve(&qp, &Settings::default())?;
            println!("{title}, {name}: {}, x = {:.6?}", solution.status, solution.x);
            solution.stages.iter().for_each(|stage| println!("    {stage}"));
        }
    }
    Ok(())
}
