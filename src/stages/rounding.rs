//! The rounding of an answer whose residual is all rounding error.
//!
//! The gap is a difference of sums as large as the objective, and an entry of the gradient may be one of
//! huge terms too. Rounding an exact solution to the number type leaves a few units in their last place,
//! which a tolerance may not allow. They are linear in each entry of the answer, though, and far more
//! sensitive to some than the other residuals are. Changing the last digits of one such entry cancels that error.

use super::reformulation::Offer;
use super::run::Run;
use crate::check::Meter;
use crate::error::Result;
use crate::hessian::Structure;
use crate::linalg::vector::zeros;
use crate::methods::Candidate;
use crate::problem::{Ending, QpRef, Solution, Status};
use crate::scalar::Scalar;

/// A gap is rounding error up to this many units in the last place of its terms.
const ROUNDING: f64 = 64.0;

const ROUNDS: usize = 4;

#[derive(Clone, Copy)]
enum Entry {
    X(usize),
    Y(usize),
    Z(usize),
}

/// Improves the best answer if one of its three residuals is too large by rounding alone.
pub fn run<T: Scalar>(run: &mut Run<T>) -> Result<()> {
    let (qp, tolerances) = (run.original, run.driver.limits().tolerances);
    let is_near = |best: &&Solution<T>| {
        qp.constraints.has_explicit_rows()
            && qp.l1.is_none()
            && !best.measures.within(tolerances)
            && best.measures.primal.excess(tolerances) <= 1.0
    };
    let Some(best) = run.driver.best().filter(is_near) else { return Ok(()) };
    let (mut meter, mut ending) = (Meter::default(), None);
    let mut offer = Offer { qp, name: best.method, candidate: Candidate::at(best) };
    for _ in 0..ROUNDS {
        let point = &mut offer.candidate;
        let m = meter.measure(&qp, &point.x, &point.y, &point.z);
        let room = [m.primal, m.dual, m.gap].map(|r| tolerances.allowance(r.scale));
        if m.dual.value > room[1] {
            if !cancel_gradient(&qp, &mut point.y, &mut meter.stationarity, room[1]) {
                break;
            }
        } else {
            let is_rounding = m.gap.value <= ROUNDING * T::epsilon().wide() * m.gap.scale;
            let wanted = is_rounding && m.gap.value > room[2];
            match wanted.then(|| least_harmful(&qp, point, meter.signed_gap, room)).flatten() {
                Some((Entry::X(j), value)) => point.x[j] = value,
                Some((Entry::Y(i), value)) => point.y[i] = value,
                Some((Entry::Z(j), value)) => point.z[j] = value,
                None => break,
            }
        }
        let status = run.driver.check(&mut offer)?.status;
        ending = ending.filter(|earlier: &Status| earlier.is_solved()).or(Some(status));
    }
    ending.into_iter().for_each(|status| run.end("rounding", Ending::Status(status)));
    Ok(())
}

/// Cancels each entry of the gradient that is beyond its `room` by the multiplier that does it best, and
/// keeps its sign and the row's other entries within theirs. False unless that mends all of them.
fn cancel_gradient<T: Scalar>(qp: &QpRef<T>, y: &mut [T], errors: &mut [T], room: f64) -> bool {
    let c = qp.constraints;
    for j in 0..errors.len() {
        if errors[j].wide().abs() <= room {
            continue;
        }
        let options = c.rows.column(j).filter_map(|(i, entry)| {
            let new = y[i] + errors[j] / entry;
            let left = |(k, a): (usize, T)| (errors[k] - a * (new - y[i])).wide().abs();
            let harmless = |(k, a)| left((k, a)) <= room.max(errors[k].wide().abs());
            let serves = new * y[i] > T::zero() && left((j, entry)) <= room;
            (serves && c.normals.column(i).all(harmless)).then(|| (left((j, entry)), i, new))
        });
        let Some((_, i, new)) = options.min_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        c.normals.add_column(i, y[i] - new, errors);
        y[i] = new;
    }
    true
}

/// The entry, and its new value, that cancels the gap while using the least of each residual's room.
fn least_harmful<T: Scalar>(
    qp: &QpRef<T>,
    point: &Candidate<T>,
    gap: f64,
    [primal, dual, allowed]: [f64; 3],
) -> Option<(Entry, T)> {
    let (c, mut best) = (qp.constraints, (f64::INFINITY, None));
    // `slope` is the gap's derivative, and `reach` the share of room that a unit change takes.
    let mut consider = |entry: Entry, old: T, slope: T, reach: f64, (lower, upper): (T, T)| {
        let new = T::of(old.wide() - gap / slope.wide());
        let change = (new - old).wide();
        let used = change.abs() * reach;
        let harm = used.max((gap + change * slope.wide()).abs() / allowed);
        if 0.0 < used && used < 1.0 && lower < new && new < upper && harm < best.0 {
            best = (harm, Some((entry, new)));
        }
    };
    let largest = |column: &mut dyn Iterator<Item = (usize, T)>| {
        column.fold(0.0, |most, (_, a)| a.wide().abs().max(most))
    };
    let held = |w: T, lower: T, upper: T| match w > T::zero() {
        true => (-lower, (T::zero(), T::infinity())),
        false => (-upper, (T::neg_infinity(), T::zero())),
    };
    for (i, &y) in point.y.iter().enumerate().filter(|(_, y)| **y != T::zero()) {
        let (slope, signs) = held(y, c.row_lower[i], c.row_upper[i]);
        consider(Entry::Y(i), y, slope, largest(&mut c.normals.column(i)) / dual, signs);
    }
    let (mut hx, mut diagonal) = (zeros(point.x.len()), zeros(point.x.len()));
    qp.hessian.apply(&point.x, &mut hx);
    qp.hessian.diagonal(&mut diagonal);
    for (j, &z) in point.z.iter().enumerate() {
        let (x, bounds) = (point.x[j], (c.lower[j], c.upper[j]));
        if z != T::zero() {
            let (slope, signs) = held(z, bounds.0, bounds.1);
            consider(Entry::Z(j), z, slope, dual.recip(), signs);
        }
        if bounds.0 < x && x < bounds.1 {
            let curvature = match qp.hessian.structure() {
                Structure::Sparse(h) => largest(&mut h.column(j)),
                _ => diagonal[j].wide().abs(),
            };
            let reach = (largest(&mut c.rows.column(j)) / primal).max(curvature / dual);
            consider(Entry::X(j), x, hx[j] + hx[j] + qp.gradient[j], reach, bounds);
        }
    }
    best.1
}
