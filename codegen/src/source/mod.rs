//! Stage 1: the manifest, packages and files become documents.
//!
//! Only this stage knows caches, registries and archives. It reads JSON and XML with the runtime's own parsers.

mod archive;
mod cargo;
mod dependency;
mod derived;
mod digest;
mod entry;
mod expressions;
mod fetch;
mod files;
mod graph;
mod http;
mod indexed;
mod library;
mod lock;
mod manifest;
mod package;
mod packages;
mod record;
mod registry;
pub(crate) mod reuse;
mod store;
mod stray;
pub(crate) mod version;

pub(crate) use dependency::Dependency;
pub(crate) use derived::Derived;
pub(crate) use digest::Key;
pub(crate) use entry::{Entry, Kind, map_scope};
pub(crate) use expressions::{NamedExpression, Placed};
pub(crate) use fhirforge_text::document::Doc;
pub(crate) use files::{atomic_file, read_document, read_text};
pub(crate) use library::{Library, Origin, Resolved};
pub(crate) use lock::Lock;
pub(crate) use manifest::{CrateSpec, Manifest, Naming, Spec};
pub(crate) use package::Package;
pub(crate) use packages::Packages;
pub(crate) use record::Record;
pub(crate) use registry::default_registries;
pub(crate) use store::Store;
