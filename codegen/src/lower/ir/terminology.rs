//! Value sets and code systems.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct ValueSet {
    pub name: String,
    pub url: String,
    pub open: bool,
    pub systems: Vec<System>,
    pub edition: Edition,
    /// JSON for the runtime's engine, or nothing.
    pub definition: String,
}

/// Which supplied value set of the same URL takes a table's place.
#[derive(Serialize, Deserialize)]
pub(crate) enum Edition {
    /// None does.
    OfRelease,
    /// One of this version.
    Pinned(String),
    /// One of a later version than this.
    Latest(String),
}

/// The members of a value set that are from one system.
#[derive(Serialize, Deserialize)]
pub(crate) struct System {
    pub url: String,
    pub codes: Vec<String>,
    /// Codes that are known to be no members, though the rest is unknown.
    pub outside: Vec<String>,
    pub rest: Rest,
    pub version: Option<String>,
    pub ignores_case: bool,
}

/// Which other codes of a system are members, from the fewest to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Rest {
    None,
    Unknown,
    All,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CodeSystem {
    pub url: String,
    pub version: String,
    pub content: Content,
    pub ignores_case: bool,
    /// Each code, followed by its displays.
    pub concepts: Vec<Vec<String>>,
    /// Each code that is not active, followed by its status.
    pub statuses: Vec<Vec<String>>,
    /// Each code that has parents, followed by those.
    pub parents: Vec<Vec<String>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Content {
    Complete,
    Compositional,
    Partial,
    Supplement,
    /// The URL is no system's, but that of a value set.
    ValueSet,
}

#[derive(Clone)]
pub(crate) struct CodeEnum {
    pub name: String,
    pub url: String,
    pub summary: String,
    pub members: Vec<Member>,
}

#[derive(Clone, PartialEq, Serialize)]
pub(crate) struct Member {
    pub name: String,
    pub system: String,
    pub code: String,
    pub display: String,
}
