//! Codes that a required binding limits to an enum.

use std::fmt;
use std::marker::PhantomData;

use super::{Primitive, kind};
use crate::model::reflect::{Item, Node};

/// The enum of a value set that can be enumerated.
pub trait CodeSet: Copy + PartialEq + Send + Sync + 'static {
    /// The value set's canonical URL.
    const URL: &'static str;
    /// Every member.
    const ALL: &'static [Self];

    /// The member's code.
    fn code(self) -> &'static str;
    /// The URL of the code system that defines the member.
    fn system(self) -> &'static str;
    /// The member's display text.
    fn display(self) -> Option<&'static str>;

    /// The first member with this code.
    fn from_code(code: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|member| member.code() == code)
    }

    /// The member with this system and code.
    fn from_coding(system: &str, code: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|member| member.code() == code && member.system() == system)
    }
}

/// A code that is not in the value set that it was parsed as.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnknownCode {
    code: String,
    value_set: &'static str,
}

impl UnknownCode {
    #[doc(hidden)]
    pub fn parse<E: CodeSet>(code: &str) -> Result<E, Self> {
        E::from_code(code).ok_or_else(|| Self {
            code: code.to_owned(),
            value_set: E::URL,
        })
    }
}

impl fmt::Display for UnknownCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} is not in the value set {}",
            self.code, self.value_set
        )
    }
}

impl std::error::Error for UnknownCode {}

/// A `code` element whose value is one of the enum `E`.
///
/// Like any primitive it may have only extensions, and after lenient reading it may hold an unknown code.
/// It dereferences to the plain code for those cases.
pub struct Coded<E, X>(Primitive<kind::Code, X>, PhantomData<E>);

impl<E: CodeSet, X> Coded<E, X> {
    /// The member, unless there is no value or an unknown one.
    pub fn get(&self) -> Option<E> {
        E::from_code(self.0.as_str())
    }
}

impl<E: CodeSet, X> From<E> for Coded<E, X> {
    fn from(member: E) -> Self {
        Self(Primitive::new(member.code()), PhantomData)
    }
}

impl<E: CodeSet, X> PartialEq<E> for Coded<E, X> {
    fn eq(&self, member: &E) -> bool {
        self.0.as_str() == member.code()
    }
}

impl<E, X> std::ops::Deref for Coded<E, X> {
    type Target = Primitive<kind::Code, X>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<E, X> std::ops::DerefMut for Coded<E, X> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<E, X> Default for Coded<E, X> {
    #[inline]
    fn default() -> Self {
        Self(Primitive::default(), PhantomData)
    }
}

impl<E, X: Item> Clone for Coded<E, X> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<E, X: Item> PartialEq for Coded<E, X> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<E, X: Item> fmt::Debug for Coded<E, X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)
    }
}

impl<E, X> fmt::Display for Coded<E, X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl<E: CodeSet, X: Item> Item for Coded<E, X> {
    #[inline]
    fn blank(_: &str) -> Option<Self> {
        Some(Self::default())
    }

    #[inline]
    fn node(&self) -> &dyn Node {
        self.0.node()
    }

    #[inline]
    fn node_mut(&mut self) -> &mut dyn Node {
        self.0.node_mut()
    }
}

/// Implements [`CodeSet`] and the conversions of an enum, given its members in order.
#[doc(hidden)]
#[macro_export]
macro_rules! code_set {
    ($name:ident, $url:literal, [$($system:literal: [$($variant:ident $code:literal $display:literal),* $(,)?]),* $(,)?]) => {
        const _: () = {
            static MEMBERS: &[(&str, &str, &str)] = &[$($(($system, $code, $display),)*)*];
            impl $crate::primitive::CodeSet for $name {
                const URL: &'static str = $url;
                const ALL: &'static [Self] = &[$($(Self::$variant,)*)*];
                #[inline]
                fn system(self) -> &'static str {
                    MEMBERS[self as usize].0
                }
                #[inline]
                fn code(self) -> &'static str {
                    MEMBERS[self as usize].1
                }
                #[inline]
                fn display(self) -> ::core::option::Option<&'static str> {
                    match MEMBERS[self as usize].2 {
                        "" => ::core::option::Option::None,
                        display => ::core::option::Option::Some(display),
                    }
                }
            }
            impl<X> ::core::cmp::PartialEq<$name> for &$crate::primitive::Coded<$name, X> {
                fn eq(&self, member: &$name) -> bool {
                    **self == *member
                }
            }

            impl<X> ::core::cmp::PartialEq<$name> for ::core::option::Option<$crate::primitive::Coded<$name, X>> {
                fn eq(&self, member: &$name) -> bool {
                    ::core::matches!(self, ::core::option::Option::Some(coded) if *coded == *member)
                }
            }

            $crate::serde_with!($name, $crate::serde_support::write_code, $crate::serde_support::read_code);

            impl ::core::fmt::Display for $name {
                #[inline]
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    f.pad($crate::primitive::CodeSet::code(*self))
                }
            }
            impl ::core::str::FromStr for $name {
                type Err = $crate::primitive::UnknownCode;
                #[inline]
                fn from_str(code: &str) -> ::core::result::Result<Self, $crate::primitive::UnknownCode> {
                    $crate::primitive::UnknownCode::parse(code)
                }
            }
        };
    };
}
