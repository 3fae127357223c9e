//! Works out which element each entry of a differential means.

use crate::definition::Element;

/// One part of a path, in a slice or not.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Step {
    pub name: String,
    pub slice: Option<String>,
}

/// An entry is in the slices of the entries before it, unless its id says otherwise. Ids may be missing,
/// or may leave slices out altogether, so order is the first witness.
pub(super) fn resolve<'d>(differential: &'d [Element]) -> Vec<Vec<Step>> {
    // Each step, and what an id called its slice, which need not be the slice's name.
    let mut context = Vec::<(Step, Option<&str>)>::new();
    let is_a_slice = |name: &str| {
        differential
            .iter()
            .any(|entry| entry.slice_name.as_deref() == Some(name))
    };
    let resolve_one = |element: &'d Element| {
        let names: Vec<_> = element.path.split('.').skip(1).collect();
        let parts: Vec<_> = element.id.split('.').skip(1).collect();
        let parts = if parts.len() == names.len() {
            parts
        } else {
            Vec::new()
        };
        let (mut steps, mut following) = (Vec::new(), true);
        for (depth, name) in names.iter().enumerate() {
            let in_id = parts
                .get(depth)
                .and_then(|part| part.split_once(':'))
                .map(|(_, slice)| slice);
            let earlier = context
                .get(depth)
                .filter(|(step, _)| following && step.name == *name);
            // `value[x]:valueQuantity` in an id only spells out a path that says `valueQuantity`.
            let named = in_id
                .filter(|slice| slice != name || parts[depth].starts_with(&format!("{name}:")));
            let slice = match (
                named,
                earlier.and_then(|(step, in_id)| Some((step.slice.as_deref()?, *in_id))),
            ) {
                _ if depth + 1 == names.len() => element.slice_name.as_deref(),
                (Some(named), Some((earlier, in_id)))
                    if named.eq_ignore_ascii_case(earlier) && !is_a_slice(named)
                        || in_id == Some(named) =>
                {
                    Some(earlier)
                }
                (Some(named), _) => Some(named),
                (None, Some((earlier, in_id))) => {
                    Some(earlier).filter(|_| parts.is_empty() || in_id.is_none())
                }
                (None, None) => None,
            };
            let step = Step {
                name: (*name).to_owned(),
                slice: slice.map(str::to_owned),
            };
            following = earlier.is_some_and(|(earlier, _)| *earlier == step);
            let inherited = earlier
                .filter(|_| depth + 1 < names.len() && following)
                .and_then(|(_, in_id)| *in_id);
            steps.push((step, named.or(inherited)));
        }
        context = steps;
        context.iter().map(|(step, _)| step.clone()).collect()
    };
    differential.iter().map(resolve_one).collect()
}
