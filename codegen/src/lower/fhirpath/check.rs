//! Type-checks an expression and turns it into calls on the runtime's collections.

use super::functions::Call;
use super::types::{self, Type};
use super::{Fault, Syntax, Tree};
use crate::lower::ir::{Argument, Expression};
use crate::lower::schema::{Schema, TypeDef};
use crate::source::Origin;

#[derive(Clone)]
pub(in crate::lower) struct Compiler<'c> {
    pub(super) schema: &'c Schema,
    /// The type of `%resource`.
    pub(super) resource: &'c str,
    pub(super) dialect: Dialect,
    /// The runtime's method for `as`.
    pub(super) as_method: &'static str,
    /// The variables that come from outside the expression, each with its code and its type.
    pub(super) given: Vec<(String, Expression, Type)>,
    /// Whether the functions of SQL on FHIR are known.
    pub(super) is_in_view: bool,
    /// Whether an element that is filtered by `Quantity` is known to be FHIR's, and not FHIRPath's own. Types that are
    /// generated do not rely on this.
    pub(super) knows_elements: bool,
}

/// How much is forgiven.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::lower) enum Dialect {
    /// Also takes a name that no element has for an empty collection, as HL7's validator does.
    Forgiving,
    /// Accepts what published packages write though FHIRPath forbids it, such as `valueQuantity`.
    Published,
    /// For definitions that the user can mend.
    Authored,
    /// Refuses what FHIRPath's strict mode does: a path for another type, or order where there is none.
    Strict,
}

impl Dialect {
    pub fn of(origin: Origin) -> Self {
        if origin == Origin::User {
            Self::Authored
        } else {
            Self::Published
        }
    }
}

/// What names mean at one point of an expression.
#[derive(Clone)]
pub(super) struct Scope {
    pub this: Type,
    pub context: Type,
    pub variables: Vec<(String, Type)>,
    /// Whether this is inside a part that already runs once for each resource.
    pub shared: bool,
}

impl Scope {
    pub fn variable(&self, name: &str) -> Option<&Type> {
        self.variables
            .iter()
            .find(|(defined, _)| defined == name)
            .map(|(_, of_variable)| of_variable)
    }
}

pub(super) type Compiled = Result<(Expression, Type), Fault>;

pub(super) fn text(value: &str) -> Argument {
    Argument::Text(value.to_owned())
}

/// Each operator, its method, and the type of its result unless that follows its operands.
const OPERATORS: [(&str, &str, Option<&str>); 22] = [
    ("and", "and", Some("Boolean")),
    ("or", "or", Some("Boolean")),
    ("implies", "implies", Some("Boolean")),
    ("xor", "xor", Some("Boolean")),
    ("in", "is_in", Some("Boolean")),
    ("contains", "holds", Some("Boolean")),
    ("=", "equals", Some("Boolean")),
    ("!=", "differs", Some("Boolean")),
    ("~", "equivalent", Some("Boolean")),
    ("!~", "not_equivalent", Some("Boolean")),
    ("<", "less", Some("Boolean")),
    ("<=", "at_most", Some("Boolean")),
    (">", "greater", Some("Boolean")),
    (">=", "at_least", Some("Boolean")),
    ("|", "union", None),
    ("&", "concat", Some("String")),
    ("+", "plus", None),
    ("-", "minus", None),
    ("*", "times", None),
    ("/", "divided_by", None),
    ("div", "quotient", Some("Integer")),
    ("mod", "remainder", None),
];

pub(super) fn is_builtin(name: &str) -> bool {
    matches!(name, "context" | "resource" | "rootResource" | "extension")
        || constant(name).is_some()
}

fn constant(name: &str) -> Option<String> {
    let after = |prefix: &str, base: &str| {
        name.strip_prefix(prefix)
            .map(|rest| format!("http://hl7.org/fhir/{base}/{rest}"))
    };
    match name {
        "ucum" => Some("http://unitsofmeasure.org".into()),
        "sct" => Some("http://snomed.info/sct".into()),
        "loinc" => Some("http://loinc.org".into()),
        _ => after("vs-", "ValueSet").or_else(|| after("ext-", "StructureDefinition")),
    }
}

/// The variable that an expression starts from, if it depends on nothing else.
fn anchor(tree: &Tree) -> Option<&str> {
    fn has_variables(tree: &Tree) -> bool {
        matches!(tree.node, Syntax::Variable(_)) || tree.children().into_iter().any(has_variables)
    }
    match &tree.node {
        Syntax::Variable(name) if name == "resource" || name == "rootResource" => Some(name),
        Syntax::Member(subject, _) => anchor(subject.as_ref()?),
        Syntax::Binary(left, "=" | "!=", right) if matches!(right.node, Syntax::Text(_)) => {
            anchor(left)
        }
        Syntax::Binary(left, "|" | "and" | "or", right) => {
            anchor(left).filter(|found| anchor(right) == Some(found))
        }
        Syntax::Call(subject, name, arguments) => {
            let own_focus = matches!(
                &**name,
                "where" | "select" | "repeat" | "ofType" | "as" | "trace"
            );
            let closed = arguments.iter().all(|argument| {
                matches!(argument.node, Syntax::Text(_)) || own_focus && !has_variables(argument)
            });
            anchor(subject.as_ref()?).filter(|_| closed && name != "defineVariable")
        }
        _ => None,
    }
}

impl<'c> Compiler<'c> {
    pub fn new(schema: &'c Schema, resource: &'c str, dialect: Dialect) -> Self {
        Self {
            schema,
            resource,
            dialect,
            as_method: "cast",
            given: Vec::new(),
            is_in_view: false,
            knows_elements: false,
        }
    }

    /// Reads `as` as a filter, as search parameters mean it.
    pub fn for_search(self) -> Self {
        Self {
            as_method: "of_type",
            ..self
        }
    }

    pub fn for_lints(self) -> Self {
        Self {
            knows_elements: true,
            ..self
        }
    }

    /// Compiles for a focus of one of these types, or of any if none is given.
    pub fn compile(&self, tree: &Tree, types: &[String]) -> Result<Expression, Fault> {
        self.typed(tree, types).map(|(expression, _)| expression)
    }

    /// The same, with the keys of the types that the result may have.
    pub fn typed(&self, tree: &Tree, types: &[String]) -> Result<(Expression, Vec<String>), Fault> {
        let this = if types.is_empty() {
            Type::ANY
        } else {
            Type::fhir(types)
        };
        let (expression, result) = self.tree(
            tree,
            &mut Scope {
                context: this.clone(),
                this,
                variables: Vec::new(),
                shared: false,
            },
        )?;
        let keys = result.atoms.into_iter().flatten().filter_map(|atom| {
            if let types::Atom::Fhir(key) = atom {
                Some(key)
            } else {
                None
            }
        });
        Ok((expression, keys.collect()))
    }

    /// Compiles an operand or an argument, whose variables stay inside it.
    pub(super) fn inner(&self, tree: &Tree, scope: &Scope, this: &Type) -> Compiled {
        self.tree(
            tree,
            &mut Scope {
                this: this.clone(),
                ..scope.clone()
            },
        )
    }

    pub(super) fn tree(&self, tree: &Tree, scope: &mut Scope) -> Compiled {
        let literal = |method, arguments: Vec<Argument>, name| {
            Ok((Expression::This.call(method, arguments), Type::system(name)))
        };
        if let Some(name) = anchor(tree).filter(|_| !scope.shared && tree.height > 1) {
            let (part, result) = self.tree(
                tree,
                &mut Scope {
                    shared: true,
                    ..scope.clone()
                },
            )?;
            return Ok((
                self.variable(name, tree.offset, scope)?
                    .0
                    .call("once", [Argument::Lambda(part)]),
                result,
            ));
        }
        match &tree.node {
            Syntax::Empty => Ok((Expression::This.call("none", []), Type::of([]))),
            Syntax::Boolean(value) => {
                literal("boolean", vec![Argument::Boolean(*value)], "Boolean")
            }
            Syntax::Text(value) => literal("text", vec![text(value)], "String"),
            Syntax::Number(digits) => match digits.parse() {
                Ok(whole) => literal("integer", vec![Argument::Integer(whole)], "Integer"),
                Err(_) => literal("decimal", vec![text(digits)], "Decimal"),
            },
            Syntax::Temporal(value) => literal(
                "temporal",
                vec![text(value)],
                if value.starts_with('T') {
                    "Time"
                } else {
                    "DateTime"
                },
            ),
            Syntax::Quantity(digits, unit) => {
                literal("quantity", vec![text(digits), text(unit)], "Quantity")
            }
            Syntax::Special(name) => match &**name {
                "this" => Ok((Expression::This, scope.this.clone())),
                "index" => literal("this_index", Vec::new(), "Integer"),
                "total" => Ok((Expression::This.call("this_total", []), Type::ANY)),
                _ => Err(Fault::new(
                    tree.offset,
                    format!("`${name}` is not one of $this, $index and $total"),
                )),
            },
            Syntax::Variable(name) => self.variable(name, tree.offset, scope),
            Syntax::Member(subject, name) => {
                self.member(subject.as_deref(), name, tree.offset, scope)
            }
            Syntax::Call(subject, name, arguments) => {
                let (subject, input) = self.subject(subject.as_deref(), scope)?;
                self.function(
                    Call {
                        subject,
                        input,
                        name,
                        arguments,
                        offset: tree.offset,
                    },
                    scope,
                )
            }
            Syntax::Index(subject, index) => {
                let (subject, input) = self.tree(subject, scope)?;
                let arguments = std::slice::from_ref(&**index);
                self.function(
                    Call {
                        subject,
                        input,
                        name: "[]",
                        arguments,
                        offset: tree.offset,
                    },
                    scope,
                )
            }
            Syntax::Unary(sign, operand) => {
                let (operand, result) = self.inner(operand, scope, &scope.this)?;
                Ok((
                    operand.call(if *sign == "-" { "negative" } else { "positive" }, []),
                    result,
                ))
            }
            Syntax::Binary(left, operator, right) => self.binary(left, operator, right, scope),
        }
    }

    fn subject(&self, subject: Option<&Tree>, scope: &mut Scope) -> Compiled {
        match subject {
            Some(subject) => self.tree(subject, scope),
            None => Ok((Expression::This, scope.this.clone())),
        }
    }

    fn binary(&self, left: &Tree, operator: &str, right: &Tree, scope: &Scope) -> Compiled {
        let ((left, left_type), (right_code, right_type)) = (
            self.inner(left, scope, &scope.this)?,
            self.inner(right, scope, &scope.this)?,
        );
        let found = OPERATORS.iter().find(|(symbol, ..)| *symbol == operator);
        let (_, method, result) = found
            .ok_or_else(|| Fault::new(right.offset, format!("`{operator}` is not an operator")))?;
        let lazy = matches!(operator, "and" | "or" | "implies");
        let result = match result {
            Some(name) => Type::system(name),
            None if operator == "|" => left_type.union(&right_type),
            None => Type::of(types::SYSTEM.map(types::Atom::System)),
        };
        Ok((
            left.call(
                method,
                [if lazy {
                    Argument::Lazy(right_code)
                } else {
                    Argument::Items(right_code)
                }],
            ),
            result,
        ))
    }

    fn variable(&self, name: &str, offset: usize, scope: &Scope) -> Compiled {
        if let Some((_, code, result)) = self.given.iter().find(|(given, ..)| given == name) {
            return Ok((code.clone(), result.clone()));
        }
        let (method, arguments, result) = match (name, constant(name), scope.variable(name)) {
            (_, Some(value), _) => ("text", vec![text(&value)], Type::system("String")),
            (_, _, Some(result)) => ("variable", vec![text(name)], result.clone()),
            ("context", ..) => ("context", Vec::new(), scope.context.clone()),
            ("resource", ..) => ("resource", Vec::new(), Type::fhir(&[self.resource])),
            ("rootResource", ..) => (
                "root_resource",
                Vec::new(),
                Type::fhir(&[self.resource, "Resource"]),
            ),
            ("extension", ..) => ("this_extension", Vec::new(), Type::fhir(&["Extension"])),
            _ => {
                let fault =
                    Fault::new(offset + 1, format!("the variable `%{name}` is not defined"));
                return Err(fault.suggest(
                    name,
                    self.given.iter().map(|(given, ..)| given.as_str()).chain([
                        "context",
                        "resource",
                        "rootResource",
                        "ucum",
                        "sct",
                        "loinc",
                    ]),
                ));
            }
        };
        Ok((Expression::This.call(method, arguments), result))
    }

    fn member(
        &self,
        subject: Option<&Tree>,
        name: &str,
        offset: usize,
        scope: &mut Scope,
    ) -> Compiled {
        let is_first_step = subject.is_none();
        let (subject, input) = self.subject(subject, scope)?;
        let fault = match input.member(self.schema, name, offset) {
            Ok(result) => return Ok((subject.call("get", [text(name)]), result)),
            Err(fault) => fault,
        };
        let defs = input.defs(self.schema);
        // A path may start with the type of its focus.
        if is_first_step
            && !defs.is_empty()
            && defs.iter().all(|def| def.is(name) || def.name == name)
        {
            return Ok((subject, input));
        }
        if is_first_step && let Some(key) = self.type_filter(name, &defs) {
            return Ok((subject.call("of_type", [text(key)]), Type::fhir(&[key])));
        }
        match defs.iter().find_map(|def| def.member(name)) {
            Some((field, Some(key))) if self.dialect <= Dialect::Published => Ok((
                subject
                    .call("get", [text(&field.name)])
                    .call("of_type", [text(key)]),
                Type::fhir(&[key]),
            )),
            _ if self.dialect == Dialect::Forgiving => {
                Ok((subject.call("get", [text(name)]), Type::ANY))
            }
            _ => Err(fault),
        }
    }

    /// The type that the first step of a path filters by, where that step is no element of `focus`.
    fn type_filter<'n>(&self, name: &'n str, focus: &[&'n TypeDef]) -> Option<&'n str> {
        let is_type = name.starts_with(char::is_uppercase) && self.schema.get(name).is_some();
        if is_type && (self.dialect != Dialect::Strict || focus.iter().any(|def| def.is(name))) {
            return Some(name);
        }
        // On a choice itself, packages write `valueQuantity` for `ofType(Quantity)`.
        let is_on_a_choice = focus.len() > 1 && focus.iter().all(|def| def.member(name).is_none());
        if self.dialect > Dialect::Published || !is_on_a_choice {
            return None;
        }
        let wanted = name.strip_prefix("value")?;
        focus
            .iter()
            .find(|def| crate::definition::suffix(&def.name) == wanted)
            .map(|def| def.key.as_str())
    }
}

#[cfg(test)]
mod tests {
    use crate::fixture::with_snapshots;
    use crate::lower::{Mode, Preview};

    #[test]
    fn names_and_arguments_are_checked_against_the_type() {
        with_snapshots(&[], |snapshots| {
            let preview = Preview::new(snapshots, &[]).unwrap();
            let fault = |source, mode| preview.expression(source, Some("Patient"), mode).err();
            for sound in [
                "Patient.name.given.first()",
                "contact.where(gender = 'male').name",
                "deceased.ofType(boolean)",
                "contained.ofType(Device).owner",
                "children().first()",
            ] {
                assert_eq!(fault(sound, Mode::Ordinary), None, "{sound}");
            }
            for (faulty, word) in [
                ("name.givn", "givn"),
                ("name.where(gender.exists())", "gender"),
                ("name.frst()", "frst"),
                ("id.substring()", "substring"),
                ("deceased.ofType(Nope)", "Nope"),
                ("%nope", "nope"),
            ] {
                assert!(
                    fault(faulty, Mode::Ordinary).is_some_and(|said| said.contains(word)),
                    "{faulty}"
                );
            }
            assert!(fault("children().first()", Mode::Strict).is_some());
        });
    }
}
