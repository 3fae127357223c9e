//! FHIR's JSON form as spans. It also gives up on a null, and on a list with a `_` twin.

use fhirforge_text::json::Cursor;

use super::layout::{Holds, Layout, Member, ResourceTypes};
use super::{Tape, head, head_of_root};
use crate::model::reflect::{Fresh, Head, Kind, Label, Shape, Span};
use crate::outcome::Limits;
use crate::wire::read::keys;

pub(super) fn read<'t>(
    text: &'t str,
    fresh: Fresh,
    limits: Limits,
    tape: &mut Tape<'t>,
) -> Option<Span<'t>> {
    let mut cursor = Cursor::new(text, limits.depth.saturating_mul(2));
    if cursor.peek() != b'{' {
        return None;
    }
    let head = head_of_root(cursor.at);
    let layout = Layout::root(fresh, keys::plain_resource_type(&mut cursor)?)?;
    let mut json = Json { cursor, tape };
    let members = json.object(layout)?;
    json.cursor.finish().ok()?;
    Some(Span::Element(head, layout.info, members))
}

struct Json<'t, 'r> {
    cursor: Cursor<'t>,
    tape: &'r mut Tape<'t>,
}

impl<'t> Json<'t, '_> {
    fn object(&mut self, layout: &'static Layout) -> Option<&'t [Span<'t>]> {
        let first = self.tape.open_element()?;
        if !self.cursor.open(b'}') {
            return None;
        }
        let mut lacks_type = layout.info.kind == Kind::Resource;
        // Members mostly come in order, and no field from this one on has been met.
        let mut next_field = 0;
        loop {
            let member = match self.known_key(layout) {
                Some(member) => Some(member),
                None => self.other_key(layout, first, &mut lacks_type, &mut next_field)?,
            };
            if let Some(member) = member {
                self.value(member)?;
                if member.label.field >= next_field {
                    next_field = member.label.field + 1;
                } else {
                    self.place_last(first)?;
                }
            }
            if !self.cursor.more(b'}').ok()? {
                return Some(self.tape.close_element(first));
            }
        }
    }

    /// Steps past a key and its colon, if that key has been met before and is written plainly.
    #[inline(always)]
    fn known_key(&mut self, layout: &'static Layout) -> Option<&'static Member> {
        self.cursor.peek();
        let key = self.cursor.rest().strip_prefix(b"\"")?;
        let member = layout.known_member(key, |rest| rest.starts_with(b"\":"))?;
        self.cursor.at += member.name.len() + r#""":"#.len();
        Some(member)
    }

    /// Steps past any other key. For `resourceType` and for the `_name` half of a primitive, it reads the value too,
    /// and gives no member.
    #[inline(never)]
    fn other_key(
        &mut self,
        layout: &'static Layout,
        first: usize,
        lacks_type: &mut bool,
        next_field: &mut u8,
    ) -> Option<Option<&'static Member>> {
        if *lacks_type && keys::eat_type(&mut self.cursor, layout.info.name) {
            *lacks_type = false;
            return Some(None);
        }
        let key = self.cursor.plain_key()?;
        if key == "resourceType" && std::mem::take(lacks_type) {
            self.cursor.skip().ok()?;
            return Some(None);
        }
        let Some(name) = key.strip_prefix('_') else {
            return layout.member(key).map(Some);
        };
        let member = layout.member(name)?;
        self.twin(member)?;
        *next_field = (member.label.field + 1).max(*next_field);
        self.place_last(first)?;
        Some(None)
    }

    /// Moves the last span to its place among its siblings, which start at `first`, or joins the halves of a primitive.
    #[inline(never)]
    fn place_last(&mut self, first: usize) -> Option<()> {
        let span = self.tape.open.pop()?;
        let arena = self.tape.arena;
        let Some(earlier) = self.tape.insert(first, span) else {
            return Some(());
        };
        let ((Span::Value(head, info, text), Span::Element(_, twin, extras))
        | (Span::Element(_, twin, extras), Span::Value(head, info, text))) = (*earlier, span)
        else {
            return None;
        };
        let has_value = extras.last().is_some_and(Span::is_own_value);
        if info.kind != twin.kind || info.name != twin.name || has_value {
            return None;
        }
        let head = Head {
            label: Label::OWN_VALUE,
            ..head
        };
        let parts = arena.alloc_slice_fill_copy(extras.len() + 1, Span::Value(head, info, text));
        parts[..extras.len()].copy_from_slice(extras);
        *earlier = Span::Element(earlier.head(), info, parts);
        Some(())
    }

    fn twin(&mut self, member: &Member) -> Option<()> {
        let Holds::Primitive(layout, ..) = member.holds else {
            return None;
        };
        if member.repeats || member.is_attribute || self.cursor.peek() != b'{' {
            return None;
        }
        self.tape.plain_primitives = false;
        self.element(head(member.label, self.cursor.at), layout)
    }

    /// Adds one span for the value of a member.
    #[inline(always)]
    fn value(&mut self, member: &Member) -> Option<()> {
        let first = self.tape.open.len();
        if member.repeats && !(self.cursor.peek() == b'[' && self.cursor.open(b']')) {
            return None;
        }
        loop {
            self.item(member)?;
            if !member.repeats {
                return Some(());
            }
            if !self.cursor.more(b']').ok()? {
                self.tape.close_list(first);
                return Some(());
            }
        }
    }

    #[inline(always)]
    fn item(&mut self, member: &Member) -> Option<()> {
        let initial = self.cursor.peek();
        let head = head(member.label, self.cursor.at);
        let arena = self.tape.arena;
        let (info, format, text) = match (&member.holds, initial) {
            (Holds::Primitive(layout, format, Shape::Text), b'"') => {
                let text = self.cursor.lasting_string(|text| arena.alloc_str(text))?;
                (layout.info, *format, text)
            }
            (Holds::Primitive(layout, format, Shape::Boolean), b't' | b'f')
            | (Holds::Primitive(layout, format, Shape::Number), b'-' | b'0'..=b'9') => {
                (layout.info, *format, self.cursor.literal().ok()?)
            }
            (Holds::Complex(layout), b'{') => return self.element(head, layout),
            (Holds::Resource(types), b'{') => return self.resource(head, types),
            _ => return None,
        };
        if text.is_empty() {
            return None;
        }
        self.tape.check(text, format);
        self.tape.open.push(Span::Value(head, info, text));
        Some(())
    }

    #[inline(never)]
    fn resource(&mut self, head: Head, types: &ResourceTypes) -> Option<()> {
        let name = keys::plain_resource_type(&mut self.cursor)?;
        self.element(head, types.layout_of(name)?)
    }

    /// A model has no way to tell a required resource without members from none, so this gives up on one.
    #[inline(always)]
    fn element(&mut self, head: Head, layout: &'static Layout) -> Option<()> {
        let members = self.object(layout)?;
        self.tape
            .open
            .push(Span::Element(head, layout.info, members));
        (!members.is_empty()).then_some(())
    }
}
