//! Merges one entry of a differential into its element, and refuses what would widen it.

use std::rc::Rc;

use super::{Node, Snapshot, Snapshots};
use crate::definition::{
    Binding, Element, Slicing, Strength, Structure, StructureKind, Style, TypeRef, Typed, suffix, type_url,
};
use crate::diagnostic::Diagnostic;
use crate::source::{Doc, Origin};

pub(super) struct Merger<'m, 'p> {
    pub snapshots: &'m Snapshots<'p>,
    pub structure: &'m Structure,
    pub parent: Option<&'m Snapshot>,
    /// Whether the base already slices the element.
    pub was_sliced: bool,
}

type Checked = Result<(), Diagnostic>;

/// Members whose items add to the base's. The others replace them.
const CUMULATIVE: [&str; 6] = ["alias", "condition", "mapping", "example", "code", "extension"];

impl Merger<'_, '_> {
    pub fn merge(&self, node: &mut Node, entry: &Element) -> Checked {
        let (element, entry) = (&mut node.element, &self.with_targets_in_place(entry));
        if self.structure.is_constraint {
            self.check_cardinality(element, entry)?;
            self.check_types(element, entry)?;
            self.check_binding(element, entry)?;
            self.check_slicing(element, entry)?;
            if (element.must_support, entry.must_support) == (Some(true), Some(false)) {
                return Err(self.illegal(entry, format!("take must-support away from {}", entry.path)));
            }
        }
        if !entry.types.is_empty() && element.path.contains('.') {
            element.types.clone_from(&entry.types);
            element.content_reference = element.content_reference.take().filter(|_| node.children.is_empty());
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
        if let Some(own) = &entry.slicing {
            element.slicing = Some(merge_slicing(element.slicing.take().unwrap_or_default(), own));
        }
        if let Some(own) = &entry.binding {
            element.binding = Some(merge_binding(element.binding.take(), own));
        }
        let bindable = |own: &TypeRef| self.snapshots.is_bindable(&own.code);
        let misplaced = self.structure.style != Style::Renaming && element.is_extension();
        if misplaced || !element.types.is_empty() && !element.types.iter().any(bindable) {
            element.binding = None;
            if entry.binding.is_some() && self.structure.origin == Origin::User {
                let warning = format!(
                    "{}: {} has no coded type, so its binding has no effect",
                    self.structure.name, entry.path
                );
                self.snapshots.definitions.library.report(Diagnostic::warning(warning).at(&entry.place));
            }
        }
        add_constraints(element, entry);
        add_prose(element, entry);
        element.place = entry.place.clone();
        Ok(())
    }

    /// Before STU3 a reference's targets were written as its `profile`, and some guides still do that.
    fn with_targets_in_place(&self, entry: &Element) -> Element {
        let definitions = &self.snapshots.definitions;
        let is_target = |url: &String| {
            definitions
                .structure(url)
                .is_some_and(|own| own.is_ok_and(|own| own.kind == StructureKind::Resource))
        };
        let mut entry = entry.clone();
        for own in
            entry.types.iter_mut().filter(|own| own.code == "Reference" && own.profiles.iter().any(is_target))
        {
            own.targets.append(&mut own.profiles);
            let warning = format!(
                "{}: the `profile` of {} is for a resource, so it is read as `targetProfile`",
                self.structure.name, entry.path
            );
            definitions.library.report(Diagnostic::warning(warning).at(&entry.place));
        }
        entry
    }

    /// The root of a type's profile lends the element its rules, and never widens it.
    fn adopt_profile(&self, node: &mut Node) {
        let Some(only) = node.element.only_type() else { return };
        let Some(template) = self.snapshots.type_profile(only).filter(|_| only.code != "Reference") else {
            return;
        };
        let root = &template.node().element;
        let is_resource = self
            .snapshots
            .of_type(&only.code)
            .is_some_and(|own| own.structure.kind == StructureKind::Resource);
        // Today's tools leave a data type's invariants with its profile, where they are checked all the same.
        if is_resource
            || only.code == "Extension"
            || self.structure.style != Style::Current
            || self.structure.origin == Origin::Core
        {
            add_constraints(&mut node.element, root);
        }
        node.element.rest.retain(|own| {
            !matches!(&*own.name, "short" | "definition" | "comment" | "requirements" | "alias")
        });
        node.element.rest.extend(
            root.rest.iter().filter(|doc| matches!(&*doc.name, "short" | "definition" | "comment")).cloned(),
        );
        if node.element.is_extension() {
            if self.structure.style == Style::Current || !self.was_sliced {
                node.element.max = Some(node.element.most().min(root.most()));
            }
            node.element.is_modifier = root.is_modifier.or(node.element.is_modifier);
        }
    }

    fn illegal(&self, entry: &Element, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{} cannot {problem}", self.structure.name)).at(&entry.place)
    }

    /// The oldest ancestor in which the element already has what `has` looks for.
    fn source(&self, element: &Element, has: impl Fn(&Element) -> bool) -> Option<&Snapshot> {
        let holds = |link: &&Snapshot| link.root.at(&element.id).is_some_and(|node| has(&node.element));
        self.parent?.chain().take_while(holds).last()
    }

    fn check_cardinality(&self, element: &Element, entry: &Element) -> Checked {
        let (min, max) = (entry.min.unwrap_or(element.least()), entry.max.unwrap_or(element.most()));
        let (lower, higher) = (min < element.least(), max > element.most());
        if (lower || higher) && element.path.contains('.') {
            let mut fault = self.illegal(
                entry,
                format!("widen {} from {} to {min}..{max}", entry.path, element.cardinality()),
            );
            let source =
                self.source(element, |base| if lower { base.least() > min } else { base.most() < max });
            if let Some(source) = source {
                fault = fault.note(format!(
                    "the {} comes from {}",
                    if lower { "minimum" } else { "maximum" },
                    source.structure.label()
                ));
            }
            return Err(
                match source
                    .filter(|source| source.structure.is_constraint)
                    .and_then(|source| source.parent.as_ref())
                {
                    Some(looser) => {
                        fault.help(format!("derive from {} to allow {min}..{max}", looser.structure.name))
                    }
                    None => fault.help("a profile can only narrow its base"),
                },
            );
        }
        if crate::definition::Max::Count(min) > max {
            return Err(
                self.illegal(entry, format!("give {} a minimum above its maximum: {min}..{max}", entry.path))
            );
        }
        Ok(())
    }

    fn check_types(&self, element: &Element, entry: &Element) -> Checked {
        for own in entry.types.iter().filter(|_| !element.types.is_empty()) {
            let definition = self.snapshots.of_type(&own.code);
            let narrows = |base: &&TypeRef| {
                let derived = definition.as_ref().is_some_and(|own| own.derives_from(&type_url(&base.code)));
                // Ids and URLs are declared in several ways across the releases.
                let loose = element.text("representation") == Some("xmlAttr") || element.name() == "id";
                derived && (!element.is_choice() || own.code.starts_with(char::is_uppercase))
                    || loose
                    || own.code.is_empty()
            };
            let Some(base) = element
                .types
                .iter()
                .find(|base| base.code == own.code)
                .or(element.types.iter().find(narrows))
            else {
                let allowed: Vec<_> = element.types.iter().map(|base| base.code.as_str()).collect();
                let fault = self.illegal(entry, format!("give {} the type {}", entry.path, own.code));
                return Err(fault
                    .note(format!("its base allows {}", allowed.join(", ")))
                    .suggest(&own.code, allowed));
            };
            for url in own.profiles.iter().filter(|_| own.profile_element().is_none()) {
                let Some(Ok(profile)) = self.snapshots.definitions.structure(url) else { continue };
                let of_type = self.snapshots.of_type(&profile.type_name);
                let code = element.meant_resource().unwrap_or(&own.code);
                let related = of_type.is_none_or(|of| {
                    of.derives_from(&type_url(code))
                        || definition.as_ref().is_some_and(|own| own.derives_from(&of.structure.url))
                });
                let type_of =
                    |url: &String| Some(self.snapshots.definitions.structure(url)?.ok()?.type_name.clone());
                let inherited =
                    base.profiles.iter().map(type_of).collect::<Option<Vec<_>>>().unwrap_or_default();
                if !related
                    || !inherited.is_empty()
                        && !inherited.contains(&profile.type_name)
                        && base.code == "Resource"
                {
                    return Err(self.illegal(
                        entry,
                        format!("use {url} on {}: it is for {}, not {code}", entry.path, profile.type_name),
                    ));
                }
            }
            self.check_targets(base, own, entry)?;
        }
        Ok(())
    }

    /// Only types are compared. The base's own target profiles are still checked at validation.
    fn check_targets(&self, base: &TypeRef, own: &TypeRef, entry: &Element) -> Checked {
        let type_of = |url: &String| Some(self.snapshots.definitions.structure(url)?.ok()?.type_name.clone());
        let Some(allowed) = base.targets.iter().map(type_of).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        if allowed.is_empty() || allowed.iter().any(|name| name.ends_with("Resource")) {
            return Ok(());
        }
        match own.targets.iter().filter_map(type_of).find(|name| !allowed.contains(name)) {
            Some(name) => Err(self
                .illegal(entry, format!("let {} point at a {name}", entry.path))
                .note(format!("its base allows {}", allowed.join(", ")))),
            None => Ok(()),
        }
    }

    fn check_binding(&self, element: &Element, entry: &Element) -> Checked {
        let strength =
            |element: &Element| element.binding.as_ref().filter(|own| own.only_for().is_none())?.strength;
        match (strength(element), strength(entry)) {
            (Some(Strength::Required), Some(weaker)) if weaker < Strength::Required => Err(self.illegal(
                entry,
                format!("weaken the binding of {} from required to {}", entry.path, weaker.as_str()),
            )),
            _ => Ok(()),
        }
    }

    fn check_slicing(&self, element: &Element, entry: &Element) -> Checked {
        let Some(own) = &entry.slicing else { return Ok(()) };
        let repeats = element.base.as_ref().map_or(element.most(), |base| base.2).repeats();
        if !repeats
            && !element.is_choice()
            && own.discriminators.iter().all(|(kind, _)| kind != "type" && kind != "profile")
        {
            return Err(
                self.illegal(entry, format!("slice {}, which neither repeats nor is a choice", entry.path))
            );
        }
        let Some(base) = element.slicing.as_ref().filter(|_| !element.is_extension() && !element.is_choice())
        else {
            return Ok(());
        };
        let kept = |(_, path): &(String, String)| own.discriminators.iter().any(|(_, own)| own == path);
        if !own.discriminators.is_empty() && !base.discriminators.iter().all(kept) {
            return Err(self.illegal(entry, format!("drop a discriminator of {}", entry.path)));
        }
        if base.ordered == Some(true) && own.ordered == Some(false) {
            return Err(self.illegal(entry, format!("make the slices of {} unordered", entry.path)));
        }
        if base.rules.as_deref() == Some("closed")
            && own.rules.as_deref().is_some_and(|rules| rules != "closed")
        {
            return Err(self.illegal(entry, format!("open the closed slicing of {}", entry.path)));
        }
        Ok(())
    }

    fn check_values(&self, element: &Element, entry: &Element) -> Checked {
        let primitive = |value: &Typed| value.doc.value.is_some();
        let fits = |value: &Typed, own: &TypeRef| {
            suffix(&own.code) == value.suffix
                || own.code.is_empty()
                || primitive(value)
                    && own.code.starts_with(char::is_lowercase)
                    && !element.is_choice()
                    && is_textual(&value.suffix) == is_textual(&suffix(&own.code))
                || self
                    .snapshots
                    .of_type(&own.code)
                    .is_some_and(|own| own.derives_from(&type_url(&value.suffix)))
        };
        for value in [&entry.fixed, &entry.pattern].into_iter().flatten() {
            if !element.types.is_empty() && !element.types.iter().any(|own| fits(value, own)) {
                return Err(self.illegal(
                    entry,
                    format!("give {} a `{}`, which is not of its type", entry.path, value.doc.name),
                ));
            }
        }
        match (element.value(), entry.value()) {
            (Some(base), Some(own))
                if primitive(base) && base.doc.value != own.doc.value && element.name() != "url" =>
            {
                let base = base.doc.value.as_deref().unwrap_or_default();
                Err(self.illegal(
                    entry,
                    format!("change the value of {}, which its base fixes as `{base}`", entry.path),
                ))
            }
            _ => Ok(()),
        }
    }
}

fn is_textual(suffix: &str) -> bool {
    matches!(suffix, "String" | "Code" | "Id" | "Markdown" | "Uri" | "Url" | "Canonical" | "Oid" | "Uuid")
}

impl Snapshots<'_> {
    /// Whether a binding means anything on a value of this type.
    pub fn is_bindable(&self, code: &str) -> bool {
        is_textual(&suffix(code))
            || matches!(code, "Coding" | "CodeableConcept" | "CodeableReference" | "Extension")
            || self.of_type(code).is_some_and(|own| own.derives_from(&type_url("Quantity")))
    }
}

fn merge_slicing(base: Slicing, own: &Slicing) -> Slicing {
    Slicing {
        discriminators: if own.discriminators.is_empty() {
            base.discriminators
        } else {
            own.discriminators.clone()
        },
        ordered: own.ordered.or(base.ordered),
        rules: own.rules.clone().or(base.rules).or(Some("open".into())),
        description: own.description.clone().or(base.description),
    }
}

fn merge_binding(base: Option<Binding>, own: &Binding) -> Binding {
    let Some(base) = base else { return own.clone() };
    let lacks = |name: &str| own.written.children.iter().all(|member| !member.name.starts_with(name));
    let inherited = base.written.children.iter().filter(|member| {
        ["strength", "valueSet"].iter().any(|name| member.name.starts_with(name) && lacks(name))
    });
    Binding {
        strength: own.strength.or(base.strength),
        value_set: own.value_set.clone().or(base.value_set.clone()),
        written: Rc::new(Doc::branch(
            "binding",
            own.written.children.iter().chain(inherited).cloned().collect(),
        )),
        ..own.clone()
    }
}

/// A rule that reuses a key for another expression is kept beside the base's, so that neither is lost.
fn add_constraints(element: &mut Element, from: &Element) {
    for rule in &from.constraints {
        let restates = |own: &Rc<crate::definition::Constraint>| {
            own.is_same(rule) || own.key == rule.key && rule.expression.is_none()
        };
        if !element.constraints.iter().any(restates) {
            element.constraints.push(rule.clone());
        }
    }
}

fn add_prose(element: &mut Element, entry: &Element) {
    let earlier = std::mem::take(&mut element.rest);
    let replaced = |doc: &Doc| {
        entry.rest.iter().any(|own| match CUMULATIVE.contains(&&*doc.name) {
            true => **own == *doc || doc.name == "extension" && own.text("url") == doc.text("url"),
            false => own.name == doc.name,
        })
    };
    element.rest.extend(earlier.iter().filter(|doc| !replaced(doc)).cloned());
    // Prose that starts with three dots goes on from the base's.
    element.rest.extend(entry.rest.iter().map(|own| {
        let base = earlier.iter().find(|doc| doc.name == own.name).and_then(|doc| doc.value.as_deref());
        match own.value.as_deref().and_then(|text| text.strip_prefix("...")).zip(base) {
            Some((more, base)) => Rc::new(Doc::leaf(&own.name, format!("{base} {}", more.trim_start()))),
            None => own.clone(),
        }
    }));
}
