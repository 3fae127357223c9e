//! Errors and warnings that say where, what, and what to do next.

use std::fmt;
use std::sync::{Arc, LazyLock};

use annotate_snippets::renderer::Renderer;
use annotate_snippets::{AnnotationKind, Group, Snippet};
use fhirforge_text::{Position, is_unprintable};
use serde::{Deserialize, Serialize};

use crate::lint::Lint;

const HELP: &str = "help: ";

/// A file's name as messages show it, and its text.
#[derive(Debug)]
pub(crate) struct SourceFile {
    pub name: String,
    pub text: LazyLock<String, Box<dyn FnOnce() -> String + Send>>,
}

impl SourceFile {
    pub fn new(name: String, text: String) -> Arc<Self> {
        Self::unread(name, || text)
    }

    /// A file that is read when its text is first needed.
    pub fn unread(name: String, read: impl FnOnce() -> String + Send + 'static) -> Arc<Self> {
        Arc::new(Self {
            name,
            text: LazyLock::new(Box::new(read)),
        })
    }
}

/// A released program may rely on this of every type that holds a diagnostic.
impl std::panic::UnwindSafe for SourceFile {}
impl std::panic::RefUnwindSafe for SourceFile {}

/// A byte in a file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub file: Arc<SourceFile>,
    pub offset: usize,
}

impl Place {
    pub fn at(&self, offset: usize) -> Self {
        Self {
            file: self.file.clone(),
            offset,
        }
    }

    pub fn position(&self) -> Position {
        let before = self.file.text.get(..self.offset).unwrap_or_default();
        Position::START.after(before.as_bytes())
    }

    /// The key of the JSON member whose value starts here, or else this place.
    pub fn key_before(&self, name: &str) -> Self {
        let before = self.file.text.get(..self.offset).unwrap_or_default();
        let key = format!("\"{name}\"");
        let start = before
            .trim_end_matches(|c: char| c.is_whitespace() || c == ':' || c == '[')
            .strip_suffix(&key);
        self.at(start.map_or(self.offset, str::len))
    }

    /// The first `word` on the rest of this line, or else this place.
    pub fn find(&self, word: &str) -> Self {
        let line = self
            .file
            .text
            .get(self.offset..)
            .and_then(|rest| rest.lines().next())
            .unwrap_or_default();
        let whole = |at: &usize| {
            !line[..*at].ends_with(char::is_alphanumeric)
                && !line[at + word.len()..].starts_with(char::is_alphanumeric)
        };
        self.at(self.offset
            + line
                .match_indices(word)
                .map(|(at, _)| at)
                .find(whole)
                .unwrap_or(0))
    }
}

/// How much a [`Diagnostic`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// The command cannot go on.
    Error,
    /// A definition has a likely mistake, a rule is checked only in part, or a published definition was left out.
    Warning,
    /// A value set cannot be enumerated, so codes are reported as not checked against it.
    Notice,
}

/// One error, warning or notice.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub(crate) level: Level,
    message: String,
    place: Option<Place>,
    notes: Vec<String>,
    /// The URL by which a manifest acknowledges it.
    pub(crate) subject: Option<String>,
    is_published: bool,
    /// Only a warning about the user's own definitions has one.
    pub(crate) lint: Option<Lint>,
}

/// A warning about the user's own definitions, as the cache keeps it.
#[derive(Serialize, Deserialize)]
pub(crate) struct KeptWarning {
    lint: Lint,
    message: String,
    /// The name of a file, and an offset in it.
    place: Option<(String, usize)>,
    notes: Vec<String>,
    subject: Option<String>,
}

impl KeptWarning {
    pub fn of(warning: Diagnostic) -> Option<Self> {
        Some(Self {
            lint: warning.lint?,
            message: warning.message,
            place: warning
                .place
                .map(|place| (place.file.name.clone(), place.offset)),
            notes: warning.notes,
            subject: warning.subject,
        })
    }

    /// `files` are those that it may point into.
    pub fn restored(self, files: &[Arc<SourceFile>]) -> Diagnostic {
        let place = self.place.and_then(|(name, offset)| {
            let file = files.iter().find(|file| file.name == name)?.clone();
            Some(Place { file, offset })
        });
        Diagnostic {
            place,
            notes: self.notes,
            subject: self.subject,
            ..Diagnostic::lint(self.lint, self.message)
        }
    }
}

/// Text from a definition, made safe for a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if !is_unprintable(c) {
                c
            } else if c.is_whitespace() {
                ' '
            } else {
                '\u{fffd}'
            }
        })
        .collect::<String>()
        // These start commands in the logs of CI systems.
        .replace("##[", "##\\[")
        .replace("##vso[", "##vso\\[")
}

/// The candidate that `word` most likely misspells.
pub(crate) fn nearest<'c>(
    word: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Option<&'c str> {
    let distance = |candidate: &str| {
        strsim::damerau_levenshtein(&word.to_lowercase(), &candidate.to_lowercase())
    };
    let allowed = (word.len() / 3).clamp(1, 4);
    let close = candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed);
    close
        .map(|candidate| (distance(candidate), candidate))
        .filter(|(far, _)| *far <= allowed)
        .min()
        .map(|(_, near)| near)
}

/// The URL that `url` most likely misspells, either at its end or before that.
pub(crate) fn nearest_url(url: &str, candidates: &[String]) -> Option<String> {
    fn split(url: &str) -> (&str, &str) {
        url.split_at(url.rfind(['/', ':']).map_or(0, |last| last + 1))
    }
    let (folder, name) = split(url);
    let all = || candidates.iter().map(|candidate| split(candidate));
    let beside = all().filter(|other| other.0 == folder).map(|other| other.1);
    let namesakes = all().filter(|other| other.1 == name).map(|other| other.0);
    let other_name = nearest(name, beside).map(|name| [folder, name].concat());
    other_name.or_else(|| Some([nearest(folder, namesakes)?, name].concat()))
}

impl Diagnostic {
    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self {
            level: Level::Error,
            message: message.into(),
            place: None,
            notes: Vec::new(),
            subject: None,
            is_published: false,
            lint: None,
        }
    }

    pub(crate) fn warning(message: impl Into<String>) -> Self {
        Self::error(message).with_level(Level::Warning)
    }

    pub(crate) fn lint(lint: Lint, message: impl Into<String>) -> Self {
        Self::error(message).into_lint(lint)
    }

    /// Makes it a warning of this kind.
    pub(crate) fn into_lint(mut self, lint: Lint) -> Self {
        self.level = Level::Warning;
        self.lint = Some(lint);
        self
    }

    pub(crate) fn io(action: &str, path: &std::path::Path, error: impl fmt::Display) -> Self {
        Self::error(format!("cannot {action} {}: {error}", path.display()))
    }

    pub(crate) fn with_level(self, level: Level) -> Self {
        let lint = match level {
            Level::Warning => self.lint,
            Level::Error | Level::Notice => None,
        };
        Self {
            level,
            lint,
            ..self
        }
    }

    pub(crate) fn at(self, place: &Place) -> Self {
        Self {
            place: Some(place.clone()),
            ..self
        }
    }

    pub(crate) fn about(self, url: &str) -> Self {
        Self {
            subject: Some(url.to_owned()),
            ..self
        }
    }

    /// The name of the file that it points into.
    pub(crate) fn file(&self) -> Option<&str> {
        self.place.as_ref().map(|place| place.file.name.as_str())
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    pub(crate) fn published(self) -> Self {
        Self {
            is_published: true,
            lint: None,
            ..self
        }
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub(crate) fn help(self, help: impl fmt::Display) -> Self {
        self.note(format!("{HELP}{help}"))
    }

    pub(crate) fn suggest<'c>(
        self,
        word: &str,
        candidates: impl IntoIterator<Item = &'c str>,
    ) -> Self {
        match nearest(word, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// The same for a URL. Those of one publisher have most of their text in common, so only the end may differ much.
    pub(crate) fn suggest_url(self, url: &str, candidates: &[String]) -> Self {
        match nearest_url(url, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// How much it matters.
    pub fn level(&self) -> Level {
        self.level
    }

    /// Whether it is about a definition in a package, which the user cannot mend.
    pub fn is_published(&self) -> bool {
        self.is_published
    }

    /// The stable name of a warning about your own definitions, such as `unknown-code`. Nothing else has one.
    pub fn name(&self) -> Option<&'static str> {
        self.lint.map(Lint::name)
    }

    /// Its notes, which end in some help if it has a name.
    fn notes(&self) -> Vec<String> {
        let mut notes = self.notes.clone();
        if let Some(lint) = self.lint
            && !notes.iter().any(|note| note.starts_with(HELP))
        {
            notes.push(format!("{HELP}{}", lint.advice()));
        }
        notes
    }

    /// Its message and its help, for where there is room for one line only.
    pub(crate) fn with_help_on_one_line(&self) -> String {
        let mut parts = self.notes();
        parts.retain(|note| note.starts_with(HELP));
        parts.insert(0, self.message.clone());
        parts.join("; ")
    }

    /// Its first line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The whole text with a snippet of the source, with colour if asked.
    pub fn render(&self, colour: bool) -> String {
        let level = match self.level {
            Level::Error => annotate_snippets::Level::ERROR,
            Level::Warning => annotate_snippets::Level::WARNING,
            Level::Notice => annotate_snippets::Level::NOTE,
        };
        let mut title = level.primary_title(printable(&self.message));
        if let Some(name) = self.name() {
            title = title.id(name);
        }
        let mut group = Group::with_title(title);
        if let Some(Place { file, offset }) = &self.place {
            let offset = (0..=(*offset).min(file.text.len()))
                .rfind(|at| file.text.is_char_boundary(*at))
                .unwrap_or(0);
            let (before, after) = file.text.split_at(offset);
            let front = printable(before.rsplit('\n').next().unwrap_or_default());
            let back = printable(
                &after
                    .lines()
                    .next()
                    .unwrap_or_default()
                    .chars()
                    .take(200)
                    .collect::<String>(),
            );
            let word = back
                .char_indices()
                .skip(1)
                .find(|(_, c)| !c.is_alphanumeric())
                .map_or(back.len(), |(end, _)| end);
            let span = AnnotationKind::Primary.span(front.len()..front.len() + word);
            let line = before.bytes().filter(|byte| *byte == b'\n').count() + 1;
            group = group.element(
                Snippet::source(front + &back)
                    .line_start(line)
                    .path(printable(&file.name))
                    .annotation(span),
            );
        }
        for note in &self.notes() {
            group = group.element(
                annotate_snippets::Level::NOTE
                    .no_name()
                    .message(printable(note)),
            );
        }
        if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        }
        .render(&[group])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// Why a command could not run: every error that it found.
#[derive(Clone)]
pub struct Error(pub(crate) Vec<Diagnostic>);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The errors, in the order found.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0[self.warnings().len()..]
    }

    /// The warnings about the user's own definitions, of which one may be the cause of an error. They come first.
    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        let warnings = self.0.iter().take_while(|found| found.lint.is_some());
        &self.0[..warnings.count()]
    }

    /// Fails if there are any. An error that was reached along several ways is given once.
    pub(crate) fn check(mut errors: Vec<Diagnostic>) -> Result<()> {
        dedup(&mut errors);
        errors.sort_by_key(|found| found.lint.is_none());
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Self(errors))
        }
    }
}

pub(crate) fn dedup(diagnostics: &mut Vec<Diagnostic>) {
    let mut seen = std::collections::BTreeSet::new();
    diagnostics.retain(|one| {
        // What is missing is said once, however many elements ask for it.
        let is_of_its_place =
            one.level == Level::Error || one.lint.is_some() && one.subject.is_none();
        let place = if is_of_its_place { one.place() } else { None };
        seen.insert((
            one.message.clone(),
            one.is_published,
            place.map(|place| (place.file.name.clone(), place.offset)),
        ))
    });
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self
                .diagnostics()
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join("\n\n"),
        )
    }
}

/// The same as `Display`, so that `unwrap` in a build script shows the snippets.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}
