//! Sharing work among a given number of threads.
//!
//! Work is cut up without regard to their number, so that the number changes no bit of a result.

use crate::error::{Error, Result};
use std::sync::{Mutex, OnceLock, PoisonError};

/// The looks that [`wait_for`] takes before its thread sleeps: about as long as waking it would take.
const SPINS: usize = 4000;

/// Does each task once, on at most `threads` threads with the caller's among them. The others
/// are those of the caller's rayon pool, or else new ones. Gives the first error, after which that thread takes no
/// more tasks.
///
/// Tasks start in their order, so one may wait for an earlier one. `make` gives a thread its workspace.
pub fn share<Task, Work>(
    threads: usize,
    tasks: impl ExactSizeIterator<Item = Task> + Send,
    make: impl Fn() -> Work + Sync,
    run: impl Fn(Task, &mut Work) -> Result<()> + Sync,
) -> Result<()> {
    let helpers = threads.min(tasks.len()).saturating_sub(1);
    let (queue, failure) = (Mutex::new(tasks), OnceLock::<Error>::new());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        let mut workspace = make();
        let outcome = std::iter::from_fn(next).try_for_each(|task| run(task, &mut workspace));
        outcome.unwrap_or_else(|error| _ = failure.set(error));
    };
    if helpers == 0 {
        work();
    } else {
        with_helpers(helpers, &work);
    }
    failure.into_inner().map_or(Ok(()), Err)
}

fn with_helpers(count: usize, work: &(dyn Fn() + Sync)) {
    if rayon_core::current_thread_index().is_some() {
        return rayon_core::in_place_scope(|scope| {
            let count = count.min(rayon_core::current_num_threads() - 1);
            (0..count).for_each(|_| scope.spawn(|_| work()));
            work();
        });
    }
    std::thread::scope(|scope| {
        // If a thread cannot be had, the others do its share.
        (0..count).for_each(|_| _ = std::thread::Builder::new().spawn_scoped(scope, work));
        work();
    });
}

/// The result of an earlier task.
#[inline]
pub fn wait_for<V>(result: &OnceLock<V>) -> &V {
    (0..SPINS).take_while(|_| result.get().is_none()).for_each(|_| std::hint::spin_loop());
    result.wait()
}
