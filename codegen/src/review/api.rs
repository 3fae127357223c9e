//! The generated items of a profile, so that `diff` can say which of them a change breaks.

use std::collections::BTreeMap;

use crate::lower::ir::{Accessor, Profile};

/// For each item that a caller can name: the element that it stands for, and its signature.
fn items<'p>(
    profile: &'p Profile,
    name: &str,
    module: &str,
) -> BTreeMap<String, (&'p str, String)> {
    let method = |owner: &str, accessor: &'_ Accessor| {
        (
            format!("{owner}::{}", accessor.name),
            format!("{:?} {:?}", accessor.card, accessor.output),
        )
    };
    let at_top = profile
        .api
        .accessors
        .iter()
        .map(|accessor| (accessor.id.as_str(), method(name, accessor)));
    let nested = profile.api.views.iter().flat_map(|view| {
        view.accessors.iter().map(move |accessor| {
            (
                accessor.id.as_str(),
                method(&format!("{module}::{}", view.name), accessor),
            )
        })
    });
    let is_simple = profile
        .extension
        .as_ref()
        .is_some_and(|extension| extension.is_simple);
    let setters = profile.api.setters.iter().map(|setter| {
        let item = if is_simple && setter.name == "value" {
            format!("{name}::from_value")
        } else {
            format!("{module}::Builder::{}", setter.name)
        };
        (setter.id.as_str(), (item, format!("{:?}", setter.input)))
    });
    at_top
        .chain(nested)
        .chain(setters)
        .map(|(id, (item, signature))| (item, (id, signature)))
        .collect()
}

/// The items that are gone or have another signature, each with the id of its element.
pub(super) fn broken(old: &Profile, new: &Profile) -> Vec<(String, String)> {
    let before = items(old, &old.name, &old.module);
    let after = items(new, &old.name, &old.module);
    let changed = before
        .into_iter()
        .filter(|(item, (_, signature))| after.get(item).is_none_or(|(_, now)| now != signature));
    let mut broken: Vec<_> = changed
        .map(|(item, (id, _))| (id.to_owned(), item))
        .collect();
    let is_simple = new
        .extension
        .as_ref()
        .is_some_and(|extension| extension.is_simple);
    let demanded = new.api.setters.iter().filter(|setter| {
        !is_simple
            && setter
                .meets
                .as_ref()
                .is_some_and(|need| !old.api.needs.contains(need))
    });
    broken.extend(
        demanded.map(|setter| (setter.id.clone(), format!("{}::Builder::build", old.module))),
    );
    broken
}
