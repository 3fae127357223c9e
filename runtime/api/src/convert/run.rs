//! One resource's way over one bridge, and the proof that it comes back.

use bumpalo::Bump;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::report::Trail;
use foldhash::HashSet;

use super::bridge::{Bridge, Edition};
use super::element::{Element, Type, format_of};
use super::extension::{original_type, with_original_type, without_original_type};
use super::link::Link;
use super::notes::{Failure, Notes, Refusal};
use super::references::Targets;
use super::sides::{Both, Side};

/// An item that is both placed and carried is converted twice, so input can be made whose work doubles with each level.
const MOST_WORK_FOR_EACH_ELEMENT: usize = 64;

pub(super) struct Run<'a> {
    pub bridge: &'a Bridge,
    pub from: Side,
    pub arena: &'a Bump,
    pub notes: Notes,
    pub targets: Targets<'a>,
    /// Whether something came back from an extension.
    pub has_restored: bool,
    /// Whether the work is on a value inside a cross-version extension, whose codes stay those of its own release.
    is_in_carrier: bool,
    work_left: usize,
}

impl<'a> Run<'a> {
    pub fn new(bridge: &'a Bridge, from: Side, arena: &'a Bump) -> Self {
        Self {
            bridge,
            from,
            arena,
            notes: Notes::default(),
            targets: Targets::default(),
            has_restored: false,
            is_in_carrier: false,
            work_left: 0,
        }
    }

    pub fn source(&self) -> &'a Edition {
        &self.bridge.editions[self.from]
    }

    pub fn target(&self) -> &'a Edition {
        &self.bridge.editions[self.from.other()]
    }

    fn muted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_muted = std::mem::replace(&mut self.notes.is_muted, true);
        let result = work(self);
        self.notes.is_muted = was_muted;
        result
    }

    /// Works on what goes into a cross-version extension or comes out of one. The report says only that it does.
    pub fn in_carrier<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_in_carrier = std::mem::replace(&mut self.is_in_carrier, true);
        let result = self.muted(work);
        self.is_in_carrier = was_in_carrier;
        result
    }

    /// The URL that a code system of the side `from` has on the other.
    pub fn system<'u>(&self, from: Side, url: &'u str) -> &'u str {
        if self.is_in_carrier {
            url
        } else {
            self.bridge.map.system(from, url)
        }
    }

    /// Works in the other direction, of which nothing is reported.
    pub fn backwards<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let has_restored = self.has_restored;
        self.from = self.from.other();
        let result = self.muted(work);
        self.from = self.from.other();
        self.has_restored = has_restored;
        result
    }

    pub fn spend(&mut self, trail: &Trail) -> Result<(), Refusal> {
        let too_much = || Refusal::new(trail, "converting this takes too much work".to_owned());
        self.work_left = self.work_left.checked_sub(1).ok_or_else(too_much)?;
        Ok(())
    }

    /// The resource in the target, if the way back gives it again.
    pub fn checked(&mut self, resource: Element<'a>) -> Result<Element<'a>, Refusal> {
        let converted = self.whole(resource)?;
        let returned = self.backwards(|run| run.whole(converted))?;
        if returned == resource {
            return Ok(converted);
        }
        let root = Trail::root(resource.of_type.info);
        // Another program may have written the extensions in another order or form than the way back does.
        if self.has_restored && values(resource).is_subset(&values(returned)) {
            let kind = (Severity::Information, IssueCode::Moved);
            self.notes.add(kind, &root, || {
                "converting it back gives its cross-version extensions in another order or form"
                    .to_owned()
            });
            return Ok(converted);
        }
        Err(first_difference(resource, returned, &root))
    }

    fn whole(&mut self, resource: Element<'a>) -> Result<Element<'a>, Refusal> {
        let mut size = 0;
        resource.each(&mut |_| size += 1);
        self.work_left = size * MOST_WORK_FOR_EACH_ELEMENT;

        let trail = Trail::root(resource.of_type.info);
        let name = resource.type_name();
        let mut resource = self.emptied(resource);
        let mut into = self.resource_type(name, &trail)?;
        if let Some(original) = original_type(resource)
            && self.bridge.map.is_origin(self.from, name, original)
            && let Some(of_type) = self.target().resource(original)
        {
            (resource, into) = (without_original_type(resource, self.arena), of_type);
        }
        let converted = self.convert(resource, (into, ""), None, trail);
        let mut converted = converted.map_err(Failure::into_refusal)?;
        if self.bridge.resource_name(self.from.other(), into.info.name) != Some(name) {
            converted = with_original_type(converted, name, self.arena).unwrap_or(converted);
        }
        Ok(self.filled(converted))
    }

    /// The type that a resource of the type `name` becomes.
    pub fn resource_type(&self, name: &str, trail: &Trail) -> Result<Type, Refusal> {
        let Some(renamed) = self.bridge.resource_name(self.from, name) else {
            let cause = format!(
                "{} has no resource type that matches {name}",
                self.target().name()
            );
            return Err(Refusal::new(trail, cause));
        };
        let found = self.target().resource(renamed);
        found.ok_or_else(|| Refusal::not_compiled_in(trail, renamed))
    }

    /// The element as one of the type `into`, with the text `text`.
    pub fn convert(
        &mut self,
        element: Element<'a>,
        (into, text): (Type, &'a str),
        link: Option<&Link>,
        trail: Trail<'a>,
    ) -> Result<Element<'a>, Failure> {
        if element.children.is_empty() && format_of(into).is_some() {
            return Ok(Element::new(into, text));
        }
        self.spend(&trail)?;
        let plan = self
            .bridge
            .plan(Both::seen_from(self.from, element.of_type, into), link);
        let is_resource = into.info.is_resource();
        if is_resource {
            self.targets
                .enter(self.bridge, self.from, element, self.arena);
            if into.info.name != element.type_name() {
                self.notes
                    .moved(&trail, || format!("becomes the type {}", into.info.name));
            }
        }
        let converted = self.convert_fields(plan, element, trail);
        if is_resource {
            self.targets.leave();
        }
        Ok(Element {
            text,
            is_incomplete: element.is_incomplete,
            ..converted?
        })
    }
}

/// The text of each primitive, other than the URL of an extension.
fn values(resource: Element<'_>) -> HashSet<&str> {
    let mut values = HashSet::default();
    resource.each(&mut |parent| {
        let is_url = |child: &&Element| {
            parent.type_name() == "Extension" && parent.field_of(**child).name == "url"
        };
        let children = parent.children.iter().filter(|child| !is_url(child));
        values.extend(children.map(|child| child.text));
    });
    values
}

fn first_difference(original: Element, returned: Element, trail: &Trail) -> Refusal {
    for ((index, one), other) in original.numbered().zip(returned.children) {
        if one.field == other.field && one != *other {
            return first_difference(one, *other, &original.trail_to((index, one), trail));
        }
        if one.field != other.field {
            break;
        }
    }
    let cause = match original.of_type.info.required & !original.present() & returned.present() {
        0 => "this would not come back the same from the other release".to_owned(),
        missing => {
            let field = &original.of_type.info.fields[missing.trailing_zeros() as usize];
            format!(
                "'{}' is required, and the other release cannot keep the fact that it is missing",
                field.name
            )
        }
    };
    Refusal::new(trail, cause)
}
