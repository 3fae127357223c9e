//! Finds the slice that a differential names, or makes it.

use std::rc::Rc;

use super::Node;
use super::derive::Deriver;
use crate::definition::{Element, Slicing, Style, TypeRef, suffix};
use crate::diagnostic::Diagnostic;

/// What an entry does with a slice that it names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mention {
    Defines,
    /// It constrains something inside the slice.
    PassesThrough,
}

pub(super) fn slicing_by(kind: &str, path: &str) -> Slicing {
    Slicing {
        discriminators: vec![(kind.into(), path.into())],
        ordered: Some(false),
        rules: Some("open".into()),
        description: None,
    }
}

impl Deriver<'_, '_> {
    pub fn slice<'n>(
        &self,
        sliced: &'n mut Node,
        name: &str,
        entry: &Element,
        mention: Mention,
    ) -> Result<&'n mut Node, Diagnostic> {
        if sliced.slice_name() == name {
            return Ok(sliced);
        }
        // An id may be careless of case, unless two slices differ in nothing else.
        let is_exact = mention == Mention::Defines || sliced.slice(name).is_some();
        let is_named = |slice: &Node| {
            slice.slice_name() == name || !is_exact && slice.slice_name().eq_ignore_ascii_case(name)
        };
        let is_resliced = |slice: &Node| {
            name.strip_prefix(slice.slice_name())
                .is_some_and(|rest| rest.starts_with('/'))
        };
        if let Some(index) = sliced
            .slices
            .iter()
            .position(is_named)
            .or(sliced.slices.iter().position(is_resliced))
        {
            let found = &mut sliced.slices[index];
            if found.inherited.is_none() {
                found.inherited = Some(Rc::new(found.clone()));
            }
            return if is_named(found) {
                Ok(found)
            } else {
                self.slice(found, name, entry, mention)
            };
        }
        if sliced.element.slicing.is_none() && sliced.element.slice_name.is_none() {
            sliced.element.slicing = self.implied_slicing(&sliced.element, entry);
            if sliced.element.slicing.is_none() {
                // An id may name a slice that nothing defines. Then the path counts.
                if mention == Mention::Defines {
                    self.label(&mut sliced.element, name);
                }
                return Ok(sliced);
            }
        }
        let slice = self.new_slice(sliced, name, entry, mention)?;
        let place = self.place_for_slice(sliced);
        sliced.slices.insert(place, slice);
        Ok(&mut sliced.slices[place])
    }

    /// Extensions and choices are sliced without a word.
    fn implied_slicing(&self, sliced: &Element, entry: &Element) -> Option<Slicing> {
        if sliced.is_extension() {
            return Some(slicing_by("value", "url"));
        }
        (sliced.is_choice() && !self.only_labels(entry)).then(|| slicing_by("type", "$this"))
    }

    /// A slice's name on an element that is not sliced only labels it.
    fn label(&self, element: &mut Element, name: &str) {
        if self.structure.style == Style::Renaming
            && let Some(chosen) = type_called(element, name)
        {
            element.types = vec![chosen.clone()];
        }
        element.slice_name = Some(name.to_owned());
    }

    fn new_slice(
        &self,
        sliced: &Node,
        name: &str,
        entry: &Element,
        mention: Mention,
    ) -> Result<Node, Diagnostic> {
        let path = &sliced.element.path;
        let inherited = sliced.inherited.as_deref();
        let inherited_rules =
            inherited.and_then(|base| base.element.slicing.as_ref()?.rules.as_deref());
        if inherited_rules == Some("closed") && !sliced.element.is_choice() {
            return Err(self.fault(
                entry,
                format!("cannot add the slice `{name}` to {path}, whose slicing is closed"),
            ));
        }
        // A re-slice starts from its slice as it now is, and a slice from the element as the base has it.
        let start = match inherited {
            Some(of_base) if sliced.element.slice_name.is_none() => of_base,
            _ => sliced,
        };
        let mut slice = start.without_slices();
        slice.element.slice_name = Some(name.to_owned());
        slice.element.min = Some(0);
        if sliced.element.is_choice() {
            slice.element.types = match type_called(&sliced.element, name) {
                Some(chosen) => vec![chosen.clone()],
                None => {
                    if mention == Mention::Defines {
                        self.check_free_name(&sliced.element, name, entry)?;
                    }
                    sliced.element.types.clone()
                }
            };
        }
        slice.rename(path, path);
        Ok(slice)
    }

    /// Early tools want a slice by type to have the name of its type.
    fn check_free_name(
        &self,
        choice: &Element,
        name: &str,
        entry: &Element,
    ) -> Result<(), Diagnostic> {
        let by_type = slicing_by("type", "$this").discriminators;
        let is_by_type = choice
            .slicing
            .as_ref()
            .is_some_and(|slicing| slicing.discriminators == by_type);
        match entry.only_type() {
            Some(only) if is_by_type && self.structure.style == Style::Early => {
                let fault = self.fault(
                    entry,
                    format!("cannot call a type slice of {} `{name}`", choice.path),
                );
                Err(fault.help(format!("call it `{}{}`", choice.stem(), suffix(&only.code))))
            }
            _ => Ok(()),
        }
    }

    /// Early tools list a choice's new type slices before those that it inherits.
    fn place_for_slice(&self, sliced: &Node) -> usize {
        match &sliced.inherited {
            Some(base) if self.structure.style == Style::Early && sliced.element.is_choice() => {
                sliced.slices.len() - base.slices.len()
            }
            _ => sliced.slices.len(),
        }
    }

    /// Whether a slice name on a choice makes no slice, as in early tools when nothing else is said of the choice.
    fn only_labels(&self, entry: &Element) -> bool {
        let mentions = self
            .structure
            .differential
            .iter()
            .filter(|other| other.path == entry.path);
        self.structure.style != Style::Current
            && entry.is_choice()
            && entry.types.len() != 1
            && mentions.count() == 1
    }
}

/// The type of a choice that a name such as `valueQuantity` stands for.
fn type_called<'e>(choice: &'e Element, name: &str) -> Option<&'e TypeRef> {
    let wanted = name.strip_prefix(choice.stem())?;
    choice
        .types
        .iter()
        .find(|type_ref| suffix(&type_ref.code) == wanted)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::fixture::{derive, profile};

    fn sliced(rules: &str) -> Value {
        let slicing =
            json!({ "discriminator": [{ "type": "value", "path": "system" }], "rules": rules });
        profile(
            "Parent",
            "Patient",
            json!([
                { "path": "Patient.identifier", "min": 1, "slicing": slicing },
                { "path": "Patient.identifier", "sliceName": "a", "max": "2" },
                { "path": "Patient.identifier.system", "fixedUri": "urn:a" },
            ]),
        )
    }

    fn child(slice: &str) -> Value {
        profile(
            "Child",
            "urn:Parent",
            json!([{ "path": "Patient.identifier", "sliceName": slice }]),
        )
    }

    #[test]
    fn a_new_slice_is_optional_and_comes_last() {
        let snapshot = derive(&[sliced("open"), child("b")]).unwrap();
        let slices = &snapshot.root.child("identifier").unwrap().slices;
        let shown = slices
            .iter()
            .map(|slice| format!("{} {}", slice.element.id, slice.element.cardinality()));
        assert_eq!(
            Vec::from_iter(shown),
            ["Patient.identifier:a 0..2", "Patient.identifier:b 0..*"]
        );
    }

    #[test]
    fn a_re_slice_starts_from_its_slice() {
        let snapshot = derive(&[sliced("closed"), child("a/first")]).unwrap();
        assert!(
            snapshot
                .root
                .at("Patient.identifier:a/first.system")
                .unwrap()
                .element
                .fixed
                .is_some()
        );
        assert_eq!(snapshot.root.child("identifier").unwrap().slices.len(), 1);
    }

    #[test]
    fn a_closed_slicing_takes_no_new_slice() {
        let said = derive(&[sliced("closed"), child("b")]).err().unwrap();
        assert!(said.contains("whose slicing is closed"), "{said}");
    }

    #[test]
    fn a_name_slices_an_extension_and_only_labels_another_element() {
        let elements = json!([{ "path": "Patient.extension", "sliceName": "a" }, { "path": "Patient.name", "sliceName": "b" }]);
        let snapshot = derive(&[profile("Named", "Patient", elements)]).unwrap();
        let extension = snapshot.root.child("extension").unwrap();
        let name = snapshot.root.child("name").unwrap();
        assert_eq!(
            extension.element.slicing.as_ref().unwrap().discriminators,
            [("value".into(), "url".into())]
        );
        assert_eq!(
            (extension.slices.len(), name.slices.len(), name.slice_name()),
            (1, 0, "b")
        );
    }
}
