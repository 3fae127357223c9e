//! Terminology that a user supplies when validating, from files or from a server.

#[cfg(feature = "terminology-files")]
mod files;
#[cfg(feature = "terminology-releases")]
mod releases;
#[cfg(feature = "terminology-server")]
mod server;

#[cfg(feature = "terminology-files")]
pub use files::TerminologyFiles;
#[cfg(feature = "terminology-server")]
pub use server::TerminologyServer;

#[cfg(feature = "terminology-files")]
fn unreadable(name: &str, reason: impl std::fmt::Display) -> std::io::Error {
    std::io::Error::other(format!("cannot read {name}: {reason}"))
}
