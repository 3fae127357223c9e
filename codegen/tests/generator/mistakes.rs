//! Mistakes of each kind, beside what looks like them and is sound. A warning that is wrong is worse than none.

use fhirforge::Release;
use serde_json::{Value, json};

use crate::{CORE, Project, repository};

const OWN: &str = "http://clinic.test";
const SOUND: &str = "";

/// The type that the first path starts with.
fn type_of(elements: &Value) -> String {
    let path = elements[0]["path"].as_str().unwrap();
    path.split('.').next().unwrap().to_owned()
}

/// `base` is a type of the release, or the name of another of the user's profiles.
pub fn own_profile(name: &str, base: &str, elements: Value) -> Value {
    let type_name = type_of(&elements);
    let base = if base == type_name {
        format!("{CORE}/{base}")
    } else {
        format!("{OWN}/StructureDefinition/{base}")
    };
    let kind = if matches!(
        &*type_name,
        "Extension" | "Address" | "Attachment" | "Coding"
    ) {
        "complex-type"
    } else {
        "resource"
    };
    json!({ "resourceType": "StructureDefinition", "url": format!("{OWN}/StructureDefinition/{name}"), "name": name,
        "kind": kind, "type": type_name, "derivation": "constraint", "baseDefinition": base,
        "differential": { "element": elements } })
}

fn extension(name: &str, context: Value, mut elements: Value) -> Value {
    let url = json!({ "id": "Extension.url", "path": "Extension.url", "fixedUri": format!("{OWN}/StructureDefinition/{name}") });
    elements.as_array_mut().unwrap().push(url);
    let mut definition = own_profile(name, "Extension", elements);
    definition["context"] = json!([context]);
    definition
}

fn required(value_set: &str) -> Value {
    json!({ "strength": "required", "valueSet": format!("{OWN}/ValueSet/{value_set}") })
}

fn role(code: &str) -> Value {
    json!({ "system": format!("{OWN}/CodeSystem/roles"), "code": code })
}

/// What the cases refer to.
fn surroundings() -> Vec<Value> {
    let roles = format!("{OWN}/CodeSystem/roles");
    let value_set = |name: &str, include: Value| json!({ "resourceType": "ValueSet", "url": format!("{OWN}/ValueSet/{name}"), "compose": { "include": [include] } });
    let on = |path: &str| json!({ "type": "element", "expression": path });
    let plain = || json!([{ "path": "Extension" }]);
    vec![
        json!({ "resourceType": "CodeSystem", "url": roles, "content": "complete", "caseSensitive": true,
            "concept": [{ "code": "doctor", "concept": [{ "code": "surgeon" }] }, { "code": "nurse" }] }),
        json!({ "resourceType": "CodeSystem", "url": "urn:any-case", "content": "complete", "caseSensitive": false, "concept": [{ "code": "a" }] }),
        json!({ "resourceType": "CodeSystem", "url": "http://other.test/CodeSystem/part", "content": "fragment", "concept": [{ "code": "a" }] }),
        value_set(
            "doctors",
            json!({ "system": roles, "filter": [{ "property": "concept", "op": "is-a", "value": "doctor" }] }),
        ),
        value_set(
            "nurses",
            json!({ "system": roles, "concept": [{ "code": "nurse" }] }),
        ),
        value_set(
            "findings",
            json!({ "system": "http://snomed.info/sct", "filter": [{ "property": "concept", "op": "is-a", "value": "404684003" }] }),
        ),
        extension(
            "signed",
            on("Observation"),
            json!([
                { "path": "Extension.extension", "sliceName": "role" },
                { "path": "Extension.extension.url", "fixedUri": "role" },
                { "path": "Extension.extension.value[x]", "type": [{ "code": "code" }], "binding": required("doctors") },
            ]),
        ),
        extension("of-address", on("Patient.address"), plain()),
        extension("of-period", on("Period"), plain()),
        extension("of-resource", on("DomainResource"), plain()),
        extension("of-item", on("Questionnaire.item"), plain()),
        extension(
            "of-signed",
            json!({ "type": "extension", "expression": format!("{OWN}/StructureDefinition/signed") }),
            plain(),
        ),
        extension(
            "negated",
            on("Element"),
            json!([{ "path": "Extension", "isModifier": true }]),
        ),
        own_profile(
            "Doctors",
            "Observation",
            json!([{ "path": "Observation.method", "binding": required("doctors") },
            { "path": "Observation.meta.tag", "binding": required("doctors") }]),
        ),
    ]
}

/// Generates all of the definitions in one crate, and compares the names of the warnings about each.
#[track_caller]
fn check_in(release: Release, surroundings: Vec<Value>, cases: Vec<(&str, Value)>) {
    let project = Project::new(&[]);
    let core = json!(repository().join("generated").join(release.as_str()));
    let entry = format!(
        "name = 'own'\npath = 'out'\nfhir = '{}'\ncore = {{ path = {core} }}",
        release.as_str()
    );
    project.write(
        "fhirforge.toml",
        format!("registries = []\n[[crate]]\n{entry}\ndefinitions = ['profiles']"),
    );
    let cases = Vec::from_iter(
        cases
            .into_iter()
            .chain(surroundings.into_iter().map(|sound| (SOUND, sound))),
    );
    for (place, (_, definition)) in cases.iter().enumerate() {
        let text = format!("{definition:#}").replace("CASE", &format!("Case{place}"));
        project.write(&format!("profiles/{place}.json"), text);
    }
    let summary = project.generate().unwrap();
    let mut faults = String::new();
    for (place, (expected, definition)) in cases.iter().enumerate() {
        let is_about_it = |warning: &&fhirforge::Diagnostic| {
            warning
                .to_string()
                .contains(&format!("profiles/{place}.json:"))
        };
        let warnings = Vec::from_iter(summary.diagnostics().iter().filter(is_about_it));
        if Vec::from_iter(warnings.iter().filter_map(|warning| warning.name())).join(" ")
            != *expected
        {
            let said = Vec::from_iter(warnings.iter().map(|warning| warning.message()));
            let shown = definition.get("differential").unwrap_or(definition);
            faults += &format!("expected `{expected}` of {shown}\n  {said:?}\n");
        }
    }
    assert!(faults.is_empty(), "{faults}");
}

#[track_caller]
fn check(cases: Vec<(&str, Value)>) {
    check_in(Release::R4, surroundings(), cases);
}

/// A profile of the type that its first path starts with.
fn case(elements: Value) -> Value {
    let type_name = type_of(&elements);
    own_profile("CASE", &type_name, elements)
}

fn of_doctors(elements: Value) -> Value {
    own_profile("CASE", "Doctors", elements)
}

fn invariant(path: &str, expression: &str) -> Value {
    json!({ "path": path, "constraint": [{ "key": "own-1", "severity": "error", "human": "A rule", "expression": expression }] })
}

fn by(path: &str, discriminator: &str, rules: &str) -> Value {
    json!({ "path": path, "slicing": { "discriminator": [{ "type": "value", "path": discriminator }], "rules": rules } })
}

#[test]
#[rustfmt::skip] // One case on each line.
fn fixed_values_and_patterns() {
    let outside = "code-outside-binding";
    let method = |codings: Value| json!([{ "path": "Observation.method", "patternCodeableConcept": { "coding": codings } }]);
    let quantity = |code: &str| case(json!([{ "path": "Observation.valueQuantity", "patternQuantity": { "system": "http://unitsofmeasure.org", "code": code } }]));
    let spelt_out = |code: &str| of_doctors(json!([{ "path": "Observation.meta.tag.system", "fixedUri": role("")["system"] }, { "path": "Observation.meta.tag.code", "fixedCode": code }]));
    check(vec![
        (outside, case(json!([{ "path": "Patient.identifier", "patternIdentifier": { "use": "oficial" } }]))),
        (outside, case(json!([{ "path": "Patient.telecom.system", "fixedCode": "Phone" }]))),
        (outside, case(json!([{ "path": "Attachment.contentType", "fixedCode": "pdf" }]))),
        (outside, of_doctors(method(json!([role("nurse")])))),
        (outside, of_doctors(method(json!([{ "system": "urn:another", "code": "doctor" }])))),
        (outside, of_doctors(json!([{ "path": "Observation.method.coding", "patternCoding": role("nurse") }]))),
        (outside, spelt_out("nurse")),
        (outside, case(json!([{ "path": "Observation.value[x]", "type": [{ "code": "CodeableConcept" }], "binding": required("nurses"), "patternCodeableConcept": { "coding": [role("doctor")] } }]))),
        (outside, case(json!([{ "path": "Condition.clinicalStatus", "patternCodeableConcept": { "coding": [role("nurse")] } }]))),
        (SOUND, of_doctors(method(json!([role("nurse"), role("surgeon")])))),
        (SOUND, of_doctors(json!([by("Observation.method.coding", "$this", "open"), { "path": "Observation.method.coding", "sliceName": "more", "patternCoding": role("nurse") }]))),
        (SOUND, spelt_out("surgeon")),
        (SOUND, case(json!([{ "path": "Observation.code", "binding": required("findings"), "patternCodeableConcept": { "coding": [{ "system": "http://snomed.info/sct", "code": "22298006" }] } }]))),
        (SOUND, case(json!([{ "path": "Patient.maritalStatus", "patternCodeableConcept": { "coding": [role("nurse")] } }]))),
        ("unknown-code", of_doctors(method(json!([role("docter")])))),
        ("unknown-code", spelt_out("docter")),
        ("unknown-code", case(json!([{ "path": "Observation.category", "patternCodeableConcept": { "coding": [{ "system": "http://terminology.hl7.org/CodeSystem/observation-category", "code": "lab" }] } }]))),
        ("unknown-code", quantity("mmHg")),
        (SOUND, quantity("mm[Hg]")),
        (SOUND, case(method(json!([{ "system": "urn:any-case", "code": "A" }, { "system": "http://other.test/CodeSystem/part", "code": "b" }])))),
        (SOUND, case(method(json!([{ "system": role("")["system"], "version": "99", "code": "newer" }, { "system": "http://other.test/CodeSystem/gone", "code": "a" }])))),
        ("missing-code-system", case(method(json!([{ "system": format!("{OWN}/ValueSet/nurses"), "code": "nurse" }])))),
    ]);
}

#[test]
#[rustfmt::skip] // One case on each line.
fn rules_in_fhirpath() {
    let signed = format!("extension('{OWN}/StructureDefinition/signed')");
    let rules = [
        ("mismatched-types", "subject = 'Patient/1'".to_owned()),
        ("mismatched-types", "'a' in code.coding".to_owned()),
        ("mismatched-types", "component.where(code ~ 'a').exists()".to_owned()),
        ("mismatched-types", "issued > '2020-01-01'".to_owned()),
        ("mismatched-types", "status != 1".to_owned()),
        ("mismatched-types", "value.ofType(boolean) = 'true'".to_owned()),
        ("mismatched-types", "value.ofType(Quantity) = '5 mg'".to_owned()),
        ("mismatched-types", "effective.ofType(Quantity).exists()".to_owned()),
        (SOUND, "value = 'text' and value.ofType(Quantity) > 5 'mg' and issued > @2020 and code = component.code".to_owned()),
        (SOUND, "children().where($this = 'a').exists() and contained.ofType(Patient).exists() and status is string".to_owned()),
        (SOUND, "referenceRange.low.value = 1 and id.value = 'a' and value.ofType(Age).exists()".to_owned()),
        ("code-outside-binding", "status in ('final' | 'ammended')".to_owned()),
        ("code-outside-binding", "'active' != Observation.status".to_owned()),
        ("code-outside-binding", "identifier.exists(use = 'primary')".to_owned()),
        ("code-outside-binding", "component.all(%resource.status = 'done')".to_owned()),
        ("code-outside-binding", "subject.resolve().ofType(Patient).gender = 'F'".to_owned()),
        ("code-outside-binding", "iif(value.ofType(Quantity).comparator = '=', true, false)".to_owned()),
        ("code-outside-binding", "meta.tag.where(code = 'nurse').exists()".to_owned()),
        ("code-outside-binding", format!("{signed}.extension('role').value = 'nurse'")),
        (SOUND, "status ~ 'FINAL' and status.upper() = 'FINAL' and method.coding.code = 'nurse'".to_owned()),
        (SOUND, "subject.resolve().ofType(Device).status = 'active' and contained.status = 'active'".to_owned()),
        (SOUND, format!("{signed}.extension('role').value = 'surgeon'")),
        ("unknown-code", format!("code.coding.exists(system = '{OWN}/CodeSystem/roles' and code = 'docter')")),
        ("unknown-extension", format!("extension.where(url = '{OWN}/StructureDefinition/sined').exists()")),
        ("unknown-extension", format!("hasExtension('{CORE}/data-absent-reson')")),
        ("unknown-extension", format!("{signed}.extension('rol').exists()")),
        ("unknown-extension", "extension('signed').exists()".to_owned()),
        (SOUND, format!("extension('{CORE}/data-absent-reason').exists() or extension('http://hl7.org/fhir/5.0/StructureDefinition/extension-Observation.triggeredBy').exists()")),
        ("missing-value-set", format!("code.memberOf('{OWN}/ValueSet/doctor')")),
        (SOUND, "code.memberOf('http://other.test/ValueSet/far')".to_owned()),
    ];
    check(Vec::from_iter(rules.iter().map(|(name, rule)| (*name, of_doctors(json!([invariant("Observation", rule)]))))));
}

#[test]
#[rustfmt::skip] // One case on each line.
fn slices_and_extensions() {
    let slice = |name: &str, pattern: Value| json!({ "path": "Patient.identifier", "sliceName": name, "patternIdentifier": pattern });
    let sliced = |by_path: &str, slices: [Value; 2]| case(json!([by("Patient.identifier", by_path, "open"), slice("a", slices[0].clone()), slice("b", slices[1].clone())]));
    let using = |path: &str, name: &str| json!({ "path": path, "sliceName": name, "type": [{ "code": "Extension", "profile": [format!("{OWN}/StructureDefinition/{name}")] }] });
    let at = |path: &str, name: &str| case(json!([using(path, name)]));
    let misplaced = "extension-out-of-context";
    check(vec![
        ("slice-without-slicing", case(json!([{ "path": "Observation.code.coding", "sliceName": "loinc", "min": 1 }]))),
        ("slice-without-slicing", case(json!([{ "id": "Patient.name:official.family", "path": "Patient.name.family", "min": 1 }]))),
        (SOUND, case(json!([{ "id": "Observation.value[x]:valueString", "path": "Observation.value[x]", "sliceName": "valueString", "type": [{ "code": "string" }] }]))),
        ("indistinct-slices", sliced("system", [json!({ "system": "urn:a" }), json!({ "system": "urn:a" })])),
        ("indistinct-slices", sliced("$this", [json!({ "system": "urn:a", "use": "old" }), json!({ "system": "urn:a" })])),
        ("indistinct-slices", sliced("system", [json!({ "system": "urn:a" }), json!({ "use": "old" })])),
        ("indistinct-slices", case(json!([using("Observation.extension", "signed"), { "path": "Observation.extension", "sliceName": "again", "type": using("", "signed")["type"] }]))),
        (SOUND, sliced("system", [json!({ "system": "urn:a" }), json!({ "system": "urn:b" })])),
        (SOUND, sliced("$this", [json!({ "system": "urn:a" }), json!({ "use": "old" })])),
        (misplaced, at("Patient.extension", "signed")),
        (misplaced, at("Observation.component.extension", "signed")),
        (misplaced, at("Observation.status.extension", "signed")),
        (misplaced, at("Patient.contact.address.extension", "of-address")),
        (misplaced, at("Patient.extension", "of-address")),
        (misplaced, at("Coding.extension", "of-address")),
        (misplaced, at("Patient.name.extension", "of-resource")),
        (misplaced, at("Observation.extension", "of-signed")),
        (misplaced, at("Observation.extension", "negated")),
        (misplaced, at("Observation.modifierExtension", "signed")),
        (SOUND, at("Observation.extension", "signed")),
        (SOUND, at("Observation.modifierExtension", "negated")),
        (SOUND, at("Patient.address.extension", "of-address")),
        (SOUND, at("Address.extension", "of-address")),
        (SOUND, at("Patient.name.period.extension", "of-period")),
        (SOUND, at("Observation.effective[x].extension", "of-period")),
        (SOUND, at("Patient.extension", "of-resource")),
        (SOUND, at("Questionnaire.item.item.extension", "of-item")),
        (SOUND, case(json!([using("Observation.extension", "signed"), using("Observation.extension.extension", "of-signed")]))),
    ]);
}

#[test]
#[rustfmt::skip] // One case on each line.
fn what_nothing_can_meet() {
    let never = "unsatisfiable";
    let slice = |name: &str, min: u32| json!({ "path": "Patient.identifier", "sliceName": name, "min": min, "max": "1", "patternIdentifier": { "system": format!("urn:{name}") } });
    let list = |rules: &str, min: u32, max: &str| {
        let mut list = by("Patient.identifier", "system", rules);
        (list["min"], list["max"]) = (json!(min), json!(max));
        list
    };
    check(vec![
        (never, case(json!([list("open", 0, "1"), slice("a", 1), slice("b", 1)]))),
        (never, case(json!([list("closed", 3, "*"), slice("a", 1), slice("b", 0)]))),
        (SOUND, case(json!([list("open", 3, "*"), slice("a", 1), slice("b", 0)]))),
        (SOUND, case(json!([list("closed", 2, "2"), slice("a", 1), slice("b", 1)]))),
        (never, case(json!([{ "path": "Immunization.doseQuantity.value", "minValueDecimal": 10, "maxValueDecimal": 9.5 }]))),
        (never, case(json!([{ "path": "Patient.birthDate", "minValueDate": "2020-01-02", "maxValueDate": "2020-01-01" }]))),
        (SOUND, case(json!([{ "path": "Patient.birthDate", "minValueDate": "2020-01-02", "maxValueDate": "2020" }]))),
        (never, case(json!([{ "path": "Immunization.doseQuantity.value", "fixedDecimal": "n/a" }]))),
        (never, case(json!([{ "path": "Immunization.doseQuantity.value", "fixedDecimal": 2, "minValueDecimal": 3 }]))),
        (never, case(json!([{ "path": "Patient.name.family", "fixedString": "Longer", "maxLength": 3 }]))),
        (never, case(json!([{ "path": "Patient.name", "patternHumanName": { "family": "A" } }, { "path": "Patient.name.family", "max": "0" }]))),
        (never, case(json!([{ "path": "Patient.name", "patternHumanName": { "family": "A" } }, { "path": "Patient.name.family", "fixedString": "B" }]))),
        (never, case(json!([{ "path": "Patient.name", "fixedHumanName": { "family": "A" } }, { "path": "Patient.name.given", "min": 1 }]))),
        (SOUND, case(json!([{ "path": "Patient.name", "patternHumanName": { "family": "A" } }, { "path": "Patient.name.given", "min": 1 }]))),
        (never, of_doctors(json!([{ "path": "Observation.meta.tag", "binding": required("nurses") }]))),
        (never, case(json!([{ "path": "Observation.status", "binding": required("nurses") }]))),
        (SOUND, of_doctors(json!([{ "path": "Observation.method", "binding": required("nurses") }]))),
        (never, case(json!([invariant("Patient", "name.exists() or photo.url.exists()"), { "path": "Patient.name", "max": "0" }, { "path": "Patient.photo", "max": "0" }]))),
        (SOUND, case(json!([invariant("Patient", "name.exists() or photo.url.exists()"), { "path": "Patient.name", "max": "0" }]))),
        (never, case(json!([invariant("Patient", "gender = 'male' or gender = 'other'"), { "path": "Patient.gender", "fixedCode": "other" }]))),
        (never, case(json!([{ "path": "Extension.extension", "min": 1 }, { "path": "Extension.value[x]", "min": 1 }]))),
        (never, case(json!([{ "path": "Patient.telecom.system", "max": "0" }, { "path": "Patient.telecom.value", "min": 1 }]))),
        (SOUND, case(json!([{ "path": "Patient.telecom", "max": "0" }, { "path": "Patient.telecom.system", "max": "0" }, { "path": "Patient.telecom.value", "min": 1 }]))),
    ]);
}

#[test]
#[rustfmt::skip] // One case on each line.
fn other_kinds_of_definition() {
    let set = |compose: Value| json!({ "resourceType": "ValueSet", "url": format!("{OWN}/ValueSet/CASE"), "compose": compose });
    let roles = role("")["system"].clone();
    let form = |item: Value| json!({ "resourceType": "Questionnaire", "url": format!("{OWN}/Questionnaire/CASE"), "status": "active", "item": [
        { "linkId": "smokes", "type": "boolean" }, { "linkId": "role", "type": "choice", "answerOption": [{ "valueCoding": role("nurse") }] }, item] });
    let when = |condition: Value| form(json!({ "linkId": "more", "type": "string", "enableWhen": [condition] }));
    let view = |select: Value| json!({ "resourceType": "ViewDefinition", "name": "CASE", "resource": "Observation", "select": [select] });
    let column = |path: &str, declared: &str| view(json!({ "column": [{ "name": "a", "path": path, "type": declared }] }));
    let parameter = |more: &str, value: Value| json!({ "resourceType": "SearchParameter", "url": format!("{OWN}/SearchParameter/CASE"), "code": "CASE", "type": "token", "base": ["Patient"], more: value });
    check(vec![
        ("unknown-code", set(json!({ "include": [{ "system": roles }], "exclude": [{ "system": roles, "concept": [{ "code": "Nurse" }] }] }))),
        ("unknown-code", set(json!({ "include": [{ "system": roles, "filter": [{ "property": "concept", "op": "is-a", "value": "docter" }] }] }))),
        ("missing-code-system", set(json!({ "include": [{ "system": format!("{OWN}/CodeSystem/role") }] }))),
        ("missing-value-set", set(json!({ "include": [{ "valueSet": [format!("{OWN}/ValueSet/nurse")] }] }))),
        (SOUND, set(json!({ "include": [{ "system": "http://loinc.org", "concept": [{ "code": "1-8" }] }, { "valueSet": ["http://other.test/ValueSet/far"] }, { "system": format!("{OWN}/sid/wards") }] }))),
        ("missing-value-set", case(json!([{ "path": "Observation.method", "binding": { "strength": "example", "valueSet": format!("{OWN}/ValueSet/gone|1.0") } }]))),
        (SOUND, case(json!([{ "path": "Observation.method", "binding": { "strength": "required", "valueSet": "http://other.test/ValueSet/far" } }]))),
        ("unknown-key", set(json!({ "include": [{ "system": roles, "concept": [{ "code": "nurse", "dispaly": "Nurse" }] }] }))),
        ("unknown-key", json!({ "resourceType": "ValueSet", "url": "urn:CASE", "compsoe": { "include": [{ "system": roles }] } })),
        ("unknown-key", json!({ "resourceType": "CodeSystem", "url": "urn:CASE", "casesensitive": true })),
        ("unknown-key", json!({ "resourceType": "ImplementationGuide", "url": "urn:CASE", "globals": [{ "type": "Patient" }, { "type": "Group" }] })),
        ("unknown-key", parameter("expresion", json!("Patient.gender"))),
        ("unknown-key", case(json!([{ "path": "Patient.name", "slicing": { "discriminator": [{ "type": "value", "pth": "use" }], "rules": "open" } }]))),
        (SOUND, json!({ "$schema": "urn:schema", "resourceType": "CodeSystem", "url": "urn:CASE", "_name": { "extension": [{ "url": "urn:a", "valueCode": "b" }] }, "text": { "div": "<div/>" } })),
        ("unknown-resource-type", json!({ "resourceType": "Questionaire", "url": "urn:CASE" })),
        ("unknown-resource-type", json!({ "resourcetype": "CodeSystem", "url": "urn:CASE" })),
        ("unknown-resource-type", json!({ "url": "urn:CASE", "compose": { "include": [{ "system": roles }] } })),
        ("unknown-resource-type", json!({ "resourceType": "Profile", "differential": { "element": [{ "path": "Patient" }] } })),
        (SOUND, json!({ "resourceType": "PlanDefinition", "url": "urn:CASE" })),
        (SOUND, json!({ "resourceType": "QuestionnaireResponse", "item": [{ "linkId": "a" }] })),
        (SOUND, json!({ "name": "a file of another tool", "url": "urn:CASE" })),
        ("code-outside-binding", parameter("expression", json!("Patient.telecom.where(system = 'mail')"))),
        ("unknown-code", form(json!({ "linkId": "a", "type": "choice", "answerOption": [{ "valueCoding": role("docter") }] }))),
        ("unsatisfiable", when(json!({ "question": "smoke", "operator": "=", "answerBoolean": true }))),
        ("mismatched-types", when(json!({ "question": "smokes", "operator": "=", "answerString": "true" }))),
        ("code-outside-binding", when(json!({ "question": "role", "operator": "=", "answerCoding": role("doctor") }))),
        (SOUND, when(json!({ "question": "role", "operator": "=", "answerCoding": role("nurse") }))),
        (SOUND, when(json!({ "question": "role", "operator": "exists", "answerBoolean": true }))),
        ("column-type", column("value.ofType(Quantity).value", "integer")),
        ("column-type", column("effective.ofType(dateTime)", "date")),
        ("column-type", column("note.exists()", "string")),
        ("column-type", column("getResourceKey()", "integer")),
        ("column-type", view(json!({ "forEach": "component.code.coding", "column": [{ "name": "a", "path": "code", "type": "boolean" }] }))),
        ("code-outside-binding", column("identifier.where(use = 'main').value.first()", "string")),
        (SOUND, column("status", "string")),
        (SOUND, column("getResourceKey()", "id")),
        (SOUND, column("issued", "dateTime")),
        (SOUND, column("note.count()", "decimal")),
        (SOUND, column("value.ofType(Quantity).value * 2", "decimal")),
    ]);
}

#[test]
#[rustfmt::skip] // One case on each line.
fn each_release_has_its_own_spellings() {
    let labelled = json!([{ "path": "Observation.valueQuantity", "sliceName": "valueQuantity" }, { "path": "Observation.subject", "sliceName": "patient" }]);
    check_in(Release::Stu3, Vec::new(), vec![
        (SOUND, case(labelled)),
        ("slice-without-slicing", case(json!([{ "path": "Patient.name", "sliceName": "official" }]))),
        ("missing-value-set", case(json!([{ "path": "Observation.method", "binding": { "strength": "required", "valueSetReference": { "reference": format!("{OWN}/ValueSet/gone") } } }]))),
    ]);
    check_in(Release::R5, surroundings(), vec![
        ("code-outside-binding", case(json!([{ "path": "Procedure.reason", "binding": required("nurses"), "patternCodeableReference": { "concept": { "coding": [role("doctor")] } } }]))),
        (SOUND, json!({ "resourceType": "CodeSystem", "url": "urn:CASE", "copyrightLabel": "Ours" })),
    ]);
}

#[test]
fn a_misspelt_key_in_a_questionnaire_or_in_xml_is_found_at_its_line() {
    let xml = "<ValueSet xmlns='http://hl7.org/fhir'>\n<url value='urn:set'/>\n<titel value='A'/>\n</ValueSet>";
    let form = "{ \"resourceType\": \"Questionnaire\", \"url\": \"urn:form\",\n\"items\": [\n{ \"linkId\": \"a\" }] }";
    let summary = Project::new(&[("set.xml", xml), ("form.json", form)])
        .generate()
        .unwrap();
    let said = Vec::from_iter(summary.diagnostics().iter().map(ToString::to_string)).concat();
    crate::assert_mentions(
        &said,
        &[
            "set.xml:3:1",
            "did you mean `title`?",
            "form.json:2:1",
            "did you mean `item`?",
        ],
    );
}
