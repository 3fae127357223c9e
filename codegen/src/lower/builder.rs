//! The builder of a profile: what the user must give, and what the profile fills in.

use super::accessors::{Api, Member, TAKEN, is_common};
use super::ir::{Card, Fill, Hop, Input, ItemType, Literal, Setter};
use super::models::summary;
use super::names;
use super::schema::TypeDef;
use crate::definition::Max;
use crate::snapshot::Node;

impl Api<'_, '_, '_> {
    fn held(&self, member: &Member) -> Option<&TypeDef> {
        if let [only] = &member.types[..] {
            self.lowerer.schema.get(only).filter(|def| !def.is_resource())
        } else {
            None
        }
    }

    fn children<'n>(&self, node: &'n Node, def: &'n TypeDef) -> Vec<Member<'n>> {
        let allowed = node.children.iter().filter(|child| child.element.most() != Max::NONE);
        allowed.filter_map(|child| Some(self.member(child, def.member(child.element.stem())?.0))).collect()
    }

    fn required_slices<'n>(&self, member: &Member<'n>) -> Vec<Member<'n>> {
        let required = member
            .node
            .slices
            .iter()
            .filter(|slice| slice.element.least() > 0 && member.field.choice.is_none());
        required.map(|slice| self.member(slice, member.field)).collect()
    }

    fn own_value(&self, member: &Member) -> Option<Literal> {
        let value = member.content.element.value().or(member.node.element.value())?;
        self.lowerer.literal(value, member.field.choice.is_some()).ok()
    }

    /// The whole value of an element, where the profile leaves nothing to choose that is required.
    fn whole(&self, member: &Member) -> Option<Literal> {
        let own = self.own_value(member);
        let Some(def) = self.held(member).filter(|def| !def.is_primitive()) else { return own };
        // A measurement or an extension with only its unit or URL fixed still needs its value.
        let needs_value =
            def.field("value").is_some() && own.as_ref().is_none_or(|own| own.members("value").is_empty());
        let mut members = match own.as_ref() {
            Some(Literal::Typed(_, inner)) => {
                if let Literal::Object(members) = &**inner {
                    members.clone()
                } else {
                    Vec::new()
                }
            }
            Some(Literal::Object(members)) => members.clone(),
            _ => Vec::new(),
        };
        let children = self.children(member.content, def);
        let required = def.fields.iter().filter(|field| field.card == Card::One && children.is_empty());
        required.into_iter().all(|field| members.iter().any(|(name, _)| *name == field.name)).then_some(())?;
        for child in children
            .iter()
            .filter(|child| own.as_ref().is_none_or(|own| own.members(&child.field.name).is_empty()))
        {
            members.extend(
                self.required_values(child)?.into_iter().map(|value| (child.field.name.clone(), value)),
            );
        }
        let whole = members.iter().any(|(name, _)| !needs_value || name == "value");
        let value = Literal::Object(members);
        whole.then(|| {
            if member.field.choice.is_some() {
                Literal::Typed(def.name.clone(), Box::new(value))
            } else {
                value
            }
        })
    }

    /// The items that an element must have, or `None` if the user has to give one.
    fn required_values(&self, member: &Member) -> Option<Vec<Literal>> {
        match self.required_slices(member) {
            slices if !slices.is_empty() => slices.iter().map(|slice| self.whole(slice)).collect(),
            _ if member.min > 0 => Some(vec![self.whole(member)?]),
            _ => Some(Vec::new()),
        }
    }

    pub fn fills(&self, node: &Node, def: &TypeDef) -> Vec<Fill> {
        let mut fills = Vec::new();
        for child in self.children(node, def) {
            let (name, inner) = (&child.field.name, self.item_fills(&child));
            let slices = self.required_slices(&child);
            let required: Vec<_> = if slices.is_empty() && child.min > 0 {
                self.whole(&child).into_iter().collect()
            } else {
                slices.iter().filter_map(|slice| self.whole(slice)).collect()
            };
            // Including a value also completes the only item.
            if !inner.is_empty()
                && (child.field.card == Card::Many
                    || required.iter().all(|value| inner != [Fill::Value(value.clone())]))
            {
                fills.push(Fill::Each(name.clone(), inner));
            }
            fills.extend(required.into_iter().map(|value| Fill::Include(name.clone(), value)));
        }
        let fixed = |name| node.child(name).is_some_and(|child| child.element.value().is_some());
        if def.is("Quantity")
            && fixed("code")
            && !fixed("unit")
            && node.child("unit").is_some_and(|unit| unit.element.least() > 0)
        {
            fills.push(Fill::UnitFromCode);
        }
        fills
    }

    /// What completes one item that the user gave.
    fn item_fills(&self, member: &Member) -> Vec<Fill> {
        let mut fills = Vec::from_iter(self.own_value(member).map(Fill::Value));
        let inner = self.held(member).map(|def| self.fills(member.content, def)).unwrap_or_default();
        match (&member.types[..], &member.field.choice) {
            ([only], Some(_)) if !inner.is_empty() => fills.push(Fill::IfType(only.clone(), inner)),
            ([_, _, ..], Some(_)) => {
                let by_type = member
                    .node
                    .slices
                    .iter()
                    .map(|slice| self.member(slice, member.field))
                    .filter(|slice| slice.types.len() == 1);
                fills.extend(by_type.flat_map(|slice| self.item_fills(&slice)));
            }
            _ => fills.extend(inner),
        }
        fills
    }

    /// The way down to the one thing that an item still needs, such as the number of a measurement.
    fn shortcut(&self, member: &Member) -> Option<(Vec<Hop>, ItemType)> {
        let (schema, def) = (&self.lowerer.schema, self.held(member)?);
        let children = self.children(member.content, def);
        let is_filled = |child: &Member| {
            child.field.name == "value" || child.field.name == "unit" || self.required_values(child).is_some()
        };
        children.iter().all(is_filled).then_some(())?;
        if def.is("Quantity") {
            let fixed = children
                .iter()
                .any(|child| child.field.name == "code" && child.min > 0 && self.own_value(child).is_some());
            let field = def.field("value").filter(|_| {
                fixed || self.own_value(member).is_some_and(|own| !own.members("code").is_empty())
            })?;
            let (hop, item) = schema.hop(def, field, &field.types);
            return Some((vec![hop], item));
        }
        let value = self
            .value(member.content, def)
            .filter(|value| member.tests.is_some() && (value.types.len() == 1 || def.key == "Extension"))?;
        let (hop, item) = schema.hop(def, value.field, &value.types);
        let (below, item) = self.shortcut(&value).unwrap_or((Vec::new(), item));
        Some(([vec![hop], below].concat(), item))
    }

    /// The setters, and the required elements that they must be given.
    pub fn setters(&mut self, root: &Node, def: &TypeDef) -> (Vec<Setter>, Vec<String>) {
        let (mut scope, mut markers) =
            (names::Scope::with(TAKEN), names::Scope::with(&["All", "Nothing", "State", "Self"]));
        let (mut setters, mut needs) = (Vec::<Setter>::new(), Vec::<(&Node, String)>::new());
        for member in self.members(root, def) {
            let is_slice = member.tests.is_some();
            let has_slices = member.node.all_slices().iter().any(|slice| slice.element.least() > 0)
                && member.field.choice.is_none();
            let required = member.min > 0 && !has_slices && self.whole(&member).is_none();
            if def.key == "Extension"
                && !is_slice
                && !required
                && (is_common(def, member.field) || member.field.name == "url")
            {
                continue;
            }
            let name = scope.claim(&member.names);
            let choice = needs.iter().find(|(node, _)| {
                member.field.choice.is_some() && node.element.path == member.node.element.path
            });
            let meets = choice.map(|(_, marker)| marker.clone()).or_else(|| {
                let marker =
                    required.then(|| markers.claim(&[names::pascal(name.trim_start_matches("r#"))]))?;
                needs.push((member.node, marker.clone()));
                Some(marker)
            });
            let (hop, item) = self.lowerer.schema.hop(def, member.field, &member.types);
            let setter = |name: String, hops: Vec<Hop>, input: Input| Setter {
                name,
                id: member.node.element.id.clone(),
                summary: summary(&member.node.element),
                input,
                hops,
                repeats: member.field.card == Card::Many && (is_slice || member.max.repeats()),
                fills: if is_slice { self.item_fills(&member) } else { Vec::new() },
                meets: meets.clone(),
            };
            match (self.extension(&member), self.shortcut(&member)) {
                (Some((_, extension)), _) => {
                    setters.push(setter(name, vec![hop], Input::Extension(extension)))
                }
                (None, None) => setters.push(setter(name, vec![hop], Input::Item(item))),
                (None, Some((below, value))) => {
                    let whole = scope
                        .claim(&[format!("{}_with", name.trim_start_matches("r#").trim_end_matches('_'))]);
                    setters.push(setter(name, [vec![hop.clone()], below].concat(), Input::Item(value)));
                    setters.extend(
                        (def.key != "Extension").then(|| setter(whole, vec![hop], Input::Item(item))),
                    );
                }
            }
        }
        (setters, needs.into_iter().map(|(_, marker)| marker).collect())
    }
}
