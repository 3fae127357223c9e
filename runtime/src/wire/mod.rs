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
