//! What Ctrl-C and a request to terminate do. Where no handler can be set, they keep their usual meaning.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::{register, register_conditional_shutdown, register_usize};
use signal_hook::low_level::unregister;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock};

/// Whether a signal that has a handler ends the program at once.
static IS_FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// As a shell reports the end by a signal.
fn exit_status(signal: i32) -> i32 {
    128 + signal
}

fn handle(signal: i32) -> std::io::Result<()> {
    register_conditional_shutdown(signal, exit_status(signal), Arc::clone(&IS_FATAL)).map(drop)
}

/// During the work, the first Ctrl-C only sets the flag that it is given. A second ends the program.
pub fn interruptible<V>(work: impl FnOnce(Arc<AtomicBool>) -> V) -> V {
    let flag = Arc::default();
    IS_FATAL.store(false, SeqCst);
    let arming = handle(SIGINT)
        .and_then(|()| register(SIGINT, Arc::clone(&flag)))
        .and_then(|_| register(SIGINT, Arc::clone(&IS_FATAL)));
    let outcome = work(flag);
    let _ = arming.map(unregister);
    IS_FATAL.store(true, SeqCst);
    outcome
}

/// A signal during the work ends the program only after it.
pub fn uninterrupted<V>(work: impl FnOnce() -> V) -> V {
    let caught = Arc::<AtomicUsize>::default();
    IS_FATAL.store(false, SeqCst);
    for signal in [SIGINT, SIGTERM] {
        let _ = register_usize(signal, Arc::clone(&caught), signal as usize)
            .and_then(|_| handle(signal));
    }
    let outcome = work();
    IS_FATAL.store(true, SeqCst);
    match caught.load(SeqCst) {
        0 => outcome,
        signal => std::process::exit(exit_status(signal as i32)),
    }
}
