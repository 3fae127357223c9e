//! The definitions on one side of a comparison.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::api::Subject;
use super::element;
use crate::definition::questionnaire::Questionnaire;
use crate::definition::unversioned;
use crate::diagnostic::{Error, Result};
use crate::lower::Preview;
use crate::snapshot::{Snapshot, Snapshots};
use crate::source::{CrateSpec, Entry, Kind, NamedExpression, Origin};

/// The definitions before the change, or after it.
pub(super) struct Side<'s, 'p> {
    pub snapshots: &'s Snapshots<'p>,
    pub preview: Preview<'s>,
    entries: BTreeMap<(Kind, String), Arc<Entry>>,
    expressions: &'s [NamedExpression],
    pub structures: BTreeMap<String, Rc<Snapshot>>,
}

impl<'s, 'p> Side<'s, 'p> {
    pub fn open(
        snapshots: &'s Snapshots<'p>,
        compared: &[Arc<Entry>],
        spec: Option<&'s CrateSpec>,
    ) -> Result<Self> {
        let definitions = &snapshots.definitions;
        definitions.library.finish()?;

        let mut entries = BTreeMap::new();
        let mut structures = BTreeMap::new();
        let mut faults = Vec::new();
        for (entry, origin) in compared
            .iter()
            .filter_map(|entry| definitions.library.find(entry.kind, &entry.url))
        {
            match (entry.kind == Kind::Structure)
                .then(|| snapshots.of(&definitions.read(&entry, origin)?))
            {
                Some(Ok(snapshot)) => {
                    structures.insert(entry.url.clone(), snapshot);
                }
                // A published definition whose base is out of reach is compared as text.
                Some(Err(error)) if origin == Origin::User => faults.extend(error.0),
                _ => {}
            }
            entries.insert((entry.kind, entry.url.clone()), entry);
        }
        Error::check(faults)?;
        let preview = Preview::new(
            snapshots,
            &Vec::from_iter(
                structures
                    .values()
                    .map(|snapshot| snapshot.structure.clone()),
            ),
        )?;
        Ok(Self {
            snapshots,
            preview,
            entries,
            expressions: spec.map_or(&[], |spec| &spec.expressions),
            structures,
        })
    }

    /// The profiles and the Questionnaires that need a code to be in this value set.
    pub fn binders(&self, url: &str) -> Vec<String> {
        let binds = |snapshot: &&Rc<Snapshot>| {
            let mut nodes = snapshot.root.flatten().into_iter();
            nodes.any(|node| element::required(&node.element).contains(&url))
        };
        let offers = |entry: &&Arc<Entry>| {
            entry.kind == Kind::Questionnaire
                && Questionnaire::read(entry).is_ok_and(|form| {
                    let mut value_sets = form
                        .root()
                        .descendants()
                        .into_iter()
                        .flat_map(|item| item.value_sets());
                    value_sets.any(|value_set| unversioned(value_set) == url)
                })
        };
        let profiles = self
            .structures
            .values()
            .filter(binds)
            .map(|snapshot| snapshot.structure.name.clone());
        profiles
            .chain(
                self.entries
                    .values()
                    .filter(offers)
                    .map(|entry| label(entry)),
            )
            .collect()
    }

    pub fn entry(&self, subject: &Subject) -> Option<&Arc<Entry>> {
        match subject {
            Subject::Definition(kind, url) => self.entries.get(&(*kind, url.clone())),
            Subject::Expression(_) | Subject::Crate => None,
        }
    }

    pub fn expression(&self, name: &str) -> Option<&NamedExpression> {
        self.expressions.iter().find(|named| named.name.0 == name)
    }

    pub fn subjects(&self) -> impl Iterator<Item = Subject> {
        let definitions = self
            .entries
            .keys()
            .map(|(kind, url)| Subject::Definition(*kind, url.clone()));
        definitions.chain(
            self.expressions
                .iter()
                .map(|named| Subject::Expression(named.name.0.clone())),
        )
    }
}

pub(super) fn label(entry: &Entry) -> String {
    if entry.name.is_empty() {
        &entry.url
    } else {
        &entry.name
    }
    .clone()
}
