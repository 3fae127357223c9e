//! The way from the root of an instance to an element.

use crate::model::reflect::{Field, Node, Shape, Span, TypeInfo};

/// The way from the root to an element. It lives on the stack, and becomes text only for an issue.
#[derive(Clone, Copy)]
pub struct Trail<'t> {
    pub up: Option<&'t Trail<'t>>,
    pub field: &'static Field,
    pub index: usize,
    pub info: &'static TypeInfo,
    /// Only a root has it, and only if it is on a tape.
    pub(crate) tape: Option<&'t Span<'t>>,
}

pub(super) static ROOT: Field = Field::complex("");

impl<'t> Trail<'t> {
    pub fn root(info: &'static TypeInfo) -> Self {
        Self {
            up: None,
            field: &ROOT,
            index: 0,
            info,
            tape: None,
        }
    }

    /// The same for the root of an input. If that is on a tape, issues take their offsets from there.
    pub fn of_input(root: &'t dyn Node) -> Self {
        let (info, tape) = root.info_and_span();
        Self {
            tape,
            ..Self::root(info)
        }
    }

    #[inline]
    pub fn down(&'t self, field: &'static Field, index: usize, info: &'static TypeInfo) -> Self {
        Self {
            up: Some(self),
            field,
            index,
            info,
            tape: None,
        }
    }

    /// The offset of the element, or of its nearest ancestor that was read, if the root is on a tape.
    pub(super) fn offset_on_tape(&self) -> Option<usize> {
        let (Ok(span) | Err(span)) = self.span()?;
        Some(span.offset())
    }

    fn span(&self) -> Option<Result<&'t Span<'t>, &'t Span<'t>>> {
        let Some(up) = self.up else {
            return self.tape.map(Ok);
        };
        Some(up.span()?.and_then(|parent| {
            let fields = parent.info().fields;
            let is_it = |span: &&Span| {
                let field = fields.get(span.field());
                field.is_some_and(|field| std::ptr::eq(field, self.field))
            };
            let member = parent.members().iter().find(is_it).ok_or(parent)?;
            member.items().get(self.index).ok_or(parent)
        }))
    }

    pub fn spell(&self, out: &mut String) {
        let Some(up) = self.up else {
            return out.push_str(self.info.path);
        };
        up.spell(out);
        out.push('.');
        out.push_str(self.field.name);
        if self.field.repeats {
            out.push('[');
            match self.index {
                digit @ 0..10 => out.push(char::from(b'0' + digit as u8)),
                index => out.push_str(&index.to_string()),
            }
            out.push(']');
        }
        if self.field.shape == Shape::Choice {
            out.push_str(".ofType(");
            out.push_str(self.info.name);
            out.push(')');
        }
    }
}
