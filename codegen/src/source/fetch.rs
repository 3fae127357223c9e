//! Downloads a package archive through the npm client.

use std::fs;
use std::process::{Command, Stdio};

use super::http;
pub(super) use super::http::Failure;

/// Names and versions become paths, URLs and arguments, so only plain ones are accepted.
pub(super) fn is_plain(part: &str) -> bool {
    part.starts_with(|c: char| c.is_ascii_alphanumeric())
        && part
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "._-+".contains(c))
        && !part.contains("..")
}

pub(super) fn npm(name: &str, version: &str) -> Result<Vec<u8>, Failure> {
    run_npm(name, version).map_err(|said| {
        let is_busy = ["E429", "E500", "E502", "E503", "E504"]
            .iter()
            .any(|code| said.contains(code));
        let said = http::without_passwords(&said);
        if is_busy {
            Failure::Broken(said)
        } else {
            Failure::Absent(said)
        }
    })
}

fn run_npm(name: &str, version: &str) -> Result<Vec<u8>, String> {
    let folder =
        tempfile::tempdir().map_err(|error| format!("no temporary folder for npm: {error}"))?;
    let mut command = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    command
        .args([
            "pack",
            "--ignore-scripts",
            "--loglevel=error",
            "--pack-destination",
        ])
        .arg(folder.path());
    let output = command
        .arg("--")
        .arg(format!("{name}@{version}"))
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| format!("npm could not be run: {error}"))?;
    let archive = fs::read_dir(folder.path())
        .into_iter()
        .flatten()
        .flatten()
        .next()
        .filter(|_| output.status.success());
    let Some(archive) = archive else {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(format!(
            "npm failed: {}",
            said.lines().take(2).collect::<Vec<_>>().join("; ")
        ));
    };
    fs::read(archive.path()).map_err(|error| format!("npm's archive cannot be read: {error}"))
}
