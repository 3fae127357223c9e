//! Which files a command reads, and what it says of the others.

use std::io::{Cursor, Write};

use serde_json::json;

use crate::command_line::Folder;

pub const VALID: &str = r#"{"resourceType":"Patient","gender":"other"}"#;
const INVALID: &str = r#"{"resourceType":"Patient","gender":"unsure"}"#;
const INVALID_XML: &str =
    r#"<Patient xmlns="http://hl7.org/fhir"><gender value="unsure"/></Patient>"#;

type Files<'f> = &'f [(&'f str, &'f [u8])];

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(files: Files) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn tar(files: Files) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, *bytes).unwrap();
    }
    builder.into_inner().unwrap()
}

#[test]
fn data_is_known_by_its_content_whatever_it_is_packed_in() {
    let inner: Files = &[("a", INVALID.as_bytes())];
    let large = format!("{VALID}\n").repeat(10_000) + INVALID;
    for (place, content) in [
        ("d/file:", INVALID.as_bytes().to_vec()),
        ("d/file:", INVALID_XML.as_bytes().to_vec()),
        ("d/file:", gzip(INVALID.as_bytes())),
        ("d/file/a:", zip(inner)),
        ("d/file/a:", gzip(&zip(inner))),
        ("d/file/a:", tar(inner)),
        ("d/file/a:10001:", tar(&[("a", large.as_bytes())])),
        ("d/file/b/a:", gzip(&tar(&[("b", &zip(inner))]))),
    ] {
        let folder = Folder::with(&[("d/valid.json", VALID)]);
        folder.write("d/file", content);
        let (code, output, _) = folder.run("validate --quiet d");
        assert!(code == 1 && output.starts_with(place), "{place} {output}");
    }
}

#[test]
fn each_file_that_is_passed_over_is_named() {
    let manifest = json!({ "transactionTime": "2020", "output": [] }).to_string();
    let log =
        json!({ "exportId": "a", "eventId": "b", "eventDetail": { "resourceType": "Patient" } })
            .to_string();
    let beside_data = [
        ("d/manifest.json", &*manifest),
        ("d/log.ndjson", &log),
        ("d/_SUCCESS", ""),
        ("d/.crc", "a"),
    ];
    let folder = Folder::with(&beside_data);
    folder.write("d/valid.json", VALID);
    let (code, _, remarks) = folder.run("validate --deny incomplete d");
    assert!(
        code == 0 && beside_data.iter().all(|(name, _)| remarks.contains(name)),
        "{remarks}"
    );

    folder.write("d/more.zip", zip(&[("notes.txt", b"a")]));
    let (code, output, remarks) = folder.run("validate --quiet d");
    assert!(
        code == 0
            && output.contains("1 file passed over")
            && remarks.contains("d/more.zip/notes.txt"),
        "{output}"
    );
    assert_eq!(folder.run("validate --deny incomplete d").0, 1);

    folder.write("d/more.zst", b"\x28\xb5\x2f\xfd");
    assert_eq!(folder.run("validate d").0, 2);
}

#[test]
fn no_resource_at_all_is_a_failure() {
    let folder = Folder::with(&[
        ("valid.json", VALID),
        ("empty.json", "\n"),
        ("list.json", "[]"),
        ("d/notes.txt", "a"),
    ]);
    for (inputs, expected) in [
        ("empty.json", 2),
        ("list.json", 2),
        ("d", 2),
        ("valid.json d", 2),
        ("valid.json empty.json", 0),
    ] {
        for command in ["validate", "audit", "search Patient"] {
            assert_eq!(
                folder.run(&format!("{command} {inputs}")).0,
                expected,
                "{command} {inputs}"
            );
        }
    }
}

#[test]
fn search_looks_inside_bundles_unless_it_is_for_bundles() {
    let bundle = |resource: &str| {
        format!(
            r#"{{"resourceType":"Bundle","type":"collection","entry":[{{"resource":{resource}}}]}}"#
        )
    };
    let outer = bundle(&bundle(VALID));
    let folder = Folder::with(&[("a.json", &outer)]);
    assert_eq!(
        folder.run("search Patient?gender=other a.json").1,
        format!("{VALID}\n")
    );
    assert_eq!(folder.run("search Patient?gender=male a.json").1, "");
    assert_eq!(
        folder.run("search Bundle?type=collection a.json").1,
        format!("{outer}\n")
    );
}

#[test]
fn policy_and_baselines_see_the_issues_past_the_limit() {
    let name = json!({ "use": "unsure" });
    let tag = json!({ "system": "http://terminology.hl7.org/CodeSystem/v3-MaritalStatus", "code": "M", "display": "Single" });
    let unknown = json!({ "url": "urn:a", "valueCode": "a" });
    let errors = json!({ "resourceType": "Patient", "gender": "other", "name": [name, name, name], "birthDate": "a" });
    let lesser = json!({ "resourceType": "Patient", "gender": "other", "extension": [unknown, unknown, unknown], "maritalStatus": { "coding": [tag] } });
    let folder = Folder::with(&[
        ("errors.json", &errors.to_string()),
        ("lesser.json", &lesser.to_string()),
    ]);
    let run = |flags: &str| folder.run(&format!("validate --max-issues 1 {flags}"));

    assert_eq!(
        [run("lesser.json").0, run("--deny display lesser.json").0],
        [0, 1]
    );
    let (code, output, _) = run("--allow binding errors.json");
    assert!(
        code == 1 && output.contains("birthDate") && !output.contains("error[limit]"),
        "{output}"
    );
    assert!(
        run("--allow format errors.json")
            .1
            .contains("2 more errors are not shown")
    );
    assert_eq!(
        [
            run("--write-baseline b.toml errors.json").0,
            run("--baseline b.toml errors.json").0
        ],
        [0, 0]
    );
}
