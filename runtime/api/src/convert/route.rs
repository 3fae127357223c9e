//! Which link an item takes, and the type and the text that it has at the other end.
//!
//! This looks only at the surface of an item. So it is cheap to ask which way the result would take back.

use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Field, Shape};
use fhirforge_model::rules::ValueSet;
use fhirforge_model::{Release, is_absolute};

use super::element::{Element, Type, format_of};
use super::extension::{original_type, without_original_type};
use super::link::{Demands, End, Link, Wrapper};
use super::nest::Item;
use super::plan::Plan;
use super::run::Run;
use super::sides::{Both, Side};
use super::{map, references, types};

pub(super) struct Route<'a> {
    pub link: &'a Link,
    /// The item, or what it wraps.
    pub value: Item<'a>,
    /// What else the wrapper holds.
    pub leftovers: Vec<Item<'a>>,
    pub into: Type,
    pub text: &'a str,
    /// Whether the value said that it once had the type `into`.
    pub regains_its_type: bool,
}

impl<'a> Run<'a> {
    pub fn route(&self, plan: &'a Plan, from: Side, item: Item<'a>) -> Option<Route<'a>> {
        let links = plan.links_from(from, item.slot);
        links
            .filter_map(|link| self.route_by(link, from, item))
            .min_by_key(|route| (!route.regains_its_type, !route.leftovers.is_empty()))
    }

    fn route_by(&self, link: &'a Link, from: Side, item: Item<'a>) -> Option<Route<'a>> {
        let (here, there) = (&link.ends[from], &link.ends[from.other()]);
        let (mut value, leftovers) = match &here.wrapper {
            Some(wrapper) => self.unwrap(wrapper, item)?,
            None => (item, Vec::new()),
        };
        let of_type = value.element.of_type;
        if here.only.is_some_and(|only| !std::ptr::eq(only, of_type)) {
            return None;
        }
        let regained = self.regained_type(link, from, value.element);
        let into = regained.or_else(|| self.type_at(link, from, of_type))?;
        if regained.is_some() {
            value.element = without_original_type(value.element, self.arena);
        }
        let text = self.text_at(link, from, value.element, into)?;

        let meets_target = self.meets(there.demands, (value.element, text), from, from.other());
        // A value that its own release refuses too stays where it is, for a validator to find.
        let was_wrong = || {
            of_type.info.name == into.info.name
                && !self.meets(
                    here.demands,
                    (value.element, value.element.text),
                    from,
                    from,
                )
        };
        (meets_target || was_wrong()).then_some(Route {
            link,
            value,
            leftovers,
            into,
            text,
            regains_its_type: regained.is_some(),
        })
    }

    /// The value in a wrapper, and the rest. `None` if it lacks the value, or what the link fixes.
    fn unwrap(&self, wrapper: &Wrapper, item: Item<'a>) -> Option<(Item<'a>, Vec<Item<'a>>)> {
        if !std::ptr::eq(wrapper.nest.root(), item.element.of_type) {
            return None;
        }
        let mut rest = wrapper.nest.open(item.element, item.trail, self.arena);
        let mut take = |slot| Some(rest.remove(rest.iter().position(|item| item.slot == slot)?));
        let value = take(wrapper.value)?;
        for (slot, text) in &wrapper.fixed {
            let found = take(*slot)?.element;
            if found.text != *text || !found.children.is_empty() {
                return None;
            }
        }
        Some((value, rest))
    }

    /// The type that the value says it once had, if the other end can hold that.
    fn regained_type(&self, link: &Link, from: Side, value: Element<'a>) -> Option<Type> {
        let name = original_type(value)?;
        let held = link.ends[from.other()].holds(name)?;
        let is_possible = if value.of_type.info.is_resource() {
            self.bridge.map.is_origin(from, value.type_name(), name)
        } else {
            let types = Both::seen_from(from, value.of_type, held);
            self.bridge.are_alike(types, Some(link))
        };
        is_possible.then_some(held)
    }

    fn type_at(&self, link: &Link, from: Side, of_type: Type) -> Option<Type> {
        let there = &link.ends[from.other()];
        let name = of_type.info.name;
        if there.value_field().shape == Shape::Resource {
            return there.holds(self.bridge.resource_name(from, name)?);
        }
        let Some(only) = there.only_type() else {
            let substitutes = types::substitutes(of_type).iter().copied();
            return [name]
                .into_iter()
                .chain(substitutes)
                .find_map(|name| there.holds(name));
        };
        let types = Both::seen_from(from, of_type, only);
        self.bridge.are_alike(types, Some(link)).then_some(only)
    }

    fn text_at(&self, link: &Link, from: Side, value: Element<'a>, into: Type) -> Option<&'a str> {
        let (Some(format), Some(new_format)) = (format_of(value.of_type), format_of(into)) else {
            return Some("");
        };
        if let Some(code) = map::look_up(&link.codes, from, value.text) {
            return Some(code);
        }
        if !types::share_their_text(format, new_format) {
            return None;
        }
        let mut text = self.respelt(&link.ends, from, value.text)?;
        let release = |side: Side| self.bridge.editions[side].catalog.release;
        // From R5 on, base64 may have no white space.
        if format == Format::Base64Binary
            && release(from) < Release::R5
            && release(from.other()) >= Release::R5
            && text.contains(|c: char| c.is_ascii_whitespace())
        {
            text = self
                .arena
                .alloc_str(&String::from_iter(text.split_ascii_whitespace()));
        }
        // A relative reference names a resource by its id on a server, which a canonical URL does not.
        if new_format == Format::Canonical
            && format != new_format
            && !text.is_empty()
            && !is_absolute(text)
            && !text.starts_with('#')
        {
            return None;
        }
        let is_acceptable = text.is_empty()
            || new_format.accepts(text, release(from.other()))
            || format == new_format && !format.accepts(value.text, release(from));
        is_acceptable.then_some(text)
    }

    /// The text with the names that resource types and code systems have on the other side.
    fn respelt(&self, ends: &Both<End>, from: Side, text: &'a str) -> Option<&'a str> {
        let there = &ends[from.other()];
        if references::is_address(there) && references::is_address(&ends[from]) {
            return references::renamed(self.bridge, from, text, self.arena);
        }
        if is_system_of_coding(there.owner, there.value_field()) {
            return Some(self.system(from, text));
        }
        let is_unlisted = |set: &ValueSet| set.lists(None, text) == Some(false);
        if there.demands.required.is_some_and(is_unlisted) {
            return Some(self.bridge.map.resource(from, text).unwrap_or(text));
        }
        Some(text)
    }

    /// Whether a value of the side `from`, with this text, meets what a field of the side `judge` asks.
    fn meets(
        &self,
        demands: Demands,
        (value, text): (Element<'a>, &str),
        from: Side,
        judge: Side,
    ) -> bool {
        if let (Some(allowed), "Reference") = (demands.targets, value.type_name()) {
            let Some(name) = self.targets.type_of(self.bridge, from, value) else {
                return true;
            };
            let name = if judge == from {
                Some(name)
            } else {
                self.bridge.resource_name(from, name)
            };
            return name.is_some_and(|name| allowed.contains(&name));
        }
        let Some(set) = demands.required else {
            return true;
        };
        let may_be_member = |coding: &Element<'a>| {
            let system = coding.child_text("system").unwrap_or_default();
            let system = if judge == from {
                system
            } else {
                self.system(from, system)
            };
            let code = coding.child_text("code");
            code.is_some_and(|code| set.lists(Some(system), code) != Some(false))
        };
        match value.type_name() {
            "Coding" => may_be_member(&value),
            "CodeableConcept" => value.items("coding").iter().any(may_be_member),
            _ if format_of(value.of_type).is_some() => {
                !text.is_empty() && set.lists(None, text) != Some(false)
            }
            _ => true,
        }
    }
}

fn is_system_of_coding(owner: Type, field: &Field) -> bool {
    field.name == "system" && owner.info.name == "Coding"
}
