//! The accessors of a profile, whose types are as narrow as its rules.

use super::invariants::Unit;
use super::ir::{Accessor, Card, Output, Path, Test, View};
use super::models::summary;
use super::schema::{FieldDef, TypeDef};
use super::{Lowerer, names};
use crate::definition::{Element, Max, Slicing, suffix};
use crate::snapshot::Node;

/// Methods that a wrapper or a builder has already, or gets from a trait.
pub(super) const TAKEN: &[&str] = &[
    "builder",
    "build",
    "with",
    "new",
    "new_with",
    "check",
    "read",
    "edit",
    "as_model",
    "into_model",
    "view",
    "from_value",
    "clone",
    "into",
    "from",
    "try_into",
    "deref",
    "default",
    "eq",
    "ne",
    "fmt",
    "next",
    "add",
    "sub",
    "neg",
    "not",
    "mul",
    "div",
    "rem",
    "shl",
    "shr",
    "index",
    "hash",
    "cmp",
    "drop",
    "borrow",
    "as_ref",
    "len",
    "validate",
    "extensions",
];

/// Elements that all resources or all elements have. They get an accessor only where they are narrowed.
const COMMON: [&str; 8] =
    ["id", "meta", "implicitRules", "language", "text", "contained", "extension", "modifierExtension"];

/// Builds the API of one profile.
pub(super) struct Api<'a, 'l, 'p> {
    pub lowerer: &'a Lowerer<'l, 'p>,
    pub unit: &'a mut Unit,
    pub views: Vec<View>,
    view_names: names::Scope,
}

/// An element or a slice, as the API sees it.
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
    pub names: Vec<String>,
}

pub(super) fn is_common(def: &TypeDef, field: &FieldDef) -> bool {
    COMMON.contains(&&*field.name)
        && (def.is("Resource") || matches!(&*field.name, "id" | "extension" | "modifierExtension"))
}

impl<'a, 'l, 'p> Api<'a, 'l, 'p> {
    pub fn new(lowerer: &'a Lowerer<'l, 'p>, unit: &'a mut Unit) -> Self {
        Self { lowerer, unit, views: Vec::new(), view_names: names::Scope::with(&["View"]) }
    }

    pub fn member<'n>(&self, node: &'n Node, field: &'n FieldDef) -> Member<'n> {
        let allowed = |key: &String| {
            !node.slices.iter().any(|slice| {
                slice.element.most() == Max::NONE
                    && slice.element.only_type().is_some_and(|only| only.code == *key)
            })
        };
        let mut types = self.lowerer.types_of(node, field);
        types.retain(|key| field.choice.is_none() || allowed(key));
        let required = node.slices.iter().find(|slice| {
            field.choice.is_some() && slice.element.least() > 0 && self.is_type_slice(node, slice)
        });
        types = required.map_or(types, |slice| self.lowerer.types_of(slice, field));
        let only = node.slices.iter().find(|slice| {
            field.choice.is_some()
                && self.is_type_slice(node, slice)
                && self.lowerer.types_of(slice, field) == types
        });
        let min = node.element.least().max(required.map_or(0, |_| 1));
        let names = vec![names::member(&field.name), format!("{}_", names::snake(&field.name))];
        Member {
            node,
            content: only.unwrap_or(node),
            field,
            types,
            min,
            max: node.element.most(),
            tests: None,
            names,
        }
    }

    fn is_type_slice(&self, choice: &Node, slice: &Node) -> bool {
        let by_type = |slicing: &Slicing| {
            slicing.discriminators.iter().all(|(kind, path)| kind == "type" && path == "$this")
        };
        slice.element.only_type().is_some() && choice.element.slicing.as_ref().is_none_or(by_type)
    }

    /// The children of a node that are allowed, then their slices, so that a new slice renames no element.
    pub fn members<'n>(&mut self, node: &'n Node, def: &'n TypeDef) -> Vec<Member<'n>> {
        let children = node.children.iter().filter(|child| child.element.most() != Max::NONE);
        let mut members: Vec<Member> = Vec::new();
        for (child, (field, _)) in
            children.filter_map(|child| Some((child, def.member(child.element.stem())?)))
        {
            // An older snapshot may list alternatives beside their choice.
            if members.iter().all(|earlier| earlier.field.name != field.name) {
                members.push(self.member(child, field));
            }
        }
        let mut slices = Vec::new();
        for Member { node, field, types, .. } in &members {
            self.slices(node, field, (types.len(), node.element.slicing.as_ref(), &[]), &mut slices);
        }
        members.extend(slices);
        members
    }

    fn slices<'n>(
        &mut self,
        sliced: &'n Node,
        field: &'n FieldDef,
        (types, slicing, outer): (usize, Option<&'n Slicing>, &[Test]),
        out: &mut Vec<Member<'n>>,
    ) {
        for slice in sliced.slices.iter().filter(|slice| slice.element.most() != Max::NONE) {
            let mut member = self.member(slice, field);
            let definition = slice
                .element
                .only_type()
                .filter(|only| only.code == "Extension")
                .and_then(|only| self.lowerer.snapshots.type_profile(only));
            member.max = member
                .max
                .min(sliced.element.most())
                .min(definition.map_or(Max::Many, |own| own.node().element.most()));
            if field.choice.is_some() {
                if let ([only], true) = (&member.types[..], types > 1 && self.is_type_slice(sliced, slice)) {
                    member.names = vec![names::member(&format!("{}{}", field.name, suffix(only)))];
                    out.push(member);
                }
                continue;
            }
            let tests =
                [outer, &self.lowerer.slice_tests(self.unit, sliced, slice, field, slicing, false)].concat();
            if tests.iter().any(|test| matches!(test, Test::Undecidable | Test::Otherwise | Test::Meets(_))) {
                continue;
            }
            let (own, stem) = (names::snake(slice.slice_name()), names::snake(&field.name));
            let long = if own.starts_with(&format!("{stem}_")) {
                own.clone()
            } else {
                format!(
                    "{stem}_{}",
                    own.strip_prefix('n').filter(|rest| rest.starts_with(char::is_numeric)).unwrap_or(&own)
                )
            };
            member.names = sliced
                .element
                .is_extension()
                .then(|| names::member(&own))
                .into_iter()
                .chain([long])
                .collect();
            member.tests = Some(tests.clone());
            out.push(member);
            self.slices(slice, field, (types, slice.element.slicing.as_ref().or(slicing), &tests), out);
        }
    }

    /// The module and type of the extension that a slice holds.
    pub fn extension(&self, member: &Member) -> Option<(Path, Path)> {
        let [url] = &member.node.element.only_type().filter(|only| only.code == "Extension")?.profiles[..]
        else {
            return None;
        };
        let structure = self.lowerer.snapshots.definitions.structure(url)?.ok()?;
        self.lowerer.profile_paths(&structure).filter(|_| structure.is_extension() && member.tests.is_some())
    }

    /// The `value[x]` of an element that has one, if it is allowed.
    pub fn value<'n>(&self, node: &'n Node, def: &'n TypeDef) -> Option<Member<'n>> {
        let field = def.field("value").filter(|field| field.choice.is_some())?;
        let child = node
            .children
            .iter()
            .find(|child| def.member(child.element.stem()).is_some_and(|(own, _)| own.name == "value"))?;
        (child.element.most() != Max::NONE).then(|| self.member(child, field))
    }

    pub fn accessors(&mut self, node: &Node, def: &TypeDef) -> Vec<Accessor> {
        self.all_accessors(node, def).into_iter().map(|(accessor, _)| accessor).collect()
    }

    /// Each accessor, and whether it says more than the model's field does.
    fn all_accessors(&mut self, node: &Node, def: &TypeDef) -> Vec<(Accessor, bool)> {
        let mut scope = names::Scope::with(TAKEN);
        let mut accessors = Vec::new();
        for member in self.members(node, def) {
            let (mut accessor, narrower) = self.accessor(&member, def);
            let fixed_url = def.key == "Extension" && member.field.name == "url";
            if narrower && (member.tests.is_some() || !member.node.element.is_extension())
                || !is_common(def, member.field) && !fixed_url
            {
                accessor.name = scope.claim(&member.names);
                accessors.push((accessor, narrower));
            }
        }
        accessors
    }

    fn accessor(&mut self, member: &Member, def: &TypeDef) -> (Accessor, bool) {
        let schema = &self.lowerer.schema;
        let (hop, item) = schema.hop(def, member.field, &member.types);
        // An item that could not be told for certain may have been let through without being in its slice.
        let certain = member.tests.iter().flatten().all(Test::is_certain);
        let mut card = match member.max.repeats() && member.field.card == Card::Many {
            true => Card::Many,
            false if member.min > 0 && certain => Card::One,
            false => Card::Optional,
        };
        let held = if let [only] = &member.types[..] {
            schema.get(only).filter(|def| !def.is_primitive() && !def.is_resource())
        } else {
            None
        };
        let has_parts = member.node.child("extension").is_some_and(|parts| !parts.slices.is_empty());
        let part = held.filter(|held| held.key == "Extension" && member.tests.is_some() && !has_parts);
        let (mut then, mut output) = (None, Output::Item(item));
        if let Some((module, _)) = self.extension(member) {
            output = Output::View(module.join("View"));
        } else if let Some((held, value)) = part.and_then(|held| Some((held, self.value(member.node, held)?)))
        {
            let (hop, item) = schema.hop(held, value.field, &value.types);
            card = if card == Card::One && value.min == 0 { Card::Optional } else { card };
            (then, output) = (Some(hop), Output::Item(item));
        } else if let Some(view) = held.and_then(|held| self.view(member.content, held)) {
            output = Output::View(view);
        }
        let narrower = card != member.field.card
            || hop.variant.is_some()
            || member.tests.is_some()
            || matches!(output, Output::View(_));
        let element: &Element = &member.node.element;
        let accessor = Accessor {
            name: String::new(),
            id: element.id.clone(),
            summary: summary(element),
            hop,
            slice: member.tests.clone(),
            then,
            card,
            output,
        };
        (accessor, narrower)
    }

    fn view(&mut self, node: &Node, def: &TypeDef) -> Option<Path> {
        let accessors = self.all_accessors(node, def);
        accessors.iter().any(|(_, narrower)| *narrower).then_some(())?;
        let below_root = node.element.id.split_once('.').map_or("", |(_, rest)| rest).replace("[x]", "");
        let name = self.view_names.claim(&[format!("{}View", names::pascal(&below_root))]);
        let accessors = accessors.into_iter().map(|(accessor, _)| accessor).collect();
        self.views.push(View {
            name: name.clone(),
            id: node.element.id.clone(),
            model: def.rust.clone(),
            accessors,
        });
        Some(Path::new(&[&name]))
    }
}
