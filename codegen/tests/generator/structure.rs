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
        "emit",
        "output",
        "review",
        "generator",
        "cli",
    ];
    for (index, stage) in stages[..7].iter().enumerate() {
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
fn no_job_of_lower_imports_a_later_one() {
    let jobs = [
        "names",
        "regex",
        "terminology",
        "schema",
        "fhirpath",
        "link",
        "rules",
        "api",
        "items",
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
