//! A module for `wasm32-unknown-unknown` that validates against rules which read the clock.

use std::time::Duration;

use born::Born;
use fhirforge_r4::rt::{self, IssueCode};

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn milliseconds_since_1970() -> f64;
}

fn count(code: IssueCode) -> usize {
    let patient = r#"{"resourceType": "Patient", "meta": {"lastUpdated": "2030-01-01T00:00:00Z"}, "birthDate": "2030-01-01"}"#;
    let outcome = born::validator().with::<Born>().validate_text(patient);
    let of_profile = outcome.into_iter().filter(|issue| issue.profile().is_some());
    of_profile.filter(|issue| issue.code() == code).count()
}

#[unsafe(no_mangle)]
pub extern "C" fn not_checked() -> usize {
    count(IssueCode::NotChecked)
}

#[unsafe(no_mangle)]
pub extern "C" fn broken() -> usize {
    count(IssueCode::Invariant) + count(IssueCode::Value)
}

#[unsafe(no_mangle)]
pub extern "C" fn use_the_clock_of_the_host() {
    rt::set_clock(|| Some(Duration::from_millis(milliseconds_since_1970() as u64)));
}
