//! Three-valued logic.

use super::{Items, Lambda, Lazy, Value};

impl<'a> Items<'a> {
    /// The collection as a condition: one item that is not a boolean counts as true.
    #[inline]
    pub(super) fn truth(self) -> Option<bool> {
        match self.values {
            [Value::Boolean(value)] => Some(*value),
            [] => None,
            _ => self.scalar().map(|value| value.as_bool().unwrap_or(true)),
        }
    }

    #[inline]
    pub(super) fn logical(self, value: Option<bool>) -> Self {
        value.map_or(self.none(), |value| self.boolean(value))
    }

    pub fn negated(self) -> Self {
        self.logical(self.truth().map(|value| !value))
    }

    pub fn and(self, right: Lazy<'_, 'a>) -> Self {
        self.logical(match self.truth() {
            Some(false) => Some(false),
            left => right().truth().filter(|right| !right || left.is_some()),
        })
    }

    pub fn or(self, right: Lazy<'_, 'a>) -> Self {
        self.logical(match self.truth() {
            Some(true) => Some(true),
            left => right().truth().filter(|right| *right || left.is_some()),
        })
    }

    pub fn implies(self, right: Lazy<'_, 'a>) -> Self {
        self.negated().or(right)
    }

    pub fn xor(self, right: Self) -> Self {
        self.logical(
            self.truth()
                .zip(right.truth())
                .map(|(left, right)| left != right),
        )
    }

    pub fn iif(
        self,
        condition: Lambda<'_, 'a>,
        then: Lambda<'_, 'a>,
        otherwise: Option<Lambda<'_, 'a>>,
    ) -> Self {
        if self.values.len() > 1 {
            return self.fail("iif() takes one item, and there are several");
        }
        let branch = if condition(self).truth() == Some(true) {
            Some(then)
        } else {
            otherwise
        };
        branch.map_or(self.none(), |branch| branch(self))
    }

    /// Whether any item is the boolean `wanted`.
    fn any_is(self, wanted: bool) -> bool {
        let mut values = self
            .values
            .iter()
            .filter_map(|value| self.one(*value).scalar_of(|value| value.as_bool()));
        values.by_ref().filter(|value| *value == wanted).count() > 0
    }

    pub fn all_true(self) -> Self {
        self.boolean(!self.any_is(false))
    }

    pub fn any_true(self) -> Self {
        self.boolean(self.any_is(true))
    }

    pub fn all_false(self) -> Self {
        self.boolean(!self.any_is(true))
    }

    pub fn any_false(self) -> Self {
        self.boolean(self.any_is(false))
    }
}
