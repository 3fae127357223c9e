//! Whether a reused crate was made from the definitions that this one has.

use fhirforge_text::counted;

use crate::diagnostic::Diagnostic;
use crate::source::reuse::{Contents, Reused};
use crate::source::{CrateSpec, Kind, Library, Record, version};

const MOST_SHOWN: usize = 5;

pub(super) fn disagreement(
    record: &Record,
    library: &Library,
    spec: &CrateSpec,
    reused: &Reused,
) -> Option<Diagnostic> {
    let name = &record.name;
    let error = |problem: String| Diagnostic::error(problem).at(&reused.place);
    if let Some(core) = spec.core.as_ref().filter(|core| core.name != record.core) {
        let problem = format!(
            "{name} builds on {}, and {} on {}",
            record.core, spec.name, core.name
        );
        return Some(error(problem).help("give both the same `core`"));
    }
    let mut differences = other_packages(record, library);
    if differences.is_empty() {
        differences = other_definitions(record, library);
    }
    if differences.is_empty() {
        return None;
    }
    let more = differences
        .split_off(differences.len().min(MOST_SHOWN))
        .len();
    differences.extend((more > 0).then(|| format!("and {}", counted(more, "more difference"))));
    let problem = format!(
        "{name} was made from other definitions than {} has",
        spec.name
    );
    let help = match reused.contents {
        Contents::Listed(_) => {
            "list the same definitions in both entries, and run `fhirforge update`".to_owned()
        }
        Contents::Recorded(_) => format!(
            "if {name} is out of date, run `fhirforge update` in its project; if this one is, list what {name} has and run `fhirforge update` here"
        ),
    };
    Some(
        differences
            .into_iter()
            .fold(error(problem), Diagnostic::note)
            .help(help),
    )
}

fn other_packages(record: &Record, library: &Library) -> Vec<String> {
    let at_hand = library.packages();
    let difference = |(label, digest): (&String, &String)| {
        let (name, _) = label.rsplit_once('@')?;
        let mut namesakes = at_hand.clone();
        namesakes.retain(|(package, _)| {
            package
                .identity()
                .is_some_and(|(known, _)| version::is_same_name(known, name))
        });
        // A copy that is here only for the reused crate says nothing of what this one's definitions want.
        if namesakes.iter().any(|(_, origin)| origin.is_some()) {
            namesakes.retain(|(_, origin)| origin.is_some());
        }
        match namesakes
            .iter()
            .find(|(package, _)| package.label == *label)
        {
            Some((same, _)) if same.digests.contains(digest) => None,
            Some(_) => Some(format!(
                "its {label} has other content than the one in the lock"
            )),
            None => Some(format!(
                "it has {label}, and the lock has {}",
                namesakes.first()?.0.label
            )),
        }
    };
    record.packages.iter().filter_map(difference).collect()
}

/// Two versions of a dependency may be in play, but a loose file has no other version than the one that it has now.
fn other_definitions(record: &Record, library: &Library) -> Vec<String> {
    let difference = |(key, digest): (&String, &String)| {
        let (resource_type, canonical) = Record::split_key(key);
        let (entry, _) = library.find(Kind::named(resource_type)?, canonical)?;
        let is_comparable = Record::key_of(&entry) == *key || record.files.contains_key(key);
        (is_comparable && Record::digest_of(&entry) != *digest).then(|| {
            format!(
                "its {canonical} is not the one in {}",
                entry.place.file.name
            )
        })
    };
    record
        .files
        .iter()
        .chain(&record.definitions)
        .filter_map(difference)
        .collect()
}
