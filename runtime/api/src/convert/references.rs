//! The resource types in references: which one is meant, and its name in the other release.

use std::ops::Range;

use bumpalo::Bump;
use fhirforge_model::{Address, is_absolute, leading_letters};
use foldhash::HashMap;

use super::bridge::Bridge;
use super::element::Element;
use super::link::End;
use super::sides::{Both, Side};

/// The elements whose text may name a resource type: each type, and its field.
const ADDRESSES: [(&str, &str); 5] = [
    ("Reference", "reference"),
    ("Reference", "type"),
    ("Bundle.entry", "fullUrl"),
    ("Bundle.entry.request", "url"),
    ("Bundle.entry.response", "location"),
];

pub(super) fn is_address(end: &End) -> bool {
    ADDRESSES.contains(&(end.owner.info.path, end.value_field().name))
}

/// Where an address has a name that may be that of a resource type.
fn type_in(address: &str) -> Option<Range<usize>> {
    let (path, query) = address.split_at(address.find('?').unwrap_or(address.len()));
    if let Some(parts) = Address::parse(path) {
        return Some(parts.base.len()..parts.base.len() + parts.type_name.len());
    }
    if is_absolute(path) {
        let last_step = path.rfind('/')? + 1;
        return (!query.is_empty()).then_some(last_step..path.len());
    }
    let (name, rest) = leading_letters(path);
    (rest.is_empty() || rest.starts_with('/')).then_some(0..name.len())
}

/// The address as the other side spells it. `None` for a relative one with a type that the other side lacks.
pub(super) fn renamed<'a>(
    bridge: &Bridge,
    from: Side,
    address: &'a str,
    arena: &'a Bump,
) -> Option<&'a str> {
    let catalog = bridge.editions[from].catalog;
    let named = type_in(address).filter(|place| catalog.has_resource_type(&address[place.clone()]));
    let Some(place) = named else {
        return Some(address);
    };
    match bridge.resource_name(from, &address[place.clone()]) {
        Some(name) if name == &address[place.clone()] => Some(address),
        Some(name) => {
            let parts = [&address[..place.start], name, &address[place.end..]];
            Some(arena.alloc_str(&parts.concat()))
        }
        None => is_absolute(address).then_some(address),
    }
}

/// The types of the resources that a reference can point at without naming their type.
#[derive(Default)]
pub(super) struct Targets<'a> {
    /// For each resource that is being converted, the outermost first: by `#id` or by `fullUrl`, the type on each side.
    scopes: Vec<HashMap<&'a str, Both<&'static str>>>,
}

impl<'a> Targets<'a> {
    pub fn enter(&mut self, bridge: &Bridge, from: Side, resource: Element<'a>, arena: &'a Bump) {
        let contained = resource.items("contained").iter().filter_map(|inner| {
            let address = ["#", inner.child_text("id")?].concat();
            Some((&*arena.alloc_str(&address), *inner))
        });
        let entries = resource.items("entry").iter();
        let entries = entries
            .filter_map(|entry| Some((entry.child_text("fullUrl")?, entry.child("resource")?)));
        let with_names = |(address, target): (&'a str, Element)| {
            let name = target.type_name();
            let there = bridge.resource_name(from, name).unwrap_or(name);
            (address, Both::seen_from(from, name, there))
        };
        self.scopes
            .push(contained.chain(entries).map(with_names).collect());
    }

    pub fn leave(&mut self) {
        self.scopes.pop();
    }

    /// The type that a Reference of the side `side` points at, if that can be told.
    pub fn type_of(
        &self,
        bridge: &Bridge,
        side: Side,
        reference: Element<'a>,
    ) -> Option<&'static str> {
        let catalog = bridge.editions[side].catalog;
        let address = reference.child_text("reference").unwrap_or_default();
        let named = type_in(address).and_then(|place| catalog.resource_type(&address[place]));
        let found = || {
            self.scopes
                .iter()
                .rev()
                .find_map(|scope| scope.get(address))
        };
        named
            .or_else(|| Some(found()?[side]))
            .or_else(|| catalog.resource_type(reference.child_text("type")?))
    }
}

#[cfg(test)]
mod tests {
    use super::type_in;

    #[test]
    fn the_type_is_found_in_every_form_of_address() {
        for address in [
            "BodySite",
            "BodySite/1",
            "BodySite/1/_history/2",
            "BodySite/1/$validate",
            "BodySite?patient=Patient/1",
            "http://a.org/fhir/BodySite/1",
            "http://a.org/fhir/BodySite?code=x",
        ] {
            assert_eq!(&address[type_in(address).unwrap()], "BodySite", "{address}");
        }
        for address in ["#BodySite", "urn:uuid:1", "http://a.org/BodySite"] {
            assert_eq!(type_in(address), None, "{address}");
        }
    }
}
