//! The slope along one axis, by a step that suits the noise σ and the curvature c.
//!
//! A central step h has `c h² = 1024 σ`. Its second difference then shows c to three digits, so each one checks its own step. A forward
//! step is a sixteenth of that: Moré and Wild's `2 √(σ / c)`. Neither needs the size of the variable.

use crate::error::Result;

/// The second difference that is aimed at, in units of σ. One within the second factor of it is kept.
const AIM: f64 = 1024.0;
const LATITUDE: f64 = 48.0;

/// The central step over the forward one, and the error of a one-sided difference in units of `σ / h`.
const SHORTER: f64 = 16.0;
const ONE_SIDED: f64 = 4.0;
/// So a forward difference has this multiple of a central one's error.
pub const FORWARD_LOSS: f64 = SHORTER * ONE_SIDED;

/// A step changes by at most this factor, or by its square if it has shown nothing at all, and up to so many times.
const CHANGE: f64 = 32.0;
const TRIALS: usize = 10;

/// As powers of epsilon: the first and the shortest step beside x, and the error of a slope that needs no longer step.
const FIRST: f64 = 0.4;
const SHORTEST: f64 = 0.75;
const CLEAR: f64 = 0.55;

/// A step of this share of x need only show the slope. None is longer than the second multiple of x, or of one.
const LONG: f64 = 1e-2;
const LONGEST: f64 = 1e4;

/// A function of the length of a step from the point.
pub struct Section<'a> {
    /// Gives the length as it was rounded, and the rise of the value, which may be NaN.
    pub rise: &'a mut dyn FnMut(f64) -> Result<(f64, f64)>,
    /// How far one can go back and ahead.
    pub room: [f64; 2],
    /// The size of the variable, σ, and the precision of the values.
    pub size: f64,
    pub noise: f64,
    pub epsilon: f64,
}

/// What a difference has shown.
#[derive(Clone, Copy, Default)]
pub struct Slope {
    pub value: f64,
    pub error: f64,
    /// The curvature that was seen, and that which later steps should reckon with.
    pub curvature: f64,
    pub reckoned: f64,
    /// Whether the value has stayed exactly the same.
    pub is_flat: bool,
}

impl Slope {
    const UNKNOWN: Self =
        Self { value: f64::NAN, error: 0.0, curvature: 0.0, reckoned: 0.0, is_flat: false };
}

/// The central step for a variable of this size, given the curvature that is reckoned with, or zero.
pub fn central_step(reckoned: f64, size: f64, noise: f64, epsilon: f64) -> f64 {
    let first = || epsilon.powf(FIRST) * if size > 0.0 { size } else { 1.0 };
    Some((AIM * noise / reckoned).sqrt()).filter(|step| step.is_normal()).unwrap_or_else(first)
}

impl Section<'_> {
    fn shortest(&self) -> f64 {
        self.epsilon.powf(SHORTEST) * self.size
    }

    /// The step of this length toward the side with more room, or ahead if both have enough.
    fn one_sided(&self, length: f64) -> f64 {
        let [back, ahead] = self.room;
        if ahead >= length.min(back) { length.min(ahead) } else { -length.min(back) }
    }

    /// By one value, given the central step. `None` outside the objective's domain.
    pub fn forward(&mut self, central: f64, is_given: bool) -> Result<Option<Slope>> {
        let length = if is_given { central } else { (central / SHORTER).max(self.shortest()) };
        let length = self.one_sided(length);
        let (step, rise) = (self.rise)(length)?;
        let (value, error) = (rise / step, ONE_SIDED * self.noise / step.abs());
        Ok(value.is_finite().then_some(Slope {
            value,
            error,
            is_flat: rise == 0.0,
            ..Slope::default()
        }))
    }

    /// By a parabola through two values: on either side if there is room. Unless the step `is_given`, it is changed until the
    /// parabola stands out from the noise, and no further.
    pub fn central(&mut self, first: f64, is_given: bool) -> Result<Slope> {
        let (mut length, mut found) = (first.max(self.shortest()), Slope::UNKNOWN);
        let (mut too_short, mut too_long, mut plateau) = (0.0, f64::INFINITY, None);
        for _ in 0..TRIALS {
            let [back, ahead] = self.room;
            let far =
                if length <= back.min(ahead) { -length } else { self.one_sided(2.0 * length) };
            let near = if length <= back.min(ahead) { length } else { 0.5 * far };
            let [(a, rise_a), (b, rise_b)] = [(self.rise)(near)?, (self.rise)(far)?];
            if a == 0.0 || a == b {
                // The bounds leave no room, and so hold the variable whatever its slope.
                return Ok(if back.max(ahead) > length {
                    found
                } else {
                    Slope { is_flat: true, ..Slope::default() }
                });
            }
            length = a.abs();
            if !(rise_a.is_finite() && rise_b.is_finite()) {
                for (step, _) in
                    [(b, rise_b), (a, rise_a)].into_iter().filter(|(_, rise)| !rise.is_finite())
                {
                    self.room[usize::from(step > 0.0)] = step.abs() / CHANGE;
                }
                continue;
            }
            let (largest, bend) =
                (rise_a.abs().max(rise_b.abs()), (rise_b / b - rise_a / a) / (b - a));
            let (noise, second) =
                (self.noise.max(self.epsilon * largest), 2.0 * (bend * a * a).abs());
            found = Slope {
                value: rise_a / a - a * bend,
                error: noise / length * if a * b < 0.0 { 1.0 } else { ONE_SIDED },
                curvature: (second - ONE_SIDED * noise).max(0.0) / (a * a),
                reckoned: AIM * noise / (a * a),
                is_flat: largest == 0.0,
            };
            if found.is_flat {
                plateau.get_or_insert(found);
            } else if let Some(flat) =
                plateau.filter(|_| rise_a.min(rise_b) == 0.0 && largest > AIM * noise)
            {
                // The point is on a plateau, with a wall on one side that is more than a step of rounding.
                return Ok(Slope { error: 0.0, is_flat: false, ..flat });
            }
            let ratio = second / (AIM * noise);
            let is_long = length >= LONG * self.size && self.size > 0.0;
            let is_clear =
                largest * if is_long { AIM.recip() } else { self.epsilon.powf(CLEAR) } > noise;
            let longest =
                (LONGEST * self.size.max(1.0)).min(back.min(ahead).max(0.5 * back.max(ahead)));
            match () {
                () if is_given => break,
                () if ratio > LATITUDE && length > 2.0 * self.shortest() => too_long = length,
                () if !(ratio * LATITUDE >= 1.0) && !is_clear && 2.0 * length < longest => {
                    too_short = length
                }
                () => {
                    found.reckoned *= if ratio * LATITUDE >= 1.0 { ratio } else { 1.0 };
                    break;
                }
            }
            let most = if found.is_flat { CHANGE * CHANGE } else { CHANGE };
            length = (length * ratio.sqrt().recip().min(most)).min(longest).max(self.shortest());
            if too_short > 0.0 && too_long.is_finite() {
                let middle = too_short.sqrt() * too_long.sqrt();
                length = length
                    .max(too_short.sqrt() * middle.sqrt())
                    .min(too_long.sqrt() * middle.sqrt());
            }
        }
        Ok(plateau
            .filter(|_| found.is_flat)
            .map_or(found, |first| Slope { error: found.error, ..first }))
    }
}
