//! Published invariants that are wrong, each with its correction and the reason.

use crate::Release::{self, R4, R4b, R5, Stu3};

pub(super) struct Erratum {
    pub releases: &'static [Release],
    /// A leading `*` stands for any prefix. A path and a space before it limit it to that element.
    pub key: &'static str,
    pub published: &'static str,
    /// `None` where the runtime's narrative rules take over.
    pub corrected: Option<&'static str>,
    pub reason: &'static str,
    /// The guide that has the fault, where it is not the release.
    pub package: Option<&'static str>,
}

const fn fix(
    releases: &'static [Release],
    key: &'static str,
    published: &'static str,
    corrected: &'static str,
    reason: &'static str,
) -> Erratum {
    Erratum {
        releases,
        key,
        published,
        corrected: Some(corrected),
        reason,
        package: None,
    }
}

const fn narrative(
    releases: &'static [Release],
    key: &'static str,
    published: &'static str,
) -> Erratum {
    Erratum {
        corrected: None,
        ..fix(
            releases,
            key,
            published,
            "",
            "one expression stands for two rules, which are checked apart",
        )
    }
}

const ABSENT: &str = "empty, and so a failure, where the element is absent or of another type";

const NO_NAME: &str = "is about a name, which the resource does not have";

const NOT_BOOLEAN: &str = "uses an element that is no boolean as a condition";

const AS_FILTER: &str = "applies as() to many items, where it means a filter by type, and misses links in the narrative";

const DOM_3: &str = "contained.where((('#' + id in (%resource.descendants().reference | %resource.descendants().ofType(canonical) | %resource.descendants().ofType(uri) | %resource.descendants().ofType(url))) or descendants().where(reference = '#').exists() or descendants().where(ofType(canonical) = '#').exists() or descendants().where(ofType(uri) = '#').exists() or ('#' + id in %resource.descendants().ofType(xhtml).select(split('\"')))).not()).empty()";

const REF_1: &str = "reference.hasValue() implies (reference.startsWith('#').not() or (reference.substring(1) in %rootResource.contained.id) or (reference = '#' and %rootResource != %resource))";

const RAS_2: &str =
    "probability.ofType(decimal).hasValue() implies probability.ofType(decimal) <= 100";

pub(super) const INVARIANTS: &[Erratum] = &[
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
    fix(
        &[Stu3],
        "ras-2",
        "probability is decimal implies probability.as(decimal) <= 100",
        RAS_2,
        ABSENT,
    ),
    fix(
        &[R4],
        "ras-2",
        "probability is decimal implies (probability as decimal) <= 100",
        RAS_2,
        ABSENT,
    ),
    fix(
        &[Stu3, R4, R4b, R5],
        "vs-1",
        "($this as dateTime).toString().length() >= 8",
        "$this.ofType(dateTime).hasValue() implies $this.toString().length() >= 8",
        ABSENT,
    ),
    fix(
        &[R4],
        "cid-0",
        "name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        "true",
        NO_NAME,
    ),
    fix(
        &[R4b],
        "cid-0",
        "name.exists() implies name.matches('[A-Z]([A-Za-z0-9_]){0,254}')",
        "true",
        NO_NAME,
    ),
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
        ..fix(
            &[R4],
            "pd-1",
            "telecom or endpoint",
            "telecom.exists() or endpoint.exists()",
            NOT_BOOLEAN,
        )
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
