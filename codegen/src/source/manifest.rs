//! `fhirforge.toml`.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::dependency::{Dependency, Finder, Neighbour, RawDependency};
use super::expressions::{NamedExpression, RawExpression};
use super::reuse::{self, Reuse};
use crate::Release;
use crate::diagnostic::{Diagnostic, Place, Result, SourceFile};
use crate::lint::Lint;

const FIRST_VERSION: &str = "0.1.0";

/// Paths in here are relative to the working directory.
pub(crate) struct Manifest {
    pub path: PathBuf,
    pub registries: Vec<String>,
    /// The runtime crate that all crates share. Without it, each self-contained crate gets a copy.
    pub runtime: Option<Dependency>,
    pub crates: Vec<CrateSpec>,
}

pub(crate) struct CrateSpec {
    pub name: String,
    pub path: PathBuf,
    pub release: Release,
    pub packages: Vec<Spec>,
    /// Packages that definitions may refer to, and of which nothing else is generated.
    pub dependencies: Vec<Spec>,
    pub naming: Naming,
    /// The URL of a definition, and the name that the user gives its type.
    pub names: Vec<(String, String, Place)>,
    pub definitions: Vec<PathBuf>,
    pub select: Option<Vec<(String, Place)>>,
    /// What is generated beside the selection.
    pub also: Vec<(String, Place)>,
    /// Whether it has the Questionnaires and the views of its packages unasked. Only `diff` makes such a crate.
    pub adds_published_forms: bool,
    /// Whether it has all of the release beside the selection. Only a crate that is loaded can ask for that.
    pub adds_whole_release: bool,
    pub expressions: Vec<NamedExpression>,
    /// The release crate that it builds on.
    pub core: Option<Dependency>,
    pub reuse: Reuse,
    /// What is known to be missing, so that no warning need say so.
    pub acknowledged: Vec<(String, Place)>,
    /// The kinds of warning that are not shown.
    pub allowed: Vec<Lint>,
    /// The releases whose elements may come as cross-version extensions.
    pub other_releases: Vec<Release>,
    pub version: String,
    pub description: Option<String>,
    pub license: Option<String>,
}

/// How types and methods get their names.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Naming {
    /// A definition's name with its punctuation dropped.
    #[default]
    Literal,
    /// Words stay apart, a title serves where a name is a number, and nothing is said twice or hidden.
    Readable,
}

impl CrateSpec {
    /// The whole of a release, as a crate that is never written.
    pub fn of_release(release: Release) -> Self {
        Self {
            name: format!("FHIR {release}"),
            path: PathBuf::new(),
            release,
            packages: Vec::new(),
            dependencies: Vec::new(),
            naming: Naming::default(),
            names: Vec::new(),
            definitions: Vec::new(),
            select: None,
            also: Vec::new(),
            adds_published_forms: false,
            adds_whole_release: false,
            expressions: Vec::new(),
            core: None,
            reuse: Reuse::default(),
            acknowledged: Vec::new(),
            allowed: Vec::new(),
            other_releases: Release::ALL.to_vec(),
            version: FIRST_VERSION.into(),
            description: None,
            license: None,
        }
    }

    /// Whether the manifest acknowledges the warning's subject, or allows its kind.
    pub fn silences(&self, warning: &Diagnostic) -> bool {
        let mut subjects = self.acknowledged.iter().map(|(subject, _)| subject);
        subjects.any(|subject| warning.subject.as_ref() == Some(subject))
            || warning
                .lint
                .is_some_and(|lint| self.allowed.contains(&lint))
    }

    /// With nothing to choose by, a crate is the whole release.
    pub fn is_release(&self) -> bool {
        self.packages.is_empty()
            && self.also.is_empty()
            && self.definitions.is_empty()
            && self.select.is_none()
            && self.core.is_none()
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Spec {
    Registry(String, String),
    Npm(String, String),
    Path(PathBuf),
}

impl Spec {
    pub fn parse(text: &str, folder: &Path) -> Result<Self, Diagnostic> {
        let (npm, rest) = text
            .strip_prefix("npm:")
            .map_or((false, text), |rest| (true, rest));
        let path_like = text.contains(['/', '\\'])
            || text.to_lowercase().ends_with("gz")
            || folder.join(text).exists();
        match rest
            .rsplit_once(['@', '#'])
            .filter(|(name, _)| !name.is_empty())
        {
            _ if path_like && !npm => Ok(Self::Path(folder.join(text))),
            Some((name, version)) if npm => Ok(Self::Npm(name.into(), version.into())),
            Some((name, version)) => {
                let (name, version) = super::version::without_alias(name, version);
                Ok(Self::Registry(name, version))
            }
            None => Err(Diagnostic::error(format!("`{text}` is not a package"))
                .help("write NAME@VERSION, npm:NAME@VERSION, or the path of an archive")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawManifest {
    registries: Option<Vec<String>>,
    runtime: Option<Spanned<RawDependency>>,
    #[serde(rename = "crate")]
    crates: Vec<RawCrate>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawCrate {
    name: Spanned<String>,
    path: Spanned<String>,
    fhir: Release,
    #[serde(default)]
    packages: Vec<Spanned<String>>,
    #[serde(default)]
    dependencies: Vec<Spanned<String>>,
    #[serde(default)]
    naming: Naming,
    #[serde(default)]
    names: BTreeMap<String, Spanned<String>>,
    #[serde(default)]
    definitions: Vec<String>,
    select: Option<Vec<Spanned<String>>>,
    #[serde(default)]
    also: Vec<Spanned<String>>,
    #[serde(default)]
    expressions: BTreeMap<Spanned<String>, RawExpression>,
    #[serde(default)]
    acknowledge: Vec<Spanned<String>>,
    #[serde(default)]
    allow: Vec<Spanned<String>>,
    #[serde(default, rename = "other-releases")]
    other_releases: Vec<Release>,
    core: Option<Spanned<RawDependency>>,
    #[serde(default)]
    reuse: Vec<Spanned<RawDependency>>,
    #[serde(default)]
    reusable: bool,
    version: Option<String>,
    description: Option<String>,
    license: Option<String>,
}

/// Parses TOML, and points at the fault with the key or value that it may misspell.
pub(super) fn parse_toml<T: serde::de::DeserializeOwned>(file: &Arc<SourceFile>) -> Result<T> {
    toml::from_str(&file.text).map_err(|error| {
        let place = Place {
            file: file.clone(),
            offset: error.span().map_or(0, |span| span.start),
        };
        let mut quoted = error.message().split('`').skip(1).step_by(2);
        let word = quoted.next().unwrap_or_default();
        Diagnostic::error(error.message())
            .at(&place)
            .suggest(word, quoted)
            .into()
    })
}

fn lint_named((name, place): &(String, Place)) -> Result<Lint, Diagnostic> {
    Lint::named(name).ok_or_else(|| {
        Diagnostic::error(format!("no warning is called `{name}`"))
            .at(place)
            .suggest(name, Lint::ALL.iter().map(|lint| lint.name()))
    })
}

pub(super) fn is_crate_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        && syn::parse_str::<syn::Ident>(&name.replace('-', "_")).is_ok()
        && !matches!(name, "std" | "core" | "alloc" | "test" | "gen")
}

/// The path without `.` and without a `..` that can be cancelled.
pub(super) fn tidy(path: &Path) -> PathBuf {
    let mut out = PathBuf::new();
    for part in path.components().filter(|part| *part != Component::CurDir) {
        let cancels = part == Component::ParentDir && out.file_name().is_some();
        if cancels {
            out.pop();
        } else {
            out.push(part);
        }
    }
    out
}

pub(super) fn absolute(path: &Path) -> PathBuf {
    tidy(&std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned()))
}

impl Manifest {
    pub fn read(path: &Path) -> Result<Self> {
        let file = super::read_text(path).map_err(|error| {
            if path.exists() {
                return error;
            }
            crate::Error(
                error
                    .0
                    .into_iter()
                    .map(|fault| fault.help("`fhirforge init` writes one"))
                    .collect(),
            )
        })?;
        Self::parse(path, &file)
    }

    pub fn parse(path: &Path, file: &Arc<SourceFile>) -> Result<Self> {
        let raw: RawManifest = parse_toml(file)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let place = |text: &Spanned<String>| Place {
            file: file.clone(),
            offset: text.span().start,
        };
        let placed = |texts: &[Spanned<String>]| {
            Vec::from_iter(
                texts
                    .iter()
                    .map(|text| (text.get_ref().clone(), place(text))),
            )
        };
        let finder = Finder {
            file,
            folder,
            listed: raw
                .crates
                .iter()
                .map(|entry| entry.as_neighbour(folder))
                .collect(),
        };
        let mut crates = Vec::<CrateSpec>::new();
        for entry in &raw.crates {
            let name = entry.name.get_ref();
            let path = tidy(&folder.join(entry.path.get_ref()));
            if !is_crate_name(name) {
                let error = Diagnostic::error(format!("`{name}` cannot be the name of a crate"))
                    .at(&place(&entry.name));
                return Err(error
                    .help("start with a letter, use letters, digits, `-` and `_`, and avoid Rust's own words")
                    .into());
            }
            let nested = |other: &Path| {
                absolute(other).starts_with(absolute(&path))
                    || absolute(&path).starts_with(absolute(other))
            };
            if let Some(other) = crates
                .iter()
                .find(|other| other.name == *name || nested(&other.path))
            {
                let error = Diagnostic::error(format!(
                    "this crate shares its name or its folder with {}",
                    other.name
                ));
                return Err(error.at(&place(&entry.name)).into());
            }
            let spec = |text: &Spanned<String>| {
                Spec::parse(text.get_ref(), folder).map_err(|error| error.at(&place(text)))
            };
            let core = entry
                .core
                .as_ref()
                .map(|core| finder.core(core, &path, entry.fhir));
            let reused = entry
                .reuse
                .iter()
                .map(|reused| finder.reused(reused, &path));
            let reuse = Reuse::new(reused.collect::<Result<_, _>>()?, entry.reusable);
            crates.push(CrateSpec {
                name: name.clone(),
                path,
                release: entry.fhir,
                packages: entry.packages.iter().map(spec).collect::<Result<_, _>>()?,
                dependencies: entry
                    .dependencies
                    .iter()
                    .map(spec)
                    .collect::<Result<_, _>>()?,
                naming: entry.naming,
                names: entry
                    .names
                    .iter()
                    .map(|(url, name)| (url.clone(), name.get_ref().clone(), place(name)))
                    .collect(),
                definitions: entry
                    .definitions
                    .iter()
                    .map(|path| folder.join(path))
                    .collect(),
                select: entry.select.as_deref().map(placed),
                also: placed(&entry.also),
                adds_published_forms: false,
                adds_whole_release: false,
                expressions: entry
                    .expressions
                    .iter()
                    .map(|(name, raw)| raw.named(name, place))
                    .collect(),
                acknowledged: placed(&entry.acknowledge),
                allowed: placed(&entry.allow)
                    .iter()
                    .map(lint_named)
                    .collect::<Result<_, _>>()?,
                other_releases: entry.other_releases.clone(),
                core: core.transpose()?,
                reuse,
                version: entry
                    .version
                    .clone()
                    .unwrap_or_else(|| FIRST_VERSION.into()),
                description: entry.description.clone(),
                license: entry.license.clone(),
            });
        }
        let registries = raw.registries.unwrap_or_else(super::default_registries);
        let runtime = raw
            .runtime
            .map(|runtime| finder.runtime(&runtime))
            .transpose()?;
        reuse::link_listed(&mut crates)?;
        Ok(Self {
            path: path.to_owned(),
            registries,
            runtime,
            crates,
        })
    }

    /// Where the crate with this name is among all.
    pub fn place_of(&self, name: &str) -> Result<usize> {
        let names = self.crates.iter().map(|spec| spec.name.as_str());
        names
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| {
                let error =
                    Diagnostic::error(format!("{} has no crate `{name}`", self.path.display()));
                error.suggest(name, names).into()
            })
    }

    /// The way from one folder to another, as a `Cargo.toml` spells it.
    pub fn relative(from: &Path, to: &Path) -> String {
        let from = absolute(from);
        let to = absolute(to);
        let shared = from
            .components()
            .zip(to.components())
            .take_while(|(a, b)| a == b)
            .count();
        let up = from.components().skip(shared).map(|_| "..".into());
        up.chain(
            to.components()
                .skip(shared)
                .map(|part| part.as_os_str().to_string_lossy()),
        )
        .collect::<Vec<_>>()
        .join("/")
    }
}

impl RawCrate {
    fn as_neighbour(&self, folder: &Path) -> Neighbour {
        let is_release = self.packages.is_empty()
            && self.also.is_empty()
            && self.definitions.is_empty()
            && self.select.is_none()
            && self.core.is_none();
        Neighbour {
            path: tidy(&folder.join(self.path.get_ref())),
            name: self.name.get_ref().clone(),
            version: Some(self.version.clone().unwrap_or_else(|| FIRST_VERSION.into())),
            whole_release: is_release.then_some(self.fhir),
        }
    }
}
