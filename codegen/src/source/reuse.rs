//! The generated crates that an entry reuses, and the definitions that it sees because of them.

use super::dependency::Location;
use super::manifest::absolute;
use super::{CrateSpec, Dependency, Record, Spec, cargo};
use crate::diagnostic::{Diagnostic, Error, Place, Result};

#[derive(Default)]
pub(crate) struct Reuse {
    pub crates: Vec<Reused>,
    /// Whether other crates may reuse this one.
    pub is_offered: bool,
    /// What those crates were made from. The entry's own definitions may refer to it.
    pub sources: Vec<(Spec, Share)>,
    /// The names or URLs of what they hold of that, beyond the sources that they hold whole.
    pub names: Vec<String>,
    /// Whether the crate holds all that itself. One that is loaded does, since it has nothing to import from.
    pub holds_all: bool,
}

/// How much of a source a reused crate holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Share {
    Whole,
    Part,
}

pub(crate) struct Reused {
    pub dependency: Dependency,
    pub place: Place,
    pub contents: Contents,
}

pub(crate) enum Contents {
    /// It is generated in the same run, from the entry at this place in the manifest.
    Listed(usize),
    /// Its own record, and then those of all that it reuses. There are none until [`read_others`] has run.
    Recorded(Vec<Record>),
}

impl Reuse {
    pub(super) fn new(crates: Vec<(Dependency, Place)>, is_offered: bool) -> Self {
        let reused = |(dependency, place)| Reused {
            dependency,
            place,
            contents: Contents::Recorded(Vec::new()),
        };
        Self {
            crates: crates.into_iter().map(reused).collect(),
            is_offered,
            ..Self::default()
        }
    }

    /// The places of the entries that must be generated first.
    pub fn listed(&self) -> impl Iterator<Item = usize> {
        self.crates
            .iter()
            .filter_map(|reused| match reused.contents {
                Contents::Listed(place) => Some(place),
                Contents::Recorded(_) => None,
            })
    }

    fn add_source(&mut self, spec: Spec, share: Share) {
        match self.sources.iter_mut().find(|(known, _)| *known == spec) {
            Some((_, known)) if share == Share::Whole => *known = share,
            Some(_) => {}
            None => self.sources.push((spec, share)),
        }
    }

    fn inherit_entry(&mut self, entry: &CrateSpec) {
        let share = if entry.select.is_some() {
            Share::Part
        } else {
            Share::Whole
        };
        for spec in entry
            .definitions
            .iter()
            .cloned()
            .map(Spec::Path)
            .chain(entry.packages.clone())
        {
            self.add_source(spec, share);
        }
        let referred_to = entry
            .dependencies
            .iter()
            .map(|spec| (spec.clone(), Share::Part));
        for (spec, share) in referred_to.chain(entry.reuse.sources.clone()) {
            self.add_source(spec, share);
        }
        let named = entry
            .select
            .iter()
            .flatten()
            .chain(&entry.also)
            .map(|(name, _)| name);
        self.names.extend(named.chain(&entry.reuse.names).cloned());
    }

    fn inherit_record(&mut self, record: &Record) {
        for (name, version) in record
            .packages
            .keys()
            .filter_map(|label| label.rsplit_once('@'))
        {
            self.add_source(
                Spec::Registry(name.to_owned(), version.to_owned()),
                Share::Part,
            );
        }
        let keys = record.files.keys().chain(record.definitions.keys());
        self.names
            .extend(keys.map(|key| Record::split_key(key).1.to_owned()));
    }
}

/// Finds the reused crates that are entries of the manifest itself.
pub(super) fn link_listed(crates: &mut [CrateSpec]) -> Result<()> {
    let folders = Vec::from_iter(crates.iter().map(|spec| absolute(&spec.path)));
    for user in 0..crates.len() {
        let (earlier, rest) = crates.split_at_mut(user);
        let spec = &mut rest[0];
        if spec.core.is_none() && (spec.reuse.is_offered || !spec.reuse.crates.is_empty()) {
            let error = Diagnostic::error(format!(
                "{} has no `core`, so it can share no type with another crate",
                spec.name
            ));
            let error = spec
                .reuse
                .crates
                .iter()
                .take(1)
                .fold(error, |error, reused| error.at(&reused.place));
            return Err(error.help("give each crate the same `core`").into());
        }
        let mut names = Vec::new();
        for reused in &mut spec.reuse.crates {
            let name = &reused.dependency.name;
            let refuse = |problem: String| Diagnostic::error(problem).at(&reused.place);
            if names.contains(name) {
                return Err(refuse(format!("{name} is reused twice")).into());
            }
            names.push(name.clone());
            let Location::Path(path) = &reused.dependency.location else {
                continue;
            };
            let Some(place) = folders.iter().position(|folder| *folder == absolute(path)) else {
                continue;
            };
            let Some(entry) = earlier.get_mut(place) else {
                return Err(refuse(format!(
                    "{name} must come before {}, which reuses it",
                    spec.name
                ))
                .into());
            };
            if entry.core.is_none() {
                let error = refuse(format!("{name} has no `core`, so it cannot be reused"));
                return Err(error
                    .help("give each crate the same `core`, and name a release crate only there")
                    .into());
            }
            entry.reuse.is_offered = true;
            reused.contents = Contents::Listed(place);
        }
    }
    inherit(crates);
    Ok(())
}

/// Reads the records of the reused crates that the manifest does not generate.
pub(crate) fn read_others(crates: &mut [CrateSpec], is_offline: bool) -> Result<()> {
    for spec in crates.iter_mut() {
        for Reused {
            dependency,
            place,
            contents,
        } in &mut spec.reuse.crates
        {
            let Contents::Recorded(records) = contents else {
                continue;
            };
            let name = &dependency.name;
            let folder = match &dependency.location {
                Location::Path(path) => path.clone(),
                _ => cargo::folder_of(dependency, &spec.path, is_offline).map_err(|cause| {
                    let error =
                        Diagnostic::error(format!("the crate {name} cannot be had")).at(place);
                    cause
                        .lines()
                        .filter(|line| !line.is_empty())
                        .fold(error, Diagnostic::note)
                })?,
            };
            *records = Record::read_all(&folder)?.ok_or_else(|| {
                let error =
                    Diagnostic::error(format!("{name} was not generated for reuse")).at(place);
                Error::from(error.help(
                    "add `reusable = true` to its entry, and run `fhirforge generate` for it",
                ))
            })?;
        }
    }
    inherit(crates);
    Ok(())
}

fn inherit(crates: &mut [CrateSpec]) {
    for user in 0..crates.len() {
        let (earlier, rest) = crates.split_at_mut(user);
        let mut inherited = Reuse::default();
        for reused in &rest[0].reuse.crates {
            match &reused.contents {
                Contents::Listed(place) => inherited.inherit_entry(&earlier[*place]),
                Contents::Recorded(records) => records
                    .iter()
                    .for_each(|record| inherited.inherit_record(record)),
            }
        }
        rest[0].reuse.sources = inherited.sources;
        rest[0].reuse.names = inherited.names;
    }
}
