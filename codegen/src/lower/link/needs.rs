//! The types and profiles that a crate needs, each queued once.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use crate::definition::Structure;

pub(in crate::lower) enum Need {
    Type(String),
    Profile(Rc<Structure>),
}

#[derive(Default)]
pub(super) struct Needs {
    pending: VecDeque<Need>,
    types: BTreeSet<String>,
    profiles: BTreeSet<String>,
}

impl Needs {
    pub fn next(&mut self) -> Option<Need> {
        self.pending.pop_front()
    }

    pub fn has_type(&self, key: &str) -> bool {
        self.types.contains(key)
    }

    pub fn add_type(&mut self, key: &str) {
        if self.types.insert(key.to_owned()) {
            self.pending.push_back(Need::Type(key.to_owned()));
        }
    }

    pub fn add_profile(&mut self, identity: String, structure: &Rc<Structure>) {
        if self.profiles.insert(identity) {
            self.pending.push_back(Need::Profile(structure.clone()));
        }
    }
}
