//! Parses a query, and refuses by name whatever it cannot honour.

use std::fmt;

use fhirforge_model::Catalog;
use fhirforge_model::reflect::{Kind, Node};

use super::matching::Criterion;
use super::{Parameter, ParameterKind, Parameters, extract};
use crate::typed::{Model, Validator};

/// A query that cannot be answered, with the reason.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct QueryError(String);

impl QueryError {
    pub(super) fn new(message: String) -> Self {
        Self(message)
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fhirforge_text::Printable(&self.0).fmt(f)
    }
}

impl std::error::Error for QueryError {}

/// A parsed search, such as `DocumentReference?status=current&date=ge2020`.
pub struct Query {
    text: String,
    resource_type: String,
    clauses: Vec<Clause>,
}

/// A whole query string as a server gets it: what to match, and what the server is to do with the matches.
#[derive(Debug)]
#[non_exhaustive]
pub struct Request {
    /// The search parameters.
    pub query: Query,
    /// `_count`, `_sort`, `_include` and their kin, in order and decoded. A name keeps its modifier.
    pub result_parameters: Vec<(String, String)>,
}

const RESULT_PARAMETERS: [&str; 16] = [
    "_contained",
    "_containedType",
    "_count",
    "_elements",
    "_format",
    "_graph",
    "_include",
    "_maxresults",
    "_offset",
    "_page",
    "_pretty",
    "_revinclude",
    "_score",
    "_sort",
    "_summary",
    "_total",
];

impl Request {
    #[doc(hidden)]
    pub fn parse(
        text: &str,
        parameters: &'static Parameters,
        validator: &Validator,
    ) -> Result<Self, QueryError> {
        let (resource_type, terms) = text.split_once('?').unwrap_or((text, ""));
        let mut searching = Vec::new();
        let mut result_parameters = Vec::new();
        for term in terms.split('&') {
            let Some((name, value)) = term.split_once('=').filter(|(_, value)| !value.is_empty())
            else {
                continue;
            };
            let name = decode(name).map_err(QueryError)?;
            if name
                .split(':')
                .next()
                .is_some_and(|code| RESULT_PARAMETERS.contains(&code))
            {
                result_parameters.push((name, decode(value).map_err(QueryError)?));
            } else {
                searching.push(term);
            }
        }
        let query = Query::parse(
            &format!("{resource_type}?{}", searching.join("&")),
            parameters,
            validator,
        )?;
        Ok(Self {
            query,
            result_parameters,
        })
    }
}

struct Clause {
    parameter: &'static Parameter,
    test: Test,
    catalog: &'static Catalog,
}

enum Test {
    Missing(bool),
    Any(Vec<Criterion>),
    NoneOf(Vec<Criterion>),
}

/// These two search all text, so they have no expression, and some releases do not publish them.
static TEXTS: [Parameter; 2] = [text_parameter("_text"), text_parameter("_content")];

const fn text_parameter(code: &'static str) -> Parameter {
    Parameter {
        code,
        url: "",
        kind: ParameterKind::String,
        expression: None,
        components: &[],
    }
}

fn decode(text: &str) -> Result<String, String> {
    fhirforge_text::url::percent_decoded(text)
        .ok_or_else(|| format!("'{text}' is not percent-encoded UTF-8"))
}

impl Query {
    #[doc(hidden)]
    pub fn parse(
        text: &str,
        parameters: &'static Parameters,
        validator: &Validator,
    ) -> Result<Self, QueryError> {
        let catalog = validator.settings.catalog;
        let (resource_type, terms) = text.split_once('?').unwrap_or((text, ""));
        let mut query = Self {
            text: text.to_owned(),
            resource_type: resource_type.to_owned(),
            clauses: Vec::new(),
        };
        let mut place = validator.resource.place();
        let info = match place.empty().add(resource_type).map(|node| node.info()) {
            Some(info) if info.kind == Kind::Resource && info.name == resource_type => info,
            _ => {
                return Err(QueryError(format!(
                    "'{resource_type}' is not a resource type of this crate; write Type?name=value"
                )));
            }
        };
        let tables = std::iter::once(&parameters)
            .chain(parameters.below)
            .flat_map(|table| table.types);
        let known = tables
            .filter(|(name, _)| info.is(name))
            .flat_map(|(_, list)| list.iter().copied());
        let known: Vec<_> = TEXTS.iter().chain(known).collect();
        for term in terms.split('&').filter(|term| !term.is_empty()) {
            query
                .clauses
                .push(clause(term, &known, catalog).map_err(QueryError)?);
        }
        Ok(query)
    }

    /// The query of terms whose parameters are known, each with the catalog of the crate that has it.
    pub(super) fn of_terms<'t>(
        text: String,
        resource_type: &str,
        terms: impl Iterator<Item = (&'t str, &'static Parameter, &'static Catalog)>,
    ) -> Result<Self, QueryError> {
        let clauses = terms.map(|(term, parameter, catalog)| clause(term, &[parameter], catalog));
        Ok(Self {
            text,
            resource_type: resource_type.to_owned(),
            clauses: clauses.collect::<Result<_, _>>().map_err(QueryError)?,
        })
    }

    /// Whether the resource has the query's type and meets every parameter.
    ///
    /// # Errors
    /// If a parameter's expression cannot be decided on this resource.
    pub fn matches(&self, resource: &impl Model) -> Result<bool, QueryError> {
        self.matches_node(resource.node())
    }

    /// The type of resource that it is for.
    #[doc(hidden)]
    pub fn type_name(&self) -> &str {
        &self.resource_type
    }

    #[doc(hidden)]
    pub fn matches_node(&self, resource: &dyn Node) -> Result<bool, QueryError> {
        if resource.type_name() != self.resource_type {
            return Ok(false);
        }
        for Clause {
            parameter,
            test,
            catalog,
        } in &self.clauses
        {
            let values = extract::values(parameter, resource, catalog)?;
            let any = |criteria: &[Criterion]| {
                criteria.iter().any(|criterion| criterion.matches(&values))
            };
            let holds = match test {
                Test::Missing(missing) => values.is_empty() == *missing,
                Test::Any(criteria) => any(criteria),
                Test::NoneOf(criteria) => !any(criteria),
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.text).finish()
    }
}

fn clause(
    term: &str,
    known: &[&'static Parameter],
    catalog: &'static Catalog,
) -> Result<Clause, String> {
    let (name, value) = term.split_once('=').unwrap_or((term, ""));
    let name = decode(name)?;
    let value = decode(value)?;
    let (code, modifier) = name.split_once(':').unwrap_or((&name, ""));
    if name.contains('.')
        || matches!(
            code,
            "_has" | "_list" | "_filter" | "_query" | "_in" | "_include" | "_revinclude"
        )
    {
        return Err(format!(
            "'{name}' needs a store of resources, so it cannot be matched against one"
        ));
    }
    let Some(parameter) = known
        .iter()
        .copied()
        .find(|parameter| parameter.code == code)
    else {
        let mut codes: Vec<_> = known.iter().map(|parameter| parameter.code).collect();
        codes.sort_unstable();
        codes.dedup();
        return Err(format!(
            "'{code}' is not a search parameter of this type; it has {}",
            codes.join(", ")
        ));
    };
    let is_text = TEXTS.iter().any(|text| text.code == code);
    if !is_text
        && (parameter.expression.is_none()
            || parameter.kind == ParameterKind::Special
            || code == "phonetic")
    {
        return Err(format!(
            "'{code}' has no expression that says how it matches, so it is not supported"
        ));
    }
    if value.is_empty() {
        return Err(format!("'{name}' has no value"));
    }
    if super::matching::has_stray_backslash(&value) {
        return Err(format!(
            "'{name}' has a value that is empty, or ends in a backslash that escapes nothing"
        ));
    }
    let criteria = |modifier| {
        let parse = |value| match is_text && str::is_empty(modifier) {
            true => Ok(Criterion::words(value)),
            false => Criterion::parse(
                value,
                parameter.kind,
                parameter.components,
                modifier,
                catalog,
            ),
        };
        super::matching::split(&value, ',')
            .map(parse)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|reason| format!("'{name}': {reason}"))
    };
    let test = match modifier {
        "missing" => Test::Missing(
            value
                .parse()
                .map_err(|_| format!("'{name}' takes true or false"))?,
        ),
        "not" if parameter.kind == ParameterKind::Token => Test::NoneOf(criteria("")?),
        modifier => Test::Any(criteria(modifier)?),
    };
    Ok(Clause {
        parameter,
        test,
        catalog,
    })
}
