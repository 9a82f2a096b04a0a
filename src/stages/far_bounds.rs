//! Bounds such as 1e20, which mostly stand for infinity.
//!
//! Methods would centre on them, or run out to them along a flat direction, where no digit is left for the rest of the
//! problem. So the problem is first solved without them. If they play no part, that answer is the user's too.

use super::run::{Run, Stages, supervised};
use crate::check::is_far;
use crate::error::Result;
use crate::methods::Candidate;
use crate::problem::{Ending, QpRef, Status};
use crate::scalar::Scalar;
use crate::sets::Constraints;

pub fn around<T: Scalar>(run: &mut Run<T>, stages: Stages<T>) -> Result<()> {
    if let Some(constraints) = &without_far_sides(run.qp.constraints) {
        let (qp, guess) = (QpRef { constraints, ..run.qp }, run.reduced(&run.guess)?);
        let form = run.form;
        run.driver.report("far-bounds", Ending::Applied);
        let relaxed = run.solve_equivalent(
            run.driver.limits().standard(),
            |driver, kept| supervised(driver, (kept, form), qp, &guess.view(), stages),
            Candidate::with_proof,
        )?;
        if relaxed.status.is_solved() || relaxed.status == Status::Unbounded {
            run.driver.accept_far_bounds();
        }
    }
    if run.is_open() { stages(run) } else { Ok(()) }
}

/// Nothing if there are none. A side that is no larger than those which zero violates is ordinary data.
fn without_far_sides<T: Scalar>(c: &Constraints<T>) -> Option<Constraints<T>> {
    let ordinary = c.least_size() / T::epsilon().sqrt().sqrt();
    let is_dropped = |room: T| room.is_finite() && room > ordinary && is_far(room.wide());
    let has_one = |k| is_dropped(-c.interval(k).0) || is_dropped(c.interval(k).1);
    let mut c = (0..c.dim() + c.row_count()).any(has_one).then(|| c.clone())?;
    let lower = c.lower.iter_mut().chain(&mut c.row_lower);
    lower.filter(|side| is_dropped(-**side)).for_each(|side| *side = T::neg_infinity());
    let upper = c.upper.iter_mut().chain(&mut c.row_upper);
    upper.filter(|side| is_dropped(**side)).for_each(|side| *side = T::infinity());
    Some(c)
}
