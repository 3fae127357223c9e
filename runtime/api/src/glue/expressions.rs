//! What the functions of named expressions call.

use std::collections::HashMap;

use fhirforge_engine::context::{Identity, Settings};
use fhirforge_engine::fhirpath;
use fhirforge_engine::fhirpath::{Evaluated, Expression, Start, Value};
use fhirforge_engine::validate::with_checker;
use fhirforge_model::Catalog;
use fhirforge_model::primitive::Primitive;
use fhirforge_model::reflect::{Item, Node, bits};

use crate::typed::EvaluationError;

pub(crate) const WRONG_TYPE: &str = "a value is not of the expected type";

/// A Rust type that a value without children becomes.
pub trait Scalar: Sized {
    fn parse(text: &str) -> Option<Self>;
}

impl Scalar for bool {
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Scalar for i64 {
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Scalar for String {
    fn parse(text: &str) -> Option<Self> {
        Some(text.to_owned())
    }
}

impl<K, X> Scalar for Primitive<K, X> {
    fn parse(text: &str) -> Option<Self> {
        Some(Self::new(text))
    }
}

/// Whether it is a primitive that has only extensions, which counts as no value.
pub(crate) fn is_hollow(value: &Value) -> bool {
    value.node().is_some_and(|node| {
        node.text().is_none()
            && matches!(
                node.info().kind,
                fhirforge_model::reflect::Kind::Primitive(_)
            )
    })
}

pub(crate) fn scalar<T: Scalar>(value: &Value) -> Result<T, &'static str> {
    match value {
        Value::Node(at) => at.node.text().and_then(T::parse),
        Value::String(text) => T::parse(text),
        other => T::parse(&other.to_string()),
    }
    .ok_or(WRONG_TYPE)
}

/// The argument for a parameter.
#[derive(Clone, Copy)]
pub enum Given<'m> {
    Boolean(bool),
    Integer(i64),
    Text(&'m str),
    Element(&'m dyn Node),
}

impl<'m> Given<'m> {
    pub fn element(element: &'m impl Item) -> Self {
        Self::Element(element.node())
    }
}

/// One call of a named expression.
pub struct Call<'c, 'm> {
    pub name: &'static str,
    pub catalog: &'static Catalog,
    pub focus: &'m dyn Node,
    pub arguments: &'c [(&'static str, Given<'m>)],
    pub expression: Expression,
}

/// The items of a result, and what went wrong on the way to them.
pub struct Found<T> {
    items: Vec<T>,
    error: Option<EvaluationError>,
}

impl<T> Found<T> {
    /// For an expression that the generator has shown cannot fail.
    pub fn items(self) -> std::vec::IntoIter<T> {
        self.items.into_iter()
    }

    /// # Errors
    /// Why the expression failed, or why its result cannot be trusted.
    pub fn checked(self) -> Result<std::vec::IntoIter<T>, EvaluationError> {
        self.error.map_or(Ok(self.items.into_iter()), Err)
    }
}

impl<'m> Call<'_, 'm> {
    fn run(
        &self,
        each: &mut dyn FnMut(&Value) -> Result<(), &'static str>,
    ) -> Option<EvaluationError> {
        with_checker!(Settings::new(self.catalog), |checker| {
            let value = |given: Given<'m>| match given {
                Given::Boolean(value) => Value::Boolean(value),
                Given::Integer(value) => Value::Integer(value),
                Given::Text(text) => Value::String(text),
                Given::Element(node) => Value::Node(checker.context.top(node)),
            };
            let bindings: Vec<_> = self
                .arguments
                .iter()
                .map(|(name, given)| (*name, value(*given)))
                .collect();
            let focus = checker.context.top(self.focus);
            let Evaluated {
                values,
                fault,
                doubt,
            } = fhirpath::run_on(
                checker.engine,
                Start::at(focus),
                Some(Value::Node(focus)),
                &bindings,
                fhirpath::FhirPath::Native(self.expression),
            );
            let misfit = values.iter().try_for_each(each).err();
            fault.or(doubt).or(misfit).map(|reason| EvaluationError {
                subject: self.name,
                reason,
            })
        })
    }

    pub fn scalars<T: Scalar>(&self) -> Found<T> {
        let mut items = Vec::new();
        let error = self.run(&mut |value| {
            if is_hollow(value) {
                Ok(())
            } else {
                scalar(value).map(|item| items.push(item))
            }
        });
        Found { items, error }
    }

    /// A result borrows from the engine, which ends with the call. So its elements are looked up again in the arguments.
    pub fn elements<T: 'static>(&self) -> Found<&'m T> {
        let mut identities = Vec::new();
        let error = self.run(&mut |value| {
            value
                .node()
                .map(|node| identities.push(node.identity()))
                .ok_or(WRONG_TYPE)
        });
        let nodes = self.find(&identities);
        let items: Vec<_> = identities
            .iter()
            .filter_map(|identity| nodes.get(identity)?.as_ref()?.downcast())
            .collect();
        let misfit = (items.len() < identities.len()).then_some(EvaluationError {
            subject: self.name,
            reason: WRONG_TYPE,
        });
        Found {
            items,
            error: error.or(misfit),
        }
    }

    fn find(&self, identities: &[Identity]) -> HashMap<Identity, Option<&'m dyn Node>> {
        let mut found: HashMap<_, _> = identities
            .iter()
            .map(|identity| (*identity, None))
            .collect();
        let of_arguments = self.arguments.iter().filter_map(|(_, given)| {
            if let Given::Element(node) = given {
                Some(*node)
            } else {
                None
            }
        });
        let mut pending = Vec::from_iter(of_arguments.chain([self.focus]));
        let mut missing = found.len();
        while let Some(node) = pending.pop().filter(|_| missing > 0) {
            if let Some(place @ None) = found.get_mut(&node.identity()) {
                (*place, missing) = (Some(node), missing - 1);
            }
            pending.extend(bits(node.look().present).flat_map(|index| node.slot(index).items()));
        }
        found
    }
}
