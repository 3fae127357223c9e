//! Merges one entry of a differential into its element, and refuses what would widen it.

use std::rc::Rc;

use super::{Node, Snapshot, Snapshots};
use crate::definition::{
    Binding, Element, Slicing, Structure, StructureKind, Style, TypeRef, suffix, type_url,
};
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::source::{Doc, Origin};

pub(super) struct Merger<'m, 'p> {
    pub snapshots: &'m Snapshots<'p>,
    pub structure: &'m Structure,
    pub parent: Option<&'m Snapshot>,
    /// Whether the base already slices the element.
    pub was_sliced: bool,
}

/// Members whose items add to the base's. The others replace them.
const CUMULATIVE: [&str; 6] = [
    "alias",
    "condition",
    "mapping",
    "example",
    "code",
    "extension",
];

impl Merger<'_, '_> {
    pub fn merge(&self, node: &mut Node, entry: &Element) -> Result<(), Diagnostic> {
        let element = &mut node.element;
        let entry = &self.within_cardinality(element, self.with_targets_in_place(entry));
        if self.structure.is_constraint {
            self.check_narrows(element, entry)?;
        }
        if !entry.types.is_empty() && element.path.contains('.') {
            element.types.clone_from(&entry.types);
            if !node.children.is_empty() {
                element.content_reference = None;
            }
        }
        if !entry.types.is_empty() {
            self.adopt_profile(node);
        }
        let element = &mut node.element;
        self.check_values(element, entry)?;
        macro_rules! replace {
            ($($field:ident),*) => { $(if entry.$field.is_some() { element.$field.clone_from(&entry.$field) })* };
        }
        replace!(
            min,
            max,
            fixed,
            pattern,
            min_value,
            max_value,
            min_length,
            max_length,
            regex,
            must_support,
            is_modifier
        );
        if let Some(slicing) = &entry.slicing {
            element.slicing = Some(merge_slicing(
                element.slicing.take().unwrap_or_default(),
                slicing,
            ));
        }
        if let Some(binding) = &entry.binding {
            element.binding = Some(merge_binding(element.binding.take(), binding));
        }
        let bindable = |type_ref: &TypeRef| self.snapshots.is_bindable(&type_ref.code);
        let misplaced = self.structure.style != Style::Renaming && element.is_extension();
        if misplaced || !element.types.is_empty() && !element.types.iter().any(bindable) {
            element.binding = None;
            if entry.binding.is_some() && self.structure.origin == Origin::User {
                let warning = format!(
                    "{}: {} has no coded type, so its binding has no effect",
                    self.structure.name, entry.path
                );
                self.snapshots.definitions.warn(
                    Origin::User,
                    Diagnostic::lint(Lint::IneffectiveBinding, warning).at(&entry.place),
                );
            }
        }
        add_constraints(element, entry);
        add_prose(element, entry);
        element.place = entry.place.clone();
        Ok(())
    }

    /// A user cannot mend a published profile that widens a cardinality. Its base's holds, and so do its other rules.
    fn within_cardinality(&self, element: &Element, mut entry: Element) -> Element {
        if self.structure.is_constraint
            && self.structure.origin != Origin::User
            && let Err(fault) = self.check_cardinality(element, &entry)
        {
            entry.min = entry.min.map(|min| min.max(element.least()));
            entry.max = entry.max.map(|max| max.min(element.most()));
            if self.check_cardinality(element, &entry).is_ok() {
                self.snapshots.definitions.blame(
                    self.structure.origin,
                    fault,
                    "the base's limit is kept",
                );
            }
        }
        entry
    }

    /// Before STU3 a reference's targets were written as its `profile`, and some guides still do that.
    fn with_targets_in_place(&self, entry: &Element) -> Element {
        let definitions = &self.snapshots.definitions;
        let is_target = |url: &String| {
            definitions
                .structure(url)
                .is_some_and(|found| found.is_ok_and(|found| found.kind == StructureKind::Resource))
        };
        let mut entry = entry.clone();
        for type_ref in entry.types.iter_mut().filter(|type_ref| {
            type_ref.code == "Reference" && type_ref.profiles.iter().any(is_target)
        }) {
            type_ref.targets.append(&mut type_ref.profiles);
            let warning = format!(
                "{}: the `profile` of {} is for a resource, so it is read as `targetProfile`",
                self.structure.name, entry.path
            );
            definitions.warn(
                self.structure.origin,
                Diagnostic::lint(Lint::OutdatedSpelling, warning).at(&entry.place),
            );
        }
        entry
    }

    /// The root of a type's profile lends the element its rules, and never widens it.
    fn adopt_profile(&self, node: &mut Node) {
        let Some(only) = node.element.only_type() else {
            return;
        };
        if only.code == "Reference" {
            return;
        }
        let Some(template) = self.snapshots.type_profile(only) else {
            return;
        };
        let root = &template.node().element;
        let is_resource = self
            .snapshots
            .of_type(&only.code)
            .is_some_and(|definition| definition.structure.kind == StructureKind::Resource);
        // Today's tools leave a data type's invariants with its profile, where they are checked all the same.
        if is_resource
            || only.code == "Extension"
            || self.structure.style != Style::Current
            || self.structure.origin == Origin::Core
        {
            add_constraints(&mut node.element, root);
        }
        node.element.rest.retain(|member| {
            !matches!(
                &*member.name,
                "short" | "definition" | "comment" | "requirements" | "alias"
            )
        });
        node.element.rest.extend(
            root.rest
                .iter()
                .filter(|doc| matches!(&*doc.name, "short" | "definition" | "comment"))
                .cloned(),
        );
        if node.element.is_extension() {
            if self.structure.style == Style::Current || !self.was_sliced {
                node.element.max = Some(node.element.most().min(root.most()));
            }
            node.element.is_modifier = root.is_modifier.or(node.element.is_modifier);
        }
    }
}

pub(super) fn is_textual(suffix: &str) -> bool {
    matches!(
        suffix,
        "String" | "Code" | "Id" | "Markdown" | "Uri" | "Url" | "Canonical" | "Oid" | "Uuid"
    )
}

impl Snapshots<'_> {
    /// Whether a binding means anything on a value of this type.
    pub fn is_bindable(&self, code: &str) -> bool {
        is_textual(&suffix(code))
            || matches!(
                code,
                "Coding" | "CodeableConcept" | "CodeableReference" | "Extension"
            )
            || self
                .of_type(code)
                .is_some_and(|definition| definition.derives_from(&type_url("Quantity")))
    }
}

fn merge_slicing(base: Slicing, stated: &Slicing) -> Slicing {
    Slicing {
        discriminators: if stated.discriminators.is_empty() {
            base.discriminators
        } else {
            stated.discriminators.clone()
        },
        ordered: stated.ordered.or(base.ordered),
        rules: stated.rules.clone().or(base.rules).or(Some("open".into())),
        description: stated.description.clone().or(base.description),
    }
}

fn merge_binding(base: Option<Binding>, stated: &Binding) -> Binding {
    let Some(base) = base else {
        return stated.clone();
    };
    let lacks = |name: &str| {
        stated
            .written
            .children
            .iter()
            .all(|member| !member.name.starts_with(name))
    };
    let inherited = base.written.children.iter().filter(|member| {
        ["strength", "valueSet"]
            .iter()
            .any(|name| member.name.starts_with(name) && lacks(name))
    });
    Binding {
        strength: stated.strength.or(base.strength),
        value_set: stated.value_set.clone().or(base.value_set.clone()),
        written: Rc::new(Doc::branch(
            "binding",
            stated
                .written
                .children
                .iter()
                .chain(inherited)
                .cloned()
                .collect(),
        )),
        ..stated.clone()
    }
}

/// A rule that reuses a key for another expression is kept beside the base's, so that neither is lost.
fn add_constraints(element: &mut Element, from: &Element) {
    for rule in &from.constraints {
        let restates = |present: &Rc<crate::definition::Constraint>| {
            present.is_same(rule) || present.key == rule.key && rule.expression.is_none()
        };
        if !element.constraints.iter().any(restates) {
            element.constraints.push(rule.clone());
        }
    }
}

/// Whether a child's extension takes the place of this one, if it has the same URL. Obligations add up instead.
fn is_restatable(member: &Doc) -> bool {
    member.name == "extension"
        && !member
            .text("url")
            .is_some_and(|url| url.ends_with("/obligation"))
}

fn add_prose(element: &mut Element, entry: &Element) {
    let earlier = std::mem::take(&mut element.rest);
    let replaced = |doc: &Doc| {
        entry
            .rest
            .iter()
            .any(|stated| match CUMULATIVE.contains(&&*doc.name) {
                true => {
                    **stated == *doc || is_restatable(doc) && stated.text("url") == doc.text("url")
                }
                false => stated.name == doc.name,
            })
    };
    element
        .rest
        .extend(earlier.iter().filter(|doc| !replaced(doc)).cloned());
    // Prose that starts with three dots goes on from the base's.
    element.rest.extend(entry.rest.iter().map(|stated| {
        let base = earlier
            .iter()
            .find(|doc| doc.name == stated.name)
            .and_then(|doc| doc.value.as_deref());
        match stated
            .value
            .as_deref()
            .and_then(|text| text.strip_prefix("..."))
            .zip(base)
        {
            Some((more, base)) => Rc::new(Doc::leaf(
                &stated.name,
                format!("{base} {}", more.trim_start()),
            )),
            None => stated.clone(),
        }
    }));
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::fixture::{derive, profile};

    #[test]
    fn a_child_keeps_what_it_does_not_restate() {
        let rule =
            |expression| json!([{ "key": "a-1", "severity": "error", "expression": expression }]);
        let parent = json!([{ "path": "Observation.code", "short": "Old", "comment": "First.", "alias": ["x"], "constraint": rule("text.exists()"),
            "binding": { "strength": "extensible", "valueSet": "urn:set" } }]);
        let child = json!([{ "path": "Observation.code", "short": "New", "comment": "... Second.", "alias": ["y"], "constraint": rule("coding.exists()"),
            "binding": { "strength": "required" } }]);
        let snapshot = derive(&[
            profile("Parent", "Observation", parent),
            profile("Child", "urn:Parent", child),
        ])
        .unwrap();
        let code = &snapshot.root.child("code").unwrap().element;
        assert_eq!(
            [code.text("short"), code.text("comment")],
            [Some("New"), Some("First. Second.")]
        );
        let aliases = code
            .rest
            .iter()
            .filter(|member| member.name == "alias")
            .filter_map(|alias| alias.value.as_deref());
        assert_eq!(Vec::from_iter(aliases), ["Name", "x", "y"]);
        assert_eq!(
            code.constraints
                .iter()
                .filter(|rule| rule.key == "a-1")
                .count(),
            2
        );
        let binding = code.binding.as_ref().unwrap();
        assert_eq!(
            (
                binding.strength.unwrap().as_str(),
                binding.value_set.as_deref()
            ),
            ("required", Some("urn:set"))
        );
    }

    #[test]
    fn a_binding_on_an_uncoded_type_is_dropped() {
        let elements = json!([{ "path": "Patient.active", "binding": { "strength": "required", "valueSet": "urn:set" } }]);
        let snapshot = derive(&[profile("Bound", "Patient", elements)]).unwrap();
        assert!(
            snapshot
                .root
                .child("active")
                .unwrap()
                .element
                .binding
                .is_none()
        );
    }
}
