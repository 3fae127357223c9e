//! The Questionnaires that `--questionnaire` names.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;

use fhirforge_api::Validator;
use fhirforge_engine::context::{Resolved, Resolver};
use fhirforge_model::wire::read;

use super::Status;
use super::input::{Inputs, Source};

/// Questionnaires and their value sets, by each text that can name them.
#[derive(Default)]
pub(super) struct Questionnaires(HashMap<String, Resolved>);

impl Resolver for Questionnaires {
    fn resolve(&self, reference: &str) -> Option<Resolved> {
        self.0.get(reference).cloned()
    }
}

impl Questionnaires {
    pub fn read(validator: &Validator, paths: &[PathBuf]) -> io::Result<Self> {
        let settings = validator.settings;
        let mut found = Self::default();
        let mut status = Status::Clean;
        let work = |bytes: &[u8], source: Source| {
            let mut place = validator.resource.place();
            let (_, outcome) = read::read(
                bytes,
                None,
                &mut *place,
                settings.catalog,
                settings.limits,
                Some(&|_, _| {}),
            );
            match source.placed(outcome).errors().next() {
                Some(issue) => Err(io::Error::other(format!("{}:{issue}", source.file))),
                None => Ok(Resolved::of_place(place)),
            }
        };
        let inputs = Inputs::find(paths, 1, settings.limits, true)?;
        inputs.each(&mut status, &work, &mut |_, resource, _| {
            resource.map(|resource| found.add(resource))
        })?;
        let has_any = found
            .0
            .values()
            .any(|resource| resource.node().is("Questionnaire"));
        match status {
            Status::Clean if has_any => Ok(found),
            _ => Err(io::Error::other(
                "--questionnaire names no Questionnaire that has a URL or an id, and that this crate can read",
            )),
        }
    }

    fn add(&mut self, resource: Option<Resolved>) {
        let Some(resource) = resource
            .filter(|resource| matches!(resource.node().info().name, "Questionnaire" | "ValueSet"))
        else {
            return;
        };
        let node = resource.node();
        let url = node.child_text("url");
        let version = node.child_text("version");
        let versioned = url
            .zip(version)
            .map(|(url, version)| format!("{url}|{version}"));
        let relative = node
            .child_text("id")
            .map(|id| format!("{}/{id}", node.type_name()));
        for key in [url.map(str::to_owned), versioned, relative]
            .into_iter()
            .flatten()
        {
            self.0.insert(key, resource.clone());
        }
    }
}
