//! The setters of a profile's builder, and which of them must be called.

use super::members::Member;
use super::{ApiWriter, fills, method_scope};
use crate::lower::ir::{Card, Hop, Input, ItemType, Setter};
use crate::lower::names;
use crate::lower::schema::{Schema, TypeDef};
use crate::snapshot::Node;

/// The required elements that a builder must be given, each with its marker in the builder's state.
struct Needs {
    /// The path of each element, and its marker.
    markers: Vec<(String, String)>,
    scope: names::Scope,
}

impl Needs {
    /// The need that is already there for a choice, which each of its type slices meets too.
    fn of_choice(&self, member: &Member) -> Option<String> {
        member.field.choice.as_ref()?;
        let (_, marker) = self
            .markers
            .iter()
            .find(|(path, _)| *path == member.node.element.path)?;
        Some(marker.clone())
    }

    fn add(&mut self, member: &Member, setter: &str) -> String {
        let marker = self
            .scope
            .claim(&[names::pascal(setter.trim_start_matches("r#"))]);
        self.markers
            .push((member.node.element.path.clone(), marker.clone()));
        marker
    }
}

impl ApiWriter<'_, '_, '_> {
    /// The setters, and the markers of the required elements that they must be given.
    pub(super) fn setters(&mut self, root: &Node, def: &TypeDef) -> (Vec<Setter>, Vec<String>) {
        let mut scope = method_scope();
        let mut needs = Needs {
            markers: Vec::new(),
            scope: names::Scope::with(&["All", "Nothing", "State", "Self"]),
        };
        let mut setters = Vec::new();
        for member in self.members(root, def) {
            let is_required = must_be_given(self.schema, &member);
            let is_plumbing = def.key == "Extension"
                && !member.is_slice()
                && (member.is_common(def) || member.field.name == "url");
            if is_plumbing && !is_required {
                continue;
            }
            let name = scope.claim(&member.names);
            let meets = needs
                .of_choice(&member)
                .or_else(|| is_required.then(|| needs.add(&member, &name)));
            let whole = self.setter(&member, def, name, meets);
            match shortcut(self.schema, &member) {
                Some((below, value)) if matches!(whole.input, Input::Item(_)) => {
                    let stem = whole.name.trim_start_matches("r#").trim_end_matches('_');
                    let name_of_whole = scope.claim(&[format!("{stem}_with")]);
                    setters.push(Setter {
                        hops: [whole.hops.clone(), below].concat(),
                        input: Input::Item(value),
                        ..whole.clone()
                    });
                    if def.key != "Extension" {
                        setters.push(Setter {
                            name: name_of_whole,
                            ..whole
                        });
                    }
                }
                _ => setters.push(whole),
            }
        }
        (
            setters,
            needs
                .markers
                .into_iter()
                .map(|(_, marker)| marker)
                .collect(),
        )
    }

    /// The setter that takes a whole item.
    fn setter(
        &mut self,
        member: &Member,
        def: &TypeDef,
        name: String,
        meets: Option<String>,
    ) -> Setter {
        let (hop, item) = self.schema.hop(def, member.field, &member.types);
        Setter {
            name,
            id: member.node.element.id.clone(),
            summary: member.node.element.summary(),
            input: self
                .extension(member)
                .map_or(Input::Item(item), |extension| {
                    Input::Extension(extension.wrapper)
                }),
            hops: vec![hop],
            repeats: member.field.card == Card::Many && (member.is_slice() || member.max.repeats()),
            fills: if member.is_slice() {
                fills::of_item(self.schema, member)
            } else {
                Vec::new()
            },
            meets,
        }
    }
}

/// An element with required slices is given through those.
fn must_be_given(schema: &Schema, member: &Member) -> bool {
    let has_required_slices = member.field.choice.is_none()
        && member
            .node
            .all_slices()
            .iter()
            .any(|slice| slice.element.least() > 0);
    member.min > 0 && !has_required_slices && fills::whole_value(schema, member).is_none()
}

/// The way down to the one thing that an item still needs, such as the number of a measurement.
fn shortcut(schema: &Schema, member: &Member) -> Option<(Vec<Hop>, ItemType)> {
    let def = member.held(schema)?;
    let children = Member::children(schema, member.content, def);
    let is_filled = |child: &Member| {
        matches!(&*child.field.name, "value" | "unit")
            || fills::required_items(schema, child)
                .iter()
                .all(Option::is_some)
    };
    if !children.iter().all(is_filled) {
        return None;
    }
    if def.is("Quantity") {
        return number_of_measurement(schema, member, def, &children);
    }
    let value = Member::value(schema, member.content, def)?;
    let type_is_settled = value.types.len() == 1 || def.key == "Extension";
    if !member.is_slice() || !type_is_settled {
        return None;
    }
    let (hop, item) = schema.hop(def, value.field, &value.types);
    let (below, item) = shortcut(schema, &value).unwrap_or((Vec::new(), item));
    Some(([vec![hop], below].concat(), item))
}

fn number_of_measurement(
    schema: &Schema,
    member: &Member,
    quantity: &TypeDef,
    children: &[Member],
) -> Option<(Vec<Hop>, ItemType)> {
    let code = children.iter().find(|child| child.field.name == "code");
    let code_is_fixed =
        code.is_some_and(|code| code.min > 0 && fills::stated_value(schema, code).is_some());
    let pattern = fills::stated_value(schema, member);
    let unit_is_settled =
        code_is_fixed || pattern.is_some_and(|pattern| !pattern.members("code").is_empty());
    if !unit_is_settled {
        return None;
    }
    let field = quantity.field("value")?;
    let (hop, item) = schema.hop(quantity, field, &field.types);
    Some((vec![hop], item))
}
