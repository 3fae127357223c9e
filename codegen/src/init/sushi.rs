//! What a folder that SUSHI builds says of itself.

use std::path::Path;

use yaml_rust2::{Yaml, YamlLoader};

use crate::Release;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::read_text;

/// Where SUSHI puts definitions, and where authors put those that they write by hand.
const FOLDERS: [&str; 5] = [
    "fsh-generated/resources",
    "input/extensions",
    "input/profiles",
    "input/resources",
    "input/vocabulary",
];

#[derive(Default)]
pub(super) struct Guide {
    pub release: Option<Release>,
    /// Each as `NAME@VERSION`.
    pub dependencies: Vec<String>,
    pub definitions: Vec<String>,
}

/// A scalar's text, or that of the first in a list.
fn text(value: &Yaml) -> Option<String> {
    match value {
        Yaml::String(text) | Yaml::Real(text) => Some(text.clone()),
        Yaml::Integer(number) => Some(number.to_string()),
        Yaml::Array(items) => text(items.first()?),
        _ => None,
    }
}

/// Nothing, if the folder is no such project. JSON is YAML, so one reader serves both files.
pub(super) fn read(folder: &Path) -> Result<Guide> {
    let configurations =
        ["sushi-config.yaml", "sushi-config.yml", "package.json"].map(|name| folder.join(name));
    let is_sushi = folder.join("fsh-generated").exists()
        || configurations[..2].iter().any(|path| path.exists());
    if !is_sushi {
        return Ok(Guide::default());
    }
    let is_there = |name: &&str| *name == FOLDERS[0] || folder.join(name).exists();
    let mut guide = Guide {
        definitions: FOLDERS
            .into_iter()
            .filter(is_there)
            .map(str::to_owned)
            .collect(),
        ..Guide::default()
    };
    let Some(path) = configurations.iter().find(|path| path.exists()) else {
        return Ok(guide);
    };
    let documents = YamlLoader::load_from_str(&read_text(path)?.text)
        .map_err(|error| Diagnostic::error(format!("cannot read {}: {error}", path.display())))?;
    let settings = documents.first().unwrap_or(&Yaml::Null);
    guide.release = text(&settings["fhirVersion"])
        .or(text(&settings["fhirVersions"]))
        .as_deref()
        .and_then(Release::of_version);
    for (name, dependency) in settings["dependencies"].as_hash().into_iter().flatten() {
        let (Some(name), Some(version)) = (
            text(name),
            text(dependency).or(text(&dependency["version"])),
        ) else {
            return Err(Diagnostic::error(format!(
                "{}: the dependency {} has no version",
                path.display(),
                text(name).unwrap_or_default()
            ))
            .into());
        };
        if Release::is_core_package(&name) {
            guide.release = guide.release.or(Release::of_version(&version));
        } else {
            guide.dependencies.push(format!("{name}@{version}"));
        }
    }
    Ok(guide)
}
