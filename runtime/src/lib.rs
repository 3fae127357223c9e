//! Reading, writing and validation for the FHIR crates that fhirforge generates.
//!
//! A generated crate re-exports this one as `rt`, and its most used items in its `prelude`. Start at
//! [`Model`] for reading and writing, [`Profile`] for profile types and [`Validator`] for validation.
//! Items hidden from these docs serve generated code and may change in any release.
//!
//! This crate only gathers the API. The code is in smaller crates, of which a build takes those that its features need.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "sample")]
pub use fhirforge_api::SampleError;
#[cfg(feature = "bulk")]
pub use fhirforge_api::bulk;
#[cfg(feature = "convert")]
pub use fhirforge_api::convert;
#[cfg(feature = "patch")]
pub use fhirforge_api::patch;
#[cfg(feature = "search")]
pub use fhirforge_api::search;
#[cfg(feature = "search")]
#[doc(hidden)]
pub use fhirforge_api::search_values;
#[cfg(feature = "terminology-files")]
pub use fhirforge_api::supplied::TerminologyFiles;
#[cfg(feature = "terminology-server")]
pub use fhirforge_api::supplied::TerminologyServer;
#[cfg(feature = "views")]
pub use fhirforge_api::views;
pub use fhirforge_api::{
    ElementPath, EvaluationError, Extensible, ExtensionProfile, MemoryResolver, Model, Profile,
    Reader, ReferenceIndex, Rejected, ResourceType, Subset, Transaction, UnknownProfile, Validator,
};
// What generated code calls.
#[doc(hidden)]
pub use fhirforge_api::{
    accessors, builder, expressions, extensible, forms, needs, part_builder, path, profile,
    profile_subset, profiles, register, resource, resource_profile, resource_trait, resources,
    root, rules, view,
};
pub use fhirforge_engine::context::{Claims, Resolved, Resolver};
#[doc(hidden)]
pub use fhirforge_engine::fhirpath::FhirPath;
pub use fhirforge_engine::terminology::{MemoryTerminology, Terminology};
#[cfg(feature = "baseline")]
pub use fhirforge_model::outcome::Baseline;
pub use fhirforge_model::outcome::{Issue, IssueCode, Limits, Outcome, Policy, Severity};
pub use fhirforge_model::primitive::{self, CodeSet, Coded, Primitive, UnknownCode};
pub use fhirforge_model::wire::WriteError;
#[doc(hidden)]
pub use fhirforge_model::{
    Catalog, CompiledIn, NameIndex, Release, Subject, choice, choice_getters, code_set, model,
    reflect,
};
pub use fhirforge_model::{OtherResource, ReferenceParts, Unrecognized, set_clock};
pub use fhirforge_text::Position;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli {
    pub use fhirforge_cli::main;
    /// Results are made on one thread and freed on another, which the system's allocator is slow at.
    pub use mimalloc::MiMalloc as Allocator;
}

/// What the generator copies into a self-contained crate.
#[cfg(feature = "source")]
#[doc(hidden)]
pub mod source {
    use fhirforge_text::source::Source;

    fhirforge_text::embed_source!();

    /// The crates that this one is made of, each by the name of its folder.
    pub static PARTS: [(&str, &Source); 6] = [
        ("text", &fhirforge_text::SOURCE),
        ("model", &fhirforge_model::SOURCE),
        ("engine", &fhirforge_engine::SOURCE),
        ("sample", &fhirforge_sample::SOURCE),
        ("api", &fhirforge_api::SOURCE),
        ("cli", &fhirforge_cli::SOURCE),
    ];

    /// Each licence text, by the name of its file.
    pub static LICENCES: [(&str, &str); 2] = [
        ("LICENSE-APACHE", include_str!("../LICENSE-APACHE")),
        ("LICENSE-MIT", include_str!("../LICENSE-MIT")),
    ];
}
