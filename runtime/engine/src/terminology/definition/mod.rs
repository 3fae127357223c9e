//! CodeSystems and ValueSets as their documents state them, in one form for all releases.

mod code_system;
mod expansion;
mod implicit;
mod value_set;

pub use code_system::{CodeSystem, Concept, Content, Designation};
pub use expansion::Expansion;
use fhirforge_text::document::Doc;
pub use value_set::{Filter, Include, ValueSet};

/// The text of an element's `value[x]`, or the code if that is a Coding.
fn value_of(owner: &Doc) -> Option<&str> {
    let (_, value) = owner.choice("value")?;
    value.value.as_deref().or(value.text("code"))
}

/// The URL of a resource. A few published ones have a version in it.
fn url_of(resource: &Doc) -> String {
    let (url, _) = fhirforge_model::split_version(resource.text("url").unwrap_or_default());
    url.to_owned()
}
