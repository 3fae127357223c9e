//! Downloads a package archive, from a FHIR registry or through the npm client.

use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

use super::Store;
pub(super) use super::http::Failure;
use super::http::{self, Request};
use super::manifest::OFFICIAL_REGISTRIES;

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

/// A registry of FHIR's kind, which serves the archive at `NAME/VERSION`, or of npm's, which says where it is.
pub(super) struct Registry<'r> {
    base: &'r str,
    store: &'r Store,
}

impl<'r> Registry<'r> {
    pub fn new(base: &'r str, store: &'r Store) -> Self {
        Self {
            base: base.trim_end_matches('/'),
            store,
        }
    }

    /// `FHIRFORGE_TOKEN_PKG_EXAMPLE_ORG` is for that host, and `FHIRFORGE_TOKEN` for any registry but the official ones.
    fn token(&self) -> Option<String> {
        let host = http::host(self.base)?
            .to_uppercase()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let general = || {
            env::var("FHIRFORGE_TOKEN")
                .ok()
                .filter(|_| !OFFICIAL_REGISTRIES.contains(&self.base))
        };
        env::var(format!("FHIRFORGE_TOKEN_{host}"))
            .ok()
            .or_else(general)
            .filter(|token| !token.is_empty())
    }

    /// The token goes to the registry's own server alone.
    fn get(&self, url: &str, label: &str) -> Result<Vec<u8>, Failure> {
        let token = self
            .token()
            .filter(|_| http::origin(url) == http::origin(self.base));
        let progress = |bytes: usize| {
            self.store
                .say(&format!("Fetching {label}: {} MB", bytes >> 20))
        };
        http::get(
            &Request {
                url: url.to_owned(),
                token,
                patience: self.store.timeout,
                limit: self.store.limit,
            },
            &progress,
        )
    }

    fn listing(&self, name: &str) -> Result<Value, Failure> {
        let url = format!("{}/{name}", self.base);
        let unreadable =
            |error| Failure::Broken(http::without_passwords(&format!("{url}: {error}")));
        serde_json::from_slice(&self.get(&url, name)?).map_err(unreadable)
    }

    pub fn versions(&self, name: &str) -> Result<Vec<String>, Failure> {
        Ok(self.listing(name)?["versions"]
            .as_object()
            .into_iter()
            .flat_map(|versions| versions.keys().cloned())
            .collect())
    }

    pub fn archive(&self, name: &str, version: &str) -> Result<Vec<u8>, Failure> {
        let label = format!("{name}@{version}");
        let answer = self.get(&format!("{}/{name}/{version}", self.base), &label);
        let description = match &answer {
            Ok(bytes) => serde_json::from_slice(bytes).ok(),
            Err(Failure::Absent(_)) => match self.listing(name) {
                Ok(mut listing) => listing
                    .get_mut("versions")
                    .and_then(|versions| versions.get_mut(version))
                    .map(Value::take),
                Err(Failure::Absent(_)) => None,
                Err(broken) => return Err(broken),
            },
            Err(Failure::Broken(_)) => None,
        };
        match description
            .as_ref()
            .and_then(|description: &Value| description["dist"]["tarball"].as_str())
        {
            Some(url) => self.get(url, &label),
            None => answer,
        }
    }
}
