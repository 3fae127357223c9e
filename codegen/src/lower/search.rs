//! Search parameters, compiled once for each type that they apply to.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::fhirpath::{self, Compiler, Fault};
use super::schema::TypeDef;
use super::{Lowerer, ir, names};
use crate::definition::{SearchParameter, suffix};
use crate::diagnostic::Diagnostic;
use crate::source::{Entry, Kind, Origin};

const KINDS: [&str; 9] =
    ["number", "date", "string", "token", "reference", "composite", "quantity", "uri", "special"];

const LEFT_OUT: &str = "the search parameter is left out";

type Compiled = (Option<(String, ir::Expression)>, Vec<(String, ir::Expression)>);

impl Lowerer<'_, '_> {
    fn read_parameter(&self, entry: &Entry, origin: Origin) -> Option<SearchParameter> {
        let blame = |fault| self.snapshots.definitions.blame(origin, fault, LEFT_OUT);
        SearchParameter::read(entry).map_err(|error| error.0.into_iter().for_each(blame)).ok()
    }

    /// Reads the crate's own parameters, and has the types that they apply to compiled in.
    pub(super) fn own_parameters(&self, entries: &[(Arc<Entry>, Origin)]) -> Vec<(SearchParameter, Origin)> {
        let mut parameters = Vec::new();
        for (entry, origin) in entries {
            let Some(parameter) = self.read_parameter(entry, *origin) else { continue };
            let unknown = parameter
                .bases
                .iter()
                .find(|base| self.schema.get(base).is_none_or(|def| !def.is_resource()));
            if let Some(word) =
                unknown.or(Some(&parameter.kind).filter(|kind| !KINDS.contains(&kind.as_str())))
            {
                let problem =
                    format!("{}: `{word}` is not a resource type or a type of parameter", entry.url);
                self.snapshots.definitions.blame(
                    *origin,
                    Diagnostic::error(problem).at(&entry.place),
                    LEFT_OUT,
                );
                continue;
            }
            parameter.bases.iter().for_each(|base| self.needs.borrow_mut().add_type(base));
            parameters.push((parameter, *origin));
        }
        parameters
    }

    pub(super) fn search(&self, own: &[(SearchParameter, Origin)]) -> Vec<ir::SearchModule> {
        let core = self
            .library()
            .core
            .entries
            .iter()
            .filter(|entry| entry.kind == Kind::SearchParameter && !self.on_core);
        let mut core: Vec<_> = core
            .filter_map(|entry| Some((self.read_parameter(entry, Origin::Core)?, Origin::Core)))
            .collect();
        core.retain(|(parameter, _)| !parameter.is_illustration());
        core.sort_by_key(|(parameter, _)| parameter.is_experimental);
        let mut by_type = BTreeMap::<&str, BTreeMap<&str, _>>::new();
        for entry in own.iter().chain(&core).filter(|(parameter, _)| KINDS.contains(&parameter.kind.as_str()))
        {
            for base in &entry.0.bases {
                by_type.entry(base).or_default().entry(&entry.0.code).or_insert(entry);
            }
        }
        let compiled_in = |def: &&TypeDef| {
            def.is_resource() && (def.is_abstract || self.needs.borrow().types.contains(&def.key))
        };
        let module = |(base, parameters): (&str, BTreeMap<&str, &(SearchParameter, Origin)>)| {
            let (def, mut scope) =
                (self.schema.get(base).filter(compiled_in)?, names::Scope::with(&["PARAMETERS"]));
            let parameters = parameters.into_values().map(|(parameter, origin)| {
                let (expression, components) = self.parameter(parameter, *origin, def).unwrap_or_default();
                let (name, code, url) = (
                    scope.claim(&[names::shouty(&parameter.code)]),
                    parameter.code.clone(),
                    parameter.url.clone(),
                );
                ir::SearchParameter { name, code, url, kind: suffix(&parameter.kind), expression, components }
            });
            let resource =
                if def.is_abstract { ir::Path::new(&["fhir", "Resource"]) } else { def.rust.clone() };
            Some(ir::SearchModule {
                module: names::module(base),
                type_name: base.to_owned(),
                resource,
                is_concrete: !def.is_abstract,
                parameters: parameters.collect(),
            })
        };
        by_type.into_iter().filter_map(module).collect()
    }

    /// A parameter of the release that cannot be compiled is refused by name when a query uses it.
    fn parameter(&self, parameter: &SearchParameter, origin: Origin, def: &TypeDef) -> Option<Compiled> {
        let source = parameter.expression.as_deref()?;
        let compiler =
            Compiler { lenient: origin != Origin::User, as_filters: true, ..Compiler::new(self, &def.key) };
        let report = |source: &str, fault: Fault| {
            let fault = self.expression_fault(
                &format!("the search parameter {} of {}", parameter.code, def.key),
                source,
                &parameter.place,
                fault,
            );
            if origin != Origin::Core {
                self.snapshots.definitions.blame(origin, fault, "a query that uses it is refused");
            }
        };
        let tree = fhirpath::parse(source).map_err(|fault| report(source, fault)).ok()?;
        let tree = tree.pruned(&|head| {
            self.schema
                .get(head)
                .is_none_or(|other| !other.is_resource() || def.is(head) || other.is(&def.key))
        })?;
        let (expression, types) = compiler
            .typed(&tree, std::slice::from_ref(&def.key))
            .map_err(|fault| report(source, fault))
            .ok()?;
        let component = |(definition, source): &(String, String)| {
            let kind =
                SearchParameter::read(&self.library().find(Kind::SearchParameter, definition)?.0).ok()?.kind;
            let compiled = fhirpath::parse(source)
                .and_then(|tree| compiler.compile(&tree, &types))
                .map_err(|fault| report(source, fault));
            Some((suffix(KINDS.iter().find(|known| **known == kind)?), compiled.ok()?))
        };
        let components = parameter.components.iter().map(component).collect::<Option<_>>()?;
        let own = source
            .split('|')
            .map(str::trim)
            .filter(|branch| branch.trim_start_matches('(').starts_with(&format!("{}.", def.key)));
        let shown = Some(own.collect::<Vec<_>>().join(" | "))
            .filter(|own| parameter.bases.len() > 1 && !own.is_empty());
        Some((Some((shown.unwrap_or_else(|| source.to_owned()), expression)), components))
    }
}
