//! Which characters XML allows where, and how the others are written.

use std::borrow::Cow;

use crate::printable::Quoted;

#[inline(always)]
pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\n' | b'\r' | b'\t')
}

fn is_forbidden(c: char) -> bool {
    matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// The first character that XML 1.0 cannot hold, even as a reference.
pub fn forbidden(text: &str) -> Option<(usize, char)> {
    let suspect = |byte: u8| {
        (byte < 0x20) & (byte != b'\t') & (byte != b'\n') & (byte != b'\r') | (byte == 0xef)
    };
    if !text
        .bytes()
        .fold(false, |found, byte| found | suspect(byte))
    {
        return None;
    }
    text.char_indices().find(|(_, c)| is_forbidden(*c))
}

/// Whether it is a name without a colon.
pub fn is_name(name: &str) -> bool {
    let starts = |c: char| {
        matches!(c, 'A'..='Z' | 'a'..='z' | '_' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
            | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}'
            | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
            | '\u{10000}'..='\u{effff}')
    };
    let goes_on = |c: char| {
        starts(c)
            || matches!(c, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
    };
    name.starts_with(starts) && name.chars().all(goes_on)
}

/// XML 1.1 `allows_controls` as references.
fn referent(name: &str, allows_controls: bool) -> Result<char, String> {
    let (digits, radix) = match name {
        "amp" => return Ok('&'),
        "lt" => return Ok('<'),
        "gt" => return Ok('>'),
        "quot" => return Ok('"'),
        "apos" => return Ok('\''),
        _ if is_name(name) => {
            return Err(format!(
                "the entity &{name}; is not defined in XML; write the character or its number"
            ));
        }
        _ => name
            .strip_prefix("#x")
            .map(|digits| (digits, 16))
            .or(name.strip_prefix('#').map(|digits| (digits, 10)))
            .ok_or(BARE_AMPERSAND)?,
    };
    let number = u32::from_str_radix(digits, radix)
        .ok()
        .filter(|_| !digits.starts_with('+'));
    match number.and_then(char::from_u32) {
        Some(c) if !is_forbidden(c) || allows_controls && ('\x01'..' ').contains(&c) => Ok(c),
        Some(c) => Err(format!(
            "XML cannot hold the character U+{:04X}",
            u32::from(c)
        )),
        None => Err(format!(
            "{} is not the number of a character",
            Quoted(digits)
        )),
    }
}

const BARE_AMPERSAND: &str = "'&' must be written as &amp;";

/// Replaces each reference. An error has the offset of its `&`.
pub fn unescape(raw: &str, allows_controls: bool) -> Result<Cow<'_, str>, (usize, String)> {
    let mut text = String::new();
    let mut done = 0;
    for start in memchr::memchr_iter(b'&', raw.as_bytes()) {
        let name = raw[start + 1..]
            .split_once(';')
            .map(|(name, _)| name)
            .ok_or_else(|| (start, BARE_AMPERSAND.to_owned()))?;
        let c = referent(name, allows_controls).map_err(|message| (start, message))?;
        text.push_str(&raw[done..start]);
        text.push(c);
        done = start + name.len() + 2;
    }
    Ok(if done == 0 {
        raw.into()
    } else {
        (text + &raw[done..]).into()
    })
}

fn push_escaped(out: &mut String, text: &str, reference: impl Fn(u8) -> Option<&'static str>) {
    let mut done = 0;
    for (index, byte) in text.bytes().enumerate() {
        let reference = match byte {
            b'&' => Some("&amp;"),
            b'<' => Some("&lt;"),
            b'>' => Some("&gt;"),
            b'\r' => Some("&#13;"),
            other => reference(other),
        };
        if let Some(reference) = reference {
            out.extend([&text[done..index], reference]);
            done = index + 1;
        }
    }
    out.push_str(&text[done..]);
}

/// Text as the content of an element.
pub fn escape(text: &str) -> String {
    let mut out = String::new();
    push_escaped(&mut out, text, |_| None);
    out
}

/// Text that may stand in an element or between double quotes.
pub fn escape_quoted(text: &str) -> String {
    let mut out = String::new();
    push_escaped(&mut out, text, |byte| (byte == b'"').then_some("&quot;"));
    out
}

/// A parser turns a literal CR, LF or TAB in an attribute into a space, so those become references.
pub fn push_attribute(out: &mut String, name: &str, value: &str) {
    out.extend([" ", name, "=\""]);
    push_escaped(out, value, |byte| match byte {
        b'"' => Some("&quot;"),
        b'\t' => Some("&#9;"),
        b'\n' => Some("&#10;"),
        _ => None,
    });
    out.push('"');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_references_to_legal_characters_are_read() {
        assert_eq!(
            unescape("a&lt;&#65;&#x1F600;&amp;amp;", false).unwrap(),
            "a<A😀&amp;"
        );
        for bad in [
            "&", "a&b", "&&amp;", "&;", "&#;", "&#+65;", "&#X41;", "&#0;", "&#1;", "&#xD800;",
            "&#xFFFF;", "&nbsp;",
        ] {
            assert!(unescape(bad, false).is_err(), "{bad}");
        }
        assert_eq!(unescape("&#1;", true).unwrap(), "\u{1}");
    }
}
