//! One value set gives one answer, whether it is a definition or supplied, and what is newer wins.

use std::path::Path;

use fhirforge::{Generator, Release, Sources};
use fhirforge_r4::rt::{TerminologyFiles, Validator};
use serde_json::{Value, json};

use crate::command_line::Folder;
use crate::inputs::{gzip, tar, zip};
use crate::issues;

const SYSTEM: &str = "https://clinic.test/CodeSystem/rooms";
const SET: &str = "https://clinic.test/ValueSet/rooms";

pub fn loaded_validator(definitions: &Path) -> Validator<'static> {
    let sources = Sources::new().release(Release::R4).registries([]);
    Generator::new()
        .load(&sources.definitions(definitions))
        .unwrap()
        .validator()
}

/// `concepts` are codes, each perhaps followed by `<` and its parent, or by `!` if it is retired.
fn system(version: &str, concepts: &str) -> Value {
    let concept = |text: &str| match text.split_once(['<', '!']) {
        Some((code, "")) => {
            json!({ "code": code, "property": [{ "code": "status", "valueCode": "retired" }] })
        }
        Some((code, parent)) => {
            json!({ "code": code, "property": [{ "code": "parent", "valueCode": parent }] })
        }
        None => json!({ "code": text }),
    };
    let concepts = Vec::from_iter(concepts.split(' ').map(concept));
    json!({ "resourceType": "CodeSystem", "url": SYSTEM, "version": version, "content": "complete", "caseSensitive": true, "concept": concepts })
}

fn set(url: &str, version: &str, compose: Value) -> Value {
    json!({ "resourceType": "ValueSet", "url": url, "version": version, "compose": compose })
}

fn listing(codes: &str) -> Value {
    let concepts = Vec::from_iter(codes.split(' ').map(|code| json!({ "code": code })));
    json!({ "include": [{ "system": SYSTEM, "concept": concepts }] })
}

fn write_all(folder: &Folder, resources: &[Value]) {
    for (place, resource) in resources.iter().enumerate() {
        folder.write(&format!("{place}.json"), resource.to_string());
    }
}

/// Those of `codes` that meet a required binding, and with a question mark those that may. A code may be followed by
/// `@` and a version.
fn accepted(binding: &str, definitions: &[Value], supplied: &[Value], codes: &str) -> String {
    let profile = json!({
        "resourceType": "StructureDefinition", "url": "urn:profile", "name": "Room", "kind": "resource", "type": "Basic",
        "derivation": "constraint", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Basic",
        "differential": { "element": [{ "path": "Basic.code", "binding": { "strength": "required", "valueSet": binding } }] },
    });
    let own = Folder::with(&[("profile.json", &profile.to_string())]);
    write_all(&own, definitions);
    let mut validator = loaded_validator(own.path()).with_profile("Room").unwrap();
    let mut files = TerminologyFiles::new();
    if !supplied.is_empty() {
        let folder = Folder::with(&[]);
        write_all(&folder, supplied);
        files.load(folder.path()).unwrap();
        validator = validator.with_shared_terminology(std::sync::Arc::new(files));
    }
    let shown = codes.split(' ').filter_map(|text| {
        let coding = match text.split_once('@') {
            Some((code, version)) => json!({ "system": SYSTEM, "version": version, "code": code }),
            None => json!({ "system": SYSTEM, "code": text }),
        };
        let outcome = validator.validate_text(
            json!({ "resourceType": "Basic", "code": { "coding": [coding] } }).to_string(),
        );
        let mark = if outcome.is_fully_checked() { "" } else { "?" };
        outcome.is_valid().then(|| format!("{text}{mark}"))
    });
    Vec::from_iter(shown).join(" ")
}

/// The same must be accepted whichever of the value set and its systems are definitions, and whichever are supplied.
fn assert_each_way(systems: &[Value], compose: Value, codes: &str, expected: &str) {
    let set = [set(SET, "1", compose)];
    let all = [systems, &set].concat();
    for (way, definitions, supplied) in [
        ("as definitions", &all[..], &[][..]),
        ("as supplied", &[], &all),
        ("with supplied systems", &set, systems),
        ("with a supplied value set", systems, &set),
    ] {
        let accepted = accepted(SET, definitions, supplied, codes);
        assert_eq!(accepted, expected, "{} {way}", set[0]);
    }
}

#[test]
fn a_value_set_gives_one_answer_wherever_it_and_its_systems_come_from() {
    const CODES: &str = "a b c d b@1.0 b@2.0 c@1.0";
    let systems = [system("1.0", "a b<a c!"), system("2.0", "a! b d<a")];
    let of_version = |version: &str| json!({ "system": SYSTEM, "version": version });
    let below_a = json!({ "system": SYSTEM, "filter": [{ "property": "concept", "op": "descendent-of", "value": "a" }] });
    let b_of_the_first =
        json!({ "system": SYSTEM, "version": "1.0", "concept": [{ "code": "b" }] });
    for (compose, expected) in [
        (
            json!({ "include": [{ "system": SYSTEM }] }),
            "a b d b@1.0 b@2.0 c@1.0",
        ),
        (
            json!({ "include": [of_version("1.x")] }),
            "a b c b@1.0 c@1.0",
        ),
        (
            json!({ "include": [of_version("1.0")], "inactive": false }),
            "a b b@1.0",
        ),
        (json!({ "include": [below_a] }), "d b@1.0"),
        (
            json!({ "include": [{ "system": SYSTEM }], "exclude": [below_a] }),
            "a b b@2.0 c@1.0",
        ),
        (
            json!({ "include": [of_version("2.0")], "exclude": [of_version("1.0")] }),
            "d",
        ),
        (
            json!({ "include": [of_version("1.0"), of_version("2.0")], "exclude": [b_of_the_first] }),
            "a b c d b@2.0 c@1.0",
        ),
        (
            json!({ "include": [{ "system": SYSTEM, "valueSet": ["urn:missing"] }] }),
            "a? b? d? b@1.0? b@2.0? c@1.0?",
        ),
    ] {
        assert_each_way(&systems, compose, CODES, expected);
    }
}

#[test]
fn so_does_one_on_a_system_that_is_not_listed_in_full() {
    let changed = |mut system: Value, member: &str, value: Value| {
        system[member] = value;
        system
    };
    let whole = json!({ "include": [{ "system": SYSTEM }] });
    let filter = json!([{ "property": "concept", "op": "is-a", "value": "a" }]);
    let from_a = json!({ "include": [{ "system": SYSTEM, "filter": filter }] });
    let compositional = changed(system("1.0", "a b<a c"), "compositional", json!(true));
    assert_each_way(&[compositional], from_a, "a b c d", "a b d?");

    let fragment = changed(system("2.0", "a b"), "content", json!("fragment"));
    let versions = [system("1.0", "a"), fragment.clone()];
    assert_each_way(&versions, listing("a b"), "b@1.0 b@2.0", "b@2.0");
    assert_each_way(
        &[fragment, system("3.0", "a")],
        whole,
        "b@2.0 b@3.0",
        "b@2.0",
    );
}

#[test]
fn a_code_has_its_status_in_the_version_that_is_named_or_else_in_the_latest_that_has_it() {
    let mut active = listing("a b c");
    active["inactive"] = json!(false);
    let versions = [system("1.0", "a b! c"), system("2.0", "a c!")];
    assert_each_way(&versions, active.clone(), "a b c c@1.0 c@2.0", "a c@1.0");
    let fragments = versions.map(|mut system| {
        system["content"] = json!("fragment");
        system
    });
    assert_each_way(&fragments, active, "c c@1.0 c@2.0", "c@1.0");
}

#[test]
fn a_supplied_value_set_may_import_one_that_is_compiled_or_loaded() {
    let import = |url: &str| json!({ "include": [{ "valueSet": [url] }] });
    let inner = [
        system("1", "a b"),
        set("urn:inner", "1", listing("a")),
        set("urn:inner", "2", listing("b")),
    ];
    for (canonical, expected) in [("urn:inner", "b"), ("urn:inner|1", "a")] {
        assert_eq!(
            accepted(SET, &inner, &[set(SET, "1", import(canonical))], "a b"),
            expected
        );
    }

    let genders = set(
        SET,
        "1",
        import("http://hl7.org/fhir/ValueSet/administrative-gender|4.0.1"),
    );
    let folder = Folder::with(&[("set.json", &genders.to_string())]);
    let mut files = TerminologyFiles::new();
    files.load(folder.path()).unwrap();
    for (code, is_valid) in [("other", true), ("unsure", false)] {
        let form = json!({ "resourceType": "Questionnaire", "id": "q", "status": "active", "item": [{ "linkId": "a", "type": "choice", "answerValueSet": SET }] });
        let answer = json!({ "valueCoding": { "system": "http://hl7.org/fhir/administrative-gender", "code": code } });
        let response = json!({ "resourceType": "QuestionnaireResponse", "contained": [form], "questionnaire": "#q", "status": "completed", "item": [{ "linkId": "a", "answer": [answer] }] });
        let outcome = fhirforge_r4::validator()
            .with_terminology(&files)
            .validate_text(response.to_string());
        assert!(
            outcome.is_fully_checked() && outcome.is_valid() == is_valid,
            "{outcome}"
        );
    }
}

#[test]
fn an_excluded_code_is_refused_even_if_its_system_is_not_at_hand() {
    let compose = json!({ "include": [{ "system": SYSTEM }], "exclude": listing("a")["include"] });
    let set = [set(SET, "1", compose)];
    assert_eq!(
        [
            accepted(SET, &set, &[], "a b"),
            accepted(SET, &[], &set, "a b")
        ],
        ["b?", "b?"]
    );
}

#[test]
fn an_expansion_in_pages_is_whole_once_all_are_there() {
    let page = |offset: usize, code: &str| {
        let expansion = json!({ "total": 2, "offset": offset, "contains": [{ "system": SYSTEM, "code": code }] });
        json!({ "resourceType": "ValueSet", "url": SET, "expansion": expansion })
    };
    let all = [system("1", "a b c"), page(1, "b"), page(0, "a")];
    for (count, expected) in [(2, "a? b c?"), (3, "a b")] {
        assert_eq!(accepted(SET, &all[..count], &[], "a b c"), expected);
        assert_eq!(accepted(SET, &[], &all[..count], "a b c"), expected);
    }
}

#[test]
fn a_supplied_definition_wins_if_it_is_newer_or_is_the_one_that_is_named() {
    let whole = [
        system("2", "a b"),
        set(SET, "2", json!({ "include": [{ "system": SYSTEM }] })),
    ];
    assert_eq!(
        accepted(SET, &whole, &[system("3", "b c")], "a b c a@2"),
        "b c a@2"
    );
    assert_eq!(
        accepted(SET, &whole, &[system("1", "b c")], "a b c c@1"),
        "a b c@1"
    );

    let listed = [system("1", "a b"), set(SET, "2", listing("a"))];
    let with_supplied = |binding: &str, version| {
        accepted(binding, &listed, &[set(SET, version, listing("b"))], "a b")
    };
    assert_eq!(
        [with_supplied(SET, "3"), with_supplied(SET, "1")],
        ["b", "a"]
    );
    assert_eq!(with_supplied(&format!("{SET}|2"), "3"), "a");
    assert_eq!(with_supplied(&format!("{SET}|1"), "1"), "b");
}

#[test]
fn a_supplement_adds_properties_and_displays() {
    let concept = json!({ "code": "a", "designation": [{ "language": "de", "value": "Saal" }], "property": [{ "code": "floor", "valueInteger": 1 }] });
    let supplement = json!({ "resourceType": "CodeSystem", "url": "urn:more", "content": "supplement", "supplements": SYSTEM, "concept": [concept] });
    let filter = json!([{ "property": "floor", "op": "=", "value": "1" }]);
    let mut base = system("1", "a b");
    (base["language"], base["concept"][0]["display"]) = (json!("en"), json!("Hall"));
    let all = [
        base,
        supplement,
        set(
            SET,
            "1",
            json!({ "include": [{ "system": SYSTEM, "filter": filter }] }),
        ),
    ];
    assert_eq!(
        [
            accepted(SET, &all, &[], "a b"),
            accepted(SET, &[], &all, "a b")
        ],
        ["a", "a"]
    );

    let folder = Folder::with(&[]);
    write_all(&folder, &all);
    let mut files = TerminologyFiles::new();
    files.load(folder.path()).unwrap();
    for (system, display, language, expected) in [
        (SYSTEM, "Saal", "de-CH", ""),
        (SYSTEM, "Hall", "fr", ""),
        (SYSTEM, "Hall", "de", "is 'Saal', not 'Hall'"),
        (SYSTEM, "Saal", "en", "is 'Hall', not 'Saal'"),
        ("urn:more", "Saal", "de", "is a supplement"),
    ] {
        let basic = json!({ "resourceType": "Basic", "code": { "coding": [{ "system": system, "code": "a", "display": display }] } });
        let bundle = json!({ "resourceType": "Bundle", "language": language, "type": "collection", "entry": [{ "fullUrl": "urn:oid:1.2", "resource": basic }] });
        let said = issues(
            &fhirforge_r4::validator()
                .with_terminology(&files)
                .validate_text(bundle.to_string()),
        )
        .join("\n");
        assert!(
            said.contains(expected) && said.is_empty() == expected.is_empty(),
            "{display} {language}: {said}"
        );
    }
}

#[test]
fn terminology_is_read_however_it_is_packed() {
    let lines = format!(
        "{}\r\n{}\r\n",
        set(SET, "1", listing("a")),
        system("1", "a")
    );
    let lines = lines.as_bytes();
    let basic = json!({ "resourceType": "Basic", "code": { "coding": [{ "system": SYSTEM, "code": "b" }] } });
    for (name, content) in [
        ("all.ndjson", lines.to_vec()),
        ("all.ndjson.gz", gzip(lines)),
        ("part-00000", gzip(lines)),
        ("all.tgz", gzip(&tar(&[("package/all.ndjson", lines)]))),
        ("all.zip", zip(&[("dated/all.ndjson.gz", &gzip(lines))])),
    ] {
        let folder = Folder::with(&[
            ("a.json", &basic.to_string()),
            ("tx/notes.html", "<p>ValueSet"),
        ]);
        folder.write(&format!("tx/{name}"), &content);
        for path in ["tx".to_owned(), format!("tx/{name}")] {
            let (code, output, errors) =
                folder.run(&format!("validate --terminology {path} a.json"));
            assert!(
                code == 1 && output.contains("is not a code of"),
                "{path}: {output}{errors}"
            );
        }
        folder.write(&format!("tx/{name}"), &content[..content.len() - 6]);
        let (code, _, errors) = folder.run("validate --terminology tx a.json");
        assert!(code == 2 && errors.contains(name), "{name}: {errors}");
    }
}

#[test]
fn a_retired_code_is_a_warning_even_where_it_names_no_system() {
    let element = json!({ "path": "Patient.address.state", "binding": { "strength": "required", "valueSet": SET } });
    let profile = json!({
        "resourceType": "StructureDefinition", "url": "urn:profile", "name": "Room", "kind": "resource", "type": "Patient",
        "derivation": "constraint", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Patient",
        "differential": { "element": [element] },
    });
    let terminology = [system("1", "a b!"), set(SET, "1", listing("a b"))];
    let (own, supplied) = (
        Folder::with(&[("profile.json", &profile.to_string())]),
        Folder::with(&[]),
    );
    write_all(&supplied, &terminology);
    let mut files = TerminologyFiles::new();
    files.load(supplied.path()).unwrap();
    let as_supplied = loaded_validator(own.path()).with_terminology(&files);
    write_all(&own, &terminology);
    for validator in [as_supplied, loaded_validator(own.path())] {
        let patient =
            json!({ "resourceType": "Patient", "address": [{ "state": "a" }, { "state": "b" }] });
        let outcome = validator
            .with_profile("Room")
            .unwrap()
            .validate_text(patient.to_string());
        assert_eq!(
            issues(&outcome),
            [format!(
                "warning[code] Patient.address[1].state: the code 'b' of {SYSTEM} is retired"
            )]
        );
    }
}

#[test]
fn a_wrong_check_digit_is_a_warning_without_any_release() {
    for (system, code, is_wrong) in [
        ("http://loinc.org", "8867-4", false),
        ("http://loinc.org", "8876-4", true),
        ("http://snomed.info/sct", "22298006", false),
        ("http://snomed.info/sct", "22289006", true),
    ] {
        let basic = json!({ "resourceType": "Basic", "code": { "coding": [{ "system": system, "code": code }] } });
        let outcome = fhirforge_r4::validator().validate_text(basic.to_string());
        assert!(outcome.is_valid() && !outcome.is_fully_checked());
        assert_eq!(
            outcome.to_string().contains("has a wrong check digit"),
            is_wrong,
            "{code}"
        );
    }
}

#[test]
fn a_remembered_verdict_ends_with_the_terminology_that_gave_it() {
    let coding = json!({ "system": SYSTEM, "code": "a" });
    let resource = json!({ "resourceType": "Basic", "code": { "coding": [coding] } }).to_string();
    let verdict = |files: &TerminologyFiles| {
        let validator = fhirforge_r4::validator().with_terminology(files);
        let outcome = validator.validate_text(&resource);
        (outcome.is_valid(), issues(&outcome).len())
    };
    let load = |files: &mut TerminologyFiles, version, concepts| {
        let folder = Folder::with(&[]);
        write_all(&folder, &[system(version, concepts)]);
        files.load(folder.path()).unwrap();
    };
    let [mut files, mut others] = [TerminologyFiles::new(), TerminologyFiles::new()];
    load(&mut files, "1", "b");
    load(&mut others, "1", "a");
    assert_eq!(
        [&files, &others, &files].map(verdict),
        [(false, 1), (true, 0), (false, 1)]
    );
    load(&mut files, "2", "a b");
    assert_eq!(verdict(&files), (true, 0));
}
