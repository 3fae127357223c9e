//! A Questionnaire, in one form for all releases.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use fhirforge_model::form::{CONSTRAINTS, is_enabling_extension};

use super::{Formula, Typed, canonical, unversioned};
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Doc, Entry};

const KINDS: [&str; 18] = [
    "group",
    "display",
    "question",
    "boolean",
    "decimal",
    "integer",
    "date",
    "dateTime",
    "time",
    "string",
    "text",
    "url",
    "choice",
    "open-choice",
    "coding",
    "attachment",
    "reference",
    "quantity",
];

/// The elements and the extensions of an item that bound its answers, and that may be calculated.
const BOUNDING_ELEMENTS: [&str; 2] = ["required", "maxLength"];
const BOUNDING_EXTENSIONS: [&str; 9] = [
    "minValue",
    "maxValue",
    "sdc-questionnaire-minQuantity",
    "sdc-questionnaire-maxQuantity",
    "questionnaire-minOccurs",
    "questionnaire-maxOccurs",
    "minLength",
    "maxDecimalPlaces",
    "maxSize",
];

pub(crate) struct Questionnaire<'e> {
    entry: &'e Entry,
    doc: Arc<Doc>,
}

#[derive(Clone, Copy)]
pub(crate) struct Item<'d>(&'d Doc);

/// Text of a Questionnaire, with where it stands in the file.
pub(crate) struct Written<'d> {
    pub text: &'d str,
    pub offset: usize,
}

/// An option of a choice, with its value and the suffix of that value's type.
struct Offered<'d> {
    option: &'d Doc,
    suffix: &'d str,
    value: &'d Doc,
}

/// An option of a choice that is a Coding with a code.
pub(crate) struct CodedOption<'d> {
    pub system: &'d str,
    pub code: &'d str,
    pub display: Option<&'d str>,
    pub ordinal: Option<f64>,
}

impl<'e> Questionnaire<'e> {
    pub fn read(entry: &'e Entry) -> Result<Self> {
        let questionnaire = Self {
            entry,
            doc: entry.doc()?,
        };
        questionnaire.check_items(questionnaire.root())?;
        Ok(questionnaire)
    }

    /// The Questionnaire itself, as the parent of its top items.
    pub fn root(&self) -> Item<'_> {
        Item(&self.doc)
    }

    pub fn fault(&self, offset: usize, problem: &str) -> Diagnostic {
        Diagnostic::error(format!("the Questionnaire {}: {problem}", self.entry.url))
            .at(&self.entry.place.at(offset))
    }

    fn check_items(&self, parent: Item) -> Result<()> {
        let mut seen = BTreeSet::new();
        for item in parent.below() {
            if item.link_id().is_empty() || !seen.insert(item.link_id()) {
                return Err(self
                    .fault(item.offset(), "each item needs a `linkId` of its own")
                    .into());
            }
            if !KINDS.contains(&item.kind()) {
                let fault = self.fault(
                    item.offset(),
                    &format!("`{}` is not a type of item", item.kind()),
                );
                return Err(fault.suggest(item.kind(), KINDS).into());
            }
            self.check_items(item)?;
        }
        Ok(())
    }

    /// Its URL, its items and its rules, without what only serves a form's display.
    pub fn for_validation(&self) -> Typed {
        let rules = ["variable"]
            .into_iter()
            .chain(CONSTRAINTS)
            .flat_map(|name| self.doc.extensions(name));
        let kept = rules
            .cloned()
            .chain(self.doc.all("item").map(without_display));
        self.with_members(kept)
    }

    /// All of it but for its narrative and its contained resources, for expressions that look into it.
    pub fn for_expressions(&self) -> Typed {
        let is_kept =
            |member: &&Doc| !matches!(&*member.name, "resourceType" | "url" | "text" | "contained");
        self.with_members(self.doc.children.iter().filter(is_kept).cloned())
    }

    fn with_members(&self, members: impl Iterator<Item = Doc>) -> Typed {
        let url = Doc::leaf("url", &self.entry.url);
        Typed {
            suffix: "Questionnaire".to_owned(),
            doc: Rc::new(Doc::branch("", [url].into_iter().chain(members).collect())),
        }
    }

    /// The id of the contained resource that a canonical or a `#id` means.
    pub fn contained_id(&self, written: &str) -> Option<&str> {
        let is_meant = |inner: &&Doc| {
            let has_the_id = inner
                .text("id")
                .is_some_and(|id| Some(id) == written.strip_prefix('#'));
            has_the_id || inner.text("url") == Some(unversioned(written))
        };
        self.doc.all("contained").find(is_meant)?.text("id")
    }
}

fn without_display(element: &Doc) -> Doc {
    let is_for_display = |child: &Doc| {
        element.name == "item"
            && (matches!(&*child.name, "code" | "prefix" | "definition")
                || child.name.starts_with("initial"))
    };
    let kept = element
        .children
        .iter()
        .filter(|child| !is_for_display(child));
    Doc {
        name: element.name.clone(),
        value: element.value.clone(),
        offset: element.offset,
        children: kept.map(without_display).collect(),
    }
}

/// The weight that a ValueSet or a CodeSystem gives a code, wherever it lists that code.
pub(crate) fn weight_of(definition: &Entry, system: &str, code: &str) -> Option<f64> {
    fn search(doc: &Doc, system: &str, code: &str) -> Option<f64> {
        if doc.text("system").is_some_and(|other| other != system) {
            return None;
        }
        if doc.text("code") == Some(code)
            && let Some(weight) = ordinal(doc)
        {
            return Some(weight);
        }
        doc.children
            .iter()
            .find_map(|child| search(child, system, code))
    }
    search(&*definition.doc().ok()?, system, code)
}

/// The weight that an option, a Coding or a concept has in a score. Each release names its extension differently.
fn ordinal(doc: &Doc) -> Option<f64> {
    let names = [
        "ordinalValue",
        "itemWeight",
        "questionnaire-ordinalValue",
        "valueset-ordinalValue",
        "codesystem-ordinalValue",
    ];
    let of_property = || {
        doc.all("property")
            .find(|property| property.text("code") == Some("itemWeight"))?
            .choice("value")?
            .1
            .value
            .as_deref()
    };
    names
        .into_iter()
        .find_map(|name| doc.extension(name))
        .or_else(of_property)?
        .parse()
        .ok()
        .filter(|weight: &f64| weight.is_finite())
}

impl<'d> Item<'d> {
    /// The items directly below a Questionnaire or an item.
    pub fn below(self) -> impl Iterator<Item = Self> {
        self.0.all("item").map(Self)
    }

    pub fn descendants(self) -> Vec<Self> {
        self.below()
            .flat_map(|item| [vec![item], item.descendants()].concat())
            .collect()
    }

    pub fn offset(self) -> usize {
        self.0.offset
    }

    pub fn link_id(self) -> &'d str {
        self.0.text("linkId").unwrap_or_default()
    }

    pub fn kind(self) -> &'d str {
        self.0.text("type").unwrap_or_default()
    }

    pub fn repeats(self) -> bool {
        self.0.text("repeats") == Some("true")
    }

    pub fn is_conditional(self) -> bool {
        self.0
            .get("enableWhen")
            .or(self.enabling_extension())
            .is_some()
    }

    pub fn is_always_required(self) -> bool {
        self.0.text("required") == Some("true") && !self.is_conditional()
    }

    pub fn takes_free_text(self) -> bool {
        self.kind() == "open-choice" || self.0.text("answerConstraint") == Some("optionsOrString")
    }

    pub fn takes_only_options(self) -> bool {
        !self.takes_free_text() && self.0.text("answerConstraint") != Some("optionsOrType")
    }

    /// Its text, or else the display of its code.
    pub fn wording(self) -> Option<&'d str> {
        self.0
            .text("text")
            .or_else(|| self.0.all("code").find_map(|code| code.text("display")))
    }

    fn options(self) -> impl Iterator<Item = Offered<'d>> {
        let options = self.0.all("answerOption").chain(self.0.all("option"));
        options.filter_map(|option| {
            let (suffix, value) = option.choice("value")?;
            Some(Offered {
                option,
                suffix,
                value,
            })
        })
    }

    pub fn has_options(self) -> bool {
        self.options().next().is_some()
    }

    pub fn offers_only_codings(self) -> bool {
        self.options().all(|offered| offered.suffix == "Coding")
    }

    /// The options of a choice. `None` unless each is a Coding with a code.
    pub fn coded_options(self) -> Option<Vec<CodedOption<'d>>> {
        if !self.offers_only_codings() {
            return None;
        }
        let coded = |Offered { option, value, .. }: Offered<'d>| {
            Some(CodedOption {
                system: value.text("system").unwrap_or_default(),
                code: value.text("code")?,
                display: value.text("display"),
                ordinal: ordinal(option).or_else(|| ordinal(value)),
            })
        };
        self.options().map(coded).collect()
    }

    /// The regular expressions that its answers must match.
    pub fn patterns(self) -> impl Iterator<Item = Written<'d>> {
        self.0.extensions("regex").filter_map(|extension| {
            let text = extension.text("valueString")?;
            Some(Written {
                text,
                offset: extension.offset,
            })
        })
    }

    pub fn answer_value_set(self) -> Option<&'d str> {
        canonical(self.0.get("answerValueSet").or(self.0.get("options"))?)
    }

    /// Those of its answers and of its units.
    pub fn value_sets(self) -> impl Iterator<Item = &'d str> {
        self.answer_value_set()
            .into_iter()
            .chain(self.0.extension("questionnaire-unitValueSet"))
    }

    fn enabling_extension(self) -> Option<&'d Doc> {
        let mut extensions = self.0.all("extension");
        extensions.find(|extension| extension.text("url").is_some_and(is_enabling_extension))
    }

    pub fn enabling_formula(self) -> Option<Formula<'d>> {
        Formula::in_extension(self.enabling_extension()?)
    }

    /// The variables that it defines, each after its name.
    pub fn variables(self) -> impl Iterator<Item = (&'d str, Formula<'d>)> {
        let values = self
            .0
            .extensions("variable")
            .filter_map(|extension| extension.get("valueExpression"));
        values.filter_map(|value| Some((value.text("name")?, Formula::of(value))))
    }

    /// The expressions of its constraints, and those that calculate its bounds.
    pub fn rule_formulas(self) -> impl Iterator<Item = Formula<'d>> {
        let extensions = move |name| self.0.extensions(name);
        let constraints = CONSTRAINTS.into_iter().flat_map(extensions);
        let constraints = constraints.filter_map(|constraint| {
            Formula::in_extension(constraint.extensions("expression").next()?)
        });
        let bounds = BOUNDING_EXTENSIONS.into_iter().flat_map(extensions);
        let bounds = bounds.filter_map(|extension| Some(extension.choice("value")?.1));
        let elements = BOUNDING_ELEMENTS
            .into_iter()
            .filter_map(move |name| self.0.get(name));
        constraints.chain(bounds.chain(elements).filter_map(Formula::calculating))
    }
}
