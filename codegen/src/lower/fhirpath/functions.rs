//! FHIRPath's functions: a table for the regular ones, and a few that need more.

use super::check::{Compiled, Compiler, Scope, is_builtin, text};
use super::types::{self, Type};
use super::{Fault, Syntax, Tree};
use crate::lower::ir::{Argument, Expression};

/// A function's name, its method in the runtime, its signature, and its result.
///
/// In a signature `i` is an argument, `o` an optional one, and `l` one that runs on each item. A leading `s`
/// asks for text as input, and a leading `n` for an input with an order. A result is a system type, `=` for
/// the input's type, `l` for the last argument's, `|` for both, `?` for any, or `#` for any in no order.
const TABLE: &[(&str, &str, &str, &str)] = &[
    ("empty", "empty", "", "Boolean"),
    ("not", "negated", "", "Boolean"),
    ("all", "all", "l", "Boolean"),
    ("allTrue", "all_true", "", "Boolean"),
    ("anyTrue", "any_true", "", "Boolean"),
    ("allFalse", "all_false", "", "Boolean"),
    ("anyFalse", "any_false", "", "Boolean"),
    ("subsetOf", "subset_of", "i", "Boolean"),
    ("supersetOf", "superset_of", "i", "Boolean"),
    ("count", "count", "", "Integer"),
    ("distinct", "distinct", "", "="),
    ("isDistinct", "is_distinct", "", "Boolean"),
    ("where", "filter", "l", "="),
    ("select", "select", "l", "l"),
    ("single", "single", "", "="),
    ("[]", "at", "ni", "="),
    ("first", "first", "n", "="),
    ("last", "last", "n", "="),
    ("tail", "tail", "n", "="),
    ("skip", "skip", "ni", "="),
    ("take", "take", "ni", "="),
    ("intersect", "intersect", "i", "="),
    ("exclude", "exclude", "i", "="),
    ("union", "union", "i", "|"),
    ("combine", "combine", "i", "|"),
    ("aggregate", "aggregate", "lo", "?"),
    ("children", "children", "", "#"),
    ("descendants", "descendants", "", "#"),
    ("type", "type_info", "", "TypeInfo"),
    ("toBoolean", "to_boolean", "", "Boolean"),
    ("toInteger", "to_integer", "", "Integer"),
    ("toLong", "to_long", "", "Integer"),
    ("toDecimal", "to_decimal", "", "Decimal"),
    ("toString", "to_text", "", "String"),
    ("toDate", "to_date", "", "Date"),
    ("toDateTime", "to_date_time", "", "DateTime"),
    ("toTime", "to_time", "", "Time"),
    ("toQuantity", "to_quantity", "o", "Quantity"),
    ("indexOf", "index_of", "si", "Integer"),
    ("lastIndexOf", "last_index_of", "si", "Integer"),
    ("substring", "substring", "sio", "String"),
    ("startsWith", "starts_with", "si", "Boolean"),
    ("endsWith", "ends_with", "si", "Boolean"),
    ("contains", "contains", "si", "Boolean"),
    ("upper", "upper", "s", "String"),
    ("lower", "lower", "s", "String"),
    ("replace", "replace", "sii", "String"),
    ("matches", "matches", "si", "Boolean"),
    ("matchesFull", "matches_full", "si", "Boolean"),
    ("replaceMatches", "replace_matches", "sii", "String"),
    ("length", "length", "s", "Integer"),
    ("toChars", "to_chars", "s", "String"),
    ("trim", "trim", "s", "String"),
    ("split", "split", "si", "String"),
    ("join", "join", "so", "String"),
    ("encode", "encode", "si", "String"),
    ("decode", "decode", "si", "String"),
    ("escape", "escape", "si", "String"),
    ("unescape", "unescape", "si", "String"),
    ("abs", "abs", "", "?"),
    ("ceiling", "ceiling", "", "Integer"),
    ("floor", "floor", "", "Integer"),
    ("truncate", "truncate", "", "Integer"),
    ("round", "round", "o", "Decimal"),
    ("exp", "exp", "", "Decimal"),
    ("ln", "ln", "", "Decimal"),
    ("sqrt", "sqrt", "", "Decimal"),
    ("log", "log", "i", "Decimal"),
    ("power", "power", "i", "Decimal"),
    ("lowBoundary", "low_boundary", "o", "?"),
    ("highBoundary", "high_boundary", "o", "?"),
    ("precision", "precision", "", "Integer"),
    ("comparable", "comparable", "i", "Boolean"),
    ("now", "now", "", "DateTime"),
    ("today", "today", "", "Date"),
    ("timeOfDay", "time_of_day", "", "Time"),
    ("extension", "extension", "i", "Extension"),
    ("hasExtension", "has_extension", "i", "Boolean"),
    ("hasValue", "has_value", "", "Boolean"),
    ("getValue", "get_value", "", "?"),
    ("resolve", "resolve", "", "Resource"),
    ("memberOf", "member_of", "i", "Boolean"),
    ("conformsTo", "conforms_to", "i", "Boolean"),
    ("htmlChecks", "html_checks", "", "Boolean"),
    ("htmlchecks", "html_checks", "", "Boolean"),
];

type Subject = (Expression, Type);

fn optional(argument: Option<Argument>) -> Argument {
    Argument::Optional(argument.map(Box::new))
}

impl Compiler<'_, '_, '_> {
    pub(super) fn function(
        &self,
        (subject, of): Subject,
        name: &str,
        arguments: &[Tree],
        offset: usize,
        scope: &mut Scope,
    ) -> Compiled {
        let (schema, boolean) = (&self.lowerer.schema, Type::system("Boolean"));
        let each = |tree: &Tree| self.inner(tree, scope, &Type { ordered: true, ..of.clone() });
        match (name, arguments) {
            ("exists", []) => Ok((subject.call("exists", []), boolean)),
            ("exists", [criteria]) => Ok((
                subject.call("filter", [Argument::Lambda(each(criteria)?.0)]).call("exists", []),
                boolean,
            )),
            // There is nowhere to log to, so the input passes through.
            ("trace", [_] | [_, _]) => Ok((subject, of)),
            ("is" | "as" | "ofType", [specifier]) => {
                let written = specifier
                    .type_name()
                    .ok_or_else(|| Fault::new(specifier.offset, "expected the name of a type"))?;
                let (spelt, result) = types::specifier(schema, &written, specifier.offset)?;
                let method = if name == "is" {
                    "is"
                } else if name == "as" && !self.as_filters {
                    "cast"
                } else {
                    "of_type"
                };
                Ok((
                    subject.call(method, [text(&spelt)]),
                    if name == "is" { boolean } else { Type { ordered: of.ordered, ..result } },
                ))
            }
            ("iif", [condition, then, otherwise @ ..]) if otherwise.len() < 2 => {
                let ((test, tested), (then, mut result)) = (each(condition)?, each(then)?);
                if !self.lenient && !tested.may_be(schema, "Boolean") {
                    return Err(Fault::new(condition.offset, "the condition of iif() must be a boolean"));
                }
                let otherwise = otherwise
                    .first()
                    .map(each)
                    .transpose()?
                    .inspect(|(_, other)| result = result.union(other));
                let branches = [
                    Argument::Lambda(test),
                    Argument::Lambda(then),
                    optional(otherwise.map(|(code, _)| Argument::Lambda(code))),
                ];
                Ok((subject.call("iif", branches), result))
            }
            ("repeat", [projection]) => {
                // The projection also runs on its own results, so its input grows until it is stable.
                let mut input = of;
                loop {
                    let (code, result) = self
                        .inner(projection, scope, &input)
                        .or_else(|fault| self.inner(projection, scope, &Type::ANY).or(Err(fault)))?;
                    if input.union(&result) == input {
                        return Ok((subject.call("repeat", [Argument::Lambda(code)]), result));
                    }
                    input = input.union(&result);
                }
            }
            ("sort", keys) => {
                let key = |tree: &Tree| match &tree.node {
                    Syntax::Unary("-", key) => Ok((true, each(key)?.0)),
                    _ => Ok((false, each(tree)?.0)),
                };
                Ok((
                    subject
                        .call("sort", [Argument::Keys(keys.iter().map(key).collect::<Result<_, Fault>>()?)]),
                    Type { ordered: true, ..of },
                ))
            }
            ("defineVariable", [Tree { node: Syntax::Text(variable), .. }, value @ ..])
                if value.len() < 2 =>
            {
                if is_builtin(variable) || scope.variables.iter().any(|(own, _)| own == variable) {
                    return Err(Fault::new(offset, format!("the variable `%{variable}` is already defined")));
                }
                let (value, result) = value.first().map_or(Ok((Expression::This, of.clone())), each)?;
                scope.variables.push((variable.clone(), result));
                Ok((
                    subject.call(
                        "then",
                        [Argument::Lambda(
                            Expression::This
                                .call("define_variable", [text(variable), Argument::Items(value)]),
                        )],
                    ),
                    of,
                ))
            }
            ("subsumes" | "subsumedBy", [_]) => Ok((subject.call("needs_terminology", []), boolean)),
            _ => match name.strip_prefix("convertsTo") {
                Some(target) => {
                    let (conversion, _) = self.regular(
                        (Expression::This, of),
                        &format!("to{target}"),
                        arguments,
                        offset,
                        scope,
                    )?;
                    Ok((subject.call("converts", [Argument::Lambda(conversion)]), boolean))
                }
                None => self.regular((subject, of), name, arguments, offset, scope),
            },
        }
    }

    fn regular(
        &self,
        (subject, of): Subject,
        name: &str,
        arguments: &[Tree],
        offset: usize,
        scope: &Scope,
    ) -> Compiled {
        let fault = |message: String| Fault::new(offset, message);
        let Some((_, method, signature, result)) = TABLE.iter().find(|row| row.0 == name) else {
            let special = ["exists", "trace", "is", "as", "ofType", "iif", "repeat", "defineVariable"];
            return Err(match special.contains(&name) {
                true => fault(format!("{name}() cannot take these arguments")),
                false => fault(format!("there is no function {name}()"))
                    .suggest(name, TABLE.iter().map(|row| row.0).chain(special)),
            });
        };
        let parameters = signature.trim_start_matches(['s', 'n']);
        if !(parameters.trim_end_matches('o').len()..=parameters.len()).contains(&arguments.len()) {
            return Err(fault(format!("{name}() cannot take {} arguments", arguments.len())));
        }
        if signature.starts_with('s') && !of.may_be(&self.lowerer.schema, "String") {
            return Err(fault(format!("{name}() needs text as its input")));
        }
        if signature.starts_with('n') && self.strict && !of.ordered {
            return Err(fault(format!("{name}() needs an input that has an order")));
        }
        let (mut compiled, mut last) = (Vec::new(), Type::ANY);
        for (index, parameter) in parameters.chars().enumerate() {
            let this =
                if parameter == 'l' { Type { ordered: true, ..of.clone() } } else { scope.this.clone() };
            let code = arguments.get(index).map(|tree| self.inner(tree, scope, &this)).transpose()?.map(
                |(code, result)| {
                    last = result;
                    if parameter == 'l' { Argument::Lambda(code) } else { Argument::Items(code) }
                },
            );
            compiled.extend(if parameter == 'o' { Some(optional(code)) } else { code });
        }
        if let [Tree { node: Syntax::Text(literal), offset, .. }, ..] = arguments {
            self.prepare(name, literal).map_err(|message| Fault::new(*offset, message))?;
        }
        let result = match *result {
            "=" => of,
            "l" => Type { ordered: of.ordered && last.ordered, ..last },
            "|" => of.union(&last),
            "?" => Type::ANY,
            "#" => Type { atoms: None, ordered: false },
            key @ ("Extension" | "Resource") => Type::fhir(&[key]),
            name => Type::system(name),
        };
        Ok((subject.call(method, compiled), result))
    }

    /// Has compiled in what a literal argument names.
    fn prepare(&self, function: &str, literal: &str) -> Result<(), String> {
        let lowerer = self.lowerer;
        match function {
            "memberOf" => {
                let (set, _) = lowerer.value_set(literal, false, None);
                lowerer.needs.borrow_mut().value_sets.insert(set);
            }
            "conformsTo" => lowerer
                .snapshots
                .definitions
                .structure(literal)
                .into_iter()
                .flatten()
                .for_each(|profile| lowerer.need(&profile)),
            "matches" | "matchesFull" | "replaceMatches" if self.lenient => {
                regex_lite::Regex::new(literal)
                    .map_err(|error| format!("the regular expression is not supported: {error}"))?;
            }
            _ => {}
        }
        Ok(())
    }
}
