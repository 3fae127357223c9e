//! The elements and slices of a profile, as its API sees them.

use super::ApiWriter;
use crate::definition::{Max, Slicing, suffix};
use crate::lower::ir::{Path, Test};
use crate::lower::link::ProfileType;
use crate::lower::names;
use crate::lower::schema::{FieldDef, Schema, TypeDef};
use crate::snapshot::Node;
use crate::source::Origin;

/// Elements that all resources have.
const OF_RESOURCES: [&str; 5] = ["meta", "implicitRules", "language", "text", "contained"];

/// Elements that all elements have, and all resources.
const OF_ELEMENTS: [&str; 3] = ["id", "extension", "modifierExtension"];

/// An element or a slice.
pub(super) struct Member<'n> {
    pub node: &'n Node,
    /// The node that holds the constraints on its content: for a choice with one type, that type's slice.
    pub content: &'n Node,
    pub field: &'n FieldDef,
    pub types: Vec<String>,
    pub min: u32,
    pub max: Max,
    /// How the items of a slice are known. A type slice needs no tests.
    pub tests: Option<Vec<Test>>,
    /// What its methods may be called, best first.
    pub names: Vec<String>,
}

/// An element whose slices are being listed.
struct Sliced<'a, 'n> {
    node: &'n Node,
    field: &'n FieldDef,
    slicing: Option<&'n Slicing>,
    /// What its items have, if it is itself a slice.
    tests: &'a [Test],
}

impl<'n> Member<'n> {
    pub fn new(schema: &Schema, node: &'n Node, field: &'n FieldDef) -> Self {
        let mut member = Self {
            node,
            content: node,
            field,
            types: schema.types_of(node, field),
            min: node.element.least(),
            max: node.element.most(),
            tests: None,
            names: vec![
                names::member(&field.name),
                format!("{}_", names::snake(&field.name)),
            ],
        };
        if field.choice.is_some() {
            member.narrow_by_type_slices(schema);
        }
        member
    }

    fn narrow_by_type_slices(&mut self, schema: &Schema) {
        let node = self.node;
        let field = self.field;
        let is_forbidden = |key: &str| {
            node.slices
                .iter()
                .any(|slice| slice.element.most() == Max::NONE && slice.element.has_only_type(key))
        };
        self.types.retain(|key| !is_forbidden(key));
        let mut type_slices = node
            .slices
            .iter()
            .filter(|slice| is_type_slice(node, slice));
        if let Some(required) = type_slices.clone().find(|slice| slice.element.least() > 0) {
            self.types = schema.types_of(required, field);
            self.min = self.min.max(1);
        }
        self.content = type_slices
            .find(|slice| schema.types_of(slice, field) == self.types)
            .unwrap_or(node);
    }

    /// The children of a node that are allowed.
    pub fn children(schema: &Schema, node: &'n Node, def: &'n TypeDef) -> Vec<Self> {
        let allowed = node
            .children
            .iter()
            .filter(|child| child.element.most() != Max::NONE);
        allowed
            .filter_map(|child| {
                Some(Self::new(
                    schema,
                    child,
                    def.member(child.element.stem())?.0,
                ))
            })
            .collect()
    }

    /// The `value[x]` of an element that has one, if it is allowed.
    pub fn value(schema: &Schema, node: &'n Node, def: &'n TypeDef) -> Option<Self> {
        let field = def.field("value").filter(|field| field.choice.is_some())?;
        let is_value = |child: &&Node| {
            def.member(child.element.stem())
                .is_some_and(|(found, _)| found.name == "value")
        };
        let child = node.children.iter().find(is_value)?;
        (child.element.most() != Max::NONE).then(|| Self::new(schema, child, field))
    }

    pub fn is_slice(&self) -> bool {
        self.tests.is_some()
    }

    /// Whether every type like `def` has it. Such an element gets an accessor only where it is narrowed.
    pub fn is_common(&self, def: &TypeDef) -> bool {
        let name = self.field.name.as_str();
        OF_ELEMENTS.contains(&name) || def.is("Resource") && OF_RESOURCES.contains(&name)
    }

    /// Its one type, unless that is a resource.
    pub fn held<'s>(&self, schema: &'s Schema) -> Option<&'s TypeDef> {
        schema.only(&self.types).filter(|def| !def.is_resource())
    }
}

fn is_type_slice(choice: &Node, slice: &Node) -> bool {
    let is_by_type = |slicing: &Slicing| {
        slicing
            .discriminators
            .iter()
            .all(|(kind, path)| kind == "type" && path == "$this")
    };
    slice.element.only_type().is_some() && choice.element.slicing.as_ref().is_none_or(is_by_type)
}

/// An extension's slice is called after itself, and any other after its element too.
fn slice_names(sliced: &Sliced, slice: &Node) -> Vec<String> {
    let short = names::snake(slice.slice_name());
    let stem = names::snake(&sliced.field.name);
    let long = if short.starts_with(&format!("{stem}_")) {
        short.clone()
    } else {
        let number = short
            .strip_prefix('n')
            .filter(|rest| rest.starts_with(char::is_numeric));
        format!("{stem}_{}", number.unwrap_or(&short))
    };
    if sliced.node.element.is_extension() {
        vec![names::member(&short), long]
    } else {
        vec![long]
    }
}

impl<'w> ApiWriter<'_, 'w, '_> {
    /// The children of a node that are allowed, then their slices, so that a new slice renames no element.
    pub(super) fn members<'n>(&mut self, node: &'n Node, def: &'n TypeDef) -> Vec<Member<'n>> {
        let mut members: Vec<Member> = Vec::new();
        for child in Member::children(self.schema, node, def) {
            // An older snapshot may list alternatives beside their choice.
            if members
                .iter()
                .all(|earlier| earlier.field.name != child.field.name)
            {
                members.push(child);
            }
        }
        let mut slices = Vec::new();
        for Member {
            node, field, types, ..
        } in &members
        {
            let sliced = Sliced {
                node,
                field,
                slicing: node.element.slicing.as_ref(),
                tests: &[],
            };
            if field.choice.is_none() {
                self.add_slices(&sliced, &mut slices);
            } else if types.len() > 1 {
                self.add_type_slices(&sliced, &mut slices);
            }
        }
        members.extend(slices);
        members
    }

    /// The slices of an element that are allowed, each as narrow as the element and its extension's definition.
    fn allowed_slices<'n>(&self, sliced: &Sliced<'_, 'n>) -> Vec<Member<'n>> {
        let mut members = Vec::new();
        for slice in sliced
            .node
            .slices
            .iter()
            .filter(|slice| slice.element.most() != Max::NONE)
        {
            let mut member = Member::new(self.schema, slice, sliced.field);
            member.max = member.max.min(sliced.node.element.most());
            if slice.element.has_only_type("Extension")
                && let Some(definition) = self.rules.snapshots.type_profile(&slice.element.types[0])
            {
                member.max = member.max.min(definition.node().element.most());
            }
            members.push(member);
        }
        members
    }

    fn add_type_slices<'n>(&self, sliced: &Sliced<'_, 'n>, members: &mut Vec<Member<'n>>) {
        for mut member in self.allowed_slices(sliced) {
            if let [only] = &member.types[..]
                && is_type_slice(sliced.node, member.node)
            {
                member.names = vec![names::member(&format!(
                    "{}{}",
                    sliced.field.name,
                    suffix(only)
                ))];
                members.push(member);
            }
        }
    }

    fn add_slices<'n>(&mut self, sliced: &Sliced<'_, 'n>, members: &mut Vec<Member<'n>>) {
        for mut member in self.allowed_slices(sliced) {
            let slice = member.node;
            let tests = [
                sliced.tests,
                &self
                    .rules
                    .slice_tests(sliced.node, slice, sliced.field, sliced.slicing),
            ]
            .concat();
            if tests
                .iter()
                .any(|test| matches!(test, Test::Undecidable | Test::Otherwise | Test::Meets(_)))
            {
                continue;
            }
            member.names = slice_names(sliced, slice);
            member.tests = Some(tests.clone());
            members.push(member);
            let slicing = slice.element.slicing.as_ref().or(sliced.slicing);
            self.add_slices(
                &Sliced {
                    node: slice,
                    field: sliced.field,
                    slicing,
                    tests: &tests,
                },
                members,
            );
        }
    }

    /// The slices of the extensions of a primitive element, each called after that element too.
    pub(super) fn extensions_of_primitive<'n>(&mut self, member: &Member<'n>) -> Vec<Member<'n>>
    where
        'w: 'n,
    {
        let is_plain = member.field.choice.is_none() && !member.is_slice();
        let Some(def) = member
            .held(self.schema)
            .filter(|def| def.is_primitive() && is_plain)
        else {
            return Vec::new();
        };
        let mut slices = self.members(member.content, def);
        slices.retain(Member::is_slice);
        for slice in &mut slices {
            slice.names = vec![super::suffixed(&member.names[0], &slice.names[0])];
        }
        slices
    }

    /// The type of the one profile that an element's resource must meet. A release crate may lack its feature.
    pub(super) fn resource_profile(&mut self, member: &Member) -> Option<Path> {
        let type_ref = member.node.element.only_type().filter(|only| {
            self.schema
                .get(&only.code)
                .is_some_and(TypeDef::is_resource)
        })?;
        let ([url], false) = (
            &type_ref.profiles[..],
            self.rules.structure.origin == Origin::Core,
        ) else {
            return None;
        };
        let structure = self.rules.snapshots.definitions.structure(url)?.ok()?;
        Some(
            self.rules
                .linker
                .profile_type(self.schema, &structure)?
                .wrapper,
        )
    }

    /// The extension that a slice holds.
    pub(super) fn extension(&mut self, member: &Member) -> Option<ProfileType> {
        let type_ref = member
            .node
            .element
            .only_type()
            .filter(|only| only.code == "Extension")?;
        let [url] = &type_ref.profiles[..] else {
            return None;
        };
        let structure = self.rules.snapshots.definitions.structure(url)?.ok()?;
        let found = self.rules.linker.profile_type(self.schema, &structure)?;
        (structure.is_extension() && member.is_slice()).then_some(found)
    }
}
