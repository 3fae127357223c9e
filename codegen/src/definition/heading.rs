//! What a definition says of itself without being parsed whole.

use super::{type_url, unversioned};
use crate::source::Entry;

fn is_called_a_constraint(entry: &Entry) -> bool {
    entry.stated("derivation") == Some("constraint")
}

impl Entry {
    /// A structure without a name goes by its id, or else by its URL.
    pub fn structure_name(&self) -> &str {
        let mut names = [&self.name, &self.id].into_iter();
        names.find(|name| !name.is_empty()).unwrap_or(&self.url)
    }

    /// The URL of the definition that a structure derives from.
    pub fn base_url(&self) -> Option<&str> {
        self.stated("baseDefinition").map(unversioned)
    }

    /// The URL of the code system that a supplement adds to.
    pub fn supplemented_url(&self) -> Option<&str> {
        self.stated("supplements").map(unversioned)
    }

    /// The type that a structure defines or constrains.
    pub fn type_name(&self) -> Option<&str> {
        self.stated("type")
    }

    pub fn is_logical(&self) -> bool {
        self.stated("kind") == Some("logical")
    }

    /// If this is false, the structure is surely a profile of a resource or a data type.
    pub fn may_bring_a_type(&self) -> bool {
        !is_called_a_constraint(self) || self.is_logical()
    }

    pub(super) fn defines_the_type(&self, name: &str) -> bool {
        self.type_name() == Some(name) && !is_called_a_constraint(self)
    }

    /// What one of a release's own structures is. `None` for a logical model.
    pub(super) fn role_in_release(&self) -> Option<Role> {
        if is_called_a_constraint(self) {
            let is_extension = self.type_name() == Some("Extension");
            return Some(Role::Profile { is_extension });
        }
        (!self.is_logical() && type_url(self.type_name()?) == self.url).then_some(Role::Type)
    }
}

pub(super) enum Role {
    Type,
    Profile { is_extension: bool },
}
