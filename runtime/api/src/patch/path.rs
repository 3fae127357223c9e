//! Runs the path of an operation, with the methods that compiled FHIRPath calls.
//!
//! A path comes from outside. So it has only the functions that choose elements, none of which makes more than it is given, and
//! it pays for each element that it looks at.

use std::cell::OnceCell;

use fhirforge_engine::fhirpath::{Items, Value};
use fhirforge_model::reflect::{Node, Shape, same_type};
use fhirforge_text::Quoted;
use fhirforge_text::fhirpath::{self, Syntax, Tree};

use super::{Budget, field_named};

const LONGEST: usize = 4096;

/// How many elements one path may look at. All of them stay in memory until it ends.
const MOST_WORK: usize = 2_000_000;

/// Each function, with the number of its arguments.
const FUNCTIONS: [(&str, usize); 20] = [
    ("as", 1),
    ("contains", 1),
    ("count", 0),
    ("empty", 0),
    ("endsWith", 1),
    ("exists", 0),
    ("exists", 1),
    ("extension", 1),
    ("first", 0),
    ("hasValue", 0),
    ("is", 1),
    ("last", 0),
    ("not", 0),
    ("ofType", 1),
    ("resolve", 0),
    ("single", 0),
    ("skip", 1),
    ("startsWith", 1),
    ("take", 1),
    ("where", 1),
];

const OPERATORS: [&str; 15] = [
    "=", "!=", "~", "!~", "<", "<=", ">", ">=", "and", "or", "xor", "implies", "in", "contains",
    "|",
];

#[derive(Debug)]
pub(super) struct Path {
    source: String,
    tree: Tree,
}

impl Path {
    pub fn parse(source: &str) -> Result<Self, String> {
        if source.len() > LONGEST {
            return Err(format!(
                "the path is longer than the limit of {LONGEST} bytes"
            ));
        }
        let tree = fhirpath::parse(source).and_then(|tree| check(&tree).map(|()| tree));
        let tree = tree.map_err(|fault| {
            let before = source.get(..fault.offset).unwrap_or_default();
            format!(
                "{}, at character {}",
                fault.message,
                before.chars().count() + 1
            )
        })?;
        Ok(Self {
            source: source.to_owned(),
            tree,
        })
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }
}

/// Refuses what a path may not have, whether or not a resource would lead there.
fn check(tree: &Tree) -> Result<(), fhirpath::Fault> {
    let refused = match &tree.node {
        Syntax::Call(_, name, arguments) if !FUNCTIONS.contains(&(name, arguments.len())) => {
            format!(
                "{name}() with {}",
                fhirforge_text::counted(arguments.len(), "argument")
            )
        }
        Syntax::Call(_, name, arguments)
            if matches!(name.as_str(), "as" | "is" | "ofType")
                && arguments[0].type_name().is_none() =>
        {
            format!("{name}() without the name of a type")
        }
        Syntax::Binary(_, operator, _) if !OPERATORS.contains(operator) => {
            format!("the operator `{operator}`")
        }
        Syntax::Variable(name) => format!("the variable `%{name}`"),
        Syntax::Special(name) if name != "this" => format!("`${name}`"),
        _ => return tree.children().into_iter().try_for_each(check),
    };
    Err(fhirpath::Fault::new(
        tree.offset,
        format!("the path of a patch cannot have {refused}"),
    ))
}

/// A collection on the way.
#[derive(Clone, Copy)]
struct Reached<'a> {
    items: Items<'a>,
    /// Whether the way led through a choice or a resource of any type, so that a name may fit only some items.
    may_vary: bool,
}

struct Walk<'w> {
    /// That of the patch, and that of this path.
    budgets: [&'w Budget; 2],
    fault: OnceCell<String>,
}

/// What a checked tree gives for the resource. A fault of FHIRPath itself is in the engine's frame.
pub(super) fn run<'a>(
    tree: &'a Tree,
    resource: Items<'a>,
    budget: &Budget,
) -> Result<Items<'a>, String> {
    let walk = Walk {
        budgets: [budget, &Budget::new(MOST_WORK)],
        fault: OnceCell::new(),
    };
    let reached = walk.run(
        tree,
        Reached {
            items: resource,
            may_vary: false,
        },
    );
    walk.fault.into_inner().map_or(Ok(reached.items), Err)
}

impl Walk<'_> {
    fn fail(&self, cause: String) {
        self.fault.get_or_init(|| cause);
    }

    /// Says whether the walk may go on.
    fn spend(&self, work: usize) -> bool {
        if let Err(cause) = self
            .budgets
            .iter()
            .try_for_each(|budget| budget.spend(work))
        {
            self.fail(cause);
        }
        self.fault.get().is_none()
    }

    /// The items, if their children of this name can be paid for before they are gathered.
    fn able_to_give<'a>(&self, items: Items<'a>, name: &str) -> Items<'a> {
        let mut nodes = items.values.iter().filter_map(Value::node);
        if nodes.all(|node| self.spend(node.children(name).count())) {
            items
        } else {
            items.none()
        }
    }

    fn run<'a>(&self, tree: &'a Tree, this: Reached<'a>) -> Reached<'a> {
        let plain = |items| Reached { items, ..this };
        if self.fault.get().is_some() {
            return plain(this.items.none());
        }
        let subject = |subject: &'a Option<Box<Tree>>| {
            subject
                .as_ref()
                .map_or(this, |subject| self.run(subject, this))
        };
        let reached = match &tree.node {
            Syntax::Member(None, name) if name.starts_with(char::is_uppercase) => {
                self.of_named_type(this, name)
            }
            Syntax::Member(from, name) => self.member(subject(from), name),
            Syntax::Call(from, name, arguments) => {
                self.call(subject(from), name, arguments.first(), this)
            }
            Syntax::Index(list, index) => {
                let list = self.run(list, this);
                Reached {
                    items: list.items.at(self.run(index, this).items),
                    ..list
                }
            }
            Syntax::Binary(left, operator, right) => {
                let [left, right] = [left, right].map(|side| self.run(side, this));
                Reached {
                    items: self.binary(left.items, operator, right.items),
                    may_vary: *operator == "|",
                }
            }
            Syntax::Unary("-", operand) => plain(self.run(operand, this).items.negative()),
            Syntax::Unary(_, operand) => plain(self.run(operand, this).items.positive()),
            Syntax::Boolean(value) => plain(this.items.boolean(*value)),
            Syntax::Text(text) => plain(this.items.text(text)),
            Syntax::Number(digits) => plain(digits.parse().map_or_else(
                |_| this.items.decimal(digits),
                |whole| this.items.integer(whole),
            )),
            Syntax::Temporal(text) => plain(this.items.temporal(text)),
            Syntax::Quantity(digits, unit) => plain(this.items.quantity(digits, unit)),
            Syntax::Special(_) => this,
            Syntax::Empty | Syntax::Variable(_) => plain(this.items.none()),
        };
        if self.spend(1 + reached.items.values.len()) {
            reached
        } else {
            plain(this.items.none())
        }
    }

    /// A path for another type of resource would select nothing, so that `delete` would pass in silence.
    fn of_named_type<'a>(&self, this: Reached<'a>, name: &str) -> Reached<'a> {
        let items = this.items.of_type(name);
        if let ([], [found], false) = (items.values, this.items.values, this.may_vary) {
            self.fail(format!(
                "the path is for a {}, and this is a {}",
                Quoted(name),
                found.type_name().1
            ));
        }
        Reached { items, ..this }
    }

    /// For the same reason a name that no element has is a fault. A choice may be named with its type, as in `valueQuantity`.
    fn member<'a>(&self, from: Reached<'a>, name: &str) -> Reached<'a> {
        let nodes = || from.items.values.iter().filter_map(Value::node);
        let field_of = |node: &dyn Node| {
            let info = node.info();
            let (index, suffix) = field_named(info, name)?;
            Some((&info.fields[index], suffix))
        };
        let Some((field, suffix)) = nodes().find_map(field_of) else {
            let items = from.items.get(name);
            if let (Some(node), [], false) = (
                nodes().next(),
                items.values,
                from.may_vary || name == "value",
            ) {
                self.fail(format!(
                    "{} has no element {}",
                    node.info().path,
                    Quoted(name)
                ));
            }
            return Reached { items, ..from };
        };
        let mut items = self.able_to_give(from.items, field.name).get(field.name);
        if !suffix.is_empty() {
            let mut types = items.values.iter().map(|value| value.type_name().1);
            items = types
                .find(|found| same_type(suffix, found))
                .map_or(items.none(), |found| items.of_type(found));
        }
        let may_vary = from.may_vary
            || suffix.is_empty() && matches!(field.shape, Shape::Choice | Shape::Resource);
        Reached { items, may_vary }
    }

    fn call<'a>(
        &self,
        input: Reached<'a>,
        name: &str,
        argument: Option<&'a Tree>,
        this: Reached<'a>,
    ) -> Reached<'a> {
        let items = input.items;
        let Some(argument) = argument else {
            let items = match name {
                "count" => items.count(),
                "empty" => items.empty(),
                "exists" => items.exists(),
                "first" => items.first(),
                "hasValue" => items.has_value(),
                "last" => items.last(),
                "not" => items.negated(),
                "resolve" => {
                    return Reached {
                        items: items.resolve(),
                        may_vary: true,
                    };
                }
                _ => items.single(),
            };
            return Reached { items, ..input };
        };
        let filtered =
            || items.filter(&|items| self.run(argument, Reached { items, ..input }).items);
        let value = || self.run(argument, this).items;
        let type_name = argument.type_name().unwrap_or_default();
        let items = match name {
            "as" | "ofType" => {
                let may_vary = matches!(
                    type_name.as_str(),
                    "Resource" | "DomainResource" | "Element"
                );
                return Reached {
                    items: items.of_type(&type_name),
                    may_vary,
                };
            }
            "is" => items.is(&type_name),
            "contains" => items.contains(value()),
            "endsWith" => items.ends_with(value()),
            "exists" => filtered().exists(),
            "extension" => self.able_to_give(items, "extension").extension(value()),
            "skip" => items.skip(value()),
            "startsWith" => items.starts_with(value()),
            "take" => items.take(value()),
            _ => filtered(),
        };
        Reached { items, ..input }
    }

    fn binary<'a>(&self, left: Items<'a>, operator: &str, right: Items<'a>) -> Items<'a> {
        // Some of these compare each item with each.
        if !self.spend(left.values.len().saturating_mul(right.values.len())) {
            return left.none();
        }
        match operator {
            "=" => left.equals(right),
            "!=" => left.differs(right),
            "~" => left.equivalent(right),
            "!~" => left.not_equivalent(right),
            "<" => left.less(right),
            "<=" => left.at_most(right),
            ">" => left.greater(right),
            ">=" => left.at_least(right),
            "and" => left.and(&|| right),
            "or" => left.or(&|| right),
            "xor" => left.xor(right),
            "implies" => left.implies(&|| right),
            "in" => left.is_in(right),
            "contains" => left.holds(right),
            _ => left.union(right),
        }
    }
}
