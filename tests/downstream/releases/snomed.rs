//! Editions, extensions and reference sets of SNOMED CT.

use fhirforge_r4::rt::{Terminology, TerminologyFiles};
use serde_json::json;

use super::edition::{Edition, IS_A, SNOMED_CT, Table};
use super::{loaded, members, said_of};
use crate::command_line::Folder;
use crate::issues;

const FINDING: &str = "404684003";
const INFARCTION: &str = "22298006";
const SEPSIS: &str = "91302008";
const INACTIVE: &str = "155304006";
const OF_THE_EXTENSION: &str = "428191000124101";
const REFERENCE_SET: &str = "723264001";
const US_MODULE: &str = "731000124108";

/// The extension adds a concept, and takes sepsis out of the findings and out of the reference set.
fn edition_and_extension() -> [Edition; 2] {
    let mut edition = Edition::international();
    edition.concept(FINDING, &["138875005"]);
    edition.concept(REFERENCE_SET, &["138875005"]);
    edition.concept(INFARCTION, &[FINDING]);
    edition.concept(SEPSIS, &["138875005"]);
    edition.row(Table::Concepts, INACTIVE, false, "1");
    edition.add(
        Table::Descriptions,
        true,
        &format!("{INFARCTION}|en|2|Heart attack|1"),
    );
    edition.add(
        Table::Descriptions,
        false,
        &format!("{INFARCTION}|en|2|Former name|1"),
    );
    edition.add(
        Table::Members,
        true,
        &format!("{REFERENCE_SET}|{INFARCTION}"),
    );
    let link = format!("{SEPSIS}|{FINDING}|0|{IS_A}|1|1");
    let link_id = edition.add(Table::Relationships, true, &link);
    let member = format!("{REFERENCE_SET}|{SEPSIS}");
    let member_id = edition.add(Table::Members, true, &member);

    let mut extension = Edition::new(US_MODULE, "20250901", 900_000);
    extension.concept(OF_THE_EXTENSION, &[INFARCTION]);
    extension.add(
        Table::Descriptions,
        true,
        &format!("{INFARCTION}|es|2|Infarto|1"),
    );
    extension.row(Table::Relationships, &link_id, false, &link);
    extension.row(Table::Members, &member_id, false, &member);
    [edition, extension]
}

fn with(editions: &[&Edition]) -> TerminologyFiles {
    let folder = Folder::with(&[(
        "Full/Terminology/sct2_Concept_Full_INT_20250801.txt",
        "not read",
    )]);
    for (place, edition) in editions.iter().enumerate() {
        edition.write(&folder, &place.to_string());
    }
    loaded(&folder)
}

fn implicit(files: &TerminologyFiles, query: &str) -> String {
    let codes = [INFARCTION, SEPSIS, INACTIVE, OF_THE_EXTENSION];
    members(
        files,
        &format!("{SNOMED_CT}?fhir_vs{query}"),
        SNOMED_CT,
        &codes,
    )
}

#[test]
fn the_latest_row_of_an_edition_and_its_extensions_counts() {
    let [edition, extension] = edition_and_extension();
    let findings = format!("=isa/{FINDING}");
    let in_the_set = format!("=refset/{REFERENCE_SET}");

    let alone = with(&[&edition]);
    assert_eq!(
        implicit(&alone, ""),
        format!("{INFARCTION} {SEPSIS} {INACTIVE} {OF_THE_EXTENSION}?")
    );
    assert_eq!(
        implicit(&alone, &findings),
        format!("{INFARCTION} {SEPSIS} {OF_THE_EXTENSION}?")
    );
    assert_eq!(
        implicit(&alone, &in_the_set),
        format!("{INFARCTION} {SEPSIS} {OF_THE_EXTENSION}?")
    );

    let mut one_by_one = TerminologyFiles::new().with_cache(None);
    let folder = Folder::with(&[]);
    for (name, part) in [("edition", &edition), ("extension", &extension)] {
        part.write(&folder, name);
        one_by_one.load(folder.path().join(name)).unwrap();
    }
    for both in [with(&[&extension, &edition]), one_by_one] {
        assert_eq!(
            implicit(&both, &findings),
            format!("{INFARCTION} {OF_THE_EXTENSION}")
        );
        assert_eq!(implicit(&both, &in_the_set), INFARCTION);
        let below = format!("=ecl/%3C%20{FINDING} |finding| MINUS {INFARCTION}");
        assert_eq!(implicit(&both, &below), OF_THE_EXTENSION);
    }

    let only_the_extension = with(&[&extension]);
    assert_eq!(
        implicit(&only_the_extension, &findings),
        format!("{INFARCTION}? {SEPSIS}? {INACTIVE}? {OF_THE_EXTENSION}?")
    );
}

#[test]
fn a_code_that_is_not_at_hand_is_refused_only_if_no_other_edition_may_have_it() {
    let [edition, extension] = edition_and_extension();
    let (alone, both) = (with(&[&edition]), with(&[&edition, &extension]));
    let us = format!("{SNOMED_CT}/{US_MODULE}");
    let later = format!("{us}/version/20260301");
    for (files, code, version, expected) in [
        (&alone, "73211009", None, Some(false)),
        (&alone, "73211009", Some(&us), None),
        (&alone, "73211008", Some(&us), Some(false)),
        (&alone, "sepsis", None, Some(false)),
        (&alone, SEPSIS, Some(&later), Some(true)),
        (&alone, "22298006:363698007=80891009", None, None),
        (&both, "428041000124106", None, None),
        (&both, "428041000124106", Some(&us), Some(false)),
        (&both, "428041000124106", Some(&later), None),
    ] {
        let version = version.map(String::as_str);
        assert_eq!(
            files.defines(SNOMED_CT, version, code),
            expected,
            "{code} {version:?}"
        );
    }
}

#[test]
fn displays_statuses_and_doubts_are_reported() {
    let [edition, extension] = edition_and_extension();
    let files = with(&[&edition, &extension]);
    for (code, display, language, expected) in [
        (INFARCTION, "heart  attack", "en-GB", ""),
        (INFARCTION, "Infarto", "es", ""),
        (INFARCTION, "Heart attack", "fr", ""),
        (INFARCTION, "Heart attack", "es", "is 'Infarto', not"),
        (
            INFARCTION,
            "Former name",
            "en",
            "is 'Concept 22298006', not",
        ),
        (
            INACTIVE,
            "Any",
            "en",
            "warning[code] Basic.code.coding[0]: the code '155304006'",
        ),
        (
            "428041000124106",
            "Any",
            "en",
            "since a code is from an extension",
        ),
        ("73211009", "Any", "en", "error[code]"),
    ] {
        let coding = json!({ "system": SNOMED_CT, "code": code, "display": display });
        let said = said_of(&files, coding, language);
        assert!(
            said.contains(expected) && said.is_empty() == expected.is_empty(),
            "{display}: {said}"
        );
    }
}

#[test]
fn a_release_decides_what_a_compiled_value_set_could_not() {
    let folder = Folder::with(&[]);
    let set = |url: &str, constraint: &str| {
        let filter = json!([{ "property": "constraint", "op": "=", "value": constraint }]);
        let compose =
            json!({ "inactive": false, "include": [{ "system": SNOMED_CT, "filter": filter }] });
        json!({ "resourceType": "ValueSet", "url": url, "compose": compose })
    };
    let bound = |path: &str, url: &str| json!({ "path": path, "binding": { "strength": "required", "valueSet": url } });
    let profile = json!({
        "resourceType": "StructureDefinition", "url": "urn:profile", "name": "Finding", "kind": "resource",
        "type": "Observation", "derivation": "constraint", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Observation",
        "differential": { "element": [bound("Observation.code", "urn:plain"), bound("Observation.method", "urn:dotted")] },
    });
    let definitions = [
        profile,
        set("urn:plain", &format!("<<{FINDING} OR {INACTIVE}")),
        set("urn:dotted", "* . 363698007"),
    ];
    for (place, definition) in definitions.iter().enumerate() {
        folder.write(&format!("{place}.json"), definition.to_string());
    }
    let files = with(&[&edition_and_extension()[0]]);
    let validator = crate::supplied::loaded_validator(folder.path())
        .with_profile("Finding")
        .unwrap();
    let validator = validator.with_terminology(&files);
    for (element, code, expected) in [
        ("code", SEPSIS, ""),
        ("code", REFERENCE_SET, "error[binding]"),
        ("code", INACTIVE, "error[binding]"),
        (
            "method",
            SEPSIS,
            "not checked against urn:dotted, since `.` in a constraint is not understood",
        ),
    ] {
        let concept = |code| json!({ "coding": [{ "system": SNOMED_CT, "code": code }] });
        let mut observation =
            json!({ "resourceType": "Observation", "status": "final", "code": concept(SEPSIS) });
        observation[element] = concept(code);
        let said = issues(&validator.validate_text(observation.to_string())).join("\n");
        assert!(
            said.contains(expected) && said.is_empty() == expected.is_empty(),
            "{code}: {said}"
        );
    }
}
