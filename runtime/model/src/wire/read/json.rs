//! FHIR's JSON form, pulled straight into the model.

use compact_str::CompactString;
use fhirforge_text::json::Cursor;
use foldhash::HashMap;

use super::{Fatal, Fault, NO_TYPE, Session, keys};
use crate::model::Raw;
use crate::model::primitive::Format;
use crate::model::reflect::{Field, Kind, Node, Place, Shape, Slot, bits, same_type};
use crate::outcome::IssueCode;
use crate::report::{Finding, Mark, Offsets, Trail, basic};

/// Slots cannot give up an item. So if a list turns out to be misshapen after its first item, the input is read a
/// second time, and that list is kept as text from its start.
pub(super) fn read(text: &str, root: &mut dyn Place, session: &mut Session) -> Result<(), Fatal> {
    // Each level of elements is an object, and may be in an array.
    let cursor = Cursor::new(text, session.limits.depth.saturating_mul(2));
    let mut json = Json {
        cursor,
        depth: 0,
        session,
        spoilt: HashMap::default(),
    };
    json.root(root.empty())?;
    if json.spoilt.is_empty() {
        return Ok(());
    }
    json.cursor.at = 0;
    json.session.report.restart();
    json.root(root.empty())
}

struct Json<'j, 's> {
    cursor: Cursor<'j>,
    depth: usize,
    session: &'s mut Session,
    /// The lists with a later item that does not fit, by offset.
    spoilt: HashMap<usize, Misfit>,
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

/// Why a value does not fit its field.
#[derive(Clone, Copy)]
enum Misfit {
    /// A value that starts with this byte.
    Shape(u8),
    NotAnArray,
    EmptyArray,
    EmptyTwin,
    EmptyString,
    Type,
    NoResourceType,
    Duplicate,
    SecondChoice,
}

type Placed = Result<Option<Misfit>, Fatal>;

/// What has been read of one object. Each mask has a bit for each field.
#[derive(Default)]
struct Seen {
    /// The fields met as `name`, and as `_name`. Each mask is two words, since shifting a `u128` is slow.
    halves: [[u64; 2]; 2],
    /// The fields that had a null.
    hollow: u128,
    has_type: bool,
}

impl Seen {
    #[inline(always)]
    fn note(&mut self, index: usize, extras: bool) {
        self.halves[usize::from(extras)][index / 64 % 2] |= 1 << (index % 64);
    }

    #[inline(always)]
    fn has(&self, index: usize, extras: bool) -> bool {
        self.halves[usize::from(extras)][index / 64 % 2] >> (index % 64) & 1 == 1
    }

    /// The fields met in either form.
    fn met(&self) -> u128 {
        let [plain, extras] = self.halves;
        u128::from(plain[0] | extras[0]) | u128::from(plain[1] | extras[1]) << 64
    }
}

impl Json<'_, '_> {
    fn root(&mut self, slot: &mut dyn Slot) -> Result<(), Fatal> {
        if self.cursor.peek() == b'[' {
            let start = self.cursor.at;
            self.cursor.skip()?;
            return Err(Fatal::new(
                IssueCode::Syntax,
                start,
                "this is an array, and a resource is an object; read each item by itself",
            ));
        }
        if self.cursor.peek() != b'{' {
            let expected = "a resource, which starts with '{' (or with '<' in XML)";
            return Err(self.cursor.unexpected(expected).into());
        }
        self.session.report.plain_primitives = true;
        let name = keys::resource_type(&mut self.cursor)?;
        let node = self.session.root(slot, name.as_deref(), self.cursor.at)?;
        let trail = Trail::root(node.info());
        self.object(node, &trail, Offsets::TOP)?;
        Ok(self.cursor.finish()?)
    }

    fn object(&mut self, node: &mut dyn Node, trail: &Trail, mark: Mark) -> Result<(), Fatal> {
        let info = trail.info;
        let start = self.cursor.at;
        self.depth += 1;
        if self.depth > self.session.limits.depth {
            return Err(self.session.too_deep(start));
        }
        let mut seen = Seen::default();
        let mut next = 0;
        let mut more = self.cursor.open(b'}');
        let empty = !more;
        if info.kind == Kind::Resource && keys::eat_type(&mut self.cursor, info.name) {
            (seen.has_type, more) = (true, self.cursor.more(b'}')?);
        }
        while more {
            // Members mostly come in order, and no field from `next` on has been met.
            let plain = match keys::known_key(&mut self.cursor, &info.fields[next..]) {
                Some(ahead) => Some(next + ahead),
                None => {
                    let key = self.cursor.key()?;
                    let plain = info
                        .plain_member(key)
                        .filter(|index| seen.met() >> index & 1 == 0);
                    if plain.is_none() {
                        let key = CompactString::new(key);
                        self.other_member(node, &key, trail, mark, &mut seen)?;
                        next = (u128::BITS - seen.met().leading_zeros()) as usize;
                    }
                    plain
                }
            };
            if let Some(index) = plain {
                seen.note(index, false);
                next = next.max(index + 1);
                let field = &info.fields[index];
                let member = Member {
                    field,
                    suffix: "",
                    shape: field.shape,
                    extras: false,
                    paired: false,
                    owner: trail,
                    mark,
                };
                self.value(node, index, &member, &mut seen)?;
            }
            more = self.cursor.more(b'}')?;
        }
        self.depth -= 1;
        if self.session.checks && (empty || seen.hollow != 0 || info.required & !seen.met() != 0) {
            self.check_content(node, trail, start, seen.hollow);
        }
        Ok(())
    }

    /// Any key but the first plain mention of a field: `resourceType`, a choice, a `_name`, a repeat, or junk.
    #[inline(never)]
    fn other_member(
        &mut self,
        node: &mut dyn Node,
        key: &str,
        trail: &Trail,
        mark: Mark,
        seen: &mut Seen,
    ) -> Result<(), Fatal> {
        let info = trail.info;
        if key == "resourceType"
            && (info.is_resource() || trail.up.is_none())
            && !seen.has_type
            && self.cursor.peek() == b'"'
        {
            seen.has_type = true;
            self.cursor.string()?;
            return Ok(());
        }
        let (extras, name) = key
            .strip_prefix('_')
            .map_or((false, key), |name| (true, name));
        let Some((index, suffix)) = info
            .member(name)
            .filter(|_| !extras || info.kind != Kind::Other)
        else {
            // STU3 is the last release that lets XML comments travel in JSON.
            let comment = key == "fhir_comments"
                && self.session.catalog.release == crate::model::Release::Stu3;
            let fault = if comment {
                None
            } else {
                self.session.unknown(info, key)
            };
            self.cursor.peek();
            return self.keep(node, trail, self.cursor.at, key, fault);
        };
        let field = &info.fields[index];
        let shape = if field.shape == Shape::Choice {
            Format::of_suffix(suffix).map_or(Shape::Complex, Format::shape)
        } else {
            field.shape
        };
        let [repeated, paired] = [extras, !extras].map(|half| seen.has(index, half));
        let member = Member {
            field,
            suffix,
            shape,
            extras,
            paired,
            owner: trail,
            mark,
        };
        let is_taken =
            |held: &dyn Node| field.shape == Shape::Choice && !same_type(held.type_name(), suffix);
        self.session.report.plain_primitives &= !extras;
        let refusal = match () {
            _ if (repeated || paired) && node.slot(index).get(0).is_some_and(is_taken) => {
                Misfit::SecondChoice
            }
            _ if repeated => Misfit::Duplicate,
            _ if extras
                && (field.attribute || matches!(shape, Shape::Complex | Shape::Resource)) =>
            {
                Misfit::Type
            }
            _ => {
                seen.note(index, extras);
                return self.value(node, index, &member, seen);
            }
        };
        self.cursor.peek();
        self.refuse(node, &member, self.cursor.at, refusal)
    }

    #[cold]
    fn check_content(&mut self, node: &dyn Node, trail: &Trail, start: usize, hollow: u128) {
        let report = &mut self.session.report;
        let finding = Finding::error(IssueCode::Structure).at(start);
        let look = node.look();
        if look.is_empty() && !look.info.is_resource() {
            return report.add(finding, trail, || "an element may not be empty");
        }
        basic::required(report, &look, trail, Some(start));
        for index in bits(hollow) {
            for (place, item) in node
                .slot(index)
                .items()
                .enumerate()
                .filter(|(_, item)| item.look().is_empty())
            {
                let at = trail.down(&look.info.fields[index], place, item.info());
                report.add(
                    finding,
                    &at,
                    || "null may only fill a gap between a list and its '_' twin",
                );
            }
        }
    }

    #[inline(always)]
    fn value(
        &mut self,
        node: &mut dyn Node,
        index: usize,
        member: &Member,
        seen: &mut Seen,
    ) -> Result<(), Fatal> {
        let first = self.cursor.peek();
        let start = self.cursor.at;
        let slot = node.slot_mut(index);
        let misfit = match (member.field.repeats, first) {
            (false, _) => self.item(slot, 0, first, member)?,
            (true, b'[') => self.array(slot, member, || seen.hollow |= 1 << index)?,
            (true, _) => Some(Misfit::NotAnArray),
        };
        misfit.map_or(Ok(()), |misfit| self.refuse(node, member, start, misfit))
    }

    #[inline]
    fn array(&mut self, slot: &mut dyn Slot, member: &Member, mut on_null: impl FnMut()) -> Placed {
        let start = self.cursor.at;
        if let Some(misfit) = self.spoilt.get(&start) {
            return Ok(Some(*misfit));
        }
        let mut more = self.cursor.open(b']');
        let mut index = 0;
        while more {
            let first = self.cursor.peek();
            if first == b'n' && !matches!(member.shape, Shape::Complex | Shape::Resource) {
                self.cursor.skip()?;
                self.session.report.plain_primitives = false;
                on_null();
                if slot.get(index).is_none() {
                    slot.add("");
                }
            } else if let Some(misfit) = self.item(slot, index, first, member)? {
                if index > 0 {
                    self.spoilt.insert(start, misfit);
                }
                return Ok(Some(misfit));
            }
            (more, index) = (self.cursor.more(b']')?, index + 1);
        }
        Ok((index == 0).then_some(Misfit::EmptyArray))
    }

    #[inline(always)]
    fn item(&mut self, slot: &mut dyn Slot, index: usize, first: u8, member: &Member) -> Placed {
        let start = self.cursor.at;
        let text = match (member.shape, first, member.extras) {
            (Shape::Text, b'"', false) => Some(self.cursor.string()?),
            (Shape::Resource, b'{', _) => return self.resource(slot, index, member),
            (_, b'{', true) if self.cursor.is_at_empty_object() => {
                return Ok(Some(Misfit::EmptyTwin));
            }
            (Shape::Complex, b'{', _) | (_, b'{', true) => None,
            (Shape::Boolean, b't' | b'f', false) | (Shape::Number, b'-' | b'0'..=b'9', false) => {
                Some(self.cursor.literal()?)
            }
            _ => return Ok(Some(Misfit::Shape(first))),
        };
        if text.is_some_and(str::is_empty) {
            return Ok(Some(Misfit::EmptyString));
        }
        let again = member.paired && slot.get(index).is_some();
        let Some(node) = (if again {
            slot.get_mut(index)
        } else {
            slot.add(member.suffix)
        }) else {
            return Ok(Some(Misfit::Type));
        };
        let offsets = &mut self.session.report.offsets;
        let earlier = (again && !member.field.repeats)
            .then(|| offsets.earlier_mark(member.mark, member.field));
        let mark = earlier
            .flatten()
            .unwrap_or_else(|| offsets.mark(member.mark, member.field, index, start));
        let trail = |info| member.owner.down(member.field, index, info);
        match text {
            Some(text) => self
                .session
                .check_value(text, &trail(node.set_text(text)), start),
            None => {
                let trail = trail(node.info());
                self.object(node, &trail, mark)?;
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn resource(&mut self, slot: &mut dyn Slot, index: usize, member: &Member) -> Placed {
        let start = self.cursor.at;
        let Some(name) = keys::resource_type(&mut self.cursor)?.filter(|name| !name.is_empty())
        else {
            return Ok(Some(Misfit::NoResourceType));
        };
        let Some(node) = slot.add(&name) else {
            return Ok(Some(Misfit::Type));
        };
        node.set_text(&name);
        let trail = member.owner.down(member.field, index, node.info());
        if let Some(message) = self.session.foreign(&name) {
            self.session
                .report
                .add(Finding::error(IssueCode::Unknown).at(start), &trail, || {
                    message
                });
        }
        let mark = self
            .session
            .report
            .offsets
            .mark(member.mark, member.field, index, start);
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
        self.cursor.at = start;
        let raw = Raw::Json(compact(self.cursor.skip()?));
        self.session.keep(node, trail, start, key, raw, fault);
        Ok(())
    }

    #[cold]
    fn refuse(
        &mut self,
        node: &mut dyn Node,
        member: &Member,
        start: usize,
        misfit: Misfit,
    ) -> Result<(), Fatal> {
        let key = format!(
            "{}{}{}",
            if member.extras { "_" } else { "" },
            member.field.name,
            member.suffix
        );
        let fault = match explain(misfit, member) {
            Some(problem) => Some((
                IssueCode::Structure,
                format!("{} {problem}", fhirforge_text::Quoted(&key)),
            )),
            None => self.session.unknown(member.owner.info, &key),
        };
        self.keep(node, member.owner, start, &key, fault)
    }
}

/// What is wrong with the value, or `None` if it is the key that is wrong.
fn explain(misfit: Misfit, member: &Member) -> Option<String> {
    let doubtful = member.field.shape == Shape::Choice && member.shape == Shape::Complex;
    Some(match misfit {
        Misfit::Type => return None,
        Misfit::Shape(_) if doubtful => "must be an object, if it is an element at all".to_owned(),
        Misfit::Shape(first) => {
            let expected = match member.shape {
                _ if member.extras => "an object",
                Shape::Text => "a string, in quotes",
                Shape::Boolean => "true or false, without quotes",
                Shape::Number => "a number, without quotes",
                _ => "an object",
            };
            let found = match first {
                b'n' => "null",
                b't' | b'f' => "a boolean",
                b'"' => "a string",
                b'[' => "an array",
                b'{' => "an object",
                _ => "a number",
            };
            format!("must be {expected}, not {found}")
        }
        Misfit::NotAnArray => "repeats, so it must be an array".to_owned(),
        Misfit::EmptyArray => "may not be an empty array; leave it out".to_owned(),
        Misfit::EmptyTwin => {
            "may not be an empty object; leave it out, or write null in a list".to_owned()
        }
        Misfit::EmptyString => "may not be an empty string; leave it out".to_owned(),
        Misfit::NoResourceType => format!("is not a resource: {NO_TYPE}"),
        Misfit::Duplicate => "is given twice".to_owned(),
        Misfit::SecondChoice => format!(
            "is a second value for {}[x], which takes one",
            member.field.name
        ),
    })
}

/// Drops the white space between tokens, so that kept text also fits on one line of NDJSON.
fn compact(raw: &str) -> String {
    let mut quoted = false;
    let mut escaped = false;
    let keep = |c: &char| {
        quoted ^= *c == '"' && !escaped;
        escaped = *c == '\\' && !escaped;
        quoted || !c.is_ascii_whitespace()
    };
    raw.chars().filter(keep).collect()
}
