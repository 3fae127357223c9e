//! Profiles as types: their rules, accessors, builders and documentation.

use super::{Card, Checks, Expression, ItemType, Literal, Path, Rule, Test, Variant};

pub(crate) struct Profile {
    pub name: String,
    pub module: String,
    pub url: String,
    pub version: String,
    /// The definition's own name.
    pub title: String,
    pub summary: String,
    pub type_name: String,
    /// The struct that it wraps. A profile of a primitive or an abstract type has rules and no wrapper.
    pub model: Option<Path>,
    pub is_resource: bool,
    /// Whether it comes from the release itself.
    pub is_core: bool,
    /// Whether its bare URL means another version of it.
    pub is_superseded: bool,
    /// Whether a release crate can do without it.
    pub is_optional: bool,
    /// The module of the profile whose rules it adds to.
    pub parent: Option<Path>,
    /// The types of the profiles above it, nearest first.
    pub ancestors: Vec<Path>,
    pub rules: Vec<Rule>,
    /// What makes a resource subject to the profile without claiming it.
    pub implied_by: Option<Vec<Test>>,
    pub checks: Checks,
    pub extension: Option<ExtensionUse>,
    pub api: Api,
    pub rows: Vec<Row>,
}

#[derive(Default)]
pub(crate) struct Api {
    pub accessors: Vec<Accessor>,
    pub views: Vec<View>,
    pub setters: Vec<Setter>,
    /// The required elements that a builder must be given.
    pub needs: Vec<String>,
    pub fills: Vec<Fill>,
}

pub(crate) struct ExtensionUse {
    pub modifier: bool,
    pub repeats: bool,
    pub contexts: Vec<Place>,
    pub invariants: Vec<Rule>,
    pub parts: Vec<String>,
    /// Whether it is a single value, and so needs no builder.
    pub is_simple: bool,
}

pub(crate) enum Place {
    Element(String),
    Extension(String),
    /// FHIRPath, and its code unless it could not be compiled.
    Path(String, Option<Expression>),
}

/// A step from a struct into one of its fields.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hop {
    pub owner: Path,
    pub field: String,
    pub card: Card,
    pub boxed: bool,
    /// The choice's enum, the one alternative that is allowed, and whether the enum has others.
    pub variant: Option<(Path, Variant, bool)>,
}

pub(crate) struct Accessor {
    pub name: String,
    /// The element's id.
    pub id: String,
    pub summary: String,
    pub hop: Hop,
    pub slice: Option<Vec<Test>>,
    /// On to the value, for a part of a complex extension.
    pub then: Option<Hop>,
    pub card: Card,
    pub output: Output,
}

impl Accessor {
    /// Whether it says more than the model's field does.
    pub fn is_narrower_than_its_field(&self) -> bool {
        self.card != self.hop.card
            || self.hop.variant.is_some()
            || self.slice.is_some()
            || matches!(self.output, Output::View(_))
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Output {
    Item(ItemType),
    View(Path),
}

/// A borrowed element whose children the profile narrows.
pub(crate) struct View {
    pub name: String,
    pub id: String,
    pub model: Path,
    pub accessors: Vec<Accessor>,
}

#[derive(Clone)]
pub(crate) struct Setter {
    pub name: String,
    pub id: String,
    pub summary: String,
    pub input: Input,
    /// The way from the model to where the input goes. The first hop's item is built afresh.
    pub hops: Vec<Hop>,
    pub repeats: bool,
    /// What completes the item.
    pub fills: Vec<Fill>,
    /// The entry of [`Api::needs`] that it meets.
    pub meets: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    Item(ItemType),
    Extension(Path),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fill {
    Value(Literal),
    Each(String, Vec<Fill>),
    IfType(String, Vec<Fill>),
    Include(String, Literal),
    UnitFromCode,
}

/// An element that the documentation lists.
pub(crate) struct Row {
    pub id: String,
    pub cardinality: String,
    pub must_support: bool,
    /// Each type's name, and its Rust type if it has one here.
    pub types: Vec<(String, Option<Path>)>,
    pub value: Option<String>,
    /// The strength, the value set's URL, and its enum.
    pub binding: Option<(String, String, Option<Path>)>,
    /// Each invariant's key, severity, words and expression.
    pub invariants: Vec<[String; 4]>,
}
