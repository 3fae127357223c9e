//! `fhirforge.toml`.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::expressions::{NamedExpression, RawExpression};
use crate::Release;
use crate::diagnostic::{Diagnostic, Place, Result, SourceFile};

pub(crate) const OFFICIAL_REGISTRIES: [&str; 2] = [
    "https://packages.fhir.org",
    "https://packages2.fhir.org/packages",
];

const FIRST_VERSION: &str = "0.1.0";

/// Paths in here are relative to the working directory.
pub(crate) struct Manifest {
    pub path: PathBuf,
    pub registries: Vec<String>,
    /// The runtime crate that all crates share. Without it, each self-contained crate gets a copy.
    pub runtime: Option<PathBuf>,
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
    /// Whether it has all of the release beside the selection. Only a crate that is loaded can ask for that.
    pub adds_whole_release: bool,
    pub expressions: Vec<NamedExpression>,
    pub core: Option<Core>,
    /// What is known to be missing, so that no warning need say so.
    pub acknowledged: Vec<(String, Place)>,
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

/// The release crate that another builds on.
#[derive(Default)]
pub(crate) struct Core {
    pub path: PathBuf,
    pub name: String,
    pub version: String,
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
            adds_whole_release: false,
            expressions: Vec::new(),
            core: None,
            acknowledged: Vec::new(),
            other_releases: vec![Release::Stu3, Release::R4, Release::R5],
            version: FIRST_VERSION.into(),
            description: None,
            license: None,
        }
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
    runtime: Option<RawPath>,
    #[serde(rename = "crate")]
    crates: Vec<RawCrate>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawPath {
    path: Spanned<String>,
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
    #[serde(default, rename = "other-releases")]
    other_releases: Vec<Release>,
    core: Option<RawPath>,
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

fn is_crate_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        && syn::parse_str::<syn::Ident>(&name.replace('-', "_")).is_ok()
        && !matches!(name, "std" | "core" | "alloc" | "test" | "gen")
}

/// The path without `.` and without a `..` that can be cancelled.
fn tidy(path: &Path) -> PathBuf {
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

fn absolute(path: &Path) -> PathBuf {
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
            let core = entry.core.as_ref().map(|core| {
                find_core(&raw, entry, &core.path, folder)
                    .map_err(|error| error.at(&place(&core.path)))
            });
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
                adds_whole_release: false,
                expressions: entry
                    .expressions
                    .iter()
                    .map(|(name, raw)| raw.named(name, place))
                    .collect(),
                acknowledged: placed(&entry.acknowledge),
                other_releases: entry.other_releases.clone(),
                core: core.transpose()?,
                version: entry
                    .version
                    .clone()
                    .unwrap_or_else(|| FIRST_VERSION.into()),
                description: entry.description.clone(),
                license: entry.license.clone(),
            });
        }
        let registries = raw
            .registries
            .unwrap_or_else(|| OFFICIAL_REGISTRIES.map(String::from).into());
        let runtime = raw
            .runtime
            .map(|runtime| folder.join(runtime.path.get_ref()));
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

/// A crate's name, its version, and its release if it is a crate of the whole of one.
type CoreFacts = (String, Option<String>, Option<Release>);

impl RawCrate {
    fn as_core(&self) -> CoreFacts {
        let is_release = self.packages.is_empty()
            && self.also.is_empty()
            && self.definitions.is_empty()
            && self.select.is_none()
            && self.core.is_none();
        (
            self.name.get_ref().clone(),
            self.version.clone(),
            is_release.then_some(self.fhir),
        )
    }
}

fn core_on_disk(folder: &Path) -> Option<CoreFacts> {
    let table: toml::Value =
        parse_toml(&super::read_text(&folder.join("Cargo.toml")).ok()?).ok()?;
    let package = table.get("package")?;
    let release = package.get("metadata").and_then(|data| {
        data.get("fhirforge")?
            .get("release")?
            .as_str()?
            .parse()
            .ok()
    });
    let text = |key| Some(package.get(key)?.as_str()?.to_owned());
    Some((
        text("name").filter(|name| is_crate_name(name))?,
        text("version"),
        release,
    ))
}

/// The release crate is one of this manifest's, or one on disk. Its path is relative to the manifest, or
/// failing that to the crate, as in a `Cargo.toml`.
fn find_core(
    raw: &RawManifest,
    entry: &RawCrate,
    path: &Spanned<String>,
    folder: &Path,
) -> Result<Core, Diagnostic> {
    for candidate in [
        folder.join(path.get_ref()),
        folder.join(entry.path.get_ref()).join(path.get_ref()),
    ]
    .map(|path| tidy(&path))
    {
        let listed = raw
            .crates
            .iter()
            .find(|other| absolute(&folder.join(other.path.get_ref())) == absolute(&candidate));
        match listed
            .map(RawCrate::as_core)
            .or_else(|| core_on_disk(&candidate))
        {
            Some((name, version, Some(release))) if release == entry.fhir => {
                return Ok(Core {
                    path: candidate,
                    name,
                    version: version.unwrap_or_else(|| FIRST_VERSION.into()),
                });
            }
            Some((name, ..)) => {
                return Err(Diagnostic::error(format!(
                    "{name} is not a crate of the whole of FHIR {}",
                    entry.fhir
                )));
            }
            None => {}
        }
    }
    Err(
        Diagnostic::error(format!("there is no release crate at {}", path.get_ref()))
            .help("leave `core` out for a self-contained crate"),
    )
}
