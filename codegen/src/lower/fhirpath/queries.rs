//! What named expressions and views ask of the compiler: variables from outside, and the type of a result.

use super::check::{Compiler, Scope, is_builtin, text};
use super::types::{Atom, Type};
use super::{Fault, Syntax, Tree};
use crate::lower::ir::{Argument, Expression};
use crate::lower::schema::{Schema, TypeDef};

/// The one type that all items of a result have.
pub(in crate::lower) enum Items<'s> {
    Elements(&'s TypeDef),
    /// Computed values, by the name of the FHIR primitive that holds such a value.
    Values(String),
    Mixed,
}

impl Type {
    pub(in crate::lower) fn items<'s>(&self, schema: &'s Schema) -> Items<'s> {
        match &Vec::from_iter(self.atoms.iter().flatten())[..] {
            [Atom::Fhir(key)] => schema
                .get(key)
                .filter(|def| !def.is_abstract)
                .map_or(Items::Mixed, Items::Elements),
            [Atom::System("Quantity" | "TypeInfo")] => Items::Mixed,
            [Atom::System(name)] => Items::Values(heck::AsLowerCamelCase(name).to_string()),
            _ => Items::Mixed,
        }
    }

    /// Whether its items are known to have children, and no value of their own.
    pub(in crate::lower) fn is_complex(&self, schema: &Schema) -> bool {
        let is_complex = |atom: &Atom| matches!(atom, Atom::Fhir(key) if schema.get(key).is_some_and(|def| !def.is_primitive() && def.key != "Element"));
        self.atoms
            .as_ref()
            .is_some_and(|atoms| !atoms.is_empty() && atoms.iter().all(is_complex))
    }
}

/// The types that it filters by. An element of one that is not compiled in could not be looked into.
pub(in crate::lower) fn named_types(tree: &Tree) -> Vec<String> {
    let mut names = Vec::from_iter(tree.children().into_iter().flat_map(named_types));
    if let Syntax::Call(_, function, arguments) = &tree.node
        && matches!(&**function, "ofType" | "as")
    {
        names.extend(arguments.iter().filter_map(Tree::type_name));
    }
    names
}

impl Compiler<'_> {
    /// Adds the functions of SQL on FHIR, and `%rowIndex`.
    pub fn for_view(mut self) -> Self {
        self.given.push((
            "rowIndex".into(),
            Expression::This.call("variable", [text("rowIndex")]),
            Type::system("Integer"),
        ));
        Self {
            is_in_view: true,
            ..self
        }
    }

    pub fn forgiving(self) -> Self {
        Self {
            dialect: super::Dialect::Forgiving,
            ..self
        }
    }

    /// Gives `name` the meaning of a variable that the caller sets, in place of any that it had. Its value may be of
    /// any type if there are no `keys`.
    pub fn define(&mut self, name: &str, variable: &str, keys: &[String]) {
        self.forget(name);
        let of_value = if keys.is_empty() {
            Type::ANY
        } else {
            Type::fhir(keys)
        };
        self.given.push((
            name.to_owned(),
            Expression::This.call("variable", [text(variable)]),
            of_value,
        ));
    }

    pub fn forget(&mut self, name: &str) {
        self.given.retain(|(given, ..)| given != name);
    }

    fn give(&mut self, name: &str, code: Expression, of_value: Type) -> Result<(), String> {
        if is_builtin(name) || self.given.iter().any(|(given, ..)| given == name) {
            return Err(format!("the variable `%{name}` is already defined"));
        }
        self.given.push((name.to_owned(), code, of_value));
        Ok(())
    }

    /// Adds a variable that the caller sets. A string, a boolean and an integer are passed as plain values.
    pub fn add_parameter(&mut self, name: &str, key: &str) -> Result<(), String> {
        let of_value = match key {
            "string" => Type::system("String"),
            "boolean" => Type::system("Boolean"),
            "integer" => Type::system("Integer"),
            _ => Type::fhir(&[key]),
        };
        self.give(
            name,
            Expression::This.call("variable", [text(name)]),
            of_value,
        )
    }

    /// Adds a variable with a fixed value, whose type is named as in `value[x]`.
    pub fn add_constant(&mut self, name: &str, suffix: &str, value: &str) -> Result<(), String> {
        let malformed = || format!("`{value}` is not a valid {suffix}");
        let (method, argument, of_value) = match suffix {
            "Boolean" => (
                "boolean",
                Argument::Boolean(value.parse().map_err(|_| malformed())?),
                "Boolean",
            ),
            "Integer" | "Integer64" | "PositiveInt" | "UnsignedInt" => (
                "integer",
                Argument::Integer(value.parse().map_err(|_| malformed())?),
                "Integer",
            ),
            "Decimal" => (
                "decimal",
                value
                    .parse::<f64>()
                    .map(|_| text(value))
                    .map_err(|_| malformed())?,
                "Decimal",
            ),
            "Date" => ("temporal", text(value), "Date"),
            "DateTime" | "Instant" => (
                "temporal",
                text(&if value.contains('T') {
                    value.to_owned()
                } else {
                    format!("{value}T")
                }),
                "DateTime",
            ),
            "Time" => ("temporal", text(&format!("T{value}")), "Time"),
            _ => ("text", text(value), "String"),
        };
        self.give(
            name,
            Expression::This.call(method, [argument]),
            Type::system(of_value),
        )
    }

    pub(super) fn scope_on(&self, focus: &Type) -> Scope {
        let context = if self.is_in_view {
            Type::fhir(&[self.resource])
        } else {
            focus.clone()
        };
        Scope {
            this: focus.clone(),
            context,
            variables: Vec::new(),
            shared: false,
        }
    }

    pub fn compile_on(&self, tree: &Tree, focus: &Type) -> Result<(Expression, Type), Fault> {
        self.tree(tree, &mut self.scope_on(focus))
    }
}
