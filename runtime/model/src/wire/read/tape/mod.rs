//! Text to spans, for callers that only look at a resource.
//!
//! These readers take what is in the right shape, and give up on anything else: a syntax error, an unknown or repeated
//! member, an empty value, or a type that is not compiled in. A reader of models then starts again, so every such
//! fault is explained in one place.

mod json;
pub(super) mod layout;
mod xml;

use bumpalo::Bump;

use super::Session;
use crate::model::Release;
use crate::model::primitive::Format;
use crate::model::reflect::{Fresh, Head, Label, Span};
use crate::report::Trail;

pub(super) fn read<'t>(
    text: &'t str,
    fresh: Fresh,
    arena: &'t Bump,
    session: &mut Session,
) -> Option<Span<'t>> {
    u32::try_from(text.len()).ok()?;
    let mut tape = Tape {
        arena,
        open: Vec::with_capacity(32),
        release: session.catalog.release,
        levels_left: session.limits.depth,
        has_malformed_value: false,
        plain_primitives: true,
    };
    let start = text.len() - text.trim_ascii_start().len();
    let root = match text.as_bytes().get(start)? {
        b'{' => json::read(text, fresh, session.limits, &mut tape),
        b'<' => xml::read(text, start, fresh, session.limits, &mut tape),
        _ => None,
    }?;
    session.report.plain_primitives = tape.plain_primitives;
    if tape.has_malformed_value {
        report_formats(&root, &Trail::root(root.info()), session);
    }
    Some(root)
}

/// The spans that have been read so far.
struct Tape<'t> {
    arena: &'t Bump,
    /// Those of the elements and lists that are not closed yet.
    open: Vec<Span<'t>>,
    release: Release,
    /// How many more elements may be opened inside the innermost.
    levels_left: usize,
    has_malformed_value: bool,
    /// Whether no primitive has more or less than a value.
    plain_primitives: bool,
}

#[inline(always)]
fn head(label: Label, offset: usize) -> Head {
    Head {
        label,
        offset: offset as u32,
    }
}

/// A root is in no field.
fn head_of_root(offset: usize) -> Head {
    head(Label::new(0, ""), offset)
}

impl<'t> Tape<'t> {
    /// Starts an element, unless it is too deep, and gives the place of its first member.
    #[inline(always)]
    fn open_element(&mut self) -> Option<usize> {
        self.levels_left = self.levels_left.checked_sub(1)?;
        Some(self.open.len())
    }

    #[inline(always)]
    fn close_element(&mut self, first: usize) -> &'t [Span<'t>] {
        self.levels_left += 1;
        self.close(first)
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

    /// Makes one span of the items of a field, which start at `first`. A single item stands for itself.
    #[inline(always)]
    fn close_list(&mut self, first: usize) {
        if self.open.len() > first + 1 {
            self.close_long_list(first);
        }
    }

    #[inline(never)]
    fn close_long_list(&mut self, first: usize) {
        let items = self.close(first);
        let list = Span::List(items[0].head(), items[0].info(), items);
        self.open.push(list);
    }

    /// Puts a span among its siblings, which start at `first`. If its field has one, that is given instead.
    fn insert(&mut self, first: usize, span: Span<'t>) -> Option<&mut Span<'t>> {
        match self.open[first..].binary_search_by_key(&span.field(), Span::field) {
            Ok(place) => Some(&mut self.open[first + place]),
            Err(place) => {
                self.open.insert(first + place, span);
                None
            }
        }
    }

    /// Notes a malformed value. Readers keep no trail, so it is reported afterwards.
    #[inline(always)]
    fn check(&mut self, text: &str, format: Format) {
        if !format.accepts(text, self.release) {
            self.has_malformed_value = true;
        }
    }
}

#[cold]
fn report_formats(span: &Span, trail: &Trail, session: &mut Session) {
    if let Span::Value(_, _, text) = span {
        session.check_value(text, trail, span.offset());
    }
    for member in span.members() {
        let Some(field) = span.info().fields.get(member.field()) else {
            // This is a primitive's own value.
            report_formats(member, trail, session);
            continue;
        };
        for (place, item) in member.items().iter().enumerate() {
            report_formats(item, &trail.down(field, place, item.info()), session);
        }
    }
}
