//! Stage 1: the manifest, packages and files become documents.
//!
//! Only this stage knows caches, registries, archives, encodings, and the syntax of JSON and XML.

mod archive;
mod doc;
mod fetch;
mod files;
mod json;
mod library;
mod lock;
mod manifest;
mod package;
mod store;
mod xml;

pub(crate) use doc::Doc;
pub(crate) use files::{atomic_file, read_text};
pub(crate) use library::{Library, Origin};
pub(crate) use lock::Lock;
pub(crate) use manifest::{CrateSpec, Manifest, Spec};
pub(crate) use package::{Entry, Kind, Package, numbers};
pub(crate) use store::{Packages, Store};
