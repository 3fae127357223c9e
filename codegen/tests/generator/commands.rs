//! `snapshot`, `show` and `diff`.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::output::NEEDS_GENDER_XML;
use crate::{Project, assert_mentions, needs_gender, profile};

#[test]
fn snapshot_prints_json_in_the_shape_of_the_release() {
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.deceasedBoolean", "fixedBoolean": false }]),
    );
    let project = Project::new(&[("own.xml", NEEDS_GENDER_XML), ("child.json", &child)]);
    let (code, printed) = project.run("snapshot profiles/child.json --fhir r4 --with profiles");
    let definition: Value = serde_json::from_str(&printed).unwrap();
    let element = |id: &str| {
        definition["snapshot"]["element"]
            .as_array()
            .unwrap()
            .iter()
            .find(|element| element["id"] == id)
            .unwrap()
    };
    assert_eq!(
        (
            code,
            &element("Patient.gender")["min"],
            &element("Patient.gender")["type"]
        ),
        (0, &json!(1), &json!([{ "code": "code" }]))
    );
    assert_eq!(
        element("Patient.deceased[x]:deceasedBoolean")["fixedBoolean"],
        false
    );
    let mut unread = project
        .command("snapshot profiles/own.xml --fhir r4")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(unread.stdout.take());
    let output = unread.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(2) && output.stderr.is_empty(),
        "a closed pipe ends it quietly, and is no success"
    );
}

#[test]
fn show_credits_each_rule_to_its_profile() {
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name.family", "min": 1, "mustSupport": true }]),
    );
    let project = Project::new(&[("own.json", &needs_gender()), ("child.json", &child)]);
    let (_, key) = project.run("show Child");
    assert_mentions(
        &key,
        &[
            "derives from Own",
            "derives from Patient",
            "└─ family",
            "cardinality: 1..1 [Own]",
            "must-support [Child]",
        ],
    );
    let (_, differential) = project.run("show urn:Child --view differential");
    assert!(
        differential.contains("family")
            && !differential.contains("gender")
            && !key.contains("photo"),
        "{differential}"
    );
}

#[test]
fn diff_finds_nothing_between_twins_and_exits_with_one_on_a_break() {
    let stricter = profile(
        "Own",
        "",
        json!([{ "path": "Patient.gender", "min": 1 }, { "path": "Patient.photo", "max": "0" }]),
    );
    let project = Project::new(&[
        ("a.json", &needs_gender()),
        ("a.xml", NEEDS_GENDER_XML),
        ("b.json", &stricter),
    ]);
    assert_eq!(
        project.run("diff profiles/a.json profiles/a.xml --fhir r4"),
        (0, "No changes to any rule.\n".to_owned())
    );
    let (code, report) =
        project.run("diff profiles/a.xml profiles/b.json --fhir r4 --format markdown");
    assert_mentions(
        &report,
        &[
            "## Breaking changes",
            "| Patient.photo |",
            "**yes**",
            "`Own::photo`",
        ],
    );
    assert_eq!(
        (
            code,
            project
                .run("diff profiles/b.json profiles/a.json --fhir r4")
                .0
        ),
        (1, 0)
    );
}

#[test]
fn a_missing_definition_is_a_warning_unless_it_is_published_or_acknowledged() {
    let types = serde_json::json!([{ "code": "Reference", "targetProfile": ["urn:gone"] }]);
    let elements = serde_json::json!([{ "path": "Patient.managingOrganization", "type": types }]);
    let project = Project::new(&[("own.json", &crate::profile("Own", "", elements))]);
    let said = |keys: &str, command: &str| {
        project.configure("[]", keys);
        project.run(command).1
    };
    let warning = "urn:gone cannot be found";
    let ours = "definitions = [\"profiles\"]";
    let published = "packages = [\"./profiles\"]";
    assert_mentions(&said(ours, "generate"), &[warning]);
    assert_mentions(&said(published, "generate --verbose"), &[warning]);

    let counted = said(published, "generate");
    assert!(
        counted.contains("Published packages: 1 warning") && !counted.contains(warning),
        "{counted}"
    );
    let acknowledged = said(
        &format!("{ours}\nacknowledge = [\"urn:gone\", \"urn:fine\"]"),
        "generate",
    );
    assert!(
        acknowledged.contains("nothing is wrong with urn:fine") && !acknowledged.contains(warning),
        "{acknowledged}"
    );
}

#[test]
fn diff_sees_a_rename_and_says_once_what_several_profiles_share() {
    let side = |slice: &str, max: &str| {
        let slicing =
            json!({ "discriminator": [{ "type": "value", "path": "system" }], "rules": "open" });
        let elements = json!([
            { "path": "Patient.identifier", "slicing": slicing },
            { "path": "Patient.identifier", "sliceName": slice, "min": 1 },
            { "path": "Patient.identifier.system", "fixedUri": "urn:a" },
            { "path": "Patient.photo", "max": max },
        ]);
        ["One", "Two"].map(|name| profile(name, "", elements.clone()))
    };
    let old = side("first", "*");
    let new = side("second", "0");
    let project = Project::new(&[
        ("old/1.json", &old[0]),
        ("old/2.json", &old[1]),
        ("new/1.json", &new[0]),
        ("new/2.json", &new[1]),
    ]);
    let (_, report) = project.run("diff profiles/old profiles/new --fhir r4");
    assert_mentions(
        &report,
        &[
            "1 can make valid data invalid",
            "[code] Patient.identifier:first: slice renamed to second",
            "also in Two",
        ],
    );
}

#[test]
fn diff_compares_a_manifest_with_a_git_revision() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    let git = |arguments: &[&str]| {
        crate::said(
            std::process::Command::new("git")
                .args(arguments)
                .current_dir(project.path("")),
        )
        .1
    };
    git(&["init", "--quiet"]);
    git(&["add", "."]);
    let since = format!("diff --since {}", git(&["write-tree"]).trim());
    assert_eq!(
        project.run(&since),
        (0, "No changes to any rule.\n".to_owned())
    );
    project.write(
        "profiles/own.json",
        needs_gender().replace("gender", "birthDate"),
    );
    let (code, report) = project.run(&since);
    assert!(
        code == 1 && report.contains("Patient.birthDate: cardinality 0..1 → 1..1"),
        "{report}"
    );
}

#[test]
fn ci_formats_point_at_the_changed_element_and_the_stale_line() {
    let stricter = needs_gender().replace("gender", "birthDate");
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.write("new.json", &stricter);
    let (code, report) = project.run("diff profiles/own.json new.json --fhir r4 --format github");
    let line = stricter
        .lines()
        .position(|line| line.contains("Patient.birthDate"))
        .unwrap()
        + 1;
    let is_at_the_element = |said: &str| {
        said.starts_with(&format!("::error file=new.json,line={line},"))
            && said.contains("title=cardinality::Patient.birthDate")
    };
    assert!(
        code == 1 && report.lines().any(is_at_the_element),
        "line {line}: {report}"
    );

    project.generate().unwrap();
    let sarif = || {
        serde_json::from_slice::<Value>(
            &project
                .command("generate --check --format sarif")
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap()
    };
    assert_eq!(sarif()["runs"][0]["results"], json!([]));
    project.write(
        "out/src/lib.rs",
        project
            .read("out/src/lib.rs")
            .replacen('\n', "\n// edited\n", 1),
    );
    let place = &sarif()["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert_eq!(
        (
            &place["artifactLocation"]["uri"],
            &place["region"]["startLine"]
        ),
        (&json!("out/src/lib.rs"), &json!(2))
    );
}

/// The commands on data have their own test of this, on a generated binary.
#[cfg(target_os = "linux")]
#[test]
fn no_command_succeeds_without_its_output_or_with_half_of_its_input() {
    let whole = needs_gender();
    let project = Project::new(&[("own.json", &whole)]);
    project.write(
        "looser.json",
        profile("Own", "", json!([{ "path": "Patient" }])),
    );
    let mut commands =
        Vec::from(["snapshot profiles/own.json --fhir r4", "show Own", "tree"].map(str::to_owned));
    for format in ["text", "sarif", "junit", "github"] {
        commands.push(format!("generate --check --format {format}"));
        commands.push(format!(
            "diff looser.json profiles/own.json --fhir r4 --format {format}"
        ));
    }
    for format in ["markdown", "json"] {
        commands.push(format!(
            "diff looser.json profiles/own.json --fhir r4 --format {format}"
        ));
    }
    let exit_code = |arguments: &str, output: Stdio| {
        let mut command = project.command(arguments);
        command.stdout(output).output().unwrap().status.code()
    };
    for command in &commands {
        assert_ne!(exit_code(command, Stdio::null()), Some(2), "{command}");
        let (_, closed_pipe) = std::io::pipe().unwrap();
        assert_eq!(exit_code(command, closed_pipe.into()), Some(2), "{command}");
        let full_disk = std::fs::File::create("/dev/full").unwrap();
        assert_eq!(exit_code(command, full_disk.into()), Some(2), "{command}");
    }
    project.write("profiles/own.json", &whole[..whole.len() - 20]);
    for command in &commands {
        assert_eq!(exit_code(command, Stdio::null()), Some(2), "{command}");
    }
}
