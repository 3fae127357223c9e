//! What an expression takes for granted: that two values can be equal, that an element can have a code, and so on.
//! The job `lint` judges each.

use super::check::{Compiler, Scope};
use super::table::{FUNCTIONS, Parameter};
use super::types::{Atom, Type};
use super::{Step, Syntax, Tree, last_step, steps_of};

/// The functions that give some of their input's items and nothing else.
const FILTERS: [&str; 11] = [
    "where",
    "first",
    "last",
    "single",
    "tail",
    "skip",
    "take",
    "distinct",
    "trace",
    "exclude",
    "intersect",
];

#[derive(Clone, Debug, PartialEq)]
pub(in crate::lower) enum Start {
    /// What the expression runs on.
    Focus,
    Resource,
    /// Any value of the type with this key.
    Type(String),
}

/// The way to the elements that a part of an expression gives.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::lower) struct Route {
    pub start: Start,
    pub steps: Vec<Step>,
}

/// A string literal, and the offset of its text in the expression.
#[derive(Clone, Copy)]
pub(in crate::lower) struct Written<'t> {
    pub text: &'t str,
    pub offset: usize,
}

pub(in crate::lower) enum Claim<'t> {
    /// Values of these types can be compared.
    Comparable {
        left: Type,
        right: Type,
        offset: usize,
    },
    /// An item of `input` can be of the type with the key `wanted`.
    OfType {
        input: Type,
        wanted: String,
        offset: usize,
    },
    /// The element can have this text.
    Equals(Route, Written<'t>),
    /// The system has the code.
    Coding {
        system: &'t str,
        code: Written<'t>,
    },
    /// The element, if it is known, can have an extension with this URL.
    Extension(Option<Route>, Written<'t>),
    ValueSet(Written<'t>),
    Profile(Written<'t>),
}

impl Route {
    fn from(start: Start) -> Self {
        Self {
            start,
            steps: Vec::new(),
        }
    }

    /// The route to the elements that have the extensions whose `url` this leads to.
    fn holder_of_url(&self) -> Option<Self> {
        let [before @ .., Step::Field(list), Step::Field(url)] = &self.steps[..] else {
            return None;
        };
        let is_url = url == "url" && matches!(list.as_str(), "extension" | "modifierExtension");
        is_url.then(|| Self {
            start: self.start.clone(),
            steps: before.to_vec(),
        })
    }
}

fn written(tree: &Tree) -> Option<Written<'_>> {
    Some(Written {
        text: tree.text()?,
        offset: tree.offset + 1,
    })
}

/// The string literals among the branches of a union.
fn alternatives(tree: &Tree) -> Vec<Written<'_>> {
    match &tree.node {
        Syntax::Binary(left, "|", right) => [alternatives(left), alternatives(right)].concat(),
        _ => Vec::from_iter(written(tree)),
    }
}

/// For `name = 'text'`, alone or among the terms of an `and`, that text.
fn demanded_of<'t>(tree: &'t Tree, name: &str) -> Option<Written<'t>> {
    match &tree.node {
        Syntax::Binary(left, "and", right) => {
            demanded_of(left, name).or_else(|| demanded_of(right, name))
        }
        Syntax::Binary(left, "=", right) if steps_of(left)? == [Step::Field(name.to_owned())] => {
            written(right)
        }
        _ => None,
    }
}

/// What `$this` is at one point of an expression.
#[derive(Clone)]
struct Position {
    scope: Scope,
    route: Option<Route>,
}

struct Gatherer<'g, 't> {
    compiler: &'g Compiler<'g>,
    claims: Vec<Claim<'t>>,
}

impl Compiler<'_> {
    pub fn claims<'t>(&self, tree: &'t Tree, focus: &Type) -> Vec<Claim<'t>> {
        let mut gatherer = Gatherer {
            compiler: self,
            claims: Vec::new(),
        };
        let position = Position {
            scope: self.scope_on(focus),
            route: Some(Route::from(Start::Focus)),
        };
        gatherer.gather(tree, &position);
        gatherer.claims
    }
}

impl<'t> Gatherer<'_, 't> {
    /// Without a tree it is that of `$this`. A part that cannot be compiled by itself may be anything.
    fn type_of(&self, tree: Option<&Tree>, at: &Position) -> Type {
        let Some(tree) = tree else {
            return at.scope.this.clone();
        };
        let compiled = self.compiler.inner(tree, &at.scope, &at.scope.this);
        compiled.map_or(Type::ANY, |(_, result)| result)
    }

    fn route_of(&self, tree: Option<&Tree>, at: &Position) -> Option<Route> {
        let by_type = || match &Vec::from_iter(self.type_of(tree, at).atoms?)[..] {
            [Atom::Fhir(key)] => Some(Route::from(Start::Type(key.clone()))),
            _ => None,
        };
        let followed = match tree {
            Some(tree) => self.follow(tree, at),
            None => at.route.clone(),
        };
        followed.or_else(by_type)
    }

    fn follow(&self, tree: &Tree, at: &Position) -> Option<Route> {
        let is_resource = |key: &str| {
            self.compiler
                .schema
                .get(key)
                .is_some_and(|def| def.is_resource())
        };
        match &tree.node {
            Syntax::Special(name) if name == "this" => at.route.clone(),
            Syntax::Variable(name) if name == "resource" => Some(Route::from(Start::Resource)),
            Syntax::Variable(name) if name == "context" && !self.compiler.is_in_view => {
                Some(Route::from(Start::Focus))
            }
            Syntax::Index(subject, _) => self.route_of(Some(subject), at),
            Syntax::Call(subject, name, _) if FILTERS.contains(&name.as_str()) => {
                self.route_of(subject.as_deref(), at)
            }
            _ => match last_step(tree)? {
                // A path may start with the type of its focus.
                (None, Step::Field(name)) if name.starts_with(char::is_uppercase) => {
                    let is_the_focus = at.scope.this == Type::fhir(&[name]);
                    is_the_focus.then(|| at.route.clone())?
                }
                (_, Step::Resolve) => None,
                (_, Step::OfType(key)) if is_resource(&key) => None,
                (subject, step) => {
                    let mut route = self.route_of(subject, at)?;
                    route.steps.push(step);
                    Some(route)
                }
            },
        }
    }

    fn gather(&mut self, tree: &'t Tree, at: &Position) {
        match &tree.node {
            Syntax::Call(subject, name, arguments) => {
                self.call(subject.as_deref(), name, arguments, at);
                if let Some(subject) = subject {
                    self.gather(subject, at);
                }
                return;
            }
            Syntax::Binary(left, "=" | "!=" | "in" | "contains", right) => {
                self.comparison(left, right, at);
                self.equality(left, right, at);
                self.equality(right, left, at);
            }
            Syntax::Binary(left, "~" | "!~" | "<" | "<=" | ">" | ">=", right) => {
                self.comparison(left, right, at)
            }
            Syntax::Binary(_, "and", _) => {
                if let (Some(system), Some(code)) =
                    (demanded_of(tree, "system"), demanded_of(tree, "code"))
                {
                    let system = system.text;
                    self.claims.push(Claim::Coding { system, code });
                }
            }
            _ => {}
        }
        for child in tree.children() {
            self.gather(child, at);
        }
    }

    fn comparison(&mut self, left: &Tree, right: &Tree, at: &Position) {
        self.claims.push(Claim::Comparable {
            left: self.type_of(Some(left), at),
            right: self.type_of(Some(right), at),
            offset: left.offset,
        });
    }

    fn equality(&mut self, path: &Tree, literals: &'t Tree, at: &Position) {
        for written in alternatives(literals) {
            let Some(route) = self.route_of(Some(path), at) else {
                return;
            };
            self.claims.push(match route.holder_of_url() {
                Some(holder) => Claim::Extension(Some(holder), written),
                None => Claim::Equals(route, written),
            });
        }
    }

    fn call(&mut self, subject: Option<&Tree>, name: &str, arguments: &'t [Tree], at: &Position) {
        let literal = arguments.first().and_then(written);
        match (name, arguments, literal) {
            ("is" | "as" | "ofType", [specifier], _) => {
                let written = specifier.type_name().unwrap_or_default();
                return self.claims.push(Claim::OfType {
                    input: self.type_of(subject, at),
                    wanted: written.trim_start_matches("FHIR.").to_owned(),
                    offset: specifier.offset,
                });
            }
            ("extension" | "hasExtension", _, Some(url)) => self
                .claims
                .push(Claim::Extension(self.route_of(subject, at), url)),
            ("memberOf", _, Some(url)) => self.claims.push(Claim::ValueSet(url)),
            ("conformsTo", _, Some(url)) => self.claims.push(Claim::Profile(url)),
            _ => {}
        }
        for (place, argument) in arguments.iter().enumerate() {
            self.gather(argument, &self.position_in(subject, name, place, at));
        }
    }

    /// What `$this` is in one argument of a call.
    fn position_in(
        &self,
        subject: Option<&Tree>,
        name: &str,
        place: usize,
        at: &Position,
    ) -> Position {
        let function = FUNCTIONS.iter().find(|function| function.name == name);
        let parameter = function.and_then(|function| function.parameters.get(place));
        let (this, route) = match (name, parameter) {
            ("exists" | "iif", _) | (_, Some(Parameter::ForEachItem)) => {
                (self.type_of(subject, at), self.route_of(subject, at))
            }
            (_, Some(_)) => return at.clone(),
            (_, None) => (Type::ANY, None),
        };
        let scope = Scope {
            this,
            ..at.scope.clone()
        };
        Position { scope, route }
    }
}
