//! Layer 5: text. JSON, XML, XHTML and encodings, read into models and written from them.

pub(crate) mod encoding;
pub(crate) mod read;
pub(crate) mod write;
pub(crate) mod xhtml;
pub(crate) mod xml;

pub(crate) mod operation_outcome;

pub use write::WriteError;

/// Text as one part of a URL.
pub(crate) fn percent_encoded(text: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().map(escape).collect()
}

/// `None` if the bytes are not UTF-8. A `%` that starts no escape stands for itself.
#[cfg(feature = "search")]
pub(crate) fn percent_decoded(text: &str) -> Option<String> {
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    while let [first, tail @ ..] = rest {
        let hex = tail
            .get(..2)
            .filter(|hex| *first == b'%' && hex.iter().all(u8::is_ascii_hexdigit));
        let escaped =
            hex.and_then(|hex| u8::from_str_radix(std::str::from_utf8(hex).ok()?, 16).ok());
        bytes.push(escaped.unwrap_or(*first));
        rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8(bytes).ok()
}
