//! FHIR's primitive types, which keep their text and may carry an id and extensions.

mod coded;
mod convert;
mod format;
pub mod kind;
mod order;

use std::fmt;
use std::marker::PhantomData;

pub use coded::{CodeSet, Coded, UnknownCode};
use compact_str::CompactString;
pub use convert::decode_base64;
#[doc(hidden)]
pub use format::Format;
pub(crate) use format::is_id;
#[doc(hidden)]
pub use order::period_contains;

use crate::model::reflect::{Element, Item, Look, Node, Slot, TypeInfo, slot, slot_mut};
use crate::model::{Unrecognized, reflect};

/// A primitive of kind `K` in a release whose extension type is `X`. Generated crates give each kind a
/// name: `FhirString`, `Boolean`, `DateTime` and so on.
///
/// The value is kept as it was written, so `1.50` stays `1.50`. Making one from text never fails; strict
/// reading and validation check the format.
pub struct Primitive<K, X> {
    /// FHIR forbids empty values, so empty stands for none.
    text: CompactString,
    extra: Option<Box<Extra<X>>>,
    kind: PhantomData<K>,
}

struct Extra<X> {
    id: Option<Primitive<kind::String, X>>,
    extension: Vec<X>,
    unrecognized: Unrecognized,
}

impl<K, X> Primitive<K, X> {
    /// A primitive with this text. Empty text gives one without a value.
    pub fn new(text: impl AsRef<str>) -> Self {
        Self {
            text: CompactString::new(text),
            extra: None,
            kind: PhantomData,
        }
    }

    /// The value's text, unless the element has only an id or extensions.
    pub fn value(&self) -> Option<&str> {
        (!self.text.is_empty()).then_some(&self.text)
    }

    /// The value's text, which is empty if there is no value.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Replaces the value, and keeps the id and extensions.
    pub fn set_value(&mut self, value: impl Into<Self>) {
        self.text = value.into().text;
    }

    /// The element's id.
    pub fn id(&self) -> Option<&str> {
        self.extra.as_ref()?.id.as_ref()?.value()
    }

    /// Sets or removes the element's id.
    pub fn set_id(&mut self, id: Option<&str>) {
        self.extra().id = id.map(Primitive::new);
    }

    fn extra(&mut self) -> &mut Extra<X> {
        let empty = || Extra {
            id: None,
            extension: Vec::new(),
            unrecognized: Unrecognized::default(),
        };
        self.extra.get_or_insert_with(|| Box::new(empty()))
    }
}

impl<K, X> Primitive<K, X> {
    #[doc(hidden)]
    pub fn extension_list(&self) -> &[X] {
        self.extra.as_ref().map_or(&[], |extra| &extra.extension)
    }

    #[doc(hidden)]
    pub fn extension_list_mut(&mut self) -> &mut Vec<X> {
        &mut self.extra().extension
    }
}

impl<K, X> Default for Primitive<K, X> {
    #[inline]
    fn default() -> Self {
        Self {
            text: CompactString::const_new(""),
            extra: None,
            kind: PhantomData,
        }
    }
}

impl<K: kind::Kind, X: Item> Element for Primitive<K, X> {
    const INFO: &'static TypeInfo = K::INFO;

    #[inline]
    fn look(&self) -> Look<'_> {
        let (present, unrecognized) = match &self.extra {
            None => (0, Unrecognized::NONE),
            Some(extra) => {
                let present =
                    u128::from(extra.id.is_some()) | u128::from(!extra.extension.is_empty()) << 1;
                (present, &extra.unrecognized)
            }
        };
        Look {
            info: K::INFO,
            present,
            text: &self.text,
            unrecognized,
        }
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        match &self.extra {
            Some(extra) if index == 0 => slot(&extra.id),
            Some(extra) => slot(&extra.extension),
            None => slot(const { &None::<crate::model::OtherResource> }),
        }
    }

    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot {
        let extra = self.extra();
        if index == 0 {
            slot_mut(&mut extra.id)
        } else {
            slot_mut(&mut extra.extension)
        }
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        &mut self.extra().unrecognized
    }

    #[inline]
    fn set_text(&mut self, text: &str) {
        self.text = CompactString::new(text);
    }
}

impl<K: kind::Kind, X: Item> Item for Primitive<K, X> {
    #[inline]
    fn blank(_: &str) -> Option<Self> {
        Some(Self::default())
    }

    #[inline]
    fn node(&self) -> &dyn Node {
        reflect::node(self)
    }

    #[inline]
    fn node_mut(&mut self) -> &mut dyn Node {
        reflect::node_mut(self)
    }
}

impl<K: kind::Kind, X: Item> Clone for Primitive<K, X> {
    fn clone(&self) -> Self {
        reflect::cloned(self)
    }
}

impl<K: kind::Kind, X: Item> PartialEq for Primitive<K, X> {
    fn eq(&self, other: &Self) -> bool {
        reflect::equal(self.node(), other.node())
    }
}

impl<K: kind::Kind, X: Item> fmt::Debug for Primitive<K, X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        reflect::debug(self.node(), f)
    }
}

impl<K, X> fmt::Display for Primitive<K, X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}
