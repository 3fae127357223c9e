//! Runs compiled expressions, and holds the state of the one that is running.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell, RefMut};

use fhirforge_model::rules::Compiled;
use fhirforge_model::temporal::Temporal;
use foldhash::HashMap;

use super::collection::Set;
use super::{Items, Value};
use crate::context::{Context, Identity, Located, Scope};

pub type Expression = for<'a> fn(Items<'a>) -> Items<'a>;

/// An expression in the form that a rule carries.
#[derive(Clone, Copy)]
pub enum FhirPath {
    Native(Expression),
    Loaded(&'static (dyn for<'a> Fn(Items<'a>) -> Items<'a> + Sync)),
}

impl FhirPath {
    #[inline]
    fn call(self, this: Items<'_>) -> Items<'_> {
        match self {
            Self::Native(expression) => expression(this),
            Self::Loaded(expression) => expression(this),
        }
    }
}

impl Compiled for FhirPath {}

/// Answers `conformsTo()`. Validation implements it, which keeps FHIRPath below validation.
pub trait Conformance {
    fn conforms_to<'a>(
        &'a self,
        engine: &'a Engine<'a>,
        at: Located<'a>,
        canonical: &str,
    ) -> Option<bool>;
}

pub struct Engine<'a> {
    pub context: &'a Context<'a>,
    pub frame: Frame<'a>,
    pub(super) conformance: &'a dyn Conformance,
    caches: OnceCell<Box<RefCell<Caches<'a>>>>,
}

/// The state of the expression that is running.
#[derive(Default)]
pub struct Frame<'a> {
    pub(super) start: Cell<Start<'a>>,
    /// Why the expression is in error.
    pub(super) fault: Cell<Option<&'static str>>,
    /// Why its result cannot be trusted.
    pub(super) doubt: Cell<Option<&'static str>>,
    pub(super) index: Cell<i64>,
    pub(super) total: Cell<&'a [Value<'a>]>,
    pub(super) variables: Cell<Option<&'a Variable<'a>>>,
    pub(super) now: Cell<Option<Temporal>>,
    /// Whether `resolve()` gives an empty resource of the named type for a target that is not at hand,
    /// which is what search parameters expect.
    pub stand_ins: Cell<bool>,
}

/// The variables that an expression starts with.
#[derive(Clone, Copy, Default)]
pub struct Start<'a> {
    pub context: Option<Located<'a>>,
    /// `%resource`, where it is not the resource that the context is in.
    pub resource: Option<&'a Scope<'a>>,
    pub extension: Option<Located<'a>>,
}

pub(super) struct Variable<'a> {
    pub name: &'a str,
    /// Or else why they are not known, which casts doubt on an expression that uses the variable.
    pub values: Result<&'a [Value<'a>], &'static str>,
    pub outer: Option<&'a Variable<'a>>,
}

/// The variables that are in scope, of which a later one hides an earlier.
#[derive(Clone, Copy, Default)]
pub(crate) struct Variables<'a>(Option<&'a Variable<'a>>);

impl<'a> Variables<'a> {
    pub fn with(
        self,
        context: &Context<'a>,
        name: &'a str,
        values: Result<&'a [Value<'a>], &'static str>,
    ) -> Self {
        let outer = self.0;
        Self(Some(context.arena.alloc(Variable {
            name,
            values,
            outer,
        })))
    }
}

/// The address of a part of an expression, and the resource that it ran on.
type Site = (usize, Identity);

#[derive(Default)]
pub(super) struct Caches<'a> {
    /// The results of parts that depend only on the resource.
    pub shared: HashMap<Site, (&'a [Value<'a>], Option<&'static str>)>,
    /// Large collections by address, indexed for `in` and `contains`.
    pub sets: HashMap<(usize, usize), Set<'a>>,
}

pub struct Evaluated<'a> {
    pub values: &'a [Value<'a>],
    pub fault: Option<&'static str>,
    pub doubt: Option<&'static str>,
}

pub(crate) enum Verdict {
    Holds,
    Fails,
    Faulty(&'static str),
    Undecided(&'static str),
}

impl<'a> Engine<'a> {
    pub fn new(context: &'a Context<'a>, conformance: &'a dyn Conformance) -> Self {
        Self {
            context,
            conformance,
            frame: Frame::default(),
            caches: OnceCell::new(),
        }
    }

    /// Whether it has kept the result of a part of an expression.
    pub(crate) fn remembers(&self) -> bool {
        self.caches.get().is_some()
    }

    pub(super) fn caches(&self) -> RefMut<'_, Caches<'a>> {
        self.caches.get_or_init(Box::default).borrow_mut()
    }
}

impl<'a> Start<'a> {
    pub fn at(context: Located<'a>) -> Self {
        Self {
            context: Some(context),
            resource: None,
            extension: None,
        }
    }

    pub(super) fn scope(self) -> Option<&'a Scope<'a>> {
        self.resource.or(self.context.map(|at| at.scope))
    }
}

/// A variable that an expression's caller defines.
pub(crate) type Binding<'a> = (&'static str, Value<'a>);

/// Runs an expression. It may be running inside another, through `conformsTo`.
pub fn run<'a>(engine: &'a Engine<'a>, start: Start<'a>, expression: FhirPath) -> Evaluated<'a> {
    run_on(
        engine,
        start,
        start.context.map(Value::Node),
        &[],
        expression,
    )
}

/// The same on a focus that need not be the context, and with variables.
#[inline]
pub fn run_on<'a>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    focus: Option<Value<'a>>,
    bindings: &[Binding<'a>],
    expression: FhirPath,
) -> Evaluated<'a> {
    let context = engine.context;
    let variables = bindings
        .iter()
        .fold(Variables::default(), |variables, (name, value)| {
            variables.with(
                context,
                name,
                Ok(std::slice::from_ref(context.arena.alloc(*value))),
            )
        });
    evaluate(engine, start, focus, variables, |this| {
        expression.call(this)
    })
}

/// Runs calls that are chosen as they are made, and that may have a fault of their own.
///
/// # Errors
/// That of `calls`.
pub fn run_built<'a, E>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    calls: impl FnOnce(Items<'a>) -> Result<Items<'a>, E>,
) -> Result<Evaluated<'a>, E> {
    let mut fault = None;
    let focus = start.context.map(Value::Node);
    let evaluated = evaluate(engine, start, focus, Variables::default(), |this| {
        calls(this).unwrap_or_else(|error| {
            fault = Some(error);
            this.none()
        })
    });
    fault.map_or(Ok(evaluated), Err)
}

#[inline]
fn evaluate<'a>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    focus: Option<Value<'a>>,
    variables: Variables<'a>,
    expression: impl FnOnce(Items<'a>) -> Items<'a>,
) -> Evaluated<'a> {
    let frame = &engine.frame;
    let outer = frame.start.replace(start);
    let fault = frame.fault.take();
    let doubt = frame.doubt.take();
    let variables = frame.variables.replace(variables.0);
    let this = Items {
        engine,
        values: &[],
    }
    .maybe(focus);
    let values = expression(this).values;
    frame.start.set(outer);
    frame.variables.set(variables);
    Evaluated {
        values,
        fault: frame.fault.replace(fault),
        doubt: frame.doubt.replace(doubt),
    }
}

#[inline]
pub fn run_compiled_on<'a>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    focus: Option<Value<'a>>,
    bindings: &[Binding<'a>],
    compiled: &dyn Compiled,
) -> Evaluated<'a> {
    match (compiled as &dyn Any).downcast_ref() {
        Some(expression) => run_on(engine, start, focus, bindings, *expression),
        None => NOT_FHIRPATH,
    }
}

const NOT_FHIRPATH: Evaluated = Evaluated {
    values: &[],
    fault: None,
    doubt: Some("the rule is not compiled FHIRPath"),
};

/// Runs an expression on its context, with variables that may hold any number of values.
#[inline]
pub(crate) fn run_with<'a>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    variables: Variables<'a>,
    compiled: &dyn Compiled,
) -> Evaluated<'a> {
    match (compiled as &dyn Any).downcast_ref::<FhirPath>() {
        Some(expression) => evaluate(
            engine,
            start,
            start.context.map(Value::Node),
            variables,
            |this| expression.call(this),
        ),
        None => NOT_FHIRPATH,
    }
}

impl<'a> Evaluated<'a> {
    /// The values, unless the expression failed or they cannot be trusted.
    pub fn certain(self) -> Result<&'a [Value<'a>], &'static str> {
        self.fault.or(self.doubt).map_or(Ok(self.values), Err)
    }

    /// The value, where there may be only one.
    pub(crate) fn single(self) -> Result<Option<Value<'a>>, &'static str> {
        match self.certain()? {
            [] => Ok(None),
            [only] => Ok(Some(*only)),
            _ => Err("it gives several values"),
        }
    }

    /// As in HL7's validator, an empty result is a failure.
    #[inline]
    pub(crate) fn verdict(self) -> Verdict {
        match (self.doubt, self.fault, self.values) {
            (Some(reason), ..) => Verdict::Undecided(reason),
            (_, Some(reason), _) => Verdict::Faulty(reason),
            (.., []) => Verdict::Fails,
            (.., [only]) if only.as_bool() == Some(false) => Verdict::Fails,
            _ => Verdict::Holds,
        }
    }
}

pub(crate) fn judge<'a>(
    engine: &'a Engine<'a>,
    start: Start<'a>,
    invariant: &dyn Compiled,
) -> Verdict {
    run_with(engine, start, Variables::default(), invariant).verdict()
}

/// Whether the expression, run on the resource, selects `target`.
pub fn selects<'a>(
    engine: &'a Engine<'a>,
    target: Located<'a>,
    expression: &dyn Compiled,
) -> Option<bool> {
    let result = run_with(
        engine,
        Start::at(target.scope.located()),
        Variables::default(),
        expression,
    );
    let mut nodes = result.values.iter().filter_map(Value::node);
    let found = nodes.any(|node| node.identity() == target.node.identity());
    (found || result.doubt.is_none()).then_some(found)
}
