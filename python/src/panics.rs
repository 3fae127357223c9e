//! Turns a panic into an error. PyO3 would raise one that `except Exception` does not catch, which ends most programs.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// The engine is sound after a panic, since what it shares is set only once it is whole.
pub fn caught<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let cause = formatted.or(panic.downcast_ref::<&str>().copied());
        format!(
            "fhirforge met a fault of its own: {}",
            cause.unwrap_or("a panic")
        )
    })
}

#[cfg(test)]
mod tests {
    use fhirforge_api::bulk::in_order;

    use super::*;

    #[test]
    fn a_panic_becomes_an_error_even_on_one_of_several_threads() {
        for threads in [1, 2] {
            let work = |task: usize| assert!(task != 3, "task {task}");
            let result = caught(|| in_order(threads, 0..9, |_| 0, work, |()| Ok(())));
            assert_eq!(
                result.err().as_deref(),
                Some("fhirforge met a fault of its own: task 3")
            );
        }
    }
}
