//! Follows one step of a differential's path: to a child, or to one type of a choice.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Node;
use super::derive::Deriver;
use super::slice::Mention;
use super::steps::Step;
use crate::definition::{Element, Style, suffix};
use crate::diagnostic::Diagnostic;

/// Where a step is on its path.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub is_last: bool,
    /// Whether an earlier step went into a slice.
    pub in_slice: bool,
}

impl Deriver<'_, '_> {
    /// The child or slice that a step names. A slice that is not there yet is made.
    pub fn descend<'n>(
        &self,
        node: &'n mut Node,
        step: &Step,
        entry: &Element,
        progress: Progress,
    ) -> Result<&'n mut Node, Diagnostic> {
        let exact = node.children.iter().position(|child| {
            child.element.name() == step.name || child.element.stem() == step.name
        });
        // Older snapshots rename a choice that has one type left.
        let renamed = || {
            let stem = step.name.strip_suffix("[x]")?;
            node.children.iter().position(|child| {
                child.element.only_type().is_some_and(|only| {
                    child.element.name() == [stem, &suffix(&only.code)].concat()
                })
            })
        };
        let (index, alternative) = match (exact.or_else(renamed), node.alternative(&step.name)) {
            (Some(index), _) => (index, None),
            (None, Some((index, alternative))) => (index, Some(alternative)),
            (None, None) => return Err(self.unknown(node, step, entry)),
        };
        let child = &mut node.children[index];
        if child.inherited.is_none() {
            child.inherited = Some(Rc::new(child.clone()));
        }
        match (alternative, &step.slice) {
            (Some(alternative), _) => self.alternative(child, alternative, step, entry, progress),
            (None, Some(name)) if progress.is_last => {
                self.slice(child, name, entry, Mention::Defines)
            }
            (None, Some(name)) => self.slice(child, name, entry, Mention::PassesThrough),
            (None, None) => Ok(child),
        }
    }

    fn unknown(&self, node: &Node, step: &Step, entry: &Element) -> Diagnostic {
        let fault = self.fault(
            entry,
            format!(
                "constrains {}, but {} has no element `{}`",
                entry.path, node.element.path, step.name
            ),
        );
        let choice = node
            .children
            .iter()
            .find(|child| child.element.is_choice() && step.name.starts_with(child.element.stem()));
        let codes = |element: &Element| {
            element
                .types
                .iter()
                .map(|type_ref| type_ref.code.as_str())
                .collect::<Vec<_>>()
                .join(", ")
        };
        match choice {
            Some(choice) => fault.note(format!(
                "{} allows {}",
                choice.element.path,
                codes(&choice.element)
            )),
            None if node.element.types.len() > 1 => {
                fault.help(format!("narrow {} to one type first", node.element.path))
            }
            None => fault.at(&entry.place.find(&step.name)).suggest(
                &step.name,
                node.children.iter().map(|child| child.element.name()),
            ),
        }
    }

    /// `valueQuantity` for `value[x]`. Inside a slice, HL7's tools narrow the choice and make no type slice.
    fn alternative<'n>(
        &self,
        choice: &'n mut Node,
        index: usize,
        step: &Step,
        entry: &Element,
        Progress { in_slice, .. }: Progress,
    ) -> Result<&'n mut Node, Diagnostic> {
        let chosen = choice.element.types[index].clone();
        let stem = choice.element.stem();
        let style = self.structure.style;
        let named = self.alternatives_beside(entry, step, stem);
        if named.len() == 1
            && choice.slices.is_empty()
            && (style == Style::Renaming || in_slice && step.slice.is_none())
        {
            let renamed = format!(
                "{}{}",
                choice.element.path.trim_end_matches("[x]"),
                suffix(&chosen.code)
            );
            let path = if style == Style::Renaming {
                renamed
            } else {
                choice.element.path.clone()
            };
            let inherited = choice.inherited.take();
            choice.element.types = vec![chosen];
            choice.rename(&path, &path);
            choice.inherited = inherited;
            return Ok(choice);
        }
        let is_leaf = self
            .structure
            .differential
            .iter()
            .filter(|other| other.path.starts_with(&entry.path))
            .count()
            == 1;
        if style == Style::Early
            && in_slice
            && is_leaf
            && step.slice.is_some()
            && choice.element.slicing.is_none()
        {
            choice.element.slice_name.clone_from(&step.slice);
            return Ok(choice);
        }
        let narrows = style != Style::Current
            && (in_slice || self.is_core() || self.structure.is_extension());
        if narrows && choice.element.slicing.is_none() && !named.contains(&choice.element.name()) {
            let stem = stem.to_owned();
            choice.element.types.retain(|type_ref| {
                named.contains(&&*[stem.as_str(), &suffix(&type_ref.code)].concat())
            });
        }
        let of_type = |slice: &&Node| {
            slice
                .element
                .only_type()
                .is_some_and(|only| only.code == chosen.code)
        };
        let name = step
            .slice
            .as_deref()
            .or(choice.slices.iter().find(of_type).map(Node::slice_name))
            .unwrap_or(&step.name)
            .to_owned();
        let slice = self.slice(choice, &name, entry, Mention::Defines)?;
        if slice.element.types.len() > 1 {
            slice.element.types = vec![chosen];
        }
        Ok(slice)
    }

    /// The names under which the differential mentions the choice that `entry` reaches through `step`.
    fn alternatives_beside(&self, entry: &Element, step: &Step, stem: &str) -> BTreeSet<&str> {
        let all = self.structure.differential.iter().zip(&self.steps);
        let entry_steps = all
            .clone()
            .find(|(other, _)| std::ptr::eq(*other, entry))
            .map_or(&[][..], |(_, steps)| steps);
        let above = &entry_steps[..entry_steps
            .iter()
            .position(|candidate| std::ptr::eq(candidate, step))
            .unwrap_or(0)];
        let names = all
            .filter_map(|(_, steps)| steps.strip_prefix(above)?.first())
            .map(|step| step.name.as_str());
        names
            .filter(|name| {
                name.strip_prefix(stem)
                    .is_some_and(|rest| rest == "[x]" || rest.starts_with(char::is_uppercase))
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::fixture::{derive, profile};

    #[test]
    fn one_type_of_a_choice_is_a_slice_and_rules_out_the_others_if_required() {
        let types_left = |min: u32| {
            let elements = json!([{ "path": "Patient.deceasedBoolean", "min": min }]);
            let snapshot = derive(&[profile("Chosen", "Patient", elements)]).unwrap();
            let choice = snapshot.root.child("deceased").unwrap();
            assert!(
                choice
                    .slice("deceasedBoolean")
                    .unwrap()
                    .element
                    .has_only_type("boolean")
            );
            (choice.element.types.len(), choice.element.least())
        };
        assert_eq!([types_left(0), types_left(1)], [(2, 0), (1, 1)]);
    }

    #[test]
    fn a_path_goes_on_into_types_and_content_references() {
        let elements =
            json!([{ "path": "Observation.component.referenceRange.low.unit", "min": 1 }]);
        let snapshot = derive(&[profile("Deep", "Observation", elements)]).unwrap();
        let least = |id| snapshot.root.at(id).map(|node| node.element.least());
        assert_eq!(
            least("Observation.component.referenceRange.low.unit"),
            Some(1)
        );
        assert_eq!(least("Observation.referenceRange.low.unit"), None);
    }

    #[test]
    fn a_path_that_leads_nowhere_is_refused() {
        for (path, reason) in [
            ("Patient.gendre", "no element `gendre`"),
            ("Patient.deceasedString", "no element `deceasedString`"),
        ] {
            let said = derive(&[profile("Lost", "Patient", json!([{ "path": path }]))])
                .err()
                .unwrap();
            assert!(said.contains(reason), "{said}");
        }
    }
}
