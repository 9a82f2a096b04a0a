//! Keeping glibc from giving a solve's memory back to the system.
//!
//! It does so unless it has seen a single block of about that size come and go. A direct solve takes its memory in many vectors, so
//! each solve of a loop would touch all of its pages for the first time, which takes up to a third of it.

use std::ops::Range;

/// About the numbers that a direct method keeps for each unknown, and for each entry of its matrix.
const WORKING_SET: (usize, usize) = (60, 6);
/// The sizes of a block that glibc adapts to.
const HEEDED: Range<usize> = 1 << 17..31 << 20;

/// Asks for the memory of a matrix with so many unknowns and entries at once, and gives it back untouched.
pub fn announce<T>(unknowns: usize, entries: usize) {
    let numbers = WORKING_SET
        .0
        .saturating_mul(unknowns)
        .saturating_add(WORKING_SET.1.saturating_mul(entries));
    let bytes = numbers.saturating_mul(size_of::<T>());
    if cfg!(target_env = "gnu") && bytes >= HEEDED.start {
        let mut block = Vec::<u8>::new();
        _ = block.try_reserve_exact(bytes.min(HEEDED.end));
        std::hint::black_box(block);
    }
}
