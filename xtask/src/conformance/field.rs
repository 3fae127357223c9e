//! Files as vendors' systems write them, with the verdicts and the errors of HL7's validator on US Core.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result};
use fhirforge::rt::{Limits, Outcome};
use fhirforge::{Generator, Release, Sources};
use regex_lite::Regex;
use serde::Deserialize;

use super::validator::without_spans;
use super::{Case, guides};
use crate::scratch;

/// The package that the reference had loaded.
const GUIDE: &str = "hl7.fhir.us.core-6.1.0";
const LEAST_SHARE_LOCATED: f64 = 0.95;

#[derive(Deserialize)]
struct Expectation {
    instance: String,
    valid: bool,
    #[serde(default)]
    errors: Vec<TheirError>,
}

#[derive(Deserialize)]
struct TheirError {
    #[serde(default)]
    id: String,
    location: String,
    text: String,
}

/// How many of the reference's errors we have one for.
#[derive(Default)]
struct Located {
    all: usize,
    at_the_element: usize,
    /// We report a member of the wrong shape, a wrong code and an unused contained resource at their parent.
    at_its_parent: usize,
}

pub(super) fn run(generator: &Generator, data: &Path, explains: bool) -> Result<Vec<Case>> {
    let folder = data.join("field");
    let list = folder.join("cases.json");
    if !list.exists() {
        return Ok(Vec::new());
    }
    let mut sources = Sources::new().release(Release::R4).registries([]);
    match guides::packages(data)?
        .iter()
        .find(|package| package.name == GUIDE)
    {
        Some(guide) => sources = sources.package(guide.archive.to_string_lossy()),
        None => println!("  The data lacks {GUIDE}, so claims of its profiles are not checked."),
    }
    let mut limits = Limits::default();
    limits.issues = usize::MAX;
    let validator = generator.load(&sources)?.validator().with_limits(limits);

    let mut located = Located::default();
    let mut cases = Vec::new();
    for expected in scratch::read_json::<Vec<Expectation>>(&list)? {
        let file = folder.join(&expected.instance);
        let text =
            std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
        let outcome = validator.validate_text(&text);
        for missed in located.add(&expected.errors, &outcome, &full_urls(&text)) {
            if explains {
                println!(
                    "  not located in {}: {}: {}",
                    expected.instance, missed.location, missed.text
                );
            }
        }
        cases.push(expected.judge(&outcome));
    }
    cases.extend(located.judge());
    Ok(cases)
}

impl Expectation {
    fn judge(&self, outcome: &Outcome) -> Case {
        let failure = match (outcome.errors().next(), self.errors.first()) {
            (Some(ours), _) if self.valid => Some(format!("refused: {ours}")),
            (None, theirs) if !self.valid => Some(format!(
                "accepted, despite {}",
                theirs.map_or("", |error| &error.text)
            )),
            _ => None,
        };
        Case {
            id: self.instance.clone(),
            ..Case::new(if self.valid { "valid" } else { "invalid" }, "", failure)
        }
    }
}

impl Located {
    /// Gives the errors that we have none for.
    fn add<'e>(
        &mut self,
        theirs: &'e [TheirError],
        ours: &Outcome,
        full_urls: &[String],
    ) -> Vec<&'e TheirError> {
        let places = BTreeSet::from_iter(ours.errors().map(|error| plain(error.location())));
        let mut missed = Vec::new();
        for error in theirs {
            let place = plain(&error.meant_location(full_urls));
            self.all += 1;
            if places.contains(&place) {
                self.at_the_element += 1;
            } else if place
                .rsplit_once('.')
                .is_some_and(|(parent, _)| places.contains(parent))
                && error.is_about_a_member()
            {
                self.at_its_parent += 1;
            } else {
                missed.push(error);
            }
        }
        missed
    }

    /// It is a case of its own, so that the run fails below the share.
    fn judge(&self) -> Option<Case> {
        let Self {
            all,
            at_the_element,
            at_its_parent,
        } = *self;
        if all == 0 {
            return None;
        }
        let share = (at_the_element + at_its_parent) as f64 / all as f64;
        let figure = format!(
            "{:.1}% of {all}: {at_the_element} at the element, {at_its_parent} at its parent",
            100.0 * share
        );
        println!("  errors found at the reference's location: {figure}");
        Some(Case::new(
            super::OF_ALL_CASES,
            "errors are found at their location",
            (share < LEAST_SHARE_LOCATED).then_some(figure),
        ))
    }
}

/// A location without what the two validators spell differently: comments, a choice's type, and a first index.
fn plain(location: &str) -> String {
    without_spans(location, &[("/*", "*/"), (".ofType(", ")"), ("[url=", "]")])
        .replace("[0]", "")
        .replace("[x]", "")
}

/// The `fullUrl` of each entry, if the text is a Bundle in JSON.
fn full_urls(text: &[u8]) -> Vec<String> {
    let bundle: serde_json::Value = serde_json::from_slice(text).unwrap_or_default();
    let entries = bundle["entry"].as_array().into_iter().flatten();
    entries
        .map(|entry| entry["fullUrl"].as_str().unwrap_or_default().to_owned())
        .collect()
}

fn counted_from_zero(location: &str) -> String {
    let index = Regex::new(r"\[(\d+)\]").expect("the pattern is sound");
    let lower = |found: &regex_lite::Captures| {
        format!(
            "[{}]",
            found[1].parse::<usize>().unwrap_or(1).saturating_sub(1)
        )
    };
    index.replace_all(location, lower).into_owned()
}

impl TheirError {
    /// Where the error is. For some rules on Bundles, the reference gives another place than the one that it means.
    fn meant_location(&self, full_urls: &[String]) -> String {
        let id = self.id.to_uppercase();
        let is_about_a_link = id.contains("ENTRY_NOTFOUND") || id.contains("ENTRY_FOUND_MULTIPLE");
        let in_text = self
            .text
            .split_once("in the bundle (")
            .and_then(|(_, rest)| rest.split_once(')'));
        match in_text {
            // It gives the Bundle, and names the place in its text.
            Some((place, _)) if is_about_a_link && place.starts_with("Bundle.") => place.to_owned(),
            _ if is_about_a_link || id.contains("ENTRY_ORPHAN") => {
                counted_from_zero(&self.location)
            }
            // It gives the first entry for all, and quotes the one that it means.
            _ if id.starts_with("BUNDLE_ENTRY_URL_") => {
                let quoted = self.text.split('\'').nth(1);
                let entry = full_urls
                    .iter()
                    .position(|url| Some(url.as_str()) == quoted);
                entry.map_or_else(
                    || self.location.clone(),
                    |entry| format!("Bundle.entry[{entry}]"),
                )
            }
            _ => self.location.clone(),
        }
    }

    /// Whether it is of a kind that we report at the parent. The faults that its parser finds have no id.
    fn is_about_a_member(&self) -> bool {
        self.id.is_empty()
            || self.id.starts_with("Unknown_Code")
            || self.id == "CONTAINED_ORPHAN_DOM3"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_place_that_the_reference_means_is_worked_out() {
        let meant = |id: &str, location: &str, text: &str| {
            let [id, location, text] = [id, location, text].map(str::to_owned);
            TheirError { id, location, text }.meant_location(&["a".to_owned(), "b".to_owned()])
        };
        let not_found = "BUNDLE_BUNDLE_ENTRY_NOTFOUND_CANNOT";
        assert_eq!(
            meant(
                not_found,
                "Bundle",
                "No 'a' in the bundle (Bundle.entry[3].x)."
            ),
            "Bundle.entry[3].x"
        );
        assert_eq!(
            meant(
                not_found,
                "Bundle.entry[1].x[2]",
                "No 'a' in the bundle (Section)."
            ),
            "Bundle.entry[0].x[1]"
        );
        assert_eq!(
            meant("BUNDLE_ENTRY_URL_ABSOLUTE", "Bundle.entry[0]", "not 'b'"),
            "Bundle.entry[1]"
        );
        assert_eq!(
            meant("Other", "Bundle.entry[1]", "not 'a'"),
            "Bundle.entry[1]"
        );
    }
}
