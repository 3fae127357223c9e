//! The way from the root of an instance to an element.

use crate::model::reflect::{Field, Shape, TypeInfo};

/// The way from the root to an element. It lives on the stack, and becomes text only for an issue.
#[derive(Clone, Copy)]
pub struct Trail<'t> {
    pub up: Option<&'t Trail<'t>>,
    pub field: &'static Field,
    pub index: usize,
    pub info: &'static TypeInfo,
}

pub(super) static ROOT: Field = Field::complex("");

impl<'t> Trail<'t> {
    pub fn root(info: &'static TypeInfo) -> Self {
        Self {
            up: None,
            field: &ROOT,
            index: 0,
            info,
        }
    }

    #[inline]
    pub fn down(&'t self, field: &'static Field, index: usize, info: &'static TypeInfo) -> Self {
        Self {
            up: Some(self),
            field,
            index,
            info,
        }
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
