//! Lowers all that a crate selects, and all that this refers to.

use std::collections::BTreeMap;

use super::link::{Linked, Linker, Need};
use super::schema::Schema;
use super::select::{self, Selection};
use super::{OwnNames, ReleaseItems, ir, items, lint, prepare};
use crate::diagnostic::{Diagnostic, Result};
use crate::lint::Lint;
use crate::snapshot::Snapshots;
use crate::source::CrateSpec;

/// All of a crate but its terminology and its tables of other releases, which the linker has yet to give.
struct Items {
    models: Vec<ir::Model>,
    profiles: Vec<ir::Profile>,
    questionnaires: Vec<ir::Questionnaire>,
    views: Vec<ir::RowType>,
    functions: Vec<ir::Function>,
    search: Vec<ir::SearchModule>,
    bases: ir::Bases,
    globals: Vec<(String, String)>,
}

/// `earlier_names` holds the names that earlier runs gave, by canonical URL.
pub(crate) fn lower(
    snapshots: &Snapshots,
    spec: &CrateSpec,
    earlier_names: BTreeMap<String, String>,
) -> Result<ir::Crate> {
    let (code, schema) = with_schema(snapshots, spec, earlier_names)?;
    snapshots.definitions.library.close();
    lint::lint(snapshots, &schema, spec);
    Ok(code)
}

/// The same, without looking for mistakes in the user's definitions.
pub(crate) fn lower_only(
    snapshots: &Snapshots,
    spec: &CrateSpec,
    earlier_names: BTreeMap<String, String>,
) -> Result<ir::Crate> {
    with_schema(snapshots, spec, earlier_names).map(|(code, _)| code)
}

fn with_schema(
    snapshots: &Snapshots,
    spec: &CrateSpec,
    earlier_names: BTreeMap<String, String>,
) -> Result<(ir::Crate, Schema)> {
    let library = &snapshots.definitions.library;
    let selection = select::select(&snapshots.definitions, spec);
    let (schema, linker, mut items) = lower_items(snapshots, spec, selection, earlier_names)?;
    let mut linked = linker.finish();
    linked.other_releases.extend(&spec.other_releases);
    linked.other_releases.remove(&library.release);
    let other_releases = linked
        .other_releases
        .iter()
        .filter_map(|release| items::other_release(&schema, library, *release));
    for profile in &mut items.profiles {
        profile.is_optional = !linked.used_by_models.contains(&profile.identity.url);
    }
    for (url, name, place) in spec
        .names
        .iter()
        .filter(|(url, ..)| !linked.names.contains_key(url))
    {
        library.report(
            Diagnostic::lint(
                Lint::UnusedSetting,
                format!("nothing is called {name}, since the crate has no type for {url}"),
            )
            .at(place),
        );
    }
    let code = ir::Crate {
        release: library.release,
        other_releases: other_releases.collect(),
        maps: items::own_maps(library),
        further_contexts: further_contexts(&linked, &items),
        needs_large_regex: linked.needs_large_regex,
        globals: items.globals,
        resource_types: schema.resource_types(),
        core_features: linked.core_features,
        value_sets_by_url: linked.value_sets_by_url,
        sets: linked.terminology.sets,
        enums: linked.terminology.enums,
        systems: linked.terminology.systems,
        names: linked.names,
        models: items.models,
        bases: items.bases,
        profiles: items.profiles,
        search: items.search,
        questionnaires: items.questionnaires,
        views: items.views,
        functions: items.functions,
        sharing: ir::Sharing::default(),
    };
    Ok((code, schema))
}

/// Lowers the crate only for the lookups that this makes.
pub(super) fn rehearse(snapshots: &Snapshots, spec: &CrateSpec) -> Result<()> {
    let selection = select::select(&snapshots.definitions, spec);
    let (_, linker, _) = lower_items(snapshots, spec, selection, BTreeMap::new())?;
    linker.finish();
    Ok(())
}

/// Lowers the user's own definitions only for what is reported of them.
pub(crate) fn check_own(snapshots: &Snapshots, spec: &CrateSpec) -> Result<()> {
    let selection =
        select::select(&snapshots.definitions, spec).own(&snapshots.definitions.library);
    let (schema, ..) = lower_items(snapshots, spec, selection, BTreeMap::new())?;
    lint::lint(snapshots, &schema, spec);
    Ok(())
}

/// Lowers the crate only to see what it holds.
pub(super) fn outline(snapshots: &Snapshots, spec: &CrateSpec) -> Result<ir::Outline> {
    let selection = select::select(&snapshots.definitions, spec);
    let (_, mut linker, items) = lower_items(snapshots, spec, selection, BTreeMap::new())?;
    let linked = linker.linked();
    let canonical = |profile: &ir::Profile| {
        let ir::Identity { url, version, .. } = &profile.identity;
        if profile.is_superseded {
            format!("{url}|{version}")
        } else {
            url.clone()
        }
    };
    let models = |home| items.models.iter().filter(move |model| model.home == home);
    let logical_models = models(ir::Home::Models).map(|model| model.identity.url.clone());
    let value_sets = linked
        .value_sets_by_url
        .iter()
        .filter_map(|path| linked.links.tables.get(path));
    Ok(ir::Outline {
        resources: models(ir::Home::Resources)
            .map(|model| model.structs[0].path.clone())
            .collect(),
        structures: items
            .profiles
            .iter()
            .map(canonical)
            .chain(logical_models)
            .collect(),
        value_sets: value_sets.cloned().collect(),
        other_releases: linked.other_releases.clone(),
        further_contexts: further_contexts(linked, &items),
    })
}

/// Those of the crate's own extensions.
fn further_contexts(linked: &Linked, items: &Items) -> Vec<(String, String)> {
    let is_own = |url: &str| {
        items
            .profiles
            .iter()
            .any(|profile| profile.identity.url == url)
    };
    linked
        .further_contexts
        .iter()
        .filter(|(url, _)| is_own(url))
        .cloned()
        .collect()
}

fn lower_items<'s>(
    snapshots: &'s Snapshots<'s>,
    spec: &CrateSpec,
    selection: Selection,
    earlier_names: BTreeMap<String, String>,
) -> Result<(Schema, Linker<'s>, Items)> {
    let definitions = &snapshots.definitions;
    let structures = select::read(definitions, &selection.structures);
    let naming = OwnNames {
        style: spec.naming,
        chosen: &spec.names,
        earlier: earlier_names,
    };
    let terminology = definitions.library.hl7_terminology();
    let (schema, mut linker) = prepare(
        snapshots,
        ReleaseItems::of(spec),
        terminology,
        naming,
        &structures,
    )?;
    if spec.is_release() {
        linker.need_release_sets();
    }
    for structure in &structures {
        linker.need(structure);
    }
    let items = lower_selection(&schema, &mut linker, spec, selection);
    Ok((schema, linker, items))
}

fn lower_selection(
    schema: &Schema,
    linker: &mut Linker,
    spec: &CrateSpec,
    selection: Selection,
) -> Items {
    for url in &selection.value_sets {
        linker.code_enum(url);
    }
    // Most resources travel in Bundles, and every model has extensions.
    linker.need_type("Extension");
    linker.need_type("Bundle");
    if linker.release_items == ReleaseItems::InCore {
        linker.need_type("OperationOutcome");
    }
    let parameters = items::own_parameters(schema, linker, &selection.parameters);

    let mut models = Vec::new();
    let mut profiles = Vec::new();
    lower_needed(schema, linker, &mut models, &mut profiles);
    // These come later, so that they take no name from a profile or a value set.
    let questionnaires = selection.questionnaires.iter();
    let questionnaires = questionnaires
        .filter_map(|(entry, origin)| items::questionnaire(schema, linker, entry, *origin))
        .collect();
    let views = selection.views.iter();
    let views = views
        .filter_map(|(entry, origin)| items::view(schema, linker, entry, *origin))
        .collect();
    let functions = spec.expressions.iter();
    let functions = functions
        .filter_map(|expression| items::function(schema, linker, expression))
        .collect();
    lower_needed(schema, linker, &mut models, &mut profiles);
    Items {
        search: items::search(schema, linker, &parameters),
        bases: items::bases(schema, linker),
        globals: selection.globals,
        models,
        profiles,
        questionnaires,
        views,
        functions,
    }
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
