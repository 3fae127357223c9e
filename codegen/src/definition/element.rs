//! An ElementDefinition.

use std::rc::Rc;

use super::{CORE, errata};
use crate::Release;
use crate::diagnostic::{Diagnostic, Place};
use crate::source::Doc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Max {
    Count(u32),
    Many,
}

impl Max {
    pub const NONE: Self = Self::Count(0);

    pub fn repeats(self) -> bool {
        self > Self::Count(1)
    }
}

impl std::fmt::Display for Max {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Count(count) => count.fmt(f),
            Self::Many => f.write_str("*"),
        }
    }
}

/// What a differential leaves out is `None` or empty.
#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub id: String,
    pub path: String,
    pub slice_name: Option<String>,
    pub min: Option<u32>,
    pub max: Option<Max>,
    /// The path and cardinality in the type that first defined the element.
    pub base: Option<(String, u32, Max)>,
    pub types: Vec<TypeRef>,
    pub content_reference: Option<String>,
    pub slicing: Option<Slicing>,
    pub fixed: Option<Typed>,
    pub pattern: Option<Typed>,
    pub min_value: Option<Typed>,
    pub max_value: Option<Typed>,
    pub min_length: Option<u32>,
    pub max_length: Option<u32>,
    pub regex: Option<String>,
    pub constraints: Vec<Rc<Constraint>>,
    pub binding: Option<Binding>,
    pub must_support: Option<bool>,
    pub is_modifier: Option<bool>,
    /// Prose and all else, as written.
    pub rest: Vec<Rc<Doc>>,
    pub place: Place,
}

/// One type of an element. STU3's repeats of one code are merged.
#[derive(Clone, Debug, Default)]
pub(crate) struct TypeRef {
    pub code: String,
    pub profiles: Vec<String>,
    pub targets: Vec<String>,
    pub aggregation: Vec<String>,
    pub written: Vec<Rc<Doc>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Slicing {
    /// Each discriminator's type and path.
    pub discriminators: Vec<(String, String)>,
    pub ordered: Option<bool>,
    pub rules: Option<String>,
    pub description: Option<String>,
}

/// The value of `fixed[x]` and its kin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Typed {
    pub suffix: String,
    pub doc: Rc<Doc>,
}

#[derive(Debug)]
pub(crate) struct Constraint {
    pub key: String,
    pub is_error: bool,
    pub human: String,
    /// With errata applied.
    pub expression: Option<String>,
    /// Whether the runtime's narrative rules stand in for it.
    pub is_narrative: bool,
    pub written: Doc,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    Example,
    Preferred,
    Extensible,
    Required,
}

impl Strength {
    pub fn as_str(self) -> &'static str {
        ["example", "preferred", "extensible", "required"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub strength: Option<Strength>,
    pub value_set: Option<String>,
    /// Maximum value sets, and additional bindings that always apply.
    pub additional: Vec<(Strength, String)>,
    /// Additional required bindings that hold only in some uses, which cannot be told.
    pub conditional: Vec<String>,
    pub written: Rc<Doc>,
}

impl Binding {
    /// The only type of a choice that the binding is meant for, if an erratum says so.
    pub fn only_for(&self) -> Option<&'static str> {
        errata::binding_type(self.value_set.as_deref()?)
    }
}

/// Members that have a field of their own.
const TYPED: [&str; 14] = [
    "id", "path", "sliceName", "min", "max", "base", "type", "contentReference", "slicing", "maxLength", "constraint",
    "binding", "mustSupport", "isModifier",
];
const CHOICES: [&str; 4] = ["fixed", "pattern", "minValue", "maxValue"];
const OTHERS: [&str; 23] = [
    "extension", "modifierExtension", "representation", "sliceIsConstraining", "label", "code", "short", "definition",
    "comment", "requirements", "alias", "meaningWhenMissing", "orderMeaning", "example", "condition", "mustHaveValue",
    "valueAlternatives", "isModifierReason", "isSummary", "mapping", "fhir_comments", "defaultValue", "sliceName",
];

/// Reads the members of one element, and keeps every fault.
pub(super) struct Reader<'r> {
    pub place: &'r Place,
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

    pub fn known(&mut self, doc: &Doc, names: &[&str]) {
        for child in doc.children.iter().filter(|_| self.strict) {
            if !names.contains(&&*child.name) && !matches!(&*child.name, "id" | "extension" | "fhir_comments") {
                let fault = self.fault(child, format!("`{}` is not a member of `{}`", child.name, doc.name));
                self.faults.push(fault.suggest(&child.name, names.iter().copied()));
            }
        }
    }

    fn parsed<T>(&mut self, doc: &Doc, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let member = doc.get(name)?;
        let value = parse(member.value.as_deref()?);
        if value.is_none() {
            let found = member.value.as_deref().unwrap_or_default();
            self.faults.push(self.fault(member, format!("`{name}` is `{found}`, but must be {expected}")));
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
        self.parsed(doc, "max", "a whole number or `*`", |text| if text == "*" { Some(Max::Many) } else { text.parse().ok().map(Max::Count) })
    }

    pub fn one_of(&mut self, doc: &Doc, name: &str, codes: &[&str]) -> Option<usize> {
        self.parsed(doc, name, &format!("one of {}", codes.join(", ")), |text| codes.iter().position(|code| *code == text))
    }

    pub fn element(&mut self, doc: &Doc) -> Element {
        self.path = doc.string("path").unwrap_or_else(|| doc.string("id").unwrap_or_else(|| "an element".into()));
        if doc.text("path").is_none() {
            self.faults.push(self.fault(doc, "`path` is missing".into()));
        }
        let choice = |name: &str, prefixes: &[&str]| prefixes.iter().any(|prefix| name.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(char::is_uppercase)));
        let mut names: Vec<&str> = TYPED.iter().chain(&OTHERS).copied().collect();
        names.extend(doc.children.iter().map(|child| &*child.name).filter(|name| choice(name, &CHOICES) || choice(name, &["defaultValue"])));
        self.known(doc, &names);
        let typed = |prefix| doc.choice(prefix).map(|(suffix, value)| Typed { suffix: suffix.into(), doc: Rc::new(value.clone()) });
        let rest = doc.children.iter().filter(|child| !TYPED.contains(&&*child.name) && !choice(&child.name, &CHOICES));
        let regex = |doc: &Doc| doc.extension("regex").or(doc.extension("structuredefinition-regex")).map(str::to_owned);
        Element {
            id: doc.string("id").unwrap_or_default(),
            path: self.path.clone(),
            slice_name: doc.string("sliceName"),
            min: self.number(doc, "min"),
            max: self.max(doc),
            base: doc.get("base").and_then(|base| Some((base.string("path")?, self.number(base, "min")?, self.max(base)?))),
            types: self.types(doc),
            content_reference: doc.string("contentReference"),
            slicing: doc.get("slicing").map(|slicing| self.slicing(slicing)),
            fixed: typed("fixed"),
            pattern: typed("pattern"),
            min_value: typed("minValue"),
            max_value: typed("maxValue"),
            min_length: doc.extension("minLength").and_then(|text| text.parse().ok()),
            max_length: self.number(doc, "maxLength"),
            regex: regex(doc).or_else(|| doc.all("type").find_map(regex)),
            constraints: doc.all("constraint").map(|constraint| Rc::new(self.constraint(constraint))).collect(),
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
            self.known(doc, &["code", "profile", "targetProfile", "aggregation", "versioning"]);
            let code = type_code(doc, element.get("base").and_then(|base| base.text("path")).unwrap_or(&self.path));
            let (profiles, targets) = (doc.strings("profile"), doc.strings("targetProfile"));
            let own = TypeRef { code, profiles, targets, aggregation: doc.strings("aggregation"), written: vec![Rc::new(doc.clone())] };
            let Some(earlier) = types.iter_mut().find(|earlier| earlier.code == own.code) else {
                types.push(own);
                continue;
            };
            // A repeat without a profile allows anything, and so does the merged type.
            for (all, more) in [(&mut earlier.profiles, own.profiles), (&mut earlier.targets, own.targets), (&mut earlier.aggregation, own.aggregation)] {
                if all.is_empty() || more.is_empty() { all.clear() } else { all.extend(more.into_iter().filter(|one| !all.contains(one)).collect::<Vec<_>>()) }
            }
            earlier.written.extend(own.written);
        }
        types
    }

    fn slicing(&mut self, doc: &Doc) -> Slicing {
        const RULES: [&str; 3] = ["closed", "open", "openAtEnd"];
        const KINDS: [&str; 6] = ["value", "exists", "pattern", "type", "profile", "position"];
        self.known(doc, &["discriminator", "description", "ordered", "rules"]);
        let mut discriminator = |doc: &Doc| match &doc.value {
            Some(path) => ("value".to_owned(), path.clone()),
            None => (KINDS[self.one_of(doc, "type", &KINDS).unwrap_or(0)].to_owned(), doc.string("path").unwrap_or_default()),
        };
        Slicing {
            discriminators: doc.all("discriminator").map(&mut discriminator).collect(),
            ordered: self.flag(doc, "ordered"),
            rules: self.one_of(doc, "rules", &RULES).map(|index| RULES[index].to_owned()),
            description: doc.string("description"),
        }
    }

    fn constraint(&mut self, doc: &Doc) -> Constraint {
        self.known(doc, &["key", "requirements", "severity", "suppress", "human", "expression", "xpath", "source"]);
        let key = doc.text("key").unwrap_or("unnamed").trim().to_owned();
        let correction = doc.text("expression").and_then(|expression| errata::invariant(self.release, &key, expression));
        let advice = doc.extension("elementdefinition-bestpractice") == Some("true");
        Constraint {
            is_error: self.one_of(doc, "severity", &["error", "warning", "guideline"]).unwrap_or(0) == 0 && !advice,
            human: doc.string("human").unwrap_or_else(|| key.clone()),
            expression: correction.flatten().or(doc.text("expression")).map(str::to_owned),
            is_narrative: correction == Some(None),
            written: doc.clone(),
            place: self.place.at(doc.get("expression").unwrap_or(doc).offset),
            key,
        }
    }

    fn binding(&mut self, doc: &Doc) -> Binding {
        use Strength::*;
        self.known(doc, &["strength", "description", "valueSet", "valueSetUri", "valueSetReference", "additional"]);
        let strength = self.one_of(doc, "strength", &["example", "preferred", "extensible", "required"]);
        let reference = doc.get("valueSetReference").and_then(|reference| reference.text("reference"));
        let maximum = doc.extension("elementdefinition-maxValueSet");
        let (mut additional, mut conditional) = (Vec::from_iter(maximum.map(|url| (Required, url.to_owned()))), Vec::new());
        let native = doc.all("additional").map(|more| (more.text("purpose"), more.text("valueSet"), more.get("usage").is_some() || more.text("any") == Some("true")));
        let extended = doc.extensions("additional-binding").chain(doc.extensions("extension-ElementDefinition.binding.additional"));
        let extended = extended.map(|more| (more.extension("purpose"), more.extension("valueSet"), more.extensions("usage").next().is_some() || more.extension("any") == Some("true")));
        for more in native.chain(extended) {
            match more {
                (Some("required" | "maximum"), Some(url), false) => additional.push((Required, url.to_owned())),
                (Some("required" | "maximum"), Some(url), true) => conditional.push(url.to_owned()),
                (Some("extensible"), Some(url), false) => additional.push((Extensible, url.to_owned())),
                _ => {}
            }
        }
        Binding {
            strength: strength.map(|index| [Example, Preferred, Extensible, Required][index]),
            value_set: doc.text("valueSet").or(doc.text("valueSetUri")).or(reference).map(str::to_owned),
            additional,
            conditional,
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
    declared.map_or_else(|| heck::AsLowerCamelCase(system).to_string(), |name| name.trim_start_matches(CORE).to_owned())
}

impl Element {
    /// The last part of its path, such as `value[x]`.
    pub fn name(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    /// Its name in instances and in FHIRPath, such as `value`.
    pub fn stem(&self) -> &str {
        self.name().trim_end_matches("[x]")
    }

    pub fn is_choice(&self) -> bool {
        self.path.ends_with("[x]")
    }

    pub fn is_extension(&self) -> bool {
        matches!(self.name(), "extension" | "modifierExtension")
    }

    pub fn least(&self) -> u32 {
        self.min.unwrap_or(0)
    }

    pub fn most(&self) -> Max {
        self.max.unwrap_or(Max::Many)
    }

    pub fn cardinality(&self) -> String {
        format!("{}..{}", self.least(), self.most())
    }

    pub fn only_type(&self) -> Option<&TypeRef> {
        if let [only] = &self.types[..] { Some(only) } else { None }
    }

    /// The values of a member that has no field of its own.
    pub fn texts<'e>(&'e self, name: &str) -> impl Iterator<Item = &'e str> {
        self.rest.iter().filter(move |doc| doc.name == name).filter_map(|doc| doc.value.as_deref())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts(name).next()
    }

    /// The extensions that may stand in for a value, if the element must otherwise have one.
    pub fn value_alternatives(&self) -> Option<Vec<String>> {
        let alternatives: Vec<_> = self.texts("valueAlternatives").map(str::to_owned).collect();
        if self.text("mustHaveValue") == Some("true") { Some(Vec::new()) } else { Some(alternatives).filter(|all| !all.is_empty()) }
    }

    /// The fixed value, or else the pattern.
    pub fn value(&self) -> Option<&Typed> {
        self.fixed.as_ref().or(self.pattern.as_ref())
    }
}

impl TypeRef {
    /// The element of its profile that it must meet, where that is not the profile's root.
    pub fn profile_element(&self) -> Option<&str> {
        self.written.first()?.get("profile")?.extension("elementdefinition-profile-element")
    }
}

impl Constraint {
    pub fn is_same(&self, other: &Self) -> bool {
        self.key == other.key && self.expression == other.expression && self.is_error == other.is_error
    }
}
