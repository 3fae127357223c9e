//! FHIRPath: parsed, checked against the schema, and compiled.

mod check;
mod clues;
mod functions;
mod guard;
mod lexer;
mod parser;
mod queries;
mod shape;
mod simple;
mod table;
mod types;

pub(super) use check::{Compiler, Dialect};
pub(super) use clues::clues;
pub(super) use guard::guard;
pub(super) use parser::parse;
pub(super) use queries::Items;
pub(super) use simple::{simplify, sufficient};
pub(super) use types::Type;

use crate::definition::Formula;
use crate::diagnostic::{Diagnostic, Place};

/// What is wrong with an expression, and at which byte.
#[derive(Debug)]
pub(crate) struct Fault {
    pub message: String,
    pub offset: usize,
    pub help: Option<String>,
    /// Whether it is a choice with its type in its name, as in `valueString`.
    pub is_typed_choice: bool,
}

impl Fault {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            offset,
            help: None,
            is_typed_choice: false,
        }
    }

    /// The fault as an error that points into `source`, which stands at `place`.
    pub(super) fn diagnostic(self, subject: &str, source: &str, place: &Place) -> Diagnostic {
        let (before, after) = source.split_at_checked(self.offset).unwrap_or_default();
        let word: String = after.chars().take_while(|c| c.is_alphanumeric()).collect();
        let place = if word.is_empty() {
            place.clone()
        } else {
            place.find(&word)
        };
        let diagnostic = Diagnostic::error(format!("{subject}: {}", self.message))
            .at(&place)
            .note(format!(
                "at character {} of `{source}`",
                before.chars().count() + 1
            ));
        self.help.into_iter().fold(diagnostic, Diagnostic::help)
    }

    fn suggest<'c>(self, word: &str, candidates: impl IntoIterator<Item = &'c str>) -> Self {
        Self {
            help: crate::diagnostic::nearest(word, candidates)
                .map(|near| format!("did you mean `{near}`?")),
            ..self
        }
    }
}

impl Formula<'_> {
    pub(super) fn parsed(self) -> Result<Tree, Fault> {
        if self.language != Self::FHIRPATH {
            return Err(Fault::new(
                0,
                format!("it is in {}, and not in FHIRPath", self.language),
            ));
        }
        parse(self.source)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub node: Syntax,
    pub offset: usize,
    /// How many levels lie below.
    height: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Syntax {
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

fn takes_pattern(function: &str) -> bool {
    matches!(function, "matches" | "matchesFull" | "replaceMatches")
}

/// What an expression names in a literal, and needs when it runs.
pub(super) enum Mention<'t> {
    ValueSet(&'t str),
    Profile(&'t str),
    Pattern(&'t str),
}

impl Tree {
    pub(super) fn mentions(&self) -> Vec<Mention<'_>> {
        let mut mentions: Vec<_> = self
            .children()
            .into_iter()
            .flat_map(Self::mentions)
            .collect();
        if let Syntax::Call(_, name, arguments) = &self.node
            && let [
                Self {
                    node: Syntax::Text(url),
                    ..
                },
                ..,
            ] = &arguments[..]
        {
            match name.as_str() {
                "memberOf" => mentions.push(Mention::ValueSet(url)),
                "conformsTo" => mentions.push(Mention::Profile(url)),
                function if takes_pattern(function) => mentions.push(Mention::Pattern(url)),
                _ => {}
            }
        }
        mentions
    }

    /// The names of the variables that it uses.
    pub(super) fn variables(&self) -> Vec<&str> {
        match &self.node {
            Syntax::Variable(name) => vec![name],
            _ => self
                .children()
                .into_iter()
                .flat_map(Self::variables)
                .collect(),
        }
    }

    fn children(&self) -> Vec<&Self> {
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
    fn type_name(&self) -> Option<String> {
        match &self.node {
            Syntax::Member(None, name) => Some(name.clone()),
            Syntax::Member(Some(namespace), name) => {
                Some(format!("{}.{name}", namespace.type_name()?))
            }
            _ => None,
        }
    }

    /// The name that its leftmost path starts with.
    fn head(&self) -> Option<&str> {
        match &self.node {
            Syntax::Member(None, name) => Some(name),
            Syntax::Call(None, ..) => None,
            _ => self.children().first()?.head(),
        }
    }

    /// Keeps the branches of a union whose first name passes, as a search parameter for many types needs.
    pub(super) fn pruned(&self, keep: &dyn Fn(&str) -> bool) -> Option<Self> {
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
}

/// A step of the restricted FHIRPath that discriminators use.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    Field(String),
    Extension(String),
    OfType(String),
    Resolve,
}

pub(super) fn steps(path: &str) -> Option<Vec<Step>> {
    fn gather(tree: Option<&Tree>) -> Option<Vec<Step>> {
        let (subject, step) = match tree.map(|tree| &tree.node) {
            None => return Some(Vec::new()),
            Some(Syntax::Special(name)) if name == "this" => return Some(Vec::new()),
            Some(Syntax::Member(subject, name)) => (subject, Step::Field(name.clone())),
            Some(Syntax::Call(subject, name, arguments)) => match (name.as_str(), &arguments[..]) {
                ("resolve", []) => (subject, Step::Resolve),
                (
                    "extension",
                    [
                        Tree {
                            node: Syntax::Text(url),
                            ..
                        },
                    ],
                ) => (subject, Step::Extension(url.clone())),
                ("ofType" | "as", [name]) => (
                    subject,
                    Step::OfType(name.type_name()?.trim_start_matches("FHIR.").to_owned()),
                ),
                _ => return None,
            },
            Some(_) => return None,
        };
        Some([gather(subject.as_deref())?, vec![step]].concat())
    }
    gather(Some(&parse(&path.replace("[x]", "")).ok()?))
}
