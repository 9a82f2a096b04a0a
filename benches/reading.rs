//! The speed of the readers, on the problems of a folder as we write them: `cargo bench --bench reading -- FOLDER`.

mod support;

use orthant::io::{Format, Reader};
use support::{Outcome, arguments, problem_files, timed};

/// Smaller files measure only the set-up.
const SMALLEST: usize = 1 << 20;

fn main() -> Outcome {
    let folder = arguments().pop().ok_or("give a folder of problem files")?;
    let reader = Reader::default().relax(true);
    let files = problem_files(&folder)?;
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
