//! Layer 2: what a model is. Reflection, primitives, the vocabulary of rules, and a crate's catalog.

#[doc(hidden)]
#[allow(missing_docs)]
pub mod reflect;
#[allow(missing_docs)]
pub mod rules;

#[allow(missing_docs)]
pub mod form;
#[allow(missing_docs)]
pub mod view;

pub mod primitive;
pub(crate) mod temporal;

mod address;
mod arena;
mod catalog;
mod name_index;
mod number;
#[allow(missing_docs)]
mod subject;
mod table;
mod truth;
mod unrecognized;

pub use address::ReferenceParts;
pub(crate) use address::{Address, CORE, conditional, is_absolute, split_version};
pub(crate) use arena::Arena;
pub(crate) use catalog::base_definition;
pub use catalog::{Catalog, Linked, Release};
pub use name_index::NameIndex;
pub(crate) use number::Number;
pub use subject::Subject;
pub(crate) use table::Row;
pub(crate) use truth::{all, any};
pub(crate) use unrecognized::{Kept, Raw};
pub use unrecognized::{OtherResource, Unrecognized};
