//! Cuts a file into pieces that threads can work on, by what it holds: NDJSON, one resource, or several.

use std::io::{self, BufRead, Cursor, Read};
use std::iter;

use fhirforge_api::bulk;
use fhirforge_api::bulk::{Batch, Batches};
use fhirforge_text::Position;
use fhirforge_text::json::{several_values, starts_with_value};

pub(super) enum Piece {
    Lines(Batch),
    Whole(Vec<u8>),
}

pub(super) type Pieces<'r> = Box<dyn Iterator<Item = io::Result<Piece>> + 'r>;

impl Piece {
    /// `limit` is the size of one resource, and `expected` that of the text if it is known.
    pub fn all_of<'r>(
        file: impl Read + 'r,
        is_named_ndjson: bool,
        expected: usize,
        limit: usize,
    ) -> io::Result<Pieces<'r>> {
        let mut input = bulk::open(file)?;
        let mut head = Vec::new();
        let room = limit.saturating_add(1);
        if !is_named_ndjson {
            // Growing a large buffer would need its memory twice. If there is no room, reading will say so.
            let _ = head.try_reserve_exact(expected.min(limit).saturating_add(1));
        }
        if is_ndjson(is_named_ndjson, &mut input, &mut head, room)? {
            let batches = Batches::new(Box::new(Cursor::new(head).chain(input)), limit);
            return Ok(Box::new(batches.map(|batch| batch.map(Self::Lines))));
        }
        input
            .take(room.saturating_sub(head.len()) as u64)
            .read_to_end(&mut head)?;
        Ok(Box::new(iter::once(Ok(Self::Whole(head)))))
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Lines(batch) => batch.size(),
            Self::Whole(text) => text.len(),
        }
    }

    /// Visits the text of each resource, with its start if the file holds several.
    pub fn each_resource(&self, visit: &mut dyn FnMut(&[u8], Option<Position>)) {
        match self {
            Self::Lines(batch) => {
                for line in batch.lines() {
                    visit(
                        line.bytes(),
                        Some(Position {
                            line: line.number(),
                            column: 1,
                        }),
                    );
                }
            }
            Self::Whole(text) => {
                let Some(places) = resources_in(text) else {
                    return visit(text, None);
                };
                let mut done = 0;
                let mut start = Position::START;
                for place in places {
                    (done, start) = (place.start, start.after(&text[done..place.start]));
                    visit(&text[place], Some(start));
                }
            }
        }
    }
}

/// Where each resource is, if the text is a JSON array or has indented resources one after another.
fn resources_in(text: &[u8]) -> Option<Vec<std::ops::Range<usize>>> {
    let may_hold_several = match text.trim_ascii_start() {
        [b'[', ..] => true,
        [b'{', rest @ ..] => [b"\n{", b"}{"]
            .iter()
            .any(|joint| memchr::memmem::find(rest, *joint).is_some()),
        _ => false,
    };
    may_hold_several.then(|| several_values(str::from_utf8(text).ok()?))?
}

/// A file that `is_named_so` is NDJSON unless it starts as an array or as indented JSON does. Any other is if its first
/// line is a whole object and another follows. What was read is left in `head`.
fn is_ndjson(
    is_named_so: bool,
    input: &mut dyn BufRead,
    head: &mut Vec<u8>,
    room: usize,
) -> io::Result<bool> {
    let mut next_line = |head: &mut Vec<u8>| -> io::Result<usize> {
        let start = head.len();
        loop {
            let before = head.len();
            let read = input
                .take(room.saturating_sub(before) as u64)
                .read_until(b'\n', head)?;
            if read == 0 || !head[before..].trim_ascii().is_empty() {
                return Ok(start);
            }
        }
    };
    next_line(head)?;
    let first = head.trim_ascii();
    if is_named_so {
        return Ok(!first.starts_with(b"[") && first != b"{");
    }
    if !first.ends_with(b"}") {
        return Ok(false);
    }
    let second = next_line(head)?;
    let (first, second) = head.split_at(second);
    Ok(second.trim_ascii_start().starts_with(b"{")
        && starts_with_value(&String::from_utf8_lossy(first)))
}
