//! George's nested dissection, as a few stages for the minimum degree order.
//!
//! Nearly all of its gain lies in the first separators, and each level of them takes as long as the first. So the
//! parts below those are left to minimum degree. `feral-metis` dissects to the end, on one thread, and cannot be
//! stopped at a deadline.

use super::graph::Graph;
use super::separator::{SEPARATOR, bisect};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::Random;
use crate::threads::share;
use std::iter::zip;

/// A part is not cut if it has fewer vertices than this.
const SMALLEST: usize = 200;

/// Raises the stage of each separator's vertices: to `levels` for the first, and by one less for each level under
/// it. Only the vertices of stage zero take part.
pub fn dissect(
    pattern: (&[u32], &[u32]),
    stages: &mut [u8],
    levels: u8,
    cx: Context,
) -> Result<()> {
    let n = stages.len();
    let mut parts: Vec<Vec<u32>> =
        vec![(0..n as u32).filter(|&v| stages[v as usize] == 0).collect()];
    for stage in (1..=levels).rev() {
        parts.retain(|part| part.len() >= SMALLEST);
        parts.sort_by_key(|part| std::cmp::Reverse(part.len()));
        let mut cuts = vec![Vec::new(); parts.len()];
        let make = || (vec![u32::MAX; n], cx.poll());
        share(cx.threads, zip(&parts, &mut cuts), make, |(part, sides), (local, poll)| {
            *sides = bisect(&Graph::of_part(pattern, part, local), &mut Random::default(), poll)?;
            Ok(())
        })?;
        for (part, sides) in zip(std::mem::take(&mut parts), cuts) {
            let on = |side: u8| zip(&part, &sides).filter(move |v| *v.1 == side).map(|v| *v.0);
            let halves: [Vec<u32>; 2] = [0, 1].map(|side| on(side).collect());
            if halves.iter().all(|half| !half.is_empty()) {
                on(SEPARATOR).for_each(|v| stages[v as usize] = stage);
                parts.extend(halves);
            }
        }
    }
    Ok(())
}
