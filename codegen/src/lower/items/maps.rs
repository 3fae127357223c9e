//! Maps between releases, as the rows that the runtime's converter reads.

use fhirforge_text::Version;

use crate::definition::map::{Pair, Relation, ReleaseMap, Subject};
use crate::diagnostic::Result;
use crate::source::{Entry, Kind, Library};

/// A section for each of the user's maps. A faulty one is reported.
pub(in crate::lower) fn own_maps(library: &Library) -> Vec<String> {
    let mut entries = library.own();
    entries.retain(|entry| entry.kind == Kind::Map);
    entries.sort_by(|one, other| one.url.cmp(&other.url));
    let section = |entry: &Entry| -> Result<Vec<String>> {
        let Some(map) = ReleaseMap::of_entry(entry)? else {
            return Ok(Vec::new());
        };
        let ([older, newer], rows) = map_rows(&map);
        let url = entry.url.replace(char::is_whitespace, "%20");
        Ok([format!("map {url} {older} {newer}")]
            .into_iter()
            .chain(rows)
            .collect())
    };
    let mut rows = Vec::new();
    for entry in entries {
        match section(&entry) {
            Ok(section) => rows.extend(section),
            Err(error) => error.0.into_iter().for_each(|fault| library.report(fault)),
        }
    }
    rows
}

/// The two versions and the rows, each with the older release first.
pub(crate) fn map_rows(map: &ReleaseMap) -> ([&str; 2], Vec<String>) {
    let [source, target] = &map.versions;
    let is_downgrade = Version::of(source) > Version::of(target);
    let spell = |pair: &Pair| {
        let (kind, mut names, mut ways) = row(pair, &map.pairs)?;
        if is_downgrade {
            names.reverse();
            ways.reverse();
        }
        let way = match ways {
            [true, true] => "=",
            [true, false] => ">",
            [false, true] => "<",
            [false, false] => return None,
        };
        let [older, newer] = names.map(|name| name.replace("[x]", ""));
        Some(format!("{kind} {older} {way} {newer}"))
    };
    let mut versions = [source.as_str(), target.as_str()];
    if is_downgrade {
        versions.reverse();
    }
    (versions, map.pairs.iter().filter_map(spell).collect())
}

/// The kind of a pair's row, its names, and whether it leads from each of them.
fn row<'p>(pair: &'p Pair, all: &[Pair]) -> Option<(&'static str, [&'p str; 2], [bool; 2])> {
    let source = pair.source.as_str();
    let Some((target, relation)) = &pair.target else {
        return (pair.subject == Subject::Element).then_some(("element", [source, "-"], [true; 2]));
    };
    let mut ways = [
        *relation != Relation::Broader,
        *relation != Relation::Narrower,
    ];
    let kind = match pair.subject {
        Subject::Resource => "resource",
        Subject::System => "system",
        Subject::Element => {
            // A choice is broader than one of its types, and a value shows which it has.
            if source.ends_with("[x]") != target.ends_with("[x]") {
                ways = [true; 2];
            }
            "element"
        }
        Subject::Code => {
            if code_in(source) == code_in(target) {
                return None;
            }
            ways[0] &= is_only_way_from_source(pair, all);
            ways[1] &= is_only_way_from_target(pair, all);
            "code"
        }
    };
    Some((kind, [source, target], ways))
}

fn code_in(name: &str) -> &str {
    name.split_once('#').map_or(name, |(_, code)| code)
}

fn target_of(pair: &Pair) -> Option<&str> {
    Some(&pair.target.as_ref()?.0)
}

/// Whether the source code has no other target that would be true of it. To pick one of several would be a guess.
fn is_only_way_from_source(pair: &Pair, all: &[Pair]) -> bool {
    let is_rival = |other: &Pair| {
        other.target.as_ref().is_some_and(|(target, relation)| {
            Some(target.as_str()) != target_of(pair)
                && (*relation != Relation::Broader || code_in(target) == code_in(&pair.source))
        })
    };
    !all.iter()
        .filter(|other| other.source == pair.source)
        .any(is_rival)
}

/// The same for the target code, on the way back.
fn is_only_way_from_target(pair: &Pair, all: &[Pair]) -> bool {
    let is_rival = |other: &Pair| {
        other.target.as_ref().is_some_and(|(target, relation)| {
            other.source != pair.source
                && (*relation != Relation::Narrower || code_in(target) == code_in(&other.source))
        })
    };
    !all.iter()
        .filter(|other| target_of(other) == target_of(pair))
        .any(is_rival)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(
        versions: [&str; 2],
        subject: Subject,
        pairs: &[(&str, &str, Relation)],
    ) -> Vec<String> {
        let pair = |(source, target, relation): &(&str, &str, Relation)| Pair {
            subject,
            source: (*source).to_owned(),
            target: Some(((*target).to_owned(), *relation)),
        };
        let map = ReleaseMap {
            versions: versions.map(str::to_owned),
            pairs: pairs.iter().map(pair).collect(),
        };
        map_rows(&map).1
    }

    #[test]
    fn a_row_has_the_older_release_first_and_leads_only_where_it_stays_true() {
        let pairs = [
            ("A.b", "A.c", Relation::Narrower),
            ("A.d[x]", "A.e", Relation::Broader),
        ];
        assert_eq!(
            rows(["5.0", "4.0"], Subject::Element, &pairs),
            ["element A.c < A.b", "element A.e = A.d"]
        );
    }

    #[test]
    fn no_code_is_picked_from_several() {
        let pairs = [
            ("A#same", "A#same", Relation::Equivalent),
            ("A#merged", "A#same", Relation::Equivalent),
            ("A#split", "A#one", Relation::Equivalent),
            ("A#split", "A#two", Relation::Equivalent),
        ];
        assert_eq!(
            rows(["3.0", "4.0"], Subject::Code, &pairs),
            [
                "code A#merged > A#same",
                "code A#split < A#one",
                "code A#split < A#two"
            ]
        );
    }
}
