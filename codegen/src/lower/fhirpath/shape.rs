//! How many items an expression gives, and whether it can fail. Where that is not certain: many, and it can.

use super::check::{Compiler, Scope, is_builtin};
use super::table::{FUNCTIONS, Output};
use super::types::{Atom, Type};
use super::{Syntax, Tree};
use crate::lower::ir::Card;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::lower) struct Shape {
    pub card: Card,
    pub can_fail: bool,
}

const ONE: Shape = Shape {
    card: Card::One,
    can_fail: false,
};
const UNKNOWN: Shape = Shape {
    card: Card::Many,
    can_fail: true,
};

/// The functions on one text that have a result whatever it is.
const ON_TEXT: [&str; 7] = [
    "startsWith",
    "endsWith",
    "contains",
    "upper",
    "lower",
    "length",
    "trim",
];

impl Shape {
    fn with(self, card: Card) -> Self {
        Self { card, ..self }
    }

    /// With room for as many items as `card` too.
    fn or(self, card: Card) -> Self {
        self.with(if self.card == Card::Many || card == Card::One {
            self.card
        } else {
            card
        })
    }

    fn and(self, other: Self) -> Self {
        self.or(other.card).failing_if(other.can_fail)
    }

    fn failing_if(self, can_fail: bool) -> Self {
        Self {
            can_fail: self.can_fail || can_fail,
            ..self
        }
    }

    /// As an operand, which may not be several items.
    fn single(self) -> Self {
        if self.card == Card::Many {
            UNKNOWN.with(Card::Optional)
        } else {
            self
        }
    }
}

impl Compiler<'_> {
    pub fn shape_on(&self, tree: &Tree, focus: &Type) -> Shape {
        self.shape(tree, &self.scope_on(focus))
    }

    fn type_of(&self, tree: Option<&Tree>, scope: &Scope) -> Type {
        tree.map_or(scope.this.clone(), |tree| {
            self.inner(tree, scope, &scope.this)
                .map_or(Type::ANY, |(_, result)| result)
        })
    }

    /// The system type of values that cannot be malformed, and that compare without precision or units.
    fn plain_type(&self, of_items: &Type) -> Option<&'static str> {
        let plain = |atom: &Atom| match atom {
            Atom::System(name @ ("String" | "Integer" | "Boolean")) => Some(*name),
            Atom::Fhir(key)
                if [
                    "string",
                    "code",
                    "id",
                    "markdown",
                    "uri",
                    "url",
                    "canonical",
                    "oid",
                    "uuid",
                ]
                .contains(&key.as_str()) =>
            {
                Some("String")
            }
            _ => None,
        };
        let mut all = of_items.atoms.as_ref()?.iter().map(plain);
        all.next()?
            .filter(|first| all.all(|other| other == Some(first)))
    }

    fn shape(&self, tree: &Tree, scope: &Scope) -> Shape {
        let of_subject =
            |subject: Option<&Tree>| subject.map_or(ONE, |subject| self.shape(subject, scope));
        match &tree.node {
            Syntax::Empty => ONE.with(Card::Optional),
            Syntax::Boolean(_) | Syntax::Text(_) => ONE,
            Syntax::Number(digits) if digits.parse::<i64>().is_ok() => ONE,
            Syntax::Special(name) if name != "total" => ONE,
            Syntax::Variable(name)
                if is_builtin(name) || self.given.iter().any(|(given, ..)| given == name) =>
            {
                ONE
            }
            Syntax::Special(_) | Syntax::Variable(_) => UNKNOWN,
            Syntax::Number(_)
            | Syntax::Temporal(_)
            | Syntax::Quantity(..)
            | Syntax::Index(..)
            | Syntax::Unary(..) => UNKNOWN.with(Card::Optional),
            Syntax::Member(subject, name) => self.of_member(
                of_subject(subject.as_deref()),
                &self.type_of(subject.as_deref(), scope),
                name,
            ),
            Syntax::Call(subject, name, arguments) => self.of_call(
                of_subject(subject.as_deref()),
                &self.type_of(subject.as_deref(), scope),
                name,
                arguments,
                scope,
            ),
            Syntax::Binary(left, operator, right) => {
                self.of_operator([left, right], operator, scope)
            }
        }
    }

    fn of_member(&self, subject: Shape, input: &Type, name: &str) -> Shape {
        let defs = input.defs(self.schema);
        let repeats = defs
            .iter()
            .filter_map(|def| def.field(name))
            .any(|field| field.card == Card::Many);
        // A resource of any type may be one that is not compiled in, and a primitive's `value` is parsed.
        let is_opaque = input.atoms.as_ref().is_none_or(|atoms| atoms.iter().any(|atom| matches!(atom, Atom::Fhir(key) if self.schema.get(key).is_some_and(|def| def.is_abstract))));
        let is_parsed = name == "value" && defs.iter().any(|def| def.is_primitive());
        subject
            .or(if repeats { Card::Many } else { Card::Optional })
            .failing_if(is_opaque && name != "id" || is_parsed)
    }

    fn of_call(
        &self,
        subject: Shape,
        input: &Type,
        name: &str,
        arguments: &[Tree],
        scope: &Scope,
    ) -> Shape {
        let for_each_item = |tree| {
            self.shape(
                tree,
                &Scope {
                    this: input.clone(),
                    ..scope.clone()
                },
            )
        };
        let is_text = |tree: &Tree| {
            self.shape(tree, scope) == ONE
                && self.plain_type(&self.type_of(Some(tree), scope)) == Some("String")
        };
        let is_on_text = self.plain_type(input) == Some("String") && arguments.iter().all(is_text);
        match (name, arguments) {
            ("exists" | "empty" | "count" | "hasValue", []) => subject.with(Card::One),
            ("exists" | "all", [test]) => subject.and(for_each_item(test).single()).with(Card::One),
            ("where", [test]) => subject.and(for_each_item(test).single()).or(Card::Optional),
            ("select", [projection]) => subject.and(for_each_item(projection)).or(Card::Optional),
            ("first" | "last", []) => subject.with(Card::Optional),
            ("tail", []) => subject.or(Card::Optional),
            ("not", []) => subject.single(),
            ("extension", [url]) if is_text(url) => subject
                .and(self.of_member(subject, input, "extension"))
                .with(Card::Many),
            ("ofType", [specifier]) => {
                // An Age passes for a Quantity, and is another struct.
                let wanted = specifier.type_name().unwrap_or_default();
                let has_subtype = input
                    .defs(self.schema)
                    .iter()
                    .any(|def| def.key != wanted && def.is(&wanted) && !def.is_primitive());
                subject
                    .or(Card::Optional)
                    .failing_if(has_subtype || wanted.contains('.'))
            }
            ("join", _) if is_on_text => subject.with(Card::Optional),
            _ if ON_TEXT.contains(&name) && is_on_text => subject.single().with(Card::Optional),
            ("single" | "is" | "as", _) => UNKNOWN.with(Card::Optional),
            ("iif", [_, branches @ ..]) => branches
                .iter()
                .fold(UNKNOWN.with(Card::Optional), |all, branch| {
                    all.and(for_each_item(branch))
                }),
            ("resolve", []) => subject.or(Card::Optional).failing_if(true),
            ("toChars" | "split" | "type", _) => UNKNOWN,
            ("abs" | "lowBoundary" | "highBoundary" | "getValue", _) => {
                UNKNOWN.with(Card::Optional)
            }
            _ => match FUNCTIONS
                .iter()
                .find(|function| function.name == name)
                .map(|function| function.output)
            {
                Some(Output::System(_)) => UNKNOWN.with(Card::Optional),
                _ => UNKNOWN,
            },
        }
    }

    fn of_operator(&self, operands: [&Tree; 2], operator: &str, scope: &Scope) -> Shape {
        let [left, right] = operands.map(|operand| self.shape(operand, scope));
        let types = operands.map(|operand| self.type_of(Some(operand), scope));
        let are_plain = self
            .plain_type(&types[0])
            .is_some_and(|plain| Some(plain) == self.plain_type(&types[1]));
        let are_ordered = are_plain && self.plain_type(&types[0]) != Some("Boolean");
        // An element may be there without a value, so only computed operands surely give a result.
        let least = if types.iter().all(Type::is_system) {
            Card::One
        } else {
            Card::Optional
        };
        let both = left.and(right).or(least);
        match operator {
            "and" | "or" | "xor" | "implies" => left.single().and(right.single()).or(least),
            "=" | "!=" if are_plain => both.with(if both.card == Card::One {
                Card::One
            } else {
                Card::Optional
            }),
            "~" | "!~" => both.with(Card::One).failing_if(!are_plain),
            "<" | "<=" | ">" | ">=" if are_ordered => both.single(),
            "&" if self.plain_type(&types[0]) == Some("String") && are_plain => {
                both.single().with(Card::One)
            }
            "|" => both.with(Card::Many).failing_if(!are_plain),
            _ => UNKNOWN.with(Card::Optional),
        }
    }
}
