//! `init`, in an empty folder and in a project of SUSHI.

use std::process::Command;

use serde_json::{Value, json};

use crate::{Project, assert_mentions, needs_gender, said};

#[test]
fn init_writes_a_manifest_and_a_workspace_once() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    assert_eq!(
        project
            .run("init my-clinic --fhir r5 --package a.b@1.0.0 --definitions profiles")
            .0,
        0
    );
    assert_mentions(
        &project.read("my-clinic/fhirforge.toml"),
        &[
            "name = \"my-clinic\"",
            "fhir = \"r5\"",
            "[\"a.b@1.0.0\"]",
            "[\"../profiles\"]",
        ],
    );
    assert_mentions(
        &project.read("my-clinic/Cargo.toml"),
        &["generated/my-clinic"],
    );
    assert_eq!(project.run("init my-clinic --fhir r4").0, 2);
}

#[test]
fn init_has_git_ignore_what_cargo_builds_and_keeps_the_rest() {
    let project = Project::new(&[]);
    for (folder, before, after) in [
        ("new", None, "/target\n"),
        ("guide", Some("output\r\ntemp"), "output\r\ntemp\n/target\n"),
        ("rust", Some("target/\n"), "target/\n"),
    ] {
        let path = format!("{folder}/.gitignore");
        before.inspect(|text| project.write(&path, text));
        assert_eq!(project.run(&format!("init {folder} --fhir r4")).0, 0);
        assert_eq!(project.read(&path), after);
    }
}

#[test]
fn cargo_builds_a_new_program_and_not_all_of_the_release() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    let cargo = |folder: &str, arguments: &str| {
        let mut command = Command::new(env!("CARGO"));
        let output = command
            .args(arguments.split(' '))
            .current_dir(project.path(folder))
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    };
    for (folder, flag) in [("on-core", ""), ("all-alone", " --self-contained")] {
        assert_eq!(
            project
                .run(&format!(
                    "init {folder} --fhir r4 --definitions profiles{flag}"
                ))
                .0,
            0
        );
        assert_eq!(
            project
                .run(&format!("generate --manifest {folder}/fhirforge.toml"))
                .0,
            0
        );
        cargo(folder, "new --vcs none app");
        let about: Value = serde_json::from_slice(&cargo(
            folder,
            "metadata --format-version 1 --no-deps --offline",
        ))
        .unwrap();
        let packages = about["packages"].as_array().unwrap().iter();
        let built = packages.filter(|package| {
            about["workspace_default_members"]
                .as_array()
                .unwrap()
                .contains(&package["id"])
        });
        let mut names = Vec::from_iter(built.map(|package| package["name"].as_str().unwrap()));
        names.sort_by_key(|name| name.len());
        assert_eq!(names, ["app", folder]);
    }
}

#[test]
fn init_takes_a_sushi_project_as_sushi_does() {
    let project = Project::new(&[]);
    project.write(
        "my-guide/sushi-config.yaml",
        "fhirVersion: [6.0.0-ballot, 4.0.1]\ndependencies:\n  A.B: 1.0.0\n  c.d:\n    version: 2.x\n  hl7.fhir.extensions.r5: 4.0.1\n\
         parameters:\n  path-resource:\n    - ./more/*\n    - input/models/deep\n    - absent\n",
    );
    for folder in [
        "fsh-generated/resources",
        "input/models/deep",
        "input/examples",
        "input/images",
        "more/below",
    ] {
        project.write(&format!("my-guide/{folder}/a.json"), "{}");
    }
    assert_eq!(project.run("init my-guide").0, 0);
    assert_mentions(
        &project.read("my-guide/fhirforge.toml"),
        &[
            "fhir = \"r4\"",
            r#"dependencies = ["hl7.fhir.uv.extensions.r4@latest", "c.d@2.x", "a.b@1.0.0", "hl7.fhir.uv.tools.r4@latest"]"#,
            r#"other-releases = ["r5"]"#,
            r#"definitions = ["fsh-generated/resources", "input/examples", "input/models", "more"]"#,
        ],
    );
}

#[test]
fn without_a_configuration_the_guide_resource_has_the_settings() {
    let project = Project::new(&[]);
    let guide = json!({ "resourceType": "ImplementationGuide", "fhirVersion": ["5.0.0"],
        "dependsOn": [{ "packageId": "HL7.fhir.uv.extensions.r5", "version": "5.1.0" }],
        "definition": { "parameter": [{ "code": { "code": "path-resource" }, "value": "more" }] } });
    project.write("my-guide/ig.ini", "[IG]\nig = source/guide.json\n");
    project.write("my-guide/source/guide.json", guide.to_string());
    project.write("my-guide/input/fsh/a.fsh", "");
    project.write("my-guide/more/a.json", "{}");
    assert_eq!(project.run("init my-guide").0, 0);
    assert_mentions(
        &project.read("my-guide/fhirforge.toml"),
        &[
            r#"dependencies = ["hl7.fhir.uv.extensions.r5@5.1.0", "hl7.fhir.uv.tools.r5@latest"]"#,
            r#"definitions = ["fsh-generated/resources", "more"]"#,
        ],
    );
}

#[test]
fn a_crate_does_without_the_packages_that_sushi_adds_and_without_no_other() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    let generate = |dependency: &str| {
        project.configure(
            "[]",
            &format!("definitions = ['profiles']\ndependencies = ['{dependency}']"),
        );
        said(&mut project.command("generate --deny warnings"))
    };
    let (code, said) = generate("hl7.fhir.uv.tools.r6@latest");
    assert!(
        code == 0 && said.contains("hl7.fhir.uv.tools.r6@latest is out of reach"),
        "{said}"
    );
    assert_eq!(generate("hl7.fhir.uv.tools.r6@1.0.0").0, 2);
    assert_eq!(generate("another.guide@latest").0, 2);
}
