//! The names and versions of packages.

use fhirforge_text::Version;

/// The packages that SUSHI loads unasked, each in its latest version and with `.r4` or `.r5` at its end.
pub(crate) const EXTENSIONS_PACK: &str = "hl7.fhir.uv.extensions";
pub(crate) const TOOLS: &str = "hl7.fhir.uv.tools";

/// The name without the release at its end.
pub(crate) fn family_of(name: &str) -> &str {
    let mut releases = [".r3", ".r4", ".r4b", ".r5", ".r6"].into_iter();
    releases
        .find_map(|end| name.strip_suffix(end))
        .unwrap_or(name)
}

/// Whether it is a dependency that SUSHI adds by itself, and does without if it must.
pub(super) fn is_automatic(name: &str, wanted: &str) -> bool {
    wanted == "latest" && [EXTENSIONS_PACK, TOOLS].contains(&family_of(name))
}

fn is_wild(part: &str) -> bool {
    matches!(part, "x" | "X" | "*")
}

/// Whether it stands for several versions, as `1.0.x` and `latest` do.
pub(super) fn is_range(wanted: &str) -> bool {
    wanted == "latest" || wanted.split('.').any(is_wild)
}

pub(super) fn fits(version: &str, wanted: &str) -> bool {
    let mut parts = version.split('-').next().unwrap_or(version).split('.');
    let mut fixed = wanted.split('.').take_while(|part| !is_wild(part));
    version == wanted
        || wanted == "latest"
        || is_range(wanted) && fixed.all(|part| parts.next() == Some(part))
}

/// The highest release that fits, or else the highest ballot.
pub(super) fn best<'v>(
    versions: impl IntoIterator<Item = &'v str>,
    wanted: &str,
) -> Option<&'v str> {
    let fitting = versions.into_iter().filter(|version| {
        version.starts_with(|c: char| c.is_ascii_digit()) && fits(version, wanted)
    });
    fitting.max_by_key(|version| (!version.contains('-'), Version::of(version)))
}

/// Registries serve a package under its name in any case, and for R4 with or without the release at its end.
pub(crate) fn is_same_name(a: &str, b: &str) -> bool {
    let plain = |name: &str| name.to_lowercase().trim_end_matches(".r4").to_owned();
    plain(a) == plain(b)
}

/// The package that a dependency means. `v610@npm:hl7.fhir.us.core` is an alias, which lets one package depend on
/// two versions of another, and npm spells that in the version.
pub(super) fn without_alias(name: &str, version: &str) -> (String, String) {
    let in_version = version
        .strip_prefix("npm:")
        .and_then(|target| target.rsplit_once('@'));
    let (name, version) = in_version.unwrap_or((
        name.split_once("@npm:").map_or(name, |(_, target)| target),
        version,
    ));
    (name.to_owned(), version.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_means_the_highest_release_and_a_ballot_only_without_one() {
        let versions = [
            "1.0.2",
            "1.0.10",
            "1.0.11-ballot",
            "1.10.0",
            "2.0.0-ballot",
            "2.0.0-ballot2",
            "10.0.0-draft",
            "current",
        ];
        for (wanted, expected) in [
            ("1.0.x", "1.0.10"),
            ("1.x", "1.10.0"),
            ("2.x", "2.0.0-ballot2"),
            ("latest", "1.10.0"),
            ("1.0.2", "1.0.2"),
        ] {
            assert_eq!(best(versions, wanted), Some(expected), "{wanted}");
        }
        assert_eq!(
            [best(versions, "1.1.x"), best(versions, "1.0.11")],
            [None, None]
        );
    }

    #[test]
    fn an_alias_is_seen_through() {
        for (name, version) in [
            ("v1@npm:a.b", "1.0.0"),
            ("v1", "npm:a.b@1.0.0"),
            ("a.b", "1.0.0"),
        ] {
            assert_eq!(
                without_alias(name, version),
                ("a.b".to_owned(), "1.0.0".to_owned())
            );
        }
    }
}
