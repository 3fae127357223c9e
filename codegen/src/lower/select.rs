//! What a crate is asked to hold.

use std::cmp::Reverse;
use std::rc::Rc;
use std::sync::Arc;

use fhirforge_model::split_version;
use fhirforge_text::Version;

use crate::definition::{Definitions, Structure, global_profiles, unversioned};
use crate::diagnostic::{Diagnostic, Place};
use crate::lint::Lint;
use crate::source::reuse::Share;
use crate::source::{CrateSpec, Entry, Kind, Library, Origin};

pub(super) type Candidate = (Arc<Entry>, Origin);

/// No structure has been read for it.
#[derive(Default)]
pub(super) struct Selection {
    pub structures: Vec<Candidate>,
    pub value_sets: Vec<String>,
    pub parameters: Vec<Candidate>,
    pub questionnaires: Vec<Candidate>,
    pub views: Vec<Candidate>,
    /// A resource type, and a profile that all of its resources must meet.
    pub globals: Vec<(String, String)>,
}

impl Selection {
    /// The part of it that the user can edit.
    pub fn own(mut self, library: &Library) -> Self {
        for candidates in [
            &mut self.structures,
            &mut self.parameters,
            &mut self.questionnaires,
            &mut self.views,
        ] {
            candidates.retain(|(_, origin)| *origin == Origin::User);
        }
        self.value_sets
            .retain(|url| !library.users_copies(Kind::ValueSet, url).is_empty());
        self
    }
}

pub(super) fn select(definitions: &Definitions, spec: &CrateSpec) -> Selection {
    let library = &definitions.library;
    let mut chosen = match &spec.select {
        None => listed(library)
            .into_iter()
            .filter(|(entry, _)| is_chosen_by_default(entry, spec))
            .collect(),
        Some(names) => named(library, names),
    };
    chosen.extend(named(library, &spec.also));
    if spec.reuse.holds_all {
        chosen.extend(of_reused_crates(library, spec));
    }
    if spec.is_release() || spec.adds_whole_release {
        // A release's logical models are patterns for its authors, with no instances.
        let structures = of_release(library, |kind| kind == Kind::Structure).into_iter();
        chosen.extend(structures.filter(|(entry, _)| !entry.is_logical()));
    }
    let mut seen = std::collections::BTreeSet::new();
    chosen.retain(|(entry, _)| seen.insert(Arc::as_ptr(entry)));
    let mut selection = Selection::default();
    for (entry, origin) in chosen {
        match entry.kind {
            Kind::Structure => selection.structures.push((entry, origin)),
            Kind::ValueSet => selection.value_sets.push(entry.url.clone()),
            Kind::SearchParameter => selection.parameters.push((entry, origin)),
            Kind::Questionnaire => selection.questionnaires.push((entry, origin)),
            Kind::View => selection.views.push((entry, origin)),
            Kind::CodeSystem | Kind::Guide | Kind::Map => {}
        }
    }
    latest_first(&mut selection.questionnaires);
    add_globals(definitions, spec, &mut selection);
    selection
}

/// Orders the versions of each URL, and otherwise leaves all in the order in which they were asked for.
fn latest_first(candidates: &mut [Candidate]) {
    let urls = Vec::from_iter(candidates.iter().map(|(entry, _)| entry.url.clone()));
    candidates.sort_by_cached_key(|(entry, _)| {
        let version = Version::of(entry.version.as_deref().unwrap_or_default());
        (
            urls.iter().position(|url| *url == entry.url),
            Reverse(version),
        )
    });
}

/// Reads structures, and reports those that cannot be read.
pub(super) fn read<'c>(
    definitions: &Definitions,
    structures: impl IntoIterator<Item = &'c Candidate>,
) -> Vec<Rc<Structure>> {
    let read_one = |(entry, origin): &Candidate| {
        let report = |error| definitions.blame_all(*origin, error, "it is left out");
        definitions.read(entry, *origin).map_err(report).ok()
    };
    structures.into_iter().filter_map(read_one).collect()
}

/// The Questionnaires and views of a published package have to be asked for.
fn is_chosen_by_default(entry: &Entry, spec: &CrateSpec) -> bool {
    !entry.is_in_questionnaire
        && (entry.is_loose
            || spec.adds_published_forms
            || !matches!(entry.kind, Kind::Questionnaire | Kind::View))
}

/// What the crates that this one reuses hold, as far as its definitions are at hand.
fn of_reused_crates(library: &Library, spec: &CrateSpec) -> Vec<Candidate> {
    let mut inherited = library.inherited();
    inherited.retain(|((entry, _), _)| wins(library, entry));
    let tiers = [
        Vec::from_iter(inherited.iter().map(|(found, _)| found.clone())),
        listed(library),
        of_release(library, |_| true),
    ];
    let by_name = spec
        .reuse
        .names
        .iter()
        .filter_map(|name| pick(library, name, &tiers).ok());
    let whole = inherited
        .into_iter()
        .filter(|((entry, _), share)| *share == Share::Whole && is_chosen_by_default(entry, spec));
    whole.map(|(found, _)| found).chain(by_name).collect()
}

/// A guide's global profiles hold for every resource of their types, whatever else is selected.
fn add_globals(definitions: &Definitions, spec: &CrateSpec, selection: &mut Selection) {
    let mut candidates = listed(&definitions.library);
    if spec.reuse.holds_all {
        candidates.extend(
            definitions
                .library
                .inherited()
                .into_iter()
                .map(|(found, _)| found),
        );
    }
    for (guide, origin) in candidates
        .into_iter()
        .filter(|(entry, _)| entry.kind == Kind::Guide)
    {
        let globals = global_profiles(&guide).unwrap_or_else(|error| {
            definitions.blame_all(origin, error, "its global profiles are not applied");
            Vec::new()
        });
        for (type_name, url) in globals {
            let url = match definitions.library.find(Kind::Structure, &url) {
                Some(profile) => {
                    selection.structures.push(profile.clone());
                    definitions.identity_of(&profile.0)
                }
                None => {
                    let warning = Diagnostic::lint(
                        Lint::MissingDefinition,
                        format!("the global profile {url} cannot be found"),
                    )
                    .at(&guide.place)
                    .about(&url);
                    definitions.warn(
                        origin,
                        warning.note(format!(
                            "each {type_name} is reported as not checked against it"
                        )),
                    );
                    url
                }
            };
            selection.globals.push((type_name, url));
        }
    }
}

/// Of several definitions with one URL, only the one that the bare URL means counts.
fn wins(library: &Library, entry: &Arc<Entry>) -> bool {
    library
        .find(entry.kind, &entry.url)
        .is_some_and(|(winner, _)| Arc::ptr_eq(&winner, entry))
}

/// A resource may name an older version of a profile or a Questionnaire, so each that the user has beside the winner is kept.
fn is_older_version(library: &Library, (entry, origin): &Candidate) -> bool {
    let versioned = format!(
        "{}|{}",
        entry.url,
        entry.version.as_deref().unwrap_or_default()
    );
    let is_found = library
        .find(entry.kind, &versioned)
        .is_some_and(|(found, _)| Arc::ptr_eq(&found, entry));
    let is_beside_winner = library
        .find(entry.kind, &entry.url)
        .is_some_and(|(winner, winner_origin)| winner_origin == *origin && winner.is_loose);
    matches!(entry.kind, Kind::Structure | Kind::Questionnaire)
        && entry.is_loose
        && is_beside_winner
        && is_found
}

fn of_release(library: &Library, wanted: fn(Kind) -> bool) -> Vec<Candidate> {
    let entries = library
        .core
        .entries
        .iter()
        .filter(|entry| wanted(entry.kind) && wins(library, entry));
    entries.map(|entry| (entry.clone(), Origin::Core)).collect()
}

fn listed(library: &Library) -> Vec<Candidate> {
    let mut listed = library.listed();
    listed.retain(|candidate| wins(library, &candidate.0) || is_older_version(library, candidate));
    listed.sort_by(|(a, _), (b, _)| (a.kind, &a.url).cmp(&(b.kind, &b.url)));
    listed
}

fn named(library: &Library, names: &[(String, Place)]) -> Vec<Candidate> {
    let tiers = [listed(library), of_release(library, |_| true)];
    let mut chosen = Vec::new();
    for (name, place) in names {
        match pick(library, name, &tiers) {
            Ok(candidate) => chosen.push(candidate),
            Err(fault) => library.report(fault.at(place)),
        }
    }
    chosen
}

/// The definition with this URL or name. The user's come before the release's, and a structure before
/// a value set of the same name.
fn pick(
    library: &Library,
    wanted: &str,
    tiers: &[Vec<Candidate>],
) -> Result<Candidate, Diagnostic> {
    for kinds in [
        &[Kind::Structure, Kind::ValueSet, Kind::SearchParameter][..],
        &[Kind::Questionnaire, Kind::View],
    ] {
        for (tier, kind) in tiers
            .iter()
            .flat_map(|tier| kinds.iter().map(move |kind| (tier, *kind)))
        {
            if let Some(found) = pick_among(tier, kind, wanted)? {
                return Ok(found);
            }
        }
    }
    let is_url = wanted.contains(':');
    if is_url && let Some(in_dependency) = library.find(Kind::Structure, wanted) {
        return Ok(in_dependency);
    }
    let known = tiers
        .iter()
        .flatten()
        .flat_map(|(entry, _)| [entry.name.as_str(), &entry.url]);
    Err(
        Diagnostic::error(format!("no definition has the name or URL `{wanted}`"))
            .suggest(wanted, known),
    )
}

fn pick_among(
    tier: &[Candidate],
    kind: Kind,
    wanted: &str,
) -> Result<Option<Candidate>, Diagnostic> {
    let is_meant = |entry: &Entry| {
        entry.kind == kind
            && !entry.is_in_questionnaire
            && (entry.url == unversioned(wanted) || entry.name == wanted)
    };
    let mut found: Vec<_> = tier.iter().filter(|(entry, _)| is_meant(entry)).collect();
    if found.iter().any(|(entry, _)| entry.id == wanted) {
        found.retain(|(entry, _)| entry.id == wanted);
    }
    // Of several versions, the one that is named is meant, or else the latest.
    let is_named = |entry: &Entry| {
        split_version(wanted)
            .1
            .is_some_and(|version| entry.version.as_deref() == Some(version))
    };
    found.sort_by_key(|(entry, _)| !is_named(entry));
    found.dedup_by_key(|(entry, _)| entry.url.clone());
    if found.len() < 2 {
        return Ok(found.pop().cloned());
    }
    let fault = Diagnostic::error(format!("several definitions are called `{wanted}`"));
    Err(found
        .iter()
        .fold(fault, |fault, (entry, _)| fault.note(&entry.url))
        .help("select one by its URL"))
}
