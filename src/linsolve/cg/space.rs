//! What keeps conjugate gradients on their face, and preconditions them there.

use super::constrained::{Constrained, Metric};
use crate::context::Context;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::kkt::Prototype;
use crate::linalg::vector::{assign, axpy, dot, update};
use crate::linsolve::projector::Projector;
use crate::linsolve::{FaceStep, Preconditioner, Subproblem};
use crate::scalar::Scalar;

#[derive(Default)]
pub enum Kind<T> {
    #[default]
    None,
    /// Between two projections onto the face.
    Projected(Box<dyn Preconditioner<T> + Send>),
    Constraint(Metric),
}

#[derive(Default)]
pub struct Space<T> {
    pub kind: Kind<T>,
    pub backend: Prototype<T>,
    /// A constraint preconditioner projects too. The others need the projector.
    pub constrained: Option<Box<Constrained<T>>>,
    projector: Projector<T>,
    /// What takes the others to the row targets.
    lifter: Option<Box<Constrained<T>>>,
    /// The added diagonal that the preconditioner was last told, if it has been told since H changed.
    told: Option<Vec<T>>,
}

impl<T: Scalar> Space<T> {
    pub fn forget_rows(&mut self) {
        (self.projector, self.lifter) = (Projector::default(), None);
    }

    pub fn take_hessian(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        (self.constrained, self.told) = (None, None);
        match &mut self.kind {
            Kind::Projected(preconditioner) => preconditioner.prepare(hessian),
            _ => Ok(()),
        }
    }

    pub fn work_within(&mut self, context: Context) {
        if let Kind::Projected(preconditioner) = &mut self.kind {
            preconditioner.work_within(context);
        }
    }

    /// Orders a constraint preconditioner, unless that has been done. Gives it then, if it knows the norm of H.
    pub fn set_up<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
    ) -> Result<Option<&Constrained<T>>> {
        let (&Kind::Constraint(metric), None) = (&self.kind, &self.constrained) else {
            return Ok(None);
        };
        let constrained =
            self.constrained.insert(Box::new(Constrained::new(metric, &self.backend, sub)?));
        Ok((metric != Metric::Identity).then_some(constrained))
    }

    pub fn is_on_trial(&self) -> bool {
        self.constrained.as_ref().is_some_and(|constrained| constrained.on_trial)
    }

    /// Goes over to H itself.
    pub fn end_trial<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<()> {
        self.constrained = Some(Box::new(Constrained::new(Metric::Hessian, &self.backend, sub)?));
        Ok(())
    }

    /// Moves to the subproblem's face and added diagonal. False if it was there already.
    pub fn select<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<bool> {
        if let Some(constrained) = &mut self.constrained {
            return constrained.select(sub);
        }
        let diagonal = sub.diagonal.unwrap_or(&[]);
        let mut told = self.told.take();
        let changed = self.projector.select(sub)? || told.as_deref() != Some(diagonal);
        if changed || sub.growth.is_some() {
            if let Kind::Projected(preconditioner) = &mut self.kind {
                preconditioner.work_within(sub.limits.context());
                sub.growth.inspect(|growth| preconditioner.hessian_grew(growth));
                preconditioner.update(sub.hessian, sub.face, sub.diagonal)?;
            }
            assign(told.get_or_insert_default(), diagonal);
        }
        self.told = told;
        Ok(changed)
    }

    /// Writes a short step that meets the row targets.
    pub fn reach<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        targets: &[T],
        step: &mut Vec<T>,
    ) -> Result<()> {
        let lifter = match (&mut self.constrained, &mut self.lifter) {
            (Some(constrained), _) => constrained,
            (None, lifter) => {
                let lifter = match lifter {
                    Some(lifter) => lifter,
                    none => none.insert(Box::new(Constrained::new(
                        Metric::Identity,
                        &self.backend,
                        sub,
                    )?)),
                };
                lifter.select(sub)?;
                lifter
            }
        };
        lifter.reach(targets, step);
        Ok(())
    }

    /// Takes the normal part out of r, forms its preconditioned form z, and gives `rᵀz`. Without a
    /// preconditioner z stays empty, and r stands for it.
    pub fn apply<H>(&mut self, sub: &Subproblem<T, H>, r: &mut [T], z: &mut Vec<T>) -> T {
        if let Some(constrained) = &mut self.constrained {
            return constrained.apply(sub, r, z);
        }
        self.projector.project(r);
        match (&mut self.kind, sub.weights) {
            (Kind::Projected(preconditioner), _) if !preconditioner.is_identity() => {
                z.resize(r.len(), T::zero());
                preconditioner.apply(r, z);
            }
            (_, Some(weights)) => {
                assign(z, r);
                update(z, weights, |r, w| r / w);
            }
            _ => {
                z.clear();
                return dot(r, r);
            }
        }
        self.projector.project(z);
        dot(r, z)
    }

    /// The same for a first residual. It is done twice, because the rounding error of the first
    /// projection may dwarf its result.
    pub fn apply_first<H>(&mut self, sub: &Subproblem<T, H>, r: &mut [T], z: &mut Vec<T>) -> T {
        match &mut self.constrained {
            Some(constrained) => _ = constrained.apply(sub, r, z),
            None => self.projector.project(r),
        }
        self.apply(sub, r, z)
    }

    /// Writes the multipliers at the end of the step. `r` and `z` are workspace.
    pub fn find_multipliers<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
        r: &mut Vec<T>,
        z: &mut Vec<T>,
    ) {
        match &mut self.constrained {
            None => self.projector.find_multipliers(sub, step, r),
            Some(_) if step.multipliers.is_empty() => {}
            Some(constrained) => {
                sub.apply(&step.direction, r);
                axpy(r, T::one(), sub.gradient);
                constrained.apply(sub, r, z);
                step.multipliers.copy_from_slice(&constrained.multipliers);
            }
        }
    }
}
