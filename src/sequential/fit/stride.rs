//! The step of a difference in one parameter, which follows the curvature of its column and the noise of the residuals.
//!
//! Over a step h the residuals rise by Δ₁ and bend by Δ₂. A central difference then errs by the share `(Δ₂/Δ₁)²` through its length, and by
//! `σ/Δ₁` through the noise σ. The step that balances the two needs no size of the parameter.

/// As powers of epsilon: the first step beside the parameter, the shortest, the error that is aimed at, and the error that is put up with.
const FIRST: f64 = 1.0 / 3.0;
const SHORTEST: f64 = 0.8;
const AIM: f64 = 0.75;
const CLEAR: f64 = 0.6;

/// A step changes by at most this factor, and is kept if it is within the second of the best.
const CHANGE: f64 = 1e3;
const LATITUDE: f64 = 8.0;

/// It keeps `Δ₂/Δ₁` below this.
const MOST_BEND: f64 = 0.1;

/// Noise up to this share of the residuals' terms is believed at once.
const QUIET: f64 = 1e-3;

/// A step that shows nothing grows up to this multiple of the parameter, or of one.
const LONGEST: f64 = 1e4;

/// A forward step is shorter than a central one by epsilon to this power. It serves if it errs by less than epsilon to the second.
const SHORTER: f64 = 1.0 / 6.0;
const SERVES: f64 = 0.25;

/// What a central difference has seen over a step of this length.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    pub length: f64,
    pub rise: f64,
    pub bend: f64,
    /// Whether only one of its two ends has changed the residuals.
    pub is_lopsided: bool,
    /// The size of the residuals' terms, without this parameter's.
    pub beside: f64,
}

impl Seen {
    pub fn is_flat(self) -> bool {
        self.rise == 0.0 && self.bend == 0.0
    }
}

#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Stride {
    /// The length of the next central step, or zero if none has been taken.
    length: f64,
    /// The noise of its residuals, if that has proved to be more than rounding.
    pub noise: f64,
}

impl Stride {
    pub fn is_known(self) -> bool {
        self.length > 0.0
    }

    /// For a parameter of this size.
    pub fn central(self, size: f64, epsilon: f64) -> f64 {
        let first = || epsilon.powf(FIRST) * if size > 0.0 { size } else { 1.0 };
        if self.is_known() { self.length.max(epsilon.powf(SHORTEST) * size) } else { first() }
    }

    pub fn forward(self, size: f64, epsilon: f64) -> f64 {
        let epsilon_or_noise = if self.noise > 0.0 { 1.0 } else { epsilon };
        (self.central(size, epsilon) * epsilon_or_noise.powf(SHORTER))
            .max(epsilon.powf(SHORTEST) * size)
    }

    /// Whether a forward step has shown enough beside this rounding.
    pub fn serves(self, rise: f64, rounding: f64, epsilon: f64) -> bool {
        epsilon.powf(SERVES) * rise > rounding.max(self.noise)
    }

    /// Chooses the next step, after one that may have followed an `earlier` at the same point. Gives the error of the column that was
    /// found, and whether another step would do much better.
    pub fn review(
        &mut self,
        now: Seen,
        earlier: Option<Seen>,
        [size, rounding, epsilon]: [f64; 3],
    ) -> (f64, bool) {
        if let Some(long) =
            earlier.filter(|long| long.length > 0.5 * LATITUDE * now.length && !long.is_lopsided)
        {
            // A bend falls with the square of the step, and noise not at all. Values that have stopped moving are as coarse as the last bend.
            let found = if now.is_flat() { long.bend } else { now.bend };
            // Nor does it fall while the step passes over a whole peak, so a loud noise must show at the shortest steps too.
            let is_credible =
                found <= QUIET * now.beside || now.length <= epsilon.powf(CLEAR) * size;
            if found > 0.15 * long.bend && found > 4.0 * rounding && is_credible {
                self.noise = self.noise.max(0.5 * found);
            }
        }
        let noise = rounding.max(self.noise);
        let (blur, bend) = (noise / now.rise, (now.bend - 4.0 * noise).max(0.0) / now.rise);
        let factor = match () {
            () if now.is_flat() => CHANGE,
            () if now.rise == 0.0 => {
                if now.bend > 4.0 * noise {
                    CHANGE.recip()
                } else {
                    CHANGE
                }
            }
            () => (blur / (bend * bend))
                .cbrt()
                .min((blur / epsilon.powf(AIM)).max(1.0))
                .min(MOST_BEND / bend),
        };
        // A far shorter step could pass under a ripple, and follow that.
        let most = if now.bend <= QUIET * now.beside { CHANGE.sqrt() } else { CHANGE };
        self.length = (now.length * factor.clamp(most.recip(), CHANGE))
            .min(LONGEST * size.max(1.0))
            .max(epsilon.powf(SHORTEST) * size);
        let is_far = !(LATITUDE.recip()..LATITUDE).contains(&(self.length / now.length));
        // On a plateau, the only slope to be had is that toward its edge.
        let is_edge = now.is_lopsided && earlier.is_some_and(Seen::is_flat);
        (
            (noise + now.bend * bend.min(1.0)) / now.length,
            is_far && !is_edge && !(blur + bend * bend <= epsilon.powf(CLEAR)),
        )
    }

    /// After a step that has left the model's domain.
    pub fn retreat(&mut self, length: f64) {
        self.length = length / CHANGE.sqrt();
    }
}
