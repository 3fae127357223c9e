//! The implementations of the typed API that generated models and profiles need.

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
        }
        impl $crate::InCatalog for $name {
            #[inline]
            fn catalog() -> &'static $crate::Catalog {
                &$catalog
            }
        }
        $(impl $crate::ResourceType for $name {
            const NAME: &'static str = $resource;
        })?

    };
}

/// Implements [`Profile`](crate::Profile) and the conversions between a wrapper and its model.
#[doc(hidden)]
#[macro_export]
macro_rules! profile {
    ($name:ident($model:ty), $url:literal, $definition:path, $catalog:path $(, [$($ancestor:ty),* $(,)?])?) => {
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
        $crate::serde_with!($name, $crate::serde_support::write_profile, $crate::serde_support::read_profile);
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

/// Makes a crate's profiles known to the `validate` of its core's models.
#[doc(hidden)]
#[macro_export]
macro_rules! register {
    ($catalog:ident) => {
        $crate::inventory::submit!($crate::Linked(&$catalog, module_path!()));
    };
}
