//! The trait implementations that every generated type needs.

/// Implements [`Node`](super::Node) and the standard traits for a struct, given its fields in order.
#[doc(hidden)]
#[macro_export]
macro_rules! model {
    ($name:ident, $info:ident, [$($field:ident),*]) => {
        const _: () = {
            use $crate::reflect::{Item, Look, Member, Node, Slot, TypeInfo};
            #[allow(non_camel_case_types)]
            enum Index { $($field,)* unrecognized }
            impl Node for $name {
                fn info(&self) -> &'static TypeInfo {
                    &$info
                }
                fn look(&self) -> Look<'_> {
                    let present = 0 $(| (Member::is_present(&self.$field) as u128) << Index::$field as u32)*;
                    Look { info: &$info, present, text: "", unrecognized: &self.unrecognized }
                }
                fn slot(&self, index: usize) -> &dyn Slot {
                    $(if index == Index::$field as usize { return &self.$field; })*
                    $crate::view::no_field(index, Index::unrecognized as usize)
                }
                fn slot_mut(&mut self, index: usize) -> &mut dyn Slot {
                    $(if index == Index::$field as usize { return &mut self.$field; })*
                    $crate::view::no_field(index, Index::unrecognized as usize)
                }
                fn unrecognized_mut(&mut self) -> &mut $crate::Unrecognized {
                    &mut self.unrecognized
                }
            }
            impl Item for $name {
                fn blank(_: &str) -> ::core::option::Option<Self> {
                    ::core::option::Option::Some(::core::default::Default::default())
                }
                fn node(&self) -> &dyn Node {
                    self
                }
                fn node_mut(&mut self) -> &mut dyn Node {
                    self
                }
            }
            impl ::core::clone::Clone for $name {
                #[inline]
                fn clone(&self) -> Self {
                    let mut copy: Self = ::core::default::Default::default();
                    $crate::reflect::copy(self, &mut copy);
                    copy
                }
            }
            impl ::core::cmp::PartialEq for $name {
                #[inline]
                fn eq(&self, other: &Self) -> bool {
                    $crate::reflect::equal(self, other)
                }
            }
            impl ::core::fmt::Debug for $name {
                #[inline]
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    $crate::reflect::debug(self, f)
                }
            }
        };
    };
}

/// Implements [`Item`](super::Item) for an enum whose variants are named after the types that they hold.
#[doc(hidden)]
#[macro_export]
macro_rules! choice {
    ($name:ident, [$first:ident $(, $(#[$gate:meta])? $variant:ident)*] $(, $other:ident)?) => {
        const _: () = {
            use ::core::default::Default;
            use ::core::option::Option::{self, Some};
            use $crate::reflect::{Item, Node};
            impl Default for $name {
                #[inline]
                fn default() -> Self {
                    Self::$first(Default::default())
                }
            }
            impl Item for $name {
                fn blank(type_name: &str) -> Option<Self> {
                    const NAMES: &[&str] = &[stringify!($first) $(, $(#[$gate])? stringify!($variant))*];
                    enum Index { $first $(, $(#[$gate])? $variant)* }
                    let index = $crate::view::variant(NAMES, type_name);
                    $($(#[$gate])? if index == Index::$variant as usize {
                        return Some(Self::$variant(Default::default()));
                    })*
                    $(if index != Index::$first as usize {
                        return Some(Self::$other($crate::view::other(type_name)));
                    })?
                    (index == Index::$first as usize).then(Default::default)
                }
                fn node(&self) -> &dyn Node {
                    match self {
                        Self::$first(item) => Item::node(item),
                        $($(#[$gate])? Self::$variant(item) => Item::node(item),)*
                    }
                }
                fn node_mut(&mut self) -> &mut dyn Node {
                    match self {
                        Self::$first(item) => Item::node_mut(item),
                        $($(#[$gate])? Self::$variant(item) => Item::node_mut(item),)*
                    }
                }
            }
            impl ::core::fmt::Debug for $name {
                #[inline]
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    $crate::view::debug_variant(self.node(), f)
                }
            }
            impl ::core::cmp::PartialEq for $name {
                #[inline]
                fn eq(&self, other: &Self) -> bool {
                    $crate::reflect::equal(self.node(), other.node())
                }
            }
        };
    };
}

/// Implements `From` for each listed variant of an enum, from the type that it holds or boxes.
#[doc(hidden)]
#[macro_export]
macro_rules! variants_from {
    ($name:ident, [$($(#[$gate:meta])? $variant:ident($held:ty)),*]) => {$(
        $(#[$gate])?
        impl ::core::convert::From<$held> for $name {
            #[inline]
            fn from(value: $held) -> Self {
                Self::$variant(::core::convert::Into::into(value))
            }
        }
    )*};
}
