//! The signatures of FHIRPath's regular functions.

use Input::{Ordered, Text};
use Output::{Anything, AnythingUnordered, Fhir, LikeArgument, LikeEither, LikeInput};
use Parameter::{ForEachItem, Optional, Required};

pub(super) struct Function {
    pub name: &'static str,
    /// Its method in the runtime, where that is not its name in snake case.
    method: Option<&'static str>,
    pub input: Input,
    pub parameters: &'static [Parameter],
    pub output: Output,
}

/// What a function asks of the collection that it is called on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Input {
    Any,
    Text,
    Ordered,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parameter {
    Required,
    Optional,
    /// It runs once for each item of the input, which is its `$this`.
    ForEachItem,
}

/// The type of a function's result.
#[derive(Clone, Copy)]
pub(super) enum Output {
    System(&'static str),
    Fhir(&'static str),
    LikeInput,
    /// That of its last argument.
    LikeArgument,
    /// That of the input or of the argument.
    LikeEither,
    Anything,
    AnythingUnordered,
}

impl Function {
    const fn new(name: &'static str) -> Self {
        Self {
            name,
            method: None,
            input: Input::Any,
            parameters: &[],
            output: Anything,
        }
    }

    const fn calling(self, method: &'static str) -> Self {
        Self {
            method: Some(method),
            ..self
        }
    }

    const fn on(self, input: Input) -> Self {
        Self { input, ..self }
    }

    const fn taking(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    const fn returning(self, output: Output) -> Self {
        Self { output, ..self }
    }

    pub fn method(&self) -> String {
        self.method
            .map_or_else(|| heck::AsSnakeCase(self.name).to_string(), str::to_owned)
    }

    pub fn accepts(&self, arguments: usize) -> bool {
        let required = self
            .parameters
            .iter()
            .filter(|parameter| **parameter != Optional)
            .count();
        (required..=self.parameters.len()).contains(&arguments)
    }
}

const BOOLEAN: Output = Output::System("Boolean");
const DATE: Output = Output::System("Date");
const DATETIME: Output = Output::System("DateTime");
const DECIMAL: Output = Output::System("Decimal");
const INTEGER: Output = Output::System("Integer");
const QUANTITY: Output = Output::System("Quantity");
const STRING: Output = Output::System("String");
const TIME: Output = Output::System("Time");
const TYPE_INFO: Output = Output::System("TypeInfo");

#[rustfmt::skip] // One row on each line.
pub(super) const FUNCTIONS: &[Function] = &[
    Function::new("empty").returning(BOOLEAN),
    Function::new("not").calling("negated").returning(BOOLEAN),
    Function::new("all").taking(&[ForEachItem]).returning(BOOLEAN),
    Function::new("allTrue").returning(BOOLEAN),
    Function::new("anyTrue").returning(BOOLEAN),
    Function::new("allFalse").returning(BOOLEAN),
    Function::new("anyFalse").returning(BOOLEAN),
    Function::new("subsetOf").taking(&[Required]).returning(BOOLEAN),
    Function::new("supersetOf").taking(&[Required]).returning(BOOLEAN),
    Function::new("count").returning(INTEGER),
    Function::new("distinct").returning(LikeInput),
    Function::new("isDistinct").returning(BOOLEAN),
    Function::new("where").calling("filter").taking(&[ForEachItem]).returning(LikeInput),
    Function::new("select").taking(&[ForEachItem]).returning(LikeArgument),
    Function::new("single").returning(LikeInput),
    Function::new("[]").calling("at").on(Ordered).taking(&[Required]).returning(LikeInput),
    Function::new("first").on(Ordered).returning(LikeInput),
    Function::new("last").on(Ordered).returning(LikeInput),
    Function::new("tail").on(Ordered).returning(LikeInput),
    Function::new("skip").on(Ordered).taking(&[Required]).returning(LikeInput),
    Function::new("take").on(Ordered).taking(&[Required]).returning(LikeInput),
    Function::new("intersect").taking(&[Required]).returning(LikeInput),
    Function::new("exclude").taking(&[Required]).returning(LikeInput),
    Function::new("union").taking(&[Required]).returning(LikeEither),
    Function::new("combine").taking(&[Required]).returning(LikeEither),
    Function::new("aggregate").taking(&[ForEachItem, Optional]).returning(Anything),
    Function::new("children").returning(AnythingUnordered),
    Function::new("descendants").returning(AnythingUnordered),
    Function::new("type").calling("type_info").returning(TYPE_INFO),
    Function::new("toBoolean").returning(BOOLEAN),
    Function::new("toInteger").returning(INTEGER),
    Function::new("toLong").returning(INTEGER),
    Function::new("toDecimal").returning(DECIMAL),
    Function::new("toString").calling("to_text").returning(STRING),
    Function::new("toDate").returning(DATE),
    Function::new("toDateTime").returning(DATETIME),
    Function::new("toTime").returning(TIME),
    Function::new("toQuantity").taking(&[Optional]).returning(QUANTITY),
    Function::new("indexOf").on(Text).taking(&[Required]).returning(INTEGER),
    Function::new("lastIndexOf").on(Text).taking(&[Required]).returning(INTEGER),
    Function::new("substring").on(Text).taking(&[Required, Optional]).returning(STRING),
    Function::new("startsWith").on(Text).taking(&[Required]).returning(BOOLEAN),
    Function::new("endsWith").on(Text).taking(&[Required]).returning(BOOLEAN),
    Function::new("contains").on(Text).taking(&[Required]).returning(BOOLEAN),
    Function::new("upper").on(Text).returning(STRING),
    Function::new("lower").on(Text).returning(STRING),
    Function::new("replace").on(Text).taking(&[Required, Required]).returning(STRING),
    Function::new("matches").on(Text).taking(&[Required]).returning(BOOLEAN),
    Function::new("matchesFull").on(Text).taking(&[Required]).returning(BOOLEAN),
    Function::new("replaceMatches").on(Text).taking(&[Required, Required]).returning(STRING),
    Function::new("length").on(Text).returning(INTEGER),
    Function::new("toChars").on(Text).returning(STRING),
    Function::new("trim").on(Text).returning(STRING),
    Function::new("split").on(Text).taking(&[Required]).returning(STRING),
    Function::new("join").on(Text).taking(&[Optional]).returning(STRING),
    Function::new("encode").on(Text).taking(&[Required]).returning(STRING),
    Function::new("decode").on(Text).taking(&[Required]).returning(STRING),
    Function::new("escape").on(Text).taking(&[Required]).returning(STRING),
    Function::new("unescape").on(Text).taking(&[Required]).returning(STRING),
    Function::new("abs").returning(Anything),
    Function::new("ceiling").returning(INTEGER),
    Function::new("floor").returning(INTEGER),
    Function::new("truncate").returning(INTEGER),
    Function::new("round").taking(&[Optional]).returning(DECIMAL),
    Function::new("exp").returning(DECIMAL),
    Function::new("ln").returning(DECIMAL),
    Function::new("sqrt").returning(DECIMAL),
    Function::new("log").taking(&[Required]).returning(DECIMAL),
    Function::new("power").taking(&[Required]).returning(DECIMAL),
    Function::new("lowBoundary").taking(&[Optional]).returning(Anything),
    Function::new("highBoundary").taking(&[Optional]).returning(Anything),
    Function::new("precision").returning(INTEGER),
    Function::new("comparable").taking(&[Required]).returning(BOOLEAN),
    Function::new("now").returning(DATETIME),
    Function::new("today").returning(DATE),
    Function::new("timeOfDay").returning(TIME),
    Function::new("extension").taking(&[Required]).returning(Fhir("Extension")),
    Function::new("hasExtension").taking(&[Required]).returning(BOOLEAN),
    Function::new("hasValue").returning(BOOLEAN),
    Function::new("getValue").returning(Anything),
    Function::new("resolve").returning(Fhir("Resource")),
    Function::new("memberOf").taking(&[Required]).returning(BOOLEAN),
    Function::new("conformsTo").taking(&[Required]).returning(BOOLEAN),
    Function::new("htmlChecks").returning(BOOLEAN),
    Function::new("htmlchecks").calling("html_checks").returning(BOOLEAN),
];
