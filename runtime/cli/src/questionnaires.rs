//! The Questionnaires that `--questionnaire` names.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;

use fhirforge_api::Validator;
use fhirforge_engine::context::{Resolved, Resolver};
use fhirforge_model::wire::read;
use fhirforge_text::Version;

use crate::account::{Account, Status};
use crate::input::{Inputs, Source};

/// Questionnaires and their value sets, by each text that can name them. One without a version means the latest.
#[derive(Default)]
pub(super) struct Questionnaires(HashMap<String, Resolved>);

impl Resolver for Questionnaires {
    fn resolve(&self, reference: &str) -> Option<Resolved> {
        self.0.get(reference).cloned()
    }
}

fn version_of(resource: &Resolved) -> Version {
    Version::of(resource.node().child_text("version").unwrap_or_default())
}

impl Questionnaires {
    pub fn read(validator: &Validator, paths: &[PathBuf], is_quiet: bool) -> io::Result<Self> {
        let settings = validator.settings;
        let mut found = Self::default();
        let mut account = Account::default();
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
        Inputs::find(paths, 1, settings.limits, is_quiet).each(
            &mut account,
            &work,
            &mut |_, resource, _| {
                resource?
                    .into_iter()
                    .for_each(|resource| found.add(resource));
                Ok(())
            },
        )?;
        let has_any = found
            .0
            .values()
            .any(|resource| resource.node().is("Questionnaire"));
        match account.status() {
            Status::Clean if has_any => Ok(found),
            Status::Failed if has_any => Err(io::Error::other(
                "not all that --questionnaire names could be read",
            )),
            _ => Err(io::Error::other(
                "--questionnaire names no Questionnaire that has a URL or an id, and that this crate can read",
            )),
        }
    }

    fn add(&mut self, resource: Resolved) {
        let node = resource.node();
        match node.info().name {
            "Bundle" => return resource.entries().for_each(|entry| self.add(entry)),
            "Questionnaire" | "ValueSet" => {}
            _ => return,
        }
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
            let known = self.0.entry(key).or_insert_with(|| resource.clone());
            if version_of(&resource) >= version_of(known) {
                *known = resource.clone();
            }
        }
    }
}
