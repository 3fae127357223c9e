//! Small functions and macros that generated accessors and trait implementations share.

use std::fmt;

use crate::reflect::{Item, Node, has_content, same_type};
use crate::rules::Test;
use crate::{Catalog, OtherResource, Validator};

#[cold]
pub fn no_field() -> ! {
    unreachable!("field indices come from the type's own list of fields")
}

/// The index of the variant for a type, or one past the last.
/// Resources are many and have a `lookup`; a choice has none.
pub fn variant(names: &[&str], lookup: &[&crate::Lookup], type_name: &str) -> usize {
    match lookup {
        [lookup] => lookup.find(names, |name| name, type_name),
        _ => names.iter().position(|name| same_type(name, type_name)),
    }
    .unwrap_or(names.len())
}

pub fn other(type_name: &str) -> Box<OtherResource> {
    Box::new(OtherResource::new(type_name))
}

pub fn debug_variant(node: &dyn Node, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match node.text() {
        Some(_) => f.debug_tuple(node.type_name()).field(&node).finish(),
        None => fmt::Debug::fmt(node, f),
    }
}

pub fn non_empty(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

pub fn has_url(extension: &impl Item, url: &str) -> bool {
    extension.node().child_text("url") == Some(url)
}

/// Runs a simple invariant on a node of its type.
#[inline]
pub fn on<T: 'static>(node: &dyn Node, invariant: fn(&T) -> bool) -> Option<bool> {
    node.downcast().map(invariant)
}

/// Whether two dates or times have one precision and zone, and the first is not the later.
pub fn in_order(first: Option<&str>, second: Option<&str>) -> bool {
    let (Some(first), Some(second)) = (first, second) else { return false };
    let zone = |text: &str| match text.as_bytes() {
        [.., b'Z'] => Some([b'Z'; 6]),
        [.., b'+' | b'-', _, _, b':', _, _] => text.as_bytes().last_chunk().copied(),
        _ => None,
    };
    !first.is_empty() && first.len() == second.len() && zone(first) == zone(second) && first <= second
}

/// Whether a required field holds anything.
#[inline]
pub fn is_set(field: &impl Item) -> bool {
    has_content(field.node())
}

/// A required field, unless it is empty.
#[inline]
pub fn if_set<T: Item>(field: &T) -> Option<&T> {
    is_set(field).then_some(field)
}

/// An element that the profile requires. The wrapper exists only because validation found it.
#[track_caller]
pub fn proven<T>(element: Option<T>) -> T {
    element.expect("validation against the profile found this element")
}

/// The validated value that a view looks into. Discriminators may follow references within it.
#[derive(Clone, Copy)]
pub struct Root<'a> {
    node: &'a dyn Node,
    catalog: &'static Catalog,
}

impl<'a> Root<'a> {
    pub fn new(model: &'a impl Item, catalog: &'static Catalog) -> Self {
        Self { node: model.node(), catalog }
    }

    /// The items that pass a slice's tests.
    pub fn slice<T: Item>(
        self,
        items: impl IntoIterator<Item = &'a T>,
        tests: &'static [Test],
    ) -> std::vec::IntoIter<&'a T> {
        let mut items: Vec<&T> = items.into_iter().collect();
        let nodes: Vec<&dyn Node> = items.iter().map(|item| item.node()).collect();
        let mut members = Validator::of_models(self.catalog).members(self.node, &nodes, tests).into_iter();
        items.retain(|_| members.next() == Some(true));
        items.into_iter()
    }
}

/// Implements [`Extensible`](crate::Extensible) for a model.
#[doc(hidden)]
#[macro_export]
macro_rules! extensible {
    ($name:ident, $extension:ty $(, $modifiers:ident)?) => {
        impl $crate::Extensible for $name {
            type Extension = $extension;
            #[inline]
            fn extensions(&self) -> &[$extension] {
                &self.extension
            }
            #[inline]
            fn extensions_mut(&mut self) -> &mut ::std::vec::Vec<$extension> {
                &mut self.extension
            }
            $(
                #[inline]
                fn modifiers(&self) -> ::core::option::Option<&[$extension]> {
                    ::core::option::Option::Some(&self.$modifiers)
                }
                #[inline]
                fn modifiers_mut(&mut self) -> ::core::option::Option<&mut ::std::vec::Vec<$extension>> {
                    ::core::option::Option::Some(&mut self.$modifiers)
                }
            )?
        }
    };
}

/// Implements [`Model`](crate::Model), and [`ResourceType`](crate::ResourceType) if a name is given.
#[doc(hidden)]
#[macro_export]
macro_rules! root {
    ($name:ident, $catalog:path, $any:ty $(, $resource:literal)?) => {
        impl $crate::Model for $name {
            type AnyResource = $any;
            #[inline]
            fn catalog() -> &'static $crate::Catalog {
                &$catalog
            }
        }
        $(impl $crate::ResourceType for $name {
            const NAME: &'static str = $resource;
        })?
        $crate::serde_with!($name, model, |this| this);
    };
}

/// Implements [`Profile`](crate::Profile) and the conversions between a wrapper and its model.
#[doc(hidden)]
#[macro_export]
macro_rules! profile {
    ($name:ident($model:ty), $url:literal, $definition:path, $catalog:path $(, [$($ancestor:ty),*])?) => {
        impl $crate::Profile for $name {
            type Model = $model;
            const URL: &'static str = $url;
            #[inline]
            fn definition() -> (&'static $crate::rules::Definition, &'static $crate::Catalog) {
                (&$definition, &$catalog)
            }
            #[inline]
            fn wrap(model: $model) -> Self {
                Self(model)
            }
            #[inline]
            fn as_model(&self) -> &$model {
                &self.0
            }
            #[inline]
            fn into_model(self) -> $model {
                self.0
            }
        }
        impl ::core::ops::Deref for $name {
            type Target = $model;
            #[inline]
            fn deref(&self) -> &$model {
                &self.0
            }
        }
        impl ::core::convert::From<$name> for $model {
            #[inline]
            fn from(profile: $name) -> Self {
                profile.0
            }
        }
        impl ::core::convert::TryFrom<$model> for $name {
            type Error = $crate::Rejected<$model>;
            #[inline]
            fn try_from(model: $model) -> ::core::result::Result<Self, $crate::Rejected<$model>> {
                $crate::Profile::new(model)
            }
        }
        $($(
            impl ::core::convert::From<$name> for $ancestor {
                #[inline]
                fn from(profile: $name) -> Self {
                    $crate::Profile::wrap(profile.0)
                }
            }
            impl ::core::convert::TryFrom<$ancestor> for $name {
                type Error = $crate::Rejected<$model>;
                #[inline]
                fn try_from(parent: $ancestor) -> ::core::result::Result<Self, $crate::Rejected<$model>> {
                    $crate::Profile::new($crate::Profile::into_model(parent))
                }
            }
        )*)?
        $crate::serde_with!($name, profile, |this| &this.0);
    };
}

/// Implements `Deref` and `Debug` for a borrowed view of a nested element.
#[doc(hidden)]
#[macro_export]
macro_rules! view {
    ($name:ident($model:ty)) => {
        impl ::core::ops::Deref for $name<'_> {
            type Target = $model;
            #[inline]
            fn deref(&self) -> &$model {
                self.0
            }
        }
        impl ::core::fmt::Debug for $name<'_> {
            #[inline]
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Debug::fmt(self.0, f)
            }
        }
        impl<'a> $name<'a> {
            /// The element itself.
            #[inline]
            pub fn as_model(self) -> &'a $model {
                self.0
            }
        }
    };
}

impl fmt::Debug for Root<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.node.type_name())
    }
}
