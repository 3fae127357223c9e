//! Rules, in the vocabulary that the runtime executes.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Expression, Path, Simple};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Rule {
    Element(String, Vec<Rule>),
    Min(u32),
    Max(u32),
    Sliced {
        openness: Openness,
        ordered: bool,
        slices: Vec<Slice>,
    },
    Promised,
    Types(Vec<String>),
    When(String, Vec<Rule>),
    Imposes(String),
    /// The module of the parent that it replaces.
    Replaces(Path),
    DemandsCode,
    Profiles(Vec<String>),
    Targets(Vec<String>),
    TargetProfiles(Vec<(String, String)>),
    Aggregation(Vec<String>),
    Required(Path),
    Extensible(Path),
    Maximum(Path),
    Additional {
        rule: Box<Rule>,
        usage: Vec<Test>,
        is_for_any_item: bool,
    },
    Fixed(Literal),
    Pattern(Literal),
    MinLength(u32),
    MaxLength(u32),
    MinValue(Literal),
    MaxValue(Literal),
    MinCalculated(Expression),
    MaxCalculated(Expression),
    Regex(String),
    HasValue(Vec<String>),
    /// The name of an [`Invariant`] in the same file.
    Holds(String),
    NotChecked {
        key: String,
        severity: Severity,
        reason: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Severity {
    Error,
    Warning,
}

/// What the rules of one file come with.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Checks {
    pub invariants: Vec<Invariant>,
    pub not_checked: Vec<Unchecked>,
    /// For samples: what may satisfy each invariant, by its key, and each regular expression.
    pub clues: BTreeMap<String, BTreeSet<String>>,
}

/// A rule that could not be compiled.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Unchecked {
    pub description: String,
    /// Whether it is in a package, where the user cannot mend it.
    pub is_published: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Openness {
    Open,
    OpenAtEnd,
    Closed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Slice {
    pub name: String,
    pub tests: Vec<Test>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Test {
    At(String, Vec<Test>),
    Absent(String),
    Lacks(Vec<Test>),
    Resolve(Vec<Test>),
    Any(Vec<Vec<Test>>),
    Fixed(Literal),
    Pattern(Literal),
    Among(Vec<String>),
    Url(String),
    /// A value set, and whether it is known in full.
    In(Path, bool),
    Is(Vec<String>),
    Conforms(Vec<String>),
    Position(u32, u32),
    Meets(Vec<Rule>),
    Otherwise,
    Undecidable,
}

impl Test {
    /// Whether the element alone always settles it.
    pub fn is_certain(&self) -> bool {
        match self {
            Self::At(_, tests) | Self::Lacks(tests) => tests.iter().all(Self::is_certain),
            Self::Any(options) => options.iter().flatten().all(Self::is_certain),
            Self::In(_, complete) => *complete,
            Self::Resolve(_)
            | Self::Conforms(_)
            | Self::Meets(_)
            | Self::Otherwise
            | Self::Undecidable => false,
            _ => true,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Literal {
    Text(String),
    Object(Vec<(String, Literal)>),
    Typed(String, Box<Literal>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Invariant {
    /// The function's name; the static's is the same in capitals.
    pub name: String,
    pub key: String,
    pub severity: Severity,
    pub human: String,
    pub source: String,
    pub only_with: Option<String>,
    /// A condition under which a general check need not run.
    pub surely: Option<Simple>,
    pub check: Check,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) enum Check {
    /// The name of the parameter, and a condition on it.
    Simple(String, Simple),
    General(Expression),
}
