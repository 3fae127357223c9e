//! The commands `convert` and `search`, which read leniently and print resources.

use std::io::{self, Write};

use clap::ValueEnum;
use fhirforge_api::Validator;
use fhirforge_api::search::Query;
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::Node;
use fhirforge_model::wire::{read, write};

use crate::account::{Account, Cause};
use crate::input::{Inputs, Source};
use crate::{tell, text};

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Target {
    Json,
    Xml,
}

/// For each resource that is to be printed, its text or why it has none.
type Texts = Vec<Result<String, String>>;

/// What a command makes of each resource.
#[derive(Clone, Copy)]
pub(super) enum Job<'j> {
    Convert(Target),
    Search(&'j Query),
}

impl Job<'_> {
    fn texts(self, resource: &dyn Node, source: Source) -> Texts {
        let written = match self {
            Self::Convert(Target::Json) => write::json(resource, source.layout()),
            Self::Convert(Target::Xml) => write::xml(resource),
            Self::Search(query) => return matches_in(resource, query),
        };
        vec![written.map_err(|error| error.to_string())]
    }
}

/// A Bundle stands for its entries, unless the query is for Bundles.
fn matches_in(resource: &dyn Node, query: &Query) -> Texts {
    if resource.is("Bundle") && query.type_name() != "Bundle" {
        let entries = resource
            .children("entry")
            .filter_map(|entry| entry.child("resource"));
        return entries.flat_map(|inner| matches_in(inner, query)).collect();
    }
    match query.matches_node(resource) {
        Ok(true) => {
            vec![write::json(resource, write::Layout::Line).map_err(|error| error.to_string())]
        }
        Ok(false) => Vec::new(),
        Err(error) => vec![Err(error.to_string())],
    }
}

/// Faults of the input go to standard error, and are findings.
pub(super) fn run(
    validator: &Validator,
    job: Job,
    inputs: &Inputs,
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    let settings = validator.settings;
    let work = |bytes: &[u8], source: Source| -> (Outcome, Texts) {
        let mut place = validator.fresh().place();
        let (is_whole, outcome) = read::read(
            bytes,
            None,
            &mut *place,
            settings.catalog,
            settings.limits,
            None,
        );
        let mut texts = match place.held() {
            Some(resource) if is_whole => job.texts(resource, source),
            _ => Vec::new(),
        };
        for reason in texts.iter_mut().filter_map(|text| text.as_mut().err()) {
            *reason = match source.start {
                Some(start) => format!("{}:{}: {reason}", source.file, start.line),
                None => format!("{}: {reason}", source.file),
            };
        }
        (source.placed(outcome), texts)
    };
    inputs.each(account, &work, &mut |file, (outcome, texts), account| {
        for issue in outcome.errors() {
            account.add_finding();
            tell([format!("{file}:{issue}")]);
        }
        for text in texts {
            match text {
                Ok(text) => writeln!(out, "{}", text::for_terminal(&text))?,
                Err(reason) => account.add_gap(Cause::Unhandled, Some(file), reason),
            }
        }
        Ok(())
    })
}
