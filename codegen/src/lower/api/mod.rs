//! The API of one profile: its accessors, its builder, and the table in its documentation.

mod accessors;
mod builder;
mod completion;
mod fills;
mod members;
mod rows;

pub(super) use rows::rows;

use super::ir::{self, Accessor, PartBuilder, Role, Setter, View};
use super::names;
use super::rules::RuleWriter;
use super::schema::{Schema, TypeDef};
use crate::snapshot::Node;
use crate::source::Naming;

/// Methods that a wrapper or a builder has already, or gets from a trait.
const TAKEN: &str = "builder build with new new_with check read edit as_model into_model view from_value clone into \
from try_into deref default eq ne fmt next add sub neg not mul div rem shl shr index hash cmp drop borrow as_ref len \
validate extensions";

/// The model's own methods, which an accessor of the same name would hide. Only readable names avoid them.
const OF_MODELS: &str = "to_json to_json_pretty to_xml from_json from_xml to_string to_owned get_extension get_extensions \
extensions_mut add_extension set_extension remove_extensions sample minimal_sample serialize edit_in_place reference \
reference_index set_id meta_mut subset visit visit_mut extension_by_url extensions_by_url";

impl ApiWriter<'_, '_, '_> {
    fn method_scope(&self, def: &TypeDef) -> names::Scope {
        let is_readable = self.rules.linker.naming() == Naming::Readable;
        let of_models = OF_MODELS
            .split_whitespace()
            .filter(|name| is_readable && def.field(name).is_none());
        names::Scope::with(&Vec::from_iter(TAKEN.split(' ').chain(of_models)))
    }

    /// The name of an element's view or builder.
    fn type_name(&self, node: &Node, noun: &str) -> String {
        let id = node.element.id.replace("[x]", "");
        let is_readable = self.rules.linker.naming() == Naming::Readable;
        let said_once = |step| match str::split_once(step, ':') {
            Some((element, slice)) if is_readable && slice.starts_with(element) => slice,
            _ => step,
        };
        format!(
            "{}{noun}",
            names::pascal(&Vec::from_iter(id.split('.').skip(1).map(said_once)).join("."))
        )
    }
}

struct ApiWriter<'a, 'w, 's> {
    schema: &'w Schema,
    /// Tells the slices apart, in the same way as for validation.
    rules: &'a mut RuleWriter<'w, 's>,
    views: Vec<View>,
    parts: Vec<PartBuilder>,
    /// The names of the views and the builders.
    view_names: names::Scope,
}

pub(super) fn api(rules: &mut RuleWriter, root: &Node, def: &TypeDef) -> ir::Api {
    if !def.has_struct() {
        return ir::Api::default();
    }
    let schema = rules.schema;
    let mut writer = ApiWriter {
        schema,
        rules,
        views: Vec::new(),
        parts: Vec::new(),
        view_names: names::Scope::with(&["View"]),
    };
    let mut accessors = writer.accessors(root, def);
    let (setters, needs) = writer.setters(root, def, builder::Level::Profile);
    if def.key != "Extension" {
        add_unambiguous_names(&mut accessors, &setters);
    }
    let fills = writer.completion(root, def);
    ir::Api {
        accessors,
        views: writer.views,
        parts: writer.parts,
        setters,
        needs,
        fills,
    }
}

/// An extension's slice `language` has that name for its accessor, where the builder has it for the element.
fn add_unambiguous_names(accessors: &mut Vec<Accessor>, setters: &[Setter]) {
    for place in 0..accessors.len() {
        let accessor = &accessors[place];
        let is_trap = setters
            .iter()
            .any(|setter| setter.name == accessor.name && setter.id != accessor.id);
        let of_element = setters.iter().find(|setter| setter.id == accessor.id);
        if let Some(setter) = of_element
            .filter(|setter| is_trap && accessors.iter().all(|other| other.name != setter.name))
        {
            accessors.push(Accessor {
                name: setter.name.clone(),
                ..accessor.clone()
            });
            accessors[place].role = Role::Deprecated(setter.name.clone());
        }
    }
}

/// The name of a method that goes with another.
fn suffixed(name: &str, suffix: &str) -> String {
    format!(
        "{}_{}",
        name.trim_start_matches("r#").trim_end_matches('_'),
        suffix.trim_start_matches("r#")
    )
}
