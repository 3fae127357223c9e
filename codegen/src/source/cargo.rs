//! Asks Cargo where a crate from git or from a registry is, so that it is the very copy that a build would take.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::Dependency;
use super::manifest::absolute;

/// The folder of a dependency of the crate in `user`. Cargo's settings and the `Cargo.lock` above that crate count.
pub(super) fn folder_of(
    dependency: &Dependency,
    user: &Path,
    is_offline: bool,
) -> Result<PathBuf, String> {
    let user = absolute(user);
    let asker = tempfile::tempdir().and_then(|asker| {
        fs::write(
            asker.path().join("Cargo.toml"),
            manifest(dependency, asker.path()),
        )?;
        if let Some(lock) = user
            .ancestors()
            .map(|folder| folder.join("Cargo.lock"))
            .find(|lock| lock.is_file())
        {
            fs::write(asker.path().join("Cargo.lock"), fs::read(lock)?)?;
        }
        Ok(asker)
    });
    let asker = asker.map_err(|error| format!("a temporary folder cannot be written: {error}"))?;

    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args([
        "metadata",
        "--quiet",
        "--format-version=1",
        "--manifest-path",
    ]);
    command
        .arg(asker.path().join("Cargo.toml"))
        .args(is_offline.then_some("--offline"));
    if let Some(nearest) = user.ancestors().find(|folder| folder.is_dir()) {
        command.current_dir(nearest);
    }
    let output = command
        .output()
        .map_err(|error| format!("cargo could not be run: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().to_owned());
    }
    let answer = serde_json::from_slice(&output.stdout).unwrap_or_default();
    only_dependency(&answer)
        .ok_or_else(|| "the answer of `cargo metadata` does not have it".to_owned())
}

/// A crate that has nothing but this dependency.
fn manifest(dependency: &Dependency, folder: &Path) -> String {
    let keys = dependency.keys(folder).into_iter();
    let keys = String::from_iter(
        keys.map(|(key, value)| format!("{key} = {}\n", toml::Value::from(value))),
    );
    let head = "[workspace]\n[package]\nname = \"fhirforge-asker\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"";
    format!("{head}\n[dependencies.{}]\n{keys}", dependency.name)
}

fn only_dependency(answer: &Value) -> Option<PathBuf> {
    let with_id = |list: &Value, id: &Value| {
        list.as_array()?
            .iter()
            .find(|item| item["id"] == *id)
            .cloned()
    };
    let root = with_id(&answer["resolve"]["nodes"], &answer["resolve"]["root"])?;
    let package = with_id(&answer["packages"], &root["dependencies"][0])?;
    Some(
        Path::new(package["manifest_path"].as_str()?)
            .parent()?
            .to_owned(),
    )
}
