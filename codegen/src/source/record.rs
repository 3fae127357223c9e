//! `contents.toml`: what a crate that others may reuse holds, and which definitions it was made from.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::manifest::parse_toml;
use super::{Doc, Entry, Key};
use crate::diagnostic::{Diagnostic, Result};

/// The newest format that this build reads, and the one that it writes.
const FORMAT: u32 = 1;

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct Record {
    pub name: String,
    /// The name of its release crate.
    pub core: String,
    /// Changes with anything below, and with the crates that it reuses.
    pub fingerprint: String,
    /// The digest of each package that its entry lists, by `name@version`.
    pub packages: BTreeMap<String, String>,
    /// The digest of each loose definition that its entry lists, by type and canonical.
    pub files: BTreeMap<String, String>,
    /// The same for each other definition that it has a type for.
    pub definitions: BTreeMap<String, String>,
    /// Where the Rust items for each thing are, from the crate's root.
    pub items: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize, Serialize)]
struct File {
    version: u32,
    /// The crate itself, and then all that it reuses.
    #[serde(rename = "crate")]
    crates: Vec<Record>,
}

impl Record {
    pub const FILE: &str = "contents.toml";

    /// Those in a crate's folder, or `None` if it has none.
    pub fn read_all(folder: &Path) -> Result<Option<Vec<Self>>> {
        #[derive(Deserialize)]
        struct Version {
            version: u32,
        }
        let path = folder.join(Self::FILE);
        if !path.exists() {
            return Ok(None);
        }
        let file = super::read_text(&path)?;
        let refuse = |problem: &str| Diagnostic::error(format!("{} {problem}", path.display()));
        if parse_toml::<Version>(&file)?.version > FORMAT {
            return Err(refuse("is in a newer format than this fhirforge reads")
                .help("upgrade fhirforge")
                .into());
        }
        let File { crates, .. } = parse_toml(&file)?;
        if crates.is_empty() || !crates.iter().all(Self::is_sound) {
            return Err(refuse("is damaged")
                .help("run `fhirforge generate` for that crate")
                .into());
        }
        Ok(Some(crates))
    }

    /// Whether all of it that becomes code is a name or a number.
    fn is_sound(&self) -> bool {
        let mut names = self
            .items
            .values()
            .flatten()
            .flat_map(|path| path.split("::"));
        super::manifest::is_crate_name(&self.name)
            && u128::from_str_radix(&self.fingerprint, 16).is_ok()
            && names
                .all(|name| syn::parse_str::<syn::Ident>(name).is_ok_and(|parsed| parsed == name))
    }

    pub fn to_text(crates: Vec<Self>) -> Result<String> {
        let file = File {
            version: FORMAT,
            crates,
        };
        toml::to_string(&file).map_err(|error| {
            Diagnostic::error(format!("cannot write {}: {error}", Self::FILE)).into()
        })
    }

    /// The key of a definition in [`files`](Self::files) and [`definitions`](Self::definitions).
    pub fn key_of(entry: &Entry) -> String {
        let version = entry.version.as_deref().unwrap_or_default();
        format!("{} {}|{version}", entry.kind.resource_type(), entry.url)
    }

    /// The type and the canonical in such a key.
    pub fn split_key(key: &str) -> (&str, &str) {
        let (resource_type, canonical) = key.split_once(' ').unwrap_or_default();
        (resource_type, canonical.trim_end_matches('|'))
    }

    /// It leaves out prose, and what publishing adds, so a package's copy of a loose definition has the same.
    pub fn digest_of(entry: &Entry) -> String {
        const OF_PUBLISHING: [&str; 8] = [
            "contact",
            "date",
            "id",
            "jurisdiction",
            "meta",
            "publisher",
            "status",
            "text",
        ];
        let Ok(doc) = entry.doc() else {
            return String::new();
        };
        let is_derived =
            |member: &Doc| member.name == "snapshot" && doc.get("differential").is_some();
        let members = doc.sorted().into_iter();
        let members = members
            .filter(|member| !OF_PUBLISHING.contains(&member.name.as_str()) && !is_derived(member));
        members.fold(Key::default(), with_content).finish()
    }
}

fn with_content(key: Key, doc: &Doc) -> Key {
    const PROSE: [&str; 10] = [
        "alias",
        "comment",
        "copyright",
        "definition",
        "description",
        "div",
        "example",
        "mapping",
        "purpose",
        "requirements",
    ];
    if PROSE.contains(&doc.name.as_str()) {
        return key;
    }
    let opened = key
        .with(&doc.name)
        .with(doc.value.as_deref().unwrap_or_default());
    doc.sorted().into_iter().fold(opened, with_content).with("")
}
