//! What must stay true of the source and of the errata.

use fhirforge::{Release, harness};

use crate::{GENERATOR, repository, tree};

#[test]
fn no_stage_imports_a_later_one() {
    let stages = [
        "source",
        "definition",
        "snapshot",
        "lower",
        "load",
        "emit",
        "output",
        "review",
        "generator",
        "cli",
    ];
    for (index, stage) in stages[..8].iter().enumerate() {
        let files = tree(&repository().join("codegen/src").join(stage));
        assert!(!files.is_empty(), "{stage}");
        for (path, text) in files {
            let text = String::from_utf8(text).unwrap();
            let later = stages[index + 1..]
                .iter()
                .find(|later| text.contains(&format!("crate::{later}")));
            assert_eq!(later, None, "{stage}/{}", path.display());
        }
    }
}

#[test]
fn emit_knows_nothing_of_load() {
    for (path, text) in tree(&repository().join("codegen/src/emit")) {
        assert!(
            !String::from_utf8(text).unwrap().contains("crate::load"),
            "{}",
            path.display()
        );
    }
}

#[test]
fn no_job_of_lower_imports_a_later_one() {
    let jobs = [
        "names",
        "regex_example",
        "terminology",
        "schema",
        "fhirpath",
        "link",
        "rules",
        "api",
        "items",
        "lint",
        "select",
    ];
    for (path, text) in tree(&repository().join("codegen/src/lower")) {
        let home = path.with_extension("");
        let Some(index) = jobs.iter().position(|job| home.starts_with(job)) else {
            continue;
        };
        let text = String::from_utf8(text).unwrap();
        let is_top = path.components().count() == 1 || path.ends_with("mod.rs");
        let imports = |job: &&&str| {
            text.contains(&format!("lower::{job}"))
                || is_top && text.contains(&format!("super::{job}"))
        };
        assert_eq!(
            jobs[index + 1..].iter().find(imports),
            None,
            "{}",
            path.display()
        );
    }
}

#[test]
fn every_erratum_still_applies() {
    for release in Release::ALL {
        assert_eq!(
            harness::unused_errata(&GENERATOR, *release, None).unwrap(),
            [""; 0],
            "{release}"
        );
    }
}

#[test]
fn lower_reads_no_raw_document() {
    let raw = ["Doc,", "Doc}", "Doc;", "Doc::", "&Doc", ".doc(", ".doc."];
    for (path, text) in tree(&repository().join("codegen/src/lower")) {
        let text = String::from_utf8(text).unwrap();
        let code = text.split("#[cfg(test)]").next().unwrap();
        assert_eq!(
            raw.iter().find(|word| code.contains(**word)),
            None,
            "{}",
            path.display()
        );
    }
}

/// A package holds no file from outside its folder, so each crate has copies.
#[test]
fn each_published_crate_has_the_licence_texts() {
    let parts = fhirforge_runtime::source::PARTS.map(|(part, _)| format!("runtime/{part}"));
    for folder in parts
        .iter()
        .map(String::as_str)
        .chain(["codegen", "python", "runtime", "service"])
    {
        for name in ["LICENSE-APACHE", "LICENSE-MIT"] {
            let [original, copy] = ["", folder]
                .map(|folder| std::fs::read(repository().join(folder).join(name)).unwrap());
            assert!(original == copy, "{folder}/{name}");
        }
    }
}

#[test]
fn every_function_of_fhirpath_has_a_test() {
    let read = |path: &str| std::fs::read_to_string(repository().join(path)).unwrap();
    let table = read("codegen/src/lower/fhirpath/table.rs");
    let tests = read("tests/definitions/functions.txt");
    let rows = table.split("Function::new(\"").skip(1);
    let names = Vec::from_iter(rows.filter_map(|row| row.split('"').next()));
    assert!(names.len() > 80);
    for name in names.into_iter().filter(|name| *name != "[]") {
        let is_called = [".", " ", "\n"]
            .iter()
            .any(|before| tests.contains(&format!("{before}{name}(")));
        assert!(
            is_called,
            "add a row for {name} to tests/definitions/functions.txt"
        );
    }
}
