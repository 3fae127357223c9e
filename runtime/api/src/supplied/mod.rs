//! Terminology that a user supplies when validating, from files or from a server.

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
