//! FHIR's JSON form, pulled straight into the model.

use compact_str::CompactString;
use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};

use super::{Fatal, Fault, NO_TYPE, Session};
use crate::primitive::Format;
use crate::reflect::{Field, Kind, Node, Shape, Slot, bits, same_type};
use crate::report::Finding;
use crate::tape::{Mark, Tape, Trail};
use crate::unrecognized::Raw;
use crate::validate::basic;
use crate::{IssueCode, Release, encoding};

pub(super) fn read(text: &[u8], root: &mut dyn Slot, session: &mut Session) -> Result<(), Fatal> {
    let mut json = Json { jiter: Jiter::new(text), text, base: 0, depth: 0, session };
    if json.peek()? != Peek::Object {
        return Err(Fatal::new(IssueCode::Syntax, json.offset(), "a resource is a JSON object"));
    }
    let name = json.resource_type()?;
    let node = json.session.root(root, name.as_deref(), json.offset())?;
    let trail = Trail::root(node.info());
    json.object(node, &trail, Tape::TOP)?;
    json.jiter.finish().map_err(|error| syntax(error, json.base))
}

struct Json<'j, 's> {
    jiter: Jiter<'j>,
    text: &'j [u8],
    /// Where in `text` the parser was started.
    base: usize,
    depth: usize,
    session: &'s mut Session,
}

#[cold]
fn syntax(error: JiterError, base: usize) -> Fatal {
    let (code, message) = match &error.error_type {
        JiterErrorType::JsonError(JsonErrorType::InvalidUnicodeCodePoint) => {
            (IssueCode::Syntax, encoding::NOT_UTF8.into())
        }
        JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) => {
            (IssueCode::Limit, "values nest deeper than the limit".into())
        }
        other => (IssueCode::Syntax, format!("malformed JSON: {other}")),
    };
    Fatal::new(code, base + error.index, message)
}

/// Runs a call on the parser, and turns its error into ours.
macro_rules! pull {
    ($json:ident.$($call:tt)*) => {
        match $json.jiter.$($call)* {
            Ok(value) => value,
            Err(error) => return Err(syntax(error, $json.base)),
        }
    };
}

/// A key, resolved to its field.
struct Member<'m> {
    field: &'static Field,
    suffix: &'m str,
    /// How the values of this key look.
    shape: Shape,
    /// Whether this is the `_name` half of a primitive.
    extras: bool,
    /// Whether the other half came before.
    paired: bool,
    owner: &'m Trail<'m>,
    mark: Mark,
}

impl Member<'_> {
    fn key(&self) -> String {
        format!("{}{}{}", if self.extras { "_" } else { "" }, self.field.name, self.suffix)
    }
}

/// Why a value does not fit its field.
#[derive(Clone, Copy)]
enum Misfit {
    Shape(Peek),
    NotAnArray,
    EmptyArray,
    EmptyString,
    Type,
    NoResourceType,
    Duplicate,
    SecondChoice,
}

impl Json<'_, '_> {
    #[inline]
    fn offset(&self) -> usize {
        self.base + self.jiter.current_index()
    }

    #[inline]
    fn peek(&mut self) -> Result<Peek, Fatal> {
        Ok(pull!(self.peek()))
    }

    /// Looks ahead in the object that starts here, since `resourceType` may come last.
    fn resource_type(&self) -> Result<Option<CompactString>, Fatal> {
        let base = self.offset();
        let mut ahead = Jiter::new(&self.text[base..]);
        let mut search = || {
            let mut found = ahead.next_object()?.map(|key| key == "resourceType");
            while found == Some(false) {
                ahead.next_skip()?;
                found = ahead.next_key()?.map(|key| key == "resourceType");
            }
            let named = found.is_some() && ahead.peek()? == Peek::String;
            Ok(if named { Some(CompactString::new(ahead.known_str()?)) } else { None })
        };
        search().map_err(|error| syntax(error, base))
    }

    fn object(&mut self, node: &mut dyn Node, trail: &Trail, mark: Mark) -> Result<(), Fatal> {
        let (info, start) = (trail.info, self.offset());
        self.depth += 1;
        if self.depth > self.session.limits.depth {
            return Err(self.session.too_deep(start));
        }
        // The fields seen as `name` and as `_name`, and those that had a null or an empty object.
        let (mut seen, mut hollow, mut from, mut typed) = ([0_u128; 2], 0_u128, 0, false);
        let mut next = pull!(self.known_object());
        let empty = next.is_none();
        while let Some(key) = next {
            let (extras, name) = key.strip_prefix('_').map_or((false, key), |name| (true, name));
            let own_type = !typed && key == "resourceType" && (info.is_resource() || trail.up.is_none());
            let found = if own_type { None } else { info.member(name, from) };
            match found.filter(|_| !extras || info.kind != Kind::Other) {
                Some((index, suffix)) => {
                    let copy = (!suffix.is_empty()).then(|| CompactString::new(suffix));
                    let (field, suffix, bit) =
                        (&info.fields[index], copy.as_deref().unwrap_or(""), 1 << index);
                    let shape = match field.shape {
                        Shape::Choice => Format::of_suffix(suffix).map_or(Shape::Complex, Format::shape),
                        shape => shape,
                    };
                    let paired = seen[usize::from(!extras)] & bit != 0;
                    let member = Member { field, suffix, shape, extras, paired, owner: trail, mark };
                    let repeated = seen[usize::from(extras)] & bit != 0;
                    match self.member(node, index, &member, repeated)? {
                        Some(true) => hollow |= bit,
                        Some(false) => {}
                        None if field.shape == Shape::Choice => {
                            seen[usize::from(extras)] ^= bit * u128::from(!repeated)
                        }
                        None => {}
                    }
                    seen[usize::from(extras)] ^= bit * u128::from(!repeated);
                    from = index;
                }
                None if own_type => {
                    typed = true;
                    pull!(self.next_skip());
                }
                None => {
                    let key = key.to_owned();
                    // STU3 is the last release that lets XML comments travel in JSON.
                    let comment = key == "fhir_comments" && self.session.catalog.release == Release::Stu3;
                    let fault = if comment { None } else { self.session.unknown(info, &key) };
                    self.peek()?;
                    self.keep(node, trail, self.offset(), &key, fault)?;
                }
            }
            next = pull!(self.next_key());
        }
        self.depth -= 1;
        if self.session.checks && (empty || hollow != 0 || info.required & !(seen[0] | seen[1]) != 0) {
            self.check_content(node, trail, start, hollow);
        }
        Ok(())
    }

    #[cold]
    fn check_content(&mut self, node: &dyn Node, trail: &Trail, start: usize, hollow: u128) {
        let (report, finding) = (&mut self.session.report, Finding::error(IssueCode::Structure).at(start));
        let look = node.look();
        if look.is_empty() && !look.info.is_resource() {
            return report.add(finding, trail, || "an element may not be empty");
        }
        basic::required(report, &look, trail, Some(start));
        for index in bits(hollow) {
            for (place, item) in
                node.slot(index).items().enumerate().filter(|(_, item)| item.look().is_empty())
            {
                let at = trail.down(&look.info.fields[index], place, item.info());
                report.add(finding, &at, || "null may only fill a gap between a list and its '_' twin");
            }
        }
    }

    /// Reads the value of a known key. Says whether it had a null, or `None` if it had to be kept as text.
    #[inline]
    fn member(
        &mut self,
        node: &mut dyn Node,
        index: usize,
        member: &Member,
        repeated: bool,
    ) -> Result<Option<bool>, Fatal> {
        let peek = self.peek()?;
        let start = self.offset();
        let slot = node.slot_mut(index);
        let taken = member.field.shape == Shape::Choice && (repeated || member.paired);
        let mut nulls = false;
        let misfit = if taken && slot.get(0).is_some_and(|held| !same_type(held.type_name(), member.suffix)) {
            Some(Misfit::SecondChoice)
        } else if repeated {
            Some(Misfit::Duplicate)
        } else if member.extras
            && (member.field.attribute || matches!(member.shape, Shape::Complex | Shape::Resource))
        {
            Some(Misfit::Type)
        } else if !member.field.repeats {
            self.item(slot, 0, peek, member)?
        } else if peek == Peek::Array {
            self.array(slot, member, &mut nulls)?
        } else {
            Some(Misfit::NotAnArray)
        };
        let Some(misfit) = misfit else { return Ok(Some(nulls)) };
        let fault = self.explain(misfit, member);
        self.keep(node, member.owner, start, &member.key(), fault)?;
        Ok(None)
    }

    fn array(
        &mut self,
        slot: &mut dyn Slot,
        member: &Member,
        nulls: &mut bool,
    ) -> Result<Option<Misfit>, Fatal> {
        let (mut next, mut index) = (pull!(self.known_array()), 0);
        while let Some(peek) = next {
            if peek == Peek::Null && !matches!(member.shape, Shape::Complex | Shape::Resource) {
                pull!(self.known_null());
                *nulls = true;
                if slot.get(index).is_none() {
                    slot.add("");
                }
            } else if let Some(misfit) = self.item(slot, index, peek, member)? {
                undo(slot, member);
                return Ok(Some(misfit));
            }
            (next, index) = (pull!(self.array_step()), index + 1);
        }
        Ok((index == 0).then_some(Misfit::EmptyArray))
    }

    #[inline]
    fn item(
        &mut self,
        slot: &mut dyn Slot,
        index: usize,
        peek: Peek,
        member: &Member,
    ) -> Result<Option<Misfit>, Fatal> {
        let start = self.offset();
        let text = match (member.shape, peek) {
            (Shape::Resource, Peek::Object) => return self.resource(slot, index, member),
            (shape, Peek::Object) if shape == Shape::Complex || member.extras => None,
            _ if member.extras => return Ok(Some(Misfit::Shape(peek))),
            (Shape::Text, Peek::String) => Some(pull!(self.known_str())),
            (Shape::Boolean, Peek::True | Peek::False) => {
                Some(if pull!(self.known_bool(peek)) { "true" } else { "false" })
            }
            (Shape::Number, _) if peek.is_num() => {
                std::str::from_utf8(pull!(self.known_number_bytes(peek))).ok()
            }
            _ => return Ok(Some(Misfit::Shape(peek))),
        };
        if text == Some("") {
            return Ok(Some(Misfit::EmptyString));
        }
        let again = member.paired && slot.get(index).is_some();
        let Some(node) = (if again { slot.get_mut(index) } else { slot.add(member.suffix) }) else {
            return Ok(Some(Misfit::Type));
        };
        let trail = member.owner.down(member.field, index, node.info());
        let mark = self.session.report.tape.mark(member.mark, member.field, index, start);
        match text {
            Some(text) => {
                node.set_text(text);
                if self.session.checks {
                    basic::primitive(
                        &mut self.session.report,
                        text,
                        &trail,
                        self.session.catalog.release,
                        start,
                    );
                }
            }
            None => self.object(node, &trail, mark)?,
        }
        Ok(None)
    }

    #[inline(never)]
    fn resource(
        &mut self,
        slot: &mut dyn Slot,
        index: usize,
        member: &Member,
    ) -> Result<Option<Misfit>, Fatal> {
        let start = self.offset();
        let Some(name) = self.resource_type()?.filter(|name| !name.is_empty()) else {
            return Ok(Some(Misfit::NoResourceType));
        };
        let Some(node) = slot.add(&name) else { return Ok(Some(Misfit::Type)) };
        node.set_text(&name);
        let trail = member.owner.down(member.field, index, node.info());
        if let Some(message) = self.session.foreign(&name) {
            self.session.report.add(Finding::error(IssueCode::Unknown).at(start), &trail, || message);
        }
        let mark = self.session.report.tape.mark(member.mark, member.field, index, start);
        self.object(node, &trail, mark).map(|()| None)
    }

    /// Keeps the value at `start` as text, and goes on after it.
    #[cold]
    fn keep(
        &mut self,
        node: &mut dyn Node,
        trail: &Trail,
        start: usize,
        key: &str,
        fault: Fault,
    ) -> Result<(), Fatal> {
        (self.jiter, self.base) = (Jiter::new(&self.text[start..]), start);
        pull!(self.next_skip());
        let raw = std::str::from_utf8(&self.text[start..self.offset()]).map_err(|error| {
            Fatal::new(IssueCode::Syntax, start + error.valid_up_to(), encoding::NOT_UTF8)
        })?;
        self.session.keep(node, trail, start, key, Raw::Json(compact(raw)), fault);
        Ok(())
    }

    #[cold]
    fn explain(&self, misfit: Misfit, member: &Member) -> Fault {
        let key = member.key();
        let known = member.field.shape != Shape::Choice || member.shape != Shape::Complex;
        let problem = match misfit {
            Misfit::Type => return self.session.unknown(member.owner.info, &key),
            Misfit::Shape(peek) if !known && peek != Peek::Array && peek != Peek::Null => {
                "must be an object, if it is an element at all".to_owned()
            }
            Misfit::Shape(peek) => {
                let expected = match member.shape {
                    _ if member.extras => "an object",
                    Shape::Text => "a string, in quotes",
                    Shape::Boolean => "true or false, without quotes",
                    Shape::Number => "a number, without quotes",
                    _ => "an object",
                };
                let found = match peek {
                    Peek::Null => "null",
                    Peek::True | Peek::False => "a boolean",
                    Peek::String => "a string",
                    Peek::Array => "an array",
                    Peek::Object => "an object",
                    _ => "a number",
                };
                format!("must be {expected}, not {found}")
            }
            Misfit::NotAnArray => "repeats, so it must be an array".to_owned(),
            Misfit::EmptyArray => "may not be an empty array; leave it out".to_owned(),
            Misfit::EmptyString => "may not be an empty string; leave it out".to_owned(),
            Misfit::NoResourceType => format!("is not a resource: {NO_TYPE}"),
            Misfit::Duplicate => "is given twice".to_owned(),
            Misfit::SecondChoice => {
                format!("is a second value for {}[x], which takes one", member.field.name)
            }
        };
        Some((IssueCode::Structure, format!("{} {problem}", crate::issue::Quoted(&key))))
    }
}

/// Takes back the items read from an array that is then kept as text, but not those of its twin.
#[cold]
fn undo(slot: &mut dyn Slot, member: &Member) {
    if !member.paired {
        return slot.clear();
    }
    let mut index = 0;
    while let Some(item) = slot.get_mut(index) {
        if member.extras {
            (0..2).for_each(|field| item.slot_mut(field).clear());
            item.unrecognized_mut().clear();
        } else {
            item.set_text("");
        }
        index += 1;
    }
}

/// Drops the white space between tokens, so that kept text also fits on one line of NDJSON.
fn compact(raw: &str) -> String {
    let (mut quoted, mut escaped) = (false, false);
    let keep = |c: &char| {
        quoted ^= *c == '"' && !escaped;
        escaped = *c == '\\' && !escaped;
        quoted || !c.is_ascii_whitespace()
    };
    raw.chars().filter(keep).collect()
}
