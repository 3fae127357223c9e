//! Faults in the published definitions, as data.
//!
//! An invariant is corrected wherever its key and exact text appear, so copies in snapshots are reached too.
//! A test fails when an erratum no longer applies.

use super::{Context, Element, Max, unversioned};
use crate::Release::{self, R4, R4b, R5, Stu3};
use crate::source::{Doc, Kind, Package};

struct Erratum {
    releases: &'static [Release],
    /// A leading `*` stands for any prefix. A path and a space before it limit it to that element.
    key: &'static str,
    published: &'static str,
    /// `None` where the runtime's narrative rules take over.
    corrected: Option<&'static str>,
    reason: &'static str,
    /// The guide that has the fault, where it is not the release.
    package: Option<&'static str>,
}

const fn fix(
    releases: &'static [Release],
    key: &'static str,
    published: &'static str,
    corrected: &'static str,
    reason: &'static str,
) -> Erratum {
    Erratum { releases, key, published, corrected: Some(corrected), reason, package: None }
}

const fn narrative(releases: &'static [Release], key: &'static str, published: &'static str) -> Erratum {
    Erratum {
        corrected: None,
        ..fix(releases, key, published, "", "one expression stands for two rules, which are checked apart")
    }
}

const ABSENT: &str = "empty, and so a failure, where the element is absent or of another type";
const NO_NAME: &str = "is about a name, which the resource does not have";
const NOT_BOOLEAN: &str = "uses an element that is no boolean as a condition";
const AS_FILTER: &str =
    "applies as() to many items, where it means a filter by type, and misses links in the narrative";
const DOM_3: &str = "contained.where((('#' + id in (%resource.descendants().reference | %resource.descendants().ofType(canonical) | %resource.descendants().ofType(uri) | %resource.descendants().ofType(url))) or descendants().where(reference = '#').exists() or descendants().where(ofType(canonical) = '#').exists() or descendants().where(ofType(uri) = '#').exists() or ('#' + id in %resource.descendants().ofType(xhtml).select(split('\"')))).not()).empty()";
const REF_1: &str = "reference.hasValue() implies (reference.startsWith('#').not() or (reference.substring(1) in %rootResource.contained.id) or (reference = '#' and %rootResource != %resource))";
const RAS_2: &str = "probability.ofType(decimal).hasValue() implies probability.ofType(decimal) <= 100";

const INVARIANTS: &[Erratum] = &[
    fix(
        &[R4],
        "dom-3",
        "contained.where((('#'+id in (%resource.descendants().reference | %resource.descendants().as(canonical) | %resource.descendants().as(uri) | %resource.descendants().as(url))) or descendants().where(reference = '#').exists() or descendants().where(as(canonical) = '#').exists() or descendants().where(as(canonical) = '#').exists()).not()).trace('unmatched', id).empty()",
        DOM_3,
        AS_FILTER,
    ),
    fix(
        &[R4b],
        "dom-3",
        "contained.where(((id.exists() and ('#'+id in (%resource.descendants().reference | %resource.descendants().as(canonical) | %resource.descendants().as(uri) | %resource.descendants().as(url)))) or descendants().where(reference = '#').exists() or descendants().where(as(canonical) = '#').exists() or descendants().where(as(uri) = '#').exists()).not()).trace('unmatched', id).empty()",
        DOM_3,
        AS_FILTER,
    ),
    fix(
        &[R5],
        "dom-3",
        "contained.where((('#'+id in (%resource.descendants().reference | %resource.descendants().ofType(canonical) | %resource.descendants().ofType(uri) | %resource.descendants().ofType(url))) or descendants().where(reference = '#').exists() or descendants().where(ofType(canonical) = '#').exists() or descendants().where(ofType(canonical) = '#').exists()).not()).trace('unmatched', id).empty()",
        DOM_3,
        "misses links in the narrative",
    ),
    fix(
        &[R4, R4b, R5],
        "dom-6",
        "text.`div`.exists()",
        "text.`div`.exists() or %rootResource != %resource",
        "fires on contained resources, which need no narrative",
    ),
    fix(
        &[Stu3],
        "ref-1",
        "reference.startsWith('#').not() or (reference.substring(1).trace('url') in %resource.contained.id.trace('ids'))",
        REF_1,
        "empty without a reference, refuses a bare '#', and looks in the wrong resource from a contained one",
    ),
    fix(
        &[R4],
        "ref-1",
        "reference.startsWith('#').not() or (reference.substring(1).trace('url') in %rootResource.contained.id.trace('ids'))",
        REF_1,
        "empty without a reference, and refuses a bare '#'",
    ),
    fix(
        &[R4b],
        "ref-1",
        "reference.startsWith('#').not() or (reference.substring(1).trace('url') in %rootResource.contained.id.trace('ids')) or (reference='#' and %rootResource!=%resource)",
        REF_1,
        ABSENT,
    ),
    fix(
        &[Stu3, R4],
        "bdl-8",
        "fullUrl.contains('/_history/').not()",
        "fullUrl.hasValue() implies fullUrl.contains('/_history/').not()",
        ABSENT,
    ),
    fix(&[Stu3], "ras-2", "probability is decimal implies probability.as(decimal) <= 100", RAS_2, ABSENT),
    fix(&[R4], "ras-2", "probability is decimal implies (probability as decimal) <= 100", RAS_2, ABSENT),
    fix(
        &[Stu3, R4, R4b, R5],
        "vs-1",
        "($this as dateTime).toString().length() >= 8",
        "$this.ofType(dateTime).hasValue() implies $this.toString().length() >= 8",
        ABSENT,
    ),
    fix(&[R4], "cid-0", "name.matches('[A-Z]([A-Za-z0-9_]){0,254}')", "true", NO_NAME),
    fix(&[R4b], "cid-0", "name.exists() implies name.matches('[A-Z]([A-Za-z0-9_]){0,254}')", "true", NO_NAME),
    fix(
        &[R4b],
        "Evidence cnl-0",
        "name.exists() implies name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        "true",
        NO_NAME,
    ),
    fix(
        &[R4b],
        "EvidenceReport cnl-0",
        "name.exists() implies name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        "true",
        NO_NAME,
    ),
    fix(
        &[Stu3],
        "sdf-15",
        "kind!='logical' implies snapshot.element.first().type.empty()",
        "%resource.kind != 'logical' implies element.first().type.empty()",
        "is written for the resource, and stands on its snapshot",
    ),
    fix(
        &[Stu3, R4, R4b],
        "inv-1",
        "substanceExposureRisk.exists() and code.empty()",
        "%resource.ofType(AllergyIntolerance).code.empty()",
        "is written for the resource, and names the extension as if it were an element",
    ),
    fix(
        &[R4],
        "*-0",
        "name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        "name.exists() implies name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        ABSENT,
    ),
    fix(
        &[R4],
        "que-7",
        "operator = 'exists' implies (answer is Boolean)",
        "operator = 'exists' implies (answer is boolean)",
        "tests for the system type, which no element has",
    ),
    fix(
        &[R4],
        "que-12",
        "enableWhen.count() > 2 implies enableBehavior.exists()",
        "enableWhen.count() > 1 implies enableBehavior.exists()",
        "counts from three, where its text says two",
    ),
    fix(
        &[R4],
        "con-3",
        "clinicalStatus.exists() or verificationStatus.coding.where(system='http://terminology.hl7.org/CodeSystem/condition-ver-status' and code = 'entered-in-error').exists() or category.select($this='problem-list-item').empty()",
        "clinicalStatus.exists() or verificationStatus.coding.where(system = 'http://terminology.hl7.org/CodeSystem/condition-ver-status' and code = 'entered-in-error').exists() or category.coding.where(system = 'http://terminology.hl7.org/CodeSystem/condition-category' and code = 'problem-list-item').empty()",
        "compares a CodeableConcept with a string",
    ),
    fix(
        &[Stu3, R4, R4b],
        "tim-9",
        "offset.empty() or (when.exists() and ((when in ('C' | 'CM' | 'CD' | 'CV')).not()))",
        "offset.empty() or (when.exists() and when.select($this in ('C' | 'CM' | 'CD' | 'CV')).allFalse())",
        "applies `in` to a repeating element",
    ),
    narrative(&[Stu3], "txt-1", "htmlchecks()"),
    narrative(&[Stu3], "txt-2", "htmlchecks()"),
    narrative(&[R4, R4b, R5], "txt-1", "htmlChecks()"),
    narrative(&[R4, R4b, R5], "txt-2", "htmlChecks()"),
    fix(
        &[R5],
        "eld-11",
        "binding.empty() or type.code.empty() or type.code.contains(\":\") or type.select((code = 'code') or (code = 'Coding') or (code='CodeableConcept') or (code = 'Quantity') or (code = 'string') or (code = 'uri') or (code = 'Duration')).exists()",
        "binding.empty() or type.code.empty() or type.code.exists(contains(':')) or type.select((code = 'code') or (code = 'Coding') or (code='CodeableConcept') or (code = 'Quantity') or (code = 'string') or (code = 'uri') or (code = 'Duration')).exists()",
        "has a string in double quotes, and tests several codes as one",
    ),
    fix(
        &[R4b],
        "sdf-24",
        "element.where(type.code='Reference' and id.endsWith('.reference') and type.targetProfile.exists() and id.substring(0,$this.length()-10) in %context.element.where(type.code='CodeableReference').id).exists().not()",
        "element.where(type.code='Reference' and id.endsWith('.reference') and type.targetProfile.exists() and id.substring(0,id.length()-10) in %context.element.where(type.code='CodeableReference').id).exists().not()",
        "takes the length of the element, not of its id",
    ),
    fix(
        &[R4b],
        "sdf-25",
        "element.where(type.code='CodeableConcept' and id.endsWith('.concept') and binding.exists() and id.substring(0,$this.length()-8) in %context.element.where(type.code='CodeableReference').id).exists().not()",
        "element.where(type.code='CodeableConcept' and id.endsWith('.concept') and binding.exists() and id.substring(0,id.length()-8) in %context.element.where(type.code='CodeableReference').id).exists().not()",
        "takes the length of the element, not of its id",
    ),
    Erratum {
        package: Some("hl7.fhir.us.core"),
        ..fix(&[R4], "pd-1", "telecom or endpoint", "telecom.exists() or endpoint.exists()", NOT_BOOLEAN)
    },
    fix(
        &[Stu3],
        "eld-12",
        "valueSet.is(uri).not() or valueSet.as(uri).startsWith('http:') or valueSet.as(uri).startsWith('https') or valueSet.as(uri).startsWith('urn:')",
        "valueSet.ofType(uri).all(startsWith('http:') or startsWith('https') or startsWith('urn:'))",
        ABSENT,
    ),
    fix(
        &[Stu3],
        "opd-2",
        "searchType implies type = 'string'",
        "searchType.exists() implies type = 'string'",
        NOT_BOOLEAN,
    ),
    fix(
        &[Stu3],
        "ele-1",
        "hasValue() | (children().count() > id.count())",
        "hasValue() or (children().count() > id.count())",
        "takes the union of two booleans, where it means `or`",
    ),
];

/// Bindings that are published on every type of a choice, and the type that they are meant for.
const BINDINGS: &[(&str, &str)] = &[("http://hl7.org/fhir/ValueSet/ucum-vitals-common", "Quantity")];

/// Places where a release uses its own extension outside the published context.
const CONTEXTS: &[(&[Release], &str, &str)] = &[
    (
        &[R4, R4b],
        "http://hl7.org/fhir/StructureDefinition/structuredefinition-fhir-type",
        "ElementDefinition.type",
    ),
    (&[R4], "http://hl7.org/fhir/StructureDefinition/structuredefinition-normative-version", "Element"),
    (&[R4, R4b], "http://hl7.org/fhir/StructureDefinition/regex", "ElementDefinition.type"),
];

/// Elements that are published with the type `Resource`, and the type that their descriptions give them.
const RESOURCE_TYPES: &[(&str, &str)] = &[("Bundle.entry.response.outcome", "OperationOutcome")];

/// The specification says in prose that an Observation with the code of a vital sign must meet its profile.
pub(crate) const IMPLIED_FAMILY: (&str, &str) =
    ("Observation", "http://hl7.org/fhir/StructureDefinition/vitalsigns");

/// Composite search parameters whose two components have each other's definitions.
const CROSSED: &[&str] = &["http://hl7.org/fhir/SearchParameter/DocumentReference-relationship"];

/// How the URLs of search parameters start that are only examples. Some have the code of a real one.
const ILLUSTRATIONS: &str = "http://hl7.org/fhir/SearchParameter/example";

impl Erratum {
    fn fits(&self, path: &str, key: &str, expression: &str) -> bool {
        let (place, own) = self.key.split_once(' ').unwrap_or((path, self.key));
        place == path
            && self.published == expression
            && own.strip_prefix('*').map_or(own == key, |end| key.ends_with(end))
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
    RESOURCE_TYPES.iter().find(|(known, _)| *known == path).map(|(_, name)| *name)
}

pub(super) fn binding_type(value_set: &str) -> Option<&'static str> {
    BINDINGS.iter().find(|(url, _)| *url == unversioned(value_set)).map(|(_, name)| *name)
}

/// R4 makes that binding required on the components of vital signs. R4B makes it extensible, and guides for
/// R4 already take it so.
pub(super) fn is_overstated(path: &str, value_set: &str) -> bool {
    path == "Observation.component.value[x]"
        && binding_type(value_set).is_some()
        && value_set.ends_with("|4.0.1")
}

pub(super) fn more_contexts(release: Release, url: &str) -> impl Iterator<Item = Context> {
    let own =
        CONTEXTS.iter().filter(move |(releases, known, _)| releases.contains(&release) && *known == url);
    own.map(|(.., path)| Context::Element((*path).to_owned()))
}

/// The snapshots of STU3's extensions allow the nested extensions that their differentials prohibit.
pub(super) fn restore_prohibitions(release: Release, differential: &[Element], snapshot: &mut [Element]) {
    let prohibited = |entry: &&Element| {
        release == Stu3
            && entry.path.starts_with("Extension.")
            && entry.is_extension()
            && entry.max == Some(Max::NONE)
    };
    for entry in differential.iter().filter(prohibited) {
        snapshot
            .iter_mut()
            .filter(|published| published.id == entry.id)
            .for_each(|published| published.max = entry.max);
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
        core.versions(kind, url).filter_map(|entry| entry.doc().ok()).collect::<Vec<_>>()
    };
    let structures: Vec<_> = core
        .entries
        .iter()
        .filter(|entry| entry.kind == Kind::Structure)
        .filter_map(|entry| entry.doc().ok())
        .collect();
    let elements =
        || structures.iter().flat_map(|doc| doc.all("differential")).flat_map(|list| list.all("element"));
    let mut unused = Vec::new();
    let guide = core.label.split('@').next().filter(|_| is_guide);
    for erratum in
        INVARIANTS.iter().filter(|erratum| erratum.releases.contains(&release) && erratum.package == guide)
    {
        let fits = |element: &Doc, rule: &Doc| {
            Some(erratum.fits(element.text("path")?, rule.text("key")?, rule.text("expression")?))
        };
        if !elements().any(|element| element.all("constraint").any(|rule| fits(element, rule) == Some(true)))
        {
            unused.push(format!("{}: {}", erratum.key, erratum.reason));
        }
    }
    if is_guide {
        return unused;
    }
    for (_, url, path) in CONTEXTS.iter().filter(|(releases, ..)| releases.contains(&release)) {
        let lacks = |doc: &Doc| doc.all("context").all(|context| context.text("expression") != Some(path));
        unused.extend(
            (!docs(Kind::Structure, url).iter().any(|doc| lacks(doc))).then(|| format!("{url} on {path}")),
        );
    }
    for (url, _) in BINDINGS.iter().filter(|_| release == R4) {
        let bound = |element: &Doc| {
            element.get("binding").and_then(|binding| binding.text("valueSet")).map(unversioned) == Some(url)
        };
        unused.extend(
            (!elements().any(|element| bound(element) && element.get("type").is_none()))
                .then(|| (*url).to_owned()),
        );
    }
    for (path, _) in RESOURCE_TYPES {
        let is_vague = |element: &Doc| {
            element.text("path") == Some(path)
                && element.all("type").any(|own| own.text("code") == Some("Resource"))
        };
        unused.extend((!elements().any(is_vague)).then(|| (*path).to_owned()));
    }
    let allows_nesting = |list: &Doc| {
        list.all("element")
            .any(|own| own.text("id") == Some("Extension.extension") && own.text("max") != Some("0"))
    };
    let contradicts =
        |doc: &Doc| doc.all("snapshot").any(allows_nesting) && !doc.all("differential").any(allows_nesting);
    unused.extend(
        (release == Stu3 && !structures.iter().any(|doc| contradicts(doc)))
            .then(|| "nested extensions".to_owned()),
    );
    let is_example = |entry: &std::sync::Arc<crate::source::Entry>| is_illustration(&entry.url);
    unused.extend((!core.entries.iter().any(is_example)).then(|| ILLUSTRATIONS.to_owned()));
    for url in CROSSED {
        let crossed =
            |doc: &Doc| doc.get("component").is_some_and(|first| first.text("expression") == Some("code"));
        unused.extend(
            (!docs(Kind::SearchParameter, url).iter().any(|doc| crossed(doc))).then(|| (*url).to_owned()),
        );
    }
    unused
}
