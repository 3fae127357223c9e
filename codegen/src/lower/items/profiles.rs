//! A profile as a type: its name, its chain, its rules and its API.

use std::rc::Rc;

use crate::Release;
use crate::definition::{Constraint, Context, IMPLIED_FAMILY, Max, Structure, vital_sign_codes};
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::lower::ir::{self, Place, Test};
use crate::lower::link::Linker;
use crate::lower::rules::{Departure, Focus, RuleWriter};
use crate::lower::schema::{self, Schema};
use crate::lower::{api, names};
use crate::snapshot::{Node, Snapshot};
use crate::source::Origin;

pub(in crate::lower) fn profile(
    schema: &Schema,
    linker: &mut Linker,
    structure: &Rc<Structure>,
) -> Option<ir::Profile> {
    let definitions = &linker.snapshots.definitions;
    let snapshot = linker.snapshots.usable(structure)?;
    let Some(def) = schema.get(&schema::key_of(&snapshot)) else {
        let fault = Diagnostic::error(format!(
            "{} constrains a type that is not compiled in",
            structure.name
        ));
        definitions.blame(
            structure.origin,
            fault.at(&structure.entry.place),
            "it is left out",
        );
        return None;
    };
    let root = &snapshot.root;
    let name = linker.profile_name(structure);
    let above: Vec<_> = snapshot
        .chain()
        .skip(1)
        .map(|link| &link.structure)
        .filter(|link| link.is_constraint)
        .collect();
    // A derived extension has a URL of its own, which its parent's rule on the URL would refuse.
    let (base, ancestors) = if changes_url(&snapshot) {
        (def.node(), &[][..])
    } else {
        (&snapshot.parent.as_ref()?.root, &above[..])
    };

    let mut writer = RuleWriter::new(schema, linker, structure, def);
    let mut added = writer.root_rules(root, base, def);
    let departure = writer.departure.filter(|_| !ancestors.is_empty());
    if departure.is_some() {
        writer = RuleWriter::new(schema, linker, structure, def);
        added = writer.root_rules(root, def.node(), def);
    }
    let mut rules = writer.imposed_rules(&root.element);
    if let Some(departure) = departure {
        rules.extend(in_place_of_parent(&mut writer, &snapshot, departure));
    }
    rules.extend(added);
    for link in &above {
        writer.linker.need(link);
    }
    let extension = structure
        .is_extension()
        .then(|| extension_use(&mut writer, &snapshot));
    let is_implied = structure.origin == Origin::Core
        && above
            .first()
            .is_some_and(|parent| parent.implies_children());
    let implied_by = match definitions.library.release {
        _ if !is_implied => None,
        Release::Stu3 => writer.identifying_code(root),
        _ => any_code_of_sign(&structure.url).or_else(|| writer.identifying_code(root)),
    };
    let is_outside_family = structure.origin != Origin::Core
        && structure.type_name == IMPLIED_FAMILY.0
        && !snapshot.derives_from(IMPLIED_FAMILY.1);
    if is_outside_family && writer.identifying_code(root).is_some() {
        rules.push(ir::Rule::DemandsCode);
    }
    let api = api::api(&mut writer, root, def);
    let checks = writer.finish();
    let is_superseded = definitions.identity(structure) != structure.url;

    Some(ir::Profile {
        module: names::module(&name),
        identity: ir::Identity {
            url: structure.url.clone(),
            version: if is_superseded {
                definitions
                    .library
                    .version_of(&structure.entry)
                    .unwrap_or_default()
            } else {
                structure.version.clone()
            },
            name: structure.name.clone(),
        },
        summary: structure.summary.clone(),
        type_name: def.name.clone(),
        model: def.has_struct().then(|| def.rust.clone()),
        is_resource: def.is_concrete_resource(),
        is_core: structure.origin == Origin::Core,
        is_superseded,
        is_optional: true,
        parent: ancestors
            .first()
            .filter(|_| departure.is_none())
            .map(|parent| linker.profile_module(parent)),
        ancestors: ancestors
            .iter()
            .filter_map(|link| Some(linker.profile_type(schema, link)?.wrapper))
            .collect(),
        must_support: must_support(root),
        rows: api::rows(schema, linker, &snapshot),
        name,
        rules,
        checks,
        implied_by,
        extension,
        api,
    })
}

/// The test for any code that means the vital sign that has this profile.
fn any_code_of_sign(url: &str) -> Option<Vec<Test>> {
    let at = |name: &str, test: Test| Test::At(name.to_owned(), vec![test]);
    let among = |values: Vec<&str>| Test::Among(values.into_iter().map(str::to_owned).collect());
    let systems = vital_sign_codes(url)?;
    let options = systems
        .map(|(system, codes)| vec![at("system", among(vec![system])), at("code", among(codes))]);
    Some(vec![at("code", at("coding", Test::Any(options.into())))])
}

/// What a profile keeps of its ancestors when it states all of its rules by itself.
fn in_place_of_parent(
    writer: &mut RuleWriter,
    snapshot: &Snapshot,
    departure: Departure,
) -> Vec<ir::Rule> {
    let imposed = snapshot
        .chain()
        .skip(1)
        .flat_map(|link| &link.structure.imposed);
    let mut rules: Vec<_> = imposed.cloned().map(ir::Rule::Imposes).collect();
    if let (Departure::AddsADiscriminator, Some(parent)) = (departure, &snapshot.parent) {
        let structure = &snapshot.structure;
        let parent = &parent.structure;
        let warning = Diagnostic::lint(
            Lint::AddedDiscriminator,
            format!(
                "{} adds a discriminator, so an item may leave the slice that it has in {}",
                structure.name, parent.name
            ),
        );
        let warning = warning.at(&structure.entry.place).note("validation follows its own snapshot; its type converts to its parent's, and so is held to both");
        writer
            .snapshots
            .definitions
            .warn(structure.origin, warning.about(&structure.url));
        rules.push(ir::Rule::Replaces(writer.linker.profile_module(parent)));
    }
    rules
}

fn must_support(root: &Node) -> Vec<String> {
    let supported = root
        .flatten()
        .into_iter()
        .filter(|node| node.element.must_support == Some(true) && node.element.most() != Max::NONE);
    supported
        .filter_map(|node| Some(node.element.id.split_once('.')?.1.to_owned()))
        .collect()
}

fn fixed_url(extension: &Node) -> Option<String> {
    let url = extension.child("url")?.element.value()?;
    url.value().text().map(str::to_owned)
}

fn changes_url(snapshot: &Snapshot) -> bool {
    let inherited = snapshot
        .parent
        .as_ref()
        .and_then(|parent| fixed_url(&parent.root));
    snapshot.structure.is_extension()
        && inherited.is_some()
        && inherited != fixed_url(&snapshot.root)
}

fn extension_use(writer: &mut RuleWriter, snapshot: &Snapshot) -> ir::ExtensionUse {
    let structure = &snapshot.structure;
    let root = &snapshot.root;
    let contexts = snapshot
        .chain()
        .map(|link| &link.structure.contexts)
        .find(|contexts| !contexts.is_empty());
    let contexts = contexts.into_iter().flatten().map(|context| match context {
        Context::Element(path) => Place::Element(path.clone()),
        Context::Extension(url) => Place::Extension(url.clone()),
        Context::Path(source) => Place::Path(source.clone(), writer.context_expression(source)),
    });
    let contexts = contexts.collect();
    let invariants = structure.context_invariants.iter().filter_map(|source| {
        let human = format!(
            "an element with the extension {} must meet {source}",
            structure.url
        );
        let constraint =
            Constraint::implied("context", human, source.clone(), &structure.entry.place);
        writer.invariant(&constraint, Focus::OrSubtypes(&[]))
    });
    let parts = root
        .child("extension")
        .map_or(&[][..], |parts| &parts.slices);
    let allows_value = root.children.iter().any(|child| {
        child.element.name().starts_with("value") && child.element.most() != Max::NONE
    });
    ir::ExtensionUse {
        inherited_url: fixed_url(root).filter(|url| *url != structure.url),
        modifier: root.element.is_modifier == Some(true),
        repeats: root.element.most().repeats(),
        contexts,
        invariants: invariants.collect(),
        parts: parts.iter().filter_map(fixed_url).collect(),
        is_simple: parts.is_empty() && allows_value,
    }
}
