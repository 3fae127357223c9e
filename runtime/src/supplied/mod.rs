//! Layer 11: terminology that a user supplies when validating, from files or from a server.

#[cfg(feature = "terminology-files")]
mod files;
#[cfg(feature = "terminology-files")]
mod membership;
#[cfg(feature = "terminology-server")]
mod server;

#[cfg(feature = "terminology-files")]
pub use membership::TerminologyFiles;
#[cfg(feature = "terminology-server")]
pub use server::TerminologyServer;

/// The items of a member, whether it is an array or not.
#[cfg(any(feature = "terminology-files", feature = "terminology-server"))]
fn items<'v>(owner: &'v serde_json::Value, name: &str) -> &'v [serde_json::Value] {
    match &owner[name] {
        serde_json::Value::Array(items) => items,
        serde_json::Value::Null => &[],
        only => std::slice::from_ref(only),
    }
}
