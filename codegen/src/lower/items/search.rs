//! Search parameters, compiled once for each type that they apply to.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::definition::{Definitions, SearchParameter, suffix};
use crate::diagnostic::Diagnostic;
use crate::lower::fhirpath::{self, Compiler, Dialect, Fault};
use crate::lower::link::Linker;
use crate::lower::schema::{Schema, TypeDef};
use crate::lower::{ReleaseItems, ir, names};
use crate::source::{Entry, Kind, Origin};

const KINDS: [&str; 9] = [
    "number",
    "date",
    "string",
    "token",
    "reference",
    "composite",
    "quantity",
    "uri",
    "special",
];
const LEFT_OUT: &str = "the search parameter is left out";

type Parameter = (SearchParameter, Origin);

#[derive(Default)]
struct Compiled {
    /// The part of its source that concerns the type, and its code.
    expression: Option<(String, ir::Expression)>,
    /// The kind and the code of each.
    components: Vec<(String, ir::Expression)>,
}

fn read(definitions: &Definitions, entry: &Entry, origin: Origin) -> Option<SearchParameter> {
    SearchParameter::read(entry)
        .map_err(|error| definitions.blame_all(origin, error, LEFT_OUT))
        .ok()
}

fn has_known_kind(parameter: &SearchParameter) -> bool {
    KINDS.contains(&parameter.kind.as_str())
}

/// Reads the crate's own parameters, and has the types that they apply to compiled in.
pub(in crate::lower) fn own_parameters(
    schema: &Schema,
    linker: &mut Linker,
    entries: &[(Arc<Entry>, Origin)],
) -> Vec<Parameter> {
    let definitions = &linker.snapshots.definitions;
    let mut parameters = Vec::new();
    for (entry, origin) in entries {
        let Some(parameter) = read(definitions, entry, *origin) else {
            continue;
        };
        let unknown_base = parameter
            .bases
            .iter()
            .find(|base| schema.get(base).is_none_or(|def| !def.is_resource()));
        let unknown_kind = (!has_known_kind(&parameter)).then_some(&parameter.kind);
        if let Some(word) = unknown_base.or(unknown_kind) {
            let problem = format!(
                "{}: `{word}` is not a resource type or a type of parameter",
                entry.url
            );
            definitions.blame(
                *origin,
                Diagnostic::error(problem).at(&entry.place),
                LEFT_OUT,
            );
            continue;
        }
        for base in &parameter.bases {
            linker.need_type(base);
        }
        parameters.push((parameter, *origin));
    }
    parameters
}

/// The release's parameters, the experimental ones last.
fn release_parameters(definitions: &Definitions) -> Vec<Parameter> {
    let entries = definitions
        .library
        .core
        .entries
        .iter()
        .filter(|entry| entry.kind == Kind::SearchParameter);
    let mut parameters: Vec<_> = entries
        .filter_map(|entry| read(definitions, entry, Origin::Core))
        .collect();
    parameters.retain(|parameter| !parameter.is_illustration() && has_known_kind(parameter));
    parameters.sort_by_key(|parameter| parameter.is_experimental);
    parameters
        .into_iter()
        .map(|parameter| (parameter, Origin::Core))
        .collect()
}

/// A module for each type that is compiled in. Of several parameters with one code, the first counts.
pub(in crate::lower) fn search(
    schema: &Schema,
    linker: &mut Linker,
    of_crate: &[Parameter],
) -> Vec<ir::SearchModule> {
    let of_release = match linker.release_items {
        ReleaseItems::Here => release_parameters(&linker.snapshots.definitions),
        ReleaseItems::InCore => Vec::new(),
    };
    let mut by_type = BTreeMap::<&str, BTreeMap<&str, &Parameter>>::new();
    for entry @ (parameter, _) in of_crate.iter().chain(&of_release) {
        for base in &parameter.bases {
            by_type
                .entry(base)
                .or_default()
                .entry(&parameter.code)
                .or_insert(entry);
        }
    }
    let mut modules = Vec::new();
    for (base, by_code) in by_type {
        if let Some(def) = schema.get(base)
            && def.is_resource()
            && (def.is_abstract || linker.has_type(base))
        {
            modules.push(module(schema, linker, def, by_code.into_values()));
        }
    }
    modules
}

fn module<'p>(
    schema: &Schema,
    linker: &mut Linker,
    def: &TypeDef,
    parameters: impl Iterator<Item = &'p Parameter>,
) -> ir::SearchModule {
    let mut scope = names::Scope::with(&["PARAMETERS"]);
    let parameters = parameters.map(|(parameter, origin)| {
        let Compiled {
            expression,
            components,
        } = compile(schema, linker, parameter, *origin, def).unwrap_or_default();
        ir::SearchParameter {
            name: scope.claim(&[names::shouty(&parameter.code)]),
            code: parameter.code.clone(),
            url: parameter.url.clone(),
            kind: suffix(&parameter.kind),
            expression,
            components,
            import: None,
        }
    });
    ir::SearchModule {
        module: names::module(&def.key),
        type_name: def.key.clone(),
        resource: if def.is_abstract {
            ir::Path::new(&["fhir", "Resource"])
        } else {
            def.rust.clone()
        },
        is_concrete: !def.is_abstract,
        parameters: parameters.collect(),
    }
}

/// A parameter of the release that cannot be compiled is refused by name when a query uses it.
fn compile(
    schema: &Schema,
    linker: &mut Linker,
    parameter: &SearchParameter,
    origin: Origin,
    def: &TypeDef,
) -> Option<Compiled> {
    let definitions = &linker.snapshots.definitions;
    let compiler = Compiler::new(schema, &def.key, Dialect::of(origin)).for_search();
    let report = |source: &str, fault: Fault| {
        if origin != Origin::Core {
            let subject = format!("the search parameter {} of {}", parameter.code, def.key);
            definitions.blame(
                origin,
                fault.diagnostic(&subject, source, &parameter.place),
                "a query that uses it is refused",
            );
        }
    };
    let concerns_the_type = |head: &str| {
        schema
            .get(head)
            .is_none_or(|other| !other.is_resource() || def.is(head) || other.is(&def.key))
    };

    let source = parameter.expression.as_deref()?;
    let tree = fhirpath::parse(source)
        .map_err(|fault| report(source, fault))
        .ok()?
        .pruned(&concerns_the_type)?;
    let (expression, types) = compiler
        .typed(&tree, std::slice::from_ref(&def.key))
        .map_err(|fault| report(source, fault))
        .ok()?;
    linker.need_mentioned(&tree);

    let mut components = Vec::new();
    for (definition, source) in &parameter.components {
        let (entry, _) = definitions
            .library
            .find(Kind::SearchParameter, definition)?;
        let kind = SearchParameter::read(&entry)
            .ok()
            .filter(has_known_kind)?
            .kind;
        let tree = fhirpath::parse(source)
            .map_err(|fault| report(source, fault))
            .ok()?;
        components.push((
            suffix(&kind),
            compiler
                .compile(&tree, &types)
                .map_err(|fault| report(source, fault))
                .ok()?,
        ));
        linker.need_mentioned(&tree);
    }
    Some(Compiled {
        expression: Some((source_for(def, parameter, source), expression)),
        components,
    })
}

/// The branches of a shared parameter's source that start with the type, to show in its documentation.
fn source_for(def: &TypeDef, parameter: &SearchParameter, source: &str) -> String {
    let start = format!("{}.", def.key);
    let branches: Vec<_> = source
        .split('|')
        .map(str::trim)
        .filter(|branch| branch.trim_start_matches('(').starts_with(&start))
        .collect();
    if parameter.bases.len() > 1 && !branches.is_empty() {
        branches.join(" | ")
    } else {
        source.to_owned()
    }
}
