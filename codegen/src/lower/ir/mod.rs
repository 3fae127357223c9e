//! What a crate holds, as plain data. Names here are already legal and distinct.

mod api;
mod expression;
mod piece;
mod query;
mod questionnaire;
mod rule;
mod terminology;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

pub(crate) use api::*;
pub(crate) use expression::*;
pub(crate) use piece::*;
pub(crate) use query::*;
pub(crate) use questionnaire::*;
pub(crate) use rule::*;
pub(crate) use terminology::*;

pub(crate) struct Crate {
    pub release: crate::Release,
    /// Every resource type of the release, compiled in or not.
    pub resource_types: Vec<String>,
    pub models: Vec<Model>,
    pub bases: Bases,
    pub sets: Vec<ValueSet>,
    pub enums: Vec<CodeEnum>,
    /// Ordered by URL.
    pub systems: Vec<CodeSystem>,
    pub other_releases: Vec<OtherRelease>,
    /// The rows of its own maps between releases.
    pub maps: Vec<String>,
    /// A resource type, and a profile that all of its resources must meet.
    pub globals: Vec<(String, String)>,
    /// The URL of an extension, and the path of an element that may have it whatever its context says.
    pub further_contexts: Vec<(String, String)>,
    pub needs_large_regex: bool,
    /// The value sets that FHIRPath names.
    pub value_sets_by_url: BTreeSet<Path>,
    pub profiles: Vec<Profile>,
    pub search: Vec<SearchModule>,
    pub questionnaires: Vec<Questionnaire>,
    pub views: Vec<RowType>,
    pub functions: Vec<Function>,
    /// The features that the release crate must have on.
    pub core_features: BTreeSet<String>,
    /// The names of the crate's own definitions, by canonical URL.
    pub names: BTreeMap<String, String>,
    pub sharing: Sharing,
}

/// What a crate takes from other generated crates, and what it offers them.
#[derive(Default)]
pub(crate) struct Sharing {
    /// Each crate below it but the release's, after those that reuse it.
    pub below: Vec<CrateBelow>,
    /// The items that it names as if they were its own: where each is, and its path here.
    pub imports: Vec<(Path, Path)>,
    /// What it holds itself, if other crates may reuse it.
    pub record: Option<crate::source::Record>,
}

pub(crate) struct CrateBelow {
    pub record: crate::source::Record,
    /// The dependency that leads to it, which may be the crate itself.
    pub through: String,
}

impl CrateBelow {
    /// Where the crate that builds on it names it.
    pub fn path(&self) -> Path {
        Path::new(&["reused", &self.record.name.replace('-', "_")])
    }
}

impl Crate {
    pub fn not_checked(&self) -> impl Iterator<Item = &Unchecked> {
        let of_models = self.models.iter().map(|model| &model.checks);
        let of_profiles = self.profiles.iter().map(|profile| &profile.checks);
        of_models
            .chain(of_profiles)
            .chain([&self.bases.checks])
            .flat_map(|checks| &checks.not_checked)
    }
}

/// An item, starting from a top-level module of the crate or from `fhir`, the release's types.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Path(pub Vec<String>);

impl Path {
    pub fn new(parts: &[&str]) -> Self {
        Self(parts.iter().map(|part| (*part).to_owned()).collect())
    }

    pub fn name(&self) -> &str {
        self.0.last().map_or("", String::as_str)
    }

    pub fn join(&self, name: &str) -> Self {
        Self(self.0.iter().cloned().chain([name.to_owned()]).collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Card {
    One,
    Optional,
    Many,
}

/// The type of one item of a field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ItemType {
    Named(Path),
    /// A code limited to this enum.
    Coded(Path),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Home {
    Types,
    Resources,
    /// Logical models.
    Models,
}

/// How a definition calls itself.
#[derive(Serialize, Deserialize)]
pub(crate) struct Identity {
    pub url: String,
    pub version: String,
    /// Its own name, by which `--profile` finds it. That of its Rust type may differ.
    pub name: String,
}

/// A type with the elements nested in it, which share a file.
#[derive(Serialize, Deserialize)]
pub(crate) struct Model {
    pub module: String,
    pub home: Home,
    pub identity: Identity,
    pub is_resource: bool,
    /// The type itself comes first.
    pub structs: Vec<Struct>,
    pub choices: Vec<Choice>,
    pub checks: Checks,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Struct {
    pub name: String,
    pub info: String,
    pub path: String,
    /// Its FHIR type, if it is a nested element.
    pub nested: Option<String>,
    pub summary: String,
    pub base: Option<Path>,
    pub fields: Vec<Field>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Shape {
    Text,
    Boolean,
    Number,
    Complex,
    Resource,
    Choice,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    pub wire_name: String,
    pub summary: String,
    pub card: Card,
    /// Whether it must be there. A required field on a cycle is `Optional` all the same.
    pub required: bool,
    pub boxed: bool,
    pub item: ItemType,
    pub shape: Shape,
    pub attribute: bool,
    pub is_summary: bool,
    pub is_modifier: bool,
    pub rules: Vec<Rule>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Choice {
    pub name: String,
    pub path: String,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Variant {
    pub name: String,
    /// The method that gives its value.
    pub getter: String,
    pub held: Path,
    pub boxed: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Bases {
    pub types: Vec<Base>,
    /// The rules of every element, which concern only empty ones.
    pub element: Vec<Rule>,
    pub checks: Checks,
    /// Each primitive's FHIR name, Rust name and kind.
    pub primitives: Vec<[String; 3]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Base {
    pub name: String,
    pub type_name: String,
    pub parent: Option<Path>,
    pub rules: Vec<Rule>,
}

/// The elements of another release, for cross-version extensions.
#[derive(Serialize, Deserialize)]
pub(crate) struct OtherRelease {
    pub release: crate::Release,
    /// Each path, followed by its forms and traits.
    pub elements: Vec<Vec<String>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SearchModule {
    pub module: String,
    pub type_name: String,
    pub resource: Path,
    pub is_concrete: bool,
    pub parameters: Vec<SearchParameter>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SearchParameter {
    pub name: String,
    pub code: String,
    pub url: String,
    pub kind: String,
    pub expression: Option<(String, Expression)>,
    pub components: Vec<(String, Expression)>,
    /// Where a reused crate has it.
    pub import: Option<Path>,
}

/// The cargo feature of a resource type.
pub(crate) fn feature(type_name: &str) -> String {
    heck::AsKebabCase(type_name).to_string()
}
