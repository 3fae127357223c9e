//! Stage 4: snapshots become a plain-data description of a crate.
//!
//! Only this stage knows names, boxing, cardinality, value sets, slices and the types of FHIRPath. Each job has
//! its own state, takes what it reads as arguments, and imports only the jobs above it:
//!
//! | Job | It decides |
//! |---|---|
//! | `names` | The identifier for each piece of text |
//! | `regex_example` | A text that a regular expression matches |
//! | `terminology` | The codes of each value set, and its table and enum |
//! | `schema` | Every type and field, with its layout |
//! | `fhirpath` | What an expression compiles to |
//! | `link` | Where another definition is, and so what else the crate needs |
//! | `rules` | The rules of one definition |
//! | `api` | The accessors and the builder of one profile |
//! | `items` | One model, profile, search module, Questionnaire, view or named expression, whole |
//! | `select` | Which definitions the manifest asks for |

pub(crate) mod ir;

mod api;
mod fhirpath;
mod items;
mod link;
mod names;
mod preview;
mod regex_example;
mod rules;
mod schema;
mod select;
mod terminology;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use link::{Linker, Need};
use names::Names;
#[cfg(any(test, feature = "suites"))]
pub use preview::Mode;
pub(crate) use preview::Preview;
use schema::{Loader, Schema};
use terminology::Terminology;

use crate::definition::Structure;
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Kind, Library, Naming, Package};

/// Where the release's own types, value sets and profiles are compiled.
#[derive(Clone, Copy, PartialEq)]
enum ReleaseItems {
    Here,
    /// In the release crate that this one builds on.
    InCore,
}

/// `earlier_names` holds the names that earlier runs gave, by canonical URL.
pub(crate) fn lower(
    snapshots: &Snapshots,
    spec: &CrateSpec,
    earlier_names: BTreeMap<String, String>,
) -> Result<ir::Crate> {
    let release_items = if spec.core.is_some() {
        ReleaseItems::InCore
    } else {
        ReleaseItems::Here
    };
    let selection = select::select(&snapshots.definitions, spec);
    let library = &snapshots.definitions.library;
    let naming = OwnNames {
        style: spec.naming,
        chosen: &spec.names,
        earlier: earlier_names,
    };
    let (schema, mut linker) = prepare(
        snapshots,
        release_items,
        library.hl7_terminology(),
        naming,
        &selection.structures,
    )?;

    if spec.is_release() {
        linker.need_release_sets();
    }
    for structure in &selection.structures {
        linker.need(structure);
    }
    for url in &selection.value_sets {
        linker.code_enum(url);
    }
    // Most resources travel in Bundles, and every model has extensions.
    linker.need_type("Extension");
    linker.need_type("Bundle");
    if release_items == ReleaseItems::InCore {
        linker.need_type("OperationOutcome");
    }
    let parameters = items::own_parameters(&schema, &mut linker, &selection.parameters);

    let mut models = Vec::new();
    let mut profiles = Vec::new();
    lower_needed(&schema, &mut linker, &mut models, &mut profiles);
    // These come later, so that they take no name from a profile or a value set.
    let questionnaires = Vec::from_iter(
        selection
            .questionnaires
            .iter()
            .filter_map(|(entry, origin)| {
                items::questionnaire(&schema, &mut linker, entry, *origin)
            }),
    );
    let views = Vec::from_iter(
        selection
            .views
            .iter()
            .filter_map(|(entry, origin)| items::view(&schema, &mut linker, entry, *origin)),
    );
    let functions = Vec::from_iter(
        spec.expressions
            .iter()
            .filter_map(|expression| items::function(&schema, &mut linker, expression)),
    );
    lower_needed(&schema, &mut linker, &mut models, &mut profiles);
    let search = items::search(&schema, &mut linker, &parameters);
    let bases = items::bases(&schema, &mut linker);

    let mut linked = linker.finish();
    linked.other_releases.extend(&spec.other_releases);
    linked.other_releases.remove(&library.release);
    let other_releases = linked
        .other_releases
        .iter()
        .filter_map(|release| items::other_release(&schema, library, *release));
    for profile in &mut profiles {
        profile.is_optional = !linked.used_by_models.contains(&profile.identity.url);
        if let Some(extension) = profile
            .extension
            .as_mut()
            .filter(|extension| !extension.contexts.is_empty())
        {
            let further = linked
                .further_contexts
                .iter()
                .filter(|(url, _)| *url == profile.identity.url);
            extension
                .contexts
                .extend(further.map(|(_, path)| ir::Place::Element(path.clone())));
        }
    }
    for (url, name, place) in spec
        .names
        .iter()
        .filter(|(url, ..)| !linked.names.contains_key(url))
    {
        library.report(
            Diagnostic::warning(format!(
                "nothing is called {name}, since the crate has no type for {url}"
            ))
            .at(place),
        );
    }
    let resources = schema.types().filter(|def| def.is_concrete_resource());
    Ok(ir::Crate {
        release: library.release,
        other_releases: other_releases.collect(),
        needs_large_regex: linked.needs_large_regex,
        globals: selection.globals,
        resource_types: resources.map(|def| def.name.clone()).collect(),
        core_features: linked.core_features,
        value_sets_by_url: linked.value_sets_by_url,
        sets: linked.terminology.sets,
        enums: linked.terminology.enums,
        systems: linked.terminology.systems,
        names: linked.names,
        models,
        bases,
        profiles,
        search,
        questionnaires,
        views,
        functions,
    })
}

/// What decides the names of a crate's own definitions.
#[derive(Default)]
struct OwnNames<'n> {
    style: Naming,
    chosen: &'n [(String, String, Place)],
    earlier: BTreeMap<String, String>,
}

/// Loads every type that the crate can see. Names are given in a fixed order: the release's, then those of the
/// selected profiles, then those of the crate's own types.
fn prepare<'s>(
    snapshots: &'s Snapshots<'s>,
    release_items: ReleaseItems,
    hl7_terminology: Option<Arc<Package>>,
    mut naming: OwnNames,
    selected: &[Rc<Structure>],
) -> Result<(Schema, Linker<'s>)> {
    let mut names = Names::default();
    let mut terminology = Terminology::new(&snapshots.definitions, release_items, hl7_terminology);
    let mut loader = Loader::new(snapshots, release_items, &mut names, &mut terminology);
    loader.load_release()?;

    let library = &snapshots.definitions.library;
    for (url, name, place) in naming.chosen {
        if let Err(problem) = loader.names.choose(url, name) {
            library.report(Diagnostic::error(problem).at(place));
        }
    }
    forget_the_gone(&mut naming.earlier, library);
    loader.names.naming = naming.style;
    loader.names.start_own(naming.earlier);
    for profile in selected.iter().filter(|structure| structure.is_constraint) {
        link::profile_name(loader.names, &snapshots.definitions, profile);
    }
    let schema = loader.load_own(selected);
    Ok((
        schema,
        Linker::new(snapshots, release_items, names, terminology),
    ))
}

/// A definition that is gone holds its name no longer.
fn forget_the_gone(names: &mut BTreeMap<String, String>, library: &Library) {
    let urls = [
        Kind::Structure,
        Kind::ValueSet,
        Kind::Questionnaire,
        Kind::View,
    ]
    .map(|kind| library.urls(kind))
    .concat();
    names.retain(|key, _| {
        let mut suffixes = urls.iter().filter_map(|url| key.strip_prefix(url));
        suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with(['.', '|', '#']))
    });
}

/// Lowers all that is needed, and all that this needs in turn.
fn lower_needed(
    schema: &Schema,
    linker: &mut Linker,
    models: &mut Vec<ir::Model>,
    profiles: &mut Vec<ir::Profile>,
) {
    while let Some(need) = linker.next_need() {
        match need {
            Need::Type(key) => {
                linker.need_implied_profiles(&key);
                models.extend(items::model(schema, linker, &key));
            }
            Need::Profile(structure) => profiles.extend(items::profile(schema, linker, &structure)),
        }
    }
    models.sort_by(|a, b| a.module.cmp(&b.module));
    profiles.sort_by(|a, b| a.module.cmp(&b.module));
}
