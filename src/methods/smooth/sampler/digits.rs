//! Tells numbers that were computed in single precision.

/// So many numbers in a row, each new and with its last bits in use, are no accident.
const CONVINCING: u8 = 3;

/// What some numbers have shown of their precision.
#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Digits {
    is_double: bool,
    witnesses: u8,
    last: u32,
}

impl Digits {
    pub fn observe(&mut self, numbers: impl Iterator<Item = f64>) {
        let mut largest = 0.0_f32;
        for number in numbers.filter(|number| number.is_finite()) {
            self.is_double |= f64::from(number as f32) != number;
            if self.is_double {
                return;
            }
            largest = largest.max(number.abs() as f32);
        }
        let bits = largest.to_bits();
        if bits & 0xff != 0 && std::mem::replace(&mut self.last, bits) != bits {
            self.witnesses = self.witnesses.saturating_add(1);
        }
    }

    pub fn is_single(self) -> bool {
        !self.is_double && self.witnesses >= CONVINCING
    }
}
