//! The parts of references and canonical URLs.

pub const CORE: &str = "http://hl7.org/fhir/StructureDefinition/";

/// The extension that names the type that a value had in another release.
pub const ORIGINAL_TYPE: &str = "http://hl7.org/fhir/StructureDefinition/_datatype";

/// Splits `url|version`.
pub fn split_version(canonical: &str) -> (&str, Option<&str>) {
    match memchr::memchr(b'|', canonical.as_bytes()) {
        // In a constraint of SNOMED CT, bars enclose a concept's term.
        Some(bar) if !canonical[..bar].contains("?fhir_vs=ecl/") => {
            (&canonical[..bar], Some(&canonical[bar + 1..]))
        }
        _ => (canonical, None),
    }
}

/// The parts of a literal reference: `[base/]Type/id[/_history/version]`.
pub struct Address<'r> {
    /// With its closing slash; empty for a relative reference.
    pub base: &'r str,
    pub type_name: &'r str,
    pub id: &'r str,
    pub version: Option<&'r str>,
    /// All but the version.
    pub unversioned: &'r str,
}

fn split_last(text: &str) -> Option<(&str, &str)> {
    let slash = memchr::memrchr(b'/', text.as_bytes())?;
    Some((&text[..slash], &text[slash + 1..]))
}

impl<'r> Address<'r> {
    pub fn parse(reference: &'r str) -> Option<Self> {
        let (mut front, mut id) = split_last(reference)?;
        let mut unversioned = reference;
        let mut version = None;
        if let Some(rest) = front.strip_suffix("/_history") {
            (unversioned, version) = (rest, Some(id));
            (front, id) = split_last(rest)?;
        }
        let type_name = split_last(front).map_or(front, |(_, last)| last);
        let base = &front[..front.len() - type_name.len()];
        let plausible = type_name.starts_with(|c: char| c.is_ascii_uppercase())
            && crate::model::primitive::is_id(id);
        plausible.then_some(Self {
            base,
            type_name,
            id,
            version,
            unversioned,
        })
    }
}

/// Whether `uri` starts with a scheme. FHIR compares URIs as text, so only the lower case will do.
pub fn is_absolute(uri: &str) -> bool {
    let mut rest = uri
        .bytes()
        .skip_while(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'+' | b'-' | b'.'));
    uri.starts_with(|c: char| c.is_ascii_lowercase()) && rest.next() == Some(b':')
}

/// The query of a conditional reference, `Type?query`, with its type.
pub fn conditional(reference: &str) -> Option<(&str, &str)> {
    let (type_name, rest) = leading_letters(reference);
    Some((type_name, rest.strip_prefix('?')?))
}

/// The ASCII letters that a text starts with, and the rest.
#[inline]
pub fn leading_letters(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count())
}

/// The parts of a literal reference, `[base/]Type/id[/_history/version]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ReferenceParts<'r> {
    /// The server's URL without its closing slash, unless the reference is relative.
    pub base: Option<&'r str>,
    /// The type of the target.
    pub resource_type: &'r str,
    /// The id of the target.
    pub id: &'r str,
    /// The version of the target.
    pub version: Option<&'r str>,
}

impl<'r> ReferenceParts<'r> {
    /// `None` for any other form, such as `#id`, a `urn:uuid` or a search.
    pub fn parse(reference: &'r str) -> Option<Self> {
        let address = Address::parse(reference).filter(|_| !reference.contains('?'))?;
        Some(Self {
            base: address.base.strip_suffix('/'),
            resource_type: address.type_name,
            id: address.id,
            version: address.version,
        })
    }
}

/// The release, such as `5.0`, and the path of the element that a cross-version extension carries.
#[doc(hidden)]
pub fn cross_version(url: &str) -> Option<(&str, &str)> {
    url.strip_prefix("http://hl7.org/fhir/")?
        .split_once("/StructureDefinition/extension-")
}
