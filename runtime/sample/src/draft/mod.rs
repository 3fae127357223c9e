//! Makes one instance from the rules and from the choices that the search has made so far.

mod content;
mod lists;

use std::collections::BTreeMap;

use fhirforge_engine::terminology::Codes;
use fhirforge_engine::validate::complete;
use fhirforge_model::reflect::{Field, Kind, Node, Slot, TypeInfo, copy};
use fhirforge_model::rules::{Definition, Literal, Test};
use fhirforge_model::{Catalog, Release};

use super::Extent;
use super::demands::Demands;
use super::values::{self, BASE};

/// Below this depth only what is required is made, and below twice this depth nothing.
const DEEPEST: usize = 12;

/// What the search has decided for an element or a slice, against the defaults.
#[derive(Clone, Default)]
pub(super) struct Choice {
    pub is_present: Option<bool>,
    /// Each attempt gives other picks of type, profile, code and target.
    pub attempt: u32,
    pub text: Option<&'static str>,
    /// The id of the item whose value it has, for a rule that ties the two together.
    pub tied_to: Option<String>,
    /// Whether a reference leads to a contained resource.
    pub contains_target: bool,
}

/// By the id of the element or slice.
pub(super) type Choices = BTreeMap<String, Choice>;

/// A place where a choice can be made.
pub(super) struct Site {
    pub id: String,
    /// The location of the element that has it, as issues spell that but for types.
    pub owner: String,
    pub name: &'static str,
    pub is_present: bool,
    pub is_required: bool,
}

/// An item that a draft has made.
pub(super) struct Made {
    pub site: String,
    /// The id of its site, with its number if the site has several items.
    pub id: String,
    pub location: String,
    pub name: &'static str,
    /// The name of the element that has it.
    pub owner: &'static str,
    pub info: &'static TypeInfo,
}

/// What a draft takes from the one before it, which had the same choices.
#[derive(Clone, Copy, Default)]
pub(super) struct Earlier<'e> {
    pub entries: &'e [Entry],
    pub made: &'e [Made],
    pub instance: Option<&'e dyn Node>,
}

/// A resource in a Bundle, which references can lead to.
#[derive(Clone, PartialEq)]
pub(super) struct Entry {
    type_name: &'static str,
    profiles: Vec<&'static str>,
    id: String,
}

pub(super) struct Draft<'d> {
    catalog: &'static Catalog,
    seed: u64,
    extent: Extent,
    choices: &'d Choices,
    earlier: Earlier<'d>,
    pub entries: Vec<Entry>,
    pub made: Vec<Made>,
    pub sites: Vec<Site>,
    /// The clues of every profile that was met.
    pub clues: Vec<&'static (&'static str, &'static [&'static str])>,
    /// The targets that the resource being made must contain, each with its id.
    to_contain: Vec<(String, Demands)>,
}

/// Where an item is being made.
#[derive(Clone)]
struct At {
    /// The id of its site.
    site: String,
    /// The same, with its number if the site has several items.
    id: String,
    location: String,
    name: &'static str,
    /// The name of the element that has it.
    owner: &'static str,
    depth: usize,
}

impl<'d> Draft<'d> {
    pub fn new(
        catalog: &'static Catalog,
        seed: u64,
        extent: Extent,
        choices: &'d Choices,
        earlier: Earlier<'d>,
    ) -> Self {
        Self {
            catalog,
            seed,
            extent,
            choices,
            earlier,
            made: Vec::new(),
            entries: Vec::new(),
            sites: Vec::new(),
            clues: Vec::new(),
            to_contain: Vec::new(),
        }
    }

    pub fn root(&mut self, slot: &mut dyn Slot, profile: &'static Definition) {
        let mut demands = Demands::default();
        demands.add_profile(profile);
        if let Some(node) = slot.add(profile.r#type) {
            let at = At {
                site: String::new(),
                id: String::new(),
                location: node.info().path.to_owned(),
                name: "",
                owner: "",
                depth: 0,
            };
            self.item(node, demands, &at);
        }
    }

    fn choice(&self, site: &str) -> Choice {
        self.choices.get(site).cloned().unwrap_or_default()
    }

    fn tied_item(&self, at: &At) -> Option<&'d dyn Node> {
        let id = self.choices.get(&at.site)?.tied_to.as_ref()?;
        let made = self.earlier.made.iter().find(|made| made.id == *id)?;
        self.earlier.instance?.at_location(&made.location)
    }

    /// Another attempt at an element gives other picks below it too.
    fn number(&self, at: &At) -> usize {
        let sites_above = at.site.match_indices('.').map(|(end, _)| &at.site[..end]);
        let attempts = sites_above
            .chain([at.site.as_str()])
            .filter_map(|site| self.choices.get(site))
            .map(|choice| choice.attempt);
        values::number(self.seed, &at.id, attempts.sum())
    }

    fn codes(&self) -> Codes<'static> {
        Codes {
            catalog: self.catalog,
            supplied: None,
        }
    }

    /// Takes in the profiles that the demands name, and those that these name.
    fn with_profiles(&self, mut demands: Demands, type_name: &str, at: &At) -> Demands {
        loop {
            let before = demands.rules.len();
            demands.settle(type_name, self.number(at));
            for urls in demands.choices_of_profile() {
                let known: Vec<_> = urls
                    .iter()
                    .filter_map(|url| self.catalog.definition(url))
                    .collect();
                let is_met = known.iter().any(|profile| {
                    demands
                        .profiles
                        .iter()
                        .any(|met| std::ptr::eq(*met, *profile))
                });
                let fitting = Vec::from_iter(known.into_iter().filter(|profile| {
                    type_name.is_empty()
                        || profile.r#type == type_name
                        || profile.r#type == "Quantity"
                }));
                if let Some(profile) = values::pick(&fitting, self.number(at)).filter(|_| !is_met) {
                    demands.add_profile(profile);
                }
            }
            if demands.rules.len() == before || demands.tests.len() > 1000 {
                return demands;
            }
        }
    }

    fn item(&mut self, node: &mut dyn Node, demands: Demands, at: &At) {
        let info = node.info();
        self.made.push(Made {
            site: at.site.clone(),
            id: at.id.clone(),
            location: at.location.clone(),
            name: at.name,
            owner: at.owner,
            info,
        });
        let mut demands = self.with_profiles(demands, info.name, at);
        demands.rules.extend(info.rules);
        self.clues
            .extend(demands.profiles.iter().flat_map(|profile| profile.clues));
        for value in demands.values() {
            complete::merge(node, value);
        }
        if let Some(Test::Url(url)) = demands
            .tests
            .iter()
            .find(|test| matches!(test, Test::Url(_)))
        {
            complete::include(node, "url", &Literal::Text(url));
        }
        if demands.is_fixed() || at.depth > 2 * DEEPEST {
            return;
        }
        // What a rule has fixed stays.
        if let Some(original) = self.tied_item(at)
            && node.look().is_empty()
        {
            if let Some(text) = original.text() {
                node.set_text(text);
            } else if std::ptr::eq(original.info(), info) {
                return copy(original, node);
            }
        }
        if let (Kind::Primitive(_), None) = (info.kind, node.text()) {
            node.set_text(&self.text(info.kind, &demands, at));
        }
        let outer = info
            .is_resource()
            .then(|| std::mem::take(&mut self.to_contain));
        let mut suggested = self.suggestions(node, &demands, at);
        // What a resource contains and the URL of an entry follow from the rest.
        let (last, first): (Vec<_>, Vec<_>) = info
            .fields
            .iter()
            .partition(|field| matches!(field.name, "contained" | "fullUrl"));
        for field in first.into_iter().chain(last) {
            if let (Some(resource), "fullUrl") = (node.child("resource"), field.name) {
                let url = format!(
                    "{BASE}/{}/{}",
                    resource.type_name(),
                    resource.child_text("id").unwrap_or_default()
                );
                suggested.insert(
                    "fullUrl",
                    Demands {
                        suggestion: Some(url),
                        ..Demands::default()
                    },
                );
            }
            self.element(node, field, &demands, suggested.remove(field.name), at);
        }
        self.give_content(node, &demands, at);
        if let Some(outer) = outer {
            self.finish_resource(node, &demands, at);
            self.to_contain = outer;
        }
    }

    /// An element must hold something, and a bound concept a member.
    fn give_content(&mut self, node: &mut dyn Node, demands: &Demands, at: &At) {
        let info = node.info();
        let is_content = |field: &&Field| {
            !matches!(
                field.name,
                "id" | "extension" | "modifierExtension" | "url" | "use"
            )
        };
        let is_empty = |node: &dyn Node| {
            node.text().is_none()
                && node.child("extension").is_none()
                && info
                    .fields
                    .iter()
                    .filter(is_content)
                    .all(|field| node.child(field.name).is_none())
        };
        let text_first = info
            .fields
            .iter()
            .filter(|field| field.name == "text")
            .chain(info.fields)
            .chain(info.fields.iter().filter(|field| field.name == "extension"));
        for field in text_first
            .filter(|field| is_content(field) && !info.is_resource() && info.name != "Meta")
        {
            if is_empty(node) {
                self.element(node, field, demands, Some(Demands::default()), at);
            }
        }
    }

    fn finish_resource(&mut self, resource: &mut dyn Node, demands: &Demands, at: &At) {
        while let Some((id, target)) = self.to_contain.pop() {
            let location = format!(
                "{}.contained[{}]",
                at.location,
                resource.children("contained").count()
            );
            let type_name = target
                .profiles
                .first()
                .map_or("Patient", |profile| profile.r#type);
            if let Some(contained) = resource
                .field_mut("contained")
                .and_then(|slot| slot.add(type_name))
            {
                let id = format!("{id}>");
                self.item(
                    contained,
                    target,
                    &At {
                        site: id.clone(),
                        id,
                        location,
                        name: "contained",
                        owner: at.name,
                        depth: at.depth + 4,
                    },
                );
            }
        }
        if at.name == "resource" {
            let profiles = demands.profiles.iter().map(|profile| profile.url).collect();
            let id = resource.child_text("id").unwrap_or_default();
            self.entries.push(Entry {
                type_name: resource.info().name,
                profiles,
                id: id.to_owned(),
            });
        }
        self.tag_as_test_data(resource, demands, at);
    }

    fn tag_as_test_data(&mut self, resource: &mut dyn Node, demands: &Demands, at: &At) {
        const fn label(system: &'static str) -> [(&'static str, Literal); 2] {
            [
                ("system", Literal::Text(system)),
                ("code", Literal::Text("HTEST")),
            ]
        }
        static LABELS: [[(&str, Literal); 2]; 2] = [
            label("http://hl7.org/fhir/v3/ActReason"),
            label("http://terminology.hl7.org/CodeSystem/v3-ActReason"),
        ];
        let label = Literal::Object(&LABELS[usize::from(self.catalog.release > Release::Stu3)]);
        let of_meta = demands.of_child("meta", &[]);
        let info = resource.info();
        let is_open = |name: &&str| {
            of_meta.of_child(name, &[]).most() > 0 && !of_meta.of_child(name, &[]).is_closed()
        };
        let list = ["security", "tag"]
            .into_iter()
            .find(is_open)
            .filter(|_| at.name != "contained");
        if let (Some(list), Some(meta)) = (list, info.position("meta"))
            && self.is_wanted(
                &format!("{}.meta.{list}:test", at.id),
                &info.fields[meta],
                at,
                false,
                true,
            )
        {
            resource.each_mut("meta", |meta| complete::include(meta, list, &label));
        }
    }
}
