//! A search parameter whose type the compiler knows, with a method for each of its modifiers and prefixes.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use fhirforge_engine::fhirpath::{Expression, FhirPath};
use fhirforge_model::Catalog;

use super::kind::{self, Exact, Kind, Ordered};
use super::values::{any_code_of, form};
use super::{Parameter, ParameterKind, Prefix, Search, SearchParameter, Value};
use crate::typed::ResourceType;

/// A search parameter of the resource `R` that has the [type](kind) `K`. It dereferences to its [`SearchParameter`].
pub struct TypedParameter<R, K> {
    #[doc(hidden)]
    pub untyped: SearchParameter<R>,
    /// That of the crate that has it, unless that is the crate of `R`.
    catalog: Option<&'static Catalog>,
    kind: PhantomData<fn() -> K>,
}

impl<R, K: Kind> TypedParameter<R, K> {
    #[doc(hidden)]
    pub const fn new(
        code: &'static str,
        url: &'static str,
        expression: Option<Expression>,
    ) -> Self {
        let parameter = Parameter {
            code,
            url,
            kind: K::KIND,
            expression: match expression {
                Some(expression) => Some(FhirPath::Native(expression)),
                None => None,
            },
            components: &[],
        };
        Self {
            untyped: SearchParameter {
                parameter,
                resource: PhantomData,
            },
            catalog: None,
            kind: PhantomData,
        }
    }

    #[doc(hidden)]
    pub const fn of(mut self, components: &'static [(ParameterKind, FhirPath)]) -> Self {
        self.untyped.parameter.components = components;
        self
    }

    #[doc(hidden)]
    pub const fn within(mut self, catalog: &'static Catalog) -> Self {
        self.catalog = Some(catalog);
        self
    }

    /// `:missing`: whether a resource has no value for it.
    pub fn missing(&'static self, is_missing: bool) -> Search<R> {
        self.term("missing", Some(is_missing.to_string()))
    }

    /// Any of these values. Text matches at its start, and a date or a number may have a [`Prefix`].
    pub fn any_of<F>(
        &'static self,
        values: impl IntoIterator<Item = impl Value<K, F>>,
    ) -> Search<R> {
        self.term(
            "",
            alternatives(values.into_iter().map(Value::spelt).collect()),
        )
    }

    fn term(&'static self, modifier: &str, value: Option<String>) -> Search<R> {
        Search::of(&self.untyped.parameter, self.catalog, modifier, value)
    }
}

fn alternatives(values: Option<Vec<String>>) -> Option<String> {
    values
        .filter(|values| !values.is_empty())
        .map(|values| values.join(","))
}

impl<R, K: Exact> TypedParameter<R, K> {
    /// This value.
    pub fn is<F>(&'static self, value: impl Value<K, F>) -> Search<R> {
        self.term("", value.spelt())
    }
}

macro_rules! prefixes {
    ($($(#[$doc:meta])* $method:ident: $prefix:ident,)*) => {
        impl<R, K: Ordered> TypedParameter<R, K> {$(
            $(#[$doc])*
            pub fn $method(&'static self, value: impl Value<K>) -> Search<R> {
                self.term("", Value::<K, form::Prefixed>::spelt((Prefix::$prefix, value)))
            }
        )*}
    };
}

prefixes! {
    /// Equal to the value, as far as that is precise.
    eq: Equal,
    /// Not equal to the value.
    ne: NotEqual,
    /// Greater or later than the value.
    gt: Greater,
    /// Less or earlier than the value.
    lt: Less,
    /// The value, or greater or later.
    ge: GreaterOrEqual,
    /// The value, or less or earlier.
    le: LessOrEqual,
    /// `sa`: wholly after the value.
    starts_after: StartsAfter,
    /// `eb`: wholly before the value.
    ends_before: EndsBefore,
    /// `ap`: about the value.
    about: Approximate,
}

impl<R> TypedParameter<R, kind::String> {
    /// Text that starts so, whatever its case and accents.
    pub fn starts_with(&'static self, text: impl Value<kind::String>) -> Search<R> {
        self.term("", text.spelt())
    }

    /// `:contains`: the same anywhere in the text.
    pub fn contains(&'static self, text: impl Value<kind::String>) -> Search<R> {
        self.term("contains", text.spelt())
    }

    /// `:exact`: this very text.
    pub fn exact(&'static self, text: impl Value<kind::String>) -> Search<R> {
        self.term("exact", text.spelt())
    }
}

impl<R> TypedParameter<R, kind::Token> {
    /// `:not`: a resource that lacks this value, or has none at all.
    pub fn not<F>(&'static self, value: impl Value<kind::Token, F>) -> Search<R> {
        self.term("not", value.spelt())
    }

    /// Any code or identifier of this system.
    pub fn in_system(&'static self, system: &str) -> Search<R> {
        self.term("", any_code_of(system))
    }

    /// `:text`: a display or text that starts so.
    pub fn text(&'static self, text: impl Value<kind::String>) -> Search<R> {
        self.term("text", text.spelt())
    }
}

impl<R> TypedParameter<R, kind::Reference> {
    /// A reference to the `Target` with this id.
    pub fn to<Target: ResourceType>(&'static self, id: impl Value<kind::Reference>) -> Search<R> {
        self.term("", id.spelt().map(|id| format!("{}/{id}", Target::NAME)))
    }

    /// `:identifier`: a reference that has this identifier.
    pub fn identifier(&'static self, identifier: impl Value<kind::Token>) -> Search<R> {
        self.term("identifier", identifier.spelt())
    }
}

impl<R> TypedParameter<R, kind::Uri> {
    /// `:below`: this URI, or one that goes on from it.
    pub fn below(&'static self, uri: impl Value<kind::Uri>) -> Search<R> {
        self.term("below", uri.spelt())
    }

    /// `:above`: this URI, or one that it goes on from.
    pub fn above(&'static self, uri: impl Value<kind::Uri>) -> Search<R> {
        self.term("above", uri.spelt())
    }
}

impl<R, K> Deref for TypedParameter<R, K> {
    type Target = SearchParameter<R>;

    fn deref(&self) -> &SearchParameter<R> {
        &self.untyped
    }
}

impl<R, K> fmt::Debug for TypedParameter<R, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.untyped.fmt(f)
    }
}
