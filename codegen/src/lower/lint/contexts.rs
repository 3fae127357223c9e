//! An extension where its context does not allow it, and a context that names nothing.

use std::rc::Rc;

use super::{Linter, Site};
use crate::definition::{Context, Instance, unversioned};
use crate::lint::Lint;
use crate::lower::schema::TypeDef;
use crate::snapshot::{Node, Snapshot};

/// The contexts that are no type of a release, and that stand for many.
const BROAD: [&str; 4] = ["Element", "*", "CanonicalResource", "MetadataResource"];

/// An element on the way from a profile's root, with the keys of the types that it may have.
pub(super) struct Host<'n> {
    pub node: &'n Node,
    pub types: Vec<String>,
}

fn plain_name(step: &str) -> &str {
    step.split(':')
        .next()
        .unwrap_or(step)
        .trim_end_matches("[x]")
}

impl Linter<'_, '_> {
    /// The types of what a context names. The error has the name that is not known, and those that would be.
    fn types_at<'p>(&self, path: &'p str) -> Result<Vec<&TypeDef>, (&'p str, Vec<&str>)> {
        let mut steps = path.split('.').map(plain_name);
        let first = steps.next().unwrap_or_default();
        let known_types = || {
            (
                first,
                self.schema.types().map(|def| def.key.as_str()).collect(),
            )
        };
        let mut defs = vec![self.schema.get(first).ok_or_else(known_types)?];
        for name in steps {
            let mut below = Vec::new();
            for (field, picked) in defs.iter().filter_map(|def| def.member(name)) {
                below.extend(
                    self.schema
                        .defs(picked.map_or(&field.types, std::slice::from_ref)),
                );
            }
            if below.is_empty() {
                let fields = defs.iter().flat_map(|def| &def.fields);
                return Err((name, fields.map(|field| field.name.as_str()).collect()));
            }
            defs = below;
        }
        Ok(defs)
    }

    /// Only a slip of the pen is reported. A guide for several releases names the elements of all of them.
    pub(super) fn own_contexts(&self, snapshot: &Snapshot) {
        let structure = &snapshot.structure;
        for context in &structure.contexts {
            let Context::Element(path) = context else {
                continue;
            };
            let Err((name, known)) = self.types_at(path) else {
                continue;
            };
            let is_slip = |known: &&str| {
                strsim::damerau_levenshtein(&known.to_lowercase(), &name.to_lowercase()) <= 1
            };
            if let Some(meant) = known.into_iter().find(is_slip)
                && !BROAD.contains(&name)
            {
                let problem = format!(
                    "the context `{path}` names nothing in FHIR {}",
                    self.schema.release
                );
                let site = Site::new(&structure.name, &structure.entry.place);
                let site = site.at(offset_of_context(snapshot, path).unwrap_or(site.place.offset));
                let warning = site.warning(Lint::UnknownContext, problem);
                self.warn(warning.help(format!("did you mean `{meant}`?")));
            }
        }
    }

    /// Whether the last of the hosts may be what `path` names. The root of a data type may stand anywhere.
    fn may_be_at(&self, hosts: &[Host], path: &str) -> bool {
        let Some((host, above)) = hosts.split_last() else {
            return false;
        };
        let may_be = |wanted: &TypeDef| {
            let mut defs = self.schema.defs(&host.types);
            defs.any(|def| def.is(&wanted.key) || def.name == wanted.key || wanted.is(&def.key))
        };
        if BROAD.contains(&path) || self.schema.get(path).is_some_and(may_be) {
            return true;
        }
        let Some((front, last)) = path.rsplit_once('.') else {
            return false;
        };
        if above.is_empty() {
            return self
                .types_at(path)
                .map_or(true, |defs| defs.into_iter().any(may_be))
                && !self.schema.defs(&host.types).any(TypeDef::is_resource);
        }
        let name = host.node.element.stem();
        let is_named = plain_name(last).starts_with(name) || name.starts_with(plain_name(last));
        is_named && self.may_be_at(above, front)
    }

    /// Whether the last of the hosts may be the extension `url`, or its value, or its part.
    fn may_be_inside(&self, hosts: &[Host], url: &str) -> bool {
        let is_extension = |host: &&Host| host.types == ["Extension"];
        let is_data_type = |host: &Host| !self.schema.defs(&host.types).any(TypeDef::is_resource);
        let Some(host) = hosts.iter().rev().take(2).find(is_extension) else {
            return matches!(hosts, [root] if is_data_type(root));
        };
        let fixed = host
            .node
            .child("url")
            .and_then(|own| own.element.value()?.value().text());
        let profile = host
            .node
            .element
            .only_type()
            .and_then(|only| only.profiles.first());
        let own = fixed.or(profile.map(|url| unversioned(url)));
        own.is_none_or(|own| url.split('#').any(|part| part == own))
    }

    /// `slice` is one of `extension` or `modifierExtension` in the last of the hosts.
    pub(super) fn context_of(&self, slice: &Node, hosts: &[Host], site: &Site) {
        let profiles = slice
            .element
            .types
            .iter()
            .flat_map(|type_ref| &type_ref.profiles);
        for extension in profiles.filter_map(|canonical| self.very_extension(canonical)) {
            let url = &extension.structure.url;
            let is_modifier = extension.root.element.is_modifier == Some(true);
            let proper = if is_modifier {
                "modifierExtension"
            } else {
                "extension"
            };
            if slice.element.name() != proper {
                let warning = site.warning(
                    Lint::ExtensionOutOfContext,
                    format!("{url} belongs in `{proper}`"),
                );
                self.warn(warning.help(format!("make it a slice of `{proper}`")));
            }
            let mut contexts = extension.chain().map(|link| &link.structure.contexts);
            let Some(contexts) = contexts.find(|contexts| !contexts.is_empty()) else {
                continue;
            };
            let may_fit = |context: &Context| match context {
                Context::Element(path) => self.may_be_at(hosts, path),
                Context::Extension(url) => self.may_be_inside(hosts, url),
                Context::Path(_) => true,
            };
            if let Some(host) = hosts.last()
                && !contexts.iter().any(may_fit)
            {
                let names = Vec::from_iter(contexts.iter().map(Context::text)).join(", ");
                let problem = format!(
                    "{url} is used on {}, and may only be on {names}",
                    host.node.element.path
                );
                self.warn(site.warning(Lint::ExtensionOutOfContext, problem));
            }
        }
    }

    /// `None` if another version stands in for it, since that one's context may differ.
    fn very_extension(&self, canonical: &str) -> Option<Rc<Snapshot>> {
        let extension = self.snapshots.find(canonical)?;
        let structure = &extension.structure;
        let (_, asked) = fhirforge_model::split_version(canonical);
        let is_that_version =
            asked.is_none() || self.library().version_of(&structure.entry).as_deref() == asked;
        (structure.is_extension() && is_that_version).then_some(extension)
    }
}

fn offset_of_context(snapshot: &Snapshot, path: &str) -> Option<usize> {
    let instance = Instance::read(&snapshot.structure.entry).ok()?;
    let contexts = instance.value().all("context");
    let mut expressions = contexts.map(|context| context.get("expression").unwrap_or(context));
    let found =
        expressions.find(|expression| expression.text().is_some_and(|text| text.contains(path)));
    found.map(|expression| expression.offset())
}
