//! Turns files as people save them into UTF-8.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The encoding that the first bytes show, and the length of the byte-order mark.
pub fn sniff(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=127, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, 0, ..] => (UTF_16BE, 0),
        _ => (declared(bytes).unwrap_or(UTF_8), 0),
    })
}

/// The encoding that an XML declaration names.
fn label(bytes: &[u8]) -> Option<&[u8]> {
    let declaration = bytes
        .strip_prefix(b"<?xml")
        .filter(|rest| rest.first().is_some_and(u8::is_ascii_whitespace))?
        .split(|&byte| byte == b'>')
        .next()?;
    let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    rest.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label(label(bytes)?).filter(|encoding| encoding.is_ascii_compatible())
}

/// The input in UTF-8, without a byte-order mark. Input that claims to be UTF-8 is left for the parser
/// to check.
pub fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, String> {
    let (encoding, mark) = sniff(bytes);
    if let Some(label) = label(&bytes[mark..]).filter(|label| Encoding::for_label(label).is_none())
    {
        let label = String::from_utf8_lossy(label);
        return Err(format!(
            "the encoding {} is not known; save the file as UTF-8",
            crate::printable::Quoted(&label)
        ));
    }
    if encoding == UTF_8 {
        return Ok(Cow::Borrowed(&bytes[mark..]));
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.ok_or_else(|| {
        format!(
            "the input is not valid {}; save it as UTF-8",
            encoding.name()
        )
    })?;
    Ok(Cow::Owned(text.into_owned().into_bytes()))
}

pub const NOT_UTF8: &str = "these bytes are not UTF-8; save the file as UTF-8";
