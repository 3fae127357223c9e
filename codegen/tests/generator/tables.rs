//! `view --output`, and Parquet.

use std::fs::File;

use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::{Value, json};

use crate::{Project, assert_mentions, tree};

fn project(resource: &str, select: Value) -> Project {
    let view = json!({ "resourceType": "ViewDefinition", "name": "Flat", "status": "active", "resource": resource, "select": select });
    Project::new(&[("flat.json", &view.to_string())])
}

fn tagged(name: &str, path: &str, sql_type: &str) -> Value {
    json!({ "name": name, "path": path, "tag": [{ "name": "ansi/type", "value": sql_type }] })
}

fn open(project: &Project) -> SerializedFileReader<File> {
    SerializedFileReader::new(File::open(project.path("out/rows.parquet")).unwrap()).unwrap()
}

fn rows(project: &Project) -> Vec<String> {
    open(project)
        .into_iter()
        .map(|row| row.unwrap().to_string())
        .collect()
}

fn flatten(project: &Project, more: &str) -> (i32, String) {
    std::fs::create_dir_all(project.path("out")).unwrap();
    project.run(&format!(
        "view Flat --format parquet --output out/rows.parquet {more}"
    ))
}

#[test]
fn columns_have_their_types_and_a_null_is_not_an_empty_list() {
    let project = project(
        "Patient",
        json!([
            { "column": [
                { "name": "active", "path": "active" },
                { "name": "names", "path": "name.count()" },
                { "name": "born", "path": "birthDate", "type": "date" },
                { "name": "weight", "path": "extension.value.ofType(decimal)" },
            ] },
            { "forEachOrNull": "name", "column": [{ "name": "given", "path": "given", "collection": true }] },
        ]),
    );
    project.write(
        "in.ndjson",
        r#"{"resourceType": "Patient", "active": true, "birthDate": "1970", "name": [{"given": ["A", "B"]}, {"family": "C"}]}
{"resourceType": "Patient", "extension": [{"url": "urn:weight", "valueDecimal": 70.10}]}"#,
    );
    assert_eq!(flatten(&project, "--quiet in.ndjson"), (0, String::new()));
    assert_eq!(
        rows(&project),
        [
            r#"{active: true, names: 2, born: "1970", weight: null, given: ["A", "B"]}"#,
            r#"{active: true, names: 2, born: "1970", weight: null, given: []}"#,
            r#"{active: null, names: 0, born: null, weight: "70.10", given: null}"#,
        ]
    );
}

#[test]
fn a_value_that_its_tagged_type_would_change_fails_the_run_and_leaves_the_old_file() {
    let project = project(
        "Patient",
        json!([{ "column": [tagged("born", "birthDate", "DATE")] }]),
    );
    let born = |date| json!({ "resourceType": "Patient", "birthDate": date }).to_string();
    project.write(
        "in.ndjson",
        [born("1970-01-02"), born("1970-01")].join("\n"),
    );
    project.write("out/rows.parquet", "old");
    for (inputs, exit_code, cause) in [
        ("in.ndjson", 1, "in.ndjson:2: error: `born`"),
        (
            "--keep-partial in.ndjson missing.ndjson",
            2,
            "cannot read missing.ndjson",
        ),
    ] {
        let (status, said) = flatten(&project, inputs);
        assert_eq!(status, exit_code, "{said}");
        assert_mentions(&said, &[cause, "out/rows.parquet was not written"]);
        assert_eq!(
            Vec::from_iter(tree(&project.path("out")).into_values()),
            [b"old"]
        );
    }
    assert_eq!(flatten(&project, "--keep-partial in.ndjson").0, 1);
    assert_eq!(rows(&project), ["{born: 1970-01-02}"]);
}

#[test]
fn a_type_that_cannot_be_written_or_a_missing_output_is_an_error() {
    let project = project(
        "Patient",
        json!([{ "column": [tagged("born", "birthDate", "INTERVAL")] }]),
    );
    project.write("in.json", r#"{"resourceType": "Patient"}"#);
    let (status, said) = flatten(&project, "in.json");
    assert_eq!((status, tree(&project.path("out")).len()), (2, 0));
    assert_mentions(&said, &["`born`", "INTERVAL"]);
    let (status, said) = project.run("view Flat --format parquet in.json");
    assert_eq!(status, 2);
    assert_mentions(&said, &["--output FILE"]);
    assert_eq!(project.run("view Flat --output out/rows.csv in.json").0, 0);
    assert_eq!(project.read("out/rows.csv"), "born\r\n\"\"\r\n");
}

#[test]
fn a_long_table_is_written_in_groups_and_an_empty_one_has_its_columns() {
    let project = project(
        "Binary",
        json!([{ "column": [{ "name": "data", "path": "data" }] }]),
    );
    let binary = json!({ "resourceType": "Binary", "data": "AAAA".repeat(1 << 18) });
    project.write("long.ndjson", format!("{binary}\n").repeat(40));
    project.write("other.json", r#"{"resourceType": "Patient"}"#);
    for (input, expected) in [("long.ndjson", (2, 40)), ("other.json", (0, 0))] {
        assert_eq!(flatten(&project, input).0, 0);
        let reader = open(&project);
        let facts = reader.metadata().file_metadata();
        assert_eq!((reader.num_row_groups(), facts.num_rows()), expected);
        assert_eq!(facts.schema_descr().column(0).name(), "data");
    }
}
