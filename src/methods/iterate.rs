//! A feasible point of a polyhedral set, and what is known of it.

use super::terrain::Terrain;
use crate::error::Result;
use crate::linalg::vector::{assign, norm, norm_inf, reset, update};
use crate::problem::{Candidate, Measures, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Activity, Face, FeasibleSet, Polyhedral};
use crate::switch::GradientSplit;

#[derive(Default)]
pub struct Iterate<T> {
    pub x: Vec<T>,
    pub gradient: Vec<T>,
    pub face: Face,
    /// The multipliers, the projected gradient and the estimate, as of the last measurement.
    pub y: Vec<T>,
    pub z: Vec<T>,
    pub projected: Vec<T>,
    pub estimate: Measures,
    /// φ, as last computed.
    pub free: Vec<T>,
    chopped: Vec<T>,
    measured: bool,
    has_free: bool,
}

impl<T: Scalar> Iterate<T> {
    /// Makes x feasible. It keeps the bounds that it is on if it can, since a projection would lift it off them by rounding error.
    pub fn enter(&mut self, set: &mut Terrain<T, impl Polyhedral<T>>) -> Result<()> {
        set.open();
        let (c, mut kept) = (set.constraints(), self.x.clone());
        c.clip(&mut kept);
        self.face = WarmStart::default().face(c);
        for (j, activity) in self.face.variables_mut().iter_mut().enumerate() {
            *activity = Activity::at(kept[j], c.lower[j], c.upper[j], T::zero());
        }
        // A projection would also lift it off its kinks.
        if set.l1().is_some() && c.plainly_meets_rows(&kept) {
            self.x = kept;
            return Ok(());
        }
        let has_room = self.face.variables().iter().any(|activity| activity.is_free());
        if has_room && set.project_onto_face(&self.face, &mut kept).is_ok() {
            self.x = kept;
            return Ok(());
        }
        set.project(&mut self.x)
    }

    /// To be called when x or the gradient has changed.
    pub fn invalidate(&mut self) {
        (self.measured, self.has_free) = (false, false);
    }

    /// Computes the multipliers, the projected gradient and the estimate, unless they are known.
    pub fn measure(
        &mut self,
        set: &mut Terrain<T, impl Polyhedral<T>>,
        linear: &[T],
    ) -> Result<()> {
        if std::mem::replace(&mut self.measured, true) {
            return Ok(());
        }
        reset(&mut self.y, self.face.rows().len());
        self.z.resize(self.x.len(), T::zero());
        self.projected.resize(self.x.len(), T::zero());
        set.measure(self, linear)
    }

    /// Writes the point, with the multipliers of the last measurement.
    pub fn write(&self, set: &Terrain<T, impl Polyhedral<T>>, out: &mut Candidate<T>) {
        assign(&mut out.x, &self.x);
        assign(&mut out.y, &self.y);
        assign(&mut out.z, &self.z);
        set.add_slopes(-T::one(), &mut out.z);
    }

    /// Computes φ, unless it is known.
    pub fn find_free(&mut self, set: &mut dyn Polyhedral<T>) -> Result<()> {
        if std::mem::replace(&mut self.has_free, true) {
            return Ok(());
        }
        self.free.resize(self.x.len(), T::zero());
        set.free_gradient(&self.face, &self.gradient, &mut self.free)
    }

    pub fn split(
        &mut self,
        set: &mut Terrain<T, impl Polyhedral<T>>,
        linear: &[T],
    ) -> Result<GradientSplit<T>> {
        self.measure(set, linear)?;
        self.find_free(set)?;
        self.chopped.clone_from(&self.projected);
        update(&mut self.chopped, &self.free, |projected, free| projected - free);
        Ok(GradientSplit { free: norm(&self.free), chopped: norm_inf(&self.chopped) })
    }
}
