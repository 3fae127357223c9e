//! The vocabulary in which generated code states the rules of a definition, as static data.

use std::any::Any;

use super::Subject;
pub use super::table::Table;
use crate::model::reflect::Fresh;
use crate::outcome::Severity;

/// `Min`, `Max` and `Sliced` apply to an element's items together; the rest apply to each.
pub enum Rule {
    /// Rules for the child element of this name.
    Element(&'static str, &'static [Rule]),
    Min(usize),
    Max(usize),
    Sliced(Slicing),
    /// Among a slice's rules: the profile's type has an accessor that always gives an item of it.
    Promised,
    /// The types that are allowed.
    Types(&'static [&'static str]),
    /// Rules for items of one type.
    When(&'static str, &'static [Rule]),
    /// Another profile that holds wherever this one does. It comes before all other rules of a definition.
    Imposes(&'static str),
    /// A parent whose slices this profile sorts differently. Only the profile's type is held to it.
    Replaces(&'static Definition),
    /// The profile demands one code of its resource, and is outside the family of profiles that codes imply.
    DemandsCode,
    /// The resource is a response to this Questionnaire.
    Answers(&'static super::form::Form),
    /// The same for the type of a draft, which may lack answers until it is finished.
    Drafts(&'static super::form::Form),
    /// Profiles of which one must hold.
    Profiles(&'static [&'static str]),
    /// The resource types that a reference may point at.
    Targets(&'static [&'static str]),
    /// Pairs of a resource type and a profile, of which the target must meet one. Either is empty
    /// where it is not known or not narrowed.
    TargetProfiles(&'static [(&'static str, &'static str)]),
    /// Where a reference's target may be: `contained`, `referenced` or `bundled`.
    Aggregation(&'static [&'static str]),
    Required(&'static ValueSet),
    Extensible(&'static ValueSet),
    /// A value that has a code must have one of these.
    Maximum(&'static ValueSet),
    Additional(&'static AdditionalBinding),
    Fixed(Literal),
    Pattern(Literal),
    MinLength(usize),
    MaxLength(usize),
    MinValue(Literal),
    MaxValue(Literal),
    /// A minimum that an expression gives. If it gives nothing, there is none.
    MinCalculated(&'static dyn Compiled),
    MaxCalculated(&'static dyn Compiled),
    Regex(&'static str),
    /// A primitive needs a value, or one of these extensions in its place.
    HasValue(&'static [&'static str]),
    Holds(&'static Invariant),
    /// A rule that could not be compiled: its key, its severity and the reason.
    NotChecked(&'static str, Severity, &'static str),
    /// In place of all rules of a definition that could not be loaded: the reason. Nothing meets it.
    Broken(&'static str),
}

/// A binding that holds only in some uses, or for only one of an element's items.
pub struct AdditionalBinding {
    /// `Required`, `Extensible` or `Maximum`.
    pub rule: Rule,
    /// What the resource must be like for it to hold.
    pub usage: &'static [Test],
    /// Whether it is enough that one item meets it. It then applies to the items together.
    pub is_for_any_item: bool,
}

/// A fixed or pattern value.
#[derive(Clone, Copy)]
pub enum Literal {
    Text(&'static str),
    /// Child elements in order, with a name repeated for each item. `value` is a primitive's own value.
    Object(&'static [(&'static str, Literal)]),
    /// The value of a choice, with its type.
    Typed(&'static str, &'static Literal),
}

pub struct Slicing {
    pub openness: Openness,
    pub ordered: bool,
    pub slices: &'static [Slice],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Openness {
    Open,
    OpenAtEnd,
    Closed,
}

pub struct Slice {
    pub name: &'static str,
    /// What an item of the slice has. All must hold.
    pub tests: &'static [Test],
    pub rules: &'static [Rule],
}

/// Part of a discriminator, resolved against one slice.
pub enum Test {
    /// Some item of this child element passes all of the tests.
    At(&'static str, &'static [Test]),
    Absent(&'static str),
    /// Not all of the tests pass.
    Lacks(&'static [Test]),
    /// The target of the reference passes all of the tests.
    Resolve(&'static [Test]),
    /// All the tests of one of these lists pass.
    Any(&'static [&'static [Test]]),
    Fixed(Literal),
    Pattern(Literal),
    /// A primitive with one of these values.
    Among(&'static [&'static str]),
    /// An extension with this URL.
    Url(&'static str),
    In(&'static ValueSet),
    Is(&'static [&'static str]),
    Conforms(&'static [&'static str]),
    /// The item's index is in this half-open range.
    Position(usize, usize),
    /// The item meets the slice's rules, which is the test when there is no discriminator.
    Meets(&'static [Rule]),
    /// The item is in none of the other slices.
    Otherwise,
    /// The definitions at hand do not say.
    Undecidable,
}

/// Compiled FHIRPath, as a rule carries it. The `fhirpath` layer has the one type that implements this.
pub trait Compiled: Any + Sync {}

/// FHIRPath that needs no collections.
#[derive(Clone, Copy)]
pub enum Condition {
    Native(fn(Subject) -> bool),
    Loaded(&'static (dyn Fn(Subject) -> bool + Sync)),
}

impl Condition {
    #[inline]
    pub fn holds(self, subject: Subject) -> bool {
        match self {
            Self::Native(holds) => holds(subject),
            Self::Loaded(holds) => holds(subject),
        }
    }
}

pub enum Check {
    Simple(Condition),
    General(&'static dyn Compiled),
}

impl Check {
    pub const fn simple(holds: fn(Subject) -> bool) -> Self {
        Self::Simple(Condition::Native(holds))
    }
}

pub struct Invariant {
    pub key: &'static str,
    pub severity: Severity,
    pub human: &'static str,
    /// A child element without which the invariant holds, so that it need not run.
    pub only_with: Option<&'static str>,
    /// The simple part of a general invariant: where this is true, the rest need not run.
    pub surely: Option<Condition>,
    pub check: Check,
}

impl Invariant {
    pub const fn error(key: &'static str, human: &'static str, check: Check) -> Self {
        Self {
            key,
            severity: Severity::Error,
            human,
            only_with: None,
            surely: None,
            check,
        }
    }

    pub const fn warning(key: &'static str, human: &'static str, check: Check) -> Self {
        Self {
            key,
            severity: Severity::Warning,
            human,
            only_with: None,
            surely: None,
            check,
        }
    }

    pub const fn surely(mut self, holds: fn(Subject) -> bool) -> Self {
        self.surely = Some(Condition::Native(holds));
        self
    }

    pub const fn only_with(mut self, element: &'static str) -> Self {
        self.only_with = Some(element);
        self
    }
}

pub struct ValueSet {
    pub url: &'static str,
    pub systems: &'static [System],
    /// Whether it may hold codes of systems that are not listed.
    pub open: bool,
    /// The version that its bindings name, or else that of its definition. It may be empty.
    pub version: &'static str,
    /// Whether a supplied value set of a later version takes its place.
    pub follows_updates: bool,
    /// Its definition and those that it imports, as JSON. Empty if no supplied code system could change the table.
    pub definition: &'static str,
}

impl ValueSet {
    pub const fn new(url: &'static str, open: bool, systems: &'static [System]) -> Self {
        Self {
            url,
            systems,
            open,
            version: "",
            follows_updates: false,
            definition: "",
        }
    }

    pub const fn pinned_to(self, version: &'static str) -> Self {
        Self { version, ..self }
    }

    pub const fn following_updates_from(self, version: &'static str) -> Self {
        Self {
            version,
            follows_updates: true,
            ..self
        }
    }

    pub const fn defined_as(self, definition: &'static str) -> Self {
        Self { definition, ..self }
    }
}

pub struct System {
    pub url: &'static str,
    /// Known members, by length and then by bytes.
    pub codes: &'static [&'static str],
    /// Codes that are known to be no members though the rest is unknown, in the same order.
    pub outside: &'static [&'static str],
    pub rest: Rest,
    /// The version that the value set names, or else empty.
    pub version: &'static str,
    pub ignores_case: bool,
}

/// Which other codes of a system are in a value set.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    None,
    /// All that the system has.
    All,
    Unknown,
}

impl System {
    pub const fn new(url: &'static str, rest: Rest, codes: &'static [&'static str]) -> Self {
        Self {
            url,
            codes,
            outside: &[],
            rest,
            version: "",
            ignores_case: false,
        }
    }

    pub const fn without(self, outside: &'static [&'static str]) -> Self {
        Self { outside, ..self }
    }

    pub const fn in_version(self, version: &'static str) -> Self {
        Self { version, ..self }
    }

    pub const fn ignoring_case(self) -> Self {
        Self {
            ignores_case: true,
            ..self
        }
    }
}

pub struct CodeSystem {
    pub url: &'static str,
    pub version: &'static str,
    pub content: Content,
    pub ignores_case: bool,
    /// Each code with its displays.
    pub concepts: Table,
    /// Each code that is not active, with its status.
    pub statuses: Table,
    /// Each code that has parents, with those.
    pub parents: Table,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Complete,
    /// All of its concepts, whose codes can be joined into further ones.
    Compositional,
    /// A fragment, an example, an outdated copy, or nothing at all.
    Partial,
    /// The URL is that of a supplement, which has no codes of its own.
    Supplement,
    /// The URL is that of a value set.
    ValueSet,
}

impl CodeSystem {
    pub const fn new(
        url: &'static str,
        version: &'static str,
        content: Content,
        concepts: &'static str,
    ) -> Self {
        Self {
            url,
            version,
            content,
            ignores_case: false,
            concepts: Table::new(concepts),
            statuses: Table::new(""),
            parents: Table::new(""),
        }
    }

    pub const fn with_statuses(mut self, statuses: &'static str) -> Self {
        self.statuses.text = statuses;
        self
    }

    pub const fn with_parents(mut self, parents: &'static str) -> Self {
        self.parents.text = parents;
        self
    }

    pub const fn ignoring_case(mut self) -> Self {
        self.ignores_case = true;
        self
    }
}

/// What a profile, an extension or a logical model adds to its parent.
pub struct Definition {
    pub url: &'static str,
    pub version: &'static str,
    pub name: &'static str,
    /// The type that it constrains.
    pub r#type: &'static str,
    pub parent: Option<&'static Definition>,
    pub rules: &'static [Rule],
    /// The ids of all must-support elements, its ancestors' too, from below the root.
    pub must_support: &'static [&'static str],
    /// For samples: the key of an invariant or a regular expression, and the names and values that may satisfy it.
    pub clues: &'static [(&'static str, &'static [&'static str])],
    pub usage: Usage,
}

pub enum Usage {
    Profile,
    Extension(ExtensionUse),
    /// A logical model, with the place to read one into.
    Model(Fresh),
}

pub struct ExtensionUse {
    pub modifier: bool,
    /// Whether one element may have it more than once.
    pub repeats: bool,
    /// Where it may be used; anywhere if there is no entry.
    pub contexts: &'static [Place],
    /// Rules on the element that has it.
    pub invariants: &'static [Rule],
    /// The URLs of its parts, if it is complex.
    pub parts: &'static [&'static str],
}

#[derive(Clone, Copy)]
pub enum Place {
    Element(&'static str),
    Extension(&'static str),
    Path(&'static dyn Compiled),
    /// A FHIRPath context that could not be compiled.
    Unknown,
}
