//! Turns simple invariants into plain conditions on an element.
//!
//! FHIRPath has three truth values, so each expression gives two conditions: that it is true, and that it is
//! false. Only what can never be a fault is translated.

use super::{Syntax, Tree};
use crate::lower::ir::{Card, Comparison, Simple};
use crate::lower::schema::{Schema, TypeDef};

/// The condition under which the invariant holds, if it is simple.
pub(in crate::lower) fn simplify(schema: &Schema, tree: &Tree, def: &TypeDef) -> Option<Simple> {
    Simplifier(schema)
        .truth(tree, def)
        .map(|truth| truth.is_true)
}

/// A condition under which the invariant is sure to hold, from its first alternatives, if those are simple.
pub(in crate::lower) fn sufficient(schema: &Schema, tree: &Tree, def: &TypeDef) -> Option<Simple> {
    let simplifier = Simplifier(schema);
    let part = |tree| sufficient(schema, tree, def);
    let (first, rest) = match &tree.node {
        _ if simplifier.truth(tree, def).is_some() => return simplify(schema, tree, def),
        Syntax::Binary(left, "implies", right) => (simplifier.truth(left, def)?.is_false, right),
        Syntax::Binary(left, "or", right) if simplifier.truth(left, def).is_some() => {
            (part(left)?, right)
        }
        Syntax::Binary(left, "or", _) => return part(left),
        Syntax::Binary(first, "<=", second) | Syntax::Binary(second, ">=", first) => {
            let first = simplifier.date(first, "lowBoundary", def)?;
            return Some(Simple::InOrder(
                first,
                simplifier.date(second, "highBoundary", def)?,
            ));
        }
        _ => return None,
    };
    Some(part(rest).into_iter().fold(first, Simple::or))
}

struct Simplifier<'s>(&'s Schema);

/// A path of fields, each with what its items must meet.
struct Walk<'s> {
    steps: Vec<Step>,
    /// The type at its end, unless that is a choice or a resource.
    end: Option<&'s TypeDef>,
}

struct Step {
    field: String,
    card: Card,
    filter: Option<Simple>,
}

impl Walk<'_> {
    fn is_single(&self) -> bool {
        self.steps.iter().all(|step| step.card != Card::Many)
    }

    /// Some item at the end is there and meets `condition`.
    fn any(&self, condition: Option<Simple>) -> Option<Simple> {
        self.steps
            .iter()
            .rev()
            .fold(condition, |inner, Step { field, filter, .. }| {
                Some(
                    match filter.clone().into_iter().chain(inner).reduce(Simple::and) {
                        Some(inner) => Simple::Any(field.clone(), Box::new(inner)),
                        None => Simple::Present(field.clone()),
                    },
                )
            })
    }
}

/// When an expression is true, and when it is false. Where neither condition holds, it is empty.
struct Truth {
    is_true: Simple,
    is_false: Simple,
}

impl Truth {
    /// Of an expression that is never empty.
    fn two_valued(is_true: Simple) -> Self {
        Self {
            is_false: is_true.clone().negated(),
            is_true,
        }
    }

    fn is_two_valued(&self) -> bool {
        self.is_true.clone().negated() == self.is_false
    }

    fn negated(self) -> Self {
        Self {
            is_true: self.is_false,
            is_false: self.is_true,
        }
    }

    fn combined(left: Self, operator: &str, right: Self) -> Option<Self> {
        match operator {
            "and" => Some(Self {
                is_true: left.is_true.and(right.is_true),
                is_false: left.is_false.or(right.is_false),
            }),
            "or" => Some(Self {
                is_true: left.is_true.or(right.is_true),
                is_false: left.is_false.and(right.is_false),
            }),
            "implies" => Some(Self {
                is_true: left.is_false.or(right.is_true),
                is_false: left.is_true.and(right.is_false),
            }),
            "=" => Self::agreement(left, right).map(Self::two_valued),
            "xor" | "!=" => {
                Self::agreement(left, right).map(|same| Self::two_valued(same.negated()))
            }
            _ => None,
        }
    }

    /// That both have the same value, which is simple only if neither can be empty.
    fn agreement(left: Self, right: Self) -> Option<Simple> {
        (left.is_two_valued() && right.is_two_valued())
            .then(|| Simple::Same(Box::new(left.is_true), Box::new(right.is_true)))
    }
}

impl<'s> Simplifier<'s> {
    fn walk(&self, tree: Option<&Tree>, def: &'s TypeDef) -> Option<Walk<'s>> {
        match tree.map(|tree| &tree.node) {
            None => Some(Walk {
                steps: Vec::new(),
                end: Some(def),
            }),
            Some(Syntax::Special(name)) if name == "this" => self.walk(None, def),
            Some(Syntax::Member(subject, name)) => {
                let mut walk = self.walk(subject.as_deref(), def)?;
                let field = walk.end.filter(|def| !def.is_primitive())?.field(name)?;
                walk.steps.push(Step {
                    field: field.name.clone(),
                    card: field.card,
                    filter: None,
                });
                walk.end = self
                    .0
                    .get(field.types.first()?)
                    .filter(|held| field.choice.is_none() && !held.is_resource());
                Some(walk)
            }
            Some(Syntax::Call(subject, name, arguments))
                if name == "where" && arguments.len() == 1 =>
            {
                let mut walk = self.walk(subject.as_deref(), def)?;
                let criteria = self.truth(&arguments[0], walk.end?)?.is_true;
                let filter = &mut walk.steps.last_mut()?.filter;
                *filter = filter
                    .take()
                    .into_iter()
                    .chain([criteria])
                    .reduce(Simple::and);
                Some(walk)
            }
            Some(_) => None,
        }
    }

    /// The optional date field that `tree` is, or whose `boundary` it takes.
    fn date(&self, tree: &Tree, boundary: &str, def: &'s TypeDef) -> Option<String> {
        let walk = match &tree.node {
            Syntax::Call(subject, name, arguments) if name == boundary && arguments.is_empty() => {
                self.walk(subject.as_deref(), def)
            }
            _ => self.walk(Some(tree), def),
        }?;
        let [
            Step {
                field,
                card: Card::Optional,
                filter: None,
            },
        ] = &walk.steps[..]
        else {
            return None;
        };
        ["date", "dateTime", "instant"]
            .iter()
            .any(|name| walk.end.is_some_and(|end| end.is(name)))
            .then(|| field.clone())
    }

    /// A test of a single primitive's text, which is neither true nor false where there is no value.
    fn test(
        &self,
        subject: Option<&Tree>,
        def: &'s TypeDef,
        types: &[&str],
        test: Simple,
    ) -> Option<Truth> {
        let walk = self.walk(subject, def).filter(|walk| {
            walk.is_single()
                && walk
                    .end
                    .is_some_and(|end| types.iter().any(|name| end.is(name)))
        })?;
        Some(Truth {
            is_true: walk.any(Some(test.clone()))?,
            is_false: walk.any(Some(Simple::HasValue.and(test.negated())))?,
        })
    }

    fn truth(&self, tree: &Tree, def: &'s TypeDef) -> Option<Truth> {
        match &tree.node {
            Syntax::Member(..) => {
                self.test(Some(tree), def, &["boolean"], Simple::Equals("true".into()))
            }
            Syntax::Call(subject, name, arguments) => {
                self.call(subject.as_deref(), name, arguments, def)
            }
            Syntax::Binary(left, operator, right) => {
                self.comparison(left, operator, right, def).or_else(|| {
                    Truth::combined(self.truth(left, def)?, operator, self.truth(right, def)?)
                })
            }
            _ => None,
        }
    }

    fn call(
        &self,
        subject: Option<&Tree>,
        name: &str,
        arguments: &[Tree],
        def: &'s TypeDef,
    ) -> Option<Truth> {
        let walk = || self.walk(subject, def);
        let is_true = match (name, arguments) {
            ("not", []) => return self.truth(subject?, def).map(Truth::negated),
            (
                "startsWith",
                [
                    Tree {
                        node: Syntax::Text(prefix),
                        ..
                    },
                ],
            ) if !prefix.is_empty() => {
                return self.test(
                    subject,
                    def,
                    &["string", "uri"],
                    Simple::StartsWith(prefix.clone()),
                );
            }
            ("exists", []) => walk()?.any(None)?,
            ("empty", []) => walk()?.any(None)?.negated(),
            ("exists", [criteria]) => {
                walk()?.any(Some(self.truth(criteria, walk()?.end?)?.is_true))?
            }
            ("all", [criteria]) => walk()?
                .any(Some(self.truth(criteria, walk()?.end?)?.is_true.negated()))?
                .negated(),
            ("hasValue", []) => walk()
                .filter(|walk| walk.is_single() && walk.end.is_some_and(TypeDef::is_primitive))?
                .any(Some(Simple::HasValue))?,
            _ => return None,
        };
        Some(Truth::two_valued(is_true))
    }

    fn comparison(
        &self,
        left: &Tree,
        operator: &'static str,
        right: &Tree,
        def: &'s TypeDef,
    ) -> Option<Truth> {
        let (text, types): (&str, &[&str]) = match (&left.node, &right.node) {
            (Syntax::Call(subject, name, _), Syntax::Number(digits))
                if name == "count" && ["=", "!=", "<", "<=", ">", ">="].contains(&operator) =>
            {
                let [
                    Step {
                        field,
                        card: Card::Many,
                        filter: None,
                    },
                ] = &self.walk(subject.as_deref(), def)?.steps[..]
                else {
                    return None;
                };
                let present = Simple::Present(field.clone());
                return Some(Truth::two_valued(match (operator, digits.parse().ok()?) {
                    (">" | "!=", 0) | (">=", 1) => present,
                    ("=" | "<=", 0) | ("<", 1) => present.negated(),
                    (_, 0) => return None,
                    (_, count) => Simple::Count(field.clone(), Comparison::of(operator)?, count),
                }));
            }
            (_, Syntax::Text(text)) if !text.is_empty() => (text, &["string", "uri"]),
            (_, Syntax::Variable(name)) if name == "ucum" => {
                ("http://unitsofmeasure.org", &["uri"])
            }
            (_, Syntax::Boolean(value)) => (if *value { "true" } else { "false" }, &["boolean"]),
            _ => return None,
        };
        let equals = self.test(Some(left), def, types, Simple::Equals(text.to_owned()))?;
        match operator {
            "=" => Some(equals),
            "!=" => Some(equals.negated()),
            _ => None,
        }
    }
}
