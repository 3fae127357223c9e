//! Where fhirforge keeps what it has fetched: the generator's packages, and a terminology server's answers.

use std::env;
use std::path::PathBuf;

/// The folder inside the cache for the present version of its layout.
pub const LAYOUT: &str = "v1";

/// `$FHIRFORGE_CACHE`, or else `fhirforge` in the user's cache folder. `None` for a user who has no home.
pub fn folder() -> Option<PathBuf> {
    if let Some(chosen) = path_in("FHIRFORGE_CACHE") {
        return Some(chosen);
    }
    let general = path_in("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")))?;
    Some(general.join("fhirforge"))
}

fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable)
        .filter(|value| !value.is_empty())
        .map(PathBuf::from)
}
