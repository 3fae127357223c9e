//! SNOMED CT, LOINC and RxNorm as their publishers lay them out, with made-up content.

mod edition;
mod loinc;
mod random_graphs;
mod snomed;

use std::fs;

use fhirforge_r4::rt::{Terminology, TerminologyFiles};
use fhirforge_r4::validator;
use serde_json::{Value, json};

use crate::command_line::Folder;
use crate::inputs::{gzip, tar, zip};
use crate::{Checked, issues};
use edition::{Edition, SNOMED_CT};

const RXNORM: &str = "http://www.nlm.nih.gov/research/umls/rxnorm";

fn loaded(folder: &Folder) -> TerminologyFiles {
    let mut files = TerminologyFiles::new().with_cache(None);
    files.load(folder.path()).unwrap();
    files
}

/// What is said of a Coding, in a resource with this language.
fn said_of(files: &TerminologyFiles, coding: Value, language: &str) -> String {
    let basic =
        json!({ "resourceType": "Basic", "language": language, "code": { "coding": [coding] } });
    issues(
        &validator()
            .with_terminology(files)
            .validate_text(basic.to_string()),
    )
    .join("\n")
}

/// A ValueSet whose URL is `urn:` and then its one filter, which is a property, an operator and a value.
fn filtered(system: &str, filter: &str) -> String {
    let parts = Vec::from_iter(filter.splitn(3, ' '));
    let filters = json!([{ "property": parts[0], "op": parts[1], "value": parts[2] }]);
    let compose = json!({ "include": [{ "system": system, "filter": filters }] });
    json!({ "resourceType": "ValueSet", "url": format!("urn:{filter}"), "compose": compose })
        .to_string()
}

/// Those of the codes that a value set holds, and with a question mark those that it may.
fn members(files: &TerminologyFiles, url: &str, system: &str, codes: &[&str]) -> String {
    let shown = codes
        .iter()
        .filter_map(|code| match files.contains(url, Some(system), code) {
            Some(is_member) => is_member.then(|| code.to_string()),
            None => Some(format!("{code}?")),
        });
    Vec::from_iter(shown).join(" ")
}

#[test]
fn a_code_of_rxnorm_is_one_that_it_names_itself_or_has_retired() {
    let row = |code: &str, source: &str, kind: &str, text: &str| {
        format!("{code}|ENG||||||1|1|1||{source}|{kind}|1|{text}||N||\n")
    };
    let names = row("11", "MMSL", "BD", "Other")
        + &row("11", "RXNORM", "SCD", "A \"pill\"")
        + &row("12", "RXNORM", "IN", "Salt")
        + &row("13", "MMSL", "SCD", "Foreign");
    let folder = Folder::with(&[
        ("rrf/RXNCONSO.RRF", &names),
        ("rrf/RXNCUI.RRF", "14|A|B|1|11|\n"),
        (
            "sets.ndjson",
            &["TTY in SCD,SBD", "SAB = MMSL", "STY = Drug"]
                .map(|one| filtered(RXNORM, one))
                .join("\n"),
        ),
    ]);
    let files = loaded(&folder);
    let members = |url: &str| members(&files, url, RXNORM, &["11", "12", "13", "14"]);
    assert_eq!(members(&format!("{RXNORM}/vs")), "11 12 14");
    assert_eq!(
        [members("urn:TTY in SCD,SBD"), members("urn:SAB = MMSL")],
        ["11", "11"]
    );
    assert_eq!(members("urn:STY = Drug"), "11? 12? 14?");

    let said = |code, display| {
        said_of(
            &files,
            json!({ "system": RXNORM, "code": code, "display": display }),
            "en",
        )
    };
    assert_eq!(said("11", "other"), "");
    assert!(said("11", "Salt").contains("is 'A \"pill\"', not"));
    assert!(said("14", "Any").contains("is retired"));

    let subset = loaded(&Folder::with(&[("prescribe/rrf/RXNCONSO.RRF", &names)]));
    assert_eq!(
        ["12", "15"].map(|code| subset.defines(RXNORM, None, code)),
        [Some(true), None]
    );
}

#[test]
fn an_index_is_made_once_for_the_same_content_and_again_when_it_is_damaged() -> Checked {
    let folder = Folder::with(&[]);
    let mut edition = Edition::international();
    // It is large enough for its checksums to be noted.
    for number in 0..20_000 {
        edition.concept(&format!("9{number}000"), &["138875005"]);
    }
    edition.write(&folder, "release");
    let files = edition.files("SnomedCT_20250801");
    folder.write(
        "zipped/release.zip",
        zip(&Vec::from_iter(
            files.iter().map(|(name, text)| (&**name, text.as_bytes())),
        )),
    );
    let coding = json!({ "system": SNOMED_CT, "code": "91000" });
    folder.write(
        "a.json",
        json!({ "resourceType": "Basic", "code": { "coding": [coding] } }).to_string(),
    );

    let is_indexed_for = |release: &str| {
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_ward"))
            .args([
                "validate",
                "--deny",
                "not-checked",
                "--terminology",
                release,
                "a.json",
            ])
            .env("FHIRFORGE_CACHE", "cache")
            .current_dir(folder.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8_lossy(&output.stderr).contains("indexing SNOMED CT: file 1 of")
    };
    assert_eq!(
        ["release", "release", "zipped"].map(is_indexed_for),
        [true, false, false]
    );

    let mut kept = fs::read_dir(folder.path().join("cache/v1/releases"))?
        .flatten()
        .map(|entry| entry.path());
    let index = kept
        .find(|path| path.is_file())
        .ok_or("there is no index")?;
    let whole = fs::read(&index)?;
    let mut changed = whole.clone();
    changed[whole.len() / 2] ^= 1;
    for damaged in [&changed, &whole[..whole.len() - 9], &[]] {
        fs::write(&index, damaged)?;
        assert!(is_indexed_for("release") && fs::read(&index)? == whole);
    }

    let (name, text) = &edition.files("release")[0];
    folder.write(name, text.replacen("\t1\t", "\t0\t", 1));
    assert!(
        is_indexed_for("release"),
        "a change that keeps the size is seen"
    );
    fs::remove_dir_all(folder.path().join("cache"))?;
    folder.write("cache", "a file, so that nothing can be kept");
    assert!(is_indexed_for("release"));
    Ok(())
}

#[test]
fn a_damaged_release_is_an_error_that_names_its_file_and_line() {
    let files = Edition::international().files("r");
    let (name, whole) = &files[0];
    let cut_off = format!("{whole}22298006\t2025");
    let lines = whole.lines().count();
    for (text, expected) in [
        (
            whole.lines().take(1).collect(),
            "the file ends before its first row, at line 2".into(),
        ),
        (
            cut_off,
            format!("a row has 2 fields and not 5, at line {}", lines + 1),
        ),
        (
            whole.replacen("\t1\t", "\tyes\t", 1),
            "`active` is neither 0 nor 1, at line 2".into(),
        ),
        (
            whole.replacen("moduleId", "module", 1),
            "the header has no column `moduleId`, at line 1".into(),
        ),
    ] {
        let folder = Folder::with(&[]);
        folder.write("r.zip", zip(&[(name, text.as_bytes())]));
        let mut terminology = TerminologyFiles::new().with_cache(None);
        let error = terminology.load(folder.path()).unwrap_err().to_string();
        assert!(
            error.ends_with(&format!("r.zip/{name}: {expected}")),
            "{error}"
        );
        assert_eq!(terminology.defines(SNOMED_CT, None, "138875005"), None);
    }
    let (name, text) = &files[1];
    let error = TerminologyFiles::new()
        .with_cache(None)
        .load(Folder::with(&[(name, text)]).path());
    assert!(
        error
            .unwrap_err()
            .to_string()
            .contains("sct2_Concept_Snapshot is missing")
    );
}

#[test]
fn a_file_of_a_release_may_be_gzipped_and_is_never_passed_over() {
    let mut edition = Edition::international();
    edition.concept("22298006", &["138875005"]);
    let files = edition.files("r");
    let gzipped = Folder::with(&[]);
    for (name, text) in &files {
        gzipped.write(&format!("{name}.gz"), gzip(text.as_bytes()));
    }
    let below_root = format!("{SNOMED_CT}?fhir_vs=ecl/%3C+138875005");
    let codes = ["138875005", "22298006"];
    assert_eq!(
        members(&loaded(&gzipped), &below_root, SNOMED_CT, &codes),
        "22298006"
    );

    let files = Vec::from_iter(files.iter().map(|(name, text)| (&**name, text.as_bytes())));
    for (name, archive) in [
        ("r.tar", tar(&files)),
        ("r.zip", zip(&[("inner.zip", &zip(&files))])),
    ] {
        let folder = Folder::with(&[("other.json", &filtered(RXNORM, "TTY = IN"))]);
        folder.write(name, archive);
        let error = TerminologyFiles::new()
            .load(folder.path())
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(name) && error.ends_with("unpack it"),
            "{error}"
        );
    }
}

#[test]
fn a_concept_that_is_referred_to_and_has_no_row_is_not_refused() {
    let mut edition = Edition::international();
    edition.concept("22298006", &["56265001"]);
    let folder = Folder::with(&[]);
    edition.write(&folder, "r");
    let files = loaded(&folder);
    assert_eq!(
        ["22298006", "56265001", "73211009"].map(|code| files.defines(SNOMED_CT, None, code)),
        [Some(true), None, Some(false)]
    );
}

#[test]
fn a_quiet_run_shows_no_progress() {
    let folder = Folder::with(&[("a.json", crate::inputs::VALID)]);
    Edition::international().write(&folder, "r");
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_ward"))
        .args(["validate", "--quiet", "--terminology", "r", "a.json"])
        .env("FHIRFORGE_CACHE", "cache")
        .current_dir(folder.path())
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
    assert!(folder.path().join("cache/v1/releases").exists());
}
