//! Calls of FHIRPath's functions: the regular ones by their table, and a few that need more.

use fhirforge_text::regex::{Extent, Regex};

use super::check::{Compiled, Compiler, Dialect, Scope, is_builtin, text};
use super::table::{FUNCTIONS, Function, Input, Output, Parameter};
use super::types::{self, Type};
use super::{Fault, Syntax, Tree};
use crate::lower::ir::{Argument, Expression};

/// The functions that have no row in the table.
const IRREGULAR: [&str; 8] = [
    "exists",
    "trace",
    "is",
    "as",
    "ofType",
    "iif",
    "repeat",
    "defineVariable",
];

/// A call whose subject is compiled.
pub(super) struct Call<'c> {
    pub subject: Expression,
    /// The type of the subject.
    pub input: Type,
    pub name: &'c str,
    pub arguments: &'c [Tree],
    pub offset: usize,
}

fn optional(argument: Option<Argument>) -> Argument {
    Argument::Optional(argument.map(Box::new))
}

fn boolean(expression: Expression) -> Compiled {
    Ok((expression, Type::system("Boolean")))
}

impl Compiler<'_> {
    pub(super) fn function(&self, call: Call, scope: &mut Scope) -> Compiled {
        match (call.name, call.arguments) {
            ("exists", []) => boolean(call.subject.call("exists", [])),
            ("exists", [criteria]) => {
                let (criteria, _) = self.for_each_item(criteria, &call.input, scope)?;
                boolean(
                    call.subject
                        .call("filter", [Argument::Lambda(criteria)])
                        .call("exists", []),
                )
            }
            // There is nowhere to log to, so the input passes through.
            ("trace", [_] | [_, _]) => Ok((call.subject, call.input)),
            ("is" | "as" | "ofType", [specifier]) => self.type_operator(call, specifier),
            ("iif", [condition, then]) => self.iif(call, [condition, then], None, scope),
            ("iif", [condition, then, otherwise]) => {
                self.iif(call, [condition, then], Some(otherwise), scope)
            }
            ("repeat", [projection]) => self.repeat(call, projection, scope),
            ("sort", _) => self.sort(call, scope),
            ("getResourceKey", []) if self.is_in_view => Ok((
                call.subject.call("get", [text("id")]),
                Type::system("String"),
            )),
            // SQL on FHIR joins nothing into an empty string.
            ("join", _) if self.is_in_view => {
                let (joined, result) = self.regular(call, scope)?;
                let nothing = Expression::This.call("text", [text("")]);
                Ok((joined.call("concat", [Argument::Items(nothing)]), result))
            }
            ("getReferenceKey", [] | [_]) if self.is_in_view => self.reference_key(call),
            (
                "defineVariable",
                [
                    Tree {
                        node: Syntax::Text(name),
                        ..
                    },
                    value @ ..,
                ],
            ) if value.len() < 2 => self.define_variable(call, name, value.first(), scope),
            ("subsumes" | "subsumedBy", [_]) => boolean(call.subject.call("needs_terminology", [])),
            (name, _) => match name.strip_prefix("convertsTo") {
                Some(target) => self.converts_to(call, target, scope),
                None => self.regular(call, scope),
            },
        }
    }

    fn for_each_item(&self, tree: &Tree, input: &Type, scope: &Scope) -> Compiled {
        self.inner(
            tree,
            scope,
            &Type {
                ordered: true,
                ..input.clone()
            },
        )
    }

    fn type_operator(&self, call: Call, specifier: &Tree) -> Compiled {
        let written = specifier
            .type_name()
            .ok_or_else(|| Fault::new(specifier.offset, "expected the name of a type"))?;
        // Before R5, HL7's validator casts a primitive to the system's type of the same name, and published rules count on that.
        let primitive = heck::AsLowerCamelCase(&written).to_string();
        let is_primitive = self.schema.get(&written).is_none()
            && self
                .schema
                .get(&primitive)
                .is_some_and(|def| def.is_primitive());
        let casts_an_element = self.dialect <= Dialect::Published
            && self.schema.release < crate::Release::R5
            && call.name == "as"
            && is_primitive
            && !call.input.is_system();
        let written = if casts_an_element { primitive } else { written };
        let (spelt, mut named) = types::specifier(self.schema, &written, specifier.offset)?;
        if self.knows_elements
            && call.input.has_only_elements(self.schema)
            && self.schema.get(&written).is_some()
        {
            named = Type::fhir(&[&written]);
        }
        let method = match call.name {
            "is" => return boolean(call.subject.call("is", [text(&spelt)])),
            "as" => self.as_method,
            _ => "of_type",
        };
        Ok((
            call.subject.call(method, [text(&spelt)]),
            Type {
                ordered: call.input.ordered,
                ..named
            },
        ))
    }

    fn reference_key(&self, call: Call) -> Compiled {
        if !call
            .input
            .defs(self.schema)
            .iter()
            .any(|def| def.is("Reference"))
        {
            return Err(Fault::new(
                call.offset,
                "getReferenceKey() needs a Reference as its input",
            ));
        }
        let mut wanted = String::new();
        if let [specifier] = call.arguments {
            let written = if let Syntax::Text(name) = &specifier.node {
                Some(name.clone())
            } else {
                specifier.type_name()
            };
            wanted = written
                .ok_or_else(|| Fault::new(specifier.offset, "expected the name of a type"))?;
            types::specifier(self.schema, &wanted, specifier.offset)?;
        }
        Ok((
            call.subject
                .call("reference_key", [text(wanted.trim_start_matches("FHIR."))]),
            Type::system("String"),
        ))
    }

    fn iif(
        &self,
        call: Call,
        [condition, then]: [&Tree; 2],
        otherwise: Option<&Tree>,
        scope: &Scope,
    ) -> Compiled {
        let compile = |tree| self.for_each_item(tree, &call.input, scope);
        let ((test, tested), (then, then_type)) = (compile(condition)?, compile(then)?);
        if self.dialect > Dialect::Published && !tested.may_be(self.schema, "Boolean") {
            return Err(Fault::new(
                condition.offset,
                "the condition of iif() must be a boolean",
            ));
        }
        let (otherwise, result) = match otherwise.map(compile).transpose()? {
            Some((otherwise, other_type)) => (
                Some(Argument::Lambda(otherwise)),
                then_type.union(&other_type),
            ),
            None => (None, then_type),
        };
        Ok((
            call.subject.call(
                "iif",
                [
                    Argument::Lambda(test),
                    Argument::Lambda(then),
                    optional(otherwise),
                ],
            ),
            result,
        ))
    }

    /// The projection also runs on its own results, so its input grows until it is stable.
    fn repeat(&self, call: Call, projection: &Tree, scope: &Scope) -> Compiled {
        let mut input = call.input;
        loop {
            let (code, result) = self
                .inner(projection, scope, &input)
                .or_else(|fault| self.inner(projection, scope, &Type::ANY).or(Err(fault)))?;
            if input.union(&result) == input {
                return Ok((
                    call.subject.call("repeat", [Argument::Lambda(code)]),
                    result,
                ));
            }
            input = input.union(&result);
        }
    }

    fn sort(&self, call: Call, scope: &Scope) -> Compiled {
        let mut keys = Vec::new();
        for argument in call.arguments {
            let (descending, key) = match &argument.node {
                Syntax::Unary("-", key) => (true, &**key),
                _ => (false, argument),
            };
            keys.push((descending, self.for_each_item(key, &call.input, scope)?.0));
        }
        Ok((
            call.subject.call("sort", [Argument::Keys(keys)]),
            Type {
                ordered: true,
                ..call.input
            },
        ))
    }

    fn define_variable(
        &self,
        call: Call,
        name: &str,
        value: Option<&Tree>,
        scope: &mut Scope,
    ) -> Compiled {
        if is_builtin(name) || scope.variable(name).is_some() {
            return Err(Fault::new(
                call.offset,
                format!("the variable `%{name}` is already defined"),
            ));
        }
        let (value, value_type) = match value {
            Some(value) => self.for_each_item(value, &call.input, scope)?,
            None => (Expression::This, call.input.clone()),
        };
        scope.variables.push((name.to_owned(), value_type));
        let definition =
            Expression::This.call("define_variable", [text(name), Argument::Items(value)]);
        Ok((
            call.subject.call("then", [Argument::Lambda(definition)]),
            call.input,
        ))
    }

    fn converts_to(&self, call: Call, target: &str, scope: &Scope) -> Compiled {
        let to_target = Call {
            subject: Expression::This,
            name: &format!("to{target}"),
            input: call.input,
            ..call
        };
        let (conversion, _) = self.regular(to_target, scope)?;
        boolean(
            call.subject
                .call("converts", [Argument::Lambda(conversion)]),
        )
    }

    fn regular(&self, call: Call, scope: &Scope) -> Compiled {
        let function = self.signature(&call)?;
        let mut arguments = Vec::new();
        let mut last_type = Type::ANY;
        for (index, parameter) in function.parameters.iter().enumerate() {
            let Some(tree) = call.arguments.get(index) else {
                arguments.push(optional(None));
                continue;
            };
            if index == 0 && super::takes_pattern(call.name) {
                check_pattern(tree)?;
            }
            let (code, argument_type) = match parameter {
                Parameter::ForEachItem => self.for_each_item(tree, &call.input, scope)?,
                _ => self.inner(tree, scope, &scope.this)?,
            };
            last_type = argument_type;
            arguments.push(match parameter {
                Parameter::Required => Argument::Items(code),
                Parameter::Optional => optional(Some(Argument::Items(code))),
                Parameter::ForEachItem => Argument::Lambda(code),
            });
        }

        let result = match function.output {
            Output::System(name) => Type::system(name),
            Output::Fhir(key) => Type::fhir(&[key]),
            Output::LikeInput => call.input,
            Output::LikeArgument => Type {
                ordered: call.input.ordered && last_type.ordered,
                ..last_type
            },
            Output::LikeEither => call.input.union(&last_type),
            Output::Anything => Type::ANY,
            Output::AnythingUnordered => Type {
                ordered: false,
                ..Type::ANY
            },
        };
        Ok((call.subject.call(&function.method(), arguments), result))
    }

    /// The function's row, if the call fits it.
    fn signature(&self, call: &Call) -> Result<&'static Function, Fault> {
        let name = call.name;
        let fault = |problem: &str| Err(Fault::new(call.offset, format!("{name}() {problem}")));
        let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) else {
            if IRREGULAR.contains(&name) {
                return fault("cannot take these arguments");
            }
            let known = FUNCTIONS
                .iter()
                .map(|function| function.name)
                .chain(IRREGULAR);
            return Err(
                Fault::new(call.offset, format!("there is no function {name}()"))
                    .suggest(name, known),
            );
        };
        match function.input {
            _ if !function.accepts(call.arguments.len()) => {
                fault(&format!("cannot take {} arguments", call.arguments.len()))
            }
            Input::Text if !call.input.may_be(self.schema, "String") => {
                fault("needs text as its input")
            }
            Input::Ordered if self.dialect == Dialect::Strict && !call.input.ordered => {
                fault("needs an input that has an order")
            }
            _ => Ok(function),
        }
    }
}

/// Refuses a literal regular expression that no engine can run.
fn check_pattern(argument: &Tree) -> Result<(), Fault> {
    if let Syntax::Text(pattern) = &argument.node {
        Regex::new(pattern, Extent::Part)
            .map_err(|problem| Fault::new(argument.offset, problem))?;
    }
    Ok(())
}
