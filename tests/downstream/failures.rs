//! Each way in which a run can fail, in each command and format. None may end in a report that looks whole.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::command_line::Folder;
use crate::inputs::{VALID, gzip, tar, zip};

/// It has views too.
const PROGRAM: &str = env!("CARGO_BIN_EXE_forms");

/// Each command that ends in a report, and whether such a report shows that the run was incomplete.
type Reporter = (&'static str, fn(&str) -> bool);

const REPORTERS: [Reporter; 8] = [
    ("validate --format text", ends_in_shortfall),
    ("validate --format json", |report| {
        report
            .lines()
            .map(json)
            .any(|outcome| has_incomplete_issue(&outcome))
    }),
    ("validate --format sarif", |report| {
        json(report)["runs"][0]["invocations"][0]["executionSuccessful"] == false
    }),
    ("validate --format junit", has_junit_error),
    ("validate --format github", |report| {
        report.contains(" title=incomplete::")
    }),
    ("audit --format text", ends_in_shortfall),
    ("audit --format json", |report| {
        json(report)["incomplete"][0].is_object()
    }),
    ("audit --format html", |report| {
        report.contains("This run is incomplete")
    }),
];

/// These print data, which has no place for a remark. The exit code and standard error tell.
const PRINTERS: [&str; 5] = [
    "convert --to json",
    "convert --to xml",
    "search Patient",
    "view patient_names --format csv",
    "view patient_names --format ndjson",
];

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

fn ends_in_shortfall(report: &str) -> bool {
    report
        .lines()
        .last()
        .is_some_and(|line| line.starts_with("This run is incomplete"))
}

fn has_incomplete_issue(outcome: &Value) -> bool {
    outcome["issue"]
        .as_array()
        .unwrap()
        .iter()
        .any(|issue| issue["code"] == "incomplete")
}

fn has_junit_error(report: &str) -> bool {
    let report = roxmltree::Document::parse(report).unwrap();
    report.root_element().attribute("errors") != Some("0")
        && report.descendants().any(|node| node.has_tag_name("error"))
}

fn all_commands() -> impl Iterator<Item = &'static str> {
    REPORTERS
        .map(|(command, _)| command)
        .into_iter()
        .chain(PRINTERS)
}

fn export() -> String {
    String::from_iter((0..3000).map(|id| format!("{{\"id\":\"p{id}\",{}\n", &VALID[1..])))
}

#[test]
fn a_whole_run_looks_whole() {
    let folder = Folder::with(&[("input", &export())]);
    for (command, shows_it) in REPORTERS {
        let (code, report, _) =
            folder.run_program(PROGRAM, &format!("{command} --deny incomplete input"));
        assert!(code == 0 && !shows_it(&report), "{command}");
    }
    for command in PRINTERS {
        assert_eq!(
            folder.run_program(PROGRAM, &format!("{command} input")).0,
            0,
            "{command}"
        );
    }
}

#[test]
fn a_file_that_is_cut_off() {
    let export = export();
    let files = &[("a.ndjson", export.as_bytes())];
    let half = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    let archive = tar(files);
    let without_its_end = archive[..archive.len() - 1024].to_vec();
    for content in [
        half(gzip(export.as_bytes())),
        half(zip(files)),
        half(gzip(&archive)),
        half(archive),
        without_its_end,
    ] {
        let folder = Folder::with(&[("d/valid.json", VALID)]);
        folder.write("d/torn", content);
        for (command, shows_it) in REPORTERS {
            let (code, report, _) = folder.run_program(PROGRAM, &format!("{command} d"));
            assert!(code == 2 && shows_it(&report), "{command}");
        }
        for command in PRINTERS {
            let (code, _, remarks) = folder.run_program(PROGRAM, &format!("{command} d"));
            assert!(
                code == 2 && remarks.contains("cannot read d/torn"),
                "{command}: {remarks}"
            );
        }
    }
}

/// Nothing but its last line can show that plain text was cut off.
#[test]
fn a_line_that_is_cut_off() {
    let folder = Folder::with(&[("torn", &format!("{VALID}\n{}", &VALID[..20]))]);
    for command in all_commands() {
        assert_eq!(
            folder.run_program(PROGRAM, &format!("{command} torn")).0,
            1,
            "{command}"
        );
    }
}

#[test]
fn a_server_that_is_dead() {
    let coded = r#"{"resourceType":"Basic","code":{"coding":[{"system":"http://loinc.org","code":"1-8"}]}}"#;
    let folder = Folder::with(&[
        ("a.json", coded),
        ("b.toml", "[[accept]]\nrule = 'code'\nreason = 'a'\n"),
    ]);
    // It hangs up on everyone.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = format!("--tx http://{} a.json", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().for_each(drop));
    for (command, shows_it) in REPORTERS {
        for (denial, expected) in [("", 0), (" --deny incomplete", 1)] {
            let (code, report, _) =
                folder.run_program(PROGRAM, &format!("{command}{denial} {flags}"));
            assert!(
                code == expected && shows_it(&report),
                "{command}{denial}: {report}"
            );
        }
    }
    assert_eq!(
        folder
            .run_program(
                PROGRAM,
                &format!("validate --write-baseline b.toml {flags}")
            )
            .0,
        2
    );
    assert!(folder.read("b.toml").contains("code"));
}

/// The exit code and standard error of each command, with its output going where `output` says.
fn with_output(output: impl Fn() -> Stdio) -> Vec<(String, Option<i32>, String)> {
    let folder = Folder::with(&[("input", &export())]);
    let commands = all_commands().map(|command| format!("{command} input"));
    let run = |arguments: String| {
        let mut command = Command::new(PROGRAM);
        command
            .args(arguments.split(' '))
            .current_dir(folder.path());
        let ended = command.stdout(output()).output().unwrap();
        (
            arguments,
            ended.status.code(),
            String::from_utf8(ended.stderr).unwrap(),
        )
    };
    commands
        .chain(["sample Patient".to_owned()])
        .map(run)
        .collect()
}

#[test]
fn a_pipe_that_is_closed() {
    let closed = || {
        let (_, writer) = std::io::pipe().unwrap();
        writer.into()
    };
    for (command, code, _) in with_output(closed) {
        assert_eq!(code, Some(2), "{command}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_disk_that_is_full() {
    for (command, code, remarks) in
        with_output(|| std::fs::File::create("/dev/full").unwrap().into())
    {
        assert!(
            code == Some(2) && remarks.contains("cannot write the output"),
            "{command}: {remarks}"
        );
    }
}

#[test]
fn a_baseline_that_cannot_be_written() {
    let folder = Folder::with(&[("a.json", VALID)]);
    for (command, shows_it) in REPORTERS {
        let (code, report, _) = folder.run_program(
            PROGRAM,
            &format!("{command} --write-baseline nowhere/b.toml a.json"),
        );
        assert!(code == 2 && shows_it(&report), "{command}");
    }
}
