//! Reads an ElementDefinition as any release spells it.

use std::rc::Rc;

use super::Additional;
use super::{Binding, CORE, Constraint, Element, Max, Slicing, Strength, TypeRef, Typed, errata};
use crate::Release;
use crate::diagnostic::{Diagnostic, Place};
use crate::source::Doc;

/// Members that have a field of their own.
const TYPED: [&str; 14] = [
    "id",
    "path",
    "sliceName",
    "min",
    "max",
    "base",
    "type",
    "contentReference",
    "slicing",
    "maxLength",
    "constraint",
    "binding",
    "mustSupport",
    "isModifier",
];
const CHOICES: [&str; 4] = ["fixed", "pattern", "minValue", "maxValue"];
const OTHERS: [&str; 23] = [
    "extension",
    "modifierExtension",
    "representation",
    "sliceIsConstraining",
    "label",
    "code",
    "short",
    "definition",
    "comment",
    "requirements",
    "alias",
    "meaningWhenMissing",
    "orderMeaning",
    "example",
    "condition",
    "mustHaveValue",
    "valueAlternatives",
    "isModifierReason",
    "isSummary",
    "mapping",
    "fhir_comments",
    "defaultValue",
    "sliceName",
];

/// Reads the members of one element, and keeps every fault.
pub(super) struct Reader<'r> {
    pub place: &'r Place,
    /// The definition's URL, to which a reference to a contained definition is relative.
    pub url: &'r str,
    pub release: Release,
    /// Whether a member that is not known is a fault. A misspelt one would be a rule lost in silence.
    pub strict: bool,
    pub path: String,
    pub faults: Vec<Diagnostic>,
}

impl Reader<'_> {
    fn fault(&self, doc: &Doc, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{}: {problem}", self.path)).at(&self.place.at(doc.offset))
    }

    fn absolute(&self, reference: &str) -> String {
        if reference.starts_with('#') {
            [self.url, reference].concat()
        } else {
            reference.to_owned()
        }
    }

    pub fn known(&mut self, doc: &Doc, names: &[&str]) {
        for child in doc.children.iter().filter(|_| self.strict) {
            if !names.contains(&&*child.name)
                && !matches!(&*child.name, "id" | "extension" | "fhir_comments")
            {
                let fault = self.fault(
                    child,
                    format!("`{}` is not a member of `{}`", child.name, doc.name),
                );
                self.faults
                    .push(fault.suggest(&child.name, names.iter().copied()));
            }
        }
    }

    fn parsed<T>(
        &mut self,
        doc: &Doc,
        name: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let member = doc.get(name)?;
        let value = parse(member.value.as_deref()?);
        if value.is_none() {
            let found = member.value.as_deref().unwrap_or_default();
            self.faults.push(self.fault(
                member,
                format!("`{name}` is `{found}`, but must be {expected}"),
            ));
        }
        value
    }

    fn number(&mut self, doc: &Doc, name: &str) -> Option<u32> {
        self.parsed(doc, name, "a whole number", |text| text.parse().ok())
    }

    pub fn flag(&mut self, doc: &Doc, name: &str) -> Option<bool> {
        self.parsed(doc, name, "`true` or `false`", |text| text.parse().ok())
    }

    fn max(&mut self, doc: &Doc) -> Option<Max> {
        self.parsed(doc, "max", "a whole number or `*`", |text| {
            if text == "*" {
                Some(Max::Many)
            } else {
                text.parse().ok().map(Max::Count)
            }
        })
    }

    pub fn one_of(&mut self, doc: &Doc, name: &str, codes: &[&str]) -> Option<usize> {
        self.parsed(doc, name, &format!("one of {}", codes.join(", ")), |text| {
            codes.iter().position(|code| *code == text)
        })
    }

    pub fn element(&mut self, doc: &Doc) -> Element {
        self.path = doc
            .string("path")
            .unwrap_or_else(|| doc.string("id").unwrap_or_else(|| "an element".into()));
        if doc.text("path").is_none() {
            self.faults
                .push(self.fault(doc, "`path` is missing".into()));
        }
        let choice = |name: &str, prefixes: &[&str]| {
            prefixes.iter().any(|prefix| {
                name.strip_prefix(prefix)
                    .is_some_and(|rest| rest.starts_with(char::is_uppercase))
            })
        };
        let mut names: Vec<&str> = TYPED.iter().chain(&OTHERS).copied().collect();
        names.extend(
            doc.children
                .iter()
                .map(|child| &*child.name)
                .filter(|name| choice(name, &CHOICES) || choice(name, &["defaultValue"])),
        );
        self.known(doc, &names);
        let typed = |prefix| {
            doc.choice(prefix).map(|(suffix, value)| Typed {
                suffix: suffix.into(),
                doc: Rc::new(value.clone()),
            })
        };
        let rest = doc
            .children
            .iter()
            .filter(|child| !TYPED.contains(&&*child.name) && !choice(&child.name, &CHOICES));
        let regex = |doc: &Doc| {
            doc.extension("regex")
                .or(doc.extension("structuredefinition-regex"))
                .map(str::to_owned)
        };
        Element {
            id: doc.string("id").unwrap_or_default(),
            path: self.path.clone(),
            slice_name: doc.string("sliceName"),
            min: self.number(doc, "min"),
            max: self.max(doc),
            base: doc.get("base").and_then(|base| {
                Some((
                    base.string("path")?,
                    self.number(base, "min")?,
                    self.max(base)?,
                ))
            }),
            types: self.types(doc),
            content_reference: doc.string("contentReference"),
            slicing: doc.get("slicing").map(|slicing| self.slicing(slicing)),
            fixed: typed("fixed"),
            pattern: typed("pattern"),
            min_value: typed("minValue"),
            max_value: typed("maxValue"),
            min_length: doc
                .extension("minLength")
                .and_then(|text| text.parse().ok()),
            max_length: self.number(doc, "maxLength"),
            regex: regex(doc).or_else(|| doc.all("type").find_map(regex)),
            constraints: doc
                .all("constraint")
                .map(|constraint| Rc::new(self.constraint(constraint)))
                .collect(),
            binding: doc.get("binding").map(|binding| self.binding(binding)),
            must_support: self.flag(doc, "mustSupport"),
            is_modifier: self.flag(doc, "isModifier"),
            rest: rest.cloned().map(Rc::new).collect(),
            place: self.place.at(doc.get("path").unwrap_or(doc).offset),
        }
    }

    fn types(&mut self, element: &Doc) -> Vec<TypeRef> {
        let mut types = Vec::<TypeRef>::new();
        for doc in element.all("type") {
            self.known(
                doc,
                &[
                    "code",
                    "profile",
                    "targetProfile",
                    "aggregation",
                    "versioning",
                ],
            );
            let code = type_code(
                doc,
                element
                    .get("base")
                    .and_then(|base| base.text("path"))
                    .unwrap_or(&self.path),
            );
            let (profiles, targets) = ["profile", "targetProfile"]
                .map(|name| {
                    doc.strings(name)
                        .iter()
                        .map(|url| self.absolute(url))
                        .collect()
                })
                .into();
            let type_ref = TypeRef {
                code,
                profiles,
                targets,
                aggregation: doc.strings("aggregation"),
                written: vec![Rc::new(doc.clone())],
            };
            let Some(earlier) = types
                .iter_mut()
                .find(|earlier| earlier.code == type_ref.code)
            else {
                types.push(type_ref);
                continue;
            };
            // A repeat without a profile allows anything, and so does the merged type.
            for (all, more) in [
                (&mut earlier.profiles, type_ref.profiles),
                (&mut earlier.targets, type_ref.targets),
                (&mut earlier.aggregation, type_ref.aggregation),
            ] {
                if all.is_empty() || more.is_empty() {
                    all.clear()
                } else {
                    all.extend(
                        more.into_iter()
                            .filter(|one| !all.contains(one))
                            .collect::<Vec<_>>(),
                    )
                }
            }
            earlier.written.extend(type_ref.written);
        }
        types
    }

    fn slicing(&mut self, doc: &Doc) -> Slicing {
        const RULES: [&str; 3] = ["closed", "open", "openAtEnd"];
        const KINDS: [&str; 6] = ["value", "exists", "pattern", "type", "profile", "position"];
        self.known(doc, &["discriminator", "description", "ordered", "rules"]);
        let mut discriminator = |doc: &Doc| match &doc.value {
            Some(path) => ("value".to_owned(), path.clone()),
            None => (
                KINDS[self.one_of(doc, "type", &KINDS).unwrap_or(0)].to_owned(),
                doc.string("path").unwrap_or_default(),
            ),
        };
        Slicing {
            discriminators: doc.all("discriminator").map(&mut discriminator).collect(),
            ordered: self.flag(doc, "ordered"),
            rules: self
                .one_of(doc, "rules", &RULES)
                .map(|index| RULES[index].to_owned()),
            description: doc.string("description"),
        }
    }

    fn constraint(&mut self, doc: &Doc) -> Constraint {
        self.known(
            doc,
            &[
                "key",
                "requirements",
                "severity",
                "suppress",
                "human",
                "expression",
                "xpath",
                "source",
            ],
        );
        let key = doc.text("key").unwrap_or("unnamed").trim().to_owned();
        let correction = doc
            .text("expression")
            .and_then(|expression| errata::invariant(self.release, &self.path, &key, expression));
        let advice = doc.extension("elementdefinition-bestpractice") == Some("true");
        Constraint {
            is_error: self
                .one_of(doc, "severity", &["error", "warning", "guideline"])
                .unwrap_or(0)
                == 0
                && !advice,
            human: doc.string("human").unwrap_or_else(|| key.clone()),
            expression: correction
                .flatten()
                .or(doc.text("expression"))
                .map(str::to_owned),
            is_narrative: correction == Some(None),
            written: doc.clone(),
            place: self.place.at(doc.get("expression").unwrap_or(doc).offset),
            key,
        }
    }

    fn binding(&mut self, doc: &Doc) -> Binding {
        use Strength::*;
        let stu3 = self.release == Release::Stu3;
        let value_set_members: &[_] = if stu3 {
            &["valueSetUri", "valueSetReference"]
        } else {
            &["valueSet", "additional"]
        };
        self.known(
            doc,
            &[&["strength", "description"], value_set_members].concat(),
        );
        let strength = self.one_of(
            doc,
            "strength",
            &["example", "preferred", "extensible", "required"],
        );
        let reference = doc
            .get("valueSetReference")
            .and_then(|reference| reference.text("reference"));
        let overstated = !self.strict
            && doc
                .text("valueSet")
                .is_some_and(|url| errata::is_overstated(&self.path, url));
        Binding {
            strength: strength.map(|index| {
                [
                    Example,
                    Preferred,
                    Extensible,
                    if overstated { Extensible } else { Required },
                ][index]
            }),
            value_set: if stu3 {
                doc.text("valueSetUri").or(reference)
            } else {
                doc.text("valueSet")
            }
            .map(|url| self.absolute(url)),
            additional: Additional::all_of(doc),
            written: Rc::new(doc.clone()),
        }
    }
}

/// From R4 on, ids and URLs have a FHIRPath system type, with the FHIR type in an extension.
fn type_code(doc: &Doc, base_path: &str) -> String {
    let code = doc.text("code").unwrap_or_default();
    let Some(system) = code.strip_prefix("http://hl7.org/fhirpath/System.") else {
        return code.strip_prefix(CORE).unwrap_or(code).to_owned();
    };
    let declared = errata::id_type(base_path).or(doc.extension("structuredefinition-fhir-type"));
    declared.map_or_else(
        || heck::AsLowerCamelCase(system).to_string(),
        |name| name.trim_start_matches(CORE).to_owned(),
    )
}
