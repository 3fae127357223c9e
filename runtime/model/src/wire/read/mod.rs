//! Text to models. The wire rules of each format are checked here.

mod json;
mod keys;
mod tape;
mod xml;

use std::borrow::Cow;

use fhirforge_text::{Cause, Quoted, SyntaxError, encoding};
pub use keys::resource_type;
pub use tape::layout::Layout;

use crate::model::reflect::{Fresh, Kind, Node, Place, Slot, TypeInfo};
use crate::model::{Arena, Catalog, InCatalog, Kept, Raw};
use crate::outcome::{IssueCode, Limits, Outcome};
use crate::report::{Finding, Offsets, Report, Trail, basic};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Json,
    Xml,
}

/// The rules to run on a resource once it is read, while positions can still be found for it.
pub type Rules<'r> = &'r dyn Fn(&dyn Node, &mut Report);

/// Reads for a caller that only looks at the resource, so that plain JSON and XML need no model. `last` gets the
/// outcome, and the resource if the input was read to its end.
pub fn inspect<T>(
    input: &[u8],
    fresh: Fresh,
    catalog: &'static Catalog,
    limits: Limits,
    rules: Rules,
    last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
) -> T {
    if let Ok(bytes) = decode(input, limits)
        && let Ok(text) = simdutf8::basic::from_utf8(&bytes)
    {
        let arena = Arena::default();
        let mut session = Session::new(catalog, limits, Some(rules));
        if let Some(root) = tape::read(text, fresh, &arena, &mut session) {
            rules(root.node(), &mut session.report);
            return last(Some(root.node()), session.report.finish(&bytes));
        }
    }
    let mut place = fresh.place();
    let (is_whole, outcome) = read(input, None, &mut *place, catalog, limits, Some(rules));
    last(if is_whole { place.held() } else { None }, outcome)
}

/// Reads into `root`, and says whether the input was read to its end.
///
/// Required elements and codes are checked on the way, unless there are `rules` to do it.
pub fn read(
    input: &[u8],
    syntax: Option<Syntax>,
    root: &mut dyn Place,
    catalog: &'static Catalog,
    limits: Limits,
    rules: Option<Rules>,
) -> (bool, Outcome) {
    let mut session = Session::new(catalog, limits, rules);
    let text = match decode(input, limits) {
        Ok(text) => text,
        Err(fatal) => return (false, session.refuse(fatal, b"")),
    };
    let start = text.len() - text.trim_ascii_start().len();
    if rules.is_some() {
        session.report.offsets = Offsets::recording(start);
    }
    if let Err(fatal) = parse(&text, start, syntax, root, &mut session) {
        return (false, session.refuse(fatal, &text));
    }
    if let (Some(rules), Some(node)) = (rules, root.held()) {
        rules(node, &mut session.report);
    }
    (true, session.report.finish(&text))
}

/// Reads a model leniently. The error is for input that could not be read to its end.
pub fn read_model<T: InCatalog>(
    input: &[u8],
    syntax: Option<Syntax>,
    limits: Limits,
) -> Result<(T, Outcome), Outcome> {
    let mut place = None::<T>;
    let (is_whole, outcome) = read(input, syntax, &mut place, T::catalog(), limits, None);
    match place {
        Some(model) if is_whole => Ok((model, outcome)),
        _ => Err(outcome),
    }
}

/// Refuses a model that lenient reading gave with an error.
pub fn strict<T>(lenient: Result<(T, Outcome), Outcome>) -> Result<T, Outcome> {
    let (model, outcome) = lenient?;
    if outcome.is_valid() {
        Ok(model)
    } else {
        Err(outcome)
    }
}

/// The input in UTF-8, if it is within the limit.
fn decode(input: &[u8], limits: Limits) -> Result<Cow<'_, [u8]>, Fatal> {
    if input.len() > limits.bytes {
        let message = format!(
            "the input is larger than the limit of {} bytes",
            limits.bytes
        );
        return Err(Fatal::new(IssueCode::Limit, 0, message));
    }
    encoding::to_utf8(input).map_err(|message| Fatal::new(IssueCode::Syntax, 0, message))
}

/// `start` is the offset of the first byte that is not white space.
fn parse(
    bytes: &[u8],
    start: usize,
    wanted: Option<Syntax>,
    root: &mut dyn Place,
    session: &mut Session,
) -> Result<(), Fatal> {
    let malformed = |offset, message| Fatal::new(IssueCode::Syntax, offset, message);
    let syntax = match (bytes.get(start), wanted) {
        (None, _) => return Err(malformed(0, "the input is empty")),
        (Some(b'<'), Some(Syntax::Json)) => return Err(malformed(start, "this is XML, not JSON")),
        (Some(b'<'), _) => Syntax::Xml,
        (Some(_), wanted) => wanted.unwrap_or(Syntax::Json),
    };
    let text = simdutf8::compat::from_utf8(bytes)
        .map_err(|error| malformed(error.valid_up_to(), encoding::NOT_UTF8))?;
    match syntax {
        Syntax::Json => json::read(text, root, session),
        Syntax::Xml => xml::read(text, root, session),
    }
}

/// What ends reading. It is boxed, so that results stay in registers.
struct Fatal(Box<Refusal>);

struct Refusal {
    code: IssueCode,
    offset: usize,
    message: String,
}

impl Fatal {
    #[cold]
    fn new(code: IssueCode, offset: usize, message: impl Into<String>) -> Self {
        Self(Box::new(Refusal {
            code,
            offset,
            message: message.into(),
        }))
    }
}

impl From<Box<SyntaxError>> for Fatal {
    #[cold]
    fn from(error: Box<SyntaxError>) -> Self {
        let code = match error.cause {
            Cause::MalformedJson | Cause::MalformedXml => IssueCode::Syntax,
            Cause::TooDeep => IssueCode::Limit,
        };
        Self::new(code, error.offset, error.to_string())
    }
}

/// What the readers of both formats share.
struct Session {
    report: Report,
    catalog: &'static Catalog,
    limits: Limits,
    /// Whether the reader checks required elements and codes, since no rules will.
    checks: bool,
}

/// Why a member has no place in the model.
type Fault = Option<(IssueCode, String)>;

impl Session {
    fn new(catalog: &'static Catalog, limits: Limits, rules: Option<Rules>) -> Self {
        Self {
            report: Report::new(limits.issues),
            catalog,
            limits,
            checks: rules.is_none(),
        }
    }

    fn refuse(mut self, Fatal(refusal): Fatal, text: &[u8]) -> Outcome {
        self.report
            .refuse(refusal.code, refusal.offset, refusal.message);
        self.report.finish(text)
    }

    /// A value's format is always checked here, while its text is at hand.
    #[inline(always)]
    fn check_value(&mut self, text: &str, trail: &Trail, offset: usize) {
        if basic::format(
            &mut self.report,
            text,
            trail,
            self.catalog.release,
            Some(offset),
        ) && self.checks
        {
            basic::code(&mut self.report, text, trail, offset);
        }
    }

    /// Reports a member that the model cannot hold, and keeps it as it was written.
    #[cold]
    fn keep(
        &mut self,
        node: &mut dyn Node,
        trail: &Trail,
        offset: usize,
        name: &str,
        raw: Raw,
        fault: Fault,
    ) {
        if let Some((code, message)) = &fault {
            let index = trail
                .info
                .member(name.trim_start_matches('_'))
                .map(|(index, _)| index);
            let known_field = index
                .filter(|_| *code != IssueCode::Unknown)
                .map(|index| &trail.info.fields[index]);
            let known_field = known_field.filter(|field| {
                !field.repeats && field.shape != crate::model::reflect::Shape::Choice
            });
            let at = known_field.map_or(*trail, |field| trail.down(field, 0, trail.info));
            self.report
                .add(Finding::error(*code).at(offset), &at, || message.clone());
        }
        node.unrecognized_mut().push(Kept {
            name: name.to_owned(),
            raw,
            fault,
        });
    }

    #[cold]
    fn unknown(&self, info: &TypeInfo, name: &str) -> Fault {
        if info.kind == Kind::Other {
            return None;
        }
        let release = self.catalog.release.name();
        let near = info
            .fields
            .iter()
            .find(|field| field.name.eq_ignore_ascii_case(name));
        let help = match (near, info.member(name)) {
            (Some(field), None) if field.name == name => {
                format!("; add its type, as in '{name}String'")
            }
            (Some(field), None) => format!("; names are case-sensitive, so write '{}'", field.name),
            (_, Some((index, suffix))) if !suffix.is_empty() => {
                format!("; {}[x] does not allow that type", info.fields[index].name)
            }
            _ if info.is_resource() => "; it is misspelt, or from another release".to_owned(),
            _ => String::new(),
        };
        Some((
            IssueCode::Unknown,
            format!(
                "{} has no element {} in FHIR {release}{help}",
                info.path,
                Quoted(name)
            ),
        ))
    }

    /// Why `name` cannot be the type of a resource, if it cannot.
    fn foreign(&self, name: &str) -> Option<String> {
        if self.catalog.has_resource_type(name) {
            return None;
        }
        let mut known = self
            .catalog
            .chain()
            .flat_map(|catalog| catalog.resource_types);
        let help = match known.find(|known| known.eq_ignore_ascii_case(name)) {
            Some(known) => format!("names are case-sensitive, so write '{known}'"),
            None => "it is misspelt, or from another release".to_owned(),
        };
        Some(format!(
            "{} is not a resource type of FHIR {}; {help}",
            Quoted(name),
            self.catalog.release.name()
        ))
    }

    /// Makes the root node for input that calls itself `name`.
    fn root<'s>(
        &self,
        root: &'s mut dyn Slot,
        name: Option<&str>,
        offset: usize,
    ) -> Result<&'s mut dyn Node, Fatal> {
        let refuse = |code, message: String| Err(Fatal::new(code, offset, message));
        let Some(node) = root.add(name.unwrap_or("")) else {
            return refuse(
                IssueCode::Type,
                "this type cannot be read on its own".into(),
            );
        };
        let info = node.info();
        match name {
            None if info.is_resource() => refuse(IssueCode::Structure, NO_TYPE.into()),
            Some(name) if info.kind == Kind::Other => match self.foreign(name) {
                Some(message) => refuse(IssueCode::Unknown, message),
                None => Ok(node),
            },
            Some(name) if name != info.name => refuse(
                IssueCode::Type,
                format!("expected a {}, found {}", info.name, Quoted(name)),
            ),
            _ => Ok(node),
        }
    }

    #[cold]
    fn too_deep(&self, offset: usize) -> Fatal {
        Fatal::new(
            IssueCode::Limit,
            offset,
            format!(
                "elements nest deeper than the limit of {}",
                self.limits.depth
            ),
        )
    }
}

const NO_TYPE: &str = "a resource needs a 'resourceType' that is a string";
