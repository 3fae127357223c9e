//! The operations that compiled FHIRPath calls. Each function and operator is a method of [`Items`].
//!
//! Nothing here parses FHIRPath. A fault does not unwind: it is noted in the `Frame`, the operation gives
//! an empty collection, and the caller looks at the frame when the expression ends.

#![allow(missing_docs)]

mod calendar;
mod collection;
mod compare;
mod convert;
mod engine;
mod fhir;
mod logic;
mod math;
mod navigate;
mod quantity;
mod string;

mod value;

use engine::Variable;
pub(crate) use engine::{Conformance, Variables, Verdict, judge, run_with};
pub use engine::{
    Engine, Evaluated, Expression, FhirPath, Start, run, run_built, run_compiled_on, run_on,
    selects,
};
use fhirforge_model::temporal::Temporal;
pub(crate) use quantity::{Incomparable, against_bound, order_of};
pub use value::Value;

/// A FHIRPath collection.
#[derive(Clone, Copy)]
pub struct Items<'a> {
    engine: &'a Engine<'a>,
    pub values: &'a [Value<'a>],
}

/// An argument that is evaluated once for each item.
pub type Lambda<'l, 'a> = &'l dyn Fn(Items<'a>) -> Items<'a>;
/// An operand that is evaluated only if it is needed.
pub type Lazy<'l, 'a> = &'l dyn Fn() -> Items<'a>;

type Buffer<'a> = bumpalo::collections::Vec<'a, Value<'a>>;

impl<'a> Items<'a> {
    #[inline]
    fn with(self, values: &'a [Value<'a>]) -> Self {
        Self {
            engine: self.engine,
            values,
        }
    }

    #[inline]
    fn one(self, value: Value<'a>) -> Self {
        self.with(std::slice::from_ref(self.engine.context.arena.alloc(value)))
    }

    fn maybe(self, value: Option<Value<'a>>) -> Self {
        value.map_or(self.none(), |value| self.one(value))
    }

    fn buffer(self) -> Buffer<'a> {
        Buffer::new_in(self.engine.context.arena)
    }

    fn collect(self, values: impl IntoIterator<Item = Value<'a>>) -> Self {
        self.with(Buffer::from_iter_in(values, self.engine.context.arena).into_bump_slice())
    }

    fn string(self, text: &str) -> Value<'a> {
        Value::String(self.engine.context.arena.alloc_str(text))
    }

    #[cold]
    fn fail(self, reason: &'static str) -> Self {
        self.engine
            .frame
            .fault
            .update(|earlier| earlier.or(Some(reason)));
        self.none()
    }

    #[cold]
    fn doubt(self, reason: &'static str) -> Self {
        self.engine
            .frame
            .doubt
            .update(|earlier| earlier.or(Some(reason)));
        self.none()
    }

    /// The only item as a system value, if it has a value. More than one is a fault.
    #[inline]
    fn scalar(self) -> Option<Value<'a>> {
        match self.values {
            [] => None,
            [only] => self.system(*only),
            _ => self
                .fail("one item was expected, and there are several")
                .values
                .first()
                .copied(),
        }
    }

    /// The same where the item must be of one type, which `pick` extracts.
    #[inline]
    fn scalar_of<T>(self, pick: impl FnOnce(Value<'a>) -> Option<T>) -> Option<T> {
        let picked = pick(self.scalar()?);
        if picked.is_none() {
            self.fail("an operand has the wrong type");
        }
        picked
    }

    fn integer_operand(self) -> Option<i64> {
        self.scalar_of(|value| {
            if let Value::Integer(number) = value {
                Some(number)
            } else {
                None
            }
        })
    }

    /// Runs `lambda` on the item at `index`, with `$index` set.
    #[inline]
    fn call(self, index: usize, lambda: Lambda<'_, 'a>) -> Self {
        let frame = &self.engine.frame;
        let outer = frame.index.replace(index as i64);
        let variables = frame.variables.get();
        let result = lambda(self.with(&self.values[index..=index]));
        frame.index.set(outer);
        frame.variables.set(variables);
        result
    }

    #[inline]
    pub fn none(self) -> Self {
        self.with(&[])
    }

    #[inline]
    pub fn boolean(self, value: bool) -> Self {
        self.with(if value {
            &[Value::Boolean(true)]
        } else {
            &[Value::Boolean(false)]
        })
    }

    pub fn integer(self, value: i64) -> Self {
        self.one(Value::Integer(value))
    }

    pub fn text(self, value: &'a str) -> Self {
        self.one(Value::String(value))
    }

    pub fn decimal(self, digits: &str) -> Self {
        value::parse_decimal(digits).map_or_else(
            || self.doubt(value::TOO_LONG),
            |number| self.one(Value::Decimal(number)),
        )
    }

    /// A date or time literal, without its `@`.
    pub fn temporal(self, text: &str) -> Self {
        let parsed = text
            .strip_prefix('T')
            .map_or_else(|| Temporal::date_time(text), Temporal::time);
        parsed.map_or_else(
            || self.fail("there is no such date or time"),
            |value| self.one(Value::Temporal(value)),
        )
    }

    pub fn this_index(self) -> Self {
        self.integer(self.engine.frame.index.get())
    }

    pub fn this_total(self) -> Self {
        self.with(self.engine.frame.total.get())
    }

    pub fn context(self) -> Self {
        self.maybe(self.engine.frame.start.get().context.map(Value::Node))
    }

    pub fn resource(self) -> Self {
        self.maybe(
            self.engine
                .frame
                .start
                .get()
                .scope()
                .map(|scope| Value::Node(scope.located())),
        )
    }

    pub fn root_resource(self) -> Self {
        self.maybe(
            self.engine
                .frame
                .start
                .get()
                .scope()
                .map(|scope| Value::Node(scope.root().located())),
        )
    }

    pub fn this_extension(self) -> Self {
        self.maybe(self.engine.frame.start.get().extension.map(Value::Node))
    }

    pub fn define_variable(self, name: &'static str, value: Self) -> Self {
        let variables = &self.engine.frame.variables;
        variables.set(Some(self.engine.context.arena.alloc(Variable {
            name,
            values: Ok(value.values),
            outer: variables.get(),
        })));
        self
    }

    pub fn variable(self, name: &str) -> Self {
        let mut all =
            std::iter::successors(self.engine.frame.variables.get(), |variable| variable.outer);
        match all
            .find(|variable| variable.name == name)
            .map(|variable| variable.values)
        {
            Some(Ok(values)) => self.with(values),
            Some(Err(reason)) => self.doubt(reason),
            None => self.none(),
        }
    }

    /// Runs, once for each resource, a part that depends on nothing but that resource.
    #[track_caller]
    pub fn once(self, part: Lambda<'_, 'a>) -> Self {
        self.once_at(
            std::ptr::from_ref(std::panic::Location::caller()).addr(),
            part,
        )
    }

    /// The same for a part that is known by this address.
    pub fn once_at(self, address: usize, part: Lambda<'_, 'a>) -> Self {
        let Some(resource) = self.values.first().and_then(Value::node) else {
            return part(self);
        };
        let site = (address, resource.identity());
        let known = self.engine.caches().shared.get(&site).copied();
        let (values, doubt) = known.unwrap_or_else(|| {
            let outer = self.engine.frame.doubt.take();
            let found = (part(self).values, self.engine.frame.doubt.replace(outer));
            if self.engine.frame.fault.get().is_none() {
                self.engine.caches().shared.insert(site, found);
            }
            found
        });
        if let Some(reason) = doubt {
            self.doubt(reason);
        }
        self.with(values)
    }

    /// Gives the input as `$this` to arguments that need it more than once.
    pub fn then(self, next: Lambda<'_, 'a>) -> Self {
        next(self)
    }
}
