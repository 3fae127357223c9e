//! Text as a JSON string.

use std::fmt::Write;

use crate::scan::Plain;

/// The bytes that stand for themselves in a JSON string.
pub(super) const UNESCAPED: Plain<2> = Plain::new(b' '..=u8::MAX, *b"\"\\");

#[inline]
pub fn push_string(out: &mut String, text: &str) {
    out.reserve(text.len() + 3);
    out.push('"');
    if UNESCAPED.covers(text) {
        out.push_str(text);
    } else {
        push_escaped(out, text, |c| c < ' ');
    }
    out.push('"');
}

/// A JSON string that is also safe on a terminal.
pub fn push_printable_string(out: &mut String, text: &str) {
    out.push('"');
    push_printable_content(out, text);
    out.push('"');
}

/// The same without its quotes.
pub fn push_printable_content(out: &mut String, text: &str) {
    if Plain::new(b' '..=b'~', *b"\"\\").covers(text) {
        out.push_str(text);
    } else {
        push_escaped(out, text, crate::printable::is_unprintable);
    }
}

#[inline(never)]
fn push_escaped(out: &mut String, text: &str, hidden: impl Fn(char) -> bool) {
    let mut done = 0;
    for (index, c) in text
        .char_indices()
        .filter(|(_, c)| matches!(c, '"' | '\\') || hidden(*c))
    {
        out.push_str(&text[done..index]);
        done = index + c.len_utf8();
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ => {
                let _ = write!(out, "\\u{:04x}", u32::from(c));
            }
        }
    }
    out.push_str(&text[done..]);
}
