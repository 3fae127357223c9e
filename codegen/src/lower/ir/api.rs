//! Profiles as types: their rules, accessors, builders and documentation.

use std::cmp::Reverse;

use fhirforge_text::Version;
use serde::{Deserialize, Serialize};

use super::{
    Card, Checks, Expression, Identity, ItemType, Literal, Openness, Path, Rule, Test, Variant,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Profile {
    pub name: String,
    pub module: String,
    pub identity: Identity,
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
    /// The ids of its must-support elements, from below the root.
    pub must_support: Vec<String>,
    pub extension: Option<ExtensionUse>,
    // Validation needs neither, so the cache does not keep them.
    #[serde(skip)]
    pub api: Api,
    #[serde(skip)]
    pub rows: Vec<Row>,
}

/// Of several definitions with one URL, a catalog lists the least first.
pub(crate) type Rank = (bool, bool, Reverse<Version>);

impl Profile {
    /// The module of the crate that holds it.
    pub fn home_name(&self) -> &'static str {
        if self.extension.is_some() {
            "extensions"
        } else {
            "profiles"
        }
    }

    pub fn rank(&self) -> Rank {
        (
            self.is_core,
            self.is_superseded,
            Reverse(Version::of(&self.identity.version)),
        )
    }
}

#[derive(Default)]
pub(crate) struct Api {
    pub accessors: Vec<Accessor>,
    pub views: Vec<View>,
    pub setters: Vec<Setter>,
    /// The required elements that a builder must be given.
    pub needs: Vec<String>,
    pub fills: Vec<Fill>,
    pub parts: Vec<PartBuilder>,
}

/// A builder of one element or slice, which the setter of that takes.
pub(crate) struct PartBuilder {
    pub name: String,
    /// The module of its states.
    pub states: String,
    pub id: String,
    pub model: Path,
    pub setters: Vec<Setter>,
    pub needs: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ExtensionUse {
    /// The `url` of its instances, if that is not its own.
    pub inherited_url: Option<String>,
    pub modifier: bool,
    pub repeats: bool,
    pub contexts: Vec<Place>,
    pub invariants: Vec<Rule>,
    pub parts: Vec<String>,
    /// Whether it is a single value, and so needs no builder.
    pub is_simple: bool,
}

#[derive(Serialize, Deserialize)]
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
    pub wire_name: String,
    pub card: Card,
    pub boxed: bool,
    /// The choice's enum, the one alternative that is allowed, and whether the enum has others.
    pub variant: Option<(Path, Variant, bool)>,
}

#[derive(Clone)]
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
    pub role: Role,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Role {
    /// It gives an element or a slice.
    Plain,
    /// It gives a slice of the extensions of a primitive element.
    ExtensionOfPrimitive,
    /// It gives in a second form what another accessor gives.
    Alternative,
    /// Its name means another element in the builder, and the accessor of this name takes its place.
    Deprecated(String),
}

impl Accessor {
    /// Whether it is there beside the accessors that decide what type its parent's accessor has.
    pub fn is_extra(&self) -> bool {
        matches!(self.role, Role::ExtensionOfPrimitive | Role::Alternative)
    }

    /// Whether it says more than the model's field does.
    pub fn is_narrower_than_its_field(&self) -> bool {
        self.card != self.hop.card
            || self.hop.variant.is_some()
            || self.slice.is_some()
            || matches!(self.output, Output::View(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Output {
    /// A copy of a resource, as this profile.
    Profile(Path),
    Item(ItemType),
    /// The code of the element, as this enum.
    Member(Path),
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
    pub store: Store,
    /// The builder that can make its input.
    pub part: Option<String>,
}

/// How a setter keeps its input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Store {
    InField,
    /// The field is a primitive that may have been given extensions first.
    KeepingExtensions,
    /// As an extension of the primitive in the field.
    OnPrimitive,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    Item(ItemType),
    Extension(Path),
    /// A resource, as this profile.
    Resource(Path),
    /// The id of a resource of one of these types.
    Target(Vec<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fill {
    /// The canonical for `meta.profile`, and how many items that may have.
    Claim(String, u32),
    InSlice(String, Vec<Test>),
    /// An element, and in order each rank with the tests of its slices.
    Sort(String, Openness, Vec<Vec<Vec<Test>>>),
    Value(Literal),
    Each(String, Vec<Fill>),
    IfType(String, Vec<Fill>),
    Include(String, Literal),
    UnitFromCode,
    OmitDisplay,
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
