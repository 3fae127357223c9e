//! The definitions and the packages that SUSHI would load for a folder.

use std::cmp::Reverse;
use std::path::{Component, Path};

use fhirforge_text::Version;

use super::settings::{self, Settings};
use crate::Release;
use crate::diagnostic::Result;
use crate::source::version::{EXTENSIONS_PACK, TOOLS, family_of};

/// Where SUSHI puts what it builds.
const BUILT: &str = "fsh-generated/resources";

/// The folders in `input` where authors put what they write by hand.
const BY_HAND: [&str; 8] = [
    "capabilities",
    "examples",
    "extensions",
    "models",
    "operations",
    "profiles",
    "resources",
    "vocabulary",
];

/// With a release at its end, this once stood for the elements of that release as extensions. No registry has it.
const CROSS_VERSION: &str = "hl7.fhir.extensions.";

#[derive(Default)]
pub(super) struct Guide {
    pub release: Option<Release>,
    /// Each as `NAME@VERSION`. The first that defines a URL wins.
    pub dependencies: Vec<String>,
    pub other_releases: Vec<Release>,
    pub definitions: Vec<String>,
}

/// Nothing, if the folder is no such project. `chosen` is the release, if the user has given it.
pub(super) fn read(folder: &Path, chosen: Option<Release>) -> Result<Guide> {
    let marks = settings::CONFIGURATIONS
        .iter()
        .chain(&["fsh-generated", "input/fsh"]);
    if !marks.into_iter().any(|name| folder.join(name).exists()) {
        return Ok(Guide {
            release: chosen,
            ..Guide::default()
        });
    }
    let settings = Settings::read(folder)?;
    let mut guide = Guide {
        release: chosen.or(settings
            .versions
            .iter()
            .find_map(|version| Release::of_version(version))),
        definitions: folders(folder, &settings.resource_paths),
        ..Guide::default()
    };
    let mut listed = Vec::new();
    for (name, version) in settings.dependencies {
        let name = name.to_lowercase();
        if Release::is_core_package(&name) {
            guide.release = guide.release.or(Release::of_version(&version));
        } else if let Some(other) = name.strip_prefix(CROSS_VERSION) {
            guide
                .other_releases
                .extend(other.replace("r3", "stu3").parse::<Release>());
        } else {
            listed.push((name, version));
        }
    }
    guide.dependencies = in_order_of_precedence(listed, guide.release);
    Ok(guide)
}

/// Those that exist, but for any that is inside another.
fn folders(root: &Path, further: &[String]) -> Vec<String> {
    let tidy = |path: &String| {
        let parts = Path::new(path.trim_end_matches("/*")).components();
        let parts = parts.filter(|part| !matches!(part, Component::CurDir | Component::RootDir));
        Vec::from_iter(parts.map(|part| part.as_os_str().to_string_lossy())).join("/")
    };
    let by_hand = BY_HAND.iter().map(|name| format!("input/{name}"));
    let present = by_hand
        .chain(further.iter().map(tidy))
        .filter(|path| !path.is_empty() && root.join(path).exists());
    let mut folders = Vec::<String>::new();
    for path in [BUILT.to_owned()].into_iter().chain(present) {
        if !folders
            .iter()
            .any(|outer| Path::new(&path).starts_with(outer))
        {
            folders.retain(|inner| !Path::new(inner).starts_with(&path));
            folders.push(path);
        }
    }
    folders
}

/// In SUSHI the extensions pack wins, then the package that is listed last, in its highest version, and the tools lose.
/// It loads those two unless some version of them is listed. HL7's terminology is not added, since every crate has it.
fn in_order_of_precedence(
    mut listed: Vec<(String, String)>,
    release: Option<Release>,
) -> Vec<String> {
    let package_of = |name: &str| name.rsplit("@npm:").next().unwrap_or(name).to_owned();
    let for_release = match release {
        Some(Release::R4 | Release::R4b) => Some("r4"),
        Some(Release::R5) => Some("r5"),
        Some(Release::Stu3) | None => None,
    };
    for family in [EXTENSIONS_PACK, TOOLS] {
        if let Some(end) = for_release
            && !listed
                .iter()
                .any(|(name, _)| family_of(&package_of(name)) == family)
        {
            listed.push((format!("{family}.{end}"), "latest".to_owned()));
        }
    }
    let packages = Vec::from_iter(listed.iter().map(|(name, _)| package_of(name)));
    listed.sort_by_cached_key(|(name, version)| {
        let package = package_of(name);
        let first_mention = packages.iter().position(|other| *other == package);
        let family = family_of(&package);
        (
            family != EXTENSIONS_PACK,
            family == TOOLS,
            Reverse(first_mention),
            Reverse(Version::of(version)),
        )
    });
    let spelt = |(name, version): (String, String)| format!("{name}@{version}");
    listed.into_iter().map(spelt).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(listed: &[(&str, &str)], release: Release) -> Vec<String> {
        let listed = listed
            .iter()
            .map(|(name, version)| (name.to_string(), version.to_string()));
        in_order_of_precedence(listed.collect(), Some(release))
    }

    #[test]
    fn the_pack_wins_then_the_last_listed_and_the_tools_lose() {
        assert_eq!(
            order(
                &[("old@npm:a", "1.0.0"), ("b", "1.0.0"), ("a", "2.0.0")],
                Release::R4b
            ),
            [
                "hl7.fhir.uv.extensions.r4@latest",
                "b@1.0.0",
                "a@2.0.0",
                "old@npm:a@1.0.0",
                "hl7.fhir.uv.tools.r4@latest"
            ]
        );
    }

    #[test]
    fn a_listed_version_takes_the_place_of_the_latest() {
        assert_eq!(
            order(
                &[
                    ("hl7.fhir.uv.tools", "0.2.0"),
                    ("hl7.fhir.uv.extensions.r5", "5.1.0")
                ],
                Release::R5
            ),
            ["hl7.fhir.uv.extensions.r5@5.1.0", "hl7.fhir.uv.tools@0.2.0"]
        );
        assert_eq!(order(&[], Release::Stu3), [""; 0]);
    }
}
