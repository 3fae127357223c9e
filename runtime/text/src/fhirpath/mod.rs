//! The syntax of FHIRPath. The generator parses rules with it, and the runtime the paths of a patch.

mod lexer;
mod parser;

pub use parser::parse;

/// Why text is no expression, and at which byte.
#[derive(Debug)]
pub struct Fault {
    pub message: String,
    pub offset: usize,
}

impl Fault {
    pub fn new(offset: usize, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            offset,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub node: Syntax,
    pub offset: usize,
    /// How many levels lie below.
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum Syntax {
    Empty,
    Boolean(bool),
    Text(String),
    Number(String),
    Temporal(String),
    Quantity(String, String),
    /// `$this`, `$index` or `$total`, without the sign.
    Special(String),
    Variable(String),
    /// Without a subject, a member or a call applies to `$this`.
    Member(Option<Box<Tree>>, String),
    Call(Option<Box<Tree>>, String, Vec<Tree>),
    Index(Box<Tree>, Box<Tree>),
    Unary(&'static str, Box<Tree>),
    Binary(Box<Tree>, &'static str, Box<Tree>),
}

impl Tree {
    /// The names of the variables that it uses.
    pub fn variables(&self) -> Vec<&str> {
        match &self.node {
            Syntax::Variable(name) => vec![name],
            _ => self
                .children()
                .into_iter()
                .flat_map(Self::variables)
                .collect(),
        }
    }

    pub fn children(&self) -> Vec<&Self> {
        match &self.node {
            Syntax::Member(subject, _) => subject.as_deref().into_iter().collect(),
            Syntax::Call(subject, _, arguments) => {
                subject.as_deref().into_iter().chain(arguments).collect()
            }
            Syntax::Index(left, right) | Syntax::Binary(left, _, right) => vec![left, right],
            Syntax::Unary(_, operand) => vec![operand],
            _ => Vec::new(),
        }
    }

    /// The possibly qualified name, if that is all it is.
    pub fn type_name(&self) -> Option<String> {
        match &self.node {
            Syntax::Member(None, name) => Some(name.clone()),
            Syntax::Member(Some(namespace), name) => {
                Some(format!("{}.{name}", namespace.type_name()?))
            }
            _ => None,
        }
    }

    /// The name that its leftmost path starts with.
    pub fn head(&self) -> Option<&str> {
        match &self.node {
            Syntax::Member(None, name) => Some(name),
            Syntax::Call(None, ..) => None,
            _ => self.children().first()?.head(),
        }
    }

    /// Keeps the branches of a union whose first name passes, as a search parameter for many types needs.
    pub fn pruned(&self, keep: &dyn Fn(&str) -> bool) -> Option<Self> {
        match &self.node {
            Syntax::Binary(left, "|", right) => match (left.pruned(keep), right.pruned(keep)) {
                (Some(left), Some(right)) => Some(Self {
                    node: Syntax::Binary(Box::new(left), "|", Box::new(right)),
                    ..*self
                }),
                (left, right) => left.or(right),
            },
            _ => self.head().is_none_or(keep).then(|| self.clone()),
        }
    }

    /// Whether it is a boolean or a number.
    pub fn is_literal(&self) -> bool {
        matches!(self.node, Syntax::Boolean(_) | Syntax::Number(_))
    }

    /// The text of a string literal.
    pub fn text(&self) -> Option<&str> {
        match &self.node {
            Syntax::Text(text) => Some(text),
            _ => None,
        }
    }
}
