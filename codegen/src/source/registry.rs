//! A registry of FHIR's kind, which serves an archive at `NAME/VERSION`, or of npm's, which says where it is.

use std::env;

use serde_json::Value;

use super::Store;
use super::http::{self, Failure, Request};
use crate::diagnostic::Diagnostic;

const OFFICIAL: [&str; 2] = [
    "https://packages.fhir.org",
    "https://packages2.fhir.org/packages",
];
const GENERAL_TOKEN: &str = "FHIRFORGE_TOKEN";
/// These two are SUSHI's.
const SUSHI_REGISTRY: &str = "FPL_REGISTRY";
const SUSHI_TOKEN: &str = "FPL_REGISTRY_TOKEN";

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// Those that are asked where nothing lists any.
pub(crate) fn default_registries() -> Vec<String> {
    variable(SUSHI_REGISTRY).map_or_else(|| OFFICIAL.map(String::from).into(), |own| vec![own])
}

/// The warning for a token that several registries would get, each of which could use it at the others.
pub(super) fn shared_token(registries: &[Registry]) -> Option<Diagnostic> {
    let takes_it = |registry: &&Registry| {
        registry.token_variable() == GENERAL_TOKEN && registry.token().is_some()
    };
    let mut takers = Vec::from_iter(registries.iter().filter(takes_it));
    takers.sort_by_key(|registry| http::origin(registry.base));
    takers.dedup_by_key(|registry| http::origin(registry.base));
    let [first, _, ..] = takers[..] else {
        return None;
    };
    let bases = Vec::from_iter(
        takers
            .iter()
            .map(|registry| http::without_passwords(registry.base)),
    );
    let warning = Diagnostic::warning(format!(
        "{GENERAL_TOKEN} is sent to each of {}",
        bases.join(" and ")
    ));
    Some(warning.help(format!(
        "give each token to its own host, with a variable such as {}",
        first.variable_of_host()
    )))
}

/// The versions that a registry has of one package.
pub(super) struct Versions {
    pub all: Vec<String>,
    /// The one that its publisher calls the latest, which need not be the highest.
    pub latest: Option<String>,
}

pub(super) struct Registry<'r> {
    base: &'r str,
    store: &'r Store,
}

fn tarball(description: &Value) -> Option<&str> {
    description["dist"]["tarball"].as_str()
}

impl<'r> Registry<'r> {
    pub fn new(base: &'r str, store: &'r Store) -> Self {
        Self {
            base: base.trim_end_matches('/'),
            store,
        }
    }

    fn is_that_of_sushi(&self) -> bool {
        variable(SUSHI_REGISTRY).is_some_and(|own| own.trim_end_matches('/') == self.base)
    }

    /// Such as `FHIRFORGE_TOKEN_PKG_EXAMPLE_ORG`.
    fn variable_of_host(&self) -> String {
        let host = http::host(self.base).unwrap_or_default().to_uppercase();
        let host = host.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        format!("{GENERAL_TOKEN}_{host}")
    }

    /// The variable that has its token, or else the one that a user should set.
    fn token_variable(&self) -> String {
        let of_host = self.variable_of_host();
        if env::var_os(&of_host).is_some() {
            of_host
        } else if self.is_that_of_sushi()
            && (variable(SUSHI_TOKEN).is_some() || variable(GENERAL_TOKEN).is_none())
        {
            SUSHI_TOKEN.to_owned()
        } else if OFFICIAL.contains(&self.base) {
            of_host
        } else {
            GENERAL_TOKEN.to_owned()
        }
    }

    fn token(&self) -> Option<String> {
        variable(&self.token_variable())
    }

    /// The token goes to the registry's own server alone.
    fn get(&self, url: &str, label: &str) -> Result<Vec<u8>, Failure> {
        let is_own_server = http::origin(url) == http::origin(self.base);
        let request = Request {
            url: url.to_owned(),
            token: if is_own_server { self.token() } else { None },
            token_variable: self.token_variable(),
            patience: self.store.timeout,
            limit: self.store.limit,
        };
        let progress = |bytes: usize| {
            self.store
                .say(&format!("Fetching {label}: {} MB", bytes >> 20))
        };
        http::get(&request, &progress)
    }

    fn listing(&self, name: &str) -> Result<Value, Failure> {
        let url = format!("{}/{name}", self.base);
        let unreadable =
            |error| Failure::Broken(http::without_passwords(&format!("{url}: {error}")));
        serde_json::from_slice(&self.get(&url, name)?).map_err(unreadable)
    }

    pub fn versions(&self, name: &str) -> Result<Versions, Failure> {
        let listing = self.listing(name)?;
        let versions = listing["versions"].as_object().into_iter();
        Ok(Versions {
            all: versions
                .flat_map(|versions| versions.keys().cloned())
                .collect(),
            latest: listing["dist-tags"]["latest"].as_str().map(str::to_owned),
        })
    }

    pub fn archive(&self, name: &str, version: &str) -> Result<Vec<u8>, Failure> {
        if self.is_that_of_sushi() {
            self.archive_as_of_npm(name, version)
        } else {
            self.archive_as_of_fhir(name, version)
        }
    }

    fn archive_as_of_fhir(&self, name: &str, version: &str) -> Result<Vec<u8>, Failure> {
        let label = format!("{name}@{version}");
        let answer = self.get(&format!("{}/{name}/{version}", self.base), &label);
        let description = match &answer {
            Ok(bytes) => serde_json::from_slice(bytes).unwrap_or_default(),
            Err(Failure::Absent(_)) => match self.listing(name) {
                Ok(listing) => listing["versions"][version].clone(),
                Err(Failure::Absent(_)) => Value::Null,
                Err(broken) => return Err(broken),
            },
            Err(Failure::Broken(_)) => Value::Null,
        };
        match tarball(&description) {
            Some(url) => self.get(url, &label),
            None => answer,
        }
    }

    /// SUSHI asks for the listing first. If that fails in any way, it tries the place where npm keeps an archive.
    fn archive_as_of_npm(&self, name: &str, version: &str) -> Result<Vec<u8>, Failure> {
        let label = format!("{name}@{version}");
        let listing = self.listing(name);
        let listed = listing
            .as_ref()
            .ok()
            .and_then(|listing| tarball(&listing["versions"][version]));
        if let Some(url) = listed {
            return self.get(url, &label);
        }
        let answer = self.get(
            &format!("{}/{name}/-/{name}-{version}.tgz", self.base),
            &label,
        );
        match (answer, listing) {
            (Err(Failure::Absent(_)), Err(broken @ Failure::Broken(_))) => Err(broken),
            (answer, _) => answer,
        }
    }
}
