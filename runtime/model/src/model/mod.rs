//! What a model is. Reflection, primitives, the vocabulary of rules, and a crate's catalog.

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
pub mod temporal;

mod address;
mod arena;
mod catalog;
mod clock;
mod code_lists;
#[allow(missing_docs)]
mod contents;
mod name_index;
mod number;
mod once_map;
mod short_sort;
#[allow(missing_docs)]
mod subject;
mod table;
mod truth;
mod unrecognized;

pub use address::{
    Address, CORE, ORIGINAL_TYPE, ReferenceParts, conditional, cross_version, is_absolute,
    leading_letters, split_version,
};
pub use arena::Arena;
pub use catalog::{Catalog, InCatalog, Linked, Release, base_definition};
pub use clock::set_clock;
pub use code_lists::same_but_for_case;
pub use contents::{CompiledIn, Contents, Heading, Implied, Section};
pub use name_index::NameIndex;
pub use number::Number;
pub use once_map::OnceMap;
pub use short_sort::sort_short;
pub use subject::Subject;
pub use table::Row;
pub use truth::{all, any};
pub(crate) use unrecognized::Raw;
pub use unrecognized::{Kept, OtherResource, Unrecognized};
