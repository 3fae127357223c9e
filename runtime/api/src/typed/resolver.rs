//! Typed resources as the targets of references.

use std::collections::HashMap;

use fhirforge_engine::context::{Resolved, Resolver};

use super::Model;

/// A [`Resolver`] over resources held in memory.
#[derive(Clone, Debug, Default)]
pub struct MemoryResolver {
    resources: HashMap<String, Resolved>,
}

impl MemoryResolver {
    /// One that holds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes `reference` resolve to `resource`.
    pub fn insert(&mut self, reference: impl Into<String>, resource: impl Model) {
        self.resources
            .insert(reference.into(), Resolved::new(resource));
    }
}

impl Resolver for MemoryResolver {
    fn resolve(&self, reference: &str) -> Option<Resolved> {
        self.resources.get(reference).cloned()
    }
}
