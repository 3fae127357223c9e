//! A set of definitions, indexed by canonical URL and parsed only when one is asked for.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use fhirforge_text::document::{Doc, Extent};

use super::digest::{digest, file_digests};
use super::entry::{KINDS, TRAITS};
use super::files::parse;
use super::version;
use super::{Entry, Key, Kind, Store, archive, files, stray};
use crate::Release;
use crate::diagnostic::{Diagnostic, Error, Place, Result, SourceFile};
use crate::lint::Lint;

#[derive(Debug, Default)]
pub(crate) struct Package {
    /// `name@version`, or the path of loose files.
    pub label: String,
    /// Of the content alone, so an archive and its unpacked folder agree: the one to pin, and another that a pin may
    /// have. They differ in whether CRLF counts as LF. Loose files have none.
    pub digests: Vec<String>,
    pub dependencies: Vec<(String, String)>,
    /// The releases that it says it is for.
    pub releases: Vec<Release>,
    /// By kind and URL, and then from the latest version down.
    pub entries: Vec<Arc<Entry>>,
    /// Files that look like definitions and cannot be read.
    pub faults: Vec<Diagnostic>,
    /// A warning for each loose file that is no definition only because of its `resourceType`.
    pub strays: Vec<Diagnostic>,
    /// Changes with any file that was read. It names what is derived from the package in the cache.
    pub content: String,
    /// The name and bytes of each published file that gave a fault, or more than one plain entry.
    pub(super) irregular: Vec<(String, Vec<u8>)>,
}

#[derive(serde::Deserialize)]
struct PackageJson {
    name: String,
    version: String,
    #[serde(default)]
    dependencies: BTreeMap<String, String>,
    #[serde(default, rename = "fhirVersions")]
    fhir_versions: Vec<String>,
}

impl PackageJson {
    /// An older package shows its release only by its dependency on the core.
    fn releases(&self) -> Vec<Release> {
        let stated = self
            .fhir_versions
            .iter()
            .filter_map(|version| Release::of_version(version));
        let cores = self
            .dependencies
            .iter()
            .filter(|(name, _)| self.fhir_versions.is_empty() && Release::is_core_package(name));
        stated
            .chain(cores.filter_map(|(_, version)| Release::of_version(version)))
            .collect()
    }
}

/// Whether a file that cannot be parsed was meant to be a definition.
fn looks_like_definition(bytes: &[u8]) -> bool {
    let head: String = bytes
        .iter()
        .take(1 << 16)
        .filter(|byte| byte.is_ascii_graphic())
        .map(|byte| char::from(*byte))
        .collect();
    let root = |name: &str| {
        [
            format!("\"resourceType\":\"{name}"),
            format!("<{name}"),
            format!(":{name}xmlns"),
        ]
    };
    // A guide's own resource is often a template that the publisher completes.
    let definitions = KINDS.iter().filter(|(_, kind)| *kind != Kind::Guide);
    let head = head.replace("QuestionnaireResponse", "");
    definitions
        .flat_map(|(name, _)| root(name))
        .any(|mark| head.contains(&mark))
}

impl Package {
    /// A file, a folder of loose files, an unpacked package or an archive.
    pub fn open(path: &Path, store: &Store) -> Result<Self> {
        let origin = path.display().to_string();
        if let Some(folder) = [path.join("package"), path.to_owned()]
            .into_iter()
            .find(|folder| is_package_folder(folder))
        {
            return Self::from_folder(&origin, &folder);
        }
        let mut content = Key::default();
        let mut package = Self {
            label: origin.clone(),
            ..Self::default()
        };
        for file in if path.is_dir() {
            files::walk(path)?
        } else {
            vec![path.to_owned()]
        } {
            let bytes = fs::read(&file).map_err(|error| files::unreadable(&file, &error))?;
            if file == path && bytes.starts_with(&[0x1f, 0x8b]) {
                return store.read_archive(&origin, bytes);
            }
            // A view may be named after its file.
            content = content
                .with(file.file_name().unwrap_or_default().as_encoded_bytes())
                .with(&bytes);
            if let Err(error) = package.add(file.display().to_string(), &bytes, Extent::Whole) {
                // A folder may hold unrelated files, and they need not be well formed.
                let related = file == path || looks_like_definition(&bytes);
                let unsure = |fault: Diagnostic| {
                    fault
                        .into_lint(Lint::UnusedFile)
                        .note("it does not look like a definition, so it was passed over")
                };
                package.faults.extend(
                    error
                        .0
                        .into_iter()
                        .map(|fault| if related { fault } else { unsure(fault) }),
                );
            }
        }
        package.content = content.finish();
        Ok(package.sorted())
    }

    pub(super) fn from_folder(origin: &str, folder: &Path) -> Result<Self> {
        let mut package = Self::published(origin, |each| {
            for (name, path) in files::of_package(folder)? {
                each(&name, &fs::read(&path)?);
            }
            Ok(())
        })?;
        // A checkout may change a folder's line ends.
        package.digests.reverse();
        Ok(package)
    }

    /// Other tools make a package's folder in their cache before they fill it.
    pub fn check_unpacked(path: &Path) -> Result<()> {
        let folder = path.join("package");
        let names = fs::read_dir(&folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.file_name().to_string_lossy().into_owned());
        let files: Vec<_> = names
            .filter(|name| files::is_definition_file(name))
            .collect();
        let index: serde_json::Value = fs::read(folder.join(".index.json"))
            .ok()
            .and_then(|text| serde_json::from_slice(&text).ok())
            .unwrap_or_default();
        let mut indexed = index["files"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|file| file["filename"].as_str());
        let problem = match indexed.find(|name| !folder.join(name).exists()) {
            _ if !is_package_folder(&folder) => "it has no package/package.json".to_owned(),
            Some(name) => format!("its index lists {name}, which is not there"),
            None if files.len() == 1 && index.is_null() => {
                "it has nothing but package.json".to_owned()
            }
            None => return Ok(()),
        };
        Err(Diagnostic::error(format!("the folder is not filled: {problem}")).into())
    }

    /// Its name and its version, unless it is loose files.
    pub fn identity(&self) -> Option<(&str, &str)> {
        self.label
            .rsplit_once('@')
            .filter(|_| !self.digests.is_empty())
    }

    /// The StructureDefinition in a file, if it has no URL.
    #[cfg(feature = "suites")]
    pub fn nameless(path: &Path) -> Option<Arc<Entry>> {
        let file = files::read_text(path).ok()?;
        let mut doc = parse(&file, Extent::Whole)
            .ok()
            .filter(|doc| doc.get("url").is_none())?;
        doc.children.push(Doc::leaf("url", ""));
        let mut package = Self::default();
        package.add_resource(&file, doc, Extent::Whole);
        package.entries.pop()
    }

    pub fn from_archive(origin: &str, bytes: &[u8], limit: u64) -> Result<Self> {
        Self::published(origin, |each| archive::read(bytes, limit, each))
    }

    /// `.index.json` is ignored, since it may be missing or wrong.
    fn published(
        origin: &str,
        read: impl FnOnce(&mut dyn FnMut(&str, &[u8])) -> std::io::Result<()>,
    ) -> Result<Self> {
        let mut package = Self::default();
        let mut digests = BTreeMap::new();
        let mut about = None;
        let damaged = |reason: String| {
            Error::from(Diagnostic::error(format!(
                "{origin} is not a sound FHIR package: {reason}"
            )))
        };
        read(&mut |name, bytes| {
            if !files::is_definition_file(name) {
                return;
            }
            digests.insert(name.to_owned(), file_digests(bytes));
            if name == "package.json" {
                about = Some(serde_json::from_slice::<PackageJson>(
                    bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes),
                ));
            } else {
                package.add_published(origin, name, bytes);
            }
        })
        .map_err(|error| damaged(error.to_string()))?;
        let about = about.ok_or_else(|| damaged("it has no package/package.json".into()))?;
        let about = about.map_err(|error| damaged(format!("package.json: {error}")))?;
        package.label = format!("{}@{}", about.name, about.version);
        package.content = digest(&digests, 0);
        // A lock pins the files at the top, and no example.
        digests.retain(|name, _| !name.contains('/'));
        package.digests = vec![digest(&digests, 0), digest(&digests, 1)];
        package.releases = about.releases();
        package.dependencies = about
            .dependencies
            .iter()
            .map(|(name, version)| version::without_alias(name, version))
            .collect();
        Ok(package.sorted())
    }

    pub(super) fn add_published(&mut self, origin: &str, name: &str, bytes: &[u8]) {
        let entries_before = self.entries.len();
        let faults_before = self.faults.len();
        if let Err(error) = self.add(format!("{origin}/{name}"), bytes, Extent::Head)
            && looks_like_definition(bytes)
        {
            let faults = error.0.into_iter();
            self.faults
                .extend(faults.map(|fault| fault.with_level(crate::Level::Warning)));
        }
        let is_regular = match &self.entries[entries_before..] {
            [] => true,
            [only] => only.doc.get().is_none(),
            _ => false,
        };
        if !is_regular || self.faults.len() > faults_before {
            self.irregular.push((name.to_owned(), bytes.to_vec()));
        }
    }

    fn add(&mut self, name: String, bytes: &[u8], extent: Extent) -> Result<()> {
        let file = files::decode(name, bytes)?;
        let mut doc = parse(&file, extent)?;
        if extent == Extent::Head
            && Kind::of(&doc) == Some(Kind::Questionnaire)
            && file.text.contains("contained")
        {
            doc = parse(&file, Extent::Whole)?;
        }
        if doc.get("resourceType").is_none() && Kind::named(&doc.name).is_some() {
            let error = Diagnostic::error(format!("<{}> is not in FHIR's namespace", doc.name));
            return Err(error
                .at(&Place { file, offset: 0 })
                .help("add xmlns=\"http://hl7.org/fhir\"")
                .into());
        }
        self.add_resource(&file, doc, extent);
        Ok(())
    }

    fn add_resource(&mut self, file: &Arc<SourceFile>, doc: Doc, extent: Extent) {
        let resource_type = doc.text("resourceType").unwrap_or_default();
        if resource_type == "Bundle" {
            let entries = doc
                .children
                .into_iter()
                .filter(|child| child.name == "entry")
                .flat_map(|entry| entry.children);
            for inner in entries.filter(|child| child.name == "resource") {
                self.add_resource(file, inner, extent);
            }
            return;
        }
        let place = Place {
            file: file.clone(),
            offset: doc.get("url").unwrap_or(&doc).offset,
        };
        let Some(kind) = Kind::of(&doc) else {
            if let Some((name, _)) = KINDS
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(resource_type))
            {
                self.faults.push(
                    Diagnostic::error(format!("resource types are case-sensitive: write `{name}`"))
                        .at(&place),
                );
            } else if extent == Extent::Whole {
                self.strays.extend(stray::warning(file, &doc));
            }
            return;
        };
        let file_stem = Path::new(&file.name)
            .file_stem()
            .map(|stem| stem.to_string_lossy().into_owned());
        let view_name = doc
            .string("name")
            .or(doc.string("id"))
            .or(file_stem)
            .filter(|_| kind == Kind::View);
        let Some(url) = doc.string("url").or(view_name.clone()) else {
            if extent == Extent::Whole {
                let problem =
                    format!("this {resource_type} has no `url`, so nothing can refer to it");
                let fault = Diagnostic::error(problem).at(&place);
                self.faults.push(match kind {
                    Kind::Structure | Kind::Map => fault,
                    _ => fault.into_lint(Lint::UnusedFile).help("give it a `url`"),
                });
            }
            return;
        };
        // Some published code systems have a version inside their URL.
        let (url, inner) = url
            .split_once('|')
            .map_or((url.as_str(), None), |(url, version)| {
                (url, Some(version.to_owned()))
            });
        let url = url.to_owned();
        let version = doc.string("version").or(inner);
        self.add_contained(file, &doc, (kind, &url), extent);
        let name = view_name.or(doc.string("name")).unwrap_or_default();
        let id = doc.string("id").unwrap_or_default();
        let title = doc.string("title").unwrap_or_default();
        let traits = TRAITS
            .into_iter()
            .filter_map(|name| Some((name.to_owned(), doc.string(name)?)));
        let traits = traits.collect();
        // A Questionnaire's contained value set cannot be read again from its file.
        let doc = if extent == Extent::Whole
            || url.contains('#') && doc.get("compose").or(doc.get("expansion")).is_some()
        {
            OnceLock::from(Ok(Arc::new(doc)))
        } else {
            OnceLock::new()
        };
        self.entries.push(Arc::new(Entry {
            kind,
            url,
            version,
            name,
            title,
            id,
            place,
            is_loose: extent == Extent::Whole,
            is_in_questionnaire: false,
            traits,
            doc,
        }));
    }

    /// A contained definition is known by its container's URL and its own id.
    fn add_contained(
        &mut self,
        file: &Arc<SourceFile>,
        container: &Doc,
        (kind, url): (Kind, &str),
        extent: Extent,
    ) {
        let is_wanted = |inner: &&Doc| {
            Kind::of(inner).is_some_and(|inner| {
                if kind == Kind::Questionnaire {
                    inner == Kind::ValueSet
                } else {
                    inner <= Kind::Guide
                }
            })
        };
        let before = self.entries.len();
        for inner in container.all("contained").filter(is_wanted) {
            let inner_url = Doc::leaf(
                "url",
                format!("{url}#{}", inner.text("id").unwrap_or_default()),
            );
            // Two versions of a Questionnaire may each have a value set of this id.
            let version = container
                .get("version")
                .filter(|_| kind == Kind::Questionnaire);
            let is_replaced = |name: &str| name == "url" || name == "version" && version.is_some();
            let members = inner
                .children
                .iter()
                .filter(|member| !is_replaced(&member.name));
            let members = members.chain(version).cloned().chain([inner_url]);
            self.add_resource(
                file,
                Doc {
                    offset: inner.offset,
                    ..Doc::branch("", members.collect())
                },
                extent,
            );
        }
        for entry in self.entries[before..].iter_mut().filter_map(Arc::get_mut) {
            entry.is_in_questionnaire = kind == Kind::Questionnaire;
        }
    }

    pub(super) fn sorted(mut self) -> Self {
        self.entries.sort_by(|a, b| {
            (a.kind, &a.url)
                .cmp(&(b.kind, &b.url))
                .then_with(|| version_key(b).cmp(&version_key(a)))
                .then_with(|| a.place.file.name.cmp(&b.place.file.name))
        });
        self
    }

    /// Each version of the definition, latest first.
    pub fn versions(&self, kind: Kind, url: &str) -> impl Iterator<Item = &Arc<Entry>> + use<'_> {
        let order = |entry: &Arc<Entry>| (entry.kind, entry.url.as_str()).cmp(&(kind, url));
        let first = self.entries.partition_point(|entry| order(entry).is_lt());
        let copies = self.entries[first..]
            .iter()
            .take_while(|entry| order(entry).is_eq());
        self.entries[first..first + copies.count()].iter()
    }
}

fn version_key(entry: &Entry) -> fhirforge_text::Version {
    fhirforge_text::Version::of(entry.version.as_deref().unwrap_or_default())
}

/// A project folder may have a `package.json` of its own, so a package is known by its folder's name.
fn is_package_folder(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| name == "package")
        && folder.join("package.json").is_file()
}
