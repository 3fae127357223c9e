//! Tells what a file holds from its first bytes.

use fhirforge_text::encoding;
use fhirforge_text::json::Cursor;

/// How many bytes are looked at.
pub(super) const HEAD: usize = 64 << 10;

#[derive(Debug, PartialEq)]
pub(super) enum Content {
    Zip,
    Tar,
    /// Data in a format that cannot be read, by that format's name.
    Unsupported(&'static str),
    Empty,
    /// What a Bulk Data export has beside its resources.
    BulkManifest,
    BulkLog,
    Resources,
    Other,
}

const UNSUPPORTED: [(&[u8], &str); 6] = [
    (b"\x28\xb5\x2f\xfd", "Zstandard"),
    (b"BZh91AY", "bzip2"),
    (b"\xfd7zXZ\0", "xz"),
    (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
    (b"\x04\x22\x4d\x18", "LZ4"),
    (b"PAR1\x15", "Parquet"),
];

impl Content {
    /// `head` is the whole file, or else [`HEAD`] bytes of it.
    pub fn of(head: &[u8]) -> Self {
        const TAR_MAGIC_OFFSET: usize = 257;
        if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return Self::Zip;
        }
        let at_tar_magic = head.get(TAR_MAGIC_OFFSET..).unwrap_or_default();
        if at_tar_magic.starts_with(b"ustar\0") || at_tar_magic.starts_with(b"ustar  \0") {
            return Self::Tar;
        }
        if let Some((_, name)) = UNSUPPORTED
            .iter()
            .find(|(magic, _)| head.starts_with(magic))
        {
            return Self::Unsupported(name);
        }
        let (encoding, mark) = encoding::sniff(head);
        let (text, _) = encoding.decode_without_bom_handling(&head[mark..]);
        Self::of_text(text.trim_ascii_start(), head.len() < HEAD)
    }

    fn of_text(text: &str, is_whole: bool) -> Self {
        match text.as_bytes().first() {
            None if is_whole => Self::Empty,
            None => Self::Resources,
            Some(b'<') if has_fhir_root(text) => Self::Resources,
            Some(b'{') => Self::of_object(text, is_whole),
            Some(b'[') => match text[1..].trim_ascii_start() {
                first if first.starts_with('{') => Self::of_object(first, is_whole),
                _ => Self::Other,
            },
            Some(_) => Self::Other,
        }
    }

    fn of_object(text: &str, is_whole: bool) -> Self {
        let keys = keys_before_resource_type(text);
        let has = |name: &str| keys.iter().flatten().any(|key| key == name);
        if has("transactionTime") && has("output") {
            Self::BulkManifest
        } else if has("exportId") && has("eventId") {
            Self::BulkLog
        } else if keys.is_none() || text.contains("\"resourceType\"") || !is_whole {
            // A resource may name its type last, and a damaged one must still be reported.
            Self::Resources
        } else {
            Self::Other
        }
    }
}

/// The keys of the object that `text` starts with, as far as they can be read. `None` if one is `resourceType`.
fn keys_before_resource_type(text: &str) -> Option<Vec<String>> {
    const DEEPEST: usize = 64;
    let mut cursor = Cursor::new(text, DEEPEST);
    let mut keys = Vec::new();
    let mut has_more = cursor.open(b'}');
    while has_more && let Ok(key) = cursor.key() {
        if key == "resourceType" {
            return None;
        }
        keys.push(key.to_owned());
        has_more = cursor.skip().is_ok() && cursor.more(b'}').unwrap_or(false);
    }
    Some(keys)
}

/// Whether the first element declares FHIR's namespace.
fn has_fhir_root(mut text: &str) -> bool {
    loop {
        let end_of_tag = if text.starts_with("<!--") { "-->" } else { ">" };
        let (tag, rest) = text.split_once(end_of_tag).unwrap_or((text, ""));
        if !tag.starts_with("<?") && !tag.starts_with("<!") {
            return tag
                .split(['"', '\''])
                .any(|value| value == "http://hl7.org/fhir");
        }
        text = rest.trim_ascii_start();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_told_by_what_it_starts_with() {
        for (text, expected) in [
            (" \r\n", Content::Empty),
            ("\u{feff}", Content::Empty),
            (
                r#"{"id": "a", "resourceType": "Basic"}"#,
                Content::Resources,
            ),
            (r#"[ {"resourceType": "Basic"}]"#, Content::Resources),
            (
                "{\"id\": \n{\"resourceType\": \"Basic\"}",
                Content::Resources,
            ),
            (
                r#"{"transactionTime": "", "output": [{"type""#,
                Content::BulkManifest,
            ),
            (
                r#"{"transactionTime": "", "output": [], "resourceType": "Basic"}"#,
                Content::Resources,
            ),
            (
                r#"{"exportId": "", "eventId": "", "eventDetail": {"resourceType": "Basic"}}"#,
                Content::BulkLog,
            ),
            (
                "<?xml version='1.0'?><!-- a > b --><f:Basic xmlns:f='http://hl7.org/fhir'/>",
                Content::Resources,
            ),
            (
                "<!DOCTYPE html><html><a href='http://hl7.org/fhir'/>",
                Content::Other,
            ),
            ("<!-- cut off", Content::Other),
            (r#"{"name": "a"}"#, Content::Other),
            ("[[accept]]", Content::Other),
            (r#"Write {"resourceType": "Basic"}"#, Content::Other),
        ] {
            assert_eq!(Content::of(text.as_bytes()), expected, "{text}");
        }
    }

    #[test]
    fn utf_16_is_looked_into() {
        let units = r#"{"resourceType": "Basic"}"#.encode_utf16();
        assert_eq!(
            Content::of(&Vec::from_iter(units.flat_map(u16::to_le_bytes))),
            Content::Resources
        );
    }
}
