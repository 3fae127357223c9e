//! Text as a JSON string.

use std::fmt::Write;

/// Whether a JSON string cannot hold the byte as it is: a quote, a backslash or a control code.
#[inline(always)]
pub(super) fn is_special(byte: u8) -> bool {
    (byte == b'"') | (byte == b'\\') | (byte < 0x20)
}

/// Whether any byte needs an escape. Whole blocks are tested, which compiles to vector instructions.
#[inline]
fn needs_escape(bytes: &[u8]) -> bool {
    fn block<const N: usize>(block: &[u8; N]) -> bool {
        block
            .iter()
            .fold(false, |found, &byte| found | is_special(byte))
    }
    if let Some(last) = bytes.last_chunk::<16>() {
        return bytes
            .as_chunks::<16>()
            .0
            .iter()
            .fold(block(last), |found, chunk| found | block(chunk));
    }
    match (bytes.first_chunk::<8>(), bytes.last_chunk::<8>()) {
        (Some(first), Some(last)) => block(first) | block(last),
        _ => bytes.iter().any(|&byte| block(&[byte])),
    }
}

#[inline]
pub fn push_string(out: &mut String, text: &str) {
    if needs_escape(text.as_bytes()) {
        return push_escaped(out, text, |c| c < ' ');
    }
    out.reserve(text.len() + 3);
    out.push('"');
    out.push_str(text);
    out.push('"');
}

/// A JSON string that is also safe on a terminal.
#[inline]
pub fn push_printable_string(out: &mut String, text: &str) {
    match text.bytes().fold(0, u8::max) < 0x7f {
        true => push_string(out, text),
        false => push_escaped(out, text, crate::printable::is_unprintable),
    }
}

#[inline(never)]
fn push_escaped(out: &mut String, text: &str, hidden: impl Fn(char) -> bool) {
    out.push('"');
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
    out.extend([&text[done..], "\""]);
}
