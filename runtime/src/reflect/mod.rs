//! The static description of each model, and the one interface through which the runtime sees models.
//!
//! Nothing that reads, writes or validates is generic over a model, which keeps generated crates quick to
//! compile.

mod dropless;
mod element;
mod macros;
mod ops;
mod slot;

use std::any::Any;

use crate::Unrecognized;
use crate::primitive::Format;
use crate::rules::Rule;

pub use element::{Element, node, node_mut};
pub use ops::{cloned, debug, equal};
pub use slot::{Fresh, Item, List, Place, Slot, fresh, has_content, slot, slot_mut};

/// An element of an instance: a resource, a complex value or a primitive.
pub trait Node: Any + Send + Sync {
    fn info(&self) -> &'static TypeInfo;
    fn look(&self) -> Look<'_>;
    /// The field at `index` of [`TypeInfo::fields`].
    fn slot(&self, index: usize) -> &dyn Slot;
    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot;
    fn unrecognized_mut(&mut self) -> &mut Unrecognized;
    /// Sets a primitive's value; other nodes have none. It gives [`info`](Self::info), which saves readers a call.
    fn set_text(&mut self, text: &str) -> &'static TypeInfo;
}

/// All that most callers need of a node, in one virtual call.
#[derive(Clone, Copy)]
pub struct Look<'a> {
    pub info: &'static TypeInfo,
    /// One bit for each field that holds something.
    pub present: u128,
    /// A primitive's value, empty if it has none. For a resource that is not compiled in, its type.
    pub text: &'a str,
    pub unrecognized: &'a Unrecognized,
}

impl Look<'_> {
    #[inline(always)]
    pub(crate) fn lacks(&self, name: &str) -> bool {
        self.info.position(name).is_none_or(|index| self.present >> index & 1 == 0)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.present == 0 && self.text.is_empty() && self.unrecognized.is_empty()
    }
}

/// `mask` with one more bit, if `set`.
#[inline(always)]
pub fn bit(mask: u128, index: u32, set: bool) -> u128 {
    mask | (set as u128) << index
}

/// The indices of the bits that are set in `mask`.
#[inline]
pub fn bits(mut mask: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(index)
    })
}

impl dyn Node {
    /// The items of the field `name`, which has no `[x]` or type suffix.
    pub fn children(&self, name: &str) -> impl Iterator<Item = &dyn Node> + use<'_> {
        let slot = self.info().position(name).map(|index| self.slot(index));
        (0..).map_while(move |index| slot?.get(index))
    }

    #[inline(always)]
    pub fn child(&self, name: &str) -> Option<&dyn Node> {
        self.slot(self.info().position(name)?).get(0)
    }

    /// The value of a primitive.
    #[inline]
    pub fn text(&self) -> Option<&str> {
        let look = self.look();
        (!look.text.is_empty() && look.info.kind != Kind::Other).then_some(look.text)
    }

    #[inline(always)]
    pub fn child_text(&self, name: &str) -> Option<&str> {
        self.child(name)?.text()
    }

    pub fn type_name(&self) -> &str {
        let info = self.info();
        if info.kind == Kind::Other { self.look().text } else { info.name }
    }

    /// Whether the node's type is `name` or derives from it.
    pub fn is(&self, name: &str) -> bool {
        self.info().is(name) || self.type_name() == name
    }

    /// A node shares its address with its first field, so identity includes the type.
    pub(crate) fn identity(&self) -> (usize, usize) {
        (std::ptr::from_ref(self).addr(), std::ptr::from_ref(self.info()).addr())
    }
}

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
    pub(crate) required: u128,
    /// The fields that hold primitives other than XHTML, and have no rule.
    pub(crate) bare_primitives: u128,
    pub(crate) role: Role,
    /// Whether it or a base has rules.
    pub(crate) has_rules: bool,
    /// For each [`bucket`], the first field whose name is in it.
    first: [u8; 64],
}

/// The types for which the specification has rules in prose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    Attachment,
    Bundle,
    Coding,
    Extension,
    Identifier,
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
        let (mut required, mut bare_primitives, mut index) = (0, 0, fields.len());
        let mut first = [u8::MAX; 64];
        while index > 0 {
            index -= 1;
            let field = &fields[index];
            first[bucket(field.print)] = index as u8;
            let primitive = matches!(field.shape, Shape::Text | Shape::Boolean | Shape::Number);
            bare_primitives |=
                ((primitive && field.rules.is_empty() && !matches!(field.name.as_bytes(), b"div")) as u128)
                    << index;
            required |= (field.required as u128) << index;
        }
        let (mut has_rules, mut above) = (!rules.is_empty(), base);
        while let Some(base) = above {
            (has_rules, above) = (has_rules || !base.rules.is_empty(), base.parent);
        }
        let role = match path.as_bytes() {
            b"Attachment" => Role::Attachment,
            b"Bundle" => Role::Bundle,
            b"Coding" => Role::Coding,
            b"Extension" => Role::Extension,
            b"Identifier" => Role::Identifier,
            b"Reference" => Role::Reference,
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
            bare_primitives,
            role,
            has_rules,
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
        self.position(key).filter(|index| self.fields[*index].shape != Shape::Choice)
    }

    /// The field that a JSON key or XML tag names, with the type suffix if it is a choice.
    pub(crate) fn member<'k>(&self, key: &'k str) -> Option<(usize, &'k str)> {
        if let Some(index) = self.plain_member(key) {
            return Some((index, ""));
        }
        let mut suffixes = (1..key.len()).rev().filter(|at| key.as_bytes()[*at].is_ascii_uppercase());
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
    print: u32,
}

/// A cheap digest of a name, so that a search through fields rarely compares text in vain.
#[inline]
const fn print(name: &[u8]) -> u32 {
    match name {
        [] => 0,
        [first, ..] => {
            u32::from_le_bytes([name.len() as u8, *first, name[name.len() / 2], name[name.len() - 1]])
        }
    }
}

#[inline(always)]
const fn bucket(print: u32) -> usize {
    (print.wrapping_mul(0x9e37_79b1) >> 26) as usize
}

impl Field {
    const fn new(name: &'static str, shape: Shape) -> Self {
        let print = print(name.as_bytes());
        Self { name, shape, required: false, repeats: false, attribute: false, rules: &[], print }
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

    pub const fn with(mut self, rules: &'static [Rule]) -> Self {
        self.rules = rules;
        self
    }
}

#[inline(always)]
pub(crate) fn same_text(a: &str, b: &str) -> bool {
    same_bytes(a.as_bytes(), b.as_bytes())
}

/// Equality for names and codes, which are too short to be worth a call of `memcmp`.
#[inline(always)]
pub(crate) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            4..8 => ends::<4>(a, b),
            8..=16 => ends::<8>(a, b),
            2..4 => ends::<2>(a, b),
            _ => a == b,
        }
}

/// Whether `a` and `b` name one type, given that a choice's suffix capitalises it.
#[inline]
pub(crate) fn same_type(a: &str, b: &str) -> bool {
    match (a.as_bytes(), b.as_bytes()) {
        ([x, a @ ..], [y, b @ ..]) => a.len() == b.len() && x.eq_ignore_ascii_case(y) && a == b,
        _ => false,
    }
}

pub(crate) fn push_suffix(out: &mut String, type_name: &str) {
    let mut letters = type_name.chars();
    out.extend(letters.next().map(|first| first.to_ascii_uppercase()));
    out.push_str(letters.as_str());
}
