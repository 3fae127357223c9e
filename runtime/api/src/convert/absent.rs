//! Required fields that the source has no value for. They are filled after a conversion, and emptied again before one.

use bumpalo::Bump;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::bits;
use fhirforge_model::report::Trail;
use fhirforge_model::rules::ValueSet;

use super::element::{Element, Type, format_of};
use super::extension::with_extension;
use super::link::Demands;
use super::run::Run;

const DATA_ABSENT_REASON: &str = "http://hl7.org/fhir/StructureDefinition/data-absent-reason";

/// Data says `unknown` of its own accord all the time, and that must not be taken for our mark and removed.
const REASON: &str = "unsupported";

/// The types that a choice is marked as absent with, in the order of preference.
const TYPES_OF_CHOICE: [&str; 12] = [
    "CodeableConcept",
    "Reference",
    "string",
    "boolean",
    "dateTime",
    "Quantity",
    "uri",
    "canonical",
    "url",
    "Coding",
    "Attachment",
    "integer",
];

/// What value sets call a value that is not known. A required binding allows no other way to say so.
const CODES_FOR_UNKNOWN: [&str; 2] = ["unknown", "unk"];

fn code_for_unknown(set: &ValueSet) -> Option<&'static str> {
    let is_member = |code: &&str| set.lists(None, code) == Some(true);
    CODES_FOR_UNKNOWN.into_iter().find(is_member)
}

/// An item that says that the field has no value.
pub(super) fn mark(owner: Type, field: usize, arena: &Bump) -> Option<Element<'_>> {
    let description = &owner.info.fields[field];
    let mut types = TYPES_OF_CHOICE.into_iter();
    let of_type = types.find_map(|name| owner.held(field, name))?;
    let text = match format_of(of_type) {
        Some(Format::Xhtml) => return None,
        Some(_) if description.attribute => return None,
        Some(_) => Demands::of(description).required.and_then(code_for_unknown),
        None => None,
    };
    let blank = Element::new(of_type, text.unwrap_or_default()).in_field(field);
    with_extension(blank, DATA_ABSENT_REASON, ("code", REASON), arena)
}

/// Whether the item would be taken for a mark, as the only one in this field.
pub(super) fn is_mark(owner: Type, field: usize, item: Element, arena: &Bump) -> bool {
    let says_absent = |only: &Element| only.child_text("url") == Some(DATA_ABSENT_REASON);
    owner.info.fields[field].required
        && matches!(item.children, [only] if says_absent(only))
        && mark(owner, field, arena) == Some(item)
}

fn missing_fields(element: Element) -> impl Iterator<Item = usize> + use<> {
    bits(element.of_type.info.required & !element.present())
}

impl<'a> Run<'a> {
    /// The resource without what [`filled`](Self::filled) would put back.
    pub fn emptied(&self, resource: Element<'a>) -> Element<'a> {
        let mut empty = |element: Element<'a>, _: &Trail| {
            if element.of_type.info.required == 0 {
                return None;
            }
            if missing_fields(element).next().is_some() {
                return Some(Element {
                    is_incomplete: true,
                    ..element
                });
            }
            let is_filling = |child: &Element<'a>| {
                is_mark(element.of_type, child.field, *child, self.arena)
                    && element.items(element.field_of(*child).name).len() == 1
            };
            let count = element
                .children
                .iter()
                .filter(|child| is_filling(child))
                .count();
            // An element that would be left empty keeps its marks, as values like any other.
            (1..element.children.len())
                .contains(&count)
                .then(|| element.without(is_filling, self.arena))
        };
        let root = Trail::root(resource.of_type.info);
        resource
            .edited(&root, self.arena, &mut empty)
            .unwrap_or(resource)
    }

    /// The converted resource with something in each required field.
    pub fn filled(&mut self, resource: Element<'a>) -> Element<'a> {
        let root = Trail::root(resource.of_type.info);
        let arena = self.arena;
        let filled = resource.edited(&root, arena, &mut |element, trail| {
            self.fill(element, trail)
        });
        filled.unwrap_or(resource)
    }

    fn fill(&mut self, element: Element<'a>, trail: &Trail) -> Option<Element<'a>> {
        if element.is_incomplete {
            // The way back has only what is written to go by.
            return Some(Element {
                is_incomplete: false,
                ..element
            });
        }
        if element.of_type.info.required == 0 {
            return None;
        }
        let missing = missing_fields(element);
        let added = Vec::from_iter(missing.filter_map(|field| self.marked(element, field, trail)));
        let children = element.children.iter().chain(&added).copied();
        (!added.is_empty()).then(|| element.with_children(children, self.arena))
    }

    /// A mark for the field, which has marks of its own for what its type requires.
    fn marked(&mut self, owner: Element<'a>, field: usize, trail: &Trail) -> Option<Element<'a>> {
        let mark = mark(owner.of_type, field, self.arena)?;
        let trail = owner.trail_to((0, mark), trail);
        let target = self.target();
        let needs_code = mark.text.is_empty() && Demands::of(trail.field).required.is_some();
        self.notes.add((Severity::Warning, IssueCode::Absent), &trail, || {
            let consequence = match needs_code {
                true => "; its value set has no code for that, so the resource is not valid until it is given one",
                false => "",
            };
            format!(
                "is required in {} and has no value that fits, so it is marked as absent{consequence}",
                target.name()
            )
        });
        let is_recursive = |step: &Trail| std::ptr::eq(step.info, trail.info);
        let is_endless = std::iter::successors(trail.up, |step| step.up).any(is_recursive);
        let inner = (!is_endless).then(|| self.fill(mark, &trail)).flatten();
        Some(inner.unwrap_or(mark))
    }
}
