//! The accessors of a profile, whose types are as narrow as its rules.

use super::members::Member;
use super::{ApiWriter, suffixed};
use crate::definition::{Strength, unversioned};
use crate::lower::ir::{Accessor, Card, Output, Path, Role, View};
use crate::lower::rules::is_promised;
use crate::lower::schema::TypeDef;
use crate::snapshot::Node;
use crate::source::Origin;

impl ApiWriter<'_, '_, '_> {
    pub(super) fn accessors(&mut self, node: &Node, def: &TypeDef) -> Vec<Accessor> {
        let mut scope = self.method_scope(def);
        let mut accessors = Vec::new();
        let mut extras = Vec::new();
        let mut enums = Vec::new();
        for member in self.members(node, def) {
            let (mut accessor, view) = self.accessor(&member, def);
            enums.extend(self.enum_accessor(&member, def, &accessor));
            extras.extend(self.extras(&member, &accessor, view));
            let is_list_of_extensions = member.node.element.is_extension() && !member.is_slice();
            let is_boilerplate =
                member.is_common(def) || def.key == "Extension" && member.field.name == "url";
            if !is_boilerplate || accessor.is_narrower_than_its_field() && !is_list_of_extensions {
                accessor.name = scope.claim(&member.names);
                accessors.push(accessor);
            }
        }
        // These are named last, so that they rename no other.
        accessors.extend(extras.into_iter().chain(enums).map(|extra| Accessor {
            name: scope.claim(std::slice::from_ref(&extra.name)),
            ..extra
        }));
        accessors
    }

    /// The accessors that reach what `plain` does not: a view of the element, its resource as a profile, and the
    /// extensions of a primitive.
    fn extras(&mut self, member: &Member, plain: &Accessor, view: Option<Path>) -> Vec<Accessor> {
        let alternative = |suffix, output| Accessor {
            name: suffixed(&member.names[0], suffix),
            output,
            role: Role::Alternative,
            ..plain.clone()
        };
        let mut extras = Vec::from_iter(view.map(|view| alternative("view", Output::View(view))));
        if let Some(held) = member.held(self.schema).filter(|_| member.is_slice())
            && let Some(resource) = Member::children(self.schema, member.content, held)
                .into_iter()
                .find(|child| child.field.name == "resource")
            && let Some(profile) = self
                .resource_profile(&resource)
                .filter(|_| resource.field.card == Card::Optional)
        {
            let card = if plain.card == Card::One && resource.min == 0 {
                Card::Optional
            } else {
                plain.card
            };
            let then = Some(self.schema.hop(held, resource.field, &resource.types).0);
            extras.push(Accessor {
                then,
                card,
                ..alternative("resource", Output::Profile(profile))
            });
        }
        for slice in self.extensions_of_primitive(member) {
            extras.push(Accessor {
                name: slice.names[0].clone(),
                id: slice.node.element.id.clone(),
                summary: slice.node.element.summary(),
                card: if plain.card == Card::Many || slice.max.repeats() {
                    Card::Many
                } else {
                    Card::Optional
                },
                output: self
                    .extension(&slice)
                    .map_or(Output::Item(self.schema.item(slice.field)), |extension| {
                        Output::View(extension.module.join("View"))
                    }),
                slice: slice.tests,
                role: Role::ExtensionOfPrimitive,
                ..plain.clone()
            });
        }
        extras
    }

    /// The accessor that gives the code of what `plain` gives, if the profile binds that to a value set with an enum.
    fn enum_accessor(
        &mut self,
        member: &Member,
        def: &TypeDef,
        plain: &Accessor,
    ) -> Option<Accessor> {
        let codes = match member.held(self.schema) {
            Some(held) if plain.then.is_some() => {
                self.own_enum(&Member::value(self.schema, member.node, held)?, held)?
            }
            _ => self.own_enum(member, def)?,
        };
        Some(Accessor {
            name: suffixed(&member.names[0], "enum"),
            card: match plain.card {
                Card::Many => Card::Many,
                Card::One | Card::Optional => Card::Optional,
            },
            output: Output::Member(codes),
            role: Role::Alternative,
            ..plain.clone()
        })
    }

    /// The enum of the value set that the profile binds an element to, where its type says something else.
    fn own_enum(&mut self, member: &Member, def: &TypeDef) -> Option<Path> {
        let stated = [member.content, member.node];
        let binding = stated
            .into_iter()
            .find_map(|node| node.element.binding.as_ref())?;
        let canonical = binding.value_set.as_ref()?;
        let is_of_type = def.node().child(&member.field.name).is_some_and(|child| {
            child.element.binding.as_ref().is_some_and(|of_type| {
                of_type.strength == binding.strength
                    && of_type.value_set.as_deref().map(unversioned) == Some(unversioned(canonical))
            })
        });
        // The release's own profiles have enums only for the bindings that are enforced.
        let has_enum = self.rules.structure.origin != Origin::Core
            || binding.strength? >= Strength::Extensible;
        if is_of_type || !has_enum {
            return None;
        }
        let codes = self.rules.linker.code_enum(canonical)?;
        (member.field.codes.as_ref() != Some(&codes)).then_some(codes)
    }

    /// An accessor, as yet without a name, and the view of its element if it does not give that.
    fn accessor(&mut self, member: &Member, def: &TypeDef) -> (Accessor, Option<Path>) {
        let (hop, item) = self.schema.hop(def, member.field, &member.types);
        let mut accessor = Accessor {
            name: String::new(),
            id: member.node.element.id.clone(),
            summary: member.node.element.summary(),
            hop,
            slice: member.tests.clone(),
            then: None,
            card: cardinality(member),
            output: Output::Item(item),
            role: Role::Plain,
        };
        if let Some(extension) = self.extension(member) {
            accessor.output = Output::View(extension.module.join("View"));
            return (accessor, None);
        }
        let Some(held) = member.held(self.schema).filter(|held| !held.is_primitive()) else {
            return (accessor, None);
        };
        if is_simple_part(member, held)
            && let Some(value) = Member::value(self.schema, member.node, held)
        {
            let (hop, item) = self.schema.hop(held, value.field, &value.types);
            (accessor.then, accessor.output) = (Some(hop), Output::Item(item));
            if accessor.card == Card::One && value.min == 0 {
                accessor.card = Card::Optional;
            }
            return (accessor, None);
        }
        let accessors = self.accessors(member.content, held);
        let narrows = accessors
            .iter()
            .any(|inner| !inner.is_extra() && inner.is_narrower_than_its_field());
        if !narrows && !accessors.iter().any(Accessor::is_extra) {
            return (accessor, None);
        }
        let view = self.view(member.content, held, accessors);
        if narrows {
            (
                Accessor {
                    output: Output::View(view),
                    ..accessor
                },
                None,
            )
        } else {
            (accessor, Some(view))
        }
    }

    fn view(&mut self, node: &Node, def: &TypeDef, accessors: Vec<Accessor>) -> Path {
        let name = self.view_names.claim(&[self.type_name(node, "View")]);
        self.views.push(View {
            name: name.clone(),
            id: node.element.id.clone(),
            model: def.rust.clone(),
            accessors,
        });
        Path::new(&[&name])
    }
}

fn cardinality(member: &Member) -> Card {
    if member.max.repeats() && member.field.card == Card::Many {
        Card::Many
    } else if is_promised(member.min, member.tests.as_deref().unwrap_or_default()) {
        Card::One
    } else {
        Card::Optional
    }
}

/// Whether it is a part of a complex extension that has no parts of its own.
fn is_simple_part(member: &Member, held: &TypeDef) -> bool {
    let has_parts = member
        .node
        .child("extension")
        .is_some_and(|parts| !parts.slices.is_empty());
    held.key == "Extension" && member.is_slice() && !has_parts
}
