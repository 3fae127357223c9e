//! FHIRPath: parsed, checked against the schema, and compiled.

mod check;
mod claims;
mod clues;
mod family;
mod functions;
mod guard;
mod queries;
mod shape;
mod simple;
mod table;
mod types;

pub(super) use check::{Compiler, Dialect};
pub(super) use claims::{Claim, Route, Start};
pub(super) use clues::clues;
pub(super) use family::Family;
pub(super) use fhirforge_text::fhirpath::{Syntax, Tree};
pub(super) use guard::guard;
pub(super) use queries::{Items, named_types};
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
    pub(super) fn new(offset: usize, message: impl Into<String>) -> Self {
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

pub(super) fn parse(source: &str) -> Result<Tree, Fault> {
    fhirforge_text::fhirpath::parse(source).map_err(|fault| Fault::new(fault.offset, fault.message))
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

fn takes_pattern(function: &str) -> bool {
    matches!(function, "matches" | "matchesFull" | "replaceMatches")
}

/// What an expression names in a literal, and needs when it runs.
pub(super) enum Mention<'t> {
    ValueSet(&'t str),
    Profile(&'t str),
    Pattern(&'t str),
}

pub(super) fn mentions(tree: &Tree) -> Vec<Mention<'_>> {
    let mut found = Vec::from_iter(tree.children().into_iter().flat_map(mentions));
    if let Syntax::Call(_, name, arguments) = &tree.node
        && let Some(literal) = arguments.first().and_then(Tree::text)
    {
        match name.as_str() {
            "memberOf" => found.push(Mention::ValueSet(literal)),
            "conformsTo" => found.push(Mention::Profile(literal)),
            function if takes_pattern(function) => found.push(Mention::Pattern(literal)),
            _ => {}
        }
    }
    found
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
    steps_of(&parse(&path.replace("[x]", "")).ok()?)
}

/// The steps from `$this`, if that is all it is.
pub(super) fn steps_of(tree: &Tree) -> Option<Vec<Step>> {
    if matches!(&tree.node, Syntax::Special(name) if name == "this") {
        return Some(Vec::new());
    }
    let (subject, step) = last_step(tree)?;
    let mut steps = subject.map_or(Some(Vec::new()), steps_of)?;
    steps.push(step);
    Some(steps)
}

/// Its subject, if it has one, and the step from there.
fn last_step(tree: &Tree) -> Option<(Option<&Tree>, Step)> {
    let (subject, step) = match &tree.node {
        Syntax::Member(subject, name) => (subject, Step::Field(name.clone())),
        Syntax::Call(subject, name, arguments) => match (name.as_str(), &arguments[..]) {
            ("resolve", []) => (subject, Step::Resolve),
            ("extension", [url]) => (subject, Step::Extension(url.text()?.to_owned())),
            ("ofType" | "as", [name]) => (
                subject,
                Step::OfType(name.type_name()?.trim_start_matches("FHIR.").to_owned()),
            ),
            _ => return None,
        },
        _ => return None,
    };
    Some((subject.as_deref(), step))
}
