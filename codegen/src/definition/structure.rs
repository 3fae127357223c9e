//! A StructureDefinition.

use std::sync::Arc;

use super::reader::Reader;
use super::{CORE, Element, errata};
use crate::Release;
use crate::diagnostic::{Diagnostic, Error, Place, Result};
use crate::source::{Doc, Entry, Kind, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StructureKind {
    Primitive,
    Complex,
    Resource,
    Logical,
}

/// Where an extension may be used.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Context {
    Element(String),
    Extension(String),
    Path(String),
}

impl Context {
    pub fn text(&self) -> &str {
        let (Self::Element(text) | Self::Extension(text) | Self::Path(text)) = self;
        text
    }
}

/// The conventions by which HL7's tools made snapshots for a definition. They changed over time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Style {
    /// STU3: a path such as `valueQuantity` renames the choice, and leaves it that one type.
    Renaming,
    /// R4B, and R4's own profiles: such a path makes a type slice.
    Early,
    /// The same, and what follows from slices is spelt out on the sliced element.
    Current,
}

#[derive(Debug)]
pub(crate) struct Structure {
    pub url: String,
    pub version: String,
    pub name: String,
    /// Its title or its root element's short description.
    pub summary: String,
    pub kind: StructureKind,
    pub is_abstract: bool,
    /// Whether it narrows its base, as a profile does, and does not define a type.
    pub is_constraint: bool,
    /// The type that it defines or constrains: the first part of its paths.
    pub type_name: String,
    pub base: Option<(String, Place)>,
    pub contexts: Vec<Context>,
    pub context_invariants: Vec<String>,
    /// The profiles that hold wherever this one does.
    pub imposed: Vec<String>,
    pub differential: Vec<Element>,
    /// As published. That of a user's definition is never read, since it may be stale.
    pub snapshot: Vec<Element>,
    pub style: Style,
    pub origin: Origin,
    pub entry: Arc<Entry>,
}

const MEMBERS: [&str; 40] = [
    "resourceType",
    "meta",
    "implicitRules",
    "language",
    "text",
    "contained",
    "modifierExtension",
    "url",
    "identifier",
    "version",
    "versionAlgorithmString",
    "versionAlgorithmCoding",
    "name",
    "title",
    "status",
    "experimental",
    "date",
    "publisher",
    "contact",
    "description",
    "useContext",
    "jurisdiction",
    "purpose",
    "copyright",
    "copyrightLabel",
    "keyword",
    "fhirVersion",
    "mapping",
    "kind",
    "abstract",
    "contextType",
    "context",
    "contextInvariant",
    "type",
    "baseDefinition",
    "derivation",
    "snapshot",
    "differential",
    "id",
    "extension",
];

impl Structure {
    pub(super) fn read(entry: &Arc<Entry>, origin: Origin, release: Release) -> Result<Self> {
        use StructureKind::*;
        let doc = entry.doc()?;
        let place = &entry.place;
        let name = entry.structure_name().to_owned();
        let mut reader = Reader {
            place,
            url: &entry.url,
            release,
            strict: origin == Origin::User,
            path: name.clone(),
            faults: Vec::new(),
        };
        reader.known(&doc, &MEMBERS);
        let kind = reader.one_of(
            &doc,
            "kind",
            &["primitive-type", "complex-type", "resource", "logical"],
        );
        let derivation = reader.one_of(&doc, "derivation", &["specialization", "constraint"]);
        let is_abstract = reader.flag(&doc, "abstract") == Some(true);
        let mut elements = |list: &str| -> Vec<Element> {
            doc.get(list)
                .inspect(|list| reader.known(list, &["element"]));
            doc.all(list)
                .flat_map(|list| list.all("element"))
                .map(|element| reader.element(element))
                .collect()
        };
        let mut differential = elements("differential");
        let mut snapshot = if origin == Origin::User && !differential.is_empty() {
            Vec::new()
        } else {
            elements("snapshot")
        };
        errata::restore_prohibitions(release, &differential, &mut snapshot);
        let base = doc
            .get("baseDefinition")
            .and_then(|base| Some((base.value.clone()?, place.at(base.offset))));
        let kind = [Primitive, Complex, Resource, Logical][kind.unwrap_or(2)];
        let declared = doc
            .text("type")
            .map(|name| name.strip_prefix(CORE).unwrap_or(name));
        let root = snapshot
            .first()
            .or(differential.first())
            .and_then(|first| first.path.split('.').next());
        let type_name = if kind == Logical {
            root.or(declared)
        } else {
            declared.or(root)
        }
        .unwrap_or_default()
        .to_owned();
        // A type cannot specialise itself, so a definition that says it does is a profile.
        let of_itself = kind != Logical
            && base
                .as_ref()
                .is_some_and(|(url, _)| *url == super::type_url(&type_name));
        let is_constraint = of_itself
            || derivation.map_or(
                base.is_some() && kind != Logical && origin != Origin::Core,
                |index| index == 1,
            );
        if base.is_none() && is_constraint {
            reader
                .faults
                .push(Diagnostic::error(format!("{name} has no `baseDefinition`")).at(place));
        }
        let summary = doc.text("title").or(differential
            .first()
            .filter(|first| first.path == type_name)
            .and_then(|root| root.text("short")));
        let summary = summary.unwrap_or(&name).to_owned();
        if let Some(other) = doc
            .text("fhirVersion")
            .and_then(Release::of_version)
            .filter(|other| *other != release)
        {
            let hint = |fault: Diagnostic| {
                fault.note(format!(
                    "{name} says that it is for FHIR {other}, and is read as {release}"
                ))
            };
            reader.faults = reader.faults.into_iter().map(hint).collect();
        }
        Error::check(reader.faults)?;
        // STU3 names the root element after the profile, which is no slice.
        for root in differential
            .iter_mut()
            .take(1)
            .filter(|root| !root.path.contains('.') && release == Release::Stu3)
        {
            root.slice_name = None;
        }
        Ok(Self {
            url: entry.url.clone(),
            version: entry.version.clone().unwrap_or_default(),
            name,
            summary,
            kind,
            is_abstract,
            is_constraint,
            type_name,
            base,
            contexts: contexts(&doc)
                .chain(errata::more_contexts(release, &entry.url))
                .collect(),
            context_invariants: doc.strings("contextInvariant"),
            imposed: doc
                .extensions("structuredefinition-imposeProfile")
                .filter_map(|extension| extension.choice("value")?.1.value.clone())
                .collect(),
            differential,
            snapshot,
            style: match release {
                Release::Stu3 => Style::Renaming,
                Release::R4b => Style::Early,
                Release::R4 if origin == Origin::Core => Style::Early,
                _ => Style::Current,
            },
            origin,
            entry: entry.clone(),
        })
    }

    /// Calls `change` with each canonical URL that it mentions.
    pub(super) fn change_canonicals(&mut self, change: impl Fn(Kind, &mut String)) {
        for url in self
            .base
            .iter_mut()
            .map(|(url, _)| url)
            .chain(&mut self.imposed)
        {
            change(Kind::Structure, url);
        }
        for element in self.differential.iter_mut().chain(&mut self.snapshot) {
            for url in element
                .types
                .iter_mut()
                .flat_map(|type_ref| type_ref.profiles.iter_mut().chain(&mut type_ref.targets))
            {
                change(Kind::Structure, url);
            }
            if let Some(binding) = &mut element.binding {
                let is_enforced = binding.strength >= Some(super::Strength::Extensible);
                for url in binding.value_set.iter_mut().filter(|_| is_enforced).chain(
                    binding
                        .additional
                        .iter_mut()
                        .map(|more| &mut more.value_set),
                ) {
                    change(Kind::ValueSet, url);
                }
            }
        }
    }

    pub fn is_extension(&self) -> bool {
        self.is_constraint && self.type_name == "Extension"
    }

    /// Whether the specification holds resources to this profile's children without their claiming one.
    pub fn implies_children(&self) -> bool {
        self.origin == Origin::Core && self.url == errata::IMPLIED_FAMILY.1
    }

    /// Its name and version, for messages.
    pub fn label(&self) -> String {
        format!("{} {}", self.name, self.version).trim().to_owned()
    }

    /// The release that it says it is for.
    pub fn release(&self) -> Option<Release> {
        Release::of_version(self.entry.doc().ok()?.text("fhirVersion")?)
    }
}

fn contexts(doc: &Doc) -> impl Iterator<Item = Context> {
    // STU3's contexts are bare strings, and some list several with commas.
    let bare = doc.all("context").flat_map(|context| {
        context
            .value
            .iter()
            .flat_map(|list| list.split(','))
            .map(move |one| (context, one.trim()))
    });
    let all = bare.chain(
        doc.all("context")
            .filter_map(|context| Some((context, context.text("expression")?))),
    );
    all.map(|(context, expression)| (context, expression.to_owned()))
        .map(|(context, expression)| {
            match context.text("type").or(doc.text("contextType")) {
                Some("extension") => Context::Extension(expression),
                Some("fhirpath") => Context::Path(expression),
                // An element of a profile is named `url#id`.
                _ if expression == "Any" => Context::Element("Element".into()),
                _ => Context::Element(expression.rsplit('#').next().unwrap_or_default().to_owned()),
            }
        })
}
