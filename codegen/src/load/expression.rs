//! Compiled FHIRPath as closures, which call the very methods that generated code calls.

use fhirforge_engine::fhirpath::{FhirPath, Items, Lambda, Lazy};
use fhirforge_model::Subject;
use fhirforge_model::rules::Condition;

use super::{keep, text};
use crate::diagnostic::{Diagnostic, Result};
use crate::lower::ir::{Argument, Comparison, Expression, Simple};

/// One call. It gets the collection that it is called on, and then `$this`.
type Step = Box<dyn for<'a> Fn(Items<'a>, Items<'a>) -> Items<'a> + Sync>;

/// A chain of calls that starts from `$this`.
struct Chain(Vec<Step>);

impl Chain {
    fn new(mut expression: &Expression) -> Result<Self> {
        let mut steps = Vec::new();
        while let Expression::Call(subject, method, arguments) = expression {
            steps.push(call(method, arguments)?);
            expression = subject;
        }
        steps.reverse();
        Ok(Self(steps))
    }

    #[inline]
    fn run<'a>(&self, this: Items<'a>) -> Items<'a> {
        self.0.iter().fold(this, |input, step| step(input, this))
    }

    fn lambda<'a>(&self) -> impl Fn(Items<'a>) -> Items<'a> {
        |this| self.run(this)
    }
}

pub(crate) fn general(expression: &Expression) -> Result<FhirPath> {
    let chain = Chain::new(expression)?;
    let run: Box<dyn for<'a> Fn(Items<'a>) -> Items<'a> + Sync> =
        Box::new(move |this| chain.run(this));
    Ok(FhirPath::Loaded(Box::leak(run)))
}

fn step(run: impl for<'a> Fn(Items<'a>, Items<'a>) -> Items<'a> + Sync + 'static) -> Option<Step> {
    Some(Box::new(run))
}

/// Defines a function that finds a method of `Items` by its name, among those that take these parameters.
macro_rules! methods {
    ($finder:ident(): $($name:ident)*) => {
        fn $finder(name: &str) -> Option<for<'a> fn(Items<'a>) -> Items<'a>> {
            match name {
                $(stringify!($name) => Some(|input| input.$name()),)*
                _ => None,
            }
        }
    };
    ($finder:ident<$life:lifetime>($parameter:ty): $($name:ident)*) => {
        fn $finder(name: &str) -> Option<for<$life> fn(Items<$life>, $parameter) -> Items<$life>> {
            match name {
                $(stringify!($name) => Some(|input, argument| input.$name(argument)),)*
                _ => None,
            }
        }
    };
}

methods!(taking_nothing():
    abs all_false all_true any_false any_true ceiling children context count descendants distinct empty exists exp
    first floor get_value has_value html_checks is_distinct last length ln lower needs_terminology negated negative
    none now positive precision resolve resource root_resource single sqrt tail this_extension this_index this_total
    time_of_day to_boolean to_chars to_date to_date_time to_decimal to_integer to_long to_text to_time today trim
    truncate type_info upper
);
methods!(taking_items<'a>(Items<'a>):
    at at_least at_most combine comparable concat conforms_to contains decode differs divided_by encode ends_with
    equals equivalent escape exclude extension greater has_extension holds index_of intersect is_in last_index_of
    less log matches matches_full member_of minus not_equivalent plus power quotient remainder skip split starts_with
    subset_of superset_of take times unescape union xor
);
methods!(taking_optional_items<'a>(Option<Items<'a>>): high_boundary join low_boundary round to_quantity);
methods!(taking_lambda<'a>(Lambda<'_, 'a>): all converts filter repeat select then);
methods!(taking_lazy<'a>(Lazy<'_, 'a>): and implies or);
methods!(taking_text<'a>(&'static str): cast decimal get is of_type reference_key temporal text variable);

/// An argument with its expression loaded.
enum Operand {
    Items(Chain),
    Lambda(Chain),
    Lazy(Chain),
    /// An optional argument of items, or an optional lambda.
    Optional(Option<Chain>),
    Keys(Vec<(bool, Chain)>),
    Text(&'static str),
    Integer(i64),
    Boolean(bool),
}

impl Operand {
    fn new(argument: &Argument) -> Result<Self> {
        Ok(match argument {
            Argument::Items(items) => Self::Items(Chain::new(items)?),
            Argument::Lambda(body) => Self::Lambda(Chain::new(body)?),
            Argument::Lazy(body) => Self::Lazy(Chain::new(body)?),
            Argument::Optional(None) => Self::Optional(None),
            Argument::Optional(Some(given)) => match Self::new(given)? {
                Self::Items(chain) | Self::Lambda(chain) => Self::Optional(Some(chain)),
                other => other,
            },
            Argument::Keys(keys) => {
                let keys = keys
                    .iter()
                    .map(|(is_descending, body)| Ok((*is_descending, Chain::new(body)?)));
                Self::Keys(keys.collect::<Result<_>>()?)
            }
            Argument::Text(value) => Self::Text(text(value)),
            Argument::Integer(value) => Self::Integer(*value),
            Argument::Boolean(value) => Self::Boolean(*value),
        })
    }
}

fn call(method: &str, arguments: &[Argument]) -> Result<Step> {
    let operands = arguments
        .iter()
        .map(Operand::new)
        .collect::<Result<Vec<_>>>()?;
    let found = match &*operands.leak() {
        [] => taking_nothing(method).and_then(|method| step(move |input, _| method(input))),
        [only] => call_with_one(method, only),
        several => call_with_several(method, several),
    };
    found.ok_or_else(|| {
        Diagnostic::error(format!(
            "the FHIRPath operation `{method}` cannot be loaded"
        ))
        .into()
    })
}

fn call_with_one(name: &str, operand: &'static Operand) -> Option<Step> {
    match (name, operand) {
        ("boolean", Operand::Boolean(value)) => step(|input, _| input.boolean(*value)),
        ("integer", Operand::Integer(value)) => step(|input, _| input.integer(*value)),
        ("once", Operand::Lambda(part)) => {
            step(|input, _| input.once_at(std::ptr::from_ref(part).addr(), &part.lambda()))
        }
        ("sort", Operand::Keys(keys)) => step(|input, _| {
            let bodies = Vec::from_iter(keys.iter().map(|(_, body)| body.lambda()));
            let keys = keys
                .iter()
                .zip(&bodies)
                .map(|((is_descending, _), body)| (*is_descending, body as Lambda));
            input.sort(&Vec::from_iter(keys))
        }),
        (_, Operand::Items(items)) => {
            let method = taking_items(name)?;
            step(move |input, this| method(input, items.run(this)))
        }
        (_, Operand::Optional(items)) => {
            let method = taking_optional_items(name)?;
            step(move |input, this| method(input, items.as_ref().map(|items| items.run(this))))
        }
        (_, Operand::Lambda(body)) => {
            let method = taking_lambda(name)?;
            step(move |input, _| method(input, &body.lambda()))
        }
        (_, Operand::Lazy(body)) => {
            let method = taking_lazy(name)?;
            step(move |input, this| method(input, &|| body.run(this)))
        }
        (_, Operand::Text(value)) => {
            let method = taking_text(name)?;
            step(move |input, _| method(input, value))
        }
        _ => None,
    }
}

fn call_with_several(name: &str, operands: &'static [Operand]) -> Option<Step> {
    use Operand::{Items, Optional, Text};

    match (name, operands) {
        ("aggregate", [Operand::Lambda(body), Optional(start)]) => step(|input, this| {
            input.aggregate(&body.lambda(), start.as_ref().map(|start| start.run(this)))
        }),
        ("define_variable", [Text(name), Items(value)]) => {
            step(|input, this| input.define_variable(name, value.run(this)))
        }
        (
            "iif",
            [
                Operand::Lambda(condition),
                Operand::Lambda(then),
                Optional(otherwise),
            ],
        ) => step(|input, _| {
            let otherwise = otherwise.as_ref().map(Chain::lambda);
            input.iif(
                &condition.lambda(),
                &then.lambda(),
                otherwise.as_ref().map(|body| body as Lambda),
            )
        }),
        ("quantity", [Text(digits), Text(unit)]) => step(|input, _| input.quantity(digits, unit)),
        ("replace", [Items(old), Items(new)]) => {
            step(|input, this| input.replace(old.run(this), new.run(this)))
        }
        ("replace_matches", [Items(pattern), Items(new)]) => {
            step(|input, this| input.replace_matches(pattern.run(this), new.run(this)))
        }
        ("substring", [Items(start), Optional(length)]) => step(|input, this| {
            input.substring(
                start.run(this),
                length.as_ref().map(|length| length.run(this)),
            )
        }),
        _ => None,
    }
}

pub(super) fn simple(condition: &Simple) -> Condition {
    let condition = keep(condition.clone());
    Condition::Loaded(keep(|subject: Subject| holds(condition, subject)))
}

fn holds(condition: &Simple, subject: Subject) -> bool {
    match condition {
        Simple::Not(inner) => !holds(inner, subject),
        Simple::And(parts) => parts.iter().all(|part| holds(part, subject)),
        Simple::Or(parts) => parts.iter().any(|part| holds(part, subject)),
        Simple::Same(left, right) => holds(left, subject) == holds(right, subject),
        Simple::Present(field) => subject.has(field),
        Simple::Any(field, inner) => subject.has_item(field, |item| holds(inner, item), true),
        Simple::Count(field, comparison, number) => {
            let order = subject.count(field).cmp(&(*number as usize));
            match comparison {
                Comparison::Equal => order.is_eq(),
                Comparison::Unequal => order.is_ne(),
                Comparison::Less => order.is_lt(),
                Comparison::AtMost => order.is_le(),
                Comparison::Greater => order.is_gt(),
                Comparison::AtLeast => order.is_ge(),
            }
        }
        Simple::InOrder(first, second) => subject.in_order(first, second),
        Simple::HasValue => subject.has_value(),
        Simple::Equals(text) => subject.text() == text,
        Simple::StartsWith(prefix) => subject.text().starts_with(prefix),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_operation_that_is_unknown_or_has_other_arguments_is_an_error() {
        let load =
            |method, arguments: &[Argument]| general(&Expression::This.call(method, arguments));
        let name = [Argument::Text("name".into())];
        assert!(load("get", &name).is_ok());
        for (method, arguments) in [("got", &name[..]), ("get", &[]), ("count", &name)] {
            let error = load(method, arguments).err().unwrap();
            assert!(error.to_string().contains(method), "{error}");
        }
    }
}
