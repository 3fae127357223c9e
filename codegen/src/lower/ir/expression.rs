//! Compiled FHIRPath.

use serde::{Deserialize, Serialize};

/// A chain of calls on the runtime's collection type.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Expression {
    This,
    Call(Box<Expression>, String, Vec<Argument>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Argument {
    Items(Expression),
    /// Run with another `$this`.
    Lambda(Expression),
    /// Run only if it is needed.
    Lazy(Expression),
    Optional(Option<Box<Argument>>),
    /// Sort keys, each with whether it is descending.
    Keys(Vec<(bool, Expression)>),
    Text(String),
    Integer(i64),
    Boolean(bool),
}

impl Expression {
    pub fn call(self, method: &str, arguments: impl Into<Vec<Argument>>) -> Self {
        Self::Call(Box::new(self), method.to_owned(), arguments.into())
    }
}

/// A condition that needs no collections, on the element in scope. Fields have their names in FHIRPath.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Simple {
    Not(Box<Simple>),
    And(Vec<Simple>),
    Or(Vec<Simple>),
    /// Whether the two conditions agree.
    Same(Box<Simple>, Box<Simple>),
    Present(String),
    /// Some item of the field meets the condition.
    Any(String, Box<Simple>),
    /// Compares the length of a repeating field with a number.
    Count(String, Comparison, u32),
    /// The text alone shows that two optional dates are in order. Its negation says nothing.
    InOrder(String, String),
    HasValue,
    Equals(String),
    StartsWith(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// The one that an operator of FHIRPath means.
    pub fn of(operator: &str) -> Option<Self> {
        Some(match operator {
            "=" => Self::Equal,
            "!=" => Self::Unequal,
            "<" => Self::Less,
            "<=" => Self::AtMost,
            ">" => Self::Greater,
            ">=" => Self::AtLeast,
            _ => return None,
        })
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }
}

impl Simple {
    pub fn negated(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            Self::And(parts) => Self::Or(parts.into_iter().map(Self::negated).collect()),
            Self::Or(parts) => Self::And(parts.into_iter().map(Self::negated).collect()),
            other => Self::Not(Box::new(other)),
        }
    }

    pub fn and(self, other: Self) -> Self {
        let parts = |side| {
            if let Self::And(parts) = side {
                parts
            } else {
                vec![side]
            }
        };
        Self::And([parts(self), parts(other)].concat())
    }

    pub fn or(self, other: Self) -> Self {
        self.negated().and(other.negated()).negated()
    }
}
