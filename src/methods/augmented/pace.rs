//! When the outer iteration is to be given up: if it has stalled, or if a rival would finish sooner.

/// Progress is a fall of the least error so far to this share. So many outer iterations may pass without.
const PROGRESS: f64 = 0.95;
const PATIENCE: usize = 200;
/// An iteration that rounding has ended counts as this many.
const AT_ROUNDING: usize = 40;

/// The shares of the rival's time after which the pace is first judged, and that the whole solve may take.
const TRIAL: f64 = 0.03;
const MOST: f64 = 0.6;

#[derive(Default)]
pub struct Pace {
    /// The least error at the last progress, and the iterations since.
    least: Option<f64>,
    idle: usize,
    /// The estimated seconds at which the pace was last judged, and the least error then.
    judged: Option<(f64, f64)>,
}

impl Pace {
    /// Takes the error at the end of an outer iteration, and says whether that is progress.
    pub fn advances(&mut self, error: f64, is_at_rounding: bool) -> bool {
        let advances = self.least.is_none_or(|least| error < PROGRESS * least);
        if advances {
            (self.least, self.idle) = (Some(error), 0);
        }
        self.idle += if is_at_rounding { AT_ROUNDING } else { 1 };
        advances
    }

    pub fn has_stalled(&self) -> bool {
        self.idle > PATIENCE
    }

    /// Whether the error would fall by the factor `excess` too late, at the pace of the last half of the time `spent`.
    pub fn is_beaten(&mut self, spent: f64, excess: f64, rival: f64) -> bool {
        let least = self.least.unwrap_or(f64::INFINITY);
        let Some((then, earlier)) = self.judged else {
            self.judged = (2.0 * spent >= TRIAL * rival).then_some((spent, least));
            return false;
        };
        if spent < 2.0 * then {
            return spent > rival;
        }
        self.judged = Some((spent, least));
        let remaining = (spent - then) * excess.ln() / (earlier / least).ln();
        !(spent + remaining <= MOST * rival)
    }
}
