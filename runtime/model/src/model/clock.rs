//! The present time. This is the only place in which a rule, a view or a query can learn it.

use std::sync::{PoisonError, RwLock};
use std::time::{Duration, UNIX_EPOCH};

type Clock = fn() -> Option<Duration>;

static CLOCK: RwLock<Clock> = RwLock::new(of_the_system);

fn of_the_system() -> Option<Duration> {
    // The standard library panics there.
    if cfg!(all(target_family = "wasm", target_os = "unknown")) {
        return None;
    }
    UNIX_EPOCH.elapsed().ok()
}

/// Sets the clock that `now()`, `today()` and `timeOfDay()` read, for the whole program.
///
/// It gives the time since 1970 began in UTC, or `None` if it cannot tell. Without a time, a rule that needs one is
/// reported as not checked. The default is the system's clock, and on `wasm32-unknown-unknown` there is none.
///
/// ```
/// use std::time::Duration;
///
/// fhirforge_runtime::set_clock(|| Some(Duration::from_secs(1_800_000_000)));
/// ```
pub fn set_clock(clock: fn() -> Option<Duration>) {
    *CLOCK.write().unwrap_or_else(PoisonError::into_inner) = clock;
}

pub(super) fn since_1970() -> Option<Duration> {
    let clock = *CLOCK.read().unwrap_or_else(PoisonError::into_inner);
    clock()
}
