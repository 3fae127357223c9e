//! Search parameters: the values that a server would index, and matching a query against one resource.
//!
//! A generated crate's `search` module has a constant for each parameter, and a `query` function. A constant
//! also builds a [`Search`], as in `BIRTHDATE.ge("1990").and(FAMILY.contains("exam"))`.

mod extract;
pub mod kind;
mod matching;
mod query;
mod ranges;
mod terms;
mod typed;
mod values;

use std::fmt;
use std::marker::PhantomData;

use fhirforge_engine::fhirpath::FhirPath;
pub use query::{Query, QueryError, Request};
pub use ranges::Prefix;
pub use terms::Search;
pub use typed::TypedParameter;
pub use values::Value;
#[doc(hidden)]
pub use values::{form, token_of};

use crate::typed::Model;

/// The type of a search parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ParameterKind {
    /// A number.
    Number,
    /// A date, a time or a period.
    Date,
    /// Text.
    String,
    /// A code or an identifier, with its system.
    Token,
    /// A reference.
    Reference,
    /// Several values of one element together.
    Composite,
    /// A number with a unit.
    Quantity,
    /// A URI.
    Uri,
    /// One whose logic the specification gives in prose.
    Special,
}

/// A value that a search parameter finds in a resource.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexValue {
    /// A code, an identifier, a contact point or a boolean.
    Token {
        /// Its system.
        system: Option<String>,
        /// Its code or value.
        code: Option<String>,
        /// Its display text.
        text: Option<String>,
    },
    /// A reference.
    Reference {
        /// The literal reference or canonical URL.
        reference: Option<String>,
        /// The system of the logical identifier.
        system: Option<String>,
        /// The value of the logical identifier.
        value: Option<String>,
    },
    /// Text, as written.
    String(String),
    /// A span of time, from the start of `start` to the end of `end`. A missing side is open.
    Date {
        /// The first date or time, as written.
        start: Option<String>,
        /// The last date or time, as written.
        end: Option<String>,
    },
    /// A number or a quantity. A single value has equal bounds, and a missing bound is open.
    Quantity {
        /// The least value, as written.
        low: Option<String>,
        /// The greatest value, as written.
        high: Option<String>,
        /// The unit's system.
        system: Option<String>,
        /// The unit's code.
        code: Option<String>,
        /// The unit's display text.
        unit: Option<String>,
    },
    /// A URI.
    Uri(String),
    /// The values of each component, for one element.
    Composite(Vec<Vec<IndexValue>>),
}

#[doc(hidden)]
pub struct Parameter {
    pub code: &'static str,
    pub url: &'static str,
    pub kind: ParameterKind,
    /// `None` if the definition has no expression, or one that could not be compiled.
    pub expression: Option<FhirPath>,
    pub components: &'static [(ParameterKind, FhirPath)],
}

/// The parameters of each type, a crate's own first and then those of each crate that it builds on.
#[doc(hidden)]
pub struct Parameters {
    pub types: &'static [(&'static str, &'static [&'static Parameter])],
    pub below: &'static [&'static Parameters],
}

/// A search parameter of the resource `R`.
pub struct SearchParameter<R> {
    #[doc(hidden)]
    pub parameter: Parameter,
    resource: PhantomData<fn(&R)>,
}

impl<R> SearchParameter<R> {
    /// Its name in a query.
    pub fn code(&self) -> &'static str {
        self.parameter.code
    }

    /// The canonical URL of its definition.
    pub fn url(&self) -> &'static str {
        self.parameter.url
    }

    /// Its type.
    pub fn kind(&self) -> ParameterKind {
        self.parameter.kind
    }

    /// The values that a server would store for it.
    ///
    /// # Errors
    /// If the parameter has no expression, or the expression cannot be decided on this resource.
    pub fn values(&self, resource: &R) -> Result<Vec<IndexValue>, QueryError>
    where
        R: Model,
    {
        let found = extract::values(&self.parameter, resource.node(), R::catalog())?;
        Ok(found.into_iter().map(|found| found.value).collect())
    }
}

impl<R> fmt::Debug for SearchParameter<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SearchParameter")
            .field("code", &self.code())
            .field("kind", &self.kind())
            .finish()
    }
}
