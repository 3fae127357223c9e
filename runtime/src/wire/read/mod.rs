//! Text to models. The wire rules of each format are checked here.

mod cursor;
mod json;
mod layout;
mod tape;
#[cfg(feature = "serde")]
pub(crate) mod tree;
mod xml;

pub(crate) use cursor::{decode_string, is_special};
#[cfg(feature = "cli")]
pub(crate) use cursor::{several_values, starts_with_value};

use crate::model::reflect::{Fresh, Kind, Node, Place, Slot, TypeInfo};
use crate::model::{Arena, Catalog, Kept, Raw};
use crate::outcome::{IssueCode, Limits, Outcome, Quoted};
use crate::report::{Finding, Offsets, Report, Trail, basic};
use crate::wire::encoding;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Syntax {
    Json,
    Xml,
}

/// What to do with a model once it is read, while positions can still be found for it.
pub(crate) type Then<'t> = &'t mut dyn FnMut(&dyn Node, &mut Report);

/// Reads for a caller that only looks at the resource, so that plain JSON needs no model. `last` gets the
/// outcome, and the resource if the input was read to its end.
pub(crate) fn inspect<T>(
    input: &[u8],
    fresh: Fresh,
    catalog: &'static Catalog,
    limits: Limits,
    then: Then,
    last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
) -> T {
    let text = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input);
    if input.len() <= limits.bytes
        && let Ok(text) = simdutf8::basic::from_utf8(text)
    {
        let arena = Arena::new();
        let mut session = Session {
            report: Report::new(limits.issues),
            catalog,
            limits,
            checks: false,
        };
        if let Some(root) = tape::read(text, fresh, &arena, &mut session) {
            then(root.node(), &mut session.report);
            session.report.locate(|location| root.offset_of(location));
            return last(Some(root.node()), session.report.finish(text.as_bytes()));
        }
    }
    let mut place = fresh();
    let (is_whole, outcome) = read(input, None, &mut *place, catalog, limits, Some(then));
    last(place.held().filter(|_| is_whole), outcome)
}

/// Reads into `root`, and says whether the input was read to its end.
///
/// Required elements and codes are checked on the way, unless `then` is there to do it.
pub(crate) fn read(
    input: &[u8],
    syntax: Option<Syntax>,
    root: &mut dyn Place,
    catalog: &'static Catalog,
    limits: Limits,
    then: Option<Then>,
) -> (bool, Outcome) {
    let mut session = Session {
        report: Report::new(limits.issues),
        catalog,
        limits,
        checks: then.is_none(),
    };
    let text = match input.len() <= limits.bytes {
        true => encoding::to_utf8(input).map_err(|message| (IssueCode::Syntax, message)),
        false => Err((
            IssueCode::Limit,
            format!(
                "the input is larger than the limit of {} bytes",
                limits.bytes
            ),
        )),
    };
    let text = match text {
        Ok(text) => text,
        Err((code, message)) => {
            session.report.refuse(code, 0, message);
            return (false, session.report.finish(b""));
        }
    };
    let start = text.len() - text.trim_ascii_start().len();
    if then.is_some() {
        session.report.offsets = Offsets::recording(start);
    }
    let seen = if text.get(start) == Some(&b'<') {
        Syntax::Xml
    } else {
        Syntax::Json
    };
    let result = match syntax.unwrap_or(seen) {
        _ if start == text.len() => Err(Fatal::new(IssueCode::Syntax, 0, "the input is empty")),
        Syntax::Json if seen == Syntax::Xml => Err(Fatal::new(
            IssueCode::Syntax,
            start,
            "this is XML, not JSON",
        )),
        syntax => match (simdutf8::compat::from_utf8(&text), syntax) {
            (Err(error), _) => Err(Fatal::new(
                IssueCode::Syntax,
                error.valid_up_to(),
                encoding::NOT_UTF8,
            )),
            (Ok(text), Syntax::Json) => json::read(text, root, &mut session),
            (Ok(text), Syntax::Xml) => xml::read(text, root, &mut session),
        },
    };
    let whole = result.is_ok();
    match (result, then, root.held()) {
        (Err(fatal), ..) => session.report.refuse(fatal.0.0, fatal.0.1, fatal.0.2),
        (Ok(()), Some(then), Some(node)) => then(node, &mut session.report),
        _ => {}
    }
    (whole, session.report.finish(&text))
}

/// What ends reading: a code, an offset and a message. Boxed, so that results stay in registers.
struct Fatal(Box<(IssueCode, usize, String)>);

impl Fatal {
    #[cold]
    fn new(code: IssueCode, offset: usize, message: impl Into<String>) -> Self {
        Self(Box::new((code, offset, message.into())))
    }
}

/// What the readers of both formats share.
struct Session {
    report: Report,
    catalog: &'static Catalog,
    limits: Limits,
    checks: bool,
}

/// Why a member has no place in the model.
type Fault = Option<(IssueCode, String)>;

impl Session {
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
