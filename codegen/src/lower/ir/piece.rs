//! A crate in pieces, for a back end that takes one item at a time.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Bases, FormExpression, Identity, Literal, Path};

/// What a crate has or may have, before any of it is lowered.
#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    /// Every resource type of the release, compiled in or not.
    pub resource_types: Vec<String>,
    /// Each struct that is at home in this crate, and the key of the model that it is part of.
    pub structs: Vec<(Path, String)>,
    /// The resource types that are at home in this crate, each with its struct.
    pub resources: Vec<Candidate<Path>>,
    pub bases: Piece<Bases>,
    /// Profiles, extensions and logical models, by URL. Each has the canonical that tells it from its other copies.
    pub structures: Vec<Candidate<String>>,
    /// The resource type and the URL of each selected profile of a resource.
    pub resource_profiles: Vec<(String, String)>,
    /// Those with one URL come from the latest version down.
    pub questionnaires: Vec<Candidate<String>>,
    pub views: Vec<Candidate<String>>,
    /// The URLs of the code systems, in order.
    pub systems: Vec<String>,
    /// A resource type, and a profile that all of its resources must meet.
    pub globals: Vec<(String, String)>,
    /// A resource type, and the profiles that may hold for its resources unclaimed.
    pub implied: (String, Vec<String>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Candidate<T> {
    pub url: String,
    pub name: String,
    /// Whether the crate is asked to hold it. Any other is in the crate only if the [`Outline`] says so.
    pub is_selected: bool,
    pub key: T,
}

/// What is known only once the whole crate has been lowered, since any item may refer to it.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Outline {
    pub resources: BTreeSet<String>,
    pub structures: BTreeSet<String>,
    /// The value sets that FHIRPath names.
    pub value_sets: Vec<TableKey>,
    pub other_releases: BTreeSet<crate::Release>,
    pub further_contexts: Vec<(String, String)>,
}

/// One item, with what its paths mean. Names depend on what was lowered before, so they mean nothing outside it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Piece<T> {
    pub item: T,
    pub links: Links,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Links {
    pub tables: BTreeMap<Path, TableKey>,
    /// By the path of the profile's module.
    pub profiles: BTreeMap<Path, ProfileKey>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TableKey {
    pub canonical: String,
    /// Whether it has the release's codes, whatever else the crate sees.
    pub is_of_release: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ProfileKey {
    pub canonical: String,
    /// Whether it is in the release crate that this one builds on.
    pub is_in_core: bool,
}

/// What a StructureDefinition comes to, other than a type of the release.
#[derive(Serialize, Deserialize)]
pub(crate) enum Structure {
    Profile(Box<super::Profile>),
    LogicalModel {
        identity: Identity,
        path: String,
        root: Path,
    },
}

/// What validation needs of a Questionnaire.
#[derive(Serialize, Deserialize)]
pub(crate) struct Form {
    pub identity: Identity,
    pub content: Literal,
    pub value_sets: Vec<(String, Path)>,
    pub expressions: Vec<FormExpression>,
    /// The struct of a Questionnaire.
    pub root: Path,
}
