//! The second form of a [`Node`]: spans over the text that was read, in an arena.
//!
//! A span takes 32 bytes where a model takes up to thousands, and copies no text. It can only be read.
#![allow(unsafe_code)]

use super::{Look, Node, Slot, TypeInfo, same_text};
use crate::model::Unrecognized;

/// Where a span is in its parent, and in the text.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct Head {
    pub label: Label,
    pub offset: u32,
}

/// Which field of its parent a span belongs to.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct Label {
    /// The index in [`TypeInfo::fields`].
    pub field: u8,
    /// Enough of the name that a search by name rarely compares text in vain.
    print: u16,
}

impl Label {
    /// That of a primitive's own value. No type has as many fields.
    pub const OWN_VALUE: Self = Self {
        field: u8::MAX,
        print: 0,
    };

    pub fn new(field: usize, name: &str) -> Self {
        Self {
            field: field as u8,
            print: print(name),
        }
    }
}

#[inline(always)]
fn print(name: &str) -> u16 {
    let initial = name.as_bytes().first().copied().unwrap_or_default();
    u16::from_le_bytes([initial, name.len() as u8])
}

#[derive(Clone, Copy)]
pub enum Span<'t> {
    /// A primitive that has only a value.
    Value(Head, &'static TypeInfo, &'t str),
    /// An element, with a span for each field that it has, in their order. A primitive's value comes last.
    Element(Head, &'static TypeInfo, &'t [Span<'t>]),
    /// The items of a field that has several.
    List(Head, &'static TypeInfo, &'t [Span<'t>]),
}

impl<'t> Span<'t> {
    #[inline(always)]
    pub fn head(&self) -> Head {
        let (Self::Value(head, ..) | Self::Element(head, ..) | Self::List(head, ..)) = self;
        *head
    }

    #[inline(always)]
    pub fn info(&self) -> &'static TypeInfo {
        let (Self::Value(_, info, _) | Self::Element(_, info, _) | Self::List(_, info, _)) = self;
        info
    }

    /// The index of its field.
    #[inline(always)]
    pub fn field(&self) -> usize {
        self.head().label.field.into()
    }

    #[inline(always)]
    pub fn offset(&self) -> usize {
        self.head().offset as usize
    }

    /// The bit of its field in a mask. A primitive's own value has none.
    #[inline(always)]
    pub(super) fn bit(&self) -> u128 {
        // Shifting a `u128` is slow.
        static BITS: [u128; 256] = {
            let mut bits = [0; 256];
            let mut field = 0;
            while field < 128 {
                bits[field] = 1 << field;
                field += 1;
            }
            bits
        };
        BITS[self.field()]
    }

    /// The spans of an element's fields.
    #[inline(always)]
    pub fn members(&self) -> &'t [Self] {
        match self {
            Self::Element(_, _, members) => members,
            _ => &[],
        }
    }

    /// The items of the field that it stands for.
    #[inline(always)]
    pub fn items(&self) -> &[Self] {
        match self {
            Self::List(_, _, items) => items,
            only => std::slice::from_ref(only),
        }
    }

    #[inline(always)]
    pub fn items_among(members: &[Self], field: usize) -> &[Self] {
        let member = members.iter().find(|span| span.field() == field);
        member.map_or(&[], Self::items)
    }

    /// The items of the field `name`, among the members of an element of the type `owner`.
    #[inline(always)]
    pub(super) fn items_named<'m>(members: &'m [Self], owner: &TypeInfo, name: &str) -> &'m [Self] {
        let wanted = print(name);
        for span in members {
            if { span.head().label.print } == wanted
                && let Some(field) = owner.fields.get(span.field())
                && same_text(name, field.name)
            {
                return span.items();
            }
        }
        &[]
    }

    #[inline(always)]
    pub fn is_own_value(&self) -> bool {
        self.head().label.field == Label::OWN_VALUE.field
    }

    #[inline(always)]
    pub(super) fn text(&self) -> &'t str {
        match self {
            Self::Value(_, _, text) => text,
            Self::Element(_, _, [.., last @ Self::Value(_, _, text)]) if last.is_own_value() => {
                text
            }
            _ => "",
        }
    }

    #[inline(always)]
    pub fn node(&self) -> &dyn Node {
        Erased::of(self)
    }
}

/// A span without its lifetime, which [`Node`] demands. Only `of` and `span` touch the field.
#[repr(transparent)]
struct Erased(Span<'static>);

impl Erased {
    #[inline(always)]
    fn of<'a>(span: &'a Span<'a>) -> &'a Self {
        // SAFETY: the types differ only in a lifetime, and `span` gives back no more than `'a`.
        unsafe { &*std::ptr::from_ref(span).cast::<Self>() }
    }

    #[inline(always)]
    fn span(&self) -> &Span<'_> {
        &self.0
    }
}

fn read_only() -> ! {
    unreachable!("a span is only ever lent as a shared reference")
}

// If these were inlined, each codegen unit would have copies, and a processor could not predict the calls.
impl Node for Erased {
    #[inline(never)]
    fn info_and_span(&self) -> (&'static TypeInfo, Option<&Span<'_>>) {
        (self.span().info(), Some(self.span()))
    }

    #[inline(never)]
    fn look(&self) -> Look<'_> {
        let members = self.span().members().iter();
        Look {
            info: self.span().info(),
            present: members.fold(0, |present, span| present | span.bit()),
            text: self.span().text(),
            unrecognized: Unrecognized::NONE,
        }
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        let mut members = self.span().members().iter();
        match members.find(|span| span.field() == index) {
            Some(span) => Self::of(span),
            None => super::slot(const { &None::<crate::model::OtherResource> }),
        }
    }

    fn slot_mut(&mut self, _: usize) -> &mut dyn Slot {
        read_only()
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        read_only()
    }

    fn set_text(&mut self, _: &str) -> &'static TypeInfo {
        read_only()
    }
}

impl Slot for Erased {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        self.span().items().get(index).map(Span::node)
    }

    fn get_mut(&mut self, _: usize) -> Option<&mut dyn Node> {
        read_only()
    }

    fn add(&mut self, _: &str) -> Option<&mut dyn Node> {
        read_only()
    }
}

const _: () = assert!(size_of::<Span>() <= 32);
