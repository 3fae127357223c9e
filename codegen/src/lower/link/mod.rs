//! Where another definition is, for the one being lowered. Whatever is referred to is thereby compiled in.
//!
//! The later jobs reach names, value sets and the list of what is needed only through the [`Linker`].

mod needs;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use fhirforge_text::regex::{Engine, Extent, Regex};
pub(super) use needs::Need;
use needs::Needs;

use super::ReleaseItems;
use super::fhirpath::{Mention, Tree, mentions};
use super::ir::{self, Path};
use super::names::{self, Names};
use super::schema::{self, Schema};
use super::terminology::{Compiled, Coverage, Expansion, Table, Terminology, Viewpoint};
use crate::Release;
use crate::definition::{Definitions, IMPLIED_FAMILY, Structure};
use crate::snapshot::Snapshots;
use crate::source::{Entry, Kind, Naming, Origin};

pub(super) struct Linker<'s> {
    pub snapshots: &'s Snapshots<'s>,
    pub release_items: ReleaseItems,
    names: Names,
    terminology: Terminology<'s>,
    needs: Needs,
    linked: Linked,
}

/// What the crate holds because something referred to it.
#[derive(Default)]
pub(super) struct Linked {
    /// The URLs of the profiles that the release's own types use.
    pub used_by_models: BTreeSet<String>,
    pub core_features: BTreeSet<String>,
    pub value_sets_by_url: BTreeSet<Path>,
    pub terminology: Compiled,
    /// The releases from which a definition uses a cross-version extension.
    pub other_releases: BTreeSet<Release>,
    pub needs_large_regex: bool,
    /// The URL of an extension, and the path of an element that may have it whatever its context says.
    pub further_contexts: BTreeSet<(String, String)>,
    pub names: BTreeMap<String, String>,
    /// What the paths mean that have been given out.
    pub links: ir::Links,
}

/// Where the type of a profile is.
pub(super) struct ProfileType {
    pub module: Path,
    pub wrapper: Path,
}

pub(super) fn profile_name(
    names: &mut Names,
    definitions: &Definitions,
    structure: &Structure,
) -> String {
    let noun = if structure.is_extension() {
        "Extension"
    } else {
        "Profile"
    };
    names.claim_definition(
        &definitions.identity(structure),
        names.name_or_title(&structure.name, &structure.entry.title),
        noun,
    )
}

/// The release's profiles that hold for some resources unclaimed.
pub(super) fn implied_profiles<'d>(
    definitions: &'d Definitions,
) -> impl Iterator<Item = &'d Arc<Entry>> {
    let entries = definitions.library.core.entries.iter();
    entries
        .filter(|entry| entry.kind == Kind::Structure && entry.base_url() == Some(IMPLIED_FAMILY.1))
}

/// The module that holds it, which is also the feature that a release crate has it under.
fn home_name(structure: &Structure) -> &'static str {
    if structure.is_extension() {
        "extensions"
    } else {
        "profiles"
    }
}

impl<'s> Linker<'s> {
    pub fn new(
        snapshots: &'s Snapshots<'s>,
        release_items: ReleaseItems,
        names: Names,
        terminology: Terminology<'s>,
    ) -> Self {
        Self {
            snapshots,
            release_items,
            names,
            terminology,
            needs: Needs::default(),
            linked: Linked::default(),
        }
    }

    pub fn finish(self) -> Linked {
        Linked {
            terminology: self.terminology.finish(),
            names: self.names.into_given(),
            ..self.linked
        }
    }

    /// What has been referred to so far.
    pub fn linked(&mut self) -> &mut Linked {
        &mut self.linked
    }

    pub fn terminology(&self) -> &Terminology<'s> {
        &self.terminology
    }

    pub fn next_need(&mut self) -> Option<Need> {
        self.needs.next()
    }

    /// Whether a definition is compiled into the release crate and not into this one.
    pub fn is_external(&self, structure: &Structure) -> bool {
        self.release_items == ReleaseItems::InCore && structure.origin == Origin::Core
    }

    pub fn has_type(&self, key: &str) -> bool {
        self.needs.has_type(key)
    }

    pub fn need_type(&mut self, key: &str) {
        self.needs.add_type(key);
    }

    pub fn need_core_feature(&mut self, feature: String) {
        self.linked.core_features.insert(feature);
    }

    /// A profile puts there a version of the extension that is not at hand, and that version's context allows it.
    pub fn allow_extension_on(&mut self, url: &str, path: &str) {
        self.linked
            .further_contexts
            .insert((url.to_owned(), path.to_owned()));
    }

    pub fn naming(&self) -> Naming {
        self.names.naming
    }

    pub fn need_other_release(&mut self, release: Release) {
        self.linked.other_releases.insert(release);
    }

    /// Gives the crate the engine that a regular expression needs. The error says why none can run it.
    pub fn need_engine_for(&mut self, pattern: &str) -> Result<(), String> {
        let engine = Regex::new(pattern, Extent::Part)?.engine();
        self.linked.needs_large_regex |= engine == Engine::Large;
        Ok(())
    }

    pub fn coverage(&self, value_set: &str) -> Coverage {
        self.terminology.coverage(value_set)
    }

    /// Has a definition compiled in: here, or by a feature of the release crate.
    pub fn need(&mut self, structure: &Rc<Structure>) {
        let Some(snapshot) = self.snapshots.usable(structure) else {
            return;
        };
        self.needs.add_type(&schema::key_of(&snapshot));
        if !structure.is_constraint {
            return;
        }
        if self.is_external(structure) {
            self.need_core_feature(home_name(structure).to_owned());
        } else {
            self.needs
                .add_profile(self.snapshots.definitions.identity(structure), structure);
        }
    }

    /// The same, and gives the URL by which the runtime finds it.
    pub fn profile_url(&mut self, structure: &Rc<Structure>, from: Viewpoint) -> String {
        if from == Viewpoint::Release {
            self.linked.used_by_models.insert(structure.url.clone());
        }
        self.need(structure);
        self.snapshots.definitions.identity(structure)
    }

    /// The release's profiles that hold for a type's resources unclaimed. A release crate has them as a feature.
    pub fn need_implied_profiles(&mut self, key: &str) {
        if key != IMPLIED_FAMILY.0 || self.release_items == ReleaseItems::InCore {
            return;
        }
        let definitions = &self.snapshots.definitions;
        for entry in implied_profiles(definitions) {
            if let Ok(structure) = definitions.read(entry, Origin::Core) {
                self.need(&structure);
            }
        }
    }

    /// Has compiled in the value sets and profiles that an expression names.
    pub fn need_mentioned(&mut self, tree: &Tree) {
        for mention in mentions(tree) {
            match mention {
                Mention::ValueSet(url) => {
                    let table = self.table(url, Viewpoint::Crate);
                    self.linked.value_sets_by_url.insert(table.path);
                }
                // The compiler reports a pattern that cannot be used.
                Mention::Pattern(pattern) => _ = self.need_engine_for(pattern),
                Mention::Profile(url) => {
                    if let Some(Ok(profile)) = self.snapshots.definitions.structure(url) {
                        self.need(&profile);
                    }
                }
            }
        }
    }

    pub fn profile_name(&mut self, structure: &Structure) -> String {
        profile_name(&mut self.names, &self.snapshots.definitions, structure)
    }

    fn profile_home(&self, structure: &Structure) -> Path {
        let home = home_name(structure);
        if self.is_external(structure) {
            Path::new(&["fhir", home])
        } else {
            Path::new(&[home])
        }
    }

    pub fn profile_module(&mut self, structure: &Structure) -> Path {
        let module = self
            .profile_home(structure)
            .join(&names::module(&self.profile_name(structure)));
        let is_in_core = self.is_external(structure);
        let canonical = if is_in_core {
            structure.url.clone()
        } else {
            self.snapshots.definitions.identity(structure)
        };
        self.linked.links.profiles.insert(
            module.clone(),
            ir::ProfileKey {
                canonical,
                is_in_core,
            },
        );
        module
    }

    /// `None` for a profile that has rules and no type: one of a primitive or of an abstract type.
    pub fn profile_type(
        &mut self,
        schema: &Schema,
        structure: &Rc<Structure>,
    ) -> Option<ProfileType> {
        let snapshot = self.snapshots.usable(structure)?;
        if !structure.is_constraint || !schema.get(&schema::key_of(&snapshot))?.has_struct() {
            return None;
        }
        self.need(structure);
        let wrapper = self
            .profile_home(structure)
            .join(&self.profile_name(structure));
        Some(ProfileType {
            module: self.profile_module(structure),
            wrapper,
        })
    }

    pub fn need_release_sets(&mut self) {
        self.terminology.need_release_sets(&mut self.names);
    }

    pub fn table(&mut self, canonical: &str, from: Viewpoint) -> Table {
        let table = self.terminology.table(&mut self.names, canonical, from);
        self.linked
            .links
            .tables
            .insert(table.path.clone(), table.key.clone());
        table
    }

    pub fn lowered_table(&mut self, key: &ir::TableKey) -> ir::ValueSet {
        self.terminology.lowered_table(&mut self.names, key)
    }

    pub fn code_enum(&mut self, canonical: &str) -> Option<Path> {
        self.code_enum_from(canonical, Viewpoint::Crate)
    }

    pub fn code_enum_from(&mut self, canonical: &str, from: Viewpoint) -> Option<Path> {
        self.terminology.code_enum(&mut self.names, canonical, from)
    }

    /// The name of a type that is neither a model nor a profile.
    pub fn type_name(&mut self, entry: &Entry, noun: &str) -> String {
        self.names.claim_definition(
            &self.snapshots.definitions.identity_of(entry),
            self.names.name_or_title(&entry.name, &entry.title),
            noun,
        )
    }

    /// The members of a value set's table, if they are all known and few enough for an enum.
    pub fn table_members(&self, canonical: &str) -> Option<Vec<ir::Member>> {
        self.terminology.table_members(canonical)
    }

    pub fn expansion(&mut self, canonical: &str) -> Expansion {
        self.terminology.expansion(&mut self.names, canonical)
    }
}
