//! FHIR's JSON form, read into spans for callers that only look at a resource.
//!
//! It reads what is in the right shape, and gives up on anything else: a syntax error, an unknown or repeated
//! key, a null, an empty value, a list with a `_` twin, or a type that is not compiled in. The reader in `json`
//! then starts again, so every such fault is explained in one place.

use bumpalo::Bump;
use bumpalo::collections::Vec;
use fhirforge_text::json::Cursor;

use super::layout::Layout;
use super::{Session, keys};
use crate::model::reflect::{Field, Fresh, Head, Kind, Shape, Span};
use crate::report::Trail;

pub(super) fn read<'t>(
    text: &'t str,
    fresh: Fresh,
    arena: &'t Bump,
    session: &mut Session,
) -> Option<Span<'t>> {
    u32::try_from(text.len()).ok()?;
    let mut cursor = Cursor::new(text, session.limits.depth.saturating_mul(2));
    if cursor.peek() != b'{' {
        return None;
    }
    let layout = Layout::root(fresh, &keys::resource_type(&mut cursor).ok()??)?;
    session.report.plain_primitives = true;
    let mut tape = Tape {
        cursor,
        depth: 0,
        session,
        arena,
        open: Vec::with_capacity_in(64, arena),
    };
    let head = tape.head(0);
    let fields = tape.object(layout, &Trail::root(layout.info))?;
    tape.cursor.finish().ok()?;
    Some(Span::Element(head, layout.info, fields))
}

struct Tape<'t, 's> {
    cursor: Cursor<'t>,
    depth: usize,
    session: &'s mut Session,
    arena: &'t Bump,
    /// The spans of the objects and arrays that are not closed yet.
    open: Vec<'t, Span<'t>>,
}

/// A key, resolved to its field.
struct Member<'m> {
    index: usize,
    field: &'static Field,
    /// The type that the key of a choice names.
    suffix: &'m str,
    parent: &'static Layout,
    owner: &'m Trail<'m>,
}

impl<'t> Tape<'t, '_> {
    #[inline(always)]
    fn head(&self, field: usize) -> Head {
        Head {
            field: field as u8,
            offset: self.cursor.at as u32,
        }
    }

    /// Moves the open spans from `first` on into the arena.
    #[inline(always)]
    fn close(&mut self, first: usize) -> &'t [Span<'t>] {
        let spans = match self.open[first..] {
            [only] => std::slice::from_ref(self.arena.alloc(only)),
            ref several => self.arena.alloc_slice_copy(several),
        };
        self.open.truncate(first);
        spans
    }

    fn object(&mut self, layout: &'static Layout, trail: &Trail) -> Option<&'t [Span<'t>]> {
        let info = layout.info;
        let first = self.open.len();
        self.depth += 1;
        if self.depth > self.session.limits.depth || !self.cursor.open(b'}') {
            return None;
        }
        let mut lacks_type = info.kind == Kind::Resource;
        // Members mostly come in order, and no field from `next` on has been met.
        let mut next = 0;
        loop {
            let member = |index: usize, suffix| Member {
                index,
                field: &info.fields[index],
                suffix,
                parent: layout,
                owner: trail,
            };
            if lacks_type && keys::eat_type(&mut self.cursor, info.name) {
                lacks_type = false;
            } else if let Some(ahead) = keys::known_key(&mut self.cursor, &info.fields[next..]) {
                let span = self.value(&member(next + ahead, ""))?;
                self.open.push(span);
                next += ahead + 1;
            } else {
                let key = self.cursor.plain_key()?;
                if lacks_type && key == "resourceType" {
                    lacks_type = false;
                    self.cursor.skip().ok()?;
                } else {
                    let name = key.strip_prefix('_');
                    let (index, suffix) = info.member(name.unwrap_or(key))?;
                    self.unordered(&member(index, suffix), name.is_some(), first)?;
                    next = next.max(index + 1);
                }
            }
            if !self.cursor.more(b'}').ok()? {
                break;
            }
        }
        self.depth -= 1;
        // A model has no way to tell a required resource without members from none.
        (self.open.len() > first || trail.up.is_none()).then(|| self.close(first))
    }

    /// A choice, the `_name` half of a primitive, or a member that is out of order. Its siblings start at `first`.
    #[inline(never)]
    fn unordered(&mut self, member: &Member, is_twin: bool, first: usize) -> Option<()> {
        let span = if is_twin {
            self.twin(member)
        } else {
            self.value(member)
        }?;
        let mut siblings = self.open[first..].iter_mut();
        let Some(earlier) =
            siblings.find(|earlier| usize::from(earlier.head().field) == member.index)
        else {
            self.open.push(span);
            return Some(());
        };
        let ((Span::Value(head, info, text), Span::Element(_, twin, extras))
        | (Span::Element(_, twin, extras), Span::Value(head, info, text))) = (*earlier, span)
        else {
            return None;
        };
        if info.kind != twin.kind
            || info.name != twin.name
            || extras
                .iter()
                .any(|extra| extra.head().field == Span::OWN_VALUE)
        {
            return None;
        }
        let value = Span::Value(
            Head {
                field: Span::OWN_VALUE,
                ..head
            },
            info,
            text,
        );
        let parts = Vec::from_iter_in(extras.iter().copied().chain([value]), self.arena);
        *earlier = Span::Element(earlier.head(), info, parts.into_bump_slice());
        Some(())
    }

    fn twin(&mut self, member: &Member) -> Option<Span<'t>> {
        let Member { index, field, .. } = *member;
        if field.repeats
            || field.attribute
            || field.shape == Shape::Resource
            || self.cursor.peek() != b'{'
        {
            return None;
        }
        let layout = member.parent.child(index, member.suffix)?;
        let Kind::Primitive(_) = layout.info.kind else {
            return None;
        };
        self.session.report.plain_primitives = false;
        let head = self.head(index);
        let extras = self.object(layout, &member.owner.down(field, 0, layout.info))?;
        Some(Span::Element(head, layout.info, extras))
    }

    #[inline(always)]
    fn value(&mut self, member: &Member) -> Option<Span<'t>> {
        if !member.field.repeats {
            return self.item(member, 0);
        }
        if self.cursor.peek() != b'[' {
            return None;
        }
        let head = self.head(member.index);
        let first = self.open.len();
        let mut more = self.cursor.open(b']');
        while more {
            let item = self.item(member, self.open.len() - first)?;
            self.open.push(item);
            more = self.cursor.more(b']').ok()?;
        }
        let items = self.close(first);
        Some(Span::List(head, items.first()?.info(), items))
    }

    #[inline(always)]
    fn item(&mut self, member: &Member, place: usize) -> Option<Span<'t>> {
        let initial = self.cursor.peek();
        let head = self.head(member.index);
        let layout = match member.field.shape {
            Shape::Resource => self.resource(member),
            _ => member.parent.child(member.index, member.suffix),
        }?;
        let info = layout.info;
        let trail = member.owner.down(member.field, place, layout.info);
        let shape = match (member.field.shape, info.kind) {
            (Shape::Choice, Kind::Primitive(format)) => format.shape(),
            (Shape::Choice, _) => Shape::Complex,
            (shape, _) => shape,
        };
        let text = match (shape, initial) {
            (Shape::Text, b'"') => self
                .cursor
                .lasting_string(|decoded| self.arena.alloc_str(decoded))?,
            (Shape::Complex | Shape::Resource, b'{') => {
                return Some(Span::Element(head, info, self.object(layout, &trail)?));
            }
            (Shape::Boolean, b't' | b'f') | (Shape::Number, b'-' | b'0'..=b'9') => {
                self.cursor.literal().ok()?
            }
            _ => return None,
        };
        if text.is_empty() {
            return None;
        }
        self.session.check_value(text, &trail, head.offset as usize);
        Some(Span::Value(head, info, text))
    }

    #[inline(never)]
    fn resource(&mut self, member: &Member) -> Option<&'static Layout> {
        if self.cursor.peek() != b'{' {
            return None;
        }
        let name = keys::resource_type(&mut self.cursor)
            .ok()?
            .filter(|name| !name.is_empty())?;
        member.parent.child(member.index, &name)
    }
}
