//! What a crate is asked to hold, and all that this needs in turn.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use super::{Lowerer, ir, schema};
use crate::definition::{IMPLIED_FAMILY, Structure, StructureKind, unversioned};
use crate::diagnostic::Diagnostic;
use crate::source::{CrateSpec, Entry, Kind, Origin};

#[derive(Default)]
pub(super) struct Selection {
    pub structures: Vec<Rc<Structure>>,
    pub value_sets: Vec<String>,
    pub parameters: Vec<(Arc<Entry>, Origin)>,
}

pub(super) enum Need {
    Type(String),
    Profile(Rc<Structure>),
}

#[derive(Default)]
pub(super) struct Needs {
    pending: VecDeque<Need>,
    pub types: BTreeSet<String>,
    profiles: BTreeSet<String>,
    /// The profiles that the release's own types use.
    pub for_models: BTreeSet<String>,
    pub core_features: BTreeSet<String>,
    pub value_sets: BTreeSet<ir::Path>,
}

impl Needs {
    pub fn next(&mut self) -> Option<Need> {
        self.pending.pop_front()
    }

    pub fn add_type(&mut self, key: &str) {
        if self.types.insert(key.to_owned()) {
            self.pending.push_back(Need::Type(key.to_owned()));
        }
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn select(&self, spec: &CrateSpec) -> Selection {
        let library = self.library();
        let core = library.core.entries.iter().map(|entry| (entry.clone(), Origin::Core));
        // Of several definitions with one URL, only the one that wins counts.
        let wins = |(entry, _): &(Arc<Entry>, Origin)| {
            library.find(entry.kind, &entry.url).is_some_and(|(winner, _)| Arc::ptr_eq(&winner, entry))
        };
        // A resource may claim an older version of a profile, so each that the user has beside it is kept.
        let is_older = |(entry, origin): &(Arc<Entry>, Origin)| {
            let exact = library
                .find(entry.kind, &format!("{}|{}", entry.url, entry.version.as_deref().unwrap_or_default()));
            let beside = library
                .find(entry.kind, &entry.url)
                .is_some_and(|(winner, own)| own == *origin && winner.is_loose);
            entry.kind == Kind::Structure
                && entry.is_loose
                && beside
                && exact.is_some_and(|(found, _)| Arc::ptr_eq(&found, entry))
        };
        let mut listed: Vec<_> =
            library.listed().into_iter().filter(|own| wins(own) || is_older(own)).collect();
        listed.sort_by(|(a, _), (b, _)| (a.kind, &a.url).cmp(&(b.kind, &b.url)));
        let chosen = match &spec.select {
            None if spec.is_release() => {
                self.need_release_sets();
                core.filter(|(entry, _)| entry.kind == Kind::Structure).filter(wins).collect()
            }
            None => listed,
            Some(names) => {
                let core: Vec<_> = core.filter(wins).collect();
                let find = |(name, place): &(String, _)| {
                    self.pick(name, [&listed, &core]).map_err(|fault| library.report(fault.at(place))).ok()
                };
                names.iter().filter_map(find).collect()
            }
        };
        let mut selection = Selection::default();
        for (entry, origin) in chosen {
            match entry.kind {
                Kind::Structure => match self.snapshots.definitions.read(&entry, origin) {
                    // A release's logical models are patterns for its authors, with no instances.
                    Ok(structure) if spec.is_release() && structure.kind == StructureKind::Logical => {}
                    Ok(structure) => selection.structures.push(structure),
                    Err(error) => error
                        .0
                        .into_iter()
                        .for_each(|fault| self.snapshots.definitions.blame(origin, fault, "it is left out")),
                },
                Kind::ValueSet => selection.value_sets.push(entry.url.clone()),
                Kind::SearchParameter => selection.parameters.push((entry, origin)),
                Kind::CodeSystem => {}
            }
        }
        selection
    }

    /// The definition with this URL or name. The user's come before the release's, and a structure before
    /// a value set of the same name.
    fn pick(
        &self,
        wanted: &str,
        tiers: [&[(Arc<Entry>, Origin)]; 2],
    ) -> Result<(Arc<Entry>, Origin), Diagnostic> {
        for (tier, kind) in tiers.into_iter().flat_map(|tier| {
            [Kind::Structure, Kind::ValueSet, Kind::SearchParameter].map(|kind| (tier, kind))
        }) {
            let named = |entry: &Entry| {
                entry.kind == kind && (entry.url == unversioned(wanted) || entry.name == wanted)
            };
            let mut found: Vec<_> = tier.iter().filter(|(entry, _)| named(entry)).collect();
            if found.iter().any(|(entry, _)| entry.id == wanted) {
                found.retain(|(entry, _)| entry.id == wanted);
            }
            match found[..] {
                [] => {}
                [only] => return Ok(only.clone()),
                _ => {
                    let fault = Diagnostic::error(format!("several definitions are called `{wanted}`"));
                    return Err(found
                        .iter()
                        .fold(fault, |fault, (entry, _)| fault.note(&entry.url))
                        .help("select one by its URL"));
                }
            }
        }
        let known = tiers.into_iter().flatten().flat_map(|(entry, _)| [entry.name.as_str(), &entry.url]);
        let in_dependency =
            wanted.contains(':').then(|| self.library().find(Kind::Structure, wanted)).flatten();
        in_dependency.ok_or_else(|| {
            Diagnostic::error(format!("no definition has the name or URL `{wanted}`")).suggest(wanted, known)
        })
    }

    /// Has a definition compiled in: here, or by a feature of the release crate.
    pub(super) fn need(&self, structure: &Rc<Structure>) {
        let Some(snapshot) = self.snapshot(structure) else { return };
        let mut needs = self.needs.borrow_mut();
        needs.add_type(&schema::key_of(&snapshot));
        if structure.is_constraint && self.is_external(structure) {
            needs
                .core_features
                .insert(if structure.is_extension() { "extensions" } else { "profiles" }.to_owned());
        } else if structure.is_constraint && needs.profiles.insert(self.identity(structure)) {
            needs.pending.push_back(Need::Profile(structure.clone()));
        }
    }

    /// The release's profiles that hold for a type's resources unclaimed. A release crate has them as a feature.
    pub(super) fn need_implied(&self, key: &str) {
        let (type_name, family) = IMPLIED_FAMILY;
        if key != type_name || self.on_core {
            return;
        }
        // Looking at the text first spares parsing every definition.
        let id = family.rsplit('/').next().unwrap_or(family);
        let related =
            |entry: &&Arc<Entry>| entry.kind == Kind::Structure && entry.place.file.text.contains(id);
        let entries = self.library().core.entries.iter().filter(related);
        entries
            .filter_map(|entry| self.snapshots.definitions.read(entry, Origin::Core).ok())
            .filter(|structure| structure.base.as_ref().is_some_and(|(base, _)| unversioned(base) == family))
            .for_each(|structure| self.need(&structure));
    }

    /// Its URL, with its version if another version of it is the one that the bare URL means.
    pub(super) fn identity(&self, structure: &Structure) -> String {
        let winner = self.library().find(Kind::Structure, &structure.url);
        match winner.is_some_and(|(winner, _)| Arc::ptr_eq(&winner, &structure.entry)) {
            true => structure.url.clone(),
            false => format!("{}|{}", structure.url, structure.version),
        }
    }
}
