//! A ConceptMap between two releases, in the form that HL7 gives its own.

use std::collections::BTreeSet;

use crate::diagnostic::{Diagnostic, Place, Result};
use crate::source::{Doc, Entry, map_scope};

pub(crate) struct ReleaseMap {
    /// The versions of its source and its target, such as `4.0`.
    pub versions: [String; 2],
    pub pairs: Vec<Pair>,
}

/// What a map says of one thing in its source.
pub(crate) struct Pair {
    pub subject: Subject,
    pub source: String,
    /// `None` if it has no counterpart.
    pub target: Option<(String, Relation)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Subject {
    Resource,
    Element,
    /// Each name is the path of an element, `#`, and the code.
    Code,
    System,
}

/// What the source is to the target.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    Equivalent,
    Narrower,
    Broader,
}

struct Reader<'r> {
    place: &'r Place,
    versions: BTreeSet<[String; 2]>,
    pairs: Vec<Pair>,
}

/// The scope at one end, which each release names differently.
fn scope<'d>(map: &'d Doc, end: &str) -> Option<&'d str> {
    let mut names = ["ScopeUri", "ScopeCanonical", "Uri", "Canonical"].into_iter();
    names.find_map(|suffix| map.text(&format!("{end}{suffix}")))
}

/// The version and the element's path in a scope such as `http://hl7.org/fhir/3.0/StructureDefinition/Claim#Claim.use`.
fn element_in(scope: &str) -> Option<(&str, &str)> {
    let (version, rest) = map_scope(scope)?;
    Some((version, rest.split_once('#')?.1))
}

impl ReleaseMap {
    pub fn of_entry(entry: &Entry) -> Result<Option<Self>> {
        Self::read(&*entry.doc()?, &entry.place)
    }

    /// `None` for a map of nothing that conversion uses, such as the names of data types.
    pub fn read(map: &Doc, place: &Place) -> Result<Option<Self>> {
        let mut reader = Reader {
            place,
            versions: BTreeSet::new(),
            pairs: Vec::new(),
        };
        let elements = ["source", "target"].map(|end| scope(map, end).and_then(element_in));
        for group in map.all("group") {
            match elements {
                [Some(source), Some(target)] => reader.codes(group, [source, target])?,
                _ => reader.names(group)?,
            }
        }
        if reader.versions.len() > 1 {
            let problem = "its groups are not all between the same two releases";
            return Err(reader
                .fault(map, problem)
                .help("write one map for each step")
                .into());
        }
        let pairs = reader.pairs;
        Ok(reader
            .versions
            .pop_first()
            .map(|versions| Self { versions, pairs }))
    }
}

impl Reader<'_> {
    fn fault(&self, doc: &Doc, problem: &str) -> Diagnostic {
        Diagnostic::error(format!(
            "this map between releases cannot be used: {problem}"
        ))
        .at(&self.place.at(doc.offset))
    }

    fn codes(&mut self, group: &Doc, ends: [(&str, &str); 2]) -> Result<()> {
        self.versions
            .insert(ends.map(|(version, _)| version.to_owned()));
        self.elements(
            group,
            Subject::Code,
            ends.map(|(_, path)| format!("{path}#")),
        )
    }

    fn names(&mut self, group: &Doc) -> Result<()> {
        let (source, target) = (self.word(group, "source")?, self.word(group, "target")?);
        let (Some((from, list)), Some((into, other_list))) =
            (map_scope(&source), map_scope(&target))
        else {
            if group.get("element").is_some() {
                let problem =
                    "a group of codes needs a map of its own, whose scopes name their element";
                return Err(self.fault(group, problem).into());
            }
            self.pairs.push(Pair {
                subject: Subject::System,
                source,
                target: Some((target, Relation::Equivalent)),
            });
            return Ok(());
        };
        let subject = match (list, list == other_list && from != into) {
            ("resource-types", true) => Subject::Resource,
            ("element-names", true) => Subject::Element,
            ("data-types", true) => return Ok(()),
            _ => {
                let problem =
                    "a group must join the `resource-types` or the `element-names` of two releases";
                return Err(self.fault(group, problem).into());
            }
        };
        self.versions.insert([from, into].map(str::to_owned));
        self.elements(group, subject, Default::default())
    }

    fn elements(&mut self, group: &Doc, subject: Subject, prefixes: [String; 2]) -> Result<()> {
        let [source_prefix, target_prefix] = prefixes;
        for element in group.all("element") {
            let source = source_prefix.clone() + &self.word(element, "code")?;
            let mut targets = Vec::new();
            for target in element.all("target") {
                if let Some(relation) = self.relation(target)? {
                    targets.push(Some((
                        target_prefix.clone() + &self.word(target, "code")?,
                        relation,
                    )));
                }
            }
            if targets.is_empty() {
                targets.push(None);
            }
            self.pairs.extend(targets.into_iter().map(|target| Pair {
                subject,
                source: source.clone(),
                target,
            }));
        }
        Ok(())
    }

    /// `None` if the target is said to be no match.
    fn relation(&self, target: &Doc) -> Result<Option<Relation>> {
        if let Some(condition) = target.get("dependsOn").or(target.get("product")) {
            let fault = self.fault(condition, &format!("`{}` is not supported", condition.name));
            let help =
                "put the value in the path, as in `Observation.related(type=has-member).target`";
            return Err(fault.help(help).into());
        }
        let stated = target.text("relationship").or(target.text("equivalence"));
        Ok(Some(match stated.unwrap_or("equivalent") {
            "equivalent" | "equal" => Relation::Equivalent,
            "source-is-narrower-than-target" | "wider" | "subsumes" => Relation::Narrower,
            "source-is-broader-than-target" | "narrower" | "specializes" => Relation::Broader,
            "not-related-to" | "unmatched" | "disjoint" => return Ok(None),
            other => {
                let problem =
                    format!("`{other}` does not say in which direction a value stays true");
                return Err(self.fault(target, &problem).into());
            }
        }))
    }

    fn word(&self, holder: &Doc, name: &str) -> Result<String> {
        let is_word = |text: &&str| {
            !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c.is_control())
        };
        let Some(word) = holder.text(name).filter(is_word) else {
            let problem = format!("`{name}` must be text without white space");
            return Err(self
                .fault(holder.get(name).unwrap_or(holder), &problem)
                .into());
        };
        Ok(word.to_owned())
    }
}
