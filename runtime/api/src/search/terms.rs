//! A query that is built from typed parameters. It is only ever text, which the one parser reads.

use std::fmt;
use std::marker::PhantomData;

use fhirforge_model::Catalog;
use fhirforge_text::url::percent_encoded;

use super::{Parameter, Query, QueryError, SearchParameter, TypedParameter, kind};
use crate::typed::{Model, ResourceType};

/// A server ignores a parameter with an empty value, and so finds too much. FHIR forbids this one.
const NO_VALUE: &str = "\\";

/// A search for resources of the type `R`, which the methods of a [`TypedParameter`] start.
///
/// It prints as a relative URL, such as `Patient?birthdate=ge1990`. An empty value prints as a lone backslash, which is
/// illegal, so that it cannot widen the search.
#[must_use]
pub struct Search<R> {
    terms: Terms,
    resource: PhantomData<fn(&R)>,
}

#[derive(Clone, Default)]
struct Terms {
    criteria: Vec<Criterion>,
    /// The parameters that shape the result, each with its value.
    shaping: Vec<(&'static str, String)>,
}

#[derive(Clone)]
struct Criterion {
    /// As it stands in a URL.
    text: String,
    parameter: &'static Parameter,
    catalog: Option<&'static Catalog>,
}

impl Terms {
    fn of(
        parameter: &'static Parameter,
        catalog: Option<&'static Catalog>,
        modifier: &str,
        value: Option<String>,
    ) -> Self {
        let colon = if modifier.is_empty() { "" } else { ":" };
        let name = percent_encoded(parameter.code);
        let value = percent_encoded(value.as_deref().unwrap_or(NO_VALUE));
        let text = format!("{name}{colon}{modifier}={value}");
        Self {
            criteria: vec![Criterion {
                text,
                parameter,
                catalog,
            }],
            shaping: Vec::new(),
        }
    }

    fn add(&mut self, other: Self) {
        self.criteria.extend(other.criteria);
        for (name, value) in other.shaping {
            self.shape(name, value);
        }
    }

    /// A server takes `_count` and `_sort` once.
    fn shape(&mut self, name: &'static str, value: String) {
        match (
            name,
            self.shaping.iter_mut().find(|(known, _)| *known == name),
        ) {
            ("_count", Some((_, count))) => *count = value,
            ("_sort", Some((_, keys))) => *keys = format!("{keys},{value}"),
            _ => self.shaping.push((name, value)),
        }
    }

    fn url(&self, type_name: &str) -> String {
        let criteria = self.criteria.iter().map(|criterion| criterion.text.clone());
        let shaping = self
            .shaping
            .iter()
            .map(|(name, value)| format!("{name}={}", percent_encoded(value)));
        match Vec::from_iter(criteria.chain(shaping)).join("&").as_str() {
            "" => type_name.to_owned(),
            terms => format!("{type_name}?{terms}"),
        }
    }

    fn query(&self, type_name: &str, of_resource: &'static Catalog) -> Result<Query, QueryError> {
        let terms = self.criteria.iter().map(|criterion| {
            let catalog = criterion.catalog.unwrap_or(of_resource);
            (criterion.text.as_str(), criterion.parameter, catalog)
        });
        Query::of_terms(self.url(type_name), type_name, terms)
    }
}

impl<R> Search<R> {
    fn new(terms: Terms) -> Self {
        Self {
            terms,
            resource: PhantomData,
        }
    }

    pub(super) fn of(
        parameter: &'static Parameter,
        catalog: Option<&'static Catalog>,
        modifier: &str,
        value: Option<String>,
    ) -> Self {
        Self::new(Terms::of(parameter, catalog, modifier, value))
    }

    /// A search for every `R`, to which criteria can be added one by one.
    pub fn all() -> Self {
        Self::new(Terms::default())
    }

    /// The resources that meet both.
    pub fn and(mut self, other: Self) -> Self {
        self.terms.add(other.terms);
        self
    }

    /// A search by the parameters of all resources, such as `_id`, for one type.
    pub fn on<T: Model<AnyResource = R>>(self) -> Search<T> {
        Search::new(self.terms)
    }

    /// `_count`: how many matches a server is to put on a page.
    pub fn count(self, count: usize) -> Self {
        self.shaped("_count", count.to_string())
    }

    /// `_sort`: a key by which a server is to sort, after any earlier one.
    pub fn sort_by(self, key: &SearchParameter<R>) -> Self {
        self.shaped("_sort", key.code().to_owned())
    }

    /// The same from the greatest down.
    pub fn sort_by_descending(self, key: &SearchParameter<R>) -> Self {
        self.shaped("_sort", format!("-{}", key.code()))
    }

    fn shaped(mut self, name: &'static str, value: String) -> Self {
        self.terms.shape(name, value);
        self
    }
}

impl<R: Model + ResourceType> Search<R> {
    /// `_include`: a server is to add the targets of these references.
    pub fn include(self, reference: &TypedParameter<R, kind::Reference>) -> Self {
        self.shaped("_include", format!("{}:{}", R::NAME, reference.code()))
    }

    /// The query that its text gives, which can be matched against many resources.
    ///
    /// # Errors
    /// If a value is empty or malformed, or a parameter cannot be matched without a server.
    pub fn query(&self) -> Result<Query, QueryError> {
        self.terms.query(R::NAME, R::catalog())
    }

    /// Whether one resource meets it.
    ///
    /// # Errors
    /// Those of [`query`](Self::query) and of [`Query::matches`].
    pub fn matches(&self, resource: &impl Model) -> Result<bool, QueryError> {
        self.query()?.matches(resource)
    }
}

impl<R> Clone for Search<R> {
    fn clone(&self) -> Self {
        Self::new(self.terms.clone())
    }
}

impl<R: ResourceType> fmt::Display for Search<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.terms.url(R::NAME))
    }
}

impl<R> fmt::Debug for Search<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Search").field(&self.terms.url("")).finish()
    }
}
