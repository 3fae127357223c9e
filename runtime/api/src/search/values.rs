//! What each type of parameter takes, and how a query spells it.

use fhirforge_model::primitive::{CodeSet, Primitive, kind as primitive};
use fhirforge_model::reflect::Node;

use super::Prefix;
use super::kind::{self, Composite, Ordered};

/// A value for a parameter of the type `K`. Each [type](kind) says which it takes.
///
/// `Form` only lets the compiler tell the implementations apart.
#[diagnostic::on_unimplemented(
    message = "a search parameter of the type `{K}` does not take `{Self}`"
)]
pub trait Value<K, Form = form::Plain> {
    /// The value with FHIR's own escapes, and not yet those of a URL. It is `None` if a part that it needs is empty.
    #[doc(hidden)]
    fn spelt(self) -> Option<String>;
}

#[allow(missing_docs)]
pub mod form {
    pub enum Plain {}
    pub enum Member {}
    pub enum Prefixed {}
}

fn escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        if matches!(letter, '\\' | ',' | '|' | '$') {
            out.push('\\');
        }
        out.push(letter);
    }
    out
}

fn needed(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| escaped(text))
}

/// Text as people hold it.
pub trait Text: AsRef<str> {}

impl Text for &str {}
impl Text for String {}
impl Text for &String {}

macro_rules! takes_text {
    ($($kind:ident),*) => {$(
        impl<T: Text> Value<kind::$kind> for T {
            fn spelt(self) -> Option<String> {
                needed(self.as_ref())
            }
        }
    )*};
}

takes_text!(Date, String, Token, Reference, Uri);

macro_rules! takes_primitives {
    ($kind:ident: $($primitive:ident),*) => {$(
        impl<X> Value<kind::$kind> for &Primitive<primitive::$primitive, X> {
            fn spelt(self) -> Option<String> {
                needed(self.as_str())
            }
        }

        impl<X> Value<kind::$kind> for Primitive<primitive::$primitive, X> {
            fn spelt(self) -> Option<String> {
                needed(self.as_str())
            }
        }
    )*};
}

takes_primitives!(Date: Date, DateTime, Instant);
takes_primitives!(Number: Decimal, Integer, Integer64, PositiveInt, UnsignedInt);
takes_primitives!(Quantity: Decimal, Integer, Integer64, PositiveInt, UnsignedInt);
takes_primitives!(String: String);
takes_primitives!(Token: Code, Id, String);
takes_primitives!(Reference: Canonical, Id, String);
takes_primitives!(Uri: Canonical, Oid, Uri, Url, Uuid);

macro_rules! takes_displayed {
    ($kind:ident: $($value:ty),*) => {$(
        impl Value<kind::$kind> for $value {
            fn spelt(self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )*};
}

takes_displayed!(Number: i32, i64, u32, u64, f64);
takes_displayed!(Quantity: i32, i64, u32, u64, f64);
takes_displayed!(Token: bool);

impl<T: Text> Value<kind::Special> for T {
    fn spelt(self) -> Option<String> {
        let text = self.as_ref();
        (!text.is_empty()).then(|| text.to_owned())
    }
}

impl<T: Text> Value<Composite<()>> for T {
    fn spelt(self) -> Option<String> {
        Value::<kind::Special>::spelt(self)
    }
}

/// An empty system means a code that has none.
impl<S: Text, C: Text> Value<kind::Token> for (S, C) {
    fn spelt(self) -> Option<String> {
        let (system, code) = self;
        Some(format!(
            "{}|{}",
            escaped(system.as_ref()),
            needed(code.as_ref())?
        ))
    }
}

impl<E: CodeSet> Value<kind::Token, form::Member> for E {
    fn spelt(self) -> Option<String> {
        Value::<kind::Token>::spelt((self.system(), self.code()))
    }
}

/// With an empty system, the code may also be the text of a unit.
impl<N: Value<kind::Number>, S: Text, C: Text> Value<kind::Quantity> for (N, S, C) {
    fn spelt(self) -> Option<String> {
        let (number, system, code) = self;
        let unit = Value::<kind::Token>::spelt((system, code))?;
        Some(format!("{}|{unit}", number.spelt()?))
    }
}

impl<K: Ordered, V: Value<K>> Value<K, form::Prefixed> for (Prefix, V) {
    fn spelt(self) -> Option<String> {
        let (prefix, value) = self;
        Some(format!("{}{}", prefix.as_str(), value.spelt()?))
    }
}

macro_rules! composite {
    ($($value:ident: $Value:ident $Kind:ident $Form:ident),*) => {
        impl<$($Kind, $Form, $Value: Value<$Kind, $Form>),*> Value<Composite<($($Kind),*)>, ($($Form),*)> for ($($Value),*) {
            fn spelt(self) -> Option<String> {
                let ($($value),*) = self;
                Some([$($value.spelt()?),*].join("$"))
            }
        }
    };
}

composite!(first: V1 K1 F1, second: V2 K2 F2);
composite!(first: V1 K1 F1, second: V2 K2 F2, third: V3 K3 F3);
composite!(first: V1 K1 F1, second: V2 K2 F2, third: V3 K3 F3, fourth: V4 K4 F4);

pub(super) fn any_code_of(system: &str) -> Option<String> {
    Some(needed(system)? + "|")
}

/// The system of a Coding or an Identifier, and its element `name`. Without a system, that of any system matches.
#[doc(hidden)]
pub fn token_of(element: &dyn Node, name: &str) -> Option<String> {
    let code = element.child_text(name)?;
    match element.child_text("system") {
        Some(system) => Value::<kind::Token>::spelt((system, code)),
        None => needed(code),
    }
}

/// Lets parameters take a release's `Coding`, `Identifier` and `Reference`.
#[doc(hidden)]
#[macro_export]
macro_rules! search_values {
    ($fhir:ident::Resource) => {
        impl $crate::search::Value<$crate::search::kind::Token> for &$fhir::Coding {
            #[inline]
            fn spelt(self) -> ::core::option::Option<::std::string::String> {
                $crate::search::token_of($crate::reflect::Item::node(self), "code")
            }
        }

        impl $crate::search::Value<$crate::search::kind::Token> for &$fhir::Identifier {
            #[inline]
            fn spelt(self) -> ::core::option::Option<::std::string::String> {
                $crate::search::token_of($crate::reflect::Item::node(self), "value")
            }
        }

        impl $crate::search::Value<$crate::search::kind::Reference> for &$fhir::Reference {
            #[inline]
            fn spelt(self) -> ::core::option::Option<::std::string::String> {
                let text = $crate::reflect::Item::node(self).child_text("reference")?;
                $crate::search::Value::<$crate::search::kind::Reference>::spelt(text)
            }
        }
    };
}
