//! The trait implementations that every generated type needs.

/// Implements [`Node`](super::Node) and the standard traits for a struct, given its fields in order.
#[doc(hidden)]
#[macro_export]
macro_rules! model {
    ($name:ident, $info:ident, [$($field:ident),*]) => {
        const _: () = {
            #[allow(non_camel_case_types)]
            enum __Index { $($field,)* unrecognized }
            impl $crate::reflect::Node for $name {
                fn info(&self) -> &'static $crate::reflect::TypeInfo {
                    &$info
                }
                fn look(&self) -> $crate::reflect::Look<'_> {
                    let present = 0 $(| ($crate::reflect::Member::is_present(&self.$field) as u128) << __Index::$field as u32)*;
                    $crate::reflect::Look { info: &$info, present, text: "", unrecognized: &self.unrecognized }
                }
                fn slot(&self, index: usize) -> &dyn $crate::reflect::Slot {
                    $(if index == __Index::$field as usize { return &self.$field; })*
                    $crate::view::no_field(index, __Index::unrecognized as usize)
                }
                fn slot_mut(&mut self, index: usize) -> &mut dyn $crate::reflect::Slot {
                    $(if index == __Index::$field as usize { return &mut self.$field; })*
                    $crate::view::no_field(index, __Index::unrecognized as usize)
                }
                fn unrecognized_mut(&mut self) -> &mut $crate::Unrecognized {
                    &mut self.unrecognized
                }
            }
            impl $crate::reflect::Item for $name {
                fn blank(_: &str) -> ::core::option::Option<Self> {
                    ::core::option::Option::Some(::core::default::Default::default())
                }
                fn node(&self) -> &dyn $crate::reflect::Node {
                    self
                }
                fn node_mut(&mut self) -> &mut dyn $crate::reflect::Node {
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
            impl Default for $name {
                #[inline]
                fn default() -> Self {
                    Self::$first(Default::default())
                }
            }
            impl $crate::reflect::Item for $name {
                fn blank(type_name: &str) -> Option<Self> {
                    const NAMES: &[&str] = &[stringify!($first) $(, $(#[$gate])? stringify!($variant))*];
                    enum __Index { $first $(, $(#[$gate])? $variant)* }
                    let index = $crate::view::variant(NAMES, type_name);
                    $($(#[$gate])? if index == __Index::$variant as usize {
                        return Some(Self::$variant(Default::default()));
                    })*
                    $(if index != __Index::$first as usize {
                        return Some(Self::$other($crate::view::other(type_name)));
                    })?
                    (index == __Index::$first as usize).then(Default::default)
                }
                fn node(&self) -> &dyn $crate::reflect::Node {
                    match self {
                        Self::$first(item) => $crate::reflect::Item::node(item),
                        $($(#[$gate])? Self::$variant(item) => $crate::reflect::Item::node(item),)*
                    }
                }
                fn node_mut(&mut self) -> &mut dyn $crate::reflect::Node {
                    match self {
                        Self::$first(item) => $crate::reflect::Item::node_mut(item),
                        $($(#[$gate])? Self::$variant(item) => $crate::reflect::Item::node_mut(item),)*
                    }
                }
            }
            impl ::core::fmt::Debug for $name {
                #[inline]
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    $crate::view::debug_variant($crate::reflect::Item::node(self), f)
                }
            }
            impl ::core::cmp::PartialEq for $name {
                #[inline]
                fn eq(&self, other: &Self) -> bool {
                    $crate::reflect::equal($crate::reflect::Item::node(self), $crate::reflect::Item::node(other))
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
