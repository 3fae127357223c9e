//! `fhirforge.lock`: the digest of each package, and the Rust name that each definition was given.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::manifest::parse_toml;
use crate::diagnostic::{Diagnostic, Place, Result};

/// The newest format that this build reads, and the one that it writes.
const FORMAT: u32 = 1;

#[derive(Clone, Deserialize, Serialize, PartialEq)]
pub(crate) struct Lock {
    version: u32,
    /// Digests by `name@version`.
    #[serde(default)]
    pub packages: BTreeMap<String, String>,
    /// For each crate, names by canonical URL. A newcomer with the same name gives way to these.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub names: BTreeMap<String, BTreeMap<String, String>>,
}

impl Default for Lock {
    fn default() -> Self {
        Self {
            version: FORMAT,
            packages: BTreeMap::new(),
            names: BTreeMap::new(),
        }
    }
}

impl Lock {
    /// An empty lock if there is no file.
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            version: toml::Spanned<u32>,
        }
        if !path.exists() {
            return Ok(Self::default());
        }
        let file = super::read_text(path)?;
        let Version { version } = parse_toml(&file)?;
        if *version.get_ref() > FORMAT {
            let message = format!(
                "the lock has format {}, and this fhirforge reads up to {FORMAT}",
                version.get_ref()
            );
            return Err(Diagnostic::error(message)
                .at(&Place {
                    offset: version.span().start,
                    file,
                })
                .help("upgrade fhirforge")
                .into());
        }
        parse_toml(&file)
    }

    pub fn to_text(&self) -> Result<String> {
        let body = toml::to_string(self)
            .map_err(|error| Diagnostic::error(format!("cannot write the lock: {error}")))?;
        Ok(format!(
            "# Written by fhirforge. Check it in, and do not edit it.\n{body}"
        ))
    }
}
