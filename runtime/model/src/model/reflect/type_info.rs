//! The static description of a type and its fields.

use super::same_text;
use crate::model::primitive::Format;
use crate::model::rules::Rule;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Primitive(Format),
    Complex,
    Resource,
    /// A resource whose type is not compiled in.
    Other,
}

/// An ancestor type, with the rules that it hands down.
pub struct Base {
    pub name: &'static str,
    pub parent: Option<&'static Base>,
    pub rules: &'static [Rule],
}

pub struct TypeInfo {
    /// The FHIR type, which for a nested element is `BackboneElement` or `Element`.
    pub name: &'static str,
    /// Where the type is defined, such as `Patient.contact`.
    pub path: &'static str,
    pub kind: Kind,
    pub base: Option<&'static Base>,
    pub fields: &'static [Field],
    pub rules: &'static [Rule],
    pub required: u128,
    /// The fields that are part of a summary, and those that are modifiers.
    pub summary: u128,
    pub modifiers: u128,
    /// The fields that hold primitives other than XHTML, and have no rule.
    pub bare_primitives: u128,
    pub role: Role,
    /// Whether a base has rules.
    pub inherits_rules: bool,
    /// For each [`bucket`], the first field whose name is in it.
    first: [u8; 64],
}

/// The types for which the specification has rules in prose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Plain,
    Attachment,
    Bundle,
    Coding,
    Extension,
    Identifier,
    Meta,
    Quantity,
    QuestionnaireResponse,
    Reference,
}

impl TypeInfo {
    pub const fn new(
        kind: Kind,
        path: &'static str,
        base: Option<&'static Base>,
        fields: &'static [Field],
        rules: &'static [Rule],
    ) -> Self {
        let mut required = 0;
        let mut summary = 0;
        let mut modifiers = 0;
        let mut bare_primitives = 0;
        let mut first = [u8::MAX; 64];
        let mut index = fields.len();
        while index > 0 {
            index -= 1;
            let field = &fields[index];
            first[bucket(field.print)] = index as u8;
            required |= (field.required as u128) << index;
            summary |= (field.is_summary as u128) << index;
            modifiers |= (field.is_modifier as u128) << index;
            bare_primitives |= (field.is_bare_primitive() as u128) << index;
        }
        let mut inherits_rules = false;
        let mut above = base;
        while let Some(base) = above {
            inherits_rules |= !base.rules.is_empty();
            above = base.parent;
        }
        let role = match path.as_bytes() {
            b"Attachment" => Role::Attachment,
            b"Bundle" => Role::Bundle,
            b"Coding" => Role::Coding,
            b"Extension" => Role::Extension,
            b"Identifier" => Role::Identifier,
            b"QuestionnaireResponse" => Role::QuestionnaireResponse,
            b"Reference" => Role::Reference,
            b"Meta" => Role::Meta,
            b"Quantity" => Role::Quantity,
            _ if matches!(base, Some(base) if matches!(base.name.as_bytes(), b"Quantity")) => {
                Role::Quantity
            }
            _ => Role::Plain,
        };
        Self {
            name: path,
            path,
            kind,
            base,
            fields,
            rules,
            required,
            summary,
            modifiers,
            bare_primitives,
            role,
            inherits_rules,
            first,
        }
    }

    /// Marks a nested element, whose type is `name`.
    pub const fn nested(mut self, name: &'static str) -> Self {
        self.name = name;
        self
    }

    #[inline(always)]
    pub fn position(&self, name: &str) -> Option<usize> {
        let wanted = print(name.as_bytes());
        let mut index = usize::from(self.first[bucket(wanted)]);
        loop {
            let field = self.fields.get(index)?;
            if field.print == wanted && same_text(field.name, name) {
                return Some(index);
            }
            index += 1;
        }
    }

    pub fn bases(&self) -> impl Iterator<Item = &'static Base> + use<> {
        std::iter::successors(self.base, |base| base.parent)
    }

    pub fn is(&self, name: &str) -> bool {
        same_text(self.name, name) || self.bases().any(|base| same_text(base.name, name))
    }

    pub fn is_resource(&self) -> bool {
        matches!(self.kind, Kind::Resource | Kind::Other)
    }

    /// The field with exactly this name, unless it is a choice.
    #[inline(always)]
    pub(crate) fn plain_member(&self, key: &str) -> Option<usize> {
        self.position(key)
            .filter(|index| self.fields[*index].shape != Shape::Choice)
    }

    /// The field that a JSON key or XML tag names, with the type suffix if it is a choice.
    pub fn member<'k>(&self, key: &'k str) -> Option<(usize, &'k str)> {
        if let Some(index) = self.plain_member(key) {
            return Some((index, ""));
        }
        let mut suffixes = (1..key.len())
            .rev()
            .filter(|at| key.as_bytes()[*at].is_ascii_uppercase());
        suffixes.find_map(|at| {
            let index = self.position(&key[..at])?;
            (self.fields[index].shape == Shape::Choice).then(|| (index, &key[at..]))
        })
    }
}

/// How a field's values look in JSON.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shape {
    Text,
    Boolean,
    Number,
    Complex,
    Resource,
    Choice,
}

pub struct Field {
    pub name: &'static str,
    pub shape: Shape,
    pub required: bool,
    pub repeats: bool,
    /// An attribute in XML, which cannot carry extensions.
    pub attribute: bool,
    pub rules: &'static [Rule],
    is_summary: bool,
    is_modifier: bool,
    print: u32,
}

/// A cheap digest of a name, so that a search through fields rarely compares text in vain.
#[inline]
const fn print(name: &[u8]) -> u32 {
    match name {
        [] => 0,
        [first, ..] => u32::from_le_bytes([
            name.len() as u8,
            *first,
            name[name.len() / 2],
            name[name.len() - 1],
        ]),
    }
}

#[inline(always)]
const fn bucket(print: u32) -> usize {
    (print.wrapping_mul(0x9e37_79b1) >> 26) as usize
}

impl Field {
    const fn new(name: &'static str, shape: Shape) -> Self {
        let print = print(name.as_bytes());
        Self {
            name,
            shape,
            required: false,
            repeats: false,
            attribute: false,
            is_summary: false,
            is_modifier: false,
            rules: &[],
            print,
        }
    }

    const fn is_bare_primitive(&self) -> bool {
        matches!(self.shape, Shape::Text | Shape::Boolean | Shape::Number)
            && self.rules.is_empty()
            && !matches!(self.name.as_bytes(), b"div")
    }

    /// The first byte of the name.
    #[inline(always)]
    pub(crate) fn initial(&self) -> u8 {
        self.print.to_le_bytes()[1]
    }

    pub const fn text(name: &'static str) -> Self {
        Self::new(name, Shape::Text)
    }

    pub const fn boolean(name: &'static str) -> Self {
        Self::new(name, Shape::Boolean)
    }

    pub const fn number(name: &'static str) -> Self {
        Self::new(name, Shape::Number)
    }

    pub const fn complex(name: &'static str) -> Self {
        Self::new(name, Shape::Complex)
    }

    pub const fn resource(name: &'static str) -> Self {
        Self::new(name, Shape::Resource)
    }

    pub const fn choice(name: &'static str) -> Self {
        Self::new(name, Shape::Choice)
    }

    pub const fn required(mut self) -> Self {
        self.required = true;
        self
    }

    pub const fn repeats(mut self) -> Self {
        self.repeats = true;
        self
    }

    pub const fn attribute(mut self) -> Self {
        self.attribute = true;
        self
    }

    pub const fn summary(mut self) -> Self {
        self.is_summary = true;
        self
    }

    pub const fn modifier(mut self) -> Self {
        self.is_modifier = true;
        self
    }

    pub const fn with(mut self, rules: &'static [Rule]) -> Self {
        self.rules = rules;
        self
    }
}
