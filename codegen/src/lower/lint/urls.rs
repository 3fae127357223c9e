//! A URL that nothing defines.
//!
//! Another publisher's value set may well be out of reach, so only one of the user's own is a mistake.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::spot::Spot;
use super::{Linter, Site};
use crate::definition::{cross_version_release, unversioned};
use crate::diagnostic::{nearest, nearest_url};
use crate::lint::Lint;
use crate::source::{Entry, Kind};

/// A user may replace one of HL7's definitions, and does not own the rest for that.
const OF_HL7: [&str; 2] = ["http://hl7.org/fhir/", "http://terminology.hl7.org/"];

/// What a publisher's URLs start with: all before the resource type, or else all before the last name.
fn base_of(url: &str) -> Option<&str> {
    let (folder, _) = url.rsplit_once('/')?;
    let (above, last) = folder.rsplit_once('/')?;
    let is_resource_type = last.starts_with(char::is_uppercase);
    let base = if is_resource_type { above } else { folder };
    url.get(..=base.len()).filter(|base| !base.ends_with("//"))
}

/// Authors also write stubs of other publishers' code systems, so those do not count.
pub(super) fn bases_of(own: &[Arc<Entry>]) -> BTreeSet<String> {
    let published = own.iter().filter(|entry| entry.kind != Kind::CodeSystem);
    let bases = published.filter_map(|entry| base_of(&entry.url));
    bases
        .filter(|base| !OF_HL7.contains(base))
        .map(str::to_owned)
        .collect()
}

impl Linter<'_, '_> {
    /// Whether it is under a base of the user's, or is a slip away from one of their URLs.
    fn is_own(&self, kind: Kind, url: &str) -> bool {
        let is_inside = |entry: &Arc<Entry>| url.contains('#') && url.starts_with(&entry.url);
        let is_a_slip = |entry: &Arc<Entry>| {
            let is_numbered = entry.url.ends_with(|last: char| last.is_ascii_digit());
            entry.kind == kind && !is_numbered && strsim::damerau_levenshtein(&entry.url, url) == 1
        };
        self.own.iter().any(is_inside)
            || base_of(url).is_some_and(|base| self.own_bases.contains(base))
            || self.own.iter().any(is_a_slip)
    }

    fn missing(&self, lint: Lint, (kind, noun): (Kind, &str), url: &str, site: &Site) {
        let warning = site.warning(lint, format!("nothing defines the {noun} {url}"));
        self.warn(
            warning
                .about(url)
                .suggest_url(url, &self.library().urls(kind)),
        );
    }

    pub(super) fn value_set_url(&self, canonical: &str, site: &Site) {
        let url = unversioned(canonical);
        if !self.oracle.has_value_set(url) && self.is_own(Kind::ValueSet, url) {
            self.missing(
                Lint::MissingValueSet,
                (Kind::ValueSet, "value set"),
                url,
                site,
            );
        }
    }

    /// Many a system has a URL and no resource. One that is called `CodeSystem/…` is meant to have one.
    pub(super) fn code_system_url(&self, canonical: &str, site: &Site) {
        let url = unversioned(canonical);
        if self.oracle.has_code_system(url) {
            return;
        }
        let is_near_one = || nearest_url(url, &self.library().urls(Kind::CodeSystem)).is_some();
        if url.contains("/ValueSet/") && self.library().has(Kind::ValueSet, url) {
            let warning = site.warning(
                Lint::MissingCodeSystem,
                format!("{url} is a value set, and no code system"),
            );
            self.warn(
                warning
                    .about(url)
                    .help("name the system that the code is from"),
            );
        } else if self.is_own(Kind::CodeSystem, url)
            && (url.contains("/CodeSystem/") || is_near_one())
        {
            self.missing(
                Lint::MissingCodeSystem,
                (Kind::CodeSystem, "code system"),
                url,
                site,
            );
        }
    }

    fn is_surely_missing(&self, url: &str) -> bool {
        let library = self.library();
        library.find(Kind::Structure, url).is_none()
            && cross_version_release(url).is_none()
            && (library.is_whole() || self.is_own(Kind::Structure, url))
    }

    pub(super) fn profile_url(&self, canonical: &str, site: &Site) {
        let url = unversioned(canonical);
        if self.is_surely_missing(url) {
            self.missing(
                Lint::MissingDefinition,
                (Kind::Structure, "profile"),
                url,
                site,
            );
        }
    }

    /// `holder` is the element that should have the extension, if that is known.
    pub(super) fn extension_url(&self, holder: Option<Spot>, url: &str, site: &Site) {
        if url.contains(':') {
            if self.is_surely_missing(url) {
                self.missing(
                    Lint::UnknownExtension,
                    (Kind::Structure, "extension"),
                    url,
                    site,
                );
            }
            return;
        }
        let Some(holder) = holder else { return };
        let parts = holder.parts();
        let parts = Vec::from_iter(parts.iter().map(|(url, _)| url.as_str()));
        if !holder.is_extension() {
            let problem = format!(
                "`{url}` is no absolute URL, so {} has no such extension",
                holder.id
            );
            self.warn(
                site.warning(Lint::UnknownExtension, problem)
                    .help("write the whole URL"),
            );
        } else if !parts.is_empty() && !parts.contains(&url) {
            let warning = site.warning(
                Lint::UnknownExtension,
                format!("the extension has no part `{url}`"),
            );
            self.warn(match nearest(url, parts.iter().copied()) {
                Some(near) => warning.help(format!("did you mean `{near}`?")),
                None => warning.help(format!("its parts are {}", parts.join(", "))),
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::base_of;

    #[test]
    fn a_base_ends_before_the_resource_type() {
        for (url, base) in [
            ("http://a.test/fhir/ValueSet/b", Some("http://a.test/fhir/")),
            ("http://a.test/ValueSet/b", Some("http://a.test/")),
            ("http://a.test/codes/b", Some("http://a.test/codes/")),
            ("http://a.test/b", Some("http://a.test/")),
            ("http://a.test", None),
            ("urn:oid:1.2", None),
        ] {
            assert_eq!(base_of(url), base, "{url}");
        }
    }
}
