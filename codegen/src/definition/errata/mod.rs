//! Faults in the published definitions, as data.
//!
//! An invariant is corrected wherever its key and exact text appear, so copies in snapshots are reached too.
//! A test fails when an erratum no longer applies.

mod invariants;
mod vital_signs;

use invariants::{Erratum, INVARIANTS};
pub(crate) use vital_signs::vital_sign_codes;

use super::{Context, Element, Max, unversioned};
use crate::Release::{self, R4, R4b, Stu3};
use crate::source::{Doc, Kind, Package};

/// Bindings that are published on every type of a choice, and the type that they are meant for.
const BINDINGS: &[(&str, &str)] = &[(
    "http://hl7.org/fhir/ValueSet/ucum-vitals-common",
    "Quantity",
)];

/// Places where a release uses its own extension outside the published context.
const CONTEXTS: &[(&[Release], &str, &str)] = &[
    (
        &[R4, R4b],
        "http://hl7.org/fhir/StructureDefinition/structuredefinition-fhir-type",
        "ElementDefinition.type",
    ),
    (
        &[R4, R4b],
        "http://hl7.org/fhir/StructureDefinition/structuredefinition-normative-version",
        "Element",
    ),
    (
        &[R4, R4b],
        "http://hl7.org/fhir/StructureDefinition/regex",
        "ElementDefinition.type",
    ),
];

/// Elements that are published with the type `Resource`, and the type that their descriptions give them.
const RESOURCE_TYPES: &[(&str, &str)] = &[("Bundle.entry.response.outcome", "OperationOutcome")];

/// The specification says in prose that an Observation with the code of a vital sign must meet its profile.
pub(crate) const IMPLIED_FAMILY: (&str, &str) = (
    "Observation",
    "http://hl7.org/fhir/StructureDefinition/vitalsigns",
);

/// Composite search parameters whose two components have each other's definitions.
const CROSSED: &[&str] = &["http://hl7.org/fhir/SearchParameter/DocumentReference-relationship"];

/// How the URLs of search parameters start that are only examples. Some have the code of a real one.
const ILLUSTRATIONS: &str = "http://hl7.org/fhir/SearchParameter/example";

impl Erratum {
    fn fits(&self, path: &str, key: &str, expression: &str) -> bool {
        let (place, wanted_key) = self.key.split_once(' ').unwrap_or((path, self.key));
        place == path
            && self.published == expression
            && wanted_key
                .strip_prefix('*')
                .map_or(wanted_key == key, |end| key.ends_with(end))
    }
}

pub(super) fn invariant(
    release: Release,
    path: &str,
    key: &str,
    expression: &str,
) -> Option<Option<&'static str>> {
    let found = INVARIANTS
        .iter()
        .find(|erratum| erratum.releases.contains(&release) && erratum.fits(path, key, expression));
    found.map(|erratum| erratum.corrected)
}

pub(super) fn resource_type(path: &str) -> Option<&'static str> {
    RESOURCE_TYPES
        .iter()
        .find(|(known, _)| *known == path)
        .map(|(_, name)| *name)
}

pub(super) fn binding_type(value_set: &str) -> Option<&'static str> {
    BINDINGS
        .iter()
        .find(|(url, _)| *url == unversioned(value_set))
        .map(|(_, name)| *name)
}

/// R4 makes that binding required on the components of vital signs. R4B makes it extensible, and guides for
/// R4 already take it so.
pub(super) fn is_overstated(path: &str, value_set: &str) -> bool {
    path == "Observation.component.value[x]"
        && binding_type(value_set).is_some()
        && value_set.ends_with("|4.0.1")
}

pub(super) fn more_contexts(release: Release, url: &str) -> impl Iterator<Item = Context> {
    let corrected = CONTEXTS
        .iter()
        .filter(move |(releases, known, _)| releases.contains(&release) && *known == url);
    corrected.map(|(.., path)| Context::Element((*path).to_owned()))
}

/// The snapshots of STU3's extensions allow the nested extensions that their differentials prohibit.
pub(super) fn restore_prohibitions(
    release: Release,
    differential: &[Element],
    snapshot: &mut [Element],
) {
    let prohibited = |entry: &&Element| {
        release == Stu3
            && entry.path.starts_with("Extension.")
            && entry.is_extension()
            && entry.max == Some(Max::NONE)
    };
    for entry in differential.iter().filter(prohibited) {
        for published in snapshot
            .iter_mut()
            .filter(|published| published.id == entry.id)
        {
            published.max = entry.max;
        }
    }
}

pub(super) fn is_illustration(url: &str) -> bool {
    url.starts_with(ILLUSTRATIONS)
}

pub(super) fn is_crossed(url: &str) -> bool {
    CROSSED.contains(&url)
}

/// The releases declare these in several ways, and mean the same.
pub(super) fn id_type(base_path: &str) -> Option<&'static str> {
    match base_path {
        "Resource.id" => Some("id"),
        "Element.id" => Some("string"),
        _ => None,
    }
}

/// Describes each erratum for a package, which is a release's core or a guide, that it no longer calls for.
pub(crate) fn unused_errata(release: Release, core: &Package, is_guide: bool) -> Vec<String> {
    let docs = |kind: Kind, url: &str| {
        core.versions(kind, url)
            .filter_map(|entry| entry.doc().ok())
            .collect::<Vec<_>>()
    };
    let structures: Vec<_> = core
        .entries
        .iter()
        .filter(|entry| entry.kind == Kind::Structure)
        .filter_map(|entry| entry.doc().ok())
        .collect();
    let elements = || {
        structures
            .iter()
            .flat_map(|doc| doc.all("differential"))
            .flat_map(|list| list.all("element"))
    };
    let mut unused = Vec::new();
    let guide = core.label.split('@').next().filter(|_| is_guide);
    for erratum in INVARIANTS
        .iter()
        .filter(|erratum| erratum.releases.contains(&release) && erratum.package == guide)
    {
        let fits = |element: &Doc, rule: &Doc| {
            Some(erratum.fits(
                element.text("path")?,
                rule.text("key")?,
                rule.text("expression")?,
            ))
        };
        if !elements().any(|element| {
            element
                .all("constraint")
                .any(|rule| fits(element, rule) == Some(true))
        }) {
            unused.push(format!("{}: {}", erratum.key, erratum.reason));
        }
    }
    if is_guide {
        return unused;
    }
    for (_, url, path) in CONTEXTS
        .iter()
        .filter(|(releases, ..)| releases.contains(&release))
    {
        let lacks = |doc: &Doc| {
            doc.all("context")
                .all(|context| context.text("expression") != Some(path))
        };
        unused.extend(
            (!docs(Kind::Structure, url).iter().any(|doc| lacks(doc)))
                .then(|| format!("{url} on {path}")),
        );
    }
    for (url, _) in BINDINGS.iter().filter(|_| release == R4) {
        let bound = |element: &Doc| {
            element
                .get("binding")
                .and_then(|binding| binding.text("valueSet"))
                .map(unversioned)
                == Some(url)
        };
        unused.extend(
            (!elements().any(|element| bound(element) && element.get("type").is_none()))
                .then(|| (*url).to_owned()),
        );
    }
    for (path, _) in RESOURCE_TYPES {
        let is_vague = |element: &Doc| {
            element.text("path") == Some(path)
                && element
                    .all("type")
                    .any(|type_ref| type_ref.text("code") == Some("Resource"))
        };
        unused.extend((!elements().any(is_vague)).then(|| (*path).to_owned()));
    }
    let allows_nesting = |list: &Doc| {
        list.all("element").any(|element| {
            element.text("id") == Some("Extension.extension") && element.text("max") != Some("0")
        })
    };
    let contradicts = |doc: &Doc| {
        doc.all("snapshot").any(allows_nesting) && !doc.all("differential").any(allows_nesting)
    };
    unused.extend(
        (release == Stu3 && !structures.iter().any(|doc| contradicts(doc)))
            .then(|| "nested extensions".to_owned()),
    );
    let is_example = |entry: &std::sync::Arc<crate::source::Entry>| is_illustration(&entry.url);
    unused.extend((!core.entries.iter().any(is_example)).then(|| ILLUSTRATIONS.to_owned()));
    for url in CROSSED {
        let crossed = |doc: &Doc| {
            doc.get("component")
                .is_some_and(|first| first.text("expression") == Some("code"))
        };
        unused.extend(
            (!docs(Kind::SearchParameter, url)
                .iter()
                .any(|doc| crossed(doc)))
            .then(|| (*url).to_owned()),
        );
    }
    unused
}
