//! Where the runtime, a release crate or a reused crate is: by `path`, `git` or `version`, as in Cargo.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::manifest::{Manifest, absolute, is_crate_name, parse_toml, tidy};
use crate::Release;
use crate::diagnostic::{Diagnostic, Place, SourceFile};

#[derive(Clone, Default)]
pub(crate) struct Dependency {
    pub name: String,
    /// A requirement, in Cargo's syntax.
    pub version: Option<String>,
    pub location: Location,
}

#[derive(Clone)]
pub(crate) enum Location {
    Path(PathBuf),
    /// With the key and the value of a branch, a tag or a revision.
    Git(String, Option<(&'static str, String)>),
    /// With its name, unless it is crates.io.
    Registry(Option<String>),
}

impl Default for Location {
    fn default() -> Self {
        Self::Registry(None)
    }
}

impl Dependency {
    /// The keys and values that name it in the `Cargo.toml` of a crate in `folder`.
    pub fn keys(&self, folder: &Path) -> Vec<(&'static str, String)> {
        let mut keys = Vec::from_iter(self.version.clone().map(|version| ("version", version)));
        match &self.location {
            Location::Path(path) => keys.push(("path", Manifest::relative(folder, path))),
            Location::Git(url, commit) => {
                keys.extend([("git", url.clone())].into_iter().chain(commit.clone()))
            }
            Location::Registry(name) => keys.extend(name.clone().map(|name| ("registry", name))),
        }
        keys
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RawDependency {
    package: Option<String>,
    version: Option<String>,
    path: Option<Spanned<String>>,
    git: Option<String>,
    branch: Option<String>,
    tag: Option<String>,
    rev: Option<String>,
    registry: Option<String>,
}

impl RawDependency {
    /// A path is as it was written.
    fn location(&self) -> Result<Location, &'static str> {
        let commits = [
            ("branch", &self.branch),
            ("tag", &self.tag),
            ("rev", &self.rev),
        ];
        let mut commits = commits
            .into_iter()
            .filter_map(|(key, value)| Some((key, value.clone()?)));
        let commit = commits.next();
        if commits.next().is_some() || commit.is_some() && self.git.is_none() {
            return Err(
                "one of `branch`, `tag` and `rev` may stand beside `git`, and nowhere else",
            );
        }
        match (&self.path, &self.git, &self.registry) {
            (Some(path), None, None) => Ok(Location::Path(path.get_ref().into())),
            (None, Some(url), None) => Ok(Location::Git(url.clone(), commit)),
            (None, None, registry) if self.version.is_some() => {
                Ok(Location::Registry(registry.clone()))
            }
            (None, None, _) => Err("a crate needs a `path`, a `git` or a `version`"),
            _ => Err("a crate comes from only one of `path`, `git` and `registry`"),
        }
    }
}

/// A crate of this manifest, or one on disk.
#[derive(Clone)]
pub(super) struct Neighbour {
    pub path: PathBuf,
    pub name: String,
    pub version: Option<String>,
    pub whole_release: Option<Release>,
}

impl Neighbour {
    fn on_disk(folder: &Path) -> Option<Self> {
        let table: toml::Value =
            parse_toml(&super::read_text(&folder.join("Cargo.toml")).ok()?).ok()?;
        let package = table.get("package")?;
        let release = |data: &toml::Value| {
            data.get("fhirforge")?
                .get("release")?
                .as_str()?
                .parse()
                .ok()
        };
        let text = |key| Some(package.get(key)?.as_str()?.to_owned());
        Some(Self {
            path: folder.to_owned(),
            name: text("name").filter(|name| is_crate_name(name))?,
            version: text("version"),
            whole_release: package.get("metadata").and_then(release),
        })
    }

    fn as_dependency(&self, raw: &RawDependency) -> Dependency {
        Dependency {
            name: self.name.clone(),
            version: raw.version.clone().or(self.version.clone()),
            location: Location::Path(self.path.clone()),
        }
    }
}

/// Reads the dependencies in one manifest.
pub(super) struct Finder<'f> {
    pub file: &'f Arc<SourceFile>,
    pub folder: &'f Path,
    pub listed: Vec<Neighbour>,
}

type Raw = Spanned<RawDependency>;

impl Finder<'_> {
    fn place(&self, raw: &Raw) -> Place {
        let span = raw
            .get_ref()
            .path
            .as_ref()
            .map_or(raw.span(), Spanned::span);
        Place {
            file: self.file.clone(),
            offset: span.start,
        }
    }

    fn error(&self, raw: &Raw, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message.into()).at(&self.place(raw))
    }

    fn location(&self, raw: &Raw) -> Result<Location, Diagnostic> {
        raw.get_ref()
            .location()
            .map_err(|problem| self.error(raw, problem))
    }

    /// A crate that is not on a path, and so cannot be asked for its name.
    fn remote(
        &self,
        raw: &Raw,
        location: Location,
        usual_name: Option<String>,
    ) -> Result<Dependency, Diagnostic> {
        let RawDependency {
            package, version, ..
        } = raw.get_ref();
        match package.clone().or(usual_name) {
            Some(name) if is_crate_name(&name) => Ok(Dependency {
                name,
                version: version.clone(),
                location,
            }),
            Some(name) => Err(self.error(raw, format!("`{name}` cannot be the name of a crate"))),
            None => Err(self
                .error(raw, "this does not say which crate it is")
                .help("add `package = \"NAME\"`")),
        }
    }

    /// A path is relative to the manifest, or failing that to the crate in `user`, as in a `Cargo.toml`.
    fn neighbour(&self, path: &Path, user: &Path) -> Option<Neighbour> {
        [self.folder, user].into_iter().find_map(|start| {
            let folder = tidy(&start.join(path));
            let listed = self
                .listed
                .iter()
                .find(|other| absolute(&other.path) == absolute(&folder));
            listed.cloned().or_else(|| Neighbour::on_disk(&folder))
        })
    }

    pub fn runtime(&self, raw: &Raw) -> Result<Dependency, Diagnostic> {
        let location = match self.location(raw)? {
            Location::Path(path) => Location::Path(self.folder.join(path)),
            elsewhere => elsewhere,
        };
        let runtime = self.remote(raw, location, Some("fhirforge-runtime".to_owned()))?;
        // Generated code fits only the runtime of its own release.
        let version = runtime
            .version
            .clone()
            .or(Some(env!("CARGO_PKG_VERSION").to_owned()));
        Ok(Dependency { version, ..runtime })
    }

    /// The release crate of the crate in `user`.
    pub fn core(&self, raw: &Raw, user: &Path, release: Release) -> Result<Dependency, Diagnostic> {
        let path = match self.location(raw)? {
            Location::Path(path) => path,
            elsewhere => {
                return self.remote(
                    raw,
                    elsewhere,
                    Some(format!("fhirforge-{}", release.as_str())),
                );
            }
        };
        match self.neighbour(&path, user) {
            Some(core) if core.whole_release == Some(release) => {
                Ok(core.as_dependency(raw.get_ref()))
            }
            Some(other) => Err(self.error(
                raw,
                format!(
                    "{} is not a crate of the whole of FHIR {release}",
                    other.name
                ),
            )),
            None => {
                let error = self.error(
                    raw,
                    format!("there is no release crate at {}", path.display()),
                );
                Err(error.help("leave `core` out for a self-contained crate"))
            }
        }
    }

    /// A crate that the one in `user` reuses, and where the manifest says so.
    pub fn reused(&self, raw: &Raw, user: &Path) -> Result<(Dependency, Place), Diagnostic> {
        let dependency = match self.location(raw)? {
            Location::Path(path) => {
                let missing =
                    || self.error(raw, format!("there is no crate at {}", path.display()));
                self.neighbour(&path, user)
                    .ok_or_else(missing)?
                    .as_dependency(raw.get_ref())
            }
            elsewhere => self.remote(raw, elsewhere, None)?,
        };
        Ok((dependency, self.place(raw)))
    }
}
