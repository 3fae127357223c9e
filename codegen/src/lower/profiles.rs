//! A profile as a type: its name, its chain, its rules and its documentation.

use std::rc::Rc;

use super::accessors::Api;
use super::fhirpath::{self, Compiler};
use super::invariants::Unit;
use super::ir::{self, Path, Place};
use super::{Lowerer, names, schema};
use crate::definition::{Constraint, Context, Max, Strength, Structure};
use crate::diagnostic::Diagnostic;
use crate::snapshot::{Node, Snapshot};
use crate::source::Origin;

impl Lowerer<'_, '_> {
    pub(super) fn profile_name(&self, structure: &Structure) -> String {
        let noun = if structure.is_extension() { "Extension" } else { "Profile" };
        self.names.borrow_mut().claim_definition(&self.identity(structure), &structure.name, noun)
    }

    /// The module of a profile and its type, which this has compiled in.
    pub(super) fn profile_paths(&self, structure: &Rc<Structure>) -> Option<(Path, Path)> {
        let snapshot = self.snapshot(structure).filter(|_| structure.is_constraint)?;
        self.schema.get(&schema::key_of(&snapshot)).filter(|def| !def.is_primitive() && !def.is_abstract)?;
        self.need(structure);
        let (name, home) =
            (self.profile_name(structure), if structure.is_extension() { "extensions" } else { "profiles" });
        let home = if self.is_external(structure) { Path::new(&["fhir", home]) } else { Path::new(&[home]) };
        Some((home.join(&names::module(&name)), home.join(&name)))
    }

    pub(super) fn profile(&self, structure: &Rc<Structure>) -> Option<ir::Profile> {
        let snapshot = self.snapshot(structure)?;
        let Some(def) = self.schema.get(&schema::key_of(&snapshot)) else {
            let fault =
                Diagnostic::error(format!("{} constrains a type that is not compiled in", structure.name));
            self.blame(structure, fault.at(&structure.entry.place), "it is left out");
            return None;
        };
        let (root, name) = (&snapshot.root, self.profile_name(structure));
        let mut unit = Unit::new(structure.clone(), def);
        let mut rules = self.root_rules(&mut unit, root, &snapshot.parent.as_ref()?.root, def);
        let links: Vec<_> =
            snapshot.chain().skip(1).map(|link| &link.structure).filter(|link| link.is_constraint).collect();
        links.iter().for_each(|link| self.need(link));
        // A derived extension has a URL of its own, which its parent's rule on the URL would refuse.
        let renames = structure.is_extension()
            && snapshot
                .parent
                .as_ref()
                .is_some_and(|parent| url_of(&parent.root).is_some() && url_of(&parent.root) != url_of(root));
        if renames {
            rules = self.root_rules(&mut unit, root, def.node(), def);
        }
        let has_type = !def.is_primitive() && !def.is_abstract;
        let extension = structure.is_extension().then(|| self.extension_use(&mut unit, &snapshot));
        let is_implied =
            structure.origin == Origin::Core && links.first().is_some_and(|parent| parent.implies_children());
        let implied_by = is_implied.then(|| self.identifying_code(&unit, root)).flatten();
        let mut api = Api::new(self, &mut unit);
        let (accessors, (setters, needs)) =
            if has_type { (api.accessors(root, def), api.setters(root, def)) } else { Default::default() };
        let (fills, views) = (api.fills(root, def), api.views);
        Some(ir::Profile {
            module: names::module(&name),
            url: structure.url.clone(),
            version: structure.version.clone(),
            title: structure.name.clone(),
            summary: structure.summary.clone(),
            type_name: def.name.clone(),
            model: has_type.then(|| def.rust.clone()),
            is_resource: def.is_concrete_resource(),
            is_core: structure.origin == Origin::Core,
            is_superseded: self.identity(structure) != structure.url,
            is_optional: true,
            parent: links.first().filter(|_| !renames).map(|parent| self.module_of(parent)),
            ancestors: links
                .iter()
                .filter(|_| !renames)
                .filter_map(|link| Some(self.profile_paths(link)?.1))
                .collect(),
            rows: root.flatten().into_iter().filter_map(|node| self.row(&snapshot, node)).collect(),
            invariants: unit.invariants,
            name,
            rules,
            implied_by,
            extension,
            accessors,
            views,
            setters,
            needs,
            fills,
        })
    }

    fn module_of(&self, structure: &Structure) -> Path {
        let home = if structure.is_extension() { "extensions" } else { "profiles" };
        let home = if self.is_external(structure) { Path::new(&["fhir", home]) } else { Path::new(&[home]) };
        home.join(&names::module(&self.profile_name(structure)))
    }

    fn extension_use(&self, unit: &mut Unit, snapshot: &Snapshot) -> ir::ExtensionUse {
        let (structure, root) = (&snapshot.structure, &snapshot.root);
        let contexts =
            snapshot.chain().map(|link| &link.structure.contexts).find(|contexts| !contexts.is_empty());
        let place = |context: &Context| match context {
            Context::Element(path) => Place::Element(path.clone()),
            Context::Extension(url) => Place::Extension(url.clone()),
            Context::Path(source) => {
                let compiler = Compiler { lenient: true, ..Compiler::new(self, "Resource") };
                let compiled = fhirpath::parse(source)
                    .and_then(|tree| compiler.compile(&tree, &["Resource".to_owned()]));
                let fault = |fault| {
                    self.expression_fault(
                        &format!("the context of {}", structure.name),
                        source,
                        &structure.entry.place,
                        fault,
                    )
                };
                Place::Path(
                    compiled
                        .map_err(|error| self.blame(structure, fault(error), "the context is not checked"))
                        .ok(),
                )
            }
        };
        let invariant = |source: &String| {
            let human = format!("an element with the extension {} must meet {source}", structure.url);
            Constraint::implied("context", human, source.clone(), &structure.entry.place)
        };
        let parts = root.child("extension").map_or(&[][..], |parts| &parts.slices);
        ir::ExtensionUse {
            modifier: root.element.is_modifier == Some(true),
            repeats: root.element.most().repeats(),
            contexts: contexts.into_iter().flatten().map(place).collect(),
            invariants: structure
                .context_invariants
                .iter()
                .filter_map(|source| self.invariant(unit, &invariant(source), &[], false))
                .collect(),
            parts: parts.iter().filter_map(url_of).collect(),
            is_simple: parts.is_empty()
                && root.children.iter().any(|child| {
                    child.element.name().starts_with("value") && child.element.most() != Max::NONE
                }),
        }
    }

    /// Lists an element that is mandatory or must-support, or that a profile in the chain has touched.
    fn row(&self, snapshot: &Snapshot, node: &Node) -> Option<ir::Row> {
        let element = &node.element;
        let base = snapshot.base_type().root.at(&element.path).map(|base| &base.element);
        let inherited = |rule: &Constraint| {
            let held = element
                .types
                .iter()
                .filter_map(|own| self.schema.get(&own.code))
                .map(|def| &def.node().element);
            self.is_element_rule(rule)
                || held.chain(base).flat_map(|known| &known.constraints).any(|known| known.is_same(rule))
        };
        let invariants: Vec<_> = element.constraints.iter().filter(|rule| !inherited(rule)).collect();
        let bound = |element: &crate::definition::Element| {
            element.binding.as_ref().map(|binding| (binding.strength, binding.value_set.clone()))
        };
        let narrowed = base.is_some_and(|base| {
            base.most() != element.most()
                || base.types.len() != element.types.len()
                || bound(base) != bound(element)
        });
        let marked = element.least() > 0
            || element.must_support == Some(true)
            || element.slice_name.is_some()
            || element.value().is_some();
        if invariants.is_empty() && (!element.path.contains('.') || !narrowed && !marked) {
            return None;
        }
        let tail = |url: &String| url.rsplit('/').next().unwrap_or(url).to_owned();
        let typed = |own: &crate::definition::TypeRef| {
            let narrower: Vec<_> = own.profiles.iter().chain(&own.targets).map(tail).collect();
            let name = if narrower.is_empty() {
                own.code.clone()
            } else {
                format!("{}({})", own.code, narrower.join(", "))
            };
            (
                name,
                self.schema
                    .get(&own.code)
                    .filter(|def| !def.is_abstract && !def.is_resource())
                    .map(|def| def.rust.clone()),
            )
        };
        let binding = element.binding.as_ref().and_then(|binding| {
            let (strength, url) = (binding.strength?, binding.value_set.clone()?);
            let own = snapshot.structure.origin != Origin::Core
                && base.is_none_or(|base| bound(base) != bound(element));
            let codes = (strength >= Strength::Extensible || own).then(|| self.code_enum(&url)).flatten();
            Some((strength.as_str().to_owned(), url, codes))
        });
        let severity = |rule: &Constraint| if rule.is_error { "error" } else { "warning" }.to_owned();
        Some(ir::Row {
            id: element.id.clone(),
            cardinality: element.cardinality(),
            must_support: element.must_support == Some(true),
            types: if element.types.len() > 12 {
                vec![("many types".into(), None)]
            } else {
                element.types.iter().map(typed).collect()
            },
            value: element
                .value()
                .and_then(|value| self.literal(value, false).ok())
                .map(|value| value.to_string()),
            binding,
            invariants: invariants
                .iter()
                .map(|rule| {
                    [
                        rule.key.clone(),
                        severity(rule),
                        rule.human.clone(),
                        rule.expression.clone().unwrap_or_default(),
                    ]
                })
                .collect(),
        })
    }
}

fn url_of(extension: &Node) -> Option<String> {
    extension.child("url")?.element.value()?.doc.value.clone()
}
