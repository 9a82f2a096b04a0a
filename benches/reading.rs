//! The speed of the readers, on problems as we write them.
//!
//!     cargo bench --bench reading [FOLDER]

mod support;

use orthant::io::{Format, Reader};
use support::{Outcome, generated, problem_files, timed};

/// Smaller files measure only the set-up.
const SMALLEST: usize = 1 << 20;

fn main() -> Outcome {
    let reader = Reader::default().relax(true);
    let files = problem_files(generated::large_convex)?;
    for format in [Format::Lp, Format::Qps] {
        let (mut bytes, mut seconds, mut slowest) = (0, 0.0, (f64::INFINITY, ""));
        for (name, path) in &files {
            let mut text = Vec::new();
            reader.open::<f64>(path)?.write(format, &mut text)?;
            if text.len() >= SMALLEST {
                let times = (0..3).map(|_| timed(|| reader.read::<f64>(text.as_slice())));
                let best = times
                    .map(|(model, time)| model.map(|_| time))
                    .collect::<Result<Vec<_>, _>>()?;
                let best = best.into_iter().fold(f64::INFINITY, f64::min);
                (bytes, seconds) = (bytes + text.len(), seconds + best);
                if 1e-6 * text.len() as f64 / best < slowest.0 {
                    slowest = (1e-6 * text.len() as f64 / best, name);
                }
            }
        }
        if bytes == 0 {
            return Err("no problem takes 1 MiB or more".into());
        }
        let megabytes = 1e-6 * bytes as f64;
        println!(
            "{format:?}: {megabytes:.0} MB at {:.0} MB/s; slowest {} at {:.0}",
            megabytes / seconds,
            slowest.1,
            slowest.0
        );
    }
    Ok(())
}
