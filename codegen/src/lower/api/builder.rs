//! The setters of a profile's builder, and which of them must be called.

use super::members::Member;
use super::{ApiWriter, fills, suffixed};
use crate::lower::ir::{Card, Hop, Input, ItemType, PartBuilder, Setter, Store};
use crate::lower::names;
use crate::lower::schema::{Schema, TypeDef};
use crate::snapshot::Node;

/// What a builder makes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Profile,
    /// One element or slice.
    Part,
}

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

    /// The need of a required list, as one of its optional slices could meet it.
    fn of_sliced_list(&self, member: &Member, siblings: &[Member]) -> Option<String> {
        let path = &member.node.element.path;
        let is_required_slice =
            |other: &Member| other.is_slice() && other.min > 0 && other.node.element.path == *path;
        let (_, marker) = self.markers.iter().find(|(required, _)| required == path)?;
        (member.is_slice()
            && member.field.choice.is_none()
            && !siblings.iter().any(is_required_slice))
        .then(|| marker.clone())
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
    pub(super) fn setters(
        &mut self,
        root: &Node,
        def: &TypeDef,
        level: Level,
    ) -> (Vec<Setter>, Vec<String>) {
        let mut scope = self.method_scope(def);
        let mut needs = Needs {
            markers: Vec::new(),
            scope: names::Scope::with(&["All", "Nothing", "State", "Self"]),
        };
        let mut setters = Vec::new();
        let mut extras = Vec::new();
        let members = self.members(root, def);
        for member in &members {
            let is_required = must_be_given(self.schema, member);
            let is_plumbing = def.key == "Extension"
                && !member.is_slice()
                && (member.is_common(def) || member.field.name == "url");
            let is_boilerplate =
                level == Level::Part && !member.is_slice() && member.is_common(def);
            if (is_plumbing || is_boilerplate) && !is_required {
                continue;
            }
            let name = scope.claim(&member.names);
            let meets = needs
                .of_choice(member)
                .or_else(|| is_required.then(|| needs.add(member, &name)));
            let mut whole = self.setter(member, def, name, meets);
            if level == Level::Part
                && let Some(profile) = self.resource_profile(member)
            {
                whole.input = Input::Resource(profile);
            }
            extras.extend(self.extra_setters(member, def, &mut whole));
            // A slice's own setter leaves the builder's type as it is, so that a loop can call it.
            extras.extend(needs.of_sliced_list(member, &members).map(|need| Setter {
                name: suffixed(&whole.name, "first"),
                summary: format!(
                    "The same as {}, and counts as the required {}.",
                    whole.name, member.field.name
                ),
                meets: Some(need),
                ..whole.clone()
            }));
            match shortcut(self.schema, member) {
                Some((below, value)) if matches!(whole.input, Input::Item(_)) => {
                    let name_of_whole = scope.claim(&[suffixed(&whole.name, "with")]);
                    setters.push(Setter {
                        hops: [whole.hops.clone(), below].concat(),
                        input: Input::Item(value),
                        part: None,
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
        // These are named last, so that they rename no other.
        setters.extend(extras.into_iter().map(|extra| Setter {
            name: scope.claim(std::slice::from_ref(&extra.name)),
            ..extra
        }));
        (
            setters,
            needs
                .markers
                .into_iter()
                .map(|(_, marker)| marker)
                .collect(),
        )
    }

    /// The setters for a typed target, and for the extensions of a primitive.
    fn extra_setters(&mut self, member: &Member, def: &TypeDef, whole: &mut Setter) -> Vec<Setter> {
        let to_target = |types| Setter {
            name: suffixed(&whole.name, "to"),
            input: Input::Target(types),
            part: None,
            ..whole.clone()
        };
        let mut extras = Vec::from_iter(self.narrowed_targets(member, def).map(to_target));
        for slice in self.extensions_of_primitive(member) {
            whole.store = Store::KeepingExtensions;
            let setter = self.setter(&slice, def, slice.names[0].clone(), None);
            extras.push(Setter {
                hops: whole.hops.clone(),
                store: Store::OnPrimitive,
                ..setter
            });
        }
        extras
    }

    /// The types that a reference may point at, if the profile says something of its targets.
    fn narrowed_targets(&mut self, member: &Member, def: &TypeDef) -> Option<Vec<String>> {
        let element = &member.content.element;
        let targets = &element
            .type_named("Reference")
            .filter(|_| member.types == ["Reference"])?
            .targets;
        if def
            .node()
            .child(&member.field.name)?
            .element
            .type_named("Reference")?
            .targets
            == *targets
        {
            return None;
        }
        let mut types: Vec<_> = targets
            .iter()
            .map(|url| self.rules.target(element, url).type_name)
            .collect();
        types.sort();
        types.dedup();
        let is_concrete = |name: &String| {
            self.schema
                .get(name)
                .is_some_and(TypeDef::is_concrete_resource)
        };
        (!types.is_empty() && types.iter().all(is_concrete)).then_some(types)
    }

    /// The builder of an element in which the profile has slices, a resource's profile, or several required parts.
    fn part_builder(&mut self, member: &Member) -> Option<String> {
        let def = member
            .held(self.schema)
            .filter(|def| def.has_struct() && !member.content.children.is_empty())?;
        let is_settled = member.is_slice()
            && shortcut(self.schema, member).is_some()
            && member
                .content
                .flatten()
                .iter()
                .all(|node| node.slices.is_empty());
        if is_settled || fills::whole_value(self.schema, member).is_some() {
            return None;
        }
        let (setters, needs) = self.setters(member.content, def, Level::Part);
        let reaches_further = |setter: &Setter| {
            let is_slice = setter
                .fills
                .iter()
                .any(|fill| matches!(fill, crate::lower::ir::Fill::InSlice(..)));
            is_slice
                || setter.part.is_some()
                || matches!(setter.input, Input::Resource(_) | Input::Extension(_))
        };
        if needs.len() < 2 && !setters.iter().any(reaches_further) {
            return None;
        }
        let name = self
            .view_names
            .claim(&[self.type_name(member.node, "Builder")]);
        let states = self.view_names.claim(&[format!(
            "{}_needs",
            names::snake(name.trim_end_matches("Builder"))
        )]);
        self.parts.push(PartBuilder {
            name: name.clone(),
            states,
            id: member.node.element.id.clone(),
            model: def.rust.clone(),
            setters,
            needs,
        });
        Some(name)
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
        let extension = self.extension(member);
        let fills = if extension.is_some() {
            self.extension_completion(member)
        } else {
            self.item_completion(member)
        };
        Setter {
            part: if extension.is_none() {
                self.part_builder(member)
            } else {
                None
            },
            store: Store::InField,
            name,
            id: member.node.element.id.clone(),
            summary: member.node.element.summary(),
            input: extension.map_or(Input::Item(item), |extension| {
                Input::Extension(extension.wrapper)
            }),
            hops: vec![hop],
            repeats: member.field.card == Card::Many && (member.is_slice() || member.max.repeats()),
            fills,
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
