//! Builds typed queries from the values that examples have, and holds each to a query that is written as text.

use fhirforge_runtime::primitive::{Primitive, kind::Decimal};
use fhirforge_runtime::search::kind::{self, Composite, Kind};
use fhirforge_runtime::search::{IndexValue, Query, QueryError, Search, TypedParameter, Value};
use fhirforge_runtime::{Model, ResourceType};
use serde_json::json;

/// Each character that FHIR or a URL gives a meaning.
const AWKWARD: &str = r"a,b|c$d\e f&g=h%20+é#?";

/// A value as a person would write it in a query, with only the escapes that the parser needs.
fn written(text: &str) -> String {
    let escaped = text
        .replace('\\', r"\\")
        .replace(',', r"\,")
        .replace('|', r"\|")
        .replace('$', r"\$");
    escaped.replace('%', "%25").replace('&', "%26")
}

/// A search, and what follows the parameter's name in its text.
type Pair<R> = (Search<R>, String);

/// A type of parameter.
pub trait Exercised: Kind + Sized + 'static {
    type Form;
    type Given: Value<Self, Self::Form> + Clone;

    fn made_up() -> (Self::Given, String);

    /// A value that matches the resource which has this one, and its text.
    fn from_index(value: &IndexValue) -> Option<(Self::Given, String)>;

    /// The searches with its modifiers and prefixes.
    fn modified<R>(_: &'static TypedParameter<R, Self>, _: Self::Given, _: &str) -> Vec<Pair<R>> {
        Vec::new()
    }
}

type Plain = fhirforge_runtime::search::form::Plain;

fn as_text(text: &str) -> (String, String) {
    (text.to_owned(), written(text))
}

macro_rules! prefixed {
    () => {
        fn modified<R>(
            parameter: &'static TypedParameter<R, Self>,
            given: Self::Given,
            text: &str,
        ) -> Vec<Pair<R>> {
            vec![
                (parameter.ne(given.clone()), format!("=ne{text}")),
                (parameter.gt(given.clone()), format!("=gt{text}")),
                (parameter.le(given), format!("=le{text}")),
            ]
        }
    };
}

impl Exercised for kind::Date {
    type Form = Plain;
    type Given = String;

    fn made_up() -> (String, String) {
        as_text("2015-02-07T13:28:17+02:00")
    }

    fn from_index(value: &IndexValue) -> Option<(String, String)> {
        match value {
            IndexValue::Date { start, end } if start == end => start.as_deref().map(as_text),
            _ => None,
        }
    }

    prefixed!();
}

impl Exercised for kind::Number {
    type Form = Plain;
    type Given = Number;

    fn made_up() -> (Number, String) {
        (Number("1.50".to_owned()), "1.50".to_owned())
    }

    fn from_index(value: &IndexValue) -> Option<(Number, String)> {
        match value {
            IndexValue::Quantity { low, high, .. } if low == high => {
                low.clone().map(|digits| (Number(digits.clone()), digits))
            }
            _ => None,
        }
    }

    prefixed!();
}

/// A decimal, which needs no release's type of extension.
#[derive(Clone)]
pub struct Number(String);

impl Value<kind::Number> for Number {
    fn spelt(self) -> Option<String> {
        Value::<kind::Number>::spelt(Primitive::<Decimal, ()>::new(self.0))
    }
}

impl Exercised for kind::Quantity {
    type Form = Plain;
    type Given = (Number, String, String);

    fn made_up() -> (Self::Given, String) {
        let (number, digits) = kind::Number::made_up();
        (
            (number, AWKWARD.to_owned(), "mg/dL".to_owned()),
            format!("{digits}|{}|mg/dL", written(AWKWARD)),
        )
    }

    fn from_index(value: &IndexValue) -> Option<(Self::Given, String)> {
        let (number, digits) = kind::Number::from_index(value)?;
        let IndexValue::Quantity {
            system, code, unit, ..
        } = value
        else {
            return None;
        };
        let (system, code) = system
            .clone()
            .zip(code.clone())
            .or(Some(String::new()).zip(code.clone().or(unit.clone())))?;
        let text = format!("{digits}|{}|{}", written(&system), written(&code));
        Some(((number, system, code), text))
    }

    prefixed!();
}

impl Exercised for kind::Token {
    type Form = Plain;
    type Given = (String, String);

    fn made_up() -> (Self::Given, String) {
        (
            (AWKWARD.to_owned(), AWKWARD.to_owned()),
            format!("{0}|{0}", written(AWKWARD)),
        )
    }

    fn from_index(value: &IndexValue) -> Option<(Self::Given, String)> {
        let IndexValue::Token {
            system,
            code: Some(code),
            ..
        } = value
        else {
            return None;
        };
        let system = system.clone().unwrap_or_default();
        let text = format!("{}|{}", written(&system), written(code));
        Some(((system, code.clone()), text))
    }

    fn modified<R>(
        parameter: &'static TypedParameter<R, Self>,
        given: Self::Given,
        text: &str,
    ) -> Vec<Pair<R>> {
        vec![
            (parameter.is(&given.1), format!("={}", written(&given.1))),
            (
                parameter.text(&given.1),
                format!(":text={}", written(&given.1)),
            ),
            (parameter.not(given), format!(":not={text}")),
        ]
    }
}

/// The types whose value is one text, each with the index value that has it, and its modifiers.
macro_rules! textual {
    ($($kind:ty: $pattern:pat => $text:expr, [$($method:ident $modifier:literal),*];)*) => {$(
        impl Exercised for $kind {
            type Form = Plain;
            type Given = String;

            fn made_up() -> (String, String) {
                as_text(AWKWARD)
            }

            fn from_index(value: &IndexValue) -> Option<(String, String)> {
                let $pattern = value else { return None };
                Some(as_text($text))
            }

            fn modified<R>(parameter: &'static TypedParameter<R, Self>, given: String, text: &str) -> Vec<Pair<R>> {
                vec![$((parameter.$method(&given), format!("{}={text}", $modifier))),*]
            }
        }
    )*};
}

textual! {
    kind::String: IndexValue::String(text) => text, [starts_with "", contains ":contains", exact ":exact"];
    kind::Uri: IndexValue::Uri(text) => text, [is "", below ":below", above ":above"];
    kind::Reference: IndexValue::Reference { reference: Some(text), .. } => text, [is "", identifier ":identifier"];
}

macro_rules! unmatched {
    ($($kind:ty),*) => {$(
        impl Exercised for $kind {
            type Form = Plain;
            type Given = &'static str;

            fn made_up() -> (&'static str, String) {
                ("1|2$3", "1|2$3".to_owned())
            }

            fn from_index(_: &IndexValue) -> Option<(&'static str, String)> {
                None
            }
        }
    )*};
}

unmatched!(kind::Special, Composite<()>);

macro_rules! composite {
    ($($place:tt $Kind:ident),*) => {
        impl<$($Kind: Exercised),*> Exercised for Composite<($($Kind),*)> {
            type Form = ($($Kind::Form),*);
            type Given = ($($Kind::Given),*);

            fn made_up() -> (Self::Given, String) {
                let parts = ($($Kind::made_up()),*);
                (($(parts.$place.0),*), [$(parts.$place.1),*].join("$"))
            }

            fn from_index(value: &IndexValue) -> Option<(Self::Given, String)> {
                let IndexValue::Composite(values) = value else { return None };
                let parts = ($(values.get($place)?.iter().find_map($Kind::from_index)?),*);
                Some((($(parts.$place.0),*), [$(parts.$place.1),*].join("$")))
            }
        }
    };
}

composite!(0 First, 1 Second);
composite!(0 First, 1 Second, 2 Third);
composite!(0 First, 1 Second, 2 Third, 3 Fourth);

/// The examples of one release, of which `Any` is the enum of all resources.
pub struct Suite<Any> {
    pub examples: Vec<Any>,
    pub parse: fn(&str) -> Result<Query, QueryError>,
}

struct Built {
    url: String,
    query: Result<Query, QueryError>,
    text: String,
    /// The place of an example that it must match.
    source: Option<usize>,
}

impl<Any: Model> Suite<Any> {
    /// Prints the first fault of a parameter, and how many of its queries are from examples.
    ///
    /// `lend` and `narrow` do nothing, unless the parameter is of all resources.
    pub fn check<R: Model, K: Exercised, T: Model + ResourceType>(
        &self,
        name: &str,
        parameter: &'static TypedParameter<R, K>,
        lend: fn(&Any) -> Option<&R>,
        narrow: fn(Search<R>) -> Search<T>,
    ) {
        let places = self.places_of(T::NAME);
        let mut values = vec![(K::made_up(), None)];
        for place in &places {
            let found =
                lend(&self.examples[*place]).and_then(|example| parameter.values(example).ok());
            values.extend(
                found
                    .unwrap_or_default()
                    .iter()
                    .find_map(K::from_index)
                    .map(|value| (value, Some(*place))),
            );
        }
        let mut all = Vec::new();
        let mut add = |(search, text): Pair<R>, source| {
            let search = narrow(search);
            let text = format!("{}?{}{text}", T::NAME, parameter.code());
            all.push(Built {
                url: search.to_string(),
                query: search.query(),
                text,
                source,
            });
        };
        add((parameter.missing(true), ":missing=true".to_owned()), None);
        for ((given, text), source) in values.into_iter().take(3) {
            let (other, other_text) = K::made_up();
            add(
                (
                    parameter.any_of([other, given.clone()]),
                    format!("={other_text},{text}"),
                ),
                source,
            );
            for pair in K::modified(parameter, given, &text) {
                add(pair, None);
            }
        }
        self.judge(name, &all, &places);
    }

    fn places_of(&self, type_name: &str) -> Vec<usize> {
        let places = 0..self.examples.len();
        places
            .filter(|place| self.examples[*place].node().type_name() == type_name)
            .collect()
    }

    fn judge(&self, name: &str, all: &[Built], places: &[usize]) {
        let verdicts = |query: &Result<Query, QueryError>| {
            let query = query.as_ref().map_err(Clone::clone)?;
            Ok::<_, QueryError>(Vec::from_iter(
                places
                    .iter()
                    .map(|place| query.matches(&self.examples[*place])),
            ))
        };
        let fault = |Built {
                         url,
                         query,
                         text,
                         source,
                     }: &Built| {
            let (_, value) = url.split_once('=')?;
            let of_text = verdicts(&(self.parse)(text));
            let misses_its_source = |place: usize| {
                query
                    .as_ref()
                    .is_ok_and(|query| query.matches(&self.examples[place]) != Ok(true))
            };
            let problem = if !value
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-._~%".contains(&byte))
            {
                "is not escaped"
            } else if verdicts(&(self.parse)(url)) != of_text {
                "parses back to another query"
            } else if verdicts(query) != of_text {
                "does not match as its text does"
            } else if source.is_some_and(misses_its_source) {
                "does not match the example that its value is from"
            } else {
                return None;
            };
            Some(format!("{url} {problem}"))
        };
        let result = json!({
            "fault": all.iter().find_map(fault),
            "is_matched": all.iter().all(|built| built.query.is_ok()),
            "has_an_example": all.iter().any(|built| built.source.is_some()),
        });
        super::print(name, result);
    }
}
