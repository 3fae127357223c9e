//! The API of one profile: its accessors, its builder, and the table in its documentation.

mod accessors;
mod builder;
mod fills;
mod members;
mod rows;

use super::ir::{self, View};
use super::names;
use super::rules::RuleWriter;
use super::schema::{Schema, TypeDef};
use crate::snapshot::Node;
pub(super) use rows::rows;

/// Methods that a wrapper or a builder has already, or gets from a trait.
const TAKEN: &str = "builder build with new new_with check read edit as_model into_model view from_value clone into \
from try_into deref default eq ne fmt next add sub neg not mul div rem shl shr index hash cmp drop borrow as_ref len \
validate extensions";

fn method_scope() -> names::Scope {
    names::Scope::with(&Vec::from_iter(TAKEN.split(' ')))
}

struct ApiWriter<'a, 'w, 's> {
    schema: &'w Schema,
    /// Tells the slices apart, in the same way as for validation.
    rules: &'a mut RuleWriter<'w, 's>,
    views: Vec<View>,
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
        view_names: names::Scope::with(&["View"]),
    };
    let accessors = writer.accessors(root, def);
    let (setters, needs) = writer.setters(root, def);
    ir::Api {
        accessors,
        views: writer.views,
        setters,
        needs,
        fills: fills::of_children(schema, root, def),
    }
}
