//! Finds the map between two releases: the built-in one, and what the crates at both ends add to it.
//!
//! A crate's own rows come in sections, each after a line such as `map http://example.org/r5-to-r6 5.0 6.0`.

use std::collections::BTreeSet;
use std::fmt;

use fhirforge_model::reflect::Fresh;
use fhirforge_model::{Catalog, Release};
use fhirforge_text::{Printable, Version};

use super::bridge::{Bridge, Edition};
use super::map::Map;
use super::sides::{Both, Side};
use super::tables;
use super::usage::{self, Effect};

/// R4B and R5 have resource types in common that R4 lacks, so they are neighbours too. R4's rows serve for them.
const BUILT_IN: [([&str; 2], &str); 4] = [
    (["3.0", "4.0"], tables::STU3_R4),
    (["4.0", "4.3"], tables::R4_R4B),
    (["4.0", "5.0"], tables::R4_R5),
    (["4.3", "5.0"], tables::R4_R5),
];

/// Two releases have no map between them, or a map of your own has a mistake.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MapError(String);

impl fmt::Display for MapError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Printable(&self.0).fmt(f)
    }
}

impl std::error::Error for MapError {}

/// One of a crate's own maps.
struct Section {
    url: &'static str,
    versions: [&'static str; 2],
    lines: Vec<&'static str>,
}

fn sections(catalog: &'static Catalog) -> Vec<Section> {
    let mut sections: Vec<Section> = Vec::new();
    for line in catalog
        .chain()
        .flat_map(|each| each.contents.maps().unwrap_or_default().lines())
    {
        match (&Vec::from_iter(line.split(' '))[..], sections.last_mut()) {
            (&["map", url, older, newer], _) => sections.push(Section {
                url,
                versions: [older, newer],
                lines: Vec::new(),
            }),
            (_, Some(section)) if !line.is_empty() => section.lines.push(line),
            _ => {}
        }
    }
    sections
}

/// A crate with a map to a version that is no release has the types of that version.
pub(super) fn version_of(catalog: &'static Catalog) -> &'static str {
    let mut named = sections(catalog)
        .into_iter()
        .flat_map(|section| section.versions);
    let unreleased = named.find(|version| Release::with_short_version(version).is_none());
    unreleased.unwrap_or(catalog.release.short_version())
}

pub(super) fn edition(catalog: &'static Catalog, any_resource: Fresh) -> Edition {
    Edition {
        catalog,
        any_resource,
        version: version_of(catalog),
    }
}

/// Each pair of versions that has a map, if these are the user's definitions.
pub(super) fn neighbours(catalog: &'static Catalog) -> Vec<[&'static str; 2]> {
    let own = sections(catalog)
        .into_iter()
        .map(|section| section.versions);
    BUILT_IN
        .into_iter()
        .map(|(versions, _)| versions)
        .chain(own)
        .collect()
}

fn ordered(from: Edition, into: Edition) -> (Both<Edition>, Side) {
    let is_upgrade = Version::of(from.version) < Version::of(into.version);
    let side = if is_upgrade { Side::Older } else { Side::Newer };
    (Both::seen_from(side, from, into), side)
}

fn not_a_row(line: &str) -> MapError {
    MapError(format!("`{line}` is not a row of a map"))
}

/// The bridge between two editions, and the side that `from` is on.
pub(super) fn bridge(
    from: Edition,
    into: Edition,
    definitions: &'static Catalog,
) -> Result<(Bridge, Side), MapError> {
    let catalogs = [definitions, from.catalog, into.catalog];
    if catalogs
        .iter()
        .flat_map(|catalog| catalog.chain())
        .any(|each| each.contents.maps().is_none())
    {
        return Err(MapError(
            "a map among the definitions could not be read, and their diagnostics say why"
                .to_owned(),
        ));
    }
    let (editions, side) = ordered(from, into);
    let versions = [editions.older.version, editions.newer.version];
    let mut own = Vec::from_iter(catalogs.into_iter().flat_map(sections));
    let mut seen = BTreeSet::new();
    own.retain(|section| section.versions == versions && seen.insert(section.url));
    let built_in = BUILT_IN.into_iter().find(|(known, _)| *known == versions);
    if own.is_empty() && built_in.is_none() {
        return Err(MapError(format!(
            "no map leads from {} straight to {}; go by a release between them, or add a map to your definitions",
            from.name(),
            into.name()
        )));
    }
    let lines = Vec::from_iter(own.iter().flat_map(|section| &section.lines).copied());
    let map = Map::new(&lines, built_in.map_or("", |(_, table)| table)).map_err(not_a_row)?;
    let bridge = Bridge::new(editions, map);
    own.iter().try_for_each(|section| check(&bridge, section))?;
    Ok((bridge, side))
}

/// A row about a resource type that is not compiled in cannot be checked, and is never used.
fn check(bridge: &Bridge, section: &Section) -> Result<(), MapError> {
    let effects = usage::effects(bridge, &section.lines);
    let mut rows = section.lines.iter().zip(effects);
    match rows
        .find(|(line, effect)| *effect == Effect::Unusable && !usage::is_compiled_out(bridge, line))
    {
        Some((line, _)) => Err(MapError(format!(
            "the map {} has a row that does not fit the elements of {} and {}: {line}",
            section.url,
            bridge.editions.older.name(),
            bridge.editions.newer.name()
        ))),
        None => Ok(()),
    }
}

/// What each line of a table would do, as the only map between two editions.
pub(super) fn effects(
    editions: [Edition; 2],
    lines: &[&'static str],
) -> Result<Vec<Effect>, MapError> {
    let (editions, _) = ordered(editions[0], editions[1]);
    let bridge = Bridge::new(editions, Map::new(lines, "").map_err(not_a_row)?);
    Ok(usage::effects(&bridge, lines))
}
