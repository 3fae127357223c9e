//! The fields of a node, opened once for several questions.

use super::{Field, Kind, Node, Slot, Span, TypeInfo, bits};

/// A node's type and the way to its fields. It takes one virtual call to get, and on a tape none to use.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub info: &'static TypeInfo,
    source: Source<'a>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Tape(&'a [Span<'a>]),
    Model(&'a dyn Node),
}

/// The items of one field.
#[derive(Clone)]
pub struct FieldItems<'a> {
    /// What is left of them, if they are on a tape.
    spans: &'a [Span<'a>],
    /// Otherwise their field, and the index of the next.
    slot: Option<(&'a dyn Slot, usize)>,
}

impl<'a> Iterator for FieldItems<'a> {
    type Item = &'a dyn Node;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if let Some(span) = self.spans.split_off_first() {
            return Some(span.node());
        }
        let (slot, next) = self.slot.as_mut()?;
        *next += 1;
        slot.get(*next - 1)
    }

    #[inline(always)]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.spans.len(), None)
    }
}

impl<'a> Fields<'a> {
    #[inline(always)]
    pub(super) fn of(node: &'a dyn Node) -> Self {
        let (info, span) = node.info_and_span();
        let source = span.map_or(Source::Model(node), |span| Source::Tape(span.members()));
        Self { info, source }
    }

    /// The items of the field at `index` of [`TypeInfo::fields`].
    #[inline(always)]
    pub fn items(self, index: usize) -> FieldItems<'a> {
        match self.source {
            Source::Tape(members) => FieldItems {
                spans: Span::items_among(members, index),
                slot: None,
            },
            Source::Model(node) => FieldItems {
                spans: &[],
                slot: Some((node.slot(index), 0)),
            },
        }
    }

    #[inline(always)]
    pub fn first_item(self, index: usize) -> Option<&'a dyn Node> {
        self.items(index).next()
    }

    /// The items of the field `name`, which has no `[x]` or type suffix.
    #[inline(always)]
    pub fn children(self, name: &str) -> FieldItems<'a> {
        match self.source {
            Source::Tape(members) => FieldItems {
                spans: Span::items_named(members, self.info, name),
                slot: None,
            },
            Source::Model(node) => FieldItems {
                spans: &[],
                slot: slot_named(node, name).map(|slot| (slot, 0)),
            },
        }
    }

    #[inline(always)]
    pub fn child(self, name: &str) -> Option<&'a dyn Node> {
        match self.source {
            Source::Tape(members) => {
                Some(Span::items_named(members, self.info, name).first()?.node())
            }
            Source::Model(node) => slot_named(node, name)?.get(0),
        }
    }

    /// The value of the primitive `name`.
    #[inline(always)]
    pub fn text(self, name: &str) -> Option<&'a str> {
        match self.source {
            Source::Tape(members) => {
                let text = Span::items_named(members, self.info, name).first()?.text();
                (!text.is_empty()).then_some(text)
            }
            Source::Model(node) => text_named(node, name),
        }
    }

    /// Whether it is known without a [`look`](Node::look) that the node has fields, that the first of its type is not
    /// among them, and that it holds nothing unrecognized.
    #[inline(always)]
    pub fn surely_starts_later(self) -> bool {
        matches!(self.source, Source::Tape([first, ..]) if first.field() > 0 && !first.is_own_value())
    }

    /// Visits the items of the fields whose bit is set in `wanted`, in order, each with its index in its field and its
    /// type. For a model, `wanted` may have no bit beyond its fields.
    #[inline(always)]
    pub fn each_item(
        self,
        wanted: u128,
        mut visit: impl FnMut(&'static Field, usize, &'static TypeInfo, &'a dyn Node),
    ) {
        match self.source {
            Source::Tape(members) => {
                for member in members.iter().filter(|span| span.bit() & wanted != 0) {
                    let field = &self.info.fields[member.field()];
                    for (place, item) in member.items().iter().enumerate() {
                        visit(field, place, item.info(), item.node());
                    }
                }
            }
            Source::Model(node) => each_item_of_model(node, wanted, &mut visit),
        }
    }

    /// Visits each item that is more than a primitive's value, in order and with its type.
    #[inline(always)]
    pub fn each_branch(
        self,
        mut visit: impl FnMut(&'static Field, &'static TypeInfo, &'a dyn Node),
    ) {
        match self.source {
            Source::Tape(members) => {
                for member in members {
                    for item in member.items() {
                        if let Span::Element(_, info, _) = item {
                            visit(&self.info.fields[member.field()], info, item.node());
                        }
                    }
                }
            }
            Source::Model(node) => {
                each_item_of_model(node, node.look().present, &mut |field, _, _, item| {
                    let look = item.look();
                    if look.present != 0 || !matches!(look.info.kind, Kind::Primitive(_)) {
                        visit(field, look.info, item);
                    }
                });
            }
        }
    }
}

#[inline(never)]
fn slot_named<'a>(node: &'a dyn Node, name: &str) -> Option<&'a dyn Slot> {
    Some(node.slot(node.info().position(name)?))
}

#[inline(never)]
fn text_named<'a>(node: &'a dyn Node, name: &str) -> Option<&'a str> {
    slot_named(node, name)?.get(0)?.text()
}

fn each_item_of_model<'a>(
    node: &'a dyn Node,
    wanted: u128,
    visit: &mut dyn FnMut(&'static Field, usize, &'static TypeInfo, &'a dyn Node),
) {
    let fields = node.info().fields;
    for index in bits(wanted) {
        let field = &fields[index];
        let most = if field.repeats { usize::MAX } else { 1 };
        for (place, item) in node.slot(index).items().take(most).enumerate() {
            visit(field, place, item.info(), item);
        }
    }
}
