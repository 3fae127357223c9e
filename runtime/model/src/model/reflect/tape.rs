//! The second form of a [`Node`]: spans over the text that was read, in an arena.
//!
//! A span takes 32 bytes where a model takes up to thousands, and copies no text. It can only be read.
#![allow(unsafe_code)]

use std::any::Any;

use super::{Look, Node, Slot, TypeInfo, names};
use crate::model::Unrecognized;

/// Where a span is in its parent, and in the text.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub(crate) struct Head {
    /// The index in [`TypeInfo::fields`] of the parent.
    pub field: u8,
    pub offset: u32,
}

#[derive(Clone, Copy)]
pub(crate) enum Span<'t> {
    /// A primitive that has only a value.
    Value(Head, &'static TypeInfo, &'t str),
    /// An element, with a span for each field that it has. A primitive's value comes last, as [`Span::OWN_VALUE`].
    Element(Head, &'static TypeInfo, &'t [Span<'t>]),
    /// The items of a field that repeats.
    List(Head, &'static TypeInfo, &'t [Span<'t>]),
}

impl<'t> Span<'t> {
    /// No type has as many fields.
    pub const OWN_VALUE: u8 = u8::MAX;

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

    /// The span that a node is, if it is one. Its methods need no virtual call.
    #[inline(always)]
    pub(super) fn behind(node: &dyn Node) -> Option<&Span<'_>> {
        (node as &dyn Any).downcast_ref().map(Erased::span)
    }

    #[inline(always)]
    fn present(&self) -> u128 {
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
        let Self::Element(_, _, fields) = self else {
            return 0;
        };
        fields.iter().fold(0, |present, span| {
            present | BITS[usize::from(span.head().field)]
        })
    }

    #[inline(always)]
    pub(super) fn text(&self) -> &'t str {
        match self {
            Self::Value(_, _, text) => text,
            Self::Element(_, _, [.., Self::Value(head, _, text)])
                if head.field == Self::OWN_VALUE =>
            {
                text
            }
            _ => "",
        }
    }

    #[inline(always)]
    pub(super) fn field(&self, index: usize) -> Option<&'t Self> {
        let Self::Element(_, _, fields) = self else {
            return None;
        };
        fields
            .iter()
            .find(|span| usize::from(span.head().field) == index)
    }

    #[inline(always)]
    pub(super) fn item(&self, index: usize) -> Option<&Self> {
        match self {
            Self::List(_, _, items) => items.get(index),
            only => (index == 0).then_some(only),
        }
    }

    #[inline(always)]
    pub fn node(&self) -> &dyn Node {
        Erased::of(self)
    }

    /// The offset of the element at an issue's location, or of its nearest ancestor that was read.
    pub fn offset_of(&self, location: &str) -> usize {
        let found = names::steps(location).try_fold(self, |span, (name, index)| {
            let field = span
                .info()
                .position(name)
                .and_then(|field| span.field(field));
            field.and_then(|field| field.item(index)).ok_or(span)
        });
        let (Ok(span) | Err(span)) = found;
        span.head().offset as usize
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

impl Node for Erased {
    fn info(&self) -> &'static TypeInfo {
        self.span().info()
    }

    fn look(&self) -> Look<'_> {
        let present = self.span().present();
        let text = self.span().text();
        Look {
            info: self.span().info(),
            present,
            text,
            unrecognized: Unrecognized::NONE,
        }
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        match self.span().field(index) {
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
        self.span().item(index).map(Span::node)
    }

    fn get_mut(&mut self, _: usize) -> Option<&mut dyn Node> {
        read_only()
    }

    fn add(&mut self, _: &str) -> Option<&mut dyn Node> {
        read_only()
    }
}

const _: () = assert!(size_of::<Span>() <= 32);
