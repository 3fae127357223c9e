//! What changed in a Questionnaire, by item, and whether a valid response can have become invalid.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_model::form::{ANSWER_CONSTRAINT, CONSTRAINTS, is_enabling_extension};

use super::change::Change;
use super::element::{from_to, is_within};
use super::facts::spell;
use super::side::Side;
use crate::definition::{canonical, unversioned};
use crate::source::Doc;

/// How a member or an extension of an item bears on responses.
#[derive(Clone, Copy)]
enum Bearing {
    AtLeast,
    AtMost,
    /// An answer must be one of its values, if it has any.
    OneOf,
    ValueSet,
    /// Each of its values is one more rule.
    AllOf,
}

/// Each rule that validation reads, with the names of the members and the extensions that state it.
const RULES: [(&str, Bearing, &[&str]); 17] = [
    (
        "minimum",
        Bearing::AtLeast,
        &["minValue", "sdc-questionnaire-minQuantity"],
    ),
    (
        "maximum",
        Bearing::AtMost,
        &["maxValue", "sdc-questionnaire-maxQuantity"],
    ),
    ("minimum length", Bearing::AtLeast, &["minLength"]),
    ("maximum length", Bearing::AtMost, &["maxLength"]),
    (
        "least occurrences",
        Bearing::AtLeast,
        &["questionnaire-minOccurs"],
    ),
    (
        "most occurrences",
        Bearing::AtMost,
        &["questionnaire-maxOccurs"],
    ),
    ("decimal places", Bearing::AtMost, &["maxDecimalPlaces"]),
    ("maximum size", Bearing::AtMost, &["maxSize"]),
    ("option", Bearing::OneOf, &["answerOption", "option"]),
    ("unit", Bearing::OneOf, &["questionnaire-unitOption"]),
    ("media type", Bearing::OneOf, &["mimeType"]),
    (
        "target",
        Bearing::OneOf,
        &[
            "questionnaire-referenceResource",
            "questionnaire-allowedResource",
        ],
    ),
    (
        "target profile",
        Bearing::OneOf,
        &["questionnaire-referenceProfile"],
    ),
    (
        "value set",
        Bearing::ValueSet,
        &["answerValueSet", "options"],
    ),
    (
        "value set of units",
        Bearing::ValueSet,
        &["questionnaire-unitValueSet"],
    ),
    ("regex", Bearing::AllOf, &["regex"]),
    (
        "expression",
        Bearing::AllOf,
        &[
            "variable",
            "sdc-questionnaire-answerExpression",
            CONSTRAINTS[0],
            CONSTRAINTS[1],
        ],
    ),
];

/// An item, or the Questionnaire itself.
#[derive(Clone, Copy)]
struct Item<'d> {
    doc: &'d Doc,
    /// The link id of the item above it. It is empty at the top.
    parent: &'d str,
}

fn link_id(item: &Doc) -> &str {
    item.text("linkId").unwrap_or_default()
}

fn gather<'d>(parent: &'d Doc, items: &mut Vec<Item<'d>>) {
    for doc in parent.all("item") {
        let parent = link_id(parent);
        items.push(Item { doc, parent });
        gather(doc, items);
    }
}

/// A value as validation sees it, for which the display of a code does not count.
fn value_text(stated: &Doc) -> String {
    let value = stated.choice("value").map_or(stated, |(_, value)| value);
    match (
        value.text("code"),
        value.get("value"),
        value.get("reference"),
    ) {
        (Some(code), None, _) => format!("{}|{code}", value.text("system").unwrap_or_default()),
        (.., Some(_)) => canonical(value).unwrap_or_default().to_owned(),
        _ => spell(value),
    }
}

impl<'d> Item<'d> {
    fn values(self, names: &[&str]) -> BTreeSet<String> {
        let stated = names
            .iter()
            .flat_map(|name| self.doc.all(name).chain(self.doc.extensions(name)));
        stated.map(value_text).collect()
    }

    /// It may also be calculated.
    fn may_be_required(self) -> bool {
        let flag = self.doc.get("required");
        flag.is_some_and(|flag| {
            flag.value.as_deref() == Some("true") || flag.get("extension").is_some()
        })
    }

    fn conditions(self) -> BTreeSet<String> {
        let is_condition = |member: &&Doc| match member.name.as_str() {
            "enableWhen" => true,
            "enableBehavior" => self.doc.all("enableWhen").count() > 1,
            _ => {
                member.name == "extension" && member.text("url").is_some_and(is_enabling_extension)
            }
        };
        self.doc
            .children
            .iter()
            .filter(is_condition)
            .map(spell)
            .collect()
    }

    fn exclusive_options(self) -> BTreeSet<String> {
        let options = self.doc.all("answerOption").chain(self.doc.all("option"));
        let exclusive = options
            .filter(|option| option.extension("questionnaire-optionExclusive") == Some("true"));
        exclusive.map(value_text).collect()
    }

    /// Its type, and what it takes beside its options.
    fn answers(self) -> (&'d str, Option<String>) {
        let kind = self.doc.text("type").unwrap_or_default();
        (
            kind,
            self.values(&["answerConstraint", ANSWER_CONSTRAINT])
                .pop_first(),
        )
    }
}

pub(super) fn questionnaire(was: &Doc, now: &Doc, sides: [&Side; 2]) -> Vec<Change> {
    let [old, new] = [was, now].map(|doc| {
        let mut items = Vec::new();
        gather(doc, &mut items);
        items
    });
    let [in_old, in_new] = [&old, &new]
        .map(|items| BTreeMap::from_iter(items.iter().map(|item| (link_id(item.doc), *item))));
    let [old_root, new_root] = [was, now].map(|doc| Item { doc, parent: "" });
    let mut changes = rules(old_root, new_root, sides);
    changes.extend(order(was, now));
    for item in &new {
        let found = match in_old.get(link_id(item.doc)) {
            Some(earlier) => compare(*earlier, *item, sides),
            // The rules of an item hold only where its parent is, and no stored response has a new parent.
            None => vec![added(
                *item,
                item.parent.is_empty() || in_old.contains_key(item.parent),
            )],
        };
        changes.extend(found.into_iter().map(|change| change.at(link_id(item.doc))));
    }
    let removed = old
        .iter()
        .map(|item| link_id(item.doc))
        .filter(|link_id| !in_new.contains_key(link_id));
    changes.extend(
        removed.map(|link_id| Change::narrowing("item", "item removed".into()).at(link_id)),
    );
    changes
}

fn added(item: Item, is_parent_old: bool) -> Change {
    let need = if item.may_be_required() {
        "required"
    } else {
        "optional"
    };
    Change::new(
        "item",
        format!("{need} item added"),
        item.may_be_required() && is_parent_old,
    )
}

/// A response has its items in the Questionnaire's order.
fn order(was: &Doc, now: &Doc) -> Option<Change> {
    let [old, new] = [was, now].map(|parent| Vec::from_iter(parent.all("item").map(link_id)));
    let places = BTreeMap::from_iter(old.into_iter().zip(0..));
    let is_kept = new
        .iter()
        .filter_map(|link_id| places.get(link_id))
        .is_sorted();
    (!is_kept).then(|| Change::narrowing("order", "its items have another order".into()))
}

fn compare(old: Item, new: Item, sides: [&Side; 2]) -> Vec<Change> {
    let mut changes = Vec::from_iter(kind(old, new));
    if old.parent != new.parent {
        let parent = if new.parent.is_empty() {
            "the top"
        } else {
            new.parent
        };
        changes.push(Change::narrowing("item", format!("item moved to {parent}")));
    }
    let requirement = |item: Item| {
        item.may_be_required()
            .then(|| item.doc.get("required").map(spell))
    };
    if requirement(old) != requirement(new) {
        let text = if new.may_be_required() {
            "now required"
        } else {
            "no longer required"
        };
        changes.push(Change::new("required", text.into(), new.may_be_required()));
    }
    let [repeated, repeats] = [old, new].map(|item| item.doc.text("repeats") == Some("true"));
    if repeated != repeats {
        let text = if repeats {
            "now repeats"
        } else {
            "no longer repeats"
        };
        changes.push(Change::new("repeats", text.into(), repeated));
    }
    if old.conditions() != new.conditions() {
        changes.push(match new.conditions().is_empty() {
            true => Change::new(
                "condition",
                "now always enabled".into(),
                new.may_be_required(),
            ),
            false => Change::narrowing("condition", "enabled under other conditions".into()),
        });
    }
    changes.extend(wording(old, new));
    changes.extend(rules(old, new, sides));
    changes.extend(rule(
        "exclusive option",
        Bearing::AllOf,
        [old, new].map(Item::exclusive_options),
        sides,
    ));
    changes.extend(order(old.doc, new.doc));
    changes
}

fn kind(old: Item, new: Item) -> Option<Change> {
    let (before, after) = (old.answers(), new.answers());
    if before == after {
        return None;
    }
    let is_wider_type = before.0 == after.0
        || matches!(
            (before.0, after.0),
            ("string", "text") | ("text", "string") | ("choice", "open-choice")
        );
    let took_only_options =
        before.0 != "open-choice" && before.1.as_deref().is_none_or(|only| only == "optionsOnly");
    let is_wider = is_wider_type && (before.1 == after.1 || took_only_options);
    let [before, after] = [before, after].map(|(kind, more)| match more {
        Some(more) => format!("{kind} ({more})"),
        None => kind.to_owned(),
    });
    Some(Change::new(
        "type",
        format!("type {before} → {after}"),
        !is_wider,
    ))
}

/// A response may repeat the text of an item, and must then have it exactly.
fn wording(old: Item, new: Item) -> Option<Change> {
    let [before, after] =
        [old, new].map(|item| item.doc.text("text").map(|text| format!("\"{text}\"")));
    let reach = if before.is_some() {
        "; a response that has the old text is refused"
    } else {
        ""
    };
    let text = from_to("text", before.as_ref(), after.as_ref());
    (before != after).then(|| Change::new("text", text + reach, before.is_some()))
}

fn rules(old: Item, new: Item, sides: [&Side; 2]) -> Vec<Change> {
    let of_rule = |(name, bearing, members): (_, _, &[&str])| {
        rule(
            name,
            bearing,
            [old, new].map(|item| item.values(members)),
            sides,
        )
    };
    RULES.into_iter().filter_map(of_rule).collect()
}

fn rule(
    name: &'static str,
    bearing: Bearing,
    [old, new]: [BTreeSet<String>; 2],
    sides: [&Side; 2],
) -> Option<Change> {
    if old == new {
        return None;
    }
    let pair = match (old.len(), new.len()) {
        (1, 1) => old.first().zip(new.first()),
        _ => None,
    };
    let numbers =
        pair.and_then(|(old, new)| Some((old.parse::<f64>().ok()?, new.parse::<f64>().ok()?)));
    let is_wider = new.is_empty()
        || match bearing {
            Bearing::AtLeast => numbers.is_some_and(|(old, new)| new <= old),
            Bearing::AtMost => numbers.is_some_and(|(old, new)| new >= old),
            Bearing::OneOf => !old.is_empty() && old.is_subset(&new),
            Bearing::AllOf => new.is_subset(&old),
            Bearing::ValueSet => pair.is_some_and(|(old, new)| {
                unversioned(old) == unversioned(new) || is_within([old, new], sides)
            }),
        };
    let shown =
        |values: BTreeSet<String>| (!values.is_empty()).then(|| Vec::from_iter(values).join(", "));
    let text = from_to(
        name,
        shown(&old - &new).as_ref(),
        shown(&new - &old).as_ref(),
    );
    Some(Change::new(name, text, !is_wider))
}
