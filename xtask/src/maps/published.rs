//! The rows of HL7's ConceptMaps. It has one for each direction, and a table has one row for both.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fhirforge::harness::maps::rows_of_file;

use crate::scratch;

/// A row's kind and names, and whether it leads from the older and from the newer.
type Ways = BTreeMap<[String; 3], [bool; 2]>;

/// Gzipped Bundles of maps, and maps by themselves as HL7's repository has them.
fn files(folder: &Path) -> Vec<PathBuf> {
    let files_at = |path: PathBuf| {
        let name = scratch::name(&path);
        let is_map =
            name.ends_with(".json.gz") || name.starts_with("ConceptMap") && name.ends_with(".json");
        match path.is_dir() {
            true => files(&path),
            false => Vec::from_iter(is_map.then_some(path)),
        }
    };
    scratch::entries(folder)
        .into_iter()
        .flat_map(files_at)
        .collect()
}

fn text_of(file: &Path) -> Result<String> {
    if file.extension().is_none_or(|extension| extension != "gz") {
        return scratch::read(file);
    }
    let mut text = String::new();
    File::open(file)
        .and_then(|opened| flate2::read::GzDecoder::new(opened).read_to_string(&mut text))
        .with_context(|| format!("cannot read {}", file.display()))?;
    Ok(text)
}

/// The rows for each pair of versions, in the order of their text.
pub(super) fn rows(folder: &Path) -> Result<BTreeMap<[String; 2], Vec<String>>> {
    let mut by_versions = BTreeMap::<_, Ways>::new();
    for file in files(folder) {
        for (versions, rows) in rows_of_file(&file.to_string_lossy(), text_of(&file)?)? {
            let ways = by_versions.entry(versions).or_default();
            rows.iter().for_each(|row| add(ways, row));
        }
    }
    let spelt = by_versions
        .into_iter()
        .map(|(versions, ways)| (versions, spell(ways)));
    Ok(spelt.collect())
}

fn add(ways: &mut Ways, row: &str) {
    if let [kind, older, way, newer] = Vec::from_iter(row.split(' '))[..] {
        let [from_older, from_newer] = ways
            .entry([kind, older, newer].map(str::to_owned))
            .or_default();
        *from_older |= way != "<";
        *from_newer |= way != ">";
    }
}

fn spell(ways: Ways) -> Vec<String> {
    let row = |([kind, older, newer], leads_from): ([String; 3], [bool; 2])| {
        let way = match leads_from {
            [true, true] => '=',
            [true, false] => '>',
            [false, _] => '<',
        };
        format!("{kind} {older} {way} {newer}")
    };
    ways.into_iter().map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rows_of_both_directions_become_one() {
        let mut ways = Ways::new();
        for row in [
            "code A#a > A#b",
            "code A#a < A#b",
            "code A#c > A#b",
            "code A#c > A#b",
        ] {
            add(&mut ways, row);
        }
        assert_eq!(spell(ways), ["code A#a = A#b", "code A#c > A#b"]);
    }
}
