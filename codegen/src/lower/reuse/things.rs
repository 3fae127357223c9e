//! What makes an item of one crate the same as one of another, and the Rust items that stand for it.
//!
//! A definition is known by its canonical, and `agreement` holds both crates to one content for that. Terminology also depends
//! on what else is at hand, so it is known by the codes that it came to.

use serde::Serialize;

use crate::lower::ir::{self, Identity, Path};
use crate::source::{Key, Kind};

pub(super) struct Thing {
    pub key: String,
    pub paths: Vec<Path>,
}

impl Thing {
    fn new<'n>(key: String, home: &str, names: impl IntoIterator<Item = &'n String>) -> Self {
        Self {
            key,
            paths: names
                .into_iter()
                .map(|name| Path::new(&[home, name]))
                .collect(),
        }
    }

    /// One that the catalog finds, and no code names.
    fn nameless(key: String) -> Self {
        Self {
            key,
            paths: Vec::new(),
        }
    }
}

pub(super) fn digest(content: &impl Serialize) -> String {
    Key::default()
        .with(serde_json::to_vec(content).unwrap_or_default())
        .finish()
}

fn canonical(Identity { url, version, .. }: &Identity) -> String {
    format!("{url}|{version}")
}

pub(super) fn model(model: &ir::Model) -> Thing {
    let structs = model.structs.iter().map(|item| &item.name);
    let choices = model.choices.iter().map(|choice| &choice.name);
    Thing::new(
        format!("model {}", canonical(&model.identity)),
        "models",
        structs.chain(choices),
    )
}

pub(super) fn profile(profile: &ir::Profile) -> Thing {
    let wrapper = profile.model.is_some().then_some(&profile.name);
    let key = format!("profile {}", canonical(&profile.identity));
    Thing::new(
        key,
        profile.home_name(),
        [&profile.module].into_iter().chain(wrapper),
    )
}

pub(super) fn questionnaire(form: &ir::Questionnaire) -> Thing {
    let key = format!("questionnaire {}", canonical(&form.identity));
    Thing::new(key, "questionnaires", [&form.module, &form.name])
}

pub(super) fn view(view: &ir::RowType) -> Thing {
    Thing::new(format!("view {}", view.url), "views", [&view.name])
}

pub(super) fn code_enum(codes: &ir::CodeEnum) -> Thing {
    Thing::new(
        format!("enum {} {}", codes.url, digest(&codes.members)),
        "codes",
        [&codes.name],
    )
}

pub(super) fn table(set: &ir::ValueSet) -> Thing {
    let content = digest(&(set.open, &set.systems, &set.edition, &set.definition));
    Thing::new(
        format!("value set {} {content}", set.url),
        "sets",
        [&set.name],
    )
}

pub(super) fn code_system(system: &ir::CodeSystem) -> Thing {
    Thing::nameless(format!("code system {} {}", system.url, digest(system)))
}

pub(super) fn other_release(other: &ir::OtherRelease) -> Thing {
    Thing::nameless(format!("elements of {}", other.release))
}

pub(super) fn global((type_name, url): &(String, String)) -> Thing {
    Thing::nameless(format!("global profile of {type_name} {url}"))
}

pub(super) fn search_parameter(module: &str, parameter: &ir::SearchParameter) -> Thing {
    let content = digest(&(
        &parameter.code,
        &parameter.kind,
        &parameter.expression,
        &parameter.components,
    ));
    Thing {
        key: format!("search parameter of {module} {} {content}", parameter.url),
        paths: vec![Path::new(&["search", module, &parameter.name])],
    }
}

/// The definitions that the crate has items of.
pub(super) fn definitions(code: &ir::Crate) -> impl Iterator<Item = (Kind, String)> {
    let models = code.models.iter().map(|model| &model.identity);
    let structures = models.chain(code.profiles.iter().map(|profile| &profile.identity));
    let forms = code
        .questionnaires
        .iter()
        .map(|form| (Kind::Questionnaire, canonical(&form.identity)));
    let views = code.views.iter().map(|view| (Kind::View, view.url.clone()));
    let parameters = code
        .search
        .iter()
        .flat_map(|module| &module.parameters)
        .filter(|each| each.import.is_none());
    structures
        .map(|identity| (Kind::Structure, canonical(identity)))
        .chain(forms)
        .chain(views)
        .chain(parameters.map(|parameter| (Kind::SearchParameter, parameter.url.clone())))
}
