//! Makes one instance from the rules and from the choices that the search has made so far.

use std::collections::BTreeMap;

use super::Extent;
use super::demands::Demands;
use super::values::{self, BASE};
use crate::context::Settings;
use crate::model::reflect::{Field, Kind, Node, Role, Shape, Slot};
use crate::model::rules::{Definition, Literal, Rule, Test};
use crate::model::{Catalog, Release};
use crate::terminology::{Codes, ucum};
use crate::validate::{complete, slice_members};

/// Below this depth only what is required is made, and below twice this depth nothing.
const DEEPEST: usize = 12;

/// What the search has decided for an element or a slice, against the defaults.
#[derive(Clone, Default)]
pub(super) struct Choice {
    pub is_present: Option<bool>,
    /// Each attempt gives other picks of type, profile, code and target.
    pub attempt: u32,
    pub text: Option<&'static str>,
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
    /// The entries that the draft before this one had.
    known_entries: &'d [Entry],
    pub entries: Vec<Entry>,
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
    depth: usize,
}

/// Items of one element that are made alike: those of a slice, or the others.
struct Batch {
    site: String,
    demands: Demands,
    count: usize,
}

impl<'d> Draft<'d> {
    pub fn new(
        catalog: &'static Catalog,
        seed: u64,
        extent: Extent,
        choices: &'d Choices,
        known_entries: &'d [Entry],
    ) -> Self {
        Self {
            catalog,
            seed,
            extent,
            choices,
            known_entries,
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
                depth: 0,
            };
            self.item(node, demands, &at);
        }
    }

    fn choice(&self, site: &str) -> Choice {
        self.choices.get(site).cloned().unwrap_or_default()
    }

    fn number(&self, at: &At) -> usize {
        values::number(self.seed, &at.id, self.choice(&at.site).attempt)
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

    fn text(&self, kind: Kind, demands: &Demands, at: &At) -> String {
        let (required, extensible) = demands.value_sets();
        let number = self.number(at);
        let member =
            |sets: &[_]| values::member(self.codes(), sets, None, number).map(|(_, code)| code);
        let example = demands.rules.iter().find_map(|rule| {
            let Rule::Regex(pattern) = rule else {
                return None;
            };
            self.clues
                .iter()
                .find(|(key, _)| key == pattern)
                .and_then(|(_, examples)| values::pick(examples, number))
        });
        let suggestion = demands.suggestion.as_deref().filter(|text| {
            required
                .iter()
                .all(|set| self.codes().is_in(set, None, text) != Some(false))
        });
        let by_rule = self
            .choice(&at.site)
            .text
            .or(example)
            .or(suggestion)
            .or_else(|| member(&required))
            .or_else(|| member(&extensible))
            .or(values::bound(demands));
        match (by_rule, kind) {
            (Some(text), _) => text.to_owned(),
            (None, Kind::Primitive(format)) => {
                values::fitted(values::text(format, at.name, number), demands)
            }
            (None, _) => String::new(),
        }
    }

    /// The children that the element has by default, each with what the element passes down to it.
    fn suggestions(
        &mut self,
        node: &dyn Node,
        demands: &Demands,
        at: &At,
    ) -> BTreeMap<&'static str, Demands> {
        let info = node.info();
        let mut suggested = BTreeMap::from_iter(
            values::usual_children(info.path)
                .iter()
                .map(|name| (*name, Demands::default())),
        );
        let text = |text: &str| Demands {
            suggestion: Some(text.to_owned()),
            ..Demands::default()
        };
        let (required, extensible) = demands.value_sets();
        let is_listed = |set: &&&crate::model::rules::ValueSet| {
            set.systems.iter().any(|system| !system.codes.is_empty())
        };
        let sets = if required.is_empty() {
            extensible
                .iter()
                .filter(is_listed)
                .take(1)
                .copied()
                .collect()
        } else {
            required
        };
        match info.role {
            Role::Coding | Role::Quantity => {
                let (system, code) = self.code(node, demands, sets, at);
                suggested.extend([("system", text(&system)), ("code", text(code))]);
                if let Some(bound) = values::bound(demands) {
                    suggested.insert("value", text(bound));
                }
            }
            Role::Reference => {
                _ = suggested.insert("reference", text(&self.reference(demands, at)))
            }
            Role::Extension
                if !demands
                    .of_child("extension", &[])
                    .rules
                    .iter()
                    .any(|rule| matches!(rule, Rule::Sliced(_))) =>
            {
                suggested.insert("value", Demands::default());
            }
            _ if info.name == "CodeableConcept" && !sets.is_empty() => {
                _ = suggested.insert(
                    "coding",
                    Demands {
                        sets,
                        ..Demands::default()
                    },
                )
            }
            _ if info.name == "CodeableReference" => {
                _ = suggested.insert(
                    "concept",
                    Demands {
                        sets,
                        ..Demands::default()
                    },
                )
            }
            _ if info.is_resource() => {
                let id = demands
                    .suggestion
                    .clone()
                    .unwrap_or_else(|| values::uuid(self.number(at)));
                suggested.insert("id", text(&id));
                suggested.extend(
                    demands
                        .profiles
                        .iter()
                        .find(|profile| self.catalog.definition(profile.url).is_some())
                        .map(|claimed| ("meta", text(claimed.url))),
                );
            }
            _ if info.name == "Meta" => {
                suggested.extend(
                    demands
                        .suggestion
                        .as_deref()
                        .map(|claim| ("profile", text(claim))),
                );
            }
            _ => {}
        }
        suggested
    }

    fn code(
        &self,
        node: &dyn Node,
        demands: &Demands,
        mut sets: Vec<&'static crate::model::rules::ValueSet>,
        at: &At,
    ) -> (String, &'static str) {
        let of_system = demands.of_child("system", &[]).with(&Demands {
            tests: demands.tests_at("system").unwrap_or_default(),
            ..Demands::default()
        });
        let stated = of_system.values().find_map(|value| {
            if let Literal::Text(text) = value {
                Some(*text)
            } else {
                None
            }
        });
        let system = node.child_text("system").or(stated);
        sets.extend(demands.of_child("code", &[]).value_sets().0);
        let number = self.number(at);
        match (values::member(self.codes(), &sets, system, number), system) {
            (Some((system, code)), _) => (system.to_owned(), code),
            (None, None | Some(ucum::URL)) if node.info().role == Role::Quantity => {
                (ucum::URL.to_owned(), values::usual_unit(node.type_name()))
            }
            (None, Some(system)) => (
                system.to_owned(),
                values::code_of(self.catalog, system, number),
            ),
            (None, None) => (format!("{BASE}/CodeSystem/sample"), "sample"),
        }
    }

    fn reference(&mut self, demands: &Demands, at: &At) -> String {
        let type_of = |(name, url): (&'static str, &'static str)| {
            (
                self.catalog
                    .definition(url)
                    .map_or(name, |profile| profile.r#type),
                url,
            )
        };
        let targets = Vec::from_iter(
            demands
                .targets()
                .into_iter()
                .map(type_of)
                .filter(|(name, _)| self.catalog.has_resource_type(name)),
        );
        let fits = |entry: &&Entry| {
            let is_target = |(name, url): &(&str, &str)| {
                *name == entry.type_name
                    && self
                        .catalog
                        .definition(url)
                        .is_none_or(|profile| entry.profiles.contains(&profile.url))
            };
            targets.is_empty() || targets.iter().any(is_target)
        };
        let number = self.number(at);
        let (type_name, url) = values::pick(&targets, number).unwrap_or(("Patient", ""));
        if demands.must_be_contained() {
            let id = format!("sample-{}", self.to_contain.len());
            let mut target = Demands {
                suggestion: Some(id.clone()),
                ..Demands::default()
            };
            if let Some(profile) = self
                .catalog
                .definition(url)
                .or_else(|| crate::model::base_definition(self.catalog, type_name))
            {
                target.add_profile(profile);
            }
            self.to_contain.push((at.id.clone(), target));
            return format!("#{id}");
        }
        match values::pick(
            &Vec::from_iter(self.known_entries.iter().filter(fits)),
            number,
        ) {
            Some(entry) => format!("{}/{}", entry.type_name, entry.id),
            None => format!("{type_name}/sample-{}", number % 1000),
        }
    }

    /// Makes the items of one child element.
    fn element(
        &mut self,
        node: &mut dyn Node,
        field: &'static Field,
        owner: &Demands,
        suggested: Option<Demands>,
        at: &At,
    ) {
        let mut shared = owner.of_child(field.name, field.rules);
        let most = if owner.rules_out(field.name) {
            0
        } else {
            shared
                .most()
                .min(if field.repeats { usize::MAX } else { 1 })
        };
        if most == 0 {
            return;
        }
        let tests = owner.tests_at(field.name);
        let least = shared
            .least()
            .max(usize::from(field.required || tests.is_some()));
        let is_usual = suggested.is_some();
        if let Some(suggested) = suggested {
            (shared.sets, shared.suggestion) = (suggested.sets, suggested.suggestion);
        }
        let site = format!("{}.{}", at.id, field.name);
        let mut batches = self.batches(&site, field, (owner, &shared), most, at);
        let in_slices: usize = batches.iter().map(|batch| batch.count).sum();
        let is_wanted = self.is_wanted(
            &site,
            field,
            at,
            least > 0,
            is_usual || self.supports(&shared, at),
        );
        let mut missing = least
            .max(usize::from(is_wanted))
            .saturating_sub(in_slices.max(node.children(field.name).count()));
        if missing > 0 && (shared.is_closed() || !field.repeats) {
            // One more item can only be one of a slice.
            let pick = values::number(self.seed, &site, self.choice(&site).attempt);
            let roomy = Vec::from_iter(
                (0..batches.len())
                    .filter(|place| batches[*place].count < batches[*place].demands.most()),
            );
            if let Some(place) = values::pick(&roomy, pick) {
                batches[place].count += std::mem::take(&mut missing);
            }
        }
        if in_slices == 0 {
            shared.tests.extend(tests.unwrap_or_default());
        }
        let mut is_made = vec![false; node.children(field.name).count()];
        for batch in &batches {
            self.batch(node, field, batch, &mut is_made, at);
        }
        let count = missing + is_made.iter().filter(|is_made| !**is_made).count();
        self.batch(
            node,
            field,
            &Batch {
                site,
                demands: shared,
                count,
            },
            &mut is_made,
            at,
        );
    }

    fn supports(&self, demands: &Demands, at: &At) -> bool {
        self.extent == Extent::MustSupport && demands.is_supported() && at.depth < DEEPEST
    }

    /// Notes a site, and says whether it gets an item.
    fn is_wanted(
        &mut self,
        site: &str,
        field: &'static Field,
        at: &At,
        is_required: bool,
        by_default: bool,
    ) -> bool {
        let is_present = is_required || self.choice(site).is_present.unwrap_or(by_default);
        self.sites.push(Site {
            id: site.to_owned(),
            owner: at.location.clone(),
            name: field.name,
            is_present,
            is_required,
        });
        is_present
    }

    /// A batch for each slice and re-slice, with at most `most` items in all unless more are required.
    fn batches(
        &mut self,
        site: &str,
        field: &'static Field,
        (owner, shared): (&Demands, &Demands),
        most: usize,
        at: &At,
    ) -> Vec<Batch> {
        let slices = shared.slices(owner, field.name);
        let mut room = most.saturating_sub(slices.iter().map(|slice| slice.demands.least()).sum());
        let mut batches = Vec::new();
        for slice in slices.iter().filter(|slice| slice.demands.most() > 0) {
            let (site, demands, least) = (
                format!("{site}:{}", slice.name),
                shared.with(&slice.demands),
                slice.demands.least(),
            );
            let inner = self.batches(
                &site,
                field,
                (owner, &demands),
                slice.demands.most().min(least + room),
                at,
            );
            let in_inner: usize = inner.iter().map(|batch| batch.count).sum();
            let is_wanted = self.is_wanted(
                &site,
                field,
                at,
                least > 0,
                self.supports(&slice.demands, at),
            ) && room > 0;
            let count = least.max(usize::from(is_wanted)).max(in_inner);
            room = room.saturating_sub(count - least);
            batches.extend(inner);
            batches.push(Batch {
                site,
                demands,
                count: count - in_inner,
            });
        }
        batches
    }

    /// Completes items that a pattern has begun, and adds the others. `is_made` marks those that are done.
    fn batch(
        &mut self,
        node: &mut dyn Node,
        field: &'static Field,
        batch: &Batch,
        is_made: &mut Vec<bool>,
        owner: &At,
    ) {
        for number in 0..batch.count {
            let fits = |item: &dyn Node| {
                let passes = |test: &&'static Test| {
                    slice_members(
                        Settings::new(self.catalog),
                        item,
                        &[item],
                        std::slice::from_ref(*test),
                    ) == [true]
                };
                !field.repeats || batch.demands.tests.iter().all(passes)
            };
            let begun = node
                .children(field.name)
                .zip(is_made.iter())
                .position(|(item, is_made)| !is_made && fits(item));
            let place = begun.unwrap_or(is_made.len());
            let index = if field.repeats {
                format!("[{place}]")
            } else {
                String::new()
            };
            let at = At {
                site: batch.site.clone(),
                id: if number == 0 {
                    batch.site.clone()
                } else {
                    format!("{}#{number}", batch.site)
                },
                location: format!("{}.{}{index}", owner.location, field.name),
                name: field.name,
                depth: owner.depth + 1,
            };
            let type_names = if begun.is_none() {
                self.types(field, &batch.demands, &at)
            } else {
                Vec::new()
            };
            let Some(slot) = node.field_mut(field.name) else {
                return;
            };
            // A required field holds an empty item that `get_mut` does not give, so it is added again.
            let item = match begun {
                Some(place) => slot.get_mut(place),
                None => match type_names.into_iter().find(|name| slot.add(name).is_some()) {
                    Some(name) if slot.get(place).is_none() => slot.add(name),
                    _ => slot.get_mut(place),
                },
            };
            let Some(item) = item else { return };
            self.item(item, batch.demands.clone(), &at);
            is_made.resize(is_made.len().max(place + 1), false);
            is_made[place] = true;
        }
    }

    /// The types to try for a new item, the one that is picked first.
    fn types(&self, field: &Field, demands: &Demands, at: &At) -> Vec<&'static str> {
        let mut names = match field.shape {
            Shape::Choice => demands.types().unwrap_or(values::COMMON_TYPES.to_vec()),
            Shape::Resource => {
                let mut demands = demands.clone();
                let stated = demands.types().filter(|names| {
                    names
                        .iter()
                        .all(|name| self.catalog.has_resource_type(name))
                });
                demands = self.with_profiles(demands, "", at);
                stated.unwrap_or_else(|| {
                    vec![
                        demands
                            .profiles
                            .first()
                            .map_or("Patient", |profile| profile.r#type),
                    ]
                })
            }
            _ => return vec![""],
        };
        let first = if self.choice(&at.site).attempt == 0 && demands.types().is_none() {
            0
        } else {
            self.number(at) % names.len().max(1)
        };
        names.rotate_left(first);
        names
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
                        depth: at.depth + 4,
                    },
                );
            }
        }
        if at.name == "resource" {
            let (profiles, id) = (
                demands.profiles.iter().map(|profile| profile.url).collect(),
                resource.child_text("id").unwrap_or_default(),
            );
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
        let (of_meta, info) = (demands.of_child("meta", &[]), resource.info());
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
