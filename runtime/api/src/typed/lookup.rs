//! Finds the profile that a user names.

use std::fmt;

use fhirforge_model::rules::Definition;
use fhirforge_model::{CORE, Catalog, Section, base_definition};

const MOST_SUGGESTIONS: usize = 5;

/// A profile that a crate does not have, or a name that several of its profiles share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnknownProfile {
    asked: String,
    near: Vec<&'static str>,
}

impl fmt::Display for UnknownProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} is not the URL or name of exactly one profile in this crate",
            self.asked
        )?;
        self.near
            .iter()
            .try_for_each(|url| write!(f, "\n  did you mean {}", fhirforge_text::Printable(url)))
    }
}

impl std::error::Error for UnknownProfile {}

/// A canonical URL is tried first, then the names of profiles, of Questionnaires and of resource types.
pub(super) fn profile(
    catalog: &'static Catalog,
    url_or_name: &str,
) -> Result<&'static Definition, UnknownProfile> {
    let by_url = catalog
        .definition(url_or_name)
        .or_else(|| catalog.questionnaire(url_or_name));
    if let Some(definition) = by_url {
        return Ok(definition);
    }
    let namesakes = profiles_named(catalog, url_or_name);
    let by_name = match namesakes[..] {
        [only] => Some(only),
        [] => questionnaire_named(catalog, url_or_name),
        _ => None,
    };
    let type_name = url_or_name.strip_prefix(CORE).unwrap_or(url_or_name);
    if let Some(definition) = by_name.or_else(|| base_definition(catalog, type_name)) {
        return Ok(definition);
    }
    let near = if namesakes.is_empty() {
        profiles_like(catalog, url_or_name)
    } else {
        namesakes
    };
    Err(UnknownProfile {
        asked: url_or_name.to_owned(),
        near: near.iter().map(|found| found.url).collect(),
    })
}

/// Those of the nearest crate that has any, so that a crate's own profile hides one of its `core`.
fn profiles_named(catalog: &'static Catalog, name: &str) -> Vec<&'static Definition> {
    let named_in =
        |catalog: &Catalog| Vec::from_iter(catalog.definitions_where(|found| found.name == name));
    let mut by_crate = catalog.chain().map(named_in);
    by_crate.find(|found| !found.is_empty()).unwrap_or_default()
}

fn questionnaire_named(catalog: &'static Catalog, name: &str) -> Option<&'static Definition> {
    let headings = catalog.headings(Section::Questionnaires);
    headings
        .filter(|found| found.name == name)
        .find_map(|found| catalog.questionnaire(found.url))
}

/// Those whose name or URL holds the last part of what was asked for.
fn profiles_like(catalog: &'static Catalog, asked: &str) -> Vec<&'static Definition> {
    let part = asked.rsplit('/').next().unwrap_or_default().to_lowercase();
    let holds_part = |text: &str| text.to_lowercase().contains(&part);
    catalog
        .chain()
        .flat_map(|catalog| {
            catalog.definitions_where(|found| holds_part(found.name) || holds_part(found.url))
        })
        .take(MOST_SUGGESTIONS)
        .collect()
}
