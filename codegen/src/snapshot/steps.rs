//! Works out which element each entry of a differential means.

use crate::definition::Element;

/// One part of a path, in a slice or not.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Step {
    pub name: String,
    pub slice: Option<String>,
}

/// A step of an entry, with what ids call its slice. That need not be the slice's name.
struct Taken<'d> {
    step: Step,
    alias: Option<&'d str>,
}

/// An entry is in the slices of the entries before it, unless its id says otherwise. Ids may be missing,
/// or may leave slices out altogether, so order is the first witness.
pub(super) fn resolve(differential: &[Element]) -> Vec<Vec<Step>> {
    let mut resolved = Vec::new();
    let mut previous = Vec::new();
    for entry in differential {
        previous = steps_of(entry, &previous, differential);
        resolved.push(previous.iter().map(|taken| taken.step.clone()).collect());
    }
    resolved
}

fn steps_of<'d>(
    entry: &'d Element,
    previous: &[Taken<'d>],
    differential: &[Element],
) -> Vec<Taken<'d>> {
    let names = Vec::from_iter(entry.path.split('.').skip(1));
    let id_parts = Vec::from_iter(entry.id.split('.').skip(1));
    let has_usable_id = id_parts.len() == names.len();
    let mut steps = Vec::new();
    let mut follows_previous = true;
    for (depth, name) in names.iter().copied().enumerate() {
        let is_last = depth + 1 == names.len();
        let in_id = if has_usable_id {
            slice_in_id(id_parts[depth], name)
        } else {
            None
        };
        let earlier = previous
            .get(depth)
            .filter(|earlier| follows_previous && earlier.step.name == name);
        let slice = match (in_id, earlier) {
            _ if is_last => entry.slice_name.as_deref(),
            (Some(called), Some(earlier)) if earlier.is_slice_called(called, differential) => {
                earlier.step.slice.as_deref()
            }
            (Some(called), _) => Some(called),
            // If ids have named the slice before, one that does not name it is outside it.
            (None, Some(earlier)) if !has_usable_id || earlier.alias.is_none() => {
                earlier.step.slice.as_deref()
            }
            (None, _) => None,
        };
        let step = Step {
            name: name.to_owned(),
            slice: slice.map(str::to_owned),
        };
        follows_previous = earlier.is_some_and(|earlier| earlier.step == step);
        let alias = match earlier {
            Some(earlier) if follows_previous && !is_last => in_id.or(earlier.alias),
            _ => in_id,
        };
        steps.push(Taken { step, alias });
    }
    steps
}

/// The slice that one part of an id names, where `name` is the same part of the path.
fn slice_in_id<'d>(part: &'d str, name: &str) -> Option<&'d str> {
    let (element, slice) = part.split_once(':')?;
    // `value[x]:valueQuantity` in an id only spells out a path that says `valueQuantity`.
    let spells_out_the_path = slice == name && element != name;
    (!spells_out_the_path).then_some(slice)
}

impl Taken<'_> {
    /// An id may be careless of case, unless another slice has the very name that it gives.
    fn is_slice_called(&self, called: &str, differential: &[Element]) -> bool {
        let Some(slice) = &self.step.slice else {
            return false;
        };
        let is_another = || {
            differential
                .iter()
                .any(|entry| entry.slice_name.as_deref() == Some(called))
        };
        self.alias == Some(called) || called.eq_ignore_ascii_case(slice) && !is_another()
    }
}
