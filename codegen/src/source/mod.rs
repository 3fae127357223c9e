//! Stage 1: the manifest, packages and files become documents.
//!
//! Only this stage knows caches, registries and archives. It reads JSON and XML with the runtime's own parsers.

mod archive;
mod digest;
mod expressions;
mod fetch;
mod files;
mod graph;
mod http;
mod library;
mod lock;
mod manifest;
mod package;
mod packages;
mod store;
mod version;

pub(crate) use expressions::{NamedExpression, Placed};
pub(crate) use fhirforge_text::document::Doc;
pub(crate) use files::{atomic_file, read_text};
pub(crate) use library::{Library, Origin};
pub(crate) use lock::Lock;
pub(crate) use manifest::{CrateSpec, Manifest, Naming, Spec};
pub(crate) use package::{Entry, Kind, Package};
pub(crate) use packages::Packages;
pub(crate) use store::Store;
pub(crate) use version::numbers;
