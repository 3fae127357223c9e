//! The operations that compiled FHIRPath calls. Each function and operator is a method of [`Items`].
//!
//! Nothing here parses FHIRPath. A fault does not unwind: it is noted in the `Frame`, the operation gives
//! an empty collection, and the caller looks at the frame when the expression ends.

mod calendar;
mod collection;
mod compare;
mod convert;
mod fhir;
mod logic;
mod math;
mod navigate;
mod quantity;
mod string;
mod ucum;
mod value;

use std::cell::Cell;
use std::collections::HashMap;

use crate::context::{Context, Identity, Located, Scope, Storage};
use crate::rules::Expression;
use crate::temporal::Temporal;
use crate::{Model, Validator};

pub(crate) use quantity::against_bound;
pub use value::Value;
#[cfg(feature = "search")]
pub(crate) use value::parse_decimal;

/// A FHIRPath collection.
#[derive(Clone, Copy)]
pub struct Items<'a> {
    pub(crate) cx: &'a Context<'a>,
    pub(crate) values: &'a [Value<'a>],
}

/// An argument that is evaluated once for each item.
pub type Lambda<'l, 'a> = &'l dyn Fn(Items<'a>) -> Items<'a>;
/// An operand that is evaluated only if it is needed.
pub type Lazy<'l, 'a> = &'l dyn Fn() -> Items<'a>;

type Buffer<'a> = bumpalo::collections::Vec<'a, Value<'a>>;

/// The state of the expression that is running.
#[derive(Default)]
pub(crate) struct Frame<'a> {
    start: Cell<Start<'a>>,
    /// Why the expression is in error.
    fault: Cell<Option<&'static str>>,
    /// Why its result cannot be trusted.
    doubt: Cell<Option<&'static str>>,
    index: Cell<i64>,
    total: Cell<&'a [Value<'a>]>,
    variables: Cell<Option<&'a Variable<'a>>>,
    now: Cell<Option<Temporal>>,
    /// Whether `resolve()` gives an empty resource of the named type for a target that is not at hand,
    /// which is what search parameters expect.
    pub stand_ins: Cell<bool>,
}

/// The variables that an expression starts with.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start<'a> {
    pub context: Option<Located<'a>>,
    /// `%resource`, where it is not the resource that the context is in.
    pub resource: Option<&'a Scope<'a>>,
    pub extension: Option<Located<'a>>,
}

impl<'a> Start<'a> {
    pub fn at(context: Located<'a>) -> Self {
        Self { context: Some(context), resource: None, extension: None }
    }

    fn scope(self) -> Option<&'a Scope<'a>> {
        self.resource.or(self.context.map(|at| at.scope))
    }
}

struct Variable<'a> {
    name: &'static str,
    values: &'a [Value<'a>],
    outer: Option<&'a Variable<'a>>,
}

type Site = (&'static std::panic::Location<'static>, Identity);

#[derive(Default)]
pub(crate) struct PathCaches<'a> {
    /// The results of parts that depend only on the resource.
    shared: HashMap<Site, (&'a [Value<'a>], Option<&'static str>)>,
    /// Large collections by address, indexed for `in` and `contains`.
    sets: HashMap<(usize, usize), collection::Set<'a>>,
}

pub(crate) struct Evaluated<'a> {
    pub values: &'a [Value<'a>],
    pub fault: Option<&'static str>,
    pub doubt: Option<&'static str>,
}

/// Runs an expression. It may be running inside another, through `conformsTo`.
pub(crate) fn run<'a>(cx: &'a Context<'a>, start: Start<'a>, expression: Expression) -> Evaluated<'a> {
    let frame = &cx.frame;
    let outer = frame.start.replace(start);
    let (fault, doubt, variables) = (frame.fault.take(), frame.doubt.take(), frame.variables.take());
    let values = expression(Items { cx, values: &[] }.context()).values;
    frame.start.set(outer);
    frame.variables.set(variables);
    Evaluated { values, fault: frame.fault.replace(fault), doubt: frame.doubt.replace(doubt) }
}

pub(crate) enum Verdict {
    Holds,
    Fails,
    Faulty(&'static str),
    Undecided(&'static str),
}

/// As in HL7's validator, an empty result is a failure.
pub(crate) fn judge<'a>(cx: &'a Context<'a>, start: Start<'a>, invariant: Expression) -> Verdict {
    match run(cx, start, invariant) {
        Evaluated { doubt: Some(reason), .. } => Verdict::Undecided(reason),
        Evaluated { fault: Some(reason), .. } => Verdict::Faulty(reason),
        Evaluated { values: [], .. } => Verdict::Fails,
        Evaluated { values: [only], .. } if only.as_bool() == Some(false) => Verdict::Fails,
        Evaluated { .. } => Verdict::Holds,
    }
}

/// Whether the expression, run on the resource, selects `target`.
pub(crate) fn selects<'a>(cx: &'a Context<'a>, target: Located<'a>, expression: Expression) -> Option<bool> {
    let result = run(cx, Start::at(target.scope.located()), expression);
    let found =
        result.values.iter().filter_map(Value::node).any(|node| node.identity() == target.node.identity());
    (found || result.doubt.is_none()).then_some(found)
}

/// Runs an expression on a model, or on nothing, and gives each result's type and text.
///
/// # Errors
/// Why the expression is in error.
pub fn evaluate<T: Model>(
    validator: &Validator,
    model: Option<&T>,
    expression: Expression,
) -> Result<Vec<(String, String)>, String> {
    let storage = Storage::new();
    let cx = storage.context(validator);
    let Evaluated { values, fault, .. } =
        run(&cx, model.map(|model| Start::at(cx.top(model.node()))).unwrap_or_default(), expression);
    fault.map_or_else(
        || Ok(values.iter().map(|value| (value.type_name().1.to_owned(), value.to_string())).collect()),
        |fault| Err(fault.to_owned()),
    )
}

impl<'a> Items<'a> {
    #[inline]
    fn with(self, values: &'a [Value<'a>]) -> Self {
        Self { cx: self.cx, values }
    }

    #[inline]
    fn one(self, value: Value<'a>) -> Self {
        self.with(std::slice::from_ref(self.cx.arena.alloc(value)))
    }

    fn maybe(self, value: Option<Value<'a>>) -> Self {
        value.map_or(self.none(), |value| self.one(value))
    }

    fn buffer(self) -> Buffer<'a> {
        Buffer::new_in(self.cx.arena)
    }

    fn collect(self, values: impl IntoIterator<Item = Value<'a>>) -> Self {
        self.with(Buffer::from_iter_in(values, self.cx.arena).into_bump_slice())
    }

    fn string(self, text: &str) -> Value<'a> {
        Value::String(self.cx.arena.alloc_str(text))
    }

    #[cold]
    fn fail(self, reason: &'static str) -> Self {
        self.cx.frame.fault.update(|earlier| earlier.or(Some(reason)));
        self.none()
    }

    #[cold]
    fn doubt(self, reason: &'static str) -> Self {
        self.cx.frame.doubt.update(|earlier| earlier.or(Some(reason)));
        self.none()
    }

    /// The only item as a system value, if it has a value. More than one is a fault.
    #[inline]
    fn scalar(self) -> Option<Value<'a>> {
        match self.values {
            [] => None,
            [only] => self.system(*only),
            _ => self.fail("one item was expected, and there are several").values.first().copied(),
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
        self.scalar_of(|value| if let Value::Integer(number) = value { Some(number) } else { None })
    }

    /// Runs `lambda` on the item at `index`, with `$index` set.
    #[inline]
    fn call(self, index: usize, lambda: Lambda<'_, 'a>) -> Self {
        let frame = &self.cx.frame;
        let (outer, variables) = (frame.index.replace(index as i64), frame.variables.get());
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
        self.with(if value { &[Value::Boolean(true)] } else { &[Value::Boolean(false)] })
    }

    pub fn integer(self, value: i64) -> Self {
        self.one(Value::Integer(value))
    }

    pub fn text(self, value: &'a str) -> Self {
        self.one(Value::String(value))
    }

    pub fn decimal(self, digits: &str) -> Self {
        value::parse_decimal(digits)
            .map_or_else(|| self.doubt(value::TOO_LONG), |number| self.one(Value::Decimal(number)))
    }

    /// A date or time literal, without its `@`.
    pub fn temporal(self, text: &str) -> Self {
        let parsed = text.strip_prefix('T').map_or_else(|| Temporal::date_time(text), Temporal::time);
        parsed.map_or_else(
            || self.fail("there is no such date or time"),
            |value| self.one(Value::Temporal(value)),
        )
    }

    pub fn this_index(self) -> Self {
        self.integer(self.cx.frame.index.get())
    }

    pub fn this_total(self) -> Self {
        self.with(self.cx.frame.total.get())
    }

    pub fn context(self) -> Self {
        self.maybe(self.cx.frame.start.get().context.map(Value::Node))
    }

    pub fn resource(self) -> Self {
        self.maybe(self.cx.frame.start.get().scope().map(|scope| Value::Node(scope.located())))
    }

    pub fn root_resource(self) -> Self {
        self.maybe(self.cx.frame.start.get().scope().map(|scope| Value::Node(scope.root().located())))
    }

    pub fn this_extension(self) -> Self {
        self.maybe(self.cx.frame.start.get().extension.map(Value::Node))
    }

    pub fn define_variable(self, name: &'static str, value: Self) -> Self {
        let variables = &self.cx.frame.variables;
        variables.set(Some(self.cx.arena.alloc(Variable {
            name,
            values: value.values,
            outer: variables.get(),
        })));
        self
    }

    pub fn variable(self, name: &str) -> Self {
        let mut all = std::iter::successors(self.cx.frame.variables.get(), |variable| variable.outer);
        self.with(all.find(|variable| variable.name == name).map_or(&[], |variable| variable.values))
    }

    /// Runs, once for each resource, a part that depends on nothing but that resource.
    #[track_caller]
    pub fn once(self, part: Lambda<'_, 'a>) -> Self {
        let Some(resource) = self.values.first().and_then(Value::node) else { return part(self) };
        let site = (std::panic::Location::caller(), resource.identity());
        let known = self.cx.caches().path.shared.get(&site).copied();
        let (values, doubt) = known.unwrap_or_else(|| {
            let outer = self.cx.frame.doubt.take();
            let found = (part(self).values, self.cx.frame.doubt.replace(outer));
            if self.cx.frame.fault.get().is_none() {
                self.cx.caches().path.shared.insert(site, found);
            }
            found
        });
        doubt.map(|reason| self.doubt(reason));
        self.with(values)
    }

    /// Gives the input as `$this` to arguments that need it more than once.
    pub fn then(self, next: Lambda<'_, 'a>) -> Self {
        next(self)
    }
}
