//! A CodeSystem.

use fhirforge_model::split_version;
use fhirforge_text::document::Doc;
use foldhash::{HashMap, HashSet};

use super::{url_of, value_of};
use crate::terminology::{Status, ucum};

#[derive(Clone, Debug, Default)]
pub struct Concept {
    pub code: String,
    pub display: Option<String>,
    /// Its other displays.
    pub designations: Vec<Designation>,
    pub status: Status,
    pub parents: Vec<String>,
    pub properties: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
pub struct Designation {
    pub language: Option<String>,
    pub text: String,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Content {
    Complete,
    /// A fragment, an example, an outdated copy, or no concepts at all.
    #[default]
    Partial,
    /// It adds to the concepts of the system with this URL.
    Supplement(String),
}

#[derive(Default)]
pub struct CodeSystem {
    pub url: String,
    /// Empty if it states none.
    pub version: String,
    /// The language of its displays.
    pub language: Option<String>,
    pub content: Content,
    pub ignores_case: bool,
    /// Whether its codes can be joined into further ones.
    pub is_compositional: bool,
    /// The properties that it declares.
    pub properties: HashSet<String>,
    pub concepts: Vec<Concept>,
    /// What could not be understood.
    pub faults: Vec<String>,
}

impl Concept {
    pub(super) fn read(doc: &Doc) -> Option<Self> {
        let property = |doc: &Doc| Some((doc.string("code")?, value_of(doc)?.to_owned()));
        let is_a_name = |designation: &&Doc| {
            let purpose = designation.get("use");
            purpose.and_then(|purpose| purpose.text("code")) != Some("definition")
        };
        let designation = |doc: &Doc| {
            Some(Designation {
                language: doc.string("language"),
                text: doc.string("value")?,
            })
        };
        // STU3 states a second parent in an extension of that parent.
        let subsumed = doc
            .extensions("codesystem-subsumes")
            .filter_map(|extension| Some(("child".to_owned(), extension.string("valueCode")?)));
        let standards_status = doc.extension("structuredefinition-standards-status");
        Some(Self {
            code: doc.string("code")?,
            display: doc.string("display"),
            designations: doc
                .all("designation")
                .filter(is_a_name)
                .filter_map(designation)
                .collect(),
            status: standards_status.map_or(Status::Active, Status::named),
            parents: Vec::new(),
            properties: doc
                .all("property")
                .filter_map(property)
                .chain(subsumed)
                .collect(),
        })
    }

    pub fn values<'c>(&'c self, property: &str) -> impl Iterator<Item = &'c str> {
        self.properties
            .iter()
            .filter(move |(name, _)| name == property)
            .map(|(_, value)| value.as_str())
    }

    /// Its display, and then its designations.
    pub fn displays(&self) -> impl Iterator<Item = &str> {
        let designations = self.designations.iter().map(|other| other.text.as_str());
        self.display.as_deref().into_iter().chain(designations)
    }
}

/// What the properties of a system mean: that of FHIR's own whose URI it is declared with, or else its code.
struct Meanings<'d>(HashMap<&'d str, &'d str>);

impl<'d> Meanings<'d> {
    fn of(system: &'d Doc) -> Self {
        let declared = system.all("property").filter_map(|property| {
            let uri = property.text("uri")?;
            let meaning = uri.strip_prefix("http://hl7.org/fhir/concept-properties#")?;
            Some((property.text("code")?, meaning))
        });
        Self(declared.collect())
    }

    fn of_property<'m>(&'m self, code: &'m str) -> &'m str {
        self.0.get(code).copied().unwrap_or(code)
    }
}

impl CodeSystem {
    /// A system that does not say whether case matters must be taken to ignore it. The silence of a stub or a
    /// supplement means nothing, and nor does that of a list of some units.
    pub fn is_case_insensitive(doc: &Doc) -> bool {
        match doc.text("caseSensitive") {
            Some(stated) => stated == "false",
            None => {
                doc.get("concept").is_some()
                    && doc.get("supplements").is_none()
                    && doc.text("url") != Some(ucum::URL)
            }
        }
    }

    pub fn read(doc: &Doc) -> Self {
        let mut system = Self {
            url: url_of(doc),
            version: doc.string("version").unwrap_or_default(),
            language: doc.string("language"),
            ignores_case: Self::is_case_insensitive(doc),
            is_compositional: doc.text("compositional") == Some("true"),
            properties: doc
                .all("property")
                .filter_map(|property| property.string("code"))
                .collect(),
            ..Self::default()
        };
        system.gather(doc);
        system.apply_properties(&Meanings::of(doc));
        match doc
            .get("supplements")
            .map_or(doc.text("content"), |_| Some("supplement"))
        {
            None | Some("complete") if system.faults.is_empty() && !system.concepts.is_empty() => {
                system.content = Content::Complete
            }
            None | Some("complete" | "fragment" | "example" | "examplar" | "not-present") => {}
            Some("supplement") => {
                let (base, _) = split_version(doc.text("supplements").unwrap_or_default());
                system.content = Content::Supplement(base.to_owned());
            }
            Some(other) => system
                .faults
                .push(format!("`{other}` is not a kind of content")),
        }
        system
    }

    /// Whether a code that it does not list is none of its own.
    pub fn lists_every_code(&self) -> bool {
        self.content == Content::Complete && !self.is_compositional
    }

    fn gather(&mut self, parent: &Doc) {
        for child in parent.all("concept") {
            match Concept::read(child) {
                Some(found) => self.concepts.push(Concept {
                    parents: Vec::from_iter(parent.string("code")),
                    ..found
                }),
                None => self.faults.push("a concept has no code".to_owned()),
            }
            self.gather(child);
        }
    }

    /// Takes the hierarchy and the statuses from the properties that state them.
    fn apply_properties(&mut self, meanings: &Meanings) {
        let mut parents_by_child = HashMap::<String, Vec<String>>::default();
        for concept in &mut self.concepts {
            for (name, value) in &concept.properties {
                let mut status = Status::Active;
                match meanings.of_property(name) {
                    "parent" | "subsumedBy" => concept.parents.push(value.clone()),
                    "child" => parents_by_child
                        .entry(value.clone())
                        .or_default()
                        .push(concept.code.clone()),
                    "status" => status = Status::named(value),
                    "inactive" if value == "true" => status = Status::Retired,
                    "deprecated" if value != "false" => status = Status::Deprecated,
                    _ => {}
                }
                concept.status = concept.status.max(status);
            }
        }
        for concept in &mut self.concepts {
            let stated = parents_by_child.remove(&concept.code);
            concept.parents.extend(stated.unwrap_or_default());
        }
    }

    /// Keeps the codes and displays of an older copy, since data that has them was right when it was written.
    pub fn absorb(&mut self, older: Self) {
        let places: HashMap<_, _> = self
            .concepts
            .iter()
            .enumerate()
            .map(|(place, concept)| (concept.code.clone(), place))
            .collect();
        for concept in older.concepts {
            let Some(place) = places.get(&concept.code) else {
                self.concepts.push(concept);
                continue;
            };
            let former_display = concept.display.map(|text| Designation {
                language: older.language.clone(),
                text,
            });
            self.concepts[*place].designations.extend(former_display);
        }
    }
}
