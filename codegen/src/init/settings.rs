//! The settings of a SUSHI project, from whichever file has them.

use std::fs;
use std::path::{Path, PathBuf};

use yaml_rust2::{Yaml, YamlLoader};

use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Doc, read_document, read_text};

pub(super) const CONFIGURATIONS: [&str; 2] = ["sushi-config.yaml", "sushi-config.yml"];

/// The parameter of a guide that names a further folder of resources.
const RESOURCE_PATH: &str = "path-resource";

#[derive(Default)]
pub(super) struct Settings {
    /// The versions of FHIR.
    pub versions: Vec<String>,
    /// Each name and version, as they are listed.
    pub dependencies: Vec<(String, String)>,
    pub resource_paths: Vec<String>,
}

/// The text of a scalar, or of each scalar in a list.
fn texts(value: &Yaml) -> Vec<String> {
    match value {
        Yaml::String(text) | Yaml::Real(text) => vec![text.clone()],
        Yaml::Integer(number) => vec![number.to_string()],
        Yaml::Array(items) => items.iter().flat_map(texts).collect(),
        _ => Vec::new(),
    }
}

/// The ImplementationGuide that `ig.ini` names, or else the only one in `input`.
fn guide_resource(folder: &Path) -> Result<Option<Doc>> {
    let ini = folder.join("ig.ini");
    let ini = ini.exists().then(|| read_text(&ini)).transpose()?;
    let lines = ini.iter().flat_map(|file| file.text.lines());
    let named = lines
        .filter_map(|line| line.split_once('='))
        .find(|(key, _)| key.trim() == "ig");
    if let Some(path) = named
        .map(|(_, path)| folder.join(path.trim()))
        .filter(|path| path.is_file())
    {
        return read_document(&path).map(Some);
    }
    let files = fs::read_dir(folder.join("input"))
        .into_iter()
        .flatten()
        .flatten();
    let documents = files.filter_map(|file| read_document(&file.path()).ok());
    let mut guides = Vec::from_iter(
        documents.filter(|doc| doc.text("resourceType") == Some("ImplementationGuide")),
    );
    if guides.len() > 1 {
        let error = Diagnostic::error(format!(
            "{} has several ImplementationGuides",
            folder.join("input").display()
        ));
        return Err(error.help("name one in ig.ini").into());
    }
    Ok(guides.pop())
}

impl Settings {
    pub fn read(folder: &Path) -> Result<Self> {
        let present = |name: &str| Some(folder.join(name)).filter(|path: &PathBuf| path.exists());
        if let Some(path) = CONFIGURATIONS.into_iter().find_map(present) {
            return Self::of_yaml(&path);
        }
        if let Some(guide) = guide_resource(folder)? {
            return Ok(Self::of_guide(&guide));
        }
        // JSON is YAML.
        present("package.json").map_or(Ok(Self::default()), |path| Self::of_yaml(&path))
    }

    fn of_yaml(path: &Path) -> Result<Self> {
        let documents = YamlLoader::load_from_str(&read_text(path)?.text).map_err(|error| {
            Diagnostic::error(format!("cannot read {}: {error}", path.display()))
        })?;
        let settings = documents.first().unwrap_or(&Yaml::Null);
        let mut dependencies = Vec::new();
        for (name, dependency) in settings["dependencies"].as_hash().into_iter().flatten() {
            let name = texts(name).concat();
            let versions = [texts(dependency), texts(&dependency["version"])].concat();
            let version = versions.into_iter().next().ok_or_else(|| {
                Diagnostic::error(format!(
                    "{}: the dependency {name} has no version",
                    path.display()
                ))
            })?;
            dependencies.push((name, version));
        }
        Ok(Self {
            versions: [
                texts(&settings["fhirVersion"]),
                texts(&settings["fhirVersions"]),
            ]
            .concat(),
            dependencies,
            resource_paths: texts(&settings["parameters"][RESOURCE_PATH]),
        })
    }

    fn of_guide(guide: &Doc) -> Self {
        let dependency = |on: &Doc| Some((on.string("packageId")?, on.string("version")?));
        // From R5 on, a parameter's code is a Coding.
        let names_a_folder = |parameter: &&Doc| {
            let code = parameter.get("code");
            code.and_then(|code| code.value.as_deref().or(code.text("code"))) == Some(RESOURCE_PATH)
        };
        let parameters = guide
            .all("definition")
            .flat_map(|definition| definition.all("parameter"));
        Self {
            versions: guide.strings("fhirVersion"),
            dependencies: guide.all("dependsOn").filter_map(dependency).collect(),
            resource_paths: parameters
                .filter(names_a_folder)
                .filter_map(|parameter| parameter.string("value"))
                .collect(),
        }
    }
}
